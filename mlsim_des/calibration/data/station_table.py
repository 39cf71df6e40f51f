"""What tables say about stations: their type, place and lanes, and how much they observed."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.detectors import Detectors
from mlsim_des.calibration.data.field_data import (
    HEADERS,
    Measurements,
    ReadOptions,
    Source,
    as_file,
    open_table,
    split_road,
)
from mlsim_des.errors import ScenarioError, brief, listing, unknown
from mlsim_des.io.dates import date_of, iso_dates
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.row_times import RowTimes
from mlsim_des.io.time_columns import NoTimesError

Key = tuple[str, str]
"""A station's folded id and its kind, which is empty if the table does not say."""
Facts = dict[Key, dict[str, Any]]
"""The fields of `Station` that are known."""

OVERRULES = ("use", "ignore", "speed_only", "flow_only")
_KINDS = {
    "gp": "gp ml main mainline main_line general general_purpose gp_lanes ch conventional_highway",
    "managed": "managed hv hov hov_lane hot hot_lane express express_lane managed_lane",
    "both": "both all total",
    "on_ramp": "or on on_ramp onramp entrance entrance_ramp",
    "off_ramp": "fr off off_ramp offramp exit exit_ramp",
    "connector": "ff connector fwy_fwy freeway_freeway fwy_fwy_connector freeway_freeway_connector",
    "other": "other cd coll/dist collector/distributor",
}
KINDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_SURE_HEADERS = ("lane_group", "lane_type", "station_type", "group")
_NUMBERS = ("lanes", "postmile", "latitude", "longitude")
_TEXTS = ("road", "direction", "name", "segment", "ramp", "overrule")
_STATION_HEADERS = {name: HEADERS[name] for name in ("station", "kind", *_NUMBERS, *_TEXTS)}
# What a calibration adds to the stations table that it writes.
_FINDINGS = ("status", "reason", "flow_used", "speed_used", "placed_on", "filled_in")


@dataclass
class Account:
    """What the tables that are read together hold, and what is to be said of them."""

    headers: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    days_left_out: set[int] = field(default_factory=set)

    def close(self, columns: Measurements, source: str = "") -> None:
        """After a table has been read."""
        self.headers.update(columns.table.columns)
        self.notes += columns.notes(source)


def kinds(columns: Measurements, notes: list[str]) -> list[str]:
    """Each row's kind of station. Under a header as vague as `type`, any word may stand."""
    table = columns.table
    vague = "kind" in columns and fold(columns.name(columns["kind"])) not in _SURE_HEADERS
    if vague and not any(map(_kind, set(table.texts(columns["kind"])))):
        columns.assign("kind", None)
    if "kind" not in columns:
        vague = True
        for header in columns.unclaimed():
            if _holds_kinds(columns, header):
                columns.assign("kind", header)
                notes.append(f"The column {brief(header)} is read as the stations' types.")
                break
        else:
            return [""] * len(table)
    header = columns["kind"]
    texts = table.texts(header)
    found = {text: _kind(text) for text in dict.fromkeys(texts)}
    if odd := [text for text, kind in found.items() if text and not kind]:
        if not vague:
            problem = unknown("lane group", odd[0][:50], _KINDS).problem
            raise table.error(problem, texts.index(odd[0]), header)
        found |= dict.fromkeys(odd, "other")
        named = listing([brief(text) for text in odd])
        notes.append(f"Stations whose {brief(header)} is {named} are not used.")
    words = {fold(text) for text in found}
    if {"gp", "ml"} <= words and "managed" not in found.values():  # in PeMS, ML is the mainline
        found |= {text: "managed" for text in found if fold(text) == "ml"}
        notes.append(f"Beside GP, the type ML under {brief(header)} is read as the managed lane.")
    return [found[text] for text in texts]


def _kind(text: str) -> str:
    return KINDS.get(fold(text), "")


def _holds_kinds(columns: Measurements, header: str) -> bool:
    """Whether a column tells mainline stations from others, whatever its header."""
    table = columns.table
    if not any(_kind(table.cell(row, header)) for row in range(min(len(table), 20))):
        return False
    found = {_kind(text) for text in set(table.texts(header)) if text}
    return "gp" in found and len(found - {""}) > 1


def facts_by_row(columns: Measurements) -> pd.DataFrame:
    """Each row's fields of `Station`, with NaN for an empty cell."""
    table, facts = columns.table, pd.DataFrame(index=range(len(columns.table)))
    for name in filter(columns.__contains__, _NUMBERS):
        header = columns[name]
        if name == "postmile":
            facts[name] = columns.miles(header)
        else:
            facts[name] = columns.amounts(header, "", signed=name != "lanes")
    for name in filter(columns.__contains__, _TEXTS):
        facts[name] = pd.Series([text or None for text in table.texts(columns[name])], dtype=object)
    if "overrule" in facts:
        words = table.texts(columns["overrule"])
        for word in filter(None, dict.fromkeys(words)):
            if fold(word) not in OVERRULES:
                problem = unknown("way to overrule called", word[:50], OVERRULES).problem
                raise table.error(problem, words.index(word), columns["overrule"])
    return facts.rename(columns={"overrule": "verdict"})


