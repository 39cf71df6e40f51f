"""A run's traffic by stretch of its base's road, so that two roads can be set side by side.

Departures are grouped by when they would have passed the road's start in free flow. Those of one
group reach each place together, from whichever origin they come.
"""

from math import ceil

import numpy as np

from mlsim_des.model.records import Floats
from mlsim_des.results.emissions import co2_rates
from mlsim_des.results.following import Follower
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.results.period import Period
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.costs import Costs

COSTS = ("hours", "delay", "distance", "grams")
"""What it takes one vehicle to drive a stretch. The grams are of CO2, for a car."""
_MOST_SHARES, _SHORTEST_GROUP = 4_000_000, 300
_TRACE = 1e-9
"""Vehicles in free flow that are added to every link, so that an unused one has its costs too."""


def places_on(base: Plan, plan: Plan) -> Floats:
    """Where each of a plan's links starts, and where it ends, along the base's road.

    A road of another length is stretched to fit, between the segments that both have.
    """
    starts = np.array([link.position for link in plan.layout.links])
    places = np.array([starts, starts + plan.lengths])
    own, usual = _segment_starts(plan), _segment_starts(base)
    if not np.isclose(own[None], usual[None]):
        shared = sorted((own[name], usual[name]) for name in own.keys() & usual.keys())
        from_, to = np.array([(0, 0), *shared]).T
        places = np.interp(places, from_, np.maximum.accumulate(to))
    return np.round(places, 9)


def _segment_starts(plan: Plan) -> dict[str | None, float]:
    """With the road's end under None."""
    links = plan.layout.links
    starts: dict[str | None, float] = {
        segment: links[cells[0]].position for (segment, _), cells in plan.layout.cells.items()
    }
    starts[None] = max(link.position + link.length for link in links)
    return starts


def usual_hours(base: Plan, places: Floats) -> Floats:
    """The hours from the start of the base's road to each place, in free flow in the GP lanes."""
    route = base.layout.routes.get("gp") or base.layout.roads[:1]
    ends = np.cumsum([0, *base.lengths[route]])
    hours = np.cumsum([0, *(base.lengths[route] / base.diagrams.free_speed[route])])
    beyond = np.maximum(0, places - ends[-1]) * hours[-1] / ends[-1]  # on a network's other routes
    return np.asarray(np.interp(places, ends, hours) + beyond)


def arrivals_on(base: Plan, measures: Measures) -> tuple[Floats, Floats]:
    """The times that bound each origin's groups, and their vehicles by origin, class and group."""
    grid, layout = base.grid, measures.plan.layout
    lead = 3600 * usual_hours(base, places_on(base, measures.plan)[:, layout.origins][0])
    first = grid.start - 3600 * float(usual_hours(base, places_on(base, base)).max())
    size = len(base.layout.links) * len(base.layout.origins) * len(base.classes) / 2
    span = grid.seconds(grid.steps) - first
    count = min(ceil(span / _SHORTEST_GROUP), int(np.clip(_MOST_SHARES / size, 8, 96)))
    edges = np.linspace(first, first + span, count + 1) + lead[:, None]
    edges = np.clip(edges, measures.edges[0], measures.edges[-1])
    came = np.cumsum(measures.recording.entered[:, layout.origins], axis=0).transpose(1, 2, 0)
    totals = [
        [np.interp(times, measures.edges, np.append(0, one)) for one in classes]
        for times, classes in zip(edges, came, strict=True)
    ]
    return edges, np.diff(totals)


