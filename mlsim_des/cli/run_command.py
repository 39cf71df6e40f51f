"""`mlsim run`: run a scenario, print its summary, and perhaps write its results."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from mlsim_des.cli import terminal
from mlsim_des.cli.terminal import EngineOption, ScenarioFile
from mlsim_des.errors import unknown

_LONG_RUN = 2_000_000  # agents times steps: some ten seconds
PeriodOption = Annotated[
    str | None,
    typer.Option(metavar="HH:MM-HH:MM", help="Count only these hours, such as 15:00-19:00."),
]


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the tables, results.xlsx and report.html here."),
    ] = None,
    engine: EngineOption = "agents",
    period: PeriodOption = None,
) -> None:
    """Run a scenario and print a summary."""
    from mlsim_des.cli.printing import print_summary
    from mlsim_des.engine.simulation import ENGINES, Simulation
    from mlsim_des.io.output import check_output_folder, output_folder
    from mlsim_des.report.pages.page import RUN_PAGE, RUN_WORKBOOK
    from mlsim_des.results.folder import FILES
    from mlsim_des.results.period import period_spans
    from mlsim_des.results.results import bottleneck_rows
    from mlsim_des.scenario.files.load import input_files, load_scenario
    from mlsim_des.scenario.network.plan import Plan

    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    loaded = load_scenario(scenario)
    plan = Plan(loaded)
    period_spans(plan, period)
    inputs = input_files(scenario)
    if out:
        check_output_folder(out, inputs, [*FILES, RUN_PAGE, RUN_WORKBOOK])
    terminal.say_notes(plan)
    agents = len(plan.layout.links) + len(plan.layout.nodes)
    if engine == "agents" and agents * plan.grid.steps > _LONG_RUN:
        terminal.say("This is a long run. --engine compiled gives the same results much sooner.")
    terminal.prepare_kernels()
    with terminal.progress_bar(plan.scenario.name) as progress:
        results = Simulation(loaded, cast(Any, engine)).run(progress=progress).during(period)
    if out:
        from mlsim_des.report.writing import write_report, write_workbook  # which need pandas

        with output_folder(out, inputs) as staging:
            write_report(results, staging)  # first, so that saving finds its tables built
            results.save(staging)
            write_workbook(results, staging)
    print_summary(results.summary, bottleneck_rows(results))
    if out:
        typer.echo(f"\nResults are in {out}. Open {out / RUN_PAGE} in a browser.")
