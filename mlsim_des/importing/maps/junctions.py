"""The ramps and gates of a freeway, with their names."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

from mlsim_des.importing.draft import Names
from mlsim_des.importing.maps.carriageways import Carriageway
from mlsim_des.importing.maps.graph import Edge, NodeId, RoadMap, total_metres, turn

Kind = Literal["off_ramp", "managed_off_ramp", "exit", "entry", "managed_on_ramp", "on_ramp"]
_LONGEST_RAMP = 2500


@dataclass
class Junction:
    """A ramp, or a gate into (`entry`) or out of (`exit`) the managed lane."""

    position: float
    kind: Kind
    lanes: float | None = None
    number: str = ""
    place: str = ""
    """The road or town that the ramp leads to or comes from."""
    name: str = ""
    is_closed: bool = False
    side_road: list[Edge] = field(default_factory=list)
    """The edges of an unsigned off-ramp that leads nowhere but back."""
    edges: list[Edge] = field(default_factory=list)
    """Those of the ramp or the connector itself, from the freeway outwards."""
    lane_metres: float = 0
    """The length of its acceleration or deceleration lane, if the map shows one."""

    @property
    def leaves(self) -> bool:
        return self.kind.endswith("off_ramp")

    @property
    def joins(self) -> bool:
        return self.kind.endswith("on_ramp")


def find_junctions(
    road_map: RoadMap, general: list[Carriageway], managed: list[Carriageway]
) -> list[Junction]:
    """Upstream first."""
    junctions = list(_Finder(road_map, general, managed).all())
    junctions.sort(key=lambda j: (round(j.position), not j.leaves, j.kind, j.number, j.place))
    names = Names()
    for ramp in (j for j in junctions if (j.leaves or j.joins) and not j.is_closed):
        if ramp.number:
            words = f"Exit {ramp.number} {ramp.place}"
        elif ramp.place:
            words = f"{'To' if ramp.leaves else 'From'} {ramp.place}"
        else:
            words = "Off-ramp" if ramp.leaves else "On-ramp"
        words = f"Direct {words[0].lower()}{words[1:]}" if "managed" in ramp.kind else words
        ramp.name = names.add(words, numbered=not (ramp.place or ramp.number))
    return junctions


class _Finder:
    """Follows each edge that leaves or joins a carriageway, to see what it is."""

    def __init__(
        self, road_map: RoadMap, general: list[Carriageway], managed: list[Carriageway]
    ) -> None:
        self.map, self.general, self.managed = road_map, general, managed
        self.own = {span.edge for way in general + managed for span in way.spans}
        self.on_general = {node: at for way in general[::-1] for node, at in way.nodes.items()}
        self.on_managed = {node: at for way in managed for node, at in way.nodes.items()}

    def all(self) -> Iterator[Junction]:
        for leaves in (True, False):
            seen = set(self.own)
            for way in self.general + self.managed:
                is_managed = any(way is lane for lane in self.managed)
                for start, end, own in way.spans:
                    for edge in (
                        self._met(own, leaves) if _far_end(own, leaves) in way.nodes else ()
                    ):
                        if edge not in seen:
                            seen.add(edge)
                            is_direct = edge.tags.managed and own.tags.managed_lanes > 0
                            at = end if leaves else start
                            yield self._junction(edge, at, leaves, is_managed, is_direct)
        for way in self.managed:
            if way.arrives:
                yield Junction(way.start, "managed_on_ramp", way.spans[0].edge.tags.lanes)
            if way.departs:
                yield Junction(way.end, "managed_off_ramp", way.spans[-1].edge.tags.lanes)
            for span in way.spans:  # the two carriageways share a node
                if span.edge.start in self.on_general:
                    yield Junction(span.start, "entry")
                if span.edge.end in self.on_general:
                    yield Junction(span.end, "exit")

    def _met(self, own: Edge, leaves: bool) -> list[Edge]:
        """The edges that leave at the end of one of the road's own, or join at its start."""
        ahead = self.map.after(own) if leaves else self.map.before(own)
        if self.map.is_two_way(own):
            return ahead
        # A loop ramp that is drawn as a straight line points backwards.
        every = self.map.leaving[own.end] if leaves else self.map.entering[own.start]
        return [e for e in every if e in ahead or e.tags.kind != "freeway" or e.width == 1]

    def _junction(
        self, edge: Edge, position: float, leaves: bool, is_managed: bool, is_direct: bool
    ) -> Junction:
        """It is on a managed carriageway, or `is_direct` as a carpool ramp of a marked lane."""
        kinds: tuple[Kind, Kind] = (
            ("managed_on_ramp", "managed_off_ramp")
            if is_managed or is_direct
            else ("on_ramp", "off_ramp")
        )
        if edge.tags.is_closed:
            return Junction(position, kinds[leaves], is_closed=True, edges=[edge])
        path, is_only_way = self._follow(edge, leaves)
        far = _far_end(path[-1], leaves)
        own = [edge, *takewhile(lambda other: other.tags.kind == "ramp", path[1:])]
        if is_only_way and far in (self.on_general if is_managed else self.on_managed):
            # A gate stands where its connector meets the GP lanes.
            at = self.on_general[far] if is_managed else position
            return Junction(at, "exit" if leaves == is_managed else "entry", edges=path)
        lanes = edge.tags.lanes or (2 if edge.tags.kind == "freeway" else None)
        ramp = Junction(position, kinds[leaves], lanes, edges=own)
        signs = []
        if leaves:
            number, signed = self.map.exits.get(edge.start, ("", ""))
            ramp.number = (edge.tags.exit_number or number).replace(";", "-")
            signs.append(signed)
        for tags in (one.tags for one in path):  # the first sign or road on the way names it
            signs.append(tags.destination if leaves else "")
            signs.append("" if tags.kind == "ramp" else min(tags.refs, default=tags.name))
        signs.append(self.map.streets.get(far, "") if total_metres(path) < _LONGEST_RAMP else "")
        ramp.place = next(filter(None, signs), "").split(";")[0]
        if leaves and is_only_way and far in self.on_general and not ramp.number + ramp.place:
            ramp.side_road = path
        return ramp

    def _follow(self, edge: Edge, forward: bool) -> tuple[list[Edge], bool]:
        """A ramp's edges, away from the freeway, and whether there was no other way to take."""
        path, metres, is_only_way = [edge], edge.metres, True
        while metres < _LONGEST_RAMP and len(path) < 1000:
            last, node = path[-1], _far_end(path[-1], forward)
            if node in self.on_general or node in self.on_managed:
                return path, is_only_way
            others = self.map.after(last) if forward else self.map.before(last)
            turns = {
                other: turn(last, other) if forward else turn(other, last)
                for other in others
                if not other.tags.is_closed
            }
            if node in self.map.streets or not turns:
                break
            path.append(min(turns, key=turns.__getitem__))
            is_only_way &= len(turns) == 1 and turns[path[-1]] < 60
            metres += path[-1].metres
        return path, False


def _far_end(edge: Edge, forward: bool) -> NodeId:
    return edge.end if forward else edge.start
