"""The kinds of event. Each has its keys, finds its place on the road, and writes its effect."""

from dataclasses import replace
from math import ceil
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AliasChoices, Field

from mlsim_des.errors import ScenarioError, plural, unknown
from mlsim_des.model import diagram
from mlsim_des.model.records import MANAGED, ON_RAMP
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.defaults import road_diagram
from mlsim_des.scenario.network.layout import LaneDiagram, LinkLayout, check_diagram
from mlsim_des.scenario.network.plan import Plan, at_key
from mlsim_des.scenario.network.splits import (
    KEEPS_ITS_EXIT,
    follow_exit_share,
    given_ratios,
    sends_off,
)
from mlsim_des.scenario.network.time_grid import check_step
from mlsim_des.scenario.schema.event_base import Aspect, Event, Target
from mlsim_des.scenario.schema.fields import (
    SEGMENTS,
    CapacityDrop,
    CapacityFactor,
    Eligible,
    Loose,
    Name,
    Names,
    NonNegative,
    Positive,
    Ratio,
    Share,
)

Aspects = tuple[Aspect, ...]
_SEGMENT = AliasChoices("segment", "link")


class Incident(Event):
    """Closes lanes, scales the capacity that is left, or caps the speed.

    Args:
        segment: Where it happens. In a network, a link.
        lanes_closed: The lanes that it closes, in each lane group that it affects.
        lane_group: `gp`, which is the default, `managed` or `both`.
        capacity_factor: The share of their capacity that the open lanes keep.
        speed: The highest speed past it.
        position: Its distance from the segment's upstream end. Without it, it takes the segment.
        length: The road that it takes from `position` on. Without it, it takes one cell.
    """

    type: Literal["incident"] = "incident"
    segment: Name = Field(validation_alias=_SEGMENT)
    lanes_closed: NonNegative | None = None
    lane_group: Literal["gp", "managed", "both"] | None = None
    capacity_factor: Share | None = None
    speed: Positive | None = None
    position: NonNegative | None = None
    length: Positive | None = None

    rewrites: ClassVar[Aspects] = ("diagrams",)

    def check(self) -> None:
        super().check()
        self._need_any_of("lanes_closed", "capacity_factor", "speed")
        self._need_with("length", "position")

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        layout = plan.layout
        with at_key("segment"):
            links = layout.segment_links(self.segment, self.lane_group)
        widest = max(links, key=lambda link: layout.links[link].lanes)
        if (self.lanes_closed or 0) > ceil((link := layout.links[widest]).lanes):
            widened = (
                other.lanes or 0
                for other in others
                if isinstance(other, DiagramChange)
                and not other.ramps
                and widest in plan.links_in(other.segments, other.lane_group)
            )
            if (self.lanes_closed or 0) > ceil(max(widened, default=0)):
                raise ScenarioError(
                    f"'{link.segment}' has only {link.lanes:g} {link.lane_group} "
                    f"{plural(link.lanes, 'lane')}. Close at most that many.",
                    ("lanes_closed",),
                )
        if self.position is None:
            return Target(links)
        return Target(plan.cells_at(links, self.position, self.length or 0))

    def apply(self, now: Conditions, target: Target) -> None:
        links, draft = target.links, now.draft
        draft.lanes_closed[links] += self.lanes_closed or 0
        if self.capacity_factor is not None:
            draft.capacity_factor[links] *= self.capacity_factor
        if self.speed is not None:
            draft.speed_cap[links] = self.speed


class Policy(Event):
    """Sets who may use the managed lane.

    Args:
        eligible: A list of classes, `all`, or `[]` to close the lane.
        segments: Where it holds, by default everywhere.
    """

    type: Literal["policy"] = "policy"
    eligible: Eligible
    segments: Names | None = Field(default=None, validation_alias=SEGMENTS)

    rewrites: ClassVar[Aspects] = ("eligibility",)

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        with at_key("eligible"):
            plan.class_mask(self.eligible)
        return Target(plan.links_in(self.segments, "managed"))

    def apply(self, now: Conditions, target: Target) -> None:
        now.draft.eligible[target.links] = now.plan.class_mask(self.eligible)
        now.draft.lane_closed[target.links] = self.eligible == []


