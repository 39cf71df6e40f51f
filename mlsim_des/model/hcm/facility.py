"""The manual's methods along a road: from the flows of a moment, what each cell's diagram loses.

A run applies this turn by turn. Results apply it to the recorded flows, for the levels of service.
"""

from dataclasses import dataclass

from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.diagram import curved_speed_at_flow
from mlsim_des.model.hcm import junctions
from mlsim_des.model.hcm.junctions import Ramp, Weave
from mlsim_des.model.hcm.segments import FRICTION_DENSITY
from mlsim_des.model.records import CRUMB, UNLIMITED, Floats, Index, Indices, Record, Records

MERGE, DIVERGE, WEAVE, TO_GATE, FROM_GATE = range(5)
SITE_NAMES = ("merge", "diverge", "weave", "cross-weave", "cross-weave")

FULL_EFFECT = 100.0
"""The manual slows traffic even at a ramp that no one uses. Here that sets in up to this flow."""
_FRICTION_ONSET = 2.0  # the manual's friction comes all at once, and ours over this density
_LONG_WEAVE = 1.1  # likewise, a weave's slowing fades out by this multiple of the longest weave


class Cell(Record):
    """A link. Its diagram is that after events, over all its open lanes."""

    lanes: float
    capacity: float
    free_speed: float
    slowing: float
    breakpoint: float
    beside: Index  # of a managed link with friction: the GP link, and its curve under full friction
    friction_speed_factor: float
    friction_breakpoint: float
    is_adjusted: bool  # it has that friction, or some site reaches it
    density: float  # of its traffic, per lane
    is_queued: bool
    # What the method makes of it.
    capacity_factor: float
    friction: float  # from 0 to 1
    speed_cap: float
    open_speed: float  # what it would have away from any ramp
    hours_lost: float  # per mile


class Site(Record):
    """A merge, a diverge, a weave, or the way between a ramp and a gate."""

    kind: Index
    first: Index  # the GP link after its on-ramps
    last: Index  # the GP link before its off-ramps
    behind: Index  # the link that leads into a weave
    gate_gp: Index  # the two links on the gate's far side from the ramp
    gate_lane: Index
    is_shut: bool  # by an event at that gate
    first_ramp: Index
    first_off_ramp: Index
    end_ramp: Index
    feet: float
    on_lanes: float
    off_lanes: float
    ramp_speed: float
    ramp_to_ramp: float
    adjustment: float  # the scenario's factor on the manual's capacities
    # What the method makes of it.
    speed: float
    effect: float  # from 0 to 1: how far that speed holds
    density: float  # in a ramp's area of influence
    capacity_factor: float


class Reach(Record):
    """A site's hold on a stretch of one link. Those on the same stretch stand together."""

    site: Index
    link: Index
    share: float  # of the link's length
    ends_stretch: bool
    limits_capacity: bool


@dataclass
class Facility:
    """A road as the method sees it, in mph, feet and cars."""

    cells: Records[Cell]
    sites: Records[Site]
    reaches: Records[Reach]
    ramps: Indices
    """The links of each site's on-ramps, and then of its off-ramps."""
    flow_in: Floats
    """Cars an hour by link and class, as is `flow_out`."""
    flow_out: Floats


@outer_kernel
def assess(road: Facility) -> None:
    """Reads the cells' diagrams and traffic; writes what the method makes of each site and cell."""
    cells, sites = road.cells, road.sites
    for link in range(len(cells)):
        cell = cells[link]
        cell.capacity_factor, cell.speed_cap, cell.hours_lost = 1.0, UNLIMITED, 0.0
        if not cell.is_adjusted:
            continue
        if cell.friction_speed_factor < 1:
            excess = cells[cell.beside].density - FRICTION_DENSITY
            cell.friction = min(1.0, max(0.0, 0.5 + excess / _FRICTION_ONSET))
        flow = _total(road.flow_in, link)
        cell.open_speed = curved_speed_at_flow(
            flow, cell.capacity, cell.free_speed, cell.slowing, cell.breakpoint
        )
    for site in sites:
        site.speed, site.effect, site.density, site.capacity_factor = UNLIMITED, 0.0, 0.0, 1.0
        if min(cells[site.first].capacity, cells[site.last].capacity) <= 0 or site.is_shut:
            continue
        if site.kind == WEAVE:
            _assess_weave(road, site)
        elif site.kind < WEAVE:
            _assess_ramp(road, site)
        else:
            _assess_cross_weave(road, site)

    lost = 0.0  # where sites overlap, the slowest holds
    for reach in road.reaches:
        site, cell = sites[reach.site], cells[reach.link]
        lost = max(lost, site.effect * (1 / site.speed - 1 / cell.open_speed))
        if reach.ends_stretch and lost > 0:
            cell.hours_lost += reach.share * lost
            cell.speed_cap = 1 / (1 / cell.open_speed + cell.hours_lost)
            lost = 0.0
        if reach.limits_capacity:
            cell.capacity_factor = min(cell.capacity_factor, site.capacity_factor)


@Entry
def assess_flows(road: Facility) -> None:
    """Reads and writes as `assess`, to be called from Python."""
    assess(road)


@kernel
def _total(flows: Floats, link: int) -> float:
    """Reads a link's flow, over all classes."""
    total = 0.0
    for c in range(flows.shape[1]):
        total += flows[link, c]
    return total


