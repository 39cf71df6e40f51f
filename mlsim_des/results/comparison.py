"""`Comparison`: the results of alternatives, each set against the first."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.errors import ScenarioError
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.output import output_folder
from mlsim_des.results import catalogue, display
from mlsim_des.results.agency import peak_period
from mlsim_des.results.benefits import Prices
from mlsim_des.results.caveats import caveats_of_all
from mlsim_des.results.class_matching import Match, match_classes
from mlsim_des.results.comparison_notes import comparison_notes, standing_caveats
from mlsim_des.results.diversion import diverted_persons
from mlsim_des.results.options import Option, describe_options
from mlsim_des.results.period import Period
from mlsim_des.results.ranges import Trials
from mlsim_des.results.ranking import Ranking, Standing
from mlsim_des.results.responded import Responded
from mlsim_des.results.results import Results, measures_of, period_of, span_of
from mlsim_des.results.verdict import Verdict, in_words
from mlsim_des.text.prose import as_html, as_text

TOTALS = {
    "person_hours": ("hours", "person"),
    "vehicle_hours": ("hours", ""),
    "delay_hours": ("delay", ""),
    "vehicle_distance": ("distance", ""),
}
PARTS = ("gp", "managed", "entry_queues")
ALL = "all"
_TABLES = ("ranking", "classes", "measures", "trips", "benefits", "response", "ranges", "trials")
FILES = ("comparison.csv", *(f"{name}.csv" for name in _TABLES))


def check_comparable(spans: Mapping[str, tuple[str, str, str]]) -> None:
    """Each alternative's units, start and end must be those of the first."""
    (base, (units, *hours)), *others = spans.items()
    for name, (other_units, *other_hours) in others:
        if other_units != units:
            raise ScenarioError(
                f"'{base}' is in {units} units and '{name}' in {other_units} units. "
                "Describe both in the same units."
            )
        if other_hours != hours:
            raise ScenarioError(
                f"'{base}' covers {' to '.join(hours)} and '{name}' {' to '.join(other_hours)}, "
                "so their totals cannot be compared. Run both from the same start to the same end."
            )


