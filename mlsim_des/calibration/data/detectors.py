"""Detector data, as plain arrays. It is in miles and mph, whatever units the files had."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.times import DAY
from mlsim_des.model.records import Floats

Mask = NDArray[np.bool_]

QUANTITIES = ("flow", "speed", "density", "occupancy", "observed")
LANE_GROUPS = ("gp", "managed")


@dataclass(frozen=True)
class Station:
    """The detectors across one lane group or ramp. What is not known is empty, or NaN."""

    id: str
    kind: str = "gp"
    """`gp`, `managed`, `both`, `on_ramp`, `off_ramp`, `connector` or `other`."""
    road: str = ""
    direction: str = ""
    lanes: float = nan
    postmile: float = nan
    latitude: float = nan
    longitude: float = nan
    name: str = ""
    segment: str = ""
    ramp: str = ""
    verdict: str = ""
    """The user's word: `use`, `ignore`, `speed_only` or `flow_only`."""
    number: int = 0
    """Its place in the order of the files."""
    where: str = ""
    """The file and row that first name it."""
    segment_where: str = ""
    """The cell that gives its segment, or else its id."""

    @property
    def carriageway(self) -> str:
        """Such as `210W`."""
        return self.road + self.direction


@dataclass(frozen=True, eq=False)
class Detectors:
    """What stations measured. Arrays are by station, day and interval, and NaN without a sample."""

    stations: list[Station]
    """Upstream first. Those without a postmile come last, in the order of the files."""
    days: list[str]
    """Such as `2024-03-19`. Times without dates make one day, which is called ""."""
    interval: float
    """In seconds; NaN if there is only one time."""
    starts: Floats
    """Seconds after midnight at which the intervals start."""
    flow: Floats
    """In veh/h, over all of a station's lanes."""
    speed: Floats
    density: Floats
    """Over all lanes, and only where a table gave it."""
    occupancy: Floats
    """From 0 to 1."""
    observed: Floats
    """The percentage of a sample that was measured. The supplier filled in the rest."""
    given: Mask
    """Whether a file has a row for the sample, even an empty one."""
    heading: int = 1
    """1 if postmiles rise along the road, and -1 if they fall."""
    headers: dict[str, str] = field(default_factory=dict)
    """What the files call each kind of column that they have."""
    other_days: list[str] = field(default_factory=list)
    """The days that the files hold too, but that were not read."""
    notes: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    @property
    def dated(self) -> bool:
        return self.days != [""]

    @property
    def times(self) -> Floats:
        """By day and interval: seconds after the start of 1970, or without dates after midnight."""
        days = np.array(self.days, "datetime64[D]").astype(float) if self.dated else np.zeros(1)
        return np.asarray(days[:, None] * DAY + self.starts)

    def on_days(self, days: Sequence[str]) -> "Detectors":
        """The samples of some days alone."""
        for day in days:
            if day not in self.days:
                held = listing(sorted([*self.days, *self.other_days]))
                mend = f"Choose among {held}." if self.dated else "Add dates to them."
                raise ScenarioError(f"the detector files have no samples of {brief(day)}. {mend}")
        kept = [self.days.index(day) for day in days]
        arrays = {name: getattr(self, name)[:, kept] for name in (*QUANTITIES, "given")}
        return replace(self, days=list(days), **arrays)

    def of_stations(self, rows: Sequence[int]) -> "Detectors":
        """The samples of some stations alone, which are given by their place in `stations`."""
        arrays = {name: getattr(self, name)[list(rows)] for name in (*QUANTITIES, "given")}
        return replace(self, stations=[self.stations[row] for row in rows], **arrays)
