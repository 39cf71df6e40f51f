"""From a traced freeway to a scenario: its segments, its lane policy and placeholder demand."""

import re
from collections import defaultdict
from math import floor
from typing import Any

import numpy as np

from mlsim_des.importing.draft import Draft, Row, printable
from mlsim_des.importing.maps.auxiliary import find_weaves, without_speed_change_lanes
from mlsim_des.importing.maps.graph import NOBODY, Policy, RoadMap, shape_of
from mlsim_des.importing.maps.junctions import Junction
from mlsim_des.importing.maps.notes import MapNotes
from mlsim_des.importing.maps.segmenting import Stretch, clipped, cut_up
from mlsim_des.importing.maps.tracer import Piece, Trace
from mlsim_des.scenario.network.defaults import FREE_MPH, GP_CAPACITY
from mlsim_des.scenario.schema.caveats import placeholder_keys
from mlsim_des.scenario.schema.coordinates import Points, format_line, metres_between
from mlsim_des.scenario.schema.units import UNITS

PLACEHOLDER = "PLACEHOLDER"
_HOURS = ("06:00", "07:00", "08:00")
_FLOW_A_LANE, _RAMP_FLOW, _EXIT_SHARE, _HEAVIEST_LOAD = 1200, 400, 0.08, 0.8
_PRICE = 2
_STRAY = 4
"""Metres by which a segment's coordinates may cut a corner."""


def map_draft(road_map: RoadMap, trace: Trace, span: tuple[float, float], units: str) -> Draft:
    """The scenario of the part of a trace between two positions, in metres."""
    start, end = span
    pieces = clipped(without_speed_change_lanes(trace.pieces, trace.junctions), start, end)
    junctions = [j for j in trace.junctions if start + 1 < j.position < end - 1]
    for fault in filter(None, (piece.section.fault for piece in pieces)):
        raise fault
    usable = [junction for junction in junctions if not junction.is_closed]
    stretches = cut_up(pieces, usable, FREE_MPH * UNITS["metric"].per_mile)
    stretches, broken_weaves = find_weaves(stretches)
    stranded = _drop_stranded(stretches)
    rows = _rows(stretches, units)
    notes = MapNotes(road_map, trace, stretches, units)
    notes.on_road(rows)
    notes.on_junctions([j for j in junctions if j.is_closed], stranded)
    notes.on_method(rows, broken_weaves)
    notes.on_unused(junctions)
    if road_map.on_earth:
        along, shape = shape_of(trace.freeway.edges)
        for row, stretch in zip(rows, stretches, strict=True):
            first, last = stretch.upstream.placed, stretch.downstream.placed
            inner = along[np.searchsorted(along, first) : np.searchsorted(along, last)]
            at = np.concatenate([[first], inner, [last]])
            points = np.stack([np.interp(at, along, axis) for axis in shape.T], axis=-1)
            row["coordinates"] = format_line(_simplified(points))
    keys: dict[str, Any] = {
        "name": printable(f"{trace.freeway.road} {trace.freeway.direction}"),
        "description": f"Imported from a map, with {PLACEHOLDER} values in demand.csv and "
        "exits.csv for you to replace.",
        "attribution": printable(road_map.attribution),
        "units": units,
        "start": _HOURS[0],
        "end": "09:00",
        "diagrams": {"method": "hcm"},
    }
    keys |= _lane_policy(stretches, rows, notes)
    keys |= {"corridor": rows, **_placeholders(rows, keys)}
    keys["caveats"] += notes.caveats
    return Draft(keys, notes.guesses, notes.left_out)


def _drop_stranded(stretches: list[Stretch]) -> list[Junction]:
    """Take out the gates and direct ramps that have no managed lane to serve."""
    lanes = [0, *(stretch.section.managed_lanes for stretch in stretches), 0]
    cuts = [stretches[0].upstream, *(stretch.downstream for stretch in stretches)]
    stranded = []
    for cut, before, after in zip(cuts, lanes, lanes[1:], strict=False):
        needs = {
            "managed_on_ramp": after,
            "entry": after,
            "managed_off_ramp": before,
            "exit": before,
        }
        stranded += [j for j in cut.junctions if not needs.get(j.kind, True)]
        cut.junctions = [j for j in cut.junctions if needs.get(j.kind, True)]
    return stranded


def _rows(stretches: list[Stretch], units: str) -> list[Row]:
    def speed(kph: float | None) -> int | None:
        return round(kph * 1000 / UNITS[units].metres) if kph else None

    def length(metres: float | None) -> float | None:
        return max(round(metres / UNITS[units].metres, 4), 0.0001) if metres else None

    rows: list[Row] = []
    for number, stretch in enumerate(stretches, 1):
        section, up, down = stretch.section, stretch.upstream, stretch.downstream
        row: Row = {
            "id": f"s{number}",
            "name": None,
            "length": length(down.placed - up.placed),
            "lanes": section.lanes,
            "managed_lanes": section.managed_lanes or None,
            "free_speed": speed(section.speed),
            "managed_free_speed": speed(section.managed_speed),
            "capacity": section.capacity,
            "managed_capacity": section.managed_capacity,
        }
        for kind in ("on_ramp", "off_ramp", "managed_on_ramp", "managed_off_ramp"):
            cut = up if kind.endswith("on_ramp") else down
            ramps = [junction for junction in cut.junctions if junction.kind == kind]
            row[kind] = [ramp.name for ramp in ramps]
            row[f"{kind}_lanes"] = [ramp.lanes or 1 for ramp in ramps]
        for key, cut, kind in (("acceleration", up, "on_ramp"), ("deceleration", down, "off_ramp")):
            lanes = [junction.lane_metres for junction in cut.junctions if junction.kind == kind]
            row[f"{key}_length"] = length(max(lanes, default=None))
        row["weave_length"] = length(stretch.weave_metres)
        leads = [f"Before {re.sub('^To ', 'exit to ', name)}" for name in row["off_ramp"]]
        merges = [f"After {re.sub('^From ', 'entry from ', name)}" for name in row["on_ramp"]]
        rows.append(row | {"name": next(iter(leads + merges), None), "gate": None, "notes": None})
    return rows


