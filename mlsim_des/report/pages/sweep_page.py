"""The page of a sweep: its best run, each measure against the keys, and the table."""

from itertools import cycle
from typing import Any

from mlsim_des.report.pages.charts import literal
from mlsim_des.report.pages.page import (
    Block,
    Chart,
    Columns,
    Section,
    Text,
    frame_table,
    render_page,
)
from mlsim_des.report.palette import series_colour
from mlsim_des.report.study_tables import Settings, is_numeric, scale, with_elsewhere
from mlsim_des.results.catalogue import measure
from mlsim_des.results.display import shown

MOST_ROWS = 200
_MOST_LINES = 12


def sweep_page(sweep: Settings) -> str:
    runs, good = sweep.runs, sweep.runs[sweep.runs.status == "ok"]
    warnings = [Text(note, "warning") for note in sweep.notes]
    sections = [Section("Summary", [*(_verdict(sweep) if len(good) else []), *warnings])]
    if len(good):
        charts = [_chart(sweep, key) for key in sweep.drawn_measures()]
        lines = len(sweep.lines()[2])
        cut = (
            f"The first {_MOST_LINES} of {lines:,} lines are drawn." if lines > _MOST_LINES else ""
        )
        pairs: list[Block] = [Columns(charts[n : n + 2]) for n in range(0, len(charts), 2)]
        sections.append(Section(f"Measures, {sweep.period}", pairs, cut))
        keys = [*sweep.usual_measures(), "gp_longest_queue"]
        note = "The best value of each measure is in colour. runs.csv has every run and measure."
        sections.append(
            Section(f"Runs, {sweep.period}", [sweep.table(keys, runs[:MOST_ROWS])], note)
        )
    sections += failed_runs(sweep)
    subtitle = f"{len(runs):,} runs over {', '.join(sweep.keys.values())}, counting {sweep.period}"
    return render_page(sweep.scenario.name, sections, subtitle, "Sweep")


def failed_runs(study: Settings) -> list[Section]:
    failed = study.runs.loc[study.runs.status != "ok", [*study.keys, "error"]][:MOST_ROWS]
    return [Section("Failed runs", [frame_table(failed.astype(str))])] if len(failed) else []


def _verdict(sweep: Settings) -> list[Block]:
    one = measure("total_person_delay_hours")
    runs = sweep.runs.assign(**{one.key: with_elsewhere(sweep.runs, one.key)})
    ranked = runs[runs.status == "ok"].sort_values(one.key, kind="stable")
    best, worst = ranked.iloc[0], ranked.iloc[-1]
    least, most = (f"{shown(one, run[one.key])} {one.unit}" for run in (best, worst))
    if least == most:
        return [Text(f"{one.label} in {sweep.period} is {least} in every run.", "lead")]
    lead = f"{one.label} in {sweep.period} is least with {sweep.name(best)}, at {least}."
    return [Text(lead, "lead"), Text(f"It is most with {sweep.name(worst)}, at {most}.")]


def _chart(sweep: Settings, key: str) -> Chart:
    along, others, lines = sweep.lines()
    numeric, lines = is_numeric(sweep.runs, along), lines[:_MOST_LINES]
    traces = [
        {
            "name": literal(sweep.name(line.iloc[0], others) if others else sweep.title(key)),
            "x": line[along].to_numpy() if numeric else [literal(x) for x in line[along]],
            "y": (line[key] * scale(measure(key))).round(3).to_numpy(),
            "mode": "lines+markers",
            "line": {"color": series_colour(n), "width": 2, "dash": "solid" if numeric else "dot"},
            "marker": {"symbol": symbol, "size": 7},
        }
        for n, (line, symbol) in enumerate(zip(lines, cycle(("circle", "square", "diamond"))))
    ]
    layout = key_axes(sweep, along, key) | {"showlegend": len(lines) > 1}
    return Chart(traces, layout, sweep.title(key), 280 + 20 * len(lines))


def key_axes(study: Settings, key: str, shown_measure: str) -> dict[str, Any]:
    """The layout of a measure against a key."""
    kind = "linear" if is_numeric(study.runs, key) else "category"
    unit = measure(shown_measure).unit_in(study.scenario.units)
    return {
        "xaxis": {"title": {"text": literal(study.keys[key])}, "type": kind, "automargin": True},
        "yaxis": {"title": {"text": unit}, "hoverformat": ",.5~r"},
    }
