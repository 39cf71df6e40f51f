"""The run's time in whole steps, or ticks."""

from dataclasses import dataclass
from math import ceil, floor

from mlsim_des import limits
from mlsim_des.errors import KeyPath, ScenarioError
from mlsim_des.io import times
from mlsim_des.scenario.network.layout import Layout, LinkLayout
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.event_base import Event, ends_too_soon
from mlsim_des.scenario.schema.units import UNITS

_USUAL_STEPS = (5, 4, 3, 2.5, 2, 1.5, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01)
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class TimeGrid:
    """Converts between ticks and clock times."""

    start: float
    """Seconds after midnight."""
    step: float
    """Seconds."""
    steps: int
    steps_per_report: int

    @property
    def step_hours(self) -> float:
        return self.step / times.HOUR

    @property
    def intervals(self) -> int:
        return self.intervals_begun(self.steps)

    def intervals_begun(self, tick: int) -> int:
        return -(-tick // self.steps_per_report)

    def tick(self, seconds: float) -> int:
        """The first tick at or after a time, held within the run."""
        return ceil(min(max((seconds - self.start) / self.step - 1e-7, 0), self.steps))

    def in_run(self, seconds: float) -> float:
        """A clock time before the start is the next day's, if the run reaches that."""
        later = seconds + times.DAY * ceil((self.start - seconds - 1e-6) / times.DAY)
        is_next_day = seconds < times.DAY and seconds < later <= self.seconds(self.steps) + 1e-6
        return later if is_next_day else seconds

    def span(self, event: Event) -> tuple[int, int]:
        """The tick at which an event starts, and the one at which it ends."""
        start = self.in_run(event.start_seconds)
        end = event.end_seconds
        if event.duration or end <= start:
            end += start - event.start_seconds
        next_morning = event.until and times.parse_clock(event.until) < event.end_seconds
        if next_morning and self.seconds(self.steps) <= times.DAY:
            raise ends_too_soon(event)
        return self.tick(start), self.tick(end)

    def ticks(self, duration: str) -> int:
        """The whole steps that cover a duration."""
        return max(1, ceil(times.parse_duration(duration) / self.step - 1e-7))

    def seconds(self, tick: int) -> float:
        return self.start + tick * self.step

    def clock(self, tick: int) -> str:
        return times.format_clock(self.seconds(tick))

    def daily_spans(self, windows: list[str]) -> list[tuple[int, int]]:
        """The spans of ticks in which daily hours hold, merged where they touch."""
        days = range(
            int(self.start // times.DAY) - 1, int(self.seconds(self.steps) // times.DAY) + 1
        )
        spans = sorted(
            (self.tick(midnight + start), self.tick(midnight + end))
            for start, end in map(times.parse_window, windows)
            for midnight in ((day - start // times.DAY) * times.DAY for day in days)
        )
        merged: list[tuple[int, int]] = []
        for first, last in spans:
            if merged and first <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
            elif first < last:
                merged.append((first, last))
        return merged


def make_grid(scenario: Description, layout: Layout, sped_up: list[tuple[int, float]]) -> TimeGrid:
    """The scenario's grid. `sped_up` has the links and speeds of its diagram events."""
    start, end = times.parse_clock(scenario.start), times.parse_clock(scenario.end)
    if end <= start:
        raise ScenarioError(
            f"{scenario.end} is not after the start at {scenario.start}. "
            f'To pass midnight, write "{times.format_clock(end + times.DAY)}".',
            ("end",),
        )
    report = times.parse_duration(scenario.report_every)
    diagrams = {link: layout.links[link].diagram for link in layout.roads}
    speeds = [(link, max(one.free_speed, one.wave_speed)) for link, one in diagrams.items()]
    if scenario.step:
        step = times.parse_duration(scenario.step)
    else:
        longest = min(_crossing_time(layout.links[link], speed) for link, speed in speeds + sped_up)
        fits = [step for step in _USUAL_STEPS if step <= longest] or [_USUAL_STEPS[-1]]
        step = next((s for s in fits if _divides(s, report) and _divides(s, end - start)), fits[0])
    link, speed = min(speeds, key=lambda pair: _crossing_time(layout.links[pair[0]], pair[1]))
    path = ("step",) if scenario.step else (*layout.links[link].path, "length")
    check_step(scenario, layout.links[link], speed, step, path)
    limits.STEPS.check(round((end - start) / step), ("end",))
    for key, what, seconds in (("report_every", "", report), ("end", "the run's ", end - start)):
        if not _divides(step, seconds):
            raise ScenarioError(
                f"{what}{times.format_duration(seconds)} is not a whole number of "
                f"{times.format_duration(step)} steps. Change {key} or step.",
                ("step",) if scenario.step else (key,),
            )
    return TimeGrid(start, float(step), round((end - start) / step), round(report / step))


def check_step(
    scenario: Description, link: LinkLayout, speed: float, step: float, path: KeyPath
) -> None:
    """Refuse a step in which traffic or a wave would cross more than a cell."""
    longest = _crossing_time(link, speed)
    if step > longest:
        units, mend = UNITS[scenario.units], "No step is short enough: lengthen the cells."
        if usual := next((s for s in (30, 15, 10, *_USUAL_STEPS) if s <= longest), None):
            mend = (
                f"The largest step that fits is {floor(longest * 100) / 100:g}s. "
                f"Give one such as {usual:g}s or leave it out, or lengthen the cells."
            )
        raise ScenarioError(
            f"a step of {times.format_duration(step)} is too long for '{link.segment}': at "
            f"{speed:g} {units.speed}, its cells of {link.length:.4g} {units.length} are crossed "
            f"sooner. {mend}",
            path,
        )


def _crossing_time(link: LinkLayout, speed: float) -> float:
    return link.length / speed * times.HOUR * (1 + _ROUND_OFF)


def _divides(step: float, seconds: float) -> bool:
    return round(seconds * 1000) % round(step * 1000) == 0
