"""Which off-ramps the traffic on each link may know that it is bound for.

Traffic draws its exit on entering the last link before the ramp. Under gated access it has to
leave the lane at the last gate before the ramp, so it draws that whole *section's* exits on
entering the last link before the gate (section 3.3.1). With `trips` it draws nothing, and is
bound for one of all the exits downstream from the moment that it arrives.
"""

from mlsim_des import limits
from mlsim_des.model.records import GP, MANAGED, NEXT_EXIT, OFF_RAMP, ON_RAMP, THROUGH
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.splits import takes_exit
from mlsim_des.scenario.schema.description import ManagedLane


class Destinations:
    """For each link, the off-ramps that its labels count, nearest first."""

    def __init__(self, layout: Layout, lane: ManagedLane, has_trips: bool = False) -> None:
        self._layout, self._gated = layout, lane.access == "gated"
        self.remembered = lane.exit_rule == "exact"
        self.by_section = self._gated and lane.exit_from != "gp"
        self.here = {link: self._ramps_at_end(link) for link in layout.node_after}
        """Those at the link's own end."""
        self.ahead = dict(self.here)
        self.gates: set[int] = set()
        """The nodes at which a section starts."""
        self.between_gates: set[int] = set()
        """The GP links of the sections."""
        self._sectioned: set[int] = set()
        if self.by_section:
            self._find_sections()
        self.beyond: dict[int, list[int]] = {}
        """With `trips`: the sinks that each link leads to, the road's end included."""
        if has_trips:
            self._look_to_the_end(lane)
        self.labels = [self._labels(link) for link in range(len(layout.links))]
        """How many each link holds."""

    def _look_to_the_end(self, lane: ManagedLane) -> None:
        """A road's only end needs no label: the plain one stands for it."""
        layout, main = self._layout, self._layout.main_ends
        ends = set(main.values())
        limits.MOVEMENTS.check(len(layout.links) * len(layout.sinks), ("trips",))
        self.remembered, self.by_section, self._sectioned = True, False, set()
        further: dict[int, list[int]] = {}
        for node in reversed(range(len(layout.nodes))):
            roads = [link for link in layout.outputs[node] if link in layout.node_after]
            if layout.is_corridor:
                further[node] = self.beyond[roads[0]] if roads else []
            else:
                found = (link for road in roads for link in layout.links_beyond(road))
                further[node] = [
                    link for link in dict.fromkeys(found) if link not in layout.node_after
                ]
            own = [link for link in layout.outputs[node] if link not in roads]
            for link in layout.inputs[node]:
                ramps = [ramp for ramp in own if ramp not in main]
                if layout.links[link].kind == ON_RAMP and len(layout.outputs[node]) > 1:
                    ramps = [ramp for ramp in ramps if takes_exit(layout, lane, link, ramp)]
                sinks = [*ramps, *(end for end in own if end in main), *further[node]]
                sinks = [main.get(sink, sink) for sink in sinks]
                self.here[link], self.beyond[link] = ramps, list(dict.fromkeys(sinks))
                self.ahead[link] = [sink for sink in self.beyond[link] if {sink} != ends]

    def _ramps_at_end(self, link: int) -> list[int]:
        layout, in_lane = self._layout, self._layout.links[link].kind == MANAGED
        outputs = layout.outputs[layout.node_after[link]]
        if len(outputs) == 1:
            return []
        return [
            ramp
            for ramp in outputs
            if layout.links[ramp].kind == OFF_RAMP
            and (in_lane if layout.links[ramp].direct else not (in_lane and self._gated))
        ]

    def _labels(self, link: int) -> int:
        ahead = len(self.ahead.get(link, ()))
        if link in self._sectioned or (ahead and self.remembered):
            return NEXT_EXIT + ahead
        in_lane = self._layout.links[link].kind == MANAGED
        return THROUGH + 1 if in_lane and self.by_section and self.remembered else 1

    def _find_sections(self) -> None:
        layout, served = self._layout, {}
        for gate in range(len(layout.nodes)):
            has_both = all(layout.output_of_kind(gate, kind) is not None for kind in (GP, MANAGED))
            if not (has_both and self._ends_section(gate)):
                continue
            self.gates.add(gate)
            chain = self._gp_chain(gate)
            self.between_gates.update(chain)
            beyond: list[int] = []
            for link in reversed(chain):
                for upstream in layout.inputs[layout.node_after[link]]:
                    if layout.links[upstream].kind != MANAGED:
                        self._extend(upstream, beyond)
                beyond = self.ahead[link]
                # These lists grow with the square of a section's length, so refuse as they do.
                limits.MOVEMENTS.check(len(beyond) * len(layout.links), layout.links[link].path)
            served[gate] = beyond
        for gate, beyond in served.items():
            for link in layout.inputs[gate]:
                self._extend(link, beyond)

    def _extend(self, link: int, beyond: list[int]) -> None:
        self.ahead[link] = self.here[link] + beyond
        self._sectioned.add(link)

    def _ends_section(self, node: int) -> bool:
        """Whether the lane starts or ends here, or traffic may leave it."""
        layout, gate = self._layout, self._layout.nodes[node]
        if not layout.joins_lane_groups(node):
            return False
        if layout.output_of_kind(node, MANAGED) is None:
            return True
        starts = MANAGED not in layout.kinds(layout.inputs[node])
        return gate.gate and (starts or gate.one_way != "entry")

    def _gp_chain(self, gate: int) -> list[int]:
        """The GP links from a gate to the next one, or to where the lane or the road ends."""
        layout = self._layout
        chain: dict[int, None] = {}
        link = layout.output_of_kind(gate, GP)
        while link is not None and link not in chain:
            chain[link] = None
            if self._ends_section(node := layout.node_after[link]):
                break
            link = layout.output_of_kind(node, GP)
        return list(chain)
