"""A run's tables as people read them, on the page and in the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from mlsim_des.report.palette import GROUP_NAMES
from mlsim_des.results.catalogue import measure
from mlsim_des.results.display import shown
from mlsim_des.results.service_level import LEVELS
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.controller_base import CONTROLLER_TYPES
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.tables import Table
from mlsim_des.text.words import number, whole_percent

_TOTALS = ("vehicle_distance", "vehicle_hours", "person_hours", "delay_hours")


def lane_groups(summary: dict[str, Any]) -> dict[str, str]:
    """The names of those that the road has."""
    has_lane = summary["managed_lane"] is not None
    return {key: name for key, name in GROUP_NAMES.items() if key == "gp" or has_lane}


def class_names(plan: Plan) -> dict[str, str]:
    """Of the classes that have one. The tables show the others by their keys."""
    return {key: one.name for key, one in plan.scenario.classes.items() if one.name}


def totals_table(summary: dict[str, Any], names: Mapping[str, str] | None = None) -> Table:
    def row(label: str, totals: dict[str, float]) -> list[str]:
        return [label, *(number(totals[key]) for key in _TOTALS)]

    rows = [row(name, summary[group]) for group, name in lane_groups(summary).items()]
    waits = (summary[key] for key in ("queue_hours", "queue_person_hours", "queue_hours"))
    rows += [["Entry queues", number(None), *map(number, waits)], row("Total", summary["total"])]
    classes = {len(rows) - 1: "total"}
    for name, totals in summary["classes"].items() if len(summary["classes"]) > 1 else ():
        classes[len(rows)] = "part"
        rows.append(row((names or {}).get(name, name), totals["total"]))
    distance = f"Vehicle-{UNITS[summary['units']].length}"
    headings = ["", distance, "Vehicle-hours", "Person-hours", "Delay hours"]
    return Table(headings, rows, f"Distance and time, {summary['period']}", row_classes=classes)


def service_table(summary: dict[str, Any]) -> Table:
    """Throughput, trips and queues, with a column for each lane group."""
    groups, length = lane_groups(summary), UNITS[summary["units"]].length
    lines = [
        ("Vehicles per hour", "throughput", "vehicles_per_hour", 0),
        ("Persons per hour", "throughput", "persons_per_hour", 0),
        ("Vehicles in the peak hour", "throughput", "peak_hour_vehicles", 0),
        ("Persons in the peak hour", "throughput", "peak_hour_persons", 0),
        ("Trip in free flow (min)", "travel_time", "free_flow", 1),
        ("Mean trip (min)", "travel_time", "mean", 1),
        ("Longest trip (min)", "travel_time", "longest", 1),
    ]
    rows = [
        [label, *(number((summary[group][part] or {}).get(key), digits) for group in groups)]
        for label, part, key, digits in lines
    ]
    queues = (number(summary[group]["longest_queue"], 1) for group in groups)
    rows.append([f"Longest queue ({length})", *queues])
    if "managed" in groups:
        changes = (number(summary["lane_changes"][f"to_{group}"]) for group in groups)
        rows.append(["Lane changes into it", *changes])
    return Table(["", *groups.values()], rows, f"Throughput and trips, {summary['period']}")


def measures_table(summary: dict[str, Any]) -> Table:
    """The catalogue's headline measures that the two tables above do not show."""
    above = ("total_", "gp_", "managed_", "queue_hours", "vehicle_distance", "longest_queue")
    found = ((measure(key), value) for key, value in summary["measures"].items())
    rows = [
        [one.title(summary["units"]), shown(one, value)]
        for one, value in found
        if one.headline and value is not None and not one.key.startswith(above)
    ]
    return Table(["", "Value"], rows, f"Other measures, {summary['period']}")


def service_level_table(summary: dict[str, Any]) -> Table:
    headings, rows = ["", *LEVELS], []
    has_facility = "facility_level" in summary["gp"]
    for group, name in lane_groups(summary).items():
        if shares := summary[group]["level_of_service"]:
            facility = [summary[group]["facility_level"]] if has_facility else []
            rows.append(
                [name, *(number(whole_percent(share)) for share in shares.values()), *facility]
            )
    if has_facility:
        headings.append("Whole road, at worst")
    title = f"Driving at each level of service (%), {summary['period']}"
    return Table(headings, rows, title)


