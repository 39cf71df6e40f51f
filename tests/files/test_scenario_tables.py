"""Segment, demand and exit tables, read through the scenario that names them."""

import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mlsim_des.errors import ScenarioError
from mlsim_des.io.columns import naming_remarks
from mlsim_des.io.options import TableOptions
from mlsim_des.io.workbook import TableNote
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.inline import has_tables, inline_tables
from mlsim_des.scenario.tables.profiles import read_profiles


def test_tables_are_inlined(study):
    scenario = study.load()
    assert [segment.to_dict() for segment in scenario.corridor][1:] == [
        {"id": "s2", "length": 0.8, "lanes": 3.5, "managed_lanes": 1, "on_ramp": "elm"},
        {"id": "007", "length": 1.125, "lanes": 3, "capacity": 2050, "on_ramp": "café"},
    ]
    assert scenario.demand["elm"] == {"06:00": 600, "06:15": 1200, "06:30": 948}
    assert scenario.exits == {"oak": {"06:00": 0.082, "06:30": 0.1}}


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("segments.csv", "managed_lanes,capacity,on_ramp", "Managed Lanes, CAPACITY ,On-ramp"),
        ("segments.csv", "1900,,oak", "1900,-,oak"),
        (
            "segments.csv",
            "off_ramp\ns1,1.25,4,1,1900,,oak",
            "off_ramp,Remarks\ns1,1.25,4,1,1900,,oak,new",
        ),
        ("segments.csv", "p\ns1,1.25,4,1,1900,,oak", "p,on_ramp_lanes\ns1,1.25,4,1,1900,,oak,0"),
        ("demand.csv", "time,mainline,elm,café", "Ramp counts\n\nHour,MAINLINE, Elm ,Cafe\u0301"),
        ("segments.csv", "café", "cafe\u0301"),
        ("segments.csv", "1.25", "１．２５"),
        ("segments.csv", "id,length,", 'Segments (2024)\nID,"Length\n(miles)",'),
        ("segments.csv", "capacity", "Capacity [veh/h/ln]"),
        ("demand.csv", "time,mainline,elm", "Time (hh:mm),Mainline (veh/h),elm_vph"),
        ("demand.csv", "time,", "```csv\ntime,"),
        ("demand.csv", "time,", ","),
        ("demand.csv", "06:", "3/19/2024 6:"),
        ("demand.csv", "6400", '"6,400"'),
        ("exits.csv", "0.082", "8.2%"),
        (
            "exits.csv",
            "time,oak\n06:00,0.082\n",
            "date,time,oak\n2024-03-19,06:00,0.082\n2024-03-19,",
        ),
        ("scenario.yaml", "demand.csv", "{table: .\\demand.csv}"),
    ],
)
def test_other_spellings_give_the_same_scenario(study, name, old, new):
    clean = study.load()
    study.edit(name, old, new)
    assert study.load() == clean


def test_names_as_spreadsheets_and_macs_store_them(study):
    study.edit("segments.csv", "s1,", '"Main St\nto\tOak 👩\u200d🔬",')
    study.edit("segments.csv", "s2,", "Pen\u0303a,")
    study.edit("scenario.yaml", "segment: s2", "segment: Peña")
    study.write("b.yaml", "extends: scenario.yaml\ncorridor: {Pen\u0303a: {lanes: 5}}")
    first, second, _ = study.load("b.yaml").corridor
    assert (first.id, second.id, second.lanes) == ("Main St to Oak 👩\u200d🔬", "Peña", 5)


def test_a_header_may_have_the_units_of_the_base(study):
    study.edit("scenario.yaml", "start:", "units: metric\nstart:")
    study.write("km.csv", study.files["segments.csv"].replace("length", "length_km"))
    study.write("b.yaml", "extends: scenario.yaml\ncorridor: km.csv")
    assert study.load("b.yaml") == study.load()


def test_counts_and_percentages_when_the_scenario_says_so(study):
    clean = study.load()
    counts = (
        "time;mainline;elm;café;total\n"
        "6:00;750;150;30,125;1\n6:15;1.600;300;20;1\n6:30;1.040;237;0;1"
    )
    study.write("demand.csv", counts.encode("cp850"))
    study.write("exits.csv", "time,oak\n06:00,8.2\n06:30,10%\n")
    options = 'values: counts, decimal: ",", encoding: cp850, ignore: [Total]'
    study.edit("scenario.yaml", "demand.csv", f"{{table: demand.csv, {options}}}")
    study.edit("scenario.yaml", "exits.csv", "{table: exits.csv, values: percent}")
    assert study.load() == clean


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("café,\n", "café,\nTotal,3.175,10.5\n", "segments.csv, row 5"),
        ("café,\n", "café,\nSum:,3.2 mi\nAverage,1.06,3.5\n", "2 rows, .*row 5"),
        ("café,\n", "café,\n,3.175,,,,Total\n", "row 5"),
        ("s1,", "Total,3.175,10.5\ns1,", "row 2"),
    ],
)
def test_a_corridors_row_of_totals_is_left_out_and_named(study, old, new, note):
    clean = study.load()
    study.edit("segments.csv", old, new)
    with pytest.warns(TableNote, match=f"Left out, as totals: .*{note}"):
        assert study.load() == clean


