"""Every station's fit and verdict, and the friction between stations that stand side by side."""

from dataclasses import dataclass, field
from math import isnan, nan
from typing import Any

import numpy as np

from mlsim_des.calibration.data.detectors import Mask
from mlsim_des.calibration.data.verdicts import CAPACITIES, FREE_SPEEDS, LEAST_SAMPLES, Verdict
from mlsim_des.calibration.diagrams.station import (
    Fit,
    StationSamples,
    fit_station,
    queued_samples,
)
from mlsim_des.calibration.fits import LEAST_QUEUED, fit_friction
from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.defaults import GP_CAPACITY
from mlsim_des.scenario.schema.units import Units

_SAME_PLACE_MILES = 0.1


@dataclass
class Finding:
    """A station's fit, or the fault that rules one out."""

    station: StationSamples
    fit: Fit = field(default_factory=Fit)
    fault: str = ""
    friction_samples: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def verdict(self) -> tuple[str, str]:
        """The status and its reason."""
        if self.fault:
            return "faulty", self.fault
        if isnan(self.fit.capacity):
            return "never_congested", (
                f"it has {self.fit.queued} samples inside a queue and needs {LEAST_QUEUED}, so its "
                f"capacity is only known to be at least {self.fit.highest_flow:,.0f} veh/h a lane"
            )
        if isnan(self.fit.wave_speed):
            return "no_wave_speed", (
                "flow in its queues does not fall believably with density, and its capacity may "
                "be that of a bottleneck downstream"
            )
        return "ok", self.fit.caveat

    def row(self, units: Units) -> dict[str, Any]:
        station, mile = self.station, units.per_mile
        fit = Fit() if self.fault else self.fit
        return {
            "station": station.name,
            "lane_group": station.lane_group,
            "segment": station.segment,
            "postmile": round(station.postmile * mile, 4),
            "lanes": station.lanes,
            "capacity": round(fit.capacity, 0),
            "free_speed": round(fit.free_speed * mile, 2),
            "wave_speed": round(fit.wave_speed * mile, 2),
            "jam_density": round(fit.jam_density / mile, 2),
            "friction": round(friction_from(self.friction_samples), 3),
            **dict(zip(("status", "reason"), self.verdict, strict=True)),
            "highest_flow": round(self.fit.highest_flow, 0),
            "samples": int(station.usable.sum()),
            "queued": self.fit.queued,
            "discarded": int((~station.usable).sum()),
        }

    def errors(self, samples: StationSamples, units: Units) -> dict[str, float]:
        """Mean absolute errors of the diagram's flow and speed at each sample's density."""
        if self.fault or not samples.usable.any():
            return {"flow_error": nan, "speed_error": nan}
        flow, density = samples.flow[samples.usable], samples.density[samples.usable]
        missed = np.abs(self.fit.flow_at(density) - flow)
        speed = float((missed / density).mean()) * units.per_mile
        return {"flow_error": round(float(missed.mean()), 1), "speed_error": round(speed, 2)}


def survey(judged: dict[StationSamples, Verdict], units: Units) -> list[Finding]:
    """GP stations come first, since a managed lane's speeds depend on theirs."""
    found = {s: _examine(s, s, judged[s], units) for s in judged if s.lane_group == "gp"}
    # A GP station that miscounts still measures speeds.
    partners = [s for s in found if judged[s].use_speed and found[s].fit.free_speed > 0]
    for station in (s for s in judged if s.lane_group != "gp"):
        if (gp := partner(station, partners)) is None:
            found[station] = _examine(station, station, judged[station], units)
            continue
        # Under friction a full lane sits at its critical density: noise must not make it a queue.
        slowed = under_friction(station, gp, found[gp].fit, margin=1.3)
        finding = found[station] = _examine(
            station, station.without(slowed), judged[station], units
        )
        if not finding.fault:
            speed = finding.fit.free_speed
            finding.friction_samples = friction_samples(station, speed, gp, found[gp].fit)
    return [found[station] for station in judged]


def _examine(
    station: StationSamples, fitted: StationSamples, verdict: Verdict, units: Units
) -> Finding:
    fault = "" if verdict.status == "sound" else verdict.reason
    usable, total = int(station.usable.sum()), len(station.time)
    if isnan(station.lanes):
        return Finding(station, fault=fault or "its number of lanes is not known")
    if usable < LEAST_SAMPLES:
        return Finding(station, fault=fault or f"only {usable:,} of {total:,} samples are usable")
    if fitted.usable.sum() < LEAST_QUEUED:
        return Finding(station, fault=fault or "it has no samples beside free-flowing GP lanes")
    fit = fit_station(fitted)
    return Finding(station, fit, fault or _fault_in_fit(station, fit, units))


def _fault_in_fit(station: StationSamples, fit: Fit, units: Units) -> str:
    if not FREE_SPEEDS[0] <= fit.free_speed <= FREE_SPEEDS[1]:
        speed = f"{fit.free_speed * units.per_mile:.0f} {units.speed}"
        return f"a free speed of {speed} is not believable"
    if (most := np.fmax(fit.highest_flow, fit.capacity)) > CAPACITIES[1]:
        return f"{most:,.0f} veh/h a lane is too many: is the number of lanes right?"
    if station.lane_group == "gp" and fit.capacity < CAPACITIES[0]:
        return f"it queues at only {fit.capacity:,.0f} veh/h a lane: is a lane not counted?"
    return ""


def partner(managed: StationSamples, gp_stations: list[StationSamples]) -> StationSamples | None:
    """The GP station of the same name, or else at the same postmile or on the same segment."""

    def apart(station: StationSamples) -> float:
        return abs(station.postmile - managed.postmile)

    gp_stations = [station for station in gp_stations if station.direction == managed.direction]
    named = [station for station in gp_stations if station.name == managed.name]
    near = sorted((s for s in gp_stations if apart(s) <= _SAME_PLACE_MILES), key=apart)
    along = [s for s in gp_stations if managed.segment and s.segment == managed.segment]
    return next(iter(named + near + along), None)


def under_friction(
    managed: StationSamples, gp: StationSamples, gp_fit: Fit, margin: float = 1
) -> Mask:
    """The samples in which the GP lanes are slow and the managed lane has no queue of its own.

    It has one above `margin` times the GP lanes' critical density.
    """
    critical = np.nan_to_num(gp_fit.capacity, nan=GP_CAPACITY) / gp_fit.free_speed
    slow_beside = gp.at(gp.speed, managed.time) < 0.9 * gp_fit.free_speed
    return np.asarray(slow_beside & (managed.density < margin * critical))


def friction_samples(
    managed: StationSamples, free_speed: float, gp: StationSamples, gp_fit: Fit
) -> Floats:
    """For each sample beside a GP queue, the `gap` and the `loss` that `fit_friction` takes."""
    queued = gp.at(queued_samples(gp, gp_fit.free_speed).astype(float), managed.time) == 1
    gap = free_speed - gp.at(gp.speed, managed.time)
    used = queued & under_friction(managed, gp, gp_fit) & (gap > 0.2 * free_speed)
    return np.asarray(np.column_stack([gap, free_speed - managed.speed])[used] / free_speed)


def friction_from(samples: Floats) -> float:
    if len(samples) < LEAST_QUEUED:
        return nan
    return float(np.clip(fit_friction(*samples.T)[0], 0, 1))
