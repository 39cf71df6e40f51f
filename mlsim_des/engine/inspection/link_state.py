"""The state of a link or a segment."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np

from mlsim_des.engine.run import Run
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.model import records, rows
from mlsim_des.model.records import Flags, Floats
from mlsim_des.scenario.network.layout import Layout

_FEW_LINKS = 20


@dataclass(frozen=True)
class SegmentState:
    """A lane group of a segment. Vehicles are as of now; flows and speed are the last step's.

    Attributes:
        id: Its name.
        lane_group: `gp` or `managed`, or the kind of ramp.
        length: In miles or km.
        lanes: Those that are open.
        vehicles: Those on it.
        by_class: The same, by class.
        density: Over all lanes of the group.
        speed: Its traffic's mean speed.
        flow_in: In veh/h.
        flow_out: In veh/h.
        congested: Whether any of it is on the congested branch of its diagram.
    """

    id: str
    lane_group: str
    length: float
    lanes: float
    vehicles: float
    by_class: dict[str, float]
    density: float
    speed: float
    flow_in: float
    flow_out: float
    congested: bool


@dataclass(frozen=True)
class LinkState(SegmentState):
    """One link. An origin's `vehicles` are its queue; a ramp has no length, density or speed.

    Attributes:
        capacity: Over all its open lanes, in cars an hour.
        free_speed: With any events.
        wave_speed: With any events.
        jam_density: Over all its open lanes, in cars.
        friction_speed: The free speed that friction left it in the last step, or None.
        speed_at_capacity: The free speed, unless the free-flow branch is curved.
        breakpoint: The share of capacity at which such a curve begins.
    """

    capacity: float
    free_speed: float
    wave_speed: float
    jam_density: float
    friction_speed: float | None
    speed_at_capacity: float = nan
    breakpoint: float = 1.0


def find_link(layout: Layout, name: str, lane_group: str | None, cell: int) -> int:
    if name in layout.index and lane_group is None:
        return layout.index[name]
    if not any(name == segment for segment, _ in layout.cells):
        ramps = layout.names(layout.origins + layout.off_ramps)
        raise unknown("segment, link or ramp", name, [*(s for s, _ in layout.cells), *ramps])
    links = layout.segment_links(name, lane_group)
    if not 1 <= abs(cell) <= len(links):
        raise ScenarioError(f"'{name}' has no cell {cell}. Its cells are 1 to {len(links)}.")
    return links[cell - (cell > 0)]


def segment_state(run: Run, name: str, lane_group: str | None) -> SegmentState:
    if lane_group == "both":
        raise unknown("lane group", lane_group, ("gp", "managed"))
    return _summed(run, name, run.plan.layout.segment_links(name, lane_group))


def link_state(run: Run, name: str, lane_group: str | None, cell: int) -> LinkState:
    index = find_link(run.plan.layout, name, lane_group, cell)
    link, diagram = run.state.links[:, index], run.writer.diagram_of(index)
    slowed = float(link[rows.FRICTION_SPEED] * link[rows.LENGTH] / run.plan.grid.step_hours)
    return LinkState(
        **vars(_summed(run, run.plan.layout.links[index].id, [index])),
        capacity=inf
        if run.plan.layout.links[index].kind == records.END
        else float(diagram.capacity),
        free_speed=diagram.free_speed,
        wave_speed=diagram.wave_speed,
        jam_density=diagram.jam_density,
        friction_speed=slowed if link[rows.SLOWED] else None,
        speed_at_capacity=float(diagram.critical_speed),
        breakpoint=diagram.breakpoint if diagram.slowing > 0 else 1.0,
    )


def vehicle_flows(run: Run, links: list[int]) -> tuple[Floats, Floats]:
    """Veh/h into and out of some links in the last step."""
    state, pce = run.between_steps(), run.plan.pce

    def per_hour(by_stock: Floats) -> Floats:
        if len(links) > _FEW_LINKS:
            return np.asarray(
                state.by_class(by_stock)[links].sum(axis=1) / run.plan.grid.step_hours
            )
        cars = [(state.on_link(by_stock, link).reshape(-1, len(pce)) / pce).sum() for link in links]
        return np.asarray(np.array(cars) / run.plan.grid.step_hours)

    came = per_hour(state.flows[rows.INFLOW]) + per_hour(state.stocks[rows.ARRIVED])
    return came, np.where(
        state.connections["kind"][links] >= records.OFF_RAMP,
        came,
        per_hour(state.flows[rows.OUTFLOW]),
    )


def _summed(run: Run, name: str, indices: list[int]) -> SegmentState:
    plan, links = run.plan, run.state.links[:, indices]
    cars = (
        run.state.on_link(run.state.stocks[rows.CARS], link).reshape(-1, len(plan.pce))
        for link in indices
    )
    by_class = np.concatenate(list(cars)).sum(axis=0) / plan.pce
    length, (flow_in, flow_out) = links[rows.LENGTH].sum(), vehicle_flows(run, indices)
    present = links[rows.TOTAL] - (flow_in - flow_out) * plan.grid.step_hours  # in the last step
    speed = np.average(
        links[rows.SPEED] * links[rows.LENGTH], weights=np.maximum(present, records.CRUMB)
    )
    return SegmentState(
        id=name,
        lane_group=plan.layout.links[indices[0]].lane_group,
        length=float(length),
        lanes=float(run.writer.diagrams.lanes[indices].min()),
        vehicles=float(by_class.sum()),
        by_class=dict(zip(plan.classes, by_class.tolist(), strict=True)),
        density=float(by_class.sum() / length) if length else 0.0,
        speed=float(speed / plan.grid.step_hours),
        flow_in=float(flow_in[0]),
        flow_out=float(flow_out[-1]),
        congested=bool(length and _congested(run, indices).any()),
    )


def _congested(run: Run, indices: list[int]) -> Flags:
    """The flag knows the built-in diagram. A user's model may reach capacity at another density."""
    links = run.state.links[:, indices]
    if run.own.link_model is None:
        return np.asarray(links[rows.CONGESTED] != 0)
    factor = run.own_critical[0, indices]
    is_dense = links[rows.TOTAL] > 1.01 * factor * links[rows.HIGH_CRITICAL]
    return np.asarray(np.where(factor == 1, links[rows.CONGESTED] != 0, is_dense))
