"""The trips, and parts of trips, that only one of two runs makes on this road.

They are made somewhere all the same. So those that an alternative lacks are charged to it at what
they took in the base, and the added length of trips that it makes longer is credited at what it
takes there. What is left to compare is the travel that both runs have.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mlsim_des.model.records import Floats
from mlsim_des.results.class_matching import Match, match_classes, people
from mlsim_des.results.destinations import missed_exits
from mlsim_des.results.diversion import diverted, has_diverted, rerouting_hours
from mlsim_des.results.measures import ratio
from mlsim_des.results.period import Period
from mlsim_des.results.same_trips import (
    ROUND_OFF,
    apart,
    by_exit,
    lacks_arrivals,
    same_arrivals,
    same_destinations,
)
from mlsim_des.results.stretches import Followed, OnStretches, arrivals_on, places_on, usual_hours
from mlsim_des.scenario.network.plan import Plan

NOTED = 0.0005
"""Travel elsewhere gets a note from this share of the base's total."""
HOLD_DESTINATIONS = (
    "Exit shares apply to whatever traffic passes. To hold every vehicle to its destination, run "
    "the base with --out results, and give each scenario 'trips: results/trips.csv' in place of "
    "'demand' and 'exits'."
)


@dataclass(frozen=True)
class Elsewhere:
    """What to add to an alternative's totals. Below zero, it is the base that lacks the travel."""

    person_hours: float = 0.0
    person_delay_hours: float = 0.0
    vehicle_hours: float = 0.0
    delay_hours: float = 0.0
    vehicle_distance: float = 0.0
    co2: float = 0.0
    """Tonnes, at the base's `costs`."""
    hours_by_class: dict[Match, float] = field(default_factory=dict)
    """The parts of `person_hours`."""
    minutes_shorter: dict[Match, float] = field(default_factory=dict)
    """What the mean trip of some classes saves only by covering less of the road."""
    redirected: float = 0.0
    """The vehicles that leave by another exit, over the whole run."""


def trips_elsewhere(base: Period, own: Period, fixed: Period | None = None) -> Elsewhere:
    """What an alternative's totals lack, against its base over the same hours.

    `fixed` is the alternative before its demand responded, if it did. The hours of those who
    responded are then left out, since `Responded.changes` has them. Their fuel is counted.
    """
    asked = fixed or own
    held = same_destinations(base.measures, asked.measures)
    if held and same_arrivals(base.measures, own.measures):
        return Elsewhere()
    pair = _Pair(base, own, asked)
    found = pair.elsewhere()
    if held or (base.plan.trips and own.plan.trips):  # those were told where to go
        found = replace(found, redirected=0.0)
    if has_diverted(base.measures) or has_diverted(own.measures):
        return _with_diversion(found, base, own)
    if held and not lacks_arrivals(base.measures, asked.measures):
        found = replace(found, person_hours=0.0, person_delay_hours=0.0, hours_by_class={})
        if asked.measures is own.measures:
            return Elsewhere(minutes_shorter=found.minutes_shorter)
    if found.person_hours < 0 and _detours(own) > _detours(base):
        # Those who drive on past a closed exit do not want the longer trip.
        return Elsewhere(redirected=found.redirected)
    return found


def _with_diversion(found: Elsewhere, base: Period, own: Period) -> Elsewhere:
    hours = rerouting_hours(base, own)
    persons = dict(zip(own.plan.classes, (hours * own.measures.occupancy).tolist(), strict=True))
    by_class = {
        match: found.hours_by_class.get(match, 0.0) + sum(persons[name] for name in match.own)
        for match in match_classes(base, own)
    }
    return replace(
        found,
        person_hours=found.person_hours + sum(persons.values()),
        person_delay_hours=found.person_delay_hours + sum(persons.values()),
        vehicle_hours=found.vehicle_hours + float(hours.sum()),
        delay_hours=found.delay_hours + float(hours.sum()),
        hours_by_class=by_class,
    )


def _detours(period: Period) -> float:
    """A measure of how much traffic finds its exit closed."""
    measures = period.measures
    shut = measures.history.shut[:, period.plan.layout.off_ramps].sum(axis=1)
    return float(measures.spans @ shut + missed_exits(measures).sum())


def _is_settled(period: Period) -> bool:
    """Whether no one is held up as the period starts or ends, so that its counts are of demand."""
    measures, plan = period.measures, period.plan
    delay = (measures.hours - measures.distance / measures.free_speed).sum(axis=1)
    trip = 3600 * float(usual_hours(plan, places_on(plan, plan)).max())
    for tick in {tick for span in period.ticks for tick in span} - {0}:
        now = plan.grid.seconds(tick)
        recent = (measures.edges[1:] >= now - trip) & (measures.edges[:-1] < now)
        if np.abs(delay[recent]).sum() > 10 * ROUND_OFF * period.total("hours"):
            return False
    return True


