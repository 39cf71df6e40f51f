"""What each option of a comparison is called and what it changes, in a layperson's words."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import isclose, isfinite
from typing import Any, NamedTuple

import numpy as np

from mlsim_des.errors import plural
from mlsim_des.io.times import format_clock
from mlsim_des.results.measures import Measures
from mlsim_des.results.segments import segment_names
from mlsim_des.scenario import events as kinds
from mlsim_des.scenario.controllers import RampMeter, Toll
from mlsim_des.scenario.network.layout import LinkLayout
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.controller_base import ControllerSpec
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.text.words import capital, listed, number, percent

UNCHANGED = "Changes nothing that is simulated."
_MOST_PHRASES, _LONGEST_TITLE = 3, 50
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
_STEMS = {"has": "hav", "lets": "lett", "sets": "sett", "shuts": "shutt", "stops": "stopp"}
_STEMS["controls"] = "controll"
_PLACE_OR_TIME = re.compile(r" (?:in places )?(?:from|at) (?:mile |km )?\d")
_LANES = {"gp": "general lane", "managed": "managed lane"}
_SAID_ELSEWHERE = {"eligible", "hours", "friction"}
_NOT_SIMULATED = {"name", "description", "attribution", "caveats", "placeholders", "costs"}
_NOT_SIMULATED |= {"uncertainty", "report_every"}


class Option(NamedTuple):
    """One scenario of a comparison, as its pages present it.

    Attributes:
        title: Its name; or, if it has none of its own, a few words for it.
        change: One line on how it differs from the base.
    """

    title: str
    change: str


def describe_options(runs: Mapping[str, Measures], unnamed: Collection[str]) -> dict[str, Option]:
    """The base comes first. Those in `unnamed` go by a file's name or a number."""
    (first, base), *others = runs.items()
    mishaps = [event for event in _events(base) if isinstance(event, kinds.Incident)]
    line, title = "The road as it is.", "No change"
    if mishaps:
        line, title = _line([event_words(event, base.plan) for event in mishaps]), "Do nothing"
    is_road = first in unnamed or first == base.plan.scenario.name
    options = {first: Option(title if is_road and title not in runs else first, line)}
    for place, (name, own) in enumerate(others, 1):
        phrases, title = list(dict.fromkeys(_changes(base, own))), name
        if name in unnamed:
            taken = {*runs, *(option.title for option in options.values())}
            title = _as_a_name(phrases[0]) if len(phrases) == 1 else ""
            if not title or len(title) > _LONGEST_TITLE or title in taken:
                title = f"Option {place}"
            title = name if title in taken else title
        options[name] = Option(title, _line(phrases) if phrases else UNCHANGED)
    return options


def class_words(plan: Plan, name: str) -> str:
    """A class's own `name`, or the usual words for its key."""
    given = plan.scenario.classes.get(name)
    return (given and given.name) or _CLASSES.get(name.lower(), name)


def _as_a_name(phrase: str) -> str:
    """`opens the lane from 07:40 on` becomes `Opening the lane`."""
    verb, rest = phrase.split(" ", 1)
    rest = _PLACE_OR_TIME.split(rest)[0]
    if verb == "the":
        return f"The {rest}"
    stem = _STEMS.get(verb) or verb.removesuffix("s").removesuffix("e")
    return f"{stem.capitalize()}ing {rest}"


def _line(phrases: list[str]) -> str:
    if len(phrases) > _MOST_PHRASES + 1:
        phrases = [*phrases[:_MOST_PHRASES], f"makes {len(phrases) - _MOST_PHRASES} more changes"]
    return capital("; ".join(phrases)) + "."


def _changes(base: Measures, own: Measures) -> Iterator[str]:
    before, after = base.plan, own.plan
    found = [
        *_road_changes(before, after),
        *_policy_changes(before, after),
        *_controller_changes(before, after),
        *_event_changes(base, own),
        *_traffic_changes(before, after),
    ]
    yield from found
    keys = set(type(before.scenario).model_fields) - _NOT_SIMULATED - {"events"}
    if not found and any(getattr(before.scenario, k) != getattr(after.scenario, k) for k in keys):
        yield "changes the model's settings"


