"""What an import or a calibration knows reaches every output of a scenario that extends it."""

from html import unescape

import pandas as pd
import pytest
from openpyxl import load_workbook
from small_maps import town, write_osm
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app

pytestmark = pytest.mark.slow
SLOWER = 'events: {add: [{type: diagram, at: "06:00", free_speed: 40}]}\n'


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, f"{done.output} {done.exception!r}"
    return " ".join(done.stdout.split())


def text_in(path):
    if path.suffix == ".xlsx":
        return " ".join(
            str(c) for sheet in load_workbook(path) for row in sheet.values for c in row
        )
    text = path.read_text(encoding="utf-8")
    return unescape(text[text.index("<header>") : text.index("</main>")])


def extended(model):
    """A base that extends the model, and an alternative that extends that."""
    base, other = model.with_name("today.yaml"), model.with_name("slower.yaml")
    base.write_text(f"extends: {model.name}\nuncertainty: {{demand: 0.02}}\n")
    other.write_text(f"extends: today.yaml\nname: Slower\n{SLOWER}")
    return base, other


def compared(base, other, out):
    texts = {"terminal": command("compare", base, other, "--out", out, "--no-ranges")}
    texts |= {name: text_in(out / name) for name in ("comparison.html", "comparison.xlsx")}
    return texts | {"print": str(ml.compare(base, other))}


def every_output(model, out):
    base, other = extended(model)
    texts = compared(base, other, out / "compare")
    texts["first page"] = texts["comparison.html"].partition("</section>")[0]
    texts["run"] = command("run", other, "--engine", "compiled", "--out", out / "run")
    texts |= {name: text_in(out / "run" / name) for name in ("report.html", "results.xlsx")}
    texts["reopened"] = str(ml.load_results(out / "run"))
    scenario, key = ml.load_scenario(other), "events.diagram.free_speed"
    quiet = {"workers": 1, "progress": False}
    texts["sweep"] = str(ml.sweep(scenario, {key: [40, 50]}, **quiet))
    texts["ensemble"] = str(ml.ensemble(scenario, runs=2, **quiet))
    aim = {"minimize": "total_person_hours", "days": 0}
    texts["search"] = str(ml.optimize(scenario, {key: (40, 50, 10)}, **aim, **quiet))
    return texts


def missing(caveats, texts):
    return [(name, one) for name, text in texts.items() for one in caveats if one not in text]


@pytest.fixture
def imported(tmp_path):
    source = write_osm(tmp_path / "map.osm", town())
    ml.import_road(source, tmp_path / "road", road="I 9", direction="north")
    return tmp_path / "road/scenario.yaml"


def test_an_import_s_caveats_reach_every_output(imported, tmp_path):
    caveats = ml.load_scenario(imported).caveats
    assert any("made up" in caveat for caveat in caveats) and len(caveats) > 1
    texts = every_output(imported, tmp_path)
    assert missing(caveats, texts) == []
    assert [name for name, text in texts.items() if "USD" in text] == []
    assert pd.read_csv(tmp_path / "compare/benefits.csv").net.isna().all()


def test_the_caveat_on_made_up_traffic_ends_as_the_traffic_is_replaced(imported, tmp_path):
    def replace(file, columns):
        table = pd.read_csv(path := imported.with_name(file))
        for column in table.select_dtypes("number").columns[columns]:
            table[column] = table[column] * [0.9, 1.1, 0.8]
        table.to_csv(path, index=False)
        return str(ml.compare(*extended(imported)))

    words = replace("demand.csv", slice(0, 1))
    assert "is still made up" in words and "USD" not in words
    words = replace("demand.csv", slice(1, None))
    assert "made up" not in words and "USD a year" in words and "is still a guess" in words
    assert "still a guess" not in replace("exits.csv", slice(None))
    for text in compared(*extended(imported), tmp_path / "out").values():
        assert "Placeholder" not in text and "USD" in text and "comes from a map" in text


def test_an_import_from_before_there_were_caveats_gets_no_money_either(imported):
    old = ml.load_scenario(imported).replace(
        caveats=[], placeholders=None, description="PLACEHOLDER traffic: the map has none"
    )
    assert ml.compare(old, old).benefits.net.isna().all()
