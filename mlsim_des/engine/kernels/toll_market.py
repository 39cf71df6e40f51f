"""What drivers make of the tolls' prices: who would join the lane, and who would ride on."""

from dataclasses import dataclass
from math import inf

from mlsim_des.engine.kernels.road_ahead import Pace
from mlsim_des.engine.kernels.toll_survey import note_savings
from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.node_model import served_share
from mlsim_des.model.records import (
    BY_DISTANCE,
    BY_ZONE,
    CRUMB,
    LAST,
    MANAGED,
    ON_ENTRY,
    Buyer,
    Floats,
    Offer,
    Records,
    TollCell,
)
from mlsim_des.model.road import Road
from mlsim_des.model.tolls import credit, willing_share

_FEW = 1e-4  # so small a share of drivers is not followed any further


@dataclass
class Market:
    """All the tolls together, since one ride may pass through several."""

    cells: Records[TollCell]
    offers: Records[Offer]
    """By controller."""
    buyers: Records[Buyer]
    """By controller and class."""


@Entry
def post_offers(
    road: Road, market: Market, times: Floats, pace: Pace, steps: int, looks_ahead: bool
) -> bool:
    """Reads the offers and the times; writes the nodes' prices, and who is willing to pay them.

    The prices that payers have seen move on by `steps`. Returns if a class may newly pay somewhere.
    """
    note_savings(road, market.cells, times, pace)
    for offer in market.offers:
        offer.willing = 0.0
    _find_owners(road, market)
    _carry_shown_prices(road, market, steps)
    is_new = _post_prices(road, market)
    for c in range(road.access.shape[1]):
        for cell in market.cells:
            cell.paid = 0.0
        for first in range(len(market.cells)):
            _weigh_rides(road, market, first, c, looks_ahead)
    return is_new


# The prices


@outer_kernel
def _find_owners(road: Road, market: Market) -> None:
    """Reads which toll last acted on each link; writes that to its cell, and where zones start."""
    before = LAST
    for cell in market.cells:
        owner = int(road.controlled_by[cell.link])
        cell.toll = owner - 1 if owner else LAST
        cell.starts_zone = cell.toll != before
        before = LAST if cell.ends_stretch else cell.toll


@outer_kernel
def _carry_shown_prices(road: Road, market: Market, steps: int) -> None:
    """Reads the lane's flows; writes the mean prices that each cell's payers saw on entering."""
    cells, shown = market.cells, road.shown_prices
    for toll in range(len(market.offers)):
        offer = market.offers[toll]
        if offer.charge == ON_ENTRY:
            continue
        for cell in cells:
            _note_turnover(road, cell)
        for _ in range(steps):
            for back in range(len(cells)):
                cell = cells[len(cells) - 1 - back]
                entering = offer.last_price
                if cell.behind != LAST:
                    behind = shown[cell.behind, toll]
                    entering = behind + cell.newcomers * (offer.last_price - behind)
                shown[cell.link, toll] += cell.renewed * (entering - shown[cell.link, toll])
        for cell in cells[: len(cells) if offer.is_new else 0]:
            shown[cell.link, toll] = offer.price


@kernel
def _note_turnover(road: Road, cell: TollCell) -> None:
    """Reads a cell's payers; writes what share came in the last step, and how many were new."""
    held = _payers(road, road.stocks[rows.CARS], cell.link, cell.link)
    entered = _payers(road, road.flows[rows.INFLOW], cell.link, cell.link)
    rode_on = 0.0
    if cell.behind != LAST:
        rode_on = _payers(road, road.flows[rows.OUTFLOW], cell.behind, cell.link)
    cell.renewed = served_share(held, entered)
    cell.newcomers = 1 - rode_on / entered if entered > rode_on + CRUMB else 0.0


@kernel
def _payers(road: Road, by_stock: Floats, link: int, tolled_link: int) -> float:
    """Reads a link's sum over the classes that may pay on another."""
    connection, cars = road.connections[link], 0.0
    for k in range(connection.end_place - connection.first_place):
        pays = road.toll_terms[tolled_link, rows.PAYING, k % road.access.shape[1]]
        cars += pays * by_stock[road.places[connection.first_place + k]]
    return cars


