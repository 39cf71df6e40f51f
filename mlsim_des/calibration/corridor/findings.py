"""What a calibration found, as tables and notes."""

import numpy as np
import pandas as pd

from mlsim_des.calibration.corridor.day_model import CARPOOL_OCCUPANCY, DayModel
from mlsim_des.calibration.corridor.road_values import within_hours
from mlsim_des.calibration.corridor.search import Fitted
from mlsim_des.calibration.data.field_data import listing

_LITTLE_LANES = 0.65
"""Of the road's usual capacity a lane."""


def ramps_table(model: DayModel) -> pd.DataFrame:
    """Each ramp's vehicles on the usual day, and the share of them that nobody counted."""
    balance, road = model.balance, model.road
    flows, counted = (x.mean(axis=0).sum(axis=0) for x in (balance.ramp_flows, balance.counted))
    rows = [
        {
            "ramp": ramp.name,
            "kind": "on_ramp" if ramp.joins else "off_ramp",
            "segment": road.segments[ramp.segment].id,
            "source": "added" if ramp.added else "counted" if count else "estimated",
            "vehicles": round(flow * model.readings.periods.hours),
            "estimated_share": round(1 - count / flow, 3) if flow else 0.0,
        }
        for ramp, flow, count in zip(balance.ramps, flows, counted, strict=True)
    ]
    columns = ["ramp", "kind", "segment", "source", "vehicles", "estimated_share"]
    return pd.DataFrame(rows, columns=columns)


def estimated_shares(model: DayModel) -> dict[str, float]:
    """Of all traffic that enters, and of all that takes an off-ramp, the part not counted."""
    balance = model.balance
    estimated, joins = balance.ramp_flows - balance.counted, balance.joins
    entering = balance.entry.sum() + balance.ramp_flows[..., joins].sum()
    leaving = balance.ramp_flows[..., ~joins].sum()
    return {
        "entering": float(estimated[..., joins].sum() / max(entering, 1)),
        "leaving": float(estimated[..., ~joins].sum() / max(leaving, 1)),
    }


def bottlenecks_table(model: DayModel, fitted: Fitted) -> pd.DataFrame:
    """The places at which the measured queues began, upstream first."""
    road, values, rows = model.road, fitted.values, fitted.bottlenecks
    heads = fitted.replays[0][0].heads[..., rows]
    return pd.DataFrame(
        {
            "segment": [road.segments[row].id for row in rows],
            "position": road.edges[rows].round(2),
            "lanes": road.lanes[rows],
            "capacity": values.capacity[rows],
            "capacity_drop": values.capacity_drop[rows],
            "days": heads.any(axis=1).sum(axis=0),
            "hours_a_day": (heads.mean(axis=0).sum(axis=0) * model.readings.periods.hours).round(2),
        }
    )


def fit_notes(model: DayModel, fitted: Fitted) -> list[str]:
    """What the user must know before trusting the usual day."""
    road, values, readings, notes = model.road, fitted.values, model.readings, []
    ids = [segment.id for segment in road.segments]
    if not fitted.bottlenecks:
        notes.append(
            "No queue began at the same place often enough to show a capacity. The capacities "
            "are assumed, so the model cannot say at what demand this road would jam."
        )
    imposed = values.passing_capacity is not None and values.passing_capacity.any()
    if imposed or len(ids) - 1 in fitted.bottlenecks:
        notes.append(
            f"Queues come from beyond the last station. The capacity of {ids[-1]} stands for "
            "their cause, and no change to this road can cure it. Add stations further downstream."
        )
    first = readings.gp.speed[..., 0] < 0.6 * values.free_speed[readings.gp.sites[0]]
    if first.mean(axis=0).sum() * readings.periods.hours >= 0.5:
        notes.append(
            "Queues reach back past the first station, so its counts are what got through and "
            "not the demand. The delay upstream is missing, and so is part of any cure's benefit."
        )
    if low := [
        ids[s] for s in np.flatnonzero(values.capacity < _LITTLE_LANES * np.median(values.capacity))
    ]:
        notes.append(f"The capacity a lane is very low at {listing(low)}. Check the lanes there.")
    outside = [
        ramp.name
        for ramp in road.ramps
        if ramp.name not in readings.ramps
        and not readings.gp.sites[readings.counted[0]]
        < ramp.segment + (not ramp.joins)
        <= readings.gp.sites[readings.counted[-1]]
    ]
    if outside:
        notes.append(
            f"These ramps have no count and are not between two stations, so they carry nothing: "
            f"{listing(outside)}."
        )
    return notes + _lane_notes(model, fitted)


def _lane_notes(model: DayModel, fitted: Fitted) -> list[str]:
    if not model.has_lane:
        left_out = "No working station measures the managed lane, so the model leaves it out."
        return [left_out] if model.road.managed_lanes.any() else []
    values = fitted.values
    notes = [
        f"The managed lane's use is that of a class 'hov' with {values.eligible_share:.1%} of the "
        f"traffic, taken to carry {CARPOOL_OCCUPANCY} persons. Any payers and violators are in it."
    ]
    if not model.road.scenario.managed_lane.hours:
        hours = " and ".join(values.hours) or "all day"
        notes.append(
            f"From its use, the managed lane is taken to be restricted {hours}. If that is wrong, "
            "give the option 'lane_hours'."
        )
    elif not within_hours(values.hours, model.readings).any():
        notes.append(
            "The data holds none of the lane's restricted hours, so that share is unknown."
        )
    if not fitted.bottlenecks:
        notes.append("Without queues beside the managed lane, its friction is unknown.")
    if any(s.managed_on_ramp or s.managed_off_ramp for s in model.road.segments):
        notes.append("The lane's direct ramps carry nothing: their traffic is on the other ramps.")
    return notes
