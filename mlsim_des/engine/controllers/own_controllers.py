"""A user's own controller."""

from copy import copy, deepcopy
from typing import Any, Protocol

from mlsim_des.engine.clock import CONTROLLERS, Clock, Moment, Steps
from mlsim_des.errors import ScenarioError
from mlsim_des.io import times


class Controller(Protocol):
    """Your own controller. It acts by events, which can also set rates and prices.

    Attributes:
        every: The time between its turns, such as `1min`.
    """

    every: str

    def control(self, sim: Any) -> None:
        """Take a turn, after this tick's events.

        Args:
            sim: The `Simulation`, to read and to schedule events in.
        """


class OwnControllers:
    """A simulation's own controllers. Within a tick they act in the order in which they came."""

    def __init__(self, sim: object, clock: Clock) -> None:
        self._sim, self._clock = sim, clock
        self._next_ticks: list[int] = []
        self.members: list[Controller] = []
        self.acting = False

    def add(self, controller: Controller, first_tick: int) -> None:
        self._clock.start(self._run(len(self.members)))
        self.members.append(controller)
        self._next_ticks.append(first_tick)

    def turns(self) -> list[tuple[Controller, int]]:
        """Each one, with the tick of its next turn."""
        return list(zip(self.members, self._next_ticks, strict=True))

    def copy_from(self, other: "OwnControllers") -> None:
        for controller, tick in other.turns():
            self.add(copy_controller(controller, other._sim, self._sim), tick)

    def check_none_acting(self) -> None:
        if self.acting:
            raise ScenarioError("a controller cannot move its own run. Look ahead in a fork().")

    def _run(self, place: int) -> Steps:
        clock, controller = self._clock, self.members[place]
        while self._next_ticks[place] < clock.grid.steps:
            yield Moment(clock.env, self._next_ticks[place], CONTROLLERS - 1 / (place + 2))
            self._next_ticks[place] += clock.grid.ticks(controller.every)
            self.acting = True
            try:
                controller.control(self._sim)
            except Exception:
                # The error ends this process, and the run must not go on quietly without it.
                clock.start(self._run(place))
                raise
            finally:
                self.acting = False


def check_controller(controller: Controller) -> None:
    if isinstance(controller, type):
        raise ScenarioError(f"give a controller, not its class: write {controller.__name__}().")
    if not callable(getattr(controller, "control", None)):
        raise ScenarioError(
            f"a controller is an object with a control(sim) method, which this "
            f"{type(controller).__name__} lacks. Tolls and meters go in the scenario's controllers."
        )
    if not hasattr(controller, "every"):
        raise ScenarioError('a controller says how often it acts. Give it every = "1min".')
    try:
        times.parse_duration(controller.every)
    except ScenarioError as error:
        raise error.under(type(controller).__name__, "every") from None


def copy_controller(controller: Controller, old: object, new: object) -> Controller:
    """A copy with the same memory, which knows `new` wherever the original knows `old`.

    An attribute that cannot be copied, such as an open file, is shared.
    """
    known: dict[int, Any] = {id(old): new}
    try:
        return deepcopy(controller, dict(known))
    except TypeError:
        twin = known[id(controller)] = copy(controller)
    for name, value in getattr(controller, "__dict__", {}).items():
        try:
            vars(twin)[name] = deepcopy(value, dict(known))
        except TypeError:
            continue
    return twin
