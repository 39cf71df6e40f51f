"""What tables of measurements share: their options, and their many names for a column."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.errors import ScenarioError, brief, unknown
from mlsim_des.io.columns import Columns, Meanings, spellings
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.tables import Table, read_table
from mlsim_des.io.time_columns import DATE_HEADERS, START_HEADERS
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.units import UNITS

Source = str | os.PathLike[str] | pd.DataFrame
"""A table's path, or a DataFrame with the same columns."""

UNNAMED = "DataFrame"
_IN_MESSAGES = "the DataFrame (its header is row 1)"
_NAMES = {
    "time": "",
    "station": "station station_id stationid vds vds_id detector detector_id detectorid sensor "
    "sensor_id site site_id id segment link site_name station_name",
    "kind": "lane_group lane_type station_type group type detector_type sensor_type vds_type kind",
    "lane": "lane lane_number lane_no lane_no. lane_num lane_nr lane_id lane_#",
    "flow": "flow volume total_flow total_volume aggflow count flow_out flow_in flow_rate",
    "speed": "speed avg_speed average_speed mean_speed aggspeed avg_mph",
    "density": "density",
    "occupancy": "occupancy avg_occupancy average_occupancy occ avg_occ aggocc aggoccupancy",
    "observed": "%_observed %observed observed percent_observed pct_observed pct_obs perc_observed",
    "lane_points": "#_lane_points lane_points",
    "lanes": "lanes #_lanes number_of_lanes num_lanes lane_count",
    "postmile": "postmile postmile_(abs) abs_pm abs_postmile absolute_postmile milepost "
    "mile_marker position",
    "county_postmile": "postmile_(ca)",  # never read: it starts again in each county
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "road": "freeway fwy freeway_# route road highway",
    "direction": "direction dir direction_of_travel",
    "name": "name",
    "segment": "segment link",
    "ramp": "ramp",
    "overrule": "overrule",
}
HEADERS = {meaning: tuple(names.split()) for meaning, names in _NAMES.items()}
"""The folded headers of each kind of column. Of two that a table has, the first is read."""
_COMPASS = r"(?:(n)(?:orth)?|(s)(?:outh)?|(e)(?:ast)?|(w)(?:est)?)(?:[ _-]?b(?:ound)?)?"
_IN_MILES = ("postmile_(abs)", "abs_pm", "avg_mph")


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


def split_road(text: str) -> tuple[str, str]:
    """The road and direction, either of which may be empty, in `210W`, `I-210 West` or `WB`."""
    text = text.strip().lower()
    heading = re.search(rf"(?<![a-z]){_COMPASS}$", text)
    road = text[: heading.start()] if heading else text
    number = re.fullmatch(r"[a-z]{0,3}[ _-]*(\d+)(?:\.0)?[ _-]*", road)
    direction = "".join(filter(None, heading.groups())) if heading else ""
    return number[1] if number else road.strip(" _-").upper(), direction.upper()


@dataclass(frozen=True)
class ReadOptions(TableOptions):
    """How to read tables of measurements: the table options, and what the job needs of them."""

    freeway: str | None = None
    units: str = "us"
    days: Sequence[str] | str | None = None
    """The dates to read. The rows of others are dropped unchecked."""
    weekdays: bool = False
    """Without `days`, leave out the weekends, unless there is nothing else."""
    overnight: bool = False
    """The day after each of `days` is read too, and none of them has to be there."""
    dates_matter: bool = True
    """If not, a lone day such as 3/11 is accepted, and has no date."""
    both_directions: bool = False
    of_segments: bool = False
    """Rows may stand for a scenario's segments, whose `flow_in` is then the first choice."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.units not in UNITS:
            raise unknown("units called", self.units, UNITS)
        if self.values not in ("veh/h", "counts"):
            raise unknown("kind of values", self.values, ("veh/h", "counts"))

    def wants(self, road: str, direction: str) -> bool:
        """Whether a station on this road, as far as it is known, is on the chosen freeway."""
        pairs = zip(split_road(str(self.freeway or "")), (road, direction), strict=True)
        return all(wanted == found or not (wanted and found) for wanted, found in pairs)


def open_table(path: Path, meanings: Meanings, options: ReadOptions, **how: Any) -> "Measurements":
    """Read a table of measurements. `how` is passed on to `read_table`."""
    times = (*START_HEADERS, *DATE_HEADERS) if "time" in meanings else ()
    table = read_table(path, options, expect=[*spellings(meanings), *times], **how)
    if path.name == UNNAMED:
        table.call(_IN_MESSAGES)
    return Measurements(table, meanings, options)


class Measurements(Columns):
    """Columns of traffic data, which are read in miles and hours, with NaN for an empty cell.

    A header that names no unit is in `units`, and holds vehicles per interval if `counts`.
    """

    def __init__(self, table: Table, meanings: Meanings, options: ReadOptions) -> None:
        super().__init__(table, meanings, options)
        self.units, self.counts = UNITS[options.units], options.values == "counts"

    def flows(self, header: str, interval: float, lanes: Floats | float = np.nan) -> Floats:
        """Over all of a row's `lanes`."""
        assumed = "veh" if self.counts or fold(self.name(header)) == "count" else "veh/h"
        return self.amounts(header, "veh/h", assumed, interval=interval, lanes=lanes)

    def densities(self, header: str, lanes: Floats | float) -> Floats:
        return self.amounts(header, "veh/mi", self.units.density, lanes=lanes)

    def speeds(self, header: str) -> Floats:
        return self.amounts(header, "mph", None if fold(header) in _IN_MILES else self.units.speed)

    def miles(self, header: str) -> Floats:
        assumed = None if fold(header) in _IN_MILES else self.units.length
        return self.amounts(header, "mi", assumed, small=True)

    def percentages(self, *headers: str) -> Floats:
        """From 0 to 100, column after column. Without a unit, they may have run from 0 to 1."""
        values = np.concatenate([self.table.numbers(header, blank=True) for header in headers])
        assumed = "%" if np.mean(values > 1) > 0.01 else "share"
        return np.concatenate([self.amounts(header, "%", assumed) for header in headers])
