"""What we write reads back the same, stays text, and arrives whole or not at all."""

import csv
import errno
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlsim_des.errors import ScenarioError
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.output import CopyKept, atomic_file, check_output_folder, output_folder
from mlsim_des.io.tables import read_table
from mlsim_des.scenario.files.load import load_scenario
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario

AWKWARD = [
    "007",
    "1.10",
    "null",
    "no",
    "a: b",
    "#1",
    "<<",
    "table",
    "sheet",
    "add",
    "1e3",
    "🚗",
    "*",
]
NAMES = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"], exclude_characters="."), min_size=1, max_size=9
)


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@given(name=NAMES, description=st.text(), flow=st.floats(0, 9000), rows=st.integers(1, 40))
def test_a_saved_scenario_loads_back_equal(tmp_path_factory, name, description, flow, rows):
    scenario = Scenario(
        name=name,
        description=description,
        end="01:00",
        corridor=[
            {"id": "first one", "length": 1, "lanes": 3},
            {"id": name, "length": 1, "lanes": 3, "on_ramp": name},
        ],
        demand={"mainline": {f"00:{row:02d}": flow + row for row in range(rows)}, name: flow},
        events=[
            {"type": "diagram", "at": "00:10", "segments": [name], "lanes": 2, "name": "x" * 90}
        ],
    )
    path = tmp_path_factory.getbasetemp() / "saved.yaml"
    save_scenario(scenario, path)
    assert load_scenario(path) == scenario


def test_a_saved_scenario_needs_no_tables(study, tmp_path):
    save_scenario(study.load(), path := tmp_path / "elsewhere" / "copy.yaml")
    assert load_scenario(path) == study.load()
    assert "  - {id: s2, length: 0.8, lanes: 3.5, managed_lanes: 1, on_ramp: elm}\n" in (
        path.read_text(encoding="utf-8")
    )


@pytest.mark.parametrize("units", ["us", "metric"])
def test_a_later_default_does_not_change_a_saved_scenario(study, tmp_path, monkeypatch, units):
    def diagrams(scenario):
        return [link.diagram for link in Plan(scenario).layout.links]

    road = study.load().replace(units=units)
    before = diagrams(road)
    save_scenario(road, tmp_path / "saved.yaml")
    for name in ("GP_CAPACITY", "RAMP_CAPACITY", "FREE_MPH", "WAVE_MPH", "CELL_MILES"):
        monkeypatch.setattr(defaults, name, 0.8 * getattr(defaults, name))
    assert diagrams(load_scenario(tmp_path / "saved.yaml")) == before
    assert diagrams(study.load().replace(units=units)) != before


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_stay_text_and_read_back(tmp_path, dtype):
    names = ["=1+1", "+x", "-x", "@SUM(A1)", "'=x", "it's", 'a,"b"', "Peña"]
    frame = pd.DataFrame({"=name": pd.Series(names, dtype=dtype), "change": -1.5})
    write_csv(frame, path := tmp_path / "t.csv")
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert header == ["'=name", "change"]
    assert [row[0] for row in rows] == ["'" + name for name in names[:5]] + names[5:]
    assert {row[1] for row in rows} == {"-1.5"}
    assert read_table(path).texts("=name") == names == frame["=name"].tolist()


def contents(folder):
    return {
        file.relative_to(folder).as_posix(): file.read_text() if file.is_file() else None
        for file in folder.rglob("*")
        if file.name != ".mlsim-files.json"
    }


@pytest.fixture
def earlier(tmp_path):
    for name in ("a.csv", "c.csv", "mine.txt"):
        (tmp_path / name).write_text("old")
    return contents(tmp_path)


def write_results(folder, inputs=(), then=None):
    with output_folder(folder, inputs) as staging:
        for name in ("a.csv", "b.csv", "c.csv"):
            (staging / name).write_text("new")
        if then:
            raise then


def test_results_replace_only_their_own_files(tmp_path, earlier):
    with pytest.warns(CopyKept):
        write_results(tmp_path)
    copies = {"replaced-1": None, "replaced-1/a.csv": "old", "replaced-1/c.csv": "old"}
    written = {"a.csv": "new", "b.csv": "new", "c.csv": "new"}
    assert contents(tmp_path) == {**written, **copies, "mine.txt": "old"}


@pytest.mark.parametrize("folder", [".", "new/deep"])
def test_an_interrupt_leaves_nothing_behind(tmp_path, earlier, folder):
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path / folder, then=KeyboardInterrupt())
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("moves", range(5))
def test_an_interrupt_between_moves_is_rolled_back(tmp_path, earlier, monkeypatch, moves):
    replace, calls = Path.replace, iter(range(99))

    def interrupted(self, target):
        replace(self, target)
        if next(calls) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path)
    assert contents(tmp_path) == earlier


def test_a_full_disk_is_one_message(tmp_path, earlier):
    with pytest.raises(ScenarioError, match="Free some disk space"):
        write_results(tmp_path, then=OSError(errno.ENOSPC, "No space left on device"))
    assert contents(tmp_path) == earlier


def test_an_input_is_never_overwritten(tmp_path, earlier):
    inputs = [tmp_path / ".." / tmp_path.name / "c.csv"]
    with pytest.raises(ScenarioError, match=r"c\.csv: this is one of the inputs"):
        check_output_folder(tmp_path, inputs, ["a.csv", "c.csv"])
    with pytest.raises(ScenarioError, match="one of the inputs"):
        write_results(tmp_path, inputs)
    with pytest.raises(ScenarioError, match="inputs"), atomic_file(tmp_path / "c.csv", inputs):
        pass
    check_output_folder(tmp_path / "out", inputs, ["c.csv"])
    assert contents(tmp_path) == earlier


def test_files_and_folders_in_the_way(tmp_path, earlier):
    with pytest.raises(ScenarioError, match=r"mine\.txt: this is a file, not a folder"):
        check_output_folder(tmp_path / "mine.txt" / "out")
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(ScenarioError, match=r"b\.csv: this is a folder"):
        write_results(tmp_path)
    assert contents(tmp_path) == {**earlier, "b.csv": None}


def test_a_file_is_replaced_only_on_success(tmp_path, earlier):
    with pytest.raises(RuntimeError), atomic_file(tmp_path / "a.csv") as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert contents(tmp_path) == earlier
    with atomic_file(tmp_path / "a.csv") as temporary:
        temporary.write_text("new")
    assert contents(tmp_path) == {**earlier, "a.csv": "new"}


def test_output_is_staged_in_a_folder_as_open_as_any_other(tmp_path):
    """On Windows, a file keeps the rights of the folder in which it was made."""
    (usual := tmp_path / "usual").mkdir()
    with output_folder(tmp_path / "out") as staging, atomic_file(tmp_path / "a.csv") as file:
        file.touch()
        modes = {folder.stat().st_mode for folder in (staging, staging.parent, file.parent)}
    assert modes == {usual.stat().st_mode}
