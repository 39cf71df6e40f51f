"""A map as a source of scenarios: picks the freeway, and the part of it, that a user names."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate

from mlsim_des.errors import ScenarioError, brief, unknown
from mlsim_des.importing.draft import SCENARIO, Choice, Draft, RoadSummary, printable
from mlsim_des.importing.maps.freeways import UNNAMED, Freeway, squashed
from mlsim_des.importing.maps.graph import COMPASS, RoadMap, angle
from mlsim_des.importing.maps.junctions import Junction
from mlsim_des.importing.maps.scenario import map_draft
from mlsim_des.importing.maps.tracer import Trace, Tracer
from mlsim_des.scenario.schema.units import UNITS

_MARGIN = 400
"""Metres of road that are kept before the first exit and after the last."""
_DIRECTIONS = (*COMPASS, "clockwise", "anticlockwise")
_FILLERS = re.compile(r"\b(interstate|i|state|route|highway|hwy|sr|loop|the)(?=\b|\d)", re.I)


def matching_roads(freeways: list[Freeway], road: str | None) -> list[Freeway]:
    """The freeways of the one road that is meant, by the strictest test that any passes."""
    roads = dict.fromkeys(freeway.road for freeway in freeways)
    if road is None or (list(roads) == [UNNAMED] and "#" not in road):
        if len(roads) > 1:
            raise ScenarioError(
                f"this map has {len(roads)} freeways: {_some(roads)}. Choose one with --road; "
                "--list describes them."
            )
        return freeways
    name, is_numbered, stretch = (part.strip() for part in road.partition("#"))
    wanted, bare, number = squashed(name), _bare(name), re.findall(r"\d+", name)
    for fits in (
        lambda found: squashed(found.road) == wanted,
        lambda found: bare and _bare(found.road) == bare,
        lambda found: any(squashed(edge.tags.name) == wanted != "" for edge in found.edges),
        lambda found: number and re.findall(r"\d+", found.road) == number and _agree(found, bare),
    ):
        matches = dict.fromkeys(freeway.road for freeway in freeways if fits(freeway))
        if len(matches) > 1:
            raise ScenarioError(f"{brief(road)} could be {_some(matches)}. Give one of them.")
        if chosen := [
            freeway
            for freeway in freeways
            if freeway.road in matches and (not is_numbered or str(freeway.stretch) == stretch)
        ]:
            return chosen
    labels = dict.fromkeys(freeway.label for freeway in freeways)
    raise ScenarioError(f"there is no freeway {brief(road)} here. The map has {_some(labels)}.")


def _bare(name: str) -> str:
    return squashed(_FILLERS.sub("", name))


def _agree(freeway: Freeway, bare: str) -> bool:
    """`101` may be `AZ 101`, but `US 101` is not."""
    return bare.isdigit() or _bare(freeway.road).startswith(bare)


def _some(names: Iterable[str]) -> str:
    listed = list(map(printable, names))
    return ", ".join(listed[:12]) + (" and more" if len(listed) > 12 else "")


def matching_direction(freeways: list[Freeway], direction: str) -> list[Freeway]:
    """Where the map gives no signed direction, the one that runs nearest to it will do."""
    word = re.sub(r"bound$|(?<=^[nesw])b$", "", squashed(direction)).replace("counter", "anti")
    wanted = next((name for name in _DIRECTIONS if word in (name, name[0])), None)
    if wanted is None:
        raise unknown("direction", direction, _DIRECTIONS)
    found = [freeway for freeway in freeways if freeway.direction == wanted]
    if wanted in COMPASS:
        longest = max((freeway.metres for freeway in found), default=0)
        found += [
            freeway
            for freeway in freeways
            if not freeway.signed
            and freeway.direction in COMPASS
            and angle(freeway.bearing, COMPASS[wanted]) < 85
            and freeway.metres > 2 * longest
        ]
    if not found:
        runs = " and ".join(dict.fromkeys(freeway.direction for freeway in freeways))
        raise ScenarioError(
            f"{freeways[0].road} runs {runs} here, not {wanted}. Give one of those."
        )
    return found


def choose(
    tracer: Tracer, freeways: list[Freeway], exits: tuple[str | None, str | None], is_directed: bool
) -> tuple[Trace, float, float]:
    """The longest of the freeways that has both exits, and the metres at which to cut it."""
    found, errors = [], []
    for freeway in sorted(freeways, key=lambda freeway: -freeway.metres):
        try:
            found.append(_between(tracer, freeway, *exits))
        except ScenarioError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    directions = dict.fromkeys(trace.freeway.direction for trace, _, _ in found)
    if len(directions) > 1 and not is_directed:
        raise ScenarioError(
            f"{freeways[0].road} runs {' and '.join(directions)}. Choose one with --direction."
        )
    return found[0]


def _between(
    tracer: Tracer, freeway: Freeway, first: str | None, last: str | None
) -> tuple[Trace, float, float]:
    trace = tracer.trace(freeway)
    if first and freeway.is_ring:  # open the ring at the junction before the first exit
        at = _exits(trace, first)[0].position
        before = [j.position for j in trace.junctions if j.position < at - 1]
        cut = (before or [j.position for j in trace.junctions if j.position > at + 1] or [0])[-1]
        ends = list(accumulate(edge.metres for edge in freeway.edges))
        index = bisect_left(ends, cut + 0.001)
        trace = tracer.trace(replace(freeway, edges=freeway.edges[index:] + freeway.edges[:index]))
    start, end = 0.0, trace.pieces[-1].end
    places = [junction.position for junction in trace.junctions]
    if first:
        start = _exits(trace, first)[0].position
    if last:
        end = _exits(trace, last)[-1].position
    if end < start:
        raise ScenarioError(
            f"going {freeway.direction}, exit {brief(last)} comes before {brief(first)}. "
            "Swap --from and --to, or give the other direction."
        )
    if first:
        start = max(0, start - _MARGIN, *(at for at in places if at < start - 1))
    if last:
        end = min(trace.pieces[-1].end, end + _MARGIN, *(at for at in places if at > end + 1))
    return trace, start, end


def _exits(trace: Trace, name: str) -> list[Junction]:
    """The off-ramps with this number (24 covers 24A and 24B), or else the ramps of this name."""
    wanted = squashed(re.sub(r"^\s*exit", "", name, flags=re.IGNORECASE))
    ramps = [junction for junction in trace.junctions if junction.name]
    found = (
        [r for r in ramps if squashed(r.name) == squashed(name)]
        or [r for r in ramps if wanted in (squashed(r.number), re.split(r"\D", r.number)[0])]
        or [r for r in ramps if not wanted.isdigit() and wanted in squashed(r.name + r.place)]
    )
    if wanted and found:
        return found
    exits = ", ".join(ramp.number or ramp.name for ramp in ramps if ramp.leaves) or "none"
    road = f"{trace.freeway.label} {trace.freeway.direction}"
    raise ScenarioError(f"{road} has no exit {brief(name)}. Its exits are: {exits[:600]}.")


def _exit_labels(trace: Trace) -> list[str]:
    """What to call each off-ramp, so that `_exits` finds it. Ramps may share a number."""
    inside = (j for j in trace.junctions if 1 < j.position < trace.freeway.metres - 1)
    ramps = [junction for junction in inside if junction.leaves and junction.name]
    numbers = Counter(ramp.number for ramp in ramps)
    return [printable(r.number) if r.number and numbers[r.number] == 1 else r.name for r in ramps]


class MapSource:
    """Lists a map's freeways, and drafts the scenario of one."""

    def __init__(self, road_map: RoadMap) -> None:
        self.map, self.tracer = road_map, Tracer(road_map)
        if not self.tracer.freeways:
            raise ScenarioError(
                "this map has only scraps of freeway, each too short or of a single lane. "
                "Export a larger area."
            )

    def summaries(self, units: str | None) -> list[RoadSummary]:
        units = units or self.map.units
        return [
            RoadSummary(
                printable(trace.freeway.label),
                trace.freeway.direction,
                trace.freeway.metres / UNITS[units].metres,
                sum(p.end - p.start for p in trace.pieces if p.section.managed_lanes)
                / UNITS[units].metres,
                UNITS[units].length,
                _exit_labels(trace),
            )
            for trace in map(self.tracer.trace, self.tracer.freeways)
        ]

    def drafts(self, choice: Choice) -> dict[str, Draft]:
        freeways = matching_roads(self.tracer.freeways, choice.road)
        if choice.direction:
            freeways = matching_direction(freeways, choice.direction)
        exits, units = (choice.from_exit, choice.to_exit), choice.units or self.map.units
        trace, start, end = choose(self.tracer, freeways, exits, bool(choice.direction))
        freeway, guesses = trace.freeway, []
        if freeway.road == UNNAMED and choice.road and not choice.road.startswith(UNNAMED):
            trace.freeway = replace(freeway, road=choice.road)
            guesses.append(
                f"The map does not name its freeway. It is taken for {brief(choice.road)}."
            )
        if not freeway.signed:
            guesses.append(
                f"The map does not say how this direction is signed. It runs {freeway.direction}."
            )
        draft = map_draft(self.map, trace, (start, end), units)
        draft.guesses += guesses
        if freeway.is_ring and not any(exits):
            draft.guesses.append("The road is a ring, and is opened at its southernmost exit.")
        for other in freeways:
            if other.label != freeway.label or other.direction != freeway.direction:
                length = f"{other.metres / UNITS[units].metres:.2f} {UNITS[units].length}"
                draft.left_out.append(
                    f"Another stretch, of {length}, that is not joined to this one: "
                    f"{brief(other.label)} {other.direction}."
                )
        return {SCENARIO: draft}
