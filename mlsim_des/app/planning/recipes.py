"""The usual options. Each asks a few things, and makes a scenario's changed keys of the answers."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from mlsim_des.app.editing.as_rows import Data
from mlsim_des.app.planning import sliders
from mlsim_des.errors import ScenarioError, brief
from mlsim_des.io import numbers
from mlsim_des.model.records import ON_RAMP
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.scenario.tables.extends import PROFILE_SECTIONS
from mlsim_des.text.words import percent

Answers = Mapping[str, Any]
BIG_CARPOOL = 3.2
"""The persons in a carpool of three or more, on average."""
_CLASS_LISTS = ("eligible", "paying", "bypass", "carpool_classes")
_BY_CLASS = ("inertia", "value_of_time", "price_factor")


@dataclass(frozen=True)
class Ask:
    """One field of a form: a text, or one of `choices`, or with a list as its default several."""

    label: str
    default: Any = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    hint: str = ""


@dataclass(frozen=True)
class Recipe:
    """`asks` gives the form for a road, or raises why the road cannot have this option."""

    title: str
    about: str
    asks: Callable[[Scenario], dict[str, Ask]]
    change: Callable[[Scenario, Data, Answers], None]
    needs_carpools: Callable[[Scenario], bool] = lambda _: False

    def keys(self, scenario: Scenario, answers: Answers) -> Data:
        keys = deepcopy(scenario.to_dict())
        self.change(scenario, keys, answers)
        return keys


def read_number(text: str, what: str) -> float:
    if (value := numbers.parse(text, ".")) is None:
        raise ScenarioError(f"{what} must be a number, not {brief(text)}.")
    return value


# Places


def _segments(scenario: Scenario, only_managed: bool = False) -> dict[str, str]:
    """Each by its id, with its name and where it starts."""
    if not scenario.corridor:
        raise ScenarioError("this needs a corridor of segments. Change a network in Edit.")
    starts, unit = accumulate((s.length for s in scenario.corridor), initial=0.0), _unit(scenario)
    return {
        segment.id: f"{segment.name or segment.id} ({start:.1f} {unit})"
        for segment, start in zip(scenario.corridor, starts, strict=False)
        if segment.managed_lanes or not only_managed
    }


def _unit(scenario: Scenario) -> str:
    return "km" if scenario.units == "metric" else "mi"


def _stretch_asks(scenario: Scenario) -> dict[str, Ask]:
    places = _segments(scenario)
    first, *_, last = [*places, *places]
    return {"from": Ask("From the segment", first, places), "to": Ask("Through", last, places)}


def _stretch(keys: Data, answers: Answers) -> list[Data]:
    ids = [segment["id"] for segment in keys["corridor"]]
    first, last = ids.index(answers["from"]), ids.index(answers["to"])
    if last < first:
        raise ScenarioError(f"{answers['to']} lies upstream of {answers['from']}. Swap them.")
    return list(keys["corridor"][first : last + 1])


def _need_restricted_lane(scenario: Scenario) -> None:
    if sliders.lane_classes(scenario) is None:
        raise ScenarioError(
            "this road has no lane that is kept for some classes. Make one with HOV3+, Add a lane "
            "or Convert a lane, and build on that option."
        )


def _lane_policy(keys: Data) -> Data:
    policy: Data = keys.setdefault("managed_lane", {})
    return policy


# Carpools


def lacks_carpools(scenario: Scenario) -> bool:
    return not sliders.carpools_and_others(scenario)[0]


def _carpool_asks(scenario: Scenario) -> dict[str, Ask]:
    if len(scenario.classes) > 1:
        raise ScenarioError("no class has over 1 person a car. Give the carpools theirs in Edit.")
    return {"two": Ask("Cars with two people", "12%"), "three": Ask("With three or more", "3%")}


def _add_carpools(scenario: Scenario, keys: Data, answers: Answers) -> None:
    two, three = (read_number(answers[k].rstrip("% ") + "%", "a share") for k in ("two", "three"))
    keys["classes"] = {
        "sov": {"share": round(1 - two - three, 9), "name": "Solo drivers"},
        "hov2": {"share": two, "occupancy": 2, "name": "Carpools of two"},
        "hov3": {"share": three, "occupancy": BIG_CARPOOL, "name": "Carpools of three or more"},
    }
    keys["caveats"] = [
        *scenario.caveats,
        f"The shares of carpools were typed in, not measured: {percent(two)} of cars with two "
        f"people, and {percent(three)} with three or more.",
    ]


CARPOOLS = Recipe(
    "Who travels?",
    "This road does not yet know its carpools. They go into the base, so that it and its options "
    "carry the same people. Use a count of occupancy if you have one.",
    _carpool_asks,
    _add_carpools,
)


def _split_class(keys: Data, old: str, shares: dict[str, float]) -> None:
    """Put several classes wherever one is named. Its demand is shared out among them."""
    for section in (*PROFILE_SECTIONS, "trips"):
        for column in [key for key in keys.get(section, {}) if key.endswith(f".{old}")]:
            profile = keys[section].pop(column)
            for name, share in shares.items():
                part = profile if section == "exits" else _scaled(profile, share)
                keys[section][column.removesuffix(old) + name] = part
    parts = [keys.get(key, {}) for key in ("managed_lane", "response", "costs")]
    for part in (*parts, *keys.get("events", []), *keys.get("controllers", [])):
        for key, value in part.items():
            if key in _CLASS_LISTS and isinstance(value, list) and old in value:
                value[value.index(old) : value.index(old) + 1] = shares
            elif key in _BY_CLASS and isinstance(value, dict) and old in value:
                value |= dict.fromkeys(shares, value.pop(old))


def _scaled(flows: Any, factor: float) -> Any:
    if isinstance(flows, dict):
        return {key: _scaled(inner, factor) for key, inner in flows.items()}
    return flows * factor


def _three_plus_asks(scenario: Scenario) -> dict[str, Ask]:
    if Plan(scenario).managed:
        return {}
    ways = {"add": "adding a lane", "convert": "converting a GP lane"}
    return {
        "way": Ask("The road has no such lane. Make one by", "add", ways),
        **_stretch_asks(scenario),
    }


def _three_plus(scenario: Scenario, keys: Data, answers: Answers) -> None:
    """A class that mixes carpools of two and of more is split, so that the same people travel."""
    if answers.get("way") == "add":
        _add_lane(scenario, keys, {**answers, "kind": "managed_lanes"})
    elif answers.get("way") == "convert":
        _convert_lane(scenario, keys, {**answers, "into": "managed"})
    policy, classes = _lane_policy(keys), keys["classes"]
    pools = sliders.carpools_and_others(scenario)[0]
    if not isinstance(policy.get("eligible"), list):
        policy["eligible"] = list(pools)
    small = [name for name in pools if scenario.classes[name].occupancy < 3]
    for name in [name for name in small if scenario.classes[name].occupancy > 2]:
        mixed, own = scenario.classes[name], classes.pop(name)
        big, called = (mixed.occupancy - 2) / (BIG_CARPOOL - 2), mixed.name or name
        two, three = (
            f"{name}{n}" if f"{name}{n}" not in classes else f"{name}_{n}" for n in (2, 3)
        )
        for new, share, persons, size in (
            (two, 1 - big, 2, "two"),
            (three, big, BIG_CARPOOL, "3+"),
        ):
            part = {"share": round(mixed.share * share, 9), "occupancy": persons}
            classes[new] = own | part | {"name": f"{called} of {size}"}
        _split_class(keys, name, {two: 1 - big, three: big})
        small[small.index(name)] = two
    policy["eligible"] = [name for name in policy["eligible"] if name not in small]
    if not policy["eligible"]:
        raise ScenarioError("no carpool here has over 2 people. Raise its occupancy in Edit.")
    for toll in (one for one in keys.get("controllers", []) if one["type"] == "toll"):
        toll["paying"] = list(dict.fromkeys([*toll["paying"], *small]))


# Lanes


def _keep_for_carpools(scenario: Scenario, keys: Data) -> None:
    """A road's first managed lane is an HOV lane."""
    if not Plan(scenario).managed and scenario.managed_lane.eligible == "all":
        if lacks_carpools(scenario):
            raise ScenarioError("this road has no carpools for the lane. Give it some in Edit.")
        _lane_policy(keys)["eligible"] = sliders.carpools_and_others(scenario)[0]


