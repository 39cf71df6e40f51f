"""How far a calibrated usual day can be trusted: its scores, its spread and its sensitivity."""

from dataclasses import replace
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.corridor import acceptability
from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.day_scores import (
    Picture,
    day_scores,
    in_peaks,
    measured,
    picture_of,
    trip_minutes,
)
from mlsim_des.calibration.corridor.entry_counts import entry_counters, on_counts
from mlsim_des.calibration.scores import jammed_entries
from mlsim_des.engine.run import run_plan
from mlsim_des.results import Results
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.studies.ensembles.days import DayDraw, Days
from mlsim_des.studies.ensembles.statistics import percentiles

REPLAYED, USUAL, BASELINE = "replayed", "usual day", "mean of the other days"
COUNTED = "usual day on the day's counts"

_ONE_DAY = {"peak_speed_error": 6.0, "overlap": 0.6}
"""One day has no others. On measured roads, the mean of other days scores about this, in mph."""
_FAR_WORSE_MPH = 4
_FEW_QUEUES = 3  # station-hours a day, which are too few for an overlap to mean much
_MOST_AT_ENTRIES, _MOST_HOURS_OFF = 0.25, 0.25
_KNIFE_EDGE = 0.25
"""The share of its delay that 1% more demand may add to a road that is not on a knife edge."""
_LITTLE_DELAY = 0.02  # of the vehicle-hours


