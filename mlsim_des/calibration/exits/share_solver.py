"""The next exit shares to try, from what the last run brought to each off-ramp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlsim_des.calibration.data.counts import Counts
from mlsim_des.calibration.data.intervals import mean_over
from mlsim_des.calibration.scores import geh
from mlsim_des.io.times import HOUR
from mlsim_des.model.records import EXIT_SHARE, MANAGED, Floats
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.scenario.events import ExitShare, RampClosure
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import place_events

MET_GEH = 1
"""A count is met when its GEH is under this, or it is missed by less than one vehicle."""
UNSETTLED = "the runs did not settle"
_CLOSE_ENOUGH = 0.0005
# A full ramp passes the same flow at any larger share, while its queue blocks the road.
_FULLEST = 0.998


@dataclass(frozen=True)
class Trial:
    """What one run did, by interval of the counts and counted off-ramp."""

    shares: Floats
    flows: Floats
    arriving: Floats
    """The flow that the share is a share of."""
    queued: Floats
    """The part of the interval in which the road ahead of the ramp was held up."""
    geh: Floats
    reasons: NDArray[np.str_]
    """Why a count is missed; empty where it is met."""
    error: float
    """The vehicles by which the counts are missed, over the vehicles counted."""
    settled: bool
    """Whether what is left of the error is beyond any share's reach."""
    jam: str

    @property
    def score(self) -> dict[str, float]:
        missed = int((self.reasons != "").sum())
        return {"error": self.error, "missed": missed, "worst_geh": float(self.geh.max())}


