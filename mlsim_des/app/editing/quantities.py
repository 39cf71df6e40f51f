"""Which keys of a scenario have a unit, and what becomes of their numbers when the units change."""

from math import isclose
from typing import Any

from mlsim_des.errors import KeyPath
from mlsim_des.scenario.schema.units import UNITS

_LITRES_IN_A_GALLON = 3.785411784
_NAMED_BY_USERS = (
    *("demand", "exits", "trips", "classes", "placeholders", "columns"),
    *("ratios", "priorities", "inertia", "price_factor", "days", "usual"),
)
"""The keys beneath these are names, and a ramp may well be called `speed`."""
_BY_LAST_WORD = {
    "length": "length",
    "position": "length",
    "speed": "speed",
    "density": "density",
    "capacity": "capacity",
    "flow": "flow",
    "rate": "flow",
}


def quantity(path: KeyPath) -> str | None:
    """`length`, `speed`, `density`, `capacity` or `flow`, if the key at this path holds one."""
    name = str(path[-1])
    if name.startswith("by_") or (path[0] == "uncertainty" and name in ("capacity", "rate")):
        return None
    if name == "at" and "by_density" in path:
        return "density"
    return "speed" if "speed_at" in name else _BY_LAST_WORD.get(name.rpartition("_")[2])


def titled(path: KeyPath, units: object) -> str:
    """A key in words, with its unit."""
    known = UNITS.get(str(units), UNITS["us"])
    unit = {
        "length": known.length,
        "speed": known.speed,
        "density": f"{known.density}/lane",
        "capacity": "veh/h/lane",
        "flow": "veh/h",
    }.get(quantity(path) or "")
    return str(path[-1]).replace("_", " ") + (f" ({unit})" if unit else "")


def convert(keys: Any, old: str, new: str) -> None:
    """Restate, in place, a scenario's keys or a file's changes in the `new` units."""
    if old != new and {old, new} <= UNITS.keys():
        longer = UNITS[new].per_mile / UNITS[old].per_mile
        volume = _LITRES_IN_A_GALLON if new == "metric" else 1 / _LITRES_IN_A_GALLON
        _convert(keys, (), longer, volume)


def _convert(node: Any, path: KeyPath, longer: float, volume: float) -> None:
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        value, factor = node[key], _factor(node, (*path, key), longer, volume)
        if key in _NAMED_BY_USERS:
            continue
        if key == "emissions" and isinstance(value, dict):  # grams a mile, by speed
            pairs = ((float(speed), grams) for speed, grams in value.items())
            node[key] = {str(_times(s, longer)): _times(g, 1 / longer) for s, g in pairs}
        elif factor != 1 and isinstance(value, dict) and key == "price":
            node[key] = {time: _times(price, factor) for time, price in value.items()}
        elif isinstance(value, dict | list):
            _convert(value, (*path, key), longer, volume)
            if key in ("by_flow", "by_density") and node.get("charge") == "distance":
                for step in value:
                    step["price"] = _times(step.get("price"), 1 / longer)
        elif factor != 1:
            node[key] = _times(value, factor)


def _factor(node: Any, path: KeyPath, longer: float, volume: float) -> float:
    name = path[-1]
    if name in ("fuel_price", "co2_per_fuel"):
        return 1 / volume
    if name == "bonus":  # minutes a mile
        return 1 / longer
    if name in ("price", "min_price", "max_price", "gain"):
        money = 1 / longer if node.get("charge") == "distance" else 1
        if name == "gain":  # for each unit by which the target is missed
            return money / longer if "target_speed" in node else money * longer
        return money
    return {"length": longer, "speed": longer, "density": 1 / longer}.get(quantity(path) or "", 1)


def _times(value: Any, factor: float) -> Any:
    """There and back again gives the number that was typed, without the noise of arithmetic."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    short = float(f"{value * factor:.9g}")
    return (
        short if isclose(short, value * factor, rel_tol=2e-11) else float(f"{value * factor:.12g}")
    )
