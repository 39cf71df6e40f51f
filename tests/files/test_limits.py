"""Each limit, just past its edge, in a process with a cap on its memory."""

import gzip
import json
import math
import runpy
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from mlsim_des import limits
from mlsim_des.io.tables import read_table
from mlsim_des.limits import Limit
from mlsim_des.scenario.files.load import parse_yaml_value
from mlsim_des.scenario.files.write import save_scenario

ROOT = Path(__file__).parents[2]
LIMITS = {name: value for name, value in vars(limits).items() if isinstance(value, Limit)}

# Each file is read in a fork of one process, which may grow by so many megabytes.
CAPPED = """
import json, os, resource, sys
import openpyxl
from mlsim_des import Simulation, ensemble, load_scenario
from mlsim_des.engine.warm_up import warm_up
from mlsim_des.scenario.tables.profiles import read_profiles

def read(path):
    if path.endswith(".json"):
        return ensemble(load_scenario(path + ".yaml"), **json.load(open(path)))
    if path.endswith(".yaml"):
        return Simulation(load_scenario(path))
    return Simulation.load(path) if path.endswith(".mlsim") else read_profiles(path, ["a"])

warm_up()  # so that it is a file, not the loading of kernels, that meets the cap
for name, (path, megabytes) in json.loads(sys.argv[1]).items():
    if os.fork():
        os.wait()
        continue
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)
    try:
        read(path)
    except Exception as error:
        print(name, f"{type(error).__name__}: {error}", flush=True)
    os._exit(0)
"""


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def repeated_gzip(path, block, size):
    whole, rest = divmod(size, len(block))
    path.write_bytes(gzip.compress(block) * whole + gzip.compress(block[:rest]))


def big_workbook(path, size):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as part,
    ):
        for start in range(0, size, 1 << 20):
            part.write(bytes(min(1 << 20, size - start)))


