"""Edit: the drawing of the road, above grids and forms for every key of the scenario."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nicegui import ui
from pydantic import BaseModel

from mlsim_des.app.editing.as_rows import LABEL, Data, value_at, with_value
from mlsim_des.app.editing.draft import Version
from mlsim_des.app.parts.controls import (
    Picture,
    bar,
    button,
    card,
    folded,
    icon_button,
    markup,
    part_chooser,
    refuse,
    sentence,
    show_blocks,
)
from mlsim_des.app.parts.forms import Form, place_names, summary_of
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.parts.sheet_grid import SheetGrid
from mlsim_des.app.parts.traffic_table import choose_traffic_table
from mlsim_des.errors import KeyPath, ScenarioError, plural
from mlsim_des.report.pages.page import Block, Facts, Folded, Text
from mlsim_des.report.road.geometry import RoadGeometry, Span, road_geometry
from mlsim_des.report.road.sketch import Sketch
from mlsim_des.report.road.svg import road_svg
from mlsim_des.results.caveats import scenario_caveats
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.controller_base import CONTROLLER_TYPES
from mlsim_des.scenario.schema.description import ManagedLane
from mlsim_des.scenario.schema.event_base import EVENT_TYPES
from mlsim_des.scenario.schema.road import Diagram, Diagrams
from mlsim_des.teaching.typed_values import keys_of

SECTIONS = {
    "Road": ("corridor", "network"),
    "Demand": ("demand", "trips"),
    "Exits": ("exits",),
    "Classes": ("classes",),
    "Lane policy": ("managed_lane",),
    "Controllers": ("controllers",),
    "Events": ("events",),
    "Settings": (),
}
"""The top-level keys that each edits. The last has all the others."""
_PASTE = "Pick a cell and paste from a spreadsheet, with or without its headings."
_NOTES = {
    "Road": "Upstream first. An on-ramp joins at a segment's start, and an off-ramp leaves at its "
    f"end. {_PASTE}",
    "Demand": f"Vehicles an hour. A value holds until the next one below it. {_PASTE}",
    "Exits": f"The share of the traffic that leaves, such as 0.1 or 10%. {_PASTE}",
    "Classes": "Each class's share of the vehicles, and its persons per vehicle.",
    "Lane policy": "Outside its hours, the managed lane is open to all.",
    "Controllers": "A price or a rate is a number, or changes by time: 06:00: 2, 07:00: 3.5",
    "Events": "An event lasts for its duration, until a time, or with neither to the end.",
    "Settings": "An empty field takes its default. Changing the units converts every number.",
}
_KINDS: dict[str, Mapping[str, type[BaseModel]]] = {
    "Controllers": CONTROLLER_TYPES,
    "Events": EVENT_TYPES,
}
_POLICY = ("eligible", "hours", "access")
_BASICS = ("name", "start", "end", "units", "description", "caveats")
_LANES = {
    "gp": "One GP lane",
    "managed": "One managed lane, where it differs",
    "ramp": "One lane of a ramp",
}
_PARTS = {
    "costs": "Money",
    "response": "How travellers respond to a change",
    "uncertainty": "What varies from day to day",
}
_UNSHOWN = ("format", "placeholders", "diagrams")
_MOST_LISTED = 30


def section_of(path: KeyPath) -> str:
    return next(
        (name for name, keys in SECTIONS.items() if path[:1] and path[0] in keys), "Settings"
    )


class EditScreen(Screen):
    """An edit is taken at once, sound or not, and is then checked and drawn."""

    def build(self) -> None:
        draft = self.project.draft
        with card():
            self.picture = Picture(self.load)
            self.chooser, self.remarks = ui.element("div").classes("optional"), markup()
        with card():
            with bar().classes("spread"):
                self.tabs = ui.toggle(list(SECTIONS), value=self.workspace.section)
                self.tabs.props("flat no-caps").classes("sections").on_value_change(self._go)
                with bar():
                    self.undo = button("Undo", partial(self._move, draft.undo), "undo")
                    self.redo = button("Redo", partial(self._move, draft.redo), "redo")
            self.mistakes = ui.element("div").classes("mistake").props("role=alert")
            self.mistakes.set_visibility(False)
            self.body = ui.element("div").classes("stack")
        self.classes("editor")
        self.on("undo", partial(self._move, draft.undo), [])
        self.on("redo", partial(self._move, draft.redo), [])
        self._span: Span | None = None
        self._road: tuple[Version, RoadGeometry, list[Block]] | None = None
        self._length = 0.0
        self._lay_out()
        ui.timer(0.5, self._follow_other_tabs)

    @property
    def data(self) -> Data:
        return self.project.draft.now.data

    # Edits

    async def _follow_other_tabs(self) -> None:
        if self._seen is not self.project.draft.now:
            await self._move(lambda: None)

    async def _go(self) -> None:
        self.workspace.section = self.tabs.value
        self._lay_out()
        await self.load()

    async def _move(self, move: Callable[[], None]) -> None:
        """Undo or redo. A grid follows by itself, and so keeps the focus."""
        move()
        self._seen = self.project.draft.now
        if not self.grids:
            self._lay_out()
        await self.load()

    def _edit(self, data: Data) -> Any:
        try:
            self.project.draft.edit(data)
        except ScenarioError as error:
            refuse(self.workspace.folder.in_short(error))
        self._seen = self.project.draft.now
        if self.data != data and not self.grids:  # it was refused, or has changed other fields
            self._lay_out()
        return self.load()

    def _set(self, path: KeyPath, value: Any) -> Any:
        return self._edit(with_value(self.data, path, value))

    def _restructure(self, data: Data) -> Any:
        loading = self._edit(data)
        self._lay_out()
        return loading

    # Grids and forms

    def _lay_out(self) -> None:
        section, data = self.workspace.section, self.data
        self._seen = self.project.draft.now
        explains = section in ("Settings", "Lane policy")
        self.form = Form(data, self._set, data.get("units"), place_names(data), explains)
        self.grids: list[SheetGrid] = []
        self.body.clear()
        with self.body:
            is_network = section == "Road" and "corridor" not in data
            has_trips = section in ("Demand", "Exits") and "trips" in data
            note = _PASTE if is_network else _NOTES[section]
            ui.label(
                "A table of trips gives the demand and the exits." if has_trips else note
            ).classes("note")
            if section in _KINDS:
                self._entries(SECTIONS[section][0], _KINDS[section])
            elif section == "Settings":
                self._settings()
            elif section == "Lane policy":
                self.form.add(ManagedLane, ("managed_lane",), _POLICY)
                with self._folded("How drivers choose", "managed_lane"):
                    others = [key for key in keys_of(ManagedLane) if key not in _POLICY]
                    self.form.add(ManagedLane, ("managed_lane",), others)
            elif not has_trips:
                network: list[KeyPath] = [("network", "links"), ("network", "nodes")]
                for path in network if is_network else [SECTIONS[section][:1]]:
                    self.grids.append(SheetGrid(self, path, self._edit))
            if section in ("Demand", "Exits"):
                with bar():
                    choose = partial(choose_traffic_table, self, section.lower())
                    button("Use a table of demand, exits or trips", choose, "table_view")

    def _folded(self, title: str, *keys: str) -> ui.element:
        """It starts open if a mistake is in it."""
        mistakes = self.project.draft.now.mistakes
        return folded(title, any(error.path and error.path[0] in keys for error in mistakes))

    def _settings(self) -> None:
        """What most people change comes first, and the rest is folded away by subject."""
        self.form.add(Scenario, (), _BASICS)
        with self._folded("Capacities and speeds", "diagrams"):
            self.form.add(
                Diagrams, ("diagrams",), [k for k in keys_of(Diagrams) if k not in _LANES]
            )
            for group, title in _LANES.items():
                ui.label(title).classes("strong")
                self.form.add(
                    Diagram, ("diagrams", group), ["capacity"] if group == "ramp" else None
                )
        keys = keys_of(Scenario)
        for name, title in _PARTS.items():
            part = keys[name].part
            assert part
            with self._folded(title, name):
                self.form.add(part, (name,))
        taken = {*_BASICS, *_PARTS, *_UNSHOWN, *(key for own in SECTIONS.values() for key in own)}
        others = [key for key in keys if key not in taken]
        with self._folded("The grid, reporting and credit", *others):
            self.form.add(Scenario, (), others)

    def _entries(self, key: str, kinds: Mapping[str, type[BaseModel]]) -> None:
        """A form for each event or controller, and a button for each kind that there is."""
        for place, entry in enumerate(self.data.get(key, [])):
            kind = str(entry.get("type", "entry"))
            name = kind.replace("_", " ")
            with ui.element("div").classes("entry stack").props("role=group") as group:
                group.props["aria-label"] = label = f"{sentence(name)} {place + 1}"
                with bar().classes("spread"):
                    ui.label(label).classes("strong")
                    remove = partial(self._remove, (key, place))
                    icon_button(f"Delete {name} {place + 1}", remove, "delete")
                if kind in kinds:
                    ui.label(summary_of(kinds[kind])).classes("note")
                    self.form.add(kinds[kind], (key, place))
        with bar():
            for kind in kinds:
                button(sentence(kind.replace("_", " ")), partial(self._add_entry, key, kind), "add")

    def _add_entry(self, key: str, kind: str) -> Any:
        return self._restructure(self.data | {key: [*self.data.get(key, []), {"type": kind}]})

    def _remove(self, path: KeyPath) -> Any:
        return self._restructure(with_value(self.data, path, None))

    # Checking and drawing

    async def load(self) -> None:
        draft, version = self.project.draft, self.project.draft.now
        self.undo.set_enabled(bool(draft.past))
        self.redo.set_enabled(bool(draft.future))
        work = partial(self._drawing, version, self.picture.width)
        svg = await self.run("Checking", lambda _: work(), lambda: version is draft.now)
        if svg is None or version is not draft.now:
            return
        self.picture.classes(**{"add" if version.mistakes else "remove": "outdated"})
        if self._road and not version.mistakes:
            self._show_road(svg, *self._road[1:])
        for grid in self.grids:
            grid.refresh(version.mistakes)
        self.form.show_mistakes(version.mistakes)
        self._list_mistakes(version.mistakes)

    def _drawing(self, version: Version, width: float) -> str:
        if version.mistakes:
            return ""
        if not self._road or self._road[0] is not version:
            plan = Plan(version.scenario)
            remarks: list[Block] = [Text(sentence(note), "warning") for note in notes(plan)[:3]]
            if caveats := scenario_caveats(plan.scenario):
                remarks.append(Text(" ".join(caveats), "warning"))
            if told := self.project.remarks:
                remarks.append(Folded("What the import guessed or left out", [Facts({"": told})]))
            self._road = version, road_geometry(plan), remarks
        road = self._road[1].within(self._span)
        return road_svg(Sketch(road, width).add_axis().add_key(), "The road") if width else ""

    def _show_road(self, svg: str, road: RoadGeometry, remarks: list[Block]) -> None:
        self.picture.svg.set_content(svg)
        show_blocks(self.remarks, remarks)
        if road.end != self._length:
            self._length = road.end
            self.chooser.clear()
            with self.chooser:
                part_chooser(road, self._span, self._zoom)

    def _zoom(self, span: Span) -> Any:
        self._span = span
        return self.load()

    def _list_mistakes(self, mistakes: list[ScenarioError]) -> None:
        self.mistakes.set_visibility(bool(mistakes))
        self.mistakes.clear()
        with self.mistakes:
            if len(mistakes) > 1:
                ui.label(f"{len(mistakes)} {plural(len(mistakes), 'mistake')}").classes("strong")
            for error in mistakes[:_MOST_LISTED]:
                section = section_of(error.path)
                inner = error.path[section != "Settings" :]
                steps = (f"row {s + 1}" if isinstance(s, int) else s for s in inner if s != LABEL)
                with bar().classes("spread"):
                    ui.label(f"{', '.join([section, *steps])}: {error.problem}")
                    with bar():
                        self._mends(error)

    def _mends(self, error: ScenarioError) -> None:
        """A key that the schema does not know has no field, so it is mended from here."""
        name = error.path[-1] if error.path else ""
        is_stray = name in self.project.draft.now.strays and "there is no" in error.problem
        if not (is_stray or name == "type" or error.problem.startswith("unknown key")):
            button("Show it", partial(self._reveal, error)).props("flat dense")
            return
        if meant := re.search(r"Did you mean '([^']*)'\?", error.problem):
            button(f"Use {meant[1]}", partial(self._rekey, error.path, meant[1])).props(
                "flat dense"
            )
        if name != "type":
            button("Remove it", partial(self._rekey, error.path, None)).props("flat dense")

    def _rekey(self, path: KeyPath, new: str | None) -> Any:
        """Give a key another name, or take it out. A profile's name is in each of its rows."""
        data, is_column = self.data, path[0] in ("demand", "exits")
        if path[-1] == "type":
            return self._restructure(with_value(data, path, new))
        rows = range(len(data[str(path[0])])) if is_column else ()
        places: list[KeyPath] = [(path[0], row) for row in rows]
        for place in places or [path[:-1]]:
            value = value_at(data, (*place, path[-1]))
            if new and value is not None:
                data = with_value(data, (*place, new), value)
            if value is not None:
                data = with_value(data, (*place, path[-1]), None)
        return self._restructure(data)

    def _reveal(self, error: ScenarioError) -> None:
        self.tabs.set_value(section_of(error.path))
        for grid in self.grids:
            grid.reveal(error)
