"""Detector files in each of their layouts, against values worked out by hand."""

import gzip

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from mlsim_des.calibration.data.reader import ReadOptions, read_detectors
from mlsim_des.errors import ScenarioError

STATION_HEADER = (
    "Timestamp,Station,District,Freeway,Direction,Lane Type,Station Length,Samples,% Observed,"
    "Total Flow,Avg Occupancy,Avg Speed\n"
)
TIMES = ("06:00", "06:05", "06:10")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(name, content):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(content)
    return name


def workbook(name, rows, **described):
    """As PeMS's web pages export: the data, then a sheet that describes the report."""
    book = Workbook()
    book.active.title = "Report Data"
    for row in rows:
        book.active.append(row)
    about = book.create_sheet("PeMS Report Description")
    about.append(["Report Parameters"])
    for label, value in {"Report link": "?report_form=1", **described}.items():
        about.append([None, label.replace("_", " "), value])
    book.save(name)
    return name


def contour(name, column, date, values, observed=100):
    header = [
        "Time",
        "Postmile (Abs)",
        "Postmile (CA)",
        "VDS",
        column,
        "# Lane Points",
        "% Observed",
    ]
    rows = [
        [time, mile, f"R{mile}", station, value, lanes, observed]
        for time in TIMES
        for (mile, station, lanes), value in zip([(2.5, 11, 4), (1.5, 12, 3)], values, strict=True)
    ]
    return workbook(
        name, [header, *rows], Segment_Type="Freeway", Segment_Name="I5-N", Start_Date=date
    )


def station_rows(tail=""):
    stations = [(1, "W", "ML", 100), (2, "W", "HV", 50), (3, "W", "OR", 100), (4, "E", "ML", 100)]
    return "".join(
        f"03/04/2024 {time}:00,{n},7,210,{way},{kind},.5,20,{seen},{100 * n},.05,60{tail}\n"
        for time in TIMES
        for n, way, kind, seen in stations
    )


def fields(data, *names):
    return [tuple(getattr(station, name) for name in names) for station in data.stations]


@pytest.mark.parametrize(
    "content",
    [station_rows(",10,50,.05,60,1" * 2 + ",,,,,0" * 6), STATION_HEADER + station_rows()],
    ids=["as it came", "with a header"],
)
def test_station_files(content, tmp_path):
    (tmp_path / "d07.txt.gz").write_bytes(gzip.compress(content.encode()))
    data = read_detectors("d07.txt.gz", options=ReadOptions("I-210 West", units="metric"))
    assert fields(data, "id", "kind", "lanes") == [
        ("1", "gp", 2),
        ("2", "managed", 2),
        ("3", "on_ramp", 2),
    ]
    assert (data.days, data.interval, data.starts[0]) == (["2024-03-04"], 300, 6 * 3600)
    assert data.flow[:, 0, 0].tolist() == [1200, 2400, 3600] and (data.speed == 60).all()
    assert data.observed[:, 0, 0].tolist() == [100, 50, 100] and data.heading == -1
    assert data.occupancy == pytest.approx(np.full((3, 1, 3), 0.05))
    with pytest.raises(ScenarioError, match="holds 210E, 210W"):
        read_detectors("d07.txt.gz")


def test_station_hour_files_count_by_the_hour():
    row = "03/04/2024 {}:00:00,1,7,210,W,ML,.5,360,100,4500,.05,60,0,0,0,0,0,0" + ",1500,.05,60" * 3
    data = read_detectors(text("hours.txt", "\n".join(map(row.format, (6, 7)))))
    assert data.flow.ravel().tolist() == [4500, 4500] and data.stations[0].lanes == 3


def test_contours_join_quantities_and_days_by_their_second_sheet(tmp_path):
    contour("a.xlsx", "AggFlow", "04/01/2019 00:00", [400, 300], observed=75)
    contour("b.xlsx", "AggSpeed", "04/01/2019 00:00", [61, 35])
    contour("c.xlsx", "AggFlow", "04/02/2019 00:00", [410, 310])
    text("stations.csv", "station,lanes\n11,4\n")
    data = read_detectors(tmp_path)
    assert "stations.csv has no times" in data.notes[1] and "'Postmile (CA)'" in data.notes[0]
    assert fields(data, "id", "postmile", "lanes", "carriageway") == [
        ("12", 1.5, 3, "5N"),
        ("11", 2.5, 4, "5N"),
    ]
    assert data.days == ["2019-04-01", "2019-04-02"]
    assert data.flow[:, :, 0].tolist() == [[3600, 3720], [4800, 4920]]
    assert data.speed[:, 0, 0].tolist() == [35, 61] and np.isnan(data.speed[:, 1]).all()
    assert data.observed[0, :, 0].tolist() == [75, 100]


