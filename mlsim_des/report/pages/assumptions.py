"""What a run took for granted, with every default filled in."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np
from pydantic import BaseModel

from mlsim_des.io import times
from mlsim_des.model.records import Floats
from mlsim_des.report.pages.page import Block, Cell, Facts, Folded, Table, Text, number
from mlsim_des.results.measures import QUEUED_BELOW, Measures
from mlsim_des.results.results import Results, measures_of
from mlsim_des.results.segments import segment_names
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.outline import outline
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.road import Diagrams, Link, Node, Segment

MOST_ROWS, MOST_LINES = 500, 30
_OF_MANAGED_LANES = ("managed_lane.", "diagrams.managed.")
Setting = tuple[str, object, bool]
"""Its key in a scenario file, the value in use, and whether that is the default."""


def assumptions(results: Results) -> list[Block]:
    measures = measures_of(results)
    rows = [
        [key, _words(value), Cell("default" if usual else "", "muted")]
        for key, value, usual in settings(measures.plan)
    ]
    return [
        Facts(topics(results) | method(measures.plan)),
        Folded("Every setting, defaults included", _table(["Setting", "Value", ""], rows, 3)),
        Folded("The road, part by part", _road(measures.plan)),
        Folded("Origins and off-ramps", _ramps(measures)),
    ]


def method(plan: Plan, responds: bool = False) -> dict[str, list[str]]:
    speed = plan.scenario.delay_speed
    own_curve = plan.scenario.costs and plan.scenario.costs.emissions
    against = f"{speed:g} {plan.units.speed}" if speed else "the free speed"
    kinds = "each kind of segment" if plan.scenario.diagrams.method else "basic freeway segments"
    demand = "Demand is as given: no one changes route, time or mode."
    demand = "Demand responds to each alternative's times and tolls." if responds else demand
    return {
        "Model": [
            "A macroscopic cell model of managed-lane freeways, after Wright, Horowitz and "
            f"Kurzhanskiy. {demand}"
        ],
        "Measures": [
            f"Delay is time lost against {against}, plus all time in entry queues.",
            f"A queue is road above its critical density and below {QUEUED_BELOW:.0%} of its "
            "speed at capacity. Travel times follow a vehicle through the speeds as they change, "
            "include the wait to enter, and are averaged over vehicles.",
            f"Level of service is by density, with the Highway Capacity Manual's thresholds for "
            f"{kinds}. Traffic that waits for a bottleneck is at F. "
            "Fuel and CO2 follow from speed, by "
            + ("the scenario's own curve." if own_curve else "Barth and Boriboonsomsin's curve."),
        ],
    }


def _few(lines: list[str]) -> list[str]:
    more = len(lines) - MOST_LINES
    return lines if more <= 0 else [*lines[:MOST_LINES], f"and {more:,} more"]


def differences(runs: Mapping[str, Results]) -> list[Block]:
    """The settings, parts of the road, profiles and events that are not the same in all."""
    described = [_description(results) for results in runs.values()]
    rows = []
    for key in dict.fromkeys(key for values in described for key in values):
        first, *others = values = [one.get(key) for one in described]
        if any(other != first for other in others):
            rows.append([key, *("–" if value is None else _words(value) for value in values)])
    if not rows:
        return [Text("The scenarios are the same in everything but their names.")]
    blocks = _table(["What differs", *runs], rows, len(runs) + 1)
    return blocks if len(rows) <= MOST_LINES else [Folded(f"{len(rows):,} differences", blocks)]


def _description(results: Results) -> dict[str, object]:
    plan = measures_of(results).plan
    scenario, network = plan.scenario, plan.scenario.network
    found = {key: value for key, value, _ in settings(plan)}
    lists: dict[str, Sequence[Segment | Link | Node]] = {"corridor": scenario.corridor or []}
    lists |= {"links": network.links, "nodes": network.nodes} if network else {}
    for prefix, parts in lists.items():
        found |= {f"{prefix}.{p.id}.{key}": value for p in parts for key, value in p if key != "id"}
    for prefix, profiles in (("demand", scenario.demand), ("exits", scenario.exits)):
        found |= {f"{prefix}.{name}": profile for name, profile in profiles.items()}
    for origin, pairs in scenario.trips.items():
        found |= {f"trips.{origin}.{name}": profile for name, profile in pairs.items()}
    return found | {"events": _event_lines(results)}


def topics(results: Results) -> dict[str, list[str]]:
    """The scenario in a few lines by topic, with the events that were injected."""
    lines = outline(measures_of(results).plan) | {"Events": _event_lines(results)}
    return {topic: _few(texts) for topic, texts in lines.items()}


def _event_lines(results: Results) -> list[str]:
    return [placed.event.describe_with_times() for placed in measures_of(results).events]


def settings(plan: Plan) -> Iterator[Setting]:
    scenario = plan.scenario
    in_use: dict[str, object] = {
        "step": times.format_duration(plan.grid.step),
        "cell_length": defaults.cell_length(scenario) if scenario.corridor else "each link",
        "delay_speed": "the free speed",
        "managed_lane.hours": "all",
        "managed_lane.inertia": defaults.inertia(scenario),
        "diagrams.ramp.capacity": defaults.ramp_diagram(scenario).capacity,
    }
    for key, value in vars(defaults.gp_diagram(scenario)).items():
        in_use[f"diagrams.gp.{key}"] = "triangular" if isnan(value) else value
        in_use[f"diagrams.managed.{key}"] = "as the GP lanes beside it"
        if key in ("speed_at_capacity", "breakpoint") and not plan.diagrams.slowing.any():
            in_use[f"diagrams.gp.{key}"] = in_use[f"diagrams.managed.{key}"] = None
        elif key == "speed_at_capacity" and isnan(value):
            in_use[f"diagrams.gp.{key}"] = "the free speed"
        if scenario.diagrams.method and key != "free_speed":
            in_use[f"diagrams.gp.{key}"] = in_use[f"diagrams.managed.{key}"] = "by the method"
    keys = ["units", "start", "end", "step", "report_every", "cell_length", "delay_speed"]
    found = list(_fields(scenario, "", [*keys, "initial_density", "diagrams", "managed_lane"]))
    for key in ("costs", "response"):
        found += _fields(part, f"{key}.") if (part := getattr(scenario, key)) else []
    for name, given in scenario.classes.items():
        found += _fields(given, f"classes.{name}.")
    for name, spec in plan.controllers.items():
        found += _fields(spec, f"controllers.{name}.")
        in_use[f"controllers.{name}.hours"] = "all"
        has_target = any(value for key, value in spec if key.startswith("target_"))
        if has_target and hasattr(spec, "gain_in"):
            in_use[f"controllers.{name}.gain"] = spec.gain_in(plan.units)
    # A saved file has these defaults written out.
    bare = defaults.with_defaults(
        scenario.model_copy(update={"diagrams": Diagrams(), "cell_length": None})
    )
    written = {key: value for key, value, _ in _fields(bare, "", ["cell_length", "diagrams"])}
    for key, value, usual in found:
        usual |= key in written and value == written[key]
        value = in_use.get(key) if value is None else value
        if value is not None and (plan.managed or not key.startswith(_OF_MANAGED_LANES)):
            yield key, value, usual


def _fields(part: BaseModel, prefix: str, keys: list[str] | None = None) -> Iterator[Setting]:
    fields = type(part).model_fields
    for key in keys or [key for key in fields if key not in ("type", "name")]:
        value = getattr(part, key)
        if isinstance(value, BaseModel):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value, value == fields[key].default


def _words(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict):
        return ", ".join(_few([f"{key}: {_words(entry)}" for key, entry in value.items()]))
    if isinstance(value, list):
        return "; ".join(_few([_words(entry) for entry in value])) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _table(headings: list[str], rows: list[Any], text_columns: int, count: int = 0) -> list[Block]:
    blocks: list[Block] = [Table(headings, rows[:MOST_ROWS], text_columns=text_columns)]
    if (count := max(count, len(rows))) > MOST_ROWS:
        blocks.append(Text(f"The first {MOST_ROWS} of {count:,} rows are shown.", "muted"))
    return blocks


def _road(plan: Plan) -> list[Block]:
    units, rows, is_curved = plan.units, [], plan.diagrams.slowing.any()
    names = {key: f"{name} ({key})" for key, name in segment_names(plan).items()}
    for (segment, group), links in list(plan.layout.cells.items())[:MOST_ROWS]:
        link = plan.layout.links[links[0]]
        lane = link.diagram
        values = (link.position, plan.lengths[links].sum(), len(links), link.lanes)
        values_per_lane = (lane.capacity, lane.free_speed, lane.wave_speed, lane.jam, link.friction)
        curve = (lane.critical_speed, lane.breakpoint if lane.slowing else 1) if is_curved else ()
        rows.append(
            [
                names.get(segment, segment),
                group,
                *(f"{value or 0:,.4g}" for value in (*values, *values_per_lane, *curve)),
            ]
        )
    headings = ["Segment" if plan.layout.is_corridor else "Link", "Lane group"]
    headings += [f"From ({units.length})", f"Length ({units.length})", "Cells", "Lanes"]
    headings += ["Capacity (veh/h per lane)", f"Free speed ({units.speed})"]
    headings += [f"Wave speed ({units.speed})", f"Jam density ({units.density} per lane)"]
    headings += ["Friction"]
    headings += [f"Speed at capacity ({units.speed})", "Breakpoint"] if is_curved else []
    return _table(headings, rows, 2, len(plan.layout.cells))


def _ramps(measures: Measures) -> list[Block]:
    plan, layout = measures.plan, measures.plan.layout
    asked = {
        link: f"{_range(plan.demand.rows[:, n].sum(axis=1))} veh/h"
        for n, link in enumerate(layout.origins)
    }
    for n, ramp in enumerate(layout.off_ramps):
        shares = plan.exits.rows[:, n]
        asked[ramp] = f"{_range(100 * shares)}%" if np.any(shares) else "–"
        if plan.trips:
            flows = plan.trips.flows.rows[:, :, layout.sinks.index(ramp)].sum(axis=(1, 2))
            asked[ramp] = f"{_range(flows)} veh/h"
    counts, rows = measures.recording.entered.sum(axis=(0, 2)), []
    for index in sorted(asked, key=lambda link: layout.links[link].position):
        link = layout.links[index]
        kind, capacity = link.lane_group.replace("_", "-"), link.lanes * link.diagram.capacity
        place = number(link.position, 2)
        rows.append([link.id, kind, place, number(capacity), asked[index], number(counts[index])])
    headings = ["Name", "Kind", f"At ({plan.units.length})", "Capacity (veh/h)"]
    return _table([*headings, "Demand or exit share", "Vehicles"], rows, 2)


def _range(values: Floats) -> str:
    low, high = (number(value, int(values.max() < 100)) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
