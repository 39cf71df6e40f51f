"""Tables that come packed with gzip or zip, and large ones that are sifted while they are read."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.text import opened
from mlsim_des.limits import GZIP_BYTES, SIFTED_BYTES

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_CHUNK = 1 << 20
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class SeveralTablesError(ScenarioError):
    """A zip file does not hold just one table."""


class Sieve(NamedTuple):
    """Chooses a table's rows by their cells in some columns."""

    columns: Sequence[str]
    wants: Callable[[list[str]], bool]


@contextmanager
def _unpacked(stream: IO[bytes], path: Path) -> Iterator[IO[bytes]]:
    """The content of a packed table. Any other stream, a workbook included, stays as it is."""
    start = stream.read(4)
    stream.seek(0)
    try:
        if start.startswith(_GZIP):
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream))
        elif start == ZIP and (member := _table_in_zip(stream, path)):
            yield member
        else:
            stream.seek(0)
            yield stream
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
        kind = "zip" if start == ZIP else "gzip"
        problem = f"the {kind} file is damaged or cut short. Download or pack it again."
        raise ScenarioError(problem, where=str(path)) from None


def _table_in_zip(stream: IO[bytes], path: Path) -> IO[bytes] | None:
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return None  # the reader of workbooks says so
    names = [PurePosixPath(name.lower()) for name in archive.namelist()]
    tables = [
        member
        for member, name in zip(archive.filelist, names, strict=True)
        if name.suffix in _SUFFIXES and not name.name.startswith((".", "readme", "licen"))
    ]
    if not tables or PurePosixPath("[content_types].xml") in names:
        return None
    if len(tables) > 1:
        held = listing([brief(member.filename) for member in tables])
        problem = f"this zip file holds several tables: {held}. Unpack it."
        raise SeveralTablesError(problem, where=str(path))
    # Bit 0 marks a password. Other methods than these can unpack without bound in one call.
    if tables[0].flag_bits & 0x61 or tables[0].compress_type not in (0, zipfile.ZIP_DEFLATED):
        problem = "this zip file has a password, or is packed in an unusual way. Unpack it."
        raise ScenarioError(problem, where=str(path))
    return archive.open(tables[0])


def unpack(data: bytes, path: Path) -> bytes:
    """The content of a packed table. Any other data is returned as it is."""
    if not data.startswith((_GZIP, ZIP)):
        return data
    # The stated size can be wrong, so count before keeping anything.
    size = 0
    with _unpacked(io.BytesIO(data), path) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            GZIP_BYTES.check(size, where=str(path))
    with _unpacked(io.BytesIO(data), path) as stream:
        return stream.read(size + 1)


def first_lines(path: Path) -> bytes:
    """The start of a large text that can be cut into lines before it is decoded. Else nothing."""
    with opened(path) as file, _unpacked(file, path) as stream:
        start = stream.read(_CHUNK)
    if len(start) < _CHUNK or b"\x00" in start or start.startswith(ZIP):
        return b""
    return start[: start.rfind(b"\n", 0, _CHUNK // 8) + 1]


def sift(
    path: Path,
    whole: int,
    separator: str,
    places: Sequence[int],
    wants: Callable[[list[str]], bool],
) -> tuple[bytes, list[int]]:
    """The wanted lines of a text, with their numbers. The first `whole` lines all stay.

    `wants` is asked about the cells at `places`. The first line of each kind stays even if it is
    not wanted, so that the reader can tell the user what else the file holds.
    """
    kept, numbers = bytearray(), []
    answers: dict[tuple[bytes, ...], bool] = {}
    mark, last, in_quotes = separator.encode(), max(places), False
    for number, line in enumerate(_lines(path), 1):
        cells = line.split(mark, last + 1)
        # A cell in quotes may hold the separator or a line break. Then the reader decides.
        unclear = in_quotes or len(cells) <= last
        if b'"' in line:
            in_quotes ^= line.count(b'"') % 2 == 1
            unclear |= in_quotes or any(cell.count(b'"') % 2 for cell in cells[: last + 1])
        if number > whole and not unclear:
            key = tuple([cells[place] for place in places])
            if key not in answers:
                texts = [cell.decode("latin-1").strip().strip('"') for cell in key]
                answers[key] = not "".join(texts).isascii() or wants(texts)
            elif not answers[key]:
                continue
        kept += line + b"\n"
        numbers.append(number)
        GZIP_BYTES.check(len(kept), where=str(path))
    return bytes(kept), numbers


def _lines(path: Path) -> Iterator[bytes]:
    size, rest = 0, b""
    with opened(path) as file, _unpacked(file, path) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            SIFTED_BYTES.check(size, where=str(path))
            *lines, rest = (rest + chunk).split(b"\n")
            if len(rest) > 16 * _CHUNK:
                raise ScenarioError("a line here has no end. Is it a table?", where=str(path))
            yield from lines
    yield rest
