"""A map as the readers give it, in metres and km/h, and where its roads lie along each other."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import atan2, degrees, isnan, nan
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.schema.coordinates import Points, metres_along, metres_between

NodeId = int | str
Kind = Literal["freeway", "ramp", "street"]
Separation = Literal["marking", "buffer", "barrier"]
NOBODY = 99
"""A number of people that no car holds."""
COMPASS = {"north": 0, "east": 90, "south": 180, "west": 270}
BACKWARD = 135
"""Degrees. A sharper turn leads on to the opposite carriageway, or the wrong way up a ramp."""


@dataclass(frozen=True)
class Policy:
    """What a map says about who may use a managed lane."""

    hov: bool = False
    toll: bool = False
    reversible: bool = False
    hours: tuple[str, ...] = ()
    """When it is restricted. No hours are the whole day, here and below."""
    toll_hours: tuple[str, ...] = ()
    occupants: int = 2
    """The fewest people with whom a car rides free, or `NOBODY`."""


@dataclass(frozen=True)
class Tags:
    """What a map says about one direction of a piece of road. None is for what it does not say."""

    kind: Kind
    is_closed: bool = False
    """To the public."""
    refs: tuple[str, ...] = ()
    name: str = ""
    direction: str = ""
    """As signed."""
    lanes: float | None = None
    """With the managed lanes."""
    managed_lanes: float = 0
    separation: Separation = "marking"
    """What lies between the managed lanes and the others. Only a marking may be crossed."""
    one_way: str = ""
    """`entry` or `exit`, if the line of a buffer is broken on one side."""
    managed: bool = False
    """The whole carriageway is a managed lane."""
    policy: Policy = Policy()
    speed: float | None = None
    managed_speed: float | None = None
    capacity: float | None = None
    price: float = 0
    """The toll for each metre."""
    exit_number: str = ""
    destination: str = ""
    unread: tuple[str, ...] = ()
    """Words for what matters to traffic here, and is not carried over."""
    unused: tuple[tuple[str, str], ...] = ()
    """The tags or fields that bear on traffic and were not understood, with their values."""
    guesses: tuple[str, ...] = ()
    fault: ScenarioError | None = None
    """Something that cannot be true. It stops only the import of a road that holds it."""


@dataclass(eq=False)
class Edge:
    """A piece of road between two nodes."""

    start: NodeId
    end: NodeId
    points: Points
    tags: Tags
    metres: float = 0
    """By default, the length of the points."""

    def __post_init__(self) -> None:
        self.metres = self.metres or float(metres_along(self.points)[-1])

    @cached_property
    def headings(self) -> tuple[float, float]:
        """The bearings at its start and at its end, or NaN if both are at one place."""
        steps = metres_between(self.points[:-1], self.points[1:])
        steps = steps[steps.any(axis=1)] if steps.any() else steps * nan
        return degrees(atan2(*steps[0])), degrees(atan2(*steps[-1]))

    @property
    def width(self) -> float:
        """Its lanes, or else as many as such a road usually has."""
        return self.tags.lanes or (2 if self.tags.kind == "freeway" else 1)


def angle(one: float, other: float) -> float:
    """The degrees between two bearings."""
    return abs((one - other + 180) % 360 - 180)


def turn(before: Edge, after: Edge) -> float:
    change = angle(before.headings[1], after.headings[0])
    return 0 if isnan(change) else change


def total_metres(edges: Iterable[Edge]) -> float:
    return sum(edge.metres for edge in edges)


def joined_points(edges: list[Edge]) -> Points:
    return np.concatenate([edges[0].points[:1], *(edge.points[1:] for edge in edges)])


@dataclass
class RoadMap:
    """The freeways of a file, with their ramps."""

    edges: list[Edge]
    units: str
    """Those of its speeds: `us` or `metric`."""
    attribution: str
    on_earth: bool = True
    """If not, the points have the right distances between them, but no real place."""
    exits: dict[NodeId, tuple[str, str]] = field(default_factory=dict)
    """The number and the destination that are signed at a node."""
    streets: dict[NodeId, str] = field(default_factory=dict)
    """The nodes that ordinary streets pass through, with a street's name."""
    guesses: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Ties are broken by this order, so the order of the file never matters.
        self.edges.sort(key=lambda edge: (edge.points.tolist(), str(edge.start), str(edge.end)))
        self.leaving: dict[NodeId, list[Edge]] = defaultdict(list)
        self.entering: dict[NodeId, list[Edge]] = defaultdict(list)
        for edge in self.edges:
            self.leaving[edge.start].append(edge)
            self.entering[edge.end].append(edge)

    def after(self, edge: Edge) -> list[Edge]:
        """The edges that traffic can take next."""
        return [other for other in self.leaving[edge.end] if turn(edge, other) < BACKWARD]

    def is_two_way(self, edge: Edge) -> bool:
        return any(other.end == edge.start for other in self.leaving[edge.end])

    def before(self, edge: Edge) -> list[Edge]:
        """The edges that traffic can come from."""
        return [other for other in self.entering[edge.start] if turn(other, edge) < BACKWARD]


Floats = NDArray[np.float64]
BESIDE = 120
"""Metres. Carriageways that are no further apart belong to one road."""
_SPACING, _EARTH_RADIUS = 20, 6_371_000


class Samples(NamedTuple):
    """Evenly spaced points on a line, which do not depend on where its edges are cut."""

    along: Floats
    points: Points
    tangents: Floats


def shape_of(edges: list[Edge]) -> tuple[Floats, Points]:
    """The points of consecutive edges, and their distances by the edges' own lengths."""
    along, start = [np.zeros(1)], 0.0
    for edge in edges:
        drawn = metres_along(edge.points)
        along.append(start + drawn[1:] * edge.metres / max(drawn[-1], 1e-9))
        start += edge.metres
    return np.concatenate(along), joined_points(edges)


def sample(edges: list[Edge]) -> Samples:
    metres = total_metres(edges)
    along = np.linspace(0, metres, 2 + min(int(metres / _SPACING), 250_000))
    at, shape = shape_of(edges)
    points = np.stack([np.interp(along, at, axis) for axis in shape.T], axis=-1)
    steps = metres_between(points[:-1], points[1:])
    steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    return Samples(along, points, np.concatenate([steps, steps[-1:]]))


def _in_space(points: Points) -> Floats:
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return np.array([_EARTH_RADIUS * axis for axis in axes], float).T


class Centreline:
    """One or more lines, indexed so that the nearest point is found at once."""

    def __init__(self, lines: list[list[Edge]]) -> None:
        parts = [sample(edges) for edges in lines]
        self.samples = Samples(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        self._line = np.repeat(np.arange(len(parts)), [len(part.along) for part in parts])
        self._tree = KDTree(_in_space(self.samples.points))

    def project(self, points: Points) -> tuple[Floats, Floats, Floats]:
        """For each point: the position along the line, the metres from it, and the tangent."""
        away, nearest = self._tree.query(_in_space(points))
        along, places, tangents = (column[nearest] for column in self.samples)
        along = along + (metres_between(places, points) * tangents).sum(axis=1)
        return np.clip(along, 0, self.samples.along.max()), away, tangents

    def lines_near(self, points: Points) -> list[int]:
        found = self._tree.query_ball_point(_in_space(points[::3]), BESIDE)
        return sorted({int(line) for near in found for line in self._line[near]})

    def share_near(self, edges: list[Edge]) -> float:
        return float((self.project(sample(edges).points)[1] < BESIDE).mean())
