"""Nodes as SimPy processes: each reads its demands and supplies, and answers with flows."""

from collections import deque
from typing import Any

import numpy as np

from mlsim_des.engine.agents.messages import Demand, Flow, Inbox, Supply
from mlsim_des.engine.clock import Phases, Steps
from mlsim_des.engine.kernels.step import HEARD, TO_INPUTS, TO_OUTPUTS, node_resolves
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows


class NodeSide:
    """All that node agents are given, with none of the links' state. Each uses only its own part.

    One set of arrays serves them all, which keeps a long road within the processor's cache.
    """

    def __init__(self, writer: StateWriter, user_chooses: bool) -> None:
        self.writer, state = writer, writer.state
        state.node_spans["user_chooses"] = user_chooses
        self.road = state.for_nodes()
        self.desk = np.zeros((3, len(state.places)))
        links = range(len(state.connections))
        self.demands = [self.desk[HEARD, state.places_of(link)] for link in links]
        """By link: where its node notes its `Demand`."""
        told = (rows.SUPPLY, rows.TOLD_SPEED, rows.TOLD_CAPACITY, rows.TOLD_DISCHARGE)
        self.supplies: Any = tuple(state.supplies[row].data for row in told)
        """Where they note the fields of a `Supply`, by link. Python indexes these views fast."""
        self.follow_writer()

    def follow_writer(self) -> None:
        """An event may have opened ratios that need another kernel."""
        self.choice_work = self.writer.choice_work
        self.resolves = node_resolves.bind(self.road, 0, self.desk, self.choice_work)


class NodeAgent:
    """One junction. It knows its links only by what they send it."""

    __slots__ = (
        "demands", "flows", "index", "inputs", "outputs", "phases", "posts", "side", "supplies",
    )  # fmt: skip

    def __init__(self, index: int, side: NodeSide, phases: Phases) -> None:
        layout, state = side.writer.plan.layout, side.writer.state
        self.index, self.side, self.phases = index, side, phases
        self.inputs, self.outputs = layout.inputs[index], layout.outputs[index]
        self.demands: deque[Demand] = deque()
        self.supplies: deque[Supply] = deque()
        self.flows = [
            Flow(index, side.desk[row, state.places_of(link)])
            for row, links in ((TO_INPUTS, self.inputs), (TO_OUTPUTS, self.outputs))
            for link in links
        ]
        self.posts: list[tuple[Inbox, Flow]] = []
        """Each of its flows, with the inbox of the link that it is for."""

    def run(self) -> Steps:
        phases = self.phases
        while True:
            yield phases.flow
            self.read_demands_and_supplies()
            self.resolve_flows()
            self.send_flows()

    def read_demands_and_supplies(self) -> None:
        side, demands, supplies = self.side, self.demands, self.supplies
        if len(demands) + len(supplies) < len(self.posts):
            self._forget_last_step()
        while demands:
            demand = demands.pop()
            side.demands[demand.sender][...] = demand.vehicles
            if demand.arrivals is not None:
                state = side.writer.state
                state.flows[rows.TOLD_ARRIVALS][state.stocks_of(demand.sender)] = demand.arrivals
        vehicles, speed, capacity, discharge = side.supplies
        while supplies:
            supply = supplies.pop()
            link = supply.sender
            vehicles[link], speed[link] = supply.vehicles, supply.speed
            capacity[link], discharge[link] = supply.capacity, supply.discharge

    def _forget_last_step(self) -> None:
        """A link that has sent nothing has no demand, or no supply."""
        state = self.side.writer.state
        for link in self.inputs:
            self.side.demands[link][...] = 0
            state.flows[rows.TOLD_ARRIVALS][state.stocks_of(link)] = 0
        state.supplies[:, self.outputs] = 0

    def resolve_flows(self) -> None:
        side = self.side
        resolves = side.resolves  # Python calls a local faster than an attribute
        resolves(side.road, self.index, side.desk, side.choice_work)

    def send_flows(self) -> None:
        for inbox, flow in self.posts:
            inbox.append(flow)
