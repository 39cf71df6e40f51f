"""The road, given or laid out from its stations, with each station placed on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mlsim_des.calibration.data.detectors import Detectors, Station
from mlsim_des.errors import ScenarioError, listing
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.text import AnyPath
from mlsim_des.limits import CELLS
from mlsim_des.model.records import Floats
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.network.defaults import GP_CAPACITY
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.coordinates import locate, metres_along, parse_line
from mlsim_des.scenario.schema.road import ramps_of
from mlsim_des.scenario.schema.units import UNITS

MAINLINE_KINDS = ("gp", "both", "managed")
RAMP_KINDS = ("on_ramp", "off_ramp", "connector")
_METRES_A_MILE = 1609.344
_NEAR_METRES = 150
_NEAR_RAMP_MILES = 0.35
_KEPT = ("name", "attribution", "units", "cell_length", "managed_lane", "corridor", "costs")
_SEGMENT_MILES = 0.125
"""Short enough to part a station from its ramps, and long enough for a step of 5 s."""
_SAME_PLACE_MILES = 0.02


@dataclass(frozen=True)
class Ramp:
    """A ramp of the GP lanes. It joins at its segment's start, or leaves at its end."""

    name: str
    joins: bool
    segment: int
    lanes: float = 1
    added: bool = False
    """The road has no such ramp. It stands for traffic that the counts leave unexplained."""


@dataclass
class PlacedRoad:
    """A corridor without traffic, and where on it each station stands."""

    scenario: Scenario
    on_segment: dict[str, int] = field(default_factory=dict)
    """By the id of a mainline or managed-lane station, its segment's index."""
    on_ramp: dict[str, str] = field(default_factory=dict)
    """By the id of a ramp's station, the ramp's name."""
    notes: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.segments = self.scenario.corridor or []
        self.mile = UNITS[self.scenario.units].per_mile
        self.lengths = np.array([segment.length for segment in self.segments])
        self.lanes = np.array([segment.lanes for segment in self.segments])
        self.managed_lanes = np.array([segment.managed_lanes for segment in self.segments])
        self.edges: Floats = np.append(0, self.lengths.cumsum())
        self.middles: Floats = self.edges[1:] - self.lengths / 2

    @cached_property
    def ramps(self) -> list[Ramp]:
        """Direct ramps of the managed lane are not among them."""
        return [
            Ramp(name, key == "on_ramp", row, lanes)
            for row, segment in enumerate(self.segments)
            for key, name, lanes in ramps_of(segment, "on_ramp", "off_ramp")
        ]

    def with_lane_hours(self, hours: Sequence[str] | str) -> "PlacedRoad":
        if not self.managed_lanes.any():
            raise ScenarioError("this road has no managed lane. Drop the option 'lane_hours'.")
        return replace(self, scenario=_without_traffic(self.scenario, hours))

    def place_of(self, ramp: Ramp) -> float:
        return float(self.edges[ramp.segment + (not ramp.joins)])


def given_road(source: AnyPath | Scenario, units: str, data: Detectors) -> PlacedRoad:
    """Read a table of segments or a scenario, and place the stations on it."""
    inputs: list[Path] = []
    if isinstance(source, Scenario):
        scenario = source
    elif Path(source).suffix.lower() in (".yaml", ".yml"):
        scenario, inputs = load_scenario(source), input_files(source)
    else:
        keys: dict[str, Any] = {"end": "24:00", "units": units, "corridor": str(source)}
        scenario, inputs = Scenario(**keys), [Path(source)]
    if scenario.corridor is None:
        raise ScenarioError("the road is a network. Give a corridor, or a table of its segments.")
    road = PlacedRoad(_without_traffic(scenario), inputs=inputs)
    if scenario.events or scenario.controllers:
        road.notes.append("The road's events, tolls and meters are left out of the calibration.")
    _check_units(road)
    places = _places(road, data)
    for station in data.stations:
        if station.kind in MAINLINE_KINDS and station.id in places:
            segment = np.searchsorted(road.edges[1:-1], places[station.id], side="right")
            road.on_segment[station.id] = int(segment)
    _match_ramps(road, [s for s in data.stations if s.kind in RAMP_KINDS], places)
    if not road.on_segment:
        raise ScenarioError(
            "no mainline station can be placed on this road. Give the stations a column "
            "'segment', or latitude and longitude if the road has coordinates, or postmiles that "
            "run from 0 to the road's length.",
            where=str(inputs[0]) if inputs else "",
        )
    return road


