"""Level of service, by the Highway Capacity Manual's rules."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.hcm.facility import DIVERGE, MERGE, SITE_NAMES, WEAVE
from mlsim_des.model.hcm.junctions import INFLUENCE_FEET
from mlsim_des.model.hcm.segments import BASIC_LEVELS, RAMP_LEVELS, WEAVE_LEVELS
from mlsim_des.model.records import CRUMB, Flags, Floats
from mlsim_des.results.control_log import metered
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.results.queues import FEWEST
from mlsim_des.results.segments import summed
from mlsim_des.results.time_space import regroup
from mlsim_des.scenario.network.hcm_sites import FEET_PER_MILE

LEVELS = "ABCDEF"
E, F = 4, 5
Levels = NDArray[np.intp]
"""Places in `LEVELS`."""

_QUARTER = 900
_QUEUE_MILES = 0.5  # so much queue makes a segment F, however long it is
_NEARLY = 0.98
_LEAST_FEET = 300  # a shorter rest of a ramp's segment is not judged on its own


class ServiceLevels(NamedTuple):
    """By quarter-hour, and by segment and lane group in the order of `Layout.cells`."""

    edges: Floats
    density: Floats
    """Cars per unit of length and open lane."""
    level: Levels
    over_capacity: Flags


def service_levels(measures: Measures) -> ServiceLevels:
    """The HCM judges a quarter of an hour. A longer reporting interval is judged whole."""
    plan, segments = measures.plan, list(measures.plan.layout.cells.values())
    edges = measures.slots(_QUARTER)
    cars, area = (
        summed(regroup(total, measures.edges, edges), segments)
        for total in (measures.car_hours, measures.once(_lane_area))
    )
    density = cars / area
    level = _by_density(measures, density, BASIC_LEVELS)
    if measures.hcm:
        _judge_junctions(measures, edges, density, level)

    def mostly(flags: Flags) -> Flags:
        return summed(_mean(measures, flags, edges), segments) >= 0.5 - CRUMB

    excess = measures.once(_excess_demand)
    queue = summed(_mean(measures, excess.queued, edges) * plan.lengths, segments)
    enough = np.minimum(summed(plan.lengths, segments) / 2, _QUEUE_MILES * plan.units.per_mile)
    level[mostly(excess.fails) | (queue >= enough * (1 - CRUMB))] = F
    return ServiceLevels(edges, density, level, mostly(excess.over_capacity))


class _Excess(NamedTuple):
    """Where demand is over capacity, by interval and link."""

    queued: Flags
    """In a queue, however light."""
    over_capacity: Flags
    """It takes all that it can, and traffic waits just behind it."""
    fails: Flags
    """Where that is marked: on the link that waits, as in the manual's examples. If the wait is
    off the road, or for a weave, on the bottleneck itself."""


def _excess_demand(measures: Measures) -> _Excess:
    plan, layout, roads = measures.plan, measures.plan.layout, len(measures.plan.layout.roads)
    waits = measures.speed < _NEARLY * measures.critical_speed
    waits[:, roads:] = False
    queued = waits & measures.dense
    waits[:, layout.origins] = measures.hours[:, layout.origins] >= FEWEST * measures.spans[:, None]
    for ramp, is_on in measures.once(metered).items():
        waits[:, ramp] &= ~is_on

    sites = measures.hcm.sites if measures.hcm else []
    weaves = {site.link for site in sites if site.kind == WEAVE}
    over, on_road, fails = (np.zeros_like(waits) for _ in range(3))
    for link in np.flatnonzero(waits.any(axis=0)).tolist():
        is_entry = link in layout.entries
        ahead = layout.outputs[layout.node_after[link]] if is_entry else [layout.home_lane(link)]
        for onward in (onward for onward in ahead if onward < roads):
            most = _NEARLY * measures.history.discharge[:, onward] * measures.spans
            if measures.hcm:
                most *= measures.hcm.capacity_factor[:, onward]
            is_full = measures.recording.entered[:, onward] @ plan.pce >= most
            is_over = waits[:, link] & is_full & ~waits[:, onward]
            over[:, onward] |= is_over
            if link < roads:
                fails[:, link] |= is_over
                on_road[:, onward] |= is_over & (onward not in weaves)
    return _Excess(queued, over, fails | (over & ~on_road))


def _lane_area(measures: Measures) -> Floats:
    """By interval and link: open lanes times length times hours."""
    plan, lanes = measures.plan, measures.plan.lanes
    if measures.history.events:
        # Vehicles that are caught in a full closure stand in the lanes that it had.
        lanes = np.where(measures.history.lanes > CRUMB, measures.history.lanes, plan.lanes)
    return np.asarray(measures.spans[:, None] * (lanes * plan.lengths))


def _mean(measures: Measures, by_interval: NDArray[np.generic], edges: Floats) -> Floats:
    totals = regroup(np.multiply(by_interval, measures.spans[:, None]), measures.edges, edges)
    return np.asarray(totals * 3600 / np.diff(edges)[:, None])


def _by_density(measures: Measures, density: Floats, most: tuple[float, ...]) -> Levels:
    per_mile = density * measures.plan.units.per_mile * (1 - 1e-9)
    # The manual's worked examples round a density before they look it up.
    return np.asarray(np.searchsorted(most, per_mile.round() if measures.hcm else per_mile))


def _judge_junctions(measures: Measures, edges: Floats, density: Floats, level: Levels) -> None:
    """A weave has thresholds of its own. A ramp's segment goes by the two lanes beside the ramp."""
    assert measures.hcm
    plan, mile = measures.plan, measures.plan.units.per_mile
    ramp_density = _mean(measures, measures.hcm.ramp_density, edges) / mile
    cells = list(plan.layout.cells.values())
    for column, numbers in _sites_by_segment(measures).items():
        sites = [measures.hcm.sites[number] for number in numbers]
        if sites[0].kind == WEAVE:
            level[:, column] = _by_density(measures, density[:, column], WEAVE_LEVELS)
            continue
        at_ramps = _by_density(measures, ramp_density[:, numbers].max(axis=1), RAMP_LEVELS)
        rest = plan.lengths[cells[column]].sum() / mile * FEET_PER_MILE - INFLUENCE_FEET * len(
            sites
        )
        level[:, column] = (
            np.maximum(at_ramps, level[:, column]) if rest > _LEAST_FEET else at_ramps
        )


