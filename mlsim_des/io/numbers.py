"""Numbers as people write them: either decimal mark, thousands separators and percentages."""

import math
import re
from collections.abc import Iterable

EXACT = "\x0b"
"""Leads a workbook's number cell, whose meaning no locale can change. It strips as a space does."""

BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "nan", "null", "none"})
"""What people and programs write in a cell that holds nothing."""

OTHER = {".": ",", ",": "."}

_GAP = " \xa0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"([+-]?(?:(?:[1-9]\d{{0,2}}(?:[{OTHER[mark]}{_GAP}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+))([eE][+-]?\d{{1,3}})?[{_GAP}]?(%?)",
        re.ASCII,
    )
    for mark in OTHER
}
_TO_ASCII = str.maketrans("−－＋０１２３４５６７８９．，％（）", "--+0123456789.,%()")
_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*)\)|([\d.,].*\d|\d)\s?-")  # but not `12,-`, a price
_TO_PLAIN = {mark: str.maketrans(mark, ".", OTHER[mark] + _GAP) for mark in OTHER}


def parse(cell: str, mark: str) -> float | None:
    """The finite number in a cell whose decimal mark is `mark`, if it holds one."""
    mark = "." if cell.startswith(EXACT) else mark
    text = cell.strip()
    text = text if text.isascii() else text.translate(_TO_ASCII)
    if mark == "." and len(text) < 100 and text.isascii() and text.replace(".", "", 1).isdigit():
        return float(text)
    match = _FORMS[mark].fullmatch(text) if len(text) < 100 else None
    if not match:
        return None
    # Moving the exponent, unlike dividing by 100, makes 8.2% exactly 0.082.
    exponent = int(match[2][1:] if match[2] else 0) - (2 if match[3] else 0)
    value = float(f"{match[1].translate(_TO_PLAIN[mark])}e{exponent}")
    return value if math.isfinite(value) else None


def sign_first(cell: str) -> str:
    """An accountant's `(122)` or `122-` as `-122`. Any other cell stays as it is."""
    found = _NEGATIVE.fullmatch(cell.strip().translate(_TO_ASCII)) if len(cell) < 100 else None
    return f"-{found[1] or found[2]}" if found else cell


def marks_shown(cells: Iterable[str]) -> dict[str, str]:
    """The first cell that only a decimal point can explain, and likewise for a comma.

    The key "?" has the first cell, such as `1,200`, that either can explain.
    """
    shown: dict[str, str] = {}
    for cell in cells:
        if ("," in cell or "." in cell) and not cell.startswith(EXACT):
            fits = [mark for mark in OTHER if parse(cell, mark) is not None]
            if fits:
                shown.setdefault(fits[0] if len(fits) == 1 else "?", cell)
    return shown


def has_hundreds(cells: Iterable[str]) -> bool:
    """Whether a cell is a whole number like 950, beside which 1,200 is hardly 1.2."""
    return any(
        len(text := cell.strip()) == 3 and text.isdigit() and text >= "100" for cell in cells
    )
