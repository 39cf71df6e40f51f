"""Distance, hours, speed and delay, from a recording."""

from collections.abc import Callable
from functools import cached_property
from math import ceil
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.friction import friction_speed
from mlsim_des.model.records import CRUMB, GP, Floats
from mlsim_des.results.hcm_history import HcmHistory
from mlsim_des.results.recording import Recording
from mlsim_des.results.road_history import RoadHistory
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent

QUEUED_BELOW = 0.9
"""A queue is above the critical density, and below this share of the speed at capacity."""
_ALMOST = 1 - 1e-9
Found = TypeVar("Found")


class Memo:
    """Keeps what functions in other modules work out from it, for the measures that share it."""

    @cached_property
    def _found(self) -> dict[tuple[Any, ...], Any]:
        return {}

    def once(self, compute: Callable[..., Found], *arguments: Any) -> Found:
        """`compute(self, *arguments)`."""
        if (key := (compute, *arguments)) not in self._found:
            self._found[key] = compute(self, *arguments)
        return cast(Found, self._found[key])


class Measures(Memo):
    """Arrays by interval and link, in the scenario's units."""

    def __init__(self, plan: Plan, recording: Recording, events: list[ScheduledEvent]) -> None:
        self.plan, self.recording = plan, recording
        self.events = events
        """All that were scheduled; `history.events` are those that acted."""
        self.history = RoadHistory(plan, events, recording.steps)
        self.edges: Floats = plan.grid.start + self.history.ticks * plan.grid.step
        """Seconds after midnight at which the intervals start, and at which the last one ends."""
        self.spans: Floats = np.diff(self.edges) / 3600
        """Each interval's length in hours."""
        self.free_speed: Floats = plan.diagrams.free_speed
        self.occupancy = np.array([c.occupancy for c in plan.scenario.classes.values()])
        self.pce = np.array([c.pce for c in plan.scenario.classes.values()])

    def slots(self, seconds: float) -> Floats:
        """Edges on the clock's multiples of `seconds`, or the intervals' if those are as long."""
        start, end, grid = self.edges[0], self.edges[-1], self.plan.grid
        if grid.steps_per_report * grid.step >= seconds or start == end:
            return self.edges
        inner = np.arange(start // seconds + 1, ceil(end / seconds - 1e-9)) * seconds
        return np.array([start, *inner, end])

    @cached_property
    def parts(self) -> dict[str, list[int]]:
        """The links of each part of the road that totals are given for."""
        layout = self.plan.layout
        return {
            "gp": layout.of_kind(GP),
            "managed": self.plan.managed,
            "road": layout.roads,
            "entry_queues": layout.origins,
            "all": layout.roads + layout.origins,
        }

    @cached_property
    def hours(self) -> Floats:
        """Vehicle-hours; at an origin, those spent in its queue."""
        return all_classes(self.recording.held) * self.plan.grid.step_hours

    @cached_property
    def car_hours(self) -> Floats:
        """As `hours`, with each vehicle counted by the road space that it takes."""
        if (self.pce == 1).all():
            return self.hours
        return all_classes(self.recording.held * self.pce) * self.plan.grid.step_hours

    @cached_property
    def left(self) -> Floats:
        """The vehicles that left each link."""
        return all_classes(self.recording.left)

    @cached_property
    def distance(self) -> Floats:
        return self.left * self.plan.lengths

    @cached_property
    def outruns_reference(self) -> bool:
        """Whether traffic can go faster than the speed against which delay is measured."""
        faster = self.history.events and (self.history.free_speed > self.free_speed + 1e-9).any()
        return bool(self.plan.scenario.delay_speed or faster)

    @cached_property
    def delay(self) -> Floats:
        """On the road: against `delay_speed`, or else the free speed without events."""
        delay = self.recording.lost * self.plan.grid.step_hours
        delay[:, len(self.plan.layout.roads) :] = 0
        return delay

    @cached_property
    def speed(self) -> Floats:
        """Distance over hours. On an empty cell, the speed that one more driver would meet."""
        history, empty = self.history, self.hours <= CRUMB
        speed = ratio(self.distance, self.hours, history.free_speed)
        if history.events:
            speed[empty & history.blocked] = 0
        if len(lane := np.flatnonzero((self.plan.friction > 0) & (self.beside >= 0))):
            gp, free = self.beside[lane], history.free_speed[:, lane]
            hindered = speed[:, gp] < np.minimum(free, _ALMOST * history.free_speed[:, gp])
            slowed = friction_speed(free, speed[:, gp], self.plan.friction[lane])
            meets = empty[:, lane] & hindered & (speed[:, lane] > 0) & ~empty[:, gp]
            speed[:, lane] = np.where(meets, slowed, speed[:, lane])
        return speed

    @cached_property
    def beside(self) -> NDArray[np.intp]:
        """For each managed link the GP link beside it, and otherwise -1."""
        layout = self.plan.layout
        return np.array([layout.index.get(link.beside or "", -1) for link in layout.links])

    @cached_property
    def density(self) -> Floats:
        """Over all lanes of the link."""
        return ratio(self.hours, self.spans[:, None] * self.plan.lengths, 0.0, least=0)

    @cached_property
    def flow_in(self) -> Floats:
        return all_classes(self.recording.entered) / self.spans[:, None]

    @cached_property
    def flow_out(self) -> Floats:
        return self.left / self.spans[:, None]

    @cached_property
    def hcm(self) -> HcmHistory | None:
        """None unless the scenario asks for the Highway Capacity Manual's method."""
        is_on = self.plan.scenario.diagrams.method is not None
        return HcmHistory(self.history, self.recording) if is_on else None

    @cached_property
    def critical_speed(self) -> Floats:
        """The lowest speed that traffic has without a queue, or friction."""
        speed = self.history.critical_speed
        if self.recording.own_critical is not None:
            speed = speed * self.recording.own_critical[1]
        if self.hcm:
            speed = np.minimum(speed * self.hcm.speed_factor, self.hcm.speed_cap)
        return speed

    @cached_property
    def critical_density(self) -> Floats:
        """The highest density that it has then, over all lanes."""
        density = self.history.critical_density
        if self.recording.own_critical is not None:
            density = density * self.recording.own_critical[0]
        if self.hcm:
            capacity = self.history.capacity * self.hcm.capacity_factor
            density = np.maximum(density, capacity / self.critical_speed)
        return density

    @cached_property
    def dense(self) -> NDArray[np.bool_]:
        return self.car_hours > self.critical_density * self.plan.lengths * self.spans[:, None]

    @cached_property
    def queued(self) -> NDArray[np.bool_]:
        """Dense as well as slow, so that a speed limit alone is not a queue."""
        return self.dense & (self.speed < QUEUED_BELOW * self.critical_speed)


def all_classes(by_class: Floats) -> Floats:
    """The sum over the last axis. It is short, so that `sum(axis=-1)` is several times slower."""
    total = by_class[..., 0].copy()
    for c in range(1, by_class.shape[-1]):
        total += by_class[..., c]
    return total


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float, least: float = CRUMB) -> Floats:
    """`top / bottom`, or `otherwise` where `bottom` is no more than `least`."""
    result = np.array(np.broadcast_to(otherwise, np.shape(top)), float)
    return np.asarray(np.divide(top, bottom, out=result, where=bottom > least))
