"""Stations that miscount, as the balance of all counts shows.

Between two stations whose ramps are all counted, the counts should add up. Every counter is given
one factor, and all stretches are fitted together: a mainline station that is off spoils the
stretches on both its sides, in opposite senses, and a ramp spoils only its own.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.readings import Indices, known_mean
from mlsim_des.model.records import Floats

_LEAST_ERROR = 0.18
_MOST_PERIODS = 48  # more are pooled by the hour
_LEAST_SPARE = 4
_USUAL_ERRORS = (0.005, 0.01, 0.02, 0.04, 0.08)
"""How far off a sound counter may be. The mainline's counts choose among these."""
_ANY_ERROR = 0.5
_LEAST_NOISE = 5.0  # veh/h
_SURE, _CLEARLY = 16.0, 4.0
"""In twice the log of the odds: against no miscount, and against the best other explanation."""


class Counter(NamedTuple):
    """The stations that count one ramp, or one lane group at one site."""

    kind: str
    """`ramp`, `gp`, `managed`, or `partial` for GP lanes beside a lane that is only estimated."""
    stations: tuple[str, ...]


class Miscounts(NamedTuple):
    """What the balance of the counts shows."""

    ratios: dict[str, float]
    """By station, its count as a multiple of the flow that the others imply."""
    unclear: list[list[str]]
    """Stations of which one miscounts. Their flows rise and fall alike, so any would explain it."""


def find_miscounts(model: DayModel) -> Miscounts:
    found = Miscounts({}, [])
    stretches = list(_stretches(model))
    counters = list(dict.fromkeys(counter for gains in stretches for counter in gains))
    if not counters:
        return found
    products = np.zeros((len(counters), len(counters)))
    for gains in stretches:
        places, flows = [counters.index(one) for one in gains], np.array(list(gains.values()))
        products[np.ix_(places, places)] += flows @ flows.T
    scale = np.array([2 if counter.kind == "ramp" else 1 for counter in counters])
    _, faults = max(_faults(products, usual * scale) for usual in _USUAL_ERRORS)
    off = {counters[place] for _, places in faults for place in places}

    def can_be_judged(counter: Counter) -> bool:
        """A ramp that the road lacks would put all stations on one side of it at odds."""
        own = [gains for gains in stretches if counter in gains]
        others = {one for gains in own for one in gains if one.kind != "ramp"} - {counter}
        is_alone = counter.kind != "partial" and len(own) == 2 and not others & off
        return counter.kind == "ramp" or is_alone

    for error, places in faults:
        suspects = [counters[place] for place in places]
        # No factor explains a station that would have to count next to nothing.
        is_large = error > -0.9 and abs(1 / (1 + error) - 1) > _LEAST_ERROR
        if not is_large or not all(map(can_be_judged, suspects)):
            continue
        stations = [station for suspect in suspects for station in suspect.stations]
        if len(suspects) == 1:
            found.ratios.update(dict.fromkeys(stations, 1 / (1 + error)))
        else:
            found.unclear.append(stations)
    return found


def _faults(products: Floats, spread: Floats) -> tuple[float, list[tuple[float, list[int]]]]:
    """Set the worst counters free, one by one, and return how well the counts then fit.

    Each of those comes with its error, and with the counters that could stand in for it.
    """
    freed: dict[int, list[int]] = {}
    fit, errors, gains = _fit(products, spread)
    while gains.max() >= _SURE:
        worst, before = int(gains.argmax()), gains
        spread[worst] = _ANY_ERROR
        fit, errors, gains = _fit(products, spread)
        as_good = (before > before[worst] - _CLEARLY) & (gains < before / 2)
        freed[worst] = np.flatnonzero(as_good).tolist()
    return fit - len(freed) * _SURE / 2, [(float(errors[n]), freed[n]) for n in freed]