def _sites_by_segment(measures: Measures) -> dict[int, list[int]]:
    """For each place in `Layout.cells` that has any, its own merge, diverge or weave."""
    columns = _columns(measures)
    found: dict[int, list[int]] = {}
    for number, site in enumerate(measures.hcm.sites if measures.hcm else []):
        if site.kind in (MERGE, DIVERGE, WEAVE):
            found.setdefault(int(columns[site.link]), []).append(number)
    return found


def _columns(measures: Measures) -> NDArray[np.intp]:
    """For each road link, its place in `Layout.cells`."""
    columns = np.zeros(len(measures.plan.layout.roads), np.intp)
    for column, links in enumerate(measures.plan.layout.cells.values()):
        columns[links] = column
    return columns


def segment_kinds(measures: Measures) -> list[str]:
    """What the method takes each segment and lane group for."""
    assert measures.hcm
    kinds = ["basic"] * len(measures.plan.layout.cells)
    for column, numbers in _sites_by_segment(measures).items():
        kinds[column] = " and ".join(SITE_NAMES[measures.hcm.sites[n].kind] for n in numbers)
    return kinds


def facility_levels(measures: Measures) -> dict[str, tuple[Floats, Levels]]:
    """For each lane group, the whole road's density and level by quarter-hour (Exhibit 10-6)."""
    levels, found = measures.once(service_levels), {}
    groups = np.array([group for _, group in measures.plan.layout.cells])
    for group in dict.fromkeys(groups.tolist()):
        cars, area = (
            regroup(total[:, measures.parts[group]], measures.edges, levels.edges).sum(axis=1)
            for total in (measures.car_hours, measures.once(_lane_area))
        )
        level = _by_density(measures, cars / area, BASIC_LEVELS)
        level[levels.over_capacity[:, groups == group].any(axis=1)] = F
        found[group] = cars / area, level
    return found


