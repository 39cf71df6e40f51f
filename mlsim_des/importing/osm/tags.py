"""What the tags of an OpenStreetMap way mean for its traffic, and which of them go unused."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from mlsim_des.importing.maps.graph import Kind, Policy, Tags
from mlsim_des.importing.maps.lanes import MANAGED_WORDS, Lane, Line, with_lanes
from mlsim_des.importing.osm.access import (
    ALLOWED,
    BARRED,
    BUSES,
    CARS,
    KEYS,
    RESERVED,
    Access,
    split_lanes,
)
from mlsim_des.importing.osm.conditions import clauses
from mlsim_des.scenario.schema.units import UNITS

_BEARS_ON_TRAFFIC = re.compile(
    r"lane|hov|occupan|toll|charge|fee\b|payment|access\b|conditional|speed|oneway|change|hour"
    r"|overtaking|shoulder|busway|barrier|incline|width|construction|maxweight|day_o|date_o"
    r"|(^|:)(hgv|goods|bus|coach|psv|taxi|trailer|caravan|motor(car|cycle|_vehicle)|vehicle)(:|$)"
)
_ABOUT_THE_MAP = re.compile(
    r"(source|tiger|check_date|fixme)\b|.*national_network|.*:(type|source)$"
)
_CHANGES_NOTHING = frozenset({"yes", "designated", "permissive"})
_OTHER_VEHICLES = ("hgv", "goods", "bus", "coach", "psv", "taxi", "motorcycle")
_ACCESS_VALUES = ALLOWED | BARRED | {"", "none", "designated"}
_KNOWN_VALUES = {
    "hov": ALLOWED | RESERVED | {"", "none", "no"},
    "hov:minimum": frozenset({"", *"23456", "2+", "3+", "4+"}),
    "toll": frozenset({"", "none", "yes", "no"}),
}
_COUNTED_LISTS = (*KEYS, "turn", "destination", "destination:ref", "change", "maxspeed", "hgv")
_LINES: dict[str, tuple[Line, Line]] = {
    "yes": ("broken", "broken"),
    "no": ("solid", "solid"),
    "not_left": ("solid", "broken"),
    "only_right": ("solid", "broken"),
    "not_right": ("broken", "solid"),
    "only_left": ("broken", "solid"),
}
_NO_LIMIT = 120
"""Km/h. The free speed that is taken where there is no speed limit."""
_NATIONAL_LIMITS = {"de": "none", "gb": "70 mph", "uk": "70 mph"}
_NATIONAL_LIMITS |= dict.fromkeys(("at", "cz", "dk", "fr", "hu", "it", "ro", "sk"), "130")
_NATIONAL_LIMITS |= dict.fromkeys(("be", "ch", "es", "pt"), "120")
_WIDE = 4
"""Lanes. So wide a road is not all for carpools, unless it bars other cars in so many words."""


def kind_of(tags: Mapping[str, str]) -> Kind:
    highway = tags["highway"]
    if highway == "motorway" or (highway == "trunk" and tags.get("motorroad") == "yes"):
        return "freeway"
    return "ramp" if highway.endswith("_link") else "street"


def directions(tags: Mapping[str, str]) -> tuple[str, ...]:
    """Whether traffic runs `forward` along the way's nodes, `backward`, or both."""
    usual = "yes" if tags["highway"].startswith("motorway") else "no"
    oneway = "reversible" if _is_reversible(tags) else tags.get("oneway", usual)
    if oneway in ("yes", "true", "1"):
        return ("forward",)
    return ("backward",) if oneway in ("-1", "reverse") else ("forward", "backward")


def _is_reversible(tags: Mapping[str, str]) -> bool:
    return tags.get("oneway") in ("reversible", "alternating") or "oneway:conditional" in tags


def read_tags(way: Mapping[str, str], direction: str, signed: str, units: str) -> Tags:
    """The tags of one direction of a way. `units` are those of the map's other speeds."""
    own = _one_direction(way, direction)
    words = " ; ".join(own.get(key, "") for key in ("name", "ref", "description"))
    refs = re.sub(r" (Local|Express|Collector)\b[^;]*", "", own.get("ref", "")).split(";")
    signs = (own.get(f"destination{key}") for key in (":street", ":ref", ""))
    about_traffic = tuple(sorted(item for item in own.items() if _bears_on_traffic(*item)))
    tags = _traffic(about_traffic, _is_reversible(way), units)
    is_named_hov = bool(re.search(r"\b(HOV|[Cc]arpool)\b", words))
    return replace(
        tags,
        kind=kind_of(way),
        refs=tuple(sorted({ref.strip() for ref in refs} - {""})),
        name=own.get("name", ""),
        direction=signed,
        managed=tags.managed or bool(MANAGED_WORDS.search(words)),
        policy=replace(tags.policy, hov=tags.policy.hov or is_named_hov),
        exit_number=own.get("junction:ref", ""),
        destination=next(filter(None, signs), ""),
    )


