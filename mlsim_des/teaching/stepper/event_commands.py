"""Commands that add, cancel and end events."""

import re
from collections.abc import Callable
from inspect import getdoc
from typing import Any

from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.scenario.schema.event_base import EVENT_TYPES
from mlsim_des.teaching.stepper.session import Command, Session
from mlsim_des.teaching.typed_values import Key, keys_of

# Shorthand for the usual types of event: the keys that need no `key=`, help, and examples.
_TYPES: dict[str, tuple[tuple[str, ...], str, tuple[str, ...]]] = {
    "incident": (
        ("segment", "lanes_closed"),
        "Close lanes, or cut the capacity or the speed.",
        (
            "s2 1 for 20min",
            "s2 1 managed at 07:30",
            "s2 1 position=0.3",
            "s2 capacity_factor=0.8 until 08:00",
        ),
    ),
    "policy": (
        ("eligible",),
        "Set who may use the managed lane: all, none, or classes.",
        ("all for 30min", "hov,bus", "none segments=s2,s3"),
    ),
    "demand": (
        ("origin",),
        "Scale or set the demand of one origin, or of all.",
        ("factor=0.8 for 1h", "elm flow=900"),
    ),
    "exit_share": (("off_ramp", "share"), "Set an off-ramp's share.", ("oak 0.3 for 20min",)),
    "ramp_closure": (("ramp",), "Close an on-ramp or an off-ramp.", ("elm for 15min",)),
    "meter": (("ramp", "rate"), "Meter an on-ramp, in veh/h.", ("elm 400 for 30min",)),
    "price": (("price",), "Set the price of a toll.", ("4.50 for 30min",)),
    "gate": (("segment", "open"), "Open or shut a gate.", ("s3 shut for 10min", "s2 open")),
    "diagram": (
        ("segments",),
        "Change the lanes or the diagram of segments, of ramps or of all.",
        ("s2..s4 lanes=4", "free_speed=50 lane_group=both", "ramps=oak capacity=600"),
    ),
    "splits": (
        ("node", "input"),
        "Set the split ratios of a node's input.",
        ("s2 gp class=hov ratios=gp:0.5,managed:0.5",),
    ),
}
_ALIASES = {"ramp_closure": ("close",)}
_TIMES_HELP = (
    "It starts now and lasts to the end, unless you add: at TIME, for DURATION, until TIME."
)
_TIME_WORDS = {"at": "at", "for": "duration", "until": "until"}
_TIME_UNIT = re.compile(r"[ap]\.?m\.?|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?", re.IGNORECASE)


def _usage(kind: str) -> tuple[tuple[str, ...], str, tuple[str, ...]]:
    """A type that `_TYPES` lacks takes its required keys in order, and its docstring as help."""
    part = EVENT_TYPES[kind]
    keys = (key.name for key in keys_of(part).values() if key.is_required and key.name != "at")
    return _TYPES.get(kind) or (tuple(keys), (getdoc(part) or "").partition("\n")[0], ())


def event_fields(kind: str, words: list[str]) -> dict[str, Any]:
    """An event as a scenario file would give it, from words such as `s2 1 for 20min`."""
    if kind not in EVENT_TYPES:
        raise unknown("event type", kind, EVENT_TYPES)
    keys = {name: key for key in keys_of(EVENT_TYPES[kind]).values() for name in key.spellings}
    fields: dict[str, Any] = {"type": kind}
    while words:
        name, equals, text = words.pop(0).partition("=")
        if not equals:
            name, text = _keyless(
                name, words, [k for k in _usage(kind)[0] if k not in fields], keys
            )
        key = keys.get(_TIME_WORDS.get(name, name))
        if (name := key.name if key else name) in fields:
            raise ScenarioError(f"'{name}' is given twice. Give it once.")
        fields[name] = key.read(text) if key else text
    return fields


def _keyless(
    word: str, rest: list[str], unnamed: list[str], keys: dict[str, Key]
) -> tuple[str, str]:
    """The key and the text of a word without `=`, which may take words from `rest`."""
    if word in _TIME_WORDS:
        if not rest:
            raise ScenarioError(f"'{word}' needs a time, as in: at 07:30 for 20min")
        text = rest.pop(0)
        return word, text + (rest.pop(0) if rest and _TIME_UNIT.fullmatch(rest[0]) else "")
    # A segment may itself be called `managed`.
    names_a_place = bool(unnamed) and keys[unnamed[0]].is_required
    if "lane_group" in keys and word in keys["lane_group"].choices and not names_a_place:
        return "lane_group", word
    if not unnamed:
        raise ScenarioError(f"'{word}' is one word too many. Write settings as key=value.")
    return unnamed[0], word


def _over_ranges(session: Session, fields: dict[str, Any]) -> list[dict[str, Any]]:
    """An event that acts on one segment is repeated for each of a range."""
    if isinstance(fields.get("segments"), list):
        return [fields | {"segments": session.expand(fields["segments"])}]
    if "segment" in fields:
        return [fields | {"segment": name} for name in session.expand([fields["segment"]])]
    return [fields]


def inject(session: Session, kind: str, *words: str) -> None:
    """Add an event of any type, with the keys of a scenario file."""
    try:
        events = _over_ranges(session, event_fields(kind, list(words)))
        if len(events) > 1:  # all or none, so they are first tried on a copy
            trial = session.sim.fork()
            for event in events:
                trial.schedule(event)
        added = [session.sim.schedule(event) for event in events]
    except ScenarioError as error:
        if kind not in EVENT_TYPES or "past" in error.problem:
            raise
        named = not error.path or str(error.path[-1]) in error.problem
        examples = () if error.problem.endswith("?") else _usage(kind)[2]
        example = f"\nFor example: {kind} {examples[0]}" if examples else ""
        raise ScenarioError(error.problem + example, () if named else error.path) from None
    for placed in added:
        session.say(f"Event {placed.id}: {placed.event.describe_with_times()}", "cyan")


def _injector(kind: str, summary: str) -> Callable[..., None]:
    def action(session: Session, *words: str) -> None:
        inject(session, kind, *words)

    action.__doc__ = f"{summary}\n\n{_TIMES_HELP}"
    return action


def _event_number(session: Session, word: str) -> int:
    named = {placed.event.name: placed.id for placed in session.sim.events if placed.event.name}
    if word not in named and not re.fullmatch(r"[0-9]{1,9}", word):
        raise ScenarioError(f"no event is called '{word}'. Give its number; see: events")
    return named[word] if word in named else int(word)


def cancel(session: Session, event: str) -> None:
    """Take away an event that has not begun."""
    session.sim.cancel(number := _event_number(session, event))
    session.say(f"Event {number} is cancelled.", "cyan")


def end(session: Session, event: str) -> None:
    """End an active event now."""
    session.sim.end(number := _event_number(session, event))
    session.say(f"Event {number} ends now.", "cyan")


COMMANDS = [
    *(
        Command(
            kind,
            " ".join(key.upper() for key in keys) + " ...",
            _injector(kind, summary),
            tuple(f"{kind} {example}" for example in examples),
            _ALIASES.get(kind, ()),
        )
        for kind, (keys, summary, examples) in zip(
            EVENT_TYPES, map(_usage, EVENT_TYPES), strict=True
        )
    ),
    Command(
        "inject",
        "TYPE KEY=VALUE ...",
        inject,
        ("inject incident segment=s2 lanes_closed=1 at=07:30 duration=20min",),
        ("schedule",),
    ),
    Command("cancel", "EVENT", cancel, ("cancel 2",)),
    Command("end", "EVENT", end, ("end 1", "end crash")),
]
