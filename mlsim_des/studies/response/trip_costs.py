"""What a trip takes, by departure time, origin and class: the mean over its lanes and exits."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.results.following import Follower, has_loop
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.results.time_space import regroup
from mlsim_des.scenario.controllers import Toll, ValueOfTime


class TripCosts(NamedTuple):
    """The mean trip, by departure time, origin and class."""

    minutes: Floats
    """The time, with the tolls as the minutes that those who pay would give for them."""
    distance: Floats


def trip_costs(measures: Measures, departures: Floats, lengths: Floats | None = None) -> TripCosts:
    """`departures` are seconds after midnight at which travellers reach their origin.

    `lengths` are what each link adds to the distance, in place of its own length.
    """
    plan = measures.plan
    if has_loop(plan.layout):
        problem = "this network has a loop, on which demand cannot respond. Compare fixed demand."
        raise ScenarioError(problem)
    lengths = plan.lengths if lengths is None else lengths
    minutes, distance = np.zeros((2, len(plan.layout.origins), len(plan.classes), len(departures)))
    follower, tolls = Follower(measures, departures, by_class=True), _toll_minutes(measures)
    edges = np.array(
        [measures.edges[0], *(departures[1:] + departures[:-1]) / 2, measures.edges[-1]]
    )
    came = measures.recording.entered[:, plan.layout.origins]
    arrivals = regroup(came.reshape(len(came), -1), measures.edges, edges).T.reshape(minutes.shape)
    for link, origins, start, (share, end, _), _ in follower.passages():
        minutes[origins] += share * (end - start) / 60
        distance[origins] += share * lengths[link]
        if link in tolls:
            # Payments come in bursts, which a group may just miss. All must still be borne.
            each = follower.at(tolls[link].T, start)
            vehicles = arrivals[origins] * share * (start < measures.edges[-1])
            paid = np.einsum("ci,ic->c", tolls[link], measures.recording.entered[:, link])
            rest = ratio(paid - (vehicles * each).sum(axis=(0, 2)), vehicles.sum(axis=(0, 2)), 0.0)
            minutes[origins] += share * (each + rest[:, None])
    return TripCosts(minutes.transpose(2, 0, 1), distance.transpose(2, 0, 1))


def _toll_minutes(measures: Measures) -> dict[int, Floats]:
    """For each tolled link, by class and interval, the mean over the vehicles that enter it."""
    plan, recording = measures.plan, measures.recording
    found: dict[int, Floats] = {}
    for name, toll in plan.controllers.items():
        turns = [row for row in recording.controls if row["controller"] == name and row["on"]]
        if not isinstance(toll, Toll) or not turns:
            continue
        intervals = [row["tick"] // plan.grid.steps_per_report for row in turns]
        willing = np.zeros(len(measures.spans))
        np.maximum.at(willing, intervals, [row["willing"] for row in turns])
        values = [toll.value_for(name) for name in plan.classes]
        rates = np.array([_minutes_for_money(one, np.maximum(willing, 1e-6)) for one in values])
        bonus, paying = np.array([one.bonus for one in values]), plan.class_mask(toll.paying)
        factors = paying * [toll.price_factor.get(name, 1) for name in plan.classes]
        is_on = np.isin(np.arange(len(willing)), intervals)
        for link in toll.links(plan):
            revenue = recording.crossings[:, 3, plan.layout.node_before[link]]
            full_price = ratio(revenue, recording.entered[:, link] @ factors, 0.0) * (willing > 0)
            credit = np.outer(paying * bonus, plan.lengths[link] * is_on)
            found[link] = found.get(link, 0) + factors[:, None] * full_price * rates - credit
    return found


def _minutes_for_money(value: ValueOfTime, willing: Floats) -> Floats:
    """The mean of 1 / value of time over the willing share, who value their time the most.

    At the median value instead, the mere offer of an express lane could seem to harm drivers.
    """
    median, spread = value.median, value.spread
    mean = np.exp(spread**2 / 2) * ndtr(ndtri(willing) - spread) / willing
    return np.asarray(60 / median * mean)
