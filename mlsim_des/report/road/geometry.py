"""Where a road's cells, ramps and gates lie, by their distance from the entry.

Cells and ramps have room for the traffic of one moment, which `teaching.road_view` fills in.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from mlsim_des.model.records import CRUMB, END, ON_RAMP
from mlsim_des.results.segments import segment_names
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.plan import Plan

Span = tuple[float, float]
"""A part of the road, by its distances from the entry."""
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Cell:
    """One road link."""

    link: int
    id: str
    segment: str
    start: float
    end: float
    lanes: float
    lanes_closed: float = 0
    vehicles: float = 0
    speed: float = 0
    pace: float = 1
    """Its speed as a share of its own free speed, so that a low speed limit is no queue."""
    has_incident: bool = False
    is_shut: bool = False
    """It admits no one, and has emptied."""


class Stretch(NamedTuple):
    """A segment's cells in one lane group."""

    name: str
    cells: list[Cell]

    @property
    def start(self) -> float:
        return self.cells[0].start

    @property
    def end(self) -> float:
        return self.cells[-1].end

    @property
    def speed(self) -> float:
        vehicles = [max(cell.vehicles, CRUMB) for cell in self.cells]
        moving = sum(count * cell.speed for count, cell in zip(vehicles, self.cells, strict=True))
        return moving / sum(vehicles)


@dataclass(frozen=True)
class Band:
    """Cells of one lane group that do not overlap. A network that branches has several."""

    lane_group: str
    cells: list[Cell]

    @property
    def stretches(self) -> list[Stretch]:
        by_segment = groupby(self.cells, lambda cell: cell.segment)
        return [Stretch(name, list(cells)) for name, cells in by_segment]


@dataclass(frozen=True)
class Ramp:
    """An origin or an off-ramp."""

    link: int
    name: str
    position: float
    is_exit: bool
    is_direct: bool
    """It leads to or from the managed lane."""
    flow: float = 0
    queue: float = 0
    is_closed: bool = False
    control: str = ""
    """What its meter has set, in words."""


class Gate(NamedTuple):
    """Where the lane groups meet. Its `way` is `entry` or `exit` if it works one way only."""

    node: int
    position: float
    way: str = ""


class Landmark(NamedTuple):
    """An `on_ramp`, an `off_ramp` or a `gate`, as the edge of a contour marks it."""

    kind: str
    name: str
    position: float


@dataclass(frozen=True)
class RoadGeometry:
    """The lanes, ramps and gates from `start` to `end`."""

    plan: Plan
    start: float
    end: float
    bands: list[Band]
    """From the median outwards: managed lanes first."""
    ramps: list[Ramp]
    crossings: list[Gate]
    """Every node at which the lane groups meet, whether or not traffic may cross."""
    is_gated: bool
    """Whether the lane groups are kept apart anywhere."""
    gates: list[Gate]
    """The crossings that are open, if so."""
    has_traffic: bool = False
    access: str = ""
    """Who may use the managed lane at this moment, in words."""

    def within(self, span: Span | None) -> "RoadGeometry":
        """The cells that reach into a part of the road, with their ramps and gates."""
        if not span:
            return self
        low, high = span[0] + _ROUND_OFF, span[1] - _ROUND_OFF
        bands = [
            Band(band.lane_group, [c for c in band.cells if c.end > low and c.start < high])
            for band in self.bands
        ]
        bands = [band for band in bands if band.cells]
        if not bands:
            return self
        start, end = min(b.cells[0].start for b in bands), max(b.cells[-1].end for b in bands)
        low, high = start - _ROUND_OFF, end + _ROUND_OFF
        ramps = [ramp for ramp in self.ramps if low <= ramp.position <= high]
        gates = [gate for gate in self.gates if low <= gate.position <= high]
        return replace(self, start=start, end=end, bands=bands, ramps=ramps, gates=gates)

    def landmarks(self) -> list[Landmark]:
        """Upstream first. Under full access every node is a gate, and none is marked."""
        layout, names = self.plan.layout, segment_names(self.plan)
        found = [
            Landmark("off_ramp" if ramp.is_exit else "on_ramp", ramp.name, ramp.position)
            for ramp in self.ramps
            if ramp.is_exit or layout.links[ramp.link].kind == ON_RAMP
        ]
        for gate in self.gates:
            if layout.output_of_kind(gate.node, END) is None:
                node = layout.nodes[gate.node].id
                found.append(Landmark("gate", names.get(node, node), gate.position))
        return sorted(found, key=lambda mark: mark.position)


@lru_cache(maxsize=4)
def road_geometry(plan: Plan) -> RoadGeometry:
    """The empty road. It lies on the contours' own axis, with a network's branches beside it."""
    layout = plan.layout
    spans = _spans(layout)
    bands: list[Band] = []
    nodes: dict[int, float] = {}
    for link, (start, end) in spans.items():
        place = layout.links[link]
        cell = Cell(link, place.id, place.segment, start, end, place.lanes)
        _band_with_room(bands, place.lane_group, start).cells.append(cell)
        nodes.setdefault(layout.node_before[link], start)
        nodes.setdefault(layout.node_after[link], end)
    ramps = []
    for link in layout.off_ramps + layout.origins:
        place, is_exit = layout.links[link], link in layout.node_before
        node = layout.node_before[link] if is_exit else layout.node_after[link]
        ramps.append(Ramp(link, place.id, nodes.get(node, place.position), is_exit, place.direct))
    crossings = [
        Gate(node, nodes[node], layout.nodes[node].one_way or "")
        for node in sorted(nodes, key=nodes.__getitem__)
        if layout.joins_lane_groups(node)
    ]
    gates = [gate for gate in crossings if layout.nodes[gate.node].gate]
    is_gated = plan.scenario.managed_lane.access == "gated" or gates != crossings
    return RoadGeometry(
        plan=plan,
        start=0.0,
        end=max(end for _, end in spans.values()),
        bands=sorted(bands, key=lambda band: band.lane_group != "managed"),
        ramps=sorted(ramps, key=lambda ramp: ramp.position),
        crossings=crossings,
        is_gated=is_gated,
        gates=gates if is_gated else [],
    )


def _spans(layout: Layout) -> dict[int, Span]:
    """Where each road link lies: those of the main route first, and then the branches."""
    spans: dict[int, Span] = {}
    for strip in lay_out_strips(layout).values():
        spans |= strip.spans()
    for link in sorted(layout.roads, key=lambda link: layout.links[link].position):
        place = layout.links[link]
        spans.setdefault(link, (place.position, place.position + place.length))
    return spans


def _band_with_room(bands: list[Band], lane_group: str, start: float) -> Band:
    for band in bands:
        if band.lane_group == lane_group and band.cells[-1].end <= start + 1e-6:
            return band
    bands.append(Band(lane_group, []))
    return bands[-1]