def wide_table(path, cells):
    repeated_gzip(path, (b"1" + b"," * 9_999 + b"\n") * 100, cells + cells // 10_000 + 1)


def profile_table(path, cells):
    assert cells % 101 == 0
    header = ",".join(["time", *(f"r{index}" for index in range(100))])
    path.write_text(header + ("\n0:00" + ",1" * 100) * (cells // 101))


def aliases(path, values):
    copies, rest = divmod(values, 1000)
    path.write_text(f"a: &a [&b 1{',1' * 998}]\nb: [{'*a, ' * copies}{'*b, ' * rest}]")


def chain(path, bases):
    for index in range(bases):
        source = path.with_name(f"{index}.yaml") if index else path
        source.write_text(f"extends: {index + 1}.yaml")
    road = "end: '01:00'\ncorridor: [{id: a, length: 1, lanes: 1}]\ndemand: {mainline: 1}"
    path.with_name(f"{bases}.yaml").write_text(road)


def scenario(path, road=None, **values):
    road = road or {"corridor": [{"id": "a", "length": 1, "lanes": 1}]}
    path.write_text(json.dumps({"end": "00:05", "step": "1s", **road, **values}))


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def classes(count):
    return {f"c{n}": {"share": 1 / count} for n in range(count)}


def cells(path, count, **values):
    scenario(path, corridor=[{"id": "a", "length": count, "lanes": 1}], cell_length=1, **values)


def fork(path, outputs):
    names = [f"a{n}" for n in range(outputs)]
    links = [{"id": "in", "type": "origin"}, *({"id": name, "length": 1} for name in names)]
    nodes = [{"id": "n", "inputs": ["in"], "outputs": names}]
    scenario(path, {"network": {"links": links, "nodes": nodes}})


def one_section(path, segments, **values):
    """A gated lane with no gate between its ends, beside an off-ramp for each segment."""
    lanes = {"length": 0.2, "lanes": 2, "managed_lanes": 1}
    corridor = [{"id": f"s{n}", **lanes, "off_ramp": f"x{n}"} for n in range(segments)]
    scenario(path, corridor=corridor, managed_lane={"access": "gated"}, **values)


def movements(path, count):
    """Links, times outputs, times classes, times destinations."""
    segments = next(n for n in range(1000) if (3 * n + 2) * 3 * 64 * (n + 2) >= count)
    one_section(path, segments, classes=classes(64))


def recorded(path, count):
    """100 links of 4 values and 99 nodes of 4, at every step."""
    cells(path, 98, report_every="1s", end=clock(math.ceil(count / 796)))


def profile_values(path, count):
    corridor = [{"id": f"s{n}", "length": 0.2, "lanes": 1, "on_ramp": f"r{n}"} for n in range(199)]
    times = math.ceil(count / (200 * 64))
    demand = {"mainline": {clock(second): 1 for second in range(times)}}
    scenario(path, corridor=corridor, classes=classes(64), demand=demand, end="02:00")


def turns(path, count):
    corridor = [{"id": "a", "length": 1, "lanes": 1, "on_ramp": "r"}]
    meter = {"type": "ramp_meter", "ramp": "r", "rate": 600, "every": "1s"}
    scenario(path, corridor=corridor, controllers=[meter], end=clock(count))


def days(path, **options):
    """The options of an ensemble, beside its scenario of 1,000 reporting intervals."""
    values = {"end": clock(1000), "report_every": "1s", "uncertainty": {"demand": 0.1}}
    scenario(path.with_suffix(".json.yaml"), demand={"mainline": 900}, **values)
    path.write_text(json.dumps({"runs": 1, **options}))


def alternatives(path, count):
    days(path, values={"demand.mainline": list(range(count))})


def restate_size(path, size):
    """Change the size that a zip file states for its last member."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, size)
    path.write_bytes(data)


def saved(path, members, size):
    with zipfile.ZipFile(path, "w") as archive:
        for name in members:
            archive.writestr(name, "")
    restate_size(path, size)


def understated_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", bytes(60_000_000))
    restate_size(path, 100)


# The limit's name: the file, how to write one of at least some size, and the megabytes allowed.
CASES = {
    "TABLE_BYTES": ("t.csv", sparse, 20),
    "GZIP_BYTES": ("t.gz", lambda path, size: repeated_gzip(path, bytes(1 << 20), size), 20),
    "WORKBOOK_BYTES": ("t.xlsx", big_workbook, 20),
    "TABLE_ROWS": ("t.csv", lambda path, rows: path.write_text("1\n" * rows), 50),
    "TABLE_COLUMNS": ("t.csv", lambda path, count: path.write_text("1," * count), 20),
    "TABLE_CELLS": ("t.gz", wide_table, 600),
    "SCENARIO_TABLE_CELLS": ("t.csv", profile_table, 30),
    "YAML_BYTES": ("s.yaml", sparse, 10),
    "YAML_VALUES": ("s.yaml", lambda path, count: path.write_text("- a\n" * count), 30),
    "YAML_NESTING": ("s.yaml", lambda path, depth: path.write_text("[" * depth + "]" * depth), 20),
    "YAML_ALIASED": ("s.yaml", aliases, 20),
    "EXTENDS": ("s.yaml", chain, 20),
    "CELLS": ("s.yaml", cells, 20),
    "CLASSES": ("s.yaml", lambda path, count: scenario(path, classes=classes(count)), 20),
    "STEPS": ("s.yaml", lambda path, count: scenario(path, end=clock(count)), 20),
    "NODE_LINKS": ("s.yaml", fork, 20),
    "MOVEMENTS": ("s.yaml", movements, 20),
    "RECORDED_VALUES": ("s.yaml", recorded, 20),
    "PROFILE_VALUES": ("s.yaml", profile_values, 20),
    "CONTROL_TURNS": ("s.yaml", turns, 20),
    "SAVED_BYTES": ("s.mlsim", lambda path, n: saved(path, ["header.json", "sums.f8"], n), 20),
    "SAVED_HEADER_BYTES": ("s.mlsim", lambda path, n: saved(path, ["header.json"], n), 20),
    "STUDY_RUNS": ("e.json", lambda path, count: days(path, runs=count), 20),
    "WORKERS": ("e.json", lambda path, count: days(path, workers=count), 20),
    "ALTERNATIVES": ("e.json", alternatives, 20),
    "TRIPS": ("e.json", lambda path, count: days(path, runs=math.ceil(count / 1000)), 20),
}
OTHERS = {
    "within": ("s.yaml", lambda path: recorded(path, limits.RECORDED_VALUES.most - 796), 20),
    "understated": ("t.xlsx", understated_workbook, 20),
    "section": ("s.yaml", lambda path: one_section(path, 6000), 100),
}
PRODUCTS = ("MOVEMENTS", "RECORDED_VALUES", "PROFILE_VALUES", "TRIPS")


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    jobs = {}
    for name, (file, write, megabytes) in (CASES | OTHERS).items():
        path = tmp_path_factory.mktemp(name) / file
        write(path, *([LIMITS[name].most + 1] if name in LIMITS else []))
        jobs[name] = (str(path), megabytes)
    command = [sys.executable, "-c", CAPPED, json.dumps(jobs)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return dict(line.split(" ", 1) for line in done.stdout.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_just_past_the_edge(errors, name):
    limit = LIMITS[name]
    start, found, mend = errors[name].partition(
        f" is over the limit of {limit.most:,} {limit.what}"
    )
    assert found and start.startswith("ScenarioError: ") and mend == f". {limit.mend}"
    # A limit on a product is passed by the least that one more of a factor adds.
    slack = 0.02 * limit.most if name in PRODUCTS else 1
    assert 0 < int(start.split()[-1].replace(",", "")) - limit.most <= slack


@pytest.mark.slow
def test_the_cap_stops_what_is_not_refused(errors):
    assert errors["within"].startswith("MemoryError: Unable to allocate")


@pytest.mark.slow
def test_a_long_gated_section_is_refused_before_its_exits_are_listed(errors):
    assert limits.MOVEMENTS.what in errors["section"]


@pytest.mark.slow
def test_a_workbook_is_not_believed_about_its_size(errors):
    assert "damaged workbook" in errors["understated"]


@pytest.mark.slow
def test_a_thousand_miles_for_a_day_are_well_within_the_limits(tmp_path, monkeypatch):
    used = {}

    def note(limit, amount, *_, **__):
        used[limit] = max(used.get(limit, 0), amount / limit.most)

    monkeypatch.setattr(Limit, "check", note)
    road = runpy.run_path(ROOT / "benchmarks/roads.py")["long_corridor"](1000)
    save_scenario(road, tmp_path / "long.yaml")
    assert used[limits.CELLS] == 0.1
    assert max(used.values()) < 0.2


@pytest.mark.slow
def test_the_edge_itself_is_allowed(study):
    chain(study.path, limits.EXTENDS.most)
    assert study.load().end == "01:00"
    depth = limits.YAML_NESTING.most
    assert str(parse_yaml_value("[" * depth + "]" * depth)).count("[") == depth
    aliases(study.path, limits.YAML_ALIASED.most)
    assert len(parse_yaml_value(study.path.read_text())["b"]) == 500
    path = study.write("t.csv", "1," * limits.TABLE_COLUMNS.most)
    assert read_table(path, header=False).columns[-1] == "XFD"


def test_aliases_cannot_multiply_or_nest_past_the_limits(study):
    levels = [f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(20)]
    study.write("scenario.yaml", "\n".join(["a0: &a0 x", *levels]))
    assert limits.YAML_ALIASED.what in study.refusal()
    levels = [f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(2000)]
    study.write("scenario.yaml", "\n".join(["a0: &a0 x", *levels]))
    assert limits.YAML_NESTING.what in study.refusal()


def test_values_are_counted_however_they_are_laid_out(study, monkeypatch):
    small = Limit(20, "values", "")
    monkeypatch.setattr("mlsim_des.scenario.files.yaml_reader.YAML_VALUES", small)
    assert "line 14: 21 is over the limit of 20 values" in study.refusal()


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/reference/limits.md").read_text(encoding="utf-8")
    for limit in LIMITS.values():
        assert f"| {limit.most:,} | {limit.what} |" in page
