"""Writes scenarios as YAML."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mlsim_des.io.output import atomic_file
from mlsim_des.io.text import AnyPath
from mlsim_des.limits import YAML_BYTES, YAML_VALUES
from mlsim_des.scenario.network.defaults import with_defaults
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.text.values import in_yaml

_WIDTH = 100


def save_scenario(scenario: Scenario, path: AnyPath, inputs: Iterable[AnyPath] = ()) -> None:
    """Write one self-contained file that loads back equal.

    The default diagram and cell length are written out, so that no later default changes the road.

    Args:
        scenario: What to write. Its tables and bases go inside the file.
        path: The YAML file. It is replaced only once the new one is whole.
        inputs: Files that must not be overwritten. If `path` is one of them, it is refused.
    """
    YAML_VALUES.check(_count(scenario.to_dict()), where=str(path))
    content = scenario_yaml(scenario).encode()
    YAML_BYTES.check(len(content), where=str(path))
    with atomic_file(path, inputs) as temporary:
        temporary.write_bytes(content)


def _count(value: Any) -> int:
    entries = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    )
    return 1 + sum(map(_count, entries))


def scenario_yaml(scenario: Scenario) -> str:
    """The text of a scenario's file, with the defaults that a later release might change."""
    return yaml_text(with_defaults(scenario).to_dict())


def yaml_text(keys: Mapping[str, Any]) -> str:
    """The text of a file with these top-level keys, which may name tables and a base.

    It is laid out here because ruamel.yaml needs seconds for a real corridor's profiles.
    """
    lines: list[str] = []
    for key, value in keys.items():
        entry = list(_entry(f"{key}:", value, ""))
        lines += ["", *entry, ""] if len(entry) > 1 else entry
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip() + "\n"


def _entry(lead: str, value: Any, indent: str) -> Iterator[str]:
    """The lines of one key or list entry: one line if it fits, as people write them."""
    nested = isinstance(value, dict | list) and bool(value)
    inner = (value.values() if isinstance(value, dict) else value) if nested else ()
    flat = not any(isinstance(entry, dict | list) for entry in inner)
    line = f"{indent}{lead} {in_yaml(value)}"
    if not nested or (len(line) <= _WIDTH and (flat or indent)) or (flat and lead == "-"):
        yield line
    elif flat and indent:
        opening, closing = "{}" if isinstance(value, dict) else "[]"
        yield f"{indent}{lead} {opening}"
        line = indent + " "
        for item in _items(value):
            if len(line) + len(item) + 2 > _WIDTH and line.strip():
                yield line
                line = indent + " "
            line += f" {item},"
        yield line.removesuffix(",") + closing
    elif isinstance(value, list):
        yield indent + lead
        for entry in value:
            yield from _entry("-", entry, indent + "  ")
    else:
        lines = [
            line
            for key, entry in value.items()
            for line in _entry(f"{in_yaml(key)}:", entry, indent + "  ")
        ]
        yield f"{indent}- {lines.pop(0).lstrip()}" if lead == "-" else indent + lead
        yield from lines


def _items(value: dict[str, Any] | list[Any]) -> list[str]:
    if isinstance(value, dict):
        return [f"{in_yaml(key)}: {in_yaml(entry)}" for key, entry in value.items()]
    return [in_yaml(entry) for entry in value]
