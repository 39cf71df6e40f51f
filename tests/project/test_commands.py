"""The `mlsim` command as a user meets it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
import typer
from roads import mlsim
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_help_loads_neither_numba_nor_pandas():
    done = mlsim("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert done.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "numpy", "matplotlib"}


@pytest.mark.slow
def test_new_check_and_run(tmp_path):
    assert mlsim("new", "road", "--example", "incident", cwd=tmp_path).returncode == 0
    checked = mlsim("check", "road/scenario.yaml", cwd=tmp_path)
    assert "Crash at the bridge" in checked.stdout
    files = set(tmp_path.rglob("*"))
    ran = mlsim("run", "road/scenario.yaml", "--engine", "compiled", cwd=tmp_path)
    assert set(tmp_path.rglob("*")) == files

    mlsim("run", "road/scenario.yaml", "--engine", "compiled", "--out", "out", cwd=tmp_path)
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert f"{summary['gp']['vehicle_hours']:,.0f}" in ran.stdout
    for name in ("traffic.csv", "ramps.csv", "events.csv"):
        assert (tmp_path / "out" / name).read_text(encoding="utf-8-sig").startswith("time,")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_exits_with_2_and_one_message(command, tmp_path):
    text = 'end: "01:00"\ncorridor:\n  - {id: s1, length: 1, lanse: 3}\n'
    (tmp_path / "road.yaml").write_text(text, encoding="utf-8")
    done = mlsim(command, "road.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(r"error: road.yaml, line 3.*lanse.*id you mean 'lanes'.*\n", done.stderr)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "mlsim_des", "run", ROOT / "scenarios/network-gated.yaml"]
    env = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=env):
        os.close(terminal)
        shown = b""
        while b"100%" not in shown and (more := os.read(screen, 4096)):
            shown += more
    os.close(screen)
    assert b"100%" in shown


def commands(group):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ((f"{name} {inner}", found) for inner, found in commands(command))
        else:
            yield name, command


@pytest.mark.slow
def test_every_command_has_help():
    for name, _ in commands(typer.main.get_command(app)):
        done = CliRunner().invoke(app, [*name.split(), "--help"])
        assert (done.exit_code, "Usage:" in done.output) == (0, True), name


def test_one_version_is_given_everywhere():
    assert CliRunner().invoke(app, ["--version"]).output == f"mlsim-des {ml.__version__}\n"
    assert f"\nversion: {ml.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_every_command_and_option_is_in_the_reference():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    shared = page.split("## `mlsim ")[0]
    for name, command in commands(typer.main.get_command(app)):
        section = shared + page.split(f"## `mlsim {name}`")[1].split("\n## ")[0]
        options = [option for param in command.params for option in param.opts if "--" in option]
        assert [option for option in options if option not in section] == []


@pytest.mark.slow
def test_a_warning_about_a_table_is_one_note(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "length", "lanes"], ["a", 1, 3], ["b", 1, 3]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "road.xlsx")
    text = "end: 01:00\ncorridor: road.xlsx\ndemand: {mainline: 100}\n"
    (tmp_path / "road.yaml").write_text(text, encoding="utf-8")
    done = mlsim("check", "road.yaml", cwd=tmp_path)
    assert re.fullmatch(r"note: road.xlsx.*hidden.*\n", done.stderr)
