"""Measures that agencies report: throughput, and how well the managed lane does its job."""

from typing import Any

import numpy as np

from mlsim_des.io.times import DAY, HOUR, format_clock
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import Measures, ratio
from mlsim_des.results.period import Period
from mlsim_des.results.segments import mean_speeds, segment_name
from mlsim_des.results.travel_time import end_to_end

STANDARD_MPH = 45.0
FEDERAL_SHARE = 0.9
"""23 USC 166(d)(2) asks for that speed in this share of the morning and of the evening peak."""
PEAK_HOURS = 3
"""The statute does not say how long a peak is, so this length is our own."""


def throughput(period: Period, group: str) -> dict[str, float]:
    """The hourly flow past an average point of a lane group: over the period, and at its peak."""
    links, edges = period.measures.parts[group], period.measures.edges
    length, found = float(period.plan.lengths[links].sum()), {}
    for unit, distance in period.measures.once(_distances, tuple(links)).items():
        passed = np.append(0, np.cumsum(distance * period.weights)) / (length or 1)
        mean = float(passed[-1] / (period.spans.sum() or 1))
        in_an_hour = np.interp(edges + HOUR, edges, passed) - passed
        found[f"{unit}_per_hour"] = mean
        found[f"peak_hour_{unit}"] = max(mean, float(in_an_hour.max()))
    return found | _per_lane(period.measures, links, period.weights)


def restricted_hours(period: Period) -> Floats:
    """By interval, the hours of the period in which the managed lane is restricted."""
    history, hours = period.measures.history, np.zeros(len(period.weights))
    for span in (span for span in history.access if span.state == "restricted"):
        for first, last in period.ticks:
            first, last = max(first, span.first), min(last, span.last)
            hours += history.shares(first, max(first, last)) * period.measures.spans
    return hours


def lane_throughput(period: Period) -> dict[str, dict[str, float]] | None:
    """Per lane while the managed lane is restricted: its own, and the GP lanes' beside it."""
    measures, hours = period.measures, period.once(restricted_hours)
    if not hours.any():
        return None
    groups = {"managed": period.plan.managed, "gp": sorted(set(measures.beside.tolist()) - {-1})}
    return {g: _per_lane(measures, links, hours / measures.spans) for g, links in groups.items()}


def time_saving(period: Period) -> dict[str, float] | None:
    """Minutes from end to end, GP less managed, over the departures while it is restricted."""
    if len(period.plan.layout.routes) < 2:
        return None
    gp, managed = (period.once(end_to_end, group) for group in ("gp", "managed"))
    share = ratio(period.once(restricted_hours), period.spans, 0.0, least=0)
    weights, minutes = gp.weights * share, gp.minutes - managed.minutes
    if not weights.any():
        return None
    mean = float(np.average(minutes, weights=weights))
    return {"mean": mean, "longest": float(minutes[weights > 0].max())}


def busiest(measures: Measures, hours: Floats) -> Floats:
    """Of these hours by interval, those in the `PEAK_HOURS` that hold the most traffic."""
    edges, ends = measures.edges, measures.edges + PEAK_HOURS * HOUR
    traffic = np.append(0, np.cumsum(measures.hours.sum(axis=1) * hours / measures.spans))
    within = (np.interp(ends, edges, traffic) - traffic)[:-1]
    start = int(np.argmax((within >= within.max() * (1 - 1e-9)) & (hours > 0)))
    return hours * np.diff(np.clip(edges, edges[start], ends[start])) / np.diff(edges)


def peak_period(measures: Measures) -> str | None:
    """The busiest hours, from a quarter-hour on; None if the run is hardly longer than those."""
    if measures.spans.sum() < PEAK_HOURS + 1 - 1e-9:
        return None
    first = measures.edges[np.flatnonzero(busiest(measures, measures.spans))[0]]
    start = min(900 * round(first / 900), measures.edges[-1] - PEAK_HOURS * HOUR)
    start = max(start, measures.edges[0])
    return f"{format_clock(start)}-{format_clock(start + PEAK_HOURS * HOUR)}"