class DemandChange(Event):
    """Scales or sets the demand.

    Args:
        origin: The origin or on-ramp, by default all.
        factor: What its demand is multiplied by.
        flow: Its demand in veh/h, in its usual mix of classes.
    """

    type: Literal["demand"] = "demand"
    origin: Name | None = None
    factor: NonNegative | None = None
    flow: NonNegative | None = None

    rewrites: ClassVar[Aspects] = ("demand",)

    def check(self) -> None:
        super().check()
        self._need_any_of("factor", "flow")
        self._need_one_of("factor", "flow")

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        if self.flow and not np.any(plan.shares):
            raise ScenarioError("a flow needs class shares. Give them, or use a factor.", ("flow",))
        origins = plan.layout.origins
        if self.origin is None or (self.origin == "all" and "all" not in plan.layout.index):
            return Target(origins)
        with at_key("origin"):
            return Target([plan.layout.named_link(self.origin, origins, "origin or on-ramp")])

    def apply(self, now: Conditions, target: Target) -> None:
        rows = [link - now.plan.layout.origins[0] for link in target.links]
        if self.factor is not None:
            now.draft.demand_factor[rows] *= self.factor
        elif self.flow is not None:
            now.draft.demand[rows] = self.flow * now.class_mix()[rows]


class ExitShare(Event):
    """Sets the share of traffic that leaves by an off-ramp, for every class.

    Args:
        off_ramp: The ramp.
        share: From 0 to 1.
    """

    type: Literal["exit_share"] = "exit_share"
    off_ramp: Name
    share: Share

    rewrites: ClassVar[Aspects] = ("exit_shares", "splits")

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        if plan.trips:
            raise ScenarioError(KEEPS_ITS_EXIT)
        with at_key("off_ramp"):
            return Target(
                [plan.layout.named_link(self.off_ramp, plan.layout.off_ramps, "off-ramp")]
            )

    def apply(self, now: Conditions, target: Target) -> None:
        layout, ramp = now.plan.layout, target.links[0]
        now.draft.exit_share[layout.off_ramps.index(ramp)] = self.share
        if now.aspect == "splits":
            follow_exit_share(now.draft.splits, layout, now.plan.scenario.managed_lane, ramp)


def _ramp(plan: Plan, name: str) -> int:
    layout = plan.layout
    return layout.named_link(name, layout.of_kind(ON_RAMP) + layout.off_ramps, "ramp")


class RampClosure(Event):
    """Closes a ramp. An on-ramp queues, and an off-ramp's traffic drives on.

    Args:
        ramp: The ramp.
    """

    type: Literal["ramp_closure"] = "ramp_closure"
    ramp: Name

    rewrites: ClassVar[Aspects] = ("diagrams",)

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        with at_key("ramp"):
            return Target([_ramp(plan, self.ramp)])

    def apply(self, now: Conditions, target: Target) -> None:
        now.draft.capacity_factor[target.links] = 0


class Gate(Event):
    """Opens or shuts the way between the lane groups.

    Args:
        segment: The segment at whose upstream end it is. In a network, a node.
        open: Whether traffic may cross. A one-way gate that opens still works one way.
    """

    type: Literal["gate"] = "gate"
    segment: Name = Field(validation_alias=AliasChoices("segment", "link", "node"))
    open: bool

    rewrites: ClassVar[Aspects] = ("gates",)

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        layout = plan.layout
        with at_key("segment"):
            node = layout.named_node(self.segment)
            if not layout.joins_lane_groups(node):
                raise ScenarioError(
                    f"the lane groups do not meet at '{self.segment}'. "
                    "Name a place with a managed lane."
                )
            if layout.output_of_kind(node, MANAGED) is None:
                raise ScenarioError(
                    f"the managed lane ends at '{self.segment}', so its traffic always leaves "
                    "there. To close the lane, use a policy event with eligible: []."
                )
        return Target([], node)

    def apply(self, now: Conditions, target: Target) -> None:
        now.draft.gate_open[target.node] = self.open


