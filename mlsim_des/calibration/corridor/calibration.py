"""`calibrate_corridor`: from detector files to the usual day and to each day replayed."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from mlsim_des.calibration.corridor import findings
from mlsim_des.calibration.corridor.assessment import Assessment
from mlsim_des.calibration.corridor.balance import balance_flows
from mlsim_des.calibration.corridor.day_model import DayModel
from mlsim_des.calibration.corridor.entry_counts import entry_counters
from mlsim_des.calibration.corridor.folder import tables_in_folders
from mlsim_des.calibration.corridor.miscounts import find_miscounts
from mlsim_des.calibration.corridor.readings import take_readings
from mlsim_des.calibration.corridor.replay import Replay
from mlsim_des.calibration.corridor.road import PlacedRoad, given_road, road_from_stations
from mlsim_des.calibration.corridor.search import Fitted, fit_corridor
from mlsim_des.calibration.corridor.steering import measured_day, settled
from mlsim_des.calibration.corridor.summary import Summary
from mlsim_des.calibration.data.detectors import Detectors
from mlsim_des.calibration.data.field_data import ReadOptions, Source
from mlsim_des.calibration.data.gaps import filled_at_stations, filled_hours
from mlsim_des.calibration.data.reader import read_detectors
from mlsim_des.calibration.data.station_table import earlier_stations, with_overrules
from mlsim_des.calibration.data.verdicts import Verdict, check_scale, judge, trusted, verdicts_table
from mlsim_des.errors import listing
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import check_output_folder, output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.results import Results
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.studies.running.progress import Shown
from mlsim_des.studies.running.runner import Runner, whole_number

FORMAT = 1
MAX_RUNS = 600
SCENARIO, STATIONS, RECORD, PAGE = (
    "scenario.yaml",
    "stations.csv",
    "calibration.json",
    "report.html",
)
_TABLES = ("stations", "ramps", "bottlenecks", "scores", "spread", "criteria")


@takes_table_options
def calibrate_corridor(
    detectors: Source | Sequence[Source],
    *,
    stations: Source | None = None,
    road: AnyPath | Scenario | None = None,
    health: Source | None = None,
    days: Sequence[str] | str | None = None,
    lane_hours: Sequence[str] | str | None = None,
    max_runs: int = MAX_RUNS,
    out: AnyPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Shown = True,
    freeway: str | None = None,
    units: str = "us",
    **tables: Any,
) -> "CorridorCalibration":
    """Build a model of a freeway from its detectors. The same input gives the same model.

    Args:
        detectors: Detector files or folders of them, as they were downloaded, or DataFrames.
            A folder may also hold the tables of stations, road and health.
        stations: A table of the stations' types and places. Its column `overrule` overrules
            the verdicts.
        road: A table of segments, or a scenario with a corridor. Without it, the road is laid
            out from the stations.
        health: A table of the percentage observed, by station and day.
        days: The dates to use. By default these are the weekdays, if the files have any.
        lane_hours: When the managed lane is restricted, such as `["05:00-09:00"]`. By default
            these are the road's hours, or else they are read from the lane's use.
        max_runs: The most runs that the fit of the usual day may take.
        out: A folder for the results. A stopped calibration resumes from it.
        workers: The number of local processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run on.
        progress: Whether to show the progress of the runs, or a function of the share done.
        freeway: The road and direction, such as `210W`, if the files hold several.
        units: `us` or `metric`, for the tables that do not state theirs and for the results.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    runner, most_runs = (
        Runner(out, workers, scheduler, progress),
        whole_number("max_runs", max_runs, 0),
    )
    options = ReadOptions(freeway, units, days, weekdays=True, **tables)
    earlier = {} if out is None else earlier_stations(Path(out, STATIONS))
    given: dict[str, Any] = {"stations": stations, "road": road, "health": health}
    given, notes = tables_in_folders(detectors, given, options)
    road = given["road"]
    road_file = None if isinstance(road, Scenario) else road
    data = read_detectors(detectors, given["stations"], given["health"], options, road_file)
    data = with_overrules(data, earlier)
    notes += data.notes + check_scale(data, UNITS[units])
    verdicts = judge(data, UNITS[units])
    good = trusted(data, verdicts)
    placed = road_from_stations(good, units) if road is None else given_road(road, units, good)
    if lane_hours is not None:
        placed = placed.with_lane_hours(lane_hours)
    model = _balanced(good, placed)
    ratios, unclear = find_miscounts(model)
    notes += [
        f"One of the stations {listing(suspects)} miscounts, and the counts cannot tell which. "
        "Check them, and write 'ignore' in the faulty one's column 'overrule'."
        for suspects in unclear
    ]
    if doubts := _miscount_verdicts(ratios, data):
        verdicts = [doubts.get(row, verdict) for row, verdict in enumerate(verdicts)]
        model = _balanced(trusted(data, verdicts), placed)
    table = verdicts_table(data, verdicts, UNITS[units])
    notes += filled_at_stations(good) + placed.notes + _mark_places(table, data, placed)

    inputs = [*data.inputs, *placed.inputs]
    files = [SCENARIO, RECORD, PAGE, *(f"{name}.csv" for name in _TABLES)]
    if out is not None:
        if earlier:  # its overrules live on in the new table, and a copy keeps any other edit
            files.remove(STATIONS)
            inputs = [path for path in inputs if path != Path(out, STATIONS).resolve()]
            runner = replace(runner, afresh=True)
        replays = [f"days/{day or 'day'}.yaml" for day in data.days]
        check_output_folder(out, inputs, [*files, *replays])
    fitted = fit_corridor(model, runner, most_runs, files)
    name = _name_of(placed, good)
    calibration = CorridorCalibration(model, fitted, table, notes, inputs, name, filled_hours(good))
    if out is not None:
        calibration.save(out)
    return calibration


