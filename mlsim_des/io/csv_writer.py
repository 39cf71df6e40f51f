"""Writes a table as CSV, in which users' text stays text.

pandas' own writer takes ten times as long as the run whose tables it writes, because it formats
every cell on its own. Here a column becomes one array of bytes, with a row for each cell. The rows
are padded to one width, and the padding is deleted at the end.
"""

import re
from math import isnan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(?:\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_SIGNIFICANT = re.compile(r"%\.([1-9]|1[0-2])g")
_ROWS_AT_ONCE = 20_000
"""So that a long road's text is never in memory whole."""
_PAD = b"\xff"  # which UTF-8 never uses
Bytes = NDArray[np.uint8]


def write_csv(frame: "pd.DataFrame", path: AnyPath, float_format: str | None = None) -> None:
    """Write a table as UTF-8, without its index.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which `read_table`
    takes off again.
    """
    header = [_padded([_field(str(name))]) for name in frame.columns]
    with atomic_file(path) as temporary, temporary.open("wb") as file:
        file.write(_lines(header) if header else b"\n")
        for first in range(0, len(frame) if header else 0, _ROWS_AT_ONCE):
            rows = frame.iloc[first : first + _ROWS_AT_ONCE]
            file.write(_lines([_column(column, float_format) for _, column in rows.items()]))


def _lines(columns: list[Bytes]) -> bytes:
    comma = np.full((len(columns[0]), 1), ord(","), np.uint8)
    if len(columns) == 1:  # readers skip a line with nothing on it
        is_empty = (columns[0] == _PAD[0]).all(axis=1)
        columns = [np.hstack([columns[0], _padded(["", '""'])[is_empty.astype(int)]])]
    lines = np.hstack([part for column in columns for part in (column, comma)])
    lines[:, -1] = ord("\n")
    return lines.tobytes().translate(None, _PAD)


def _column(column: "pd.Series[Any]", float_format: str | None) -> Bytes:
    if column.dtype.kind == "f":
        return _numbers(column.to_numpy(float, na_value=np.nan) + 0.0, float_format or "%r")
    # Among mixed cells 1, 1.0 and True would be equal, and a list has no hash.
    if column.dtype == object and set(map(type, column.tolist())) != {str}:
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        return _padded(["" if is_missing else _field(cell) for cell, is_missing in cells])
    if column.dtype.kind in "mM":
        column = column.astype(str).where(column.notna())
    codes, distinct = column.factorize()
    # A missing value has the code -1.
    return _padded([*map(_field, distinct), ""]).take(codes, axis=0)


def _numbers(values: NDArray[np.float64], layout: str) -> Bytes:
    """What `layout % value` gives for each. Python formats those that NumPy cannot."""
    fields, is_done = np.empty((len(values), 0), np.uint8), np.zeros(len(values), bool)
    if match := _SIGNIFICANT.fullmatch(layout):
        fields, is_done = _decimals(values, int(match[1]))
    distinct, codes = np.unique(values[~is_done], return_inverse=True)
    texts = ["" if isnan(value) else layout % value for value in distinct.tolist()]
    rest = _padded(texts, fields.shape[1])
    found = np.full((len(values), rest.shape[1]), _PAD[0], np.uint8)
    found[:, : fields.shape[1]] = fields
    found[~is_done] = rest[codes]
    return found


def _decimals(values: NDArray[np.float64], digits: int) -> tuple[Bytes, NDArray[np.bool_]]:
    """Numbers to some significant digits, without trailing zeros, and which of them are right.

    A row has room for a sign, for `0.000`, and for a point after each digit.
    """
    size = np.abs(values)
    is_right = (size >= 1e-4) & (size < 10**digits)  # any other needs an exponent
    size = np.where(is_right, size, 1)
    exponent = np.floor(np.log10(size)).clip(-4, digits - 1).astype(np.int8)
    scaled = size * (10 ** np.arange(digits + 4))[digits - 1 - exponent]
    whole = np.rint(scaled).astype(np.int64)
    # Round-off could tip a number that is half-way, and a carry adds a digit.
    is_right &= (np.abs(scaled - whole) < 0.499) & (scaled >= 10 ** (digits - 1))
    is_right &= whole < 10**digits
    pad = np.uint8(_PAD[0])
    slots = [np.where(values < 0, np.uint8(ord("-")), pad)]
    for letter, below in zip(b"0.000", (0, 0, -1, -2, -3), strict=True):
        slots.append(np.where(exponent < below, np.uint8(letter), pad))
    has_more = np.zeros(len(values), bool)
    backwards = []
    for place in reversed(range(digits)):
        backwards.append(np.where(has_more & (exponent == place), np.uint8(ord(".")), pad))
        higher = whole // 10
        digit, whole = (whole - 10 * higher).astype(np.uint8), higher
        has_more |= digit > 0
        backwards.append(np.where(has_more | (exponent >= place), digit + ord("0"), pad))
    return np.array(slots + backwards[::-1], np.uint8).T, is_right


def _padded(texts: list[str], least: int = 0) -> Bytes:
    encoded = [text.encode() for text in texts]
    width = max([least, *map(len, encoded)])
    joined = b"".join(text.ljust(width, _PAD) for text in encoded)
    return np.frombuffer(joined, np.uint8).reshape(len(texts), width)


def _field(cell: object) -> str:
    text = str(cell)
    if isinstance(cell, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
