"""Merges and diverges (chapter 14), and weaves (chapter 13).

`flow` is all that the freeway carries between the ramps, theirs included.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from mlsim_des.model.compiling import kernel, outer_kernel

INFLUENCE_FEET = 1500.0
"""How far a merge reaches downstream, and a diverge upstream."""
INTERCHANGES_PER_MILE = 0.8  # the urban default of Exhibit 13-7
_SLOWEST_WEAVE = 15.0


class Ramp(NamedTuple):
    """A right-hand ramp, and the freeway at it."""

    lanes: float
    """The freeway's, as is `free_speed`."""
    free_speed: float
    ramp_lanes: float
    ramp_speed: float
    feet: float
    """The length of its acceleration or deceleration lane."""


class Weave(NamedTuple):
    """A one-sided weave."""

    lanes: float
    free_speed: float
    feet: float
    on_lanes: float
    off_lanes: float


@outer_kernel
def merge(ramp: Ramp, flow: float, joining: float) -> tuple[float, float]:
    """The mean speed of all lanes (Exhibit 14-13), and the density of the right two (14-22)."""
    lanes, through = _as_tabulated(ramp.lanes, flow - joining)
    if lanes == 5:
        lanes, through = 4, through - _fifth_lane_at_merge(through)
    right = _within_limits(
        through * _right_share_at_merge(ramp, lanes, through, joining), through, lanes
    )
    outer = (through - right) / max(lanes - 2, 1)

    index = 0.321 + 0.0039 * exp(min(right + joining, 4600.0) / 1000)
    index -= 0.002 * ramp.feet * ramp.ramp_speed / 1000
    right_speed = min(ramp.free_speed, ramp.free_speed - (ramp.free_speed - 42) * index)
    outer_speed = ramp.free_speed - 0.0036 * max(0.0, outer - 500) - 0.0024 * max(0.0, outer - 2300)
    speed = _mean_speed(right + joining, right_speed, through - right, outer_speed)
    density = 5.475 + 0.00734 * joining + 0.0078 * right - 0.00627 * ramp.feet
    return min(speed, ramp.free_speed), density


@outer_kernel
def diverge(ramp: Ramp, flow: float, leaving: float) -> tuple[float, float]:
    """The mean speed of all lanes (Exhibit 14-14), and the density of the right two (14-23)."""
    lanes, flow = _as_tabulated(ramp.lanes, flow)
    if lanes == 5:
        lanes, flow = 4, flow - _fifth_lane_at_diverge(flow)
    leaving = min(leaving, flow)
    right = leaving + (flow - leaving) * _right_share_at_diverge(ramp, lanes, flow, leaving)
    right = _within_limits(right, flow, lanes)
    outer = (flow - right) / max(lanes - 2, 1)

    index = 0.883 + 0.00009 * leaving - 0.013 * ramp.ramp_speed
    right_speed = ramp.free_speed - (ramp.free_speed - 42) * index
    outer_speed = 1.097 * ramp.free_speed - 0.0039 * max(0.0, outer - 1000)
    speed = _mean_speed(right, right_speed, flow - right, outer_speed)
    return min(speed, ramp.free_speed), 4.252 + 0.0086 * right - 0.009 * ramp.feet


@kernel
def _as_tabulated(lanes: float, flow: float) -> tuple[int, float]:
    """The manual has two to five whole lanes. Another road gets the nearest, as full as its own."""
    nearest = min(5, max(2, int(lanes + 0.5)))
    return nearest, flow * nearest / lanes


@kernel
def _fifth_lane_at_merge(flow: float) -> float:
    """Exhibit 14-19."""
    if flow >= 8500:
        return 2500.0
    if flow >= 7500:
        return 0.285 * flow
    if flow >= 6500:
        return 0.27 * flow
    return (0.24 if flow >= 5500 else 0.22) * flow


@kernel
def _fifth_lane_at_diverge(flow: float) -> float:
    """Exhibit 14-19."""
    if flow >= 7000:
        return 0.2 * flow
    if flow >= 5500:
        return 0.15 * flow
    return 0.1 * flow if flow >= 4000 else 0.0


@kernel
def _right_share_at_merge(ramp: Ramp, lanes: int, through: float, joining: float) -> float:
    """P_FM of Exhibit 14-8, for a ramp on its own."""
    if lanes == 2:
        return 1.0
    if ramp.ramp_lanes >= 2:
        return 0.555 if lanes == 3 else 0.209
    if lanes == 3:
        return 0.5775 + 0.000028 * ramp.feet
    share = 0.2178 - 0.000125 * joining
    if through <= 72 * ramp.ramp_speed:
        share += 0.01115 * ramp.feet / ramp.ramp_speed
    return share


