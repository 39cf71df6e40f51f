"""What stands in a screen's place while its numbers would be stale, or cannot be had."""

import re
from pathlib import Path

from nicegui import ui

from mlsim_des.app.editing.draft import stamp
from mlsim_des.app.editing.saving import write_text
from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts.controls import bar, button, card, sentence
from mlsim_des.app.parts.screen import Screen
from mlsim_des.errors import ScenarioError, plural
from mlsim_des.text.words import listed

_LARGEST_SHOWN = 1_000_000


class Rereading(Screen):
    """Another program has changed a file."""

    def build(self) -> None:
        card("Reading the changed files")

    async def load(self) -> None:
        draft = self.project.draft

        def work(_: Progress) -> list[Path]:
            while draft.stale_files():
                draft.follow_files()
            return draft.changed_by_others

        with self.held():
            files = await self.run("Reading", work)
            if files and not (draft.theirs or draft.unreadable):
                ui.notify(f"{listed(file.name for file in files)} changed, and was read again.")


class BothChanged(Screen):
    """The files have changed under unsaved edits."""

    def build(self) -> None:
        draft = self.project.draft
        names = listed(file.name for file in draft.changed_by_others) or "This scenario"
        with card(f"{names} was changed by another program, and you have unsaved edits"):
            ui.label(
                "If you keep both, your value holds wherever both changed the same one. Either "
                "way nothing is written yet, and Undo leads back to your edits."
            )
            with bar():
                button("Keep both", lambda: draft.settle(keeps_edits=True), is_main=True)
                button("Take the file's", lambda: draft.settle(keeps_edits=False))


class Unsaved(Screen):
    """Options are files, and see only what is saved."""

    def build(self) -> None:
        with card(
            "The base has unsaved edits", "Its options are files that extend the saved base."
        ):
            button("Save and go on", self.save, is_main=True)


class HasMistakes(Screen):
    """The scenario cannot run as it stands."""

    def build(self) -> None:
        mistakes = self.project.draft.now.mistakes
        title = f"The scenario has {len(mistakes)} {plural(len(mistakes), 'mistake')}"
        with card(title, sentence(mistakes[0].problem) if mistakes else ""):
            button("Mend it", lambda: self.workspace.go("Edit"), is_main=True)


class Repair(Screen):
    """A file that no grid can show, as its text, beside what is wrong with it."""

    def build(self) -> None:
        error, folder = self.project.draft.unreadable, self.workspace.folder
        assert error
        with card("This file cannot be read yet"):
            ui.label(sentence(folder.in_short(error))).classes("mistake").props("role=alert")
            self.file = self._file_at_fault(error)
            if not self.file:
                ui.label("Mend it in its own program. The app opens it as soon as it is saved.")
                return
            self._stamp, text = stamp(self.file), self.file.read_bytes().decode()
            self._ending = "\r\n" if "\r\n" in text else "\n"
            self.editor = ui.codemirror(text.replace("\r\n", "\n"), line_wrapping=True)
            button(f"Save {self.file.name}", self._write, "save", is_main=True)

    def _file_at_fault(self, error: ScenarioError) -> Path | None:
        """If it is text in the app's folder."""
        named = re.split(r", (?:line|row|sheet) ", error.where)[0] or str(self.project.draft.path)
        try:
            file = self.workspace.folder.path(named)
            if file.stat().st_size <= _LARGEST_SHOWN and "\0" not in file.read_bytes().decode():
                return file
        except (ScenarioError, OSError, UnicodeDecodeError):
            pass
        return None

    async def _write(self) -> None:
        def work(_: Progress) -> None:
            assert self.file
            if stamp(self.file) != self._stamp:
                raise ScenarioError(
                    "another program has changed it meanwhile.", where=str(self.file)
                )
            write_text(self.file, self.editor.value.replace("\n", self._ending))
            self.project.draft.follow_files()

        with self.held():
            await self.run("Writing", work)
