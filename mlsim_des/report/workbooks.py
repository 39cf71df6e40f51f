"""The sheets of `results.xlsx`, some of which a comparison's workbook has too."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mlsim_des.io.times import HOUR, format_clock
from mlsim_des.io.workbook_writer import Sheet
from mlsim_des.model.records import Floats
from mlsim_des.report import headlines, marks, run_tables
from mlsim_des.report.palette import GROUP_NAMES
from mlsim_des.results import catalogue
from mlsim_des.results.display import shown
from mlsim_des.results.entry_to_exit import EntryToExit
from mlsim_des.results.measures import ratio
from mlsim_des.results.period import Period
from mlsim_des.results.results import Results, bottleneck_rows, period_of
from mlsim_des.results.segments import mean_speeds, segment_names, summed
from mlsim_des.results.service_level import LEVELS, service_levels
from mlsim_des.results.time_space import regroup, thinned
from mlsim_des.results.travel_time import trip_minutes
from mlsim_des.text.tables import Table, text_of
from mlsim_des.text.words import number

MOST_CELLS, MOST_ROWS = 12_000, 5_000
"""Of one sheet. Beyond them times are pooled, or the smallest flows of trips left out."""


def table_sheet(name: str, table: Table, caption: str = "") -> Sheet:
    """Any table of a page, as a sheet."""
    rows = [[text_of(cell) for cell in row] for row in table.rows]
    return Sheet(name, caption or table.title, table.headings, rows, table.text_columns)


def run_sheets(results: Results) -> Iterator[Sheet]:
    plan, summary, period = marks.measures_of(results).plan, results.summary, period_of(results)
    rows = [
        [one.label, one.unit_in(plan.units.name), shown(one, summary["measures"][one.key])]
        for one in catalogue.measures_for(plan)
    ]
    caption = f"{summary['name']}, {period.label}"
    yield Sheet("Summary", caption, ["Measure", "Unit", "Value"], rows, 2)
    notes = [
        headlines.story(results),
        headlines.standard_verdict(summary),
        run_tables.payers_note(summary),
    ]
    yield notes_sheet(caption, [*notes, *headlines.cautions(results), plan.scenario.attribution])
    names = run_tables.class_names(plan)
    yield table_sheet("Totals", run_tables.totals_table(summary, names))
    bottlenecks = run_tables.bottlenecks_table(summary, bottleneck_rows(results))
    yield table_sheet("Bottlenecks", bottlenecks, f"The costliest first, {period.label}")
    for table in run_tables.controller_tables(summary):
        yield table_sheet(f"{table.headings[0]}s", table, period.label)
    for table in run_tables.takings_tables(summary, names):
        yield table_sheet("Payers by class", table)
    yield trips_sheet({"": period})
    yield entry_to_exit_sheet({"": period})
    yield from _along_the_road(period)
    yield _ramps(period)


def notes_sheet(caption: str, notes: Sequence[str]) -> Sheet:
    return Sheet("Notes", caption, ["Note"], [[note] for note in notes if note])


def _of(name: str, heading: str) -> str:
    return f"{name}: {heading}" if name else heading


def trips_sheet(periods: Mapping[str, Period]) -> Sheet:
    base = next(iter(periods.values()))
    starts = base.measures.edges[:-1][base.weights > 0]
    starts = starts[:: len(starts) // MOST_ROWS + 1]
    columns = {
        _of(name, f"{GROUP_NAMES[group]} (min)"): trip_minutes(period.measures, route, starts)
        for name, period in periods.items()
        for group, route in period.plan.layout.routes.items()
    }
    rows = [
        [format_clock(start), *(number(minutes[n], 1) for minutes in columns.values())]
        for n, start in enumerate(starts)
    ]
    caption = "From end to end, with the wait to enter. Empty if the run ends first."
    return Sheet("Travel times", caption, ["Departure", *columns], rows)


def entry_to_exit_sheet(periods: Mapping[str, Period], most: int = MOST_ROWS) -> Sheet:
    means = [period.measures.once(EntryToExit).means(period) for period in periods.values()]
    sizes = {key: vehicles for found in means for key, (vehicles, _) in found.items()}
    kept = set(sorted(sizes, key=lambda key: -sizes[key])[:most])
    rows = []
    for key in (key for key in sizes if key in kept):
        pairs = (found.get(key, (None, None)) for found in means)
        cells = (cell for count, minutes in pairs for cell in (number(count), number(minutes, 1)))
        rows.append([*key[:2], GROUP_NAMES[key[2]], *cells])
    headings = [_of(name, text) for name in periods for text in ("Vehicles", "Mean trip (min)")]
    caption = f"Departures from {next(iter(periods.values())).label}, with the wait to enter"
    caption += f". Only the {most:,} largest flows." if len(sizes) > most else ""
    return Sheet("Entry to exit", caption, ["From", "To", "Lanes", *headings], rows, 3)


def _columns(period: Period, edges: Floats) -> tuple[list[int], list[str]]:
    """Which of the spans between these edges lie in the period, and when they start."""
    grid = period.plan.grid
    kept = np.flatnonzero(period.steps_between((edges - grid.start) / grid.step) > 1e-6).tolist()
    return kept, [format_clock(edges[n]) for n in kept]


def _along_the_road(period: Period) -> Iterator[Sheet]:
    """A row for each segment and lane group, and a column for each span of time."""
    measures, plan, names = period.measures, period.plan, segment_names(period.plan)
    segments = list(plan.layout.cells.values())
    places = [
        [names.get(name, name), GROUP_NAMES[group], number(plan.layout.links[links[0]].position, 2)]
        for (name, group), links in plan.layout.cells.items()
    ]
    most = max(1, MOST_CELLS // len(places))

    def sheet(
        name: str, caption: str, edges: Floats, values: Floats, levels: bool = False
    ) -> Sheet:
        kept, clock = _columns(period, edges)
        rows = [
            [*place, *(LEVELS[int(value)] if levels else number(value) for value in row)]
            for place, row in zip(places, values[kept].T.tolist(), strict=True)
        ]
        return Sheet(
            name, caption, ["Segment", "Lanes", f"From ({plan.units.length})", *clock], rows, 2
        )

    quarters, _, level, _ = measures.once(service_levels)
    edges = thinned(quarters, most)
    worst = np.maximum.reduceat(level, np.searchsorted(quarters, edges[:-1]))
    yield sheet("Level of service", "The worst quarter-hour", edges, worst, levels=True)
    distance, hours, met = (
        regroup(by_segment, measures.edges, edges)
        for by_segment in (
            summed(measures.distance, segments),
            summed(measures.hours, segments),
            mean_speeds(measures, segments) * measures.spans[:, None],
        )
    )
    speed = ratio(distance, hours, met * HOUR / np.diff(edges)[:, None])
    yield sheet("Speeds", f"Mean speed ({plan.units.speed})", edges, speed)
    edges = thinned(measures.slots(HOUR), most)
    left = regroup(measures.left[:, [links[-1] for links in segments]], measures.edges, edges)
    flow = left * HOUR / np.diff(edges)[:, None]
    yield sheet("Flows", "Flow out of each segment (veh/h)", edges, flow)


def _ramps(period: Period) -> Sheet:
    measures, layout = period.measures, period.plan.layout
    ramps = sorted(layout.origins + layout.off_ramps, key=lambda link: layout.links[link].position)
    edges = thinned(measures.slots(HOUR), max(1, MOST_CELLS // max(1, len(ramps))))
    flows = regroup(measures.left[:, ramps], measures.edges, edges) * HOUR / np.diff(edges)[:, None]
    kept, clock = _columns(period, edges)
    rows = [
        [link.id, link.lane_group.replace("_", "-"), *map(number, row)]
        for link, row in zip((layout.links[n] for n in ramps), flows[kept].T.tolist(), strict=True)
    ]
    return Sheet("Ramps", "Flow onto or off the road (veh/h)", ["Ramp", "Kind", *clock], rows, 2)
