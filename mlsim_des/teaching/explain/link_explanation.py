"""A link's step: its point on the diagram, its flag, its friction, and what acted on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mlsim_des.engine.inspection import LinkState, link_state
from mlsim_des.engine.inspection.link_state import find_link
from mlsim_des.engine.inspection.link_step import LinkStep, link_step
from mlsim_des.engine.simulation import Simulation
from mlsim_des.errors import plural
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.rows import CAPACITY_LOST, FRICTION_FELT
from mlsim_des.scenario.network.hcm_notes import sites_on
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.teaching.explain.node_explanation import held_by, limit_words
from mlsim_des.teaching.explain.offers import demand_reason, offers_capacity, supply_reason
from mlsim_des.teaching.explain.queue_head import bottleneck, most_held
from mlsim_des.teaching.explain.step import Step, event_sentence
from mlsim_des.text.prose import Block, Heading, Prose
from mlsim_des.text.tables import Table
from mlsim_des.text.words import amount, listed


@dataclass(frozen=True, repr=False)
class LinkExplanation(Prose):
    """Print it, or show it in a notebook. Its fields hold the same findings as data.

    Attributes:
        time: When the explained step began.
        state: The link as it is now.
        step: What it sent and received, and which term of its model bound.
        node: The node that feeds it; for an origin, the one that it feeds.
        bottleneck: The link at the head of the queue that held its traffic back, if any did.
        events: Those that acted on it.
        answer: How much it sent on, and why no more, in one sentence.
    """

    time: str
    state: LinkState
    step: LinkStep
    node: str
    bottleneck: str | None
    events: list[ScheduledEvent]
    answer: str = ""


def explain_link(
    sim: Simulation, name: str, lane_group: str | None = None, cell: int | None = None
) -> LinkExplanation:
    """Explain the last step of a link, a ramp or a segment's cell, by default its slowest.

    Args:
        sim: The simulation.
        name: The id of a link, a ramp or a segment.
        lane_group: Of a segment: `gp`, which is the default, or `managed`.
        cell: Of a segment, counted from 1 at the upstream end, or back from -1.
    """
    step = Step(sim)
    link = find_link(step.layout, name, lane_group, 1 if cell is None else cell)
    if cell is None and step.layout.links[link].segment == name:
        link = _slowest(step, step.layout.segment_links(name, lane_group))
    state = link_state(step.run, step.layout.links[link].id, None, 1)
    sent, head = link_step(step.run, link), bottleneck(step, link)
    answer = _answer(step, link, sent)
    blocks: list[Block] = [
        Heading(f"Link {state.id}, {step.span}"),
        answer,
        *step.units_note,
        _exchange(step, link, sent),
    ]
    if head is not None:
        blocks.append(_queue_head(step, link, head))
    if link in step.layout.origins and not step.run.clock.phases_done:
        blocks.append(f"Its queue is now {amount(state.vehicles)} vehicles.")
    if link in step.layout.roads:
        blocks += [Heading("Diagram"), *_diagram(step, state, sent), *_method(step, link, sent)]
    if link in step.plan.managed:
        blocks += [Heading("Managed lane"), _access(step, link), _friction(step, link, state, sent)]
    if control := step.control_of(link):
        blocks.append(control.sentence)
    if events := step.events_on(link):
        blocks += [Heading("Events"), *map(event_sentence, events)]
    head_id = None if head is None else step.layout.links[head].id
    nodes = step.layout.node_after if link in step.layout.origins else step.layout.node_before
    node = step.layout.nodes[nodes[link]].id
    return LinkExplanation(blocks, step.time, state, sent, node, head_id, events, answer)


def _slowest(step: Step, cells: list[int]) -> int:
    """Of cells that are about as slow as each other, the first."""
    speeds = step.road.speed
    return next(cell for cell in cells if speeds[cell] < speeds[cells].min() + 1)


def _answer(step: Step, link: int, sent: LinkStep) -> str:
    if sent.demand is None:
        return f"It took in {amount(sent.flow_in)} veh/h, and holds no one."
    if held := most_held(step, link):
        sending = f"{amount(sent.flow_out)} of the {amount(sent.demand)} veh/h that wanted to leave"
        return f"It sent on {sending}, because {held_by(step, held)}."
    return (
        f"It sent on all of its demand, {amount(sent.flow_out)} veh/h: {demand_reason(step, link)}."
    )


def _exchange(step: Step, link: int, sent: LinkStep) -> Table:
    layout, rows = step.layout, []
    if sent.supply is None:
        rows.append(["arrivals", amount(sent.flow_in), "the demand at this origin"])
    else:
        full = sent.flow_in >= BELOW_ROUND_OFF * sent.supply
        node = layout.nodes[layout.node_before[link]].id
        rows.append(["supply", amount(sent.supply), supply_reason(step, link)])
        rows.append(
            ["inflow", amount(sent.flow_in), "its supply" if full else f"what node {node} sent"]
        )
    if sent.demand is not None:
        held, node = most_held(step, link), layout.nodes[layout.node_after[link]].id
        limit = f"{limit_words(held)}, at node {node}" if held else "its demand"
        rows.append(["demand", amount(sent.demand), demand_reason(step, link)])
        rows.append(["outflow", amount(sent.flow_out), limit])
    return Table(["", "veh/h", "set by"], rows, align="<><")


def _queue_head(step: Step, link: int, head: int) -> str:
    here, there = step.layout.links[link], step.layout.links[head]
    distance = there.position - here.position - here.length
    where = f"{distance:.2g} {step.plan.units.length} on" if distance > 1e-6 else "just ahead"
    sent = link_step(step.run, head)
    passes = ""
    if sent.demand and not offers_capacity(step, head) and sent.supply_limit != "capacity_drop":
        passes = f" It sends on {amount(sent.flow_out)} veh/h: {demand_reason(step, head)}."
    return (
        f"What holds it back leads to {there.id}, {where}, which takes "
        f"{amount(sent.flow_in)} veh/h: {supply_reason(step, head)}.{passes}"
    )


def _diagram(step: Step, state: LinkState, sent: LinkStep) -> Iterator[Block]:
    units = step.plan.units
    yield (
        f"{state.length:.3g} {units.length} with {state.lanes:g} "
        f"{plural(state.lanes, 'lane')} open: capacity {amount(state.capacity)} veh/h, free speed "
        f"{state.free_speed:.4g} {units.speed}, wave speed {state.wave_speed:.4g} {units.speed}, "
        f"jam density {state.jam_density:.0f} {units.density}."
    )
    if state.speed_at_capacity < BELOW_ROUND_OFF * state.free_speed and not sent.is_capped:
        yield (
            f"From {state.breakpoint:.0%} of capacity on its speed falls, to "
            f"{state.speed_at_capacity:.1f} {units.speed} at capacity."
        )
    speed = sent.flow_out / sent.density if sent.density > 1e-6 else state.free_speed
    yield (
        f"Its point: {sent.density:.1f} {units.density} and {amount(sent.flow_out)} veh/h, "
        f"a speed of {speed:.1f} {units.speed}."
    )
    cars = float(step.road.cars[step.layout.index[state.id]])
    yield _flag(replace(state, density=cars / state.length), sent, units.density)


def _method(step: Step, link: int, sent: LinkStep) -> Iterator[Block]:
    """What `diagrams.method: hcm` has made of the link, from the flows at its last turn."""
    plan, adjustments = step.plan, step.run.state.adjustments[:, link]
    if sent.is_capped:
        speed = f"{sent.open_speed:.1f} {plan.units.speed}"
        yield f"By the HCM, {listed(sites_on(plan, link, True))} holds it to {speed}."
    if (lost := adjustments[CAPACITY_LOST]) > 0.0005:
        yield f"By the HCM, {listed(sites_on(plan, link, False))} takes {lost:.1%} of its capacity."
    if adjustments[FRICTION_FELT]:
        yield "By the HCM, the dense GP lanes beside it have lowered its speed at capacity."


def _flag(state: LinkState, sent: LinkStep, unit: str) -> str:
    """Equation A.3, at the density that the link has now."""
    low, high = sent.low_critical, sent.high_critical
    flag = f"The congestion flag is {'on' if state.congested else 'off'}: at {state.density:.1f}"
    if low < state.density <= high and high - low > 1e-6:
        return (
            f"{flag} {unit} it is between the critical densities of {low:.1f} and {high:.1f}, "
            "where it stays as it was (hysteresis)."
        )
    if state.congested != (state.density > low) and abs(state.density - low) >= 0.1:
        return (
            f"{flag} {unit}. An event has just moved the diagram; the flag follows at the update."
        )
    side, critical = ("above", max(low, high)) if state.congested else ("below", low)
    if abs(state.density - critical) < 0.1:
        side = "just above" if state.congested else "at"
    return f"{flag} {unit} it is {side} the critical density of {critical:.1f}."


def _access(step: Step, link: int) -> str:
    free, paying = (
        [name for name, may in zip(step.plan.classes, rights[link], strict=True) if may]
        for rights in (step.road.admitted, step.road.paying)
    )
    who = "all" if len(free) == len(step.plan.classes) else listed(free or ["no one"])
    tolled = f", and to {listed(paying)} for a toll" if paying and step.control_of(link) else ""
    return f"Open to {who} ({step.policy_source(link)}){tolled}."


def _friction(step: Step, link: int, state: LinkState, sent: LinkStep) -> str:
    place, unit = step.layout.links[link], step.plan.units.speed
    if not (place.friction and place.beside):
        felt = step.run.state.adjustments[FRICTION_FELT, link]
        return "Its only friction is the HCM's." if felt else "It has no friction."
    gp_speed = link_step(step.run, step.layout.index[place.beside]).last_speed
    beside = f"{place.beside} beside it ran at {gp_speed:.1f} {unit} in the step before"
    if state.friction_speed is not None:
        return (
            f"Friction is on: {beside}, so its free speed fell to {sent.open_speed:.4g} - "
            f"{place.friction:g} × ({sent.open_speed:.4g} - {gp_speed:.1f}) = "
            f"{state.friction_speed:.1f} {unit}."
        )
    if gp_speed >= BELOW_ROUND_OFF * min(sent.last_speed, sent.open_speed):
        return f"Friction is off: {beside}, no slower than this lane."
    if sent.density < sent.high_critical or gp_speed >= BELOW_ROUND_OFF * _free_speed(
        step, place.beside
    ):
        return f"Friction is off: {beside}, which is its free speed."
    return f"Friction is off: {beside}, but this lane is too dense to feel it."


def _free_speed(step: Step, name: str) -> float:
    return link_state(step.run, name, None, 1).free_speed
