"""Simulated flow against density, over the fundamental diagram that the scenario gives."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlsim_des.model.records import Floats
from mlsim_des.report import marks
from mlsim_des.report.palette import GROUP_COLOURS, GROUP_NAMES
from mlsim_des.report.plots import style
from mlsim_des.report.plots.contours import chosen_groups
from mlsim_des.results import Results
from mlsim_des.results.measures import ratio
from mlsim_des.results.segments import place_links, segment_name
from mlsim_des.results.strips import Strip
from mlsim_des.results.time_space import field
from mlsim_des.scenario.network.hcm_notes import sites_on
from mlsim_des.scenario.network.plan import Plan


def plot_diagram(
    results: Results, segment: str, lane_group: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """A point for each cell of a segment in each reporting interval, per open lane.

    Vehicles count by their `pce`, since the diagram is in cars.

    Args:
        results: What `Simulation.run()` or `load_results()` gave.
        segment: Its id.
        lane_group: `gp` or `managed`. By default, both.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    measures = marks.measures_of(results)
    plan = measures.plan
    groups = place_links(plan.layout, segment)
    shown = chosen_groups(list(groups), lane_group, None)
    ax = style.one_axes(ax, (6.4, 4.4))
    for group, marker in zip(shown, "os", strict=False):
        links, colour = groups[group], GROUP_COLOURS[group]
        strip = Strip(links, np.append(0, np.cumsum(plan.lengths[links])))
        cells = field(measures, strip, measures.edges, strip.edges)
        (line,) = ax.plot(*_outline(plan, links[0]), color=colour, linewidth=1.2)
        if any(sites_on(plan, link, slowing=True) for link in links):
            line.set_label("Diagram away from ramps")
        cars = ratio(measures.car_hours[:, links], measures.hours[:, links], 1.0).ravel()
        points = ax.scatter(
            cars * cells.density.ravel(), cars * cells.flow.ravel(), 14, marker=marker
        )
        points.set(color=colour, alpha=0.5, linewidth=0, label=GROUP_NAMES[group], zorder=3)
    ax.set(xlim=(0, None), ylim=(0, None))
    style.legend(ax)
    density = f"Density ({plan.units.density} per lane)"
    style.credit(ax, plan.scenario.attribution)
    return style.finish(
        ax, f"Flow and density at {segment_name(plan, segment)}", density, "Flow (veh/h per lane)"
    )


def _outline(plan: Plan, link: int) -> tuple[Floats, Floats]:
    """Up the free branch and down the congested one: a triangle, trapezoid or backwards lambda."""
    return plan.diagrams[link].outline()
