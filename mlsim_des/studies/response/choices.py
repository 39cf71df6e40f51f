"""Who travels when, with whom, and whether by this road: a nested incremental logit.

Arrays are by departure time, origin and class. Costs are minutes, as changes from the base.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.io import times
from mlsim_des.model.diversion import route_choice
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.schema.response import Response


class Chosen(NamedTuple):
    """The persons after each choice in turn, and what the change costs them all."""

    by_class: Floats
    by_time: Floats
    on_road: Floats
    minutes: Floats
    """By the departure time in the base: the change in cost, whatever they then chose."""


def incremental_logit(shares: Floats, change: Floats, sensitivity: float) -> tuple[Floats, Floats]:
    """The new shares of the options on the first axis, and the change in the choice's own cost.

    Each share is scaled by exp(-sensitivity × change). The cost is the logsum.
    """
    if not sensitivity:
        return shares, (shares * change).sum(axis=0)
    least = np.where(shares > 0, change, np.inf).min(axis=0)
    odds = shares * np.exp(-sensitivity * np.maximum(change - least, 0))
    total = odds.sum(axis=0)
    return odds / total, least - np.log(total) / sensitivity


class Choices:
    """Travellers who choose a carpool, then a departure time, then a route."""

    def __init__(
        self, persons: Floats, response: Response, levels: NDArray[np.bool_], seconds: float
    ) -> None:
        """`levels` has the classes of each occupancy, and `seconds` lie between departure times."""
        self.persons, self._response, self._levels = persons, response, levels
        reach = times.parse_duration(response.departure_window) / seconds
        reach = max(reach, 1) if response.departure else 0
        self._shifts = np.arange(-int(reach), int(reach) + 1)
        self._time_shares = self._shares_of_shifts(reach + 1)

    def _shares_of_shifts(self, width: float) -> Floats:
        """How those who prefer each time spread over the times around it in the base.

        As many go from one time to another as the other way, so the base demand comes back.
        """
        closeness = width - np.abs(self._shifts)
        closeness = closeness / closeness.sum()
        ends = np.pad(self.persons, [(len(self._shifts) // 2,) * 2, (0, 0), (0, 0)])
        there = np.stack([ends[n : n + len(self.persons)] for n in range(len(self._shifts))])
        shares = ratio(np.minimum(there, self.persons), self.persons, 0.0, least=0)
        shares *= closeness[:, None, None, None]
        shares[self._shifts == 0] += 1 - shares.sum(axis=0)
        return shares

    def given(self, change: Floats) -> Chosen:
        """What they choose when each trip on this road costs so many minutes more."""
        staying, cost = route_choice(change, self._response.diversion, self._response.other_routes)
        shifted = np.stack([np.roll(cost, -shift, axis=0) for shift in self._shifts])
        timing, cost = incremental_logit(self._time_shares, shifted, self._response.departure)
        by_class, minutes = self._carpool(cost)
        moves = zip(timing * by_class, self._shifts, strict=True)
        by_time = np.sum([np.roll(moved, shift, axis=0) for moved, shift in moves], axis=0)
        return Chosen(by_class, by_time, by_time * staying, minutes)

    def _carpool(self, cost: Floats) -> tuple[Floats, Floats]:
        """Classes of one occupancy keep their mix: no one becomes exempt by changing cars."""
        persons, levels = self.persons, self._levels
        minutes = (persons * cost)[..., ~levels.any(axis=0)].sum(axis=(1, 2))
        if not len(levels):
            return persons, minutes
        sizes, costs = (np.einsum("toc,lc->lto", a, levels) for a in (persons, persons * cost))
        total = sizes.sum(axis=0)
        before = ratio(sizes, total, 1 / len(levels), least=0)
        costs = ratio(costs, sizes, 0.0, least=0)
        after, cost = incremental_logit(before, costs, self._response.carpool)
        growth = np.einsum("lto,lc->toc", ratio(after, before, 1.0, least=0) - 1, levels)
        return persons * (1 + growth), minutes + (total * cost).sum(axis=1)
