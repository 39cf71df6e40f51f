"""Stations that disagree with those before and after them."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import isnan, log, nan
from typing import NamedTuple

import numpy as np

from mlsim_des.calibration.data.detectors import Detectors, Mask
from mlsim_des.calibration.data.screening import free_speed
from mlsim_des.calibration.scores import queued
from mlsim_des.io.times import HOUR
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio

COUNTING_ERROR = 1.11
_UNCOUNTED = 1.2
"""The factor by which a ramp without a count may change the flow; a connector by its square."""
_SAME_PLACE = 0.1  # miles
LEAST_SAMPLES = 12
_REACH = 3  # miles
_FAR_OFF = 1.25
_FAR_OFF_WITHOUT_RAMPS = 1.5
_AT_AN_END = 1.06  # more room, where only one side can speak
_OTHER_SPEED = 0.72
_RAMPS = ("on_ramp", "off_ramp", "connector")


class Miscount(NamedTuple):
    """A station's count as a multiple of what each neighbour, with the ramps between, implies."""

    row: int
    ratios: list[float]
    support: tuple[int, bool, float]
    """How many neighbours say so, whether it is too low, which is commoner, and how far off."""


class Neighbours:
    """Compares the stations of one lane group and direction. `rows` are those still believed."""

    def __init__(self, data: Detectors, rows: list[int]) -> None:
        self.data, self.rows = data, list(rows)
        self._count = cache(self._count_against)
        self._free = {row: free_speed(data.flow[row], data.speed[row]) for row in rows}
        first = data.stations[rows[0]]
        self._ramps = [
            row
            for row, station in enumerate(data.stations)
            if station.kind in _RAMPS
            and station.direction == first.direction
            and first.kind == "gp"
            if not isnan(station.postmile)
        ]

    @classmethod
    def of(cls, data: Detectors, rows: list[int], kind: str) -> Iterator["Neighbours"]:
        lines: dict[str, list[int]] = {}
        for row in rows:
            station = data.stations[row]
            if station.kind == kind and not isnan(station.postmile):
                lines.setdefault(station.carriageway, []).append(row)
        return (cls(data, line) for line in lines.values())

    def around(self, row: int, most: int) -> tuple[list[int], list[int]]:
        """The stations upstream and downstream, nearest first."""
        stations, at = self.data.stations, self.rows.index(row)
        before, after = (
            [n for n in side[:most] if abs(stations[n].postmile - stations[row].postmile) <= _REACH]
            for side in (self.rows[:at][::-1], self.rows[at + 1 :])
        )
        return before, after

    def on_the_wrong_side(self, row: int) -> bool:
        """Whether it is busy at other hours than its neighbours, and shares no queue with them."""
        before, after = self.around(row, 2)
        others = [before[0], after[0]] if before and after else before + after
        if len(others) < 2:
            return False
        unlike = min(self._unlikeness(row, other) for other in others)
        usual = self._unlikeness(*others)
        own, first, second = (self._queued(n) for n in (row, *others))
        own &= ~np.isnan(self.data.speed[others]).any(axis=0)
        theirs = first & second & ~np.isnan(self.data.speed[row])
        hour = max(3, HOUR / self.data.interval)
        if min(own.sum(), theirs.sum()) >= hour:
            apart = (first | second)[own].mean() < 0.25 and own[theirs].mean() < 0.25
            return bool(apart and unlike > max(0.07, 1.5 * usual))
        return bool(unlike > max(0.2, 3 * usual) and self._peaks_apart(row, others[0]))

    def _queued(self, row: int) -> Mask:
        flow = self.data.flow[row]
        return queued(flow, self.data.speed[row], self._free[row], np.nanmax(flow, initial=0))

    def _unlikeness(self, row: int, other: int) -> float:
        """The share of traffic that must move to other hours, twice over, to match the other's."""
        hourly = self._hourly(row, other)
        return float(np.abs(hourly[0] - hourly[1]).sum()) if hourly.shape[1] >= 6 else nan

    def _peaks_apart(self, row: int, other: int) -> bool:
        own, theirs = self._hourly(row, other).argmax(axis=1)
        return bool(abs(own - theirs) >= 4)

    def _hourly(self, row: int, other: int) -> np.ndarray:
        """Each of the two stations' shares of its traffic by hour, when both were counting."""
        flows = self.data.flow[[row, other]]
        totals = np.where(np.isnan(flows).any(axis=0), 0, flows).sum(axis=1)
        hours = (self.data.starts // HOUR).astype(int)
        hourly = np.array([np.bincount(hours, total) for total in totals])
        hourly = hourly[:, hourly.min(axis=0) > 0]
        return np.asarray(hourly / hourly.sum(axis=1, keepdims=True))

    def other_speeds(self, row: int) -> tuple[float, float, float] | None:
        """Its free speed and its neighbours', if it is far below or above both."""
        before, after = self.around(row, 1)
        if not (before and after):
            return None
        own, theirs = self._free[row], np.array([self._free[before[0]], self._free[after[0]]])
        is_odd = own < _OTHER_SPEED * theirs.min() or _OTHER_SPEED * own > theirs.max()
        return (own, theirs[0], theirs[1]) if is_odd else None

    def miscounts(self) -> Iterator[Miscount]:
        """The plainest first. Each is set aside before the next, so that it accuses no other."""
        while found := [miscount for row in self.rows if (miscount := self._miscount(row))]:
            worst = max(found, key=lambda miscount: miscount.support)
            self.rows.remove(worst.row)
            yield worst

    def _miscount(self, row: int) -> Miscount | None:
        before, after = self.around(row, 2)
        is_managed = self.data.stations[row].kind == "managed"
        if before and after:
            pairs = list(product(before, after))[: None if self._ramps or is_managed else 1]
        elif len(before + after) == 2 and row in (self.rows[0], self.rows[-1]):
            pairs = [(min(before + after), max(before + after))]
        else:
            return None
        for sign, pair in product((-1, 1), pairs):
            # As logarithms, which are positive where it is off in the direction of `sign`.
            logs = {other: sign * np.log(self._count(row, other)) for other in before + after}
            off, beyond = np.array([logs[other] for other in pair]).T
            agreeing = sum(past > 0 for _, past in logs.values())
            if not (before and after):
                # A managed lane may well be nearly empty where it begins or ends.
                judged = self._ramps or (is_managed and sign > 0)
                accused = bool(judged) and beyond.min() > log(_AT_AN_END)
            elif pair != pairs[0]:  # the nearest station may share its fault, or prove nothing
                leaning = sum(factor > log(COUNTING_ERROR) for factor, _ in logs.values())
                accused = beyond.min() > 0 and (agreeing >= 3 or leaning == 4)
            else:  # an uncounted ramp on one side does not excuse a plain miss on the other
                far = _FAR_OFF if self._ramps else _FAR_OFF_WITHOUT_RAMPS
                plain = beyond.max() > log(COUNTING_ERROR) and off.min() > log(far)
                accused = beyond.min() > 0 or plain
            if accused and self._count(*pair)[1] == 1:
                ratios = np.exp(sign * off).tolist()
                return Miscount(row, ratios, (agreeing, sign < 0, float(beyond.sum())))
        return None

    def _count_against(self, row: int, other: int) -> tuple[float, float]:
        """Its count over the one that the other implies, and over the nearest that it allows."""
        own = self.data.flow[row]
        implied, low, high = implied_flow(self.data, row, other, self._ramps)
        # At night a few vehicles make a large ratio.
        busy = (implied > 0.25 * np.nanmax(implied, initial=0)) & (own > 0) & (high > low)
        if busy.sum() < LEAST_SAMPLES:
            return nan, nan
        ratio, least, most = np.median(np.array([own, low, high])[:, busy] / implied[busy], axis=1)
        return ratio, ratio / float(np.clip(ratio, least, most))


def implied_flow(data: Detectors, row: int, other: int, ramps: list[int]) -> tuple[Floats, ...]:
    """The flow at station `row` that `other` implies, then the least and most that it allows."""
    if data.stations[row].kind == "managed":
        return _in_managed_lane(data, row, other)
    implied = data.flow[other].copy()
    perhaps = [np.zeros_like(implied)]  # flows that may be added or not
    more = less = COUNTING_ERROR
    for ramp in (n for n in ramps if min(row, other) < n < max(row, other)):
        kind, flow = data.stations[ramp].kind, data.flow[ramp]
        adds = (kind == "on_ramp") == (other < row)
        if kind == "connector" and _is_counted(flow):
            perhaps += [flow, -flow]
        elif kind == "connector":
            more, less = more * _UNCOUNTED**2, less * _UNCOUNTED**2
        elif _is_counted(flow):
            implied += flow if adds else -flow
        elif adds:
            more *= _UNCOUNTED
        else:
            less *= _UNCOUNTED
    if not ramps:
        wider = np.nan_to_num(data.stations[row].lanes / data.stations[other].lanes, nan=1)
        more, less = (COUNTING_ERROR * _UNCOUNTED * max(1, x) for x in (wider, 1 / wider))
    # What the managed lane gains, the GP lanes lose. Without a station, it may not be there at all.
    here, there = (_beside(data, n, "managed") for n in (row, other))
    if here is not None and there is not None:
        implied += there - here
    elif here is not None:
        perhaps.append(-here)
    elif there is not None:
        perhaps.append(there)
    below, above = np.minimum(perhaps, 0).sum(axis=0), np.maximum(perhaps, 0).sum(axis=0)
    return implied, (implied + below) / less, (implied + above) * more


def _in_managed_lane(data: Detectors, row: int, other: int) -> tuple[Floats, ...]:
    """Behind a barrier it keeps its flow, and with free access it follows that of a GP lane."""
    flow, room = data.flow[other], COUNTING_ERROR * _UNCOUNTED**2
    changes = [np.ones_like(flow)]
    here, there = (_beside(data, n, "gp", per_lane=True) for n in (row, other))
    if here is not None and there is not None:
        changes.append(ratio(here, there, np.nan))
        room = 1.05 * COUNTING_ERROR
    return flow, flow * np.min(changes, axis=0) / room, flow * np.max(changes, axis=0) * room


def _is_counted(flow: Floats) -> bool:
    return bool(np.mean(~np.isnan(flow)) > 0.4)


def _beside(data: Detectors, row: int, kind: str, per_lane: bool = False) -> Floats | None:
    """The flow of the other lane group at the same place, if it is counted."""
    own = data.stations[row]
    for station, flow in zip(data.stations, data.flow, strict=True):
        near = abs(station.postmile - own.postmile) <= _SAME_PLACE
        if (
            near
            and (station.kind, station.direction) == (kind, own.direction)
            and _is_counted(flow)
        ):
            return np.asarray(flow / np.nan_to_num(station.lanes, nan=1) if per_lane else flow)
    return None
