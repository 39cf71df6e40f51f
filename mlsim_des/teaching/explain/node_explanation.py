"""A node's step: what was asked and offered, where traffic headed, and what held it back."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

from mlsim_des.engine.inspection import NodeState, node_state
from mlsim_des.engine.inspection.link_step import link_step
from mlsim_des.engine.simulation import Simulation
from mlsim_des.teaching.explain.movement_limits import FifoBlock, Movement, movements
from mlsim_des.teaching.explain.offers import demand_reason, supply_reason
from mlsim_des.teaching.explain.split_explanation import SplitRatio, split_blocks, split_ratios
from mlsim_des.teaching.explain.step import VISIBLE, Step, event_sentence
from mlsim_des.text.prose import Block, Heading, Prose
from mlsim_des.text.tables import Table
from mlsim_des.text.words import amount, listed, percent


@dataclass(frozen=True, repr=False)
class NodeExplanation(Prose):
    """Print it, or show it in a notebook. Its fields hold the same findings as data.

    Attributes:
        time: When the explained step began.
        state: The node's demands, supplies, ratios and flows.
        splits: Each split ratio, with the rule that set it.
        movements: Each flow from an input to an output, with what limited it.
        answer: How much passed, and why no more, in one sentence.
    """

    time: str
    state: NodeState
    splits: list[SplitRatio]
    movements: list[Movement]
    answer: str = ""


def explain_node(sim: Simulation, name: str) -> NodeExplanation:
    """Explain a node's last step. A segment names the node at its upstream end, a ramp its own.

    Args:
        sim: The simulation.
        name: The id of a node, a segment or a ramp.
    """
    step = Step(sim)
    node = node_state(step.run, name)
    index = step.layout.node_index[node.id]
    ratios, moves = split_ratios(step, index, node), movements(node, step.plan.grid.step_hours)
    shown = [move for move in moves if move.demand >= VISIBLE]
    answer = _answer(step, shown)
    blocks: list[Block] = [
        Heading(f"Node {node.id}, {step.span}"),
        answer,
        *step.units_note,
        *_offers(step, index, node),
    ]
    if shown:
        if len(node.outputs) > 1:
            blocks += [Heading("Split ratios"), *split_blocks(step, node, ratios)]
        blocks += [Heading("Flows, in veh/h"), *_flows(step, node, shown)]
    links = {*step.layout.inputs[index], *step.layout.outputs[index]}
    acting = [p for p in step.events if p.node == index or links.intersection(p.links)]
    if acting:
        blocks += [Heading("Events"), *map(event_sentence, acting)]
    return NodeExplanation(blocks, step.time, node, ratios, moves, answer)


def _answer(step: Step, moves: list[Movement]) -> str:
    if not moves:
        return "No traffic had reached it."
    asked, passed = sum(move.demand for move in moves), sum(move.flow for move in moves)
    worst = max(moves, key=lambda move: move.demand - move.flow)
    if worst.limit == "demand":
        return f"It passed all {amount(asked)} veh/h that were asked, since every output had room."
    part = f"{amount(passed)} of the {amount(asked)} veh/h that were asked"
    return f"It passed {part}, because {held_by(step, worst)}."


def held_by(step: Step, move: Movement) -> str:
    """The full output that held a movement back, and why that had no more room."""
    full = move.blocks[0].output if move.limit == "fifo" else move.output
    link = step.layout.index[full]
    room = f"{amount(link_step(step.run, link).supply or 0)} veh/h: {supply_reason(step, link)}"
    if move.limit == "fifo":
        return f"traffic stood in the way waiting for {full}, which could take only {room}"
    return f"{full} could take only {room}"


def _offers(step: Step, index: int, node: NodeState) -> Iterator[Block]:
    inputs, outputs = step.layout.inputs[index], step.layout.outputs[index]
    rows = [
        [name, "demand", amount(demand.sum()), demand_reason(step, link)]
        for name, link, demand in zip(node.inputs, inputs, node.demand, strict=True)
    ]
    rows += [
        [name, "supply", amount(supply), supply_reason(step, link)]
        for name, link, supply in zip(node.outputs, outputs, node.supply, strict=True)
    ]
    yield Table(["link", "sent", "veh/h", "set by"], rows, align="<<><")
    for link in inputs:
        if link in step.layout.origins and (meter := step.control_of(link)):
            yield f"Meter: {meter.sentence}"


def _flows(step: Step, node: NodeState, moves: list[Movement]) -> Iterator[Block]:
    rows = [
        [move.input, move.output, amount(move.demand), amount(move.flow), limit_words(move)]
        for move in moves
    ]
    yield Table(["from", "to", "demand", "flow", "limited by"], rows, align="<<>><")
    for output in node.outputs:
        into = [move for move in moves if move.output == output]
        if any(move.limit == "supply" for move in into):
            yield _full_output(node, into)
    for move in moves:
        if move.blocks:
            queues = listed(
                f"for {block.output} blocked {_lanes(step, move, block)}" for block in move.blocks
            )
            also = ", before its own output filled" if move.limit == "supply" else ""
            yield f"FIFO: from {move.input} to {move.output}, traffic waiting {queues}{also}."


def limit_words(move: Movement) -> str:
    if move.limit == "fifo":
        return f"FIFO block by {listed(block.output for block in move.blocks)}"
    return "its demand" if move.limit == "demand" else f"supply of {move.output}"


def _full_output(node: NodeState, into: list[Movement]) -> str:
    output = into[0].output
    supply, asked = node.supply[node.outputs.index(output)], sum(move.demand for move in into)
    sentence = f"Supply: {output} could take {amount(supply)} of the {amount(asked)} bound for it."
    if len(into) == 1 or not supply:
        return sentence
    claims = []
    for move in into:
        i = node.inputs.index(move.input)
        share = move.demand / node.demand[i].sum()
        part = "" if isclose(share, 1) else f" × {percent(share)} bound here"
        served = "all it asked" if move.limit == "demand" else amount(move.flow)
        claim = f"{node.priority[i]:,.6g}{part}" if node.priority[i] else "0, so served last"
        claims.append(f"{move.input} (priority {claim}) got {served}")
    return f"{sentence} Its inputs fill it at rates set by their priorities: {listed(claims)}."


def _lanes(step: Step, move: Movement, block: FifoBlock) -> str:
    """Lane numbers where the interval falls on lane lines of the input, or else its share."""
    if block.high - block.low >= 1:
        return "all its lanes"
    link, output = step.layout.index[move.input], step.layout.index[move.output]
    lanes = float(step.road.lanes[link])
    ends = [block.low * lanes, block.high * lanes, lanes]
    whole = all(isclose(end, round(end), abs_tol=0.01) for end in ends)
    first, last = round(ends[0]) + 1, round(ends[1])
    if whole and first <= last and output == step.layout.home_lane(link):
        which = f"lane {last}" if first == last else f"lanes {first} to {last}"
        return f"{which} of {lanes:.0f}, counted from the left"
    return f"{percent(block.high - block.low)} of its lanes, [{block.low:.3g}, {block.high:.3g}]"
