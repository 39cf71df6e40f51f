"""`Ensemble`: what the days showed, and its tables."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des import __version__
from mlsim_des.errors import unknown
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.model.records import Floats
from mlsim_des.report.pages.ensemble_charts import SHARES, EnsembleFigures
from mlsim_des.report.pages.ensemble_page import ensemble_page, means_table
from mlsim_des.report.pages.page import write_page
from mlsim_des.report.study_tables import plain_rows, with_elsewhere
from mlsim_des.results.caveats import caveats_of_all
from mlsim_des.results.period import period_label
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.ensembles.days import DayDraw, Days
from mlsim_des.studies.ensembles.statistics import (
    CONFIDENCE,
    Departures,
    Trips,
    mean_with_interval,
    percentiles,
)
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.runner import whole_number
from mlsim_des.studies.running.runs_table import (
    measure_columns,
    runs_table,
    study_notes,
    write_table,
)
from mlsim_des.text.prose import as_html, as_text

FORMAT = 1
TABLES = ("runs", "summary", "reliability", "travel_times", "incidents")
FILES = (*(f"{table}.csv" for table in TABLES), "ensemble.json", "report.html")
_FEW_DAYS = 30
_INCIDENT_COLUMNS = [
    "alternative", "day", "name", "at", "minutes", "segment", "lane_group", "lanes_closed",
    "capacity_factor", "speed", "position",
]  # fmt: skip
_SUMMARY_COLUMNS = [
    "alternative", "measure", "days", "mean", "mean_low", "mean_high", "p50", "p95",
    "change", "change_low", "change_high",
]  # fmt: skip


def counted_period(period: str | None, version: str) -> str | None:
    """The hours that the measures count. In version 0.1 a period picked only the trips."""
    return None if version.startswith("0.1.") else period


class Ensemble:
    """Made by `ensemble()`. Times are in minutes, and the rest in the scenario's units.

    Attributes:
        alternatives: Their names, the base first.
        runs: A row for each day of each alternative.
    """

    def __init__(
        self,
        days: dict[str, Days],
        departures: dict[str, Departures],
        outcomes: dict[tuple[str, int], Outcome],
        period: str | None,
        version: str = __version__,
    ) -> None:
        self._days, self._period, self._version = days, period, version
        self._counted = counted_period(period, version)
        self._base = next(iter(days.values()))
        self._count = len(outcomes) // len(days)
        self.alternatives = list(days)
        self._draws = [(name, day, days[name].draw(day)) for name, day in outcomes]
        inputs = [day_row(*drawn) for drawn in self._draws]
        runs = runs_table(inputs, list(outcomes.values()), self._counted)
        self._trips: dict[tuple[str, str], Trips] = {}
        for name in days:
            rows = (runs.alternative == name) & (runs.status == "ok")
            good = [found for (of, _), found in outcomes.items() if of == name and not found.error]
            for group in good[0].series if good else ():
                free_flow = good[0].measures[f"{group}_travel_time_free_flow"] or 0.0
                minutes = np.array([outcome.series[group] for outcome in good])
                trips = self._trips[name, group] = Trips(departures[name], free_flow, minutes)
                runs.loc[rows, f"{group}_travel_time_index"] = trips.daily_index().round(6)
        self.runs = runs[[*runs.columns.drop("error"), "error"]]

    @property
    def failed(self) -> pd.DataFrame:
        """The runs that failed, each with its `error`. No other table counts them."""
        return self.runs.loc[self.runs.status != "ok", ["run", "alternative", "day", "error"]]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each measure's mean over the days, and its change from the first alternative."""
        return summary_table(self.runs, measure_columns(self.runs)).round(6)

    @cached_property
    def reliability(self) -> pd.DataFrame:
        """Percentiles and indices of the end-to-end travel time, by alternative and lane group."""
        rows = [
            {"alternative": name, "lane_group": group, **trips.reliability()}
            for (name, group), trips in self._trips.items()
        ]
        return _by_lane_group(rows).round(4)

    @cached_property
    def travel_times(self) -> pd.DataFrame:
        """The mean and percentiles of the travel time over the days, by departure time."""
        rows = [
            {"alternative": name, "lane_group": group, **row}
            for (name, group), trips in self._trips.items()
            for row in trips.by_departure()
        ]
        return _by_lane_group(rows).round(4)

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """Every incident that was drawn."""
        drawn = incidents_table(self._draws)
        # In version 0.1 an incident took its whole segment.
        return drawn.drop(columns="position") if self._version.startswith("0.1.") else drawn

    @property
    def notes(self) -> list[str]:
        """What limits the figures, and how to mend it."""
        notes = caveats_of_all({name: days.scenario for name, days in self._days.items()})
        notes += study_notes(self.runs, self._version)
        if "measured_day" in self.runs and (real := self.runs.measured_day.nunique()) < _FEW_DAYS:
            notes.append(
                f"The days are drawn from {real} measured ones, so the percentiles and intervals "
                "are rough, and no rarer day is among them. Calibrate on more days."
            )
        elif self._count < _FEW_DAYS:
            notes.append(
                f"Fewer than {_FEW_DAYS} days give only rough percentiles and intervals. Run more."
            )
        if self._trips and (share := self.reliability.unfinished.max()) >= 0.005:
            notes.append(
                f"Up to {share:.1%} of trips had not arrived when the run ended. Their times "
                "are estimates. End the scenario later."
            )
        return notes

    def day(self, day: int, alternative: str | None = None) -> Scenario:
        """A day as a scenario of its own, to run, step through or save.

        Args:
            day: The day's number, from 1.
            alternative: Its name. By default, the base.
        """
        if alternative is not None and alternative not in self._days:
            raise unknown("alternative", alternative, self._days)
        days = self._base if alternative is None else self._days[alternative]
        return days.day(whole_number("day", day, 1)).replace()

    def save(self, folder: AnyPath) -> None:
        """Write the tables, `ensemble.json` and `report.html`.

        Args:
            folder: Where they go.
        """
        about = {
            "format": FORMAT,
            "version": self._version,
            "alternatives": self.alternatives,
            "units": self._base.scenario.units,
            "days": self._count,
            "seed": self._base.seed,
            "period": self._period,
            "confidence": CONFIDENCE,
            "failed": len(self.failed),
            "notes": self.notes,
        }
        with output_folder(folder) as staging:
            for table in TABLES:
                write_table(getattr(self, table), staging / f"{table}.csv")
            text = json.dumps(about, indent=2, ensure_ascii=False) + "\n"
            (staging / "ensemble.json").write_text(text, encoding="utf-8")
            write_page(ensemble_page(figures_of(self)), staging / "report.html")

    def __repr__(self) -> str:
        return f"<Ensemble of {', '.join(map(repr, self.alternatives))}: {self._count} days>"

    def __str__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def _overview(self) -> tuple[list[str], list[list[str]]]:
        figures = figures_of(self)
        return [figures.heading, *self.notes], plain_rows(means_table(figures))


