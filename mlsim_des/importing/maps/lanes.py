"""From what a map says of each lane, hour by hour, to GP lanes, managed lanes and a policy.

Both readers describe a road as a list of `Lane`, so equal roads give equal corridors.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean
from typing import Literal, NamedTuple

from mlsim_des.importing.maps.graph import NOBODY, Policy, Tags
from mlsim_des.io.times import DAY, format_clock
from mlsim_des.text.words import listed

Window = tuple[int, int]
"""From one second of a weekday to another."""
Line = Literal["", "broken", "solid", "barrier"]
"""What a driver finds at a lane's edge. It is empty where the map does not say."""

MANAGED_WORDS = re.compile(
    r"\b(hov|carpool|texpress|express ?lanes?|(hot|toll|managed|reversible) lanes?)\b"
    r"|\d express\b",
    re.IGNORECASE,
)


class Rule(NamedTuple):
    """Which cars may use a lane at one time."""

    occupants: int = 1
    """The fewest people that a car needs, or `NOBODY`."""
    toll: bool = False
    free_from: int = 0
    """The fewest people with whom a car pays no toll, or `NOBODY`, or 0 if the map is silent."""

    @property
    def is_for_carpools(self) -> bool:
        return 1 < self.occupants < NOBODY


@dataclass
class Lane:
    """One lane of a road, in one direction."""

    usual: Rule
    """What holds when no condition does."""
    rules: dict[Window, Rule]
    """Through a weekday. All the lanes of a road have the same windows."""
    left: Line = ""
    right: Line = ""
    speed: float | None = None

    def ever(self, holds: Callable[[Rule], bool]) -> bool:
        return any(map(holds, self.rules.values()))

    @property
    def is_for_carpools(self) -> bool:
        return self.ever(lambda rule: rule.is_for_carpools)

    @property
    def is_closed(self) -> bool:
        """A lane that opens for some hours, such as a shoulder, is not counted on."""
        is_open = self.usual.occupants < NOBODY and self.ever(lambda r: r.occupants < NOBODY)
        return not (is_open or self.is_for_carpools)


def daily_windows(start: int, end: int) -> list[Window]:
    """Hours that pass midnight are two windows."""
    if start < end <= DAY:
        return [(start, end)]
    return [(0, end % DAY), (start, DAY)]


def day_in_parts(windows: Iterable[Window]) -> list[Window]:
    """The whole day, cut wherever one of these starts or ends."""
    return list(pairwise(sorted({0, DAY, *(time for window in windows for time in window)})))


def with_lanes(tags: Tags, lanes: list[Lane]) -> Tags:
    """Adds what follows from the lanes, which go from left to right.

    `tags.lanes` is the number that the map states. A list that is longer also holds shoulders.
    """
    usable = [lane for lane in lanes if not lane.is_closed]
    unread = [*tags.unread, *_closures(lanes)]
    is_closed = not any(lane.ever(lambda rule: rule.occupants < NOBODY) for lane in lanes)
    usable = usable or lanes
    count = tags.lanes
    if count and (barred := min(len(lanes), int(count)) - len(usable)) > 0:
        count -= barred
        unread.append("lanes that are closed to cars, such as bus lanes")
    if count and len(usable) > count:
        unread.append("a list of lanes that is longer than their stated number, which is used")

    carpool = [lane for lane in usable if lane.is_for_carpools]
    managed = [lane for lane in usable if lane.is_for_carpools or lane.ever(lambda r: r.toll)]
    is_all_tolled = all(lane.ever(lambda rule: rule.toll) for lane in usable)
    counts_tolls = not (is_all_tolled and 0 < len(carpool) < len(usable))
    if not counts_tolls:
        managed = carpool
        unread.append("a toll on all lanes")
    policy = _policy(managed, counts_tolls, unread)
    policy = replace(policy, hov=policy.hov or tags.policy.hov, reversible=tags.policy.reversible)
    tags = replace(tags, lanes=count, is_closed=is_closed, policy=policy, speed=_speed(usable))

    if len(managed) == len(usable) or (count and len(managed) >= count):
        tags = replace(tags, managed=tags.managed or bool(carpool))
        managed = []
    is_managed = [any(lane is other for other in managed) for lane in usable]
    tags = _with_separation(tags, usable, is_managed, unread)
    if managed:
        general = [lane for lane, flag in zip(usable, is_managed, strict=True) if not flag]
        speed, own = _speed(general), _speed(managed)
        own = None if own == speed else own
        tags = replace(tags, managed_lanes=len(managed), speed=speed, managed_speed=own)
    return replace(tags, unread=tuple(dict.fromkeys(unread)))


