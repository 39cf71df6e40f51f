"""All that the app remembers. It lives in the server, so reloading the page loses nothing."""

from collections.abc import Collection, Sequence
from pathlib import Path

from mlsim_des.app.editing.draft import Draft
from mlsim_des.app.editing.renaming import find_renames
from mlsim_des.app.jobs import Jobs, Progress, part_of
from mlsim_des.app.operation import Operation
from mlsim_des.app.planning.calibrating import Calibrating
from mlsim_des.app.planning.options import Options
from mlsim_des.app.planning.sliders import Sliders, WhatIf
from mlsim_des.app.working_folder import WorkingFolder, file_for
from mlsim_des.engine.simulation import Simulation, plan_of
from mlsim_des.errors import ScenarioError
from mlsim_des.io.times import parse_clock
from mlsim_des.results.results import bottleneck_rows
from mlsim_des.scenario.schema.fields import plain_name
from mlsim_des.teaching.close_up import CloseUp


class Project:
    """One scenario file, with its edits, its options and what has been tried on it."""

    what_if: WhatIf
    operation: Operation

    def __init__(self, path: Path) -> None:
        self.draft, self.options = Draft(path), Options(path)
        self.close_up: CloseUp | None = None
        self.remarks: list[str] = []
        """What an import guessed or left out."""
        self._is_running = False

    def follow_draft(self) -> list[str]:
        """Start the runs anew if the scenario has changed. Says what that cost the operator."""
        scenario = self.draft.now.scenario
        if self._is_running and scenario == self.what_if.base:
            return []
        if not self._is_running:
            self.operation, self._is_running = Operation(scenario), True
        self.what_if, self.close_up, self.options.remarks = WhatIf(scenario), None, []
        self.operation, lost = self.operation.rebased(scenario)
        words = (f"The edited road has no place for {event.describe()}." for event in lost)
        return list(dict.fromkeys(words))

    def save(self, answers: Collection[str] = ()) -> list[Path]:
        """New names and units are carried into the options' files. Returns all that was written."""
        old, new = self.draft.saved.data, self.draft.now.data
        written = self.draft.save(answers)
        units = old.get("units", "us"), new.get("units", "us")
        return written + self.options.carry_along(find_renames(old, new), units)

    def open_close_up(self, progress: Progress) -> None:
        """It starts at the worst bottleneck while that is active, or else halfway."""
        if self.close_up:
            return
        results = self.what_if.results(Sliders(), part_of(progress, 0, 2))
        sim = Simulation(self.what_if.base, "compiled")
        grid, layout = plan_of(sim).grid, plan_of(sim).layout
        tick, node = grid.steps // 2, layout.nodes[len(layout.nodes) // 2]
        if worst := next(iter(bottleneck_rows(results)), None):
            tick = grid.tick((parse_clock(worst["start"]) + parse_clock(worst["end"])) / 2)
            node = min(layout.nodes, key=lambda node: abs(node.position - worst["position"]))
        close_up = CloseUp(sim, node.id)
        close_up.jump(grid.clock(tick - tick % sim.ticks("1min")), part_of(progress, 1, 2))
        self.close_up = close_up


class Workspace:
    """The folder, the scenarios that have been opened from it, and where the user is."""

    def __init__(self, root: Path) -> None:
        self.folder = WorkingFolder(root)
        self.jobs = Jobs()
        self.calibrating = Calibrating(self.folder)
        self.projects: dict[Path, Project] = {}
        self.project: Project | None = None
        self.screen, self.section = "Start", "Road"
        self.moves = 0
        """It counts up whenever the pages are to go to `screen`."""

    def go(self, screen: str) -> None:
        self.screen = screen
        self.moves += 1

    def open(self, path: Path, remarks: Sequence[str] = (), screen: str = "Edit") -> None:
        """Unsaved edits of a file wait for it to be opened again."""
        if path not in self.projects:
            self.projects[path] = Project(path)
        project = self.projects[path]
        if project.draft.stale_files():
            project.draft.follow_files()
        project.remarks += remarks
        self.project = project
        self.go(screen)

    def save_as(self, name: str) -> Path:
        """Move the unsaved edits into a new option of the open scenario, and go on in that."""
        assert self.project
        if not (name := plain_name(name)):
            raise ScenarioError("give the option a name.")
        target = file_for(name, self.project.draft.path.parent)
        self.project.draft.save_as(target, name)
        self.open(target)
        return target
