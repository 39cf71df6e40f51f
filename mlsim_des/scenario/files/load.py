"""From a scenario file, with its bases and tables, to a checked `Scenario`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mlsim_des.errors import ScenarioError
from mlsim_des.io import places
from mlsim_des.io.places import Keyed
from mlsim_des.io.text import AnyPath, decode, read_bytes
from mlsim_des.limits import EXTENDS, YAML_BYTES
from mlsim_des.scenario.files.yaml_reader import parse_yaml
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables import inline
from mlsim_des.scenario.tables.extends import merge


def load_scenario(path: AnyPath) -> Scenario:
    """Read and check a scenario file, with the tables and the bases that it names.

    Args:
        path: The YAML file.

    Raises:
        ScenarioError: For bad input, with its line or cell.
    """
    data = read_keys(Path(path))
    with _placed(data, Path(path)):
        return Scenario.from_dict(data)


def input_files(path: AnyPath) -> list[Path]:
    """The scenario file, its bases and their tables: the files that output must not overwrite."""
    files = [[file, *inline.table_paths(data)] for file, data in file_chain(Path(path))]
    return list(dict.fromkeys(file for group in files for file in group))


@contextmanager
def located(path: AnyPath) -> Iterator[None]:
    """Give errors that are raised later, about the scenario in this file, their line or cell."""
    try:
        yield
    except ScenarioError as error:
        if error.where or not error.path:
            raise
        with _placed(read_keys(Path(path)), Path(path)):
            raise


def parse_yaml_value(text: str) -> Any:
    """A value typed on a command line, read as it would be in a scenario file."""
    try:
        return _plain(parse_yaml(text, Path()))
    except ScenarioError as error:
        raise ScenarioError(f"cannot read {text[:60]!r}: {error.problem}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list) else value


@contextmanager
def _placed(data: Keyed, file: Path) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        where = error.where or places.where(data, error.path) or str(file)
        if ", line " in where and not error.where and not where.startswith(f"{file}, "):
            where += f" (as extended by {file.name})"  # the base may be sound on its own
        raise ScenarioError(error.problem, error.path, where) from None


def read_keys(path: Path) -> Keyed:
    """A file's keys laid over its bases', with the tables read in. They are not checked yet."""
    merged = Keyed()
    for file, data in reversed(file_chain(path)):
        with _placed(data, file):
            has_road = "corridor" in merged or "network" in merged
            units = merged.get("units", "us")
            if has_road and data.get("units", units) != units:
                raise ScenarioError(
                    f"the base's numbers are in {units} units, and are not converted. "
                    "Remove 'units', or change it in the base.",
                    ("units",),
                )
            merged = merge(merged, inline.inline_corridor(data, data.get("units", units)))
    for key in Scenario.model_fields:
        if key in merged and merged[key] is None:  # a heading with its entries commented out
            del merged[key]
    with _placed(merged, path):
        return inline.inline_profiles(merged)


def file_chain(file: Path) -> list[tuple[Path, Keyed]]:
    """The file and each base in turn, with their tables' paths resolved."""
    chain: list[tuple[Path, Keyed]] = []
    while True:
        data = _parse(file)
        with _placed(data, file):
            resolved = inline.resolve_tables(data, file.parent)
            chain.append((file, resolved))
            if (name := resolved.pop("extends", None)) is None:
                return chain
            base = inline.find_file(name, file.parent, "extends")
            if not os.path.isfile(base):  # noqa: PTH113
                raise inline.missing_file(base, ("extends",))
            if any(base.samefile(seen) for seen, _ in chain):
                circle = " -> ".join([*(seen.name for seen, _ in chain), base.name])
                raise ScenarioError(
                    f"the files extend each other in a circle ({circle}). Remove one 'extends'.",
                    ("extends",),
                )
            EXTENDS.check(len(chain), ("extends",))
        file = base


def _parse(file: Path) -> Keyed:
    data = parse_yaml(decode(read_bytes(file, YAML_BYTES), file), file)
    if not isinstance(data, Keyed):
        found = "is empty" if data is None else "is not a scenario"
        raise ScenarioError(
            f"the file {found}. It needs keys such as 'end', 'corridor' and 'demand'; "
            "'mlsim new' writes a starter.",
            where=str(file),
        )
    return data
