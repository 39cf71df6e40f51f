"""What the Highway Capacity Manual's method makes of a road, and where it is out of range."""

from collections.abc import Iterator
from itertools import pairwise

from mlsim_des.model.hcm import junctions
from mlsim_des.model.hcm import segments as hcm
from mlsim_des.model.hcm.facility import DIVERGE, FROM_GATE, MERGE, SITE_NAMES, TO_GATE, WEAVE
from mlsim_des.model.records import GP, OFF_RAMP, ON_RAMP
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.hcm_sites import (
    FEET_PER_MILE,
    SiteLayout,
    feels_friction,
    find_sites,
    part_of,
    ramp_mph,
)
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.text.words import listed

_METHOD_KEYS = ("acceleration_length", "deceleration_length", "weave_length", "ramp_to_ramp_share")
_SHORTEST_WEAVE = 300  # feet
_LONGEST_AUXILIARY_LANE = 5280  # feet; a longer one is rarely a weave


def describe_method(plan: Plan) -> list[str]:
    """Lines for `mlsim check`. The diagrams themselves are described with the road."""
    if plan.scenario.diagrams.method is None:
        return []
    extra = float(plan.shares @ plan.pce) if plan.shares.any() else None
    trucks = "Trucks are classes with a pce above 1, and there are none"
    if (plan.pce > 1).any():
        trucks = "Trucks count by their pce"
        trucks += f": 100 vehicles take the room of {100 * extra:.4g} cars" if extra else ""
    lines = ["Highway Capacity Manual, 7th edition, for what is not given", trucks]
    if plan.managed:
        has_friction = any(feels_friction(plan, link) for link in plan.managed)
        friction = "with" if has_friction else "without"
        lines.append(
            f"Managed lane behind a {defaults.separation(plan.scenario)}, {friction} the manual's "
            "friction from dense GP lanes"
        )
    return lines + [_describe(plan, site) for site in find_sites(plan)]


def sites_on(plan: Plan, link: int, slowing: bool) -> list[str]:
    """The sites that can lower a link's speed, or else those that can lower its capacity."""
    kinds = (MERGE, DIVERGE, WEAVE) if slowing else (WEAVE, TO_GATE, FROM_GATE)
    return [
        f"the {SITE_NAMES[site.kind]} at {plan.layout.names(site.on_ramps or site.off_ramps)[0]}"
        for site in find_sites(plan)
        if site.kind in kinds and any(link == cell for cell, _, _ in site.stretches)
    ]


def _length(plan: Plan, feet: float) -> str:
    if plan.units.name == "us":
        return f"{feet:,.0f} ft"
    return f"{feet / FEET_PER_MILE * plan.units.per_mile * plan.units.metres:,.0f} m"


def _describe(plan: Plan, site: SiteLayout) -> str:
    layout, ramps = plan.layout, site.on_ramps + site.off_ramps
    where, length = layout.links[site.link].segment, _length(plan, site.feet)
    names = listed(layout.names(ramps))
    if site.kind in (TO_GATE, FROM_GATE):
        way = f"{names} to the next gate" if site.kind == TO_GATE else f"the last gate to {names}"
        return f"{where}: cross-weave from {way}, over {length}"
    if site.kind == WEAVE:
        weave = _weave(plan, site)
        capacity = f"at most {junctions.most_weaving(weave):,.0f} cars an hour can weave"
        if part_of(plan, site.link).capacity:
            capacity = "its own capacity holds"
        share = getattr(part_of(plan, site.link), "ramp_to_ramp_share", None) or 0
        return (
            f"{where}: weave between {names}, over {length}, with {share:.0%} from ramp to ramp; "
            f"{capacity}"
        )
    what, lane = (
        ("merge of", "acceleration") if site.kind == MERGE else ("diverge to", "deceleration")
    )
    speed = ramp_mph(plan, site) * plan.units.per_mile
    return (
        f"{where}: {what} {names}, {lane} lane of {length}, ramp at {speed:.3g} "
        f"{plan.units.speed} for {plan.capacity[ramps].sum():,.0f} veh/h"
    )


def _weave(plan: Plan, site: SiteLayout) -> junctions.Weave:
    on_lanes, off_lanes = (plan.lanes[ramps].max() for ramps in (site.on_ramps, site.off_ramps))
    mph = plan.diagrams.free_speed[site.link] / plan.units.per_mile
    return junctions.Weave(plan.lanes[site.link], mph, site.feet, on_lanes, off_lanes)


