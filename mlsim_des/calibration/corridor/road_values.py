"""The diagrams, the queues' heads and the managed lane's use, as read from the data."""

from dataclasses import dataclass, field, replace

import numpy as np

from mlsim_des.calibration.corridor.balance import Balance
from mlsim_des.calibration.corridor.readings import Readings, spells
from mlsim_des.calibration.corridor.road import PlacedRoad
from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.calibration.fits import fit_free_branches, fit_friction, wave_through_peak
from mlsim_des.calibration.scores import queued
from mlsim_des.io.times import DAY, parse_window
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.network.defaults import FREE_MPH, WAVE_MPH

Diagrams = FundamentalDiagram[Floats]

LEAST_CAPACITY, HEADROOM = 1800, 1.08
"""Away from a bottleneck a lane can carry this much, and this many times its highest flow."""
_PEAK_HEADROOM = 1.02
"""A congested branch starts at no less than this many times the highest flow."""
# These are wider than for one lane, since a station's lanes often include some that carry little.
WAVE_RANGE_MPH = (8.0, 30.0)
JAM_RANGE_PER_MILE = (80.0, 260.0)
QUIET = 0.25
"""Below this share of a place's highest flow, its speeds say nothing about the traffic by day."""
_FASTEST_MPH = 85
_HALF_TRUSTED = 4  # queued periods
_EVEN_LOAD = 0.85


@dataclass(frozen=True)
class RoadValues:
    """What a calibration finds. Arrays are by segment, and per lane."""

    gp: Diagrams
    lane: Diagrams
    """The managed lane's free-flow branch, with the least capacity that it was seen to have."""
    eligible_share: float = 0.0
    friction: float = 0.0
    hours: list[str] = field(default_factory=list)
    """When the managed lane is restricted. None listed means always."""
    capacity_factors: Floats | None = None
    """By period and segment: a factor on the capacity in that period alone, or else 0."""

    @property
    def managed_capacity(self) -> Floats:
        """That of the GP lanes beside it, unless the lane was seen to carry more."""
        return np.maximum(self.gp.capacity, self.lane.capacity)


class Queues:
    """Where and when the GP lanes were queued, and the congested branches that this gives.

    Masks are by day, period and segment. Other arrays are by segment, and per lane.
    """

    def __init__(self, balance: Balance, readings: Readings, road: PlacedRoad) -> None:
        self._mile = road.mile
        flow, speed = balance.gp_flow / road.lanes, balance.gp_speed
        self.highest: Floats = flow.max(axis=(0, 1))
        self.busy_speed = _busy_speeds(flow, speed, road.mile)
        """The free speed against which traffic is judged to be queued."""
        self.inside = queued(flow, speed, self.busy_speed, self.highest)
        self.heads = _heads(self.inside, balance, readings, road)
        count = self.inside.sum(axis=(0, 1))
        self._flow, self._density = (
            (values * self.inside).sum(axis=(0, 1)) / np.maximum(count, 1)
            for values in (flow, flow / speed)
        )
        self._trust = count / (count + _HALF_TRUSTED)

    def first_peaks(self, free: Diagrams) -> Floats:
        """The flows at which the branches start: at capacity, unless no wave is fast enough."""
        fastest = WAVE_RANGE_MPH[1] * self._mile
        reached = (self._flow + fastest * self._density) / (1 + fastest / free.critical_speed)
        peaks = self._trust * reached + (1 - self._trust) * free.capacity
        return np.asarray(np.clip(peaks, _PEAK_HEADROOM * self.highest, free.capacity).round())

    def with_branches(self, free: Diagrams, peaks: Floats, faster: Floats | float = 1) -> Diagrams:
        """Each congested branch runs from its peak through the mean of the queued traffic.

        Where the peak is below the capacity, the diagram is a backwards lambda. `faster` scales
        the wave speeds. They are rounded as they are written, and kept believable.
        """
        mile, critical = self._mile, peaks / free.speed_at_flow(peaks)
        slowest, fastest = (mph * mile for mph in WAVE_RANGE_MPH)
        wave = wave_through_peak(self._density[None], self._flow[None], critical, peaks)
        wave = np.where(self._density > critical, np.clip(wave, slowest, fastest), fastest)
        wave = faster * wave**self._trust * (WAVE_MPH * mile) ** (1 - self._trust)
        least, most = (np.maximum(jam / mile - critical, 1) for jam in JAM_RANGE_PER_MILE)
        wave = np.clip(np.clip(wave, peaks / most, peaks / least), slowest, fastest).round(1)
        jam = np.where(peaks < free.capacity, (critical + peaks / wave).round(1), np.nan)
        return replace(free, wave_speed=wave, jam_density=jam)


def _heads(inside: Mask, balance: Balance, readings: Readings, road: PlacedRoad) -> Mask:
    """A queued station comes before a free one. Between the two, the fullest lanes are the head.

    A queue that comes from beyond the last station has its head on the last segment.
    """
    sites = readings.gp.sites
    slow, heads = inside[..., sites], np.zeros_like(inside)
    load = (balance.gp_flow + balance.managed_flow) / (road.lanes + road.managed_lanes)
    for place, site in enumerate(sites[:-1]):
        if (when := slow[..., place] & ~slow[..., place + 1]).any():
            between = load[when][:, site + 1 : sites[place + 1] + 1].mean(axis=0)
            # Of segments that carry the same traffic, the first holds it up.
            heads[when, site + 1 + np.argmax(between >= 0.99 * between.max())] = True
    heads[..., -1] |= slow[..., -1]
    return heads


