"""Every measure of a run: its key, its label and unit, which way is better, and how it is found.

Summaries, reports, comparisons, sweeps, ensembles and searches all read this one list. To add a
measure, add an entry to `CATALOGUE`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Literal

from mlsim_des.errors import unknown
from mlsim_des.results import agency
from mlsim_des.results.caveats import left_in_queues
from mlsim_des.results.control_log import summarize_controllers
from mlsim_des.results.diversion import diverted_person_hours, diverted_persons
from mlsim_des.results.emissions import co2_tonnes, fuel_from
from mlsim_des.results.period import Period
from mlsim_des.results.queues import longest_queue
from mlsim_des.results.service_level import share_at_f
from mlsim_des.results.travel_time import trip_summary
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.units import UNITS

GROUP_NAMES = {"gp": "GP lanes", "managed": "Managed lane"}
_ELSEWHERE = "_elsewhere"
Compute = Callable[[Period], float | None]


@dataclass(frozen=True)
class Measure:
    """One figure of a run, over the hours of a `Period`."""

    key: str
    label: str
    unit: str
    """`{length}` and `{volume}` are the scenario's own. A measure in `%` is a share from 0 to 1."""
    better: Literal["less", "more"] | None
    compute: Compute
    digits: int = 0
    applies: Callable[[Plan], bool] = lambda plan: True
    headline: bool = True
    """Whether it is among the figures that a run and a comparison print."""
    aliases: tuple[str, ...] = ()
    """Other keys that mean the same."""

    def unit_in(self, units: str) -> str:
        return self.unit.format(length=UNITS[units].length, volume="gal" if units == "us" else "L")

    def title(self, units: str) -> str:
        """Such as `Longest queue (mi)`."""
        return f"{self.label} ({self.unit_in(units)})" if self.unit else self.label


def _total(what: str, part: str = "all", per: str = "", of: str | None = None) -> Compute:
    return lambda period: period.total(what, part, of, per)


def _vehicles(which: str) -> Compute:
    return lambda period: float(period.vehicles[which].sum())


def _from(compute: Callable[..., Any], *keys: str, of: str | None = None) -> Compute:
    """A value out of a mapping that several measures share."""

    def value(period: Period) -> Any:
        found = period.once(compute, of) if of else period.once(compute)
        for key in keys:
            found = found[key] if found else None
        return found

    return value


def _minutes_per_trip(period: Period, of: str | None = None) -> float | None:
    trips = period.of_class(period.vehicles["trips"], of)
    return 60 * period.total("hours", of=of) / trips if trips else None


def _fuel(period: Period) -> float:
    return fuel_from(period.once(co2_tonnes), period.plan.scenario.costs, period.plan.units)


def _mean_toll(period: Period) -> float | None:
    payers = period.crossings["payers"]
    return period.crossings["revenue"] / payers if payers >= 1e-6 else None


def _most_of_controllers(key: str) -> Compute:
    def value(period: Period) -> float | None:
        found = (totals.get(key) for totals in period.once(summarize_controllers).values())
        return max((one for one in found if one is not None), default=None)

    return value


def _has_lane(plan: Plan) -> bool:
    return bool(plan.managed)


def _has_toll(plan: Plan) -> bool:
    return any(spec.takes_payment for spec in plan.scenario.controllers)


# fmt: off
def _whole_road() -> Iterator[Measure]:
    """Time in entry queues is part of every total."""
    yield Measure("total_person_hours", "Time spent", "person-h", "less",
                  _total("hours", per="person"), aliases=("person_hours",))
    yield Measure("total_vehicle_hours", "Vehicle time", "veh-h", "less",
                  _total("hours"), aliases=("vehicle_hours",))
    yield Measure("total_delay_hours", "Delay", "veh-h", "less",
                  _total("delay"), aliases=("delay_hours",))
    yield Measure("total_person_delay_hours", "Person delay", "person-h", "less",
                  _total("delay", per="person"), aliases=("person_delay_hours",))
    yield Measure("queue_hours", "Waiting to enter", "veh-h", "less",
                  _total("hours", "entry_queues"))
    yield Measure("vehicle_distance", "Distance driven", "veh-{length}", None, _total("distance"))
    yield Measure("longest_queue", "Longest queue", "{length}", "less",
                  lambda period: max(period.once(longest_queue, g) for g in GROUP_NAMES), 1)
    yield Measure("share_at_los_f", "Driving at level of service F", "%", "less", share_at_f)
    yield Measure("fuel", "Fuel", "{volume}", "less", _fuel)
    yield Measure("co2", "CO2", "t", "less", lambda period: period.once(co2_tonnes), 1)
    live = partial(Measure, applies=lambda plan: plan.diverts)
    yield live("diverted_persons", "People who took another route", "", None, diverted_persons)
    yield live("diverted_person_hours", "Time lost on other routes", "person-h", "less",
               diverted_person_hours)
    detail = partial(Measure, headline=False)
    yield detail("minutes_per_trip", "Time per trip", "min", "less", _minutes_per_trip, 2)
    yield detail("demanded", "Vehicles demanded", "veh", None, _vehicles("demanded"))
    yield detail("exited", "Vehicles that left", "veh", "more", _vehicles("exited"),
                 aliases=("vehicles_exited",))
    yield detail("on_road", "On the road at the end", "veh", None, _vehicles("on_road"))
    yield detail("queued", "Waiting to enter at the end", "veh", "less", _vehicles("queued"))
    yield detail("left_in_queues", "In queues at the end", "veh", "less",
                 lambda period: period.once(left_in_queues))


