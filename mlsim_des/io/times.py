"""Clock times and durations, between text and seconds."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from mlsim_des.errors import ScenarioError, brief

HOUR = 3600
DAY = 24 * HOUR

_CLOCK = re.compile(
    r"(\d{1,6})(?::([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?)?\s*(?:([ap])\.?\s?m\.?)?", re.I
)
_AMOUNT = re.compile(r"\s*(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12})\s*([a-z]+)\s*")
_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}


def parse_clock(value: object) -> float:
    """Seconds after midnight of `07:30`, `7:30:15`, `7:30 AM` or `26:00`."""
    if isinstance(value, datetime.time):
        value = value.isoformat()
    seconds = _clock_seconds(value) if isinstance(value, str) else None
    if seconds is None:
        raise ScenarioError(f'{brief(value)} is not a clock time. Write it as "07:30".')
    return seconds


@lru_cache(maxsize=8192)
def _clock_seconds(text: str) -> float | None:
    match = _CLOCK.fullmatch(text.strip())
    if not match or not (match[2] or match[4]):
        return None
    hours = int(match[1])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return hours * HOUR + int(match[2] or 0) * 60 + float(match[3] or 0)


@lru_cache(maxsize=8192)
def format_clock(seconds: float, with_seconds: bool = False) -> str:
    """`HH:MM`, or `HH:MM:SS` if asked for or needed. Hours go on past 24."""
    minutes, millis = divmod(round(seconds * 1000), 60_000)
    text = f"{minutes // 60:02d}:{minutes % 60:02d}"
    if millis % 1000:
        return f"{text}:{millis / 1000:06.3f}".rstrip("0")
    return f"{text}:{millis // 1000:02d}" if millis or with_seconds else text


def parse_duration(value: object) -> float:
    """Seconds in `5s`, `30min`, `1.5h` or `1h30min`."""
    if isinstance(value, datetime.timedelta):
        value = f"{value.total_seconds():f}s"
    text = value.lower() if isinstance(value, str) and len(value) < 100 else ""
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text) or any(unit not in _UNIT_SECONDS for _, unit in parts):
        raise ScenarioError(
            f"{brief(value)} is not a duration. Write a number and a unit, such as 5s, 30min or 2h."
        )
    seconds = round(sum(float(amount) * _UNIT_SECONDS[unit] for amount, unit in parts), 3)
    if seconds <= 0:
        raise ScenarioError(f"{brief(value)} is no time at all. Give a duration above zero.")
    return float(seconds)


def format_duration(seconds: float) -> str:
    """The duration in the largest unit that holds it whole."""
    for unit, size in (("h", HOUR), ("min", 60)):
        if seconds >= size and seconds % size == 0:
            return f"{int(seconds // size)}{unit}"
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + "s"


def parse_span(first: str, last: str) -> tuple[float, float]:
    """Two clock times. In `3:00-7:00 PM` and `3-7pm`, the PM speaks for both."""
    if "m" in last.lower() and (bare := _clock_seconds(f"{first.strip()} am")) is not None:
        end = parse_clock(last)
        return (end - ((end - bare) % (DAY / 2) or DAY / 2)) % DAY, end
    return parse_clock(first), parse_clock(last)


def parse_window(value: object) -> tuple[float, float]:
    """Start and end of daily hours such as `05:00-09:00`. `22:00-02:00` ends at 26:00."""
    ends = re.split(r"[-–—]|\bto\b", value) if isinstance(value, str) else []
    if len(ends) != 2:
        raise ScenarioError(f'{brief(value)} is not a span of hours. Write it as "05:00-09:00".')
    start, end = parse_span(*ends)
    if end < min(start, 13 * HOUR) and "m" in ends[0].lower() and "m" not in ends[1].lower():
        raise ScenarioError(f"{brief(value)} could end in the AM or the PM. Say which.")
    if end < start:
        end += DAY
    if not 0 < end - start <= DAY:
        raise ScenarioError(f"{brief(value)} must last more than no time and at most a day.")
    return start, end


def hours_text(starts: Iterable[float], ends: Iterable[float]) -> str:
    """Rising spans of seconds as `07:00-08:00, 09:15-09:30`. Those that touch are joined."""
    spans: list[list[float]] = []
    for start, end in zip(starts, ends, strict=True):
        if spans and start <= spans[-1][1] + 1e-3:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    return ", ".join(f"{format_clock(start)}-{format_clock(end)}" for start, end in spans)
