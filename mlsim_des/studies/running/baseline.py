"""The scenario that a study's runs are set against, so that none gains from trips that it lacks."""

from collections.abc import Callable, Hashable

import numpy as np

from mlsim_des.results import Results
from mlsim_des.results.catalogue import elsewhere_key
from mlsim_des.results.class_matching import people
from mlsim_des.results.elsewhere import trips_elsewhere
from mlsim_des.results.emissions import fuel_from
from mlsim_des.results.period import Period
from mlsim_des.results.results import measures_of, period_of, span_of
from mlsim_des.results.same_trips import always_same_trips

RunDay = Callable[[int], Results]
"""Runs a scenario on one day. Day 0 is the usual day."""
_TOTALS = ("person_hours", "person_delay_hours", "vehicle_hours", "delay_hours", "vehicle_distance")


class Baseline:
    """Lives in a worker, and runs the base only where an alternative's trips may differ from it."""

    def __init__(self, run: RunDay) -> None:
        self._run = run
        self._runs: dict[int, Results] = {}
        self._is_alike: dict[Hashable, bool] = {}

    def row(self, results: Results, day: int = 0) -> dict[str, float | None]:
        """The columns of what a run lacks, against the base on that day. Most runs have none."""
        base = self._on(day)
        if span_of(base) != span_of(results):
            return {}
        values = _columns(period_of(base.during(results.period)), period_of(results))
        return {key: round(value, 6) for key, value in values.items() if round(value, 6)}

    def is_alike(self, name: Hashable, run: RunDay) -> bool:
        """Whether an alternative has the base's trips on every day, which spares running those."""
        if name not in self._is_alike:
            self._is_alike[name] = always_same_trips(measures_of(self._on(0)), measures_of(run(0)))
        return self._is_alike[name]

    def _on(self, day: int) -> Results:
        if day not in self._runs:
            self._runs = {kept: run for kept, run in self._runs.items() if not kept}
            self._runs[day] = self._run(day)
        return self._runs[day]


def _columns(base: Period, own: Period) -> dict[str, float]:
    found, costs = trips_elsewhere(base, own), base.plan.scenario.costs
    values = {key: getattr(found, key) for key in _TOTALS}
    values |= {"co2": found.co2, "fuel": fuel_from(found.co2, costs, base.plan.units)}
    if shorter := found.minutes_shorter:
        trips = [people(own, match.own).vehicles for match in shorter]
        values["minutes_per_trip"] = float(np.average(list(shorter.values()), weights=trips))
    for match, minutes in shorter.items() if len(own.plan.classes) > 1 else ():
        values |= {f"minutes_per_trip_{name}": minutes for name in match.own}
    row = {elsewhere_key(key): value for key, value in values.items()}
    return row | {"redirected": found.redirected}
