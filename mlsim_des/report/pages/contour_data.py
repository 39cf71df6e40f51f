"""The data behind a page's contours and its playback of the road."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from mlsim_des.io.times import format_clock
from mlsim_des.model.records import Floats
from mlsim_des.report import marks
from mlsim_des.report.pages import charts
from mlsim_des.report.pages.page import Custom
from mlsim_des.report.palette import GROUP_NAMES, INCIDENT, NO_LANE, RESTRICTED, Scale, scale
from mlsim_des.report.road.geometry import road_geometry
from mlsim_des.report.road.sketch import QUEUE, Sketch
from mlsim_des.report.road.svg import road_svg
from mlsim_des.results.control_log import controller_logs
from mlsim_des.results.measures import Measures
from mlsim_des.results.segments import segment_names
from mlsim_des.results.strips import GAP, Strip, lay_out_strips, links_left_out
from mlsim_des.results.time_space import MEASURES, Field, coarse_field, thinned

MOST_TIMES: int = 400
MOST_PLACES: int = 400
"""With these, two lane groups take under 3 MB of a page, however long the road or the run."""
MOST_MARKS = 150
_WIDTHS = (1100, 680, 350)
"""The playback's road is drawn for each of these, and the page shows the nearest."""
_NO_VALUE = 65_535


def road_contours(measures: Measures) -> Custom:
    """Both lane groups of one run."""
    panels = [
        panel(measures, group, coarse_field(measures, strip, MOST_TIMES, MOST_PLACES))
        for group, strip in lay_out_strips(measures.plan.layout).items()
    ]
    return contours(panels, {measure: scale(measures.plan, measure) for measure in MEASURES})


def contours(
    panels: Sequence[Mapping[str, Any]],
    scales: Mapping[str, Scale],
    signed: bool = False,
    title: str = "",
) -> Custom:
    """Panels side by side that zoom together, with a button for each of the `scales`."""
    data = {
        "panels": [p | {"values": {m: p["values"][m] for m in scales}} for p in map(dict, panels)],
        "scales": {measure: given._asdict() for measure, given in scales.items()},
        "signed": signed,
        "colours": {"restricted": RESTRICTED, "incident": INCIDENT},
    }
    keys = {
        "restricted": any(p["restricted"] for p in panels),
        "events": any(p["events"] for p in panels),
        "no_lane": any(p["values"]["speed"]["has_gaps"] for p in panels),
        **{mark["kind"]: True for p in panels for mark in p["landmarks"]},
    }
    values = {"titles": [p["title"] for p in panels], "measures": list(scales), "keys": keys}
    title = title or ("Where and when the change is felt" if signed else "")
    return Custom("contours", values | {"title": title}, data)


def panel(measures: Measures, group: str, field: Field, title: str = "") -> dict[str, Any]:
    """One lane group's field, marked with the road and the events of `measures`."""
    plan = measures.plan
    strips, length = lay_out_strips(plan.layout), field.places[-1]
    found = [mark for mark in road_geometry(plan).landmarks() if mark.position <= length * 1.000001]
    boxes = [box for box in marks.event_boxes(measures, strips) if box.lane_group == group]
    links = _links_at(strips[group], field.places)
    segments = ["" if link == GAP else plan.layout.links[link].segment for link in links]
    names = segment_names(plan)
    return {
        "title": title or GROUP_NAMES[group],
        "group": group,
        "axis": charts.clock_axis(*field.times[[0, -1]]),
        "length_unit": plan.units.length,
        "times": charts.clock(field.times),
        "clocks": [format_clock(time) for time in field.times],
        "places": field.places,
        "segments": [names.get(segment, segment) for segment in segments],
        "lanes": [0 if link == GAP else plan.layout.links[link].lanes for link in links],
        "free_speeds": [0 if link == GAP else plan.diagrams.free_speed[link] for link in links],
        "values": {measure: _packed(field.values(measure)) for measure in MEASURES},
        "restricted": [charts.clock(span) for span in marks.access_spans(measures)[:MOST_MARKS]],
        "events": [
            {"label": charts.literal(box.label, 24), "places": [box.upstream, box.downstream]}
            | {"times": charts.clock([box.start, box.end])}
            for box in boxes[:MOST_MARKS]
        ],
        "landmarks": [
            mark._asdict() | {"label": charts.literal(mark.name)}
            for mark in (found if len(found) <= MOST_MARKS else [])
        ],
        "ramp_labels": [
            (place, charts.literal(name)) for place, name in marks.ramp_labels(found, length / 24)
        ],
    }


