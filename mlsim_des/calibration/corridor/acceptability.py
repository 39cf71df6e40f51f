"""The four criteria of FHWA's Traffic Analysis Toolbox, Volume III (2019), chapter 5.

They set a run against one representative day, and allow it to be as far off as other days are.
Arrays are by day and period, or for the run by period.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlsim_des.model.records import Floats

LEAST_DAYS = 5
_TWO_SIGMA = 1.96
_FEW_PERIODS = 20


class Criterion(NamedTuple):
    """I and II are shares of the periods, which must reach `limit`. III and IV must stay in it."""

    criterion: str
    value: float
    limit: float
    met: bool


def representative_day(measures: Sequence[Floats]) -> int:
    """The day that differs least from the mean day, in percent and over all the measures."""
    shares = [
        np.abs(days - days.mean(axis=0)) / np.maximum(days.mean(axis=0), 1e-9) for days in measures
    ]
    return int(np.argmin(np.mean(shares, axis=(0, 2))))


def slowest_periods(minutes: Floats) -> list[int]:
    """The critical periods of a trip time: its highest, and the highest that is not beside that."""
    first, *others = np.argsort(-minutes, kind="stable").tolist()
    return [first, *[period for period in others if abs(period - first) > 1][:1]]


def criteria(days: Floats, chosen: int, run: Floats, critical: list[int]) -> list[Criterion]:
    """`chosen` is the representative day, and the `critical` periods must be within one sigma."""
    miss, sigma = run - days[chosen], days.std(axis=0)
    outer, inner = np.abs(miss) <= _TWO_SIGMA * sigma, np.abs(miss) <= sigma
    needed = 0.95 if len(run) >= _FEW_PERIODS else (len(run) - 1) / len(run)
    bound = float(np.abs(np.delete(days, chosen, axis=0) - days[chosen]).mean())
    absolute, systematic = float(np.abs(miss).mean()), abs(float(miss.mean()))
    most_inside = bool(inner.mean() >= 2 / 3 and inner[critical].all())
    return [
        Criterion("I", float(outer.mean()), needed, bool(outer.mean() >= needed)),
        Criterion("II", float(inner.mean()), 2 / 3, most_inside),
        Criterion("III", absolute, bound, absolute <= bound),
        Criterion("IV", systematic, bound / 3, systematic <= bound / 3),
    ]
