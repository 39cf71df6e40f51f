"""The rows of one sheet of an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from mlsim_des.errors import ScenarioError, brief, plural, suggest
from mlsim_des.io.numbers import EXACT
from mlsim_des.io.raw_rows import HEAD, JOINT, Grid, clean, fold, matches
from mlsim_des.io.text import read_bytes
from mlsim_des.io.times import format_clock
from mlsim_des.limits import TABLE_BYTES, TABLE_CELLS, TABLE_ROWS, WORKBOOK_BYTES

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=.([A-Z]+)(\d+):[A-Z]+(\d+)")
_HIDDEN = re.compile(rb"<(?:\w+:)?(?:row|col) [^<>]*hidden=.(?:1|true)[^<>]*>")


class TableNote(UserWarning):
    """Something in a table that was read as it stands, but may not be meant."""


def warn_of(notes: Iterable[str]) -> None:
    """For a reader whose result has no place for notes. The commands print these."""
    for note in notes:
        warnings.warn(note, TableNote, 3)


def workbook_grid(data: bytes, path: Path, sheet: str | None, expect: Collection[str]) -> Grid:
    """The rows of the named sheet, or of the only one that looks like the table."""
    try:
        _check_size(data, path)
        with warnings.catch_warnings():
            # Those of openpyxl are about styles and extensions, which do not matter here.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(data, path, sheet, expect)
    except (ScenarioError, MemoryError, TableNote):
        raise
    except Exception:  # openpyxl passes on whatever its zip, XML and number parsers raise
        raise ScenarioError(
            "this is a damaged workbook, or a zip file that is not xlsx. "
            "Open it in a spreadsheet and save it as xlsx or CSV.",
            where=str(path),
        ) from None


def sheet_names(path: Path) -> list[str]:
    """Those that can be seen. There are none if this is not a workbook that opens."""
    if not zipfile.is_zipfile(path):
        return []
    try:
        _check_size(data := read_bytes(path, TABLE_BYTES), path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = _open(data, values=True).worksheets
    except Exception:  # reading it as a table will say what is wrong
        return []
    return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]


def _check_size(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        WORKBOOK_BYTES.check(sum(part.file_size for part in archive.filelist), where=str(path))
        # A stated size can be wrong, and openpyxl unpacks some parts at one go.
        for part in archive.filelist:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            stated, part.file_size = part.file_size, WORKBOOK_BYTES.most
            with archive.open(part) as stream:
                while stream.read(1 << 20):
                    if stream.tell() > stated:
                        raise zipfile.BadZipFile


def _open(data: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _read(data: bytes, path: Path, name: str | None, expect: Collection[str]) -> Grid:
    heads = {sheet: _head(sheet, path) for sheet in _open(data, values=True).worksheets}
    sheet = _choose(heads, path, name, expect)
    source = f"{path}, sheet {brief(sheet.title)}"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # openpyxl's streaming reader passes over merged cells, hidden rows and this flag.
        xml = archive.read(sheet._worksheet_path)
        book = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    doubted = (None, 0) if re.search(rb"fullCalcOnLoad=.(1|true)", book) else (None,)
    unvalued: set[str] = set()
    rows = _joined_rows(
        sheet, source, unvalued if re.search(rb"<(\w+:)?f[ >/]", xml) else set(), doubted
    )
    grid = Grid(source, sheet=sheet.title).fill(_unmerged(rows, xml, source))
    for cells in (row for other, head in heads.items() if other is not sheet for row in head):
        if len(filled := [clean(cell) for cell in cells if cell.strip()]) == 2:
            grid.about.setdefault(fold(filled[0].removesuffix(":")), filled[1])
    # A formula that no spreadsheet has worked out yet would pass for an empty cell, or for the 0
    # that some programs store while they ask for a calculation on opening.
    for row in _rows(_open(data, values=False)[sheet.title], source) if unvalued else ():
        for cell in row:
            if cell.data_type == "f" and cell.coordinate in unvalued:
                raise ScenarioError(
                    "this formula has no saved value, as it was never calculated. Open the "
                    "workbook in a spreadsheet, recalculate it and save it again.",
                    where=f"{source}, row {cell.row}, column {cell.column_letter}",
                )
    _note_hidden(xml, grid)
    return grid


def _unmerged(
    rows: Iterator[tuple[int, str]], xml: bytes, source: str
) -> Iterator[tuple[int, str]]:
    """A cell that is merged downwards gives its value to each of its rows that holds anything."""
    from openpyxl.utils import column_index_from_string

    spans: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        spans.setdefault(int(first), []).append((column, int(last)))
    held: dict[int, tuple[str, int]] = {}
    characters = 0
    for number, row in rows:
        if row and (held or number in spans):
            cells = dict(enumerate(row.split(JOINT)))
            held |= {at: (cells.get(at, ""), last) for at, last in spans.get(number, ())}
            held = {at: span for at, span in held.items() if span[1] >= number}
            cells |= {at: text for at, (text, _) in held.items()}
            row = JOINT.join(cells.get(at, "") for at in range(max(cells) + 1))
            characters += len(row)
            WORKBOOK_BYTES.check(characters, where=source)
        yield number, row


def _note_hidden(xml: bytes, grid: Grid) -> None:
    from openpyxl.utils import get_column_letter

    rows, columns, filled = [], [], set(grid.row_numbers)
    for tag in _HIDDEN.finditer(xml):
        at = {key: int(value) for key, value in re.findall(rb" (r|min|max)=.(\d+)", tag[0])}
        if at.get(b"r") in filled:
            rows.append(str(at[b"r"]))
        span = range(at.get(b"min", 1), min(at.get(b"max", 0), grid.width) + 1)
        columns += [get_column_letter(n) for n in span if any(grid.column(n - 1))]
    for noun, hidden in (("row", rows), ("column", columns)):
        if hidden:
            some = ", ".join(hidden[:8]) + (", ..." if len(hidden) > 8 else "")
            verb = "is" if len(hidden) == 1 else "are"
            message = f"the hidden {plural(len(hidden), noun)} {some} {verb} read like the others"
            warnings.warn(f"{grid.source}: {message}. Delete what is not meant.", TableNote, 2)


def _head(sheet: Any, path: Path) -> list[list[str]]:
    rows = (row.split(JOINT) for _, row in _joined_rows(sheet, str(path), set()) if row)
    return list(islice(rows, HEAD))


def _choose(
    heads: dict[Any, list[list[str]]], path: Path, name: str | None, expect: Collection[str]
) -> Any:
    sheets = list(heads)
    if name is not None:
        for sheet in sorted(sheets, key=lambda sheet: sheet.title != name):
            if fold(sheet.title) == fold(name):
                return sheet
        hint = suggest(name, (sheet.title for sheet in sheets))
        raise ScenarioError(f"there is no sheet {brief(name)}. {hint}", where=str(path))
    likely, filled = [], []
    for sheet in sheets:
        scores = [matches(row, expect) for row in heads[sheet]]
        if scores and sheet.sheet_state == "visible":
            filled.append(sheet)
            if max(scores) >= 2:
                likely.append(sheet)
    choices = likely or filled or sheets[:1]
    if len(choices) > 1:
        titles = ", ".join(brief(sheet.title) for sheet in choices[:10])
        raise ScenarioError(
            f"the table could be on any of the sheets {titles}. Name one with the option "
            f"'sheet', as in {{table: {path.name}, sheet: {choices[0].title}}}.",
            where=str(path),
        )
    return choices[0]


def _rows(sheet: Any, source: str) -> Iterator[Any]:
    sheet.reset_dimensions()  # the stated size is often wrong
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        TABLE_ROWS.check(number, where=source)
        TABLE_CELLS.check(cells, where=source)
        yield row


def _joined_rows(
    sheet: Any, source: str, unvalued: set[str], doubted: tuple[int | None, ...] = ()
) -> Iterator[tuple[int, str]]:
    from openpyxl.cell.read_only import EMPTY_CELL

    characters = 0
    for number, row in enumerate(_rows(sheet, source), 1):
        texts = []
        for cell in row:
            if cell.value in doubted and cell is not EMPTY_CELL and cell.data_type == "n":
                unvalued.add(cell.coordinate)
            texts.append("" if cell.value is None else _text(cell))
        # Many cells may share one long string, which the file stores only once.
        characters += sum(map(len, texts))
        WORKBOOK_BYTES.check(characters, where=source)
        yield number, JOINT.join(texts).rstrip(JOINT)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year in (1899, 1900, 1904):
        # A time past midnight, which a spreadsheet counts from its first day.
        start = (1904, 1, 1) if value.year == 1904 else (1899, 12, 31)
        value = value - datetime.datetime(*start)
    if isinstance(value, datetime.timedelta):
        return format_clock(value.total_seconds())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if cell.number_format.endswith("%"):
        return f"{EXACT}{Decimal(repr(value)).scaleb(2):f}%"
    # An id keeps the zeros that its cell shows, as in 007 and 1.10.
    if zeros := re.fullmatch(r"(0{1,20})(?:\.(0{1,20}))?", cell.number_format):
        shown = f"{value:0{len(zeros[0])}.{len(zeros[2] or '')}f}"
        if float(shown) == value:
            return EXACT + shown
    return EXACT + repr(value).removesuffix(".0")
