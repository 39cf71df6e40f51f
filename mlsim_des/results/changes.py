"""What changed, when, and from what to what: the rows of `events.csv`.

Conditions follow from the tick and the active events alone, so the rows are worked out afterwards
and cost a run nothing.
"""

from collections.abc import Iterator
from math import isnan

import numpy as np

from mlsim_des.model import diagram
from mlsim_des.model.records import EXIT_SHARE, MANAGED
from mlsim_des.results.recording import Recording
from mlsim_des.scenario.network.conditions import Conditions
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.scenario.schema.event_base import Aspect

COLUMNS = ["time", "type", "action", "target", "parameter", "before", "after", "event", "name"]
Change = tuple[str, str, str, str]
"""Target, parameter, before and after."""


def list_changes(
    plan: Plan, events: list[ScheduledEvent], recording: Recording
) -> list[list[object]]:
    rows: list[tuple[int, list[object]]] = []

    def add(tick: int, kind: str, action: str, changes: list[Change], *source: object) -> None:
        source = source or (None, "")
        rows.extend((tick, [plan.grid.clock(tick), kind, action, *c, *source]) for c in changes)

    profiles: tuple[tuple[Aspect, list[int]], ...] = (
        ("demand", plan.demand.ticks),
        ("exit_shares", plan.exits.ticks),
    )
    for aspect, ticks in profiles:
        for tick in ticks[1:]:
            before, after = Conditions(plan, tick - 1, []), Conditions(plan, tick, [])
            add(tick, "profile", "change", list(_changes(aspect, before, after)))
    if plan.scenario.managed_lane.hours is not None and plan.managed:
        allowed = _classes(plan, plan.eligible)
        for first, last in plan.restricted:
            add(first, "hours", "start", [("managed lane", "eligible", "all", allowed)])
            add(last, "hours", "end", [("managed lane", "eligible", allowed, "all")])

    acting = [placed for placed in events if placed.start < placed.end]
    turns = [(placed.end, False, placed) for placed in acting]
    turns += [(placed.start, True, placed) for placed in acting]
    active: list[ScheduledEvent] = []
    for tick, starts, placed in sorted(turns, key=lambda turn: (turn[0], turn[1], turn[2].id)):
        if tick >= recording.steps:
            break
        before = Conditions(plan, tick, active)
        active = [other for other in active if other is not placed] + ([placed] if starts else [])
        active.sort(key=lambda other: other.precedence)
        after, event = Conditions(plan, tick, active), placed.event
        changes = list(_changes(event.rewrites[0], before, after))
        changes = changes or [(event.describe(), "no change", "", "")]
        add(tick, event.type, "start" if starts else "end", changes, placed.id, event.name or "")

    latest: dict[str, str] = {}
    for row in recording.controls:
        name = row["controller"]
        parameter = plan.controllers[name].setting.key
        value = _number(row[parameter]) if row["on"] else "off"
        value += " (free classes only)" if row.get("guard") else ""
        if value != (old := latest.get(name, "off")):
            add(row["tick"], row["type"], "change", [(name, parameter, old, value)])
        latest[name] = value
    return [row for tick, row in sorted(rows, key=lambda row: row[0]) if tick < recording.steps]


