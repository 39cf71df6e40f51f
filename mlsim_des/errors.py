"""The one error that bad input raises."""

import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]

# What people write, and the words here that they may mean by it.
_SYNONYMS = {
    "begin": ("at", "start"),
    "continuous": ("full",),
    "duration": ("end",),
    "end": ("until",),
    "express": ("managed",),
    "from": ("at", "start"),
    "hov": ("managed",),
    "hov_lane": ("managed_lane", "managed_lanes"),
    "hov_lanes": ("managed_lanes",),
    "imperial": ("us",),
    "km": ("metric",),
    "lanes": ("lanes_closed",),
    "limited": ("gated",),
    "name": ("id",),
    "segment": ("id",),
    "segments": ("corridor",),
    "speed": ("free_speed",),
    "speed_limit": ("free_speed", "speed"),
    "start": ("at",),
    "time": ("at",),
    "to": ("until", "end"),
}


class ScenarioError(ValueError):
    """Bad input: where it is, what is wrong and how to mend it.

    Args:
        problem: What is wrong, and how to mend it.
        path: The place in the scenario, such as `("corridor", 2, "lanes")`.
        where: The file with its line or cell, which a file reader finds from `path`.
    """

    def __init__(self, problem: str, path: KeyPath = (), where: str = "") -> None:
        super().__init__(problem, path, where)
        self.problem = problem
        self.path = path
        self.where = where

    def __str__(self) -> str:
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        if ", column " in self.where:  # a table's cell says it better
            keys = ""
        return ": ".join(part for part in (self.where, keys.lstrip("."), self.problem) if part)

    def under(self, *keys: str | int) -> "ScenarioError":
        """The same error, seen from further up in the scenario.

        Args:
            *keys: The keys and list positions that lead down to this error's `path`.
        """
        return ScenarioError(self.problem, (*keys, *self.path), self.where)


def brief(text: object) -> str:
    """A user's text in quotes, short enough for a message and with control characters escaped."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= 50 else shown[:47] + "...")


def plural(count: float, noun: str) -> str:
    """The noun as it goes with a count, as in `f"{n} {plural(n, 'lane')}"`."""
    return noun if count == 1 else f"{noun}s"


def listing(names: Sequence[str], most: int = 8) -> str:
    """Some names for a message, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def missing_extra(purpose: str, extra: str) -> ScenarioError:
    """The error for a feature whose optional libraries are not installed."""
    return ScenarioError(
        f"{purpose} needs the '{extra}' extra. Install it with: pip install \"mlsim-des[{extra}]\""
    )


def synonym(name: str, choices: Collection[str]) -> str | None:
    """The choice that means the same as `name`, if there is one."""
    words = _SYNONYMS.get(name.lower().replace(" ", "_"), ())
    return next((word for word in words if word in choices), None)


def _closest(name: str, choices: Collection[str]) -> str | None:
    """A slip of the keys, another word for it, or the one choice that has a word more or less."""
    if name in choices:
        return name
    if word := synonym(name, choices):
        return word
    if close := get_close_matches(name, choices, n=1, cutoff=0.6 if len(name) == 3 else 0.72):
        return close[0]
    words = set(re.findall(r"[^\W_]+", name))
    related = [
        choice
        for choice in choices
        if choice in words
        or name in re.split(r"[\W_]", choice)
        or (len(name) > 2 and choice.startswith(name))
    ]
    return related[0] if len(related) == 1 else None


def suggest(name: object, choices: Iterable[str]) -> str:
    """The mend for an unknown name: the closest choice, or else some of the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    text = str(name).lower()[:100]
    if "," in text and all(part.strip() in by_lower for part in text.split(",")):
        return f"Put a list in brackets: [{name}]."
    if close := _closest(text, by_lower):
        return f"Did you mean '{by_lower[close]}'?"
    names = list(by_lower.values())
    if not names:
        return "There are none to choose from."
    return f"Use one of: {', '.join(names[:14])}{', ...' if len(names) > 14 else '.'}"


def unknown(noun: str, name: object, choices: Iterable[str], path: KeyPath = ()) -> ScenarioError:
    """The error for a name that matches nothing."""
    return ScenarioError(f"there is no {noun} {brief(name)}. {suggest(name, choices)}", path)
