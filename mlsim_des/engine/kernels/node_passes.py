"""The nodes' part of a step. They know their links only by `road.supplies` and `road.flows`.

Every movement is first taken to flow whole, in one pass along the road. A node is then worked in
detail only where something is in its way, such as a short supply.
"""

from mlsim_des.engine.kernels.link_passes import plain_stocks
from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel, vector_kernel
from mlsim_des.model.entry import count_entered, release
from mlsim_des.model.exits import relabel
from mlsim_des.model.junction import (
    drop_capacity,
    junction_of,
    load_movements,
    ration,
    read_outputs,
    write_loads,
)
from mlsim_des.model.lane_choice import choose_by_ratios
from mlsim_des.model.lane_choice.equalize import choosers, equalize_pair, leaving, note_surplus
from mlsim_des.model.lane_choice.look_ahead import move_at_pair, move_by_ratios, wanted_move
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.movements import sum_loads
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import (
    EQUALIZE,
    JOINS_MANAGED,
    LAST,
    NO_PAYERS,
    OPEN_MANY,
    OPEN_PAIR,
    Floats,
    LinkSpan,
    Movement,
    Node,
    NodeSpan,
    Records,
)
from mlsim_des.model.road import Junction, Road
from mlsim_des.model.tolls import charge_entry, charge_riders, offer_tolls


@kernel
def resolve_flows(road: Road, span: NodeSpan, choice_work: Floats | None) -> None:
    """Reads the demands, supplies and split ratios; writes the flows, and counts lane changes.

    `choice_work` is None on a road whose only lane choice is `equalize` between pairs of outputs,
    which spares compiling the others.
    """
    head, tail = road.nodes[span.first], road.nodes[span.end - 1]
    load_outputs(road, span)
    changing = 0
    if _chooses_by_pairs(road, span):
        changing = _choose_at_pairs(road, head.first_pair, tail.end_pair)
    _find_short_nodes(road, span)
    _change_lanes(road, changing)
    _count_forced_changes(road, head.first_forced, tail.end_forced)
    _resolve_in_detail(road, span, choice_work)
    if road.rules[0].charges_riders:
        charge_riders(road, span)
    relabel(road.draws, head.first_draw, tail.end_draw, road.flows[rows.INFLOW])


@outer_kernel
def begin_nodes(road: Road, span: NodeSpan) -> None:
    """Reads the nodes' tasks; writes the list of those that are always worked in detail."""
    least_task = OPEN_MANY if _chooses_by_pairs(road, span) else OPEN_PAIR
    count = 0
    for n in range(span.first, span.end):
        node = road.nodes[n]
        is_detailed = node.has_entry | (node.task >= least_task)
        is_detailed |= road.rules[0].charges_riders & node.tolled & (node.task >= OPEN_PAIR)
        road.is_detailed[n] = is_detailed
        road.detailed_nodes[count] = n
        count += is_detailed
    span.always_detailed = span.detailed = count


@kernel
def _chooses_by_pairs(road: Road, span: NodeSpan) -> bool:
    """Reads whether lane choice is the usual one, which needs no work in detail."""
    return (road.rules[0].lane_choice == EQUALIZE) & (not span.user_chooses)


# Before lane choice


@kernel
def load_outputs(road: Road, span: NodeSpan) -> None:
    """Reads the demands; writes each output's load and inflows, as if all passed in its lane."""
    head, tail, rules = road.nodes[span.first], road.nodes[span.end - 1], road.rules[0]
    if rules.has_stuck:
        for inputs in road.port_spans[span.inputs : span.outputs]:
            _hold_stuck(road.flows, road.stock_splits, inputs)
    for outputs in road.port_spans[span.outputs : span.end_ports]:
        _load_along(road.supplies, road.flows, road.stock_splits, outputs)
    _load_turns(road, head.first_turn, tail.end_turn)
    if rules.has_tolled:
        offer_tolls(road, span)


@vector_kernel
def _hold_stuck(flows: Floats, stock_splits: Floats, inputs: LinkSpan) -> None:
    """Reads which stocks have nowhere to go; writes their demands as 0."""
    for c in range(inputs.classes):
        plain = plain_stocks(inputs, c)
        for stock in range(plain + inputs.first, plain + inputs.sinks):
            _hold(flows, stock_splits, stock)
    for stock in range(inputs.first_extra, inputs.end_extra):
        _hold(flows, stock_splits, stock)


@kernel
def _hold(flows: Floats, stock_splits: Floats, stock: int) -> None:
    """Reads and writes the same, for one stock."""
    cars = flows[rows.DEMAND, stock] * stock_splits[rows.MAY_LEAVE, stock]
    flows[rows.DEMAND, stock] = flows[rows.OUTFLOW, stock] = cars


