"""`mlsim compare`: alternatives side by side."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from mlsim_des.cli import terminal
from mlsim_des.cli.run_command import PeriodOption
from mlsim_des.cli.terminal import EngineOption


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    alternatives: Annotated[
        list[Path],
        typer.Argument(
            metavar="A B [C ...]", help="Scenario files or result folders; A is the base."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the tables, the workbook and the page here."),
    ] = None,
    engine: EngineOption = "compiled",
    period: PeriodOption = None,
    respond: Annotated[
        bool,
        typer.Option("--respond", help="Let travellers carpool, retime or divert in response."),
    ] = False,
    ranges: Annotated[
        bool | None,
        typer.Option(
            "--ranges/--no-ranges",
            help="Run again with the assumptions varied, to say how sure it is. On with --out.",
            show_default=False,
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="For ranges: 30, or 10 with --respond.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes for ranges; by default, all cores.")
    ] = None,
) -> None:
    """Compare alternatives: which is best, how sure that is, and who gains and loses."""
    from mlsim_des.cli.printing import print_comparison
    from mlsim_des.io.output import check_output_folder, output_folder
    from mlsim_des.report.pages.page import COMPARISON_PAGE, COMPARISON_WORKBOOK
    from mlsim_des.report.writing import write_report, write_workbook
    from mlsim_des.results.comparison import FILES
    from mlsim_des.results.folder import holds_results
    from mlsim_des.studies import compare as study

    inputs = [file for path in alternatives for file in study.source_files(path)]
    if out:
        check_output_folder(out, inputs, [*FILES, COMPARISON_PAGE, COMPARISON_WORKBOOK])
    if ranges is None:
        ranges = out is not None or trials is not None
    if len(alternatives) > 1 and (respond or ranges or not all(map(holds_results, alternatives))):
        terminal.prepare_kernels()
    with terminal.progress_bar("Comparing") as progress:
        comparison = study.compare(
            alternatives,
            engine=cast(Any, engine),
            progress=progress,
            period=period,
            respond=respond,
            ranges=ranges,
            trials=trials,
            workers=workers,
        )
    if out:
        with output_folder(out, inputs) as staging:
            comparison.save(staging)
            write_report(comparison, staging)
            write_workbook(comparison, staging)
    print_comparison(comparison)
    if out:
        typer.echo(f"\nTables are in {out}. Open {out / COMPARISON_PAGE} in a browser.")
