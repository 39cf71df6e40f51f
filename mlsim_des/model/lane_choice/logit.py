"""Lane choice by a logit model, with a bonus for staying (section 4.2, equation B.1)."""

from math import exp

import numpy as np

from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.lane_choice.equalize import excess
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import CRUMB, JOINS_MANAGED, LEAVES_MANAGED, Crossing
from mlsim_des.model.road import Junction


@outer_kernel
def logit(junction: Junction, scale: float, crossing: Crossing) -> None:
    """Split free traffic in proportion to R_j exp(scale (v_j / v_fastest - fixed load_j / R_j)).

    The supply stands for the size of the lane group, so that four lanes are not one choice against
    one. Leaving the own lane is weighted by 1 - inertia, a bonus of -ln(1 - inertia).

    Reads the supplies and speeds; writes the movements' ratios.
    """
    movements, outlets = junction.movements, junction.outlets
    for outlet in outlets:
        outlet.load = 0.0
    for move in movements:
        outlets[move.output].load += move.fixed * move.demand
    for index in range(len(movements)):
        if index == movements[index].first:
            _choose(junction, index, scale, crossing.reach)
    _keep_out_of_full_lanes(junction)
    if crossing.reach > 1:
        _count_swaps_within_cell(junction, crossing)


@kernel
def _choose(junction: Junction, first: int, scale: float, reach: float) -> None:
    """Reads the outlets; writes one stock's ratios. A lane's traffic reconsiders by distance."""
    movements, outlets = junction.movements, junction.outlets
    head = movements[first]
    own, fastest, may_stay = junction.inlets[head.input].own, 0.0, False
    for index in range(first, head.end):
        move = movements[index]
        if move.free > 0:
            fastest = max(fastest, outlets[move.output].speed)
            may_stay |= move.output == own
    best = -np.inf
    for index in range(first, head.end):
        move = movements[index]
        outlet = outlets[move.output]
        move.weight, move.unassigned = -np.inf, 0.0
        held_back = may_stay and move.output != own and move.inertia == 1
        if move.free > 0 and outlet.supply > CRUMB and not held_back:
            pace = outlet.speed / fastest if fastest > 0 else 0.0
            move.weight = scale * (pace - outlet.load / outlet.supply)
        best = max(best, move.weight)
    if best == -np.inf:  # nowhere to go
        return
    total = 0.0
    for index in range(first, head.end):
        move = movements[index]
        move.weight = outlets[move.output].supply * exp(move.weight - best)
        if may_stay and move.output != own:
            move.weight *= 1 - move.inertia
        total += move.weight
    # Over a long cell, the moves may add up as far as the shares at which they would settle.
    stayers = 0.0
    for index in range(first, head.end):
        stayers += movements[index].weight / total if movements[index].output == own else 0.0
    kept = 1 - head.inertia
    settled = (1 - stayers) / (1 - stayers + stayers * kept) if kept > 0 and stayers < 1 else 0.0
    most = max(1.0, settled / (1 - stayers)) if settled > 0 else 1.0
    part = min(reach, most) if may_stay else 1.0
    for index in range(first, head.end):
        move = movements[index]
        change = move.fixed + move.free * (move.weight / total) - move.ratio
        move.ratio += part * change
        move.unassigned = (reach - part) * change if may_stay and move.output != own else 0.0


@kernel
def _keep_out_of_full_lanes(junction: Junction) -> None:
    """Take back moves that would overload an output beyond the one that they leave.

    Reads the supplies; writes the ratios and the loads.
    """
    movements, outlets = junction.movements, junction.outlets
    for outlet in outlets:
        outlet.load = 0.0
    for move in movements:
        outlets[move.output].load += move.ratio * move.demand
    for j in range(len(outlets)):
        for home in range(len(outlets)):
            here, there = outlets[j], outlets[home]
            over = min(
                here.load - here.supply, excess(here.load, here.supply, there.load, there.supply)
            )
            coming = 0.0
            for move in movements:
                if over > 0 and move.output == j and move.home == home and move.free > 0:
                    coming += move.ratio * move.demand
            if coming <= 0:
                continue
            fraction = served_share(coming, over)
            for move in movements:
                if move.output == j and move.home == home and move.free > 0:
                    for index in range(move.first, move.end):
                        if movements[index].output == home:
                            movements[index].ratio += fraction * move.ratio
                    move.ratio *= 1 - fraction
                    move.unassigned *= 1 - fraction
            here.load -= fraction * coming
            there.load += fraction * coming


@kernel
def _count_swaps_within_cell(junction: Junction, crossing: Crossing) -> None:
    """A long cell holds lane changes that cancel out. They move no traffic, but they count.

    Reads the moves that were not made; writes the node's counts.
    """
    joining = leaving = 0.0
    for index in range(len(junction.movements)):
        move, change = junction.movements[index], junction.movements[index].change
        outlet = junction.outlets[move.output]
        vehicles = (
            move.unassigned * move.demand * move.per_car * served_share(outlet.load, outlet.supply)
        )
        joining += vehicles if change == JOINS_MANAGED else 0.0
        leaving += vehicles if change == LEAVES_MANAGED else 0.0
    crossing.joined += min(joining, leaving)
    crossing.left += min(joining, leaving)
