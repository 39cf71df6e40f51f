"""An operator's form for an event of any kind, and for the response that it belongs to."""

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from mlsim_des.app.editing.as_rows import Data, with_value
from mlsim_des.app.operation import NOTHING
from mlsim_des.app.parts.controls import bar, button, select, sentence, text_field
from mlsim_des.app.parts.forms import Form, place_names, summary_of
from mlsim_des.app.parts.screen import Screen
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.scenario.schema.event_base import EVENT_TYPES


class EventDialog(ui.dialog):
    """The event starts at the moment that is shown, unless it is given another time."""

    def __init__(self, screen: Screen, then: Callable[[], Awaitable[None]]) -> None:
        super().__init__()
        self.screen, self.operation, self._then = screen, screen.project.operation, then

    def ask(self, event: Data, title: str | None) -> None:
        """`title` names a new response. Without one, the event happens in every response."""
        self.event, chosen = {"at": self.operation.time, **event}, self.operation.chosen
        data, part = self.screen.project.draft.now.data, EVENT_TYPES[event["type"]]
        self.clear()
        with self, ui.card().classes("stack form"):
            kinds = {kind: sentence(kind.replace("_", " ")) for kind in EVENT_TYPES}
            kind = select("Event", kinds, event["type"])
            kind.on_value_change(
                lambda: self.ask({"type": kind.value}, title and kinds[kind.value])
            )
            ui.label(summary_of(part)).classes("note")
            self.form = Form(self.event, self._set, data.get("units"), place_names(data))
            self.form.add(part, ())
            self.response = text_field("Name of the response", title or "")
            self.response.set_visibility(title is not None)
            self.refusal = ui.label().classes("worse").props("role=alert")
            with bar():
                if title is None:
                    button("It happens", lambda: self._apply(None, None), is_main=True)
                else:
                    button("New response", lambda: self._apply(None, NOTHING), is_main=True)
                if title is not None and chosen != NOTHING:
                    button(f"New, on top of {chosen}", lambda: self._apply(None, chosen))
                    button(f"Add to {chosen}", lambda: self._apply(chosen, chosen))
                button("Cancel", self.close)
        self.open()

    def _set(self, path: KeyPath, value: Any) -> None:
        self.event = with_value(self.event, path, value)

    async def _apply(self, name: str | None, like: str | None) -> None:
        def work(_: object) -> None:
            if like is None:
                self.operation.happen(self.event)
            else:
                self.operation.respond(name or self.response.value, self.event, like, name is None)

        try:
            await self.screen.workspace.jobs.run("Deciding", work)
        except ScenarioError as error:
            is_shown = self.form.show_mistakes([error])
            self.refusal.set_text("" if is_shown else sentence(error.problem))
        else:
            self.close()
            await self._then()
