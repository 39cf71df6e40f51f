"""What drivers know of the road ahead: turn by turn, an event surveys it and tells the nodes."""

from collections.abc import Callable

import numpy as np

from mlsim_des.engine.clock import DRIVERS, Clock, Moment
from mlsim_des.engine.kernels.road_ahead import Pace, Survey, post_outlooks, survey_road
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model.compiling import packed

_CRAWL_MPH = 1.0  # a standstill has to take some finite time
_CRAWL_FLOW = 100.0  # and so has the wait for a lane group that takes no one, in veh/h


class Drivers:
    """They look after a tick's events and controllers, and so see what those have done."""

    def __init__(self, clock: Clock, writer: StateWriter) -> None:
        plan, state = writer.plan, writer.state
        self._clock, self._writer = clock, writer
        self.minute = plan.grid.ticks("1min")
        self.look_ahead = plan.scenario.managed_lane.look_ahead and bool(plan.managed)
        # Under full access the next cell's supply tells of queues, and speeds on a curve drift.
        is_calm = plan.scenario.managed_lane.access == "full" and plan.layout.is_corridor
        is_calm = is_calm and bool(plan.diagrams.slowing.any())
        self._every = plan.grid.ticks("150s") if is_calm else self.minute
        hours, roads = plan.grid.step_hours, len(plan.layout.roads)
        self.pace = Pace(hours, _CRAWL_MPH * plan.units.per_mile * hours, _CRAWL_FLOW)
        self.times = np.zeros(roads)
        outlooks = state.outlooks.copy()
        stretch = np.zeros(roads, np.int32)
        self._survey = packed(Survey(self.times, outlooks, outlooks[:1].copy(), stretch))
        self.weigh_prices: Callable[[int], None] = lambda tick: None
        """What the tolls have them do, once they have looked."""
        self._due: set[int] = set()
        self._surveyed_at: int | None = None
        self._is_needed = self._lanes_may_differ()
        if state.outlooks["is_known"].any():  # a saved file holds no index, so find them again
            self.survey()
            state.outlooks["last"] = outlooks["last"]
        state.rules["looks_ahead"] = state.outlooks["is_known"].any()
        if self._is_needed:
            self.look_at(-(-clock.open_tick // self._every) * self._every)

    def survey(self, tick: int | None = None) -> None:
        """Bring `times` up to date, without telling the nodes. One survey serves a tick's tolls."""
        if tick is not None and tick == self._surveyed_at:
            return
        self._surveyed_at = tick
        road = self._writer.state.road
        survey_road(road, self._survey, self.pace, self.look_ahead, self._is_needed)

    def follow_change(self, tick: int) -> None:
        """An event has rewritten the diagrams or the gates."""
        was_needed, self._is_needed = self._is_needed, self._lanes_may_differ()
        if was_needed or self._is_needed:
            self.look_at(tick)

    def look_at(self, tick: int) -> None:
        if tick not in self._due and tick < self._clock.grid.steps:
            self._due.add(tick)
            Moment(self._clock.env, tick, DRIVERS).callbacks.append(lambda _: self._look(tick))

    def _look(self, tick: int) -> None:
        self._due.remove(tick)
        self.survey(tick)
        post_outlooks(self._writer.state.road, self._survey)
        self.weigh_prices(tick)
        if self._is_needed:
            self.look_at((tick // self._every + 1) * self._every)

    def _lanes_may_differ(self) -> bool:
        """Where lanes are alike and open to each other, the next cell's supply tells all."""
        if not self.look_ahead:
            return False
        state, diagrams = self._writer.state, self._writer.diagrams
        choices = state.nodes[(state.nodes["lane"] >= 0) & (state.nodes["gp"] >= 0)]
        gp, lane = (
            state.outlets["link"][choices["first_outlet"] + choices[key]] for key in ("gp", "lane")
        )
        is_open = (choices["joins"] & choices["leaves"]).all()
        meet_again = state.connections["node"][gp] == state.connections["node"][lane]
        are_alike = diagrams.free_speed[gp] == diagrams.free_speed[lane]
        is_straight = not state.rules["has_curves"][0]
        return not (is_open and is_straight and meet_again.all() and are_alike.all())
