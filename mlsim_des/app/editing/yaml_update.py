"""Writes edits into a scenario file, and leaves its comments and the rest as they were.

Nothing replaces the file until it has been read back and found to mean the edited scenario.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from io import StringIO
from itertools import accumulate
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from mlsim_des.app.editing.as_rows import LABEL, Data, profile_rows
from mlsim_des.app.working_folder import unused
from mlsim_des.errors import ScenarioError
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.output import atomic_file
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.files.write import scenario_yaml
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS, names_a_table
from mlsim_des.text.values import in_cell

_MOST_INLINE = 600
"""More changed values of profiles than this go into a table."""
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*\S", re.MULTILINE)


def write_changes(target: Path, text: str, old: Data, new: Data, scenario: Scenario) -> list[Path]:
    """Write `text`, which means `old`, changed to mean `new`. Returns the file and new tables.

    A table that was changed is written under a new name, since users' own may hold formulas.
    """
    tables: dict[str, Path] = {}
    trial, used = unused(target.with_name(f".{target.name}")), []
    try:
        with suppress(YAMLError):
            for section in _tabled_sections(_yaml().load(text), old, new):
                tables[section] = unused(target.with_name(f"{target.stem}-{section}.csv"))
                _write_table(tables[section], section, scenario)
        for candidate in _candidates(text, old, new, scenario, tables):
            candidate = _with_comments(candidate, text)
            _write(trial, candidate)
            with suppress(ScenarioError):
                if _mean_the_same(load_scenario(trial), scenario):
                    break
        else:
            raise ScenarioError("this scenario does not read back the same.", where=str(target))
        named = input_files(trial)
        _write(target, candidate)
        used = [table for table in tables.values() if table in named]
        return [target, *used]
    finally:
        for leftover in {trial, *tables.values()} - set(used):
            leftover.unlink(missing_ok=True)


def _write(path: Path, text: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_bytes(text.encode())


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    return yaml


def _candidates(
    text: str, old: Data, new: Data, scenario: Scenario, tables: dict[str, Path]
) -> Iterator[str]:
    """The least change first. Anchors or other spellings can make it mean something else."""
    for strikes_own in (False, True):
        with suppress(YAMLError):
            yaml, output = _yaml(), StringIO()
            document = yaml.load(text)
            before, after = ({k: v for k, v in d.items() if k not in tables} for d in (old, new))
            _Update("extends" in document, strikes_own).mapping(document, before, after)
            for section, table in tables.items():
                held = {"table": table.name, "gaps": "hold"}
                document[section] = _styled(held if section in PROFILE_SECTIONS else table.name)
            yaml.dump(document, output)
            yield text if old == new else output.getvalue()
    yield scenario_yaml(scenario)


def _with_comments(text: str, before: str) -> str:
    """The comment of an entry that has gone is kept at the end."""
    lost = [comment for comment in _COMMENT.findall(before) if comment not in text]
    return "\n".join([text, *lost, ""]) if lost else text


class _Update:
    """Changes a parsed file in place. With a base, what the file lacks is written as a change."""

    def __init__(self, has_base: bool, strikes_own: bool) -> None:
        self.has_base = has_base
        self.strikes_own = strikes_own
        """Whether a key that is taken out of this file must be struck from the base too."""

    def value(self, node: Any, old: Any, new: Any) -> Any:
        if isinstance(old, list) and isinstance(new, list):
            if isinstance(node, list) and len(node) == len(old):
                return _Update(False, False).sequence(node, old, new)
            ids = [[e.get("id") for e in v if isinstance(e, dict)] for v in (old, new)]
            if self.has_base and ids[0] and ids[0] == ids[1] and all(ids[0]):
                old, new = (dict(zip(ids[0], entries, strict=True)) for entries in (old, new))
        if isinstance(old, dict) and isinstance(new, dict):
            if _is_profile(new):
                if isinstance(node, dict) and list(node) == list(old) == list(new):
                    return self.mapping(node, old, new)
            elif isinstance(node, dict) or self.has_base:
                return self.mapping(node if isinstance(node, dict) else _styled({}), old, new)
        return _styled(new)

    def mapping(self, node: Any, old: Data, new: Data) -> Any:
        spelled = {str(key): key for key in node}
        for key in (key for key in old if key not in new):
            if self.has_base and (self.strikes_own or key not in spelled):
                node[spelled.get(key, key)] = None
            elif key in spelled:
                del node[spelled[key]]
        for key in (key for key in new if key not in old or old[key] != new[key]):
            own = spelled.get(key, key)
            node[own] = self.value(node.get(own), old.get(key), new[key])
        return node

    def sequence(self, node: Any, old: list[Any], new: list[Any]) -> Any:
        matcher = SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False)
        for _, first, last, new_first, new_last in reversed(matcher.get_opcodes()):
            shared = min(last - first, new_last - new_first)
            for place in reversed(range(first + shared, last)):
                del node[place]
            for entry in reversed(new[new_first + shared : new_last]):
                node.insert(first + shared, _styled(entry))
            for place, entry in enumerate(new[new_first : new_first + shared], first):
                if entry != old[place]:
                    node[place] = self.value(node[place], old[place], entry)
        return node


def _is_profile(value: Data) -> bool:
    return bool(value) and all(re.match(r"\d+:\d\d", key) for key in value)


def _styled(value: Any) -> Any:
    """As people write it: an entry on one line, times in quotes, and 3 for 3.0."""
    if isinstance(value, dict | list):
        entries = value.values() if isinstance(value, dict) else value
        node = (
            CommentedMap((_styled(key), _styled(entry)) for key, entry in value.items())
            if isinstance(value, dict)
            else CommentedSeq(map(_styled, value))
        )
        if "type" in value or not any(isinstance(entry, dict) for entry in entries):
            node.fa.set_flow_style()
        return node
    if isinstance(value, str) and ":" in value:
        return DoubleQuotedScalarString(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _tabled_sections(document: Any, old: Data, new: Data) -> Iterator[str]:
    for section in ("corridor", *PROFILE_SECTIONS):
        if not new.get(section) or old.get(section) == new[section]:
            continue
        if isinstance(document.get(section), str) or names_a_table(document.get(section)):
            yield section
        elif section in PROFILE_SECTIONS and section not in document:
            changed = (v for k, v in new[section].items() if v != old.get(section, {}).get(k))
            if sum(len(one) for one in changed if isinstance(one, dict)) > _MOST_INLINE:
                yield section


def _write_table(path: Path, section: str, scenario: Scenario) -> None:
    rows = scenario.to_dict()[section]
    if section in PROFILE_SECTIONS:  # a table has no empty cells, so each value is carried down
        first = {LABEL: "", **_first_values(section, rows)}
        rows = [*accumulate(profile_rows(rows, scenario.start), or_, initial=first)][1:]
    columns = dict.fromkeys(key for row in rows for key in row)
    write_csv(
        pd.DataFrame({k or "time": [in_cell(row.get(k)) for row in rows] for k in columns}), path
    )


def _first_values(section: str, profiles: Data) -> Data:
    """What holds before a profile's first time: no demand, but an exit's first share."""
    return {
        name: 0.0 if section == "demand" else next(iter(one.values()))
        for name, one in profiles.items()
        if isinstance(one, dict)
    }


def _mean_the_same(one: Scenario, other: Scenario) -> bool:
    """Profiles may be written differently, so long as the same values hold at every step."""
    if one == other:
        return True
    rest = [
        {k: v for k, v in s.to_dict().items() if k not in PROFILE_SECTIONS} for s in (one, other)
    ]
    if rest[0] != rest[1]:
        return False
    first, second = ((p.demand, p.exits, p.class_exits) for p in (Plan(one), Plan(other)))
    return all(
        np.array_equal(a.at(tick), b.at(tick), equal_nan=True) if a and b else a is b
        for a, b in zip(first, second, strict=True)
        for tick in {0, *(a.ticks if a else ()), *(b.ticks if b else ())}
    )
