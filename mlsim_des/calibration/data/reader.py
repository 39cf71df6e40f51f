"""The one reader of field data: detector files, with optional tables of stations and health."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import isnan, nan
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from mlsim_des import limits
from mlsim_des.calibration.data.choosing import choose_a_road, unlisted_note
from mlsim_des.calibration.data.detector_file import (
    OF_A_LANE,
    DetectorFile,
    NotDetectorsError,
    read_file,
)
from mlsim_des.calibration.data.detectors import QUANTITIES, Detectors, Station
from mlsim_des.calibration.data.field_data import (
    HEADERS,
    ReadOptions,
    Source,
    as_file,
    paths,
    split_road,
)
from mlsim_des.calibration.data.single_lanes import speed_terms
from mlsim_des.calibration.data.station_table import (
    Account,
    Facts,
    Key,
    read_health,
    read_stations,
)
from mlsim_des.calibration.data.travel_order import in_travel_order
from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.columns import TIME_PARTS, check_headers, check_names, spellings
from mlsim_des.io.dates import date_of, day_number, iso_date, weekdays
from mlsim_des.io.ownership import files_but_output
from mlsim_des.io.packed import SeveralTablesError
from mlsim_des.io.raw_rows import fold, split_unit
from mlsim_des.io.row_times import DayTest
from mlsim_des.io.times import DAY, format_clock, format_duration
from mlsim_des.results.measures import ratio

__all__ = ["ReadOptions", "detector_files", "read_detectors"]

_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xls")


def read_detectors(
    sources: Source | Sequence[Source],
    stations: Source | None = None,
    health: Source | None = None,
    options: ReadOptions | None = None,
    road: Source | None = None,
) -> Detectors:
    """Join files that may each hold other stations, days or quantities.

    Args:
        sources: Tables, or folders of them.
        stations: A row for each station. It outranks the files, and chooses the stations.
        health: Percent observed by station and day.
        options: How to read the tables, and which freeway and days.
        road: The table of segments, which a folder may hold as well.
    """
    options, account = options or ReadOptions(), Account()
    of_lanes = [name for name, _ in options.named if OF_A_LANE.match(fold(split_unit(name)[0]))]
    check_names(options, [*TIME_PARTS, *spellings(HEADERS), *of_lanes])
    tables, notes = detector_files(sources, stations, health, road), account.notes
    listed = {} if stations is None else read_stations(stations, options, account)
    dates, named = _chosen_dates(options), paths(*as_list(sources))
    files = _read_files(tables, named, options, listed, _needed(dates, options), account)
    if not files:  # the user is told which days there are, or has only weekends
        account.days_left_out.clear()
        files = _read_files(tables, named, options, listed, None, account)
    found, samples = _join_stations(files, listed, notes)
    chosen = _on_one_road(found, options)
    rows = samples["station"].map({old: new for new, old in enumerate(chosen)})
    samples = samples.assign(station=rows).dropna(subset="station").astype({"station": int})
    kept = [found[row] for row in chosen]
    data = _gridded(kept + _silent(kept, listed), samples, files, notes)
    data = _with_days_left_out(data, dates, options, account)
    if health is not None:
        _add_health(data, read_health(health, options, data.days, account), notes)
    check_headers(options, account.headers)
    data = in_travel_order(_with_direction(data, options), notes, options.both_directions)
    headers = {meaning: name for file in files for meaning, name in file.headers.items()}
    if any(kind for _, kind in listed):
        headers["kind"] = "kind"
    inputs = paths(*tables, stations, health)
    return replace(data, headers=headers, notes=list(dict.fromkeys(notes)), inputs=inputs)


def _chosen_dates(options: ReadOptions) -> list[str]:
    if options.days is None:
        return []
    given = options.days.split(",") if isinstance(options.days, str) else map(str, options.days)
    dates = {iso_date(day.strip(), options.dates) or day for day in given if day.strip()}
    if not dates:
        raise ScenarioError("the option 'days' is empty. Give dates such as 2024-03-19.")
    return sorted(dates)


def _needed(dates: list[str], options: ReadOptions) -> DayTest | None:
    if dates:
        numbers = [day_number(date) for date in dates if iso_date(date)]
        numbers += [number + 1 for number in numbers if options.overnight]
        return lambda days: np.isin(days, numbers)
    return (lambda days: weekdays(days) < 5) if options.weekdays else None


def _with_days_left_out(
    data: Detectors, dates: list[str], options: ReadOptions, account: Account
) -> Detectors:
    others = [date_of(number * DAY) for number in sorted(account.days_left_out)]
    data = replace(data, other_days=[day for day in others if day not in data.days])
    if data.other_days and not dates:
        weekends = listing(data.other_days)
        account.notes.append(
            f"Weekends are left out: {weekends}. The option 'days' chooses the days."
        )
    return data.on_days(dates) if dates and not options.overnight else data


def _read_files(
    tables: list[Source],
    named: list[Path],
    options: ReadOptions,
    listed: Facts,
    needed: DayTest | None,
    account: Account,
) -> list[DetectorFile]:
    """A table that the user has not `named`, but only its folder, may be something else."""
    files, others = [], []
    for source in tables:
        try:
            with as_file(source) as path:
                files.append(read_file(path, options, listed, needed, account))
        except (NotDetectorsError, SeveralTablesError) as error:
            if not isinstance(source, Path) or source.resolve() in named:
                raise
            others.append(error)
            why = "has no times" if isinstance(error, NotDetectorsError) else "holds several tables"
            account.notes.append(f"{source} {why}, so it is not read as a detector file.")
    if not files:
        raise others[0]
    return [file for file in files if file]


def detector_files(sources: Source | Sequence[Source], *others: Source | None) -> list[Source]:
    """The sources, with each folder's tables in its place. `others` are not detector files."""
    found: list[Source] = []
    for source in as_list(sources):
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112
            found += [
                path
                for path in files_but_output(Path(source))
                if path.suffix.lower() in _SUFFIXES and path.resolve() not in paths(*others)
            ]
        else:
            found.append(source)
    if not found:
        raise ScenarioError("there are no detector files. Give at least one.")
    return found


