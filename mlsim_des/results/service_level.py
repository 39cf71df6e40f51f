"""Level of service by density, with the Highway Capacity Manual's thresholds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import CRUMB, Floats
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.results.segments import summed
from mlsim_des.results.time_space import regroup

LEVELS = "ABCDEF"
THRESHOLDS = (11, 18, 26, 35, 45)
"""The most cars per mile and lane at A to E, on a basic freeway segment (HCM, Exhibit 12-15)."""
_QUARTER = 900


class ServiceLevels(NamedTuple):
    """By quarter-hour, and by segment and lane group in the order of `Layout.cells`."""

    edges: Floats
    density: Floats
    """Cars per unit of length and open lane."""
    level: NDArray[np.intp]
    """The place in `LEVELS`."""


def service_levels(measures: Measures) -> ServiceLevels:
    """The HCM judges a quarter of an hour. A longer reporting interval is judged whole."""
    plan, segments = measures.plan, list(measures.plan.layout.cells.values())
    edges = measures.slots(_QUARTER)
    cars = summed(regroup(measures.car_hours, measures.edges, edges), segments)
    lane_hours = np.outer(np.diff(edges) / 3600, plan.lanes)
    if measures.history.events:
        # Vehicles that are caught in a full closure stand in the lanes that it had.
        lanes = np.where(measures.history.lanes > CRUMB, measures.history.lanes, plan.lanes)
        lane_hours = regroup(lanes * measures.spans[:, None], measures.edges, edges)
    density = cars / summed(lane_hours * plan.lengths, segments)
    level = np.searchsorted(THRESHOLDS, density * plan.units.per_mile * (1 - 1e-9))
    return ServiceLevels(edges, density, level)


def travel_by_level(period: Period) -> dict[str, Floats]:
    """For each lane group, the distance that is driven at each level of service."""
    measures, cells = period.measures, period.plan.layout.cells
    edges, _, level = measures.once(service_levels)
    distance = measures.distance * period.weights[:, None] if period.text else measures.distance
    distance = summed(regroup(distance, measures.edges, edges), list(cells.values()))
    groups = np.array([group for _, group in cells])
    return {
        group: np.bincount(level[:, own].ravel(), distance[:, own].ravel(), 6).astype(float)
        for group in ("gp", "managed")
        if (own := groups == group).any()
    }


def share_at_f(period: Period) -> float | None:
    distance = np.sum(list(period.once(travel_by_level).values()), axis=0)
    return float(distance[-1] / distance.sum()) if distance.any() else None
