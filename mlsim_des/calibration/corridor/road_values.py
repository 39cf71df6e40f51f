"""The diagrams, the queues' heads and the managed lane's use, as read from the data."""

from dataclasses import dataclass, field, replace

import numpy as np

from mlsim_des.calibration.corridor.balance import Balance
from mlsim_des.calibration.corridor.readings import Readings
from mlsim_des.calibration.corridor.road import PlacedRoad
from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.io.times import DAY, parse_window
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.network.defaults import FREE_MPH, GP_CAPACITY, WAVE_MPH

WAVE_RANGE_MPH = (8.0, 22.0)
JAM_RANGE_PER_MILE = (110.0, 260.0)
SLOW = 0.8
"""Busy traffic below this share of its free speed is in a queue."""
HEADROOM = 1.02
"""A capacity that was never reached is at least this many times the highest flow."""
_FASTEST_MPH = 85
_EVEN_LOAD = 0.85


@dataclass(frozen=True)
class RoadValues:
    """What a calibration finds. Arrays are by segment, and per lane."""

    capacity: Floats
    free_speed: Floats
    wave_speed: Floats
    capacity_drop: Floats
    managed_least_capacity: Floats
    managed_free_speed: Floats
    eligible_share: float = 0.0
    friction: float = 0.0
    hours: list[str] = field(default_factory=list)
    """When the managed lane is restricted. None listed means always."""
    passing_capacity: Floats | None = None
    """By period and segment: a capacity that holds for that period alone, or else 0."""

    @property
    def managed_capacity(self) -> Floats:
        """That of the GP lanes beside it, unless the lane was seen to carry more."""
        return np.maximum(self.capacity, self.managed_least_capacity)


def believable_waves(waves: Floats, capacity: Floats, free_speed: Floats, mile: float) -> Floats:
    """The nearest wave speeds that are believable, and that give a believable jam density."""
    room = [np.maximum(jam / mile - capacity / free_speed, 1) for jam in JAM_RANGE_PER_MILE]
    waves = np.clip(waves, capacity / room[1], capacity / room[0])
    return np.clip(waves, WAVE_RANGE_MPH[0] * mile, WAVE_RANGE_MPH[1] * mile).round(1)


def queued(flow: Floats, speed: Floats, free_speed: Floats) -> Mask:
    """By day, period and place. Loops often read slow on an empty road, so it must be busy too."""
    return np.asarray(
        (speed < SLOW * free_speed) & (flow / speed > 0.5 * flow.max((0, 1)) / free_speed)
    )


def first_values(balance: Balance, readings: Readings, road: PlacedRoad) -> RoadValues:
    """Diagrams that carry every flow that was seen, so that none of them starts a queue."""
    flow, speed = balance.gp_flow / road.lanes, balance.gp_speed
    free_speed = _free_speeds(flow, speed, road.mile)
    highest, slow = flow.max(axis=(0, 1)), queued(flow, speed, free_speed)
    typical = max(float(np.percentile(highest, 60)), GP_CAPACITY)
    branches = [
        _congested_branch(
            flow[..., s][rows], speed[..., s][rows], free_speed[s], highest[s], typical, road.mile
        )
        for s, rows in enumerate(np.moveaxis(slow, 2, 0))
    ]
    capacity, waves = np.array(branches).T
    capacity = np.ceil(capacity)
    lane_flow = ratio(balance.managed_flow, road.managed_lanes * np.ones_like(flow), 0.0)
    calm = ~slow.any(axis=2, keepdims=True) | (slow.any(axis=2).mean() > 0.9)  # so no friction
    lane_speed = _free_speeds(lane_flow, np.where(calm, balance.managed_speed, np.nan), road.mile)
    values = RoadValues(
        capacity,
        free_speed,
        believable_waves(waves, capacity, free_speed, road.mile),
        np.zeros_like(capacity),
        np.ceil(HEADROOM * lane_flow.max(axis=(0, 1))),
        lane_speed,
    )
    if not len(readings.managed.sites):
        return values
    hours = road.scenario.managed_lane.hours or _restricted_hours(balance, readings, road)
    has_lane, restricted = road.managed_lanes > 0, within_hours(hours, readings)
    used = balance.managed_flow[:, restricted][..., has_lane].sum()
    share = used / max(used + balance.gp_flow[:, restricted][..., has_lane].sum(), 1)
    # Equation 4.3, where the lane is too empty to have a queue of its own.
    beside = slow & has_lane & (lane_flow / balance.managed_speed < capacity / free_speed)
    beside &= lane_speed - speed > 0.2 * lane_speed
    beside &= np.isin(np.arange(len(has_lane)), readings.managed.sites)
    frictions = (lane_speed - balance.managed_speed)[beside] / (lane_speed - speed)[beside]
    friction = float(np.clip(np.median(frictions), 0, 1)) if beside.any() else 0.0
    return replace(
        values, eligible_share=round(float(share), 4), friction=round(friction, 3), hours=hours
    )


def _free_speeds(flow: Floats, speed: Floats, mile: float) -> Floats:
    """Distance over time of the busy traffic that is not in a queue."""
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


def _congested_branch(
    flow: Floats, speed: Floats, free_speed: float, highest: float, typical: float, mile: float
) -> tuple[float, float]:
    """The capacity and wave speed that pass nearest to the queued samples, or else the usual."""
    least = max(HEADROOM * highest, 0.25 * typical)
    capacity = np.linspace(least, max(1.2 * least, typical), 25)[:, None]
    wave = mile * np.geomspace(*WAVE_RANGE_MPH, 20)[None, :]
    density = flow / speed
    on_branch = capacity[..., None] - wave[..., None] * (density - capacity[..., None] / free_speed)
    # Samples near the critical density may be on either branch, so they count for less.
    weights = 0.3 * np.clip(density * free_speed / least - 1, 0, 1)
    misfit = ((on_branch - flow) / (0.08 * least)) ** 2 @ weights
    unusual = (np.log(wave / (WAVE_MPH * mile)) / 0.3) ** 2 + (
        np.log(capacity / typical) / 0.12
    ) ** 2
    row, column = np.unravel_index((misfit + unusual).argmin(), misfit.shape)
    return float(capacity[row, 0]), float(wave[0, column])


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
    bounds = np.flatnonzero(np.diff(~even, prepend=False, append=False)).reshape(-1, 2)
    clocks, hours = readings.periods.clocks, readings.periods.hours
    return [f"{clocks[a]}-{clocks[b]}" for a, b in bounds if (b - a) * hours >= 1]


def queue_heads(balance: Balance, readings: Readings, road: PlacedRoad, values: RoadValues) -> Mask:
    """By day, period and segment. Between the two stations, the fullest lanes are the head.

    A queue that comes from beyond the last station has its head on the last segment.
    """
    sites, last = readings.gp.sites, len(road.lengths) - 1
    slow = queued(balance.gp_flow, balance.gp_speed, values.free_speed)[..., sites]
    heads = np.zeros(balance.gp_flow.shape, bool)
    load = (balance.gp_flow + balance.managed_flow) / (road.lanes + road.managed_lanes)
    for place, site in enumerate(sites[:-1]):
        if (when := slow[..., place] & ~slow[..., place + 1]).any():
            between = load[when][:, site + 1 : sites[place + 1] + 1].mean(axis=0)
            # Of segments that carry the same traffic, the first holds it up.
            heads[when, site + 1 + np.argmax(between >= 0.99 * between.max())] = True
    heads[..., last] |= slow[..., -1]
    return heads