def _changes(aspect: Aspect, before: Conditions, after: Conditions) -> Iterator[Change]:
    plan, layout = before.plan, before.plan.layout
    if aspect == "diagrams":
        yield from _diagram_changes(before, after)
    elif aspect == "eligibility":
        yield from _eligibility_changes(before, after)
    elif aspect == "splits":
        old, new = before.splits(), after.splits()
        for link, output, c in np.argwhere(~np.isclose(old, new, 0, 0, equal_nan=True)):
            onto = layout.links[layout.outputs[layout.node_after[link]][output]].id
            target = f"{layout.links[link].id} to {onto}"
            ratios = (_ratio(splits[link, output, c]) for splits in (old, new))
            yield target, f"split of {plan.classes[c]}", next(ratios), next(ratios)
    elif aspect == "controls":
        was, now = before.orders(), after.orders()
        for ramp in sorted({*was.rates, *now.rates}):
            yield from _order_change(
                layout.links[ramp].id, "rate", was.rates.get(ramp), now.rates.get(ramp)
            )
        for toll in sorted({*was.prices, *now.prices}):
            yield from _order_change(toll, "price", was.prices.get(toll), now.prices.get(toll))
    elif aspect == "gates":
        was_open = before.gates()
        for node in np.flatnonzero(was_open != after.gates()):
            states = ("open", "closed") if was_open[node] else ("closed", "open")
            yield layout.nodes[node].id, "gate", *states
    else:
        if aspect == "demand":
            links, parameter = layout.origins, "demand"
            old, new = before.demand().sum(axis=1), after.demand().sum(axis=1)
        else:
            links, parameter = layout.off_ramps, "exit_share"
            old, new = before.exit_shares(), after.exit_shares()
            if plan.class_exits is not None:
                yield from _class_share_changes(before, after)
        for i in np.flatnonzero(old != new):
            yield layout.links[links[i]].id, parameter, _number(old[i]), _number(new[i])


def _order_change(
    target: str, parameter: str, old: float | None, new: float | None
) -> Iterator[Change]:
    if old != new:
        was, now = ("not set" if value is None else _number(value) for value in (old, new))
        yield target, parameter, was, now


def _class_share_changes(before: Conditions, after: Conditions) -> Iterator[Change]:
    plan, old, new = before.plan, before.class_exit_shares(), after.class_exit_shares()
    for i, c in np.argwhere(old != new):
        if (
            f"{(ramp := plan.layout.links[plan.layout.off_ramps[i]].id)}.{plan.classes[c]}"
            in plan.scenario.exits
        ):
            yield ramp, f"exit_share of {plan.classes[c]}", _number(old[i, c]), _number(new[i, c])


def _diagram_changes(before: Conditions, after: Conditions) -> Iterator[Change]:
    """Over all lanes of a segment's lane group, or of a ramp."""
    layout = before.plan.layout
    keys = ("lanes", *diagram.KEYS)
    old, new = (
        [getattr(now, key) for key in keys] for now in (before.diagrams(), after.diagrams())
    )
    places = {f"{segment} {group}": links for (segment, group), links in layout.cells.items()}
    places |= {layout.links[link].id: [link] for link in layout.origins + layout.off_ramps}
    changed = ~np.isclose(old, new, rtol=0, atol=0, equal_nan=True)
    for target, links in places.items():
        for row in np.flatnonzero(changed[:, links].any(axis=1)):
            link = links[int(changed[row, links].argmax())]
            values = old[row][link], new[row][link]
            was, now = ("not set" if isnan(value) else _number(value) for value in values)
            yield target, keys[row], was, now


def _eligibility_changes(before: Conditions, after: Conditions) -> Iterator[Change]:
    plan, old, new = before.plan, before.eligibility(), after.eligibility()
    lanes = {
        segment: (_classes(plan, old[links[0]]), _classes(plan, new[links[0]]))
        for (segment, _), links in plan.layout.cells.items()
        if plan.layout.links[links[0]].kind == MANAGED
    }
    if len(set(lanes.values())) == 1:
        lanes = {"managed lane": next(iter(lanes.values()))}
    return ((target, "eligible", was, now) for target, (was, now) in lanes.items() if was != now)


def _classes(plan: Plan, mask: "np.typing.NDArray[np.bool_]") -> str:
    names = [name for name, allowed in zip(plan.classes, mask, strict=True) if allowed]
    return "all" if mask.all() else ", ".join(names) or "none"


def _ratio(ratio: float) -> str:
    return "open" if isnan(ratio) else "exit share" if ratio == EXIT_SHARE else _number(ratio)


def _number(value: float) -> str:
    return f"{value:.6g}"
