"""Ranges against the closed form of one bottleneck, and verdicts that say how sure they are."""

from math import log1p, sqrt

import numpy as np
import pandas as pd
import pytest
from roads import hov_road, plain_road, run
from scipy.stats import lognorm
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app

pytestmark = pytest.mark.slow
CRASH = {"type": "incident", "at": "00:20", "segment": "neck", "lanes_closed": 1}


def neck(lanes, flow=5000, **changes):
    """An hour of demand meets a bottleneck of 2,000 veh/h a lane. A step is one cell's drive."""
    corridor = [
        {"id": "wide", "length": 3, "lanes": 4},
        {"id": "neck", "length": 0.2, "lanes": lanes},
    ]
    demand = {"mainline": {"00:00": flow, "01:00": 0}}
    return plain_road(
        **{"step": "12s", "corridor": corridor, "end": "02:30", "demand": demand} | changes
    )


def delay(demand, capacity):
    """The area of a queue's triangle: it grows for an hour, and then drains."""
    return np.maximum(0, demand - capacity) * demand / capacity / 2


def factor(variation):
    sigma = sqrt(log1p(variation**2))
    return lognorm(sigma, scale=np.exp(-(sigma**2) / 2))


def test_the_range_on_one_bottleneck_is_that_of_the_closed_form():
    comparison = ml.compare(neck(2, uncertainty={"demand": 0.05}), neck(4), ranges=True)
    row = comparison.ranges.iloc[0]
    expected = delay(5000 * factor(0.05).ppf([0.05, 0.95]), 4000)
    assert [row.low, row.high] == pytest.approx(expected, rel=0.005)
    assert row.person_hours_saved == pytest.approx(625, rel=0.005)
    assert (row.wins, row.trials, row.matters_most) == (30, 30, "demand")
    assert "It won 30 of 30 trials" in " ".join(comparison.verdict)
    assert "cannot tell" not in str(comparison)


def test_by_default_demand_and_capacity_vary_and_every_trial_meets_the_closed_form():
    comparison = ml.compare(neck(2), neck(4), ranges=True)
    trials, row = comparison.trials, comparison.ranges.iloc[0]
    expected = delay(5000 * trials.demand, 4000 * trials.capacity)
    assert trials.person_hours_saved.tolist() == pytest.approx(expected.tolist(), rel=0.005)
    grid = (np.arange(400) + 0.5) / 400
    everything = delay(5000 * factor(0.03).ppf(grid)[:, None], 4000 * factor(0.02).ppf(grid))
    # Thirty trials only estimate the tails of two assumptions together.
    assert [row.low, row.high] == pytest.approx(np.quantile(everything, [0.05, 0.95]), rel=0.1)
    assert row.net_low < row.net < row.net_high


def test_an_incident_s_delay_goes_with_the_square_of_its_duration():
    """5,000 veh/h meet 4,000 for T hours and then 6,000, which costs 1,000 T² vehicle-hours."""
    clear = neck(3, demand={"mainline": 5000}, uncertainty={}, end="03:00")
    crash = clear.replace(events=[CRASH | {"duration": "40min"}])
    comparison = ml.compare(crash, clear, ranges=True, trials=10)
    expected = 1000 * (comparison.trials.duration * 2 / 3) ** 2
    assert comparison.trials.person_hours_saved.tolist() == pytest.approx(list(expected), rel=0.03)
    assert comparison.ranges.matters_most[0] == "the incident's duration"


def test_the_stages_of_an_incident_still_follow_each_other():
    clear = neck(3, demand={"mainline": 5000}, uncertainty={})
    whole = clear.replace(events=[CRASH | {"duration": "20min"}])
    stages = [CRASH | {"until": "00:30"}, CRASH | {"at": "00:30", "duration": "10min"}]
    trials = ml.compare(whole, clear.replace(events=stages), ranges=True, trials=10).trials
    assert trials.person_hours_saved.abs().max() < 1e-6


def test_two_equal_alternatives_cannot_be_told_apart():
    comparison = ml.compare({"now": neck(2), "a": neck(4), "b": neck(4)}, ranges=True, trials=10)
    assert "The study cannot tell a from b" in " ".join(comparison.verdict)
    assert comparison.ranges.wins.tolist() == [0, 0]
    assert comparison.ranking["rank"].tolist() == [1, 1, 3]
    assert "cannot tell" in " ".join(ml.compare(neck(2), neck(2), ranges=True, trials=10).verdict)


def test_a_saving_that_less_traffic_would_end_cannot_be_told():
    comparison = ml.compare(neck(2, 4060), neck(4, 4060), ranges=True, trials=10)
    row = comparison.ranges.iloc[0]
    assert row.low == pytest.approx(0, abs=1e-6) and row.person_hours_saved > 25
    assert "cannot tell whether it helps" in " ".join(comparison.verdict) and row.wins < 10