@outer_kernel
def _post_prices(road: Road, market: Market) -> bool:
    """Reads the offers; writes the nodes' prices. Returns if a class may newly pay somewhere."""
    is_new = False
    for cell in market.cells:
        if cell.toll == LAST:
            continue
        crossing, offer = road.crossings[cell.node], market.offers[cell.toll]
        if crossing.toll != cell.toll:
            credit(road, cell.node)
        crossing.toll = cell.toll
        crossing.starts_zone = cell.starts_zone and offer.charge != ON_ENTRY and offer.is_on
        for c in range(road.access.shape[1]):
            sale = road.sales[cell.node, c]
            sale.entry_price = _entry_price(road, market, cell, c)
            sale.ride_price = _ride_price(road, market, cell, c, cell.behind)
            if offer.is_on and market.buyers[cell.toll, c].pays:
                is_new |= road.toll_terms[cell.link, rows.PAYING, c] == 0
                road.toll_terms[cell.link, rows.PAYING, c] = 1.0
    return is_new


@kernel
def _entry_price(road: Road, market: Market, cell: TollCell, c: int) -> float:
    """Reads what a vehicle pays as it joins the lane at a cell."""
    offer = market.offers[cell.toll]
    length = road.links[rows.LENGTH, cell.link] if offer.charge == BY_DISTANCE else 1.0
    return offer.price * market.buyers[cell.toll, c].price_factor * length


@kernel
def _ride_price(road: Road, market: Market, cell: TollCell, c: int, seen_on: int) -> float:
    """Reads what it pays to ride on into a cell, at the prices of a link's payers, or today's."""
    offer = market.offers[cell.toll]
    price = offer.price if seen_on == LAST else road.shown_prices[seen_on, cell.toll]
    price *= market.buyers[cell.toll, c].price_factor if offer.is_on else 0.0
    if offer.charge == BY_DISTANCE:
        return float(price * road.links[rows.LENGTH, cell.link])
    return price if offer.charge == BY_ZONE and cell.starts_zone else 0.0


# The drivers


@outer_kernel
def _weigh_rides(road: Road, market: Market, first: int, c: int, looks_ahead: bool) -> None:
    """Reads the rides from one cell on; writes the shares of a class that would join, and stay."""
    entry, terms = market.cells[first], road.toll_terms
    if entry.toll == LAST:
        return
    offer, node = market.offers[entry.toll], road.nodes[entry.node]
    terms[entry.link, rows.STAYING, c], entry.riding = 1.0, 0.0
    if terms[entry.link, rows.PAYING, c] == 0:
        return
    if entry.behind != LAST:
        entry.riding = market.cells[first - 1].riding
    if road.rules[0].charges_riders and node.leaves and entry.behind != LAST:
        staying = _follow_ride(road, market, first, c, True, looks_ahead)
        # If all who would have come this far would go on, no one needs to be counted out.
        if staying == 0 or staying < BELOW_ROUND_OFF * entry.riding:
            terms[entry.link, rows.STAYING, c] = entry.riding = staying
    terms[entry.link, rows.WILLING, c] = 0.0
    for cell in market.cells[first : len(market.cells) if road.rules[0].has_trips else first]:
        cell.value_needed = inf
    if offer.is_on and market.buyers[entry.toll, c].pays:
        willing = _follow_ride(road, market, first, c, False, looks_ahead)
        entry.riding = max(entry.riding, willing if _is_way_in(road, entry) else 0.0)
        if not offer.is_guarded:
            terms[entry.link, rows.WILLING, c] = willing
            offer.willing = max(offer.willing, willing)
    if road.rules[0].has_trips:
        _weigh_by_exit(road, market, first, c)


