"""Who diverted within a run, and what that cost them."""

from dataclasses import dataclass

import numpy as np

from mlsim_des.io.times import HOUR
from mlsim_des.model.diversion import minutes_slower, route_choice
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.conditions import arrivals
from mlsim_des.scenario.schema.response import Response
from mlsim_des.text.words import number

_LONG_AFTER = 2 * HOUR
_STILL_QUEUED = 0.1  # of the vehicles that were queued as the incident ended
_TOO_FAST = 0.95  # of the time that an empty road takes


@dataclass(frozen=True)
class Choices:
    """What drivers did at each look at the road ahead. Arrays are by look, origin and class."""

    slower: Floats
    """The minutes by which the road was slower than usual."""
    coming: Floats
    """The share of the demand that came. It is above 1 where the road was faster."""
    lost: Floats
    """The minutes that those who changed route lost by it, for each vehicle of the demand."""


def choices_in(measures: Measures) -> Choices:
    seen, usual = measures.recording.road_ahead.transpose(1, 0, 2, 3)
    response, slower = measures.plan.scenario.response or Response(), minutes_slower(seen, usual)
    coming, cost = route_choice(slower, response.diversion, response.other_routes)
    return Choices(slower, coming, cost - coming * slower)


def has_diverted(measures: Measures) -> bool:
    return measures.plan.diverts and bool(measures.once(choices_in).slower.any())


def planned(period: Period) -> Floats:
    """The vehicles that would have come in the period without diversion, as `Choices` has them."""
    plan, every = period.plan, period.plan.diversion_ticks
    flows, vehicles = arrivals(plan, period.measures.events, every)
    hours = period.steps_between(np.array([*flows.ticks, plan.grid.steps])) * plan.grid.step_hours
    counted = np.zeros_like(vehicles)
    np.add.at(counted, np.array(flows.ticks) // every, flows.rows * hours[:, None, None])
    return counted


def diverted(period: Period) -> Floats:
    """The vehicles that took another route, less those that came from one, by origin and class."""
    if not has_diverted(period.measures):
        return np.zeros((len(period.plan.layout.origins), len(period.plan.classes)))
    coming = period.measures.once(choices_in).coming
    return np.asarray((period.once(planned) * (1 - coming)).sum(axis=0))


def diverted_persons(period: Period) -> float:
    return float(period.once(diverted).sum(axis=0) @ period.measures.occupancy)


def diverted_person_hours(period: Period) -> float:
    """What those who changed route lose beyond a usual trip. Those who were drawn in gain."""
    if not has_diverted(period.measures):
        return 0.0
    minutes = (period.once(planned) * period.measures.once(choices_in).lost).sum(axis=(0, 1))
    return float(minutes @ period.measures.occupancy / 60)


def rerouting_hours(base: Period, own: Period) -> Floats:
    """By `own`'s classes, the vehicle-hours that a change of route costs beyond its charge.

    A trip that only one of the two runs has on the road is charged at what it takes there. But
    those who change route save only a part of the difference, from all of it to none.
    """
    if not has_diverted(own.measures):
        if not has_diverted(base.measures):
            return np.zeros(len(own.plan.classes))
        own, base = base, own
        return -_by_class_of(base, own, _rerouting_hours(base, own))
    return _rerouting_hours(base, own)


def _rerouting_hours(base: Period, own: Period) -> Floats:
    after = own.measures.once(choices_in)
    before = _laid_over(base, own)
    charged = np.where(before.coming > after.coming, before.slower, after.slower)
    minutes = after.lost - before.lost - (before.coming - after.coming) * charged
    return np.asarray((own.once(planned) * minutes).sum(axis=(0, 1)) / 60)


def _laid_over(base: Period, own: Period) -> Choices:
    """The base's choices at the other run's looks, origins and classes. Where it has none, none."""
    shape = own.measures.once(choices_in).slower.shape
    found = Choices(np.zeros(shape), np.ones(shape), np.zeros(shape))
    if not has_diverted(base.measures):
        return found
    given, grid = base.measures.once(choices_in), own.plan.grid
    clock = [grid.seconds(look * own.plan.diversion_ticks) for look in range(shape[0])]
    looks = np.array(list(map(base.plan.grid.tick, clock))) // base.plan.diversion_ticks
    looks = np.minimum(looks, len(given.slower) - 1)
    origins = [run.plan.layout.names(run.plan.layout.origins) for run in (base, own)]
    for place, origin in enumerate(origins[1]):
        for c, name in enumerate(own.plan.classes):
            if origin in origins[0]:
                like = base.plan.classes.index(name) if name in base.plan.classes else 0
                for key, values in vars(found).items():
                    values[:, place, c] = vars(given)[key][looks, origins[0].index(origin), like]
    return found


def _by_class_of(period: Period, other: Period, hours: Floats) -> Floats:
    """Hours by the other run's classes, by this one's. A class that it lacks joins its first."""
    found, classes = np.zeros(len(period.plan.classes)), period.plan.classes
    for name, amount in zip(other.plan.classes, hours, strict=True):
        found[classes.index(name) if name in classes else 0] += amount
    return found


def diversion_warning(period: Period) -> str | None:
    """That the usual times cannot be this road's, or that a run without diversion needs it."""
    measures, plan = period.measures, period.plan
    if plan.usual_times is not None and plan.diverts and measures.recording.steps:
        # At the first look the road is at its free speed.
        free, least = measures.recording.road_ahead[0, 0], plan.usual_times.rows.min(axis=0)
        for place, c in np.argwhere(least < _TOO_FAST * free)[:1]:
            origin = plan.layout.links[plan.layout.origins[place]].id
            return (
                f"The usual time from {origin} is as low as {least[place, c]:.1f} min, but this "
                f"road takes {free[place, c]:.1f} min when it is empty, so drivers divert for "
                "that too. If the road was made longer, add the difference to response.usual."
            )
    response = plan.scenario.response
    if not (response and response.live) and (hours := _hours_outlasted(measures)):
        return (
            f"The queue lasts {number(hours, 1)} h longer than the incident. No one diverts here, "
            "as real drivers would, so the delay may be several times too high. To let them, add "
            "'response: {live: true}'."
        )
    return None


def _hours_outlasted(measures: Measures) -> float:
    """For how long after an incident's end much of its queue stands, if that is for hours."""
    plan = measures.plan
    ends = [
        plan.grid.seconds(placed.end)
        for placed in measures.history.events
        if isinstance(placed.event, Incident)
    ]
    if not ends or min(ends) + _LONG_AFTER > measures.edges[-1]:
        return 0.0
    in_queues = measures.queued.copy()
    in_queues[:, plan.layout.origins] = True
    vehicles = (measures.hours * in_queues).sum(axis=1) / measures.spans
    longest = 0.0
    for end in ends:
        after = vehicles[max(int(np.searchsorted(measures.edges, end)) - 1, 0) :]
        standing = np.cumprod(after >= max(_STILL_QUEUED * after[0], 10)).sum()
        longest = max(longest, measures.edges[len(vehicles) - len(after) + standing] - end)
    return float(longest / HOUR) if longest >= _LONG_AFTER else 0.0
