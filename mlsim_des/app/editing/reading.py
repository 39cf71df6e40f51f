"""Reads a scenario file that has mistakes as far as it goes, so that the grids can show them."""

from pathlib import Path
from typing import Any

from mlsim_des.app.editing.as_rows import Data
from mlsim_des.errors import ScenarioError
from mlsim_des.io import numbers
from mlsim_des.io.raw_rows import fold, marks_ends
from mlsim_des.io.tables import Table, read_table
from mlsim_des.io.times import format_clock, parse_clock
from mlsim_des.scenario.files.load import file_chain, read_keys
from mlsim_des.scenario.schema.road import Segment
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS, merge, names_a_table
from mlsim_des.teaching.typed_values import keys_of

_LISTS = ("corridor", "events", "controllers")
_REMARKS = ("notes", "remarks", "comments", "description")


def unchecked_keys(path: Path) -> Data:
    """Its keys as plain data. It raises if they do not even have the shape of a scenario's."""
    try:
        keys = read_keys(path)
    except ScenarioError:
        keys = _with_tables_as_typed(path)
    plain: Data = {key: value for key, value in _plain(keys).items() if value is not None}
    network = plain.get("network", {})
    mappings = [network, *(plain.get(key, {}) for key in ("classes", *PROFILE_SECTIONS))]
    if all(isinstance(value, dict) for value in mappings):
        lists = [*(plain.get(key, []) for key in _LISTS), *network.values()]
        lists.append(list(plain.get("classes", {}).values()))
        if all(isinstance(one, list) and all(isinstance(e, dict) for e in one) for one in lists):
            return plain
    raise ScenarioError("it does not have the shape of a scenario.")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list) else value


def _with_tables_as_typed(path: Path) -> Any:
    """A cell that holds no number stays text. Only plain tables can be read like this."""
    merged: Any = {}
    for _, keys in reversed(file_chain(path)):
        for section in ("corridor", *PROFILE_SECTIONS):
            given: Any = keys.get(section)
            if names_a_table(given):
                if given.keys() - {"table", "gaps"}:
                    raise ScenarioError("this table has options.")
                keys[section] = (_segments if section == "corridor" else _profiles)(given["table"])
        merged = merge(merged, keys)
    return merged


def _segments(path: Path) -> list[Data]:
    keys = keys_of(Segment)
    table = read_table(path, expect=keys)
    rows: list[Data] = [{} for _ in range(len(table))]
    mark = _mark(table)
    for column in _columns(table):
        key = keys.get(fold(column))
        for row, text in zip(rows, table.texts(column), strict=True):
            if text.lower() not in numbers.BLANKS:
                row[key.name if key else column] = key.read(text, mark) if key else text
    return rows


def _profiles(path: Path) -> Data:
    table = read_table(path, expect=["time"])
    time, *columns = _columns(table)
    clocks, mark = [format_clock(parse_clock(text)) for text in table.texts(time)], _mark(table)
    if len(set(clocks)) < len(clocks) or marks_ends(time):
        raise ScenarioError("its times are not those at which its rows start.")
    profiles: Data = {}
    for column in columns:
        amounts = [(numbers.parse(text, mark), text) for text in table.texts(column)]
        values = [(text or "(empty)") if amount is None else amount for amount, text in amounts]
        profiles[column] = dict(zip(clocks, values, strict=True))
    return profiles


def _columns(table: Table) -> list[str]:
    return [column for column in table.columns if fold(column) not in _REMARKS]


def _mark(table: Table) -> str:
    shown = numbers.marks_shown(text for column in _columns(table) for text in table.texts(column))
    if list(shown) == ["?"]:
        raise ScenarioError("its decimal mark is unclear.")
    return "," if "," in shown and "." not in shown else "."
