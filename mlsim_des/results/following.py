"""Follows each origin's departures down the road, through the flows and speeds of a run.

A group of departures takes each lane group in the share that all traffic did as it passed. So it
does each exit, unless the scenario's `trips` say where it is bound. The table of trips, the costs
to which demand responds and the trips that an alternative lacks all come from this one walk.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlsim_des.model.records import END, MANAGED, OFF_RAMP, ON_RAMP, Floats
from mlsim_des.results.destinations import Bound
from mlsim_des.results.measures import Measures, all_classes, ratio
from mlsim_des.results.segments import in_lane
from mlsim_des.results.travel_time import Odometers, entering_group, entering_times
from mlsim_des.scenario.network.layout import Layout

Indices = NDArray[np.intp]
_NEGLIGIBLE = 1e-5  # of a group of departures


class Traffic(NamedTuple):
    """The part of each group of departures that is on a link, by origin, class and departure."""

    share: Floats
    clock: Floats
    """Its mean time there, in seconds after midnight."""
    lane_distance: Floats
    """The mean length of managed lane that it has driven."""


class Drivers(NamedTuple):
    """One who keeps to the GP lanes and one who likes the lane, by origin, driver and departure.

    Both are NaN for an origin from which the link cannot be reached.
    """

    clock: Floats
    lane_distance: Floats


class Passage(NamedTuple):
    """The departures of some origins, as they leave one link."""

    link: int
    origins: slice
    """Of `Layout.origins`: those that are upstream, and whose traffic has not all left."""
    entered_at: Floats
    traffic: Traffic
    drivers: Drivers | None


class Follower:
    """A walk down one run's road.

    Args:
        departures: When the groups reach their origins, by departure, or by origin and departure.
        by_class: Follow each class apart. Otherwise there is one, of all traffic.
        drivers_leave: The departures of `Drivers`, if they are wanted.
    """

    def __init__(
        self,
        measures: Measures,
        departures: Floats,
        by_class: bool,
        drivers_leave: Floats | None = None,
    ) -> None:
        self._measures, self._layout = measures, measures.plan.layout
        shape = len(self._layout.origins), departures.shape[-1]
        self._departures, self._drivers_leave = np.broadcast_to(departures, shape), drivers_leave
        self._by_class = by_class
        self._entered, self._left = measures.recording.entered, measures.recording.left
        if not by_class:
            self._entered = all_classes(self._entered)[..., None]
            self._left = measures.left[..., None]
        self._odometers = Odometers(measures, self._layout.roads)
        self._bound = None
        if measures.plan.trips:
            self._bound = Bound(measures, self.interval(self._departures), by_class)

    def passages(self) -> Iterator[Passage]:
        """Every origin, road link and exit, each after those that feed it."""
        layout = self._layout
        order, everyone = downstream_order(layout), range(len(layout.origins))
        if not has_loop(layout):
            yield from self._walk(everyone, order)
            return
        # Round a loop, a trip goes on through the nodes that the order puts before its origin.
        for place in everyone:
            first = order.index(layout.node_after[layout.origins[place]])
            yield from self._walk(range(place, place + 1), order[first:] + order[:first])

    def interval(self, clock: Floats) -> Indices:
        """The reporting interval of each time. The first and last reach beyond the run."""
        edges = self._measures.edges
        found = ((clock - edges[0]) / (edges[1] - edges[0])).astype(np.intp)
        return np.asarray(np.clip(found, 0, len(edges) - 2))

    def at(self, values: Floats, clock: Floats) -> Floats:
        """Values by interval and class, at times by origin, class and departure."""
        classes = values.shape[1]
        return np.asarray(values.take(self.interval(clock) * classes + np.arange(classes)[:, None]))

    def _walk(self, origins: range, nodes: list[int]) -> Iterator[Passage]:
        coming = {self._layout.origins[place]: self._start(place) for place in origins}
        yield from coming.values()
        for node in nodes:
            inputs = [coming.pop(link) for link in self._layout.inputs[node] if link in coming]
            for passage in self._cross(node, self._aligned(inputs)) if inputs else ():
                if passage.link in self._layout.node_after:
                    passage = coming[passage.link] = self._drive(passage)
                yield passage

    def _start(self, place: int) -> Passage:
        measures, link = self._measures, self._layout.origins[place]
        departures = self._departures[place]
        classes = range(len(measures.plan.classes)) if self._by_class else [None]
        clock = np.array([[entering_times(measures, [link], departures, c) for c in classes]])
        drivers = None
        if (leave := self._drivers_leave) is not None:
            clocks = [entering_group(measures, [link], leave, lane) for lane in (False, True)]
            drivers = Drivers(np.array([clocks]), np.zeros((1, 2, 1)))
        traffic = Traffic(np.ones_like(clock), clock, np.zeros_like(clock))
        arrived = np.broadcast_to(departures, clock.shape)
        return Passage(link, slice(place, place + 1), arrived, traffic, drivers)

    def _drive(self, passage: Passage) -> Passage:
        link, cross = self._layout.links[passage.link], self._odometers.cross
        lane = link.length if link.kind == MANAGED else 0.0
        share, clock, driven = passage.traffic
        traffic = Traffic(share, cross(passage.link, clock), driven + lane if lane else driven)
        drivers = passage.drivers
        if drivers is not None:
            drivers = Drivers(cross(passage.link, drivers.clock), drivers.lane_distance + lane)
        return passage._replace(traffic=traffic, drivers=drivers)

    def _aligned(self, inputs: list[Passage]) -> list[Passage]:
        """A node's inputs with rows for the same origins, less those that are spent."""
        first = min(one.origins.start for one in inputs)
        end = max(one.origins.stop for one in inputs)
        while self._layout.is_corridor and not self._bound and first < end - 1:
            rows = [one.traffic.share[0] for one in inputs if one.origins.start == first]
            if not rows or np.sum(rows, axis=0).max() >= _NEGLIGIBLE:
                break
            first += 1
            inputs = [_for_origins(one, slice(first, end)) for one in inputs]
        return [_for_origins(one, slice(first, end)) for one in inputs]

    def _cross(self, node: int, inputs: list[Passage]) -> Iterator[Passage]:
        """The traffic as it enters each of a node's outputs."""
        layout, outputs = self._layout, self._layout.outputs[node]
        onward = [link for link in outputs if layout.links[link].kind != OFF_RAMP] or outputs
        left = [one.traffic.share for one in inputs]
        ramps = [link for link in outputs if link not in onward]
        for ramp in sorted(ramps, key=self._bound.turn if self._bound else None):
            if any(self._may_exit(one.link, ramp) for one in inputs):
                parts = (self._due if self._bound else self._exiting)(ramp, inputs, left)
                left = [share - part for share, part in zip(left, parts, strict=True)]
                ways = [self._may_exit(one.link, ramp) for one in inputs]
                yield self._gather(ramp, inputs, parts, ways)
        reached = [self._onward(one.link, onward) for one in inputs]
        turns = self._turns(node, onward)
        for link in onward:
            ways = [link in links for links in reached]
            if any(ways):
                parts = [
                    share * self.at(turns[one.link][link], one.traffic.clock)
                    if link in links and len(links) > 1
                    else share * (link in links)
                    for one, share, links in zip(inputs, left, reached, strict=True)
                ]
                yield self._gather(link, inputs, parts, ways)

    def _exiting(self, ramp: int, inputs: list[Passage], left: list[Floats]) -> list[Floats]:
        """The part of each input that takes an off-ramp, out of what is `left` of it."""
        passing = self._passing(ramp)
        flow, all_flow = self._entered[:, ramp], self._left[:, passing].sum(axis=1)
        shares = ratio(flow, all_flow, ratio(flow.sum(axis=0), all_flow.sum(axis=0), 0.0))
        wanted = np.zeros_like(left[0])
        for one in inputs:
            if one.link in passing:
                wanted += one.traffic.share * self.at(shares, one.traffic.clock)
        able = [
            share * self._may_exit(one.link, ramp) for one, share in zip(inputs, left, strict=True)
        ]
        taken = np.minimum(1, ratio(wanted, np.sum(able, axis=0), 0.0, least=0))
        return [share * taken for share in able]

    def _due(self, ramp: int, inputs: list[Passage], left: list[Floats]) -> list[Floats]:
        """As `_exiting`, where it is known who is bound for the ramp."""
        assert self._bound
        origins, ways = inputs[0].origins, [self._may_exit(one.link, ramp) for one in inputs]
        able = np.sum([share * is_way for share, is_way in zip(left, ways, strict=True)], axis=0)
        leaving = due = self._bound.due(ramp, origins)
        if (served := self._bound.served(ramp)) is not None:
            clock = np.max(
                [one.traffic.clock for one, way in zip(inputs, ways, strict=True) if way], 0
            )
            leaving = due * self.at(served, clock) * (able > 0)
        self._bound.pass_on(ramp, origins, due - leaving)
        # More of them than of other traffic have left the lane in time.
        taken = np.minimum(1, ratio(leaving, able, 0.0, least=0))
        rest = np.minimum(1, ratio(leaving - taken * able, np.sum(left, axis=0) - able, 0.0))
        return [
            share * (taken if is_way else rest) for share, is_way in zip(left, ways, strict=True)
        ]

    def _passing(self, ramp: int) -> list[int]:
        """The inputs of whose traffic an off-ramp takes its share.

        Those in a gated lane count, though they had to leave it at the gate before.
        """
        layout = self._layout
        inputs = layout.inputs[layout.node_before[ramp]]
        by_gate = self._measures.plan.destinations.by_section and not layout.links[ramp].direct
        return [
            link
            for link in inputs
            if self._may_exit(link, ramp) or (by_gate and layout.links[link].kind == MANAGED)
        ]

    def _turns(self, node: int, onward: list[int]) -> dict[int, dict[int, Floats]]:
        """For each input that has a choice, its share for each output, by interval and class."""
        reached = {link: self._onward(link, onward) for link in self._layout.inputs[node]}
        flows = {link: self._entered[:, link] for link in onward}
        for link, outputs in reached.items():
            if len(outputs) == 1:
                flows[outputs[0]] = np.maximum(0, flows[outputs[0]] - self._left[:, link])
        turns = {}
        for link, outputs in reached.items():
            if len(outputs) > 1:
                home = self._layout.home_lane(link)
                home = home if home in outputs else outputs[0]
                total = np.sum([flows[output] for output in outputs], axis=0)
                turns[link] = {o: ratio(flows[o], total, float(o == home)) for o in outputs}
        return turns

    def _may_exit(self, link: int, ramp: int) -> bool:
        """Traffic that joins at a node does not leave there, unless its trips say so."""
        layout = self._layout
        if link >= len(layout.roads) and not self._bound:
            return False
        place = layout.outputs[layout.node_before[ramp]].index(ramp)
        return bool((self._measures.plan.splits[link, place] != 0).any())

    def _onward(self, link: int, outputs: list[int]) -> list[int]:
        """Those of the outputs that an input's traffic can take."""
        layout, node = self._layout, self._layout.node_after[link]
        source, place = layout.links[link], layout.nodes[node]
        is_open = (place.gate or node in self._gates_with_events) and not source.direct
        reached = []
        for output in outputs:
            kind = layout.links[output].kind
            crosses = is_open and place.one_way != ("exit" if kind == MANAGED else "entry")
            given = self._measures.plan.splits[link, layout.outputs[node].index(output)]
            is_sent = source.kind == ON_RAMP and (given > 0).any()
            if kind == END or crosses or is_sent or in_lane(layout, link) == (kind == MANAGED):
                reached.append(output)
        return reached or outputs

    @cached_property
    def _gates_with_events(self) -> set[int | None]:
        events = self._measures.history.events
        return {placed.node for placed in events if "gates" in placed.event.rewrites}

    def _gather(
        self, link: int, inputs: list[Passage], parts: list[Floats], ways: list[bool]
    ) -> Passage:
        """What enters a link, from a part of each input. `ways` are the inputs that lead to it."""
        feeding = [one for one, is_way in zip(inputs, ways, strict=True) if is_way]
        share = np.sum(parts, axis=0)
        _, clock, driven = feeding[0].traffic
        if len(feeding) > 1:
            pairs = [(part, one.traffic) for part, one in zip(parts, inputs, strict=True)]
            latest = np.max([one.traffic.clock for one in feeding], axis=0)
            clock = ratio(np.sum([part * one.clock for part, one in pairs], 0), share, latest, 0)
            driven = ratio(
                np.sum([part * one.lane_distance for part, one in pairs], 0), share, 0, 0
            )
        traffic = Traffic(share, clock, driven)
        return Passage(link, inputs[0].origins, clock, traffic, self._drivers(feeding))

    def _drivers(self, feeding: list[Passage]) -> Drivers | None:
        """Each driver comes by the lane group that it likes, if it can."""
        found = feeding[0].drivers
        for one in feeding[1:]:
            if found is None or one.drivers is None:
                break
            likes = np.array([[False], [True]]) == in_lane(self._layout, one.link)
            is_there = ~np.isnan(one.drivers.lane_distance)
            takes = is_there & (likes | np.isnan(found.lane_distance))
            found = Drivers(
                *(np.where(takes, *pair) for pair in zip(one.drivers, found, strict=True))
            )
        return found


