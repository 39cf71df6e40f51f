"""Operate: put a crash on the road, name some responses, and see which is best."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.operation import NOTHING, Operation, Responses
from mlsim_des.app.parts import comparing
from mlsim_des.app.parts.controls import (
    Picture,
    bar,
    button,
    card,
    folded,
    icon_button,
    markup,
    part_chooser,
    select,
    sentence,
    show_blocks,
)
from mlsim_des.app.parts.event_dialog import EventDialog
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.planning.recipes import Ask
from mlsim_des.engine.run import run_plan
from mlsim_des.errors import plural
from mlsim_des.report import comparison_tables
from mlsim_des.report.pages.page import Block, Text
from mlsim_des.report.road.geometry import Span, road_geometry
from mlsim_des.results.bottlenecks import incident_queue_end
from mlsim_des.results.catalogue import measure
from mlsim_des.results.display import shown
from mlsim_des.results.phrases import event_words
from mlsim_des.results.ranking import NEVER
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.teaching.road_view import draw_road, road_view

_FRAME = 0.2
"""Seconds from one picture to the next, in play."""
_STRIDES = ("30s", "1min", "5min", "15min")
_DURATIONS = ("5min", "10min", "20min", "30min", "45min", "1h", "2h")
_MOST_LISTED = 8


class Status(NamedTuple):
    """One response at one moment, as it is shown."""

    svg: str
    facts: str
    events: list[ScheduledEvent]


class ResponseCard:
    """One response: its road, its delay so far, and its events."""

    def __init__(self, screen: "OperateScreen", name: str) -> None:
        self.screen, self.name = screen, name
        self._listed: object = None
        operation = screen.operation
        with card().classes("stack").props("role=group") as section:
            section.props["aria-label"] = name
            with bar().classes("spread"):
                if name == NOTHING:
                    ui.label(name).classes("heading")
                else:
                    tabs = ui.toggle(list(operation.responses)[1:], value=name)
                    tabs.props("flat no-caps").classes("sections")
                    tabs.on_value_change(lambda: screen.choose(tabs.value))
                    with bar():
                        icon_button(f"Rename {name}", self._rename, "edit")
                        remove = partial(screen.decide, partial(operation.remove, name))
                        icon_button(f"Remove {name}", remove, "delete")
            self.facts = ui.label().classes("facts-line")
            self.picture = Picture(screen.redraw, self._crash)
            self.listing = ui.element("div")

    def _crash(self, picked: dict[str, str]) -> Any:
        return self.screen.decide(partial(self.screen.operation.crash_at, picked["link"]))

    def status(self) -> Status:
        operation, delay = self.screen.operation, measure("total_delay_hours")
        sim = operation.sim(self.name)
        hours = sim.results.measures([delay.key])[delay.key] if sim.tick else 0.0
        facts = f"{shown(delay, hours)} {delay.unit} of delay so far"
        if access := road_view(sim).access:
            facts += f" · managed lane: {access}"
        # The scenario's own events, other than incidents, are part of the usual day.
        common = [event for event in operation.scenario.events if event.type != "incident"]
        if self.name != NOTHING:
            common = list(operation.responses[NOTHING])
        events = [placed for placed in sim.events if placed.event not in common]
        return Status(draw_road(sim, self.picture.width, operation.span), facts, events)

    def show(self, status: Status) -> None:
        operation = self.screen.operation
        self.picture.svg.set_content(status.svg)
        self.facts.set_text(status.facts)
        # Of a long list, the latest added are the operator's own.
        rows = [(p, p.start < operation.tick < p.end) for p in status.events[-_MOST_LISTED:]]
        if self._listed == (listed := [(placed.event, acts) for placed, acts in rows]):
            return
        self._listed = listed
        self.listing.clear()
        for placed, is_acting in rows:
            with self.listing, bar().classes("spread listed"):
                ui.label(words := sentence(event_words(placed.event, operation.plan)))
                with bar():
                    if is_acting:
                        button("End now", partial(self._end, placed)).props("flat dense")
                    remove = partial(operation.remove_event, self.name, placed.event)
                    icon_button(f"Take out {words}", partial(self.screen.decide, remove), "close")

    async def _end(self, placed: ScheduledEvent) -> None:
        """To end what happens anyway, such as a crash, is a response of its own."""
        screen, operation = self.screen, self.screen.operation
        if self.name != NOTHING:
            return await screen.decide(
                partial(operation.end, self.name, placed.event, is_new=False)
            )
        about = f"A new response, in which this ends at {operation.time}."
        asks = {"name": Ask("Name of the response", f"Clear it by {operation.time}")}
        screen.pause()
        await screen.fill_in(
            "End it now",
            about,
            asks,
            lambda told: operation.end(told["name"], placed.event),
            "New response",
        )
        return await screen.refresh()

    async def _rename(self) -> None:
        screen, asks = self.screen, {"name": Ask("Name of the response", self.name)}
        await screen.fill_in(
            "Rename",
            "",
            asks,
            lambda told: screen.operation.rename(self.name, told["name"]),
            "Rename",
        )
        await screen.refresh()


def _prompt(operation: Operation, progress: Progress) -> str:
    """What stands in the verdict's place until there is a response."""
    events = operation.responses[NOTHING]
    if not any(event.type == "incident" for event in events):
        return "Go to a time and put a crash on the road. Then try some responses to it."
    measures = measures_of(run_plan(Plan(operation.with_events(events)), progress=progress))
    clears = incident_queue_end(measures, NEVER)
    if clears is None:
        return "With no response, no queue forms."
    when = clears if clears == NEVER else f"at {clears}"
    return f"With no response, the queue clears {when}. Try some responses, to see which is best."


