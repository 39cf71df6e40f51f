"""A scenario's `trips`, as the demand at each origin and the share of it for each destination."""

from typing import NamedTuple

import numpy as np

from mlsim_des import limits
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.model.records import OFF_RAMP, Floats
from mlsim_des.scenario.network import schedules
from mlsim_des.scenario.network.destinations import Destinations
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.schedules import Schedule, Timed
from mlsim_des.scenario.network.time_grid import TimeGrid
from mlsim_des.scenario.schema.description import Description


class Trips(NamedTuple):
    """Both schedules have the same ticks."""

    flows: Schedule
    """Veh/h by origin, destination and class. The destinations are `Layout.sinks`."""
    shares: Schedule
    """The same, as shares of each origin's class. They also divide any demand that events add."""


def trip_schedules(
    scenario: Description, layout: Layout, grid: TimeGrid, shares: Floats, exits: Destinations
) -> Trips:
    """Trips that are given for one class come on top of those that are given for all."""
    origins = {name: place for place, name in enumerate(layout.names(layout.origins))}
    classes, sinks = list(scenario.classes), destination_places(layout)
    timed: list[tuple[int, int, int | None, Timed]] = []
    for key in scenario.trips:
        if key in origins and not shares.any():
            problem = (
                f"give the classes shares, or give these trips a class, as in {key}.{classes[0]}."
            )
            raise ScenarioError(problem, ("trips", key))
        origin, c = (
            (origins[key], None)
            if key in origins
            else schedules.place_and_class(key, origins, classes, "origin or on-ramp", "trips")
        )
        for name, profile in scenario.trips[key].items():
            if name not in sinks:
                raise unknown("destination", name, sinks, ("trips", key, name))
            try:
                found = schedules.on_run_clock(profile, grid, 0.0)
                timed.append((origin, sinks[name], c, found))
                if any(found[1]):
                    _check_leads_to(
                        layout, exits, layout.origins[origin], layout.sinks[sinks[name]], name
                    )
            except ScenarioError as error:
                raise error.under("trips", key, name) from None

    # A change within a step gets a row for that step, so that every pair keeps its total.
    changes = np.array(sorted({time for *_, (seconds, _) in timed for time in seconds}))
    at = np.clip((changes - grid.start) / grid.step, 0, grid.steps)
    ticks = sorted(
        {0, *np.floor(at + 1e-7).astype(int).tolist(), *np.ceil(at - 1e-7).astype(int).tolist()}
        - {grid.steps}
    )
    shape = len(ticks), len(origins), len(layout.sinks), len(classes)
    limits.PROFILE_VALUES.check(np.prod(shape, dtype=float), ("trips",))
    flows, edges = np.zeros(shape), grid.start + grid.step * np.array([*ticks, grid.steps])
    is_on_steps = bool(np.abs(at - at.round()).max(initial=0) < 1e-7)
    for origin, sink, c, values_from in timed:
        values = (
            schedules.sample(values_from, ticks, grid)
            if is_on_steps
            else _means(values_from, edges)
        )
        if c is None:
            flows[:, origin, sink] += values[:, None] * shares
        else:
            flows[:, origin, sink, c] += values
    return Trips(Schedule(ticks, flows), Schedule(ticks, _shares(flows, layout, exits)))


def destination_places(layout: Layout) -> dict[str, int]:
    """By each name that a destination may have, its place in `Layout.sinks`."""
    names = {
        layout.links[sink].id: layout.sinks.index(layout.main_ends.get(sink, sink))
        for sink in layout.sinks
    }
    if len(ends := set(layout.main_ends.values())) == 1 and "end" not in names:
        (end,) = ends
        if layout.is_corridor:
            del names[layout.links[end].id]
        names["end"] = layout.sinks.index(end)
    return names


def _check_leads_to(layout: Layout, exits: Destinations, origin: int, sink: int, name: str) -> None:
    if sink not in exits.beyond[origin]:
        raise ScenarioError(
            f"no road leads from '{layout.links[origin].id}' to '{name}'. Give it a destination "
            "further on. If this is a matrix, its rows must be the origins."
        )


def _means(profile: Timed, edges: Floats) -> Floats:
    """A profile's mean between each two times."""
    times = np.unique(np.concatenate([edges, np.clip(profile[0], edges[0], edges[-1])]))
    values = np.array(profile[1])[np.searchsorted(profile[0], times[:-1], side="right")]
    totals = np.add.reduceat(values * np.diff(times), times.searchsorted(edges[:-1]))
    return np.asarray(totals / np.diff(edges))


def _shares(flows: Floats, layout: Layout, exits: Destinations) -> Floats:
    """Where a class has no trips: as the origin's others then, or ever, or else all the way."""
    farthest = np.zeros(flows.shape[1:3])
    for place, origin in enumerate(layout.origins):
        ends = [sink for sink in exits.beyond[origin] if layout.links[sink].kind != OFF_RAMP]
        for sink in (ends or exits.beyond[origin])[-1:]:
            farthest[place, layout.sinks.index(sink)] = 1
    then = flows.sum(axis=3, keepdims=True)
    shares = farthest[None, :, :, None]
    for weights in (then.sum(axis=0, keepdims=True), then, flows):
        total = weights.sum(axis=2, keepdims=True)
        shares = np.where(total > 0, weights / np.where(total > 0, total, 1), shares)
    return shares
