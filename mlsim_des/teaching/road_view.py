"""The road at one moment, laid out along its length: what the strip and the widget both draw."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mlsim_des.engine.clock import PHASES
from mlsim_des.engine.inspection.link_step import link_step
from mlsim_des.engine.inspection.whole_road import RoadState, control_of, road_state
from mlsim_des.engine.run import Run
from mlsim_des.engine.simulation import Simulation, run_of
from mlsim_des.model.records import CRUMB
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import active_at
from mlsim_des.text.words import listed

Span = tuple[float, float]
"""A part of the road, by its distances from the entry."""


@dataclass(frozen=True)
class Cell:
    """One road link."""

    id: str
    segment: str
    start: float
    end: float
    lanes: float
    lanes_closed: float
    vehicles: float
    speed: float
    pace: float
    """Its speed as a share of its free speed without events."""
    has_incident: bool
    is_shut: bool
    """It admits no one, and has emptied."""


@dataclass(frozen=True)
class Stretch:
    """A segment's cells in one lane group."""

    name: str
    start: float
    end: float
    speed: float


@dataclass(frozen=True)
class Band:
    """Cells of one lane group that do not overlap. A network that branches has several."""

    lane_group: str
    cells: list[Cell]

    @property
    def stretches(self) -> list[Stretch]:
        found = []
        for name, group in groupby(self.cells, lambda cell: cell.segment):
            cells = list(group)
            weights = [max(cell.vehicles, CRUMB) for cell in cells]
            speed = float(np.average([cell.speed for cell in cells], weights=weights))
            found.append(Stretch(name, cells[0].start, cells[-1].end, speed))
        return found


@dataclass(frozen=True)
class Ramp:
    """An origin or an off-ramp."""

    name: str
    position: float
    is_exit: bool
    flow: float
    queue: float
    is_closed: bool
    control: str
    """What its meter has set, in words; empty if it has none."""
    is_direct: bool
    """It leads to or from the managed lane."""


class Gate(NamedTuple):
    """Where the lane groups meet. Its `way` is `entry` or `exit` if it works one way only."""

    position: float
    way: str = ""


@dataclass(frozen=True)
class RoadView:
    """The lanes, ramps and gates from `start` to `end`."""

    start: float
    end: float
    bands: list[Band]
    """From the median outwards: managed lanes first."""
    ramps: list[Ramp]
    is_gated: bool
    """Whether the lane groups are kept apart anywhere."""
    gates: list[Gate]
    """Where they meet, if so."""
    access: str
    """Who may use the managed lane, in words; empty if there is none."""

    def within(self, span: Span | None) -> "RoadView":
        """The cells that reach into a part of the road, with their ramps and gates."""
        low, high = span or (self.start, self.end)
        bands = [
            Band(band.lane_group, cells)
            for band in self.bands
            if (cells := [c for c in band.cells if c.end > low + 1e-9 and c.start < high - 1e-9])
        ]
        if not span or not bands:
            return self
        start, end = min(b.cells[0].start for b in bands), max(b.cells[-1].end for b in bands)
        ramps = [ramp for ramp in self.ramps if start - 1e-9 <= ramp.position <= end + 1e-9]
        gates = [gate for gate in self.gates if start - 1e-9 <= gate.position <= end + 1e-9]
        return replace(self, start=start, end=end, bands=bands, ramps=ramps, gates=gates)


def road_view(sim: Simulation) -> RoadView:
    """Speeds, closures and policy are those of the last step."""
    run = run_of(sim)
    plan, layout, road = run.plan, run.plan.layout, road_state(run)
    acting = active_at(run.clock.open_tick - 1 if run.clock.open_tick else 0, sim.events)
    incidents = {link for p in acting if isinstance(p.event, Incident) for link in p.links}
    bands: list[Band] = []
    for link in sorted(layout.roads, key=lambda link: layout.links[link].position):
        _band_with_room(bands, plan, link).cells.append(_cell(plan, road, link, link in incidents))
    ramps = []
    for link in layout.origins + layout.off_ramps:
        place, meter = layout.links[link], control_of(run, link)
        flow, queue = float(road.flow[link]), waiting_at(run, link, road)
        is_exit, is_closed = link in layout.off_ramps, not road.capacity[link]
        state = flow, queue, is_closed, meter.words if meter else ""
        ramps.append(Ramp(place.id, place.position, is_exit, *state, place.direct))
    meeting = [n for n in range(len(layout.nodes)) if layout.joins_lane_groups(n)]
    # A direct ramp opens a way into the lane, and an event may open a gate that the road lacks.
    direct = {layout.node_before.get(i, layout.node_after.get(i)) for i in _direct_ramps(plan)}
    gates = [
        Gate(layout.nodes[n].position, layout.nodes[n].one_way or "")
        for n in meeting
        if road.gate_open[n] and (layout.nodes[n].gate or n not in direct)
    ]
    is_gated = plan.scenario.managed_lane.access == "gated" or not road.gate_open[meeting].all()
    tolls = (control_of(run, link) for link in plan.managed)
    prices = [toll.words for toll in tolls if toll]
    cells = [cell for band in bands for cell in band.cells]
    return RoadView(
        start=min((cell.start for cell in cells), default=0),
        end=max((cell.end for cell in cells), default=1),
        bands=sorted(bands, key=lambda band: band.lane_group != "managed"),
        ramps=sorted(ramps, key=lambda ramp: ramp.position),
        is_gated=is_gated,
        gates=gates if is_gated else [],
        access=_access(plan, road) + (f", or by toll at {listed(prices)}" if prices else ""),
    )


def waiting_at(run: Run, link: int, road: RoadState) -> float:
    """A ramp's queue. Within a step an origin also holds that step's arrivals, not yet waiting."""
    vehicles = float(road.vehicles[link])
    if run.clock.phases_done > PHASES.index("demand") and link in run.plan.layout.origins:
        vehicles -= link_step(run, link).flow_in * run.plan.grid.step_hours
    return max(0.0, vehicles)


def _direct_ramps(plan: Plan) -> list[int]:
    return [index for index, link in enumerate(plan.layout.links) if link.direct]


def _band_with_room(bands: list[Band], plan: Plan, link: int) -> Band:
    place = plan.layout.links[link]
    for band in bands:
        if band.lane_group == place.lane_group and band.cells[-1].end <= place.position + 1e-6:
            return band
    bands.append(Band(place.lane_group, []))
    return bands[-1]


def _cell(plan: Plan, road: RoadState, link: int, has_incident: bool) -> Cell:
    place, open_lanes = plan.layout.links[link], float(road.lanes[link])
    closed = max(0.0, place.lanes - open_lanes)
    return Cell(
        id=place.id,
        segment=place.segment,
        start=place.position,
        end=place.position + place.length,
        lanes=open_lanes + closed,
        lanes_closed=closed,
        vehicles=float(road.vehicles[link]),
        speed=float(road.speed[link]),
        pace=float(road.speed[link] / place.diagram.free_speed),
        has_incident=has_incident,
        is_shut=not (road.admitted[link] | road.paying[link]).any() and road.vehicles[link] < 0.5,
    )


def _access(plan: Plan, road: RoadState) -> str:
    def words(admitted: list[bool]) -> str:
        names = [name for name, may in zip(plan.classes, admitted, strict=True) if may]
        return "open to all" if all(admitted) else f"{listed(names)} only" if names else "closed"

    kinds = dict.fromkeys(map(words, road.admitted[plan.managed].tolist()))
    return ", in part ".join(kinds)
