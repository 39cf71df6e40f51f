"""The clock process, which orders everything that happens within a tick."""

from collections.abc import Callable, Generator
from typing import Any, Protocol

import simpy
from simpy.events import NORMAL

from mlsim_des.scenario.network.time_grid import TimeGrid

Steps = Generator[simpy.Event, Any, None]

PHASES = ("events", "demand", "flow", "update")
"""Events and controllers act; links send demand and supply; nodes answer; links update."""

# SimPy takes the events of one tick by priority. A user's own processes come at its usual 1, so
# they see the state between two steps, and what they schedule for now still acts in this step.
PAUSE, EVENTS, CONTROLLERS, DRIVERS, STEP = 0, 2, 3, 4, 5


class Moment(simpy.Timeout):
    """A timeout that has its place among the others of its tick."""

    def __init__(self, env: simpy.Environment, tick: int, priority: float) -> None:
        self.priority: Any = priority
        super().__init__(env, tick - env.now)


class Phases:
    """One shared SimPy event for each phase of the agents, which the clock fires and renews."""

    def __init__(self, env: simpy.Environment) -> None:
        self.demand = env.event()
        self.flow = env.event()
        self.update = env.event()


class Environment(simpy.Environment):
    """Gives each `Moment` its priority, and knows which processes its user has started."""

    def __init__(self, tick: int) -> None:
        super().__init__(tick)
        self.user_processes: list[simpy.Process] = []

    def schedule(self, event: simpy.Event, priority: Any = NORMAL, delay: Any = 0) -> None:
        super().schedule(event, event.priority if isinstance(event, Moment) else priority, delay)

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        self.user_processes = [process for process in self.user_processes if process.is_alive]
        self.user_processes.append(simpy.Process(self, generator))
        return self.user_processes[-1]


class Engine(Protocol):
    """Moves the links and nodes on, when the clock says so."""

    def advance(self) -> Steps:
        """Take the link and node phases of one step or more, and `count` them on the clock."""

    def is_whole(self) -> bool:
        """Whether no error has ended one of its processes."""


class Clock:
    """`env.now` counts ticks. Step t takes the road from tick t to tick t + 1."""

    def __init__(
        self, grid: TimeGrid, tick: int, phases_done: int, record: Callable[[int], None]
    ) -> None:
        self.env = Environment(tick)
        self._record = record
        self.grid = grid
        self.tick = tick
        self.phases_done = phases_done
        self.by_phase = False
        """Someone is stepping phase by phase, so no engine may run ahead."""

    def start(self, steps: Steps) -> simpy.Process:
        """Start one of the simulator's own processes."""
        return simpy.Process(self.env, steps)

    @property
    def open_tick(self) -> int:
        """The first tick whose step has not begun."""
        return self.tick + (self.phases_done > 0)

    @property
    def next_phase(self) -> str:
        """The phase that is under way, or else the one to come."""
        return PHASES[self.phases_done]

    @property
    def next_report(self) -> int:
        every = self.grid.steps_per_report
        return min(self.grid.steps, (self.tick // every + 1) * every)

    def run(self, engine: Engine, begin: Callable[[], None]) -> Steps:
        while self.tick < self.grid.steps:
            yield Moment(self.env, self.tick, STEP)
            self.phases_done = 1
            begin()
            yield from engine.advance()
            self.phases_done = 0

    def count(self, steps: int) -> None:
        """An engine has taken these steps, which go no further than the next report."""
        report = self.next_report
        self.tick += steps
        if self.tick == report:
            self._record((report - 1) // self.grid.steps_per_report)
