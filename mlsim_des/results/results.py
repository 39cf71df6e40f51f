"""`Results`: what a run did. Each table is built when it is first used."""

import json
from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

from mlsim_des.io.csv_writer import write_csv
from mlsim_des.io.output import output_folder
from mlsim_des.results import archive, display
from mlsim_des.results.bottlenecks import list_bottlenecks
from mlsim_des.results.catalogue import evaluate, headline_keys
from mlsim_des.results.caveats import run_warnings
from mlsim_des.results.measures import Measures
from mlsim_des.results.period import Period
from mlsim_des.results.recording import Recording
from mlsim_des.results.summary import summarize
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.timeline import ScheduledEvent
from mlsim_des.scenario.scenario import Scenario
from mlsim_des.text.prose import as_html, as_text

if TYPE_CHECKING:
    import pandas as pd

KIND, FORMAT, RECORDING = "results file", archive.FORMAT, "results.zip"
TABLES: tuple[str, ...] = ("traffic", "ramps", "events", "travel_times", "bottlenecks", "controls")
TABLES += ("trips", "level_of_service")


class Results:
    """Made by `Simulation.run()` or `load_results()`. Values are in the scenario's units."""

    def __init__(self, plan: Plan, recording: Recording, events: list[ScheduledEvent]) -> None:
        self._measures = Measures(plan, recording, events)
        self._period = Period(self._measures)

    @property
    def period(self) -> str | None:
        """The hours given to `during`, or None if the whole run is counted."""
        return self._period.text

    def during(self, period: str | None) -> "Results":
        """The same run, with a summary, measures, bottlenecks and report that count fewer hours.

        Args:
            period: A part of the day, such as `"15:00-19:00"`, or None for the whole run.
        """
        if period == self.period:
            return self
        view = Results.__new__(Results)
        view._measures = self._measures
        view._period = Period(self._measures, period)
        return view

    def measures(self, keys: str | Iterable[str] | None = None) -> dict[str, float | None]:
        """Measures by key. Only those asked for are computed; one that has no value is None.

        Args:
            keys: One or more, such as `total_delay_hours`. By default, all that the road has.
        """
        return evaluate(self._period, [keys] if isinstance(keys, str) else keys)

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that gives these results, with any events that were injected."""
        given = cast(Scenario, self._measures.plan.scenario)
        events = [placed.event for placed in self._measures.events]
        return given if events == given.events else given.replace(events=events)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The totals and measures, as in `summary.json`."""
        return summarize(self._period)

    @cached_property
    def traffic(self) -> "pd.DataFrame":
        """Flows, density and speed, by time, segment and lane group."""
        from mlsim_des.results.result_tables import traffic_table

        return traffic_table(self._measures)

    @cached_property
    def ramps(self) -> "pd.DataFrame":
        """Flow and queue, by time and ramp, the mainline origin included."""
        from mlsim_des.results.result_tables import ramps_table

        return ramps_table(self._measures)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """What changed, when, and from what to what."""
        import pandas as pd

        from mlsim_des.results.changes import COLUMNS, list_changes

        rows = list_changes(self._measures.plan, self._measures.events, self._measures.recording)
        return pd.DataFrame(rows, columns=COLUMNS).astype({"event": "Int64"})

    @cached_property
    def travel_times(self) -> "pd.DataFrame":
        """Minutes from end to end in each lane group, by departure time."""
        from mlsim_des.results.result_tables import travel_times_table

        return travel_times_table(self._measures)

    @cached_property
    def trips(self) -> "pd.DataFrame":
        """Vehicles and minutes from each entry to each exit, by departure time and lane group."""
        from mlsim_des.results.result_tables import trips_table

        return trips_table(self._measures)

    @cached_property
    def level_of_service(self) -> "pd.DataFrame":
        """The HCM's level, A to F, by quarter-hour, segment and lane group."""
        from mlsim_des.results.result_tables import level_of_service_table

        return level_of_service_table(self._measures)

    @cached_property
    def controls(self) -> "pd.DataFrame":
        """What each toll and ramp meter measured and decided, turn by turn."""
        from mlsim_des.results.result_tables import controls_table

        return controls_table(self._measures)

    @cached_property
    def bottlenecks(self) -> "pd.DataFrame":
        """Where queues had their head, with cause, times, longest queue and delay; worst first."""
        from mlsim_des.results.result_tables import bottlenecks_table

        return bottlenecks_table(self._bottlenecks)

    @cached_property
    def _bottlenecks(self) -> list[dict[str, Any]]:
        """As plain rows, so that printing a summary does not have to import pandas."""
        return list_bottlenecks(self._period)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the summary, the tables and the recording that `load_results` reads back.

        Args:
            folder: Where to. It is made if it does not exist.
        """
        measures, recording = self._measures, self._measures.recording
        text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
        run = archive.describe_run(
            measures.plan, measures.events, recording.controls, recording.steps
        )
        with output_folder(folder) as staging:
            (staging / "summary.json").write_text(text + "\n", encoding="utf-8")
            for table in TABLES:
                was_built = table in vars(self)
                write_csv(getattr(self, table), staging / f"{table}.csv", float_format="%.10g")
                if not was_built:  # on a long road, all the tables together take much memory
                    delattr(self, table)
            archive.write(staging / RECORDING, KIND, FORMAT, run, recording.arrays())

    def __repr__(self) -> str:
        plan, steps = self._measures.plan, self._measures.recording.steps
        return (
            f"<Results of '{plan.scenario.name}', {plan.grid.clock(0)} to {plan.grid.clock(steps)}>"
        )

    def __str__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())

    def _overview(self) -> tuple[list[str], list[list[str]]]:
        plan = self._measures.plan
        rows = display.measure_rows({"": self.measures(headline_keys(plan))}, plan)
        warnings = (f"Note: {warning}" for warning in run_warnings(self._period))
        return [f"{plan.scenario.name}, {self._period.label}", *warnings], rows


def span_of(results: Results) -> tuple[str, str, str]:
    """Units, start and end. Not public."""
    plan, steps = measures_of(results).plan, measures_of(results).recording.steps
    return plan.units.name, plan.grid.clock(0), plan.grid.clock(steps)


def period_of(results: Results) -> Period:
    """The sums behind results, over the hours that they count. Not public."""
    return results._period


def measures_of(results: Results) -> Measures:
    """The arrays behind results, for the project's other packages. Not public."""
    return results._measures


def bottleneck_rows(results: Results) -> list[dict[str, Any]]:
    """The rows of `Results.bottlenecks`, without pandas. Not public."""
    return results._bottlenecks
