"""The one page: its heading, the way between screens, saving, and following the files."""

from importlib import resources
from pathlib import Path

from fastapi import FastAPI
from nicegui import app, ui

from mlsim_des.app.editing.draft import Draft
from mlsim_des.app.parts.controls import bar, button, refuse
from mlsim_des.app.parts.screen import SAVING, Screen
from mlsim_des.app.planning.recipes import Ask
from mlsim_des.app.screens.agents import AgentsScreen
from mlsim_des.app.screens.calibrate import CalibrateScreen
from mlsim_des.app.screens.edit import EditScreen
from mlsim_des.app.screens.holdups import BothChanged, HasMistakes, Repair, Rereading, Unsaved
from mlsim_des.app.screens.operate import OperateScreen
from mlsim_des.app.screens.options import OptionsScreen
from mlsim_des.app.screens.start import StartScreen
from mlsim_des.app.screens.what_if import WhatIfScreen
from mlsim_des.app.workspace import Workspace
from mlsim_des.errors import ScenarioError
from mlsim_des.report import palette

SCREENS: dict[str, type[Screen]] = {
    "Start": StartScreen,
    "Calibrate": CalibrateScreen,
    "Edit": EditScreen,
    "What if": WhatIfScreen,
    "Options": OptionsScreen,
    "Operate": OperateScreen,
    "Agents": AgentsScreen,
}
_WITHOUT_A_SCENARIO = ("Start", "Calibrate")
_UNCHECKED = (*_WITHOUT_A_SCENARIO, "Edit")
"""These screens show whatever mistakes the scenario has."""
_NOTICEABLE = 0.6
"""A job that takes longer than this many seconds gets a progress bar."""
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" '
    'rx="3" fill="#14283f"/><path d="M8 2l4 6-4 6-4-6z" fill="none" stroke="#f2c261" '
    'stroke-width="1.6"/></svg>'
)
# The report's styles lie beneath the controls' own, so that its blocks look as they do there.
_HEAD = """<style>
@import url("/static/report/page.css") layer(base);
@import url("/static/report/road.css") layer(base);
</style>
<link rel="stylesheet" href="/static/app/app.css">
<script src="/static/app/app.js"></script>"""


def mount(site: FastAPI, workspace: Workspace) -> None:
    for name, package, folder in (
        ("app", "mlsim_des.app", "static"),
        ("report", "mlsim_des.report", "static"),
        ("plotly", "plotly", "package_data"),
    ):
        path = Path(str(resources.files(package))) / folder
        app.add_static_files(f"/static/{name}", path, max_cache_age=0)
    app.on_shutdown(lambda: workspace.jobs.stop())

    @ui.page("/", response_timeout=60)
    def page() -> None:
        Frame(workspace)

    ui.run_with(
        site,
        title="mlsim",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        reconnect_timeout=30,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )


