"""Trips from each entry to each exit: how many vehicles make them, and how long they take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import CRUMB, END, Floats
from mlsim_des.results.destinations import missed_exits
from mlsim_des.results.following import Follower, Indices, Passage
from mlsim_des.results.measures import Measures, all_classes, ratio
from mlsim_des.results.period import Period
from mlsim_des.results.time_space import regroup, thinned

MOST_ROWS = 1_000_000
"""On a road with so many ramps that there would be more, departure times are pooled."""


class Journeys(NamedTuple):
    """A row for each origin and exit; then by lane group (GP, managed), and by departure."""

    origin: Indices
    destination: Indices
    by_class: Floats
    """The vehicles, with classes before departures. Classes whose trips are alike are one."""
    minutes: Floats
    """With the wait to enter. One that outlasts the run ends at its last speeds."""
    has_group: NDArray[np.bool_]


class EntryToExit:
    """The `journeys` of a run, for departures between `edges`, and all their `vehicles`."""

    def __init__(self, measures: Measures) -> None:
        self.measures, self._layout = measures, measures.plan.layout
        layout, recording = self._layout, measures.recording
        sinks, by_class = set(layout.sinks), _classes_differ(measures)
        most = max(1, MOST_ROWS // max(1, len(layout.origins) * len(sinks)))
        self.edges = edges = (
            measures.edges if measures.plan.trips else thinned(measures.edges, most)
        )
        self._entered = recording.entered if by_class else all_classes(recording.entered)[..., None]
        links, self.vehicles = np.zeros(0, np.intp), np.zeros((0, 2, len(edges) - 1))
        none = np.zeros((0, 2, self._entered.shape[2], len(edges) - 1))
        self.journeys = Journeys(links, links, none, self.vehicles, np.zeros((0, 2), bool))
        if not recording.steps:
            return
        came = self._entered[:, layout.origins]
        arrivals = regroup(came.reshape(len(came), -1), measures.edges, edges)
        self._arrivals = arrivals.T.reshape(*came.shape[1:], -1)
        self._is_direct = np.array([link.direct for link in layout.links])
        self._as_given = bool(measures.plan.trips) and not missed_exits(measures).any()
        follower = Follower(measures, (edges[:-1] + edges[1:]) / 2, by_class, edges[:-1])
        found = [self._journeys(one) for one in follower.passages() if one.link in sinks]
        columns = [np.concatenate(column) for column in zip(self.journeys, *found, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self.journeys = Journeys(*(column[order] for column in columns))
        if self._as_given:
            self._scale_to_given()
        for c in range(0 if self._as_given else self._entered.shape[2]):
            self._balance(c)
        self.vehicles = self.journeys.by_class.sum(axis=2)

    def _journeys(self, passage: Passage) -> Journeys:
        """Those that end at one exit. They use the lane as the traffic did along the way."""
        assert passage.drivers is not None
        arrivals, (clocks, lane_distances) = self._arrivals[passage.origins], passage.drivers
        origins = np.array(self._layout.origins[passage.origins])
        least, most = lane_distances[:, 0], lane_distances[:, 1]
        direct = (self._is_direct[origins] | self._is_direct[passage.link])[:, None]
        by_gp = ~direct & ((least == 0) | (least < most))
        by_lane = direct | (most > 0)
        used = np.minimum(1, ratio(passage.traffic.lane_distance, most[:, None], 0.0, least=0))
        share = np.where((by_gp & by_lane)[:, None], used, by_lane[:, None])
        vehicles = arrivals * passage.traffic.share
        if self._as_given:  # the share only divides those for one end between its lane groups
            vehicles = self._given(passage.origins, passage.link) * (passage.traffic.share + CRUMB)
        found = Journeys(
            origins,
            np.full_like(origins, passage.link),
            np.stack([vehicles * (1 - share), vehicles * share], axis=1),
            (clocks - self.edges[:-1]) / 60,
            np.hstack([by_gp, by_lane]),
        )
        made = arrivals > 0
        if self.measures.plan.trips:
            made = vehicles > (0 if self._as_given else CRUMB)
        are_made = made.any(axis=(1, 2)) & ~np.isnan(most[:, 0])
        return Journeys._make(column[are_made] for column in found)

    def _given(self, origins: slice, sink: int) -> Floats:
        """The arrivals that were bound there, by origin, class and departure."""
        place = self._layout.sinks.index(self._layout.main_ends.get(sink, sink))
        given = self.measures.recording.trips[:, origins, place].transpose(1, 2, 0)
        return given if self._entered.shape[2] > 1 else given.sum(axis=1, keepdims=True)

    def _scale_to_given(self) -> None:
        trips, layout = self.journeys, self._layout
        pairs: dict[tuple[int, int], list[int]] = {}
        for row, (origin, sink) in enumerate(zip(trips.origin, trips.destination, strict=True)):
            pairs.setdefault(
                (origin - layout.origins[0], layout.main_ends.get(sink, sink)), []
            ).append(row)
        for (origin, sink), rows in pairs.items():
            given = self._given(slice(origin, origin + 1), sink)[0]
            trips.by_class[rows] *= ratio(
                given, trips.by_class[rows].sum(axis=(0, 1)), 0.0, least=0
            )

    def _balance(self, c: int) -> None:
        """Furness's method: a class's trips add up to the counts at each entry and exit."""
        trips = self.journeys
        if not len(trips.origin):
            return
        origins, exits = (np.unique(end, return_inverse=True) for end in trips[:2])
        seed = trips.by_class[:, :, c].sum(axis=1)
        left = self.edges[-1] - self.edges[:-1] - 60 * trips.minutes[:, 0]
        finished = np.clip(left / np.diff(self.edges), 0, 1)
        arrivals = self._arrivals[origins[0] - self._layout.origins[0], c]
        counts, factors = self._entered[:, exits[0], c].sum(axis=0), np.ones_like(seed)
        firsts = np.flatnonzero(np.diff(origins[1], prepend=-1))
        # Vehicles that were on the road at the start came from no entry, but are in the counts.
        rounds = 1 if self.measures.recording.initial.any() else 200
        for done in range(1, rounds + 1):
            factors *= ratio(arrivals, np.add.reduceat(seed * factors, firsts), 1.0, 0)[origins[1]]
            reached = np.bincount(exits[1], (seed * factors * finished).sum(axis=1))
            wanted = ratio(counts * reached.sum() / (counts.sum() or 1), reached.astype(float), 1.0)
            if np.abs(wanted - 1).max() < 1e-7 or done == rounds:
                break
            factors *= np.clip(wanted, 0.5, 2)[exits[1], None]
        trips.by_class[:, :, c] *= factors[:, None]

    def names(self, links: Indices) -> list[str]:
        """A corridor's last link is called `end`, unless a ramp is."""
        layout = self._layout
        has_end = layout.is_corridor and "end" not in layout.index
        names = ["end" if has_end and link.kind == END else link.id for link in layout.links]
        return [names[link] for link in links.tolist()]

    def keys(self, rows: Indices, groups: Indices) -> dict[str, list[str]]:
        """The origin, destination and lane group of some of the journeys' values."""
        return {
            "origin": self.names(self.journeys.origin[rows]),
            "destination": self.names(self.journeys.destination[rows]),
            "lane_group": [("gp", "managed")[group] for group in groups.tolist()],
        }

    def counted(self, period: Period) -> Floats:
        """The share of each group of departures that starts within a period."""
        grid = period.plan.grid
        steps = period.steps_between((self.edges - grid.start) / grid.step)
        return steps * grid.step / np.diff(self.edges)

    def means(self, period: Period) -> dict[tuple[str, str, str], tuple[float, float]]:
        """Vehicles and their mean minutes, by origin, destination and lane group."""
        trips, counted = self.journeys, self.counted(period)
        weights = self.vehicles.sum(axis=1) * counted
        rows, groups = np.nonzero(trips.has_group & (weights.sum(axis=1) >= 0.5)[:, None])
        vehicles = self.vehicles[rows, groups] @ counted
        minutes = (trips.minutes[rows, groups] * weights[rows]).sum(axis=1)
        means = zip(vehicles.tolist(), (minutes / weights[rows].sum(axis=1)).tolist(), strict=True)
        return dict(zip(zip(*self.keys(rows, groups).values(), strict=True), means, strict=True))


def _classes_differ(measures: Measures) -> bool:
    """Whether the classes' shares would not tell which of them make a trip."""
    plan, layout, recording = measures.plan, measures.plan.layout, measures.recording
    came = recording.trips if plan.trips else recording.entered[:, layout.origins]
    if len(plan.classes) == 1 or not came.size:
        return False
    if np.abs(came - came.sum(axis=-1, keepdims=True) * plan.shares).max() > 1e-6:
        return True
    if plan.trips:
        return bool(missed_exits(measures).any())
    by_lane = plan.managed and plan.scenario.managed_lane.exit_from == "gp"
    is_direct = any(layout.links[ramp].direct for ramp in layout.off_ramps)
    has_branches = len(set(layout.main_ends.values())) > 1
    return bool(plan.class_exits or by_lane or is_direct or has_branches)
