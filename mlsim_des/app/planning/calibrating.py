"""From detector files to a calibrated road: the verdicts on the stations first, then the fit."""

from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Any

import pandas as pd

from mlsim_des.app.jobs import Progress
from mlsim_des.app.working_folder import WorkingFolder, unused
from mlsim_des.calibration.corridor.calibration import (
    MAX_RUNS,
    CorridorCalibration,
    calibrate_corridor,
)
from mlsim_des.calibration.data.reader import ReadOptions, read_detectors
from mlsim_des.calibration.data.verdicts import check_scale, judge, verdicts_table
from mlsim_des.errors import ScenarioError
from mlsim_des.scenario.schema.units import UNITS

EFFORTS = {0: "none: only balance the flows", 60: "quick", MAX_RUNS: "full"}
"""The most runs of the fit, with the words for each."""


@dataclass(frozen=True)
class Sources:
    """The files, by their names in the app's folder, and how to read them."""

    detectors: tuple[str, ...] = ()
    stations: str | None = None
    health: str | None = None
    road: str | None = None
    freeway: str | None = None
    units: str = "us"
    values: str = "veh/h"
    time_zone: str | None = None


class Calibrating:
    """Each step forgets the later ones, so that nothing shown is older than what it rests on."""

    def __init__(self, folder: WorkingFolder) -> None:
        self.folder = folder
        self.sources = Sources()
        self.stations: pd.DataFrame | None = None
        self.notes: list[str] = []
        self.all_days: list[str] = []
        self.days: list[str] = []
        self.overruled: dict[str, str] = {}
        self.max_runs = MAX_RUNS
        self.calibration: CorridorCalibration | None = None
        self.out: Path | None = None
        self._turn = Lock()
        """A stopped fit may take a while to end, and the next must not share its journal."""
        self._begun: tuple[object, Path] | None = None

    def choose(self, **changes: Any) -> None:
        if (sources := replace(self.sources, **changes)) != self.sources:
            self.sources, self.stations, self.calibration = sources, None, None
            self.all_days, self.days, self.overruled = [], [], {}

    def overrule(self, station: str, word: str) -> None:
        """`use`, `ignore`, `flow_only` or `speed_only`; or nothing, for the program's verdict."""
        self.overruled[station] = word
        self.calibration = None

    def judge(self, progress: Progress) -> pd.DataFrame:
        """Read the files, and judge the stations on the chosen days."""
        sources, self.calibration = self.sources, None
        options, units = ReadOptions(**self._options()), UNITS[sources.units]
        health, road = self._path(sources.health), self._path(sources.road)
        data = read_detectors(self._files(), self._stations(), health, options, road)
        progress(0.8)
        self.all_days = [day for day in data.days if day]
        weekdays = [day for day in self.all_days if pd.Timestamp(day).weekday() < 5]
        self.days = self.days or weekdays or self.all_days
        data = data.on_days(self.days) if self.days else data
        self.notes = data.notes + check_scale(data, units)
        self.stations = verdicts_table(data, judge(data, units), units)
        return self.stations

    def calibrate(self, progress: Progress) -> CorridorCalibration:
        """Into a new folder. One that was stopped goes on in its own."""
        asked = self.sources, list(self.days), dict(self.overruled), self.max_runs
        if not self._begun or self._begun[0] != asked:
            self._begun = asked, unused(self.folder.root / "calibrated")
        out = self._begun[1]
        with self._turn:
            calibration = calibrate_corridor(
                self._files(),
                stations=self._stations(),
                road=self._path(self.sources.road),
                health=self._path(self.sources.health),
                days=self.days or None,
                max_runs=self.max_runs,
                out=out,
                progress=progress,
                **self._options(),
            )
        progress(1)
        self.calibration, self.stations = calibration, calibration.stations
        self.out, self._begun = out, None
        return calibration

    def _files(self) -> list[Path]:
        if not self.sources.detectors:
            raise ScenarioError("choose the detector files first.")
        return [self.folder.path(name) for name in self.sources.detectors]

    def _path(self, name: str | None) -> Path | None:
        return self.folder.path(name) if name else None

    def _options(self) -> dict[str, Any]:
        names = ("freeway", "units", "values", "time_zone")
        return {name: value for name in names if (value := getattr(self.sources, name))}

    def _stations(self) -> Path | pd.DataFrame | None:
        """The table of verdicts serves as a table of stations, and carries the user's word."""
        if self.stations is None or not self.overruled:
            return self._path(self.sources.stations)
        pairs = zip(self.stations["station"], self.stations["overrule"], strict=True)
        return self.stations.assign(overrule=[self.overruled.get(name, own) for name, own in pairs])
