"""Sentences and small tables that read well in a terminal, as plain text and in a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import StringIO
from typing import TYPE_CHECKING

from mlsim_des.text.tables import Table, escaped

if TYPE_CHECKING:
    from rich.console import RenderableType

PLAIN_WIDTH = 100
_UNLIMITED_WIDTH = 100_000


class Heading(str):
    """A line that opens a part."""


Block = str | Table


@dataclass(frozen=True, repr=False)
class Prose:
    """Headings, sentences and tables, in order."""

    _blocks: list[Block]

    def __rich_console__(self, *_: object) -> Iterator["RenderableType"]:
        from rich.padding import Padding
        from rich.text import Text

        for place, block in enumerate(self._blocks):
            if isinstance(block, Heading):
                yield Text(f"\n{block}" if place else block, style="bold")
            else:
                yield block if isinstance(block, Table) else Padding.indent(Text(block), 2)

    def __repr__(self) -> str:
        return _plain(self, PLAIN_WIDTH)

    def _repr_html_(self) -> str:
        parts = "".join(map(_html, self._blocks))
        return f'<div style="line-height:1.4;max-width:60em">{parts}</div>'


def html_of(prose: Prose) -> str:
    """As a notebook shows it."""
    return prose._repr_html_()


def as_text(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """What `print` shows of a result: some lines, then a table whose first row is its headings."""
    table = Table(rows[0], rows[1:]).for_terminal()
    return "\n".join([*lines, "", _plain(table, _UNLIMITED_WIDTH)])


def as_html(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """What a notebook shows of the same."""
    return html_of(Prose([*lines, Table(rows[0], rows[1:])]))


def _plain(content: "RenderableType", width: int) -> str:
    from rich.console import Console

    text = StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False).print(content)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _html(block: Block) -> str:
    if isinstance(block, Table):
        return block.for_notebook()
    style = "font-weight:bold;margin-top:0.7em" if isinstance(block, Heading) else "margin:0.2em 0"
    return f'<div style="{style}">{escaped(block)}</div>'
