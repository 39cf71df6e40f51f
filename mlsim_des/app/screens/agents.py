"""Agents: a few links and nodes, stepped by phase, with their messages, loops and taps."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts.controls import (
    Picture,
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
from mlsim_des.app.parts.screen import Screen
from mlsim_des.engine.simulation import plan_of
from mlsim_des.errors import ScenarioError
from mlsim_des.teaching.agents_picture import draw_agents
from mlsim_des.teaching.close_up import (
    MOST_NODES,
    PHASE_WORDS,
    CloseUp,
    Subject,
    Tamper,
    neighbourhood,
)
from mlsim_des.teaching.loops import loop_html
from mlsim_des.teaching.road_view import draw_road
from mlsim_des.text.prose import html_of

_BEFORE = "Every link and node is a SimPy process that waits for the clock. Next phase wakes them."
_HOW = "Click a number, a link or a node to have it explained, and to see its loop."
_ARROWS = (
    "Amounts are in veh/h. Traffic runs to the right. An arrow shows the way of a message, so a "
    "Flow, which is a node's reply, points at the link that asked."
)
_CHANGES = {"lose": None, "halve": 0.5, "double": 2.0}


class AgentsScreen(Screen):
    """It opens on the worst bottleneck, in the thick of its queue."""

    def build(self) -> None:
        self.chosen: Subject | None = None
        self.layout = self.project.operation.plan.layout
        self._shown: dict[str, Any] = {"node": "", "time": ""}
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
                    if self.project.operation.tick:
                        button(f"Take over {name}", partial(self._take_over, name))
        with ui.element("div").classes("with-aside"):
            self._close_up_card()
            with card("In SimPy").classes("stack"):
                self.loop = markup().classes("loop")
                self._tap_form()
        with card() as self.explained:
            self.explanation = markup().classes("explanation")
            self.explanation.props("aria-live=polite tabindex=0")

    def _close_up_card(self) -> None:
        with card().classes("stack"):
            with bar():
                button("Next phase", partial(self._do, self._phase), "bolt", is_main=True)
                button("Finish the step", partial(self._do, self._finish), "skip_next")
                button("Run 2 minutes", partial(self._do, self._run_on), "fast_forward")
                button("Back", partial(self._do, self._back), "skip_previous")
            self.words = ui.label().props("aria-live=polite")
            self.agents = Picture(self._show, self._explain)
            self.answer = ui.label().classes("strong")
            ui.label(_ARROWS).classes("note")

    def _tap_form(self) -> None:
        ui.label("Lose or change a message").classes("strong")
        with bar():
            self.change = select("Now", list(_CHANGES), "lose")
            self.message = select("every", ["Supply", "Demand", "Speed"], "Supply")
            self.sender = select("of the link", []).classes("grow")
            button("Tap it", self._tap)
        self.taps = ui.element("div")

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

    def _run_on(self, progress: Progress) -> None:
        """It ends with a step by phases, so that there are messages to show."""
        sim = self.close_up.sim
        grid = plan_of(sim).grid
        last = min(grid.steps, sim.tick + sim.ticks("2min")) - 1
        if last > sim.tick:
            self.close_up.jump(grid.clock(last), progress)
        self._finish(progress)

    async def _tap(self) -> None:
        link, tamper = self.sender.value, Tamper(self.message.value, _CHANGES[self.change.value])

        def tap(_: Progress) -> None:
            layout, index = self.layout, self.layout.index[link]
            feels = (one.beside for one in layout.links if one.friction)
            senders = {"Supply": index in layout.node_before, "Demand": index in layout.node_after}
            if not senders.get(tamper.message, link in feels):
                raise ScenarioError(f"{link} sends no {tamper.message}. Choose another message.")
            self.close_up.sim.tap(link, tamper)

        await self._do(tap)

    async def _untap(self, link: str) -> None:
        with self:
            await self._do(lambda _: self.close_up.sim.tap(link, None))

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
        operation = self.project.operation
        await self._do(
            lambda go: setattr(self.close_up, "sim", operation.sim(name, go).fork("agents"))
        )

    async def _centre(self, node: str) -> None:
        if node != self._shown["node"]:
            self.chosen = None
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
        if kind == "link" and picked[kind] in self.sender.options:
            self.sender.set_value(picked[kind])

    def _views(self, _: Progress) -> dict[str, Any]:
        close_up, chosen, layout = self.close_up, self.chosen, self.layout
        sim, phase, centre = close_up.sim, close_up.phase, layout.node_index[close_up.node]
        near = neighbourhood(layout, centre, MOST_NODES).columns
        onward = layout.home_lane(layout.inputs[centre][0])
        why = chosen.explain(sim) if chosen else None
        return {
            "road": draw_road(sim, self.road.width, mark=layout.nodes[centre].position),
            "agents": draw_agents(close_up, self.agents.width, chosen),
            "words": sentence(PHASE_WORDS[phase]) if phase else _BEFORE,
            "answer": why.answer if why else _HOW,
            "explanation": html_of(why) if why else "",
            "loop": loop_html((chosen or Subject("link", layout.links[onward].id)).loop(sim)),
            "links": layout.names(
                [*dict.fromkeys([onward, *(n for links in near for n in links)])]
            ),
            "taps": close_up.tampers,
            "node": close_up.node,
            "time": sim.time,
        }

    async def _show(self) -> None:
        if self.is_deleted or not (self.road.width and self.agents.width and self.project.close_up):
            return
        if not (found := await self.run("Drawing", self._views)):
            return
        before, self._shown = self._shown, found
        if found["time"] != before["time"]:
            self.time.set_value(found["time"])
        if found["links"] != before.get("links"):
            self.sender.set_options(found["links"], value=found["links"][0])
        self.road.svg.set_content(found["road"])
        self.agents.svg.set_content(found["agents"])
        self.words.set_text(found["words"])
        self.answer.set_text(found["answer"])
        self.loop.set_content(found["loop"])
        self.explanation.set_content(found["explanation"])
        self.explained.set_visibility(bool(found["explanation"]))
        self.node.set_value(found["node"])
        if found["taps"] != before.get("taps"):
            self._list_taps(found["taps"])

    def _list_taps(self, taps: dict[str, Tamper]) -> None:
        self.taps.clear()
        for link, tamper in taps.items():
            fate = "is lost" if tamper.factor is None else f"is multiplied by {tamper.factor:g}"
            with self.taps, bar().classes("spread listed"):
                ui.label(f"Every {tamper.message} of {link} {fate}. Run on to see what follows.")
                icon_button(f"Take the tap off {link}", partial(self._untap, link), "close")
