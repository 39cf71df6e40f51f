"""Why a link's demand and supply were what they were, in a few words each."""

from mlsim_des.engine.inspection import link_state
from mlsim_des.engine.inspection.link_step import link_step
from mlsim_des.engine.inspection.whole_road import entry_queues
from mlsim_des.scenario.network.hcm_notes import sites_on
from mlsim_des.teaching.explain.step import VISIBLE, Step, cite
from mlsim_des.text.words import amount, listed

_TAPPED = "a tap changed its message, or lost it"


def demand_reason(step: Step, link: int) -> str:
    sent, units = link_step(step.run, link), step.plan.units
    state = link_state(step.run, step.layout.links[link].id, None, 1)
    queue = f", {amount(sent.vehicles)} vehicles waiting" if link in step.layout.origins else ""
    if sent.demand_limit == "tap":
        return _TAPPED
    if sent.demand and not state.capacity:
        return "closed: those who may are merging out"
    match sent.demand_limit:
        case "free_speed":
            words = f"{sent.density:.1f} {units.density} at {sent.open_speed:.4g} {units.speed}"
            if sent.is_capped:
                return f"{words}, the speed of {listed(sites_on(step.plan, link, True))}"
            return words + (", on its curve" if sent.open_speed < 0.999 * state.free_speed else "")
        case "friction":
            capped = "capacity" if sent.density > sent.high_critical else "speed"
            return f"friction: its {capped} at {state.friction_speed:.1f} {units.speed}"
        case "capacity":
            return _capacity(step, link) + queue + _entry_queues(step, link)
        case "meter":
            classes = zip(step.plan.classes, _bypass(step, link), strict=True)
            passing = [name for name, passes in classes if passes]
            bypass = f", with all the {listed(passing)} that pass it" if passing else ""
            return f"its meter's rate{bypass}{queue}"
        case "waiting":
            arrivals_only = sent.demand is not None and sent.demand <= sent.flow_in * (1 + 1e-9)
            return "all who arrive" if arrivals_only else "all who arrive or wait"
    return "your link model"


def offers_capacity(step: Step, link: int) -> bool:
    """Also true of a bottleneck that creeps down to its critical density and never gets there."""
    supply = link_step(step.run, link).supply
    return supply is not None and bool(abs(supply - step.road.capacity[link]) < VISIBLE)


def supply_reason(step: Step, link: int) -> str:
    sent = link_step(step.run, link)
    if sent.supply_limit == "tap":
        return _TAPPED
    if offers_capacity(step, link):
        return _capacity(step, link)
    density = f"{sent.density:.1f} {step.plan.units.density}"
    match sent.supply_limit:
        case "capacity_drop":
            lost = 1 - (sent.supply or 0) / step.road.capacity[link]
            return f"{_capacity(step, link)}, less a drop of {lost:.0%} while a queue is behind it"
        case "congestion":
            return f"congested, at {density}"
        case "room":
            return f"the room left at {density}" if sent.supply else f"jammed, at {density}"
        case "unlimited":
            return "the road's end"
    return "your link model"


def _bypass(step: Step, ramp: int) -> list[bool]:
    return list(step.run.writer.orders.bypass.get(ramp, step.run.state.bypass[ramp]))


def _entry_queues(step: Step, link: int) -> str:
    if (queues := entry_queues(step.run, link)) is None:
        return ""
    return f"; {amount(queues[0])} are left for the GP lanes and {amount(queues[1])} for the lane"


def _capacity(step: Step, link: int) -> str:
    events = step.events_that_set(link, "diagrams")
    what = "its capacity" if step.road.capacity[link] else "closed"
    causes = list(map(cite, events))
    if step.road.capacity[link] < step.run.writer.diagrams.capacity[link]:
        causes += sites_on(step.plan, link, False)
    return what + (f" ({listed(causes)})" if causes else "")
