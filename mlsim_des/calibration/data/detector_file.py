"""One detector file, in any of its layouts, as a row for each station and time."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.calibration.data import single_lanes, station_table
from mlsim_des.calibration.data.choosing import keep_wanted_rows, require_one_road, sieve_for
from mlsim_des.calibration.data.field_data import (
    HEADERS,
    UNNAMED,
    Measurements,
    ReadOptions,
    open_table,
)
from mlsim_des.calibration.data.layouts import PemsStationFile, layout_of
from mlsim_des.calibration.data.station_table import KINDS, Account, Facts, Key, tidied
from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.columns import is_total
from mlsim_des.io.dates import day_number, iso_date
from mlsim_des.io.numbers import BLANKS
from mlsim_des.io.raw_rows import fold, split_unit
from mlsim_des.io.row_times import DayTest, RowTimes
from mlsim_des.io.tables import is_empty
from mlsim_des.io.time_columns import DATE_HEADERS, NoTimesError
from mlsim_des.io.times import DAY
from mlsim_des.io.units import parse_unit
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.fields import LARGEST

MEASURES = ("flow", "speed", "density", "occupancy")
_WORDS = {"flow": "flow|volume|count(?!y)", "speed": "speed", "occupancy": "occ"}
OF_A_LANE = re.compile(r"lane_?(\d+)_(?:avg_)?(flow|volume|speed|occ|occupancy)")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")


class NotDetectorsError(ScenarioError):
    """A table is not a detector file, though it may lie in a folder of them."""


@dataclass
class DetectorFile:
    """The samples have `key`, which indexes `facts`, `time`, and the quantities that were found."""

    samples: pd.DataFrame
    facts: Facts
    interval: float
    """NaN if there is only one time."""
    dated: bool
    headers: dict[str, str]


def read_file(
    path: Path, options: ReadOptions, listed: Facts, needed: DayTest | None, account: Account
) -> DetectorFile | None:
    """`listed` is the stations table, if there is one. None if no day in the file is `needed`."""
    headers = HEADERS
    if options.of_segments:
        stations = (*(name for name in HEADERS["station"] if name != "id"), "id")
        headers = headers | {"flow": ("flow_in", *HEADERS["flow"]), "station": stations}
    roads = {
        name: (row.get("road", ""), row.get("direction", "")) for (name, _), row in listed.items()
    }
    wanted = {name for name, road in roads.items() if options.wants(*road)}
    sieve = partial(sieve_for, headers, options, wanted)
    header_for = PemsStationFile.header_for
    try:
        columns = open_table(
            path, headers, options, header=header_for, sieve=sieve, check_width=False
        )
    except ScenarioError as error:
        day = _day_in_name(path)
        if not (is_empty(error) and day and needed) or needed(np.array([day_number(day)]))[0]:
            raise
        account.notes.append(f"{path} has no rows, and its day is not chosen.")
        return None
    account.headers.update(columns.table.columns)
    return _FileReader(columns, options, listed, account).read(needed)


def _day_in_name(path: Path) -> str:
    named = _DATE_IN_NAME.search(path.name)
    return iso_date("-".join(named.groups())) if named else ""


def quantity_named(text: str) -> str:
    """The one quantity that a text such as `Speed_0401` names, if there is one."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    named = [name for name, word in _WORDS.items() if re.search(rf"(?<![a-z])({word})", words)]
    return named[0] if len(named) == 1 and "truck" not in words else ""


def _quantity_of(unit: str) -> str:
    """`flow` or `speed` if a unit says so."""
    found = parse_unit(unit)
    quantities = {"vehicles": "flow", "length": "speed"}
    return quantities.get(found.kind, "") if found and "time" in found.per else ""


def _own_group(lane: str) -> str:
    """The kind of station that a lane such as `HOV 1` is, if it is none of the mainline's."""
    kind = KINDS.get(fold(lane).rstrip("_0123456789"), "")
    return kind if kind in ("managed", "on_ramp", "off_ramp") else ""


