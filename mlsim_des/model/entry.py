"""The mainline entry, which stands for the road upstream.

It offers all its waiting traffic to lane choice, which so evens the waits for the lane groups.
What is then bound for each group is that group's own queue, and leaves at that group's capacity.
"""

from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.movements import sum_loads
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import JOINS_MANAGED, MANAGED, Floats
from mlsim_des.model.road import Junction


@outer_kernel
def release(junction: Junction, demands: Floats) -> None:
    """Cut what is bound for each lane group to what can reach the node in a step.

    Reads the cars bound each way. Writes those, the demands, the loads and the entry's queues.
    """
    for i in range(len(junction.inlets)):
        if junction.inlets[i].is_entry:
            _release(junction, i, demands)
    sum_loads(junction.movements, junction.outlets)


@kernel
def _release(junction: Junction, i: int, demands: Floats) -> None:
    """Reads and writes as `release`, for the i-th input."""
    inlet, outlets = junction.inlets[i], junction.outlets
    inlet.gp_queue = inlet.lane_queue = 0.0
    for outlet in outlets:
        outlet.room = 0.0
    for index in range(len(junction.movements)):
        move = junction.movements[index]
        if move.input == i:
            outlets[move.output].room += move.cars
            if move.change == JOINS_MANAGED:
                inlet.lane_queue += move.cars * move.per_car
    total = busiest = 0.0
    for outlet in outlets:
        outlet.rate = 1.0
        if inlet.two_queues and outlet.kind <= MANAGED:
            outlet.rate = served_share(outlet.room, outlet.approach)
            busiest = max(busiest, outlet.rate * outlet.room / outlet.approach)
        total += outlet.rate * outlet.room
    # At a merge here, the busier lane group has the priority of its own lanes, not of them all.
    lanes_used = served_share(inlet.capacity * busiest, total)
    inlet.priority = inlet.usual_priority * lanes_used
    overall = served_share(total, inlet.capacity)
    for index in range(len(junction.movements)):
        move = junction.movements[index]
        if move.input == i:
            if move.change != JOINS_MANAGED:
                inlet.gp_queue += move.cars * move.per_car
            move.cars *= overall * outlets[move.output].rate
            if index == move.first:
                demands[move.source] = 0.0
            demands[move.source] += move.cars


@outer_kernel
def count_entered(junction: Junction) -> None:
    """Reads what flows from an entry; writes what is left of its two queues."""
    for inlet in junction.inlets:
        inlet.gp_flow = inlet.lane_flow = 0.0
    for index in range(len(junction.movements)):
        move = junction.movements[index]
        inlet, vehicles = junction.inlets[move.input], move.cars * move.per_car
        if inlet.is_entry and move.change == JOINS_MANAGED:
            inlet.lane_flow += vehicles
        elif inlet.is_entry:
            inlet.gp_flow += vehicles
    for inlet in junction.inlets:
        inlet.gp_queue = max(0.0, inlet.gp_queue - inlet.gp_flow)
        inlet.lane_queue = max(0.0, inlet.lane_queue - inlet.lane_flow)
        inlet.lane_released += inlet.lane_flow
