"""Runs a comparison's trials, and gives it their outcome."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from mlsim_des.engine.run import run_plan
from mlsim_des.results.comparison import Comparison, add_trials, verdicts_of
from mlsim_des.results.ranges import Swing, Trials
from mlsim_des.results.results import Results, measures_of
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.runner import Runner, whole_number
from mlsim_des.studies.trials.design import Design, Trial
from mlsim_des.studies.trials.job import RunTrial

TRIALS, TRIALS_WITH_RESPONSE, FEWEST_TRIALS = 30, 10, 10
_WORTH_WORKERS = 200_000_000  # links times steps, over all runs: some four seconds
_SETTING_UP = 500_000  # what a run costs before its first step, in the same measure


class RangeStudy:
    """The trials of one comparison. Its settings are checked before anything runs."""

    def __init__(self, respond: bool, trials: int | None, workers: int | None) -> None:
        usual = TRIALS_WITH_RESPONSE if respond else TRIALS
        self.count = usual if trials is None else whole_number("trials", trials, FEWEST_TRIALS)
        self._respond, self._runner = respond, Runner(None, workers, None, False)

    def add_to(
        self,
        comparison: Comparison,
        stored: Sequence[Results],
        progress: Callable[[float], None] | None,
    ) -> None:
        """`stored` are those of its results that were given, and not run just now."""
        if (stale := next((one for one in stored if not _runs_again(one)), None)) is not None:
            problem = (
                f"There are no ranges, because the scenario of '{stale.scenario.name}' does not "
                "give these results again. They may be unfinished, or come from another version "
                "or from your own models. Compare the scenarios themselves."
            )
            add_trials(comparison, None, [problem])
            return
        verdicts = list(verdicts_of(comparison).values())
        design = Design(verdicts, self.count, self._respond)
        job = RunTrial.of(verdicts, comparison.period, self._respond)
        outcomes = self._run(job, design.tasks, progress)
        errors = [one.error for one in outcomes.values() if one.error]
        notes = []
        if errors:
            notes.append(f"{len(errors)} trials failed, and are left out. In one, {errors[0]}")
        rows = [row for row in range(self.count) if not outcomes[str(row)].error]
        if len(rows) < self.count / 2:
            add_trials(comparison, None, ["There are no ranges, since most trials failed.", *notes])
        else:
            add_trials(comparison, _collect(design, rows, outcomes), notes)

    def _run(
        self, job: RunTrial, tasks: dict[str, Trial], progress: Callable[[float], None] | None
    ) -> dict[str, Outcome]:
        plans = [days.plan for days in job.days]
        work = sum(len(plan.layout.links) * plan.grid.steps + _SETTING_UP for plan in plans)
        is_quick = len(tasks) * work < _WORTH_WORKERS and not self._respond
        workers = self._runner.workers or (1 if is_quick else None)
        runner = replace(self._runner, workers=workers, progress=progress or False)
        with runner.start(job, len(tasks), {}, ()) as batches:
            return dict(zip(tasks, batches.run(tasks), strict=True))


def _collect(design: Design, rows: list[int], outcomes: dict[str, Outcome]) -> Trials:
    """`rows` are those of the trials that vary everything, and did not fail."""
    swings = []
    for noun, trials in design.alone.items():
        found = [outcomes[f"{noun} {words}"] for words in trials]
        if not any(one.error for one in found):
            hours = np.array([one.series["hours"] for one in found])
            swings.append(Swing(noun, list(trials), hours))
    done = [design.together[row] for row in rows]
    return Trials(
        assumed=list(design.in_words()),
        values=[trial.values | ({"day": trial.day} if trial.day else {}) for trial in done],
        hours=np.array([outcomes[str(row)].series["hours"] for row in rows]),
        money=np.array([outcomes[str(row)].series["money"] for row in rows]),
        swings=swings,
    )


def _runs_again(given: Results) -> bool:
    hours = [float(measures_of(one).hours.sum()) for one in (given, run_plan(Plan(given.scenario)))]
    return isclose(hours[0], hours[1], rel_tol=1e-6)
