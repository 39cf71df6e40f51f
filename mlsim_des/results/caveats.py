"""What a reader must know before trusting a run's totals."""

import numpy as np

from mlsim_des.model.records import ORIGIN
from mlsim_des.results.period import Period
from mlsim_des.results.queues import FEWEST
from mlsim_des.text.words import number


def left_in_queues(period: Period) -> float:
    """The vehicles in queues at the period's end: on the road, and waiting to enter it."""
    measures, plan, tick = period.measures, period.plan, period.ticks[-1][1]
    if not tick:
        return 0.0
    present, roads = period.present(tick), plan.layout.roads
    row = int(np.flatnonzero(period.weights)[-1])
    critical = (measures.history.critical_density[row] * plan.lengths)[roads]
    dense = present[roads] @ measures.pce > 1.02 * critical
    on_road, waiting = float(present[roads][dense].sum()), float(present[plan.layout.origins].sum())
    return (on_road if on_road >= FEWEST else 0.0) + (waiting if waiting >= 1 else 0.0)


def entry_overflow(period: Period) -> tuple[str, float] | None:
    """When a queue first stands at the mainline entry, and the most vehicles that wait there."""
    measures = period.measures
    entry = period.plan.layout.of_kind(ORIGIN)
    mean = measures.hours[:, entry].sum(axis=1) / measures.spans
    waiting = np.maximum(measures.recording.stored[:, entry].sum(axis=1), mean) * (period.spans > 0)
    if not len(rows := np.flatnonzero(waiting >= FEWEST)):
        return None
    return period.plan.grid.clock(int(measures.history.ticks[rows[0]])), float(waiting.max())


def ending(period: Period) -> tuple[str, str]:
    """What ends too soon if a queue is left, and how to mend that."""
    if period.ticks[-1][1] < period.measures.recording.steps:
        return "The period ends", "Count a longer period, or the whole run."
    return "The run ends too soon", "Set a later end, so that the queues clear."


ENTRY_ADVICE = (
    "The wait there is counted, but the queue is longer than shown, and would block ramps further "
    "upstream. Start the road further back."
)


def run_warnings(period: Period) -> list[str]:
    grid, steps, found = period.plan.grid, period.measures.recording.steps, []
    if steps < grid.steps:
        end = grid.clock(grid.steps)
        found.append(f"This run stopped at {grid.clock(steps)}, before its end at {end}.")
    elif left := period.once(left_in_queues):
        waiting, (what, mend) = float(period.vehicles["queued"].sum()), ending(period)
        outside = f" ({number(waiting)} vehicles still wait to enter)" if waiting >= 1 else ""
        found.append(
            f"{what}, with {number(left)} vehicles in queues{outside}. "
            f"Their later delay is not counted. {mend}"
        )
    if overflow := period.once(entry_overflow):
        found.append(
            f"A queue reaches the entry from {overflow[0]}, and up to {number(overflow[1])} "
            f"vehicles wait there. {ENTRY_ADVICE}"
        )
    return found
