"""What a search makes least or most, and the limits that it keeps."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.report.study_tables import in_a_sentence, scale
from mlsim_des.results.catalogue import Measure, elsewhere_key, measure
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.studies.search.strategy import Score

_LIMIT = re.compile(r"([^<>=]+)([<>])=?\s*(-?\d{1,15}(?:\.\d*)?|\.\d+)\s*(%?)\s*")
Measured = Mapping[str, float | None]


@dataclass(frozen=True)
class Bound:
    """A measure that must be at least, or at most, some value."""

    measure: Measure
    at_least: bool
    value: float
    units: str

    def excess(self, measured: Measured) -> float:
        """How far it is broken, as a share of the bound. A measure with no value breaks it."""
        found = _counted(measured, self.measure.key)
        if found is None:
            return math.inf
        beyond = self.value - found if self.at_least else found - self.value
        return max(0.0, beyond - 1e-9) / (abs(self.value) or 1)

    def __str__(self) -> str:
        one = self.measure
        value = f"{scale(one) * self.value:,.10g} {one.unit_in(self.units)}".replace(" %", "%")
        return f"{in_a_sentence(one)} at {'least' if self.at_least else 'most'} {value}".strip()


class Goal:
    """An objective and its limits, by the catalogue's keys."""

    def __init__(
        self, plan: Plan, minimize: str | None, maximize: str | None, keep: str | Iterable[str]
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise ScenarioError(
                "give one measure, either to minimize or to maximize, such as total_person_hours."
            )
        self.measure = _measure(plan, minimize or maximize)
        self.least = maximize is None
        self.bounds = [_bound(plan, text) for text in ([keep] if isinstance(keep, str) else keep)]

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([self.measure.key, *(b.measure.key for b in self.bounds)]))

    def score(self, measured: Measured) -> Score:
        if (value := _counted(measured, self.measure.key)) is None:
            return math.inf, math.inf
        return sum(bound.excess(measured) for bound in self.bounds), value if self.least else -value


def _counted(measured: Measured, key: str) -> float | None:
    """With the trips that a setting takes off the road, so that it cannot win by that."""
    if (value := measured.get(key)) is None:
        return None
    # Both were rounded, and that must not break a tie.
    return float(f"{value + (measured.get(elsewhere_key(key)) or 0):.7g}")


def _measure(plan: Plan, key: object) -> Measure:
    one = measure(str(key).strip(), plan.classes if len(plan.classes) > 1 else [])
    if not one.applies(plan):
        raise ScenarioError(f"this road has no {one.key}. Name a measure that it has.")
    return one


def _bound(plan: Plan, text: object) -> Bound:
    if not (found := _LIMIT.fullmatch(str(text))):
        raise ScenarioError(
            f"{brief(text)} is not a limit. Write it as 'share_at_45_mph>=0.9' or "
            "'longest_queue<=2', in quotes in a terminal."
        )
    one, value = _measure(plan, found[1]), float(found[3]) / (100 if found[4] else 1)
    if one.unit == "%" and not 0 <= value <= 1:
        raise ScenarioError(f"{one.key} is a share from 0 to 1. For 90%, write 0.9 or 90%.")
    if found[4] and one.unit != "%":
        raise ScenarioError(f"{one.key} is not a share. Give its limit without %.")
    return Bound(one, found[2] == ">", value, plan.scenario.units)