class OperateScreen(Screen):
    """It leads with the best response. Beneath that, one response runs beside none at all."""

    @property
    def operation(self) -> Operation:
        return self.project.operation

    def build(self) -> None:
        operation, self.grid = self.operation, self.operation.plan.grid
        self._judged: tuple[Responses, bool] | None = None
        """The responses that the verdict is of, and whether it has its ranges."""
        self._grouped: object = None
        self.dialog = EventDialog(self, self.refresh)
        with card().classes("stack"):
            self.verdict = markup().classes("verdict").props("aria-live=polite")
            self.again = button("Judge the responses", self._judge_again, is_main=True)
            self.again.set_visibility(False)
        with card().classes("stack"):
            self._clock_bar()
            self._crash_bar()
            with bar():
                ui.label("Respond:")
                for label, event in operation.usual_events().items():
                    button(label, partial(self._ask, event, label), "add")
            part_chooser(road_geometry(operation.plan), operation.span, self._zoom)
        self.holder = ui.element("div").classes("two")
        with card().classes("stack") as self.details:
            self.grounds = markup()
            with bar():
                comparing.download_buttons(self, partial(operation.to_the_end, ranges=True))
            with folded("Speeds and all measures"):
                self.contours, self.table = comparing.ContourView(), markup()
        self.classes("editor")
        self.on("undo", partial(self.decide, operation.undo), [])
        self.on("redo", partial(self.decide, operation.redo), [])
        self.timer = ui.timer(_FRAME, partial(self._step, 1), active=False)
        ui.timer(0.3, self._judge)
        self._regroup()

    def _clock_bar(self) -> None:
        operation = self.operation
        with bar():
            self.clock = ui.label(operation.time).classes("clock").props("role=timer")
            self.play = button("Play", self._toggle, "play_arrow", is_main=True).classes("play")
            button("Back", partial(self._step, -1), "skip_previous")
            button("Step", partial(self._step, 1), "skip_next")
            stride = select("by", _STRIDES, operation.stride)
            stride.on_value_change(lambda: setattr(operation, "stride", stride.value))
            minute = self.grid.ticks("1min")
            self.slider = ui.slider(min=0, max=self.grid.steps, step=minute, value=operation.tick)
            self.slider.classes("grow").props("aria-label=Time")
            self.slider.on_value_change(
                lambda e: self.clock.set_text(self.grid.clock(int(e.value)))
            )
            self.slider.on("change", lambda event: self._move(lambda: int(event.args)))
            self.undo = button("Undo", partial(self.decide, operation.undo), "undo")
            self.redo = button("Redo", partial(self.decide, operation.redo), "redo")

    def _crash_bar(self) -> None:
        crash = self.operation.crash
        with bar():
            ui.label("Click the road to put a crash there. It closes")
            lanes = {count: f"{count} {plural(count, 'lane')}" for count in range(1, 5)}
            for key, label, options in (
                ("lanes_closed", "lanes", lanes),
                ("duration", "for", _DURATIONS),
            ):
                menu = select(label, options, crash[key])
                menu.on_value_change(lambda event, key=key: crash.update({key: event.value}))
            button("Describe a crash", lambda: self._ask({"type": "incident", **crash}, None))

    def _ask(self, event: dict[str, Any], title: str | None) -> None:
        self.pause()
        self.dialog.ask(event, title)

    def _zoom(self, span: Span) -> Any:
        self.operation.span = span
        return self.redraw()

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
            """The next whole stride, or the one before."""
            tick, stride = self.operation.tick, self.grid.ticks(self.operation.stride)
            return (tick // stride + 1 if direction > 0 else (tick - 1) // stride) * stride

        await self._move(target)

    async def _move(self, target: Callable[[], int]) -> None:
        before = self.operation.tick
        await self.run("Running", lambda progress: self.operation.go_to(target(), progress))
        if not self.is_deleted and not before < self.operation.tick < self.grid.steps:
            self.pause()
        await self.redraw()

    async def redraw(self) -> None:
        if self.is_deleted:
            return
        cards, operation = self.cards, self.operation

        def work(progress: Progress) -> list[tuple[ResponseCard, Status]]:
            operation.go_to(operation.tick, progress)
            return [
                (c, c.status()) for c in cards if c.picture.width and c.name in operation.responses
            ]

        found = await self.run("Drawing", work)
        if found is not None and cards is self.cards:
            self.slider.set_value(operation.tick)
            self.clock.set_text(operation.time)
            for one, status in found:
                one.show(status)

    # Decisions

    async def decide(self, action: Callable[[], Any]) -> None:
        await self.run("Deciding", lambda _: action())
        await self.refresh()

    def choose(self, name: str) -> Any:
        return self.decide(partial(setattr, self.operation, "chosen", name))

    async def refresh(self) -> None:
        if not self.is_deleted:
            self._regroup()
            await self.redraw()

    def _regroup(self) -> None:
        operation = self.operation
        self.undo.set_enabled(bool(operation.past))
        self.redo.set_enabled(bool(operation.future))
        if not self._judged or self._judged[0] is not operation.responses:
            self._judged = None
            self.verdict.classes("outdated")
            self.details.set_visibility(False)
            self.again.set_visibility(False)
        if self._grouped != (grouped := (list(operation.responses), operation.chosen)):
            self._grouped = grouped
            self.holder.clear()
            with self.holder:
                self.cards = [ResponseCard(self, name) for name in operation.shown]

    # The verdict

    def _judge_again(self) -> None:
        self.again.set_visibility(False)

    async def _judge(self) -> None:
        """First without ranges, and then with them. It gives way to all that the user asks for."""
        operation, jobs = self.operation, self.workspace.jobs
        responses = operation.responses
        if self._judged and self._judged[0] is not responses:  # decided in another tab
            return await self.refresh()
        with_ranges = self._judged is not None
        is_done = self._judged and (self._judged[1] or len(responses) == 1)
        if is_done or jobs.label or self.again.visible or (with_ranges and self.timer.active):
            return None
        gave_way = []

        def is_wanted() -> bool:
            if operation.responses is not responses or (with_ranges and jobs.waiting):
                gave_way.append(True)
            return not gave_way

        def work(progress: Progress) -> tuple[list[Block], list[Block], str, list[Block]]:
            comparison = operation.to_the_end(progress, with_ranges)
            if not comparison:
                return [Text(_prompt(operation, progress), "lead")], [], "", []
            answer, grounds = comparing.answer_and_rest(comparison)
            contours = comparing.contours_html(comparison.results, "gp")
            return answer, grounds, contours, [comparison_tables.measures_table(comparison)]

        label = "Varying the assumptions" if with_ranges else "Running each to the end"
        found = await self.run(label, work, is_wanted)
        if self.is_deleted or gave_way or operation.responses is not responses:
            return None
        self.again.set_text("How sure is it?" if with_ranges else "Judge the responses")
        self.again.set_visibility(found is None)
        if found:
            answer, grounds, contours, table = found
            self._judged = responses, with_ranges
            show_blocks(self.verdict.classes(remove="outdated"), answer)
            show_blocks(self.grounds, grounds)
            show_blocks(self.table, table)
            self.details.set_visibility(bool(contours))
            if contours:
                self.contours.show(contours, "responses")
        return None