def figures_of(done: Ensemble) -> EnsembleFigures:
    """What its page and the terminal show. Not public."""
    return EnsembleFigures(
        scenario=done._base.scenario,
        seed=done._base.seed,
        period=period_label(done._base.plan, done._counted),
        trip_period=period_label(done._base.plan, done._period),
        notes=done.notes,
        curves={key: trips.quantiles(SHARES) for key, trips in done._trips.items()},
        **{table: getattr(done, table) for table in TABLES},
    )


def _by_lane_group(rows: list[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["alternative", "lane_group"])


def day_row(alternative: str, day: int, drawn: DayDraw) -> dict[str, Any]:
    return {
        "alternative": alternative,
        "day": day,
        "demand_factor": drawn.demand,
        "capacity_factor": drawn.capacity,
        "incidents": len(drawn.incidents),
    } | ({} if drawn.measured is None else {"measured_day": drawn.measured})


def incidents_table(days: Iterable[tuple[str, int, DayDraw]]) -> pd.DataFrame:
    rows = [
        {
            **dict(incident),
            "alternative": alternative,
            "day": day,
            "minutes": (incident.end_seconds - incident.start_seconds) / 60,
            "lane_group": incident.lane_group or "",
        }
        for alternative, day, drawn in days
        for incident in drawn.incidents
    ]
    return pd.DataFrame(rows, columns=_INCIDENT_COLUMNS)


def summary_table(runs: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Each measure over the days, and its change from the first alternative, day by day.

    The change counts the trips that an alternative lacks.
    """
    rows, names = [], runs.alternative.unique()
    # A measured day that is drawn again is no new evidence, so its draws count as one.
    source = runs.get("measured_day", runs.day).groupby(runs.day).first()

    def independent(by_day: pd.Series) -> Floats:
        return np.asarray(by_day.groupby(source).mean().dropna().to_numpy(float))

    for measure in measures:
        by_day = runs.pivot(index="day", columns="alternative", values=measure)
        whole = runs.assign(whole=with_elsewhere(runs, measure))
        alike = whole.pivot(index="day", columns="alternative", values="whole")
        for name in names:
            values = by_day[name].dropna().to_numpy(float)
            if not len(values):
                continue
            mean, low, high = mean_with_interval(independent(by_day[name]))
            spread = percentiles(values, np.ones(len(values)), (50, 95))
            paired = independent(alike[name] - alike[names[0]])
            change = mean_with_interval(paired[: 0 if name == names[0] else None])
            low = max(low, 0) if values.min() >= 0 else low
            rows.append([name, measure, len(values), mean, low, high, *spread, *change])
    return pd.DataFrame(rows, columns=_SUMMARY_COLUMNS)
