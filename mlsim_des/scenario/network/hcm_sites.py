"""Where the Highway Capacity Manual's methods apply: a road's merges, diverges and weaves."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import pairwise
from math import isnan
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.hcm import segments as hcm
from mlsim_des.model.hcm.facility import (
    DIVERGE,
    FROM_GATE,
    MERGE,
    TO_GATE,
    WEAVE,
    Cell,
    Facility,
    Reach,
    Site,
)
from mlsim_des.model.hcm.junctions import INFLUENCE_FEET
from mlsim_des.model.records import GP, MANAGED, OFF_RAMP, ON_RAMP, Floats, Records
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.road import Link, Segment

FEET_PER_MILE = 5280
SPEED_CHANGE_FEET = 500.0
"""The manual's default for an acceleration or deceleration lane on a facility."""
_FURTHEST_GATE = 10_000.0  # feet; by then equation 13-24 gives no loss at any ramp's flow

Stretch = tuple[int, float, float]
"""A link, and from what share of its length up to what share."""


@dataclass
class SiteLayout:
    """A merge, a diverge, a weave, or the way between a ramp and a gate."""

    kind: int
    stretches: list[Stretch]
    """The GP lanes that it acts on, from the ramp outwards. A weave's run downstream."""
    feet: float
    """The length of its speed-change lane, of the weave, or of the way to the gate."""
    on_ramps: list[int] = field(default_factory=list)
    off_ramps: list[int] = field(default_factory=list)
    gate: tuple[int, int] = (0, 0)
    """The GP link and the managed link on the gate's far side from the ramp."""

    @property
    def link(self) -> int:
        return self.stretches[0][0]


_FOUND = WeakKeyDictionary[Plan, list[SiteLayout]]()


def find_sites(plan: Plan) -> list[SiteLayout]:
    """In the order of the nodes. There are none unless the scenario asks for the method."""
    if plan.scenario.diagrams.method is None:
        return []
    if plan not in _FOUND:
        nodes = range(len(plan.layout.nodes))
        found = (at(plan, node) for node in nodes for at in (_at_off_ramps, _at_on_ramps))
        _FOUND[plan] = [site for sites in found for site in sites]
    return _FOUND[plan]


def part_of(plan: Plan, link: int) -> Segment | Link:
    """The segment, or a network's link, that describes a road link."""
    scenario, row = plan.scenario, int(plan.layout.links[link].path[-1])
    return scenario.network.links[row] if scenario.network else (scenario.corridor or [])[row]


def ramp_mph(plan: Plan, site: SiteLayout) -> float:
    own = plan.layout.links[(site.on_ramps or site.off_ramps)[0]].given.free_speed
    return defaults.ramp_mph(plan.scenario, None if isnan(own) else own)


def _given(plan: Plan, link: int, key: str) -> float | None:
    """One of a segment's lengths, in feet. A network's links have no such keys."""
    length = getattr(part_of(plan, link), key, None)
    return None if length is None else _feet(plan, length)


def _feet(plan: Plan, length: float) -> float:
    return float(length / plan.units.per_mile * FEET_PER_MILE)


def _of_kind(layout: Layout, links: list[int], kind: int) -> list[int]:
    """Direct ramps never meet the GP lanes, and are left out."""
    return [i for i in links if layout.links[i].kind == kind and not layout.links[i].direct]


def _at_on_ramps(plan: Plan, node: int) -> Iterator[SiteLayout]:
    layout = plan.layout
    ramps = _of_kind(layout, layout.inputs[node], ON_RAMP)
    after = _of_kind(layout, layout.outputs[node], GP)
    if not ramps or not after:
        return
    link, before = after[0], _of_kind(layout, layout.inputs[node], GP)
    lane_feet = _given(plan, link, "acceleration_length")
    adds_a_lane = bool(before) and plan.lanes[link] >= plan.lanes[before].sum() + 1
    if feet := _given(plan, link, "weave_length"):
        cells = layout.cells[layout.links[link].segment, "gp"]
        exits = _of_kind(layout, layout.outputs[layout.node_after[cells[-1]]], OFF_RAMP)
        yield SiteLayout(WEAVE, [(cell, 0.0, 1.0) for cell in cells], feet, ramps, exits)
    elif lane_feet is not None or not adds_a_lane:  # with its own lane, a ramp does not merge
        stretches = _influence(plan, link, downstream=True)
        yield SiteLayout(
            MERGE, stretches, defaults.first_given(lane_feet, SPEED_CHANGE_FEET), ramps
        )
    if plan.scenario.managed_lane.access == "gated":
        yield from _to_gate(plan, link, ramps)


