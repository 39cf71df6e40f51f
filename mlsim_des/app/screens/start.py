"""Start: open a scenario, or make one from detectors, a map, spreadsheets or an example."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from mlsim_des.app.parts.controls import bar, button, card, folded, select, text_field
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.working_folder import KINDS, examples, heading_of, unused
from mlsim_des.importing.importer import RoadSummary, import_road, list_roads

_TABLES = {
    "corridor": ("Segments", ("segment", "corridor", "road"), {}),
    "demand": ("Demand", ("demand",), {"veh/h": "vehicles an hour", "counts": "counts a row"}),
    "exits": ("Exit shares", ("exit",), {"shares": "shares of 1", "percent": "percent"}),
}
"""For each: its label, words that suggest a file, and what its values may be."""
_ENDS = {"from_exit": ("From the exit", "its start"), "to_exit": ("To the exit", "its end")}


class StartScreen(Screen):
    """Everything starts as a file in the folder."""

    def build(self) -> None:
        folder = self.workspace.folder
        with card("Your scenarios", f"The app reads and writes only in {folder.root}"):
            self.scenarios = ui.element("div").classes("stack")
            self.upload_button("Upload a scenario", self._uploaded)
        with ui.element("div").classes("three"):
            about = "Build and calibrate a road from measured flows and speeds, such as PeMS's."
            with card("From detectors", about):
                button("Calibrate a road", partial(self.workspace.go, "Calibrate"), is_main=True)
            about = "OpenStreetMap, GMNS or OPT. A map has no traffic, so you add yours afterwards."
            with card("From a map", about):
                self.upload_button("Upload a map", self._uploaded)
                self.maps = ui.element("div").classes("stack")
            about = (
                "Segments (id, length, lanes, managed_lanes, on_ramp, off_ramp), and if you have "
                "them, demand and exit shares by time and ramp."
            )
            with card("From spreadsheets", about):
                self.upload_button("Upload tables", self._uploaded)
                self.tables = ui.element("div").classes("stack")
        shown = card("Try an example", "It is copied into the folder, where you can change it.")
        with shown, ui.element("div").classes("choices-grid"):
            for name, heading in examples().items():
                self._choice(heading.title, heading.about, partial(folder.add_example, name))
        self._list_files([])

    def _choice(self, title: str, note: str, make: Callable[[], Path]) -> None:
        with button("", lambda: self._open(make)).classes("choice"):
            ui.label(title).classes("strong")
            ui.label(note).classes("note")

    async def _open(self, make: Callable[[], Path]) -> None:
        await self.run("Opening", lambda _: self.workspace.open(make()))

    def _list_files(self, new: list[str]) -> None:
        folder = self.workspace.folder
        for holder in (self.scenarios, self.tables, self.maps):
            holder.clear()
        with self.scenarios:
            self._scenario_choices(folder.files("scenario"))
        for holder, build, kind in (
            (self.tables, self._tables_form, "table"),
            (self.maps, self._map_form, "map"),
        ):
            if files := sorted(folder.files(kind), key=lambda name: name not in new):
                with holder:
                    build(files, [name for name in files if name in new])

    def _scenario_choices(self, names: list[str]) -> None:
        """Roads first. Options and a calibration's replayed days are many, and are folded away."""
        folder, groups = self.workspace.folder, dict[bool, list[tuple[str, str, str]]]()
        for name in names:
            path = folder.path(name)
            heading, has_draft = heading_of(path), path.with_name(f".{path.name}.draft").exists()
            note = name + " · has unsaved edits" * has_draft
            is_minor = (heading.is_option or path.parent.name == "days") and not has_draft
            groups.setdefault(is_minor, []).append((heading.title, note, name))
        for is_minor in sorted(groups):
            place = (
                folded("Options and replayed days", False not in groups)
                if is_minor
                else ui.element()
            )
            with place, ui.element("div").classes("choices-grid"):
                for title, note, name in groups[is_minor]:
                    self._choice(title, note, partial(folder.path, name))

    async def _uploaded(self, paths: list[Path]) -> None:
        names = [self.workspace.folder.name(path) for path in paths]
        self._list_files(names)
        scenarios = [path for path in paths if path.suffix.lower() in KINDS["scenario"]]
        if len(scenarios) == 1:
            await self._open(lambda: scenarios[0])
        elif any(name.lower().endswith(KINDS["map"]) for name in names):
            await self._read_map()

    def _tables_form(self, files: list[str], new: list[str]) -> None:
        chosen: dict[str, tuple[ui.select, ui.select | None]] = {}
        with folded("Choose the tables", bool(new)):
            for key, (label, words, kinds) in _TABLES.items():
                guess = next((n for n in new or files if any(w in n.lower() for w in words)), None)
                file = select(label, files, guess or (None if kinds else files[0]))
                kind = select(f"{label} as", kinds, next(iter(kinds))) if kinds else None
                chosen[key] = file.props("clearable" if kinds else ""), kind
                if not kinds:
                    units = select("Units", {"us": "miles", "metric": "kilometres"}, "us")
            with ui.element("div").classes("fields pair"):
                fields = {"start": text_field("Start", "05:00"), "end": text_field("End", "11:00")}
            button("Make the scenario", lambda: self._open(partial(make, keys())), is_main=True)

        def keys() -> dict[str, Any]:
            found: dict[str, Any] = {"name": "New road", "units": units.value}
            found |= {key: field.value for key, field in fields.items()}
            for key, (file, kind) in chosen.items():
                if file.value:
                    found[key] = {"table": file.value} | ({"values": kind.value} if kind else {})
            return found

        make = self.workspace.folder.add_from_tables

    # A map

    def _map_form(self, files: list[str], _: list[str]) -> None:
        self.map = select("Map", files, files[0]).on_value_change(self._read_map)
        with ui.element("div").classes("stack") as self.road_form, bar():
            button("List its roads", self._read_map, is_main=True)

    async def _read_map(self) -> None:
        folder, name = self.workspace.folder, self.map.value
        roads = await self.run(
            "Reading the map", lambda _: list_roads(folder.path(name)), can_be_left=True
        )
        if roads is None:
            return
        roads = sorted(roads, key=lambda road: -road.length)
        labels = [f"{r.road} {r.direction}, {r.length:.1f} {r.unit}" for r in roads]
        self.road_form.clear()
        with self.road_form:
            which = select("Road", dict(enumerate(labels)), 0)
            ends = {key: select(label, {}) for key, (label, _) in _ENDS.items()}
            with bar():
                button("Import", lambda: self._import(name, roads[which.value], ends), is_main=True)

        def list_exits() -> None:
            exits = roads[which.value].exits
            for key, menu in ends.items():
                menu.set_options({"": _ENDS[key][1]} | {name: name for name in exits}, value="")
                menu.set_visibility(bool(exits and roads[which.value].direction))

        which.on_value_change(list_exits)
        list_exits()

    async def _import(self, name: str, road: RoadSummary, ends: dict[str, ui.select]) -> None:
        folder = self.workspace.folder
        choice = {key: menu.value or None for key, menu in ends.items()}
        choice |= {"road": road.road, "direction": road.direction or None}
        imported = await self.run(
            "Importing",
            lambda _: import_road(folder.path(name), unused(folder.root / "imported"), **choice),
            can_be_left=True,
        )
        if imported:
            remarks = [*imported.guesses, *imported.left_out]
            await self.run("Opening", lambda _: self.workspace.open(imported.path, remarks))
