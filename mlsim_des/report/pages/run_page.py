"""`report.html`: the page of one run."""

from collections.abc import Iterator

import numpy as np

from mlsim_des.report import headlines, lines, marks, run_tables
from mlsim_des.report.pages import charts
from mlsim_des.report.pages import contour_data as road_view
from mlsim_des.report.pages.assumptions import assumptions
from mlsim_des.report.pages.page import (
    Block,
    Chart,
    Columns,
    Folded,
    Section,
    Table,
    Text,
    Tiles,
    number,
    render_page,
)
from mlsim_des.report.pages.plan_view import plan_view
from mlsim_des.report.pages.timeline_bars import timeline
from mlsim_des.report.workbooks import entry_to_exit_sheet
from mlsim_des.results.measures import Measures
from mlsim_des.results.results import Results, bottleneck_rows, measures_of, period_of, span_of
from mlsim_des.results.strips import lay_out_strips, links_left_out

MOST_BOTTLENECKS, MOST_CONTROLLERS, MOST_PAIRS = 25, 12, 25
OPEN_CHARTS = 6


def run_page(results: Results) -> str:
    measures = marks.measures_of(results)
    plan, summary = measures.plan, results.summary
    length = next(iter(lay_out_strips(plan.layout).values())).edges[-1]
    subtitle = f"{hours_counted(results)} · {number(length, 1)} {plan.units.length}"
    return render_page(summary["name"], list(_sections(results)), subtitle, "Simulation report")


def hours_counted(results: Results) -> str:
    _, start, end = span_of(results)
    label = period_of(results).label
    return f"{label}, of a run from {start} to {end}" if results.period else label


def credits(*runs: Results) -> list[Text]:
    """Each scenario's `attribution`, which the licence of its map or data may ask for."""
    texts = dict.fromkeys(measures_of(one).plan.scenario.attribution for one in runs)
    return [Text(text, "muted") for text in texts if text]


def _sections(results: Results) -> Iterator[Section]:
    measures, summary = measures_of(results), results.summary
    description = measures.plan.scenario.description
    totals = run_tables.totals_table(summary, run_tables.class_names(measures.plan))
    others = run_tables.measures_table(summary), run_tables.service_level_table(summary)
    yield Section(
        "Summary",
        [
            *([Text(description, "muted")] if description else []),
            *credits(results),
            Text(headlines.story(results), "lead"),
            *(Text(text) for text in [headlines.standard_verdict(summary)] if text),
            *(Text(caution, "warning") for caution in headlines.cautions(results)),
            Tiles(headlines.tiles(summary)),
            Columns([totals, run_tables.service_table(summary)]),
            Columns([table for table in others if table.rows]),
        ],
    )
    yield Section(
        "Where and when",
        [
            *_limits_of_view(measures),
            road_view.road_contours(measures),
            road_view.playback(measures),
            *plan_view(measures.plan),
        ],
        "Traffic runs up the chart, and queues grow down it. Point at it for values, drag to "
        "zoom, double-click to zoom out, and click to see that moment on the road below.",
    )
    yield Section("Bottlenecks", _bottlenecks(results))
    yield Section("Travel times", _trips(results), shading_note(measures))
    if summary["controllers"]:
        yield Section("Tolls and meters", _controllers(results))
    yield Section("Timeline", timeline(results))
    yield Section("Assumptions", assumptions(results))


def clock_chart(measures: Measures, chart: lines.Lines, shaded: bool = True) -> Chart | Text:
    if not any(np.isfinite(line.values).any() for line in chart.lines):
        return Text(f"{chart.title}: {chart.if_empty[:1].lower()}{chart.if_empty[1:]}", "muted")
    start, end = measures.edges[[0, -1]]
    return charts.line_chart(chart, start, end, marks.part_time_hours(measures) if shaded else [])


def shading_note(measures: Measures) -> str:
    return "Shading marks the restricted hours." if marks.part_time_hours(measures) else ""


def _limits_of_view(measures: Measures) -> Iterator[Text]:
    layout = measures.plan.layout
    if left_out := links_left_out(layout):
        names = ", ".join(left_out if len(left_out) <= 8 else [*left_out[:8], "…"])
        yield Text(
            f"This is the route from the network's first origin. The totals and the bottlenecks "
            f"also cover the links that are off it: {names}.",
            "warning",
        )
    cells = max(len(strip.links) for strip in lay_out_strips(layout).values())
    if cells > road_view.MOST_PLACES or len(measures.spans) > road_view.MOST_TIMES:
        pooled = "Neighbouring cells or intervals are pooled here, to keep the page small."
        yield Text(f"{pooled} The tables use them all.", "muted")


def _bottlenecks(results: Results) -> list[Block]:
    count = len(bottleneck_rows(results))
    if not count:
        return [Text("There are none: traffic flows freely throughout.")]
    worst = bottleneck_rows(results)[:MOST_BOTTLENECKS]
    blocks: list[Block] = [run_tables.bottlenecks_table(results.summary, worst)]
    if count > MOST_BOTTLENECKS:
        blocks.append(Text(f"These are the worst of {count:,}; bottlenecks.csv has all.", "muted"))
    return blocks


def _trips(results: Results) -> list[Block]:
    measures = measures_of(results)
    trips, queues = lines.travel_time_lines(measures), lines.queue_lines(measures)
    shown = [trips, queues] if queues.lines else [trips]
    blocks: list[Block] = [Columns([clock_chart(measures, chart) for chart in shown])]
    if measures.plan.trips:
        pairs = entry_to_exit_sheet({"": period_of(results)}, MOST_PAIRS)
        rows = [[str(cell) for cell in row] for row in pairs.rows]
        blocks.append(Table(pairs.headings, rows, pairs.caption, pairs.text_columns))
    return blocks


def _controllers(results: Results) -> list[Block]:
    measures = measures_of(results)
    every = [*lines.takings_lines(measures), *lines.control_lines(measures).values()]
    every.sort(key=lambda chart: chart.unit != "Price")
    shown = [clock_chart(measures, chart) for chart in every[:MOST_CONTROLLERS]]
    takings = run_tables.takings_tables(results.summary, run_tables.class_names(measures.plan))
    blocks: list[Block] = [*run_tables.controller_tables(results.summary), *takings]
    if note := run_tables.payers_note(results.summary):
        blocks.append(Text(note, "muted"))
    blocks.append(Columns(shown[:OPEN_CHARTS]))
    if len(shown) > OPEN_CHARTS:
        blocks.append(Folded("More controllers", [Columns(shown[OPEN_CHARTS:])]))
    if len(every) > MOST_CONTROLLERS:
        blocks.append(Text("controls.csv has every turn of every controller.", "muted"))
    return blocks