def tidied(fields: dict[Any, Any]) -> dict[str, Any]:
    """Without what is empty, and with the road and direction in their short forms."""
    known = {name: value for name, value in fields.items() if not pd.isna(value) and value != ""}
    known["road"], direction = split_road(known.get("road", ""))
    written = known.get("direction", direction)
    known["direction"] = split_road(written)[1] or written.upper()
    known["verdict"] = fold(known.get("verdict", ""))
    if not 0 < known.get("lanes", 1) < 100:
        del known["lanes"]
    return {name: value for name, value in known.items() if value != ""}


def places(columns: Measurements, row: int) -> dict[str, str]:
    """Where a station is written, for messages."""
    column = columns.get("segment") or columns.get("station")
    return {"where": columns.table.where(row), "segment_where": columns.table.where(row, column)}


def read_stations(source: Source, options: ReadOptions, account: Account) -> Facts:
    """A table with a row for each station, such as PeMS's "Station Metadata"."""
    with as_file(source) as path:
        columns = open_table(path, _STATION_HEADERS, replace(options, sheet=None))
        rows = facts_by_row(columns).to_dict("records") or [{}] * len(columns.table)
        facts: Facts = {}
        for row, (name, kind) in enumerate(
            zip(columns.labels("station"), kinds(columns, account.notes), strict=True)
        ):
            fields = tidied(rows[row] | {"kind": kind})
            earlier = facts.setdefault((fold(name), kind), fields | {"id": name})
            if any(earlier.get(field) != value for field, value in fields.items()):
                problem = "this station is listed twice, with different values. Keep one row."
                raise columns.table.error(problem, row, columns["station"])
            if "segment" in fields:
                earlier["segment_where"] = places(columns, row)["segment_where"]
    if columns.table.find("flow_used"):
        columns.use(_FINDINGS)
    account.close(columns)
    return facts


def earlier_stations(path: Path) -> Facts:
    """The stations table that an earlier calibration wrote there, with any edits. Else nothing."""
    try:
        table = open_table(path, _STATION_HEADERS, ReadOptions()).table
    except ScenarioError:
        return {}
    return read_stations(path, ReadOptions(), Account()) if table.find("flow_used") else {}


def with_overrules(data: Detectors, earlier: Facts) -> Detectors:
    """With the column `overrule` of an earlier calibration, where the stations table has none."""
    stations, kept = [], []
    for station in data.stations:
        verdict = earlier.get((fold(station.id), station.kind), {}).get("verdict")
        if verdict and not station.verdict:
            station = replace(station, verdict=verdict)
            kept.append(station.id)
        stations.append(station)
    note = f"The column 'overrule' of the earlier stations.csv still holds for {listing(kept)}."
    return replace(data, stations=stations, notes=[*data.notes, note] if kept else data.notes)


def read_health(
    source: Source, options: ReadOptions, days: Collection[str], account: Account
) -> dict[tuple[str, str], float]:
    """Percent observed by folded station id and each of `days`, where "" stands for every date.

    The table has a column for each date, or a column `% observed` with or without a `date`.
    """
    headers = {name: HEADERS[name] for name in ("station", "time", "observed")}
    with as_file(source) as path:
        columns = open_table(path, headers, replace(options, sheet=None, time_zone=None))
        table = columns.table
        if across := iso_dates(table.columns, options.dates):
            columns.use(across)
            across = {header: day for header, day in across.items() if day in days}
            read, dates = list(across), [day for day in across.values() for _ in range(len(table))]
        else:
            read, dates = [columns["observed"]], _dates_of_rows(columns, days, account.notes)
        if not dates:
            return {}
        names = [fold(name) for name in columns.labels("station")] * len(read)
        values = columns.percentages(*read)
        if (bad := (values < 0) | (values > 100)).any():
            column, row = divmod(int(np.argmax(bad)), len(table))
            problem = f"{table.cell(row, read[column])} is not a percentage. Give 0 to 100."
            raise table.error(problem, row, read[column])
    account.close(columns)
    means = pd.Series(values).groupby([np.array(names), np.array(dates)]).mean().dropna()
    return dict(zip(means.index, means.tolist(), strict=True))


def _dates_of_rows(columns: Measurements, days: Collection[str], notes: list[str]) -> list[str]:
    """Also drops the rows of other days."""
    try:
        times = RowTimes(columns, dates_matter=True, usual_order="month-first")
    except NoTimesError:
        return [""] * len(columns.table)
    if not times.dated:
        problem = "these times have no dates. Write them as 2024-03-19."
        raise columns.table.error(problem, column=times.header)
    notes += times.notes
    dates = [date_of(seconds) for seconds in times.seconds.tolist()]
    columns.table.keep([date in days for date in dates])
    return [date for date in dates if date in days]
