"""Puts into words what was guessed about a road, and what was left out."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from mlsim_des.errors import plural
from mlsim_des.importing.draft import Row
from mlsim_des.importing.maps.graph import Policy, RoadMap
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
            for row in found:
                remarks[row].append(remark)
        sections = [piece.section for stretch in self.stretches for piece in stretch.pieces]
        if not all(section.capacity for section in sections):
            self.guesses.append(
                "Where the map gives no capacity, the default is used. Free speeds are the map's "
                "speed limits, which traffic often exceeds."
            )
        lanes = [row["lanes"] + (row["managed_lanes"] or 0) for row in rows]
        for row, stretch in enumerate(self.stretches):
            fewest = min(p.section.lanes + p.section.managed_lanes for p in stretch.pieces)
            if fewest < min(lanes[max(row - 1, 0) : row + 2]):
                remarks[row].append("narrows briefly")
                self.left_out.append(
                    f"The road narrows to {fewest:g} {plural(fewest, 'lane')} in s{row + 1}, for "
                    "less than a segment's length. If that is a bottleneck, lower its lanes."
                )
        if single := [row for row, count in enumerate(lanes) if count < 2 < max(lanes)]:
            self.guesses.append(f"The map gives a single lane in {_segments(single)}. Check it.")
        for words in sorted({words for section in sections for words in section.unread}):
            self.left_out.append(f"On {self._where('unread', words)[1]}: {words}.")
        for row, found_here in enumerate(remarks):
            rows[row]["notes"] = found_here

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

    def on_policy(self, policies: list[Policy], lane: dict[str, Any], is_tolled: bool) -> None:
        if "eligible" not in lane:
            self.guesses.append("The map does not restrict the managed lane, so it is open to all.")
        else:
            hours = "at the map's hours, whatever the day" if "hours" in lane else "all day"
            self.guesses.append(
                f"The managed lane is taken to be free for carpools, and restricted {hours}. "
                "The classes' shares and occupancy are placeholders."
            )
        if is_tolled:
            self.guesses.append("The managed lane is tolled. Its price of 2 is a placeholder.")
        if len({(policy.hov, policy.toll, policy.hours) for policy in policies}) > 1:
            self.left_out.append("The managed lane's rules vary along it. One set covers it all.")
        if any(policy.reversible for policy in policies):
            self.guesses.append(
                "The managed lanes are reversible, and are taken to run this way throughout. "
                "Shut them at other hours with a policy event that has 'eligible: []'."
            )
        if lane["access"] == "gated" and not all(
            s.section.is_apart for s in self.stretches if s.section.managed_lanes
        ):
            self.guesses.append("Where the lane has no buffer, each segment begins with a gate.")


def _segments(rows: list[int]) -> str:
    """As in `s2 to s5 and s9`."""
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    return listed([f"s{r[0] + 1}" if len(r) == 1 else f"s{r[0] + 1} to s{r[-1] + 1}" for r in runs])
