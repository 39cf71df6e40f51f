"""Reads the freeways of a GMNS network: a folder of tables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import isnan, log
from pathlib import Path

import numpy as np

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.importing.maps.graph import COMPASS, Edge, Kind, Policy, RoadMap, Tags
from mlsim_des.importing.osm.tags import MANAGED_WORDS
from mlsim_des.io.tables import Table, read_table
from mlsim_des.limits import MAP_LINKS
from mlsim_des.scenario.schema import coordinates
from mlsim_des.scenario.schema.coordinates import Points, metres_along

_METRES = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0, "miles": 1609.344}
_SPELLINGS = {"metres": "m$|met", "feet": "f", "kilometres": "k", "miles": "mi"}
_METRES_A_DEGREE = np.array([111_319.49, 110_574.28])  # east and north, at the equator
_FREEWAY = re.compile(r"motorway|freeway|interstate|expressway|tollway|hov|managed|express", re.I)
_RAMP = re.compile(r"ramp|[_ ]link", re.I)
_HEADING = re.compile(r"[ _-]+(?:([NESW])B|(north|east|south|west)bound)\b", re.I)
_ROUTE = re.compile(r"[A-Z]{1,3}[ -]?H?\d+[A-Z]?")
_CARS = re.compile(r"\b(all|auto|car|sov|drive|c)\b|^$", re.I)
_CARPOOLS = re.compile(r"\bhov|carpool", re.I)
_READ = ("config", "node", "link", "geometry", "lane", "segment")


def read_gmns(folder: Path) -> RoadMap:
    return _Reader(folder).read()


def table_files(folder: Path) -> dict[str, Path]:
    """The folder's tables, by their names in lower case."""
    return {file.stem.lower(): file for file in sorted(folder.glob("*.[cC][sS][vV]"))}


def _ids(table: Table, column: str) -> list[str]:
    """Without the `.0` that a column with gaps gets on its way through pandas."""
    return [text.removesuffix(".0") for text in table.texts(column)]


def _texts(table: Table, *columns: str) -> list[str]:
    """The first of these optional columns that the table has."""
    column = next(filter(table.find, columns), None)
    return table.texts(column) if column else [""] * len(table)


def _amounts(table: Table, *columns: str) -> list[float | None]:
    """An optional column of numbers, in which 0 also stands for a value that is not known."""
    column = next(filter(table.find, columns), None)
    if not column:
        return [None] * len(table)
    values = table.numbers(column, blank=True).tolist()
    for row in (row for row, value in enumerate(values) if not 0 <= value < 1e9):
        if not isnan(values[row]):
            raise table.error(f"{values[row]:g} is impossible. Correct or empty it.", row, column)
    return [value if value > 0 else None for value in values]


def _unit(text: str) -> str | None:
    return next((unit for unit, start in _SPELLINGS.items() if re.match(start, text, re.I)), None)


