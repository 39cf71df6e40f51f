"""The page of a calibration: measured and simulated contours, scores, and what was assumed."""

from collections.abc import Mapping

import numpy as np

from mlsim_des.calibration.corridor.assessment import COUNTED, REPLAYED, Assessment
from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.day_scores import Picture, SiteValues, measured, picture_of
from mlsim_des.calibration.corridor.summary import WHICH_FILE, Summary
from mlsim_des.calibration.scores import QUEUED_BELOW
from mlsim_des.errors import listing
from mlsim_des.report.pages.contour_data import contours, panel
from mlsim_des.report.pages.page import Block, Custom, Facts, Folded, Section, Text, render_page
from mlsim_des.report.palette import GROUP_NAMES, scale
from mlsim_des.results import Results
from mlsim_des.results.measures import Measures
from mlsim_des.results.results import measures_of
from mlsim_des.results.time_space import Field

_MOST_DAYS = 10
_MODELS = (
    "A replay follows the day's own queues, so it mainly tests the balance of the flows. The "
    "usual day is run as it is, and on each day's entry and on-ramp counts as 'mlsim predict' "
    "does. It was fitted to these same days. The mean of the other days needs no model at all."
)
_MEANINGS = (
    "GEH compares hourly flows at the stations, and under 5 is good. The peaks are 06:00 to 10:00 "
    f"and 15:00 to 19:00. Busy traffic under {QUEUED_BELOW:.0%} of its free speed is queued. Of "
    "the places and times that are queued in either picture, the overlap is the share that is so "
    "in both. The vehicle-hours and the trip include any wait to enter."
)
_SPREAD = (
    "'mlsim ensemble scenario.yaml' draws the measured days again. Their spread is what the "
    "ensemble should show. It holds no rarer day than these."
)
_CRITERIA = (
    "The criteria are those of FHWA's Traffic Analysis Toolbox, Volume III (2019), chapter 5, over "
    "the peaks. FHWA asks for far more days, grouped by their conditions. Here all are one group."
)


def corridor_page(summary: Summary, model: DayModel, assessment: Assessment) -> str:
    usual, sides = assessment.usual, assessment.pictures
    measures, dates = measures_of(usual), list(dict.fromkeys(date for date, _ in sides))
    verdict: list[Block] = [Text(problem, "warning") for problem in summary.problems]
    verdict += [] if summary.problems else [Text(WHICH_FILE, "lead")]
    verdict += [summary.mean_scores(), Text(_MODELS, "muted"), Text(_MEANINGS, "muted")]
    verdict += [Folded("Each day's scores", [summary.daily_scores()])]
    verdict += [Text(summary.sensitivity_line())]
    verdict += [Text(warning, "warning") for warning in summary.warnings()]
    verdict += [Facts({"Notes": summary.notes})] if summary.notes else []
    varying: list[Block] = []
    if len(summary.spread):
        varying += [summary.spread_table(), Text(_SPREAD, "muted")]
    varying.append(Text(summary.criteria_line()))
    if len(summary.criteria):
        varying += [summary.criteria_table(), Text(_CRITERIA, "muted")]

    pictures = []
    for day, date in enumerate(dates[:_MOST_DAYS]):
        views = {"Measured": measured(model, [day]), "Replayed": sides[date, REPLAYED]}
        views["The usual day, on this day's counts"] = sides[date, COUNTED]
        pictures += _side_by_side(model, measures, date, views)
    shown = "Each band is a station whose speed is trusted. Traffic moves up the picture."
    more = f" These are the first {_MOST_DAYS} days." if len(dates) > _MOST_DAYS else ""
    found: list[Block] = [summary.bottlenecks_table()] if len(summary.bottlenecks) else []
    faulty = summary.stations_table(sound=False)
    stations: list[Block] = [Text(summary.stations_line()), *([faulty] if faulty.rows else [])]
    stations.append(Folded("The sound stations", [summary.stations_table(sound=True)]))
    overrule = (
        "To overrule a verdict, copy stations.csv, write use, ignore, speed_only or flow_only in "
        "its column 'overrule', and calibrate again with the copy as --stations."
    )
    ramps: list[Block] = [Text(summary.estimated_line())]
    ramps += [Folded("Each ramp", [summary.ramps_table()])] if len(summary.ramps) else []
    sections = [
        Section("How good is the model?", verdict),
        Section("The usual day", [*usual_contours(model, usual), *found], shown),
        Section("From one day to the next", varying),
        Section("Day by day", pictures, shown + more),
        Section("Stations", stations, overrule),
        Section("Estimated traffic", ramps),
    ]
    road = f"{model.road.edges[-1]:.1f} {summary.units.length}"
    return render_page(
        measures.plan.scenario.name,
        sections,
        f"{road}, measured on {listing(dates)}",
        "Calibration",
    )


def usual_contours(model: DayModel, usual: Results) -> list[Custom]:
    """The usual day beside the mean of the measured days, for each lane group."""
    views = {"Mean of the measured days": measured(model, model.all_days)}
    views["The usual day"] = picture_of(model, usual)
    return _side_by_side(model, measures_of(usual), "", views)


def _side_by_side(
    model: DayModel, measures: Measures, title: str, views: Mapping[str, Picture]
) -> list[Custom]:
    """A row of contours for each lane group. Where the first view has a gap, all have."""
    road, readings, rows = model.road, model.readings, []
    groups = (("gp", readings.gp, road.lanes), ("managed", readings.managed, road.managed_lanes))
    for group, lane, lanes in groups:
        timed = np.isfinite(lane.speed).any(axis=(0, 1))
        if not timed.any():
            continue
        sites, seen = lane.sites[timed], getattr(next(iter(views.values())), group)
        places, has_lanes = road.middles[sites], np.flatnonzero(lanes)
        ends = road.edges[[has_lanes[0], has_lanes[-1] + 1]]
        edges = np.array([ends[0], *(places[1:] + places[:-1]) / 2, ends[1]])
        panels = []
        for name, view in views.items():
            masked = (
                np.where(np.isnan(a), np.nan, b)[:, timed]
                for a, b in zip(seen, getattr(view, group), strict=True)
            )
            flow, speed = SiteValues(*masked)
            field = Field(
                readings.periods.edges,
                edges,
                speed,
                flow / speed / lanes[sites],
                flow / lanes[sites],
            )
            named = {
                "segments": [road.segments[site].id for site in sites],
                "ramp_labels": [],
                "events": [],
            }
            panels.append(panel(measures, group, field, name) | named)
        heading = ", ".join(filter(None, [title, GROUP_NAMES[group] if model.has_lane else ""]))
        scales = {measure: scale(measures.plan, measure) for measure in ("speed", "flow")}
        block = contours(panels, scales, title=heading)
        block.values = {**block.values, "gap": "Not measured"}
        rows.append(block)
    return rows
