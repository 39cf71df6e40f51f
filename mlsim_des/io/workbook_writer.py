"""Writes tables as an Excel workbook, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from textwrap import wrap
from typing import Any, NamedTuple

from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath
from mlsim_des.text.words import Rounded

FIRST_ROW = 3
"""Of a sheet's rows, as Excel counts. Above it stand the caption and the headings."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT, _WIDEST_COLUMN, _NUMBER_WIDTH = 32_000, 48, 12
_LINE_HEIGHT, _COLUMNS_A_PAGE = 15, 14


class Input(NamedTuple):
    """A number that the reader may change, and that formulas refer to."""

    value: float


class Formula(NamedTuple):
    """A cell that Excel calculates. Its `value` is stored for programs that do not."""

    text: str
    value: float | str
    digits: int = 0


Content = str | Input | Formula


class Bars(NamedTuple):
    """A chart below a sheet's table: a bar for each row, from one column, counted from 0."""

    title: str
    column: int


class Sheet(NamedTuple):
    """A table under a line that says what it holds. Numbers are given as `number(value)`."""

    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Content]]
    text_columns: int = 1
    filters: bool = True
    """Sorting by a filter moves rows, so a sheet that formulas refer to has none."""
    notes: Sequence[str] = ()
    """Sentences below the table."""
    chart: Bars | None = None


def column_letter(column: int) -> str:
    """`A` for column 0."""
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(column))


def write_sheets(sheets: Iterable[Sheet], path: AnyPath) -> None:
    """Write a workbook whole or not at all. The same sheets give the same bytes."""
    from xlsxwriter import Workbook

    packed = BytesIO()
    with Workbook(packed, {"in_memory": True}) as book:
        book.set_properties({"author": "mlsim-des", "created": datetime(2000, 1, 1)})
        writer = _Writer(book)
        for sheet in sheets:
            writer.add(sheet)
    with atomic_file(path) as temporary:
        temporary.write_bytes(packed.getvalue())