def _name_of(road: PlacedRoad, data: Detectors) -> str:
    """The road's own name, or else the freeway or the data's folder, with its postmiles."""
    if road.scenario.name != Scenario.model_fields["name"].default:
        return road.scenario.name
    placed = [station for station in data.stations if station.id in road.on_segment]
    words = [f"Route {placed[0].road}{placed[0].direction}"] if placed[0].road else []
    words = words or [path.parent.name[:60] for path in data.inputs[:1]]
    posts = [station.postmile * road.mile for station in placed if isfinite(station.postmile)]
    if posts:
        words.append(f"{'km' if road.mile > 1 else 'mile'} {posts[0]:.1f} to {posts[-1]:.1f}")
    return ", ".join(filter(None, words))


def _balanced(good: Detectors, road: PlacedRoad) -> DayModel:
    readings = take_readings(good, road)
    return DayModel(road, readings, balance_flows(readings, road))


def _miscount_verdicts(ratios: dict[str, float], data: Detectors) -> dict[int, Verdict]:
    """By row, the stations that the balance shows to miscount. The user's word stands."""
    verdicts = {}
    for row, station in enumerate(data.stations):
        if (ratio := ratios.get(station.id)) and not station.verdict:
            off = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'}"
            reason = f"it counts {off} than the mainline on either side implies"
            verdicts[row] = Verdict("at_odds", reason, use_flow=False, use_speed=False)
    return verdicts


def _mark_places(table: pd.DataFrame, data: Detectors, road: PlacedRoad) -> list[str]:
    """Add to the verdicts where each station was put, and give a note of those that were not."""
    segments = {name: road.segments[row].id for name, row in road.on_segment.items()}
    places = [(segments | road.on_ramp).get(station.id, "") for station in data.stations]
    table.insert(6, "placed_on", places)
    # With these, the table also places the stations for `validate`.
    table["segment"] = [segments.get(station.id, station.segment) for station in data.stations]
    nowhere = (table["placed_on"] == "") & (table[["flow_used", "speed_used"]] == "yes").any(axis=1)
    table.loc[table["placed_on"] == "", ["flow_used", "speed_used"]] = "no"
    names = listing(list(table["station"][nowhere]))
    return (
        [f"These stations have no place on the road, and are left out: {names}."] if names else []
    )


def _usual_day(model: DayModel, fitted: Fitted, **keys: Any) -> Scenario:
    usual = settled(model, fitted.values, fitted.steered, **keys)
    if len(model.all_days) < 2:
        return usual
    plan = Plan(usual)
    # The last segment stands for whatever lies beyond the road.
    places = sorted({*fitted.bottlenecks, len(model.road.segments) - 1})
    days = {
        date: measured_day(model, plan, places, day) for day, date in enumerate(model.readings.days)
    }
    return usual.replace(uncertainty={"days": days})