def _at_off_ramps(plan: Plan, node: int) -> Iterator[SiteLayout]:
    layout, lane = plan.layout, plan.scenario.managed_lane
    ramps = _of_kind(layout, layout.outputs[node], OFF_RAMP)
    before = _of_kind(layout, layout.inputs[node], GP)
    if not ramps or not before:
        return
    link, after = before[0], _of_kind(layout, layout.outputs[node], GP)
    lane_feet = _given(plan, link, "deceleration_length")
    drops_a_lane = bool(after) and plan.lanes[link] >= plan.lanes[after].sum() + 1
    if not _given(plan, link, "weave_length") and (lane_feet is not None or not drops_a_lane):
        stretches = _influence(plan, link, downstream=False)
        feet = defaults.first_given(lane_feet, SPEED_CHANGE_FEET)
        yield SiteLayout(DIVERGE, stretches, feet, off_ramps=ramps)
    if lane.access == "gated" and lane.exit_from != "gp":
        yield from _from_gate(plan, link, ramps)


def _along(plan: Plan, link: int, downstream: bool, most: float) -> Iterator[tuple[int, float]]:
    """GP links from this one on, each with the feet that lie before it, up to `most`."""
    layout, feet, onward = plan.layout, 0.0, [link]
    while onward and feet < most - 0.5:
        yield onward[0], feet
        feet += _feet(plan, plan.lengths[onward[0]])
        if downstream:
            onward = _of_kind(layout, layout.outputs[layout.node_after[onward[0]]], GP)
        else:
            onward = _of_kind(layout, layout.inputs[layout.node_before[onward[0]]], GP)


def _influence(plan: Plan, link: int, downstream: bool) -> list[Stretch]:
    """A ramp's area of influence. It takes no notice of segments, but ends at a weave."""
    stretches = []
    for cell, feet in _along(plan, link, downstream, INFLUENCE_FEET):
        if _given(plan, cell, "weave_length"):
            break
        share = min(1.0, (INFLUENCE_FEET - feet) / _feet(plan, plan.lengths[cell]))
        stretches.append((cell, 0.0, share) if downstream else (cell, 1 - share, 1.0))
    return stretches


def _to_gate(plan: Plan, link: int, ramps: list[int]) -> Iterator[SiteLayout]:
    """From on-ramps to the first gate that lets their traffic in."""
    layout = plan.layout
    stretches: list[Stretch] = []
    for cell, feet in _along(plan, link, True, _FURTHEST_GATE):
        node = layout.node_before[cell]
        lane = layout.output_of_kind(node, MANAGED)
        if lane is not None and layout.nodes[node].gate and layout.nodes[node].one_way != "exit":
            yield SiteLayout(
                TO_GATE, stretches or [(cell, 0.0, 1.0)], feet, ramps, gate=(cell, lane)
            )
            return
        stretches.append((cell, 0.0, 1.0))


def _from_gate(plan: Plan, link: int, ramps: list[int]) -> Iterator[SiteLayout]:
    """From off-ramps back to the last gate that lets their traffic out."""
    layout, stretches = plan.layout, []
    for cell, feet in _along(plan, link, False, _FURTHEST_GATE):
        stretches.append((cell, 0.0, 1.0))
        node = layout.node_before[cell]
        gp, lane = (_of_kind(layout, layout.inputs[node], kind) for kind in (GP, MANAGED))
        if gp and lane and layout.nodes[node].gate and layout.nodes[node].one_way != "entry":
            feet += _feet(plan, plan.lengths[cell])
            yield SiteLayout(FROM_GATE, stretches, feet, off_ramps=ramps, gate=(gp[0], lane[0]))
            return


# The same as arrays, for `model/hcm/facility.py`


_BUILT = WeakKeyDictionary[Plan, Facility]()


def build_facility(plan: Plan) -> Facility:
    """A new one, with no diagrams or traffic yet. Its sites are those of `find_sites`."""
    if plan not in _BUILT:
        _BUILT[plan] = _facility(plan, find_sites(plan))
    return deepcopy(_BUILT[plan])


