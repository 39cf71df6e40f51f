"""Ramp metering: a given rate or ALINEA, with a queue override."""

from math import inf

from mlsim_des.engine.controllers.base import BuiltInController, Memory
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows
from mlsim_des.model.records import Floats
from mlsim_des.scenario.controllers import RampMeter, measured_links
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.schedules import daily_schedule

_HELD_BACK = 0.99
"""A cell that is slower than this share of its speed at capacity has a queue at its end."""


class MeterController(BuiltInController, spec=RampMeter):
    """Rates and queues count the vehicles that wait for the meter, and not those that pass it."""

    def __init__(self, spec: RampMeter, name: str, writer: StateWriter) -> None:
        super().__init__(spec, name, writer)
        self.spec, self._schedule = spec, daily_schedule(spec.rate, self.plan.grid)
        self.take_turns_at(self._schedule.ticks if self._schedule else [])
        layout, self._ramp = self.plan.layout, self.links[0]
        ramp = layout.links[self._ramp]
        self._highest = spec.max_rate or max(ramp.lanes * ramp.diagram.capacity, spec.min_rate)
        self._bypass = self.plan.class_mask(spec.bypass)
        self._measured = measured_links(self.plan, spec)
        self._approach = _approach(layout, self._ramp, self._measured)

    def ordered(self) -> float | None:
        return self.writer.orders.rates.get(self._ramp)

    def act(self, tick: int) -> Memory:
        density, queue = self._density(), self._metered(self.state.stocks[rows.CARS])
        wanted = float(self._schedule.at(tick)) if self._schedule else self._alinea(density)
        rate = min(max(wanted, self.spec.min_rate), self._highest)
        needed = min(self._rate_for_queue(queue), self._highest)
        if (ordered := self.ordered()) is not None:
            rate, needed = ordered, 0.0
        self.writer.set_meter(self._ramp, max(rate, needed), self._bypass)
        return {
            "rate": max(rate, needed),
            "override": needed > rate,
            "density": density,
            "queue": queue,
        }

    def lift(self) -> None:
        self.writer.set_meter(self._ramp, inf, self._bypass & False)

    def _metered(self, by_stock: Floats) -> float:
        by_class = (
            self.state.on_link(by_stock, self._ramp).reshape(-1, len(self._bypass)).sum(axis=0)
        )
        return float((by_class / self.plan.pce)[~self._bypass].sum())

    def _density(self) -> float:
        """Per lane. A bottleneck itself never reads as congested, so a queue before it counts."""
        links, lengths = self.state.links, self.plan.lengths
        queued = [[link] for link in self._approach if links[rows.CONGESTED, link]]
        densities = (
            float(links[rows.TOTAL, place].sum() / (lengths[place] @ self.open_lanes(place)))
            for place in (self._measured, *queued)
            if place
        )
        return max([*densities, *map(self._breakdown_density, self._approach)], default=0.0)

    def _breakdown_density(self, link: int) -> float:
        """That of the queue at a cell's end, if a capacity drop holds its traffic back, or 0.

        A long cell takes minutes to fill, and the bottleneck would discharge less all that time.
        """
        links, diagrams = self.state.links, self.writer.diagrams
        onward = self.plan.layout.own_lane(link)
        if onward is None or not diagrams.capacity_drop[onward] or links[rows.SLOWED, link]:
            return 0.0
        critical = links[rows.HIGH_CRITICAL, link]
        at_capacity = links[rows.CAPACITY, link] / critical if critical else 0.0
        if links[rows.SPEED, link] >= _HELD_BACK * min(at_capacity, links[rows.SPEED_CAP, link]):
            return 0.0
        flow = links[rows.FLOW_OUT, link] / self.plan.grid.step_hours
        return float(diagrams.queued_density(flow)[link] / self.open_lanes([link])[0])

    def _alinea(self, density: float) -> float:
        """r(k) = r(k - 1) + K (target - density)."""
        room = (self.spec.target_density or 0) - density
        last = self.memory.get("rate", self._highest)
        if room < 0:  # cutting a rate that the ramp does not reach would hold no one back
            released = self._metered(self.state.flows[rows.OUTFLOW])
            last = min(last, released / self.plan.grid.step_hours)
        return last + self.spec.gain_in(self.plan.units) * room

    def _rate_for_queue(self, queue: float) -> float:
        """The rate that leaves the queue at its limit by the next turn."""
        if self.spec.max_queue is None:
            return 0.0
        arriving = self._metered(self.state.stocks[rows.ARRIVALS])
        return (arriving + (queue - self.spec.max_queue) / self.every) / self.plan.grid.step_hours


def _approach(layout: Layout, ramp: int, measured: list[int]) -> list[int]:
    """The cells from just before the merge up to those that are measured.

    If the ramp's traffic does not reach those, it is only the cells just before them.
    """
    if not measured:
        return []
    kind, merge = layout.links[measured[0]].kind, layout.node_after[ramp]
    start = layout.node_before[measured[0]]
    # The nodes from which the measured cells can be reached, without passing the merge.
    upstream, waiting = {start}, [start]
    while waiting:
        node = waiting.pop()
        for link in layout.inputs[node] if node != merge else ():
            before = layout.node_before.get(link)
            if before is not None and before not in upstream:
                upstream.add(before)
                waiting.append(before)
    nodes, waiting = {start}, [merge] if merge in upstream else []
    while waiting:
        nodes.add(node := waiting.pop())
        following = {layout.node_after.get(link) for link in layout.outputs[node]}
        waiting += [other for other in upstream & following if other not in nodes]
    inputs = (link for node in sorted(nodes) for link in layout.inputs[node])
    return [link for link in inputs if layout.links[link].kind == kind and link not in measured]