@vector_kernel
def _load_along(supplies: Floats, flows: Floats, stock_splits: Floats, outputs: LinkSpan) -> None:
    """Reads the demands just behind some outputs; writes the start of their inflows and loads."""
    for link in range(outputs.first, outputs.end):
        supplies[rows.LOAD, link] = 0.0
    for c in range(outputs.classes):
        plain = plain_stocks(outputs, c)
        for link in range(outputs.first, outputs.end):
            stock = plain + link
            near = _part(stock_splits[rows.FROM_NEAR, stock], flows[rows.DEMAND, stock - 1])
            far = _part(stock_splits[rows.FROM_FAR, stock], flows[rows.DEMAND, stock - 2])
            flows[rows.INFLOW, stock] = near + far
            supplies[rows.LOAD, link] += near + far
    for stock in range(outputs.first_extra, outputs.end_extra):
        flows[rows.INFLOW, stock] = 0.0


@kernel
def _part(ratio: float, demand: float) -> float:
    """Where the ratio is 0 the demand is another node's business, whatever it is."""
    return ratio * demand if ratio != 0 else 0.0


@outer_kernel
def _load_turns(road: Road, first: int, end: int) -> None:
    """Reads the demands of the turns first:end; writes them onto the inflows and loads."""
    flows, supplies = road.flows, road.supplies
    for turn in road.turns[first:end]:
        load, ratio, source, target = (
            supplies[rows.LOAD, turn.link],
            turn.ratio,
            turn.source,
            turn.target,
        )
        for k in range(turn.stocks):
            cars = ratio * flows[rows.DEMAND, source + k]
            flows[rows.INFLOW, target + k] += cars
            load += cars
        supplies[rows.LOAD, turn.link] = load


# Where nothing is in the way


@kernel
def _choose_at_pairs(road: Road, first: int, end: int) -> int:
    """Reads the pairs first:end; writes their moves. Returns how many are in the list of them."""
    count = _equalize_pairs(road, first, end)
    return _look_ahead_at_pairs(road, first, end, count) if road.rules[0].looks_ahead else count


@outer_kernel
def _look_ahead_at_pairs(road: Road, first: int, end: int, count: int) -> int:
    """Reads the outlooks of the pairs first:end; writes the further moves, and lists new ones."""
    for index in range(first, end):
        pair = road.pairs[index]
        if pair.gp_outlet == LAST or not road.outlooks[pair.gp_outlet].is_known:
            continue
        gp, lane = road.outlooks[pair.gp_outlet], road.outlooks[pair.lane_outlet]
        lane.moved_in = cars = wanted_move(gp, lane, road.supplies)
        if cars == 0:
            continue
        road.changing_pairs[count] = index
        count += pair.fraction == 0
        sign = 1.0 if pair.one == gp.link else -1.0
        moved = move_at_pair(pair, road.choices, sign * cars, road.supplies, road.flows)
        lane.moved_in = sign * moved
    return count


@outer_kernel
def _equalize_pairs(road: Road, first: int, end: int) -> int:
    """Reads the loads and supplies of the pairs first:end; writes the moves that even them.

    Returns how many pairs it has listed in `road.changing_pairs`. Each loop lists what the next has
    to do, which leaves the processor no branches to guess.
    """
    pairs, changing, supplies, uneven, count = road.pairs, road.changing_pairs, road.supplies, 0, 0
    for index in range(first, end):
        changing[uneven] = index
        uneven += note_surplus(pairs[index], supplies)
    for place in range(uneven):
        changing[count] = index = changing[place]
        count += equalize_pair(pairs[index], road.choices, supplies, road.flows)
    return count


@kernel
def _find_short_nodes(road: Road, span: NodeSpan) -> None:
    """Reads the loads and supplies; writes the list of the nodes to work in detail in this step."""
    for place in range(span.always_detailed, span.detailed):
        road.is_detailed[road.detailed_nodes[place]] = False
    count = span.always_detailed
    for outputs in road.port_spans[span.outputs : span.end_ports]:
        count = _find_short_outputs(road, outputs, count)
    span.detailed = count


@outer_kernel
def _find_short_outputs(road: Road, outputs: LinkSpan, count: int) -> int:
    """Reads the same for some outputs; writes their nodes after the first `count` in the list.

    An input that has an output to itself needs no node model: its flows are cut to the supply here.
    """
    supplies, flows, connections = road.supplies, road.flows, road.connections
    for link in range(outputs.first, outputs.end):
        load = supplies[rows.LOAD, link]
        if load <= supplies[rows.SUPPLY, link]:
            continue
        output = connections[link]
        if output.feeder == LAST:
            road.detailed_nodes[count] = output.node_before
            count += not road.is_detailed[output.node_before]
            road.is_detailed[output.node_before] = True
            continue
        share, feeder = served_share(load, drop_capacity(supplies, link, load)), output.feeder
        for c in range(outputs.classes):
            plain = plain_stocks(outputs, c)
            flows[rows.OUTFLOW, plain + feeder] *= share
            flows[rows.INFLOW, plain + link] *= share
        for stock in range(connections[feeder].first_extra, connections[feeder].end_extra):
            flows[rows.OUTFLOW, stock] *= share
        for stock in range(output.first_extra, output.end_extra):
            flows[rows.INFLOW, stock] *= share
    return count


