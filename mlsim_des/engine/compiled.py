"""The compiled engine: one process advances every link and node, up to the next event."""

from math import ceil

import numpy as np

from mlsim_des.engine.clock import STEP, Clock, Moment, Steps
from mlsim_des.engine.kernels import step
from mlsim_des.engine.state_writer import StateWriter

_LINK_STEPS = 1_000_000
"""After so much work it stops at the next report, where Ctrl-C is heard."""


class CompiledEngine:
    """Takes many steps in one call."""

    def __init__(self, clock: Clock, writer: StateWriter) -> None:
        self._clock, self._writer = clock, writer
        self._road = writer.state.road
        self._most_steps = 1 + _LINK_STEPS // len(writer.state.connections)
        writer.state.node_spans["user_chooses"] = False

    def advance(self) -> Steps:
        clock, road, choice_work = self._clock, self._road, self._writer.choice_work
        if clock.by_phase:
            yield from self._step_by_phase()
            return
        take_steps = step.take_steps.bind(road, 1, choice_work)
        end = max(clock.tick + 1, ceil(min(clock.env.peek(), clock.grid.steps)))
        enough = min(end, clock.tick + self._most_steps)
        while clock.tick < enough:
            steps = min(end, clock.next_report) - clock.tick
            take_steps(road, steps, choice_work)
            clock.count(steps)

    def _step_by_phase(self) -> Steps:
        """As one link agent and one node agent would, if each were the whole road."""
        clock, road, state = self._clock, self._road, self._writer.state
        all_links, all_nodes = len(state.connections), len(state.nodes)
        desk = np.zeros((3, len(state.places)))
        yield Moment(clock.env, clock.tick, STEP)
        step.tell_speeds(road)
        step.link_sends(road, all_links, desk[step.HEARD])
        clock.phases_done += 1
        yield Moment(clock.env, clock.tick, STEP)
        step.node_resolves(road, all_nodes, desk, self._writer.choice_work)
        clock.phases_done += 1
        yield Moment(clock.env, clock.tick, STEP)
        step.link_updates(road, all_links, desk[step.TO_OUTPUTS], desk[step.TO_INPUTS])
        clock.phases_done += 1
        clock.count(1)

    def is_whole(self) -> bool:
        return True
