"""A day's demand from its entry and on-ramp counts, and from the usual day for the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel, profiles
from mlsim_des.calibration.corridor.readings import Periods, without_gaps
from mlsim_des.calibration.corridor.steering import mean_share_coming, steered
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Schedule
from mlsim_des.scenario.scenario import Scenario

_SMOOTHED_PERIODS = 5
_LOCAL_CHANGE = 0.08
"""A change in the counts well below this share is their own, and one well above is the day's."""


@dataclass(frozen=True)
class EntryCounter:
    """Stations that count traffic into the road at an origin."""

    origin: str
    stations: list[str]
    kind: str
    """`gp`, `managed` or `ramp`. A ramp's stations add up; the others count the same vehicles."""
    usual: list[float]
    """Their flow on the usual day, by period."""


def entry_counters(model: DayModel) -> tuple[list[EntryCounter], Floats]:
    """The counters, and their flows by day, period and counter."""
    readings, gp, managed = model.readings, model.readings.gp, model.readings.managed
    first = readings.counted[0]
    found = [("mainline", gp.counters[first], "gp", gp.flow[..., first])]
    for place in np.flatnonzero(managed.sites == gp.sites[first]):
        if managed.counters[place]:
            found.append(("mainline", managed.counters[place], "managed", managed.flow[..., place]))
    for ramp in model.road.ramps:
        # The first station has already counted what joins before it.
        if ramp.joins and ramp.name in readings.ramps and ramp.segment > gp.sites[first]:
            stations = readings.ramp_counters[ramp.name]
            found.append((ramp.name, stations, "ramp", readings.ramps[ramp.name]))
    flows = np.dstack([flow for *_, flow in found])
    usual = without_gaps(flows).mean(axis=0).round(1).T.tolist()
    return [EntryCounter(*row[:3], mean) for row, mean in zip(found, usual, strict=True)], flows


def demand_from_counts(
    usual: Floats, origins: list[str], counters: list[EntryCounter], counts: Floats
) -> Floats:
    """By period and origin. What nobody counted rises and falls with all that was counted.

    `counts` is by period and counter, and NaN where there is none.
    """
    expected = np.array([counter.usual for counter in counters]).T
    known = np.isfinite(counts)
    near = np.abs(np.subtract.outer(*2 * [np.arange(len(usual))])) <= _SMOOTHED_PERIODS // 2
    today, usually = (near @ np.where(known, flows, 0).sum(axis=1) for flows in (counts, expected))
    change = ratio(today, usually, 1.0)[:, None] - 1
    level = 1 + change * _of_the_whole_day(change)
    demand = level * usual
    for counter, surprise in zip(counters, np.nan_to_num(counts - level * expected).T, strict=True):
        demand[:, origins.index(counter.origin)] += surprise
    return np.asarray(np.maximum(demand, 0).round())


def _of_the_whole_day(change: Floats) -> Floats:
    """How far a change in the counts is the day's, as on a holiday, and not the counters' own."""
    return change**2 / (change**2 + _LOCAL_CHANGE**2)


def on_counts(
    usual: Scenario, counters: list[EntryCounter], counts: Floats, periods: Periods, steers: bool
) -> Scenario:
    """The usual day, which may have been edited, with the demand of one day's counts.

    Counts show what got in, and not how long the queue was. So if it `steers`, a day near the
    usual one is steered towards the usual times. A day that is far from it keeps to its counts.
    """
    plan = Plan(usual)
    origins = plan.layout.names(plan.layout.origins)
    if lost := [counter.origin for counter in counters if counter.origin not in origins]:
        raise ScenarioError(f"the usual day has lost the ramp {brief(lost[0])}. Put it back.")
    ticks = [plan.grid.tick(edge) for edge in periods.edges[:-1]]
    by_class = np.array([plan.demand.at(tick) for tick in ticks])
    totals = by_class.sum(axis=2)
    mix = ratio(by_class, totals[..., None], plan.shares)
    flows = demand_from_counts(totals.round(6), origins, counters, counts)
    changes: dict[str, Any] = {}
    if usual.response and plan.usual_times is not None:
        # Drivers then divert from this day's own times, if it is given an incident.
        changes["response"] = usual.response.replace(usual=None)
        change = ratio(flows.sum(keepdims=True), totals.sum(keepdims=True), 1.0) - 1
        if steers and plan.diverts and ticks[0] == 0:
            counted = plan.varied(demand=Schedule(ticks, flows[..., None] * mix))
            nearness = 1 - _of_the_whole_day(change).item()
            run = steered(counted, plan.usual_times, nearness**2)
            flows = (flows * mean_share_coming(run, periods)).round()
    names = origins
    if not set(usual.demand) <= set(origins):  # some of it is given by class
        flows = (flows[..., None] * mix).reshape(len(flows), -1).round(2)
        names = [f"{origin}.{name}" for origin in origins for name in plan.classes]
    kept = [n for n, name in enumerate(names) if flows[:, n].any() or name in usual.demand]
    changes["demand"] = profiles([names[n] for n in kept], flows[:, kept], periods)
    if usual.uncertainty and usual.uncertainty.days:
        changes["uncertainty"] = usual.uncertainty.replace(days={})
    return usual.replace(**changes)
