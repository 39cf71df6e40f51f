"""From access policy to split ratios (sections 3.2.1 and 3.3.1).

`write_movements` lists what may flow through a node, and the rule behind each ratio. It runs when
an event changes a policy, a gate or a closure, not at every step.
"""

from math import isnan

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.exits import fill_ratios
from mlsim_des.model.movements import add_movements
from mlsim_des.model.records import (
    AUTO_INERTIA,
    BANNED,
    END,
    EXIT_SHARE,
    FIRST_STOCK,
    FREE,
    JOINS_MANAGED,
    KEEPS_LANE,
    LEAVES_MANAGED,
    LOGIT,
    MANAGED,
    NEXT_EXIT,
    NO_PAYERS,
    NO_RAMP,
    OFF_RAMP,
    ON_RAMP,
    THROUGH,
    TOLLED,
    UNDRAWN,
    Codes,
    Connection,
    Floats,
    Inlet,
    Node,
    Outlet,
    Records,
    Rules,
)
from mlsim_des.model.road import Road

SPLIT_RULES = (
    "rest",
    "given",
    "exit_share",
    "toll",
    "policy",
    "gate",
    "closure",
    "destination",
    "no_exit",
)
"""What set a ratio. The last five bar the movement."""
REST, GIVEN, BY_SHARE, BY_TOLL, BY_POLICY, BY_GATE, BY_CLOSURE, BY_DESTINATION, NO_EXIT = range(9)


@outer_kernel
def write_movements(road: Road, inlet: Inlet, i: int) -> None:
    """Append the movements of a node's i-th input to those of the node.

    Reads the given splits, the access, the gates and the closures. Writes the movements, the reason
    for each ratio, and which stocks may leave.
    """
    link, rules, links, connections = inlet.link, road.rules[0], road.links, road.connections
    connection, reasons = connections[link], road.reasons
    node = road.nodes[connection.node]
    movements = road.movements[node.first_movement :]
    ratios = road.work[0, 0][: node.end_outlet - node.first_outlet]
    count = before = node.end_movement - node.first_movement
    inlet.two_queues = inlet.is_entry
    is_closed = (connection.kind <= MANAGED) & (links[rows.CAPACITY, link] == 0)
    for place in range(connection.first_place, connection.end_place):
        label, c = divmod(place - connection.first_place, rules.classes)
        stock, ramp = road.places[place], NO_RAMP
        if stock < FIRST_STOCK:
            continue
        if rules.has_trips:  # its `ways` take the place of the labels' rules
            label, ramp = UNDRAWN, road.routes[place].ramp
        elif label >= NEXT_EXIT:
            ramp = road.exits[link, label - NEXT_EXIT].ramp
            if (label - NEXT_EXIT < connection.exits_here) & (links[rows.CAPACITY, ramp] == 0):
                label, ramp = _plain_label(connection.kind, rules), NO_RAMP  # it drives on
        has_way = _set_ratios(road, place, inlet, c, label, ramp)
        may_go = has_way and not (
            is_closed and not _may_merge_out(node, connection, links, road.access, c)
        )
        road.stock_splits[rows.MAY_LEAVE, stock] = may_go
        if not may_go:
            rules.has_stuck = True
            for j in range(len(ratios) if has_way else 0):
                reasons[place, j] = BY_CLOSURE
            continue
        start, count = count, add_movements(movements, count, ratios, i, inlet.home)
        tolled = (
            node.lane >= 0
            and road.access[road.outlets[node.first_outlet + node.lane].link, c] == TOLLED
        )
        node.tolled |= tolled
        inertia = road.classes[rows.INERTIA, c]
        # Whoever comes to the start of a lane may be in it already.
        is_in_place = inlet.is_entry | (node.converts_lane & (connection.kind <= MANAGED))
        if is_in_place | ((node.has_entry | node.converts_lane) & (inertia == AUTO_INERTIA)):
            inertia = 0.0
        # Joining from a ramp is one chance to choose, like a gate.
        if (rules.lane_choice != LOGIT) & (inertia != AUTO_INERTIA) & (connection.kind <= MANAGED):
            inertia = inertia ** road.crossings[connection.node].reach
        for index in range(start, count):
            move = movements[index]
            move.link = road.outlets[node.first_outlet + move.output].link
            onto = connections[move.link]
            after = _label_after(road, move.link, label, ramp)
            move.source = stock
            move.target = road.places[onto.first_place + after * rules.classes + c]
            move.to_plain = after == _plain_label(onto.kind, rules)
            move.change = _lane_change(connection.kind, onto.kind)
            move.vehicle_class, move.payers = c, c if tolled else NO_PAYERS
            move.per_car, move.inertia = 1 / road.classes[rows.PCE, c], inertia
            if (
                (move.start > 0)
                & (move.start < 1)
                & (move.open_share == 0)
                & (onto.kind <= MANAGED)
            ):
                inlet.two_queues = False
    if is_closed:
        links[rows.SENDING, link] = (
            links[rows.CAPACITY, connection.beside] if count > before else 0.0
        )
    node.end_movement = node.first_movement + count


