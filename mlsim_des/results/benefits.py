"""What an alternative saves against its base, and what that is worth in money."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

from mlsim_des.io.times import DAY, HOUR, parse_window
from mlsim_des.results.caveats import has_made_up_traffic
from mlsim_des.results.class_matching import match_classes
from mlsim_des.results.elsewhere import Elsewhere
from mlsim_des.results.emissions import co2_tonnes, fuel_from, fuel_price
from mlsim_des.results.period import Period
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.scenario.schema.costs import DISCOUNT_RATE, WORKING_DAYS, YEARS, Costs

BENEFITS = {
    "time": "Travel time",
    "fuel": "Fuel",
    "co2": "CO2",
    "tolls_paid": "Tolls paid by travellers",
    "toll_revenue": "Tolls received by the operator",
    "net": "Net benefit",
}
"""By key, the label of each of `Prices.benefits`."""


@dataclass(frozen=True)
class Savings:
    """What an alternative saves over the counted hours, diverted trips included."""

    hours: dict[str, float]
    """Person-hours, by the class whose value of time they have."""
    fuel: float
    co2: float
    tolls: float
    """The further tolls that are paid."""


def savings(base: Period, own: Period, elsewhere: Elsewhere, changing_hours: float) -> Savings:
    """`changing_hours` are the person-hours that a response costs off the road."""
    spent = {name: base.total("hours", of=name, per="person") for name in base.plan.classes}
    hours = dict(spent)

    def charge(amount: float, classes: Sequence[str]) -> None:
        """Hours are shared among these classes as their hours are in the base."""
        whole = sum(spent.get(name, 0) for name in classes)
        for name in classes:
            share = spent[name] / whole if whole else 1 / len(classes)
            hours[name] = hours.get(name, 0) - share * amount

    charge(changing_hours, base.plan.classes)
    for match in match_classes(base, own):
        after = sum(own.total("hours", of=name, per="person") for name in match.own)
        charge(after + elsewhere.hours_by_class.get(match, 0.0), match.base or match.own)
    costs = costs_of(base)
    tonnes = base.once(co2_tonnes) - co2_tonnes(own, costs) - elsewhere.co2
    tolls = own.crossings["revenue"] - base.crossings["revenue"]
    return Savings(hours, fuel_from(tonnes, costs, base.plan.units), tonnes, tolls)


def costs_of(period: Period) -> Costs:
    return period.plan.scenario.costs or Costs()


def incidents_in(period: Period) -> list[ScheduledEvent]:
    """Those that act in the run. One that lasts all of it is a part of the road, and no mishap."""
    steps = period.plan.grid.steps
    return [
        placed
        for placed in period.measures.history.events
        if isinstance(placed.event, Incident) and (placed.start > 0 or placed.end < steps)
    ]


@dataclass(frozen=True)
class Investment:
    """What an alternative costs beyond its base. Later amounts fall at each year's end."""

    capital: float
    running: float
    years: float
    discount_rate: float

    @property
    def annuity(self) -> float:
        """The present value of 1 in each year."""
        rate = self.discount_rate
        return float((1 - (1 + rate) ** -self.years) / rate) if rate else self.years

    @property
    def cost(self) -> float:
        return self.capital + self.running * self.annuity

    def present_value(self, yearly_benefit: float) -> float:
        return yearly_benefit * self.annuity - self.cost

    def ratio(self, yearly_benefit: float) -> float:
        """Of benefit to cost. An option that costs nothing has none."""
        return yearly_benefit * self.annuity / self.cost if self.cost > 0 else nan


class Prices:
    """How a comparison turns savings into money. `periods` are its runs, the base's first."""

    def __init__(self, periods: Sequence[Period]) -> None:
        base = periods[0]
        self.costs = costs = costs_of(base)
        self.hourly: dict[str, float] = {}
        """By class: the base's value of time, or for a class that it lacks the alternative's."""
        for period in periods:
            for name in period.plan.classes:
                self.hourly.setdefault(name, (period.plan.scenario.costs or costs).hourly(name))
        self.fuel = fuel_price(costs, base.plan.units)
        self.are_withheld = any(has_made_up_traffic(period.plan.scenario) for period in periods)
        with_incident = [period for period in periods if incidents_in(period)]
        self.is_incident = bool(with_incident)
        said = (costs_of(period).days_per_year for period in [base, *with_incident])
        often = next((days for days in said if days < WORKING_DAYS), inf)
        self.is_once = self.is_incident and often == inf
        """Whether money is for one occurrence of an incident, and not for a year."""
        self.times = costs.days_per_year
        """How often what was simulated is counted."""
        start, end = parse_window(base.text) if base.text else (0, DAY)
        self.days = max(1, round(float(base.spans.sum()) * HOUR / (end - start)))
        """A run of several days stands for as many of the year's."""
        if self.is_incident:
            self.times, self.days = 1 if self.is_once else often, 1

    @property
    def per(self) -> str:
        """Words to follow an amount."""
        return "for one incident" if self.is_once else "a year"

    def benefits(self, saved: Savings, value_of_time: float = 1) -> dict[str, float]:
        """`value_of_time` is a factor on all classes'. Tolls only change hands, so they cancel."""
        if self.are_withheld:
            return dict.fromkeys(BENEFITS, nan)
        time = sum(self.hourly[name] * hours for name, hours in saved.hours.items())
        amounts = {
            "time": time * value_of_time,
            "fuel": saved.fuel * self.fuel,
            "co2": saved.co2 * self.costs.co2_price,
            "tolls_paid": -saved.tolls,
            "toll_revenue": saved.tolls,
        }
        amounts["net"] = amounts["time"] + amounts["fuel"] + amounts["co2"]
        return {key: value * self.times / self.days + 0.0 for key, value in amounts.items()}

    def investment(self, own: Period) -> Investment | None:
        """None if the alternative gives no costs of its own, or there are no years to count."""
        base, given = self.costs, own.plan.scenario.costs
        if given is None or self.is_once or self.are_withheld:
            return None
        if (given.capital, given.running) in ((None, None), (base.capital, base.running)):
            return None
        rates = (given.discount_rate, base.discount_rate, DISCOUNT_RATE)
        return Investment(
            capital=(given.capital or 0) - (base.capital or 0),
            running=(given.running or 0) - (base.running or 0),
            years=given.years or base.years or YEARS,
            discount_rate=next(rate for rate in rates if rate is not None),
        )
