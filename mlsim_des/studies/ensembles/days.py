"""Draws a day from a scenario's `uncertainty`.

Each random quantity has its own stream, named by the seed, the day and what it is for. So a day
does not depend on the worker or on other days, and alternatives meet the same chances.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import accumulate
from statistics import NormalDist
from typing import Any, TypeVar

import numpy as np

from mlsim_des.engine.run import run_plan
from mlsim_des.io import times
from mlsim_des.results import Results
from mlsim_des.scenario.events import DemandChange, DiagramChange, Incident
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Profile, factor_schedule
from mlsim_des.scenario.network.time_grid import TimeGrid
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.scenario.schema.fields import Part
from mlsim_des.scenario.schema.uncertainty import MeasuredDay, RandomIncidents, Uncertainty

AnyPart = TypeVar("AnyPart", bound=Part)


@dataclass(frozen=True)
class DayDraw:
    """What sets one day apart from the usual one."""

    demand: float
    origins: dict[str, float]
    capacity: float
    incidents: list[Incident]
    measured: str | None = None
    """The name of the measured day that it starts from."""


class Days:
    """The random days of one scenario and seed, numbered from 1."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed = scenario, seed
        self._uncertainty = uncertainty = scenario.uncertainty or Uncertainty()
        self.plan = plan = Plan(scenario)
        # The links whose capacity is a lane's, however the scenario gives it.
        halved = Plan(_with_capacity(scenario, 0.5)) if uncertainty.capacity else plan
        self._lanes = halved.diagrams.capacity != plan.diagrams.capacity
        self._origins = plan.layout.names(plan.layout.origins)
        kinds = zip(uncertainty.incident_names(), uncertainty.incidents, strict=True)
        self._hazards = [_Hazard(plan, name, kind) for name, kind in kinds]

    def draw(self, day: int) -> DayDraw:
        def stream(purpose: str) -> random.Random:
            # Python promises the same random() for a seed in every version. NumPy does not.
            return random.Random(f"{self.seed}/{day}/{purpose}")

        def factor(purpose: str, variation: float) -> float:
            return max(round(log_normal(stream(purpose).random(), variation), 4), 1e-4)

        spread = self._uncertainty.origin_demand
        incidents = (found for h in self._hazards for found in h.draw(stream(f"incident/{h.name}")))
        return DayDraw(
            demand=factor("demand", self._uncertainty.demand),
            origins={name: factor(f"origin/{name}", spread) for name in self._origins if spread},
            capacity=factor("capacity", self._uncertainty.capacity),
            incidents=sorted(incidents, key=lambda incident: incident.start_seconds),
            measured=measured_day(self._uncertainty, self.seed, day),
        )

    def day(self, day: int) -> Scenario:
        """The day as a scenario in which nothing is left to chance. Running it checks it."""
        return self.scenario_of(self.draw(day)).model_copy(
            update={
                "name": f"{self.scenario.name[:170]}, day {day}",
                "description": f"Day {day} of the ensemble with seed {self.seed}.",
            }
        )

    def scenario_of(self, drawn: DayDraw) -> Scenario:
        usual = _with_capacity(self.scenario, drawn.capacity)
        return usual.model_copy(update={"events": self._events(drawn), "uncertainty": None})

    def varied(self, scenario: Scenario) -> "Days":
        """The same days, for a scenario with the same road and other values."""
        other = copy(self)
        other.scenario, other.plan = scenario, Plan(scenario)
        return other

    def run(self, day: int) -> Results:
        """The results of `day`, without laying the road out again. Day 0 is the usual day."""
        return self.run_drawn(self.draw(day)) if day else run_plan(self.plan)

    def run_drawn(self, drawn: DayDraw) -> Results:
        diagrams = self.plan.diagrams.copy()
        capacity = diagrams.capacity
        capacity[self._lanes] = np.round(capacity[self._lanes] * drawn.capacity, 6)
        is_refused = (diagrams.high_critical >= diagrams.jam_density).any()
        # The checks say why it is refused, and a method derives the rest from the capacity.
        if is_refused or (self.scenario.diagrams.method and drawn.capacity != 1):
            return run_plan(Plan(self.scenario_of(drawn)))
        demand = None
        # As events, the factors would be applied anew at every change of a demand profile.
        if not any(isinstance(event, DemandChange) for event in self.scenario.events):
            factors = np.array([drawn.demand * drawn.origins.get(o, 1) for o in self._origins])
            demand = replace(self.plan.demand, rows=self.plan.demand.rows * factors[:, None])
            drawn = replace(drawn, demand=1, origins={})
        plan = self.plan.varied(diagrams=diagrams, demand=demand)
        plan.scenario = self.scenario.model_copy(update={"events": self._events(drawn)})
        return run_plan(plan)

    def _events(self, drawn: DayDraw) -> list[Event]:
        own = []
        for event in self.scenario.events:
            is_of_lanes = isinstance(event, DiagramChange) and not event.ramps
            own.append(_scaled(event, drawn.capacity) if is_of_lanes else event)
        start = self.scenario.start
        demand = [
            DemandChange(name="the day's demand", at=start, origin=origin, factor=factor)
            for origin, factor in [(None, drawn.demand), *drawn.origins.items()]
            if factor != 1
        ]
        if drawn.measured is not None:
            own += events_of(self._uncertainty.days[drawn.measured], self.plan.grid)
        return [*own, *demand, *drawn.incidents]


