"""Ranges: a comparison's scenarios, run again and again while its assumptions vary.

In a trial the base and every alternative meet the same assumptions, so their differences are due
to the options alone. Some trials vary everything, and give the ranges. The others move one
assumption each, and show which matters most.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist, correlation
from typing import Any, NamedTuple

import numpy as np

from mlsim_des.engine.run import run_plan
from mlsim_des.io import times
from mlsim_des.results.benefits import Prices, incidents_in
from mlsim_des.results.comparison import Comparison, add_trials, verdicts_of
from mlsim_des.results.period import Period
from mlsim_des.results.ranges import TAIL, Swing, Trials
from mlsim_des.results.results import Results, measures_of, period_of
from mlsim_des.results.verdict import Verdict
from mlsim_des.scenario.controllers import Toll, ValueOfTime
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.scenario.schema.response import Response
from mlsim_des.scenario.schema.uncertainty import Uncertainty
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.studies.ensembles.days import DayDraw, Days, log_normal
from mlsim_des.studies.response import equilibrium
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.runner import Runner, whole_number

TRIALS, TRIALS_WITH_RESPONSE, FEWEST_TRIALS = 30, 10, 10
USUAL_UNCERTAINTY = Uncertainty(demand=0.03, capacity=0.02)
_VALUE_OF_TIME, _RESPONSE, _DURATION = 0.2, 0.44, 0.25
"""Coefficients of variation."""
_FRICTION = 0.06
"""The standard deviation of what is added to it."""
_DAYS_ALONE = 6
"""The trials in which only the day is drawn."""
_SMALL_CHARGE = 0.05
_WORTH_WORKERS = 200_000_000  # links times steps, over all runs: some four seconds
_SETTING_UP = 500_000  # what a run costs before its first step, in the same measure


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


class RangeStudy:
    """The trials of one comparison. Its settings are checked before anything runs."""

    def __init__(self, respond: bool, trials: int | None, workers: int | None) -> None:
        usual = TRIALS_WITH_RESPONSE if respond else TRIALS
        self.count = usual if trials is None else whole_number("trials", trials, FEWEST_TRIALS)
        self._respond, self._runner = respond, Runner(None, workers, None, False)

    def add_to(
        self,
        comparison: Comparison,
        stored: Sequence[Results],
        progress: Callable[[float], None] | None,
    ) -> None:
        """`stored` are those of its results that were given, and not run just now."""
        if (stale := next((one for one in stored if not _runs_again(one)), None)) is not None:
            problem = (
                f"There are no ranges, because the scenario of '{stale.scenario.name}' does not "
                "give these results again. They may be unfinished, or come from another version "
                "or from your own models. Compare the scenarios themselves."
            )
            add_trials(comparison, None, [problem])
            return
        verdicts = list(verdicts_of(comparison).values())
        job = RunTrial.of(verdicts, comparison.period, self._respond)
        assumptions = list(_assumptions(verdicts, job.uncertainty, self._respond))
        has_days = job.uncertainty.replace(demand=0, capacity=0) != Uncertainty()
        together = _spread_out(assumptions, self.count, has_days)
        alone = {a.noun: [Trial({a.key: a.at(q)}) for q in (TAIL, 1 - TAIL)] for a in assumptions}
        words = {a.noun: [f"with {a.words(q)}" for q in (TAIL, 1 - TAIL)] for a in assumptions}
        if not any(spec.takes_payment for days in job.days for spec in days.scenario.controllers):
            del alone["the value of time"]  # without a toll it changes money, and not traffic
        if has_days:
            alone["the day"] = [Trial({}, day) for day in range(1, _DAYS_ALONE + 1)]
            words["the day"] = [f"on day {day}" for day in range(1, _DAYS_ALONE + 1)]
        found = self._run(job, {"": together, **alone}, progress)
        done = [(t, one) for t, one in zip(together, found[""], strict=True) if not one.error]
        notes = []
        if error := next((one.error for some in found.values() for one in some if one.error), ""):
            failed = sum(bool(one.error) for some in found.values() for one in some)
            notes.append(f"{failed} of the trials failed, and are left out. In the first, {error}")
        if len(done) < self.count / 2:
            add_trials(comparison, None, ["There are no ranges, since most trials failed.", *notes])
            return
        trials = Trials(
            assumed=list(_in_words(assumptions, job.uncertainty, has_days)),
            values=[trial.values | ({"day": trial.day} if has_days else {}) for trial, _ in done],
            hours=np.array([one.series["hours"] for _, one in done]),
            money=np.array([one.series["money"] for _, one in done]),
            swings=[
                Swing(noun, words[noun], np.array([one.series["hours"] for one in found[noun]]))
                for noun in alone
                if not any(one.error for one in found[noun])
            ],
        )
        add_trials(comparison, trials, notes)

    def _run(
        self,
        job: "RunTrial",
        groups: dict[str, list[Trial]],
        progress: Callable[[float], None] | None,
    ) -> dict[str, list[Outcome]]:
        tasks = {f"{key}/{n}": one for key, some in groups.items() for n, one in enumerate(some)}
        plans = [days.plan for days in job.days]
        work = sum(len(plan.layout.links) * plan.grid.steps + _SETTING_UP for plan in plans)
        is_quick = len(tasks) * work < _WORTH_WORKERS and not self._respond
        workers = self._runner.workers or (1 if is_quick else None)
        runner = replace(self._runner, workers=workers, progress=progress or False)
        with runner.start(job, len(tasks), {}, ()) as batches:
            outcomes = iter(batches.run(tasks))
        return {key: [next(outcomes) for _ in some] for key, some in groups.items()}


def _runs_again(given: Results) -> bool:
    again = run_plan(Plan(given.scenario))
    return bool(np.isclose(*(measures_of(one).hours.sum() for one in (given, again)), 1e-6))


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
    if respond or any(getattr(plan.scenario.response, "live", False) for plan in plans):
        yield Assumption("response", "how readily travellers respond", _RESPONSE)
    yield Assumption("value_of_time", "the value of time", _VALUE_OF_TIME)
    if any(plan.managed for plan in plans):
        yield Assumption("friction", "friction between the lanes", _FRICTION)


def _in_words(
    assumptions: Sequence[Assumption], uncertainty: Uncertainty, has_days: bool
) -> Iterator[str]:
    for one in assumptions:
        is_own = one.key in ("demand", "capacity") and uncertainty is not USUAL_UNCERTAINTY
        source = "the scenario's uncertainty" if is_own else "a default"
        yield f"{one.noun}, from {one.words(TAIL)} to {one.words(1 - TAIL)} ({source})"
    if has_days:
        yield "the day, as the scenario's uncertainty draws it"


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


@dataclass(frozen=True)
class RunTrial:
    """What a worker does for one trial: it runs the base, and sets each alternative against it."""

    days: list[Days]
    uncertainty: Uncertainty
    prices: Prices
    period: str | None
    respond: bool
    shortcuts: list[float | None]
    """By scenario, the factor that stands in for following its trips, where one can."""

    @classmethod
    def of(cls, verdicts: Sequence[Verdict], period: str | None, respond: bool) -> "RunTrial":
        scenarios = [_scenario(verdict.fixed) for verdict in verdicts]
        uncertainty = scenarios[0].uncertainty or USUAL_UNCERTAINTY
        days = []
        for scenario in scenarios:
            # An alternative may have incidents of its own, but all meet the base's factors.
            own = (scenario.uncertainty or uncertainty) if scenarios[0].uncertainty else uncertainty
            own = own.replace(demand=uncertainty.demand, capacity=uncertainty.capacity)
            days.append(Days(scenario.model_copy(update={"uncertainty": own}), seed=0))
        prices = Prices([verdict.own for verdict in verdicts])
        return cls(days, uncertainty, prices, period, respond, list(map(_shortcut, verdicts)))

    def __call__(self, trial: Trial) -> Outcome:
        base = self._run(self.days[0], trial)
        counted = period_of(base.during(self.period))
        hours, money = [0.0], [0.0]
        for days, shortcut in zip(self.days[1:], self.shortcuts[1:], strict=True):
            own = self._run(days, trial)
            responded = equilibrium.respond(base, own) if self.respond else None
            own = (responded.results if responded else own).during(self.period)
            verdict = Verdict(counted, period_of(own), responded, same_trips=shortcut is not None)
            net = self.prices.benefits(verdict.saved, trial.values.get("value_of_time", 1))["net"]
            hours.append((verdict.before - verdict.after) * (shortcut or 1))
            money.append(net * (shortcut or 1))
        return Outcome(series={"hours": np.array(hours), "money": np.array(money)})

    def _run(self, days: Days, trial: Trial) -> Results:
        values = trial.values
        drawn = days.draw(trial.day) if trial.day else DayDraw(1, {}, 1, [])
        drawn = replace(drawn, demand=values.get("demand", 1), capacity=values.get("capacity", 1))
        if (scenario := _varied(days.scenario, values)) is not days.scenario:
            days = days.varied(scenario)
        # A response starts from the scenario, so that has to say all that the run was given.
        return run_plan(Plan(days.scenario_of(drawn))) if self.respond else days.run_drawn(drawn)


def _scenario(period: Period) -> Scenario:
    """With the events that were injected."""
    scenario, events = period.plan.scenario, [placed.event for placed in period.measures.events]
    assert isinstance(scenario, Scenario)
    return scenario.model_copy(update={"events": events})


def _shortcut(verdict: Verdict) -> float | None:
    """Following the trips of two runs takes longer than the runs, and often changes little.

    Where both scenarios ask for the same trips, and following them changes the stated saving by
    under a twentieth, a trial's saving is changed by that same factor.
    """
    asked = []
    for scenario in map(_scenario, (verdict.base, verdict.own)):
        steering = ("demand", "exit_share", "ramp_closure", "splits")
        events = [event for event in scenario.events if event.type in steering]
        trips = [getattr(scenario, key, None) for key in ("demand", "exits", "trips")]
        asked.append([*trips, events])
    saved, charge = verdict.before - verdict.after, verdict.elsewhere.person_hours
    if verdict.responded or asked[0] != asked[1] or abs(charge) > _SMALL_CHARGE * abs(saved):
        return None
    return saved / (saved + charge) if charge else 1.0


def _varied(scenario: Scenario, values: dict[str, float]) -> Scenario:
    """With the assumptions that a day's draw does not hold."""
    changes: dict[str, Any] = {}
    if "friction" in values:
        changes |= _with_friction(scenario, values["friction"])
    if "duration" in values:
        changes["events"] = _stretched(scenario.events, values["duration"])
    if "response" in values:
        given = scenario.response or Response()
        keys = ("carpool", "departure", "diversion")
        scaled = {key: getattr(given, key) * values["response"] for key in keys}
        changes["response"] = given.model_copy(update=scaled)
    if "value_of_time" in values and scenario.controllers:
        changes["controllers"] = [
            _revalued(spec, values["value_of_time"], scenario) if isinstance(spec, Toll) else spec
            for spec in scenario.controllers
        ]
    return scenario.model_copy(update=changes) if changes else scenario


