"""Puts into words what was guessed about a road, and what was left out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import inf

from mlsim_des.errors import plural
from mlsim_des.importing.draft import Row, printable
from mlsim_des.importing.maps.graph import NOBODY, Policy, RoadMap, Tags
from mlsim_des.importing.maps.junctions import Junction
from mlsim_des.importing.maps.segmenting import STEP_SECONDS, Stretch
from mlsim_des.importing.maps.tracer import Trace
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.words import listed

# By kind: the words for a row of the table, and the sentence about all such rows.
_GUESSES = {
    "lanes": (
        "lanes guessed",
        "The map gives no lanes on {}. They are the fewer of those on either side, or else 2.",
    ),
    "speed": (
        "speed guessed",
        "The map gives no speed on {}. It is the lower of those on either side, or the default.",
    ),
    "managed_lanes": ("managed lanes guessed", "The managed lanes are not given on {}: 1 is used."),
    "gap": ("managed lane guessed", "The managed lane is carried across a gap in its tags on {}."),
    "no_limit": (
        "speed guessed",
        "There is no speed limit on {}. The free speed is taken to be 120 km/h.",
    ),
    "bare_limit": (
        "speed taken as km/h",
        "The speed limit has no unit on {}, so it is in km/h, though others here are in mph.",
    ),
    "parallel": (
        "carriageways added up",
        "The road runs as parallel carriageways on {}. Their lanes are added up.",
    ),
}
_NOTABLE_SHIFT = 10


class MapNotes:
    """Gathers the sentences. Places are given as segments, or as distances from the entry."""

    def __init__(
        self, road_map: RoadMap, trace: Trace, stretches: list[Stretch], units: str
    ) -> None:
        self.trace, self.stretches, self.units = trace, stretches, units
        self.start, self.end = stretches[0].upstream.position, stretches[-1].downstream.position
        self.guesses = [
            "All traffic is a placeholder: the hours, demand.csv and exits.csv are made up.",
            *road_map.guesses,
        ]
        self.left_out = list(road_map.left_out)
        self.caveats = ["The road comes from a map, and has not been fitted to measured traffic."]

    def _length(self, metres: float) -> str:
        return f"{metres / UNITS[self.units].metres:.2f} {UNITS[self.units].length}"

    def _at(self, positions: Iterable[float]) -> str:
        return listed(list(dict.fromkeys(self._length(at - self.start) for at in positions)))

    def _where(self, key: str, value: str) -> tuple[list[int], str]:
        """The segments in whose pieces `key` holds `value`, and words for them."""
        lengths = [
            sum(p.end - p.start for p in stretch.pieces if value in getattr(p.section, key))
            for stretch in self.stretches
        ]
        rows = [row for row, metres in enumerate(lengths) if metres > 1]
        return rows, f"{self._length(sum(lengths))} ({_segments(rows)})"

    def on_road(self, rows: list[Row]) -> None:
        """This also fills in the rows' notes."""
        remarks: list[list[str]] = [[] for _ in rows]
        for kind, (remark, sentence) in _GUESSES.items():
            found, where = self._where("guesses", kind)
            self.guesses += [sentence.format(where)] if found else []
            if found and kind == "lanes":
                self.caveats.append(
                    f"The map gives no number of lanes on {where.partition(' (')[0]} of the road, "
                    "so the import guessed it. A lane too few makes a false bottleneck."
                )
            for row in found:
                remarks[row].append(remark)
        sections = [piece.section for stretch in self.stretches for piece in stretch.pieces]
        lanes = [row["lanes"] + (row["managed_lanes"] or 0) for row in rows]
        for row, stretch in enumerate(self.stretches):
            fewest = min(p.section.lanes + p.section.managed_lanes for p in stretch.pieces)
            if fewest < min(lanes[max(row - 1, 0) : row + 2]):
                remarks[row].append("narrows briefly")
                self.left_out.append(
                    f"The road narrows to {fewest:g} {plural(fewest, 'lane')} in s{row + 1}, for "
                    "less than a segment's length. If that is a bottleneck, lower its lanes."
                )
            for key in ("capacity", "speed"):
                values = [getattr(piece.section, key) or inf for piece in stretch.pieces]
                around = [
                    getattr(s.section, key) for s in self.stretches[max(row - 1, 0) : row + 2]
                ]
                if min(values) < min(value or inf for value in around):
                    self.left_out.append(
                        f"A lower {key} in s{row + 1}, for less than a segment's length."
                    )
        if single := [row for row, count in enumerate(lanes) if count < 2 < max(lanes)]:
            self.guesses.append(f"The map gives a single lane in {_segments(single)}. Check it.")
        for words in sorted({words for section in sections for words in section.unread}):
            self.left_out.append(f"On {self._where('unread', words)[1]}: {words}.")
        if any(section.unread for section in sections):
            self.caveats.append(
                "The scenario leaves out some of what the map says about lanes, access or tolls. "
                "The import's notes give the details."
            )
        for row, found_here in enumerate(remarks):
            rows[row]["notes"] = found_here

    def on_method(self, rows: list[Row], broken_weaves: list[float]) -> None:
        """What the Highway Capacity Manual's method was told, and what it was not."""
        self.guesses.append(
            "Where the map gives no capacity, the Highway Capacity Manual's is used. Free speeds "
            "are the map's, and traffic often exceeds a speed limit."
        )
        self.caveats.append("The map does not count trucks, so the import assumed none.")
        for key, sentence in (
            ("weave_length", "An extra lane joins two ramps in {}, which is taken for a weave."),
            ("acceleration_length", "A short extra lane in {} counts as an acceleration lane."),
            ("deceleration_length", "A short extra lane in {} counts as a deceleration lane."),
        ):
            if found := [number for number, row in enumerate(rows) if row[key]]:
                self.guesses.append(sentence.format(_segments(found)))
        if broken_weaves:
            self.left_out.append(
                f"Weaving from {self._at(broken_weaves)}, since a gate or a change of lanes cuts "
                "it into several segments."
            )

    def on_unused(self, junctions: list[Junction]) -> None:
        """Names each tag or field of the road and its ramps that changed nothing."""
        values: dict[str, set[str]] = defaultdict(set)
        rows: dict[str, set[int]] = defaultdict(set)
        ramps: dict[str, list[str]] = defaultdict(list)
        remarks: dict[str, list[str]] = defaultdict(list)
        for row, stretch in enumerate(self.stretches):
            for key, value in (pair for p in stretch.pieces for pair in p.section.unused):
                values[key].add(value)
                rows[key].add(row)
        for junction in junctions:
            name = junction.name or f"the link at {self._at([junction.position])}"
            for edge in junction.edges:
                for key, value in edge.tags.unused:
                    values[key].add(value)
                    ramps[key].append(name)
                for words in _lost_on_ramp(junction, edge.tags):
                    remarks[words].append(name)
        for words, names in sorted(remarks.items()):
            self.left_out.append(f"On {_some(names)}: {words}.")
        for key in sorted(values):
            places = [_segments(sorted(rows[key])), _some(ramps[key])]
            shown = f"{key}={min(values[key])}" if len(values[key]) == 1 else key
            self.left_out.append(
                f"Not used: {printable(shown)}, on {', and on '.join(filter(None, places))}."
            )
        if any(edge.tags.speed or edge.tags.capacity for j in junctions for edge in j.edges):
            self.left_out.append(
                "The ramps' own speeds and capacities. A ramp's lanes give its capacity."
            )

    def on_junctions(self, closed: list[Junction], stranded: list[Junction]) -> None:
        cuts = [self.stretches[0].upstream, *(stretch.downstream for stretch in self.stretches)]
        placed = [(junction, cut.placed) for cut in cuts for junction in cut.junctions]
        shifts = [abs(j.position - at) for j, at in placed if abs(j.position - at) > _NOTABLE_SHIFT]
        if shifts:
            self.guesses.append(
                f"So that a {STEP_SECONDS} s step fits, {len(shifts)} of the {len(placed)} ramps "
                f"and gates moved, by at most {self._length(max(shifts))}."
            )
        ramps = [junction for junction, _ in placed if junction.name]
        if bare := [ramp.name for ramp in ramps if not ramp.lanes]:
            self.guesses.append(
                f"The map gives no lanes for these ramps, so 1 is used: {listed(bare)}."
            )
        if sides := [ramp.name for ramp in ramps if ramp.side_road]:
            self.guesses.append(
                f"These have no sign and lead back to the road, so they may be side roads that "
                f"no traffic leaves by: {listed(sides)}."
            )
        outer = [
            junction.name
            for junction in self.trace.junctions
            if junction.name
            and min(abs(junction.position - at) for at in (self.start, self.end)) <= 1
        ]
        if outer:
            self.left_out.append(f"These meet the road at its very ends: {listed(outer)}.")
        for found, what in (
            (closed, "Ramps that are closed to the public"),
            (stranded, "Gates or direct ramps with no managed lane beside them"),
        ):
            if found:
                self.left_out.append(f"{what}, at {self._at(j.position for j in found)}.")
        if loose := [at for at in self.trace.loose_ends if self.start < at < self.end]:
            self.guesses.append(
                f"The managed carriageway begins or ends at {self._at(loose)} with no connector, "
                "perhaps at the map's edge. The scenario has a gate there."
            )

    def on_policy(self, policy: Policy, price: float) -> None:
        """`policy` is the one that covers the whole lane, and `price` is the map's, or 0."""
        sections = [p.section for s in self.stretches for p in s.pieces if p.section.managed_lanes]
        if not (policy.hov or policy.toll):
            self.guesses.append("The map does not restrict the managed lane, so it is open to all.")
        else:
            hours = f"in {listed(policy.hours)}, the map's weekday hours" if policy.hours else ""
            free = (
                "carpools" if policy.occupants == 2 else f"carpools of {policy.occupants} or more"
            )
            free = "no one" if policy.occupants == NOBODY else free
            self.guesses.append(
                f"The managed lane is taken to be free for {free}, and restricted "
                f"{hours or 'all day'}. The classes' shares and occupancy are placeholders."
            )
            self.caveats.append("The map does not count carpools, so the import assumed 15%.")
        if policy.toll and price:
            self.guesses.append(
                f"The toll of {price:g} is the sum of the links' tolls, and is paid on entering."
            )
        elif policy.toll:
            self.guesses.append("The managed lane is tolled. Its price of 2 is a placeholder.")
            self.caveats.append("The map gives no price for the toll, so the import assumed 2.")
        if len({section.policy for section in sections}) > 1:
            self.left_out.append("The managed lane's rules vary along it. One set covers it all.")
            self.caveats.append("The managed lane has one set of rules, though the map's vary.")
        if policy.reversible:
            self.guesses.append(
                "The managed lanes are reversible, and are taken to run this way throughout. "
                "Shut them at other hours with a policy event that has 'eligible: []'."
            )
            self.caveats.append("The reversible lanes were imported as running this way all day.")
        managed = [s.section for s in self.stretches if s.section.managed_lanes]
        if len({section.is_apart for section in managed}) > 1:
            self.guesses.append("Where the lane has no buffer, each segment begins with a gate.")
        if rows := [row for row, s in enumerate(self.stretches) if s.section.one_way]:
            self.guesses.append(
                f"The lane's line is solid on one side only in {_segments(rows)}. It counts as a "
                "buffer, with a one-way gate where it follows a full one."
            )


def _lost_on_ramp(junction: Junction, tags: Tags) -> Iterator[str]:
    """A scenario's ramp has only its lanes. A direct one follows the managed lane's policy."""
    yield from tags.unread
    if junction.kind in ("on_ramp", "off_ramp") and not junction.is_closed:
        if tags.managed_lanes:
            yield "a carpool or toll lane on the ramp"
        elif tags.policy.hov:
            yield "that only carpools may use the ramp"
        elif tags.policy.toll:
            yield "a toll on the ramp"
        if tags.policy.reversible:
            yield "that the ramp is reversible"


def _some(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return listed(distinct if len(distinct) < 6 else [*distinct[:4], f"{len(distinct) - 4} more"])


def _segments(rows: list[int]) -> str:
    """As in `s2 to s5 and s9`."""
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    return listed([f"s{r[0] + 1}" if len(r) == 1 else f"s{r[0] + 1} to s{r[-1] + 1}" for r in runs])
