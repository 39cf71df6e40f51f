"""A calibration in words and tables, for the terminal and the page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isnan

import pandas as pd

from mlsim_des.errors import plural
from mlsim_des.scenario.schema.units import Units
from mlsim_des.text.tables import Table
from mlsim_des.text.words import number

REPLAYED, USUAL, BASELINE = "replayed", "usual day", "mean of the other days"
COUNTED = "usual day on the day's counts"
WHICH_FILE = (
    "Ask policy questions of scenario.yaml, the usual day. A replayed day has its queues built "
    "in, so it shows what happened and cannot show what a change would do."
)


@dataclass(frozen=True)
class Summary:
    """The fields are those of `CorridorCalibration`."""

    units: Units
    stations: pd.DataFrame
    ramps: pd.DataFrame
    bottlenecks: pd.DataFrame
    scores: pd.DataFrame
    estimated: Mapping[str, float]
    problems: list[str]
    notes: list[str]

    def stations_line(self) -> str:
        counts = self.stations["status"].value_counts()
        found = ", ".join(f"{n} {str(status).replace('_', ' ')}" for status, n in counts.items())
        return f"{len(self.stations)} stations: {found}."

    def estimated_line(self) -> str:
        added = int((self.ramps["source"] == "added").sum())
        ramps = f"{added} {plural(added, 'ramp')} that the road did not have"
        return (
            f"No station counted {self.estimated['entering']:.0%} of the traffic that enters, or "
            f"{self.estimated['leaving']:.0%} of the off-ramps' traffic. It was estimated from "
            "the mainline" + (f", and some of it uses {ramps}." if added else ".")
        )

    def mean_scores(self) -> Table:
        means = self.scores.drop(columns="day").groupby("model", sort=False).mean().reset_index()
        return self._scores(means, ["Mean over the days"])

    def daily_scores(self) -> Table:
        return self._scores(self.scores, ["Day", "Model"])

    def _scores(self, scores: pd.DataFrame, lead: list[str]) -> Table:
        speed = self.units.speed
        shown: dict[str, tuple[str, Callable[[float], str]]] = {
            "geh_under_5": ("GEH under 5", lambda x: _percent(x, 0)),
            "speed_error": (f"Speed error, {speed}", lambda x: number(x, 1)),
            "peak_speed_error": ("In the peaks", lambda x: number(x, 1)),
            "vehicle_hours_error": ("Vehicle-hours", lambda x: _percent(x, 1, signed=True)),
            "overlap": ("Queue overlap", lambda x: number(x, 2)),
            "managed_distance_error": ("Managed distance", lambda x: _percent(x, 1, signed=True)),
        }
        keys = [key for key in shown if key in scores]
        rows = [
            [*(str(text).capitalize() for text in list(row.values())[: len(lead)])]
            + [shown[key][1](row[key]) for key in keys]
            for row in scores.to_dict("records")
        ]
        return Table([*lead, *(shown[key][0] for key in keys)], rows, text_columns=len(lead))

    def bottlenecks_table(self) -> Table:
        headings = ["Bottleneck", f"At {self.units.length}", "Lanes", "Capacity a lane", "Drop"]
        rows = [
            [
                row["segment"],
                number(row["position"], 1),
                f"{row['lanes']:g}",
                number(row["capacity"]),
                _percent(row["capacity_drop"], 1),
                str(row["days"]),
                number(row["hours_a_day"], 1),
            ]
            for row in self.bottlenecks.to_dict("records")
        ]
        return Table([*headings, "Days seen", "Hours a day"], rows)

    def stations_table(self, sound: bool) -> Table:
        chosen = self.stations[(self.stations["status"] == "sound") == sound]
        columns = ["station", "type", "placed_on", "status", "reason", "flow_used", "speed_used"]
        rows = chosen[columns].assign(
            **{name: chosen[name].str.replace("_", " ") for name in ("type", "status")}
        )
        headings = [name.replace("_", " ").capitalize() for name in columns]
        return Table(headings, rows.to_numpy().tolist(), text_columns=len(columns))

    def ramps_table(self) -> Table:
        rows = [
            [
                row["ramp"],
                row["kind"].replace("_", "-"),
                row["segment"],
                row["source"],
                number(row["vehicles"]),
                _percent(row["estimated_share"], 0),
            ]
            for row in self.ramps.to_dict("records")
        ]
        headings = ["Ramp", "Kind", "Segment", "Source", "Vehicles", "Estimated"]
        return Table(headings, rows, text_columns=4)


def _percent(share: float, digits: int, signed: bool = False) -> str:
    return number(100 * share, digits, signed) + ("" if isnan(share) else "%")