def worst_facility_level(period: Period, group: str) -> str | None:
    measures = period.measures
    found = measures.once(facility_levels).get(group)
    edges = measures.once(service_levels).edges
    counted = _mean(measures, period.weights[:, None], edges)[:, 0] > 0
    return LEVELS[found[1][counted].max()] if found and counted.any() else None


def travel_by_level(period: Period) -> dict[str, Floats]:
    """For each lane group, the distance that is driven at each level of service.

    A segment that is partly at F is taken cell by cell, so that its length does not matter.
    """
    measures, roads = period.measures, len(period.plan.layout.roads)
    edges, _, by_segment, _ = measures.once(service_levels)
    distance = measures.distance * period.weights[:, None] if period.text else measures.distance
    distance = distance[:, :roads]
    share_at_f, own_level = measures.once(_by_cell)
    columns, cells = _columns(measures), list(period.plan.layout.cells.values())
    is_mixed = (by_segment == F) | (summed(_mean(measures, share_at_f, edges), cells) > 0)
    whole = summed(regroup(distance, measures.edges, edges), cells) * ~is_mixed
    by_cell = distance * _spread(measures, is_mixed, edges)[:, columns]

    found, groups = {}, np.array([group for _, group in period.plan.layout.cells])
    for group in dict.fromkeys(groups.tolist()):
        own, links = groups == group, measures.parts[group]
        total = np.bincount(by_segment[:, own].ravel(), whole[:, own].ravel(), 6).astype(float)
        at_f = by_cell[:, links] * share_at_f[:, links]
        total += np.bincount(own_level[:, links].ravel(), (by_cell[:, links] - at_f).ravel(), 6)
        total[F] += at_f.sum()
        found[group] = total
    return found


def _spread(measures: Measures, flags: Flags, edges: Floats) -> Floats:
    """From quarter-hours back to intervals: the share of each in which a flag holds."""
    seconds = regroup(flags * np.diff(edges)[:, None], edges, measures.edges)
    return np.asarray(seconds / np.diff(measures.edges)[:, None])


def _by_cell(measures: Measures) -> tuple[Floats, Levels]:
    """By interval and road link: the share of it that is at F, and the level of the rest."""
    plan, layout, roads = measures.plan, measures.plan.layout, len(measures.plan.layout.roads)
    density = measures.car_hours[:, :roads] / measures.once(_lane_area)[:, :roads]
    level = _by_density(measures, density, BASIC_LEVELS)
    for site in measures.hcm.sites if measures.hcm else []:
        links = [link for link, _, _ in site.stretches]
        if site.kind == WEAVE:
            level[:, links] = _by_density(measures, density[:, links], WEAVE_LEVELS)
        elif site.kind in (MERGE, DIVERGE):
            level[:, links] = np.minimum(E, level[:, links])
    excess = measures.once(_excess_demand)
    share = (excess.queued[:, :roads] | (level == F)).astype(float)

    # A bottleneck that is itself at F is so as far as a ramp's influence reaches.
    over = excess.over_capacity & excess.fails
    for head in np.flatnonzero(over.any(axis=0)).tolist():
        link: int | None = head
        reach = INFLUENCE_FEET / FEET_PER_MILE * plan.units.per_mile
        while link is not None and link < roads and reach > CRUMB:
            length = layout.links[link].length
            covered = min(1.0, reach / length)
            share[:, link] = np.maximum(share[:, link], covered * over[:, head])
            link, reach = layout.own_lane(link), reach - length
    return share, np.minimum(E, level)


def share_at_f(period: Period) -> float | None:
    distance = np.sum(list(period.once(travel_by_level).values()), axis=0)
    return float(distance[F] / distance.sum()) if distance.any() else None
