"""What the controllers did, from the log of their turns and the outputs that they declare."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import Floats
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.results.recording import ControlRow
from mlsim_des.scenario.controllers import paying_classes
from mlsim_des.scenario.schema.controller_base import ControllerSpec


@dataclass(frozen=True)
class ControllerLog:
    """The turns of one controller."""

    spec: ControllerSpec
    ramp: int | None
    """The origin that it acts on, if it acts on one."""
    turns: list[ControlRow]
    ticks: Floats
    """Of each turn, and then of the run's end."""
    takings: Floats
    """Payers and revenue, by interval."""
    class_takings: Floats
    """By interval; then payers and revenue; then class."""

    @property
    def settings(self) -> Floats:
        """What it decided from each turn on; NaN while it is off."""
        key = self.spec.setting.key
        return np.array([turn[key] if turn["on"] else np.nan for turn in self.turns], float)

    def flagged(self, flag: str) -> NDArray[np.bool_]:
        return np.array([bool(turn.get(flag)) for turn in self.turns], bool)

    def spans_on(self) -> list[list[int]]:
        """The ticks from which and up to which it was on."""
        turns = np.flatnonzero(np.diff(self.flagged("on"), prepend=False, append=False))
        return list(self.ticks[turns].astype(int).reshape(-1, 2).tolist())


def controller_logs(measures: Measures) -> dict[str, ControllerLog]:
    """By name, for the controllers that the scenario declares."""
    plan, recording = measures.plan, measures.recording
    turns: dict[str, list[ControlRow]] = {name: [] for name in plan.controllers}
    for turn in recording.controls:
        if turn["tick"] < recording.steps:
            turns[turn["controller"]].append(turn)
    return {
        name: ControllerLog(
            spec,
            next((link for link in spec.links(plan) if link in plan.layout.origins), None),
            turns[name],
            np.array([*(turn["tick"] for turn in turns[name]), recording.steps], float),
            recording.takings[:, row].sum(axis=2).T,
            recording.takings[:, row],
        )
        for row, (name, spec) in enumerate(plan.controllers.items())
    }


def metered(measures: Measures) -> dict[int, NDArray[np.bool_]]:
    """For each ramp that a controller or an event held back, the intervals in which it did."""
    history, origins = measures.history, measures.plan.layout.origins
    logs = controller_logs(measures).values()
    spans = [(log.ramp, *span) for log in logs if log.ramp is not None for span in log.spans_on()]
    for placed in (placed for placed in history.events if "controls" in placed.event.rewrites):
        spans += [(link, placed.start, placed.end) for link in placed.links if link in origins]
    found: dict[int, NDArray[np.bool_]] = {}
    for ramp, first, last in spans:
        found[ramp] = (history.shares(first, last) > 0) | found.get(ramp, False)
    return found


def summarize_controllers(period: Period) -> dict[str, dict[str, Any]]:
    return {name: _totals(period, log) for name, log in controller_logs(period.measures).items()}


def _totals(period: Period, log: ControllerLog) -> dict[str, Any]:
    counted = period.steps_between(log.ticks) * period.plan.grid.step_hours
    hours, key = counted * log.flagged("on"), log.spec.setting.key
    settings, weights = log.settings[hours > 0], hours[hours > 0]
    totals: dict[str, Any] = {"type": log.spec.type, "hours_on": float(hours.sum())}
    totals[f"mean_{key}"] = float(np.average(settings, weights=weights)) if len(weights) else None
    totals[f"lowest_{key}"] = min(settings.tolist(), default=None)
    totals[f"highest_{key}"] = max(settings.tolist(), default=None)
    if log.spec.takes_payment:
        totals["payers"], totals["revenue"] = period.sum(log.takings.T).tolist()
        totals["classes"] = _class_totals(period, log)
    if log.ramp is not None:
        totals |= {"ramp": period.plan.layout.links[log.ramp].id, **period.entry_queue(log.ramp)}
    for flag in (reading.key for reading in log.spec.readings if reading.quantity == "flag"):
        totals[f"{flag}_hours"] = float(counted[log.flagged(flag)].sum())
    return totals


def _class_totals(period: Period, log: ControllerLog) -> dict[str, dict[str, float]]:
    """Payers and revenue, for each class that may pay."""
    plan = period.plan
    payers, revenue = (period.sum(log.class_takings[:, k]).tolist() for k in range(2))
    paying = np.flatnonzero(paying_classes(plan, log.spec))
    return {plan.classes[c]: {"payers": payers[c], "revenue": revenue[c]} for c in paying}
