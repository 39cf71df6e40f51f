"""One detector file, in any of its layouts, as a row for each station and time."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mlsim_des.calibration.data import pems, station_table
from mlsim_des.calibration.data.field_data import (
    HEADERS,
    UNNAMED,
    Columns,
    ReadOptions,
    listing,
    percentages,
    quantity_in_unit,
    sampling_interval,
    split_road,
)
from mlsim_des.calibration.data.single_lanes import total_of_columns, total_of_rows
from mlsim_des.calibration.data.station_table import KINDS, Facts, tidied
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io.dates import iso_date
from mlsim_des.io.raw_rows import fold, marks_ends, split_unit
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.fields import LARGEST
from mlsim_des.scenario.schema.units import UNITS

MEASURES = ("flow", "speed", "density", "occupancy")
_WORDS = {"flow": "flow|volume|count(?!y)", "speed": "speed", "occupancy": "occ"}
_OF_A_LANE = re.compile(r"lane_?(\d+)_(?:avg_)?(flow|volume|speed|occ|occupancy)")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
_MOST_SPEED = 160  # in km/h too


class NoTimesError(ScenarioError):
    """A table is not a detector file, though it may lie in a folder of them."""


@dataclass
class DetectorFile:
    """The samples have `key`, which indexes `facts`, `time`, and the quantities that were found."""

    samples: pd.DataFrame
    facts: Facts
    interval: float | None
    dated: bool
    headers: dict[str, str]
    notes: list[str]


def read_file(path: Path, options: ReadOptions, listed: Collection[str]) -> DetectorFile:
    """`listed` holds the folded ids of the stations table, if there is one."""
    headers = HEADERS
    if options.of_segments:
        stations = (*(name for name in HEADERS["station"] if name != "id"), "id")
        headers = headers | {"flow": ("flow_in", *HEADERS["flow"]), "station": stations}
    columns = options.read(path, headers, names=pems.station_file_header)
    if "time" not in columns and ("station" in columns or len(columns.table.columns) == 1):
        raise NoTimesError(
            "there is no column 'time'. Add or rename one. If this table describes the stations, "
            "give it with the option 'stations' or 'health'.",
            where=columns.table.where(),
        )
    return _FileReader(columns, options, listed).read()


def quantity_named(text: str) -> str:
    """The one quantity that a text such as `Speed_0401` names, if there is one."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    named = [name for name, word in _WORDS.items() if re.search(rf"(?<![a-z])({word})", words)]
    return named[0] if len(named) == 1 and "truck" not in words else ""


