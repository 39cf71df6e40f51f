"""Agents: a few links and nodes, stepped by phase, with their messages and explanations."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.screens.screen import (
    Picture,
    Screen,
    bar,
    button,
    card,
    icon_button,
    markup,
    on_commit,
    select,
    sentence,
    text_field,
)
from mlsim_des.engine.simulation import plan_of
from mlsim_des.teaching.close_up import PHASE_WORDS, CloseUp, Subject
from mlsim_des.teaching.pictures.agents_picture import draw_agents
from mlsim_des.teaching.road_view import draw_road
from mlsim_des.text.prose import html_of

_BEFORE = "Every link and node is an agent that waits for the clock. Press Next phase to wake them."
_HOW = "Click a number, a link or a node to have it explained."


class AgentsScreen(Screen):
    """It opens on the worst bottleneck, in the thick of its queue."""

    def build(self) -> None:
        self.chosen: Subject | None = None
        self.layout = plan_of(self.project.operation.first).layout
        self._shown = {"node": "", "time": ""}
        with card().classes("stack"):
            self.road = Picture(self._show, self._look_at)
            with bar():
                self.time = text_field("Go to the time").classes("narrow")
                on_commit(self.time, self._go_to)
                with bar().classes("tight"):
                    icon_button("One node upstream", partial(self._shift, -1), "chevron_left")
                    self.node = select("Around the node", [*self.layout.node_index]).classes(
                        "roomy"
                    )
                    self.node.on_value_change(lambda: self._centre(self.node.value))
                    icon_button("One node downstream", partial(self._shift, 1), "chevron_right")
                for name in self.project.operation.responses:
                    if self.project.operation.first.tick:
                        button(f"Take over {name}", partial(self._take_over, name))
        with ui.element("div").classes("with-aside"):
            self._close_up_card()
            with card():
                self.explanation = markup().classes("explanation")
                self.explanation.props("aria-live=polite tabindex=0")

    def _close_up_card(self) -> None:
        with card().classes("stack"):
            with bar():
                button("Next phase", partial(self._do, self._phase), "bolt", is_main=True)
                button("Finish the step", partial(self._do, self._finish), "skip_next")
                button("Back", partial(self._do, self._back), "skip_previous")
            self.words = ui.label().props("aria-live=polite")
            self.agents = Picture(self._show, self._explain)
            ui.label("Demand, Supply and Flow are in veh/h.").classes("note")

    @property
    def close_up(self) -> CloseUp:
        assert self.project.close_up
        return self.project.close_up

    async def load(self) -> None:
        await self._do(lambda _: None)

    async def _do(self, action: Callable[[Progress], Any]) -> None:
        def work(progress: Progress) -> None:
            self.project.open_close_up(progress)
            action(progress)

        await self.run("Running", work)
        await self._show()

    def _phase(self, _: Progress) -> None:
        self.close_up.step_phase()

    def _finish(self, _: Progress) -> None:
        while self.close_up.step_phase() != "update":
            pass

    def _back(self, progress: Progress) -> None:
        """To the start of the step that is shown, or of the one before."""
        sim = self.close_up.sim
        tick = max(0, sim.tick - (sim.next_phase == "events"))
        self.close_up.jump(plan_of(sim).grid.clock(tick), progress)

    async def _go_to(self) -> None:
        if (time := self.time.value) != self._shown["time"]:
            self._shown["time"] = time
            await self._do(lambda progress: self.close_up.jump(time, progress))

    async def _take_over(self, name: str) -> None:
        sim = self.project.operation.responses[name]
        await self._do(lambda _: setattr(self.close_up, "sim", sim.fork("agents")))

    async def _centre(self, node: str) -> None:
        if node != self._shown["node"]:
            await self._do(lambda _: setattr(self.close_up, "node", node))

    async def _shift(self, by: int) -> None:
        place = self.layout.node_index.get(self._shown["node"], 0) + by
        if 0 <= place < len(self.layout.nodes):
            await self._centre(self.layout.nodes[place].id)

    async def _look_at(self, picked: dict[str, str]) -> None:
        layout = self.layout
        await self._centre(layout.nodes[layout.node_before[layout.index[picked["link"]]]].id)

    async def _explain(self, picked: dict[str, str]) -> None:
        kind = "node" if "node" in picked else "link"
        self.chosen = Subject(kind, picked[kind])
        await self._show()
        self.client.run_javascript(f"mlsimApp.reveal('{self.explanation.html_id}')")

    async def _show(self) -> None:
        def work(_: Progress) -> dict[str, str]:
            close_up, chosen, layout = self.close_up, self.chosen, self.layout
            sim, phase = close_up.sim, close_up.phase
            mark = layout.nodes[layout.node_index[close_up.node]].position
            return {
                "road": draw_road(sim, self.road.width, mark=mark),
                "agents": draw_agents(close_up, self.agents.width, chosen),
                "words": sentence(PHASE_WORDS[phase]) if phase else _BEFORE,
                "explanation": html_of(chosen.explain(sim)) if chosen else _HOW,
                "node": close_up.node,
                "time": sim.time,
            }

        if self.is_deleted or not (self.road.width and self.agents.width and self.project.close_up):
            return
        if found := await self.run("Drawing", work):
            if found["time"] != self._shown["time"]:
                self.time.set_value(found["time"])
            self._shown = found
            self.road.svg.set_content(found["road"])
            self.agents.svg.set_content(found["agents"])
            self.words.set_text(found["words"])
            self.explanation.set_content(found["explanation"])
            self.node.set_value(found["node"])
