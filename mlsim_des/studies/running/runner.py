"""Runs the tasks that a study's folder does not hold yet, wherever the user asked."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from mlsim_des import __version__
from mlsim_des.engine.warm_up import kernels_on_disk, warm_up
from mlsim_des.errors import ScenarioError
from mlsim_des.io.output import check_output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.limits import WORKERS
from mlsim_des.studies.running.cluster import cluster_pool
from mlsim_des.studies.running.job import Job, Outcome, Pool, Tasks
from mlsim_des.studies.running.journal import JOURNAL, Journal
from mlsim_des.studies.running.local import local_pool, usable_cores
from mlsim_des.studies.running.progress import Shown, StudyProgress

_COMPILING = "Compiling the model for this machine. This happens once."


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ScenarioError(f"{name} cannot be {value!r}. Give a whole number, {least} or more.")
    return int(value)


@dataclass(frozen=True)
class Runner:
    """Where a study keeps its runs, where they are done, and whether it shows its progress."""

    out: AnyPath | None
    workers: int | None
    scheduler: Any
    progress: Shown
    afresh: bool = False
    """Whether the runs of another study in `out` may be dropped."""

    def __post_init__(self) -> None:
        if self.workers is not None:
            WORKERS.check(whole_number("workers", self.workers, 1))
            if self.scheduler is not None:
                raise ScenarioError("give workers or a scheduler, not both. A cluster has its own.")

    @contextmanager
    def start(
        self, job: Job, total: int, study: Mapping[str, Any], files: Iterable[str]
    ) -> Iterator["Batches"]:
        """Keep workers for a job until the block ends.

        `total` is the most runs that it will ask for, `study` is its `identity`, and `files` are
        those that it will write.
        """
        journal = None
        if self.out is not None:
            check_output_folder(self.out, names=(JOURNAL, *files))
            journal = Journal(Path(self.out), study, self.afresh)
        with StudyProgress(total, self.progress) as progress, ExitStack() as workers:
            try:
                yield Batches(self._pool(job, total, progress), workers, journal, progress)
            except KeyboardInterrupt:
                resume = " Run the same study again to resume." if journal else ""
                progress.say(f"Interrupted after {progress}.{resume}")
                raise

    @contextmanager
    def _pool(self, job: Job, total: int, progress: StudyProgress) -> Iterator[Pool]:
        if self.scheduler is not None:
            workers = cluster_pool(job, self.scheduler, progress.say)
        else:
            if not kernels_on_disk():  # compiled here once, they are there for every worker
                warm_up(lambda: progress.say(_COMPILING))
            count = min(self.workers or usable_cores(), total)
            workers = local_pool(job, count, progress.tell)
        with workers as pool:
            yield pool


class Batches:
    """Runs one batch of a study's tasks after another. No name is run twice."""

    def __init__(
        self,
        pool: AbstractContextManager[Pool],
        stack: ExitStack,
        journal: Journal | None,
        progress: StudyProgress,
    ) -> None:
        # Workers start with the first new run, so a finished study opens without them.
        self._pool = cache(lambda: stack.enter_context(pool))
        self._journal, self.progress = journal, progress
        self._earlier = journal.read() if journal else {}
        self.outcomes: dict[str, Outcome] = {}
        """Of every run that was asked for so far."""
        self.version = journal.version if journal else __version__
        """The version of mlsim-des that made the runs."""

    def run(self, tasks: Tasks) -> list[Outcome]:
        """The outcomes, in the order of `tasks`. A task's name must tell it from all others."""
        earlier = {name: self._earlier.pop(name) for name in tasks if name in self._earlier}
        self.progress.skip(len(earlier))
        if earlier and not self.outcomes:
            held = self.progress if len(tasks) == self.progress.total else "some of these runs"
            self.progress.say(f"Resuming: the folder already holds {held}.")
        self.outcomes |= earlier
        if left := {name: task for name, task in tasks.items() if name not in self.outcomes}:
            if self._journal:
                self._journal.check_takes_runs()
            for name, outcome in self._pool()(left):
                self._record(name, outcome)
        return [self.outcomes[name] for name in tasks]

    def _record(self, name: str, outcome: Outcome) -> None:
        self.outcomes[name] = outcome
        if outcome.error:
            self.progress.fail(name, outcome.error)
        elif self._journal:
            self._journal.add(name, outcome)
        self.progress.advance()