@outer_kernel
def _weigh_by_exit(road: Road, market: Market, first: int, c: int) -> None:
    """Reads what each ride from a cell is worth; writes who would join there, by their exits."""
    cells, entry = market.cells, market.cells[first]
    node, buyer = road.nodes[entry.node], market.buyers[entry.toll, c]
    is_selling = _is_way_in(road, entry) and not market.offers[entry.toll].is_guarded
    for place in range(first + 1, len(cells)):  # beyond the ride's end, nothing more is saved
        if cells[place].value_needed == inf:
            cells[place].value_needed = cells[place - 1].value_needed
    for inlet in road.inlets[node.first_inlet : node.end_inlet]:
        connection = road.connections[inlet.link]
        for label in range((connection.end_place - connection.first_place) // len(road.classes[0])):
            place = connection.first_place + label * len(road.classes[0]) + c
            links, share = road.routes[place].lane_links, 0.0
            if is_selling and links > 0:
                needed = cells[min(first + links, len(cells)) - 1].value_needed
                share = willing_share(needed, 1.0, buyer.median, buyer.spread)
            road.stock_splits[rows.WOULD_PAY, road.places[place]] = share


@outer_kernel
def _follow_ride(
    road: Road, market: Market, first: int, c: int, is_inside: bool, looks_ahead: bool
) -> float:
    """Reads the prices and savings from a cell on. Returns the share of a class that would ride.

    Each driver takes the best ride that ends by their exit, unless joining later is better. For
    those who join, it writes each cell's `paid` and the exit bias.
    """
    cells, terms = market.cells, road.toll_terms
    entry = cells[first]
    buyer = market.buyers[entry.toll, c]
    may_start = is_inside or _is_way_in(road, entry)
    known = _share_from_upstream(road, entry.node)
    seen_on = entry.behind if is_inside else LAST
    cost, saved = _entry_price(road, market, entry, c), entry.wait_saved
    if is_inside:
        cost, saved = _ride_price(road, market, entry, c, seen_on), 0.0
    is_free, has_trips = cost <= 0, road.rules[0].has_trips
    # The values of time from which the best ride so far is worth its price, and waiting is not.
    best, to_join_now, valued, share = inf, 0.0, inf, 0.0
    willing, paying, remaining = 0.0, 0.0, 1.0
    is_needed = may_start or terms[entry.link, rows.LEAVING, c] > 0 or known < 1
    for place in range(first, len(cells) if is_needed else first):
        cell = cells[place]
        if place > first:
            cost += _ride_price(road, market, cell, c, seen_on)
            if looks_ahead and _sells(road, market, cell, c):
                extra = cost - _entry_price(road, market, cell, c)
                to_join_now = max(to_join_now, _value_needed(extra, saved))
        saved += cell.saved + buyer.bonus * road.links[rows.LENGTH, cell.link]
        is_last = cell.ends_stretch or cell.is_closed or (remaining < _FEW and not has_trips)
        is_last = is_last or terms[cells[place + 1].link, rows.PAYING, c] == 0
        leaving = remaining if is_last else remaining * terms[cell.link, rows.LEAVING, c]
        lane = road.connections[cell.link]
        may_end = has_trips and (is_last or lane.exits_here > 0)
        if leaving > 0 or may_end or road.nodes[lane.node].leaves:
            needed = max(to_join_now, _value_needed(cost, saved))
            best = min(best, needed) if looks_ahead or road.rules[0].charges_riders else needed
        cell.value_needed = best
        if leaving > 0:
            if may_start and best != valued:
                valued, share = best, willing_share(best, 1.0, buyer.median, buyer.spread)
            is_free &= best == 0 or not may_start
            if not is_inside:
                cell.paid = max(known * cell.paid, share)
            willing, paying = willing + leaving * share, paying + leaving * cell.paid
            remaining -= leaving
        if is_last:
            break
    if not is_inside:
        bias = entry.paid / paying if entry.paid < paying * (1 - 1e-9) else 1.0
        terms[entry.link, rows.EXIT_BIAS, c] = bias
    return 1.0 if is_free else willing


@kernel
def _value_needed(price: float, hours_saved: float) -> float:
    """The least value of time at which a saving is worth a price."""
    if price <= CRUMB:
        return 0.0
    return price / hours_saved if hours_saved > 0 else inf


@kernel
def _is_way_in(road: Road, cell: TollCell) -> bool:
    """Reads whether traffic can join the lane at a cell's upstream end."""
    return road.nodes[cell.node].joins or cell.has_direct_ramp


@kernel
def _sells(road: Road, market: Market, cell: TollCell, c: int) -> bool:
    """Reads whether a class in the GP lanes can buy its way in at a cell."""
    offer = market.offers[cell.toll]
    is_open = road.nodes[cell.node].joins and offer.is_on and not offer.is_guarded
    return is_open and market.buyers[cell.toll, c].pays


@kernel
def _share_from_upstream(road: Road, n: int) -> float:
    """Reads the share of a node's traffic in the last step that came along the road."""
    links, along, total = road.links, 0.0, 0.0
    for inlet in road.inlets[road.nodes[n].first_inlet : road.nodes[n].end_inlet]:
        total += links[rows.FLOW_OUT, inlet.link]
        along += links[rows.FLOW_OUT, inlet.link] if inlet.kind <= MANAGED else 0.0
    return along / total if along < total else 1.0
