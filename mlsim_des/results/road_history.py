"""The road as its events and hours left it: open lanes, speed limits, who may use the lane."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.conditions import Conditions, LinkDiagrams
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent, active_at
from mlsim_des.scenario.schema.event_base import Aspect

_NO_CAPACITY = 1e-6  # veh/h
Value = TypeVar("Value")
Changes = tuple[Value, list[tuple[Floats, Value]]]
"""The usual value, and each that events put in its place, with its share of each interval."""


class Access(NamedTuple):
    """The managed lane from tick `first` up to `last`: `open` to all, `restricted` or `closed`."""

    first: int
    last: int
    state: str


class RoadHistory:
    """Arrays are by interval and link. They are means over the interval."""

    def __init__(self, plan: Plan, events: list[ScheduledEvent], steps: int) -> None:
        self.plan, self.steps = plan, steps
        self.events = [placed for placed in events if placed.start < min(placed.end, steps)]
        """Those that acted."""
        rows = plan.grid.intervals_begun(steps)
        self.ticks = np.minimum(np.arange(rows + 1) * plan.grid.steps_per_report, steps)
        """Where the intervals start, and where the last one ends."""

    def shares(self, first: int, last: int) -> Floats:
        """The share of each interval that lies between two ticks."""
        return np.asarray(np.diff(np.clip(self.ticks, first, last)) / np.diff(self.ticks))

    @cached_property
    def lanes(self) -> Floats:
        """Open lanes."""
        return self._mean(self._diagrams, lambda now: now.lanes)

    @cached_property
    def free_speed(self) -> Floats:
        return self._mean(self._diagrams, lambda now: now.free_speed)

    @cached_property
    def critical_speed(self) -> Floats:
        return self._mean(self._diagrams, lambda now: now.critical_speed)

    @cached_property
    def breakpoint(self) -> Floats:
        return self._mean(self._diagrams, lambda now: now.breakpoint)

    @cached_property
    def capacity(self) -> Floats:
        """Over all open lanes, as is `discharge`."""
        return self._mean(self._diagrams, lambda now: now.capacity)

    @cached_property
    def discharge(self) -> Floats:
        return self._mean(self._diagrams, lambda now: now.discharge)

    @cached_property
    def critical_density(self) -> Floats:
        """Over all lanes. A speed limit or a further lane raises it; a closure leaves it."""
        usual = self.plan.lanes * self.plan.diagrams.high_critical
        return self._mean(self._diagrams, lambda now: np.maximum(now.high_critical, usual))

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """Where a policy has closed the managed lane for most of the interval."""
        return self._closed_share > 0.5

    @cached_property
    def blocked(self) -> NDArray[np.bool_]:
        """Where no lane or no capacity is left for the whole interval."""
        return self.capacity < _NO_CAPACITY

    @cached_property
    def shut(self) -> Floats:
        """The share of the interval in which a link is blocked, or closed by a policy."""
        blocked = self._mean(self._diagrams, lambda now: now.capacity < _NO_CAPACITY)
        return np.asarray(np.maximum(blocked, self._closed_share))

    @cached_property
    def open_to_all(self) -> Floats:
        """The share of the interval in which no class is kept out of a link or has to pay."""
        shares = np.zeros((len(self.ticks) - 1, len(self.plan.lengths)))
        for first, last, settings in self._periods("eligibility", self._hours):
            shares += self.shares(first, last)[:, None] * settings.eligibility().all(axis=1)
        return shares

    @property
    def _hours(self) -> list[int]:
        return [tick for span in self.plan.restricted for tick in span]

    @cached_property
    def access(self) -> list[Access]:
        """The lane is `restricted` while any part that is not closed keeps some class out."""
        lane, spans = self.plan.managed, []
        for first, last, settings in self._periods("eligibility", self._hours) if lane else ():
            in_use = ~settings.closed_lanes()[lane]
            is_open = settings.eligibility()[lane][in_use].all()
            spans.append(Access(first, last, "open" if is_open else "restricted"))
            if not in_use.any():
                spans[-1] = Access(first, last, "closed")
            if len(spans) > 1 and spans[-2].state == spans[-1].state:
                spans[-2:] = [spans[-2]._replace(last=last)]
        return spans

    def _periods(self, aspect: Aspect, also: list[int]) -> Iterator[tuple[int, int, Conditions]]:
        events = [placed for placed in self.events if aspect in placed.event.rewrites]
        turns = {0, self.steps, *also, *(t for e in events for t in (e.start, e.end))}
        for first, last in pairwise(sorted(tick for tick in turns if tick <= self.steps)):
            yield first, last, Conditions(self.plan, first, active_at(first, events))

    def _changes(self, aspect: Aspect, read: Callable[[Conditions], Value]) -> Changes[Value]:
        periods = (period for period in self._periods(aspect, []) if period[2].active)
        changed = [(self.shares(first, last), read(now)) for first, last, now in periods]
        return read(Conditions(self.plan, 0, [])), changed

    @cached_property
    def _diagrams(self) -> Changes[LinkDiagrams]:
        return self._changes("diagrams", Conditions.diagrams)

    @property
    def _closed_share(self) -> Floats:
        return self._mean(self._changes("eligibility", Conditions.closed_lanes), np.asarray)

    def _mean(self, changes: Changes[Value], read: Callable[[Value], NDArray[Any]]) -> Floats:
        usual = read(changes[0]).astype(float)
        mean = np.broadcast_to(usual, (len(self.ticks) - 1, len(usual)))
        for shares, value in changes[1]:
            if (change := read(value) - usual).any():
                mean = mean if mean.flags.writeable else mean.copy()
                rows = np.flatnonzero(shares)
                mean[rows] += shares[rows, None] * change
        return mean