def first_values(
    balance: Balance, readings: Readings, road: PlacedRoad, queues: Queues
) -> RoadValues:
    """Diagrams that carry every flow that was seen, so that none of them starts a queue."""
    flow, speed, slow = balance.gp_flow / road.lanes, balance.gp_speed, queues.inside
    capacity = np.ceil(np.maximum(LEAST_CAPACITY, HEADROOM * queues.highest))
    free = _free_branches(flow, speed, slow, capacity, road.mile)
    lane_flow = ratio(balance.managed_flow, road.managed_lanes * np.ones_like(flow), 0.0)
    least = np.ceil(_PEAK_HEADROOM * lane_flow.max(axis=(0, 1)))
    # Friction slows the lane beside any queue, and its stations may be far from one another.
    hindered = slow | (slow.any(axis=2, keepdims=True) & (slow.any(axis=2).mean() <= 0.9))
    lane = _free_branches(
        lane_flow,
        balance.managed_speed,
        hindered,
        np.maximum(capacity, least),
        road.mile,
        float(free.breakpoint[0]),
    )
    lane_speed = lane.free_speed
    gp = queues.with_branches(free, queues.first_peaks(free))
    values = RoadValues(gp, replace(lane, capacity=least))
    if not len(readings.managed.sites):
        return values
    hours = road.scenario.managed_lane.hours or _restricted_hours(balance, readings, road)
    has_lane, restricted = road.managed_lanes > 0, within_hours(hours, readings)
    used = balance.managed_flow[:, restricted][..., has_lane].sum()
    share = used / max(used + balance.gp_flow[:, restricted][..., has_lane].sum(), 1)
    # Friction shows where the lane is too empty to have a queue of its own.
    gap, loss = 1 - speed / lane_speed, 1 - balance.managed_speed / lane_speed
    beside = slow & has_lane & (lane_flow / balance.managed_speed < free.high_critical)
    beside &= (gap > 0.2) & np.isin(np.arange(len(has_lane)), readings.managed.sites)
    friction = float(np.clip(np.nan_to_num(fit_friction(gap[beside], loss[beside])[0]), 0, 1))
    return replace(
        values, eligible_share=round(float(share), 4), friction=round(friction, 3), hours=hours
    )


def _free_branches(
    flow: Floats,
    speed: Floats,
    slow: Mask,
    capacity: Floats,
    mile: float,
    breakpoint: float | None = None,
) -> Diagrams:
    """The diagrams without their congested branches, from the traffic that is not `slow`."""
    otherwise = _busy_speeds(flow, np.where(slow.all(axis=(0, 1)) | ~slow, speed, np.nan), mile)
    highest = flow.max(axis=(0, 1))
    slow = slow | queued(flow, speed, otherwise, highest)
    # The period before a queue and the one after it are partly queued.
    left_out = slow | (flow <= QUIET * highest)
    left_out[:, 1:] |= slow[:, :-1]
    left_out[:, :-1] |= slow[:, 1:]
    flows, speeds = (
        x.reshape(-1, len(capacity)) for x in (flow, np.where(left_out, np.nan, speed))
    )
    free, at_capacity, share = fit_free_branches(flows, speeds, capacity, breakpoint)
    free = np.minimum(np.where(np.isnan(free), otherwise, free), _FASTEST_MPH * mile).round(1)
    at_capacity = np.where(at_capacity.round(1) < free, at_capacity.round(1), np.nan)
    unknown, zero = np.full_like(capacity, np.nan), np.zeros_like(capacity)
    return FundamentalDiagram(capacity, free, unknown, unknown, zero, at_capacity, zero + share)


def with_capacity(diagrams: Diagrams, capacity: Floats) -> Diagrams:
    """A curved branch ends at the speed that it had at the new capacity."""
    speed = diagrams.speed_at_flow(capacity).round(1)
    at_capacity = np.where(speed < diagrams.free_speed, speed, np.nan)
    return replace(diagrams, capacity=capacity, speed_at_capacity=at_capacity)


def _busy_speeds(flow: Floats, speed: Floats, mile: float) -> Floats:
    """By segment, distance over time of the busy traffic that is near its highest speed."""
    found = np.full(flow.shape[2], FREE_MPH * mile)
    for segment in range(len(found)):
        q, v = flow[..., segment], speed[..., segment]
        if (known := np.isfinite(v) & (q > 0)).any():
            busy = known & (q > 0.5 * q[known].max())
            # The second term serves a place that is in a queue whenever it is busy.
            usual = max(np.percentile(v[busy], 70), 0.85 * np.percentile(v[known], 90))
            free = busy & (v > 0.85 * usual)
            found[segment] = q[free].sum() / (q[free] / v[free]).sum() if free.any() else usual
    return np.asarray(np.minimum(found, _FASTEST_MPH * mile).round(1))


def within_hours(hours: list[str], readings: Readings) -> Mask:
    """By period, whether the managed lane is restricted."""
    middles = readings.periods.edges[:-1] + readings.periods.seconds / 2
    inside = np.full(len(middles), not hours)
    for start, end in map(parse_window, hours):
        inside |= (middles - start) % DAY < end - start
    return inside


def _restricted_hours(balance: Balance, readings: Readings, road: PlacedRoad) -> list[str]:
    """A part-time lane is as full as its neighbours, except in the busy hours."""
    has_lane = road.managed_lanes > 0
    gp = (balance.gp_flow / road.lanes)[..., has_lane].mean(axis=(0, 2))
    lane = (balance.managed_flow[..., has_lane] / road.managed_lanes[has_lane]).mean(axis=(0, 2))
    load = ratio(lane, gp, 1.0)
    even = load > _EVEN_LOAD
    if even.sum() * readings.periods.hours < 1 or even[gp >= np.percentile(gp, 85)].mean() > 0.5:
        return []
    clocks, hours = readings.periods.clocks, readings.periods.hours
    return [f"{clocks[a]}-{clocks[b]}" for a, b in spells(~even) if (b - a) * hours >= 1]
