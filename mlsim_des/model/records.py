"""The kinds of thing that the kernels tell apart, and the records that they keep of each.

Traffic is counted in cars, and speeds and capacities are per step and per link length. A pair of
fields `first_x` and `end_x` marks a part of a list in `road.py`.
"""

import os
from collections.abc import Iterator
from inspect import get_annotations
from typing import (
    Annotated,
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
    overload,
)

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Codes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]

# The whole numbers of a record, which are kept small so that more records fit the cache.
Index: TypeAlias = Annotated[int, np.int32]
Code: TypeAlias = Annotated[int, np.uint8]
Port: TypeAlias = Annotated[int, np.int8]

VECTOR = 8
"""The numbers in a cache line. Rows start on a line, so that no vector straddles two."""
FIRST_STOCK = VECTOR
"""Those before it stay empty. They stand for unused labels, and pad the start of the road."""

CRUMB = 1e-9
"""Fewer vehicles than this are round-off."""
UNLIMITED = 1e30
"""The supply of the road's end; finite, so that products with it are numbers."""

# Kinds of link. Roads hold traffic, origins hold queues, and sinks hold nothing.
GP, MANAGED, ORIGIN, ON_RAMP, OFF_RAMP, END = range(6)

# Labels. UNDRAWN traffic has yet to draw its exit, THROUGH traffic takes no off-ramp before the
# next gate, and NEXT_EXIT + k is bound for the link's k-th off-ramp ahead (the paper's e_k+1).
# With `trips`, every off-ramp downstream is ahead, and UNDRAWN traffic is bound for the road's end.
UNDRAWN, THROUGH, NEXT_EXIT = range(3)
NO_RAMP = -1

BANNED, FREE, TOLLED = range(3)
EQUALIZE, BALANCING, LOGIT = range(3)
AUTO_INERTIA = -1.0
CHOICE_MILES = 0.2
"""The distance over which `inertia` and `logit` have the effect that their values state."""

# What a node has to do: pass each input to an output of its own, or split by ratios that are all
# fixed, open between one pair of outputs, or open in any other way.
PARALLEL, FIXED, OPEN_PAIR, OPEN_MANY = range(4)

OPEN = np.nan
"""A split ratio that lane choice fills."""
EXIT_SHARE = -1.0
"""A split ratio that follows its off-ramp's share. The input's other ratios divide the rest."""

LAST = 2**31 - 1
"""Stands for no index."""

KEEPS_LANE, JOINS_MANAGED, LEAVES_MANAGED = range(3)

ON_ENTRY, BY_ZONE, BY_DISTANCE = range(3)
NO_PAYERS = -1
"""In place of the class of some traffic, where that class would pay nothing to join the lane."""


Kind = TypeVar("Kind", bound="Record", covariant=True)


class Records(Protocol[Kind]):
    """A NumPy array of records. A field's name as the index gives that field of them all."""

    @overload
    def __getitem__(self, index: int | tuple[int, int]) -> Kind: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any]) -> Self: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __iter__(self) -> Iterator[Kind]: ...
    def __len__(self) -> int: ...
    def copy(self) -> Self: ...
    def view(self, kind: type[np.recarray[Any, Any]]) -> Self:
        """The same records, whose fields Python then reads as attributes, as kernels do."""


class Record:
    """Declares the fields of a NumPy record. It has no instances of its own."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [
            (name, (kind, *get_args(kind))[-1]) for name, kind in get_annotations(cls).items()
        ]
        cls.dtype = np.dtype(fields, align=True)
        # In plain Python, only NumPy's own record type has its fields as attributes.
        if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            cls.dtype = np.dtype((np.record, cls.dtype))

    @classmethod
    def zeros(cls, *shape: int) -> Records[Self]:
        return cast(Records[Self], np.zeros(shape, cls.dtype))

    def __getitem__(self, field: str) -> Any:
        """Outside a kernel, a field is read by its name."""

    def __setitem__(self, field: str, value: Any) -> None:
        """And it is written so."""


class Connection(Record):
    """How a link is connected."""

    first_place: Index
    end_place: Index
    first_extra: Index  # its extra stocks
    end_extra: Index
    beside: Index  # the link of the other lane group that it runs beside, or itself
    node: Index  # at its downstream end
    node_before: Index
    onward: Index  # the road link that continues its lane, or LAST
    feeder: Index  # if that node is PARALLEL, the link that feeds it, or else LAST
    inlet: Index
    exits_here: Index  # off-ramps at its end
    exits_ahead: Index  # those, and any more up to the next gate
    first_draw: Index  # the draws that it makes itself
    end_draw: Index
    kind: Code
    between_gates: bool
    direct: bool  # a ramp of the managed lane
    is_entry: bool  # an origin with a queue for each lane group


class LinkSpan(Record):
    """The links of a pass: one for an agent, or all."""

    first: int  # its roads start here, then its origins, then its sinks
    origins: int
    sinks: int
    end: int
    first_extra: int  # their extra stocks, of which the origins' come last
    origin_extra: int
    end_extra: int
    classes: int
    width: int  # from one class's plain stocks to the next one's


class NodeSpan(Record):
    """The nodes of a pass: one for an agent, or all."""

    first: int
    end: int
    inputs: int  # in `Road.port_spans`, their inputs start here, and then their outputs
    outputs: int
    end_ports: int
    always_detailed: int  # how many are worked in detail whatever their supply
    detailed: int  # and how many are in this step
    user_chooses: bool  # a user's model of lane choice has sorted the traffic already


class Exit(Record):
    """One of a link's off-ramps ahead."""

    ramp: Index
    source: Index  # the input whose split ratios give its share
    node: Index
    output: Index


