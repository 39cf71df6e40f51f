"""The classes, demand and exit shares of an OPT scenario."""

from bisect import bisect_right
from collections.abc import Callable
from math import floor
from typing import Any

from mlsim_des.importing.draft import Draft, Names, Row
from mlsim_des.importing.opt.elements import Element
from mlsim_des.importing.opt.road import OptLink
from mlsim_des.io.times import format_clock
from mlsim_des.limits import CLASSES, SCENARIO_TABLE_CELLS
from mlsim_des.text.words import listed

EXIT_FLOW_TYPES = ("linkflow", "frflow")
_SWITCHED_OFF = 100_000
"""The start that OPT gives to an off-ramp's flows while its splits are in use."""


class Steps:
    """Values at even intervals. The last holds to the end."""

    def __init__(self, values: Element, timing: Element) -> None:
        self.values = values.numbers() or [0.0]
        start, step = values.number("start_time", timing.number("start_time", 0)), 0.0
        if len(self.values) > 1:
            step = (values if "dt" in values.attributes else timing).positive("dt")
        self.times = [round(start + index * step) for index in range(len(self.values))]

    def at(self, seconds: float) -> float:
        index = bisect_right(self.times, seconds)
        return self.values[index - 1] if index else 0.0


class Traffic:
    """The profiles of one road, by link and class id."""

    def __init__(self, scenario: Element, links: dict[str, OptLink], road: list[OptLink]) -> None:
        self.road, self.kinds = road, scenario.by_id("scenario/commodities/commodity")
        if not self.kinds:
            raise scenario.error("has no vehicle type")
        CLASSES.check(len(self.kinds))
        names = Names()
        self.classes = {
            key: names.add(kind.text("name", "class")) for key, kind in self.kinds.items()
        }
        self.demand: dict[tuple[OptLink, str], Steps] = {}
        self.splits: dict[tuple[OptLink, str], Steps] = {}
        self.exit_flows: dict[tuple[OptLink, str], Steps] = {}
        for demand in scenario.all("scenario/demands/demand"):
            name = demand.refers_to("commodity_id", self.classes)
            self.demand[demand.refers_to("link_id", links), name] = Steps(demand, demand)
        for node in scenario.all("scenario/splits/split_node"):
            name = node.refers_to("commodity_id", self.classes)
            for split in node.all("split"):
                self.splits[split.refers_to("link_out", links), name] = Steps(split, node)
        actuators = scenario.by_id("scenario/actuators/actuator")
        for control in scenario.all("scenario/controllers/controller"):
            if control.text("type") in EXIT_FLOW_TYPES:
                self._read_exit_flows(control, actuators, links)

    def _read_exit_flows(
        self, control: Element, actuators: dict[str, Element], links: dict[str, OptLink]
    ) -> None:
        for targets in control.all("target_actuators"):
            actuator = targets.refers_to("ids", actuators)
            for target in actuator.all("actuator_target"):
                if "comm" in actuator.parameters().attributes:  # as older projects have it
                    name = actuator.parameters().refers_to("comm", self.classes)
                else:
                    name = target.refers_to("commids", self.classes)
                for group in control.all("profiles"):
                    for profile in group.all("profile"):
                        steps = Steps(profile, group if "dt" in group.attributes else control)
                        if steps.times[0] != _SWITCHED_OFF:
                            self.exit_flows[profile.refers_to("id", links), name] = steps

    def add_to(
        self, draft: Draft, run: tuple[int, int], admitted: Callable[[OptLink, float], float]
    ) -> None:
        """`admitted` gives the most that an on-ramp lets on to the road at a time."""
        origins = {self.road[0]: "mainline"}
        origins |= {ramp: ramp.label for link in self.road for ramp in link.on_ramps}
        demand = [
            {"time": format_clock(time)}
            | {
                f"{label}.{name}": _at(self.demand, link, name, time)
                for link, label in origins.items()
                for name in self.classes.values()
            }
            for time in self._times(run, self.demand)
        ]
        draft.keys["classes"] = self._classes(demand)
        draft.keys["demand"] = demand
        for name, keys in draft.keys["classes"].items():
            if "pce" in keys:
                draft.guesses.append(
                    f"Each {name} takes the road space of {keys['pce']:g} cars, and capacities are "
                    "taken to be in cars. Lanes and ramps may so fill at lower flows than in OPT."
                )
        ramps = [ramp for link in self.road for ramp in link.off_ramps]
        counted = [
            r.label for r in ramps if any((r, n) in self.exit_flows for n in self.classes.values())
        ]
        if ramps:
            sources = (self.splits, self.exit_flows, self.demand) if counted else (self.splits,)
            rows = [self._shares(time, admitted) for time in self._times(run, *sources)]
            draft.keys["exits"] = self._pooled(rows, ramps)
        if counted:
            draft.guesses.append(
                f"OPT gives flows and not shares for {listed(counted)}. They became the shares "
                "that give those flows in steady traffic, so they will change with the demand."
            )
        if idle := [label for link, label in origins.items() if not self.users_of(link)]:
            draft.guesses.append(
                f"OPT gives no demand at {listed(idle)}, so it is 0. Traffic that a connector "
                "brings from another freeway is not carried over."
            )
        if inner := [link.label for link in self.road[1:] if self.users_of(link)]:
            draft.left_out.append(f"Demand that enters on the freeway itself, in {listed(inner)}.")
            draft.warn("Traffic that the OPT project adds along the freeway itself is left out.")

    def users_of(self, link: OptLink) -> set[str]:
        """The classes that have demand on a link."""
        given = (name for name in self.classes.values() if (link, name) in self.demand)
        return {name for name in given if any(self.demand[link, name].values)}

    def _times(self, run: tuple[int, int], *sources: dict[Any, Steps]) -> list[int]:
        times = {time for source in sources for steps in source.values() for time in steps.times}
        inside = sorted({run[0], *(time for time in times if run[0] < time < run[1])})
        ramps = sum(len(link.on_ramps) + len(link.off_ramps) for link in self.road)
        SCENARIO_TABLE_CELLS.check(len(inside) * (1 + ramps // 2) * len(self.classes))
        return inside

    def _classes(self, demand: list[Row]) -> dict[str, Any]:
        """The shares are only used for demand that is added later, since each class has its own."""
        totals = {
            name: sum(v for row in demand for key, v in row.items() if key.endswith(f".{name}"))
            for name in self.classes.values()
        }
        whole = sum(totals.values())
        shares = {n: round(t / whole if whole else 1 / len(totals), 4) for n, t in totals.items()}
        largest = max(shares, key=shares.__getitem__)
        shares[largest] = round(shares[largest] + 1 - sum(shares.values()), 4)
        classes: dict[str, Any] = {}
        for key, name in self.classes.items():
            size = self.kinds[key].positive("pvequiv", 1)
            classes[name] = {"share": shares[name]} | ({} if size == 1 else {"pce": size})
        return classes

    def _shares(self, time: int, admitted: Callable[[OptLink, float], float]) -> Row:
        """Follows steady flows down the road, to turn the flows of off-ramps into shares."""
        names = list(self.classes.values())

        def capped(flows: dict[str, float], most: float) -> dict[str, float]:
            total = sum(flows.values())
            return (
                {name: flow * most / total for name, flow in flows.items()}
                if total > most
                else flows
            )

        row: Row = {"time": format_clock(time)}
        flows = {name: _at(self.demand, self.road[0], name, time) for name in names}
        for link in self.road:
            for ramp in link.on_ramps:
                waiting = {name: _at(self.demand, ramp, name, time) for name in names}
                joining = capped(waiting, admitted(ramp, time))
                flows = {name: flows[name] + joining[name] for name in names}
            flows = capped(flows, link.capacity)
            for name in names:
                left = 1.0
                for ramp in sorted(link.off_ramps, key=lambda r: (r, name) in self.exit_flows):
                    share = _at(self.splits, ramp, name, time)
                    counted = self.exit_flows.get((ramp, name))
                    if counted and counted.times[0] <= time:
                        share = counted.at(time) / max(flows[name], 1e-9)
                    row[f"{ramp.label}.{name}"] = share = floor(min(share, left) * 1e6 + 1e-3) / 1e6
                    left = max(left - share, 0)
                flows[name] *= left
        return row

    def _pooled(self, rows: list[Row], ramps: list[OptLink]) -> list[Row]:
        """One column serves a ramp at which the classes' shares agree."""
        columns = {"time": "time"}
        for ramp in ramps:
            keys = [f"{ramp.label}.{name}" for name in self.classes.values()]
            agree = all(len({row[key] for key in keys}) == 1 for row in rows)
            columns |= {ramp.label: keys[0]} if agree else dict(zip(keys, keys, strict=True))
        return [{column: row[key] for column, key in columns.items()} for row in rows]


def _at(profiles: dict[tuple[OptLink, str], Steps], link: OptLink, name: str, time: int) -> float:
    return profiles[link, name].at(time) if (link, name) in profiles else 0.0
