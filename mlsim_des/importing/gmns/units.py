"""The shapes of a GMNS network's links, and its units, which networks often misstate."""

import re
from math import log

import numpy as np

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.importing.gmns.tables import Network
from mlsim_des.scenario.schema import coordinates
from mlsim_des.scenario.schema.coordinates import Points, metres_along

METRES = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0, "miles": 1609.344}
_KPH = {"mph": 1.609344, "km/h": 1.0, "m/s": 3.6}
_LENGTH_WORDS = {
    "metres": "m$|met",
    "feet": r"(us\W?)?(survey\W?)?f",
    "kilometres": "k",
    "miles": "mi",
}
_SPEED_WORDS = {"mph": "mph|mi", "km/h": "k", "m/s": "m/s|mps|met"}
_METRES_A_DEGREE = np.array([111_319.49, 110_574.28])  # east and north, at the equator
_USUAL_LINKS = (3, 50_000)
"""Metres. A network whose usual freeway link is outside these has the wrong unit."""
_LONGEST_LINK, _FURTHEST_COORDINATE = 160_000, 1e8
MOST_CAPACITY = 3000
"""Veh/h that one lane can be believed to carry."""


class Geometry:
    """Where the links lie, in degrees, and how long they are, in metres."""

    def __init__(self, network: Network, ends: dict[int, tuple[str, str]]) -> None:
        """`ends` are the nodes of the links that are wanted, by row."""
        self.network, self.links, self.guesses = network, network.links, list[str]()
        self.shapes = self._shapes(ends)
        lengths = self.links.amounts("length")
        self._stated = {row: length for row in ends if (length := lengths[row])}
        declared = _declared(network, "long_length", _LENGTH_WORDS)
        fitting = self._fitting_unit(declared)
        self.on_earth = fitting is not None
        self.unit = fitting or self._place_on_equator(declared)
        self._drawn = {row: float(metres_along(line)[-1]) for row, line in self.shapes.items()}

    def _shapes(self, ends: dict[int, tuple[str, str]]) -> dict[int, Points]:
        links, nodes = self.links, self.network.nodes
        xy = np.array([nodes.numbers("x_coord"), nodes.numbers("y_coord")], float).T
        node_rows = {node: row for row, node in enumerate(nodes.ids("node_id"))}
        lines = links.texts("geometry")
        if "geometry_id" in links and (table := self.network.optional("geometry", "geometry")):
            shared = dict(zip(table.ids("geometry_id"), table.texts("geometry"), strict=True))
            keys = links.ids("geometry_id")
            lines = [line or shared.get(key, "") for line, key in zip(lines, keys, strict=True)]
        shapes = {}
        for row, pair in ends.items():
            for node, field in zip(pair, ("from_node_id", "to_node_id"), strict=True):
                if node not in node_rows:
                    problem = f"there is no node {brief(node)} in {nodes.table.path.name}. Add it."
                    raise links.error(problem, row, field)
                if np.isnan(xy[node_rows[node]]).any():
                    raise nodes.error("this node has no place. Give it one.", node_rows[node])
            points = xy[[node_rows[node] for node in pair]]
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

    def _fitting_unit(self, declared: str | None) -> str | None:
        """The unit in which the lengths fit the shapes, if those are in degrees."""
        if not all(map(coordinates.are_degrees, self.shapes.values())):
            return None
        ratios = [metres_along(self.shapes[row])[-1] / n for row, n in self._stated.items()]
        if not ratios:
            return declared or "metres"
        ratio = max(float(np.median(ratios)), 1e-9)
        unit = min(METRES, key=lambda unit: abs(log(ratio / METRES[unit])))
        if not 0.7 < ratio / METRES[unit] < 1.3:
            return None
        if unit != declared:
            said = f"declares {declared}" if declared else "declares no unit of length"
            self.guesses.append(
                f"The network {said}. Its geometry shows that lengths are in {unit}."
            )
        return unit

    def _place_on_equator(self, declared: str | None) -> str:
        """Rescales other coordinates to degrees, by the lengths in their declared unit."""
        drawn = {row: np.hypot(*np.diff(self.shapes[row], axis=0).T).sum() for row in self._stated}
        scales = [length / drawn[row] for row, length in self._stated.items() if drawn[row]]
        if not (declared and scales):
            raise self.links.error(
                "the coordinates are not degrees, or do not fit the lengths, so no unit can be "
                "told from them. Give each link a length, and its unit as long_length in "
                "config.csv."
            )
        metres = float(np.median(scales)) * METRES[declared]
        centre = np.median([points[0] for points in self.shapes.values()], axis=0)
        usual = float(np.median(list(self._stated.values())))
        is_too_short = usual * METRES[declared] < _USUAL_LINKS[0]
        is_too_long = usual * METRES[declared] > _USUAL_LINKS[1]
        if is_too_short or is_too_long or np.abs(centre).max() * metres > _FURTHEST_COORDINATE:
            likely = "miles or kilometres" if is_too_short else "feet or metres"
            raise self.links.error(
                f"a usual link would be {usual:,g} {declared} long, which cannot be true of these "
                f"coordinates. The lengths are likely in {likely}: say which as long_length in "
                "config.csv.",
                field="length",
            )
        scale = metres / _METRES_A_DEGREE
        self.shapes = {row: (points - centre) * scale for row, points in self.shapes.items()}
        self.guesses.append(
            f"The coordinates are not degrees that fit the lengths, so those are taken to be in "
            f"{declared} as declared, and the segments get no coordinates."
        )
        return declared

    def metres(self, row: int) -> float:
        """Between two bare nodes, only the stated length knows how the road bends."""
        stated = self._stated.get(row, 0) * METRES[self.unit]
        if stated and (len(self.shapes[row]) == 2 or not self.on_earth):
            return stated
        return self._drawn[row]

    def fault(self, row: int) -> ScenarioError | None:
        """What is wrong with a link whose length cannot be true."""
        drawn = self._drawn[row]
        stated = self._stated.get(row, 0) * METRES[self.unit] or drawn
        fits = drawn / 3 - 300 < stated < 3 * drawn + 3000 or not self.on_earth
        if fits and self.metres(row) < _LONGEST_LINK:
            return None
        length, span = (f"{m / METRES[self.unit]:,.6g} {self.unit}" for m in (stated, drawn))
        return self.links.error(
            f"this link is {length} long, and {span} by its coordinates, which cannot be true. "
            "Its length is likely in another unit, or one of its nodes is misplaced. Correct it.",
            row,
            "length",
        )


