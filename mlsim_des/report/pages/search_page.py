"""The page of a search: the best setting, what it changes, and all that was tried."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mlsim_des.io import times
from mlsim_des.report.pages.charts import literal
from mlsim_des.report.pages.page import (
    Block,
    Cell,
    Chart,
    Columns,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    render_page,
)
from mlsim_des.report.pages.sweep_page import failed_runs, key_axes
from mlsim_des.report.palette import MUTED, series_colour
from mlsim_des.report.study_tables import (
    Settings,
    change_cells,
    in_a_sentence,
    is_clear,
    is_numeric,
    scale,
)
from mlsim_des.results.catalogue import elsewhere_key, measure
from mlsim_des.results.display import shown
from mlsim_des.text.words import number

BASE, BEST = "As it is", "Best"
_LEADERS = 10


@dataclass(frozen=True)
class SearchFigures:
    """A search's tables, as its files have them."""

    settings: Settings
    ranked: pd.DataFrame
    """The settings' rows, the best first."""
    summary: pd.DataFrame
    measures: list[str]
    """The objective, and then those with limits."""
    least: bool
    limits: list[str]
    days: tuple[int, int] | None
    """How many random days the settings were judged on, and how many fresh ones the best met."""

    @property
    def shown_measures(self) -> list[str]:
        return list(dict.fromkeys([*self.measures, *self.settings.usual_measures()]))

    def verdict(self) -> list[str]:
        settings, best, one = self.settings, self.ranked.iloc[0], measure(self.measures[0])
        kept = f", with {' and '.join(self.limits)}" if self.limits else ""
        extreme = "least" if self.least else "most"
        aim = f"the {extreme} {in_a_sentence(one)} in {settings.period}{kept}"
        lines = [f"Of {len(self.ranked):,} settings tried, {settings.name(best)} gives {aim}."]
        if not best.within_limits:
            lines = [f"No setting that was tried keeps the limits. Nearest: {settings.name(best)}."]
        if len(rows := self._rows(one.key)) == 2:
            unit = one.unit_in(settings.scenario.units)
            before, after = (f"{shown(one, row.mean)} {unit}".strip() for row in rows)
            fresh = f" on {self.days[1]:,} fresh days" if self.days else ""
            lines.append(f"{one.label}{fresh}: {after}, against {before} as the scenario is.")
            if self._rows(elsewhere_key(one.key)):
                change = f"{number(rows[1].change, one.digits, True)} {unit}".strip()
                lines[-1] += f" Counting the same trips in both, the change is {change}."
            if self.days and not is_clear(rows[1]):
                lines[-1] += " That difference could be chance."
        return lines

    def comparison(self) -> Table:
        rows: list[list[str | Cell]] = []
        for key in self.shown_measures:
            if len(found := self._rows(key)) == 2:
                one = measure(key)
                change = change_cells(one, found[1], certain=not self.days)
                values = (shown(one, row.mean) for row in found)
                rows.append([self.settings.title(key), *values, *change[: 2 if self.days else 1]])
        first = f"{'A fresh day, ' if self.days else ''}{self.settings.period}"
        return Table([first, BASE, BEST, "Change", *(["95% interval"] if self.days else [])], rows)

    def _rows(self, key: str) -> list[Any]:
        return list(self.summary[self.summary.measure == key].itertuples())


def search_page(search: SearchFigures) -> str:
    settings, best = search.settings, search.ranked.iloc[0]
    lead, *rest = search.verdict()
    tiles = [Tile(name, settings.value(best, key)) for key, name in settings.keys.items()]
    warnings = [Text(note, "warning") for note in settings.notes]
    summary: list[Block] = [Text(lead, "lead"), *map(Text, rest), Tiles(tiles)]
    summary += [search.comparison(), *warnings]
    charts = [_chart(search, key) for key in settings.keys]
    days = f"Means over the same {search.days[0]:,} random days. " if search.days else ""
    leaders = search.ranked[search.ranked.status == "ok"][:_LEADERS]
    sections = [
        Section("Summary", summary),
        Section(
            f"What was tried, {settings.period}",
            [Columns(charts[n : n + 2]) for n in range(0, len(charts), 2)],
            f"{days}Each point is a setting. A flat bottom or top means that a key matters little.",
        ),
        Section(
            f"The best settings, {settings.period}",
            [settings.table(search.shown_measures, leaders, marked=False)],
            f"{days}Those within the limits come first. runs.csv has every setting and measure.",
        ),
        *failed_runs(settings),
    ]
    subtitle = f"Demand is fixed, and the figures count {settings.period}"
    return render_page(settings.scenario.name, sections, subtitle, "Search")


def _chart(search: SearchFigures, key: str) -> Chart:
    settings, ranked, objective = search.settings, search.ranked, search.measures[0]
    others = ranked[1:]
    groups = {
        "Breaks a limit": (others[~others.within_limits], MUTED, "x-thin-open", 7),
        "Within limits": (others[others.within_limits], series_colour(0), "circle", 7),
        BEST: (ranked[:1], series_colour(1), "star", 14),
    }
    traces = [
        {
            "name": name if search.limits or name == BEST else "Tried",
            "x": rows[key].to_numpy(),
            "y": (rows[objective] * scale(measure(objective))).round(3).to_numpy(),
            "text": [literal(settings.name(run), 200) for run in rows.to_dict("records")],
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": size},
        }
        for name, (rows, colour, symbol, size) in groups.items()
        if len(rows)
    ]
    layout: dict[str, Any] = key_axes(settings, key, objective) | {"showlegend": True}
    if not is_numeric(ranked, key):
        seconds = times.parse_clock if ":" in str(ranked[key].iloc[0]) else times.parse_duration
        layout["xaxis"]["categoryarray"] = sorted(set(ranked[key]), key=seconds)
    return Chart(traces, layout, settings.title(objective))
