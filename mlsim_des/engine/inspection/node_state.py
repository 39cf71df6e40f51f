"""What a node did in the last step."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from mlsim_des.engine.node_tables import NodeTables
from mlsim_des.engine.run import Run
from mlsim_des.errors import ScenarioError
from mlsim_des.model import records, rows
from mlsim_des.model.access import SPLIT_RULES
from mlsim_des.model.junction import load_movements
from mlsim_des.model.records import Floats
from mlsim_des.model.standalone_node import solve_node
from mlsim_des.scenario.network.layout import Layout


@dataclass(frozen=True)
class NodeState:
    """A node's last step, in cars an hour, by M inputs, N outputs and C commodities.

    Attributes:
        id: Its name.
        inputs: The ids of its inputs.
        outputs: The ids of its outputs.
        commodities: The vehicle classes; under gated access, once for each destination label.
        demand: [M, C].
        supply: [N], after any capacity drop.
        priority: [M].
        is_open: [M, N, C]: the share of the commodity that lane choice could send this way.
        start: [M, N, C]: the split ratios before lane choice.
        splits: [M, N, C]: those after it.
        flows: [M, N, C].
        restrictions: [M, N (blocker), N, 2].
        filled_at: [N]: when each output filled, in the node model's own time, or infinity.
        ended_at: [M]: when each input stopped. An output that filled before then has held it up.
        stopped_at: [M, N]: when each movement last flowed.
    """

    id: str
    inputs: list[str]
    outputs: list[str]
    commodities: list[str]
    demand: Floats
    supply: Floats
    priority: Floats
    is_open: Floats
    start: Floats
    splits: Floats
    flows: Floats
    restrictions: Floats
    filled_at: Floats
    ended_at: Floats
    stopped_at: Floats = field(default_factory=lambda: np.zeros((0, 0)))


def find_node(layout: Layout, name: str) -> int:
    """A node by its id, the one at the upstream end of a segment or link, or a ramp's."""
    if name not in layout.node_index and layout.index.get(name) in layout.origins:
        return layout.node_after[layout.index[name]]
    return layout.named_node(name)


def node_state(run: Run, name: str) -> NodeState:
    plan, hours = run.plan, run.plan.grid.step_hours
    index = find_node(plan.layout, name)
    if not run.explains:
        raise ScenarioError("the nodes have not resolved their flows yet. Take a step first.")
    node = NodeTables(plan, run.state, index)
    moves, priority = node.movements, node.inlets["priority"].copy()
    supply = run.state.supplies[rows.SUPPLY, node.outputs]
    wanted, passed = _movements(run, node)
    ratios = np.divide(wanted, node.offered, out=moves["start"].copy(), where=node.offered > 0)
    restrictions = run.state.restrictions[plan.layout.inputs[index], : len(supply), : len(supply)]
    # The engine runs the node model only where it must, so it is asked here for its timing.
    solution = solve_node(node.table(wanted), priority, supply, restrictions)
    return NodeState(
        id=plan.layout.nodes[index].id,
        inputs=plan.layout.nodes[index].inputs,
        outputs=plan.layout.nodes[index].outputs,
        commodities=node.commodities,
        demand=node.demand / hours,
        supply=np.where(supply < records.UNLIMITED, supply / hours, inf),
        priority=priority,
        is_open=node.ratios(node.movements["free"]),
        start=node.ratios(moves["start"]),
        splits=node.ratios(ratios),
        flows=node.table(passed) / hours,
        restrictions=restrictions,
        filled_at=solution.filled_at,
        ended_at=solution.ended_at,
        stopped_at=solution.stopped_at,
    )


def _movements(run: Run, node: NodeTables) -> tuple[Floats, Floats]:
    """The cars that were bound each way, and those that flowed."""
    state = run.state
    moves, flows = node.movements.copy(), state.flows
    if state.is_detailed[node.node["number"]]:
        return moves["wanted" if node.node["rationed"] else "cars"], moves["cars"]
    record = np.array([node.node]).view(np.recarray)[0]
    pairs, choices = state.pairs.view(np.recarray), state.choices.view(np.recarray)
    load_movements(record, moves.view(np.recarray), pairs, choices, flows)
    is_parallel = node.node["task"] == records.PARALLEL
    return moves["cars"], flows[rows.OUTFLOW, moves["source"]] if is_parallel else moves["cars"]


@dataclass(frozen=True)
class LookAhead:
    """What drivers at a node expected, up to their next chance to change lane group."""

    up_to: str
    """The node at which that is."""
    gp_minutes: float
    lane_minutes: float
    gp_discharge: float
    """The cars an hour that get through from here. It is infinite for a look at one cell."""
    lane_discharge: float
    moved_in: float
    """The cars an hour that this moved into the lane, or if negative out of it."""


def look_ahead(run: Run, index: int) -> LookAhead | None:
    node, layout, hours = run.state.nodes[index], run.plan.layout, run.plan.grid.step_hours
    gp, lane = (run.state.outlooks[node["first_outlet"] + node[key]] for key in ("gp", "lane"))
    if min(node["gp"], node["lane"]) < 0 or not lane["is_known"] or run.own.lane_choice:
        return None
    sees_queues = bool(lane["wait_per_car"])
    return LookAhead(
        up_to=layout.nodes[layout.node_after[int(gp["last"])]].id,
        gp_minutes=float(60 * hours * (gp["time"] + gp["wait"])),
        lane_minutes=float(60 * hours * (lane["time"] + lane["wait"])),
        gp_discharge=float(gp["discharge"] / hours) if sees_queues else inf,
        lane_discharge=float(lane["discharge"] / hours) if sees_queues else inf,
        moved_in=float(lane["moved_in"] / hours),
    )


def split_rules(run: Run, index: int) -> dict[tuple[int, int, int], str]:
    """The rule that set each split ratio, by input, output and commodity.

    Beside the model's `SPLIT_RULES` it may be `open`, or `paid` for a place that was bought.
    """
    state, node = run.state, NodeTables(run.plan, run.state, index)
    moves = {(int(move["source"]), int(move["output"])): move for move in node.movements}
    rules = {}
    for i, inlet in enumerate(node.inlets):
        reasons = state.reasons[state.places_of(inlet["link"])]
        for k, stock in enumerate(state.stocks_of(inlet["link"])[: node.shape[2]].tolist()):
            for j in range(node.shape[1]):
                rule, move = SPLIT_RULES[reasons[k, j]], moves.get((stock, j))
                if move is not None and move["free"] > 0:
                    rule = "open"
                elif (
                    move is not None and move["open_share"] > 0 and inlet["kind"] == records.MANAGED
                ):
                    rule = "paid"
                elif move is not None and rule in ("policy", "gate", "closure"):
                    rule = "rest"  # a bar gives way where a vehicle would otherwise be trapped
                rules[i, j, k] = rule
    return rules