def _fit(products: Floats, spread: Floats) -> tuple[float, Floats, Floats]:
    """Least squares, with each counter's error taken to be normal with this spread.

    Return twice the log likelihood, the errors, and what setting each counter free would add.
    """
    scaled = np.eye(len(spread)) + products * np.outer(spread, spread)
    inverse, miss = np.linalg.inv(scaled), -spread * products.sum(axis=1)
    errors = inverse @ miss
    told = np.maximum(1 - inverse.diagonal(), 1e-12)
    gains = np.where(spread < _ANY_ERROR, errors**2 / told, 0)
    return float(miss @ errors - np.linalg.slogdet(scaled)[1]), spread * errors, gains


def _stretches(model: DayModel) -> Iterator[dict[Counter, Floats]]:
    """What each counter adds to a stretch, by time of day, in units of that stretch's noise."""
    readings, balance, road = model.readings, model.balance, model.road
    places = _sites(model)
    sites = readings.gp.sites[places]
    stored = balance.gp_flow / balance.gp_speed + balance.managed_flow / balance.managed_speed
    filling = np.gradient(stored * road.lengths, readings.periods.hours, axis=1)
    for place, (up, down) in enumerate(pairwise(sites.tolist())):
        ramps = [ramp for ramp in road.ramps if up < ramp.segment + (not ramp.joins) <= down]
        if any(ramp.name not in readings.ramps for ramp in ramps):
            continue
        between = filling[..., up:down] + filling[..., up + 1 : down + 1]
        gains = _at_site(model, places[place], 1, 0.0)
        gains |= _at_site(model, places[place + 1], -1, between.sum(axis=2) / 2)
        for ramp in ramps:
            counter = Counter("ramp", tuple(readings.ramp_counters[ramp.name]))
            gains[counter] = readings.ramps[ramp.name] * (1 if ramp.joins else -1)
        flows = np.array(list(gains.values()))
        flows[:, np.isnan(flows).any(axis=0)] = np.nan
        # Each day repeats the same errors, so that more days are no more evidence.
        flows = known_mean(flows, 1)
        if readings.periods.count > _MOST_PERIODS:
            flows = readings.periods.hourly(flows.T).T
        flows = flows[:, np.isfinite(flows[0])]
        spare = flows.shape[1] - len(ramps) - 1  # times beyond those that the factors use up
        if spare < _LEAST_SPARE:
            continue
        # Noise grows with the flow. It is what no factors on the mainline and the ramps explain.
        flows /= np.sqrt(np.maximum(flows[0] / flows[0].mean(), 0.1))
        miss, free = flows.sum(axis=0), flows[[0, *range(len(flows) - len(ramps), len(flows))]].T
        left = miss - free @ np.linalg.lstsq(free, miss, rcond=None)[0]
        noise = max(float(np.sqrt(left @ left / spare)), _LEAST_NOISE)
        yield dict(zip(gains, flows / noise, strict=True))


def _at_site(model: DayModel, place: int, sign: int, more: Floats | float) -> dict[Counter, Floats]:
    """The flows of a GP site and of the managed lane beside it, with `more` added to the first."""
    gp, lane = model.readings.gp, model.readings.managed
    counter, site = Counter("gp", tuple(gp.counters[place])), gp.sites[place]
    flow, beside = gp.flow[..., place] + more, model.balance.managed_flow[..., site]
    for own in np.flatnonzero(lane.sites == site):
        if stations := tuple(lane.counters[own]):
            return {
                counter: sign * flow,
                Counter("managed", stations): sign * beside,
            }
    return {counter._replace(kind="partial") if beside.any() else counter: sign * (flow + beside)}


def _sites(model: DayModel) -> Indices:
    """Of the GP sites, those where all lanes are counted, unless they are under half."""
    readings = model.readings
    sites = readings.gp.sites[readings.counted]
    counted = readings.managed.sites[np.isfinite(readings.managed.flow).mean(axis=(0, 1)) >= 0.5]
    is_whole = np.isin(sites, counted) | (model.road.managed_lanes[sites] == 0)
    return readings.counted[is_whole] if is_whole.mean() >= 0.5 else readings.counted
