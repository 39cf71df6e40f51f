"""What tables of measurements share: their many names for a column, and units in headers."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief, suggest, unknown
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.dates import split_time
from mlsim_des.io.headers import seconds_counted
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import fold, split_unit
from mlsim_des.io.tables import Table, read_table
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.units import UNITS, Units

Source = str | os.PathLike[str] | pd.DataFrame
"""A table's path, or a DataFrame with the same columns."""

UNNAMED = "DataFrame"
_IN_MESSAGES = "the DataFrame (its header is row 1)"
_NAMES = {
    "time": "time timestamp datetime date_time date/time start start_time starttime time_stamp "
    "interval period period_beginning period_starting interval_start measurement_tstamp 5_minutes "
    "15_minutes 30_minutes hour period_ending period_end interval_ending interval_end time_ending "
    "hour_ending end_time",
    "date": "date day",
    "station": "station station_id stationid vds vds_id detector detector_id detectorid sensor "
    "sensor_id site site_id id segment link",
    "kind": "lane_group lane_type station_type group type",
    "lane": "lane lane_number lane_no lane_id",
    "flow": "flow volume total_flow total_volume aggflow count flow_out flow_in",
    "speed": "speed avg_speed average_speed mean_speed aggspeed",
    "density": "density",
    "occupancy": "occupancy avg_occupancy average_occupancy occ avg_occ aggocc aggoccupancy",
    "observed": "%_observed %observed observed percent_observed pct_observed pct_obs perc_observed",
    "lane_points": "#_lane_points lane_points",
    "lanes": "lanes #_lanes number_of_lanes num_lanes",
    "postmile": "postmile abs_pm abs_postmile absolute_postmile milepost mile_marker position",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "road": "freeway fwy freeway_# route road highway",
    "direction": "direction dir direction_of_travel",
    "name": "name",
    "segment": "segment link",
    "ramp": "ramp",
    "verdict": "overrule",
}
HEADERS = {meaning: tuple(names.split()) for meaning, names in _NAMES.items()}
"""The folded headers of each kind of column. Of two that a table has, the first is read."""
_COMPASS = r"(?:(n)(?:orth)?|(s)(?:outh)?|(e)(?:ast)?|(w)(?:est)?)(?:[ _-]?b(?:ound)?)?"
_LENGTHS = {
    "speed": {"mph": "us", "mi/h": "us", "km/h": "metric", "kmh": "metric", "kph": "metric"},
    "density": {"veh/mi": "us", "veh/mile": "us", "vpm": "us", "veh/km": "metric"},
    "postmile": {"abs": "us", "mi": "us", "mile": "us", "miles": "us", "km": "metric"},
}


@contextmanager
def as_file(source: Source) -> Iterator[Path]:
    """A path for the table reader, so that a DataFrame gets the same checks as a file."""
    if isinstance(source, str | os.PathLike):
        yield Path(source)
        return
    if not isinstance(source, pd.DataFrame):
        raise ScenarioError(f"expected the path of a table or a DataFrame, not {brief(source)}.")
    with TemporaryDirectory() as folder:
        path = Path(folder) / UNNAMED
        write_csv(source.reset_index() if any(source.index.names) else source, path)
        try:
            yield path
        except ScenarioError as error:
            where = error.where.replace(str(path), _IN_MESSAGES)
            raise ScenarioError(error.problem, error.path, where) from None


def paths(*sources: Source | None) -> list[Path]:
    """The sources that are files, which output must not overwrite."""
    return [Path(source).resolve() for source in sources if isinstance(source, str | os.PathLike)]


def are_counts(values: str) -> bool:
    if values not in ("veh/h", "counts"):
        raise unknown("kind of values", values, ("veh/h", "counts"))
    return values == "counts"


def split_road(text: str) -> tuple[str, str]:
    """The road and direction, either of which may be empty, in `210W`, `I-210 West` or `WB`."""
    text = text.strip().lower()
    heading = re.search(rf"(?<![a-z]){_COMPASS}$", text)
    road = text[: heading.start()] if heading else text
    number = re.fullmatch(r"[a-z]{0,3}[ _-]*(\d+)(?:\.0)?[ _-]*", road)
    direction = "".join(filter(None, heading.groups())) if heading else ""
    return number[1] if number else road.strip(" _-").upper(), direction.upper()


def percentages(values: Floats) -> Floats:
    """From 0 to 100, where the column may have run from 0 to 1."""
    return values if np.mean(values > 1) > 0.01 else values * 100


