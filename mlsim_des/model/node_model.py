"""The node model, with priorities and partial FIFO (section 3.2.2).

Input i runs for a time S_i / p_i. While it runs, movement ij flows at the rate
p_i (D_ij / S_i) (1 - b_ij), where b_ij is the part of its lanes that full outputs block.
Rates change only when an input ends or an output fills, so the model jumps between those moments.
"""

import numpy as np

from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.records import CRUMB, UNLIMITED, Floats, Inlet, Movement, Outlet, Records

WANTED, PASSED, RATE, STOPPED = range(4)
"""The layers of a node's working array, each by input and output: D_ij, f_ij, f_ij's rate, and
when it last flowed, in the model's own time."""
WORK_LAYERS = 4

_NEGLIGIBLE_PRIORITY = 1e-100
_LEAST_DEMAND = 1e-200


@outer_kernel
def share_supply(
    inlets: Records[Inlet], outlets: Records[Outlet], restrictions: Floats, work: Floats
) -> None:
    """Reads the demands in `work[WANTED]`; writes the share of each that flows to `work[PASSED]`.

    Each outlet's `room` is its supply. `restrictions` is by input link, blocker, blocked output,
    and end of the interval.
    """
    highest = 0.0
    for i in range(len(inlets)):
        inlet = inlets[i]
        highest = max(highest, inlet.priority)
        inlet.demand = 0.0
        for j in range(len(outlets)):
            inlet.demand += work[WANTED, i, j]
            work[PASSED, i, j] = work[STOPPED, i, j] = 0.0
    for outlet in outlets:
        outlet.filled_at = np.inf if outlet.room > 0 else 0.0

    # Inputs of priority 0 run afterwards, at equal priority, on the supply that is left.
    now = 0.0
    for afterwards in range(2):
        running = 0
        for inlet in inlets:
            low = inlet.priority <= _NEGLIGIBLE_PRIORITY * highest
            inlet.time_left = 0.0
            if low == afterwards:
                inlet.pace = 1.0 if low else inlet.priority / highest
                inlet.time_left = inlet.demand / inlet.pace
                inlet.ends_at = now + inlet.time_left
                running += inlet.time_left > 0
        while running:
            _set_rates(inlets, outlets, restrictions, work)
            span = _time_to_next_change(inlets, outlets)
            now += span
            running = _run_for(span, now, inlets, outlets, work)
    for i in range(len(inlets)):
        for j in range(len(outlets)):
            work[PASSED, i, j] = served_share(work[WANTED, i, j], work[PASSED, i, j])


@kernel
def _set_rates(
    inlets: Records[Inlet], outlets: Records[Outlet], restrictions: Floats, work: Floats
) -> None:
    """Reads which inputs run and which outputs are full; writes each movement's rate."""
    any_full = False
    for outlet in outlets:
        outlet.rate = 0.0
        any_full |= outlet.room <= 0
    for i in range(len(inlets)):
        inlet = inlets[i]
        for j in range(len(outlets)):
            outlet = outlets[j]
            rate = 0.0
            if inlet.time_left > 0 and outlet.room > 0 and work[WANTED, i, j] > 0:
                rate = inlet.pace * (work[WANTED, i, j] / inlet.demand)
                if any_full:
                    rate *= 1 - blocked_share(restrictions[inlet.link], j, work[WANTED, i], outlets)
            work[RATE, i, j] = rate
            outlet.rate += rate


@kernel
def blocked_share(
    intervals: Floats, output: int, wanted: Floats, outlets: Records[Outlet]
) -> float:
    """Reads b_ij: the length of the union of η[j', j] over the full outputs j' that i wants."""
    covered = reached = 0.0
    while True:  # sweep from left to right, taking the leftmost interval that reaches further
        start, end = np.inf, reached
        for blocker in range(len(outlets)):
            outlet = outlets[blocker]
            low, high = intervals[blocker, output, 0], intervals[blocker, output, 1]
            if outlet.room <= 0 and wanted[blocker] >= CRUMB and high > reached and low < start:
                start, end = low, high
        if end == reached:
            return min(covered, 1.0)
        covered += end - max(start, reached)
        reached = end


