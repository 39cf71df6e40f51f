"""Tables of profiles: a column of times, then a column for each ramp."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io.columns import Columns, Meanings, read_columns
from mlsim_des.io.options import TableOptions
from mlsim_des.io.places import Keyed
from mlsim_des.io.row_times import RowTimes, Seconds
from mlsim_des.io.tables import Table
from mlsim_des.io.text import AnyPath
from mlsim_des.io.time_columns import DATE_HEADERS
from mlsim_des.io.times import DAY, HOUR, format_clock, format_duration, hours_text
from mlsim_des.io.units import known_unit, parse_unit, seconds_counted
from mlsim_des.io.workbook import warn_of
from mlsim_des.limits import SCENARIO_TABLE_CELLS

# For each choice of `values`: the unit of a profile, and that of a column which states none.
_UNITS = {
    "veh/h": ("veh/h", "veh/h"),
    "counts": ("veh/h", "veh"),
    "shares": ("share", "share"),
    "percent": ("share", "%"),
}


@dataclass(frozen=True)
class Profiles:
    """What a table of profiles holds."""

    by_name: Keyed
    """Each column's profile, from clock text to value."""
    notes: list[str]
    filled: list[str]
    """A sentence on the hours that have no row, if there are any."""


def read_profiles(
    path: AnyPath,
    names: Iterable[str],
    options: TableOptions | None = None,
    *,
    classes: Iterable[str] = (),
    required: Iterable[str] = (),
    noun: str = "ramp",
    gaps: str | None = None,
    unit: str | None = None,
) -> Profiles:
    """Every column must be one of `names` or `name.class`, and each of `required` must have one.

    `gaps="hold"` allows missing rows in an evenly spaced table. `unit` is that of values which
    are neither flows nor shares.
    """
    options, names, classes = options or TableOptions(), list(names), list(classes)
    by_class = [f"{name}.{kind}" for name in names for kind in classes]
    columns, times = _open(path, dict.fromkeys([*names, *by_class], ()), options, noun)
    table, found = columns.table, columns.found()
    given = {*found, *(name.rpartition(".")[0] for name in found if name not in names)}
    for name in required:
        if name not in given:
            raise table.error(
                f"there is no column for the {noun} {brief(name)}. Add one, with 0 if it has "
                "no traffic."
            )
    unit, assumed = (unit, unit) if unit else _UNITS[options.values]
    stated = {parse_unit(columns.unit(header) or assumed) for header in found.values()}
    interval: Seconds | float | None = None
    filled = _between_rows(table, times, gaps)
    if unit == "veh/h" and known_unit("veh") in stated:
        interval = (
            times.lengths() if times.end else _count_interval(table, times.header, times.seconds)
        )
    elif not times.end:
        filled = _gaps(table, times, gaps)
    clocks = _clocks(table, times)
    profiles = Keyed()
    for name, header in found.items():
        _check_span(columns, header, times.seconds)
        amounts = columns.amounts(
            header, unit, assumed, interval=interval, blank=False, like=list(found.values())
        )
        if unit == "share":
            as_percent = parse_unit(columns.unit(header) or assumed) == known_unit("%")
            _check_shares(table, header, amounts, "percent" if as_percent else "shares")
        profiles.put(
            name, _profile(table, header, clocks, amounts), partial(table.where, None, header)
        )
    return Profiles(profiles, _notes(columns, times), filled)


def read_timetable(
    path: AnyPath,
    name: str,
    headers: Sequence[str],
    options: TableOptions,
    amounts: Callable[[Columns, str], NDArray[np.float64]],
) -> Keyed:
    """One profile, such as of prices, that lists only the times at which it changes."""
    columns, times = _open(path, {name: headers}, options, "setting")
    header = columns[name]
    _between_rows(columns.table, times, None)
    clocks = _clocks(columns.table, times)
    if times.end and (last := columns.table.texts(times.end)[-1]):
        times.notes.append(
            f"The last row ends at {last}, but its {name} holds "
            "after that. Give the controller 'hours' to end it."
        )
    profile = _profile(columns.table, header, clocks, amounts(columns, name))
    warn_of(_notes(columns, times))
    return profile


def _open(
    path: AnyPath, meanings: Meanings, options: TableOptions, noun: str
) -> tuple[Columns, RowTimes]:
    """The table, with rising times that count from the first row's midnight."""
    columns = read_columns(path, {"time": (), **meanings}, options)
    table = columns.table
    SCENARIO_TABLE_CELLS.check(len(table) * len(table.columns), where=str(table.path))
    times = RowTimes(columns)
    columns.use(filter(None, [times.end]))
    columns.refuse_unused(noun, spare=columns.called(DATE_HEADERS))
    steps = np.diff(times.seconds)
    if (steps > 0).any():
        # A spreadsheet shows 24:00 as 0:00. Believe that only where it keeps the rows' rhythm.
        wraps = (steps < 0) & (steps + DAY == np.median(steps[steps > 0]))
        times.seconds = times.seconds + DAY * np.concatenate([[0], np.cumsum(wraps)])
    times.tidy(np.diff(times.seconds))
    _, places, counts = np.unique(times.seconds, return_inverse=True, return_counts=True)
    times.drop_repeated_rows(np.flatnonzero(counts[places] > 1))
    if times.dated:
        times.seconds = times.seconds - times.seconds[0] // DAY * DAY
    _check_rising(table, times.header, times.seconds)
    return columns, times


def _notes(columns: Columns, times: RowTimes) -> list[str]:
    return [f"{columns.table.path.name}: {note}" for note in times.notes] + columns.notes()


