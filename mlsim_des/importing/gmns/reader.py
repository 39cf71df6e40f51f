"""Reads the freeways of a GMNS network: its links, and the segments that change parts of them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.importing.gmns.lanes import (
    FALSE,
    TRUE,
    LaneRow,
    LaneTables,
    Part,
    on_segment,
    price_in,
)
from mlsim_des.importing.gmns.ramps import mark_ramps
from mlsim_des.importing.gmns.tables import Network, Sheet
from mlsim_des.importing.gmns.units import METRES, MOST_CAPACITY, Geometry, Scales
from mlsim_des.importing.maps.graph import COMPASS, Edge, Kind, NodeId, RoadMap, Tags
from mlsim_des.importing.maps.lanes import MANAGED_WORDS, with_lanes
from mlsim_des.io.options import TableOptions
from mlsim_des.limits import MAP_LINKS
from mlsim_des.scenario.schema import coordinates

_FREEWAY = re.compile(r"motorway|freeway|interstate|expressway|tollway|hov|managed|express", re.I)
_RAMP = re.compile(r"ramp|[_ ]link", re.I)
_HEADING = re.compile(r"[ _-]+(?:([NESW])B|(north|east|south|west)bound)\b", re.I)
_ROUTE = re.compile(r"[A-Z]{1,3}[ -]?H?\d+[A-Z]?")
_CARPOOLS = re.compile(r"\b(?:hov|carpool)(?:[ -]?([2-4])\b)?", re.I)
_BELIEVABLE = {
    "lanes": (1, 15, "lanes", "It may belong in another column"),
    "free_speed": (8, 200, "km/h", "It is likely in another unit than the other speeds"),
    "capacity": (200, MOST_CAPACITY, "veh/h a lane", "It is likely for another time or all lanes"),
}
"""By field: the least and the most on a freeway, their unit, and the likely cause of others."""


@dataclass
class _Row:
    """What a link says of itself, or a segment of its part of a link."""

    sheet: Sheet
    row: int
    part: Part
    lanes: float | None
    free_speed: float | None
    capacity: float | None
    added: tuple[int, int] = (0, 0)
    """The lanes that a segment adds on the left and on the right."""
    reference: str = ""
    span: tuple[float, float] = (0, 0)
    """A segment's metres from its `reference` node."""


def read_gmns(folder: Path, options: TableOptions) -> RoadMap:
    network = Network(folder, options)
    road_map = _Reader(network).read()
    name = network.setting("dataset_name") or folder.resolve().name
    road_map.attribution = f"Road from the GMNS network {name}."
    if "osm_way_id" in network.links:
        road_map.attribution += " Map data © OpenStreetMap contributors (ODbL)."
    return road_map


