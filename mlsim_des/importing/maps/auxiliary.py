"""Finds the lanes that belong to ramps: acceleration lanes, deceleration lanes and weaves.

A map counts them among the road's lanes. The Highway Capacity Manual counts only a weave's.
"""

from dataclasses import replace
from itertools import pairwise

from mlsim_des.importing.maps.junctions import Junction
from mlsim_des.importing.maps.segmenting import Stretch, clipped, commonest
from mlsim_des.importing.maps.tracer import Piece

_LONGEST_SPEED_CHANGE, _LONGEST_WEAVE = 800, 1600
"""Metres. A longer lane is one of the road's own."""
_NEAR = 40
"""Metres by which a map may put a change of lanes beside its ramp."""


def without_speed_change_lanes(pieces: list[Piece], junctions: list[Junction]) -> list[Piece]:
    """The road without these lanes. Each one's length is given to its ramp."""
    pieces = [replace(piece) for piece in pieces]
    ramps = [j for j in junctions if j.kind in ("on_ramp", "off_ramp") and not j.is_closed]
    for ramp in ramps:
        lane = _extra_lane(pieces, ramp)
        if not lane:
            continue
        start, end = min(piece.start for piece in lane), max(piece.end for piece in lane)
        others = [r for r in ramps if start - _NEAR <= r.position <= end + _NEAR]
        if all(other.kind == ramp.kind and other.position == ramp.position for other in others):
            ramp.lane_metres = end - ramp.position if ramp.joins else ramp.position - start
            through = _through_lanes(pieces, ramp)
            for piece in lane:
                piece.section = replace(piece.section, lanes=through)
    return pieces


def _through_lanes(pieces: list[Piece], ramp: Junction) -> float:
    """Those before an on-ramp, or after an off-ramp. It is 0 where the map does not give them."""
    at = ramp.position - _NEAR if ramp.joins else ramp.position + _NEAR
    found = clipped(pieces, at, at + 0.01)
    return found[0].section.lanes if found and _is_plain(found[0]) else 0


def _is_plain(piece: Piece) -> bool:
    return not {"lanes", "parallel"}.intersection(piece.section.guesses)


def _extra_lane(pieces: list[Piece], ramp: Junction) -> list[Piece]:
    """The pieces, from the ramp outwards, with a lane that starts at the ramp and soon ends."""
    through, at = _through_lanes(pieces, ramp), ramp.position
    if ramp.joins:
        outwards = (piece for piece in pieces if piece.end > at - _NEAR)
    else:
        outwards = (piece for piece in reversed(pieces) if piece.start < at + _NEAR)
    lane: list[Piece] = []
    for piece in outwards if through else ():
        far = piece.end - at if ramp.joins else at - piece.start
        if not _is_plain(piece):
            break
        if piece.section.lanes > through and far <= _LONGEST_SPEED_CHANGE:
            lane.append(piece)
        elif piece.section.lanes > through:
            break
        elif lane or far > _NEAR:
            reaches = any(abs(edge - at) > _NEAR for p in lane for edge in (p.start, p.end))
            return lane if reaches else []
    return []


def find_weaves(stretches: list[Stretch]) -> tuple[list[Stretch], list[float]]:
    """Marks each stretch on which an extra lane joins an on-ramp to the next off-ramp.

    A weave is one segment, so a change of speed in it is given up. Also returns the positions of
    the weaves that a gate or another change cuts in two.
    """
    ramps = [
        index
        for index, stretch in enumerate(stretches)
        if any(j.kind in ("on_ramp", "off_ramp") for j in stretch.upstream.junctions)
    ]
    found, broken = list(stretches), list[float]()
    for first, end in reversed(list(pairwise(ramps))):
        inside = stretches[first:end]
        up, down = inside[0].upstream, inside[-1].downstream
        merges = [j.position for j in up.junctions if j.kind == "on_ramp"]
        exits = [j.position for j in down.junctions if j.kind == "off_ramp"]
        if not (first and merges and exits and 0 < min(exits) - max(merges) <= _LONGEST_WEAVE):
            continue
        around = max(stretches[first - 1].section.lanes, stretches[end].section.lanes)
        if min(stretch.section.lanes for stretch in inside) <= around:
            continue
        forms = {_apart_from_speed(stretch) for stretch in inside}
        if len(forms) > 1 or any(stretch.upstream.junctions for stretch in inside[1:]):
            broken.insert(0, up.position)
            continue
        pieces = [piece for stretch in inside for piece in stretch.pieces]
        metres = min(min(exits) - max(merges), down.placed - up.placed)
        found[first:end] = [Stretch(up, down, commonest(pieces), pieces, metres)]
    return found, broken


def _apart_from_speed(stretch: Stretch) -> tuple[object, ...]:
    section = stretch.section
    return section.lanes, section.capacity, section.managed_lanes, section.is_apart
