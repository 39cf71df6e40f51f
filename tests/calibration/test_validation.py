"""Agreement with observations, against values worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from roads import hov_road, plain_road, run

import mlsim_des as ml

QUARTERS = ["00:00", "00:15", "00:30", "00:45"]


@pytest.fixture(scope="module")
def steady():
    """3000 veh/h at 60 mph, so 50 veh/mi, from the first step. The critical density is 100."""
    return run(plain_road(initial_density=50 / 3))


def observed(times=QUARTERS, segment="s2", **columns):
    return pd.DataFrame({"time": times, "segment": segment, **columns})


def test_every_measure_by_hand(steady):
    table = pd.concat([observed(flow=2500, speed=40), observed(segment="s3", flow=3100, speed=62)])
    validation = ml.validate(steady, table)
    gp = validation.summary["gp"]
    expected = [np.sqrt(2 * 500**2 / 5500), np.sqrt(2 * 100**2 / 6100)]
    assert list(validation.hourly.query("lane_group == 'gp'").geh) == pytest.approx(expected)
    assert (gp["geh_under_5"], gp["segment_hours"]) == (0.5, 2)
    assert list(gp["vehicle_distance"].values()) == pytest.approx([5600, 6000, 6000 / 5600 - 1])
    assert list(gp["vehicle_hours"].values()) == pytest.approx([112.5, 100, 100 / 112.5 - 1])
    errors = [gp[f"{name}_error"] for name in ("flow", "speed", "density")]
    assert errors == pytest.approx([300, 11, 6.25])
    assert gp["congestion_overlap"] is None and validation.summary["managed"] is None
    assert list(validation.segments.speed_error) == pytest.approx([20, 2])


@pytest.mark.parametrize(
    "column", [{"density": [130, 120, 200, 200]}, {"speed": [44, 46, 10, 10]}], ids=str
)
def test_congestion_overlap_by_hand(column):
    """Congestion starts at 125 veh/mi, or 45 mph. The run's queue fills s3 from about 00:30."""
    road = plain_road(events=[ml.Incident(at="00:29", segment="s4", capacity_factor=0.1)])
    validation = ml.validate(road, observed(segment="s3", **column))
    assert list(validation.intervals.simulated_congested) == [False, False, True, True]
    assert validation.summary["gp"]["congestion_overlap"] == pytest.approx(2 / 3)
    assert validation.summary["gp"]["geh_under_5"] is None


@pytest.mark.slow
def test_a_run_agrees_with_its_own_table(tmp_path):
    results = run(hov_road(events=[ml.Incident(at="00:10", segment="s4", lanes_closed=2)]))
    validation = ml.validate(results, results.traffic)
    for group in ("gp", "managed"):
        measures = validation.summary[group]
        hours = results.summary[group]["vehicle_hours"]
        assert measures["vehicle_hours"]["observed"] == pytest.approx(hours)
        assert measures["flow_error"] + measures["speed_error"] < 1e-6
    assert validation.summary["gp"]["congestion_overlap"] == 1
    validation.save(tmp_path)
    assert json.loads((tmp_path / "validation.json").read_text()) == validation.summary
    assert [ax.get_title("left") for ax in validation.plot("flow").axes[:2]] == [
        "GP lanes, observed",
        "GP lanes, simulated",
    ]


def test_trucks_congest_a_road_with_fewer_vehicles():
    """Half are trucks of 2 cars, so congestion starts at 120 / 1.5 = 80 veh/mi."""
    road = plain_road(classes={"car": {"share": 0.5}, "truck": {"share": 0.5, "pce": 2}})
    validation = ml.validate(road, observed(density=[75, 85, 75, 85]))
    assert list(validation.intervals.observed_congested) == [False, True, False, True]


def test_totals_add_the_lane_groups():
    results = run(hov_road())
    table = observed(["00:30", "00:45"], "s1", flow=5200)
    assert ml.validate(results, table, lane_group="both").summary["total"]["flow_error"] < 1e-3
    apart = [table.assign(lane_group="ML", flow=5000), table.assign(lane_group="HOV", flow=200)]
    summary = ml.validate(results, pd.concat(apart)).summary
    assert (summary["managed"]["geh_under_5"], summary["total"]["geh_under_5"]) == (0, 1)
    with pytest.raises(ml.ScenarioError, match="does not say which"):
        ml.validate(results, table)
    with pytest.raises(ml.ScenarioError, match="by lane group and as a total"):
        ml.validate(results, pd.concat([*apart, table.assign(lane_group="all")]))


