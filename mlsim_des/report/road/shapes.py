"""The three shapes that a sketch is made of, in pixels, and the room that their labels need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from unicodedata import east_asian_width

from mlsim_des.report.palette import INK

FONT = 11
Point = tuple[float, float]


@dataclass(frozen=True)
class Box:
    """A filled rectangle. `tip` shows under the pointer, and `data` is for a page's scripts."""

    x: float
    y: float
    width: float
    height: float
    fill: str
    tip: str = ""
    data: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Line:
    """A line through some points."""

    points: Sequence[Point]
    colour: str
    width: float = 1
    is_dashed: bool = False
    fill: str | None = None
    data: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Label:
    """One line of text, by its baseline and its `start` or its `end`."""

    x: float
    y: float
    text: str
    colour: str = INK
    anchor: str = "start"


Shape = Box | Line | Label


def text_width(text: str, size: float = FONT) -> float:
    """A little more than it takes in DejaVu Sans, the widest of the usual typefaces."""
    return size * sum(map(_ems, text))


def _ems(letter: str) -> float:
    if letter in "fijlrtIJ .,:;'|/()-":
        return 0.42
    if letter in "mwMW@%→" or east_asian_width(letter) in "WF":
        return 1.02
    return 0.79 if letter.isupper() or not letter.isalnum() else 0.65


class Row:
    """One row of labels. It hands out each stretch of itself once."""

    def __init__(self, width: float, gap: float = 6) -> None:
        self._width, self._gap = width, gap
        self._taken: list[tuple[float, float]] = []

    def is_free(self, left: float, right: float) -> bool:
        if left < 0 or right > self._width:
            return False
        return all(
            left > end + self._gap or right < start - self._gap for start, end in self._taken
        )

    def take(self, left: float, right: float) -> bool:
        """Reserve a stretch, and say whether it was free."""
        is_free = self.is_free(left, right)
        if is_free:
            self._taken.append((left, right))
        return is_free