def method_notes(plan: Plan) -> Iterator[str]:
    """One note for each way in which the road is outside the method's range, or misses it."""
    if plan.scenario.diagrams.method is None:
        yield from _idle_keys(plan)
        return
    places: dict[str, dict[str, None]] = {}
    for link, problem in _out_of_range(plan):
        found = plan.layout.links[link]
        places.setdefault(problem, {})[found.segment or found.id] = None
    for problem, (first, *others) in places.items():
        also = f" and {len(others)} more" if others else ""
        yield f"Outside the HCM's range at '{first}'{also}: {problem}"
    yield from _missed_weaves(plan)


def _idle_keys(plan: Plan) -> Iterator[str]:
    segments = plan.scenario.corridor or []
    idle = [key for key in _METHOD_KEYS if any(getattr(one, key) is not None for one in segments)]
    idle += ["separation"] if plan.scenario.managed_lane.separation else []
    if idle:
        yield f"Only 'method: hcm' under diagrams uses {listed(idle)}. Set it, or drop them."
    for link in (plan.layout.links[index] for index in plan.layout.roads):
        if link.given.breakpoint >= 0 and not link.diagram.slowing:
            yield f"'{link.segment}' has no speed_at_capacity to fall to, so no breakpoint acts."
            return


def _out_of_range(plan: Plan) -> Iterator[tuple[int, str]]:
    layout, mile, unit = plan.layout, plan.units.per_mile, plan.units.speed
    low, high = hcm.FREE_SPEEDS
    for link in (links[0] for links in layout.cells.values()):
        if not low - 0.1 <= plan.diagrams.free_speed[link] / mile <= high + 0.1:
            speeds = f"{low * mile:.0f} to {high * mile:.0f} {unit}"
            yield link, f"its curves are for free speeds of {speeds}, and are extended."
        if layout.links[link].kind == GP and plan.lanes[link] < 2:
            yield link, "a freeway has two lanes or more, and a single lane carries less."
        is_marked = defaults.separation(plan.scenario) == "marking"
        if layout.links[link].kind != GP and is_marked and plan.lanes[link] >= 1.5:
            yield link, "several managed lanes behind a marking get the curve of a buffer."
    for link in layout.of_kind(ON_RAMP, OFF_RAMP):
        if layout.links[link].direct:
            yield link, "a direct ramp does not slow the managed lane."
        elif plan.lanes[link] > 2:
            yield link, "a ramp has one lane or two, and a wider one merges as two."
    for site in find_sites(plan):
        for problem in _site_problems(plan, site):
            yield site.link, problem


def _site_problems(plan: Plan, site: SiteLayout) -> Iterator[str]:
    if site.kind in (MERGE, DIVERGE):
        if plan.lanes[site.link] > 5:
            yield "a ramp meets at most five lanes, and more are taken as five that are as full."
        if site.feet > junctions.INFLUENCE_FEET + 1:
            yield f"{_length(plan, junctions.INFLUENCE_FEET)} of a speed-change lane are counted."
        if ramp_mph(plan, site) > plan.diagrams.free_speed[site.link] / plan.units.per_mile:
            yield "the ramp is faster than the freeway. Check diagrams.ramp.free_speed."
    if site.kind == WEAVE and site.feet < _SHORTEST_WEAVE - 1:
        yield f"a weave is at least {_length(plan, _SHORTEST_WEAVE)} long."
    if site.kind == WEAVE and site.feet > junctions.longest_weave(_weave(plan, site), 0.25):
        yield "so long a weave acts as a basic segment unless over a quarter of its traffic weaves."


def _missed_weaves(plan: Plan) -> Iterator[str]:
    segments = plan.scenario.corridor or []
    longest = _LONGEST_AUXILIARY_LANE / FEET_PER_MILE * plan.units.per_mile
    missed = [
        one.id
        for (before, one), (_, after) in pairwise(pairwise(segments))
        if one.on_ramp and one.off_ramp and one.lanes > max(before.lanes, after.lanes)
        if one.length < longest and not one.weave_length
    ]
    if missed:
        also = f" and {len(missed) - 1} more" if missed[1:] else ""
        yield (
            f"An extra lane joins the two ramps at '{missed[0]}'{also}. "
            "If traffic weaves there, give the segment a weave_length."
        )
    for one in segments:
        for key, ramp in (
            ("acceleration_length", one.on_ramp),
            ("deceleration_length", one.off_ramp),
        ):
            if getattr(one, key) is not None and not ramp:
                yield f"'{one.id}' has no such ramp, so its {key} is not used."
        if plan.trips and one.weave_length and one.ramp_to_ramp_share is None:
            yield (
                f"The weave at '{one.id}' takes all its ramps' traffic to weave, whatever the "
                "trips. Give its ramp_to_ramp_share."
            )
        if one.ramp_to_ramp_share and not one.weave_length:
            yield f"'{one.id}' has no weave_length, so its ramp_to_ramp_share is not used."
