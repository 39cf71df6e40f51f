"""A day as the stations see it, and how near a model comes to what they measured."""

from math import nan
from typing import NamedTuple

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.readings import Periods, known_mean, reaches
from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.calibration.scores import GOOD_GEH, geh, overlap, queued
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import measures_of
from mlsim_des.results.segments import summed
from mlsim_des.results.travel_time import entering_times, entry_links

_PEAK_HOURS = (6, 7, 8, 9, 15, 16, 17, 18)


class SiteValues(NamedTuple):
    """The traffic where one lane group's stations stand, by period and site."""

    flow: Floats
    speed: Floats


class Picture(NamedTuple):
    """One day, measured or simulated."""

    gp: SiteValues
    managed: SiteValues
    speeds: Floats
    """Of the GP lanes, by period and segment."""
    waiting: Floats
    """By period, the mean number of vehicles in all entry queues. No station sees them."""
    entering: Floats
    """When a trip that starts in the middle of each period gets onto the road, in seconds."""


def measured(model: DayModel, days: list[int]) -> Picture:
    """The mean of some days."""
    gp, managed = (
        SiteValues(known_mean(lane.flow[days], 0), known_mean(lane.speed[days], 0))
        for lane in (model.readings.gp, model.readings.managed)
    )
    starts = _middles(model.readings.periods)
    speeds = model.balance.gp_speed[days].mean(axis=0)
    return Picture(gp, managed, speeds, np.zeros_like(starts), starts)


def picture_of(model: DayModel, results: Results) -> Picture:
    measures, periods, road = measures_of(results), model.readings.periods, model.road
    layout = measures.plan.layout
    starts = np.searchsorted(measures.edges, periods.edges[:-1] - 1e-6)
    distance, hours = (np.add.reduceat(x, starts) for x in (measures.distance, measures.hours))

    def of(group: str, rows: list[int]) -> SiteValues:
        if not rows:
            return SiteValues(*np.empty((2, periods.count, 0)))
        cells = [layout.cells[road.segments[row].id, group] for row in rows]
        travelled, free = summed(distance, cells), measures.free_speed[[c[0] for c in cells]]
        flow = travelled / road.lengths[rows] / periods.hours
        return SiteValues(flow, ratio(travelled, summed(hours, cells), free))

    everywhere, sites = of("gp", list(range(len(road.segments)))), model.readings.gp.sites
    return Picture(
        SiteValues(everywhere.flow[:, sites], everywhere.speed[:, sites]),
        of("managed", model.readings.managed.sites.tolist()),
        everywhere.speed,
        hours[:, layout.origins].sum(axis=1) / periods.hours,
        entering_times(measures, entry_links(measures), _middles(periods)),
    )


def _middles(periods: Periods) -> Floats:
    return periods.edges[:-1] + periods.seconds / 2


def in_peaks(periods: Periods) -> Mask:
    """By period. In data that has neither peak, every period counts."""
    peaks = np.isin(periods.edges[:-1] % DAY // HOUR, _PEAK_HOURS)
    return peaks if peaks.any() else ~peaks


def trip_minutes(model: DayModel, picture: Picture) -> Floats:
    """From end to end in the GP lanes, with the wait to enter, from the middle of each period."""
    middles, clock = _middles(model.readings.periods), picture.entering
    for length, speeds in zip(model.road.lengths, picture.speeds.T, strict=True):
        clock = clock + HOUR * length * np.interp(clock, middles, 1 / np.maximum(speeds, 1))
    return np.asarray((clock - middles) / 60)


def queued_at_sites(model: DayModel, day: int, picture: Picture) -> Mask:
    """By period and GP site. How busy the road is comes from that day's balanced flows."""
    sites, queues = model.readings.gp.sites, model.queues
    flow = model.balance.gp_flow[day][:, sites] / model.road.lanes[sites]
    return queued(flow, picture.gp.speed, queues.busy_speed[sites], queues.highest[sites])


def day_scores(model: DayModel, day: int, run: Picture) -> dict[str, float]:
    """Of the GP lanes, and with a managed lane its distance. NaN if there is nothing to score."""
    readings, road, periods = model.readings, model.road, model.readings.periods
    seen, peaks = measured(model, [day]), in_peaks(periods)
    counted = np.isfinite(seen.gp.flow + run.gp.flow)
    gehs = geh(*(periods.hourly(np.where(counted, one.gp.flow, nan)) for one in (seen, run)))
    gehs = gehs[np.isfinite(periods.hourly(np.where(counted, 1.0, nan)))]
    misses = np.abs(run.gp.speed - seen.gp.speed)
    slow = [queued_at_sites(model, day, one) & np.isfinite(misses) for one in (run, seen)]
    trips = np.abs(trip_minutes(model, run) - trip_minutes(model, seen))
    densities = [one.gp.flow / np.maximum(one.gp.speed, 1) for one in (run, seen)]
    places, waiting = road.middles[readings.gp.sites], float(run.waiting.sum())
    scores = {
        "geh_under_5": float(np.mean(gehs < GOOD_GEH)) if len(gehs) else nan,
        "speed_error": float(known_mean(misses)),
        "peak_speed_error": float(known_mean(misses[peaks])),
        "vehicle_hours_error": _total_error(densities[0], densities[1], places, waiting),
        "overlap": overlap(*slow),
        "trip_error": float(trips[peaks].mean()),
        "entry_queue_hours": waiting * periods.hours,
    }
    if model.has_lane:
        places = road.middles[readings.managed.sites]
        scores["managed_distance_error"] = _total_error(run.managed.flow, seen.managed.flow, places)
    return scores


def _total_error(run: Floats, seen: Floats, places: Floats, more: float = 0) -> float:
    """Each site stands for the road half-way to the next that has values. The run has `more`."""
    used = np.isfinite(run + seen).any(axis=0)
    if not used.any():
        return nan
    run, seen = run[:, used], seen[:, used]
    weights = np.where(np.isfinite(run + seen), reaches(places[used]) if used.sum() > 1 else 1, 0)
    total = np.nansum(weights * seen)
    return float((np.nansum(weights * run) + more) / total - 1) if total else nan
