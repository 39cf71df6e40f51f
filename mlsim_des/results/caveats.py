"""What a reader must know before trusting a run's totals."""

from collections.abc import Mapping

import numpy as np

from mlsim_des.errors import listing
from mlsim_des.model.records import ORIGIN
from mlsim_des.results.destinations import missed_exits
from mlsim_des.results.diversion import diversion_warning
from mlsim_des.results.period import Period
from mlsim_des.results.queues import FEWEST
from mlsim_des.scenario.controllers import Toll, ValueOfTime
from mlsim_des.scenario.schema.caveats import (
    CALIBRATED,
    PLACEHOLDER_CAVEAT,
    PLACEHOLDER_MARK,
    unreplaced,
)
from mlsim_des.scenario.schema.description import Description
from mlsim_des.text.words import listed, number

DEFAULT_TOLL = "rests on the default value of time, and not on what local drivers would pay."
_OLD_MARK = "PLACEHOLDER traffic:"
"""Before there were caveats, an import began its description so."""
_MOST_NAMED = 4
_EVENTS_LOST = (
    f"The events '{CALIBRATED}' are gone, and with them some of the road's usual queues. Add your "
    "events to the calibrated scenario's own, as in replace(events=[*usual.events, crash])."
)


def scenario_caveats(scenario: Description) -> list[str]:
    """Its `caveats`. The one on placeholder traffic comes first, and says what is left of that."""
    given, made_up = scenario.caveats, scenario.placeholders
    has_events = any(event.name == CALIBRATED for event in scenario.events)
    if not has_events and any(f"'{CALIBRATED}'" in caveat for caveat in given):
        given = [_EVENTS_LOST, *given]
    if made_up is None:
        is_old = scenario.description.startswith(_OLD_MARK) and _is_steady(scenario)
        return [PLACEHOLDER_CAVEAT] * is_old + given
    others = [caveat for caveat in given if not caveat.startswith(PLACEHOLDER_MARK)]
    origins = unreplaced(made_up.demand, scenario.demand)
    if origins and len(origins) == len(made_up.demand):
        return [PLACEHOLDER_CAVEAT, *others]
    if origins:
        return [
            f"{PLACEHOLDER_MARK}: the demand at {listing(origins, _MOST_NAMED)} is still made up.",
            *others,
        ]
    if exits := unreplaced(made_up.exits, scenario.exits):
        return [
            f"The share of traffic that leaves at {listing(exits, _MOST_NAMED)} is still a guess.",
            *others,
        ]
    return others


def has_made_up_traffic(scenario: Description) -> bool:
    return any(caveat.startswith(PLACEHOLDER_MARK) for caveat in scenario_caveats(scenario))


def has_default_toll(scenario: Description) -> bool:
    """Whether some toll's drivers are willing to pay just what the defaults say."""
    tolls = (spec for spec in scenario.controllers if isinstance(spec, Toll))
    return any(ValueOfTime() in toll.values_of_time for toll in tolls)


def caveats_of_all(scenarios: Mapping[str, Description]) -> list[str]:
    """Each once. Those that the first scenario lacks say which they belong to."""
    holders: dict[str, list[str]] = {}
    for name, scenario in scenarios.items():
        for caveat in scenario_caveats(scenario):
            holders.setdefault(caveat, []).append(name)
    first = next(iter(scenarios))
    return [
        caveat if first in names else f"For {listed(names)}: {caveat}"
        for caveat, names in holders.items()
    ]


def _is_steady(scenario: Description) -> bool:
    profiles = [one for one in scenario.demand.values() if isinstance(one, dict)]
    return bool(profiles) and all(len(set(profile.values())) == 1 for profile in profiles)


