"""Steers a run towards the measured trip times, and keeps the demand that this takes.

Stations count what got through, so the counts lie just under capacity for hours, and an error of
one percent can double a queue. The trip times say how long the queue was. Live diversion, with
those as its usual times, adds or takes away the little traffic that the counts cannot show.
"""

from typing import Any

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel, profiles
from mlsim_des.calibration.corridor.readings import Periods, spells
from mlsim_des.calibration.corridor.road_values import RoadValues, within_hours
from mlsim_des.engine.diversion import road_ahead
from mlsim_des.engine.run import run_plan
from mlsim_des.model.diversion import DECIMALS, minutes_slower, route_choice
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.results.diversion import choices_in
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.response import Response
from mlsim_des.scenario.schema.uncertainty import MeasuredDay
from mlsim_des.studies.ensembles.days import events_of

_SENSITIVITY = 0.2
"""Twice as firm as drivers are. Much more would swing, since traffic takes minutes to arrive."""


def measured_times(model: DayModel, plan: Plan, days: list[int]) -> Schedule:
    """The minutes that drivers would have seen, on the mean of some days, at each of their looks.

    Outside the queues the diagrams' own speeds stand, since no demand could mend a miss there.
    """
    balance, periods, layout, grid = model.balance, model.readings.periods, plan.layout, plan.grid
    rows = {segment.id: row for row, segment in enumerate(model.road.segments)}
    speeds = np.ones((periods.count, len(layout.links)))
    vehicles = np.zeros((*speeds.shape, len(plan.classes)))
    is_open = ~within_hours(model.first_values.hours, model.readings)
    for link in layout.roads:
        row, is_managed = rows[layout.links[link].segment], link in plan.managed
        flow = (balance.managed_flow if is_managed else balance.gp_flow)[days, :, row]
        speed = (balance.managed_speed if is_managed else balance.gp_speed)[days, :, row]
        diagram = plan.diagrams[link]
        unhindered = diagram.speed_at_flow(flow / plan.lanes[link])
        speed = np.where(model.queues.inside[days, :, row], speed, unhindered)
        speeds[:, link] = 1 / (diagram.free_speed / speed).mean(axis=0)
        # While the lane is restricted, each class keeps to its own lane group.
        present = is_open[:, None] | (np.arange(len(plan.classes)) == is_managed)
        vehicles[:, link] = (flow / speed).mean(axis=0)[:, None] * present

    minutes, exits = [], np.zeros(vehicles.shape[1:])
    for period, edge in enumerate(periods.edges[:-1]):
        tick = grid.tick(edge)
        exits[layout.off_ramps] = plan.exits.at(tick)[:, None]
        minutes.append(road_ahead(plan).minutes(tick, speeds[period], vehicles[period], exits))
        if not is_open[period]:  # those in the lane stay as counted, since they set no queue
            minutes[-1][:, 1:] = np.nan
    looks = list(range(0, grid.steps, plan.diversion_ticks))
    clock, middles = list(map(grid.seconds, looks)), periods.edges[:-1] + periods.seconds / 2
    between = np.apply_along_axis(lambda row: np.interp(clock, middles, row), 0, minutes)
    return Schedule(looks, between)


def steered(plan: Plan, times: Schedule, firmness: float = 1) -> Results:
    varied = plan.varied(usual_times=times, diverts=True)
    response = Response(live=True, diversion=firmness * _SENSITIVITY)
    varied.scenario = plan.scenario.model_copy(update={"response": response})
    return run_plan(varied)


def mean_share_coming(run: Results, periods: Periods) -> Floats:
    """By period and origin, the share of the first class's demand that steering let come."""
    measures = measures_of(run)
    coming, grid = choices_in(measures).coming[..., 0], measures.plan.grid
    clock = grid.start + np.arange(len(coming)) * measures.plan.diversion_ticks * grid.step
    return np.asarray(np.nan_to_num(periods.means(coming.T, clock), nan=1).T)


def _arrivals(model: DayModel, results: Results) -> Floats:
    """Veh/h by period, origin and class."""
    measures, periods = measures_of(results), model.readings.periods
    starts = np.searchsorted(measures.edges, periods.edges[:-1] - 1e-6)
    came = measures.recording.entered[:, measures.plan.layout.origins]
    return np.add.reduceat(came, starts) / periods.hours


