"""Travel times, by following a vehicle through the speeds as they change."""

from typing import NamedTuple

import numpy as np

from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import GP, MANAGED, ORIGIN, Floats
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period

_FEW = 1e-6  # vehicles: round-off in a long sum
_CRAWL = 0.05
"""Past the run's end, traffic keeps at least this share of its free speed, or an entry of its
capacity. Otherwise a trip that ends behind a closure would take for ever."""
_BEYOND = 1000 * DAY


class Trips(NamedTuple):
    """From end to end in one lane group, for a departure as each interval starts."""

    minutes: Floats
    """With the wait to enter. A trip that outlasts the run ends at its last speeds."""
    weights: Floats
    """The share of the period's vehicles that each departure stands for; all 0 if none counts."""


class Odometers:
    """How far a vehicle that stayed in each link's traffic would have come, by each edge.

    Past the run's end, the speeds of its last interval hold.
    """

    def __init__(self, measures: Measures, links: list[int]) -> None:
        speeds, lengths = _speeds(measures, links), measures.plan.lengths
        slowest, fastest = speeds.min(axis=0), speeds.max(axis=0)
        steady = slowest > fastest * (1 - 1e-10)  # as most of a road is, all day
        seconds = HOUR * lengths[links][steady] / fastest[steady]
        self._seconds = dict(zip(np.array(links)[steady].tolist(), seconds.tolist(), strict=True))
        links, speeds = np.array(links)[~steady].tolist(), speeds[:, ~steady].T
        last = np.maximum(speeds[:, -1], _CRAWL * measures.free_speed[links])
        readings = np.zeros((len(links), len(measures.edges) + 1))
        np.cumsum(speeds * measures.spans, axis=1, out=readings[:, 1:-1])
        readings[:, -1] = readings[:, -2] + last * _BEYOND / HOUR
        self._edges = np.append(measures.edges, measures.edges[-1] + _BEYOND)
        self._readings, self._lengths = dict(zip(links, readings, strict=True)), lengths

    def cross(self, link: int, times: Floats) -> Floats:
        """When vehicles that enter a link at these times (seconds) leave it."""
        if link in self._seconds:
            return times + float(self._seconds[link])
        readings = self._readings[link]
        goal = np.interp(times, self._edges, readings) + self._lengths[link]
        return np.asarray(np.interp(goal, readings, self._edges))


def passing_times(measures: Measures, route: list[int], starts: Floats) -> Floats:
    """When a vehicle that starts at each time (seconds) enters each link, and leaves the last."""
    odometers, times = Odometers(measures, route), np.empty((len(route) + 1, len(starts)))
    times[0] = starts
    for n, link in enumerate(route):
        times[n + 1] = odometers.cross(link, times[n])
    return times


def _speeds(measures: Measures, links: list[int]) -> Floats:
    """By interval and link. Where its lane group is shut, a trip takes the other if it may."""
    speeds, history = measures.speed.take(links, axis=1), measures.history
    if history.events and history.shut.any():
        other, lane = np.arange(len(measures.beside)), np.flatnonzero(measures.beside >= 0)
        other[lane], other[measures.beside[lane]] = measures.beside[lane], lane
        other = other[links]
        passable = np.minimum(history.open_to_all[:, other], 1 - history.shut[:, other])
        around = np.minimum(history.shut[:, links], passable)
        speeds = speeds + around * (measures.speed[:, other] - speeds)
    return speeds


def _within_run(measures: Measures, starts: Floats, ends: Floats) -> Floats:
    return np.where(ends <= measures.edges[-1] + 1e-6, (ends - starts) / 60, np.nan)


def travel_minutes(measures: Measures, route: list[int], departures: Floats) -> Floats:
    """Minutes along a route from each departure (seconds); NaN if the run ends first."""
    if not len(departures):
        return departures
    return _within_run(measures, departures, passing_times(measures, route, departures)[-1])


def minutes_by_group(measures: Measures) -> dict[str, Floats]:
    """End to end in each lane group, on entering the road as each interval starts."""
    routes, departures = measures.plan.layout.routes, measures.edges[:-1]
    return {group: travel_minutes(measures, route, departures) for group, route in routes.items()}


def entry_links(measures: Measures) -> list[int]:
    """The origin from which end-to-end trips start."""
    layout = measures.plan.layout
    return (layout.of_kind(ORIGIN) or layout.origins)[:1]


def entering_times(
    measures: Measures, origin: list[int], arrivals: Floats, of: int | None = None
) -> Floats:
    """When those who arrive at an origin leave its queue, first in first out; or one class does."""
    recording, classes = measures.recording, slice(None) if of is None else slice(of, of + 1)
    came, left = (
        a[:, origin, classes].sum(axis=(1, 2)) for a in (recording.entered, recording.left)
    )
    return _turns(measures, origin, np.cumsum(came - left), left, arrivals)


