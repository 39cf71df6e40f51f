"""The table of a corridor's segments."""

import math
from functools import partial
from typing import Any

from mlsim_des.errors import brief
from mlsim_des.io.columns import Columns, drop_totals, is_total, read_columns
from mlsim_des.io.numbers import BLANKS, parse
from mlsim_des.io.options import TableOptions
from mlsim_des.io.places import Keyed, Listed
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.tables import Table
from mlsim_des.io.text import AnyPath
from mlsim_des.io.units import known_unit, parse_unit
from mlsim_des.io.workbook import warn_of
from mlsim_des.limits import CELLS, SCENARIO_TABLE_CELLS
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.scenario.schema.road import Segment
from mlsim_des.scenario.schema.units import Units

_GATES = {
    **dict.fromkeys(("true", "yes", "y", "t", "x", "1", "both", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "falsch", "faux", "falso"), False),
    **dict.fromkeys(("entry", "entry_only", "ingress"), "entry"),
    **dict.fromkeys(("exit", "exit_only", "egress"), "exit"),
}


class RampList(list[str]):
    """The ramps in a cell such as `elm; oak`. The cell may yet turn out to be one ramp's name."""

    def __init__(self, cell: str) -> None:
        super().__init__(_parts(cell))
        self.cell = plain_name(cell)


def read_segments(path: AnyPath, units: Units, options: TableOptions) -> Listed:
    """A mapping for each row, as under `corridor`. An empty cell leaves its key out."""
    columns = read_columns(path, dict.fromkeys(Segment.model_fields, ()), options)
    table = columns.table
    CELLS.check(len(table), where=str(table.path))
    SCENARIO_TABLE_CELLS.check(len(table) * len(table.columns), where=str(table.path))
    columns.refuse_unused("segment field")
    notes = _drop_totals(columns)
    segments = Listed()
    for row in range(len(table)):
        segments.add(Keyed(), partial(table.where, row))
    for field, info in Segment.model_fields.items():
        if field not in columns:
            if info.is_required():
                columns.require(field)
            continue
        for row, value in enumerate(_values(columns, field, units)):
            if value is not None:
                segments[row].put(field, value, partial(table.where, row, columns[field]))
            elif info.is_required():
                raise table.error(
                    f"the segment has no {field}. Fill it in, or remove the row.",
                    row,
                    columns[field],
                )
    warn_of(notes + columns.notes())
    return segments


def _drop_totals(columns: Columns) -> list[str]:
    """Above the last segment, a row called `Total` is a segment unless its length is the sum."""
    table, ids = columns.table, columns.table.texts(columns["id"])
    segments = [row for row, text in enumerate(ids) if text and not is_total(text)]
    names = [row for row in range(max(segments, default=0)) if is_total(ids[row])]
    if names:
        lengths = table.numbers(columns["length"], blank=True)
        whole = lengths[segments].sum()
        names = [row for row in names if not math.isclose(lengths[row], whole, rel_tol=0.01)]
    return drop_totals(table, columns["id"], names)


def _amounts(columns: Columns, field: str, units: Units) -> list[float]:
    unit = {
        "length": units.length,
        "speed": units.speed,
        "breakpoint": "share",
        "capacity": "veh/h/lane",
        "density": f"{units.density}/lane",
        "drop": "share",
        "share": "share",
    }.get("speed" if "speed" in field else field.rpartition("_")[2], "")
    header = columns[field]
    stated = columns.unit(header)
    # Columns without a unit, and the scenario's own keys, would be in the other system too.
    other = ("km", "km/h", "veh/km") if units.name == "us" else ("mi", "mph", "veh/mi")
    if unit and parse_unit(stated) in [known_unit(text) for text in (*other, f"{other[2]}/lane")]:
        raise columns.table.error(
            f"this column is read as {unit}, not {stated}. Convert its values, or change the "
            "scenario's 'units'.",
            column=header,
        )
    # Diagrams are per lane, whether or not a header says so.
    amounts: list[float] = columns.amounts(header, unit, lanes=1).tolist()
    return amounts


def _values(columns: Columns, field: str, units: Units) -> list[Any]:
    table, column = columns.table, columns[field]
    if field == "id":
        return [plain_name(text) or None for text in table.texts(column)]
    texts = [None if text.lower() in BLANKS else text for text in table.texts(column)]
    if field in ("name", "coordinates"):
        return texts
    if field.endswith("_ramp"):
        return [RampList(text) if text and ";" in text else text for text in texts]
    if field == "gate":
        for row, text in enumerate(texts):
            if text and fold(text) not in _GATES:
                problem = f"{brief(text)} is unclear. Write yes or no, or entry or exit."
                raise table.error(problem, row, column)
        return [_GATES[fold(text or "no")] for text in texts]
    if field.endswith("_ramp_lanes"):
        return _ramp_lanes(table, column, texts, columns.get(field.removesuffix("_lanes")))
    return [None if math.isnan(amount) else amount for amount in _amounts(columns, field, units)]


def _parts(cell: str) -> list[str]:
    """Several ramps at one point share a cell, as in `elm; oak`."""
    return [part.strip() for part in cell.split(";") if part.strip()]


def _one_or_more(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values or None


def _ramp_lanes(table: Table, column: str, texts: list[str | None], ramp: str | None) -> list[Any]:
    names, found = table.texts(ramp) if ramp else ["?"] * len(table), []
    for row, (text, name) in enumerate(zip(texts, names, strict=True)):
        # No ramp has a thousand lanes, so a comma is a decimal mark.
        lanes = [parse(part.replace(",", "."), ".") for part in _parts(text or "")]
        if None in lanes:
            problem = f"{brief(text)} is not a number. Write the lanes as 2, or for two ramps 1; 2."
            raise table.error(problem, row, column)
        # Sheets often fill the lanes of a ramp that is not there with 0.
        found.append(None if lanes == [0] and name.lower() in BLANKS else _one_or_more(lanes))
    return found
