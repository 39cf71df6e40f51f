"""A few links and nodes as an SVG picture, with their messages as arrows.

Whatever can be explained carries `data-link` or `data-node`, for a page to act on.
"""

from collections.abc import Iterator
from math import isinf, isnan
from textwrap import wrap
from typing import NamedTuple

import numpy as np

from mlsim_des.engine.clock import PHASES
from mlsim_des.engine.inspection import LinkState
from mlsim_des.engine.inspection.whole_road import road_state
from mlsim_des.engine.simulation import plan_of, run_of
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import Floats
from mlsim_des.report import palette
from mlsim_des.report.marks import shortened
from mlsim_des.report.road.shapes import text_width
from mlsim_des.report.road.svg import LETTER, box, line, picture, tag, text
from mlsim_des.teaching.close_up import MOST_NODES, CloseUp, Sent, Subject, neighbourhood
from mlsim_des.teaching.road_view import waiting_at
from mlsim_des.text.words import amount

CLOCK, ROW, LINK, NODE, GAP = 74, 142, 108, 20, 64
"""Pixels: the clock's height, a row's and a link's, a node's width, and the least for an arrow."""
_LEAST_LINK, _MOST_LINK = 108, 170
_COLOURS = {"Demand": "#b04a00", "Supply": "#00805d", "Flow": "#0a5fa5", "Speed": "#7b2382"}
_AWAKE, _ASLEEP, _NAVY, _WASH = "#e69f00", "#b9c1cc", "#14283f", "#f4f6f8"
_KINDS = {"origin": "entry", "on_ramp": "on-ramp", "off_ramp": "off-ramp", "end": "the road's end"}
_STYLE = """
.mlsim-agent{cursor:pointer}
.mlsim-agent:focus{outline:none}
.mlsim-agent:is(:hover,:focus-visible)>rect:first-child{stroke:#0072b2;stroke-width:3}
@media (prefers-reduced-motion:no-preference){
.mlsim-travel{animation:mlsim-travel .7s ease-out}
.mlsim-fill{animation:mlsim-fill .7s ease-out;transform-box:fill-box}}
@keyframes mlsim-travel{from{transform:translate(var(--x),var(--y));opacity:.2}}
@keyframes mlsim-fill{from{transform:scaleX(var(--from))}}
"""


class Place(NamedTuple):
    """A link's column and row."""

    column: int
    row: int


def draw_agents(close_up: CloseUp, width: float = 960, chosen: Subject | None = None) -> str:
    """As many nodes as fit the width. The `chosen` agent is outlined."""
    drawing = _Drawing(close_up, width, chosen)
    parts = [tag("style", _STYLE), *drawing.clock(), *drawing.agents(), *drawing.messages()]
    height = CLOCK + ROW * drawing.rows - (ROW - LINK) + 26
    return picture(parts, drawing.width, height, f"The agents at {close_up.sim.time}", "group")


