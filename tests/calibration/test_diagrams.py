"""Diagrams and friction from detectors, against the values that made the data."""

import gzip

import numpy as np
import pandas as pd
import pytest
from noisy_detectors import FRICTION, GP, detectors
from roads import hov_road, plain_road

import mlsim_des as ml

FIELDS = list(GP)
TRUTH = pytest.approx(list(GP.values()), rel=0.05)
MILE = 1.609344


@pytest.fixture(scope="module")
def table():
    return detectors(days=2, noise=0.03)


@pytest.fixture(scope="module")
def clean(table):
    return ml.calibrate_diagrams(table)


def one_station(density, flow):
    """A one-lane station whose 5-minute samples have these densities and flows."""
    times = pd.date_range("2024-03-04", periods=len(density), freq="5min")
    columns = {"station": "a", "lanes": 1, "flow": flow, "speed": flow / density}
    return pd.DataFrame({"timestamp": times, **columns})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_known_diagrams_and_friction_are_recovered_within_5_percent(seed):
    calibration = ml.calibrate_diagrams(detectors(seed))
    fits = calibration.diagrams
    for row in fits[fits.lane_group == "gp"][FIELDS].values.tolist():
        assert row == TRUTH
    managed = fits[fits.lane_group == "managed"]
    assert [calibration.friction, *managed.friction] == pytest.approx([FRICTION] * 4, rel=0.05)
    assert list(managed.free_speed) == pytest.approx([GP["free_speed"]] * 3, rel=0.02)
    assert set(managed.status) == {"never_congested"}, "slowed by friction is not queued"


@pytest.mark.parametrize("jam", [165, 2050 / 63 + 2050 / 13, 230], ids=["drop", "peak", "flat"])
def test_each_shape_of_diagram_is_recovered(jam):
    critical = 2050 / 63
    day = np.interp(
        range(288), [0, 50, 65, 66, 170, 270, 287], [3, critical, critical, 36, 140, 36, 3]
    )
    density = np.tile(day, 3)
    flow = np.where(density <= critical, 63 * density, np.minimum(2050, 13 * (jam - density)))
    samples = one_station(density, flow)
    samples[["flow", "speed"]] *= np.random.default_rng(0).normal(1, 0.02, (len(flow), 2))
    fit = ml.calibrate_diagrams(samples).diagrams[FIELDS].iloc[0]
    assert list(fit) == pytest.approx([2050, 63, 13, jam], rel=0.05)


def test_samples_in_no_order_are_fitted():
    random = np.random.default_rng(0)
    density = random.uniform(2, 150, 900)
    samples = one_station(density, np.minimum(63 * density, 13 * (GP["jam_density"] - density)))
    samples[["flow", "speed"]] *= random.normal(1, 0.05, (900, 2))
    assert list(ml.calibrate_diagrams(samples).diagrams[FIELDS].iloc[0]) == TRUTH


def test_capacity_that_was_never_reached_is_found_from_the_queues():
    density = np.tile(np.interp(range(288), [0, 100, 101, 200, 287], [3, 25, 70, 140, 70]), 2)
    samples = one_station(density, np.minimum(63 * density, 13 * (GP["jam_density"] - density)))
    fit = ml.calibrate_diagrams(samples).diagrams.iloc[0]
    assert list(fit[FIELDS]) == TRUTH and fit.highest_flow < 1600 and "branches meet" in fit.reason


