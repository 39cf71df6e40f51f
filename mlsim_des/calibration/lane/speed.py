"""The friction coefficient: how much of the GP lanes' loss of speed the lane shares."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlsim_des.calibration import fits
from mlsim_des.calibration.lane.estimates import Estimate, margins
from mlsim_des.calibration.lane.paired_table import FASTEST
from mlsim_des.calibration.scores import QUEUED_BELOW
from mlsim_des.model.friction import friction_speed
from mlsim_des.model.records import Floats

_ONSETS = (0.95, 0.9, 0.85, 0.8, 0.75)
"""GP speeds, as shares of their highest, below which the GP lanes may be taken for hindered."""
_WIDEST = 0.2


@dataclass(frozen=True)
class FrictionFit:
    """`zones` has each segment's `free` speed, the GP speed at the `onset`, and `friction`."""

    zones: pd.DataFrame
    estimates: list[Estimate]

    def speeds(self, rows: pd.DataFrame) -> Floats:
        """The lane's speed beside each row's GP speed."""
        free, onset, friction = self.zones.reindex(rows["segment"]).to_numpy().T
        beside = rows["gp_speed"].to_numpy()
        slowed = friction_speed(free, beside, friction)
        return np.asarray(np.where(beside < np.minimum(free, onset), slowed, free))


def fit_friction(rows: pd.DataFrame) -> FrictionFit:
    """For the whole lane, and for each segment that has slow GP traffic of its own."""
    tried = [_fit_below(rows, onset) for onset in _ONSETS]
    return min(tried, key=lambda fit: np.square(fit.speeds(rows) - rows["speed"]).sum())


def _fit_below(rows: pd.DataFrame, onset: float) -> FrictionFit:
    """The model's GP lanes keep their free speed until they queue, where real ones ease off."""
    zone = rows["segment"]
    gp_free = rows["gp_speed"].groupby(zone).transform("quantile", FASTEST)
    hindered = rows["gp_speed"] < onset * gp_free
    rows = rows.assign(free=rows["speed"].where(~hindered).groupby(zone).transform("median"))
    rows = rows.assign(onset=onset * gp_free, slow=rows["gp_speed"] < QUEUED_BELOW * gp_free)
    # Friction never holds the lane below the GP speed: there it has a queue of its own.
    used = rows[hindered & (rows["speed"] > 0.95 * rows["gp_speed"])]
    whole = _coefficient(used, "")
    zones = rows.groupby("segment", sort=False)[["free", "onset"]].first()
    each = [_coefficient(used[used["segment"] == name], name) for name in zones.index]
    zones["friction"] = np.nan_to_num([whole.value if one.reason else one.value for one in each])
    return FrictionFit(zones, [whole, *each] if len(each) > 1 else [whole])


def _coefficient(rows: pd.DataFrame, segment: str) -> Estimate:
    if (slow := int(rows["slow"].sum())) < fits.LEAST_QUEUED:
        reason = f"only {slow} rows have slow GP lanes beside a lane without a queue of its own"
        return Estimate("friction", segment, reason=reason)
    # The lane's loss of speed is the coefficient times this gap, each as a share of free speed.
    gap, loss = (1 - (rows[name] / rows["free"]).to_numpy() for name in ("gp_speed", "speed"))
    value, kept = fits.fit_friction(gap, loss)
    margin = float(margins(gap[kept, None], (loss - value * gap)[kept], rows["day"][kept])[0])
    if margin > _WIDEST:
        return Estimate("friction", segment, reason="the lane's speeds scatter too widely")
    return Estimate("friction", segment, *np.clip([value, value - margin, value + margin], 0, 1))