def settled(model: DayModel, values: RoadValues, run: Results, **keys: Any) -> Scenario:
    """The usual day, with the arrivals of a steered run as its demand.

    Its own trip times become its usual ones, so no one diverts until something is changed.
    """
    plan = measures_of(run).plan
    origins = plan.layout.names(plan.layout.origins)
    # The classes keep their shares. It is the first, in the GP lanes, that sets the queues.
    share = 1 - values.eligible_share
    arrivals = _arrivals(model, run)
    flows = arrivals[..., 0] / share if share > 0.5 else arrivals.sum(axis=2)
    demand = profiles(origins, flows.round(), model.readings.periods)
    day = model.scenario(values, model.all_days, demand=demand, response={"live": True}, **keys)
    measures = measures_of(run_plan(Plan(day)))
    seen, plan = measures.recording.road_ahead[:, 0].round(DECIMALS), measures.plan
    clocks = [plan.grid.clock(turn * plan.diversion_ticks) for turn in range(len(seen))]
    usual = {}
    for place, origin in enumerate(origins):
        for c, name in enumerate(plan.classes):
            if not c or (seen[:, place, c] != seen[:, place, 0]).any():
                usual[f"{origin}.{name}" if c else origin] = _changes(clocks, seen[:, place, c])
    return day.replace(response={"live": True, "usual": usual})


def _changes(clocks: list[str], values: Floats) -> dict[str, float]:
    """A profile that lists only the times at which it changes."""
    turns = np.flatnonzero(np.diff(values, prepend=np.nan))
    return {clocks[turn]: float(values[turn]) for turn in turns}


def measured_day(model: DayModel, usual: Plan, bottlenecks: list[int], day: int) -> MeasuredDay:
    """The factors with which the usual day, and its diverting drivers, give one day's trip times.

    A bottleneck's capacity follows its measured outflow. The demand is what steering then needs.
    """
    balance, periods = model.balance, model.readings.periods
    capacity = {}
    for row in bottlenecks:
        factors = _outflow_factors(model, row, day)
        if (factors != 1).any():
            capacity[model.road.segments[row].id] = _changes(periods.clocks, factors)
    counted = balance.demand([day]).sum(axis=1)
    more = ratio(counted, balance.demand(model.all_days).sum(axis=1), 1.0)
    first = MeasuredDay(demand=_changes(periods.clocks, more), capacity=capacity)
    plan = usual.varied()
    events = [*usual.scenario.events, *events_of(first, usual.grid)]
    plan.scenario = usual.scenario.model_copy(update={"events": events})
    run = steered(plan, measured_times(model, usual, [day]))

    # Of the usual demand, so much would come at the times that this run had.
    response, table = usual.scenario.response, usual.usual_times
    assert response is not None and table is not None
    seen, coming = measures_of(run).recording.road_ahead[:, 0], []
    for turn, minutes in enumerate(seen):
        tick = turn * usual.diversion_ticks
        slower = minutes_slower(minutes, table.at(tick))
        shares, _ = route_choice(slower, response.diversion, response.other_routes)
        coming.append((usual.demand.at(tick) * shares).sum())
    clock = usual.grid.start + np.arange(len(seen)) * usual.diversion_ticks * usual.grid.step
    would_come = np.nan_to_num(periods.means(np.array(coming), clock))
    demand = ratio(_arrivals(model, run).sum(axis=(1, 2)), would_come, 1.0)
    return first.replace(demand=_changes(periods.clocks, demand.round(3)))


def _outflow_factors(model: DayModel, row: int, day: int) -> Floats:
    """By period, a day's flow out of a queue as a multiple of the mean day's, or else 1."""
    flows = model.balance.gp_leaving[..., row]
    factors = np.ones(flows.shape[1])
    for first, end in spells(model.queued_behind(row)[day]):
        factors[first:end] = ratio(flows[day, first:end], flows[:, first:end].mean(axis=0), 1.0)
    return np.asarray(np.clip(factors, 0.1, 1.2).round(2))
