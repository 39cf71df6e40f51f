"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from mlsim_des.errors import ScenarioError, brief, suggest
from mlsim_des.io.confinement import check_reachable
from mlsim_des.limits import Limit

AnyPath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What other code pages, or stray UTF-8, turn into when they are read as Western European.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|Ã[^\x00-\x7fÀ-ÿ]|\ufffd"
    r"|[¹³£¥¯¼¾ƒ‚†‡ˆ‰¤¢][a-zà-ÿ]|[a-z][¹£¥¯¿ƒ‚¤Ÿ]"
)


def check_is_file(path: Path) -> None:
    """Refuse a path that does not lead to an ordinary file that may be read."""
    with _reading(path):
        if not path.exists():
            raise ScenarioError(f"there is no such file. {nearby(path)}", where=str(path))
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise ScenarioError(f"this is {kind}, not a file. {nearby(path)}", where=str(path))
        path.open("rb").close()


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """An ordinary file, open for reading."""
    check_reachable(path)
    check_is_file(path)
    with _reading(path), path.open("rb") as stream:
        yield stream


def read_bytes(path: Path, limit: Limit) -> bytes:
    """The content of an ordinary file no larger than `limit`."""
    with opened(path) as stream:
        limit.check(path.stat().st_size, where=str(path))
        return stream.read()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScenarioError(
            f"cannot read it ({error.strerror}). Check the path and its permissions, "
            "and close any program that holds it.",
            where=str(path),
        ) from None


def nearby(path: Path) -> str:
    """The mend for a path that leads to no file."""
    with suppress(OSError, ValueError):
        if (path / "scenario.yaml").is_file():
            return f"Did you mean '{path / 'scenario.yaml'}'?"
        hint = suggest(path.name, (file.name for file in path.parent.iterdir() if file.is_file()))
        if hint.startswith("Did you mean"):
            return hint
    return "Check the path."


def decode(data: bytes, path: Path, encoding: str | None = None, mend: str = "") -> str:
    """Text with `\\n` line ends. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            line = data.count(b"\n", 0, error.start) + 1
            raise ScenarioError(
                f"this is not {known} text. Save the file as UTF-8{mend}.",
                where=f"{path}, line {line}",
            ) from None
        text = _western(data, path, mend)
    except (LookupError, ValueError):
        raise ScenarioError(
            f"there is no encoding {brief(known)}. Use a name such as utf-8, cp1252 or cp1251.",
            where=str(path),
        ) from None
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ScenarioError(
            "this is not a text file, or it has a NUL character here. "
            "Save tables as CSV or xlsx, and scenarios as plain text.",
            where=f"{path}, line {line}",
        )
    # Old Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a page may bring its code fence along.
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.startswith("```") else text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) * 4 <= min(len(data), 400):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _western(data: bytes, path: Path, mend: str) -> str:
    text = data.decode("cp1252", errors="replace")
    if "\x00" not in text and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise ScenarioError(
            f"the encoding is neither UTF-8 nor Western European. Save the file as UTF-8{mend}.",
            where=f"{path}, line {line}",
        )
    return text
