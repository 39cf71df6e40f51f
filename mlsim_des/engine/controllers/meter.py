"""Ramp metering: a given rate or ALINEA, with a queue override."""

from math import inf

from mlsim_des.engine.controllers.base import BuiltInController, Memory
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows
from mlsim_des.model.records import GP, Floats
from mlsim_des.scenario.controllers import RampMeter, measured_links
from mlsim_des.scenario.network.schedules import daily_schedule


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
        merging = (
            [] if spec.segment or ramp.direct else layout.inputs[layout.node_after[self._ramp]]
        )
        self._before_merge = [link for link in merging if layout.links[link].kind == GP]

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
        """Per lane. The cell past a merge stops at critical density, so a queue before counts."""
        links, lengths = self.state.links, self.plan.lengths
        queued = [[link] for link in self._before_merge if links[rows.CONGESTED, link]]
        densities = (
            float(links[rows.TOTAL, place].sum() / (lengths[place] @ self.open_lanes(place)))
            for place in (self._measured, *queued)
            if place
        )
        return max(densities, default=0.0)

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
