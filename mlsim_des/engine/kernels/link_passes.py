"""The links' two parts of a step. They know the nodes only by the flows that come back.

A pass over stocks has one vector loop along the road for each class, and then takes the extra
stocks one by one.
"""

from mlsim_des.model import friction, link_model, rows
from mlsim_des.model.compiling import kernel, outer_kernel, vector_kernel
from mlsim_des.model.diagram import curved_speed
from mlsim_des.model.exits import relabel
from mlsim_des.model.records import FIRST_STOCK, UNLIMITED, Floats, Indices, LinkSpan, Rules
from mlsim_des.model.road import Road


@kernel
def send_demand_and_supply(road: Road, span: LinkSpan) -> None:
    """Reads the links' stocks and diagrams; writes their supplies, and each stock's demand."""
    rules, links, stocks, flows = road.rules[0], road.links, road.stocks, road.flows
    if not rules.remembers and span.origins > span.first:  # the published rule draws at every step
        first, last = road.connections[span.first], road.connections[span.origins - 1]
        relabel(road.draws, first.first_draw, last.end_draw, stocks[rows.CARS])
    if rules.has_curves:
        _follow_curves(links, span)
    _apply_diagrams(links, road.supplies, span, rules.reads_speeds)
    if rules.has_friction:
        _apply_friction(links, span)
    is_metered = _add_arrivals(road, span)
    _send_plain(links, stocks, flows, span)
    _send_extra(links, stocks, flows, road.stock_links, span)
    if is_metered:
        _apply_meters(road, span)


@kernel
def apply_flows(road: Road, span: LinkSpan) -> None:
    """Reads the flows; writes the stocks, and the totals, speeds and flags that follow."""
    links, stocks, flows = road.links, road.stocks, road.flows
    _move_plain(links, stocks, flows, span)
    _move_extra(stocks, flows, span)
    _sum_extra(road, span)
    _follow_traffic(links, span, road.rules[0])


@outer_kernel
def begin_links(road: Road, span: LinkSpan) -> None:
    """Reads what events have set; writes the parts of the messages that hold until the next one."""
    links, stocks, supplies = road.links, road.stocks, road.supplies
    for link in range(span.first, span.end):
        supplies[rows.TOLD_CAPACITY, link] = links[rows.CAPACITY, link]
        supplies[rows.TOLD_DISCHARGE, link] = links[rows.DISCHARGE, link]
    for link in range(span.origins, span.sinks):
        origin = road.connections[link]
        for place in range(origin.first_place, origin.end_place):
            stock = road.places[place]
            stocks[rows.ARRIVED, stock] = stocks[rows.ARRIVALS, stock]
        relabel(road.draws, origin.first_draw, origin.end_draw, stocks[rows.ARRIVED])
        for place in range(origin.first_place, origin.end_place):
            stock = road.places[place]
            road.flows[rows.TOLD_ARRIVALS, stock] = stocks[rows.ARRIVED, stock]


@outer_kernel
def note_state(links: Floats, span: LinkSpan) -> None:
    """Reads the speeds and flags that a step begins with; writes a copy, to explain it by."""
    for link in range(span.first, span.origins):
        links[rows.CONGESTED_BEFORE, link] = links[rows.CONGESTED, link]
        links[rows.SPEED_BEFORE, link] = links[rows.SPEED, link]


@kernel
def plain_stocks(span: LinkSpan, c: int) -> int:
    """Reads where the plain stocks of class c start. Add a link to find its own."""
    return FIRST_STOCK + c * span.width


# Sending


@vector_kernel
def _follow_curves(links: Floats, span: LinkSpan) -> None:
    """Reads each road link's total and its curve; writes the speed that the curve gives it."""
    for link in range(span.first, span.origins):
        links[rows.OPEN_SPEED, link] = open_speed(links, link, links[rows.TOTAL, link])


@kernel
def open_speed(links: Floats, link: int, cars: float) -> float:
    """Reads a link's curve, for the speed of so many cars if nothing holds them up."""
    speed = curved_speed(
        cars,
        links[rows.CAPACITY, link],
        links[rows.FREE_SPEED, link],
        links[rows.SLOWING, link],
        links[rows.BREAKPOINT, link],
    )
    cap: float = links[rows.SPEED_CAP, link]
    return min(speed, cap)