@pytest.mark.slow
def test_a_tenth_of_wild_samples_changes_little():
    fits = ml.calibrate_diagrams(detectors(noise=0.02, outliers=0.1)).diagrams
    for row in fits[fits.lane_group == "gp"][FIELDS].values.tolist():
        assert row == TRUTH


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda rows: rows.assign(flow=0), "only 0 of 576 samples"),
        (lambda rows: rows.assign(flow=-1, speed=np.nan), "only 0 of 576 samples"),
        (lambda rows: rows.assign(flow=3000, speed=65), "only 0 of 576 samples"),
        (lambda rows: rows.assign(flow=3000), "flow is stuck"),
        (lambda rows: rows.assign(speed=65), "speed is stuck"),
        (lambda rows: rows.assign(speed=rows.speed * 1.55), "not believable"),
        (lambda rows: rows.assign(lanes=2), "number of lanes"),
        (lambda rows: rows.assign(flow=rows.flow / 2), "is a lane not counted"),
        (lambda rows: rows.assign(flow=rows.flow * 2 / 3), "less than its neighbours"),
        (lambda rows: rows.assign(speed=rows.speed.where(rows.flow > 1000, 8)), "nearly empty"),
    ],
)
def test_a_faulty_station_is_flagged_and_not_fitted(table, spoil, reason):
    gp = table[table.lane_group == "gp"]
    spoilt = pd.concat([gp[gp.station != "s6"], spoil(gp[gp.station == "s6"])])
    fits = ml.calibrate_diagrams(spoilt).diagrams.set_index("station")
    assert dict(fits.status) == {"s5": "ok", "s7": "ok", "s6": "faulty"}
    assert reason in fits.reason["s6"] and fits.loc["s6", FIELDS].isna().all()


def test_a_station_that_never_congests_gives_only_its_free_speed():
    density = 12 + 10 * np.sin(np.arange(288) / 40)
    fit = ml.calibrate_diagrams(one_station(density, 70 * density)).diagrams.iloc[0]
    assert (fit.status, fit.free_speed) == ("never_congested", 70) and np.isnan(fit.capacity)
    assert fit.highest_flow == pytest.approx(22 * 70, rel=0.01)


@pytest.mark.parametrize(("given", "applied"), [(2000, 2000), (1400, 1600)])
def test_a_queue_behind_a_bottleneck_gives_only_a_floor_for_capacity(given, applied):
    density = np.concatenate([np.linspace(3, 25, 200), np.full(88, 70)])
    calibration = ml.calibrate_diagrams(one_station(density, np.minimum(63 * density, 1600)))
    assert calibration.diagrams.status[0] == "no_wave_speed"
    road = plain_road(corridor=[{"id": "A", "length": 1, "lanes": 1, "capacity": given}])
    (segment,) = calibration.apply(road).corridor
    assert (segment.capacity, segment.free_speed, segment.wave_speed) == (applied, 63, None)


@pytest.mark.slow
def test_the_day_held_out_does_not_touch_the_fit(table):
    second = table.timestamp >= "2024-03-05"
    slower = table.assign(speed=table.speed.where(~second, table.speed * 0.8))
    fits = ml.calibrate_diagrams(slower, hold_out="2024-03-05").diagrams
    pd.testing.assert_frame_equal(
        fits[FIELDS], ml.calibrate_diagrams(table[~second]).diagrams[FIELDS]
    )
    gp = fits[fits.lane_group == "gp"]
    assert (gp.speed_error < 3).all() and (gp.held_out_speed_error > 8).all()
    with pytest.raises(ml.ScenarioError, match="Hold out one of: 2024-03-04, 2024-03-05"):
        ml.calibrate_diagrams(table, hold_out="2024-03-06")


def test_a_station_is_the_same_in_any_case(table, clean):
    shouted = table.assign(station=table.station.where(table.index > 50, table.station.str.upper()))
    assert ml.calibrate_diagrams(shouted).diagrams.equals(clean.diagrams)


@pytest.mark.slow
def test_metric_data_gives_the_same_road(table, clean):
    metric = table.assign(speed=table.speed * MILE, postmile=table.postmile * MILE)
    fits = ml.calibrate_diagrams(metric, units="metric").diagrams[FIELDS]
    expected = clean.diagrams[FIELDS] * [1, MILE, MILE, 1 / MILE]
    pd.testing.assert_frame_equal(fits, expected, rtol=5e-3)
    with pytest.raises(ml.ScenarioError, match="km/h"):
        ml.calibrate_diagrams(metric)


