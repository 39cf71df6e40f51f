"""Tolls and ramp meters: their keys, places and outputs. `engine/controllers` has their rules."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.model.records import GP, ON_RAMP, Flags
from mlsim_des.scenario.network.plan import Plan, at_key
from mlsim_des.scenario.network.schedules import daily_schedule
from mlsim_des.scenario.schema.controller_base import ControllerSpec, Output
from mlsim_des.scenario.schema.fields import (
    SEGMENTS,
    Duration,
    Loose,
    Name,
    Names,
    NonNegative,
    Part,
    Positive,
    Profile,
)
from mlsim_des.scenario.schema.units import Units

TOLL_GAIN = 0.0025
"""For each mph or veh/mi off the target, as a share of the median value of time, in any money."""
ALINEA_GAIN = 25.0
"""Veh/h for each veh/mi per lane below the target."""


def _need_order(spec: ControllerSpec, low: str, high: str) -> None:
    if getattr(spec, high) is not None and getattr(spec, low) > getattr(spec, high):
        raise ScenarioError(f"{low} is above {high}. Lower it, or raise {high}.", (low,))


def _density_note(plan: Plan, name: str, target: float | None, links: list[int]) -> Iterator[str]:
    if target is None:
        return
    critical = plan.diagrams.high_critical[links].min()
    if target > critical:
        yield (
            f"The target_density of '{name}' is above the critical density, {critical:.4g} "
            f"{plan.units.density} per lane, so it holds no one back until there is a queue."
        )


def _start_note(plan: Plan, name: str, links: list[int]) -> Iterator[str]:
    layout = plan.layout
    for link in links:
        if layout.converts_lane(layout.node_before[link]):
            yield (
                f"The lane of '{name}' starts at '{layout.links[link].segment}', where the GP "
                "lanes narrow, so paying skips no queue for that place. If it should, give the "
                "approach its managed lane too."
            )


class ValueOfTime(Part):
    """A log-normal distribution of what drivers would pay to save an hour.

    Args:
        median: Money per vehicle-hour.
        spread: The standard deviation of its logarithm.
        bonus: Minutes a mile (or km) that drivers credit the lane with, beyond the time it saves.
    """

    median: Positive = 20
    spread: Positive = 0.7
    bonus: NonNegative = 0


def _values_of_time(given: object) -> ValueOfTime | dict[str, ValueOfTime]:
    """One for all, or one for each class. A number is a median."""
    if not isinstance(given, Mapping):
        return _value_of_time(given)
    if isinstance(medians := given.get("median"), Mapping):
        given = {name: {**given, "median": median} for name, median in medians.items()}
    elif not given or given.keys() & ValueOfTime.model_fields.keys():
        return _value_of_time(given)
    by_class = {}
    for name, value in given.items():
        with at_key(str(name)):
            by_class[str(name)] = _value_of_time(value)
    return by_class


def _value_of_time(given: Any) -> ValueOfTime:
    if isinstance(given, ValueOfTime):
        return given
    return ValueOfTime.from_dict(given if isinstance(given, Mapping) else {"median": given})


class PriceStep(Part):
    """One row of a table of prices.

    Args:
        at: The lane's flow or density, per lane, from which the price holds.
        price: The price.
    """

    at: NonNegative
    price: NonNegative


class Toll(ControllerSpec):
    """Lets some classes buy their way into the managed lane. Give one rule for the price.

    Args:
        paying: The classes that may pay.
        segments: The tolled stretch, by default the whole lane.
        price: A fixed price, or prices by time of day.
        by_flow: Prices by the lane's flow.
        by_density: Prices by the lane's density.
        target_speed: The price rises while the lane is slower than this, and falls otherwise.
        target_density: The price rises while the lane is denser than this, and falls otherwise.
        gain: The change of price at a turn, for each unit by which the target is missed.
        min_price: The lowest price.
        max_price: The highest price. A target needs one.
        charge: `entry` charges once, where one enters. `zone` also charges those who ride into
            its stretch. With `distance`, the price is for a mile or a km.
        price_factor: By class, a discount or a surcharge, such as `{hov2: 0.5, truck: 3}`.
        value_of_time: What drivers would pay, for all or by class. A number is its median.
        min_speed: While the lane is slower than this, it admits only its free classes.
    """

    type: Literal["toll"] = "toll"
    every: Duration = "3min"
    paying: Names
    segments: Names | None = Field(default=None, validation_alias=SEGMENTS)
    price: Profile | None = None
    by_flow: Loose[list[PriceStep] | None] = None
    by_density: Loose[list[PriceStep] | None] = None
    target_speed: Positive | None = None
    target_density: Positive | None = None
    gain: Positive | None = None
    min_price: NonNegative = 0
    max_price: NonNegative | None = None
    charge: Literal["entry", "zone", "distance"] = "entry"
    price_factor: Loose[dict[Name, NonNegative]] = Field(default={})
    value_of_time: Loose[
        Annotated[ValueOfTime | dict[str, ValueOfTime], BeforeValidator(_values_of_time)]
    ] = ValueOfTime()
    min_speed: Positive | None = None

    setting: ClassVar[Output] = Output("price", "Price", "money")
    readings: ClassVar[tuple[Output, ...]] = (
        Output("willing", "Willing to pay", "share"),
        Output("guard", "Free classes only", "flag"),
        Output("minutes_saved", "Time saved", "minutes"),
        Output("speed", "Lowest speed", "speed"),
        Output("flow", "Highest flow per lane", "flow"),
        Output("density", "Highest density", "density"),
    )
    takes_payment: ClassVar[bool] = True
    # Drivers and the speed guard follow the road, however seldom the price changes.
    looks_every: ClassVar[str | None] = "1min"

    def check(self) -> None:
        targets = ("target_speed", "target_density")
        self._need_one_of("price", "by_flow", "by_density", *targets)
        _need_order(self, "min_price", "max_price")
        self._need_with("gain", *targets)
        for key in targets:
            if getattr(self, key) is not None and self.max_price is None:
                raise ScenarioError("feedback pricing needs a ceiling. Add max_price.", (key,))
        for key, table in (("by_flow", self.by_flow), ("by_density", self.by_density)):
            levels = [step.at for step in table or []]
            if table is not None and (not levels or levels != sorted(set(levels))):
                raise ScenarioError("list at least one row, with 'at' rising.", (key,))

    def gain_in(self, units: Units) -> float:
        """The `gain`, or else its default.

        Args:
            units: The scenario's units.
        """
        scale = units.per_mile if self.target_density else 1 / units.per_mile
        return self.gain or TOLL_GAIN * min(one.median for one in self.values_of_time) * scale

    @property
    def values_of_time(self) -> list[ValueOfTime]:
        """That of each class, or the one of them all."""
        given = self.value_of_time
        return list(given.values()) if isinstance(given, dict) else [given]

    def value_for(self, vehicle_class: str) -> ValueOfTime:
        """A class's value of time.

        Args:
            vehicle_class: Its name.
        """
        given = self.value_of_time
        return given.get(vehicle_class, ValueOfTime()) if isinstance(given, dict) else given

    def links(self, plan: Plan) -> list[int]:
        with at_key("paying"):
            if not plan.class_mask(self.paying).any():
                raise ScenarioError("no class pays. List one.")
        with at_key("price"):
            daily_schedule(self.price, plan.grid)
        self._check_classes([plan.classes[c] for c in plan.class_mask(self.paying).nonzero()[0]])
        return plan.links_in(self.segments, "managed")

    def _check_classes(self, paying: list[str]) -> None:
        values = self.value_of_time if isinstance(self.value_of_time, dict) else {}
        for key, by_class in (("price_factor", self.price_factor), ("value_of_time", values)):
            for name in by_class:
                if name not in paying:
                    raise unknown("paying class", name, paying, (key, name))
        for name in paying:
            if values and name not in values:
                problem = f"'{name}' pays, but has no value of time. Give one for each such class."
                raise ScenarioError(problem, ("value_of_time",))

    def notes(self, plan: Plan, name: str) -> Iterator[str]:
        both = plan.class_mask(self.paying) & plan.eligible
        if free := [c for c, is_free in zip(plan.classes, both, strict=True) if is_free]:
            yield f"Eligible classes ride free, so {' and '.join(free)} will not pay '{name}'."
        hours = plan.hours_of(self)
        if not any(max(a, c) < min(b, d) for a, b in hours for c, d in plan.restricted):
            yield f"The lane is open to all throughout the hours of '{name}', so no one pays."
        layout, links = plan.layout, self.links(plan)
        if not any(layout.lets_in(layout.node_before[link]) for link in links):
            yield f"No gate leads into the segments of '{name}', so no one pays."
        yield from _start_note(plan, name, links)
        slowest = min(layout.links[link].diagram.free_speed for link in links)
        limit = f"the lane's free speed, {slowest:g} {plan.units.speed}"
        if (self.target_speed or 0) >= slowest:
            yield f"The target_speed of '{name}' is not below {limit}, so the price never falls."
        if (self.min_speed or 0) > slowest:
            yield f"The min_speed of '{name}' is above {limit}, so no one may pay."
        yield from _density_note(plan, name, self.target_density, links)

    def sentence(self, decided: Mapping[str, float], units: Units) -> str:
        per = {"entry": "", "zone": " for its zone", "distance": f" per {units.length}"}
        price = f"asked a price of {decided['price']:.2f}{per[self.charge]}."
        if decided["guard"]:
            speed = f"{decided['speed']:.0f} {units.speed}"
            return f"{price} The lane ran at {speed}, below its minimum, so no one may buy in."
        return (
            f"{price} From here the lane saved {max(0.0, decided['minutes_saved']):.1f} min to its "
            f"end. Counting up to their own exits, {decided['willing']:.0%} of the paying classes "
            "find it worth the price."
        )


def paying_classes(plan: Plan, controller: ControllerSpec) -> Flags:
    """By class, whether it may pay a controller."""
    return plan.class_mask(controller.paying if isinstance(controller, Toll) else [])


class RampMeter(ControllerSpec):
    """Limits an on-ramp's flow, at a given rate or by ALINEA.

    Args:
        ramp: The on-ramp.
        rate: A fixed rate in veh/h, or rates by time of day.
        target_density: The density per lane that ALINEA aims for.
        segment: Where it measures that density, by default in the cell that the ramp joins.
        gain: The change of rate at a turn, for each unit by which the target is missed.
        min_rate: The lowest rate.
        max_rate: The highest rate, by default the ramp's capacity.
        max_queue: The rate rises as far as `max_rate` to keep the queue at this many vehicles.
        bypass: The classes that pass the meter in a lane of their own.
    """

    type: Literal["ramp_meter"] = "ramp_meter"
    ramp: Name
    rate: Profile | None = None
    target_density: Positive | None = None
    segment: Name | None = None
    gain: Positive | None = None
    min_rate: NonNegative = 0
    max_rate: Positive | None = None
    max_queue: NonNegative | None = None
    bypass: Names = Field(default=[])

    setting: ClassVar[Output] = Output("rate", "Rate", "flow")
    readings: ClassVar[tuple[Output, ...]] = (
        Output("override", "Queue override", "flag"),
        Output("density", "Density", "density"),
        Output("queue", "Queue", "vehicles"),
    )

    def check(self) -> None:
        self._need_one_of("rate", "target_density")
        _need_order(self, "min_rate", "max_rate")
        self._need_with("gain", "target_density")

    def gain_in(self, units: Units) -> float:
        """The `gain`, or else its default.

        Args:
            units: The scenario's units.
        """
        return self.gain or ALINEA_GAIN * units.per_mile

    def usual_name(self, nth: int) -> str:
        return f"{self.ramp} meter"

    def links(self, plan: Plan) -> list[int]:
        with at_key("bypass"):
            if plan.class_mask(self.bypass).all():
                raise ScenarioError("every class passes this meter. Take one out of the list.")
        with at_key("rate"):
            daily_schedule(self.rate, plan.grid)
        with at_key("ramp"):
            ramp = plan.layout.named_link(self.ramp, plan.layout.of_kind(ON_RAMP), "on-ramp")
        measured_links(plan, self)
        return [ramp]

    def notes(self, plan: Plan, name: str) -> Iterator[str]:
        return _density_note(plan, name, self.target_density, measured_links(plan, self))

    def sentence(self, decided: Mapping[str, float], units: Units) -> str:
        return (
            f"set a rate of {decided['rate']:,.0f} veh/h, having measured "
            f"{decided['density']:.1f} {units.density} per lane on the road and "
            f"{decided['queue']:,.0f} vehicles on the ramp."
            + (" The queue override raised the rate." if decided["override"] else "")
        )


def measured_links(plan: Plan, meter: RampMeter) -> list[int]:
    """Where ALINEA measures: a segment's GP lanes, or else the cell that the ramp joins."""
    layout = plan.layout
    if meter.segment is not None:
        with at_key("segment"):
            return layout.segment_links(meter.segment)
    ramp = layout.index[meter.ramp]
    joined = layout.home_lane(ramp) if layout.links[ramp].direct else None
    joined = layout.output_of_kind(layout.node_after[ramp], GP) if joined is None else joined
    if joined is None and meter.target_density is not None:
        raise ScenarioError("this ramp joins no gp link. Name the 'segment' to measure.")
    return [] if joined is None else [joined]
