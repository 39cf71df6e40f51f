"""Tables of trips, in the forms in which models and spreadsheets save them."""

import warnings

import pytest
from openpyxl import Workbook
from roads import hov_road

import mlsim_des as ml
from mlsim_des.scenario.files.load import input_files

ROAD = hov_road(start="06:00", end="09:00", demand={}, exits={})
TRIPS = {
    "mainline": {
        "oak": {"06:00": 400, "06:30": 200, "07:00": 0},
        "end": {"06:00": 3000, "07:00": 0},
    },
    "elm": {"end": {"06:30": 600, "07:00": 0}},
}
FORMS = {
    "flows": """time,origin,destination,flow
06:00,mainline,oak,400\n06:00,mainline,end,3000\n06:30,mainline,oak,200\n06:30,elm,end,600
07:00,mainline,oak,0\n07:00,mainline,end,0\n07:00,elm,end,0""",
    "counts": """From;To;Time;Trips
Mainline;OAK;6:00 AM;200,0\nMainline;End;6:00 AM;1500\nMainline;oak;6:30 AM;100
Mainline;end;6:30 AM;1500\nelm;end;6:30 AM;300\nTotal;;;3600""",
    "spans": """origin,destination,period,vehicles
mainline,oak,06:00-06:30,200\nmainline,oak,06:30-07:00,100\nmainline,end,06:00-07:00,3000
elm,end,06:30-07:00,300""",
    "two ends": """from,to,origin,destination,volume (veh/h)
06:00,06:30,mainline,oak,400\n06:30,07:00,mainline,oak,200\n06:00,07:00,mainline,end,3000
06:30,06:59,elm,end,600""",
    "times across": """origin,destination,06:00,06:30,07:00
mainline,oak,400,200,0\nmainline,end,3000,3000,0\nelm,end,,600,""",
    "matrices with a column of times": """time,origin,oak,pine,end,Total
06:00,mainline,400,0,3000,3400\n06:00,elm,,0,0,0\n06:30,mainline,200,0,3000,3200
06:30,elm,-,0,600,600\n07:00,mainline,0,0,0,0""",
    "a pivot table": """time,origin,oak,end
06:00,mainline,400,3000\n,elm,0,0\n06:30,mainline,200,3000\n,elm,0,600\n07:00,mainline,0,0""",
    "times in the corners": """06:00-06:30,oak,end\nmainline,400,3000\nelm,0,0\nTotal,400,3000
\n06:30-07:00,oak,end\nmainline,200,3000\nelm,0,600""",
    "times above": """Early 06:00-06:30,,\n,oak,end\nmainline,400,3000\nelm,0,0
,,\nLate 06:30-07:00,,\n,oak,end\nmainline,200,3000\nelm,0,600""",
    "origins across": """time,,mainline,elm
06:00,oak,400,0\n06:00,end,3000,0\n06:30,oak,200,0\n06:30,end,3000,600\n07:00,end,0,0""",
}
EARLY = ",mainline,elm,oak,end\nmainline,0,0,200,1500\nelm,0,0,0,0\noak,0,0,0,0"
LATE = "O/D,oak,end\nmainline,100,1500\nelm,0,300"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Loads `trips: ...` beside some files, and keeps the notes."""
    monkeypatch.chdir(tmp_path)
    ml.save_scenario(ROAD.replace(demand={"mainline": 1}, exits={"oak": 0.5}), "base.yaml")

    def read(table="", trips="t.csv", **files):
        for name, text in {"t": table, **files}.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        (tmp_path / "s.yaml").write_text(f"extends: base.yaml\ntrips: {trips}\n")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scenario = ml.load_scenario("s.yaml")
        read.notes = " ".join(str(one.message) for one in caught)
        return scenario.trips

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trips(read, form):
    assert read(FORMS[form]) == TRIPS


@pytest.mark.parametrize(
    "trips",
    [
        '{values: counts, "06:00": early.csv, "06:30": late.csv}',
        '{"06:00": {table: early.csv}, "06:30-07:00": late.csv, values: counts}',
        "{table: book.xlsx, values: counts}",
    ],
)  # fmt: skip
def test_a_matrix_for_each_period(read, trips):
    book = Workbook()
    for title, text in (("0600", EARLY), ("06.30", LATE)):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save("book.xlsx")
    assert read(trips=trips, early=EARLY, late=LATE) == TRIPS
    assert len(input_files("s.yaml")) == (3 if "book" in trips else 4)


def test_classes_come_by_column_by_cell_or_by_table(read):
    expected = {
        "elm.sov": {"end": {"06:00": 500, "09:00": 0}},
        "elm.hov": {"end": {"06:00": 90, "09:00": 0}},
    }
    assert read("origin,destination,class,flow\nelm,end,sov,500\nelm,end,HOV,90") == expected
    assert read("origin,destination,sov,hov,total\nelm,end,500,90,590") == expected
    tables = "[{table: a.csv, class: sov}, {table: b.csv, class: hov}]"
    assert read(trips=tables, a="from,end\nelm,500", b="from,end\nelm,90") == expected
    assert "read as veh/h" in read.notes


def test_what_is_assumed_or_not_used_is_said(read):
    rows = [
        "06:00,mainline,end,100",
        "06:15,elm,end,50",
        "06:30,mainline,end,60",
        "06:30,mainline,end,40",
    ]
    table = "time,origin,destination,flow,purpose\n" + ",work\n".join([*rows, ""])
    assert read(table)["mainline"]["end"] == {"06:00": 100, "06:15": 0, "06:30": 100}
    assert all(word in read.notes for word in ("'gaps: hold'", "added up", "'purpose'"))
    assert read(table, "{table: t.csv, gaps: hold}")["mainline"]["end"] == {"06:00": 100}


def test_an_alternative_changes_one_pair_and_the_scenario_saves_whole(read, tmp_path):
    read(FORMS["spans"])
    (tmp_path / "alt.yaml").write_text(
        "extends: s.yaml\ntrips: {mainline: {oak: null, pine: 70}}\n"
    )
    changed = ml.load_scenario("alt.yaml")
    assert changed.trips == TRIPS | {"mainline": {"end": TRIPS["mainline"]["end"], "pine": 70}}
    ml.save_scenario(changed, "whole.yaml")
    assert ml.load_scenario("whole.yaml") == changed


def test_rows_may_be_written_in_the_scenario_and_columns_named(read):
    row = '{time: "06:30-07:00", origin: elm, destination: end, vehicles: 300}'
    assert read(trips=f"[{row}]") == {"elm": TRIPS["elm"]}
    named = "{table: t.csv, columns: {origin: van, destination: naar, vehicles: ritten}}"
    assert read("tijd,van,naar,ritten\n06:30-07:00,elm,end,300", named) == {"elm": TRIPS["elm"]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("origin,destination,flow\nelm,pin,5", "row 2, column 'destination': .* 'pine'"),
        ("origin,destination,flow\nelm,end,1\nelm,oak,5", "row 3: .* no road leads from 'elm'"),
        ("origin,destination,flow\nelm,end,-5", "row 2, column 'flow': -5 is impossible"),
        ("origin,destination,flow\nelm,end,", "the cell is empty"),
        ("origin,destination,flow\n,end,4", "the origin is missing"),
        ("origin,destination,class,flow\nelm,end,van,4", "no class 'van'"),
        ("origin,destination,flow (mph)\nelm,end,4", "cannot be turned into that"),
        ("origin,destination,persons\nelm,end,4", "no column 'flow' or 'vehicles'"),
        ("origin,pine,ende\nelm,4,5", "column 'ende': this column matches no origin or dest"),
        ("origin,destination,sov,hov2\nelm,end,4,1", "column 'hov2': this column matches no class"),
        ("period,origin,destination,flow\nAM,elm,end,4\nPM,elm,end,1", "is not a time|clock times"),
        ("time,flow\n06:00,4", "no column 'origin'"),
        ("06:00,oak,end\nmainline,1,2\n07:00,end,oak\nmainline,1,2", "other columns than"),
    ],
)  # fmt: skip
def test_a_fault_is_named_with_its_cell(read, table, message):
    with pytest.raises(ml.ScenarioError, match=message):
        read(table)
