"""The colours and words that plots and pages share.

Lines take Okabe and Ito's colours, and scales change steadily in lightness, so that both survive
colour blindness and a grey printer.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mlsim_des.errors import unknown
from mlsim_des.results.catalogue import GROUP_NAMES as GROUP_NAMES
from mlsim_des.results.time_space import Field
from mlsim_des.scenario.network.plan import Plan

INK, MUTED, RULE, NO_LANE = "#1c2430", "#5d6877", "#dfe3e8", "#e4e7eb"
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000", "#8c7a00")
GROUP_COLOURS = {"gp": SERIES[0], "managed": SERIES[1]}
RESTRICTED, INCIDENT = "#009e73", "#0072b2"

_PALE_TO_DARK = ("#fdf6dc", "#fec98d", "#f7805c", "#cd4071", "#7b2382", "#1d1147")
_BLUES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
WORSE_TO_BETTER = ("#8c2d04", "#e6782d", "#fdd0a2", "#fafafa", "#bdd7e7", "#4292c6", "#08458a")


class Scale(NamedTuple):
    """The colours of a contour, from its `low` value to its `high` one."""

    label: str
    unit: str
    low: float
    high: float
    colours: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})"


PACE = Scale("Speed", "of the free speed", 0, 1, _PALE_TO_DARK[::-1])
"""A road from above is coloured by this, so that only a queue looks like one."""


class Colours:
    """The colour of any value on a scale."""

    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self._stops = np.linspace(scale.low, scale.high, len(scale.colours))
        self._channels = np.array([list(bytes.fromhex(c[1:])) for c in scale.colours]).T

    def of(self, value: float) -> str:
        return "#" + bytes(round(np.interp(value, self._stops, c)) for c in self._channels).hex()

    def ink_on(self, value: float) -> str:
        """The colour of text that can be read on it, for a scale that grows paler."""
        return INK if value > self.scale.high / 2 else "white"


def series_colour(number: int) -> str:
    return SERIES[number % len(SERIES)]


def scale(plan: Plan, measure: str) -> Scale:
    """One scale for both lane groups. It depends on the road alone, so runs can be compared."""
    lane = plan.diagrams[plan.layout.roads]
    speed, capacity, jam = lane.free_speed, lane.capacity, float(lane.jam.max())
    units = plan.units
    scales = {
        "speed": Scale("Speed", units.speed, 0, float(speed.max()), _PALE_TO_DARK[::-1]),
        "density": Scale("Density", f"{units.density} per lane", 0, 0.8 * jam, _PALE_TO_DARK),
        "flow": Scale("Flow", "veh/h per lane", 0, float(capacity.max()), _BLUES),
    }
    if measure not in scales:
        raise unknown("measure", measure, scales)
    return scales[measure]


def difference_scale(plan: Plan, measure: str, fields: Iterable[Field]) -> Scale:
    """Blue is faster, emptier or more flow; orange is the opposite."""
    usual = scale(plan, measure)
    reach = max(float(np.abs(np.nan_to_num(field.values(measure))).max()) for field in fields)
    reach = max(reach, usual.high / 20)  # or round-off would be drawn as a change
    colours = WORSE_TO_BETTER[::-1] if measure == "density" else WORSE_TO_BETTER
    return Scale(f"Change in {measure}", usual.unit, -reach, reach, colours)
