"""One table of trips: a row for each pair and time, or a matrix of origins by destinations."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlsim_des.errors import ScenarioError, brief, suggest
from mlsim_des.io.columns import TIME_PARTS, Columns, check_headers, check_names, is_total
from mlsim_des.io.dates import split_time
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.row_times import RowTimes, Seconds
from mlsim_des.io.tables import Table
from mlsim_des.io.time_columns import NoTimesError
from mlsim_des.io.times import DAY, parse_window
from mlsim_des.io.units import known_unit, parse_unit
from mlsim_des.scenario.tables.trips.periods import EVERY_CLASS, UNKNOWN, Codes, Periods, TripRows

MEANINGS = {
    "origin": ("from", "o", "orig", "entry", "on_ramp", "source"),
    "destination": ("to", "d", "dest", "exit", "off_ramp"),
    "class": ("vehicle_class", "vehicle_type", "mode"),
    "flow": ("rate", "vph", "veh/h", "demand"),
    "vehicles": ("trips", "count", "volume"),
}
_OF_A_RUN = ("lane_group", "minutes")


@dataclass(frozen=True)
class Setting:
    """What the rest of the scenario says. Times are seconds after midnight."""

    origins: list[str]
    destinations: list[str]
    classes: list[str]
    start: float
    end: float

    def headers(self) -> list[str]:
        """Those that show which row of a table is its header."""
        named = (name for meaning, others in MEANINGS.items() for name in (meaning, *others))
        return [*named, *self.origins, *self.destinations]


@dataclass(frozen=True)
class Given:
    """What the scenario says of one table, beside the table options."""

    hours: tuple[float, float] | None = None
    """For a table without times. The end is NaN if it is not known."""
    vehicle_class: int = EVERY_CLASS
    gaps: str | None = None
    states_values: bool = False


class _Amounts(NamedTuple):
    """A column of numbers, and what its header says of them."""

    header: str
    are_counts: bool
    place: str | None = None
    vehicle_class: int | None = None
    time: str | None = None


class TripTable:
    """Reads one table into `rows`. What it had to assume is in `notes`."""

    def __init__(self, table: Table, options: TableOptions, setting: Setting, given: Given) -> None:
        self.table, self._setting, self._given = table, setting, given
        self._ramps = set(map(fold, (*setting.origins, *setting.destinations)))
        self.notes: list[str] = []
        check_names(options, [*setting.headers(), *setting.classes, *TIME_PARTS])
        check_headers(options, table.columns, table.where())
        self._columns = columns = Columns(table, {"time": (), **MEANINGS}, options)
        for meaning in ("origin", "destination"):  # `from` and `to` may head times
            if meaning in columns and _is_time(table.cell(0, columns.found()[meaning])):
                columns.assign(meaning, None)
        self._is_of_a_run = all(columns.called([name]) for name in _OF_A_RUN)
        columns.use(columns.called(_OF_A_RUN))
        self._is_matrix = not ("origin" in columns and "destination" in columns)
        amounts = self._matrix_columns() if self._is_matrix else self._long_columns()
        written = self._times(amounts)
        start, end = written or self._hours(amounts)
        found = [self._read(one, amounts, start, end) for one in amounts]
        rows = TripRows._make(np.concatenate(column) for column in zip(*found, strict=True))
        is_known = (np.array(rows[:3]) != UNKNOWN).all(axis=0)
        if not self._is_of_a_run:
            self._check_repeats(rows.only(is_known), written is not None)
        gaps = "zero" if self._is_matrix else given.gaps
        periods = Periods((setting.start, setting.end), gaps, self._is_of_a_run, self.notes)
        are_counts = np.repeat([one.are_counts for one in amounts], len(table))
        self.rows = periods.complete(rows, are_counts).only(is_known)
        if self._is_matrix or amounts[0].vehicle_class is not None or amounts[0].time:
            # A column that is left out would lose its trips.
            columns.use(filter(is_total, columns.unclaimed()))
            columns.refuse_unused("origin or destination" if self._is_matrix else "class or time")
        self.notes = [f"{table.path.name}: {note}" for note in self.notes] + columns.notes()

    def _long_columns(self) -> list[_Amounts]:
        """One column of amounts, or one for each class, or one for each time."""
        columns, counts = self._columns, self._columns.options.values == "counts"
        self._drop_totals(columns["origin"], columns["destination"])
        found = []
        for c, name in enumerate(self._setting.classes):
            for prefix in ("vehicles_", "flow_", ""):
                for header in columns.called([prefix + name]):
                    if header in columns.unclaimed() and "class" not in columns:
                        found.append(self._amounts(header, counts or prefix == "vehicles_", c=c))
        if found:  # beside these, a column for all classes is their sum
            columns.use(filter(None, map(columns.get, ("flow", "vehicles"))))
            return found
        if timed := [header for header in columns.unclaimed() if _is_time(header)]:
            self._note_unit()
            return [_Amounts(header, counts, time=header) for header in timed]
        meaning = columns.require("flow", "vehicles")
        return [self._amounts(columns[meaning], counts or meaning == "vehicles")]

    def _amounts(self, header: str, are_counts: bool, c: int | None = None) -> _Amounts:
        """A unit in the header outranks the column's name."""
        unit = parse_unit(self._columns.unit(header))
        return _Amounts(header, unit == known_unit("veh") if unit else are_counts, vehicle_class=c)

    def _matrix_columns(self) -> list[_Amounts]:
        """Destinations run across and origins down, or the other way round."""
        columns = self._columns
        for meaning, header in columns.found().items():
            if fold(columns.name(header)) in self._ramps:
                columns.assign(meaning, None)  # a ramp has that name
        across = [
            header for header in columns.unclaimed() if fold(self._bare(header)) in self._ramps
        ]
        sides = [columns.found()[name] for name in ("origin", "destination") if name in columns]
        sides += [h for h in columns.unclaimed() if h not in across and self._names_ramps(h)]
        if not (sides and across):
            columns.require("origin")
            columns.require("destination")
        self._side = sides[0]
        columns.use([self._side, *across])
        exits = set(map(fold, self._setting.destinations))
        has_exits = any(fold(self._bare(header)) in exits for header in across)
        self._is_turned = "destination" in columns or not has_exits
        self._drop_totals(self._side)
        counts = self._amounts(self._side, columns.options.values == "counts").are_counts
        if not columns.unit(self._side) and not columns.unit(across[0]):
            self._note_unit()
        return [self._amounts(h, counts)._replace(place=self._bare(h)) for h in across]

    def _bare(self, header: str) -> str:
        """A header without its unit."""
        name, unit = self._columns.name(header), self._columns.unit(header)
        return re.sub(r"\s*[(\[][^(\[]*$", "", name) if parse_unit(unit) else name

    def _names_ramps(self, header: str) -> bool:
        return any(fold(cell) in self._ramps for cell in set(self.table.texts(header)))

    def _drop_totals(self, *headers: str) -> None:
        for header in headers:
            cells = self.table.texts(header)
            totals = {
                cell for cell in set(cells) if is_total(cell) and fold(cell) not in self._ramps
            }
            if totals:
                self.table.keep([cell not in totals for cell in cells])
        if not len(self.table):
            raise self.table.error("the table has only totals. Add a row for each origin.")

    def _note_unit(self) -> None:
        if not self._given.states_values:
            self.notes.append(
                "The numbers are read as veh/h. If they are vehicles in each period, give the "
                "option 'values: counts'; or confirm this with 'values: veh/h'."
            )

    def _times(self, amounts: list[_Amounts]) -> tuple[Seconds, Seconds] | None:
        """When each row starts, and when it ends if the table says. None if it has no times."""
        if self._is_matrix and (cells := self._block_times(amounts)) is not None:
            return _spans(cells)
        if amounts[0].time:
            return _spans([amounts[0].time] * len(self.table))
        try:
            return self._row_times(RowTimes(self._columns))
        except NoTimesError:
            return None

    def _hours(self, amounts: list[_Amounts]) -> tuple[Seconds, Seconds]:
        start, end = self._given.hours or (self._setting.start, self._setting.end)
        if amounts[0].are_counts and not self._given.hours:
            self.notes.append("It has no times, so its vehicles are spread over the whole run.")
        return np.full(len(self.table), start), np.full(len(self.table), end)

    def _refuse_two_times(self) -> None:
        if self._given.hours:
            raise self.table.error("this table has times of its own. Give it none in the scenario.")

    def _block_times(self, amounts: list[_Amounts]) -> list[str] | None:
        """Matrices may stand below each other, each with its time in its corner or above it.

        A column of times may also give each only once. Rows that hold no trips are dropped.
        """
        table, first = self.table, amounts[0].header
        clocks = [h for h in self._columns.unclaimed() if _is_time(table.cell(0, h))]
        column = clocks[0] if clocks and "" in table.texts(clocks[0]) else self._side
        above = [self._side, *reversed(table.above)]
        time = next((found for cell in above if (found := _time_in(cell))), None)
        if self._given.hours or (column == self._side and (time is None or clocks)):
            return None
        if column == self._side and not _time_in(self._side):
            self.notes.append(f"The {time} in its title is read as the time of its first trips.")
        times, kept = [], []
        labels, sides, cells = map(table.texts, (column, self._side, first))
        for row, side in enumerate(sides):
            time = _time_in(labels[row]) or time
            is_title = bool(_time_in(side)) or cells[row] == first or not (side or cells[row])
            if fold(side) in self._ramps or not is_title:
                times.append(time or "")
            elif cells[row]:
                self._check_header_again(row, amounts)
            kept.append(fold(side) in self._ramps or not is_title)
        table.keep(kept)
        self._columns.use([column])
        return times

    def _check_header_again(self, row: int, amounts: list[_Amounts]) -> None:
        for one in amounts:
            if self.table.cell(row, one.header) != one.header:
                problem = "this matrix has other columns than the first. Give all the same."
                raise self.table.error(problem, row, one.header)

    def _row_times(self, times: RowTimes) -> tuple[Seconds, Seconds]:
        self._refuse_two_times()
        table, start = self.table, times.seconds
        self._columns.use(filter(None, [times.end]))
        if times.dated:
            start = start - start.min() // DAY * DAY
        if times.are_ends:
            ends = np.unique(start)
            if len(ends) < 2:
                problem = "one time does not show when its period began. Give its start too."
                raise table.error(problem, column=times.header)
            starts = np.insert(ends[:-1], 0, max(0, 2 * ends[0] - ends[1]))
            return starts[ends.searchsorted(start)], start
        self.notes += times.notes
        written, end = _spans(table.texts(times.header))
        if times.end:
            end = _spans(table.texts(times.end))[0]
            if np.isnan(end).any():
                problem = "this is not a time. Write it as 06:30."
                raise table.error(problem, int(np.argmax(np.isnan(end))), times.end)
            end += 60 * (end % 300 == 240)  # a period may end with its last minute
        length = (end - np.where(np.isnan(written), start, written)) % DAY
        return start, start + np.where(length == 0, DAY, length)

    def _read(self, one: _Amounts, every: list[_Amounts], start: Seconds, end: Seconds) -> TripRows:
        table, columns, setting = self.table, self._columns, self._setting
        unit, like = "veh" if one.are_counts else "veh/h", [other.header for other in every]
        amounts = columns.amounts(one.header, unit, blank=len(every) > 1, like=like)
        for row in np.flatnonzero(np.isnan(amounts)).tolist():
            if table.cell(row, one.header).strip("-–—"):
                cell = brief(table.cell(row, one.header))
                self.notes.append(f"{cell} under {brief(one.header)} is read as no trips.")
                break
        amounts = np.nan_to_num(amounts)
        if (wrong := (amounts < 0) | (amounts > 1e7)).any():
            row = int(np.argmax(wrong))
            problem = f"{table.cell(row, one.header)} is impossible. Give 0 to 10,000,000."
            raise table.error(problem, row, one.header)
        if one.place is None:
            ends = [(table.texts(columns[end]), columns[end]) for end in ("origin", "destination")]
        else:
            ends = [(table.texts(self._side), self._side), ([one.place] * len(table), one.header)]
            ends = ends[::-1] if self._is_turned else ends
        origins = self._codes(*ends[0], setting.origins, "origin", amounts)
        sinks = self._codes(*ends[1], setting.destinations, "destination", amounts)
        classes = np.full(len(table), self._given.vehicle_class)
        if one.vehicle_class is not None:
            classes[:] = one.vehicle_class
        elif "class" in columns:
            names, header = [*setting.classes, "all", ""], columns["class"]
            classes = self._codes(table.texts(header), header, names, "class", amounts)
            classes[classes >= len(setting.classes)] = EVERY_CLASS
        if one.time:
            self._refuse_two_times()
            start, end = (np.full(len(table), time[0]) for time in _spans([one.time]))
        return TripRows(origins, sinks, classes, start, end, amounts, np.arange(len(table)))

    def _codes(
        self, cells: Sequence[str], header: str, names: list[str], noun: str, amounts: Seconds
    ) -> Codes:
        """Each cell's place among the names. One that is not there may have no trips."""
        known = {fold(name): place for place, name in reversed(list(enumerate(names)))}
        found = {
            cell: names.index(cell) if cell in names else known.get(fold(cell), UNKNOWN)
            for cell in set(cells)
        }
        codes = np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))
        if (wrong := (codes == UNKNOWN) & (amounts > 0)).any():
            row = int(np.argmax(wrong))
            hint = suggest(cells[row], filter(None, names))
            problem = f"there is no {noun} {brief(cells[row])}. {hint}"
            if not cells[row]:
                problem = f"the {noun} is missing. Fill it in, or remove the row."
            raise self.table.error(problem, row, header)
        return codes

    def _check_repeats(self, rows: TripRows, has_times: bool) -> None:
        """Rows for one pair may be for several zones or purposes, or for times not seen."""
        cells = np.array([rows.series(), np.unique(rows.start, return_inverse=True)[1]])
        if len(np.unique(cells[0] * len(rows.row) + cells[1])) == len(rows.row):
            return
        if not (has_times or self._given.hours) and self._columns.unclaimed():
            raise self.table.error(
                "a pair has several rows, and no column holds clock times. Write each period as "
                f"06:00-09:00. {self._columns.how_to_name('time')}"
            )
        self.notes.append("Rows for the same pair, class and time are added up.")


def _is_time(cell: str) -> bool:
    return ":" in cell and split_time(cell) is not None


def _time_in(cell: str) -> str | None:
    """The time or the hours in a title, such as `AM peak, 06:00-09:00`."""
    clock = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm]\b)?"
    found = re.search(rf"{clock}(?: ?(?:-|–|to) ?{clock})?", cell)
    return found[0] if found and _is_time(found[0]) else None


def _spans(cells: Sequence[str]) -> tuple[Seconds, Seconds]:
    """Each cell's time, and its end if it is written as `06:00-09:00`. What is unknown is NaN."""
    found = {}
    for cell in set(cells):
        stamp = split_time(cell)
        found[cell] = (stamp[1] if stamp else np.nan, np.nan)
        with suppress(ScenarioError):
            start, end = parse_window(cell)
            found[cell] = start, end + 60 * (end % 300 == 240)
    start, end = np.array([found[cell] for cell in cells], float).T
    return start, end
