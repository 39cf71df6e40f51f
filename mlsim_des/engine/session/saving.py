"""A simulation in a file: the scenario, the session's decisions, and the state of the traffic.

Only counts, speeds and flags are stored. Wiring, parameters and working space are built afresh
from the scenario, so no index or shape that a kernel uses comes from a file.
"""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from mlsim_des.engine.agents.own_models import OwnModels
from mlsim_des.engine.controllers.base import Memory
from mlsim_des.engine.controllers.own_controllers import Controller
from mlsim_des.engine.run import Snapshot, starting_snapshot
from mlsim_des.engine.session.decisions import ControllerAdded, Decision, Journal
from mlsim_des.engine.session.migration import migrate, migrate_tolls
from mlsim_des.engine.state import State
from mlsim_des.errors import ScenarioError
from mlsim_des.model import rows
from mlsim_des.model.records import FIRST_STOCK, Floats
from mlsim_des.results import archive
from mlsim_des.results.archive import DamageError, whole_number
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import place
from mlsim_des.scenario.schema.controller_base import ControllerSpec
from mlsim_des.scenario.schema.event_base import read_event
from mlsim_des.scenario.schema.fields import dump_typed

KIND = "saved simulation"
FORMAT = archive.FORMAT

_CLOSE = 1e-6


@dataclass(frozen=True)
class Saved:
    """What a file holds."""

    plan: Plan
    snapshot: Snapshot
    engine: str
    journal: Journal


def _arrays(state: State) -> dict[str, Floats]:
    """Views of what a step leaves for the next. The names and their meanings are the format's."""
    links, crossings = state.links, state.crossings
    return {
        "link_total": links[rows.TOTAL],
        "link_flow_out": links[rows.FLOW_OUT],
        "link_speed": links[rows.SPEED],
        "link_friction_speed": links[rows.FRICTION_SPEED],
        "link_congested": links[rows.CONGESTED],
        "link_hindered": links[rows.HINDERED],
        "link_slowed": links[rows.SLOWED],
        "interval_lane_joined": crossings["joined"],
        "interval_lane_left": crossings["left"],
        "interval_payers": crossings["payers"],
        "interval_revenue": crossings["revenue"],
    }


def _later_arrays(state: State) -> dict[str, Floats]:
    """Those that format 1 did not have."""
    entries = ("gp_queue", "lane_queue", "gp_flow", "lane_flow", "lane_released")
    return {
        "interval_gained": state.links[rows.GAINED],
        **{f"entry_{name}": state.inlets[name] for name in entries},
        "controlled_by": state.controlled_by,
        "meter_rate": state.meter_rates,
        "meter_bypass": state.bypass,
        "toll_terms": state.toll_terms[:, : rows.STAYING],
    }


def _latest_arrays(state: State) -> dict[str, Floats]:
    """Those that format 2 did not have, or had in another shape."""
    outlook = ("time", "flow", "slope", "wait", "discharge", "wait_per_car", "reluctance")
    sale = ("entry_price", "ride_price", "payers", "revenue")
    return {
        "interval_takings": state.takings,
        "toll_staying": state.toll_terms[:, rows.STAYING],
        "toll_shown_prices": state.shown_prices,
        "toll_starts_zone": state.crossings["starts_zone"],
        **{f"sale_{name}": state.sales[name] for name in sale},
        **{f"outlook_{name}": state.outlooks[name] for name in (*outlook, "is_known")},
    }


def _method_arrays(state: State, plan: Plan) -> dict[str, Floats]:
    return {"hcm_adjustments": state.adjustments} if plan.scenario.diagrams.method else {}


def _stocks(state: State) -> dict[str, Floats]:
    """Views of what is kept of each stock."""
    return {
        "vehicles": state.stocks[rows.CARS],
        "interval_held": state.stocks[rows.HELD],
        "interval_left": state.stocks[rows.LEFT],
        "interval_entered": state.stocks[rows.ENTERED],
        "last_inflow": state.flows[rows.INFLOW],
        "last_outflow": state.flows[rows.OUTFLOW],
        "last_arrivals": state.stocks[rows.ARRIVED],
        **({"would_pay": state.stock_splits[rows.WOULD_PAY]} if len(state.routes) else {}),
    }


