"""The fits that the calibrations of stations, lanes and corridors share."""

from math import nan

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import Floats

LEAST_QUEUED = 10
"""The fewest queued samples that show a friction or a congested branch."""


def robust_deviation(misses: Floats) -> float:
    """The standard deviation that the median miss implies, whatever the outliers."""
    return 1.4826 * float(np.median(np.abs(misses)))


def wave_through_peak(
    density: Floats, flow: Floats, critical: Floats | float, peak: Floats | float
) -> Floats:
    """The wave speed of the line from a diagram's peak that passes nearest to queued traffic.

    The first axis of `density` and `flow` has the queues. Any other has several diagrams.
    """
    beyond = density - critical
    spread = np.maximum((beyond * beyond).sum(axis=0), 1e-9)
    return np.asarray((beyond * (peak - flow)).sum(axis=0) / spread)


def fit_friction(gap: Floats, loss: Floats) -> tuple[float, NDArray[np.bool_]]:
    """σ of equation 4.3, by which `loss` = σ `gap`, and the samples that are no outliers.

    Both are shares of the managed lane's free speed: the one by which the GP lanes are slower,
    and the one by which the lane itself is. σ may come out beyond 0 to 1, or NaN with no samples.
    """
    friction, kept = nan, np.ones(len(gap), bool)
    for _ in range(3 if len(gap) else 0):
        friction = float(gap[kept] @ loss[kept] / (gap[kept] @ gap[kept]))
        misses = loss - friction * gap
        kept = np.abs(misses) <= max(4 * robust_deviation(misses), 0.01)
    return friction, kept
