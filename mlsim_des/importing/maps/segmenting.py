"""Cuts a traced freeway into segments that are long enough for the usual step."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from mlsim_des.importing.maps.junctions import Junction
from mlsim_des.importing.maps.tracer import Piece, Section

STEP_SECONDS = 5


@dataclass
class Cut:
    """A boundary between segments."""

    position: float
    """Where the map has it."""
    junctions: list[Junction] = field(default_factory=list)
    placed: float = 0
    """Where it stands, once the segments on either side are long enough."""


@dataclass
class Stretch:
    """A segment to be."""

    upstream: Cut
    downstream: Cut
    section: Section
    """The one that covers most of it."""
    pieces: list[Piece]
    weave_metres: float | None = None


def clipped(pieces: list[Piece], start: float, end: float) -> list[Piece]:
    first = bisect_right(pieces, start, key=lambda piece: piece.end)
    last = bisect_left(pieces, end, key=lambda piece: piece.start)
    return [Piece(max(p.start, start), min(p.end, end), p.section) for p in pieces[first:last]]


def cut_up(pieces: list[Piece], junctions: list[Junction], usual_speed: float) -> list[Stretch]:
    """`usual_speed`, in km/h, is for where the map gives none."""
    start, end = pieces[0].start, pieces[-1].end
    sections = [piece.section for piece in pieces]
    fastest = max(max(s.speed or usual_speed, s.managed_speed or 0) for s in sections)
    shortest = 1.02 * fastest / 3.6 * STEP_SECONDS  # with room for rounding

    changes = [(after.start, before.section, after.section) for before, after in pairwise(pieces)]
    lane_ends = [at for at, a, b in changes if bool(a.managed_lanes) != bool(b.managed_lanes)]
    marks = [Cut(j.position, [j]) for j in junctions] + [Cut(at) for at in lane_ends]
    cuts = _pooled(sorted(marks, key=lambda cut: round(cut.position)), start, end, shortest)
    for keys in (
        ("lanes", "managed_lanes", "is_apart", "one_way"),
        ("capacity", "managed_capacity", "speed", "managed_speed"),
    ):
        for at, before, after in changes:
            if any(getattr(before, key) != getattr(after, key) for key in keys):
                index = bisect_left(cuts, at, key=lambda cut: cut.position)
                if all(abs(cut.position - at) >= shortest for cut in cuts[index - 1 : index + 1]):
                    insort(cuts, Cut(at), key=lambda cut: cut.position)
    _spread(cuts, shortest)
    stretches: list[Stretch] = []
    for up, down in pairwise(cuts):
        inside = clipped(pieces, up.position, max(down.position, up.position + 0.01))
        stretch = Stretch(up, down, commonest(inside), inside)
        if (
            stretches
            and not up.junctions
            and _form(stretches[-1].section) == _form(stretch.section)
        ):
            stretches[-1].downstream = down
            stretches[-1].pieces += inside
        else:
            stretches.append(stretch)
    return stretches


def _pooled(marks: list[Cut], start: float, end: float, shortest: float) -> list[Cut]:
    """Marks that are close share a cut, unless traffic would then meet them in another order.

    At one cut, off-ramps leave before on-ramps join, so a short weave keeps a segment of its own.
    """
    cuts = [Cut(start)]
    for mark in marks:
        last, gap = cuts[-1], mark.position - cuts[-1].position
        leaves = any(j.leaves for j in mark.junctions)
        is_weave = leaves and (len(cuts) == 1 or any(j.joins for j in last.junctions))
        if gap < shortest / 2 and not is_weave:
            last.junctions += mark.junctions
        else:
            cuts.append(mark)
    last = cuts[-1]
    is_at_end = len(cuts) > 1 and end - last.position < shortest / 2
    if is_at_end and not any(j.joins for j in last.junctions):
        return [*cuts[:-1], Cut(end, last.junctions)]
    return [*cuts, Cut(end)]


def _spread(cuts: list[Cut], shortest: float) -> None:
    """Move the cuts as little as will leave `shortest` between them. The two ends stay."""
    positions = np.array([cut.position for cut in cuts])
    room = np.arange(len(cuts)) * min(shortest, (positions[-1] - positions[0]) / (len(cuts) - 1))
    slack = positions - room
    placed = np.clip(isotonic_regression(slack).x, slack[0], slack[-1]) + room
    placed[[0, -1]] = positions[[0, -1]]
    for cut, position in zip(cuts, placed.tolist(), strict=True):
        cut.placed = position


def _form(section: Section) -> tuple[object, ...]:
    """What the scenario will hold of a section."""
    general = section.lanes, section.speed, section.capacity
    managed = section.managed_lanes, section.managed_speed, section.managed_capacity
    return *general, *managed, section.is_apart, section.one_way


def commonest(pieces: list[Piece]) -> Section:
    """The lanes that cover most of the pieces, and among those the commonest speed."""
    by_lanes: dict[object, float] = defaultdict(float)
    by_form: dict[object, float] = defaultdict(float)
    for piece in pieces:
        by_lanes[piece.section.lanes, piece.section.managed_lanes] += piece.end - piece.start
        by_form[_form(piece.section)] += piece.end - piece.start
    return max(
        (piece.section for piece in pieces),
        key=lambda s: (round(by_lanes[s.lanes, s.managed_lanes]), round(by_form[_form(s)])),
    )
