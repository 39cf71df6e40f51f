"""Writes edits into a user's own table, and leaves its other cells and its layout as they were."""

import codecs
import csv
from collections.abc import Callable
from contextlib import suppress
from io import StringIO
from itertools import accumulate
from operator import or_
from pathlib import Path
from typing import Any

from mlsim_des.app.editing.as_rows import LABEL, Data, profile_rows
from mlsim_des.app.editing.renaming import Renames, column_name
from mlsim_des.errors import ScenarioError
from mlsim_des.io import numbers
from mlsim_des.io.raw_rows import HEAD, clean, fold, split_unit
from mlsim_des.io.times import format_clock, parse_clock
from mlsim_des.text.values import in_cell

_SEPARATORS = ",;\t|"


def table_rows(section: str, keys: Data) -> list[Data]:
    """A section as a table holds it. A profile has no empty cells, so values are carried down."""
    if section == "corridor":
        return list(keys[section])
    profiles = keys.get(section, {})
    # Before a profile's first time there is no demand, but an exit has its first share.
    first = {
        name: 0.0 if section == "demand" else next(iter(profile.values()))
        for name, profile in profiles.items()
        if isinstance(profile, dict)
    }
    rows = profile_rows(profiles, keys.get("start", "00:00"))
    return [*accumulate(rows, or_, initial={LABEL: "", **first})][1:]


def edited_table(path: Path, section: str, old: Data, new: Data, renames: Renames) -> bytes | None:
    """The file with the cells changed that differ. None for a workbook, or an unknown layout.

    The caller must read it back, since a table can mean more than is seen here.
    """
    content = path.read_bytes()
    if b"\0" in content:
        return None
    encoding = "utf-8-sig" if content.startswith(codecs.BOM_UTF8) else "utf-8"
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        encoding = "cp1252"
    with suppress(UnicodeError, csv.Error):
        text = content.decode(encoding)
        for separator in _SEPARATORS:
            lines = list(csv.reader(StringIO(text, newline=""), delimiter=separator))
            table = _Table(lines, section, table_rows(section, old), renames)
            if table.columns:
                output, ending = StringIO(), "\r\n" if "\r\n" in text else "\n"
                writer = csv.writer(output, delimiter=separator, lineterminator=ending)
                writer.writerows(table.changed_to(table_rows(section, new), separator))
                return output.getvalue().encode(encoding)
    return None


class _Table:
    """The lines of a file, matched to the rows that it means. All go by their new names."""

    def __init__(self, lines: list[list[str]], section: str, rows: list[Data], renames: Renames):
        self.label = "id" if section == "corridor" else LABEL
        self.is_profile, self.renames = section != "corridor", renames
        self.old = {
            self._row_name(row[self.label]): {self._column_name(k): v for k, v in row.items()}
            for row in rows
        }
        names = {fold(name): name for row in rows for name in row if name}
        self.columns: dict[str, int] = {}
        for number, line in enumerate(lines[:HEAD]):
            found = [names.get(fold(cell)) or names.get(fold(split_unit(cell)[0])) for cell in line]
            if len(line) > 1 and any(found) and (self.is_profile or "id" in found):
                self.head, self.body = lines[: number + 1], lines[number + 1 :]
                self._take_header(found)
                break

    def _take_header(self, found: list[str | None]) -> None:
        header = self.head[-1]
        times = [place for place, cell in enumerate(header) if fold(cell) == "time"]
        self.columns = {LABEL: next(iter(times), 0)} if self.is_profile else {}
        for place, name in enumerate(found):
            if name is None and not self.is_profile:  # a column that no row has used so far
                self.columns.setdefault(fold(split_unit(header[place])[0]), place)
            elif name is not None:
                self.columns[self._column_name(name)] = place
                if self._column_name(name) != name:
                    unit = split_unit(header[place])[1] if fold(header[place]) != fold(name) else ""
                    header[place] = self._column_name(name) + (f" ({unit})" if unit else "")

    def _column_name(self, name: str) -> str:
        return column_name(name, self.renames) if self.is_profile else name

    def _row_name(self, text: str) -> str:
        if not self.is_profile:
            return self.renames.get("segment", {}).get(clean(text), clean(text))
        with suppress(ScenarioError):
            return format_clock(parse_clock(text.strip()))
        return text

    def changed_to(self, rows: list[Data], separator: str) -> list[list[str]]:
        header, at = self.head[-1], self.columns[self.label]
        known, others = self._sorted_lines(at)
        shown = numbers.marks_shown(cell for line in self.body for cell in line)
        has_comma = "," in shown or (separator == ";" and "." not in shown)
        write = self._writer(known, "," if has_comma else ".")
        for name in dict.fromkeys(name for row in rows for name in row):
            if name not in self.columns:
                self.columns[name] = len(header)
                header.append(name)
        lines = []
        for row in rows:
            own = row[self.label]
            line, before = known.pop(own, None), self.old.get(own, {})
            cells = [*(line or []), *[""] * (len(header) - len(line or []))]
            for name in row.keys() | before.keys():
                was_renamed = name == "id" and clean(cells[at]) != own
                if line is None or was_renamed or row.get(name) != before.get(name):
                    cells[self.columns[name]] = write(row.get(name))
            lines += [*others.pop(own, []), cells]
        return [*self.head, *lines, *(line for rest in others.values() for line in rest)]

    def _sorted_lines(self, at: int) -> tuple[dict[str, list[str]], dict[str, list[list[str]]]]:
        """The line of each row, and the others, such as remarks or a total, by the row below."""
        known: dict[str, list[str]] = {}
        others: dict[str, list[list[str]]] = {}
        waiting: list[list[str]] = []
        for line in self.body:
            own = self._row_name(line[at]) if len(line) > at else ""
            if own in self.old and own not in known:
                known[own], others[own], waiting = line, waiting, []
            else:
                waiting.append(line)
        return known, others | {"": waiting}

    def _writer(self, known: dict[str, list[str]], mark: str) -> Callable[[Any], str]:
        """A table may hold counts or percentages, where the scenario has flows or shares."""
        scale = 1.0
        for own, row in self.old.items() if self.is_profile else ():
            for name, value in row.items():
                cells = known.get(own, [])[self.columns.get(name, 0) :][:1]
                if name and value and cells and isinstance(value, int | float):
                    scale = (numbers.parse(cells[0], mark) or scale * value) / value

        def write(value: Any) -> str:
            if isinstance(value, bool) or not isinstance(value, int | float):
                text = in_cell(value)
                return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
            text = in_cell(float(f"{value * scale:.13g}"))
            # A reader could take 1.250 or 1,250 for thousands.
            is_unclear = "?" in numbers.marks_shown([text])
            return (f"{text}0" if is_unclear else text).replace(".", mark)

        return write
