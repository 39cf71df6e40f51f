"""The workbooks, read back as a spreadsheet would read them."""

import shutil
import subprocess

import pandas as pd
import pytest
from openpyxl import load_workbook
from roads import hov_road, plain_road, run
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app
from mlsim_des.io.workbook_writer import Sheet, write_sheets
from mlsim_des.report.pages.run_page import run_page
from mlsim_des.report.writing import write_workbook

pytestmark = pytest.mark.slow


def rows(path, sheet):
    return list(load_workbook(path)[sheet].values)


def test_a_run_s_workbook_has_plain_headings_units_and_rounded_numbers(tmp_path):
    path = write_workbook(run(plain_road(initial_density=1000 / 60)), tmp_path)
    summary = rows(path, "Summary")
    assert summary[:2] == [("Scenario, 00:00 to 01:00", None, None), ("Measure", "Unit", "Value")]
    assert ("Distance driven", "veh-mi", 12000) in summary
    assert rows(path, "Entry to exit")[2] == ("mainline", "end", "GP lanes", 3000, 4)
    assert rows(path, "Speeds")[2] == ("s1", "GP lanes", 0, 60, 60, 60, 60)
    assert rows(path, "Level of service")[3] == ("s2", "GP lanes", 1, "B", "B", "B", "B")
    assert rows(path, "Flows")[2][3:] == rows(path, "Ramps")[2][2:] == (3000,)


def test_payers_by_zone_and_class_are_named_in_the_workbook_and_on_the_page(tmp_path):
    results = run(ml.example("express-zones").replace(end="07:30"))
    path, page = write_workbook(results, tmp_path), run_page(results)
    zones, by_class = rows(path, "Tolls")[2:], rows(path, "Payers by class")[2:]
    assert [row[:2] for row in by_class] == [
        (zone, name)
        for zone in ("north", "airport", "bridge")
        for name in ("Solo drivers", "Carpools of two")
    ]
    for zone, solo, carpools in zip(zones, by_class[::2], by_class[1::2], strict=True):
        assert solo[3] + carpools[3] == pytest.approx(zone[5], abs=0.011)
    assert by_class[-1][3] > 0 and f"{by_class[-1][3]:,.2f}" in page
    assert rows(path, "Totals")[-1][0] == "Carpools of three or more"
    assert page.count(">Carpools of two<") == 4  # its totals, and each zone
    assert "Carpools of two (hov2): 12% of demand" in page
    assert f"once in the total of {results.summary['toll']['payers']:,.0f} payers" in page


def test_sheets_get_names_that_a_spreadsheet_accepts(tmp_path):
    names = ["Speeds", "speeds", "a/b", "x" * 40, "x" * 41]
    write_sheets([Sheet(name, "", ["A"], [["1"]]) for name in names], tmp_path / "a.xlsx")
    found = load_workbook(tmp_path / "a.xlsx").sheetnames
    assert found == ["Speeds", "speeds 2", "a b", "x" * 31, "x" * 27 + " 2"]


def test_the_page_of_a_road_with_trips_has_each_pair():
    corridor = [
        {"id": "a", "length": 1, "lanes": 3, "off_ramp": "oak"},
        {"id": "b", "length": 1, "lanes": 3},
    ]
    trips = {"mainline": {"oak": 617, "end": 2345}}
    page = run_page(run(ml.Scenario(end="01:00", corridor=corridor, trips=trips)))
    assert ">617<" in page and ">2,345<" in page


def test_the_commands_write_workbooks_for_their_period(tmp_path):
    ml.save_scenario(plain_road(), base := str(tmp_path / "a.yaml"))
    ml.save_scenario(
        plain_road(name="Slow", diagrams={"gp": {"free_speed": 40}}), tmp_path / "b.yaml"
    )
    for command in (
        ["run", base, "--engine", "compiled"],
        ["compare", base, str(tmp_path / "b.yaml")],
    ):
        options = ["--period", "00:30-01:00", "--out", str(tmp_path / command[0])]
        done = CliRunner().invoke(app, [*command, *options])
        assert done.exit_code == 0 and "00:30 to 01:00" in done.output
        refused = CliRunner().invoke(app, [*command, "--period", "15:00-19:00"])
        assert "outside the run" in str(refused.exception) + refused.output
    assert ("Vehicle time", "veh-h", 100) in rows(tmp_path / "run/results.xlsx", "Summary")
    assert ("Vehicle time (veh-h)", 100, 150, 50) in rows(
        tmp_path / "compare/comparison.xlsx", "Measures"
    )