class _Side:
    """One of the runs of a pair, with its origins and classes mapped to those of both."""

    def __init__(
        self, period: Period, base: Plan, origins: list[str], groups: list[tuple[str, ...]]
    ) -> None:
        self.period, self.measures, layout = period, period.measures, period.plan.layout
        self.rows = [origins.index(name) for name in layout.names(layout.origins)]
        """The place of each of its origins among all."""
        self.member = np.array(
            [[name in group for group in groups] for name in period.plan.classes], float
        )
        """By class and match: 1 where the class is part of it."""
        self._base, self._origins = base, len(origins)

    def shared(self, vehicles: Floats, weights: Floats) -> Floats:
        """From vehicles by origin and class to their weight by origin of either run, and match."""
        found = np.zeros((self._origins, self.member.shape[1], *vehicles.shape[2:]))
        found[self.rows] = np.einsum("oc...,c,cm->om...", vehicles, weights, self.member)
        return found

    def own(self, factors: Floats) -> Floats:
        """The reverse, for factors by origin, match and group."""
        return np.asarray(np.einsum("omt,cm->oct", factors[self.rows], self.member))

    def arrived(self, weights: Floats) -> Floats:
        """Within the period, by origin and match."""
        came = self.measures.recording.entered[:, self.period.plan.layout.origins]
        return self.shared(self.period.sum(came), weights)

    def intending(self) -> Floats:
        """The persons who would have arrived if no one had diverted within the run."""
        occupancy = self.measures.occupancy
        return self.arrived(occupancy) + self.shared(self.period.once(diverted), occupancy)

    def persons_by_group(self) -> Floats:
        return self.shared(arrivals_on(self._base, self.measures)[1], self.measures.occupancy)

    def persons(self, vehicles: Floats) -> Floats:
        """From vehicles by stretch and class to persons by stretch and match."""
        weights = self.member * self.measures.occupancy[:, None]
        return np.asarray(np.einsum("xc...,cm->xm...", vehicles, weights))


