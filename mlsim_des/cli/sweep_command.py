"""`mlsim sweep`: run a grid of values of a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from mlsim_des.cli.run_command import PeriodOption
from mlsim_des.cli.terminal import ScenarioFile, console, say
from mlsim_des.errors import plural

StudyFolder = Annotated[
    Path, typer.Option(metavar="DIR", help="Write here. A stopped study resumes from here.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    scenario: ScenarioFile,
    settings: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="KEY=V1,V2",
            help="A dotted key and its values, such as managed_lane.friction=0,0.4. "
            "Repeat it for a grid.",
        ),
    ],
    out: StudyFolder,
    period: PeriodOption = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every combination of some values, for one table, a plot and a page."""
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.scenario.files.load import input_files, load_scenario
    from mlsim_des.studies.sweeps import sweep as study
    from mlsim_des.studies.sweeps.values import parse_settings
    from mlsim_des.text.tables import print_table

    base, values = load_scenario(scenario), parse_settings(settings)
    check_output_folder(out, input_files(scenario), study.FILES)
    done = study.sweep(base, values, period=period, out=out, workers=workers, scheduler=scheduler)

    found = study.settings_of(done)
    typer.echo(study.heading(found))
    print_table(console(), found.table(found.usual_measures(), done.runs[: study.MOST_SHOWN]))
    conclude(done.notes, len(done.failed), f"The table, its plot and report.html are in {out}")


def conclude(notes: list[str], failed: int, last_word: str) -> None:
    """A study with failed runs writes its output, and exits with 1."""
    for note in notes:
        say(f"note: {note}")
    typer.echo(f"\n{last_word}")
    if failed:
        say(f"error: {failed:,} {plural(failed, 'run')} failed. runs.csv says which, and why.")
        raise typer.Exit(1)
