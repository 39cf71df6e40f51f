"""The one table reader: CSV, TSV or xlsx, packed or not, as people save them."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief, suggest
from mlsim_des.io import numbers, packed
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import Grid, clean, find_header, fold, text_grid, times_down
from mlsim_des.io.text import AnyPath, decode, read_bytes
from mlsim_des.io.units import parse_unit
from mlsim_des.io.workbook import workbook_grid
from mlsim_des.limits import TABLE_BYTES

# An id such as 1.10 says nothing about the file's decimal mark.
_LABELS = frozenset(
    {
        "id",
        "name",
        "segment",
        "station",
        "on_ramp",
        "off_ramp",
        "notes",
        "coordinates",
        "managed_on_ramp",
        "managed_off_ramp",
    }
)
_CURRENCIES = "$€£¥ \xa0"


def read_table(
    path: AnyPath,
    options: TableOptions | None = None,
    *,
    expect: Iterable[str] = (),
    header: bool | Callable[[Sequence[str]], Sequence[str]] = True,
    sieve: "Callable[[Table], packed.Sieve | None] | None" = None,
    check_width: bool = True,
) -> "Table":
    """Read a table, telling its form from its content and not from its name.

    `expect` holds column names that help to find the header under a title, and the right sheet.
    If `time` is among them, a table whose times run across is turned.
    Without a `header`, the columns are named A, B, C and so on, and rows may differ in length.
    A function in its place is given the first row, and names the columns if that row is data.
    `sieve` is shown the top of a large file, and says which rows are worth keeping in memory.
    Without `check_width`, the caller calls `Table.check_width` once it has chosen its rows.
    """
    file, options = Path(path), options or TableOptions()
    if options.decimal not in (None, ".", ","):
        problem = f'{brief(options.decimal)} is not a decimal mark. Give "." or ",", in quotes.'
        raise ScenarioError(problem, where=str(file))
    names = {fold(name) for name in (*expect, *(header for _, header in options.named))}

    def table_of(grid: Grid) -> Table:
        if not grid.rows:
            raise ScenarioError("the table is empty. Add a header and rows.", where=grid.source)
        if "time" in names:
            grid = times_down(grid)
        given = header(grid.cells(0)) if callable(header) else ()
        found = given if given or not header else find_header(grid.head(), names)
        table = Table(file, grid, found, options.decimal)
        if check_width:
            table.check_width()
        return table

    chosen = None
    if sieve and (top := packed.first_lines(file)):
        with suppress(ScenarioError):  # the whole file will show what is wrong
            sample = table_of(_grid([top], file, options, names))
            chosen = None if sample._grid.turned else sieve(sample)
    if not chosen:
        content = [packed.unpack(read_bytes(file, TABLE_BYTES), file)]
        return table_of(_grid(content, file, options, names))
    places = [sample._index[name] for name in chosen.columns]
    first_row = sample._grid.row_numbers[0]
    data, lines = packed.sift(file, first_row, sample._grid.separator, places, chosen.wants)
    content = [data]
    del data
    grid = _grid(content, file, options, names)
    grid.row_numbers = [lines[min(number, len(lines)) - 1] for number in grid.row_numbers]
    return table_of(grid)


def is_empty(error: ScenarioError) -> bool:
    """Whether `read_table` refused a table for having no rows."""
    return error.problem.startswith(("the table has no rows", "the table is empty"))


def _grid(content: list[bytes], file: Path, options: TableOptions, names: set[str]) -> Grid:
    """The bytes come in a list, from which they are taken, so that their memory is freed early."""
    if content[0].startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(
            "this is an old xls workbook, or one with a password. Save it as xlsx or CSV.",
            where=str(file),
        )
    if content[0].startswith(packed.ZIP):
        return workbook_grid(content.pop(), file, options.sheet, names)
    if options.sheet is not None:
        raise ScenarioError("this is text, so it has no sheets. Remove 'sheet'.", where=str(file))
    mend = ", or give the option 'encoding', such as cp1251"
    return text_grid(decode(content.pop(), file, options.encoding, mend), str(file), names)


def _units_row(cells: Sequence[str]) -> list[str]:
    """The units in a row below the header that holds nothing else, with "" for a dash."""
    texts = [clean(cell).strip("()[]") for cell in cells]
    units = [
        "" if re.fullmatch(r"[-–—]?|[dmyh:/ .-]{4,}s*", text.lower()) else text for text in texts
    ]
    if any(len(text) == 1 and text.isalpha() for text in units[:1]):
        return []  # that is a name, such as of the station `m`
    return units if all(parse_unit(unit) and not unit.isdigit() for unit in units if unit) else []


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


class Table:
    """Named columns of cells. Rows count from 0, without the header and the empty rows.

    A column is given by its name, as `find` matches it, or by its position in `columns`.
    """

    def __init__(
        self, path: Path, grid: Grid, header: int | Sequence[str], decimal: str | None
    ) -> None:
        """`header` is the header's row, or else the names of the first columns."""
        self.path, self.sheet, self.about = path, grid.sheet, grid.about
        self.has_header = isinstance(header, int)
        self._grid = grid
        self._decimal = decimal
        self._header_row = grid.row_numbers[header] if isinstance(header, int) else None
        self._index: dict[str, int] = {}
        self._beyond_header = range(0)
        self.above: list[str] = []
        """The cells of any titles above the header."""
        if isinstance(header, int):
            self._take_header(header)
        else:
            names = [*header, *map(_letters, range(len(header), grid.width))]
            self._index = {name: index for index, name in enumerate(names[: grid.width])}
        self.columns = list(self._index)

    def _take_header(self, header: int) -> None:
        grid = self._grid
        names = [clean(cell) for cell in grid.cells(header)]
        self.above = [clean(cell) for row in range(header) for cell in grid.cells(row)]
        grid.drop(header + 1)
        if len(grid.rows) > 1 and (units := _units_row(grid.cells(0))):
            grid.drop(1)
            pairs = zip_longest(names, units, fillvalue="")
            names = [f"{name} ({unit})" if name and unit else name for name, unit in pairs]
        if not grid.rows:
            raise self.error("the table has no rows below its header. Add some.")
        last = max((index for index, name in enumerate(names) if name), default=-1)
        self._beyond_header = range(last + 1, grid.width)
        for index, name in enumerate(names[: last + 1]):
            if name in self._index:
                raise self.error(
                    f"{brief(name)} heads both column {_letters(self._index[name])} and column "
                    f"{_letters(index)}. Rename or remove one."
                )
            if name or any(cell.strip() for cell in grid.column(index)):
                self._index[name or f"({_letters(index)})"] = index

    def check_width(self) -> None:
        """Refuse a row with more cells than the header, since its others may have shifted."""
        for index in self._beyond_header if len(self) else ():
            for row, cell in enumerate(self._grid.column(index)):
                if cell.strip():
                    raise ScenarioError(
                        f"{brief(cell)} stands beyond the last header. Give its column a header, "
                        "or put quotes around a cell that holds the separator.",
                        where=f"{self.where(row)}, column {_letters(index)}",
                    )

    def __len__(self) -> int:
        return len(self._grid.rows)

    def call(self, name: str) -> None:
        """Name the table in messages by something else than its file."""
        self._grid.source = name

    def keep(self, kept: Sequence[bool]) -> None:
        """Drop the other rows. Messages still give the row numbers of the file."""
        self._grid.keep(kept)

    def left_out(self, why: str, count: int, first: int) -> str:
        """The note for some rows that are about to be dropped."""
        rows = f"{count:,} rows, the first of them " if count > 1 else ""
        return f"Left out, {why}: {rows}{self.where(first)}."

    def row(self, row: int) -> list[str]:
        """A row's raw cells."""
        return self._grid.cells(row)

    def cells(self, row: int, columns: Iterable[str]) -> list[str]:
        """Some cells of a row, as trimmed text."""
        cells, places = self.row(row), (self._index[self._name(name)] for name in columns)
        return [clean(cells[place]) if place < len(cells) else "" for place in places]

    def cell(self, row: int, column: str) -> str:
        return self.cells(row, [column])[0]

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self.columns:
            folded.setdefault(fold(name), []).append(name)
        return folded

    def find(self, name: str) -> str | None:
        """The header that is `name`, whatever its case and spaces."""
        found = self._folded.get(fold(name), [])
        if len(found) > 1:
            raise self.error(
                f"{brief(found[0])} and {brief(found[1])} are the same header. Remove one."
            )
        return found[0] if found else None

    def _name(self, column: str | int) -> str:
        if isinstance(column, int):
            if column >= len(self.columns):
                raise self.error(
                    f"expected at least {column + 1} columns. Check the file's layout."
                )
            return self.columns[column]
        name = column if column in self._index else self.find(column)
        if name is None:
            found = ", ".join(brief(name) for name in self.columns[:12])
            hint = suggest(column, self.columns).replace("Did you mean", "Is it")
            hint = hint if hint.startswith("Is it") else f"The headers are {found}."
            raise self.error(f"there is no column {brief(column)}. {hint} Add or rename one.")
        return name

    def _cells(self, column: str | int) -> Sequence[str]:
        return self._grid.column(self._index[self._name(column)])

    def where(self, row: int | None = None, column: str | int | None = None) -> str:
        """The file, row and column as a spreadsheet shows them. No `row` means the header."""
        number = self._header_row if row is None else self._grid.row_numbers[row]
        if turned := self._grid.turned:
            line = turned[0 if column is None else self._index[self._name(column)]]
            cell = "" if row is None else f", column {_letters(self._grid.row_numbers[row] - 1)}"
            return f"{self._grid.source}, row {line}{cell}"
        place = self._grid.source + ("" if number is None else f", row {number}")
        return place if column is None else f"{place}, column {brief(self._name(column))}"

    def error(
        self, problem: str, row: int | None = None, column: str | int | None = None
    ) -> ScenarioError:
        """The error for a problem at a cell, in a row or in the header."""
        return ScenarioError(problem, where=self.where(row, column))

    def texts(self, column: str | int) -> list[str]:
        """The cells as trimmed text."""
        cells = self._cells(column)
        cleaned = {cell: clean(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def numbers(
        self,
        column: str | int,
        blank: bool = False,
        like: Sequence[str] = (),
        small: bool = False,
        signed: bool = False,
    ) -> NDArray[np.float64]:
        """The cells as finite numbers. Empty cells are NaN if `blank` allows them.

        `like` names the columns that hold the same quantity, whose sizes help to read `1,200`.
        `small` is for prices and postmiles, where that is 1.2, and allows a currency's sign.
        `signed` is for values that may be negative. Elsewhere, `(122)` could mark an estimate.
        """
        cells = self._cells(column)
        if signed:
            cells = [numbers.sign_first(cell) for cell in cells]
        if small:
            cells = [cell.strip(_CURRENCIES) for cell in cells]
        distinct = dict.fromkeys(cells, math.nan)
        if small and not self._decimal and list(shown := numbers.marks_shown(distinct)) == ["?"]:
            mark = "," if "," in shown["?"] else "."
        else:
            mark = self._decimal or self._decimal_mark(column, distinct, like)
        for cell in distinct:
            if (value := numbers.parse(cell, mark)) is not None:
                distinct[cell] = value
            elif not (blank and cell.strip().lower() in numbers.BLANKS):
                raise self.error(_not_a_number(cell, mark), cells.index(cell), column)
        return np.fromiter(map(distinct.__getitem__, cells), np.float64, len(cells))

    def _decimal_mark(self, column: str | int, cells: Collection[str], like: Sequence[str]) -> str:
        shown = numbers.marks_shown(islice(cells, 200))  # the first few usually settle it
        if shown.keys() <= {"?"}:
            shown = numbers.marks_shown(cells)
        if decided := [mark for mark in shown if mark != "?"]:
            return decided[0]
        if not shown:
            return "."
        if len(self._marks_in_table) == 1:
            return self._marks_in_table[0]
        cell = shown["?"]
        written = "," if "," in cell else "."
        usual = {",": ".", ";": ","}.get(self._grid.separator)
        hundreds = numbers.has_hundreds(cells)
        if written == usual == ".":
            if not hundreds:
                return "."
        elif hundreds or (
            written != usual and any(numbers.has_hundreds(self._cells(name)) for name in like)
        ):
            return numbers.OTHER[written]
        small, large = (numbers.parse(cell, mark) for mark in (written, numbers.OTHER[written]))
        raise self.error(
            f"{brief(cell)} is ambiguous: it could be {large:g} or {small:g}. Write it without a "
            f"thousands separator, or give the decimal mark with the option 'decimal': "
            f'{{table: {self.path.name}, decimal: "{numbers.OTHER[written]}"}} reads {large:g}.',
            next(
                row
                for row, text in enumerate(self._cells(column))
                if cell in (text, numbers.sign_first(text), text.strip(_CURRENCIES))
            ),
            column,
        )

    @cached_property
    def _marks_in_table(self) -> list[str]:
        labels = {index for name, index in self._index.items() if fold(name) in _LABELS}
        rows = range(0, len(self), 1 + len(self) * self._grid.width // 500_000)
        cells = {
            cell
            for row in rows
            for index, cell in enumerate(self._grid.cells(row))
            if index not in labels
        }
        return [mark for mark in numbers.marks_shown(cells) if mark != "?"]


def _not_a_number(cell: str, mark: str) -> str:
    if not cell.strip():
        return "the cell is empty. Fill in the gap, with 0 if you mean none."
    if numbers.parse(cell, numbers.OTHER[mark]) is not None:
        return f"{brief(cell)} does not fit the decimal mark '{mark}'. Use one mark throughout."
    return f"{brief(cell)} is not a number. Write digits only, with no unit or note."
