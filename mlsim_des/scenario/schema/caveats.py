"""What a scenario says of its own weaknesses, for every verdict on it to show."""

from collections.abc import Mapping
from math import isclose
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.scenario.schema.fields import Loose, Name, NonNegative, Part, plain_name

PLACEHOLDER_MARK = "Placeholder traffic"
"""A caveat that starts with these words keeps money out of a verdict."""
PLACEHOLDER_CAVEAT = (
    f"{PLACEHOLDER_MARK}: the map has no counts, so the traffic is made up, and these figures "
    "say nothing about the real road."
)
CALIBRATED = "calibrated capacity"
"""The name of the events with which a calibration sets capacities. They are part of the road."""


def _sentences(value: object) -> list[str]:
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, list | tuple):
        raise ScenarioError(f"expected a list of sentences, not {brief(value)}.")
    for index, entry in enumerate(entries):
        if not isinstance(entry, str) or not entry.strip():
            raise ScenarioError(
                f"expected a sentence, not {brief(entry)}. Put it in quotes if it has a colon.",
                (index,),
            )
    return list(dict.fromkeys(plain_name(entry) for entry in entries))


Sentences = Loose[Annotated[list[str], BeforeValidator(_sentences)]]


class Placeholders(Part):
    """The steady traffic that an import made up. It tells what the user has yet to replace.

    Args:
        demand: Veh/h by origin.
        exits: Shares by off-ramp.
    """

    demand: dict[Name, NonNegative] = Field(default={})
    exits: dict[Name, NonNegative] = Field(default={})


def placeholder_keys(demand: Mapping[str, float], exits: Mapping[str, float]) -> dict[str, Any]:
    """The keys with which a scenario says that this steady demand and these shares are made up."""
    made_up = {"demand": dict(demand), "exits": dict(exits)}
    return {"caveats": [PLACEHOLDER_CAVEAT], "placeholders": made_up}


def unreplaced(made_up: Mapping[str, float], profiles: Mapping[str, Any]) -> list[str]:
    """The origins or off-ramps whose profile still holds nothing but its made-up value."""
    names = []
    for name, value in made_up.items():
        profile = profiles.get(name, 0)
        amounts = profile.values() if isinstance(profile, Mapping) else [profile]
        in_use = [amount for amount in amounts if amount]
        if in_use and all(isclose(amount, value, rel_tol=1e-4) for amount in in_use):
            names.append(name)
    return names
