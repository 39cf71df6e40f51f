"""`Optimum`: what a search found, and how far it can be trusted."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.report.pages.page import write_page
from mlsim_des.report.pages.search_page import BASE, BEST, SearchFigures, search_page
from mlsim_des.report.study_tables import Settings, plain_rows
from mlsim_des.results.caveats import scenario_caveats
from mlsim_des.results.period import period_label
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.studies.ensembles.findings import summary_table
from mlsim_des.studies.running import runs_table as table
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.search.goal import Goal
from mlsim_des.studies.sweeps.grid import Grid, Point
from mlsim_des.studies.sweeps.keys import short_keys
from mlsim_des.text.prose import as_html, as_text

FILES = ("best.yaml", "runs.csv", "summary.csv", "report.html")


class Trials(NamedTuple):
    """All that a search ran. Day 0 is the usual day."""

    tried: dict[Point, Outcome]
    best: Point
    is_settled: bool
    judged_days: Sequence[int]
    fresh_days: Sequence[int]
    base_days: list[Outcome]
    best_days: list[Outcome]


class Optimum:
    """Made by `optimize()`.

    Attributes:
        values: The best value of each key.
        best: The scenario with those values.
        within_limits: Whether it keeps the limits. If no setting does, it is the nearest.
        runs: A row for each setting that was tried. With random days, measures are their means.
    """

    def __init__(
        self, grid: Grid, goal: Goal, trials: Trials, period: str | None, version: str
    ) -> None:
        self._grid, self._goal, self._trials = grid, goal, trials
        self._period, self._version = period, version
        (self.values,) = grid.cells([trials.best])
        found = grid.scenario_at(trials.best)
        self.best = found.model_copy(update={"name": f"{found.name[:180]}, best setting"})
        keeps = {point: not goal.score(one.measures)[0] for point, one in trials.tried.items()}
        self.within_limits = keeps[trials.best]
        rows = zip(grid.cells(trials.tried), keeps.values(), strict=True)
        inputs = [{**cells, "within_limits": kept} for cells, kept in rows]
        self.runs = table.runs_table(inputs, list(trials.tried.values()), period)

    @property
    def failed(self) -> pd.DataFrame:
        """The settings that failed, each with its `error`."""
        return self.runs.loc[self.runs.status != "ok", ["run", *self.values, "error"]]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The best setting against the scenario as it is: on fresh days, if days are random."""
        return summary_table(self._fresh, table.measure_columns(self._fresh)).round(6)

    @cached_property
    def _fresh(self) -> pd.DataFrame:
        trials = self._trials
        inputs = [{"alternative": n, "day": day} for n in (BASE, BEST) for day in trials.fresh_days]
        return table.runs_table(inputs, [*trials.base_days, *trials.best_days])

    @property
    def notes(self) -> list[str]:
        """What limits the answer, and how to mend it."""
        notes = [*scenario_caveats(self.best), *self._limit_notes(), *self._range_notes()]
        notes += table.study_notes(self._fresh[self._fresh.alternative == BEST], self._version)
        if failed := len(self.failed):
            notes.append(f"{failed:,} of {len(self.runs):,} settings failed, and could not win.")
        return notes + table.demand_notes(self.runs)

    def _means(self, alternative: str) -> dict[str, float | None]:
        rows = self.summary[self.summary.alternative == alternative]
        return dict(zip(rows.measure, rows["mean"], strict=True))

    def _limit_notes(self) -> Iterator[str]:
        for bound in self._goal.bounds:
            if bound.excess(self._trials.tried[self._trials.best].measures):
                yield f"Even the nearest setting does not keep {bound}. Widen a range, or ease it."
            elif bound.excess(self._means(BEST)):
                yield f"On fresh days the best setting misses {bound}. Search with more days."
            if bound.excess(self._means(BASE)):
                yield f"The scenario as it is does not keep {bound}."
        varies_hours = any("managed_lane.hours" in key for key in self.values)
        if varies_hours and any(key.endswith("share_at_45_mph") for key in self._goal.keys):
            yield (
                "The speed standard is judged only while the lane is restricted, so shorter hours "
                "do not break it. To protect carpools all peak, limit managed_travel_time_mean."
            )
        if self._goal.score(self._means(BASE)) < self._goal.score(self._means(BEST)):
            yield "The scenario as it is does better than the best setting that was found."

    def _range_notes(self) -> Iterator[str]:
        trials = self._trials
        if not trials.is_settled:
            yield "The tries ran out before all settings next to the best were tried. Allow more."
        scores = {point: self._goal.score(one.measures) for point, one in trials.tried.items()}
        for axis, (key, values) in enumerate(self._grid.values.items()):
            best, name = trials.best, short_keys(self.values)[key]
            beside = [(*best[:axis], best[axis] + step, *best[axis + 1 :]) for step in (-1, 1)]
            if any(scores.get(point) == scores[best] for point in beside):
                yield f"The next value of {name} does just as well as the best."
            elif best[axis] in (0, len(values) - 1) and self.values[key] != 0:
                yield f"The best {name} is at an end of its range. A wider range may do better."

    def save(self, folder: AnyPath) -> None:
        """Write `runs.csv`, `summary.csv`, `report.html`, and `best.yaml` if it keeps the limits.

        Args:
            folder: Where they go.
        """
        # An earlier search's answer would pass for this one's.
        with output_folder(folder, outdated=["best.yaml"]) as staging:
            if self.within_limits:
                save_scenario(self.best, staging / "best.yaml")
            table.write_table(self.runs, staging / "runs.csv")
            table.write_table(self.summary, staging / "summary.csv")
            write_page(search_page(search_figures(self)), staging / "report.html")

    def __repr__(self) -> str:
        return f"<Optimum of '{self._grid.scenario.name}': {self._grid.name(self._trials.best)}>"

    def __str__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def _overview(self) -> tuple[list[str], Any]:
        figures = search_figures(self)
        return [*figures.verdict(), *self.notes], plain_rows(figures.comparison())


def search_figures(done: Optimum) -> SearchFigures:
    """What its page and the terminal show. Not public."""
    scenario, goal, trials = done._grid.scenario, done._goal, done._trials
    period = period_label(Plan(scenario), done._period)
    scores = [goal.score(one.measures) for one in trials.tried.values()]
    return SearchFigures(
        settings=Settings(scenario, done.runs, short_keys(done.values), period, done.notes),
        ranked=done.runs.iloc[sorted(range(len(scores)), key=scores.__getitem__)],
        summary=done.summary,
        measures=goal.keys,
        least=goal.least,
        limits=list(map(str, goal.bounds)),
        days=(len(trials.judged_days), len(trials.fresh_days)) if trials.fresh_days[0] else None,
    )