def test_a_segment_within_the_road_may_be_called_total(study):
    study.edit("segments.csv", "s1", "Total")
    assert [segment.id for segment in study.load().corridor] == ["Total", "s2", "007"]


def test_a_column_for_one_class(study):
    study.edit("demand.csv", "elm", "ELM.Hov")
    assert list(study.load().demand) == ["mainline", "elm.hov", "café"]


def test_gates_and_ramps_that_look_like_numbers(study):
    study.write(
        "segments.csv",
        "id,length,lanes,managed_lanes,gate,on_ramp,off_ramp\n"
        "1.10,1,3,1,no,,oak\ns2,1,3,1,TRUE,101.0,\n1.1,1,3,1,,,\n",
    )
    study.write("demand.csv", "time,mainline,101\n06:00,101,101\n")
    scenario = study.load()
    assert [(segment.id, segment.gate) for segment in scenario.corridor] == [
        ("1.10", False),
        ("s2", True),
        ("1.1", False),
    ]
    assert scenario.demand["101.0"] == {"06:00": 101}


@pytest.mark.parametrize(
    ("name", "old", "new", "where", "cause"),
    [
        ("segments.csv", "0.8", "-0.8", "row 3, column 'length'", "above 0"),
        ("segments.csv", "0.8", "", "row 3, column 'length'", "has no length"),
        ("segments.csv", "capacity", "capasity", "row 1, column 'capasity'", "mean 'capacity'"),
        ("demand.csv", "1200", "(1200)", "row 3, column 'elm'", "not a number"),
        ("segments.csv", "007", "s1", "row 4", "s1"),
        ("demand.csv", "elm", "elms", "row 1, column 'elms'", "Did you mean 'elm'"),
        ("demand.csv", "café", "ELM", "row 1, column 'ELM'", "repeats 'elm'"),
        ("demand.csv", "café", "notes", "row 1", "no column for the origin 'café'"),
        ("demand.csv", ",1200,", ",,", "row 3, column 'elm'", "the cell is empty"),
        ("demand.csv", "1200", "-1", "row 3, column 'elm'", "0 or more"),
        ("demand.csv", "06:30", "6:15 AM", "row 4, column 'time'", "repeated"),
        ("demand.csv", "06:30", "01:00", "row 4, column 'time'", "does not come after"),
        ("demand.csv", "time,mainline,elm,café\n", "", "row 1", "no column 'time'"),
        ("exits.csv", "0.1", "10", "row 3, column 'oak'", "values: percent"),
        ("scenario.yaml", "demand.csv", "demands.csv", "line 11", "Did you mean 'demand.csv'"),
        ("scenario.yaml", "demand.csv", "{table: demand.csv, shet: AM}", "line 11", "'sheet'"),
        (
            "scenario.yaml",
            "demand.csv",
            "{table: demand.csv, values: count}",
            "line 11",
            "'counts'",
        ),
        (
            "scenario.yaml",
            "exits.csv",
            "{table: exits.csv, values: counts}",
            "line 12",
            "calibrate",
        ),
    ],
)
def test_faults_are_placed(study, name, old, new, where, cause):
    study.edit(name, old, new)
    message = study.refusal()
    assert message[1:].startswith(f"{name}, {where}")
    assert cause in message


def five_minute_rows(study, minutes):
    rows = "".join(f"{minute // 60 % 24}:{minute % 60:02d},10\n" for minute in minutes)
    return study.write("t.csv", "time,elm\n" + rows)


def test_a_missing_row_is_a_gap_unless_held(study):
    path = five_minute_rows(study, [minute for minute in range(0, 120, 5) if minute != 60])
    with pytest.raises(ScenarioError, match=r"row 14.*gap .* from 00:55 to 01:05"):
        read_profiles(path, ["elm"])
    assert len(read_profiles(path, ["elm"], gaps="hold").by_name["elm"]) == 23


