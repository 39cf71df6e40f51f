"""The messages that chosen agents send, kept as they are sent."""

from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from mlsim_des.engine.agents.messages import Demand, Inbox, Message, Speed, Supply
from mlsim_des.engine.clock import Clock
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.scenario.network.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["time", "phase", "sender", "receiver", "message", "value", "content"]


class Trace:
    """The latest `limit` messages. A segment's name stands for its links and its nodes."""

    def __init__(
        self, plan: Plan, agents: list[str] | None, limit: int, clock: Callable[[], Clock]
    ):
        if limit < 1:
            raise ScenarioError(f"a trace keeps at least one message, not {limit}.")
        layout = plan.layout
        self._plan, self._clock = plan, clock
        self._links = set(layout.index if agents is None else ())
        self._nodes = set(layout.node_index if agents is None else ())
        for name in agents or []:
            cells = [link for link in layout.roads if layout.links[link].segment == name]
            if not cells and name not in layout.index and name not in layout.node_index:
                raise unknown("link, node or segment", name, [*layout.node_index, *layout.index])
            self._links.update([name, *layout.names(cells)])
            self._nodes.add(name)
            if layout.is_corridor:
                self._nodes.update(layout.nodes[layout.node_before[link]].id for link in cells)
        self.rows: deque[tuple[int, list[Any]]] = deque(maxlen=limit)
        self.sent = 0
        """How many it has seen, those it no longer holds included."""

    def before(self, inbox: Inbox, sender: str, receiver: str, from_node: bool) -> Inbox:
        """An inbox whose messages from a sender are kept on their way, if it is a chosen one."""
        if sender not in (self._nodes if from_node else self._links):
            return inbox

        def traced(message: Message) -> None:
            clock = self._clock()
            is_greeting = isinstance(message, Speed) and clock.next_phase != "update"
            if not is_greeting:
                time, phase = clock.grid.clock(clock.tick), clock.next_phase
                row = [time, phase, sender, receiver, type(message).__name__, *self._read(message)]
                self.rows.append((clock.tick, row))
                self.sent += 1
            inbox.append(message)

        return SimpleNamespace(append=traced)

    def _read(self, message: Message) -> tuple[float, str]:
        plan, hours = self._plan, self._plan.grid.step_hours
        if isinstance(message, Speed):
            return message.speed / hours, f"{message.speed / hours:.1f} {plan.units.speed}"
        if isinstance(message, Supply):
            flow = message.vehicles / hours
            return (flow, f"{flow:.0f} veh/h") if flow < 1e20 else (float("inf"), "unlimited")
        flows = message.vehicles.reshape(-1, len(plan.classes)).sum(axis=0) / hours
        waiting = ""
        if isinstance(message, Demand) and message.sender in plan.layout.entries:
            capacity = float(plan.capacity[message.sender])
            if flows.sum() > capacity:
                waiting = f", from a queue of {(flows / plan.pce).sum() * hours:.0f} vehicles"
                flows *= capacity / flows.sum()
        parts = ", ".join(f"{c} {flow:.0f}" for c, flow in zip(plan.classes, flows, strict=True))
        by_class = f" ({parts})" if len(flows) > 1 else ""
        return float(flows.sum()), f"{flows.sum():.0f} veh/h{by_class}{waiting}"

    def stop(self) -> None:
        self._links.clear()
        self._nodes.clear()

    def forget_from(self, tick: int) -> None:
        while self.rows and self.rows[-1][0] >= tick:
            self.rows.pop()

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([row for _, row in self.rows], columns=COLUMNS)