def _by_label(state: State, plan: Plan, by_stock: Floats) -> Floats:
    """A quantity of the stocks, by link, label and class."""
    table = np.zeros((len(state.connections), plan.labels * len(plan.classes)))
    held = state.places[state.places >= FIRST_STOCK]
    table[state.stock_links[held], state.commodities[held]] = by_stock[held]
    return table


def save(path: str | PathLike[str], saved: Saved, own: OwnModels) -> None:
    state, plan = saved.snapshot, saved.plan
    if state.taps.changes or state.taps.functions():
        raise ScenarioError(
            "a tap has a part in this run, and a file holds no code. Save its results instead, "
            "or rewind to before the tap."
        )
    header = {
        **archive.describe_run(saved.plan, state.events, state.recording.controls, state.tick),
        "phases_done": state.phases_done,
        "engine": saved.engine,
        "own_models": [name for name, model in vars(own).items() if model is not None],
        "memories": state.memories,
        "decisions": [
            {
                "tick": d.tick,
                "number": d.number,
                "event": d.event and dump_typed(d.event),
                "by_controller": d.by_controller,
            }
            for d in saved.journal
            if isinstance(d, Decision)
        ],
        "own_controllers": [
            {"tick": entry.tick, "class": type(entry.controller).__name__}
            for entry in saved.journal
            if isinstance(entry, ControllerAdded)
        ],
    }
    arrays = {name: _by_label(state.state, plan, row) for name, row in _stocks(state.state).items()}
    arrays |= _arrays(state.state) | _later_arrays(state.state) | _latest_arrays(state.state)
    arrays |= _method_arrays(state.state, plan)
    arrays |= state.recording.first(plan.grid.intervals_begun(state.tick)).arrays()
    del arrays["final"]
    archive.write(path, KIND, FORMAT, header, arrays)


def load(path: str | PathLike[str], own: OwnModels, controllers: list[Controller] | None) -> Saved:
    with archive.opened(path, KIND, FORMAT) as file:
        plan, events, controls, tick = file.run()
        state, header = starting_snapshot(plan), file.header
        state.events, state.tick, state.recording.controls = events, tick, controls
        phases = 3 if tick < plan.grid.steps else 0
        state.phases_done = whole_number(header["phases_done"], "the number of phases", phases)
        state.memories, state.writer = header["memories"], None
        _check_memories(state, plan)
        _read_arrays(file, state, plan)
        _check_traffic(state, plan)
        with file.described():
            decisions = _decisions(header["decisions"], state, plan)
        journal = _journal(decisions, header["own_controllers"], controllers, tick)
        engine = {"agents": "agents", "compiled": "compiled"}[header["engine"]]
        missing = [name for name in header["own_models"] if vars(own)[name] is None]
    if missing:
        raise ScenarioError(
            f"it ran with its user's own {missing[0]}, and a file holds no code. "
            f"Give it again: Simulation.load(path, {missing[0]}=...).",
            where=str(path),
        )
    return Saved(plan, state, "agents" if own else engine, journal)


def _read_arrays(file: archive.Archive, snapshot: Snapshot, plan: Plan) -> None:
    state = snapshot.state
    recording = snapshot.recording.first(plan.grid.intervals_begun(snapshot.tick))
    file.read_recording(plan, recording, "final")
    file.read_into(_arrays(state))
    if file.is_old:
        migrate(file, snapshot, plan)
        return
    file.read_into(_later_arrays(state) | _method_arrays(state, plan))
    lost, felt = state.adjustments[[rows.CAPACITY_LOST, rows.FRICTION_FELT]]
    if (lost >= 1).any() or (felt > 1).any():
        raise DamageError("its method's adjustments are impossible")
    if file.format == 2:
        migrate_tolls(file, snapshot, plan)
    else:
        file.read_into(_latest_arrays(state))
    held = state.places[state.places >= FIRST_STOCK]
    for name, row in _stocks(state).items():
        table = _by_label(state, plan, row)
        file.read_into({name: table})
        row[held] = table[state.stock_links[held], state.commodities[held]]
        if (_by_label(state, plan, row) != table).any():
            raise DamageError("it has vehicles bound for off-ramps that they cannot reach")
    owners = state.controlled_by
    if (
        (owners > len(plan.controllers)).any()
        or (owners % 1).any()
        or (state.toll_terms > 1 + _CLOSE).any()
    ):
        raise DamageError("its controllers' settings are impossible")
    outlooks = state.outlooks[state.outlooks["is_known"]]
    if len(outlooks) and not outlooks["reluctance"].any():
        raise DamageError("what its drivers expect is impossible")
    tolled = [link for link in plan.managed if owners[link]]
    state.crossings["toll"][[plan.layout.node_before[link] for link in tolled]] = owners[tolled] - 1


