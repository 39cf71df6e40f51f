"""A table of a managed lane beside its GP lanes: flows, times or speeds, and the price."""

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.field_data import (
    Measurements,
    ReadOptions,
    Source,
    as_file,
    open_table,
)
from mlsim_des.calibration.data.screening import MOST_SPEED
from mlsim_des.errors import brief, listing
from mlsim_des.io.columns import TIME_PARTS, check_headers, check_names, is_total, spellings
from mlsim_des.io.row_times import RowTimes
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.fields import LARGEST

_GROUPS = {"gp": ("gp", "general"), "managed": ("managed", "express", "hov", "hot", "el")}
_MEASURES = {
    "flow": ("flow", "volume"),
    "minutes": ("minutes", "travel_time", "time"),
    "speed": ("speed",),
    "lanes": ("lanes",),
}
_HEADERS = {
    "time": (),
    "segment": ("segment", "zone", "toll_zone", "station", "id"),
    "price": ("price", "toll", "toll_rate", "toll_price", "toll_amount", "fee"),
    "length": ("length",),
    **{
        f"{group}_{measure}": tuple(f"{first}_{last}" for first in firsts for last in lasts)
        for group, firsts in _GROUPS.items()
        for measure, lasts in _MEASURES.items()
    },
}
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
        check_names(options, [*TIME_PARTS, *spellings(_HEADERS)])
        columns = open_table(path, _HEADERS, options)
        table, notes = columns.table, _drop_totals(columns)
        check_headers(options, table.columns, table.where())
        times = RowTimes(columns, dates_matter=True)
        seconds = times.starts([brief(zone) for zone in _zones(columns)])
        zones = _zones(columns)
        gp, lane = (_flows(columns, group, times.interval) for group in _GROUPS)
        rows = pd.DataFrame({"time": seconds, "segment": zones})
        rows = rows.assign(day=seconds // DAY, hour=seconds % DAY // HOUR)
        rows["share"] = pd.Series(lane) / pd.Series(gp + lane).where(gp > 0)
        notes += times.notes + _add_speeds(rows, columns, free_mph)
        rows.insert(5, "price", _prices(columns, rows) if "price" in columns else np.inf)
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


def _zones(columns: Measurements) -> list[str]:
    return columns.places("segment") if "segment" in columns else ["lane"] * len(columns.table)


def _drop_totals(columns: Measurements) -> list[str]:
    zones = _zones(columns)
    totals = {zone for zone in set(zones) if is_total(zone)}
    if len(totals) in (0, len(set(zones))):
        return []
    columns.table.keep([zone not in totals for zone in zones])
    return [f"Left out, as they sum up the zones: the rows of {listing(sorted(totals))}."]


def _flows(columns: Measurements, group: str, interval: float) -> Floats:
    header, lanes = columns[f"{group}_flow"], f"{group}_lanes"
    per_lane = columns.is_per("lane", header)
    covered = columns.amounts(columns[lanes], "") if per_lane and lanes in columns else np.nan
    return _possible(columns, f"{group}_flow", columns.flows(header, interval, covered))


def _possible(columns: Measurements, name: str, values: Floats) -> Floats:
    if (bad := (values < 0) | (values > LARGEST)).any():
        row = int(np.argmax(bad))
        problem = f"{columns.table.texts(columns[name])[row]} is impossible."
        mend = "Leave the cell empty if nothing was measured."
        raise columns.table.error(f"{problem} {mend}", row, columns[name])
    return values


def _prices(columns: Measurements, rows: pd.DataFrame) -> Floats:
    """For the whole zone. A price per mile needs its true length."""
    known = "length" in columns or ("managed_minutes" in columns and "managed_speed" in columns)
    miles = rows["length"].to_numpy() if known else np.nan
    return _possible(columns, "price", columns.amounts(columns["price"], "$", miles=miles))


def _minutes(columns: Measurements, name: str) -> pd.Series:
    values = _possible(columns, name, columns.amounts(columns[name], "min"))
    return pd.Series(values).where(values > 1e-6)


def _add_speeds(rows: pd.DataFrame, columns: Measurements, free_mph: float) -> list[str]:
    notes, zones = [], rows["segment"]
    timed = columns.require("managed_minutes", "managed_speed") == "managed_minutes"
    if "length" in columns:
        given = pd.Series(_possible(columns, "length", columns.miles(columns["length"])))
        rows["length"] = given.where(given > 0).groupby(zones).transform("median")
    elif timed and "managed_speed" in columns:
        miles = _minutes(columns, "managed_minutes") * columns.speeds(columns["managed_speed"]) / 60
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
            speeds = columns.speeds(columns[f"{group}_speed"])
            rows[name] = _possible(columns, f"{group}_speed", speeds)
        elif timed or "length" in columns:
            rows[name] = 60 * rows["length"] / _minutes(columns, f"{group}_minutes")
        else:
            columns.require("length")
    return notes