class _Reader:
    """Holds the tables while their units are worked out."""

    def __init__(self, folder: Path) -> None:
        self.files, self.guesses = table_files(folder), list[str]()
        for name in ("link", "node"):
            if name not in self.files:
                raise ScenarioError(
                    f"there is no {name}.csv here. Give a GMNS folder, which has node.csv and "
                    "link.csv, or an .osm, .osm.pbf or .opt file.",
                    where=str(folder),
                )
        self.links = read_table(self.files["link"], expect=["link_id", "from_node_id"])
        config = self._optional("config", "dataset_name")
        keys = ("dataset_name", "long_length", "short_length", "speed")
        self.config = {key: _texts(config, key)[0] if config else "" for key in keys}
        self.name = self.config["dataset_name"] or folder.resolve().name

    def _optional(self, name: str, column: str) -> Table | None:
        """Networks often come with tables that have a header and nothing else."""
        try:
            return read_table(self.files[name], expect=[column]) if name in self.files else None
        except ScenarioError as error:
            if error.problem.startswith(("the table has no rows", "the table is empty")):
                return None
            raise

    def read(self) -> RoadMap:
        links = self.links
        ends = list(zip(_ids(links, "from_node_id"), _ids(links, "to_node_id"), strict=True))
        tags = self._tags(ends)
        MAP_LINKS.check(len(tags), where=str(links.path))
        shapes = self._shapes({row: ends[row] for row in tags})
        lengths = _amounts(links, "length")
        unit, on_earth = self._length_unit(shapes, lengths)
        tags, units = self._in_usual_units(tags, unit)
        ids, directed, changes = _ids(links, "link_id"), _texts(links, "directed"), self._segments()
        edges = []
        for row, points in shapes.items():
            # Between two bare nodes, only the stated length knows how the road bends.
            stated = (lengths[row] or 0) * _METRES[unit] if len(points) == 2 or not on_earth else 0
            edge = Edge(*ends[row], points, tags[row], stated)
            for piece in _cut(edge, changes.get(ids[row], []), ids[row]):
                edges.append(piece)
                if directed[row].lower() in ("0", "false", "no"):
                    back = piece.points[::-1]
                    edges.append(replace(piece, start=piece.end, end=piece.start, points=back))
        unread = ", ".join(file.name for name, file in self.files.items() if name not in _READ)
        left_out = [f"These tables were not read: {unread}."] if unread else []
        source = f"Road from the GMNS network {self.name}."
        if links.find("osm_way_id"):
            source += " Map data © OpenStreetMap contributors (ODbL)."
        return RoadMap(edges, units, source, on_earth, guesses=self.guesses, left_out=left_out)

    def _tags(self, ends: list[tuple[str, str]]) -> dict[int, Tags]:
        """By row, for the freeways and ramps, with speeds and capacities as they stand."""
        links = self.links
        types = _texts(links, "facility_type", "link_type_name", "link_type")
        is_link = _texts(links, "is_link")
        kinds: dict[int, Kind] = {
            row: "ramp" if _RAMP.search(text) or is_link[row] in ("1", "true") else "freeway"
            for row, text in enumerate(types)
            if _RAMP.search(text) or _FREEWAY.search(text)
        }
        met = {node for row, kind in kinds.items() if kind == "freeway" for node in ends[row]}
        if not met:
            found = ", ".join(map(brief, sorted(set(types) - {""})[:8])) or "none"
            raise links.error(
                "no link is a freeway. In the column facility_type, write freeway for the "
                f"mainline and ramp for its ramps. The types here are: {found}."
            )
        for row, pair in enumerate(ends):
            if row not in kinds and met.intersection(pair):
                kinds[row] = "street"
        names, uses, tolls = (_texts(links, key) for key in ("name", "allowed_uses", "toll"))
        lanes, speeds = _amounts(links, "lanes", "number_of_lanes"), _amounts(links, "free_speed")
        capacities, ids = _amounts(links, "capacity"), _ids(links, "link_id")
        hov_lanes, tags = self._hov_lanes(), {}
        for row, kind in kinds.items():
            cars, heading = _CARS.search(uses[row]), _HEADING.search(names[row])
            name = _HEADING.sub("", names[row])
            letter = (heading[1] or heading[2])[0].lower() if heading else "-"
            hov = bool(_CARPOOLS.search(f"{types[row]} {name} {'' if cars else uses[row]}"))
            hov |= hov_lanes[ids[row]] >= (lanes[row] or 99)
            toll = tolls[row].lower().strip("0.,") not in ("", "no", "false", "none", "nan")
            tags[row] = Tags(
                kind=kind,
                is_closed=not (cars or hov),
                refs=(name,) if kind == "freeway" and _ROUTE.fullmatch(name) else (),
                name=name,
                direction=next((word for word in COMPASS if word[0] == letter), ""),
                lanes=lanes[row],
                managed_lanes=0 if hov else hov_lanes[ids[row]],
                managed=hov or bool(MANAGED_WORDS.search(f"{name} ; {types[row]} lane")),
                policy=Policy(hov=hov or hov_lanes[ids[row]] > 0, toll=toll),
                speed=speeds[row],
                capacity=capacities[row],
                destination=names[row] if kind != "freeway" else "",
            )
        return tags

    def _hov_lanes(self) -> Counter[str]:
        if not (lanes := self._optional("lane", "link_id")):
            return Counter()
        uses = zip(_ids(lanes, "link_id"), _texts(lanes, "allowed_uses"), strict=True)
        return Counter(
            link for link, use in uses if _CARPOOLS.search(use) and not _CARS.search(use)
        )

    def _shapes(self, ends: dict[int, tuple[str, str]]) -> dict[int, Points]:
        links, nodes = self.links, read_table(self.files["node"], expect=["node_id", "x_coord"])
        xy = np.stack([nodes.numbers("x_coord"), nodes.numbers("y_coord")], axis=1)
        places = dict(zip(_ids(nodes, "node_id"), xy, strict=True))
        lines = _texts(links, "geometry")
        if links.find("geometry_id") and (table := self._optional("geometry", "geometry_id")):
            shared = dict(zip(_ids(table, "geometry_id"), table.texts("geometry"), strict=True))
            keys = _ids(links, "geometry_id")
            lines = [line or shared.get(key, "") for line, key in zip(lines, keys, strict=True)]
        shapes = {}
        for row, pair in ends.items():
            for node, column in zip(pair, ("from_node_id", "to_node_id"), strict=True):
                if node not in places:
                    problem = f"there is no node {brief(node)} in {nodes.path.name}. Add it."
                    raise links.error(problem, row, column)
            points = np.array([places[node] for node in pair])
            if lines[row]:
                try:
                    line = coordinates.parse_line(lines[row])
                except ScenarioError as error:
                    raise links.error(error.problem, row) from None
                # The nodes say which way a shape runs more surely than dir_flag does.
                gaps = [np.abs(line[order] - points).sum() for order in ([0, -1], [-1, 0])]
                points = line if gaps[0] <= gaps[1] else line[::-1]
            shapes[row] = points
        return shapes

    def _length_unit(
        self, shapes: dict[int, Points], lengths: list[float | None]
    ) -> tuple[str, bool]:
        """The unit of `length`, and whether the points are degrees. If not, they are rescaled."""
        declared = _unit(self.config["long_length"])
        stated = {row: length for row in shapes if (length := lengths[row])}
        if all(map(coordinates.are_degrees, shapes.values())):
            ratios = [metres_along(shapes[row])[-1] / length for row, length in stated.items()]
            if not ratios:
                return declared or "metres", True
            ratio = max(float(np.median(ratios)), 1e-9)
            unit = min(_METRES, key=lambda unit: abs(log(ratio / _METRES[unit])))
            if 0.7 < ratio / _METRES[unit] < 1.3:
                if unit != declared:
                    said = f"declares {declared}" if declared else "declares no unit of length"
                    self.guesses.append(
                        f"The network {said}. Its geometry shows that lengths are in {unit}."
                    )
                return unit, True
        drawn = {row: np.hypot(*np.diff(shapes[row], axis=0).T).sum() for row in stated}
        scales = [stated[row] / drawn[row] for row in stated if drawn[row]]
        if not (declared and scales):
            raise self.links.error(
                "the coordinates are not degrees, so lengths cannot be told from them. Give each "
                "link a length, and its unit as long_length in config.csv."
            )
        centre = np.median([points[0] for points in shapes.values()], axis=0)
        scale = float(np.median(scales)) * _METRES[declared] / _METRES_A_DEGREE
        shapes.update({row: (points - centre) * scale for row, points in shapes.items()})
        self.guesses.append(
            f"The coordinates are not degrees, so lengths are taken to be in {declared} as "
            "declared, and the segments get no coordinates."
        )
        return declared, False

    def _in_usual_units(self, tags: dict[int, Tags], length: str) -> tuple[dict[int, Tags], str]:
        """With speeds in km/h and capacities per lane, and the scenario's units."""
        freeways = [tag for tag in tags.values() if tag.kind == "freeway"]
        speeds = [tag.speed for tag in freeways if tag.speed]
        declared = {"m": "us", "k": "metric"}.get(self.config["speed"][:1].lower())
        units = declared or ("us" if length in ("miles", "feet") else "metric")
        if speeds:
            usual = float(np.median(speeds))
            units = "metric" if usual > 85 else declared or ("us" if usual < 76 else units)
            if units != declared:
                self.guesses.append(
                    f"Speeds are taken to be in {'mph' if units == 'us' else 'km/h'}, which the "
                    f"network does not declare: a usual freeway link has {usual:g}."
                )
        wide = [tag.capacity for tag in freeways if tag.capacity and (tag.lanes or 0) > 1]
        is_total = bool(wide) and float(np.median(wide)) > 3000
        if is_total:
            self.guesses.append(
                "Capacities are too high for one lane, so they are taken as totals."
            )
        kph = _METRES["miles"] / 1000 if units == "us" else 1
        return {
            row: replace(
                tag,
                speed=tag.speed and tag.speed * kph,
                capacity=tag.capacity and tag.capacity / ((tag.lanes or 2) if is_total else 1),
            )
            for row, tag in tags.items()
        }, units

    def _segments(self) -> dict[str, list[tuple[str, float, float, float]]]:
        """By link, where its lanes differ: the node measured from, two distances and the lanes."""
        changes = defaultdict(list)
        if (table := self._optional("segment", "link_id")) and table.find("lanes"):
            unit = _unit(self.config["short_length"])
            metres = _METRES[unit or "metres"]
            starts, ends = (table.numbers(key) * metres for key in ("start_lr", "end_lr"))
            links, nodes = _ids(table, "link_id"), _ids(table, "ref_node_id")
            for row, lanes in enumerate(_amounts(table, "lanes")):
                if lanes:
                    changes[links[row]].append((nodes[row], starts[row], ends[row], lanes))
            if changes and not unit:
                self.guesses.append("The distances in segment.csv are taken to be metres.")
        return changes


def _cut(edge: Edge, changes: list[tuple[str, float, float, float]], link: str) -> Iterator[Edge]:
    """A freeway link, in pieces where its lanes change."""
    if not changes or edge.tags.kind != "freeway" or not edge.metres:
        yield edge
        return
    spans = []
    for node, start, end, lanes in changes:
        shares = np.clip(np.array([start, end]) / edge.metres, 0, 1)
        spans.append((*sorted(shares if node == edge.start else 1 - shares), lanes))
    cuts = sorted({0.0, 1.0, *(share for span in spans for share in span[:2])})
    nodes = [edge.start, *(f"{link}@{share}" for share in cuts[1:-1]), edge.end]
    for (first, last), ends in zip(pairwise(cuts), pairwise(nodes), strict=True):
        here = [(b - a, lanes) for a, b, lanes in spans if a <= first and last <= b]
        tags = replace(edge.tags, lanes=min(here)[1]) if here else edge.tags
        points = coordinates.part_of(edge.points, first, last)
        yield Edge(*ends, points, tags, (last - first) * edge.metres)