def _with_friction(scenario: Scenario, more: float) -> dict[str, Any]:
    def shifted(part: Any) -> Any:
        if part.friction is None:
            return part
        return part.model_copy(update={"friction": min(1.0, max(0.0, part.friction + more))})

    changes = {"managed_lane": shifted(scenario.managed_lane)}
    if scenario.corridor:
        changes["corridor"] = list(map(shifted, scenario.corridor))
    if network := scenario.network:
        changes["network"] = network.model_copy(update={"links": list(map(shifted, network.links))})
    return changes


def _stretched(events: Sequence[Event], factor: float) -> list[Event]:
    """Incidents last `factor` times as long. The later stages of one follow on, as they did."""
    found = list(events)
    latest: dict[str, tuple[float, float]] = {}  # by segment: when its incident began, and ends
    for n, event in sorted(enumerate(events), key=lambda pair: pair[1].start_seconds):
        if not isinstance(event, Incident):
            continue
        began, ends = latest.get(event.segment, (0.0, -1.0))
        if event.start_seconds > ends:
            began = event.start_seconds
        latest[event.segment] = began, max(ends, event.end_seconds)
        start, end = (
            began + factor * (t - began) for t in (event.start_seconds, event.end_seconds)
        )
        lasts = None
        if np.isfinite(end):
            lasts = times.format_duration(max(1, round(end) - round(start)))
        update = {"at": times.format_clock(round(start)), "duration": lasts, "until": None}
        found[n] = event.model_copy(update=update)
    return found


def _revalued(toll: Toll, factor: float, scenario: Scenario) -> Toll:
    """Drivers' values change. The operator's rule, whose default follows them, does not."""

    def scaled(value: Any) -> Any:
        if isinstance(value, ValueOfTime):
            return value.model_copy(update={"median": value.median * factor})
        return {name: scaled(one) for name, one in value.items()}

    has_target = toll.target_speed is not None or toll.target_density is not None
    gain = toll.gain_in(UNITS[scenario.units]) if has_target else None
    return toll.model_copy(update={"value_of_time": scaled(toll.value_of_time), "gain": gain})
