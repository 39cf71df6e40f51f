"""What is particular to the exports of some agencies. A layout is one small class."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.calibration.data.field_data import Measurements
from mlsim_des.io.dates import iso_date, split_time
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.times import HOUR
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.units import UNITS


class Layout:
    """A table of the user's own making, of which nothing is known but what its headers say.

    Attributes:
        date_order: How the supplier writes a date such as 03/04/2024.
        about: What the file says beside its table: `date`, `quantity`, `station`, `kind`, `name`
            and `road`.
    """

    date_order: str | None = None

    def __init__(self, columns: Measurements) -> None:
        self.columns = columns
        self.about = _described(columns.table.about)

    @staticmethod
    def fits(columns: Measurements) -> bool:
        return True

    def may_be_a_station(self, header: str) -> bool:
        """Whether a column that has no other meaning may hold one station's values."""
        return True

    def holds_flows(self, headers: list[str]) -> bool:
        """Whether the size of their values shows some stations' columns to hold flows."""
        return False

    def lanes(self, stations: NDArray[np.intp], interval: float) -> Floats:
        """The lanes of each row's station, where the file shows them in its own way. Else NaN."""
        return np.full(len(stations), np.nan)


class Pems(Layout):
    """An export from the web pages of PeMS, the detector archive of Caltrans and others."""

    date_order = "month-first"
    SAMPLE_SECONDS = 300
    MOST_SPEED = 160

    def __init__(self, columns: Measurements) -> None:
        super().__init__(columns)
        columns.units, columns.counts = UNITS["us"], True

    @staticmethod
    def fits(columns: Measurements) -> bool:
        names = set(map(fold, columns.table.columns))
        return (
            "lane_points" in columns
            or "report_link" in columns.table.about
            or bool(names & {"aggflow", "aggspeed", "aggocc"})
            or ("total_flow" in names and ("observed" in columns or "district" in names))
        )

    def may_be_a_station(self, header: str) -> bool:
        """Its stations are numbers. Other headers are quantities, such as Truck Flow or VMT."""
        return header[0].isdigit()

    def holds_flows(self, headers: list[str]) -> bool:
        table = self.columns.table
        if "quantity" in self.about or re.search(r"(?i)truck|vmt|vht|delay", table.path.name):
            return False
        values = np.concatenate([table.numbers(name, blank=True) for name in headers])
        return bool(np.mean(values > self.MOST_SPEED) > 0.1)

    def lanes(self, stations: NDArray[np.intp], interval: float) -> Floats:
        """A "lane point" is one lane's sample of five minutes."""
        if "lane_points" not in self.columns:
            return super().lanes(stations, interval)
        points = pd.Series(self.columns.table.numbers(self.columns["lane_points"], blank=True))
        samples = np.fmax(1, interval / self.SAMPLE_SECONDS)
        return np.asarray((points.groupby(stations).transform("median") / samples).round())


class PemsStationFile(Pems):
    """A "Station 5-Minute" or "Station Hour" file, which comes without a header."""

    HEADER = (
        "Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length",
        "Samples", "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed",
    )  # fmt: skip
    POLL_SECONDS = 30

    @classmethod
    def header_for(cls, first_row: Sequence[str]) -> Sequence[str]:
        """The header that is lacking, if this row begins such a file."""
        if len(first_row) < 9 or not split_time(first_row[0]):
            return ()
        return cls.HEADER if first_row[4].strip().upper() in ("N", "S", "E", "W") else ()

    @staticmethod
    def fits(columns: Measurements) -> bool:
        names = set(map(fold, columns.table.columns))
        return "samples" in names and ("station_length" in names or Pems.fits(columns))

    def lanes(self, stations: NDArray[np.intp], interval: float) -> Floats:
        """Each lane has a flow after the totals, and `Samples` counts the lanes' reports."""
        table, lanes = self.columns.table, np.zeros(stations.max() + 1)
        # By interval: the column of the first lane's flow, and the columns that a lane has.
        flows = {self.SAMPLE_SECONDS: slice(13, None, 5), HOUR: slice(18, None, 3)}
        if not table.has_header and interval in flows:
            self.columns.use(table.columns[len(self.HEADER) :])
            for row in pd.Series(stations).groupby(stations).nth([0, 100, 200, -1]).index:
                filled = sum(bool(cell.strip()) for cell in table.row(row)[flows[int(interval)]])
                lanes[stations[row]] = max(lanes[stations[row]], filled)
        samples = table.find("samples") or ""
        self.columns.use([samples])
        polls = pd.Series(table.numbers(samples, blank=True)).groupby(stations).quantile(0.9)
        polled = (polls.to_numpy() * self.POLL_SECONDS / interval).round()
        return np.where(lanes > 0, lanes, polled)[stations]


class Webtris(Layout):
    """A daily report of WebTRIS, the detector archive of England's National Highways."""

    date_order = "day-first"

    def __init__(self, columns: Measurements) -> None:
        super().__init__(columns)
        names = set(map(fold, columns.table.columns))
        columns.counts |= "total_volume" in names

    @staticmethod
    def fits(columns: Measurements) -> bool:
        return {"report_date", "time_period_ending"} <= set(map(fold, columns.table.columns))


def layout_of(columns: Measurements) -> Layout:
    """The first layout that fits. It tells `columns` the units that its supplier uses."""
    layouts = (PemsStationFile, Pems, Webtris, Layout)
    return next(layout for layout in layouts if layout.fits(columns))(columns)


def _described(about: dict[str, str]) -> dict[str, str]:
    """What a second sheet, such as "PeMS Report Description", says about the table beside it."""
    link, place = about.get("report_link", ""), about.get("segment_name", "")

    def asked(key: str) -> str:
        found = re.search(rf"[?&]{key}=(\w+)", link)
        return found[1] if found else ""

    station = re.fullmatch(r"(.*?) ?VDS (\d+)(?: - (.*))?", place)
    freeway = place if fold(about.get("segment_type", "")) == "freeway" else ""
    found = {
        "date": iso_date(about.get("start_date", about.get("date", ""))),
        "quantity": about.get("quantity", asked("q")),
        "station": station[2] if station else asked("station_id"),
        "kind": station[1] if station else asked("station_type"),
        "name": station[3] if station else "",
        "road": freeway or asked("fwy") + asked("dir"),
    }
    return {key: value for key, value in found.items() if value}
