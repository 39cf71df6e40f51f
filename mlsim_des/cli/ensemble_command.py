"""`mlsim ensemble`: run many random days, or write one of them as a scenario."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mlsim_des.cli.run_command import PeriodOption
from mlsim_des.cli.sweep_command import Scheduler, StudyFolder, Workers, conclude
from mlsim_des.cli.terminal import console


def register(app: typer.Typer) -> None:
    app.command()(ensemble)


def ensemble(
    scenarios: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCENARIO...",
            help="A scenario with an 'uncertainty' section, then any alternatives to it.",
        ),
    ],
    *,
    out: StudyFolder,
    runs: Annotated[int, typer.Option(metavar="N", help="Days for each alternative.")] = 100,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same days.")] = 1,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=V1,V2", help="Make alternatives, as a sweep does."),
    ] = None,
    period: PeriodOption = None,
    measures: Annotated[
        list[str] | None,
        typer.Option("--measure", metavar="KEY", help="Also find fuel, co2 or share_at_los_f."),
    ] = None,
    day: Annotated[
        int | None, typer.Option(metavar="N", help="Run nothing: write day N as a scenario.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run random days, for travel-time reliability and delay with confidence intervals."""
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.report.pages.ensemble_page import means_table, reliability_table
    from mlsim_des.scenario.files.load import input_files
    from mlsim_des.studies.ensembles import ensemble as study
    from mlsim_des.studies.ensembles.ensemble import load_alternatives
    from mlsim_des.studies.ensembles.findings import FILES, figures_of
    from mlsim_des.studies.sweeps.values import parse_settings
    from mlsim_des.text.tables import print_table

    named, values = load_alternatives(scenarios), parse_settings(settings or [])
    inputs = [file for path in scenarios for file in input_files(path)]
    if day is not None:
        for name, path in study.save_day(named, day, seed, values, out, inputs).items():
            typer.echo(f"Wrote day {day} of {name}:\n  mlsim step {shlex.quote(str(path))}")
        return
    check_output_folder(out, inputs, FILES)
    done = study.ensemble(
        named, runs, seed, values=values, period=period, measures=measures or (),
        out=out, workers=workers, scheduler=scheduler,
    )  # fmt: skip

    figures = figures_of(done)
    typer.echo(figures.heading)
    for table in (reliability_table(figures), means_table(figures)):
        if table.rows:
            print_table(console(), table)
    if len(days := figures.good_days(done.alternatives[0])):
        worst = days.nlargest(1, "total_delay_hours").day.item()
        typer.echo(f"\nDay {worst} has the most delay. Add --day {worst} to write its scenario.")
    conclude(done.notes, len(done.failed), f"The tables and report.html are in {out}")
