"""One table of trips: a row for each pair and time, or a matrix of origins by destinations."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief, suggest
from mlsim_des.io.columns import TIME_PARTS, Columns, check_headers, check_names, is_total
from mlsim_des.io.dates import split_time
from mlsim_des.io.options import TableOptions
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.row_times import RowTimes, Seconds
from mlsim_des.io.tables import Table
from mlsim_des.io.time_columns import NoTimesError
from mlsim_des.io.times import DAY, HOUR, format_clock, parse_window
from mlsim_des.io.units import known_unit, parse_unit

Codes = NDArray[np.intp]
MEANINGS = {
    "origin": ("from", "o", "orig", "entry", "on_ramp", "source"),
    "destination": ("to", "d", "dest", "exit", "off_ramp"),
    "class": ("vehicle_class", "vehicle_type", "mode"),
    "flow": ("rate", "vph", "veh/h", "demand"),
    "vehicles": ("trips", "count", "volume"),
}
EVERY_CLASS = -1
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


class TripRows(NamedTuple):
    """Flows in veh/h that each hold from a start to an end. Names are places in the `Setting`."""

    origin: Codes
    destination: Codes
    vehicle_class: Codes
    start: Seconds
    end: Seconds
    flow: NDArray[np.float64]
    row: Codes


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
        start, end = self._times(amounts)
        found = [self._read(one, amounts, start, end) for one in amounts]
        rows = TripRows._make(np.concatenate(column) for column in zip(*found, strict=True))
        are_counts = np.repeat([one.are_counts for one in amounts], len(table))
        self.rows = self._with_ends(rows, are_counts)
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
            columns.use(filter(is_total, columns.unclaimed()))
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
        columns, setting = self._columns, self._setting
        origins, exits = (
            set(map(fold, names)) for names in (setting.origins, setting.destinations)
        )
        places = origins | exits
        said = next((name for name in ("origin", "destination") if name in columns), None)
        if said and fold(columns.name(columns.found()[said])) in places:
            columns.assign(said, None)  # a ramp has that name
            said = None
        labelled = (h for h in columns.unclaimed() if fold(columns.name(h)) not in places)
        side = (
            columns[said]
            if said
            else next((h for h in labelled if self._names_in(h, places)), None)
        )
        across = [h for h in columns.unused() if h != side and fold(self._bare(h)) in places]
        if side is None or not across:
            columns.require("origin")
            columns.require("destination")
        assert side is not None
        columns.use([side, *across, *filter(is_total, columns.unclaimed())])
        is_square = any(fold(self._bare(header)) in exits for header in across)
        self._side, self._is_turned = side, said == "destination" or not is_square
        self._drop_totals(side)
        counts = self._amounts(side, columns.options.values == "counts").are_counts
        if not columns.unit(side) and not columns.unit(across[0]):
            self._note_unit()
        return [
            self._amounts(header, counts)._replace(place=self._bare(header)) for header in across
        ]

    def _bare(self, header: str) -> str:
        """A header without its unit."""
        name, unit = self._columns.name(header), self._columns.unit(header)
        return re.sub(r"\s*[(\[][^(\[]*$", "", name) if parse_unit(unit) else name

    def _names_in(self, header: str, names: set[str]) -> bool:
        return any(fold(cell) in names for cell in set(self.table.texts(header)))

    def _drop_totals(self, *headers: str) -> None:
        for header in headers:
            cells = self.table.texts(header)
            if totals := {
                cell for cell in set(cells) if is_total(cell) and fold(cell) not in self._ramps
            }:
                self.table.keep([cell not in totals for cell in cells])
        if not len(self.table):
            raise self.table.error("the table has only totals. Add a row for each origin.")

    def _note_unit(self) -> None:
        if not self._given.states_values:
            self.notes.append(
                "The numbers are read as veh/h. If they are vehicles in each period, give the "
                "option 'values: counts'; or confirm this with 'values: veh/h'."
            )

    def _times(self, amounts: list[_Amounts]) -> tuple[Seconds, Seconds]:
        """When each row starts, and when it ends if the table says."""
        table, cells = self.table, None
        if self._is_matrix:
            cells = self._block_times(amounts)
        if cells is None and amounts[0].time is None:
            with suppress(NoTimesError):
                return self._row_times(RowTimes(self._columns))
        if self._is_matrix:
            self._columns.refuse_unused("origin or destination")
        if cells is not None:
            self._refuse_two_times()
            return _spans(cells)
        start, end = self._given.hours or (self._setting.start, self._setting.end)
        return np.full(len(table), start), np.full(len(table), end)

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
        times, kept, cells = (
            [],
            [],
            zip(*map(table.texts, (column, self._side, first)), strict=True),
        )
        for row, (label, side, cell) in enumerate(cells):
            time = _time_in(label) or time
            is_title = fold(side) not in self._ramps and (
                cell in (first, "") or bool(_time_in(side))
            )
            is_title = is_title and bool(cell or not side or _time_in(side))
            for one in amounts if is_title and cell else ():
                if table.cell(row, one.header) != one.header:
                    problem = "this matrix has other columns than the first. Give all the same."
                    raise table.error(problem, row, one.header)
            kept.append(not is_title)
            times += [] if is_title else [time or ""]
        table.keep(kept)
        self._columns.use([column])
        return times

    def _row_times(self, times: RowTimes) -> tuple[Seconds, Seconds]:
        self._refuse_two_times()
        table, start = self.table, times.seconds
        self._columns.use(filter(None, [times.end]))
        if self._is_matrix:
            self._columns.refuse_unused("origin or destination")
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
        amounts = np.nan_to_num(amounts)
        if (wrong := (amounts < 0) | (amounts > 1e7)).any():
            row = int(np.argmax(wrong))
            problem = f"{table.cell(row, one.header)} is impossible. Give 0 to 10,000,000."
            raise table.error(problem, row, one.header)
        headers = (
            (self._side, one.header) if one.place else (columns["origin"], columns["destination"])
        )
        if one.place and self._is_turned:
            headers = headers[::-1]
        places = []
        for noun, header in zip(("origin", "destination"), headers, strict=True):
            cells = (
                [one.place] * len(table)
                if one.place and header == one.header
                else table.texts(header)
            )
            names = setting.origins if noun == "origin" else setting.destinations
            places.append(self._codes(cells, names, noun, header, amounts))
        classes = np.full(len(table), self._given.vehicle_class)
        if one.vehicle_class is not None:
            classes[:] = one.vehicle_class
        elif "class" in columns:
            names, header = [*setting.classes, "all", ""], columns["class"]
            classes = self._codes(table.texts(header), names, "class", header, amounts)
            classes[classes >= len(setting.classes)] = EVERY_CLASS
        if one.time:
            self._refuse_two_times()
            start, end = (np.full(len(table), time[0]) for time in _spans([one.time]))
        return TripRows(*places, classes, start, end, amounts, np.arange(len(table)))  # type: ignore[call-arg]

    def _codes(
        self, cells: Sequence[str], names: list[str], noun: str, header: str, amounts: Seconds
    ) -> Codes:
        """Each cell's place among the names. One that is not there may have no trips."""
        known = {fold(name): place for place, name in reversed(list(enumerate(names)))}
        found = {
            cell: names.index(cell) if cell in names else known.get(fold(cell), -2)
            for cell in set(cells)
        }
        codes = np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))
        if (wrong := (codes == -2) & (amounts > 0)).any():
            row = int(np.argmax(wrong))
            hint = suggest(cells[row], filter(None, names))
            problem = f"there is no {noun} {brief(cells[row])}. {hint}"
            if not cells[row]:
                problem = f"the {noun} is missing. Fill it in, or remove the row."
            raise self.table.error(problem, row, header)
        return codes

    def _with_ends(self, rows: TripRows, are_counts: NDArray[np.bool_]) -> TripRows:
        """Give every row its end, and turn counts into flows."""
        setting, start, end = self._setting, rows.start, rows.end
        if start.max() < DAY:  # in a run past midnight, the small hours are the next day's
            later = DAY * ((start < setting.start) & (start + DAY < setting.end))
            start, end = start + later, end + later
        rows = rows._replace(start=start, end=end)
        known = np.min([rows.origin, rows.destination, rows.vehicle_class + 1], axis=0) >= 0
        series = np.unique(np.array(rows[:3]).T @ [1 << 40, 1 << 20, 1], return_inverse=True)[1]
        times, period = np.unique(start, return_inverse=True)
        cells = np.unique((series * len(times) + period)[known])
        if len(cells) < known.sum() and not self._is_of_a_run:
            self.notes.append("Rows for the same pair, class and time are added up.")
        if np.isnan(end).any():
            ends = self._period_ends(
                times, are_counts.any(), rows.flow[period == len(times) - 1].any()
            )
            if not (are_counts.any() or self._is_matrix) and self._holds(cells, times, rows):
                following = np.append(cells, -1)[
                    cells.searchsorted(series * len(times) + period, "right")
                ]
                is_next = following // len(times) == series
                end = np.where(
                    np.isnan(end), np.where(is_next, times[following % len(times)], np.inf), end
                )
            end = np.where(np.isnan(end), ends[period], end)
        flow = np.where(are_counts, rows.flow * HOUR / (end - start), rows.flow)
        return TripRows._make(column[known] for column in rows._replace(end=end, flow=flow))

    def _period_ends(self, times: Seconds, are_counts: bool, last_has_trips: bool) -> Seconds:
        """Each lasts until the next. The last flows hold on, and the last counts last as usual."""
        steps, run_end = np.diff(times), self._setting.end
        if not are_counts:
            return np.append(times[1:], np.inf)
        usual = steps.min() if len(steps) else np.nan
        if len(steps) and (steps == usual).mean() >= 0.75 and not (steps % usual).any():
            ends = times + usual
            if self._is_of_a_run and times[-1] < run_end:
                ends[-1] = min(ends[-1], run_end)
            return np.asarray(ends)
        last = run_end if times[-1] < run_end else times[-1] + HOUR
        if last_has_trips and not self._is_of_a_run:
            self.notes.append(
                f"The vehicles from {format_clock(times[-1])} last until {format_clock(last)}. "
                'To end them sooner, give their hours, as in "06:00-09:00".'
            )
        return np.append(times[1:], last)

    def _holds(self, cells: Codes, times: Seconds, rows: TripRows) -> bool:
        """Whether a pair's flow goes on through the times at which it has no row.

        Models leave out the pairs without trips, where people write only the changes.
        """
        if self._given.gaps:
            return self._given.gaps == "hold"
        series, firsts, counts = np.unique(
            cells // len(times), return_index=True, return_counts=True
        )
        if not len(series) or (counts == len(times) - cells[firsts] % len(times)).all():
            return True
        is_export = rows.flow.all() and len(times) > 2 and not np.ptp(np.diff(times))
        read, other = ("is 0", "hold") if is_export else ("holds", "zero")
        self.notes.append(
            f"Where a pair has no row at one of the table's times, its flow {read}. "
            f"Otherwise give the option 'gaps: {other}'."
        )
        return not is_export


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