# The road


def distance_word(plan: Plan) -> str:
    return "mile" if plan.units.name == "us" else "km"


def _place(plan: Plan, segments: Iterable[str] | None) -> str:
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


def _lanes(count: float, group: str | None) -> str:
    if group == "both":
        return f"{count:.3g} {plural(count, 'lane')} in each lane group"
    return f"{count:.3g} {plural(round(count, 6), _LANES[group or 'gp'])}"


def _road_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = (
        {key: plan.layout.links[links[0]] for key, links in plan.layout.cells.items()}
        for plan in (before, after)
    )
    lengths = [
        {key[0]: round(plan.lengths[links].sum(), 6) for key, links in plan.layout.cells.items()}
        for plan in (before, after)
    ]
    if lengths[0] != lengths[1] and before.layout.is_corridor:
        yield "changes the layout of the road"
    places: dict[str, list[str]] = {}
    for segment, group in dict.fromkeys([*old, *new]):
        if (segment in lengths[0] and segment in lengths[1]) or not before.layout.is_corridor:
            for what in _lane_changes(old.get((segment, group)), new.get((segment, group)), group):
                places.setdefault(what, []).append(segment)
    for what, segments in places.items():
        yield what + _place(after if segments[0] in lengths[1] else before, segments)
    yield from _ramp_changes(before, after)


def _lane_changes(old: LinkLayout | None, new: LinkLayout | None, group: str) -> Iterator[str]:
    added = round((new.lanes if new else 0) - (old.lanes if old else 0), 6)
    if added:
        size = _lanes(abs(added), group) if added % 1 == 0 else f"part of a {_LANES[group]}"
        yield f"{'adds' if added > 0 else 'removes'} {size}"
    if old is None or new is None:
        return
    found = False
    for key, words in (("capacity", "capacity"), ("free_speed", "speed")):
        was, now = getattr(old.diagram, key), getattr(new.diagram, key)
        if was != now:
            found = True
            yield f"{'raises' if now > was else 'lowers'} the {words} of the {_LANES[group]}s"
    if old.friction != new.friction:
        yield "changes how much slow traffic beside the managed lane holds it back"
    elif not found and old.diagram != new.diagram:
        yield f"changes how queues move in the {_LANES[group]}s"


def _ramp_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = (
        {p.layout.links[n].id: p.capacity[n] for n in p.layout.origins + p.layout.off_ramps}
        for p in (before, after)
    )
    both = [name for name in new if name in old and name != "mainline"]
    ramps = {
        "adds": [name for name in new if name not in old],
        "removes": [name for name in old if name not in new],
        "widens": [name for name in both if new[name] > old[name]],
        "narrows": [name for name in both if new[name] < old[name]],
    }
    return (f"{verb} {_ramps(names)}" for verb, names in ramps.items() if names)


def _ramps(names: Sequence[str]) -> str:
    if len(names) > 2:
        return f"{len(names)} ramps"
    return f"the {plural(len(names), 'ramp')} {listed(names)}"


# The managed lane and its controls


def _who(plan: Plan, classes: Sequence[str] | str) -> str:
    if isinstance(classes, str) or set(plan.classes) <= set(classes) or classes == ["all"]:
        return "everyone"
    return listed(class_words(plan, name) for name in classes)


def _hours(windows: Sequence[str] | None) -> str:
    if windows is None:
        return "at all hours"
    return "from " + listed(w.replace("-", " to ") for w in windows) if windows else "at no hour"


def _admission(plan: Plan, eligible: Sequence[str] | str) -> str:
    if not eligible:
        return "closes the managed lane"
    if (who := _who(plan, eligible)) == "everyone":
        return "opens the managed lane to everyone"
    return f"keeps the managed lane for {who}"


