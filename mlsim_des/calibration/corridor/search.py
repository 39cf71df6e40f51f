"""Runs the fit and the replays on a study's workers, which makes them parallel and resumable."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.replay import Replay
from mlsim_des.calibration.corridor.road_values import RoadValues
from mlsim_des.calibration.corridor.usual_fit import RELEASED, UsualFit
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.studies.running.job import Outcome, Tasks
from mlsim_des.studies.running.journal import identity
from mlsim_des.studies.running.runner import Batches, Runner

_DIFFERENCES = (0.02, -0.02, 0.01, -0.01) * 6
"""The steps by which each round takes its slopes. Queues begin abruptly, so wide ones see more."""
_DAMPINGS = (0, 0.03, 0.3, 3)
_FIRST_ROUNDS = 2
"""Every start gets so many, and only the best goes on."""
_CLEARLY_BETTER = 0.85
"""Capacities by the hour explain less than steady ones, so they must cut the cost to this share."""
_NO_GAIN, _NO_LOSS = 0.003, 0.015
"""Shares of the cost: the least for which rounds go on, and for which a bottleneck is kept."""


@dataclass(frozen=True)
class Fitted:
    """What the runs found."""

    values: RoadValues
    steered: Results
    """The run with those values, whose arrivals are the usual day's demand."""
    bottlenecks: list[int]
    replays: list[Floats]
    """By day, the capacities that replay it."""
    runs: int


@dataclass(frozen=True)
class CorridorJob:
    """A task is a start of the fit with a point to run, or a day to replay with None."""

    starts: list[UsualFit]

    def __call__(self, task: tuple[int, Floats | None]) -> Outcome:
        number, point = task
        if point is None:
            values = Replay(self.starts[0].model, number).capacities().ravel()
        else:
            values = self.starts[number].residuals(point).round(2)
        return Outcome(series={"values": values})


def fit_corridor(model: DayModel, runner: Runner, most_runs: int, files: list[str]) -> Fitted:
    """`most_runs` is for the usual day. Each replay takes a few more."""
    starts = [UsualFit(model, by_hour=False)]
    if (by_hour := UsualFit(model, by_hour=True)).varies_by_hour:
        starts.append(by_hour)
    gp, managed = model.readings.gp, model.readings.managed
    measured = (gp.flow, gp.speed, managed.flow, managed.speed, model.balance.ramp_flows)
    first = model.scenario(model.first_values, model.all_days)
    study = identity("corridor", [first.to_dict(), *map(_digest, measured)])
    days, left = model.all_days, most_runs
    with runner.start(CorridorJob(starts), most_runs + len(days), study, files) as batches:

        def run(start: int, points: list[Floats]) -> list[Floats]:
            nonlocal left
            tasks = {f"{start} {_digest(point)}": (start, point) for point in points}
            if (new := len(tasks.keys() - batches.outcomes.keys())) > left:
                raise _Spent
            left -= new
            found = dict(zip(tasks, _values(batches, tasks), strict=True))
            return [found[f"{start} {_digest(point)}"] for point in points]

        replays = _values(batches, {f"replay of day {day + 1}": (day, None) for day in days})
        best = _best_of([Search(fit, partial(run, n)) for n, fit in enumerate(starts)])
    fit, point = best.fit, best.point
    replays = [values.reshape(model.queues.heads.shape[1:]) for values in replays]
    return Fitted(fit.values(point), fit.run(point), fit.holds_up(point), replays, most_runs - left)


def _values(batches: Batches, tasks: Tasks) -> list[Floats]:
    outcomes = batches.run(tasks)
    if failed := next((outcome for outcome in outcomes if outcome.error), None):
        raise ScenarioError(f"a run of the calibration failed: {failed.error}")
    return [np.asarray(outcome.series["values"], float) for outcome in outcomes]


def _digest(values: Floats) -> str:
    return hashlib.sha256((np.nan_to_num(values, nan=-1).round(5) + 0.0).tobytes()).hexdigest()[:16]


class _Spent(Exception):
    """The budget of runs does not cover the next batch."""


def _best_of(searches: list["Search"]) -> "Search":
    """The starts take turns at first, so that each has got as far when the runs give out."""

    def judged(search: Search) -> float:
        return search.cost / (_CLEARLY_BETTER if search.fit.by_hour else 1)

    with suppress(_Spent):
        for search in searches:
            search.scan()
        for step in _DIFFERENCES[:_FIRST_ROUNDS]:
            for search in searches:
                search.descend(step)
        searches = [min(searches, key=judged)]
        searches[0].finish()
    return min(searches, key=judged)


class Search:
    """Bounded least squares from one start, with slopes from batches of runs."""

    def __init__(self, fit: UsualFit, run: Callable[[list[Floats]], list[Floats]]) -> None:
        """`run` gives each point's residuals."""
        self.fit, self._run = fit, run
        self.point, self.cost = np.zeros(len(fit.low)), np.inf
        """The best that was tried, and its sum of squares."""

    def scan(self) -> None:
        """Move the bottlenecks in wide steps, since one that holds no queue has no slope."""
        moves = np.eye(len(self.point))[: len(self.fit.bottlenecks)]
        self._try([shift * moves.sum(axis=0) for shift in (0, -0.03, 0.03)])
        for move in moves:
            self._try([self.point + shift * move for shift in (-0.08, -0.04, 0.04, 0.08)])

    def descend(self, step: float) -> None:
        """One round: the slopes at the best point, and a few strides by them."""
        from scipy.optimize import lsq_linear  # slow to import

        origin, free = self.point, self.point < RELEASED
        low, high = (self.fit.low - origin)[free], (self.fit.high - origin)[free]
        steps = np.where((low <= step) & (step <= high), step, -step)
        moves = np.eye(len(origin))[free]
        here, *there = self._try([origin, *(origin + moves * steps[:, None])])
        slopes, strides = (np.array(there) - here).T / steps, []
        for damping in _DAMPINGS:
            brake = np.sqrt(damping * np.square(slopes).sum(axis=0).mean()) * np.eye(len(steps))
            wanted = np.append(-here, np.zeros(len(steps)))
            found = lsq_linear(np.vstack([slopes, brake]), wanted, (low, high), method="bvls")
            strides.append(origin + found.x @ moves)
        self._try(strides)

    def finish(self) -> None:
        """Go on until two rounds gain nothing, without the bottlenecks that explain nothing."""
        costs = [np.inf, np.inf]
        for number, step in enumerate(_DIFFERENCES[_FIRST_ROUNDS:]):
            if number % 3 == 0:
                self._release()
            self.descend(step)
            costs.append(self.cost)
            if self.cost > (1 - _NO_GAIN) * costs[-3]:
                return

    def _release(self) -> None:
        for place in np.flatnonzero(self.point[: len(self.fit.bottlenecks)] < RELEASED):
            without = self.point.copy()
            without[place] = RELEASED
            (residuals,) = self._run([without])
            if (cost := float(residuals @ residuals)) <= (1 + _NO_LOSS) * self.cost:
                self.point, self.cost = without, cost

    def _try(self, points: list[Floats]) -> list[Floats]:
        # Rounding hides the last bits of the solver's algebra, which differ between machines.
        points = [point.round(5) + 0.0 for point in points]
        found = self._run(points)
        for point, residuals in zip(points, found, strict=True):
            if (cost := float(residuals @ residuals)) < self.cost:
                self.point, self.cost = point, cost
        return found
