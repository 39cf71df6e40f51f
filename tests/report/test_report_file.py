"""What `report.html` and the terminal say, read without a browser."""

import csv
import html
import re

import pytest
from matplotlib.text import Text
from roads import hov_road, plain_road, run
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app


def words(results, folder):
    page = ml.write_report(results, folder).read_text(encoding="utf-8")
    page = re.sub(r"<script.*?</script>", "", page[page.index("<body>") :], flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_the_headlines_are_the_summary_s(tmp_path):
    results = run(ml.example("incident"))
    text, total = words(results, tmp_path), results.summary["total"]
    assert f"Time spent {total['person_hours']:,.0f} person-h" in text
    assert f"Delay {total['delay_hours']:,.0f} vehicle-h" in text
    assert "at bridge (crash; onlookers), from 07:30" in text


def test_defaults_are_listed_and_told_from_what_was_given(tmp_path):
    text = words(run(plain_road(diagrams={"gp": {"capacity": 2100}}, units="metric")), tmp_path)
    assert "diagrams.gp.capacity 2100 diagrams.gp.free_speed 104.607 default" in text
    assert "step 5s default" in text
    assert "anaged lane" not in text and "managed_lane" not in text


def test_a_controller_s_defaults_are_listed(tmp_path):
    meter = {"type": "ramp_meter", "ramp": "elm", "target_density": 30}
    text = words(run(hov_road(controllers=[meter])), tmp_path)
    assert "controllers.elm meter.every 1min default" in text
    assert re.search(r"controllers.elm meter.gain [\d.]+ default", text)


def test_a_partial_run_says_so_and_lists_what_was_injected(tmp_path):
    sim = ml.Simulation(hov_road(), "compiled")
    sim.schedule(ml.Incident(at="00:10", segment="s3", lanes_closed=2, name="spill"))
    text = words(sim.run(until="00:22"), tmp_path)
    assert "This run stopped at 00:22, before its end at 01:00." in text
    assert "spill at s3, 2 lanes closed" in text


def test_a_queue_that_is_left_at_the_end_is_pointed_out(tmp_path):
    assert "1,200 vehicles still wait" in words(
        run(plain_road(demand={"mainline": 7200})), tmp_path
    )


def test_a_road_with_no_traffic(tmp_path):
    assert "No queue forms" in words(run(hov_road(demand={})), tmp_path)


@pytest.mark.slow
def test_a_very_long_road_gives_a_page_under_10_mb(tmp_path):
    corridor = [{"id": f"s{n}", "length": 0.2, "lanes": 3, "managed_lanes": 1} for n in range(800)]
    path = ml.write_report(
        run(plain_road(corridor=corridor, end="01:06:40", report_every="10s")), tmp_path
    )
    assert path.stat().st_size < 10_000_000


def test_a_page_is_not_written_over_another_kind_of_file(tmp_path):
    scenario = tmp_path / "scenario.yaml"
    scenario.write_text("mine")
    with pytest.raises(ml.ScenarioError, match=r"ends in \.html"):
        ml.write_report(run(plain_road()), scenario)
    assert scenario.read_text() == "mine"


@pytest.mark.slow
def test_names_stay_text_in_the_terminal_and_in_every_csv_file(tmp_path):
    corridor = [{"id": "[red]a", "length": 1, "lanes": 3}]
    corridor.append({"id": "=1+1", "length": 1, "lanes": 1, "on_ramp": "@ramp"})
    road = plain_road(
        name="=[bold]x",
        corridor=corridor,
        classes={"+sov": {"share": 0.5}, "-hov": {"share": 0.5}},
        demand={"mainline": 3000, "@ramp": 500},
        events=[{"type": "incident", "at": "00:30", "segment": "=1+1", "speed": 30, "name": "=x"}],
        controllers=[{"type": "ramp_meter", "ramp": "@ramp", "rate": 300}],
    )
    file = str(tmp_path / "road.yaml")
    ml.save_scenario(road, file)
    for command in (["run", file, "--engine", "compiled"], ["compare", file, file]):
        done = CliRunner().invoke(app, [*command, "--out", str(tmp_path / command[0])])
        assert done.exit_code == 0 and "=[bold]x" in done.output
    tables = list(tmp_path.glob("*/*.csv"))
    cells = {cell for t in tables for row in csv.reader(t.read_text().splitlines()) for cell in row}
    assert len(tables) == 17 and {"'=1+1", "'@ramp", "'+sov", "'-hov", "'=[bold]x"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


@pytest.mark.slow
def test_the_terminal_shows_tolls_and_bottlenecks(tmp_path):
    ml.save_scenario(ml.example("express-lane"), tmp_path / "road.yaml")
    done = CliRunner().invoke(app, ["run", str(tmp_path / "road.yaml"), "--engine", "compiled"])
    results = run(ml.example("express-lane"))
    assert "{payers:,.0f} {revenue:,.2f}".format(**results.summary["toll"]) in " ".join(
        done.output.split()
    )
    assert results.bottlenecks.cause[0] in done.output
    assert [path.name for path in tmp_path.iterdir()] == ["road.yaml"]


@pytest.mark.slow
def test_pages_and_plots_use_segments_names_and_credit_the_source(tmp_path):
    corridor = [{"id": "s1", "length": 3, "lanes": 3}]
    corridor.append({"id": "s2", "name": "Mill Bridge", "length": 1, "lanes": 1})
    results = run(plain_road(corridor=corridor, attribution="© The map's makers"))
    assert "bottleneck is at Mill Bridge (lane drop)" in words(results, tmp_path)
    assert results.bottlenecks.place.tolist() == ["s2"]
    for shown in (results, ml.compare(results, results)):
        assert "© The map's makers" in words(shown, tmp_path)
    plots = [
        ml.plot_series(results, "s2"),
        ml.plot_diagram(results, "s2"),
        ml.plot_corridor(results),
    ]
    for figure in plots:
        texts = " ".join(text.get_text() for text in figure.findobj(Text))
        assert "Mill Bridge" in texts and "© The map's makers" in texts
