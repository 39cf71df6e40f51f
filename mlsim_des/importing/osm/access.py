"""Who may use each lane of an OpenStreetMap way, and at what toll, through a weekday.

A value for one lane outranks the way's, a conditional value outranks a plain one, and a narrow
class of vehicles outranks a wide one.
"""

import re
from collections.abc import Mapping
from itertools import zip_longest

from mlsim_des.importing.maps.graph import NOBODY
from mlsim_des.importing.maps.lanes import Rule, Window, day_in_parts
from mlsim_des.importing.osm.conditions import PEOPLE, Clause, clauses

CARS = ("motorcar", "motor_vehicle", "vehicle", "access")
BUSES = ("bus", "psv")
BARRED = frozenset({"no", "private", "official", "emergency", "military", "hov", *BUSES})
RESERVED = frozenset({"designated", "only", "2", "2+", "3", "3+", "4", "4+"})
ALLOWED = frozenset({"yes", "permissive"})
_TOLLED = frozenset({"yes"})
_TOLLS = ("toll:motorcar", "toll:motor_vehicle", "toll")
KEYS = (*CARS, *BUSES, *_TOLLS, "hov", "hov:minimum", "toll:hov")
"""Each is read with `:lanes`, with `:conditional`, and with both."""


def split_lanes(text: str) -> list[str]:
    return [value.strip() for value in text.lower().split("|")] if text else []


class Key:
    """One key of a way in its four forms: plain, by lane, conditional, and both of those."""

    def __init__(self, tags: Mapping[str, str], key: str) -> None:
        self.plain = tags.get(key, "").strip().lower()
        self.lanes = split_lanes(tags.get(f"{key}:lanes", ""))
        general = clauses(tags.get(f"{key}:conditional", ""))
        by_lane = clauses(tags.get(f"{key}:lanes:conditional", ""))
        self.timed = [c for c in general if c.is_understood]
        self.timed_lanes = [c for c in by_lane if c.is_understood]
        if key in ("hov", "toll") and not self.lanes:
            # A managed lane whose hours cannot be read is better kept all day than lost.
            unread = [split_lanes(c.value) for c in by_lane if not c.is_understood]
            self.lanes = next((row for row in unread if (RESERVED | _TOLLED) & set(row)), [])
        if len(self.lanes) > 1:  # beside a list, a single value speaks for the marked lanes
            self.timed += [c for c in self.timed_lanes if "|" not in c.value]
            self.timed_lanes = [c for c in self.timed_lanes if "|" in c.value]

    def lists(self) -> list[list[str]]:
        return [self.lanes, *(split_lanes(clause.value) for clause in self.timed_lanes)]

    def marked(self, values: frozenset[str]) -> set[int]:
        """The lanes that have one of these values, always or at some hours."""
        return {lane for row in self.lists() for lane, value in enumerate(row) if value in values}

    def general(self, time: int | None, people: int) -> str:
        return _last(self.timed, time, people) or self.plain

    def of_lane(self, lane: int, time: int | None, people: int) -> str:
        values = self.lanes
        if timed := split_lanes(_last(self.timed_lanes, time, people)):
            pairs = zip_longest(timed, values if any(timed) else [], fillvalue="")
            values = [now or usual for now, usual in pairs]
        return values[lane] if lane < len(values) else ""

    def mark(self, lane: int, time: int | None, people: int, marks: frozenset[str]) -> str:
        """As `of_lane`, where a lane may have its mark in one tag and its hours in another."""
        marked = self.marked(marks)
        value = self.of_lane(lane, time, people)
        if lane not in marked:
            return value if marked else value or self.general(time, people)
        if not self.timed_lanes:
            otherwise = "" if any(clause.value in marks for clause in self.timed) else value
            return _last(self.timed, time, people) or otherwise
        # A condition that only repeats the marks is there to say when they hold.
        rows = [{n for n, entry in enumerate(row) if entry in marks} for row in self.lists()]
        if all(row == marked for row in rows) and not _last(self.timed_lanes, time, people):
            return ""
        return value


def _last(timed: list[Clause], time: int | None, people: int) -> str:
    return next((clause.value for clause in reversed(timed) if clause.holds(time, people)), "")