class Route(Record):
    """With `trips`, where the traffic at one place is bound."""

    ramp: Index  # its own exit, or the next if it misses that at this node; or NO_RAMP
    lane_links: Index  # how many links of the managed lane it can ride from this node on
    arrives: bool  # it can reach its own exit


class Node(Record):
    """A node: where its parts of the lists begin and end, and what it has to do."""

    number: Index
    first_outlet: Index
    end_outlet: Index
    first_turn: Index
    end_turn: Index
    first_forced: Index
    end_forced: Index
    first_pair: Index  # it has one pair if its task is OPEN_PAIR, or else none
    end_pair: Index
    first_movement: Index
    end_movement: Index
    first_inlet: Index
    end_inlet: Index
    first_draw: Index
    end_draw: Index
    task: Code
    lane: Port  # its managed output and its GP output, or -1
    gp: Port
    tolled: bool
    has_entry: bool
    has_both_groups: bool  # among its inputs
    converts_lane: bool  # a GP lane becomes the managed lane here
    rationed: bool  # when it was last worked in detail, an output was short of supply
    joins: bool  # traffic may cross into the managed lane, and out of it
    leaves: bool
    starts_section: bool


class Crossing(Record):
    """What a node counts, as sums over this reporting interval."""

    joined: float
    left: float
    payers: float
    revenue: float
    reach: float  # the road for which its lane choice stands, in CHOICE_MILES
    toll: Index  # the controller that the takings go to
    starts_zone: bool  # all who ride in are that controller's payers, and not only those who join


class Sale(Record):
    """What one class pays at one node, and what it has paid since its toll was last credited."""

    entry_price: float  # for a vehicle that joins the lane
    ride_price: float  # for one that is in it already
    payers: float
    revenue: float


class Outlook(Record):
    """What drivers expect of an output, up to their next chance to change. Times are in steps."""

    time: float  # without queues
    flow: float  # at which that holds
    slope: float  # what each further car a step adds to it
    wait: float  # in the queues that there are
    discharge: float  # the load at which that neither grows nor shrinks
    wait_per_car: float  # what each further car a step soon adds to it
    reluctance: float  # the saving that it takes to move one car a step
    moved_in: float  # the cars that this outlook moved into the lane in the last step
    link: Index
    last: Index  # the last link before that chance
    is_known: bool


class Inlet(Record):
    """What a node knows of an input."""

    priority: float  # p_i
    demand: float  # S_i
    pace: float  # p_i over the node's highest priority
    time_left: float
    ends_at: float  # when it stops running, in the node model's own time
    wanted: float  # its demand for the one output that is short of supply
    link: Index
    own: Port  # the output that continues its lane, or -1
    home: int  # the output in which its free traffic starts
    kind: Code
    is_entry: bool
    two_queues: bool  # no split ratio ties an entry's lane groups together
    capacity: float  # the rest are an entry's
    usual_priority: float
    gp_queue: float  # vehicles left waiting for each lane group, and those that entered it
    lane_queue: float
    gp_flow: float
    lane_flow: float
    lane_released: float  # over this reporting interval


class Outlet(Record):
    """What a node knows of an output."""

    supply: float  # R_j
    load: float  # the demand for it
    speed: float  # length per step
    approach: float  # the capacity of its lanes upstream of an entry
    room: float  # these three are the node model's working
    rate: float
    filled_at: float  # when it fills, in the node model's own time
    link: Index
    kind: Code


class Turn(Record):
    """A movement that carries traffic before lane choice, and is not along the road."""

    ratio: float
    source: Index
    target: Index
    link: Index
    stocks: Index  # it stands for so many that follow each other, as those of a link's exits do


