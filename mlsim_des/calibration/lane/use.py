"""The lane's share of traffic: those who ride free, and of the rest those who will pay."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pandas as pd

from mlsim_des.calibration.lane.estimates import Estimate, margins
from mlsim_des.model.records import Floats
from mlsim_des.model.tolls import willing_share
from mlsim_des.scenario.controllers import ValueOfTime

NAMES = ("value_of_time.median", "value_of_time.spread", "value_of_time.bonus")
# The search runs over the logarithms of the median and the spread, and minutes a mile.
_LOWEST, _HIGHEST = np.array([np.log(0.5), np.log(0.1), 0]), np.array([np.log(5e4), np.log(3), 3])
_WIDEST = np.array([np.log(1.5), np.log(1.5), 0.15])
_RISES = (
    "the lane is used more when it costs more, even at the same hour and saving. The toll follows "
    "the traffic, so these rows show how it is set, and not how drivers answer it"
)


@dataclass(frozen=True)
class UseFit:
    """`free` is the share that rides without paying, by segment or by segment and hour."""

    terms: Floats
    free: pd.Series
    estimates: list[Estimate]

    def shares(self, rows: pd.DataFrame) -> Floats:
        by_zone = self.free.groupby("segment").mean().reindex(rows["segment"]).to_numpy()
        own = rows.join(self.free.rename("free"), on=list(map(str, self.free.index.names)))["free"]
        free = np.where(own.isna(), by_zone, own)
        return np.asarray(free + (1 - free) * _willing(rows, self.terms))


def fit_use(rows: pd.DataFrame) -> tuple[UseFit, UseFit]:
    """The best fit, and that with a toll's default value of time."""
    default = np.array([np.log(ValueOfTime().median), np.log(ValueOfTime().spread), 0])
    keys = ["segment"]
    if np.isinf(rows["price"]).all():
        keys = ["segment", "hour"]
        estimates = [Estimate(name, reason="the table has no prices") for name in NAMES]
        fit = UseFit(default, _free_shares(rows, default, keys)[0], estimates)
        return fit, fit
    terms, slopes, residuals = _search(rows, keys, default)
    if _differs_by_hour(rows, residuals):
        keys = ["segment", "hour"]
        terms, slopes, residuals = _search(rows, keys, default)
    spans = margins(slopes, residuals, rows["day"])
    rises = _use_rises_with_price(rows)
    estimates = [_estimate(n, terms[n], spans[n], rises) for n in range(len(NAMES))]
    best = UseFit(terms, _free_shares(rows, terms, keys)[0], estimates)
    return best, UseFit(default, _free_shares(rows, default, keys)[0], [])


def _willing(rows: pd.DataFrame, terms: Floats) -> Floats:
    median, spread = np.exp(terms[:2]).tolist()
    hours = ((rows["saved"] + terms[2] * rows["length"]) / 60).tolist()
    prices = rows["price"].tolist()
    return np.array(list(map(willing_share, prices, hours, repeat(median), repeat(spread))))


def _free_shares(rows: pd.DataFrame, terms: Floats, keys: list[str]) -> tuple[pd.Series, Floats]:
    """The free shares that fit best with these terms, and the errors that remain."""
    willing = _willing(rows, terms)
    rest, unexplained = 1 - willing, rows["share"].to_numpy() - willing
    groups = rows[keys].assign(top=unexplained * rest, bottom=rest**2 + 1e-12).groupby(keys)
    sums = groups.sum()
    free = (sums["top"] / sums["bottom"]).clip(0, 1)
    return free, free.to_numpy()[groups.ngroup()] * rest - unexplained


def _search(rows: pd.DataFrame, keys: list[str], default: Floats) -> tuple[Floats, Floats, Floats]:
    from scipy.optimize import least_squares

    # Prices may be in any currency, so one start is the usual price of an hour saved.
    usual = 60 * rows["price"].median() / max(rows["saved"].median(), 0.1)
    starts = default + np.array([0, 0, 0.05]), np.array([np.log(usual / 3), 0, 0.05])
    fits = [
        least_squares(
            lambda terms: _free_shares(rows, terms, keys)[1],
            np.clip(start, _LOWEST, _HIGHEST),
            bounds=(_LOWEST, _HIGHEST),
            ftol=1e-5,
            max_nfev=40,
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return best.x, best.jac, best.fun


def _differs_by_hour(rows: pd.DataFrame, residuals: Floats) -> bool:
    """Whether the errors repeat from day to day at the same hour, well beyond chance."""
    cells = pd.Series(residuals, rows.index).groupby([rows["segment"], rows["hour"]])
    if rows["day"].nunique() < 5 or cells.ngroups > len(rows) / 3:
        return False
    repeated = cells.transform("mean").to_numpy()
    return bool(repeated @ repeated > (0.2 + cells.ngroups / len(rows)) * (residuals @ residuals))


def _use_rises_with_price(rows: pd.DataFrame) -> bool:
    """By the regression of the share on price and saving, within each segment and hour."""
    saving = rows["saved"] / rows["length"]
    values = pd.DataFrame({"price": np.log(rows["price"]), "saving": saving})
    values = values.assign(curve=np.log(saving.clip(0.02)), share=rows["share"])
    values -= values.groupby([rows["segment"], rows["hour"]]).transform("mean")
    causes, share = values.to_numpy()[:, :-1], values["share"].to_numpy()
    effects = np.linalg.lstsq(causes, share, rcond=None)[0]
    return bool(effects[0] > margins(causes, share - causes @ effects, rows["day"])[0])


def _estimate(n: int, term: float, margin: float, rises: bool) -> Estimate:
    if rises:
        return Estimate(NAMES[n], reason=_RISES)
    is_bonus = n == 2
    if _HIGHEST[n] - term < 0.01 or (term - _LOWEST[n] < 0.01 and not is_bonus):
        return Estimate(NAMES[n], reason="the best fit runs to the edge of what is believable")
    if margin > _WIDEST[n]:
        reason = "very different values fit as well, as prices and savings vary too little"
        return Estimate(NAMES[n], reason=reason)
    values = np.array([term, term - margin, term + margin])
    return Estimate(NAMES[n], "", *(values.clip(0) if is_bonus else np.exp(values)))
