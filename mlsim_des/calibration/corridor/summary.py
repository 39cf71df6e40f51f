"""A calibration in words and tables, for the terminal and the page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isnan

import pandas as pd

from mlsim_des.calibration.corridor.acceptability import LEAST_DAYS
from mlsim_des.errors import plural
from mlsim_des.scenario.schema.units import Units
from mlsim_des.text.tables import Table
from mlsim_des.text.words import number

WHICH_FILE = (
    "Ask policy questions of scenario.yaml, the usual day. A replayed day has its queues built "
    "in, so it shows what happened and cannot show what a change would do."
)
_CRITERIA = {
    "I": "periods within two sigma",
    "II": "within one sigma, the critical ones among them",
    "III": "absolute error",
    "IV": "systematic error",
}


@dataclass(frozen=True)
class Summary:
    """After the usual day's units and caveats, the fields are those of `CorridorCalibration`."""

    units: Units
    caveats: list[str]
    stations: pd.DataFrame
    ramps: pd.DataFrame
    bottlenecks: pd.DataFrame
    scores: pd.DataFrame
    spread: pd.DataFrame
    criteria: pd.DataFrame
    sensitivity: Mapping[str, float]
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

    def sensitivity_line(self) -> str:
        delay, fixed, diverting = (self.sensitivity[key] for key in ("delay", "fixed", "diverting"))
        return (
            f"The usual day has {number(delay)} vehicle-hours of delay. 1% more demand adds "
            f"{number(diverting)} if drivers divert, and {number(fixed)} if they do not."
        )

    def warnings(self) -> list[str]:
        """The caveats that neither the notes, the problems nor the scores have said."""
        said = (*self.notes, *self.problems)
        return [caveat for caveat in self.caveats if caveat not in said][1:]

    def spread_table(self) -> Table:
        names = {"measured": "Measured days", "ensemble": "Days of the ensemble"}
        rows = [
            [names[days], *(number(value, 1) for value in minutes)]
            for days, *minutes in self.spread.itertuples(index=False)
        ]
        return Table(["Peak trip, min", "Mean", "Median", "80th percentile", "95th"], rows)

    def criteria_table(self) -> Table:
        rows = []
        for row in self.criteria.to_dict("records"):
            if row["criterion"] in ("I", "II"):
                amounts = [_percent(row[key], 0) for key in ("value", "limit")]
            elif row["measure"] == "trip time":
                amounts = [f"{number(row[key], 2)} min" for key in ("value", "limit")]
            else:
                amounts = [f"{number(row[key])} veh/h" for key in ("value", "limit")]
            what = f"{row['criterion']}: {_CRITERIA[row['criterion']]}"
            rows.append(
                [row["measure"].capitalize(), what, *amounts, "yes" if row["met"] else "no"]
            )
        return Table(["Measure", "FHWA criterion", "Found", "Limit", "Met"], rows, text_columns=2)

    def criteria_line(self) -> str:
        if self.criteria.empty:
            return f"FHWA's acceptability criteria need {LEAST_DAYS} days or more."
        return (
            f"The usual day meets {self.criteria['met'].sum()} of {len(self.criteria)} of FHWA's "
            f"acceptability criteria, against the representative day {self.criteria['day'][0]}."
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
            "trip_error": ("Trip error, min", lambda x: number(x, 1)),
            "entry_queue_hours": ("Hours at entries", number),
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