@kernel
def _plain_label(kind: int, rules: Rules) -> int:
    """Reads the label of traffic with no exit in view. In a gated lane it has drawn its exits."""
    return THROUGH if kind == MANAGED and rules.by_section and rules.remembers else UNDRAWN


@kernel
def _may_merge_out(
    node: Node, connection: Connection, links: Floats, access: Codes, c: int
) -> bool:
    """Reads whether a class may leave a closed link for the other lane group beside it."""
    if links[rows.CAPACITY, connection.beside] == 0:
        return False
    if connection.kind == MANAGED:
        return bool(node.leaves)
    return bool(node.joins and access[connection.beside, c] == FREE)


@outer_kernel
def _set_ratios(road: Road, place: int, inlet: Inlet, c: int, label: int, ramp: int) -> bool:
    """Find one stock's split ratios, and return whether it has anywhere to go.

    Reads what `write_movements` does. Writes the reasons, and the ratios to the working array.
    """
    connection, rules, reasons = road.connections[inlet.link], road.rules[0], road.reasons[place]
    node = road.nodes[connection.node]
    outlets = road.outlets[node.first_outlet : node.end_outlet]
    ratios, allowed = road.work[0, 0][: len(outlets)], road.work[1, 0]
    drawn = rules.remembers and len(outlets) > 1
    fill_ratios(ratios, outlets, road.splits[inlet.link], road.exit_shares, c, not drawn)
    exiting, exit_place, has_open_road = 0.0, -1, False
    for j in range(len(outlets)):
        onto, given = outlets[j].link, road.splits[inlet.link, j, c]
        is_closed = road.links[rows.CAPACITY, onto] == 0
        reason = REST if isnan(given) else BY_SHARE if given == EXIT_SHARE else GIVEN
        if outlets[j].kind != OFF_RAMP:
            reason = (
                road_rule(
                    node, connection, outlets[j].kind, label, road.access[onto, c], given, rules
                )
                or reason
            )
            if rules.has_trips and reason <= BY_TOLL and not road.ways[place, j]:
                reason = BY_DESTINATION
            has_open_road |= isnan(given) and reason < BY_TOLL and not is_closed
        elif is_closed:
            reason = BY_CLOSURE
        elif onto == ramp:
            exit_place, reason = j, BY_DESTINATION
        elif given == 0 or (
            connection.kind == MANAGED and rules.gated and not road.connections[onto].direct
        ):
            reason = NO_EXIT
        elif rules.has_trips or (
            not isnan(given) and (label != UNDRAWN or (drawn and rules.by_section))
        ):
            reason = BY_DESTINATION
        reasons[j], allowed[j] = reason, reason <= BY_TOLL
        if reason == BY_TOLL and given > 0:
            allowed[j], rules.tolls_fix_ratios = road.toll_terms[onto, rows.WILLING, c], True
        if drawn and outlets[j].kind == OFF_RAMP and not isnan(given):
            exiting, allowed[j] = exiting + ratios[j], 0.0
    for j in range(len(outlets)):
        if exit_place >= 0:
            ratios[j] = allowed[j] = j == exit_place
        elif exiting > 0:  # those who exit have drawn their labels, so the other ratios divide all
            ratios[j] = ratios[j] / (1 - exiting) if exiting < 1 else 0.0 * ratios[j]
        if has_open_road and isnan(ratios[j]) and road.links[rows.CAPACITY, outlets[j].link] == 0:
            reasons[j], allowed[j] = BY_CLOSURE, 0.0  # no inertia keeps anyone before a closure
    found_way = _divert(ratios, allowed, outlets, inlet.home)
    # On the road a vehicle with no other way keeps its lane, so that none is trapped.
    return found_way or not connection.direct


