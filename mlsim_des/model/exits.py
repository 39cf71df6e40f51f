"""Who takes which off-ramp: the destination classes of section 3.3.1.

A *draw* gives a share of one stock's traffic another label. Under the exact rule traffic draws as
it enters a link, so each vehicle meets each off-ramp's share once, however long it waits there.
"""

from math import isnan

from mlsim_des.model import rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.records import (
    EXIT_SHARE,
    FREE,
    LAST,
    MANAGED,
    NEXT_EXIT,
    THROUGH,
    TOLLED,
    UNDRAWN,
    Draw,
    Floats,
    Outlet,
    Records,
)
from mlsim_des.model.road import Road


@outer_kernel
def relabel(draws: Records[Draw], first: int, end: int, cars: Floats) -> None:
    """Reads the draws first:end, and makes them in order; writes the cars by stock."""
    for index in range(first, end):
        draw = draws[index]
        drawn = draw.share * cars[draw.source]
        if draw.traded_from != LAST:
            drawn = min(drawn, cars[draw.traded_from])
            cars[draw.traded_from] -= drawn
            cars[draw.traded_to] += drawn
        cars[draw.source] -= drawn
        cars[draw.target] += drawn


@outer_kernel
def fill_ratios(
    ratios: Floats,
    outlets: Records[Outlet],
    splits: Floats,
    shares: Floats,
    c: int,
    with_shares: bool,
) -> None:
    """Reads an input's given splits; writes its ratios, with or without the exit shares."""
    leaving = 0.0
    for j in range(len(outlets)):
        if splits[j, c] == EXIT_SHARE and with_shares:
            leaving += shares[outlets[j].link, c]
    for j in range(len(outlets)):
        if splits[j, c] != EXIT_SHARE:
            ratios[j] = splits[j, c] * max(0.0, 1 - leaving)
        else:
            ratios[j] = shares[outlets[j].link, c] / max(leaving, 1.0) if with_shares else 0.0


@outer_kernel
def write_draws(road: Road) -> None:
    """List the draws: each node's on the traffic that it sends on, then each link's own.

    Reads the exit shares, the closures and the tolls' terms. Writes the draws, and where each
    node's and each link's lie.
    """
    rules, draws, places, count = road.rules[0], road.draws, road.places, 0
    by_nodes = len(road.outlets)
    n = 0
    for place in range(by_nodes + rules.sinks_from):
        is_own = place >= by_nodes
        link = place - by_nodes if is_own else road.outlets[place].link
        connection, node = road.connections[link], road.nodes[n]
        if is_own:
            connection.first_draw = count
        elif place == node.first_outlet:
            node.first_draw = count
        if rules.remembers:
            has_draws = (
                connection.end_place - connection.first_place > rules.classes
                and is_own == (link >= rules.roads)
            )
        else:
            has_draws = is_own and connection.kind == MANAGED
        if has_draws and link < rules.sinks_from:
            count = _add_link_draws(road, draws, link, count)
        if is_own:
            connection.end_draw = count
        elif place == node.end_outlet - 1:
            if node.tolled and node.gp >= 0 and rules.remembers:
                lane, gp = (
                    road.outlets[node.first_outlet + node.lane],
                    road.outlets[node.first_outlet + node.gp],
                )
                count = _add_trades(road, draws, lane.link, gp.link, count)
            node.end_draw, n = count, min(n + 1, len(road.nodes) - 1)
    for index in range(count):  # they were written by place
        draw = draws[index]
        draw.source, draw.target = places[draw.source], places[draw.target]
        if draw.traded_from != LAST:
            draw.traded_from, draw.traded_to = places[draw.traded_from], places[draw.traded_to]


