"""Flows that add up: what the counts leave unexplained goes to ramps that nobody counted."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mlsim_des.calibration.corridor.readings import Readings, along_road, without_gaps
from mlsim_des.calibration.corridor.road import PlacedRoad, Ramp
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio

_NOISE_IN_ALL, _NOISE_IN_AN_HOUR = 0.015, 0.05
"""Shares of a station's whole flow, and of its highest, below which a miss needs no new ramp."""


@dataclass(frozen=True)
class Balance:
    """Traffic that is conserved along the road. Arrays are by day, period, and segment or ramp."""

    ramps: list[Ramp]
    entry: Floats
    ramp_flows: Floats
    counted: Floats
    """The part of `ramp_flows` that a station counted."""
    leaving: Floats
    """The flow of both lane groups at each segment's end, before its off-ramps."""
    gp_flow: Floats
    gp_speed: Floats
    managed_flow: Floats
    managed_speed: Floats

    @cached_property
    def joins(self) -> np.ndarray:
        return np.array([ramp.joins for ramp in self.ramps], bool)

    @property
    def gp_leaving(self) -> Floats:
        return self.leaving - self.managed_flow

    @property
    def origins(self) -> list[str]:
        return ["mainline", *(ramp.name for ramp in self.ramps if ramp.joins)]

    @property
    def off_ramps(self) -> list[Ramp]:
        return [ramp for ramp in self.ramps if not ramp.joins]

    def demand(self, days: list[int]) -> Floats:
        """The mean of some days, by period and origin."""
        flows = np.dstack([self.entry, self.ramp_flows[..., self.joins]])
        return np.asarray(flows[days].mean(axis=0))

    def exit_shares(self, days: list[int]) -> Floats:
        """Over some days, by period and off-ramp."""
        passing = self.leaving[days][..., [ramp.segment for ramp in self.off_ramps]]
        return ratio(self.ramp_flows[days][..., ~self.joins].sum(0), passing.sum(0), 0.0)


def balance_flows(readings: Readings, road: PlacedRoad) -> Balance:
    """Walk down the road, and make the flow meet each sound station in turn."""
    gp, managed = readings.gp, readings.managed
    speed = along_road(gp.speed, gp.sites, road)
    lane_flow, lane_speed = np.zeros_like(speed), speed
    if len(managed.sites):
        per_lane = managed.flow / road.managed_lanes[managed.sites]
        lane_flow = along_road(per_lane, managed.sites, road) * road.managed_lanes
        lane_speed = along_road(managed.speed, managed.sites, road)
        lane_speed = np.where(np.isnan(lane_speed), speed, lane_speed)
    sites = gp.sites[readings.counted]
    totals = _completed(gp.flow[..., readings.counted]) + lane_flow[..., sites]

    # The vehicles stored on the road depend on the flows, so a first walk takes them as steady.
    filling = np.zeros_like(speed)
    for _ in range(3):
        walk = _Walk(readings, road, filling)
        entry = walk.through(list(map(int, sites)), totals)
        gp_flow = np.maximum(walk.leaving + filling / 2 - lane_flow, 0)
        stored = (gp_flow / speed + lane_flow / lane_speed) * road.lengths
        filling = np.gradient(stored, readings.periods.hours, axis=1)
    ramps = sorted(walk.flows, key=lambda ramp: (ramp.segment, not ramp.joins))
    flows, counted = np.zeros((2, *entry.shape, len(ramps)))
    for place, ramp in enumerate(ramps):
        flows[..., place] = walk.flows[ramp]
        counts = np.nan_to_num(readings.ramps.get(ramp.name, 0.0))
        counted[..., place] = np.minimum(counts, walk.flows[ramp])
    return Balance(
        ramps, entry, flows, counted, walk.leaving, gp_flow, speed, lane_flow, lane_speed
    )


def _completed(flows: Floats) -> Floats:
    """A station's gap takes the flow of the nearest one that worked, in their usual ratio."""
    filled, count = flows.copy(), flows.shape[2]
    for site in range(count):
        for other in sorted(range(count), key=lambda other: abs(other - site))[1:]:
            if not (gaps := np.isnan(filled[..., site])).any():
                break
            both = np.isfinite(flows[..., site] + flows[..., other])
            if (beside := flows[..., other][both].sum()) > 0:
                usual = flows[..., site][both].sum() / beside
                filled[..., site][gaps] = usual * flows[..., other][gaps]
    return without_gaps(filled)


