"""A scenario file being edited: its versions, for undo, and how they stand to the files."""

import json
from collections.abc import Collection
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from mlsim_des.app.editing import as_rows
from mlsim_des.app.editing.as_rows import Data
from mlsim_des.app.editing.mistakes import find_mistakes
from mlsim_des.app.editing.quantities import convert
from mlsim_des.app.editing.reading import unchecked_keys
from mlsim_des.app.editing.renaming import find_renames, rename
from mlsim_des.app.editing.saving import Save, write_extension, write_text
from mlsim_des.errors import ScenarioError
from mlsim_des.io.confinement import check_reachable
from mlsim_des.io.text import decode, read_bytes
from mlsim_des.limits import YAML_BYTES
from mlsim_des.scenario.files.load import file_chain, input_files, load_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS

DRAFT_FORMAT = 1
_MOST_UNDOS, _MOST_WATCHED = 100, 200


class Version:
    """The data after one edit, which is never changed again. It may hold mistakes.

    `constants` are the profiles that the file gives as one number, and `strays` those that it
    gives for no ramp of the road.
    """

    def __init__(self, data: Data, constants: Collection[str], strays: Collection[str]) -> None:
        self.data, self.constants, self.strays = data, constants, strays
        self._as_plain = partial(as_rows.as_plain, constants=constants, strays=strays)

    @classmethod
    def of(cls, keys: Data, rows: Data) -> "Version":
        profiles = {name: one for s in PROFILE_SECTIONS for name, one in keys.get(s, {}).items()}
        constants = {name for name, one in profiles.items() if not isinstance(one, dict)}
        known = {name for s in PROFILE_SECTIONS for name in as_rows.profile_names(rows, s)}
        return cls(_as_stored(rows), constants, profiles.keys() - known)

    def with_data(self, data: Data) -> "Version":
        return Version(data, self.constants, self.strays)

    @cached_property
    def plain(self) -> Data:
        return self._as_plain(self.data)

    @cached_property
    def scenario(self) -> Scenario:
        """It raises the first mistake, if there is one, with the path of its cell in `data`."""
        plain = self.plain
        try:
            return Scenario.from_dict(plain)
        except ScenarioError as error:
            raise ScenarioError(error.problem, as_rows.in_rows(self.data, error.path)) from None

    @cached_property
    def mistakes(self) -> list[ScenarioError]:
        try:
            self.scenario  # noqa: B018
        except ScenarioError as error:
            return find_mistakes(self.data, self._as_plain) or [error]
        return []