class Frame:
    """Each tab of the browser has its own screen, and all show the scenario that is open."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        ui.add_head_html(_HEAD)
        ui.colors(primary=palette.INCIDENT, negative="#b3261e", positive="#00805d")
        with ui.element("header").classes("top"):
            with ui.element("div").classes("title"):
                ui.label("mlsim").classes("kind")
                self.title = ui.label().classes("name").props("role=heading aria-level=1")
                self.file = ui.label().classes("file")
            with bar() as self.saving:
                self.to_base = button("Open the base", self.open_base).props("flat color=white")
                button("Save", self.save, "save").props("color=white")
                button("Save as", self.save_as).props("color=white")
        with ui.element("nav").props("aria-label=Screens"):
            self.tabs = {
                name: ui.button(name, on_click=lambda name=name: self.go(name)) for name in SCREENS
            }
            for tab in self.tabs.values():
                tab.props("flat no-caps")
        with ui.element("div").classes("progress").props("role=status") as self.progress:
            self.doing = ui.label()
            self.share = ui.linear_progress(show_value=False, size="8px").props("instant-feedback")
            button("Stop", workspace.jobs.stop, "stop")
        self.holder = ui.element("div").classes("holder")
        ui.on("save", self.save)
        self.name, self._moves = workspace.screen, workspace.moves
        self._shown: tuple[object, ...] = ()
        self.screen: Screen | None = None
        self.follow()
        ui.timer(0.15, self.follow)

    def go(self, name: str) -> None:
        self.name = self.workspace.screen = name
        self._shown = ()  # the screen that is showing is built again too, with any new files
        self.follow()

    def follow(self) -> None:
        """Keep the page true to the workspace, and the workspace to the files."""
        workspace, project, jobs = self.workspace, self.workspace.project, self.workspace.jobs
        self.progress.set_visibility(jobs.seconds > _NOTICEABLE)
        if jobs.seconds > _NOTICEABLE:
            self.doing.set_text("Stopping" if jobs.is_stopping else jobs.label)
            self.share.set_value(jobs.share)
        self.saving.set_visibility(project is not None)
        if project:
            draft = project.draft
            self.title.set_text(str(draft.now.data.get("name", draft.path.stem)))
            self.file.set_text(f"{workspace.folder.name(draft.path)} · {_state(draft)}")
            self.to_base.set_visibility(draft.base is not None)
        else:
            self.title.set_text("Freeways with HOV and express lanes")
        if self._shown and (jobs.label == SAVING or (self.screen and self.screen.holds)):
            return
        if self._moves != workspace.moves:
            self.name, self._moves, self._shown = workspace.screen, workspace.moves, ()
        if self._shown != (wanted := self._wanted()):
            self._shown = wanted
            self._show(wanted[0])

    def _wanted(self) -> tuple[type[Screen], object, object]:
        """The screen to show, and what it rests on. It is built anew when that changes."""
        project, screen = self.workspace.project, SCREENS[self.name]
        if not project or self.name in _WITHOUT_A_SCENARIO:
            return screen, None, None
        draft = project.draft
        if draft.is_being_read or draft.stale_files():
            return Rereading, project, None
        if draft.unreadable or draft.theirs:
            return Repair if draft.unreadable else BothChanged, project, draft.readings
        if self.name == "Edit":  # it follows edits by itself
            return screen, project, draft.readings
        if self.name == "Options" and draft.is_changed:
            return Unsaved, project, None
        return screen, project, draft.now

    def _show(self, screen: type[Screen]) -> None:
        workspace, name = self.workspace, self.name
        for label, tab in self.tabs.items():
            tab.set_enabled(bool(workspace.project) or label in _WITHOUT_A_SCENARIO)
            tab.props["aria-current"] = "page" if label == name else "false"
        self.holder.clear()
        with self.holder:
            if workspace.project and screen is SCREENS[name] and name not in _UNCHECKED:
                try:
                    for words in workspace.project.follow_draft():
                        refuse(words)
                except ScenarioError:
                    screen = HasMistakes
            self.screen = screen(workspace)

    def open_base(self) -> None:
        if self.workspace.project and (base := self.workspace.project.draft.base):
            self.workspace.open(base.resolve())

    async def save(self) -> None:
        if self.workspace.project and self.screen:
            await self.screen.save()

    async def save_as(self) -> None:
        workspace, screen = self.workspace, self.screen
        if not (workspace.project and screen):
            return
        about = (
            "Your unsaved edits go into a new file that extends this one, which stays as it is "
            "saved. The new file follows this one's later changes, and is among its options."
        )
        asks = {"name": Ask("Name")}
        with screen.held():
            path = await screen.fill_in(
                "Save as",
                about,
                asks,
                lambda told: workspace.save_as(told["name"]),
                "Save the option",
            )
            if path:
                ui.notify(f"Saved {workspace.folder.name(path)}.", type="positive")


def _state(draft: Draft) -> str:
    if draft.unreadable:
        return "cannot be read"
    if draft.theirs or draft.stale_files():
        return "changed by another program"
    return "not saved" if draft.is_changed else "saved"
