"""Notes on values that can be run but are rarely meant, such as a capacity for all lanes."""

from collections.abc import Collection, Iterator

import numpy as np

from mlsim_des.io import times
from mlsim_des.model import diagram
from mlsim_des.model.records import EXIT_SHARE, GP, MANAGED, OFF_RAMP, ORIGIN
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.hcm_notes import method_notes
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import profile_times
from mlsim_des.scenario.network.timeline import ScheduledEvent, place_events

_ROAD_KEYS = ("length", "initial_density", *(key for key in diagram.KEYS if key != "capacity"))
_LANE_KEYS = ("friction", *(f"managed_{key}" for key in _ROAD_KEYS[1:]), "managed_capacity")
_SHORT_STEP = 1.0
_TABLE_ROWS = 6  # evenly spaced times, from this many on, are taken for a table of counts


def notes(plan: Plan) -> list[str]:
    """What a user may not have meant."""
    kinds = (
        _unused_ramps,
        _odd_times,
        _idle_keys,
        method_notes,
        printed_rules,
        controller_notes,
        odd_sizes,
        odd_demand,
    )
    return [note for kind in kinds for note in kind(plan)]


def _unused_ramps(plan: Plan) -> Iterator[str]:
    scenario, layout = plan.scenario, plan.layout

    def is_given(name: str, profiles: Collection[str]) -> bool:
        return any(key in profiles for key in (name, *(f"{name}.{c}" for c in plan.classes)))

    if plan.trips:
        flows = plan.trips.flows.rows.sum(axis=(0, 3))
        idle = [link for link, row in zip(layout.origins, flows, strict=True) if not row.any()]
        idle += [link for link in layout.off_ramps if not flows[:, layout.sinks.index(link)].any()]
        yield from (f"No trips use '{name}' within the run." for name in layout.names(idle))
        return
    for name in layout.names(layout.origins):
        if not is_given(name, scenario.demand):
            yield f"'{name}' has no demand, so nothing enters there."
    splits = [s for node in scenario.network.nodes for s in node.splits] if scenario.network else []
    fixed = {name for split in splits for name in split.ratios}
    for ramp, name in zip(layout.off_ramps, layout.names(layout.off_ramps), strict=True):
        node, has_share = layout.node_before[ramp], is_given(name, scenario.exits)
        ratios = plan.splits[layout.inputs[node], layout.outputs[node].index(ramp)]
        if not has_share and name not in fixed and len(layout.outputs[node]) > 1:
            yield f"'{name}' has no exit share, so nothing leaves there."
        elif has_share and name in fixed and EXIT_SHARE not in ratios:
            yield f"The exit share of '{name}' is not used: its node's splits fix it."


def _odd_times(plan: Plan) -> Iterator[str]:
    scenario, grid = plan.scenario, plan.grid
    for placed in place_events(plan):
        event, what = placed.event, f"The {placed.event.type} at {placed.event.at}"
        if placed.start >= placed.end:
            yield f"{what} acts in no step of the run from {scenario.start} to {scenario.end}."
        elif grid.in_run(event.start_seconds) < grid.start and grid.seconds(grid.steps) > times.DAY:
            yield f"{what} is taken to be before the run, so it acts from {scenario.start}."


def _idle_keys(plan: Plan) -> Iterator[str]:
    """Keys that are given and cannot act."""
    scenario, lane, layout = plan.scenario, plan.scenario.managed_lane, plan.layout
    if not plan.managed and lane.replace(exit_rule="exact", exit_from="both") != type(lane)():
        yield "'managed_lane' is given, but no part of the road has a managed lane."
    segments = scenario.corridor or []
    gates = [segment.gate for segment in segments]
    if lane.access == "full" and any(gates):
        yield "Gates are marked but access is full, so every node is a gate."
    if lane.access == "gated" and plan.managed and gates and not any(gates):
        yield "No segment has a gate, so the lane is entered and left only at its ends."
    for before, segment in zip([None, *segments], segments, strict=False):
        at_an_end = not (before and before.managed_lanes and segment.managed_lanes)
        if isinstance(segment.gate, str) and at_an_end and lane.access == "gated":
            yield f"The lane starts or ends at '{segment.id}', so its gate cannot work one way."
    for segment in segments:
        idle = [key for key in _LANE_KEYS if getattr(segment, key)]
        if idle and not segment.managed_lanes:
            yield f"'{segment.id}' has no managed lane, so its {idle[0]} is not used."
            break
    if lane.lane_choice != "logit" and lane.logit_scale != type(lane)().logit_scale:
        yield f"logit_scale is not used, since lane_choice is {lane.lane_choice}."
    if scenario.diagrams.ramp.capacity_drop or scenario.diagrams.ramp.jam_density:
        yield "A ramp stores nothing, so of diagrams.ramp only the capacity is used."
    for link in scenario.network.links if scenario.network else ():
        idle = [key for key in link.to_dict() if key in _ROAD_KEYS]
        if link.type not in ("gp", "managed") and idle:
            yield f"'{link.id}' is not a road link, so its {idle[0]} is not used."
    for placed in place_events(plan):
        if "splits" in placed.event.rewrites and placed.node is not None:
            yield from _idle_splits(plan, placed)
    for link in plan.managed if lane.access == "gated" else ():
        for place, ramp in enumerate(layout.outputs[layout.node_after[link]]):
            is_shared = layout.links[ramp].kind == OFF_RAMP and not layout.links[ramp].direct
            if is_shared and (plan.splits[link, place] > 0).any():
                yield (
                    f"Under gated access '{layout.links[link].id}' reaches "
                    f"'{layout.links[ramp].id}' by a gate, so its own ratio to it is not used."
                )


