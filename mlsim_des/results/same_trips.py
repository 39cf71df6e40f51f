"""Whether two runs are sure to carry the same trips, which spares following them."""

from collections import defaultdict

import numpy as np

from mlsim_des.model.records import Floats
from mlsim_des.results.destinations import missed_exits
from mlsim_des.results.measures import Measures
from mlsim_des.results.stretches import places_on
from mlsim_des.scenario.network.plan import Plan

ROUND_OFF = 1e-6  # of a total


def always_same_trips(base: Measures, own: Measures) -> bool:
    """Whether two scenarios have the same trips on any day, as these runs of them have."""
    may_divert = base.plan.diverts or own.plan.diverts
    return not may_divert and _same_shares(base, own) and same_arrivals(base, own)


def same_arrivals(base: Measures, own: Measures) -> bool:
    return not (lacks_arrivals(base, own) or lacks_arrivals(own, base))


def lacks_arrivals(base: Measures, own: Measures) -> bool:
    """Whether at some origin and time, or on the road at the start, `own` has fewer people."""
    edges = np.intersect1d(base.edges.round(3), own.edges.round(3))
    persons = []
    for run in (base, own):
        layout = run.plan.layout
        came = np.cumsum(run.recording.entered[:, layout.origins] @ run.occupancy, axis=0)
        by_origin = [np.diff(np.interp(edges, run.edges, np.append(0, one))) for one in came.T]
        found = dict(zip(layout.names(layout.origins), by_origin, strict=True))
        persons.append(found | {"": run.recording.initial.sum(axis=0) @ run.occupancy})
    lacking = (np.maximum(0, came - persons[1].get(name, 0)) for name, came in persons[0].items())
    everyone = sum(np.sum(came) for came in persons[0].values())
    return bool(sum(map(np.sum, lacking)) > ROUND_OFF * everyone)


def same_destinations(base: Measures, own: Measures) -> bool:
    """Whether each origin's traffic is sure to be bound for the same places in both."""
    if _same_shares(base, own):
        return True
    if not (_same_ramps(base.plan, own.plan) and same_arrivals(base, own)):
        return False
    counts = [
        by_exit(run.plan, run.recording.entered.sum(axis=0) @ run.occupancy) for run in (base, own)
    ]
    return apart(*counts) <= ROUND_OFF * sum(counts[0].values())


def _same_shares(base: Measures, own: Measures) -> bool:
    shares = _fixed_shares(base)
    return shares is not None and shares == _fixed_shares(own) and _same_ramps(base.plan, own.plan)


def _same_ramps(base: Plan, own: Plan) -> bool:
    found = []
    for plan in (base, own):
        ramps = plan.layout.origins + plan.layout.off_ramps
        places = places_on(base, plan)[0, ramps].round(6).tolist()
        found.append(dict(zip(plan.layout.names(ramps), places, strict=True)))
    return found[0] == found[1]


def _fixed_shares(run: Measures) -> object | None:
    """What sets the destinations, or None if queues, the clock or the lane policy have a say."""
    plan, layout, lane = run.plan, run.plan.layout, run.plan.scenario.managed_lane
    if plan.trips:
        is_by_class = any(key not in layout.index for key in plan.scenario.trips)
        trips = plan.scenario.trips, plan.scenario.classes if is_by_class else None
        return None if missed_exits(run).any() else trips
    steering = {"exit_shares", "splits"} | ({"gates"} if layout.off_ramps else set())
    if any(steering.intersection(placed.event.rewrites) for placed in run.history.events):
        return None
    if run.history.shut[:, layout.off_ramps].any() or len(set(layout.main_ends.values())) > 1:
        return None
    for schedule in filter(None, (plan.exits, plan.class_exits)):
        if np.ptp(np.nan_to_num(schedule.rows, nan=-1), axis=0).any():
            return None
    by_lane = any(link.direct for link in layout.links) or lane.exit_from == "gp"
    if layout.off_ramps and (lane.exit_rule != "exact" or (plan.managed and by_lane)):
        return None
    shares = dict(zip(layout.names(layout.off_ramps), plan.exits.rows[0].tolist(), strict=True))
    by_class = (plan.scenario.exits, plan.scenario.classes) if plan.class_exits else None
    nodes = plan.scenario.network.nodes if plan.scenario.network else []
    return shares, by_class, lane.exit_from == "all", [node.splits for node in nodes if node.splits]


def by_exit(plan: Plan, by_link: Floats) -> dict[str, float]:
    """A road's only end is the same place in two runs, whatever it is called."""
    layout, counts = plan.layout, defaultdict[str, float](float)
    ends = set(layout.main_ends.values())
    for sink in layout.sinks:
        main = layout.main_ends.get(sink, sink)
        counts["" if {main} == ends else layout.links[main].id] += float(by_link[sink])
    return counts


def apart(one: dict[str, float], other: dict[str, float]) -> float:
    """How many would have to move from one key to another."""
    return sum(abs(one.get(key, 0) - other.get(key, 0)) for key in sorted({*one, *other})) / 2