def test_files_may_overlap_only_where_they_agree():
    first = contour("a.xlsx", "AggFlow", "04/01/2019", [400, 300])
    assert read_detectors([first, first]).flow.max() == 4800
    with pytest.raises(ScenarioError, match=r"b.xlsx.*earlier file holds the same times.*'11'"):
        read_detectors([first, contour("b.xlsx", "AggFlow", "04/01/2019", [401, 300])])


def test_a_date_may_stand_in_the_name_of_the_file():
    content = "time,station,flow\n06:00,a,900\n06:05,a,1000\n"
    dated = [text("loops_2024-03-19.csv", content), text("20240320.csv", content)]
    assert read_detectors(dated).days == ["2024-03-19", "2024-03-20"]
    with pytest.raises(ScenarioError, match=r"loops\.csv: this file has no dates"):
        read_detectors([*dated, text("loops.csv", content)])


def test_time_series_in_a_file_for_each_quantity():
    rows = "\t# Lane Points\t% Observed\n4/5/2018 0:00\t{}\t48\t100.0\n4/5/2018 1:00\t{}\t48\t0\n"
    files = [
        text("flow-400203-20180405.tsv", "Hour\tFlow (Veh/Hour)" + rows.format("1,200", 950)),
        text("speed-400203-20180405.tsv", "Hour\tSpeed (mph)" + rows.format(65.5, 64)),
        text("occ-400203-20180405.tsv", "Hour\tOccupancy (%)" + rows.format(0.9, 0.5)),
    ]
    data = read_detectors(files)
    assert fields(data, "id", "lanes") == [("400203", 4)] and data.days == ["2018-04-05"]
    found = [getattr(data, name).ravel() for name in ("flow", "speed", "occupancy", "observed")]
    assert np.allclose(found, [[1200, 950], [65.5, 64], [0.009, 0.005], [100, 0]])


def test_a_time_series_of_single_lanes_is_added_up():
    lanes = [f"Lane {n} {name}" for n in (1, 2) for name in ("Flow (Veh/5 Minutes)", "Speed (mph)")]
    rows = [["5 Minutes", *lanes, "# Lane Points", "% Observed"]]
    rows += [
        ["3/19/2024 6:00", 30, 70, 10, 50, 2, 100],
        ["3/19/2024 6:05", 30, 70, None, None, 2, 100],
    ]
    data = read_detectors(workbook("pems_output.xlsx", rows, Segment_Name="HOV VDS 7654 - Oak St"))
    assert fields(data, "id", "kind", "name", "lanes") == [("7654", "managed", "Oak St", 2)]
    assert (data.flow[0, 0, 0], data.speed[0, 0, 0]) == pytest.approx(
        (480, 40 / (30 / 70 + 10 / 50))
    )
    assert np.isnan(data.flow[0, 0, 1])


def test_rows_of_single_lanes_are_added_up():
    rows = "06:00,a,1,900,70\n06:00,a,2,300,50\n06:05,a,1,900,70\n06:05,a,2,-1,-1\n"
    data = read_detectors(text("lanes.csv", "time,station,lane,flow,speed\n" + rows))
    assert (data.flow[0, 0, 0], data.speed[0, 0, 0], data.stations[0].lanes) == pytest.approx(
        (1200, 1200 / (900 / 70 + 300 / 50), 2)
    )
    assert np.isnan(data.flow[0, 0, 1])


def test_stations_across_take_their_quantity_from_the_name_or_the_description():
    header = ["5 Minutes", "101-ML", "102-HV", "# Lane Points", "% Observed"]
    rows = [header, ["4/20/2018 0:00", 60, 70, 5, 80], ["4/20/2018 0:05", 61, 71, 5, 20]]
    content = "\n".join("\t".join(map(str, row)) for row in rows)
    data = read_detectors(
        [text("Flow_880S.tsv", content), workbook("b.xlsx", rows, Quantity="Speed")]
    )
    assert fields(data, "id", "kind") == [("101", "gp"), ("102", "managed")]
    assert (data.flow[:, 0, 0].tolist(), data.speed[:, 0, 0].tolist()) == ([720, 840], [60, 70])
    assert np.array_equal(data.observed[0, 0], [np.nan, 20], equal_nan=True)
    assert "does not say which stations are filled in" in data.notes[0]
    with pytest.raises(ScenarioError, match="put the word flow, speed or occupancy"):
        read_detectors(text("export.tsv", content))
    hourly = "Hour\t101-ML\t# Lane Points\n4/20/2018 0:00\t400\t48\n4/20/2018 1:00\t300\t48\n"
    assert read_detectors(text("export.tsv", hourly)).flow.ravel().tolist() == [400, 300]


