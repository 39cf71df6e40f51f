"""Output that arrives whole or not at all, and never on top of an input or a user's work."""

import errno
import os
import secrets
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from mlsim_des.errors import ScenarioError, listing
from mlsim_des.io.ownership import COPIES, RECORD, WRITER, Record, digest
from mlsim_des.io.text import AnyPath

_SCRATCH = ".mlsim-"
_MENDS = {
    errno.ENOSPC: "Free some disk space, or choose another place.",
    errno.EACCES: "Close any program that holds it, or choose a place that you may write to.",
}


class CopyKept(UserWarning):
    """Output took the place of files that may hold a user's work, which were moved aside."""


@contextmanager
def _in_plain_words(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = _MENDS.get(error.errno or 0, "Choose another place.")
        raise ScenarioError(
            f"cannot write here ({error.strerror or error}). {mend}", where=str(path)
        ) from None


def _check_target(target: Path, inputs: Iterable[AnyPath]) -> None:
    if not target.exists():
        return
    if not target.is_file():
        kind = "a folder" if target.is_dir() else "a device or a pipe"
        raise ScenarioError(
            f"this is {kind}, where a file has to go. Move it, or choose another place.",
            where=str(target),
        )
    if any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise ScenarioError(
            "this is one of the inputs, and output would overwrite it. Choose another place.",
            where=str(target),
        )


def _missing_folders(folder: Path) -> list[Path]:
    """The folders to create, innermost first."""
    missing = []
    for candidate in (folder, *folder.parents):
        if candidate.is_dir():
            break
        if candidate.exists() or candidate.is_symlink():
            raise ScenarioError(
                "this is a file, not a folder. Choose another place for the output.",
                where=str(candidate),
            )
        missing.append(candidate)
    return missing


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, so on its disk. Folders made for it go if left empty."""
    missing = _missing_folders(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not mkdtemp: on Windows, its files stay private to their writer wherever they are moved,
        # and it retries without end in a folder that it may not write to.
        scratch = folder / f"{_SCRATCH}{secrets.token_hex(6)}"
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    finally:
        for made in missing:
            with suppress(OSError):
                made.rmdir()


def check_output_folder(
    path: AnyPath, inputs: Iterable[AnyPath] = (), names: Iterable[str] = ()
) -> None:
    """Refuse now, before a long run, if the files `names` could not be written in `path`.

    A command also refuses to replace a user's work. In Python, `output_folder` keeps a copy.
    """
    folder, sources, names = Path(path), list(inputs), list(names)
    with _in_plain_words(folder), _scratch(folder):
        for name in names:
            _check_target(folder / name, sources)
        if WRITER.get().command and not WRITER.get().overwrite:
            _check_nothing_is_lost(Record(folder), names)


def _check_nothing_is_lost(record: Record, names: list[str]) -> None:
    present = [name for name in names if (record.folder / name).exists()]
    # Version 0.2 kept no record. Its folders are written again, and copies are kept.
    unknown = [name for name in present if name not in record.files]
    if len(unknown) > 2 and not all(name.endswith((".csv", ".yaml")) for name in unknown):
        present = [name for name in present if name in record.files]
    # A study only adds to its journal. Another command's output is no loss, as a copy is kept.
    present = [name for name in present if not name.endswith(".jsonl")]
    found = {name: record.objection(name) for name in present if not record.is_unchanged(name)}
    if at_risk := [name for name, objection in found.items() if objection]:
        first, *others = at_risk
        also = f", as it would {listing(others)}" if others else ""
        raise ScenarioError(
            f"{found[first]}, and the output would replace it{also}. Choose another folder, move "
            "the file, or give --overwrite.",
            where=str(record.folder / first),
        )


@contextmanager
def atomic_file(path: AnyPath, inputs: Iterable[AnyPath] = ()) -> Iterator[Path]:
    """A temporary path of the same name, which replaces `path` if the block succeeds."""
    target = Path(path)
    with _in_plain_words(target):
        _check_target(target, inputs)
        with _scratch(target.parent) as scratch:
            yield scratch / target.name
            _flush(scratch / target.name)
            (scratch / target.name).replace(target)


@contextmanager
def output_folder(
    path: AnyPath, inputs: Iterable[AnyPath] = (), outdated: Iterable[str] = ()
) -> Iterator[Path]:
    """A staging folder, whose files all move into `path` if the block succeeds.

    Other files in `path` stay, but for the `outdated`, which would pass for part of this output.
    What may be a user's work is moved aside, unless a command was told to overwrite it.
    After a failure or an interrupt, `path` is as it was.
    """
    folder, sources = Path(path), list(inputs)
    with _in_plain_words(folder), _scratch(folder) as scratch:
        staging, earlier = scratch / "new", scratch / "earlier"
        staging.mkdir()
        earlier.mkdir()
        try:
            yield staging
        except ScenarioError as error:  # the user knows the file by its final place
            where = error.where.replace(str(staging), str(folder))
            raise ScenarioError(error.problem, error.path, where) from None
        files = sorted(file for file in staging.rglob("*") if not file.is_dir())
        names = [file.relative_to(staging).as_posix() for file in files]
        for name in names:
            _missing_folders((folder / name).parent)
            _check_target(folder / name, sources)
        aside, gone = "", []
        # Within another staging folder there is nothing to lose, and that one keeps the record.
        if names and not any(part.startswith(_SCRATCH) for part in folder.parts):
            gone = [name for name in outdated if name not in names and (folder / name).is_file()]
            aside = _keep_record(Record(folder), staging, names, gone)
            files = sorted(file for file in staging.rglob("*") if not file.is_dir())
        for file in files:
            _flush(file)
        _move_all([(file, folder / file.relative_to(staging)) for file in files], earlier)
        for name in gone:
            (folder / name).unlink()
    folder.mkdir(parents=True, exist_ok=True)
    if aside:
        warnings.warn(aside, CopyKept, 3)


def _keep_record(record: Record, staging: Path, names: list[str], gone: list[str]) -> str:
    """Stage the new record, and a copy of whatever may be a user's work. Gives a note of those."""
    folder, digests = record.folder, {name: digest(staging / name) for name in names}
    at_risk = [
        name
        for name in (*names, *gone)
        if not WRITER.get().overwrite
        and (folder / name).exists()
        and record.objection(name)
        and digest(folder / name) != digests.get(name)
    ]
    for name, written in digests.items():
        record.add(name, written)
    (staging / RECORD).write_text(record.text(), encoding="utf-8")
    if not at_risk:
        return ""
    copies = next(
        f"{COPIES}-{n}" for n in count(1) if not os.path.lexists(folder / f"{COPIES}-{n}")
    )
    for name in at_risk:
        (staging / copies / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, staging / copies / name)
    earlier = listing(at_risk, 20)
    return f"The earlier {earlier} may hold your own work, so {folder / copies} keeps a copy."


def _flush(file: Path) -> None:
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _move_all(moves: list[tuple[Path, Path]], earlier: Path) -> None:
    try:
        for index, (file, target) in enumerate(moves):
            target.parent.mkdir(parents=True, exist_ok=True)
            if os.path.lexists(target):
                target.replace(earlier / str(index))
            file.replace(target)
    except BaseException:
        for index, (file, target) in enumerate(moves):
            if os.path.lexists(earlier / str(index)):
                (earlier / str(index)).replace(target)
            elif not file.exists():
                target.unlink(missing_ok=True)
        raise
