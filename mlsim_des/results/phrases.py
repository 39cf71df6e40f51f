"""A layperson's words for a scenario's classes, places, lanes, controllers and events."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite

from mlsim_des.errors import plural
from mlsim_des.io.times import format_clock
from mlsim_des.results.segments import segment_names
from mlsim_des.scenario import events as kinds
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.controller_base import ControllerSpec
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.text.words import listed, number, percent

_CLASSES = {
    "all": "all traffic",
    "sov": "solo drivers",
    "lov": "solo drivers",
    "hov": "carpools",
    "hov2": "carpools of two",
    "hov3": "carpools of three or more",
    "car": "cars",
    "truck": "trucks",
    "bus": "buses",
}
LANE_WORDS = {"gp": "general lane", "managed": "managed lane"}


def class_words(plan: Plan, name: str) -> str:
    """A class's own `name`, or the usual words for its key."""
    given = plan.scenario.classes.get(name)
    return (given and given.name) or _CLASSES.get(name.lower(), name)


def distance_word(plan: Plan) -> str:
    return "mile" if plan.units.name == "us" else "km"


def place_words(plan: Plan, segments: Iterable[str] | None) -> str:
    """Such as `at Oak Street` or `from mile 2.1 to 3.4`, after a space. All the road has none."""
    if segments is None:
        return ""
    layout, chosen = plan.layout, list(dict.fromkeys(segments))
    if len(chosen) == 1 and chosen[0] in segment_names(plan):
        return f" at {segment_names(plan)[chosen[0]]}"
    links = [link for link in layout.links if link.segment in chosen and link.length]
    if not links:
        return f" at {listed(chosen)}"
    if len(chosen) > 1 and set(chosen) == {segment for segment, _ in layout.cells}:
        return " along the whole road"
    unit = distance_word(plan)
    start = min(link.position for link in links)
    end = max(link.position + link.length for link in links)
    if end - start < 0.5:
        return f" at {unit} {start:.1f}"
    between = (link for link in layout.links if link.length and start <= link.position < end - 1e-9)
    is_unbroken = all(link.segment in chosen for link in between)
    return f"{'' if is_unbroken else ' in places'} from {unit} {start:.1f} to {end:.1f}"


def lanes_words(count: float, group: str | None) -> str:
    if group == "both":
        return f"{count:.3g} {plural(count, 'lane')} in each lane group"
    return f"{count:.3g} {plural(round(count, 6), LANE_WORDS[group or 'gp'])}"


def ramps_words(names: Sequence[str]) -> str:
    if len(names) > 2:
        return f"{len(names)} ramps"
    return f"the {plural(len(names), 'ramp')} {listed(names)}"


def _who(plan: Plan, classes: Sequence[str] | str) -> str:
    if isinstance(classes, str) or set(plan.classes) <= set(classes) or classes == ["all"]:
        return "everyone"
    return listed(class_words(plan, name) for name in classes)


def hours_words(windows: Sequence[str] | None) -> str:
    if windows is None:
        return "at all hours"
    return "from " + listed(w.replace("-", " to ") for w in windows) if windows else "at no hour"


def admission_words(plan: Plan, eligible: Sequence[str] | str) -> str:
    if not eligible:
        return "closes the managed lane"
    if (who := _who(plan, eligible)) == "everyone":
        return "opens the managed lane to everyone"
    return f"keeps the managed lane for {who}"


def controller_words(spec: ControllerSpec, plan: Plan) -> str:
    if not isinstance(spec, Toll):
        return f"controls traffic by {spec.name or spec.type.replace('_', ' ')}"
    price = "a toll that rises with traffic"
    if isinstance(spec.price, dict):
        price = "a toll that goes by the time of day"
    elif spec.price is not None:
        per = {"zone": " a zone", "distance": f" a {distance_word(plan)}"}.get(spec.charge, "")
        price = f"a toll of {spec.price:.2f}{per}"
    for name, factor in spec.price_factor.items():
        price += f", {more_or_less(factor)} for {class_words(plan, name)}" if factor != 1 else ""
    hours = f" {hours_words(spec.hours)}" if spec.hours else ""
    where = place_words(plan, spec.segments)
    return f"lets {_who(plan, spec.paying)} use the managed lane{where} for {price}{hours}"


def event_noun(event: Event) -> str:
    if isinstance(event, kinds.Incident):
        return f"the {event.name or 'incident'}"
    return f"“{event.name}”" if event.name else f"a {event.type.replace('_', ' ')} event"


def event_times(event: Event) -> str:
    until = f"to {format_clock(event.end_seconds)}" if isfinite(event.end_seconds) else "on"
    return f" from {event.at} {until}"


def event_words(event: Event, plan: Plan) -> str:
    """Such as `closes the ramp Elm from 07:40 to 08:10`."""
    return _effect(event, plan) + event_times(event)


def _effect(event: Event, plan: Plan) -> str:
    match event:
        case kinds.Incident():
            effects = listed(_narrowing(event, plan))
            return f"{event_noun(event)}{place_words(plan, [event.segment])}, with {effects}"
        case kinds.DiagramChange():
            effects = listed(_reshaping(event, plan)) or "changes how queues move"
            if event.ramps:
                return f"{effects} on the {plural(len(event.ramps), 'ramp')} {listed(event.ramps)}"
            return effects + place_words(plan, event.segments)
        case kinds.Policy():
            return admission_words(plan, event.eligible) + place_words(plan, event.segments)
        case kinds.DemandChange():
            where = f" at {event.origin}" if event.origin not in (None, "all", "mainline") else ""
            where = " at the road's start" if event.origin == "mainline" else where
            if event.factor is None:
                return f"has {number(event.flow)} vehicles an hour arrive{where}"
            return f"has {more_or_less(event.factor)} traffic arrive{where}"
        case kinds.ExitShare():
            return f"sends {percent(event.share)} of traffic off at {event.off_ramp}"
        case kinds.RampClosure():
            return f"closes {ramps_words([event.ramp])}"
        case kinds.Gate():
            verb = "opens" if event.open else "shuts"
            return f"{verb} the managed lane's gate{place_words(plan, [event.segment])}"
        case kinds.MeterRate():
            return f"holds {ramps_words([event.ramp])} to {number(event.rate)} vehicles an hour"
        case kinds.Price():
            return f"sets the toll to {event.price:.2f}" if event.price else "waives the toll"
        case kinds.Splits():
            return f"steers traffic{place_words(plan, [event.node])}"
    return f"has {event_noun(event)}"


def _narrowing(event: kinds.Incident, plan: Plan) -> Iterator[str]:
    if event.lanes_closed:
        yield f"{lanes_words(event.lanes_closed, event.lane_group)} closed"
    if event.capacity_factor is not None:
        yield f"{percent(event.capacity_factor)} of the capacity left"
    if event.speed:
        yield f"traffic slowed to {event.speed:g} {plan.units.speed}"
    if not (event.lanes_closed or event.speed) and event.capacity_factor is None:
        yield "no lane closed"


def _reshaping(event: kinds.DiagramChange, plan: Plan) -> Iterator[str]:
    if event.lanes is not None:
        yield f"has {lanes_words(event.lanes, event.lane_group)}"
    if event.capacity_factor is not None:
        yield f"has {more_or_less(event.capacity_factor)} capacity"
    if event.capacity is not None:
        yield f"sets the capacity to {number(event.capacity)} vehicles an hour"
    if event.free_speed is not None:
        yield f"sets the speed to {event.free_speed:g} {plan.units.speed}"


def more_or_less(factor: float) -> str:
    return f"{percent(abs(factor - 1))} {'more' if factor > 1 else 'less'}"
