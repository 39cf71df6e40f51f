"""The verdict on each station, with its reason. Thresholds are per lane, in miles and hours."""

from dataclasses import dataclass, replace
from math import isnan

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.detectors import LANE_GROUPS, Detectors, Station
from mlsim_des.calibration.data.gaps import gaps_of
from mlsim_des.calibration.data.neighbours import Miscount, Neighbours
from mlsim_des.calibration.data.screening import (
    LEAST_OBSERVED,
    filled_in,
    free_speed,
    is_noisy,
    screened,
    without,
)
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import Floats
from mlsim_des.scenario.schema.units import UNITS, Units

FREE_SPEEDS = (30, 90)
CAPACITIES = (1150, 2900)
LEAST_SAMPLES = 24
_FEW = 620  # veh/h a lane: the most that a count of 15 minutes can be


@dataclass(frozen=True)
class Verdict:
    """What is wrong with a station, and what of it may still be used."""

    status: str = "sound"
    """Or dead, filled_in, missing_lane, wrong_side, at_odds, implausible or excluded."""
    reason: str = ""
    use_flow: bool = True
    use_speed: bool = True


def judge(data: Detectors, units: Units = UNITS["us"]) -> list[Verdict]:
    """A verdict for each station, whose reason is in `units`. The user's word outranks it."""
    good, noisy = screened(data), is_noisy(data)
    verdicts = [
        _lack_of_samples(data, good, row) or _own_fault(good, row, noisy, units) or Verdict()
        for row in range(len(data.stations))
    ]
    ruled = [_overruled(*pair) for pair in zip(data.stations, verdicts, strict=True)]
    believed = [row for row, verdict in enumerate(ruled) if verdict.status == "sound"]
    for kind in LANE_GROUPS:  # a managed lane is compared with the GP stations that are sound
        for line in Neighbours.of(trusted(data, ruled), believed, kind):
            for row, verdict in _faults_among(line, units).items():
                ruled[row] = _overruled(data.stations[row], verdict)
    return [
        replace(verdict, reason=_left_out(data, good, row)) if verdict == Verdict() else verdict
        for row, verdict in enumerate(ruled)
    ]


def trusted(data: Detectors, verdicts: list[Verdict]) -> Detectors:
    """The data with NaN for every flow and speed that is not to be believed."""
    # Whoever overrules "filled in" asks for the filled-in values.
    asked = [bool(one.verdict) and _mostly_filled(data, n) for n, one in enumerate(data.stations)]
    observed = np.where(np.array(asked)[:, None, None], np.nan, data.observed)
    good = replace(screened(replace(data, observed=observed)), observed=data.observed)
    flows, speeds = np.array([(not v.use_flow, not v.use_speed) for v in verdicts]).T
    return without(good, flows[:, None, None], speeds[:, None, None])


def verdicts_table(
    data: Detectors, verdicts: list[Verdict], units: Units = UNITS["us"]
) -> pd.DataFrame:
    """A row for each station. It serves as a stations table, with its column `overrule`."""
    good = trusted(data, verdicts)
    rows = [
        {
            "station": station.id,
            "type": station.kind,
            "status": verdict.status,
            "reason": verdict.reason,
            "flow_used": "yes" if verdict.use_flow else "no",
            "speed_used": "yes" if verdict.use_speed and (speed > 0).any() else "no",
            "overrule": station.verdict,
            f"postmile ({units.length})": round(station.postmile * units.per_mile, 6),
            **{name: getattr(station, name) for name in ("lanes", "road", "direction", "name")},
            **{
                name: getattr(station, name)
                for name in ("segment", "ramp", "latitude", "longitude")
            },
        }
        for station, verdict, speed in zip(data.stations, verdicts, data.speed, strict=True)
    ]
    table = pd.DataFrame(rows).assign(filled_in=[gaps_of(good, n) for n in range(len(rows))])
    empty = [name for name in table.columns[7:] if all(pd.isna(x) or x == "" for x in table[name])]
    return table.drop(columns=empty)


def check_scale(data: Detectors, units: Units = UNITS["us"]) -> list[str]:
    """When most stations are far off, the units are wrong and not the detectors. Gives notes."""
    speeds, flows, slow = [], [], []
    for station, flow, speed in zip(data.stations, data.flow, data.speed, strict=True):
        if station.kind in LANE_GROUPS and len(speed := speed[speed > 0]):
            speeds.append(np.quantile(speed, 0.75))
            slow.append(np.mean(speed < 0.75 * np.median(speed)))
        if station.kind == "gp" and station.lanes > 0 and (flow > 0).any():
            flows.append(np.nanquantile(flow, 0.98) / station.lanes)
    if speeds and units.name == "us" and np.median(speeds) > FREE_SPEEDS[1] - 5:
        raise ScenarioError(
            f"most stations show about {np.median(speeds):.0f} mph. If the speeds are in km/h, "
            "give the option 'units' as metric, or head the column 'speed (km/h)'."
        )
    if flows and np.median(flows) > 2 * CAPACITIES[1]:
        raise ScenarioError(
            f"most stations carry up to {np.median(flows):,.0f} veh/h a lane, so their flows were "
            "not counts. Head the column 'flow (veh/h)'."
        )
    if not flows or np.median(flows) >= _FEW:
        return []
    doubt = (
        f"Most stations carry at most {np.median(flows):.0f} veh/h a lane. Flows must be over all "
        "lanes. If they are vehicles per interval, give the option 'values' as counts."
    )
    if slow and np.median(slow) > 0.03:
        raise ScenarioError(f"traffic queues at flows that are too low to fit. {doubt}")
    return [doubt]


def _measured(data: Detectors, row: int) -> Floats:
    """The samples of each day that hold anything."""
    values = np.array([data.flow[row], data.speed[row], data.density[row]])
    return np.asarray((~np.isnan(values)).any(axis=0).sum(axis=1), float)


