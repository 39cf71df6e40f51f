"""From a dotted key, such as `corridor.s2.lanes`, to its places in a scenario."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import AliasChoices

from mlsim_des.errors import KeyPath, ScenarioError, unknown
from mlsim_des.io import times
from mlsim_des.scenario.controllers import RampMeter, Toll
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.fields import Part

_PROFILE_FIELDS = ((Toll, "price"), (RampMeter, "rate"))
_PROFILE_SECTIONS = ((Scenario, "demand"), (Scenario, "exits"))
_POSITION = re.compile(r"(?:\[(\d{1,9})\]|(\d{1,9}))(?=$|[.\[])")
_IN_WINDOW = re.compile(r"hours\.\d+\.\w+$")


class Time(str):
    """In a path, the time of one entry of a profile."""


class WindowEnd(str):
    """In a path, the `start` or the `end` of a window of hours."""

    window: str
    """As the scenario has it."""


def window_ends(window: str) -> dict[str, str]:
    return dict(zip(("start", "end"), window.split("-"), strict=True))


def find_paths(value: Any, key: str) -> list[KeyPath]:
    """The places in `value.to_dict()`, written or not, that `key` names. `*` names several."""
    if not key:
        return [()]
    if isinstance(value, Part):
        return _in_part(value, key)
    if isinstance(value, list):
        return _in_list(value, key)
    if isinstance(value, dict):
        if not any(isinstance(entry, Part) for entry in value.values()):
            return [(key,)]
        name, rest = _split(key, value, "entry")
        return [(name, *path) for path in find_paths(value[name], rest)]
    held = "is not in this scenario" if value is None else "is a single value"
    raise ScenarioError(f"what comes before '{key}' {held}. End the key there, and set it whole.")


def short_keys(keys: Iterable[str]) -> dict[str, str]:
    """For labels: each key's last two parts, if that tells them apart."""
    short = {key: ".".join(key.split(".")[-3 if _IN_WINDOW.search(key) else -2 :]) for key in keys}
    return short if len(set(short.values())) == len(short) else {key: key for key in short}


def _split(key: str, names: Iterable[str], noun: str) -> tuple[str, str]:
    """The name that a key starts with, and the rest. A name may have dots of its own."""
    names = list(names)
    found = [name for name in names if key == name or key.startswith((f"{name}.", f"{name}["))]
    if not found:
        raise unknown(noun, re.split(r"[.\[]", key)[0], names)
    name = max(found, key=len)
    return name, key[len(name) :].removeprefix(".")


def _in_part(part: Part, key: str) -> list[KeyPath]:
    fields = type(part).model_fields
    spellings = {field.alias or name: name for name, field in fields.items()}
    for name, field in fields.items():
        if isinstance(field.validation_alias, AliasChoices):
            spellings |= dict.fromkeys(map(str, field.validation_alias.choices), name)
    spelling, rest = _split(key, spellings, "key")
    name = spellings[spelling]
    if rest and (type(part), name) in _PROFILE_FIELDS:
        paths: list[KeyPath] = [(_time(rest),)]
    elif rest and name == "hours":
        paths = _in_hours(getattr(part, name), rest)
    elif rest and isinstance(part, Scenario) and name == "trips":
        origin, rest = _split(rest, part.trips, "origin with trips")
        sink, _, time = rest.rpartition(".")
        is_time = sink and ":" in time and rest not in part.trips[origin]
        paths = [(origin, sink, _time(time)) if is_time else (origin, rest) if rest else (origin,)]
    elif rest and (type(part), name) in _PROFILE_SECTIONS:
        ramp, _, time = rest.rpartition(".")
        is_time = ramp and ":" in time and rest not in getattr(part, name)
        paths = [(ramp, _time(time)) if is_time else (rest,)]
    else:
        paths = find_paths(getattr(part, name), rest)
    return [(fields[name].alias or name, *path) for path in paths]


def _in_hours(windows: list[str] | None, key: str) -> list[KeyPath]:
    """`end`, or `1.end` among several windows. A position alone names a whole window."""
    if not windows:
        raise ScenarioError("there are no hours here to vary. Give some in the scenario.")
    position, _, end = key.rpartition(".")
    if end not in ("start", "end"):
        if _POSITION.fullmatch(key):
            return _in_list(windows, key)
        raise ScenarioError("a window of hours has a 'start' and an 'end'. Name one of them.")
    if not position and len(windows) > 1:
        raise ScenarioError(
            f"there are {len(windows)} windows. Name one by its position, as in hours.0.{end} "
            f"for {windows[0]}."
        )
    paths: list[KeyPath] = []
    for index, *_ in _in_list(windows, position or "0"):
        marker = WindowEnd(end)
        marker.window = windows[int(index)]
        paths.append((index, marker))
    return paths


def _time(text: str) -> Time:
    return Time(times.format_clock(times.parse_clock(text)))


def _in_list(entries: list[Any], key: str) -> list[KeyPath]:
    if not entries:
        raise ScenarioError(f"the list before '{key}' is empty. Add the entry to the scenario.")
    labels: dict[str, list[int]] = {}
    for index, entry in enumerate(entries):
        for label in {getattr(entry, field, None) for field in ("id", "name", "type")} - {None}:
            labels.setdefault(str(label), []).append(index)
    # Where ids are numbers, a bare number is an id, and only [2] is a position.
    position = _POSITION.match(key)
    if position and (position[1] or not any(map(_POSITION.match, labels))):
        picked, rest = [int(position[1] or position[2])], key[position.end() :].removeprefix(".")
        if picked[0] >= len(entries):
            raise ScenarioError(f"there is no entry {picked[0]}. Give 0 to {len(entries) - 1}.")
    else:
        label, rest = _split(key, [*labels, "*"], "entry")
        picked = labels.get(label) or list(range(len(entries)))
        if label in labels and len(picked) > 1:
            raise ScenarioError(
                f"{len(picked)} entries are called '{label}'. "
                f"Give a name or a position, such as [{picked[0]}]."
            )
    return [(index, *path) for index in picked for path in find_paths(entries[index], rest)]
