"""The ramp meters and lane policies of an OPT scenario."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import floor
from typing import Any, NamedTuple

from mlsim_des.errors import brief
from mlsim_des.importing.draft import Draft, Names
from mlsim_des.importing.opt.elements import Element
from mlsim_des.importing.opt.road import Lanes, OptLink
from mlsim_des.importing.opt.traffic import EXIT_FLOW_TYPES
from mlsim_des.io.times import DAY, format_clock, format_duration
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.words import listed

_METERS = ("rm_open", "rm_closed", "rm_fixed_rate", "rm_alinea")
_POLICIES = ("lg_restrict", "lg_toll")
_PARAMETERS = {
    *("rate_vphpl", "min_rate_vphpl", "max_rate_vphpl", "queue_control", "override_threshold"),
    *("free_comms", "tolled_comms", "disallowed_comms"),
    *("vplph_to_cents_table", "qos_speed_threshold_kph", "toll_coef"),
}
"""Those that are used, or have a note of their own."""
_LANE_GROUP = re.compile(r"(\d+)(?:\((\d{1,3})#(\d{1,3})\))?")
_LOST_CONTROLS = "Some of the OPT project's meters or lane rules are left out."
_FULL_RAMP = 0.2
"""The share of a ramp's storage at which the queue override acts, where a project gives none."""


class Rule(NamedTuple):
    """Who rides free in a managed lane, and what the others pay, as a toll's keys."""

    free: tuple[str, ...]
    toll: dict[str, Any] | None = None

    @property
    def is_for_payers(self) -> bool:
        return bool(self.toll) and not self.free


