"""Operate: play the day, put a crash on the road, and try responses side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from nicegui import ui

from mlsim_des.app.editing.as_rows import Data, with_value
from mlsim_des.app.jobs import Progress
from mlsim_des.app.operation import Operation
from mlsim_des.app.screens import comparing
from mlsim_des.app.screens.forms import Form, place_names, summary_of
from mlsim_des.app.screens.screen import (
    Picture,
    Screen,
    bar,
    button,
    card,
    icon_button,
    markup,
    select,
    sentence,
    show_blocks,
)
from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.errors import KeyPath, ScenarioError, plural
from mlsim_des.report import comparison_tables
from mlsim_des.report.pages.page import Block
from mlsim_des.results.catalogue import measure
from mlsim_des.results.display import shown
from mlsim_des.scenario.schema.event_base import EVENT_TYPES
from mlsim_des.teaching import agenda
from mlsim_des.teaching.road_view import draw_road, road_view

_FRAME = 0.2
"""Seconds from one picture to the next, in play."""
_STRIDES = ("30s", "1min", "5min", "15min")
_DURATIONS = ("5min", "10min", "20min", "30min", "1h")
_MOST_LISTED = 8
_LONG_ROAD = 30
"""With more segments than this, a part of the road can be chosen."""


@dataclass(frozen=True)
class Status:
    """One response at one moment, as it is shown."""

    svg: str
    facts: str
    events: list[tuple[int, str, str]]
    """Those in force or coming: the id, the words, and how to be rid of it."""


def status_of(sim: Simulation, svg: str) -> Status:
    delay, now = measure("total_delay_hours"), agenda.open_tick(sim)
    hours = sim.results.measures([delay.key])[delay.key] if sim.tick else 0.0
    facts = f"{shown(delay, hours)} {delay.unit} of delay so far"
    if access := road_view(sim).access:
        facts += f" · managed lane: {access}"
    events = [
        (placed.id, placed.event.describe_with_times(), "End" if placed.start < now else "Cancel")
        for placed in sorted(sim.events, key=lambda placed: placed.start)
        if placed.end > max(now, placed.start)
    ]
    return Status(svg, facts, events[:_MOST_LISTED])


class ResponseCard:
    """One response: its road, its figures, its events, and what can be done in it."""

    def __init__(self, screen: "OperateScreen", name: str) -> None:
        self.screen, self.name = screen, name
        self._events: list[tuple[int, str, str]] = []
        operation = screen.operation
        with card().classes("stack").props("role=group") as section:
            section.props["aria-label"] = name
            with bar().classes("spread"):
                ui.label(name).classes("heading")
                with bar():
                    button("Fork", partial(screen.regroup, operation.fork, name), "call_split")
                    if len(operation.responses) > 1:
                        remove = partial(screen.regroup, operation.responses.pop, name)
                        icon_button(f"Remove {name}", remove, "delete")
            self.facts = ui.label().classes("facts-line")
            self.picture = Picture(screen.redraw, self._crash)
            with bar():
                for label, event in screen.offers.items():
                    button(label, partial(screen.dialog.ask, name, event))
            self.listing = ui.element("div")

    def _crash(self, picked: dict[str, str]) -> Any:
        return self.screen.decide(lambda: self.screen.operation.crash_at(picked["link"]))

    def show(self, status: Status) -> None:
        self.picture.svg.set_content(status.svg)
        self.facts.set_text(status.facts)
        if status.events == self._events:
            return
        self._events, sim = status.events, self.screen.operation.responses[self.name]
        self.listing.clear()
        for number, words, verb in status.events:
            with self.listing, bar().classes("spread listed"):
                ui.label(words)
                action = partial(sim.end if verb == "End" else sim.cancel, number)
                made = button(verb, partial(self.screen.decide, action)).props("flat dense")
                made.props["aria-label"] = f"{verb} event {number}"


class EventDialog(ui.dialog):
    """A form for an event of any kind. It starts now, unless it is given a time."""

    def __init__(self, screen: "OperateScreen") -> None:
        super().__init__()
        self.screen = screen

    def ask(self, response: str, event: Data) -> None:
        self.screen.pause()
        self.response, self.event = response, {"at": self.screen.clock.text, **event}
        data, part = self.screen.project.draft.now.data, EVENT_TYPES[event["type"]]
        self.clear()
        with self, ui.card().classes("stack event-form"):
            kinds = {kind: sentence(kind.replace("_", " ")) for kind in EVENT_TYPES}
            kind = select("Event", kinds, event["type"])
            kind.on_value_change(lambda: self.ask(response, {"type": kind.value}))
            ui.label(summary_of(part)).classes("note")
            self.form = Form(self.event, self._set, data.get("units"), place_names(data))
            self.form.add(part, ())
            self.everywhere = ui.checkbox("In every response", value=event["type"] == "incident")
            self.everywhere.set_visibility(len(self.screen.operation.responses) > 1)
            self.refusal = ui.label().classes("worse").props("role=alert")
            with bar():
                button("Apply", self._apply, is_main=True)
                button("Cancel", self.close)
        self.open()

    def _set(self, path: KeyPath, value: Any) -> None:
        self.event = with_value(self.event, path, value)

    async def _apply(self) -> None:
        operation = self.screen.operation
        names = list(operation.responses) if self.everywhere.value else [self.response]
        try:
            await self.screen.workspace.jobs.run(
                "Deciding", lambda _: operation.schedule(self.event, names)
            )
        except ScenarioError as error:
            is_shown = self.form.show_mistake(error)
            self.refusal.set_text("" if is_shown else sentence(error.problem))
        else:
            self.close()
            await self.screen.decide(lambda: None)


class OperateScreen(Screen):
    """All responses share one clock."""

    @property
    def operation(self) -> Operation:
        return self.project.operation

    def build(self) -> None:
        operation, sim = self.operation, self.operation.first
        self.grid, self._tick = plan_of(sim).grid, sim.tick
        self.offers = operation.usual_events()
        self.dialog = EventDialog(self)
        with card().classes("stack"):
            with bar():
                self.clock = ui.label(sim.time).classes("clock").props("role=timer")
                self.play = button("Play", self._toggle, "play_arrow", is_main=True).classes("play")
                button("Rewind", partial(self._step, -1), "skip_previous")
                button("Step", partial(self._step, 1), "skip_next")
                stride = select("by", _STRIDES, operation.stride)
                stride.on_value_change(lambda: setattr(operation, "stride", stride.value))
                minute = sim.ticks("1min")
                self.slider = ui.slider(min=0, max=self.grid.steps, step=minute, value=sim.tick)
                self.slider.classes("grow").props("aria-label=Time")
                self.slider.on_value_change(lambda: self.clock.set_text(self._slid_to()))
                self.slider.on("change", lambda event: self._go_to(int(event.args)))
            self._crash_settings()
        self.holder = ui.element("div").classes("two")
        with card("How would each end?").classes("stack"):
            ui.label("Each response is run on to the end, with no further decision.").classes(
                "note"
            )
            with bar():
                self.compare = button("Compare the responses", self._compare, is_main=True)
                with bar() as self.downloads:
                    comparing.download_buttons(self, operation.to_the_end)
            with ui.element("div").classes("stack") as self.outcome:
                self.verdicts = markup()
                self.contours, self.table = comparing.ContourView(), markup()
        self.timer = ui.timer(_FRAME, partial(self._step, 1), active=False)
        self._lay_out_responses()

    def _slid_to(self) -> str:
        return self.grid.clock(int(self.slider.value))

    def _crash_settings(self) -> None:
        crash, segments = self.operation.crash, self.operation.scenario.corridor or []
        with bar():
            ui.label("Click the road to put a crash there. It closes")
            lanes = {count: f"{count} {plural(count, 'lane')}" for count in range(1, 5)}
            for key, label, options in (
                ("lanes_closed", "lanes", lanes),
                ("duration", "for", _DURATIONS),
            ):
                menu = select(label, options, crash[key])
                menu.on_value_change(lambda event, key=key: crash.update({key: event.value}))
        if len(segments) > _LONG_ROAD:
            length = round(sum(segment.length for segment in segments) + 0.05, 1)
            low, high = self.operation.span or (0, length)
            with bar():
                ui.label(f"Part of the road ({plan_of(self.operation.first).units.length})")
                part = ui.range(min=0, max=length, step=0.1, value={"min": low, "max": high})
                part.classes("grow").props("label").on("change", self._zoom)

    def _zoom(self, event: Any) -> Any:
        self.operation.span = event.args["min"], event.args["max"]
        return self.redraw()

    def _lay_out_responses(self) -> None:
        self.holder.clear()
        with self.holder:
            self.cards = [ResponseCard(self, name) for name in self.operation.responses]
        self.compare.set_enabled(len(self.cards) > 1)
        self.compare.set_text("Compare the responses" if len(self.cards) > 1 else "Fork to compare")
        self.downloads.set_visibility(len(self.cards) > 1)
        self.outcome.set_visibility(False)

    async def regroup(self, change: Callable[[str], Any], name: str) -> None:
        if await self.run("Forking", lambda _: [change(name)]):
            self._lay_out_responses()

    # The clock

    def _toggle(self) -> None:
        if self.timer.active:
            self.pause()
        else:
            self.timer.activate()
            self.play.set_text("Pause").set_icon("pause")

    def pause(self) -> None:
        self.timer.deactivate()
        self.play.set_text("Play").set_icon("play_arrow")

    async def _step(self, direction: int) -> None:
        def target() -> int:
            sim = self.operation.first
            return agenda.round_tick(sim, direction * sim.ticks(self.operation.stride))

        await self._move(target)

    async def _go_to(self, tick: int) -> None:
        await self._move(lambda: tick)

    async def _move(self, target: Callable[[], int]) -> None:
        before = self._tick
        undone = await self.run("Running", lambda go: self.operation.go_to(target(), go))
        for words in undone or []:
            ui.notify(words)
            self.outcome.set_visibility(False)
        await self.redraw()
        if not self.is_deleted and (undone is None or not before < self._tick < self.grid.steps):
            self.pause()

    async def redraw(self) -> None:
        if self.is_deleted:
            return
        cards, operation = self.cards, self.operation

        def work(_: Progress) -> tuple[int, list[tuple[ResponseCard, Status]]]:
            return operation.first.tick, [
                (one, status_of(sim, draw_road(sim, one.picture.width, operation.span)))
                for one in cards
                if one.picture.width and (sim := operation.responses.get(one.name))
            ]

        if (found := await self.run("Drawing", work)) and cards is self.cards:
            if found[0] != self._tick:
                self.slider.set_value(found[0])
            self._tick = found[0]
            self.clock.set_text(self.grid.clock(self._tick))
            for one, status in found[1]:
                one.show(status)

    # Decisions

    async def decide(self, action: Callable[[], Any]) -> None:
        if await self.run("Deciding", lambda _: [action()]):
            self.outcome.set_visibility(False)
            if not self.timer.active:
                ui.notify("It shows from the next step. Press Play or Step.", timeout=2000)
            await self.redraw()

    async def _compare(self) -> None:
        def work(progress: Progress) -> tuple[list[Block], str, list[Block]]:
            comparison = self.operation.to_the_end(progress)
            words = comparing.verdicts(comparison) + comparing.caveats(comparison)
            table = comparison_tables.measures_table(comparison)
            return words, comparing.contours_html(comparison, "gp"), [table]

        self.pause()
        if found := await self.run("Running each to the end", work):
            self.outcome.set_visibility(True)
            show_blocks(self.verdicts, found[0])
            show_blocks(self.table, found[2])
            self.contours.show(found[1], "responses")
