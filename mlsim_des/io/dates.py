"""Times in tables: a clock time, perhaps with a date in front and a zone behind."""

import datetime
import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from mlsim_des.errors import ScenarioError
from mlsim_des.io.times import DAY, HOUR, parse_clock, parse_span

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_NAME}[- ](?:\d{{4}}|\d\d)|{_NAME} \d\d?,? \d{{4}})"
    r"(?:(,? |t|_)(.+))?",
    re.ASCII,
)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:\.0$)?(?=$|[ t_]|(\d\d){1,3}z?$)")
_COMPACT_CLOCK = re.compile(r"([0-2]\d)([0-5]\d)?([0-5]\d)?(?=$|z| [a-z]{3}|[+-]\d\d)")
_SINCE_1970 = re.compile(r"(1\d{9})(?:000)?(?:\.0)?")
_SPREADSHEET_DAYS = re.compile(r"4\d{4}([.,]\d+)?")  # 2009 to 2036, in a cell without its format
_DAYS_TO_1970 = 25_569
_ZONES = {
    **dict.fromkeys(("z", "utc", "gmt"), 0),
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4},
    **{"bst": 1, "cet": 1, "cest": 2, "aest": 10, "aedt": 11},
}
_ZONE = re.compile(
    rf"(.*?\d(?: ?[ap]m)?) ?(?:(?:utc|gmt)?([+-])([01]?\d)(?::?([0-5]\d))?|({'|'.join(_ZONES)}))"
    r"(?:\[[\w/]+\])?"
)
_DRIFT = 0.05
_EPOCH = datetime.date(1970, 1, 1)
# How spreadsheets and databases save a time without a date, and one from 24:00 on.
_NO_DATES = {
    **dict.fromkeys(("1899-12-30", "12/30/1899", "30/12/1899", "30.12.1899"), 0),
    **dict.fromkeys(("1/1/1900", "01/01/1900", "01.01.1900"), DAY),
}


class Stamp(NamedTuple):
    """What a cell says of a moment."""

    date: str
    """As it is written, or "" without one."""
    seconds: float | None
    """After midnight. None if the cell holds no time that can be read."""
    offset: float | None = None
    """The seconds by which its zone is ahead of UTC, if it has one."""


def read_stamp(cell: str, offset: float | None = None) -> Stamp:
    """`offset` is that of a cell which has no zone of its own."""
    text = " ".join(cell.lower().split())
    if len(text) > 80:
        return Stamp("", None)
    if since := _SINCE_1970.fullmatch(text):
        return Stamp(date_of(int(since[1])), int(since[1]) % DAY, 0)
    if _SPREADSHEET_DAYS.fullmatch(text):
        moment = round((float(text.replace(",", ".")) - _DAYS_TO_1970) * DAY)
        return Stamp(date_of(moment), moment % DAY, offset)
    if compact := _COMPACT_DATE.match(text):
        gap = "t" if compact[4] else ""
        text = f"{compact[1]}-{compact[2]}-{compact[3]}{gap}{text[compact.end() :]}"
    dated = _DATED.fullmatch(text)
    if not dated:
        return Stamp("", _seconds(text))
    date, clock = dated[1], dated[3] or "00:00"
    if digits := _COMPACT_CLOCK.match(clock):
        clock = ":".join(digits.groups("00")) + clock[digits.end() :]
    zone = _ZONE.fullmatch(clock)
    # After a space, 06:00-07:00 is a span of time.
    if zone and (dated[2] == "t" or not re.fullmatch(r"\d+:\d\d ?-\d+:\d\d", clock)):
        clock, sign, hours, minutes, name = zone.groups()
        ahead = _ZONES[name] if name else int(hours) + int(minutes or 0) / 60
        offset = ahead * (-HOUR if sign == "-" else HOUR)
    seconds = _seconds(clock)
    if date in _NO_DATES and seconds is not None:
        return Stamp("", seconds + _NO_DATES[date])
    return Stamp(date, seconds, offset)


def split_time(cell: str) -> tuple[str, float] | None:
    """The date's text ("" without one) and the seconds after its midnight, if this is a time."""
    stamp = read_stamp(cell)
    return None if stamp.seconds is None else (stamp.date, stamp.seconds)


@lru_cache(maxsize=4096)
def _seconds(text: str) -> float | None:
    start, *end = re.split(r"[-–]| to ", text.replace(",", "."), maxsplit=1)
    try:
        # An interval stands for its start.
        seconds = parse_span(start, end[0])[0] if end else parse_clock(start)
    except ScenarioError:
        return None
    return float(round(seconds)) if abs(seconds - round(seconds)) < _DRIFT else seconds


def zone_in(*headers: str) -> float | None:
    """The offset from UTC that a header such as `time (UTC)` or `timestamp_gmt` states."""
    for word in re.findall(r"[a-z]{3,}(?![a-z+-])", " ".join(headers).lower()):
        if word in _ZONES:
            return _ZONES[word] * HOUR
    return None


def offsets_in(zone: str, moments: Iterable[float]) -> list[float]:
    """How far a zone's clocks are ahead of UTC at each of some seconds after the start of 1970."""
    start, clocks = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), ZoneInfo(zone)
    local = ((start + datetime.timedelta(seconds=moment)).astimezone(clocks) for moment in moments)
    return [(time.utcoffset() or datetime.timedelta()).total_seconds() for time in local]


def date_of(seconds: float) -> str:
    """The date, as `2024-03-19`, so many seconds after the start of 1970."""
    return (_EPOCH + datetime.timedelta(days=seconds // DAY)).isoformat()


def day_number(date: str) -> int:
    """The days from the start of 1970 to a date such as `2024-03-19`."""
    return (datetime.date.fromisoformat(date) - _EPOCH).days


def weekdays(day_numbers: Any) -> Any:
    """From 0 for a Monday to 6 for a Sunday."""
    return (day_numbers + _EPOCH.weekday()) % 7


def _day(text: str, day_first: bool) -> int | None:
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or not (day_first or parts[1].isalpha()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        date = datetime.date(
            int(year) if len(year) == 4 else datetime.datetime.strptime(year, "%y").year,
            _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month),
            int(day),
        )
    except ValueError:
        return None
    return (date - _EPOCH).days if 1800 < date.year < 3000 else None


def iso_dates(cells: Iterable[str], order: str | None = None) -> dict[str, str]:
    """The cells that are dates, as `2024-03-19`. The month comes first where nothing else tells."""
    texts = {cell: parts[0] for cell in cells if (parts := split_time(cell)) and parts[0]}
    days = next(iter(readings(set(texts.values()), order)), {})
    return {cell: date_of(days[text] * DAY) for cell, text in texts.items() if text in days}


def iso_date(cell: str, order: str | None = None) -> str:
    return iso_dates([cell], order).get(cell, "")


def readings(dates: Collection[str], order: str | None) -> list[dict[str, int]]:
    """Each believable way to number the days from 1970: month first, day first, both or neither.

    `order` is `day-first` or `month-first`, if it is known.
    """
    if order is None and all("." in text for text in dates):
        order = "day-first"
    found: list[dict[str, int]] = []
    for day_first in (False, True) if order is None else (order == "day-first",):
        days = {text: day for text in dates if (day := _day(text, day_first)) is not None}
        if len(days) == len(dates) and days not in found:
            found.append(days)
    # Traffic data covers days in a row, not the same day of several months.
    close = [
        days for days in found if all(b - a <= 7 for a, b in pairwise(sorted(set(days.values()))))
    ]
    return close or found