@vector_kernel
def _apply_diagrams(links: Floats, supplies: Floats, span: LinkSpan, tells_speed: bool) -> None:
    """Reads each link's total and diagram; writes the share that wants to leave, and its supply."""
    for link in range(span.first, span.origins):
        cars = links[rows.TOTAL, link]
        share, _ = link_model.sending_share(
            cars, links[rows.OPEN_SPEED, link], links[rows.SENDING, link]
        )
        supply, _ = link_model.supply(
            cars,
            links[rows.JAM, link],
            links[rows.WAVE_SPEED, link],
            links[rows.CAPACITY, link],
            links[rows.CONGESTED, link] != 0,
        )
        links[rows.SHARE, link], supplies[rows.SUPPLY, link] = share, supply
        links[rows.TOTAL_BEFORE, link] = cars
    for link in range(span.sinks, span.end):
        supplies[rows.SUPPLY, link] = links[rows.CAPACITY, link]
    if tells_speed:
        for link in range(span.first, span.origins):
            supplies[rows.TOLD_SPEED, link] = links[rows.SPEED, link] * links[rows.LENGTH, link]


@outer_kernel
def _apply_friction(links: Floats, span: LinkSpan) -> None:
    """Reads the speed heard from beside; writes whether friction is on, and the lower share."""
    for link in range(span.first, span.origins):
        if links[rows.FRICTION, link] == 0:
            continue
        cars, free_speed = links[rows.TOTAL, link], links[rows.OPEN_SPEED, link]
        gp_speed = links[rows.BESIDE_SPEED, link] / links[rows.LENGTH, link]
        gp_hindered, was_on = links[rows.BESIDE_HINDERED, link] != 0, links[rows.SLOWED, link] != 0
        is_on = friction.feels_friction(
            gp_speed, gp_hindered, links[rows.SPEED, link], free_speed, was_on
        )
        if is_on:
            speed = friction.friction_speed(free_speed, gp_speed, links[rows.FRICTION, link])
            critical = links[rows.HIGH_CRITICAL, link]
            links[rows.FRICTION_SPEED, link] = speed
            is_on = friction.is_light(cars, gp_speed, speed, critical)
            if is_on:
                capacity = friction.friction_capacity(speed, critical)
                links[rows.SHARE, link], _ = link_model.sending_share(cars, speed, capacity)
        links[rows.SLOWED, link] = is_on


@outer_kernel
def _add_arrivals(road: Road, span: LinkSpan) -> bool:
    """Reads the arrivals; writes the origins' queues and shares. Returns if any has a meter.

    Traffic may leave in the step of its arrival.
    """
    links, stocks, places, is_metered = road.links, road.stocks, road.places, False
    for link in range(span.origins, span.sinks):
        origin, total = road.connections[link], 0.0
        for place in range(origin.first_place, origin.end_place):
            stock = places[place]
            arrived = stocks[rows.ARRIVED, stock]
            stocks[rows.CARS, stock] = cars = stocks[rows.CARS, stock] + arrived
            stocks[rows.ENTERED, stock] += arrived
            total += cars
        share, _ = link_model.sending_share(total, 1.0, links[rows.SENDING, link])
        # An entry offers its whole queue, and its node sorts that by lane group.
        links[rows.SHARE, link] = 1.0 if origin.is_entry else share
        links[rows.TOTAL, link] = links[rows.TOTAL_BEFORE, link] = total
        is_metered |= links[rows.METER, link] < UNLIMITED
    return is_metered


@vector_kernel
def _send_plain(links: Floats, stocks: Floats, flows: Floats, span: LinkSpan) -> None:
    """Reads each link's share; writes its plain stocks' demands."""
    for c in range(span.classes):
        plain = plain_stocks(span, c)
        for link in range(span.first, span.sinks):
            _send(stocks, flows, plain + link, links[rows.SHARE, link])


@vector_kernel
def _send_extra(
    links: Floats, stocks: Floats, flows: Floats, owners: Indices, span: LinkSpan
) -> None:
    """Reads each link's share; writes its extra stocks' demands."""
    for stock in range(span.first_extra, span.end_extra):
        _send(stocks, flows, stock, links[rows.SHARE, owners[stock]])


@kernel
def _send(stocks: Floats, flows: Floats, stock: int, share: float) -> None:
    """Reads a stock's cars; writes its demand, which is its outflow unless a node cuts it."""
    flows[rows.DEMAND, stock] = flows[rows.OUTFLOW, stock] = share * stocks[rows.CARS, stock]


