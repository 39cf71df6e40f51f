"""Pictures of a calibration: counts against simulated flows, and samples against their diagrams."""

from math import ceil, sqrt

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mlsim_des.io.times import HOUR, parse_clock
from mlsim_des.model.diagram import FundamentalDiagram
from mlsim_des.model.records import Floats
from mlsim_des.report.palette import GROUP_COLOURS, INK, MUTED, SERIES
from mlsim_des.report.plots import style
from mlsim_des.scenario.schema.units import Units

MOST_RAMPS = 47
_MOST_ZONES = 8
_MOST_POINTS = 5000
_FLAGGED = SERIES[4]


def draw_exit_fit(figure: Figure, counts: pd.DataFrame, convergence: pd.DataFrame) -> Figure:
    """The error of each run, then a panel for each ramp; of very many, those that fit worst."""
    worst = counts.groupby("ramp", sort=False)["geh"].max().nlargest(MOST_RAMPS).index
    ramps = counts[counts["ramp"].isin(worst)].groupby("ramp", sort=False)
    first, *axes = _small_panels(figure, len(ramps) + 1)
    errors = (100 * convergence["error"]).clip(lower=0.001)
    first.semilogy(convergence["run"], errors, "o-", color=INK, markersize=4, linewidth=1)
    first.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    first.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:g}%"))
    first.minorticks_off()
    style.finish(first, "Error in each run")
    for ax, (name, rows) in zip(axes, ramps, strict=True):
        hours = rows["time"].map(parse_clock) / HOUR
        missed = rows["reason"] != ""
        size = 4 if len(rows) > 60 else 8
        ax.plot(hours, rows["count"], ".", color=MUTED, markersize=size, label="Counted (veh/h)")
        ax.plot(hours, rows["flow"], color=SERIES[0], linewidth=1, label="Simulated")
        ax.plot(hours[missed], rows["count"][missed], "x", color=_FLAGGED, label="Not met")
        ax.set_ylim(0, 1.08 * max(1, rows["count"].max(), rows["flow"].max()))
        style.finish(ax, str(name)[:26])
        style.clock_axis(ax.xaxis, "")
    keys = axes[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def draw_diagram_fits(
    figure: Figure, diagrams: pd.DataFrame, samples: list[tuple[Floats, Floats]], units: Units
) -> Figure:
    """A panel for each row of `diagrams`, with its samples of density and flow."""
    axes = _small_panels(figure, len(diagrams))
    densities, flows = (np.concatenate(values) for values in zip(*samples, strict=True))
    known = densities[~np.isnan(densities)]
    reach = max(120 / units.per_mile, 1.1 * np.quantile(known, 0.995) if len(known) else 0)
    top = max(
        2600, 1.05 * np.nanmax([0, *flows[:: 1 + len(flows) // 10**6], *diagrams["capacity"]])
    )
    for ax, (_, row), (density, flow) in zip(axes, diagrams.iterrows(), samples, strict=True):
        every = slice(None, None, 1 + len(flow) // _MOST_POINTS)
        colour = MUTED if row["status"] == "faulty" else GROUP_COLOURS[row["lane_group"]]
        ax.plot(density[every], flow[every], ".", color=colour, markersize=2.5, alpha=0.45)
        ax.plot(*_outline(row), color=INK, linewidth=1.3)
        ax.set(xlim=(0, reach), ylim=(0, top))
        group = " managed" if row["lane_group"] == "managed" else ""
        style.finish(ax, row["station"][:16] + group)
        flagged = row["status"] != "ok"
        text = ax.text(0.99, 0.99, _caption(row, units), transform=ax.transAxes, ha="right")
        text.set(fontsize=8, color=_FLAGGED if flagged else INK, va="top")
    figure.supxlabel(f"Density ({units.density} per lane)", fontsize=9.5, color=INK)
    figure.supylabel("Flow (veh/h per lane)", fontsize=9.5, color=INK)
    return figure


def draw_lane_fit(figure: Figure, predictions: pd.DataFrame, units: Units) -> Figure:
    """By segment, on the tested days: the lane's speed by GP speed, and its share by hour."""
    days = predictions["days"].max()
    zones = list(predictions[predictions["days"] == days].groupby("segment", sort=False))[
        :_MOST_ZONES
    ]
    figure.set_size_inches(max(6.5, 2.6 * len(zones) + 0.5), 6)
    figure.set_layout_engine("constrained")
    axes = figure.subplots(2, len(zones), sharex="row", sharey="row", squeeze=False)
    for (name, rows), above, below in zip(zones, *axes, strict=True):
        measured = {"color": GROUP_COLOURS["managed"], "markersize": 3, "alpha": 0.4}
        above.plot(rows["gp_speed"], rows["speed"], ".", **measured)
        above.plot(
            *rows.sort_values("gp_speed")[["gp_speed", "fitted_speed"]].to_numpy().T, color=INK
        )
        style.finish(above, str(name)[:24], f"GP speed ({units.speed})")
        hourly = 100 * rows.groupby("hour")[["fitted_share", "default_share", "mean_share"]].mean()
        hours = hourly.index + 0.5
        below.plot(
            rows["hour"] + 0.5, 100 * rows["share"], ".", label=f"Measured, {days} days", **measured
        )
        below.plot(hours, hourly["mean_share"], color=MUTED, lw=4, alpha=0.4, label="Mean by hour")
        below.plot(hours, hourly["fitted_share"], color=INK, label="Fitted")
        if hourly["default_share"].notna().any():
            below.plot(
                hours, hourly["default_share"], "--", color=_FLAGGED, label="Default value of time"
            )
        style.finish(below)
        style.clock_axis(below.xaxis)
    for ax, label in zip(axes[:, 0], (f"speed ({units.speed})", "share (%)"), strict=True):
        ax.set_ylim(bottom=0)
        ax.set_ylabel(f"Managed lane's {label}", fontsize=9.5, color=INK)
    keys = axes[1, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _small_panels(figure: Figure, count: int) -> list[Axes]:
    columns = count if count <= 3 else min(6, ceil(sqrt(count * 1.4)))
    rows = ceil(count / columns)
    scale = 1.3 if count <= 4 else 1
    figure.set_size_inches(2.7 * scale * columns + 0.3, 2.1 * scale * rows + 0.4)
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _outline(row: pd.Series) -> tuple[Floats, Floats]:
    """As much of the diagram as was fitted: NaN leaves a line out."""
    peak = row["highest_flow"] if np.isnan(row["capacity"]) else row["capacity"]
    return FundamentalDiagram(
        peak, row["free_speed"], row["wave_speed"], row["jam_density"]
    ).outline()


def _caption(row: pd.Series, units: Units) -> str:
    forms = {
        "capacity": "{:,.0f} veh/h",
        "free_speed": "free {:.0f} " + units.speed,
        "wave_speed": "wave {:.1f} " + units.speed,
        "friction": "friction {:.2f}",
    }
    lines = [form.format(row[name]) for name, form in forms.items() if not np.isnan(row[name])]
    return "\n".join(lines if row["status"] == "ok" else [row["status"].replace("_", " "), *lines])
