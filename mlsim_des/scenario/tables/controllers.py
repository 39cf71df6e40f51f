"""Tables of a controller: prices or rates by time of day, and prices by flow or density."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mlsim_des.errors import KeyPath
from mlsim_des.io.columns import Columns, read_columns
from mlsim_des.io.options import TableOptions
from mlsim_des.io.places import Keyed, Listed, copy_of, place_of
from mlsim_des.io.workbook import warn_of
from mlsim_des.limits import SCENARIO_TABLE_CELLS
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.units import Units
from mlsim_des.scenario.tables.extends import names_a_table
from mlsim_des.scenario.tables.profiles import read_timetable

_PRICES = ("toll", "fee", "toll_rate", "toll_price", "toll_amount")
_SCHEDULES = {"price": _PRICES, "rate": ("metering_rate", "meter_rate")}
_STEPS = {"by_flow": "flow", "by_density": "density"}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".gz", ".zip")


def with_tables(
    data: Any, change: Callable[[Any, KeyPath], Any], path: KeyPath, depth: int = 3
) -> Any:
    """A copy of `controllers`, or of changes to them, with `change` made to each table's entry."""
    if path[-1] in (*_SCHEDULES, *_STEPS) and len(path) > 2:
        is_name = isinstance(data, str) and data.lower().endswith(_SUFFIXES)
        is_table = is_name or isinstance(data, os.PathLike) or names_a_table(data)
        return change(data, path) if is_table else data
    if depth and isinstance(data, Mapping):
        keyed = copy_of(data)
        for key, value in keyed.items():
            keyed[key] = with_tables(value, change, (*path, key), depth - 1)
        return keyed
    if depth and isinstance(data, list | tuple):
        listed = Listed()
        for n, entry in enumerate(data):
            listed.add(with_tables(entry, change, (*path, n), depth - 1), place_of(data, n))
        return listed
    return data


def read_controller_table(
    path: Path, key: str, options: TableOptions, units: Units, by_distance: bool
) -> Any:
    """What would stand under `key` in place of the table. A toll may charge `by_distance`."""
    amounts = partial(_amounts, key, units, by_distance)
    if key in _SCHEDULES:
        return read_timetable(path, key, _SCHEDULES[key], options, amounts)
    columns = read_columns(path, {"at": (_STEPS[key],), "price": _PRICES}, options)
    table = columns.table
    SCENARIO_TABLE_CELLS.check(len(table) * len(table.columns), where=str(table.path))
    columns.refuse_unused("column of prices")
    steps = Listed()
    for row in range(len(table)):
        steps.add(Keyed(), partial(table.where, row))
    for name in ("at", "price"):
        for row, value in enumerate(amounts(columns, name).tolist()):
            steps[row].put(name, value, partial(table.where, row, columns[name]))
    warn_of(columns.notes())
    return steps


def _amounts(key: str, units: Units, by_distance: bool, columns: Columns, name: str) -> Floats:
    header = columns[name]
    if name == "rate":
        return columns.amounts(header, "veh/h", blank=False)
    if name == "at":  # a lane's, whether or not the header says so
        unit = "veh/h/lane" if key == "by_flow" else f"{units.density}/lane"
        return columns.amounts(header, unit, lanes=1, blank=False)
    if by_distance:  # a plain price is for one mile or km
        return columns.amounts(header, f"$/{units.length}", miles=1 / units.per_mile, blank=False)
    if columns.is_per("length", header):
        problem = "this price is by distance. Write 'charge: distance' beside the table's name."
        raise columns.table.error(problem, column=header)
    return columns.amounts(header, "$", blank=False)
