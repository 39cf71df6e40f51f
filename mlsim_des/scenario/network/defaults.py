"""What a scenario gets for the values that it leaves out."""

from typing import TypeVar

from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.scenario.network.layout import LaneDiagram
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.units import UNITS

Described = TypeVar("Described", bound=Description)

CELL_MILES = 0.2
GP_CAPACITY = 1900.0
RAMP_CAPACITY = 1800.0
FREE_MPH = 65.0
WAVE_MPH = 15.0


def cell_length(scenario: Description) -> float:
    return scenario.cell_length or CELL_MILES * UNITS[scenario.units].per_mile


def gp_diagram(scenario: Description) -> LaneDiagram:
    mile = UNITS[scenario.units].per_mile
    default = FundamentalDiagram(GP_CAPACITY, FREE_MPH * mile, WAVE_MPH * mile)
    return default.overlaid(scenario.diagrams.gp)


def ramp_diagram(scenario: Description) -> LaneDiagram:
    return capacity_only(gp_diagram(scenario), scenario.diagrams.ramp.capacity or RAMP_CAPACITY)


def capacity_only(road: LaneDiagram, capacity: float) -> LaneDiagram:
    """The diagram of an origin, which is a queue, or of a sink, which stores nothing."""
    return FundamentalDiagram(capacity, road.free_speed, road.wave_speed)


def with_defaults(scenario: Described) -> Described:
    """The scenario with its default diagrams written out, so that no later default changes it."""
    given, gp = scenario.diagrams, gp_diagram(scenario)
    filled = {key: getattr(gp, key) for key in ("capacity", "free_speed", "wave_speed")}
    ramp = {"capacity": ramp_diagram(scenario).capacity}
    diagrams = {
        "gp": given.gp.model_copy(update=filled),
        "ramp": given.ramp.model_copy(update=ramp),
    }
    changes: dict[str, object] = {"diagrams": given.model_copy(update=diagrams)}
    if scenario.corridor is not None:
        changes["cell_length"] = cell_length(scenario)
    return scenario.model_copy(update=changes)


def first_given(*values: float | None) -> float:
    return next(value for value in values if value is not None)


def inertia(scenario: Description) -> object:
    """As given, or else the lane-choice model's own default."""
    lane = scenario.managed_lane
    if lane.inertia is None:
        return "auto" if lane.lane_choice == "balancing" else 0.0
    return lane.inertia