class Followed:
    """One run's groups of departures, link by link. An origin's link is the wait to enter."""

    def __init__(self, measures: Measures, base: Plan) -> None:
        self.measures, plan = measures, measures.plan
        self.places = places_on(base, plan)
        edges, self.arrivals = arrivals_on(base, measures)
        self._shares: list[tuple[int, slice, Floats]] = []
        links, (_, classes, groups) = len(plan.lengths), self.arrivals.shape
        free_hours = (plan.lengths / measures.free_speed)[:, None, None]
        rates = co2_rates(measures, base.scenario.costs or Costs())
        hours = np.zeros((links, classes, groups)) + _TRACE * free_hours
        grams = hours * rates.mean(axis=0)[:, None, None]
        self.timing = np.zeros((2, links, groups))
        """By link and group, summed over its vehicles: when it enters, and how long that lasts."""
        follower, widths = (
            Follower(measures, (edges[:, :-1] + edges[:, 1:]) / 2, True),
            np.diff(edges),
        )
        for link, origins, start, (share, end, _), _ in follower.passages():
            self._shares.append((link, origins, share))
            vehicles = self.arrivals[origins] * share
            spent = vehicles * (end - start) / 3600
            hours[link] += spent.sum(axis=0)
            grams[link] += (spent * rates[:, link][follower.interval(start)]).sum(axis=0)
            self.timing[0, link] += (vehicles * start).sum(axis=(0, 1))
            self.timing[1, link] += (vehicles.sum(axis=1) * widths[origins]).sum(axis=0)
        self.vehicles = self.passing(self.arrivals)
        delay = np.maximum(0, hours - self.vehicles * free_hours)
        self.costs = np.array([hours, delay, self.vehicles * plan.lengths[:, None, None], grams])
        """By each of `COSTS`, link, class and group: the sum over its vehicles."""

    def passing(self, arrivals: Floats) -> Floats:
        """By link, class and group, the vehicles that would come by out of these arrivals."""
        vehicles = np.full((len(self.measures.plan.lengths), *arrivals.shape[1:]), _TRACE)
        for link, origins, share in self._shares:
            vehicles[link] += np.einsum("oct,oct->ct", arrivals[origins], share)
        return vehicles


class OnStretches:
    """A followed run by stretch: the road between each two `cuts`, then each origin's queue."""

    def __init__(self, period: Period, run: Followed, cuts: Floats, origins: list[str]) -> None:
        self.period, self.run, layout = period, run, period.plan.layout
        self._count = len(cuts) - 1 + len(origins)
        self._spans = {
            link: slice(*cuts.searchsorted(run.places[:, link])) for link in layout.roads
        }
        for link in layout.origins:
            place = len(cuts) - 1 + origins.index(layout.links[link].id)
            self._spans[link] = slice(place, place + 1)
        self.vehicles = self._spread(run.vehicles)
        """By stretch, class and group."""
        lengths = np.where(np.diff(run.places, axis=0)[0] > 0, np.diff(run.places, axis=0)[0], 1)
        sizes = np.append(np.diff(cuts), np.ones(len(origins)))[:, None, None]
        self.costs = [self._spread(one / lengths[:, None, None]) * sizes for one in run.costs]
        """Each of `COSTS`, summed over those vehicles."""

    def _spread(self, by_link: Floats) -> Floats:
        by_stretch = np.zeros((self._count, *by_link.shape[1:]))
        for link, stretches in self._spans.items():
            by_stretch[stretches] += by_link[link]
        return by_stretch

    def passing(self, factors: Floats) -> Floats:
        """As `vehicles`, had the arrivals been so many times as many."""
        if (factors == 1).all():
            return self.vehicles
        return self._spread(self.run.passing(self.run.arrivals * factors))

    def inside(self) -> Floats:
        """By stretch and group, the share that comes by within the period."""
        period, vehicles = self.period, self.vehicles.sum(axis=1)
        middle, width = (
            ratio(self._spread(one), vehicles, 0.0, least=0) for one in self.run.timing
        )
        width, inside = np.maximum(width, 1), np.zeros_like(middle)
        for first, last in period.ticks:
            start = period.plan.grid.seconds(first) if first else -np.inf
            ends = np.clip(
                [middle - width / 2, middle + width / 2], start, period.plan.grid.seconds(last)
            )
            inside += (ends[1] - ends[0]) / width
        return inside

    def counts(self) -> Floats:
        """By stretch and class, the vehicles that the run itself counted within the period."""
        recording, origins = self.period.measures.recording, self.period.plan.layout.origins
        counts = self.period.sum(recording.left)
        counts[origins] = self.period.sum(recording.entered[:, origins])
        return self._spread(counts)