def _add_asks(scenario: Scenario) -> dict[str, Ask]:
    kinds = {"lanes": "a GP lane", "managed_lanes": "a managed lane"}
    return {"kind": Ask("Add", "lanes", kinds), **_stretch_asks(scenario)}


def _add_lane(scenario: Scenario, keys: Data, answers: Answers) -> None:
    for segment in _stretch(keys, answers):
        segment[answers["kind"]] = segment.get(answers["kind"], 0) + 1
    if answers["kind"] == "managed_lanes":
        _keep_for_carpools(scenario, keys)


def _convert_asks(scenario: Scenario) -> dict[str, Ask]:
    ways = {"managed": "a GP lane into a managed lane"}
    if Plan(scenario).managed:
        ways["gp"] = "the managed lane into a GP lane"
    return {"into": Ask("Turn", "managed", ways), **_stretch_asks(scenario)}


def _convert_lane(scenario: Scenario, keys: Data, answers: Answers) -> None:
    for segment in _stretch(keys, answers):
        managed = segment.pop("managed_lanes", 0)
        moved = 1 if answers["into"] == "managed" else -min(1, managed)
        if segment["lanes"] <= moved:
            raise ScenarioError(f"{segment['id']} would have no GP lane left. Leave it out.")
        segment["lanes"] -= moved
        if managed + moved:
            segment["managed_lanes"] = managed + moved
        else:
            segment.pop("gate", None)
    if answers["into"] == "managed":
        _keep_for_carpools(scenario, keys)


