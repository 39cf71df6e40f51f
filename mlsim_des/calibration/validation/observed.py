"""A table of observations, laid on a scenario's segments and clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.detector_file import names_segments
from mlsim_des.calibration.data.detectors import Detectors, Mask, Station
from mlsim_des.calibration.data.screening import LEAST_OBSERVED, filled_in, without
from mlsim_des.calibration.data.verdicts import judge, trusted
from mlsim_des.errors import ScenarioError, brief, listing, unknown
from mlsim_des.io.dates import date_of
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.times import DAY, format_clock
from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.plan import Plan

Place = tuple[str, str]
"""A segment and a lane group: `gp`, `managed`, or `both` together."""

GROUPS = ("gp", "managed", "both")


@dataclass(frozen=True)
class Observed:
    """Observations in the scenario's units."""

    starts: Floats
    """Seconds after midnight at which the intervals start."""
    interval: float
    places: list[Place]
    values: dict[str, Floats]
    """Those of `flow`, `speed` and `density` that were measured, by interval and place."""
    flow_at: str
    """`flow_in`, `flow_out`, or `flow` for the mean of the two."""
    notes: list[str]


def lay_on_run(data: Detectors, plan: Plan, lane_group: str | None, day: str | None) -> Observed:
    """What is to be believed of the data, by the run's segments and times."""
    notes, source = list(data.notes), data.stations[0].where.rpartition(", row ")[0]
    if np.isnan([data.flow, data.speed, data.density]).all():
        raise ScenarioError("every flow, speed and density is empty. Fill some in.", where=source)
    segments = _segments(data, plan, notes)
    rows = list(segments)
    stations = [data.stations[row] for row in rows]
    groups = _lane_groups(
        stations, list(segments.values()), plan, "kind" in data.headers, lane_group
    )
    interval = data.interval if data.interval > 0 else plan.grid.steps_per_report * plan.grid.step
    given = data.given[rows]
    try:
        used, clock = _times_in_run(data, given.sum(axis=0) > 0, plan, interval, day)
    except ScenarioError as error:
        raise ScenarioError(error.problem, where=source) from None
    if left_out := int((given & ~used).sum()):
        notes.append(f"{left_out:,} of {given.sum():,} rows are outside the run or the chosen day.")
    kept = given & used
    names = [
        name for name in ("flow", "speed", "density") if not np.isnan(getattr(data, name)).all()
    ]
    if empty := sum(int(np.isnan(getattr(data, name)[rows][kept]).sum()) for name in names):
        notes.append(f"{empty:,} cells are empty, and are left out of the comparison.")
    if filled := int((filled_in(data)[rows] & kept).sum()):
        notes.append(
            f"{filled:,} of {kept.sum():,} samples are under {LEAST_OBSERVED}% observed. They were "
            "filled in and not measured, so they are left out."
        )
    good = _believed(replace(data, stations=_typed(data, rows, groups)), rows, plan, notes)

    order = {segment: n for n, (segment, _) in enumerate(plan.layout.cells)}
    at = list(zip(segments.values(), groups, strict=True))
    places = sorted(set(at), key=lambda place: (order[place[0]], place[1]))
    if len(places) < len(at):
        notes.append("Stations on the same segment and lane group are averaged.")
    scale = {"flow": 1, "speed": plan.units.per_mile, "density": 1 / plan.units.per_mile}
    frame = pd.DataFrame({name: getattr(good, name)[rows][kept] * scale[name] for name in names})
    if frame.isna().to_numpy().all():
        problem = (
            "nothing is left to compare: every sample in the run is empty, filled in or faulty."
        )
        raise ScenarioError(" ".join([problem, *notes[-2:]]), where=source)
    times = np.broadcast_to(clock, kept.shape)[kept]
    columns = np.array([places.index(place) for place in at])[np.nonzero(kept)[0]]
    means = frame.groupby([times, columns]).mean()
    grids = {name: means[name].unstack().reindex(columns=range(len(places))) for name in names}
    values = {name: grid.to_numpy() for name, grid in grids.items() if grid.notna().any(axis=None)}
    header = fold(data.headers.get("flow", ""))
    flow_at = next((end for end in ("flow_in", "flow_out") if header.startswith(end)), "flow")
    return Observed(np.unique(times), interval, places, values, flow_at, notes)


def _typed(data: Detectors, rows: list[int], groups: list[str]) -> list[Station]:
    kinds = dict(zip(rows, groups, strict=True))
    return [replace(one, kind=kinds.get(row, one.kind)) for row, one in enumerate(data.stations)]


