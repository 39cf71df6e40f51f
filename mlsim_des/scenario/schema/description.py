"""A whole scenario: the typed form of a scenario file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.schema import hints
from mlsim_des.scenario.schema.caveats import Placeholders, Sentences
from mlsim_des.scenario.schema.controller_base import AnyController
from mlsim_des.scenario.schema.costs import Costs
from mlsim_des.scenario.schema.event_base import AnyEvent
from mlsim_des.scenario.schema.fields import (
    Clock,
    Duration,
    Eligible,
    Hours,
    Loose,
    Name,
    NonNegative,
    Part,
    Positive,
    Profile,
    Share,
    ShareProfile,
    number,
    plain_name,
)
from mlsim_des.scenario.schema.response import Response
from mlsim_des.scenario.schema.road import Diagrams, Network, Segment
from mlsim_des.scenario.schema.uncertainty import Uncertainty

FORMAT = 1


class VehicleClass(Part):
    """A kind of vehicle or driver.

    Args:
        share: Its share of the demand at every origin.
        occupancy: Persons per vehicle.
        pce: The road space of one vehicle, in cars.
        name: What pages and workbooks call it, such as `Solo drivers`.
    """

    share: Share = 0
    occupancy: Positive = 1
    pce: Annotated[float, BeforeValidator(number(0.1, 10))] = 1
    name: Name | None = None


def _inertia(value: object) -> object:
    if isinstance(value, Mapping):
        by_class = {}
        for name, share in value.items():
            try:
                by_class[plain_name(str(name))] = number(0, 1)(share)
            except ScenarioError as error:
                raise error.under(str(name)) from None
        return by_class
    return value if value is None or value == "auto" else number(0, 1)(value)


class ManagedLane(Part):
    """Who may use the managed lane, where they get in and out, and how they choose.

    Args:
        access: `full` lets traffic change lane group everywhere, and `gated` only at gates.
        eligible: The classes that may use the lane while it is restricted, or `all`.
        hours: The daily windows in which it is restricted, by default always.
        friction: From 0 to 1: how far the lane slows towards slow GP lanes beside it.
        lane_choice: `equalize`, `balancing` or `logit`.
        look_ahead: Drivers weigh the time to their next chance to change. False sees one cell.
        inertia: From 0 to 1: the reluctance to change lane group. Also by class, or `auto`.
        logit_scale: How sharply `logit` prefers the better lane group.
        exit_from: Who takes an off-ramp's share: `both` lane groups, `gp` only, or `all` inputs.
        exit_rule: `exact` remembers each vehicle's exit, and `published` draws it at each step.
        separation: `marking`, `buffer` or `barrier`, for `diagrams.method: hcm`. By default a
            marking under full access, and a buffer under gated access.
    """

    access: Literal["full", "gated"] = "full"
    eligible: Eligible = "all"
    hours: Hours | None = None
    friction: Share = 0
    lane_choice: Literal["equalize", "balancing", "logit"] = "equalize"
    look_ahead: bool = True
    inertia: Annotated[
        float | Literal["auto"] | dict[str, float] | None, BeforeValidator(_inertia)
    ] = None
    logit_scale: Annotated[float, BeforeValidator(number(0, 100))] = 4
    exit_from: Literal["both", "gp", "all"] = "both"
    exit_rule: Literal["exact", "published"] = "exact"
    separation: Literal["marking", "buffer", "barrier"] | None = None

    def model_post_init(self, context: Any, /) -> None:
        if self.inertia == "auto" and self.lane_choice != "balancing":
            raise ScenarioError(
                f"auto is a rule of the balancing model. For {self.lane_choice}, give 0 to 1.",
                ("inertia",),
            )


def _format(value: object) -> int:
    if value != FORMAT or isinstance(value, bool):
        raise ScenarioError(
            f"this version reads format {FORMAT}, not {value!r}. "
            f"Upgrade mlsim-des if the file is newer, or write 'format: {FORMAT}'."
        )
    return FORMAT


class Description(Part):
    """The keys of a scenario, each checked on its own. `Scenario` also checks them together."""

    format: Annotated[int, BeforeValidator(_format)] = FORMAT
    name: Name = "Scenario"
    description: str = ""
    attribution: str = ""
    caveats: Sentences = Field(default=[])
    placeholders: Loose[Placeholders | None] = None
    units: Literal["us", "metric"] = "us"
    start: Clock = "00:00"
    end: Clock
    step: Duration | None = None
    report_every: Duration = "5min"
    cell_length: Positive | None = None
    delay_speed: Positive | None = None
    initial_density: NonNegative = 0
    classes: Loose[dict[Name, VehicleClass]] = Field(default={"all": VehicleClass(share=1)})
    diagrams: Loose[Diagrams] = Diagrams()
    managed_lane: Loose[ManagedLane] = ManagedLane()
    corridor: Loose[list[Segment] | None] = None
    network: Loose[Network | None] = None
    demand: Loose[dict[Name, Profile]] = Field(default={})
    exits: Loose[dict[Name, ShareProfile]] = Field(default={})
    trips: Loose[dict[Name, dict[Name, Profile]]] = Field(default={})
    events: Loose[list[AnyEvent]] = Field(default=[])
    controllers: Loose[list[AnyController]] = Field(default=[])
    uncertainty: Loose[Uncertainty | None] = None
    response: Loose[Response | None] = None
    costs: Loose[Costs | None] = None

    def to_dict(self) -> dict[str, Any]:
        return {"format": self.format, "units": self.units, **super().to_dict()}


hints.TOP_LEVEL_KEYS.update(Description.model_fields)
