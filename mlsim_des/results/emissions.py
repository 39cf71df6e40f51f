"""Fuel and CO2, from a curve of emissions by speed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import Floats
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.results.period import Period
from mlsim_des.scenario.schema.costs import Costs
from mlsim_des.scenario.schema.units import Units

_CURVE = (7.61353499496556, -0.138565467462594, 0.003915102063854, -4.9451361017e-5, 2.38630156e-7)
"""ln(g/mi) as a polynomial in mph: Barth and Boriboonsomsin, "Real-World Carbon Dioxide Impacts of
Traffic Congestion". It is used from 5 to 80 mph."""
_GRAMS_PER_GALLON, _PRICE_PER_GALLON, _LITRES_PER_GALLON = 8887, 3.5, 3.785411784


def _per_gallon(units: Units) -> float:
    return 1.0 if units.name == "us" else _LITRES_PER_GALLON


def fuel_price(costs: Costs, units: Units) -> float:
    given = costs.fuel_price
    return _PRICE_PER_GALLON / _per_gallon(units) if given is None else given


def _rates(costs: Costs, units: Units) -> tuple[Floats, Floats]:
    """Speeds, and a car's grams per unit of length at each."""
    if costs.emissions:
        return np.array([*map(float, costs.emissions)]), np.array([*costs.emissions.values()])
    mph = np.arange(5.0, 81.0)
    return mph * units.per_mile, np.exp(np.polyval(_CURVE[::-1], mph)) / units.per_mile


def co2_tonnes(period: Period, costs: Costs | None = None) -> float:
    rates = co2_rates(period.measures, costs)
    return float(np.einsum("i,il,il->", period.weights, rates, period.measures.car_hours)) / 1e6


def co2_rates(measures: Measures, costs: Costs | None = None) -> Floats:
    """A car's g/h by interval and link. Below the curve, and in entry queues, it idles."""
    plan, roads = measures.plan, len(measures.plan.layout.roads)
    speeds, grams = _rates(costs or plan.scenario.costs or Costs(), plan.units)

    def hourly(speed: Floats) -> Floats:
        return np.asarray(np.interp(speed, speeds, grams) * np.maximum(speed, speeds[0]))

    free = measures.history.free_speed if measures.history.events else measures.free_speed
    if (measures.critical_speed < free).any():  # on a curve, traffic also slows without a queue
        free = np.maximum(measures.critical_speed, measures.speed)
    rates = np.array(np.broadcast_to(hourly(free), measures.hours.shape))
    rates[:, roads:] = hourly(np.zeros(1))
    slow = np.nonzero((measures.distance < (1 - 1e-9) * free * measures.hours)[:, :roads])
    share, speed = _in_queue(measures, slow, np.broadcast_to(free, rates.shape)[slow])
    rates[slow] += share * (hourly(speed) - rates[slow])
    return rates


def _in_queue(
    measures: Measures, cells: tuple[NDArray[np.intp], ...], free: Floats
) -> tuple[Floats, Floats]:
    """For slow cells by interval and link, the share of their hours in a queue, and its speed.

    An interval may hold both a queue and free flow, and the curve at their mean speed is too low.
    So the queue is given the speed that the fundamental diagram has for the cell's flow.
    """
    plan, history, (rows, links) = measures.plan, measures.history, cells
    mean = measures.distance[cells] / measures.hours[cells]
    flow = mean * measures.car_hours[cells] / measures.spans[rows] / plan.lengths[links]
    lane = plan.diagrams[links]
    open_lanes = replace(lane, jam_density=lane.jam * history.lanes[cells])
    speed = np.minimum(mean, ratio(flow, open_lanes.queued_density(flow), mean))
    speed = np.where(plan.friction[links] > 0, mean, speed)  # friction slows without a queue
    return ratio(1 - mean / free, 1 - speed / free, 1.0, least=0), speed


def fuel_from(tonnes: float, costs: Costs | None, units: Units) -> float:
    """The gallons or litres that give this much CO2."""
    given = costs.co2_per_fuel if costs else None
    return 1e6 * tonnes / (given or _GRAMS_PER_GALLON / _per_gallon(units))
