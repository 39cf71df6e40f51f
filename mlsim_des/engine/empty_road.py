"""From a plan to its arrays: how the road is put together, as yet with no parameters or traffic."""

import numpy as np

from mlsim_des.engine.state import State, padded
from mlsim_des.model import records, rows
from mlsim_des.model.lane_choice import METHODS
from mlsim_des.model.node_model import WORK_LAYERS
from mlsim_des.model.records import (
    FIRST_STOCK,
    Connection,
    Crossing,
    Exit,
    Indices,
    Inlet,
    LinkSpan,
    Node,
    NodeSpan,
    Outlet,
    Records,
    Rules,
)
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.network.plan import Plan


def empty_road(plan: Plan) -> State:
    layout, classes = plan.layout, len(plan.classes)
    count, outputs = len(layout.links), layout.most_outputs
    connections = _connections(plan)
    nodes = _nodes(plan)
    inlets, outlets = _ports(plan, connections)
    places, stock_links, commodities = _stocks(plan, connections)
    link_spans = _link_spans(plan, stock_links[: places.max() + 1])
    node_spans, port_spans = _node_spans(plan, link_spans)
    for name in ("first_extra", "end_extra"):
        connections[name] = link_spans[name][:-1]

    # The lists that events write have room for the most that they can hold.
    held = (connections["end_place"] - connections["first_place"]).astype(int)
    fan_out = (nodes["end_outlet"] - nodes["first_outlet"])[connections["node"][inlets["link"]]]
    movements, stocks = int(held[inlets["link"]] @ fan_out), len(stock_links)
    routed = len(places) if plan.trips else 0
    state = State(
        rules=_rules(plan),
        classes=np.zeros((2, classes)),
        connections=connections,
        places=places,
        stock_links=stock_links,
        commodities=commodities,
        draws=records.Draw.zeros(2 * int(np.maximum(held - classes, 0).sum())),
        link_spans=link_spans,
        links=np.zeros((rows.LINK_ROWS, count)),
        stocks=np.zeros((rows.STOCK_ROWS, stocks)),
        supplies=np.zeros((rows.SUPPLY_ROWS, count)),
        flows=np.zeros((rows.FLOW_ROWS, stocks)),
        node_spans=node_spans,
        port_spans=port_spans,
        nodes=nodes,
        crossings=_crossings(plan),
        inlets=inlets,
        outlets=outlets,
        restrictions=np.zeros((count, outputs, outputs, 2)),
        access=np.full((count, classes), records.FREE, np.uint8),
        toll_terms=np.zeros((count, rows.TOLL_ROWS, classes)),
        sales=records.Sale.zeros(len(nodes), classes),
        outlooks=records.Outlook.zeros(len(outlets)),
        movements=records.Movement.zeros(movements),
        stock_splits=np.zeros((rows.SPLIT_ROWS, stocks)),
        turns=records.Turn.zeros(movements),
        forced_changes=records.ForcedChange.zeros(movements),
        pairs=records.Pair.zeros(len(nodes)),
        choices=records.Choice.zeros(stocks),
        is_detailed=np.zeros(len(nodes), bool),
        detailed_nodes=np.zeros(len(nodes) + 1, np.int32),
        changing_pairs=np.zeros(len(nodes), np.int32),
        work=np.zeros((WORK_LAYERS, layout.most_inputs, outputs)),
        splits=plan.splits.copy(),
        exit_shares=np.zeros((count, classes)),
        exits=_exits(plan),
        routes=records.Route.zeros(routed),
        ways=np.zeros((routed, outputs), bool),
        reasons=np.zeros((len(places), outputs), np.uint8),
        lanes=np.full(count, np.nan),
        adjustments=np.zeros((rows.ADJUSTMENT_ROWS, count)),
        meter_rates=np.full(count, records.UNLIMITED),
        bypass=np.zeros((count, classes), bool),
        controlled_by=np.zeros(count),
        takings=np.zeros((max(1, len(plan.controllers)), 2, classes)),
        shown_prices=np.zeros((count, len(plan.controllers))),
    )
    state.links[rows.LENGTH] = plan.lengths
    state.toll_terms[:, [rows.EXIT_BIAS, rows.STAYING]] = 1
    state.outlooks["link"] = outlets["link"]
    return state


