"""The road of an OPT scenario: its links, and the freeways that they make."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from mlsim_des.importing.draft import Names, printable
from mlsim_des.importing.opt.elements import Element

_READ = {
    *("id", "name", "road_type", "start_node_id", "end_node_id", "length", "is_inner"),
    *("full_lanes", "roadparam", "roadgeom", "side", "lanes", "isopen"),
    *("managed_lanes", "managed_lanes_barrier", "aux_lanes"),
}
"""The attributes of a link, of its added lanes, and of the record that names it."""
_LONGEST_LINK = 160_000


class Lanes(NamedTuple):
    """A group of lanes, with its diagram per lane, in km."""

    number: float
    capacity: float
    speed: float
    jam_density: float

    @property
    def total(self) -> float:
        return self.number * self.capacity


@dataclass(eq=False)
class OptLink:
    """A freeway link, a ramp or a connector."""

    id: str
    kind: str
    name: str
    ends: tuple[str, str]
    metres: float
    gp: Lanes
    """With the auxiliary lanes."""
    managed: Lanes | None
    has_auxiliary: bool
    has_barrier: bool
    is_inner: bool
    on_ramps: list["OptLink"] = field(default_factory=list)
    off_ramps: list["OptLink"] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The names of its attributes that were not read."""
    label: str = ""
    """What the scenario calls it: a segment's id, or a ramp's name."""

    @property
    def capacity(self) -> float:
        return self.gp.total + (self.managed.total if self.managed else 0)


def read_links(scenario: Element) -> dict[str, OptLink]:
    """By id, from a `<scn>`."""
    diagrams = scenario.by_id("scenario/network/roadparams/roadparam")
    shapes = scenario.by_id("scenario/network/roadgeoms/roadgeom")
    extras = scenario.by_id("lnks/lnk")

    def lanes(element: Element, number: float) -> Lanes:
        given = element.refers_to("roadparam", diagrams)
        group = Lanes(number, *map(given.positive, ("capacity", "speed", "jam_density")))
        if group.jam_density <= group.capacity / group.speed:
            raise given.error("has a jam density that is not above capacity / speed")
        return group

    links = {}
    for key, link in scenario.by_id("scenario/network/links/link").items():
        extra = extras.get(key, link)
        gp = lanes(link, link.positive("full_lanes"))
        added = (
            link.refers_to("roadgeom", shapes).all("add_lanes") if link.text("roadgeom", "") else []
        )
        sides = {add.text("side"): add for add in added if add.number("lanes")}
        groups = {}
        # Older projects keep these lanes beside the link's name.
        for side, older in (("in", "managed_lanes"), ("out", "aux_lanes")):
            if add := sides.get(side):
                groups[side] = lanes(
                    add if add.text("roadparam", "") else link, add.number("lanes")
                )
            elif number := extra.number(older, 0):
                groups[side] = gp._replace(number=number)
        links[key] = OptLink(
            key,
            link.text("road_type"),
            printable(extra.text("name", "")),
            (link.text("start_node_id"), link.text("end_node_id")),
            link.positive("length"),
            _together(gp, groups["out"]) if "out" in groups else gp,
            groups.get("in"),
            has_auxiliary="out" in groups,
            has_barrier=sides.get("in", link).text("isopen", "") == "false"
            or extra.text("managed_lanes_barrier", "") == "true",
            is_inner=extra.text("is_inner", "") == "true",
            unused=[name for part in (link, extra, *added) for name in _unused(part)],
        )
        if links[key].metres > _LONGEST_LINK:
            raise link.error(
                f"is {links[key].metres / 1000:,.0f} km long, which cannot be true. Its length is "
                "likely not in metres"
            )
    return links


def _unused(element: Element) -> list[str]:
    names = [name for name, value in element.attributes.items() if value != "false"]
    return [name for name in names if name not in _READ] + [c.tag for c in element.children]


def _together(one: Lanes, other: Lanes) -> Lanes:
    number = one.number + other.number
    means = (
        (one.number * a + other.number * b) / number
        for a, b in zip(one[1:], other[1:], strict=True)
    )
    return Lanes(number, *means)


def find_roads(scenario: Element, links: dict[str, OptLink]) -> dict[str, list[OptLink]]:
    """The unbroken freeways, longest first, each named for a route along it or its first link."""
    leaving, entering = defaultdict(list), defaultdict(list)
    for link in sorted(links.values(), key=lambda link: (len(link.id), link.id)):
        leaving[link.ends[0], link.kind].append(link)
        entering[link.ends[1], link.kind].append(link)
    freeways = [link for (_, kind), found in leaving.items() if kind == "freeway" for link in found]
    roads, seen = [], set()
    for link in sorted(freeways, key=lambda link: (link.ends[0], "freeway") in entering):
        road = []
        while link not in seen:
            seen.add(link)
            road.append(link)
            link.on_ramps = entering.get((link.ends[0], "onramp"), [])
            link.off_ramps = leaving.get((link.ends[1], "offramp"), [])
            link = leaving.get((link.ends[1], "freeway"), [link])[0]
        if road:
            roads.append(road)
    if not roads:
        raise scenario.error("has no freeway link")
    segments = {key: found.text("fwy", "") for key, found in scenario.by_id("sgmts/sgmt").items()}
    routes = {
        route.text("name", ""): {segments.get(key) for key in route.text("sgmts", "").split(",")}
        for route in scenario.all("routes/route")
    }
    names, named = Names(), {}
    for road in sorted(roads, key=lambda road: -sum(link.metres for link in road)):
        ids = {link.id for link in road}
        along = sorted((-len(route), name) for name, route in routes.items() if route <= ids)
        named[names.add(along[0][1] if along else road[0].name.replace("->", "to"))] = road
        _label(road)
    return named


def _label(road: list[OptLink]) -> None:
    names = Names()
    for number, link in enumerate(road, 1):
        link.label = f"s{number}"
        for word, ramps in (("On-ramp", link.on_ramps), ("Off-ramp", link.off_ramps)):
            for ramp in ramps:
                name = ramp.name.strip(" ->").replace("->", "to")
                ramp.label = names.add(
                    name if "ramp" in name.lower() else f"{word} {name}", not name
                )
