"""Options: make the usual ones in a step or two, search for the best, and compare them all."""

from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from mlsim_des.app.editing.as_rows import LABEL
from mlsim_des.app.jobs import Progress
from mlsim_des.app.parts import comparing
from mlsim_des.app.parts.controls import (
    bar,
    button,
    card,
    folded,
    icon_button,
    markup,
    on_commit,
    select,
    sentence,
    show_blocks,
    text_field,
)
from mlsim_des.app.parts.screen import Screen
from mlsim_des.app.planning.options import Option, Options
from mlsim_des.app.planning.recipes import CARPOOLS, RECIPES, Answers, Ask, Recipe, lacks_carpools
from mlsim_des.app.planning.searches import SEARCHES, Search
from mlsim_des.errors import ScenarioError
from mlsim_des.report import comparison_tables
from mlsim_des.report.pages.page import Block, Text
from mlsim_des.results.period import period_label
from mlsim_des.scenario.network.plan import Plan


class OptionsScreen(Screen):
    """The plain comparison comes first, and its ranges follow while nothing else is to do."""

    @property
    def options(self) -> Options:
        return self.project.options

    def build(self) -> None:
        self._asked, self._state = 0, object()
        options, name = self.options, self.project.draft.path.name
        with card("Options", f"Each is a file that extends {name}, and follows its changes."):
            with bar():
                for recipe in RECIPES:
                    button(recipe.title, partial(self._make, recipe), "add")
                for search in SEARCHES:
                    button(search.title, partial(self._search, search), "search")
            self.parent = select("Build on", {}).classes("roomy")
            self.listing, self.remarks = ui.element("div"), markup()
        with card("Comparison").classes("stack") as self.comparison:
            with bar():
                self.period = text_field("Count only these hours", options.period or "")
                self.period.classes("roomy").props["placeholder"] = "such as 06:00-09:00"
                on_commit(self.period, self._set_period)
                for label, key in (("Ranges", "has_ranges"), ("Let demand respond", "responds")):
                    ui.switch(label, value=getattr(options, key), on_change=partial(self._set, key))
            self.again = button("Compare", self.load, "play_arrow", is_main=True)
            self.verdict = markup().classes("verdict").props("aria-live=polite")
            with ui.element("div").classes("stack") as self.details:
                with bar():
                    comparing.download_buttons(self, partial(options.compare, with_ranges=True))
                with folded("All measures"):
                    self.table = markup()
        self.comparison.set_visibility(False)
        ui.timer(0.5, self._follow_files)

    async def _follow_files(self) -> None:
        if self._asked and not self.holds and self._state != self.options.state():
            self._state = self.options.state()
            self.run_later()

    def run_later(self) -> None:
        """Not awaited, so that the files are still followed while it runs."""
        with self:
            ui.timer(0, self.load, once=True)

    async def load(self) -> None:
        asked = self._asked = self._asked + 1
        self._state = self.options.state()
        self._show(None)
        self.again.set_visibility(False)
        listed = await self.run("Reading the options", lambda _: self.options.listed())
        if listed is None or asked != self._asked:
            return
        self._state = self.options.state()
        self._list(listed)
        chosen = [one for one in listed if one.scenario and one.path not in self.options.left_out]
        self.comparison.set_visibility(bool(chosen))
        stages = [False, True] if self.options.has_ranges else [False]
        for with_ranges in stages if chosen else ():
            label = "Varying the assumptions" if with_ranges else "Comparing"
            is_wanted = partial(self._is_wanted, asked, with_ranges)
            found = await self.run(label, partial(self._blocks, with_ranges), is_wanted)
            if asked != self._asked or self.is_deleted:
                return
            if not found:
                self.again.set_text("Find the ranges" if with_ranges else "Compare")
                self.again.set_visibility(True)
                return
            self._show(found)

    def _is_wanted(self, asked: int, gives_way: bool) -> bool:
        return asked == self._asked and not (gives_way and self.workspace.jobs.waiting)

    def _blocks(self, with_ranges: bool, progress: Progress) -> list[list[Block]] | None:
        if comparison := self.options.compare(progress, with_ranges):
            return [comparing.cover(comparison), [comparison_tables.measures_table(comparison)]]
        return None

    def _show(self, found: list[list[Block]] | None) -> None:
        verdict, table = found or ([], [])
        show_blocks(self.verdict, verdict)
        show_blocks(self.table, table)
        self.details.set_visibility(bool(found))

    # The list

    def _list(self, listed: list[Option]) -> None:
        folder, options = self.workspace.folder, self.options
        own = (one for one in listed if one.scenario and one.path not in options.added)
        parents = {folder.name(options.base): "the base"} | {
            folder.name(o.path): o.name for o in own
        }
        chosen = self.parent.value if self.parent.value in parents else next(iter(parents))
        self.parent.set_options(parents, value=chosen)
        self.parent.set_visibility(len(parents) > 1)
        show_blocks(self.remarks, [Text(words, "warning") for words in options.remarks])
        self.listing.clear()
        with self.listing:
            for option in listed:
                self._row(option)
            taken = {options.base, *(one.path for one in listed)}
            if others := [n for n in folder.files("scenario") if folder.path(n) not in taken]:
                with folded("Compare another scenario"):
                    select("Scenario", others).on_value_change(self._add_file).classes("roomy")

    def _row(self, option: Option) -> None:
        folder = self.workspace.folder
        with bar().classes("spread listed"):
            with ui.element("div"):
                is_on = bool(option.scenario) and option.path not in self.options.left_out
                is_named = option.name != self.project.draft.now.data.get("name", "Scenario")
                box = (
                    ui.checkbox(option.name if is_named else option.path.stem, value=is_on)
                    .props("dense")
                    .classes("strong")
                )
                box.on_value_change(partial(self._include, option.path))
                box.set_enabled(bool(option.scenario))
                ui.label(folder.name(option.path)).classes("note")
                if option.problem:
                    ui.label(sentence(folder.in_short(option.problem))).classes("worse")
            icon_button(f"Edit {option.name}", partial(self._edit, option.path), "edit")

    def _include(self, path: Path, event: Any) -> None:
        self.options.left_out ^= {path}
        self.run_later()

    def _add_file(self, event: Any) -> None:
        self.options.added.append(self.workspace.folder.path(event.value))
        self.run_later()

    async def _edit(self, path: Path) -> None:
        await self.run("Opening", lambda _: self.workspace.open(path))

    def _set(self, key: str, event: Any) -> None:
        setattr(self.options, key, event.value)
        self.run_later()

    async def _set_period(self) -> None:
        text, options = self.period.value.strip(), self.options
        period = None if text in ("", "all") else text
        if period != options.period and await self.run(
            "Checking", lambda _: period_label(Plan(options.scenario(options.base)), period)
        ):
            options.period = period
            self.run_later()

    # Making options

    async def _make(self, recipe: Recipe) -> None:
        options, parent = self.options, self._parent()

        def write(answers: Answers) -> Path:
            keys = recipe.keys(options.scenario(parent), answers)
            return options.add(answers["name"], parent, keys)

        with self.held():
            is_short = await self.run(
                "Reading", lambda _: recipe.needs_carpools(options.scenario(parent))
            )
            if is_short and not await self._add_carpools():
                return
            asks = await self.run("Reading", lambda _: recipe.asks(options.scenario(parent)))
            if asks is not None:
                asks["name"] = Ask("Name", options.free_name(recipe.title, parent))
                await self.fill_in(recipe.title, recipe.about, asks, write, "Make the option")

    async def _add_carpools(self) -> bool:
        """They belong in the base, or an option would seem to carry more people than it does."""
        draft, base = self.project.draft, self.options.scenario(self.options.base)

        def edit(answers: Answers) -> bool:
            keys = CARPOOLS.keys(base, answers)
            classes = [{LABEL: name, **one} for name, one in keys["classes"].items()]
            if lacks_carpools(base.replace(classes=keys["classes"])):
                raise ScenarioError("give some cars more than one person.")
            draft.edit(draft.now.data | {"classes": classes, "caveats": keys["caveats"]})
            return True

        asks = await self.run("Reading", lambda _: CARPOOLS.asks(base))
        if not asks:
            return False
        is_told = await self.fill_in(CARPOOLS.title, CARPOOLS.about, asks, edit, "Save in the base")
        return bool(is_told) and await self.save()

    async def _search(self, search: Search) -> None:
        options, parent = self.options, self._parent()

        def work(answers: Answers, progress: Progress) -> None:
            scenario = options.scenario(parent)
            found = search.run(scenario, answers, options.period, progress)
            progress(1)
            name, tried = options.free_name(search.title, parent), f"{len(found.runs)} settings"
            options.remarks = [f"The search tried {tried}.", *found.notes]
            if found.best.to_dict() | {"name": ""} == scenario.to_dict() | {"name": ""}:
                options.remarks[0] += " The best is the one that the scenario has already."
            elif found.within_limits:
                options.add(name, parent, found.best.to_dict())
                options.remarks[0] += f" The best is now the option {name}."

        with self.held():
            asks = await self.run("Reading", lambda _: search.asks(options.scenario(parent)))
            answers = asks and await self.fill_in(search.title, search.about, asks, dict, "Search")
        if answers:
            await self.run("Searching", partial(work, answers), can_be_left=True)
            if not self.is_deleted:
                self.run_later()

    def _parent(self) -> Path:
        return (
            self.workspace.folder.path(self.parent.value)
            if self.parent.value
            else self.options.base
        )
