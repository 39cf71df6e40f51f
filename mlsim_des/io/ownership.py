"""Tells the files that we wrote in a folder, and that are unchanged since, from a user's work."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

RECORD = ".mlsim-files.json"
FORMAT = 1
COPIES = "replaced"
"""Copies of files that may be a user's go to `replaced-1`, `replaced-2` and so on."""

_LARGEST_RECORD = 10_000_000
# By these, a folder from before there were records is known to hold output.
_OUTPUTS = (
    ("summary.json", "results.zip"),
    ("calibration.json", "scores.csv"),
    ("validation.json", "validation.png"),
    ("journal.jsonl", "runs.csv"),
    ("comparison.html", "comparison.xlsx"),
    ("diagrams.csv", "corridor_columns.csv"),
    ("counts_fit.csv", "convergence.csv"),
    ("predictions.csv", "lane.png"),
)


@dataclass(frozen=True)
class Writer:
    """The command that is running, if any, and whether the user lets it replace any file."""

    command: str = ""
    overwrite: bool = False


WRITER = ContextVar("writer", default=Writer())  # noqa: B039 (it is frozen)


@contextmanager
def writing_as(command: str, overwrite: bool) -> Iterator[None]:
    """Within the block, output is that of a command, such as `calibrate exits`."""
    token = WRITER.set(Writer(command, overwrite))
    try:
        yield
    finally:
        WRITER.reset(token)


def digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class Record:
    """What a folder's hidden file says: for each file that we wrote, its digest and its command."""

    def __init__(self, folder: Path) -> None:
        """A record that is missing or damaged claims nothing, so nothing is lost by it."""
        self.folder = folder
        self.files: dict[str, tuple[str, str]] = {}
        try:
            if (folder / RECORD).is_file() and (folder / RECORD).stat().st_size < _LARGEST_RECORD:
                content = json.loads((folder / RECORD).read_bytes())
                files = content["files"] if content["format"] == FORMAT else {}
                self.files = {name: (one["sha256"], one["by"]) for name, one in files.items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            self.files = {}

    def is_unchanged(self, name: str) -> bool:
        """Whether a file that exists is just as some command of ours wrote it."""
        return name in self.files and digest(self.folder / name) == self.files[name][0]

    def objection(self, name: str) -> str:
        """Why a file that exists is not ours to replace, or "" if it is."""
        if name not in self.files:
            return "mlsim has no record of writing this file"
        by, command = self.files[name][1], WRITER.get().command
        if not self.is_unchanged(name):
            return "this file has changed since mlsim wrote it"
        return f"'mlsim {by}' wrote this file" if by and command and by != command else ""

    def add(self, name: str, written: str) -> None:
        self.files[name] = written, WRITER.get().command

    def text(self) -> str:
        files = {name: {"sha256": sha, "by": by} for name, (sha, by) in sorted(self.files.items())}
        return json.dumps({"format": FORMAT, "files": files}, indent=1) + "\n"


def files_but_output(folder: Path) -> Iterator[Path]:
    """The files in a folder and below it, in order, without hidden ones and without our output."""
    yield from _walk(folder, set(), top=True)


def _walk(folder: Path, written: set[Path], top: bool = False) -> Iterator[Path]:
    record = Record(folder)
    is_old_output = any(all((folder / name).is_file() for name in pair) for pair in _OUTPUTS)
    if is_old_output and not (top or record.files):
        return
    written = written | {folder / name for name in record.files}
    for path in sorted(folder.iterdir()):
        is_copies = record.files and re.fullmatch(rf"{COPIES}-\d+", path.name)
        if path.name.startswith((".", "~$", "__MACOSX")) or path in written or is_copies:
            continue
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from _walk(path, written)
