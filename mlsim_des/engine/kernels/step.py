"""A step's three parts: for the whole road at once, and for one agent with its messages."""

from mlsim_des.engine.kernels.link_passes import (
    apply_flows,
    begin_links,
    note_state,
    send_demand_and_supply,
)
from mlsim_des.engine.kernels.node_passes import begin_nodes, load_outputs, resolve_flows
from mlsim_des.model import rows
from mlsim_des.model.compiling import Entry, kernel, outer_kernel
from mlsim_des.model.records import MANAGED, Floats, LinkSpan, NodeSpan
from mlsim_des.model.road import Road

HEARD, TO_INPUTS, TO_OUTPUTS = range(3)
"""The rows of the nodes' desk, each by place: the demands that came, and the flows that go out."""


def _take_steps(road: Road, steps: int, choice_work: Floats | None) -> None:
    """The compiled engine. Reads and writes all that the links and the nodes hold.

    Links and nodes share `road.supplies` and `road.flows`, so a message is there once written.
    """
    links, nodes = road.link_spans[len(road.connections)], road.node_spans[len(road.nodes)]
    begin_links(road, links)
    begin_nodes(road, nodes)
    for step in range(steps):
        if step == steps - 1:  # only the last step can be explained
            note_state(road.links, links)
        if road.rules[0].has_friction:
            _tell_speeds(road, links)
        send_demand_and_supply(road, links)
        resolve_flows(road, nodes, choice_work)
        apply_flows(road, links)


take_steps = Entry(_take_steps, effort=2)


@outer_kernel
def _tell_speeds(road: Road, span: LinkSpan) -> None:
    """In place of the `Speed` messages. Reads the GP links' speeds; writes what is heard beside."""
    links, connections = road.links, road.connections
    for link in range(span.first, span.origins):
        connection = connections[link]
        if connection.kind == MANAGED:
            gp = connection.beside
            links[rows.BESIDE_SPEED, link] = links[rows.SPEED, gp] * links[rows.LENGTH, gp]
            links[rows.BESIDE_HINDERED, link] = links[rows.HINDERED, gp]


@Entry
def tell_speeds(road: Road) -> None:
    """Reads and writes as `_tell_speeds`, for a compiled run that is taken phase by phase."""
    _tell_speeds(road, road.link_spans[len(road.connections)])


# An agent takes the same three parts for its own span. Its messages hold cars by place.


@Entry
def link_sends(road: Road, index: int, demand: Floats) -> float:
    """Reads a link's state; writes its demand, and returns its supply."""
    span = road.link_spans[index]
    begin_links(road, span)
    note_state(road.links, span)
    send_demand_and_supply(road, span)
    first = road.connections[span.first].first_place
    for k in range(len(demand)):
        demand[k] = road.flows[rows.DEMAND, road.places[first + k]]
    return float(road.supplies[rows.SUPPLY, span.first])


@Entry
def node_resolves(road: Road, index: int, desk: Floats, choice_work: Floats | None) -> None:
    """Reads the demands on the desk and the supplies; writes the node's flows to the desk."""
    span = road.node_spans[index]
    _read_demands(road, span, desk[HEARD])
    begin_nodes(road, span)
    resolve_flows(road, span, choice_work)
    _write_flows(road, span.inputs, span.outputs, rows.OUTFLOW, desk[TO_INPUTS])
    _write_flows(road, span.outputs, span.end_ports, rows.INFLOW, desk[TO_OUTPUTS])


@Entry
def link_updates(road: Road, index: int, inflow: Floats, outflow: Floats) -> float:
    """Reads a link's two `Flow` messages; writes its stocks and flags, and returns its speed."""
    span, flows = road.link_spans[index], road.flows
    first = road.connections[span.first].first_place
    for k in range(len(inflow)):
        stock = road.places[first + k]
        flows[rows.INFLOW, stock], flows[rows.OUTFLOW, stock] = inflow[k], outflow[k]
    apply_flows(road, span)
    return float(road.links[rows.SPEED, span.first] * road.links[rows.LENGTH, span.first])


@Entry
def node_loads(road: Road, index: int, desk: Floats) -> None:
    """Reads the demands on the desk; writes the loads, for a user's own lane choice to see."""
    span = road.node_spans[index]
    _read_demands(road, span, desk[HEARD])
    load_outputs(road, span)


@kernel
def _read_demands(road: Road, span: NodeSpan, heard: Floats) -> None:
    """Reads the demands by place; writes them by stock, each as an outflow until it is cut."""
    for inputs in road.port_spans[span.inputs : span.outputs]:
        first, end = _places(road, inputs)
        for place in range(first, end):
            stock = road.places[place]
            road.flows[rows.DEMAND, stock] = road.flows[rows.OUTFLOW, stock] = heard[place]


@kernel
def _write_flows(road: Road, first_port: int, end_port: int, row: int, by_place: Floats) -> None:
    """Reads a row of the flows, by stock; writes it by place."""
    for links in road.port_spans[first_port:end_port]:
        first, end = _places(road, links)
        for place in range(first, end):
            by_place[place] = road.flows[row, road.places[place]]


@kernel
def _places(road: Road, span: LinkSpan) -> tuple[int, int]:
    """Reads where the places of some links begin and end."""
    return road.connections[span.first].first_place, road.connections[span.end - 1].end_place
