"""The kernels that run between steps: after an event, and at the end of a reporting interval."""

from mlsim_des.model import rows
from mlsim_des.model.access import write_movements
from mlsim_des.model.compiling import Entry, kernel
from mlsim_des.model.exits import write_draws
from mlsim_des.model.movements import list_choices, list_turns, set_task
from mlsim_des.model.records import MANAGED, NEXT_EXIT, OPEN_PAIR, THROUGH
from mlsim_des.model.road import Recorded, Road
from mlsim_des.model.routes import write_routes
from mlsim_des.model.tolls import credit


@Entry
def rewrite_movements(road: Road) -> None:
    """Reads what events have set; writes the movements again, and the lists that steps read."""
    nodes, inlets, movements, pairs = road.nodes, road.inlets, road.movements, road.pairs
    road.rules[0].tolls_fix_ratios = road.rules[0].has_stuck = False
    for n in range(len(nodes)):
        node = nodes[n]
        if n:
            before = nodes[n - 1]
            node.first_movement, node.first_turn = before.end_movement, before.end_turn
            node.first_forced, node.first_pair = before.end_forced, before.end_pair
        node.end_movement, node.end_pair, node.tolled = node.first_movement, node.first_pair, False
        for i in range(node.end_inlet - node.first_inlet):
            write_movements(road, inlets[node.first_inlet + i], i)
        set_task(node, movements, inlets, road.outlets, road.connections)
        list_turns(node, movements, road.stock_splits, road.turns, road.forced_changes)
        if node.task == OPEN_PAIR:
            pair = pairs[node.first_pair]
            pair.first = pairs[node.first_pair - 1].end if node.first_pair else 0
            list_choices(node, movements, road.outlets, pair, road.choices)
            node.end_pair += 1


@Entry
def rewrite_routes(road: Road) -> None:
    """Reads and writes as `write_routes`."""
    write_routes(road)


@Entry
def rewrite_draws(road: Road) -> None:
    """Reads and writes as `write_draws`."""
    write_draws(road)


@Entry
def record_interval(road: Road, recorded: Recorded, row: int) -> None:
    """Reads the sums over an interval; writes them to a row of the recording, and starts anew."""
    entries = 0
    for link in range(len(road.connections)):
        if road.rules[0].has_trips and link < road.rules[0].sinks_from:
            _record_destinations(road, recorded, row, link)
        _record_link(road, recorded, row, link)
        if road.connections[link].is_entry:
            inlet, lane = (
                road.inlets[road.connections[link].inlet],
                recorded.entry_lane[row, entries],
            )
            lane[0], lane[1], inlet.lane_released = inlet.lane_queue, inlet.lane_released, 0.0
            entries += 1
    counts = recorded.crossings[row]
    for n in range(len(road.crossings)):
        node = road.crossings[n]
        credit(road, n)
        counts[0, n], counts[1, n] = node.joined, node.left
        counts[2, n], counts[3, n] = node.payers, node.revenue
        node.joined = node.left = node.payers = node.revenue = 0.0
    for toll in range(recorded.takings.shape[1]):
        for k in range(2):
            for c in range(road.takings.shape[2]):
                recorded.takings[row, toll, k, c] = road.takings[toll, k, c]
                road.takings[toll, k, c] = 0.0


@kernel
def _record_destinations(road: Road, recorded: Recorded, row: int, link: int) -> None:
    """Reads a link's sums by stock; writes where arrivals are bound, and who came to their exit."""
    connection, rules, stocks = road.connections[link], road.rules[0], road.stocks
    is_origin = link >= rules.roads
    labels = NEXT_EXIT + (connection.exits_ahead if is_origin else connection.exits_here)
    for k in range(min(labels * rules.classes, connection.end_place - connection.first_place)):
        label, c = divmod(k, rules.classes)
        if label == THROUGH:
            continue
        stock, pce = road.places[connection.first_place + k], road.classes[rows.PCE, c]
        sink = road.exits[link, label - NEXT_EXIT].ramp if label >= NEXT_EXIT else rules.end
        sink -= rules.sinks_from
        if is_origin:
            recorded.trips[row, link - rules.roads, sink, c] += stocks[rows.ENTERED, stock] / pce
        if NEXT_EXIT <= label < NEXT_EXIT + connection.exits_here:
            recorded.due[row, sink, c] += stocks[rows.LEFT, stock] / pce


@kernel
def _record_link(road: Road, recorded: Recorded, row: int, link: int) -> None:
    """Reads a link's sums in cars by stock; writes them in vehicles by class, and its delay."""
    links, stocks, pce, sums = road.links, road.stocks, road.classes[rows.PCE], recorded.sums[row]
    connection = road.connections[link]
    cars = went = vehicles = present = 0.0
    for c in range(len(pce)):
        now = held = left = entered = 0.0
        place, per_car = connection.first_place + c, 1 / pce[c]
        while place < connection.end_place:
            stock = road.places[place]
            now += stocks[rows.CARS, stock]
            held += stocks[rows.HELD, stock]
            left += stocks[rows.LEFT, stock]
            entered += stocks[rows.ENTERED, stock]
            stocks[rows.HELD, stock] = stocks[rows.LEFT, stock] = stocks[rows.ENTERED, stock] = 0.0
            place += len(pce)
        sums[0, link, c], sums[1, link, c] = held * per_car, left * per_car
        sums[2, link, c] = entered * per_car
        cars, went = cars + held, went + left
        vehicles, present = vehicles + held * per_car, present + now * per_car
    recorded.stored[row, link] = present
    if connection.kind <= MANAGED and cars > 0:
        spent = cars - went / links[rows.DELAY_SPEED, link] + links[rows.GAINED, link]
        recorded.lost[row, link] = max(0.0, spent) * (vehicles / cars)
    links[rows.GAINED, link] = 0.0
