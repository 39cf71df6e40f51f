"""A diagram of the road: its lanes, ramps and gates."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mlsim_des.errors import ScenarioError
from mlsim_des.report.plots import style
from mlsim_des.report.road.geometry import road_geometry
from mlsim_des.report.road.shapes import FONT, Box, Label, Line
from mlsim_des.report.road.sketch import Sketch
from mlsim_des.results.results import Results, measures_of
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario

_INCHES, _PIXELS, _POINTS = 10, 96, 72
"""The width of a new figure, and the sketch's pixels and Matplotlib's points in an inch."""


def plot_corridor(road: Scenario | Results, *, ax: Axes | None = None) -> Figure:
    """The road from above, with traffic going from left to right. It needs no run.

    Args:
        road: A scenario, or the results of one.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    if not isinstance(road, Scenario | Results):
        raise ScenarioError("this needs a Scenario or Results. Read a file with load_scenario().")
    plan = Plan(road) if isinstance(road, Scenario) else measures_of(road).plan
    road_width = 0.97 * _INCHES if ax is None else style.one_axes(ax).bbox.width / ax.figure.dpi
    sketch = Sketch(road_geometry(plan), road_width * _PIXELS)
    ax = style.one_axes(ax, (_INCHES, 1.2 + sketch.height / _PIXELS))
    _draw(ax, sketch)
    ax.set(xlim=(sketch.position(0), sketch.position(sketch.width)), yticks=[])
    ax.set_ylim(sketch.height, 0)
    figure = style.finish(ax, plan.scenario.name, f"Distance from the entry ({plan.units.length})")
    style.credit(ax, plan.scenario.attribution)
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    keys = [Patch(color=colour, label=name) for name, colour in sketch.key().items()]
    ax.legend(
        handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=9
    )
    return figure


def _draw(ax: Axes, sketch: Sketch) -> None:
    """Across the axes, pixels become distances, so that a user can add to the plot."""
    along, size = sketch.position, _POINTS / _PIXELS
    boxes = [
        Rectangle((along(b.x), b.y), along(b.x + b.width) - along(b.x), b.height, fc=b.fill, lw=0)
        for b in sketch.shapes
        if isinstance(b, Box)
    ]
    ax.add_collection(PatchCollection(boxes, match_original=True, zorder=2, antialiased=False))
    lines = [shape for shape in sketch.shapes if isinstance(shape, Line)]
    drawn = LineCollection(
        [[(along(x), y) for x, y in line.points] for line in lines],
        colors=[line.colour for line in lines],
        linewidths=[line.width * size for line in lines],
        linestyles=["--" if line.is_dashed else "-" for line in lines],
        zorder=3,
    )
    ax.add_collection(drawn)
    for label in (shape for shape in sketch.shapes if isinstance(shape, Label)):
        text = style.literal(label.text, len(label.text))
        side = "left" if label.anchor == "start" else "right"
        ax.text(along(label.x), label.y, text, size=FONT * size, color=label.colour, ha=side)
