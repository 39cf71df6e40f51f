"""From a scenario's own links and nodes to a layout."""

from collections import deque

from mlsim_des import limits
from mlsim_des.errors import KeyPath, ScenarioError, unknown
from mlsim_des.model.records import END, GP, MANAGED, OFF_RAMP, ON_RAMP, ORIGIN
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.defaults import first_given
from mlsim_des.scenario.network.layout import KIND_NAMES, NOT_GIVEN, Layout, LinkLayout, NodeLayout
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.road import Link, Network, Node

_KINDS = {name: kind for kind, name in KIND_NAMES.items()}


def lay_out_network(scenario: Description, network: Network) -> Layout:
    """A road link that enters no node gets an end of its own, which takes everything."""
    if scenario.cell_length is not None:
        raise ScenarioError("each link of a network is one cell. Drop this key.", ("cell_length",))
    limits.CELLS.check(len(network.links), ("network", "links"))
    links: dict[str, LinkLayout] = {}
    for row, link in enumerate(network.links):
        _check_new("link", link.id, link.id in links, ("network", "links", row, "id"))
        links[link.id] = _link(scenario, link, ("network", "links", row))
    if not any(link.kind <= MANAGED for link in links.values()):
        raise ScenarioError("the network has no road. Add a gp link.", ("network", "links"))
    for link in network.links:
        _pair(scenario, link, links)

    nodes: dict[str, NodeLayout] = {}
    ends: dict[str, set[str]] = {"inputs": set(), "outputs": set()}
    for row, node in enumerate(network.nodes):
        path: KeyPath = ("network", "nodes", row)
        _check_new("node", node.id, node.id in nodes, (*path, "id"))
        _check_ports(node, links, ends, path)
        nodes[node.id] = _node(node, links, path)
    for found in list(links.values()):
        if found.kind <= MANAGED and found.id not in ends["inputs"]:
            end = f"{found.id}:end"
            _check_new("link or node", end, end in links or end in nodes, found.path)
            diagram = defaults.capacity_only(found.diagram, found.diagram.capacity)
            links[end] = LinkLayout(end, END, 1, diagram, found.path)
            nodes[end] = NodeLayout(end, [found.id], [end])
        side = "inputs" if found.kind in (ORIGIN, ON_RAMP) else "outputs"
        if found.id not in ends[side]:
            raise ScenarioError(
                f"'{found.id}' is not among the {side} of any node. Connect it"
                + (", or give it type: origin." if found.kind <= MANAGED else ", or drop it."),
                found.path,
            )
    layout = Layout(list(links.values()), list(nodes.values()), is_corridor=False)
    _place(layout)
    _mark_direct_ramps(layout)
    return layout


def _check_new(noun: str, name: str, taken: bool, path: KeyPath) -> None:
    if taken:
        raise ScenarioError(f"another {noun} is already called '{name}'. Rename one.", path)


def _link(scenario: Description, link: Link, path: KeyPath) -> LinkLayout:
    kind = _KINDS[link.type]
    is_road = kind <= MANAGED
    if is_road and link.length is None:
        raise ScenarioError(f"the road link '{link.id}' needs a 'length'. Add it.", path)
    for key in ("beside", "friction"):
        if kind != MANAGED and getattr(link, key) is not None:
            raise ScenarioError("only a link of type managed has this key.", (*path, key))
    given = NOT_GIVEN.overlaid(scenario.diagrams.gp).overlaid(link)
    diagram = defaults.road_diagram(scenario, given)
    if kind in (ON_RAMP, OFF_RAMP):
        given = NOT_GIVEN.overlaid(link)
        diagram = defaults.ramp_diagram(scenario, link.free_speed).overlaid(link)
    found = LinkLayout(link.id, kind, link.lanes, diagram, path, beside=link.beside, given=given)
    if is_road:
        found.segment, found.length = link.id, link.length or 0.0
        found.initial_density = first_given(link.initial_density, scenario.initial_density)
    else:
        found.diagram = defaults.capacity_only(diagram, diagram.capacity)
    return found


