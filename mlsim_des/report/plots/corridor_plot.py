"""A diagram of the road: its lanes, ramps and gates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.report import marks
from mlsim_des.report.palette import GROUP_NAMES, INK, MUTED
from mlsim_des.report.plots import style
from mlsim_des.results.results import Results, measures_of
from mlsim_des.results.segments import segment_names
from mlsim_des.results.strips import GAP, Strip, lay_out_strips, links_left_out
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario

_FILLS = {"gp": "#aab6c4", "managed": "#f2c261"}
_DIRECT = "#b98100"
_BUFFER = 0.2  # lanes between the groups, under gated access


def plot_corridor(road: Scenario | Results, *, ax: Axes | None = None) -> Figure:
    """The road from above, with traffic going from left to right. It needs no run.

    Args:
        road: A scenario, or the results of one.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    if not isinstance(road, Scenario | Results):
        raise ScenarioError("this needs a Scenario or Results. Read a file with load_scenario().")
    plan = Plan(road) if isinstance(road, Scenario) else measures_of(road).plan
    strips, ax = lay_out_strips(plan.layout), style.one_axes(ax, (10, 3.4))
    gated = plan.scenario.managed_lane.access == "gated"
    # GP lanes hang below the line between the groups, and the managed lane stands on it.
    reach = {"gp": 0.0, "managed": 0.0}
    for group, strip in strips.items():
        base, sign = (0, -1) if group == "gp" else (_BUFFER * gated, 1)
        lanes = _lanes(plan, strip)
        ax.stairs(base + sign * lanes, strip.edges, baseline=base, fill=True).set(
            color=_FILLS[group], linewidth=0, label=GROUP_NAMES[group]
        )
        for line in range(1, int(np.ceil(lanes.max()))):
            marking = np.repeat(np.where(lanes > line, base + sign * line, np.nan), 2)
            ax.plot(np.repeat(strip.edges, 2)[1:-1], marking, color="white", lw=1, dashes=(5, 5))
        reach[group] = base + float(lanes.max())
    main = next(iter(strips.values()))
    length = float(main.edges[-1])
    _draw_landmarks(ax, plan, strips, reach["gp"])
    _name_segments(ax, plan, main, reach["managed"] + 0.25)
    ax.set(xlim=(-0.03 * length, 1.03 * length), yticks=[])
    ax.set_ylim(-1.35 * reach["gp"] - 2.2, reach["managed"] + 0.2 * reach["gp"] + 0.8)
    title = plan.scenario.name
    if left_out := len(links_left_out(plan.layout)):
        title += f" (main route; other links: {left_out})"
    figure = style.finish(ax, title, f"Distance from the entry ({plan.units.length})")
    style.credit(ax, plan.scenario.attribution)
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    style.legend(ax, loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
    return figure


def _lanes(plan: Plan, strip: Strip) -> Floats:
    return np.where(np.array(strip.links) == GAP, 0, plan.lanes[strip.links])


def _draw_landmarks(ax: Axes, plan: Plan, strips: dict[str, Strip], widest: float) -> None:
    found, main = marks.landmarks(plan, strips), next(iter(strips.values()))
    length, lanes = main.edges[-1], _lanes(plan, main) * float("gp" in strips)
    ramps = []
    for mark in found:
        if mark.kind != "gate":
            joins = mark.kind == "on_ramp"
            cell = np.searchsorted(main.edges, mark.position + (joins - 0.5) * 1e-6) - 1
            kerb = -lanes[np.clip(cell, 0, len(lanes) - 1)]
            # Each is drawn within its own segment, so that two at one node do not cross.
            run = (1 if joins else -1) * length / max(50, 3 * len(found))
            ends = (mark.position + 1.2 * run, kerb), (mark.position + 0.2 * run, -widest - 0.9)
            if mark.direct:  # it crosses the GP lanes, as a flyover does
                ax.plot(*zip((ends[0][0], 0.5), ends[1], strict=True), color=_DIRECT, linewidth=2)
            else:
                ramps.append(ends)
    width = float(np.clip(120 / max(1, len(ramps)), 0.3, 3))
    ax.add_collection(LineCollection(ramps, colors=MUTED, linewidths=width, zorder=0.5))
    crowded = len(ramps) > 12
    gap, between = (length / 55, " / ") if crowded else (length / 12, "\n")
    for place, name in marks.ramp_labels(found, gap, between=between):
        text = ax.text(place, -widest - 1.05, style.literal(name), ha="center", va="top")
        text.set(fontsize=6.5 if crowded else 8, color=INK, rotation=90 * crowded)
    if gates := [mark.position for mark in found if mark.kind == "gate"]:
        ax.plot(gates, [_BUFFER / 2] * len(gates), "D", color=INK, markersize=5, label="Gate")


def _name_segments(ax: Axes, plan: Plan, strip: Strip, height: float) -> None:
    ends: dict[str, list[float]] = {}
    for link, span in strip.spans().items():
        ends.setdefault(plan.layout.links[link].segment, []).extend(span)
    given = segment_names(plan)
    names = [given.get(segment, segment) for segment in ends]
    middles = [(span[0] + span[-1]) / 2 for span in ends.values()]
    if len(names) <= 40:
        cuts = [span[0] for span in ends.values()] + [strip.edges[-1]]
        ax.vlines(cuts, height - 0.15, height + 0.3, color=MUTED, linewidth=0.6)
    gap = strip.edges[-1] * (min(14, max(map(len, names))) + 2) / 150
    for index in marks.spaced(middles, gap):
        name = style.literal(names[index], 14)
        ax.text(middles[index], height, name, ha="center", va="bottom", fontsize=8, color=MUTED)
