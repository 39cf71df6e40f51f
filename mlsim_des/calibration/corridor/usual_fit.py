"""The values of the usual day that are fitted, and how far a run with them is from the stations."""

from dataclasses import replace

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel, QuickRuns
from mlsim_des.calibration.corridor.day_scores import measured, picture_of
from mlsim_des.calibration.corridor.readings import Indices, known_mean, spells
from mlsim_des.calibration.corridor.road_values import QUIET, RoadValues, with_capacity
from mlsim_des.calibration.corridor.steering import measured_times, steered
from mlsim_des.model.records import Floats
from mlsim_des.results import Results

RELEASED = 0.5
"""A bottleneck with this value in a point is none: it has the capacity of any other segment."""
_MILES_BETWEEN_KNOTS, _MOST_KNOTS = 1, 8
_HOURS_BETWEEN_KNOTS = 1.25

# All misses are weighed as if they were in mph.
_LARGE_MISS_MPH = 10
"""Beyond this a miss counts in proportion and not squared, so that one incident sets nothing."""
_MPH_PER_GEH = 3
_MPH_PER_PERCENT = 15
"""Of the day's vehicle-hours. Speeds alone favour too little queue, as its timing is uncertain."""
_MPH_PER_WAITING_VEHICLE = 0.2
_PULL = 150
"""For a value that is 1 away from its start."""


