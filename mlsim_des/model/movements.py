"""A node's split ratios as a list of movements, which leaves out those that carry nothing."""

from math import isnan

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.records import (
    FIXED,
    LAST,
    OPEN_MANY,
    OPEN_PAIR,
    PARALLEL,
    Choice,
    Connection,
    Floats,
    ForcedChange,
    Inlet,
    Movement,
    Node,
    Outlet,
    Pair,
    Records,
    Turn,
)


@outer_kernel
def add_movements(
    movements: Records[Movement], count: int, ratios: Floats, input_: int, home: int
) -> int:
    """Append one stock's movements after the first `count`, and return the new count.

    NaN in `ratios` is open. Free traffic starts in `home` if that is open, or else in the first
    output that is.

    Reads `ratios`; writes `movements`.
    """
    free, choices = 1.0, 0
    for j in range(len(ratios)):
        if not isnan(ratios[j]):
            free -= ratios[j]
        else:
            choices += 1
            home = home if isnan(ratios[home]) else j
    first = count
    for j in range(len(ratios)):
        ratio = ratios[j]
        if ratio > 0 or (isnan(ratio) and free > 0):
            move = movements[count]
            move.input, move.output, move.home = input_, j, home
            move.start = ratio if ratio > 0 else free if j == home else 0.0
            move.free = move.open_share = free if isnan(ratio) and choices > 1 else 0.0
            count += 1
    for index in range(first, count):
        movements[index].first, movements[index].end = first, count
    return count


@outer_kernel
def set_task(
    node: Node,
    movements: Records[Movement],
    inlets: Records[Inlet],
    outlets: Records[Outlet],
    connections: Records[Connection],
) -> None:
    """Reads a node's movements; writes the least work that gives its flows, and any feeders."""
    is_parallel, open_outputs = not node.has_entry, 0
    for j in range(node.first_outlet, node.end_outlet):
        link, feeder, is_open = outlets[j].link, LAST, False
        before = movements[node.first_movement]
        for index in range(node.first_movement, node.end_movement):
            move = movements[index]
            if move.link == link:
                source = inlets[node.first_inlet + move.input].link
                merges = (feeder != LAST) & (feeder != source)
                diverges = (move.input == before.input) & (move.output != before.output)
                is_parallel &= not (merges | diverges | (move.change != 0))
                feeder, is_open = source, is_open | (move.open_share > 0)
            before = move
        connections[link].feeder = feeder
        open_outputs += is_open
    for j in range(node.first_outlet, node.first_outlet if is_parallel else node.end_outlet):
        connections[outlets[j].link].feeder = LAST
    node.task = PARALLEL if is_parallel else FIXED
    if open_outputs:
        node.task = OPEN_PAIR if open_outputs == 2 else OPEN_MANY


@outer_kernel
def list_turns(
    node: Node,
    movements: Records[Movement],
    stock_splits: Floats,
    turns: Records[Turn],
    forced_changes: Records[ForcedChange],
) -> None:
    """Sort the traffic before lane choice into what goes along the road, and the rest.

    Any that changes lanes is listed once more, to be counted.

    Reads the node's movements; writes the other three.
    """
    node.end_turn, node.end_forced = node.first_turn, node.first_forced
    for index in range(node.first_movement, node.end_movement):
        move = movements[index]
        if move.start == 0:
            continue
        if move.to_plain & (move.source < move.target) & (move.target <= move.source + 2):
            is_near = move.target == move.source + 1
            stock_splits[rows.FROM_NEAR if is_near else rows.FROM_FAR, move.target] = move.start
        elif node.end_turn > node.first_turn and _continues(turns[node.end_turn - 1], move):
            turns[node.end_turn - 1].stocks += 1
        else:
            turn = turns[node.end_turn]
            turn.ratio, turn.link, turn.stocks = move.start, move.link, 1
            turn.source, turn.target = move.source, move.target
            node.end_turn += 1
        if move.change:
            forced = forced_changes[node.end_forced]
            forced.ratio, forced.per_car, forced.source = move.start, move.per_car, move.source
            forced.node, forced.change, forced.payers = node.number, move.change, move.payers
            node.end_forced += 1


@kernel
def _continues(turn: Turn, move: Movement) -> bool:
    """Reads whether a movement is a turn's, for the stocks next after its own."""
    is_next = (move.source == turn.source + turn.stocks) & (
        move.target == turn.target + turn.stocks
    )
    return is_next & (move.link == turn.link) & (move.start == turn.ratio)


@outer_kernel
def list_choices(
    node: Node,
    movements: Records[Movement],
    outlets: Records[Outlet],
    pair: Pair,
    choices: Records[Choice],
) -> None:
    """Reads an OPEN_PAIR node's movements; writes its pair, and its choices by where they start."""
    pair.node, pair.one, pair.other, pair.end = node.number, LAST, 0, pair.first
    first = node.first_movement
    for index in range(first, node.end_movement):
        move = movements[index]
        if move.open_share > 0:
            pair.one, pair.other = min(pair.one, move.link), max(pair.other, move.link)
    pair.gp_outlet = pair.lane_outlet = LAST
    if node.gp >= 0 and node.lane >= 0:
        gp, lane = node.first_outlet + node.gp, node.first_outlet + node.lane
        links = outlets[gp].link, outlets[lane].link
        if min(links[0], links[1]) == pair.one and max(links[0], links[1]) == pair.other:
            pair.gp_outlet, pair.lane_outlet = gp, lane
    for side in range(2):
        pair.middle = pair.end
        for index in range(first, node.end_movement):
            move = movements[index]
            is_free = (move.open_share > 0) & (move.output == move.home)
            if not is_free & (move.link == (pair.other if side else pair.one)):
                continue
            choice = choices[pair.end]
            choice.free, choice.inertia, choice.per_car = move.free, move.inertia, move.per_car
            choice.source, choice.target, choice.movement = move.source, move.target, index - first
            choice.change, choice.payers = move.change, move.payers
            for sibling in range(move.first, move.end):
                away = movements[first + sibling]
                if (away.open_share > 0) & (away.output != move.output):
                    choice.away, choice.away_target = sibling, away.target
                    choice.away_change = away.change
            pair.end += 1


@outer_kernel
def sum_loads(movements: Records[Movement], outlets: Records[Outlet]) -> None:
    """Reads the cars bound each way; writes the demand for each output."""
    for j in range(len(outlets)):
        outlets[j].load = 0.0
    for index in range(len(movements)):
        outlets[movements[index].output].load += movements[index].cars
