"""A node's step, worked movement by movement. Only a node with something in its way needs it."""

from mlsim_des.model import node_model, rows
from mlsim_des.model.compiling import kernel, outer_kernel
from mlsim_des.model.lane_choice.equalize import choosers, leaving
from mlsim_des.model.node_model import PASSED, WANTED
from mlsim_des.model.records import CRUMB, Choice, Floats, Movement, Node, Outlet, Pair, Records
from mlsim_des.model.road import Junction, Road


@kernel
def junction_of(road: Road, node: Node) -> Junction:
    """Reads which inputs, outputs and movements are a node's."""
    return Junction(
        road.inlets[node.first_inlet : node.end_inlet],
        road.outlets[node.first_outlet : node.end_outlet],
        road.movements[node.first_movement : node.end_movement],
    )


@kernel
def read_outputs(outlets: Records[Outlet], supplies: Floats) -> None:
    """Reads the outputs' supplies, loads and speeds; writes them to the node's own records."""
    for j in range(len(outlets)):
        outlet = outlets[j]
        outlet.supply, outlet.load = (
            supplies[rows.SUPPLY, outlet.link],
            supplies[rows.LOAD, outlet.link],
        )
        outlet.speed = supplies[rows.TOLD_SPEED, outlet.link]


@kernel
def write_loads(outlets: Records[Outlet], supplies: Floats) -> None:
    """Reads the loads in the node's own records; writes them back by link."""
    for j in range(len(outlets)):
        supplies[rows.LOAD, outlets[j].link] = outlets[j].load


@kernel
def load_movements(
    node: Node,
    own: Records[Movement],
    pairs: Records[Pair],
    choices: Records[Choice],
    flows: Floats,
) -> None:
    """Reads the demands, and any move of the node's pair; writes the cars bound each way."""
    for index in range(len(own)):
        own[index].cars = own[index].start * flows[rows.DEMAND, own[index].source]
    if node.end_pair > node.first_pair:
        pair = pairs[node.first_pair]
        first, end = choosers(pair, pair.fraction)
        for place in range(first, end):
            choice = choices[place]
            cars = flows[rows.DEMAND, choice.source]
            moved = leaving(abs(pair.fraction), choice.inertia, choice.free, cars)
            own[choice.movement].cars -= moved
            own[choice.away].cars += moved


@kernel
def drop_capacity(supplies: Floats, link: int, load: float) -> float:
    """Reads an overloaded output's `Supply`; writes and returns the supply that is left of it."""
    supplies[rows.SUPPLY, link] = supply = node_model.dropped_supply(
        supplies[rows.SUPPLY, link],
        load,
        supplies[rows.TOLD_CAPACITY, link],
        supplies[rows.TOLD_DISCHARGE, link],
    )
    return supply


@kernel
def ration(junction: Junction, supplies: Floats, restrictions: Floats, work: Floats) -> bool:
    """Cut each movement to what the node model lets through. Return if any output is short.

    Reads the loads, the supplies and the restrictions. Writes each movement's `cars` and `wanted`.
    """
    inlets, outlets, movements = junction
    short, full, supply = 0, 0, 0.0
    for j in range(len(outlets)):
        link = outlets[j].link
        if supplies[rows.LOAD, link] > supplies[rows.SUPPLY, link]:
            short, full, supply = (
                short + 1,
                j,
                drop_capacity(supplies, link, supplies[rows.LOAD, link]),
            )
    if not short:
        return False
    filled_at = -1.0
    if short == 1:
        filled_at = node_model.share_one_supply(inlets, movements, full, supply)
    if filled_at < 0:
        _ration_many(junction, supplies, restrictions, work)
        return True
    for index in range(len(movements)):
        move = movements[index]
        inlet, j = inlets[move.input], move.output
        share = min(1.0, filled_at * inlet.pace)
        if j != full:
            low, high = restrictions[inlet.link, full, j, 0], restrictions[inlet.link, full, j, 1]
            share = (
                node_model.share_behind_queue(share, low, high) if inlet.wanted >= CRUMB else 1.0
            )
        move.wanted, move.cars = move.cars, move.cars * share
    return True


@outer_kernel
def _ration_many(junction: Junction, supplies: Floats, restrictions: Floats, work: Floats) -> None:
    """Reads and writes as `ration`, where the closed form for one short output does not serve."""
    inlets, outlets, movements = junction
    for j in range(len(outlets)):
        outlets[j].room = supplies[rows.SUPPLY, outlets[j].link]
        for i in range(len(inlets)):
            work[WANTED, i, j] = 0.0
    for index in range(len(movements)):
        work[WANTED, movements[index].input, movements[index].output] += movements[index].cars
    node_model.share_supply(inlets, outlets, restrictions, work)
    for index in range(len(movements)):
        move = movements[index]
        move.wanted, move.cars = move.cars, move.cars * work[PASSED, move.input, move.output]
