"""A scenario as an importer has worked it out, and how it is written to a folder."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.times import parse_clock
from mlsim_des.scenario.files.write import yaml_text
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.text.values import in_cell

Row = dict[str, Any]
SCENARIO, NOTES = "scenario.yaml", "import-notes.txt"
_DIGITS = 7
_TABLE_FILES = {"corridor": "segments.csv", "demand": "demand.csv", "exits": "exits.csv"}
_RESERVED = ("mainline", "time", "date", "notes", "remarks", "comments", "description", "all", "na")
"""Names that a scenario or its tables would take for something else."""


@dataclass(frozen=True)
class RoadSummary:
    """One direction of a freeway that a file holds.

    Attributes:
        road: Its name, as `import_road` takes it. A further stretch of a road ends in `#2`.
        direction: Such as `north` or `clockwise`. OPT projects have none.
        length: From end to end.
        managed_length: How much of it has a managed lane.
        unit: That of the lengths, `mi` or `km`.
        exits: The numbers, or else the names, of its off-ramps, upstream first.
    """

    road: str
    direction: str
    length: float
    managed_length: float
    unit: str
    exits: list[str]


class Choice(NamedTuple):
    """What a user asks to have imported."""

    road: str | None
    direction: str | None
    from_exit: str | None
    to_exit: str | None
    units: str | None


@dataclass
class Draft:
    """The keys of a scenario file, with a list of rows under each key that becomes a table."""

    keys: dict[str, Any]
    guesses: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def warn(self, caveat: str) -> None:
        """Adds a sentence that every verdict on the scenario will show."""
        if caveat not in self.keys.setdefault("caveats", []):
            self.keys["caveats"].append(caveat)


class Names:
    """Gives out names that are short, differ from each other and can head a table's column."""

    def __init__(self, *taken: str) -> None:
        self._taken = {fold(name) for name in (*_RESERVED, *taken)}
        self._counts: dict[str, int] = {}

    def add(self, words: str, numbered: bool = False) -> str:
        plain = plain_name(re.sub(r"[^\w\-ʻ’]", " ", re.sub(r"['.]", "", plain_name(words))))
        stem = textwrap.shorten(plain, 44, placeholder="") or plain[:44] or "unnamed"
        name = "" if numbered else stem
        while not name or fold(name) in self._taken:
            self._counts[stem] = self._counts.get(stem, 0 if numbered else 1) + 1
            name = f"{stem} {self._counts[stem]}"
        self._taken.add(fold(name))
        return name


def printable(text: str) -> str:
    """A source's text on one line, fit to be a name."""
    return plain_name("".join(char if char.isprintable() else " " for char in text))[:200].strip()


def write_drafts(drafts: Mapping[str, Draft], folder: Path) -> None:
    """By file name. Each draft after the first holds only what differs from the first."""
    base = drafts[SCENARIO].keys
    for name, draft in drafts.items():
        keys = dict(draft.keys) if name == SCENARIO else _changes(base, draft.keys)
        for key, table in _TABLE_FILES.items():
            if keys.get(key):
                file = table if name == SCENARIO else f"{Path(name).stem}-{table}"
                _write_table(keys[key], folder / file)
                # The reader takes a long table with uneven times for one with missing rows.
                times = [parse_clock(row["time"]) for row in keys[key] if "time" in row]
                is_uneven = len(times) > 10 and len({b - a for a, b in pairwise(times)}) > 1
                keys[key] = {"table": file, "gaps": "hold"} if is_uneven else file
        head = {"format": 1} if name == SCENARIO else {"extends": SCENARIO}
        text = f"# Imported: see {NOTES} for what was guessed and what was left out.\n"
        (folder / name).write_bytes((text + yaml_text(head | keys)).encode())
    (folder / NOTES).write_bytes(_notes(drafts).encode())


def _changes(base: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict) and value != base[key]:
            changes[key] = _changes(base[key], value)
        elif value != base.get(key):
            changes[key] = value
    return changes | dict.fromkeys(key for key in base if key not in other)


def _write_table(rows: list[Row], path: Path) -> None:
    """Columns that are empty throughout are left out."""
    columns = dict.fromkeys(column for row in rows for column in row)
    cells = {column: [in_cell(row.get(column), _DIGITS) for row in rows] for column in columns}
    write_csv(pd.DataFrame({name: texts for name, texts in cells.items() if any(texts)}), path)


def _notes(drafts: Mapping[str, Draft]) -> str:
    lines = [drafts[SCENARIO].keys["attribution"]]
    for name, draft in drafts.items():
        for title, notes in (("guessed", draft.guesses), ("left out", draft.left_out)):
            lines += ["", f"{name}: {title}"]
            for note in notes or ["Nothing."]:
                lines += textwrap.wrap(note, 100, initial_indent="- ", subsequent_indent="  ")
    return "\n".join(lines) + "\n"
