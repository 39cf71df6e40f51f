"""What a run records: one row for each reporting interval, whatever its number of steps."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.plan import Plan

ControlRow = dict[str, Any]


@dataclass
class Recording:
    """Amounts are in vehicles."""

    sums: Floats
    """By interval; then held (vehicle-steps), left and entered (vehicles); then link and class."""
    stored: Floats
    """By interval and link: the vehicles at the interval's end."""
    crossings: Floats
    """By interval; then joined and left the managed lane, payers and revenue; then node."""
    lost: Floats
    """By interval and link: vehicle-steps of delay, as the sum of each step's."""
    takings: Floats
    """By interval and controller; then payers and revenue; then class."""
    entry_lane: Floats
    """By interval and `Layout.entries`; then, of the managed lane's own queue there, the vehicles
    waiting at the interval's end and those that left it. The rest of the origin's are the GP's."""
    trips: Floats
    """By interval, origin, `Layout.sinks` and class: the arrivals bound there. This and the
    next are empty unless the scenario has `trips`."""
    due: Floats
    """By interval, sink and class: those who came to the off-ramp that they were bound for."""
    initial: Floats
    """By link and class: the vehicles at the start, and after the last step."""
    final: Floats
    road_ahead: Floats
    """With live diversion, by its turn; then the minutes that drivers saw, the usual ones, and
    those of the average trip; then origin and class."""
    steps: int = 0
    controls: list[ControlRow] = field(default_factory=list)
    own_critical: Floats | None = None
    """With a user's link model: by link, its density and speed at capacity over the diagram's."""

    @property
    def held(self) -> Floats:
        return self.sums[:, 0]

    @property
    def left(self) -> Floats:
        return self.sums[:, 1]

    @property
    def entered(self) -> Floats:
        return self.sums[:, 2]

    def arrays(self) -> dict[str, Floats]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def first(self, rows: int) -> "Recording":
        """A view of the first intervals."""
        arrays: dict[str, Any] = self.arrays()
        del arrays["initial"], arrays["final"], arrays["road_ahead"]
        arrays.pop("own_critical", None)
        views = {name: array[:rows] for name, array in arrays.items()}
        return replace(self, **views, controls=list(self.controls))

    def copy(self) -> "Recording":
        arrays: dict[str, Any] = {name: array.copy() for name, array in self.arrays().items()}
        return replace(self, **arrays, controls=list(self.controls))


def empty_recording(plan: Plan, initial: Floats) -> Recording:
    rows, (links, classes) = plan.grid.intervals, initial.shape
    sinks = len(plan.layout.sinks) if plan.trips else 0
    turns = -(-plan.grid.steps // plan.diversion_ticks) if plan.diverts else 0
    return Recording(
        sums=np.zeros((rows, 3, links, classes)),
        stored=np.zeros((rows, links)),
        crossings=np.zeros((rows, 4, len(plan.layout.nodes))),
        lost=np.zeros((rows, links)),
        takings=np.zeros((rows, len(plan.controllers), 2, classes)),
        entry_lane=np.zeros((rows, len(plan.layout.entries), 2)),
        trips=np.zeros((rows, len(plan.layout.origins), sinks, classes)),
        due=np.zeros((rows, sinks, classes)),
        initial=initial,
        final=initial.copy(),
        road_ahead=np.zeros((turns, 2, len(plan.layout.origins), classes)),
    )