@kernel
def _time_to_next_change(inlets: Records[Inlet], outlets: Records[Outlet]) -> float:
    """Reads how long it is until an input ends or an output fills."""
    span = np.inf
    for inlet in inlets:
        if inlet.time_left > 0:
            span = min(span, inlet.time_left)
    for outlet in outlets:
        if outlet.rate > 0:
            span = min(span, outlet.room / outlet.rate)
    return span


@kernel
def _run_for(
    span: float, until: float, inlets: Records[Inlet], outlets: Records[Outlet], work: Floats
) -> int:
    """Reads the rates; writes what has flowed after `span`. Returns how many inputs still run."""
    running = 0
    for i in range(len(inlets)):
        inlet = inlets[i]
        for j in range(len(outlets)):
            if work[RATE, i, j] > 0:
                work[PASSED, i, j] += span * work[RATE, i, j]
                work[STOPPED, i, j] = until
        inlet.time_left = max(0.0, inlet.time_left - span)
        running += inlet.time_left > 0
    for outlet in outlets:
        if outlet.rate > 0:
            fills = outlet.room / outlet.rate <= span
            outlet.room = 0.0 if fills else outlet.room - span * outlet.rate
            if outlet.room <= 0:
                outlet.filled_at = until
    return running


@kernel
def share_one_supply(
    inlets: Records[Inlet], movements: Records[Movement], full: int, supply: float
) -> float:
    """The usual case, where only the output `full` can fill: return the time at which it does.

    Until then each input passes the share `pace` of its demand in a unit of time. The result is
    negative in the extreme cases, such as a priority of 0, that need `share_supply`.

    Reads the cars bound each way; writes each inlet's `wanted` and `pace`.
    """
    index, rate = 0, 0.0
    for i in range(len(inlets)):
        inlet, demand, wanted = inlets[i], 0.0, 0.0
        while index < len(movements) and movements[index].input == i:
            move, index = movements[index], index + 1
            demand += move.cars
            wanted += move.cars if move.output == full else 0.0
        if not CRUMB < inlet.priority < UNLIMITED:
            return -1.0
        inlet.wanted, inlet.pace = wanted, inlet.priority / max(demand, _LEAST_DEMAND)
        rate += wanted * inlet.pace
    if rate == 0:  # its load was round-off
        return -1.0
    # Inputs that end before it fills leave more for the others. It fills at `room / rate`.
    room, were_running = supply, len(inlets)
    while True:
        new_room, new_rate, running = supply, 0.0, 0
        for i in range(len(inlets)):
            inlet = inlets[i]
            if room * inlet.pace >= rate:
                new_room -= inlet.wanted
            else:
                new_rate, running = new_rate + inlet.wanted * inlet.pace, running + 1
        if (running >= were_running) | (new_rate == 0):
            return max(0.0, room / rate)
        room, rate, were_running = new_room, new_rate, running


@kernel
def share_behind_queue(unhindered: float, low: float, high: float) -> float:
    """What a movement passes if the lanes low:high are blocked once it has passed `unhindered`."""
    return 1 - (1 - unhindered) * (high - low)


@kernel
def dropped_supply(supply: float, load: float, capacity: float, discharge: float) -> float:
    """Capacity drop: an output asked for more than its capacity takes less, down to its discharge.

    It loses twice the excess, so that a trickle into a full road does not set off the whole drop.
    """
    if load * BELOW_ROUND_OFF <= capacity:
        return supply
    return min(supply, max(discharge, capacity - 2 * (load - capacity)))


@kernel
def served_share(wanted: float, passed: float) -> float:
    """The share of a movement's demand that flows; every class gets the same."""
    return passed / wanted if passed < wanted else 1.0