def test_users_text_stays_text(tmp_path):
    corridor = [{"id": "a", "name": "=1+1", "length": 1, "lanes": 3}]
    corridor.append({"id": "#N/A", "length": 1, "lanes": 1, "on_ramp": "@ramp", "off_ramp": "007"})
    road = plain_road(
        name="=HYPERLINK(1)",
        attribution="=cmd\x07",
        corridor=corridor,
        classes={"+sov": {"share": 0.5}, "-hov": {"share": 0.5}},
        demand={"mainline": 3000, "@ramp": 500},
        exits={"007": 0.1},
    )
    texts = set()
    for shown in (run(road), ml.compare(road, road)):
        book = load_workbook(write_workbook(shown, tmp_path))
        cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
        formulas = " ".join(cell.value for cell in cells if cell.data_type == "f")
        assert {cell.data_type for cell in cells} <= {"s", "n", "f"}
        assert not any(text in formulas for text in ("HYPERLINK", "1+1", "sov", "cmd"))
        texts |= {cell.value for cell in cells}
    assert {"=1+1", "#N/A", "@ramp", "007", "+sov", "=HYPERLINK(1)", "=cmd\ufffd"} <= texts


def test_the_same_results_give_the_same_bytes_and_only_in_an_xlsx_file(tmp_path):
    results = run(hov_road())
    one, other = (write_workbook(results, tmp_path / name) for name in ("a.xlsx", "b.xlsx"))
    assert one.read_bytes() == other.read_bytes()
    with pytest.raises(ml.ScenarioError, match=r"ends in \.xlsx"):
        write_workbook(results, tmp_path / "road.yaml")


def recalculated(path, changes):
    """The Verdict and Benefits sheets, by LibreOffice. Saving with openpyxl drops stored values."""
    book, folder = load_workbook(path), path.parent
    for label, value, _ in book["Inputs"].iter_rows(min_row=3):
        value.value = changes.get(label.value, value.value)
    book.save(folder / "changed.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, folder / "changed.xlsx"], check=True, capture_output=True)
    return money_in(folder / "out/changed.xlsx")


def money_in(path):
    verdict, benefits = (
        pd.read_excel(path, name, header=1, index_col=0) for name in ("Verdict", "Benefits")
    )
    found = verdict.loc[["Toll", "Open"], benefits.columns[-3:]].join(benefits.iloc[:, :5])
    return found.apply(pd.to_numeric, errors="coerce").to_numpy()


def money_of(comparison):
    ranking, benefits = (t.set_index("scenario") for t in (comparison.ranking, comparison.benefits))
    found = ranking.loc[["Toll", "Open"], ["net", "present_value", "benefit_cost_ratio"]]
    return found.join(benefits[["time", "fuel", "co2", "tolls_paid", "toll_revenue"]]).to_numpy()


def priced(solo=15, days=250, rate=0.04, opening=None):
    slow = {"type": "diagram", "at": "00:00", "free_speed": 40, "lane_group": "gp"}
    costs = {"value_of_time": {"sov": solo, "hov": 25}, "days_per_year": days, "co2_price": 80}
    base = hov_road(events=[slow], costs=costs)
    toll = base.replace(
        controllers=[{"type": "toll", "paying": ["sov"], "price": 0.25}],
        costs=costs | {"capital": 4e5, "running": 2e4, "discount_rate": rate},
    )
    opened = hov_road({"eligible": "all"}, events=[slow], costs=costs | {"capital": opening})
    return ml.compare({"Now": base, "Toll": toll, "Open": opened})


def test_a_comparison_s_workbook_stores_its_formulas_values_and_has_filters_and_a_chart(tmp_path):
    path = write_workbook(comparison := priced(), tmp_path)
    assert money_in(path) == pytest.approx(money_of(comparison), nan_ok=True)
    book = load_workbook(path)
    assert book["Benefits"]["B3"].data_type == "f" and book["Measures"].auto_filter.ref
    assert len(book["Verdict"]._charts) == 1
    assert rows(path, "Options")[4][:2] == ("Open", "Opens the managed lane to everyone.")


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recalculates_the_library_s_figures_also_after_inputs_change(tmp_path):
    path = write_workbook(comparison := priced(), tmp_path)
    assert recalculated(path, {}) == pytest.approx(money_of(comparison), nan_ok=True)
    changes = {"Value of time, solo drivers": 40, "Days like this one": 220}
    changes |= {"Toll: discount rate": 0, "Open: cost to build": 1e5}
    expected = money_of(priced(solo=40, days=220, rate=0, opening=1e5))
    assert recalculated(path, changes) == pytest.approx(expected)


def test_a_name_that_looks_like_the_writer_s_own_markup_stays_text(tmp_path):
    name = "<r><t>x</t></r>"
    assert (
        rows(write_workbook(ml.compare({"a": hov_road(), name: hov_road()}), tmp_path), "Options")[
            3
        ][0]
        == name
    )