class _Walk:
    """One pass down the road, given the rate at which each segment fills with vehicles."""

    def __init__(self, readings: Readings, road: PlacedRoad, filling: Floats) -> None:
        self._readings, self._road, self._filling = readings, road, filling
        nothing = np.zeros(filling.shape[:2])
        self.flows = {
            ramp: without_gaps(readings.ramps.get(ramp.name, nothing)) for ramp in road.ramps
        }
        self.leaving = np.zeros_like(filling)

    def through(self, sites: list[int], totals: Floats) -> Floats:
        """Fill in `flows` and `leaving`, and give the flow at the entry."""
        first, filling = sites[0], self._filling
        before = self._net(0, first) + self._at(0, joins=True) - filling[..., 0] / 2
        entry: Floats = np.maximum(totals[..., 0] - before, 0)
        self.leaving[..., 0] = np.maximum(entry + self._at(0, joins=True) - filling[..., 0], 0)
        self._advance(0, first)
        for place, (up, down) in enumerate(pairwise(sites), 1):
            arriving = self.leaving[..., up] + filling[..., up] / 2 + self._net(up, down)
            missing = totals[..., place] - arriving
            self._assign(np.maximum(missing, 0), totals[..., place], True, range(up + 1, down + 1))
            self._assign(np.maximum(-missing, 0), totals[..., place], False, range(up, down))
            self._advance(up, down)
        self._advance(sites[-1], filling.shape[2] - 1)
        self._limit_exits(filling.shape[2] - 1)
        return entry

    def _at(self, segment: int, joins: bool) -> Floats:
        here = (f for r, f in self.flows.items() if r.segment == segment and r.joins == joins)
        return sum(here, np.zeros(self._filling.shape[:2]))

    def _net(self, up: int, down: int) -> Floats:
        """What the flow gains from the middle of one segment to the middle of another."""
        net = np.zeros(self._filling.shape[:2])
        for segment in range(up, down):
            net += self._at(segment + 1, joins=True) - self._at(segment, joins=False)
            net -= self._filling[..., segment : segment + 2].mean(axis=2)
        return net

    def _advance(self, up: int, down: int) -> None:
        for segment in range(up, down):
            self._limit_exits(segment)
            gain = self._at(segment + 1, joins=True) - self._at(segment, joins=False)
            flow = self.leaving[..., segment] + gain - self._filling[..., segment + 1]
            self.leaving[..., segment + 1] = np.maximum(flow, 0)

    def _limit_exits(self, segment: int) -> None:
        """No more can leave than arrives, whatever was counted."""
        most = 0.95 * self.leaving[..., segment]
        kept = np.minimum(1, ratio(most, self._at(segment, joins=False), 1.0))
        for ramp in self.flows:
            if ramp.segment == segment and not ramp.joins:
                self.flows[ramp] = self.flows[ramp] * kept

    def _assign(self, flow: Floats, total: Floats, joins: bool, segments: range) -> None:
        """To the ramps without a count, else to an added one, and else to those with a count."""
        there = [ramp for ramp in self.flows if ramp.joins == joins and ramp.segment in segments]
        takers = [ramp for ramp in there if ramp.name not in self._readings.ramps]
        if not takers:
            hourly = self._readings.periods.hourly(flow.T)
            small = flow.sum() <= _NOISE_IN_ALL * total.sum()
            if small and hourly.max() <= _NOISE_IN_AN_HOUR * total.max():
                return  # the next station sees it again, if it is real
            free = sorted(set(segments) - {ramp.segment for ramp in there})
            # The exit comes first, so that no segment carries traffic that was never there.
            takers = [self._added(joins, free[-1 if joins else 0])] if free else there
        for ramp in takers:
            share = ramp.lanes / sum(taker.lanes for taker in takers)
            self.flows[ramp] = self.flows.get(ramp, 0) + share * flow

    def _added(self, joins: bool, segment: int) -> Ramp:
        name = f"added-{'on' if joins else 'off'}-{self._road.segments[segment].id}"
        while any(ramp.name == name for ramp in self.flows):
            name += "-2"
        return Ramp(name, joins, segment, added=True)