def measured_day(uncertainty: Uncertainty, seed: int, day: int) -> str | None:
    """They are dealt like cards, so that each comes once before any comes again."""
    if not (names := sorted(uncertainty.days)):
        return None
    deal, place = divmod(day - 1, len(names))
    stream = random.Random(f"{seed}/{deal}/measured")
    return sorted((stream.random(), name) for name in names)[place][1]


def events_of(day: MeasuredDay, grid: TimeGrid) -> list[Event]:
    """The events that turn the usual day into a measured one."""
    events: list[Event] = [
        DemandChange(name="the day's demand", factor=factor, **when)
        for when, factor in _spans(day.demand, grid)
    ]
    for segment, profile in day.capacity.items():
        events += [
            DiagramChange(
                name="the day's capacity", segments=[segment], capacity_factor=factor, **when
            )
            for when, factor in _spans(profile, grid)
        ]
    return events


def _spans(profile: Profile, grid: TimeGrid) -> Iterator[tuple[dict[str, Any], float]]:
    """When a factor is other than 1, as an event's `at` and `until`, and what it is then."""
    factors = factor_schedule(profile, grid)
    ends = [*factors.ticks[1:], grid.steps]
    for first, end, factor in zip(factors.ticks, ends, factors.rows.tolist(), strict=True):
        if factor != 1:
            yield {"at": grid.clock(first), "until": grid.clock(end)}, factor


class _Hazard:
    """Where and when one kind of incident can happen on this road."""

    def __init__(self, plan: Plan, name: str, kind: RandomIncidents) -> None:
        self.name, self._kind, grid = name, kind, plan.grid
        places = kind.places(plan.layout)
        self._segments = list(places)
        self._lengths = [float(plan.lengths[links].sum()) for links in places.values()]
        self._lanes = [plan.layout.links[links[0]].lanes for links in places.values()]
        spans = grid.daily_spans(kind.hours) if kind.hours else [(0, grid.steps)]
        self._starts = [grid.seconds(first) for first, _ in spans]
        self._spans = [(last - first) * grid.step for first, last in spans]

    def draw(self, stream: random.Random) -> Iterator[Incident]:
        """A Poisson number of incidents. A higher rate keeps a lower one's, and adds more."""
        waited = 0.0
        while self._spans:
            waited -= math.log(1 - stream.random())
            if waited >= self._kind.rate:
                return
            yield self._incident(stream.random(), stream.random(), stream.random())

    def _incident(self, when: float, where: float, how_long: float) -> Incident:
        kind = self._kind
        span, seconds = _along(self._spans, when)
        place, position = _along(self._lengths, where)
        room = self._lengths[place]
        length = kind.length and min(kind.length, room)
        duration = times.parse_duration(kind.duration)
        if kind.duration_spread:
            duration = 60 * max(
                1, round(duration * log_normal(how_long, kind.duration_spread) / 60)
            )
        return Incident(
            name=self.name,
            at=times.format_clock(self._starts[span] + 60 * (seconds // 60)),
            duration=times.format_duration(duration),
            segment=self._segments[place],
            position=math.floor(1000 * min(position, room - (length or 0))) / 1000,
            length=length,
            lane_group=kind.lane_group,
            lanes_closed=kind.lanes_closed and min(kind.lanes_closed, self._lanes[place]),
            capacity_factor=kind.capacity_factor,
            speed=kind.speed,
        )


def _along(sizes: Sequence[float], share: float) -> tuple[int, float]:
    """With pieces laid end to end, the one at a share of the way, and how far into it that is."""
    edges = [0, *accumulate(sizes)]
    piece = min(bisect_right(edges, share * edges[-1]), len(sizes)) - 1
    return piece, share * edges[-1] - edges[piece]


def log_normal(quantile: float, variation: float) -> float:
    """A quantile of the log-normal distribution with mean 1 and this coefficient of variation."""
    variance = math.log1p(variation**2)
    normal = NormalDist().inv_cdf(max(quantile, 1e-16))
    return math.exp(normal * math.sqrt(variance) - variance / 2)


def _scaled(part: AnyPart, factor: float) -> AnyPart:
    given = {key: getattr(part, key, None) for key in ("capacity", "managed_capacity")}
    update = {key: round(value * factor, 6) for key, value in given.items() if value}
    return part.model_copy(update=update) if update else part


def _with_capacity(scenario: Scenario, factor: float) -> Scenario:
    """Scale the capacity of every lane but the ramps', wherever the road gives one."""
    if factor == 1:
        return scenario
    diagrams = scenario.diagrams
    gp = diagrams.gp.replace(capacity=defaults.gp_diagram(scenario).capacity)
    lanes = {"gp": _scaled(gp, factor), "managed": _scaled(diagrams.managed, factor)}
    if diagrams.method:
        lanes["gp"] = _scaled(diagrams.gp, factor)
        diagrams = diagrams.replace(capacity_factor=(diagrams.capacity_factor or 1) * factor)
    changes: dict[str, Any] = {"diagrams": diagrams.replace(**lanes)}
    if scenario.corridor:
        changes["corridor"] = [_scaled(segment, factor) for segment in scenario.corridor]
    if network := scenario.network:
        links = [
            one if one.type.endswith("ramp") else _scaled(one, factor) for one in network.links
        ]
        changes["network"] = network.model_copy(update={"links": links})
    return scenario.model_copy(update=changes)