@dataclass(frozen=True)
class ReadOptions(TableOptions):
    """How to read tables of measurements: the table options, and what the job needs of them."""

    freeway: str | None = None
    units: str = "us"
    dates_matter: bool = True
    """If not, a lone day such as 3/11 is accepted, and has no date."""
    both_directions: bool = False
    of_segments: bool = False
    """Rows may stand for a scenario's segments, whose `flow_in` is then the first choice."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.units not in UNITS:
            raise unknown("units called", self.units, UNITS)
        are_counts(self.values)

    @property
    def counts(self) -> bool:
        return are_counts(self.values)

    def wants(self, road: str, direction: str) -> bool:
        """Whether a station on this road, as far as it is known, is on the chosen freeway."""
        pairs = zip(split_road(str(self.freeway or "")), (road, direction), strict=True)
        return all(wanted == found or not (wanted and found) for wanted, found in pairs)

    def read(
        self,
        path: Path,
        headers: Mapping[str, tuple[str, ...]],
        sheet: bool = True,
        names: Callable[[Sequence[str]], Sequence[str]] | None = None,
    ) -> "Columns":
        """Read a table. Without `sheet` it is not the one to which that option refers."""
        table = read_table(
            path,
            sheet=self.sheet if sheet else None,
            encoding=self.encoding,
            decimal=self.decimal,
            expect=[name for names in headers.values() for name in names],
            header=names or True,
        )
        if path.name == UNNAMED:
            table.call(_IN_MESSAGES)
        return Columns(table, headers, UNITS[self.units])


class Columns:
    """A table's columns by their meaning. `units` are those of a header that names none."""

    def __init__(self, table: Table, headers: Mapping[str, tuple[str, ...]], units: Units) -> None:
        self.table, self._headers, self.units = table, headers, units
        self._found: dict[str, str] = {}
        named: dict[str, list[str]] = {}
        for column in table.columns:
            name, unit = split_unit(column)
            if fold(unit) != "ca":  # California's postmiles start again in each county
                named.setdefault(fold(name), []).append(column)
        for meaning, names in headers.items():
            found = next((named[name] for name in names if name in named), [])
            if len(found) > 1:
                both = f"{brief(found[0])} and {brief(found[1])}"
                raise table.error(f"{both} both give the {meaning}. Remove one.")
            if found:
                self._found[meaning] = found[0]
        if "time" not in self._found and "date" in self._found:
            self._found["time"] = self._found.pop("date")
        if "time" in headers and "time" not in self._found and split_time(table.texts(0)[0]):
            self._found["time"] = table.columns[0]
        self._used = set(self._found.values())

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._found

    def __getitem__(self, meaning: str) -> str:
        return self._found[self.require(meaning)]

    def get(self, meaning: str) -> str | None:
        return self._found.get(meaning)

    def found(self) -> dict[str, str]:
        return dict(self._found)

    def use(self, columns: Iterable[str]) -> None:
        """Count as read some columns that have no fixed name."""
        self._used.update(columns)

    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self._used]

    def require(self, *meanings: str) -> str:
        """The first of `meanings` that the table has."""
        for meaning in meanings:
            if meaning in self._found:
                return meaning
        wanted = " or ".join(f"'{meaning}'" for meaning in meanings)
        found = ", ".join(brief(name) for name in self.table.columns[:12])
        raise self.table.error(
            f"there is no column {wanted}. The headers are {found}. Add or rename one: "
            "the table needs a row for each time and place."
        )

    def notes(self) -> list[str]:
        """The columns that nothing reads, so that a misspelt one is not lost in silence."""
        if not (unused := self.unused()):
            return []
        free = [meaning for meaning in self._headers if meaning not in self]
        hints = (suggest(column, free) for column in unused[:12])
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did you mean")), "")
        return [f"Columns not used: {listing([brief(column) for column in unused])}.{hint}"]

    def timestamps(self, month_first: bool) -> NDArray[np.datetime64]:
        """`month_first` decides only where the dates themselves do not."""
        try:
            return self.table.timestamps(self["time"], self.get("date"))
        except ScenarioError:
            if not month_first:
                raise
        return self.table.timestamps(self["time"], self.get("date"), day_first=False)

    def seconds(self, dates_matter: bool, month_first: bool = False) -> tuple[Floats, bool]:
        """Each row's time after midnight, or with dates after the start of 1970; and if dated."""
        table, time, date = self.table, self["time"], self.get("date")
        first = split_time(table.texts(time)[0])
        if date and ((first and first[0]) or not split_time(table.texts(date)[0])):
            del self._found["date"]  # it repeats the time's own date, or is a day of the week
        if "date" in self or (first and first[0]):
            try:
                return self.timestamps(month_first).astype(float), True
            except ScenarioError:
                if dates_matter:  # otherwise one day's 3/11 may as well be either month
                    raise
        return table.times(time, self.get("date")), False

    def labels(self, meaning: str) -> list[str]:
        texts = self.table.texts(self[meaning])
        if "" in texts:
            problem = f"the {meaning} is missing. Fill it in, or remove the row."
            raise self.table.error(problem, texts.index(""), self[meaning])
        return texts

    def in_miles(self, meaning: str, column: str | None = None) -> Floats:
        """Speeds, densities or postmiles, with NaN for an empty cell."""
        column = column or self[meaning]
        values, unit = self.table.numbers(column, True, small=meaning == "postmile"), _unit(column)
        if unit and unit not in _LENGTHS[meaning]:
            raise self._unknown_unit(column, ", ".join(_LENGTHS[meaning]).removeprefix("abs, "))
        units = UNITS[_LENGTHS[meaning][unit]] if unit else self.units
        per_mile = 1 if fold(column) == "abs_pm" else units.per_mile
        return values * per_mile if meaning == "density" else values / per_mile

    def flows(self, column: str, counts: bool, interval: float | None) -> Floats:
        """Flows in veh/h, with NaN for an empty cell. A unit in the header outranks `counts`."""
        values: Floats = self.table.numbers(column, blank=True).clip(-1e300, 1e300)
        unit = _unit(column)
        if seconds := seconds_counted(unit):
            return values * (HOUR / seconds)
        if unit not in ("", "veh", "vehicles"):
            raise self._unknown_unit(column, "veh/h, veh/5min, veh")
        if not (counts or unit or fold(column) == "count"):
            return values
        if interval is None:
            problem = "one time does not show how long a count lasts. Add the next, or give veh/h."
            raise self.table.error(problem, column=column)
        return values * (HOUR / interval)

    def _unknown_unit(self, column: str, known: str) -> ScenarioError:
        problem = f"the unit {brief(_unit(column))} is unknown. Convert the column to one of: "
        return self.table.error(f"{problem}{known}.", column=column)


