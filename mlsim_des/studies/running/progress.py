"""A study's progress: a bar in a terminal or a notebook, and a line now and then in a log."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

Shown = bool | Callable[[float], None]
"""Whether to show progress, or a function that is given the share done, and may raise to stop."""
_LOG_SECONDS = 5
_FAILURES_NAMED = 20


class StudyProgress:
    """Counts the runs that have ended, and tells of those that fail."""

    def __init__(self, total: int, shown: Shown) -> None:
        self._report = shown if callable(shown) else None
        shown = bool(shown) and not self._report
        self.done, self.total, self._failures = 0, total, 0
        screen = Console(stderr=True, markup=False, emoji=False, highlight=False, quiet=not shown)
        can_draw = bool(find_spec("ipywidgets")) if screen.is_jupyter else screen.is_terminal
        columns = ("Runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        self._bar = Progress(
            *columns,
            console=screen,
            transient=True,
            refresh_per_second=2,
            disable=not (shown and can_draw),
        )
        self._task = self._bar.add_task("", total=total)
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def __str__(self) -> str:
        return f"{self.done:,} of {self.total:,} runs"

    def say(self, message: str) -> None:
        self._bar.console.print(message, soft_wrap=True)

    def fail(self, name: str, error: str) -> None:
        self._failures += 1
        if self._failures <= _FAILURES_NAMED:
            self.say(f"Failed: {name}: {error}")
        elif self._failures == _FAILURES_NAMED + 1:
            self.say("More runs fail. The table of runs will name them all.")

    def skip(self, count: int) -> None:
        """Count runs that an earlier attempt finished."""
        self.done += count
        self._bar.advance(self._task, count)
        self.tell()

    def tell(self) -> None:
        """Give the share done to the caller's function, which is its chance to stop the study."""
        if self._report:
            self._report(min(1.0, self.done / max(1, self.total)))

    def advance(self) -> None:
        self.skip(1)
        due = self.done == self.total or time.monotonic() - self._logged >= _LOG_SECONDS
        if self._bar.disable and due:
            self._logged = time.monotonic()
            self.say(f"{self} done.")
