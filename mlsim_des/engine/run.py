"""One live run: its SimPy environment and processes, built from plain data."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from mlsim_des.engine.agents.own_models import OwnModels
from mlsim_des.engine.agents.taps import Taps
from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.clock import PAUSE, Clock, Moment
from mlsim_des.engine.compiled import CompiledEngine
from mlsim_des.engine.controllers import declared_controllers
from mlsim_des.engine.controllers.base import Memory
from mlsim_des.engine.diversion import Diversion
from mlsim_des.engine.drivers import Drivers
from mlsim_des.engine.empty_road import empty_road
from mlsim_des.engine.kernels.between_steps import record_interval
from mlsim_des.engine.scheduler import Scheduler
from mlsim_des.engine.state import State
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows
from mlsim_des.model.compiling import packed
from mlsim_des.model.exits import relabel
from mlsim_des.model.link_model import is_congested
from mlsim_des.model.records import Floats
from mlsim_des.model.road import Recorded
from mlsim_des.results import Results
from mlsim_des.results.recording import Recording, empty_recording
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent, active_at, place_events


@dataclass
class Snapshot:
    """All that a run needs to go on. Within a step, `state` is as it was after the events."""

    state: State
    recording: Recording
    events: list[ScheduledEvent]
    tick: int = 0
    phases_done: int = 0
    memories: dict[str, Memory] = field(default_factory=dict)
    explains: bool = False
    """`state` still holds the working of the last step."""
    writer: StateWriter | None = None
    """One that has already written this state's parameters."""
    taps: Taps = field(default_factory=Taps)


_TEMPLATES = WeakKeyDictionary[Plan, State]()


def _empty_state(plan: Plan) -> State:
    """A study runs one road many times with other values, and wires it only once."""
    if (original := plan.original) is None:
        return empty_road(plan)
    if original not in _TEMPLATES:
        writer = StateWriter(original, empty_road(original), Conditions(original, 0, []))
        _TEMPLATES[original] = writer.state
    return _TEMPLATES[original].copy()


def starting_snapshot(plan: Plan, events: list[ScheduledEvent] | None = None) -> Snapshot:
    """The road at its initial densities. Those in the managed lane are eligible for it."""
    state, conditions = _empty_state(plan), Conditions(plan, 0, [])
    writer, links = StateWriter(plan, state, conditions), state.links
    mix = conditions.eligibility() * plan.shares
    mix = np.divide(mix, total := mix.sum(axis=1, keepdims=True), out=mix, where=total > 0)
    counts = [link.initial_density * link.lanes * link.length for link in plan.layout.links]
    initial: Floats = mix * np.array(counts)[:, None]
    if initial.any():
        state.stocks[rows.CARS, state.plain] = initial * plan.pce
        if writer.trips:
            writer.trips.place(initial * plan.pce)
        draws = state.draws.view(np.recarray)
        relabel(draws, 0, state.nodes["end_draw"][-1], state.stocks[rows.CARS])
        cars = links[rows.TOTAL] = initial @ plan.pce
        links[rows.CONGESTED] = is_congested(
            cars, links[rows.LOW_CRITICAL], links[rows.HIGH_CRITICAL], False
        )
    links[rows.SPEED] = links[rows.FREE_SPEED]
    events = place_events(plan) if events is None else events
    return Snapshot(state, empty_recording(plan, initial), events, writer=writer)