def hours_label(measures: Measures, hours: Floats) -> str:
    """The intervals that have any of these hours, as `06:00-09:00`."""
    turns = measures.history.ticks[np.flatnonzero(np.diff(hours > 0, prepend=False, append=False))]
    clock = [measures.plan.grid.clock(tick) for tick in turns.tolist()]
    return ", ".join(f"{a}-{b}" for a, b in zip(clock[::2], clock[1::2], strict=True))


def speed_standard(period: Period) -> dict[str, Any] | None:
    """The test of 23 USC 166(d)(2). Each peak is judged alone, and the worst gives the verdict."""
    measures, plan = period.measures, period.plan
    if not (peaks := _peaks(period)):
        return None
    cells = plan.layout.cells.items()
    segments = {name: links for (name, group), links in cells if group == "managed"}
    rows, parts = np.sum(peaks, axis=0) > 0, ([plan.managed], [*segments.values()])
    speeds = np.hstack([mean_speeds(measures, part, rows) for part in parts])
    lengths, per_mile = plan.lengths[plan.managed], plan.units.per_mile
    # Under a limit of 50 mph, for which the free speed stands, it asks for 10 mph less than that.
    limit = float(lengths @ measures.free_speed[plan.managed] / lengths.sum()) / per_mile
    standard = (STANDARD_MPH if limit >= 50 - 1e-6 else max(limit - 10, 0)) * per_mile
    slow = (speeds < standard * (1 - 1e-9)).T
    shares = np.array([1 - (slow * peak[rows]).sum(axis=1) / peak.sum() for peak in peaks]).round(
        12
    )
    peak, worst = int(shares[:, 0].argmin()), int(shares[:, 1:].min(axis=0).argmin())
    labels = [hours_label(measures, hours) for hours in peaks]
    return {
        "standard_speed": standard,
        "share_at_45_mph": float(shares[peak, 0]),
        "peak_hours": labels[peak],
        "degraded": bool(shares[peak, 0] < FEDERAL_SHARE),
        "peaks": [
            {"hours": label, "share_at_45_mph": share}
            for label, share in zip(labels, shares[:, 0].tolist(), strict=True)
        ],
        "worst_segment": {
            "segment": list(segments)[worst],
            "name": segment_name(plan, list(segments)[worst]),
            "share_at_45_mph": float(shares[:, 1 + worst].min()),
        },
    }


def _peaks(period: Period) -> list[Floats]:
    """Restricted hours by interval: a period's own, or the busiest of each morning and evening."""
    measures, hours = period.measures, period.once(restricted_hours)
    if not hours.any():
        return []
    if period.text or (hours.sum() <= PEAK_HOURS + 1e-9 and not _has_gap(hours)):
        return [hours]
    halves = measures.edges[:-1] // (DAY / 2)
    return [busiest(measures, hours * (halves == half)) for half in np.unique(halves[hours > 0])]


def _has_gap(hours: Floats) -> bool:
    return bool((np.diff(np.flatnonzero(hours)) > 1).any())


def _distances(measures: Measures, links: tuple[int, ...]) -> dict[str, Floats]:
    lengths, left = np.zeros_like(measures.plan.lengths), measures.recording.left
    lengths[list(links)] = measures.plan.lengths[list(links)]
    flat = left.reshape(len(left), left.shape[1] * left.shape[2])
    per_vehicle = {"vehicles": np.ones(left.shape[2]), "persons": measures.occupancy}
    return {
        unit: np.einsum("ij,j->i", flat, np.outer(lengths, count).ravel())
        for unit, count in per_vehicle.items()
    }


def _per_lane(measures: Measures, links: list[int], weights: Floats) -> dict[str, float]:
    plan = measures.plan
    area = (plan.lengths[links] @ plan.lanes[links]) * (weights @ measures.spans)
    return {
        f"{unit}_per_lane_hour": float(weights @ distance / (area or 1))
        for unit, distance in measures.once(_distances, tuple(links)).items()
    }
