"""Runs on this machine's cores.

The workers are fresh interpreters behind pipes. `multiprocessing` would run the user's script
again in each, or fork a notebook's threads, and one dead worker would break its whole pool.
"""

import math
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any

from mlsim_des.errors import ScenarioError
from mlsim_des.studies.running.job import Finished, Job, Outcome, Pool, Tasks, attempt

TRIES = 3
"""A run fails once this many workers have died on it."""

_DEATH = (EOFError, OSError, pickle.UnpicklingError)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or fewer if a container's quota allows less."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _cpu_quotas(root))])


def _cpu_quotas(root: Path) -> Iterator[float]:
    """In cores, from this process's Linux control group and from each group above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(name.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        new, old = root / "sys/fs/cgroup" / group, root / "sys/fs/cgroup/cpu" / group
        for files in ([new / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # without a quota, they say "max" or -1
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield quota / period


@contextmanager
def local_pool(job: Job, count: int, waiting: Callable[[], None] = lambda: None) -> Iterator[Pool]:
    """`count` workers, each started when first needed. One alone is this process itself.

    `waiting` is called each second in which no run ends. It may raise, which stops the workers.
    """
    if count == 1:
        yield lambda tasks: ((name, attempt(job, task)) for name, task in tasks.items())
        return
    packed = pickle.dumps(job)
    workers = [_Worker(packed) for _ in range(count)]
    threads = ThreadPoolExecutor(count)
    try:
        yield lambda tasks: _share_out(tasks, workers, threads, waiting)
    finally:
        for worker in workers:
            worker.dismiss()
        threads.shutdown()
        for worker in workers:
            worker.close()


def _share_out(
    tasks: Tasks,
    workers: list["_Worker"],
    threads: ThreadPoolExecutor,
    while_waiting: Callable[[], None],
) -> Finished:
    """Give each worker its next task as soon as it is free."""
    waiting, idle = deque(tasks.items()), list(workers)
    busy: dict[Future[Outcome], tuple[str, _Worker]] = {}
    while waiting or busy:
        while waiting and idle:
            (name, task), worker = waiting.popleft(), idle.pop()
            busy[threads.submit(worker.do, task)] = name, worker
        # Without a timeout, Windows would not deliver Ctrl-C during the wait.
        done = wait(busy, timeout=1, return_when=FIRST_COMPLETED).done
        if not done:
            while_waiting()
        for future in done:
            name, worker = busy.pop(future)
            idle.append(worker)
            yield name, future.result()


class _Worker:
    """A process that holds the job, and is replaced if it dies."""

    def __init__(self, job: bytes) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._lock = Lock()

    def do(self, task: Any) -> Outcome:
        ever_ready = self._process is not None
        for _ in range(TRIES):
            try:
                if self._process is None:
                    self._start()
                    ever_ready = True
                outcome: Outcome = self._ask(pickle.dumps(task))
                return outcome
            except _DEATH:
                self.close()
        if not ever_ready:
            raise ScenarioError("no worker process would start. Use 1 worker, which needs none.")
        return Outcome(error=f"its worker died {TRIES} times. It may need more memory.")

    def _start(self) -> None:
        path = os.pathsep.join(map(str, sys.path))
        with self._lock:
            if self._dismissed:
                raise EOFError
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
        self._ask(self._job)

    def _ask(self, request: bytes) -> Any:
        process = self._process
        assert process and process.stdin and process.stdout
        process.stdin.write(request)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def dismiss(self) -> None:
        """From another thread: stop the process, and start no other."""
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        """Close the pipes and wait for the process to go."""
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