class Assessment:
    """Runs the usual day and the replays, and sets them against the measured days."""

    def __init__(
        self, model: DayModel, usual: Scenario, replays: dict[str, Scenario], bottlenecks: list[int]
    ) -> None:
        self._model, self._scenario, self._bottlenecks = model, usual, bottlenecks
        self._plan, self._speed = Plan(usual), UNITS[usual.units].speed
        self.usual = run_plan(self._plan)
        self._picture = picture_of(model, self.usual)
        self._jams = {"The usual day": jammed_entries(self.usual)}
        self.pictures: dict[tuple[str, str], Picture] = {}
        """By date and model."""
        self.steers_predictions, counted = self._on_counts()
        """Whether steering towards the usual day brought the days' own counts nearer to them."""
        rows = []
        for day, (date, replay) in enumerate(replays.items()):
            replayed = run_plan(Plan(replay))
            self._jams[f"The replay of {date}"] = jammed_entries(replayed)
            pictures = {REPLAYED: picture_of(model, replayed), USUAL: self._picture}
            pictures[COUNTED] = counted[day]
            if others := [other for other in model.all_days if other != day]:
                pictures[BASELINE] = measured(model, others)
            for name, picture in pictures.items():
                self.pictures[date, name] = picture
                rows.append({"day": date, "model": name, **day_scores(model, day, picture)})
        self.scores = pd.DataFrame(rows).round(4)
        means = self.scores.drop(columns="day").groupby("model").mean()
        self._means: dict[Any, dict[Any, float]] = means.to_dict("index")
        self._delay = _delay(self.usual)
        hours = self.usual.measures(["total_vehicle_hours"])["total_vehicle_hours"] or 0
        self._has_delay = self._delay > _LITTLE_DELAY * hours

    def _on_counts(self) -> tuple[bool, list[Picture]]:
        """The usual day on each day's counts, steered unless that does worse."""
        model, (counters, counts) = self._model, entry_counters(self._model)
        pictures: dict[bool, list[Picture]] = {True: [], False: []}
        errors = {True: 0.0, False: 0.0}
        for day in model.all_days:
            for steers, found in pictures.items():
                one = on_counts(
                    self._scenario, counters, counts[day], model.readings.periods, steers
                )
                found.append(picture_of(model, run_plan(Plan(one).varied(diverts=False))))
                errors[steers] += day_scores(model, day, found[-1])["trip_error"]
        steers = len(model.all_days) < 2 or errors[True] <= errors[False]
        return steers, pictures[steers]

    @cached_property
    def problems(self) -> list[str]:
        """Why the model is not to be used, if it is not."""
        found = [f"{what} is not to be used. {jam}" for what, jam in self._jams.items() if jam]
        if faults := self._faults():
            found.append(f"The usual day is not to be used: {', and '.join(faults)}.")
        return found

    def _faults(self) -> list[str]:
        own, model, mile = self._means[USUAL], self._model, self._model.road.mile
        plain = self._means.get(BASELINE)
        if plain is None:
            plain = {**_ONE_DAY, "peak_speed_error": _ONE_DAY["peak_speed_error"] * mile}
        faults = []
        error, usual_error = own["peak_speed_error"], plain["peak_speed_error"]
        if error > usual_error + max(_FAR_WORSE_MPH * mile, usual_error / 2):
            faults.append(
                f"its peak speeds are off by {error:.1f} {self._speed}, against "
                f"{usual_error:.1f} for a plain mean of days"
            )
        queued = model.queues.inside[..., model.readings.gp.sites].mean(axis=0).sum()
        has_queues = queued * model.readings.periods.hours >= _FEW_QUEUES
        if has_queues and own["overlap"] < plain["overlap"] / 2:
            faults.append(
                f"its queues overlap the measured ones by {own['overlap']:.2f}, against "
                f"{plain['overlap']:.2f} for a plain mean of days"
            )
        if abs(own["vehicle_hours_error"]) > _MOST_HOURS_OFF:
            faults.append(f"its vehicle-hours are off by {own['vehicle_hours_error']:+.0%}")
        if self._has_delay and own["entry_queue_hours"] > _MOST_AT_ENTRIES * self._delay:
            share = own["entry_queue_hours"] / self._delay
            faults.append(f"{share:.0%} of its delay is waiting to enter, which no station saw")
        return faults

    @cached_property
    def sensitivity(self) -> dict[str, float]:
        """The vehicle-hours of `delay`, and what 1% more demand adds with and without diversion."""
        more = replace(self._plan.demand, rows=1.01 * self._plan.demand.rows)
        added = {
            key: _delay(run_plan(self._plan.varied(demand=more, diverts=diverts))) - self._delay
            for key, diverts in (("diverting", True), ("fixed", False))
        }
        return {key: round(hours, 1) for key, hours in {"delay": self._delay, **added}.items()}

    @cached_property
    def spread(self) -> pd.DataFrame:
        """The minutes of the peak trip over the measured days, and over the ensemble's."""
        model, uncertainty = self._model, self._scenario.uncertainty
        if uncertainty is None:
            return pd.DataFrame(columns=["days", "mean", "p50", "p80", "p95"])
        days = Days(self._scenario, seed=1)
        runs = (days.run_drawn(DayDraw(1, {}, 1, [], name)) for name in uncertainty.days)
        sides = {
            "measured": [measured(model, [day]) for day in model.all_days],
            "ensemble": [picture_of(model, run) for run in runs],
        }
        rows, peaks = [], in_peaks(model.readings.periods)
        for name, pictures in sides.items():
            minutes = np.concatenate([trip_minutes(model, one)[peaks] for one in pictures])
            found = percentiles(minutes, np.ones_like(minutes), (50, 80, 95))
            rows.append([name, minutes.mean(), *found])
        return pd.DataFrame(rows, columns=["days", "mean", "p50", "p80", "p95"]).round(2)

    @cached_property
    def criteria(self) -> pd.DataFrame:
        """FHWA's criteria for the trip time and the main bottleneck's flow, in the peaks."""
        model, columns = self._model, ["measure", "day", *acceptability.Criterion._fields]
        if len(model.all_days) < acceptability.LEAST_DAYS:
            return pd.DataFrame(columns=columns)
        peaks, readings = in_peaks(model.readings.periods), model.readings
        trips = np.array([trip_minutes(model, measured(model, [d])) for d in model.all_days])
        active = model.queues.heads.sum(axis=(0, 1))
        head = max(self._bottlenecks, key=lambda row: active[row], default=len(active) - 1)
        place = min(int(np.searchsorted(readings.gp.sites, head)), len(readings.gp.sites) - 1)
        flows = model.balance.gp_flow[..., readings.gp.sites[place]]
        day = acceptability.representative_day([trips[:, peaks], flows[:, peaks]])
        # A bottleneck's critical periods are those in which its queue begins and ends.
        held = np.flatnonzero(model.queued_behind(head)[day, peaks]).tolist()
        slowest = acceptability.slowest_periods(trips[day, peaks])
        measures = {
            "trip time": (trips, trip_minutes(model, self._picture), slowest),
            "bottleneck flow": (flows, self._picture.gp.flow[:, place], held[:1] + held[-1:]),
        }
        rows = [
            (name, readings.days[day], *found)
            for name, (days, run, critical) in measures.items()
            for found in acceptability.criteria(days[:, peaks], day, run[peaks], critical)
        ]
        return pd.DataFrame(rows, columns=columns).round(3)

    def caveats(self) -> list[str]:
        """The fit's quality, and any knife edge, for every later verdict to show."""
        own, plain, days = self._means[USUAL], self._means.get(BASELINE), len(self._model.all_days)
        basis = f"{days} measured days" if plain else "one day, which may not be usual"
        quality = (
            f"This road was calibrated on {basis}. Its peak speeds are off by "
            f"{own['peak_speed_error']:.1f} {self._speed} and its peak trip by "
            f"{own['trip_error']:.1f} min"
        )
        if plain:
            quality += (
                f", where a plain mean of the other days is off by {plain['peak_speed_error']:.1f}"
                f" and {plain['trip_error']:.1f}"
            )
        caveats = [*self.problems, f"{quality}."]
        found = self.sensitivity
        if self._has_delay and found["fixed"] > _KNIFE_EDGE * found["delay"]:
            caveats.append(
                f"The road is on a knife edge: 1% more demand adds "
                f"{found['fixed'] / found['delay']:.0%} to its delay if no one diverts, and "
                f"{found['diverting'] / found['delay']:.0%} if drivers do. Counts are seldom that "
                "exact, so trust the direction of a change more than its size."
            )
        return caveats


def _delay(results: Results) -> float:
    hours = results.measures(["total_delay_hours"])["total_delay_hours"]
    return nan if hours is None else hours
