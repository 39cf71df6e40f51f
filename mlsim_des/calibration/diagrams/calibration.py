"""`calibrate_diagrams`: fit a fundamental diagram to each detector station."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.detectors import LANE_GROUPS, Detectors
from mlsim_des.calibration.data.field_data import Source
from mlsim_des.calibration.data.reader import ReadOptions, detector_files, read_detectors
from mlsim_des.calibration.data.screening import LEAST_OBSERVED, filled_in
from mlsim_des.calibration.data.verdicts import check_scale, judge, trusted
from mlsim_des.calibration.diagrams import corridor_columns
from mlsim_des.calibration.diagrams.station import StationSamples, per_lane, samples_table
from mlsim_des.calibration.diagrams.survey import Finding, friction_from, survey
from mlsim_des.errors import ScenarioError, brief, listing, unknown
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.units import UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("diagrams.csv", "corridor_columns.csv", "samples.csv", "diagrams.png")
PLOTS_A_PAGE = 24


@takes_table_options
def calibrate_diagrams(
    detectors: Source | Sequence[Source],
    *,
    metadata: Source | None = None,
    health: Source | None = None,
    freeway: str | None = None,
    hold_out: str | None = None,
    units: str = "us",
    **tables: Any,
) -> "DiagramCalibration":
    """Fit free speed, capacity, wave speed and jam density, and friction where lanes are paired.

    Args:
        detectors: Tables of time, station, lanes, flow and speed, PeMS files, or folders of them.
        metadata: A row for each station, with any of its type, lanes, postmile and segment.
        health: Percent observed, by station and day.
        freeway: Such as `"210W"`, where the files hold several.
        hold_out: A date that is kept out of the fit, to measure its error.
        units: `us` or `metric`, for the fits and for columns that name no unit.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    sources = detector_files(detectors, metadata, health)
    options = ReadOptions(freeway, units, both_directions=True, **tables)
    options = replace(options, dates_matter=any((len(sources) > 1, hold_out, health is not None)))
    data = read_detectors(detectors, metadata, health, options)
    rows, notes = _fitted_stations(data)
    notes = data.notes + notes + check_scale(data, UNITS[units])
    fitted = data if hold_out is None else data.on_days(_other_days(data, str(hold_out)))
    verdicts = judge(fitted, UNITS[units])
    # Faulty stations keep their samples, so that their plots show what is wrong.
    everything = [replace(verdict, use_flow=True, use_speed=True) for verdict in verdicts]
    good = trusted(fitted, everything)
    findings = survey({per_lane(good, row): verdicts[row] for row in rows}, UNITS[units])
    held = []
    if hold_out is not None:
        good = trusted(data.on_days([str(hold_out)]), everything)
        held = [per_lane(good, row) for row in rows]
    return DiagramCalibration(findings, held, units, notes, data.dated, data.inputs)


