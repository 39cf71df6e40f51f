"""One station's samples, and the diagram that fits them. Values are per lane, in miles and hours.

Choosing samples by their own noisy values would bias every estimate: the highest flows are mostly
the luckiest. So samples are chosen and grouped by those just before and after them, whose noise is
their own, and each group then gives its average.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.detectors import Detectors, Mask
from mlsim_des.calibration.data.screening import free_speed
from mlsim_des.calibration.diagrams.congested_branch import Queues, congested_side
from mlsim_des.calibration.fits import LEAST_QUEUED
from mlsim_des.calibration.scores import queued
from mlsim_des.io.times import format_clock
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.schema.units import Units

_LONGEST_INTERVAL = 900


@dataclass(frozen=True, eq=False)
class StationSamples:
    """Speeds are in mph whatever the user's units, so that each threshold is stated once."""

    name: str
    lane_group: str
    segment: str | None
    postmile: float
    """In miles; NaN if it is not known."""
    direction: str
    lanes: float
    time: Floats
    flow: Floats
    speed: Floats
    """Flow and speed are NaN in a sample that is discarded."""

    @cached_property
    def usable(self) -> Mask:
        return ~np.isnan(self.flow + self.speed)

    @cached_property
    def density(self) -> Floats:
        return ratio(self.flow, self.speed, np.nan)

    @cached_property
    def continuous(self) -> bool:
        """Whether a sample is like the next. Hourly ones, or ones picked at random, are not."""
        ranks = pd.Series(self.density[self.usable]).rank().to_numpy()
        if len(ranks) < 3 or np.median(np.diff(self.time)) > _LONGEST_INTERVAL:
            return False
        return bool(np.mean(np.diff(ranks) ** 2) < ranks.var())  # a correlation above 1/2

    def beside(self, values: Floats) -> tuple[Floats, Floats]:
        """The values before and after each sample: NaN across a gap, its own if not continuous."""
        if not self.continuous:
            return values, values
        steps = np.diff(self.time)
        joined = steps <= 1.5 * np.median(steps)
        before, after = np.where(joined, values[:-1], np.nan), np.where(joined, values[1:], np.nan)
        return np.append(np.nan, before), np.append(after, np.nan)

    def at(self, values: Floats, time: Floats) -> Floats:
        """Its `values` at another station's times; NaN where it has no sample."""
        return np.asarray(pd.Series(values, self.time).reindex(time), np.float64)

    def only(self, kept: Mask) -> "StationSamples":
        return replace(self, time=self.time[kept], flow=self.flow[kept], speed=self.speed[kept])

    def without(self, discarded: Mask) -> "StationSamples":
        flow, speed = (np.where(discarded, np.nan, values) for values in (self.flow, self.speed))
        return replace(self, flow=flow, speed=speed)


def per_lane(data: Detectors, row: int) -> StationSamples:
    """A sample needs vehicles and their speed."""
    station, given = data.stations[row], data.given[row]
    flow, speed = data.flow[row][given] / station.lanes, data.speed[row][given]
    place = station.segment or None, station.postmile, station.direction
    samples = StationSamples(
        station.id, station.kind, *place, station.lanes, data.times[given], flow, speed
    )
    return samples.without(~(flow * speed > 0))


def samples_table(stations: list[StationSamples], units: Units, dated: bool) -> pd.DataFrame:
    """Back in the user's units and over all lanes. Discarded samples are empty."""
    columns = ["time", "station", "segment", "lane_group", "flow", f"speed ({units.speed})"]
    frames = []
    for station in stations:
        stamps = pd.to_datetime(station.time, unit="s")
        time = stamps if dated else [format_clock(second) for second in station.time.tolist()]
        place = station.name, station.segment or station.name, station.lane_group
        values = time, *place, station.flow * station.lanes, station.speed * units.per_mile
        frames.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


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
        if isnan(self.capacity):
            return self.free_speed * density
        return FundamentalDiagram(*self[:4]).flow_at(density)


def fit_station(station: StationSamples) -> Fit:
    speed, (highest, held) = free_speed(station.flow, station.speed), highest_flow(station)
    inside = queued_samples(station, speed)
    fit = Fit(free_speed=speed, highest_flow=highest, queued=int(inside.sum()))
    if fit.queued < LEAST_QUEUED:
        return fit
    queues = Queues.of(station.flow, station.speed, station.beside(station.speed), inside)
    capacity, branch, caveat = congested_side(queues, speed, highest, held)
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
    slow = queued(station.flow, station.speed, speed, np.nanmax(station.flow))
    before, after = station.beside(slow.astype(float))
    return np.asarray(slow & (before == 1) & (after == 1))
