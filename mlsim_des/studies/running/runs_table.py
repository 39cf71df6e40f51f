"""A study's runs as a table of the catalogue's measures, and its tables as files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mlsim_des import __version__
from mlsim_des.io import times
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.results import Results
from mlsim_des.results.catalogue import elsewhere_key
from mlsim_des.results.elsewhere import HOLD_DESTINATIONS, NOTED
from mlsim_des.studies.running.job import Outcome

_ALWAYS = ("vehicle_hours", "delay_hours", "person_hours", "toll_payers", "toll_revenue")
"""Columns that users' scripts may read from any study, though a road may not list them."""


def row_of(results: Results, keys: Iterable[str] | None = None) -> dict[str, float | None]:
    """Rounded to a millionth, so that round-off does not pass for a difference."""
    row = results.measures(keys) | results.measures(_ALWAYS)
    return {key: None if value is None else round(value, 6) + 0.0 for key, value in row.items()}


def plain_period(period: str | None) -> str | None:
    """Written one way, as `07:00-09:00`."""
    return period and "-".join(map(times.format_clock, times.parse_window(period)))


def run_name(name: str, period: str | None) -> str:
    """A run's measures count one period, so a folder holds each period's runs apart."""
    return name if period is None else f"{name} in {period}"


def study_notes(runs: pd.DataFrame, version: str = __version__) -> Iterator[str]:
    """What a reader of any table of runs must know."""
    if version != __version__:
        yield (
            f"These runs were made by mlsim-des {version}, and are shown as they were recorded. "
            "The model and some measures have been corrected since, so run the study afresh in "
            "another folder before acting on it."
        )
    if failed := int((runs.status != "ok").sum()):
        yield f"{failed:,} of {len(runs):,} runs failed, and are not counted."
    yield from _elsewhere_notes(runs)
    if "left_in_queues" in runs and (count := int((runs.left_in_queues > 0).sum())):
        yield (
            f"In {count:,} of {len(runs):,} runs, vehicles are still in queues when the counted "
            f"hours end (up to {runs.left_in_queues.max():,.0f}). Their later delay is left out, "
            "which flatters those runs. Count until the queues have cleared."
        )


def _elsewhere_notes(runs: pd.DataFrame) -> Iterator[str]:
    lacking = runs.get(elsewhere_key("person_hours"))
    if lacking is not None and (lacking.abs() > NOTED * runs.person_hours).any():
        yield (
            "Some runs make fewer, shorter or longer trips on this road than the base. The columns "
            "that end in _elsewhere hold what the difference takes. Changes and the choice of the "
            "best count it, and the other figures are of this road alone."
        )
    if "redirected" in runs and (runs.redirected > (NOTED * runs.demanded).clip(lower=1)).any():
        yield (
            f"Destinations changed: up to {runs.redirected.max():,.0f} vehicles leave by another "
            f"exit than in the base. {HOLD_DESTINATIONS}"
        )


def is_against_base(key: str) -> bool:
    """Whether a column is one that a run has only if its trips differ from the base's."""
    return key == "redirected" or key.endswith(elsewhere_key(""))


def demand_notes(runs: pd.DataFrame) -> list[str]:
    """Where totals differ because the runs do not carry the same traffic."""
    notes = []
    if any(column.startswith("classes.") for column in runs.columns):
        notes.append(
            "A class's share or occupancy changes how many people the same vehicles carry, so the "
            "runs' totals for persons are not of the same people."
        )
    # A period's vehicles include those who are on the road at its start, which any policy moves.
    alike = 1.05 if "period" in runs else 1.001
    if "demanded" in runs and runs.demanded.max() > alike * runs.demanded.min():
        notes.append(
            "The runs carry different numbers of vehicles, and their totals differ for that reason "
            "too."
        )
    return notes


def runs_table(
    inputs: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome], period: str | None = None
) -> pd.DataFrame:
    """A row for each run: its number, what it was given, and what came of it."""
    table = pd.concat(
        [
            pd.DataFrame({"run": range(1, len(outcomes) + 1)}),
            pd.DataFrame(inputs).assign(**{"period": period} if period else {}),
            pd.DataFrame({"status": [outcome.status for outcome in outcomes]}),
            pd.DataFrame([outcome.measures for outcome in outcomes], dtype=float),
        ],
        axis=1,
    )
    for key in filter(is_against_base, list(table.columns)):
        table[key] = table[key].mask(table[key].isna() & (table.status == "ok"), 0.0)
    return table.assign(error=[outcome.error for outcome in outcomes])


def measure_columns(runs: pd.DataFrame) -> list[str]:
    columns = list(runs.columns)
    return columns[columns.index("status") + 1 : -1]


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_csv(table, path, float_format="%.12g")
