"""Writes tables as an Excel workbook, in which users' text stays text."""

import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from typing import Any, NamedTuple

from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath
from mlsim_des.text.words import Rounded

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT, _WIDEST_COLUMN = 32_000, 48


class Sheet(NamedTuple):
    """A table under a line that says what it holds. Numbers are given as `number(value)`."""

    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


def write_sheets(sheets: Iterable[Sheet], path: AnyPath) -> None:
    """Write a workbook whole or not at all. The same sheets give the same bytes."""
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book, packed = Workbook(), BytesIO()
    book.remove(book.worksheets[0])
    for sheet in sheets:
        _fill(book.create_sheet(sheet.name), sheet)
    book.properties.creator = "mlsim-des"
    book.properties.created = book.properties.modified = datetime(2000, 1, 1)
    ExcelWriter(book, zipfile.ZipFile(packed, "w")).save()
    with atomic_file(path) as temporary, zipfile.ZipFile(temporary, "w") as file:
        parts = zipfile.ZipFile(packed)
        for name in parts.namelist():  # a bare ZipInfo has a fixed date
            file.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED)


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    _put(page.cell(1, 1), sheet.caption)
    page.cell(1, 1).font = Font(italic=True)
    for column, heading in enumerate(sheet.headings, 1):
        cell, is_text = page.cell(2, column), column <= sheet.text_columns
        _put(cell, heading)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E4E7EB")
        cell.alignment = Alignment("left" if is_text else "right", "bottom", wrap_text=True)
        texts = [*heading.split(), *(row[column - 1] for row in sheet.rows[:500])]
        width = max(max(map(len, texts), default=0), min(len(heading) / 2, 16), 6) + 2
        widest = _WIDEST_COLUMN if column < len(sheet.headings) else 3 * _WIDEST_COLUMN
        page.column_dimensions[cell.column_letter].width = min(width, widest)
    for line, row in enumerate(sheet.rows, 3):
        for column, text in enumerate(row, 1):
            _put(page.cell(line, column), text)
    page.freeze_panes = "B3"


def _put(cell: Any, text: str) -> None:
    if isinstance(text, Rounded):
        cell.value = text.value
        if text.digits or len(text) > 3:  # a style costs more than the cell itself
            cell.number_format = f"#,##0.{'0' * text.digits}".rstrip(".")
    elif text:
        cell.value = _NOT_XML.sub("\ufffd", text)[:_LONGEST_TEXT]
        cell.data_type = "s"  # or `=1+1` would be stored as a formula, and `#N/A` as an error
        if text.lstrip().startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # and it stays text when the cell is edited