@kernel
def road_rule(
    node: Node,
    connection: Connection,
    onto: int,
    label: int,
    right: int,
    given: float,
    rules: Rules,
) -> int:
    """Reads what bars or tolls the way onto a road link, or else gives REST."""
    if connection.kind == MANAGED and node.lane >= 0 and not node.leaves:
        return REST if onto == MANAGED else BY_GATE
    if onto != MANAGED:
        return REST
    joining = connection.kind != MANAGED
    straight_in = connection.direct or (connection.kind == ON_RAMP and given > 0)
    if joining and not (node.joins or straight_in):
        return BY_GATE
    if right == BANNED:
        return BY_POLICY
    if label >= NEXT_EXIT or (joining and not straight_in and label != _plain_label(onto, rules)):
        return BY_DESTINATION  # an undrawn vehicle would skip its off-ramp
    return BY_TOLL if joining and right == TOLLED else REST  # whoever has paid stays


@outer_kernel
def _divert(ratios: Floats, allowed: Floats, outlets: Records[Outlet], home: int) -> bool:
    """Send traffic that may not go where it would to the open outputs, or else along the road.

    Return False if it had to take a way that is barred.

    Reads what is `allowed`; writes `ratios`.
    """
    onward = fixed = 0.0
    any_open = False
    refuge = home
    for j in range(len(outlets)):
        along_road = allowed[j] == 1 and outlets[j].kind != OFF_RAMP
        if along_road and (allowed[refuge] < 1 or outlets[refuge].kind == OFF_RAMP):
            refuge = j
        if isnan(ratios[j]) and allowed[j] > 0:
            any_open = True
        else:
            ratios[j] = 0.0 if isnan(ratios[j]) else ratios[j] * allowed[j]
            fixed += ratios[j]
            onward += ratios[j] if along_road else 0.0
    diverted = 1 - fixed
    if any_open or diverted <= 0:
        return True
    if onward == 0:
        ratios[refuge] += diverted
        return bool(allowed[refuge] > 0)
    for j in range(len(outlets)):
        if allowed[j] == 1 and outlets[j].kind != OFF_RAMP:
            ratios[j] += diverted * (ratios[j] / onward)
    return True


@kernel
def _label_after(road: Road, link: int, label: int, ramp: int) -> int:
    """Reads the label that traffic has in the next link. Whoever misses an exit is drawn anew."""
    connection, rules = road.connections[link], road.rules[0]
    if not (connection.between_gates or rules.has_trips):
        return _plain_label(connection.kind, rules)
    return THROUGH if label == THROUGH else label_for(road, link, ramp)


@kernel
def label_for(road: Road, link: int, ramp: int) -> int:
    """Reads the label of the traffic on a link that is bound for a ramp, or else gives UNDRAWN."""
    for k in range(road.connections[link].exits_ahead):
        if road.exits[link, k].ramp == ramp:
            return NEXT_EXIT + int(k)
    return UNDRAWN


@kernel
def _lane_change(from_kind: int, to_kind: int) -> int:
    if from_kind == MANAGED:
        return KEEPS_LANE if to_kind == MANAGED or to_kind == END else LEAVES_MANAGED  # noqa: SIM109
    return JOINS_MANAGED if to_kind == MANAGED else KEEPS_LANE