def test_counts_need_a_known_interval(study):
    for minutes, message in (([0, 5, 15], "evenly spaced"), ([0], "how long a count lasts")):
        with pytest.raises(ScenarioError, match=message):
            read_profiles(five_minute_rows(study, minutes), ["elm"], TableOptions(values="counts"))


def test_evenly_spaced_rows_run_over_midnight(study):
    path = five_minute_rows(study, range(1430, 1450, 5))
    assert read_profiles(path, ["elm"], TableOptions(values="counts")).by_name == {
        "elm": {"23:50": 120, "23:55": 120, "24:00": 120, "24:05": 120}
    }


def test_tables_from_python(study):
    data = {"end": "07:00", "corridor": study.folder / "segments.csv", "demand": "demand.csv"}
    scenario = Scenario.from_dict(inline_tables({**data, "exits": {"oak": 0}}, study.folder))
    assert (scenario.corridor, scenario.demand) == (study.load().corridor, study.load().demand)
    study.edit("segments.csv", "0.8", "0")
    with pytest.raises(ScenarioError, match=r"segments\.csv, row 3, column 'length'"):
        inline_tables(data, study.folder)


def test_tables_hold_one_way_gates_several_ramps_and_exits_by_class(tmp_path):
    (tmp_path / "road.csv").write_text(
        "id,name,length,lanes,managed_lanes,gate,on_ramp,on_ramp_lanes,off_ramp,managed_on_ramp,"
        "managed_off_ramp,capacity_drop\n"
        "a,Main St,1,3,1,Entry,,0,oak; pine,,,\n"
        "b,,1,3,1,exit,elm; ash,1; 2,,bus,park,8%\n"
    )
    (tmp_path / "demand.csv").write_text("time,mainline,elm,ash,bus.hov\n0:00,3000,100,200,50\n")
    (tmp_path / "exits.csv").write_text("time,oak,oak.hov,pine,park\n0:00,0.1,0.02,0.05,0.3\n")
    scenario = Scenario(
        end="01:00",
        classes={"sov": {"share": 0.9}, "hov": {"share": 0.1}},
        managed_lane={"eligible": ["hov"], "access": "gated"},
        corridor=tmp_path / "road.csv",
        demand=tmp_path / "demand.csv",
        exits=tmp_path / "exits.csv",
    )
    a, b = scenario.corridor
    assert (a.name, a.gate, a.off_ramp, b.gate) == ("Main St", "entry", ["oak", "pine"], "exit")
    assert (b.on_ramp, b.on_ramp_lanes, b.capacity_drop) == (["elm", "ash"], [1, 2], 0.08)
    assert (b.managed_on_ramp, b.managed_off_ramp) == ("bus", "park")
    assert scenario.exits["oak.hov"] == {"00:00": 0.02} and "bus.hov" in scenario.demand