def frequent_heads(model: DayModel) -> Indices:
    """The segments that head a queue for half an hour a day, and on more than one day."""
    heads = model.queues.heads
    often = heads.sum(axis=(0, 1)) * model.readings.periods.hours >= 0.5 * len(heads)
    often &= heads.any(axis=1).sum(axis=0) >= min(2, (len(heads) + 1) // 2)
    often[-1] &= not outlet_flows(model).any()
    return np.flatnonzero(often)


def outlet_flows(model: DayModel) -> Floats:
    """By period, the flow a lane that a usual queue from beyond the road lets out, or else 0."""
    flow = model.balance.gp_leaving[..., -1].mean(axis=0) / model.road.lanes[-1]
    return np.asarray((model.queues.heads[..., -1].mean(axis=0) > 0.5) * flow)


class UsualFit:
    """One start of the fit. Its values are a point near 0, whose parts are:

    - the flow that each bottleneck discharges, and one capacity drop that they share;
    - the peak and the wave speed of the congested branches, at knots along the queues;
    - the demand, at knots through the queued hours;
    - with a managed lane, its eligible share and its friction.

    A bottleneck has one capacity, or `by_hour` one for each hour in which it usually holds a queue.
    """

    def __init__(self, model: DayModel, by_hour: bool) -> None:
        self.model, self.by_hour = model, by_hour
        self.bottlenecks = frequent_heads(model)
        flow = model.balance.gp_leaving / model.road.lanes
        self._discharge = np.array([self._steady_discharge(flow, s) for s in self.bottlenecks])
        self._hourly = np.zeros((flow.shape[1], len(self.bottlenecks)))
        for place, segment in enumerate(self.bottlenecks if by_hour else ()):
            self._hourly[:, place] = self._hourly_discharge(flow, segment)
        self._peaks = model.queues.first_peaks(model.first_values.gp)
        self._least_peaks = np.minimum(self._peaks, 1.02 * flow.mean(axis=0).max(axis=0))
        self._along, self._through = self._knots_along_road(), self._knots_through_day()

        lane = 2 if model.has_lane else 0
        knots = [len(self._along), len(self._along), len(self._through)]
        self._cuts = np.cumsum([len(self.bottlenecks), 1, *knots])
        bounds = [(-0.3, 0.3)] * len(self.bottlenecks) + [(0, 0.2)] + [(-0.2, 0.2)] * sum(knots)
        self.low, self.high = np.array(bounds + [(-0.3, 0.3)] * lane).T

        self._runs = QuickRuns(model, model.first_values)
        self._times = measured_times(model, self._runs.usual, model.all_days)
        self._seen = measured(model, model.all_days)

    @property
    def varies_by_hour(self) -> bool:
        return bool(self._hourly.any())

    def _steady_discharge(self, flow: Floats, segment: int) -> float:
        """A high flow out of its queue, and no less than it usually carries without one."""
        out_of_queue = flow[..., segment][self.model.queues.heads[..., segment]]
        without = flow[..., segment].mean(axis=0)[
            self.model.queued_behind(segment).mean(axis=0) < 0.5
        ]
        return float(max(np.percentile(out_of_queue, 70), without.max(initial=1)))

    def _hourly_discharge(self, flow: Floats, segment: int) -> Floats:
        """By period, its mean flow in each hour of its usual queues, or else 0."""
        hours = self.model.readings.periods.hours
        active = self.model.queued_behind(segment).mean(axis=0) > 0.5
        active[:-1] |= active[1:].copy()  # a queue starts before it reaches a station
        found = np.zeros(len(active))
        for first, end in spells(active):
            length = (end - first) * hours
            if length >= 0.75 and self.model.queues.heads[:, first:end, segment].any():
                for hour in np.array_split(np.arange(first, end), round(length)):
                    found[hour] = flow[:, hour, segment].mean()
        return found

    def _knots_along_road(self) -> Floats:
        """By knot and segment, the knot's weight there."""
        road, inside = self.model.road, self.model.queues.inside
        hours = inside.mean(axis=0).sum(axis=0) * self.model.readings.periods.hours
        if not len(places := road.middles[hours >= 0.25]):
            return np.zeros((0, len(hours)))
        count = min(int(np.ptp(places) / road.mile / _MILES_BETWEEN_KNOTS) + 1, _MOST_KNOTS)
        knots = np.linspace(places[0], places[-1], count)
        return np.array([np.interp(road.middles, knots, one) for one in np.eye(count)])

    def _knots_through_day(self) -> Floats:
        """By knot and period, the knot's weight then. Far from any queue, all are 0."""
        periods = self.model.readings.periods
        apart = max(1, int(_HOURS_BETWEEN_KNOTS / periods.hours))
        every = np.arange(periods.count)
        weights = np.maximum(0, 1 - np.abs(every - every[::apart, None]) / apart)
        has_queue = self.model.queues.inside.mean(axis=0).max(axis=1) >= 0.5
        return np.asarray(weights[weights @ has_queue > 0])

    def holds_up(self, point: Floats) -> list[int]:
        """The bottlenecks that a point has not released."""
        return [int(row) for row, at in zip(self.bottlenecks, point, strict=False) if at < RELEASED]

    def values(self, point: Floats) -> RoadValues:
        """Rounded as they are written, so that the scenario gives the run that was fitted."""
        first = self.model.first_values
        discharges, (drop,), peaks, waves, _, lane = np.split(point, self._cuts)
        capacity, drops = first.gp.capacity.copy(), np.zeros_like(self._peaks)
        peaks = np.clip(self._peaks * np.exp(peaks @ self._along), self._least_peaks, capacity)
        factors = np.zeros((len(self._hourly), len(capacity)))
        for place, segment in enumerate(self.bottlenecks):
            if discharges[place] >= RELEASED:
                continue
            drops[segment] = round(drop, 3)
            scale = np.exp(discharges[place]) / (1 - drop)
            if self._hourly[:, place].any():
                factors[:, segment] = scale * self._hourly[:, place] / capacity[segment]
            else:
                peaks[segment] = capacity[segment] = round(scale * self._discharge[place])
        # What lies beyond the road's end cannot be modelled, so its usual effect is imposed.
        factors[:, -1] += outlet_flows(self.model) / capacity[-1]
        free = replace(with_capacity(first.gp, capacity), capacity_drop=drops)
        gp = self.model.queues.with_branches(free, peaks.round(), np.exp(4 * waves @ self._along))
        values = replace(first, gp=gp, capacity_factors=np.minimum(factors, 1.5).round(3))
        if not len(lane):
            return values
        share = min(first.eligible_share * float(np.exp(2 * lane[0])), 1)
        friction = float(np.clip(first.friction + 3 * lane[1], 0, 1))
        return replace(values, eligible_share=round(share, 4), friction=round(friction, 3))

    def run(self, point: Floats) -> Results:
        demand = np.exp(np.split(point, self._cuts)[4] @ self._through)
        return steered(self._runs.plan(self.values(point), demand), self._times)

    def residuals(self, point: Floats) -> Floats:
        """Of speeds by period, flows by hour, the entry queues, vehicle-hours and the point."""
        readings, mile = self.model.readings, self.model.road.mile
        run, parts = picture_of(self.model, self.run(point)), []
        simulated, observed = 1.0, np.ones(len(readings.days))
        for lane, own, seen in (
            (readings.gp, run.gp, self._seen.gp),
            (readings.managed, run.managed, self._seen.managed),
        ):
            miss = (own.speed - seen.speed) / mile / _LARGE_MISS_MPH
            miss[seen.flow < QUIET * np.nan_to_num(seen.flow).max(axis=0)] = np.nan
            parts.append(np.sign(miss) * _LARGE_MISS_MPH * np.sqrt(2 * np.hypot(1, miss) - 2))
            flows = np.where(np.isnan(seen.flow), np.nan, [own.flow, seen.flow])
            roots = [np.sqrt(readings.periods.hourly(flow)) for flow in flows]
            parts.append(_MPH_PER_GEH * 2 * (roots[0] - roots[1]))  # very nearly the GEH
            density = lane.flow / lane.speed
            density = np.where(np.isnan(density), known_mean(density, 0), density)
            both = np.isfinite(density[0] + miss)
            simulated += (own.flow / np.maximum(own.speed, 1))[both].sum()
            observed += density[:, both].sum(axis=1)
        # The median day's, so that a week with two bad days gives the same road as one without.
        parts.append(_MPH_PER_PERCENT * 100 * np.log([simulated / np.median(observed)]))
        parts.append(_MPH_PER_WAITING_VEHICLE * run.waiting)
        parts.append(_PULL * np.where(point < RELEASED, point, 0))
        residuals = np.concatenate([part.ravel() for part in parts])
        return np.asarray(residuals[np.isfinite(residuals)])
