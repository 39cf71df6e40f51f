"""Which assumptions the trials vary, how far, and in which combinations."""

import random
from collections.abc import Iterator, Sequence
from statistics import NormalDist, correlation
from typing import NamedTuple

import numpy as np

from mlsim_des.results.benefits import incidents_in
from mlsim_des.results.ranges import TAIL
from mlsim_des.results.verdict import Verdict
from mlsim_des.scenario.network.hcm_sites import feels_friction
from mlsim_des.scenario.schema.uncertainty import Uncertainty
from mlsim_des.studies.ensembles.days import log_normal, measured_day

USUAL_UNCERTAINTY = Uncertainty(demand=0.03, capacity=0.02)
_VALUE_OF_TIME, _RESPONSE, _DURATION = 0.2, 0.44, 0.25
"""Coefficients of variation."""
_FRICTION = 0.06
"""The standard deviation of what is added to it."""
_DAYS_ALONE, _MOST_DAYS_ALONE = 6, 10
"""The trials in which only the day is drawn: of random days, and at most of measured ones."""
SEED = 0


class Assumption(NamedTuple):
    """Something that the trials vary. All but friction are log-normal factors with a mean of 1."""

    key: str
    noun: str
    spread: float

    def at(self, quantile: float) -> float:
        if self.key == "friction":
            return round(NormalDist(0, self.spread).inv_cdf(quantile), 4)
        return round(log_normal(quantile, self.spread), 4)

    def words(self, quantile: float) -> str:
        """Such as `5% less`."""
        value = self.at(quantile)
        size = f"{abs(value):.1f}" if self.key == "friction" else f"{abs(value - 1):.0%}"
        return f"{size} {'more' if quantile > 0.5 else 'less'}"


class Trial(NamedTuple):
    """The assumptions that differ from those stated, and the random day, if it is not 0."""

    values: dict[str, float]
    day: int = 0


class Design:
    """The trials for some scenarios. `verdicts` are theirs with the stated assumptions."""

    def __init__(self, verdicts: Sequence[Verdict], count: int, respond: bool) -> None:
        plans = [verdict.own.plan for verdict in verdicts]
        self.uncertainty = plans[0].scenario.uncertainty or USUAL_UNCERTAINTY
        self.has_days = self.uncertainty.replace(demand=0, capacity=0) != Uncertainty()
        self._assumptions = list(_assumptions(verdicts, self.uncertainty, respond))
        self.together = _spread_out(self._assumptions, count, self.has_days)
        """The trials that vary everything."""
        self.alone: dict[str, dict[str, Trial]] = {}
        """By assumption, and by the words for its setting, the trials that vary nothing else."""
        has_toll = any(spec.takes_payment for plan in plans for spec in plan.controllers.values())
        for one in self._assumptions:
            if one.key != "value_of_time" or has_toll:  # or it changes money, and not traffic
                self.alone[one.noun] = {
                    f"with {one.words(end)}": Trial({one.key: one.at(end)})
                    for end in (TAIL, 1 - TAIL)
                }
        if self.has_days:
            days = range(1, min(len(self.uncertainty.days) or _DAYS_ALONE, _MOST_DAYS_ALONE) + 1)
            self.alone["the day"] = {self._day_words(day): Trial({}, day) for day in days}

    def _day_words(self, day: int) -> str:
        measured = measured_day(self.uncertainty, SEED, day)
        return f"on a day like {measured}" if measured else f"on random day {day}"

    @property
    def tasks(self) -> dict[str, Trial]:
        """Every trial by a name, those that vary everything first."""
        tasks = {str(row): trial for row, trial in enumerate(self.together)}
        for noun, trials in self.alone.items():
            tasks |= {f"{noun} {words}": trial for words, trial in trials.items()}
        return tasks

    def in_words(self) -> Iterator[str]:
        has_own = self.uncertainty is not USUAL_UNCERTAINTY
        for one in self._assumptions:
            is_own = has_own and one.key in ("demand", "capacity")
            source = "the scenario's uncertainty" if is_own else "a default"
            yield f"{one.noun}, from {one.words(TAIL)} to {one.words(1 - TAIL)} ({source})"
        if count := len(self.uncertainty.days):
            yield f"the day, among the {count} that were measured"
        elif self.has_days:
            yield "the day, as the scenario's uncertainty draws it"


def _assumptions(
    verdicts: Sequence[Verdict], uncertainty: Uncertainty, respond: bool
) -> Iterator[Assumption]:
    """Those that bear on these scenarios."""
    plans = [verdict.own.plan for verdict in verdicts]
    if uncertainty.demand:
        yield Assumption("demand", "demand", uncertainty.demand)
    if uncertainty.capacity:
        yield Assumption("capacity", "capacity", uncertainty.capacity)
    placed = [one for verdict in verdicts for one in incidents_in(verdict.own)]
    if any(np.isfinite(one.event.end_seconds) for one in placed):
        yield Assumption("duration", "the incident's duration", _DURATION)
    responses = [plan.scenario.response for plan in plans]
    if respond or any(one and one.diverts_live for one in responses):
        yield Assumption("response", "how readily travellers respond", _RESPONSE)
    yield Assumption("value_of_time", "the value of time", _VALUE_OF_TIME)
    # Any friction of the scenario's own would take the place of the manual's.
    from_manual = any(feels_friction(plan, link) for plan in plans for link in plan.managed)
    if any(plan.managed for plan in plans) and not from_manual:
        yield Assumption("friction", "friction from slow lanes on the managed lane", _FRICTION)


def _spread_out(assumptions: Sequence[Assumption], count: int, has_days: bool) -> list[Trial]:
    """A Latin hypercube: each assumption takes each of `count` evenly spaced quantiles once."""
    quantiles = [(n + 0.5) / count for n in range(count)]
    score = {quantile: NormalDist().inv_cdf(quantile) for quantile in quantiles}
    stream = random.Random(0)  # Python promises the same random() in every version
    columns = [quantiles]

    def likeness(order: list[float]) -> float:
        """Assumptions that happened to move together would widen or narrow the ranges."""
        own = [score[quantile] for quantile in order]
        return max(abs(correlation(own, [score[q] for q in column])) for column in columns)

    while len(columns) < len(assumptions):
        orders = [sorted(quantiles, key=lambda _: stream.random()) for _ in range(100)]
        columns.append(min(orders, key=likeness))
    pairs = list(zip(assumptions, columns, strict=True))
    return [
        Trial({one.key: one.at(column[n]) for one, column in pairs}, n + 1 if has_days else 0)
        for n in range(count)
    ]