def _idle_splits(plan: Plan, placed: ScheduledEvent) -> Iterator[str]:
    """Ratios that lead across the buffer between the lane groups."""
    layout, link = plan.layout, placed.links[0]
    node, kind = layout.nodes[layout.node_after[link]], layout.links[link].kind
    ratios = Conditions(plan, placed.start, [placed]).splits()[link]
    has_gate_event = any("gates" in event.rewrites for event in plan.scenario.events)
    for place, output in enumerate(
        layout.links[i] for i in layout.outputs[layout.node_after[link]]
    ):
        leaves = kind == MANAGED and output.kind != MANAGED and not output.direct
        way = (
            "exit" if leaves else "entry" if kind in (GP, ORIGIN) and output.kind == MANAGED else ""
        )
        is_open = has_gate_event or (node.gate and node.one_way in (None, way))
        is_cut_off = (
            leaves and output.kind == OFF_RAMP and plan.scenario.managed_lane.access == "gated"
        )
        if way and (is_cut_off or not is_open) and (ratios[place] > 0).any():
            yield (
                f"The splits at {placed.event.at} cannot send traffic to '{output.id}': no gate "
                f"leads there at '{node.id}'. Add a gate, or a direct ramp."
            )


def printed_rules(plan: Plan) -> Iterator[str]:
    """The paper's rules that make results depend on what should not matter."""
    lane = plan.scenario.managed_lane
    if lane.exit_rule == "published" and plan.layout.off_ramps:
        yield (
            "exit_rule: published draws exits anew at each step, as the paper prints it. Off-ramp "
            "totals then depend on the queues, and a full ramp turns its traffic away."
        )
    if lane.lane_choice == "balancing" and plan.managed:
        yield (
            "lane_choice: balancing is the paper's printed solver. It can overload one lane group "
            "and cause delay on a road that is under capacity, and its results depend on the cells "
            "and on how classes are divided. Judge policies with equalize."
        )


def controller_notes(plan: Plan) -> Iterator[str]:
    for name, spec in plan.controllers.items():
        if not plan.hours_of(spec):
            yield f"The hours of '{name}' are outside the run, so it never acts."
        else:
            yield from spec.notes(plan, name)


def odd_sizes(plan: Plan) -> Iterator[str]:
    """One note for each quantity that is far outside what freeways have."""
    layout, units, roads = plan.layout, plan.units, plan.layout.roads
    lane = plan.diagrams[roads]
    lanes, capacity, speed = plan.lanes[roads], lane.capacity, lane.free_speed
    totals = {key: plan.lengths[links].sum() for key, links in layout.cells.items()}
    links = [layout.links[link] for link in roads]
    length = np.array([totals[link.segment, link.lane_group] for link in links])
    mile = units.per_mile
    for values, low, high, what, hint in (
        (lanes, 0, 12, "{:g} lanes", "Count one direction only."),
        (capacity, 300, 3500, "a capacity of {:g}", "Capacity is in veh/h for one lane."),
        (speed, 10 * mile, 100 * mile, "a free speed of {:g}", f"Speeds are in {units.speed}."),
        (length, 0, 100 * mile, "a length of {:g}", f"Lengths are in {units.length}."),
    ):
        odd = np.flatnonzero((values < low) | (values > high))
        if len(odd):
            others = len({links[index].segment for index in odd}) - 1
            also = f", and {others} more like it" if others else ""
            yield f"'{links[odd[0]].segment}' has {what.format(values[odd[0]])}{also}. {hint}"
    if plan.scenario.step is None and plan.grid.step < _SHORT_STEP:
        link = links[int(np.argmin(plan.lengths[roads] / speed))]
        yield (
            f"The cells of '{link.segment}' are so short ({link.length:.3g} {units.length}) that "
            f"the step is {times.format_duration(plan.grid.step)}, and the run slow. "
            "Join short segments, or raise cell_length."
        )


def odd_demand(plan: Plan) -> Iterator[str]:
    """Demand that misses the run's hours, or that seems to be in another unit."""
    scenario, layout = plan.scenario, plan.layout
    flows = plan.demand.rows.sum(axis=2)
    profiles = {key: value for key, value in scenario.demand.items() if isinstance(value, dict)}
    start, end = plan.grid.start, plan.grid.seconds(plan.grid.steps)
    for place, origin in enumerate(layout.origins):
        name, peak = layout.links[origin].id, flows[:, place].max()
        capacity = plan.capacity[origin]
        if peak > 2 * capacity:
            yield (
                f"'{name}' has a demand of {peak:,.0f} veh/h and lets in at most {capacity:,.0f}, "
                "so most of it will queue. Check the demand and the lanes there."
            )
        if name not in profiles or layout.links[origin].kind != ORIGIN:
            continue
        seconds = profile_times(profiles[name], plan.grid)
        if seconds[0] > start:
            yield (
                f"The demand at '{name}' begins at {times.format_clock(seconds[0])}, and is 0 "
                f"before then. The run is from {scenario.start} to {scenario.end}."
            )
        intervals = set(np.diff(seconds).tolist())
        if len(seconds) < _TABLE_ROWS or len(intervals) > 1:
            continue
        interval = intervals.pop()
        if seconds[-1] + 2 * interval < end and flows[-1, place]:
            yield (
                f"The last demand at '{name}' is for {times.format_clock(seconds[-1])}, and holds "
                f"until {scenario.end}. To stop it sooner, add a row of zeros."
            )
        highest = max(profiles[name].values())
        if interval <= times.HOUR / 4 and 0 < highest <= 1.2 * capacity * interval / times.HOUR:
            yield (
                f"The demand at '{name}' is at most {highest:g} veh/h. If these are counts per "
                f"{times.format_duration(interval)}, say so: {{table: ..., values: counts}}."
            )
