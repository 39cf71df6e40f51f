"""Workbooks and count sheets as agencies lay them out."""

import zipfile

import pytest
from openpyxl import Workbook
from roads import plain_road

from mlsim_des.errors import ScenarioError
from mlsim_des.io.options import TableOptions
from mlsim_des.io.workbook import TableNote
from mlsim_des.scenario.tables.profiles import read_profiles


@pytest.fixture
def counts(tmp_path):
    def read(content, values="counts"):
        (tmp_path / "c.csv").write_text(content)
        return read_profiles(
            tmp_path / "c.csv", ["mainline", "West End"], TableOptions(values=values)
        ).by_name

    return read


def sheet_of(*rows):
    sheet = Workbook().active
    for row in rows:
        sheet.append(row)
    return sheet


def saved(sheet, folder):
    sheet.parent.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "content",
    [
        "Period Ending,mainline\n06:15,900\n06:30,950\n",
        "Date,Time (end),mainline\n2024-03-19,06:15,900\n2024-03-19,06:30,950\n",
        "Start,End,mainline\n06:00,06:15,900\n06:15,06:30,950\n",
        "End,Begin,mainline\n06:15,06:00,900\n06:30,06:15,950\n",
        "From,To,mainline\n06:00,06:14,900\n06:15,06:44,1900\n",
        "Period Ending,mainline\n06:00-06:15,900\n06:15-06:30,950\n",
        "Time,mainline (Veh/15 Minutes)\n06:00,900\n06:15,950\n",
        "Ramp,06:00,06:15\nmainline,900,950\n",
        "Ramp,06:00,06:15,Total\nmainline,900,950,1850\n",
        "Time,mainline\nhh:mm,[veh/h]\n06:00,3600\n06:15,3800\nAverage,3700\n",
        "Time,mainline\n45370.25,900\n45370.2604166667,950\n",
        "Counts from 6:00\n\n,,6:00 AM,6:15 AM\n,mainline,900,950\n",
        "Period ending,06:15,06:30\nmainline,900,950\n",
    ],
)
def test_each_layout_gives_the_same_counts(counts, content):
    assert counts(content) == {"mainline": {"06:00": 3600, "06:15": 3800}}


def test_a_period_that_ends_at_the_first_midnight_is_the_day_before(counts):
    profiles = counts("Hour Ending,West End\n00:00,1\n01:00,2\n02:00,3\n")
    assert profiles == {"West End": {"00:00": 2, "01:00": 3}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Time,mainline (Veh/5 Minutes)\n06:00,1\n06:15,1\n", "over 5min, but the rows are 15min"),
        (
            "Ramp,06:00,06:15\nWest End,1,2\nmainline,900,x\n",
            "row 3, column C: 'x' is not a number",
        ),
        ("Ramp,06:00,06:15,Peak\nmainline,1,2,3\n", "row 1, column D: 'Peak' is not a time"),
    ],
)
def test_mistakes_name_the_cell_as_the_sheet_shows_it(counts, content, message):
    with pytest.raises(ScenarioError, match=message):
        counts(content)


def test_a_cell_merged_downwards_holds_for_each_row(tmp_path):
    header = ["id", "length", "lanes", "managed_lanes"]
    sheet = sheet_of(header, [], ["a", 1, 3, 1], ["b", 1, 3], ["c", 1, 3])
    for cells in ("A1:A2", "D1:D2", "D3:D4"):
        sheet.merge_cells(cells)
    corridor = plain_road(corridor=saved(sheet, tmp_path)).corridor
    assert [segment.managed_lanes for segment in corridor] == [1, 1, 0]


def test_hidden_rows_and_columns_are_read_with_a_note(tmp_path):
    sheet = sheet_of(["id", "length", "lanes"], ["a", 1, 3], ["old", 1, 1])
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
    with pytest.warns(TableNote) as notes:
        assert len(plain_road(corridor=saved(sheet, tmp_path)).corridor) == 2
    assert "hidden row 3" in str(notes[0].message) and "hidden column B" in str(notes[1].message)


@pytest.mark.parametrize("calculated", [True, False])
def test_a_formula_stored_as_0_counts_only_if_it_was_calculated(tmp_path, calculated):
    path = saved(sheet_of(["time", "mainline"], ["06:00", 3000], ["06:15", "=B2*0"]), tmp_path)
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, xml in parts.items():
            stored = xml.replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            book.writestr(
                name, stored.replace(b'fullCalcOnLoad="1"', b"") if calculated else stored
            )
    if calculated:
        assert read_profiles(path, ["mainline"]).by_name["mainline"]["06:15"] == 0
    else:
        with pytest.raises(ScenarioError, match=r"row 3, column B.*never calculated"):
            read_profiles(path, ["mainline"])
