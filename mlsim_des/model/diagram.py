"""The fundamental diagram: flow against density. Only this module knows its shape.

`link_model.py` applies it to a link in each step.
"""

from copy import deepcopy
from dataclasses import dataclass, fields, replace
from math import nan
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from mlsim_des.model.compiling import kernel
from mlsim_des.model.records import Floats

Amounts = TypeVar("Amounts", float, Floats)

_TINY = 1e-200
_ROUND_OFF = 1e-12


@kernel
def _above_zero(value: Amounts) -> Amounts:
    """Or else 0. Unlike `np.maximum`, this compiles to vector code."""
    return (value + abs(value)) / 2


@kernel
def curved_speed(
    density: Amounts, capacity: Amounts, free_speed: Amounts, slowing: Amounts, breakpoint: Amounts
) -> Amounts:
    """The speed on the free-flow branch. Past the critical density it is that at capacity.

    It is v - `slowing` x², where x is how far the flow has come from the breakpoint to capacity.
    The flow is density times speed, so x is the root of a quadratic.
    """
    span = (1 - breakpoint) * capacity
    excess = _above_zero(density * free_speed - breakpoint * capacity)
    x = 2 * excess / (span + np.sqrt(span * span + 4 * density * slowing * excess) + _TINY)
    x = 1 - _above_zero(1 - x)
    return free_speed - slowing * x * x  # type: ignore[no-any-return]


@kernel
def curved_speed_at_flow(
    flow: Amounts, capacity: Amounts, free_speed: Amounts, slowing: Amounts, breakpoint: Amounts
) -> Amounts:
    """The same by flow, as equation 12-1 of the Highway Capacity Manual has it."""
    excess = _above_zero(flow - breakpoint * capacity)
    x = 1 - _above_zero(1 - excess / ((1 - breakpoint) * capacity + _TINY))
    return free_speed - slowing * x * x


@kernel
def with_new_apex(
    critical: float, factor: float, jam: float, wave_speed: float, low: float, high: float
) -> tuple[float, float, float]:
    """The wave speed, n^- and n^+, once `factor` times the capacity flows at a `critical` density.

    The congested branch turns about the jam density, so that a standing queue stays as it is.
    """
    critical = min(critical, (high + jam) / 2)
    return wave_speed * factor * (jam - high) / (jam - critical), low * critical / high, critical