def _clocks(table: Table, times: RowTimes) -> list[str]:
    """The time from which each row holds."""
    seconds = times.seconds
    if times.are_ends:
        if len(seconds) < 2:
            problem = "one row does not show when its period began. Add the next."
            raise table.error(problem, 0, times.header)
        # Each period starts where the last one ended. What ends by the first midnight is dropped.
        starts = np.insert(seconds[:-1], 0, max(0, 2 * seconds[0] - seconds[1]))
        if times.interval > 0:  # after a gap, a row still covers one interval
            starts = np.maximum(starts, seconds - times.interval)
        times.keep(seconds > 0)
        seconds = starts[seconds > 0]
    return [format_clock(second) for second in seconds.tolist()]


def _between_rows(table: Table, times: RowTimes, gaps: str | None) -> list[str]:
    """Where a table gives both ends of its rows, each must end as the next begins."""
    if not (end := times.end):
        return []
    ends, starts = (times.seconds + times.lengths())[:-1], times.seconds[1:]
    holes, overlaps = starts - ends > 60, ends - starts > 60
    if (wrong := overlaps | (holes & (gaps != "hold"))).any():
        row = int(np.argmax(wrong))
        raise table.error(
            f"this row ends at {format_clock(ends[row])}, but the next begins at "
            f"{format_clock(starts[row])}. Give one row for every time, with no gap or overlap.",
            row,
            end,
        )
    return _held(table, ends[holes], starts[holes])


def _held(table: Table, starts: Seconds, ends: Seconds) -> list[str]:
    if not len(starts):
        return []
    return [f"{table.path.name} has no rows for {hours_text(starts, ends)}. The row before holds."]


def _profile(table: Table, header: str, clocks: list[str], amounts: NDArray[np.float64]) -> Keyed:
    if (amounts < 0).any():
        row = int(np.argmax(amounts < 0))
        raise table.error(f"{table.cell(row, header)} is impossible. Give 0 or more.", row, header)
    profile = Keyed()
    for row, (clock, amount) in enumerate(zip(clocks, amounts.tolist(), strict=True)):
        profile.put(clock, amount, partial(table.where, row, header))
    return profile


def _check_span(columns: Columns, header: str, seconds: Seconds) -> None:
    """Counts per 5 minutes in rows of 15 may be a rate, or sums under an outdated header."""
    stated, steps = seconds_counted(columns.unit(header)), np.unique(np.diff(seconds))
    if stated not in (None, 1, 60, HOUR) and len(steps) == 1 and stated != steps[0]:
        raise columns.table.error(
            f"this column counts over {format_duration(stated or 0)}, but the rows are "
            f"{format_duration(steps[0])} apart. Mend the header, or the times.",
            column=header,
        )


def _check_shares(table: Table, column: str, shares: NDArray[np.float64], values: str) -> None:
    if shares.max() <= 1:
        return
    row = int(np.argmax(shares > 1))
    mend = "If these are counts, 'mlsim calibrate exits' finds the shares from them."
    if values == "shares" and shares.max() <= 100:
        mend = f"For percentages, give the option: {{table: {table.path.name}, values: percent}}."
    most = 1 if values == "shares" else 100
    raise table.error(
        f"{table.texts(column)[row]} is impossible. Give 0 to {most}. {mend}", row, column
    )


def _check_rising(table: Table, time: str, seconds: Seconds) -> None:
    if (late := np.diff(seconds) <= 0).any():
        row = int(np.argmax(late)) + 1
        texts = table.texts(time)
        if seconds[row] in seconds[:row]:
            problem = f"the time {brief(texts[row])} is repeated. Keep one row for each time."
        else:
            problem = (
                f"{brief(texts[row])} does not come after {brief(texts[row - 1])}. Sort the rows "
                "by time; past midnight, go on with 24:00, 25:00 and so on."
            )
        raise table.error(problem, row, time)


def _gap(table: Table, time: str, seconds: Seconds, row: int, mend: str) -> ScenarioError:
    usual = format_duration(float(np.median(np.diff(seconds))))
    start, end = (format_clock(float(second)) for second in seconds[row - 1 : row + 1])
    return table.error(
        f"there is a gap or an odd interval from {start} to {end}, where rows are otherwise "
        f"{usual} apart. {mend}",
        row,
        time,
    )


def _count_interval(table: Table, time: str, seconds: Seconds) -> float:
    steps = np.diff(seconds).round(3)
    if not len(steps):
        raise table.error("one row does not show how long a count lasts. Add the next.", 0, time)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    if (steps != usual).any():
        mend = "Counts need evenly spaced rows: add those that are missing, or give veh/h."
        raise _gap(table, time, seconds, int(np.argmax(steps != usual)) + 1, mend)
    return usual


def _gaps(table: Table, times: RowTimes, gaps: str | None) -> list[str]:
    """Uneven times are a fine profile, but a hole in an even run of rows is lost data."""
    seconds, steps = times.seconds, np.diff(times.seconds)
    if len(steps) < 3:
        return []
    usual = float(np.median(steps))
    even = steps == usual
    inside = (steps[1:-1] > usual) & even[:-2] & even[2:]
    counted = len(steps) >= 10 and usual <= HOUR / 4 and even.mean() >= 0.9
    if counted and inside.any() and gaps != "hold":
        mend = (
            "Add the missing rows, or hold the value before with the option 'gaps': "
            f"{{table: {table.path.name}, gaps: hold}}."
        )
        raise _gap(table, times.header, seconds, int(np.argmax(inside)) + 2, mend)
    if even.mean() < (0.5 if gaps == "hold" else 0.75):
        return []
    times.interval, holes = usual, steps > usual
    shift = usual if times.are_ends else 0
    return _held(table, seconds[:-1][holes] + usual - shift, seconds[1:][holes] - shift)
