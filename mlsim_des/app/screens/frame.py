"""The one page: its heading, the way between screens, saving, and the progress of a job."""

from importlib import resources
from pathlib import Path

from fastapi import FastAPI
from nicegui import app, ui

from mlsim_des.app.screens.agents_screen import AgentsScreen
from mlsim_des.app.screens.edit_screen import EditScreen
from mlsim_des.app.screens.operate_screen import OperateScreen
from mlsim_des.app.screens.screen import Screen, bar, button, card, sentence, text_field
from mlsim_des.app.screens.start_screen import StartScreen
from mlsim_des.app.screens.what_if_screen import WhatIfScreen
from mlsim_des.app.workspace import Workspace
from mlsim_des.errors import ScenarioError
from mlsim_des.report import palette
from mlsim_des.text.words import listed

SCREENS: dict[str, type[Screen]] = {
    "Start": StartScreen,
    "Edit": EditScreen,
    "What if": WhatIfScreen,
    "Operate": OperateScreen,
    "Agents": AgentsScreen,
}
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
                button("Save", self.save, "save").props("color=white")
                button("Save as", self.ask_name).props("color=white")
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
        with ui.dialog() as self.dialog, ui.card():
            ui.label("Save a copy beside this file, and go on in the copy.")
            self.new_name = text_field("File name").props("autofocus")
            self.new_name.on("keydown.enter", self.save_as, [])
            with bar():
                button("Save the copy", self.save_as, is_main=True)
                button("Cancel", self.dialog.close)
        ui.on("save", self.save)
        self.name, self._openings = workspace.screen, workspace.openings
        self._shown: tuple[object, ...] = ()
        self.screen: Screen | None = None
        self.follow()
        ui.timer(0.15, self.follow)

    def go(self, name: str) -> None:
        self.name = self.workspace.screen = name
        self._shown = ()  # the screen that is showing is built again too, with any new files
        self.follow()

    def follow(self) -> None:
        workspace, project, jobs = self.workspace, self.workspace.project, self.workspace.jobs
        self.progress.set_visibility(jobs.seconds > _NOTICEABLE)
        if jobs.seconds > _NOTICEABLE:
            self.doing.set_text(jobs.label)
            self.share.set_value(jobs.share)
        self.saving.set_visibility(project is not None)
        if project:
            draft = project.draft
            self.title.set_text(str(draft.now.data.get("name", "Scenario")))
            state = "not saved" if draft.is_changed else "saved"
            self.file.set_text(f"{workspace.folder.name(draft.path)} · {state}")
        else:
            self.title.set_text("Freeways with HOV and express lanes")
        if self._openings != workspace.openings:
            self.name, self._openings = workspace.screen, workspace.openings
        if self._shown != (shown := (self.name, project)):
            self._shown = shown
            self._show()

    def _show(self) -> None:
        workspace, name = self.workspace, self.name
        for label, tab in self.tabs.items():
            tab.set_enabled(bool(workspace.project) or label == "Start")
            tab.props["aria-current"] = "page" if label == name else "false"
        self.holder.clear()
        with self.holder:
            try:
                if workspace.project and name not in ("Start", "Edit"):
                    workspace.project.follow_draft()
            except ScenarioError as error:
                self.screen = Screen(workspace)
                with self.screen, card("The scenario has a mistake", sentence(error.problem)):
                    button("Mend it", lambda: self.go("Edit"), is_main=True)
            else:
                self.screen = SCREENS[name](workspace)

    def ask_name(self) -> None:
        self.new_name.set_value("")
        self.dialog.open()

    async def save_as(self) -> None:
        if await self.save(self.new_name.value.strip()):
            self.dialog.close()

    async def save(self, name: str | None = None) -> bool:
        workspace = self.workspace
        if not (workspace.project and self.screen):
            return False
        if written := await self.screen.run("Saving", lambda _: workspace.save(name)):
            ui.notify(f"Saved {listed(map(workspace.folder.name, written))}.", type="positive")
        return bool(written)
