"""The fits that the calibrations of stations, lanes and corridors share."""

from math import nan

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.diagram import curved_speed_at_flow
from mlsim_des.model.records import Floats

LEAST_QUEUED = 10
"""The fewest queued samples that show a friction or a congested branch."""
_BREAKPOINTS = (0.6, 0.5, 0.4, 0.3, 0.7)
_LEAST_SLOWING, _MOST_SLOWING = 0.02, 0.2
"""Shares of the free speed. Less is noise, and with more, traffic at capacity would be queued."""
_STRAIGHT = 2e-3
"""The weight that keeps a branch straight where no flow came near its capacity."""


def robust_deviation(misses: Floats) -> float:
    """The standard deviation that the median miss implies, whatever the outliers."""
    return 1.4826 * float(np.median(np.abs(misses)))


def fit_free_branches(
    flow: Floats, speed: Floats, capacity: Floats, breakpoint: float | None = None
) -> tuple[Floats, Floats, float]:
    """By place the free speed and the speed at capacity, and one breakpoint for all places.

    Samples are on the first axis, with a NaN speed for those to leave out. Each counts by its
    density, so that the fit keeps the time spent. A place without samples gets NaN.
    """
    known = np.isfinite(speed)
    weights, speed = np.where(known, flow / speed, 0), np.where(known, speed, 0)
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), nan)
    mean_speed, fits = (weights * speed).sum(axis=0), []
    for share in (breakpoint,) if breakpoint else _BREAKPOINTS:
        bend = 1 - curved_speed_at_flow(
            flow, capacity, np.array(1.0), np.array(1.0), np.array(share)
        )
        mean_bend = (weights * bend).sum(axis=0)
        spread = (weights * (bend - mean_bend) ** 2).sum(axis=0) + _STRAIGHT
        slowing = (weights * (bend - mean_bend) * (mean_speed - speed)).sum(axis=0) / spread
        slowing = np.minimum(slowing, _MOST_SLOWING * mean_speed)
        slowing[slowing < _LEAST_SLOWING * mean_speed] = 0
        free = mean_speed + slowing * mean_bend
        misfit = float(np.nansum(weights * (free - slowing * bend - speed) ** 2))
        fits.append((misfit, free, free - slowing, share))
    return min(fits, key=lambda fit: fit[0])[1:]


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