class _Writer:
    """Fills a workbook sheet by sheet, and shares the cells' styles among them."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._styles: dict[tuple[Any, ...], Any] = {}
        self._number_styles: dict[int, Any] = {}

    def _free_name(self, wanted: str) -> str:
        """A user's own kind of controller names a sheet, and Excel refuses some names."""
        taken = {page.name.lower() for page in self._book.worksheets()}
        name = plain = re.sub(r"[][:*?/\\']", " ", wanted)[:31]
        count = 1
        while name.lower() in taken:
            count += 1
            name = f"{plain[:27]} {count}"
        return name

    def add(self, sheet: Sheet) -> None:
        page = self._book.add_worksheet(self._free_name(sheet.name))
        self._put_text(page, 0, 0, sheet.caption, italic=True)
        widths = [_width(sheet, column) for column in range(len(sheet.headings))]
        wraps = max(widths, default=0) >= _WIDEST_COLUMN
        for column, heading in enumerate(sheet.headings):
            is_text = column < sheet.text_columns or widths[column] >= _WIDEST_COLUMN
            side = "left" if is_text else "right"
            look = {"bold": True, "bg_color": "#E4E7EB", "text_wrap": True, "valign": "top"}
            self._put_text(page, 1, column, heading, align=side, **look)
            page.set_column(column, column, widths[column])
        _fit_height(page, 1, sheet.headings, [width - 3 for width in widths])
        for line, row in enumerate(sheet.rows, FIRST_ROW - 1):
            if wraps:
                _fit_height(page, line, row, widths)
            for column, content in enumerate(row):
                self._put(page, line, column, content, widths[column])
        last = len(sheet.rows) + 1
        if sheet.filters and sheet.rows:
            page.autofilter(1, 0, last, len(sheet.headings) - 1)
        for line, note in enumerate(sheet.notes, last + 2):
            page.merge_range(line, 0, line, len(widths) - 1, "", self._style())
            _fit_height(page, line, [note], [sum(widths)])
            self._put_text(page, line, 0, note, text_wrap=True, valign="top")
        if sheet.chart:
            page.insert_chart(last + len(sheet.notes) + 3, 0, self._bars(sheet, sheet.chart))
        page.freeze_panes(2, 1)
        page.set_landscape()
        if len(widths) <= _COLUMNS_A_PAGE:
            page.fit_to_pages(1, 0)

    def _put(self, page: Any, line: int, column: int, content: Content, width: int) -> None:
        if isinstance(content, Rounded):
            if content.value is not None:
                page.write_number(line, column, content.value, self._number_style(content.digits))
        elif isinstance(content, Input):
            pattern = "#,##0" if abs(content.value) >= 1000 else "General"
            style = self._style(bg_color="#FFF7D6", border=1, num_format=pattern)
            page.write_number(line, column, content.value, style)
        elif isinstance(content, Formula):
            style = self._number_style(content.digits)
            page.write_formula(line, column, f"={content.text}", style, content.value)
        elif len(content) > width:
            self._put_text(page, line, column, content, text_wrap=True)
        elif content:
            self._put_text(page, line, column, content)

    def _put_text(self, page: Any, line: int, column: int, text: str, **look: Any) -> None:
        text = _NOT_XML.sub("\ufffd", text)[:_LONGEST_TEXT]
        if text.lstrip().startswith(("=", "+", "-", "@")):
            look["quote_prefix"] = True  # so that it stays text when the cell is edited
        if text.startswith("<r>"):  # XlsxWriter would take it for its own markup
            page.write_rich_string(line, column, text[0], text[1], text[2:], self._style(**look))
        else:
            page.write_string(line, column, text, self._style(**look))

    def _style(self, **look: Any) -> Any:
        key = tuple(look.items())
        if key not in self._styles:
            self._styles[key] = self._book.add_format(look)
        return self._styles[key]

    def _number_style(self, digits: int) -> Any:
        if digits not in self._number_styles:
            pattern = f"#,##0.{'0' * digits}".rstrip(".")
            self._number_styles[digits] = self._style(num_format=pattern, align="right")
        return self._number_styles[digits]

    def _bars(self, sheet: Sheet, bars: Bars) -> Any:
        first, last = FIRST_ROW - 1, len(sheet.rows) + 1
        chart = self._book.add_chart({"type": "bar"})
        chart.add_series(
            {
                "categories": [sheet.name, first, 0, last, 0],
                "values": [sheet.name, first, bars.column, last, bars.column],
                "fill": {"color": "#0072B2"},
                "data_labels": {"value": True},
                "gap": 60,
            }
        )
        chart.set_title({"name": bars.title, "name_font": {"size": 12}})
        chart.set_y_axis({"reverse": True, "label_position": "low"})
        chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}})
        chart.set_legend({"none": True})
        chart.set_size({"width": 720, "height": 130 + 36 * len(sheet.rows)})
        return chart


def _fit_height(page: Any, line: int, row: Sequence[Content], widths: Sequence[int]) -> None:
    """Not every program makes room for wrapped text by itself."""
    texts = [(text, width) for text, width in zip(row, widths, strict=True) if type(text) is str]
    lines = max((len(wrap(text, max(1, width - 1))) for text, width in texts), default=1)
    if lines > 1:
        page.set_row(line, _LINE_HEIGHT * lines)


def _width(sheet: Sheet, column: int) -> int:
    """In characters. A heading may wrap, and needs room for its filter's button."""
    heading = sheet.headings[column]
    lengths = [6, min(len(heading) // 2, 16), *(len(word) + 2 for word in heading.split())]
    for row in sheet.rows[:500]:
        content = row[column]
        lengths.append(len(content) if isinstance(content, str) else _NUMBER_WIDTH)
    return min(max(lengths) + 2, _WIDEST_COLUMN * (3 if len(sheet.headings) == 1 else 1))