@dataclass(frozen=True)
class FundamentalDiagram(Generic[Amounts]):
    """One diagram, or with arrays one for each link. Any consistent units will do.

    Its fields are the keys of a diagram in a scenario.
    """

    capacity: Amounts
    free_speed: Amounts
    wave_speed: Amounts
    jam_density: Amounts = nan  # type: ignore[assignment]
    """NaN means triangular, whatever the other values become."""
    capacity_drop: Amounts = 0.0  # type: ignore[assignment]
    speed_at_capacity: Amounts = nan  # type: ignore[assignment]
    """NaN means a straight free-flow branch."""
    breakpoint: Amounts = 0.6  # type: ignore[assignment]
    """The share of capacity up to which a curved branch keeps the free speed."""

    # Making one from another

    @staticmethod
    def stacked(diagrams: "list[FundamentalDiagram[float]]") -> "FundamentalDiagram[Floats]":
        columns = {key: np.array([getattr(one, key) for one in diagrams], float) for key in KEYS}
        return FundamentalDiagram(**columns)

    def __getitem__(self, links: Any) -> Self:
        """Those of some links."""
        return replace(self, **{key: values[links] for key, values in vars(self).items()})

    def copy(self) -> Self:
        return deepcopy(self)

    def overlaid(self, part: object, prefix: str = "") -> Self:
        """With the keys that a part of a scenario gives."""
        given = {key: getattr(part, prefix + key) for key in KEYS}
        return replace(self, **{key: value for key, value in given.items() if value is not None})

    # Its shape

    @property
    def critical_speed(self) -> Amounts:
        """The speed at capacity. A speed limit below that makes the branch straight."""
        return self._like_own(np.fmin(self.free_speed, self.speed_at_capacity))

    @property
    def slowing(self) -> Amounts:
        """The speed that traffic loses on its way to capacity."""
        return self.free_speed - self.critical_speed

    @property
    def jam(self) -> Amounts:
        """The jam density: as given, or else that at which the two critical densities are one."""
        triangular = self.high_critical + self.capacity / self.wave_speed
        return self._like_own(np.where(np.isnan(self.jam_density), triangular, self.jam_density))

    @property
    def high_critical(self) -> Amounts:
        """n^+ = F / v, the density at which congestion sets in."""
        return self.capacity / self.critical_speed

    @property
    def low_critical(self) -> Amounts:
        """n^- = w n^J / (v + w), the density at which congestion clears.

        On a curve v is the speed at n^- itself, so the two are found in turn until they settle.
        """
        wave, jam = self.wave_speed, self.jam
        density = wave * jam / (self.critical_speed + wave)
        for _ in range(500 if np.any(self.slowing) else 0):
            before, density = density, wave * jam / (self.free_flow_speed(density) + wave)
            if np.all(before - density <= _ROUND_OFF * density):
                break
        return density

    @property
    def discharge(self) -> Amounts:
        """Its capacity while a queue stands behind it."""
        return self.capacity * (1 - self.capacity_drop)

    def free_flow_speed(self, density: Amounts) -> Amounts:
        """The speed of traffic at this density that no queue holds up."""
        return curved_speed(density, self.capacity, self.free_speed, self.slowing, self.breakpoint)

    def speed_at_flow(self, flow: Amounts) -> Amounts:
        """The speed of that traffic at this flow."""
        curve = self.capacity, self.free_speed, self.slowing, self.breakpoint
        return curved_speed_at_flow(flow, *curve)

    def flow_at(self, density: Floats) -> Floats:
        """The flow of traffic that has grown to this density."""
        is_free = density <= self.high_critical
        speed = self.free_flow_speed(cast(Any, density))
        return np.where(is_free, speed * density, self.queued_flow(density))

    def queued_flow(self, density: Floats) -> Floats:
        """The flow on the congested branch. If the wave speed is NaN, the branch is flat."""
        return np.asarray(np.fmin(self.capacity, self.wave_speed * (self.jam - density)).clip(0))

    def queued_density(self, flow: Amounts) -> Amounts:
        """The density of a queue that moves at this flow."""
        return self.jam - flow / self.wave_speed

    def capacity_at_speed(self, limit: Amounts) -> Amounts:
        """Under a speed limit, traffic meets the same congested branch at a lower flow."""
        wave, jam, speed = self.wave_speed, self.jam, self.critical_speed
        apex, slow_apex = (v * (wave * jam / (v + wave)) for v in (speed, limit))
        lowered = np.minimum(self.capacity, slow_apex * np.maximum(1, self.capacity / apex))
        return self._like_own(np.where(limit < speed, lowered, self.capacity))

    def outline(self) -> tuple[Floats, Floats]:
        """Of one diagram: densities and flows up the free branch, a NaN, and down the other."""
        clears = self.low_critical
        queued = np.minimum(self.capacity, self.free_flow_speed(clears) * clears)
        shares = np.linspace(self.breakpoint, 1, 24 if self.slowing > 0 else 0, endpoint=False)
        bend: list[Any] = list(shares * self.capacity)
        points = [
            (0, 0),
            *((flow / self.speed_at_flow(flow), flow) for flow in bend),
            (self.high_critical, self.capacity),
            (nan, nan),
            (queued / self.speed_at_flow(queued), queued),
            (self.queued_density(queued), queued),
            (self.jam, 0),
        ]
        density, flow = np.array(points, float).T
        return density, flow

    def _like_own(self, values: Any) -> Amounts:
        """NumPy may answer for one diagram with an array of no dimensions."""
        return cast(Amounts, values[()])


KEYS = tuple(field.name for field in fields(FundamentalDiagram))