class Draft:
    """The edits of one file. Until they are saved they are kept in a hidden file beside it.

    Attributes:
        saved: The version from which the edits started.
        theirs: What the files hold now, if another program changed them under unsaved edits.
        unreadable: Why the files cannot be shown even with their mistakes marked.
    """

    def __init__(self, path: Path) -> None:
        check_reachable(path)
        self.path = path
        self.now = self.saved = Version({}, (), ())
        self.theirs: Version | None = None
        self.unreadable: ScenarioError | None = None
        self.past: list[Version] = []
        self.future: list[Version] = []
        self.changed_by_others: list[Path] = []
        self.readings, self.is_being_read = 0, False
        """How often the files have been followed, and whether they are at this moment."""
        self.base: Path | None = None
        self._stamps: dict[Path, object] = {}
        self._kept = path.with_name(f".{path.name}.draft")
        self._recover()
        self.follow_files()
        self.past = [self.saved] if self.is_changed else []

    @property
    def is_changed(self) -> bool:
        return self.now.data != self.saved.data

    # Editing

    def edit(self, data: Data) -> None:
        """A new name, or other units, are carried through the whole scenario."""
        old = self.now.data
        renames, units = find_renames(old, data), (old.get("units", "us"), data.get("units", "us"))
        if units[0] != units[1] and self.base:
            raise ScenarioError(
                f"this file takes its units from {self.base.name}. Change them there."
            )
        if renames or units[0] != units[1]:
            data = deepcopy(data)
            rename(data, renames)
            convert(data, *units)
        if data != old:
            self._go_on(self.now.with_data(data))

    def undo(self) -> None:
        if self.past:
            self.future.append(self.now)
            self.now = self.past.pop()
            self._keep()

    def redo(self) -> None:
        if self.future:
            self.past.append(self.now)
            self.now = self.future.pop()
            self._keep()

    def discard(self) -> None:
        """Go back to what is saved. This too can be undone."""
        if self.is_changed:
            self._go_on(self.saved)

    def _go_on(self, version: Version) -> None:
        self.past, self.future = [*self.past, self.now][-_MOST_UNDOS:], []
        self.now = version
        self._keep()

    # Surviving the app

    def _keep(self) -> None:
        if not self.is_changed:
            self._kept.unlink(missing_ok=True)
            return
        record = {"format": DRAFT_FORMAT, "saved": self.saved.data, "now": self.now.data}
        record |= {"constants": sorted(self.now.constants), "strays": sorted(self.now.strays)}
        write_text(self._kept, json.dumps(record, default=str))

    def _recover(self) -> None:
        """A draft that cannot be read is set aside, so that the next edit does not replace it."""
        if not self._kept.is_file():
            return
        check_reachable(self._kept)
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads(self._kept.read_bytes())
            if record["format"] == DRAFT_FORMAT:
                names = set(record["constants"]), set(record["strays"])
                self.saved, self.now = (Version(dict(record[k]), *names) for k in ("saved", "now"))
                return
        self._kept.replace(self._kept.with_suffix(".unread"))

    # Following the files

    def stale_files(self) -> list[Path]:
        """Those that another program has changed: the file, its bases or its tables."""
        return [file for file, known in self._stamps.items() if stamp(file) != known]

    def follow_files(self) -> None:
        """Take what the files hold now. Under unsaved edits it waits in `theirs` instead."""
        self.changed_by_others, self.is_being_read = self.stale_files(), True
        try:
            self._take(self._read())
        except ScenarioError as error:
            self.unreadable = error
        finally:
            self.readings, self.is_being_read = self.readings + 1, False

    def _take(self, found: Version) -> None:
        self.unreadable = self.theirs = None
        if self.is_changed and found.data not in (self.saved.data, self.now.data):
            self.theirs = found
            return
        was_changed, self.saved = self.is_changed, found
        if not was_changed and found.data != self.now.data:
            self._go_on(found)
        self._keep()

    def settle(self, keeps_edits: bool) -> None:
        """Take `theirs`, alone or with the edits laid over it. Undo leads back to the edits."""
        assert self.theirs
        theirs, self.theirs = self.theirs, None
        merged = as_rows.merged(self.saved.data, self.now.data, theirs.data)
        self.saved = theirs
        self._go_on(theirs.with_data(merged) if keeps_edits else theirs)

    def _read(self) -> Version:
        """The files are stamped first, so that a change while they are read is not missed."""
        try:
            files = input_files(self.path)
            self.base = next((file for file, _ in file_chain(self.path)[1:]), None)
        except ScenarioError:  # what it names is unknown, so any file beside it may mend it
            beside = sorted(file for file in self.path.parent.glob("[!.~]*"))[:_MOST_WATCHED]
            files = [self.path, *self._stamps, *beside]
        self._stamps = {file: stamp(file) for file in files}
        self._text = decode(read_bytes(self.path, YAML_BYTES), self.path)
        try:
            scenario = load_scenario(self.path)
        except ScenarioError as error:
            with suppress(ScenarioError):
                self._keys = unchecked_keys(self.path)
                version = Version.of(self._keys, as_rows.of_keys(self._keys))
                if version.mistakes:
                    return version
            raise error from None
        version = Version.of(scenario.to_dict(), as_rows.of_scenario(scenario))
        self._keys = version.plain
        return version

    # Saving

    def save(self, answers: Collection[str] = ()) -> list[Path]:
        """Write the edits into the file and its tables. Returns the files that were written."""
        version = self._checked()
        renames = find_renames(self.saved.data, version.data)
        written = Save(self.path, self._text, self._keys, version.plain, renames).write(answers)
        self.saved, found = version, self._read()
        # A table may say the same in other rows, and the grids show what the files hold.
        if (found.data, found.constants) != (version.data, version.constants):
            self.saved, self.now = found, found if self.now is version else self.now
        self._keep()
        return written

    def save_as(self, target: Path, name: str) -> None:
        """Move the edits to a new file that extends this one."""
        keys = self._checked().plain
        if keys.get("units", "us") != self._keys.get("units", "us"):
            raise ScenarioError("a file that extends another has its units. Save the base first.")
        write_extension(target, self.path, self._keys, keys | {"name": name})
        self.discard()

    def name_table(self, section: str, table: Data) -> None:
        """Let the saved file read a section from a table."""
        self._checked()
        Save(self.path, self._text, self._keys, self._keys, {}).name_table(section, table)
        self.follow_files()

    def _checked(self) -> Version:
        if self.stale_files() or self.theirs or self.unreadable:
            raise ScenarioError(
                "another program has changed this file or its tables, so nothing was written.",
                where=str(self.path),
            )
        self.now.scenario  # noqa: B018
        return self.now


def stamp(file: Path) -> object:
    """It differs once the file has been changed, replaced or removed."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _as_stored(data: Data) -> Any:
    """As it comes back from a draft's file, so that the two can be compared."""
    return json.loads(json.dumps(data, default=str))
