"""`calibrate_lane`: fit friction and toll choice, and test them on days that were not fitted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlsim_des.calibration.data.field_data import ReadOptions, Source, paths
from mlsim_des.calibration.lane.estimates import Estimate
from mlsim_des.calibration.lane.paired_table import read_pairs
from mlsim_des.calibration.lane.speed import fit_friction
from mlsim_des.calibration.lane.use import NAMES, UseFit, fit_use
from mlsim_des.errors import ScenarioError, brief, listing
from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.dates import date_of, iso_date
from mlsim_des.io.options import takes_table_options
from mlsim_des.io.output import output_folder
from mlsim_des.io.text import AnyPath
from mlsim_des.io.times import DAY, format_clock
from mlsim_des.scenario.network.defaults import FREE_MPH
from mlsim_des.scenario.schema.units import UNITS, Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("values.csv", "errors.csv", "predictions.csv", "lane.png")
METHODS = {
    "fitted": "Fitted",
    "default": "No friction, default value of time",
    "mean": "Mean by segment and hour",
}


@dataclass(frozen=True, eq=False)
class LaneCalibration:
    """Made by `calibrate_lane`.

    Attributes:
        values: By `name` and `segment`, which is empty for the whole lane: the `value` and its 95%
            interval from `low` to `high`. One that is not `identified` is NaN, and has a `reason`.
        errors: By `days` (`fitted` or `tested`) and `method`: mean absolute errors of the lane's
            `share` of traffic, in percentage points, and of its `speed`.
        predictions: Each row's measured share and speed, beside those of each method.
        units: `us` or `metric`.
        notes: What was left out or assumed.
    """

    values: pd.DataFrame = field(repr=False)
    errors: pd.DataFrame = field(repr=False)
    predictions: pd.DataFrame = field(repr=False)
    units: str
    notes: list[str]
    _inputs: list[Path] = field(repr=False)

    @property
    def friction(self) -> float | None:
        """The coefficient of the whole lane, or None if the data does not identify it."""
        return self._identified().get("friction")

    @property
    def value_of_time(self) -> dict[str, float] | None:
        """As a toll takes it, or None unless the data identifies the median, spread and bonus."""
        found = self._identified()
        if not all(name in found for name in NAMES):
            return None
        return {name.partition(".")[2]: found[name] for name in NAMES}

    def plot(self) -> "Figure":
        """For each segment, the lane's speed against the GP speed, and its share by hour."""
        import matplotlib.pyplot as plt

        return self._draw(plt.figure())

    def save(self, folder: AnyPath) -> None:
        """Write the three tables and the plot.

        Args:
            folder: Where to write them.
        """
        from matplotlib.figure import Figure

        with output_folder(folder, self._inputs) as staging:
            for name in ("values", "errors", "predictions"):
                write_csv(getattr(self, name), staging / f"{name}.csv", "%.5g")
            self._draw(Figure()).savefig(staging / "lane.png")

    def _identified(self) -> dict[str, float]:
        rows = self.values[self.values["identified"] & (self.values["segment"] == "")]
        return dict(zip(rows["name"], rows["value"].round(3).tolist(), strict=True))

    def _draw(self, figure: "Figure") -> "Figure":
        from mlsim_des.report.plots.calibration_plots import draw_lane_fit

        return draw_lane_fit(figure, self.predictions, UNITS[self.units])