class Controls:
    """The schedules of one road, by link, lane group, and whether they meter or restrict."""

    def __init__(
        self, scenario: Element, links: dict[str, OptLink], classes: dict[str, str], draft: Draft
    ) -> None:
        self.links, self.classes, self.draft = links, classes, draft
        self.sensors = scenario.by_id("scenario/sensors/sensor")
        self.per_km = 1000 / UNITS[draft.keys["units"]].metres
        self.schedules: dict[tuple[OptLink, str, bool], list[Element]] = defaultdict(list)
        actuators = scenario.by_id("scenario/actuators/actuator")
        for control in scenario.all("scenario/controllers/controller"):
            if control.text("type") in EXIT_FLOW_TYPES:
                continue
            ids = [key for t in control.all("target_actuators") for key in t.text("ids").split(",")]
            if not set(ids) <= actuators.keys():
                raise control.error("names an actuator that is not there")
            targets = [target for key in ids for target in actuators[key].all("actuator_target")]
            entries = control.all("schedule/entry") if control.all("schedule") else [control]
            for entry in sorted(entries, key=lambda entry: entry.number("start_time", 0)):
                kind = entry.text("type")
                if kind not in _METERS + _POLICIES:
                    self._leave_out(f"A controller of the type {brief(kind)}.")
                    draft.warn(_LOST_CONTROLS)
                elif unused := sorted(entry.parameters().attributes.keys() - _PARAMETERS):
                    self._leave_out(f"Parameters of {kind}: {listed(map(brief, unused))}.")
                for link, group in (pair for target in targets for pair in self._groups(target)):
                    self.schedules[link, group, kind in _POLICIES].append(entry)

    def _leave_out(self, note: str) -> None:
        self.draft.left_out += [] if note in self.draft.left_out else [note]

    def _guess(self, note: str) -> None:
        self.draft.guesses += [] if note in self.draft.guesses else [note]

    def _groups(self, target: Element) -> Iterator[tuple[OptLink, str]]:
        """OPT counts lanes from the inside, so the managed ones come first."""
        for key, first, last in _LANE_GROUP.findall(
            target.text("lanegroups", target.text("id", ""))
        ):
            if key not in self.links:
                raise target.error(f"names the link {brief(key)}, which is not there")
            link = self.links[key]
            inner = link.managed.number if link.managed else 0
            if int(first or 1) <= inner:
                yield link, "managed"
            if not last or int(last) > inner:
                yield link, "gp"

    def _entry(self, link: OptLink, group: str, is_policy: bool, time: float) -> Element | None:
        entries = self.schedules.get((link, group, is_policy), [])
        begun = [entry for entry in entries if entry.number("start_time", 0) <= time]
        return begun[-1] if begun and time < begun[-1].number("end_time", time + 1) else None

    def _periods(self, link: OptLink, run: tuple[int, int]) -> list[tuple[int, int]]:
        keys = [(link, group, kind) for group in ("gp", "managed") for kind in (True, False)]
        entries = [entry for key in keys for entry in self.schedules.get(key, [])]
        times = {round(e.number(key, 0)) for e in entries for key in ("start_time", "end_time")}
        return list(pairwise(sorted({*run, *(time for time in times if run[0] < time < run[1])})))

    def add_to(self, road: list[OptLink], run: tuple[int, int]) -> None:
        controllers = self._policies([link for link in road if link.managed], run)
        for ramp in (ramp for link in road for ramp in link.on_ramps):
            meters = [
                (period, self._meter(ramp, period[0], road)) for period in self._periods(ramp, run)
            ]
            controllers += self._timed(meters, run)
        for link in road:
            for other in (link, *link.off_ramps):
                if any(self.schedules.get((other, group, False)) for group in ("gp", "managed")):
                    self._leave_out(f"A meter on {other.label}, which is not an on-ramp.")
                    self.draft.warn(_LOST_CONTROLS)
            for other in (link, *link.on_ramps, *link.off_ramps):
                groups = ("gp", "managed") if other in link.off_ramps else ("gp",)
                if any(self.schedules.get((other, group, True)) for group in groups):
                    self._leave_out(f"The restriction of vehicle types on {other.label}.")
                    self.draft.warn(_LOST_CONTROLS)
        labels = [f"{keys['ramp']} meter" if "ramp" in keys else "toll" for keys in controllers]
        counts, names = Counter(labels), Names()
        for label, keys in zip(labels, controllers, strict=True):
            if counts[label] > 1:
                keys["name"] = names.add(label, numbered=True)
        if controllers:
            self.draft.keys["controllers"] = controllers

    def _timed(
        self, settings: list[tuple[tuple[int, int], dict[str, Any] | None]], run: tuple[int, int]
    ) -> list[dict[str, Any]]:
        """A controller for each distinct setting, with the hours in which it holds."""
        controllers: list[dict[str, Any]] = []
        for keys in (keys for _, keys in settings if keys):
            controllers += [] if keys in controllers else [keys]
        return [
            keys | self._hours([period for period, other in settings if other == keys], run)
            for keys in controllers
        ]

    def _hours(self, periods: list[tuple[int, int]], run: tuple[int, int]) -> dict[str, Any]:
        starts, ends = ({period[side] for period in periods} for side in (0, 1))
        spans = list(zip(sorted(starts - ends), sorted(ends - starts), strict=True))
        if spans == [run]:
            return {}
        first_day = [(a, min(b, run[0] + DAY)) for a, b in spans if a < run[0] + DAY]
        if run[1] - run[0] > DAY:
            self._leave_out("Schedules after the first 24 hours: those of the first day repeat.")
        return {"hours": ["-".join(map(format_clock, span)) for span in first_day]}

    def always_admits(self, link: OptLink, classes: set[str], run: tuple[int, int]) -> bool:
        """Whether a link has a managed lane that these classes may use throughout."""
        rules = (self._rule(link, start) for start, _ in self._periods(link, run))
        return link.managed is not None and all(classes.issubset(rule.free) for rule in rules)

    def admitted(self, ramp: OptLink, time: float) -> float:
        """The most that a ramp's lanes and meters let through."""
        return sum(self._rates(ramp, group, time)[1] for group in ("gp", "managed"))

    def _rates(self, ramp: OptLink, group: str, time: float) -> tuple[float, float]:
        """The least and the most that one group of a ramp's lanes lets through."""
        lanes = ramp.gp if group == "gp" else ramp.managed
        entry = self._entry(ramp, group, False, time)
        kind = entry.text("type") if entry else "rm_open"
        if lanes is None or kind == "rm_closed":
            return 0, 0
        if not entry or kind not in ("rm_fixed_rate", "rm_alinea"):
            return lanes.total, lanes.total
        given = entry.parameters()
        high = min(given.number("max_rate_vphpl", lanes.capacity), lanes.capacity)
        low = min(given.number("min_rate_vphpl", 0), high)
        if kind == "rm_fixed_rate":
            low = high = min(max(given.number("rate_vphpl"), low), high)
        return low * lanes.number, high * lanes.number

    def _meter(self, ramp: OptLink, time: int, road: list[OptLink]) -> dict[str, Any] | None:
        """One meter stands for those of a ramp's two lane groups."""
        groups: dict[str, Lanes] = {"gp": ramp.gp} | (
            {"managed": ramp.managed} if ramp.managed else {}
        )
        entries = {group: self._entry(ramp, group, False, time) for group in groups}
        active = {g: e for g, e in entries.items() if e and e.text("type") in _METERS[1:]}
        if not active:
            return None
        meter: dict[str, Any] = {"type": "ramp_meter", "ramp": ramp.label}
        rule = self._rule(ramp, time)
        if ramp.managed and len(rule.free) < len(self.classes):
            del groups["managed"]
            if (own := active.pop("managed", None)) and own.text("type") != "rm_closed":
                self._leave_out(f"The meter of the carpool lane on {ramp.label}: it is a bypass.")
            if rule.free and not (own and own.text("type") == "rm_closed"):
                meter["bypass"] = list(rule.free)
        elif ramp.managed:
            self._guess(f"All may use both lane groups of {ramp.label}, so their rates are added.")
        low, high = map(sum, zip(*(self._rates(ramp, g, time) for g in groups), strict=True))
        feedback = next((e for e in active.values() if e.text("type") == "rm_alinea"), None)
        if feedback and high:
            sensors = [s.refers_to("ids", self.sensors) for s in feedback.all("feedback_sensors")]
            read = [sensor.refers_to("link_id", self.links) for sensor in sensors]
            link = next(
                link
                for link in read + road
                if link in road and (link in read or ramp in link.on_ramps)
            )
            density = floor(10 * link.gp.capacity / link.gp.speed / self.per_km - 0.05) / 10
            meter |= {"target_density": density, "segment": link.label}
            meter |= {"min_rate": low, "max_rate": high}
            self._guess("ALINEA aims at the critical density, as in OPT, but with our own gain.")
        else:
            meter["rate"] = high
        for group, entry in active.items():
            if entry.number("dt", 0) >= 1:
                meter["every"] = format_duration(round(entry.number("dt")))
            if (given := entry.parameters()).text("queue_control", "") == "true":
                storage = (
                    sum(g.number * g.jam_density for g in groups.values()) * ramp.metres / 1000
                )
                meter["max_queue"] = round(given.number("override_threshold", _FULL_RAMP) * storage)
                if "rate" in meter:
                    lanes = groups[group]
                    spare = given.number("max_rate_vphpl", lanes.capacity) * lanes.number
                    raised = meter.get("max_rate", high) + spare - self._rates(ramp, group, time)[1]
                    meter["max_rate"] = max(raised, high, 1)
                self._guess("A queue override holds the queue at its share of the ramp's storage.")
        return meter

    def _rule(self, link: OptLink, time: int) -> Rule:
        entry = self._entry(link, "managed", True, time)
        if not entry:
            return Rule(tuple(self.classes.values()))
        given = entry.parameters()
        banned, tolled, exempt = (
            re.findall(r"\d+", given.text(f"{key}_comms", ""))
            for key in ("disallowed", "tolled", "free")
        )
        if "tolled_comms" not in given.attributes:  # older projects toll all whom they do not name
            tolled = list(self.classes)
        tolled = [key for key in tolled if key not in banned + exempt]
        table = [float(n) for n in re.findall(r"\d+\.?\d*", given.text("vplph_to_cents_table", ""))]
        prices = dict(sorted(zip(table[::2], table[1::2], strict=False)))
        if tolled and not any(prices.values()):
            if "tolled_comms" in given.attributes:
                self._guess("Where OPT's table has no price above 0, the tolled classes ride free.")
            tolled = []
        free = tuple(name for key, name in self.classes.items() if key not in banned + tolled)
        if not (paying := [name for key, name in self.classes.items() if key in tolled]):
            return Rule(free)
        steps = [
            {"at": flow, "price": cents / 100} for flow, cents in ({0.0: 0.0} | prices).items()
        ]
        toll: dict[str, Any] = {"type": "toll", "paying": paying, "by_flow": steps}
        if speed := given.number("qos_speed_threshold_kph", 0):
            toll["min_speed"] = round(speed * self.per_km, 1)
        if entry.number("dt", 0) >= 1:
            toll["every"] = format_duration(round(entry.number("dt")))
        self._leave_out("OPT's toll coefficient. Drivers pay by the default value of time.")
        return Rule(free, toll)

    def _policies(self, managed: list[OptLink], run: tuple[int, int]) -> list[dict[str, Any]]:
        """Sets who is eligible, by hours if one rule covers the lane. Returns the tolls."""
        plans: list[tuple[list[tuple[tuple[int, int], Rule]], list[str]]] = []
        for link in managed:
            plan = [(period, self._rule(link, period[0])) for period in self._periods(link, run)]
            shared = next((labels for other, labels in plans if other == plan), None)
            if shared is None:
                plans.append((plan, shared := []))
            shared.append(link.label)
        # An event that admits no class shuts out payers too, so that has to be the usual rule.
        is_for_payers = any(rule.is_for_payers for plan, _ in plans for _, rule in plan)
        tolls, events = [], []
        for plan, labels in plans:
            where = {"segments": labels} if len(plans) > 1 else {}
            tolls += self._timed([(p, r.toll and r.toll | where) for p, r in plan], run)
            closed = [(p, rule.free) for p, rule in plan if len(rule.free) < len(self.classes)]
            if not where and len({free for _, free in closed}) == 1 and run[1] - run[0] <= DAY:
                hours = self._hours([period for period, _ in closed], run)
                self.draft.keys["managed_lane"] |= {"eligible": list(closed[0][1]), **hours}
                continue
            if is_for_payers:
                self.draft.keys["managed_lane"]["eligible"] = []
                closed = [(period, rule.free) for period, rule in plan if not rule.is_for_payers]
            for (start, end), free in closed:
                times = {"at": format_clock(start), "until": format_clock(end)}
                events.append({"type": "policy", **times, "eligible": list(free), **where})
        if events:
            self.draft.keys["events"] = events
        return tolls
