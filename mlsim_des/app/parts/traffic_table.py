"""The dialog that lets a scenario read its traffic from a table, uploaded or pasted."""

import os
from pathlib import Path

from nicegui import ui

from mlsim_des.app.editing.saving import write_text
from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts.controls import bar, button, select, sentence
from mlsim_des.app.parts.screen import SAVING, Screen
from mlsim_des.app.working_folder import unused
from mlsim_des.errors import ScenarioError

_KINDS = {
    "demand": ("Demand, in vehicles an hour", "demand", {}),
    "counts": ("Demand, in counts a row", "demand", {"values": "counts"}),
    "exits": ("Exit shares, of 1", "exits", {}),
    "percent": ("Exit shares, in percent", "exits", {"values": "percent"}),
    "trips": ("Trips from each origin to each destination", "trips", {}),
}
"""For each kind of table: its words, the key that names it, and how it is read."""


async def choose_traffic_table(screen: Screen, first_kind: str) -> None:
    """The scenario's file then names the table, so later changes to that are followed."""
    folder, draft = screen.workspace.folder, screen.project.draft

    def work(_: Progress) -> None:
        section, options = _KINDS[kind.value][1:]
        pasted = text.value.strip("\r\n")
        if not (pasted or file.value):
            raise ScenarioError("choose a table, or paste one with its headings.")
        path = unused(draft.path.with_name(f"{section}.tsv")) if pasted else folder.path(file.value)
        if pasted:
            write_text(path, pasted + "\n")
        try:
            name = Path(os.path.relpath(path, draft.path.parent)).as_posix()
            draft.name_table(section, {"table": name, **options})
        except ScenarioError:
            if pasted:  # it is still in the box
                path.unlink()
            raise

    async def use() -> None:
        try:
            await screen.workspace.jobs.run(SAVING, work)
        except ScenarioError as error:
            refusal.set_text(sentence(folder.in_short(error)))
        else:
            dialog.close()

    async def uploaded(paths: list[Path]) -> None:
        file.set_options(folder.files("table"), value=folder.name(paths[0]))

    with screen.held():
        if not await screen.ensure_saved("The scenario's file will name the table."):
            return
        with ui.dialog() as dialog, ui.card().classes("stack form"):
            ui.label("Use a table").classes("heading")
            ui.label(
                "Demand and exits have a column of times, and one for each ramp. Trips have the "
                "columns time, origin, destination and flow, or are a matrix."
            ).classes("note")
            kind = select("It holds", {key: one[0] for key, one in _KINDS.items()}, first_kind)
            with bar():
                file = select("Table", folder.files("table")).classes("grow")
                screen.upload_button("Upload", uploaded, folder.name(draft.path.parent))
            text = ui.textarea("Or paste it here").props("outlined dense stack-label rows=5")
            refusal = ui.label().classes("worse").props("role=alert")
            with bar():
                button("Use it", use, is_main=True)
                button("Cancel", dialog.close)
        await dialog
        dialog.delete()
