"""The whole road at one moment, and what its controllers last decided."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlsim_des.engine.inspection.link_state import vehicle_flows
from mlsim_des.engine.run import Run
from mlsim_des.model import records, rows
from mlsim_des.model.records import Floats
from mlsim_des.scenario.controllers import RampMeter


@dataclass(frozen=True)
class RoadState:
    """Arrays by link. Speeds and flows (veh/h) are those of the last step."""

    vehicles: Floats
    cars: Floats
    """Their road space."""
    speed: Floats
    flow: Floats
    lanes: Floats
    capacity: Floats
    admitted: NDArray[np.bool_]
    """By link and class: who may use it without paying."""
    paying: NDArray[np.bool_]
    gate_open: NDArray[np.bool_]
    """By node."""


@dataclass(frozen=True)
class Control:
    """A controller that is on, with its latest decision as in `Results.controls`."""

    name: str
    type: str
    decision: dict[str, float]
    words: str
    """Its setting, such as `price 2.50`."""
    sentence: str


def road_state(run: Run) -> RoadState:
    state, hours, diagrams = run.state, run.plan.grid.step_hours, run.writer.diagrams
    return RoadState(
        vehicles=state.by_class(state.stocks[rows.CARS]).sum(axis=1),
        cars=state.links[rows.TOTAL].copy(),
        speed=state.links[rows.SPEED] * state.links[rows.LENGTH] / hours,
        flow=vehicle_flows(run, list(range(len(state.connections))))[1],
        lanes=diagrams.lanes.copy(),
        capacity=diagrams.capacity * (1 - state.adjustments[rows.CAPACITY_LOST]),
        admitted=state.access == records.FREE,
        paying=state.access == records.TOLLED,
        gate_open=state.nodes["joins"] | state.nodes["leaves"],
    )


def entry_queues(run: Run, link: int) -> tuple[float, float] | None:
    """The vehicles that wait at an entry for the GP lanes and for the managed lane."""
    inlet = run.state.inlets[run.state.connections["inlet"][link]]
    is_entry = link in run.plan.layout.entries
    return (float(inlet["gp_queue"]), float(inlet["lane_queue"])) if is_entry else None


def control_of(run: Run, link: int) -> Control | None:
    """What is setting a link's price or rate. A toll is as a driver who enters there sees it."""
    units = run.plan.units
    for controller in run.controllers:
        if link in controller.links and controller.memory.get("on"):
            spec, decided = controller.declared, controller.seen_from(link)
            when = f"At {run.plan.grid.clock(int(decided['tick']))} '{controller.name}'"
            by_event = " An event set that." if "ordered" in decided else ""
            words = spec.setting.words(decided[spec.setting.key], units)
            sentence = f"{when} {spec.sentence(decided, units)}{by_event}"
            return Control(controller.name, spec.type, decided, words, sentence)
    if (rate := run.writer.orders.rates.get(link)) is not None:
        words = RampMeter.setting.words(rate, units)
        return Control(
            "meter", "meter", {"rate": rate}, words, f"An event meters it, at a {words}."
        )
    return None