class _Reader:
    """Turns the links into edges, and cuts them where a segment starts or ends."""

    def __init__(self, network: Network) -> None:
        self.network, self.links = network, network.links
        self.ends = list(zip(*map(self.links.ids, ("from_node_id", "to_node_id")), strict=True))
        self.names, self.types = self.links.texts("name"), self._types()
        self.kinds = self._kinds()
        MAP_LINKS.check(len(self.kinds), where=str(self.links.table.path))
        self.geometry = Geometry(network, {row: self.ends[row] for row in self.kinds})
        freeways = [row for row, kind in self.kinds.items() if kind == "freeway"]
        self.scales = Scales(network, freeways, self.geometry.unit)
        self.tables = LaneTables(network)

    def read(self) -> RoadMap:
        segments, directed = self._segments(), self.links.texts("directed")
        edges = []
        for link in self._rows(self.links, "link", list(self.kinds)):
            for edge in self._edges(link, segments.get(link.part.id, [])):
                edges.append(edge)
                if directed[link.row].lower() in FALSE:
                    back = edge.points[::-1]
                    edges.append(replace(edge, start=edge.end, end=edge.start, points=back))
        road_map = RoadMap(edges, self.scales.units, "", self.geometry.on_earth)
        road_map.guesses = self.geometry.guesses + self.scales.guesses
        road_map.left_out = self.network.notes()
        mark_ramps(road_map)
        self._name_streets(road_map)
        return road_map

    def _name_streets(self, road_map: RoadMap) -> None:
        """A street ends the ramps that it meets, and names them."""
        nodes: dict[Kind, set[NodeId]] = defaultdict(set)
        for edge in road_map.edges:
            nodes[edge.tags.kind] |= {edge.start, edge.end}
        on_ramps = nodes["ramp"] - nodes["freeway"]
        for row, pair in enumerate(self.ends):
            if self.kinds.get(row, "street") == "street":
                for node in on_ramps.intersection(pair):
                    road_map.streets[node] = max(self.names[row], road_map.streets.get(node, ""))

    def _types(self) -> list[str]:
        """Each link's type in words, from the first column or table that has any."""
        codes = self.links.ids("link_type")
        names: dict[str, str] = {}
        if table := self.network.optional("link_type", "link_type"):
            names = dict(zip(table.ids("link_type"), table.texts("link_type_name"), strict=True))
        columns = [self.links.ids("facility_type"), self.links.texts("link_type_name")]
        columns.append([names.get(code) or code for code in codes])
        return [
            min(filter(None, texts), key=str.isdigit, default="")
            for texts in zip(*columns, strict=True)
        ]

    def _kinds(self) -> dict[int, Kind]:
        """By row: the freeways, the ramps, and the streets that meet a freeway."""
        kinds: dict[int, Kind] = {}
        for row, (text, is_link) in enumerate(
            zip(self.types, self.links.texts("is_link"), strict=True)
        ):
            if _RAMP.search(text):
                kinds[row] = "ramp"
            elif _FREEWAY.search(text):
                kinds[row] = "ramp" if is_link.lower() in TRUE else "freeway"
        met = {node for row, kind in kinds.items() if kind == "freeway" for node in self.ends[row]}
        if not met:
            found = ", ".join(map(brief, sorted(set(self.types) - {""})[:8])) or "none"
            raise self.links.error(
                "no link is a freeway. In the column facility_type, write freeway for the "
                f"mainline and ramp for its ramps. The types here are: {found}."
            )
        for row, pair in enumerate(self.ends):
            if row not in kinds and met.intersection(pair):
                kinds[row] = "street"
        # Some networks give one id to both directions of a road.
        for row in self.links.repeats(kinds, "link_id", "from_node_id", "to_node_id"):
            del kinds[row]
        return kinds

    def _rows(self, sheet: Sheet, kind: str, wanted: list[int]) -> list[_Row]:
        keys, uses, tolls = (
            sheet.ids(f"{kind}_id"),
            sheet.texts("allowed_uses"),
            sheet.texts("toll"),
        )
        lanes, speeds, capacities = map(sheet.amounts, ("lanes", "free_speed", "capacity"))
        rows = []
        for row in wanted:
            part = self.tables.part(kind, keys[row], uses[row], tolls[row])
            rows.append(_Row(sheet, row, part, lanes[row], speeds[row], capacities[row]))
        return rows

    def _segments(self) -> dict[str, list[_Row]]:
        """By link."""
        segments: dict[str, list[_Row]] = defaultdict(list)
        if not (sheet := self.network.optional("segment", "link_id", "start_lr", "end_lr")):
            return segments
        links, nodes = sheet.ids("link_id"), sheet.ids("ref_node_id")
        left, right = sheet.numbers("l_lanes_added"), sheet.numbers("r_lanes_added")
        starts, ends = sheet.numbers("start_lr"), sheet.numbers("end_lr")
        metres = METRES[self.scales.short_unit]
        for row, segment in enumerate(self._rows(sheet, "segment", list(range(len(sheet))))):
            start, end = starts[row], ends[row]
            if start is None or end is None:
                raise sheet.error("a segment needs a start_lr and an end_lr. Give both.", row)
            segment.added = (int(left[row] or 0), int(right[row] or 0))
            segment.reference = nodes[row]
            segment.span = (min(start, end) * metres, max(start, end) * metres)
            segments[links[row]].append(segment)
        return segments

    def _edges(self, link: _Row, segments: list[_Row]) -> Iterator[Edge]:
        """A freeway link, in pieces. A ramp has only one number of lanes, so it stays whole."""
        ends, points = self.ends[link.row], self.geometry.shapes[link.row]
        metres, fault = self.geometry.metres(link.row), self.geometry.fault(link.row)
        if self.kinds[link.row] != "freeway" or not metres:
            unread = ("its rows in segment.csv",) if segments else ()
            tags = self._tags([link], metres)
            yield Edge(ends[0], ends[1], points, replace(tags, unread=tags.unread + unread), metres)
            return
        spans = []
        for segment in sorted(segments, key=lambda s: s.span[0] - s.span[1]):
            fault = fault or _misplaced(segment, ends, metres)
            first, last = (min(max(at / metres, 0), 1) for at in segment.span)
            is_backward = segment.reference == ends[1]
            spans.append((1 - last, 1 - first, segment) if is_backward else (first, last, segment))
        cuts = sorted({0.0, 1.0, *(share for span in spans for share in span[:2])})
        nodes = [ends[0], *(f"{link.part.id}@{share}" for share in cuts[1:-1]), ends[1]]
        for (first, last), (start, end) in zip(pairwise(cuts), pairwise(nodes), strict=True):
            tags = self._tags([link, *(s for a, b, s in spans if a <= first and last <= b)], metres)
            tags = replace(tags, fault=fault or tags.fault)
            piece = coordinates.part_of(points, first, last) if spans else points
            yield Edge(start, end, piece, tags, (last - first) * metres)

    def _tags(self, rows: list[_Row], metres: float) -> Tags:
        """`rows` are a link and its segments here. A later one outranks an earlier."""
        link, unread = rows[0], list[str]()
        kind, words = self.kinds[link.row], self.names[link.row]
        heading, name = _HEADING.search(words), _HEADING.sub("", words)
        letter = (heading[1] or heading[2])[0].lower() if heading else "-"
        parts = [row.part for row in rows]
        carpools = _CARPOOLS.search(f"{self.types[link.row]} ; {name}")
        if carpools and not link.part.changes and not _CARPOOLS.search(link.part.uses):
            parts[0] = replace(link.part, uses=f"hov{carpools[1] or 2}")

        source, count, lane_rows = self._lane_rows(rows, unread)
        values, fault = {"lanes": (source, count)}, None
        for field in ("free_speed", "capacity"):
            row = next((row for row in reversed(rows) if getattr(row, field)), link)
            scale = self.scales.kph if field == "free_speed" else 1
            if field == "capacity" and self.scales.capacity_is_total:
                scale = 1 / ((link.lanes if row is link else count) or 2)
            values[field] = row, getattr(row, field) and getattr(row, field) * scale
        for field, (row, value) in values.items():
            fault = fault or _unbelievable(row, field, value)

        priced = next((row for row in reversed(rows) if row.part.toll or row.part.changes), link)
        tolls = [priced.part.toll, *(change.toll for change in priced.part.changes)]
        prices = {price_in(toll) for toll in tolls} - {0}
        if len(prices) > 1:
            unread.append("tolls that change through the day, of which the highest counts")
        stretch = metres if priced is link else priced.span[1] - priced.span[0]
        lanes = self.tables.lanes(lane_rows, parts, unread)
        for lane in lanes:
            lane.speed = values["free_speed"][1]
        tags = Tags(
            kind=kind,
            refs=(name,) if kind == "freeway" and _ROUTE.fullmatch(name) else (),
            name=name,
            direction=next((word for word in COMPASS if word[0] == letter), ""),
            lanes=count,
            managed=bool(MANAGED_WORDS.search(f"{name} ; {self.types[link.row]} lane")),
            capacity=values["capacity"][1],
            price=max(prices, default=0) * self.scales.money / max(stretch, 1),
            destination=words if kind != "freeway" else "",
            unread=tuple(unread),
            fault=fault,
        )
        return with_lanes(tags, lanes)

    def _lane_rows(
        self, rows: list[_Row], unread: list[str]
    ) -> tuple[_Row, float | None, list[LaneRow]]:
        """The row that gives the number of lanes here, that number, and the lanes."""
        link, changes = rows[0], self.tables.of_segment
        lanes = self.tables.rows_of(link.part.id, link.lanes)
        changing = [s for s in rows[1:] if s.lanes or any(s.added) or s.part.id in changes]
        if not changing:
            return link, link.lanes, lanes
        segment = changing[-1]
        changed = on_segment(lanes, changes.get(segment.part.id, []))
        added = sum(segment.added) or len(changed) - len(lanes)
        count = segment.lanes or (link.lanes and link.lanes + added)
        if count is None:
            unread.append("lanes that a segment adds to a link which gives no number of lanes")
            return link, None, changed
        missing = min(int(count - (link.lanes or len(lanes))), 30) - len(changed) + len(lanes)
        is_left = segment.added[0] != 0
        order = changed if is_left else changed[::-1]
        if not any(segment.added):  # with no side given, it is the GP lanes that change
            order = sorted(order, key=lambda row: bool(_CARPOOLS.search(row.part.uses)))
        dropped = order[: max(-missing, 0)]
        kept = [row for row in changed if not any(row is other for other in dropped)]
        new = [LaneRow() for _ in range(missing)]
        return segment, count, (new + kept if is_left else kept + new) or [LaneRow()]


def _unbelievable(row: _Row, field: str, value: float | None) -> ScenarioError | None:
    least, most, unit, cause = _BELIEVABLE[field]
    if value is None or least <= value <= most:
        return None
    problem = f"this gives {value:,.0f} {unit}, which no freeway has. {cause}. Correct it."
    return row.sheet.error(problem, row.row, field)


def _misplaced(segment: _Row, ends: tuple[str, str], metres: float) -> ScenarioError | None:
    if segment.reference not in ("", *ends):
        problem = f"{brief(segment.reference)} is at neither end of the link. Give one that is."
        return segment.sheet.error(problem, segment.row, "ref_node_id")
    if segment.span[0] < metres and segment.span[1] < 1.2 * metres + 30:
        return None
    return segment.sheet.error(
        f"this segment ends {segment.span[1]:,.0f} m along a link of {metres:,.0f} m. Its "
        "distances are likely in another unit than short_length in config.csv. Correct either.",
        segment.row,
        "end_lr",
    )
