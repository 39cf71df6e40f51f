"""Conditional tags, such as `designated @ (Mo-Fr 06:00-09:00)`, as they hold on a weekday."""

import operator
import re
from dataclasses import dataclass, field
from functools import lru_cache

from mlsim_des.importing.maps.lanes import Window, daily_windows
from mlsim_des.io.times import DAY

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_WEEKDAYS, _MIDWEEK = frozenset(_DAYS[:5]), "we"
_DAY = r"(?:mon?|tue?s?|we(?:d|dnes)?|th(?:u|urs?)?|fri?|sa(?:t|tur)?|sun?)(?:day)?\b"
_CLOCK = r"(\d\d?)(?:[:.]?([0-5]\d))? ?([ap]m)?"
_TOKEN = re.compile(
    rf"[\s,]*(?:(?P<days>{_DAY}(?: ?- ?{_DAY})?|[ps]h\b)|(?P<always>24/7)"
    rf"|(?P<hours>{_CLOCK} ?- ?{_CLOCK})|(?P<off>off|closed)|(?P<end>;|$))"
)
_OCCUPANTS = re.compile(r"occupants ?(<=|>=|<|>|=) ?(\d)")
_SIGNS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
}
PEOPLE = range(1, 7)
"""The numbers of people in a car that are told apart."""


@dataclass
class Clause:
    """A value, and when and for whom it holds."""

    value: str
    windows: list[Window] = field(default_factory=lambda: [(0, DAY)])
    people: set[int] = field(default_factory=lambda: set(PEOPLE))
    is_understood: bool = True
    """If not, it depends on something else, such as the weather, the season or a weight."""
    is_for_all_weekdays: bool = True

    @property
    def is_whole(self) -> bool:
        """Whether a scenario of one weekday can say all that it does."""
        return self.is_understood and self.is_for_all_weekdays

    def holds(self, time: int | None, people: int) -> bool:
        """A `time` of None is outside any hours."""
        if time is None:
            return people in self.people and self.windows == [(0, DAY)]
        return people in self.people and any(a <= time < b for a, b in self.windows)


@dataclass
class _Opening:
    """One rule of the syntax of opening hours: some days, and their hours."""

    days: set[str] = field(default_factory=set)
    windows: list[Window] = field(default_factory=list)
    is_off: bool = False


@lru_cache(1000)
def clauses(text: str) -> tuple[Clause, ...]:
    """The clauses of a conditional tag. Of those that hold at once, the last one counts."""
    # A semicolon starts a clause only if a value and an @ follow it.
    parts = re.split(r";(?=[^;@()]*@)", text.lower().replace("–", "-")) if text else []
    return tuple(map(_clause, parts))


def _clause(text: str) -> Clause:
    value, _, condition = text.partition("@")
    clause = Clause(value.strip(" ()"))
    for part in re.split(r"\band\b", re.sub(r"[()]", " ", condition)):
        if found := _OCCUPANTS.fullmatch(part.strip()):
            clause.people &= {n for n in PEOPLE if _SIGNS[found[1]](n, int(found[2]))}
        elif rules := _openings(part.strip()):
            own = _on_a_weekday(rules)
            shared = ((max(a, c), min(b, d)) for a, b in clause.windows for c, d in own)
            clause.windows = [(start, end) for start, end in shared if start < end]
            partial = any(set() < rule.days & _WEEKDAYS < _WEEKDAYS for rule in rules)
            clause.is_for_all_weekdays &= bool(own) and not partial
        else:
            clause.is_understood = False
    return clause


def _openings(text: str) -> list[_Opening]:
    """No rules, if the text holds anything but days and hours."""
    rules, position = [_Opening()], 0
    while position < len(text):
        token, rule = _TOKEN.match(text, position), rules[-1]
        if token is None:
            return []
        position = token.end()
        if token["days"]:
            if rule.windows or rule.is_off:
                rules.append(_Opening())
            rules[-1].days |= _days(token["days"])
        elif token["always"]:
            rule.windows.append((0, DAY))
        elif token["hours"]:
            start, end = (_seconds(*found) for found in re.findall(_CLOCK, token["hours"]))
            if start > DAY or end > start + DAY:
                return []
            rule.windows += daily_windows(start % DAY, end)
        elif token["off"]:
            rule.is_off = True
        else:
            rules.append(_Opening())
    return [rule for rule in rules if rule.days or rule.windows]


def _days(text: str) -> set[str]:
    names = [name.strip()[:2] for name in text.split("-")]
    if names[0] not in _DAYS:  # holidays
        return set(names)
    first, last = _DAYS.index(names[0]), _DAYS.index(names[-1])
    return {_DAYS[(first + step) % 7] for step in range((last - first) % 7 + 1)}


def _seconds(hours: str, minutes: str, half: str) -> int:
    hour = int(hours) % 12 + (12 if half == "pm" else 0) if half else int(hours)
    return 3600 * hour + 60 * int(minutes or 0)


def _on_a_weekday(rules: list[_Opening]) -> list[Window]:
    """Mappers repeat the days to add hours, so a later rule adds to an earlier one."""
    windows: list[Window] = []
    for rule in rules:
        if rule.days and _MIDWEEK not in rule.days:
            continue
        own = rule.windows or [(0, DAY)]
        if not rule.is_off:
            windows += own
            continue
        for start, end in own:
            before = [(a, min(b, start)) for a, b in windows]
            windows = before + [(max(a, end), b) for a, b in windows]
    return [(start, end) for start, end in windows if start < end]
