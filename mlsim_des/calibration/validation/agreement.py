"""Measures of agreement between observed and simulated values."""

from typing import Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.scores import GOOD_GEH, geh, overlap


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