class _FileReader:
    """Tells the layout from the headers, and turns to the file's name for what they lack."""

    def __init__(self, columns: Columns, options: ReadOptions, listed: Collection[str]) -> None:
        self.columns, self.table = columns, columns.table
        self.options, self.listed = options, listed
        self.about = pems.described(self.table.about)
        self.from_pems = pems.is_export(columns) or "report_link" in self.table.about
        if self.from_pems:
            columns.units = UNITS["us"]
        self.counts = options.counts or self.from_pems
        self.notes: list[str] = []
        self.by_lane: dict[str, list[str]] = {}
        for column in self.table.columns:
            if found := _OF_A_LANE.fullmatch(fold(split_unit(column)[0])):
                self.by_lane.setdefault(quantity_named(found[2]), []).append(column)

    def read(self) -> DetectorFile:
        columns = self.columns
        self._keep_wanted_rows()
        if self.by_lane or "station" in columns or any(name in columns for name in MEASURES):
            samples, facts = self._stations_down()
        else:
            samples, facts = self._stations_across()
        if marks_ends(columns["time"]):
            if self.interval is None:
                problem = "one time does not show when its period began. Add the next."
                raise self.table.error(problem, column=columns["time"])
            samples["time"] -= self.interval
        headers = columns.found() | ({"kind": "kind"} if any(kind for _, kind in facts) else {})
        notes = self.notes if self.from_pems else self.notes + columns.notes()
        return DetectorFile(samples, facts, self.interval, self.dated, headers, notes)

    def _keep_wanted_rows(self) -> None:
        """A district's file is large, so other roads and stations go before anything is parsed."""
        columns, table = self.columns, self.table
        if self.options.freeway and "road" in columns:
            rows, roads = self._roads()
            wanted = {row for row, road in roads.items() if self.options.wants(*road)}
            if not wanted:
                raise table.error(choose_a_road(roads.values()))
            table.keep([row in wanted for row in rows])
        if self.listed and "station" in columns:
            names = columns.labels("station")
            others = dict.fromkeys(n for n in dict.fromkeys(names) if fold(n) not in self.listed)
            if others and len(others) < len(set(names)):
                self.notes.append(unlisted_note(list(others)))
                table.keep([name not in others for name in names])
        if "road" in columns and len({road for road, _ in self._roads()[1].values()} - {""}) > 1:
            raise table.error(choose_a_road(self._roads()[1].values()))

    def _roads(self) -> tuple[list[str], dict[str, tuple[str, str]]]:
        """Each row's road and direction as they are written, and what each such text means."""
        names = filter(None, map(self.columns.get, ("road", "direction")))
        rows = list(map(" ".join, zip(*map(self.table.texts, names), strict=True)))
        return rows, {row: split_road(row) for row in set(rows)}

    def _seconds(self, series: list[str]) -> Floats:
        """Each row's time. Also finds the interval, and whether there are dates."""
        seconds, self.dated = self.columns.seconds(self.options.dates_matter, self.from_pems)
        named = _DATE_IN_NAME.search(self.table.path.name)
        day = self.about.get("date") or (iso_date("-".join(named.groups())) if named else "")
        if day and not self.dated:
            seconds, self.dated = seconds + np.datetime64(day, "s").astype(float), True
        checked = np.arange(len(seconds))
        if self.from_pems:  # the hour that the clocks repeat in autumn is averaged
            again = pd.DataFrame({"series": series, "time": seconds}).duplicated().to_numpy()
            checked = checked[~(again & (seconds % DAY // HOUR == 1))]
        next_day = (seconds < seconds[0] - DAY / 2) & (not self.dated)
        self.interval = sampling_interval(self.columns, seconds + DAY * next_day, series, checked)
        if self.interval and self.interval >= DAY:
            problem = "these rows are whole days. Export the data by 5 minutes, or by hour."
            raise self.table.error(problem, column=self.columns["time"])
        return seconds

    def _values(self, quantity: str, column: str) -> Floats:
        if quantity == "flow":
            return self.columns.flows(column, self.counts, self.interval)
        if quantity in ("speed", "density"):
            return self.columns.in_miles(quantity, column)
        values = self.table.numbers(column, blank=True)
        in_percent = split_unit(column)[1] and "%" not in "".join(self.table.texts(column))
        percent = values if in_percent else percentages(values)
        return percent / 100 if quantity == "occupancy" else percent

    def _stations_down(self) -> tuple[pd.DataFrame, Facts]:
        """A row for each station and time, or for each lane of it; or one station's time series."""
        columns, table = self.columns, self.table
        if not self.by_lane and (self.options.of_segments or "occupancy" not in columns):
            columns.require("flow", "speed", "density")
        names = columns.labels("station") if "station" in columns else [self._name()] * len(table)
        default = KINDS.get(fold(self.about.get("kind", "")), "")
        kinds = [kind or default for kind in station_table.kinds(columns)]
        spelt = {name: fold(name) for name in set(names)}
        codes, keys = pd.factorize(pd.Series(zip(map(spelt.get, names), kinds, strict=True)))
        firsts = np.unique(codes, return_index=True)[1].tolist()
        labels = [f"station {brief(names[row])} ({kinds[row] or 'gp'})" for row in firsts]
        series = [labels[code] for code in codes]
        if "lane" in columns:
            lanes = columns.labels("lane")
            series = [f"{name}, lane {lane}" for name, lane in zip(series, lanes, strict=True)]
        samples = pd.DataFrame({"key": codes, "time": self._seconds(series)})
        for name in filter(columns.__contains__, (*MEASURES, "observed")):
            samples[name] = self._values(name, columns[name])
            self._refuse_impossible(samples[name].to_numpy(), columns[name])
        self._add_lane_columns(samples)

        # A sheet often gives a station's facts in its first row only.
        rows = station_table.facts_by_row(columns).assign(lanes_seen=self._lanes_seen(codes))
        stated = rows.groupby(codes).first().to_dict("records")
        shared = {name: self.about[name] for name in ("road", "name") if name in self.about}
        facts = {
            key: tidied(shared)
            | tidied(fields | {"id": names[row], "kind": key[1]})
            | station_table.places(columns, row)
            for key, row, fields in zip(keys, firsts, stated, strict=True)
        }
        return total_of_rows(samples, lanes) if "lane" in columns else samples, facts

    def _refuse_impossible(self, values: Floats, column: str) -> None:
        """A detector may write -1 for nothing. In a table of segments, that is a slip."""
        bad = (values < 0) | (values > LARGEST)
        if self.options.of_segments and names_segments(self.columns.found()) and bad.any():
            row = int(np.argmax(bad))
            mend = "Leave the cell empty if nothing was measured."
            raise self.table.error(
                f"{self.table.texts(column)[row]} is impossible. {mend}", row, column
            )

    def _add_lane_columns(self, samples: pd.DataFrame) -> None:
        """Totals that the table lacks, from columns such as `Lane 1 Flow`."""
        self.columns.use(header for headers in self.by_lane.values() for header in headers)
        if lacking := [name for name in self.by_lane if name not in samples]:
            lanes = {
                name: np.array([self._values(name, header) for header in headers])
                for name, headers in self.by_lane.items()
            }
            for name in lacking:
                samples[name] = total_of_columns(name, lanes, samples["key"])

    def _lanes_seen(self, codes: np.ndarray) -> Floats:
        """Each row's lanes as the layout shows them, for want of a column that states them."""
        columns, table = self.columns, self.table
        if "lane" in columns:
            seen = pd.Series(columns.labels("lane")).groupby(codes).transform("nunique")
            return seen.to_numpy(float)
        if "lane_points" in columns:
            points = pd.Series(table.numbers(columns["lane_points"], blank=True))
            samples = max(1, (self.interval or 0) / pems.SAMPLE_SECONDS)
            return (points.groupby(codes).transform("median") / samples).round().to_numpy()
        if self.by_lane:
            headers = max(self.by_lane.values(), key=len)
            filled = pd.DataFrame({name: ~np.isnan(table.numbers(name, True)) for name in headers})
            return filled.groupby(codes).transform("any").sum(axis=1).to_numpy(float)
        lanes = np.zeros(codes.max() + 1)
        if not table.has_header:
            for row in pd.Series(codes).groupby(codes).nth([0, 100, 200, -1]).index:
                seen_here = pems.lanes_in_row(table.row(row), self.interval)
                lanes[codes[row]] = max(lanes[codes[row]], seen_here)
        if self.from_pems and table.find("samples") and self.interval:
            polls = pd.Series(table.numbers("samples", blank=True)).groupby(codes).quantile(0.9)
            polled = (polls.to_numpy() * pems.POLL_SECONDS / self.interval).round()
            lanes = np.where(lanes > 0, lanes, polled)
        return np.asarray(lanes[codes])

    def _name(self) -> str:
        """The station of a time series, which only its description or its file's name tells."""
        if not (self.from_pems or self.listed) and self.table.path.name == UNNAMED:
            self.columns.require("station")
        stem = self.table.path.name.partition(".")[0]
        plain = _DATE_IN_NAME.sub("", stem)
        ids = [word for word in re.split(r"[\W_]+", plain) if fold(word) in self.listed]
        ids += re.findall(r"(?<!\d)\d{6,7}(?!\d)", plain)
        ids += list(self.listed) if len(self.listed) == 1 else []
        quantities = r"(?i)(?<![a-z])(flow|volume|speed|occupancy|occ)s?(?![a-z])"
        fallback = re.sub(quantities, "", plain).strip(" _-") or "station"
        return self.about.get("station") or (ids[0] if ids else fallback)

    def _stations_across(self) -> tuple[pd.DataFrame, Facts]:
        """One quantity, with a column for each station, headed as in `717688` or `717688-ML`."""
        columns, table = self.columns, self.table
        headers = [name for name in columns.unused() if not name.startswith("(")]
        # PeMS's stations are numbers. Other headers are quantities, such as Truck Flow or VMT.
        if not headers or (self.from_pems and not all(name[0].isdigit() for name in headers)):
            columns.require("flow", "speed", "density")
        seconds = self._seconds(["the stations"] * len(table))
        quantity = self._quantity(headers)
        columns.use(headers)
        facts: Facts = {}
        for header in headers:
            name = split_unit(header)[0] if quantity_in_unit(header) else header
            typed = re.fullmatch(r"(.+?) ?[-_ (] ?([A-Za-z]+)\)?", name)
            kind = KINDS.get(fold(typed[2]), "") if typed else ""
            name = typed[1] if typed and kind else name
            kind = kind or KINDS.get(fold(self.about.get("kind", "")), "")
            if (fold(name), kind) in facts:
                raise table.error("this station has two columns. Remove one.", column=header)
            where = table.where(column=header)
            fields = {"id": name, "kind": kind, "road": self.about.get("road", "")}
            facts[fold(name), kind] = tidied(fields) | {"where": where, "segment_where": where}
        values = np.concatenate([self._values(quantity, header) for header in headers])
        keys = np.repeat(range(len(headers)), len(table))
        samples = pd.DataFrame({"key": keys, "time": np.tile(seconds, len(headers))})
        if "observed" in columns:
            samples["observed"] = np.tile(self._pooled_observed(len(headers)), len(headers))
        return samples.assign(**{quantity: values}), facts

    def _quantity(self, headers: list[str]) -> str:
        units = {quantity_in_unit(header) for header in headers}
        names = self.about.get("quantity", ""), self.table.sheet, self.table.path.name
        if named := next(filter(None, (min(units), *map(quantity_named, names))), ""):
            return named
        other = re.search(r"(?i)truck|vmt|vht|delay", self.table.path.name)
        if self.from_pems and not (other or "quantity" in self.about):
            values = np.concatenate([self.table.numbers(name, blank=True) for name in headers])
            if np.mean(values > _MOST_SPEED) > 0.1:
                self.notes.append(f"{self.table.path.name} is read as flows, by its values' size.")
                return "flow"
        raise self.table.error(
            f"there is no column 'flow' or 'speed' or 'density'. The headers are "
            f"{listing([brief(name) for name in self.table.columns])}. Add or rename one. If these "
            "are stations, put the word flow, speed or occupancy in the file's name."
        )

    def _pooled_observed(self, stations: int) -> Floats:
        """One percentage for all stations condemns a row only if most of it is filled in."""
        observed = self._values("observed", self.columns["observed"])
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


def choose_a_road(roads: Iterable[tuple[str, str]]) -> str:
    held = listing(sorted({"".join(road) for road in roads} - {""}), 40)
    return f"the detector data holds {held}. Choose one of them with the option 'freeway'."


def unlisted_note(names: list[str]) -> str:
    return f"Left out, as the stations table does not list them: {listing(names)}."
