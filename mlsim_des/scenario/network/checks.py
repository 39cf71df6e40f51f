"""The checks that need the whole scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from mlsim_des import limits
from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.plan import Plan, at_key, controller_names
from mlsim_des.scenario.network.splits import KEEPS_ITS_EXIT, sends_off
from mlsim_des.scenario.network.timeline import place_events
from mlsim_des.scenario.schema.costs import check_costs
from mlsim_des.scenario.schema.description import Description

_STORED = ContextVar("stored", default=False)


@contextmanager
def as_stored() -> Iterator[None]:
    """Around the reading of a saved run, which has to open even if its scenario is now refused."""
    token = _STORED.set(True)
    try:
        yield
    finally:
        _STORED.reset(token)


def check_scenario(scenario: Description) -> Plan:
    """Refuse a scenario that cannot run, or else return its plan."""
    plan = Plan(scenario)
    names = controller_names(scenario)
    _check_controllers(plan)
    for row, name in enumerate(names):
        if name in names[:row]:
            problem = f"another controller is already called '{name}'. Give each its own 'name'."
            raise ScenarioError(problem, ("controllers", row, "name"))
    if scenario.trips:
        _check_trips_alone(scenario, plan)
    place_events(plan)
    _check_initial_densities(plan)
    _check_repeated_rows(scenario)
    if not _STORED.get():
        _check_direct_ramps(plan)
    check_costs(scenario.costs, scenario.classes)
    if scenario.response and scenario.response.carpool_classes:
        with at_key("response", "carpool_classes"):
            plan.class_mask(scenario.response.carpool_classes)
    if scenario.uncertainty is not None:
        with at_key("uncertainty"):
            scenario.uncertainty.check_against(plan.layout)
    return plan


def _check_trips_alone(scenario: Description, plan: Plan) -> None:
    """Nothing else may say where traffic comes from or goes."""
    for key in ("demand", "exits"):
        if getattr(scenario, key):
            raise ScenarioError(f"'trips' takes the place of '{key}'. Keep one of them.", (key,))
    if scenario.managed_lane.exit_rule != "exact":
        problem = "with 'trips' no exit is drawn, so this rule cannot act. Remove it."
        raise ScenarioError(problem, ("managed_lane", "exit_rule"))
    for link, node in plan.layout.node_after.items():
        if scenario.network and sends_off(plan.layout, link, plan.splits[link]):
            raise ScenarioError(KEEPS_ITS_EXIT, ("network", "nodes", node, "splits"))


def _check_controllers(plan: Plan) -> None:
    grid, turns = plan.grid, 0
    earlier: dict[int, list[tuple[int, int]]] = {}
    for row, controller in enumerate(plan.scenario.controllers):
        spans = plan.hours_of(controller)
        # Each turn is a recorded row.
        every = min(
            grid.ticks(period) for period in (controller.every, controller.looks_every) if period
        )
        turns += sum(-((first - last) // every) for first, last in spans)
        limits.CONTROL_TURNS.check(turns, ("controllers",))
        with at_key("controllers", row):
            links = controller.links(plan)
            taken = {span for link in links for span in earlier.get(link, [])}
            if any(max(a, c) < min(b, d) for a, b in spans for c, d in taken):
                raise ScenarioError(
                    "an earlier controller acts on the same place at the same time. "
                    "Keep one, or give them 'hours' that do not overlap."
                )
        for link in links:
            earlier.setdefault(link, []).extend(spans)


def _check_direct_ramps(plan: Plan) -> None:
    """No class is sent up a ramp into a lane that it may neither use nor pay for."""
    layout, ticks = plan.layout, plan.demand.ticks
    section = "trips" if plan.trips else "demand"
    for origin, link in enumerate(layout.origins):
        if not layout.links[link].direct:
            continue
        barred = ~plan.eligible
        for toll in plan.scenario.controllers:
            if toll.takes_payment and layout.home_lane(link) in toll.links(plan):
                barred &= ~plan.class_mask(toll.to_dict()["paying"])
        for first, last in plan.restricted:
            rows = slice(
                max(np.searchsorted(ticks, first, "right") - 1, 0), np.searchsorted(ticks, last)
            )
            for c in np.flatnonzero(barred & plan.demand.rows[rows, origin].any(axis=0)):
                ramp, name = layout.links[link].id, plan.classes[c]
                allowed = [other for other, no in zip(plan.classes, barred, strict=True) if not no]
                mend = f"Give its demand by class, as {ramp}.{allowed[0]}" if allowed else "Drop it"
                own = f"{ramp}.{name}"
                raise ScenarioError(
                    f"'{ramp}' leads straight into the managed lane, which {name} may not use. "
                    f"{mend}, or make {name} eligible.",
                    (section, own if own in getattr(plan.scenario, section) else ramp),
                )


def _check_repeated_rows(scenario: Description) -> None:
    for n, node in enumerate(scenario.network.nodes if scenario.network else []):
        for key, subjects in (
            ("splits", [(row.input, row.vehicle_class) for row in node.splits]),
            ("restrictions", [(row.input, row.blocker, row.blocked) for row in node.restrictions]),
        ):
            first: dict[object, int] = {}
            for row, subject in enumerate(subjects):
                if first.setdefault(subject, row) != row:
                    raise ScenarioError(
                        f"an earlier row gives the same {key} of input '{subject[0]}'. Keep one.",
                        ("network", "nodes", n, key, row),
                    )


def _check_initial_densities(plan: Plan) -> None:
    diagrams = Conditions(plan, 0, []).diagrams()
    for index in plan.layout.roads:
        link = plan.layout.links[index]
        jam = diagrams.jam_density[index] / link.lanes / (plan.shares @ plan.pce or 1)
        if link.initial_density > jam:
            is_default = link.initial_density == plan.scenario.initial_density
            raise ScenarioError(
                f"an initial density of {link.initial_density:g} is above the jam density of "
                f"'{link.segment}', {jam:.4g} {plan.units.density} per lane. Lower it.",
                ("initial_density",) if is_default else link.path,
            )
        if link.initial_density and not np.any(plan.shares):
            raise ScenarioError("an initial density needs class shares. Give them.", ("classes",))
