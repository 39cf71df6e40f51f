"""Packed maps: what they start with, and how large they are once unpacked."""

import bz2
import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from mlsim_des.limits import PBF_UNPACKED_BYTES, UNPACKED_MAP_BYTES

_HEAD_BYTES = 1_000_000
_LONGEST_PBF_HEADER = 65_536


def head_of(path: Path) -> tuple[bytes, str]:
    """The start of a file's content, and the suffix of its compression."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    with suppress(OSError, zlib.error):
        if head.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(31).decompress(head, _HEAD_BYTES), ".gz"
        if head.startswith(b"BZh"):
            return bz2.BZ2Decompressor().decompress(head, _HEAD_BYTES), ".bz2"
    return head, ""


def check_unpacked_size(path: Path, form: str) -> None:
    """`form` is osmium's name for the file's format. Nothing that is unpacked is kept."""
    if form == "pbf":
        with path.open("rb") as blocks:
            PBF_UNPACKED_BYTES.check(sum(_block_sizes(blocks)), where=str(path))
    elif form.endswith((".gz", ".bz2")):
        with gzip.open(path) if form.endswith(".gz") else bz2.open(path) as stream:
            size = 0
            while chunk := stream.read(_HEAD_BYTES):
                size += len(chunk)
                UNPACKED_MAP_BYTES.check(size, where=str(path))


def _block_sizes(stream: BinaryIO) -> Iterator[int]:
    """Each block of a PBF file states its unpacked size, and osmium holds it to that."""
    while start := stream.read(4):
        header = _fields(stream, min(int.from_bytes(start, "big"), _LONGEST_PBF_HEADER))
        packed = header.get(3, 0)
        yield max(_fields(stream, packed).get(2, 0), packed)


def _fields(stream: BinaryIO, length: int) -> dict[int, int]:
    """The whole numbers in the next protocol buffer, by field."""
    data = stream.read(min(length, UNPACKED_MAP_BYTES.most))
    message, fields = BytesIO(data), {}
    while message.tell() < len(data):
        field, kind = divmod(_varint(message), 8)
        if kind == 0:
            fields[field] = _varint(message)
        else:
            message.seek(min(_varint(message), len(data)), 1)
    return fields


def _varint(stream: BinaryIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number