def _policy_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = before.scenario.managed_lane, after.scenario.managed_lane
    if not after.managed:
        return
    if old.eligible != new.eligible or old.hours != new.hours or not before.managed:
        hours = f" {_hours(new.hours)}" if old.hours != new.hours and new.eligible != "all" else ""
        yield _admission(after, new.eligible) + hours
    if not before.managed:
        return
    gates = [
        {(n.id, n.one_way) for i, n in enumerate(p.nodes) if n.gate and p.joins_lane_groups(i)}
        for p in (before.layout, after.layout)
    ]
    same_lane = set(before.layout.cells) == set(after.layout.cells)
    if old.access != new.access and new.access == "full":
        yield "lets drivers enter and leave the managed lane anywhere"
    elif old.access != new.access:
        yield "lets drivers enter and leave the managed lane only at gates"
    elif new.access == "gated" and same_lane and gates[0] != gates[1]:
        yield "changes where drivers may enter or leave the managed lane"
    elif any(value != getattr(old, key) for key, value in new if key not in _SAID_ELSEWHERE):
        yield "changes how drivers choose their lane"


def _controller_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = before.controllers, after.controllers
    meters: dict[str, list[str]] = {}
    for name, spec in (old | new).items():
        if old.get(name) == new.get(name):
            continue
        if isinstance(spec, RampMeter):
            verb = "changes the metering of" if name in old else "meters"
            meters.setdefault(verb if name in new else "stops metering", []).append(spec.ramp)
        elif name in new:
            yield _controller_words(spec, after)
        else:
            yield f"removes the {spec.type.replace('_', ' ')}"
    yield from (f"{verb} {_ramps(ramps)}" for verb, ramps in meters.items())


def _controller_words(spec: ControllerSpec, plan: Plan) -> str:
    if not isinstance(spec, Toll):
        return f"controls traffic by {spec.name or spec.type.replace('_', ' ')}"
    price = "a toll that rises with traffic"
    if isinstance(spec.price, dict):
        price = "a toll that goes by the time of day"
    elif spec.price is not None:
        per = {"zone": " a zone", "distance": f" a {distance_word(plan)}"}.get(spec.charge, "")
        price = f"a toll of {spec.price:.2f}{per}"
    for name, factor in spec.price_factor.items():
        price += f", {_more_or_less(factor)} for {class_words(plan, name)}" if factor != 1 else ""
    hours = f" {_hours(spec.hours)}" if spec.hours else ""
    where = _place(plan, spec.segments)
    return f"lets {_who(plan, spec.paying)} use the managed lane{where} for {price}{hours}"


# Events and traffic


def _events(run: Measures) -> list[Event]:
    return [placed.event for placed in run.events]


def _event_changes(base: Measures, own: Measures) -> Iterator[str]:
    old, new = _events(base), _events(own)
    gone = [event for event in old if event not in new]
    for event in (event for event in new if event not in old):
        earlier = next((one for one in gone if _but_for_its_times(one, event)), None)
        if earlier is None:
            yield event_words(event, own.plan)
            continue
        gone.remove(earlier)
        what, sooner = _noun(event), (earlier.end_seconds - event.end_seconds) / 60
        if isfinite(sooner) and earlier.at == event.at and sooner:
            yield f"ends {what} {abs(sooner):.3g} minutes {'sooner' if sooner > 0 else 'later'}"
        elif (earlier.at, earlier.end_seconds) != (event.at, event.end_seconds):
            yield f"has {what}{_when(event)} instead"
    for noun, count in Counter(map(_noun, gone)).items():
        yield f"leaves out {noun}" + (f" ({count} of them)" if count > 1 else "")


def _but_for_its_times(one: Event, other: Event) -> bool:
    timeless = {"at": None, "duration": None, "until": None}
    return dict(one) | timeless == dict(other) | timeless


def _noun(event: Event) -> str:
    if isinstance(event, kinds.Incident):
        return f"the {event.name or 'incident'}"
    return f"“{event.name}”" if event.name else f"a {event.type.replace('_', ' ')} event"


def _when(event: Event) -> str:
    until = f"to {format_clock(event.end_seconds)}" if isfinite(event.end_seconds) else "on"
    return f" from {event.at} {until}"


