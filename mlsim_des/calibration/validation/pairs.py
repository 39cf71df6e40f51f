"""Observed and simulated values side by side, and the measures of their agreement."""

from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.intervals import mean_over
from mlsim_des.calibration.scores import GOOD_GEH, QUEUED_BELOW, geh, overlap
from mlsim_des.calibration.validation.observed import Observed, Place
from mlsim_des.io.times import HOUR, format_clock
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio
from mlsim_des.results.results import Results, measures_of
from mlsim_des.scenario.network.plan import Plan

QUANTITIES = ("flow", "speed", "density")


def pair_up(results: Results, observed: Observed) -> pd.DataFrame:
    plan, places = measures_of(results).plan, observed.places
    seen, run = _completed(observed), _simulated(results, observed)
    dense, slow = np.array([_congestion_sets_in(plan, place) for place in places]).T
    by_density = ~np.isnan(seen["density"])
    by_speed = ~by_density & ~np.isnan(seen["speed"])
    values = {}
    for name in QUANTITIES:
        values[f"observed_{name}"], values[f"simulated_{name}"] = seen[name], run[name]
    for side, given in (("observed", seen), ("simulated", run)):
        queued = by_density & (given["density"] > dense) | by_speed & (given["speed"] < slow)
        values[f"{side}_congested"] = queued

    starts, count = observed.starts.tolist(), len(observed.starts)
    with_seconds = any(start % 60 for start in starts)
    lengths = [plan.lengths[plan.layout.cells[_parts(place)[0]]].sum() for place in places]
    table = pd.DataFrame(
        {
            "time": np.repeat([format_clock(t, with_seconds) for t in starts], len(places)),
            "hour": np.repeat([format_clock(t // HOUR * HOUR) for t in starts], len(places)),
            "segment": [segment for segment, _ in places] * count,
            "lane_group": [group for _, group in places] * count,
            "length": lengths * count,
            **{name: array.ravel() for name, array in values.items()},
        }
    )
    measured = [f"observed_{name}" for name in QUANTITIES]
    return table.dropna(subset=measured, how="all").reset_index(drop=True)


def _parts(place: Place) -> list[Place]:
    segment, group = place
    return [(segment, "gp"), (segment, "managed")] if group == "both" else [place]


def _completed(observed: Observed) -> dict[str, Floats]:
    """The observations, with a missing flow or density from flow = density × speed."""
    nothing = np.full((len(observed.starts), len(observed.places)), np.nan)
    flow, speed, density = (observed.values.get(name, nothing) for name in QUANTITIES)
    return {
        "flow": np.where(np.isnan(flow), density * speed, flow),
        # Detectors write a speed of 0 when no one passed.
        "speed": np.where((flow == 0) & (speed == 0) & ~(density > 0), np.nan, speed),
        "density": np.where(np.isnan(density), ratio(flow, speed, np.nan), density),
    }


def _simulated(results: Results, observed: Observed) -> dict[str, Floats]:
    measures, traffic = measures_of(results), results.traffic
    column = {place: n for n, place in enumerate(measures.plan.layout.cells)}
    parts = [[column[part] for part in _parts(place)] for place in observed.places]

    def gathered(values: pd.Series) -> Floats:
        by_place = values.to_numpy().reshape(-1, len(column))
        summed = np.column_stack([by_place[:, columns].sum(axis=1) for columns in parts])
        ends = observed.starts + observed.interval
        return mean_over(summed, measures.edges, observed.starts, ends)

    ends = ["flow_in", "flow_out"] if observed.flow_at == "flow" else [observed.flow_at]
    density = gathered(traffic["density"])
    when_empty = gathered(traffic["speed"]) / [len(columns) for columns in parts]
    return {
        "flow": gathered(traffic[ends].mean(axis=1)),
        "speed": ratio(gathered(traffic["density"] * traffic["speed"]), density, when_empty, 1e-6),
        "density": density,
    }


def _congestion_sets_in(plan: Plan, place: Place) -> tuple[float, float]:
    """The density at which a place's diagram has slowed to a queue, and the speed of that."""
    links = [plan.layout.cells[part][0] for part in _parts(place)]
    lanes, lane = plan.lanes[links], plan.diagrams[links]
    speed = QUEUED_BELOW * lane.free_speed
    flow = np.minimum(lane.capacity, speed * lane.wave_speed * lane.jam / (speed + lane.wave_speed))
    density = flow / speed
    # Diagrams are in cars, and observations in vehicles.
    mix = plan.demand.rows.sum(axis=(0, 1)) + 1e-12
    cars = np.average([given.pce for given in plan.scenario.classes.values()], weights=mix)
    return float(lanes @ density / cars), float(lanes @ flow / (lanes @ density))


def hourly_flows(pairs: pd.DataFrame) -> pd.DataFrame:
    """Mean flows and their GEH by clock hour, segment and lane group, with each segment's total.

    A total adds the lane groups that were observed in that hour.
    """
    flows = ["observed_flow", "simulated_flow"]
    seen = pairs.dropna(subset="observed_flow")
    groups = seen.groupby(["hour", "segment", "lane_group"], sort=False)[flows].mean().reset_index()
    totals = groups.groupby(["hour", "segment"], sort=False)[flows].sum().reset_index()
    apart = groups[groups["lane_group"] != "both"]
    table = pd.concat([apart, totals.assign(lane_group="total")], ignore_index=True)
    return table.assign(geh=geh(*(table[name].to_numpy() for name in flows)))


def agreement(pairs: pd.DataFrame, gehs: pd.Series, hours: float) -> dict[str, Any]:
    """Every measure over some rows, each `hours` long; None for those that were not observed."""
    return {
        "geh_under_5": float((gehs < GOOD_GEH).mean()) if len(gehs) else None,
        "segment_hours": len(gehs),
        "vehicle_distance": _totals(pairs, "flow", hours),
        "vehicle_hours": _totals(pairs, "density", hours),
        **{f"{name}_error": _mean_error(pairs, name) for name in ("flow", "speed", "density")},
        "congestion_overlap": _overlap(pairs),
    }


def _totals(pairs: pd.DataFrame, name: str, hours: float) -> dict[str, float | None] | None:
    """A flow times length and time is distance; a density times the same is hours."""
    seen = pairs.dropna(subset=f"observed_{name}")
    if seen.empty:
        return None
    observed, simulated = (
        float((seen[f"{side}_{name}"] * seen["length"]).sum()) * hours
        for side in ("observed", "simulated")
    )
    error = simulated / observed - 1 if observed else None
    return {"observed": observed, "simulated": simulated, "error": error}


def _mean_error(pairs: pd.DataFrame, name: str) -> float | None:
    errors = (pairs[f"simulated_{name}"] - pairs[f"observed_{name}"]).abs().dropna()
    return float(errors.mean()) if len(errors) else None


def _overlap(pairs: pd.DataFrame) -> float | None:
    share = overlap(*(pairs[f"{side}_congested"].to_numpy() for side in ("observed", "simulated")))
    return None if np.isnan(share) else share
