"""Files that release 0.2 wrote. Never write them again."""

import json
from pathlib import Path

import pytest
from roads import assert_identical

import mlsim_des as ml

FOLDER = Path(__file__).with_name("format-2")
AS_SAVED = json.loads((FOLDER / "as-saved.json").read_text(encoding="utf-8"))


def assert_as_saved(summary, saved):
    for part in ("vehicles", "toll"):
        assert summary[part] == pytest.approx(saved[part])
    for name, totals in saved["controllers"].items():
        toll = summary["controllers"][name]
        for key, total in totals.items():
            assert toll[key] == pytest.approx(total)
            assert sum(one[key] for one in toll["classes"].values()) == pytest.approx(total)


def test_results_open_whole():
    assert_as_saved(ml.load_results(FOLDER / "results.zip").summary, AS_SAVED["whole"])


def test_a_saved_simulation_opens_whole_and_goes_on_at_its_prices(tmp_path):
    sim = ml.Simulation.load(FOLDER / "tolled.mlsim")
    assert_as_saved(sim.results.summary, AS_SAVED["paused"])
    sim.save(tmp_path / "new.mlsim")
    results = sim.run()
    assert_identical(ml.Simulation.load(tmp_path / "new.mlsim").run(), results)
    assert results.summary["vehicles"]["exited"] == pytest.approx(1000)
    for name, price in (("west", 0.5), ("east", 0.2)):
        toll = results.summary["controllers"][name]
        assert toll["revenue"] == pytest.approx(price * toll["payers"])
