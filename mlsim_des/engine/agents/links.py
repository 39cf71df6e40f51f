"""Links as SimPy processes: each sends its demand and supply, then updates from the flows."""

from collections import deque
from typing import Any

import numpy as np

from mlsim_des.engine.agents.messages import Demand, Flow, Inbox, Speed, Supply
from mlsim_des.engine.clock import Phases, Steps
from mlsim_des.engine.kernels.step import link_sends, link_updates
from mlsim_des.engine.state import State
from mlsim_des.model import rows


class LinkSide:
    """All that link agents are given. Each uses only its own link's part of it.

    One set of arrays serves them all, which keeps a long road within the processor's cache.
    """

    def __init__(self, state: State) -> None:
        self.road = state.for_links()
        self.links: Any = state.padded["links"].data  # Python indexes this faster than an array
        self.stocks, self.stocks_of = state.stocks, state.stocks_of
        nothing = np.zeros(0)
        self.sends = link_sends.bind(self.road, 0, nothing)
        self.updates = link_updates.bind(self.road, 0, nothing, nothing)


class LinkAgent:
    """What all links have: their messages, their inboxes, and the ways to their nodes."""

    __slots__ = (
        "demand", "downstream", "index", "inflows", "nothing", "outflows", "phases", "road",
        "sends", "side", "supply", "updates", "upstream",
    )  # fmt: skip
    upstream: Inbox
    downstream: Inbox

    def __init__(self, index: int, side: LinkSide, phases: Phases) -> None:
        self.index, self.side, self.phases = index, side, phases
        self.road, self.sends, self.updates = side.road, side.sends, side.updates
        self.nothing = np.zeros(len(side.stocks_of(index)))
        self.demand = Demand(index, self.nothing.copy())
        speed = side.links[rows.SPEED, index] * side.links[rows.LENGTH, index]
        self.supply = Supply(index, 0.0, speed, 0.0, 0.0)
        self.inflows: deque[Flow] = deque()
        self.outflows: deque[Flow] = deque()

    def run(self) -> Steps:
        phases = self.phases
        while True:
            yield phases.demand
            self.send_demand_and_supply()
            yield phases.update
            self.apply_flows()

    def read_diagram(self) -> None:
        """These parts of its `Supply` change only when an event rewrites its diagram."""
        self.supply.capacity = self.side.links[rows.CAPACITY, self.index]
        self.supply.discharge = self.side.links[rows.DISCHARGE, self.index]

    def send_demand_and_supply(self) -> None:
        raise NotImplementedError

    def apply_flows(self) -> None:
        """Where no `Flow` has come, nothing flows."""
        inflow = self.inflows.pop().vehicles if self.inflows else self.nothing
        outflow = self.outflows.pop().vehicles if self.outflows else self.nothing
        updates = self.updates  # Python calls a local faster than an attribute
        self.supply.speed = updates(self.road, self.index, inflow, outflow)


class RoadAgent(LinkAgent):
    """One cell of GP or managed lanes."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        sends, demand, supply = self.sends, self.demand, self.supply
        supply.vehicles = sends(self.road, self.index, demand.vehicles)
        self.downstream.append(demand)
        self.upstream.append(supply)


class FrictionAgent(RoadAgent):
    """A cell of a road with friction: a GP link tells its speed, and a managed link hears it."""

    __slots__ = ("beside", "speed", "speeds")

    def __init__(self, index: int, side: LinkSide, phases: Phases) -> None:
        super().__init__(index, side, phases)
        self.speed = Speed(index, 0.0, False)
        self.beside: list[Inbox] = []
        self.speeds: deque[Speed] = deque(maxlen=1)

    def send_demand_and_supply(self) -> None:
        self.hear_speed()
        RoadAgent.send_demand_and_supply(self)

    def hear_speed(self) -> None:
        links = self.side.links
        if self.speeds:
            gp = self.speeds.pop()
            links[rows.BESIDE_SPEED, self.index] = gp.speed
            links[rows.BESIDE_HINDERED, self.index] = gp.hindered
        else:  # no news is no friction
            links[rows.BESIDE_HINDERED, self.index] = 0.0

    def apply_flows(self) -> None:
        RoadAgent.apply_flows(self)
        if self.beside:
            self.tell_speed()

    def tell_speed(self) -> None:
        self.speed.speed = self.supply.speed
        self.speed.hindered = self.side.links[rows.HINDERED, self.index] != 0
        for inbox in self.beside:
            inbox.append(self.speed)


class OriginAgent(LinkAgent):
    """An on-ramp or the mainline entry: a queue without bound."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.sends(self.road, self.index, self.demand.vehicles)
        self.downstream.append(self.demand)


class EntryAgent(LinkAgent):
    """An origin that feeds both lane groups. It says who is new, since a toll is offered once."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.sends(self.road, self.index, self.demand.vehicles)
        self.demand.arrivals = self.side.stocks[rows.ARRIVED].take(self.side.stocks_of(self.index))
        self.downstream.append(self.demand)


class SinkAgent(LinkAgent):
    """An off-ramp or the road's end: it takes up to its capacity, and stores nothing."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.supply.vehicles = self.supply.capacity
        self.upstream.append(self.supply)
