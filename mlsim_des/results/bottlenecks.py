"""Bottlenecks: places at which a queue's head stands still, with all that their queues cost."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlsim_des.io import times
from mlsim_des.model.records import MANAGED
from mlsim_des.results.causes import causes, events_at, full_branches
from mlsim_des.results.caveats import left_in_queues
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.results.queues import Head, Queue, find_queues
from mlsim_des.results.segments import segment_names

BRIEF = 600
"""Seconds. A head that stays no longer is passing through; a pause no longer is not an end."""
LEAST_HOURS = 0.5
"""A bottleneck that costs fewer vehicle-hours is not listed."""


@dataclass
class Bottleneck:
    """A place that held a queue, interval by interval."""

    stay: list[Queue]
    """Its queues while their head stood at its place."""
    moved: list[Queue] = field(default_factory=list)
    """What was left of them after the head had moved off, as it does when an incident clears."""


def list_bottlenecks(period: Period) -> list[dict[str, Any]]:
    """The rows of `bottlenecks.csv`, the costliest first, and with each place's `name`."""
    names = segment_names(period.plan)
    rows = [_row(period, bottleneck) for bottleneck in period.measures.once(_track)]
    rows = [row | {"name": names.get(row["place"], row["place"])} for row in rows]
    return sorted((row for row in rows if cost(row) >= LEAST_HOURS), key=cost, reverse=True)


def cost(row: dict[str, Any]) -> float:
    """Vehicle-hours, on the road and in entry queues."""
    return float(row["delay_hours"] + row["queue_hours"])


def incident_queue_end(measures: Measures, never: str) -> str | None:
    """When the last queue that an incident caused is gone, or `never`; None if it caused none.

    A queue that goes on behind an everyday bottleneck has not gone, so it is followed there.
    """
    caused: dict[int, set[int]] = {}  # by interval, the links
    found = measures.once(_track)
    for one in found:
        if any(placed.event.type == "incident" for placed in events_at(measures, one.stay)):
            for queue in one.stay + one.moved:
                caused.setdefault(queue.interval, set()).update(queue.links.tolist())
    queues = [queue for one in found for queue in one.stay + one.moved]
    for queue in sorted(queues, key=lambda queue: queue.interval):
        if not caused.get(queue.interval - 1, set()).isdisjoint(links := queue.links.tolist()):
            caused.setdefault(queue.interval, set()).update(links)
    last = max(caused, default=-1)
    if last < 0:
        return None
    if last + 1 == len(measures.spans) and measures.once(_ends_queued):
        return never
    return times.format_clock(measures.edges[last + 1])


def _stays(measures: Measures) -> list[list[Queue]]:
    """Queues with one head in consecutive intervals, in the order in which they began."""
    stays: list[list[Queue]] = []
    latest: dict[Head, list[Queue]] = {}
    for queue in find_queues(measures):
        if queue.head not in latest or latest[queue.head][-1].interval < queue.interval - 1:
            latest[queue.head] = []
            stays.append(latest[queue.head])
        latest[queue.head].append(queue)
    return stays


def _track(measures: Measures) -> list[Bottleneck]:
    found: list[Bottleneck] = []
    latest: dict[Head, int] = {}
    owners = np.full(measures.hours.shape, -1, np.int32)
    for stay in _stays(measures):
        first = stay[0]
        owner = latest.get(first.head, -1)
        ended = measures.edges[found[owner].stay[-1].interval + 1] if owner >= 0 else -np.inf
        if measures.edges[first.interval] - ended <= BRIEF:
            found[owner].stay += stay
        elif (owner := _earlier_owner(measures, first, owners)) >= 0 and (
            _passes(measures, stay) or _has_shifted(measures, found[owner].stay, stay)
        ):
            found[owner].moved += stay
        else:
            owner = latest[first.head] = len(found)
            found.append(Bottleneck(stay))
        for queue in stay:
            owners[queue.interval, queue.links] = owner
    return found


def _earlier_owner(measures: Measures, queue: Queue, owners: NDArray[np.int32]) -> int:
    """The bottleneck that held this stretch of road in the interval before, or -1."""
    layout = measures.plan.layout
    onward = layout.own_lane(queue.front)
    links = [queue.front, *([] if onward is None else [onward]), *queue.links[::-1].tolist()]
    before = owners[queue.interval - 1, links].tolist() if queue.interval else []
    return next((int(owner) for owner in before if owner >= 0), -1)


def _passes(measures: Measures, stay: list[Queue]) -> bool:
    """Whether a head is only the front of an older queue that is draining."""
    plan, front = measures.plan, stay[0].front
    if events_at(measures, stay):
        return False
    if all(queue.length == 0 for queue in stay):
        return True
    wave_crossing = times.HOUR * plan.lengths[front] / plan.diagrams.wave_speed[front]
    start, end = measures.edges[[stay[0].interval, stay[-1].interval + 1]]
    return len(stay) == 1 or bool(end - start <= max(BRIEF, 2 * wave_crossing))


def _has_shifted(measures: Measures, earlier: list[Queue], stay: list[Queue]) -> bool:
    """Whether a head has moved by one cell, and still has the same cause."""
    layout, one, other = measures.plan.layout, earlier[0].front, stay[0].front
    neighbours = layout.own_lane(one) == other or layout.own_lane(other) == one
    return neighbours and causes(measures, earlier) == causes(measures, stay)


def _row(period: Period, bottleneck: Bottleneck) -> dict[str, Any]:
    """Its start and end are its own. Its length and its costs are those within the period."""
    measures, layout, stay = period.measures, period.plan.layout, bottleneck.stay
    head, queues = stay[0].head, stay + bottleneck.moved
    last, roads = max(queue.interval for queue in queues), len(layout.roads)
    counted = [(period.weights[q.interval], q) for q in queues if period.weights[q.interval]]
    waited = (w * measures.hours[q.interval, q.links[q.links >= roads]].sum() for w, q in counted)
    return {
        "place": _place(measures, stay),
        "position": layout.nodes[head.node].position,
        "lane_group": head.lane_group,
        "cause": "; ".join(causes(measures, stay)),
        "start": times.format_clock(measures.edges[stay[0].interval]),
        "end": times.format_clock(measures.edges[last + 1]),
        "longest_queue": max((queue.length for _, queue in counted), default=0.0),
        "delay_hours": float(
            sum(w * measures.delay[q.interval, q.links].sum() for w, q in counted)
        ),
        "queue_hours": float(sum(waited)),
        "cleared": last + 1 < len(measures.spans) or not measures.once(_ends_queued),
    }


def _ends_queued(measures: Measures) -> bool:
    """A queue may clear within the last interval."""
    return left_in_queues(Period(measures)) > 0


def _place(measures: Measures, stay: list[Queue]) -> str:
    """The segment that the queue waits to enter, or that has the incident; or the metered ramp."""
    layout, meter, front = measures.plan.layout, stay[0].head.meter, stay[0].front
    if meter is not None:
        return layout.links[meter].id
    forks = (i for i in full_branches(measures, stay, stay[0].head.node) if i < len(layout.roads))
    onward = layout.links[next(forks, layout.home_lane(front))]
    inside = any(front in placed.links for placed in events_at(measures, stay))
    link = layout.links[front] if inside or onward.kind > MANAGED else onward
    return link.segment or link.id
