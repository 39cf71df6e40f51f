"""A scenario compiled to numbers and checked whole: what engines and results work from."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from math import ceil, floor
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mlsim_des import limits
from mlsim_des.errors import KeyPath, ScenarioError, unknown
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import AUTO_INERTIA, MANAGED, Floats
from mlsim_des.scenario.network import schedules as profiles
from mlsim_des.scenario.network.corridor import lay_out_corridor
from mlsim_des.scenario.network.destinations import Destinations
from mlsim_des.scenario.network.layout import Layout, LinkLayout, check_diagram
from mlsim_des.scenario.network.links_and_nodes import lay_out_network
from mlsim_des.scenario.network.splits import default_splits, given_ratios
from mlsim_des.scenario.network.time_grid import make_grid
from mlsim_des.scenario.network.trips import Trips, trip_schedules
from mlsim_des.scenario.schema.controller_base import ControllerSpec
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.units import UNITS


@contextmanager
def at_key(*keys: str | int) -> Iterator[None]:
    """Errors raised inside belong to this place in the scenario."""
    try:
        yield
    except ScenarioError as error:
        raise error.under(*keys) from None


class Plan:
    """Everything about a run that no event changes."""

    original: "Plan | None" = None
    """The plan that this one was `varied` from."""

    def __init__(self, scenario: Description) -> None:
        lane = scenario.managed_lane
        self.scenario = scenario
        self.units = UNITS[scenario.units]
        self.classes = list(scenario.classes)
        self.shares = profiles.class_shares(scenario)
        self.pce = np.array([c.pce for c in scenario.classes.values()], float)
        self.layout = layout = _lay_out(scenario)
        for road in (layout.links[link] for link in layout.roads):
            check_diagram(road.diagram, _jam_density_path(scenario, road))
        self.grid = make_grid(scenario, layout, self._event_speeds())

        self.destinations = Destinations(layout, lane, bool(scenario.trips))
        self.labels = max(self.destinations.labels)
        self._check_size()

        with at_key("managed_lane", "eligible"):
            self.eligible = self.class_mask(lane.eligible)
        if lane.hours and lane.eligible == "all":
            problem = "these hours restrict no one. List the 'eligible' classes, or drop the hours."
            raise ScenarioError(problem, ("managed_lane", "hours"))
        self.restricted = [(0, self.grid.steps)]
        if lane.hours is not None:
            self.restricted = self.grid.daily_spans(lane.hours)
        self.demand = profiles.demand_schedule(scenario, layout, self.grid, self.shares)
        self.exits, self.class_exits = profiles.exit_schedules(scenario, layout, self.grid)
        self.trips: Trips | None = None
        if scenario.trips:
            self.trips = trip_schedules(scenario, layout, self.grid, self.shares, self.destinations)
            self.demand = profiles.Schedule(
                self.trips.flows.ticks, self.trips.flows.rows.sum(axis=2)
            )
        self.diverts = bool(scenario.response and scenario.response.diverts_live)
        self.usual_times = profiles.usual_schedule(scenario, layout, self.grid)
        self.inertia = self._inertia()
        self.splits = self._splits()

    def varied(
        self,
        *,
        diagrams: FundamentalDiagram[Floats] | None = None,
        friction: Floats | None = None,
        inertia: Floats | None = None,
        demand: profiles.Schedule | None = None,
        exits: profiles.Schedule | None = None,
        usual_times: profiles.Schedule | None = None,
        diverts: bool | None = None,
    ) -> Self:
        """The same road with other values, neither checked nor laid out again.

        Each value is shaped as this plan's own. Speeds must still fit the step. `scenario` and
        `layout` stay as they were, so the results of such a run cannot be saved.
        """
        changes = {name: value for name, value in locals().items() if name != "self"}
        other = copy(self)
        other.original = self.original or self
        vars(other).update({name: value for name, value in changes.items() if value is not None})
        return other

    def class_mask(self, names: list[str] | str | None) -> NDArray[np.bool_]:
        """Which classes are named; None or `all` names every one."""
        if names is None or names == "all" or (names == ["all"] and "all" not in self.classes):
            return np.ones(len(self.classes), bool)
        names = [names] if isinstance(names, str) else names
        for name in names:
            if name not in self.classes:
                raise unknown("class", name, self.classes)
        return np.array([name in names for name in self.classes])

    def links_in(self, segments: list[str] | None, lane_group: str | None) -> list[int]:
        """The links of some segments, or of all, in a lane group."""
        layout = self.layout
        if segments is None:
            groups = ("gp", "managed") if lane_group == "both" else (lane_group or "gp",)
            links = [link for link in layout.roads if layout.links[link].lane_group in groups]
            if not links:
                raise ScenarioError(f"this road has no {groups[0]} lanes. Add some, or drop this.")
            return links
        if not segments:
            raise ScenarioError("the list is empty. Leave it out to mean all.", ("segments",))
        with at_key("segments"):
            found = (link for name in segments for link in layout.segment_links(name, lane_group))
            return list(dict.fromkeys(found))

    def is_restricted(self, tick: int) -> bool:
        return any(first <= tick < last for first, last in self.restricted)

    @property
    def diversion_ticks(self) -> int:
        """From one look at the road ahead to the next."""
        return self.grid.ticks("5min")

    @cached_property
    def managed(self) -> list[int]:
        return self.layout.of_kind(MANAGED)

    @cached_property
    def lengths(self) -> Floats:
        return np.array([link.length for link in self.layout.links])

    @cached_property
    def friction(self) -> Floats:
        return np.array([link.friction for link in self.layout.links])

    @cached_property
    def lanes(self) -> Floats:
        return np.array([link.lanes for link in self.layout.links], float)

    @cached_property
    def diagrams(self) -> FundamentalDiagram[Floats]:
        """By link, for one lane."""
        return FundamentalDiagram.stacked([link.diagram for link in self.layout.links])

    @property
    def capacity(self) -> Floats:
        """By link, over all its lanes."""
        return self.lanes * self.diagrams.capacity

    @cached_property
    def controllers(self) -> dict[str, ControllerSpec]:
        """By name, in the scenario's order."""
        return dict(zip(controller_names(self.scenario), self.scenario.controllers, strict=True))

    def hours_of(self, controller: ControllerSpec) -> list[tuple[int, int]]:
        """The spans of ticks in which it acts."""
        hours = controller.hours
        return [(0, self.grid.steps)] if hours is None else self.grid.daily_spans(hours)

    def cells_at(self, links: list[int], position: float, length: float) -> list[int]:
        """Of a segment's links, those from `position` for `length`; at least one in each group."""
        found = []
        for kind in dict.fromkeys(self.layout.kinds(links)):
            cells = [link for link in links if self.layout.links[link].kind == kind]
            size, whole = self.lengths[cells[0]], float(self.lengths[cells].sum())
            if position + length > whole * (1 + 1e-6):
                raise ScenarioError(
                    f"'{self.layout.links[cells[0]].segment}' is {whole:.4g} {self.units.length} "
                    f"long, and this reaches {position + length:g}. Keep within the segment.",
                    ("length" if position <= whole else "position",),
                )
            first = min(floor(position / size + 1e-9), len(cells) - 1)
            found += cells[first : max(first + 1, ceil((position + length) / size - 1e-9))]
        return found

    def _event_speeds(self) -> list[tuple[int, float]]:
        speeds: list[tuple[int, float]] = []
        for row, event in enumerate(self.scenario.events):
            with at_key("events", row):
                speeds += event.speeds(self)
        return speeds

    def _inertia(self) -> Floats:
        """By class."""
        lane = self.scenario.managed_lane
        usual = AUTO_INERTIA if lane.lane_choice == "balancing" else 0.0
        if not isinstance(lane.inertia, dict):
            given = lane.inertia if isinstance(lane.inertia, float) else usual
            return np.full(len(self.classes), given)
        for name in lane.inertia:
            if name not in self.classes:
                raise unknown("class", name, self.classes, ("managed_lane", "inertia", name))
        return np.array([lane.inertia.get(name, usual) for name in self.classes])

    def _check_size(self) -> None:
        layout, classes = self.layout, len(self.classes)
        per_link = layout.most_outputs * max(classes * self.labels, layout.most_outputs)
        road = "corridor" if layout.is_corridor else "network"
        limits.MOVEMENTS.check(len(layout.links) * per_link, (road,))
        # The delay of each link is not counted, so that every scenario of format 1 still fits.
        per_interval = len(layout.links) * (3 * classes + 1) + 4 * len(layout.nodes)
        if self.scenario.trips:
            per_interval += len(layout.origins) * len(layout.sinks) * classes
        limits.RECORDED_VALUES.check(self.grid.intervals * per_interval, ("report_every",))

    def _splits(self) -> Floats:
        layout, lane, network = self.layout, self.scenario.managed_lane, self.scenario.network
        splits = default_splits(layout, lane, len(self.classes))
        for n, node in enumerate(network.nodes if network else []):
            # A row for one class overrides a row for all, wherever it stands.
            rows = sorted(enumerate(node.splits), key=lambda row: row[1].vehicle_class is not None)
            for row, split in rows:
                with at_key("network", "nodes", n, "splits", row):
                    with at_key("input"):
                        link = layout.inputs[n][layout.port(split.input, layout.inputs[n], "input")]
                    with at_key("class"):
                        classes = self.class_mask(split.vehicle_class)
                    ratios = given_ratios(layout, lane, link, split.ratios)
                splits[link][:, classes] = ratios[:, None]
        return splits


def controller_names(scenario: Description) -> list[str]:
    """Each controller's name: its own, or else one such as `toll`, `toll 2` or `elm meter`."""
    kinds = [controller.type for controller in scenario.controllers]
    return [
        controller.name or controller.usual_name(kinds[: row + 1].count(controller.type))
        for row, controller in enumerate(scenario.controllers)
    ]


def _jam_density_path(scenario: Description, link: LinkLayout) -> KeyPath:
    """Where a link's jam density is written: under `diagrams`, or with the link."""
    for group in (link.lane_group, "gp"):
        jam = getattr(scenario.diagrams, group).jam_density
        if jam is not None and jam == link.diagram.jam_density:
            return ("diagrams", group, "jam_density")
    return link.path


def _lay_out(scenario: Description) -> Layout:
    if scenario.corridor is not None and scenario.network is not None:
        raise ScenarioError("give 'corridor' or 'network', not both.", ("network",))
    if scenario.corridor is not None:
        return lay_out_corridor(scenario, scenario.corridor)
    if scenario.network is not None:
        return lay_out_network(scenario, scenario.network)
    raise ScenarioError("there is no road. Add a 'corridor' or a 'network'.")
