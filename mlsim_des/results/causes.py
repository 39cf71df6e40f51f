"""What is at the head of a queue, in a traffic engineer's words."""

from collections.abc import Iterator

from mlsim_des.model.hcm.facility import WEAVE
from mlsim_des.model.records import END, GP, MANAGED, OFF_RAMP, ON_RAMP
from mlsim_des.results.measures import Measures
from mlsim_des.results.queues import Queue
from mlsim_des.results.segments import in_lane
from mlsim_des.scenario import events as kinds
from mlsim_des.scenario.network.timeline import ScheduledEvent

_FULL = 0.98  # of capacity


def events_at(measures: Measures, stay: list[Queue]) -> list[ScheduledEvent]:
    """The events that narrowed the way at a queue's head while it stood there."""
    layout, front = measures.plan.layout, stay[0].front
    first, last = measures.history.ticks[[stay[0].interval, stay[-1].interval + 1]]
    found = []
    for placed in measures.history.events:
        if placed.start >= last or placed.end <= first:
            continue
        event, behind = placed.event, front in placed.links
        ahead = any(link in placed.links for link in layout.outputs[stay[0].head.node])
        if isinstance(event, kinds.Incident):
            narrows = ahead or behind
        elif isinstance(event, kinds.RampClosure) or "controls" in event.rewrites:
            narrows = behind and front in layout.origins
        elif isinstance(event, kinds.DiagramChange) and event.ramps:
            narrows = ahead or behind
        else:
            closes = isinstance(event, kinds.Policy) and event.eligible == []
            narrows = (closes or "diagrams" in event.rewrites) and ahead and not behind
        if narrows:
            found.append(placed)
    return found


def causes(measures: Measures, stay: list[Queue]) -> list[str]:
    """Events first, then what the road is like there."""
    layout, front = measures.plan.layout, measures.plan.layout.links[stay[0].front]
    words = {"diagram": "road change", "policy": "lane closure", "ramp_closure": "ramp closure"}
    words["meter"] = "ramp meter"
    events = (placed.event for placed in events_at(measures, stay))
    found = list(dict.fromkeys(e.name or words.get(e.type, e.type) for e in events))
    if stay[0].head.meter is not None:
        return list(dict.fromkeys([*found, "ramp meter"]))
    if not any(queue.length for queue in stay):
        return found or [f"more demand at {front.id} than can enter"]
    if not found and _is_friction(measures, stay):
        return ["friction from the GP lanes"]
    node = stay[0].head.node
    found += dict.fromkeys(_features(measures, stay, node))
    # The cell after a merge may be slow too, and then the head stands at its far end.
    found = found or list(_features(measures, stay, layout.node_before.get(stay[0].front, node)))
    return found or ["lane changing" if layout.joins_lane_groups(node) else "demand above capacity"]


def full_branches(measures: Measures, stay: list[Queue], node: int) -> list[int]:
    """The off-ramps, and the ways on from a network's fork, that took all that they can."""
    layout, rows = measures.plan.layout, [queue.interval for queue in stay]
    outputs, capacity = layout.outputs[node], measures.plan.capacity
    branches = (OFF_RAMP, GP) if layout.kinds(outputs).count(GP) > 1 else (OFF_RAMP,)
    return [
        link
        for link in outputs
        if layout.links[link].kind in branches
        and _cars_in(measures, rows, link) >= _FULL * capacity[link]
    ]


def _cars_in(measures: Measures, rows: list[int], link: int) -> float:
    """The highest flow into a link, in cars an hour as its capacity is."""
    return float(
        (measures.recording.entered[rows, link] @ measures.pce / measures.spans[rows]).max()
    )


def _is_friction(measures: Measures, stay: list[Queue]) -> bool:
    """A managed lane that is slow beside a queue, and has room to spare ahead."""
    plan, rows = measures.plan, [queue.interval for queue in stay]
    link, onward = plan.layout.links[stay[0].front], plan.layout.own_lane(stay[0].front)
    if not link.friction or link.beside is None or onward is None:
        return False
    capacity = plan.capacity[onward]
    beside_queue = measures.queued[rows, plan.layout.index[link.beside]].any()
    return bool(beside_queue and _cars_in(measures, rows, onward) < _FULL * capacity)


def _features(measures: Measures, stay: list[Queue], node: int) -> Iterator[str]:
    plan, layout = measures.plan, measures.plan.layout
    rows, lanes, capacity = [queue.interval for queue in stay], plan.lanes, plan.diagrams.capacity
    inputs, outputs = layout.inputs[node], layout.outputs[node]
    for kind in (GP, MANAGED):
        before, after = (
            [i for i in side if layout.links[i].kind == kind] for side in (inputs, outputs)
        )
        if not before or END in layout.kinds(outputs):
            continue
        if not after:
            yield "managed lane ends" if kind == MANAGED else "GP lanes end"
        elif lanes[after].sum() < lanes[before].sum():
            yield "lane drop" if len(before) == 1 else "merge"
        elif capacity[after].max() < capacity[before].min():
            yield "lower capacity"
    for link in inputs:
        joins_it = in_lane(layout, link) == (stay[0].head.lane_group == "managed")
        is_ramp = layout.links[link].kind == ON_RAMP
        if (
            is_ramp
            and (joins_it or layout.nodes[node].gate)
            and measures.flow_out[rows, link].max() >= 1
        ):
            yield f"merge of {layout.links[link].id}"
    for branch in (layout.links[link] for link in full_branches(measures, stay, node)):
        yield f"off-ramp {branch.id} is full" if branch.kind == OFF_RAMP else f"{branch.id} is full"
    yield from _weaves(measures, rows, outputs)
    gated = plan.scenario.managed_lane.access == "gated" and MANAGED in layout.kinds(outputs)
    if (
        gated
        and layout.nodes[node].gate
        and measures.recording.crossings[rows, :2, node].sum() >= 1
    ):
        yield "weaving at the gate"


def _weaves(measures: Measures, rows: list[int], outputs: list[int]) -> Iterator[str]:
    """The weaves that, by the Highway Capacity Manual's method, lowered an output's capacity."""
    if measures.hcm is None:
        return
    for site in measures.hcm.sites:
        links = [link for link, _, _ in site.stretches if link in outputs]
        if site.kind >= WEAVE and (measures.hcm.capacity_factor[rows][:, links] < 0.995).any():
            yield "weave" if site.kind == WEAVE else "weaving between a ramp and a gate"
