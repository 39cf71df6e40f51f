"""Finds the columns that give a row's time, and joins their cells into one text for each row."""

import re

from mlsim_des.errors import ScenarioError
from mlsim_des.io.columns import Columns
from mlsim_des.io.dates import split_time
from mlsim_des.io.raw_rows import fold, marks_ends, split_unit
from mlsim_des.io.times import format_clock

_STARTS = (
    "time local_time time_local timestamp datetime date_time date/time start start_time starttime "
    "time_stamp interval period period_beginning period_starting interval_start time_of_day "
    "measurement_tstamp utc_time 5_minutes 15_minutes 30_minutes from begin hour hr hour_beginning"
)
START_HEADERS = tuple(_STARTS.split())
DATE_HEADERS = ("date", "day", "report_date", "count_date", "local_date", "start_date")
_VAGUE = ("from", "period", "interval")  # these may as well hold places, names or numbers
_SPAN = re.compile(r"(?<![\d-])\d\d?:\d\d\D{0,4}(-|–|to) ?\d\d?:\d\d(?!.*[+-])")
_SHORT_CLOCK = re.compile(
    r"(\d\d?)h?(\d\d)?(?:(?<=h)|(?<=h\d\d)| ?[-–] ?\d\d?h?(?:\d\d)?)"
)  # 6h15, 6-7
_ZONE_OR_END = re.compile(r"(.{8,12} \d\d?:\d\d)(-\d\d:\d\d)")


class NoTimesError(ScenarioError):
    """A table has no column of times."""


