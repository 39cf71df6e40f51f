"""The frame of every HTML page: one file, with its styles, scripts and data inside.

A page is sections of blocks. All text is escaped, except the text inside a `Chart`, which Plotly
reads as markup: pass users' words through `charts.literal`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mlsim_des import __version__
from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath
from mlsim_des.text.tables import Cell as Cell
from mlsim_des.text.tables import Table as Table
from mlsim_des.text.tables import Tile as Tile
from mlsim_des.text.words import number as number

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
RUN_PAGE, COMPARISON_PAGE = "report.html", "comparison.html"
RUN_WORKBOOK, COMPARISON_WORKBOOK = "results.xlsx", "comparison.xlsx"


@dataclass
class Tiles:
    """Headline figures in a row."""

    tiles: Sequence[Tile]


@dataclass
class Text:
    """A paragraph. Its `tone` may be `lead`, `muted` or `warning`."""

    text: str
    tone: str = ""


@dataclass
class Facts:
    """Lines of text by topic."""

    topics: Mapping[str, Sequence[str]]


@dataclass
class Chart:
    """Plotly's traces and layout as plain data, which may hold NumPy arrays and NaN."""

    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    height: int = 320


@dataclass
class Custom:
    """A template in `templates/`. With `data`, the script of the same name in `static/` runs."""

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    data: Any = None


@dataclass
class Columns:
    """Blocks side by side, or one below the other on a narrow screen."""

    blocks: Sequence["Block"]


@dataclass
class Stack:
    """Blocks that share one of the `Columns`."""

    blocks: Sequence["Block"]


@dataclass
class Folded:
    """Blocks that show when their title is clicked."""

    title: str
    blocks: Sequence["Block"]


Block = Tiles | Text | Facts | Table | Chart | Custom | Columns | Stack | Folded


@dataclass
class Section:
    """A titled part of a page, with its own link at the top."""

    title: str
    blocks: Sequence[Block]
    note: str = ""
    style: str = ""
    """A CSS class, such as `cover` for a section that is printed on a page of its own."""
    scale: float = 1
    """Its size in print."""


def frame_table(
    frame: "pd.DataFrame", digits: Mapping[str, int] | int = 1, title: str = ""
) -> Table:
    """A table of a DataFrame, with its floats rounded to `digits`, for all or by column."""

    def shown(column: str, value: Any) -> str:
        if value is None or isinstance(value, float):
            return number(value, digits if isinstance(digits, int) else digits.get(column, 1))
        return str(value)

    columns = [str(column) for column in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[shown(*pair) for pair in zip(columns, row, strict=True)] for row in cells]
    numeric = (i for i, kind in enumerate(frame.dtypes) if kind.kind in "iuf")
    return Table(columns, rows, title, next(numeric, len(columns)))


def render_page(title: str, sections: Sequence[Section], subtitle: str = "", kind: str = "") -> str:
    """The page's HTML. `kind` is the small heading above the title."""
    blocks = list(_walk(block for section in sections for block in section.blocks))
    own = dict.fromkeys(b.name for b in blocks if isinstance(b, Custom) and b.data is not None)
    scripts = [_static(f"{name}.js") for name in ("page", *own)]
    if own or any(isinstance(block, Chart) for block in blocks):
        scripts.insert(0, _plotly())
    values = {"title": title, "subtitle": subtitle, "kind": kind, "sections": sections}
    made = {"program": f"mlsim-des {__version__}", "format": FORMAT}
    template = _templates().get_template("page.html")
    return template.render(
        **values, **made, style=_static("page.css") + _static("road.css"), scripts=scripts
    )


def render_blocks(blocks: Sequence[Block]) -> str:
    """The HTML of blocks alone, for a page that already has the styles and scripts."""
    macros: Any = _templates().get_template("blocks.html").module
    return "".join(map(macros.show, blocks))


def write_page(html: str, path: AnyPath, inputs: Iterable[AnyPath] = ()) -> None:
    with atomic_file(path, inputs) as temporary:
        temporary.write_bytes(html.encode("utf-8", "replace"))


def _walk(blocks: Iterable[Block]) -> Iterable[Block]:
    for block in blocks:
        yield from _walk(block.blocks) if isinstance(block, Columns | Stack | Folded) else [block]


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("mlsim_des.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_function"] = lambda data, **_: json.dumps(
        _plain(data), separators=(",", ":")
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    return templates


def _plain(data: Any) -> Any:
    """JSON's own types, with null for NaN and seven digits for a float."""
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if isinstance(data, float | np.floating):
        return float(f"{data:.7g}") if isfinite(data) else None
    return data


def _static(name: str) -> Markup:
    return Markup((resources.files("mlsim_des.report") / "static" / name).read_text("utf-8"))


def _plotly() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())