def as_list(sources: Source | Sequence[Source]) -> Sequence[Source]:
    many = isinstance(sources, Sequence) and not isinstance(sources, str)
    return cast(Sequence[Source], sources if many else [sources])


def _join_stations(
    files: list[DetectorFile], listed: Facts, notes: list[str]
) -> tuple[list[Station], pd.DataFrame]:
    """The stations of all files, and the samples with their station's place in that list."""
    in_files = _kinds_by_name([key for file in files for key in file.facts])
    in_table = _kinds_by_name(list(listed))

    def resolved(key: Key) -> Key:
        name, kind = key
        here, there = in_files[name] - {""}, in_table.get(name, set()) - {""}
        if len(here) <= 1 and len(there) == 1:
            return name, min(there)
        return name, kind or (min(here) if len(here) == 1 else "")

    facts: Facts = {}
    for file in files:
        for key, fields in file.facts.items():
            facts[resolved(key)] = fields | facts.get(resolved(key), {})
    others = [fields["id"] for (name, _), fields in facts.items() if name not in in_table]
    if listed and len(others) == len(facts):
        raise ScenarioError(
            f"the stations table lists none of these stations, such as {brief(others[0])}. "
            "Give the table that belongs with them.",
            where=next(iter(facts.values()))["where"],
        )
    if listed and others:
        notes.append(unlisted_note(others))
        facts = {key: fields for key, fields in facts.items() if key[0] in in_table}
    # Where others have a type, a station without one may be anything.
    typed_ramps = any(kind not in ("", "gp", "managed", "both") for _, kind in facts)
    stations: list[Station] = []
    for (name, kind), fields in facts.items():
        row = listed.get((name, kind), listed.get((name, ""), {}))
        is_its_own = (name, kind) in listed or len(in_files[name] - {""}) <= 1
        if not is_its_own and kind != "gp":  # a managed lane stands where its mainline does
            row = row or listed.get((name, "gp"), {})
            row = {
                key: value
                for key, value in row.items()
                if key != "lanes" or not fields.get("lanes_seen", 0) > 0
            }
        fields = (fields | row if is_its_own else row | fields) | {"id": fields["id"]}
        kind = kind or ("other" if typed_ramps else "gp")
        stations.append(_station(fields | {"kind": kind, "number": len(stations)}))
    number = {key: n for n, key in enumerate(facts)}
    frames = []
    for n, file in enumerate(files):
        rows = np.array([number.get(resolved(key), -1) for key in file.facts])
        frames.append(file.samples.assign(station=rows[file.samples["key"]], file=n))
    return stations, pd.concat(frames, ignore_index=True).drop(columns="key")


