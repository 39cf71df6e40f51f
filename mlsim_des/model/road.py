"""The state of a run: every array that the kernels work on. `docs/engine.md` has a picture.

A *stock* is the traffic of one class with one label on one link. Most traffic has its link's
*plain* label, with no exit in view. Those stocks come first, class by class with the link as the
fastest index, so that passes along the road are vector code. The *extra* stocks, with other labels,
follow link by link. Users see a link's stocks in another order, by label and then class. A stock's
position in that order is its *place*.
"""

from dataclasses import dataclass
from typing import NamedTuple

from mlsim_des.model.records import (
    Choice,
    Codes,
    Connection,
    Crossing,
    Draw,
    Exit,
    Flags,
    Floats,
    ForcedChange,
    Indices,
    Inlet,
    LinkSpan,
    Movement,
    Node,
    NodeSpan,
    Outlet,
    Outlook,
    Pair,
    Records,
    Route,
    Rules,
    Sale,
    Turn,
)


@dataclass
class Shared:
    """How the road is put together. No step changes it, and every agent may read it."""

    rules: Records[Rules]
    classes: Floats
    connections: Records[Connection]
    """By link."""
    places: Indices
    """The stock at each place."""
    stock_links: Indices
    """By stock: its link."""
    commodities: Indices
    """By stock: its label times the number of classes, plus its class."""
    draws: Records[Draw]


@dataclass
class OfLinks:
    """What the links hold: their diagrams and their traffic."""

    link_spans: Records[LinkSpan]
    """One for each link, and last the whole road's."""
    links: Floats
    stocks: Floats


@dataclass
class OfMessages:
    """What the messages say. On the agents engine, links and nodes each have their own copy."""

    supplies: Floats
    flows: Floats


@dataclass
class OfNodes:
    """What the nodes hold: their priorities, their split ratios and their working."""

    node_spans: Records[NodeSpan]
    """One for each node, and last the whole road's."""
    port_spans: Records[LinkSpan]
    """The inputs and outputs of those."""
    nodes: Records[Node]
    crossings: Records[Crossing]
    """By node."""
    inlets: Records[Inlet]
    outlets: Records[Outlet]
    restrictions: Floats
    """By input link, blocker, blocked output, and end of the interval."""
    access: Codes
    """By link and class: BANNED, FREE or TOLLED."""
    toll_terms: Floats
    """By link, quantity and class."""
    sales: Records[Sale]
    """By node and class."""
    outlooks: Records[Outlook]
    """By outlet."""

    # Their split ratios. The movements hold them all, and the next five repeat them for speed.
    movements: Records[Movement]
    stock_splits: Floats
    turns: Records[Turn]
    forced_changes: Records[ForcedChange]
    pairs: Records[Pair]
    choices: Records[Choice]

    # Their working within a step.
    is_detailed: Flags
    """By node: its last step was worked movement by movement."""
    detailed_nodes: Indices
    changing_pairs: Indices
    """The pairs at which traffic changes lanes."""
    work: Floats
    """By layer, input and output."""


@dataclass
class OfEvents:
    """What events and controllers keep, from which they write the agents' parameters."""

    splits: Floats
    """By input link, output and class."""
    exit_shares: Floats
    """By link and class."""
    exits: Records[Exit]
    """By link and off-ramp ahead."""
    routes: Records[Route]
    """By place. This and the next are empty without `trips`."""
    ways: Flags
    """By place and output: whether that leads to where the traffic is bound."""
    reasons: Codes
    """By place and output: the rule that set the split ratio."""
    lanes: Floats
    """By link: the open lanes for which its `restrictions` were written."""
    adjustments: Floats
    meter_rates: Floats
    """Veh/h by link, or UNLIMITED."""
    bypass: Flags
    """By link and class: who passes the meter."""
    controlled_by: Floats
    """By link: the controller that last acted on it, counted from 1."""
    takings: Floats
    """By controller, payers and then revenue, and class: sums over this reporting interval."""
    shown_prices: Floats
    """By link and controller: the mean price that the link's payers saw as they entered."""


@dataclass
class Road(Shared, OfLinks, OfMessages, OfNodes, OfEvents):
    """`rows.py` names the rows of its tables of numbers, and `records.py` the others' fields."""


@dataclass
class Recorded:
    """The arrays of `results/recording.py` that a kernel fills."""

    sums: Floats
    stored: Floats
    lost: Floats
    crossings: Floats
    takings: Floats
    entry_lane: Floats
    trips: Floats
    due: Floats


class Junction(NamedTuple):
    """One node's part of the arrays."""

    inlets: Records[Inlet]
    outlets: Records[Outlet]
    movements: Records[Movement]
