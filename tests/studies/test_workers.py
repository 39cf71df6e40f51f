"""Studies on local cores: the same table whatever happens to the processes."""

import gc
import operator
import os
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

import mlsim_des as ml
from mlsim_des.engine.run import Run
from mlsim_des.studies.ensembles.days import Days
from mlsim_des.studies.ensembles.ensemble import RunDay
from mlsim_des.studies.running.baseline import Baseline
from mlsim_des.studies.running.job import Outcome
from mlsim_des.studies.running.local import local_pool, usable_cores

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

SCRIPT = """
import mlsim_des as ml
print("the script starts")
done = ml.sweep(ml.example(), {"managed_lane.friction": [0, 0.5]}, workers=2)
print(*done.runs.status)
"""


@pytest.mark.slow
def test_two_workers_give_the_table_of_one(run_study, on_one_worker, tmp_path):
    assert run_study(tmp_path, workers=2) == on_one_worker
    assert not [child for child in psutil.Process().children() if "-P" in child.cmdline()]


@pytest.mark.slow
def test_killed_workers_are_replaced(start_study, on_one_worker):
    study = start_study("--workers", 2)
    study.wait_until_midway()
    workers = psutil.Process(study.process.pid).children()
    assert len(workers) == 2
    for worker in workers:
        worker.kill()
    assert study.is_midway
    study.finish()
    assert (study.out / "runs.csv").read_bytes() == on_one_worker


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("workers", "stop", "code"), [(1, "SIGINT", 130), (2, "SIGINT", 130), (2, "SIGKILL", -9)]
)
def test_a_stopped_study_resumes(
    start_study, run_study, on_one_worker, capsys, workers, stop, code
):
    study = start_study("--workers", workers)
    study.wait_until_midway()
    children = psutil.Process(study.process.pid).children()
    study.process.send_signal(getattr(signal, stop))
    # The workers hold standard error too, so this returns only when they have ended.
    messages = study.finish(code)
    assert len(children) == (2 if workers == 2 else 0)
    assert ("Run the same study again to resume" in messages) == (stop == "SIGINT")
    assert study.is_midway
    assert [file.name for file in study.out.iterdir()] == ["journal.jsonl"]

    kept = study.days_done
    assert run_study(study.out, workers=1) == on_one_worker
    assert f"already holds {kept} of 40 runs" in capsys.readouterr().err
    assert study.days_done == 40, "a day was run twice"


@pytest.mark.slow
def test_a_run_that_raises_or_kills_its_worker_fails_alone():
    tasks = {
        "before": partial(Outcome, {"n": 1}),
        "dies": partial(os._exit, 1),
        "raises": partial(divmod, 1, 0),
        "after": partial(Outcome, {"n": 2}),
    }
    with local_pool(operator.call, 2) as pool:
        outcomes = dict(pool(tasks))
    assert "its worker died 3 times" in outcomes["dies"].error
    assert outcomes["raises"].error.startswith("ZeroDivisionError")
    assert [outcomes[name].measures["n"] for name in ("before", "after")] == [1, 2]


@pytest.mark.slow
def test_no_run_stays_in_memory():
    def live_runs():
        return sum(type(found) is Run for found in gc.get_objects())

    gc.collect()
    before = live_runs()
    road = ml.example("express-lane").replace(uncertainty={"demand": 0.1})
    days = Days(road, 1)
    with local_pool(RunDay({"road": days}, Baseline(days.run)), 1) as pool:
        outcomes = dict(pool({"day 1": ("road", 1)}))
    assert outcomes["day 1"].status == "ok"
    assert live_runs() == before
    assert gc.isenabled()


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout == "the script starts\nok ok\n"
    assert "the script starts" not in done.stderr


@pytest.mark.slow
def test_a_notebook_uses_local_workers(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SCRIPT)])
    nbclient.execute(notebook, cwd=tmp_path, timeout=200)
    outputs = notebook.cells[0].outputs
    assert "".join(o.get("text", "") for o in outputs) == "the script starts\nok ok\n"
    assert any(o.output_type == "display_data" for o in outputs), "no progress bar"


@pytest.mark.slow
def test_workers_stay_alive_from_one_batch_to_the_next():
    with local_pool(operator.call, 2) as pool:
        first, second = ({pid for _, pid in pool(dict.fromkeys("ab", os.getpid))} for _ in "12")
    assert first == second and len(first - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, first))


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "10000 100000"}, 1),
        ({"pod/cpu.max": "300000 100000", "pod/own/cpu.max": "max 100000"}, 3),
        ({"other/cpu.max": "100000 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_workers(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": "4:memory:/other\n0::/pod/own"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores
