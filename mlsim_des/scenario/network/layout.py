"""The network of cells that either form of scenario compiles to, in the scenario's units."""

from dataclasses import dataclass, field
from functools import cached_property
from math import isnan, nan

from mlsim_des.errors import KeyPath, ScenarioError, unknown
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import END, GP, MANAGED, OFF_RAMP, ON_RAMP, ORIGIN

KIND_NAMES = {
    GP: "gp",
    MANAGED: "managed",
    ORIGIN: "origin",
    ON_RAMP: "on_ramp",
    OFF_RAMP: "off_ramp",
    END: "end",
}


LaneDiagram = FundamentalDiagram[float]
"""That of one lane, with its defaults filled in."""
NOT_GIVEN = FundamentalDiagram(nan, nan, nan, nan, nan, nan, nan)


def check_diagram(diagram: LaneDiagram, path: KeyPath) -> None:
    if diagram.speed_at_capacity > diagram.free_speed * (1 + 1e-9):
        raise ScenarioError(
            f"a speed_at_capacity of {diagram.speed_at_capacity:g} is above the free speed there, "
            f"{diagram.free_speed:g}. Give those lanes a speed_at_capacity that is no higher.",
            path,
        )
    if isnan(diagram.wave_speed) and isnan(diagram.jam_density):
        raise ScenarioError(
            f"a capacity of {diagram.capacity:g} at {diagram.critical_speed:.3g} is denser than a "
            "jam. Capacity is in veh/h for one lane: check it and the speeds.",
            path,
        )
    if diagram.jam_density <= diagram.high_critical:
        raise ScenarioError(
            f"a jam_density of {diagram.jam_density:g} is not above the critical density, "
            f"capacity / speed = {diagram.high_critical:.4g}. Raise it, or leave it out.",
            path,
        )


@dataclass
class LinkLayout:
    """One cell, origin or sink."""

    id: str
    kind: int
    lanes: float
    diagram: LaneDiagram
    path: KeyPath
    """Where the scenario describes it."""
    segment: str = ""
    """The name under which results report it: its segment, or in a network its own id."""
    length: float = 0.0
    position: float = 0.0
    """Distance along the road of its upstream end; for a ramp, of its node."""
    friction: float = 0.0
    beside: str | None = None
    initial_density: float = 0.0
    priority: float | None = None
    given: LaneDiagram = NOT_GIVEN
    """What the scenario says of its diagram, with NaN for the rest."""
    direct: bool = False
    """A ramp that leads straight into or out of the managed lane."""

    @property
    def lane_group(self) -> str:
        return KIND_NAMES[self.kind]


@dataclass
class NodeLayout:
    """One junction. `gate` is whether traffic may cross between the lane groups there."""

    id: str
    inputs: list[str]
    outputs: list[str]
    gate: bool = True
    fifo: str = "lanes"
    restrictions: dict[tuple[str, str, str], list[float]] = field(default_factory=dict)
    """By input, blocker and blocked output."""
    position: float = 0.0
    one_way: str | None = None
    """`entry` or `exit`, if its gate works only that way."""


