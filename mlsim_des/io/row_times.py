"""The time of each row of a table, from whichever columns give it, and its interval."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io import dates, numbers
from mlsim_des.io.columns import Columns, drop_totals
from mlsim_des.io.time_columns import TimeColumns
from mlsim_des.io.times import DAY, HOUR, format_duration

Seconds = NDArray[np.float64]
Mask = NDArray[np.bool_]
DayTest = Callable[[NDArray[np.int64]], Mask]
"""Tells which days are needed, by their numbers since the start of 1970."""

_ROUND_INTERVALS = np.array([10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, HOUR])
_MOST_JITTER = 30  # seconds


class RowTimes:
    """Reads the columns of times. It may drop rows, so read the other columns after `starts`.

    Attributes:
        header: The column of the times.
        end: A second column, with the time at which each row ends.
        seconds: Each row's time after the start of 1970, or without dates after midnight.
        dated: Whether the dates are known.
        are_ends: Whether the times are those at which the rows' intervals end.
        interval: The seconds that a row covers, once `starts` has found it. NaN for one time.
        rows: The rows that `starts` kept, by their places before it.
        days_left_out: The numbers of the days that were not needed.
        notes: What was assumed, rounded or left out.
    """

    def __init__(
        self,
        columns: Columns,
        dates_matter: bool = False,
        usual_order: str | None = None,
        day: str = "",
        needed: DayTest | None = None,
    ) -> None:
        """Unless `dates_matter`, a lone 3/11 is accepted, and leaves the rows without a date.

        `usual_order` settles such dates if the user does not, and `day` dates undated rows.
        The rows of days that are not `needed` are dropped before anything in them is checked.
        """
        self._columns, self._table, self._needed = columns, columns.table, needed
        self.notes: list[str] = []
        self.dated = False
        self.interval, self.days_left_out = np.nan, set[int]()
        self._found = found = TimeColumns(columns)
        self.header, self.end, self.are_ends = found.header, found.end, found.are_ends
        self.notes += drop_totals(self._table, self.header)
        cells, to_24 = found.texts()
        if to_24 and not self.are_ends:
            self.are_ends = True
            self.notes.append(
                f"The hours under {brief(self.header)} run to 24, so each is read as an hour's end."
            )
        self.seconds, self._offsets = self._parse(cells, dates_matter, usual_order)
        if day and not self.dated:
            self.seconds += dates.day_number(day) * DAY
            self.dated = True
        if self.are_ends and found.dates:
            self._end_days_at_midnight()
        if self.are_ends:
            self._keep_needed(self.seconds - _MOST_JITTER - 1)
        else:
            self._keep_needed(self.seconds, self.seconds + _MOST_JITTER)
        if self._unread.any():
            row = int(np.argmax(self._unread))
            raise self._not_a_time(self._table.texts(self.header)[row], row)

    def _parse(
        self, cells: Sequence[str], dates_matter: bool, usual_order: str | None
    ) -> tuple[Seconds, Seconds]:
        """Each row's time on the road's clock, and how far that clock is ahead of UTC, if known."""
        zone = dates.zone_in(self._columns.name(self.header), self.header)
        stamps: dict[str, dates.Stamp] = {}
        for cell in dict.fromkeys(cells):
            stamps[cell] = stamp = dates.read_stamp(cell, zone)
            if stamp.seconds is None and not stamp.date:
                row = cells.index(cell)
                raise self._not_a_time(self._table.texts(self.header)[row], row)
            if bool(stamp.date) != bool(stamps[cells[0]].date):
                problem = (
                    f"{brief(cell)} is unlike the first row. Give a date in every row or in none."
                )
                raise self._table.error(problem, cells.index(cell), self.header)
        midnights = self._midnights(cells, stamps, dates_matter, usual_order)
        written = [midnights[one.date] + (one.seconds or 0) for one in stamps.values()]
        offsets = [np.nan if one.offset is None else one.offset for one in stamps.values()]
        times, ahead = self._in_zone(np.array(written, float), np.array(offsets, float))
        places = {cell: place for place, cell in enumerate(stamps)}
        rows = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
        self._unread = np.array([one.seconds is None for one in stamps.values()])[rows]
        return times[rows], ahead[rows]

    def _not_a_time(self, cell: str, row: int) -> ScenarioError:
        shown = brief(cell) if cell else "an empty cell"
        other = (
            "remove the row" if numbers.parse(cell, ".") is None else "format the cell as a time"
        )
        problem = f"{shown} is not a time. Write it as 06:30 or 2024-03-19 06:30, or {other}."
        return self._table.error(problem, row, self.header)

    def _midnights(
        self,
        cells: Sequence[str],
        stamps: dict[str, dates.Stamp],
        dates_matter: bool,
        usual_order: str | None,
    ) -> dict[str, int]:
        """The start of each date, in seconds. Also finds whether the rows are `dated`."""
        first = stamps[cells[0]].date
        self.dated = bool(first)
        if not first:
            return {"": 0}
        written = {one.date: cell for cell, one in reversed(stamps.items())}
        order = self._columns.options.dates
        readings = dates.readings(written, order)
        if len(readings) > 1 and usual_order:
            readings = dates.readings(written, usual_order)
        if not readings:
            bad = [day for day in written if not dates.readings([day], order or "month-first")]
            cell = written[bad[-1]] if bad else cells[0]
            problem = f"{brief(cell)} is not a date like the others. Write dates as 2024-03-19."
            raise self._table.error(problem, cells.index(cell), self.header)
        if len(readings) > 1:
            self.dated = False
            readings = [{day: n - days[first] for day, n in days.items()} for days in readings]
            if dates_matter or self._columns.options.time_zone or readings[0] != readings[1]:
                raise self._table.error(
                    f"{brief(cells[0])} is ambiguous: day or month first? Write dates as "
                    "2024-03-19, or give the option 'dates' as day-first or month-first.",
                    0,
                    (*self._found.dates, self.header)[0],
                )
        return {day: number * DAY for day, number in readings[0].items()}

    def _in_zone(self, written: Seconds, offsets: Seconds) -> tuple[Seconds, Seconds]:
        zone, marked = self._columns.options.time_zone, ~np.isnan(offsets)
        times = f"The times under {brief(self.header)}"
        if zone and marked.any() and self.dated:
            ahead = offsets.copy()
            ahead[marked] = dates.offsets_in(zone, (written - offsets)[marked].tolist())
            return written + np.nan_to_num(ahead - offsets), ahead
        if zone:
            self.notes.append(f"{times} carry no date and zone, so they are read as written.")
        elif marked.any() and np.ptp(offsets[marked]) > HOUR:
            problem = "these times are in several zones. Give yours with the option 'time_zone'."
            raise self._table.error(problem, column=self.header)
        elif marked.any() and not offsets[marked].any():
            self.notes.append(
                f"{times} are marked as UTC, and are read as written. If that is not the road's "
                "own clock, give its zone, such as America/Los_Angeles, with "
                "the option 'time_zone'."
            )
        return written, offsets

    def _end_days_at_midnight(self) -> None:
        """A day's rows may end at 00:15, 00:30 and so on, and the last at 00:00 of that date."""
        _, firsts = np.unique(self.seconds, return_index=True)
        times = self.seconds[firsts]
        last_in_their_day = []
        for place in np.flatnonzero(times % DAY == 0):
            later = firsts[place + 1 : np.searchsorted(times, times[place] + DAY)]
            if len(later) > 1 and later[0] < later[-1] < firsts[place]:
                last_in_their_day.append(times[place])
        self.seconds[np.isin(self.seconds, last_in_their_day)] += DAY

    def keep(self, kept: Mask) -> None:
        """Drop the other rows, here and in the table."""
        if not kept.all():
            self._table.keep(kept.tolist())
            self.seconds, self._offsets = self.seconds[kept], self._offsets[kept]
            self._unread = self._unread[kept]

    def _keep_needed(self, *times: Seconds) -> Mask:
        kept = np.ones(len(self.seconds), bool)
        if self._needed and self.dated:
            days = [(seconds // DAY).astype(np.int64) for seconds in times]
            kept = np.any([self._needed(numbers) for numbers in days], axis=0)
            self.days_left_out |= set(np.unique(days[0][~kept]).tolist())
            self.keep(kept)
        return kept

    def drop_repeated_rows(self, suspects: NDArray[np.intp]) -> Mask:
        """Drop any of these rows that repeats another's time and cells. Gives the rows kept."""
        table, kept = self._table, np.ones(len(self.seconds), bool)
        times = {self.header, self.end, *self._found.dates}
        others = [header for header in table.columns if header not in times]
        seen = set()
        for row in np.unique(suspects).tolist():
            cells = table.cells(row, others)
            values = (self.seconds[row], *(_value(cell) for cell in cells))
            kept[row] = values not in seen
            seen.add(values)
        if count := int((~kept).sum()):
            self.notes.append(table.left_out("as exact repeats", count, int(np.argmin(kept))))
            self.keep(kept)
        return kept

    def lengths(self) -> Seconds:
        """The seconds that each row covers, in a table with an `end`. NaN if that is empty."""
        assert self.end
        self._columns.use([self.end])
        spans = list(zip(self._table.texts(self.header), self._table.texts(self.end), strict=True))
        found = {}
        for span in dict.fromkeys(spans):
            start, end = (dates.split_time(text) for text in span)
            if end is None and span[1]:
                problem = f"{brief(span[1])} is not a time. Write it as 06:30."
                raise self._table.error(problem, spans.index(span), self.end)
            begins = start[1] if start else self.seconds[spans.index(span)]
            seconds = ((end[1] - begins) % DAY or DAY) if end else np.nan
            # A row may end with its last minute or second, as in 06:00 to 06:29.
            short = -seconds % 300
            found[span] = seconds + short if short in (1, 60) and seconds > 200 else seconds
        return np.array([found[span] for span in spans], float)

    def tidy(self, steps: Seconds) -> None:
        """Put times that are a little off on round intervals. `steps` are those between rows."""
        steps = steps[steps > _ROUND_INTERVALS[0] / 2]
        if len(steps) < (1 if self.are_ends else 2):
            return
        usual = np.quantile(steps, 0.5, method="lower")
        interval = float(_ROUND_INTERVALS[np.argmin(np.abs(_ROUND_INTERVALS - usual))])
        if abs(interval - usual) > interval / 5:
            return
        early = -self.seconds % interval
        # A period may be stamped with its last minute or second, as in 06:14 or 06:14:59.
        last_moments = (early == 1).all() or (interval >= 300 and (early == 60).all())
        if last_moments and not self.are_ends:
            self.are_ends = True
            self.notes.append(
                f"The times under {brief(self.header)} fall just before each round time, so they "
                "are read as the ends of their periods."
            )
        most = min(_MOST_JITTER, interval / 5)
        off = (self.seconds + interval / 2) % interval - interval / 2
        if np.abs(off).max() > most:  # the rows may keep a rhythm of their own
            off = (self.seconds - self.seconds[0] + interval / 2) % interval - interval / 2
        if self.are_ends and np.mean((early > 0) & (early <= min(120, interval / 4))) > 0.9:
            self.seconds = self.seconds + early
        elif 0 < np.abs(off).max() <= most:
            self.seconds = (self.seconds - off).round()
            self.notes.append(
                f"The times under {brief(self.header)} are a few seconds off, and are rounded to "
                f"{format_duration(interval)}."
            )

    def starts(self, series: Sequence[str]) -> Seconds:
        """When each row begins, in a table of evenly spaced rows. This also finds `interval`.

        `series` says what each row is of, such as `station 'a'`. One may have gaps, but no time
        twice, except in the hour that the clocks repeat.
        """
        places = {name: place for place, name in enumerate(dict.fromkeys(series))}
        codes = np.fromiter(map(places.__getitem__, series), np.intp, len(series))
        self.tidy(self._steps(codes)[0])
        steps, earlier, later = self._steps(codes)
        repeated = np.concatenate([earlier[steps == 0], later[steps == 0]])
        self.rows = np.flatnonzero(self.drop_repeated_rows(repeated))
        self._find_interval(codes[self.rows], list(places))
        if self.end and self._table.cell(0, self.end):
            self._heed_ends()
        if self.are_ends:
            if np.isnan(self.interval):
                problem = "one time does not show when its period began. Add the next."
                raise self._table.error(problem, column=self.header)
            self.seconds = self.seconds - self.interval
        elif self._found.guessed:
            self.notes.append(f"{brief(self.header)} is read as the time at which each row begins.")
        self.rows = self.rows[self._keep_needed(self.seconds)]
        return self.seconds

    def _heed_ends(self) -> None:
        """Rows from 06:00 to 06:15 and from 07:00 to 07:15 cover a quarter of an hour each."""
        usual = float(np.nanmedian(self.lengths()))
        if np.isnan(self.interval) or (usual < self.interval * 0.6 and self.interval % usual == 0):
            self.interval = usual

    def _steps(self, codes: NDArray[np.intp]) -> tuple[Seconds, NDArray[np.intp], NDArray[np.intp]]:
        """The seconds from each row of a series to its next, with both of those rows."""
        seconds = self.seconds
        if not self.dated:  # a night's rows go on past midnight
            seconds = seconds + DAY * (seconds < seconds[0] - DAY / 2)
        order = np.lexsort((seconds, codes))
        same = np.diff(codes[order]) == 0
        return np.diff(seconds[order])[same].round(3), order[:-1][same], order[1:][same]

    def _find_interval(self, codes: NDArray[np.intp], series: list[str]) -> None:
        steps, earlier, rows = self._steps(codes)
        again = (steps == 0) & self._clocks_go_back(earlier, rows)
        if again.any():
            day = dates.date_of(self.seconds[rows[again][0]])
            self.notes.append(f"The clocks repeat an hour on {day}, and both passes are used.")
        steps, rows = steps[~again], rows[~again]
        if (steps == 0).any():
            row = int(rows[steps == 0].min())
            raise self._repeated(row, series[codes[row]])
        if not len(steps):
            return
        lengths, counts = np.unique(steps, return_counts=True)
        self.interval = usual = float(lengths[np.argmax(counts)])
        shortest = np.full(len(series), np.inf)
        np.minimum.at(shortest, codes[rows], steps)
        coarser = (shortest > usual) & (np.bincount(codes[rows], minlength=len(series)) >= 3)
        if (odd := (steps % usual > 1e-3) | coarser[codes[rows]]).any():
            row = int(rows[odd].min())
            raise self._table.error(
                f"this row of {series[codes[row]]} comes {steps[rows == row][0] / 60:g} min after "
                f"its last, where rows are otherwise {usual / 60:g} min apart. Use one interval "
                "in a table.",
                row,
                self.header,
            )

    def _clocks_go_back(self, earlier: NDArray[np.intp], later: NDArray[np.intp]) -> Any:
        """Whether two rows with one time may lie on the two sides of a clock change."""
        by_zone = np.abs(self._offsets[earlier] - self._offsets[later]) > 0
        seconds = self.seconds[later] - self.are_ends
        months = (seconds // DAY).astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
        sunday = dates.weekdays((seconds // DAY).astype(np.int64)) == 6
        small_hours = np.isin(seconds % DAY // HOUR, (1, 2, 3))
        return by_zone | (self.dated & sunday & small_hours & np.isin(months + 1, (4, 10, 11)))

    def _repeated(self, row: int, series: str) -> ScenarioError:
        mend = "Keep one row for each time and place."
        if self._columns.unclaimed():
            mend += (
                " Or is there a column, such as the station, lane or date, that tells the rows "
                f"apart? {self._columns.how_to_name('NAME')}"
            )
        time = brief(self._table.cell(row, self.header))
        return self._table.error(
            f"the time {time} is repeated for {series}. {mend}", row, self.header
        )


def _value(cell: str) -> float | str:
    number = numbers.parse(cell, ".")
    return cell if number is None else number
