"""What time, fuel and emissions cost."""

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import BeforeValidator

from mlsim_des.errors import ScenarioError, brief, unknown
from mlsim_des.scenario.schema.fields import (
    Name,
    NonNegative,
    Part,
    Positive,
    Share,
    number,
    plain_name,
)

VALUE_OF_TIME, YEARS, DISCOUNT_RATE = 20.0, 20.0, 0.04
WORKING_DAYS = 200
"""So many `days_per_year` or more count ordinary days, and not how often an incident happens."""


def _amount(key: object, value: object) -> float:
    try:
        return number(0)(value)
    except ScenarioError as error:
        raise error.under(str(key)) from None


def _by_class(value: object) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return number(0)(value)
    return {plain_name(str(name)): _amount(name, amount) for name, amount in value.items()}


def _by_speed(value: object) -> dict[str, float] | None:
    """The speeds stay text, as the keys of JSON and YAML are once they are saved."""
    if value is None:
        return None
    if not isinstance(value, Mapping) or not value:
        raise ScenarioError("give grams of CO2 by speed, such as {10: 500, 30: 340, 60: 320}.")
    rates: dict[float, float] = {}
    for key, grams in value.items():
        try:
            speed = number(0, 500, above=True)(float(key))
        except (ScenarioError, TypeError, ValueError):
            problem = f"{brief(key)} is not a speed. Give a number above 0, without its unit."
            raise ScenarioError(problem) from None
        if speed in rates:
            raise ScenarioError(f"the speed {speed:g} is listed twice. Give each once.")
        rates[speed] = _amount(key, grams)
    return {f"{speed:.10g}": rates[speed] for speed in sorted(rates)}


class Costs(Part):
    """The values that turn traffic into fuel, CO2 and money. A comparison uses its base's prices.

    Args:
        currency: What the amounts and the tolls are in. It is a label, and converts nothing.
        value_of_time: Money per person-hour, for all or by class. A class left out has 20.
        days_per_year: How many days of a year are like the simulated one. For a day with an
            incident, only a figure below 200 counts; otherwise money is for one occurrence.
        fuel_price: Money per gallon, or per litre in metric units. By default 3.50 a gallon.
        co2_price: Money per tonne of CO2.
        emissions: Grams of CO2 per mile (or km) of one car, by speed.
        co2_per_fuel: Grams of CO2 from a gallon (or litre) of fuel. By default, gasoline's.
        capital: What this alternative costs to build.
        running: What it costs to run, each year.
        years: For how many years its benefits and running costs count, by default 20.
        discount_rate: The share by which a year's delay lowers an amount's value, by default 0.04.
    """

    currency: Name = "USD"
    value_of_time: Annotated[float | dict[str, float], BeforeValidator(_by_class)] = VALUE_OF_TIME
    days_per_year: Annotated[float, BeforeValidator(number(0, 366, above=True))] = 250
    fuel_price: NonNegative | None = None
    co2_price: NonNegative = 0
    emissions: Annotated[Mapping[str | float, float] | None, BeforeValidator(_by_speed)] = None
    co2_per_fuel: Positive | None = None
    capital: Annotated[float, BeforeValidator(number(0, 1e15))] | None = None
    running: Annotated[float, BeforeValidator(number(0, 1e15))] | None = None
    years: Annotated[float, BeforeValidator(number(1, 200))] | None = None
    discount_rate: Share | None = None

    def prices(self) -> "Costs":
        """Without the keys that belong to one alternative."""
        return self.replace(capital=None, running=None, years=None, discount_rate=None)

    def hourly(self, name: str) -> float:
        """The value of an hour to a person.

        Args:
            name: That person's class.
        """
        given = self.value_of_time
        return given.get(name, VALUE_OF_TIME) if isinstance(given, dict) else given


def check_costs(costs: Costs | None, classes: Collection[str]) -> None:
    for name in costs.value_of_time if costs and isinstance(costs.value_of_time, dict) else ():
        if name not in classes:
            raise unknown("class", name, classes, ("costs", "value_of_time", name))
