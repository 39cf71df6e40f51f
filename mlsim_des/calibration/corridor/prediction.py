"""`predict`: a calibrated corridor, run on one day's entry and on-ramp counts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from mlsim_des.calibration.corridor.calibration import FORMAT, RECORD, SCENARIO, STATIONS
from mlsim_des.calibration.corridor.entry_counts import EntryCounter, on_counts
from mlsim_des.calibration.corridor.folder import tables_in_folders
from mlsim_des.calibration.corridor.readings import Periods, known_mean, period_flows
from mlsim_des.calibration.data.detectors import Detectors
from mlsim_des.calibration.data.field_data import ReadOptions, Source
from mlsim_des.calibration.data.reader import read_detectors
from mlsim_des.calibration.data.verdicts import Verdict, trusted
from mlsim_des.calibration.scores import jammed_entries
from mlsim_des.engine.simulation import Simulation
from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import output_folder
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.text import AnyPath, read_bytes
from mlsim_des.io.times import HOUR, format_duration, hours_text
from mlsim_des.limits import YAML_BYTES
from mlsim_des.model.records import Floats
from mlsim_des.results import Results
from mlsim_des.scenario.files.load import input_files, load_scenario
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.scenario import Scenario

_FAR_FROM_USUAL = 0.15


@dataclass(frozen=True)
class Prediction:
    """Made by `predict`.

    Attributes:
        scenario: The usual day, with this day's demand.
        results: Its run.
        notes: Counts that were missing, and reasons for doubt.
        inputs: The files that were read, which `save` does not overwrite.
    """

    scenario: Scenario
    results: Results
    notes: list[str]
    inputs: list[Path] = field(repr=False)

    def save(self, folder: AnyPath) -> None:
        """Write `scenario.yaml` and the files of a run.

        Args:
            folder: Where to write.
        """
        from mlsim_des.report.writing import write_report, write_workbook  # slow to import

        with output_folder(folder, self.inputs) as staging:
            save_scenario(self.scenario, staging / SCENARIO)
            self.results.save(staging)
            write_report(self.results, staging)
            write_workbook(self.results, staging)


@takes_table_options
def predict(
    calibration: AnyPath,
    detectors: Source | Sequence[Source],
    *,
    day: str | None = None,
    health: Source | None = None,
    freeway: str | None = None,
    **tables: Any,
) -> Prediction:
    """Run a calibrated corridor on a day's entry and on-ramp counts, and on nothing else of it.

    Args:
        calibration: The folder that `calibrate_corridor` wrote.
        detectors: Files that hold the day's flows at the first station and at the on-ramps.
        day: The date, such as `2024-03-19`. It may be left out if the files hold one day.
        health: A table of the percentage observed, by station and day.
        freeway: The road and direction, such as `210W`, if the files hold several.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    folder = Path(calibration)
    record = _read_record(folder / RECORD)
    periods, counters = record.periods, record.counters
    usual = load_scenario(folder / SCENARIO)
    options = ReadOptions(freeway, usual.units, None if day is None else [day], **tables)
    health = tables_in_folders(detectors, {"health": health}, options)[0]["health"]
    data = read_detectors(detectors, folder / STATIONS, health, options)
    if day is None and len(data.days) > 1:
        raise ScenarioError(f"the files hold {listing(data.days)}. Choose with the option 'day'.")
    date = data.days[0]
    counts = _counts(data, counters, periods)
    notes = record.problems + _check_counts(counts, counters, periods)
    if date in record.days:
        notes.append(f"{date} is one of the calibration's own days, so it does not test the model.")

    scenario = on_counts(usual, counters, counts, periods, record.steers_predictions).replace(
        name=usual.name.removesuffix("Usual day") + f"{date or 'The day'} predicted",
        description=f"The usual day with this day's entry and on-ramp counts. {usual.description}",
    )
    results = Simulation(scenario, "compiled").run()
    notes += filter(None, [jammed_entries(results)])
    inputs = [*data.inputs, *input_files(folder / SCENARIO), folder / RECORD]
    return Prediction(scenario, results, notes, inputs)


