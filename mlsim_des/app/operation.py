"""A run that is being operated, and its forks, which all keep the same clock."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from string import ascii_uppercase
from typing import Any

from mlsim_des.app.jobs import Progress, part_of
from mlsim_des.app.sliders import tolls
from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import ON_RAMP
from mlsim_des.report.road.geometry import Span
from mlsim_des.results.comparison import Comparison
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.teaching import agenda

MOST_RESPONSES = 4


class Operation:
    """The responses by name. The first is the one that the others are set against."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stride = "1min"
        self.crash: dict[str, Any] = {"lanes_closed": 1, "duration": "20min"}
        """What a click on the road brings about."""
        self.span: Span | None = None

    @cached_property
    def responses(self) -> dict[str, Simulation]:
        return {"Response A": Simulation(self.scenario, "compiled")}

    @property
    def first(self) -> Simulation:
        return next(iter(self.responses.values()))

    def go_to(self, tick: int, progress: Progress) -> list[str]:
        """Move them all, in short stages so that a stop finds them level. Says what was undone."""
        start, grid = self.first.tick, plan_of(self.first).grid
        if tick < start:
            taken = (agenda.go_to(sim, tick) for sim in self.responses.values())
            return list(dict.fromkeys(sentence for sentences in taken for sentence in sentences))
        while (now := self.first.tick) < min(tick, grid.steps):
            progress((now - start) / (tick - start))
            for sim in self.responses.values():
                sim.step(min(tick - now, grid.steps_per_report))
        return []

    def fork(self, name: str) -> None:
        if len(self.responses) == MOST_RESPONSES:
            raise ScenarioError(f"{MOST_RESPONSES} responses fill the screen. Remove one first.")
        names = (f"Response {letter}" for letter in ascii_uppercase)
        free = next(other for other in names if other not in self.responses)
        self.responses[free] = self.responses[name].fork()

    def schedule(self, event: Mapping[str, Any], names: Iterable[str]) -> None:
        """In all of these responses, or if one refuses it, in none."""
        sims = [self.responses[name] for name in names]
        if self.first.finished:
            raise ScenarioError("the run has ended. Rewind to change what happens.")
        for sim in [*(sim.fork() for sim in sims[1:]), *sims]:
            sim.schedule(event)

    def usual_events(self) -> dict[str, dict[str, Any]]:
        """What an operator is likely to do on this road, each as the start of an event."""
        plan = plan_of(self.first)
        ramps = plan.layout.names(plan.layout.of_kind(ON_RAMP))
        offers: dict[str, dict[str, Any]] = {"Crash": {"type": "incident", **self.crash}}
        lasting = {"duration": "30min"}
        if plan.managed:
            offers["Open the lane"] = {"type": "policy", "eligible": "all", **lasting}
        if ramps:
            offers["Meter a ramp"] = {"type": "meter", "ramp": ramps[0], "rate": 400, **lasting}
        if tolls(self.scenario):
            offers["Set a price"] = {"type": "price", "price": 5, **lasting}
        return offers | {"Other": {"type": "demand"}}

    def crash_at(self, link: str) -> None:
        """A crash is no one's choice, so it happens in every response."""
        layout = plan_of(self.first).layout
        cell = layout.links[layout.index[link]]
        cells = layout.cells[cell.segment, cell.lane_group]
        event = {"type": "incident", "segment": cell.segment, **self.crash}
        event["lanes_closed"] = min(event["lanes_closed"], cell.lanes)
        if cell.lane_group != "gp":
            event["lane_group"] = cell.lane_group
        if len(cells) > 1:
            event["position"] = round((cells.index(layout.index[link]) + 0.5) * cell.length, 3)
        self.schedule(event, self.responses)

    def to_the_end(self, progress: Progress) -> Comparison:
        """What each would come to with no further decision. The responses stay where they are."""
        count = len(self.responses)
        return Comparison(
            {
                name: sim.fork().run(progress=part_of(progress, done, count))
                for done, (name, sim) in enumerate(self.responses.items())
            }
        )
