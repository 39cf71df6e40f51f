"""Off-ramp counts, laid on a run's clock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mlsim_des.calibration.data.field_data import ReadOptions, Source, as_file
from mlsim_des.calibration.data.intervals import on_steps
from mlsim_des.errors import ScenarioError, listing
from mlsim_des.io.times import DAY, format_clock, parse_clock
from mlsim_des.model.records import EXIT_SHARE, Floats
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.fields import LARGEST
from mlsim_des.scenario.tables.profiles import read_profiles


@dataclass(frozen=True)
class Counts:
    """What the off-ramps were counted to carry."""

    ramps: list[int]
    """The counted off-ramps, by their place in the layout, upstream first."""
    edges: Floats
    """Seconds after midnight at which the intervals start, and at which the last one ends."""
    flows: Floats
    """veh/h by interval and ramp."""
    notes: list[str]
    filled: list[str]
    """Those of the notes that name hours without counts."""


def read_counts(
    source: Source, plan: Plan, options: ReadOptions, gaps: str | None = None
) -> Counts:
    """A table of times, then a column for each off-ramp that was counted."""
    layout = plan.layout
    off_ramps, origins = layout.names(layout.off_ramps), layout.names(layout.origins)
    if not off_ramps:
        raise ScenarioError("this road has no off-ramps, so no shares to find. Add its off-ramps.")
    with as_file(source) as path:
        # One sheet often holds the counts of every ramp, on and off.
        read = read_profiles(path, [*off_ramps, *origins], options, noun="off-ramp", gaps=gaps)
        profiles = read.by_name
        ramps = [ramp for ramp in layout.off_ramps if layout.links[ramp].id in profiles]
        if not ramps:
            problem = f"no column is an off-ramp. Head the counts with {listing(off_ramps)}."
            raise ScenarioError(problem, where=str(path))
        ramps.sort(key=lambda ramp: layout.links[ramp].position)
        names = layout.names(ramps)
        _refuse_huge(profiles, path)
        edges = on_steps(plan.grid, _edges(plan, [parse_clock(t) for t in profiles[names[0]]]))
        if not (used := np.diff(edges) > 0).any():
            raise ScenarioError(
                f"no count falls within the run, from {plan.scenario.start} to "
                f"{plan.scenario.end}. Check the times, or the scenario's start and end.",
                where=str(path),
            )
    for ramp in ramps:
        _check_share_acts(plan, ramp)
    flows = np.array([list(profiles[name].values()) for name in names]).T[used]
    edges = np.unique(edges)

    notes = read.notes + read.filled
    if others := [name for name in origins if name in profiles]:
        notes.append(f"Columns not used, as they are not off-ramps: {listing(others)}.")
    if uncounted := [name for name in off_ramps if name not in profiles]:
        notes.append(f"Without counts, and so left as they were: {listing(uncounted)}.")
    if not used.all():
        notes.append(f"{(~used).sum():,} of {len(used):,} rows of counts are outside the run.")
    if edges[0] > plan.grid.start or edges[-1] < plan.grid.seconds(plan.grid.steps):
        notes.append(
            f"The counts cover only {format_clock(edges[0])} to {format_clock(edges[-1])}. At "
            "other times a ramp keeps the scenario's share, or without one its nearest fitted one."
        )
    return Counts(ramps, edges, flows, notes, read.filled)


def _refuse_huge(profiles: dict[str, dict[str, float]], path: Path) -> None:
    for name, profile in profiles.items():
        if profile[time := max(profile, key=profile.__getitem__)] > LARGEST:
            problem = f"{profile[time]:g} veh/h at {time} is impossible. Mend the count."
            raise ScenarioError(problem, where=f"{path}, column {name!r}")


def _edges(plan: Plan, starts: list[float]) -> Floats:
    """The last of evenly spaced rows lasts as long as the others; any other holds to the end."""
    steps = np.unique(np.diff(starts).round(3))
    end = plan.grid.seconds(plan.grid.steps)
    edges = np.array([*starts, starts[-1] + steps[0] if len(steps) == 1 else max(end, starts[-1])])
    return edges + DAY if edges[-1] <= plan.grid.start and edges[0] + DAY < end else edges


def _check_share_acts(plan: Plan, ramp: int) -> None:
    layout = plan.layout
    node = layout.node_before[ramp]
    ratios = plan.splits[layout.inputs[node], layout.outputs[node].index(ramp)]
    name = layout.links[ramp].id
    if (
        plan.class_exits
        and not np.isnan(plan.class_exits.rows[0, layout.off_ramps.index(ramp)]).any()
    ):
        raise ScenarioError(
            f"every class has its own share of '{name}', so none is left to find. "
            "Remove one of them from exits, or take the ramp out of the counts."
        )
    if len(layout.outputs[node]) == 1 or not (ratios == EXIT_SHARE).any():
        raise ScenarioError(
            f"no exit share acts on '{name}': the splits at node '{layout.nodes[node].id}' fix "
            "its flow. Take it out of those splits, or out of the counts."
        )
