"""The dynamic split ratio solver of Appendix B, with the inertia coefficient of section 4.2.

A movement's `ratio` is β̃, its `unassigned` is β̄, and its `weight` is its part of β̄ in γ.
"""

import numpy as np

from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.records import AUTO_INERTIA, CRUMB, Floats, Inlet, Movement, Outlet, Records
from mlsim_des.model.road import Junction

_MOST_ITERATIONS = 100
_TOLERANCE = 1e-9

# Layers of the working array, by input and output: S̃_ij, p̃_ij, and whether i is in U_j.
_DEMAND, _PRIORITY, _CHOOSES = range(3)


@outer_kernel
def balance(junction: Junction, work: Floats) -> None:
    """Reads the movements' demands and the supplies; writes the movements' ratios."""
    movements, inlets, outlets = junction.movements, junction.inlets, junction.outlets
    _regularize_priorities(inlets)
    _hold_in_lane(movements, inlets, outlets)
    for i in range(len(inlets)):
        for j in range(len(outlets)):
            work[_CHOOSES, i, j] = 0.0
    for move in movements:
        if move.free * move.demand > 0:
            work[_CHOOSES, move.input, move.output] = 1.0

    for _ in range(_MOST_ITERATIONS):
        highest = _orient(junction, work)
        index, lowest = _least_served(junction, work)
        if index < 0 or not lowest < highest * (1 - _TOLERANCE):
            break
        move = movements[index]
        i, j = move.input, move.output
        needed = highest * work[_PRIORITY, i, j] * outlets[j].supply / junction.outlets[j].rate
        step = (needed - work[_DEMAND, i, j]) / (move.unassigned * move.demand)  # equation B.6
        if not step > 0:
            break
        step = min(step, move.unassigned)
        move.ratio += step
        for sibling in range(move.first, move.end):
            movements[sibling].unassigned -= step if movements[sibling].free > 0 else 0.0

    _assign_in_proportion(junction)


@kernel
def _regularize_priorities(inlets: Records[Inlet]) -> None:
    """Equation B.2. Reads the priorities; writes each inlet's `pace`."""
    total, zeros, count = 0.0, 0, len(inlets)
    for inlet in inlets:
        total += inlet.priority
        zeros += inlet.priority == 0
    for inlet in inlets:
        share = inlet.priority / total if total > 0 else 0.0
        inlet.pace = share * (count - zeros) / count + zeros / count**2


@kernel
def _hold_in_lane(
    movements: Records[Movement], inlets: Records[Inlet], outlets: Records[Outlet]
) -> None:
    """Equation 4.8: λ = s + (1 - s) / |V| for the own lane, where s is the inertia.

    A movement's `held` keeps s for the last step.

    Reads the inertia; writes each movement's first ratio, and its weight.
    """
    favoured = _least_loaded_lane(movements, inlets, outlets)
    for move in movements:
        own = inlets[move.input].own
        choices, may_stay = 0, False
        for sibling in range(move.first, move.end):
            choices += movements[sibling].free > 0
            may_stay |= movements[sibling].free > 0 and movements[sibling].output == own
        held = move.inertia if may_stay else 0.0
        if held == AUTO_INERTIA:
            held = 1.0 if own == favoured else 0.0
        stays = held if move.output == own else 0.0
        move.ratio, move.unassigned, move.held = move.fixed, move.free, held
        move.weight = (1 - held) / choices + stays if move.free > 0 else 0.0


@kernel
def _least_loaded_lane(
    movements: Records[Movement], inlets: Records[Inlet], outlets: Records[Outlet]
) -> int:
    """Reads equation 4.10, over outputs: where a lane starts, the emptiest may have no input."""
    favoured, lowest = -1, np.inf
    for j, outlet in enumerate(outlets):
        load, is_open = 0.0, False
        for move in movements:
            load += move.fixed * move.demand if move.output == j else 0.0
            if move.output == j and move.free > 0:
                is_open = True
                load += move.free * move.demand if inlets[move.input].own == j else 0.0
        if is_open and outlet.supply > CRUMB and load / outlet.supply < lowest * (1 - _TOLERANCE):
            favoured, lowest = j, load / outlet.supply
    return favoured


