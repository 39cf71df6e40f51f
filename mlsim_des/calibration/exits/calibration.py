"""`calibrate_exits`: find the off-ramp shares that reproduce off-ramp counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.counts import Counts, read_counts
from mlsim_des.calibration.data.field_data import ReadOptions, Source, paths
from mlsim_des.calibration.data.intervals import reporting_at
from mlsim_des.calibration.exits.share_solver import UNSETTLED, ShareSolver, Trial
from mlsim_des.calibration.scores import jammed_entries
from mlsim_des.engine.simulation import Simulation
from mlsim_des.errors import ScenarioError, listing, plural, unknown
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.io.times import format_clock, parse_clock
from mlsim_des.model.records import Floats
from mlsim_des.results.results import measures_of
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import Profile, profile_times
from mlsim_des.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("scenario.yaml", "exits.csv", "counts_fit.csv", "convergence.csv", "exits.png")
_PATIENCE = 8  # runs without a better one


@dataclass(frozen=True, eq=False)
class ExitCalibration:
    """Made by `calibrate_exits`.

    Attributes:
        scenario: The scenario with the shares of the best run.
        converged: Whether every count that a share can meet is met, on a road that is not jammed.
        convergence: A row for each run: its `error`, counts `missed`, `worst_geh`, and `kept`.
        counts: By time and ramp: `count` and `flow` in veh/h, `share`, `geh`, and any `reason`.
        notes: What was left out, and what looks like a slip.
        jam: Where traffic waits to enter and why, if the road is jammed; otherwise empty.
    """

    scenario: Scenario = field(repr=False)
    converged: bool
    convergence: pd.DataFrame = field(repr=False)
    counts: pd.DataFrame = field(repr=False)
    notes: list[str]
    _inputs: list[Path] = field(repr=False)
    jam: str = ""

    @property
    def unmet(self) -> pd.DataFrame:
        """The rows of `counts` that are missed."""
        return self.counts[self.counts["reason"] != ""].reset_index(drop=True)

    def plot(self) -> "Figure":
        """The convergence, then each ramp's counts and simulated flows."""
        import matplotlib.pyplot as plt

        from mlsim_des.report.plots.calibration_plots import draw_exit_fit

        return draw_exit_fit(plt.figure(), self.counts, self.convergence)

    def save(self, folder: AnyPath) -> None:
        """Write the scenario, its shares as a table, the fit, the convergence and the plot.

        Args:
            folder: Where to write them.
        """
        from matplotlib.figure import Figure

        from mlsim_des.report.plots.calibration_plots import draw_exit_fit

        with output_folder(folder, self._inputs) as staging:
            save_scenario(self.scenario, staging / "scenario.yaml")
            write_csv(_shares_table(self.scenario), staging / "exits.csv", "%.6f")
            write_csv(self.counts, staging / "counts_fit.csv", "%.6g")
            write_csv(self.convergence, staging / "convergence.csv", "%.6g")
            draw_exit_fit(Figure(), self.counts, self.convergence).savefig(staging / "exits.png")