def left_in_queues(period: Period) -> float:
    """The vehicles in queues at the period's end: on the road, and waiting to enter it."""
    measures, plan, tick = period.measures, period.plan, period.ticks[-1][1]
    if not tick:
        return 0.0
    present, roads = period.present(tick), plan.layout.roads
    row = int(np.flatnonzero(period.weights)[-1])
    critical = (measures.critical_density[row] * plan.lengths)[roads]
    dense = present[roads] @ measures.pce > 1.02 * critical
    on_road, waiting = float(present[roads][dense].sum()), float(present[plan.layout.origins].sum())
    return (on_road if on_road >= FEWEST else 0.0) + (waiting if waiting >= 1 else 0.0)


def entry_overflow(period: Period) -> tuple[str, float] | None:
    """When a queue first stands at the mainline entry, and the most vehicles that wait there."""
    measures = period.measures
    entry = period.plan.layout.of_kind(ORIGIN)
    mean = measures.hours[:, entry].sum(axis=1) / measures.spans
    waiting = np.maximum(measures.recording.stored[:, entry].sum(axis=1), mean) * (period.spans > 0)
    if not len(rows := np.flatnonzero(waiting >= FEWEST)):
        return None
    return period.plan.grid.clock(int(measures.history.ticks[rows[0]])), float(waiting.max())


def ending(period: Period) -> tuple[str, str]:
    """What ends too soon if a queue is left, and how to mend that."""
    if period.ticks[-1][1] < period.measures.recording.steps:
        return "The period ends", "Count a longer period, or the whole run."
    return "The run ends too soon", "Set a later end, so that the queues clear."


ENTRY_ADVICE = (
    "The wait there is counted, but the queue is longer than shown, and would block ramps further "
    "upstream. Start the road further back."
)


def run_warnings(period: Period) -> list[str]:
    """The scenario's own caveats, and then those of this run."""
    grid, steps = period.plan.grid, period.measures.recording.steps
    found = scenario_caveats(period.plan.scenario)
    if steps < grid.steps:
        end = grid.clock(grid.steps)
        found.append(f"This run stopped at {grid.clock(steps)}, before its end at {end}.")
    elif left := period.once(left_in_queues):
        waiting, (what, mend) = float(period.vehicles["queued"].sum()), ending(period)
        outside = f" ({number(waiting)} vehicles still wait to enter)" if waiting >= 1 else ""
        found.append(
            f"{what}, with {number(left)} vehicles in queues{outside}. "
            f"Their later delay is not counted. {mend}"
        )
    found += _about_missed_exits(period) + _about_queues_before_tolls(period)
    if overflow := period.once(entry_overflow):
        found.append(
            f"A queue reaches the entry from {overflow[0]}, and up to {number(overflow[1])} "
            f"vehicles wait there. {ENTRY_ADVICE}"
        )
    if warning := period.once(diversion_warning):
        found.append(warning)
    return found


def _about_queues_before_tolls(period: Period) -> list[str]:
    plan, layout, found = period.plan, period.plan.layout, []
    for name, spec in plan.controllers.items():
        for link in spec.links(plan) if spec.takes_payment else ():
            node = layout.node_before[link]
            if layout.converts_lane(node) and period.measures.queued[:, layout.inputs[node]].any():
                found.append(
                    f"A queue stands before the lane of '{name}' starts. All wait alike in it, so "
                    "paying does not skip it. If payers can pass it, give the approach its "
                    "managed lane too, as far back as they can."
                )
    return found


def _about_missed_exits(period: Period) -> list[str]:
    layout, missed = period.plan.layout, period.sum(missed_exits(period.measures)).sum(axis=1)
    worst = [place for place in np.argsort(-missed)[:5] if missed[place] >= 0.5]
    counts = [f"{number(missed[n])} at '{layout.links[layout.sinks[n]].id}'" for n in worst]
    if not counts:
        return []
    return [
        f"Some vehicles could not take their exit: {', '.join(counts)}. It was closed, or no gate "
        "or lane open to them led there. They took the next open off-ramp, and their way back is "
        "not counted."
    ]
