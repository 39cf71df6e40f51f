"""`ensemble`: run many random days, and measure how reliable the road is."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlsim_des.errors import ScenarioError
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.limits import ALTERNATIVES, STUDY_RUNS, TRIPS
from mlsim_des.results.catalogue import measure, measures_for
from mlsim_des.results.comparison import check_comparable
from mlsim_des.results.results import period_of
from mlsim_des.results.travel_time import end_to_end
from mlsim_des.scenario.files.load import load_scenario
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.ensembles.days import Days
from mlsim_des.studies.ensembles.findings import FILES, Ensemble, counted_period
from mlsim_des.studies.ensembles.statistics import Departures
from mlsim_des.studies.naming import alternative_names
from mlsim_des.studies.running.baseline import Baseline
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.journal import Journal, identity
from mlsim_des.studies.running.runner import Runner, whole_number
from mlsim_des.studies.running.runs_table import plain_period, row_of, run_name
from mlsim_des.studies.sweeps.grid import Grid

_ON_REQUEST = ("share_at_los_f", "fuel", "co2")
"""These pass over every cell and interval, and would add a tenth to the cost of a day."""
Scenarios = Scenario | Iterable[Scenario] | Mapping[str, Scenario]


def ensemble(
    scenarios: Scenarios,
    runs: int = 100,
    seed: int = 1,
    *,
    values: Mapping[str, Iterable[Any]] | None = None,
    period: str | None = None,
    measures: str | Iterable[str] = (),
    out: AnyPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Ensemble:
    """Run `runs` random days of a scenario, or of several alternatives on the same days.

    Args:
        scenarios: A scenario with an `uncertainty` section, or a list of alternatives with the
            base first, or a mapping from their names.
        runs: The number of days for each alternative.
        seed: The same seed gives the same days.
        values: Makes an alternative of each combination, as in `sweep`.
        period: Count only these hours of each day, such as `"07:00-09:00"`.
        measures: Also find these of `fuel`, `co2` and `share_at_los_f`, which take longer.
        out: A folder for the tables and the page. A stopped study resumes from it.
        workers: The number of local processes. By default, one for each core.
        scheduler: A Dask scheduler's address, or a client, to use instead.
        progress: Whether to show progress on standard error.
    """
    runner = Runner(out, workers, scheduler, progress)
    runs, seed = whole_number("runs", runs, 1), whole_number("seed", seed, 0)
    named = alternatives_of(scenarios, values)
    STUDY_RUNS.check(runs * len(named))
    days = {name: Days(scenario, seed) for name, scenario in named.items()}
    departures = {name: Departures(one.plan, period) for name, one in days.items()}
    TRIPS.check(runs * sum(len(found.seconds) for found in departures.values()))
    period, tasks = plain_period(period), [(n, day) for day in range(1, runs + 1) for n in named]
    job = RunDay(
        days, Baseline(next(iter(days.values())).run), period, requested_measures(measures)
    )
    with runner.start(job, len(tasks), _identity(named, seed), FILES) as batches:
        counted = counted_period(period, batches.version)
        form = "day {1} of {0}" if len(named) > 1 else "day {1}"
        form = " with ".join([form, *job.requested])
        names = (run_name(form.format(*task), counted) for task in tasks)
        outcomes = batches.run(dict(zip(names, tasks, strict=True)))
    by_task = dict(zip(tasks, outcomes, strict=True))
    done = Ensemble(days, departures, by_task, period, batches.version)
    if out is not None:
        done.save(out)
    return done


def _identity(named: Mapping[str, Scenario], seed: int) -> dict[str, Any]:
    scenarios = (scenario.to_dict() for scenario in named.values())
    return identity("ensemble", scenarios, seed=seed, alternatives=list(named))


def draw_day(scenario: Scenario, day: int, seed: int = 1) -> Scenario:
    """One day of an ensemble, as a scenario of its own.

    Args:
        scenario: A scenario with an `uncertainty` section.
        day: The day's number, from 1.
        seed: The ensemble's seed.
    """
    if not isinstance(scenario, Scenario):
        raise ScenarioError("a day is drawn from a Scenario. Read a file with load_scenario().")
    (usual,) = alternatives_of(scenario, None).values()
    return Days(usual, whole_number("seed", seed, 0)).day(whole_number("day", day, 1)).replace()


def save_day(
    scenarios: Scenarios,
    day: int,
    seed: int,
    values: Mapping[str, Iterable[Any]],
    out: Path,
    inputs: Iterable[Path],
) -> dict[str, Path]:
    """Write a day of each alternative into a study's folder, and return the files by name."""
    named = alternatives_of(scenarios, values)
    Journal(out, _identity(named, seed))  # refuses a day that is not of the study in this folder
    numbers = [f"-{n}" for n in range(1, len(named) + 1)] if len(named) > 1 else [""]
    files = {name: f"day-{day}{n}.yaml" for name, n in zip(named, numbers, strict=True)}
    with output_folder(out, inputs) as staging:
        for name, scenario in named.items():
            save_scenario(draw_day(scenario, day, seed), staging / files[name])
    return {name: out / file for name, file in files.items()}