@outer_kernel
def _apply_meters(road: Road, span: LinkSpan) -> None:
    """Reads the meters' rates and the queues; writes the metered ramps' demands again."""
    links, stocks, places = road.links, road.stocks, road.places
    for link in range(span.origins, span.sinks):
        ramp, rate = road.connections[link], links[rows.METER, link]
        if rate >= UNLIMITED:
            continue
        passing = waiting = vehicles = 0.0
        for place in range(ramp.first_place, ramp.end_place):
            cars, per_car = stocks[rows.CARS, places[place]], stocks[rows.METERED, places[place]]
            if per_car > 0:
                waiting += cars
                vehicles += cars * per_car
            else:
                passing += cars
        bypass, share = link_model.metered_shares(
            passing, waiting, vehicles, links[rows.SENDING, link], rate
        )
        for place in range(ramp.first_place, ramp.end_place):
            stock = places[place]
            _send(stocks, road.flows, stock, share if stocks[rows.METERED, stock] > 0 else bypass)


# Updating


@vector_kernel
def _move_plain(links: Floats, stocks: Floats, flows: Floats, span: LinkSpan) -> None:
    """Reads the plain stocks' flows; writes their cars, their links' sums and the sinks'."""
    first, origins, sinks, end = span.first, span.origins, span.sinks, span.end
    for c in range(span.classes):
        plain = plain_stocks(span, c)
        for link in range(first, sinks):
            cars, outflow = _move(stocks, flows, plain + link, link >= origins)
            total, left = links[rows.TOTAL, link], links[rows.FLOW_OUT, link]
            links[rows.TOTAL, link] = cars if c == 0 else total + cars
            links[rows.FLOW_OUT, link] = outflow if c == 0 else left + outflow
        for stock in range(plain + sinks, plain + end):
            inflow = flows[rows.INFLOW, stock]
            stocks[rows.ENTERED, stock] += inflow
            stocks[rows.LEFT, stock] += inflow


@vector_kernel
def _move_extra(stocks: Floats, flows: Floats, span: LinkSpan) -> None:
    """Reads the extra stocks' flows; writes their cars."""
    queues = span.origin_extra
    for stock in range(span.first_extra, span.end_extra):
        _move(stocks, flows, stock, stock >= queues)


@outer_kernel
def _sum_extra(road: Road, span: LinkSpan) -> None:
    """Reads the extra stocks' cars and outflows; writes them onto their links' sums."""
    links, first = road.links, span.first_extra
    while first < span.end_extra:
        link = road.stock_links[first]
        total, left = links[rows.TOTAL, link], links[rows.FLOW_OUT, link]
        for stock in range(first, road.connections[link].end_extra):
            total += road.stocks[rows.CARS, stock]
            left += road.flows[rows.OUTFLOW, stock]
        links[rows.TOTAL, link], links[rows.FLOW_OUT, link] = total, left
        first = road.connections[link].end_extra


@kernel
def _move(stocks: Floats, flows: Floats, stock: int, is_queue: bool) -> tuple[float, float]:
    """Reads a stock's flows; writes its cars and its sums. Returns its cars and its outflow."""
    before = stocks[rows.CARS, stock]
    inflow, outflow = flows[rows.INFLOW, stock], flows[rows.OUTFLOW, stock]
    stocks[rows.CARS, stock] = after = link_model.conserved(before, inflow, outflow)
    # Whoever leaves a queue in the step of their arrival has not waited.
    stocks[rows.HELD, stock] += after if is_queue else before
    stocks[rows.LEFT, stock] += outflow
    stocks[rows.ENTERED, stock] += inflow
    return after, outflow


@vector_kernel
def _follow_traffic(links: Floats, span: LinkSpan, rules: Rules) -> None:
    """Reads each road link's total and outflow; writes its speed and its flags."""
    first, origins = span.first, span.origins
    for link in range(first, origins):  # an empty link's share is its speed under any friction
        speed = link_model.speed(
            links[rows.TOTAL_BEFORE, link], links[rows.FLOW_OUT, link], links[rows.SHARE, link]
        )
        is_congested = link_model.is_congested(
            links[rows.TOTAL, link],
            links[rows.LOW_CRITICAL, link],
            links[rows.HIGH_CRITICAL, link],
            links[rows.CONGESTED, link] != 0,
        )
        links[rows.SPEED, link], links[rows.CONGESTED, link] = speed, 1.0 if is_congested else 0.0
    if rules.has_friction:
        for link in range(first, origins):
            usual = link_model.BELOW_ROUND_OFF * links[rows.FREE_SPEED, link]
            links[rows.HINDERED, link] = links[rows.SPEED, link] < usual
    if rules.has_speeders:
        for link in range(first, origins):
            links[rows.GAINED, link] += link_model.time_gained(
                links[rows.TOTAL_BEFORE, link],
                links[rows.FLOW_OUT, link],
                links[rows.DELAY_SPEED, link],
            )