def _speed(lanes: list[Lane]) -> float | None:
    speeds = [lane.speed for lane in lanes if lane.speed]
    return round(fmean(speeds), 6) if speeds else None


def _closures(lanes: list[Lane]) -> list[str]:
    notes = []
    for lane in lanes:
        closed = [window for window, rule in lane.rules.items() if rule.occupants == NOBODY]
        if 0 < len(closed) < len(lane.rules):
            notes.append(f"that lanes are closed to cars only in {listed(_hours(closed))}")
    return notes


def _policy(managed: list[Lane], counts_tolls: bool, unread: list[str]) -> Policy:
    restricted: set[Window] = set()
    tolled: set[Window] = set()
    minima, schedules = set(), set()
    for lane in managed:
        own = set()
        for window, rule in lane.rules.items():
            has_toll = rule.toll and counts_tolls and rule.occupants < NOBODY
            if has_toll:
                tolled.add(window)
            if has_toll or rule.is_for_carpools:
                own.add(window)
                free_from = rule.free_from if has_toll else 0
                minima.add(free_from or max(rule.occupants, 2))
        restricted |= own
        schedules.add(frozenset(own))
    if len(minima) > 1:
        unread.append(
            "that the people a carpool needs vary by lane or hour, of which the fewest count"
        )
    if len(schedules) > 1:
        unread.append("that the managed lanes have different hours, which are joined")
    return Policy(
        hov=any(lane.is_for_carpools for lane in managed),
        toll=bool(tolled),
        hours=_hours(restricted),
        toll_hours=_hours(tolled),
        occupants=min(minima, default=2),
    )


def _hours(windows: Iterable[Window]) -> tuple[str, ...]:
    """As a scenario writes them. The whole day is written as no hours."""
    parts = list(windows)
    starts, ends = {start for start, _ in parts}, {end for _, end in parts}
    spans = list(zip(sorted(starts - ends), sorted(ends - starts), strict=True))
    if spans == [(0, DAY)]:
        return ()
    if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == DAY:
        spans = [*spans[1:-1], (spans[-1][0], spans[0][1])]
    return tuple(f"{format_clock(start)}-{format_clock(end)}" for start, end in spans)


def _with_separation(
    tags: Tags, lanes: list[Lane], is_managed: list[bool], unread: list[str]
) -> Tags:
    """Either lane may carry the mark of the line between them, on either side of the road."""
    lines: list[tuple[Line, Line]] = []  # as seen from the managed lane, and from the GP lane
    for index, (left, right) in enumerate(pairwise(lanes)):
        if is_managed[index] != is_managed[index + 1]:
            sides = (left.right, right.left)
            lines.append(sides if is_managed[index] else (sides[1], sides[0]))
        elif {left.right, right.left} & {"solid", "barrier"}:
            unread.append("a solid line or a barrier between lanes of the same kind")
    if not lines or not all({"solid", "barrier"}.intersection(line) for line in lines):
        return tags
    if all("barrier" in line for line in lines):
        return replace(tags, separation="barrier")
    ways = {("broken", "solid"): "exit", ("solid", "broken"): "entry"}
    return replace(tags, separation="buffer", one_way=ways.get(lines[0], ""))