class Comparison:
    """Made by `compare`. Time in entry queues is part of every total.

    Args:
        results: By name. The first is the base.
        period: The hours to count, such as `"15:00-19:00"`. By default, those that the base counts.
        responded: By name, the alternatives once their demand has responded.
        unnamed: The names that are only a file's or a number, which pages should not show.
        undiverted: By name, the same runs without live diversion, if any had it.

    Attributes:
        results: By name, over the period. Where demand responded, these are the runs with it.
        period: The hours that are counted, or None for the whole run.
    """

    def __init__(
        self,
        results: Mapping[str, Results],
        period: str | None = None,
        responded: Mapping[str, Responded] | None = None,
        unnamed: Collection[str] = (),
        undiverted: Mapping[str, Results] | None = None,
    ) -> None:
        self._unnamed, self._undiverted = unnamed, undiverted
        self._trials: Trials | None = None
        self._trial_notes: list[str] = []
        self._fixed, self._responded = dict(results), dict(responded or {})
        check_comparable({name: span_of(one) for name, one in results.items()})
        self._base, base = next(iter(results.items()))
        if not measures_of(base).recording.steps:
            raise ScenarioError("these results are empty. Run at least one step first.")
        self.period = period or base.period
        answers = self._fixed | {name: one.results for name, one in self._responded.items()}
        self.results = {name: one.during(self.period) for name, one in answers.items()}
        self._periods = {name: period_of(one) for name, one in self.results.items()}
        self._verdicts = {
            name: Verdict(self._periods[self._base], own, self._responded.get(name))
            for name, own in self._periods.items()
        }

    def during(self, period: str | None) -> "Comparison":
        """The same runs, compared over other hours, and without ranges.

        Args:
            period: A part of the day, such as `"15:00-19:00"`, or None for the whole run.
        """
        results = {name: one.during(period) for name, one in self._fixed.items()}
        return Comparison(results, period, self._responded, self._unnamed, self._undiverted)

    @cached_property
    def peak(self) -> "Comparison | None":
        """Over the base's busiest three hours; None if a period was given, or the run is short."""
        hours = None if self.period else peak_period(self._periods[self._base].measures)
        return self.during(hours) if hours else None

    @cached_property
    def verdicts(self) -> dict[str, str]:
        """For each alternative, what it does in a few sentences."""
        peak = verdicts_of(self.peak) if self.peak else {}
        others = list(self._verdicts.items())[1:]
        texts = {name: in_words(name, verdict, peak.get(name)) for name, verdict in others}
        for one in (one for one in self._ranking.standings if one.why_same):
            texts[one.name] += f" That is because {one.why_same}."
        return texts

    @cached_property
    def notes(self) -> list[str]:
        """The scenarios' own caveats, and what makes the comparison less than like for like."""
        return comparison_notes(self._verdicts) + self._trial_notes

    @cached_property
    def options(self) -> dict[str, Option]:
        """By name, what pages call each scenario, and one line on what it changes."""
        runs = {name: measures_of(one) for name, one in self._fixed.items()}
        return describe_options(runs, self._unnamed)

    @cached_property
    def verdict(self) -> list[str]:
        """Which option is best, how sure that is and what gets worse, in a few sentences."""
        return [sentence for some in self._ranking.sentences.values() for sentence in some]

    @cached_property
    def caveats(self) -> list[str]:
        """All that should be read beside the verdict: the `notes`, and what was left out."""
        shown = titled(self)
        own = len(caveats_of_all({name: p.plan.scenario for name, p in shown._periods.items()}))
        standing = standing_caveats(shown._verdicts, self._prices)
        return [*shown.notes[:own], *standing, *shown.notes[own:]]

    @cached_property
    def _prices(self) -> Prices:
        return Prices(list(self._periods.values()))

    @cached_property
    def _ranking(self) -> Ranking:
        peak = verdicts_of(self.peak) if self.peak else None
        fixed = {}
        if (response := self.response) is not None:
            fixed = dict(zip(response.scenario, response.person_hours_saved_fixed, strict=True))
        return Ranking(self._verdicts, peak, self.options, self._prices, self._trials, fixed)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each scenario, the base included, by the person-hours that it saves."""
        return pd.DataFrame(map(_ranking_row, self._ranking.standings))

    @cached_property
    def ranges(self) -> pd.DataFrame | None:
        """Each alternative's likely range, and its wins in the trials; None without ranges."""
        if self._trials is None:
            return None
        standings, rows = {one.name: one for one in self._ranking.standings}, []
        for column, name in list(enumerate(self.results))[1:]:
            one, swings = standings[name], self._trials.by_effect(column, 0)
            hours, net = (found or (np.nan, np.nan) for found in (one.hours_range, one.net_range))
            has_effect = bool(swings) and np.ptp(swings[0][1]) > self._verdicts[name].negligible
            rows.append(
                {"scenario": name, "person_hours_saved": one.hours}
                | {"low": hours[0], "high": hours[1]}
                | {"net": one.net, "net_low": net[0], "net_high": net[1]}
                | {"wins": one.wins, "trials": len(self._trials.hours)}
                | {"matters_most": swings[0][0].assumption if has_effect else ""}
            )
        return pd.DataFrame(rows)

    @cached_property
    def trials(self) -> pd.DataFrame | None:
        """What each trial assumed, and what each alternative saved in it; None without ranges."""
        if (trials := self._trials) is None:
            return None
        return pd.DataFrame(
            {"trial": row + 1, "scenario": name, **values}
            | {"person_hours_saved": trials.hours[row, column], "net": trials.money[row, column]}
            for row, values in enumerate(trials.values)
            for column, name in list(enumerate(self.results))[1:]
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """Totals by scenario, lane group and class, each with its change from the base."""
        return pd.DataFrame([row for name in self.results for row in self._total_rows(name)])

    def _total_rows(self, name: str) -> Iterator[dict[str, Any]]:
        base, own = self._periods[self._base], self._periods[name]
        groups = {ALL: Match(tuple(base.plan.classes), tuple(own.plan.classes))}
        if len({of for period in self._periods.values() for of in period.plan.classes}) > 1:
            for match in (match for match in match_classes(base, own) if match.own):
                label = " + ".join(match.own)
                groups[f"{ALL} (class)" if label == ALL else label] = match
        has_lane = any(period.plan.managed for period in self._periods.values())
        for part in (part for part in (ALL, *PARTS) if has_lane or part != "managed"):
            for label, match in groups.items():
                before, after = _totals(base, part, match.base), _totals(own, part, match.own)
                changes = {f"{key}_change": after[key] - before[key] for key in TOTALS}
                yield {"scenario": name, "lane_group": part, "class": label, **after, **changes}

    @cached_property
    def classes(self) -> pd.DataFrame:
        """Who gains and who loses, judged by the minutes per trip."""
        return pd.DataFrame(
            {"scenario": name, **row} | ({"outcome": "base"} if name == self._base else {})
            for name, verdict in self._verdicts.items()
            for row in verdict.classes
        )

    @cached_property
    def trips(self) -> pd.DataFrame:
        """Minutes from end to end by arrival time at the entry, the wait there included."""
        frames = []
        for name, results in self.results.items():
            table = results.travel_times
            for group in measures_of(results).plan.layout.routes:
                keys = {"scenario": name, "lane_group": group, "time": table.time}
                frames.append(pd.DataFrame({**keys, "minutes": table[f"{group}_with_wait"]}))
        columns = ["scenario", "lane_group", "time", "minutes"]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Every measure, under its key and its other keys. What a road does not have is NaN."""
        known = catalogue.CATALOGUE
        keys = [one.key for one in known] + [key for one in known for key in one.aliases]
        table = pd.DataFrame(values_of(self, keys).values(), dtype=float)
        table.insert(0, "scenario", list(self.results))
        return table

    @cached_property
    def benefits(self) -> pd.DataFrame:
        """Each alternative's person-hours saved, and its benefits a year or for one incident."""
        return pd.DataFrame(
            {"scenario": name, "person_hours_saved": one.before - one.after}
            | {"person_hours_elsewhere": one.borne, **self._prices.benefits(one.saved)}
            | {"per": "incident" if self._prices.is_once else "year"}
            for name, one in list(self._verdicts.items())[1:]
        )

    @cached_property
    def response(self) -> pd.DataFrame | None:
        """The answers with fixed and with responding demand; None if demand did not respond."""
        if not (self._responded or self._undiverted):
            return None
        fixed = verdicts_of(Comparison(self._undiverted or self._fixed, self.period))
        rows = []
        for name, verdict in list(self._verdicts.items())[1:]:
            row: dict[str, Any] = {
                "scenario": name,
                "person_hours_saved_fixed": fixed[name].before - fixed[name].after,
                "person_hours_saved": verdict.before - verdict.after,
            }
            if one := self._responded.get(name):
                row |= one.changes(self.period) | {"converged": one.converged, "runs": one.runs}
            else:
                row["diverted"] = diverted_persons(verdict.own) - diverted_persons(verdict.base)
                row["changing_hours"] = verdict.borne - fixed[name].borne
            rows.append(row)
        return pd.DataFrame(rows)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables as CSV files.

        Args:
            folder: Where to. It is made if it does not exist.
        """
        tables = {"comparison": self.table} | {name: getattr(self, name) for name in _TABLES}
        with output_folder(folder) as staging:
            for file, table in tables.items():
                # It is written even if empty, or an earlier one would pass for part of this study.
                table = pd.DataFrame({"scenario": []}) if table is None else table
                named = table.assign(period=self._periods[self._base].label)
                write_csv(table if file == "trips" else named, staging / f"{file}.csv", "%.10g")

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.results))}>"

    def __str__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def _overview(self) -> tuple[list[str], list[list[str]]]:
        base = self._periods[self._base]
        rows = display.measure_rows(values_of(self), base.plan)
        rows[0][0] = base.label
        notes = (f"Note: {caveat}" for caveat in self.caveats)
        return [" ".join(self.verdict), *self.verdicts.values(), *notes], rows

    @cached_property
    def _titled(self) -> "Comparison":
        titles = {name: option.title for name, option in self.options.items()}
        if list(titles) == list(titles.values()):
            return self
        other = copy(self)
        for key, value in vars(Comparison).items():
            if isinstance(value, cached_property):
                vars(other).pop(key, None)
        other.options = self.options
        for key, value in list(vars(other).items()):
            if isinstance(value, Mapping):  # every one of them is by scenario
                setattr(other, key, {titles[name]: one for name, one in value.items()})
        other._base, other._unnamed = titles[self._base], ()
        other.peak = self.peak and titled(self.peak)
        return other


def titled(comparison: Comparison) -> Comparison:
    """The same comparison, with each scenario under its title. Not public."""
    return comparison._titled


def ranking_of(comparison: Comparison) -> Ranking:
    """Not public."""
    return comparison._ranking


def add_trials(comparison: Comparison, trials: Trials | None, notes: list[str]) -> None:
    """Give ranges to a comparison whose verdict has not been read yet. Not public."""
    comparison._trials, comparison._trial_notes = trials, notes


def _ranking_row(one: Standing) -> dict[str, Any]:
    investment = one.investment
    return {
        "rank": one.rank,
        "scenario": one.name,
        **one.option._asdict(),
        "outcome": one.outcome,
        "person_hours_saved": one.hours,
        "net": one.net,
        "present_value": investment.present_value(one.net) if investment else np.nan,
        "benefit_cost_ratio": investment.ratio(one.net) if investment else np.nan,
        "queue_clears": one.queue_clears,
        "worse": "; ".join(one.worse),
        "why_no_difference": one.why_same,
    }


def verdicts_of(comparison: Comparison) -> dict[str, Verdict]:
    """By name, starting with the base's on itself. Not public."""
    return comparison._verdicts


def values_of(
    comparison: Comparison, keys: list[str] | None = None
) -> dict[str, dict[str, float | None]]:
    """Measures by scenario and key; by default the headline ones. Not public."""
    periods = comparison._periods
    keys = keys or catalogue.headline_keys(*(period.plan for period in periods.values()))
    wanted = {key: catalogue.measure(key) for key in keys}
    return {
        name: {key: one.compute(p) if one.applies(p.plan) else None for key, one in wanted.items()}
        for name, p in periods.items()
    }


def _totals(period: Period, part: str, classes: tuple[str, ...]) -> dict[str, float]:
    return {
        key: sum(period.total(what, part, of, per) for of in classes) if classes else np.nan
        for key, (what, per) in TOTALS.items()
    }
