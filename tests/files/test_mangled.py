"""However a file is spoilt, it gives a scenario that runs or a `ScenarioError` with its place."""

import contextlib
import gzip
import io
import math
import re
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mlsim_des import ScenarioError, Simulation
from mlsim_des.io.columns import Columns
from mlsim_des.io.options import TableOptions
from mlsim_des.io.row_times import RowTimes
from mlsim_des.io.tables import read_table
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.network.outline import outline
from mlsim_des.scenario.network.plan import Plan

pytestmark = pytest.mark.slow

ALTERNATIVE = """\
extends: scenario.yaml
step: 5s
cell_length: 0.4
diagrams: {gp: {capacity: 1900, jam_density: 200}, managed: &slow {free_speed: 55}, ramp: *slow}
managed_lane: {access: gated, friction: 0.4, lane_choice: logit, inertia: 0.1}
corridor: {s2: {lanes: 4, gate: true}}
demand: {table: demand.csv, values: counts, decimal: ".", encoding: utf-8, elm: {"06:10": 900}}
events:
  crash: {speed: 30}
  add:
    - {type: policy, at: "06:40", until: "06:50", eligible: all, segments: [s1]}
    - {type: exit_share, at: "06:10", off_ramp: oak, share: 0.3}
    - {type: diagram, at: "06:20", lanes: 2, capacity: 1500}
controllers:
  - {type: ramp_meter, ramp: elm, rate: 600, hours: ["06:00-07:00"]}
  - {type: toll, paying: [sov], by_flow: [{at: 0, price: 1}, {at: 900, price: 3}]}
"""
WORDS = [
    *("", "0", "-1", "1", "1e308", "1e-9", "9" * 400, "999999999", "1,200", "nan", ".inf", "50%"),
    *("null", "true", "[]", "{}", "[[1]]", "[null]", "{a: 1}", "{table: []}", "{add: 1}", "*slow"),
    *(
        "<<",
        "? ",
        "!!set",
        "%YAML 9.9\n---\n",
        '"\\U99999999"',
        '"\\0"',
        "~nobody",
        "x" * 300,
        "..",
    ),
    *("25:61", "999999:00", "0:00", "0001-01-01 0:00", "13/13/13 1:00", "0.001s", "999999999h"),
    *("s1", "elm", "oak", "a", "mainline", "all", "hov", "elm.", "table", "time", "idna", "hex"),
    *"\n\r\t\"',;:#-[]{}&*|\\\x00\x85\u2028\ufeffé²",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 1, 1, 1, 2, 9]), st.sampled_from(WORDS)),
    min_size=1,
    max_size=3,
)
SETTINGS = settings(
    max_examples=100,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def mangle(text, edits):
    """Replace some words or marks with others."""
    tokens = re.findall(r"\d\d:\d\d|[\w.]+|\s+|.", text)
    words = [index for index, token in enumerate(tokens) if token[0].isalnum()]
    for position, count, word in edits:
        start = words[position % len(words)]
        tokens[start : start + count] = [word]
    return "".join(tokens)


def loads_or_is_refused(study, name):
    try:
        scenario = study.load(name)
    except ScenarioError as error:
        assert error.where
        assert len(str(error)) < 2000
        return
    # What the readers accept, the rest of the product must take.
    plan = Plan(scenario)
    assert outline(plan)["Road"] and all(notes(plan))
    sim = Simulation(scenario, "compiled")
    sim.step(400)
    assert all(map(math.isfinite, sim.results.summary["vehicles"].values()))


@pytest.mark.parametrize(
    "name", ["scenario.yaml", "b.yaml", "network.yaml", "segments.csv", "demand.csv", "exits.csv"]
)
def test_mangled_text(study, name):
    files = {**study.files, "b.yaml": ALTERNATIVE, "network.yaml": study.network}
    entry = name if name.endswith(".yaml") else "scenario.yaml"
    study.write(name, files[name])
    study.load(entry)

    @SETTINGS
    @given(edits=EDITS)
    def check(edits):
        study.write(name, mangle(files[name], edits))
        loads_or_is_refused(study, entry)

    check()


def demand_workbook(study):
    book = openpyxl.Workbook()
    for line in study.files["demand.csv"].splitlines():
        book.active.append(
            [float(c) if c[0].isdigit() and ":" not in c else c for c in line.split(",")]
        )
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "gzip", "xlsx"])
def test_mangled_bytes(study, form):
    text = study.files["demand.csv"]
    packed = {"gzip": gzip.compress(text.encode(), mtime=0), "xlsx": demand_workbook(study)}
    data = packed.get(form) or text.encode(form)

    @SETTINGS
    @given(start=st.integers(0, len(data)), cut=st.integers(0, 30), junk=st.binary(max_size=6))
    def check(start, cut, junk):
        study.write("demand.csv", data[:start] + junk + data[start + cut :])
        loads_or_is_refused(study, "scenario.yaml")

    check()


def test_mangled_sheet(study):
    source = zipfile.ZipFile(io.BytesIO(demand_workbook(study)))

    @SETTINGS
    @given(edits=EDITS)
    def check(edits):
        edits = [edit for edit in edits if edit[2] != "999999999"]  # a valid row, slow to reach
        with zipfile.ZipFile(study.folder / "demand.csv", "w") as archive:
            for name in source.namelist():
                text = source.read(name).decode()
                archive.writestr(name, mangle(text, edits) if "sheet1" in name else text)
        loads_or_is_refused(study, "scenario.yaml")

    check()


@SETTINGS
@given(edits=EDITS, header=st.booleans())
def test_mangled_detectors(study, edits, header):
    text = "timestamp,station,speed\n02/04/2014 23:55:00,717,66.1\n2014-02-05 00:00,717,\n"
    with contextlib.suppress(ScenarioError):
        table = read_table(study.write("t.csv", mangle(text, edits)), header=header)
        for column in range(3):
            for read in (table.texts, table.numbers):
                with contextlib.suppress(ScenarioError):
                    assert len(read(column)) == len(table)
        starts = RowTimes(Columns(table, {}, TableOptions())).starts(["a"] * len(table))
        assert len(starts) == len(table)
