"""What the built-in controllers share: when they act, and their memory as plain data."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from typing import Any

import numpy as np

from mlsim_des.engine.clock import CONTROLLERS, Clock, Moment, Steps
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model.records import Floats
from mlsim_des.results.recording import ControlRow
from mlsim_des.scenario.schema.controller_base import ControllerSpec

Memory = dict[str, float]

RULES: dict[str, type["BuiltInController"]] = {}
"""Each kind enters itself here: `class MeterController(BuiltInController, spec=RampMeter)`."""


class BuiltInController(ABC):
    """`memory` is the latest decision, with what was measured for it."""

    def __init_subclass__(cls, spec: type[ControllerSpec], **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        RULES[spec.model_fields["type"].default] = cls

    def __init__(self, spec: ControllerSpec, name: str, writer: StateWriter) -> None:
        self.writer, self.plan, self.state = writer, writer.plan, writer.state
        self.declared, self.name, grid = spec, name, self.plan.grid
        self.number = list(self.plan.controllers).index(name) + 1
        self.memory: Memory = {}
        self._row: ControlRow = {}
        self.links = spec.links(self.plan)
        self._indices = np.array(self.links, np.intp)
        self.every = grid.ticks(spec.every)
        self.spans = self.plan.hours_of(spec)
        self._periods = [self.every, *([grid.ticks(spec.looks_every)] if spec.looks_every else [])]
        self._also_at: list[int] = []
        self.take_turns_at([*(tick for span in self.spans for tick in span), grid.steps])
        self._logged = ("tick", "on", spec.setting.key, *(output.key for output in spec.readings))
        # They act in the file's order and after the user's own, however the run was resumed.
        self._priority = CONTROLLERS + self.number / (len(self.plan.controllers) + 1)

    @abstractmethod
    def act(self, tick: int) -> Memory:
        """Measure the road, write the decision to it, and return its outputs by key."""

    @abstractmethod
    def lift(self) -> None:
        """Its hours have ended: take its decision off the road."""

    def ordered(self) -> float | None:
        """The setting that an event has put in place of its own."""
        return None

    def seen_from(self, link: int) -> Memory:
        """Its latest decision, as it holds on one of its links."""
        return dict(self.memory)

    def amend(self, key: str, reading: float) -> None:
        """Fill in a reading of this tick's turn that had to wait for other controllers."""
        if key in self.memory:
            self.memory[key] = reading
        if key in self._row:
            self._row[key] = reading

    def take_turns_at(self, ticks: list[int]) -> None:
        self._also_at = sorted({*self._also_at, *ticks})

    def open_lanes(self, links: list[int]) -> Floats:
        """Of a link that is shut, all its lanes, so that ratios stay finite."""
        lanes = self.writer.diagrams.lanes[links]
        return np.where(lanes > 0, lanes, self.plan.lanes[links])

    def run(self, clock: Clock, log: list[ControlRow]) -> Steps:
        self._clock, self._log = clock, log
        while (tick := self._next_turn(clock.open_tick)) < clock.grid.steps:
            yield Moment(clock.env, tick, self._priority)
            self._take_turn(tick)

    def follow_orders(self, tick: int) -> None:
        """Take a turn out of order, if an event has just set or released its setting."""

        def turn(_: object) -> None:
            if self.ordered() != self.memory.get("ordered"):
                self._take_turn(tick)

        Moment(self._clock.env, tick, self._priority).callbacks.append(turn)

    def _take_turn(self, tick: int) -> None:
        if self.memory.get("tick") == tick:
            return
        was_on, owners = self.memory.get("on"), self.state.controlled_by
        if any(first <= tick < last for first, last in self.spans):
            owners[self._indices] = self.number
            memory: Memory = {"on": True, **self.act(tick)}
        else:
            # Another may have taken over at this very tick.
            if (
                self.declared.setting.key in self.memory
                and (owners[self._indices] == self.number).any()
            ):
                self.lift()
            memory = {"on": False}
        if (ordered := self.ordered()) is not None:
            memory["ordered"] = ordered
        self.memory = memory | {"tick": tick}
        self._row = {}
        if memory["on"] or was_on:
            row = {key: self.memory[key] for key in self._logged[: None if memory["on"] else 2]}
            self._row = {"controller": self.name, "type": self.declared.type, **row}
            self._log.append(self._row)

    def _next_turn(self, earliest: int) -> int:
        earliest = max(earliest, int(self.memory.get("tick", -1)) + 1)
        later = self._also_at[(place := bisect_left(self._also_at, earliest)) : place + 1]
        return min([*(-(-earliest // period) * period for period in self._periods), *later])
