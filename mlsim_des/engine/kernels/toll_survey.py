"""What a toll measures: its lane's worst stretch, and the time that the lane saves."""

from math import inf

from mlsim_des.engine.kernels.road_ahead import Pace, present_time
from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.records import (
    FREE,
    LAST,
    Flags,
    Floats,
    Inlet,
    Records,
    TollCell,
)
from mlsim_des.model.road import Road


@Entry
def survey_lane(
    road: Road, cells: Records[TollCell], times: Floats, pace: Pace, reach: float
) -> tuple[float, float, float, float]:
    """Reads the links' traffic and times; writes the hours that each cell saves.

    Returns the speed, the flow and the density of the worst `reach` of the lane, and the most that
    any way in saves.
    """
    links, pce = road.links, road.classes[rows.PCE]
    for cell in cells:
        link, connection = cell.link, road.connections[cell.link]
        cell.length, vehicles = links[rows.LENGTH, link], 0.0
        for k in range(connection.end_place - connection.first_place):
            stock = road.places[connection.first_place + k]
            vehicles += road.stocks[rows.CARS, stock] / pce[k % len(pce)]
        per_car = vehicles / max(links[rows.TOTAL, link], 1e-300)
        cell.pace = present_time(links, link, pace) / cell.length
        cell.flow = per_car * links[rows.FLOW_OUT, link] / cell.lanes
        cell.density = links[rows.TOTAL, link] / cell.length / cell.lanes
    slowest = busiest = densest = 0.0
    for first in range(len(cells)):
        for direction in (1, -1):  # the worst place begins or ends where a cell does
            steps, flow, density = _mean_over(cells, first, direction, reach)
            slowest, busiest, densest = (
                max(slowest, steps),
                max(busiest, flow),
                max(densest, density),
            )
    most = note_savings(road, cells, times, pace)
    return 1 / slowest / pace.hours, busiest / pace.hours, densest, most


@kernel
def _mean_over(
    cells: Records[TollCell], first: int, direction: int, reach: float
) -> tuple[float, float, float]:
    """Reads the mean pace, flow and density over `reach` from a cell on, or a shorter stretch."""
    steps = flow = density = length = 0.0
    place, is_last = first, False
    while length < reach and not is_last:
        cell = cells[place]
        part = min(cell.length, reach - length)
        steps, flow = steps + part * cell.pace, flow + part * cell.flow
        density, length = density + part * cell.density, length + part
        is_last = cell.ends_stretch if direction > 0 else cell.behind == LAST
        place += direction
    is_whole = direction > 0 and cells[first].behind == LAST
    if length < BELOW_ROUND_OFF * reach and not is_whole:
        return 0.0, 0.0, 0.0
    return steps / length, flow / length, density / length


@outer_kernel
def note_savings(road: Road, cells: Records[TollCell], times: Floats, pace: Pace) -> float:
    """Reads the links' times; writes the cells' savings. Returns the most to a stretch's end."""
    ahead, most = 0.0, -inf
    for place in range(len(cells)):
        cell = cells[len(cells) - 1 - place]
        own, beside = times[cell.link], times[road.connections[cell.link].beside]
        cell.is_closed = road.links[rows.CAPACITY, cell.link] == 0
        is_same = cell.is_closed or abs(beside - own) < 1e-9 * own
        cell.saved = 0.0 if is_same else (beside - own) * pace.hours
        if cell.entry != LAST:
            cell.wait_saved = _wait_saved(road.inlets[cell.entry], pace)
        ahead = cell.saved if cell.ends_stretch else ahead + cell.saved
        cell.saved_to_end = ahead + cell.wait_saved
        most = max(most, cell.saved_to_end)
    return most


@kernel
def _wait_saved(entry: Inlet, pace: Pace) -> float:
    """Reads the hours by which an entry's queue for the lane is the shorter."""
    gp = entry.gp_queue / max(entry.gp_flow / pace.hours, pace.trickle)
    lane = entry.lane_queue / max(entry.lane_flow / pace.hours, pace.trickle)
    return gp - lane if abs(gp - lane) > 1e-9 else 0.0


@Entry
def has_buyers(road: Road, cells: Records[TollCell], paying: Flags) -> bool:
    """Reads if any class has to pay. While all ride free, there is nothing to sell."""
    found = False
    for cell in cells:
        for c in range(len(paying)):
            found |= paying[c] & (road.access[cell.link, c] != FREE)
    return found
