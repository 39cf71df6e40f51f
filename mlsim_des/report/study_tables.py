"""The tables that sweeps, ensembles and searches show, on their pages and in the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd

from mlsim_des.results.catalogue import Measure, elsewhere_key, measure
from mlsim_des.results.display import shown
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.text.tables import Cell, Table
from mlsim_des.text.words import number

USUAL = (
    "total_delay_hours",
    "total_person_delay_hours",
    "gp_travel_time_mean",
    "managed_travel_time_mean",
    "share_at_45_mph",
    "toll_revenue",
)


@dataclass(frozen=True)
class Settings:
    """The runs of a sweep or a search: a row for each setting of some keys."""

    scenario: Scenario
    runs: pd.DataFrame
    keys: Mapping[str, str]
    """The label of each key's column."""
    period: str
    notes: Sequence[str]

    def title(self, key: str) -> str:
        return measure(key).title(self.scenario.units)

    def name(self, run: Any, keys: Sequence[str] | None = None) -> str:
        """Of a row, such as `friction=0.2, hours=06:00-09:00`."""
        return ", ".join(f"{self.keys[key]}={self.value(run, key)}" for key in keys or self.keys)

    def value(self, run: Any, key: str) -> str:
        return f"{run[key]:.12g}" if isinstance(run[key], float) else str(run[key])

    def usual_measures(self) -> list[str]:
        runs = self.runs
        keys = [*USUAL, *map(elsewhere_key, ("person_delay_hours", "person_hours"))]
        present = [key for key in keys if key in runs and runs[key].notna().any()]
        return [key for key in present if "toll" not in key or runs[key].any()] or [USUAL[0]]

    def drawn_measures(self) -> list[str]:
        """Those of the usual measures that differ between the runs."""
        usual = self.usual_measures()
        return [key for key in usual if key in self.runs and self.runs[key].nunique() > 1] or usual

    def lines(self) -> tuple[str, list[str], list[pd.DataFrame]]:
        """The key with the most values, the other keys, and the rows for each setting of those."""
        runs = self.runs
        along = max(self.keys, key=lambda key: (runs[key].nunique(), is_numeric(runs, key)))
        others = [key for key in self.keys if key != along and runs[key].nunique() > 1]
        lines = [rows for _, rows in runs.groupby(others, sort=False)] if others else [runs]
        if is_numeric(runs, along):
            lines = [rows.sort_values(along) for rows in lines]
        return along, others, lines

    def table(self, measures: Sequence[str], rows: pd.DataFrame, marked: bool = True) -> Table:
        """Some of the rows, in which each measure's best value of all may be marked."""

        def cell(run: Any, one: Measure) -> str | Cell:
            if run["status"] != "ok":
                return "failed"
            text = shown(one, run[one.key])
            whole = shown(one, with_elsewhere(run, one.key))
            return Cell(text, "better") if marked and whole == best[one.key] else text

        chosen = [measure(key) for key in measures]
        best = {one.key: self._best(one) for one in chosen}
        cells = [
            [*(self.value(run, key) for key in self.keys), *(cell(run, one) for one in chosen)]
            for run in rows.to_dict("records")
        ]
        headings = [*self.keys.values(), *map(self.title, measures)]
        return Table(headings, cells, text_columns=len(self.keys))

    def _best(self, one: Measure) -> str | None:
        if not one.better or one.key not in self.runs:
            return None
        ends = with_elsewhere(self.runs, one.key).agg(["min", "max"])
        low, high = (shown(one, end) for end in ends)
        return None if low == high else low if one.better == "less" else high


def with_elsewhere(runs: Any, key: str) -> Any:
    """A measure of one run or of a table of them, with the trips that they lack counted."""
    return runs[key] + runs.get(elsewhere_key(key), 0)


def is_numeric(runs: pd.DataFrame, key: str) -> bool:
    return runs[key].dtype.kind in "iuf"


def in_a_sentence(one: Measure) -> str:
    """Such as `mean trip (GP lanes)`."""
    label, comma, where = one.label.partition(", ")
    label = label if label[:2].isupper() else label[0].lower() + label[1:]
    return f"{label} ({where})" if comma else label


def scale(one: Measure) -> int:
    """From a measure's value to the unit of its title."""
    return 100 if one.unit == "%" else 1


def span(one: Measure, low: float, high: float, signed: bool = False) -> str:
    """An interval, or a dash if there is none."""
    ends = (number(scale(one) * end, one.digits, signed) for end in (low, high))
    return number(None) if isnan(high) else " to ".join(ends)


def is_clear(row: Any) -> bool:
    """Whether the interval of a summary row's change leaves out zero."""
    return bool(row.change_low > 0 or row.change_high < 0)


def change_cells(one: Measure, row: Any, certain: bool = False) -> list[str | Cell]:
    """A summary row's change and its interval. It has a tone only if it is beyond chance."""
    text = number(scale(one) * row.change, one.digits, True)
    tone = "better" if (row.change < 0) == (one.better == "less") else "worse"
    counts = one.better and (certain or is_clear(row)) and text.strip("0.")
    return [Cell(text, tone if counts else ""), span(one, row.change_low, row.change_high, True)]


def plain_rows(table: Table) -> list[list[str]]:
    rows = [table.headings, *table.rows]
    return [[cell.text if isinstance(cell, Cell) else cell for cell in row] for row in rows]
