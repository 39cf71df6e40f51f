"""What the trusted stations measured, by quarter-hour and by place on the road."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.calibration.corridor.road import PlacedRoad
from mlsim_des.calibration.data.detectors import Detectors
from mlsim_des.errors import ScenarioError
from mlsim_des.io.times import HOUR, format_clock, format_duration
from mlsim_des.model.records import Floats

Indices = NDArray[np.int64]

_QUARTER_HOUR = 900
_LONGEST_BRIDGED = 2  # periods


@dataclass(frozen=True)
class Periods:
    """The equal spans of the day by which flows are balanced."""

    start: float
    seconds: float
    count: int

    @property
    def hours(self) -> float:
        return self.seconds / HOUR

    @property
    def edges(self) -> Floats:
        return self.start + self.seconds * np.arange(self.count + 1.0)

    @property
    def clocks(self) -> list[str]:
        """One more than there are periods: the last is the end."""
        return [format_clock(edge) for edge in self.edges]

    def means(self, samples: Floats, starts: Floats) -> Floats:
        """The last axis, from samples that begin at `starts` to periods. NaN without a sample."""
        inside = (starts[:, None] >= self.edges[:-1]) & (starts[:, None] < self.edges[1:])
        known = np.isfinite(samples).astype(float) @ inside
        return np.asarray(np.nan_to_num(samples) @ inside / np.where(known > 0, known, np.nan))

    def hourly(self, values: Floats) -> Floats:
        """Means by clock hour of values by period and place."""
        hours = self.edges[:-1] // HOUR
        starts = np.unique(hours, return_index=True)[1]
        known = np.add.reduceat(np.isfinite(values).astype(float), starts)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(known > 0, known, np.nan)


@dataclass(frozen=True)
class LaneReadings:
    """One lane group's stations. A site is a segment that has one or more of them."""

    sites: Indices
    flow: Floats
    """By day, period and site, and NaN where nothing is to be trusted."""
    speed: Floats
    counters: list[list[str]]
    """By site, the stations whose flows are averaged."""


@dataclass(frozen=True)
class Readings:
    """The measurements that a calibration works from, in the road's units."""

    days: list[str]
    periods: Periods
    gp: LaneReadings
    managed: LaneReadings
    ramps: dict[str, Floats]
    """By the name of a ramp that is counted: its flow by day and period."""
    ramp_counters: dict[str, list[str]]

    @cached_property
    def counted(self) -> Indices:
        """The GP sites whose flows are known for at least half the time."""
        return np.flatnonzero(np.isfinite(self.gp.flow).mean(axis=(0, 1)) >= 0.5)


def take_readings(data: Detectors, road: PlacedRoad) -> Readings:
    """`data` holds only what is to be trusted."""
    if not data.interval <= HOUR or len(data.starts) * data.interval < 2 * HOUR:
        raise ScenarioError(
            "a corridor is calibrated on two hours or more of samples that are at most "
            f"{format_duration(HOUR)} apart. Give longer or finer detector files."
        )
    each = max(1, int(_QUARTER_HOUR // data.interval))
    periods = Periods(float(data.starts[0]), each * data.interval, len(data.starts) // each)
    flow = period_flows(data, periods)
    # The mean pace gives the vehicles on the road, which the mean speed understates.
    speed = road.mile / periods.means(1 / np.maximum(data.speed, 1), data.starts)
    counts, timed = ([np.isfinite(row).any() for row in values] for values in (flow, speed))
    ids = [station.id for station in data.stations]

    def lane_group(*kinds: str) -> LaneReadings:
        rows: dict[int, list[int]] = {}
        for row, station in enumerate(data.stations):
            at = road.on_segment.get(station.id)
            works = station.kind in kinds and (counts[row] or timed[row])
            if works and at is not None and ("gp" in kinds or road.managed_lanes[at]):
                rows.setdefault(at, []).append(row)
        sites = sorted(rows)
        values = np.empty((2, len(data.days), periods.count, len(sites)))
        for place, site in enumerate(sites):
            values[..., place] = [known_mean(x[rows[site]], 0) for x in (flow, speed)]
        counters = [[ids[row] for row in rows[site] if counts[row]] for site in sites]
        return LaneReadings(np.array(sites, np.int64), values[0], values[1], counters)

    ramps: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        if name in road.on_ramp:
            ramps.setdefault(road.on_ramp[name], []).append(row)
    ramps = {name: rows for name, rows in ramps.items() if np.isfinite(flow[rows].sum(0)).any()}
    readings = Readings(
        data.days,
        periods,
        lane_group("gp", "both"),
        lane_group("managed"),
        {name: flow[rows].sum(axis=0) for name, rows in ramps.items()},
        {name: [ids[row] for row in rows] for name, rows in ramps.items()},
    )
    _check_enough(readings)
    return readings


def period_flows(data: Detectors, periods: Periods) -> Floats:
    """By station, day and period, with short gaps bridged."""
    flow = periods.means(data.flow, data.starts)
    series = pd.DataFrame(flow.reshape(-1, periods.count).T)
    gaps = series.isna().rolling(_LONGEST_BRIDGED + 1, center=True).sum() > _LONGEST_BRIDGED
    long = gaps.rolling(_LONGEST_BRIDGED + 1, center=True, min_periods=1).max() > 0
    return series.interpolate(limit_area="inside").mask(long).to_numpy().T.reshape(flow.shape)


def _check_enough(readings: Readings) -> None:
    mend = "Check the stations' verdicts, and overrule those that you know to be wrong."
    if len(readings.counted) < 2:
        raise ScenarioError(
            f"fewer than two segments have a mainline station with a sound count. {mend}"
        )
    known = {"flows": readings.gp.flow[..., readings.counted], "speeds": readings.gp.speed}
    for what, values in known.items():
        for day, covered in zip(readings.days, np.isfinite(values).any(2).mean(1), strict=True):
            if covered < 0.75:
                raise ScenarioError(
                    f"the mainline has sound {what} for only {covered:.0%} of the time on "
                    f"{day or 'this day'}. Add them, or choose other days with the option 'days'."
                )


def known_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """The mean of what is not NaN, and NaN if nothing is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmean(values, axis))


def along_road(values: Floats, sites: Indices, road: PlacedRoad) -> Floats:
    """From values by day, period and site to values by segment, along straight lines."""
    spread = np.full((*values.shape[:2], len(road.lengths)), np.nan)
    for moment in np.ndindex(values.shape[:2]):
        if (known := np.isfinite(values[moment])).any():
            places = road.middles[sites[known]]
            spread[moment] = np.interp(road.middles, places, values[moment][known])
    return without_gaps(spread)


def without_gaps(values: Floats) -> Floats:
    """Fill a day's gaps from the other days, and what none of them has from the times around it."""
    filled = np.where(np.isnan(values), known_mean(values, 0), values)
    by_period = np.moveaxis(filled, 1, 0)
    bridged = pd.DataFrame(by_period.reshape(len(by_period), -1)).interpolate(
        limit_direction="both"
    )
    return np.moveaxis(bridged.to_numpy().reshape(by_period.shape), 0, 1)


def reaches(places: Floats) -> Floats:
    """The length of road that each station stands for: half-way to its neighbours."""
    return np.diff([places[0], *(places[1:] + places[:-1]) / 2, places[-1]])


def spells(holds: NDArray[np.bool_]) -> list[list[int]]:
    """Each run of periods in which something holds: its first, and the one after its last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist()