class _Pair:
    """A base and an alternative on the same stretches. Lists hold the base's value first."""

    def __init__(self, base: Period, own: Period, asked: Period) -> None:
        self.matches, periods = match_classes(base, own), (base, own)
        origins = sorted({n for p in periods for n in p.plan.layout.names(p.plan.layout.origins)})
        before, after = ([match[side] for match in self.matches] for side in (0, 1))
        self.sides = [
            _Side(base, base.plan, origins, before),
            _Side(own, base.plan, origins, after),
        ]
        self._asked = _Side(asked, base.plan, origins, after)
        runs = [period.measures.once(Followed, base.plan) for period in periods]
        cuts = np.unique(np.hstack([run.places for run in runs]))
        self.roads = [OnStretches(*pair, cuts, origins) for pair in zip(periods, runs, strict=True)]
        self._are_counted = all(map(_is_settled, periods))
        self._inside = [road.inside() for road in self.roads]

    def elsewhere(self) -> Elsewhere:
        (base, own), kept = self.sides, self._kept()
        counts, prices = self._difference(self._responders(kept), kept)
        persons = base.persons(counts[0]) - own.persons(counts[1])
        hours, delay, _, _ = np.where(persons.sum(axis=1) > 0, *prices)
        by_class = hours @ persons
        vehicle_hours, delay_hours, distance, _ = self._of_vehicles(kept, by_size=False)
        found = Elsewhere(
            person_hours=float(by_class.sum()),
            person_delay_hours=float(delay @ persons.sum(axis=1)),
            vehicle_hours=vehicle_hours,
            delay_hours=delay_hours,
            vehicle_distance=distance,
            co2=self._of_vehicles(kept, by_size=True)[3] / 1e6,
            hours_by_class=dict(zip(self.matches, by_class.tolist(), strict=True)),
            minutes_shorter=self._minutes_shorter(),
            redirected=self._redirected(),
        )
        if abs(found.person_hours) <= ROUND_OFF * base.period.total("hours", per="person"):
            return replace(found, person_hours=0.0, hours_by_class={})
        return found

    def _kept(self) -> Floats:
        """The share of the alternative's arrivals that are the base's people.

        Those that it has over and above the base's number are new trips, and count in full.
        """
        before, after = self.sides[0].intending(), self._asked.intending()
        gained, more = np.maximum(0, after - before), after.sum() - before.sum()
        if more <= ROUND_OFF * before.sum():
            return np.ones((*after.shape, 1))
        return 1 - ratio(gained * more / gained.sum(), after, 0.0)[..., None]

    def _responders(self, kept: Floats) -> Floats:
        """The factors on the base's arrivals that would make the same response there."""
        if self._asked.measures is self.sides[1].measures:
            return np.ones_like(kept)
        before, after, asked = (side.persons_by_group() for side in (*self.sides, self._asked))
        return 1 + ratio((after - asked) * kept, before, 0.0)

    def _of_vehicles(self, kept: Floats, by_size: bool) -> list[float]:
        """Each of the costs, over vehicles or over cars. Those that carpools save are no loss."""
        sizes = [s.measures.pce if by_size else np.ones_like(s.measures.pce) for s in self.sides]
        before, after = (side.arrived(side.measures.occupancy) for side in self.sides)
        cars = [side.arrived(size) for side, size in zip(self.sides, sizes, strict=True)]
        each = ratio(cars[0], before, 0.0), ratio(cars[1], after, 0.0)
        same = np.minimum(before, after * kept[..., 0])
        lost, gained = before - same, after * kept[..., 0] - same
        switched = np.minimum(lost.sum(axis=1), gained.sum(axis=1))[:, None]
        lost, gained = (
            one * ratio(switched, one.sum(axis=1)[:, None], 0.0) for one in (lost, gained)
        )
        saved = ((same + lost) * each[0] - (same + gained) * each[1]).sum(axis=1)
        factors = np.round(1 - ratio(saved, cars[0].sum(axis=1), 0.0), 12)
        counts, prices = self._difference(factors[:, None, None] * np.ones_like(kept), kept)
        missing = counts[0] @ sizes[0] - counts[1] @ sizes[1]
        return [float(total) for total in np.where(missing > 0, *prices) @ missing]

    def _minutes_shorter(self) -> dict[Match, float]:
        found = {}
        for place, match in enumerate(self.matches):
            sizes = [
                people(s.period, names).persons for s, names in zip(self.sides, match, strict=True)
            ]
            if min(sizes) > 0:
                only = np.zeros((*self._asked.arrived(self._asked.measures.pce).shape, 1))
                only[:, place] = 1
                counts, prices = self._difference(only, only * sizes[0] / sizes[1])
                before, after = (
                    s.persons(n)[:, place] for s, n in zip(self.sides, counts, strict=True)
                )
                hours = np.where(before > after, prices[0][0], prices[1][0]) @ (before - after)
                found[match] = round(60 * float(hours) / sizes[0], 9)
        return found

    def _difference(self, *factors: Floats) -> tuple[list[Floats], list[Floats]]:
        """Each side's vehicles by stretch and class, and what those that only it has cost there.

        `factors` scale each side's arrivals. A queue that holds vehicles back past the period's end
        takes no trip away, so the runs' own counts serve only if there is none.
        """
        both = list(zip(self.sides, self.roads, factors, self._inside, strict=True))
        vehicles = [road.passing(side.own(factor)) for side, road, factor, _ in both]
        surplus = self.sides[0].persons(vehicles[0]) - self.sides[1].persons(vehicles[1])
        inside = np.where(surplus.sum(axis=1) > 0, *self._inside)[:, None]
        counts, prices = [], []
        for sign, (side, road, _, own_inside), scaled in zip((1, -1), both, vehicles, strict=True):
            if self._are_counted:
                weights = own_inside[:, None] + ROUND_OFF
                part, whole = ((one * weights).sum(axis=2) for one in (scaled, road.vehicles))
                counts.append(road.counts() * ratio(part, whole, 1.0, least=0))
            else:
                counts.append((scaled * inside).sum(axis=2))
            everyone = side.persons(road.vehicles)
            weights = np.maximum(0, sign * surplus) * own_inside[:, None] + ROUND_OFF**2 * everyone
            shares = ratio(
                weights, everyone * weights.sum(axis=(1, 2), keepdims=True), 0.0, least=0
            )
            prices.append(
                np.array([(side.persons(one) * shares).sum(axis=(1, 2)) for one in road.costs])
            )
        return counts, prices

    def _redirected(self) -> float:
        """Of the vehicles that set out alike in both."""
        arrivals = [
            side.shared(road.run.arrivals, np.ones_like(side.measures.pce)).sum(
                axis=1, keepdims=True
            )
            for side, road in zip(self.sides, self.roads, strict=True)
        ]
        counts = []
        for side, road, came in zip(self.sides, self.roads, arrivals, strict=True):
            factors = ratio(np.minimum(*arrivals), came, 0.0)[side.rows]
            leaving = road.run.passing(road.run.arrivals * factors).sum(axis=(1, 2))
            counts.append(by_exit(side.period.plan, leaving))
        return apart(*counts)
