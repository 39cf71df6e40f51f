"""How near a model comes to what the stations measured on one day."""

from math import nan

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel, SiteValues
from mlsim_des.calibration.corridor.readings import known_mean, reaches
from mlsim_des.calibration.scores import GOOD_GEH, geh
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats

CONGESTED_MPH = 45
_PEAK_HOURS = (6, 7, 8, 9, 15, 16, 17, 18)

Sides = tuple[SiteValues, SiteValues]
"""At the GP sites, and at the managed lane's."""


def measured(model: DayModel, days: list[int]) -> Sides:
    """The mean of some days."""
    gp, managed = (
        SiteValues(known_mean(lane.flow[days], 0), known_mean(lane.speed[days], 0))
        for lane in (model.readings.gp, model.readings.managed)
    )
    return gp, managed


def day_scores(model: DayModel, day: int, sides: Sides) -> dict[str, float]:
    """Of the GP lanes, and with a managed lane its distance. NaN if there is nothing to score."""
    readings, road, periods = model.readings, model.road, model.readings.periods
    (seen, lane_seen), (run, lane_run) = measured(model, [day]), sides
    counted = np.isfinite(seen.flow + run.flow)
    gehs = geh(*(periods.hourly(np.where(counted, side.flow, nan)) for side in (seen, run)))
    gehs = gehs[np.isfinite(periods.hourly(np.where(counted, 1.0, nan)))]
    misses = np.abs(run.speed - seen.speed)
    peak = np.isin(periods.edges[:-1] % DAY // HOUR, _PEAK_HOURS)
    # Loops often read slow on an empty road, and so does the mean of other days.
    flow, limit = model.balance.gp_flow[..., readings.gp.sites], CONGESTED_MPH * road.mile
    slow, seen_slow = (
        (side.speed < limit) & (flow[day] * limit > 0.4 * flow.max(axis=(0, 1)) * side.speed)
        for side in (run, seen)
    )
    either = (np.isfinite(misses) & (slow | seen_slow)).sum()
    hours = [side.flow / np.maximum(side.speed, 1) for side in (run, seen)]
    scores = {
        "geh_under_5": float(np.mean(gehs < GOOD_GEH)) if len(gehs) else nan,
        "speed_error": float(known_mean(misses)),
        "peak_speed_error": float(known_mean(misses[peak])),
        "vehicle_hours_error": _total_error(hours[0], hours[1], road.middles[readings.gp.sites]),
        "overlap": float((slow & seen_slow).sum() / either) if either else nan,
    }
    if model.has_lane:
        places = road.middles[readings.managed.sites]
        scores["managed_distance_error"] = _total_error(lane_run.flow, lane_seen.flow, places)
    return scores


def _total_error(run: Floats, seen: Floats, places: Floats) -> float:
    """Each site stands for the road half-way to the next that has values."""
    used = np.isfinite(run + seen).any(axis=0)
    if not used.any():
        return nan
    run, seen = run[:, used], seen[:, used]
    weights = np.where(np.isfinite(run + seen), reaches(places[used]) if used.sum() > 1 else 1, 0)
    total = np.nansum(weights * seen)
    return float(np.nansum(weights * run) / total - 1) if total else nan
