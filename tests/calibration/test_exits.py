"""Exit shares from counts: by hand, against known shares, and where counts cannot be met."""

import numpy as np
import pandas as pd
import pytest
from roads import hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.calibration.data.counts import read_counts
from mlsim_des.calibration.data.field_data import ReadOptions
from mlsim_des.calibration.exits.share_solver import ShareSolver
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.network.plan import Plan

QUARTERS = ["00:00", "00:15", "00:30", "00:45"]
CARRIED = 12 / 900
"""Exits are drawn on entering the last cell, 12 s long: so much of a quarter has the last share."""


def two_ramps(**changes):
    """4000 veh/h on a road that is already flowing, past `oak`, then `elm` on, then `pine`."""
    corridor = [
        {"id": "s1", "length": 1, "lanes": 3, "off_ramp": "oak"},
        {"id": "s2", "length": 1, "lanes": 3, "on_ramp": "elm", "off_ramp": "pine"},
        {"id": "s3", "length": 1, "lanes": 3},
    ]
    values = {"corridor": corridor, "demand": {"mainline": 4000, "elm": 400}}
    return plain_road(**(values | {"initial_density": 4000 / 60 / 3} | changes))


def counts(times=QUARTERS, **flows):
    return pd.DataFrame({"time": times, **flows})


def off_ramp_flows(scenario):
    ramps = run(scenario).ramps
    return ramps[ramps.kind == "off_ramp"].pivot(index="time", columns="ramp", values="flow")


def test_free_flow_shares_are_count_over_what_is_left():
    calibration = ml.calibrate_exits(two_ramps(), counts(oak=400, pine=1000))
    exits = calibration.scenario.exits
    assert exits["oak"] == pytest.approx(dict.fromkeys(QUARTERS, 400 / 4000), rel=2e-3)
    assert exits["pine"]["00:30"] == pytest.approx(1000 / (4000 - 400 + 400), rel=2e-3)
    assert calibration.converged and calibration.unmet.empty and not calibration.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "lane",
    [
        {"exit_from": "both"},
        {"exit_from": "gp"},
        {"exit_from": "all"},
        {"access": "gated"},
        {"access": "gated", "exit_rule": "published"},
    ],
    ids=str,
)
def test_known_shares_come_back_through_a_queue(lane):
    shares = {"oak": {"00:00": 0.05, "00:20": 0.15}, "pine": {"00:00": 0.2, "00:35": 0.08}}
    crash = ml.Incident(at="00:10", duration="20min", segment="s4", lanes_closed=2)
    truth = hov_road(lane, exits=shares, events=[crash])
    assert run(truth).summary["gp"]["delay_hours"] > 50
    flows = off_ramp_flows(truth)
    calibration = ml.calibrate_exits(truth.replace(exits={"oak": 0.3}), flows)
    assert calibration.converged and len(calibration.convergence) < 15
    assert off_ramp_flows(calibration.scenario).to_numpy() == pytest.approx(flows, rel=0.02)
    found = calibration.scenario.exits
    assert (found["oak"]["00:45"], found["pine"]["00:50"]) == pytest.approx((0.15, 0.08), abs=0.005)


@pytest.mark.slow
def test_a_direct_ramp_and_a_class_with_its_own_share(tmp_path):
    truth = hov_road(exits={"oak": 0.1, "oak.hov": 0.02, "pine": 0.1})
    corridor = [truth.corridor[0].replace(managed_off_ramp="park"), *truth.corridor[1:]]
    truth = truth.replace(corridor=corridor, exits=truth.exits | {"park": 0.2})
    calibration = ml.calibrate_exits(truth.replace(exits={"oak.hov": 0.02}), off_ramp_flows(truth))
    found = calibration.scenario.exits
    assert calibration.converged and found["oak.hov"] == 0.02
    assert (found["oak"]["00:30"], found["park"]["00:30"]) == pytest.approx((0.1, 0.2), rel=0.02)
    calibration.save(tmp_path)
    assert set(pd.read_csv(tmp_path / "exits.csv")["oak.hov"]) == {0.02}


def test_a_network_is_calibrated_too():
    truth = ml.example("network-gated")
    calibration = ml.calibrate_exits(truth.replace(exits={}), flows := off_ramp_flows(truth))
    assert off_ramp_flows(calibration.scenario).to_numpy() == pytest.approx(flows, rel=0.02, abs=12)


def test_shares_that_already_fit_take_one_run():
    truth = hov_road()
    assert len(ml.calibrate_exits(truth, off_ramp_flows(truth)).convergence) == 1


def test_counts_finer_than_the_reports_leave_the_reports_alone():
    road = two_ramps(report_every="1h")
    calibration = ml.calibrate_exits(road, counts(oak=[100, 50, 200, 0]), values="counts")
    assert list(calibration.counts.flow) == pytest.approx([400, 200, 800, 800 * CARRIED], rel=0.015)
    assert calibration.converged and "already chosen" in calibration.unmet.reason[0]
    assert calibration.scenario.replace(exits={}) == road


def test_a_count_above_the_ramp_capacity_is_named_and_blocks_nothing():
    calibration = ml.calibrate_exits(two_ramps(), counts(oak=[400, 2500, 400, 400]))
    assert calibration.converged
    assert calibration.unmet[["time", "ramp", "reason"]].values.tolist() == [
        ["00:15", "oak", "above the ramp's capacity"]
    ]
    assert calibration.unmet.flow[0] == pytest.approx(1800 - 1400 * CARRIED, rel=0.01)
    assert run(calibration.scenario).summary["gp"]["delay_hours"] < 0.1


