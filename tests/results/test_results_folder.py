"""Results go into a folder and come back the same."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest
from roads import assert_identical, hov_road, run

import mlsim_des as ml
from mlsim_des.results.folder import FILES

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"
CONTROLLERS = [
    {"type": "toll", "paying": ["sov"], "price": 0.5},
    {"type": "ramp_meter", "ramp": "elm", "rate": 500},
]


def test_what_is_read_back_is_what_was_saved(tmp_path):
    sim = ml.Simulation(hov_road(controllers=CONTROLLERS), "compiled")
    sim.schedule(ml.Incident(at="00:10", duration="20min", segment="s3", lanes_closed=2))
    results = sim.run(until="00:42:30")
    results.save(tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").glob("[!.]*")) == sorted(FILES)
    loaded = ml.load_results(tmp_path / "out")
    assert_identical(loaded, results)
    for table in ("bottlenecks", "travel_times"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(results, table))
    pages = [ml.write_report(one, tmp_path / "page.html").read_bytes() for one in (loaded, results)]
    assert pages[0] == pages[1]


def test_a_run_of_no_steps_can_be_saved(tmp_path):
    ml.Simulation(hov_road(controllers=CONTROLLERS)).results.save(tmp_path)
    assert ml.load_results(tmp_path).summary["total"]["vehicle_hours"] == 0


def test_a_folder_without_results_says_so(tmp_path):
    with pytest.raises(ml.ScenarioError, match="mlsim run --out"):
        ml.load_results(tmp_path)


def keys(value, named=False):
    """All but the names that the scenario gave."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield from [] if named else [key]
        yield from keys(inner, key in ("classes", "origins", "controllers"))


def test_the_reference_names_every_file_key_and_column(tmp_path):
    results = run(hov_road(controllers=CONTROLLERS))
    results.save(tmp_path)
    ml.compare(results, results).save(tmp_path)
    names = {*keys(json.loads((tmp_path / "summary.json").read_text()))}
    for path in tmp_path.glob("*.csv"):
        names |= {path.name, *next(csv.reader(path.read_text().splitlines()))}
    text = "".join((REFERENCE / page).read_text("utf-8") for page in ("results.md", "measures.md"))
    names -= {name for name in names if name.endswith(("_sov", "_hov"))}
    names = {name.removesuffix("_change") for name in names}
    assert not {name for name in names if f"`{name}`" not in text}
