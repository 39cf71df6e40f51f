"""A few agents around one node, with the messages that they really sent in the latest step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

from mlsim_des.engine.agents.messages import LinkMessage, Speed
from mlsim_des.engine.clock import PHASES
from mlsim_des.engine.simulation import Simulation, plan_of, run_of, tick_of
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.teaching import agenda
from mlsim_des.teaching.explain import LinkExplanation, NodeExplanation, explain_link, explain_node
from mlsim_des.teaching.loops import AgentLoop, agent_loop

PHASE_WORDS = {
    "events": "events, profiles and controllers acted.",
    "demand": "each link sent its demand downstream and its supply upstream.",
    "flow": "each node resolved its split ratios, and replied to each link with a Flow.",
    "update": "each link updated its vehicles, its speed and its congestion flag.",
}
MOST_NODES = 3


class Sent(NamedTuple):
    """One message. Its value is in veh/h, for a `Speed` in the scenario's unit, or NaN if lost."""

    phase: str
    sender: str
    receiver: str
    message: str
    value: float
    content: str


@dataclass(frozen=True)
class Tamper:
    """A tap that multiplies one kind of a link's messages by a factor, or with None loses them."""

    message: str
    factor: float | None

    def __call__(self, sent: LinkMessage) -> LinkMessage | None:
        if type(sent).__name__ != self.message:
            return sent
        if self.factor is None:
            return None
        if isinstance(sent, Speed):
            return replace(sent, speed=sent.speed * self.factor, hindered=True)
        return replace(sent, vehicles=sent.vehicles * self.factor)  # type: ignore[arg-type]


class Subject(NamedTuple):
    """What to explain: a `link` or a `node`, by its id."""

    kind: str
    name: str

    def explain(self, sim: Simulation) -> LinkExplanation | NodeExplanation:
        return (explain_node if self.kind == "node" else explain_link)(sim, self.name)

    def loop(self, sim: Simulation) -> AgentLoop:
        return agent_loop(sim, **{self.kind: self.name})


@dataclass(frozen=True)
class Neighbourhood:
    """Nodes along the road, and the links in the columns before, between and after them."""

    nodes: list[int]
    columns: list[list[int]]


def neighbourhood(layout: Layout, centre: int, count: int) -> Neighbourhood:
    """Up to `count` nodes in a row, with `centre` as near their middle as the road allows."""
    nodes = [centre]
    for turn in range(2 * count):
        downstream = turn % 2 == 0
        links = layout.outputs[nodes[-1]] if downstream else layout.inputs[nodes[0]]
        beyond = layout.node_after if downstream else layout.node_before
        found = [beyond[link] for link in links if link in beyond and beyond[link] not in nodes]
        if found and len(nodes) < count:
            nodes.insert(len(nodes) if downstream else 0, found[0])
    sides = [[], *(side[n] for n in nodes for side in (layout.inputs, layout.outputs)), []]
    columns = [list(dict.fromkeys(a + b)) for a, b in zip(sides[::2], sides[1::2], strict=True)]
    return Neighbourhood(nodes, columns)


class CloseUp:
    """Steps a simulation on the agents engine by phase, and keeps the messages of that step."""

    def __init__(self, sim: Simulation, node: str) -> None:
        self.sim = sim
        self.node = node
        """The id of the node in the middle."""
        self._sent: list[Sent] = []
        self._before: dict[str, float] = {}
        self._left_at: tuple[object, int, str] | None = None

    @property
    def _position(self) -> tuple[object, int, str]:
        return self.sim.env, self.sim.tick, self.sim.next_phase  # a rewind makes a new `env`

    @property
    def phase(self) -> str | None:
        """The phase that `step_phase` took, unless the run has been moved otherwise since."""
        is_current = self._left_at == self._position
        return PHASES[PHASES.index(self.sim.next_phase) - 1] if is_current else None

    @property
    def messages(self) -> list[Sent]:
        """Those of the step's phases so far."""
        return self._sent if self.phase else []

    def vehicles_before(self, link: str) -> float | None:
        """Just after the update, what a link held before it."""
        return self._before.get(link) if self.phase == "update" else None

    @property
    def tampers(self) -> dict[str, Tamper]:
        """Those in force, by link. Going back takes away the later ones."""
        links, taps = plan_of(self.sim).layout.links, run_of(self.sim).taps.functions()
        return {links[link].id: tap for link, tap in taps.items() if isinstance(tap, Tamper)}

    def _lost(self, phase: str) -> list[Sent]:
        layout, lost = plan_of(self.sim).layout, []
        for name, tamper in self.tampers.items() if phase == "demand" else ():
            nodes = {"Demand": layout.node_after, "Supply": layout.node_before}.get(
                tamper.message, {}
            )
            if tamper.factor is None and layout.index[name] in nodes:
                node = layout.nodes[nodes[layout.index[name]]].id
                lost.append(Sent(phase, name, node, tamper.message, nan, "lost"))
        return lost

    def jump(self, time: str, progress: Callable[[float], None] | None = None) -> None:
        """Go to a clock time on the compiled engine, which is quicker, and go on in a fork."""
        if run_of(self.sim).taps.links():  # only agents have messages to tap
            agenda.go_to(self.sim, tick_of(self.sim, time), progress)
            return
        quick = self.sim.fork("compiled")
        agenda.go_to(quick, tick_of(quick, time), progress)
        self.sim = quick.fork("agents")

    def step_phase(self) -> str:
        """Take the next phase under a trace of every agent, so that the view can be moved."""
        sim, layout = self.sim, plan_of(self.sim).layout
        earlier = [] if sim.next_phase == PHASES[0] else self.messages
        if sim.next_phase == "update":
            near = neighbourhood(layout, layout.node_index[self.node], MOST_NODES)
            names = (name for column in near.columns for name in layout.names(column))
            self._before = {name: sim.link(name).vehicles for name in names}
        sim.trace(limit=8 * len(layout.links))
        try:
            phase = sim.step_phase()
        finally:
            sim.stop_trace()
        rows = sim.messages[list(Sent.__annotations__)].itertuples(index=False, name=None)
        self._sent = [*earlier, *(Sent(*row) for row in rows), *self._lost(phase)]
        self._left_at = self._position
        return phase
