"""Live diversion: a SimPy process that reads the road every five minutes and rewrites arrivals.

What drivers saw is kept in the recording, so a fork, a rewind or a load needs nothing else.
"""

from collections.abc import Callable
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from mlsim_des.engine.clock import CONTROLLERS, EVENTS, Clock, Moment, Steps
from mlsim_des.engine.scheduler import Scheduler
from mlsim_des.engine.state import State
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import rows
from mlsim_des.model.diversion import CRAWL, add_up_delay, minutes_slower, route_choice
from mlsim_des.model.records import CRUMB, GP, MANAGED, OFF_RAMP, Floats
from mlsim_des.results.recording import Recording
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.scenario.schema.response import Response

_PRIORITY = (EVENTS + CONTROLLERS) / 2
"""A meter's queue override then sees the arrivals that will really come."""


class RoadAhead:
    """The time that drivers at each origin expect. Results are by origin and class."""

    def __init__(self, plan: Plan) -> None:
        layout, free_speed = plan.layout, plan.diagrams.free_speed
        self._origins = np.array(layout.origins)
        self._free_minutes = 60 * plan.lengths / free_speed
        self._step_minutes = plan.grid.step / 60
        self._way = np.array(_way_upstream(layout), np.int64)
        # A managed link's speed is told as a share of the free speed of the GP link beside it.
        self._minutes_beside = self._free_minutes.copy()
        self._minutes_beside[self._way[:, 2]] = self._free_minutes[self._way[:, 0]]
        self._least_release = (CRAWL * plan.capacity * plan.grid.step_hours)[self._origins, None]

        exits = [
            (link, port, ramp)
            for link in layout.roads
            for port, ramp in enumerate(layout.outputs[layout.node_after[link]])
            if layout.links[ramp].kind == OFF_RAMP and not layout.links[ramp].direct
        ]
        self._before_exit, ports, self._off_ramps = np.array(exits, np.intp).reshape(-1, 3).T
        ratios = plan.splits[self._before_exit, ports]
        # A network's node may fix the ratio to an off-ramp, in place of its share.
        self._takes_share, self._fixed_ratio = ratios < 0, np.fmax(ratios, 0)

        # With `trips`, each origin's drivers know their exits, and what lies beyond is spared them.
        self._trips = plan.trips
        onward = (layout.output_of_kind(layout.node_before[sink], GP) for sink in layout.sinks)
        self._beyond = [
            sink if link is None else link for link, sink in zip(onward, layout.sinks, strict=True)
        ]

        to_the_end = np.zeros(len(layout.links))
        for link, onward, _ in self._way:
            to_the_end[link] = self._free_minutes[link] + to_the_end[onward]
        self._to_the_end = to_the_end[self._origins, None]

    def minutes(self, tick: int, speeds: Floats, vehicles: Floats, exit_shares: Floats) -> Floats:
        """To the road's end. Delay beyond an off-ramp counts only for the share that stays on.

        `speeds` are by link, as shares of the free speed. The others are by link and class.
        """
        staying, delay = np.ones(vehicles.shape), np.zeros(vehicles.shape)
        leaving = exit_shares[self._off_ramps] * self._takes_share + self._fixed_ratio
        np.subtract.at(staying, self._before_exit, leaving)
        add_up_delay(self._way, self._free_minutes, speeds, vehicles, staying, delay)
        minutes: Floats = self._to_the_end + delay[self._origins]
        if self._trips:
            minutes -= (self._trips.shares.at(tick) * delay[self._beyond]).sum(axis=1)
        return minutes

    def look(self, tick: int, state: State) -> Floats:
        """`minutes` at the last step's speeds, with the wait to enter."""
        vehicles = state.by_class(state.stocks[rows.CARS])
        speeds = state.links[rows.SPEED] * self._minutes_beside / self._step_minutes
        minutes = self.minutes(tick, speeds, vehicles, state.exit_shares)
        waiting = vehicles[self._origins]
        if waiting.max() <= CRUMB:
            return minutes
        steps = np.minimum(
            waiting / (state.by_class(state.flows[rows.OUTFLOW])[self._origins] + CRUMB),
            waiting.sum(axis=1, keepdims=True) / self._least_release,
        )
        return np.asarray(minutes + steps * self._step_minutes)