def _lane_group(group: str) -> Iterator[Measure]:
    where = {"gp": "GP lanes", "managed": "managed lane"}[group]

    def one(key: str, label: str, *rest: Any, **options: Any) -> Measure:
        options.setdefault("headline", False)
        options["applies"] = lambda plan: group == "gp" or _has_lane(plan)
        return Measure(f"{group}_{key}", f"{label}, {where}", *rest, **options)

    # Traffic that only moves between lane groups makes neither better or worse.
    yield one("vehicle_distance", "Distance driven", "veh-{length}", None,
              _total("distance", group))
    yield one("vehicle_hours", "Vehicle time", "veh-h", None, _total("hours", group))
    yield one("delay_hours", "Delay", "veh-h", "less", _total("delay", group))
    yield one("person_hours", "Time spent", "person-h", None, _total("hours", group, "person"))
    yield one("longest_queue", "Longest queue", "{length}", "less",
              lambda period: period.once(longest_queue, group), 1)
    yield one("travel_time_free_flow", "Trip in free flow", "min", "less",
              _from(trip_summary, "free_flow", of=group), 1)
    for key in ("mean", "longest"):
        yield one(f"travel_time_{key}", f"{key.capitalize()} trip", "min", "less",
                  _from(trip_summary, key, of=group), 1,
                  headline=True, aliases=(f"{group}_{key}_trip",))
    for unit in ("vehicles", "persons"):
        yield one(f"peak_hour_{unit}", f"{unit.capitalize()} in the peak hour", "", "more",
                  _from(agency.throughput, f"peak_hour_{unit}", of=group))


def _managed_lane() -> Iterator[Measure]:
    lane, toll = partial(Measure, applies=_has_lane), partial(Measure, applies=_has_toll)
    yield lane("time_saving", "Managed lane saves while restricted", "min", None,
               _from(agency.time_saving, "mean"), 1)
    yield lane("share_at_45_mph", "Peak time at the speed standard", "%", "more",
               _from(agency.speed_standard, "share_at_45_mph"))
    yield lane("worst_segment_share_at_45_mph", "Peak time at the standard, worst segment", "%",
               "more", _from(agency.speed_standard, "worst_segment", "share_at_45_mph"))
    yield lane("lane_changes", "Lane changes", "", None,
               lambda period: period.crossings["to_managed"] + period.crossings["to_gp"])
    yield toll("toll_payers", "Toll payers", "", None, lambda period: period.crossings["payers"])
    yield toll("toll_revenue", "Toll revenue", "", None, lambda period: period.crossings["revenue"])
    yield toll("toll_mean_paid", "Mean toll paid", "", None, _mean_toll, 2)
    yield toll("toll_highest_price", "Highest toll", "", None,
               _most_of_controllers("highest_price"), 2)
    yield toll("toll_shut_hours", "Time shut to payers", "h", "less",
               _most_of_controllers("guard_hours"), 1)


@lru_cache(maxsize=256)
def _of_class(name: str) -> tuple[Measure, ...]:
    one = partial(Measure, headline=False)
    return (
        one(f"total_delay_hours_{name}", f"Delay of {name}", "veh-h", "less",
            _total("delay", of=name)),
        one(f"minutes_per_trip_{name}", f"Time per trip of {name}", "min", "less",
            partial(_minutes_per_trip, of=name), 2),
    )
# fmt: on


CATALOGUE: list[Measure] = [
    *_whole_road(),
    *_lane_group("gp"),
    *_lane_group("managed"),
    *_managed_lane(),
]


def measures_for(plan: Plan) -> list[Measure]:
    """The measures that this road has, each class's among them."""
    classes = plan.classes if len(plan.classes) > 1 else []
    found = [one for one in CATALOGUE if one.applies(plan)]
    return found + [one for name in classes for one in _of_class(name)]


def headline_keys(*plans: Plan) -> list[str]:
    """The keys that are printed for any of these roads."""
    return [one.key for one in CATALOGUE if one.headline and any(map(one.applies, plans))]


def elsewhere_key(key: str) -> str:
    """A study's column for the part of a measure that a run lacks against the study's base."""
    return key.removeprefix("total_") + _ELSEWHERE


def measure(key: str, classes: Iterable[str] | None = None) -> Measure:
    """A measure by its key or an alias. Without `classes`, a key may name any class."""
    if classes is None and key.endswith(_ELSEWHERE):
        whole = measure(key.removesuffix(_ELSEWHERE))
        return replace(whole, key=key, label=f"{whole.label} elsewhere", better=None)
    if classes is None:
        classes = [key[len(one.key) :] for one in _of_class("") if key.startswith(one.key)]
    known = [*CATALOGUE, *(one for name in classes for one in _of_class(name))]
    for one in known:
        if key == one.key or key in one.aliases:
            return one
    raise unknown("measure", key, (one.key for one in known))


def evaluate(period: Period, keys: Iterable[str] | None = None) -> dict[str, float | None]:
    """Values under the keys that were given; by default, of all that the road has."""
    if keys is None:
        return {one.key: one.compute(period) for one in measures_for(period.plan)}
    return {key: measure(key, period.plan.classes).compute(period) for key in keys}
