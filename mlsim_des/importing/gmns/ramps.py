"""Tells the ramps from the mainline, where a converter has typed them all as the freeway."""

from dataclasses import replace
from typing import NamedTuple

from mlsim_des.importing.maps.graph import Edge, NodeId, RoadMap, total_metres, turn

_LONGEST_RAMP = 2500
_UNKNOWN_LANES = 1.5
"""More than most ramps have, and fewer than a mainline."""


class _Branch(NamedTuple):
    """One way on from a diverge, or back from a merge, as far as the next choice."""

    edges: list[Edge]
    meets_street: bool
    lanes: float
    bend: float

    def is_ramp_of(self, main: "_Branch") -> bool:
        """It leads to a street, or turns off without the lanes or number of a road."""
        tags = self.edges[0].tags
        if tags.managed or tags.policy.toll or self.lanes > max(main.lanes, 2):
            return False
        is_bare = not (tags.lanes or tags.refs) and main.lanes >= 2 and self.bend > main.bend
        return self.meets_street or (is_bare and total_metres(self.edges) < _LONGEST_RAMP)


def mark_ramps(road_map: RoadMap) -> None:
    streets = [edge for edge in road_map.edges if edge.tags.kind == "street"]
    crossings = {edge.start for edge in streets} & {edge.end for edge in streets}
    ramps: list[Edge] = []
    for is_forward, at_nodes in ((True, road_map.leaving), (False, road_map.entering)):
        for edges in list(at_nodes.values()):
            firsts = [e for e in edges if e.tags.kind == "freeway" and not road_map.is_two_way(e)]
            if len(firsts) < 2:
                continue
            branches = [_follow(road_map, edge, is_forward, crossings) for edge in firsts]
            main = min(branches, key=lambda b: (b.meets_street, -b.lanes, b.bend))
            ramps += [e for b in branches if b is not main and b.is_ramp_of(main) for e in b.edges]
    for edge in ramps:
        edge.tags = replace(edge.tags, kind="ramp", refs=())


def _follow(road_map: RoadMap, first: Edge, is_forward: bool, crossings: set[NodeId]) -> _Branch:
    onward, back = road_map.after, road_map.before
    if not is_forward:
        onward, back = back, onward
    edges, metres = [first], first.metres
    while (node := edges[-1].end if is_forward else edges[-1].start) not in crossings:
        following = [edge for edge in onward(edges[-1]) if edge.tags.kind == "freeway"]
        if len(following) != 1 or len(back(following[0])) > 1 or metres > _LONGEST_RAMP:
            break
        edges += following
        metres += max(following[0].metres, 1)
    bends = [turn(edge, first) if is_forward else turn(first, edge) for edge in back(first)]
    return _Branch(
        edges, node in crossings, first.tags.lanes or _UNKNOWN_LANES, min(bends, default=0)
    )