def event_words(event: Event, plan: Plan) -> str:
    """Such as `closes the ramp Elm from 07:40 to 08:10`."""
    return _effect(event, plan) + _when(event)


def _effect(event: Event, plan: Plan) -> str:
    match event:
        case kinds.Incident():
            effects = listed(_narrowing(event, plan))
            return f"{_noun(event)}{_place(plan, [event.segment])}, with {effects}"
        case kinds.DiagramChange():
            effects = listed(_reshaping(event, plan)) or "changes how queues move"
            if event.ramps:
                return f"{effects} on the {plural(len(event.ramps), 'ramp')} {listed(event.ramps)}"
            return effects + _place(plan, event.segments)
        case kinds.Policy():
            return _admission(plan, event.eligible) + _place(plan, event.segments)
        case kinds.DemandChange():
            where = f" at {event.origin}" if event.origin not in (None, "all", "mainline") else ""
            where = " at the road's start" if event.origin == "mainline" else where
            if event.factor is None:
                return f"has {number(event.flow)} vehicles an hour arrive{where}"
            return f"has {_more_or_less(event.factor)} traffic arrive{where}"
        case kinds.ExitShare():
            return f"sends {percent(event.share)} of traffic off at {event.off_ramp}"
        case kinds.RampClosure():
            return f"closes {_ramps([event.ramp])}"
        case kinds.Gate():
            verb = "opens" if event.open else "shuts"
            return f"{verb} the managed lane's gate{_place(plan, [event.segment])}"
        case kinds.MeterRate():
            return f"holds {_ramps([event.ramp])} to {number(event.rate)} vehicles an hour"
        case kinds.Price():
            return f"sets the toll to {event.price:.2f}" if event.price else "waives the toll"
        case kinds.Splits():
            return f"steers traffic{_place(plan, [event.node])}"
    return f"has {_noun(event)}"


def _narrowing(event: kinds.Incident, plan: Plan) -> Iterator[str]:
    if event.lanes_closed:
        yield f"{_lanes(event.lanes_closed, event.lane_group)} closed"
    if event.capacity_factor is not None:
        yield f"{percent(event.capacity_factor)} of the capacity left"
    if event.speed:
        yield f"traffic slowed to {event.speed:g} {plan.units.speed}"
    if not (event.lanes_closed or event.speed) and event.capacity_factor is None:
        yield "no lane closed"


def _reshaping(event: kinds.DiagramChange, plan: Plan) -> Iterator[str]:
    if event.lanes is not None:
        yield f"has {_lanes(event.lanes, event.lane_group)}"
    if event.capacity_factor is not None:
        yield f"has {_more_or_less(event.capacity_factor)} capacity"
    if event.capacity is not None:
        yield f"sets the capacity to {number(event.capacity)} vehicles an hour"
    if event.free_speed is not None:
        yield f"sets the speed to {event.free_speed:g} {plan.units.speed}"


def _more_or_less(factor: float) -> str:
    return f"{percent(abs(factor - 1))} {'more' if factor > 1 else 'less'}"


def _traffic_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = (_vehicles(plan) for plan in (before, after))
    mixes = [_mix(plan) for plan in (before, after)]
    if not isclose(old, new, rel_tol=5e-4):
        yield f"has {_more_or_less(new / old)} traffic" if old else "has traffic"
    elif before.scenario.demand != after.scenario.demand and before.classes == after.classes:
        yield "changes when or where traffic enters"
    if before.classes == after.classes and mixes[0] != mixes[1]:
        yield "changes the mix of vehicles"
    bound = [(plan.scenario.exits, plan.scenario.trips) for plan in (before, after)]
    if bound[0] != bound[1]:
        yield "changes where traffic leaves"


def _mix(plan: Plan) -> list[Any]:
    return [(one.share, one.occupancy, one.pce) for one in plan.scenario.classes.values()]


def _vehicles(plan: Plan) -> float:
    hours = np.diff([*plan.demand.ticks, plan.grid.steps]) * plan.grid.step_hours
    return float(plan.demand.rows.sum(axis=(1, 2)) @ hours)
