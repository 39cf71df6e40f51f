"""Time-space contours, with the lane groups side by side on one scale."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from mlsim_des.errors import unknown
from mlsim_des.io.times import HOUR
from mlsim_des.model.records import Floats
from mlsim_des.report import marks, palette
from mlsim_des.report.palette import GROUP_NAMES, INK, MUTED, Scale
from mlsim_des.report.plots import style
from mlsim_des.report.road.geometry import road_geometry
from mlsim_des.results import Results
from mlsim_des.results.measures import Measures
from mlsim_des.results.strips import Strip, lay_out_strips, links_left_out
from mlsim_des.results.time_space import coarse_field

MOST_BOXES = 1500
"""Along each axis: more than a figure has pixels."""
_MARKERS = {"on_ramp": ("<", "On-ramp"), "off_ramp": (">", "Off-ramp"), "gate": ("D", "Gate")}

Mesh = tuple[Floats, Floats, Floats]
"""Edges in time, edges in space, and the values between them."""


def plot_contours(
    results: Results,
    measure: str = "speed",
    lane_group: str | None = None,
    *,
    ax: style.AnyAxes = None,
) -> Figure:
    """Speed, density or flow over time and space; the last two are per lane.

    Args:
        results: What `Simulation.run()` or `load_results()` gave.
        measure: `speed`, `density` or `flow`.
        lane_group: `gp` or `managed`. By default, both.
        ax: Matplotlib axes, one for each lane group. A single one gets `lane_group`, by default
            the GP lanes.
    """
    measures = marks.measures_of(results)
    scale, strips = palette.scale(measures.plan, measure), lay_out_strips(measures.plan.layout)
    meshes = {}
    for group in chosen_groups(list(strips), lane_group, ax):
        field = coarse_field(measures, strips[group], MOST_BOXES, MOST_BOXES)
        meshes[group] = field.times, field.places, field.values(measure)
    return draw_contours(measures, meshes, scale, measures.plan.scenario.name, ax)


def chosen_groups(groups: list[str], lane_group: str | None, ax: style.AnyAxes) -> list[str]:
    if lane_group is None:
        return groups[:1] if isinstance(ax, Axes) else groups
    if lane_group not in groups:
        raise unknown("lane group on this road called", lane_group, groups)
    return [lane_group]


def draw_contours(
    measures: Measures, meshes: dict[str, Mesh], scale: Scale, title: str, ax: style.AnyAxes
) -> Figure:
    """One panel for each mesh, marked with the road and the events of `measures`."""
    size = (4.2 * len(meshes) + 2.6, 4.8)
    axes = style.panels(ax, 1, len(meshes), size, sharex=True, sharey=True)
    figure, plan = style.figure_of(axes[0]), measures.plan
    strips = lay_out_strips(plan.layout)
    colours = LinearSegmentedColormap.from_list(scale.label, scale.colours, N=255)
    keys: dict[str, Artist] = {}
    for panel, (group, (times, places, values)) in zip(axes, meshes.items(), strict=True):
        mesh = panel.pcolormesh(
            times / HOUR, places, np.ma.masked_invalid(values.T), cmap=colours, rasterized=True
        )
        mesh.set_clim(scale.low, scale.high)
        panel.set(facecolor=palette.NO_LANE, xlim=times[[0, -1]] / HOUR, ylim=places[[0, -1]])
        keys |= _mark_hours(panel, measures) | _mark_events(panel, measures, strips, group)
        keys |= _mark_road(panel, measures, named=panel is axes[-1])
        if np.isnan(values).any():
            keys["No lane"] = Rectangle((0, 0), 1, 1, color=palette.NO_LANE)
        distance = f"Distance from the entry ({plan.units.length})" if panel is axes[0] else ""
        style.finish(panel, GROUP_NAMES[group], y=distance, grid=False)
        style.clock_axis(panel.xaxis)
    bar = axes[0].figure.colorbar(mesh, ax=axes, pad=0.02, aspect=28)
    style.finish(bar.ax, y=scale.title, grid=False)
    if ax is None:
        figure.set_layout_engine("constrained", wspace=0.05)
        if left_out := len(links_left_out(plan.layout)):
            title += f" (main route; other links: {left_out})"
        figure.suptitle(style.literal(title, 90), x=0.01, ha="left", color=INK, fontweight="bold")
        style.credit(axes[-1], plan.scenario.attribution)
        if keys:
            options = {"frameon": False, "fontsize": 9, "ncols": len(keys)}
            figure.legend(keys.values(), keys, loc="outside lower center", **options)
    return figure


def _mark_hours(ax: Axes, measures: Measures) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    for start, end in marks.access_spans(measures):
        span = start / HOUR, end / HOUR
        keys["Lane restricted"] = band = ax.axvspan(*span, 1, 1.016, clip_on=False)
        band.set(color=palette.RESTRICTED, linewidth=0)
        for edge in span:
            ax.axvline(edge, color=palette.RESTRICTED, linewidth=0.8, linestyle=(0, (4, 3)))
    return keys


def _mark_events(
    ax: Axes, measures: Measures, strips: dict[str, Strip], group: str
) -> dict[str, Artist]:
    boxes = [box for box in marks.event_boxes(measures, strips) if box.lane_group == group]
    keys: dict[str, Artist] = {}
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for number, box in enumerate(boxes):
        size = (box.end - box.start) / HOUR, box.downstream - box.upstream
        outline = Rectangle((box.start / HOUR, box.upstream), *size, fill=False, linewidth=1.3)
        outline.set(edgecolor=palette.INCIDENT, path_effects=halo)
        keys["Incident or road change"] = ax.add_patch(outline)
        is_repeated = any(
            (b.label, b.upstream) == (box.label, box.upstream) for b in boxes[:number]
        )
        if len(boxes) <= 8 and not is_repeated:
            # Labels take turns above and below, since one event often follows another.
            above = number % 2 == 0 and box.downstream < 0.92 * ax.get_ylim()[1]
            edge = box.downstream if above or box.upstream == 0 else box.upstream
            ax.annotate(
                style.literal(box.label, 24),
                (box.start / HOUR, edge),
                (2, 4 if above else -11),
                textcoords="offset points",
                fontsize=8,
                color=INK,
                path_effects=halo,
            ).set_in_layout(False)
    return keys


def _mark_road(ax: Axes, measures: Measures, named: bool) -> dict[str, Artist]:
    """Ramps at the right edge and gates at the left."""
    found, keys = road_geometry(measures.plan).landmarks(), dict[str, Artist]()
    length, edge = ax.get_ylim()[1], ax.get_yaxis_transform()
    for kind, (marker, label) in _MARKERS.items():
        places = [mark.position for mark in found if mark.kind == kind]
        places = [place for place in places if place <= length * (1 + 1e-9)]
        if 0 < len(places) <= 150:
            side = {"gate": 0, "on_ramp": 0.988, "off_ramp": 1.012}[kind]
            line = Line2D([side] * len(places), places, transform=edge, clip_on=False, zorder=4)
            line.set(marker=marker, linestyle="", markersize=4.5, color=INK, markeredgewidth=0.7)
            line.set_markerfacecolor("white" if kind == "off_ramp" else INK)
            keys[label] = ax.add_line(line)
    for place, name in marks.ramp_labels(found, length / 24) if named else []:
        if place <= length * (1 + 1e-9):
            text = ax.text(1.035, place, style.literal(name), transform=edge, va="center")
            text.set(fontsize=7.5, color=MUTED)
    return keys
