"""What drivers expect of the road ahead, from the traffic that is now on it.

A *stretch* is one lane group's links from a chance to change lane group to the next chance.
"""

from dataclasses import dataclass
from typing import NamedTuple

from mlsim_des.engine.kernels.link_passes import open_speed
from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.diagram import curved_speed_at_flow
from mlsim_des.model.records import (
    CRUMB,
    LAST,
    NEXT_EXIT,
    UNLIMITED,
    Floats,
    Indices,
    Node,
    Outlook,
    Records,
)
from mlsim_des.model.road import Road

FORESIGHT_MINUTES = 3.0
"""Drivers go by the wait that a load would lead to in this time."""
FULL_PULL_SHARE, FULL_PULL_MINUTES = 0.02, 0.4
"""To save this share of their time, or these minutes, drivers would fill the lane."""
_A_LITTLE = 0.1  # of capacity
_HELD_UP = 0.97  # of the speed that its own density gives


class Pace(NamedTuple):
    """A step in hours, and the least speed and flow that count, so that no wait is endless."""

    hours: float
    crawl: float
    """A length per step."""
    trickle: float
    """Veh/h."""


@dataclass
class Survey:
    """What `survey_road` finds. Times are in steps."""

    times: Floats
    """By link: the time that it adds to a trip."""
    outlooks: Records[Outlook]
    """As `Road.outlooks`, which they become when they are posted."""
    whole_lane: Records[Outlook]
    """Working space, for the times of a ride that may pass gates."""
    stretch: Indices
    """The links of the stretch in hand."""


@Entry
def survey_road(road: Road, survey: Survey, pace: Pace, looks_ahead: bool, for_nodes: bool) -> None:
    """Reads the links' traffic; writes the survey, with the outlooks if it is `for_nodes`.

    Drivers who look ahead allow for the queues to come. Others go by the present speeds.
    """
    for link in range(road.rules[0].roads):
        survey.times[link] = present_time(road.links, link, pace)
    for node in road.nodes[: len(road.nodes) if looks_ahead else 0]:
        if node.lane < 0 or node.gp < 0:
            continue
        gp = survey.outlooks[node.first_outlet + node.gp]
        lane = survey.outlooks[node.first_outlet + node.lane]
        gp.is_known = lane.is_known = False
        if for_nodes and (node.joins or node.leaves):
            _survey_both(road, survey, pace, node, gp, lane)
    for node in road.nodes[: len(road.nodes) if looks_ahead else 0]:
        if node.lane >= 0 and node.gp >= 0 and not node.has_both_groups:  # a lane starts
            _survey_whole_lane(road, survey, pace, node)


@Entry
def post_outlooks(road: Road, survey: Survey) -> None:
    """Reads the survey; writes its outlooks to the nodes."""
    rules = road.rules[0]
    rules.looks_ahead = False
    for j in range(len(road.outlooks)):
        road.outlooks[j] = survey.outlooks[j]
        rules.looks_ahead |= survey.outlooks[j].is_known


@kernel
def present_time(links: Floats, link: int, pace: Pace) -> float:
    """Reads the steps that a link takes at its speed of the last step."""
    size = links[rows.LENGTH, link]
    return float(size / max(links[rows.SPEED, link] * size, pace.crawl))


@outer_kernel
def _survey_both(
    road: Road, survey: Survey, pace: Pace, node: Node, gp: Outlook, lane: Outlook
) -> None:
    """Reads the two stretches that begin at a node; writes their outlooks."""
    links, cells = road.links, 0
    for side in range(2):
        ahead = survey.outlooks[node.first_outlet + (node.lane if side else node.gp)]
        count = _list_stretch(road, survey.stretch, ahead.link, node.joins, not node.joins)
        ahead.last, cells = survey.stretch[count - 1], max(cells, count)
        _survey_stretch(road, survey, pace, ahead, count)
    gp_end, lane_end = road.connections[gp.last], road.connections[lane.last]
    end_together = gp_end.node == lane_end.node or gp_end.onward == lane_end.onward
    is_known = end_together and links[rows.CAPACITY, lane.link] > 0
    full_pull = min(FULL_PULL_SHARE * gp.time, FULL_PULL_MINUTES / 60 / pace.hours)
    if cells == 1:  # the `Supply` messages tell of a queue in the very next cell
        is_known &= not (_is_held_up(links, gp.link) or _is_held_up(links, lane.link))
        gp.wait = gp.wait_per_car = lane.wait = lane.wait_per_car = 0.0
    elif road.rules[0].has_curves:  # speeds will answer late, so the pull has to be gentle
        gp.slope = lane.slope = 0.0
        full_pull = FULL_PULL_MINUTES / 60 / pace.hours
    gp.is_known = lane.is_known = is_known
    lane.reluctance = full_pull / links[rows.CAPACITY, lane.link] if is_known else 0.0