def playback(measures: Measures) -> Custom:
    """What the playback shows besides the fields, which it takes from the contours above it."""
    plan, layout = measures.plan, measures.plan.layout
    rows = thinned(np.arange(len(measures.edges), dtype=float), MOST_TIMES).astype(int)
    ticks = measures.history.ticks[rows]
    hours = np.add.reduceat(measures.hours, rows[:-1])
    vehicles = hours / np.add.reduceat(measures.spans, rows[:-1])[:, None]
    longest = vehicles.max(axis=0)
    origins = sorted(layout.origins, key=lambda link: -longest[link])[:40]
    boxes = marks.event_boxes(measures, lay_out_strips(layout))[:MOST_MARKS]
    edges = measures.edges[rows]
    delay = measures.delay.sum(axis=1) + measures.hours[:, layout.origins].sum(axis=1)
    data = {
        "start": int(np.add.reduceat(delay, rows[:-1]).round(3).argmax()),
        "on_road": vehicles[:, layout.roads].sum(axis=1).round(),
        "waiting": vehicles[:, layout.origins].sum(axis=1).round(),
        "queues": [
            {"name": layout.links[link].id, "vehicles": vehicles[:, link].round().astype(int)}
            for link in origins
            if longest[link] >= 1
        ],
        "events": [
            {"label": box.label, "group": box.lane_group, "places": [box.upstream, box.downstream]}
            | {
                "frames": [
                    np.searchsorted(edges, box.start, "right") - 1,
                    np.searchsorted(edges, box.end),
                ]
            }
            for box in boxes
        ],
        "status": _status(measures, ticks),
        "branches": links_left_out(layout),
        "colours": {"queue": QUEUE, "none": NO_LANE},
    }
    label = "The road from above, coloured as the contours are"
    sketches = (Sketch(road_geometry(plan), width).add_axis() for width in _WIDTHS)
    pictures = [Markup(road_svg(sketch, label)) for sketch in sketches]
    values = {"frames": len(rows) - 1, "has_lane": bool(plan.managed), "pictures": pictures}
    return Custom("playback", values, data)


def _status(measures: Measures, ticks: Floats) -> list[list[str]]:
    """For each frame, a few phrases on what is in force."""
    middles, frames = (ticks[:-1] + ticks[1:]) / 2, range(len(ticks) - 1)
    status: list[list[str]] = [[] for _ in frames]
    for first, last, state in measures.history.access:
        for frame in np.flatnonzero((first <= middles) & (middles < last)):
            status[frame].append(f"Managed lane {'open to all' if state == 'open' else state}")
    for placed in measures.history.events:
        for frame in np.flatnonzero((placed.start < ticks[1:]) & (placed.end > ticks[:-1])):
            status[frame].append(
                marks.shortened(marks.event_words(placed.event, measures.plan), 80)
            )
    for name, log in controller_logs(measures).items():
        settings = np.append(np.nan, log.settings)[
            np.searchsorted(log.ticks[:-1], middles, "right")
        ]
        for frame in np.flatnonzero(~np.isnan(settings)):
            words = log.spec.setting.words(settings[frame], measures.plan.units)
            status[frame].append(f"{marks.shortened(name, 40)}: {words}")
    return [now if len(now) <= 6 else [*now[:5], f"and {len(now) - 5} more"] for now in status]


def _links_at(strip: Strip, places: Floats) -> list[int]:
    """The link in the middle of each place."""
    cells = np.searchsorted(strip.edges, (places[:-1] + places[1:]) / 2) - 1
    return [strip.links[cell] for cell in np.clip(cells, 0, len(strip.links) - 1)]


def _packed(values: Floats) -> dict[str, Any]:
    """As 16-bit steps from the lowest value, by time and then place."""
    known = ~np.isnan(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    step = (high - low) / (_NO_VALUE - 1) or 1.0
    steps = np.where(known, np.round((values - low) / step), _NO_VALUE).astype("<u2")
    text = base64.b64encode(steps.tobytes()).decode()
    return {"low": low, "step": step, "steps": text, "has_gaps": not known.all()}