@outer_kernel
def _add_link_draws(road: Road, draws: Records[Draw], link: int, count: int) -> int:
    """Reads a link's exits ahead; writes its draws after the first `count`. Returns the count."""
    connection, rules = road.connections[link], road.rules[0]
    node, in_lane, classes = road.nodes[connection.node], connection.kind == MANAGED, rules.classes
    # THROUGH traffic has passed up the exits before the next gate.
    passed_up = connection.exits_here if node.starts_section else connection.exits_ahead
    for c in range(classes):
        base, joins = connection.first_place + c, False
        if (
            rules.by_section
            and node.joins
            and node.lane >= 0
            and not in_lane
            and not connection.direct
        ):
            lane = road.outlets[node.first_outlet + node.lane].link
            right, willing = road.access[lane, c], road.toll_terms[lane, rows.WILLING, c]
            joins = right == FREE or (right == TOLLED and willing > 0)
            joins &= connection.end_place - connection.first_place > classes
        staying = 1.0
        for k in range(int(connection.exits_ahead) + 1):
            if k == passed_up and joins:  # only who knows their exit may join the lane
                count = _add_draw(draws, count, 1.0, base, base + THROUGH * classes)
            if k == connection.exits_ahead:
                break
            share = _share_of_rest(road, link, k, c)
            staying *= 1 - share
            label = THROUGH if rules.by_section and (in_lane or k >= passed_up) else UNDRAWN
            if not rules.remembers:  # equations 3.2 to 3.4: β v of the link's traffic, each step
                label, speed = UNDRAWN, road.links[rows.FREE_SPEED, link]
                share = share * speed if k >= connection.exits_here else 0.0
            elif label == UNDRAWN and k >= connection.exits_here and not joins:
                share = 0.0  # it draws when it gets to the ramp
            target = base + (NEXT_EXIT + k) * classes
            count = _add_draw(draws, count, share, base + label * classes, target)
        road.toll_terms[link, rows.LEAVING, c] = 1 - staying
    return count


@kernel
def _share_of_rest(road: Road, link: int, k: int, c: int) -> float:
    """Reads the share of a link's k-th off-ramp, among those who passed up the ones before it."""
    exit_ = road.exits[link, k]
    node = road.nodes[exit_.node]
    outlets, ratios = road.outlets[node.first_outlet : node.end_outlet], road.work[0, 0]
    fill_ratios(ratios, outlets, road.splits[exit_.source], road.exit_shares, c, True)
    rest, share = 1.0, 0.0
    for other in range(k + 1):  # ramps at one point share the same passing traffic
        sibling = road.exits[link, other]
        if sibling.node == exit_.node:
            rest -= share
            is_open = road.links[rows.CAPACITY, sibling.ramp] > 0
            share = ratios[sibling.output] if is_open and not isnan(ratios[sibling.output]) else 0.0
    return 0.0 if share <= 0 else share / rest if share < rest else 1.0


@outer_kernel
def _add_trades(road: Road, draws: Records[Draw], lane: int, gp: int, count: int) -> int:
    """Those who exit soon seldom pay, so payers trade such exits to their class in the GP lanes.

    Each off-ramp keeps its total.

    Reads the toll's exit bias; writes draws after the first `count`.
    """
    rules = road.rules[0]
    classes = rules.classes
    plain = (THROUGH if rules.by_section else UNDRAWN) * classes
    for c in range(classes):
        share = (
            1 - road.toll_terms[lane, rows.EXIT_BIAS, c] if road.access[lane, c] == TOLLED else 0.0
        )
        inside, outside = (
            road.connections[lane].first_place + c,
            road.connections[gp].first_place + c,
        )
        for k in range(road.connections[lane].exits_ahead if share > 0 else 0):
            for same in range(road.connections[gp].exits_ahead):
                if road.exits[gp, same].ramp == road.exits[lane, k].ramp:
                    bound = inside + (NEXT_EXIT + k) * classes
                    count = _add_draw(draws, count, share, bound, inside + plain)
                    trade = draws[count - 1]
                    trade.traded_from = outside + plain
                    trade.traded_to = outside + (NEXT_EXIT + same) * classes
    return count


@kernel
def _add_draw(draws: Records[Draw], count: int, share: float, source: int, target: int) -> int:
    """Writes a draw after the first `count`, unless it draws no one. Returns the count."""
    if share <= 0:
        return count
    draw = draws[count]
    draw.share, draw.source, draw.target, draw.traded_from = share, source, target, LAST
    return count + 1
