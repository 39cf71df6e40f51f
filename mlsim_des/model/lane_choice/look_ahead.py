"""Drivers who look ahead: they add to any lane choice the move that evens the times they expect.

The time to the next chance to change is the time without queues, plus the wait in them. That wait
grows while more enters a lane group than gets through it. Drivers allow for this, and so they
neither wait for a queue to form nor overshoot.
"""

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.lane_choice.equalize import choosers, leaving
from mlsim_des.model.records import CRUMB, Choice, Floats, Movement, Outlook, Pair, Records


@kernel
def wanted_move(gp: Outlook, lane: Outlook, supplies: Floats) -> float:
    """Reads two outputs' outlooks, loads and supplies. Returns the cars that move into the lane.

    It is negative for a move out of it. No one moves to a lane group that has no room.
    """
    gp_load, lane_load = supplies[rows.LOAD, gp.link], supplies[rows.LOAD, lane.link]
    saving = _unqueued_time(gp, gp_load) - _unqueued_time(lane, lane_load)
    per_car = gp.slope + lane.slope + lane.reluctance
    move = saving / per_car
    if gp.wait_per_car > 0:  # a stretch of one cell has no wait
        # Each wait is 0 or a straight line in the move, so the times meet at one of four points.
        gp_wait, lane_wait = _wait(gp, gp_load), _wait(lane, lane_load)
        in_lane = (saving - lane_wait) / (per_car + lane.wait_per_car)
        in_gp = (saving + gp_wait) / (per_car + gp.wait_per_car)
        both = (saving + gp_wait - lane_wait) / (per_car + gp.wait_per_car + lane.wait_per_car)
        move = max(min(move, in_lane), min(in_gp, both))
    gp_room = max(0.0, supplies[rows.SUPPLY, gp.link] - gp_load)
    lane_room = max(0.0, supplies[rows.SUPPLY, lane.link] - lane_load)
    return max(-gp_room, min(lane_room, move)) if abs(move) > CRUMB else 0.0


@kernel
def _unqueued_time(ahead: Outlook, load: float) -> float:
    """Reads the time at this load, if no queue held anyone up."""
    return ahead.time + ahead.slope * (load - ahead.flow)


@kernel
def _wait(ahead: Outlook, load: float) -> float:
    """Reads the wait that this load will soon lead to. It is negative while there is slack."""
    return ahead.wait + ahead.wait_per_car * (load - ahead.discharge)


@kernel
def move_at_pair(
    pair: Pair, choices: Records[Choice], cars: float, supplies: Floats, flows: Floats
) -> float:
    """Reads what `equalize` moves; writes that with `cars` more from `one` to `other`.

    Returns as many of them as are free to go.
    """
    before = pair.fraction * _mobile(pair, choices, pair.fraction, flows) if pair.fraction else 0.0
    mobile = _mobile(pair, choices, before + cars, flows)
    pair.fraction = max(-1.0, min(1.0, (before + cars) / mobile)) if mobile > CRUMB else 0.0
    moved = pair.fraction * mobile - before
    supplies[rows.LOAD, pair.one] -= moved
    supplies[rows.LOAD, pair.other] += moved
    return moved


@kernel
def _mobile(pair: Pair, choices: Records[Choice], direction: float, flows: Floats) -> float:
    """Reads how many cars could move in one direction."""
    first, end = choosers(pair, direction)
    mobile = 0.0
    for choice in choices[first:end]:
        mobile += leaving(1.0, choice.inertia, choice.free, flows[rows.DEMAND, choice.source])
    return mobile


@outer_kernel
def move_by_ratios(movements: Records[Movement], source: int, target: int, cars: float) -> float:
    """Reads what another model has chosen; writes that with `cars` more between two outputs.

    Returns as many of them as are free to go.
    """
    mobile = 0.0
    for move in movements:
        move.unassigned = 0.0
        if move.output == source and move.free > 0 and _sibling(movements, move, target) >= 0:
            held = max(move.inertia, 0.0) * move.free if move.output == move.home else 0.0
            move.unassigned = max(0.0, move.cars - (move.fixed + held) * move.demand)
            mobile += move.unassigned
    if mobile <= CRUMB:
        return 0.0
    fraction = min(1.0, cars / mobile)
    for move in movements:
        if move.unassigned > 0:
            move.cars -= fraction * move.unassigned
            movements[_sibling(movements, move, target)].cars += fraction * move.unassigned
    return fraction * mobile


@kernel
def _sibling(movements: Records[Movement], move: Movement, output: int) -> int:
    """Reads which movement takes the same stock to an output by choice, or else gives -1."""
    found = -1
    for index in range(move.first, move.end):
        if movements[index].output == output and movements[index].free > 0:
            found = index
    return found