@outer_kernel
def _survey_whole_lane(road: Road, survey: Survey, pace: Pace, node: Node) -> None:
    """Reads the road beside a lane; writes the GP times of a ride, which may pass gates.

    While the lane flows, its payers set the GP queue's growth, and would overshoot if they did not
    allow for those on their way. Once it is held up, they can no longer tell who will change lanes.
    """
    gp, lane = (
        road.outlets[node.first_outlet + node.gp],
        road.outlets[node.first_outlet + node.lane],
    )
    count = _list_stretch(road, survey.stretch, lane.link, False, False)
    for place in range(count):
        if _is_held_up(road.links, survey.stretch[place]):
            return
    for place in range(count):  # like the GP lanes', its times then know of a new speed limit
        link = survey.stretch[place]
        survey.times[link] = max(survey.times[link], _unqueued_time(road.links, link, pace))
    count = _list_stretch(road, survey.stretch, gp.link, False, False)
    _survey_stretch(road, survey, pace, survey.whole_lane[0], count)


@kernel
def _list_stretch(road: Road, stretch: Indices, link: int, to_exit: bool, to_entry: bool) -> int:
    """Reads the gates; writes the links from one on, up to a way out, a way in, or the end."""
    count = 0
    while link != LAST and count < len(stretch):  # a ring may have no end
        stretch[count] = link
        count += 1
        after = road.nodes[road.connections[link].node]
        may_change = (to_exit and after.leaves) or (to_entry and after.joins)
        if after.has_both_groups and (may_change or after.lane < 0 or after.gp < 0):
            break
        link = road.connections[link].onward
    return count


@kernel
def _survey_stretch(road: Road, survey: Survey, pace: Pace, ahead: Outlook, count: int) -> None:
    """Reads a stretch's links, from its end back; writes its outlook, and each link's time.

    A driver is through once all who are ahead are, at the rate of the narrowest place, but no
    sooner than with no queue. In a steady state that is just the time at the present speeds.
    """
    links, trickle = road.links, pace.trickle * pace.hours
    unqueued = time = discharge = slope = 0.0
    was_held_up = False
    for back in range(count):
        link = survey.stretch[count - 1 - back]
        speed, is_held_up = _unhindered_speed(links, link), _is_held_up(links, link)
        most = links[rows.CAPACITY, link]
        if links[rows.SLOWED, link]:
            most = min(most, speed * links[rows.HIGH_CRITICAL, link])
        if is_held_up and not was_held_up:  # the head of a queue shows what gets through
            most = links[rows.FLOW_OUT, link]
        elif back:
            most = min(most, _before_node(road, link, discharge))
        discharge, was_held_up = max(most, trickle), is_held_up
        own = _unqueued_time(links, link, pace)
        unqueued += own
        later, time = time, max(unqueued, time + links[rows.TOTAL, link] / discharge)
        slope = max(slope, own * own * _slowing_per_car(links, link))
        survey.times[link] = time - later
    ahead.time, ahead.wait, ahead.discharge = unqueued, time - unqueued, discharge
    ahead.wait_per_car = FORESIGHT_MINUTES / 60 / pace.hours / discharge
    ahead.slope, ahead.flow = slope, links[rows.FLOW_OUT, ahead.link]


@kernel
def _before_node(road: Road, link: int, onward: float) -> float:
    """Reads the last flows at a link's end. Returns the outflow that sends `onward` cars on."""
    connection, outflow = road.connections[link], float(road.links[rows.FLOW_OUT, link])
    exiting = entering = 0.0
    classes = road.rules[0].classes
    first = connection.first_place + NEXT_EXIT * classes
    for place in range(first, min(first + connection.exits_here * classes, connection.end_place)):
        exiting += road.flows[rows.OUTFLOW, road.places[place]]
    next_link = road.connections[connection.onward]
    for place in range(next_link.first_place, next_link.end_place):
        entering += road.flows[rows.INFLOW, road.places[place]]
    onward -= entering - (outflow - exiting)  # those who join from a ramp, or from beside
    if exiting <= CRUMB:
        return onward
    return onward * outflow / (outflow - exiting) if outflow > exiting + CRUMB else UNLIMITED


@kernel
def _unqueued_time(links: Floats, link: int, pace: Pace) -> float:
    """Reads the steps that a link would take if nothing ahead held its traffic up."""
    return float(1 / max(_unhindered_speed(links, link), pace.crawl / links[rows.LENGTH, link]))


@kernel
def _unhindered_speed(links: Floats, link: int) -> float:
    """Reads the speed that a link's traffic would have if nothing ahead held it up."""
    if links[rows.SLOWED, link]:
        return float(links[rows.FRICTION_SPEED, link])
    return open_speed(links, link, min(links[rows.TOTAL, link], links[rows.HIGH_CRITICAL, link]))


@kernel
def _slowing_per_car(links: Floats, link: int) -> float:
    """Reads the speed that a further car a step costs a link, taken at a little over its flow."""
    capacity = links[rows.CAPACITY, link]
    curve = capacity, 0.0, links[rows.SLOWING, link], links[rows.BREAKPOINT, link]
    more = _A_LITTLE * capacity + CRUMB
    flow = min(capacity - more, links[rows.FLOW_OUT, link])
    lost = curved_speed_at_flow(flow, *curve) - curved_speed_at_flow(flow + more, *curve)
    return float(lost / more)


@kernel
def _is_held_up(links: Floats, link: int) -> bool:
    """Reads whether a link was plainly slower than its own density makes it."""
    return bool(links[rows.SPEED, link] < _HELD_UP * _unhindered_speed(links, link))
