"""Start: open a scenario, or make one from an example, spreadsheets or a map."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import events, ui

from mlsim_des.app.screens.screen import Screen, bar, button, card, refuse, select, text_field
from mlsim_des.app.working_folder import KINDS, example_titles, unused
from mlsim_des.importing.importer import import_road, list_roads
from mlsim_des.limits import TABLE_BYTES
from mlsim_des.text.words import listed

_TABLES = {
    "corridor": ("Segments", ("segment", "corridor", "road"), {}),
    "demand": ("Demand", ("demand",), {"veh/h": "vehicles an hour", "counts": "counts a row"}),
    "exits": ("Exit shares", ("exit",), {"shares": "shares of 1", "percent": "percent"}),
}
"""For each: its label, words that suggest a file, and what its values may be."""


class StartScreen(Screen):
    """Everything starts as a file in the folder, and uploading only puts files there."""

    def build(self) -> None:
        folder = self.workspace.folder
        examples = card("Try an example", "It is copied into the folder, where you can change it.")
        with examples, ui.element("div").classes("choices-grid"):
            for name, title in example_titles().items():
                self._choice(title, name, partial(folder.add_example, name))
        with card("Your files", f"The app reads and writes only in {folder.root}"):
            self.upload = ui.upload(
                multiple=True,
                auto_upload=True,
                max_total_size=TABLE_BYTES.most,
                on_multi_upload=self._uploaded,
                on_rejected=lambda: refuse("That is too large to upload. Copy it into the folder."),
            ).classes("hidden")
            with bar():
                pick = button("Upload files", lambda: None, "upload", is_main=True)
                pick.on("click", js_handler=f"() => mlsimApp.pickFiles({self.upload.id})")
                ui.label("Scenarios (.yaml), tables (.xlsx, .csv) or maps (.osm, .pbf, .opt)")
            self.scenarios = ui.element("div").classes("choices-grid")
        with ui.element("div").classes("two"):
            self.tables = card("From spreadsheets")
            self.maps = card("From a map")
        self._list_files()

    def _choice(self, title: str, note: str, make: Callable[[], Path]) -> None:
        with button("", lambda: self._open(make)).classes("choice"):
            ui.label(title).classes("strong")
            ui.label(note).classes("note")

    async def _open(self, make: Callable[[], Path]) -> None:
        await self.run("Opening", lambda _: self.workspace.open(make()))

    def _list_files(self, new: list[str] | None = None) -> None:
        folder, projects = self.workspace.folder, self.workspace.projects
        self.scenarios.clear()
        with self.scenarios:
            for name in folder.files("scenario"):
                known = projects.get(folder.path(name))
                note = "has unsaved edits" if known and known.draft.is_changed else "scenario"
                self._choice(name, note, partial(folder.path, name))
        for section, build, kind in (
            (self.tables, self._tables_form, "table"),
            (self.maps, self._map_form, "map"),
        ):
            for child in list(section)[1:]:
                child.delete()
            with section:
                build(sorted(folder.files(kind), key=lambda name: name not in (new or ())))

    async def _uploaded(self, event: events.MultiUploadEventArguments) -> None:
        files = {file.name: await file.read() for file in event.files}
        self.upload.reset()
        folder = self.workspace.folder
        if paths := await self.run("Uploading", lambda _: folder.add_uploads(files)):
            names = [folder.name(path) for path in paths]
            ui.notify(f"Added {listed(names)} to the folder.", type="positive")
            self._list_files(names)
            scenarios = [path for path in paths if path.suffix.lower() in KINDS["scenario"]]
            if len(scenarios) == 1:
                await self._open(lambda: scenarios[0])

    def _tables_form(self, files: list[str]) -> None:
        ui.label(
            "A table of segments (id, length, lanes, managed_lanes, on_ramp, off_ramp), and if you "
            "have them, tables of demand and exit shares by time and ramp. They may be sheets of "
            "one workbook."
        ).classes("note")
        if not files:
            ui.label("Upload your tables first.")
            return
        chosen: dict[str, tuple[ui.select, ui.select | None]] = {}
        with ui.element("div").classes("fields"):
            for key, (label, words, kinds) in _TABLES.items():
                guess = next((n for n in files if any(w in n.lower() for w in words)), None)
                file = select(label, files, guess or (None if kinds else files[0]))
                kind = select(f"{label} as", kinds, next(iter(kinds))) if kinds else None
                chosen[key] = file.props("clearable" if kinds else ""), kind
                if not kinds:
                    units = select("Units", {"us": "miles", "metric": "kilometres"}, "us")
            fields = {"start": text_field("Start", "05:00"), "end": text_field("End", "11:00")}

        def keys() -> dict[str, Any]:
            found: dict[str, Any] = {"name": "New road", "units": units.value}
            found |= {key: field.value for key, field in fields.items()}
            for key, (file, kind) in chosen.items():
                if file.value:
                    found[key] = {"table": file.value} | ({"values": kind.value} if kind else {})
            return found

        make = self.workspace.folder.add_from_tables
        button("Make the scenario", lambda: self._open(partial(make, keys())), is_main=True)

    def _map_form(self, files: list[str]) -> None:
        ui.label(
            "An OpenStreetMap extract, a GMNS network (its link.csv) or an OPT project. A map has "
            "no demand, so the scenario gets placeholders for you to replace."
        ).classes("note")
        if not files:
            ui.label("Upload a map first.")
            return
        with ui.element("div").classes("fields"):
            self.map = select("Map", files, files[0]).on_value_change(self._forget_roads)
            self.road = select("Road", {})
        self._forget_roads()
        button("Import", self._import, is_main=True)

    def _forget_roads(self) -> None:
        self.roads: list[Any] | None = None
        self.road.set_options({}, value=None)
        self.road.set_visibility(False)

    async def _import(self) -> None:
        """The first press lists the file's roads, if there is a choice."""
        folder, name = self.workspace.folder, self.map.value
        if self.roads is None:
            self.roads = await self.run("Reading the map", lambda _: list_roads(folder.path(name)))
            if self.roads is None:
                return
            if len(self.roads) > 1:
                labels = (f"{r.road} {r.direction}, {r.length:.1f} {r.unit}" for r in self.roads)
                self.road.set_options(dict(enumerate(labels)), value=0)
                self.road.set_visibility(True)
                ui.notify("Choose a road, and press Import again.")
                return
        road = self.roads[self.road.value or 0] if self.roads else None
        which = {"road": road.road, "direction": road.direction} if road else {}

        def work(_: object) -> None:
            imported = import_road(folder.path(name), unused(folder.root / "imported"), **which)
            self.workspace.open(imported.path, [*imported.guesses, *imported.left_out])

        await self.run("Importing", work)
