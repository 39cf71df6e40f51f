"""What every screen has: the workspace, and ways to call the library and to ask the user."""

from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nicegui import background_tasks, events, ui

from mlsim_des.app.jobs import Outcome, Progress, Question, Stopped
from mlsim_des.app.parts.controls import bar, button, refuse, select, sentence, text_field
from mlsim_des.app.planning.recipes import Answers, Ask
from mlsim_des.app.workspace import Project, Workspace
from mlsim_des.errors import ScenarioError
from mlsim_des.limits import TABLE_BYTES
from mlsim_des.text.words import listed

SAVING = "Saving"


class Screen(ui.element):
    """It is built anew from the workspace whenever it is shown, and keeps nothing of its own."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__("div")
        self.workspace, self._project = workspace, workspace.project
        self.holds = 0
        """While this is not 0, the frame leaves the screen as it is."""
        with self.classes("screen"):
            self.build()
        background_tasks.create(self.load(), context=self)

    @property
    def project(self) -> Project:
        assert self._project
        return self._project

    def build(self) -> None:
        """Lay out the controls. This must be quick."""

    async def load(self) -> None:
        """Fill them with what takes time."""

    @contextmanager
    def held(self) -> Iterator[None]:
        """Around steps that change the scenario, and must not be cut short by that."""
        self.holds += 1
        try:
            with self:
                yield
        finally:
            self.holds -= 1

    # Calling the library

    async def run(
        self,
        label: str,
        work: Callable[[Progress], Outcome],
        is_wanted: Callable[[], bool] = lambda: True,
        can_be_left: bool = False,
    ) -> Outcome | None:
        """The outcome of a job; None if it was refused or stopped, or the screen has gone."""
        client = self.client

        def watched(progress: Progress) -> Outcome:
            def report(share: float) -> None:
                if self.is_deleted or not is_wanted():
                    raise Stopped
                progress(share)

            report(0)
            return work(report)

        try:
            outcome = await self.workspace.jobs.run(label, watched, can_be_left)
        except ScenarioError as error:
            with client:
                refuse(self.workspace.folder.in_short(error))
            return None
        except Stopped:
            return None
        except Question:
            raise
        except Exception as error:  # or the screen would wait without a word
            with client:
                refuse(
                    f"{label} failed on a fault of the program's ({error}). The terminal says more."
                )
            raise
        return None if self.is_deleted else outcome

    async def save(self) -> bool:
        answers: list[str] = []
        with self.held():
            while True:
                try:
                    written = await self.run(SAVING, lambda _: self.project.save(answers))
                    break
                except Question as question:
                    if (answer := await self.ask(question)) is None:
                        return False
                    answers.append(answer)
            if written:
                names = listed(map(self.workspace.folder.name, written))
                ui.notify(f"Saved {names}.", type="positive")
        return bool(written)

    async def ensure_saved(self, why: str) -> bool:
        if not self.project.draft.is_changed:
            return True
        question = Question(f"{why} Save your edits now?", {"save": "Save and go on"})
        return bool(await self.ask(question)) and await self.save()

    # Asking the user

    async def ask(self, question: Question) -> str | None:
        """One of its answers, or None if the user cancels."""
        with self, ui.dialog() as dialog, ui.card().classes("stack form"):
            ui.label(question.text)
            with bar():
                for answer, words in question.answers.items():
                    button(words, lambda answer=answer: dialog.submit(answer), is_main=True)
                button("Cancel", dialog.close)
        chosen: str | None = await dialog
        dialog.delete()
        return chosen

    async def fill_in(
        self,
        title: str,
        about: str,
        asks: Mapping[str, Ask],
        use: Callable[[Answers], Outcome],
        verb: str,
    ) -> Outcome | None:
        """A form that stays open, with the reason, until `use` accepts its answers."""

        async def submit() -> None:
            answers = {key: field.value for key, field in fields.items()}
            try:
                dialog.submit(await self.workspace.jobs.run(title, lambda _: use(answers)))
            except ScenarioError as error:
                refusal.set_text(sentence(error.problem))

        with self, ui.dialog() as dialog, ui.card().classes("stack form"):
            ui.label(title).classes("heading")
            ui.label(about).classes("note")
            fields = {key: _field(ask) for key, ask in asks.items()}
            refusal = ui.label().classes("worse").props("role=alert")
            with bar():
                button(verb, submit, is_main=True)
                button("Cancel", dialog.close)
        outcome: Outcome | None = await dialog
        dialog.delete()
        return outcome

    def upload_button(
        self, label: str, then: Callable[[list[Path]], Awaitable[Any]], into: str = ""
    ) -> ui.button:
        """Uploading only puts files into the folder, or into one within it."""

        async def uploaded(event: events.MultiUploadEventArguments) -> None:
            files, folder = {f.name: await f.read() for f in event.files}, self.workspace.folder
            upload.reset()
            if paths := await self.run("Uploading", lambda _: folder.add_uploads(files, into)):
                ui.notify(f"Added {_some(list(map(folder.name, paths)))}.", type="positive")
                await then(paths)

        upload = ui.upload(
            multiple=True,
            auto_upload=True,
            max_total_size=TABLE_BYTES.most,
            on_multi_upload=uploaded,
            on_rejected=lambda: refuse("That is too large to upload. Copy it into the folder."),
        ).classes("hidden")
        pick = button(label, lambda: None, "upload")
        return pick.on("click", js_handler=f"() => mlsimApp.pickFiles({upload.id})")


def _some(names: Collection[str]) -> str:
    return listed(names) if len(names) <= 3 else f"{len(names)} files"


def _field(ask: Ask) -> ui.input | ui.select:
    field: ui.input | ui.select
    if ask.choices or isinstance(ask.default, list):
        field = select(ask.label, ask.choices, ask.default)
    else:
        field = text_field(ask.label, ask.default)
    if ask.hint:
        field.props["hint"] = ask.hint
    return field
