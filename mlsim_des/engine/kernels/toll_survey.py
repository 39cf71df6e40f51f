"""What a toll measures, and what drivers make of its price."""

from math import inf
from typing import NamedTuple

from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.records import FREE, LAST, MANAGED, Flags, Inlet, Records, TollCell
from mlsim_des.model.road import Road
from mlsim_des.model.tolls import credit, willing_share

_FEW = 1e-4  # so small a share of drivers is not followed any further


class Pace(NamedTuple):
    """A step in hours, and the least speed and flow that count, so that no wait is endless."""

    hours: float
    crawl: float
    """A length per step."""
    trickle: float
    """Veh/h."""


class Offer(NamedTuple):
    """A price, and the drivers' value of time."""

    price: float
    median: float
    spread: float
    is_guarded: bool
    """No one new may buy, and those who have paid ride on."""
    toll: int
    """The controller that the takings go to."""


@Entry
def survey_lane(
    road: Road, cells: Records[TollCell], pace: Pace
) -> tuple[float, float, float, float]:
    """Reads the links' speeds; writes the hours that each cell saves.

    Returns the segments' worst speed, flow and density, and the most that any way in saves.
    """
    links, pce, crawl = road.links, road.classes[rows.PCE], pace.crawl
    slowest = busiest = densest = length = steps = flow = cars = 0.0
    for cell in cells:
        link, connection = cell.link, road.connections[cell.link]
        size = links[rows.LENGTH, link]
        own = size / max(links[rows.SPEED, link] * size, crawl)
        beside = size / max(
            links[rows.SPEED, connection.beside] * links[rows.LENGTH, connection.beside], crawl
        )
        cell.is_closed = is_closed = links[rows.CAPACITY, link] == 0
        cell.saved = 0.0 if is_closed or abs(beside - own) < 1e-9 * own else beside - own
        cell.saved *= pace.hours
        if cell.entry != LAST:
            cell.wait_saved = _wait_saved(road.inlets[cell.entry], pace)
        for k in range(connection.end_place - connection.first_place):
            stock = road.places[connection.first_place + k]
            share = road.stocks[rows.CARS, stock] / max(links[rows.TOTAL, link], 1e-300)
            flow += share * links[rows.FLOW_OUT, link] / pce[k % len(pce)] * size / cell.lanes
        length, steps = length + size, steps + own
        cars += links[rows.TOTAL, link] / cell.lanes
        if cell.ends_segment:
            slowest, busiest = max(slowest, steps / length), max(busiest, flow / length)
            densest = max(densest, cars / length)
            length = steps = flow = cars = 0.0
    ahead, most = 0.0, -inf
    for place in range(len(cells)):
        cell = cells[len(cells) - 1 - place]
        ahead = cell.saved if cell.ends_stretch else ahead + cell.saved
        cell.saved_to_end = ahead + cell.wait_saved
        most = max(most, cell.saved_to_end)
    return 1 / slowest / pace.hours, busiest / pace.hours, densest, most


@kernel
def _wait_saved(entry: Inlet, pace: Pace) -> float:
    """Reads the hours by which an entry's queue for the lane is the shorter."""
    gp = entry.gp_queue / max(entry.gp_flow / pace.hours, pace.trickle)
    lane = entry.lane_queue / max(entry.lane_flow / pace.hours, pace.trickle)
    return float(gp - lane) if abs(gp - lane) > 1e-9 else 0.0


@Entry
def has_buyers(road: Road, cells: Records[TollCell], paying: Flags) -> bool:
    """Reads if any class has to pay. While all ride free, there is nothing to sell."""
    found = False
    for cell in cells:
        for c in range(len(paying)):
            found |= paying[c] & (road.access[cell.link, c] != FREE)
    return found


@Entry
def post_offer(
    road: Road, cells: Records[TollCell], paying: Flags, offer: Offer
) -> tuple[float, bool]:
    """Reads the savings; writes the price and the terms. Returns the most willing, and any news."""
    toll_terms, most, is_new = road.toll_terms, 0.0, False
    for c in range(len(paying)):
        willing = _weigh_offer(road, cells, c, offer) if paying[c] else 0.0
        most = max(most, 0.0 if offer.is_guarded else willing)
        for cell in cells:
            if offer.is_guarded | (not paying[c]):  # an earlier toll may have admitted it
                toll_terms[cell.link, rows.WILLING, c] = 0.0
            if paying[c]:
                is_new |= toll_terms[cell.link, rows.PAYING, c] == 0
                toll_terms[cell.link, rows.PAYING, c] = 1.0
    for cell in cells:
        crossing = road.crossings[cell.node]
        if crossing.toll != offer.toll:
            credit(crossing, road.takings)
        crossing.price, crossing.toll = offer.price, offer.toll
    return most, is_new


@outer_kernel
def _weigh_offer(road: Road, cells: Records[TollCell], c: int, offer: Offer) -> float:
    """Write the share of class c that is willing at each way in, and return the highest.

    A driver counts what the lane saves up to where they must leave it. A cell's `paid` is the share
    who have paid, of those who leave at its end.

    Reads the savings.
    """
    toll_terms, most = road.toll_terms, 0.0
    for cell in cells:
        cell.paid = 0.0
    for first in range(len(cells)):
        entry = cells[first]
        node = road.nodes[entry.node]
        willing, paying, staying = 0.0, 0.0, 1.0
        saved, valued, share = entry.wait_saved, -1.0, 0.0
        is_way_in = node.joins or entry.has_direct_ramp
        known = _share_from_upstream(road, entry.node)
        is_needed = is_way_in or toll_terms[entry.link, rows.LEAVING, c] > 0 or known < 1
        for place in range(first, len(cells) if is_needed else first):
            cell = cells[place]
            saved += cell.saved + cell.bonus
            is_last = cell.ends_stretch or cell.is_closed or staying < _FEW
            leaving = staying if is_last else staying * toll_terms[cell.link, rows.LEAVING, c]
            if leaving > 0:
                if saved != valued and is_way_in:
                    valued, share = (
                        saved,
                        willing_share(offer.price, saved, offer.median, offer.spread),
                    )
                cell.paid = max(known * cell.paid, share)
                willing, paying = willing + leaving * share, paying + leaving * cell.paid
                staying -= leaving
            if is_last:
                break
        toll_terms[entry.link, rows.WILLING, c] = 1.0 if offer.price <= 0 else willing
        bias = entry.paid / paying if entry.paid < paying * (1 - 1e-9) else 1.0
        toll_terms[entry.link, rows.EXIT_BIAS, c] = bias
        most = max(most, toll_terms[entry.link, rows.WILLING, c])
    return most


@kernel
def _share_from_upstream(road: Road, n: int) -> float:
    """Reads the share of a node's traffic in the last step that came along the road."""
    links, along, total = road.links, 0.0, 0.0
    for inlet in road.inlets[road.nodes[n].first_inlet : road.nodes[n].end_inlet]:
        total += links[rows.FLOW_OUT, inlet.link]
        along += links[rows.FLOW_OUT, inlet.link] if inlet.kind <= MANAGED else 0.0
    return along / total if along < total else 1.0