class Run:
    """The clock, the scheduler, the controllers and an engine, around one state."""

    def __init__(self, plan: Plan, start: Snapshot, engine: str, own: OwnModels) -> None:
        self.plan, self.state, self.recording, self.own = plan, start.state, start.recording, own
        arrays = self.state.road, _for_kernel(self.recording)
        record = partial(record_interval.bind(*arrays, 0), *arrays)
        self.clock = clock = Clock(plan.grid, start.tick, min(start.phases_done, 1), record)
        self.env, self.taps = clock.env, start.taps

        # The parameters are those of the last step whose events have acted.
        last = clock.open_tick - 1
        working = {
            name: getattr(self.state, name).copy()
            for name in ("movements", "choices", "inlets")
            if start.explains
        }
        conditions = Conditions(plan, max(last, 0), active_at(last, start.events))
        self.writer = start.writer or StateWriter(plan, self.state, conditions)
        for name, array in working.items():
            getattr(self.state, name)[:] = array
        self.writer.rewritten = not start.explains

        self.scheduler = Scheduler(clock, self.writer, start.events)
        self.engine: AgentsEngine | CompiledEngine = CompiledEngine(clock, self.writer)
        if engine == "agents":
            self.engine = AgentsEngine(clock, self.writer, own, self.taps)
        self.drivers = Drivers(clock, self.writer)
        self.scheduler.on_road_change.append(self.drivers.follow_change)
        self.controllers = declared_controllers(self.writer, self.drivers, start.memories)
        for controller in self.controllers:
            clock.start(controller.run(clock, self.recording.controls))
            self.scheduler.on_orders.append(controller.follow_orders)
        if plan.diverts:
            clock.start(Diversion(self, self._twin_without_diversion).run())
        if self.writer.method:
            clock.start(self.writer.method.run(clock))
        self._clock_process = clock.start(clock.run(self.engine, self._begin))
        self._interrupted = False
        self._step_start: State | None = None
        if start.phases_done:
            self._step_start = self.state.copy()
            while clock.phases_done < start.phases_done:
                self.step_phase()

    def _twin_without_diversion(self, events: list[ScheduledEvent]) -> "Run":
        plan = self.plan.varied(diverts=False)
        engine = "agents" if self.own else "compiled"
        return Run(plan, starting_snapshot(plan, events), engine, self.own)

    def _begin(self) -> None:
        self.writer.rewritten = False

    def advance_to(self, tick: int) -> None:
        """Run until the step before `tick` is done, and nothing at `tick` has happened."""
        with _held_interrupts() as pressed:
            self._advance_to(tick, pressed)

    def _advance_to(self, tick: int, pressed: list[bool]) -> None:
        if tick > self.env.now:
            pause, clock = Moment(self.env, tick, PAUSE), self.clock
            self._run_while(lambda: not (pause.processed or pressed))
            if not pause.processed:  # finish the step that is under way
                begun = clock.tick
                self._run_while(lambda: not pause.processed and clock.tick == begun == self.env.now)
                self._advance_to(clock.tick, [])

    def step_phase(self) -> None:
        clock = self.clock
        before = (clock.tick, clock.phases_done)
        with _held_interrupts():
            clock.by_phase = True
            self._run_while(lambda: (clock.tick, clock.phases_done) == before)
            clock.by_phase = False
            if clock.phases_done == 1:
                self._step_start = self.state.copy()
            self._advance_to(clock.tick, [])

    def _run_while(self, going: Callable[[], bool]) -> None:
        step = self.env.step
        try:
            while going():
                step()
        except KeyboardInterrupt:
            self._interrupted = True
            raise
        except Exception as error:
            self._interrupted = not (self.engine.is_whole() and self._clock_process.is_alive)
            # SimPy raises a copy, whose cause is the error itself.
            if type(error.__cause__) is type(error):
                raise error.__cause__ from None
            raise

    @property
    def is_broken(self) -> bool:
        """An error or a forced interrupt stopped it partway through a phase."""
        return self._interrupted

    @property
    def explains(self) -> bool:
        """Whether the movements still hold the working of the last flow phase."""
        return not self.writer.rewritten and self.clock.phases_done in (0, 3)

    def between_steps(self) -> State:
        """The state after the last whole step."""
        return self._step_start if self.clock.phases_done and self._step_start else self.state

    def snapshot(self) -> Snapshot:
        """A copy from which another run can go on."""
        clock = self.clock
        return Snapshot(
            state=self.between_steps().copy(),
            recording=self.recording.copy(),
            events=list(self.scheduler.events.values()),
            tick=clock.tick,
            phases_done=clock.phases_done,
            memories={c.name: dict(c.memory) for c in self.controllers},
            explains=self.explains and not clock.phases_done,
            taps=self.taps.copy(),
        )

    def recorded(self) -> Recording:
        """The whole steps so far, with a last interval that may be short."""
        state, tick, grid = self.between_steps(), self.clock.tick, self.plan.grid
        recording = self.recording.first(grid.intervals_begun(tick))
        if tick % grid.steps_per_report and tick < grid.steps:
            recording = recording.copy()
            record_interval(state.copy().road, _for_kernel(recording), len(recording.sums) - 1)
        recording.steps, recording.final = tick, state.by_class(state.stocks[rows.CARS])
        if self.own.link_model is not None:
            recording.own_critical = self.own_critical
        return recording

    @cached_property
    def own_critical(self) -> Floats:
        return self.own.critical_points(self.plan)


def _for_kernel(recording: Recording) -> Recorded:
    return packed(Recorded(*(getattr(recording, array.name) for array in fields(Recorded))))


@contextmanager
def _held_interrupts() -> Iterator[list[bool]]:
    """Hold Ctrl-C back until the end, so that it breaks no process. A second one acts at once."""
    pressed: list[bool] = []
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def note(*_: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(True)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def run_plan(
    plan: Plan,
    events: list[ScheduledEvent] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """One compiled run with no session around it, for studies. `events` replace the scenario's."""
    start, steps = starting_snapshot(plan, events), plan.grid.steps
    run, parts = Run(plan, start, "compiled", OwnModels()), 100 if progress else 1
    for part in range(1, parts + 1):
        run.advance_to(steps * part // parts)
        if progress:
            progress(part / parts)
    return Results(plan, run.recorded(), start.events)
