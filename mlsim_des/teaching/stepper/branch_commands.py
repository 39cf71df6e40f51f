"""Commands that fork a run, compare the branches, and keep a run in a file."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from mlsim_des.engine.simulation import EngineName, Simulation, plan_of
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.io.output import check_output_folder, output_folder
from mlsim_des.scenario.files.write import save_scenario
from mlsim_des.teaching.stepper.session import Command, Session
from mlsim_des.text.tables import Table
from mlsim_des.text.words import amount

if TYPE_CHECKING:
    from mlsim_des.results import Results
    from mlsim_des.results.comparison import Comparison


def _new_name(session: Session, stem: str) -> str:
    names = (stem if number == 1 else f"{stem}{number}" for number in count(1))
    return next(name for name in names if name not in session.branches)


def _path(file: str) -> Path:
    return Path.home() / file[2:] if file.startswith("~/") else Path(file)


def open_saved(path: Path, engine: EngineName, say: Callable[[str], None]) -> Simulation:
    """A saved run. One that had its user's own controllers goes on without them."""
    with suppress(ScenarioError):
        return Simulation.load(path, engine)
    sim = Simulation.load(path, engine, controllers=[])
    say("note: this run had controllers written in Python. It goes on without them.")
    return sim


def fork(session: Session, name: str | None = None) -> None:
    """Copy the run, and go on in the copy."""
    if name in session.branches:
        raise ScenarioError(f"there is already a branch '{name}'. Choose another name.")
    name, parent = name or _new_name(session, "fork"), session.branch
    session.branches[name] = session.sim.fork()
    session.branch = name
    session.say(f"Now on '{name}', a copy of '{parent}'. To go back: switch {parent}")


def switch(session: Session, name: str) -> None:
    """Go on in another branch."""
    if name not in session.branches:
        raise unknown("branch", name, session.branches)
    if session.branches[name].scenario != session.sim.scenario:
        session.span = None
    session.branch = name
    session.show_road()


def compare(session: Session, file: str | None = None) -> None:
    """List the branches, with the delay each would have by the end.

    With a file name that ends in .html, also write their comparison page.
    """
    if file and len(session.branches) < 2:
        raise ScenarioError("there is only one branch. Make another with fork, or use report.")
    runs = {name: sim.fork("compiled").run() for name, sim in session.branches.items()}
    rows: list[list[str]] = []
    delays = []
    for name, sim in session.branches.items():
        summary = runs[name].summary
        delays.append(round(summary["total"]["delay_hours"]))
        rows.append(
            [
                *("*" if name == session.branch else "", name, sim.time, amount(delays[-1])),
                f"{delays[-1] - delays[0]:+,}" if rows else "",
                amount(summary["total"]["person_hours"]),
                f"{summary['gp']['longest_queue']:.1f} {plan_of(sim).units.length}",
            ]
        )
    headings = ["", "branch", "now at", "delay veh-h", "change", "person-h", "longest queue"]
    session.screen.print(Table(headings, rows, align="<<<>>>>"))
    session.say("Each is run to its end on a copy. Delay includes the queues to enter.", "dim")
    if file:
        from mlsim_des.results.comparison import Comparison

        _write_page(session, Comparison(runs), file)


def report(session: Session, file: str = "report.html") -> None:
    """Write the report of this branch's run so far, as one HTML file."""
    _write_page(session, session.sim.results, file)
    if not session.sim.finished:
        session.say(f"It ends at {session.sim.time}. For the whole run, first type: run", "dim")


def _write_page(session: Session, results: "Results | Comparison", file: str) -> None:
    from mlsim_des.report.writing import write_report

    path = _path(file)
    folder, name = (path, "") if path.is_dir() else (path.parent, path.name)
    with output_folder(folder, session.inputs) as staging:
        page = write_report(results, staging / name)
    session.say(f"Wrote {folder / page.name}.")


def save(session: Session, file: str) -> None:
    """Save the run as it stands, to go on from later."""
    path = _path(file)
    check_output_folder(path.parent, session.inputs, [path.name])
    with output_folder(path.parent, session.inputs) as staging:
        session.sim.save(staging / path.name)
    session.say(f"Saved {path}. To go on later: mlsim step {path}")


def load(session: Session, file: str) -> None:
    """Open a saved run as a new branch."""
    sim = open_saved(path := _path(file), "compiled", session.say)
    session.branches[name := _new_name(session, path.stem)] = sim
    switch(session, name)


def export(session: Session, file: str) -> None:
    """Write a scenario file that replays this branch's events."""
    save_scenario(session.sim.to_scenario(), path := _path(file), session.inputs)
    session.say(f"Wrote {path}. To replay it: mlsim run {path}")


COMMANDS = [
    Command("fork", "[NAME]", fork, ("fork open-lane",)),
    Command("switch", "NAME", switch, ("switch main",)),
    Command("compare", "[FILE]", compare, aliases=("branches",)),
    Command("report", "[FILE]", report, ("report seven.html",)),
    Command("save", "FILE", save, ("save seven.mlsim",)),
    Command("load", "FILE", load, ("load seven.mlsim",)),
    Command("export", "FILE", export, ("export replay.yaml",)),
]