# Rules and controls


def _hours_asks(scenario: Scenario) -> dict[str, Ask]:
    _need_restricted_lane(scenario)
    now = ", ".join(scenario.managed_lane.hours or [])
    return {
        "hours": Ask(
            "Restricted hours",
            now,
            hint="Such as 06:00-09:00, 15:00-19:00. Leave it empty for all day, or write none.",
        )
    }


def _hours(_: Scenario, keys: Data, answers: Answers) -> None:
    policy, text = _lane_policy(keys), answers["hours"].strip()
    policy.pop("hours", None)
    if text:
        policy["hours"] = [] if text == "none" else [part.strip() for part in text.split(",")]


def _toll_asks(scenario: Scenario) -> dict[str, Ask]:
    _need_restricted_lane(scenario)
    barred = [name for name in scenario.classes if name not in scenario.managed_lane.eligible]
    classes = {name: scenario.classes[name].name or name for name in barred}
    asks = {"paying": Ask("Who may pay", sliders.paying_classes(scenario), classes)}
    if scenario.corridor:
        later = dict(list(_segments(scenario, only_managed=True).items())[1:])
        asks["zones"] = Ask("A new zone starts at", [], later, "With none, the lane is one zone.")
    hint = "One for all zones, or one for each: 2, 3.5. Empty, it follows the lane's speed."
    return asks | {"prices": Ask("Price", hint=hint)}


