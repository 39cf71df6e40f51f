"""How sure a comparison is: what each option saved in trials with other assumptions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlsim_des.model.records import Floats

TAIL = 0.05
"""A range leaves out this share of the trials at each end."""


class Range(NamedTuple):
    """From the least to the most that a figure is likely to be."""

    low: float
    high: float

    def includes_zero(self, within: float) -> bool:
        return self.low <= within and self.high >= -within


def range_of(trials: Floats, stated: float) -> Range:
    """It always holds the figure that the stated assumptions give."""
    low, high = np.quantile(trials, [TAIL, 1 - TAIL], method="hazen")
    return Range(min(float(low), stated), max(float(high), stated))


@dataclass(frozen=True)
class Swing:
    """The trials in which one assumption moved, and all others were as stated."""

    assumption: str
    settings: list[str]
    """Words for each trial, such as `with 5% less`."""
    hours: Floats
    """Person-hours saved, by trial and scenario."""


@dataclass(frozen=True)
class Trials:
    """Scenarios are columns, in the comparison's order. The base's column is 0 throughout."""

    assumed: list[str]
    """How far each assumption was varied, in words."""
    values: list[dict[str, float]]
    """By trial, the value of each assumption."""
    hours: Floats
    """Person-hours saved, by trial and scenario."""
    money: Floats
    """The net benefit, likewise."""
    swings: list[Swing]

    def wins(self, contenders: list[int], within: float) -> dict[int, int]:
        """The trials in which each saved more than all the others. No one wins a tie."""
        hours = self.hours[:, contenders]
        is_top = hours >= hours.max(axis=1, keepdims=True) - within
        alone = is_top[is_top.sum(axis=1) == 1]
        return dict(zip(contenders, alone.sum(axis=0).tolist(), strict=True))

    def by_effect(self, column: int, against: int) -> list[tuple[Swing, Floats]]:
        """Each swing with one scenario's savings over another's, the widest first."""
        found = [(one, one.hours[:, column] - one.hours[:, against]) for one in self.swings]
        return sorted(found, key=lambda pair: -float(np.ptp(pair[1])))