def _lane_policy(stretches: list[Stretch], rows: list[Row], notes: MapNotes) -> dict[str, Any]:
    """The keys that a managed lane needs. This also marks the gates in the rows."""
    managed = [stretch for stretch in stretches if stretch.section.managed_lanes]
    if not managed:
        return {}
    is_gated = any(stretch.section.is_apart for stretch in managed)
    for before, stretch, row in zip(stretches, stretches[1:], rows[1:], strict=False):
        if is_gated and before.section.managed_lanes and stretch.section.managed_lanes:
            row["gate"] = _gate(before, stretch)
    pieces = [p for stretch in managed for p in stretch.pieces if p.section.managed_lanes]
    policy = _one_policy(pieces)
    price = round(sum(piece.section.price * (piece.end - piece.start) for piece in pieces), 2)
    notes.on_policy(policy, price)
    lane: dict[str, Any] = {"access": "gated" if is_gated else "full"}
    lane["separation"] = _commonest([(p, p.section.separation) for p in pieces], "marking")
    if not (policy.hov or policy.toll):
        return {"managed_lane": lane}
    classes = _classes(policy.occupants)
    lane["eligible"] = [] if policy.occupants == NOBODY else list(classes)[-1:]
    if policy.hours:
        lane["hours"] = list(policy.hours)
    keys: dict[str, Any] = {"classes": classes, "managed_lane": lane}
    if policy.toll:
        paying = [name for name in classes if name not in lane["eligible"]]
        toll = {"type": "toll", "paying": paying, "price": price or _PRICE}
        hours = {"hours": list(policy.toll_hours)} if policy.toll_hours else {}
        keys["controllers"] = [toll | hours]
    return keys


def _gate(before: Stretch, after: Stretch) -> str | None:
    if not (before.section.is_apart and after.section.is_apart):
        return "yes"
    ways = {str(junction.kind) for junction in after.upstream.junctions} & {"entry", "exit"}
    if after.section.one_way not in ("", before.section.one_way):
        ways.add(after.section.one_way)
    return "yes" if len(ways) == 2 else min(ways, default=None)


def _one_policy(pieces: list[Piece]) -> Policy:
    """Of each thing that the map says anywhere, the value that covers the most road."""
    values = {}
    for key, usual in vars(Policy()).items():
        given = [(piece, getattr(piece.section.policy, key)) for piece in pieces]
        values[key] = _commonest([pair for pair in given if pair[1] != usual], usual)
    return Policy(**values)


def _commonest(values: list[tuple[Piece, Any]], default: Any) -> Any:
    metres: dict[object, float] = defaultdict(float)
    for piece, value in values:
        metres[value] += piece.end - piece.start
    return max(metres, key=lambda value: round(metres[value]), default=default)


def _classes(occupants: int) -> dict[str, dict[str, Any]]:
    """The last class is the one that has enough people to ride free."""
    solo = {"sov": {"name": "Solo drivers", "share": 0.85}}
    if occupants in (2, NOBODY):
        return solo | {"hov": {"name": "Carpools", "share": 0.15, "occupancy": 2.2}}
    full = {"name": f"Carpools of {occupants} or more", "share": 0.03, "occupancy": occupants + 0.3}
    small = {"name": "Smaller carpools", "share": 0.12, "occupancy": 2}
    return solo | {"hov2": small, f"hov{occupants}": full}


def _placeholders(rows: list[Row], keys: dict[str, Any]) -> dict[str, Any]:
    """Steady traffic that is light enough to make no queue, which might be taken for a finding."""
    flow, load = float(_FLOW_A_LANE * rows[0]["lanes"]), 0.0
    demand, exits = {"mainline": flow}, dict[str, float]()
    # A direct ramp's traffic must be of a class that the lane admits.
    suffix = f".{list(keys['classes'])[-1]}" if "classes" in keys else ""
    for row in rows:
        direct = [name + suffix for name in row["managed_on_ramp"]]
        demand |= dict.fromkeys(row["on_ramp"] + direct, _RAMP_FLOW)
        exits |= dict.fromkeys(row["off_ramp"] + row["managed_off_ramp"], _EXIT_SHARE)
        flow += _RAMP_FLOW * len(row["on_ramp"] + direct)
        load = max(load, flow / (row["lanes"] * (row["capacity"] or GP_CAPACITY)))
        flow *= 1 - _EXIT_SHARE * len(row["off_ramp"])
    scale = min(1, _HEAVIEST_LOAD / load)
    demand = {name: 10 * floor(amount * scale / 10) for name, amount in demand.items()}
    tables = {
        key: [{"time": hour, **values, "notes": PLACEHOLDER} for hour in _HOURS]
        for key, values in (("demand", demand), ("exits", exits))
        if values
    }
    return tables | placeholder_keys(demand, exits)


def _simplified(points: Points) -> Points:
    """Douglas and Peucker's method: keep the points that stray from the line between the kept."""
    flat, kept = metres_between(points[0], points), {0, len(points) - 1}
    spans = [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        x, y = flat[last] - flat[first]
        strays = np.abs((flat[first:last] - flat[first]) @ (y, -x))
        if len(strays) > 1 and strays.max() > _STRAY * np.hypot(x, y):
            kept.add(furthest := first + int(strays.argmax()))
            spans += [(first, furthest), (furthest, last)]
    return points[sorted(kept)]
