"""Move the least free traffic that makes the outputs' demand-to-supply ratios equal."""

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.records import Choice, Floats, Movement, Outlet, Pair, Records
from mlsim_des.model.road import Junction

_MOST_SWEEPS = 200
_LEAST_SUPPLY = 1e-300
_SETTLED = 1e-13
_NOTHING = 1e-15  # what is left of a class that has moved over, which is not worth a move


@kernel
def excess(load: float, supply: float, other_load: float, other_supply: float) -> float:
    """The cars that must move from one output to another to even their load over supply."""
    imbalance = load * other_supply - other_load * supply
    return imbalance / max(supply + other_supply, _LEAST_SUPPLY)


@kernel
def note_surplus(pair: Pair, supplies: Floats) -> bool:
    """Reads a pair's loads and supplies; writes its surplus. Returns if that is over round-off."""
    load, other_load = supplies[rows.LOAD, pair.one], supplies[rows.LOAD, pair.other]
    supply, other_supply = supplies[rows.SUPPLY, pair.one], supplies[rows.SUPPLY, pair.other]
    pair.surplus, pair.fraction = excess(load, supply, other_load, other_supply), 0.0
    return bool(abs(pair.surplus) > _SETTLED * load)


@kernel
def equalize_pair(pair: Pair, choices: Records[Choice], supplies: Floats, flows: Floats) -> bool:
    """Two open outputs, as at every node of a corridor: one move is exact.

    Reads the surplus and the demands. Writes the loads, and the fraction of the free traffic that
    goes. Returns if any does.
    """
    surplus = pair.surplus
    first, end = choosers(pair, surplus)
    movable = mobile = 0.0
    for index in range(first, end):
        choice = choices[index]
        cars = flows[rows.DEMAND, choice.source]
        movable += choice.free * cars
        mobile += leaving(1.0, choice.inertia, choice.free, cars)
    moves = mobile > _NOTHING
    fraction = max(-1.0, min(1.0, surplus / max(movable, _NOTHING)))
    pair.fraction = fraction = fraction if moves else 0.0
    supplies[rows.LOAD, pair.one] -= fraction * mobile
    supplies[rows.LOAD, pair.other] += fraction * mobile
    return moves


@kernel
def choosers(pair: Pair, direction: float) -> tuple[int, int]:
    """Reads the choices of those who would leave `one` if `direction` > 0, or else `other`."""
    return (pair.first, pair.middle) if direction > 0 else (pair.middle, pair.end)


@kernel
def leaving(fraction: float, inertia: float, free: float, cars: float) -> float:
    """The cars of one stock that change lanes. Inertia holds its share of the move back."""
    return fraction * (1 - inertia) * (free * cars)


@outer_kernel
def equalize_many(junction: Junction) -> None:
    """More open outputs: even them pair by pair until nothing moves.

    Reads the loads and the supplies; writes the movements' ratios.
    """
    outlets, total = junction.outlets, 0.0
    for outlet in outlets:
        total += outlet.load
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for loaded in range(len(outlets)):
            for spare in range(len(outlets)):
                here, there = outlets[loaded], outlets[spare]
                surplus = excess(here.load, here.supply, there.load, there.supply)
                if surplus > 0:
                    moved += _shift(junction.movements, outlets, loaded, spare, surplus)
        if moved <= _SETTLED * total:
            break
    for index in range(len(junction.movements)):
        move = junction.movements[index]
        move.ratio += max(move.inertia, 0.0) * (junction.movements[index].start - move.ratio)


@kernel
def _shift(
    movements: Records[Movement], outlets: Records[Outlet], loaded: int, spare: int, surplus: float
) -> float:
    """Reads who may move between two outputs; writes their ratios and the two loads."""
    movable = 0.0
    for move in movements:
        move.unassigned = 0.0
        if move.output == loaded and move.free > 0:
            for index in range(move.first, move.end):
                if movements[index].output == spare and movements[index].free > 0:
                    move.unassigned = max(0.0, move.ratio - move.fixed)
        movable += move.unassigned * move.demand
    if movable <= 0:
        return 0.0
    fraction = min(1.0, surplus / movable)
    for move in movements:
        move.ratio -= fraction * move.unassigned
        for index in range(move.first, move.end):
            if movements[index].output == spare:
                movements[index].ratio += fraction * move.unassigned
    outlets[loaded].load -= fraction * movable
    outlets[spare].load += fraction * movable
    return fraction * movable