def _pair(scenario: Description, link: Link, links: dict[str, LinkLayout]) -> None:
    """Give a managed link its diagram and friction, which depend on the GP link beside it."""
    found = links[link.id]
    if found.kind != MANAGED:
        return
    given = NOT_GIVEN.overlaid(scenario.diagrams.gp)
    found.friction = first_given(link.friction, scenario.managed_lane.friction)
    if link.beside is not None:
        if link.beside not in links or links[link.beside].kind != GP:
            gp = (name for name, other in links.items() if other.kind == GP)
            raise unknown("gp link", link.beside, gp, (*found.path, "beside"))
        given = links[link.beside].given
    elif found.friction:
        raise ScenarioError(
            f"friction on '{link.id}' needs the gp link that it runs 'beside'. "
            "Name it, or give the link friction: 0.",
            found.path,
        )
    found.given = defaults.managed_given(scenario, given).overlaid(link)
    found.diagram = defaults.road_diagram(scenario, found.given, link.lanes)


def _check_ports(
    node: Node, links: dict[str, LinkLayout], ends: dict[str, set[str]], path: KeyPath
) -> None:
    for side, names, barred in (
        ("inputs", node.inputs, (OFF_RAMP,)),
        ("outputs", node.outputs, (ORIGIN, ON_RAMP)),
    ):
        if not names:
            raise ScenarioError(f"node '{node.id}' has no {side}. List one.", (*path, side))
        limits.NODE_LINKS.check(len(names), (*path, side))
        for place, name in enumerate(names):
            here = (*path, side, place)
            if name not in links:
                raise unknown("link", name, links, here)
            if links[name].kind in barred:
                problem = f"'{name}' is an {links[name].lane_group}, so it cannot be among {side}."
                raise ScenarioError(f"{problem} Move it, or change its type.", here)
            if name in ends[side]:
                problem = f"'{name}' is already among the {side} of a node. List it once."
                raise ScenarioError(problem, here)
            ends[side].add(name)


def _node(node: Node, links: dict[str, LinkLayout], path: KeyPath) -> NodeLayout:
    for name, priority in node.priorities.items():
        if name not in node.inputs:
            raise unknown("input", name, node.inputs, (*path, "priorities", name))
        links[name].priority = priority
    if node.priorities and (missing := [n for n in node.inputs if n not in node.priorities]):
        problem = f"'{missing[0]}' has no priority. Give one to every input, or to none."
        raise ScenarioError(problem, (*path, "priorities"))
    restrictions = {}
    for row, rule in enumerate(node.restrictions):
        for key, names in (
            ("input", node.inputs),
            ("blocker", node.outputs),
            ("blocked", node.outputs),
        ):
            if getattr(rule, key) not in names:
                noun = "input" if key == "input" else "output"
                raise unknown(noun, getattr(rule, key), names, (*path, "restrictions", row, key))
        restrictions[rule.input, rule.blocker, rule.blocked] = rule.interval or [0.0, 0.0]
    found = NodeLayout(node.id, node.inputs, node.outputs, bool(node.gate), node.fifo, restrictions)
    found.one_way = node.gate if isinstance(node.gate, str) else None
    return found


def _mark_direct_ramps(layout: Layout) -> None:
    """A ramp whose node meets only managed links on the road's side of it is a direct one."""
    for inputs, outputs in zip(layout.inputs, layout.outputs, strict=True):
        for ramps, road, kinds in (
            (inputs, outputs, (ORIGIN, ON_RAMP)),
            (outputs, inputs, (OFF_RAMP,)),
        ):
            if set(layout.kinds(road)) - {ON_RAMP, OFF_RAMP} == {MANAGED}:
                for link in ramps:
                    layout.links[link].direct = layout.links[link].kind in kinds


def _place(layout: Layout) -> None:
    """Measure positions downstream from the origins, for pictures."""
    placed: set[int] = set()
    for origin in sorted(layout.origins, key=lambda link: layout.links[link].kind):
        waiting = deque([(layout.node_after[origin], 0.0)])
        while waiting:
            node, position = waiting.popleft()
            if node in placed:
                continue
            placed.add(node)
            layout.nodes[node].position = position
            for link in layout.outputs[node]:
                layout.links[link].position = position
                if link in layout.node_after:
                    waiting.append((layout.node_after[link], position + layout.links[link].length))
        layout.links[origin].position = layout.nodes[layout.node_after[origin]].position
