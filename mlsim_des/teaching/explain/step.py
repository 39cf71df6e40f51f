"""The step that is explained, with the events and controllers that acted in it."""

from mlsim_des.engine.inspection.whole_road import Control, control_of, road_state
from mlsim_des.engine.simulation import Simulation, run_of
from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.network.timeline import ScheduledEvent, active_at
from mlsim_des.text.words import listed

VISIBLE = 0.05
"""A flow below this many veh/h is left out of the words, though not out of the data."""


class Step:
    """The last step whose flows are known. If there is none to read, a fork takes the next."""

    def __init__(self, sim: Simulation) -> None:
        if not isinstance(sim, Simulation):
            raise ScenarioError("an explanation is of a Simulation. Make one, and take a step.")
        self.run = run_of(sim)
        self._is_ahead = not self.run.explains
        if self._is_ahead:
            sim = self._known(sim)
            self.run = run_of(sim)
        self.plan, self.layout = self.run.plan, self.run.plan.layout
        self.tick = self.run.clock.open_tick - 1
        self.events = active_at(self.tick, sim.events)
        self.road = road_state(self.run)
        self.has_own_lane_choice = self.run.own.lane_choice is not None

    def _known(self, sim: Simulation) -> Simulation:
        twin = sim.fork()
        if twin.finished:  # loaded from a file, which holds no working
            twin.rewind(self.run.plan.grid.clock(sim.tick - 1), keep_events=True)
            self._is_ahead = False
        twin.step()
        return twin

    @property
    def time(self) -> str:
        return self.plan.grid.clock(self.tick)

    @property
    def span(self) -> str:
        ahead = " (worked out ahead on a copy)" if self._is_ahead else ""
        return f"in the step from {self.time} to {self.plan.grid.clock(self.tick + 1)}{ahead}"

    def events_on(self, link: int, *types: str) -> list[ScheduledEvent]:
        """In the order in which they override each other."""
        acting = (placed for placed in self.events if link in placed.links)
        return [placed for placed in acting if not types or placed.event.type in types]

    def events_that_set(self, link: int, aspect: str) -> list[ScheduledEvent]:
        return [placed for placed in self.events_on(link) if aspect in placed.event.rewrites]

    @property
    def units_note(self) -> list[str]:
        """Where classes differ in size, what the amounts count."""
        sizes = zip(self.plan.classes, self.plan.pce.tolist(), strict=True)
        larger = [f"one {name} as {pce:g}" for name, pce in sizes if pce != 1]
        return [f"Amounts here are in cars, and count {listed(larger)}."] if larger else []

    def control_of(self, link: int) -> Control | None:
        return control_of(self.run, link)

    def policy_source(self, lane: int) -> str:
        """What decides who may use a managed link."""
        hours = self.plan.scenario.managed_lane.hours
        if policies := self.events_on(lane, "policy"):
            return cite(policies[-1])
        if not hours:
            return "the lane's policy"
        within = "within" if self.plan.is_restricted(self.tick) else "outside"
        return f"{within} the restricted hours, {listed(hours)}"


def cite(placed: ScheduledEvent) -> str:
    return f"event {placed.id}" + (f", {placed.event.name}" if placed.event.name else "")


def event_sentence(placed: ScheduledEvent) -> str:
    return f"Event {placed.id}: {placed.event.describe_with_times()}."
