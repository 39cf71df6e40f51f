"""What an alternative is worth against its base: in hours, diverted trips included, and money."""

import numpy as np

from mlsim_des.io.times import DAY, HOUR, parse_window
from mlsim_des.results.class_matching import match_classes
from mlsim_des.results.elsewhere import Elsewhere
from mlsim_des.results.emissions import co2_tonnes, fuel_from, fuel_price
from mlsim_des.results.period import Period
from mlsim_des.scenario.schema.costs import Costs

BENEFITS = {
    "time": "Travel time",
    "fuel": "Fuel",
    "co2": "CO2",
    "tolls_paid": "Tolls paid by travellers",
    "toll_revenue": "Tolls received by the operator",
    "net": "Net benefit",
}
"""By key, the label of each of `yearly_benefits`."""


def yearly_benefits(
    base: Period, own: Period, elsewhere: Elsewhere, changing_hours: float = 0.0
) -> dict[str, float]:
    """Money saved a year, at the base's `costs`. Tolls only change hands, so they cancel.

    `changing_hours` are the person-hours that a response costs off the road.
    """
    costs, units = base.plan.scenario.costs or Costs(), base.plan.units
    hours = base.total("hours", per="person")
    before = sum(
        costs.hourly(c) * base.total("hours", of=c, per="person") for c in base.plan.classes
    )
    usual = before / hours if hours else costs.hourly("")
    after = usual * changing_hours
    for match in match_classes(base, own):
        spent = [base.total("hours", of=name, per="person") for name in match.base]
        values = [costs.hourly(name) for name in match.base]
        if sum(spent):
            value = float(np.average(values, weights=spent))
        else:
            value = (own.plan.scenario.costs or costs).hourly((match.own or match.base)[0])
        after += value * sum(own.total("hours", of=name, per="person") for name in match.own)
        after += value * elsewhere.hours_by_class.get(match, 0.0)
    tonnes = co2_tonnes(base, costs) - co2_tonnes(own, costs) - elsewhere.co2
    tolls = own.crossings["revenue"] - base.crossings["revenue"]
    saved = {
        "time": before - after,
        "fuel": fuel_from(tonnes, costs, units) * fuel_price(costs, units),
        "co2": tonnes * costs.co2_price,
        "tolls_paid": -tolls,
        "toll_revenue": tolls,
    }
    saved["net"] = saved["time"] + saved["fuel"] + saved["co2"]
    # A run of several days stands for as many of the year's.
    start, end = parse_window(base.text) if base.text else (0, DAY)
    days = max(1, round(float(base.spans.sum()) * HOUR / (end - start)))
    return {key: value * costs.days_per_year / days + 0.0 for key, value in saved.items()}
