"""What tables say about stations: their type, place and lanes, and how much they observed."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.field_data import (
    HEADERS,
    Columns,
    ReadOptions,
    Source,
    as_file,
    percentages,
    split_road,
)
from mlsim_des.errors import brief, unknown
from mlsim_des.io.dates import iso_dates
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.workbook import TableNote

Key = tuple[str, str]
"""A station's folded id and its kind, which is empty if the table does not say."""
Facts = dict[Key, dict[str, Any]]
"""The fields of `Station` that are known."""

OVERRULES = ("use", "ignore", "speed_only", "flow_only")
_KINDS = {
    "gp": "gp ml mainline main_line general general_purpose ch conventional_highway",
    "managed": "managed hv hov hot express express_lane managed_lane",
    "both": "both all total",
    "on_ramp": "or on on_ramp onramp entrance entrance_ramp",
    "off_ramp": "fr off off_ramp offramp exit exit_ramp",
    "connector": "ff connector fwy_fwy freeway_freeway fwy_fwy_connector freeway_freeway_connector",
    "other": "other cd coll/dist collector/distributor",
}
KINDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_NUMBERS = ("lanes", "postmile", "latitude", "longitude")
_TEXTS = ("road", "direction", "name", "segment", "ramp", "verdict")
_STATION_HEADERS = {name: HEADERS[name] for name in ("station", "kind", *_NUMBERS, *_TEXTS)}


def kinds(columns: Columns) -> list[str]:
    """Each row's kind of station. Under a header as vague as `type`, any word may stand."""
    if "kind" not in columns:
        return [""] * len(columns.table)
    header = columns["kind"]
    texts = columns.table.texts(header)
    found = {text: KINDS.get(fold(text.rstrip(".")), "") for text in dict.fromkeys(texts)}
    if odd := [text for text, kind in found.items() if text and not kind]:
        if fold(header) != "type":
            problem = unknown("lane group", odd[0][:50], _KINDS).problem
            raise columns.table.error(problem, texts.index(odd[0]), header)
        if any(found.values()):
            found |= dict.fromkeys(odd, "other")
            where = columns.table.where(texts.index(odd[0]), header)
            warnings.warn(f"{where}: stations of type {brief(odd[0])} are not used.", TableNote, 2)
    return [found[text] for text in texts]


def facts_by_row(columns: Columns) -> pd.DataFrame:
    """Each row's fields of `Station`, with NaN for an empty cell."""
    table, facts = columns.table, pd.DataFrame(index=range(len(columns.table)))
    for name in filter(columns.__contains__, _NUMBERS):
        is_length = name == "postmile"
        facts[name] = columns.in_miles(name) if is_length else table.numbers(columns[name], True)
    for name in filter(columns.__contains__, _TEXTS):
        facts[name] = pd.Series([text or None for text in table.texts(columns[name])], dtype=object)
    if "verdict" in facts:
        words = table.texts(columns["verdict"])
        for word in filter(None, dict.fromkeys(words)):
            if fold(word) not in OVERRULES:
                problem = unknown("way to overrule called", word[:50], OVERRULES).problem
                raise table.error(problem, words.index(word), columns["verdict"])
    return facts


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


def places(columns: Columns, row: int) -> dict[str, str]:
    """Where a station is written, for messages."""
    column = columns.get("segment") or columns.get("station")
    return {"where": columns.table.where(row), "segment_where": columns.table.where(row, column)}


def read_stations(source: Source, options: ReadOptions) -> Facts:
    """A table with a row for each station, such as PeMS's "Station Metadata"."""
    with as_file(source) as path:
        columns = options.read(path, _STATION_HEADERS, sheet=False)
        rows = facts_by_row(columns).to_dict("records") or [{}] * len(columns.table)
        facts: Facts = {}
        for row, (name, kind) in enumerate(
            zip(columns.labels("station"), kinds(columns), strict=True)
        ):
            fields = tidied(rows[row] | {"kind": kind})
            earlier = facts.setdefault((fold(name), kind), fields | {"id": name})
            if any(earlier.get(field) != value for field, value in fields.items()):
                problem = "this station is listed twice, with different values. Keep one row."
                raise columns.table.error(problem, row, columns["station"])
            if "segment" in fields:
                earlier["segment_where"] = places(columns, row)["segment_where"]
    return facts


def read_health(source: Source, options: ReadOptions) -> dict[tuple[str, str], float]:
    """Percent observed by folded station id and date, where "" stands for every date.

    The table has a column for each date, or a column `% observed` with or without a `date`.
    """
    headers = {name: HEADERS[name] for name in ("station", "time", "date", "observed")}
    with as_file(source) as path:
        columns = options.read(path, headers, sheet=False)
        table, names = columns.table, [fold(name) for name in columns.labels("station")]
        if across := iso_dates(table.columns):
            values = np.concatenate([table.numbers(name, blank=True) for name in across])
            days = [day for day in across.values() for _ in names]
            names *= len(across)
        else:
            values, days = table.numbers(columns["observed"], blank=True), [""] * len(names)
            if "time" in columns:
                stamps = columns.timestamps(month_first=True)
                days = stamps.astype("datetime64[D]").astype(str).tolist()
        if (bad := (values < 0) | (values > 100)).any():
            problem = f"{values[bad][0]:g} is not a percentage. Give 0 to 100."
            raise table.error(problem, int(np.argmax(bad)) % len(table))
    means = (
        pd.Series(percentages(values)).groupby([np.array(names), np.array(days)]).mean().dropna()
    )
    return dict(zip(means.index, means.tolist(), strict=True))
