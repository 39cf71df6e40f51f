"""What the sliders of 'What if' do to a scenario, and the runs that show it."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from mlsim_des.app.jobs import Progress, part_of
from mlsim_des.engine.run import run_plan
from mlsim_des.errors import ScenarioError
from mlsim_des.io.times import DAY, format_clock, parse_clock, parse_window
from mlsim_des.results import Results
from mlsim_des.results.comparison import Comparison
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.events import DemandChange
from mlsim_des.scenario.network.checks import check_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.description import Description

Window = tuple[float, float]
"""Seconds after midnight."""
BASE, TRIED = "Base", "the alternative"
_PRICE_RULES = (
    *("by_flow", "by_density", "target_speed", "target_density"),
    *("gain", "min_price", "max_price"),
)


@dataclass(frozen=True)
class Sliders:
    """Where the sliders stand. None leaves the scenario's own."""

    hours: tuple[Window, ...] | None = None
    carpool_share: float | None = None
    demand: float | None = None
    """A factor on all of it."""
    toll: float | None = None

    def describe(self) -> str:
        hours = " and ".join(_written(self.hours or ())) or "none"
        words = [
            "" if self.hours is None else f"hours {hours}",
            "" if self.carpool_share is None else f"{self.carpool_share:.0%} carpools",
            "" if self.demand is None else f"demand {self.demand:.0%}",
            "" if self.toll is None else f"toll {self.toll:.2f}",
        ]
        text = ", ".join(filter(None, words)) or "no change"
        return text[0].upper() + text[1:]

    def apply(self, scenario: Scenario, name: str) -> Scenario:
        return cast(Scenario, self.plan(scenario, name).scenario)

    def plan(self, scenario: Scenario, name: str) -> Plan:
        """The changed scenario, checked and laid out."""
        changes: dict[str, Any] = {"name": Description(name=name, end=scenario.end).name}
        factor = 1.0 if self.demand is None else self.demand
        if self.hours is not None:
            changes["managed_lane"] = scenario.managed_lane.replace(hours=_written(self.hours))
        if self.carpool_share is not None:
            changes["classes"], fewer = _with_carpools(scenario, self.carpool_share)
            factor *= fewer
        if factor != 1:
            # As an event, it goes on holding when the base's demand is changed.
            more = DemandChange(at=scenario.start, factor=round(factor, 9))
            changes["events"] = [*scenario.events, more]
        if self.toll is not None:
            changes["controllers"] = with_fixed_toll(scenario, self.toll)
        # Unlike `replace`, this does not read every value of a day's profiles again.
        return check_scenario(scenario.model_copy(update=changes))


class WhatIf:
    """A base, and the alternative that the sliders make of it."""

    def __init__(self, base: Scenario) -> None:
        self.base = base
        self.sliders = Sliders()
        self.period: str | None = None
        self.view = "gp"
        self._runs: dict[Sliders, Results] = {}

    def results(self, sliders: Sliders, progress: Progress) -> Results:
        """Of the whole run. The base's and the latest are remembered."""
        if sliders not in self._runs:
            plan = Plan(self.base) if sliders == Sliders() else sliders.plan(self.base, TRIED)
            self._runs = {key: run for key, run in self._runs.items() if key == Sliders()}
            self._runs[sliders] = run_plan(plan, progress=progress)
        return self._runs[sliders]

    def count_only(self, period: str | None, progress: Progress) -> Results:
        """Count these hours from now on, if they lie within the run."""
        results = self.results(Sliders(), progress).during(period)
        self.period = period
        return results

    def tried(self, progress: Progress) -> Comparison:
        base = self.results(Sliders(), part_of(progress, 0, 2))
        tried = self.results(self.sliders, part_of(progress, 1, 2))
        return Comparison({BASE: base, TRIED: tried}, self.period)


def _written(hours: tuple[Window, ...]) -> list[str]:
    return [f"{format_clock(start)}-{format_clock(end)}" for start, end in hours if start < end]


