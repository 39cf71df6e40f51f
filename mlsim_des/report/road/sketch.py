"""Lays the road out as shapes for a given width. A name is shown whole, or not at all."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import groupby, pairwise
from math import ceil, floor, log10

from mlsim_des.report import palette
from mlsim_des.report.palette import INCIDENT, INK, MUTED
from mlsim_des.report.road.geometry import Band, Cell, Ramp, RoadGeometry, Stretch
from mlsim_des.report.road.shapes import Box, Label, Line, Point, Row, Shape, text_width
from mlsim_des.results.segments import segment_names

FILLS = {"gp": "#aab6c4", "managed": "#f2c261"}
"""Of a road without traffic."""
QUEUE, GATE, MARK = "#cd4071", "#5fd3a6", "#e69f00"
SIDE, LANE, BUFFER, TEXT, RAMP = 14, 15, 6, 15, 11
"""Pixels: the margin, a lane, the gap between lane groups, a row of text, and a ramp's height."""
_MOST_LANES, _MOST_ROWS = 12, 3
_NARROWEST = 2
"""Cells share a box until it is this many pixels wide."""
_LEADER = "#c5ccd5"


class Sketch:
    """The shapes of a road, from the back to the front. Traffic runs from left to right.

    A road with traffic is coloured by its pace. `mark` is a place along it to point out.
    """

    def __init__(self, road: RoadGeometry, width: float, mark: float | None = None) -> None:
        self.road, self.width = road, width
        self.shapes: list[Shape] = []
        self.height = 2.0
        self._colours = palette.Colours(palette.PACE)
        # The ramps of a live road keep their rows, so that the page does not jump in play.
        self._rows = _MOST_ROWS if road.has_traffic else 0
        direct = [ramp for ramp in road.ramps if ramp.is_direct]
        if direct:
            self._add_names(road.bands[-1])
            self.height += RAMP + TEXT * _MOST_ROWS
        top = self._add_bands(are_named=not direct)
        if direct:
            self._add_ramps(direct, road.bands[0], top, -1)
        if mark is not None:
            ends = [(self.x(mark), top - 3), (self.x(mark), self.height + 3)]
            self.shapes.append(Line(ends, MARK, 4))
        others = [ramp for ramp in road.ramps if not ramp.is_direct]
        rows = self._add_ramps(others, road.bands[-1], self.height, 1)
        self.height += RAMP + TEXT * max(rows, self._rows) + 6

    def x(self, position: float) -> float:
        road = self.road
        return SIDE + (position - road.start) / (road.end - road.start) * (self.width - 2 * SIDE)

    def position(self, x: float) -> float:
        road = self.road
        return road.start + (x - SIDE) / (self.width - 2 * SIDE) * (road.end - road.start)

    # The lanes

    def _add_bands(self, are_named: bool) -> float:
        """Returns the top of the first."""
        bands, tops = self.road.bands, []
        for band in bands:
            if not self.road.plan.layout.is_corridor:
                self._add_names(band)
            elif are_named and band is bands[0]:
                self._add_names(bands[-1])
            tops.append(self.height)
            height = _height(band.cells)
            for cells in self._boxes(band):
                self.shapes += self._lanes(band, cells, height)
            self.shapes += self._lane_ends(band, height)
            if self.road.has_traffic:
                self.shapes += self._speeds(band, height)
            self.height += height
            if band.lane_group == "managed":
                self.shapes += self._buffer(band)
                self.height += BUFFER
        return tops[0]

    def _add_names(self, band: Band) -> None:
        called, stretches = segment_names(self.road.plan), band.stretches
        row = Row(self.width, 2 if len(stretches) < 15 else 24)
        for stretch in stretches:
            name, x = called.get(stretch.name, stretch.name), self.x(stretch.start)
            if row.take(x, x + 3 + text_width(name)):
                tick = Line([(x, self.height + 2), (x, self.height + TEXT + 2)], _LEADER)
                self.shapes += [tick, Label(x + 3, self.height + 12, name)]
        self.height += TEXT + 2

    def _boxes(self, band: Band) -> Iterator[list[Cell]]:
        cells: list[Cell] = []
        for cell in band.cells:
            if cells:
                is_wide = self.x(cells[-1].end) - self.x(cells[0].start) >= _NARROWEST
                if is_wide or cell.start > cells[-1].end + 1e-6:
                    yield cells
                    cells = []
            cells.append(cell)
        yield cells

    def _lanes(self, band: Band, cells: list[Cell], most: float) -> Iterator[Shape]:
        """A box shows the worst of its cells, so that no short queue is lost."""
        cell = min(cells, key=lambda cell: (not cell.has_incident, cell.pace))
        left, right = self.x(cells[0].start), self.x(cells[-1].end)
        wide, height = right - left + 0.3, min(most, LANE * cell.lanes)
        # Each lane group grows away from the line between them.
        top = self.height + (most - height if band.lane_group == "managed" else 0)
        bottom = top + height
        data = {"link": cell.id, "group": band.lane_group, "at": f"{(cell.start + cell.end) / 2:g}"}
        yield Box(left, top, wide, height, self._fill(band, cell), self._tip(cell), data)
        for y in range(LANE, ceil(height), LANE):
            yield Line([(left, top + y), (right, top + y)], "#88888866")
        if closed := height * cell.lanes_closed / cell.lanes:
            yield Box(left, bottom - closed, wide, closed, INCIDENT)
            x, middle, arm = (left + right) / 2, bottom - closed / 2, min(4, closed / 3, wide / 3)
            for slope in (arm, -arm):
                yield Line([(x - arm, middle - slope), (x + arm, middle + slope)], "white", 2)
        edge, weight = (INCIDENT, 4) if cell.has_incident else (MUTED, 1)
        for kerb in (top, bottom):
            yield Line([(left, kerb), (right, kerb)], edge, weight)

    def _lane_ends(self, band: Band, most: float) -> Iterator[Line]:
        """The kerb across the road, where a lane is added or dropped."""
        inner, outwards = self.height, 1
        if band.lane_group == "managed":
            inner, outwards = self.height + most, -1
        for one, other in pairwise(band.cells):
            if one.lanes != other.lanes:
                ends = (inner + outwards * _height([cell]) for cell in (one, other))
                yield Line([(self.x(one.end), y) for y in ends], MUTED)

    def _fill(self, band: Band, cell: Cell) -> str:
        if not self.road.has_traffic:
            return FILLS[band.lane_group]
        return palette.NO_LANE if cell.is_shut else self._colours.of(cell.pace)

    def _tip(self, cell: Cell) -> str:
        plan = self.road.plan
        if self.road.has_traffic:
            return f"{cell.id}: {cell.speed:.0f} {plan.units.speed}, {cell.vehicles:.1f} vehicles"
        speed = plan.layout.links[cell.link].diagram.free_speed
        return f"{cell.segment}: {cell.lanes:g} wide, free speed {speed:.0f} {plan.units.speed}"

    def _speeds(self, band: Band, most: float) -> Iterator[Label]:
        y = self.height + (most - LANE if band.lane_group == "managed" else 0) + 11.5
        for stretch in band.stretches:
            text, under = f"{stretch.speed:.0f}", _middle_cell(stretch)
            left, right = self.x(stretch.start), self.x(stretch.end)
            if right - left > text_width(text) + 12 and not under.is_shut:
                x = (left + right - text_width(text)) / 2
                yield Label(x, y, text, self._colours.ink_on(under.pace))

    def _buffer(self, band: Band) -> Iterator[Shape]:
        """A dashed line where traffic may cross anywhere, or else a barrier with gaps at gates."""
        y, is_gated = self.height + BUFFER / 2, self.road.is_gated
        for start, end in _unbroken(band):
            ends = [(self.x(start), y), (self.x(end), y)]
            if is_gated:
                yield Box(ends[0][0], y - 2, ends[1][0] - ends[0][0], 4, INK)
            else:
                yield Line(ends, MUTED, is_dashed=True)
        for gate in self.road.gates:
            x = self.x(gate.position)
            yield Box(x - 6, self.height, 12, BUFFER, GATE, f"{gate.way} gate".strip())
            if gate.way:  # it points into the lane for an entry, and out of it for an exit
                rise = 8 if gate.way == "entry" else -8
                corners = [(x - 6, y + rise / 2), (x, y - rise), (x + 6, y + rise / 2)]
                yield Line([*corners, corners[0]], INK, fill=GATE)

    # The ramps

    def _add_ramps(self, ramps: list[Ramp], band: Band, edge: float, outwards: int) -> int:
        """Each keeps to its share of the gap to the next, so that none cross.

        `edge` is the kerb where the band is widest. Returns the rows that the names took.
        """
        places = sorted({self.x(ramp.position) for ramp in ramps})
        after = dict(zip(places, [*places[1:], self.width + SIDE], strict=False))
        before = dict(zip(places, [-SIDE, *places], strict=False))
        widest, starts, tips = _height(band.cells), [cell.start for cell in band.cells], []
        for (position, is_exit), found in groupby(ramps, lambda r: (r.position, r.is_exit)):
            x, here = self.x(position), list(found)
            room = (after if is_exit else before)[x] - x
            cell = bisect_left(starts, position - 1e-6)
            kerb = edge - outwards * (widest - _height(band.cells[max(0, cell - 1) : cell + 1]))
            tip = x + max(-10, min(10, 0.4 * room)), kerb + RAMP * outwards
            self._add_ramp(here, (x, kerb), tip)
            tips.append((tip, here))
        return self._name_ramps(tips, edge + RAMP * outwards, outwards)

    def _add_ramp(self, here: list[Ramp], root: Point, tip: Point) -> None:
        """Ramps of one kind at one point are drawn as one."""
        is_closed, reach = any(ramp.is_closed for ramp in here), abs(tip[0] - root[0])
        colour, weight = INCIDENT if is_closed else MUTED, min(2, 0.6 + reach / 4)
        if _queue(here) and not is_closed:
            colour, weight = QUEUE, 2 + weight
        self.shapes.append(
            Line([root, tip], colour, weight, is_closed, data={"ramp": here[0].name})
        )
        left, top = map(min, root, tip)
        words = "\n".join(map(self._ramp_words, here))
        self.shapes.append(Box(left - 1, top, reach + 2, RAMP, "none", words))

    def _ramp_words(self, ramp: Ramp) -> str:
        if not self.road.has_traffic:
            return f"{'Exit' if ramp.is_exit else 'Entry'} {ramp.name}"
        flow = "closed" if ramp.is_closed else f"{ramp.flow:,.0f} veh/h"
        return f"{_ramp_label([ramp])}, {flow} {ramp.control}".rstrip()

    def _name_ramps(self, tips: list[tuple[Point, list[Ramp]]], edge: float, outwards: int) -> int:
        """A thin line leads from a ramp to its name, past the nearer rows. Queues go first."""
        rows = [Row(self.width, 3) for _ in range(_MOST_ROWS)]
        used = 0
        # From the right, so that each name can pass beneath those that are already there.
        tips = sorted(tips, key=lambda tip: (-_queue(tip[1]), -tip[0][0]))
        if len(tips) > self.width / 40:  # on a crowded road, people find their way by the exits
            tips.sort(key=lambda tip: (-_queue(tip[1]), not tip[1][0].is_exit))
        for (x, start), here in tips:
            text = _ramp_label(here)
            wide = text_width(text) + 3
            left = x if x + wide <= self.width else x - wide
            for depth, row in enumerate(rows):
                if row.take(left, left + wide):
                    for nearer in rows[:depth]:
                        nearer.take(x, x)
                    far = edge + outwards * TEXT * (depth + 1)
                    y = far - 3 if outwards > 0 else far + 11
                    colour = QUEUE if _queue(here) else MUTED
                    self.shapes.append(Line([(x, start), (x, far - outwards)], _LEADER))
                    self.shapes.append(
                        Label(x + 3, y, text, colour)
                        if left == x
                        else Label(x - 3, y, text, colour, "end")
                    )
                    used = max(used, depth + 1)
                    break
                if not row.is_free(x, x):
                    break
        return used

    # Beneath the road

    def add_axis(self) -> "Sketch":
        road, y = self.road, self.height
        self.shapes.append(Line([(self.x(road.start), y), (self.x(road.end), y)], _LEADER))
        step = _round_step((road.end - road.start) * 70 / self.width)
        row, unit = Row(self.width), f" {road.plan.units.length}"
        for count in range(ceil(road.start / step - 1e-9), floor(road.end / step + 1e-9) + 1):
            x, text = self.x(count * step), f"{count * step:g}{unit}"
            left = max(0, x - text_width(text) / 2)
            self.shapes.append(Line([(x, y), (x, y + 4)], _LEADER))
            if row.take(left, left + text_width(text)):
                self.shapes.append(Label(left, y + 15, text, MUTED))
            unit = ""
        self.height += TEXT + 6
        return self

    def add_key(self) -> "Sketch":
        """It goes on in a new row where the picture is too narrow."""
        keys = [([colour], name) for name, colour in self.key().items()]
        if self.road.has_traffic:
            paces = [self._colours.of(step / 7) for step in range(8)]
            keys.insert(
                0, (paces, f"stopped to free speed; figures in {self.road.plan.units.speed}")
            )
        x: float = SIDE
        for colours, name in [*keys, ([], "traffic →")]:
            wide = 10 * len(colours) + 4 + text_width(name)
            if x + wide > self.width:
                x, self.height = SIDE, self.height + TEXT
            for place, colour in enumerate(colours):
                self.shapes.append(Box(x + 10 * place, self.height + 3, 10, 10, colour))
            self.shapes.append(Label(x + 10 * len(colours) + 4, self.height + 12, name, MUTED))
            x += wide + 10
        self.height += TEXT + 2
        return self

    def key(self) -> dict[str, str]:
        """The colours that stand for something, by what they stand for."""
        groups = [band.lane_group for band in reversed(self.road.bands)]
        keys = {palette.GROUP_NAMES[group]: FILLS[group] for group in groups}
        if self.road.has_traffic:
            keys = {"Incident": INCIDENT}
        return keys | ({"Gate": GATE} if self.road.gates else {})


def _height(cells: list[Cell]) -> float:
    return LANE * min(_MOST_LANES, max(cell.lanes for cell in cells))


def _middle_cell(stretch: Stretch) -> Cell:
    return next(cell for cell in stretch.cells if cell.end >= (stretch.start + stretch.end) / 2)


def _unbroken(band: Band) -> list[list[float]]:
    """The start and end of each run of cells without a gap."""
    runs: list[list[float]] = []
    for cell in band.cells:
        if runs and cell.start <= runs[-1][1] + 1e-6:
            runs[-1][1] = cell.end
        else:
            runs.append([cell.start, cell.end])
    return runs


def _queue(ramps: list[Ramp]) -> int:
    return round(sum(ramp.queue for ramp in ramps))


def _ramp_label(ramps: list[Ramp]) -> str:
    notes = [f"{_queue(ramps):,} waiting"] if _queue(ramps) else []
    if any(ramp.control for ramp in ramps):
        notes.append("metered")
    name = " / ".join(ramp.name for ramp in ramps)
    return f"{name}: {', '.join(notes)}" if notes else name


def _round_step(least: float) -> float:
    power = 10.0 ** floor(log10(least))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= least)