def test_a_share_that_blocks_the_road_comes_down_again():
    """A run in which little arrives sends a share to 1. In the next, the ramp overflows."""
    road = two_ramps()
    plan = Plan(road)
    solver = ShareSolver(plan, read_counts(counts(oak=600), plan, ReadOptions()))
    shares = np.ones((4, 1))
    for _ in range(6):
        exits = {"oak": dict(zip(QUARTERS, shares[:, 0], strict=True))}
        trial = solver.observe(measures_of(run(road.replace(exits=exits))), shares)
        shares = solver.improved(trial, pace=1)
    assert trial.flows == pytest.approx(600, rel=0.02)


def test_a_count_above_the_arriving_flow_is_named():
    road = two_ramps(demand={"mainline": 600, "elm": 0}, initial_density=0)
    unmet = ml.calibrate_exits(road, counts(oak=100, pine=[100, 100, 900, 100])).unmet
    assert unmet[["time", "ramp", "share"]].values.tolist() == [["00:30", "pine", 1]]
    assert unmet.flow[0] == pytest.approx(500 - 400 * CARRIED, rel=0.01)
    assert "traffic that can reach" in unmet.reason[0]


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"type": "ramp_closure", "ramp": "oak"}, "closed"),
        ({"type": "exit_share", "off_ramp": "oak", "share": 0.3}, "exit_share event"),
    ],
)
def test_an_event_that_overrules_the_share_is_named(event, reason):
    road = two_ramps(events=[event | {"at": "00:15", "until": "00:35"}], exits={"oak": 0.07})
    calibration = ml.calibrate_exits(road, counts(oak=600, pine=500))
    assert calibration.converged and list(calibration.unmet.time) == ["00:15"]
    assert reason in calibration.unmet.reason[0]
    assert calibration.scenario.exits["oak"]["00:15"] == 0.07


def test_too_few_runs_are_reported_and_the_best_is_kept():
    truth = hov_road(events=[ml.Incident(at="00:10", segment="s4", lanes_closed=2)])
    calibration = ml.calibrate_exits(truth.replace(exits={}), off_ramp_flows(truth), max_runs=2)
    runs = calibration.convergence
    assert not calibration.converged and "did not settle" in calibration.unmet.reason[0]
    assert list(runs.run) == [1, 2] and runs.error[runs.kept].item() == runs.error.min()


def test_what_was_not_counted_stays_as_it_was():
    road = two_ramps(exits={"oak": {"00:00": 0.01, "00:50": 0.02}, "pine": 0.05})
    calibration = ml.calibrate_exits(road, counts(["00:15", "00:30"], oak=400, elm=400))
    assert calibration.scenario.exits["pine"] == 0.05
    expected = {"00:00": 0.01, "00:15": 0.1, "00:30": 0.1, "00:45": 0.01, "00:50": 0.02}
    expected["00:15"] += (0.1 - 0.01) * CARRIED
    assert calibration.scenario.exits["oak"] == pytest.approx(expected, rel=0.01)
    notes = " ".join(calibration.notes)
    assert "off-ramps: elm" in notes and "were: pine" in notes and "00:15 to 00:45" in notes


@pytest.mark.slow
def test_the_saved_scenario_and_its_table_of_shares_agree(tmp_path):
    calibration = ml.calibrate_exits(two_ramps(), counts(oak=[400, 300, 200, 100], pine=500))
    calibration.save(tmp_path)
    saved = ml.load_scenario(tmp_path / "scenario.yaml")
    assert saved == calibration.scenario == saved.replace(exits=tmp_path / "exits.csv")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (counts(oka=1), "column 'oka'.*Did you mean 'oak'"),
        (counts(elm=1), "no column is an off-ramp"),
        (counts(oak=[1, -2, 3, 4]), "DataFrame.*row 3.*impossible"),
        (counts(oak=[1, 2, 1e200, 4]), "impossible"),
        (counts(oak=[1, np.nan, 3, 4]), "row 3.*empty"),
        (counts(["06:00", "06:15"], oak=1), "no count falls within the run"),
        ({"oak": 1}, "path of a table or a DataFrame"),
    ],
)
def test_bad_counts_are_refused(table, message):
    with pytest.raises(ml.ScenarioError, match=message):
        ml.calibrate_exits(two_ramps(), table)


def test_a_ramp_whose_split_is_fixed_is_refused():
    links = [{"id": "in", "type": "origin"}, {"id": "oak", "type": "off_ramp"}]
    split = {"input": "in", "ratios": {"oak": 0.1, "road": 0.9}}
    network = {
        "links": [*links, {"id": "road", "length": 1}],
        "nodes": [{"id": "n", "inputs": ["in"], "outputs": ["road", "oak"], "splits": [split]}],
    }
    with pytest.raises(ml.ScenarioError, match="no exit share acts on 'oak'"):
        ml.calibrate_exits(ml.Scenario(end="01:00", network=network), counts(oak=100))


def test_a_road_jammed_at_its_entry_has_not_converged():
    corridor = [
        {"id": "a", "length": 1, "lanes": 3, "off_ramp": "counted"},
        {"id": "b", "length": 1, "lanes": 3, "off_ramp": "dead"},
        {"id": "c", "length": 1, "lanes": 2},
    ]
    road = plain_road(end="03:00", corridor=corridor, demand={"mainline": 5500})
    counts = pd.DataFrame({"time": ["00:00", "00:15", "03:00"], "counted": [0, 300, 300]})
    jammed = ml.calibrate_exits(road, counts)
    assert not jammed.converged and jammed.jam in jammed.notes
    assert "jammed" in jammed.jam and "at mainline" in jammed.jam and "ramp dead" in jammed.jam
    assert ml.calibrate_exits(road.replace(exits={"dead": 0.3}), counts).converged