def _journal(
    decisions: list[Decision], added_own: list[Any], given: list[Controller] | None, tick: int
) -> Journal:
    """The session with the user's controllers in it again; without them, their events stand."""
    if not added_own or given == []:
        return [replace(decision, by_controller=False) for decision in decisions]
    if given is None or len(given) != len(added_own):
        made = ", ".join(f"{entry['class']}()" for entry in added_own)
        raise ScenarioError(
            "it ran with its user's own controllers, and a file holds no code. Give them again: "
            f"Simulation.load(path, controllers=[{made}]), or [] to go on without them."
        )
    added: Journal = [
        ControllerAdded(
            whole_number(entry["tick"], "a controller's first turn", tick + 1), controller
        )
        for entry, controller in zip(added_own, given, strict=True)
    ]
    return sorted([*added, *decisions], key=lambda entry: entry.tick)


def _check_traffic(snapshot: Snapshot, plan: Plan) -> None:
    """Every link holds what it began with, and what has entered it, less what has left it."""
    state, recording = snapshot.state, snapshot.recording
    held, entered, left = map(state.by_class, state.stocks[[rows.CARS, rows.ENTERED, rows.LEFT]])
    done = recording.first(plan.grid.intervals_begun(snapshot.tick))
    came = recording.initial + done.entered.sum(axis=0) + entered
    went = done.left.sum(axis=0) + left
    if not (
        np.allclose(came, held + went, _CLOSE, _CLOSE)
        and np.allclose(state.links[rows.TOTAL], held @ plan.pce, _CLOSE, _CLOSE)
    ):
        raise DamageError("its vehicles do not add up")
    if (state.links[rows.SPEED] > 1 + _CLOSE).any():
        raise DamageError("its traffic crosses more than a cell in a step")
    if not np.isin(state.links[[rows.CONGESTED, rows.HINDERED, rows.SLOWED]], (0, 1)).all():
        raise DamageError("a flag holds more than 0 and 1")


def _check_memories(state: Snapshot, plan: Plan) -> None:
    if set(state.memories) != set(plan.controllers):
        raise DamageError("its controllers are not those of its scenario")
    for name, memory in state.memories.items():
        if memory != {}:
            _check_memory(memory, state.tick, plan.controllers[name])


def _check_memory(memory: Memory, tick: int, spec: ControllerSpec) -> None:
    whole_number(memory["tick"], "a controller's last turn", tick)
    needed = [output.key for output in (spec.setting, *spec.readings) if memory["on"]]
    if not (set(needed) <= set(memory) and all(abs(v) < archive.LARGEST for v in memory.values())):
        raise DamageError("a controller's memory is not whole")
    if memory.get(spec.setting.key, 0) < 0:
        raise DamageError("it has a negative price or rate")


def _decisions(entries: list[Any], state: Snapshot, plan: Plan) -> list[Decision]:
    """A rewind replays these, so they have to lead from the scenario's events to the run's."""
    decisions = [
        Decision(
            whole_number(entry["tick"], "a decision's step", state.tick + 1),
            whole_number(entry["number"], "an event's number", 2**31),
            None if entry["event"] is None else read_event(entry["event"]),
            entry["by_controller"] is True,
        )
        for entry in entries
    ]
    events = dict(enumerate(plan.scenario.events, 1))
    for decision in decisions:
        if decision.event is None:
            events.pop(decision.number, None)
        else:
            place(plan, decision.event, decision.number, [*plan.scenario.events, *events.values()])
            events[decision.number] = decision.event
    if events != {placed.id: placed.event for placed in state.events}:
        raise DamageError("its events are not those that were decided")
    return decisions
