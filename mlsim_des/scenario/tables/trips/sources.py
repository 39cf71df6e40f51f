"""What `trips` may name: a table, a table for each period, or rows. All become pairs' profiles."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mlsim_des.errors import ScenarioError, brief, unknown
from mlsim_des.io.options import TableOptions
from mlsim_des.io.places import Keyed, copy_of, place_of
from mlsim_des.io.raw_rows import text_grid
from mlsim_des.io.tables import Table, read_table
from mlsim_des.io.times import format_clock, parse_clock, parse_window
from mlsim_des.io.workbook import sheet_names, warn_of
from mlsim_des.limits import PROFILE_VALUES
from mlsim_des.scenario.tables.extends import names_a_table
from mlsim_des.scenario.tables.trips.periods import EVERY_CLASS, TripRows
from mlsim_des.scenario.tables.trips.table import Given, Setting, TripTable

_CLOCK_IN_A_NAME = re.compile(r"(?<!\d)(\d\d?)[.h_]?([0-5]\d)(?!\d)")
OWN_OPTIONS = ("time", "class", "values", "gaps")
"""Beside the table options. The first two say what a table without such a column is of."""


def listed_tables(trips: Any, options: tuple[str, ...]) -> Keyed | None:
    """As `{table: [entry, ...]}`, with any pairs written beside it. None if it names no table.

    An entry has `table` or `rows`, and its options. One with neither only ends the period before.
    """
    if isinstance(trips, str | os.PathLike):
        return _listed([{"table": trips}])
    if hasattr(trips, "to_csv"):
        return _listed([{"rows": trips.to_csv(index=False)}])
    if isinstance(trips, list | tuple):
        if not trips or not all(isinstance(entry, Mapping) for entry in trips):
            problem = (
                "expected a table, or rows such as {origin: elm, destination: end, flow: 900}."
            )
            raise ScenarioError(problem, ("trips",))
        names_files = any("table" in entry for entry in trips)
        return _listed(trips if names_files else [{"rows": _csv(trips)}])
    return _in_mapping(trips, (*options, *OWN_OPTIONS)) if isinstance(trips, Mapping) else None


def _listed(entries: Iterable[Mapping[str, Any]]) -> Keyed:
    return copy_of({"table": [copy_of(entry) for entry in entries]})


def _in_mapping(trips: Mapping[str, Any], options: tuple[str, ...]) -> Keyed | None:
    if names_a_table(trips) and isinstance(trips["table"], list):
        return copy_of(trips)
    shared, rest = {}, {}
    for key, value in trips.items():
        # An origin may have the name of an option.
        if key in options and (key == "columns" or not isinstance(value, Mapping)):
            shared[key] = value
        else:
            rest[key] = value
    if names_a_table(trips):
        listed = _listed([{"table": rest.pop("table"), **shared}])
        for key, value in rest.items():
            if not isinstance(value, Mapping | None):
                raise unknown("option", key, options, ("trips", key))
            listed.put(str(key), value, place_of(trips, key))
        return listed
    if rest and all(_hours(str(key)) for key in rest):
        return _listed({**shared, **_as_entry(rest[key], key), "time": key} for key in rest)
    return None


def _as_entry(value: Any, key: str) -> Mapping[str, Any]:
    if isinstance(value, Mapping) and not names_a_table(value):
        raise ScenarioError("expected the table of this period, or 0 for none.", ("trips", key))
    return value if isinstance(value, Mapping) else {"table": value} if value else {}


def _csv(rows: Any) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _hours(text: str) -> tuple[float, float] | None:
    """Of `06:00-09:00`, or of `06:00` with NaN for its end."""
    with suppress(ScenarioError):
        return parse_window(text)
    with suppress(ScenarioError):
        return parse_clock(text), np.nan
    return None


def by_sheet(entry: Keyed) -> Iterator[Keyed]:
    """A workbook whose sheets are called `0600` or `06.00-09.00` has a period on each."""
    is_whole = "table" in entry and not {"sheet", "time"} & entry.keys()
    sheets = sheet_names(entry["table"]) if is_whole else []
    clocks = {sheet: _CLOCK_IN_A_NAME.sub(r"\1:\2", sheet) for sheet in sheets}
    timed = {sheet: clock for sheet, clock in clocks.items() if _hours(clock)}
    if not timed:
        yield entry
        return
    if others := [brief(sheet) for sheet in sheets if sheet not in timed]:
        warn_of([f"Sheets not used in {entry['table'].name}: {', '.join(others)}."])
    for sheet, clock in timed.items():
        yield copy_of({**entry, "sheet": sheet, "time": clock})


def read_trips(sources: list[tuple[Keyed, TableOptions | None]], setting: Setting) -> Keyed:
    """By origin, or `origin.class`, and destination: the profile of all the tables together."""
    given = [_given(entry, setting) for entry, _ in sources]
    tables = []
    for (entry, options), own in zip(sources, given, strict=True):
        if options is None:
            continue
        if "rows" in entry:
            table = Table(
                Path("trips"), text_grid(entry["rows"].replace("\r", ""), "trips", ()), 0, "."
            )
        else:
            named = [name for _, name in options.named]
            table = read_table(entry["table"], options, expect=[*setting.headers(), *named])
        tables.append(TripTable(table, options, setting, _with_end(own, given, options)))
        warn_of(tables[-1].notes)
    if not tables:
        raise ScenarioError("no period has a table. Name one.", ("trips",))
    return _profiles(tables, setting)


def _given(entry: Keyed, setting: Setting) -> Given:
    hours, name = None, entry.get("class")
    if "time" in entry and (hours := _hours(str(entry["time"]))) is None:
        problem = f'{brief(entry["time"])} is not a time. Write it as "06:00" or "06:00-09:00".'
        raise ScenarioError(problem, ("trips", "time"))
    if name is not None and str(name) not in setting.classes:
        raise unknown("class", name, setting.classes, ("trips", "class"))
    place = EVERY_CLASS if name is None else setting.classes.index(str(name))
    return Given(hours, place, entry.get("gaps"), "values" in entry)


def _with_end(own: Given, every: list[Given], options: TableOptions) -> Given:
    """A period lasts until the next. The last of evenly spaced counts lasts as the others do."""
    if own.hours is None or not np.isnan(own.hours[1]):
        return own
    alike = (own.vehicle_class, EVERY_CLASS)
    starts = np.unique([one.hours[0] for one in every if one.hours and one.vehicle_class in alike])
    start, steps = own.hours[0], np.unique(np.diff(starts))
    if start < starts[-1]:
        return replace(own, hours=(start, float(starts[starts > start][0])))
    if options.values == "counts" and len(steps) == 1:
        return replace(own, hours=(start, start + float(steps[0])))
    return own


def _profiles(tables: list[TripTable], setting: Setting) -> Keyed:
    rows = TripRows._make(map(np.concatenate, zip(*(one.rows for one in tables), strict=True)))
    source = np.repeat(np.arange(len(tables)), [len(one.rows.row) for one in tables])
    is_used = rows.flow > 0
    if not is_used.any():
        raise tables[0].table.error("the table has no trips. Fill some in.")
    rows, source = rows.only(is_used), source[is_used]
    series = rows.series()
    firsts = np.unique(series, return_index=True)[1]
    times = np.unique(np.concatenate([rows.start, rows.end[np.isfinite(rows.end)]]))
    PROFILE_VALUES.check(len(times) * len(firsts), where=tables[0].table.where())
    flows = np.zeros((len(firsts), len(times)))
    first, end = times.searchsorted(rows.start), times.searchsorted(rows.end)
    np.add.at(flows, (series, first), rows.flow)
    for row in np.flatnonzero(end > first + 1).tolist():
        flows[series[row], first[row] + 1 : end[row]] += rows.flow[row]

    trips, clocks = Keyed(), np.array([format_clock(time) for time in times.tolist()], object)
    for row, profile in zip(firsts.tolist(), flows, strict=True):
        origin, destination = (
            setting.origins[rows.origin[row]],
            setting.destinations[rows.destination[row]],
        )
        place = partial(tables[source[row]].table.where, int(rows.row[row]))
        key = origin
        if rows.vehicle_class[row] != EVERY_CLASS:
            key = f"{origin}.{setting.classes[rows.vehicle_class[row]]}"
        if key not in trips:
            trips.put(key, Keyed(), place)
        changes = np.flatnonzero(np.diff(profile, prepend=0))
        trips[key].put(
            destination, dict(zip(clocks[changes], profile[changes].tolist(), strict=True)), place
        )
    return trips
