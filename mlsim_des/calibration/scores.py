"""What every calibration means by queued, and how it scores a run against measurements."""

from math import nan

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import listing
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import Results, measures_of

QUEUED_BELOW = 0.75
"""Busy traffic below this share of its free speed is queued."""
_BUSY = 0.5
"""Traffic is busy above this share of the density that its highest flow has at the free speed."""
GOOD_GEH = 5

# Counted demand did enter the real road, so a model should keep little of it waiting.
_MEAN_WAIT = 3 / 60  # hours, over all vehicles
_MEAN_WAIT_AT_ONE = 15 / 60
_LEFT_WAITING = 0.02  # of all vehicles
_LEAST_QUEUE = 50


def queued(
    flow: Floats, speed: Floats, free_speed: Floats | float, highest_flow: Floats | float
) -> NDArray[np.bool_]:
    """Slow and busy, since loops often read slow on an empty road. Without a flow, slow will do."""
    is_quiet = flow * free_speed < _BUSY * highest_flow * speed
    return np.asarray((speed < QUEUED_BELOW * free_speed) & ~is_quiet)


def overlap(one: NDArray[np.bool_], other: NDArray[np.bool_]) -> float:
    """Of the places and times that are queued on either side, the share that is so on both."""
    either = int((one | other).sum())
    return int((one & other).sum()) / either if either else nan


def geh(one: Floats, other: Floats) -> Floats:
    """sqrt(2 (a - b)² / (a + b)) of two flows in veh/h; 0 where both are 0."""
    return np.sqrt(ratio(2 * (one - other) ** 2, one + other, 0.0))


def jammed_entries(results: Results) -> str:
    """A sentence that names the entries at which much traffic waits, or "" if there are none."""
    measures = measures_of(results)
    origins = measures.plan.layout.origins
    hours = measures.hours[:, origins]
    queues = hours / measures.spans[:, None]
    waited, longest = hours.sum(axis=0), queues.max(axis=0)
    vehicles = measures.left[:, origins].sum(axis=0) + queues[-1]
    at_one = (ratio(waited, vehicles, 0.0) > _MEAN_WAIT_AT_ONE) & (longest > _LEAST_QUEUE)
    left_waiting = results.measures(["queued"])["queued"] or 0.0
    in_all = max(waited.sum() / _MEAN_WAIT, left_waiting / _LEFT_WAITING) > vehicles.sum()
    if not (at_one.any() or (in_all and longest.max() > _LEAST_QUEUE)):
        return ""
    names = measures.plan.layout.names(origins)
    worst = [names[n] for n in np.argsort(-waited) if at_one[n] or waited[n] > 0.1 * waited.max()]
    at_the_end = f", and {left_waiting:,.0f} still wait at the end" if left_waiting >= 1 else ""
    minutes = 60 * waited.sum() / vehicles.sum()
    return (
        f"The road is jammed: vehicles wait {minutes:.0f} min on average "
        f"to enter, at {listing(worst)}{at_the_end}."
    )