class Layout:
    """Links in the order roads, origins, sinks, and the nodes between them."""

    def __init__(self, links: list[LinkLayout], nodes: list[NodeLayout], is_corridor: bool) -> None:
        self.links = sorted(links, key=lambda link: link.kind // 2)
        self.nodes = nodes
        self.is_corridor = is_corridor
        self.index = {link.id: index for index, link in enumerate(self.links)}
        self.node_index = {node.id: index for index, node in enumerate(nodes)}
        self.inputs = [[self.index[name] for name in node.inputs] for node in nodes]
        self.outputs = [[self.index[name] for name in node.outputs] for node in nodes]
        self.node_after = {link: n for n, inputs in enumerate(self.inputs) for link in inputs}
        self.node_before = {link: n for n, outputs in enumerate(self.outputs) for link in outputs}
        self.roads = self.of_kind(GP, MANAGED)
        self.origins = self.of_kind(ORIGIN, ON_RAMP)
        self.off_ramps = self.of_kind(OFF_RAMP)
        self.sinks = self.of_kind(OFF_RAMP, END)
        self.most_inputs = max(map(len, self.inputs))
        self.most_outputs = max(map(len, self.outputs))

    def of_kind(self, *kinds: int) -> list[int]:
        return [index for index, link in enumerate(self.links) if link.kind in kinds]

    def names(self, links: list[int]) -> list[str]:
        return [self.links[link].id for link in links]

    def position(self, link: int) -> float:
        return self.links[link].position

    @cached_property
    def cells(self) -> dict[tuple[str, str], list[int]]:
        """The links of each segment and lane group, upstream first."""
        cells: dict[tuple[str, str], list[int]] = {}
        for index in self.roads:
            link = self.links[index]
            cells.setdefault((link.segment, link.lane_group), []).append(index)
        return cells

    def segment_links(self, segment: str, lane_group: str | None = None) -> list[int]:
        """A segment's links in a lane group: by default the GP lanes, or a network's own link."""
        gp, managed = (self.cells.get((segment, group), []) for group in ("gp", "managed"))
        if not gp and not managed:
            noun = "segment" if self.is_corridor else "road link"
            raise unknown(noun, segment, (name for name, _ in self.cells))
        if not self.is_corridor and not managed:
            managed = [link for link in self.roads if self.links[link].beside == segment]
        found = {None: gp or managed, "gp": gp, "managed": managed, "both": gp + managed}
        if lane_group not in found:
            raise unknown("lane group", lane_group, ("gp", "managed"))
        if not found[lane_group]:
            raise ScenarioError(f"'{segment}' has no {lane_group} lanes. Name one that has.")
        return found[lane_group]

    def named_link(self, name: str, among: list[int], noun: str) -> int:
        if self.index.get(name) not in among:
            raise unknown(noun, name, self.names(among))
        return self.index[name]

    def named_node(self, name: str) -> int:
        """A node by its id, or the node at the upstream end of a segment or link."""
        if name in self.node_index:
            return self.node_index[name]
        if self.index.get(name) in self.node_before:
            return self.node_before[self.index[name]]
        raise unknown("segment" if self.is_corridor else "node", name, self.node_index)

    def port(self, name: str, links: list[int], noun: str) -> int:
        """The place among a node's `links` of the one with this id, or in this lane group."""
        ids = self.names(links)
        if name in ids:
            return ids.index(name)
        # The entry and the road's end stand for the GP lanes.
        groups = ["gp" if kind in (ORIGIN, END) else KIND_NAMES[kind] for kind in self.kinds(links)]
        if groups.count(name) == 1:
            return groups.index(name)
        choices = [
            group if self.is_corridor and group in ("gp", "managed") else link
            for link, group in zip(ids, groups, strict=True)
        ]
        raise unknown(f"{noun} of this node called", name, choices)

    def kinds(self, links: list[int]) -> list[int]:
        return [self.links[link].kind for link in links]

    def output_of_kind(self, node: int, *kinds: int) -> int | None:
        """The node's first output of the first of `kinds` that it has."""
        outputs = self.outputs[node]
        return next(
            (out for kind in kinds for out in outputs if self.links[out].kind == kind), None
        )

    def links_beyond(self, link: int) -> list[int]:
        """All that are downstream of a link, nearest first."""
        found = [link]
        seen = {link}
        for upstream in found:
            if upstream in self.node_after:
                outputs = [
                    out for out in self.outputs[self.node_after[upstream]] if out not in seen
                ]
                found += outputs
                seen.update(outputs)
        return found[1:]

    def own_lane(self, link: int) -> int | None:
        """The output that continues a road link's lane."""
        kind = self.links[link].kind
        return self.output_of_kind(self.node_after[link], kind, END) if kind <= MANAGED else None

    def home_lane(self, link: int) -> int:
        """The output in which an input's free traffic starts."""
        home = self.own_lane(link)
        if self.links[link].direct:
            home = self.output_of_kind(self.node_after[link], MANAGED)
        if home is None:
            home = self.output_of_kind(self.node_after[link], GP, END, MANAGED, OFF_RAMP)
        assert home is not None
        return home

    def joins_lane_groups(self, node: int) -> bool:
        """Whether traffic can get into or out of a managed lane here, if the gate is open."""
        kinds = self.kinds(self.inputs[node] + self.outputs[node])
        return MANAGED in kinds and any(kind not in (MANAGED, END) for kind in kinds)

    def converts_lane(self, node: int) -> bool:
        """Whether a GP lane becomes the managed lane here: that starts as the GP lanes narrow."""
        inputs, outputs = self.inputs[node], self.outputs[node]
        if MANAGED in self.kinds(inputs) or MANAGED not in self.kinds(outputs):
            return False
        before, after = (
            sum(self.links[link].lanes for link in side if self.links[link].kind == GP)
            for side in (inputs, outputs)
        )
        return 0 < after < before

    def lets_in(self, node: int) -> bool:
        """Whether traffic may join the managed lane here: by a gate, or by a direct ramp."""
        gate = self.nodes[node].gate and self.nodes[node].one_way != "exit"
        return gate or any(self.links[link].direct for link in self.inputs[node])

    @cached_property
    def main_ends(self) -> dict[int, int]:
        """For each end of the road, itself; but for a managed link's, that of the one beside it."""
        ends = {end: end for end in self.of_kind(END)}
        for end in ends:
            beside = self.links[self.inputs[self.node_before[end]][0]].beside
            if beside is not None:
                ends[end] = self.output_of_kind(self.node_after[self.index[beside]], END) or end
        return ends

    @cached_property
    def entries(self) -> list[int]:
        """The origins that feed both lane groups, and so have a queue for each."""
        return [
            link
            for link in self.of_kind(ORIGIN)
            if {GP, MANAGED} <= set(self.kinds(self.outputs[self.node_after[link]]))
        ]

    @cached_property
    def routes(self) -> dict[str, list[int]]:
        """The road links from the entry to the end, keeping to each lane group where it exists."""
        entry = min(self.origins, key=lambda link: self.links[link].kind, default=None)
        routes = {}
        for group in ("gp", "managed"):
            route: dict[int, None] = {}
            link = entry
            while link is not None:
                node = self.node_after[link]
                lane = self.output_of_kind(node, MANAGED)
                gate = self.nodes[node].gate and self.nodes[node].one_way != "exit"
                joins = group == "managed" and gate and lane is not None
                link = lane if joins else self.home_lane(link)
                if link is None or link in route or self.links[link].kind > MANAGED:
                    break
                route[link] = None
            if route and (group == "gp" or MANAGED in self.kinds(list(route))):
                routes[group] = list(route)
        return routes
