"""What many days come to: percentiles, confidence intervals and the indices of reliability."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mlsim_des.io import times
from mlsim_des.model.records import Floats
from mlsim_des.results.period import period_spans
from mlsim_des.scenario.network.conditions import arrivals
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import place_events

CONFIDENCE = 0.95
PERCENTS = (5, 50, 80, 95)


def percentiles(values: Floats, weights: Floats, percents: Sequence[float]) -> list[float]:
    """For each percent, the least value that so much of the weight does not exceed."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order])
    wanted = reached[-1] * (np.array(percents) / 100 - 1e-9)
    return [float(value) for value in values[order[np.searchsorted(reached, wanted)]]]


def mean_with_interval(sample: Floats) -> tuple[float, float, float]:
    """The mean, and the ends of its confidence interval by Student's t. NaN where too few."""
    mean = float(sample.mean()) if len(sample) else np.nan
    if len(sample) < 2:
        return mean, np.nan, np.nan
    reach = student_t(len(sample) - 1) * float(sample.std(ddof=1)) / len(sample) ** 0.5
    return mean, mean - reach, mean + reach


def student_t(freedom: int) -> float:
    """The t that `CONFIDENCE` of the distribution lies within, on either side of 0."""
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


class Departures:
    """One at the start of each reporting interval, weighed by the usual demand at the entry."""

    def __init__(self, plan: Plan, period: str | None) -> None:
        grid, layout = plan.grid, plan.layout
        edges = np.minimum(np.arange(grid.intervals + 1) * grid.steps_per_report, grid.steps)
        self.seconds: Floats = grid.start + edges[:-1].astype(float) * grid.step
        self.minutes_left: Floats = (grid.steps - edges[:-1]) * grid.step / 60
        counted = [np.diff(np.clip(edges, *span)) for span in period_spans(plan, period)]
        self.in_period: Floats = np.sum(counted, axis=0) / np.diff(edges)
        self.demand = np.zeros(grid.intervals)
        if layout.origins:
            vehicles = arrivals(plan, place_events(plan), grid.steps_per_report)[1]
            self.demand = vehicles[:, np.argmin(layout.kinds(layout.origins))].sum(axis=1)


class Trips:
    """The trips in one lane group of one alternative, by day and departure."""

    def __init__(self, departures: Departures, free_flow: float, minutes: Floats) -> None:
        """Journals of version 0.1 have NaN `minutes` for a trip that the run's end cut short."""
        self.departures, self.free_flow = departures, free_flow
        self._cut_short = ~(minutes <= departures.minutes_left + 1e-3)
        # Leaving those out would drop the slowest trips of the worst days from the percentiles.
        least = np.maximum(departures.minutes_left, free_flow)
        self.minutes: Floats = np.where(np.isnan(minutes), least, minutes)
        self._possible = departures.minutes_left >= free_flow - 1e-6
        counted = departures.in_period * self._possible
        choices = (counted * departures.demand, counted, departures.in_period)
        weights = next(choice for choice in choices if choice.any())
        self.weights: Floats = weights / weights.sum()

    def daily_index(self) -> Floats:
        """Each day's travel-time index."""
        return np.asarray((self.minutes * self.weights).sum(axis=1) / self.free_flow)

    def quantiles(self, percents: list[float]) -> list[float]:
        """Minutes, over all days and departures."""
        weights = np.broadcast_to(self.weights, self.minutes.shape)
        return percentiles(self.minutes[weights > 0], weights[weights > 0], percents)

    def reliability(self) -> dict[str, float]:
        mean = float(self.daily_index().mean()) * self.free_flow
        found = dict(zip(PERCENTS, self.quantiles(list(PERCENTS)), strict=True))
        return {
            "free_flow": self.free_flow,
            "mean": mean,
            **{f"p{percent}": minutes for percent, minutes in found.items()},
            "travel_time_index": mean / self.free_flow,
            "planning_time_index": found[95] / self.free_flow,
            "buffer_index": (found[95] - mean) / mean,
            "unfinished": float((self._cut_short * self.weights).sum(axis=1).mean()),
        }

    def by_departure(self) -> list[dict[str, Any]]:
        rows, each_day = [], np.ones(len(self.minutes))
        with_seconds = bool((self.departures.seconds % 60).any())
        for n in np.flatnonzero(self._possible | (self.weights > 0)):
            found = percentiles(self.minutes[:, n], each_day, PERCENTS)
            rows.append(
                {
                    "time": times.format_clock(self.departures.seconds[n], with_seconds),
                    "mean": float(self.minutes[:, n].mean()),
                    **{f"p{p}": minutes for p, minutes in zip(PERCENTS, found, strict=True)},
                }
            )
        return rows
