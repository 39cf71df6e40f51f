"""Runs the library's work off the server's own thread, one job at a time, so it can be stopped."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

Progress = Callable[[float], None]
Outcome = TypeVar("Outcome")


class Stopped(Exception):
    """Raised in a job, at its next report of progress, once it has been told to stop."""


class Question(Exception):
    """Raised by work that needs the user's word. It is then done again, with the answer.

    `answers` holds the words on each button, by the answer that the button gives.
    """

    def __init__(self, text: str, answers: dict[str, str]) -> None:
        super().__init__(text)
        self.text, self.answers = text, answers


class Jobs:
    """What is being worked on, for the progress bar. Only jobs touch a simulation."""

    def __init__(self) -> None:
        self.label = ""
        self.share = 0.0
        self.waiting = 0
        """The jobs that wait for their turn. Work that no one asked for gives way to them."""
        self._began = 0.0
        self._stop = Event()
        self._turn = asyncio.Lock()

    @property
    def seconds(self) -> float:
        """For how long the present job has run."""
        return monotonic() - self._began if self.label else 0.0

    async def run(
        self, label: str, work: Callable[[Progress], Outcome], can_be_left: bool = False
    ) -> Outcome:
        """Work that shares no simulation `can_be_left` at a stop, to end in its own time."""
        self.waiting += 1
        try:
            await self._turn.acquire()
        finally:
            self.waiting -= 1
        stop = self._stop = Event()
        self.label, self.share, self._began = label, 0.0, monotonic()

        def report(share: float) -> None:
            if stop.is_set():
                raise Stopped
            self.share = share

        thread = asyncio.wrap_future(_started(lambda: work(report)))
        try:
            while can_be_left and not (await asyncio.wait([thread], timeout=0.1))[0]:
                if stop.is_set():
                    thread.cancel()
                    raise Stopped
            return await asyncio.shield(thread)
        except asyncio.CancelledError:  # its page has gone, but the next must still wait
            stop.set()
            await asyncio.gather(thread, return_exceptions=True)
            raise
        finally:
            self.label = ""
            self._turn.release()

    def stop(self) -> None:
        """Stop the present job."""
        self._stop.set()

    @property
    def is_stopping(self) -> bool:
        return self._stop.is_set()


def _started(work: Callable[[], Outcome]) -> Future[Outcome]:
    """On a thread that the app does not wait for when it ends, since work may have been left."""
    future = Future[Outcome]()
    future.set_running_or_notify_cancel()

    def do() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=do, daemon=True).start()
    return future


def part_of(progress: Progress, done: int, count: int) -> Progress:
    """The progress of one of `count` equal parts of a job."""
    return lambda share: progress((done + share) / count)