def entering_group(measures: Measures, origin: list[int], arrivals: Floats, lane: bool) -> Floats:
    """The same for the managed lane's own queue, or for the GP lanes', where each has one."""
    layout, recording = measures.plan.layout, measures.recording
    if not origin or origin[0] not in layout.entries:
        return entering_times(measures, origin, arrivals)
    waiting, left = recording.entry_lane[:, layout.entries.index(origin[0])].T
    rest = recording.stored[:, origin[0]] - waiting, measures.left[:, origin[0]] - left
    turns = [_turns(measures, origin, *queue, arrivals) for queue in (rest, (waiting, left))]
    own = layout.output_of_kind(layout.node_after[origin[0]], MANAGED if lane else GP)
    rows = np.searchsorted(measures.edges[1:-1], arrivals, "right")
    is_shut = measures.history.shut[rows, own] > 0.5 if measures.history.events else False
    return np.where(is_shut, np.maximum(*turns), turns[lane])


def _turns(
    measures: Measures, origin: list[int], stored: Floats, left: Floats, arrivals: Floats
) -> Floats:
    """From the vehicles in a queue at each interval's end, and those that left it in each."""
    if not origin or not len(arrivals) or stored.max() <= 2 * _FEW:
        return arrivals
    last_rate = max(left[-1] / measures.spans[-1], _CRAWL * measures.plan.capacity[origin].sum())
    released, edges = np.cumsum([0, *left, last_rate * _BEYOND / HOUR]), measures.edges
    waiting = np.interp(arrivals, edges, np.append(0, stored))
    ahead = np.interp(arrivals, edges, released[:-1]) + waiting - _FEW
    turn = np.interp(ahead, released, np.append(edges, edges[-1] + _BEYOND))
    # Some of those ahead may leave by the other lane group. No one waits once the queue is gone.
    gone = np.append(edges[1:][stored <= 2 * _FEW], np.inf)
    turn = np.minimum(turn, gone[np.searchsorted(gone[:-1], arrivals)])
    return np.where(waiting > 2 * _FEW, np.maximum(turn, arrivals), arrivals)


def _entering(measures: Measures, route: list[int], arrivals: Floats) -> Floats:
    lane = bool(route) and measures.plan.layout.links[route[0]].kind == MANAGED
    return entering_group(measures, entry_links(measures), arrivals, lane)


def entry_wait_minutes(measures: Measures, route: list[int], arrivals: Floats) -> Floats:
    """The wait at the road's entry for a route's lane group; NaN if the run ends first."""
    return _within_run(measures, arrivals, _entering(measures, route, arrivals))


def _finishing_times(measures: Measures, route: list[int], arrivals: Floats) -> Floats:
    if not len(arrivals):
        return arrivals
    return np.asarray(passing_times(measures, route, _entering(measures, route, arrivals))[-1])


def trip_minutes(measures: Measures, route: list[int], arrivals: Floats) -> Floats:
    """The wait at the entry and then the route; NaN if the run ends first."""
    return _within_run(measures, arrivals, _finishing_times(measures, route, arrivals))


def free_flow_minutes(measures: Measures, route: list[int]) -> float:
    return float(60 * (measures.plan.lengths[route] / measures.free_speed[route]).sum())


def end_to_end(period: Period, group: str) -> Trips:
    """The departures that count are those that could finish in free flow.

    They do not depend on the traffic, so a slower alternative cannot hide its slowest trips.
    """
    measures = period.measures
    route, starts = period.plan.layout.routes[group], measures.edges[:-1]
    minutes = (_finishing_times(measures, route, starts) - starts) / 60
    in_time = starts + 60 * free_flow_minutes(measures, route) <= measures.edges[-1] + 1e-6
    arrivals = measures.recording.entered[:, entry_links(measures)].sum(axis=(1, 2))
    weights = period.weights * in_time * arrivals
    weights = weights if weights.any() else period.spans * in_time
    return Trips(minutes, weights / (weights.sum() or 1))


def trip_summary(period: Period, group: str) -> dict[str, float | None] | None:
    """Minutes in free flow, for the mean vehicle and at the longest; None without such a route."""
    if group not in (routes := period.plan.layout.routes):
        return None
    minutes, weights = period.once(end_to_end, group)
    return {
        "free_flow": free_flow_minutes(period.measures, routes[group]),
        "mean": float((minutes * weights).sum()) if weights.any() else None,
        "longest": float(minutes[weights > 0].max()) if weights.any() else None,
    }