def _rules(plan: Plan) -> Records[Rules]:
    lane, layout = plan.scenario.managed_lane, plan.layout
    rules = Rules.zeros(1)
    rules["logit_scale"], rules["lane_choice"] = lane.logit_scale, METHODS[lane.lane_choice]
    rules["classes"], rules["roads"] = len(plan.classes), len(layout.roads)
    rules["sinks_from"] = len(layout.roads) + len(layout.origins)
    rules["remembers"] = plan.destinations.remembered
    rules["by_section"] = plan.destinations.by_section
    rules["has_trips"], rules["end"] = (
        bool(plan.trips),
        [*layout.main_ends.values(), *layout.sinks, 0][0],
    )
    rules["gated"] = lane.access == "gated"
    tolls = [spec for spec in plan.scenario.controllers if isinstance(spec, Toll)]
    rules["charges_riders"] = any(toll.charge != "entry" for toll in tolls)
    rules["reads_speeds"] = bool(tolls) or lane.lane_choice == "logit"
    return rules


def _connections(plan: Plan) -> Records[Connection]:
    layout, destinations = plan.layout, plan.destinations
    links = Connection.zeros(len(layout.links))
    held = np.array(destinations.labels) * len(plan.classes)
    links["end_place"], links["first_place"] = np.cumsum(held), np.cumsum(held) - held
    links["kind"] = [link.kind for link in layout.links]
    links["direct"] = [link.direct for link in layout.links]
    beside = list(range(len(links)))
    for index in plan.managed:
        if name := layout.links[index].beside:
            beside[index], beside[layout.index[name]] = layout.index[name], index
    links["beside"] = beside
    links["beside"][list(layout.main_ends)] = list(layout.main_ends.values())
    links["between_gates"][list(destinations.between_gates)] = True
    links["is_entry"][layout.entries] = True
    inputs = list(layout.node_after)
    links["node"][inputs] = list(layout.node_after.values())
    links["exits_here"][inputs] = [len(destinations.here[link]) for link in inputs]
    links["exits_ahead"][inputs] = [len(destinations.ahead[link]) for link in inputs]
    return links


def _stocks(plan: Plan, links: Records[Connection]) -> tuple[Indices, Indices, Indices]:
    """The stock at each place, and each stock's link and commodity."""
    classes, held = len(plan.classes), links["end_place"] - links["first_place"]
    link = np.repeat(np.arange(len(links)), held)
    commodity = np.arange(len(link)) - links["first_place"][link]
    label, c = np.divmod(commodity, classes)
    has_through = plan.destinations.by_section and plan.destinations.remembered
    # In a gated lane, traffic has always drawn its exits.
    has_drawn = has_through & (links["kind"][link] == records.MANAGED)
    is_plain = label == np.where(has_drawn, records.THROUGH, records.UNDRAWN)
    is_extra = ~is_plain & ((label >= records.NEXT_EXIT) | (has_through & ~has_drawn))
    first_extra = FIRST_STOCK + classes * padded(len(links))
    places = np.where(is_plain, FIRST_STOCK + c * padded(len(links)) + link, 0)
    places[is_extra] = first_extra + np.arange(is_extra.sum())
    owners, commodities = np.zeros((2, padded(first_extra + int(is_extra.sum()))), np.int32)
    owners[places], commodities[places] = link, commodity
    return places.astype(np.int32), owners, commodities


def _link_spans(plan: Plan, stock_links: Indices) -> Records[LinkSpan]:
    count, roads = len(plan.layout.links), len(plan.layout.roads)
    spans = LinkSpan.zeros(count + 1)
    first, end = np.append(np.arange(count), 0), np.append(np.arange(count) + 1, count)
    spans["first"], spans["end"] = first, end
    spans["classes"], spans["width"] = len(plan.classes), padded(count)
    spans["origins"] = np.clip(roads, first, end)
    spans["sinks"] = np.clip(roads + len(plan.layout.origins), first, end)
    extra = FIRST_STOCK + len(plan.classes) * padded(count)
    for name, link in (("first", first), ("origin", spans["origins"]), ("end", end)):
        spans[f"{name}_extra"] = extra + stock_links[extra:].searchsorted(link)
    return spans