def lane_classes(scenario: Scenario) -> list[str] | None:
    """The classes that the managed lane is kept for, if there is such a lane."""
    has_lane = any(segment.managed_lanes for segment in scenario.corridor or [])
    has_lane |= bool(scenario.network and any(k.type == "managed" for k in scenario.network.links))
    eligible = scenario.managed_lane.eligible
    return eligible if has_lane and eligible != "all" else None


def whole_day(scenario: Scenario) -> Window:
    """The run's hours, up to a day of them."""
    start = parse_clock(scenario.start)
    return start, min(parse_clock(scenario.end), start + DAY)


def restricted_hours(scenario: Scenario) -> tuple[Window, ...] | None:
    """The lane's hours, or None if it is never restricted to anyone."""
    if lane_classes(scenario) is None:
        return None
    if (hours := scenario.managed_lane.hours) is None:
        return (whole_day(scenario),)
    return tuple(map(parse_window, hours)) or ((whole_day(scenario)[0],) * 2,)


def carpools_and_others(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The carpools that the lane is for, and the other cars that their riders come from."""
    cars = {name: one for name, one in scenario.classes.items() if one.pce == 1}
    eligible = lane_classes(scenario)
    pools = [n for n, one in cars.items() if one.occupancy > 1 and n in (eligible or cars)]
    return pools, [name for name in cars if name not in pools]


def carpool_share(scenario: Scenario) -> float | None:
    """None where shares cannot move it: some demand is given by class, or a group is empty."""
    by_class = tuple(f".{name}" for name in scenario.classes)
    pools, others = (
        sum(scenario.classes[n].share for n in names) for names in carpools_and_others(scenario)
    )
    origins = [*scenario.demand, *scenario.trips]
    is_free = pools and others and not any(key.endswith(by_class) for key in origins)
    return pools if is_free else None


def _with_carpools(scenario: Scenario, share: float) -> tuple[dict[str, Any], float]:
    """The classes, and the factor on demand, that carry the same people with this share."""
    classes, groups = scenario.classes, carpools_and_others(scenario)
    pools, others = (sum(classes[name].share for name in names) for names in groups)
    persons = [sum(classes[n].share * classes[n].occupancy for n in names) for names in groups]
    # Two factors, one on each group: the carpools make up the share, and the persons stay.
    factors = np.linalg.solve(
        [[pools * (1 - share), -share * others], persons],
        [share * (1 - pools - others), sum(persons)],
    )
    if factors.min() < -1e-9:
        raise ScenarioError(f"too few people drive to make {share:.0%} carpools. Lower the share.")
    vehicles = {name: one.share for name, one in classes.items()}
    for names, factor in zip(groups, factors.clip(0).tolist(), strict=True):
        vehicles |= {name: vehicles[name] * factor for name in names}
    total = sum(vehicles.values())
    shares = {name: round(count / total, 9) for name, count in vehicles.items()}
    return {name: one.replace(share=shares[name]) for name, one in classes.items()}, total


def tolls(scenario: Scenario) -> list[Toll]:
    return [one for one in scenario.controllers if isinstance(one, Toll)]


def paying_classes(scenario: Scenario) -> list[str]:
    """Those that pay now; without a toll, the cars that the lane keeps out."""
    if tolls(scenario):
        return list(dict.fromkeys(name for toll in tolls(scenario) for name in toll.paying))
    eligible = lane_classes(scenario)
    return (
        []
        if eligible is None
        else [n for n in carpools_and_others(scenario)[1] if n not in eligible]
    )


def with_fixed_toll(scenario: Scenario, price: float) -> list[Any]:
    def fixed(toll: Toll) -> Toll:
        kept = {key: value for key, value in toll.to_dict().items() if key not in _PRICE_RULES}
        return Toll.from_dict(kept | {"price": price})

    controllers = [fixed(one) if isinstance(one, Toll) else one for one in scenario.controllers]
    added = [] if tolls(scenario) else [Toll(paying=paying_classes(scenario), price=price)]
    return controllers + added