class TimeColumns:
    """Those of a table's columns that tell the time.

    Attributes:
        header: The column of the times.
        dates: The column of the dates, or those of year, month and day, if they stand apart.
        end: A second column of times, at which the rows end.
        are_ends: Whether `header` itself gives the ends of the rows' intervals.
        guessed: Whether only its cells showed what `header` is.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns, self._table = columns, columns.table
        self._free = free = columns.unclaimed()
        # A header that is itself a time shows that the table has none.
        firsts = {h: split_time(self._table.cell(0, h)) for h in free if not split_time(h)}
        timed = {header: first for header, first in firsts.items() if first}
        clocks = [header for header in timed if ":" in self._table.cell(0, header)]
        days = [h for h in self._called(*DATE_HEADERS) if h in timed and timed[h][0]]
        ends = [header for header in free if _names_ends(columns.name(header))]
        starts = self._called(*START_HEADERS)
        unknown = [header for header in clocks if header not in (*starts, *ends, *days)]
        both_ends = any(header in clocks for header in ends)
        choices = [
            *(h for h in self._called("time", "hour", "end") if columns.is_named(h)),
            *(header for header in starts if header in clocks),
            *(header for header in days if timed[header][1]),  # a date with its time
            *(header for header in unknown if both_ends and header in free[:2]),
            *(header for header in ends if header in clocks),
            *(header for header in starts if fold(header) not in _VAGUE),
            *(header for header in ends if _names_hours(header)),
            *(header for header in days if header in clocks),
            *(unknown if len(unknown) == 1 else ()),
            *days,
            *(header for header in self._table.columns[:1] if header in timed),
        ]
        if not choices:
            problem = f"there is no column 'time'. {columns.how_to_name('time')}"
            raise NoTimesError(problem, where=self._table.where())
        self.header = header = choices[0]
        self.guessed = header not in (*starts, *ends, *days)
        self.end = next((other for other in ends if other in clocks and other != header), None)
        self.are_ends = (header in ends or _names_ends(header)) and not self._holds_spans()
        self.dates = [] if timed.get(header, ("", 0))[0] else self._dates(days)
        is_hour = self._table.cell(0, header).isdigit()
        self._minute = self._called("minute", "min")[:1] if is_hour else []
        columns.use([header, *self.dates, *self._minute])

    def _called(self, *names: str) -> list[str]:
        return [header for header in self._columns.called(names) if header in self._free]

    def _holds_spans(self) -> bool:
        """Such as `06:00-06:15`, which is read as its start."""
        first = self._table.cell(0, self.header)
        return bool(_SPAN.search(first) or re.fullmatch(r"\d{1,4} ?[-–] ?\d{1,4}", first))

    def _dates(self, days: list[str]) -> list[str]:
        if others := [header for header in days if header != self.header]:
            return others[:1]
        parts = [self._called(name) for name in ("year", "month", "day")]
        return [part[0] for part in parts] if all(parts) else []

    def texts(self) -> tuple[list[str], bool]:
        """Each row's date and time, and whether its hours turn out to run from 1 to 24."""
        clocks, to_24 = self._clocks()
        if not self.dates:
            return clocks, to_24
        parts = [self._table.texts(header) for header in self.dates]
        if len(parts) == 3:
            parts[0] = [f"20{year}" if len(year) == 2 else year for year in parts[0]]
        cells = list(map("-".join, zip(*parts, strict=True)))
        days = {cell: (split_time(cell) or (cell, 0))[0] for cell in set(cells)}
        bare = {clock: _bare(clock) for clock in set(clocks)}
        return [f"{days[day]} {bare[time]}" for day, time in zip(cells, clocks, strict=True)], to_24

    def _clocks(self) -> tuple[list[str], bool]:
        """The column's cells, with plain numbers as the clock times that they stand for."""
        cells, name = self._table.texts(self.header), self._columns.name(self.header)
        plain = _plain_forms(set(cells), bool(self.dates) or _names_hours(name))
        cells = [plain.get(cell, cell) for cell in cells] if plain else cells
        whole = {cell: int(cell.removesuffix(".0")) for cell in set(cells) if _is_whole(cell)}
        if cells[0] not in whole:
            return cells, False
        values = set(whole.values())
        in_a_row = any(value + 1 in values for value in values)
        if max(values) <= 24 and (_names_hours(name) or (self.dates and in_a_row)):
            minutes = self._table.texts(self._minute[0]) if self._minute else ["0"] * len(cells)
            clocks = [
                f"{whole[cell]}:{minute:0>2}" if cell in whole else cell
                for cell, minute in zip(cells, minutes, strict=True)
            ]
            return clocks, 24 in values and 0 not in values and not self._minute
        padded = all(len(cell) == 4 for cell in whole) and min(values) < 1000
        as_hhmm = padded or "hhmm" in name.lower() or (self.dates and max(values) >= 100)
        if as_hhmm and all(value % 100 < 60 and value <= 2400 for value in values):
            written = {cell: f"{value // 100}:{value % 100:02}" for cell, value in whole.items()}
            return [written.get(cell, cell) for cell in cells], False
        return cells, False


def _plain_forms(cells: set[str], are_clocks: bool) -> dict[str, str]:
    """Other spellings for the cells that only the whole column, or its header, can explain."""
    found = {}
    for cell in cells if are_clocks else ():
        if short := _SHORT_CLOCK.fullmatch(cell):
            found[cell] = f"{short[1]}:{short[2] or '00'}"
    # `06:00-07:00` may be a span, but not if every time is followed by the same hour or two.
    tails = {cell: tail for cell in cells if (tail := _ZONE_OR_END.fullmatch(cell))}
    if len({tail[1] for tail in tails.values()}) > 2 >= len({tail[2] for tail in tails.values()}):
        found |= {cell: f"{tail[1]}:00{tail[2]}" for cell, tail in tails.items()}
    return found


def _bare(clock: str) -> str:
    """A time that can follow a date. One that cannot is left for the reader to refuse."""
    found = split_time(clock)
    if found and not found[0]:
        return format_clock(found[1])
    return "?" if not clock or clock.isdigit() else clock


def _names_ends(name: str) -> bool:
    return marks_ends(name) or fold(name) in ("to", "until")


def _names_hours(name: str) -> bool:
    return bool(re.search(r"(?<![a-z])(hour|hr)(?![a-z])", fold(split_unit(name)[0])))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}(\.0)?", cell, re.ASCII))