def _for_origins(passage: Passage, origins: slice) -> Passage:
    """With rows for just these origins."""
    if passage.origins == origins:
        return passage
    first, end = max(origins.start, passage.origins.start), min(origins.stop, passage.origins.stop)

    def rows(values: Floats, blank: float) -> Floats:
        wider = np.full((origins.stop - origins.start, *values.shape[1:]), blank)
        if first < end:
            kept = values[first - passage.origins.start : end - passage.origins.start]
            wider[first - origins.start : end - origins.start] = kept
        return wider

    traffic, drivers = Traffic(*(rows(values, 0.0) for values in passage.traffic)), passage.drivers
    if drivers is not None:
        drivers = Drivers(*(rows(values, np.nan) for values in drivers))
    return Passage(passage.link, origins, traffic.clock, traffic, drivers)


def downstream_order(layout: Layout) -> list[int]:
    """Each node after those that feed it. A loop is cut where a trip would close it."""
    seen: set[int] = set()
    order = []
    stack = [(layout.node_after[origin], False) for origin in layout.origins[::-1]]
    while stack:
        node, is_done = stack.pop()
        if is_done:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            roads = (link for link in layout.outputs[node] if link in layout.node_after)
            stack += [(layout.node_after[link], False) for link in roads]
    return order[::-1]


def has_loop(layout: Layout) -> bool:
    if layout.is_corridor:
        return False
    rank = {node: place for place, node in enumerate(downstream_order(layout))}
    roads = (link for link in layout.roads if layout.node_before[link] in rank)
    return any(rank[layout.node_after[link]] <= rank[layout.node_before[link]] for link in roads)
