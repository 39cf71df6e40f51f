"""Edit: the drawing of the road, above grids and forms for every key of the scenario."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nicegui import ui
from pydantic import BaseModel

from mlsim_des.app.editing.as_rows import Data, with_value
from mlsim_des.app.editing.versions import Version
from mlsim_des.app.screens.forms import Form, place_names, summary_of
from mlsim_des.app.screens.screen import (
    Picture,
    Screen,
    bar,
    button,
    card,
    icon_button,
    markup,
    sentence,
    show_blocks,
)
from mlsim_des.app.screens.sheet_grid import SheetGrid
from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.report.pages.page import Block, Facts, Folded, Text
from mlsim_des.report.road.geometry import road_geometry
from mlsim_des.report.road.sketch import Sketch
from mlsim_des.report.road.svg import road_svg
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.controller_base import CONTROLLER_TYPES
from mlsim_des.scenario.schema.event_base import EVENT_TYPES
from mlsim_des.teaching.typed_values import keys_of

SECTIONS = {
    "Road": ("corridor", "network"),
    "Demand": ("demand",),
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
    "Lane policy": "Who may use the managed lane (classes, or all) and in which hours. Outside "
    "the hours it is open to all.",
    "Controllers": "A price or a rate is a number, or changes by time: 06:00: 2, 07:00: 3.5",
    "Events": "An event lasts for its duration, until a time, or with neither to the end.",
    "Settings": "An empty field takes its default, shown in grey. Diagrams are for one lane.",
}
_KINDS: dict[str, Mapping[str, type[BaseModel]]] = {
    "Controllers": CONTROLLER_TYPES,
    "Events": EVENT_TYPES,
}


def section_of(path: KeyPath) -> str:
    return next(
        (name for name, keys in SECTIONS.items() if path[:1] and path[0] in keys), "Settings"
    )


class EditScreen(Screen):
    """An edit is taken at once, sound or not, and is then checked and drawn."""

    def build(self) -> None:
        with card():
            self.picture = Picture(self.load)
            self.remarks = markup()
        with card():
            with bar().classes("spread"):
                self.tabs = ui.toggle(list(SECTIONS), value=self.workspace.section)
                self.tabs.props("flat no-caps").classes("sections").on_value_change(self._go)
                with bar():
                    self.undo = button("Undo", partial(self._move, self.project.draft.undo), "undo")
                    self.redo = button("Redo", partial(self._move, self.project.draft.redo), "redo")
            with ui.element("div").classes("mistake").props("role=alert") as self.banner:
                self.mistake = ui.label()
                self.jump = button("Show it", lambda: self.tabs.set_value(self._wrong_section))
            self.banner.set_visibility(False)
            self.body = ui.element("div").classes("stack")
        self.classes("editor")
        self.on("undo", partial(self._move, self.project.draft.undo), [])
        self.on("redo", partial(self._move, self.project.draft.redo), [])
        self._wrong_section = ""
        self._drawn: tuple[Version, float, Any] | None = None
        self._lay_out()
        ui.timer(0.5, self._follow_other_tabs)

    @property
    def data(self) -> Data:
        return self.project.draft.now.data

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
        self.project.draft.edit(data)
        self._seen = self.project.draft.now
        return self.load()

    def _set(self, path: KeyPath, value: Any) -> Any:
        return self._edit(with_value(self.data, path, value))

    def _restructure(self, path: KeyPath, value: Any) -> Any:
        loading = self._set(path, value)
        self._lay_out()
        return loading

    def _lay_out(self) -> None:
        section, data = self.workspace.section, self.data
        self._seen = self.project.draft.now
        self.form = Form(data, self._set, data.get("units"), place_names(data))
        self.grids: list[SheetGrid] = []
        self.body.clear()
        with self.body:
            is_network = section == "Road" and "corridor" not in data
            ui.label(_PASTE if is_network else _NOTES[section]).classes("note")
            if section in _KINDS:
                self._entries(SECTIONS[section][0], _KINDS[section])
            elif section == "Settings":
                taken = {"format", *(key for keys in SECTIONS.values() for key in keys)}
                self.form.add(Scenario, (), [key for key in keys_of(Scenario) if key not in taken])
            elif part := keys_of(Scenario)[SECTIONS[section][0]].part:
                self.form.add(part, SECTIONS[section])
            else:
                network: list[KeyPath] = [("network", "links"), ("network", "nodes")]
                for path in network if is_network else [SECTIONS[section][:1]]:
                    self.grids.append(SheetGrid(lambda: self.data, path, self._edit))

    def _entries(self, key: str, kinds: Mapping[str, type[BaseModel]]) -> None:
        """A form for each event or controller, and a button for each kind that there is."""
        entries = self.data.get(key, [])
        for place, entry in enumerate(entries):
            part, name = kinds[entry["type"]], entry["type"].replace("_", " ")
            with ui.element("div").classes("entry stack").props("role=group") as group:
                group.props["aria-label"] = label = f"{sentence(name)} {place + 1}"
                with bar().classes("spread"):
                    ui.label(label).classes("strong")
                    remove = partial(self._restructure, (key, place), None)
                    icon_button(f"Delete {name} {place + 1}", remove, "delete")
                ui.label(summary_of(part)).classes("note")
                self.form.add(part, (key, place))
        with bar():
            for kind in kinds:
                add = partial(self._add_entry, key, kind)
                button(sentence(kind.replace("_", " ")), add, "add")

    def _add_entry(self, key: str, kind: str) -> Any:
        return self._restructure((key,), [*self.data.get(key, []), {"type": kind}])

    async def load(self) -> None:
        version, width = self.project.draft.now, self.picture.width
        self.undo.set_enabled(bool(self.project.draft.past))
        self.redo.set_enabled(bool(self.project.draft.future))
        draft = self.project.draft
        work = partial(self._checked, version, width)
        outcome = await self.run("Checking", lambda _: work(), lambda: version is draft.now)
        if outcome is None or version is not self.project.draft.now:
            return
        error = outcome if isinstance(outcome, ScenarioError) else None
        self.picture.classes(**{"add" if error else "remove": "outdated"})
        if not isinstance(outcome, ScenarioError):
            self.picture.svg.set_content(outcome[0])
            show_blocks(self.remarks, outcome[1])
        for grid in self.grids:
            grid.refresh(error)
        self.form.show_mistake(error)
        self.banner.set_visibility(error is not None)
        if error:
            self._wrong_section = section_of(error.path)
            self.jump.set_visibility(self._wrong_section != self.workspace.section)
            steps = (f"row {s + 1}" if isinstance(s, int) else s for s in error.path[1:] if s != "")
            self.mistake.set_text(f"{', '.join([self._wrong_section, *steps])}: {error.problem}")

    def _checked(self, version: Version, width: float) -> tuple[str, list[Block]] | ScenarioError:
        if not self._drawn or self._drawn[:2] != (version, width):
            try:
                sim = Simulation(version.scenario, "compiled")
            except ScenarioError as error:
                return error
            remarks: list[Block] = [Text(sentence(n), "warning") for n in notes(plan_of(sim))[:3]]
            if told := self.project.remarks:
                remarks.append(Folded("What the import guessed or left out", [Facts({"": told})]))
            self._drawn = (
                version,
                width,
                (
                    road_svg(
                        Sketch(road_geometry(plan_of(sim)), width).add_axis().add_key(), "The road"
                    )
                    if width
                    else "",
                    remarks,
                ),
            )
        drawn: tuple[str, list[Block]] = self._drawn[2]
        return drawn
