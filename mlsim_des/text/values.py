"""A scenario's values as text: as YAML, or as a cell of a table or a form."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache

SHOWN_DIGITS = 12
"""Enough for anything that a person typed, and too few for the noise of arithmetic."""
_BARE = re.compile(r"[A-Za-z_][\w.-]*(?: [\w.-]+)*|\d+(?:s|min|h)", re.ASCII)
# YAML 1.1 readers take the later ones for booleans too.
_RESERVED = frozenset({"null", "true", "false", "yes", "no", "on", "off", "y", "n"})


def in_yaml(value: object, digits: int | None = None, quotes: bool = True) -> str:
    """On one line. It reads back equal, unless `digits` are limited or `quotes` left out."""
    if isinstance(value, Mapping):
        pairs = (
            f"{in_yaml(key, digits, quotes)}: {in_yaml(entry, digits, quotes)}"
            for key, entry in value.items()
        )
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(in_yaml(entry, digits, quotes) for entry in value) + "]"
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits else repr(float(value)).removesuffix(".0")
    if value is None or isinstance(value, bool | int):
        return json.dumps(value)
    return _quoted(str(value)) if quotes else str(value)


def in_cell(value: object, digits: int | None = None) -> str:
    """As a person fills in a table: no quotes, `yes` or `no`, and `;` between a list's entries."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return "; ".join(in_cell(entry, digits) for entry in value)
    return value if isinstance(value, str) else in_yaml(value, digits)


def label(value: object) -> str:
    """In as few characters as will do for a heading or a legend."""
    return in_yaml(value, SHOWN_DIGITS, quotes=False)


@lru_cache(maxsize=4096)
def _quoted(value: str) -> str:
    if _BARE.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)
