"""What a calibration found, as tables and notes."""

import numpy as np
import pandas as pd

from mlsim_des.calibration.corridor.day_model import CARPOOL_OCCUPANCY, DayModel
from mlsim_des.calibration.corridor.road_values import within_hours
from mlsim_des.calibration.corridor.search import Fitted
from mlsim_des.errors import listing, plural
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.scenario.schema.caveats import CALIBRATED

REPLAY_CAVEAT = (
    "This is a replay of one day, with its queues built in. It cannot show what a change would do."
)
_LITTLE_CAPACITY = 1300
"""In veh/h a lane. A bottleneck that carries less may have fewer lanes than it is given."""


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
    road, rows = model.road, fitted.bottlenecks
    heads = model.queues.heads[..., rows]
    return pd.DataFrame(
        {
            "segment": [road.segments[row].id for row in rows],
            "position": road.edges[rows].round(2),
            "lanes": road.lanes[rows],
            "capacity": _capacities(fitted),
            "capacity_drop": fitted.values.gp.capacity_drop[rows],
            "days": heads.any(axis=1).sum(axis=0),
            "hours_a_day": (heads.mean(axis=0).sum(axis=0) * model.readings.periods.hours).round(2),
        }
    )


def _capacities(fitted: Fitted) -> Floats:
    """Each bottleneck's. Of one that varies by the hour, the mean over the hours of its queues."""
    factors = _factors(fitted)[:, fitted.bottlenecks]
    mean = ratio(factors.sum(axis=0), (factors > 0).sum(axis=0), 1.0)
    return np.asarray((fitted.values.gp.capacity[fitted.bottlenecks] * mean).round())


def _factors(fitted: Fitted) -> Floats:
    assert fitted.values.capacity_factors is not None
    return fitted.values.capacity_factors


def road_caveats(model: DayModel, fitted: Fitted) -> list[str]:
    """What the data cannot show, and whoever reads a later verdict must know."""
    readings, caveats = model.readings, []
    ids = [segment.id for segment in model.road.segments]
    imposed = _factors(fitted)[:, -1].any()
    if not fitted.bottlenecks:
        caveats.append(
            "No queue began at the same place on this road often enough to show a capacity. The "
            "capacities are assumed, so the model cannot say at what demand the road would jam."
        )
    if imposed or len(ids) - 1 in fitted.bottlenecks:
        stand_in = f"The events '{CALIBRATED}' stand" if imposed else "A low capacity stands"
        caveats.append(
            f"Queues come from beyond the last station. {stand_in} for their cause at {ids[-1]}, "
            "and no real change to this road would cure it. Add stations further downstream."
        )
    if hourly := [ids[row] for row in fitted.bottlenecks if _factors(fitted)[:, row].any()]:
        caveats.append(
            f"No steady capacity explains the queues at {listing(hourly)}. The events "
            f"'{CALIBRATED}' lower it in their hours, for a cause that the model does not know."
        )
    first = model.queues.inside[..., readings.gp.sites[0]]
    if first.mean(axis=0).sum() * readings.periods.hours >= 0.5:
        caveats.append(
            "Queues reach back past the first station, so its counts are what got through and "
            "not the demand. The delay upstream is missing, and so is part of any cure's benefit."
        )
    if added := sum(ramp.added for ramp in model.balance.ramps):
        caveats.append(
            f"The model has {added} invented {plural(added, 'ramp')}, named added-on-… and "
            "added-off-…, for traffic that the counts leave unexplained. Do not meter or close one."
        )
    return caveats


def fit_notes(model: DayModel, fitted: Fitted) -> list[str]:
    """What whoever calibrates should check."""
    road, readings, notes = model.road, model.readings, []
    capacities = zip(fitted.bottlenecks, _capacities(fitted), strict=True)
    if low := [road.segments[row].id for row, one in capacities if one < _LITTLE_CAPACITY]:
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
