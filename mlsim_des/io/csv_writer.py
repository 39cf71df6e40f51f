"""Writes a table as CSV, in which users' text stays text.

pandas' own writer takes ten times as long as the run whose tables it writes, because it formats
every cell on its own. Here each distinct value of a column is formatted once.
"""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(?:\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_CELLS_AT_ONCE = 500_000
"""So that a long road's text is never in memory whole."""


def write_csv(frame: "pd.DataFrame", path: AnyPath, float_format: str | None = None) -> None:
    """Write a table as UTF-8, without its index.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which `read_table`
    takes off again.
    """
    size = max(1, _CELLS_AT_ONCE // max(1, frame.shape[1]))
    with atomic_file(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(_lines([[_field(str(name))] for name in frame.columns]) or "\n")
        for first in range(0, len(frame), size):
            rows = frame.iloc[first : first + size]
            file.write(_lines([_fields(column, float_format) for _, column in rows.items()]))


def _lines(columns: list[list[str]]) -> str:
    if len(columns) == 1:  # readers skip a line with nothing on it
        columns = [[field or '""' for field in columns[0]]]
    text = "\n".join(map(",".join, zip(*columns, strict=True)))
    return text and text + "\n"


def _fields(column: "pd.Series[Any]", float_format: str | None) -> list[str]:
    if column.dtype == object:  # where 1, 1.0 and True are equal, and a list has no hash
        if not all(isinstance(cell, str) for cell in column.tolist()):
            cells = zip(column.tolist(), column.isna().tolist(), strict=True)
            return ["" if is_missing else _field(cell) for cell, is_missing in cells]
    elif column.dtype.kind in "mM":
        column = column.astype(str).where(column.notna())
    codes, distinct = column.factorize()
    if column.dtype.kind == "f":
        numbers = tuple((np.asarray(distinct, float) + 0.0).tolist())
        texts = (f"{float_format or '%r'}\n" * len(numbers) % numbers).splitlines()
    else:
        texts = [_field(cell) for cell in distinct]
    # A missing value has the code -1.
    fields: list[str] = np.array([*texts, ""], object)[codes].tolist()
    return fields


def _field(cell: object) -> str:
    text = str(cell)
    if isinstance(cell, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