def _node_spans(
    plan: Plan, link_spans: Records[LinkSpan]
) -> tuple[Records[NodeSpan], Records[LinkSpan]]:
    """A node takes its links one by one. The whole road's inputs, and outputs, are one span."""
    layout = plan.layout
    count, whole_road = len(layout.nodes), [len(layout.links)]
    inputs, outputs = [*layout.inputs, whole_road], [*layout.outputs, whole_road]
    spans = NodeSpan.zeros(count + 1)
    spans["first"], spans["end"] = [*range(count), 0], [*range(1, count + 1), count]
    ports = [ins + outs for ins, outs in zip(inputs, outputs, strict=True)]
    spans["end_ports"] = np.cumsum([len(links) for links in ports])
    spans["outputs"] = spans["end_ports"] - [len(links) for links in outputs]
    spans["inputs"] = spans["outputs"] - [len(links) for links in inputs]
    return spans, link_spans[np.array([link for links in ports for link in links])]


def _exits(plan: Plan) -> Records[Exit]:
    layout, destinations = plan.layout, plan.destinations
    exits = Exit.zeros(len(layout.links), max(map(len, destinations.ahead.values())))
    for link, ahead in destinations.ahead.items():
        for k, ramp in enumerate(ahead):
            fork = layout.node_before[ramp]
            # Its share at an off-ramp further on is that of the GP lanes there.
            gp = (i for i in layout.inputs[fork] if layout.links[i].kind == records.GP)
            source = link if plan.trips or ramp in destinations.here[link] else next(gp)
            exits[link, k] = ramp, source, fork, layout.outputs[fork].index(ramp)
    return exits


def _nodes(plan: Plan) -> Records[Node]:
    layout = plan.layout
    nodes = Node.zeros(len(layout.nodes))
    for name, ports in (("inlet", layout.inputs), ("outlet", layout.outputs)):
        sizes = [len(links) for links in ports]
        nodes[f"end_{name}"], nodes[f"first_{name}"] = np.cumsum(sizes), np.cumsum(sizes) - sizes
    nodes["number"] = np.arange(len(nodes))
    kinds = [layout.kinds(outputs) for outputs in layout.outputs]
    for name, kind in (("lane", records.MANAGED), ("gp", records.GP)):
        nodes[name] = [outputs.index(kind) if kind in outputs else -1 for outputs in kinds]
    groups = {records.GP, records.MANAGED}
    nodes["has_both_groups"] = [groups <= set(layout.kinds(inputs)) for inputs in layout.inputs]
    nodes["converts_lane"] = [layout.converts_lane(n) for n in range(len(nodes))]
    nodes["starts_section"][list(plan.destinations.gates)] = True
    nodes["has_entry"][[layout.node_after[link] for link in layout.entries]] = True
    return nodes


def _crossings(plan: Plan) -> Records[Crossing]:
    layout = plan.layout
    crossings = Crossing.zeros(len(layout.nodes))
    # A gate is one chance to change, however long the cells are. Full access is one on every mile.
    crossings["reach"] = 1
    if plan.scenario.managed_lane.access == "full":
        unit = records.CHOICE_MILES * plan.units.per_mile
        reach = np.round(plan.lengths[plan.managed] / unit, 12)
        for ends in (layout.node_before, layout.node_after):  # the cell behind, if there is one
            crossings["reach"][[ends[link] for link in plan.managed]] = reach
    return crossings


def _ports(plan: Plan, connections: Records[Connection]) -> tuple[Records[Inlet], Records[Outlet]]:
    layout = plan.layout
    inputs = [link for links in layout.inputs for link in links]
    outputs = [link for links in layout.outputs for link in links]
    inlets, outlets = Inlet.zeros(len(inputs)), Outlet.zeros(len(outputs))
    inlets["link"], outlets["link"] = inputs, outputs
    inlets["kind"], outlets["kind"] = connections["kind"][inputs], connections["kind"][outputs]
    inlets["is_entry"] = connections["is_entry"][inputs]
    own, home = [], []
    for link in inputs:
        onward, lane = layout.outputs[layout.node_after[link]], layout.own_lane(link)
        is_road = lane is not None and layout.links[lane].kind <= records.MANAGED
        connections["onward"][link] = lane if is_road else records.LAST
        feeds_both = layout.converts_lane(layout.node_after[link])
        own.append(-1 if lane is None or feeds_both else onward.index(lane))
        home.append(onward.index(layout.home_lane(link) if lane is None else lane))
    inlets["own"], inlets["home"] = own, home
    connections["inlet"][inputs] = np.arange(len(inputs))
    connections["node_before"][outputs] = [layout.node_before[link] for link in outputs]
    return inlets, outlets
