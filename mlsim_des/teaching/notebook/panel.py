"""The widget's controls, and what each does to the simulation."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from mlsim_des.engine.inspection.node_state import find_node
from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.errors import ScenarioError, plural
from mlsim_des.io import times
from mlsim_des.scenario.events import Incident
from mlsim_des.teaching import agenda
from mlsim_des.teaching.agents_picture import draw_agents
from mlsim_des.teaching.close_up import PHASE_WORDS, CloseUp
from mlsim_des.teaching.explain import explain_link, explain_node
from mlsim_des.teaching.loops import agent_loop, loop_html
from mlsim_des.teaching.road_view import draw_road, road_view
from mlsim_des.text.prose import html_of
from mlsim_des.text.tables import escaped
from mlsim_des.text.words import amount, listed

POLICY_SWITCH = "policy switch"
"""The name of the events that the switch makes, by which it finds its own position again."""
AS_PLANNED = "As planned"
_FRAME_MS = 150
_STATUS_LINES = 4


class Panel:
    """Made by `widget()`. Show it as the last line of a cell.

    Attributes:
        sim: The simulation that it drives.
    """

    def __init__(self, sim: Simulation, node: str | None = None) -> None:
        self.sim = sim
        self._close_up = CloseUp(sim, "")
        self._is_refreshing = False
        self._title, self._road, self._status = (widgets.HTML() for _ in range(3))
        self._agents, self._explanation = widgets.HTML(), widgets.HTML()
        rows = [self._clock_row(), self._title, self._road, self._agents_row(node), self._agents]
        rows += [self._incident_row(), self._policy_row(), self._status, self._explain_row()]
        self._box = widgets.VBox([*rows, self._explanation])
        self.refresh()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        plain = f"<widget for {self.sim!r}: run this cell to use it>"
        # A viewer without a kernel shows the picture alone.
        still = draw_agents(self._close_up) if self._node.value else self._road.value
        stand_ins = {"text/plain": plain, "image/svg+xml": still}
        return self._box._repr_mimebundle_(**options) | stand_ins

    def refresh(self, remark: str = "") -> None:
        """Show the simulation as it now stands.

        Args:
            remark: A sentence to show under the controls.
        """
        sim, self._is_refreshing = self.sim, True
        try:
            self._slider.value = sim.tick
            self._policy.value = self._policy_in_force()
            self._play.value &= not sim.finished
        finally:
            self._is_refreshing = False
        self._ticker.playing = self._play.value
        self._play.description, self._play.icon = (
            ("Pause", "pause") if self._play.value else ("Play", "play")
        )
        for control in (self._play, self._step, self._phase, self._add, self._policy):
            control.disabled = sim.finished
        self._back.disabled = not agenda.open_tick(sim)
        self._next.disabled = not agenda.coming(sim)
        self._clear.disabled = not self._incidents()
        self._title.value = self._title_html()
        layout, node = plan_of(sim).layout, self._node.value
        mark = layout.nodes[layout.node_index[node]].position if node else None
        self._road.value = draw_road(sim, mark=mark)
        self._agents.value = self._agents_html()
        self._status.value = self._status_html(remark)
        self._explanation.value = self._explanation_html()

    def _on(self, action: Callable[[], str | None]) -> Callable[[object], None]:
        """A callback that acts, and then shows the road with the action's remark or refusal."""

        def callback(_: object) -> None:
            if not self._is_refreshing:
                try:
                    remark = action() or ""
                except ScenarioError as error:
                    remark = f"Not done: {error.problem}"
                self.refresh(remark)

        return callback

    def _button(self, label: str, icon: str, action: Callable[[], str | None], **more: Any) -> Any:
        button = widgets.Button(description=label, icon=icon, layout={"width": "auto"}, **more)
        button.on_click(self._on(action))
        return button

    # The clock

    def _clock_row(self) -> Any:
        sim, grid = self.sim, plan_of(self.sim).grid
        # The browser keeps the beat, so the kernel stays free for other cells while it plays.
        self._ticker = widgets.Play(max=10**9, interval=_FRAME_MS, layout={"display": "none"})
        self._ticker.observe(self._on(self._play_on), "value")
        self._play = widgets.ToggleButton(button_style="primary", layout={"width": "6.5em"})
        self._play.observe(self._on(lambda: None), "value")
        self._step = self._button("Step", "step-forward", self._step_on)
        self._back = self._button("Rewind", "step-backward", self._rewind)
        self._next = self._button("Next event", "fast-forward", lambda: self.sim.step_to_event())
        strides = sorted({1, *map(sim.ticks, ("30s", "1min", "5min", "15min"))})
        options = [(times.format_duration(n * grid.step), n) for n in strides]
        self._stride = _dropdown("by", options, value=sim.ticks("1min"))
        self._slider = widgets.IntSlider(
            max=grid.steps, readout=False, continuous_update=False, layout={"flex": "1 1 10em"}
        )
        self._slider.observe(self._on(self._slide), "value")
        return _row(
            self._play, self._back, self._step, self._stride, self._next, self._slider, self._ticker
        )

    def _play_on(self) -> None:
        if self._play.value and not self.sim.finished:
            self._step_on()

    def _step_on(self) -> None:
        """Stop at round times, also after an event has left the clock at an odd one."""
        self._go_to(agenda.round_tick(self.sim, self._stride.value))

    def _rewind(self) -> str:
        return self._go_to(agenda.round_tick(self.sim, -self._stride.value))

    def _slide(self) -> str:
        minute = self.sim.ticks("1min")
        tick = round(self._slider.value / minute) * minute
        return self._go_to(min(tick, self._slider.max))

    def _go_to(self, tick: int) -> str:
        self._play.value &= tick >= agenda.open_tick(self.sim)
        return " ".join(agenda.go_to(self.sim, tick))

    # The agents

    def _agents_row(self, node: str | None) -> Any:
        layout = plan_of(self.sim).layout
        chosen = "" if node is None else layout.nodes[find_node(layout, node)].id
        nodes = [("nowhere", ""), *((name, name) for name in layout.node_index)]
        self._node = _dropdown("Show the agents around", nodes, value=chosen)
        self._node.observe(self._on(lambda: None), "value")
        self._phase = self._button("Phase", "exchange", self._step_phase, button_style="warning")
        return _row(self._phase, self._node)

    def _step_phase(self) -> str:
        self._play.value, remark = False, ""
        if self.sim.engine != "agents":
            self.sim = self._close_up.sim = self.sim.fork("agents")
            remark = "Only agents send messages, so the widget's sim is now a fork on their engine."
        if not self._node.value:
            self._node.index = len(self._node.options) // 2
        self._close_up.step_phase()
        return remark

    def _agents_html(self) -> str:
        self._close_up.node, phase = self._node.value, self._close_up.phase
        if not self._node.value:
            return ""
        words = f"Phase {phase}: {PHASE_WORDS[phase]}" if phase else "Press Phase to see messages."
        words += " Amounts are in veh/h. A Flow is a node's reply, so it points at the link."
        loop = ""
        if self.sim.engine == "agents":
            loop = loop_html(agent_loop(self.sim, node=self._node.value))
        return f'{draw_agents(self._close_up)}<div style="margin:0.5em 0">{words}</div>{loop}'

    # Incidents

    def _incident_row(self) -> Any:
        places = self._places()
        gp = [place for _, place in places if place[1] == "gp"] or [places[0][1]]
        self._place = _dropdown("on", places, value=gp[2 * len(gp) // 3])
        self._lanes = _dropdown("close", [])
        self._place.observe(lambda _: self._offer_lanes(), "value")
        self._offer_lanes()
        durations = ["5min", "10min", "20min", "30min", "1h"]
        self._duration = _dropdown("for", durations, value="20min")
        self._add = self._button("Incident", "warning", self._add_incident, button_style="danger")
        self._clear = self._button("Clear incidents", "check", self._clear_incidents)
        return _row(self._add, self._place, self._lanes, self._duration, self._clear)

    def _places(self) -> list[tuple[str, tuple[str, str]]]:
        cells = plan_of(self.sim).layout.cells
        return [
            (name if group == "gp" else f"{name}, {group}", (name, group)) for name, group in cells
        ]

    def _offer_lanes(self) -> None:
        layout = plan_of(self.sim).layout
        lanes = layout.links[layout.cells[self._place.value][0]].lanes
        counts = range(1, max(1, round(lanes)) + 1)
        self._lanes.options = [(f"{count} {plural(count, 'lane')}", count) for count in counts]
        self._lanes.value = 1

    def _add_incident(self) -> str:
        segment, group = self._place.value
        where = {"segment": segment} | ({"lane_group": group} if group != "gp" else {})
        what = {"lanes_closed": self._lanes.value, "duration": self._duration.value}
        self.sim.schedule({"type": "incident", **where, **what})
        return self._until_it_moves("The lanes close")

    def _incidents(self) -> list[int]:
        now = agenda.open_tick(self.sim)
        acting = (placed for placed in self.sim.events if placed.start <= now < placed.end)
        return [placed.id for placed in acting if isinstance(placed.event, Incident)]

    def _clear_incidents(self) -> str:
        for number in self._incidents():
            self.sim.end(number)
        return self._until_it_moves("The lanes reopen")

    def _until_it_moves(self, what: str) -> str:
        return "" if self._play.value else f"{what} with the next step. Press Play or Step."

    # The policy switch

    def _policy_row(self) -> Any:
        eligible = self.sim.scenario.managed_lane.eligible
        self._policies: dict[str, list[str] | str] = {"Open to all": "all", "Closed": []}
        if eligible and eligible != "all":
            self._policies = {f"{listed(eligible)} only": eligible, **self._policies}
        self._policy = widgets.ToggleButtons(
            options=[AS_PLANNED, *self._policies], style={"button_width": "auto"}
        )
        self._policy.observe(self._on(self._switch_policy), "value")
        return (
            _row(widgets.Label("Managed lane"), self._policy)
            if plan_of(self.sim).managed
            else _row()
        )

    def _switched(self) -> list[Any]:
        now = agenda.open_tick(self.sim)
        own = (placed for placed in self.sim.events if placed.event.name == POLICY_SWITCH)
        return [placed for placed in own if placed.start <= now < placed.end + self.sim.finished]

    def _policy_in_force(self) -> str:
        chosen = [placed.event.eligible for placed in self._switched()]
        return next((key for key, value in self._policies.items() if value in chosen), AS_PLANNED)

    def _switch_policy(self) -> str:
        for placed in self._switched():
            self.sim.end(placed)
        if self._policy.value != AS_PLANNED:
            eligible = self._policies[self._policy.value]
            self.sim.schedule({"type": "policy", "name": POLICY_SWITCH, "eligible": eligible})
        return self._until_it_moves("The policy changes")

    # Words

    def _explain_row(self) -> Any:
        layout = plan_of(self.sim).layout
        ramps = [(name, (name, None)) for name in layout.names(layout.origins + layout.off_ramps)]
        self._subject = _dropdown("Explain", [("nothing", ()), *self._places(), *ramps])
        self._aspect = widgets.ToggleButtons(
            options=["Its slowest cell", "The node before it"], style={"button_width": "auto"}
        )
        for control in (self._subject, self._aspect):
            control.observe(self._on(lambda: None), "value")
        return _row(self._subject, self._aspect)

    def _explanation_html(self) -> str:
        self._aspect.layout.display = None if self._subject.value else "none"
        if not self._subject.value:
            return ""
        link = explain_link(self.sim, *self._subject.value)
        return html_of(explain_node(self.sim, link.node) if self._aspect.index else link)

    def _title_html(self) -> str:
        sim, access = self.sim, road_view(self.sim).access
        delay = amount(sim.results.summary["total"]["delay_hours"])
        facts = [sim.scenario.name, f"{delay} veh-h of delay so far"]
        facts += [f"managed lane: {access}"] if access else []
        facts += ["the run has ended"] if sim.finished else []
        clock = f'<b style="font-size:1.5em;display:inline-block;min-width:5.4em">{sim.time}</b>'
        return clock + escaped(" · ".join(facts))

    def _status_html(self, remark: str) -> str:
        """Its height is fixed, so that the controls below do not jump while it plays."""
        lines = [f"<b>{escaped(remark)}</b>"] if remark else []
        lines += [f"{label.title()}: {escaped(text)}" for label, text in agenda.lines(self.sim)]
        shown = "".join(f"<div>{line}</div>" for line in lines[:_STATUS_LINES])
        return f'<div style="line-height:1.5;min-height:{1.5 * _STATUS_LINES}em">{shown}</div>'


def _dropdown(label: str, options: list[Any], **more: Any) -> Any:
    style, layout = {"description_width": "auto"}, {"width": "auto", "margin": "2px 6px"}
    return widgets.Dropdown(description=label, options=options, style=style, layout=layout, **more)


def _row(*controls: Any) -> Any:
    return widgets.HBox(controls, layout={"flex_flow": "row wrap", "align_items": "center"})
