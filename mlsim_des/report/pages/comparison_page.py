"""`comparison.html`: alternatives side by side."""

from collections.abc import Iterator
from math import isqrt
from typing import Any

from mlsim_des.report import comparison_tables as tables
from mlsim_des.report import lines, palette
from mlsim_des.report.pages import charts
from mlsim_des.report.pages import contour_data as road_view
from mlsim_des.report.pages.assumptions import differences, method, topics
from mlsim_des.report.pages.first_page import MOST_OPTIONS, cover, print_scale, split_caveats
from mlsim_des.report.pages.page import (
    Block,
    Chart,
    Columns,
    Facts,
    Folded,
    Section,
    Text,
    number,
    render_page,
)
from mlsim_des.report.pages.run_page import clock_chart, hours_counted
from mlsim_des.results.comparison import Comparison, titled
from mlsim_des.results.phrases import class_words
from mlsim_des.results.results import measures_of
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.results.time_space import MEASURES, coarse_field, difference_fields

_BOXES = 3 * road_view.MOST_TIMES * road_view.MOST_PLACES // 4
"""Shared out among the alternatives, so that the page stays small with any number of them."""


def comparison_page(given: Comparison) -> str:
    comparison = titled(given)
    subtitle = hours_counted(next(iter(comparison.results.values())))
    return render_page(tables.title(given), list(_sections(comparison)), subtitle, "Comparison")


def _sections(comparison: Comparison) -> Iterator[Section]:
    others, (_, more) = list(comparison.results)[1:], split_caveats(comparison)
    most = min(road_view.MOST_PLACES, isqrt(_BOXES // len(others)))
    yield Section("Verdict", cover(comparison), style="cover", scale=print_scale(comparison))
    if len(comparison.results) > MOST_OPTIONS:
        yield Section("Ranking", [tables.scorecard(comparison)])
    if comparison.ranges is not None:
        assumed = Text(" ".join(tables.trials_in_words(comparison)), "muted")
        yield Section("How sure", [tables.swings_table(comparison), assumed])
    views = [view for view in (comparison.peak, comparison) if view]
    measures: list[Block] = [tables.measures_table(views[0])]
    measures += [Folded("The whole run", [tables.measures_table(view)]) for view in views[1:]]
    yield Section(
        "Measures", measures, "These are of this road alone. Entry queues count in every total."
    )
    if comparison.response is not None:
        said = (
            n
            for one in tables.alternatives(comparison).values()
            if one.responded
            for n in one.responded.notes
        )
        notes = [Text(note, "muted") for note in dict.fromkeys(said)]
        yield Section("Response", [tables.response_table(comparison), *notes])
    gains: list[Block] = [savings_chart(comparison), tables.classes_table(views[0])]
    if (benefits := tables.benefits_table(comparison)).rows:
        gains += [benefits, Text(tables.costs_in_words(comparison), "muted")]
    yield Section("Gains and losses", gains)
    yield Section(
        "Travel times",
        [Columns(_trips(comparison))],
        "From end to end, by arrival time at the entry and with any wait there.",
    )
    details: list[Block] = [
        Folded(
            name, [tables.differences_table(comparison, name), *_difference(comparison, name, most)]
        )
        for name in others
    ]
    note = "Each scenario on the same scale. Open an alternative below to see where it differs."
    yield Section("Speeds", [*_speeds(comparison, most // 2), *details], note, "screen")
    yield Section("Assumptions", [*(Text(c, "warning") for c in more), *_assumptions(comparison)])


def savings_chart(comparison: Comparison) -> Chart:
    """The person-hours that each alternative saves: in all, and class by class."""
    view = comparison.peak or comparison
    others = tables.alternatives(view)
    parts: dict[str, dict[int, float]] = {}
    for n, one in enumerate(others.values()):
        for row in one.classes if len(one.classes) > 1 else []:
            parts.setdefault(class_words(one.own.plan, row["class"]), {})[n] = -row[
                "person_hours_change"
            ]
    totals = [one.before - one.after for one in others.values()]
    bars: list[dict[str, Any]] = [
        {"name": charts.literal(name, 24), "y": list(saved), "x": list(saved.values())}
        | {"marker": {"color": palette.series_colour(n)}, "offsetgroup": "classes"}
        for n, (name, saved) in enumerate(parts.items())
    ]
    total: dict[str, Any] = {
        "name": "In all",
        "y": list(range(len(totals))),
        "x": totals,
        "offsetgroup": "all",
    }
    total |= {"text": [number(hours, signed=True) for hours in totals], "textposition": "outside"}
    total |= {"marker": {"color": palette.INK}, "cliponaxis": False, "constraintext": "none"}
    names = [charts.literal(name, 22) for name in others]
    ends = [0.0, *totals] + [
        sum(saved for part in parts.values() if sign * (saved := part.get(n, 0)) > 0)
        for n in range(len(totals))
        for sign in (1, -1)
    ]
    room = 0.25 * (max(ends) - min(ends)) or 1
    layout = {
        "barmode": "relative",
        "showlegend": bool(parts),
        "xaxis": {"title": {"text": "← time added · time saved →"}, "hoverformat": ",.0f"}
        | {"range": [min(ends) - room, max(ends) + room], "zeroline": True, "zerolinewidth": 1},
        "yaxis": {"tickvals": total["y"], "ticktext": names, "showgrid": False}
        | {"range": [len(names) - 0.5, -0.5], "fixedrange": True},
    }
    traces = [bar | {"type": "bar", "orientation": "h"} for bar in (total, *bars)]
    title = f"Person-hours saved, {tables.base_period(view).label}"
    return Chart(traces, layout, title, 130 + 36 * max(2, len(names)))


def _difference(comparison: Comparison, name: str, most: int) -> list[Block]:
    base, own = (
        measures_of(comparison.results[key]) for key in (next(iter(comparison.results)), name)
    )
    fields = difference_fields(base, own, most)
    if not fields:
        return []
    scales = {m: palette.difference_scale(own.plan, m, fields.values()) for m in MEASURES}
    panels = [road_view.panel(own, group, field) for group, field in fields.items()]
    return [road_view.contours(panels, scales, signed=True)]


def _speeds(comparison: Comparison, most: int) -> list[Block]:
    runs = {name: measures_of(results) for name, results in comparison.results.items()}
    speeds = (palette.scale(measures.plan, "speed") for measures in runs.values())
    scales, blocks = {"speed": max(speeds, key=lambda scale: scale.high)}, list[Block]()
    for group, label in palette.GROUP_NAMES.items():
        panels: list[dict[str, Any]] = [
            road_view.panel(measures, group, coarse_field(measures, strip, 2 * most, most), name)
            | {"ramp_labels": []}
            for name, measures in runs.items()
            if (strip := lay_out_strips(measures.plan.layout).get(group))
        ]
        blocks += [road_view.contours(panels, scales, title=label)] if panels else []
    return blocks


def _trips(comparison: Comparison) -> list[Block]:
    runs = {name: measures_of(results) for name, results in comparison.results.items()}
    charts = (lines.compared_trip_lines(runs, group) for group in palette.GROUP_NAMES)
    base = next(iter(runs.values()))
    return [clock_chart(base, chart, shaded=False) for chart in charts if chart.lines]


def _assumptions(comparison: Comparison) -> list[Block]:
    runs = comparison.results
    return [
        *differences(runs),
        Facts(method(tables.base_period(comparison).plan, comparison.response is not None)),
        *(Folded(f"All about {name}", [Facts(topics(one))]) for name, one in runs.items()),
    ]
