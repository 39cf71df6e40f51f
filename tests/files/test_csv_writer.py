"""The CSV writer against pandas' own, which formats every cell with Python."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlsim_des.io.csv_writer import write_csv


def assert_as_pandas(frame, path, layout=None):
    write_csv(frame, path, layout)
    expected = frame.to_csv(index=False, lineterminator="\n", float_format=layout)
    assert path.read_bytes().decode().split("\n") == expected.split("\n")


@pytest.mark.parametrize("layout", ["%.10g", "%.12g", "%.3g", "%.2f", None])
def test_numbers_of_every_size_and_at_every_edge(tmp_path, layout):
    random, powers = np.random.default_rng(1), 10.0 ** np.arange(-7, 15)
    edges = [powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf), powers * (1 - 5e-11)]
    halves = (random.integers(10**9, 10**10, 1000) + 0.5) * random.choice(powers, 1000) / 1e9
    anything = random.normal(size=3000) * random.choice(powers, 3000)
    values = np.hstack([*edges, halves, anything, np.arange(-40, 40) / 8, np.nan, np.inf, 5e-324])
    assert_as_pandas(pd.DataFrame({"a": values, "b": values[::-1]}), tmp_path / "t.csv", layout)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.none() | st.text('aé ,"\n\u4e2d'), max_size=5), st.booleans())
def test_text_and_gaps_in_any_kind_of_column(tmp_path_factory, texts, alone):
    frame = pd.DataFrame({'a "name", é': pd.Series(texts, dtype=object)})
    if not alone:
        rows = range(len(texts))
        frame["text"], frame["flag"] = pd.Series(texts), [row > 1 for row in rows]
        frame["count"] = pd.array([row or None for row in rows], "Int64")
        frame["mixed"] = pd.Series([1, 1.0, True, [2], None][: len(texts)], dtype=object)
    assert_as_pandas(frame, tmp_path_factory.getbasetemp() / "t.csv")


@pytest.mark.slow
def test_a_long_table_is_written_whole(tmp_path):
    assert_as_pandas(pd.DataFrame({"n": np.arange(45_000) / 7}), tmp_path / "t.csv", "%.10g")
