"""The fundamental diagram: flow against density. Only this module knows its shape.

`link_model.py` applies it to a link in each step.
"""

from copy import deepcopy
from dataclasses import dataclass, fields, replace
from math import nan
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from mlsim_des.model.records import Floats

Amounts = TypeVar("Amounts", float, Floats)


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
    def jam(self) -> Amounts:
        """The jam density: as given, or else that at which the two critical densities are one."""
        triangular = self.capacity / self.free_speed + self.capacity / self.wave_speed
        return self._like_own(np.where(np.isnan(self.jam_density), triangular, self.jam_density))

    @property
    def high_critical(self) -> Amounts:
        """n^+ = F / v, the density at which congestion sets in."""
        return self.capacity / self.free_speed

    @property
    def low_critical(self) -> Amounts:
        """n^- = w n^J / (v + w), the density at which congestion clears."""
        return self.wave_speed * self.jam / (self.free_speed + self.wave_speed)

    @property
    def discharge(self) -> Amounts:
        """Its capacity while a queue stands behind it."""
        return self.capacity * (1 - self.capacity_drop)

    def flow_at(self, density: Floats) -> Floats:
        """The flow of traffic that has grown to this density."""
        is_free = density <= self.high_critical
        return np.where(is_free, self.free_speed * density, self.queued_flow(density))

    def queued_flow(self, density: Floats) -> Floats:
        """The flow on the congested branch. If the wave speed is NaN, the branch is flat."""
        return np.asarray(np.fmin(self.capacity, self.wave_speed * (self.jam - density)).clip(0))

    def queued_density(self, flow: Amounts) -> Amounts:
        """The density of a queue that moves at this flow."""
        return self.jam - flow / self.wave_speed

    def capacity_at_speed(self, limit: Amounts) -> Amounts:
        """Under a speed limit, traffic meets the same congested branch at a lower flow."""
        apex = self.free_speed * self.low_critical
        slow_apex = limit * replace(self, free_speed=limit, jam_density=self.jam).low_critical
        lowered = np.minimum(self.capacity, slow_apex * np.maximum(1, self.capacity / apex))
        return self._like_own(np.where(limit < self.free_speed, lowered, self.capacity))

    def outline(self) -> tuple[Floats, Floats]:
        """Of one diagram: densities and flows up the free branch, a NaN, and down the other."""
        queued = np.minimum(self.capacity, self.free_speed * self.low_critical)
        points = [
            (0, 0),
            (self.high_critical, self.capacity),
            (nan, nan),
            (queued / self.free_speed, queued),
            (self.queued_density(queued), queued),
            (self.jam, 0),
        ]
        density, flow = np.array(points, float).T
        return density, flow

    def _like_own(self, values: Any) -> Amounts:
        """NumPy may answer for one diagram with an array of no dimensions."""
        return cast(Amounts, values[()])


KEYS = tuple(field.name for field in fields(FundamentalDiagram))
