"""`compare`: run or load alternatives, and set them side by side."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from mlsim_des.engine.run import run_plan
from mlsim_des.engine.simulation import ENGINES, EngineName, Simulation
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.io import times
from mlsim_des.report.pages.page import RUN_PAGE, RUN_WORKBOOK
from mlsim_des.results.comparison import Comparison, check_comparable
from mlsim_des.results.diversion import has_diverted
from mlsim_des.results.folder import FILES, holds_results, load_results
from mlsim_des.results.period import period_spans
from mlsim_des.results.results import Results, measures_of, span_of
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.studies.naming import alternative_names, numbered
from mlsim_des.studies.response import equilibrium
from mlsim_des.studies.trials.study import RangeStudy

Alternative = Scenario | Results | str | PathLike[str]


def compare(
    *alternatives: Alternative | Sequence[Alternative] | Mapping[str, Alternative],
    engine: EngineName = "compiled",
    progress: Callable[[float], None] | None = None,
    period: str | None = None,
    respond: bool = False,
    ranges: bool = False,
    trials: int | None = None,
    workers: int | None = None,
) -> Comparison:
    """Set alternatives against the first. All are read and checked before any is run.

    Args:
        *alternatives: Scenarios, results, or paths of either: one by one, as a list, or as a
            mapping from the names that they should go by.
        engine: `compiled` or `agents`. They give the same results.
        progress: Is given the share that is done.
        period: The hours to count, such as `"15:00-19:00"`. By default, the whole run.
        respond: Let demand respond to each alternative, by the base's `response`.
        ranges: Run them all again while the assumptions vary, to say how sure the verdict is.
        trials: How many times, for `ranges`. By default 30, or 10 with `respond`.
        workers: The processes for `ranges`. By default, one for each core if they save time.
    """
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    named, unnamed = _named(alternatives[0] if len(alternatives) == 1 else alternatives)
    check_comparable({name: _span(item) for name, item in named.items()})
    first = next(iter(named.values()))
    if period is not None:
        period_spans(
            Plan(first) if isinstance(first, Scenario) else measures_of(first).plan, period
        )
    if respond:  # its equilibrium has a choice of route, which live diversion would count twice
        named = {name: _without_diversion(item) for name, item in named.items()}
    study = RangeStudy(respond, trials, workers) if ranges else None
    parts = len(named) * (1 + study.count if study else 1)
    results, responded = {}, {}
    for done, (name, item) in enumerate(named.items()):
        report = _part_of(progress, done, 1, parts)
        if isinstance(item, Scenario):
            item = Simulation(item, engine).run(progress=None if respond else report)
        results[name] = item
        if respond and done:
            base = next(iter(results.values()))
            responded[name] = equilibrium.respond(base.during(None), item.during(None), report)
        if report:
            report(1)
    comparison = Comparison(results, period, responded, unnamed, _undiverted(results, named))
    if study:
        stored = [item for item in named.values() if isinstance(item, Results)]
        study.add_to(comparison, stored, _part_of(progress, len(named), parts - len(named), parts))
    return comparison


def _without_diversion(item: Scenario | Results) -> Scenario | Results:
    scenario = item if isinstance(item, Scenario) else item.scenario
    if not (scenario.response and scenario.response.live):
        return item
    changes: dict[str, object] = {"response": scenario.response.replace(live=False)}
    if isinstance(item, Results):
        changes["events"] = [placed.event for placed in measures_of(item).events]
    return scenario.model_copy(update=changes)


def _undiverted(
    results: dict[str, Results], given: dict[str, Scenario | Results]
) -> dict[str, Results] | None:
    """The same runs without live diversion. None if no one diverted, or one cannot be run again."""
    runs = {name: measures_of(one) for name, one in results.items()}
    diverting = {name: run for name, run in runs.items() if has_diverted(run)}
    if not diverting:
        return None
    fixed = dict(results)
    for name, run in diverting.items():
        if isinstance(given[name], Results):  # it may be unfinished, or of the user's own models
            again = measures_of(run_plan(run.plan, run.events)).hours
            if again.shape != run.hours.shape or not np.allclose(again, run.hours):
                return None
        fixed[name] = run_plan(run.plan.varied(diverts=False), run.events)
    return fixed


def source_files(path: Path) -> list[Path]:
    """The files that an alternative is read from, which output must not overwrite."""
    if not holds_results(path):
        return input_files(_scenario_file(path))
    return [path / name for name in FILES] if path.is_dir() else [path]


def _named(given: object) -> tuple[dict[str, Scenario | Results], set[str]]:
    """The alternatives by name, and the names that had to be made up."""
    sources = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(sources, list | tuple) or len(sources) < 2:
        raise ScenarioError("a comparison needs at least two alternatives. Give the base first.")
    items = [_load(source) for source in sources]
    if isinstance(given, Mapping):
        return dict(zip(numbered([str(key) for key in given]), items, strict=True)), set()
    named = dict(zip(alternative_names(items, sources), items, strict=True))
    own = [item.name if isinstance(item, Scenario) else item.scenario.name for item in items]
    inherited = (own[0], Scenario.model_fields["name"].default)
    pairs = zip(named, own, strict=True)
    return named, {name for name, given in pairs if name != given or given in inherited}


def _load(source: object) -> Scenario | Results:
    if isinstance(source, Scenario | Results):
        return source
    if not isinstance(source, str | PathLike):
        raise ScenarioError(
            f"a {type(source).__name__} cannot be compared. Give scenarios, results such as "
            "sim.run() returns, or the paths of scenario files or result folders."
        )
    path = Path(source)
    return load_results(path) if holds_results(path) else load_scenario(_scenario_file(path))


def _scenario_file(path: Path) -> Path:
    if path.name in (*FILES, RUN_PAGE, RUN_WORKBOOK) and holds_results(path.parent):
        raise ScenarioError(
            "this is one file of a run's results. Give its folder.", where=str(path)
        )
    if not path.is_dir():
        return path
    if not (path / "scenario.yaml").exists():
        problem = "this folder holds no results. Give one that 'mlsim run --out' wrote, or a file."
        raise ScenarioError(problem, where=str(path))
    return path / "scenario.yaml"


def _span(item: Scenario | Results) -> tuple[str, str, str]:
    if isinstance(item, Results):
        return span_of(item)
    start, end = (times.format_clock(times.parse_clock(time)) for time in (item.start, item.end))
    return item.units, start, end


def _part_of(
    progress: Callable[[float], None] | None, done: int, size: int, count: int
) -> Callable[[float], None] | None:
    return None if progress is None else lambda share: progress((done + size * share) / count)
