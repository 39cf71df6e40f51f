"""What the tags of an OpenStreetMap way mean for its traffic."""

import re
from collections.abc import Mapping

from mlsim_des.importing.maps.graph import Kind, Policy, Tags
from mlsim_des.scenario.schema.units import UNITS

MANAGED_WORDS = re.compile(
    r"\b(hov|carpool|texpress|express ?lanes?|(hot|toll|managed|reversible) lanes?)\b"
    r"|\d express\b",
    re.IGNORECASE,
)
_BARRED = frozenset({"no", "private", "official", "emergency"})
_CARS = ("motorcar", "motor_vehicle", "vehicle", "access")
_HOV_ONLY = frozenset({"designated", "only"})
_WINDOW = re.compile(r"([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-4]):([0-5]\d)")
_UNREAD = {
    "lanes:conditional": "a number of lanes that changes with the time of day",
    "maxspeed:conditional": "a speed limit that changes with the time of day or the weather",
    "access:conditional": "hours of access",
    "oneway:conditional": "the hours in which a reversible road runs each way",
}


def kind_of(tags: Mapping[str, str]) -> Kind:
    highway = tags["highway"]
    if highway == "motorway" or (highway == "trunk" and tags.get("motorroad") == "yes"):
        return "freeway"
    return "ramp" if highway.endswith("_link") else "street"


def _is_closed(tags: Mapping[str, str]) -> bool:
    access = next((tags[key] for key in _CARS if key in tags), "yes")
    at_times = any(f"{key}:conditional" in tags for key in (*_CARS, "hov", "oneway"))
    return access in _BARRED and tags.get("hov", "no") == "no" and not at_times


def directions(tags: Mapping[str, str]) -> tuple[str, ...]:
    """Whether traffic runs `forward` along the way's nodes, `backward`, or both."""
    usual = "yes" if tags["highway"].startswith("motorway") else "no"
    oneway = "reversible" if _is_reversible(tags) else tags.get("oneway", usual)
    if oneway in ("yes", "true", "1"):
        return ("forward",)
    return ("backward",) if oneway in ("-1", "reverse") else ("forward", "backward")


def _is_reversible(tags: Mapping[str, str]) -> bool:
    return tags.get("oneway") in ("reversible", "alternating") or "oneway:conditional" in tags


def read_tags(way: Mapping[str, str], direction: str, signed: str = "") -> Tags:
    """The tags of one direction of a way."""
    tags = dict(way)
    if len(directions(way)) == 2 and not _is_reversible(way) and (both := _count(way.get("lanes"))):
        tags["lanes"] = str(max(1, both // 2))
    tags |= {k.replace(f":{direction}", ""): v for k, v in way.items() if f":{direction}" in k}
    unread = [words for key, words in _UNREAD.items() if key in tags]

    marked = _by_lane(tags, "hov", _HOV_ONLY)
    tolled = _by_lane(tags, "toll", frozenset({"yes"}))
    barred = next(filter(None, (_by_lane(tags, key, _BARRED) for key in _CARS)), set())
    listed = (value.count("|") + 1 for key, value in tags.items() if key.endswith(":lanes"))
    lanes = _count(tags.get("lanes")) or max((count for count in listed if count > 1), default=0)
    if lanes and 0 < len(barred - marked - tolled) < lanes:
        lanes -= len(barred - marked - tolled)
        unread.append("lanes that are closed to cars, such as bus lanes")
    counted = _count(tags.get("lanes:hov") or tags.get("hov:lanes")) or tags.get("hov") == "lane"
    # On a wide road, mappers mean by this that it has a carpool lane.
    is_wide = lanes >= 4 and tags.get("hov") == "designated" and not _is_reversible(tags)
    if is_wide and not any(tags.get(key) == "no" for key in _CARS):
        del tags["hov"]
        counted = counted or not marked
        unread.append("the mark that all lanes are for carpools, which is taken to mean one")
    managed_lanes = len(marked | (tolled if len(tolled) < lanes else set())) or int(counted)

    conditions = " ".join(v for k, v in tags.items() if k.startswith("hov") and "conditional" in k)
    windows = [(f"{a:0>2}:{b}", f"{c:0>2}:{d}") for a, b, c, d in _WINDOW.findall(conditions)]
    words = " ; ".join(tags.get(key, "") for key in ("name", "ref", "description"))
    all_hov = (
        tags.get("hov") in _HOV_ONLY
        or tags.get("hov:conditional", "").startswith("designated")
        or (tags.get("hov") == "yes" and any(tags.get(key) == "no" for key in _CARS))
        or 0 < lanes <= managed_lanes
    )
    refs = re.sub(r" (Local|Express|Collector)\b[^;]*", "", tags.get("ref", "")).split(";")
    crossing = tags.get("change:lanes", "").split("|")
    return Tags(
        kind=kind_of(tags),
        is_closed=_is_closed(tags),
        refs=tuple(sorted({ref.strip() for ref in refs} - {""})),
        name=tags.get("name", ""),
        direction=signed,
        lanes=lanes or None,
        managed_lanes=0 if all_hov else managed_lanes,
        buffer=any(crossing[i] in ("no", "not_right") for i in marked if i < len(crossing) - 1),
        managed=all_hov or _is_reversible(tags) or bool(MANAGED_WORDS.search(words)),
        policy=Policy(
            hov=bool(all_hov or marked or counted or re.search(r"\b(HOV|[Cc]arpool)\b", words)),
            toll=bool(tolled) or (tags.get("toll") == "yes" and (all_hov or not managed_lanes)),
            reversible=_is_reversible(tags),
            hours=tuple(f"{start}-{end}" for start, end in windows if start != end),
        ),
        speed=_speed(tags.get("maxspeed", "")),
        exit_number=tags.get("junction:ref", ""),
        destination=next(
            filter(None, (tags.get(f"destination{key}") for key in (":street", ":ref", ""))), ""
        ),
        unread=tuple(unread),
    )


def _by_lane(tags: Mapping[str, str], key: str, values: frozenset[str]) -> set[int]:
    """The lanes, from the left, that have one of these values always or at some hours."""
    clauses = [tags.get(f"{key}:lanes", "")]
    if key not in _CARS:
        clauses += re.sub(r"\(.*?\)", "", tags.get(f"{key}:lanes:conditional", "")).split(";")
    return {
        lane
        for clause in clauses
        for lane, value in enumerate(clause.partition("@")[0].split("|"))
        if value.strip() in values
    }


def _count(text: str | None) -> int:
    """A number of lanes, or 0 for none that can be believed. Of `3;4`, the first."""
    found = re.fullmatch(r"\s*(\d\d?)(\.\d*|\s*;.*)?\s*", text or "", re.ASCII)
    return int(found[1]) if found and int(found[1]) <= 30 else 0


def _speed(text: str) -> float | None:
    found = re.match(r"\s*(\d{2,3}(?:\.\d+)?)(?!\d)\s*(mph)?", text, re.ASCII)
    if not found or not 10 <= float(found[1]) <= 200:
        return None
    return float(found[1]) * (UNITS["metric"].per_mile if found[2] else 1)
