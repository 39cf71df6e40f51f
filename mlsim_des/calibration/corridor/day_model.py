"""The calibrated road with one day's traffic: as a scenario, and as many quick runs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from mlsim_des.calibration.corridor.balance import Balance
from mlsim_des.calibration.corridor.readings import Periods, Readings
from mlsim_des.calibration.corridor.road import PlacedRoad
from mlsim_des.calibration.corridor.road_values import (
    Queues,
    RoadValues,
    first_values,
    within_hours,
)
from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.io.times import format_duration
from mlsim_des.model.records import Floats
from mlsim_des.scenario.events import DiagramChange
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.caveats import CALIBRATED

CARPOOL_OCCUPANCY = 2.2
_RAMP_LANE_FLOW = 1500
"""A ramp is given enough lanes to carry its flow at this rate, since that flow did get through."""


@dataclass(frozen=True)
class DayModel:
    """All that is known of a corridor before any run."""

    road: PlacedRoad
    readings: Readings
    balance: Balance

    @cached_property
    def queues(self) -> Queues:
        return Queues(self.balance, self.readings, self.road)

    @cached_property
    def first_values(self) -> RoadValues:
        return first_values(self.balance, self.readings, self.road, self.queues)

    def queued_behind(self, segment: int) -> Mask:
        """By day and period, whether the last station before a segment was queued."""
        sites = self.readings.gp.sites
        before = sites[max(int(np.searchsorted(sites, segment)) - 1, 0)]
        return np.asarray(self.queues.inside[..., before])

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
            carpools = {
                "name": "Carpools",
                "share": values.eligible_share,
                "occupancy": CARPOOL_OCCUPANCY,
            }
            given["classes"] = {
                "sov": {"name": "Solo drivers", "share": round(1 - values.eligible_share, 4)}
            }
            given["classes"]["hov"] = carpools
            lane |= {"eligible": ["hov"], "friction": values.friction}
            if lane.get("access", "full") == "full":
                # The class is those who were seen in the lane, even where it is a little slower.
                lane["look_ahead"] = False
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
        if events := self.capacity_events(values):
            given["events"] = events
        return Scenario(**given | keys)

    def capacity_events(self, values: RoadValues) -> list[DiagramChange]:
        """Those that apply `values.capacity_factors`."""
        if values.capacity_factors is None:
            return []
        return self.events("capacity_factor", values.capacity_factors, values.hours)

    def events(self, key: str, amounts: Floats, lane_hours: list[str]) -> list[DiagramChange]:
        """Those that set a key of the diagrams by period and segment, where it is not 0."""
        clocks = self.readings.periods.clocks
        # A lane that is open to all is one more GP lane, and queues with the others.
        shared = self.has_lane & ~within_hours(lane_hours, self.readings)
        segments: dict[tuple[int, int, float], list[str]] = {}
        for row in np.flatnonzero(amounts.any(axis=0)):
            changes = np.flatnonzero(np.diff(amounts[:, row]).astype(bool) | np.diff(shared)) + 1
            for first, end in pairwise([0, *changes.tolist(), len(amounts)]):
                if amount := float(amounts[first, row]):
                    segments.setdefault((first, end, amount), []).append(self.road.segments[row].id)
        events = []
        for (first, end, amount), names in sorted(segments.items()):
            keys: dict[str, Any] = {"at": clocks[first], "until": clocks[end], key: amount}
            if shared[first]:
                keys["lane_group"] = "both"
            events.append(DiagramChange(name=CALIBRATED, segments=names, **keys))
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
            diagram = vars(values.gp[row])
            found = {key: value for key, value in diagram.items() if value > 0}
            found["initial_density"] = gp[row].round(1)
            is_curved = "speed_at_capacity" in found
            if road.managed_lanes[row] and self.has_lane:
                found["managed_capacity"] = values.managed_capacity[row]
                found["managed_free_speed"] = values.lane.free_speed[row]
                if is_curved or values.lane.slowing[row]:  # or else it would take the GP lanes'
                    found["managed_speed_at_capacity"] = values.lane.critical_speed[row]
                    is_curved = True
                found["managed_initial_density"] = managed[row].round(1)
            elif not self.has_lane:
                for key in [key for key in segment if key.startswith(("managed_", "gate"))]:
                    del segment[key]
            if not is_curved:
                del found["breakpoint"]
            segment |= {key: float(value) for key, value in found.items()}
        for ramp, highest in zip(balance.ramps, balance.ramp_flows.max(axis=(0, 1)), strict=True):
            segment, key = segments[ramp.segment], "on_ramp" if ramp.joins else "off_ramp"
            lanes = max(ramp.lanes, float(np.ceil(highest / _RAMP_LANE_FLOW)))
            if segment.setdefault(key, ramp.name) == ramp.name and lanes > ramp.lanes:
                segment[f"{key}_lanes"] = lanes
        return segments


class QuickRuns:
    """The usual day's plan, to run again with other values and demand without laying it out."""

    def __init__(self, model: DayModel, values: RoadValues) -> None:
        self._model = model
        every = format_duration(model.readings.periods.seconds)
        self.usual = Plan(model.scenario(values, model.all_days, report_every=every, events=[]))

    @cached_property
    def _rows(self) -> tuple[list[int], list[int], list[bool]]:
        """The road links, each one's segment, and whether it is managed."""
        layout = self.usual.layout
        rows = {segment.id: row for row, segment in enumerate(self._model.road.segments)}
        links = [layout.links[link] for link in layout.roads]
        managed = [link.lane_group == "managed" for link in links]
        return layout.roads, [rows[link.segment] for link in links], managed

    def plan(self, values: RoadValues, factors: Floats) -> Plan:
        """`factors` scale the demand at all origins, by period."""
        plan, (links, rows, managed) = self.usual, self._rows
        diagrams, friction = plan.diagrams.copy(), plan.friction.copy()
        for key in ("wave_speed", "jam_density", "capacity_drop"):
            getattr(diagrams, key)[links] = getattr(values.gp, key)[rows]
        for key, own in (
            ("capacity", values.managed_capacity),
            ("speed_at_capacity", values.lane.speed_at_capacity),
        ):
            getattr(diagrams, key)[links] = np.where(
                managed, own[rows], getattr(values.gp, key)[rows]
            )
        friction[plan.managed] = values.friction
        shares = [1 - values.eligible_share, values.eligible_share] if plan.managed else [1.0]
        ticks = [plan.grid.tick(edge) for edge in self._model.readings.periods.edges[:-1]]
        flows = np.array([plan.demand.at(tick) for tick in ticks]).sum(axis=2, keepdims=True)
        demand = Schedule(ticks, flows * factors[:, None, None] * shares)
        varied = plan.varied(diagrams=diagrams, friction=friction, demand=demand)
        varied.shares = np.array(shares)
        events = self._model.capacity_events(values)
        varied.scenario = plan.scenario.model_copy(update={"events": events})
        return varied


def profiles(names: list[str], values: Floats, periods: Periods) -> dict[str, dict[str, float]]:
    """Values by period and name, as a scenario's profiles."""
    clocks = periods.clocks[:-1]
    return {
        name: dict(zip(clocks, column, strict=True))
        for name, column in zip(names, values.T.tolist(), strict=True)
    }