class DiagramChange(Event):
    """Rewrites the lanes or the per-lane diagram: weather, a work zone, a speed limit or a signal.

    Args:
        segments: Where it holds, by default everywhere.
        lane_group: `gp`, which is the default, `managed` or `both`.
        lanes: The number of lanes.
        capacity: Per lane, in veh/h.
        free_speed: On its own it is a speed limit, which leaves the queued traffic as it was.
        wave_speed: The speed at which changes travel back through a queue.
        jam_density: Per lane.
        capacity_drop: The share of the capacity that a standing bottleneck loses.
        ramps: In place of `segments`, the ramps whose `capacity` or `lanes` it sets.
        capacity_factor: Multiplies the capacity, whatever it is. Several such factors multiply.
        speed_at_capacity: The speed to which a curved free-flow branch falls.
        breakpoint: The share of capacity up to which the free speed holds on it.
    """

    type: Literal["diagram"] = "diagram"
    segments: Names | None = Field(default=None, validation_alias=SEGMENTS)
    lane_group: Literal["gp", "managed", "both"] | None = None
    lanes: Positive | None = None
    capacity: Positive | None = None
    free_speed: Positive | None = None
    wave_speed: Positive | None = None
    jam_density: Positive | None = None
    capacity_drop: CapacityDrop | None = None
    ramps: Names | None = Field(default=None, validation_alias=AliasChoices("ramps", "ramp"))
    capacity_factor: CapacityFactor | None = None
    speed_at_capacity: Positive | None = None
    breakpoint: Share | None = None

    rewrites: ClassVar[Aspects] = ("diagrams",)

    def check(self) -> None:
        super().check()
        self._need_any_of("lanes", *diagram.KEYS, "capacity_factor")
        if self.ramps is None:
            return
        if not self.ramps:
            raise ScenarioError("name at least one ramp.", ("ramps",))
        for key in ("segments", "lane_group", *diagram.KEYS):
            if key != "capacity" and getattr(self, key) is not None:
                raise ScenarioError(
                    f"a ramp has only 'capacity' and 'lanes'. Give '{key}' an event of its own.",
                    (key,),
                )

    def speeds(self, plan: Plan) -> list[tuple[int, float]]:
        fastest = max(self.free_speed or 0, self.wave_speed or 0)
        links = plan.links_in(self.segments, self.lane_group) if fastest else []
        return [(link, fastest) for link in links]

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        if self.ramps:
            with at_key("ramps"):
                return Target(list(dict.fromkeys(_ramp(plan, name) for name in self.ramps)))
        links = plan.links_in(self.segments, self.lane_group)
        for link in (plan.layout.links[index] for index in links):
            if self._reshapes:
                check_diagram(self._reshaped(plan, link), ())
            for key in ("free_speed", "wave_speed"):
                if speed := getattr(self, key):
                    check_step(plan.scenario, link, speed, plan.grid.step, (key,))
        return Target(links)

    def _reshaped(self, plan: Plan, link: LinkLayout) -> LaneDiagram:
        """A link's diagram under this event alone. A lower free speed takes the curve down too."""
        new = link.diagram.overlaid(self)
        if plan.scenario.diagrams.method:
            given = replace(link.given, capacity=new.capacity).overlaid(self)
            new = road_diagram(plan.scenario, given, link.lanes if link.kind == MANAGED else 0)
        return replace(new, speed_at_capacity=self.speed_at_capacity or new.critical_speed)

    @property
    def _reshapes(self) -> bool:
        return bool(self.capacity or self.wave_speed or self.jam_density or self.speed_at_capacity)

    def apply(self, now: Conditions, target: Target) -> None:
        draft, links = now.draft, target.links
        if self.lanes is not None:
            draft.lanes[links] = self.lanes
        if self.capacity_factor is not None:
            draft.capacity_factor[links] *= self.capacity_factor
        for key in diagram.KEYS:
            is_speed_limit = key == "free_speed" and not self._reshapes
            if getattr(self, key) is not None and not is_speed_limit:
                getattr(draft.diagrams, key)[links] = getattr(self, key)
        if self.free_speed is not None:
            draft.free_speed[links] = self.free_speed
        if self._reshapes and now.plan.scenario.diagrams.method and not self.ramps:
            self._derive_anew(now, links)

    def _derive_anew(self, now: Conditions, links: list[int]) -> None:
        """The method fills in the rest of the new diagram, as it did the scenario's."""
        drafted = now.draft.diagrams
        for index in links:
            link = now.plan.layout.links[index]
            given = replace(
                link.given, capacity=drafted.capacity[index], free_speed=drafted.free_speed[index]
            )
            managed_lanes = now.draft.lanes[index] if link.kind == MANAGED else 0
            derived = road_diagram(now.plan.scenario, given.overlaid(self), managed_lanes)
            for key in ("speed_at_capacity", "breakpoint", "wave_speed"):
                getattr(drafted, key)[index] = getattr(derived, key)


