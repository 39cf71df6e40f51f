"""Writes edits into a scenario's file and tables, and leaves comments and the rest as they were.

Nothing is replaced until a trial copy has been read back and found to mean the edited scenario.
Nothing is ever deleted.
"""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from difflib import SequenceMatcher
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from mlsim_des.app.editing.as_rows import Data
from mlsim_des.app.editing.renaming import Renames
from mlsim_des.app.editing.table_update import edited_table, table_rows
from mlsim_des.app.jobs import Question
from mlsim_des.app.working_folder import unused
from mlsim_des.errors import ScenarioError
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.output import atomic_file
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS, names_a_table
from mlsim_des.scenario.tables.inline import find_file
from mlsim_des.text.values import in_cell, in_yaml
from mlsim_des.text.words import listed

EDIT, LEAVE = "edit the tables", "leave the tables"
"""The answers to what should become of a user's tables."""
_MOST_ON_A_LINE = 4
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*\S", re.MULTILINE)
_TRAFFIC = {"demand": ("trips",), "exits": ("trips",), "trips": ("demand", "exits")}
"""For each way of giving the traffic, those that it replaces."""


class Save:
    """Changes `text`, which means the keys `old`, to mean `new`, and writes it to `target`."""

    def __init__(self, target: Path, text: str, old: Data, new: Data, renames: Renames) -> None:
        self.target, self.text, self.renames = target, text, renames
        self.old, self.new = old, new
        self.scenario = Scenario.from_dict(new)

    def write(self, answers: Collection[str]) -> list[Path]:
        """Returns the files that it wrote. It asks before it changes or stops reading a table."""
        tables = self._changed_tables()
        if tables and LEAVE not in answers:
            edited = self._edited(tables)
            if not edited or EDIT not in answers:
                raise _about_tables(list(tables.values()), can_edit=bool(edited))
            text, contents = edited
            for table, content in contents.items():
                _write_bytes(table, content)
            write_text(self.target, text)
            return [self.target, *contents]
        with _trial_files() as trials:
            copies = {}
            for section in tables:
                copies[section] = unused(self.target.with_name(f"{self.target.stem}-{section}.csv"))
                trials.append(copies[section])
                _write_table(copies[section], section, self.new)
            text, named = self._sound_text({s: _naming(s, copy) for s, copy in copies.items()})
            known = input_files(self.target)[1:] if self.target.exists() else []
            dropped = [table for table in known if table not in named]
            if dropped and LEAVE not in answers:
                raise _about_tables(dropped, can_edit=False)
            write_text(self.target, text)
            trials.clear()
        return [self.target, *copies.values()]

    def name_table(self, section: str, table: Data) -> None:
        """Write the file with a section read from a table, if it is sound like that."""

        def change(document: Any) -> None:
            document[section] = _styled(table if len(table) > 1 else table["table"])
            for other in (key for key in _TRAFFIC[section] if key in self.old):
                document[other] = None
                if "extends" not in document:
                    del document[other]

        text = rewritten(self.text, change)
        with self._trial(text) as trial:
            load_scenario(trial)
        write_text(self.target, text)

    def _changed_tables(self) -> dict[str, Path]:
        """This file's own, by section. A base's tables are never changed from here."""
        document, tables = _yaml().load(self.text), {}
        for section in ("corridor", *PROFILE_SECTIONS):
            given = document.get(section)
            name = given["table"] if names_a_table(given) else given
            if isinstance(name, str) and self.new.get(section) not in (None, self.old.get(section)):
                tables[section] = find_file(name, self.target.parent, section)
        return tables

    def _edited(self, tables: dict[str, Path]) -> tuple[str, dict[Path, bytes]] | None:
        """The file's text and the tables' contents, if the tables can hold the edits."""
        contents, stand_ins = {}, {}
        with _trial_files() as trials, suppress(ScenarioError):
            for section, table in tables.items():
                content = edited_table(table, section, self.old, self.new, self.renames)
                if content is None or table in contents:
                    return None
                contents[table] = content
                trials.append(unused(self.target.with_name(f".{table.name}")))
                _write_bytes(trials[-1], content)
                stand_ins[section] = trials[-1].name
            return self._sound_text(dict.fromkeys(tables), stand_ins)[0], contents
        return None

    def _sound_text(
        self, tables: dict[str, Any], stand_ins: dict[str, str] | None = None
    ) -> tuple[str, list[Path]]:
        """The text, and the files that it reads. `tables` has a section's new value, or None.

        In the trial, a section's table is read from the file that stands in for it.
        """

        def stand_in(document: Any) -> None:
            for section, name in (stand_ins or {}).items():
                given = document[section] if names_a_table(document[section]) else {}
                document[section] = {**given, "table": name}

        for text in self._candidates(tables):
            tried = rewritten(text, stand_in) if stand_ins else text
            with self._trial(tried) as trial, suppress(ScenarioError):
                if _mean_the_same(load_scenario(trial), self.scenario):
                    return text, input_files(trial)
        raise ScenarioError(
            "the edits cannot be written so that they read back the same. Undo the last ones.",
            where=str(self.target),
        )

    def _candidates(self, tables: dict[str, Any]) -> Iterator[str]:
        """The least change first. Anchors or other spellings can make it mean something else."""
        old, new = ({k: v for k, v in d.items() if k not in tables} for d in (self.old, self.new))
        if old == new and not any(tables.values()):
            yield self.text

        def change(document: Any, strikes_own: bool, is_whole: bool) -> None:
            _Update("extends" in document, strikes_own).mapping(document, old, new)
            for key in new if is_whole else ():
                if new[key] != old.get(key):
                    document[key] = _styled(new[key])
            for section, value in tables.items():
                if value:
                    document[section] = _styled(value)

        for ways in ((False, False), (True, False), (True, True)):
            yield rewritten(self.text, lambda document: change(document, *ways))  # noqa: B023

    @contextmanager
    def _trial(self, text: str) -> Iterator[Path]:
        with _trial_files() as trials:
            trials.append(trial := unused(self.target.with_name(f".{self.target.name}")))
            write_text(trial, text)
            try:
                yield trial
            except ScenarioError as error:
                where = error.where.replace(trial.name, self.target.name)
                raise ScenarioError(error.problem, error.path, where) from None


