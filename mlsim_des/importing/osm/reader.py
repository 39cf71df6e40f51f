"""Reads the freeways of an OpenStreetMap file."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mlsim_des.errors import ScenarioError, missing_extra
from mlsim_des.importing.maps.graph import COMPASS, Edge, NodeId, RoadMap, Tags
from mlsim_des.importing.osm.tags import directions, kind_of, read_tags
from mlsim_des.importing.packed import check_unpacked_size
from mlsim_des.limits import MAP_BYTES, MAP_LINKS
from mlsim_des.scenario.schema.coordinates import metres_along

try:
    import osmium
except ImportError:
    raise missing_extra("reading OpenStreetMap files", "maps") from None

_DAMAGE = (RuntimeError, ValueError, IndexError, OSError, EOFError, zlib.error)
ATTRIBUTION = "Map data © OpenStreetMap contributors, under the Open Database License (ODbL)."
_FREEWAYS = ("motorway", "motorway_link", "trunk", "trunk_link")
_STREETS = ("trunk", "primary", "secondary", "tertiary", "unclassified")
_LINKS = ("primary_link", "secondary_link", "tertiary_link")
_STOPS = (
    *(("barrier", value) for value in ("toll_booth", "border_control", "gate", "lift_gate")),
    *(("highway", value) for value in ("toll_gantry", "traffic_signals")),
)
"""The tags of nodes at which traffic pays or may have to stop."""
_LONGEST_STEP = 100_000
"""Metres from one node of a way to the next."""


@dataclass
class _Way:
    """A copy of a way, which outlives the reader's buffer."""

    tags: dict[str, str]
    nodes: list[int]


def read_osm(path: Path, form: str) -> RoadMap:
    """`form` is osmium's name for the file's format."""
    MAP_BYTES.check(path.stat().st_size, where=str(path))
    try:
        check_unpacked_size(path, form)
        return _Reader(path, form).read()
    except ScenarioError:
        raise
    except (*_DAMAGE, osmium.InvalidLocationError) as error:
        raise ScenarioError(
            f"this OpenStreetMap file is damaged or cut short ({str(error)[:120]}). "
            "Download or export it again.",
            where=str(path),
        ) from None


