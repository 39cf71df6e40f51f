"""The totals of a run, as in `summary.json`."""

from typing import Any

from mlsim_des.results import agency
from mlsim_des.results.catalogue import GROUP_NAMES, evaluate
from mlsim_des.results.caveats import run_warnings
from mlsim_des.results.control_log import summarize_controllers
from mlsim_des.results.period import Period
from mlsim_des.results.queues import longest_queue
from mlsim_des.results.service_level import LEVELS, travel_by_level, worst_facility_level
from mlsim_des.results.travel_time import trip_summary

FORMAT = 1


def summarize(period: Period) -> dict[str, Any]:
    plan, crossings = period.plan, period.crossings
    return {
        "format": FORMAT,
        "name": plan.scenario.name,
        "units": plan.units.name,
        "start": plan.grid.clock(0),
        "end": plan.grid.clock(period.measures.recording.steps),
        "period": period.label,
        "warnings": run_warnings(period),
        "measures": evaluate(period),
        **_traffic(period, None),
        "lane_changes": {key: crossings[key] for key in ("to_managed", "to_gp")},
        "toll": {key: crossings[key] for key in ("payers", "revenue")},
        **{group: _lane_group(period, group) for group in GROUP_NAMES},
        "managed_lane": _managed_lane(period) if plan.managed else None,
        "controllers": period.once(summarize_controllers),
        "classes": {
            name: {
                **_totals(period, "road", name),
                **_traffic(period, name),
                **{group: _totals(period, group, name) for group in GROUP_NAMES},
            }
            for name in plan.classes
        },
        "origins": {
            plan.layout.links[link].id: period.entry_queue(link) for link in plan.layout.origins
        },
    }


def _traffic(period: Period, of: str | None) -> dict[str, Any]:
    counts = ("demanded", "exited", "on_road", "queued")
    return {
        "vehicles": {key: period.of_class(period.vehicles[key], of) for key in counts},
        "queue_hours": period.total("hours", "entry_queues", of),
        "queue_person_hours": period.total("hours", "entry_queues", of, "person"),
        "total": _totals(period, "all", of),
    }


def _totals(period: Period, part: str, of: str | None = None) -> dict[str, float]:
    return {
        "vehicle_distance": period.total("distance", part, of),
        "vehicle_hours": period.total("hours", part, of),
        "delay_hours": period.total("delay", part, of),
        "person_distance": period.total("distance", part, of, "person"),
        "person_hours": period.total("hours", part, of, "person"),
        "person_delay_hours": period.total("delay", part, of, "person"),
    }


def _lane_group(period: Period, group: str) -> dict[str, Any]:
    driven = period.once(travel_by_level).get(group)
    return {
        **_totals(period, group),
        "longest_queue": period.once(longest_queue, group),
        "travel_time": period.once(trip_summary, group),
        "throughput": period.once(agency.throughput, group),
        **({"facility_level": worst_facility_level(period, group)} if period.measures.hcm else {}),
        "level_of_service": None
        if driven is None or not driven.any()
        else dict(zip(LEVELS, (driven / driven.sum()).tolist(), strict=True)),
    }


def _managed_lane(period: Period) -> dict[str, Any]:
    keys = ("standard_speed", "share_at_45_mph", "peak_hours", "degraded", "peaks", "worst_segment")
    standard = period.once(agency.speed_standard)
    return {
        "restricted_hours": float(period.once(agency.restricted_hours).sum()),
        **(standard or dict.fromkeys(keys)),
        "time_saving": period.once(agency.time_saving),
        "throughput": agency.lane_throughput(period),
    }
