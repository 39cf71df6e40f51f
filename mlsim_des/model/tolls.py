"""Who pays to use an express lane, and how a node takes their payment."""

from math import erfc, log, sqrt

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.junction import junction_of, read_outputs
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import (
    CRUMB,
    MANAGED,
    OPEN_PAIR,
    TOLLED,
    Floats,
    Node,
    NodeSpan,
)
from mlsim_des.model.road import Junction, Road


@kernel
def willing_share(price: float, hours_saved: float, median: float, spread: float) -> float:
    """The share of drivers whose log-normal value of time makes the saving worth the price."""
    if price <= 0:
        return 1.0
    if hours_saved <= 0:
        return 0.0
    share = erfc(log(price / (median * hours_saved)) / (spread * sqrt(2))) / 2
    return share if share > CRUMB else 0.0


@outer_kernel
def offer_tolls(road: Road, span: NodeSpan) -> None:
    """Reads who is willing to pay; writes the share of each stock that may choose its lane."""
    for node in road.nodes[span.first : span.end]:
        if not node.tolled or node.task < OPEN_PAIR:
            continue
        junction = junction_of(road, node)
        read_outputs(junction.outlets, road.supplies)
        lane = junction.outlets[node.lane].link
        for c in range(road.access.shape[1]):
            if road.access[lane, c] == TOLLED:
                _hold_back_unwilling(road, node, junction, c)
        for pair in road.pairs[node.first_pair : node.end_pair]:
            for choice in road.choices[pair.first : pair.end]:
                choice.free = junction.movements[choice.movement].free


@kernel
def _hold_back_unwilling(road: Road, node: Node, junction: Junction, c: int) -> None:
    """Leave lane choice open only to the willing share of the paying class c.

    Those already in the lane count among the willing. Otherwise every node would draw the same
    drivers again, and the share that pays would grow with the number of cells.

    Those who have paid change lanes by choice only if the lane ahead is slower, or shut. Lane
    choice would otherwise trade them for others, who would pay for the same place again. When
    everyone is willing the lane is simply open.

    Reads the demands, supplies and terms; writes the `free` share of the class's movements.
    """
    movements, inlets, flows = junction.movements, junction.inlets, road.flows
    lane, gp = junction.outlets[node.lane], junction.outlets[max(node.gp, 0)]
    willing = road.toll_terms[lane.link, rows.WILLING, c]
    # In a queue demand is capacity, and only a part of it passes.
    lane_served, gp_served = served_share(lane.load, lane.supply), served_share(gp.load, gp.supply)
    inside = outside = passing_by = 0.0
    for move in movements:
        if move.payers == c and move.output == move.home:
            demand = flows[rows.DEMAND, move.source]
            if inlets[move.input].kind == MANAGED:
                inside += move.open_share * demand * lane_served
            else:
                outside += move.open_share * demand * gp_served
                passing_by += demand * gp_served if move.output == node.gp else 0.0
    staying = 1.0
    if road.rules[0].charges_riders and node.gp >= 0:
        everyone = inside + (outside if node.joins else passing_by)
        staying = served_share(inside, road.toll_terms[lane.link, rows.STAYING, c] * everyone)
        _send_out(node, junction, c, staying, flows, road.supplies)
    keenness = 1.0
    if road.rules[0].has_trips:
        willing, keenness = _willing_by_exit(road, junction, c, lane_served, gp_served)
    admitted = willing
    if inside > 0 and admitted < 1:
        unwilling = (1 - admitted) * (inside + outside)
        admitted = 1 - unwilling / outside if unwilling < outside else 0.0
    keep_place = willing < 1 and _is_lane_better(road, node, junction)
    for move in movements:
        if move.payers != c:
            continue
        inlet, share, stock = inlets[move.input], admitted, move.source
        if road.rules[0].has_trips:
            share = min(1.0, share * road.stock_splits[rows.WOULD_PAY, stock] / keenness)
        if inlet.kind == MANAGED:
            share = 0.0 if keep_place else staying
        elif inlet.is_entry and share < 1:  # those who wait have had their offer
            waiting = flows[rows.DEMAND, stock]
            passing = waiting * gp_served / (1 - share)
            share *= served_share(waiting, max(flows[rows.TOLD_ARRIVALS, stock], passing))
        move.free = share * move.open_share


