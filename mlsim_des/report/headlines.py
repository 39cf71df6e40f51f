"""What a run's reader should learn first: a few sentences, the headline figures, and cautions."""

from typing import Any

from mlsim_des.results.agency import FEDERAL_SHARE
from mlsim_des.results.caveats import DEFAULT_TOLL, has_default_toll
from mlsim_des.results.results import Results, bottleneck_rows, measures_of
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.tables import Tile
from mlsim_des.text.words import number, whole_percent

_MOST_NOTES = 3


def story(results: Results) -> str:
    summary, rows = results.summary, bottleneck_rows(results)
    if not rows:
        return f"No queue forms from {summary['period']}."
    worst, length = rows[0], UNITS[summary["units"]].length
    until = f"to {worst['end']}" if worst["cleared"] else "to the end of the run"
    which = "The only bottleneck" if len(rows) == 1 else "The worst bottleneck"
    which += " is in the managed lane" if worst["lane_group"] == "managed" else " is"
    queue = worst["longest_queue"]
    reach = f"reaches {number(queue, 1)} {length} and " if queue else ""
    within = f" from {summary['period']}" if results.period else ""
    return (
        f"{which} at {worst['name']} ({worst['cause']}), from {worst['start']} {until}. Its queue "
        f"{reach}costs {number(worst['delay_hours'] + worst['queue_hours'])} vehicle-hours{within}."
    )


def standard_verdict(summary: dict[str, Any]) -> str:
    """Whether the managed lane meets the federal speed standard; empty if it is not restricted."""
    if not (lane := summary["managed_lane"]) or not lane["peaks"]:
        return ""
    speed = f"{lane['standard_speed']:.0f} {UNITS[summary['units']].speed}"
    shares = (f"{whole_percent(p['share_at_45_mph'])}% of {p['hours']}" for p in lane["peaks"])
    meets = "is degraded by" if lane["degraded"] else "meets"
    text = (
        f"The managed lane holds {speed} for {' and '.join(shares)}. On days like this it {meets} "
        f"the {FEDERAL_SHARE:.0%} standard of 23 USC 166."
    )
    if (worst := lane["worst_segment"])["share_at_45_mph"] < lane["share_at_45_mph"]:
        share = whole_percent(worst["share_at_45_mph"])
        text += f" Its worst segment, {worst['name']}, holds that speed for {share}%."
    return text


def tiles(summary: dict[str, Any]) -> list[Tile]:
    total, vehicles, length = summary["total"], summary["vehicles"], UNITS[summary["units"]].length
    queue = max(summary[group]["longest_queue"] for group in ("gp", "managed"))
    waited = f"{number(summary['queue_hours'])} of them in entry queues"
    trips = f"by {number(vehicles['demanded'])} vehicles, entry queues included"
    found = [
        Tile("Time spent", number(total["person_hours"]), "person-h", trips),
        Tile("Delay", number(total["delay_hours"]), "vehicle-h", waited),
        Tile("Longest queue", number(queue, 1), length, "unbroken, in one lane group"),
    ]
    if (trip := summary["gp"]["travel_time"]) and trip["longest"] is not None:
        usual = f"in the GP lanes; {number(trip['free_flow'], 1)} min in free flow"
        found.append(Tile("Longest trip", number(trip["longest"], 1), "min", usual))
    lane = summary["managed_lane"]
    found += _lane_tiles(lane, summary["units"]) if lane and lane["restricted_hours"] else []
    if "toll_revenue" in summary["measures"]:
        payers = f"from {number(summary['toll']['payers'])} payers"
        found.append(Tile("Toll revenue", number(summary["toll"]["revenue"]), "", payers))
    return found


def _lane_tiles(lane: dict[str, Any], units: str) -> list[Tile]:
    found = []
    if saving := lane["time_saving"]:
        most = f"mean while restricted; at most {number(saving['longest'], 1)} min"
        found.append(Tile("Managed lane saves", number(saving["mean"], 1), "min", most))
    label = f"Managed lane holds {lane['standard_speed']:.0f} {UNITS[units].speed}"
    share, tone = whole_percent(lane["share_at_45_mph"]), "worse" if lane["degraded"] else ""
    found.append(Tile(label, f"{share}%", "", f"of {lane['peak_hours']}", tone))
    own, beside = (lane["throughput"][g]["persons_per_lane_hour"] for g in ("managed", "gp"))
    against = f"per lane while restricted; GP lanes {number(beside)}"
    return [*found, Tile("Managed lane carries", number(own), "persons/h", against)]


def cautions(results: Results) -> list[str]:
    plan = measures_of(results).plan
    found, more = list(results.summary["warnings"]), notes(plan)
    if has_default_toll(plan.scenario):
        found.append(f"Toll revenue {DEFAULT_TOLL}")
    if len(more) > _MOST_NOTES + 1:
        more = [*more[:_MOST_NOTES], f"'mlsim check' lists {len(more) - _MOST_NOTES} more."]
    return found + more
