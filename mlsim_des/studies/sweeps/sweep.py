"""`sweep`: run every combination of some values, and tabulate them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from mlsim_des import __version__
from mlsim_des.engine.run import run_plan
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.report.pages.page import write_page
from mlsim_des.report.pages.sweep_page import sweep_page
from mlsim_des.report.study_tables import Settings, plain_rows
from mlsim_des.results import Results
from mlsim_des.results.caveats import scenario_caveats
from mlsim_des.results.period import period_label
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.running import runs_table as table
from mlsim_des.studies.running.baseline import Baseline
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.journal import identity
from mlsim_des.studies.running.runner import Runner, whole_number
from mlsim_des.studies.sweeps.grid import Grid, Point
from mlsim_des.studies.sweeps.keys import short_keys
from mlsim_des.text.prose import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("runs.csv", "sweep.png", "report.html")
MOST_SHOWN = 40


def sweep(
    scenario: Scenario,
    values: Mapping[str, Iterable[Any]],
    *,
    period: str | None = None,
    out: AnyPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> "Sweep":
    """Run a scenario for every combination of some values.

    Args:
        scenario: The scenario to vary.
        values: The values of each dotted key, such as `{"demand.elm": [400, 800]}`.
        period: Count only these hours, such as `"07:00-09:00"`.
        out: A folder for the table, the plot and the page. A stopped sweep resumes from it.
        workers: The number of local processes. By default, one for each core.
        scheduler: A Dask scheduler's address, or a client, to use instead.
        progress: Whether to show progress on standard error.
    """
    runner = Runner(out, workers, scheduler, progress)
    if not isinstance(scenario, Scenario):
        raise ScenarioError("a sweep takes a Scenario. Read a file with load_scenario().")
    for key in values if isinstance(values, Mapping) else ():
        if str(key).partition(".")[0] == "uncertainty":
            problem = "a sweep runs the usual day, without chance. Vary this in an ensemble."
            raise ScenarioError(problem, where=key)
    grid = Grid(scenario, values)
    points = grid.points()
    grid.check_values()
    period_label(Plan(scenario), period)  # refuses hours outside the run
    period = table.plain_period(period)
    tasks = {table.run_name(name, period): point for name, point in points.items()}
    study = identity("sweep", [scenario.to_dict(), *grid.tables.values()], keys=list(grid.values))
    job = _RunPoint(grid, period, Baseline(partial(_usual_day, scenario)))
    with runner.start(job, len(tasks), study, FILES) as batches:
        done = Sweep(grid, batches.run(tasks), period, batches.version)
    if out is not None:
        done.save(out)
    return done


def _usual_day(scenario: Scenario, day: int) -> Results:
    return run_plan(Plan(scenario))


@dataclass(frozen=True)
class _RunPoint:
    """What a worker does for one point."""

    grid: Grid
    period: str | None
    baseline: Baseline

    def __call__(self, point: Point) -> Outcome:
        results = run_plan(Plan(self.grid.scenario_at(point))).during(self.period)
        return Outcome(table.row_of(results) | self.baseline.row(results))


class Sweep:
    """Made by `sweep()`.

    Attributes:
        keys: The keys that were varied.
        runs: A row for each combination, with a column for each key and each measure.
    """

    def __init__(
        self,
        grid: Grid,
        outcomes: list[Outcome],
        period: str | None = None,
        version: str = __version__,
    ) -> None:
        self._grid, self._points = grid, list(grid.points().values())
        self._period, self._version = period, version
        self.keys = list(grid.values)
        self.runs = table.runs_table(grid.cells(self._points), outcomes, period)
        self._measures = table.measure_columns(self.runs)

    @property
    def failed(self) -> pd.DataFrame:
        """The runs that failed, each with its `error`."""
        return self.runs.loc[self.runs.status != "ok", ["run", *self.keys, "error"]]

    @property
    def notes(self) -> list[str]:
        """What a reader of the table could miss."""
        runs = self.runs[self.runs.status == "ok"]
        notes = [
            *scenario_caveats(self._grid.scenario),
            *table.study_notes(self.runs, self._version),
        ]
        for key in self.keys:
            others = [other for other in self.keys if other != key]
            compared = len(runs.drop_duplicates(others)) if others else 1
            if len(runs) > compared == len(runs.drop_duplicates([*others, *self._measures])):
                notes.append(
                    f"{key} made no difference. Another value may override it, "
                    "or the traffic never meets it."
                )
        return notes + table.demand_notes(runs)

    def scenario(self, run: int) -> Scenario:
        """The scenario of a run.

        Args:
            run: Its number in `runs`.
        """
        if whole_number("run", run, 1) > len(self._points):
            raise ScenarioError(f"there is no run {run}. Give 1 to {len(self._points)}.")
        return self._grid.scenario_at(self._points[run - 1])

    def plot(self, *measures: str) -> "Figure":
        """Measures against the keys.

        Args:
            *measures: Columns of `runs`. By default delay, trip times and the managed lane's.
        """
        from mlsim_des.report.plots.sweep_plot import plot_sweep

        for measure in measures:
            if measure not in self._measures:
                raise unknown("measure", measure, self._measures)
        return plot_sweep(settings_of(self), measures)

    def save(self, folder: AnyPath) -> None:
        """Write `runs.csv`, `sweep.png` and `report.html`.

        Args:
            folder: Where they go.
        """
        from mlsim_des.report.plots.sweep_plot import plot_sweep

        settings = settings_of(self)
        with output_folder(folder) as staging:
            table.write_table(self.runs, staging / "runs.csv")
            plot_sweep(settings, shown=False).savefig(staging / "sweep.png")
            write_page(sweep_page(settings), staging / "report.html")

    def __repr__(self) -> str:
        return f"<Sweep of '{self._grid.scenario.name}': {len(self.runs)} runs>"

    def __str__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def _overview(self) -> tuple[list[str], list[list[str]]]:
        settings = settings_of(self)
        shown = settings.table(settings.usual_measures(), self.runs[:MOST_SHOWN])
        return [heading(settings), *self.notes], plain_rows(shown)


def settings_of(done: Sweep) -> Settings:
    """What its page and the terminal show. Not public."""
    scenario = done._grid.scenario
    period = period_label(Plan(scenario), done._period)
    return Settings(scenario, done.runs, short_keys(done.keys), period, done.notes)


def heading(settings: Settings) -> str:
    count = len(settings.runs)
    first = f": the first {MOST_SHOWN} of {count:,} runs" if count > MOST_SHOWN else ""
    return f"{settings.scenario.name}, {settings.period}{first}"