@outer_kernel
def _change_lanes(road: Road, count: int) -> None:
    """Reads the moves of the first `count` changing pairs; writes the inflows, and the counts."""
    choices, flows = road.choices, road.flows
    for place in range(count):
        pair = road.pairs[road.changing_pairs[place]]
        if road.is_detailed[pair.node]:
            continue
        fraction = abs(pair.fraction)
        first, end = choosers(pair, pair.fraction)
        for choice in choices[first:end]:
            cars = leaving(fraction, choice.inertia, choice.free, flows[rows.DEMAND, choice.source])
            flows[rows.INFLOW, choice.target] = max(0.0, flows[rows.INFLOW, choice.target] - cars)
            flows[rows.INFLOW, choice.away_target] += cars
            _count(road, pair.node, choice.away_change, cars * choice.per_car, choice.payers)
            _count(road, pair.node, choice.change, -cars * choice.per_car, choice.payers)


@outer_kernel
def _count_forced_changes(road: Road, first: int, end: int) -> None:
    """Reads the demands of the forced changes first:end; writes the nodes' counts."""
    for forced in road.forced_changes[first:end]:
        cars = road.flows[rows.DEMAND, forced.source]
        if cars > 0 and not road.is_detailed[forced.node]:
            vehicles = forced.ratio * cars * forced.per_car
            _count(road, forced.node, forced.change, vehicles, forced.payers)


# Movement by movement


@outer_kernel
def _resolve_in_detail(road: Road, span: NodeSpan, choice_work: Floats | None) -> None:
    """Reads the listed nodes' demands and supplies; writes their movements, flows and counts."""
    supplies, flows = road.supplies, road.flows
    for place in range(span.detailed):
        n = road.detailed_nodes[place]
        node = road.nodes[n]
        junction = junction_of(road, node)
        if node.task >= OPEN_PAIR and span.user_chooses:
            sum_loads(junction.movements, junction.outlets)
            write_loads(junction.outlets, supplies)
        elif node.task < OPEN_PAIR or not _choose_by_ratios(road, node, junction, choice_work):
            load_movements(node, junction.movements, road.pairs, road.choices, flows)
        if node.has_entry:
            release(junction, flows[rows.DEMAND])
            write_loads(junction.outlets, supplies)
        node.rationed = ration(junction, supplies, road.restrictions, road.work)
        if node.has_entry:
            count_entered(junction)
        _pass_movements(road, n, junction.movements)


@kernel
def _choose_by_ratios(road: Road, node: Node, junction: Junction, work: Floats | None) -> bool:
    """Reads the demands; writes the cars bound each way. Returns False if a pair does that."""
    if work is None:
        return False
    rules, crossing, demands = road.rules[0], road.crossings[node.number], road.flows[rows.DEMAND]
    for method in (rules.lane_choice, EQUALIZE):
        if method == EQUALIZE and node.task != OPEN_MANY:
            break
        read_outputs(junction.outlets, road.supplies)
        choose_by_ratios(junction, method, rules, crossing, demands, work)
        is_short = False
        for outlet in junction.outlets:
            is_short |= BELOW_ROUND_OFF * outlet.load > outlet.supply
        # Where there is a queue to enter, drivers go by the waits.
        if method == EQUALIZE or not ((node.has_entry or node.converts_lane) and is_short):
            write_loads(junction.outlets, road.supplies)
            if node.gp >= 0 and road.outlooks[node.first_outlet + node.gp].is_known:
                _look_ahead_by_ratios(road, node, junction)
            return True
    if rules.lane_choice != EQUALIZE:
        _choose_at_pairs(road, node.first_pair, node.end_pair)
    return False


@kernel
def _look_ahead_by_ratios(road: Road, node: Node, junction: Junction) -> None:
    """Reads a node's outlooks; writes the further move to its movements and its loads."""
    gp = road.outlooks[node.first_outlet + node.gp]
    lane = road.outlooks[node.first_outlet + node.lane]
    cars = wanted_move(gp, lane, road.supplies)
    if cars > 0:
        lane.moved_in = move_by_ratios(junction.movements, node.gp, node.lane, cars)
    else:
        lane.moved_in = -move_by_ratios(junction.movements, node.lane, node.gp, -cars)
    road.supplies[rows.LOAD, gp.link] -= lane.moved_in
    road.supplies[rows.LOAD, lane.link] += lane.moved_in


@kernel
def _pass_movements(road: Road, n: int, movements: Records[Movement]) -> None:
    """Reads the cars that each movement passes; writes the flows, and the node's counts."""
    flows = road.flows
    for move in movements:
        flows[rows.OUTFLOW, move.source] = flows[rows.INFLOW, move.target] = 0.0
    for move in movements:
        cars = move.cars
        flows[rows.OUTFLOW, move.source] += cars
        flows[rows.INFLOW, move.target] += cars
        _count(road, n, move.change, cars * move.per_car, move.payers)


@kernel
def _count(road: Road, n: int, change: int, vehicles: float, payers: int) -> None:
    """Writes a node's counts of lane changes. `payers` is the vehicles' class, if they pay."""
    if change == JOINS_MANAGED:
        road.crossings[n].joined += vehicles
        if payers != NO_PAYERS:
            charge_entry(road, n, payers, vehicles)
    elif change:
        road.crossings[n].left += vehicles