class ForcedChange(Record):
    """A movement that changes lanes without a choice."""

    ratio: float
    per_car: float
    source: Index
    node: Index
    change: Code
    payers: Port  # its class, or NO_PAYERS


class Pair(Record):
    """Two outputs between which traffic may choose."""

    surplus: float  # the cars that `one` has too many
    fraction: float  # of the free traffic that `equalize` moved from `one`; negative from `other`
    one: Index  # their links
    other: Index
    first: Index  # the choices first:middle start in `one`, and middle:end in `other`
    middle: Index
    end: Index
    node: Index
    gp_outlet: Index  # if they are a node's GP and managed outputs, their outlets, or else LAST
    lane_outlet: Index


class Choice(Record):
    """One stock's free traffic at a pair: what every step reads of its two movements."""

    free: float
    inertia: float
    per_car: float
    source: Index
    target: Index
    away_target: Index
    movement: Index  # those two, counted from the node's first
    away: Index
    change: Code
    away_change: Code
    payers: Port


class Movement(Record):
    """One stock to one output."""

    free: float  # the share of the stock that lane choice may move; 0 if the ratio is fixed
    inertia: float
    per_car: float  # vehicles in a car's road space
    start: float  # its split ratio before lane choice, with free traffic in its home output
    source: Index  # the stocks that it leaves and joins
    target: Index
    link: Index  # its output's
    to_plain: bool
    input: Code
    output: Code
    home: Code
    vehicle_class: Code
    change: Code
    payers: Port  # its class, or NO_PAYERS
    cars: float  # at a node worked in detail: what is bound this way, and in the end what flows
    wanted: float  # its cars before the node model, if the node was rationed
    open_share: float  # `free` if no toll holds anyone back
    ratio: float  # the next six are the working of the models that iterate
    fixed: float
    demand: float
    weight: float
    unassigned: float
    held: float
    first: Index  # the node's movements first:end are those of this stock
    end: Index


class Draw(Record):
    """Relabels a share of one stock's traffic."""

    share: float
    source: Index
    target: Index
    traded_from: Index  # if not LAST, as many go from this stock to the next one
    traded_to: Index


class TollCell(Record):
    """One managed link of a toll, in the order of travel."""

    saved: float  # hours against the GP lanes, on this link
    wait_saved: float  # at an entry before it
    saved_to_end: float  # those two, and all that the rest of its stretch saves
    value_needed: float  # the value of time at which a ride that ends by here is worth its price
    paid: float  # the share who have paid, of those who leave the lane at its end
    riding: float  # the share of a class that would be in the lane here
    renewed: float  # the share of its payers that came in the last step
    newcomers: float  # and the share of those that was new to the lane
    lanes: float
    length: float
    pace: float  # steps for a mile or km
    flow: float  # these two are per lane
    density: float
    link: Index
    behind: Index  # the tolled link before it, or LAST
    node: Index  # at its upstream end
    entry: Index  # the inlet of an entry there, or LAST
    toll: Index  # the controller that prices it, or LAST
    has_direct_ramp: bool
    is_closed: bool
    starts_zone: bool
    ends_stretch: bool


class Offer(Record):
    """What a toll asks now."""

    price: float
    last_price: float
    willing: float  # the highest share that would pay it, at any of its ways in
    charge: Code
    is_on: bool
    is_new: bool  # it was not selling at its last turn
    is_guarded: bool  # no one new may buy, and those who have paid ride on


class Buyer(Record):
    """How one class meets one toll."""

    price_factor: float
    median: float  # of its value of time
    spread: float
    bonus: float  # the hours that a mile or km of the lane is worth, beyond any saving
    pays: bool


class Rules(Record):
    """What holds for the whole road."""

    logit_scale: float
    classes: int
    roads: int  # links are ordered: roads, then origins, then sinks
    sinks_from: int
    end: int  # the link at the road's end
    lane_choice: int
    remembers: bool  # exit_rule is exact
    has_trips: bool  # traffic has its destination from the entry, and draws none
    gated: bool
    by_section: bool  # traffic leaves the lane at a gate to reach its off-ramp
    has_friction: bool
    has_curves: bool  # traffic may slow before it queues
    has_speeders: bool  # traffic may be faster than the speed against which delay is measured
    reads_speeds: bool  # a toll or the logit model does
    looks_ahead: bool  # some node has an outlook
    charges_riders: bool  # a toll charges by zone or by distance
    has_tolled: bool  # some class has to pay somewhere, now
    has_stuck: bool  # some stock may not leave
    tolls_fix_ratios: bool  # a fixed split ratio depends on who is willing to pay