def _bears_on_traffic(key: str, value: str) -> bool:
    if key == "oneway" or (key in _OTHER_VEHICLES and value in _CHANGES_NOTHING):
        return False
    is_of_lanes = key.endswith(":lanes") or not _ABOUT_THE_MAP.match(key.lower())
    return is_of_lanes and bool(_BEARS_ON_TRAFFIC.search(key.lower()))


def _one_direction(way: Mapping[str, str], direction: str) -> dict[str, str]:
    """The tags that hold in this direction, each in one spelling and without its direction."""
    other = "backward" if direction == "forward" else "forward"
    is_two_way = len(directions(way)) == 2
    tags, directed = {}, {}
    for key, value in way.items():
        parts = key.replace(":conditional:lanes", ":lanes:conditional").split(":")
        if parts[0] == "access" and parts[1:2] and parts[1] in KEYS:
            del parts[0]
        if direction in parts:
            directed[":".join(part for part in parts if part != direction)] = value
        elif not (other in parts and is_two_way):
            tags[":".join(parts)] = value
    total = _count(way.get("lanes")) - _count(way.get("lanes:both_ways"))
    opposite = _count(way.get(f"lanes:{other}"))
    if total > opposite > 0:
        tags["lanes"] = str(total - opposite)
    elif total > 0 and is_two_way and not _is_reversible(way):
        tags["lanes"] = str(max(1, total // 2))
    return tags | directed


@lru_cache(10_000)
def _traffic(items: tuple[tuple[str, str], ...], is_reversible: bool, units: str) -> Tags:
    """Most ways of a map share these tags with many others."""
    return _Way(dict(items), is_reversible, units).read()


class _Way:
    """Reads the tags that bear on traffic, and keeps account of those that it has not used."""

    def __init__(self, tags: dict[str, str], is_reversible: bool, units: str) -> None:
        self.given, self.is_reversible, self.units = tags, is_reversible, units
        self.tags = dict(tags)
        """With lists in place of the tags that only count lanes."""
        self.unused = dict(tags)
        self.unread: list[str] = []
        self.guesses: list[str] = []
        self.cycle_lanes = {
            lane
            for key, mark in (("bicycle:lanes", "designated"), ("cycleway:lanes", "lane"))
            for lane, value in enumerate(split_lanes(self._use(key)))
            if value == mark
        }
        self.stated = _count(tags.get("lanes"))
        if tags.get("lanes", "").strip() == str(self.stated):
            self._use("lanes")

    def _use(self, key: str) -> str:
        self.unused.pop(key, None)
        return self.tags.get(key, "")

    def read(self) -> Tags:
        self._account_for_access()
        listed = self._listed_lanes()
        width = max(listed, self.stated + len(self.cycle_lanes))
        self._list_counted_lanes(width)
        lanes = self._lanes(max(width, self._listed_lanes(), 1))
        count = self.stated or (len(lanes) if listed > 1 else None)
        if 1 < listed < self.stated:
            self.unread.append("a list of lanes that is shorter than their stated number")
        tags = Tags(
            "freeway",
            lanes=count,
            managed=self.is_reversible,
            policy=Policy(reversible=self.is_reversible),
            unread=tuple(self.unread),
            guesses=tuple(self.guesses),
        )
        tags = with_lanes(tags, lanes)
        if not (tags.policy.hov or tags.policy.toll):  # there is no lane for these to act on
            keys = ("hov:", "toll:hov")
            self.unused |= {k: v for k, v in self.given.items() if k.startswith(keys)}
        may_open = self.is_reversible or any(f"{key}:conditional" in self.unused for key in CARS)
        is_closed = tags.is_closed and not may_open
        return replace(tags, is_closed=is_closed, unused=tuple(sorted(self.unused.items())))

    def _account_for_access(self) -> None:
        """A tag is used if all its values and conditions are understood."""
        for key in KEYS:
            known = _KNOWN_VALUES.get(
                key.partition(":")[0] if "toll" in key else key, _ACCESS_VALUES
            )
            for form in (f"{key}:lanes",) if key in BUSES else (key, f"{key}:lanes"):
                if known.issuperset(split_lanes(self.tags.get(form, ""))):
                    self._use(form)
                timed = clauses(self.tags.get(f"{form}:conditional", ""))
                values = [value for clause in timed for value in split_lanes(clause.value)]
                if known.issuperset(values) and all(clause.is_whole for clause in timed):
                    self._use(f"{form}:conditional")

    def _listed_lanes(self) -> int:
        lists = [self.tags.get(f"{key}:lanes", "") for key in _COUNTED_LISTS]
        for key in KEYS:
            lists += [c.value for c in clauses(self.tags.get(f"{key}:lanes:conditional", ""))]
        return min(max(len(split_lanes(text)) for text in lists), 30)

    def _list_counted_lanes(self, width: int) -> None:
        """Where a tag only counts the carpool or bus lanes, write the list that it stands for."""
        tags = self.tags
        if _count(tags.get("hov:lanes")):
            self._use("hov:lanes")
            tags["lanes:hov"] = tags.pop("hov:lanes")
        if tags.get("hov") == "lane":
            self._use("hov")
            tags.setdefault("lanes:hov", "1")
        if self._is_one_lane_of_many(width):
            tags.pop("hov", None)
            tags.setdefault("lanes:hov", "1")
            self.unread.append("the mark that all lanes are for carpools, taken to mean one")
        for key in ("busway", "busway:left", "busway:right"):
            if tags.get(key) == "lane":
                self._use(key)
                tags.setdefault("lanes:bus", "1")

        # The carpool lanes lie at the edge that has a solid line, and the bus lanes at the other.
        lines = [_LINES.get(value, ("", "")) for value in split_lanes(tags.get("change:lanes", ""))]
        is_right = len(lines) > 2 and "solid" not in (lines[0][1], lines[1][0])
        self._list_count("hov", width, is_right)
        access = Access(tags)
        managed = access.carpool_lanes | access.toll_lanes
        if not access.barred_lanes - managed - self.cycle_lanes:
            for key in BUSES:
                self._list_count(key, width, width - 1 not in managed)

    def _is_one_lane_of_many(self, width: int) -> bool:
        access = Access(self.tags)
        marks = {access.hov.plain, *(clause.value for clause in access.hov.timed)}
        bars = {key.general(start, 1) for key in access.cars for start, _ in access.day}
        is_by_lane = any(access.hov.lists()) or access.barred_lanes
        is_wide = width >= _WIDE and not self.is_reversible
        return is_wide and bool(marks & RESERVED) and not (is_by_lane or bars & BARRED)

    def _list_count(self, key: str, width: int, is_right: bool) -> None:
        def as_list(count: int) -> str:
            others = width - len(self.cycle_lanes) - count if width else 1
            values = ["designated"] * count + [""] * others
            values = values[::-1] if is_right else values
            for lane in sorted(self.cycle_lanes):
                values.insert(lane, "")
            return "|".join(values)

        count = _count(self.tags.get(f"lanes:{key}"))
        same = BUSES if key in BUSES else (key,)
        if marked := set().union(*(Access(self.tags).keys[k].marked(RESERVED) for k in same)):
            if count == len(marked):
                self._use(f"lanes:{key}")
            return
        if count:
            self._use(f"lanes:{key}")
            self.tags[f"{key}:lanes"] = as_list(count)
        if timed := self.tags.get(f"lanes:{key}:conditional"):
            if all(clause.is_whole and clause.value.isdigit() for clause in clauses(timed)):
                self._use(f"lanes:{key}:conditional")
            lists = re.sub(r"(?<![\d:])(\d)\s*@", lambda n: f"{as_list(int(n[1]))} @", timed)
            self.tags[f"{key}:lanes:conditional"] = lists

    def _lanes(self, width: int) -> list[Lane]:
        access = Access(self.tags)
        changes = self._by_lane("change", width)
        limits = self._by_lane("maxspeed:motorcar", width)
        limits = [a or b for a, b in zip(limits, self._by_lane("maxspeed", width), strict=True)]
        lanes = []
        for lane in range(width):
            if lane in self.cycle_lanes and width > len(self.cycle_lanes):
                continue
            rules = {window: access.rule(lane, window[0]) for window in access.day}
            left, right = _LINES.get(changes[lane], ("", ""))
            speed = self._speed(limits[lane])
            lanes.append(Lane(access.rule(lane, None), rules, left, right, speed))
        return lanes

    def _by_lane(self, key: str, width: int) -> list[str]:
        """Each lane's own value, or else the way's."""
        usual, own = self.tags.get(key, "").lower(), split_lanes(self.tags.get(f"{key}:lanes", ""))
        understood = _LINES.get if key == "change" else _limit
        for form, values in ((key, [usual]), (f"{key}:lanes", own)):
            if all(understood(value) and ";" not in value for value in values if value):
                self._use(form)
        return [value or usual for value in (own + [""] * width)[:width]]

    def _speed(self, text: str) -> float | None:
        limit = _limit(text)
        if limit == "none":
            self.guesses.append("no_limit")
            return _NO_LIMIT
        if limit.endswith("mph"):
            return float(limit.removesuffix("mph")) * UNITS["metric"].per_mile
        if limit and self.units == "us" and "k" not in text:
            self.guesses.append("bare_limit")
        return float(limit) if limit else None


def _limit(text: str) -> str:
    """A speed limit as `none`, `65mph` or `100`. It is empty if the text gives none."""
    country, _, kind = text.partition(":")
    if kind == "motorway":
        text = _NATIONAL_LIMITS.get(country, "")
    if text in ("none", "unlimited"):
        return "none"
    found = re.fullmatch(r"\s*(\d{2,3}(?:\.\d+)?)\s*(?:(mph)|km/?h|kph)?\s*(;.*)?", text, re.ASCII)
    if not found or not 10 <= float(found[1]) <= (125 if found[2] else 200):
        return ""
    return found[1] + (found[2] or "")


def _count(text: str | None) -> int:
    """A number of lanes, or 0 for none that can be believed. Of `3;4`, the first."""
    found = re.fullmatch(r"\s*(\d\d?)(\.\d*|\s*;.*)?\s*", text or "", re.ASCII)
    return int(found[1]) if found and int(found[1]) <= 30 else 0
