"""A node's split ratios: which were fixed and by what, and what lane choice made of the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

import numpy as np

from mlsim_des.engine.inspection import NodeState
from mlsim_des.engine.inspection.node_state import LookAhead, look_ahead, split_rules
from mlsim_des.model.records import NEXT_EXIT, THROUGH
from mlsim_des.teaching.explain.step import VISIBLE, Step, cite
from mlsim_des.text.prose import Block
from mlsim_des.text.tables import Table
from mlsim_des.text.words import amount, listed, percent


@dataclass(frozen=True)
class SplitRatio:
    """The share of one class on one input that heads for one output."""

    input: str
    output: str
    vehicle_class: str
    destination: str | None
    """With `trips` or gated access: where it is bound, or `through` if not before the next gate."""
    demand: float
    """Of this class on this input, in veh/h."""
    ratio: float
    rule: str

    @property
    def traffic(self) -> str:
        if self.destination is None:
            return self.vehicle_class
        return f"{self.vehicle_class} ({self.destination})"


def split_ratios(step: Step, index: int, node: NodeState) -> list[SplitRatio]:
    """Those of each class that has any demand."""
    layout, found = step.layout, []
    for (i, j, k), rule in split_rules(step.run, index).items():
        if node.demand[i, k] > 0:
            label = k // len(step.plan.classes)
            destination = "through" if label == THROUGH else None
            destination = "end" if step.plan.trips else destination
            if label >= NEXT_EXIT:
                ahead = step.plan.destinations.ahead[layout.inputs[index][i]]
                destination = layout.links[ahead[label - NEXT_EXIT]].id
            who = node.inputs[i], node.outputs[j], node.commodities[k], destination
            found.append(
                SplitRatio(*who, float(node.demand[i, k]), float(node.splits[i, j, k]), rule)
            )
    return found


def split_blocks(step: Step, node: NodeState, ratios: list[SplitRatio]) -> Iterator[Block]:
    ratios = [ratio for ratio in ratios if ratio.demand >= VISIBLE]
    rows: dict[tuple[str, str], list[str]] = {}
    causes: dict[tuple[str, str], list[SplitRatio]] = {}
    for split in ratios:
        row = rows.setdefault((split.input, split.traffic), [amount(split.demand)])
        row.append(f"{percent(split.ratio)} {split.rule.replace('_', ' ')}")
        about = "" if split.rule in ("given", "gate", "paid") else split.output
        causes.setdefault((split.rule, about), []).append(split)
    headings = ["from", "class", "veh/h", *(f"to {name}" for name in node.outputs)]
    yield Table(
        headings, [[*key, *row] for key, row in rows.items()], align="<<>" + "<" * len(node.outputs)
    )
    for (rule, _), splits in causes.items():
        if sentence := _cause(step, node, rule, splits):
            yield f"{rule.replace('_', ' ').capitalize()}: {sentence}"
    for name in node.outputs:
        if (toll := step.control_of(step.layout.index[name])) is not None:
            yield f"Toll: {toll.sentence}" + _free_to_pay(step, node, name)
    if any(split.rule == "open" for split in ratios):
        ahead = look_ahead(step.run, step.layout.node_index[node.id])
        yield f"Open: {_lane_choice(step, node, ahead)}"
        if ahead is not None:
            yield f"Looking ahead: {_look_ahead(ahead)}"


def _cause(step: Step, node: NodeState, rule: str, splits: list[SplitRatio]) -> str:
    output, link = splits[0].output, step.layout.index[splits[0].output]

    def by_event(link: int, kind: str, otherwise: str) -> str:
        events = step.events_on(link, kind)
        return listed(map(cite, events)) if events else otherwise

    match rule:
        case "policy":
            classes = listed(split.vehicle_class for split in splits)
            return f"{classes} may not use {output} ({step.policy_source(link)})."
        case "exit_share":
            source = by_event(link, "exit_share", "the scenario's exits")
            return _exit_share(step, link, splits, source)
        case "given":
            if all(step.layout.links[step.layout.index[split.input]].direct for split in splits):
                return f"{listed(split.input for split in splits)} leads straight into the lane."
            inputs = {split.input: step.layout.index[split.input] for split in splits}
            sources = listed(
                f"from {name} by {by_event(index, 'splits', 'the scenario')}"
                for name, index in inputs.items()
            )
            return f"ratios are set {sources}. They divide what the other rules leave."
        case "closure" if link in step.layout.roads:
            return f"{output} is closed, so all who may take the other lane group."
        case "closure":
            source = by_event(link, "ramp_closure", "it has no capacity")
            return f"{output} is closed ({source}), so its traffic drives on."
        case "gate":
            index = step.layout.node_index[node.id]
            shut = [p for p in step.events if p.event.type == "gate" and p.node == index]
            if (way := step.layout.nodes[index].one_way) and step.road.gate_open[index]:
                return f"this gate is for {way} only."
            state = f"the gate is shut ({cite(shut[-1])})" if shut else "there is no gate here"
            return f"{state}, so no one crosses into or out of the managed lane."
        case "no_exit":
            return f"{output} takes no traffic from {listed(split.input for split in splits)}."
        case "paid":
            return (
                "those who have bought their place keep it while the lane ahead is no slower, "
                "unless they find a further price too high."
            )
        case "toll" if step.control_of(link) is None:
            return f"the toll is off, so only those who paid before may use {output}."
        case "destination" if step.plan.trips:
            return f"traffic takes {output} only if that leads to the exit that its trip is for."
        case "destination" if link in step.layout.off_ramps:
            return f"traffic draws its exit beforehand, and only ({output}) takes {output}."
        case "destination":
            return f"traffic that may need an off-ramp before the next gate stays out of {output}."
    return ""


def _exit_share(step: Step, ramp: int, splits: list[SplitRatio], source: str) -> str:
    set_to = dict(zip(step.plan.classes, step.run.state.exit_shares[ramp].tolist(), strict=True))
    shares = {split.vehicle_class: set_to[split.vehicle_class] for split in splits}
    who = listed(f"{percent(share)} of {name}" for name, share in shares.items())
    who = percent(set_to[splits[0].vehicle_class]) if len(set(shares.values())) == 1 else who
    sentence = f"{who} leave by {splits[0].output} ({source})."
    if any(abs(split.ratio - shares[split.vehicle_class]) > 0.005 for split in splits):
        sentence += (
            " Traffic draws its exit on entering the last cell and then keeps it, so the ratios "
            "here are those of the traffic that is now in that cell."
        )
    return sentence


def _free_to_pay(step: Step, node: NodeState, lane: str) -> str:
    j, layout = node.outputs.index(lane), step.layout
    paying = np.resize(step.road.paying[layout.index[lane]], len(node.commodities))
    outside = [layout.index[name] not in step.plan.managed for name in node.inputs]
    free = float((node.is_open[:, j] * node.demand)[outside][:, paying].sum())
    return (
        f" Those already in the lane count as willing, so {amount(free)} veh/h could buy in here."
    )


def _look_ahead(ahead: LookAhead) -> str:
    sentence = (
        f"to the next chance to change, at {ahead.up_to}, drivers expect {ahead.gp_minutes:.2f} "
        f"min in the GP lanes and {ahead.lane_minutes:.2f} min in the managed lane."
    )
    if isfinite(ahead.gp_discharge):
        sentence += (
            f" Those times grow if more than {amount(ahead.gp_discharge)} or "
            f"{amount(ahead.lane_discharge)} veh/h go that way."
        )
    if abs(ahead.moved_in) < VISIBLE:
        return f"{sentence} No one who was free to move, and had room, would have gained by it."
    way = "into" if ahead.moved_in > 0 else "out of"
    return f"{sentence} That accounts for {amount(abs(ahead.moved_in))} veh/h {way} the lane."


def _lane_choice(step: Step, node: NodeState, ahead: LookAhead | None) -> str:
    lane = step.plan.scenario.managed_lane
    method = "your lane-choice model" if step.has_own_lane_choice else lane.lane_choice
    before, after = (
        (ratios * node.demand[:, None, :]).sum(axis=(0, 2)) for ratios in (node.start, node.splits)
    )
    choices = np.flatnonzero(node.is_open.any(axis=(0, 2))).tolist()
    if len(choices) < 2:
        return "no one was free to choose."

    def loads(demand: list[float]) -> str:
        return listed(
            f"{percent(demand[j] / node.supply[j])} on {node.outputs[j]}"
            if node.supply[j]
            else f"endless on {node.outputs[j]}"
            for j in choices
        )

    gains = [f"{amount(gain)} veh/h to {node.outputs[j]}"
             for j, gain in enumerate(after - before) if gain >= VISIBLE]  # fmt: skip
    at_entry = any(step.layout.index[name] in step.layout.entries for name in node.inputs)
    inertia = f", inertia {lane.inertia}" if lane.inertia and not at_entry else ""
    waits = ", which sees all that waits to enter," if at_entry else ""
    looking = ", looking ahead" if ahead and abs(ahead.moved_in) >= VISIBLE else ""
    opening = f"lane choice ({method}{inertia}{looking}){waits} moved"
    if gains:
        return (
            f"{opening} {listed(gains)}. Demand over supply was {loads(before.tolist())} with "
            f"everyone in lane, and became {loads(after.tolist())}."
        )
    busiest = max(choices, key=lambda j: before[j] / max(node.supply[j], 1e-9))
    could_leave = (np.minimum(node.is_open, node.start) * node.demand[:, None, :])[:, busiest].sum()
    stuck = f" No one bound for {node.outputs[busiest]} was free to leave it."
    return f"{opening} no traffic on balance. Demand over supply was {loads(before.tolist())}." + (
        stuck if could_leave < VISIBLE else ""
    )