class _Reader:
    """Reads the ways, the nodes and the streets in turn, so their order in the file is free."""

    def __init__(self, path: Path, form: str) -> None:
        self.path, self.form = path, form
        self.ways: dict[int, _Way] = {}
        self.signed: dict[int, str] = {}
        self.places: dict[int, tuple[float, float]] = {}
        self.exits: dict[NodeId, tuple[str, str]] = {}
        self.streets: dict[NodeId, str] = {}
        self.stops: dict[int, tuple[str, str]] = {}

    def read(self) -> RoadMap:
        self._read_freeways()
        freeways = [way for way in self.ways.values() if kind_of(way.tags) == "freeway"]
        if not freeways:
            raise ScenarioError(
                "this map has no freeway: no way is tagged highway=motorway. "
                "Export an area that holds one.",
                where=str(self.path),
            )
        store = osmium.index.create_map("flex_mem")
        locator = osmium.NodeLocationsForWays(store)
        locator.ignore_errors()
        self._read_exits(locator)
        self._read_streets(locator, {node for way in freeways for node in way.nodes})
        self._place_nodes(store)
        # In the United States, a map without speed limits still shows itself by its route numbers.
        signs = (f"{way.tags.get('maxspeed')} {way.tags.get('ref')}" for way in freeways)
        units = "us" if any(re.search(r"mph| (I|US) H?\d", sign) for sign in signs) else "metric"
        edges = list(self._edges(units))
        if not any(edge.tags.kind == "freeway" for edge in edges):
            raise ScenarioError(
                "this map has its freeways' ways, but not their nodes. Export it again with both.",
                where=str(self.path),
            )
        return RoadMap(edges, units, ATTRIBUTION, exits=self.exits, streets=self.streets)

    def _objects(self, entities: Any, *filters: Any) -> Iterator[Any]:
        # An absolute path, because osmium would download a name that begins like an address.
        objects = osmium.FileProcessor(osmium.io.File(self.path.resolve(), self.form), entities)
        for step in filters:
            objects.with_filter(step)
        return iter(objects)

    def _read_freeways(self) -> None:
        wanted = osmium.filter.TagFilter(*(("highway", v) for v in _FREEWAYS), ("route", "road"))
        for found in self._objects(osmium.osm.WAY | osmium.osm.RELATION, wanted):
            if found.is_relation():
                self._read_route(found)
            elif found.tags.get("highway") in _FREEWAYS and kind_of(found.tags) != "street":
                self._keep(found)
                for node in found.nodes:  # some exports give each way its nodes' places
                    if node.location.valid():
                        self.places[node.ref] = (node.lon, node.lat)

    def _keep(self, way: Any) -> None:
        self.ways[way.id] = _Way(dict(way.tags), [node.ref for node in way.nodes])
        MAP_LINKS.check(len(self.ways), where=str(self.path))

    def _read_route(self, route: Any) -> None:
        """Roads that share a way may sign it differently, and then neither is believed."""
        for member in route.members:
            words = f"{member.role} {route.tags.get('direction', '')}".lower()
            if member.type == "w" and (found := re.search("|".join(COMPASS), words)):
                agreed = self.signed.get(member.ref, found[0]) == found[0]
                self.signed[member.ref] = found[0] if agreed else ""

    def _read_exits(self, locator: Any) -> None:
        wanted = osmium.filter.TagFilter(("highway", "motorway_junction"), *_STOPS)
        for node in self._objects(osmium.osm.NODE, locator, wanted):
            if node.tags.get("highway") == "motorway_junction":
                number, *signs = (node.tags.get(key, "") for key in ("ref", "exit_to", "name"))
                self.exits[node.id] = (number, signs[0] or signs[1])
            for key, value in _STOPS:
                if node.tags.get(key) == value:
                    self.stops[node.id] = (key, value)

    def _read_streets(self, locator: Any, on_freeways: set[int]) -> None:
        """Streets name the ramps that they meet. One that meets a freeway is a ramp itself."""
        known = {node for way in self.ways.values() for node in way.nodes}
        classes = (*_FREEWAYS, *_STREETS, *_LINKS)
        wanted = osmium.filter.TagFilter(*(("highway", value) for value in classes))
        # Passing ways to the locator also sorts its store.
        for way in self._objects(osmium.osm.WAY, wanted, locator):
            if way.id in self.ways or not (met := known.intersection(n.ref for n in way.nodes)):
                continue
            if met & on_freeways:
                self._keep(way)
            name = way.tags.get("name") or way.tags.get("ref", "")
            for node in met - on_freeways if way.tags["highway"] in _STREETS else ():
                self.streets[node] = max(name, self.streets.get(node, ""))

    def _place_nodes(self, store: Any) -> None:
        nodes = {node for way in self.ways.values() for node in way.nodes} - self.places.keys()
        for node in nodes:
            try:
                if node >= 0 and (place := store.get(node)).valid():
                    self.places[node] = (place.lon, place.lat)
            except KeyError:  # outside the extract
                continue
        if min(nodes, default=0) < 0:  # drawn in an editor; the store cannot hold such ids
            for found in self._objects(osmium.osm.NODE):
                if found.id < 0 and found.location.valid():
                    self.places[found.id] = (found.lon, found.lat)

    def _edges(self, units: str) -> Iterator[Edge]:
        uses = Counter(node for way in self.ways.values() for node in way.nodes)
        for number, way in self.ways.items():
            for direction in directions(way.tags):
                signed = self.signed.get(number, "") if len(directions(way.tags)) == 1 else ""
                tags = read_tags(way.tags, direction, signed, units)
                nodes = [node for node, _ in groupby(way.nodes)]
                nodes = nodes if direction == "forward" else nodes[::-1]
                for is_placed, group in groupby(nodes, self.places.__contains__):
                    run = list(group) if is_placed else []
                    cuts = [
                        index
                        for index, node in enumerate(run)
                        if index in (0, len(run) - 1) or uses[node] > 1 or node in self.streets
                    ]
                    for first, last in pairwise(cuts):
                        yield self._edge(number, run[first : last + 1], tags)

    def _edge(self, way: int, nodes: list[int], tags: Tags) -> Edge:
        points = np.array([self.places[node] for node in nodes])
        if stops := [self.stops[node] for node in nodes[1:] if node in self.stops]:
            tags = replace(tags, unused=(*tags.unused, *stops))
        edge = Edge(nodes[0], nodes[-1], points, tags)
        if (
            edge.metres > _LONGEST_STEP
            and (step := np.diff(metres_along(points)).max()) > _LONGEST_STEP
        ):
            problem = (
                f"two nodes that follow each other are {step / 1000:,.0f} km apart, so one of them "
                "is likely misplaced. Correct its lat and lon, or export the map again."
            )
            edge.tags = replace(tags, fault=ScenarioError(problem, where=f"{self.path}, way {way}"))
        return edge
