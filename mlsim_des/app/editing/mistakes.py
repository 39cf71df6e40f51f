"""Every mistake in a version of a scenario, where the library stops at the first.

Each mistake that the library names is set aside in a copy, and the copy is checked again.
"""

from collections.abc import Callable, Iterator

from mlsim_des.app.editing.as_rows import Data, in_rows, value_at, with_value
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.fields import LARGEST, number
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS

MOST_CHECKS = 60
"""Of the whole scenario, since each takes a moment on a long road."""
_STAND_INS = {"length": 1, "lanes": 1, "end": "48:00"}
"""For the keys that cannot be left out."""


def find_mistakes(rows: Data, as_plain: Callable[[Data], Data]) -> list[ScenarioError]:
    """Each has the path of its cell in `rows`."""
    found: list[ScenarioError] = []
    while True:
        try:
            plain = as_plain(rows)
            break
        except ScenarioError as error:  # a row's name or time, or the start
            found.append(error)
            rows = with_value(rows, error.path[:2], {} if len(error.path) > 1 else None)
    wrong = list(_wrong_amounts(plain))
    for amount in wrong:
        plain = with_value(plain, amount.path, 0)
    wrong += _refusals(plain, [error.path for error in found])
    return found + [ScenarioError(error.problem, in_rows(rows, error.path)) for error in wrong]


def _wrong_amounts(plain: Data) -> Iterator[ScenarioError]:
    """A paste may bring hundreds of these, so they are found in one pass."""
    for section in PROFILE_SECTIONS:
        check = number(0, 1 if section == "exits" else LARGEST)
        for name, profile in plain.get(section, {}).items():
            for time, value in profile.items() if isinstance(profile, dict) else [("", profile)]:
                try:
                    check(value)
                except ScenarioError as error:
                    yield error.under(section, name, *([time] if time else []))


def _refusals(plain: Data, known: list[KeyPath]) -> Iterator[ScenarioError]:
    places = {key: list(range(len(plain.get(key, [])))) for key in ("events", "controllers")}
    for _ in range(MOST_CHECKS):
        try:
            Scenario.from_dict(plain)
        except ScenarioError as error:
            problem, path = error.problem, error.path
        else:
            return
        section, *inner = path or [""]
        own = path
        if section in places and inner and isinstance(inner[0], int):
            own = (section, places[section][inner[0]], *inner[1:])
        # What is only missing because it was set aside is no mistake of the user's.
        follows = any(earlier[: len(own)] == own for earlier in known)
        if not follows:
            known.append(own)
            yield ScenarioError(problem, own)
        mended = _set_aside(plain, path)
        if section in places and inner and (follows or mended == plain or len(inner) == 1):
            mended = with_value(plain, path[:2], None)
            del places[str(section)][int(inner[0])]
        if mended == plain:
            return
        plain = mended


def _set_aside(plain: Data, path: KeyPath) -> Data:
    name, row = path[-1] if path else "", value_at(plain, path[:-1])
    mended: Data = plain
    if path == ("classes",):
        share = 1 / max(1, len(plain["classes"]))
        mended = plain | {"classes": {key: {"share": share} for key in plain["classes"]}}
    elif name == "id":
        mended = with_value(plain, path, f"row {path[-2]}")
    elif name in _STAND_INS and isinstance(row, dict) and row.get(name) != _STAND_INS[str(name)]:
        mended = with_value(plain, path, _STAND_INS[str(name)])
    elif len(path) > 1 or (path and name not in ("corridor", "network")):
        while path and value_at(plain, path) is None:
            path = path[:-1]
        if path and isinstance(path[-1], int) and path[0] in ("corridor", "network"):
            return plain  # without its row, the road's later mistakes would be misplaced
        mended = with_value(plain, path, None) if path else plain
    return mended
