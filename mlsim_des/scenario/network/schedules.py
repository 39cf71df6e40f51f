"""Demand and exit profiles, as rows that each hold from a tick."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mlsim_des import limits
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.io import times
from mlsim_des.model.records import Floats
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.network.time_grid import TimeGrid
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.fields import out_of_order

Profile = float | dict[str, float]
Timed = tuple[list[float], list[float]]
"""A profile on a run's clock: seconds that rise, and the value from each."""


@dataclass(frozen=True)
class Schedule:
    """Values that change at some ticks."""

    ticks: list[int]
    """Rising, from 0."""
    rows: Floats

    def at(self, tick: int) -> Floats:
        row: Floats = self.rows[bisect_right(self.ticks, tick) - 1]
        return row


def class_shares(scenario: Description) -> Floats:
    """Each class's share of demand; all 0 if the scenario gives demand by class only."""
    limits.CLASSES.check(len(scenario.classes), ("classes",))
    if not scenario.classes:
        raise ScenarioError("there are no classes. List one, or leave the key out.", ("classes",))
    shares: Floats = np.array([given.share for given in scenario.classes.values()], float)
    if not shares.any():
        return shares + (len(shares) == 1)
    if abs(shares.sum() - 1) > 1e-6:
        problem = f"the shares add up to {shares.sum():g}. Make them add up to 1."
        raise ScenarioError(problem, ("classes",))
    return shares / float(shares.sum())


def demand_schedule(
    scenario: Description, layout: Layout, grid: TimeGrid, shares: Floats
) -> Schedule:
    """Rows of veh/h by origin and class."""
    origins = {name: place for place, name in enumerate(layout.names(layout.origins))}
    classes = list(scenario.classes)
    ticks, profiles = _on_clock(scenario.demand, grid, "demand", before=0.0)
    limits.PROFILE_VALUES.check(len(ticks) * len(origins) * len(classes), ("demand",))
    rows = np.zeros((len(ticks), len(origins), len(classes)))
    for key in sorted(profiles, key=lambda key: key not in origins):
        flows = sample(profiles[key], ticks, grid)
        if key not in origins:
            origin, c = place_and_class(key, origins, classes, "origin or on-ramp", "demand")
            rows[:, origin, c] = flows
        elif shares.any():
            rows[:, origins[key]] = flows[:, None] * shares
        else:
            problem = f"give the classes shares, or write this demand as {key}.{classes[0]}."
            raise ScenarioError(problem, ("demand", key))
    return Schedule(ticks, rows)


def usual_schedule(scenario: Description, layout: Layout, grid: TimeGrid) -> Schedule | None:
    """Rows of the usual minutes by origin and class, with NaN where the table gives none."""
    if scenario.response is None or scenario.response.usual is None:
        return None
    origins = {name: place for place, name in enumerate(layout.names(layout.origins))}
    classes = list(scenario.classes)
    try:
        ticks, profiles = _on_clock(scenario.response.usual, grid, "usual")
        limits.PROFILE_VALUES.check(len(ticks) * len(origins) * len(classes), ("usual",))
        rows = np.full((len(ticks), len(origins), len(classes)), np.nan)
        for key in sorted(profiles, key=lambda key: key not in origins):
            minutes = sample(profiles[key], ticks, grid)
            if key in origins:
                rows[:, origins[key]] = minutes[:, None]
            else:
                origin, c = place_and_class(key, origins, classes, "origin or on-ramp", "usual")
                rows[:, origin, c] = minutes
    except ScenarioError as error:
        raise error.under("response") from None
    return Schedule(ticks, rows)


def exit_schedules(
    scenario: Description, layout: Layout, grid: TimeGrid
) -> tuple[Schedule, Schedule | None]:
    """Rows of shares by off-ramp; and if any class has its own, rows by off-ramp and class.

    The second are NaN where a class has none. A profile's first share also holds before its time.
    """
    ramps = {name: place for place, name in enumerate(layout.names(layout.off_ramps))}
    classes = list(scenario.classes)
    ticks, profiles = _on_clock(scenario.exits, grid, "exits")
    by_class = not ramps.keys() >= profiles.keys()
    limits.PROFILE_VALUES.check(
        len(ticks) * len(ramps) * (len(classes) if by_class else 1), ("exits",)
    )
    rows = np.zeros((len(ticks), len(ramps)))
    own = np.full((*rows.shape, len(classes) if by_class else 1), np.nan)
    for key, profile in profiles.items():
        if key in ramps:
            rows[:, ramps[key]] = sample(profile, ticks, grid)
        else:
            ramp, c = place_and_class(key, ramps, classes, "off-ramp", "exits")
            own[:, ramp, c] = sample(profile, ticks, grid)
    for node in layout.nodes:
        together = [name for name in node.outputs if name in ramps]
        places = [ramps[name] for name in together]
        if (
            len(places) > 1
            and fill_classes(rows[:, places], own[:, places]).sum(1).max() > 1 + 1e-6
        ):
            problem = f"the shares of {' and '.join(together)} add up to more than 1. Lower them."
            raise ScenarioError(problem, ("exits",))
    return Schedule(ticks, rows), Schedule(ticks, own) if by_class else None


