"""Names the hours for which stations have no sound sample, and which a calibration fills in."""

import numpy as np

from mlsim_des.calibration.data.detectors import Detectors, Mask
from mlsim_des.errors import listing
from mlsim_des.io.times import hours_text
from mlsim_des.model.records import Floats

_LEAST_OUTAGE = 900  # seconds: a shorter gap lies within one period of a calibration


def filled_hours(good: Detectors) -> list[str]:
    """Caveats for the hours in which the mainline, or the count of its entry, is not measured.

    `good` holds only what is to be trusted. `gaps_of` names the gaps of every single station.
    """
    mainline = [n for n, one in enumerate(good.stations) if one.kind in ("gp", "both")]
    counting, timing = (
        [row for row in mainline if np.isfinite(values[row]).any()]
        for values in (good.flow, good.speed)
    )
    no_flows, no_speeds = (
        _mostly_empty(good, good.flow[counting]),
        _mostly_empty(good, good.speed[timing]),
    )
    outages = {
        "Most mainline stations have no sound data": no_flows & no_speeds,
        "Most mainline stations have no sound count": no_flows & ~no_speeds,
        "Most mainline stations have no sound speed": no_speeds & ~no_flows,
    }
    if counting:
        first = f"The first station, {good.stations[counting[0]].id}, has no sound count"
        outages[first] = _mostly_empty(good, good.flow[counting[:1]]) & ~no_flows
    return [
        f"{what} for {listing(hours, 12)}. Those hours are filled in, so any queue in them may be "
        "missed."
        for what, empty in outages.items()
        if (hours := _by_day(good, empty))
    ]


def filled_at_stations(good: Detectors) -> list[str]:
    """A note of the longer gaps that single stations have, beyond those of the whole mainline."""
    everywhere, found = _mostly_empty(good, good.flow[np.isfinite(good.flow).any(axis=(1, 2))]), []
    for row, station in enumerate(good.stations):
        empty = _mostly_empty(good, _measured(good, row)[None])
        if (empty & ~everywhere).any():
            found.append(f"{station.id} ({listing(_by_day(good, empty), 2)})")
    if not found:
        return []
    return [f"Gaps are filled in at {listing(found, 5)}. stations.csv names all of them."]


def gaps_of(good: Detectors, row: int) -> str:
    """The hours in which a station that is in use has no sound sample."""
    return "; ".join(_by_day(good, np.isnan(_measured(good, row))))


def _measured(good: Detectors, row: int) -> Floats:
    """By day and interval, NaN where the station lacks a count or a speed that it otherwise has."""
    flow, speed = good.flow[row], good.speed[row]
    lacking = np.isnan(flow) & np.isfinite(flow).any()
    lacking |= np.isnan(speed) & np.isfinite(speed).any() & (flow != 0)
    return np.where(lacking, np.nan, 0)


def _mostly_empty(data: Detectors, values: Floats) -> Mask:
    """By day and interval, for as long as it lasts a quarter of an hour or more."""
    empty = np.isnan(values).sum(axis=0) > len(values) / 2
    runs = np.cumsum(np.diff(empty, axis=1, prepend=~empty[:, :1]))
    lengths = np.bincount(runs)[runs].reshape(empty.shape)
    return np.asarray(empty & (lengths * data.interval >= _LEAST_OUTAGE))


def _by_day(data: Detectors, empty: Mask) -> list[str]:
    texts = []
    for day, slots in zip(data.days, empty, strict=True):
        if slots.any():
            hours = hours_text(data.starts[slots], data.starts[slots] + data.interval)
            texts.append(f"{hours} on {day}" if day else hours)
    return texts
