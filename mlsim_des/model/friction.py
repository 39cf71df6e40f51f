"""The friction effect: a managed lane slows beside slow GP lanes (section 4.1)."""

from mlsim_des.model.compiling import kernel
from mlsim_des.model.diagram import Amounts
from mlsim_des.model.link_model import BELOW_ROUND_OFF


@kernel
def feels_friction(
    gp_speed: float, gp_hindered: bool, own_speed: float, free_speed: float, was_on: bool
) -> bool:
    """Equation 4.2.

    Once on, friction itself may hold the lane at the GP speed, and as printed that would switch it
    off at every other step.
    """
    slower = gp_speed < BELOW_ROUND_OFF * own_speed or was_on
    return slower and gp_hindered and gp_speed < free_speed


@kernel
def friction_speed(free_speed: Amounts, gp_speed: Amounts, friction: Amounts) -> Amounts:
    """v̂ = v - σ (v - u), equations 4.3 and 4.4."""
    return free_speed - friction * (free_speed - gp_speed)


@kernel
def friction_capacity(slowed_speed: float, high_critical: float) -> float:
    """F̂ = v̂ n^+, equation 4.5."""
    return slowed_speed * high_critical


@kernel
def is_light(cars: float, gp_speed: float, slowed_speed: float, high_critical: float) -> bool:
    """Equation 4.7, multiplied out. Its threshold is never below n^+, even at a GP speed of 0."""
    return cars < high_critical or cars * gp_speed < friction_capacity(slowed_speed, high_critical)