@kernel
def _right_share_at_diverge(ramp: Ramp, lanes: int, flow: float, leaving: float) -> float:
    """P_FD of Exhibit 14-9, for a ramp on its own."""
    if lanes == 2:
        return 1.0
    if ramp.ramp_lanes >= 2:
        return 0.45 if lanes == 3 else 0.26
    return 0.76 - 0.000025 * flow - 0.000046 * leaving if lanes == 3 else 0.436


@kernel
def _within_limits(right: float, flow: float, lanes: int) -> float:
    """Equations 14-14 to 14-19: an outer lane takes at most 2,700, and 1.5 times a right one."""
    outer_lanes = lanes - 2
    return min(flow, max(right, flow - 2700 * outer_lanes, flow / (1 + 0.75 * outer_lanes)))


@kernel
def _mean_speed(one_flow: float, one_speed: float, other_flow: float, other_speed: float) -> float:
    """Of two streams: their distance over their time."""
    hours = one_flow / max(one_speed, 1.0) + other_flow / max(other_speed, 1.0)
    return (one_flow + other_flow) / hours if hours > 0 else one_speed


@kernel
def weaving_lanes(weave: Weave) -> int:
    """N_WL. A ramp of two lanes is taken to be balanced: its traffic needs no lane change."""
    return 3 if max(weave.on_lanes, weave.off_lanes) >= 2 else 2


@kernel
def longest_weave(weave: Weave, ratio: float) -> float:
    """Equation 13-4, in feet. `ratio` is the share of the traffic that weaves."""
    return float(5728 * (1 + ratio) ** 1.6 - 1566 * weaving_lanes(weave))


@kernel
def weave_lane_loss(weave: Weave, ratio: float) -> float:
    """The capacity that each lane loses, by equation 13-5. It is 0 from the longest weave on."""
    loss = 438.2 * (1 + ratio) ** 1.6 - 0.0765 * weave.feet - 119.8 * weaving_lanes(weave)
    return max(0.0, float(loss))


@kernel
def most_weaving(weave: Weave) -> float:
    """The highest flow that can weave, by equation 13-7."""
    return 3500.0 if weaving_lanes(weave) == 3 else 2400.0


@outer_kernel
def weave_speed(weave: Weave, flow: float, joining: float, leaving: float) -> float:
    """Equations 13-11 to 13-22. Traffic from ramp to ramp is in neither `joining` nor `leaving`."""
    lanes, feet = weave.lanes, weave.feet
    others = flow - joining - leaving
    needed = joining + leaving  # LC_MIN
    if weave.off_lanes >= 2:
        needed = joining
    elif weave.on_lanes >= 2:
        needed = leaving
    changes = needed + _changes_of_others(weave, others)
    changes += 0.39 * sqrt(max(0.0, feet - 300)) * lanes**2 * (1 + INTERCHANGES_PER_MILE) ** 0.8

    intensity = 0.226 * (changes / feet) ** 0.789
    weaving_speed = _SLOWEST_WEAVE + (weave.free_speed - _SLOWEST_WEAVE) / (1 + intensity)
    other_speed = max(_SLOWEST_WEAVE, weave.free_speed - 0.0072 * needed - 0.0048 * flow / lanes)
    return _mean_speed(others, other_speed, joining + leaving, weaving_speed)


@kernel
def _changes_of_others(weave: Weave, others: float) -> float:
    """LC_NW of equations 13-12 to 13-16: the lane changes of those who do not weave."""
    few = max(0.0, 0.206 * others + 0.542 * weave.feet - 192.6 * weave.lanes)
    many = 2135 + 0.223 * (others - 2000)
    index = weave.feet * INTERCHANGES_PER_MILE * others / 10_000
    between = min(1.0, max(0.0, (index - 1300) / 650))
    return min(many, few + (many - few) * between)


@kernel
def cross_weave_loss(crossing: float, feet: float, lanes: float) -> float:
    """The share of their capacity that GP lanes lose between a ramp and a gate (13-24)."""
    if crossing <= 0:
        return 0.0
    return max(0.0, -0.0897 + 0.0252 * log(crossing) - 0.00001453 * feet + 0.002967 * lanes)
