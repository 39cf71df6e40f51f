"""Puts the content of a scenario's tables in place of their paths."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from mlsim_des.errors import KeyPath, ScenarioError, brief, unknown
from mlsim_des.io.confinement import check_reachable
from mlsim_des.io.options import TableOptions
from mlsim_des.io.places import Keyed, Listed, copy_of, place_of, where
from mlsim_des.io.text import AnyPath, nearby
from mlsim_des.io.workbook import warn_of
from mlsim_des.limits import CLASSES
from mlsim_des.scenario.network.checks import check_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.trips import destination_places
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.road import OFF_RAMP_KEYS, ON_RAMP_KEYS, Network, Segment, ramps_of
from mlsim_des.scenario.schema.units import UNITS, Units
from mlsim_des.scenario.tables.controllers import read_controller_table, with_tables
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS, change_list, merge, names_a_table
from mlsim_des.scenario.tables.profiles import read_profiles
from mlsim_des.scenario.tables.segments import RampList, read_segments
from mlsim_des.scenario.tables.trips.sources import OWN_OPTIONS, by_sheet, listed_tables, read_trips
from mlsim_des.scenario.tables.trips.table import Setting

_OPTIONS = ("sheet", "encoding", "decimal", "ignore", "columns", "time_zone", "dates")
_CHOICES: dict[str, dict[str, tuple[str, ...]]] = {
    "corridor": {},
    "demand": {"values": ("veh/h", "counts"), "gaps": ("hold",)},
    "exits": {"values": ("shares", "percent"), "gaps": ("hold",)},
}
_TRIP_CHOICES = {"values": ("veh/h", "counts"), "gaps": ("hold", "zero")}


def inline_tables(data: Mapping[str, Any], folder: AnyPath = ".") -> dict[str, Any]:
    """A copy of a scenario's data with its tables read in. Paths are relative to `folder`."""
    inlined = inline_corridor(resolve_tables(data, Path(folder)), data.get("units"))
    try:
        return inline_profiles(inlined)
    except ScenarioError as error:
        place = error.where or where(inlined, error.path)
        raise ScenarioError(error.problem, error.path, place) from None


def find_file(name: object, folder: Path, key: str) -> Path:
    """The file that a scenario names under `key`."""
    if not isinstance(name, str | os.PathLike) or not str(name).strip() or "\0" in str(name):
        raise ScenarioError(f"expected the path of a file, not {brief(name)}.", (key,))
    text = os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    # A scenario written on Windows should work anywhere.
    check_reachable(folder / text, (key,))
    found = folder / (text if os.path.exists(folder / text) else text.replace("\\", "/"))  # noqa: PTH110
    check_reachable(found, (key,))
    return found


def resolve_tables(data: Mapping[str, Any], folder: Path) -> Keyed:
    """A copy in which every table is a mapping, and its path includes `folder`."""
    resolved = copy_of(data)
    for section in _CHOICES:
        value = data.get(section)
        if isinstance(value, str | os.PathLike):
            resolved[section] = Keyed()
            resolved[section].put("table", value, place_of(data, section))
        elif names_a_table(value):
            resolved[section] = copy_of(value)
        else:
            continue
        resolved[section]["table"] = find_file(resolved[section]["table"], folder, section)

    if trips := listed_tables(data.get("trips"), _OPTIONS):
        resolved["trips"] = trips
        for entry in (entry for entry in trips["table"] if "table" in entry):
            entry["table"] = find_file(entry["table"], folder, "trips")

    def resolve(value: Any, keys: KeyPath) -> Keyed:
        table = copy_of(value if isinstance(value, Mapping) else {"table": value})
        table["table"] = find_file(table["table"], folder, "controllers")
        return table

    if table := _usual_table(data):
        table = copy_of(table if isinstance(table, Mapping) else {"table": table})
        table["table"] = find_file(table["table"], folder, "response")
        resolved["response"] = copy_of(data["response"])
        resolved["response"]["usual"] = table
    return _controllers_with(resolved, resolve)


def _usual_table(data: Mapping[str, Any]) -> Any:
    """What stands under `response.usual`, if that is a table."""
    response = data.get("response")
    usual = response.get("usual") if isinstance(response, Mapping) else None
    return usual if isinstance(usual, str | os.PathLike) or names_a_table(usual) else None


def _with_usual_times(data: Keyed) -> Keyed:
    if not (table := _usual_table(data)):
        return data
    keys = ("response", "usual")
    for key in table.keys() - {"table", *_OPTIONS}:
        raise unknown("option", key, _OPTIONS, (*keys, key))
    path, options, _ = _split_options(table, keys)
    classes = list(data["classes"]) if isinstance(data.get("classes"), Mapping) else []
    names = _ramps(data, "demand")
    read = read_profiles(
        path, names, options, classes=map(str, classes), noun="origin", gaps="hold", unit="min"
    )
    warn_of(read.notes)
    data["response"] = copy_of(data["response"])
    data["response"]["usual"] = read.by_name
    return data