@kernel
def _orient(junction: Junction, work: Floats) -> float:
    """Steps 4 to 6. Reads the ratios; writes the oriented demands and priorities. Returns μ^+."""
    movements, inlets, outlets = junction.movements, junction.inlets, junction.outlets
    for i, inlet in enumerate(inlets):
        inlet.demand = 0.0
        for j in range(len(outlets)):
            work[_DEMAND, i, j] = work[_PRIORITY, i, j] = 0.0
    for move in movements:
        likely = (move.ratio + move.unassigned * move.weight) * move.demand
        work[_DEMAND, move.input, move.output] += move.ratio * move.demand
        work[_PRIORITY, move.input, move.output] += likely
        inlets[move.input].demand += likely
    highest = 0.0
    for j, outlet in enumerate(outlets):
        outlet.load = outlet.rate = 0.0  # `rate` holds the sum of p̃_ij over U_j
        for i, inlet in enumerate(inlets):
            if inlet.demand > 0:
                work[_PRIORITY, i, j] = inlet.pace * (work[_PRIORITY, i, j] / inlet.demand)
            outlet.load += work[_DEMAND, i, j]
            outlet.rate += work[_PRIORITY, i, j] * work[_CHOOSES, i, j]
        for i in range(len(inlets)):
            if work[_PRIORITY, i, j] > 0 and outlet.supply > CRUMB:
                highest = max(highest, _oriented_ratio(junction, i, j, work))
    return highest


@kernel
def _oriented_ratio(junction: Junction, i: int, j: int, work: Floats) -> float:
    """Reads the oriented demand over the supply, from input i to output j."""
    priorities = junction.outlets[j].rate / work[_PRIORITY, i, j]
    return float(work[_DEMAND, i, j] / junction.outlets[j].supply * priorities)


@kernel
def _least_served(junction: Junction, work: Floats) -> tuple[int, float]:
    """Steps 7 to 9. Reads which movement to assign next, and its ratio μ^-."""
    movements, outlets = junction.movements, junction.outlets
    chosen, lowest, lowest_load, least_left = -1, np.inf, np.inf, np.inf
    for index, move in enumerate(movements):
        i, j, outlet = move.input, move.output, outlets[move.output]
        left = move.unassigned * move.demand
        if left * move.weight > 0 and outlet.supply > CRUMB and work[_PRIORITY, i, j] > 0:
            ratio, load = _oriented_ratio(junction, i, j, work), outlet.load / outlet.supply
            if ratio < lowest * (1 - _TOLERANCE):
                better = True
            elif chosen < 0 or ratio > lowest * (1 + _TOLERANCE):
                better = False
            elif j == movements[chosen].output:
                better = left < least_left
            else:
                better = load < lowest_load
            if better:
                chosen, lowest, lowest_load, least_left = index, ratio, load, left
    return chosen, lowest


@kernel
def _assign_in_proportion(junction: Junction) -> None:
    """Equation B.5: the remainder adds to each output in proportion to its supply.

    Inertia's share stays in its lane. An input that stays whole counts towards its lane's part.

    Reads what is unassigned; writes the ratios.
    """
    inlets, outlets, movements = junction
    for outlet in outlets:
        outlet.room = outlet.rate = 0.0  # what stays there, and whether it is open
    remainder = supply = 0.0
    for move in movements:
        if move.free > 0:
            outlets[move.output].rate = 1.0
            remainder += move.unassigned * move.demand if move.output == move.home else 0.0
            if move.output == inlets[move.input].own and move.held == 1:
                outlets[move.output].room += move.unassigned * move.demand
    for j in range(len(outlets)):
        supply += outlets[j].supply * outlets[j].rate
    for j in range(len(outlets)):
        part = outlets[j].supply / supply if supply > CRUMB else 0.0
        outlets[j].room = max(0.0, part - outlets[j].room / remainder) if remainder > 0 else part
    for move in movements:
        total, choices = 0.0, 0
        for sibling in range(move.first, move.end):
            if movements[sibling].free > 0:
                total, choices = total + outlets[movements[sibling].output].room, choices + 1
        if move.free > 0:
            share = outlets[move.output].room / total if total > 0 else 1 / choices
            stays = move.held if move.output == inlets[move.input].own else 0.0
            move.ratio += (stays + (1 - move.held) * share) * move.unassigned
