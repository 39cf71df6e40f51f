"""A comparison on a screen: the report's own words, tables and contours, and its downloads."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts.controls import button, sentence
from mlsim_des.app.parts.screen import Screen
from mlsim_des.errors import ScenarioError
from mlsim_des.report import comparison_tables, palette
from mlsim_des.report.pages import contour_data, first_page
from mlsim_des.report.pages.page import Block, Custom, Folded, Text, Tiles, render_blocks
from mlsim_des.report.writing import write_report, write_workbook
from mlsim_des.results import Results
from mlsim_des.results.catalogue import measure
from mlsim_des.results.caveats import caveats_of_all, run_warnings
from mlsim_des.results.comparison import Comparison, titled
from mlsim_des.results.display import in_unit, shown
from mlsim_des.results.results import measures_of, period_of
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.results.time_space import coarse_field, difference_fields
from mlsim_des.results.verdict import outcome
from mlsim_des.text.tables import Tile
from mlsim_des.text.words import number

HEADLINES = (
    "total_person_hours",
    "total_delay_hours",
    "longest_queue",
    "gp_travel_time_mean",
    "managed_travel_time_mean",
    "share_at_45_mph",
    "toll_revenue",
)
CHANGE = "change"
UNMOVED = Text("This is the base. Move a slider, and the day is run again.", "lead")
_MOST_TIMES, _MOST_PLACES = 300, 200


def verdicts(comparison: Comparison) -> list[Block]:
    return [Text(sentence(verdict), "lead") for verdict in comparison.verdicts.values()]


def cover(comparison: Comparison) -> list[Block]:
    """The first page of the comparison. What that has no room for is folded away."""
    shown = titled(comparison)
    blocks, rest = first_page.cover(shown), first_page.split_caveats(shown)[1]
    if rest:
        blocks.append(Folded("Assumptions", [Text(note, "warning") for note in rest]))
    return blocks


def answer_and_rest(comparison: Comparison) -> tuple[list[Block], list[Block]]:
    """The `cover` in two parts: the answer with the scenarios' own caveats, and its grounds."""
    blocks = cover(comparison)
    cut = next(place for place, block in enumerate(blocks) if isinstance(block, Custom))
    scenarios = {name: one.scenario for name, one in titled(comparison).results.items()}
    said = [block.text for block in blocks[:cut] if isinstance(block, Text)]
    own = " ".join(caveat for caveat in caveats_of_all(scenarios) if caveat not in said)
    return [*blocks[:cut], *([Text(own, "warning")] if own else [])], blocks[cut:]


def caveats(comparison: Comparison) -> list[Block]:
    return [Text(note, "warning") for note in comparison_tables.caveats(comparison)]


def warnings(comparison: Comparison) -> list[Block]:
    """Those of the last run alone."""
    *_, last = comparison.results.values()
    return [Text(warning, "warning") for warning in run_warnings(period_of(last))]


def with_other_demand(comparison: Comparison) -> tuple[list[Block], list[Block]]:
    """In place of a verdict and its caveats: more or less traffic is no policy to judge."""
    trip = measure("minutes_per_trip")
    before, after = (
        shown(trip, r.measures([trip.key])[trip.key]) for r in comparison.results.values()
    )
    words = (
        f"A trip takes {after} min on average, against {before} in the base. The demand differs, "
        "so the totals differ for that reason too."
    )
    return [Text(words, "lead")], warnings(comparison)


def headline_tiles(comparison: Comparison) -> list[Block]:
    """The second run's figures, each with its change from the first."""
    base, other = comparison.results.values()
    plans = [measures_of(results).plan for results in (base, other)]
    chosen = [one for one in map(measure, HEADLINES) if any(map(one.applies, plans))]
    before, after = (results.measures([one.key for one in chosen]) for results in (base, other))
    tiles = []
    for one in chosen:
        old, new = (in_unit(one, values[one.key]) for values in (before, after))
        note, tone = f"base {shown(one, before[one.key])}", ""
        if old is not None and new is not None:
            change = number(new - old, one.digits, signed=True)
            note = f"{change} from {number(old, one.digits)}"
            if round(new - old, one.digits) == 0:
                note = "as in the base"
            elif one.better and outcome(old, new) != "same":
                tone = "better" if (new < old) == (one.better == "less") else "worse"
        unit = one.unit_in(plans[0].units.name)
        tiles.append(Tile(one.label, shown(one, after[one.key]), unit, note, tone))
    counted = f"These figures count {comparison_tables.base_period(comparison).label}."
    return [Tiles(tiles), Text(counted, "muted")]


def contours_html(results: Mapping[str, Results], view: str) -> str:
    """One lane group's speeds in each run, or the `CHANGE` in both from the first to the last."""
    runs = {name: measures_of(one) for name, one in results.items()}
    base, *_, last = runs.values()
    if view == CHANGE:
        fields = difference_fields(base, last, _MOST_TIMES)
        panels = [contour_data.panel(last, group, field) for group, field in fields.items()]
        scale = palette.difference_scale(last.plan, "speed", fields.values())
    else:
        panels = [
            contour_data.panel(
                run, view, coarse_field(run, strip, _MOST_TIMES, _MOST_PLACES), sentence(name)
            )
            for name, run in runs.items()
            if (strip := lay_out_strips(run.plan.layout).get(view))
        ]
        scale = max((palette.scale(run.plan, "speed") for run in runs.values()), key=_top)
    return render_blocks([contour_data.contours(panels, {"speed": scale}, view == CHANGE)])


def _top(scale: palette.Scale) -> float:
    return scale.high


class ContourView(ui.element):
    """Drawn by the report's script. `data-shows` says what it last finished drawing."""

    def __init__(self) -> None:
        super().__init__("div")
        self.classes("contour-view")

    def show(self, html: str, label: str) -> None:
        arguments = json.dumps([self.html_id, html, label])
        self.client.run_javascript(f"mlsimApp.showContours(...{arguments})")


def download_buttons(screen: Screen, compare: Callable[[Progress], Comparison | None]) -> None:
    async def download(name: str, write: Callable[[Comparison, Path], Path]) -> None:
        def content(progress: Progress) -> bytes:
            if (comparison := compare(progress)) is None:
                raise ScenarioError("there is nothing to compare yet.")
            with TemporaryDirectory() as folder:
                return write(comparison, Path(folder, name)).read_bytes()

        if data := await screen.run(f"Writing {name}", content):
            ui.download.content(data, name)

    button("Download the page", lambda: download("comparison.html", write_report), "download")
    button("Download the workbook", lambda: download("comparison.xlsx", write_workbook), "download")
