"""Laying out a road, placing stations and balancing flows, against values worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlsim_des as ml
from mlsim_des.calibration.corridor import acceptability
from mlsim_des.calibration.corridor.balance import balance_flows
from mlsim_des.calibration.corridor.day_model import DayModel, QuickRuns
from mlsim_des.calibration.corridor.day_scores import day_scores, measured, trip_minutes
from mlsim_des.calibration.corridor.entry_counts import EntryCounter, demand_from_counts
from mlsim_des.calibration.corridor.readings import take_readings
from mlsim_des.calibration.corridor.road import given_road, road_from_stations
from mlsim_des.calibration.corridor.usual_fit import UsualFit
from mlsim_des.calibration.data.detectors import Detectors, Station
from mlsim_des.engine.run import run_plan
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.network.plan import Plan

COUNT = 24


def detectors(*rows, heading=1):
    """Rows of a station, its flow and its speed, over six hours from 05:00."""
    flow, speed = (np.array([[np.resize(r[i], COUNT)] for r in rows], float) for i in (1, 2))
    nothing, starts = np.full_like(flow, np.nan), 5 * 3600 + 900.0 * np.arange(COUNT)
    arrays = (flow, speed, nothing, nothing, nothing, np.isfinite(flow))
    return Detectors([row[0] for row in rows], [""], 900, starts, *arrays, heading=heading)


def road(**changes):
    segments = [{"id": name, "length": 0.5, "lanes": 3} | changes.get(name, {}) for name in "abcde"]
    return ml.Scenario(end="01:00", corridor=segments)


def model_of(scenario, *rows):
    data = detectors(*rows)
    placed = given_road(scenario, "us", data)
    readings = take_readings(data, placed)
    return DayModel(placed, readings, balance_flows(readings, placed))


def ramp_flows(model):
    balance = model.balance
    return {r.name: balance.ramp_flows[0, :, i] for i, r in enumerate(balance.ramps)}


def on(segment, flow, speed=60, kind="gp"):
    return Station(f"{kind} {segment}", kind, segment=segment), flow, speed


def test_a_dead_ramp_takes_what_the_counts_leave():
    counted = Station("r", "on_ramp", ramp="elm"), 500, np.nan
    ramps = road(b={"on_ramp": "elm"}, c={"off_ramp": "oak"})
    model = model_of(ramps, on("a", 4000), counted, on("e", 3600))
    assert {name: flow[0] for name, flow in ramp_flows(model).items()} == {"elm": 500, "oak": 900}
    assert model.balance.exit_shares([0]) == pytest.approx(900 / 4500)


def test_a_ramp_is_added_for_a_real_miss_and_not_for_noise():
    assert not ramp_flows(model_of(road(), on("a", 4000), on("e", [4050, 3950])))
    flows = ramp_flows(model_of(road(), on("a", 4000), on("e", 4600)))
    assert list(flows) == ["added-on-e"] and flows["added-on-e"] == pytest.approx(600)


def test_vehicles_that_a_queue_stores_are_not_taken_for_an_exit():
    """Density rises by 6 veh/mi a period, so the two miles between the stations keep 48 veh/h."""
    density = 60 + 6.0 * np.arange(COUNT)
    rows = on("a", 4048, 4048 / density), on("e", 4000, 4000 / density)
    assert ramp_flows(model_of(road(c={"off_ramp": "oak"}), *rows))["oak"].max() < 1


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.lists(st.floats(0, 7000), min_size=3, max_size=3), min_size=4, max_size=4))
def test_any_counts_give_flows_that_a_scenario_takes(flows):
    ramp = Station("r", "off_ramp", ramp="oak"), flows[3], np.nan
    rows = [on(name, flow, [60, 20]) for name, flow in zip("bcd", flows, strict=False)]
    model = model_of(road(b={"off_ramp": "oak"}, d={"on_ramp": "elm"}), *rows, ramp)
    values = model.first_values
    assert model.balance.ramp_flows.min() >= 0 and model.balance.exit_shares([0]).max() < 1
    assert model.scenario(values, [0]).corridor[0].capacity >= 1800


@pytest.mark.parametrize("by_hour", [False, True])
def test_a_fitted_run_is_the_run_of_the_written_scenario(by_hour):
    speed = np.repeat([60, 25, 60], 8)
    lane = {name: {"managed_lanes": 1} for name in "abcde"}
    lane["d"] |= {"lanes": 2, "on_ramp": "elm"}
    rows = [on("a", 3700), on("c", 3700, speed), on("e", 4000), on("c", 600, 55, "managed")]
    model = model_of(road(**lane), *rows)
    fit = UsualFit(model, by_hour)
    assert list(fit.bottlenecks) == [3] and fit.varies_by_hour == by_hour
    values = fit.values(np.resize([-0.1, 0.02, -0.03, 0.08, 0, 0.05], len(fit.low)))
    quick = run_plan(QuickRuns(model, model.first_values).plan(values, np.ones(COUNT)))
    written = run_plan(Plan(model.scenario(values, [0], report_every="15min")))
    assert measures_of(written).delay.sum() > 100
    assert measures_of(quick).hours == pytest.approx(measures_of(written).hours)


def test_a_slow_reading_on_an_empty_road_counts_against_no_one():
    flow, speed = np.repeat([300, 5000, 5000], 8), np.repeat([40, 30, 60], 8)
    model = model_of(road(), on("a", flow, speed), on("e", flow, speed))
    seen = measured(model, [0])
    assert day_scores(model, 0, seen)["overlap"] == 1
    longer = seen._replace(gp=seen.gp._replace(speed=np.minimum(seen.gp.speed, 40)))
    assert day_scores(model, 0, longer)["overlap"] == 0.5


def test_the_scores_count_the_trip_and_the_wait_to_enter():
    """2.5 mi take 2.5 min. The two miles between the stations hold 100 vehicles."""
    model = model_of(road(), on("a", 3000), on("e", 3000))
    seen = measured(model, [0])
    assert trip_minutes(model, seen) == pytest.approx(2.5)
    waits = seen._replace(waiting=np.full(COUNT, 50.0), entering=seen.entering + 60)
    scores = day_scores(model, 0, waits)
    assert scores["trip_error"] == pytest.approx(1) and scores["entry_queue_hours"] == 300
    assert scores["vehicle_hours_error"] == pytest.approx(0.5) and scores["speed_error"] == 0


def test_fhwas_criteria_by_hand():
    """The days lie 0, ±1 and ±2 min from the first: sigma is 1.41, and the others miss by 1.5."""
    usual = np.array([10.0, 14, 20, 19, 18, 11])
    days = usual + np.array([0, 1, -1, 2, -2])[:, None]
    assert acceptability.representative_day([days]) == 0
    assert acceptability.slowest_periods(usual) == [2, 4]

    def met(*misses):
        return [one.met for one in acceptability.criteria(days, 0, usual + misses, [2, 4])]

    assert met(1, -1, 1, -1, 1, -1) == [True, True, True, True]
    assert met(3, -2, 0, 0, 0, 0) == [True, True, True, True]  # one outlier is allowed
    assert met(3, -3, 0, 0, 0, 0) == [False, True, True, True]
    assert met(0, 0, 0, 0, 2, 0) == [True, False, True, True]  # a critical period
    assert met(2, -2, 2, -2, 2, -2) == [True, False, False, True]
    assert met(*[0.6] * 6) == [True, True, True, False]


def test_part_time_hours_are_read_from_the_lanes_use():
    gp = np.repeat([3000, 5400, 3000], 8)
    lane = road(**{name: {"managed_lanes": 1} for name in "abcde"})
    for use, hours in ((1000, ["07:00-09:00"]), (np.repeat([300, 1700, 300], 8), [])):
        model = model_of(lane, on("a", gp), on("e", gp), on("c", use, kind="managed"))
        assert model.first_values.hours == hours


@pytest.mark.parametrize("heading", [1, -1])
def test_a_road_from_stations_keeps_their_order(heading):
    places = [("gp", 0, 4), ("on_ramp", 1, 2), ("off_ramp", 1, 1), ("gp", 1, 4), ("gp", 1.05, 3)]
    rows = [
        (Station(f"x{n}", kind, lanes=lanes, postmile=20 + heading * at), 1000, 60)
        for n, (kind, at, lanes) in enumerate(places)
    ]
    placed = road_from_stations(detectors(*rows, heading=heading), "us")
    assert placed.on_segment == {"x0": 0, "x3": 8, "x4": 9}
    assert {(r.joins, r.segment, r.lanes) for r in placed.ramps} == {(False, 7, 1), (True, 9, 2)}
    assert list(placed.lanes[[0, 8, 9, 10]]) == [4, 4, 3, 3]


def test_stations_are_placed_by_their_coordinates():
    """The road runs north, 0.007 degrees to a segment. One station is on another road."""
    lines = {
        name: {"coordinates": f"LINESTRING (10 {50 + 0.007 * n}, 10 {50.007 + 0.007 * n})"}
        for n, name in enumerate("abcde")
    }
    lines["c"]["on_ramp"] = "elm"
    spots = {"one": (50.003, 10.0002), "two": (50.024, 10), "far": (50.01, 10.02)}
    stations = [Station(name, latitude=y, longitude=x) for name, (y, x) in spots.items()]
    stations.append(Station("r", "on_ramp", latitude=50.013, longitude=10.001))
    placed = given_road(road(**lines), "us", detectors(*((s, 1000, 60) for s in stations)))
    assert placed.on_segment == {"one": 0, "two": 3} and placed.on_ramp == {"r": "elm"}
    in_km = road(**{name: line | {"length": 0.78} for name, line in lines.items()})
    with pytest.raises(ml.ScenarioError, match="lengths are in km"):
        given_road(in_km, "us", detectors((stations[0], 1000, 60)))


def test_one_placed_station_ties_the_postmiles_to_the_road():
    stations = [Station("x", postmile=30, segment="b"), Station("y", postmile=29)]
    data = detectors(*((station, 1000, 60) for station in stations), heading=-1)
    assert given_road(road(), "us", data).on_segment == {"x": 1, "y": 3}
    with pytest.raises(ml.ScenarioError, match="no mainline station can be placed"):
        given_road(road(), "us", data.of_stations([1]))


def test_stations_beyond_a_shorter_road_are_left_out():
    beyond = Station("r", "on_ramp", ramp="ash"), 500, np.nan
    placed = given_road(road(), "us", detectors(on("a", 4000), on("z", 4000), beyond))
    assert list(placed.on_segment) == ["gp a"] and not placed.on_ramp
    assert placed.notes == ["Stations name segments that the road lacks: z."]


def test_too_little_data_is_refused():
    with pytest.raises(ml.ScenarioError, match="fewer than two segments"):
        model_of(road(), on("a", 4000), on("e", np.nan))
    with pytest.raises(ml.ScenarioError, match="sound speeds for only 0%"):
        model_of(road(), on("a", 4000, np.nan), on("e", 4000, np.nan))


def test_uncounted_demand_follows_the_counted():
    usual = np.array([[4000.0, 500, 300]])
    counters = [
        EntryCounter("mainline", ["x"], "gp", [4000]),
        EntryCounter("elm", ["y"], "ramp", [500]),
    ]
    origins = ["mainline", "elm", "ash"]
    halved = ([2100, 150], [2100, 150, 150]), ([2000, np.nan], [2000, 250, 150])
    for counts, demand in (*halved, ([4100, 500], [4100, 500, 300])):
        found = demand_from_counts(usual, origins, counters, np.array([counts]))
        assert found[0] == pytest.approx(demand, abs=7)