def _toll(scenario: Scenario, keys: Data, answers: Answers) -> None:
    """It takes the place of any tolls that the road has, and keeps their value of time."""
    zones: list[list[str]] = [[]]
    for name in _segments(scenario, only_managed=True) if answers.get("zones") else ():
        if name in answers["zones"]:
            zones.append([])
        zones[-1].append(name)
    prices = [read_number(text, "a price") for text in answers["prices"].split(",") if text.strip()]
    if len(prices) not in (0, 1, len(zones)):
        raise ScenarioError(f"give one price, or one for each of the {len(zones)} zones.")
    plan, controllers = Plan(scenario), keys.get("controllers", [])
    target = round(0.85 * float(plan.diagrams.free_speed[plan.managed].min()))
    old = [one for one in controllers if one["type"] == "toll"]
    keys["controllers"] = [one for one in controllers if one not in old]
    for number, segments in enumerate(zones):
        toll: Data = {"type": "toll", "paying": list(answers["paying"])}
        if len(zones) > 1:
            toll |= {"name": f"Zone {number + 1}", "segments": segments, "charge": "zone"}
        if prices:
            toll["price"] = prices[number % len(prices)]
        else:
            toll |= {"target_speed": target, "min_price": 0.25, "max_price": 10}
        for key in ("value_of_time", "price_factor"):
            if old and key in old[0]:
                toll[key] = old[0][key]
        keys["controllers"].append(toll)


def _gate_asks(scenario: Scenario) -> dict[str, Ask]:
    if not (places := _segments(scenario, only_managed=True)):
        raise ScenarioError("this road has no managed lane. Add or convert one, and build on that.")
    now = [
        segment.id for segment in scenario.corridor or [] if segment.gate and segment.id in places
    ]
    return {"gates": Ask("Gates at the start of", now, places, "The lane's ends are gates too.")}


def _gates(_: Scenario, keys: Data, answers: Answers) -> None:
    _lane_policy(keys)["access"] = "gated"
    for segment in keys["corridor"]:
        if segment["id"] in answers["gates"]:
            segment.setdefault("gate", True)
        else:
            segment.pop("gate", None)


def _meter_asks(scenario: Scenario) -> dict[str, Ask]:
    layout = Plan(scenario).layout
    metered = {one.to_dict().get("ramp") for one in scenario.controllers}
    ramps = [name for name in layout.names(layout.of_kind(ON_RAMP)) if name not in metered]
    if not ramps:
        raise ScenarioError("this road has no on-ramp without a meter.")
    real = [name for name in ramps if not name.startswith("added-")]  # a calibration invents those
    return {
        "ramps": Ask("Ramps", real, {name: name for name in ramps}),
        "rate": Ask("Rate (veh/h)", hint="Empty, it follows the density beyond the merge."),
        "queue": Ask("Longest queue (vehicles)", "60", hint="A meter lets more in beyond this."),
    }


def _meters(scenario: Scenario, keys: Data, answers: Answers) -> None:
    plan = Plan(scenario)
    for ramp in answers["ramps"]:
        meter: Data = {"type": "ramp_meter", "ramp": ramp}
        if answers["rate"].strip():
            meter["rate"] = read_number(answers["rate"], "the rate")
        else:  # just short of the density at which the merge breaks down
            merge = plan.layout.home_lane(plan.layout.index[ramp])
            meter["target_density"] = round(0.95 * float(plan.diagrams.high_critical[merge]), 1)
        if answers["queue"].strip():
            meter["max_queue"] = read_number(answers["queue"], "the queue")
        keys.setdefault("controllers", []).append(meter)


def _has_no_lane_or_carpools(scenario: Scenario) -> bool:
    return lacks_carpools(scenario) and not Plan(scenario).managed


RECIPES = (
    Recipe("Other hours", "When the lane is kept for its classes.", _hours_asks, _hours),
    Recipe(
        "HOV3+",
        "Keep the lane for carpools of three or more. The same people travel.",
        _three_plus_asks,
        _three_plus,
        lacks_carpools,
    ),
    Recipe("Toll", "Let others pay to use the lane, in one zone or several.", _toll_asks, _toll),
    Recipe("Add a lane", "Widen the road from here to there.", _add_asks, _add_lane),
    Recipe(
        "Convert a lane",
        "Move a lane from one group to the other, from here to there.",
        _convert_asks,
        _convert_lane,
        _has_no_lane_or_carpools,
    ),
    Recipe("Gates", "Let traffic into and out of the lane at gates only.", _gate_asks, _gates),
    Recipe("Ramp meters", "Hold traffic back at on-ramps.", _meter_asks, _meters),
)
