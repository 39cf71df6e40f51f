"""The values of a sweep: as typed on a command line, and as shown in a table."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.files.load import parse_yaml_value
from mlsim_des.scenario.schema.fields import Part, Typed, dump_typed

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_settings(settings: Iterable[str]) -> dict[str, list[Any]]:
    """Values by key, from texts such as `managed_lane.eligible=[hov],[hov,bus],all`."""
    values: dict[str, list[Any]] = {}
    for setting in settings:
        key, _, listed = (part.strip() for part in setting.partition("="))
        texts, where = _split_at_commas(listed), f"--set {setting[:80]}"
        if not key or not all(texts):
            problem = "expected a key and its values, such as managed_lane.friction=0,0.4."
            raise ScenarioError(problem, where=where)
        if key in values:
            raise ScenarioError("this key is set twice. List its values once.", where=where)
        try:
            values[key] = [_parse(key, text) for text in texts]
        except ScenarioError as error:
            raise ScenarioError(error.problem, where=where) from None
    return values


def _split_at_commas(text: str) -> list[str]:
    """Commas inside brackets or quotes belong to a value."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _parse(key: str, text: str) -> Any:
    value = parse_yaml_value(text)
    *parents, field = key.split(".")
    if isinstance(value, dict) or not field.isidentifier() or parents in (["demand"], ["exits"]):
        return value
    # Under its key, a name such as 007 keeps its text, as it does in a file.
    return parse_yaml_value(f"{field}: {text}")[field] if text[0].isdigit() else value


def plain(value: Any) -> Any:
    """A value as it would be in a scenario file, without NumPy's or the scenario's types."""
    if isinstance(value, Part):
        return dump_typed(value) if isinstance(value, Typed) else value.to_dict()
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
