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
        "demand", "downstream", "index", "inflows", "nothing", "outflows", "phases", "side",
        "supply", "upstream",
    )  # fmt: skip
    upstream: Inbox
    downstream: Inbox

    def __init__(self, index: int, side: LinkSide, phases: Phases) -> None:
        self.index, self.side, self.phases = index, side, phases
        self.nothing = np.zeros(len(side.stocks_of(index)))
        self.demand = Demand(index, self.nothing.copy())
        self.supply = Supply(index, 0.0, 0.0, 0.0, 0.0)
        self.inflows: deque[Flow] = deque()
        self.outflows: deque[Flow] = deque()

    def run(self) -> Steps:
        while True:
            yield self.phases.demand
            self.send_demand_and_supply()
            yield self.phases.update
            self.apply_flows()

    def send_demand_and_supply(self) -> None:
        raise NotImplementedError

    def fill_in_messages(self) -> None:
        side, supply = self.side, self.supply
        offer = side.sends(side.road, self.index, self.demand.vehicles)
        supply.vehicles, supply.speed, supply.capacity, supply.discharge = offer

    def apply_flows(self) -> None:
        """Where no `Flow` has come, nothing flows."""
        inflow = self.inflows.pop().vehicles if self.inflows else self.nothing
        outflow = self.outflows.pop().vehicles if self.outflows else self.nothing
        side = self.side
        side.updates(side.road, self.index, inflow, outflow)


class RoadAgent(LinkAgent):
    """One cell of GP or managed lanes."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.fill_in_messages()
        self.downstream.append(self.demand)
        self.upstream.append(self.supply)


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
        links, index = self.side.links, self.index
        self.speed.speed = links[rows.SPEED, index] * links[rows.LENGTH, index]
        self.speed.hindered = links[rows.HINDERED, index] != 0
        for inbox in self.beside:
            inbox.append(self.speed)


class OriginAgent(LinkAgent):
    """An on-ramp or the mainline entry: a queue without bound."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.fill_in_messages()
        self.downstream.append(self.demand)


class EntryAgent(LinkAgent):
    """An origin that feeds both lane groups. It says who is new, since a toll is offered once."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.fill_in_messages()
        self.demand.arrivals = self.side.stocks[rows.ARRIVED].take(self.side.stocks_of(self.index))
        self.downstream.append(self.demand)


class SinkAgent(LinkAgent):
    """An off-ramp or the road's end: it takes up to its capacity, and stores nothing."""

    __slots__ = ()

    def send_demand_and_supply(self) -> None:
        self.fill_in_messages()
        self.upstream.append(self.supply)
