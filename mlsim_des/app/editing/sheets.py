"""The grids of a scenario: their columns, which come from the schema, and what each edit does."""

import csv
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from io import StringIO
from itertools import count

from pydantic import BaseModel

from mlsim_des.app.editing.as_rows import LABEL, Data, profile_names, ramps, value_at, with_value
from mlsim_des.app.editing.quantities import titled
from mlsim_des.app.jobs import Question
from mlsim_des.errors import KeyPath, ScenarioError, brief, suggest
from mlsim_des.io import numbers
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.times import format_clock, parse_clock
from mlsim_des.scenario.schema.description import VehicleClass
from mlsim_des.scenario.schema.road import Link, Node, Segment
from mlsim_des.teaching.typed_values import Key, keys_of

PARTS: dict[KeyPath, type[BaseModel]] = {
    ("corridor",): Segment,
    ("network", "links"): Link,
    ("network", "nodes"): Node,
    ("classes",): VehicleClass,
}
"""What the rows of each grid are. The other grids hold profiles."""
_USUAL = ("managed_lanes", "on_ramp", "off_ramp", "gate", "type", "length", "lanes")
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean")
_DASHES = ("-", "–", "—")
_TEXT = Key(LABEL, frozenset(), frozenset({str}), (), None, True, None)
_AMOUNT = replace(_TEXT, kinds=frozenset({float}), is_required=False)


