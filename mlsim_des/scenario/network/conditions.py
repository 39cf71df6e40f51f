"""What the road is like in one step, given its profiles, its hours and the active events.

Every value is worked out afresh from the scenario. So when an event ends only its own effect is
taken away, and the old value returns exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import ORIGIN, Floats
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule, fill_classes
from mlsim_des.scenario.network.timeline import ScheduledEvent, active_at
from mlsim_des.scenario.schema.event_base import Aspect, Target

Flags = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class LinkDiagrams(FundamentalDiagram[Floats]):
    """Each link's open lanes, and its diagram over all of them, in the scenario's units."""

    lanes: Floats


class Orders(NamedTuple):
    """What events have set in the controllers' place: by on-ramp, and by a toll's name."""

    rates: dict[int, float]
    bypass: dict[int, Flags]
    prices: dict[str, float]


class Draft:
    """The values that events write to. Each starts as the scenario has it, on first use."""

    def __init__(self, plan: Plan, tick: int) -> None:
        self._plan, self._tick, self._links = plan, tick, len(plan.layout.links)

    @cached_property
    def lanes(self) -> Floats:
        return self._plan.lanes.copy()

    @cached_property
    def diagrams(self) -> FundamentalDiagram[Floats]:
        return self._plan.diagrams.copy()

    @cached_property
    def free_speed(self) -> Floats:
        """Where it differs from that in `diagrams`, it leaves the congested branch alone."""
        return self._plan.diagrams.free_speed.copy()

    @cached_property
    def speed_cap(self) -> Floats:
        return np.full(self._links, np.inf)

    @cached_property
    def lanes_closed(self) -> Floats:
        return np.zeros(self._links)

    @cached_property
    def capacity_factor(self) -> Floats:
        return np.ones(self._links)

    @cached_property
    def eligible(self) -> Flags:
        """By link and class."""
        eligible = np.ones((self._links, len(self._plan.classes)), bool)
        if self._plan.is_restricted(self._tick):
            eligible[self._plan.managed] = self._plan.eligible
        return eligible

    @cached_property
    def lane_closed(self) -> Flags:
        return np.zeros(self._links, bool)

    @cached_property
    def demand(self) -> Floats:
        """By origin and class."""
        return self._plan.demand.at(self._tick).copy()

    @cached_property
    def demand_factor(self) -> Floats:
        return np.ones(len(self._plan.layout.origins))

    @cached_property
    def exit_share(self) -> Floats:
        """By off-ramp; NaN where no event sets it."""
        return np.full(len(self._plan.layout.off_ramps), np.nan)

    @cached_property
    def splits(self) -> Floats:
        return self._plan.splits.copy()

    @cached_property
    def gate_open(self) -> Flags:
        return np.array([node.gate for node in self._plan.layout.nodes])

    @cached_property
    def orders(self) -> Orders:
        return Orders({}, {}, {})


class Conditions:
    """Each method applies the events of its own aspect to a new draft, and reads the outcome."""

    draft: Draft
    aspect: Aspect
    """The one that is being worked out."""

    def __init__(self, plan: Plan, tick: int, active: list[ScheduledEvent]) -> None:
        self.plan = plan
        self.tick = tick
        self.active = active

    def _apply(self, aspect: Aspect) -> bool:
        """Start a draft, and return whether any event wrote to it."""
        self.draft, self.aspect = Draft(self.plan, self.tick), aspect
        acting = [placed for placed in self.active if aspect in placed.event.rewrites]
        for placed in acting:
            placed.event.apply(self, Target(list(placed.links), placed.node))
        return bool(acting)

    def diagrams(self) -> LinkDiagrams:
        self._apply("diagrams")
        draft = self.draft
        lane = replace(draft.diagrams, jam_density=draft.diagrams.jam)
        self._widen_entries(draft.lanes, lane.capacity)
        lanes = np.maximum(0, draft.lanes - draft.lanes_closed)
        limit = np.minimum(draft.free_speed, draft.speed_cap)
        whole = replace(
            lane,
            capacity=lanes * lane.capacity_at_speed(limit) * draft.capacity_factor,
            free_speed=limit,
            jam_density=lanes * lane.jam_density,
        )
        return LinkDiagrams(**vars(whole), lanes=lanes)

    def approach_capacity(self) -> Floats:
        """By link, the capacity before incidents: that of the road upstream of an entry."""
        self._apply("diagrams")
        drafted = self.draft.lanes * self.draft.diagrams.capacity
        return np.asarray(np.maximum(drafted, self.plan.capacity))

    def _widen_entries(self, lanes: Floats, capacity: Floats) -> None:
        """A corridor's entry is never the bottleneck, even if an event widens the first segment."""
        layout = self.plan.layout
        entry = layout.origins[0] if layout.origins else None
        if layout.is_corridor and entry is not None and layout.links[entry].kind == ORIGIN:
            first = layout.outputs[layout.node_after[entry]]
            widest = float(lanes[first] @ capacity[first]) / lanes[entry]
            capacity[entry] = max(capacity[entry], widest)

    def eligibility(self) -> Flags:
        """By link and class, who may use it without paying."""
        self._apply("eligibility")
        return self.draft.eligible

    def closed_lanes(self) -> Flags:
        """The managed links that a policy event has closed, to paying traffic too."""
        self._apply("eligibility")
        return self.draft.lane_closed

    def demand(self) -> Floats:
        """Veh/h by origin and class."""
        if not self._apply("demand"):
            return self.plan.demand.at(self.tick)
        return self.draft.demand * self.draft.demand_factor[:, None]

    def class_mix(self) -> Floats:
        """By origin, each class's share of its usual demand now, or else of the scenario's."""
        usual = self.plan.demand.at(self.tick)
        total = usual.sum(axis=1, keepdims=True)
        return np.where(total > 0, usual / np.where(total > 0, total, 1), self.plan.shares)

    def exit_shares(self) -> Floats:
        """By off-ramp, for the classes that have no share of their own."""
        usual = self.plan.exits.at(self.tick)
        if not self._apply("exit_shares"):
            return usual
        return np.where(np.isnan(self.draft.exit_share), usual, self.draft.exit_share)

    def class_exit_shares(self) -> Floats:
        """By off-ramp, and by class if any class has its own."""
        shares = self.exit_shares()
        if self.plan.class_exits is None:
            return shares[:, None]
        is_set = ~np.isnan(self.draft.exit_share[:, None])
        return fill_classes(shares, np.where(is_set, np.nan, self.plan.class_exits.at(self.tick)))

    def splits(self) -> Floats:
        """By input link, output and class, before policy, gates and closures have their say."""
        return self.draft.splits if self._apply("splits") else self.plan.splits

    def gates(self) -> Flags:
        """By node, whether traffic may cross between the lane groups."""
        self._apply("gates")
        return self.draft.gate_open

    def orders(self) -> Orders:
        self._apply("controls")
        return self.draft.orders


def arrivals(plan: Plan, events: Sequence[ScheduledEvent], steps: int) -> tuple[Schedule, Floats]:
    """The flows of profiles and events together, and their vehicles in each so many steps.

    Both are by origin and class, before anyone diverts. The flows have a row for every slice.
    """
    grid = plan.grid
    changes = [placed for placed in events if "demand" in placed.event.rewrites]
    moments = (tick for placed in changes for tick in (placed.start, placed.end))
    ticks = sorted({*range(0, grid.steps, steps), *plan.demand.ticks, *moments} - {grid.steps})
    flows = np.array([Conditions(plan, tick, active_at(tick, changes)).demand() for tick in ticks])
    hours = np.diff([*ticks, grid.steps]) * grid.step_hours
    vehicles = np.zeros((ticks[-1] // steps + 1, *flows.shape[1:]))
    np.add.at(vehicles, np.array(ticks) // steps, flows * hours[:, None, None])
    return Schedule(ticks, flows), vehicles
