"""Tables and headline figures, as pages, workbooks, notebooks and the terminal all take them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

PLAIN = str.maketrans("−–", "--")
"""A plain hyphen is in every code page, and a spreadsheet reads it as a minus."""
_STYLES = {"better": "cyan", "worse": "yellow", "muted": "dim", "total": "bold"}


class Cell(NamedTuple):
    """A table's text with a `tone`: `better`, `worse` or `muted`."""

    text: str
    tone: str = ""


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: str = ""


@dataclass
class Table:
    """The first `text_columns` are set left and the rest right. A row may have a CSS class."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    title: str = ""
    text_columns: int = 1
    row_classes: Mapping[int, str] = field(default_factory=dict)
    cards: bool = False
    """On a phone, each row becomes a card."""
    align: str = ""
    """`<` or `>` for each column, where text and numbers alternate."""

    def side(self, column: int) -> str:
        """`left` or `right`."""
        is_text = self.align[column] == "<" if self.align else column < self.text_columns
        return "left" if is_text else "right"

    def for_terminal(self, ruled: bool = False) -> "RenderableType":
        from rich import box
        from rich.table import Table as RichTable
        from rich.text import Text

        shown = RichTable(
            box=box.SIMPLE_HEAD if ruled else None,
            header_style="bold" if ruled else "dim",
            show_header=any(self.headings),
            pad_edge=False,
            show_edge=False,
            collapse_padding=ruled,
        )
        for column, heading in enumerate(self.headings):
            is_left = self.side(column) == "left"
            shown.add_column(Text(heading), justify="left" if is_left else "right", overflow="fold")
        for index, row in enumerate(self.rows):
            kind = self.row_classes.get(index, "")
            cells = [cell if isinstance(cell, Cell) else Cell(cell) for cell in row]
            if kind == "part":
                cells[0] = Cell(f"  {cells[0].text}")
            texts = (Text(text.translate(PLAIN), _STYLES.get(tone, "")) for text, tone in cells)
            shown.add_row(*texts, style=_STYLES.get(kind))
        return shown

    def __rich__(self) -> "RenderableType":
        """As it stands among sentences."""
        from rich.padding import Padding

        return Padding.indent(self.for_terminal(), 2)

    def for_notebook(self) -> str:
        """HTML that needs no style sheet."""

        def line(tag: str, cells: Sequence[str | Cell]) -> str:
            html = ""
            for column, cell in enumerate(cells):
                style = f"text-align:{self.side(column)};padding:0.1em 0.7em"
                html += f'<{tag} style="{style}">{escaped(text_of(cell))}</{tag}>'
            return f"<tr>{html}</tr>"

        head = line("th", self.headings) if any(self.headings) else ""
        body = "".join(line("td", row) for row in self.rows)
        return f'<table style="margin:0.3em 0;table-layout:auto">{head}{body}</table>'


def text_of(cell: str | Cell) -> str:
    return cell.text if isinstance(cell, Cell) else cell


def print_table(screen: "Console", table: Table) -> None:
    """On its own, with a rule under its headings."""
    screen.print()
    screen.print(table.for_terminal(ruled=True))


def escaped(text: str) -> str:
    """Jupyter would typeset what stands between two dollar signs of one element."""
    return escape(text).replace("$", "<span>$</span>")
