"""Runs the fit and the replays on a study's workers, which makes them parallel and resumable."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.replay import Replay
from mlsim_des.calibration.corridor.road_values import RoadValues, first_values, queue_heads
from mlsim_des.calibration.corridor.usual_fit import UsualFit
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.studies.running.job import Outcome, Tasks
from mlsim_des.studies.running.journal import identity
from mlsim_des.studies.running.runner import Batches, Runner

Misfits = Callable[[list[Floats]], list[Floats]]
"""Runs each point on every case, and gives its residuals."""

_PULL = 150
"""The residual, in mph, of a value that is 1 away from its start."""
_DIFFERENCES = (-0.02, 0.02, -0.015, 0.015, -0.01, 0.01, -0.005, 0.005) * 3
"""The steps by which slopes are taken. Queues begin abruptly, so wide steps see more."""
_STRIDES = 7


@dataclass(frozen=True)
class Fitted:
    """What the runs found."""

    values: RoadValues
    bottlenecks: list[int]
    replays: list[tuple[Replay, Floats]]
    """By day, with the capacities that replay it."""
    runs: int


@dataclass(frozen=True)
class CorridorJob:
    """A task is a case of the fit with a point to run, or a day to replay with None."""

    fit: UsualFit
    replays: list[Replay]

    def __call__(self, task: tuple[int, Floats | None]) -> Outcome:
        number, point = task
        if point is None:
            return Outcome(series={"values": self.replays[number].capacities().ravel()})
        return Outcome(series={"values": self.fit.residuals(point, number).round(2)})


def fit_corridor(model: DayModel, runner: Runner, most_runs: int, files: list[str]) -> Fitted:
    """`most_runs` is for the usual day. Each replay takes a few more."""
    start = first_values(model.balance, model.readings, model.road)
    heads = queue_heads(model.balance, model.readings, model.road, start)
    fit = UsualFit(model, start, heads)
    replays = [Replay(model, start, heads, day) for day in model.all_days]
    gp, managed = model.readings.gp, model.readings.managed
    measured = (gp.flow, gp.speed, managed.flow, managed.speed, model.balance.ramp_flows)
    content = [model.scenario(start, model.all_days).to_dict(), *map(_digest, measured)]
    job, study = CorridorJob(fit, replays), identity("corridor", content)
    with runner.start(job, most_runs + len(replays), study, files) as batches:

        def misfits(points: list[Floats]) -> list[Floats]:
            tasks = {f"{_digest(p)} {n}": (n, p) for p in points for n in range(len(fit.cases))}
            return (
                list(np.concatenate(_values(batches, tasks)).reshape(len(points), -1))
                if points
                else []
            )

        found = _values(batches, {f"replay of day {d + 1}": (d, None) for d in model.all_days})
        search = Search(fit, misfits, most_runs)
        best = search.run()
    capacities = [values.reshape(heads.shape[1:]) for values in found]
    replayed = list(zip(replays, capacities, strict=True))
    return Fitted(fit.values(best), fit.bottlenecks.tolist(), replayed, search.runs)


def _values(batches: Batches, tasks: Tasks) -> list[Floats]:
    outcomes = batches.run(tasks)
    if failed := next((outcome for outcome in outcomes if outcome.error), None):
        raise ScenarioError(f"a run of the calibration failed: {failed.error}")
    return [np.asarray(outcome.series["values"], float) for outcome in outcomes]


def _digest(values: Floats) -> str:
    return hashlib.sha256((np.nan_to_num(values, nan=-1).round(5) + 0.0).tobytes()).hexdigest()[:16]


class _Spent(Exception):
    """The budget of runs does not cover the next batch."""


class Search:
    """Bounded least squares, with slopes from batches of runs. It keeps the best point tried."""

    def __init__(self, fit: UsualFit, misfits: Misfits, most_runs: int) -> None:
        self._fit, self._misfits, self._left = fit, misfits, most_runs // len(fit.cases)
        self._tried: dict[bytes, Floats] = {}
        self.best, self._cost = np.zeros(len(fit.low)), np.inf

    @property
    def runs(self) -> int:
        return len(self._tried) * len(self._fit.cases)

    def run(self) -> Floats:
        is_discharge = np.arange(len(self.best)) < len(self._fit.bottlenecks)
        with suppress(_Spent):
            for shift in (0.03, 0.0, 0.06, 0.09, -0.03):
                self._evaluate([np.where(is_discharge, shift, 0.0)])
            for step in _DIFFERENCES:
                self._descend(step)
        return self.best

    def _descend(self, step: float) -> None:
        """A few strides from the best point, all by the slopes there."""
        from scipy.optimize import least_squares  # slow to import

        origin, fit = self.best, self._fit
        slopes = self._slopes(origin, step)
        least_squares(
            lambda move: self._evaluate([np.clip(origin + move, fit.low, fit.high)])[0],
            np.zeros_like(origin),
            lambda _: slopes,
            bounds=(fit.low - origin - 1e-3, fit.high - origin + 1e-3),  # it must start inside
            x_scale=8 * abs(step),
            max_nfev=_STRIDES,
        )

    def _evaluate(self, points: list[Floats]) -> list[Floats]:
        # Rounding hides the last bits of the solver's algebra, which differ between machines.
        points = [point.round(5) + 0.0 for point in points]
        new = {p.tobytes(): p for p in points if p.tobytes() not in self._tried}
        if len(self._tried) + len(new) > self._left:
            raise _Spent
        for point, misfit in zip(new.values(), self._misfits(list(new.values())), strict=True):
            self._tried[point.tobytes()] = residuals = np.append(misfit, _PULL * point)
            if (cost := float(residuals @ residuals)) < self._cost:
                self.best, self._cost = point, cost
        return [self._tried[point.tobytes()] for point in points]

    def _slopes(self, point: Floats, step: float) -> Floats:
        inside = (point + step >= self._fit.low) & (point + step <= self._fit.high)
        steps = np.where(inside, step, -step)
        here, *there = self._evaluate([point, *(point + np.diag(steps))])
        return np.asarray((np.array(there) - here).T / steps)
