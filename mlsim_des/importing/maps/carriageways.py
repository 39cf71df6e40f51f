"""The carriageways that run beside a mainline: managed lanes, and more lanes for everyone."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mlsim_des.importing.maps.freeways import Freeway, is_managed
from mlsim_des.importing.maps.graph import (
    BESIDE,
    Centreline,
    Edge,
    NodeId,
    RoadMap,
    sample,
    total_metres,
)

_SHORTEST_LANE, _SHORTEST_LINK_LANE, _LONGEST_DETOUR, _FURTHEST_BRANCH = 200, 800, 1500, 300


class Span(NamedTuple):
    """An edge, with the metres along the mainline at which it starts and ends."""

    start: float
    end: float
    edge: Edge


@dataclass
class Carriageway:
    """Edges that lie along the mainline, with the positions of the nodes that are beside it."""

    spans: list[Span] = field(default_factory=list)
    nodes: dict[NodeId, float] = field(default_factory=dict)
    arrives: bool = False
    """It comes from somewhere else to run beside the mainline."""
    departs: bool = False

    @property
    def start(self) -> float:
        return self.spans[0].start

    @property
    def end(self) -> float:
        return self.spans[-1].end


def mainline(freeway: Freeway) -> Carriageway:
    ends = list(accumulate((edge.metres for edge in freeway.edges), initial=0.0))
    spans = [Span(*span) for span in zip(ends, ends[1:], freeway.edges, strict=False)]
    nodes = {span.edge.end: span.end for span in spans} | {freeway.edges[0].start: 0.0}
    return Carriageway(spans, nodes)


class ManagedLanes:
    """The strokes of a map that may be managed lanes: those marked so, and those with a toll."""

    def __init__(self, strokes: list[list[Edge]]) -> None:
        self.strokes = [core for core in map(_core, strokes) if core]
        self.index = Centreline(self.strokes) if self.strokes else None

    def beside(self, main: Carriageway, line: Centreline, road: str) -> list[Carriageway]:
        """Those that run the same way beside a mainline. Of two at one place, the larger."""
        own, found = {span.edge for span in main.spans}, []
        tolled = np.array([span.edge.tags.policy.toll for span in main.spans])
        starts = [span.start for span in main.spans]
        for number in self.index.lines_near(line.samples.points) if self.index else ():
            stroke = self.strokes[number]
            if own.intersection(stroke):
                continue
            for lane in _runs_beside(stroke, line, main):
                middle = np.searchsorted(starts, np.linspace(lane.start, lane.end, 9), "right") - 1
                if is_managed(stroke) or (tolled[middle].mean() < 0.5 and _belongs(stroke, road)):
                    found.append(lane)
        found.sort(key=lambda lane: -sum((s.end - s.start) * s.edge.width for s in lane.spans))
        kept: list[Carriageway] = []
        for lane in found:
            shared = sum(max(0, min(lane.end, k.end) - max(lane.start, k.start)) for k in kept)
            if shared < (lane.end - lane.start) / 2:
                kept.append(lane)
        return sorted(kept, key=lambda lane: lane.start)


def _core(stroke: list[Edge]) -> list[Edge]:
    """A stroke without the connectors at its ends, if it may be a managed lane."""
    typed = [index for index, edge in enumerate(stroke) if edge.tags.kind == "freeway"]
    marked = typed or [index for index, edge in enumerate(stroke) if edge.tags.managed]
    core = stroke[marked[0] : marked[-1] + 1] if marked else []
    tolled = total_metres(edge for edge in core if edge.tags.policy.toll)
    is_open = any(edge.tags.kind != "street" and not edge.tags.is_closed for edge in core)
    return core if is_open and (is_managed(core) or tolled > total_metres(core) / 2) else []


def _belongs(stroke: list[Edge], road: str) -> bool:
    """A tolled road beside a free one is its express lane, unless it has a number of its own."""
    numbers = {n for edge in stroke for ref in edge.tags.refs for n in re.findall(r"\d+", ref)}
    return not numbers or bool(numbers.intersection(re.findall(r"\d+", road)))


def _runs_beside(stroke: list[Edge], line: Centreline, main: Carriageway) -> Iterator[Carriageway]:
    along, points, tangents = sample(stroke)
    positions, away, ahead = line.project(points)
    beside = np.flatnonzero((away < BESIDE) & ((tangents * ahead).sum(axis=1) > 0.7))
    breaks = (np.diff(along[beside]) > _LONGEST_DETOUR) | (np.diff(positions[beside]) < -BESIDE)
    at = np.append(0, np.cumsum([edge.metres for edge in stroke]))
    places = line.project(np.array([stroke[0].points[0], *(e.points[-1] for e in stroke)]))[0]
    nodes = [stroke[0].start, *(edge.end for edge in stroke)]
    places = np.array([main.nodes.get(*pair) for pair in zip(nodes, places.tolist(), strict=True)])
    # Ramps with a carpool lane also run beside a freeway, but not for long.
    is_road = any(e.tags.kind == "freeway" and (e.width > 1 or e.tags.managed) for e in stroke)
    for run in np.split(beside, np.flatnonzero(breaks) + 1) if len(beside) else ():
        (first, last), (start, end) = along[run[[0, -1]]], positions[run[[0, -1]]]
        if end - start < (_SHORTEST_LANE if is_road else _SHORTEST_LINK_LANE):
            continue
        # At a map's edge, carriageways are cut off at slightly different places.
        start, end = 0 if start < BESIDE else start, main.end if end > main.end - BESIDE else end
        cuts = np.maximum.accumulate(np.clip(places, start, end)).tolist()
        lane = Carriageway(
            arrives=bool(first > BESIDE and start > BESIDE),
            departs=bool(last < along[-1] - BESIDE and end < main.end - BESIDE),
        )
        for index, edge in enumerate(stroke):
            if at[index] < last and at[index + 1] > first:
                lane.spans.append(Span(cuts[index], cuts[index + 1], edge))
        lane.spans[0] = lane.spans[0]._replace(start=float(start))
        lane.spans[-1] = lane.spans[-1]._replace(end=float(end))
        inside = np.flatnonzero((at > first - 1) & (at < last + 1))
        lane.nodes = {nodes[index]: cuts[index] for index in inside}
        yield lane


def branches(
    road_map: RoadMap, freeway: Freeway, main: Carriageway, line: Centreline, taken: set[Edge]
) -> Carriageway:
    """The road's own carriageways that leave the mainline and rejoin it, as in a twin tunnel."""
    nodes: dict[NodeId, float] = {}

    def is_near(edge: Edge) -> bool:
        positions, away, _ = line.project(edge.points[[0, -1]])
        for node, position in zip((edge.start, edge.end), positions.tolist(), strict=True):
            nodes[node] = main.nodes.get(node, position)
        return bool(away.max() < _FURTHEST_BRANCH)

    def reached(step: Callable[[Edge], list[Edge]]) -> dict[Edge, None]:
        found: dict[Edge, None] = {}
        stack = list(freeway.edges)
        while stack:
            for edge in step(stack.pop()):
                is_new = edge in freeway.route and edge not in taken and edge not in found
                if is_new and not edge.tags.is_closed and is_near(edge):
                    found[edge] = None
                    stack.append(edge)
        return found

    rejoining = reached(road_map.before)
    edges = [edge for edge in reached(road_map.after) if edge in rejoining]
    spans = sorted((Span(nodes[e.start], nodes[e.end], e) for e in edges), key=lambda s: s[:2])
    return Carriageway(spans, {node: nodes[node] for e in edges for node in (e.start, e.end)})
