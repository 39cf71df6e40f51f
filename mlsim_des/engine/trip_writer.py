"""What a scenario's `trips` write to the road: each origin's arrivals by destination, and more."""

import numpy as np

from mlsim_des.engine.kernels.between_steps import rewrite_routes
from mlsim_des.engine.state import State
from mlsim_des.model import rows
from mlsim_des.model.records import NEXT_EXIT, UNDRAWN, Floats
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.trips import Trips


class TripWriter:
    """A part of the `StateWriter`. Its arrays are by link, destination and class."""

    def __init__(self, plan: Plan, trips: Trips, state: State) -> None:
        self._plan, self._trips, self._state = plan, trips, state
        layout, ahead, classes = plan.layout, plan.destinations.ahead, len(plan.classes)
        labels = np.full((len(layout.links), len(layout.sinks)), -1)
        for link, sinks in plan.destinations.beyond.items():
            labels[link, np.array(sinks, int) - layout.sinks[0]] = UNDRAWN
            labels[link, np.array(ahead[link], int) - layout.sinks[0]] = NEXT_EXIT + np.arange(
                len(ahead[link])
            )
        self._is_held = (labels >= 0)[:, :, None]
        first_places = state.connections["first_place"][:, None, None]
        self._places = (
            first_places + np.maximum(labels, 0)[:, :, None] * classes + np.arange(classes)
        )
        # What a link cannot hold goes to the first stock, which belongs to no link.
        self._stocks = np.where(self._is_held, state.places[self._places], 0)
        self.arrivals = self._stocks[layout.origins]
        """The stocks of the origins."""
        self._upstream = np.zeros((len(layout.links), len(layout.origins)))
        for place, origin in enumerate(layout.origins):
            self._upstream[layout.links_beyond(origin), place] = 1
        self._lane, self._tick = np.array(plan.managed, int), 0
        self._upstream_of_lane = self._upstream[self._lane]
        self._in_lane = np.zeros((2, classes, len(self._lane), len(layout.sinks)))
        """Who may be in each managed link, and who of those must leave it: classes come first."""

    def divide(self, tick: int, demand: Floats) -> Floats:
        """From origin and class to the shape of `arrivals`."""
        self._tick = tick
        self._write_leaving()
        return np.asarray(demand[:, None] * self._trips.shares.at(tick))

    def write_sales(self, tick: int) -> None:
        """Outside a toll's hours, no one buys their way to a direct ramp."""
        plan, on_sale = self._plan, self._state.toll_terms[:, rows.ON_SALE]
        on_sale[:] = 0
        for toll in plan.controllers.values():
            if isinstance(toll, Toll) and any(a <= tick < b for a, b in plan.hours_of(toll)):
                links = toll.links(plan)
                on_sale[links] = np.maximum(on_sale[links], plan.class_mask(toll.paying))

    def write_routes(self) -> None:
        state, lane = self._state, self._lane
        rewrite_routes(state.road)
        places, nodes = self._places[lane], state.nodes[state.connections["node"][lane]]
        in_lane = state.routes["arrives"][places] & self._is_held[lane]
        goes_on = state.ways[places, np.maximum(nodes["lane"], 0)[:, None, None]]
        must_leave = in_lane & ~goes_on & (nodes["lane"] >= 0)[:, None, None]
        self._in_lane[:] = np.transpose([in_lane, must_leave], (0, 3, 1, 2))
        self._write_leaving()

    def _write_leaving(self) -> None:
        """Of those who may be in each managed link, the share who must leave at its end."""
        flows = np.ascontiguousarray(self._trips.flows.at(self._tick).transpose(2, 0, 1))
        total, leaving = np.einsum("kcld,cld->klc", self._in_lane, self._upstream_of_lane @ flows)
        self._state.toll_terms[self._lane, rows.LEAVING] = leaving / np.where(total > 0, total, 1)

    def place(self, cars: Floats) -> None:
        """Put cars on the road, by link and class. They are bound as the trips that pass there."""
        trips, state = self._trips, self._state
        steps = np.diff([*trips.flows.ticks, self._plan.grid.steps])
        weights = np.tensordot(self._upstream, np.tensordot(steps, trips.flows.rows, 1), 1)
        weights *= state.routes["arrives"][self._places] & self._is_held
        total = weights.sum(axis=1)
        state.stocks[rows.CARS, state.plain] = cars * (total == 0)
        shares = weights / np.where(total > 0, total, 1)[:, None]
        np.add.at(state.stocks[rows.CARS], self._stocks, cars[:, None] * shares)
