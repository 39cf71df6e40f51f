"""`validate`: set a run against a table of observations."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.field_data import Source
from mlsim_des.calibration.data.intervals import on_steps, reporting_at
from mlsim_des.calibration.data.reader import ReadOptions, detector_files, read_detectors
from mlsim_des.calibration.validation.observed import Observed, lay_on_run
from mlsim_des.calibration.validation.pairs import agreement, hourly_flows, pair_up
from mlsim_des.engine.simulation import Simulation
from mlsim_des.errors import ScenarioError
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.io.times import HOUR, format_clock, format_duration
from mlsim_des.results.results import Results, measures_of
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
TABLES = ("segments", "hourly", "intervals")
FILES = ("validation.json", *(f"validation_{name}.csv" for name in TABLES), "validation.png")
_FLOW_SLIP = 2.5


@takes_table_options
def validate(
    run: Scenario | Results,
    observed: Source | Sequence[Source],
    *,
    stations: Source | None = None,
    health: Source | None = None,
    freeway: str | None = None,
    lane_group: str | None = None,
    day: str | None = None,
    **tables: Any,
) -> "Validation":
    """Compare results, or a scenario's run on the compiled engine, with observations.

    Faulty stations and filled-in samples are left out, and the result's `notes` name them.

    Args:
        run: Results, or a scenario to run.
        observed: Tables of time, segment, lane_group, and any of flow, speed and density; or
            detector files, or folders of them.
        stations: A row for each detector station, with its segment.
        health: Percent observed, by station and day.
        freeway: Such as `"210W"`, where the files hold several.
        lane_group: `gp`, `managed` or `both`, for a table without that column.
        day: One date of several, or `"mean"`.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    if not isinstance(run, Scenario | Results):
        raise ScenarioError("validate takes a Scenario or Results. Read one with load_scenario().")
    plan = Plan(run) if isinstance(run, Scenario) else measures_of(run).plan
    sources = detector_files(observed, stations, health)
    options = ReadOptions(freeway, plan.units.name, **tables)
    dates_matter = any((len(sources) > 1, day, health is not None))
    options = replace(options, dates_matter=dates_matter, both_directions=True, of_segments=True)
    if day not in (None, "mean"):
        options = replace(options, days=[str(day)], overnight=True)
    data = read_detectors(observed, stations, health, options)
    seen = lay_on_run(data, plan, lane_group, day)
    edges = np.union1d(seen.starts, seen.starts + seen.interval)
    if isinstance(run, Scenario):
        run = Simulation(reporting_at(run, plan.grid, edges), "compiled").run()
    recorded = measures_of(run).edges
    if edges[-1] > recorded[-1] + 1e-6:
        raise ScenarioError(
            f"the results stop at {format_clock(recorded[-1])}, and the observations go on to "
            f"{format_clock(edges[-1])}. Finish the run first."
        )
    if not np.isin(on_steps(plan.grid, edges).round(3), recorded.round(3)).all():
        raise ScenarioError(
            f"results reported every {plan.scenario.report_every} do not line up with observations "
            f"every {format_duration(seen.interval)} from {format_clock(edges[0])}. "
            "Pass the scenario in their place, or change report_every."
        )
    return Validation(run, seen, data.inputs)


class Validation:
    """Made by `validate`. Errors are simulated against observed, in the scenario's units."""

    def __init__(self, results: Results, observed: Observed, inputs: list[Path]) -> None:
        self._plan, self._observed, self._inputs = measures_of(results).plan, observed, inputs
        self._pairs = pair_up(results, observed)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Each observation beside its simulated value, by time, segment and lane group."""
        return self._pairs.drop(columns=["hour", "length"])

    @cached_property
    def hourly(self) -> pd.DataFrame:
        """Flows and GEH by hour, segment and lane group; `total` adds the lane groups."""
        return hourly_flows(self._pairs)

    @cached_property
    def segments(self) -> pd.DataFrame:
        """The measures of each segment and lane group, upstream first."""
        gehs = dict(iter(self.hourly.groupby(["segment", "lane_group"])["geh"]))
        pairs = dict(iter(self._pairs.groupby(["segment", "lane_group"])))
        rows = []
        for segment, group in filter(pairs.__contains__, self._observed.places):
            hours = gehs.get((segment, "total" if group == "both" else group), pd.Series())
            row = self._agreement(pairs[segment, group], hours)
            for name in ("vehicle_distance", "vehicle_hours"):
                row[f"{name}_error"] = (row.pop(name) or {}).get("error")
            rows.append({"segment": segment, "lane_group": group, **row})
        table = pd.DataFrame(rows)
        return table.astype(dict.fromkeys(table.columns[2:].drop("segment_hours"), float))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The measures for `gp`, `managed` and `total`; None for a group without observations."""
        scenario, pairs, hourly = self._plan.scenario, self._pairs, self.hourly
        summary: dict[str, Any] = {"format": FORMAT, "name": scenario.name, "units": scenario.units}
        for group in ("gp", "managed", "total"):
            rows = pairs if group == "total" else pairs[pairs["lane_group"] == group]
            gehs = hourly["geh"][hourly["lane_group"] == group]
            summary[group] = None if rows.empty else self._agreement(rows, gehs)
        return summary

    @cached_property
    def notes(self) -> list[str]:
        """What was left out of the comparison, and what looks like a slip."""
        notes, distance = list(self._observed.notes), self.summary["total"]["vehicle_distance"]
        if distance and distance["simulated"] > _FLOW_SLIP * distance["observed"]:
            notes.append(
                "The observed flows are far below the run's. They must be over all lanes, and in "
                "veh/h unless the option 'values' is counts."
            )
        return notes

    def plot(self, measure: str | None = None) -> "Figure":
        """Observed and simulated contours side by side, of one measure.

        Args:
            measure: `speed`, `density` or `flow`. The default is the first that was observed.
        """
        import matplotlib.pyplot as plt

        return self._draw(plt.figure(), measure)

    def save(self, folder: AnyPath) -> None:
        """Write the summary, the three tables and the contours.

        Args:
            folder: Where to write them.
        """
        from matplotlib.figure import Figure

        with output_folder(folder, self._inputs) as staging:
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / "validation.json").write_text(text + "\n", encoding="utf-8")
            for name in TABLES:
                write_csv(getattr(self, name), staging / f"validation_{name}.csv", "%.6g")
            self._draw(Figure(), None).savefig(staging / "validation.png")

    def _draw(self, figure: "Figure", measure: str | None) -> "Figure":
        from mlsim_des.report.plots.validation_plot import draw_side_by_side

        return draw_side_by_side(figure, self._pairs, self._plan, self._observed.interval, measure)

    def _agreement(self, pairs: pd.DataFrame, gehs: pd.Series) -> dict[str, Any]:
        return agreement(pairs, gehs, self._observed.interval / HOUR)

    def __repr__(self) -> str:
        return f"<Validation of '{self._plan.scenario.name}' on {len(self._pairs):,} observations>"
