"""One day as it happened: capacities follow the measured queues, quarter-hour by quarter-hour."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.day_scores import SiteValues, picture_of
from mlsim_des.calibration.corridor.readings import known_mean, reaches
from mlsim_des.calibration.corridor.road_values import RoadValues, with_capacity
from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.engine.run import run_plan
from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario

ROUNDS = 6
_GAIN = 0.5
_FASTEST_WAVE_MPH = 20
"""With faster waves a queue holds too little to absorb the counts' errors, and spills back."""
_CAPACITY_STEP = 40
"""Inside a queue, capacities are rounded up to this, so that one event serves many segments."""


@dataclass(frozen=True)
class Replay:
    """Finds, and writes as events, the capacities by period and segment that replay a day."""

    model: DayModel
    day: int

    @property
    def values(self) -> RoadValues:
        """Triangles on the congested branches, so that an event's capacity moves the branch."""
        first = self.model.first_values
        peaks = self.model.queues.first_peaks(first.gp)
        waves = np.minimum(first.gp.wave_speed, _FASTEST_WAVE_MPH * self.model.road.mile).round(1)
        no_jam = np.full_like(peaks, np.nan)
        triangles = replace(with_capacity(first.gp, peaks), wave_speed=waves, jam_density=no_jam)
        return replace(first, gp=triangles)

    def scenario(self, capacities: Floats, **keys: Any) -> Scenario:
        """A capacity of 0 leaves the segment's own."""
        events = self.model.events("capacity", capacities, self.values.hours)
        return self.model.scenario(self.values, [self.day], events=events, **keys)

    def capacities(self) -> Floats:
        """The best of a few rounds, each of which mends the queues' lengths at their heads."""
        balance, lanes = self.model.balance, self.model.road.lanes
        heads = self.model.queues.heads[self.day].copy()
        heads[:-1] |= heads[1:].copy()  # a queue starts before it reaches a station
        measured = (balance.gp_leaving / lanes)[self.day]
        measured = np.maximum(measured, _CAPACITY_STEP)
        inside, at_heads = self._inside_queues(), measured
        tried = []
        for _ in range(ROUNDS if heads.any() else 1):
            capacities = np.where(heads, at_heads.round(), inside)
            gp = picture_of(self.model, run_plan(Plan(self.scenario(capacities)))).gp
            miss = known_mean(np.abs(gp.speed - self.model.readings.gp.speed[self.day]))
            tried.append((float(miss), capacities))
            change = _GAIN * self._surplus_flow(gp, heads) / lanes
            at_heads = np.clip(at_heads + change, 0.8 * measured, 1.2 * measured)
        return min(tried, key=lambda trial: trial[0])[1]

    def _inside_queues(self) -> Floats:
        """The capacity of the triangle whose congested side holds the measured flow and speed."""
        balance, values = self.model.balance, self.values.gp
        flow, speed = balance.gp_flow / self.model.road.lanes, balance.gp_speed
        pace = 1 / values.wave_speed
        capacity = flow * (1 / speed + pace) / (1 / values.critical_speed + pace)
        rounded = np.ceil(capacity / _CAPACITY_STEP) * _CAPACITY_STEP
        return np.asarray(np.where(self.model.queues.inside, rounded, 0)[self.day])

    def _surplus_flow(self, run: SiteValues, heads: Mask) -> Floats:
        """The flow that would rid each head's queue of the vehicles that it has too many."""
        model, sites = self.model, self.model.readings.gp.sites
        flow, speed = (
            x[self.day][:, sites] for x in (model.balance.gp_flow, model.balance.gp_speed)
        )
        reach, free = reaches(model.road.middles[sites]), self.values.gp.critical_speed[sites]
        slow = (run.speed < 0.9 * free) | model.queues.inside[self.day][:, sites]
        surplus = np.zeros(heads.shape)
        surplus[:, sites] = slow * flow * (1 / np.maximum(run.speed, 1) - 1 / speed) * reach
        surplus[:-1] = (surplus[:-1] + surplus[1:]) / 2  # at each period's end
        behind = np.zeros(heads.shape)
        for segment in range(1, heads.shape[1]):
            own = np.where(heads[:, segment - 1], 0, behind[:, segment - 1])
            behind[:, segment] = own + surplus[:, segment - 1]
        return np.asarray(np.diff(behind * heads, axis=0, prepend=0) / model.readings.periods.hours)