def test_friction_and_the_value_of_time_move_a_toll_s_traffic():
    slow = {"type": "diagram", "at": "00:00", "free_speed": 40, "lane_group": "gp"}
    base = hov_road({"friction": 0.3}, events=[slow], uncertainty={})
    toll = base.replace(controllers=[{"type": "toll", "paying": ["sov"], "price": 1.5}])
    trials = ml.compare(base, toll, ranges=True, trials=10).trials
    inputs = np.column_stack([trials.value_of_time, trials.friction, np.ones(10)])
    by_value, by_friction, _ = np.linalg.lstsq(inputs, trials.person_hours_saved, rcond=None)[0]
    assert by_value > 1 and by_friction < -1


def test_with_response_each_trial_finds_its_own_equilibrium():
    options = {"ranges": True, "trials": 10, "workers": 1}
    short = {"end": "01:45", "uncertainty": {}}
    comparison = ml.compare(neck(2, **short), neck(2.2, **short), respond=True, **options)
    trials = comparison.trials
    assert abs(trials.response.corr(trials.person_hours_saved)) > 0.9


def test_results_that_their_scenario_does_not_give_get_no_ranges_and_say_why():
    unfinished = ml.Simulation(neck(2), "compiled").run(until="00:30")
    comparison = ml.compare(unfinished, unfinished, ranges=True)
    assert comparison.ranges is None and "There are no ranges" in comparison.notes[-1]


def test_an_injected_event_is_in_every_trial():
    sim = ml.Simulation(neck(3), "compiled")
    sim.schedule(ml.Incident(**CRASH, duration="20min"))
    assert ml.compare(run(neck(3)), sim.run(), ranges=True, trials=10).ranges.high[0] < -10


def test_the_command_gives_the_same_files_on_any_number_of_workers(tmp_path):
    files = [str(tmp_path / name) for name in ("a.yaml", "b.yaml")]
    for lanes, file in zip((2, 3), files, strict=True):
        ml.save_scenario(neck(lanes), file)
    for out, more in (
        ("one", ["--workers", "1"]),
        ("two", ["--workers", "2"]),
        ("no", ["--no-ranges"]),
    ):
        done = CliRunner().invoke(app, ["compare", *files, "--out", str(tmp_path / out), *more])
        assert done.exit_code == 0 and ("trials" in done.output) == (out != "no")
    for name in ("comparison.html", "comparison.xlsx", "ranges.csv", "trials.csv"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    assert pd.read_csv(tmp_path / "no/ranges.csv").empty


def test_progress_rises_to_one_and_too_few_trials_are_refused():
    shares = []
    ml.compare(neck(2), neck(3), ranges=True, trials=10, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    with pytest.raises(ml.ScenarioError, match="10 or more"):
        ml.compare(neck(2), neck(3), ranges=True, trials=3)


def test_measured_days_give_the_range_and_are_named():
    days = {"light": {"demand": 0.9}, "heavy": {"demand": 1.2}}
    comparison = ml.compare(neck(2, uncertainty={"days": days}), neck(4), ranges=True, trials=10)
    row = comparison.ranges.iloc[0]
    assert [row.low, row.high] == pytest.approx(delay(np.array([4500, 6000]), 4000), rel=0.005)
    assert "1,500 on a day like heavy" in " ".join(comparison.verdict)


def test_drivers_who_divert_in_a_trial_are_charged_as_in_a_comparison_of_that_day(tmp_path):
    crash = [CRASH | {"duration": "30min"}]
    live = {"response": {"live": True}, "demand": {"mainline": 5000}, "uncertainty": {}}
    comparison = ml.compare(neck(3, **live), neck(3, events=crash, **live), ranges=True, trials=10)
    trial = comparison.trials.iloc[0]
    live["response"]["diversion"] = 0.1 * trial.response
    crash = [CRASH | {"duration": f"{round(1800 * trial.duration)}s"}]
    again = ml.compare(neck(3, **live), neck(3, events=crash, **live)).benefits.iloc[0]
    assert again.person_hours_elsewhere > 1
    assert trial.person_hours_saved == pytest.approx(again.person_hours_saved)
    page = ml.write_report(comparison, tmp_path).read_text(encoding="utf-8")
    assert "With fixed demand it adds" in page


def test_an_option_that_ranks_third_but_often_wins_is_named():
    """With less traffic the queue is gone, and only a higher speed still saves time."""
    base = neck(2, 4200)
    faster = base.replace(diagrams={"gp": {"capacity": 2000, "free_speed": 64}}, step=None)
    options = {"now": base, "wide": neck(4, 4200), "half": neck(2.05, 4200), "fast": faster}
    comparison = ml.compare(options, ranges=True, trials=10)
    assert comparison.ranking.scenario.tolist() == ["wide", "half", "fast", "now"]
    assert "cannot tell wide from half, fast." in " ".join(comparison.verdict)