@pytest.mark.slow
def test_counts_taken_for_hourly_flows_are_caught(table, clean):
    counts = table.assign(flow=table.flow / 12)
    with pytest.raises(ml.ScenarioError, match="'values' as counts"):
        ml.calibrate_diagrams(counts)
    assert ml.calibrate_diagrams(counts, values="counts").diagrams.equals(clean.diagrams)


@pytest.mark.slow
def test_the_columns_go_into_a_corridor(clean, tmp_path):
    road = plain_road(
        corridor=[{"id": f"s{n}", "length": 1, "lanes": 3, "managed_lanes": 1} for n in range(4, 8)]
    )
    clean.save(tmp_path, road)
    fitted = ml.load_scenario(tmp_path / "scenario.yaml")
    assert fitted.corridor[0] == road.corridor[0]
    assert fitted.corridor[1].wave_speed == clean.diagrams.wave_speed[0]
    assert fitted.corridor[1].friction == pytest.approx(FRICTION, rel=0.05)
    pasted = pd.read_csv(tmp_path / "corridor_columns.csv").assign(length=1)
    pasted.to_csv(tmp_path / "segments.csv", index=False)
    assert plain_road(corridor=tmp_path / "segments.csv").corridor == fitted.corridor[1:]
    with pytest.raises(ml.ScenarioError, match="no segment 's5'"):
        clean.apply(hov_road())
    with pytest.raises(ml.ScenarioError, match="in metric units"):
        clean.apply(road.replace(units="metric"))


@pytest.fixture(scope="module")
def pems(table, tmp_path_factory):
    """The same samples as PeMS gives them: a gzipped file a day, among other stations."""
    folder = tmp_path_factory.mktemp("pems")
    managed = table.lane_group == "managed"
    ids = table.station.str[1:].astype(int) + np.where(managed, 760000, 710000)
    kinds = np.where(managed, "HV", "ML")
    when = pd.to_datetime(table.timestamp)
    days = {}
    for time, station, kind, flow, speed in zip(
        when, ids, kinds, table.flow, table.speed, strict=True
    ):
        lines, stamp = days.setdefault(time.day, []), f"{time:%m/%d/%Y %H:%M:%S}"
        totals = f"{flow / 12:g},.05,{speed}"
        lines.append(f"{stamp},{station},7,210,W,{kind},.5,30,100,{totals},10,5,.05,60,1,,,,,0")
        if station == 710005:
            lines.append(f"{stamp},1,7,210,W,OR,,10,100,30,,,10,30,,,1,,,,,0")
            lines.append(f"{stamp},2,7,5,N,ML,.5,30,100,300,.05,60,10,5,.05,60,1,,,,,0")
            lines.append(f"{stamp},3,7,210,W,ML,.5,0,0,{totals},0,5,.05,60,0,,,,,0")
    files = [folder / f"d07_text_station_5min_2024_03_{day:02}.txt.gz" for day in days]
    for file, lines in zip(files, days.values(), strict=True):
        file.write_bytes(gzip.compress("\n".join(lines).encode()))
    stations = pd.DataFrame(
        {"ID": ids, "Abs_PM": table.postmile, "Type": kinds, "Lanes": table.lanes}
    )
    stations = pd.concat(
        [stations.drop_duplicates(), pd.DataFrame([{"ID": 3, "Abs_PM": 9, "Lanes": 3}])]
    )
    stations.assign(Fwy=210, Dir="W", State_PM="R1.2").to_csv(
        folder / "meta.txt", sep="\t", index=False
    )
    return files, folder / "meta.txt"


@pytest.mark.slow
def test_pems_files_give_the_same_fits(pems, clean):
    calibration = ml.calibrate_diagrams(pems[0], metadata=pems[1], freeway="I-210 West")
    fits = calibration.diagrams.set_index("station")
    assert fits.status["3"] == "faulty", "PeMS made up all of its samples"
    columns = [*FIELDS, "friction", "postmile"]
    assert fits.drop("3").reset_index()[columns].equals(clean.diagrams[columns])


