"""A scenario's demand by five-minute departure times, and the same scenario with other demand."""

from typing import Any

import numpy as np

from mlsim_des.io import times
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.events import DemandChange
from mlsim_des.scenario.network.conditions import arrivals
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule
from mlsim_des.scenario.network.trips import destination_places
from mlsim_des.scenario.scenario import Scenario

SLICE_SECONDS = 300


class SlicedDemand:
    """Arrays are by departure time, origin and class. Demand events are part of the demand."""

    def __init__(self, results: Results) -> None:
        given, events = measures_of(results).plan, measures_of(results).events
        grid, scenario = given.grid, results.scenario
        each = max(1, round(SLICE_SECONDS / grid.step))
        self.seconds = each * grid.step
        """From one departure time to the next."""
        bounds = [*range(0, grid.steps, each), grid.steps]
        self.edges: Floats = grid.start + grid.step * np.array(bounds, float)
        self.departures: Floats = (self.edges[:-1] + self.edges[1:]) / 2
        self.origins = given.layout.names(given.layout.origins)

        self._usual, self.vehicles = arrivals(given, events, each)
        self._slices = np.array(self._usual.ticks) // each

        others = [event for event in scenario.events if not isinstance(event, DemandChange)]
        self._scenario = scenario.model_copy(update={"events": others})
        # These runs record each minute, whatever the user's interval: a trip's time through the
        # tail of a queue is off by some percent in five-minute speeds.
        timing = {"step": grid.step, "report_every": grid.step * grid.ticks("1min")}
        update = {key: times.format_duration(seconds) for key, seconds in timing.items()}
        plan = Plan(self._scenario.model_copy(update=update))
        self.plan = plan.varied(demand=self._usual)

    def schedule(self, vehicles: Floats) -> Schedule:
        """The demand that brings so many vehicles. Within a slice it keeps its shape."""
        factors = ratio(vehicles, self.vehicles, 1.0, least=0)
        return Schedule(self._usual.ticks, self._usual.rows * factors[self._slices])

    def scenario(self, vehicles: Floats) -> Scenario:
        """The scenario with that demand written out, so that it can be saved and run again."""
        flows = self.schedule(vehicles).rows
        clocks = [self.plan.grid.clock(tick) for tick in self._usual.ticks]
        if self.plan.trips:
            return self._scenario.replace(trips=self._trips(flows, clocks, self.plan.trips.shares))
        demand = {
            f"{origin}.{name}": dict(zip(clocks, flows[:, place, c].tolist(), strict=True))
            for place, origin in enumerate(self.origins)
            for c, name in enumerate(self.plan.classes)
            if flows[:, place, c].any()
        }
        return self._scenario.replace(demand=demand)

    def _trips(self, flows: Floats, clocks: list[str], shares: Schedule) -> dict[str, Any]:
        """Each origin's people keep their destinations."""
        flows = flows[:, :, None] * np.array([shares.at(tick) for tick in self._usual.ticks])
        names = {place: name for name, place in destination_places(self.plan.layout).items()}
        trips: dict[str, Any] = {}
        for origin, sink, c in np.argwhere(flows.any(axis=0)).tolist():
            pairs = trips.setdefault(f"{self.origins[origin]}.{self.plan.classes[c]}", {})
            pairs[names[sink]] = dict(zip(clocks, flows[:, origin, sink, c].tolist(), strict=True))
        return trips
