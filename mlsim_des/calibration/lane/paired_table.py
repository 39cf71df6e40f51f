"""A table of a managed lane beside its GP lanes: flows, times or speeds, and the price."""

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.field_data import (
    HEADERS,
    Columns,
    ReadOptions,
    Source,
    as_file,
    sampling_interval,
)
from mlsim_des.calibration.data.screening import MOST_SPEED
from mlsim_des.errors import brief
from mlsim_des.io.raw_rows import fold, marks_ends, split_unit
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.fields import LARGEST

_GROUPS = {"gp": ("gp", "general"), "managed": ("managed", "express", "hov", "hot", "el")}
_MEASURES = {
    "flow": ("flow", "volume"),
    "minutes": ("minutes", "travel_time", "time"),
    "speed": ("speed",),
}
_HEADERS = {
    "time": HEADERS["time"],
    "date": HEADERS["date"],
    "segment": ("segment", "zone", "toll_zone", "station", "id"),
    "price": ("price", "toll"),
    "length": ("length",),
    **{
        f"{group}_{measure}": tuple(f"{first}_{last}" for first in firsts for last in lasts)
        for group, firsts in _GROUPS.items()
        for measure, lasts in _MEASURES.items()
    },
}
_IN_MINUTES = {"": 1, "min": 1, "mins": 1, "minutes": 1, "s": 1 / 60, "sec": 1 / 60, "h": 60}
FASTEST = 0.97
"""The quantile of a lane group's speeds that stands for free flow."""


def read_pairs(
    source: Source, options: ReadOptions, free_mph: float
) -> tuple[pd.DataFrame, list[str]]:
    """The usable rows, in miles and mph, and notes.

    They have `time`, `day`, `hour`, `segment`, `length`, `share`, `price`, `gp_speed`, `speed` and
    `saved` in minutes. Where times come without a length, the lane is taken to reach `free_mph`.
    """
    with as_file(source) as path:
        columns = options.read(path, _HEADERS)
        table = columns.table
        zones = columns.labels("segment") if "segment" in columns else ["lane"] * len(table)
        seconds, _ = columns.seconds(dates_matter=True)
        series = [brief(zone) for zone in zones]
        interval = sampling_interval(columns, seconds, series, np.arange(len(table)))
        seconds = seconds - (interval if interval and marks_ends(columns["time"]) else 0)
        gp, lane = (
            _possible(columns, name, columns.flows(columns[name], options.counts, interval))
            for name in ("gp_flow", "managed_flow")
        )
        rows = pd.DataFrame({"time": seconds, "segment": zones})
        rows = rows.assign(day=seconds // DAY, hour=seconds % DAY // HOUR)
        rows["share"] = pd.Series(lane) / pd.Series(gp + lane).where(gp > 0)
        rows["price"] = _prices(columns) if "price" in columns else np.inf
        notes = _add_speeds(rows, columns, free_mph)
        rows["saved"] = 60 * rows["length"] * (1 / rows["gp_speed"] - 1 / rows["speed"])
        speeds = rows[["gp_speed", "speed"]]
        possible = ((speeds > 0.5) & (speeds < 1.5 * MOST_SPEED)).all(axis=1)
        usable = rows[possible].dropna().reset_index(drop=True)
        if len(usable) < 10:
            problem = f"only {len(usable)} rows have both flows and both speeds. Give at least 10."
            raise table.error(problem)
    if left_out := len(rows) - len(usable):
        notes.append(f"{left_out:,} of {len(rows):,} rows are incomplete, and are left out.")
    return usable, notes + columns.notes()


def _possible(columns: Columns, name: str, values: Floats) -> Floats:
    if (bad := (values < 0) | (values > LARGEST)).any():
        row = int(np.argmax(bad))
        problem = f"{columns.table.texts(columns[name])[row]} is impossible."
        mend = "Leave the cell empty if nothing was measured."
        raise columns.table.error(f"{problem} {mend}", row, columns[name])
    return values


def _prices(columns: Columns) -> Floats:
    return _possible(columns, "price", columns.table.numbers(columns["price"], True, small=True))


def _minutes(columns: Columns, name: str) -> pd.Series:
    unit = fold(split_unit(columns[name])[1]).replace("seconds", "s")
    if unit not in _IN_MINUTES:
        problem = f"the unit {brief(unit)} is unknown. Convert the column to minutes."
        raise columns.table.error(problem, column=columns[name])
    values = _possible(columns, name, columns.table.numbers(columns[name], blank=True))
    return pd.Series(values * _IN_MINUTES[unit]).where(values > 1e-6)


def _add_speeds(rows: pd.DataFrame, columns: Columns, free_mph: float) -> list[str]:
    notes, zones = [], rows["segment"]
    timed = columns.require("managed_minutes", "managed_speed") == "managed_minutes"
    if "length" in columns:
        given = pd.Series(
            _possible(columns, "length", columns.in_miles("postmile", columns["length"]))
        )
        rows["length"] = given.where(given > 0).groupby(zones).transform("median")
    elif timed and "managed_speed" in columns:
        miles = (
            _minutes(columns, "managed_minutes")
            * columns.in_miles("speed", columns["managed_speed"])
            / 60
        )
        rows["length"] = miles.groupby(zones).transform("median")
    elif timed:
        least = (
            _minutes(columns, "managed_minutes").groupby(zones).transform("quantile", 1 - FASTEST)
        )
        rows["length"] = least / 60 * free_mph
        notes.append(
            f"There is no column 'length', so speeds assume that the lane runs at "
            f"{free_mph * columns.units.per_mile:.0f} {columns.units.speed} at its fastest (the "
            "option 'free_speed'). Friction does not depend on that."
        )
    elif "price" in columns:
        raise columns.table.error(
            "speeds alone do not show the time that a price buys. Add a column 'length'."
        )
    else:
        rows["length"] = 1.0
    for group, name in (("gp", "gp_speed"), ("managed", "speed")):
        if columns.require(f"{group}_minutes", f"{group}_speed") == f"{group}_speed":
            speeds = columns.in_miles("speed", columns[f"{group}_speed"])
            rows[name] = _possible(columns, f"{group}_speed", speeds)
        elif timed or "length" in columns:
            rows[name] = 60 * rows["length"] / _minutes(columns, f"{group}_minutes")
        else:
            columns.require("length")
    return notes