class ShareSolver:
    """Solves each share against the flow that arrives, allowing for the other ramps' changes."""

    def __init__(self, plan: Plan, counts: Counts) -> None:
        self.plan, self.counts = plan, counts
        self.starts, self.ends = counts.edges[:-1], counts.edges[1:]
        self.feeders = [self._feeders(ramp) for ramp in counts.ramps]
        self.capacity = plan.capacity[counts.ramps]
        self.closed = self._during(RampClosure)
        self.overridden = self._during(ExitShare)
        acting = np.maximum(1 - self.closed - self.overridden, 0)
        self.acting: Floats = np.where(acting > 1e-6, acting, 0)
        self.targets = np.minimum(counts.flows, _FULLEST * self.capacity * (1 - self.closed))
        self.reached = self._free_flow_seconds()

    def observe(self, measures: Measures, shares: Floats, jam: str = "") -> Trial:
        def mean(by_link: Floats) -> Floats:
            return mean_over(by_link, measures.edges, self.starts, self.ends)

        arriving = np.column_stack([measures.flow_out[:, links].sum(1) for links in self.feeders])
        first = [links[0] for links in self.feeders]
        slow = measures.speed[:, first] < 0.9 * measures.free_speed[first]
        flows, arriving = mean(measures.flow_out[:, self.counts.ramps]).clip(0), mean(arriving)
        counts, hours = self.counts.flows, (self.ends - self.starts)[:, None] / HOUR
        gehs, missed = geh(flows, counts), np.abs(flows - counts) * hours
        met = (gehs < MET_GEH) | (missed < 1)
        causes = self._causes(shares, flows, arriving)
        reasons = np.select([met, *causes.values()], ["", *causes], UNSETTLED)
        missed /= max(1.0, float((counts * hours).sum()))
        within_reach = missed[~np.any(list(causes.values()), axis=0)].sum()
        settled = bool(within_reach < _CLOSE_ENOUGH and UNSETTLED not in reasons)
        queued = mean(slow.astype(float))
        return Trial(
            shares, flows, arriving, queued, gehs, reasons, float(missed.sum()), settled, jam
        )

    def given(self) -> Floats:
        """The scenario's own shares."""
        columns = [self.plan.layout.off_ramps.index(ramp) for ramp in self.counts.ramps]
        rows, edges = self.plan.exits.rows[:, columns], self._edges(self.plan.exits.ticks)
        return self._possible(mean_over(rows, edges, self.starts, self.ends))

    def from_demand(self) -> Floats:
        """The shares that would meet the counts if nothing queued: demand less earlier exits."""
        layout, demand, shares = self.plan.layout, self.plan.demand, self.given()
        entering, edges = demand.rows.sum(axis=2), self._edges(demand.ticks)
        for r, ramp in enumerate(self.counts.ramps):
            if (node := layout.node_before[ramp]) not in self.reached:
                continue
            arriving = np.zeros(len(self.starts))
            for o, origin in enumerate(layout.origins):
                lag = self._lag(layout.node_after[origin], node)
                if lag > 0 or origin in self.feeders[r]:
                    arriving += self._delayed(entering[:, o], edges, lag)
            arriving -= self._from_upstream(self.targets, r)
            guess = ratio(self.targets[:, r], np.maximum(arriving, self.targets[:, r]), 0.0)
            shares[:, r] = np.where(self.acting[:, r] > 0, guess, shares[:, r])
        return self._possible(shares)

    def improved(self, trial: Trial, pace: float) -> Floats:
        """One sweep downstream. `pace` is the part of the step that is taken."""
        shares, gained = trial.shares.copy(), np.zeros_like(trial.shares)
        for r in range(len(self.counts.ramps)):
            share, flow, queued = trial.shares[:, r], trial.flows[:, r], trial.queued[:, r]
            # In a queue the road ahead sets the through flow, whatever leaves upstream. That does
            # not hold where the ramp makes the queue, or where no one drives through.
            full = flow > (1 + _FULLEST) / 2 * self.capacity[r]
            queued = np.where(full | (share > 0.95), 0, queued)
            change = -self._from_upstream(gained, r) * (1 - queued)
            arriving = np.maximum(trial.arriving[:, r] + change, 0)
            expected = flow + share * self.acting[:, r] * (arriving - trial.arriving[:, r])
            missing = self.targets[:, r] - expected
            response = self.acting[:, r] * (arriving + queued * missing)
            step = ratio(missing * (1 - queued * share), response, 0.0, least=1e-3)
            step = np.where(full, np.minimum(step, -0.02 * share), step)
            # The last interval's share still acts on the traffic that drew its exit then. Making
            # up for that must not overfill the ramp.
            most = ratio(np.full_like(share, _FULLEST * self.capacity[r]), arriving, 1.0)
            shares[:, r] = np.clip(share + pace * step, 0, np.minimum(most, 1))
            gained[:, r] = expected - flow + (shares[:, r] - share) * self.acting[:, r] * arriving
        return self._possible(shares)

    def _causes(
        self, shares: Floats, flows: Floats, arriving: Floats
    ) -> dict[str, NDArray[np.bool_]]:
        """Where each thing holds that keeps any share from meeting a count."""
        counts, most = self.counts.flows, self.capacity * (1 - self.closed)
        sent = np.maximum(flows, shares * arriving * self.acting)
        spent = (flows < counts) & ((shares > 0.999) | (sent >= 0.99 * most))
        return {
            "the ramp is closed": spent & (self.closed > 0),
            "an exit_share event sets the share": (self.overridden > 0)
            & (spent | (self.acting == 0) | ((shares == 0) & (flows > counts))),
            "above the ramp's capacity": spent & (sent >= 0.99 * most),
            "more than the traffic that can reach it": spent & (shares > 0.999),
            "traffic had already chosen the exit": (shares == 0) & (flows > counts),
        }

    def _edges(self, ticks: list[int]) -> Floats:
        return np.array([self.plan.grid.seconds(tick) for tick in (*ticks, self.plan.grid.steps)])

    def _feeders(self, ramp: int) -> list[int]:
        """The inputs of a ramp's node that its share draws on, the GP lanes first."""
        plan, layout = self.plan, self.plan.layout
        node = layout.node_before[ramp]
        place, lane = layout.outputs[node].index(ramp), plan.scenario.managed_lane
        gated = lane.access != "full" and lane.exit_from != "gp"
        links = [
            link
            for link in layout.inputs[node]
            if (plan.splits[link, place] == EXIT_SHARE).any()
            or (gated and layout.links[link].kind == MANAGED)  # it was drawn on at the gate
        ]
        return sorted(links, key=lambda link: layout.links[link].kind)

    def _during(self, kind: type) -> Floats:
        """The part of each interval in which an event of this kind acts on each ramp."""
        grid, ramps = self.plan.grid, self.counts.ramps
        events = [placed for placed in place_events(self.plan) if isinstance(placed.event, kind)]
        ticks = np.unique([0, grid.steps, *(t for e in events for t in (e.start, e.end))])
        acts = np.zeros((len(ticks) - 1, len(ramps)))
        for placed in events:
            rows = (ticks[:-1] >= placed.start) & (ticks[:-1] < placed.end)
            acts[np.ix_(rows, np.isin(ramps, placed.links))] = 1
        return mean_over(acts, grid.start + ticks * grid.step, self.starts, self.ends).round(9)

    def _free_flow_seconds(self) -> dict[int, float]:
        """When traffic from the entry reaches each node along the GP lanes."""
        layout, route = self.plan.layout, self.plan.layout.routes.get("gp", [])
        seconds = np.cumsum(self.plan.lengths[route] / self.plan.diagrams.free_speed[route] * HOUR)
        reached = {layout.node_before[link]: 0.0 for link in route[:1]}
        return reached | {
            layout.node_after[link]: float(time) for link, time in zip(route, seconds, strict=True)
        }

    def _lag(self, earlier: int, node: int) -> float:
        """Seconds from one node to another; not above 0 unless the first is upstream."""
        on_route = earlier in self.reached and node in self.reached
        return self.reached[node] - self.reached[earlier] if on_route else 0.0

    def _delayed(self, flows: Floats, edges: Floats, lag: float) -> Floats:
        return mean_over(flows[:, None], edges, self.starts - lag, self.ends - lag)[:, 0]

    def _from_upstream(self, flows: Floats, r: int) -> Floats:
        """The sum of the earlier ramps' `flows`, as they would have arrived at ramp `r`."""
        nodes = [self.plan.layout.node_before[ramp] for ramp in self.counts.ramps]
        total = np.zeros(len(self.starts))
        for earlier in range(r):
            if (lag := self._lag(nodes[earlier], nodes[r])) > 0:
                total += self._delayed(flows[:, earlier], self.counts.edges, lag)
        return total

    def _possible(self, shares: Floats) -> Floats:
        """Off-ramps at one node share at most all of its traffic."""
        plan, layout = self.plan, self.plan.layout
        nodes = np.array([layout.node_before[ramp] for ramp in self.counts.ramps])
        for node in set(nodes.tolist()):
            others = [
                place
                for place, ramp in enumerate(layout.off_ramps)
                if layout.node_before[ramp] == node and ramp not in self.counts.ramps
            ]
            room = 1 - plan.exits.rows[:, others].sum(axis=1).max()
            total = shares[:, nodes == node].sum(axis=1, keepdims=True)
            shares[:, nodes == node] *= np.minimum(1, ratio(np.full_like(total, room), total, 1.0))
        return np.asarray(np.floor(shares.clip(0, 1) * 1e6 + 1e-3) / 1e6)
