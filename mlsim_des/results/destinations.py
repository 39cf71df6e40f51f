"""Where the traffic of a run with `trips` was bound, and which of it missed its exit."""

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import CRUMB, Floats
from mlsim_des.results.measures import Measures, all_classes, ratio


class Bound:
    """The destinations of the groups that a `Follower` follows, by the intervals of departure."""

    def __init__(self, measures: Measures, intervals: NDArray[np.intp], by_class: bool) -> None:
        self._measures, self._layout, self._intervals = measures, measures.plan.layout, intervals
        recording = measures.recording
        counts = recording.trips, recording.due, missed_exits(measures)
        trips, self._due, self._missed = (
            one if by_class else all_classes(one)[..., None] for one in counts
        )
        self._shares = ratio(trips, trips.sum(axis=2, keepdims=True), 0.0, least=0)
        self._driving_on = np.zeros((len(intervals), trips.shape[3], intervals.shape[1]))

    def turn(self, ramp: int) -> tuple[bool, bool]:
        """Of ramps at one place, those that are missed come before those that take over."""
        return not self._layout.links[ramp].direct, self.served(ramp) is None

    def due(self, ramp: int, origins: slice) -> Floats:
        """The share of each group that wants to leave here, by origin, class and departure."""
        rows = np.arange(origins.start, origins.stop)[:, None]
        shares = self._shares[self._intervals[origins], rows, self._layout.sinks.index(ramp)]
        due: Floats = shares.transpose(0, 2, 1)
        return due if self._layout.links[ramp].direct else due + self._driving_on[origins]

    def served(self, ramp: int) -> Floats | None:
        """The share of those who can reach a ramp that leave by it, by interval and class.

        It is None if no one missed the ramp.
        """
        place, history = self._layout.sinks.index(ramp), self._measures.history
        due, missed = self._due[:, place], self._missed[:, place]
        if not missed.any():
            return None
        has_gate_events = any("gates" in placed.event.rewrites for placed in history.events)
        if self._layout.links[ramp].direct or has_gate_events or history.shut[:, ramp].any():
            return 1 - ratio(missed, due, history.shut[:, [ramp]])
        return np.ones_like(due)

    def pass_on(self, ramp: int, origins: slice, missed: Floats) -> None:
        """They take the next off-ramp that is not a direct one."""
        if not self._layout.links[ramp].direct:
            self._driving_on[origins] = 0
        self._driving_on[origins] += missed


def missed_exits(measures: Measures) -> Floats:
    """By interval, `Layout.sinks` and class: the vehicles that had to drive on past their exit."""
    recording = measures.recording
    if not measures.plan.trips:
        return recording.due
    missed = recording.due - recording.entered[:, measures.plan.layout.sinks]
    return np.where(missed > CRUMB * (1 + recording.due), missed, 0.0)