def _unit(column: str) -> str:
    return "".join(split_unit(column)[1].lower().split())


def quantity_in_unit(column: str) -> str:
    """`flow` or `speed` if a header's unit says so."""
    if seconds_counted(_unit(column)):
        return "flow"
    return "speed" if _unit(column) in _LENGTHS["speed"] else ""


def sampling_interval(
    columns: Columns, seconds: Floats, series: list[str], rows: NDArray[np.intp]
) -> float | None:
    """The seconds that each of `rows` covers. A series may have gaps, but no time twice."""
    table, time = columns.table, columns["time"]
    codes = pd.factorize(np.array(series, object))[0]
    order = rows[np.lexsort((seconds[rows], codes[rows]))]
    same = np.diff(codes[order]) == 0
    steps, rows = np.diff(seconds[order])[same].round(3), order[1:][same]
    if not len(steps):
        return None
    if (steps == 0).any():
        row = int(rows[steps == 0].min())
        raise table.error(
            f"the time {brief(table.texts(time)[row])} is repeated for {series[row]}. Keep one "
            "row for each time and place: add up any lanes, and leave out an hour that the "
            "clocks repeat.",
            row,
            time,
        )
    lengths, counts = np.unique(steps, return_counts=True)
    usual = float(lengths[np.argmax(counts)])
    shortest = pd.Series(steps).groupby(codes[rows])
    coarser = (shortest.transform("min") > usual) & (shortest.transform("size") >= 3)
    if (odd := (steps % usual > 1e-3) | coarser.to_numpy()).any():
        row = int(rows[odd].min())
        raise table.error(
            f"this row of {series[row]} comes {steps[rows == row][0] / 60:g} min after its last, "
            f"where rows are otherwise {usual / 60:g} min apart. Use one interval in a table.",
            row,
            time,
        )
    return usual


def date_of(seconds: float) -> str:
    return str(np.datetime64(int(seconds // DAY), "D"))


def listing(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
