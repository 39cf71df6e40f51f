"""What the Highway Capacity Manual's method made of the road, worked again from a run's flows."""

from dataclasses import replace

import numpy as np

from mlsim_des.model.compiling import packed
from mlsim_des.model.hcm.facility import assess_flows
from mlsim_des.model.records import Floats
from mlsim_des.results.recording import Recording
from mlsim_des.results.road_history import RoadHistory
from mlsim_des.scenario.network.hcm_sites import build_facility, find_sites, set_diagrams


class HcmHistory:
    """Arrays are by interval and link, in the scenario's units."""

    def __init__(self, history: RoadHistory, recording: Recording) -> None:
        plan = history.plan
        self.sites = find_sites(plan)
        road = build_facility(plan)
        arrays = packed(road)
        road.cells["is_queued"] = True  # so that a weave has the capacity of its own flows
        steps = np.diff(history.ticks)
        cars_per_hour = plan.pce / (steps[:, None] * plan.grid.step_hours)
        lane_miles = history.lanes * plan.lengths / plan.units.per_mile
        density = (recording.held @ plan.pce) / np.maximum(steps[:, None] * lane_miles, 1e-9)

        self.capacity_factor: Floats = np.empty_like(density)
        friction = np.empty_like(density)
        self.speed_cap: Floats = np.empty_like(density)
        self.ramp_density: Floats = np.empty((len(steps), len(self.sites)))
        """By interval and site: cars per mile and lane in a ramp's area of influence."""
        for row in range(len(steps)):
            if row == 0 or history.events:
                diagrams = replace(
                    plan.diagrams,
                    capacity=history.capacity[row],
                    free_speed=history.free_speed[row],
                    speed_at_capacity=history.critical_speed[row],
                    breakpoint=history.breakpoint[row],
                )
                set_diagrams(plan, road.cells, history.lanes[row], diagrams)
            np.multiply(recording.entered[row], cars_per_hour[row], out=road.flow_in)
            np.multiply(recording.left[row], cars_per_hour[row], out=road.flow_out)
            road.cells["density"] = density[row]
            assess_flows(arrays)
            self.capacity_factor[row] = road.cells["capacity_factor"]
            friction[row] = road.cells["friction"]
            self.speed_cap[row] = road.cells["speed_cap"] * plan.units.per_mile
            self.ramp_density[row] = road.sites["density"]
        self.speed_factor: Floats = 1 + friction * (road.cells["friction_speed_factor"] - 1)
        """On the speed at capacity."""
