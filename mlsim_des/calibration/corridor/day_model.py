"""The calibrated road with one day's traffic: as a scenario, and as many quick runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mlsim_des.calibration.corridor.balance import Balance
from mlsim_des.calibration.corridor.readings import Periods, Readings
from mlsim_des.calibration.corridor.road import PlacedRoad
from mlsim_des.calibration.corridor.road_values import RoadValues, within_hours
from mlsim_des.io.times import format_duration
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import measures_of
from mlsim_des.results.segments import summed
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule
from mlsim_des.scenario.scenario import Scenario

CARPOOL_OCCUPANCY = 2.2
_RAMP_LANE_FLOW = 1500
"""A ramp is given enough lanes to carry its flow at this rate, since that flow did get through."""


class SiteValues(NamedTuple):
    """What a run shows where one lane group's stations stand, by period and site."""

    flow: Floats
    speed: Floats


@dataclass(frozen=True)
class DayModel:
    """All that is known of a corridor before any run."""

    road: PlacedRoad
    readings: Readings
    balance: Balance

    @property
    def has_lane(self) -> bool:
        return bool(len(self.readings.managed.sites))

    @property
    def all_days(self) -> list[int]:
        return list(range(len(self.readings.days)))

    def scenario(self, values: RoadValues, days: list[int], **keys: Any) -> Scenario:
        """The mean traffic of some days, on a road with these values."""
        balance, periods, given = self.balance, self.readings.periods, self.road.scenario.to_dict()
        given.pop("classes", None)
        lane = given.pop("managed_lane", {})
        if self.has_lane:
            carpools = {"share": values.eligible_share, "occupancy": CARPOOL_OCCUPANCY}
            given["classes"] = {"sov": {"share": round(1 - values.eligible_share, 4)}}
            given["classes"]["hov"] = carpools
            lane |= {"eligible": ["hov"], "friction": values.friction}
            given["managed_lane"] = lane | ({"hours": values.hours} if values.hours else {})
        exits = [ramp.name for ramp in balance.off_ramps]
        given |= {
            "start": periods.clocks[0],
            "end": periods.clocks[-1],
            "report_every": format_duration(periods.seconds if periods.seconds % 300 else 300),
            "corridor": self._segments(values, days),
            "demand": profiles(balance.origins, balance.demand(days).round(), periods),
            "exits": profiles(exits, np.floor(1e4 * balance.exit_shares(days)) / 1e4, periods),
        }
        if events := self._events(values):
            given["events"] = events
        return Scenario(**given | keys)

    def _events(self, values: RoadValues) -> list[dict[str, Any]]:
        if values.passing_capacity is None:
            return []
        clocks, events = self.readings.periods.clocks, []
        # A lane that is open to all is one more GP lane, and queues with the others.
        shared = self.has_lane & ~within_hours(values.hours, self.readings)
        for period, row in enumerate(values.passing_capacity):
            for capacity in np.unique(row[row > 0]).tolist():
                event = {"type": "diagram", "at": clocks[period], "until": clocks[period + 1]}
                names = [self.road.segments[s].id for s in np.flatnonzero(row == capacity)]
                group = {"lane_group": "both"} if shared[period] else {}
                events.append(event | {"segments": names, "capacity": capacity} | group)
        return events

    def _segments(self, values: RoadValues, days: list[int]) -> list[dict[str, Any]]:
        road, balance = self.road, self.balance
        # A day that begins in traffic does not begin with an empty road.
        gp, managed = (
            np.minimum((flow / speed)[days, 0].mean(axis=0) / np.maximum(lanes, 1), 80 / road.mile)
            for flow, speed, lanes in (
                (balance.gp_flow, balance.gp_speed, road.lanes),
                (balance.managed_flow, balance.managed_speed, road.managed_lanes),
            )
        )
        segments = [segment.to_dict() for segment in road.segments]
        for row, segment in enumerate(segments):
            found = {key: getattr(values, key)[row] for key in ("capacity", "free_speed")}
            found |= {"wave_speed": values.wave_speed[row], "initial_density": gp[row].round(1)}
            if values.capacity_drop[row]:
                found["capacity_drop"] = values.capacity_drop[row]
            if road.managed_lanes[row] and self.has_lane:
                found["managed_capacity"] = values.managed_capacity[row]
                found["managed_free_speed"] = values.managed_free_speed[row]
                found["managed_initial_density"] = managed[row].round(1)
            elif not self.has_lane:
                for key in [key for key in segment if key.startswith(("managed_", "gate"))]:
                    del segment[key]
            segment |= {key: float(value) for key, value in found.items()}
        for ramp, highest in zip(balance.ramps, balance.ramp_flows.max(axis=(0, 1)), strict=True):
            segment, key = segments[ramp.segment], "on_ramp" if ramp.joins else "off_ramp"
            lanes = max(ramp.lanes, float(np.ceil(highest / _RAMP_LANE_FLOW)))
            if segment.setdefault(key, ramp.name) == ramp.name and lanes > ramp.lanes:
                segment[f"{key}_lanes"] = lanes
        return segments

    def at_sites(self, results: Results) -> tuple[SiteValues, SiteValues]:
        """A run's flows and speeds at the GP sites and at the managed lane's."""
        measures, periods = measures_of(results), self.readings.periods
        starts = np.searchsorted(measures.edges, periods.edges[:-1] - 1e-6)
        distance, hours = (np.add.reduceat(x, starts) for x in (measures.distance, measures.hours))

        def of(group: str, sites: list[int]) -> SiteValues:
            if not sites:
                return SiteValues(*np.empty((2, periods.count, 0)))
            cells = [measures.plan.layout.cells[self.road.segments[s].id, group] for s in sites]
            travelled, free = summed(distance, cells), measures.free_speed[[c[0] for c in cells]]
            flow = travelled / self.road.lengths[sites] / periods.hours
            return SiteValues(flow, ratio(travelled, summed(hours, cells), free))

        gp, managed = self.readings.gp, self.readings.managed
        return of("gp", gp.sites.tolist()), of("managed", managed.sites.tolist())


