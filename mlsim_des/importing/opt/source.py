"""An OPT project as a source of scenarios."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from mlsim_des.errors import ScenarioError, brief, unknown
from mlsim_des.importing.draft import (
    SCENARIO,
    Choice,
    Draft,
    Names,
    RoadSummary,
    Row,
    printable,
)
from mlsim_des.importing.opt.controls import Controls
from mlsim_des.importing.opt.elements import Element, read_xml
from mlsim_des.importing.opt.road import Lanes, OptLink, find_roads, read_links
from mlsim_des.importing.opt.traffic import Traffic
from mlsim_des.io.raw_rows import fold
from mlsim_des.io.times import format_clock
from mlsim_des.scenario.schema.units import UNITS
from mlsim_des.text.words import listed


class OptSource:
    """Lists a project's freeways, and drafts one of them in each of its scenarios."""

    def __init__(self, path: Path) -> None:
        project = read_xml(path)
        self.path, self.scenarios = path, project.all("scns/scn")
        if not self.scenarios:
            raise project.error("has no scenario")

    def summaries(self, units: str | None) -> list[RoadSummary]:
        first, unit = self.scenarios[0], UNITS[units or "us"].metres
        return [
            RoadSummary(
                name,
                "",
                sum(link.metres for link in road) / unit,
                sum(link.metres for link in road if link.managed) / unit,
                UNITS[units or "us"].length,
                [ramp.label for link in road for ramp in link.off_ramps],
            )
            for name, road in find_roads(first, read_links(first)).items()
        ]

    def drafts(self, choice: Choice) -> dict[str, Draft]:
        if choice.direction or choice.from_exit or choice.to_exit:
            raise ScenarioError(
                "an OPT freeway is imported whole. Drop --direction, --from and --to."
            )
        names = [summary.road for summary in self.summaries(None)]
        wanted = next((name for name in names if fold(name) == fold(choice.road or name)), None)
        if wanted is None:
            raise unknown("freeway", choice.road, names)
        files, drafts = Names("scenario"), dict[str, Draft]()
        for scenario in self.scenarios:
            stem = files.add(scenario.text("name", "").lower()) if drafts else ""
            file = f"{'-'.join(re.findall(r'[^ -]+', stem))}.yaml" if drafts else SCENARIO
            drafts[file] = self._draft(scenario, wanted, choice.units or "us")
        return drafts

    def _draft(self, scenario: Element, wanted: str, units: str) -> Draft:
        links = read_links(scenario)
        roads = find_roads(scenario, links)
        road = roads.pop(wanted if wanted in roads else next(iter(roads)))
        clock = next(iter(scenario.all("sim")), scenario)
        start = round(clock.number("starttime", 0))
        run = (start, start + max(1, round(clock.positive("duration", 86_400))))
        draft = Draft(
            {
                "name": printable(f"{self.path.stem}: {scenario.text('name', '')}".rstrip(": ")),
                "description": printable(scenario.text("description", "")),
                "attribution": printable(f"From the OPT project {self.path.name}."),
                "units": units,
                "start": format_clock(run[0]),
                "end": format_clock(run[1]),
                "classes": {},
            },
            guesses=["OPT has no occupancies, so each vehicle carries one person."],
        )
        draft.warn("OPT has no occupancies, so the import counted one person in each vehicle.")
        traffic = Traffic(scenario, links, road)
        controls = Controls(scenario, links, traffic.classes, draft)
        direct = {
            ramp
            for link in road
            for ramp in link.on_ramps
            if ramp.is_inner and controls.always_admits(link, traffic.users_of(ramp), run)
        }
        _add_road(draft, road, direct)
        traffic.add_to(draft, run, controls.admitted)
        controls.add_to(road, run)
        draft.left_out += [
            f"The freeway {brief(name)}, which --road imports on its own." for name in roads
        ]
        ramps = ("freeway", "onramp", "offramp")
        if others := [link.name or link.id for link in links.values() if link.kind not in ramps]:
            draft.left_out.append(f"Connectors between freeways: {listed(others)}.")
            draft.warn("Traffic that comes from the OPT project's other freeways is left out.")
        for event in scenario.all("scenario/events/event"):
            name, at = event.text("name", "") or event.text("type"), event.number("timestamp", 0)
            draft.left_out.append(f"The event {brief(name)} at {format_clock(at)}.")
            draft.warn("The OPT project's events, such as lane closures, are left out.")
        return draft


def _add_road(draft: Draft, road: list[OptLink], direct: set[OptLink]) -> None:
    """`direct` are the on-ramps that lead into the managed lane."""
    unit = UNITS[draft.keys["units"]].metres

    def diagram(lanes: Lanes) -> dict[str, float]:
        wave = lanes.capacity / (lanes.jam_density - lanes.capacity / lanes.speed)
        speeds = {"free_speed": lanes.speed, "wave_speed": wave}
        return {"capacity": round(lanes.capacity, 1)} | {
            key: round(kph * 1000 / unit, 2) for key, kph in speeds.items()
        }

    ramps = [ramp for link in road for ramp in link.on_ramps + link.off_ramps]
    usual = Counter(ramp.gp.capacity for ramp in ramps).most_common(1)
    is_gated = any(link.managed and link.has_barrier for link in road)
    rows = []
    for link in road:
        row: Row = {"id": link.label, "name": link.name, "length": round(link.metres / unit, 5)}
        row |= {"lanes": link.gp.number, "managed_lanes": link.managed and link.managed.number}
        row |= diagram(link.gp)
        if link.managed:
            row |= {f"managed_{key}": value for key, value in diagram(link.managed).items()}
        for key, found in (
            ("on_ramp", [ramp for ramp in link.on_ramps if ramp not in direct]),
            ("managed_on_ramp", [ramp for ramp in link.on_ramps if ramp in direct]),
            ("off_ramp", link.off_ramps),
        ):
            row[key] = [ramp.label for ramp in found]
            row[f"{key}_lanes"] = [round(ramp.capacity / usual[0][0], 3) for ramp in found]
        rows.append(
            row | {"gate": "yes" if is_gated and link.managed and not link.has_barrier else None}
        )
    keys: dict[str, Any] = {"diagrams": {"ramp": {"capacity": usual[0][0]}}} if usual else {}
    if any(link.managed for link in road):
        keys["managed_lane"] = {"access": "gated" if is_gated else "full"}
        draft.left_out.append(
            "OPT's lane choice. Drivers here even out the two lane groups' speeds."
        )
    draft.keys |= keys | {"corridor": rows}
    if is_gated:
        draft.guesses.append("Each link without a barrier has a gate at its upstream end.")
    if ramps:
        draft.left_out.append(
            "The ramps' lengths and speeds. An on-ramp is a queue, and an off-ramp stores nothing. "
            f"Each has its whole capacity, as lanes of {usual[0][0]:g} veh/h."
        )
    for name in sorted({name for link in road + ramps for name in link.unused}):
        labels = [link.label for link in road + ramps if name in link.unused]
        draft.left_out.append(f"Not used: {printable(name)}, on {listed(labels)}.")
    if wider := [link.label for link in road if link.has_auxiliary]:
        draft.guesses.append(f"Auxiliary lanes count as GP lanes, in {listed(wider)}.")
    if inner := [ramp.label for ramp in ramps if ramp.is_inner and ramp not in direct]:
        draft.left_out.append(
            f"That these ramps are on the inner side: {listed(inner)}. As ordinary ramps, they "
            "keep their flows."
        )
