"""`optimize`: search the ranges of some keys for the setting that is best within limits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from mlsim_des.errors import ScenarioError
from mlsim_des.io.text import AnyPath
from mlsim_des.limits import STUDY_RUNS
from mlsim_des.results.period import period_label
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.ensembles.days import Days
from mlsim_des.studies.running.baseline import Baseline
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.journal import identity
from mlsim_des.studies.running.progress import Shown
from mlsim_des.studies.running.runner import Batches, Runner, whole_number
from mlsim_des.studies.running.runs_table import is_against_base, plain_period, row_of, run_name
from mlsim_des.studies.search.goal import Goal
from mlsim_des.studies.search.optimum import FILES, Optimum, Trials
from mlsim_des.studies.search.ranges import Range, steps_of
from mlsim_des.studies.search.strategy import Score, Search, default_tries
from mlsim_des.studies.sweeps.grid import Grid, Point

USUAL_DAYS = 20
_FEWEST_FRESH_DAYS = 30


def optimize(
    scenario: Scenario,
    vary: Mapping[str, Range],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    keep: str | Iterable[str] = (),
    period: str | None = None,
    tries: int | None = None,
    days: int | None = None,
    seed: int = 1,
    out: AnyPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Shown = True,
) -> Optimum:
    """Search for the values of some keys that make a measure least or most.

    Args:
        scenario: The scenario to vary.
        vary: The range of each of a sweep's keys, as `(low, high)`, `(low, high, step)` or
            `"LOW..HIGH/STEP"`. The ends are numbers, clock times or durations.
        minimize: The measure to make least, such as `total_person_hours`.
        maximize: The measure to make most, instead.
        keep: Limits on measures, such as `"share_at_45_mph>=0.9"`.
        period: Count only these hours, such as `"07:00-09:00"`.
        tries: The most settings to try. By default a third of all, from 16 up to 100 for each key.
        days: The random days on which each setting is judged: by default 20 if the scenario has
            an `uncertainty` section. With 0, the usual day is used.
        seed: The same seed gives the same days and the same answer.
        out: A folder for `best.yaml`, the tables and the page. A stopped search resumes from it.
        workers: The number of local processes. By default, one for each core.
        scheduler: A Dask scheduler's address, or a client, to use instead.
        progress: Whether to show progress on standard error, or a function of the share done.
    """
    runner = Runner(out, workers, scheduler, progress)
    if not isinstance(scenario, Scenario):
        raise ScenarioError("a search takes a Scenario. Read a file with load_scenario().")
    grid, plan, seed = _grid(scenario, vary), Plan(scenario), whole_number("seed", seed, 0)
    goal, sizes = Goal(plan, minimize, maximize, keep), list(map(len, grid.values.values()))
    period_label(plan, period)  # refuses hours outside the run
    tries = default_tries(sizes) if tries is None else whole_number("tries", tries, 1)
    judged, fresh = _days(scenario, days)
    total = min(tries, grid.size) * len(judged) + (2 * len(fresh) if fresh[0] else 1)
    STUDY_RUNS.check(total)

    job = _RunSetting(grid, seed, plain_period(period), Baseline(Days(scenario, seed).run))
    study = identity("search", [scenario.to_dict()], keys=list(grid.values), seed=seed)
    with runner.start(job, total, study, FILES) as batches:
        tried: dict[Point, Outcome] = {}

        def score(points: list[Point]) -> list[Score]:
            found = job.run_all(batches, points, judged)
            tried.update(zip(points, map(_mean_over_days, found), strict=True))
            return [goal.score(tried[point].measures) for point in points]

        search = Search(sizes, score, tries, grid.keeps_order)
        search.run(seed)
        _check_found(tried, goal)
        usual, best = job.run_all(batches, [None, search.best], fresh)
    trials = Trials(tried, search.best, search.is_settled, judged, fresh, usual, best)
    done = Optimum(grid, goal, trials, job.period, batches.version)
    if out is not None:
        done.save(out)
    return done


@dataclass
class _RunSetting:
    """Runs one setting on one day. None is the scenario as it is, and day 0 the usual day."""

    grid: Grid
    seed: int
    period: str | None
    baseline: Baseline
    _latest: tuple[Point | None, Days] | None = field(default=None, init=False)

    def __call__(self, task: tuple[Point | None, int]) -> Outcome:
        point, day = task
        # A setting's days come one after another, and share the road's layout.
        if (latest := self._latest) is None or latest[0] != point:
            scenario = self.grid.scenario if point is None else self.grid.scenario_at(point)
            latest = self._latest = point, Days(scenario, self.seed)
        results = latest[1].run(day).during(self.period)
        if point is None or (day and self.baseline.is_alike(point, latest[1].run)):
            return Outcome(row_of(results))
        return Outcome(row_of(results) | self.baseline.row(results, day))

    def run_all(
        self, batches: Batches, points: Sequence[Point | None], days: Sequence[int]
    ) -> list[list[Outcome]]:
        """By point and day."""
        tasks = {self._name(point, day): (point, day) for point in points for day in days}
        outcomes = batches.run(tasks)
        return [outcomes[n : n + len(days)] for n in range(0, len(outcomes), len(days))]

    def _name(self, point: Point | None, day: int) -> str:
        name = "the scenario as it is" if point is None else self.grid.name(point)
        return run_name(f"{name}, day {day}" if day else name, self.period)


def _grid(scenario: Scenario, vary: Mapping[str, Range]) -> Grid:
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("nothing is varied. Give a key and its range.")
    for key in vary:
        if str(key).partition(".")[0] in ("uncertainty", "start", "end"):
            problem = "every setting must meet the same days. Compare these in an ensemble."
            raise ScenarioError(problem, where=key)
    steps = {key: steps_of(key, given) for key, given in vary.items()}
    Grid(scenario, {key: [values[0], values[-1]] for key, values in steps.items()}).check_values(
        ignore_order=True
    )
    return Grid(scenario, steps)


def _days(scenario: Scenario, days: int | None) -> tuple[Sequence[int], Sequence[int]]:
    """Those that settings are judged on, and those that the winner is reported on."""
    if days is None:
        days = USUAL_DAYS if scenario.uncertainty else 0
    if not whole_number("days", days, 0):
        return [0], [0]
    if not scenario.uncertainty:
        problem = "without an 'uncertainty' section every day is the same. Add one, or drop days."
        raise ScenarioError(problem)
    STUDY_RUNS.check(days)
    return range(1, days + 1), range(days + 1, days + 1 + max(days, _FEWEST_FRESH_DAYS))


def _mean_over_days(outcomes: list[Outcome]) -> Outcome:
    """A setting that fails on any day fails, or it would be spared its worst days."""
    if failed := next((outcome for outcome in outcomes if outcome.error), None):
        return failed
    means: dict[str, float | None] = {}
    for key in dict.fromkeys(key for one in outcomes for key in one.measures):
        found = (one.measures.get(key, 0.0 if is_against_base(key) else None) for one in outcomes)
        values = [value for value in found if value is not None]
        means[key] = round(fmean(values), 6) if values else None
    return Outcome(means)


def _check_found(tried: Mapping[Point, Outcome], goal: Goal) -> None:
    if not tried:
        raise ScenarioError("in these ranges no hours end after they start. Move the ranges apart.")
    if all(one.measures.get(goal.measure.key) is None for one in tried.values()):
        why = next((one.error for one in tried.values() if one.error), "Name another measure.")
        raise ScenarioError(f"no setting gave a value of {goal.measure.key}. {why}")
