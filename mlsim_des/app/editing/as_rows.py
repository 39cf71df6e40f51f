"""A scenario's data in the shape in which it is edited, and back.

Grids need rows that may be empty, repeated or out of order for a while, which a mapping cannot
hold. So classes and profiles become lists of rows, with the name or the time under `LABEL`.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.io.times import DAY, format_clock, parse_clock
from mlsim_des.scenario.network.corridor import MAINLINE
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import profile_times
from mlsim_des.scenario.network.time_grid import TimeGrid
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS

Data = dict[str, Any]
LABEL = ""
"""No ramp and no key can have this name."""


def value_at(data: Any, path: KeyPath) -> Any:
    for step in path:
        if isinstance(data, list) and isinstance(step, int):
            data = data[step] if step < len(data) else None
        else:
            data = data.get(step) if isinstance(data, dict) else None
    return data


def with_value(data: Any, path: KeyPath, value: Any) -> Any:
    """A copy that shares whatever is not on the path. None takes a key out."""
    if not path:
        return value
    step, inner = path[0], with_value(value_at(data, path[:1]), path[1:], value)
    if isinstance(step, int):
        return [*data[:step], *([] if inner is None else [inner]), *data[step + 1 :]]
    changed = {**(data if isinstance(data, dict) else {}), step: inner}
    if inner is None or (inner == {} and len(path) > 1):
        del changed[step]
    return changed


def ramps(data: Data, section: str) -> list[str]:
    """The origins or the off-ramps, read from a road that need not be sound yet."""
    ends = ("origin", "on_ramp") if section == "demand" else ("off_ramp",)
    if "corridor" not in data:
        links = value_at(data, ("network", "links")) or []
        return [link["id"] for link in links if link.get("type") in ends and "id" in link]
    found = [MAINLINE] if section == "demand" else []
    for segment in data["corridor"]:
        for value in (value for key, value in segment.items() if key.endswith(ends) and value):
            found += value if isinstance(value, list) else [value]
    return list(dict.fromkeys(plain_name(str(name)) for name in found))


def profile_names(data: Data, section: str) -> list[str]:
    """The columns that a profile grid may have: each ramp, and each class at it."""
    classes = [row[LABEL] for row in data["classes"] if LABEL in row]
    ends = ["", *(f".{name}" for name in classes if len(classes) > 1)]
    return [ramp + end for ramp in ramps(data, section) for end in ends]


def of_scenario(scenario: Scenario) -> Data:
    keys, grid = scenario.to_dict(), Plan(scenario).grid
    keys["classes"] = {name: one.to_dict() for name, one in scenario.classes.items()}
    for section in PROFILE_SECTIONS:
        keys[section] = {name: _on_clock(one, grid) for name, one in keys.get(section, {}).items()}
    return of_keys(keys)


def of_keys(keys: Data) -> Data:
    """From the keys of a file, which may have mistakes."""
    classes = keys.get("classes", {"all": {"share": 1}})
    data = keys | {"classes": [{LABEL: name, **one} for name, one in classes.items()]}
    try:
        start = format_clock(parse_clock(keys.get("start", "00:00")))
    except ScenarioError:
        start = "00:00"
    for section in PROFILE_SECTIONS:
        data[section] = profile_rows(keys.get(section, {}), start)
    return data


def merged(earlier: Any, mine: Any, theirs: Any) -> Any:
    """Both sets of changes to `earlier`. Where both changed one value, mine holds."""
    if mine == earlier:
        return theirs
    sides = earlier, mine, theirs
    if theirs != earlier and all(isinstance(side, list) for side in sides):
        labelled = [_by_label(side) for side in sides]
        if any(len(rows) < len(side) for rows, side in zip(labelled, sides, strict=True)):
            return mine
        rows = list(merged(*labelled).values())
        with suppress(ScenarioError):  # rows of times that came from both sides
            rows = sorted(rows, key=lambda row: parse_clock(value_at(row, (LABEL,))))
        return rows
    if theirs != earlier and all(isinstance(side, dict) for side in sides):
        keys = list(mine)
        for place, key in enumerate(theirs):  # what they added stays behind its neighbour
            if key not in keys:
                keys.insert(keys.index(list(theirs)[place - 1]) + 1 if place else 0, key)
        values = {key: merged(*(side.get(key) for side in sides)) for key in keys}
        return {key: value for key, value in values.items() if value is not None}
    return mine


def _by_label(rows: list[Any]) -> Data:
    """A row is known by its id, name or time; an entry without one, by all that it says."""
    return {
        str(row.get("id", row.get(LABEL, row)) if isinstance(row, dict) else row): row
        for row in rows
    }


def _on_clock(profile: Any, grid: TimeGrid) -> Any:
    """In a run that passes midnight, 01:00 becomes 25:00, so that the rows are in order."""
    if not isinstance(profile, dict):
        return profile
    values = {parse_clock(time): value for time, value in profile.items()}
    times = profile_times(profile, grid)
    return {format_clock(t): values[t] if t in values else values[t - DAY] for t in times}


def profile_rows(profiles: Mapping[str, Any], start: str) -> list[Data]:
    """A row for each time, the first no later than the start. A constant stands in the first."""
    clocks = {time for one in profiles.values() if isinstance(one, dict) for time in one}
    times = sorted(clocks, key=parse_clock)
    if not times or parse_clock(times[0]) > parse_clock(start):
        times.insert(0, start)
    rows: dict[str, Data] = {time: {LABEL: time} for time in times}
    for name, profile in profiles.items():
        for time, value in profile.items() if isinstance(profile, dict) else [(times[0], profile)]:
            rows[time][name] = value
    return list(rows.values())


def as_plain(data: Data, constants: Collection[str], strays: Collection[str]) -> Data:
    """As in a scenario file. Of `constants`, a lone first value holds whatever the start.

    The column of a ramp that has been taken off the road is left out, but `strays` stay.
    """
    plain: Data = dict(data, classes={})
    for row, name in _labels(data, "classes", "name").items():
        plain["classes"][name] = {key: v for key, v in data["classes"][row].items() if key}
    for section in PROFILE_SECTIONS:
        plain[section] = _profiles(data, section, constants, strays)
    return {key: value for key, value in plain.items() if value != {} or key == "classes"}


def _labels(data: Data, section: str, noun: str) -> dict[int, str]:
    """The name or time of each row that is not empty."""
    found: dict[str, int] = {}
    for row, cells in enumerate(data[section]):
        try:
            if cells and LABEL not in cells:
                raise ScenarioError(f"this row has no {noun}. Fill it in, or delete the row.")
            if cells:
                label = str(cells[LABEL])
                label = format_clock(parse_clock(label)) if noun == "time" else plain_name(label)
                if found.setdefault(label, row) != row:
                    raise ScenarioError(f"the {noun} {label} is repeated. Keep one row for each.")
        except ScenarioError as error:
            raise error.under(section, row, LABEL) from None
    return {row: label for label, row in found.items()}


def _profiles(
    data: Data, section: str, constants: Collection[str], strays: Collection[str]
) -> Data:
    times, known = _labels(data, section, "time"), {*profile_names(data, section), *strays}
    profiles: Data = {}
    latest = -1.0
    for row, time in times.items():
        if (seconds := parse_clock(time)) < latest:
            raise ScenarioError(
                f"{time} does not come after {format_clock(latest)}. Put the rows in order; past "
                "midnight, go on with 24:00, 25:00 and so on.",
                (section, row, LABEL),
            )
        latest = seconds
        for name, value in data[section][row].items():
            if name in known:
                profiles.setdefault(name, {})[time] = value
    first = next(iter(times.values()), "")
    for name, profile in profiles.items():
        if list(profile) == [first] and (name in constants or _is_at_start(data, first)):
            profiles[name] = profile[first]
    return profiles


def _is_at_start(data: Data, time: str) -> bool:
    try:
        return parse_clock(time) <= parse_clock(data.get("start", "00:00"))
    except ScenarioError as error:
        raise error.under("start") from None


def in_rows(data: Data, path: KeyPath) -> KeyPath:
    """The place among the rows of what a mistake's path names in the plain data."""
    if len(path) < 2 or path[0] not in ("classes", *PROFILE_SECTIONS):
        return path
    section, name, *rest = path
    if section == "classes":
        rows = {label: row for row, label in _labels(data, section, "name").items()}
        return (section, rows[str(name)], *(rest or [LABEL])) if name in rows else (section,)
    rows = {time: row for row, time in _labels(data, str(section), "time").items()}
    return section, rows.get(str(rest[0]), 0) if rest else 0, name