class CorridorCalibration:
    """Made by `calibrate_corridor`.

    Attributes:
        scenario: The usual day, with live diversion, its measured days and its caveats. Ask
            policy questions of this one.
        days: Each day replayed, by its date. A replay has that day's queues built in.
        stations: The verdict on each station, and where it was placed.
        ramps: Each ramp's vehicles on the usual day, and the share that was estimated.
        bottlenecks: The places at which the measured queues began, with their fitted capacities.
        scores: For each day, how near these come to the measurements: the replay, the usual
            day as it is and on that day's entry counts, and the mean of the other days.
        spread: The peak trip's mean and percentiles over the measured days, and the ensemble's.
        criteria: FHWA's four acceptability criteria. It has no rows with under five days.
        sensitivity: The usual day's `delay`, and the vehicle-hours that 1% more demand adds to it
            with `diverting` drivers and with `fixed` demand.
        estimated: The shares of `entering` and of `leaving` traffic that no station counted.
        problems: Why the model is not to be used, if it is not.
        notes: What was left out or assumed.
    """

    def __init__(
        self,
        model: DayModel,
        fitted: Fitted,
        stations: pd.DataFrame,
        notes: list[str],
        inputs: list[Any],
        name: str = "",
        filled: Sequence[str] = (),
    ) -> None:
        self._model, self._inputs, self._runs = model, inputs, fitted.runs
        self.stations, self.ramps = stations, findings.ramps_table(model)
        self.bottlenecks = findings.bottlenecks_table(model, fitted)
        self.estimated = findings.estimated_shares(model)
        dates = [day or "day" for day in model.readings.days]
        lead = f"{name}: " if name else ""
        about = "Its events build in this day's queues. Ask policy questions of the usual day."
        self.days = {
            date: Replay(model, day).scenario(
                fitted.replays[day],
                name=f"{lead}{date} replayed",
                description=about,
                caveats=[findings.REPLAY_CAVEAT],
            )
            for day, date in enumerate(dates)
        }
        about = f"Calibrated on the detectors of {listing(dates, 12)}."
        usual = _usual_day(model, fitted, name=f"{lead}Usual day", description=about)
        assessment = self._assessment = Assessment(model, usual, self.days, fitted.bottlenecks)
        self.scores, self.problems = assessment.scores, assessment.problems
        self.spread, self.criteria = assessment.spread, assessment.criteria
        self.sensitivity = assessment.sensitivity
        limits = [*filled, *findings.road_caveats(model, fitted)]
        self.scenario = usual.replace(caveats=[*assessment.caveats(), *limits])
        self.notes = notes + limits + findings.fit_notes(model, fitted)

    @property
    def ok(self) -> bool:
        """Whether it is fit for policy questions: not jammed, nor far worse than a plain mean."""
        return not self.problems

    def save(self, folder: AnyPath) -> None:
        """Write the scenarios, the tables and `report.html`.

        Args:
            folder: Where to write. `predict` takes this folder.
        """
        from mlsim_des.calibration.corridor.page import corridor_page  # slow to import

        record = {
            "format": FORMAT,
            "ok": self.ok,
            "days": list(self.days),
            "runs": self._runs,
            "estimated": self.estimated,
            "sensitivity": self.sensitivity,
            "problems": self.problems,
            "notes": self.notes,
            "steers_predictions": self._assessment.steers_predictions,
            "periods": asdict(self._model.readings.periods),
            "counters": [asdict(counter) for counter in entry_counters(self._model)[0]],
        }
        page = corridor_page(summary_of(self), self._model, self._assessment)
        replays = [f"days/{path.name}" for path in Path(folder, "days").glob("????-??-??.yaml")]
        with output_folder(folder, self._inputs, outdated=replays) as staging:
            save_scenario(self.scenario, staging / SCENARIO)
            for date, scenario in self.days.items():
                save_scenario(scenario, staging / "days" / f"{date}.yaml")
            for name in _TABLES:
                write_csv(getattr(self, name), staging / f"{name}.csv", "%.10g")
            (staging / RECORD).write_text(json.dumps(record, ensure_ascii=False) + "\n", "utf-8")
            (staging / PAGE).write_bytes(page.encode("utf-8", "replace"))

    def __repr__(self) -> str:
        return f"<CorridorCalibration of {listing(list(self.days))}>"


def summary_of(calibration: CorridorCalibration) -> Summary:
    """What the terminal and the page both show."""
    shown = (field.name for field in fields(Summary)[2:])
    scenario = calibration.scenario
    found = (getattr(calibration, name) for name in shown)
    return Summary(UNITS[scenario.units], scenario.caveats, *found)


def usual_run_of(calibration: CorridorCalibration) -> tuple[DayModel, Results]:
    """What `page.usual_contours` draws, for the app."""
    return calibration._model, calibration._assessment.usual
