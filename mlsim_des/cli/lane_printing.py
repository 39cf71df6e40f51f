"""What `mlsim calibrate lane` prints."""

import pandas as pd

from mlsim_des.calibration.lane.calibration import METHODS, LaneCalibration
from mlsim_des.cli import terminal
from mlsim_des.report.pages.page import Table
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.tables import print_table


def print_lane(calibration: LaneCalibration) -> None:
    screen, values = terminal.console(), calibration.values
    rows = [
        [
            _label(row["name"], row["segment"]),
            _shown(row["value"], 2),
            _interval(row["low"], row["high"]),
        ]
        for row in values[values["identified"]].to_dict("records")
    ]
    if rows:
        print_table(screen, Table(["Fitted", "Value", "95% interval"], rows))
        screen.print()
    for reason, unknown in values[~values["identified"]].groupby("reason", sort=False):
        places = unknown["segment"].where(unknown["name"] == "friction", "")
        names = dict.fromkeys(map(_label, unknown["name"], places))
        screen.print(f"The data cannot identify {', '.join(names)}: {reason}.")

    days = calibration.errors["days"].max()
    errors = calibration.errors[calibration.errors["days"] == days].set_index("method")
    times = calibration.predictions.query("days == @days")["time"].astype(str).str[:10]
    screen.print(f"\nMean errors on the {days} days, {times.min()} to {times.max()}", style="bold")
    headings = ["", "Lane's share, points", f"Lane's speed, {UNITS[calibration.units].speed}"]
    rows = [
        [METHODS[str(method)], _shown(row["share"], 2), _shown(row["speed"], 1)]
        for method, row in errors.iterrows()
    ]
    print_table(screen, Table(headings, rows))
    for name in ("share", "speed"):
        if errors[name]["fitted"] > 0.95 * errors[name]["mean"]:
            screen.print(f"The fit gives the lane's {name} no better than the plain mean does.")


def _label(name: str, segment: str) -> str:
    return f"{name} on {segment}" if segment else name


def _shown(value: float, digits: int) -> str:
    return "-" if pd.isna(value) else f"{value:.{digits}f}"


def _interval(low: float, high: float) -> str:
    return "" if pd.isna(low) else f"{low:.2f} to {high:.2f}"
