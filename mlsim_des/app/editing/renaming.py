"""Finds what an edit has renamed, and carries the new names to all that refers to them."""

from collections.abc import Iterator
from typing import Any

from mlsim_des.app.editing.as_rows import LABEL, Data, ramps, value_at

Renames = dict[str, dict[str, str]]
"""The new name for each old one, by the kind of thing."""

_NETWORK = ("beside", "inputs", "outputs", "input", "blocker", "blocked", "link", "links")
_IN_VALUES = {
    "segment": ("segment", "segments", *_NETWORK),
    "node": ("node",),
    "ramp": ("ramp", "ramps", "origin", "destination", "off_ramp", "input"),
    "class": ("eligible", "paying", "bypass", "class", "carpool_classes"),
    "controller": ("toll",),
}
"""The keys whose values name each kind."""
_IN_KEYS = {
    "segment": ("corridor", "links", "ratios", "priorities", "capacity"),
    "node": ("nodes",),
    "ramp": ("ratios", "usual"),
    "class": ("classes", "inertia", "value_of_time", "price_factor"),
    "controller": ("controllers",),
}
"""The keys whose own keys name each kind. A file that extends another picks entries so."""


def find_renames(old: Data, new: Data) -> Renames:
    """Between two versions in rows. A name counts as changed if its row is otherwise the same."""
    found: Renames = {kind: {} for kind in _IN_VALUES}
    found["segment"] |= _changed(old, new, ("corridor",), "id")
    found["node"] |= found["segment"] | _changed(old, new, ("network", "nodes"), "id")
    found["segment"] |= _changed(old, new, ("network", "links"), "id")
    found["class"] |= _changed(old, new, ("classes",), LABEL)
    found["controller"] |= _changed(old, new, ("controllers",), "name")
    for section in ("demand", "exits"):
        before, after = ramps(old, section), ramps(new, section)
        if len(before) == len(after):
            found["ramp"] |= _pairs(before, after)
    return {kind: names for kind, names in found.items() if names}


def _changed(old: Data, new: Data, path: tuple[str, ...], label: str) -> dict[str, str]:
    before, after = (value_at(data, path) or [] for data in (old, new))
    if len(before) != len(after):
        return {}
    names = _pairs([row.get(label) for row in before], [row.get(label) for row in after])
    for one, other in zip(before, after, strict=True):
        if one.get("length") != other.get("length"):
            names.pop(str(one.get(label)), None)
    return names


def _pairs(before: list[Any], after: list[Any]) -> dict[str, str]:
    return {
        str(old): str(new)
        for old, new in zip(before, after, strict=True)
        if old and new and old not in after and new not in before
    }


def rename(node: Any, renames: Renames, under: str = "") -> None:
    """Change the names in place, in rows or in a file's keys. `under` is the key above `node`."""
    if isinstance(node, list):
        for place, entry in enumerate(node):
            if isinstance(entry, str):
                node[place] = _renamed(entry, renames, _IN_VALUES, under)
            else:  # the keys of a grid's rows are names only in profiles
                rename(entry, renames, under if under in ("demand", "exits") else "")
    elif isinstance(node, dict):
        for key, value in node.items():
            if under == "trips" and isinstance(value, dict):  # its keys are destinations
                rename(value, renames, "exits")
            elif isinstance(value, str) and under not in ("demand", "exits"):
                node[key] = _renamed(value, renames, _IN_VALUES, key)
            else:
                rename(value, renames, str(key))
        keys = list(_new_keys(node, renames, under))
        if keys != list(node):
            values = list(node.values())
            node.clear()
            node.update(dict(zip(keys, values, strict=True)))


def _new_keys(node: dict[Any, Any], renames: Renames, under: str) -> Iterator[Any]:
    for key in node:
        if under in ("demand", "exits", "trips"):
            yield column_name(key, renames)
        else:
            yield _renamed(key, renames, _IN_KEYS, under)


def column_name(name: str, renames: Renames) -> str:
    """Of a profile, which is `ramp` or `ramp.class`."""
    names, classes = renames.get("ramp", {}), renames.get("class", {})
    ramp, dot, of_class = str(name).rpartition(".")
    if name in names or not dot:
        return names.get(name, name)
    return f"{names.get(ramp, ramp)}.{classes.get(of_class, of_class)}"


def _renamed(text: Any, renames: Renames, where: dict[str, tuple[str, ...]], key: str) -> Any:
    for kind, names in renames.items():
        if key in where[kind]:
            segment, colon, cell = str(text).partition(":")  # a cell is called s1:gp:2
            if str(text) in names:
                return names[str(text)]
            if colon and segment in names and kind in ("segment", "node"):
                return f"{names[segment]}:{cell}"
    return text
