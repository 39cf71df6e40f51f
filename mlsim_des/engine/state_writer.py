"""Rewrites the road's diagram parameters and split ratios, for events and controllers."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from mlsim_des.engine.hcm_method import HcmMethod
from mlsim_des.engine.kernels.between_steps import rewrite_draws, rewrite_movements
from mlsim_des.engine.state import State
from mlsim_des.engine.trip_writer import TripWriter
from mlsim_des.model import records, rows
from mlsim_des.model.diagram import KEYS, FundamentalDiagram
from mlsim_des.model.link_model import BELOW_ROUND_OFF
from mlsim_des.model.records import UNLIMITED, Floats
from mlsim_des.model.restrictions import DIRECT_RAMP, lane_restrictions
from mlsim_des.scenario.network.conditions import Conditions, LinkDiagrams, Orders
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.event_base import Aspect


class StateWriter:
    """The only one who changes a run's parameters."""

    diagrams: LinkDiagrams
    """The diagrams after events, in the scenario's units. `method` may adjust them further."""
    orders: Orders
    choice_work: Floats | None
    """See `State.choice_work`."""
    rewritten: bool
    """Parameters have been rewritten since the last step began."""

    def __init__(self, plan: Plan, state: State, conditions: Conditions) -> None:
        layout = plan.layout
        self.plan, self.state = plan, state
        state.classes[rows.PCE], state.classes[rows.INERTIA] = plan.pce, plan.inertia
        state.links[rows.FRICTION], state.rules["has_friction"] = plan.friction, plan.friction.any()
        self._was_closed, self._diagram_events = False, 0
        self._coming: Floats | float = 1.0
        self.method = HcmMethod(plan, state) if plan.scenario.diagrams.method else None
        self._arrivals = state.plain[layout.origins]
        self.trips = TripWriter(plan, plan.trips, state) if plan.trips else None
        self._cars_per_step = plan.pce * plan.grid.step_hours
        self._off_ramps = np.array(layout.off_ramps, np.int64)
        self._priorities = np.array([link.priority for link in layout.links], float)
        self._arrival_row = state.stocks[rows.ARRIVALS]
        self._write_draws = partial(rewrite_draws.bind(state.road), state.road)
        self.apply(conditions, get_args(Aspect))

    def apply(self, conditions: Conditions, aspects: Collection[Aspect]) -> None:
        state, moves = self.state, False
        if "diagrams" in aspects:
            moves = self._set_diagrams(conditions)
        if "demand" in aspects:
            self._demand = conditions.tick, conditions.demand() * self._cars_per_step
            self.set_diversion(self._coming)
        if "exit_shares" in aspects:
            state.exit_shares[self._off_ramps] = conditions.class_exit_shares()
            moves |= not self.plan.destinations.remembered
        if "splits" in aspects:
            state.splits[:] = conditions.splits()
        if "gates" in aspects:
            is_open, ways = conditions.gates(), [node.one_way for node in self.plan.layout.nodes]
            state.nodes["joins"] = is_open & [way != "exit" for way in ways]
            state.nodes["leaves"] = is_open & [way != "entry" for way in ways]
        if "eligibility" in aspects:
            self._eligible, self._closed = conditions.eligibility(), conditions.closed_lanes()
            self._set_access()
            if self.trips:
                self.trips.write_sales(conditions.tick)
        if "controls" in aspects:
            self.orders = conditions.orders()
            self._set_meters()
        moves |= "splits" in aspects or "gates" in aspects or "eligibility" in aspects
        if moves or "exit_shares" in aspects or "diagrams" in aspects:
            self._write_splits(moves)

    def set_diversion(self, coming: Floats | float) -> None:
        """Let this share of the demand arrive, by origin and class."""
        self._coming, (tick, cars) = coming, self._demand
        if self.trips:
            self._arrival_row[self.trips.arrivals] = self.trips.divide(tick, cars * coming)
        else:
            self._arrival_row[self._arrivals] = cars * coming

    @property
    def diagram_changes(self) -> int:
        """How often the links' diagrams have been rewritten, by events or by the method."""
        return self._diagram_events + (self.method.turns if self.method else 0)

    def diagram_of(self, link: int) -> FundamentalDiagram[float]:
        """A link's diagram in force, over all its open lanes."""
        diagram = FundamentalDiagram(*(float(getattr(self.diagrams, key)[link]) for key in KEYS))
        if not self.method or link >= len(self.plan.layout.roads) or not diagram.capacity:
            return diagram
        now = self.state.links[:, link].tolist()
        as_speed = now[rows.LENGTH] / self.plan.grid.step_hours
        return replace(
            diagram,
            capacity=diagram.capacity * (1 - self.state.adjustments[rows.CAPACITY_LOST, link]),
            wave_speed=now[rows.WAVE_SPEED] * as_speed,
            speed_at_capacity=now[rows.CAPACITY] / now[rows.HIGH_CRITICAL] * as_speed,
            breakpoint=now[rows.BREAKPOINT],
        )

    def set_meter(self, ramp: int, rate: float, bypass: Collection[bool]) -> None:
        """Let an on-ramp release at most `rate` veh/h, and any of the classes that bypass it."""
        self.state.meter_rates[ramp], self.state.bypass[ramp] = min(rate, UNLIMITED), bypass
        self._set_meter(ramp)

    def meter_rate(self, ramp: int) -> float:
        """The rate in force: an event's, or else a controller's, or else UNLIMITED."""
        return self.orders.rates.get(ramp, float(self.state.meter_rates[ramp]))

    def _set_meters(self) -> None:
        state = self.state
        state.links[rows.METER] = UNLIMITED
        state.stocks[rows.METERED] = 1 / self.plan.pce[state.commodities % len(self.plan.pce)]
        for ramp in {*np.flatnonzero(state.meter_rates < UNLIMITED).tolist(), *self.orders.rates}:
            self._set_meter(ramp)

    def _set_meter(self, ramp: int) -> None:
        state, rate = self.state, self.meter_rate(ramp)
        state.links[rows.METER, ramp] = (
            rate * self.plan.grid.step_hours if rate < UNLIMITED else rate
        )
        bypass = self.orders.bypass.get(ramp, state.bypass[ramp])
        state.stocks[rows.METERED, state.stocks_of(ramp).reshape(-1, len(bypass))] = (
            ~bypass / self.plan.pce
        )

    def update_tolls(self, new_payers: bool) -> None:
        """Follow what a toll has written to `state.toll_terms`."""
        if new_payers:
            self._set_access()
        rules, self.rewritten = self.state.rules[0], True
        if new_payers or rules["has_tolled"]:
            self._write_splits(new_payers or bool(rules["tolls_fix_ratios"]))

    def _set_access(self) -> None:
        paying = (self.state.toll_terms[:, rows.PAYING] > 0) & ~self._closed[:, None]
        tolled = np.where(paying, records.TOLLED, records.BANNED)
        self.state.access[:] = np.where(self._eligible, records.FREE, tolled)
        self.state.rules["has_tolled"] = (self.state.access == records.TOLLED).any()

    def _set_diagrams(self, conditions: Conditions) -> bool:
        """From the scenario's units to cars, steps and link lengths. Return if closures matter."""
        plan, state, links = self.plan, self.state, self.state.links
        self.diagrams = diagrams = conditions.diagrams()
        self._diagram_events += 1
        hours, length = plan.grid.step_hours, np.where(plan.lengths > 0, plan.lengths, 1.0)
        capacity = np.where(
            state.connections["kind"] == records.END, UNLIMITED, diagrams.capacity * hours
        )
        per_step = replace(
            diagrams,
            capacity=capacity,
            # A cell exactly one step long may come out a rounding error short.
            free_speed=np.minimum(1, diagrams.free_speed * hours / length),
            wave_speed=np.minimum(1, diagrams.wave_speed * hours / length),
            jam_density=diagrams.jam_density * length,
            speed_at_capacity=diagrams.speed_at_capacity * hours / length,
        )
        links[rows.CAPACITY] = links[rows.SENDING] = capacity
        links[rows.FREE_SPEED], links[rows.WAVE_SPEED] = per_step.free_speed, per_step.wave_speed
        links[rows.JAM], links[rows.DISCHARGE] = per_step.jam, per_step.discharge
        links[rows.LOW_CRITICAL] = per_step.low_critical
        links[rows.HIGH_CRITICAL] = per_step.high_critical
        links[rows.SLOWING], links[rows.BREAKPOINT] = per_step.slowing, per_step.breakpoint
        links[rows.OPEN_SPEED], links[rows.SPEED_CAP] = per_step.free_speed, 1
        state.rules["has_curves"] = bool(self.method) or links[rows.SLOWING].any()
        if self.method:
            self.method.follow_events(diagrams)
        delay_speed = plan.scenario.delay_speed or plan.diagrams.free_speed
        links[rows.DELAY_SPEED] = delay_speed * hours / length
        is_speeding = per_step.free_speed * BELOW_ROUND_OFF > links[rows.DELAY_SPEED]
        state.rules["has_speeders"] = is_speeding[plan.layout.roads].any()

        inputs, outputs = state.inlets["link"], state.outlets["link"]
        priority = np.where(np.isnan(self._priorities), diagrams.capacity, self._priorities)
        # Traffic that is leaving a closed lane merges as the lane's own traffic would.
        priority = np.where(capacity > 0, priority, plan.diagrams.capacity)
        state.inlets["priority"] = state.inlets["usual_priority"] = priority[inputs]
        state.inlets["capacity"] = capacity[inputs]
        if plan.layout.entries:
            state.outlets["approach"] = conditions.approach_capacity()[outputs] * hours
        for link in np.flatnonzero(diagrams.lanes != state.lanes).tolist():
            if link in plan.layout.node_after:
                self._set_restrictions(link)
        state.lanes[:] = diagrams.lanes
        was_closed, self._was_closed = self._was_closed, not capacity.all()
        return was_closed or self._was_closed

    def _set_restrictions(self, link: int) -> None:
        layout = self.plan.layout
        place, kind = layout.node_after[link], layout.links[link].kind
        node, outputs = layout.nodes[place], [layout.links[out] for out in layout.outputs[place]]
        intervals = self.state.restrictions[link, : len(outputs), : len(outputs)]
        if node.fifo == "lanes":
            kinds = tuple((DIRECT_RAMP if out.direct else out.kind, out.lanes) for out in outputs)
            intervals[:] = lane_restrictions(kind, float(self.diagrams.lanes[link]), kinds)
        else:
            intervals[:] = (0, node.fifo == "strict")
        if (
            kind == records.ORIGIN
            and self.state.inlets["two_queues"][self.state.connections["inlet"][link]]
        ):
            groups = np.array([out.kind for out in outputs])
            intervals[groups[:, None] + groups == records.GP + records.MANAGED] = 0
        for (name, blocker, blocked), interval in node.restrictions.items():
            if name == layout.links[link].id:
                intervals[node.outputs.index(blocker), node.outputs.index(blocked)] = interval

    def _write_splits(self, with_movements: bool) -> None:
        state, self.rewritten = self.state, True
        if with_movements:
            if self.trips:
                self.trips.write_routes()
            state.stock_splits[rows.FROM_NEAR] = state.stock_splits[rows.FROM_FAR] = 0
            rewrite_movements(state.road)
            self.choice_work = state.choice_work()
            for link in self.plan.layout.entries:
                self._set_restrictions(link)
        if not self.trips:
            self._write_draws()