@dataclass(frozen=True)
class RunDay:
    """Keeps a day's measures, and each lane group's minutes by departure time."""

    alternatives: dict[str, Days]
    baseline: Baseline
    period: str | None = None
    requested: tuple[str, ...] = ()

    def __call__(self, task: tuple[str, int]) -> Outcome:
        alternative, day = task
        results = self.alternatives[alternative].run(day).during(self.period)
        period = period_of(results)
        trips = {
            group: period.once(end_to_end, group).minutes.round(4)
            for group in period.plan.layout.routes
        }
        keys = [one.key for one in measures_for(period.plan) if one.key not in _ON_REQUEST]
        row, run = row_of(results, [*keys, *self.requested]), self.alternatives[alternative].run
        is_base = alternative == next(iter(self.alternatives))
        if not (is_base or self.baseline.is_alike(alternative, run)):
            row |= self.baseline.row(results, day)
        return Outcome(row, trips)


def requested_measures(keys: str | Iterable[str]) -> tuple[str, ...]:
    """Of these measures, the ones that a day would not have anyway."""
    asked = {measure(str(key)).key for key in ([keys] if isinstance(keys, str) else keys)}
    return tuple(key for key in _ON_REQUEST if key in asked)


def alternatives_of(
    scenarios: Scenarios, values: Mapping[str, Iterable[Any]] | None
) -> dict[str, Scenario]:
    """By name, the base first. With `values`, each scenario gives one for each combination."""
    named = _with_uncertainty(_named(scenarios))
    if values:
        lists = {key: list(v) if isinstance(v, Iterator) else v for key, v in values.items()}
        named = dict(found for name in named for found in _varied(name, named, lists))
    ALTERNATIVES.check(len(named))
    check_comparable({name: (s.units, s.start, s.end) for name, s in named.items()})
    return named


def load_alternatives(paths: list[Path]) -> dict[str, Scenario]:
    scenarios = [load_scenario(path) for path in paths]
    return dict(zip(alternative_names(scenarios, paths), scenarios, strict=True))


def _named(scenarios: Scenarios) -> dict[str, Scenario]:
    given = scenarios.values() if isinstance(scenarios, Mapping) else scenarios
    listed = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, Scenario) else [given]
    )
    if not listed or not all(isinstance(scenario, Scenario) for scenario in listed):
        raise ScenarioError("an ensemble takes Scenarios. Read files with load_scenario().")
    if isinstance(scenarios, Mapping):
        return {str(name): scenario for name, scenario in scenarios.items()}
    return dict(zip(alternative_names(listed, listed), listed, strict=True))


def _with_uncertainty(named: dict[str, Scenario]) -> dict[str, Scenario]:
    """An alternative without an `uncertainty` section takes the first one's."""
    first, base = next(iter(named.items()))
    if base.uncertainty is None:
        raise ScenarioError(
            f"'{first}' has no 'uncertainty' section, so every day would be the same. "
            "Add one, such as: uncertainty: {demand: 0.05, capacity: 0.03}"
        )
    complete = {}
    for name, scenario in named.items():
        try:
            lacks = scenario.uncertainty is None
            complete[name] = scenario.replace(uncertainty=base.uncertainty) if lacks else scenario
        except ScenarioError as error:
            raise ScenarioError(str(error), where=f"'{name}', with the days of '{first}'") from None
    return complete


def _varied(
    name: str, named: dict[str, Scenario], values: Mapping[str, Iterable[Any]]
) -> Iterator[tuple[str, Scenario]]:
    grid = Grid(named[name], values)
    points = grid.points()
    ALTERNATIVES.check(len(points))
    for point in points.values():
        setting = grid.name(point, short=True)
        label = f"{name}, {setting}" if len(named) > 1 else setting
        try:
            yield label, grid.scenario_at(point)
        except ScenarioError as error:
            raise ScenarioError(str(error), where=f"with {label}") from None
