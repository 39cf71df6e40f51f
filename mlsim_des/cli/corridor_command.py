"""`mlsim calibrate corridor` and `mlsim predict`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mlsim_des.cli import table_options, terminal
from mlsim_des.cli.sweep_command import Scheduler, StudyFolder, Workers

DetectorFiles = Annotated[
    list[Path],
    typer.Argument(metavar="DETECTORS...", help="Detector files or folders, as they came."),
]


def register(app: typer.Typer) -> None:
    """`corridor` is added to the group `calibrate` where that is made."""
    app.command()(predict)


@table_options.flags
def corridor(
    detectors: DetectorFiles,
    *,
    out: StudyFolder,
    stations: table_options.Stations = None,
    road: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="The segments, or a scenario. By default, laid out."),
    ] = None,
    health: table_options.Health = None,
    days: Annotated[
        str | None, typer.Option(metavar="D1,D2", help="The dates. By default, the weekdays.")
    ] = None,
    lane_hours: Annotated[
        str | None,
        typer.Option(metavar="05:00-09:00,...", help="When the managed lane is restricted."),
    ] = None,
    max_runs: Annotated[
        int, typer.Option(metavar="N", help="The most runs for the fit of the usual day.")
    ] = 600,
    workers: Workers = None,
    scheduler: Scheduler = None,
    freeway: table_options.Freeway = None,
    units: Annotated[
        str, typer.Option(metavar="us|metric", help="Of the tables and the results.")
    ] = "us",
    **tables: Any,
) -> None:
    """Build a model of a freeway from its detector files."""
    from mlsim_des.calibration.corridor import calibration as library
    from mlsim_des.calibration.corridor.summary import WHICH_FILE
    from mlsim_des.text.tables import print_table

    with table_options.mends_as_flags():
        calibration = library.calibrate_corridor(
            detectors,
            stations=stations,
            road=road,
            health=health,
            days=days,
            lane_hours=lane_hours,
            max_runs=max_runs,
            out=out,
            workers=workers,
            scheduler=scheduler,
            freeway=freeway,
            units=units,
            **tables,
        )
    table_options.say_notes(calibration.notes)
    screen, summary = terminal.console(), library.summary_of(calibration)
    screen.print(f"{summary.stations_line()} {out / library.STATIONS} gives the reasons.")
    screen.print(summary.estimated_line())
    for table in (summary.bottlenecks_table(), summary.mean_scores(), summary.spread_table()):
        if table.rows:
            print_table(screen, table)
    screen.print(summary.criteria_line())
    screen.print(" ".join([summary.sensitivity_line(), *summary.warnings()]))
    screen.print(f"\nResults are in {out}. Open {out / library.PAGE} in a browser.")
    if not calibration.ok:
        terminal.say("\n".join(calibration.problems))
        terminal.say(
            "Check the stations, the lanes and the days in the report, or raise --max-runs."
        )
        raise typer.Exit(1)
    screen.print(WHICH_FILE)


@table_options.flags
def predict(
    calibration: Annotated[
        Path, typer.Argument(metavar="DIR", help="What 'mlsim calibrate corridor' wrote.")
    ],
    detectors: DetectorFiles,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR2", help="Write the scenario and its run here.")],
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day, if the files hold several.")
    ] = None,
    health: table_options.Health = None,
    freeway: table_options.Freeway = None,
    **tables: Any,
) -> None:
    """Run a calibrated corridor on one day's entry and on-ramp counts."""
    from mlsim_des.calibration.corridor import prediction as library
    from mlsim_des.cli.printing import print_summary
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.report.pages.page import RUN_PAGE, RUN_WORKBOOK
    from mlsim_des.results.folder import FILES
    from mlsim_des.results.results import bottleneck_rows

    check_output_folder(out, names=["scenario.yaml", *FILES, RUN_PAGE, RUN_WORKBOOK])
    terminal.prepare_kernels()
    with table_options.mends_as_flags():
        prediction = library.predict(
            calibration,
            detectors,
            day=day,
            health=health,
            freeway=freeway,
            **tables,
        )
    prediction.save(out)
    table_options.say_notes(prediction.notes)
    print_summary(prediction.results.summary, bottleneck_rows(prediction.results))
    typer.echo(f"\nResults are in {out}. Open {out / RUN_PAGE} in a browser.")
