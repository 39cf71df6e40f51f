"""Fit one station's fundamental diagram. Values are per lane, in miles and hours.

Choosing samples by their own noisy values would bias every estimate: the highest flows are mostly
the luckiest. So samples are chosen and grouped by those just before and after them, whose noise is
their own, and each group then gives its average.
"""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.calibration.data.screening import free_speed
from mlsim_des.calibration.diagrams.congested_branch import Queues, congested_side
from mlsim_des.calibration.diagrams.station_samples import StationSamples
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import Floats

SLOW = 0.75
"""Below this share of the free speed, traffic is queued."""
LEAST_QUEUED = 10
_LEAST_QUEUE_DENSITY = 18


class Fit(NamedTuple):
    """A station's diagram, with NaN for what the samples do not show."""

    capacity: float = nan
    free_speed: float = nan
    wave_speed: float = nan
    jam_density: float = nan
    highest_flow: float = nan
    queued: int = 0
    caveat: str = ""

    def flow_at(self, density: Floats) -> Floats:
        """Without a capacity the free branch goes on; without a wave speed the top is flat."""
        capacity = inf if isnan(self.capacity) else self.capacity
        diagram = FundamentalDiagram(capacity, self.free_speed, self.wave_speed, self.jam_density)
        return diagram.flow_at(density)


def fit_station(station: StationSamples) -> Fit:
    speed, (highest, held) = free_speed(station.flow, station.speed), highest_flow(station)
    queued = queued_samples(station, speed)
    fit = Fit(free_speed=speed, highest_flow=highest, queued=int(queued.sum()))
    if fit.queued < LEAST_QUEUED:
        return fit
    capacity, branch, caveat = congested_side(Queues.of(station, queued), speed, highest, held)
    if not branch.is_plausible or branch.jam_density <= 1.1 * capacity / speed:
        return fit._replace(capacity=highest)
    wave, jam = branch
    return fit._replace(capacity=capacity, wave_speed=wave, jam_density=jam, caveat=caveat)


def highest_flow(station: StationSamples) -> tuple[float, int]:
    """The flow of the 2% of samples that lie between the busiest ones, and how many they are.

    The count is 0 where samples had to be chosen by their own flows, which overstates it.
    """
    around = np.minimum(*station.beside(station.flow))
    known = station.usable & ~np.isnan(around)
    if known.sum() < LEAST_QUEUED:
        return float(np.nanquantile(station.flow, 0.98)), 0
    busiest = np.argsort(-around[known], kind="stable")[: max(7, known.sum() // 50)]
    flows = np.sort(station.flow[known][busiest])
    middle = flows[len(flows) // 5 : -(len(flows) // 5)]
    return float(middle.mean()), len(flows) * station.continuous


def queued_samples(station: StationSamples, speed: float) -> Mask:
    """Those inside a queue. At its first and last, a sample averages two states and is neither."""
    slow = (station.speed < SLOW * speed) & (station.density > _LEAST_QUEUE_DENSITY)
    before, after = station.beside(slow.astype(float))
    return np.asarray(slow & (before == 1) & (after == 1))