@takes_table_options
def calibrate_lane(
    table: Source,
    *,
    test_from: str | None = None,
    free_speed: float | None = None,
    units: str = "us",
    **tables: Any,
) -> LaneCalibration:
    """Fit friction and the use of a managed lane to paired flows, times and prices.

    Args:
        table: The columns time, segment, gp_flow, managed_flow, gp_minutes, managed_minutes and
            perhaps price and length. Speeds may stand in place of the minutes.
        test_from: The first date that is kept out of the fit, to test it, or `"none"`. The default
            is the last month of three or more, and otherwise the last quarter of the days.
        free_speed: The lane's speed when it is fastest, for a table of times without lengths.
        units: `us` or `metric`.
        **tables: The table options, such as `values`, `columns` and `time_zone`.
    """
    options = ReadOptions(None, units, **tables)
    mile = UNITS[units].per_mile
    if free_speed is not None and not 20 * mile <= free_speed <= 100 * mile:
        raise ScenarioError(
            f"a free speed of {free_speed:g} {UNITS[units].speed} is not a freeway's. "
            f"Give {20 * mile:.0f} to {100 * mile:.0f}."
        )
    rows, notes = read_pairs(table, options, free_speed / mile if free_speed else FREE_MPH)
    rows["tested"] = rows["day"] >= _first_tested(rows["day"], test_from)
    fitted = rows[~rows["tested"]]
    if unseen := sorted(set(rows["segment"]) - set(fitted["segment"])):
        notes.append(f"Left out, as they have no day to fit: {listing(unseen)}.")
        rows = rows[rows["segment"].isin(fitted["segment"])]
    if not rows["tested"].any():
        notes.append("No day is kept to test the fit, so its errors are too flattering.")
    # A lane that costs nothing is open to all, and its share says nothing of who would pay.
    if (rows["price"] == 0).all():
        rows, fitted = (part.assign(price=np.inf) for part in (rows, fitted))
    elif costless := int((rows["price"] == 0).sum()):
        notes.append(f"{costless:,} rows have a price of 0, and serve only to fit friction.")
    if (tolled := fitted[fitted["price"] > 0]).empty:
        raise ScenarioError("no fitted day has a price above 0. Test from a later date.")

    friction, (use, default_use) = fit_friction(fitted), fit_use(tolled)
    sold = (rows["price"] > 0) & rows["segment"].isin(tolled["segment"])
    predictions = pd.DataFrame(
        {
            "time": _times(rows["time"]),
            "hour": rows["hour"].astype(int),
            "segment": rows["segment"],
            "days": np.where(rows["tested"], "tested", "fitted"),
            "gp_speed": rows["gp_speed"] * mile,
            "speed": rows["speed"] * mile,
            "fitted_speed": friction.speeds(rows) * mile,
            "default_speed": rows["segment"].map(friction.zones["free"]) * mile,
            "mean_speed": _usual(fitted, rows, "speed") * mile,
            "share": rows["share"].where(sold),
            "fitted_share": use.shares(rows),
            "default_share": default_use.shares(rows) if use is not default_use else np.nan,
            "mean_share": _usual(tolled, rows, "share"),
        }
    ).reset_index(drop=True)
    predictions.loc[~sold.to_numpy(), [f"{method}_share" for method in METHODS]] = np.nan
    estimates = _values([*friction.estimates, *use.estimates], use, tolled, UNITS[units])
    return LaneCalibration(estimates, _errors(predictions), predictions, units, notes, paths(table))


def _first_tested(days: pd.Series, test_from: str | None) -> float:
    numbers = np.unique(days)
    if test_from is None:
        months = numbers.astype(int).astype("datetime64[D]").astype("datetime64[M]")
        last = numbers[months == months[-1]]
        if len(set(months)) >= 3 and len(last) >= 5:
            return float(last[0])
        return float(numbers[-(len(numbers) // 4)]) if len(numbers) >= 4 else np.inf
    if str(test_from).lower() == "none":
        return np.inf
    date = iso_date(str(test_from))
    if not date or not numbers[0] < np.datetime64(date).astype(int) <= numbers[-1]:
        first, final = (date_of(day * DAY) for day in numbers[[0, -1]])
        span = (
            f"The table runs from {first} to {final}." if numbers[0] else "The table has no dates."
        )
        raise ScenarioError(
            f"{brief(test_from)} does not split the days in two. {span} Give a date within it."
        )
    return float(np.datetime64(date).astype(int))


def _times(seconds: pd.Series) -> pd.Series:
    if seconds.min() < 7 * DAY:
        return seconds.map(format_clock)
    return pd.to_datetime(seconds, unit="s")


def _usual(fitted: pd.DataFrame, rows: pd.DataFrame, name: str) -> pd.Series:
    """The baseline: the fitted days' mean at that segment and hour."""
    keys = ["segment", "hour"]
    usual = rows[keys].join(fitted.groupby(keys)[name].mean(), on=keys)[name]
    return usual.fillna(rows["segment"].map(fitted.groupby("segment")[name].mean()))


def _values(found: list[Estimate], use: UseFit, rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    priced = np.isfinite(rows["price"]).any()
    doubt = "those who ride free cannot be told from those who pay without the value of time"
    unknown = priced and any(estimate.reason for estimate in use.estimates[:2])
    for segment, share in use.free.groupby("segment", sort=False).mean().items():
        free = Estimate("free_share", str(segment), share)
        found.append(free._replace(value=np.nan, reason=doubt) if unknown else free)
    table = pd.DataFrame(found)
    table.loc[table["name"] == NAMES[2], ["value", "low", "high"]] /= units.per_mile
    table.insert(5, "identified", table["reason"] == "")
    return table


def _errors(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for days, part in predictions.groupby("days"):
        for method in METHODS:
            share, speed = (
                (part[f"{method}_{name}"] - part[name]).abs().mean() for name in ("share", "speed")
            )
            rows.append((days, method, len(part), 100 * share, speed))
    return pd.DataFrame(rows, columns=["days", "method", "rows", "share", "speed"])