class Splits(Event):
    """Sets the split ratios of one input of a node.

    Args:
        node: The node, or the segment at whose upstream end it is.
        input: The input link. In a corridor: `gp`, `managed` or a ramp.
        vehicle_class: The class that they hold for, by default all. A file calls it `class`.
        ratios: By output: a number, or `open` for lane choice.
    """

    type: Literal["splits"] = "splits"
    node: Name = Field(validation_alias=AliasChoices("node", "segment"))
    input: Name
    vehicle_class: Annotated[Name | None, Field(alias="class")] = None
    ratios: Loose[dict[Name, Ratio]]

    rewrites: ClassVar[Aspects] = ("splits",)

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        layout = plan.layout
        with at_key("node"):
            node = layout.named_node(self.node)
        with at_key("input"):
            link = layout.inputs[node][layout.port(self.input, layout.inputs[node], "input")]
        with at_key("class"):
            plan.class_mask(self.vehicle_class)
        ratios = given_ratios(layout, plan.scenario.managed_lane, link, self.ratios)
        if plan.trips and sends_off(layout, link, ratios):
            raise ScenarioError(KEEPS_ITS_EXIT, ("ratios",))
        return Target([link], node)

    def apply(self, now: Conditions, target: Target) -> None:
        plan, link = now.plan, target.links[0]
        ratios = given_ratios(plan.layout, plan.scenario.managed_lane, link, self.ratios)
        now.draft.splits[link][:, plan.class_mask(self.vehicle_class)] = ratios[:, None]


class MeterRate(Event):
    """Meters an on-ramp at a rate. It needs no controller, and overrides the ramp's if it has one.

    Args:
        ramp: The on-ramp.
        rate: The most that it releases, in veh/h.
        bypass: The classes that pass the meter. By default, those that pass the ramp's own.
    """

    type: Literal["meter"] = "meter"
    ramp: Name
    rate: NonNegative
    bypass: Names | None = None

    rewrites: ClassVar[Aspects] = ("controls",)

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        with at_key("bypass"):
            plan.class_mask(self.bypass)
        with at_key("ramp"):
            return Target(
                [plan.layout.named_link(self.ramp, plan.layout.of_kind(ON_RAMP), "on-ramp")]
            )

    def apply(self, now: Conditions, target: Target) -> None:
        orders, ramp = now.draft.orders, target.links[0]
        orders.rates[ramp] = self.rate
        orders.bypass.pop(ramp, None)
        if self.bypass is not None:
            orders.bypass[ramp] = now.plan.class_mask(self.bypass)


class Price(Event):
    """Sets the price of a toll, in place of the toll's own rule and limits. Its hours still hold.

    Args:
        price: What a vehicle pays to enter the lane.
        toll: The toll's name. It may be left out if there is only one.
    """

    type: Literal["price"] = "price"
    price: NonNegative
    toll: Name | None = None

    rewrites: ClassVar[Aspects] = ("controls",)

    def _name_in(self, plan: Plan) -> str:
        tolls = [name for name, spec in plan.controllers.items() if spec.takes_payment]
        if not tolls:
            raise ScenarioError(
                "this scenario has no toll. Add one to its controllers, to say who pays and where."
            )
        if self.toll is None and len(tolls) > 1:
            raise ScenarioError(f"say which 'toll' this is for: {', '.join(tolls)}.")
        if self.toll is not None and self.toll not in tolls:
            raise unknown("toll", self.toll, tolls, ("toll",))
        return self.toll or tolls[0]

    def locate(self, plan: Plan, others: list[Event]) -> Target:
        spec = plan.controllers[name := self._name_in(plan)]
        start, end = plan.grid.span(self)
        if start < end and not any(max(start, a) < min(end, b) for a, b in plan.hours_of(spec)):
            raise ScenarioError(f"'{name}' is off throughout this event. Widen the toll's hours.")
        return Target(spec.links(plan))

    def apply(self, now: Conditions, target: Target) -> None:
        now.draft.orders.prices[self._name_in(now.plan)] = self.price
