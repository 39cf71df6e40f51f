"""The table reader gives the clean values however a table was saved, or names the cell."""

import datetime
import gzip
import io
import math

import numpy as np
import openpyxl
import pytest

from mlsim_des.errors import ScenarioError
from mlsim_des.io.columns import Columns
from mlsim_des.io.options import TableOptions
from mlsim_des.io.row_times import RowTimes
from mlsim_des.io.tables import read_table

CLEAN = "time,ramp,flow\n06:00,Peña,1200.5\n06:05,007,950\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        how = {key: options.pop(key) for key in ("expect", "header") if key in options}
        return read_table(path, TableOptions(**options), **how)

    return read


def times(table, dates_matter=False, **options):
    """In hours after the first row's midnight."""
    options = TableOptions(columns={"time": table.columns[0]}, **options)
    seconds = RowTimes(Columns(table, {}, options), dates_matter).seconds
    return ((seconds - seconds[0] // 86400 * 86400) / 3600).tolist()


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    book.save(stream := io.BytesIO())
    return stream.getvalue()


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "no last newline": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands comma": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands point": CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
    "thousands space": CLEAN.replace(",", ";").replace("1200.5", "1\u202f200,5"),
    "thousands apostrophe": CLEAN.replace("1200.5", "1'200.5"),
    "exponent": CLEAN.replace("1200.5", "1.2005E+03"),
    "headers": CLEAN.replace("time,ramp,flow", " Time , RAMP,Flow\xa0"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": '"time", "ramp","flow"\n"06:00","Peña","1200.5"\n"06:05","007","950"\n',
    "title": "Counts, by time, northbound\n\nTime,5 min\n" + CLEAN,
    "title over semicolons": "Counts, I-5, north\n" + CLEAN.replace(",", ";"),
    "empty cells": ",,,\n,time,,ramp,flow,\n\n,06:00,,Peña,1200.5,\n , \n,06:05,,007,950",
    "xlsx named csv": workbook(
        formats={"C5": "000"},
        About=[["Exported on Monday"]],
        Data=[
            ["Counts"],
            [],
            [None, "Time", "Ramp", "Flow"],
            [None, datetime.time(6), "Peña", 1200.5],
            [None, datetime.time(6, 4, 59, 999000), 7, "950"],
        ],
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_values(read, form):
    table = read(SAVED[form], expect=["time", "ramp", "flow"])
    assert [name.lower() for name in table.columns] == ["time", "ramp", "flow"]
    assert times(table) == [6, 21900 / 3600]
    assert table.texts("ramp") == ["Peña", "007"]
    assert table.numbers("flow").tolist() == [1200.5, 950]


def test_a_title_is_skipped_without_expected_names(read):
    assert read("Counts,,\n" + CLEAN).columns == ["time", "ramp", "flow"]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('a,b\n"1,200",0.5', {}, [1200]),
        ("a;b\n1,200;0,5", {}, [1.2]),
        ("a;b\n1.200;0,5", {}, [1200]),
        ("a;b\n1,200;1\n0,25;1", {}, [1.2, 0.25]),
        ('a,b\n"1,200",1\n950,1', {}, [1200, 950]),
        ("a;b\n1.200;1\n950;1", {}, [1200, 950]),
        ("a\tb\n1,200,000\t1", {}, [1_200_000]),
        ("a,b\n1.200,1", {}, [1.2]),
        ("a;b\n1,200;1", {"decimal": ","}, [1.2]),
        ("a;b\n1,200;1", {"decimal": "."}, [1200]),
        ("a,b\n8.2%,1\n−3,1\n.5,1", {}, [0.082, -3, 0.5]),
        (workbook(S=[["a"], [1.125], ["1,5"]]), {"decimal": ","}, [1.125, 1.5]),
        (workbook(S=[["a"], [0.082]], formats={"A2": "0%"}), {}, [0.082]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_numbers(read, text, options, expected):
    assert read(text, **options).numbers("a").tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n"1,200",1', "row 2, column 'a': '1,200' is ambiguous: it could be 1200 or 1.2"),
        ("a;b\n1,200;1", "ambiguous"),
        ("a;b\n1.200;1", "ambiguous"),
        ("a;id\n1,200;1.10", "ambiguous"),
        ("a,b\n1.200,1\n950,1", "ambiguous"),
        ("a;b\n0.5;1\n0,5;1", "row 3, column 'a': '0,5' does not fit the decimal mark"),
        ("a,b\n1,1\n\n,1", "row 4, column 'a': the cell is empty"),
        ("a,b\n1,200,5", "row 2, column C: '5' stands beyond the last header"),
        ("a,b,a\n1,2,3", "row 1: 'a' heads both column A and column C"),
        ('a,b\n1,2\n"3,4\n5,6\n', "row 3: a quotation mark"),
        ("a,b\n", "no rows"),
        ("\n ,\n", "empty"),
        ("x,b\n1,2", "no column 'a'"),
        *[(f"a,b\n{cell},1", "not a number") for cell in ("nan", "inf", "1e999", "1_0", "#REF!")],
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old xls"),
        (b"%PDF\x00\x01\x02\x03" + b"binary" * 9, "not a text file"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is damaged"),
        (workbook(S=[["a"], [1]])[:900], "damaged workbook"),
        (workbook(S=[["a", "b"], ["=1+1", 2]]), "row 2, column A: this formula has no saved value"),
        (workbook(AM=[["a"], [1]], PM=[["a"], [2]]), "any of the sheets 'AM', 'PM'"),
        ("a,b\n1,Москва".encode("cp1251"), "line 2: the encoding is neither"),
        ("a,b\n1,Łódź".encode("cp1250"), "line 2: the encoding is neither"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_refusals_name_the_cell_and_the_cause(read, text, message):
    with pytest.raises(ScenarioError, match=r"t\.csv") as caught:
        read(text).numbers("a")
    assert message in str(caught.value)


def test_blanks_are_nan_only_where_allowed(read):
    values = read("a,b\n,1\nNA,1\n2,1").numbers("a", blank=True)
    assert [math.isnan(value) for value in values] == [True, True, False]


def test_options_choose_the_sheet_and_the_encoding(read):
    book = workbook(AM=[["a"], [1]], PM=[["a"], [2]])
    assert read(book, sheet="pm").numbers("a").tolist() == [2]
    with pytest.raises(ScenarioError, match="Did you mean 'PM'"):
        read(book, sheet="PM2")
    assert read("a\nМосква".encode("cp1251"), encoding="cp1251").texts("a") == ["Москва"]
    with pytest.raises(ScenarioError, match="no encoding 'klingon'"):
        read(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (
            ["6:00", "06:30:00", "7:00 AM", "12:00 PM", "12:30 a.m.", "26:00"],
            [6, 6.5, 7, 12, 0.5, 26],
        ),
        (["05:59:59.999", "06:30:00.001"], [6, 6.5]),
        (["06:00-06:15", "3:00 - 3:15 PM", "11:45-12:00 PM"], [6, 15, 11.75]),
        (["2024-03-19 23:00", "2024-03-20T01:00:00-07:00"], [23, 25]),
        (["3/4/2024 11:00 PM", "3/5/2024", "3/5/2024 1:00 AM"], [23, 24, 25]),
        (["04/03/2024 23:00", "05/03/2024 01:00"], [23, 25]),
        (["31.12.23 23:00", "01.01.24 01:00"], [23, 25]),
        (["4-Mar-2024 23:00", "Tue, Mar 5, 2024 1:00"], [23, 25]),
        (["03/04/2024 06:00"], [6]),
        (["23:00", "1/1/1900 1:00"], [23, 25]),
    ],
)
def test_times(read, cells, hours):
    table = read("\n".join(f"{cell};x" for cell in ["t", *cells]))
    assert times(table) == hours


def test_workbook_times_go_on_past_midnight(read):
    cells = [datetime.time(23), datetime.timedelta(hours=24), 25 / 24]
    book = workbook(S=[["t"], *([cell] for cell in cells)], formats={"A4": "h:mm"})
    assert times(read(book)) == [23, 24, 25]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["06:00", "Peak"], "row 3, column 't': 'Peak' is not a time"),
        (["0.25"], "format the cell as a time"),
        (["06:00", "2024-03-19 06:05"], "date in every row or in none"),
        (["2024-02-30 06:00"], "is not a date"),
        (["01/02/2024 06:00", "03/05/2024 06:00"], "day or month first"),
    ],
)
def test_bad_times(read, cells, message):
    with pytest.raises(ScenarioError, match=message):
        times(read("\n".join(f"{cell};x" for cell in ["t", *cells])))


def test_a_date_is_not_guessed(read):
    table = read("t,x\n02/04/2014 06:00,1")
    with pytest.raises(ScenarioError, match="day or month first"):
        times(table, dates_matter=True)
    seconds = RowTimes(Columns(table, {}, TableOptions(dates="day-first")), True).seconds
    assert seconds.astype("datetime64[s]")[0] == np.datetime64("2014-04-02T06:00")


def test_ragged_rows_without_a_header(read):
    table = read("02/04/2014 00:00:00,717,ML,.43,91\n02/04/2014 00:05:00,718,OR\n", header=False)
    assert table.columns == ["A", "B", "C", "D", "E"]
    np.testing.assert_array_equal(table.numbers(4, blank=True), [91, np.nan])
    assert table.where(1, 4).endswith("t.csv, row 2, column 'E'")


def test_columns_of_a_long_table_are_split_off_in_blocks(read, monkeypatch):
    monkeypatch.setattr("mlsim_des.io.raw_rows._CELLS_AT_ONCE", 4)
    table = read("a,b,c,d,e\n1,2,3,4,5\n6,7,8")
    assert [table.texts(name)[1] for name in "eadcb"] == ["", "6", "", "8", "7"]