def test_controllers_take_tables(study, tmp_path):
    (tmp_path / "prices.csv").write_text("Time,Price ($)\n6:00 AM,$1.50\n6:30 AM,$3\n")
    (tmp_path / "steps.csv").write_text("Flow (veh/h/lane),price\n0,1\n1200,2.5\n")
    (tmp_path / "rates.csv").write_text("time;rate;crew\n06:00;900;A\n")
    study.edit(
        "scenario.yaml",
        "events:",
        "controllers:\n"
        "  - {type: toll, paying: [sov], price: prices.csv}\n"
        "  - {type: ramp_meter, ramp: elm, rate: {table: rates.csv, ignore: crew}}\nevents:",
    )
    toll, meter = study.load().controllers
    assert (toll.price, meter.rate) == ({"06:00": 1.5, "06:30": 3}, {"06:00": 900})
    other = tmp_path / "other.yaml"
    other.write_text(
        "extends: scenario.yaml\ncontrollers: {toll: {price: null, by_flow: steps.csv}}"
    )
    steps = load_scenario(other).controllers[0].by_flow
    assert [(step.at, step.price) for step in steps] == [(0, 1), (1200, 2.5)]
    assert {"prices.csv", "steps.csv", "rates.csv"} < {file.name for file in input_files(other)}
    assert has_tables({"controllers": [{"price": "prices.csv"}]})
    (tmp_path / "steps.csv").write_text("at,price\n0,1\n1200,-2\n")
    with pytest.raises(ScenarioError, match=r"steps\.csv, row 3, column 'price'"):
        load_scenario(other)


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        (
            "demand",
            "Tijd,Hoofdrijbaan (mvt/u),elm (veh/15 min),café (veh)\n"
            "06:00,3000,150,30.125\n06:15,6400,300,20\n06:15,6400,300,20\n06:30,4160,237,0\n",
            "columns: {time: Tijd, mainline: Hoofdrijbaan}",
        ),
        (
            "demand",
            "time,mainline,elm,café\n2024-03-12T13:00Z,3000,600,120.5\n"
            "2024-03-12T13:15Z,6400,1200,80\n2024-03-12T13:30Z,4160,948,0\n",
            "time_zone: America/Los_Angeles",
        ),
        (
            "demand",
            "Report Date,Time Period Ending,mainline,elm,café\n12/03/2024,06:14:00,3000,600,120.5\n"
            "12/03/2024,06:29:00,6400,1200,80\n12/03/2024,06:44:00,4160,948,0\n",
            "",
        ),
        ("exits", "time,oak (%)\n06:00,8.2\n06:30,10%\n", ""),
        (
            "segments",
            "vak,length (ft),stroken,managed_lanes,capacity,on_ramp,off_ramp\n"
            "s1,6600,4,1,1900,,oak\ns2,4224,3.5,1,,elm,\n007,5940,3,0,2050,café,\n",
            "columns: {id: vak, lanes: stroken}",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::mlsim_des.io.workbook.TableNote")
def test_other_headers_units_and_zones_give_the_same_scenario(study, name, content, options):
    clean = study.load()
    study.write(f"{name}.csv", content)
    study.edit("scenario.yaml", f"{name}.csv", f"{{table: {name}.csv, {options}}}")
    assert study.load() == clean


def tolled(study, prices, charge="entry"):
    study.write("prices.csv", prices)
    toll = f"controllers: [{{type: toll, paying: [sov], price: prices.csv, charge: {charge}}}]"
    study.write("toll.yaml", f"extends: scenario.yaml\n{toll}")
    return study.load("toll.yaml").controllers[0].price


def test_prices_as_agencies_publish_them(study):
    prices = {"06:00": 1.5, "06:30": 2.75}
    assert tolled(study, "time,toll\n06:00,1.50\n06:30,2.75") == prices
    assert tolled(study, "time,Toll (cents)\n06:00,150\n06:30,275") == prices
    with pytest.warns(TableNote, match="ends at 06:59, but its price holds"):
        assert tolled(study, "from,to,price\n06:00,06:29,1.50\n06:30,06:59,2.75") == prices
    with pytest.raises(ScenarioError, match="ends at 06:15, but the next begins at 06:30"):
        tolled(study, "from,to,price\n06:00,06:15,1.50\n06:30,07:00,2.75")
    with pytest.raises(ScenarioError, match="charge: distance"):
        tolled(study, "time,price ($/mi)\n06:00,1.50")


@pytest.mark.parametrize(
    "cells", ["price\n06:00,0.5", "Toll (¢/mi)\n06:00,50", "toll ($/km)\n06:00,0.310686"]
)
def test_a_toll_by_distance_takes_prices_by_distance(study, cells):
    assert tolled(study, f"time,{cells}", "distance")["06:00"] == pytest.approx(0.5, abs=1e-6)


def test_hours_that_are_held_are_named(study):
    hourly = five_minute_rows(study, [0, 60, 120, 180, 300, 360])
    assert "no rows for 04:00-05:00" in read_profiles(hourly, ["elm"]).filled[0]
    path = five_minute_rows(study, [0, 5, 10, 15, 30, 35])
    assert "no rows for 00:20-00:30" in read_profiles(path, ["elm"], gaps="hold").filled[0]
    assert not read_profiles(five_minute_rows(study, [0, 60, 90, 300]), ["elm"]).filled


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    name=st.sampled_from(["segments.csv", "demand.csv", "exits.csv"]),
    header=st.sampled_from(["notes", "day"])
    | st.from_regex(r"x[a-z]{1,5}( \(mi\))?", fullmatch=True),
    cell=st.sampled_from(["", "7", "yes", "07:15"]),
    first=st.booleans(),
)
def test_an_unknown_column_is_named_or_refused(study, name, header, cell, first):
    clean, lines = study.load(), study.files[name].splitlines()
    cells = [header, *[cell] * (len(lines) - 1)]
    rows = zip(cells, lines, strict=True) if first else zip(lines, cells, strict=True)
    study.write(name, "\n".join(map(",".join, rows)))
    with warnings.catch_warnings(record=True, action="always") as notes, naming_remarks():
        try:
            assert study.load() == clean
            said = " ".join(str(note.message) for note in notes)
        except ScenarioError as error:
            said = str(error)
    study.write(name, study.files[name])
    assert repr(header) in said