@outer_kernel
def _willing_by_exit(
    road: Road, junction: Junction, c: int, lane_served: float, gp_served: float
) -> tuple[float, float]:
    """Reads who of a class is at a node. Returns the willing share of all, and of those outside."""
    everyone = willing = outside = willing_outside = 0.0
    for move in junction.movements:
        if move.payers == c and move.output == move.home:
            is_inside = junction.inlets[move.input].kind == MANAGED
            cars = move.open_share * road.flows[rows.DEMAND, move.source]
            cars *= lane_served if is_inside else gp_served
            paying = cars * road.stock_splits[rows.WOULD_PAY, move.source]
            everyone, willing = everyone + cars, willing + paying
            outside += 0.0 if is_inside else cars
            willing_outside += 0.0 if is_inside else paying
    share = willing / everyone if everyone > 0 else 0.0
    return share, willing_outside / outside if willing_outside > 0 else 1.0


@kernel
def _is_lane_better(road: Road, node: Node, junction: Junction) -> bool:
    """Reads whether the lane is open, and no slower up to the next chance to leave it."""
    lane, gp = junction.outlets[node.lane], junction.outlets[max(node.gp, 0)]
    in_lane = road.outlooks[node.first_outlet + node.lane]
    if in_lane.is_known and in_lane.wait_per_car > 0:
        in_gp = road.outlooks[node.first_outlet + node.gp]
        is_no_slower = BELOW_ROUND_OFF * (in_lane.time + in_lane.wait) < in_gp.time + in_gp.wait
    else:
        is_no_slower = lane.speed > BELOW_ROUND_OFF * gp.speed
    return lane.supply > CRUMB and is_no_slower


@kernel
def _send_out(
    node: Node, junction: Junction, c: int, staying: float, flows: Floats, supplies: Floats
) -> None:
    """Reads the share of a class that pays to ride on; writes the rest as leaving."""
    for move in junction.movements:
        is_rider = move.vehicle_class == c and junction.inlets[move.input].kind == MANAGED
        if not is_rider or move.open_share == 0 or move.home != node.lane:
            continue
        leaving = (1 - staying) * move.open_share
        if move.output == node.lane:
            move.start = move.open_share - leaving
            supplies[rows.LOAD, move.link] -= leaving * flows[rows.DEMAND, move.source]
        elif move.output == node.gp:
            move.start = leaving
            supplies[rows.LOAD, move.link] += leaving * flows[rows.DEMAND, move.source]


@kernel
def charge_entry(road: Road, n: int, c: int, vehicles: float) -> None:
    """Reads a node's prices; writes what these vehicles pay on top of all who enter its lane."""
    crossing, sale = road.crossings[n], road.sales[n, c]
    paid = vehicles * (sale.entry_price - sale.ride_price)
    crossing.payers += vehicles
    crossing.revenue += paid
    sale.payers += 0.0 if crossing.starts_zone else vehicles
    sale.revenue += paid


@outer_kernel
def charge_riders(road: Road, span: NodeSpan) -> None:
    """Reads the flows into the lane; writes what they pay for a new zone, or for the distance."""
    classes = road.access.shape[1]
    for node in road.nodes[span.first : span.end]:
        if not node.tolled:
            continue
        link = road.outlets[node.first_outlet + node.lane].link
        crossing, lane = road.crossings[node.number], road.connections[link]
        for k in range(lane.end_place - lane.first_place):
            c = k % classes
            if road.access[link, c] == TOLLED:
                sale, stock = road.sales[node.number, c], road.places[lane.first_place + k]
                vehicles = road.flows[rows.INFLOW, stock] / road.classes[rows.PCE, c]
                crossing.revenue += vehicles * sale.ride_price
                sale.revenue += vehicles * sale.ride_price
                sale.payers += vehicles if crossing.starts_zone else 0.0


@kernel
def credit(road: Road, n: int) -> None:
    """Reads what a node has taken since this was last done; writes that to its toll's takings."""
    toll = road.crossings[n].toll
    for c in range(road.access.shape[1]):
        sale = road.sales[n, c]
        road.takings[toll, 0, c] += sale.payers
        road.takings[toll, 1, c] += sale.revenue
        sale.payers = sale.revenue = 0.0
