"""`Simulation`: run a scenario, step through it, change it, and go back."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import simpy

from mlsim_des.engine import inspection
from mlsim_des.engine.agents.own_models import LaneChoice, LinkModel, OwnModels
from mlsim_des.engine.agents.taps import Tap
from mlsim_des.engine.agents.trace import Trace
from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.controllers.own_controllers import (
    Controller,
    OwnControllers,
    check_controller,
    copy_controller,
)
from mlsim_des.engine.inspection.link_state import find_link
from mlsim_des.engine.run import Run, Snapshot, starting_snapshot
from mlsim_des.engine.session import decisions, saving
from mlsim_des.engine.session.decisions import ControllerAdded, Decision, EventRef, Journal
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.io import times
from mlsim_des.results import Results
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent, place
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.event_base import Event, read_event

if TYPE_CHECKING:
    import pandas as pd

EngineName = Literal["agents", "compiled"]
ENGINES = ("agents", "compiled")


class Simulation:
    """One run of a scenario. A user's own link or lane-choice model needs the agents engine.

    Args:
        scenario: What to run.
        engine: `agents`, or `compiled`, which gives the same results much sooner.
        link_model: Your own link model, or several by lane group or segment.
        lane_choice: Your own model of lane choice.
        controllers: Your own controllers.
    """

    def __init__(
        self,
        scenario: Scenario,
        engine: EngineName = "agents",
        *,
        link_model: LinkModel | Mapping[str, LinkModel] | None = None,
        lane_choice: LaneChoice | None = None,
        controllers: Iterable[Controller] = (),
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise ScenarioError("a Simulation takes a Scenario. Read a file with load_scenario().")
        plan = Plan(scenario)
        self._start(plan, starting_snapshot(plan), engine, OwnModels(link_model, lane_choice), [])
        for controller in controllers:
            self.add_controller(controller)

    def _start(
        self, plan: Plan, state: Snapshot, engine: str, own: OwnModels, journal: Journal
    ) -> None:
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        if state.taps.functions() and engine == "compiled":
            raise ScenarioError(
                'the compiled engine sends no messages to tap. Use engine="agents".'
            )
        if own and engine == "compiled":
            raise ScenarioError(
                'the compiled engine cannot call a model written in Python. Use engine="agents".'
            )
        self._plan, self._engine, self._own, self._journal = plan, engine, own, journal
        self._run = Run(plan, state, engine, own)
        self._controllers = OwnControllers(self, self._run.clock)
        self._trace: Trace | None = None

    # Where the run stands

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was given; see `to_scenario`."""
        return cast(Scenario, self._plan.scenario)

    @property
    def engine(self) -> str:
        """`agents` or `compiled`."""
        return self._engine

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, for the user's own processes. Its time is in ticks."""
        return self._run.env

    @property
    def tick(self) -> int:
        """The number of whole steps taken."""
        return self._run.clock.tick

    @property
    def time(self) -> str:
        """The clock time, such as `07:30` or `07:30:05`."""
        return self._plan.grid.clock(self.tick)

    @property
    def next_phase(self) -> str:
        """`events` between steps; within one, `demand`, `flow` or `update`."""
        return self._run.clock.next_phase

    @property
    def finished(self) -> bool:
        """Whether the run has reached its end."""
        return self.tick >= self._plan.grid.steps

    def ticks(self, duration: str) -> int:
        """The steps in a duration, as in `yield sim.env.timeout(sim.ticks("5min"))`.

        Args:
            duration: Such as `5min`.
        """
        return self._plan.grid.ticks(duration)

    @property
    def results(self) -> Results:
        """The results of the whole steps taken so far."""
        return Results(self._plan, self._whole_run().recorded(), self.events)

    def link(self, name: str, lane_group: str | None = None, cell: int = 1) -> inspection.LinkState:
        """A link or ramp by its id, or a segment's cell, counted from 1 or back from -1.

        Args:
            name: The id of a link, a ramp or a segment.
            lane_group: Of a segment: `gp`, which is the default, or `managed`.
            cell: Of a segment.
        """
        return inspection.link_state(self._whole_run(), name, lane_group, cell)

    def segment(self, name: str, lane_group: str | None = None) -> inspection.SegmentState:
        """A segment's GP or managed lanes, over all its cells.

        Args:
            name: Its id.
            lane_group: `gp`, which is the default, or `managed`.
        """
        return inspection.segment_state(self._whole_run(), name, lane_group)

    def node(self, name: str) -> inspection.NodeState:
        """What a node did in the last step. A segment names the node at its upstream end.

        Args:
            name: The id of a node, a segment or a ramp.
        """
        return inspection.node_state(self._whole_run(), name)

    def __repr__(self) -> str:
        return f"<Simulation '{self.scenario.name}' at {self.time}, {self.engine} engine>"

    # Going forward

    def run(
        self,
        until: str | Callable[[Self], bool] | None = None,
        *,
        progress: Callable[[float], None] | None = None,
    ) -> Results:
        """Run to the end, to a clock time, or until a condition holds after a step.

        `progress` is given the share of the way that is done, after each reporting interval.

        Args:
            until: A clock time, or a function of the simulation. By default, the end.
            progress: Called with a number from 0 to 1.
        """
        self._controllers.check_none_acting()
        grid, first = self._plan.grid, self.tick
        last = grid.steps if until is None or callable(until) else self._tick_of(until)
        if last < first:
            raise ScenarioError(f"{until} is in the past: it is {self.time}. Rewind to go back.")
        while self.tick < last:
            pause = self._run.clock.next_report if progress else last
            self._whole_run().advance_to(self.tick + 1 if callable(until) else min(pause, last))
            if progress:
                progress((self.tick - first) / (last - first))
            if callable(until) and until(self):
                break
        return self.results

    def step(self, steps: int | str = 1) -> None:
        """Take whole steps; one that was begun by phase counts as the first.

        Args:
            steps: Their number, or a duration such as `10min`.
        """
        steps = self.ticks(steps) if isinstance(steps, str) else steps
        if not isinstance(steps, int) or steps < 1:
            raise ScenarioError(f"take 1 step or more, not {steps!r}. Rewind to go back.")
        self._check_not_finished()
        self._whole_run().advance_to(min(self.tick + steps, self._plan.grid.steps))

    def step_phase(self) -> str:
        """Take the next phase of a step, and return its name."""
        self._check_not_finished()
        run, phase = self._whole_run(), self.next_phase
        run.step_phase()
        return phase

    def step_to_event(self) -> None:
        """Run through the step in which the next event starts or ends, or HOV hours change."""
        self._check_not_finished()
        spans = [(placed.start, placed.end) for placed in self.events if placed.start < placed.end]
        ticks = [tick for span in spans for tick in span]
        ticks += [tick for span in self._plan.restricted for tick in span if tick]
        ahead = [tick for tick in ticks if tick >= self._run.clock.open_tick]
        self.step(min(ahead, default=self._plan.grid.steps) + 1 - self.tick)

    def _tick_of(self, time: str) -> int:
        grid = self._plan.grid
        seconds = grid.in_run(times.parse_clock(time))
        if not grid.start <= seconds <= grid.seconds(grid.steps) + 1e-6:
            span = f"{grid.clock(0)} to {grid.clock(grid.steps)}"
            raise ScenarioError(f"{time} is outside the run. Give a time from {span}.")
        return grid.tick(seconds)

    def _check_not_finished(self) -> None:
        self._controllers.check_none_acting()
        if self.finished:
            raise ScenarioError(f"the run ended at {self.time}. Rewind to take more steps.")

    # Changing what happens

    @property
    def events(self) -> list[ScheduledEvent]:
        """Past, active and coming events, from the scenario and scheduled since."""
        return sorted(self._run.scheduler.events.values(), key=lambda placed: placed.id)

    @property
    def active_events(self) -> list[ScheduledEvent]:
        """The events that act in the next step."""
        return [placed for placed in self.events if placed.start <= self.tick < placed.end]

    def schedule(self, event: Event | Mapping[str, Any]) -> ScheduledEvent:
        """Add an event, now or later. One given as a mapping may leave out `at` to mean now.

        Args:
            event: An event, or its keys as in a scenario file.
        """
        run = self._whole_run()
        if isinstance(event, Mapping):
            event = {"at": self._plan.grid.clock(run.clock.open_tick), **event}
        event = read_event(event)
        decisions.check_not_past(run, event)
        taken = (entry.number for entry in self._journal if isinstance(entry, Decision))
        number = max([len(self.scenario.events), *taken]) + 1
        self._decide(number, event)
        return run.scheduler.events[number]

    def cancel(self, event: EventRef) -> None:
        """Take away an event that has not begun.

        Args:
            event: The event, what `schedule` returned, or its number.
        """
        placed = decisions.find_event(self._whole_run(), event)
        decisions.check_not_begun(self._run, placed)
        self._decide(placed.id, None)

    def end(self, event: EventRef) -> None:
        """End an active event now.

        Args:
            event: The event, what `schedule` returned, or its number.
        """
        placed = decisions.find_event(self._whole_run(), event)
        self._decide(placed.id, decisions.ended_now(self._run, placed))

    def _decide(self, number: int, event: Event | None) -> None:
        others = [*self.scenario.events, *(placed.event for placed in self.events)]
        placed = None if event is None else place(self._plan, event, number, others)
        self._run.scheduler.put(number, placed)
        tick = self._run.clock.open_tick
        self._journal.append(Decision(tick, number, event, self._controllers.acting))

    @property
    def controllers(self) -> list[Controller]:
        """The user's own controllers. A fork or a rewind has copies of them."""
        return list(self._controllers.members)

    def add_controller(self, controller: Controller) -> None:
        """Call `controller.control(sim)` from now on, every `controller.every`.

        Args:
            controller: An object with `every` and `control(sim)`.
        """
        check_controller(controller)
        tick = self._whole_run().clock.open_tick
        self._journal.append(ControllerAdded(tick, copy_controller(controller, self, self)))
        self._controllers.add(controller, tick)

    # Watching messages

    def trace(self, agents: str | Iterable[str] | None = None, limit: int = 10_000) -> None:
        """Keep the latest `limit` messages that these agents (by default all) send from now on.

        Args:
            agents: The ids of links, nodes or segments.
            limit: The most messages to keep.
        """
        if not isinstance(self._run.engine, AgentsEngine):
            raise ScenarioError('only agents send messages. Trace a fork(engine="agents").')
        names = [agents] if isinstance(agents, str) else None if agents is None else list(agents)
        self._trace = Trace(self._plan, names, limit, lambda: self._run.clock)
        self._run.engine.wire(self._trace)

    def stop_trace(self) -> None:
        """Stop tracing, and keep `messages` as they are."""
        if self._trace and isinstance(self._run.engine, AgentsEngine):
            self._trace.stop()
            self._run.engine.wire(None)

    @property
    def messages(self) -> "pd.DataFrame":
        """The traced messages: time, phase, sender, receiver, message, value and content."""
        if self._trace is None:
            raise ScenarioError("nothing is traced yet. Start a trace, then take a step.")
        return self._trace.table()

    def tap(
        self, link: str, function: Tap | None, lane_group: str | None = None, cell: int = 1
    ) -> None:
        """From now on, pass each `Demand`, `Supply` and `Speed` of a link through a function.

        It returns the message, a changed copy (`dataclasses.replace`), or None to lose it. A node
        takes a missing demand or supply as 0. A demand is cut to the vehicles on the link, so that
        none is made or lost.

        Args:
            link: The id of a link, a ramp or a segment.
            function: It takes the place of any earlier one. None takes the tap away.
            lane_group: Of a segment: `gp`, which is the default, or `managed`.
            cell: Of a segment, counted from 1 or back from -1.
        """
        run = self._whole_run()
        if not isinstance(run.engine, AgentsEngine):
            raise ScenarioError('only agents send messages. Tap a fork(engine="agents").')
        if function is not None and not callable(function):
            raise ScenarioError(f"a tap is a function of one message; {function!r} is not.")
        index = find_link(self._plan.layout, link, lane_group, cell)
        run.taps.settings.append((run.clock.open_tick, index, function))
        run.engine.wire(self._trace)

    # Going back, and going two ways

    def fork(self, engine: EngineName | None = None) -> Self:
        """An independent copy from here on. The user's own SimPy processes are not copied.

        Args:
            engine: That of the copy, by default the same.
        """
        twin, state = object.__new__(type(self)), self._whole_run().snapshot()
        vars(twin).update(vars(self))
        twin._start(self._plan, state, engine or self._engine, self._own, list(self._journal))
        twin._controllers.copy_from(self._controllers)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """A deep copy or a pickle holds what a fork does, and copies of the user's own objects."""
        live = {"_run": self._whole_run().snapshot(), "_controllers": self._controllers.turns()}
        return vars(self) | live | {"_trace": None}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        self._start(self._plan, kept["_run"], self._engine, self._own, list(self._journal))
        for controller, tick in kept["_controllers"]:
            self._controllers.add(controller, tick)

    def rewind(self, time: str, *, keep_events: bool = False) -> None:
        """Go back to a clock time, and take back what was decided from then on.

        With `keep_events`, events that were scheduled, cancelled or ended since stay so.
        `env` is a new environment afterwards, without the user's own processes.

        Args:
            time: A clock time that has passed.
            keep_events: Whether later decisions stand.
        """
        self._controllers.check_none_acting()
        tick = self._tick_of(time)
        if tick > self.tick:
            raise ScenarioError(f"{time} is still ahead: it is {self.time}. Run until it instead.")
        self._replay(tick, keep_events)

    def _run_again(self, tick: int, keep_events: bool) -> Self:
        """Run again from the start: the compiled loop is quick enough to need no checkpoints."""
        twin, start = object.__new__(type(self)), starting_snapshot(self._plan)
        vars(twin).update(vars(self))
        start.taps = self._run.taps.changes_before(tick)
        engine = "agents" if self._own or start.taps.changes else "compiled"
        twin._start(self._plan, start, engine, self._own, [])
        for entry in self._journal:
            twin._run.advance_to(min(entry.tick, tick))
            if isinstance(entry, ControllerAdded):
                twin.add_controller(copy_controller(entry.controller, self, twin))
            elif not entry.by_controller and (entry.tick < tick or keep_events):
                twin._decide(entry.number, entry.event)
        twin._run.advance_to(tick)
        return twin

    def _replay(self, tick: int, keep_events: bool) -> None:
        twin, plan, trace = self._run_again(tick, keep_events), self._plan, self._trace
        journal: Journal = [
            ControllerAdded(entry.tick, copy_controller(entry.controller, twin, self))
            if isinstance(entry, ControllerAdded)
            else entry
            for entry in twin._journal
        ]
        start = twin._run.snapshot()
        start.taps.settings = [
            (min(since, tick), link, function)
            for since, link, function in self._run.taps.settings
            if since < tick or keep_events
        ]
        # A compiled fork may go back to when its original had a tap.
        engine = "agents" if start.taps.functions() else self._engine
        self._start(plan, start, engine, self._own, journal)
        self._controllers.copy_from(twin._controllers)
        if trace and isinstance(self._run.engine, AgentsEngine):
            self._trace = trace
            trace.forget_from(tick)
            self._run.engine.wire(trace)

    def _whole_run(self) -> Run:
        """The run; if an interrupt or an error stopped it mid-phase, as it was before that step."""
        if self._run.is_broken:
            lost = [process for process in self._run.env.user_processes if process.is_alive]
            self._replay(self.tick, keep_events=True)
            if lost:
                warnings.warn(
                    f"the run was stopped within a step, and goes on from {self.time} in a new "
                    "SimPy environment. Start your own processes again in sim.env.",
                    stacklevel=3,
                )
        return self._run

    def to_scenario(self) -> Scenario:
        """The scenario with the events as they now stand, which replays this session."""
        return self.scenario.replace(events=[placed.event for placed in self.events])

    def save(self, path: str | PathLike[str]) -> None:
        """Write one self-contained file. The user's own Python objects are not in it.

        Args:
            path: The file, usually named `.mlsim`.
        """
        saved = saving.Saved(self._plan, self._whole_run().snapshot(), self._engine, self._journal)
        saving.save(path, saved, self._own)

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        engine: EngineName | None = None,
        *,
        link_model: LinkModel | Mapping[str, LinkModel] | None = None,
        lane_choice: LaneChoice | None = None,
        controllers: Iterable[Controller] | None = None,
    ) -> Self:
        """Go on from a saved file. If it ran with the user's own models, give them again.

        Give its own `controllers` newly made: a replay brings back their memory. With `[]` the
        run goes on without them.

        Args:
            path: The file that `save` wrote.
            engine: By default, the one that it ran on.
            link_model: As for a new simulation.
            lane_choice: As for a new simulation.
            controllers: Its own controllers, newly made.
        """
        given = None if controllers is None else list(controllers)
        for controller in given or []:
            check_controller(controller)
        own = OwnModels(link_model, lane_choice)
        saved, sim = saving.load(path, own, given), cls.__new__(cls)
        sim._start(saved.plan, saved.snapshot, engine or saved.engine, own, saved.journal)
        if any(isinstance(entry, ControllerAdded) for entry in saved.journal):
            sim._recall_controllers(str(path))
        else:
            for controller in given or []:
                sim.add_controller(controller)
        return sim

    def _recall_controllers(self, where: str) -> None:
        with suppress(ScenarioError):  # a used controller may name an event that is yet to be
            twin = self._run_again(self._run.clock.open_tick, keep_events=True)
            if decisions.controlled(twin._journal) == decisions.controlled(self._journal):
                self._controllers.copy_from(twin._controllers)
                return
        raise ScenarioError(
            "these controllers do not decide as its own did. Give them newly made, with the same "
            "settings, or load with controllers=[] and then add others.",
            where=where,
        )


# What the project's other packages may know of a simulation. None of it is public.


def plan_of(sim: Simulation) -> Plan:
    return sim._plan


def run_of(sim: Simulation) -> Run:
    return sim._whole_run()


def trace_of(sim: Simulation) -> Trace | None:
    return sim._trace


def own_models_of(sim: Simulation) -> OwnModels:
    return sim._own


def tick_of(sim: Simulation, time: str) -> int:
    """The tick of a clock time, which must lie within the run."""
    return sim._tick_of(time)