def _without_traffic(scenario: Scenario, hours: Sequence[str] | str | None = None) -> Scenario:
    """The road and its access rules. Diagrams, classes and demand come from the detectors."""
    keys = {key: value for key, value in scenario.to_dict().items() if key in _KEPT}
    fitted = ("capacity", "speed", "density", "friction", "drop", "breakpoint", "_length", "_share")
    keys["corridor"] = [
        {key: value for key, value in segment.items() if not key.endswith(fitted)}
        for segment in keys["corridor"]
    ]
    lane = keys.pop("managed_lane", {})
    lane = {key: lane[key] for key in ("access", "hours") if key in lane} | {"eligible": ["hov"]}
    if hours is not None:
        lane["hours"] = hours if isinstance(hours, str) else list(hours)
    keys |= {"classes": {"sov": {"share": 1}, "hov": {"share": 0}}, "managed_lane": lane}
    return Scenario(**keys, end="24:00")


def _check_units(road: PlacedRoad) -> None:
    """A table of segments does not say whether it is in miles, but its coordinates do."""
    drawn = [(s.length, s.coordinates) for s in road.segments if s.coordinates]
    miles = sum(metres_along(parse_line(line))[-1] for _, line in drawn) / _METRES_A_MILE
    for units in UNITS.values():
        fits = miles and abs(sum(length for length, _ in drawn) / miles / units.per_mile - 1) < 0.1
        if fits and units.name != road.scenario.units:
            raise ScenarioError(
                f"by its coordinates, this road's lengths are in {units.length}. Give the scenario "
                f"that names this table as the road, or the option 'units' as {units.name}.",
                where=str(road.inputs[0]) if road.inputs else "",
            )


def _places(road: PlacedRoad, data: Detectors) -> dict[str, float]:
    """Each station's distance from the entry: by its segment, its coordinates or its postmile."""
    ids = {fold(segment.id): index for index, segment in enumerate(road.segments)}
    named = [station for station in data.stations if station.segment]
    places = {
        station.id: float(road.middles[ids[fold(station.segment)]])
        for station in named
        if fold(station.segment) in ids
    }
    if lost := [station.segment for station in named if station.id not in places]:
        road.notes.append(f"Stations name segments that the road lacks: {listing(lost)}.")
    left = [station for station in data.stations if station.id not in places]
    if any(segment.coordinates for segment in road.segments):
        located = [s for s in left if np.isfinite(s.latitude + s.longitude)]
        spots = locate(road.segments, [(s.latitude, s.longitude) for s in located])
        for station, spot in zip(located, spots, strict=True):
            # A ramp's loop may lie some way from the freeway.
            if spot.metres_away <= _NEAR_METRES * (1 if station.kind in MAINLINE_KINDS else 3):
                places[station.id] = spot.position
        left = [station for station in left if station not in located]
    return places | _by_postmile(road, data, places, [s for s in left if np.isfinite(s.postmile)])


def _by_postmile(
    road: PlacedRoad, data: Detectors, places: dict[str, float], stations: list[Station]
) -> dict[str, float]:
    """Stations that are placed already tie the postmiles to the road."""
    scale, length = data.heading * road.mile, float(road.edges[-1])
    tied = [s for s in data.stations if s.id in places and np.isfinite(s.postmile)]
    if tied:
        offset = float(np.median([places[s.id] - scale * s.postmile for s in tied]))
    elif stations and all(0 <= s.postmile * road.mile <= 1.02 * length for s in stations):
        offset, end = (0.0, "entry") if data.heading > 0 else (length, "end")
        road.notes.append(f"Postmiles are taken as distances from the road's {end}.")
    else:
        return {}
    found = {station.id: offset + scale * station.postmile for station in stations}
    slack = 0.1 * road.mile
    return {name: place for name, place in found.items() if -slack <= place <= length + slack}


def _match_ramps(road: PlacedRoad, stations: list[Station], places: dict[str, float]) -> None:
    """A station counts the ramp that it names, or else the nearest free one of its kind."""
    named = {fold(ramp.name): ramp for ramp in road.ramps}
    pairs = []
    for station in stations:
        if ramp := named.get(fold(station.ramp or station.id)):
            road.on_ramp[station.id] = ramp.name
        elif station.id in places and not station.ramp:
            for ramp in road.ramps:
                gap = abs(road.place_of(ramp) - places[station.id])
                if station.segment and station.segment == road.segments[ramp.segment].id:
                    gap = 0
                if station.kind in ("connector", "on_ramp" if ramp.joins else "off_ramp"):
                    pairs.append((gap, station.id, ramp.name))
    guessed = []
    for gap, name, ramp_name in sorted(pairs):
        free = name not in road.on_ramp and ramp_name not in road.on_ramp.values()
        if free and gap <= _NEAR_RAMP_MILES * road.mile:
            road.on_ramp[name] = ramp_name
            guessed.append(name)
    if guessed:
        road.notes.append(
            f"These stations are taken to count the nearest ramp: {listing(guessed)}. "
            "A column 'ramp' overrules that."
        )


