"""Basic and managed-lane segments (chapter 12), and the levels of service."""

from typing import NamedTuple

JAM_DENSITY = 190.0  # Exhibit 10-7, as is the next
CAPACITY_DROP = 0.07
DENSITY_AT_CAPACITY = 45.0  # Exhibit 12-6
FRICTION_DENSITY = 35.0  # of the GP lanes, in equation 12-18
FREE_SPEEDS = (55.0, 75.0)
"""The range that the equations were fitted to."""

# The most cars per mile and lane at the levels A to E.
BASIC_LEVELS = (11, 18, 26, 35, 45)  # Exhibit 12-15, and Exhibit 10-6 for an urban facility
WEAVE_LEVELS = (10, 20, 28, 35, 43)  # Exhibit 13-6
RAMP_LEVELS = (10, 20, 28, 35, float("inf"))  # Exhibit 14-3


class Curve(NamedTuple):
    """The free-flow branch of one lane."""

    capacity: float
    speed_at_capacity: float
    breakpoint: float
    """The share of capacity up to which the free speed holds."""


def basic_curve(free_speed: float, capacity: float | None = None) -> Curve:
    """Exhibit 12-6. A capacity that is given acts as the manual's adjustment factor."""
    usual = min(2400.0, 2200 + 10 * (free_speed - 50))
    capacity = capacity or usual
    level_flow = (1000 + 40 * (75 - free_speed)) * (capacity / usual) ** 2
    speed = min(free_speed, capacity / DENSITY_AT_CAPACITY)
    return Curve(capacity, speed, _share(level_flow / capacity))


class ManagedType(NamedTuple):
    """A row of Exhibit 12-30."""

    capacity: float
    """At 75 mph, as is `breakpoint`."""
    breakpoint: float
    breakpoint_per_mph: float
    power: float
    """At 55 mph."""
    power_per_mph: float
    slope: float
    """The mph lost for each car an hour, up to the breakpoint."""
    density: float
    """At capacity."""
    friction_density: float
    """The same beside dense GP lanes."""


_ONE_LANE = {
    "marking": ManagedType(1800, 500, 0, 2.5, 0, 0, 30, 45),
    "buffer": ManagedType(1700, 600, 0, 1.4, 0, 0.0033, 30, 42),
    "barrier": ManagedType(1750, 800, 0, 1.4, 0, 0.004, 35, 35),
}
_MORE_LANES = {
    "buffer": ManagedType(1850, 500, 10, 1.5, 0.02, 0, 45, 45),
    "barrier": ManagedType(2100, 700, 20, 1.3, 0.02, 0, 45, 45),
}


def managed_type(separation: str, lanes: float) -> ManagedType:
    """The manual has no row for several lanes behind a marking. They get that of a buffer."""
    if lanes < 1.5:
        return _ONE_LANE[separation]
    return _MORE_LANES.get(separation, _MORE_LANES["buffer"])


def managed_curve(
    kind: ManagedType, free_speed: float, capacity: float | None = None, friction: bool = False
) -> Curve:
    """Equations 12-12 to 12-19, with `friction` for a lane beside dense GP lanes.

    The manual's curves have powers from 1.3 to 2.5, and ours is a parabola. It has the same two
    ends, and the breakpoint that gives the same mean speed between them.
    """
    usual = kind.capacity - 10 * (75 - free_speed)
    capacity = capacity or usual
    speed = min(free_speed, capacity / kind.density)
    slowest = min(speed, capacity / kind.friction_density) if friction else speed
    if slowest == free_speed:
        return Curve(capacity, speed, 1.0)
    bend = kind.breakpoint + kind.breakpoint_per_mph * (75 - free_speed)
    bend = min(capacity, bend * (capacity / usual) ** 2)
    power = kind.power + kind.power_per_mph * (free_speed - 55)
    early, whole = kind.slope * bend, free_speed - speed
    area = early * (capacity - bend / 2) + (whole - early) * (capacity - bend) / (power + 1)
    area += (speed - slowest) * (capacity - bend) / 3
    return Curve(capacity, slowest, _share(1 - 3 * area / ((free_speed - slowest) * capacity)))


def ramp_capacity(free_speed: float) -> float:
    """Of one lane, by Exhibit 14-12."""
    for above, capacity in ((50, 2200.0), (40, 2100.0), (30, 2000.0)):
        if free_speed > above:
            return capacity
    return 1900.0 if free_speed >= 20 else 1800.0


def _share(value: float) -> float:
    return min(1.0, max(0.0, value))