def bottlenecks_table(
    summary: dict[str, Any], worst: Sequence[dict[str, Any]], brief: bool = False
) -> Table:
    length, has_lane = UNITS[summary["units"]].length, "managed" in lane_groups(summary)
    rows = [
        [
            f"{row['name']}, {number(row['position'], 1)} {length}",
            *[{"gp": "GP", "managed": "Managed"}[row["lane_group"]]] * has_lane,
            row["cause"],
            row["start"],
            row["end"] if row["cleared"] else "not cleared",
            number(row["longest_queue"], 1),
            number(row["delay_hours"]),
            number(row["queue_hours"]),
        ]
        for row in worst
    ]
    headings = ["Place", *["Lanes"] * has_lane, "Cause", "Start", "End"]
    headings += [f"Longest queue ({length})", "Delay (veh-h)", "Entry wait (veh-h)"]
    if brief:  # for 80 columns
        headings[0], headings[-3:] = "Bottleneck", [f"Queue {length}", "Delay h", "Entry h"]
    return Table(headings, rows, text_columns=2 + has_lane, cards=True)


def controller_tables(summary: dict[str, Any]) -> list[Table]:
    """One for each kind of controller that there is."""
    tables, units = [], UNITS[summary["units"]]
    for kind, spec in CONTROLLER_TYPES.items():
        own = {name: one for name, one in summary["controllers"].items() if one["type"] == kind}
        setting = spec.setting
        what = setting.label.lower() + (f" ({unit})" if (unit := setting.unit(units)) else "")
        digits = {"money": 2, "share": 2, "flow": 0}.get(setting.quantity, 1)
        extreme = "highest" if spec.takes_payment else "lowest"
        flags = (one for one in spec.readings if one.quantity == "flag")
        columns = {
            "hours_on": ("Hours on", 1),
            f"mean_{setting.key}": (f"Mean {what}", digits),
            f"{extreme}_{setting.key}": (f"{extreme.capitalize()} {what}", digits),
            "payers": ("Payers", 0),
            "revenue": ("Revenue", 2),
            "longest_queue": ("Longest queue (veh)", 0),
            "queue_hours": ("Waiting (veh-h)", 0),
            **{f"{one.key}_hours": (f"{one.label} (h)", 1) for one in flags},
        }
        keys = [key for key in columns if any(key in totals for totals in own.values())]
        rows = [
            [name, *(number(totals.get(key), columns[key][1]) for key in keys)]
            for name, totals in own.items()
        ]
        headings = [kind.replace("_", " ").capitalize(), *(columns[key][0] for key in keys)]
        tables += [Table(headings, rows, cards=True)] if rows else []
    return tables


def payers_note(summary: dict[str, Any]) -> str:
    """Why the tolls' payers add up to more than the total, if they do."""
    total = summary["toll"]["payers"]
    if sum(one.get("payers", 0) for one in summary["controllers"].values()) < total + 1:
        return ""
    return (
        "A driver who pays in several zones counts in each, "
        f"but once in the total of {number(total)} payers."
    )


def takings_tables(summary: dict[str, Any], names: Mapping[str, str] | None = None) -> list[Table]:
    """Payers and revenue by toll and class: one table, if more than one class may pay."""
    tolls = {name: one.get("classes", {}) for name, one in summary["controllers"].items()}
    if len({paying for classes in tolls.values() for paying in classes}) < 2:
        return []
    rows = [
        [name, (names or {}).get(key, key), number(paid["payers"]), number(paid["revenue"], 2)]
        for name, classes in tolls.items()
        for key, paid in classes.items()
    ]
    title = f"Payers and revenue by class, {summary['period']}"
    return [Table(["Toll", "Class", "Payers", "Revenue"], rows, title, text_columns=2)]
