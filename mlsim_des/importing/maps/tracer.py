"""Follows a freeway from end to end: its lanes and speeds at each point, and its junctions."""

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

from mlsim_des.errors import ScenarioError
from mlsim_des.importing.maps.carriageways import (
    Carriageway,
    ManagedLanes,
    Span,
    branches,
    mainline,
)
from mlsim_des.importing.maps.freeways import Freeway, find_freeways, find_strokes
from mlsim_des.importing.maps.graph import Centreline, Edge, Policy, RoadMap, Separation
from mlsim_des.importing.maps.junctions import Junction, find_junctions

_LONGEST_UNTAGGED = 700
"""Metres. A shorter gap in a managed lane is taken for a bridge or an opening without tags."""


@dataclass(frozen=True)
class Section:
    """The road's cross-section. Speeds are in km/h."""

    lanes: float
    speed: float | None
    capacity: float | None
    managed_lanes: float = 0
    managed_speed: float | None = None
    managed_capacity: float | None = None
    separation: Separation = "marking"
    one_way: str = ""
    price: float = 0
    """The managed lane's toll for each metre."""
    policy: Policy = field(default_factory=Policy)
    guesses: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    unused: tuple[tuple[str, str], ...] = ()
    fault: ScenarioError | None = None

    @property
    def is_apart(self) -> bool:
        """A buffer or a barrier keeps the managed lane from the others."""
        return self.separation != "marking"


@dataclass
class Piece:
    """A stretch with one cross-section, in metres along the mainline."""

    start: float
    end: float
    section: Section


@dataclass
class Trace:
    """All that the map says about one direction of a freeway."""

    freeway: Freeway
    pieces: list[Piece]
    junctions: list[Junction]
    loose_ends: list[float] = field(default_factory=list)
    """Where a managed carriageway begins or ends in the map with no connector."""


class Tracer:
    """Finds a map's freeways, and traces any of them."""

    def __init__(self, road_map: RoadMap) -> None:
        strokes = find_strokes(road_map)
        self.map = road_map
        self.freeways = find_freeways(road_map, strokes)
        self._managed = ManagedLanes(strokes)

    def trace(self, freeway: Freeway) -> Trace:
        main, line = mainline(freeway), Centreline([freeway.edges])
        managed = self._managed.beside(main, line, freeway.road)
        taken = {span.edge for way in (main, *managed) for span in way.spans}
        parallel = branches(self.map, freeway, main, line, taken)
        junctions = find_junctions(self.map, [main, parallel], managed)
        if sides := _side_roads(junctions, main, parallel):
            wider = replace(freeway, route=freeway.route.union(sides))
            parallel = branches(self.map, wider, main, line, taken)
            junctions = find_junctions(self.map, [main, parallel], managed)
        loose = [end for lane in managed for end in _reach_connectors(lane, junctions, managed)]
        pieces = _pieces(main.spans, parallel.spans, [s for lane in managed for s in lane.spans])
        return Trace(freeway, pieces, junctions, [end for end in loose if 1 < end < main.end - 1])


def _side_roads(junctions: list[Junction], main: Carriageway, parallel: Carriageway) -> list[Edge]:
    """Where the road has split anyway, as at a toll plaza, a side road is one more branch."""
    nodes = parallel.nodes | main.nodes
    return [
        edge
        for path in (junction.side_road for junction in junctions if junction.side_road)
        if any(a < nodes[path[-1].end] and nodes[path[0].start] < b for a, b, _ in parallel.spans)
        for edge in path
    ]


def _reach_connectors(
    lane: Carriageway, junctions: list[Junction], lanes: list[Carriageway]
) -> list[float]:
    """Lengthen a lane to the gates at which it begins and ends, and return its loose ends."""
    low = max((other.end for other in lanes if other.end <= lane.start), default=-1)
    high = min((other.start for other in lanes if other.start >= lane.end), default=float("inf"))
    inside = [j for j in junctions if low <= j.position <= high]
    start = min([lane.start, *(j.position for j in inside if j.kind == "entry")])
    end = max([lane.end, *(j.position for j in inside if j.kind == "exit")])
    lane.spans[0] = lane.spans[0]._replace(start=start)
    lane.spans[-1] = lane.spans[-1]._replace(end=end)
    return [
        at
        for at, kinds in (
            (start, ("entry", "managed_on_ramp")),
            (end, ("exit", "managed_off_ramp")),
        )
        if not any(j.kind in kinds and abs(j.position - at) < 1 for j in inside)
    ]


