"""Compiled code must read and write a view as NumPy does the array."""

import copy
import pickle
from dataclasses import dataclass, replace

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from mlsim_des.model.compiling.loops import plain_range
from mlsim_des.model.compiling.tables import packed
from mlsim_des.model.compiling.views import kernel_type

pytestmark = pytest.mark.slow


@dataclass
class Arrays:
    flags: np.ndarray
    cube: np.ndarray
    rows: np.ndarray
    cells: np.ndarray


def arrays():
    cells = np.zeros(5, np.dtype([("lanes", "i1"), ("cars", "f8")], align=True))
    cells["lanes"], cells["cars"] = range(5), np.arange(5) / 7
    numbers = np.random.default_rng(1).random(24 + 33)
    return Arrays(
        np.arange(3) > 0, numbers[:24].reshape(2, 3, 4), numbers[24:].reshape(3, 11), cells
    )


def compiled(function, *example, **options):
    return numba.njit(**options)(function).compile(tuple(map(kernel_type, example)))


def mix(given):
    total = given.cube[1, 2, 3] + 10 * given.cube[1][0, 2] + 100 * given.cube[0, 1][1:][1]
    for cell in given.cells[1:5]:
        total += cell["lanes"] * cell["cars"] * len(given.cells[:3])
    for place in range(given.rows.shape[1]):
        given.rows[0, place] = given.rows[1, place] * given.flags[place % 3]
        given.rows[2, place] += given.rows[0, place]
    given.flags[0] = total > 0
    return total


def test_a_table_gives_what_numpy_gives():
    ours, numpy_s = arrays(), arrays()
    assert compiled(mix, packed(ours))(packed(ours)) == mix(numpy_s)
    for one, other in zip(vars(ours).values(), vars(numpy_s).values(), strict=True):
        assert (one == other).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda table: pickle.loads(pickle.dumps(table))])
def test_a_copy_of_a_table_points_to_its_own_arrays(clone):
    def write(given):
        given.rows[0, 0] = -1.0

    first = arrays()
    other = clone(packed(first))
    compiled(write, other)(other)
    assert other.arrays.rows[0, 0] == -1 != first.rows[0, 0]


def test_a_range_can_be_gone_through_twice():
    def twice(start, end):
        places, total = plain_range(start, end), 0
        for _ in plain_range(2):
            for place in places:
                total += place
        return total

    run = compiled(twice, 0, 0)
    assert [run(2, 5), run(5, 5), run(5, 2), run(-2, 1)] == [18, 0, 0, -6]


def test_what_a_view_cannot_do_is_refused():
    rows = arrays().rows
    with pytest.raises(ValueError, match="C-contiguous"):
        packed(replace(arrays(), rows=rows.T))
    with pytest.raises(TypingError):
        compiled(lambda view: len(view[1:]), rows)
    checked = compiled(lambda view, row: view[row, 0], rows, 0, boundscheck=True)
    assert checked(rows, 2) == rows[2, 0]
    for row in (-1, 3):
        with pytest.raises(IndexError):
            checked(rows, row)