def _kinds_by_name(keys: list[Key]) -> dict[str, set[str]]:
    kinds: dict[str, set[str]] = {}
    for name, kind in keys:
        kinds.setdefault(name, set()).add(kind)
    return kinds


def _station(fields: dict[str, Any]) -> Station:
    known = {name: value for name, value in fields.items() if name != "lanes_seen"}
    known["id"] = re.sub(r"^(\d+)\.0$", r"\1", known["id"])  # from a column of numbers with gaps
    known.setdefault("lanes", fields.get("lanes_seen") or nan)
    return Station(**known)


def _on_one_road(stations: list[Station], options: ReadOptions) -> list[int]:
    chosen = [n for n, one in enumerate(stations) if options.wants(one.road, one.direction)]
    roads = {stations[n].road for n in chosen} - {""}
    directions = {stations[n].direction for n in chosen} - {""}
    if not chosen or len(roads) > 1 or (len(directions) > 1 and not options.both_directions):
        raise ScenarioError(choose_a_road((one.road, one.direction) for one in stations))
    return chosen


def _silent(stations: list[Station], listed: Facts) -> list[Station]:
    """Listed stations on the measured stretch that no file holds. They show where ramps are."""
    miles = [station.postmile for station in stations if not isnan(station.postmile)]
    names, roads = {fold(s.id) for s in stations}, {s.carriageway for s in stations}
    others = [
        _station({"kind": "other"} | row) for key, row in listed.items() if key[0] not in names
    ]
    return [
        station
        for station in others
        if miles and min(miles) <= station.postmile <= max(miles) and station.carriageway in roads
    ]


def _gridded(
    stations: list[Station], samples: pd.DataFrame, files: list[DetectorFile], notes: list[str]
) -> Detectors:
    if len({file.dated for file in files}) > 1:
        raise ScenarioError(
            "this file has no dates, and others have. Put its date in its name, as in 2024-03-19.",
            where=_source(next(file for file in files if not file.dated)),
        )
    samples = _without_repeats(samples, stations, files)
    interval = _common_interval(files, notes)
    time, step = samples["time"].to_numpy(), interval if interval > 0 else DAY
    coarsest = [n for n, file in enumerate(files) if file.interval == interval]
    in_step = time[samples["file"].isin(coarsest)]
    phase = Counter(((in_step if len(in_step) else time) % step).tolist()).most_common(1)[0][0]
    time = (time - phase + 1e-3) // step * step + phase
    day = time // DAY if files[0].dated else np.zeros(len(time))
    days, day_index = np.unique(day, return_inverse=True)
    clock = time - day * DAY
    slot = ((clock - clock.min()) / step).round()
    limits.RECORDED_VALUES.check(len(stations) * len(days) * (slot.max() + 1) * 8)
    shape = len(stations), len(days), int(slot.max()) + 1
    cells = np.ravel_multi_index((samples["station"], day_index, slot.astype(int)), shape)

    def total(weights: Any) -> Any:
        return np.bincount(cells, weights, np.prod(shape)).reshape(shape)

    arrays: dict[str, Any] = {}
    for name in QUANTITIES:
        values = samples[name].to_numpy() if name in samples else np.full(len(samples), nan)
        values = np.where((values >= 0) & (values < 1e9), values, nan)  # -1 stands for nothing
        arrays[name] = ratio(total(np.nan_to_num(values)), total(~np.isnan(values)), nan)
    if "flow" in samples and "speed" in samples:
        flows, speeds = samples["flow"].to_numpy(), samples["speed"].to_numpy()
        flow, density = map(total, speed_terms(flows, speeds))
        several = (total(flows > 0) > 1) & (total((speeds > 0) & np.isnan(flows)) == 0) & (flow > 0)
        arrays["speed"] = np.where(several, ratio(flow, density, nan), arrays["speed"])
    return Detectors(
        stations,
        [date_of(number * DAY) for number in days] if files[0].dated else [""],
        interval,
        clock.min() + step * np.arange(shape[2]),
        given=total(None) > 0,
        **arrays,
    )


