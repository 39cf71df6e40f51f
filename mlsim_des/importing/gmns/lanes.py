"""The lanes of a GMNS link or segment, and who may use them through a weekday."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from mlsim_des.errors import brief
from mlsim_des.importing.gmns.tables import Network, Sheet
from mlsim_des.importing.maps.graph import NOBODY
from mlsim_des.importing.maps.lanes import Lane, Line, Rule, Window, daily_windows, day_in_parts
from mlsim_des.io import numbers
from mlsim_des.io.times import DAY

_CARS = re.compile(r"all|auto\w*|cars?|sov|drive|c|da|gp|motor_?vehicles?")
_CARS_ALONE = frozenset({"car", "cars", "sov", "da"})
_CARPOOLS = re.compile(r"(?:hov|carpools?|sr)[ _-]?(\d)?(?:\+|p|plus)?")
_ROADSIDE = frozenset({"bike", "b", "walk", "w", "parking", "shoulder", "twltl", "none"})
_HEAVY = frozenset({"truck", "trucks", "trk", "hgv"})
_OTHERS = _ROADSIDE | _HEAVY | {"bus", "transit", "taxi", "rail", "emergency", "motorcycle"}
_LINES: dict[str, Line] = {"": "", "none": "broken", "regulatory": "solid", "physical": "barrier"}
_TIME_DAY = re.compile(r"([01]{7,8})_(\d\d):?(\d\d)_(\d\d):?(\d\d)")
_CLOCK = re.compile(r"(\d\d?):?([0-5]\d)(:00)?")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
TRUE, FALSE = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n", "none")


class Change(NamedTuple):
    """A row of a time-of-day table."""

    windows: list[Window]
    uses: str
    toll: str


@dataclass
class Part:
    """What a row says about access to a link, a segment or a lane. Empty text says nothing."""

    id: str = ""
    uses: str = ""
    toll: str = ""
    changes: list[Change] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    def at(self, key: str, time: int | None) -> str:
        """The `uses` or the `toll` at a time. None is outside any hours."""
        for change in reversed(self.changes) if time is not None else ():
            if getattr(change, key) and any(a <= (time or 0) < b for a, b in change.windows):
                return str(getattr(change, key))
        return str(getattr(self, key))


@dataclass
class LaneRow:
    """A row of `lane.csv` or `segment_lane.csv`, or a lane that has none."""

    number: float | None = None
    part: Part = field(default_factory=Part)
    left: Line = ""
    right: Line = ""
    parent: str = ""


def price_in(toll: str) -> float:
    """0 for a toll that is given as `yes`, or the like."""
    return numbers.parse(toll, ".") or numbers.parse(toll, ",") or 0


def _is_toll(toll: str) -> bool:
    return toll.lower() not in FALSE and bool(toll.strip("0.,"))


class LaneTables:
    """The tables of lanes, uses and times of day."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._groups: dict[str, str] = {}
        if groups := network.optional("use_group", "use_group", "uses"):
            names = (name.lower() for name in groups.texts("use_group"))
            self._groups = dict(zip(names, groups.texts("uses"), strict=True))
        self._defined: dict[str, int] = {}
        if defined := network.optional("use_definition", "use"):
            sizes = zip(defined.amounts("persons_per_vehicle"), defined.amounts("pce"), strict=True)
            for use, (people, pce) in zip(defined.texts("use"), sizes, strict=True):
                is_car = pce == 1 and 1 <= (people or 0) < 7
                self._defined[use.lower()] = int(people or 0) if is_car else NOBODY
        self._changes = {
            kind: self._read_changes(kind) for kind in ("link", "segment", "lane", "segment_lane")
        }
        self.of_link = self._read_lanes("lane", "link_id")
        self.of_segment = self._read_lanes("segment_lane", "segment_id")

    def part(self, kind: str, key: str, uses: str, toll: str = "") -> Part:
        timed = self._changes[kind].get(key, Part())
        return Part(key, uses, toll, timed.changes, timed.unread)

    def _read_changes(self, kind: str) -> dict[str, Part]:
        parts: dict[str, Part] = defaultdict(Part)
        if not (sheet := self.network.optional(f"{kind}_tod", f"{kind}_id")):
            return parts
        columns = sheet.ids(f"{kind}_id"), sheet.texts("allowed_uses"), sheet.texts("toll")
        rows = zip(*columns, self._times(sheet), strict=True)
        for key, uses, toll, (weekdays, windows) in rows:
            if weekdays[2]:
                parts[key].changes.append(Change(windows, uses, toll))
            if not all(weekdays):
                parts[key].unread.append(f"what {kind}_tod.csv says of other days than Wednesday")
        return parts

    def _times(self, sheet: Sheet) -> list[tuple[list[bool], list[Window]]]:
        """For each row, the weekdays on which it holds, and its hours."""
        sets = self._time_sets() if any(sheet.ids("timeday_id")) else {}
        times = []
        for row, (text, key) in enumerate(
            zip(sheet.texts("time_day"), sheet.ids("timeday_id"), strict=True)
        ):
            if found := _TIME_DAY.fullmatch(text):
                start, end = (3600 * int(found[n]) + 60 * int(found[n + 1]) for n in (2, 4))
                times.append(([day == "1" for day in found[1][1:6]], _windows(start, end)))
            elif key in sets and not text:
                times.append(sets[key])
            else:
                raise sheet.error(
                    f"{brief(text or key)} gives no hours. Write a time_day such as "
                    "01111100_0600_0900, or a timeday_id of time_set_definitions.csv.",
                    row,
                )
        return times

    def _time_sets(self) -> dict[str, tuple[list[bool], list[Window]]]:
        fields = ("timeday_id", "start_time", "end_time", *_WEEKDAYS)
        if not (sheet := self.network.optional("time_set_definitions", *fields)):
            return {}
        sets = {}
        for row, (key, *cells) in enumerate(zip(*map(sheet.ids, fields), strict=True)):
            clocks = [found for text in cells[:2] if (found := _CLOCK.fullmatch(text))]
            if len(clocks) < 2:
                raise sheet.error("write start_time and end_time as 06:30.", row)
            start, end = (3600 * int(clock[1]) + 60 * int(clock[2]) for clock in clocks)
            sets[key] = [day.lower() in TRUE for day in cells[2:]], _windows(start, end)
        return sets

    def _read_lanes(self, kind: str, owner: str) -> dict[str, list[LaneRow]]:
        lanes: dict[str, list[LaneRow]] = defaultdict(list)
        if not (sheet := self.network.optional(kind, owner)):
            return lanes
        owners, keys, parents = map(sheet.ids, (owner, f"{kind}_id", "parent_lane_id"))
        uses, positions = sheet.texts("allowed_uses"), sheet.numbers("lane_num")
        lines = {}
        for side in ("l_barrier", "r_barrier"):
            texts = [text.lower() for text in sheet.texts(side)]
            for row in (row for row, text in enumerate(texts) if text not in _LINES):
                problem = f"{brief(texts[row])} is no barrier. Write none, regulatory or physical."
                raise sheet.error(problem, row, side)
            lines[side] = [_LINES[text] for text in texts]
        seen = set()
        for row, key in enumerate(keys):
            if positions[row] and (owners[row], positions[row], uses[row]) in seen:
                continue  # a repeated row is no further lane
            seen.add((owners[row], positions[row], uses[row]))
            left, right = lines["l_barrier"][row], lines["r_barrier"][row]
            part = self.part(kind, key, uses[row])
            lanes[owners[row]].append(LaneRow(positions[row], part, left, right, parents[row]))
        return lanes

    def rows_of(self, link: str, stated: float | None) -> list[LaneRow]:
        """From left to right, with a row for each lane that the table leaves out."""
        rows = list(self.of_link.get(link, []))
        roadside = [row for row in rows if self._is_roadside(row.part.uses)]
        rows = [row for row in rows if row not in roadside or row.part.changes]
        taken = {row.number for row in rows + roadside}
        free = (number for number in count(1) if number not in taken)
        # Without a stated number, one more lane stands for those that the table may lack.
        wanted = min(int(stated), 30) if stated else len(rows) + 1
        counted = sum(row not in roadside for row in rows)
        rows += [LaneRow(next(free)) for _ in range(wanted - counted)]
        return sorted(rows, key=lambda row: row.number or 0)

    def _is_roadside(self, uses: str) -> bool:
        return bool(uses) and self._words(uses) <= _ROADSIDE

    def _words(self, uses: str, depth: int = 0) -> set[str]:
        """The uses in a list, with its groups spelt out."""
        words: set[str] = set()
        for word in self._split(uses):
            is_group = word in self._groups and depth < 5
            words |= self._words(self._groups[word], depth + 1) if is_group else {word}
        return words

    def _split(self, uses: str) -> Iterator[str]:
        """The standard has commas between uses, and converters have other marks, or spaces."""
        for entry in re.split(r"[,;|]", uses.lower()):
            word = entry.strip("[]{}'\" ")
            is_one = word in self._groups or word in self._defined or _CARPOOLS.fullmatch(word)
            yield from [word] if is_one else word.split()

    def _occupants(self, uses: str, unread: list[str]) -> int:
        """The fewest people with whom a car is among these uses."""
        if not uses:
            return 1
        words = self._words(uses)
        if words & _CARS_ALONE and not words & _HEAVY:
            unread.append("allowed_uses that leave out trucks")
        needs = []
        for word in sorted(words):
            if _CARS.fullmatch(word):
                needs.append(1)
            elif found := _CARPOOLS.fullmatch(word):
                needs.append(int(found[1] or 2))
            elif word in _OTHERS or word in self._defined:
                needs.append(NOBODY if word in _OTHERS else self._defined[word])
            else:
                unread.append(f"the use {brief(word)}, which is not defined and may be any car")
                needs.append(1)
        return min(needs, default=1)

    def lanes(self, rows: list[LaneRow], parts: list[Part], unread: list[str]) -> list[Lane]:
        """`parts` are the link and the segments here, of which a later one outranks an earlier."""
        every = [*parts, *(row.part for row in rows)]
        unread += [words for part in every for words in part.unread]
        day = day_in_parts(w for part in every for change in part.changes for w in change.windows)

        def rule(row: LaneRow, time: int | None) -> Rule:
            uses, toll = (
                next(filter(None, (part.at(key, time) for part in reversed(parts))), "")
                for key in ("uses", "toll")
            )
            needs = (self._occupants(text, unread) for text in (uses, row.part.at("uses", time)))
            return Rule(max(needs), _is_toll(toll))

        return [
            Lane(rule(row, None), {span: rule(row, span[0]) for span in day}, row.left, row.right)
            for row in rows
        ]


def _windows(start: int, end: int) -> list[Window]:
    """A day's last hours are often written to end at 23:59."""
    return daily_windows(start % DAY, DAY if end == DAY - 60 else end)


def on_segment(rows: list[LaneRow], changed: list[LaneRow]) -> list[LaneRow]:
    """A link's lanes, after the rows of `segment_lane.csv` have dropped, changed or added some."""
    rows = list(rows)
    for new in changed:
        same = [row for row in rows if new.parent and row.part.id == new.parent]
        same = same or [row for row in rows if row.number == new.number]
        rows = [row for row in rows if not same or row is not same[0]]
        if new.number == 0:
            continue
        old = same[0] if same else new
        part = new.part if new.part.uses or new.part.changes else old.part
        rows.append(
            replace(new, part=part, left=new.left or old.left, right=new.right or old.right)
        )
    return sorted(rows, key=lambda row: row.number or 0)
