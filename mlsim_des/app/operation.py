"""An operator's desk: named responses to what happens on the road, all on one clock.

A response is its list of events, and nothing else. The clock only chooses the moment that is
shown, so looking at the past changes nothing.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from mlsim_des.app.jobs import Progress, part_of
from mlsim_des.app.planning.sliders import tolls
from mlsim_des.engine.simulation import Simulation
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.model.records import ON_RAMP
from mlsim_des.report.road.geometry import Span
from mlsim_des.results.comparison import Comparison
from mlsim_des.scenario.network.checks import check_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.event_base import Event, read_event
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.studies.compare import compare

NOTHING = "No response"
MOST_RESPONSES = 6
Responses = Mapping[str, tuple[Event, ...]]
"""Each one's events by its name, with `NOTHING` first. It is never changed, only replaced."""


class Operation:
    """The responses, with their earlier states for undo, and the moment that is shown."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plan = scenario, Plan(scenario)
        self.responses: Responses = {NOTHING: tuple(scenario.events)}
        self.past: list[Responses] = []
        self.future: list[Responses] = []
        self.tick = 0
        self.chosen = NOTHING
        self.stride = "1min"
        self.crash: dict[str, Any] = {"lanes_closed": 1, "duration": "20min"}
        """What a click on the road brings about."""
        self.span: Span | None = None
        self._ranged: tuple[Responses, Comparison] | None = None
        self._sims: dict[tuple[str, ...], Simulation] = {}

    def rebased(self, scenario: Scenario) -> tuple["Operation", list[Event]]:
        """The same decisions on an edited road, and the events that no longer fit it."""
        new, lost = Operation(scenario), []
        responses = {}
        for name, events in self.responses.items():
            kept = [e for e in scenario.events if e in events or e not in self.scenario.events]
            for event in (event for event in events if event not in self.scenario.events):
                lost.append(event)
                with suppress(ScenarioError):
                    if scenario.units == self.scenario.units:
                        new.with_events([*kept, event])
                        kept.append(lost.pop())
            responses[name] = tuple(kept)
        new.responses, new.chosen = responses, self.chosen
        seconds = self.plan.grid.seconds(self.tick)
        new.tick = min(max(0, new.plan.grid.tick(seconds)), new.plan.grid.steps)
        return new, lost

    # Looking

    @property
    def time(self) -> str:
        return self.plan.grid.clock(self.tick)

    def with_events(self, events: Iterable[Event]) -> Scenario:
        """Unlike `replace`, this does not read every value of a day's profiles again."""
        scenario = self.scenario.model_copy(update={"events": list(events)})
        check_scenario(scenario)
        return scenario

    def sim(self, name: str, progress: Progress | None = None) -> Simulation:
        """A response's run, at the moment that is shown. To go back, it is run again."""
        in_use = {_key(events) for events in self.responses.values()}
        self._sims = {key: sim for key, sim in self._sims.items() if key in in_use}
        key, tick = _key(self.responses[name]), self.tick
        if key not in self._sims or self._sims[key].tick > tick:
            self._sims[key] = Simulation(self.with_events(self.responses[name]), "compiled")
        if self._sims[key].tick < tick:
            self._sims[key].run(until=self.plan.grid.clock(tick), progress=progress)
        return self._sims[key]

    def go_to(self, tick: int, progress: Progress) -> None:
        """If it is stopped, the clock stays where it was."""
        before, self.tick = self.tick, min(max(0, tick), self.plan.grid.steps)
        try:
            for done, name in enumerate(self.shown):
                self.sim(name, part_of(progress, done, len(self.shown)))
        except BaseException:
            self.tick = before
            raise

    @property
    def shown(self) -> list[str]:
        return list(dict.fromkeys([NOTHING, self.chosen]))

    # Deciding

    def happen(self, keys: Mapping[str, Any]) -> None:
        """What is no one's choice, such as a crash, happens in every response."""
        event = self._event(keys)
        self._change({name: (*events, event) for name, events in self.responses.items()})

    def crash_at(self, link: str) -> None:
        layout = self.plan.layout
        cell = layout.links[layout.index[link]]
        cells = layout.cells[cell.segment, cell.lane_group]
        event = {"type": "incident", "segment": cell.segment, **self.crash}
        event["lanes_closed"] = min(event["lanes_closed"], cell.lanes)
        if cell.lane_group != "gp":
            event["lane_group"] = cell.lane_group
        if len(cells) > 1:
            event["position"] = round((cells.index(layout.index[link]) + 0.5) * cell.length, 3)
        self.happen(event)

    def respond(
        self, name: str, keys: Mapping[str, Any], like: str = NOTHING, is_new: bool = True
    ) -> None:
        """Add an event to the response `like`, or to a new copy of it that is called `name`."""
        event = self._event(keys)
        self._revise(name, like, is_new, lambda events: (*events, event))

    def end(self, name: str, event: Event, is_new: bool = True) -> None:
        """End an event at the moment that is shown, in one response."""
        ended, like = event.replace(duration=None, until=self.time), NOTHING if is_new else name
        self._revise(name, like, is_new, lambda own: tuple(ended if e == event else e for e in own))

    def remove_event(self, name: str, event: Event) -> None:
        """What happens without any response is taken out of them all."""
        left = {**self.responses, name: _without(self.responses[name], event)}
        if name == NOTHING:
            # A response may have ended it sooner, and is then left with that shorter event.
            left |= {
                n: _without(own, event, True) for n, own in self.responses.items() if n != name
            }
        self._change(left)

    def rename(self, old: str, new: str) -> None:
        new = self._free_name(new) if new != old else old
        self._change({new if name == old else name: own for name, own in self.responses.items()})
        self.chosen = new

    def remove(self, old: str) -> None:
        self._change({name: own for name, own in self.responses.items() if name != old})

    def undo(self) -> None:
        if self.past:
            self.future.append(self.responses)
            self._show(self.past.pop())

    def redo(self) -> None:
        if self.future:
            self.past.append(self.responses)
            self._show(self.future.pop())

    def _event(self, keys: Mapping[str, Any]) -> Event:
        event, grid = read_event({"at": self.time, **keys}), self.plan.grid
        if grid.tick(grid.in_run(event.start_seconds)) >= grid.steps:
            raise ScenarioError("the run has ended by then. Go back to an earlier time.", ("at",))
        return event

    def _revise(
        self,
        name: str,
        like: str,
        is_new: bool,
        change: Callable[[tuple[Event, ...]], tuple[Event, ...]],
    ) -> None:
        if is_new:
            name = self._free_name(name)
            if len(self.responses) > MOST_RESPONSES:
                raise ScenarioError(f"there are {MOST_RESPONSES} responses. Remove one first.")
        self._change({**self.responses, name: change(self.responses[like])})
        self.chosen = name

    def _free_name(self, name: str) -> str:
        if not (name := plain_name(name)):
            raise ScenarioError("give the response a name.")
        if name in self.responses:
            raise ScenarioError(f"a response is already called {brief(name)}. Choose another name.")
        return name

    def _change(self, responses: Responses) -> None:
        """All of it, or if one response refuses, none."""
        for name, events in responses.items():
            if events != self.responses.get(name):
                try:
                    self.with_events(events)
                except ScenarioError as error:  # the form knows only the event's own keys
                    raise ScenarioError(error.problem, error.path[2:]) from None
        self.past, self.future = [*self.past, self.responses], []
        self._show(responses)

    def _show(self, responses: Responses) -> None:
        self.responses = responses
        if self.chosen not in responses:
            self.chosen = list(responses)[-1]

    def usual_events(self) -> dict[str, dict[str, Any]]:
        """What an operator is likely to do on this road, each as the start of an event."""
        layout, offers = self.plan.layout, dict[str, dict[str, Any]]()
        ramps, lasting = layout.names(layout.of_kind(ON_RAMP)), {"duration": "30min"}
        if self.plan.managed:
            offers["Open the lane"] = {"type": "policy", "eligible": "all", **lasting}
        if ramps:
            offers["Meter a ramp"] = {"type": "meter", "ramp": ramps[0], "rate": 400, **lasting}
        if tolls(self.scenario):
            offers["Set a price"] = {"type": "price", "price": 5, **lasting}
        return offers | {"Other": {"type": "demand"}}

    # Judging

    def to_the_end(self, progress: Progress, ranges: bool = False) -> Comparison | None:
        """What each would come to with no further decision. None while there is no response."""
        responses = self.responses
        if len(responses) == 1:
            return None
        if not (self._ranged and self._ranged[0] is responses):
            runs = {name: self.with_events(events) for name, events in responses.items()}
            comparison = compare(runs, progress=progress, ranges=ranges)
            if not ranges:
                return comparison
            self._ranged = responses, comparison
        return self._ranged[1]


def _without(events: tuple[Event, ...], event: Event, any_end: bool = False) -> tuple[Event, ...]:
    """Without the first that equals it, or that differs only in when it ends."""
    ending = {"duration": None, "until": None} if any_end else {}
    for place, own in enumerate(events):
        if own.model_copy(update=ending) == event.model_copy(update=ending):
            return (*events[:place], *events[place + 1 :])
    return events


def _key(events: Iterable[Event]) -> tuple[str, ...]:
    return tuple(map(repr, events))
