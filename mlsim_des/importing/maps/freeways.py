"""Finds the mainlines in a map, each in one direction, and the managed carriageways.

At each node the edges that continue each other best are paired, which gives strokes. A stroke
lends its route number to those of its edges that lack one. A route's mainline is then its path
with the most lane-metres, which takes it through splits and past spurs.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import atan2, degrees

import numpy as np

from mlsim_des.importing.maps.graph import (
    COMPASS,
    Centreline,
    Edge,
    RoadMap,
    angle,
    joined_points,
    total_metres,
    turn,
)
from mlsim_des.scenario.schema.coordinates import metres_between

UNNAMED = "unnamed"
_SHORTEST_ROAD, _LONGEST_GAP = 150, 3000


@dataclass(eq=False)
class Freeway:
    """One direction of a road, for as far as it runs unbroken."""

    road: str
    edges: list[Edge]
    route: set[Edge]
    """All the edges of its road, with those of parallel carriageways."""
    stretch: int = 1
    """Counts from the longest, among those of the same road and direction."""

    @property
    def label(self) -> str:
        return self.road if self.stretch == 1 else f"{self.road} #{self.stretch}"

    @property
    def is_ring(self) -> bool:
        return self.edges[0].start == self.edges[-1].end

    @cached_property
    def metres(self) -> float:
        return total_metres(self.edges)

    @cached_property
    def bearing(self) -> float:
        return degrees(atan2(*metres_between(self.edges[0].points[0], self.edges[-1].points[-1])))

    @cached_property
    def signed(self) -> str:
        """The direction on its signs, if the map gives one for most of it."""
        return _most(self.edges, "direction", self.metres / 2)

    @cached_property
    def direction(self) -> str:
        points = joined_points(self.edges)
        x, y = metres_between(points[0], points).T
        if not self.signed and np.hypot(x[-1], y[-1]) < self.metres / 8:
            return "clockwise" if (x[1:] * y[:-1] - x[:-1] * y[1:]).sum() > 0 else "anticlockwise"
        return self.signed or min(COMPASS, key=lambda word: angle(COMPASS[word], self.bearing))


def _most(edges: list[Edge], tag: str, least: float = 0) -> str:
    """The value of a tag that covers the most road, if it covers more than `least` metres."""
    metres: dict[str, float] = defaultdict(float)
    for edge in edges:
        metres[getattr(edge.tags, tag)] += edge.metres
    return max(
        (v for v in sorted(metres) if v and metres[v] > least), key=metres.__getitem__, default=""
    )


def squashed(name: str) -> str:
    """A road's name without what people vary: `I-95`, `i 95` and `I95` are the same."""
    return re.sub(r"[\W_]", "", name.casefold())


def find_strokes(road_map: RoadMap) -> list[list[Edge]]:
    """Chains of edges, each of which is the best way on from the one before."""
    following: dict[Edge, Edge] = {}
    continued: set[Edge] = set()
    for entering in list(road_map.entering.values()):
        pairs = [(one, other) for one in entering for other in road_map.after(one)]
        for one, other in sorted(pairs, key=lambda pair: _fit(*pair), reverse=True):
            is_open = "street" not in (one.tags.kind, other.tags.kind)
            if (
                is_open
                and turn(one, other) < 80
                and one not in following
                and other not in continued
            ):
                following[one] = other
                continued.add(other)
    strokes, seen = [], set()
    # What is left after the chains that have a beginning are rings.
    for edge in sorted(road_map.edges, key=continued.__contains__):
        stroke = []
        while edge not in seen:
            seen.add(edge)
            stroke.append(edge)
            edge = following.get(edge, edge)
        if stroke:
            strokes.append(stroke)
    return strokes


def _fit(one: Edge, other: Edge) -> tuple[float, ...]:
    a, b = one.tags, other.tags
    return (
        a.kind == b.kind == "freeway",
        a.is_closed == b.is_closed,
        bool(set(a.refs) & set(b.refs)) and a.managed == b.managed,
        min(one.width, other.width) > 1,
        a.managed == b.managed,
        not (a.refs and b.refs),
        a.kind == b.kind,
        a.name == b.name != "",
        min(one.width, other.width),
        a.policy.toll == b.policy.toll,
        -turn(one, other),
    )


def is_managed(stroke: list[Edge]) -> bool:
    return total_metres(edge for edge in stroke if edge.tags.managed) > total_metres(stroke) / 2


def find_freeways(road_map: RoadMap, strokes: list[list[Edge]]) -> list[Freeway]:
    """Every freeway of the map, by road, then direction, then length."""
    strokes = [stroke for stroke in strokes if any(e.tags.kind == "freeway" for e in stroke)]
    freeways = list(_mainlines(road_map, [s for s in strokes if not is_managed(s)]))
    # Managed lanes with no freeway beside them are a road of their own.
    others = list(_mainlines(road_map, [s for s in strokes if is_managed(s)]))
    if others and freeways:
        everything = Centreline([freeway.edges for freeway in freeways])
        others = [other for other in others if everything.share_near(other.edges) < 0.25]
    freeways += others
    freeways.sort(key=lambda found: (_in_order(found.road), found.direction, -found.metres))
    for one, other in pairwise(freeways):
        if (one.road, one.direction) == (other.road, other.direction):
            other.stretch = one.stretch + 1
    return freeways


def _in_order(road: str) -> tuple[bool, str]:
    return road == UNNAMED, re.sub(r"\d+", lambda number: number[0].zfill(6), road)