def _has_no_day(usable: Floats, given: Floats) -> bool:
    return bool(usable.max() < 0.4 * given.max() or not usable.any())


def _mostly_filled(data: Detectors, row: int) -> bool:
    given, filled = data.given[row], filled_in(data)[row] & data.given[row]
    return bool(filled.any()) and _has_no_day((given & ~filled).sum(axis=1), given.sum(axis=1))


def _lack_of_samples(data: Detectors, good: Detectors, row: int) -> Verdict | None:
    usable, given = _measured(good, row), data.given[row].sum(axis=1)
    if not _has_no_day(usable, given):
        return None
    if not given.any():
        return Verdict("dead", "no detector file holds it", False, False)
    if _mostly_filled(data, row) and _measured(data, row).any():
        percent = np.nanmean(data.observed[row][data.given[row]])
        reason = f"it is {percent:.0f}% observed, and the rest is filled in"
        return Verdict("filled_in", reason, False, False)
    reason = f"only {usable.sum():,.0f} of {given.sum():,} samples are usable"
    return Verdict("dead", reason, False, False)


def _own_fault(good: Detectors, row: int, noisy: bool, units: Units) -> Verdict | None:
    station, flow, speed = good.stations[row], good.flow[row], good.speed[row]
    if noisy and _is_stuck(flow[flow > 0]):
        return Verdict("dead", "its flow is stuck at one value", False, False)
    if station.kind not in LANE_GROUPS:
        return None
    if noisy and _is_stuck(speed[speed > 0]):
        return Verdict("implausible", "its speed is stuck at one value", use_speed=False)
    if max((flow > 0).sum(), (speed > 0).sum()) < LEAST_SAMPLES:
        return None
    highest = float(np.nanquantile(flow, 0.98)) if (flow > 0).any() else np.nan
    lanes = max(1, highest // 1600) if isnan(station.lanes) else station.lanes
    free = free_speed(flow, speed)
    # A queue that passes so little is far denser than this.
    crawling = (speed < free / 2) & (flow < 700 * lanes) & (flow < 70 * lanes * speed)
    if station.kind == "gp" and (share := crawling.sum() / max(1, (speed > 0).sum())) > 0.1:
        reason = f"{share:.0%} of its samples are slow on a nearly empty road"
        return Verdict("implausible", reason, False, False)
    # A few hours of data may all lie inside a queue.
    all_day = np.ptp(good.starts) > 12 * 3600
    if free > FREE_SPEEDS[1] or (free < FREE_SPEEDS[0] and all_day):
        reason = f"a free speed of {free * units.per_mile:.0f} {units.speed} is not believable"
        return Verdict("implausible", reason, use_speed=False)
    if highest > CAPACITIES[1] * station.lanes:
        reason = f"{highest / lanes:,.0f} veh/h a lane is too many: is the number of lanes right?"
        return Verdict("implausible", reason, use_flow=False)
    return None


def _is_stuck(values: Floats) -> bool:
    counts = np.unique(values, return_counts=True)[1]
    return len(values) >= LEAST_SAMPLES and bool(counts.max() > 0.95 * len(values))


def _faults_among(line: Neighbours, units: Units) -> dict[int, Verdict]:
    found = {}
    for row in list(line.rows):
        if line.on_the_wrong_side(row):
            reason = (
                "it is busy at other hours than its neighbours, as the other direction would be"
            )
            found[row] = Verdict("wrong_side", reason, False, False)
            line.rows.remove(row)
    for row in line.rows:
        if speeds := line.other_speeds(row):
            own, before, after = (f"{speed * units.per_mile:.0f}" for speed in speeds)
            reason = f"its free speed is {own} {units.speed}, between {before} and {after}"
            found[row] = Verdict("at_odds", reason, use_speed=False)
    for miscount in line.miscounts():
        verdict = _miscounting(line.data.stations[miscount.row], miscount)
        found[miscount.row] = (
            replace(verdict, use_speed=False) if miscount.row in found else verdict
        )
    return found


def _miscounting(station: Station, miscount: Miscount) -> Verdict:
    first, second = (f"{abs(ratio - 1):.0%}" for ratio in miscount.ratios)
    if (ratio := float(np.mean(miscount.ratios))) > 1:
        # A loop's speed is its count over its occupancy, so false counts spoil that too.
        reason = f"it counts {first} and {second} more than its neighbours imply"
        return Verdict("at_odds", reason, False, False)
    reason = f"it counts {first} and {second} less than its neighbours imply"
    if station.lanes > 1 and (1 - ratio) * station.lanes > 0.6:
        return Verdict("missing_lane", f"{reason}: is a lane not counted?", use_flow=False)
    return Verdict("at_odds", reason, use_flow=False)


def _overruled(station: Station, found: Verdict) -> Verdict:
    if not station.verdict:
        return found
    use_flow, use_speed = (station.verdict in ("use", f"{name}_only") for name in ("flow", "speed"))
    reason = f"overruled with '{station.verdict}'"
    reason += f", where {found.reason}" if found.reason else ""
    return Verdict("sound" if station.verdict == "use" else "excluded", reason, use_flow, use_speed)


def _left_out(data: Detectors, good: Detectors, row: int) -> str:
    """For a sound station: how much of it is not used, if that is much."""
    given = data.given[row].sum()
    filled = (filled_in(data)[row] & data.given[row]).sum() / given
    if filled > 0.05:
        return f"{filled:.0%} of its samples are under {LEAST_OBSERVED}% observed, and are left out"
    lost = 1 - _measured(good, row).sum() / given
    return f"{lost:.0%} of its samples are empty, impossible or stuck" if lost > 0.05 else ""