@takes_table_options
def calibrate_exits(
    scenario: Scenario,
    counts: Source,
    *,
    max_runs: int = 30,
    gaps: str | None = None,
    progress: Callable[[float], None] | None = None,
    **tables: Any,
) -> ExitCalibration:
    """Run the scenario again and again, each time solving every share against what arrived.

    Args:
        scenario: The road and its demand.
        counts: A table of times, then a column for each off-ramp that was counted.
        max_runs: The search stops after this many runs.
        gaps: `hold` allows missing rows.
        progress: Called with the share of `max_runs` that is done.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    if not isinstance(scenario, Scenario):
        raise ScenarioError("calibrate_exits takes a Scenario. Read a file with load_scenario().")
    if not isinstance(max_runs, int) or max_runs < 2:
        raise ScenarioError(f"{max_runs!r} runs cannot find any shares. Allow at least 2.")
    if gaps not in (None, "hold"):
        raise unknown("way with gaps called", gaps, ["hold"])
    plan = Plan(scenario)
    counted = read_counts(counts, plan, ReadOptions(**tables), gaps)
    solver = ShareSolver(plan, counted)
    reported = reporting_at(scenario, plan.grid, counted.edges)

    def attempt(shares: Floats) -> Trial:
        trying = reported.replace(exits=_exits(plan, counted, shares))
        results = Simulation(trying, "compiled").run()
        return solver.observe(measures_of(results), shares, jammed_entries(results))

    best, convergence = _search(solver, attempt, max_runs, progress or (lambda _: None))
    jam = best.jam and f"{best.jam} {_cause_of_jam(plan, counted)}"
    caveats = list(dict.fromkeys([*scenario.caveats, *counted.filled]))
    return ExitCalibration(
        scenario.replace(exits=_exits(plan, counted, best.shares), caveats=caveats),
        not (jam or (best.reasons == UNSETTLED).any()),
        convergence,
        _counts_table(plan, counted, best),
        [*counted.notes, jam] if jam else counted.notes,
        paths(counts),
        jam,
    )


def _cause_of_jam(plan: Plan, counts: Counts) -> str:
    layout = plan.layout
    uncounted = layout.names([ramp for ramp in layout.off_ramps if ramp not in counts.ramps])
    if not uncounted:
        return "More traffic is demanded than the road can carry. Check the demand and the lanes."
    return (
        f"Too little may leave by the uncounted {plural(len(uncounted), 'ramp')} "
        f"{listing(uncounted)}. Give a count or a share, or check the demand and the lanes."
    )


def _search(
    solver: ShareSolver,
    attempt: Callable[[Floats], Trial],
    max_runs: int,
    progress: Callable[[float], None],
) -> tuple[Trial, pd.DataFrame]:
    """The scenario's own shares, then those of free flow, then corrections to the better one."""
    best = trial = attempt(solver.given())
    rows, kept, pace = [trial.score], 0, 1.0
    while len(rows) < max_runs and not best.settled and len(rows) - kept <= _PATIENCE:
        progress(len(rows) / max_runs)
        last = best if len(rows) == 2 else trial
        trial = attempt(solver.from_demand() if len(rows) == 1 else solver.improved(last, pace))
        if len(rows) > 2:  # queues that swing from run to run need shorter steps
            pace = min(1.0, pace * 1.25) if trial.error < last.error else max(0.25, pace / 2)
        if trial.error < best.error or trial.settled:
            best, kept = trial, len(rows)
        rows.append(trial.score)
    convergence = pd.DataFrame(rows).assign(kept=np.arange(len(rows)) == kept)
    convergence.insert(0, "run", convergence.index + 1)
    return best, convergence


def _exits(plan: Plan, counts: Counts, shares: Floats) -> dict[str, Profile]:
    """The scenario's exits, with `shares` for the ramps and times that were counted."""
    exits, grid = dict(plan.scenario.exits), plan.grid
    clocks = [format_clock(edge) for edge in counts.edges.tolist()]
    first, last = counts.edges[0], counts.edges[-1]
    for ramp, column in zip(counts.ramps, shares.T.tolist(), strict=True):
        name, place = plan.layout.links[ramp].id, plan.layout.off_ramps.index(ramp)
        profile = dict(zip(clocks, column, strict=False))
        if (given := exits.get(name)) is not None:
            own = profile_times(given, grid)
            end = grid.seconds(grid.steps)
            outside = [
                time
                for time in (grid.start, last, *own)
                if grid.start <= time < first or last <= time < end
            ]
            held = [float(plan.exits.at(grid.tick(time))[place]) for time in outside]
            profile |= dict(zip(map(format_clock, outside), held, strict=True))
        exits[name] = dict(sorted(profile.items(), key=lambda entry: parse_clock(entry[0])))
    return exits


def _counts_table(plan: Plan, counts: Counts, trial: Trial) -> pd.DataFrame:
    names, starts = plan.layout.names(counts.ramps), counts.edges[:-1].tolist()
    values = {
        "count": counts.flows,
        "flow": trial.flows,
        "share": trial.shares,
        "geh": trial.geh,
        "reason": trial.reasons,
    }
    return pd.DataFrame(
        {
            "time": np.repeat([format_clock(start) for start in starts], len(names)),
            "ramp": names * len(starts),
            **{name: array.ravel() for name, array in values.items()},
        }
    )


def _shares_table(scenario: Scenario) -> pd.DataFrame:
    """Every off-ramp's shares, as a table that `exits` can name."""
    plan = Plan(scenario)
    names = plan.layout.names(plan.layout.off_ramps)
    table = pd.DataFrame(plan.exits.rows, columns=names)
    if plan.class_exits is not None:
        for place, c in np.argwhere(~np.isnan(plan.class_exits.rows[0])):
            table[f"{names[place]}.{plan.classes[c]}"] = plan.class_exits.rows[:, place, c]
    table.insert(0, "time", [plan.grid.clock(tick) for tick in plan.exits.ticks], True)
    return table
