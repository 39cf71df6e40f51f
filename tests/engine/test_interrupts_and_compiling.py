"""Ctrl-C, the cache of compiled kernels, and running without them."""

import ast
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from roads import assert_identical, hov_road, plain_road, run  # noqa: F401 (for eval)

import mlsim_des as ml
from mlsim_des.engine.warm_up import kernels_on_disk
from mlsim_des.model import compiling, standalone_node

CRASH = ml.Incident(at="00:04", duration="3min", segment="s3", lanes_closed=2)


def patrolled(engine, interrupt):
    sim = ml.Simulation(hov_road(end="00:10"), engine)

    def impatient():
        yield sim.env.timeout(20)
        interrupt()

    def patrol():
        yield sim.env.timeout(sim.ticks("4min"))
        sim.schedule(CRASH)

    sim.env.process(impatient())
    sim.env.process(patrol())
    with pytest.raises(KeyboardInterrupt):
        sim.run()
    return sim


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_user_s_processes_survive_ctrl_c(engine):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        sim = patrolled(engine, lambda: signal.raise_signal(signal.SIGINT))
    finally:
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert (sim.next_phase, sim.finished) == ("events", False)
    assert_identical(sim.run(), run(hov_road(end="00:10", events=[CRASH])))


def test_a_forced_interrupt_says_that_they_are_lost():
    def force():
        raise KeyboardInterrupt

    sim = patrolled("compiled", force)
    with pytest.warns(UserWarning, match="Start your own processes again"):
        sim.run()


def python(code, **variables):
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    env["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[1]), env.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=env | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_an_emptied_cache_file_is_compiled_again(suffix, tmp_path):
    code = "import mlsim_des as ml; print(ml.node_flows([[9]], [[[1]]], [5], [1]).item())"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "5.0\n"
    (path,) = tmp_path.rglob(f"*{suffix}")
    path.write_bytes(b"")
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "5.0\n"
    assert path.stat().st_size


def test_another_numba_s_cache_is_not_trusted(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "cache_folder", compiling.cache_folder.__wrapped__)
    kept = Path(compiling.cache_folder()) / "kernels" / "step._take_steps-1.py311.nbi"
    kept.parent.mkdir(parents=True)
    kept.write_bytes(b"code")
    assert kernels_on_disk()
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert not kernels_on_disk()


def test_every_kernel_s_source_names_the_cache(monkeypatch, tmp_path):
    with pytest.raises(RuntimeError, match="belongs in model/"):
        compiling.kernel(run)
    copies = [
        shutil.copytree(folder, tmp_path / folder.name) for folder in compiling._KERNEL_FOLDERS
    ]
    monkeypatch.setattr(compiling, "_KERNEL_FOLDERS", copies)
    names = {compiling.cache_folder.__wrapped__()}
    sources = list(tmp_path.rglob("*.py"))
    for path in sources:
        path.write_bytes(path.read_bytes() + b"\n")
        names.add(compiling.cache_folder.__wrapped__())
    assert len(names) == len(sources) + 1


PLAIN = """
import mlsim_des as ml
from roads import hov_road
lanes = [{"access": "gated"}, {"lane_choice": "logit"}, {"lane_choice": "balancing"}]
for engine, lane in zip(["agents", "compiled", "compiled"], lanes):
    toll = ml.Toll(paying=["sov"], price=1, value_of_time={"bonus": 1})
    keys = {"end": "00:02", "cell_length": 0.6, "initial_density": 60, "controllers": [toll]}
    sim = ml.Simulation(hov_road(lane | {"friction": 0.3}, **keys), engine)
    print(round(sim.run().summary["total"]["vehicle_hours"], 9), ml.explain_node(sim, "s3"))
"""


@pytest.mark.slow
def test_the_equations_run_as_plain_python_for_a_debugger(capsys):
    exec(PLAIN, {})
    assert python(PLAIN, NUMBA_DISABLE_JIT="1") == capsys.readouterr().out


def test_running_out_of_memory_leaves_the_cache_alone(monkeypatch):
    def compile_(*_):
        raise MemoryError

    ml.node_flows([[9]], [[[1]]], [5], [1])
    entry = compiling.Entry(standalone_node._serve._function)
    monkeypatch.setattr(entry, "_compile", compile_)
    kept = entry.files()
    with pytest.raises(MemoryError):
        entry.bind(0)
    assert kept and entry.files() == kept


WITHOUT = """
import types, numba.core.{module}
numba.njit(lambda: 0)()  # Numba's own modules have taken what they need

def gone(module):
    raise AttributeError("{name}")

# As after a rename: its own module still works, and others no longer find it.
numba.core.{module}.__class__ = type("Changed", (types.ModuleType,), dict({name}=property(gone)))
import mlsim_des as ml
from roads import plain_road
print({result})
"""
FLOW = "ml.node_flows([[9], [3]], [[[1]], [[1]]], [6], [2, 1]).tolist()"
RUN = "ml.Simulation(plain_road(end='00:05'), 'compiled').run().summary['total']"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name", "result"),
    [
        ("imputils", "iternext_impl", FLOW),  # no shortcut loads
        ("typed_passes", "NativeLowering", RUN),  # the pipeline does not
        ("untyped_passes", "ReconstructSSA", FLOW),  # it loads, and fails as it compiles
    ],
)
def test_a_run_works_without_one_of_numba_s_private_names(module, name, result, tmp_path):
    code = WITHOUT.format(module=module, name=name, result=result)
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == f"{eval(result)}\n"


def test_every_kernel_that_is_given_arrays_says_what_it_reads_or_writes():
    sources = [path for folder in compiling._KERNEL_FOLDERS for path in folder.rglob("*.py")]
    kernels = [
        function
        for path in sources
        for function in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(function, ast.FunctionDef)
        and re.search("kernel|Entry", " ".join(map(ast.unparse, function.decorator_list)))
        and {ast.unparse(one.annotation) for one in function.args.args}
        - {"float", "int", "bool", "Amounts", "Ramp", "Weave"}
    ]
    silent = [
        one.name for one in kernels if not re.search("Reads|Writes", ast.get_docstring(one) or "")
    ]
    assert len(kernels) > 80 and silent == []
