"""The agents engine: a SimPy process for every link and node, wired to each other's inboxes."""

from mlsim_des.engine.agents.links import (
    EntryAgent,
    FrictionAgent,
    LinkAgent,
    LinkSide,
    OriginAgent,
    RoadAgent,
    SinkAgent,
)
from mlsim_des.engine.agents.messages import Inbox
from mlsim_des.engine.agents.nodes import NodeAgent, NodeSide
from mlsim_des.engine.agents.own_models import LinkModel, OwnModels, OwnNodeAgent, OwnRoadAgent
from mlsim_des.engine.agents.taps import Taps
from mlsim_des.engine.agents.trace import Trace
from mlsim_des.engine.clock import PHASES, Clock, Phases, Steps
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model.records import MANAGED, ON_RAMP


class AgentsEngine:
    """Starts the agents, and fires the phases that they wait on."""

    def __init__(self, clock: Clock, writer: StateWriter, own: OwnModels, taps: Taps) -> None:
        plan = writer.plan
        self._clock, self._writer, self._layout, self._taps = clock, writer, plan.layout, taps
        self._phases = phases = Phases(clock.env)
        self._link_side = LinkSide(writer.state)
        self._node_side = side = NodeSide(writer, own.lane_choice is not None)
        self._slowed_by = {
            link: plan.layout.index[plan.layout.links[link].beside or ""]
            for link in plan.managed
            if plan.friction[link]
        }
        """For each managed link that feels friction, the GP link beside it."""
        models = own.by_link(plan)
        self.links = [self._link_agent(i, models.get(i)) for i in range(len(plan.layout.links))]
        self.nodes = [
            NodeAgent(i, side, phases)
            if own.lane_choice is None
            else OwnNodeAgent(i, side, phases, own.lane_choice)
            for i in range(len(plan.layout.nodes))
        ]
        self._diagram_changes = -1
        self.wire(None)
        self.processes = [clock.start(agent.run()) for agent in self.starting_order()]

    def starting_order(self) -> list[LinkAgent | NodeAgent]:
        """Any order gives the same run, since no agent reads a message in the phase it is sent."""
        return [*self.links, *self.nodes]

    def _link_agent(self, index: int, model: LinkModel | None) -> LinkAgent:
        if model is not None:
            return OwnRoadAgent(index, self._link_side, self._phases, self._writer, model)
        kind = self._layout.links[index].kind
        agent: type[LinkAgent] = SinkAgent
        if kind <= MANAGED:
            agent = FrictionAgent if self._slowed_by else RoadAgent
        elif kind <= ON_RAMP:
            agent = EntryAgent if index in self._layout.entries else OriginAgent
        return agent(index, self._link_side, self._phases)

    def wire(self, trace: Trace | None) -> None:
        """Connect the agents. Only a traced or tapped one's posts are wrapped, at some cost."""
        layout, tapped = self._layout, self._taps.links()

        def from_link(link: int, inbox: Inbox, receiver: str) -> Inbox:
            if trace:
                inbox = trace.before(inbox, layout.links[link].id, receiver, from_node=False)
            if link in tapped:
                inbox = self._taps.before(inbox, link, self._clock, self._writer)
            return inbox

        def from_node(node: str, inbox: Inbox, link: int) -> Inbox:
            if trace:
                return trace.before(inbox, node, layout.links[link].id, from_node=True)
            return inbox

        for node, place in zip(self.nodes, layout.nodes, strict=True):
            inboxes = []
            for link in node.inputs:
                self.links[link].downstream = from_link(link, node.demands, place.id)
                inboxes.append(from_node(place.id, self.links[link].outflows, link))
            for link in node.outputs:
                self.links[link].upstream = from_link(link, node.supplies, place.id)
                inboxes.append(from_node(place.id, self.links[link].inflows, link))
            node.posts = list(zip(inboxes, node.flows, strict=True))
        cells = {agent.index: agent for agent in self.links if isinstance(agent, FrictionAgent)}
        for cell in cells.values():
            cell.beside.clear()
        for lane, gp in self._slowed_by.items():
            cells[gp].beside.append(from_link(gp, cells[lane].speeds, layout.links[lane].id))
        self._is_rewired = True

    def advance(self) -> Steps:
        clock, phases = self._clock, self._phases
        self._node_side.follow_writer()
        if self._diagram_changes != self._writer.diagram_changes:
            self._diagram_changes = self._writer.diagram_changes
            for link in self.links:
                link.read_diagram()
        if self._is_rewired:
            self._tell_first_speeds()
        for name in PHASES[1:]:
            phase = getattr(phases, name)
            setattr(phases, name, clock.env.event())
            # The clock is the last to wait on a phase, so it resumes after every agent.
            yield phase.succeed()
            clock.phases_done += 1
        clock.count(1)

    def _tell_first_speeds(self) -> None:
        """A `Speed` is sent at the end of a step, so a start or a new tap needs one beforehand."""
        cells = [agent for agent in self.links if isinstance(agent, FrictionAgent)]
        for cell in cells:
            cell.speeds.clear()
        for cell in cells:
            cell.tell_speed()
        self._is_rewired = False

    def in_the_post(self, link: int) -> tuple[float, float]:
        """The cars in a link's `Demand` and `Supply`, while those wait in its nodes' inboxes."""
        demand = supply = 0.0
        if link in self._layout.node_after:
            demands = self.nodes[self._layout.node_after[link]].demands
            demand = sum(float(sent.vehicles.sum()) for sent in demands if sent.sender == link)
        if link in self._layout.node_before:
            supplies = self.nodes[self._layout.node_before[link]].supplies
            supply = sum(sent.vehicles for sent in supplies if sent.sender == link)
        return demand, supply

    def is_whole(self) -> bool:
        return all(process.is_alive for process in self.processes)
