"""Lays a scenario's changes over its base."""

from collections.abc import Mapping
from typing import Any

from mlsim_des.errors import KeyPath, ScenarioError, unknown
from mlsim_des.io.places import Keyed, Listed, copy_of, place_of
from mlsim_des.scenario.schema.caveats import CALIBRATED
from mlsim_des.scenario.schema.fields import plain_name

PROFILE_SECTIONS = ("demand", "exits")
_LISTS = (("corridor",), ("events",), ("controllers",), ("network", "links"), ("network", "nodes"))


def names_a_table(value: object) -> bool:
    """Whether this is `{table: file, ...}`, and not the profile of a ramp called `table`."""
    return isinstance(value, Mapping) and not isinstance(
        value.get("table"), Mapping | int | float | None
    )


def merge(base: Any, changes: Any, path: KeyPath = ()) -> Any:
    """Mappings merge and `null` removes a key. Lists, profiles and tables replace the base's."""
    if path == ("corridor",) and isinstance(base, list) and isinstance(changes, list):
        _check_whole_segments(changes)
    if path == ("caveats",):
        return _all_caveats(base, changes)
    if path == ("events",) and isinstance(base, list) and isinstance(changes, list):
        return _with_calibrated(base, changes)
    if not isinstance(changes, Mapping):
        return changes
    if path in _LISTS:
        return change_list(base if isinstance(base, list) else [], changes, path)
    in_profiles = bool(path) and path[0] in (*PROFILE_SECTIONS, "trips")
    is_profile = in_profiles and len(path) > (2 if path[0] == "trips" else 1)
    if is_profile or (in_profiles and names_a_table(changes)):
        return changes
    is_whole = len(path) > 2 or names_a_table(changes) or names_a_table(base)
    if path[:2] == ("response", "usual") and is_whole:
        return changes
    if not isinstance(base, Mapping):
        if path:
            return changes
        base = {}
    merged = copy_of(base)
    if not path:  # a scenario's trips take the place of its base's demand, and the other way round
        for key in PROFILE_SECTIONS if changes.get("trips") else ():
            merged.pop(key, None)
        if changes.get("demand") and changes.get("exits"):
            merged.pop("trips", None)
    for key, value in changes.items():
        # Beside a table, null has to stay, to strike out the table's column.
        if value is None and not path and key == "caveats":
            continue
        if value is None and key in merged and not (in_profiles and names_a_table(base)):
            del merged[key]
        else:
            merged.put(key, merge(merged.get(key), value, (*path, key)), place_of(changes, key))
    return merged


def _with_calibrated(base: list[Any], changes: list[Any]) -> list[Any]:
    """A new list of events keeps those of a calibration, unless it has its own of that name."""

    def calibrated(events: list[Any]) -> list[int]:
        names = [event.get("name") if isinstance(event, Mapping) else None for event in events]
        return [index for index, name in enumerate(names) if name == CALIBRATED]

    if calibrated(changes) or not calibrated(base):
        return changes
    events = Listed()
    for given, indices in ((changes, range(len(changes))), (base, calibrated(base))):
        for index in indices:
            events.add(given[index], place_of(given, index))
    return events


def _all_caveats(base: Any, changes: Any) -> Any:
    """A scenario adds to its base's caveats, and cannot take one away."""
    caveats = Listed()
    for given in (base or [], changes):
        entries = [given] if isinstance(given, str) else given
        if not isinstance(entries, list):
            return given  # the schema refuses it
        for index, entry in enumerate(entries):
            caveats.add(entry, place_of(entries, index))
    return caveats


def _check_whole_segments(segments: list[Any]) -> None:
    for index, entry in enumerate(segments):
        if isinstance(entry, Mapping) and "id" in entry and not {"length", "lanes"} <= entry.keys():
            raise ScenarioError(
                "a list replaces the base's whole corridor, so each segment needs 'length' and "
                f"'lanes'. To change one segment, write corridor: {{{entry['id']}: {{...}}}}.",
                ("corridor", index),
            )


def change_list(base: list[Any], changes: Mapping[str, Any], path: KeyPath) -> Listed:
    """Change or remove entries by their id, name or type, and `add` more at the end."""
    entries = {index: (entry, place_of(base, index)) for index, entry in enumerate(base)}
    labels: dict[str, list[int]] = {}
    for index, entry in enumerate(base):
        if isinstance(entry, Mapping):
            for label in {plain_name(str(entry[k])) for k in ("id", "name", "type") if k in entry}:
                labels.setdefault(label, []).append(index)
    added: list[Any] = []
    for key, change in changes.items():
        if key == "add" and key not in labels:
            if not isinstance(change, list):
                raise ScenarioError("expected a list in [brackets].", (*path, key))
            added = change
            continue
        if not base:
            table = ", or name a table as {table: segments.csv}" if path == ("corridor",) else ""
            raise ScenarioError(f"expected a list. Start each entry with '- '{table}.", path)
        if key not in labels:
            raise unknown("entry to change called", key, [*labels, "add"], (*path, key))
        index, *others = labels[key]
        if others or index not in entries:
            raise ScenarioError(
                f"'{key}' does not pick out one entry. Give each a name, and use it once.",
                (*path, key),
            )
        if change is None:
            del entries[index]
        elif isinstance(change, Mapping):
            entry, place = entries[index]
            entries[index] = (_change_entry(entry, change), place)
        else:
            raise ScenarioError(
                "expected the keys to change, such as {lanes: 3}, or null to remove the entry.",
                (*path, key),
            )
    changed = Listed()
    for entry, place in entries.values():
        changed.add(entry, place)
    for index, entry in enumerate(added):
        changed.add(entry, place_of(added, index))
    return changed


def _change_entry(entry: Mapping[str, Any], change: Mapping[str, Any]) -> Keyed:
    changed: Keyed = merge(entry, change, ("entry",))
    for key in ("price", "rate", "ratios"):  # these make sense only whole
        if change.get(key) is not None:
            changed[key] = change[key]
    return changed
