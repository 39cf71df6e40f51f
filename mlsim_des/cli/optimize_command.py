"""`mlsim optimize`: search for the best hours, prices, rates or targets."""

from typing import Annotated

import typer

from mlsim_des.cli.run_command import PeriodOption
from mlsim_des.cli.sweep_command import Scheduler, StudyFolder, Workers, conclude
from mlsim_des.cli.terminal import ScenarioFile, console, say

Ranges = Annotated[
    list[str],
    typer.Option(
        metavar="KEY=LOW..HIGH",
        help="A sweep's key and its range, such as managed_lane.hours.end=08:00..10:00. "
        "Add /STEP for other steps. Repeat it for more keys.",
    ),
]
Least = Annotated[
    str | None,
    typer.Option(metavar="MEASURE", help="The measure to make least, such as total_person_hours."),
]
Most = Annotated[str | None, typer.Option(metavar="MEASURE", help="The measure to make most.")]
Limits = Annotated[
    list[str] | None,
    typer.Option(metavar="'MEASURE>=X'", help="A limit, such as 'share_at_45_mph>=0.9'."),
]
Tries = Annotated[
    int | None,
    typer.Option(metavar="N", help="The most settings to try. By default up to 100 for each key."),
]
RandomDays = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="With an 'uncertainty' section, judge each setting on N random days: by default 20. "
        "With 0, on the usual day.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="S", help="The same seed gives the same answer.")]


def register(app: typer.Typer) -> None:
    app.command()(optimize)


def optimize(
    scenario: ScenarioFile,
    *,
    vary: Ranges,
    out: StudyFolder,
    minimize: Least = None,
    maximize: Most = None,
    keep: Limits = None,
    period: PeriodOption = None,
    tries: Tries = None,
    days: RandomDays = None,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Search ranges of hours, prices, rates or targets for the best setting within limits."""
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.scenario.files.load import input_files, load_scenario
    from mlsim_des.studies.search import optimize as study
    from mlsim_des.studies.search.optimum import FILES, search_figures
    from mlsim_des.studies.search.ranges import parse_ranges
    from mlsim_des.text.tables import print_table

    base, ranges = load_scenario(scenario), parse_ranges(vary)
    check_output_folder(out, input_files(scenario), FILES)
    done = study.optimize(
        base, ranges, minimize=minimize, maximize=maximize, keep=keep or (), period=period,
        tries=tries, days=days, seed=seed, out=out, workers=workers, scheduler=scheduler,
    )  # fmt: skip

    figures = search_figures(done)
    typer.echo("\n".join(figures.verdict()))
    print_table(console(), figures.comparison())
    files = "best.yaml, the tables" if done.within_limits else "The tables"
    conclude(done.notes, len(done.failed), f"{files} and report.html are in {out}")
    if not done.within_limits:
        say("error: no setting that was tried keeps the limits, so there is no best.yaml.")
        raise typer.Exit(1)
