"""`mlsim check`: validate a scenario and describe it."""

import typer

from mlsim_des.cli.terminal import ScenarioFile, say_notes


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(scenario: ScenarioFile) -> None:
    """Validate a scenario and describe it, without running it."""
    from mlsim_des.io.columns import naming_remarks
    from mlsim_des.scenario.files.load import load_scenario
    from mlsim_des.scenario.network.outline import outline
    from mlsim_des.scenario.network.plan import Plan

    with naming_remarks():
        plan = Plan(load_scenario(scenario))
    typer.echo(f"{plan.scenario.name}: the scenario is valid.\n")
    for topic, lines in outline(plan).items():
        for row, line in enumerate(lines):
            typer.echo(f"{'' if row else topic:<14}{line}")
    say_notes(plan)