class DiagramCalibration:
    """Made by `calibrate_diagrams`. Values are per lane.

    Attributes:
        units: `us` or `metric`.
        notes: What was left out, and what looks like a slip.
    """

    def __init__(
        self,
        findings: list[Finding],
        held_out: list[StationSamples],
        units: str,
        notes: list[str],
        dated: bool,
        inputs: list[Path],
    ) -> None:
        self.units, self.notes, self._dated = units, notes, dated
        self._findings, self._held_out, self._inputs = findings, held_out, inputs

    @cached_property
    def diagrams(self) -> pd.DataFrame:
        """A row for each station and lane group: its diagram, `status`, `reason` and errors."""
        units = UNITS[self.units]
        rows = [found.row(units) | found.errors(found.station, units) for found in self._findings]
        for row, found, samples in zip(rows, self._findings, self._held_out, strict=False):
            row |= {f"held_out_{key}": value for key, value in found.errors(samples, units).items()}
        return pd.DataFrame(rows)

    @cached_property
    def friction(self) -> float | None:
        """Over all pairs of stations; None if no managed lane was measured beside a GP queue."""
        pooled = friction_from(np.concatenate([f.friction_samples for f in self._findings]))
        return None if np.isnan(pooled) else round(pooled, 3)

    @cached_property
    def corridor_columns(self) -> pd.DataFrame:
        """The fits under a corridor table's headers, a row for each segment or else station."""
        return corridor_columns.by_segment(self.diagrams)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The usable samples of the stations that are not faulty, as `validate` reads them."""
        sound = [not found.fault for found in self._findings]
        stations = [
            *compress((found.station for found in self._findings), sound),
            *compress(self._held_out, sound),
        ]
        return samples_table(stations, UNITS[self.units], self._dated)

    def apply(self, scenario: Scenario) -> Scenario:
        """The scenario with each fit on its segment. Other segments stay as they are.

        Args:
            scenario: A corridor, whose segments the stations name.
        """
        return corridor_columns.applied(scenario, self.diagrams, self.units)

    def plot(self, stations: Sequence[str] | str | None = None) -> "Figure":
        """Samples and fitted diagrams, of some stations or of the first 24.

        Args:
            stations: The ids of those to draw.
        """
        import matplotlib.pyplot as plt

        rows = list(range(len(self._findings)))[:PLOTS_A_PAGE]
        if stations:
            names, known = np.atleast_1d(stations).astype(str), self.diagrams["station"]
            if missing := set(names) - set(known):
                raise unknown("station", min(missing), known)
            rows = np.flatnonzero(known.isin(names)).tolist()
        return self._draw(plt.figure(), rows)

    def save(self, folder: AnyPath, scenario: Scenario | None = None) -> None:
        """Write the three tables and the plots, and `scenario` with the fits applied.

        Args:
            folder: Where to write them.
            scenario: A corridor, whose segments the stations name.
        """
        from matplotlib.figure import Figure

        rows = list(range(len(self._findings)))
        with output_folder(folder, self._inputs) as staging:
            if scenario is not None:
                save_scenario(self.apply(scenario), staging / "scenario.yaml")
            write_csv(self.diagrams, staging / "diagrams.csv", "%.10g")
            write_csv(self.corridor_columns, staging / "corridor_columns.csv", "%.10g")
            write_csv(self.samples, staging / "samples.csv", "%.6g")
            for page, first in enumerate(rows[::PLOTS_A_PAGE], 1):
                name = "diagrams.png" if page == 1 else f"diagrams-{page}.png"
                self._draw(Figure(), rows[first : first + PLOTS_A_PAGE]).savefig(staging / name)

    def _draw(self, figure: "Figure", rows: list[int]) -> "Figure":
        from mlsim_des.report.plots.calibration_plots import draw_diagram_fits

        units, stations = UNITS[self.units], [self._findings[row].station for row in rows]
        samples = [(station.density / units.per_mile, station.flow) for station in stations]
        return draw_diagram_fits(figure, self.diagrams.iloc[rows], samples, units)

    def __repr__(self) -> str:
        fitted = (self.diagrams["status"] == "ok").sum()
        return f"<DiagramCalibration of {len(self.diagrams)} stations, {fitted} fitted in full>"


def _fitted_stations(data: Detectors) -> tuple[list[int], list[str]]:
    """The rows of the GP and managed stations that the files hold, and notes on the rest."""
    held = [row for row in range(len(data.stations)) if data.given[row].any()]
    rows = [row for row in held if data.stations[row].kind in LANE_GROUPS]
    rows.sort(key=lambda row: data.stations[row].number)
    if not rows:
        raise ScenarioError("there are no mainline (ML) or HOV (HV) stations. Choose another file.")
    first = data.stations[rows[0]]
    for wanted, values in (
        ("'flow'", [data.flow]),
        ("'speed' or 'density'", [data.speed, data.density]),
    ):
        if np.isnan(values).all():
            raise ScenarioError(
                f"no sample has both a flow and a speed: there is no column {wanted} with values. "
                "Add one, or give the file that holds them as well.",
                where=first.where.rpartition(", row ")[0],
            )
    if not any(data.stations[row].lanes > 0 for row in rows):
        raise ScenarioError(
            f"station {brief(first.id)} has no lanes, as no column 'lanes' gives their number. Add "
            "one, or give a table of the stations with the option 'metadata'.",
            where=first.where,
        )
    notes = []
    if len(rows) < len(held):
        notes.append("Only mainline (ML) and HOV (HV) stations are fitted; ramps are left out.")
    if filled_in(data)[rows].any():
        notes.append(f"Samples under {LEAST_OBSERVED}% observed are filled in, and are left out.")
    return rows, notes


def _other_days(data: Detectors, date: str) -> list[str]:
    if len(data.days) < 2:
        raise ScenarioError("holding a day out needs dated samples of two days or more. Add some.")
    if date not in data.days:
        raise ScenarioError(
            f"there are no samples of {brief(date)}. Hold out one of: {listing(data.days)}."
        )
    return [day for day in data.days if day != date]
