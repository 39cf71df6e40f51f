"""What a worker does for one trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mlsim_des.engine.run import run_plan
from mlsim_des.io import times
from mlsim_des.results.benefits import Prices
from mlsim_des.results.period import Period
from mlsim_des.results.results import Results, period_of
from mlsim_des.results.same_trips import same_arrivals
from mlsim_des.results.verdict import Verdict
from mlsim_des.scenario.controllers import Toll, ValueOfTime
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.scenario.schema.response import Response
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.studies.ensembles.days import DayDraw, Days
from mlsim_des.studies.response import equilibrium
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.trials.design import SEED, USUAL_UNCERTAINTY, Trial

_SMALL_CHARGE = 0.05


@dataclass(frozen=True)
class RunTrial:
    """What a worker does for one trial: it runs the base, and sets each alternative against it."""

    days: list[Days]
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
            days.append(Days(scenario.model_copy(update={"uncertainty": own}), SEED))
        prices = Prices([verdict.own for verdict in verdicts])
        return cls(days, prices, period, respond, list(map(_shortcut, verdicts)))

    def __call__(self, trial: Trial) -> Outcome:
        base = self.run(self.days[0], trial)
        counted = period_of(base.during(self.period))
        hours, money = [0.0], [0.0]
        for days, shortcut in zip(self.days[1:], self.shortcuts[1:], strict=True):
            own = self.run(days, trial)
            responded = equilibrium.respond(base, own) if self.respond else None
            own = (responded.results if responded else own).during(self.period)
            verdict = Verdict(counted, period_of(own), responded, same_trips=shortcut is not None)
            net = self.prices.benefits(verdict.saved, trial.values.get("value_of_time", 1))["net"]
            hours.append((verdict.before - verdict.after) * (shortcut or 1))
            money.append(net * (shortcut or 1))
        return Outcome(series={"hours": np.array(hours), "money": np.array(money)})

    def run(self, days: Days, trial: Trial) -> Results:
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
    scenarios = _scenario(verdict.base), _scenario(verdict.own)
    if verdict.responded or any(one.response and one.response.diverts_live for one in scenarios):
        return None
    if _destinations(scenarios[0]) != _destinations(scenarios[1]):
        return None
    if not same_arrivals(verdict.base.measures, verdict.own.measures):
        return None
    saved, charge = verdict.before - verdict.after, verdict.elsewhere.person_hours
    if abs(charge) > _SMALL_CHARGE * abs(saved):
        return None
    return saved / (saved + charge) if charge else 1.0


def _destinations(scenario: Scenario) -> list[object]:
    """All that says where its traffic is bound."""
    steering = ("exit_share", "ramp_closure", "splits")
    events = [event for event in scenario.events if event.type in steering]
    return [scenario.exits, scenario.trips, events]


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
