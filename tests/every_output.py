"""The text of every output for scenarios that extend a model, to look for its caveats in."""

from html import unescape

from openpyxl import load_workbook
from typer.testing import CliRunner

import mlsim_des as ml
from mlsim_des.cli import app

SLOWER = 'events: {add: [{type: diagram, name: slow, at: "06:00", free_speed: 40}]}\n'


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
    scenario, key = ml.load_scenario(other), "events.slow.free_speed"
    quiet = {"workers": 1, "progress": False}
    texts["sweep"] = str(ml.sweep(scenario, {key: [40, 50]}, **quiet))
    texts["ensemble"] = str(ml.ensemble(scenario, runs=2, **quiet))
    aim = {"minimize": "total_person_hours", "days": 0}
    texts["search"] = str(ml.optimize(scenario, {key: (40, 50, 10)}, **aim, **quiet))
    return texts


def missing(caveats, texts):
    return [(name, one) for name, text in texts.items() for one in caveats if one not in text]