class QuickRuns:
    """The usual day's plan, to run again with other values and demand without laying it out."""

    def __init__(self, model: DayModel, values: RoadValues) -> None:
        self._model = model
        every = format_duration(model.readings.periods.seconds)
        self._plan = Plan(model.scenario(values, model.all_days, report_every=every))

    @cached_property
    def _rows(self) -> tuple[list[int], list[int], list[bool]]:
        """The road links, each one's segment, and whether it is managed."""
        layout = self._plan.layout
        rows = {segment.id: row for row, segment in enumerate(self._model.road.segments)}
        links = [layout.links[link] for link in layout.roads]
        managed = [link.lane_group == "managed" for link in links]
        return layout.roads, [rows[link.segment] for link in links], managed

    def plan(self, values: RoadValues, demand: Floats) -> Plan:
        """`demand` is by period and by the balance's origins."""
        plan, (links, rows, managed) = self._plan, self._rows
        diagrams, friction = plan.diagrams.copy(), plan.friction.copy()
        diagrams.capacity[links] = np.where(
            managed, values.managed_capacity[rows], values.capacity[rows]
        )
        diagrams.wave_speed[links] = values.wave_speed[rows]
        friction[plan.managed] = values.friction
        diagrams.capacity_drop[links] = values.capacity_drop[rows]
        shares = [1 - values.eligible_share, values.eligible_share] if plan.managed else [1.0]
        names = plan.layout.names(plan.layout.origins)
        flows = np.zeros((len(demand), len(names), len(shares)))
        flows[:, [names.index(name) for name in self._model.balance.origins]] = (
            demand[..., None] * shares
        )
        ticks = [plan.grid.tick(edge) for edge in self._model.readings.periods.edges[:-1]]
        arrivals = Schedule(ticks, flows)
        return plan.varied(diagrams=diagrams, friction=friction, demand=arrivals)


def profiles(names: list[str], values: Floats, periods: Periods) -> dict[str, dict[str, float]]:
    """Values by period and name, as a scenario's profiles."""
    clocks = periods.clocks[:-1]
    return {
        name: dict(zip(clocks, column, strict=True))
        for name, column in zip(names, values.T.tolist(), strict=True)
    }