def _source(file: DetectorFile) -> str:
    return str(next(iter(file.facts.values()))["where"]).rpartition(", row ")[0]


def _without_repeats(
    samples: pd.DataFrame, stations: list[Station], files: list[DetectorFile]
) -> pd.DataFrame:
    """Files may overlap where they agree. A sample takes its quantities' lowest `observed`."""
    if len(files) == 1:
        return samples
    keys = ["station", "time"]
    by_file = samples.groupby([*keys, "file"], sort=False).mean()
    groups = by_file.groupby(keys, sort=False)
    least = groups.min()
    differs = (groups.max() - least).drop(columns="observed", errors="ignore").gt(1e-6).any(axis=1)
    last_file = by_file.reset_index("file")["file"].groupby(keys, sort=False).max()
    if differs.any():
        station, time = differs.index[differs][0]
        raise ScenarioError(
            f"an earlier file holds the same times of station {brief(stations[station].id)} with "
            f"other values, first at {format_clock(time % DAY)}. Give each day once, with its date "
            "in the table or in the file's name, as in 2024-03-19.",
            where=_source(files[last_file[station, time]]),
        )
    return least.assign(file=last_file).reset_index()


def _common_interval(files: list[DetectorFile], notes: list[str]) -> float:
    intervals = {file.interval: file for file in files if file.interval > 0}
    longest = max(intervals, default=nan)
    for interval, file in intervals.items():
        if longest % interval > 1e-3:
            raise ScenarioError(
                f"its rows are {format_duration(interval)} apart, which does not go into another "
                f"file's {format_duration(longest)}. Export them with one interval.",
                where=_source(file),
            )
    if len(intervals) > 1:
        notes.append(
            f"The files' intervals differ: all are averaged to {format_duration(longest)}."
        )
    return longest


def _add_health(data: Detectors, health: dict[tuple[str, str], float], notes: list[str]) -> None:
    percent = np.array(
        [
            [health.get((name, day), health.get((name, ""), nan)) for day in data.days]
            for name in (fold(station.id) for station in data.stations)
        ]
    )
    if np.isnan(percent).all():
        raise ScenarioError(
            "the health table has none of the detector files' stations and days. "
            "Give the table that belongs with them."
        )
    if lacking := [day for n, day in enumerate(data.days) if np.isnan(percent[:, n]).all()]:
        notes.append(f"The health table says nothing of {listing(lacking)}.")
    held = [
        one.id
        for n, one in enumerate(data.stations)
        if data.given[n].any() and np.isnan(percent[n]).all()
    ]
    if held:
        notes.append(f"The health table says nothing of the stations {listing(held)}.")
    np.fmin(data.observed, percent[:, :, None], out=data.observed)


def _with_direction(data: Detectors, options: ReadOptions) -> Detectors:
    """Stations of no known road are on that of the others, or on the one that the user names."""
    road, direction = split_road(options.freeway or "")
    roads = {station.road for station in data.stations} - {""} or {road}
    directions = {station.direction for station in data.stations} - {""} or {direction}
    if len(directions) > 1:
        return data
    stations = [replace(one, road=min(roads), direction=min(directions)) for one in data.stations]
    return replace(data, stations=stations)
