"""A turn of the Highway Capacity Manual's method: from the last step's flows to the diagrams."""

from typing import NamedTuple

from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, outer_kernel
from mlsim_des.model.diagram import with_new_apex
from mlsim_des.model.hcm.facility import FROM_GATE, TO_GATE, Facility, assess, friction_curve
from mlsim_des.model.records import UNLIMITED, Floats
from mlsim_des.model.road import Road

_WAITING = 0.5  # so many cars at an origin are a queue


class Scale(NamedTuple):
    """From the engine's units to the manual's."""

    step_hours: float
    per_mile: float


def _take_turn(road: Road, facility: Facility, usual: Floats, scale: Scale) -> None:
    """Reads the traffic and the `usual` links; writes the adjustments, and the diagrams."""
    _read_traffic(road, facility, scale)
    assess(facility)
    adjustments = road.adjustments
    for link in range(road.rules[0].roads):
        cell = facility.cells[link]
        if not cell.is_adjusted:
            continue
        adjustments[rows.CAPACITY_LOST, link] = 1 - cell.capacity_factor
        adjustments[rows.FRICTION_FELT, link] = cell.friction
        speed = cell.speed_cap * scale.per_mile * scale.step_hours / road.links[rows.LENGTH, link]
        adjustments[rows.LEAST_STEPS, link] = 1 / speed if cell.speed_cap < UNLIMITED else 0.0
    _adjust(road, facility, usual)


take_turn = Entry(_take_turn, effort=2)


@Entry
def adjust_diagrams(road: Road, facility: Facility, usual: Floats) -> None:
    """Reads the last turn's adjustments; writes them over diagrams that an event has just set."""
    _adjust(road, facility, usual)


@outer_kernel
def _read_traffic(road: Road, facility: Facility, scale: Scale) -> None:
    """Reads the links' cars and last flows, and the gates; writes them to the facility."""
    links, classes, per_hour = road.links, road.rules[0].classes, 1 / scale.step_hours
    for link in range(len(road.connections)):
        connection, cell = road.connections[link], facility.cells[link]
        for c in range(classes):
            inflow = outflow = 0.0
            place = connection.first_place + c
            while place < connection.end_place:  # a range with a step would divide
                inflow += road.flows[rows.INFLOW, road.places[place]]
                outflow += road.flows[rows.OUTFLOW, road.places[place]]
                place += classes
            facility.flow_in[link, c] = inflow * per_hour
            facility.flow_out[link, c] = outflow * per_hour
        if link >= road.rules[0].roads:
            cell.is_queued = links[rows.TOTAL, link] > _WAITING
            continue
        cell.is_queued = links[rows.CONGESTED, link] != 0
        lane_miles = cell.lanes * links[rows.LENGTH, link] / scale.per_mile
        cell.density = links[rows.TOTAL, link] / lane_miles if lane_miles > 0 else 0.0
    for site in facility.sites:
        if site.kind == TO_GATE:
            site.is_shut = not road.nodes[road.connections[site.gate_lane].node_before].joins
        elif site.kind == FROM_GATE:
            site.is_shut = not road.nodes[road.connections[site.gate_lane].node].leaves


@outer_kernel
def _adjust(road: Road, facility: Facility, usual: Floats) -> None:
    """Reads the adjustments and the `usual` links; writes the road links' diagrams."""
    links, adjustments = road.links, road.adjustments
    for link in range(road.rules[0].roads):
        if usual[rows.CAPACITY, link] == 0 or not facility.cells[link].is_adjusted:
            continue
        factor = 1 - adjustments[rows.CAPACITY_LOST, link]
        links[rows.CAPACITY, link] = links[rows.SENDING, link] = factor * usual[rows.CAPACITY, link]
        links[rows.DISCHARGE, link] = factor * usual[rows.DISCHARGE, link]

        kept, breakpoint = friction_curve(
            facility.cells[link], adjustments[rows.FRICTION_FELT, link]
        )
        free_speed = usual[rows.FREE_SPEED, link]
        slowest = kept * (free_speed - usual[rows.SLOWING, link])
        links[rows.SLOWING, link], links[rows.BREAKPOINT, link] = free_speed - slowest, breakpoint
        links[rows.SPEED_CAP, link] = cap = 1 / max(1.0, adjustments[rows.LEAST_STEPS, link])

        wave, low, high = with_new_apex(
            links[rows.CAPACITY, link] / min(slowest, cap),
            factor,
            usual[rows.JAM, link],
            usual[rows.WAVE_SPEED, link],
            usual[rows.LOW_CRITICAL, link],
            usual[rows.HIGH_CRITICAL, link],
        )
        links[rows.WAVE_SPEED, link] = min(1.0, wave)
        links[rows.LOW_CRITICAL, link], links[rows.HIGH_CRITICAL, link] = low, high
    for link in range(road.rules[0].roads):  # those caught in a closed lane leave by the other
        if links[rows.CAPACITY, link] == 0 and links[rows.SENDING, link] > 0:
            links[rows.SENDING, link] = links[rows.CAPACITY, road.connections[link].beside]