class _FileReader:
    """Tells the table's shape from its headers, and turns to the file's name for what they lack."""

    def __init__(
        self, columns: Measurements, options: ReadOptions, listed: Facts, account: Account
    ) -> None:
        self.columns, self.table, self.options = columns, columns.table, options
        self.listed, self.names = listed, {name for name, _ in listed}
        self.listed_by_name: dict[str, list[dict[str, Any]]] = {}
        for (name, _), row in listed.items():
            self.listed_by_name.setdefault(name, []).append(row)
        self.account, self.notes = account, account.notes
        self.layout = layout_of(columns)
        self.about = self.layout.about
        self.by_lane: dict[str, list[str]] = {}
        for header in columns.unclaimed():
            if found := OF_A_LANE.fullmatch(fold(split_unit(columns.name(header))[0])):
                self.by_lane.setdefault(quantity_named(found[2]), []).append(header)

    def read(self, needed: DayTest | None) -> DetectorFile | None:
        columns = self.columns
        keep_wanted_rows(columns, self.options, self.names, self.notes)
        self.times = times = self._row_times(needed)
        measured = self.by_lane or any(name in columns for name in ("station", *MEASURES))
        found = None
        if len(self.table):
            self.table.check_width()
            require_one_road(columns)
            found = self._stations_down() if measured else self._stations_across()
        self.account.days_left_out |= times.days_left_out
        if found is None:
            return None
        self.notes += times.notes
        self.account.close(columns, "the detector data")
        samples, facts = found
        headers = {meaning: columns.name(header) for meaning, header in columns.found().items()}
        headers |= {"kind": "kind"} if any(kind for _, kind in facts) else {}
        return DetectorFile(samples, facts, times.interval, times.dated, headers)

    def _row_times(self, needed: DayTest | None) -> RowTimes:
        day = self.about.get("date") or _day_in_name(self.table.path)
        try:
            return RowTimes(
                self.columns, self.options.dates_matter, self.layout.date_order, day, needed
            )
        except NoTimesError as error:
            if any(name in self.columns for name in MEASURES) and "station" not in self.columns:
                raise
            raise NotDetectorsError(
                f"{error.problem} If this table describes the stations, give it with the option "
                "'stations' or 'health'.",
                where=error.where,
            ) from None

    def _starts(self, series: list[str]) -> Floats:
        starts = self.times.starts(series)
        if self.times.interval >= DAY:
            raise self.table.error(
                "these rows are whole days. Export the data by 5 minutes, or by hour.",
                column=self.times.header,
            )
        return starts

    def _values(self, quantity: str, header: str, lanes: Floats | float) -> Floats:
        if quantity == "flow":
            return self.columns.flows(header, self.times.interval, lanes)
        if quantity == "density":
            return self.columns.densities(header, lanes)
        if quantity == "speed":
            return self.columns.speeds(header)
        return self.columns.percentages(header) / (100 if quantity == "occupancy" else 1)

    def _listed_lanes(self, key: Key) -> float:
        name, kind = key
        rows = self.listed_by_name.get(name, [])
        row = rows[0] if len(rows) == 1 else self.listed.get((name, kind or "gp"), {})
        return float(row.get("lanes", np.nan))

    def _stations_down(self) -> tuple[pd.DataFrame, Facts] | None:
        """A row for each station and time, or for each lane of it; or one station's time series."""
        columns, table = self.columns, self.table
        if not self.by_lane and (self.options.of_segments or "occupancy" not in columns):
            columns.require("flow", "speed", "density")
        names = columns.places("station") if "station" in columns else [self._name()] * len(table)
        lanes = columns.places("lane", blank=True) if "lane" in columns else []
        if all(map(single_lanes.names_all_lanes, set(lanes))):
            lanes = []
        kinds = self._kinds(lanes)
        spelt = {name: fold(name) for name in set(names)}
        stations = pd.Series(zip(map(spelt.get, names), kinds, strict=True))
        first = stations.drop_duplicates()
        labels = {
            key: f"station {brief(names[row])} ({kinds[row] or 'gp'})"
            for row, key in zip(first.index, first, strict=True)
        }
        series = [labels[key] for key in stations]
        if lanes:
            series = [f"{name}, lane {lane}" for name, lane in zip(series, lanes, strict=True)]
        starts, kept = self._starts(series), self.times.rows
        if not len(kept):
            return None
        codes, keys = pd.factorize(stations.iloc[kept])
        lanes = [lanes[row] for row in kept] if lanes else []

        # A sheet often gives a station's facts in its first row only.
        rows = station_table.facts_by_row(columns).assign(lanes_seen=self._lanes_seen(codes))
        covered = 1.0 if lanes else self._lanes_covered(rows, codes, list(keys))
        samples = pd.DataFrame({"key": codes, "time": starts})
        for name in filter(columns.__contains__, (*MEASURES, "observed")):
            samples[name] = self._values(name, columns[name], covered)
            self._refuse_impossible(samples[name].to_numpy(), columns[name])
        self._add_lane_columns(samples)
        if lanes:
            samples, rows["lanes_seen"] = self._add_lane_rows(samples, lanes)

        stated = rows.groupby(codes).first().to_dict("records")
        shared = {name: self.about[name] for name in ("road", "name") if name in self.about}
        firsts = np.unique(codes, return_index=True)[1].tolist()
        facts = {
            key: tidied(shared)
            | tidied(fields | {"id": names[kept[row]], "kind": key[1]})
            | station_table.places(columns, row)
            for key, row, fields in zip(keys, firsts, stated, strict=True)
        }
        return samples, facts

    def _lanes_covered(
        self, rows: pd.DataFrame, codes: NDArray[np.intp], keys: list[Key]
    ) -> Floats:
        """Each row's lanes, as the stations table, the row, its station or the layout has them."""
        lanes = pd.Series(np.array([self._listed_lanes(key) for key in keys])[codes])
        if "lanes" in rows:
            lanes = lanes.fillna(rows["lanes"]).fillna(
                rows["lanes"].groupby(codes).transform("first")
            )
        lanes = lanes.fillna(rows["lanes_seen"])
        return np.asarray(lanes.where(lanes > 0), float)

    def _kinds(self, lanes: list[str]) -> list[str]:
        """Each row's kind of station. A lane called HOV is not one of the mainline's."""
        default = KINDS.get(fold(self.about.get("kind", "")), "")
        kinds = [kind or default for kind in station_table.kinds(self.columns, self.notes)]
        own = {lane: _own_group(lane) for lane in set(lanes) if _own_group(lane)}
        if not own:
            return kinds
        return [own.get(lane, kind or "gp") for lane, kind in zip(lanes, kinds, strict=True)]

    def _add_lane_rows(
        self, samples: pd.DataFrame, lanes: list[str]
    ) -> tuple[pd.DataFrame, Floats]:
        """The stations' totals, and the number of lanes at each row's station."""
        names, stations = pd.Series(lanes), samples["key"]
        totals = single_lanes.total_rows(samples, lanes)
        counted = names.mask(totals).groupby(stations).transform("nunique").to_numpy(float)
        spare = totals & (counted > 0)  # a station may have nothing but its total
        if spare.any():
            named = listing([brief(name) for name in names[spare].unique()])
            self.notes.append(
                f"Left out, as they sum up the other lanes: the rows of lane {named}."
            )
        odd = single_lanes.odd_lanes(set(names[~totals])) - {"0"}
        if odd := {lane for lane in odd if not _own_group(lane)}:
            named = listing([brief(name) for name in sorted(odd)])
            self.notes.append(f"These count as lanes, and are added to any others: {named}.")
        kept = samples[~spare].reset_index(drop=True)
        return single_lanes.total_of_rows(kept, list(names[~spare])), counted

    def _refuse_impossible(self, values: Floats, column: str) -> None:
        """A detector may write -1 for nothing. In a table of segments, that is a slip."""
        bad = (values < 0) | (values > LARGEST)
        if self.options.of_segments and bad.any() and names_segments(self.columns.found()):
            row = int(np.argmax(bad))
            mend = "Leave the cell empty if nothing was measured."
            raise self.table.error(
                f"{self.table.texts(column)[row]} is impossible. {mend}", row, column
            )

    def _add_lane_columns(self, samples: pd.DataFrame) -> None:
        """Totals that the table lacks, from columns such as `Lane 1 Flow`."""
        if lacking := [name for name in self.by_lane if name not in samples]:
            lanes = {
                name: np.array([self._values(name, header, 1) for header in headers])
                for name, headers in self.by_lane.items()
            }
            for name in lacking:
                samples[name] = single_lanes.total_of_columns(name, lanes, samples["key"])

    def _lanes_seen(self, codes: NDArray[np.intp]) -> Floats:
        """Each row's lanes as the layout shows them, for want of a column that states them."""
        lanes = self.layout.lanes(codes, self.times.interval)
        if self.by_lane and np.isnan(lanes).all():
            headers = max(self.by_lane.values(), key=len)
            self.columns.use(headers)
            filled = pd.DataFrame({h: ~np.isnan(self.table.numbers(h, True)) for h in headers})
            return filled.groupby(codes).transform("any").sum(axis=1).to_numpy(float)
        return lanes

    def _name(self) -> str:
        """The station of a time series, which only its description or its file's name tells."""
        if not (self.layout.date_order or self.names) and self.table.path.name == UNNAMED:
            self.columns.require("station")
        stem = self.table.path.name.partition(".")[0]
        plain = _DATE_IN_NAME.sub("", stem)
        ids = [word for word in re.split(r"[\W_]+", plain) if fold(word) in self.names]
        ids += re.findall(r"(?<!\d)\d{6,7}(?!\d)", plain)
        ids += list(self.names) if len(self.names) == 1 else []
        quantities = r"(?i)(?<![a-z])(flow|volume|speed|occupancy|occ)s?(?![a-z])"
        fallback = re.sub(quantities, "", plain).strip(" _-") or "station"
        return self.about.get("station") or (ids[0] if ids else fallback)

    def _stations_across(self) -> tuple[pd.DataFrame, Facts] | None:
        """One quantity, with a column for each station, headed as in `717688` or `717688-ML`."""
        columns, table = self.columns, self.table
        others = [name for name in columns.unclaimed() if name != self.times.end]
        headers = [name for name in others if self._may_be_a_station(name)]
        # Beside a column of names, the others are more likely quantities with unknown headers.
        if not headers or any(map(self._holds_names, headers)):
            columns.require("flow", "speed", "density")
        quantity = self._quantity(headers)
        seconds = self._starts(["the stations"] * len(table))
        if not len(table):
            return None
        facts: Facts = {}
        for header in headers:
            name = columns.name(header)
            if _quantity_of(columns.unit(header)) or columns.unit(header).lower() in ("%", "veh"):
                name = split_unit(name)[0]
            else:  # as in `717688 (HOV)`
                columns.without_unit(header)
            typed = re.fullmatch(r"(.+?) ?[-_ (] ?([A-Za-z]+)\)?", name)
            kind = KINDS.get(fold(typed[2]), "") if typed else ""
            name = typed[1] if typed and kind else name
            kind = kind or KINDS.get(fold(self.about.get("kind", "")), "")
            if (fold(name), kind) in facts:
                raise table.error("this station has two columns. Remove one.", column=header)
            where = table.where(column=header)
            fields = {"id": name, "kind": kind, "road": self.about.get("road", "")}
            facts[fold(name), kind] = tidied(fields) | {"where": where, "segment_where": where}
        values = np.concatenate(
            [
                self._values(quantity, header, self._listed_lanes(key))
                for header, key in zip(headers, facts, strict=True)
            ]
        )
        keys = np.repeat(range(len(headers)), len(table))
        samples = pd.DataFrame({"key": keys, "time": np.tile(seconds, len(headers))})
        if "observed" in columns:
            samples["observed"] = np.tile(self._pooled_observed(len(headers)), len(headers))
        return samples.assign(**{quantity: values}), facts

    def _may_be_a_station(self, header: str) -> bool:
        is_other = header.startswith("(") or is_total(header) or fold(header) in DATE_HEADERS
        return not is_other and self.layout.may_be_a_station(header)

    def _holds_names(self, header: str) -> bool:
        cells = {text.lower() for text in self.table.texts(header)} - BLANKS
        return bool(cells) and all(re.search(r"[^\W\de]", cell) for cell in cells)

    def _quantity(self, headers: list[str]) -> str:
        units = {_quantity_of(self.columns.unit(header)) for header in headers}
        names = self.about.get("quantity", ""), self.table.sheet, self.table.path.name
        if named := next(filter(None, (min(units), *map(quantity_named, names))), ""):
            return named
        if self.layout.holds_flows(headers):
            self.notes.append(f"{self.table.path.name} is read as flows, by its values' size.")
            return "flow"
        raise self.table.error(
            f"there is no column 'flow' or 'speed' or 'density'. "
            f"{self.columns.how_to_name('flow')} If these are stations, put the word flow, "
            "speed or occupancy in the file's name."
        )

    def _pooled_observed(self, stations: int) -> Floats:
        """One percentage for all stations condemns a row only if most of it is filled in."""
        observed = self.columns.percentages(self.columns["observed"])
        if stations == 1:
            return observed
        if (observed < 100).any():
            self.notes.append(
                f"{self.table.path.name} is {np.nanmean(observed):.0f}% observed, and does not say "
                "which stations are filled in. Only rows under 50% are left out. A health table "
                "or PeMS's contour export tells the stations apart."
            )
        return np.where(observed < 50, observed, np.nan)


def names_segments(headers: dict[str, str]) -> bool:
    """Whether a table's rows stand for whole segments, and not for detector stations."""
    return fold(headers.get("station", "")) in ("segment", "link", "id")