@kernel
def _ramp_flows(road: Facility, site: Site) -> tuple[float, float]:
    """Reads what a site's ramps bring, and what they take."""
    joining = leaving = 0.0
    for place in range(site.first_ramp, site.first_off_ramp):
        joining += _total(road.flow_out, road.ramps[place])
    for place in range(site.first_off_ramp, site.end_ramp):
        leaving += _total(road.flow_in, road.ramps[place])
    return joining, leaving


@kernel
def friction_curve(cell: Cell, friction: float) -> tuple[float, float]:
    """Reads the share of its speed at capacity that a managed link keeps, and its breakpoint."""
    kept = 1 + friction * (cell.friction_speed_factor - 1)
    return kept, cell.breakpoint + friction * (cell.friction_breakpoint - cell.breakpoint)


@kernel
def _in_range(weave: Weave, ratio: float) -> float:
    """1 up to the longest weave, and soon after that 0."""
    lengths = weave.feet / junctions.longest_weave(weave, ratio)
    return min(1.0, max(0.0, (_LONG_WEAVE - lengths) / (_LONG_WEAVE - 1)))


@outer_kernel
def _assess_ramp(road: Facility, site: Site) -> None:
    """Reads the flows at a merge or a diverge; writes its speed, density and effect."""
    joining, leaving = _ramp_flows(road, site)
    cell, ramp_lanes = road.cells[site.first], max(site.on_lanes, site.off_lanes)
    ramp = Ramp(cell.lanes, cell.free_speed, ramp_lanes, site.ramp_speed, site.feet)
    if site.kind == MERGE:
        flow = _total(road.flow_in, site.first)
        site.speed, site.density = junctions.merge(ramp, flow, min(flow, joining))
    else:
        flow = _total(road.flow_out, site.last)
        site.speed, site.density = junctions.diverge(ramp, flow, leaving)
    site.effect = min(1.0, (joining + leaving) / FULL_EFFECT)


@outer_kernel
def _assess_weave(road: Facility, site: Site) -> None:
    """Reads the flows at a weave; writes its capacity factor, speed and effect."""
    cell, flow = road.cells[site.first], _total(road.flow_in, site.first)
    if flow < CRUMB:
        return
    weave = Weave(cell.lanes, cell.free_speed, site.feet, site.on_lanes, site.off_lanes)
    on, off = _ramp_flows(road, site)
    on, exit_share = min(on, flow), min(1.0, off / max(_total(road.flow_out, site.last), CRUMB))
    joining, leaving = _weaving_flows(site, flow, on, exit_share)
    site.speed = junctions.weave_speed(weave, flow, joining, leaving)
    in_use = min(1.0, (on + off) / FULL_EFFECT)
    site.effect = in_use * _in_range(weave, (joining + leaving) / flow)

    capacity = _weave_capacity(weave, site, cell.capacity, flow, on, exit_share)
    is_queued = road.cells[site.behind].is_queued
    for place in range(site.first_ramp, site.first_off_ramp):
        is_queued |= road.cells[road.ramps[place]].is_queued
    if not is_queued and capacity > flow:
        # More through traffic would lower the share that weaves. So what the weave can take
        # before it is assessed again is the flow that would fill it, at this ramp flow.
        low, high = capacity, cell.capacity
        for _ in range(24):
            middle = (low + high) / 2
            if _weave_capacity(weave, site, cell.capacity, middle, on, exit_share) >= middle:
                low = middle
            else:
                high = middle
        capacity = low
    site.capacity_factor = 1 - in_use * (1 - capacity / cell.capacity)


@kernel
def _weaving_flows(site: Site, flow: float, on: float, exit_share: float) -> tuple[float, float]:
    """Reads the flows from the on-ramp to the freeway, and from the freeway to the off-ramp."""
    off = exit_share * flow
    ramp_to_ramp = min(on, off, max(site.ramp_to_ramp * on, off - (flow - on)))
    return on - ramp_to_ramp, off - ramp_to_ramp


@outer_kernel
def _weave_capacity(
    weave: Weave, site: Site, basic: float, flow: float, on: float, exit_share: float
) -> float:
    """Reads a weave's capacity by equations 13-5 to 13-9, where it would otherwise be `basic`."""
    joining, leaving = _weaving_flows(site, flow, on, exit_share)
    ratio = max(CRUMB, (joining + leaving) / flow)
    by_density = max(basic / 2, basic - weave.lanes * junctions.weave_lane_loss(weave, ratio))
    by_flow = min(by_density, site.adjustment * junctions.most_weaving(weave) / ratio)
    return by_density + _in_range(weave, ratio) * (by_flow - by_density)


@outer_kernel
def _assess_cross_weave(road: Facility, site: Site) -> None:
    """Reads the flows between a ramp and a gate; writes the GP lanes' capacity factor.

    A ramp's traffic of each class uses the managed lane as much as the rest of that class.
    """
    at_gate, on_ramp = road.flow_in, road.flow_out
    if site.kind == FROM_GATE:
        at_gate, on_ramp = road.flow_out, road.flow_in
    crossing = 0.0
    for c in range(at_gate.shape[1]):
        in_lane = at_gate[site.gate_lane, c]
        share = in_lane / max(CRUMB, in_lane + at_gate[site.gate_gp, c])
        for place in range(site.first_ramp, site.end_ramp):
            crossing += share * on_ramp[road.ramps[place], c]
    lanes = road.cells[site.first].lanes
    site.capacity_factor = 1 - junctions.cross_weave_loss(crossing, site.feet, lanes)