def road_from_stations(data: Detectors, units: str) -> PlacedRoad:
    """From the first mainline station that works to just beyond the last."""
    works = [np.isfinite(values).any() for values in np.fmax(data.flow, data.speed)]
    highest = np.nan_to_num(data.flow).max(axis=(1, 2))
    rows = [row for row, station in enumerate(data.stations) if np.isfinite(station.postmile)]
    rows.sort(key=lambda row: data.heading * data.stations[row].postmile)
    main = [row for row in rows if data.stations[row].kind in ("gp", "both") and works[row]]
    if len(main) < 2:
        raise ScenarioError(
            "a road is laid out from two or more working mainline stations with postmiles, and "
            f"these files have {len(main)}. Give postmiles with the option 'stations', or the "
            "segments with the option 'road'."
        )
    origin = data.stations[main[0]].postmile

    def cells_along(station: Station) -> float:
        return data.heading * (station.postmile - origin) / _SEGMENT_MILES

    along = np.array([cells_along(data.stations[row]) for row in main])
    CELLS.check(int(along[-1]))
    cells = along.round().astype(int)
    for i in range(1, len(cells)):  # a ramp may lie between two stations, however near they are
        apart = (along[i] - along[i - 1]) * _SEGMENT_MILES > _SAME_PLACE_MILES
        cells[i] = max(cells[i], cells[i - 1] + apart)

    notes = []
    lanes = np.array([data.stations[row].lanes for row in main])
    if np.isnan(lanes).any():
        notes.append("Where a station's lanes are not given, they are guessed from its flow.")
        lanes = np.where(np.isnan(lanes), np.ceil(highest[main] / (1.1 * GP_CAPACITY)), lanes)
    known = np.flatnonzero(lanes > 0)
    every = np.arange(cells[-1] + 2)
    nearest = known[np.abs(cells[known] - every[:, None]).argmin(axis=1)]
    passed = known[np.maximum(np.searchsorted(cells[known], every, "right") - 1, 0)]
    # Lanes end half-way between two stations. They begin at the second, as added on-ramps do.
    widths = np.minimum(lanes[nearest], lanes[passed])
    postmiles = origin + data.heading * every * _SEGMENT_MILES
    segments: list[dict[str, Any]] = [
        {
            "id": f"pm{postmile * UNITS[units].per_mile:.2f}".replace(".", "_"),
            "length": round(_SEGMENT_MILES * UNITS[units].per_mile, 4),
            "lanes": float(width),
        }
        for postmile, width in zip(postmiles, widths, strict=True)
    ]
    on_segment = {data.stations[row].id: int(cell) for row, cell in zip(main, cells, strict=True)}
    on_ramp, managed = {}, {}
    for station, at in ((data.stations[row], cells_along(data.stations[row])) for row in rows):
        if station.id in on_segment or not -0.5 <= at <= along[-1] + 0.5:
            continue
        if station.kind in ("on_ramp", "off_ramp"):
            # At a mainline station's own postmile, the exit comes before it and the entry after.
            after = np.searchsorted(along, at, "right" if station.kind == "on_ramp" else "left")
            if 0 < after < len(cells):
                start = int(np.clip(round(at + 0.5), cells[after - 1] + 1, cells[after]))
                segment = segments[start - (station.kind == "off_ramp")]
                on_ramp[station.id] = _add_ramp(segment, station)
        elif station.kind in ("gp", "both", "managed"):
            on_segment[station.id] = round(float(np.interp(at, along, cells)))
            if station.kind == "managed":
                managed[on_segment[station.id]] = station.lanes if station.lanes > 0 else 1.0
    if managed:
        places = np.array(list(managed))
        last = places.max() if places.max() < cells[-1] else len(segments) - 1
        for cell in range(places.min(), last + 1):
            segments[cell]["managed_lanes"] = managed[places[np.abs(places - cell).argmin()]]
        notes.append(
            "The managed lane is taken to run from its first station to its last, with full access."
        )
    keys: dict[str, Any] = {"end": "24:00", "units": units, "corridor": segments}
    return PlacedRoad(Scenario(**keys), on_segment, on_ramp, notes)


def _add_ramp(segment: dict[str, Any], station: Station) -> str:
    """Stations of one kind at one point count one ramp together."""
    kind, lanes = station.kind, station.lanes if station.lanes > 0 else 1.0
    segment.setdefault(kind, f"{kind.removesuffix('_ramp')}-{segment['id']}")
    segment[f"{kind}_lanes"] = segment.get(f"{kind}_lanes", 0) + lanes
    return str(segment[kind])