def _way_upstream(layout: Layout) -> list[tuple[int, int, int]]:
    """The way from every origin to the road's end, in the GP lanes where there are any."""
    lanes = [link for link in layout.roads if layout.links[link].beside]
    gp_beside = {link: layout.index[str(layout.links[link].beside)] for link in lanes}
    lane_beside = {gp: link for link, gp in gp_beside.items()}
    way: dict[int, tuple[int, int, int]] = {}
    for link in layout.origins:
        new: dict[int, tuple[int, int, int]] = {}
        while link not in way and link not in new:
            onward = layout.home_lane(link)
            onward = gp_beside.get(onward, onward)
            new[link] = link, onward, lane_beside.get(link, link)
            if layout.links[onward].kind > MANAGED:
                break
            link = onward
        way.update(reversed(new.items()))
    return list(way.values())


_ROADS_AHEAD = WeakKeyDictionary[Plan, RoadAhead]()


def road_ahead(plan: Plan) -> RoadAhead:
    """A study runs one road many times with other values, and finds its ways only once."""
    plan = plan.original or plan
    if plan not in _ROADS_AHEAD:
        _ROADS_AHEAD[plan] = RoadAhead(plan)
    return _ROADS_AHEAD[plan]


class Run(Protocol):
    """What diversion needs of a run, and of its twin."""

    plan: Plan
    state: State
    recording: Recording
    clock: Clock
    writer: StateWriter
    scheduler: Scheduler

    def advance_to(self, tick: int) -> None: ...


class Diversion:
    """Fewer drivers come when the road ahead is slower than usual, and more when it is faster."""

    def __init__(self, run: Run, start_twin: Callable[[list[ScheduledEvent]], Run]) -> None:
        """`start_twin` starts the same day with other events, and without diversion."""
        self._run, self._start_twin = run, start_twin
        self._twin: Run | None = None
        self._road, self._every = road_ahead(run.plan), run.plan.diversion_ticks
        self._response = run.plan.scenario.response or Response()
        self._seen = run.recording.road_ahead
        if begun := run.clock.open_tick:
            self._divert((begun - 1) // self._every)

    def run(self) -> Steps:
        clock = self._run.clock
        for turn in range(-(-clock.open_tick // self._every), len(self._seen)):
            tick = turn * self._every
            yield Moment(clock.env, tick, _PRIORITY)
            seen = self._road.look(tick, self._run.state)
            self._seen[turn] = seen, self._usual(tick, seen)
            self._divert(turn)

    def _divert(self, turn: int) -> None:
        slower = minutes_slower(self._seen[turn, 0], self._seen[turn, 1])
        coming, _ = route_choice(slower, self._response.diversion, self._response.other_routes)
        self._run.writer.set_diversion(coming)

    def _usual(self, tick: int, seen: Floats) -> Floats:
        """From the scenario's table, or else from the same day without its incidents."""
        if (table := self._run.plan.usual_times) is not None:
            given = table.at(tick)
            return np.where(np.isnan(given), seen, given)
        events = self._run.scheduler.events.values()
        incidents = [placed for placed in events if isinstance(placed.event, Incident)]
        if not any(placed.start < tick for placed in incidents):
            return seen
        others = {placed.id: placed for placed in events if not isinstance(placed.event, Incident)}
        if self._twin is None:
            self._twin = self._start_twin(list(others.values()))
        # What was decided since the last turn lies ahead of the twin, which is still at that turn.
        known = self._twin.scheduler.events
        for number in sorted(known.keys() | others.keys()):
            if known.get(number) is not others.get(number):
                self._twin.scheduler.put(number, others.get(number))
        self._twin.advance_to(tick)
        return self._road.look(tick, self._twin.state)
