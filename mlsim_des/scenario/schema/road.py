"""The road, as a corridor of segments or as a network of links and nodes."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.schema.coordinates import Coordinates
from mlsim_des.scenario.schema.fields import (
    CapacityDrop,
    GateWay,
    Loose,
    Name,
    Names,
    NonNegative,
    OneOrMoreLanes,
    OneOrMoreNames,
    Part,
    Positive,
    Ratio,
    Share,
    number,
)

DIAGRAM_FIELDS = ("capacity", "free_speed", "wave_speed", "jam_density")
ON_RAMP_KEYS = ("on_ramp", "managed_on_ramp")
OFF_RAMP_KEYS = ("off_ramp", "managed_off_ramp")


class Diagram(Part):
    """A fundamental diagram, per lane and in cars.

    Args:
        capacity: The highest flow, in veh/h.
        free_speed: The speed of light traffic.
        wave_speed: The speed at which changes travel back through a queue.
        jam_density: The density of standing traffic. Without it the diagram is triangular.
        capacity_drop: The share by which a bottleneck's discharge falls while a queue is behind it.
        speed_at_capacity: Curves the free-flow branch: speed falls to this as the flow grows.
        breakpoint: The share of capacity up to which the free speed holds on such a curve.
    """

    capacity: Positive | None = None
    free_speed: Positive | None = None
    wave_speed: Positive | None = None
    jam_density: Positive | None = None
    capacity_drop: CapacityDrop | None = None
    speed_at_capacity: Positive | None = None
    breakpoint: Share | None = None


class Diagrams(Part):
    """The default diagram of each kind of lane.

    Args:
        gp: That of the general-purpose lanes.
        managed: That of the managed lanes. What it leaves out follows the GP lanes beside it.
        ramp: That of the ramps. Only its capacity is used, and by `method` its free speed.
        method: `hcm` takes what is not given from the Highway Capacity Manual, and applies its
            methods for merges, diverges and weaves.
        capacity_factor: Multiplies the lanes' capacities that `method` derives.
    """

    gp: Loose[Diagram] = Diagram()
    managed: Loose[Diagram] = Diagram()
    ramp: Loose[Diagram] = Diagram()
    method: Literal["hcm"] | None = None
    capacity_factor: Annotated[float, BeforeValidator(number(0, 3, above=True))] | None = None

    def model_post_init(self, context: Any, /) -> None:
        if self.capacity_factor and not self.method:
            problem = "this adjusts what a method derives. Add 'method: hcm', or give a capacity."
            raise ScenarioError(problem, ("capacity_factor",))


class Segment(Part):
    """A stretch of a corridor. Its on-ramps and gate are upstream, its off-ramps downstream.

    Args:
        id: The name by which events and results know it.
        length: In miles or km.
        lanes: Its GP lanes, which may be fractional.
        managed_lanes: Its managed lanes.
        on_ramp: The name of a ramp that joins the GP lanes, or a list of them.
        on_ramp_lanes: The lanes of each on-ramp: one number, or a list.
        off_ramp: The name of a ramp that leaves the GP lanes, or a list of them.
        off_ramp_lanes: The lanes of each off-ramp.
        gate: True for a gate, or `entry` or `exit` for one that works one way.
        capacity: For its GP lanes, in place of the value in `diagrams.gp`.
        free_speed: Likewise.
        wave_speed: Likewise.
        jam_density: Likewise.
        capacity_drop: Likewise.
        speed_at_capacity: Likewise.
        breakpoint: Likewise.
        managed_capacity: For its managed lanes, in place of the value in `diagrams.managed`.
        managed_free_speed: Likewise.
        managed_wave_speed: Likewise.
        managed_jam_density: Likewise.
        managed_capacity_drop: Likewise.
        managed_speed_at_capacity: Likewise.
        managed_breakpoint: Likewise.
        friction: In place of `managed_lane.friction`.
        initial_density: Per GP lane, at the start of the run.
        managed_initial_density: Per managed lane, at the start of the run.
        managed_on_ramp: A direct ramp into the managed lane, or a list of them.
        managed_on_ramp_lanes: The lanes of each.
        managed_off_ramp: A direct ramp out of the managed lane, or a list of them.
        managed_off_ramp_lanes: The lanes of each.
        name: What pages and plots call it.
        coordinates: Its course on the earth.
        acceleration_length: Of its on-ramp, in miles or km, for `diagrams.method: hcm`.
        deceleration_length: Of its off-ramp, likewise.
        weave_length: Makes it a weave between its two ramps: the length open to lane changes.
        ramp_to_ramp_share: In a weave, the share of the on-ramp's traffic that takes the off-ramp.
    """

    id: Name
    length: Positive
    lanes: Positive
    managed_lanes: NonNegative = 0
    on_ramp: OneOrMoreNames | None = None
    on_ramp_lanes: OneOrMoreLanes = 1.0
    off_ramp: OneOrMoreNames | None = None
    off_ramp_lanes: OneOrMoreLanes = 1.0
    gate: GateWay = False
    capacity: Positive | None = None
    free_speed: Positive | None = None
    wave_speed: Positive | None = None
    jam_density: Positive | None = None
    capacity_drop: CapacityDrop | None = None
    managed_capacity: Positive | None = None
    managed_free_speed: Positive | None = None
    managed_wave_speed: Positive | None = None
    managed_jam_density: Positive | None = None
    managed_capacity_drop: CapacityDrop | None = None
    friction: Share | None = None
    initial_density: NonNegative | None = None
    managed_initial_density: NonNegative | None = None
    managed_on_ramp: OneOrMoreNames | None = None
    managed_on_ramp_lanes: OneOrMoreLanes = 1.0
    managed_off_ramp: OneOrMoreNames | None = None
    managed_off_ramp_lanes: OneOrMoreLanes = 1.0
    name: Name | None = None
    coordinates: Coordinates | None = None
    speed_at_capacity: Positive | None = None
    breakpoint: Share | None = None
    managed_speed_at_capacity: Positive | None = None
    managed_breakpoint: Share | None = None
    acceleration_length: NonNegative | None = None
    deceleration_length: NonNegative | None = None
    weave_length: Positive | None = None
    ramp_to_ramp_share: Share | None = None

    def model_post_init(self, context: Any, /) -> None:
        for key in (*ON_RAMP_KEYS, *OFF_RAMP_KEYS):
            names, lanes = getattr(self, key), getattr(self, f"{key}_lanes")
            if isinstance(lanes, list) and (
                not isinstance(names, list) or len(names) != len(lanes)
            ):
                problem = f"give one number, or one for each ramp in '{key}'."
                raise ScenarioError(problem, (f"{key}_lanes",))
            if names and key.startswith("managed") and not self.managed_lanes:
                problem = f"'{self.id}' has no managed lane. Set managed_lanes, or drop this ramp."
                raise ScenarioError(problem, (key,))
        if self.weave_length and not (self.on_ramp and self.off_ramp):
            problem = (
                f"a weave lies between two ramps. Give '{self.id}' an on_ramp and an off_ramp."
            )
            raise ScenarioError(problem, ("weave_length",))
        if self.weave_length and self.weave_length > 1.01 * self.length:
            problem = f"'{self.id}' is only {self.length:g} long. Give this in the same unit."
            raise ScenarioError(problem, ("weave_length",))


def ramps_of(segment: Segment, *keys: str) -> list[tuple[str, str, float]]:
    """The key, name and lanes of each ramp that a segment has under these keys."""
    ramps = []
    for key in keys:
        names, lanes = getattr(segment, key) or [], getattr(segment, f"{key}_lanes")
        for place, name in enumerate([names] if isinstance(names, str) else names):
            ramps.append((key, name, lanes[place] if isinstance(lanes, list) else lanes))
    return ramps


class Link(Diagram):
    """One cell of road, an origin with its queue, or an off-ramp.

    Args:
        id: Its name.
        type: `gp`, `managed`, `origin`, `on_ramp` or `off_ramp`.
        length: Of a road link, in miles or km.
        lanes: Its lanes.
        beside: The GP link that a managed link runs beside.
        friction: Of a managed link, in place of `managed_lane.friction`.
        initial_density: Per lane, at the start of the run.
    """

    id: Name
    type: Literal["gp", "managed", "origin", "on_ramp", "off_ramp"] = "gp"
    length: Positive | None = None
    lanes: Positive = 1
    beside: Name | None = None
    friction: Share | None = None
    initial_density: NonNegative | None = None


class Split(Part):
    """The split ratios of one input of a node.

    Args:
        input: The input link.
        vehicle_class: The class that they hold for, by default all. A file calls it `class`.
        ratios: By output: a number, or `open` for lane choice.
    """

    input: Name
    vehicle_class: Annotated[Name | None, Field(alias="class")] = None
    ratios: Loose[dict[Name, Ratio]]


def _interval(value: object) -> list[float]:
    if not isinstance(value, list | tuple) or len(value) not in (0, 2):
        raise ScenarioError("expected an interval such as [0, 0.25], or [] for none.")
    ends = [number(0, 1)(end) for end in value]
    if ends != sorted(ends):
        raise ScenarioError(f"the interval {ends} runs backwards. Swap its ends.")
    return ends


class Restriction(Part):
    """The part of an input's lanes that queues when one output is full.

    Args:
        input: The input link.
        blocker: The output that is full.
        blocked: The output whose traffic is held up by it.
        interval: The part of the lanes to `blocked`, such as `[0, 0.25]`, or `[]` for none.
    """

    input: Name
    blocker: Name
    blocked: Name
    interval: Annotated[list[float], BeforeValidator(_interval)]


class Node(Part):
    """A junction.

    Args:
        id: Its name.
        inputs: The links that end here.
        outputs: The links that start here.
        splits: Rows of split ratios. By default off-ramps take their shares and the rest is open.
        priorities: By input. By default they are the inputs' capacities.
        fifo: The restriction intervals that `restrictions` leaves out: `strict`, `lanes` or `none`.
        restrictions: Rows of restriction intervals.
        gate: False keeps the lane groups apart; `entry` or `exit` lets traffic cross one way.
    """

    id: Name
    inputs: Names
    outputs: Names
    splits: Loose[list[Split]] = Field(default=[])
    priorities: dict[Name, NonNegative] = Field(default={})
    fifo: Literal["strict", "lanes", "none"] = "strict"
    restrictions: Loose[list[Restriction]] = Field(default=[])
    gate: GateWay = True


class Network(Part):
    """Any links and nodes, at the paper's own level.

    Args:
        links: The cells of road, the origins and the off-ramps.
        nodes: The junctions between them.
    """

    links: Loose[list[Link]]
    nodes: Loose[list[Node]]
