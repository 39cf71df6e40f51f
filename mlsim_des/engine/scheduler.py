"""Profiles, policy hours and events, as SimPy events that rewrite the road's parameters."""

from collections.abc import Callable, Collection, Iterable

from mlsim_des.engine.clock import EVENTS, Clock, Moment, Steps
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.timeline import ScheduledEvent, active_at
from mlsim_des.scenario.schema.event_base import Aspect


class Scheduler:
    """All that is due at one tick is rewritten together."""

    def __init__(self, clock: Clock, writer: StateWriter, events: Iterable[ScheduledEvent]) -> None:
        self._clock, self._writer, self._plan = clock, writer, writer.plan
        self._due: dict[int, set[Aspect]] = {}
        self.events: dict[int, ScheduledEvent] = {}
        self.on_orders: list[Callable[[int], None]] = []
        """Called at a tick at which a price or a rate may have been set, or lifted."""
        self.on_road_change: list[Callable[[int], None]] = []
        """Called at a tick at which the diagrams or the gates have been rewritten."""
        for placed in events:
            self.put(placed.id, placed)
        clock.start(self._follow_profiles())

    def put(self, number: int, placed: ScheduledEvent | None) -> None:
        """Add an event, replace it, or with None take it away."""
        for version in (self.events.pop(number, None), placed):
            if version is not None:
                self._rewrite_at(version.start, version.event.rewrites)
                self._rewrite_at(version.end, version.event.rewrites)
        if placed is not None:
            self.events[number] = placed

    def _is_ahead(self, tick: int) -> bool:
        return self._clock.open_tick <= tick < self._plan.grid.steps

    def _rewrite_at(self, tick: int, aspects: Collection[Aspect]) -> Moment | None:
        if not self._is_ahead(tick):
            return None
        self._due.setdefault(tick, set()).update(aspects)
        moment = Moment(self._clock.env, tick, EVENTS)
        moment.callbacks.append(lambda _: self._rewrite(tick))
        return moment

    def _follow_profiles(self) -> Steps:
        plan = self._plan
        profiles: dict[Aspect, list[int]] = {
            "demand": plan.demand.ticks,
            "exit_shares": plan.exits.ticks,
            "eligibility": [tick for span in plan.restricted for tick in span],
        }
        for toll in plan.controllers.values() if plan.trips else ():
            if toll.takes_payment:
                profiles["eligibility"] += [tick for span in plan.hours_of(toll) for tick in span]
        changes: dict[int, list[Aspect]] = {}
        for aspect, ticks in profiles.items():
            for tick in ticks:
                changes.setdefault(tick, []).append(aspect)
        for tick in sorted(changes.keys() - {0}):  # what holds at tick 0 is in place from the start
            if moment := self._rewrite_at(tick, changes[tick]):
                yield moment

    def _rewrite(self, tick: int) -> None:
        if aspects := self._due.pop(tick, None):
            active = active_at(tick, self.events.values())
            self._writer.apply(Conditions(self._plan, tick, active), aspects)
            for notify in self.on_orders if "controls" in aspects else ():
                notify(tick)
            for notify in self.on_road_change if aspects & {"diagrams", "gates"} else ():
                notify(tick)