def _facility(plan: Plan, sites: list[SiteLayout]) -> Facility:
    links, classes = len(plan.layout.links), len(plan.classes)
    ramps = [ramp for site in sites for ramp in site.on_ramps + site.off_ramps]
    cells = Cell.zeros(links)
    cells["friction_speed_factor"] = 1
    for link in plan.managed:
        _set_friction(plan, link, cells)
    reaches = _reach_records(plan, sites)
    cells["is_adjusted"] = cells["friction_speed_factor"] < 1
    cells["is_adjusted"][reaches["link"]] = True
    return Facility(
        cells,
        _site_records(plan, sites),
        reaches,
        np.array(ramps, np.int32),
        flow_in=np.zeros((links, classes)),
        flow_out=np.zeros((links, classes)),
    )


def set_diagrams(
    plan: Plan, cells: Records[Cell], lanes: Floats, diagrams: FundamentalDiagram[Floats]
) -> None:
    """Tell the cells of the diagrams in force, over all open lanes."""
    cells["lanes"], cells["capacity"] = lanes, diagrams.capacity
    cells["free_speed"] = diagrams.free_speed / plan.units.per_mile
    cells["slowing"] = diagrams.slowing / plan.units.per_mile
    cells["breakpoint"] = diagrams.breakpoint


def feels_friction(plan: Plan, link: int) -> bool:
    """Whether a managed link has the manual's friction. Its own friction or curve comes first."""
    if plan.scenario.diagrams.method is None:
        return False
    found = plan.layout.links[link]
    has_own = found.friction > 0 or part_of(plan, link).friction is not None
    kind = hcm.managed_type(defaults.separation(plan.scenario), found.lanes)
    can_feel = found.beside is not None and kind.friction_density > kind.density
    return can_feel and not has_own and isnan(found.given.speed_at_capacity)


def _set_friction(plan: Plan, link: int, cells: Records[Cell]) -> None:
    if not feels_friction(plan, link):
        return
    found, lane, mile = plan.layout.links[link], plan.diagrams[link], plan.units.per_mile
    kind = hcm.managed_type(defaults.separation(plan.scenario), found.lanes)
    curve = hcm.managed_curve(kind, float(lane.free_speed / mile), float(lane.capacity), True)
    cells["beside"][link] = plan.layout.index[found.beside or ""]
    cells["friction_speed_factor"][link] = curve.speed_at_capacity * mile / lane.critical_speed
    own = found.given.breakpoint
    cells["friction_breakpoint"][link] = curve.breakpoint if isnan(own) else own


def _site_records(plan: Plan, sites: list[SiteLayout]) -> Records[Site]:
    layout, records, place = plan.layout, Site.zeros(len(sites)), 0
    record: Any
    for record, site in zip(records, sites, strict=True):
        record["kind"], record["feet"] = site.kind, site.feet
        if site.kind in (MERGE, DIVERGE):  # no more of the lane than that is in the area
            record["feet"] = min(site.feet, INFLUENCE_FEET)
        record["first"] = record["last"] = site.link
        if site.kind == WEAVE:
            record["last"] = site.stretches[-1][0]
            inputs = layout.inputs[layout.node_before[site.link]]
            record["behind"] = (_of_kind(layout, inputs, GP) or inputs)[0]
            record["ramp_to_ramp"] = (
                getattr(part_of(plan, site.link), "ramp_to_ramp_share", None) or 0
            )
        record["gate_gp"], record["gate_lane"] = site.gate
        record["first_ramp"], record["first_off_ramp"] = place, place + len(site.on_ramps)
        record["end_ramp"] = place = place + len(site.on_ramps) + len(site.off_ramps)
        record["on_lanes"] = plan.lanes[site.on_ramps].max(initial=0)
        record["off_lanes"] = plan.lanes[site.off_ramps].max(initial=0)
        record["ramp_speed"] = ramp_mph(plan, site)
        record["adjustment"] = plan.scenario.diagrams.capacity_factor or 1
    return records


def _reach_records(plan: Plan, sites: list[SiteLayout]) -> Records[Reach]:
    """Each link is cut wherever a site's area starts or ends."""
    on_link: dict[int, list[tuple[int, float, float]]] = {}
    for number, site in enumerate(sites):
        for link, start, end in site.stretches:
            on_link.setdefault(link, []).append((number, start, end))
    rows = []
    for link, areas in on_link.items():
        limits_capacity = part_of(plan, link).capacity is None
        cuts = sorted({cut for _, start, end in areas for cut in (start, end)})
        for low, high in pairwise(cuts):
            here = [number for number, start, end in areas if start <= low and high <= end]
            rows += [
                (number, link, high - low, number == here[-1], limits_capacity) for number in here
            ]
    return cast(Records[Reach], np.array(rows, Reach.dtype))
