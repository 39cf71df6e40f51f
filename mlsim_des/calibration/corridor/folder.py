"""Finds the tables of stations, road and health among a folder's detector files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mlsim_des.calibration.data.detector_file import quantity_named
from mlsim_des.calibration.data.field_data import HEADERS, ReadOptions, Source, open_table, paths
from mlsim_des.calibration.data.reader import as_list, detector_files
from mlsim_des.errors import ScenarioError, listing
from mlsim_des.io.dates import iso_dates
from mlsim_des.io.raw_rows import fold, split_unit
from mlsim_des.io.time_columns import DATE_HEADERS, START_HEADERS

_LARGEST = 5_000_000  # bytes: a larger table holds samples
_OF_SAMPLES = ("flow", "speed", "density", "occupancy")
_OF_A_PLACE = ("postmile", "latitude", "segment")
_WRITTEN_BY_US = ("calibration.json", "journal.jsonl", "summary.json")


def tables_in_folders(
    detectors: Source | Sequence[Source], given: dict[str, Any], options: ReadOptions
) -> tuple[dict[str, Any], list[str]]:
    """The tables by option, and notes. A table that is `given` stands.

    `given` has any of the keys `stations`, `road` and `health`. Tables are told by their headers.
    """
    named = paths(*as_list(detectors), *given.values())
    found: dict[str, list[Path]] = {}
    if any(table is None for table in given.values()):
        for file in detector_files(detectors):
            if isinstance(file, Path) and file.resolve() not in named and not _is_output(file):
                found.setdefault(_kind_of(file, options), []).append(file)
    tables, notes = dict(given), []
    for option in (option for option, table in given.items() if table is None):
        if len(files := found.get(option, [])) > 1:
            raise ScenarioError(
                f"{listing([str(file) for file in files])} could each be the table of the "
                f"{option}. Choose one with the option '{option}'."
            )
        if files:
            tables[option] = files[0]
            notes.append(f"{files[0]} is read as the table of the {option}.")
    return tables, notes


def _is_output(file: Path) -> bool:
    return any((file.parent / name).exists() for name in _WRITTEN_BY_US)


def _kind_of(file: Path, options: ReadOptions) -> str:
    """`stations`, `road` or `health`, or else nothing."""
    if not file.is_file() or file.stat().st_size > _LARGEST:
        return ""
    if quantity_named(file.stem):  # this spares opening dozens of workbooks twice
        return ""
    with suppress(ScenarioError):
        columns = open_table(file, HEADERS, replace(options, sheet=None, time_zone=None))
        headers = {fold(split_unit(header)[0]) for header in columns.table.columns}
        has_times = bool(headers & {*START_HEADERS, *DATE_HEADERS})
        if "station" not in columns or any(name in columns for name in _OF_SAMPLES):
            return ""
        if "observed" in columns or _has_percentages_by_day(columns.table.columns, options):
            return "health"
        if has_times:
            return ""
        if any(name in columns for name in _OF_A_PLACE):
            return "stations"
        if {"id", "length", "lanes"} <= headers:
            return "road"
        if "kind" in columns or "lanes" in columns:
            return "stations"
    return ""


def _has_percentages_by_day(headers: list[str], options: ReadOptions) -> bool:
    """Samples that run across a table have times of day in their headers."""
    return any(":" not in header for header in iso_dates(headers, options.dates))
