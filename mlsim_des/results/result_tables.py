"""A run's tables, by reporting interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.io import times
from mlsim_des.model.records import Floats
from mlsim_des.results.entry_to_exit import EntryToExit
from mlsim_des.results.measures import Measures
from mlsim_des.results.segments import segment_values
from mlsim_des.results.service_level import LEVELS, facility_levels, segment_kinds, service_levels
from mlsim_des.results.travel_time import (
    entry_wait_minutes,
    minutes_by_group,
    trip_minutes,
)


def interval_times(measures: Measures, edges: Floats | None = None) -> list[str]:
    """The start of each interval, with seconds on all of them if any needs them."""
    grid, edges = measures.plan.grid, measures.edges if edges is None else edges
    with_seconds = bool(grid.start % 60 or round(grid.steps_per_report * grid.step, 3) % 60)
    return [times.format_clock(start, with_seconds) for start in edges[:-1]]


def _long(
    clock: list[str], keys: dict[str, list[str]], values: Mapping[str, NDArray[Any]]
) -> pd.DataFrame:
    """A row for each interval and key, from arrays by interval and key."""
    count = len(next(iter(keys.values())))
    return pd.DataFrame(
        {
            "time": [time for time in clock for _ in range(count)],
            **{name: column * len(clock) for name, column in keys.items()},
            **{name: array.ravel() for name, array in values.items()},
        },
        copy=False,
    )


def traffic_table(measures: Measures) -> pd.DataFrame:
    plan, cells = measures.plan, measures.plan.layout.cells
    values = segment_values(measures, list(cells.values()))
    last = [links[-1] for links in cells.values()]
    flows = measures.recording.left[:, last] / measures.spans[:, None, None]
    for c, name in enumerate(plan.classes):
        # A class called `in` or `out` must not take the place of the totals.
        column = f"flow_{name}_class" if f"flow_{name}" in values else f"flow_{name}"
        values[column] = flows[:, :, c]
    values["person_flow"] = flows @ measures.occupancy
    return _long(interval_times(measures), _segment_keys(measures), values)


def _segment_keys(measures: Measures) -> dict[str, list[str]]:
    cells = measures.plan.layout.cells
    return {"segment": [name for name, _ in cells], "lane_group": [group for _, group in cells]}


def level_of_service_table(measures: Measures) -> pd.DataFrame:
    edges, density, level, over = measures.once(service_levels)
    letters = np.array(list(LEVELS))
    values = {"density": density, "level": letters[level]}
    if measures.hcm:
        whole = measures.once(facility_levels)
        groups = [whole[group] for _, group in measures.plan.layout.cells]
        values["kind"] = np.broadcast_to(segment_kinds(measures), level.shape)
        values["over_capacity"] = over
        values["facility_density"] = np.column_stack([density for density, _ in groups])
        values["facility_level"] = letters[np.column_stack([level for _, level in groups])]
    return _long(interval_times(measures, edges), _segment_keys(measures), values)


def trips_table(measures: Measures) -> pd.DataFrame:
    """`minutes` is NaN for a trip that the run does not see finish."""
    trips = measures.once(EntryToExit)
    rows = np.nonzero(trips.journeys.has_group)
    vehicles, minutes = trips.vehicles[rows].T, trips.journeys.minutes[rows].T
    finishes = trips.edges[:-1, None] + 60 * minutes <= trips.edges[-1] + 1e-6
    values = {"vehicles": vehicles, "minutes": np.where(finishes, minutes, np.nan)}
    if (by_class := trips.journeys.by_class[rows]).shape[1] > 1:
        for c, name in enumerate(measures.plan.classes):
            values[f"vehicles_{name}"] = by_class[:, c].T
    return _long(interval_times(measures, trips.edges), trips.keys(*rows), values)


def ramps_table(measures: Measures) -> pd.DataFrame:
    """`queue` is the vehicles waiting at the interval's end."""
    layout = measures.plan.layout
    ramps = sorted(layout.origins + layout.off_ramps, key=lambda link: layout.links[link].position)
    values = {"flow": measures.flow_out[:, ramps], "queue": measures.recording.stored[:, ramps]}
    table = _long(interval_times(measures), {"ramp": layout.names(ramps)}, values)
    table["kind"] = [layout.links[link].lane_group for link in ramps] * len(measures.spans)
    return table


def travel_times_table(measures: Measures) -> pd.DataFrame:
    minutes = minutes_by_group(measures)
    if len(minutes) == 2:
        minutes["saving"] = minutes["gp"] - minutes["managed"]
    minutes["entry_wait"] = entry_wait_minutes(measures, [], measures.edges[:-1])
    for group, route in measures.plan.layout.routes.items():
        minutes[f"{group}_with_wait"] = trip_minutes(measures, route, measures.edges[:-1])
    return pd.DataFrame({"time": interval_times(measures), **minutes})


def bottlenecks_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """With the same columns and types if there are no rows."""
    kinds: dict[str, type] = {"place": str, "position": float, "lane_group": str, "cause": str}
    kinds |= {"start": str, "end": str, "longest_queue": float, "delay_hours": float}
    kinds |= {"queue_hours": float, "cleared": bool}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def controls_table(measures: Measures) -> pd.DataFrame:
    """A row for each turn of each controller: what it measured and what it decided."""
    clock = measures.plan.grid.clock
    rows = [{"time": clock(row["tick"]), **row} for row in measures.recording.controls]
    if not rows:
        return pd.DataFrame(columns=["time", "controller", "type", "on"])
    table = pd.DataFrame(rows).drop(columns="tick")
    readings = (reading for spec in measures.plan.controllers.values() for reading in spec.readings)
    for flag in {one.key for one in readings if one.quantity == "flag"}.intersection(table.columns):
        table[flag] = table[flag].eq(True)  # a row without the flag has NaN
    return table
