"""What a scenario gets for the values that it leaves out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import isnan, nan
from typing import TypeVar

from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.hcm import segments as hcm
from mlsim_des.scenario.network.layout import NOT_GIVEN, LaneDiagram
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.units import UNITS

Described = TypeVar("Described", bound=Description)

CELL_MILES = 0.2
GP_CAPACITY = 1900.0
RAMP_CAPACITY = 1800.0
FREE_MPH = 65.0
WAVE_MPH = 15.0
RAMP_MPH = 35.0  # the Highway Capacity Manual's default


def cell_length(scenario: Description) -> float:
    return scenario.cell_length or CELL_MILES * UNITS[scenario.units].per_mile


def gp_diagram(scenario: Description) -> LaneDiagram:
    return road_diagram(scenario, NOT_GIVEN.overlaid(scenario.diagrams.gp))


def road_diagram(
    scenario: Description, given: LaneDiagram, managed_lanes: float = 0
) -> LaneDiagram:
    """A lane's diagram, with what is not `given` filled in."""
    mile = UNITS[scenario.units].per_mile
    usual = FundamentalDiagram(GP_CAPACITY, FREE_MPH * mile, WAVE_MPH * mile)
    if scenario.diagrams.method is None:
        return _filled(given, usual)

    free_speed = _filled(given, usual).free_speed
    curve_at: Callable[[float | None], hcm.Curve] = partial(hcm.basic_curve, free_speed / mile)
    if managed_lanes:
        kind = hcm.managed_type(separation(scenario), managed_lanes)
        curve_at = partial(hcm.managed_curve, kind, free_speed / mile)
    derived = curve_at(None).capacity * (scenario.diagrams.capacity_factor or 1)
    curve = curve_at(derived if isnan(given.capacity) else given.capacity)
    manual = FundamentalDiagram(
        capacity=curve.capacity,
        free_speed=free_speed,
        wave_speed=nan,
        capacity_drop=hcm.CAPACITY_DROP,
        speed_at_capacity=min(free_speed, curve.speed_at_capacity * mile),
        breakpoint=curve.breakpoint,
    )
    diagram = _filled(given, manual)
    # The wave speed is that which leads from capacity to the jam density.
    jam = hcm.JAM_DENSITY / mile if isnan(given.jam_density) else given.jam_density
    room = jam - diagram.high_critical
    if isnan(given.wave_speed):  # with no room, the checks refuse the diagram
        return replace(diagram, wave_speed=diagram.capacity / room if room > 0 else nan)
    return diagram


def managed_given(scenario: Description, gp: LaneDiagram) -> LaneDiagram:
    """What a managed lane is given by the GP lanes beside it, and by `diagrams.managed`."""
    if scenario.diagrams.method:  # the manual has other curves for managed lanes
        gp = replace(gp, capacity=nan, speed_at_capacity=nan, breakpoint=nan)
    return gp.overlaid(scenario.diagrams.managed)


def separation(scenario: Description) -> str:
    lane = scenario.managed_lane
    return lane.separation or ("marking" if lane.access == "full" else "buffer")


def ramp_mph(scenario: Description, own: float | None = None) -> float:
    given = own or scenario.diagrams.ramp.free_speed
    return given / UNITS[scenario.units].per_mile if given else RAMP_MPH


def ramp_diagram(scenario: Description, free_speed: float | None = None) -> LaneDiagram:
    usual = RAMP_CAPACITY
    if scenario.diagrams.method:
        usual = hcm.ramp_capacity(ramp_mph(scenario, free_speed))
    return capacity_only(gp_diagram(scenario), scenario.diagrams.ramp.capacity or usual)


def _filled(given: LaneDiagram, usual: LaneDiagram) -> LaneDiagram:
    pairs = zip(vars(given).values(), vars(usual).values(), strict=True)
    return FundamentalDiagram(*(default if isnan(own) else own for own, default in pairs))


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
    if given.method:  # its values follow from each segment's free speed, so they stay derived
        diagrams = {"gp": given.gp.model_copy(update={"free_speed": gp.free_speed})}
        changes["diagrams"] = given.model_copy(update=diagrams)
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
