"""What pictures mark on the road and on the clock: ramps, gates, events and restricted hours."""

from math import ceil, floor
from typing import NamedTuple

from mlsim_des.errors import ScenarioError, plural
from mlsim_des.io.times import DAY, HOUR
from mlsim_des.report.road.geometry import Landmark
from mlsim_des.results import Results
from mlsim_des.results.measures import Measures
from mlsim_des.results.results import period_of
from mlsim_des.results.segments import segment_name
from mlsim_des.results.strips import Strip
from mlsim_des.scenario.events import Incident
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.schema.event_base import Event

_CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800]
_CLOCK_STEPS += [HOUR * hours for hours in (1, 2, 3, 4, 6, 12)]


class Box(NamedTuple):
    """An event on a stretch of one lane group. Times are seconds after midnight."""

    label: str
    lane_group: str
    start: float
    end: float
    upstream: float
    downstream: float


def measures_of(results: Results) -> Measures:
    """The arrays behind results that have something to draw."""
    if not isinstance(results, Results):
        raise ScenarioError(
            f"this needs the results of a run, not a {type(results).__name__}. "
            "Use Simulation(scenario).run(), sim.results or load_results(folder)."
        )
    if not (measures := period_of(results).measures).recording.steps:
        raise ScenarioError("these results are empty. Run at least one step first.")
    return measures


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def event_boxes(measures: Measures, strips: dict[str, Strip]) -> list[Box]:
    """Incidents, and changes to the road itself such as work zones."""
    grid, boxes = measures.plan.grid, []
    spans = {group: strip.spans() for group, strip in strips.items()}
    for placed in measures.history.events:
        if "diagrams" not in placed.event.rewrites:
            continue
        label = placed.event.name or placed.event.type.replace("diagram", "road change")
        when = grid.seconds(placed.start), grid.seconds(min(placed.end, measures.recording.steps))
        for group, where in spans.items():
            stretches: list[list[float]] = []
            for start, end in sorted(where[link] for link in placed.links if link in where):
                if stretches and stretches[-1][1] == start:
                    stretches[-1][1] = end
                else:
                    stretches.append([start, end])
            boxes += [Box(label, group, *when, start, end) for start, end in stretches]
    return boxes


def event_words(event: Event, plan: Plan) -> str:
    """An incident as a traffic report would put it; any other event as it describes itself."""
    if not isinstance(event, Incident):
        return event.describe()
    words = [f"{event.name or 'Incident'} at {segment_name(plan, event.segment)}"]
    if event.position is not None:
        words[0] += f" + {event.position:g} {plan.units.length}"
    if closed := event.lanes_closed:
        kind = "managed " if event.lane_group == "managed" else ""
        words.append(f"{closed:g} {kind}{plural(closed, 'lane')} closed")
        words[-1] += " in each lane group" if event.lane_group == "both" else ""
    if event.capacity_factor is not None:
        words.append(f"{event.capacity_factor:.0%} of capacity")
    return ", ".join(words + ([f"speed {event.speed:g}"] if event.speed else []))


def access_spans(measures: Measures, state: str = "restricted") -> list[tuple[float, float]]:
    """When the managed lane was in this state, in seconds after midnight."""
    seconds, access = measures.plan.grid.seconds, measures.history.access
    return [(seconds(span.first), seconds(span.last)) for span in access if span.state == state]


def part_time_hours(measures: Measures) -> list[tuple[float, float]]:
    """The restricted hours, unless they are all the hours there are."""
    return access_spans(measures) if len(measures.history.access) > 1 else []


def clock_ticks(start: float, end: float, most: float) -> list[float]:
    """Round clock times from `start` to `end`, in seconds."""
    least = (end - start) / most
    step = next((step for step in _CLOCK_STEPS if step >= least), DAY * (least // DAY + 1))
    return [n * step for n in range(ceil(start / step - 1e-9), floor(end / step + 1e-9) + 1)]


def spaced(positions: list[float], gap: float) -> list[int]:
    """Which of these rising positions have room for a label."""
    kept: list[int] = []
    for index, position in enumerate(positions):
        if not kept or position - positions[kept[-1]] >= gap:
            kept.append(index)
    return kept


def ramp_labels(marks: list[Landmark], gap: float, most: int = 24) -> list[tuple[float, str]]:
    """The ramps' names at as many places as have room. One of over `most` letters is left out."""
    names: dict[float, str] = {}
    for mark in marks:
        joined = " / ".join(filter(None, [names.get(mark.position), mark.name]))
        if mark.kind != "gate" and len(joined) <= most:
            names[mark.position] = joined
    labels = list(names.items())
    return [labels[index] for index in spaced(list(names), gap)]
