"""Units as headers write them, such as `km/hr`, `Veh/5 Minutes` or `$ per mile`."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

_KM = 1 / Fraction("1.609344")
# Each word's kind, and its size in vehicles, lanes, miles, seconds, whole money or shares.
_WORDS: dict[str, tuple[str, Fraction | int]] = {
    r"v|v[eé]hs?|v[eé]hic(le|ule|ulo)s?|counts?|kfz|fz|mvt|vtg": ("vehicles", 1),
    r"ln|lanes?": ("lane", 1),
    r"mi|miles?": ("length", 1),
    r"km|kilomet(er|re)s?": ("length", _KM),
    r"m|met(er|re)s?": ("length", _KM / 1000),
    r"ft|feet|foot": ("length", Fraction(1, 5280)),
    r"d|days?": ("time", 86_400),
    r"h|hrs?|hours?|u|uur|std": ("time", 3600),
    r"mins?|minutes?": ("time", 60),
    r"s|secs?|seconds?": ("time", 1),
    r"(us|ca|au?)?[$€£¥]|usd|cad|aud|eur|gbp|dollars?|euros?|pounds?": ("money", 1),
    r"¢|c|ct|cents?|pence": ("money", Fraction(1, 100)),
    r"shares?|fraction|ratio|01": ("share", 1),
    r"°|deg|(decimal)?degrees?": ("angle", 1),
    r"%|pct|percent": ("share", Fraction(1, 100)),
}
_SHORT = {
    "mph": "mi/h",
    **dict.fromkeys(("kph", "kmh", "kmhr", "kmph"), "km/h"),
    "vph": "veh/h",
    "vphpl": "veh/h/lane",
    "vpm": "veh/mi",
    "vpmpl": "veh/mi/lane",
}
_PART = re.compile(r"([1-9]\d{0,3})?(.+)")


@dataclass(frozen=True)
class Unit:
    """So much of one kind, `per` so much of others: veh/h is 1/3600 of a vehicle per second."""

    kind: str
    per: frozenset[str]
    size: Fraction


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that a text names, if any. Vehicles per interval are plain vehicles."""
    plain = re.sub(r"[\s._-]", "", text.lower())
    plain = re.sub(r"per(?!cent|iod)", "/", plain)
    plain = re.sub(r"/(interval|period|trip)$", "", plain)
    first, *others = plain.split("/")
    first, *others = [*_SHORT.get(first, first).split("/"), *others]
    if (top := _word(first)) is None:
        return None
    kind, size = top
    per: set[str] = set()
    for part in others:
        found = _PART.fullmatch(part)
        below = _word(found[2]) if found else None
        if not found or below is None or below[0] in per:
            return None
        per.add(below[0])
        size /= below[1] * int(found[1] or 1)
    return Unit(kind, frozenset(per), size)


def _word(text: str) -> tuple[str, Fraction] | None:
    for pattern, (kind, size) in _WORDS.items():
        if re.fullmatch(pattern, text):
            return kind, Fraction(size)
    return None


def known_unit(text: str) -> Unit:
    """For a unit that the code itself names."""
    unit = parse_unit(text)
    assert unit, text
    return unit


def seconds_counted(text: str) -> float | None:
    """The seconds over which a unit such as `veh/h` or `Veh/5 Minutes` counts vehicles."""
    unit = parse_unit(text)
    if unit and unit.kind == "vehicles" and "time" in unit.per:
        return float(1 / unit.size)
    return None
