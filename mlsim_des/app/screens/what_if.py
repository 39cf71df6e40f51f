"""What if: sliders that run the day again."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts import comparing
from mlsim_des.app.parts.controls import (
    bar,
    button,
    card,
    markup,
    on_commit,
    show_blocks,
    text_field,
)
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.planning import sliders
from mlsim_des.io.times import format_clock
from mlsim_des.report.pages.page import Block
from mlsim_des.report.palette import GROUP_NAMES
from mlsim_des.results.results import measures_of
from mlsim_des.results.strips import lay_out_strips
from mlsim_des.text.words import listed

RUNNING = "Running the day"
_HOURS_STEP = 300
_MOST_CARPOOLS = 60


class WhatIfScreen(Screen):
    """A slider that moves stops the run that it has outdated."""

    @property
    def what_if(self) -> sliders.WhatIf:
        return self.project.what_if

    def build(self) -> None:
        self._asked = 0
        with ui.element("div").classes("with-side"):
            with card("What if").classes("stack"):
                self.controls = ui.element("div").classes("stack")
                self._lay_out_sliders()
                self.period = text_field("Count only these hours", self.what_if.period or "")
                self.period.props["placeholder"] = "such as 06:00-09:00"
                on_commit(self.period, self._set_period)
                self.name = text_field("Name of this option")
                with bar():
                    button("Keep as an option", self._keep, "bookmark", is_main=True)
                    button("Reset", partial(self._restore, sliders.Sliders()))
            with card().classes("stack") as self.outcome:
                self.again = button("Run", self._try, "play_arrow", is_main=True)
                self.again.set_visibility(False)
                self.headlines = markup().props("aria-live=polite")
                self.caveats = markup()
                self.view = ui.toggle([]).props("no-caps unelevated").classes("views")
                self.contours = comparing.ContourView()

    async def load(self) -> None:
        await self._try()

    # The sliders

    def _lay_out_sliders(self) -> None:
        base, now = self.what_if.base, self.what_if.sliders
        self.controls.clear()
        with self.controls:
            if hours := sliders.restricted_hours(base):
                self._hours_sliders(hours, now.hours or hours)
            if (share := sliders.carpool_share(base)) is not None:
                own = round(100 * share)
                at = own if now.carpool_share is None else round(100 * now.carpool_share)
                self._slider(
                    "Carpool share",
                    ui.slider,
                    {"min": 0, "max": max(_MOST_CARPOOLS, own), "value": at},
                    lambda value: f"{share * 100 if value == own else value:.3g}%",
                    lambda value: {"carpool_share": None if value == own else value / 100},
                ).set_text("The same people travel, in fewer or more cars.")
            self._slider(
                "Demand",
                ui.slider,
                {"min": 50, "max": 150, "value": round(100 * (now.demand or 1))},
                "{}%".format,
                lambda value: {"demand": None if value == 100 else value / 100},
            )
            if paying := sliders.paying_classes(base):
                self._toll_slider(paying)

    def _hours_sliders(
        self, own: tuple[sliders.Window, ...], at: tuple[sliders.Window, ...]
    ) -> None:
        windows = list(at)
        ends = [end for window in (*own, sliders.whole_day(self.what_if.base)) for end in window]
        low = min(ends) // _HOURS_STEP * _HOURS_STEP

        def moved(place: int, value: dict[str, float]) -> dict[str, Any]:
            windows[place] = value["min"], value["max"]
            return {"hours": None if tuple(windows) == own else tuple(windows)}

        def words(value: dict[str, float]) -> str:
            span = "–".join(format_clock(value[end]) for end in ("min", "max"))
            return span if value["min"] < value["max"] else "none"

        for place, (start, end) in enumerate(at):
            options = {"min": low, "max": max(ends), "step": _HOURS_STEP}
            options["value"] = {"min": start, "max": end}  # type: ignore[assignment]
            label = f"HOV hours {place + 1}" if len(at) > 1 else "HOV hours"
            self._slider(label, ui.range, options, words, partial(moved, place))

    def _toll_slider(self, paying: list[str]) -> None:
        """Its first stop is the scenario as it is, and the others are fixed prices."""
        tolls, toll = sliders.tolls(self.what_if.base), self.what_if.sliders.toll
        medians = (value.median for one in tolls for value in one.values_of_time)
        step = max(medians, default=20) / 80
        step = float(f"{step:.1g}") if step > 0.5 else 0.25
        self._slider(
            "Toll",
            ui.slider,
            {"min": -1, "max": 60, "value": -1 if toll is None else round(toll / step)},
            lambda stop: f"{stop * step:.2f}" if stop >= 0 else "as planned" if tolls else "none",
            lambda stop: {"toll": None if stop < 0 else stop * step},
        ).set_text(f"A fixed price at which {listed(paying)} may use the lane.")

    def _slider(
        self,
        label: str,
        kind: Callable[..., Any],
        options: dict[str, Any],
        words: Callable[[Any], str],
        changes: Callable[[Any], dict[str, Any]],
    ) -> ui.label:
        """Returns the place for a note below it."""
        with ui.element("div").classes("lever").props("role=group") as group:
            group.props["aria-label"] = label
            with bar().classes("spread"):
                ui.label(label).classes("strong")
                shown = ui.label(words(options["value"])).classes("reading")
            slider = kind(**options)
            slider.props["aria-label"] = label
            note = ui.label().classes("note")

        def moved() -> Any:
            shown.set_text(words(slider.value))
            self.what_if.sliders = replace(self.what_if.sliders, **changes(slider.value))
            return self._try()

        slider.on_value_change(moved)
        return note

    async def _restore(self, settings: sliders.Sliders) -> None:
        self.what_if.sliders = settings
        self._lay_out_sliders()
        await self._try()

    async def _set_period(self) -> None:
        text = self.period.value.strip()
        period = None if text in ("", "all") else text
        if period != self.what_if.period and await self.run(
            RUNNING, partial(self.what_if.count_only, period)
        ):
            await self.load()

    # The outcome

    async def _try(self) -> None:
        asked = self._asked = self._asked + 1
        self.outcome.classes("outdated")
        self.name.props["placeholder"] = label = self.what_if.sliders.describe()
        found = await self.run(RUNNING, self._outcome, lambda: asked == self._asked)
        if asked != self._asked or self.is_deleted:
            return
        self.again.set_visibility(found is None)
        if found:
            headlines, caveats, contours, views = found
            self.contours.show(contours, label)
            show_blocks(self.headlines, headlines)
            show_blocks(self.caveats, caveats)
            self.outcome.classes(remove="outdated")
            if not self.view.options:
                self.view.set_options(views, value=self.what_if.view)
                self.view.on_value_change(self._set_view)

    def _outcome(self, progress: Progress) -> tuple[list[Block], list[Block], str, dict[str, str]]:
        what_if, moved = self.what_if, self.what_if.sliders
        comparison = what_if.tried(progress)
        groups = lay_out_strips(measures_of(next(iter(comparison.results.values()))).plan.layout)
        views = {group: GROUP_NAMES[group] for group in groups} | {comparing.CHANGE: "Difference"}
        what_if.view = what_if.view if what_if.view in views else next(iter(views))
        if moved.demand is not None:
            lead, caveats = comparing.with_other_demand(comparison)
        elif moved == sliders.Sliders():
            lead, caveats = [comparing.UNMOVED], comparing.warnings(comparison)
        else:
            lead, caveats = comparing.verdicts(comparison), comparing.caveats(comparison)
        headlines = [*lead, *comparing.headline_tiles(comparison)]
        contours = comparing.contours_html(comparison.results, what_if.view)
        return headlines, caveats, contours, views

    async def _set_view(self) -> None:
        self.what_if.view = self.view.value
        await self._try()

    async def _keep(self) -> None:
        moved, project = self.what_if.sliders, self.project
        name = self.name.value.strip() or moved.describe()

        def work(_: Progress) -> Path:
            keys = moved.apply(project.options.scenario(project.draft.path), name).to_dict()
            return project.options.add(name, project.draft.path, keys)

        with self.held():
            is_saved = await self.ensure_saved("An option is a file that extends the saved base.")
            if is_saved and (path := await self.run("Writing the option", work)):
                ui.notify(f"Wrote {path.name}. It is compared under Options.", type="positive")
                self.name.set_value("")
