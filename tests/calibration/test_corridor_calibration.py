"""`calibrate corridor` and `predict`, on the noisy detectors of a road whose truth is known."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from browser import PHONE, fits_width, open_page
from every_output import every_output, missing
from simulated_stations import DATES, day_run, samples, station_table
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.calibration.corridor.calibration import calibrate_corridor
from mlsim_des.calibration.corridor.prediction import predict
from mlsim_des.cli import app

pytestmark = pytest.mark.slow

ODD = "<b>=s3"
FAULTS = {"m-s05": 0, "m-s15": 0.7, "h-s09": 0, "r-pine": 0, "r-oak": 1.5}
QUICK = {"workers": 1, "progress": False}


def true_road():
    """Four GP lanes drop to three at s18. The HOV lane runs throughout."""
    ramps = {3: {"off_ramp": "oak"}, 8: {"on_ramp": "elm"}, 12: {"off_ramp": "pine"}}
    ramps[22] = {"on_ramp": "birch"}
    segments = [
        {"id": f"s{n:02}", "length": 0.2, "lanes": 4 if n < 18 else 3, "managed_lanes": 1}
        | ramps.get(n, {})
        for n in range(1, 25)
    ]
    clock = np.arange(5, 10, 0.25)
    peak = np.exp(-(((clock - 7) / 1.1) ** 2))

    def profile(values):
        return {f"{int(t):02}:{int(t % 1 * 60):02}": v for t, v in zip(clock, values, strict=True)}

    return ml.Scenario(
        start="05:00",
        end="10:00",
        initial_density=10,
        classes={"sov": {"share": 0.84}, "hov": {"share": 0.16}},
        diagrams={"gp": {"capacity": 2000, "free_speed": 62, "wave_speed": 13}},
        managed_lane={"eligible": ["hov"], "friction": 0.4},
        corridor=segments,
        demand={
            "mainline": profile(3400 + 4500 * peak),
            "elm": profile(400 + 600 * peak),
            "birch": 200,
        },
        exits={"oak": profile(0.04 + 0.1 * np.cos(2 * clock) ** 2), "pine": 0.06},
    )


@pytest.fixture(scope="module")
def truth():
    return [day_run(true_road(), factor) for factor in (0.99, 1.01, 1.0, 1.025)]


@pytest.fixture(scope="module")
def files(tmp_path_factory, truth):
    folder, road = tmp_path_factory.mktemp("detectors"), true_road()
    stations = station_table(road, spacing=0.35)
    samples(truth, stations, FAULTS, noise=0.02).to_csv(folder / "loops.csv", index=False)
    stations.to_csv(folder / "stations.csv", index=False)
    stations.drop(columns=["segment", "ramp"]).to_csv(folder / "postmiles.csv", index=False)
    pd.DataFrame(road.to_dict()["corridor"]).to_csv(folder / "road.csv", index=False)
    return folder


def calibrated(files, **options):
    given = {"stations": files / "stations.csv", "road": files / "road.csv", "days": DATES[:3]}
    return calibrate_corridor(files / "loops.csv", **QUICK | given | options)


@pytest.fixture(scope="module")
def found(files):
    return calibrated(files, max_runs=150, out=files / "model")


def measure(run, key):
    if isinstance(run, ml.Scenario):
        run = ml.Simulation(run, "compiled").run()
    return run.measures([key])[key]


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_the_spoilt_stations_are_found_and_no_others(found):
    faulty = found.stations[found.stations.status != "sound"]
    assert set(faulty.station) == set(FAULTS)
    assert all(faulty.reason) and set(faulty.flow_used) == {"no"}


@pytest.mark.parametrize(
    ("faults", "accused"),
    [
        ({"r-elm": 1.35}, ["r-elm"]),
        ({"r-elm": 0.7}, ["r-elm"]),
        ({"m-s09": 1.05}, []),
        ({"h-s11": 1.25}, ["h-s11"]),
    ],
)
def test_the_balance_of_the_counts_tells_which_station_is_off(
    files, truth, tmp_path, faults, accused
):
    stations = pd.read_csv(files / "stations.csv").fillna("")
    assert faults.keys() <= set(stations.station)
    samples(truth, stations, faults, noise=0.02).to_csv(tmp_path / "loops.csv", index=False)
    given = {"stations": files / "stations.csv", "road": files / "road.csv"}
    table = calibrated(tmp_path, **given, max_runs=0).stations
    assert table.station[table.status != "sound"].tolist() == accused


def test_a_ramp_that_the_road_lacks_accuses_no_station(tmp_path):
    road = true_road()
    road = road.replace(demand=road.demand | {"mainline": 4000})
    road = road.replace(events=[ml.DemandChange(at="05:00", origin="elm", factor=1.7)])
    stations = station_table(road, spacing=0.35).query("ramp != 'elm'")
    runs = [day_run(road, factor) for factor in (0.99, 1, 1.01)]
    samples(runs, stations, noise=0.02).to_csv(tmp_path / "loops.csv", index=False)
    stations.to_csv(tmp_path / "stations.csv", index=False)
    table = pd.DataFrame(road.to_dict()["corridor"]).replace("elm", None)
    table.to_csv(tmp_path / "road.csv", index=False)
    assert set(calibrated(tmp_path, max_runs=0).stations.status) == {"sound"}


def test_two_ramps_that_cannot_be_told_apart_are_both_named(tmp_path):
    road = true_road().to_dict()
    road["corridor"][8]["on_ramp"], road["demand"]["fir"] = "fir", road["demand"]["elm"]
    road = ml.Scenario(**road)
    stations = station_table(road, spacing=0.35).query("segment != 's08' and segment != 's09'")
    runs = [day_run(road, factor) for factor in (0.8, 0.81, 0.82)]
    samples(runs, stations, {"r-fir": 1.5}, 0.02).to_csv(tmp_path / "loops.csv", index=False)
    stations.to_csv(tmp_path / "stations.csv", index=False)
    pd.DataFrame(road.to_dict()["corridor"]).to_csv(tmp_path / "road.csv", index=False)
    found = calibrated(tmp_path, max_runs=0)
    (note,) = [note for note in found.notes if "miscounts" in note]
    assert "elm" in note and "fir" in note and set(found.stations.status) == {"sound"}


def test_the_bottleneck_and_the_lane_are_recovered(found, truth):
    (bottleneck,) = found.bottlenecks.itertuples()
    assert bottleneck.segment == "s18"
    peak = truth[2].traffic.query("segment == 's18' and lane_group == 'gp' and time == '07:30'")
    discharge = 3 * bottleneck.capacity * (1 - bottleneck.capacity_drop)
    assert discharge == pytest.approx(peak.flow_out.item(), rel=0.02)
    assert found.ok and found.scenario.managed_lane.hours is None
    assert found.scenario.managed_lane.friction == pytest.approx(0.4, abs=0.1)
    for key, within in (("managed_vehicle_distance", 0.05), ("total_delay_hours", 0.2)):
        assert measure(found.scenario, key) == pytest.approx(measure(truth[2], key), rel=within)


def test_dead_and_miscounting_ramps_are_estimated(found, truth):
    ramps = found.ramps.set_index("ramp")
    true = truth[2].ramps.groupby("ramp").flow.sum() / 12
    for name in ("oak", "pine"):
        assert ramps.source[name] == "estimated" and ramps.estimated_share[name] == 1
        assert ramps.vehicles[name] == pytest.approx(true[name], rel=0.1)
    assert found.estimated["leaving"] == 1 and found.estimated["entering"] < 0.02


def test_a_written_replay_gives_its_day_again(found, files, truth):
    replay = ml.load_scenario(files / "model" / "days" / f"{DATES[1]}.yaml")
    assert replay == found.days[DATES[1]] and replay.events and not found.scenario.events
    assert ml.load_scenario(files / "model" / "scenario.yaml") == found.scenario
    hours = measure(truth[1], "total_vehicle_hours")
    assert measure(replay, "total_vehicle_hours") == pytest.approx(hours, rel=0.03)
    assert found.scores.query("model == 'replayed'").overlap.min() > 0.7


def test_the_usual_day_answers_a_policy_question(found):
    wider = [segment.replace(lanes=4) for segment in found.scenario.corridor]
    before = measure(found.scenario, "total_delay_hours")
    assert measure(found.scenario.replace(corridor=wider), "total_delay_hours") < 0.05 * before


def test_capacities_are_believable_away_from_the_bottleneck(found):
    assert min(segment.capacity for segment in found.scenario.corridor) >= 1800


def test_drivers_divert_only_when_the_usual_day_is_changed(found):
    usual = found.scenario
    fixed = usual.response.replace(live=False)
    runs = [ml.Simulation(one, "compiled").run() for one in (usual, usual.replace(response=fixed))]
    assert usual.response.live and runs[0].traffic.equals(runs[1].traffic)
    crash = [ml.Incident(at="06:00", duration="40min", segment="s20", lanes_closed=1)]
    live, stuck = (
        measure(usual.replace(events=crash, response=response), "total_delay_hours")
        for response in (usual.response, fixed)
    )
    assert 0 < live - found.sensitivity["delay"] < (stuck - found.sensitivity["delay"]) / 2


def test_the_verdict_gives_the_fit_and_what_more_demand_would_do(found, truth):
    (quality,) = found.scenario.caveats
    assert "calibrated on 3 measured days" in quality
    before, after = (measure(truth[day], "total_delay_hours") for day in (2, 1))
    assert found.sensitivity["fixed"] == pytest.approx(after - before, rel=0.25)
    assert 0 < found.sensitivity["diverting"] < found.sensitivity["fixed"]


def test_a_road_that_stays_just_over_capacity_is_on_a_knife_edge(files):
    """1% more demand adds 60 vehicles an hour to a queue that grows by 100."""
    segments = [{"id": f"s{n:02}", "length": 0.4, "lanes": 4 if n < 6 else 3} for n in range(9)]
    demand = {"mainline": {"05:00": 4000, "06:00": 5800, "09:00": 4000}}
    road = ml.Scenario(start="05:00", end="10:00", corridor=segments, demand=demand)
    stations = station_table(road, spacing=0.35)
    loops = samples([day_run(road, 1)], stations, noise=0.01)
    one = calibrate_corridor(loops, stations=stations, max_runs=10, **QUICK)
    assert one.ok and any("knife edge" in caveat for caveat in one.scenario.caveats)


def test_the_ensemble_needs_no_editing_and_gives_the_measured_days(found, truth):
    days = ml.ensemble(found.scenario, runs=3, **QUICK).runs.set_index("measured_day")
    delays = [measure(run, "total_delay_hours") for run in truth[:3]]
    assert list(days.total_delay_hours[DATES[:3]]) == pytest.approx(delays, rel=0.2)
    spread = found.spread.set_index("days")
    assert list(spread.loc["ensemble"]) == pytest.approx(list(spread.loc["measured"]), rel=0.1)


def test_a_folder_may_hold_all_the_tables(files, tmp_path):
    for name, own in (("loops", "a"), ("stations", "b"), ("road", "c")):
        shutil.copy(files / f"{name}.csv", tmp_path / f"{own}.csv")
    (tmp_path / "d.csv").write_text(f"station,{DATES[0]}\nm-s11,0\n")
    options = QUICK | {"days": DATES[0], "max_runs": 0}
    one = calibrate_corridor(tmp_path, **options)
    assert one.scenario.corridor[0].id == "s01" and "c.csv is read as" in " ".join(one.notes)
    assert one.stations.set_index("station").status["m-s11"] == "filled_in"
    shutil.copy(files / "postmiles.csv", tmp_path)
    with pytest.raises(ml.ScenarioError, match="could each be the table of the stations"):
        calibrate_corridor(tmp_path, **options)


def test_a_fit_far_worse_than_the_mean_is_no_success(files, tmp_path):
    """The whole road is slow for two hours with no change in flow, as in fog."""
    loops = pd.read_csv(files / "loops.csv")
    hour = loops.time.str[11:13].astype(int)
    loops.loc[hour.isin([6, 9]) & loops.station.str.match("m-"), "speed"] *= 0.6
    first = (loops.station == "m-s01") & (hour == 5)
    given = {"stations": files / "stations.csv", "days": DATES[:2], "max_runs": 0, "out": tmp_path}
    bad = calibrate_corridor(loops[~first], **QUICK | given)
    assert not bad.ok and "peak speeds are off" in bad.problems[0]
    assert bad.problems[0] in bad.scenario.caveats
    assert any("05:00-06:00" in caveat for caveat in bad.scenario.caveats)
    assert "Ask policy questions of scenario" not in (tmp_path / "report.html").read_text()


def test_a_heavier_day_is_predicted_from_its_entry_counts_alone(found, files, truth):
    whole = predict(files / "model", files / "loops.csv", day=DATES[3])
    delay = measure(truth[3], "total_delay_hours")
    assert delay > 1.4 * measure(truth[2], "total_delay_hours")
    assert measure(whole.results, "total_delay_hours") == pytest.approx(delay, rel=0.2)

    loops = pd.read_csv(files / "loops.csv")
    entries = loops.station.isin(["m-s01", "h-s01", "r-elm", "r-birch"])
    only = loops[entries & loops.time.str.startswith(DATES[3])].drop(columns="speed")
    assert predict(files / "model", only).scenario == whole.scenario
    loops.loc[~entries, "flow"] *= 3
    assert predict(files / "model", loops.assign(speed=9), day=DATES[3]).scenario == whole.scenario


def test_a_prediction_keeps_a_mix_of_classes_that_was_edited_in(found, files, tmp_path):
    shutil.copytree(files / "model", tmp_path, dirs_exist_ok=True)
    demand = found.scenario.demand | {"elm.sov": 0, "elm.hov": found.scenario.demand["elm"]}
    ml.save_scenario(found.scenario.replace(demand=demand), tmp_path / "scenario.yaml")
    plain, edited = (
        predict(folder, files / "loops.csv", day=DATES[3]).scenario.demand
        for folder in (files / "model", tmp_path)
    )
    assert edited["elm.hov"] == plain["elm"] and not any(edited["elm.sov"].values())


def test_a_prediction_says_what_it_lacks(found, files):
    loops = pd.read_csv(files / "loops.csv")
    notes = predict(files / "model", loops[loops.station != "r-elm"], day=DATES[0]).notes
    assert "missing for some or all of the day at r-elm" in notes[0] and "own days" in notes[1]
    with pytest.raises(ml.ScenarioError, match="no sound count of this day"):
        predict(files / "model", loops[loops.station == "m-s11"], day=DATES[0])
    with pytest.raises(ml.ScenarioError, match="Choose with the option 'day'"):
        predict(files / "model", loops)


@pytest.mark.parametrize(
    ("change", "problem"),
    [({"format": 2}, "reads format 1"), ({"counters": []}, "damaged"), ({"periods": 5}, "damaged")],
)
def test_a_damaged_calibration_is_refused(found, files, tmp_path, change, problem):
    record = json.loads((files / "model" / "calibration.json").read_text())
    (tmp_path / "calibration.json").write_text(json.dumps(record | change))
    with pytest.raises(ml.ScenarioError, match=problem):
        predict(tmp_path, files / "loops.csv", day=DATES[0])


def test_a_stopped_calibration_resumes_to_the_same_model(found, files, tmp_path):
    lines = (files / "model" / "journal.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_text("".join(lines[:-12]))
    assert calibrated(files, max_runs=150, out=tmp_path).scenario == found.scenario
    assert len((tmp_path / "journal.jsonl").read_text().splitlines()) == len(lines)


def test_workers_give_the_same_model(files):
    alone, shared = (calibrated(files, days=DATES[0], max_runs=5, workers=n) for n in (1, 2))
    assert alone.scenario == shared.scenario and alone.days == shared.days


def test_the_user_overrules_a_verdict(found, files, tmp_path):
    table = pd.read_csv(files / "model" / "stations.csv", index_col="station", dtype=str)
    table.loc[["r-oak", "m-s11"], "overrule"] = ["use", "ignore"]
    table.to_csv(tmp_path / "mine.csv")
    again = calibrated(files, stations=tmp_path / "mine.csv", max_runs=0)
    assert again.ramps.set_index("ramp").source["oak"] == "counted"
    assert again.stations.set_index("station").status["m-s11"] == "excluded"


def test_stations_alone_give_a_road_with_the_queue(files, truth):
    laid_out = calibrated(files, stations=files / "postmiles.csv", road=None, max_runs=60)
    assert laid_out.ok and list(laid_out.bottlenecks.lanes) == [3]
    assert laid_out.bottlenecks.position[0] == pytest.approx(3.3, abs=0.3)
    delay = measure(truth[2], "total_delay_hours")
    assert measure(laid_out.scenario, "total_delay_hours") == pytest.approx(delay, rel=0.3)


def test_metric_data_gives_the_same_road(files):
    loops, stations = pd.read_csv(files / "loops.csv"), pd.read_csv(files / "postmiles.csv")
    options = QUICK | {"days": DATES[0], "max_runs": 0}
    miles = calibrate_corridor(loops, stations=stations, **options)
    loops["speed"] *= 1.609344
    stations["postmile"] *= 1.609344
    km = calibrate_corridor(loops, stations=stations, units="metric", **options)
    assert list(km.bottlenecks.position) == pytest.approx(1.609 * miles.bottlenecks.position, 0.01)
    hours = measure(miles.scenario, "total_vehicle_hours")
    assert measure(km.scenario, "total_vehicle_hours") == pytest.approx(hours, rel=0.01)


def test_one_undated_day_that_starts_off_the_hour_is_enough(files, tmp_path):
    loops = pd.read_csv(files / "loops.csv")
    day = loops[loops.time.str.startswith(DATES[0])].assign(time=loops.time.str[11:])
    day = day[day.time >= "05:10"]
    one = calibrate_corridor(
        day, stations=files / "postmiles.csv", max_runs=5, out=tmp_path, **QUICK
    )
    assert one.ok and (one.scenario.start, one.scenario.end) == ("05:10", "09:55")
    assert "mean of the other days" not in set(one.scores.model)
    again = measure(predict(tmp_path, day).results, "total_vehicle_hours")
    assert again == pytest.approx(measure(one.scenario, "total_vehicle_hours"), rel=0.01)


def test_the_commands_write_their_files(files, tmp_path):
    given = ["--stations", files / "stations.csv", "--road", files / "road.csv", "--max-runs", 10]
    given += ["--days", ",".join(DATES[:2]), "--lane-hours", "05:00-09:30", "--workers", 1]
    done = command("calibrate", "corridor", files / "loops.csv", *given, "--out", tmp_path / "a")
    assert done.exit_code == 0, done.output
    assert "Ask policy questions of scenario.yaml" in done.output
    assert "Mean of the other days" in done.output
    assert ml.load_scenario(tmp_path / "a" / "scenario.yaml").managed_lane.hours == ["05:00-09:30"]
    line = ["predict", tmp_path / "a", files / "loops.csv", "--day", DATES[3], "--out"]
    assert command(*line, tmp_path / "b").exit_code == 0
    assert {"scenario.yaml", "traffic.csv", "report.html"} <= {
        path.name for path in (tmp_path / "b").iterdir()
    }
    assert "output would overwrite it" in str(
        command(*line, tmp_path / "a", "--overwrite").exception
    )


def test_a_jammed_road_is_no_success(files, tmp_path):
    """Two ramps share a point, so neither is widened, and one cannot carry its counts."""
    road = true_road().to_dict()
    road["corridor"][7] |= {"on_ramp": ["elm", "ash"], "on_ramp_lanes": 0.1}
    ml.save_scenario(ml.Scenario(**road), tmp_path / "road.yaml")
    given = ["--stations", files / "stations.csv", "--road", tmp_path / "road.yaml"]
    given += ["--days", DATES[0], "--max-runs", 0, "--workers", 1, "--out", tmp_path / "a"]
    done = command("calibrate", "corridor", files / "loops.csv", *given)
    assert done.exit_code == 1 and "The road is jammed" in done.output
    assert "Ask policy questions" not in done.output
    assert not json.loads((tmp_path / "a" / "calibration.json").read_text())["ok"]


def test_the_page_shows_each_day_and_keeps_text_as_text(files, tmp_path):
    for name in ("loops.csv", "stations.csv", "road.csv"):
        text = (files / name).read_text()
        (tmp_path / name).write_text(text.replace("m-s05", ODD).replace("s18", f"{ODD}x"))
    calibrated(tmp_path, days=DATES[:2], max_runs=0, out=tmp_path / "a")
    with open_page(tmp_path / "a" / "report.html", PHONE) as page:
        assert page.locator(".contours .plot").count() == 2 * (2 + 2 * 3)
        text = page.inner_text("body")
        assert f"{ODD}x" in text and "queues built in" in text and fits_width(page)


def test_its_caveats_reach_every_output_of_a_scenario_that_extends_it(found, tmp_path):
    ml.save_scenario(found.scenario, tmp_path / "model.yaml")
    texts = every_output(tmp_path / "model.yaml", tmp_path)
    assert found.scenario.caveats and missing(found.scenario.caveats, texts) == []


def test_a_queue_from_beyond_the_road_is_a_caveat_and_outlives_a_list_of_events(files, tmp_path):
    stations = pd.read_csv(files / "postmiles.csv").query("postmile < 103.2")
    options = {"stations": stations, "road": None, "days": DATES[:2], "max_runs": 0}
    usual = calibrated(files, **options).scenario
    assert usual.events and any("beyond the last station" in caveat for caveat in usual.caveats)
    ml.save_scenario(usual, tmp_path / "usual.yaml")
    (tmp_path / "own.yaml").write_text(
        "extends: usual.yaml\nevents: [{type: demand, at: '06:00', factor: 0.9}]"
    )
    assert ml.load_scenario(tmp_path / "own.yaml").events[1:] == usual.events
    bare = ml.Simulation(usual.replace(events=[]), "compiled").run()
    assert "are gone" in bare.summary["warnings"][0]
