"""Rows of trips, and how long each lasts where its table gives only its start."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.io.row_times import Seconds
from mlsim_des.io.times import DAY, HOUR, format_clock

Codes = NDArray[np.intp]
EVERY_CLASS, UNKNOWN = -1, -2


class TripRows(NamedTuple):
    """Flows in veh/h that each hold from a start to an end. Names are given by their places."""

    origin: Codes
    destination: Codes
    vehicle_class: Codes
    start: Seconds
    end: Seconds
    flow: NDArray[np.float64]
    row: Codes
    """In its table."""

    def only(self, kept: NDArray[np.bool_]) -> "TripRows":
        return TripRows._make(column[kept] for column in self)

    def series(self) -> Codes:
        """A number for each origin, class and destination, in that order."""
        keys = np.array([self.origin, self.vehicle_class, self.destination]).T
        return np.unique(keys @ [1 << 40, 1 << 20, 1], return_inverse=True)[1]


@dataclass
class Periods:
    """Gives the rows of one table their ends. What it had to assume is added to `notes`."""

    run: tuple[float, float]
    gaps: str | None
    """Whether a pair's flow is to `hold` or be `zero` at a time at which it has no row."""
    is_of_a_run: bool
    notes: list[str]

    def complete(self, rows: TripRows, are_counts: NDArray[np.bool_]) -> TripRows:
        """An end that is not known is NaN. Where `are_counts`, the flow is still in vehicles."""
        if rows.start.max() < DAY:  # in a run past midnight, the small hours are the next day's
            later = DAY * ((rows.start < self.run[0]) & (rows.start + DAY < self.run[1]))
            rows = rows._replace(start=rows.start + later, end=rows.end + later)
        times, period = np.unique(rows.start, return_inverse=True)
        cells = rows.series() * len(times) + period
        if np.isnan(rows.end).any():
            if are_counts.any():
                ends = self._ends_of_counts(times, rows.flow[period == len(times) - 1].any())[
                    period
                ]
            elif self._holds(np.unique(cells), times, rows):
                ends = _next_of_its_pair(cells, times)
            else:
                ends = np.append(times[1:], np.inf)[period]
            rows = rows._replace(end=np.where(np.isnan(rows.end), ends, rows.end))
        flow = np.where(are_counts, rows.flow * HOUR / (rows.end - rows.start), rows.flow)
        return rows._replace(flow=flow)

    def _ends_of_counts(self, times: Seconds, last_has_trips: bool) -> Seconds:
        """Evenly spaced ones last equally long, and others until the next."""
        steps, run_end = np.diff(times), self.run[1]
        if len(steps) and (steps == steps.min()).mean() >= 0.75 and not (steps % steps.min()).any():
            ends: Seconds = times + steps.min()
            if self.is_of_a_run and times[-1] < run_end:
                ends[-1] = min(ends[-1], run_end)
            return ends
        last = run_end if times[-1] < run_end else times[-1] + HOUR
        if last_has_trips and not self.is_of_a_run:
            self.notes.append(
                f"The vehicles from {format_clock(times[-1])} last until {format_clock(last)}. "
                'To end them sooner, give their hours, as in "06:00-09:00".'
            )
        return np.append(times[1:], last)

    def _holds(self, cells: Codes, times: Seconds, rows: TripRows) -> bool:
        """Models leave out the pairs without trips, where people write only the changes."""
        if self.gaps:
            return self.gaps == "hold"
        series, period = np.divmod(cells, len(times))
        _, firsts, counts = np.unique(series, return_index=True, return_counts=True)
        if (counts == len(times) - period[firsts]).all():
            return True  # no pair lacks a row after its first
        is_export = rows.flow.all() and len(times) > 2 and not np.ptp(np.diff(times))
        read, other = ("is 0", "hold") if is_export else ("holds", "zero")
        self.notes.append(
            f"Where a pair has no row at one of the table's times, its flow {read}. "
            f"Otherwise give the option 'gaps: {other}'."
        )
        return not is_export


def _next_of_its_pair(cells: Codes, times: Seconds) -> Seconds:
    """For each row, the time of the next for its pair and class. The last never ends."""
    distinct = np.unique(cells)
    following = np.append(distinct, -1)[distinct.searchsorted(cells, "right")]
    series, period = np.divmod(following, len(times))
    return np.where(series == cells // len(times), times[period], np.inf)