def _controllers_with(data: Mapping[str, Any], change: Callable[[Any, KeyPath], Any]) -> Keyed:
    changed = copy_of(data)
    if "controllers" in data:
        changed["controllers"] = with_tables(data["controllers"], change, ("controllers",))
    return changed


def _controller_tables(data: Mapping[str, Any]) -> list[Any]:
    found: list[Any] = []
    _controllers_with(data, lambda value, _: found.append(value))
    return found


def _read_for_controller(data: Any, units: Units, table: Keyed, keys: KeyPath) -> Any:
    for key in table.keys() - {"table", *_OPTIONS}:
        raise unknown("option", key, _OPTIONS, (*keys, key))
    path, options, _ = _split_options(table, keys)
    controller = reduce(getitem, keys[:-1], data)
    by_distance = controller.get("charge") == "distance"
    return read_controller_table(path, str(keys[-1]), options, units, by_distance)


def has_tables(data: Mapping[str, Any]) -> bool:
    """Whether building a scenario from this would read a file."""
    values: list[Any] = [*map(data.get, _CHOICES), *_controller_tables(data), _usual_table(data)]
    has_trips = listed_tables(data.get("trips"), _OPTIONS) is not None
    return has_trips or any(isinstance(value, str) or names_a_table(value) for value in values)


def table_paths(data: Mapping[str, Any]) -> list[Path]:
    """The tables that resolved data names."""
    values: list[Any] = [*map(data.get, _CHOICES), *_controller_tables(data), _usual_table(data)]
    values += data["trips"]["table"] if names_a_table(data.get("trips")) else []
    return [value["table"] for value in values if names_a_table(value)]


def _split_options(table: Keyed, keys: KeyPath) -> tuple[Path, TableOptions, Keyed]:
    """A table's path, its options, and the entries written beside them."""
    rest, section = copy_of(table), str(keys[0])
    options: dict[str, Any] = {}
    path = rest.pop("table")
    choices = _TRIP_CHOICES if section == "trips" else _CHOICES.get(section, {})
    for key in (*_OPTIONS, *choices):
        if (value := rest.pop(key, None)) is None:
            continue
        if key in ("ignore", "columns"):
            options[key] = value
        elif section == "exits" and (key, value) == ("values", "counts"):
            raise ScenarioError(
                "exits are shares, not counts. 'mlsim calibrate exits' finds shares from counts.",
                (section, key),
            )
        elif key in choices and value not in choices[key]:
            raise unknown("choice", value, choices[key], (section, key))
        else:
            options[key] = str(value)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise missing_file(path, (*keys, "table"))
    options.pop("gaps", None)
    if "values" in choices:
        options.setdefault("values", choices["values"][0])
    try:
        return path, TableOptions(**options), rest
    except ScenarioError as error:
        raise error.under(*keys) from None


def missing_file(path: Path, keys: KeyPath) -> ScenarioError:
    """The error for a path that leads to no file, placed where the path is written."""
    return ScenarioError(f"there is no file '{path}'. {nearby(path)}", keys)


def inline_corridor(data: Keyed, units: object) -> Keyed:
    """Read what needs no other part of the scenario: the corridor, and controllers' tables."""
    system = UNITS.get(str(units), UNITS["us"])
    data = _controllers_with(data, partial(_read_for_controller, data, system))
    if not names_a_table(data.get("corridor")):
        return data
    path, options, changes = _split_options(data["corridor"], ("corridor",))
    inlined = copy_of(data)
    segments = read_segments(path, system, options)
    for key in changes:
        if not isinstance(changes[key], Mapping | list | None):
            raise unknown("option", key, _OPTIONS, ("corridor", key))
    inlined["corridor"] = change_list(segments, changes, ("corridor",))
    return inlined


def inline_profiles(data: Keyed) -> Keyed:
    with suppress(ScenarioError):
        if inlined := _inline_with_whole_cells(data):
            return inlined
    try:
        return _inline_profiles(data)
    except ScenarioError:
        # A fault in the road or the classes is told first, as the likelier cause.
        check_scenario(_road_alone(data))
        raise


def _road_alone(data: Keyed) -> Description:
    later = (*PROFILE_SECTIONS, "trips", "events", "controllers", "uncertainty", "response")
    return Description.from_dict({key: value for key, value in data.items() if key not in later})


