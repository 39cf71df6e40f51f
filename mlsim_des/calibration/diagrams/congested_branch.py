"""The congested branch of a diagram, from a station's queues. Per lane, in miles and hours."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.calibration.fits import robust_deviation, wave_through_peak
from mlsim_des.model.records import Floats

WAVE_SPEEDS = (5, 30)
JAM_DENSITIES = (100, 300)
"""300 veh/mi a lane is cars bumper to bumper."""
_BAND = 1.1  # the ratio of the highest to the lowest speed around the samples of one group
_STEADY = 1.6  # and of the speeds before and after a sample in a steady queue
_MOST_DOUBT = 0.15
ONE_STATE = "its queues are all alike, so its wave speed takes its highest flow for its capacity"
EXTRAPOLATED = "its capacity is where the two branches meet, above any flow that it held"


class Branch(NamedTuple):
    """flow = wave_speed × (jam_density - density)."""

    wave_speed: float = nan
    jam_density: float = nan

    def flow_at_speed(self, speed: Floats | float) -> Floats:
        return np.asarray(self.jam_density * self.wave_speed * speed / (speed + self.wave_speed))

    @property
    def is_plausible(self) -> bool:
        (slowest, fastest), (least, most) = WAVE_SPEEDS, JAM_DENSITIES
        return slowest <= self.wave_speed <= fastest and least < self.jam_density <= most


class Queues(NamedTuple):
    """Means of groups of like samples. The mean of points on a line is on it; a median is not."""

    density: Floats
    flow: Floats
    size: Floats
    scatter: float
    """The relative standard deviation of one sample's flow about the branch."""

    @classmethod
    def of(
        cls, flow: Floats, speed: Floats, around: tuple[Floats, Floats], queued: Mask
    ) -> "Queues":
        """`around` has the speeds just before and just after each sample."""
        before, after = around
        steady = queued & (before < _STEADY * after) & (after < _STEADY * before)
        rows = np.flatnonzero(steady if steady.sum() > queued.sum() / 2 else queued)
        kept, scatter = _inliers(flow[rows], speed[rows])
        rows = rows[kept]
        bands = np.floor(np.log((before + after)[rows]) / np.log(_BAND))
        group, size = np.unique(bands, return_inverse=True, return_counts=True)[1:]
        sums = (np.bincount(group, values) for values in (flow[rows] / speed[rows], flow[rows]))
        queues = cls(next(sums) / size, next(sums) / size, size.astype(float), scatter)
        return queues.only(size >= min(3, np.median(size)))

    def only(self, kept: Mask) -> "Queues":
        return Queues(self.density[kept], self.flow[kept], self.size[kept], self.scatter)

    def with_point(self, density: float, flow: float, size: float) -> "Queues":
        densities, flows = np.append(self.density, density), np.append(self.flow, flow)
        return Queues(densities, flows, np.append(self.size, size), self.scatter)

    @property
    def speed(self) -> Floats:
        return self.flow / self.density

    @property
    def varied(self) -> bool:
        return len(self.flow) >= 2 and bool(self.speed.max() > 1.3 * self.speed.min())


def congested_side(
    queues: Queues, free_speed: float, highest: float, held: int
) -> tuple[float, Branch, str]:
    """Capacity, branch and caveat: a triangle on the highest flow, unless the queues deny it.

    `held` is the number of samples behind `highest`, or 0 if that flow is overstated.
    """
    if flat_top := _trapezoid(queues):
        return max(highest * bool(held), flat_top[0]), flat_top[1], ""
    triangle = _through_peak(queues, highest / free_speed, highest)
    line, doubt = _line(queues)
    if not (line.is_plausible and doubt < _MOST_DOUBT):
        return highest, triangle, "" if queues.varied else ONE_STATE
    joint, _ = _line(queues.with_point(highest / free_speed, highest, held))
    # A highest flow below capacity is commoner than a drop in flow, so it takes less evidence.
    if -2 * doubt < joint.wave_speed / line.wave_speed - 1 < 3 * doubt and joint.is_plausible:
        return float(joint.flow_at_speed(free_speed)), joint, ""
    # Either the flow drops as a queue forms, or the station never reached its capacity.
    meet = float(line.flow_at_speed(free_speed))
    return max(highest * bool(held), meet), line, EXTRAPOLATED * (meet > 1.05 * highest)


def _trapezoid(queues: Queues) -> tuple[float, Branch] | None:
    """The flow along a flat top and the branch below it, if they fit far better than one line."""

    def misfit(flows: Floats) -> float:
        return float(queues.size @ (flows / queues.flow - 1) ** 2)

    best, least = None, misfit(_line(queues)[0].flow_at_speed(queues.speed))
    least -= (4 * queues.scatter) ** 2  # more than chance would gain
    for corner in np.sort(queues.speed)[2:-1]:
        top = queues.speed >= corner
        branch, doubt = _line(queues.only(~top))
        capacity = float(queues.flow[top].mean())
        flows = branch.flow_at_speed(queues.speed)
        wide = flows.max() > 1.08 * capacity
        error = misfit(np.minimum(flows, capacity))
        if wide and branch.is_plausible and doubt < _MOST_DOUBT and error < least:
            best, least = (capacity, branch), error
    return best


def _inliers(flow: Floats, speed: Floats) -> tuple[Mask, float]:
    """The samples within three robust standard deviations of the branch that suits most."""
    logs = np.log([flow / Branch(w, 1).flow_at_speed(speed) for w in np.geomspace(1, 60, 60)])
    tries = np.abs(logs - np.median(logs, axis=1, keepdims=True))
    off = tries[np.argmin(tries.mean(axis=1))]
    scatter = max(robust_deviation(off), 0.01)
    return off <= max(3 * scatter, 0.1), scatter


def _through_peak(queues: Queues, critical: float, peak: float) -> Branch:
    wave = float(wave_through_peak(queues.density, queues.flow, critical, peak))
    return Branch(wave, critical + peak / wave) if wave > 0 else Branch()


def _line(queues: Queues) -> tuple[Branch, float]:
    """The branch through the groups, and the relative standard error of its wave speed.

    Density is flow over speed, so it shares the flow's noise. Headway against pace does not, and is
    also a line: 1/q = 1/(w k_j) + (1/k_j) (1/v). It is fitted times q, so that errors are relative.
    """
    if not queues.varied:
        return Branch(), inf
    weights = np.sqrt(queues.size)
    terms = np.column_stack([queues.flow, queues.density]) * weights[:, None]
    inverse = np.linalg.pinv(terms.T @ terms)
    gap, spacing = solution = inverse @ terms.T @ weights
    if gap <= 0 or spacing <= 0:
        return Branch(), inf
    misfit = np.sum((terms @ solution - weights) ** 2) / max(1, len(weights) - 2)
    variance = max(misfit, queues.scatter**2)
    slope = np.array([-1 / gap, 1 / spacing])
    doubt = float(np.sqrt(variance * max(0.0, slope @ inverse @ slope)))
    return Branch(float(spacing / gap), float(1 / spacing)), doubt
