"""Speed, density and flow over time and space, on the run's own grid or on any other."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import CRUMB, Floats
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.results.strips import GAP, Strip, lay_out_strips

MEASURES = ("speed", "density", "flow")


@dataclass(frozen=True)
class Field:
    """One lane group, by time and place. Density and flow are per open lane; no lane is NaN."""

    times: Floats
    """Edges, in seconds after midnight."""
    places: Floats
    """Edges, as distances from the entry."""
    speed: Floats
    density: Floats
    flow: Floats

    def values(self, measure: str) -> Floats:
        return {"speed": self.speed, "density": self.density, "flow": self.flow}[measure]


def field(measures: Measures, strip: Strip, times: Floats, places: Floats) -> Field:
    """Edie's definitions: distance travelled and hours spent in each box, over the box's area."""
    links, conditions = np.array(strip.links), measures.history
    exists = (links != GAP) & ~conditions.closed[:, links]

    def in_boxes(by_link: Floats) -> Floats:
        by_time = regroup(by_link * exists, measures.edges, times)
        return regroup(by_time.T, strip.edges, places).T

    # Vehicles that are caught in a full closure stand in the lanes that it had.
    lanes = conditions.lanes[:, links]
    lanes = np.where(lanes > CRUMB, lanes, measures.plan.lanes[links])
    lane_area = lanes * measures.spans[:, None] * np.diff(strip.edges)
    area = in_boxes(lane_area)
    distance, hours = in_boxes(measures.distance[:, links]), in_boxes(measures.hours[:, links])
    if_empty = ratio(in_boxes(lane_area * measures.speed[:, links]), area, np.nan, least=0)
    density, flow = (ratio(total, area, np.nan, least=0) for total in (hours, distance))
    return Field(times, places, ratio(distance, hours, if_empty), density, flow)


def coarse_field(measures: Measures, strip: Strip, most_times: int, most_places: int) -> Field:
    """On the run's grid, with neighbours pooled where there are too many to draw."""
    places = _with_lane_ends(thinned(strip.edges, most_places), strip)
    return field(measures, strip, thinned(measures.edges, most_times), places)


def _with_lane_ends(places: Floats, *strips: Strip) -> Floats:
    """A box must not reach past a lane's end, or its traffic would be drawn where no lane is."""
    for strip in strips:
        ends = strip.edges[1:-1][np.diff(np.array(strip.links) == GAP)]
        apart = np.abs(ends[:, None] - places).min(axis=1) > 1e-9 * places[-1]
        places = np.union1d(places, ends[apart & (ends < places[-1])])
    return places


def difference_fields(base: Measures, other: Measures, most: int) -> dict[str, Field]:
    """`other` minus `base` by lane group, where both have it, on the coarser of their grids."""
    if base.plan.units != other.plan.units:
        raise ScenarioError("these results are in different units. Describe both in the same.")
    times = _shared(base.edges, other.edges)
    if len(times) < 2:
        raise ScenarioError("these results have no time in common. Run both over the same hours.")
    strips, fields = [lay_out_strips(run.plan.layout) for run in (base, other)], {}
    for group in (group for group in strips[0] if group in strips[1]):
        places = thinned(_shared(*(s[group].edges for s in strips)), most)
        grid = thinned(times, most), _with_lane_ends(places, *(s[group] for s in strips))
        before, after = field(base, strips[0][group], *grid), field(other, strips[1][group], *grid)
        fields[group] = Field(*grid, *(after.values(m) - before.values(m) for m in MEASURES))
    return fields


def _shared(one: Floats, other: Floats) -> Floats:
    """The edges of the coarser grid, cut to the range that both cover; empty if there is none."""
    low, high = max(one[0], other[0]), min(one[-1], other[-1])
    round_off = 1e-9 * (high - low)
    inner = [
        edges[(edges > low + round_off) & (edges < high - round_off)] for edges in (one, other)
    ]
    return np.array([low, *min(inner, key=len), high] if low < high else [])


def thinned(edges: Floats, most: int) -> Floats:
    """Every so many edges and the last, so that at most `most` spans are left."""
    return np.append(edges[:-1][:: max(1, ceil((len(edges) - 1) / most))], edges[-1])


def regroup(totals: Floats, old: Floats, new: Floats) -> Floats:
    """Share rows of totals between `old` edges out among `new` ones, by their overlap."""
    every = (len(old) - 1) // max(1, len(new) - 1)
    if every and np.array_equal(old[::every], new) and old[-1] == new[-1]:  # the usual case
        return np.asarray(totals.reshape(len(new) - 1, every, totals.shape[1]).sum(axis=1), float)
    cuts = np.union1d(old, new)
    middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
    inside = (middles > max(old[0], new[0])) & (middles < min(old[-1], new[-1]))
    inside &= widths > 1e-9 * (cuts[-1] - cuts[0])  # edges that differ by round-off are one edge
    source, target = (np.searchsorted(edges, middles[inside]) - 1 for edges in (old, new))
    parts = totals[source] * (widths[inside] / np.diff(old)[source])[:, None]
    regrouped = np.zeros((len(new) - 1, totals.shape[1]))
    rows, starts = np.unique(target, return_index=True)
    if len(rows):
        regrouped[rows] = np.add.reduceat(parts, starts)
    return regrouped
