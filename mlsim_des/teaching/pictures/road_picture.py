"""The road as an SVG picture, light enough to redraw ten times a second.

Each cell carries its link's id as `data-link`, for a page to act on.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.report import palette
from mlsim_des.report.marks import shortened
from mlsim_des.results.segments import segment_names
from mlsim_des.teaching.pictures.svg import LETTER, Colours, box, line, picture, tag, text
from mlsim_des.teaching.road_view import Band, Cell, Ramp, RoadView, Span, road_view
from mlsim_des.text.words import amount

LEFT, RIGHT = 62, 22
LANE, BUFFER, NAMES, RAMPS, KEY = 17, 6, 20, 76, 22
"""Heights in pixels: a lane, the gap between lane groups, a row of names, the ramps, the key."""
_MOST_LANES = 12
_QUEUE, _GATE, _MARK = "#cd4071", "#5fd3a6", "#e69f00"
_FULL_RAMP = 240  # vehicles
_RAMP_SHAPES = {True: (14, 14), False: (-16, 36)}
"""For an exit and an entry, how far its far end lies along the road and away from it."""


class Kerb(NamedTuple):
    """The side of the road that ramps meet. They start at `inner`, behind the lanes."""

    inner: float
    outer: float
    outwards: int


def draw_road(
    sim: Simulation, width: float = 960, span: Span | None = None, mark: float | None = None
) -> str:
    """`span` is the part of the road to show, and `mark` a place along it to point out."""
    plan, view = plan_of(sim), road_view(sim).within(span)
    drawing = _Drawing(view, Colours(palette.scale(plan, "speed")), width)
    direct = [ramp for ramp in view.ramps if ramp.is_direct]
    parts: list[str] = []
    top = first = 4.0 + (RAMPS - NAMES if direct else 0)
    kerbs: list[Kerb] = []
    for place, band in enumerate(view.bands):
        if not plan.layout.is_corridor or place == 0:
            parts += drawing.names(
                view.bands[-1] if plan.layout.is_corridor else band, top, segment_names(plan)
            )
            top += NAMES
        height = LANE * min(_MOST_LANES, max(cell.lanes for cell in band.cells))
        parts += drawing.band(band, top, height)
        kerbs.append(Kerb(top, top + height, 1))
        top += height
        if band.lane_group == "managed":
            parts += drawing.buffer(band, top)
            top += BUFFER
    sides = [([ramp for ramp in view.ramps if not ramp.is_direct], kerbs[-1])]
    sides += [(direct, Kerb(kerbs[0].outer, first + 6, -1))] if direct else []
    for ramps, kerb in sides:
        parts = [*drawing.ramps(ramps, kerb), *parts, *drawing.ramp_labels(ramps, kerb)]
    if mark is not None:
        x = drawing.x(mark)
        parts.append(line([(x, first + NAMES - 5), (x, top + 5)], _MARK, 5, stroke_linecap="round"))
    parts += drawing.key(top + RAMPS)
    return picture(parts, width, top + RAMPS + KEY, f"The road at {sim.time}", "img")


class _Drawing:
    """The parts of the picture, on one scale of distance."""

    def __init__(self, view: RoadView, colours: Colours, width: float) -> None:
        self.view, self.colours, self.width = view, colours, width

    def x(self, position: float) -> float:
        view = self.view
        return LEFT + (position - view.start) / (view.end - view.start) * self._room

    @property
    def _room(self) -> float:
        return self.width - LEFT - RIGHT

    def names(self, band: Band, top: float, called: dict[str, str]) -> Iterator[str]:
        free_from, stretches = 0.0, band.stretches
        gap = 1 if len(stretches) < 15 else 16
        for stretch in stretches:
            name = shortened(called.get(stretch.name, stretch.name), 24)
            x, width = self.x(stretch.start), LETTER * len(name)
            if x >= free_from and x + width <= self.width:
                yield line([(x, top + 4), (x, top + NAMES)], palette.RULE)
                yield text(x + 3, top + 14, name)
                free_from = x + width + gap

    def band(self, band: Band, top: float, height: float) -> Iterator[str]:
        """Each lane group grows away from the line between them."""
        is_managed = band.lane_group == "managed"
        label = "managed" if is_managed else "GP"
        yield text(LEFT - 5, top + height / 2 + 4, label, palette.MUTED, "end", font_size=11)
        for cell in band.cells:
            thick = min(height, LANE * cell.lanes)
            yield from self._cell(cell, top + (height - thick if is_managed else 0), thick)
        for stretch in band.stretches:
            left, right = self.x(stretch.start), self.x(stretch.end)
            middle = (stretch.start + stretch.end) / 2
            under = next(cell for cell in band.cells if cell.end >= middle)
            if right - left > 3 * LETTER and not under.is_shut:
                x, y = (left + right) / 2, top + (height - LANE if is_managed else 0) + 13
                ink = self.colours.ink_on(under.speed)
                halo = {"stroke": self.colours.of(under.speed), "paint_order": "stroke"}
                words = text(x, y, f"{stretch.speed:.0f}", ink, "middle", stroke_width=4, **halo)
                yield tag("g", words, pointer_events="none")

    def _cell(self, cell: Cell, top: float, height: float) -> Iterator[str]:
        left, right, bottom = self.x(cell.start), self.x(cell.end), top + height
        unit = self.colours.scale.unit
        tip = f"{cell.id}: {cell.speed:.0f} {unit}, {amount(cell.vehicles)} vehicles"
        fill = palette.NO_LANE if cell.is_shut else self.colours.of(cell.speed)
        yield box(left, top, right - left + 0.3, height, fill, tip, data_link=cell.id)
        for lane in range(LANE, int(height), LANE):
            yield line([(left, top + lane), (right, top + lane)], "#8886")
        if closed := height * cell.lanes_closed / cell.lanes:
            wide = right - left + 0.3
            yield box(left, bottom - closed, wide, closed, palette.INCIDENT, pointer_events="none")
            x, y, arm = (left + right) / 2, bottom - closed / 2, min(4, closed / 3, wide / 3)
            for slope in (arm, -arm):
                yield line([(x - arm, y - slope), (x + arm, y + slope)], "white", 2)
        edge, weight = (palette.INCIDENT, 4) if cell.has_incident else (palette.MUTED, 1)
        for y in (top, bottom):
            yield line([(left, y), (right, y)], edge, weight)

    def buffer(self, band: Band, top: float) -> Iterator[str]:
        """A dashed line where traffic may cross anywhere, or else a barrier with gaps at gates."""
        y = top + BUFFER / 2
        for stretch in band.stretches:
            ends = [(self.x(stretch.start), y), (self.x(stretch.end), y)]
            if self.view.is_gated:
                yield line(ends, palette.INK, 4)
            else:
                yield line(ends, palette.MUTED, 1, stroke_dasharray=6)
        for gate in self.view.gates:
            x, tip = self.x(gate.position), f"{gate.way} gate".strip()
            yield box(x - 9, top, 18, BUFFER, _GATE, tip)
            if gate.way:  # it points into the lane for an entry, and out of it for an exit
                rise = 8 if gate.way == "entry" else -8
                corners = [(x - 7, y + rise / 2), (x, y - rise), (x + 7, y + rise / 2)]
                yield line([*corners, corners[0]], palette.INK, 1, fill=_GATE)

    def _ends(self, ramps: list[Ramp]) -> Iterator[tuple[Ramp, float, float]]:
        """How far each reaches along the road and away from it. Several at one point fan out."""
        seen: Counter[tuple[float, bool]] = Counter()
        for ramp in ramps:
            (reach, drop), before = _RAMP_SHAPES[ramp.is_exit], seen[ramp.position, ramp.is_exit]
            seen[ramp.position, ramp.is_exit] += 1
            yield ramp, reach * (1 + 1.2 * before), drop

    def ramps(self, ramps: list[Ramp], kerb: Kerb) -> Iterator[str]:
        """Each starts behind the lanes, so that it meets the road where that narrows."""
        for ramp, reach, drop in self._ends(ramps):
            x, y, away = self.x(ramp.position), kerb.outer, drop * kerb.outwards
            stroke = palette.INCIDENT if ramp.is_closed else palette.MUTED
            path = [(x, kerb.inner), (x, y), (x + reach, y + away)]
            yield line(path, stroke, 2, stroke_dasharray=3 if ramp.is_closed else None)
            if ramp.queue >= 0.5:
                filled = min(1.0, 0.15 + ramp.queue / _FULL_RAMP)
                yield line([(x, y), (x + reach * filled, y + away * filled)], _QUEUE, 7)
            corner = min(x, x + reach), min(y, y + away)
            yield box(*corner, abs(reach), drop, "transparent", _ramp_words(ramp))

    def ramp_labels(self, ramps: list[Ramp], kerb: Kerb) -> Iterator[str]:
        """Off-ramps have one row and on-ramps the next. Where space is short, queues come first."""
        together: dict[tuple[float, bool], list[Ramp]] = {}
        for ramp in sorted(ramps, key=lambda ramp: -round(ramp.queue)):
            together.setdefault((ramp.position, ramp.is_exit), []).append(ramp)
        taken: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
        for (position, is_exit), here in together.items():
            name, note = " / ".join(ramp.name for ramp in here), _ramp_note(here)
            (reach, drop), width = _RAMP_SHAPES[is_exit], LETTER * max(len(name), len(note))
            left = min(self.x(position) + reach - 6, self.width - width)
            if all(left > end + 6 or left + width + 6 < start for start, end in taken[is_exit]):
                taken[is_exit].append((left, left + width))
                y = kerb.outer + (drop + 12 if kerb.outwards > 0 else -drop - 3)
                words = text(left, y, name, palette.MUTED)
                words += text(left, y + 14 * kerb.outwards, note, _QUEUE) if note else ""
                yield tag("g", words, stroke="white", stroke_width=4, paint_order="stroke")

    def key(self, top: float) -> Iterator[str]:
        speeds, each = self.colours.scale, min(5.0, self._room / 110)
        yield text(LEFT - 5, top + 10, "0", palette.MUTED, "end")
        for place, speed in enumerate(np.linspace(speeds.low, speeds.high, 30)):
            yield box(LEFT + each * place, top, each + 0.3, 11, self.colours.of(speed))
        x = LEFT + 30 * each + 6
        yield text(x, top + 10, f"{speeds.high:.0f} {speeds.unit}", palette.MUTED)
        keys = {"incident": palette.INCIDENT} | ({"gate": _GATE} if self.view.gates else {})
        for place, (label, colour) in enumerate(keys.items()):
            yield box(x + 66 + 76 * place, top, 12, 11, colour)
            yield text(x + 82 + 76 * place, top + 10, label, palette.MUTED)
        if self.width > 560:
            yield text(self.width - RIGHT, top + 10, "direction of travel →", palette.MUTED, "end")


def _ramp_note(ramps: list[Ramp]) -> str:
    queue = sum(ramp.queue for ramp in ramps)
    notes = [f"{amount(queue)} waiting"] if queue >= 0.5 else []
    return ", ".join(notes + (["metered"] if any(ramp.control for ramp in ramps) else []))


def _ramp_words(ramp: Ramp) -> str:
    flow = "closed" if ramp.is_closed else f"{amount(ramp.flow)} veh/h"
    return f"{ramp.name}: {flow}, {_ramp_note([ramp])} {ramp.control}".rstrip(", ")