def fill_classes(shares: Floats, own: Floats) -> Floats:
    """Each class's share of an off-ramp: its own where it has one, or else the ramp's."""
    return np.where(np.isnan(own), shares[..., None], own)


def place_and_class(
    key: str, places: dict[str, int], classes: list[str], noun: str, section: str
) -> tuple[int, int]:
    """The ramp and the class of a key such as `elm.hov`."""
    for c, name in enumerate(classes):
        if (place := key.removesuffix(f".{name}")) in places:
            return places[place], c
    place, _, name = key.rpartition(".")
    if place in places:
        raise unknown("class", name, classes, (section, key))
    raise unknown(noun, key, places, (section, key))


def daily_schedule(profile: Profile | None, grid: TimeGrid) -> Schedule | None:
    """Prices or rates by time of day. They repeat, unless they themselves go past 24:00."""
    if profile is None:
        return None
    seconds, values = _as_written(profile, grid)
    if isinstance(profile, dict) and max(map(times.parse_clock, profile)) <= times.DAY:
        day = {
            time % times.DAY: value
            for time, value in reversed(list(zip(seconds, values, strict=True)))
        }
        first, end = grid.in_run(seconds[0]), grid.seconds(grid.steps)
        first = seconds[0] if max(seconds) >= grid.start else first
        days = range(int(end // times.DAY) + 1)
        entries = sorted((n * times.DAY + time, day[time]) for n in days for time in day)
        entries = [(first, values[0]), *(entry for entry in entries if entry[0] > first)]
        seconds, values = [time for time, _ in entries], [value for _, value in entries]
    timed = seconds, [values[0], *values]
    ticks = _ticks([timed], grid)
    return Schedule(ticks, sample(timed, ticks, grid))


def factor_schedule(profile: Profile, grid: TimeGrid) -> Schedule:
    """A factor that is 1 until its profile begins."""
    timed = on_run_clock(profile, grid, before=1.0)
    ticks = _ticks([timed], grid)
    return Schedule(ticks, sample(timed, ticks, grid))


def profile_times(profile: Profile, grid: TimeGrid) -> list[float]:
    """The seconds at which a demand or exit profile changes, on the run's clock."""
    return on_run_clock(profile, grid, None)[0]


def _on_clock(
    profiles: dict[str, Profile], grid: TimeGrid, section: str, before: float | None = None
) -> tuple[list[int], dict[str, Timed]]:
    timed = {}
    for key, profile in profiles.items():
        try:
            timed[key] = on_run_clock(profile, grid, before)
        except ScenarioError as error:
            raise error.under(section, key) from None
    return _ticks(timed.values(), grid), timed


@lru_cache(maxsize=16)
def _seconds(clock_times: tuple[str, ...]) -> tuple[float, ...]:
    """The columns of a table share their times."""
    return tuple(map(times.parse_clock, clock_times))


def _as_written(profile: Profile, grid: TimeGrid) -> Timed:
    """Times that go back to the small hours are those of the next day."""
    if not isinstance(profile, dict):
        return [0.0], [profile]
    seconds = list(_seconds(tuple(profile)))
    if seconds[-1] < seconds[0]:
        turn = next(n for n, time in enumerate(seconds) if time < seconds[0])
        if grid.seconds(grid.steps) <= times.DAY:
            time = list(profile)[turn]
            raise out_of_order(time, seconds[turn - 1]).under(time)
        seconds[turn:] = [
            time + times.DAY if time < seconds[0] else time for time in seconds[turn:]
        ]
    return seconds, list(profile.values())


def on_run_clock(profile: Profile, grid: TimeGrid, before: float | None) -> Timed:
    """The times on the run's clock. The values start with one for before the first time."""
    seconds, values = _as_written(profile, grid)
    if (
        isinstance(profile, dict)
        and seconds[-1] < times.DAY
        and grid.in_run(seconds[0]) > seconds[0]
    ):
        # The run passes midnight, and times before its start are those of the next morning.
        entries = [(grid.in_run(time), value) for time, value in zip(seconds, values, strict=True)]
        if seconds[-1] >= grid.start:
            entries += [
                entry for entry in zip(seconds, values, strict=True) if entry[0] < grid.start
            ]
        entries = sorted(set(entries))
        seconds, values = [time for time, _ in entries], [value for _, value in entries]
    return seconds, [values[0] if before is None else before, *values]


def sample(profile: Timed, ticks: list[int], grid: TimeGrid) -> Floats:
    now = grid.start + (np.array(ticks) + 1e-7) * grid.step
    sampled: Floats = np.array(profile[1])[np.searchsorted(profile[0], now, side="right")]
    return sampled


def _ticks(profiles: Iterable[Timed], grid: TimeGrid) -> list[int]:
    seconds = {time for profile in profiles for time in profile[0]}
    return sorted({0, *map(grid.tick, seconds)} - {grid.steps})
