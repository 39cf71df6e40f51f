"""Every combination of some values of a scenario."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from functools import cache
from itertools import combinations, islice, product
from math import prod
from typing import Any

from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.io import times
from mlsim_des.limits import STUDY_RUNS
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.extends import names_a_table
from mlsim_des.scenario.tables.inline import inline_tables
from mlsim_des.studies.sweeps.keys import Time, WindowEnd, find_paths, short_keys, window_ends
from mlsim_des.studies.sweeps.values import is_number, plain
from mlsim_des.text.values import label

Point = tuple[int, ...]
"""For each key, the position of one of its values."""

_TABLE_SECTIONS = ("corridor", "demand", "exits", "trips")
_PARTNERS = 100
"""A value is refused if it fits none of this many combinations of the other keys' values."""


class Grid:
    """A scenario, some of its keys, and the values of each."""

    def __init__(self, scenario: Scenario, values: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(values, Mapping) or not values:
            raise ScenarioError("nothing is varied. Give a key and a list of its values.")
        self.scenario = scenario
        self.values: dict[str, list[Any]] = {}
        self.tables: dict[tuple[str, int], Any] = {}
        """What each value that names a table holds. It is read now: workers have no such file."""
        self._paths: dict[str, list[KeyPath]] = {}
        for key, given in values.items():
            try:
                if not isinstance(key, str) or not key:
                    raise ScenarioError("expected a key such as managed_lane.friction.")
                self._paths[key], self.values[key] = find_paths(scenario, key), _listed(given)
                self._read_tables(key)
            except ScenarioError as error:
                raise ScenarioError(error.problem, where=error.where or str(key)) from None
        self._check_overlaps()

    @property
    def size(self) -> int:
        return prod(map(len, self.values.values()))

    def points(self) -> dict[str, Point]:
        """By name, with the last key changing fastest."""
        STUDY_RUNS.check(self.size)
        return {self.name(point): point for point in product(*self._positions())}

    def name(self, point: Point, short: bool = False) -> str:
        keys = short_keys(self.values).values() if short else self.values
        values = (label(self.values[key][n]) for key, n in zip(self.values, point, strict=True))
        return ", ".join(f"{key}={value}" for key, value in zip(keys, values, strict=True))

    def cells(self, points: Iterable[Point]) -> list[dict[str, Any]]:
        """Each point's values for a table: numbers where all of a key's are, and otherwise text."""
        cells = {
            key: values if all(map(is_number, values)) else [label(value) for value in values]
            for key, values in self.values.items()
        }
        return [{key: cells[key][n] for key, n in zip(cells, p, strict=True)} for p in points]

    def scenario_at(self, point: Point) -> Scenario:
        if problem := self._crossed_hours(point):
            raise ScenarioError(problem)
        data = self.scenario.to_dict()
        changes = {
            path: self.tables.get((key, n), self.values[key][n])
            for key, n in zip(self.values, point, strict=True)
            for path in self._paths[key]
        }
        _share_out_the_rest(self.scenario, changes)
        # From the back, so that removing a list's entry moves none that is still to be set.
        for path in sorted(changes, reverse=True):
            _put(data, path, deepcopy(changes[path]), self.scenario.start)
        return Scenario.from_dict(data)

    def keeps_order(self, point: Point) -> bool:
        """Whether every window of hours still ends after it starts."""
        return not self._crossed_hours(point)

    def _crossed_hours(self, point: Point) -> str:
        """Ends that have passed each other would be read as a window through the night."""
        windows: dict[KeyPath, dict[Any, Any]] = {}
        for key, n in zip(self.values, point, strict=True):
            for path in self._paths[key]:
                if isinstance(end := path[-1], WindowEnd):
                    windows.setdefault(path[:-1], window_ends(end.window))[end] = self.values[key][
                        n
                    ]
        for start, end in (ends.values() for ends in windows.values()):
            if times.parse_clock(end) <= times.parse_clock(start):
                return (
                    f"the hours would end at {end}, which is not after their start at {start}. "
                    "Past midnight, go on with 24:00, 25:00 and so on."
                )
        return ""

    def check_values(self, ignore_order: bool = False) -> None:
        """Refuse a value that goes with no combination of the others."""

        @cache
        def fault(point: Point) -> ScenarioError | None:
            try:
                if not ignore_order or self.keeps_order(point):
                    self.scenario_at(point)
            except ScenarioError as error:
                return error
            return None

        for axis, positions in enumerate(self._positions()):
            for position in positions:
                if all(map(fault, self._points_with(axis, position))):
                    point = next(self._points_with(axis, position))
                    raise ScenarioError(str(fault(point)), where=f"with {self.name(point)}")

    def _read_tables(self, key: str) -> None:
        for n, value in enumerate(self.values[key] if key in _TABLE_SECTIONS else []):
            if isinstance(value, str) or names_a_table(value):
                read = inline_tables({**self.scenario.to_dict(), key: value})
                self.tables[key, n] = plain(read[key])

    def _positions(self) -> list[range]:
        return [range(len(values)) for values in self.values.values()]

    def _points_with(self, axis: int, position: int) -> Iterator[Point]:
        positions = self._positions()
        positions[axis] = range(position, position + 1)
        return islice(product(*positions), _PARTNERS)

    def _check_overlaps(self) -> None:
        for one, other in combinations(self._paths, 2):
            for a, b in product(self._paths[one], self._paths[other]):
                if a[: len(b)] == b[: len(a)]:
                    raise ScenarioError(f"'{one}' and '{other}' set the same value. Keep one.")


def _listed(given: object) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ScenarioError("expected a list of values. Put even a single one in [brackets].")
    values = [plain(value) for value in islice(given, STUDY_RUNS.most + 1)]
    if not values:
        raise ScenarioError("there are no values. List at least one.")
    seen: set[str] = set()
    for text in map(label, values):
        if text in seen:
            raise ScenarioError(f"{text} is listed twice. List each value once.")
        seen.add(text)
    return values


def _share_out_the_rest(scenario: Scenario, changes: dict[KeyPath, Any]) -> None:
    """The classes whose share is not set keep their proportions, and all add up to 1."""
    paths = {("classes", name, "share"): given.share for name, given in scenario.classes.items()}
    fixed = [changes[path] for path in paths if path in changes]
    free = {path: share for path, share in paths.items() if changes.keys().isdisjoint([path])}
    if fixed and all(map(is_number, fixed)) and 0 <= sum(fixed) <= 1 and any(free.values()):
        scale = (1 - sum(fixed)) / sum(free.values())
        changes.update({path: round(share * scale, 12) for path, share in free.items()})


def _put(data: Any, path: KeyPath, value: Any, start: str) -> None:
    """Set a value in plain data. None takes it away, which leaves the default."""
    key, *rest = path
    if rest and isinstance(rest[0], Time):
        data[key] = _with_entry(data.get(key), rest[0], value, start)
    elif rest and isinstance(rest[0], WindowEnd):
        ends = window_ends(data[key])
        ends[rest[0]] = times.format_clock(times.parse_clock(value))
        data[key] = "-".join(ends.values())
    elif rest:
        inner = data[key] if isinstance(key, int) else data.setdefault(key, {})
        _put(inner, tuple(rest), value, start)
    elif value is not None:
        data[key] = value
    elif isinstance(key, int) or key in data:
        del data[key]


def _with_entry(profile: Any, time: str, value: Any, start: str) -> dict[str, Any]:
    if not isinstance(profile, dict):
        profile = {} if profile is None else {start: profile}
    entries = sorted({**profile, str(time): value}.items(), key=lambda e: times.parse_clock(e[0]))
    return {time: value for time, value in entries if value is not None}
