"""A saved simulation of an earlier format, brought to the state that today's model works on."""

import numpy as np

from mlsim_des.engine.run import Snapshot
from mlsim_des.engine.state import State
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows
from mlsim_des.model.exits import relabel
from mlsim_des.model.records import MANAGED, NEXT_EXIT, OFF_RAMP, THROUGH, UNDRAWN, Floats
from mlsim_des.model.tolls import willing_share
from mlsim_des.results import format_one
from mlsim_des.results.archive import Archive, DamageError, payer_shares
from mlsim_des.scenario.controllers import RampMeter, Toll
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import active_at


def migrate(file: Archive, snapshot: Snapshot, plan: Plan) -> None:
    """Fill in the stocks and the controllers' settings. The links' arrays are read already."""
    state, shape = snapshot.state, (len(plan.layout.links), len(plan.classes))
    labels = file.header["axes"]["labels"]
    if file.holds("vehicles") != labels * shape[0] * shape[1]:
        raise DamageError("its labels do not fit its scenario")
    old = {
        name: np.zeros((shape[0], labels, shape[1]))
        for name in ("vehicles", "interval_held", "interval_left", "interval_entered")
    }
    file.read_into(old)
    state.stocks[rows.CARS] = 0
    for link in range(shape[0]):
        _place_vehicles(state, plan, link, old["vehicles"][link])
    plain = state.plain
    for name, row in (("held", rows.HELD), ("left", rows.LEFT), ("entered", rows.ENTERED)):
        state.stocks[row, plain] = old[f"interval_{name}"].sum(axis=1)
    state.flows[rows.OUTFLOW, plain[:, 0]] = state.links[rows.FLOW_OUT]
    flow_in = np.zeros(shape[0])
    file.read_into({"link_flow_in": flow_in})
    is_origin = np.isin(np.arange(shape[0]), plan.layout.origins)
    state.stocks[rows.ARRIVED, plain[:, 0]] = flow_in * is_origin
    state.flows[rows.INFLOW, plain[:, 0]] = flow_in * ~is_origin
    _restore_controllers(snapshot, plan)
    _draw_exits(snapshot, plan)


def migrate_tolls(file: Archive, snapshot: Snapshot, plan: Plan) -> None:
    """Format 2 had one price at a node, and its takings had no class."""
    state = snapshot.state
    price, payers, revenue = np.zeros((3, len(state.nodes)))
    takings = np.zeros(state.takings.shape[:2])
    credited = {"credited_payers": payers, "credited_revenue": revenue}
    file.read_into({"toll_price": price, "interval_takings": takings, **credited})
    state.sales["entry_price"] = price[:, None]
    for link in plan.managed:
        if 0 < (owner := int(state.controlled_by[link])) <= len(takings):
            n = plan.layout.node_before[link]
            crossing = state.crossings[n]
            takings[owner - 1] += crossing["payers"] - payers[n], crossing["revenue"] - revenue[n]
    _credit(snapshot, plan, takings)


def _credit(snapshot: Snapshot, plan: Plan, takings: Floats) -> None:
    """What each controller has taken in this reporting interval, from all classes."""
    shares = payer_shares(plan, snapshot.recording)
    snapshot.state.takings[: len(shares)] = takings[: len(shares), :, None] * shares[:, None]


def _place_vehicles(state: State, plan: Plan, link: int, by_label: Floats) -> None:
    """A link's labels then counted every off-ramp at its end, whether it could take it or not."""
    layout, destinations = plan.layout, plan.destinations
    ahead, cars = (
        destinations.ahead.get(link, []),
        state.on_link(state.stocks[rows.CARS], link).reshape(-1, len(plan.classes)),
    )
    at_end = layout.outputs[layout.node_after[link]] if link in layout.node_after else []
    counted = [ramp for ramp in at_end if layout.links[ramp].kind == OFF_RAMP]
    counted += ahead[len(destinations.here.get(link, [])) :]
    has_through = destinations.by_section and destinations.remembered and len(cars) > THROUGH
    for label, vehicles in enumerate(by_label):
        ramp = counted[label - NEXT_EXIT] if NEXT_EXIT <= label < NEXT_EXIT + len(counted) else None
        if ramp in ahead and len(cars) > NEXT_EXIT:
            cars[NEXT_EXIT + ahead.index(ramp)] += vehicles
        else:
            is_through = label == THROUGH or layout.links[link].kind == MANAGED
            cars[THROUGH if has_through and is_through else UNDRAWN] += vehicles
    state.stocks[rows.CARS, state.stocks_of(link)] = cars.ravel()


def _draw_exits(snapshot: Snapshot, plan: Plan) -> None:
    """Traffic in the last link before an off-ramp had not drawn its exit on entering it."""
    if not plan.destinations.remembered:
        return
    state, last = snapshot.state, max(snapshot.tick + (snapshot.phases_done > 0) - 1, 0)
    StateWriter(plan, state, Conditions(plan, last, active_at(last, snapshot.events)))
    draws = state.draws[: state.connections["end_draw"].max()]
    source, target = (
        state.commodities[draws[end]] // len(plan.classes) for end in ("source", "target")
    )
    here = state.connections["exits_here"][state.stock_links[draws["source"]]]
    due = (source == UNDRAWN) & (target >= NEXT_EXIT) & (target - NEXT_EXIT < here)
    relabel(draws[due].view(np.recarray), 0, int(due.sum()), state.stocks[rows.CARS])


def _restore_controllers(snapshot: Snapshot, plan: Plan) -> None:
    """Their settings were then worked out again from their memories."""
    state, layout = snapshot.state, plan.layout
    takings = np.zeros(state.takings.shape[:2])
    for row, (name, spec) in enumerate(plan.controllers.items()):
        memory, links, hours = snapshot.memories[name], spec.links(plan), plan.hours_of(spec)
        if not memory or not hours or memory["tick"] < hours[0][0]:
            continue
        state.controlled_by[links] = row + 1
        if isinstance(spec, RampMeter) and "rate" in memory:
            state.meter_rates[links] = memory["rate"]
        if not isinstance(spec, Toll):
            continue
        nodes, paying = format_one.toll_nodes(plan, row), plan.class_mask(spec.paying)
        state.sales["entry_price"][nodes] = memory.get("price", 0)
        state.crossings["toll"][nodes] = row
        takings[row] = [state.crossings[key][nodes].sum() for key in ("payers", "revenue")]
        state.toll_terms[links, rows.PAYING] = paying
        for link in links if "price" in memory else ():
            saved = memory.pop(f"saved {layout.links[link].id}") / 60
            value = spec.values_of_time[0]
            willing = willing_share(memory["price"], saved, value.median, value.spread)
            state.toll_terms[link, rows.WILLING] = 0 if memory["guard"] else willing * paying
    _credit(snapshot, plan, takings)