class Access:
    """Works out the rule of each lane at each hour."""

    def __init__(self, tags: Mapping[str, str]) -> None:
        self.keys = {key: Key(tags, key) for key in KEYS}
        self.cars = [self.keys[key] for key in CARS]
        self.hov = self.keys["hov"]
        self.carpool_lanes = self.hov.marked(RESERVED)
        self.barred_lanes = set().union(*(key.marked(BARRED) for key in self.cars))
        self.toll_lanes = set().union(*(self.keys[key].marked(_TOLLED) for key in _TOLLS))
        timed = [c for key in self.keys.values() for c in key.timed + key.timed_lanes]
        self.day: list[Window] = day_in_parts(window for c in timed for window in c.windows)

    def rule(self, lane: int, time: int | None) -> Rule:
        occupants = next((n for n in PEOPLE if self._admits(lane, time, n)), NOBODY)
        if not self._pays(lane, time, 1):
            return Rule(occupants)
        free_from = next((n for n in PEOPLE if not self._pays(lane, time, n)), 0)
        if self._of_carpools(lane, time, PEOPLE[-1]) in _TOLLED:
            free_from = NOBODY
        elif self._minimum(lane, time) > 2:
            free_from = free_from or self._minimum(lane, time)
        return Rule(occupants, True, free_from)

    def _admits(self, lane: int, time: int | None, people: int) -> bool:
        own = self._for_cars(lane, time, people)
        car = own or self._for_all_cars(time, people)
        hov = self._hov(lane, time, people)
        is_bus_lane = own not in ALLOWED and self._is_bus_lane(lane, time)
        if people >= self._minimum(lane, time):
            # That carpools may use the road does not open a lane that is closed on its own.
            is_own = bool(self.hov.of_lane(lane, time, people))
            is_allowed = hov in ALLOWED and (is_own or not (own or is_bus_lane))
            if hov in RESERVED or car == "hov" or is_allowed:
                return True
        if car in BARRED or is_bus_lane:
            return False
        return hov not in RESERVED or self._is_lifted(lane, time)

    def _for_cars(self, lane: int, time: int | None, people: int) -> str:
        return next(filter(None, (key.of_lane(lane, time, people) for key in self.cars)), "")

    def _for_all_cars(self, time: int | None, people: int) -> str:
        return next(filter(None, (key.general(time, people) for key in self.cars)), "")

    def _hov(self, lane: int, time: int | None, people: int) -> str:
        if self.barred_lanes and lane not in self.barred_lanes and not self.carpool_lanes:
            return ""  # the way's mark is meant for the lanes that bar other cars
        return self.hov.mark(lane, time, people, RESERVED)

    def _is_lifted(self, lane: int, time: int | None) -> bool:
        """Whether the tags for other cars give a carpool lane its hours, and leave this one out."""
        timed = [clause for key in self.cars for clause in key.timed_lanes]
        values = {self._for_cars(lane, start, 1) for start, _ in self.day}
        if not self.carpool_lanes:
            timed += [clause for key in self.cars for clause in key.timed]
            values |= {self._for_all_cars(start, 1) for start, _ in self.day}
        opening = [clause for clause in timed if not BARRED & set(split_lanes(clause.value))]
        return bool(timed and values & BARRED) or bool(_last(opening, time, 1))

    def _is_bus_lane(self, lane: int, time: int | None) -> bool:
        """Buses are often designated in a managed lane too, which does not close it."""
        if lane in self.carpool_lanes | self.toll_lanes:
            return False
        return any(self.keys[key].of_lane(lane, time, 1) in RESERVED for key in BUSES)

    def _minimum(self, lane: int, time: int | None) -> int:
        key = self.keys["hov:minimum"]
        for value in (key.of_lane(lane, time, 1), key.general(time, 1), self._hov(lane, time, 1)):
            if re.fullmatch(r"[2-6]\+?", value):
                return int(value[0])
        return 2

    def _of_carpools(self, lane: int, time: int | None, people: int) -> str:
        """What the tags say of a toll for carpools, if this car is one."""
        if people < self._minimum(lane, time):
            return ""
        key = self.keys["toll:hov"]
        return key.of_lane(lane, time, people) or key.general(time, people)

    def _pays(self, lane: int, time: int | None, people: int) -> bool:
        keys = [self.keys[key] for key in _TOLLS]
        keys = [key for key in keys if key.marked(_TOLLED)] or keys
        values = [self._of_carpools(lane, time, people)]
        values += [key.mark(lane, time, people, _TOLLED) for key in keys]
        return next(filter(None, values), "") in _TOLLED
