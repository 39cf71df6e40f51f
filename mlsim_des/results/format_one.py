"""What a run that was stored in format 1 needs, to be read as one of today's."""

from typing import Any

import numpy as np

from mlsim_des.io import times
from mlsim_des.model.records import MANAGED, Floats
from mlsim_des.results.recording import Recording
from mlsim_des.scenario.network.plan import Plan

LATER_ARRAYS = ("lost", "takings", "entry_lane")


def keep_event_times(header: dict[str, Any]) -> None:
    """A time before a night run's start was that day's then, and would now be the next day's."""
    start, end = (times.parse_clock(header["scenario"][key]) for key in ("start", "end"))
    rows = [*header["events"], *header.get("decisions", ())]
    for event in [*header["scenario"].get("events", ()), *(row["event"] for row in rows)]:
        if event and (at := times.parse_clock(event["at"])) < start and at + times.DAY <= end:
            until = times.parse_clock(event.pop("until")) if event.get("until") else None
            if duration := event.pop("duration", None):
                until = at + times.parse_duration(duration)
            acted = until is None or until > start
            event["at"] = times.format_clock(start if acted else end)
            if acted and until is not None:
                event["until"] = times.format_clock(until)


def complete(plan: Plan, recording: Recording, takings: Floats) -> None:
    """Work out the arrays that it lacks from those that it has. `takings` is for all classes."""
    layout = plan.layout
    recording.lost[:] = time_lost(plan, recording.held.sum(axis=2), recording.left.sum(axis=2))
    for row in range(len(plan.controllers)):
        takings[:, row] = recording.crossings[:, 2:, toll_nodes(plan, row)].sum(axis=2)
    for place, entry in enumerate(layout.entries):
        lane = layout.output_of_kind(layout.node_after[entry], MANAGED)
        joined = np.minimum(recording.entered[:, lane], recording.left[:, entry])
        recording.entry_lane[:, place, 1] = joined.sum(axis=1)


def time_lost(plan: Plan, held: Floats, left: Floats) -> Floats:
    """Delay in vehicle-steps by link, taken over a whole interval as it was then."""
    speed = (plan.scenario.delay_speed or plan.diagrams.free_speed) * plan.grid.step_hours
    return np.where(plan.lengths > 0, np.maximum(0, held - left * plan.lengths / speed), 0.0)


def toll_nodes(plan: Plan, row: int) -> list[int]:
    """Where a controller took payment. No two tolls could share a node."""
    spec = plan.scenario.controllers[row]
    links = spec.links(plan) if spec.takes_payment else []
    return sorted({plan.layout.node_before[link] for link in links})
