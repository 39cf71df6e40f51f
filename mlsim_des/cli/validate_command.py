"""`mlsim validate`: compare a run with observed flows, speeds or densities."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mlsim_des.cli import table_options, terminal
from mlsim_des.cli.terminal import ScenarioFile

if TYPE_CHECKING:
    from mlsim_des.calibration.validation.validate import Validation
    from mlsim_des.scenario.schema.units import Units

_GROUPS = {"gp": "GP lanes", "managed": "Managed lane", "total": "Total"}


def register(app: typer.Typer) -> None:
    app.command()(validate)


@table_options.flags
def validate(
    scenario: ScenarioFile,
    observed: Annotated[
        list[Path],
        typer.Option(
            metavar="TABLE",
            help="Columns time, segment, lane_group, and flow, speed or density; or detector "
            "files. Repeat it, or give a folder, for several.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables and contours here.")
    ] = None,
    stations: table_options.Stations = None,
    health: table_options.Health = None,
    freeway: table_options.Freeway = None,
    lane_group: Annotated[
        str | None,
        typer.Option(metavar="gp|managed|both", help="What a table without lane groups measures."),
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="DATE|mean", help="One of several days, or their mean.")
    ] = None,
    **tables: Any,
) -> None:
    """Compare a run with observed flows, speeds or densities."""
    from mlsim_des.calibration.validation import validate as library
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.scenario.files.load import input_files, load_scenario

    road = load_scenario(scenario)
    if out:
        sources = [*observed, *filter(None, [stations, health])]
        check_output_folder(out, [*input_files(scenario), *sources], library.FILES)
    terminal.prepare_kernels()
    with table_options.mends_as_flags():
        validation = library.validate(
            road,
            observed,
            stations=stations,
            health=health,
            freeway=freeway,
            lane_group=lane_group,
            day=day,
            **tables,
        )
    if out:
        validation.save(out)
    table_options.say_notes(validation.notes)
    _print_agreement(validation)
    if out:
        typer.echo(f"Tables and contours are in {out}")


def _print_agreement(validation: "Validation") -> None:
    from mlsim_des.report.pages.page import Table
    from mlsim_des.scenario.schema.units import UNITS
    from mlsim_des.text.tables import print_table

    summary, screen = validation.summary, terminal.console()
    groups = [group for group in _GROUPS if summary[group]]
    if len(groups) == 2 and summary[groups[0]] == summary["total"]:
        groups.pop()
    columns = [_cells(summary[group], UNITS[summary["units"]]) for group in groups]
    rows = [[label, *(column[label] for column in columns)] for label in columns[-1]]
    rows = [row for row in rows if set(row[1:]) != {"-"}]
    screen.print(
        f"{summary['name']} against {len(validation.intervals):,} observations", style="bold"
    )
    print_table(screen, Table(["", *(_GROUPS[group] for group in groups)], rows))
    screen.print()
    worst = validation.hourly.query("lane_group == 'total' and geh >= 5").nlargest(5, "geh")
    if len(worst):
        screen.print("The worst segment-hours:")
    for row in worst.to_dict("records"):
        screen.print(
            "  {segment} at {hour}: GEH {geh:.1f}, with {simulated_flow:,.0f} veh/h simulated and "
            "{observed_flow:,.0f} observed".format_map(row)
        )


def _cells(measures: dict[str, Any], units: "Units") -> dict[str, str]:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    cells = {
        "Segment-hours": shown(measures["segment_hours"] or None, ","),
        "  with GEH under 5": shown(measures["geh_under_5"], ".1%"),
    }
    for key, label in (
        ("vehicle_distance", f"Vehicle-{units.length}"),
        ("vehicle_hours", "Vehicle-h"),
    ):
        totals = measures[key] or {}
        cells[f"{label} observed"] = shown(totals.get("observed"), ",.0f")
        cells[f"{label} error"] = shown(totals.get("error"), "+z.2%")
    for name, unit in (("flow", "veh/h"), ("speed", units.speed), ("density", units.density)):
        cells[f"Mean {name} error, {unit}"] = shown(measures[f"{name}_error"], ",.1f")
    return cells | {"Congestion overlap": shown(measures["congestion_overlap"], ".2f")}
