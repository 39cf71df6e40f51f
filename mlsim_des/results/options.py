"""What each option of a comparison is called and what it changes, in a layperson's words."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from math import isclose, isfinite
from typing import Any, NamedTuple

import numpy as np

from mlsim_des.results.measures import Measures
from mlsim_des.results.phrases import (
    LANE_WORDS,
    admission_words,
    controller_words,
    event_noun,
    event_times,
    event_words,
    hours_words,
    lanes_words,
    more_or_less,
    place_words,
    ramps_words,
)
from mlsim_des.scenario import events as kinds
from mlsim_des.scenario.controllers import RampMeter
from mlsim_des.scenario.network.layout import LinkLayout
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.event_base import Event
from mlsim_des.text.words import capital

UNCHANGED = "Changes nothing that is simulated."
_MOST_PHRASES, _LONGEST_TITLE = 3, 50
_STEMS = {"has": "hav", "lets": "lett", "sets": "sett", "shuts": "shutt", "stops": "stopp"}
_STEMS["controls"] = "controll"
_PLACE_OR_TIME = re.compile(r" (?:in places )?(?:from|at) (?:mile |km )?\d")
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
        yield what + place_words(after if segments[0] in lengths[1] else before, segments)
    yield from _ramp_changes(before, after)


def _lane_changes(old: LinkLayout | None, new: LinkLayout | None, group: str) -> Iterator[str]:
    added = round((new.lanes if new else 0) - (old.lanes if old else 0), 6)
    if added:
        size = (
            lanes_words(abs(added), group) if added % 1 == 0 else f"part of a {LANE_WORDS[group]}"
        )
        yield f"{'adds' if added > 0 else 'removes'} {size}"
    if old is None or new is None:
        return
    found = False
    for key, words in (("capacity", "capacity"), ("free_speed", "speed")):
        was, now = getattr(old.diagram, key), getattr(new.diagram, key)
        if was != now:
            found = True
            yield f"{'raises' if now > was else 'lowers'} the {words} of the {LANE_WORDS[group]}s"
    if old.friction != new.friction:
        yield "changes how much slow traffic beside the managed lane holds it back"
    elif not found and old.diagram != new.diagram:
        yield f"changes how queues move in the {LANE_WORDS[group]}s"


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
    return (f"{verb} {ramps_words(names)}" for verb, names in ramps.items() if names)


# The managed lane and its controls


def _policy_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = before.scenario.managed_lane, after.scenario.managed_lane
    if not after.managed:
        return
    if old.eligible != new.eligible or old.hours != new.hours or not before.managed:
        hours = (
            f" {hours_words(new.hours)}" if old.hours != new.hours and new.eligible != "all" else ""
        )
        yield admission_words(after, new.eligible) + hours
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
            yield controller_words(spec, after)
        else:
            yield f"removes the {spec.type.replace('_', ' ')}"
    yield from (f"{verb} {ramps_words(ramps)}" for verb, ramps in meters.items())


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
        what, sooner = event_noun(event), (earlier.end_seconds - event.end_seconds) / 60
        if isfinite(sooner) and earlier.at == event.at and sooner:
            yield f"ends {what} {abs(sooner):.3g} minutes {'sooner' if sooner > 0 else 'later'}"
        elif (earlier.at, earlier.end_seconds) != (event.at, event.end_seconds):
            yield f"has {what}{event_times(event)} instead"
    for noun, count in Counter(map(event_noun, gone)).items():
        yield f"leaves out {noun}" + (f" ({count} of them)" if count > 1 else "")


def _but_for_its_times(one: Event, other: Event) -> bool:
    timeless = {"at": None, "duration": None, "until": None}
    return dict(one) | timeless == dict(other) | timeless


def _traffic_changes(before: Plan, after: Plan) -> Iterator[str]:
    old, new = (_vehicles(plan) for plan in (before, after))
    mixes = [_mix(plan) for plan in (before, after)]
    if not isclose(old, new, rel_tol=5e-4):
        yield f"has {more_or_less(new / old)} traffic" if old else "has traffic"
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