def write_extension(target: Path, base: Path, old: Data, new: Data) -> None:
    """Write a file beside `base`, which means `old`, that holds only how `new` differs."""
    Save(target, f"extends: {in_yaml(base.name)}\n", old, new, {}).write(())


def _about_tables(tables: list[Path], can_edit: bool) -> Question:
    names = listed(table.name for table in tables)
    if can_edit:
        return Question(
            f"What you changed comes from {names}. Other scenarios that read it would change too.",
            {EDIT: f"Change {names}", LEAVE: "Leave it, and read a changed copy"},
        )
    return Question(
        f"What you changed comes from {names}, into which the app cannot write it. The scenario "
        "can hold the changed values itself, and then no longer reads that table.",
        {LEAVE: "Save, and stop reading it"},
    )


def _naming(section: str, table: Path) -> Any:
    return {"table": table.name, "gaps": "hold"} if section in PROFILE_SECTIONS else table.name


@contextmanager
def _trial_files() -> Iterator[list[Path]]:
    """Those that are still in the list at the end are removed."""
    files: list[Path] = []
    try:
        yield files
    finally:
        for file in files:
            file.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    _write_bytes(path, text.encode())


def _write_bytes(path: Path, content: bytes) -> None:
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)


def rewritten(text: str, change: Callable[[Any], None]) -> str:
    """A file's text after a change to its parsed keys. It keeps every comment."""
    yaml, output = _yaml(), StringIO()
    try:
        document = yaml.load(text)
        change(document)
        yaml.dump(document, output)
    except YAMLError as error:
        raise ScenarioError(f"the file cannot be rewritten ({error}). Edit it by hand.") from None
    return _with_comments(output.getvalue(), text)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    return yaml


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
            if self.has_base and node is None and _only_adds(old, new):
                return _styled({"add": new[len(old) :]})
            if isinstance(node, dict) and isinstance(added := node.get("add"), list):
                inherited = len(old) - len(added)
                if old[:inherited] == new[:inherited]:
                    _Update(False, False).sequence(added, old[inherited:], new[inherited:])
                    return node
            ids = [[e.get("id") for e in v if isinstance(e, dict)] for v in (old, new)]
            if self.has_base and ids[0] and ids[0] == ids[1] and all(ids[0]):
                old, new = (dict(zip(ids[0], entries, strict=True)) for entries in (old, new))
        if isinstance(old, dict) and isinstance(new, dict):
            if _is_profile(new):
                if isinstance(node, dict) and list(node) == list(old) == list(new):
                    return self.mapping(node, old, new)
            elif isinstance(node, dict) or self.has_base:
                own = self.mapping(node if isinstance(node, dict) else _styled({}), old, new)
                if own is not node and len(own) > _MOST_ON_A_LINE:
                    own.fa.set_block_style()
                return own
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
            absent: Any = [] if key in ("events", "controllers") else None
            node[own] = self.value(node.get(own), old.get(key, absent), new[key])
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


def _only_adds(old: list[Any], new: list[Any]) -> bool:
    """Whether events or controllers were added to the base's, which can then go on changing."""
    return new[: len(old)] == old and all(isinstance(e, dict) and "type" in e for e in new)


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


def _write_table(path: Path, section: str, keys: Data) -> None:
    rows = table_rows(section, keys)
    columns = dict.fromkeys(key for row in rows for key in row)
    cells = {name or "time": [in_cell(row.get(name)) for row in rows] for name in columns}
    write_csv(pd.DataFrame(cells), path)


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
        np.allclose(a.at(tick), b.at(tick), 1e-11, 0, equal_nan=True) if a and b else a is b
        for a, b in zip(first, second, strict=True)
        for tick in {0, *(a.ticks if a else ()), *(b.ticks if b else ())}
    )
