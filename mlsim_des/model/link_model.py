"""The link model: the backwards-lambda diagram with its hysteresis (Appendix A).

A function that takes the least of several terms also returns which of them bound.
"""

from mlsim_des.model.compiling import kernel
from mlsim_des.model.records import CRUMB

# An emptying link decays for ever, and subnormal numbers are slow.
_NOTHING = 1e-100
# In free flow, outflow / vehicles is often one rounding error below the free speed.
BELOW_ROUND_OFF = 1 - 1e-9

BY_SPEED, BY_CAPACITY, BY_CONGESTION, BY_ROOM = range(4)


@kernel
def sending_share(cars: float, free_speed: float, capacity: float) -> tuple[float, int]:
    """The share of every class that wants to leave: v min(1, F / (v n)), equation A.1."""
    if free_speed * cars > capacity:
        return capacity / cars, BY_CAPACITY
    return free_speed, BY_SPEED


@kernel
def supply(
    cars: float, jam: float, wave_speed: float, capacity: float, congested: bool
) -> tuple[float, int]:
    """R of equation A.2, within [0, capacity] and the room left."""
    room = max(jam - cars, 0.0)
    offer = wave_speed * room if congested else room
    if capacity <= offer:
        return capacity, BY_CAPACITY
    return offer, BY_CONGESTION if congested and room > 0 else BY_ROOM


@kernel
def is_congested(cars: float, low_critical: float, high_critical: float, was: bool) -> bool:
    """θ of equation A.3: between the critical densities a link stays as it was.

    A link at capacity nears n^+ from below, and a draining queue nears n^- from above. Neither
    would ever cross, so round-off must not carry it over.
    """
    may_be = cars > BELOW_ROUND_OFF * low_critical
    return may_be & ((BELOW_ROUND_OFF * cars > high_critical) | was)


@kernel
def conserved(cars: float, inflow: float, outflow: float) -> float:
    """Equation 2.2."""
    cars = cars - outflow + inflow
    return cars if cars > _NOTHING else 0.0


@kernel
def speed(cars: float, outflow: float, when_empty: float) -> float:
    """Equation 4.1. On an empty link it is the speed that a vehicle would have."""
    return outflow / cars if cars > CRUMB else when_empty


@kernel
def time_gained(cars: float, outflow: float, delay_speed: float) -> float:
    """The time that a step saves against the given speed. It cancels no delay."""
    return max(0.0, outflow / delay_speed - cars)


@kernel
def metered_shares(
    passing: float, waiting: float, vehicles: float, capacity: float, rate: float
) -> tuple[float, float]:
    """The shares of a ramp's bypass lane and of its metered lane that want to leave.

    `passing` and `waiting` are their cars, and `vehicles` is the metered lane's count. The bypass
    lane has the first claim on the ramp's capacity.
    """
    bypass, _ = sending_share(passing, 1.0, capacity)
    left = max(0.0, capacity - bypass * passing)
    by_capacity, _ = sending_share(waiting, 1.0, left)
    by_meter, _ = sending_share(vehicles, 1.0, rate)
    return bypass, min(by_capacity, by_meter)