def _pieces(main: list[Span], parallel: list[Span], managed: list[Span]) -> list[Piece]:
    cuts = sorted({at for span in main + parallel + managed for at in span[:2]})
    covers: list[tuple[list[Span], list[Span]]] = [([], []) for _ in cuts[1:]]
    for spans, group in ((main + parallel, 0), (managed, 1)):
        for span in spans:
            for index in range(bisect_left(cuts, span.start), bisect_left(cuts, span.end)):
                covers[index][group].append(span)
    pieces = [
        Piece(start, end, _section(*cover))
        for (start, end), cover in zip(pairwise(cuts), covers, strict=True)
        if cover[0]
    ]
    _fill(pieces, "lanes", 2)
    _fill(pieces, "speed", None)
    _bridge_managed_gaps(pieces)
    merged = []
    for section, alike in groupby(pieces, lambda piece: piece.section):
        run = list(alike)
        merged.append(Piece(run[0].start, run[-1].end, section))
    return merged


def _section(general: list[Span], managed: list[Span]) -> Section:
    """Its `lanes` are 0 where the map does not give them."""
    tags, every = general[0].edge.tags, [span.edge.tags for span in general]
    marked = sum(one.managed_lanes for one in every)
    lanes = max(1, sum(span.edge.width for span in general) - marked) if tags.lanes else 0
    here = [span.edge.tags for span in general + managed]
    unread = {words for one in here for words in one.unread}
    if tags.is_closed:
        unread.add("the map's mark that the road is closed to cars")
    if tags.managed:
        unread.add("a restriction or a reversal of the whole road")
    if tags.policy.toll and not marked:
        unread.add("a toll on all lanes")
    guesses = sorted({kind for one in here for kind in one.guesses})
    guesses += ["parallel"] if len(general) > 1 else []
    section = Section(
        lanes,
        tags.speed,
        tags.capacity,
        unread=tuple(sorted(unread)),
        unused=tuple(sorted({pair for one in here for pair in one.unused})),
        fault=next((one.fault for one in here if one.fault), None),
    )
    if managed:
        lane = managed[0].edge.tags
        guesses += [] if lane.lanes else ["managed_lanes"]
        section = replace(
            section,
            managed_lanes=(lane.lanes or 1) + marked,
            managed_speed=lane.speed,
            managed_capacity=lane.capacity,
            separation="barrier",
            price=lane.price * managed[0].edge.metres / (managed[0].end - managed[0].start),
            policy=lane.policy,
        )
    elif marked:
        lane = next(one for one in every if one.managed_lanes)
        section = replace(
            section,
            managed_lanes=marked,
            managed_speed=lane.managed_speed,
            separation=lane.separation,
            one_way=lane.one_way,
            price=lane.price,
            policy=lane.policy,
        )
    return replace(section, guesses=tuple(guesses))


def _runs(pieces: list[Piece], key: str) -> list[tuple[list[Piece], list[Section]]]:
    """Each run of pieces that lack a value, with the sections just before and after it."""
    groups = [list(run) for _, run in groupby(pieces, lambda p: bool(getattr(p.section, key)))]
    runs = []
    for index, run in enumerate(groups):
        if not getattr(run[0].section, key):
            before = [group[-1].section for group in groups[max(index - 1, 0) : index]]
            runs.append(
                (run, before + [group[0].section for group in groups[index + 1 : index + 2]])
            )
    return runs


def _fill(pieces: list[Piece], key: str, usual: float | None) -> None:
    """A missing value is the lower of its neighbours', which makes no new bottleneck."""
    for run, neighbours in _runs(pieces, key):
        value: Any = min((getattr(section, key) for section in neighbours), default=usual)
        for piece in run:
            guesses = (*piece.section.guesses, key)
            piece.section = replace(piece.section, guesses=guesses, **{key: value})


def _bridge_managed_gaps(pieces: list[Piece]) -> None:
    for run, neighbours in _runs(pieces, "managed_lanes"):
        if len(neighbours) < 2 or run[-1].end - run[0].start > _LONGEST_UNTAGGED:
            continue
        lane = min(neighbours, key=lambda section: section.managed_lanes)
        for piece in run:
            section = piece.section
            lanes = section.lanes - (0 if "lanes" in section.guesses else lane.managed_lanes)
            # With as many GP lanes as its neighbours, the gap has no lane to spare: it is real.
            if lanes >= min(neighbour.lanes for neighbour in neighbours):
                piece.section = replace(
                    section,
                    lanes=lanes,
                    managed_lanes=lane.managed_lanes,
                    policy=lane.policy,
                    guesses=(*section.guesses, "gap"),
                )
