"""No command replaces a file that it did not write, or that has changed since."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer
from roads import plain_road, run
from small_maps import town, write_osm
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.calibration.data.reader import detector_files
from mlsim_des.cli import app
from mlsim_des.io.output import CopyKept, check_output_folder, output_folder
from mlsim_des.io.ownership import RECORD, writing_as

ROAD = """\
end: "00:20"
corridor:
  - {id: a, length: 1, lanes: 2, off_ramp: oak}
  - {id: b, length: 1, lanes: 2}
demand: {mainline: 2000}
exits: {oak: 0.1}
uncertainty: {demand: 0.1}
"""
DETECTORS = "loops.csv --stations places.csv"
CORRIDOR = f"calibrate corridor {DETECTORS} --max-runs 0 --workers 1"
COMMANDS = {
    "run": "run road.yaml --engine compiled",
    "compare": "compare road.yaml wider.yaml",
    "sweep": "sweep road.yaml --set demand.mainline=1000,2000 --workers 1",
    "ensemble": "ensemble road.yaml --runs 2 --workers 1",
    "ensemble --day": "ensemble road.yaml --day 1",
    "optimize": "optimize road.yaml --vary demand.mainline=1000..2000/500 --days 0 --workers 1 "
    "--minimize total_person_hours",
    "import": "import town.osm --road I-9 --direction north",
    "calibrate corridor": CORRIDOR,
    "calibrate exits": "calibrate exits road.yaml --counts counts.csv --max-runs 2",
    "calibrate diagrams": f"calibrate diagrams {DETECTORS}",
    "calibrate lane": "calibrate lane lane.csv",
    "predict": "predict model loops.csv",
    "validate": "validate road.yaml --observed observed.csv",
}


def mlsim(line):
    return CliRunner().invoke(app, line.split())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    loops = [
        f"2024-03-12 {6 + n // 12:02}:{n % 12 * 5:02},{name},{2000 + n * 77 % 300},{60 + n % 5}"
        for n in range(24)
        for name in "abc"
    ]
    lane = [
        f"2024-03-12 {n:02}:00,{4000 + 90 * n},{800 + 30 * n},{62 - n},{65 - n / 3},{1 + n % 4},2"
        for n in range(24)
    ]
    for name, lines in {
        "road.yaml": [ROAD],
        "wider.yaml": ["extends: road.yaml", "name: Wider", "corridor: {b: {lanes: 3}}"],
        "counts.csv": ["time,oak", "00:00,150", "00:10,200"],
        "observed.csv": ["time,segment,flow", "00:00,a,1900", "00:10,a,2000"],
        "loops.csv": ["time,station,flow,speed", *loops],
        "places.csv": ["station,postmile,lanes,dir", "a,0,2,N", "b,1,2,N", "c,2,2,N"],
        "lane.csv": ["time,gp_flow,managed_flow,gp_speed,managed_speed,price,length", *lane],
    }.items():
        (folder / name).write_text("\n".join(lines), encoding="utf-8")
    write_osm(folder / "town.osm", town())
    return folder


@pytest.fixture(autouse=True)
def here(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_every_command_that_writes_is_tried_below():
    def writing(group, lead=""):
        for name, command in group.commands.items():
            if hasattr(command, "commands"):
                yield from writing(command, f"{name} ")
            elif {"out", "overwrite"} <= {param.name for param in command.params}:
                yield lead + name

    assert set(writing(typer.main.get_command(app))) == set(COMMANDS) - {"ensemble --day"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mlsim_des.io.output.CopyKept")
@pytest.mark.parametrize("name", COMMANDS)
def test_an_edit_to_any_output_survives_the_next_run(name):
    if name == "predict":
        assert mlsim(f"{CORRIDOR} --out model").exit_code == 0
    line = f"{COMMANDS[name]} --out out"
    done = mlsim(line)
    assert done.exit_code == 0, (done.output, done.exception)
    written = contents()
    for path, content in written.items():
        edited = content + b"\n"
        path.write_bytes(edited)
        done = mlsim(line)
        if done.exit_code:
            assert f"{path}: this file has changed" in str(done.exception)
            assert contents() == written | {path: edited}
            path.write_bytes(content)
        else:
            assert edited in contents().values()
            written = contents()


@pytest.mark.slow
def test_a_users_own_file_is_replaced_only_with_overwrite():
    Path("out").mkdir()
    Path("out/scenario.yaml").write_text("mine")
    line = f"{COMMANDS['calibrate exits']} --out out"
    assert "no record of writing this file" in str(mlsim(line).exception)
    assert contents() == {Path("out/scenario.yaml"): b"mine"}
    assert mlsim(f"{line} --overwrite").exit_code == 0
    assert ml.load_scenario("out/scenario.yaml") and not Path("out/replaced-1").exists()


@pytest.mark.slow
def test_overrules_survive_and_output_in_the_data_folder_is_not_data():
    Path("data").mkdir()
    Path("loops.csv").rename("data/loops.csv")
    options = {"stations": "places.csv", "max_runs": 0, "workers": 1, "out": "data/model"}
    ml.calibrate_corridor("data", progress=False, **options)
    table = pd.read_csv("data/model/stations.csv", dtype=str)
    table.loc[table.station == "b", "overrule"] = "ignore"
    table.to_csv("data/model/stations.csv", index=False)
    with pytest.warns(CopyKept, match="stations.csv"):
        ml.calibrate_corridor("data", progress=False, **options)
    assert detector_files("data") == [Path("data/loops.csv")]

    line = "calibrate corridor data --stations data/model/stations.csv --max-runs 0 --workers 1"
    assert mlsim(f"{line} --out data/model").exit_code == 0
    kept = pd.read_csv("data/model/stations.csv").set_index("station").loc["b"]
    assert (kept.overrule, kept.status) == ("ignore", "excluded")


@pytest.mark.slow
def test_overwrite_starts_another_study_afresh():
    assert mlsim(f"{COMMANDS['ensemble']} --out out").exit_code == 0
    other = f"{COMMANDS['ensemble']} --seed 2 --out out"
    assert "a different seed" in str(mlsim(other).exception)
    assert mlsim(f"{other} --overwrite").exit_code == 0
    first, *runs = Path("out/journal.jsonl").read_text().splitlines()
    assert json.loads(first)["seed"] == 2 and len(runs) == 2


def write(folder="out", outdated=(), **files):
    with output_folder(folder, outdated=outdated) as staging:
        for name, text in files.items():
            (staging / name.replace("_", ".")).write_text(text)


@pytest.mark.filterwarnings("error")
def test_our_own_unchanged_files_are_replaced_without_a_word():
    for text in ("first", "second"):
        with writing_as("run", overwrite=False):
            check_output_folder("out", names=["a.csv"])
            write(a_csv=text)
    assert contents() == {Path("out/a.csv"): b"second"}
    with writing_as("sweep", False), pytest.warns(CopyKept):
        check_output_folder("out", names=["a.csv"])
        write(a_csv="third")
    assert contents()[Path("out/replaced-1/a.csv")] == b"second"


@pytest.mark.parametrize("record", [None, "{", '{"format": 1, "files": {"a.csv": 3}}'])
def test_a_folder_without_a_sound_record_is_written_again_and_copies_are_kept(record):
    write(a_csv="edited", b_csv="same", c_json="old")
    Path("out", RECORD).unlink()
    if record:
        Path("out", RECORD).write_text(record)
    with writing_as("run", overwrite=False), pytest.warns(CopyKept, match="a.csv, c.json"):
        check_output_folder("out", names=["a.csv", "b.csv", "c.json"])
        write(a_csv="new", b_csv="same", c_json="new")
    assert set(contents("out/replaced-1").values()) == {b"edited", b"old"}


def test_output_of_release_0_2_is_not_data_either():
    for name in ("old/calibration.json", "old/scores.csv", "may/calibration.json", "may/1.csv"):
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        Path("data", name).touch()
    assert detector_files("data") == [Path("data/may/1.csv")]


def test_an_outdated_file_goes_but_an_edit_to_it_is_kept():
    write(best_yaml="ours", runs_csv="1")
    write(outdated=["best.yaml"], runs_csv="2")
    assert list(contents()) == [Path("out/runs.csv")]
    for number in (1, 2):
        Path("out/best.yaml").write_text(f"mine {number}")
        with pytest.warns(CopyKept):
            write(outdated=["best.yaml"], runs_csv="3")
        assert Path(f"out/replaced-{number}/best.yaml").read_text() == f"mine {number}"
        assert not Path("out/best.yaml").exists()


@pytest.mark.slow
def test_python_keeps_a_copy_where_a_command_would_refuse():
    results = run(plain_road())
    results.save("out")
    Path("out/ramps.csv").write_text("mine")
    with pytest.warns(CopyKept):
        results.save("out")
    assert contents("out/replaced-1") == {Path("out/replaced-1/ramps.csv"): b"mine"}