def _read_record(path: Path) -> "_Record":
    mend = "Give a folder that 'mlsim calibrate corridor' wrote."
    if not path.is_file():
        raise ScenarioError(f"there is no {RECORD} here. {mend}", where=str(path.parent))
    content = read_bytes(path, YAML_BYTES)
    try:
        fields = json.loads(content)
        version = fields["format"]
        record = _Record.model_validate(fields) if version == FORMAT else None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise ScenarioError(f"this file is damaged. {mend}", where=str(path)) from None
    if record is None:
        problem = f"this version reads format {FORMAT}, not {brief(version)}. Upgrade mlsim-des."
        raise ScenarioError(problem, where=str(path))
    return record


class _Record(BaseModel):
    """What a prediction needs of `calibration.json`."""

    model_config = ConfigDict(allow_inf_nan=False)

    periods: Periods
    counters: list[EntryCounter]
    days: list[str]
    problems: list[str]
    steers_predictions: bool = True

    def model_post_init(self, context: object, /) -> None:
        lengths = {len(counter.usual) for counter in self.counters}
        if lengths != {self.periods.count} or not 0 < self.periods.seconds <= HOUR:
            raise ValueError("the counts do not fit the periods")


def _counts(data: Detectors, counters: list[EntryCounter], periods: Periods) -> Floats:
    """By period and counter. Only these stations' flows are looked at, even to judge them."""
    if data.interval > periods.seconds:
        raise ScenarioError(
            f"the counts are {format_duration(data.interval)} apart. Give them every "
            f"{format_duration(periods.seconds)} or oftener, as the calibration had them."
        )
    counts = np.full((periods.count, len(counters)), np.nan)
    for place, counter in enumerate(counters):
        names = set(map(fold, counter.stations))
        rows = [
            row
            for row, station in enumerate(data.stations)
            if fold(station.id) in names
            and (station.kind == "managed") == (counter.kind == "managed")
        ]
        if not rows or (counter.kind == "ramp" and len(rows) < len(names)):
            continue
        own = data.of_stations(rows)
        nothing = np.full_like(own.flow, np.nan)
        own = replace(own, speed=nothing, density=nothing, occupancy=nothing)
        flows = period_flows(trusted(own, [Verdict()] * len(rows)), periods)[:, 0]
        counts[:, place] = flows.sum(axis=0) if counter.kind == "ramp" else known_mean(flows, 0)
    return counts


def _check_counts(counts: Floats, counters: list[EntryCounter], periods: Periods) -> list[str]:
    known, usual = np.isfinite(counts), np.array([counter.usual for counter in counters]).T
    names = [" and ".join(counter.stations) for counter in counters]
    if not known.any():
        raise ScenarioError(
            f"the files have no sound count of this day at the entry stations: {listing(names)}. "
            "Give files that hold them."
        )
    notes = []
    if gaps := [
        name
        for name, whole in zip(names, np.atleast_1d(known.all(axis=0)), strict=True)
        if not whole
    ]:
        missing = ~known.all(axis=1)
        hours = hours_text(periods.edges[:-1][missing], periods.edges[1:][missing])
        notes.append(
            f"Counts are missing for some or all of the day at {listing(gaps)}: {hours}. The usual "
            "day stands in, scaled to the counts that there are."
        )
    totals = [np.where(known, flows, 0).sum(axis=0) for flows in (counts, usual)]
    level = totals[0].sum() / max(totals[1].sum(), 1)
    if abs(level - 1) > _FAR_FROM_USUAL:
        notes.append(
            f"The counts are {level:.0%} of the usual day's, whose exit shares may not hold on "
            "such a day. If they are vehicles per interval, give the option 'values' as counts."
        )
    odd = (totals[0] < 0.5 * level * totals[1]) | (totals[0] > 2 * level * totals[1])
    if odd.any():
        listed = listing([name for name, is_odd in zip(names, odd, strict=True) if is_odd])
        notes.append(f"These stations count under half or over twice their usual part: {listed}.")
    return notes