def _mainlines(road_map: RoadMap, strokes: list[list[Edge]]) -> Iterator[Freeway]:
    routes: dict[str, list[Edge]] = defaultdict(list)
    spellings: dict[str, str] = {}
    unnumbered = []
    for stroke in strokes:
        numbered = set()
        for ref, edges in _numbered(stroke).items():
            routes[spellings.setdefault(squashed(ref), ref)] += edges
            numbered.update(edges)
        unnumbered.append([e for e in stroke if e.tags.kind == "freeway" and e not in numbered])
    for road, edges in routes.items():
        route = set(edges)
        yield from (Freeway(road, path, route) for path in _paths(road_map, edges))
    rest = [edge for edges in unnumbered for edge in edges]
    stroke_of = {edge: index for index, edges in enumerate(unnumbered) for edge in edges}
    # Where ramps are typed as freeway, only their single lanes give them away.
    wide = {edge for edge in rest if edge.width > 1}
    for path in _paths(road_map, rest, stroke_of):
        metres = total_metres(path)
        feeds = road_map.before(path[0]) and road_map.after(path[-1]) and metres < _LONGEST_GAP
        if sum(edge.width * edge.metres for edge in path) > 1.75 * metres and not feeds:
            yield Freeway(_most(path, "name", metres / 3) or UNNAMED, path, wide)


def _numbered(stroke: list[Edge]) -> dict[str, list[Edge]]:
    """A stroke's edges by route number, with the gaps in each route filled."""
    indices = defaultdict(list)
    for index, edge in enumerate(stroke):
        for ref in edge.tags.refs if edge.tags.kind == "freeway" else ():
            indices[ref].append(index)
    routes = {}
    for ref, found in indices.items():
        edges = [stroke[index] for index in found]
        for first, last in pairwise(found):
            gap = stroke[first + 1 : last]
            is_bare = all(edge.tags.kind == "freeway" and not edge.tags.refs for edge in gap)
            is_short = total_metres(gap) < _LONGEST_GAP and turn(stroke[first], stroke[last]) < 120
            edges += gap if is_bare or is_short else []
        names = {"", *(edge.tags.name for edge in edges)}
        for beyond in (stroke[: found[0]][::-1], stroke[found[-1] + 1 :]):
            for edge in beyond:
                if edge.tags.kind != "freeway" or edge.tags.refs or edge.tags.name not in names:
                    break
                edges.append(edge)
        routes[ref] = edges
    return routes


def _paths(
    road_map: RoadMap, edges: list[Edge], stroke_of: dict[Edge, int] | None = None
) -> Iterator[list[Edge]]:
    """The heaviest paths through some edges, without the branches and spurs of heavier ones.

    With `stroke_of`, a path stays on its stroke, or on two that part and meet again.
    """
    among = set(edges)
    onward = {e: [o for o in road_map.after(e) if o in among and turn(e, o) < 100] for e in edges}
    if stroke_of is not None:
        ends = {stroke_of[edge]: edge for edge in edges}
        starts = {stroke_of[edge]: edge for edge in reversed(edges)}
        joins = {(a, stroke_of[o]) for a, edge in ends.items() for o in onward[edge]}
        joins &= {(stroke_of.get(o), b) for b, e in starts.items() for o in road_map.before(e)}
        allowed = joins | {(stroke, stroke) for stroke in ends}
        onward = {
            e: [o for o in onward[e] if (stroke_of[e], stroke_of[o]) in allowed] for e in edges
        }
    weights, best = _heaviest(edges, onward)
    taken: set[Edge] = set()
    for first in sorted(edges, key=lambda edge: -weights[edge]):
        path: list[Edge] = []
        edge: Edge | None = first
        while edge is not None and edge not in taken:
            taken.add(edge)
            path.append(edge)
            edge = best[edge]
        if not path:
            continue
        own = set(path)
        touches = sum(
            any(other in taken and other not in own for other in others)
            for others in (road_map.before(path[0]), road_map.after(path[-1]))
        )
        if touches < 2 and total_metres(path) > (_LONGEST_GAP if touches else _SHORTEST_ROAD):
            yield _from_a_fixed_start(road_map, path)


def _heaviest(
    edges: list[Edge], onward: dict[Edge, list[Edge]]
) -> tuple[dict[Edge, float], dict[Edge, Edge | None]]:
    """For each edge, the lane-metres of the heaviest path from it, and that path's next edge."""
    weights: dict[Edge, float] = {}
    best: dict[Edge, Edge | None] = {}
    entered = set()
    continued = {other for others in onward.values() for other in others}
    stack = sorted(edges, key=lambda edge: (edge not in continued, edge.width))
    while stack:
        edge = stack[-1]
        if edge not in entered:
            entered.add(edge)
            stack += [other for other in onward[edge] if other not in entered]
        elif stack.pop() not in weights:
            # An edge that is entered but not yet weighed closes a ring.
            done = [other for other in onward[edge] if other in weights]
            best[edge] = following = max(done, key=weights.__getitem__, default=None)
            own = edge.metres * (0.01 if edge.tags.is_closed else edge.width)
            weights[edge] = own + (weights[following] if following else 0)
    return weights, best


def _from_a_fixed_start(road_map: RoadMap, path: list[Edge]) -> list[Edge]:
    """A ring is opened at its southernmost off-ramp, wherever its ways happen to begin."""
    if path[0].start != path[-1].end:
        return path
    ranks = [(len(road_map.leaving[e.start]) < 2, *e.points[0, ::-1]) for e in path]
    first = ranks.index(min(ranks))
    return path[first:] + path[:first]
