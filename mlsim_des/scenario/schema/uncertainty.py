"""What varies from day to day, for Monte Carlo studies."""

from collections.abc import Mapping
from typing import Annotated, Protocol

from pydantic import BeforeValidator, Field

from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.schema.fields import (
    SEGMENTS,
    CapacityProfile,
    Duration,
    Hours,
    LaneGroup,
    Loose,
    Name,
    Names,
    NonNegative,
    Part,
    Positive,
    Profile,
    Share,
    number,
)


class Road(Protocol):
    """What random incidents need to know of a scenario's layout."""

    @property
    def cells(self) -> Mapping[tuple[str, str], list[int]]: ...

    def segment_links(self, segment: str, lane_group: str | None = None) -> list[int]: ...

    def position(self, link: int) -> float: ...


_EFFECTS = ("lanes_closed", "capacity_factor", "speed")


class RandomIncidents(Part):
    """One kind of incident, each at any time and place with equal chance.

    Args:
        name: What results call this kind.
        rate: How many there are in an average day.
        hours: The daily windows in which they start, by default the whole run.
        segments: Where they happen, by default anywhere.
        lane_group: `gp`, which is the default, or `managed`.
        lanes_closed: The lanes that each closes.
        capacity_factor: The share of their capacity that the open lanes keep.
        speed: The highest speed past each.
        length: The road that each takes, by default one cell.
        duration: Their mean duration.
        duration_spread: The duration's standard deviation, as a share of its mean.
    """

    name: Name | None = None
    rate: Annotated[float, BeforeValidator(number(0, 100))]
    hours: Hours | None = None
    segments: Names | None = Field(default=None, validation_alias=SEGMENTS)
    lane_group: LaneGroup | None = None
    lanes_closed: NonNegative | None = None
    capacity_factor: Share | None = None
    speed: Positive | None = None
    length: Positive | None = None
    duration: Duration
    duration_spread: Annotated[float, BeforeValidator(number(0, 3))] = 0

    def model_post_init(self, context: object, /) -> None:
        if all(getattr(self, key) is None for key in _EFFECTS):
            problem = f"these incidents change nothing. Give one of: {', '.join(_EFFECTS)}."
            raise ScenarioError(problem)
        for key in ("hours", "segments"):
            if getattr(self, key) == []:
                raise ScenarioError("the list is empty. Leave it out to mean all.", (key,))

    def describe(self) -> str:
        """This kind of incident, in a line."""
        when = f" in {', '.join(self.hours)}" if self.hours else ""
        where = f" at {', '.join(self.segments)}" if self.segments else ""
        group = " in the managed lane" if self.lane_group == "managed" else ""
        effects = {key: getattr(self, key) for key in _EFFECTS}
        what = ", ".join(f"{key} {value:g}" for key, value in effects.items() if value is not None)
        return f"{self.rate:g} a day{when}{where}{group}, for a mean of {self.duration}; {what}"

    def places(self, layout: Road) -> Mapping[str, list[int]]:
        """The segments where they can happen, upstream first, each with its links.

        Args:
            layout: The scenario's layout.
        """
        group = self.lane_group or "gp"
        names = self.segments or [name for name, kind in layout.cells if kind == group]
        if not names:
            problem = f"this road has no {group} lanes. Add some, or drop these incidents."
            raise ScenarioError(problem, ("lane_group",))
        try:
            found = {name: layout.segment_links(name, self.lane_group) for name in names}
        except ScenarioError as error:
            raise error.under("segments") from None
        return dict(sorted(found.items(), key=lambda place: layout.position(place[1][0])))


class MeasuredDay(Part):
    """How one real day differed from the usual one. Each factor is a number or a profile.

    Args:
        demand: The factor on the demand at all origins.
        capacity: By segment, the factor on the capacity of its GP lanes.
    """

    demand: Profile = 1
    capacity: Loose[dict[Name, CapacityProfile]] = Field(default={})


class Uncertainty(Part):
    """Measured days, random incidents, and the coefficients of variation of a day's factors.

    Args:
        demand: Of the factor on all origins together.
        origin_demand: Of the factor on each origin on its own.
        capacity: Of the factor on all lanes' capacity.
        incidents: The kinds of random incident.
        days: Measured days to draw from, by name. The rest comes on top of the one that is drawn.
    """

    demand: Share = 0
    origin_demand: Share = 0
    capacity: Share = 0
    incidents: Loose[list[RandomIncidents]] = Field(default=[])
    days: Loose[dict[Name, MeasuredDay]] = Field(default={})

    def model_post_init(self, context: object, /) -> None:
        names = self.incident_names()
        for row, name in enumerate(names):
            if name in names[:row]:
                problem = f"other incidents are already called '{name}'. Rename one kind."
                raise ScenarioError(problem, ("incidents", row, "name"))

    def incident_names(self) -> list[str]:
        """Each kind's name: its own, or else `incident 1`, `incident 2`, …"""
        return [kind.name or f"incident {n}" for n, kind in enumerate(self.incidents, 1)]

    def describe(self) -> list[str]:
        """What varies, in a few plain lines."""
        factors = {
            "demand at all origins together": self.demand,
            "demand at each origin on its own": self.origin_demand,
            "capacity": self.capacity,
        }
        lines = [f"each day is one of {len(self.days)} measured days"] if self.days else []
        lines += [f"{what} varies by {100 * cv:g}%" for what, cv in factors.items() if cv]
        kinds = zip(self.incident_names(), self.incidents, strict=True)
        return lines + [f"{name}: {kind.describe()}" for name, kind in kinds]

    def check_against(self, layout: Road) -> None:
        """Refuse names that the road does not have.

        Args:
            layout: The scenario's layout.
        """
        for row, kind in enumerate(self.incidents):
            try:
                kind.places(layout)
            except ScenarioError as error:
                raise error.under("incidents", row) from None
        for name, day in self.days.items():
            for segment in day.capacity:
                try:
                    layout.segment_links(segment)
                except ScenarioError as error:
                    raise error.under("days", name, "capacity", segment) from None
