"""The folder that the app was given: what it holds, and the ways of adding a scenario to it."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count, islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io.confinement import is_within
from mlsim_des.io.output import atomic_file, output_folder
from mlsim_des.scenario.files.examples import STARTER, example_files, starter_files
from mlsim_des.scenario.files.load import parse_yaml_value
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.text.values import in_yaml

KINDS = {
    "scenario": (".yaml", ".yml"),
    "map": (".osm", ".pbf", ".osm.gz", ".osm.bz2", ".opt", "link.csv"),
    "table": (".csv", ".tsv", ".txt", ".xlsx", ".csv.gz", ".txt.gz", ".zip"),
}
"""The ends of the names of the files that the app can start from."""
_DEPTH, _MOST_FILES, _HEAD_BYTES = 3, 5000, 8000
_FILE_NAME = re.compile(r"[^\W_][\w ()+,&'.-]{0,120}(?<![. ])")


def unused(path: Path) -> Path:
    """The path, or else the first of `name-2`, `name-3` and so on that is free."""
    paths = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(found for found in paths if not os.path.lexists(found))


def checked_name(name: str) -> str:
    """A file's name, without any folder."""
    if not _FILE_NAME.fullmatch(name):
        raise ScenarioError(
            f"{brief(name)} cannot name a file here. Use letters, digits, spaces and hyphens, "
            "without a folder."
        )
    return name


def file_for(name: str, folder: Path) -> Path:
    """A free path for the scenario of this name."""
    words = "".join(c if c.isalnum() else " " for c in name.lower().replace("+", " plus")).split()
    return unused(folder / f"{'-'.join(words)[:60].rstrip('-') or 'option'}.yaml")


class Heading(NamedTuple):
    """What the first lines of a scenario file say, without the file being read in full."""

    title: str
    about: str
    """The first sentence of its opening comment."""
    is_option: bool


def heading_of(path: Path) -> Heading:
    try:
        with path.open("rb") as file:
            text = file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")
    except OSError:
        text = ""
    title = path.stem
    if named := re.search(r"^name:(.*)", text, re.MULTILINE):
        with suppress(ScenarioError):
            title = str(parse_yaml_value(named[1].strip()) or title)
    comment = " ".join(line[1:].strip() for line in takewhile(_is_comment, text.splitlines()))
    about = re.split(r"(?<=\.) ", comment)[0]
    return Heading(title, about, bool(re.search(r"^extends:", text, re.MULTILINE)))


def _is_comment(line: str) -> bool:
    return line.startswith("#")


def examples() -> dict[str, Heading]:
    """By the names that `add_example` takes. The simplest come first."""
    found = {name: heading_of(file) for name, file in example_files().items()}
    about = "The same road with longer hours, HOV3+ and a toll as options, ready to compare."
    first = {STARTER: found[STARTER], "hov-options": Heading("Three HOV options", about, False)}
    rest = sorted(found, key=lambda name: name.startswith("network"))
    return first | {name: found[name] for name in rest if not found[name].is_option}


class WorkingFolder:
    """Files go by their paths from its root, which is all that the browser is told or may give."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def path(self, name: str) -> Path:
        if not name.isprintable() or not is_within(self.root / name, self.root):
            raise ScenarioError(f"{brief(name)} is outside the app's folder.")
        return self.root / name

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def in_short(self, error: ScenarioError | str) -> str:
        return str(error).replace(f"{self.root}{os.sep}", "")

    def files(self, kind: str) -> list[str]:
        """Those near the root, so that starting in a home folder takes no time."""
        found = islice(self._walk(), _MOST_FILES)
        named = (path for path in found if path.name.lower().endswith(KINDS[kind]))
        return [self.name(path) for path in named if is_within(path, self.root)]

    def _walk(self) -> Iterator[Path]:
        for place, folders, files in os.walk(self.root):
            is_deepest = len(Path(place).relative_to(self.root).parts) + 1 >= _DEPTH
            folders[:] = [] if is_deepest else sorted(f for f in folders if f[0] not in "._")
            yield from (Path(place, name) for name in sorted(files) if name[0] not in ".~")

    def add_example(self, name: str) -> Path:
        files = starter_files(name)
        return self._write(unused(self.root / name), files)[0]

    def add_uploads(self, files: Mapping[str, bytes], into: str = "") -> list[Path]:
        """If one would replace a file, they all go into a new folder, and still name each other."""
        folder = self.path(into)
        for name in files:
            if not checked_name(name).lower().endswith(sum(KINDS.values(), ())):
                raise ScenarioError(
                    f"{brief(name)} is no scenario (.yaml), table (.csv, .xlsx) or map "
                    "(.osm, .osm.pbf, .opt). Save it as one of these."
                )
        clashes = any(os.path.lexists(folder / name) for name in files)
        return self._write(unused(folder / "upload") if clashes else folder, files)

    def _write(self, folder: Path, files: Mapping[str, bytes]) -> list[Path]:
        with output_folder(folder) as staging:
            for name, content in files.items():
                (staging / name).write_bytes(content)
        return [folder / name for name in files]

    def add_from_tables(self, keys: Mapping[str, Any]) -> Path:
        """A scenario file of these keys, whose tables stay where they are."""
        tables = {
            key: value | {"table": self.path(value["table"])}
            for key, value in keys.items()
            if isinstance(value, dict) and "table" in value
        }
        Scenario.from_dict({**keys, **tables})  # nothing is written unless it is sound
        head = [f"{key}: {in_yaml(value)}" for key, value in keys.items()]
        path = unused(self.root / "scenario.yaml")
        with atomic_file(path) as temporary:
            temporary.write_text("\n".join(["format: 1", *head, ""]), encoding="utf-8")
        return path
