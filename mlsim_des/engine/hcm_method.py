"""`diagrams.method: hcm` within a run: a SimPy process that rewrites diagrams from the flows."""

from functools import partial

from mlsim_des.engine.clock import CONTROLLERS, EVENTS, Clock, Moment, Steps
from mlsim_des.engine.kernels.hcm_turn import Scale, adjust_diagrams, take_turn
from mlsim_des.engine.state import State
from mlsim_des.model.compiling import packed
from mlsim_des.model.hcm.facility import WEAVE
from mlsim_des.scenario.network.conditions import LinkDiagrams
from mlsim_des.scenario.network.hcm_sites import build_facility, set_diagrams
from mlsim_des.scenario.network.plan import Plan

_FOR_CAPACITIES, _FOR_SPEEDS = "1min", "150s"
"""The time between turns. A capacity that lags can cause a queue, and a speed cannot."""
_PRIORITY = (EVENTS + CONTROLLERS) / 2


class HcmMethod:
    """Slows the merges, diverges and weaves, on top of what events have made of the diagrams.

    What it decides is kept in `state.adjustments`, so a run that is copied or saved goes on alike.
    """

    def __init__(self, plan: Plan, state: State) -> None:
        self._plan, self._state = plan, state
        self.turns = 0
        self._facility = build_facility(plan)
        self._usual = state.links.copy()
        self._arrays = state.road, packed(self._facility), self._usual

    def follow_events(self, diagrams: LinkDiagrams) -> None:
        """The links have just been given these diagrams."""
        self._usual[:] = self._state.links
        set_diagrams(self._plan, self._facility.cells, diagrams.lanes, diagrams)
        adjust_diagrams(*self._arrays)

    def run(self, clock: Clock) -> Steps:
        grid = self._plan.grid
        arguments = *self._arrays, Scale(grid.step_hours, self._plan.units.per_mile)
        turn = partial(take_turn.bind(*arguments), *arguments)
        has_weaves = (self._facility.sites["kind"] >= WEAVE).any()
        every = grid.ticks(_FOR_CAPACITIES if has_weaves else _FOR_SPEEDS)
        first = -(-clock.open_tick // every) * every
        for tick in range(first, grid.steps, every):
            yield Moment(clock.env, tick, _PRIORITY)
            turn()
            self.turns += 1