@pytest.mark.parametrize(
    ("name", "header"),
    [("a.tsv", "Truck Flow (Veh/Hour)"), ("truck_flow.tsv", "101-ML"), ("vmt.tsv", "101-ML")],
)
def test_other_quantities_are_not_taken_for_flows(name, header):
    content = f"Hour\t{header}\t# Lane Points\n4/20/2018 0:00\t400\t48\n4/20/2018 1:00\t300\t48\n"
    with pytest.raises(ScenarioError, match="no column 'flow'"):
        read_detectors(text(name, content))


def test_times_across_and_times_that_end_their_period():
    across = read_detectors(text("speeds.csv", "Station,06:00,06:15\na,60,50\nb,61,51\n"))
    assert across.speed[:, 0].tolist() == [[60, 50], [61, 51]]
    ending = read_detectors(
        text("a.csv", "Period Ending,station,count\n06:15,a,200\n06:30,a,250\n")
    )
    assert (ending.starts[0], ending.flow.ravel().tolist()) == (6 * 3600, [800, 1000])


def test_the_hour_that_the_clocks_repeat_is_averaged():
    rows = [(0, 100), (1, 200), (1, 400), (2, 100)]
    content = "".join(f"11/03/2024 0{hour}:00\t{flow}\t12\n" for hour, flow in rows)
    data = read_detectors(text("a.tsv", "Hour\tFlow (Veh/Hour)\t# Lane Points\n" + content))
    assert data.flow.ravel().tolist() == [100, 300, 100]


def test_finer_files_are_averaged_to_the_coarsest():
    fine = "".join(f"06:{5 * n:02},a,{10 * n}\n" for n in range(6))
    files = [text("a.csv", "time,station,speed\n" + fine)]
    files.append(text("b.csv", "time,station,flow\n06:00,a,900\n06:15,a,800\n"))
    data = read_detectors(files)
    assert (data.speed.ravel().tolist(), data.flow.ravel().tolist()) == ([10, 40], [900, 800])


@pytest.fixture
def loops():
    times = [f"2024-03-{day} {time}" for day in (19, 20) for time in TIMES]
    return pd.DataFrame([(time, station, 900) for time in times for station in "129"]).set_axis(
        ["time", "station", "flow"], axis=1
    )


def test_the_list_of_stations_from_the_web_page(loops):
    rows = [
        "Fwy\tCA PM\tAbs PM\tID\tName\tLanes\tType\tHOV",
        "I980-W\tR.42\t.411\t1\t7th St\t2\tMainline\tNo",
        "I980-W\t.7\t.691\t2\t14th St\t1\tHOV\t24H",
        "I980-W\t.5\t.5\t3\tOak\t1\tOff Ramp\tNo",
        "I980-E\t.5\t.5\t4\tElm\t1\tOn Ramp\tNo",
        "I980-W\t9\t9\t5\tFar\t1\tFwy-Fwy\tNo",
    ]
    data = read_detectors(loops, text("list.tsv", "\n".join(rows)))
    assert fields(data, "id", "kind", "postmile") == [
        ("2", "managed", 0.691),
        ("3", "off_ramp", 0.5),
        ("1", "gp", 0.411),
    ]
    assert not data.given[1].any() and "does not list them: 9" in data.notes[1]


@pytest.mark.parametrize(
    "health",
    [
        "station,2024-03-19,2024-03-20\n1,100,25\n",
        "station\t19/03/2024\t20/03/2024\n1\t100\t25\n",
        "VDS,Date,% Observed\n1,3/19/2024,100%\n1,3/20/2024,25%\n",
        "id,day,observed\n1,2024-03-19,1\n1,2024-03-20,0.25\n",
    ],
)
def test_health_tables(loops, health):
    data = read_detectors(loops, health=text("health.csv", health))
    assert data.observed[0, :, 0].tolist() == [100, 25] and np.isnan(data.observed[1]).all()


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("stations", "station,lanes\n7,3\n", "lists none of these stations"),
        ("stations", "station,lanes\n1,3\n1,4\n", "row 3.*listed twice"),
        ("stations", "station,overrule\n1,usee\n", "row 2.*Did you mean 'use'"),
        ("health", "station,2020-01-01\n1,100\n", "none of the detector files' stations and days"),
        ("health", "station,2024-03-19\n1,140\n", "row 2.*not a percentage"),
    ],
)
def test_bad_side_tables_are_refused(loops, table, content, message):
    with pytest.raises(ScenarioError, match=message):
        read_detectors(loops, **{table: text("side.csv", content)})
