"""What a link sent and received in the last step, and which term of its model set each amount."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from mlsim_des.engine.agents.messages import Demand, Supply
from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.kernels.link_passes import open_speed
from mlsim_des.engine.run import Run
from mlsim_des.model import link_model, node_model, records, rows
from mlsim_des.model.link_model import BELOW_ROUND_OFF

DemandLimit = Literal["free_speed", "friction", "capacity", "waiting", "meter", "own_model", "tap"]
SupplyLimit = Literal[
    "capacity", "capacity_drop", "congestion", "room", "unlimited", "own_model", "tap"
]
_SUPPLY_LIMITS: dict[int, SupplyLimit] = {
    link_model.BY_CAPACITY: "capacity",
    link_model.BY_CONGESTION: "congestion",
    link_model.BY_ROOM: "room",
}


@dataclass(frozen=True)
class LinkStep:
    """Amounts are in cars: flows per hour, densities over all lanes.

    An origin has no supply, and a sink no demand.
    """

    vehicles: float
    """At the start of the step. An origin's include the step's arrivals."""
    density: float
    last_speed: float
    """In the step before, which is the speed that friction and lane choice saw."""
    demand: float | None
    demand_limit: DemandLimit | None
    supply: float | None
    supply_limit: SupplyLimit | None
    flow_in: float
    flow_out: float
    low_critical: float
    high_critical: float
    open_speed: float = 0.0
    """That of its traffic if nothing holds it up: the free speed, or less on a curve."""
    is_capped: bool = False
    """A merge, a diverge or a weave has set that speed."""


def link_step(run: Run, index: int) -> LinkStep:
    state, hours, kind = run.state, run.plan.grid.step_hours, run.plan.layout.links[index].kind
    link = state.links[:, index].tolist()
    if run.clock.phases_done:  # the update is still to come
        link[rows.TOTAL_BEFORE] = link[rows.TOTAL]
    is_road, is_sink = kind <= records.MANAGED, kind >= records.OFF_RAMP
    is_origin = not (is_road or is_sink)
    came = state.stocks[rows.ARRIVED] if is_origin else state.flows[rows.INFLOW]
    entered = float(state.on_link(came, index).sum())
    left = entered if is_sink else float(state.on_link(state.flows[rows.OUTFLOW], index).sum())
    per_length = 1 / link[rows.LENGTH] if is_road else 0.0
    demand, supply = _offers(run, index)
    link[rows.OPEN_SPEED] = speed = float(open_speed(state.links, index, link[rows.TOTAL_BEFORE]))
    return LinkStep(
        vehicles=link[rows.TOTAL_BEFORE],
        density=link[rows.TOTAL_BEFORE] * per_length,
        last_speed=link[rows.SPEED_BEFORE] * link[rows.LENGTH] / hours,
        demand=None if is_sink else demand / hours,
        demand_limit=None if is_sink else _demand_limit(run, index, link, demand),
        supply=None if is_origin else supply / hours,
        supply_limit=None if is_origin else _supply_limit(run, index, link, supply),
        flow_in=entered / hours,
        flow_out=left / hours,
        low_critical=link[rows.LOW_CRITICAL] * per_length,
        high_critical=link[rows.HIGH_CRITICAL] * per_length,
        open_speed=speed * link[rows.LENGTH] / hours,
        is_capped=link[rows.SPEED_CAP] == speed < link[rows.FREE_SPEED],
    )


def _offers(run: Run, index: int) -> tuple[float, float]:
    """A link's demand and supply, as its nodes have heard them."""
    state = run.state
    demand = float(state.on_link(state.flows[rows.DEMAND], index).sum())
    supply = float(state.supplies[rows.SUPPLY, index])
    if run.clock.next_phase == "flow" and isinstance(run.engine, AgentsEngine):
        demand, supply = run.engine.in_the_post(index)
    return demand, supply if supply < records.UNLIMITED else inf


def _is_tapped(run: Run, index: int, kind: type) -> bool:
    step = run.clock.open_tick - 1
    return (step, index, kind) in run.taps.changes


def _is_own(run: Run, index: int, link: list[float]) -> bool:
    return link[rows.CAPACITY] > 0 and index in run.own.by_link(run.plan)


def _demand_limit(run: Run, index: int, link: list[float], demand: float) -> DemandLimit:
    if _is_tapped(run, index, Demand):
        return "tap"
    cars, sending = link[rows.TOTAL_BEFORE], link[rows.SENDING]
    if index in run.plan.layout.origins:
        if sending and demand >= BELOW_ROUND_OFF * cars:
            return "waiting"
        is_metered = link[rows.METER] < records.UNLIMITED and demand < BELOW_ROUND_OFF * sending
        return "meter" if is_metered else "capacity"
    if _is_own(run, index, link):
        return "own_model"
    if link[rows.SLOWED]:
        return "friction"
    limit = link_model.sending_share(cars, link[rows.OPEN_SPEED], sending)[1]
    return "capacity" if limit == link_model.BY_CAPACITY or not sending else "free_speed"


def _supply_limit(run: Run, index: int, link: list[float], supply: float) -> SupplyLimit:
    if _is_tapped(run, index, Supply):
        return "tap"
    if supply == inf:
        return "unlimited"
    if run.plan.layout.links[index].kind > records.MANAGED:
        return "capacity"
    capacity, load = link[rows.CAPACITY], run.state.supplies[rows.LOAD, index]
    dropped = node_model.dropped_supply(capacity, load, capacity, link[rows.DISCHARGE])
    if supply in (dropped, link[rows.DISCHARGE]) and supply < capacity:
        return "capacity_drop"
    if _is_own(run, index, link):
        return "own_model"
    cars, was_congested = link[rows.TOTAL_BEFORE], bool(link[rows.CONGESTED_BEFORE])
    _, limit = link_model.supply(
        cars, link[rows.JAM], link[rows.WAVE_SPEED], link[rows.CAPACITY], was_congested
    )
    return _SUPPLY_LIMITS[limit]
