"""A scenario in a few plain lines, with its defaults filled in."""

import numpy as np

from mlsim_des.io import times
from mlsim_des.model.records import GP, ON_RAMP, Floats
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.hcm_notes import describe_method
from mlsim_des.scenario.network.plan import Plan, controller_names


def outline(plan: Plan) -> dict[str, list[str]]:
    """Lines by topic. A topic that does not apply has none."""
    scenario, grid = plan.scenario, plan.grid
    classes = [
        (f"{given.name} ({name})" if given.name else name)
        + f": {share:.0%} of demand, {given.occupancy:g} per vehicle"
        + (f", each as big as {given.pce:g} cars" if given.pce != 1 else "")
        for (name, given), share in zip(scenario.classes.items(), plan.shares, strict=True)
    ]
    kinds = (controller.type.replace("_", " ") for controller in scenario.controllers)
    return {
        "Time": [
            f"{scenario.start} to {scenario.end} in {grid.steps:,} steps of "
            f"{times.format_duration(grid.step)}, reported every {scenario.report_every}"
        ],
        "Road": _road(plan),
        "Managed lane": _managed_lane(plan) if plan.managed else [],
        "Method": describe_method(plan),
        "Classes": classes if plan.shares.any() else [", ".join(plan.classes)],
        "Demand": _demand(plan),
        "Events": [event.describe_with_times() for event in scenario.events],
        "Controllers": [
            f"{n} ({k})" for n, k in zip(controller_names(scenario), kinds, strict=True)
        ],
        "Uncertainty": scenario.uncertainty.describe() if scenario.uncertainty else [],
    }


def _span(values: Floats | list[float]) -> str:
    low, high = f"{min(values):.4g}", f"{max(values):.4g}"
    return low if low == high else f"{low} to {high}"


def _diagram(plan: Plan, links: list[int]) -> str:
    lane = plan.diagrams[links]
    drops, curve = 100 * lane.capacity_drop, ""
    if lane.slowing.any():
        curved = lane[lane.slowing > 0]
        curve = (
            f"; speed falls to {_span(curved.critical_speed.round(1))} {plan.units.speed} from "
            f"{_span((100 * curved.breakpoint).round())}% of capacity on, jam density "
            f"{_span(lane.jam.round())} {plan.units.density}"
        )
    return (
        f"{_span(plan.lanes[links])} wide, {_span(lane.capacity)} veh/h per lane, free speed "
        f"{_span(lane.free_speed)} and wave speed {_span(lane.wave_speed)} {plan.units.speed}"
        + (f", capacity drop {_span(drops)}%" if any(drops) else "")
        + curve
    )


def _road(plan: Plan) -> list[str]:
    layout, gp = plan.layout, plan.layout.of_kind(GP)
    parts = f"{len(layout.roads)} road links and {len(layout.nodes)} nodes"
    if plan.scenario.corridor:
        parts = f"{len(plan.scenario.corridor)} segments ({parts})"
    ramps = f"on-ramps: {len(layout.of_kind(ON_RAMP))}, off-ramps: {len(layout.off_ramps)}"
    lines = [f"{plan.lengths[gp].sum():.4g} {plan.units.length} in {parts}; {ramps}"]
    return [*lines, f"GP lanes: {_diagram(plan, gp)}"] if gp else lines


def _managed_lane(plan: Plan) -> list[str]:
    lane, layout = plan.scenario.managed_lane, plan.layout
    access = f"full access, exits from {lane.exit_from}"
    if lane.access == "gated":
        gates = (n for i, n in enumerate(layout.nodes) if n.gate and layout.joins_lane_groups(i))
        named = (node.id + (f" ({node.one_way} only)" if node.one_way else "") for node in gates)
        access = f"gates at {', '.join(named)}"
    who = "open to all"
    if lane.eligible != "all":
        who = f"for {', '.join(lane.eligible) or 'no class'}"
        who += (
            " at all hours"
            if lane.hours is None
            else f" in the hours {', '.join(lane.hours) or '(none)'}"
        )
    inertia = defaults.inertia(plan.scenario)
    if isinstance(inertia, dict):
        inertia = " and ".join(f"{share:g} for {name}" for name, share in inertia.items())
    friction = _span([layout.links[link].friction for link in plan.managed])
    return [
        f"{plan.lengths[plan.managed].sum():.4g} {plan.units.length}, {access}, "
        f"{lane.exit_rule} exit rule",
        _diagram(plan, plan.managed),
        who,
        f"lane choice {lane.lane_choice}, inertia {inertia}, friction {friction}",
    ]


def _demand(plan: Plan) -> list[str]:
    flows = plan.demand.rows.sum(axis=(1, 2))
    hours = np.diff([*plan.demand.ticks, plan.grid.steps]) * plan.grid.step_hours
    peak = plan.grid.clock(plan.demand.ticks[int(flows.argmax())])
    return [
        f"{flows @ hours:,.0f} vehicles before events; peak {flows.max():,.0f} veh/h, from {peak}",
        *(["given as trips from origin to destination"] if plan.trips else []),
    ]