def test_pems_files_ask_for_what_they_lack(pems):
    (first, _), metadata = pems
    with pytest.raises(ml.ScenarioError, match="holds 210W, 5N"):
        ml.calibrate_diagrams(first)
    with pytest.raises(ml.ScenarioError, match="holds 210W, 5N"):
        ml.calibrate_diagrams(first, metadata=metadata, freeway="210E")


def test_metadata_places_stations_on_segments(table, clean):
    metadata = pd.DataFrame({"id": ["s5", "s6"], "segment": ["north", "south"], "lanes": 3})
    gp = table[table.lane_group == "gp"].drop(columns="lanes")
    calibration = ml.calibrate_diagrams(gp, metadata=metadata)
    assert list(calibration.corridor_columns.id) == ["north", "south"]
    assert calibration.corridor_columns.capacity[0] == clean.diagrams.capacity[0]
    assert "does not list them: s7" in calibration.notes[0]


@pytest.mark.slow
def test_the_sound_samples_can_be_validated_against(table):
    gp = table[table.lane_group == "gp"]
    stations = gp.assign(segment="s2", flow=gp.flow.where(gp.station != "s5", 0))
    samples = ml.calibrate_diagrams(stations, hold_out="2024-03-05").samples
    validation = ml.validate(plain_road(), samples, day="2024-03-05")
    first = gp[(gp.timestamp == "2024-03-05 00:00") & (gp.station != "s5")]
    assert validation.intervals.observed_flow[0] == pytest.approx(first.flow.mean())
    assert "averaged" in " ".join(validation.notes)


def test_a_quiet_road_is_fitted_with_a_note():
    density = 5 + 3 * np.sin(np.arange(288) / 40)
    calibration = ml.calibrate_diagrams(one_station(density, 70 * density))
    assert calibration.diagrams.free_speed[0] == 70 and "'values'" in calibration.notes[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="lanes"), "no column 'lanes'"),
        (lambda rows: rows.drop(columns="speed"), "no column 'speed' or 'density'"),
        (lambda rows: rows.assign(lanes=0), "row 2: station 's5' has no lanes"),
        (lambda rows: rows.assign(station=""), "row 2.*station is missing"),
        (lambda rows: rows.drop(columns="lane_group"), "row 3.*repeated for station 's5'"),
        (lambda rows: rows.assign(flow="closed"), "row 2, column 'flow'.*not a number"),
        (lambda rows: rows.assign(flow=np.nan), "no sample has both"),
    ],
)
def test_bad_tables_are_refused(table, spoil, message):
    with pytest.raises(ml.ScenarioError, match=message):
        ml.calibrate_diagrams(spoil(table[:60]))


@pytest.mark.parametrize("types", [{"Type": ["ML", "HV"]}, {"lane_group": ["gp", "managed"]}])
def test_the_stations_table_says_which_lanes_a_station_measures(table, clean, types):
    rows = table[table.station == "s5"]
    rows = rows.assign(station=rows.lane_group.map({"gp": 101, "managed": 102}))
    stations = pd.DataFrame({"ID": [101, 102], "Lanes": [3, 1], "segment": "s5", **types})
    fits = ml.calibrate_diagrams(rows[["timestamp", "station", "flow", "speed"]], metadata=stations)
    pd.testing.assert_frame_equal(fits.corridor_columns, clean.corridor_columns[:1])


def test_an_unbelievable_jam_density_is_never_ok():
    day = np.interp(range(288), [0, 60, 65, 170, 270, 287], [3, 33, 36, 200, 36, 3])
    density = np.tile(day, 2)
    samples = one_station(density, np.minimum(63 * density, 5.1 * (444 - density)))
    fit = ml.calibrate_diagrams(samples).diagrams.iloc[0]
    assert fit.status == "no_wave_speed" and np.isnan(fit.jam_density)
