"""Who pays to enter an express lane."""

from math import erfc, log, sqrt

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import CRUMB, MANAGED, Crossing, Floats, Node
from mlsim_des.model.road import Junction


@kernel
def willing_share(price: float, hours_saved: float, median: float, spread: float) -> float:
    """The share of drivers whose log-normal value of time makes the saving worth the price."""
    if price <= 0:
        return 1.0
    if hours_saved <= 0:
        return 0.0
    share = erfc(log(price / (median * hours_saved)) / (spread * sqrt(2))) / 2
    return share if share > CRUMB else 0.0


@kernel
def credit(crossing: Crossing, takings: Floats) -> None:
    """Reads what a node has taken since this was last done; writes that to its toll's takings."""
    takings[crossing.toll, 0] += crossing.payers - crossing.credited_payers
    takings[crossing.toll, 1] += crossing.revenue - crossing.credited_revenue
    crossing.credited_payers, crossing.credited_revenue = crossing.payers, crossing.revenue


@kernel
def hold_back_unwilling(
    node: Node, junction: Junction, c: int, willing: float, flows: Floats
) -> None:
    """Leave lane choice open only to the `willing` share of the paying class c.

    Those already in the lane count among the willing. Otherwise every node would draw the same
    drivers again, and the share that pays would grow with the number of cells.

    Those who have paid change lanes by choice only if the lane ahead is slower, or shut. Lane
    choice would otherwise trade them for others, who would pay for the same place again. When
    everyone is willing the lane is simply open.

    Reads the demands, supplies and speeds; writes the `free` share of the class's movements.
    """
    movements, inlets = junction.movements, junction.inlets
    lane, gp = junction.outlets[node.lane], junction.outlets[max(node.gp, 0)]
    is_better = lane.supply > CRUMB and lane.speed > BELOW_ROUND_OFF * gp.speed
    # In a queue demand is capacity, and only a part of it passes.
    lane_served, gp_served = served_share(lane.load, lane.supply), served_share(gp.load, gp.supply)
    inside = outside = 0.0
    for index in range(len(movements)):
        move = movements[index]
        if move.tolled and move.vehicle_class == c and move.output == move.home:
            free = move.open_share * flows[rows.DEMAND, move.source]
            if inlets[move.input].kind == MANAGED:
                inside += free * lane_served
            else:
                outside += free * gp_served
    admitted = willing
    if inside > 0 and admitted < 1:
        unwilling = (1 - admitted) * (inside + outside)
        admitted = 1 - unwilling / outside if unwilling < outside else 0.0
    for index in range(len(movements)):
        move = movements[index]
        if not move.tolled or move.vehicle_class != c:
            continue
        inlet, share, stock = inlets[move.input], admitted, move.source
        if inlet.kind == MANAGED:
            share = 0.0 if is_better and willing < 1 else 1.0
        elif inlet.is_entry and share < 1:  # those who wait have had their offer
            waiting = flows[rows.DEMAND, stock]
            passing = waiting * gp_served / (1 - share)
            share *= served_share(waiting, max(flows[rows.TOLD_ARRIVALS, stock], passing))
        move.free = share * move.open_share
