"""With `trips`: the ways by which traffic can still reach its exit, and where it goes if it cannot.

Drivers know the gates and the lane's policy. They learn of a closed off-ramp only as they reach it.
"""

from mlsim_des.model import rows
from mlsim_des.model.access import BY_TOLL, label_for, road_rule
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.records import END, MANAGED, NEXT_EXIT, NO_RAMP, OFF_RAMP, THROUGH, UNDRAWN
from mlsim_des.model.road import Road


@outer_kernel
def write_routes(road: Road) -> None:
    """Reads the gates, the access and the closures; writes `routes` and `ways`."""
    for route in road.routes:
        route.arrives, route.lane_links = False, 0
    is_growing = True
    while is_growing:  # from the road's end backwards, so that one pass settles a corridor
        is_growing = False
        for back in range(len(road.inlets)):
            is_growing |= _route_link(road, road.inlets[len(road.inlets) - 1 - back].link)


@outer_kernel
def _route_link(road: Road, link: int) -> bool:
    """Reads and writes the same for one link. Returns if any of its traffic now gets further."""
    connection, is_new = road.connections[link], False
    for place in range(connection.first_place, connection.end_place):
        label, c = divmod(place - connection.first_place, road.rules[0].classes)
        if label == THROUGH:
            continue
        route = road.routes[place]
        route.ramp = road.exits[link, label - NEXT_EXIT].ramp if label >= NEXT_EXIT else NO_RAMP
        arrives = _find_ways(road, link, place, c)
        lane_links = _lane_links(road, link, place, c)
        is_new |= (arrives and not route.arrives) or lane_links > route.lane_links
        route.arrives, route.lane_links = arrives, lane_links
        is_due = NEXT_EXIT <= label < NEXT_EXIT + connection.exits_here
        if is_due and not (arrives and road.links[rows.CAPACITY, route.ramp] > 0):
            route.ramp = _next_exit(road, link, c)
            _find_ways(road, link, place, c)
    return is_new


@outer_kernel
def _find_ways(road: Road, link: int, place: int, c: int) -> bool:
    """Reads where some traffic is bound; writes the outputs that lead there, and returns if any do.

    If none does, it may take any road.
    """
    node, ways = road.nodes[road.connections[link].node], road.ways[place]
    count, ramp, arrives = node.end_outlet - node.first_outlet, road.routes[place].ramp, False
    for j in range(count):
        ways[j] = _leads_to(road, link, j, c, ramp)
        arrives |= ways[j]
    for j in range(0 if arrives else count):
        ways[j] = road.outlets[node.first_outlet + j].kind != OFF_RAMP
    return arrives


@kernel
def _leads_to(road: Road, link: int, j: int, c: int, ramp: int) -> bool:
    """Reads whether a class on a link may take its node's j-th output, and get to a ramp by it."""
    connection, rules = road.connections[link], road.rules[0]
    node = road.nodes[connection.node]
    output = road.outlets[node.first_outlet + j].link
    onto, given = road.connections[output], road.splits[link, j, c]
    if onto.kind == OFF_RAMP:
        is_cut_off = connection.kind == MANAGED and rules.gated and not onto.direct
        return output == ramp and given != 0 and not is_cut_off
    if onto.kind == END:
        return (ramp == NO_RAMP) | (ramp == onto.beside)
    rule = road_rule(node, connection, onto.kind, UNDRAWN, road.access[output, c], given, rules)
    if rule > BY_TOLL:
        return False
    is_direct = ramp != NO_RAMP and road.connections[ramp].direct
    if is_direct and rule == BY_TOLL and not road.toll_terms[output, rows.ON_SALE, c]:
        return False
    if connection.direct and onto.kind != MANAGED and node.lane >= 0:
        return False
    label = label_for(road, output, ramp)
    if ramp != NO_RAMP and label == UNDRAWN:
        return False
    # No one waits at a closed lane for the sake of its direct ramp.
    if is_direct and onto.kind == MANAGED and road.links[rows.CAPACITY, output] == 0:
        return False
    return bool(road.routes[onto.first_place + label * rules.classes + c].arrives)


@kernel
def _lane_links(road: Road, link: int, place: int, c: int) -> int:
    """Reads how far some traffic can ride the managed lane beyond its link's end."""
    node, rules = road.nodes[road.connections[link].node], road.rules[0]
    if node.lane < 0 or not road.ways[place, node.lane]:
        return 0
    lane = road.outlets[node.first_outlet + node.lane].link
    label = label_for(road, lane, road.routes[place].ramp)
    onward = road.routes[road.connections[lane].first_place + label * rules.classes + c]
    return min(onward.lane_links + 1, rules.roads)  # a ring has no end


@kernel
def _next_exit(road: Road, link: int, c: int) -> int:
    """Reads the first ordinary off-ramp, here or further on, for those who missed their own."""
    connection = road.connections[link]
    for k in range(connection.exits_ahead):
        exit_ = road.exits[link, k]
        onto = road.connections[exit_.ramp]
        if onto.direct or onto.kind != OFF_RAMP:
            continue
        is_open = road.links[rows.CAPACITY, exit_.ramp] > 0
        if k >= connection.exits_here or (
            is_open and _leads_to(road, link, exit_.output, c, exit_.ramp)
        ):
            return int(exit_.ramp)
    return NO_RAMP