def _inline_with_whole_cells(data: Keyed) -> Keyed | None:
    """A cell `elm; oak` is one ramp if the demand or the exits call it so."""
    if not isinstance(data.get("corridor"), Listed):
        return None
    whole, segments, cells = copy_of(data), Listed(), set()
    for row, segment in enumerate(data["corridor"]):
        place = place_of(data["corridor"], row)
        segments.add(copy_of(segment) if isinstance(segment, Keyed) else segment, place)
        for key, ramps in segment.items() if isinstance(segment, Keyed) else ():
            if isinstance(ramps, RampList):
                segments[-1][key] = ramps.cell
                cells.add(ramps.cell)
    if not cells:
        return None
    whole["corridor"] = segments
    whole = _inline_profiles(whole)
    sections = [whole[key] for key in PROFILE_SECTIONS if isinstance(whole.get(key), Mapping)]
    trips = whole["trips"] if isinstance(whole.get("trips"), Mapping) else {}
    sections += [trips, *(pairs for pairs in trips.values() if isinstance(pairs, Mapping))]
    keys = [str(key) for section in sections for key in section]
    return whole if cells & {*keys, *(key.rpartition(".")[0] for key in keys)} else None


def _inline_profiles(data: Keyed) -> Keyed:
    inlined = copy_of(data)
    for section in PROFILE_SECTIONS:
        if not names_a_table(data.get(section)):
            continue
        path, options, beside = _split_options(data[section], (section,))
        names = _ramps(data, section)
        classes = list(data["classes"]) if isinstance(data.get("classes"), Mapping) else []
        CLASSES.check(len(classes), ("classes",))
        written = {*beside, *(key.rpartition(".")[0] for key in beside)}
        for key, value in beside.items():
            if isinstance(value, str | bool) and key not in names and "." not in key:
                if key in _CHOICES[section]["values"]:
                    raise ScenarioError(f"write this option as 'values: {key}'.", (section, key))
                raise unknown("option", key, [*_OPTIONS, *_CHOICES[section]], (section, key))
        gone = [key for key, value in beside.items() if value is None and key not in names]
        # A network's nodes may give the split to an off-ramp themselves.
        optional = section == "exits" and data.get("corridor") is None
        read = read_profiles(
            path,
            names,
            replace(options, ignore=[*options.ignore, *gone]),
            classes=[str(name) for name in classes],
            required=[] if optional else [name for name in names if name not in written],
            noun="origin" if section == "demand" else "off-ramp",
            gaps=data[section].get("gaps"),
        )
        warn_of(read.notes + read.filled)
        profiles = read.by_name
        for key, value in beside.items():
            if value is None:
                profiles.pop(key, None)
            else:
                profiles.put(key, value, place_of(beside, key))
        inlined[section] = profiles
    if names_a_table(data.get("trips")):
        inlined["trips"] = _inline_trips(data)
    return _with_usual_times(inlined)


def _inline_trips(data: Keyed) -> Keyed:
    """The tables' trips, under any pairs that are written beside them."""
    sources: list[tuple[Keyed, TableOptions | None]] = []
    for entry in (part for whole in data["trips"]["table"] for part in by_sheet(whole)):
        for key in entry.keys() - {"table", "rows", *_OPTIONS, *OWN_OPTIONS}:
            raise unknown("option", key, [*_OPTIONS, *OWN_OPTIONS], ("trips", key))
        options = TableOptions() if "rows" in entry else None
        sources.append(
            (entry, _split_options(entry, ("trips",))[1] if "table" in entry else options)
        )
    plan = Plan(_road_alone(data))
    layout, hours = plan.layout, (plan.grid.start, plan.grid.seconds(plan.grid.steps))
    names = layout.names(layout.origins), list(destination_places(layout)), plan.classes
    trips = read_trips(sources, Setting(*names, *hours))
    for origin, beside in data["trips"].items():
        if origin != "table":
            pairs = (
                {} if beside is None else merge(trips.get(origin, {}), beside, ("trips", origin))
            )
            trips.put(origin, pairs, place_of(data["trips"], origin))
    return trips


def _ramps(data: Keyed, section: str) -> list[str]:
    """The road's origins or off-ramps."""
    if data.get("corridor") is None:
        kinds = ("origin", "on_ramp") if section == "demand" else ("off_ramp",)
        links = Network.from_dict(data.get("network")).links
        return [link.id for link in links if link.type in kinds]
    if not isinstance(data["corridor"], list | tuple):
        raise ScenarioError("expected a list of segments, or a table.", ("corridor",))
    segments = [Segment.from_dict(entry) for entry in data["corridor"]]
    if section == "demand":
        return ["mainline", *(ramp[1] for s in segments for ramp in ramps_of(s, *ON_RAMP_KEYS))]
    return [ramp[1] for s in segments for ramp in ramps_of(s, *OFF_RAMP_KEYS)]
