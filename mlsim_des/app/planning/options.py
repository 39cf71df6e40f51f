"""A base's options, which are the files beside it that extend it, and their comparison."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from mlsim_des.app.editing.as_rows import Data
from mlsim_des.app.editing.draft import stamp
from mlsim_des.app.editing.quantities import convert
from mlsim_des.app.editing.renaming import Renames, rename
from mlsim_des.app.editing.saving import rewritten, write_extension, write_text
from mlsim_des.app.jobs import Progress
from mlsim_des.app.working_folder import KINDS, file_for, heading_of
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io.confinement import check_reachable
from mlsim_des.io.text import decode
from mlsim_des.results.comparison import Comparison
from mlsim_des.scenario.files.load import file_chain, input_files, load_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.studies.compare import compare


@dataclass(frozen=True)
class Option:
    """One file as it was read: its scenario, or else what is wrong with it."""

    path: Path
    scenario: Scenario | None
    problem: ScenarioError | None
    stamps: dict[Path, object]

    @property
    def name(self) -> str:
        return self.scenario.name if self.scenario else self.path.stem

    @property
    def is_current(self) -> bool:
        return all(stamp(file) == known for file, known in self.stamps.items())


class Options:
    """Everything here is read from the files, so the commands give the same answers."""

    def __init__(self, base: Path) -> None:
        self.base = base
        self.added: list[Path] = []
        """Other scenarios that the user has asked to compare."""
        self.left_out: set[Path] = set()
        self.period: str | None = None
        self.responds = False
        self.has_ranges = True
        self.remarks: list[str] = []
        """What the latest search had to say."""
        self._read: dict[Path, Option] = {}
        self._compared: tuple[object, Comparison] | None = None

    def _beside(self) -> list[Path]:
        files = self.base.parent.glob("[!.~]*")
        return sorted(file for file in files if file.suffix.lower() in KINDS["scenario"])

    def state(self) -> object:
        """It differs once any file that the options may depend on has changed, come or gone."""
        tables = (file for option in list(self._read.values()) for file in option.stamps)
        return {file: stamp(file) for file in (*self._beside(), *tables)}

    def files(self) -> list[Path]:
        """One whose chain of bases is broken is listed too, since it may well be an option."""
        found = []
        for file in self._beside():
            if file != self.base and _is_reachable(file) and heading_of(file).is_option:
                try:
                    bases = [base.resolve() for base, _ in file_chain(file)]
                except ScenarioError:
                    bases = [self.base.resolve()]
                if self.base.resolve() in bases:
                    found.append(file)
        return found

    def read(self, path: Path) -> Option:
        if path not in self._read or not self._read[path].is_current:
            stamps = {path: stamp(path)}
            try:
                stamps = {file: stamp(file) for file in input_files(path)}
                self._read[path] = Option(path, load_scenario(path), None, stamps)
            except ScenarioError as error:
                self._read[path] = Option(path, None, error, stamps)
        return self._read[path]

    def scenario(self, path: Path) -> Scenario:
        option = self.read(path)
        if option.problem:
            raise option.problem
        assert option.scenario
        return option.scenario

    def listed(self) -> list[Option]:
        return [self.read(path) for path in dict.fromkeys([*self.files(), *self.added])]

    def free_name(self, title: str, parent: Path) -> str:
        """A name to offer for an option that builds on `parent`."""
        if parent != self.base:
            title = f"{self.read(parent).name}, {title if title[1].isupper() else title.lower()}"
        taken = {option.name for option in self._read.values() if option.is_current}
        names = (f"{title} {number}" if number > 1 else title for number in count(1))
        return next(name for name in names if name not in taken)

    def add(self, name: str, parent: Path, keys: Data) -> Path:
        """Write a new file, which extends `parent` by how `keys` differ from it."""
        name = plain_name(name)
        if name in [option.name for option in (self.read(self.base), *self.listed())]:
            raise ScenarioError(f"there is a scenario called {brief(name)} already. Rename this.")
        old, new = self.scenario(parent).to_dict(), Scenario.from_dict(keys | {"name": name})
        if new.to_dict() == old | {"name": name}:
            raise ScenarioError("this changes nothing, so it is no option.")
        target = file_for(name, parent.parent)
        write_extension(target, parent, old, new.to_dict())
        return target

    def compare(self, progress: Progress, with_ranges: bool) -> Comparison | None:
        """The sound options that are not left out, against the base. None if there are none."""
        sound = [one.path for one in self.listed() if one.scenario]
        paths = [self.base, *(path for path in sound if path not in self.left_out)]
        if len(paths) == 1:
            return None
        asked = [self.read(path).stamps for path in paths], self.period, self.responds
        if self._compared and self._compared[0] == (asked, self.has_ranges):
            return self._compared[1]
        ranges = with_ranges and self.has_ranges
        comparison = compare(
            paths,
            period=self.period,
            respond=self.responds,
            progress=progress,
            ranges=ranges,
        )
        self._compared = (asked, ranges), comparison
        return comparison

    def carry_along(self, renames: Renames, units: tuple[str, str]) -> list[Path]:
        """Give the options' files the base's new names and units. Returns those that changed."""
        changed = []

        def change(keys: Any) -> None:
            before = deepcopy(keys)
            rename(keys, renames)
            convert(keys, *units)
            if "units" in keys:
                keys["units"] = units[1]
            if keys != before:
                changed.append(file)

        for file in self.files() if renames or units[0] != units[1] else ():
            with suppress(ScenarioError):  # the list of options then says what is wrong with it
                text = rewritten(decode(file.read_bytes(), file), change)
                if file in changed:
                    write_text(file, text)
        return changed


def _is_reachable(file: Path) -> bool:
    """A symbolic link may lead out of the app's folder."""
    try:
        check_reachable(file)
    except ScenarioError:
        return False
    return True