@dataclass(frozen=True)
class Sheet:
    """One grid over one version of the data. An edit returns the data that follows from it."""

    data: Data
    path: KeyPath
    shows_all: bool = False
    strays: Collection[str] = ()
    """Profiles that the file gives for no ramp of the road. They show, so as to be mended."""
    answers: Collection[str] = ()
    """The user's, to the questions that an edit has raised."""

    @property
    def rows(self) -> list[Data]:
        return value_at(self.data, self.path) or []

    @property
    def is_profile(self) -> bool:
        return self.path not in PARTS

    @cached_property
    def keys(self) -> dict[str, Key]:
        """Every column that it may have."""
        if self.is_profile:
            names = profile_names(self.data, str(self.path[0]))
            names += [name for name in self.strays if any(name in row for row in self.rows)]
            return {LABEL: _TEXT} | {name: replace(_AMOUNT, name=name) for name in names}
        return ({LABEL: _TEXT} if self.path == ("classes",) else {}) | keys_of(PARTS[self.path])

    @property
    def columns(self) -> list[Key]:
        """Those that are needed, usual or in use, unless all are asked for."""
        usual = ramps(self.data, str(self.path[0])) if self.is_profile else _USUAL
        shown = {*usual, *(name for row in self.rows for name in row)}
        is_all = self.shows_all or self.path == ("classes",)
        return [k for k in self.keys.values() if is_all or k.is_required or k.name in shown]

    def heading(self, name: str) -> str:
        if name == LABEL:
            return "time" if self.is_profile else "class"
        return name if self.is_profile else titled((*self.path, name), self.data.get("units"))

    def typed(self, row: int, name: str, text: str) -> Data:
        return self._filled(self.rows, row, [name], [[text]])

    def inserted(self, after: int) -> Data:
        """With a new row, which is sound from the start where it can be."""
        rows, new = self.rows, Data()
        after = min(after, len(rows) - 1)
        if rows and not self.is_profile:
            label, taken = ("id" if "id" in self.keys else LABEL), {*map(_label, rows)}
            new = {k: v for k, v in rows[after].items() if k.endswith(("length", "lanes"))}
            new = {k: v for k, v in new.items() if "ramp" not in k}
            new = {label: next(f"new{n}" for n in count(1) if f"new{n}" not in taken), **new}
        return self._with_rows([*rows[: after + 1], new, *rows[after + 1 :]])

    def deleted(self, row: int) -> Data:
        return self._with_rows([*self.rows[:row], *self.rows[row + 1 :]])

    def pasted(self, row: int, name: str, text: str) -> Data:
        """Cells from a spreadsheet go from this cell on, or under a heading where that says."""
        cells = list(csv.reader(StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t"))
        cells = self._without_totals(cells)
        if any(self._are_headings(line) for line in cells[1:4] if len(line) > 1):
            raise ScenarioError("the headings must be the first line. Copy from them on down.")
        if len(cells) > 1 and self._are_headings(cells[0]):
            names = self._headings(cells[0])
            if any(text.strip() for line in cells for text in line[len(names) :]):
                raise ScenarioError("a cell stands beyond the last heading. Give it one.")
            return self._under_headings(row, names, [line for line in cells[1:] if any(line)])
        names = [key.name for key in self.columns]
        names = names[names.index(name) :]
        if (wide := max(map(len, cells), default=0)) > len(names):
            raise ScenarioError(
                f"{wide} columns were pasted where there is room for {len(names)}. "
                "Paste further left, or copy the headings too."
            )
        return self._filled(self.rows, row, names, cells)

    def _without_totals(self, cells: list[list[str]]) -> list[list[str]]:
        """A last row or column that is headed as a total. One that only adds up is asked about."""
        if len(cells) < 2:
            return cells
        if self.is_profile and cells[0] and self._is_total(cells[0][-1]):
            cells = [line[: len(cells[0]) - 1] for line in cells]
        if cells[-1] and self._is_total(cells[-1][0]):
            return cells[:-1]
        if self.path == ("demand",) and _ends_in_sums(cells) and "no total" not in self.answers:
            if "total" not in self.answers:
                choices = {"total": "Leave it out", "no total": "Paste it too"}
                raise Question("The last row is the sum of those above it. Is it a total?", choices)
            return cells[:-1]
        return cells

    def _is_total(self, text: str) -> bool:
        known = {*self._by_heading, *(fold(_label(row)) for row in self.rows)}
        return fold(text.rstrip(": ")) in _TOTALS and fold(text) not in known

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        known = {fold(text): name for name in self.keys for text in (name, self.heading(name))}
        if self.is_profile:  # the grid's own unit may be said again
            unit = "(veh/h)" if self.path == ("demand",) else "(share)"
            known |= {fold(f"{name} {unit}"): name for name in self.keys if name}
        return {heading: name for heading, name in known.items() if heading}

    def _are_headings(self, line: Sequence[str]) -> bool:
        """A ramp may be called 111, or a segment `gate`, so one such cell does not tell."""
        named = [text for text in map(fold, line) if text in self._by_heading]
        words = [text for text in named if not text.isdigit()]
        return bool(words) and (self.is_profile or 2 * len(named) >= len(line))

    def _headings(self, line: Sequence[str]) -> list[str]:
        found = [self._by_heading.get(fold(text)) for text in line]
        for text, name in zip(line, found, strict=True):
            if name is None:
                hint = suggest(text, map(self.heading, self.keys))
                raise ScenarioError(f"the pasted heading {brief(text)} is no column here. {hint}")
            if found.count(name) > 1:
                raise ScenarioError(f"the pasted heading {brief(text)} is repeated. Keep one.")
        return [name for name in found if name is not None]

    def _under_headings(self, row: int, names: list[str], cells: list[list[str]]) -> Data:
        label = "id" if "id" in self.keys else LABEL
        if label not in names:
            return self._filled(self.rows, row, names, cells)
        new = value_at(self._filled([], 0, names, cells), self.path)
        kept = [{k: v for k, v in r.items() if k == label or k not in names} for r in self.rows]
        if self.is_profile:  # the pasted columns are replaced whole, and the others stay
            return self._with_rows(_by_time([r for r in kept if len(r) > 1], new))
        if all(key.name in names for key in self.keys.values() if key.is_required):
            known = {_label(cells): cells for cells in kept}
            return self._with_rows([known.get(_label(cells), {}) | cells for cells in new])
        rows, places = list(self.rows), {_label(cells): at for at, cells in enumerate(kept)}
        for changes in new:
            if (place := places.get(_label(changes))) is None:
                hint = suggest(_label(changes), places)
                raise ScenarioError(f"there is no row {brief(_label(changes))}. {hint}")
            rows[place] = kept[place] | changes
        return self._with_rows(rows)

    def _filled(
        self, rows: list[Data], first: int, names: list[str], cells: list[list[str]]
    ) -> Data:
        keys = self.keys
        rows = [*rows, *[{}] * (first + len(cells) - len(rows))]
        amounts = [
            text
            for line in cells
            for name, text in zip(names, line, strict=False)
            if float in keys[name].kinds
        ]
        mark = self._decimal_mark(amounts, names)
        for row, line in enumerate(cells, first):
            for name, text in zip(names, line or [""], strict=False):
                value = keys[name].read(text, mark) if text.strip() else None
                if text.strip() in _DASHES:  # a spreadsheet's zero, or its "none"
                    value = 0 if self.is_profile and name != LABEL else None
                rows[row] = with_value(rows[row], (name,), value)
        return self._with_rows(rows)

    def _decimal_mark(self, cells: list[str], names: list[str]) -> str:
        """What the cells show. If only such as 5.300 could tell, the user is asked."""
        shown = numbers.marks_shown(cells)
        if "." in shown or "," in shown or "?" not in shown:
            return "," if "," in shown and "." not in shown else "."
        cell, are_flows = shown["?"].strip(), self.path == ("demand",)
        if "," in cell and (are_flows or numbers.has_hundreds(cells)):
            return "."
        if "." in cell and not are_flows and not any(n.endswith("capacity") for n in names):
            return "."
        for mark in numbers.OTHER:
            if f"decimal {mark}" in self.answers:
                return mark
        readings = {f"decimal {mark}": f"{numbers.parse(cell, mark):g}" for mark in numbers.OTHER}
        raise Question(
            f"Which number is {cell}? The others like it are read the same way.", readings
        )

    def _with_rows(self, rows: list[Data]) -> Data:
        data: Data = with_value(self.data, self.path, rows)
        return data


def _label(row: Data) -> str:
    return str(row.get("id", row.get(LABEL, "")))


def _by_time(kept: list[Data], new: list[Data]) -> list[Data]:
    """Both sets of rows in one, in order of time."""
    with suppress(ScenarioError):
        times = [parse_clock(row.get(LABEL)) for row in new]
        if times == sorted(set(times)):
            merged: dict[float, Data] = {}
            for row in (*kept, *new):
                time = parse_clock(row.get(LABEL))
                merged[time] = merged.get(time, {}) | row | {LABEL: format_clock(time)}
            return [merged[time] for time in sorted(merged)]
    raise ScenarioError(
        "the times must be clock times such as 07:30, each once and in order. Past midnight, go "
        "on with 24:00, 25:00 and so on."
    )


def _ends_in_sums(cells: list[list[str]]) -> bool:
    """Whether every number in the last of several rows is the sum of its column."""
    are_sums = []
    for column in zip(*cells, strict=False):
        *above, last = (numbers.parse(text, ".") for text in column)
        amounts = [amount for amount in above if amount]
        if last and len(amounts) > 1:
            are_sums.append(abs(sum(amounts) - last) <= 1)
    return bool(are_sums) and all(are_sums)
