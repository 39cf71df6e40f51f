"""The road at one moment: its geometry, with the traffic of a simulation filled in."""

from dataclasses import replace

from mlsim_des.engine.clock import PHASES
from mlsim_des.engine.inspection.link_step import link_step
from mlsim_des.engine.inspection.whole_road import RoadState, control_of, road_state
from mlsim_des.engine.run import Run
from mlsim_des.engine.simulation import Simulation, run_of
from mlsim_des.report.road.geometry import Band, Cell, Ramp, RoadGeometry, Span, road_geometry
from mlsim_des.report.road.sketch import Sketch
from mlsim_des.report.road.svg import road_svg
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import active_at
from mlsim_des.text.words import listed


def draw_road(
    sim: Simulation, width: float = 960, span: Span | None = None, mark: float | None = None
) -> str:
    """As SVG. `span` is the part of the road to show, and `mark` a place to point out."""
    sketch = Sketch(road_view(sim).within(span), width, mark)
    return road_svg(sketch.add_axis().add_key(), f"The road at {sim.time}")


def road_view(sim: Simulation) -> RoadGeometry:
    """Speeds, closures and policy are those of the last step."""
    run = run_of(sim)
    plan, layout, road = run.plan, run.plan.layout, road_state(run)
    empty = road_geometry(plan)
    acting = active_at(run.clock.open_tick - 1 if run.clock.open_tick else 0, sim.events)
    incidents = {link for p in acting if isinstance(p.event, Incident) for link in p.links}
    bands = [
        Band(band.lane_group, [_cell(plan, road, c, c.link in incidents) for c in band.cells])
        for band in empty.bands
    ]
    # A direct ramp opens a way into the lane, and an event may open a gate that the road lacks.
    direct = {
        (layout.node_before if ramp.is_exit else layout.node_after)[ramp.link]
        for ramp in empty.ramps
        if ramp.is_direct
    }
    crossable = [gate for gate in empty.crossings if road.gate_open[gate.node]]
    gates = [gate for gate in crossable if layout.nodes[gate.node].gate or gate.node not in direct]
    is_gated = plan.scenario.managed_lane.access == "gated" or crossable != empty.crossings
    tolls = (control_of(run, link) for link in plan.managed)
    prices = [toll.words for toll in tolls if toll]
    return replace(
        empty,
        bands=bands,
        ramps=[_ramp(run, road, ramp) for ramp in empty.ramps],
        is_gated=is_gated,
        gates=gates if is_gated else [],
        has_traffic=True,
        access=_access(plan, road) + (f", or by toll at {listed(prices)}" if prices else ""),
    )


def waiting_at(run: Run, link: int, road: RoadState) -> float:
    """A ramp's queue. Within a step an origin also holds that step's arrivals, not yet waiting."""
    vehicles = float(road.vehicles[link])
    if run.clock.phases_done > PHASES.index("demand") and link in run.plan.layout.origins:
        vehicles -= link_step(run, link).flow_in * run.plan.grid.step_hours
    return max(0.0, vehicles)


def _ramp(run: Run, road: RoadState, ramp: Ramp) -> Ramp:
    meter = control_of(run, ramp.link)
    return replace(
        ramp,
        flow=float(road.flow[ramp.link]),
        queue=waiting_at(run, ramp.link, road),
        is_closed=not road.capacity[ramp.link],
        control=meter.words if meter else "",
    )


def _cell(plan: Plan, road: RoadState, cell: Cell, has_incident: bool) -> Cell:
    link, open_lanes = cell.link, float(road.lanes[cell.link])
    closed = max(0.0, cell.lanes - open_lanes)
    return replace(
        cell,
        lanes=open_lanes + closed,
        lanes_closed=closed,
        vehicles=float(road.vehicles[link]),
        speed=float(road.speed[link]),
        pace=float(road.speed[link] / plan.layout.links[link].diagram.free_speed),
        has_incident=has_incident,
        is_shut=not (road.admitted[link] | road.paying[link]).any() and road.vehicles[link] < 0.5,
    )


def _access(plan: Plan, road: RoadState) -> str:
    def words(admitted: list[bool]) -> str:
        names = [name for name, may in zip(plan.classes, admitted, strict=True) if may]
        return "open to all" if all(admitted) else f"{listed(names)} only" if names else "closed"

    kinds = dict.fromkeys(map(words, road.admitted[plan.managed].tolist()))
    return ", in part ".join(kinds)