def test_a_scenario_is_reported_as_finely_as_it_was_observed():
    road = plain_road(demand={"mainline": {"00:00": 1200, "00:02": 2400}})
    table = observed(["00:01", "00:02", "00:03"], "s1", flow_in=[1200, 2400, 2400])
    assert ml.validate(road, table).summary["gp"]["flow_error"] < 1e-6
    with pytest.raises(ml.ScenarioError, match="do not line up"):
        ml.validate(run(road), table)


def test_days_must_be_chosen_or_averaged(steady):
    days = [(19, 2000), (20, 3600)]
    table = pd.concat(observed([f"2024-03-{d} {t}" for t in QUARTERS], flow=q) for d, q in days)
    with pytest.raises(ml.ScenarioError, match="several days: 2024-03-19, 2024-03-20"):
        ml.validate(steady, table)
    for day, error in (("2024-03-19", 1000), ("2024-03-20", 600), ("mean", 200)):
        assert ml.validate(steady, table, day=day).summary["gp"]["flow_error"] == pytest.approx(
            error
        )


@pytest.mark.parametrize("dates", [("", ""), ("2024-03-19 ", "2024-03-20 ")])
def test_observations_pass_midnight(dates):
    table = observed([dates[0] + "23:45", dates[1] + "00:00"], flow=3000)
    validation = ml.validate(plain_road(start="23:30", end="24:30"), table)
    assert list(validation.intervals.time) == ["23:45", "24:00"]


def test_an_ambiguous_date_is_refused_only_where_it_matters(steady):
    table = observed([f"3/11/2024 {time}" for time in QUARTERS], flow=2900)
    assert ml.validate(steady, table).summary["gp"]["flow_error"] == pytest.approx(100)
    with pytest.raises(ml.ScenarioError, match="day or month first"):
        ml.validate(steady, table, day="2024-03-11")


def test_what_is_left_out_is_said(steady):
    table = observed([*QUARTERS, "01:00"], flow=[750, None, 750, 750, 750], sped=60)
    validation = ml.validate(steady, table)
    assert len(validation.intervals) == 3
    notes = " ".join(validation.notes)
    for words in ("Did you mean 'speed'", "1 of 5 rows", "empty", "'values' is counts"):
        assert words in notes


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"flow": 750, "speed": 60}, {"values": "counts"}),
        ({"Count": 750, "Speed (km/h)": 60 * 1.609344}, {}),
        ({"Flow (Veh/15 Minutes)": 750, "speed_mph": 60}, {}),
        ({"Volume [vph]": 3000, "Density (veh/km)": 50 / 1.609344}, {"values": "counts"}),
    ],
)
def test_units_are_converted(steady, columns, options):
    gp = ml.validate(steady, observed(**columns), **options).summary["gp"]
    assert gp["flow_error"] + gp["density_error"] < 1e-6


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (observed(segment="s22", flow=1), "row 2, column 'segment'.*Did you mean 's2'"),
        (observed(flow=[1, 2, -1, 4]), "row 4, column 'flow'.*impossible"),
        (observed(flow=1, lane_group="managed"), "'s2' has no managed lanes"),
        (observed(flow=1, lane_group="bus"), "no lane group 'bus'"),
        (observed(["00:00", "00:15", "00:15"], flow=[1, 1, 2]), "row 4.*repeated"),
        (observed(["00:00", "00:15", "00:30", "00:40"], flow=1), "row 5.*one interval"),
        (observed(["06:00", "06:15"], flow=1), "no row's interval lies within the run"),
        (observed(occupancy=0.1), "no column 'flow' or 'speed' or 'density'"),
        (observed(flow=None), "is empty"),
        (observed(**{"speed (knots)": 20}), "'knots' cannot be turned"),
        (observed(**{"flow (veh/h/lane)": 20}), "needs the lanes"),
    ],
)
def test_bad_observations_are_refused(steady, table, message):
    with pytest.raises(ml.ScenarioError, match=message):
        ml.validate(steady, table)


def test_an_unfinished_run_is_refused():
    sim = ml.Simulation(plain_road(), "compiled")
    with pytest.raises(ml.ScenarioError, match="stop at 00:30"):
        ml.validate(sim.run(until="00:30"), observed(flow=3000))
