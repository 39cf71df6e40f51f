"""Calibrate: choose detector files, check the verdict on each station, fit, and see the fit."""

from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts.comparing import ContourView
from mlsim_des.app.parts.controls import (
    bar,
    button,
    card,
    folded,
    markup,
    on_commit,
    select,
    sentence,
    show_blocks,
    text_field,
)
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.planning.calibrating import EFFORTS, Calibrating
from mlsim_des.calibration.corridor.calibration import PAGE, SCENARIO, summary_of, usual_run_of
from mlsim_des.calibration.corridor.page import usual_contours
from mlsim_des.report.pages.page import Block, Facts, Folded, Text, render_blocks

_WORDS = {
    "": "Follow the verdict",
    "use": "Use it",
    "ignore": "Ignore it",
    "flow_only": "Use its flow only",
    "speed_only": "Use its speed only",
}
_USED = {
    ("yes", "yes"): "flow and speed used",
    ("yes", "no"): "flow used",
    ("no", "yes"): "speed used",
    ("no", "no"): "not used",
}
_MORE_TABLES = {"stations": "Stations", "health": "Percent observed", "road": "Segments"}


class CalibrateScreen(Screen):
    """Three steps, each of which shows only while it follows from the one before."""

    @property
    def work(self) -> Calibrating:
        return self.workspace.calibrating

    def build(self) -> None:
        about = "Flows and speeds by station and time, as they were downloaded. Take several days."
        with card("1. Detector files", about):
            self.files = ui.element("div").classes("stack")
            with bar():
                self.upload_button("Upload detector files", self._uploaded, "detectors")
                button("Check the stations", self._judge, is_main=True)
        self.stations, self.fit = card("2. Stations"), card("3. The fit")
        self._lay_out_files()

    async def load(self) -> None:
        self._lay_out_stations()
        await self._lay_out_fit()

    # The files

    def _lay_out_files(self) -> None:
        sources, tables = self.work.sources, self.workspace.folder.files("table")
        self.files.clear()
        with self.files:
            chosen = [name for name in sources.detectors if name in tables]
            menu = select("Detector files", tables, chosen)
            menu.on_value_change(lambda: self._choose(detectors=tuple(menu.value)))
            more = folded("Other tables and units", any(getattr(sources, k) for k in _MORE_TABLES))
        with more, ui.element("div").classes("fields"):
            for key, label in _MORE_TABLES.items():
                given = getattr(sources, key)
                self._field(key, select(label, tables, given if given in tables else None)).props(
                    "clearable"
                )
            self._field(
                "units", select("Units", {"us": "miles", "metric": "kilometres"}, sources.units)
            )
            flows = {"veh/h": "vehicles an hour", "counts": "counts a row"}
            self._field("values", select("Flows are", flows, sources.values))
            for key, label, hint in (
                ("freeway", "Freeway, of several", "such as 210W"),
                ("time_zone", "Time zone", "America/Los_Angeles"),
            ):
                box = text_field(label, getattr(sources, key) or "", hint)
                on_commit(box, partial(self._take, key, box))

    def _field(self, key: str, menu: ui.select) -> ui.select:
        return menu.on_value_change(partial(self._take, key, menu))

    def _take(self, key: str, field: ui.select | ui.input) -> Any:
        return self._choose(**{key: field.value or None})

    async def _choose(self, **changes: Any) -> None:
        self.workspace.jobs.stop()
        await self.run("Choosing", lambda _: self.work.choose(**changes))
        await self.load()

    async def _uploaded(self, paths: list[Path]) -> None:
        """A table's name may tell that it is no detector file."""
        names = [self.workspace.folder.name(path) for path in paths]
        by_stem = {Path(name).stem.lower(): name for name in names}
        stems = {"stations": "stations", "health": "health", "road": "segments"}
        others = {key: by_stem[stem] for key, stem in stems.items() if stem in by_stem}
        new = (name for name in names if name not in others.values())
        await self._choose(detectors=(*self.work.sources.detectors, *new), **others)
        self._lay_out_files()

    # The stations

    async def _judge(self) -> None:
        await self.run("Reading the detectors", self.work.judge, can_be_left=True)
        await self.load()

    def _lay_out_stations(self) -> None:
        work = self.work
        if self.is_deleted:
            return
        _empty(self.stations, is_shown=work.stations is not None)
        if work.stations is None:
            return
        rows = work.stations.fillna("").to_dict("records")
        doubted = [row for row in rows if row["status"] != "sound" or row["overrule"]]
        with self.stations:
            ui.label(f"{len(rows) - len(doubted)} of {len(rows)} stations look sound.")
            if len(work.all_days) > 1:
                days = select("Days", work.all_days, list(work.days))
                days.on_value_change(lambda: self._set_days(days.value))
            self._station_rows(doubted)
            with folded("The sound stations", len(rows) <= 8):
                self._station_rows([row for row in rows if row not in doubted])
            notes = [self.workspace.folder.in_short(note) for note in work.notes]
            show_blocks(
                markup(), [Folded("Notes on the files", [Facts({"": notes})])] if notes else []
            )
            with bar():
                effort = select("Fit", EFFORTS, work.max_runs).classes("roomy")
                effort.on_value_change(lambda: setattr(work, "max_runs", effort.value))
                button("Calibrate the road", self._calibrate, is_main=True)

    def _station_rows(self, rows: list[dict[Any, Any]]) -> None:
        with ui.element("div"):
            for row in rows:
                name = str(row["station"])
                with ui.element("div").classes("station").props("role=group") as group:
                    group.props["aria-label"] = f"Station {name}"
                    kind = str(row["type"]).replace("_", " ").replace("gp", "GP lanes")
                    ui.label(", ".join(filter(None, [name, row.get("name"), kind]))).classes(
                        "strong"
                    )
                    verdict = ": ".join(
                        filter(None, [row["status"].replace("_", " "), row["reason"]])
                    )
                    ui.label(sentence(f"{verdict} ({_USED[row['flow_used'], row['speed_used']]})"))
                    word = select(
                        "Your word", _WORDS, row["overrule"] if row["overrule"] in _WORDS else ""
                    )
                    word.on_value_change(lambda event, name=name: self._overrule(name, event.value))

    async def _set_days(self, days: list[str]) -> None:
        self.work.days = sorted(days)
        await self._judge()

    async def _overrule(self, station: str, word: str) -> None:
        self.work.overrule(station, word)
        with self:
            await self._judge()

    # The fit

    async def _calibrate(self) -> None:
        with self:
            if await self.run("Calibrating", self.work.calibrate, can_be_left=True):
                await self.load()
                self.client.run_javascript(f"mlsimApp.reveal('{self.fit.html_id}')")

    async def _lay_out_fit(self) -> None:
        calibration, out = self.work.calibration, self.work.out
        if self.is_deleted:
            return
        _empty(self.fit, is_shown=calibration is not None)
        if not (calibration and out):
            return

        def work(_: Progress) -> tuple[list[Block], list[Block], str]:
            summary = summary_of(calibration)
            lines = summary.sensitivity_line(), summary.criteria_line(), summary.estimated_line()
            warnings = dict.fromkeys([*calibration.problems, *calibration.scenario.caveats])
            lead: list[Block] = [Text(words, "warning") for words in warnings]
            rest: list[Block] = [summary.mean_scores(), Text(" ".join(lines), "muted")]
            more: list[Block] = [summary.daily_scores(), summary.bottlenecks_table()]
            notes = [self.workspace.folder.in_short(note) for note in calibration.notes]
            rest.append(
                Folded("Each day, the bottlenecks, and notes", [*more, Facts({"Notes": notes})])
            )
            return lead, rest, render_blocks(usual_contours(*usual_run_of(calibration))[:1])

        if found := await self.run("Drawing", work):
            _empty(self.fit, is_shown=True)
            with self.fit:
                show_blocks(markup(), found[0])
                ContourView().show(found[2], "the fit")
                show_blocks(markup(), found[1])
                with bar():
                    button("Open the usual day", partial(self._open, out), is_main=True)
                    page = partial(
                        ui.download.content, (out / PAGE).read_bytes(), "calibration.html"
                    )
                    button("Download the report", page, "download")

    async def _open(self, out: Path) -> None:
        await self.run("Opening", lambda _: self.workspace.open(out / SCENARIO, screen="Options"))


def _empty(section: ui.element, is_shown: bool) -> None:
    """All but its heading."""
    section.set_visibility(is_shown)
    for child in list(section)[1:]:
        child.delete()
