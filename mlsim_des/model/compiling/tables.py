"""Named arrays as one argument, so that a kernel need not take them apart at every call."""

from collections import namedtuple
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

Arrays = TypeVar("Arrays")


class Packed(bytes):
    """The address and the shape of each array, side by side in memory.

    It holds on to its arrays, and a copy points to the copied ones.
    """

    given: Any
    arrays: Any
    """The same as a named tuple, which Numba's ordinary compiler takes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return packed, (self.given,)


def packed(given: Arrays) -> Arrays:
    """A dataclass of arrays, as a kernel takes it."""
    arrays = vars(given)
    words = [word for array in arrays.values() for word in (address_of(array), *array.shape)]
    table = Packed(np.array(words, np.uintp).tobytes())
    table.given, table.arrays = given, _tuple_type(type(given).__name__, tuple(arrays))(**arrays)
    return cast(Arrays, table)


def unpacked(argument: object) -> object:
    return argument.arrays if isinstance(argument, Packed) else argument


def address_of(array: Any) -> int:
    if not array.flags.c_contiguous:
        raise ValueError("a kernel takes only C-contiguous arrays")
    return int(array.ctypes.data)


@cache
def _tuple_type(name: str, fields: tuple[str, ...]) -> Any:
    # Numba's cache finds a type again by its module and its name.
    globals()[name] = namedtuple(name, fields, module=__name__)
    return globals()[name]