class Scales:
    """What the numbers of a network's speeds, capacities, short lengths and tolls stand for."""

    def __init__(self, network: Network, freeways: list[int], length_unit: str) -> None:
        """`freeways` are the rows of the freeway links, whose usual values show the units."""
        links, self.guesses = network.links, list[str]()
        is_us = length_unit in ("miles", "feet")
        speeds, capacities, lanes = map(links.amounts, ("free_speed", "capacity", "lanes"))

        declared = _declared(network, "speed", _SPEED_WORDS)
        unit = declared or ("mph" if is_us else "km/h")
        if known := [speed for row in freeways if (speed := speeds[row])]:
            usual = float(np.median(known))
            unit = "km/h" if usual > 85 else declared or ("mph" if usual < 76 else unit)
            if unit != declared:
                self.guesses.append(
                    f"Speeds are taken to be in {unit}, which the network does not declare: "
                    f"a usual freeway link has {usual:g}."
                )
        self.kph, self.units = _KPH[unit], "us" if unit == "mph" else "metric"

        wide = [value for row in freeways if (value := capacities[row]) and (lanes[row] or 0) > 1]
        self.capacity_is_total = bool(wide) and float(np.median(wide)) > MOST_CAPACITY
        if self.capacity_is_total:
            self.guesses.append(
                "Capacities are too high for one lane, so they are taken as totals."
            )

        short = _declared(network, "short_length", _LENGTH_WORDS)
        self.short_unit = short or ("feet" if is_us else "metres")
        if not short and network.optional("segment"):
            self.guesses.append(f"The distances in segment.csv are taken to be {self.short_unit}.")
        self.money = 0.01 if "cent" in network.setting("currency").lower() else 1


def _declared(network: Network, setting: str, spellings: dict[str, str]) -> str | None:
    """A unit in the header of a link's field outranks that of `config.csv`."""
    field = {"long_length": "length", "speed": "free_speed"}.get(setting, "")
    text = network.links.unit(field) or network.setting(setting)
    unit = next((unit for unit, start in spellings.items() if re.match(start, text, re.I)), None)
    if text and not unit:
        problem = f"{brief(text)} is no known unit. Write {' or '.join(spellings)}."
        config = None if network.links.unit(field) else network.optional("config")
        raise (
            config.error(problem, 0, setting)
            if config
            else network.links.error(problem, None, field)
        )
    return unit