class _Drawing:
    """Links stand in columns, managed lanes above GP lanes above ramps, with nodes between."""

    def __init__(self, close_up: CloseUp, width: float, chosen: Subject | None) -> None:
        self.close_up, self.chosen = close_up, chosen
        self.plan = plan_of(close_up.sim)
        self.layout = layout = self.plan.layout
        self.run = run_of(close_up.sim)
        self.road = road_state(self.run)
        self.colours = palette.Colours(palette.PACE)
        stride = _LEAST_LINK + 2 * GAP + NODE
        fits = int(np.clip((width - _LEAST_LINK - 4) // stride, 1, MOST_NODES))
        near = neighbourhood(layout, layout.node_index[close_up.node], fits)
        self.nodes, count = near.nodes, len(near.nodes)
        self.width = max(width, count * stride + _LEAST_LINK + 4)
        spare = self.width - count * stride - _LEAST_LINK - 4
        self.link = min(_MOST_LINK, _LEAST_LINK + spare / (2 * count + 1))
        self.gap = ((self.width - 4 - (count + 1) * self.link) / count - NODE) / 2
        self.places = self._arrange(near.columns)
        self.rows = max(place.row for place in self.places.values()) + 1

    def _arrange(self, columns: list[list[int]]) -> dict[str, Place]:
        links = self.layout.links
        rank = {"managed": 0, "gp": 1, "origin": 1, "end": 1}
        places: dict[str, Place] = {}
        top = 0
        for group in range(3):
            found = [[i for i in c if rank.get(links[i].lane_group, 2) == group] for c in columns]
            for column, members in enumerate(found):
                for row, link in enumerate(members):
                    places.setdefault(links[link].id, Place(column, top + row))
            top += max(map(len, found))
        return places

    def corner(self, place: Place) -> tuple[float, float]:
        return 2.0 + place.column * (self.link + 2 * self.gap + NODE), CLOCK + place.row * ROW

    def _agent(self, subject: Subject, parts: list[str], label: str) -> str:
        marks = {f"data_{subject.kind}": subject.name, "tabindex": 0, "role": "button"}
        return tag("g", "".join(parts), class_="mlsim-agent", aria_label=label, **marks)

    def _outline(self, subject: Subject, *phases: str) -> dict[str, object]:
        """An agent that the clock has just woken is outlined in the clock's colour."""
        if subject == self.chosen:
            return {"stroke": palette.INCIDENT, "stroke_width": 3, "rx": 7}
        is_awake = self.close_up.phase in phases
        return {"stroke": _AWAKE if is_awake else _ASLEEP, "stroke_width": 1 + is_awake, "rx": 7}

    def clock(self) -> Iterator[str]:
        sim, phase = self.close_up.sim, self.close_up.phase
        time = self.plan.grid.clock(sim.tick - (phase == "update"))
        each = min(104.0, (self.width - 96) / len(PHASES))
        left = (self.width - 92 - each * len(PHASES)) / 2
        yield text(left, 25.0, time, font_size=17, font_weight="bold")
        for place, name in enumerate(PHASES):
            x, is_now = left + 92 + place * each, name == phase
            edge = _AWAKE if is_now or (name == sim.next_phase and not phase) else _ASLEEP
            yield box(x, 6.0, each - 5, 26.0, _AWAKE if is_now else _WASH, rx=13, stroke=edge)
            weight = "bold" if is_now else None
            yield text(x + (each - 5) / 2, 23.0, name, anchor="middle", font_weight=weight)

    def agents(self) -> Iterator[str]:
        for column, index in enumerate(self.nodes):
            node = self.layout.nodes[index]
            places = [self.places[name] for name in node.inputs + node.outputs]
            rows = [place.row for place in places]
            left, top = self.corner(Place(column, min(rows)))
            x, subject = left + self.link + self.gap, Subject("node", node.id)
            for place in places:
                start, y = self.corner(place)
                ends = (start + self.link, x) if place.column <= column else (x + NODE, start)
                yield box(ends[0], y + 8, ends[1] - ends[0], LINK - 16.0, _WASH)
            height = (max(rows) - min(rows)) * ROW + LINK + 12.0
            name = shortened(node.id, int((self.link + 2 * self.gap) / LETTER) - 6)
            parts = [
                box(x, top - 6, NODE, height, _NAVY, node.id, **self._outline(subject, "flow")),
                text(x + NODE / 2, top - 13, f"node {name}", anchor="middle", font_weight="bold"),
            ]
            yield self._agent(subject, parts, f"Node {node.id}")
        for name, place in self.places.items():
            state, subject = self.close_up.sim.link(name), Subject("link", name)
            x, y = self.corner(place)
            outline = self._outline(subject, "demand", "update")
            parts = [
                box(x, y, self.link, LINK, "white", name, **outline),
                *self._title(name, x + self.link / 2, y, 2 if state.length else 4),
                *(self._road(state, x, y) if state.length else self._ramp(state, x, y)),
            ]
            yield self._agent(subject, parts, f"Link {name}, {state.vehicles:.1f} vehicles")

    def _title(self, name: str, middle: float, top: float, most_lines: int) -> Iterator[str]:
        """A long name goes on in smaller letters, over several lines."""
        if text_width(name, 11.5) <= self.link - 4:
            yield text(middle, top + 16, name, anchor="middle", font_size=11.5)
            return
        letters = int(len(name) * (self.link - 10) / text_width(name, 10))
        for row, words in enumerate(wrap(name, letters, max_lines=most_lines, placeholder="…")):
            yield text(middle, top + 12 + 11 * row, words, anchor="middle", font_size=10)

    def _ramp(self, state: LinkState, x: float, y: float) -> Iterator[str]:
        middle = x + self.link / 2
        kind = _KINDS.get(state.lane_group, state.lane_group)
        yield text(middle, y + 66, kind, palette.MUTED, "middle")
        if (link := self.layout.index[state.id]) in self.layout.origins:
            queue = waiting_at(self.run, link, self.road)
            yield text(middle, y + 84, f"{queue:.1f} waiting", anchor="middle")

    def _road(self, state: LinkState, x: float, y: float) -> Iterator[str]:
        """Its point on its diagram, above a bar that shows how full it is on the same axis."""
        left, wide, bottom, high = x + 9, self.link - 18, y + 76, 48.0
        held = self.close_up.vehicles_before(state.id)
        density = float(self.road.cars[self.layout.index[state.id]]) / state.length  # not vehicles
        most = max(state.jam_density, density, 1e-9)
        branches = _branches(state)
        scale = high / max(state.capacity, 1e-9)
        yield line([(left, bottom - high), (left, bottom), (left + wide, bottom)], _ASLEEP)
        for densities, flows in branches:
            pairs = zip(densities, flows, strict=True)
            yield line([(left + wide * k / most, bottom - scale * q) for k, q in pairs], "#5d6877")
        free_speed = self.layout.links[self.layout.index[state.id]].diagram.free_speed
        filled, colour = wide * density / most, self.colours.of(state.speed / free_speed)
        flow = float(np.interp(density, *branches[state.congested]))
        spot = {"cx": left + filled, "cy": bottom - scale * flow}
        yield tag("circle", r=4.5, fill=colour, stroke=palette.INK, **spot)
        speed = f"{state.speed:.0f} {self.plan.units.speed}"
        yield text(left + wide, y + 34, speed, palette.MUTED, "end", font_size=10.5)
        yield box(left, bottom + 4, wide, 8.0, palette.NO_LANE)
        grown = held / state.vehicles if held is not None and state.vehicles > 1e-6 else 1.0
        motion = {"class_": "mlsim-fill", "style": f"--from:{min(grown, 9):.3f}"}
        yield box(left, bottom + 4, filled, 8.0, _NAVY, **motion)
        count = f"{state.vehicles:.1f} veh"
        count = count if held is None else f"{held:.1f} → {count}"
        yield text(x + self.link / 2, y + 102, count, anchor="middle", font_size=11)

    def messages(self) -> Iterator[str]:
        columns = {self.layout.nodes[node].id: column for column, node in enumerate(self.nodes)}
        for sent in self.close_up.messages:
            if sent.message == "Speed":
                if sent.sender in self.places and sent.receiver in self.places:
                    yield self._between_links(sent)
                continue
            from_node = sent.message == "Flow"
            node, link = (sent.sender, sent.receiver)[:: 1 if from_node else -1]
            if node in columns:
                yield self._with_node(sent, self.places[link], columns[node])

    def _with_node(self, sent: Sent, link: Place, column: int) -> str:
        """A link's own message runs along the top of the gap, and the node's answer below it."""
        x, y = self.corner(link)
        is_input, from_node = link.column <= column, sent.message == "Flow"
        left = x + self.link if is_input else x - self.gap
        y += 90 if from_node else 46
        ends = [(left + 5, y), (left + self.gap - 5, y)][:: 1 if is_input != from_node else -1]
        middle, colour = left + self.gap / 2, _COLOURS.get(sent.message, palette.INK)
        value = "any" if isinf(sent.value) else amount(sent.value)
        if isnan(sent.value):
            value, ends = "lost", [ends[0], (middle, y)]
        parts = [
            box(left + 2, y - 35, self.gap - 4, 42.0, "transparent", sent.content, rx=5),
            text(
                middle,
                y - 22,
                "Flow reply" if from_node else sent.message,
                colour,
                "middle",
                font_size=11,
            ),
            text(middle, y - 7, value, colour, "middle", font_size=14, font_weight="bold"),
        ]
        return self._arrow(sent, ends, parts, Subject("node" if from_node else "link", sent.sender))

    def _between_links(self, sent: Sent) -> str:
        x, y = self.corner(self.places[sent.receiver])
        ends = [(x + 12, y + ROW - 3), (x + 12, y + LINK + 3)]
        words = f"Speed {sent.value:.1f}"
        parts = [
            box(x + 2, y + LINK + 2, self.link - 4, ROW - LINK - 4.0, "transparent", sent.content),
            text(x + 22, y + (LINK + ROW) / 2 + 4, words, _COLOURS["Speed"], font_weight="bold"),
        ]
        return self._arrow(sent, ends, parts, Subject("link", sent.receiver))

    def _arrow(
        self, sent: Sent, ends: list[tuple[float, float]], label: list[str], subject: Subject
    ) -> str:
        """The messages of the latest phase travel, and earlier ones of the step stay, paler."""
        colour, (start, tip) = _COLOURS.get(sent.message, palette.INK), np.array(ends)
        back = 8 * (start - tip) / np.linalg.norm(start - tip)
        side = back[::-1] / 2
        head = [tuple(tip + back + side), ends[1], tuple(tip + back - side)]
        shaft = line([ends[0], tuple(tip + back / 2)], colour, 2)
        content = "".join([*label[1:], shaft, line(head, colour, 1, fill=colour)])
        if sent.phase == self.close_up.phase:
            way = "--x:{:.0f}px;--y:{:.0f}px".format(*(start - tip) / 2)
            moving = tag("g", content, class_="mlsim-travel", style=way)
        else:
            moving = tag("g", content, opacity="0.7")
        words = f"{sent.message} from {sent.sender} to {sent.receiver}: {sent.content}"
        return self._agent(subject, [label[0], moving], words)


def _branches(state: LinkState) -> list[tuple[Floats, Floats]]:
    """The densities and flows at the corners of the free branch, and of the congested one."""
    if not state.capacity:
        return [(np.zeros(1), np.zeros(1))] * 2
    diagram = state.capacity, state.free_speed, state.wave_speed, state.jam_density
    densities, flows = FundamentalDiagram(
        *diagram, 0.0, state.speed_at_capacity, state.breakpoint
    ).outline()
    gap = int(np.isnan(flows).argmax())
    return [(densities[:gap], flows[:gap]), (densities[gap + 1 :], flows[gap + 1 :])]