def _believed(data: Detectors, rows: list[int], plan: Plan, notes: list[str]) -> Detectors:
    """Detector stations are judged. Rows of whole segments may be another model's output."""
    if names_segments(data.headers):
        return without(data, filled_in(data), filled_in(data))
    verdicts = judge(data, plan.units)
    for row in rows:
        if (verdict := verdicts[row]).status != "sound":
            part = "'s speed" if verdict.use_flow else "'s flow" if verdict.use_speed else ""
            note = f"Station {data.stations[row].id}{part} is left out: {verdict.reason}"
            notes.append(note if note.endswith("?") else f"{note}.")
    good = trusted(data, verdicts)
    return replace(good, speed=np.where(np.isnan(data.speed), np.nan, good.speed))


def _segments(data: Detectors, plan: Plan, notes: list[str]) -> dict[int, str]:
    """The segment of each station that is compared, under its row."""
    known = dict.fromkeys(segment for segment, _ in plan.layout.cells)
    folded = {fold(name): name for name in known}
    held = {row: one for row, one in enumerate(data.stations) if data.given[row].any()}
    on_road = {row: one for row, one in held.items() if one.kind in GROUPS}
    if not on_road:
        raise ScenarioError("there are no mainline (ML) or HOV (HV) stations. Choose another file.")
    if len(on_road) < len(held):
        notes.append("Only mainline (ML) and HOV (HV) stations are compared; ramps are left out.")
    some_placed = any(station.segment for station in on_road.values())
    segments, unplaced = {}, []
    for row, station in on_road.items():
        text = station.segment or station.id
        if name := text if text in known else folded.get(fold(text)):
            segments[row] = name
        elif some_placed and not station.segment:
            unplaced.append(station.id)
        else:
            problem = unknown("segment", text[:50], known).problem
            if not station.segment:
                problem += (
                    " Or say where each station stands, in a column 'segment' here or in a table "
                    "given with the option 'stations'."
                )
            raise ScenarioError(problem, where=station.segment_where)
    if unplaced:
        notes.append(f"Left out, as they are on no segment: {listing(unplaced)}.")
    return segments


def _lane_groups(
    stations: Sequence[Station], segments: list[str], plan: Plan, typed: bool, given: str | None
) -> list[str]:
    if given is not None and given not in GROUPS:
        raise unknown("lane group", given, GROUPS)
    if typed and given:
        raise ScenarioError("the table names its own lane groups. Drop the option 'lane_group'.")
    found = []
    for station, segment in zip(stations, segments, strict=True):
        group = station.kind if typed else given
        there = [name for name in GROUPS if (segment, name) in plan.layout.cells]
        if group in (None, "both") and len(there) == 1:
            group = there[0]
        elif group is None:
            raise ScenarioError(
                f"{brief(segment)} has GP and managed lanes, and the table does not say which it "
                "measures. Add a column 'lane_group', or give the option 'lane_group': gp, "
                "managed or both.",
                where=station.where,
            )
        elif group not in (*there, "both"):
            problem = f"{brief(segment)} has no {group} lanes. Mend the row, or the scenario."
            raise ScenarioError(problem, where=station.where)
        found.append(group)
    places = set(zip(segments, found, strict=True))
    for station, segment, group in zip(stations, segments, found, strict=True):
        if group != "both" and (segment, "both") in places:
            problem = f"{brief(segment)} is given by lane group and as a total. Keep one form."
            raise ScenarioError(problem, where=station.where)
    return found


def _times_in_run(
    data: Detectors, given: Mask, plan: Plan, interval: float, day: str | None
) -> tuple[Mask, Floats]:
    """Which days and intervals to compare, and their times on the run's clock."""
    seconds, start, end = data.times, plan.grid.start, plan.grid.seconds(plan.grid.steps)

    def inside(midnight: float | Floats) -> Mask:
        return given & (seconds - midnight >= start) & (seconds - midnight + interval <= end + 1e-6)

    midnight: float | Floats
    if data.dated:
        # The midnight from which a run would reach each row first.
        midnights = (seconds - start) // DAY * DAY
        days = {date_of(first): first for first in np.unique(midnights[inside(midnights)]).tolist()}
        midnight = min(days.values(), default=0.0)
        if day == "mean":
            midnight = midnights
        elif day is not None and days:
            if str(day) not in days:
                problem = f"no rows of {brief(day)} fall within the run. Choose one of: "
                raise ScenarioError(f"{problem}{listing(list(days))}.")
            midnight = days[str(day)]
        elif (inside(midnights) & ~inside(midnight)).sum() > 1:
            raise ScenarioError(
                f"the table holds several days: {listing(list(days))}. Choose one with the option "
                "'day', or give it 'mean' for their average."
            )
    elif day not in (None, "mean"):
        raise ScenarioError("the times have no dates. Drop the option 'day'.")
    else:  # in a run that passes midnight, 01:00 is 25:00
        midnight = np.where((seconds < start) & (seconds + DAY < end), -float(DAY), 0)
    if not (used := inside(midnight)).any():
        raise ScenarioError(
            f"no row's interval lies within the run, from {format_clock(start)} to "
            f"{format_clock(end)}. Check the times, or the scenario's start and end."
        )
    return used, seconds - midnight
