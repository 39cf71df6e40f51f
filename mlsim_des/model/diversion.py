"""The choice between this road and other routes, and the times on which drivers make it."""

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.compiling import Entry
from mlsim_des.model.records import CRUMB, Floats

CRAWL = 0.05
"""Behind a closure, drivers expect this share of the free speed, or of an entry's capacity."""
DECIMALS = 2
"""Of the minutes in a table of usual times. A difference that rounding explains is none."""
_CERTAIN = 200.0
"""Log odds beyond these change no share, and would overflow."""


def route_choice(slower: Floats, sensitivity: float, other_routes: float) -> tuple[Floats, Floats]:
    """Who comes when the road is some minutes slower, and the minutes that this costs them all.

    It is an incremental logit, and its cost is the logsum. Both results are for each traveller
    who would otherwise have used this road. `other_routes` is the share that usually does not.
    """
    if not sensitivity or not other_routes:
        return np.ones_like(slower), slower
    here = 1 - other_routes
    beyond = np.maximum(0, -sensitivity * slower - _CERTAIN)  # this would overflow
    odds = np.exp(-sensitivity * slower - beyond)
    total = other_routes + here * odds
    total[odds == 1] = 1  # exactly, so that the usual day stays as it is
    return odds / total, -(np.log(total) + beyond) / (sensitivity * here)


def minutes_slower(seen: Floats, usual: Floats) -> Floats:
    slower, rounding = seen - usual, 0.51 * 10.0**-DECIMALS
    return np.asarray(slower - np.minimum(np.maximum(slower, -rounding), rounding))


def _add_up_delay(
    way: NDArray[np.int64],
    free_minutes: Floats,
    speeds: Floats,
    vehicles: Floats,
    staying: Floats,
    delay: Floats,
) -> None:
    """Fill in, by link and class, the average `delay` in minutes from each link's start on.

    A row of `way` has a link, the next link and the managed link beside it, or else the link
    itself. Rows go upstream. `speeds` are shares of the free speed, and `staying` is the share
    that takes no off-ramp at a link's end.
    """
    for row in range(len(way)):
        link, onward, beside = way[row, 0], way[row, 1], way[row, 2]
        for c in range(vehicles.shape[1]):
            # A class has the mean speed of its vehicles in both lane groups.
            in_lane = vehicles[beside, c] / (vehicles[beside, c] + vehicles[link, c] + CRUMB)
            speed = speeds[link] + in_lane * (speeds[beside] - speeds[link])
            lost = free_minutes[link] * (1 / max(speed, CRAWL) - 1)
            delay[link, c] = lost + staying[link, c] * delay[onward, c]


add_up_delay = Entry(_add_up_delay)
