"""Exports as agencies write them give the values of a plain table, or say why not."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.calibration.data.gaps import filled_at_stations, filled_hours, gaps_of
from mlsim_des.calibration.data.reader import ReadOptions, read_detectors
from mlsim_des.calibration.lane.paired_table import read_pairs
from mlsim_des.cli import app
from mlsim_des.limits import Limit

KM = 1.609344


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plain(start="2024-03-12 06:00", every="15min", count=8):
    """Two stations of three lanes."""
    times = pd.date_range(start, periods=count, freq=every)
    rows = [
        (time, name, 2400.0 + 120 * n + more, 64.0 - n % 9, 3)
        for n, time in enumerate(times)
        for name, more in (("a", 0), ("b", 360))
    ]
    return pd.DataFrame(rows, columns=["time", "station", "flow", "speed", "lanes"])


def read(table, stations=None, **options):
    table.to_csv("loops.csv", index=False)
    return read_detectors("loops.csv", stations, options=ReadOptions(**options))


def assert_same(data, other):
    assert (data.days, data.starts.tolist()) == (other.days, other.starts.tolist())
    assert [(s.id, s.kind, s.lanes) for s in data.stations] == [
        (s.id, s.kind, s.lanes) for s in other.stations
    ]
    np.testing.assert_allclose([data.flow, data.speed], [other.flow, other.speed], rtol=1e-12)


def timed(table, later="0s", **forms):
    """With its times written in other columns."""
    times = (table.time + pd.Timedelta(later)).dt
    columns = {name.replace("_", " "): times.strftime(form) for name, form in forms.items()}
    return table.drop(columns="time").assign(**columns)


QUARTERS = {
    "compact date": {"date": "%Y%m%d", "time": "%H:%M"},
    "compact stamp": {"time": "%Y%m%d%H%M"},
    "compact with T": {"time": "%Y%m%dT%H%M%S"},
    "hhmm": {"Date": "%d-%b-%Y", "Time": "%H%M"},
    "hour and minute": {"date": "%Y-%m-%d", "hour": "%H", "minute": "%M"},
    "in parts": {"Year": "%y", "Month": "%m", "Day": "%d", "Hour": "%H", "Minute": "%M"},
    "date at midnight": {"date": "%Y-%m-%dT00:00:00", "time": "%I:%M %p"},
    "time on day zero": {"date": "%Y-%m-%d", "time": "1899-12-30 %H:%M"},
    "hour beside a stamp": {"date": "%Y-%m-%d %H:%M", "hour": "%H"},
    "short offset": {"time": "%Y-%m-%d %H:%M:%S-07"},
    "offset without seconds": {"time": "%Y-%m-%dT%H:%M-07:00"},
    "offset like a span": {"time": "%Y-%m-%d %H:%M-07:00"},
    "with an h": {"date": "%Y-%m-%d", "time": "%Hh%M"},
    "named zone": {"time": "%Y-%m-%d %I:%M %p PDT"},
    "webtris": {
        "later": "14min",
        "Report_Date": "%d/%m/%Y 00:00:00",
        "Time_Period_Ending": "%H:%M:00",
    },
    "last second": {"later": "899s", "End_Time": "%Y-%m-%d %H:%M:%S"},
    "last second, unsaid": {"later": "899s", "time": "%Y-%m-%d %H:%M:%S"},
}
HOURS = {
    "from 0 to 23": {"Date": "%Y-%m-%d", "Hour": "%H"},
    "headed time": {"date": "%Y%m%d", "time": "%H"},
    "ending at :59": {"later": "59min", "date": "%Y-%m-%d", "Period_End": "%H:%M"},
}


@pytest.mark.parametrize("form", QUARTERS | HOURS)
def test_dates_and_times(form):
    table = plain(count=30) if form in QUARTERS else plain("2024-03-12", "1h", 24)
    assert_same(read(timed(table, **(QUARTERS | HOURS)[form])), read(table))


@pytest.mark.parametrize("header", ["Hour", "Hour Ending", "Period Ending"])
def test_the_last_hour_of_a_day_stays_in_it(header):
    table = plain("2024-03-12", "1h", 48)
    hours = table.time.dt.hour + 1
    cells = (hours % 24).map("{}:00".format) if header == "Period Ending" else hours
    assert_same(read(timed(table, date="%Y-%m-%d").assign(**{header: cells})), read(table))


def test_counts_cover_the_time_from_their_start_to_their_end():
    table = plain(every="1h").rename(columns={"flow": "count"})
    data = read(table.assign(end=table.time + pd.Timedelta("899s")))
    assert data.interval == 900 and data.flow[0, 0, 0] == 4 * 2400


def test_the_order_of_a_date_is_asked_for_and_then_obeyed():
    table = timed(plain(), time="%d-%m-%Y %H:%M")
    with pytest.raises(ml.ScenarioError, match="the option 'dates'"):
        read(table)
    assert read(table, dates="day-first").days == ["2024-03-12"]


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+00", "header", "seconds"])
def test_utc_on_both_sides_of_a_clock_change(form):
    table = pd.concat([plain("2024-03-07 16:00"), plain("2024-03-12 16:00")])
    utc = table.time.dt.tz_localize("America/Los_Angeles").dt.tz_convert("UTC")
    if form == "header":
        sent = table.assign(time=utc.dt.tz_localize(None)).rename(columns={"time": "Time (UTC)"})
    else:
        stamps = utc.map(lambda time: int(time.timestamp()))
        sent = table.assign(time=stamps if form == "seconds" else utc.dt.strftime(form))
    assert_same(read(sent, time_zone="America/Los_Angeles"), read(table))
    assert "the option 'time_zone'" in read(sent).notes[0]
    with pytest.raises(ml.ScenarioError, match="Did you mean 'America/Los_Angeles'"):
        read(sent, time_zone="America/LosAngeles")


@pytest.mark.parametrize("zone", ["-07:00", ""])
def test_the_hour_that_the_clocks_repeat(zone):
    night = plain("2024-11-03 00:00", "1h", 3)
    again = night[2:4].assign(flow=[1000, 1000])
    if zone:
        night = night.assign(time=night.time.astype(str) + ([zone] * 4 + ["-08:00"] * 2))
        again = again.assign(time="2024-11-03 01:00:00-08:00")
    data = read(pd.concat([night, again]))
    assert data.flow[0, 0].tolist() == [2400, (2520 + 1000) / 2, 2640]
    assert "repeat an hour on 2024-11-03" in data.notes[0]


@pytest.mark.parametrize("choice", [{"weekdays": True}, {"days": "2024-03-12"}])
@pytest.mark.parametrize(
    "fault", [{"flow": "broken"}, {"station": ""}, {"time": "2024-03-10 9:99"}, {"flow": 1}]
)
def test_a_row_that_the_chosen_days_do_not_need_never_stops_the_job(choice, fault):
    sunday = plain("2024-03-10 09:00").astype(str)
    data = read(pd.concat([sunday, sunday[:1].assign(**fault), plain().astype(str)]), **choice)
    assert_same(data, read(plain()))
    assert data.other_days == ["2024-03-10"]


@pytest.mark.parametrize("choice", [{"weekdays": True}, {"days": "2024-03-12"}])
@pytest.mark.parametrize(
    "row",
    [
        "a,#N/A,inf,3,ML,5",
        'a,"1.200,5",60,3,ML,5',
        "a,900,60,many,ML,5",
        "a,900,60,3,bogus,5",
        "a,900,60,3,ML,405",
        "a,900,60,3,ML,5,one cell too many",
        "ghost,1e999,-5,0,ML,5",
        "a",
    ],
)
def test_bad_values_stop_the_job_only_on_a_chosen_day(choice, row):
    table = plain().assign(lane_type="ML", freeway=5)
    clean = read(table)
    Path("loops.csv").write_text(f"{table.to_csv(index=False)}2024-03-10 09:07,{row}\n")
    assert_same(read_detectors("loops.csv", options=ReadOptions(**choice)), clean)
    if row != "a":  # which is a gap
        Path("loops.csv").write_text(f"{table.to_csv(index=False)}2024-03-12 08:00,{row}\n")
        with pytest.raises(ml.ScenarioError, match=r"loops\.csv"):
            read_detectors("loops.csv", options=ReadOptions(**choice))


@pytest.mark.parametrize("content", ["", "time,a,b\n", "time,a,b\n06:00,broken,\n06:00,1,2\n"])
def test_a_bad_file_or_health_of_another_day_does_not_stop_the_job(content):
    Path("flow-2024-03-12.csv").write_text("time,a,b\n06:00,900,950\n06:15,800,850\n")
    Path("flow-2024-03-13.csv").write_text(content)
    Path("health.csv").write_text("station,2024-03-12,2024-03-13\na,100,broken\nb,100,250\n")
    data = read_detectors(".", health="health.csv", options=ReadOptions(days="2024-03-12"))
    assert data.flow[:, 0].tolist() == [[900, 800], [950, 850]]
    with pytest.raises(ml.ScenarioError, match="flow-2024-03-13"):
        read_detectors(".", health="health.csv", options=ReadOptions(days="2024-03-13"))


def test_weekends_are_read_if_there_is_nothing_else():
    assert read(plain("2024-03-10"), weekdays=True).days == ["2024-03-10"]
    with pytest.raises(ml.ScenarioError, match=r"of '2024-03-13'\. Choose among 2024-03-12"):
        read(plain(), days="2024-03-13")


def test_jitter_and_exact_repeats_are_mended_and_named():
    table = plain()
    shaken = table.assign(time=table.time + pd.to_timedelta(np.arange(16) % 5 - 2, "s"))
    data = read(pd.concat([shaken, shaken[:3]]))
    assert_same(data, read(table))
    assert "rounded" in data.notes[0]
    assert "3 rows, the first of them loops.csv, row 18" in data.notes[1]


@pytest.mark.parametrize(
    ("name", "header", "factor"),
    [
        ("speed", "Speed [km/hr]", KM),
        ("speed", "speed_kmh", KM),
        ("speed", "Speed in km/h", KM),
        ("speed", "speed (m/s)", 0.44704),
        ("flow", "Flow (veh/h/lane)", 1 / 3),
        ("flow", "flow_per_lane", 1 / 3),
        ("flow", "Volume per lane (veh)", 1 / 12),
        ("flow", "Flow (vehicles per lane per hour)", 1 / 3),
        ("flow", "Flow (veh/min)", 1 / 60),
    ],
)
def test_units(name, header, factor):
    table = plain()
    other = table.assign(**{name: table[name] * factor}).rename(columns={name: header})
    assert_same(read(other), read(table))
    listed = table[["station", "lanes"]].drop_duplicates()
    assert_same(read(other.drop(columns="lanes"), listed), read(table))


def by_lane(table, *more):
    lanes = [table.assign(lane=n + 1, flow=table.flow * (n + 3) / 12) for n in range(3)]
    return pd.concat([*lanes, *more]).drop(columns="lanes")


@pytest.mark.parametrize("name", ["Total", "All lanes", "Gesamt", 0, 4, "1-3", ""])
def test_a_row_of_totals_is_not_one_more_lane(name):
    data = read(by_lane(plain(), plain().assign(lane=name)))
    assert_same(data, read(plain()))
    assert f"the rows of lane '{name}'" in data.notes[0]


def test_lane_three_is_a_total_only_where_it_is_the_sum_of_two():
    table = plain()
    narrow, wide = table[table.station == "a"], table[table.station == "b"]
    shares = {1: 0.6, 2: 0.4, 3: 1}
    rows = [narrow.assign(lane=lane, flow=narrow.flow * share) for lane, share in shares.items()]
    data = read(pd.concat([*rows, by_lane(wide)]).drop(columns="lanes"))
    assert_same(data, read(table.assign(lanes=np.where(table.station == "a", 2, 3))))
    assert data.notes == ["Left out, as they sum up the other lanes: the rows of lane '3'."]


def test_a_lane_that_is_the_sum_now_and_then_is_a_lane():
    table = plain()[::2].drop(columns="lanes")
    third = [1000, 1000, 1000, 900, 1100, 800, 1000, 950]
    flows = {1: 600, 2: 400, 3: third}
    data = read(pd.concat([table.assign(lane=lane, flow=flow) for lane, flow in flows.items()]))
    assert data.flow[0, 0].tolist() == [1000 + flow for flow in third]


def test_a_lane_called_hov_is_a_station_of_its_own():
    table = by_lane(plain(), plain().assign(lane="HOV", flow=500))
    listed = pd.DataFrame({"id": ["a", "b"], "type": "ML", "lanes": 3, "postmile": [1, 2]})
    assert [(one.lanes, one.postmile) for one in read(table, listed).stations][:2] == [
        (3, 1),
        (1, 1),
    ]
    data = read(table)
    assert [(one.kind, one.lanes) for one in data.stations][1:3] == [("gp", 3), ("managed", 1)]
    assert data.flow[:, 0, 0].tolist() == [2400, 2760, 500, 500]


def test_the_densities_of_lanes_add():
    table = plain()[::2]
    fast, slow = (
        table.assign(lane=1, flow=1500, speed=60),
        table.assign(lane=2, flow=1000, speed=10),
    )
    assert (read(pd.concat([fast, slow])).speed == 20).all()


@pytest.mark.parametrize("header", ["Detector Type", "Soort"])
def test_types_are_found_under_any_header_and_other_columns_are_named(header):
    stations = pd.DataFrame({"station": ["a", "b"], header: ["ML", "HV"], "Owner": "state"})
    stations.to_csv("stations.csv", index=False)
    data = read(plain().assign(quality=1), "stations.csv")
    assert [station.kind for station in data.stations] == ["gp", "managed"]
    assert data.notes[-2:] == [
        "Columns not used in stations.csv: 'Owner'.",
        "Columns not used in the detector data: 'quality'.",
    ]


@pytest.mark.parametrize(
    ("columns", "kinds"),
    [
        ({"Detector Type": ["Loop", "Radar"]}, ["gp", "gp"]),
        ({"Detector Type": "Loop", "Use": ["Mainline", "On Ramp"]}, ["gp", "on_ramp"]),
        ({"type": ["GP", "ML"]}, ["gp", "managed"]),
    ],
)
def test_types_that_mean_something_else(columns, kinds):
    data = read(plain(), pd.DataFrame({"station": ["a", "b"], **columns}))
    assert [station.kind for station in data.stations] == kinds
    assert repr(next(iter(columns))) in data.notes[-1]


DUTCH = {"time": "start_meetperiode", "station": "id_meetlocatie", "flow": "gem_intensiteit"}


def test_an_export_in_another_language_needs_no_editing():
    table = plain().assign(speed=plain().speed * KM).rename(columns=DUTCH | {"speed": "snelheid"})
    data = read(table, columns=DUTCH | {"speed (km/h)": "snelheid"})
    assert_same(data, read(plain()))
    table.to_csv("ndw.csv", index=False)

    def refusal(*flags):
        line = ["calibrate", "diagrams", "ndw.csv", "--out", "out", *flags]
        return str(CliRunner().invoke(app, line).exception)

    assert "'id_meetlocatie', 'gem_intensiteit'" in refusal()
    assert "--column flow=HEADER" in refusal()
    assert "--column NAME=HEADER" in refusal("--column", "flow=gem_intensiteit")
    assert "Did you mean 'flow'" in refusal("--column", "flw=gem_intensiteit")
    assert "own header last" in refusal("--column", "flow")
    with pytest.raises(ml.ScenarioError, match="no column 'tijd' for the option 'columns'"):
        read(plain(), columns={"time": "tijd"})


def test_unknown_quantities_are_not_taken_for_stations():
    plain()[::2].rename(columns=DUTCH | {"speed": "snelheid"}).to_csv("counts.csv", index=False)
    with pytest.raises(ml.ScenarioError, match=r"no column 'flow'.*'gem_intensiteit'"):
        read_detectors("counts.csv")


def test_a_named_column_outranks_one_that_has_the_name():
    table = plain().assign(cleaned=plain().flow, flow=1)
    data = read(table, columns={"flow": "cleaned"})
    assert_same(data, read(plain()))
    assert "not used in the detector data: 'flow'" in data.notes[0]


def test_a_zipped_table():
    with zipfile.ZipFile("loops.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/loops.csv", plain().to_csv(index=False))
        archive.writestr("README.txt", "Exported on Tuesday")
    assert_same(read_detectors("loops.zip"), read(plain()))
    with zipfile.ZipFile("loops.zip", "a") as archive:
        archive.writestr("more.csv", "")
    with pytest.raises(ml.ScenarioError, match="holds several tables"):
        read_detectors("loops.zip")


@pytest.mark.slow
def test_a_districts_file_is_sifted_while_it_is_unpacked(monkeypatch):
    rows = [
        f"3/12/2024 {n // 12:02}:{n % 12 * 5:02}:00,{700 + at},7,{at // 3},N,ML,.5,20,99,{n},.05,60"
        for n in range(120)
        for at in range(200)
    ]

    def district():
        Path("d07.txt.gz").write_bytes(gzip.compress("\n".join(rows).encode(), 1))
        return "d07.txt.gz"

    monkeypatch.setattr("mlsim_des.io.packed.GZIP_BYTES", Limit(100_000, "bytes", ""))
    listed = pd.DataFrame({"station": [721, 722]})
    data = read_detectors(district(), listed)
    assert data.flow[:, 0].tolist() == [[12 * n for n in range(120)]] * 2
    assert "and 190 more" in data.notes[0]
    assert len(read_detectors(district(), options=ReadOptions("7N")).stations) == 3
    with pytest.raises(ml.ScenarioError, match="over the limit of 100,000"):
        read_detectors(district())
    rows[19_821] += "x"
    with pytest.raises(ml.ScenarioError, match="row 19822, column 'Avg Speed'"):
        read_detectors(district(), listed)
    monkeypatch.setattr("mlsim_des.io.packed.SIFTED_BYTES", Limit(10**6, "bytes", ""))
    with pytest.raises(ml.ScenarioError, match="over the limit of 1,000,000"):
        read_detectors(district(), listed)


def test_hours_that_no_station_measured_are_named():
    table = plain(every="5min", count=48)
    assert filled_hours(read(table)) == []
    lost = (table.time.dt.hour == 7) | ((table.time == "2024-03-12 09:10") & (table.station == "b"))
    data = read(table[~lost])
    (caveat,) = filled_hours(data)
    assert "07:00-08:00 on 2024-03-12" in caveat
    assert gaps_of(data, 1) == "07:00-08:00, 09:10-09:15 on 2024-03-12"
    assert filled_at_stations(data) == []
    data = read(table[(table.time.dt.hour != 8) | (table.station == "a")])
    assert "at b (08:00-09:00 on 2024-03-12)" in filled_at_stations(data)[0]


@pytest.mark.slow
def test_a_calibrated_scenario_names_its_filled_hours():
    table = plain(every="5min", count=60)
    table = table.assign(flow=2400 + table.flow % 700, postmile=table.station.map({"a": 0, "b": 1}))
    found = ml.calibrate_corridor(
        table[table.time.dt.hour != 7], max_runs=0, workers=1, progress=False
    )
    assert "07:00-08:00 on 2024-03-12" in " ".join(found.scenario.caveats)
    assert set(found.stations.filled_in) == {"07:00-08:00 on 2024-03-12"}


def paired():
    times = pd.date_range("2024-03-12 06:00", periods=12, freq="1h")
    table = pd.DataFrame({"time": times, "zone": "North", "gp_flow": 4539, "managed_flow": 920})
    return table.assign(gp_speed=48.7, managed_speed=58.5, length=2.5, price=1.08)


def pairs_of(table):
    return read_pairs(table, ReadOptions(), 65)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("price (cents)", 108),
        ("Toll ($/mi)", 0.432),
        ("toll_per_km", 0.432 / KM),
        ("Price (¢/mi)", 43.2),
    ],
)
def test_a_price_is_for_the_whole_zone(header, value):
    rows, notes = pairs_of(paired().drop(columns="price").assign(**{header: value}))
    assert rows.price.tolist() == pytest.approx([1.08] * 12) and not notes


def test_a_price_per_mile_needs_a_true_length():
    table = paired().drop(columns=["length", "gp_speed", "managed_speed"])
    table = table.assign(gp_minutes=3, managed_minutes=2).rename(columns={"price": "price ($/mi)"})
    with pytest.raises(ml.ScenarioError, match="needs the length"):
        pairs_of(table)


def test_a_lane_table_by_date_and_hour():
    rows, _ = pairs_of(timed(paired(), Date="%Y-%m-%d", Hour="%H"))
    pd.testing.assert_frame_equal(rows, pairs_of(paired())[0])


def detectors_read(**tables):
    data = read_detectors(**{"sources": plain()} | tables)
    values = np.nan_to_num([data.flow, data.speed, data.observed]).tolist()
    return (values, [(one.id, one.kind, one.lanes) for one in data.stations]), data.notes


def lane_read(table):
    rows, notes = pairs_of(table)
    return rows.to_dict(), notes


READERS = {
    "detectors": (plain(), lambda table: detectors_read(sources=table)),
    "stations": (pd.DataFrame({"id": ["a", "b"]}), lambda table: detectors_read(stations=table)),
    "health": (
        pd.DataFrame({"id": ["a", "b"], "2024-03-12": 90}),
        lambda table: detectors_read(health=table),
    ),
    "lane": (paired(), lane_read),
}


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    header=st.from_regex(r"x[a-z]{1,5}( [A-Z]{2})?( \((mph|veh/h|%|qq)\))?", fullmatch=True),
    cell=st.sampled_from(["", "7", "1.5", "yes", "07:15", "2024-01-01", "ML", "Total"]),
    place=st.integers(0, 8),
)
def test_an_unknown_column_changes_nothing_and_is_named(reader, header, cell, place):
    table, read_it = READERS[reader]
    wider = table.copy()
    wider.insert(min(place, len(table.columns)), header, cell)
    values, notes = read_it(wider)
    assert values == read_it(table)[0] and repr(header) in " ".join(notes)
