"""`mlsim calibrate`: a corridor, exit shares, diagrams or a managed lane from measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mlsim_des.cli import table_options, terminal
from mlsim_des.cli.corridor_command import corridor
from mlsim_des.cli.terminal import ScenarioFile
from mlsim_des.errors import plural

if TYPE_CHECKING:
    from mlsim_des.calibration.diagrams.calibration import DiagramCalibration
    from mlsim_des.calibration.exits.calibration import ExitCalibration

Out = Annotated[Path, typer.Option(metavar="DIR", help="Write the results here.")]
_MOST_LINES = 30


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Fit a whole corridor, or a part of a scenario, to measurements.")
    group.command()(corridor)
    group.command()(exits)
    group.command()(diagrams)
    group.command()(lane)
    app.add_typer(group, name="calibrate", no_args_is_help=True)


@table_options.flags
def exits(
    scenario: ScenarioFile,
    counts: Annotated[
        Path, typer.Option(metavar="TABLE", help="Time, then a column for each off-ramp.")
    ],
    out: Out,
    max_runs: Annotated[int, typer.Option(metavar="N", help="Stop after this many runs.")] = 30,
    gaps: table_options.Gaps = None,
    **tables: Any,
) -> None:
    """Find the off-ramp shares that reproduce off-ramp counts."""
    from mlsim_des.calibration.exits.calibration import FILES, calibrate_exits
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.scenario.files.load import input_files, load_scenario

    road = load_scenario(scenario)
    check_output_folder(out, [*input_files(scenario), counts], FILES)
    terminal.prepare_kernels()
    with table_options.mends_as_flags(), terminal.progress_bar(road.name) as progress:
        calibration = calibrate_exits(
            road,
            counts,
            max_runs=max_runs,
            gaps=gaps,
            progress=progress,
            **tables,
        )
    calibration.save(out)
    table_options.say_notes([note for note in calibration.notes if note != calibration.jam])
    _print_exits(calibration, tables["values"])
    which = "calibrated scenario" if calibration.converged else "scenario of the best run"
    typer.echo(f"The {which} is {out / 'scenario.yaml'}")


@table_options.flags
def diagrams(
    detectors: Annotated[
        list[Path],
        typer.Argument(
            metavar="DETECTORS...",
            help="Tables of time, station, lanes, flow and speed, PeMS files, or folders.",
        ),
    ],
    out: Out,
    metadata: Annotated[
        Path | None,
        typer.Option("--metadata", "--stations", metavar="TABLE", help=table_options.STATIONS),
    ] = None,
    health: table_options.Health = None,
    freeway: table_options.Freeway = None,
    hold_out: Annotated[
        str | None, typer.Option(metavar="DATE", help="Test on this day, and fit on the others.")
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write this scenario with the fits in it.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="us|metric", help="By default the scenario's, or us.")
    ] = None,
    **tables: Any,
) -> None:
    """Fit a fundamental diagram to each detector station."""
    from mlsim_des.calibration.diagrams.calibration import FILES, calibrate_diagrams
    from mlsim_des.io.output import check_output_folder
    from mlsim_des.scenario.files.load import input_files, load_scenario

    road = load_scenario(scenario) if scenario else None
    inputs = [
        *detectors,
        *filter(None, [metadata, health]),
        *(input_files(scenario) if scenario else ()),
    ]
    check_output_folder(out, inputs, [*FILES, "scenario.yaml"] if road else FILES)
    with table_options.mends_as_flags():
        calibration = calibrate_diagrams(
            detectors,
            metadata=metadata,
            health=health,
            freeway=freeway,
            hold_out=hold_out,
            units=units or (road.units if road else "us"),
            **tables,
        )
        calibration.save(out, road)
    table_options.say_notes(calibration.notes)
    _print_diagrams(calibration)
    typer.echo(f"The fits and their plots are in {out}{', with scenario.yaml' if road else ''}")


@table_options.flags
def lane(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE",
            help="Time, segment, gp_flow, managed_flow, gp_minutes, managed_minutes and price.",
        ),
    ],
    out: Out,
    test_from: Annotated[
        str | None,
        typer.Option(metavar="DATE|none", help="Test on the days from this one, and fit the rest."),
    ] = None,
    free_speed: Annotated[
        float | None,
        typer.Option(metavar="SPEED", help="The lane's, if the table has times and no lengths."),
    ] = None,
    units: Annotated[str, typer.Option(metavar="us|metric", help="Of speeds and lengths.")] = "us",
    **tables: Any,
) -> None:
    """Fit friction and the use of a managed lane to paired flows, times and prices."""
    from mlsim_des.calibration.lane.calibration import FILES, calibrate_lane
    from mlsim_des.cli.lane_printing import print_lane
    from mlsim_des.io.output import check_output_folder

    check_output_folder(out, [table], FILES)
    with table_options.mends_as_flags():
        calibration = calibrate_lane(
            table,
            test_from=test_from,
            free_speed=free_speed,
            units=units,
            **tables,
        )
    calibration.save(out)
    table_options.say_notes(calibration.notes)
    print_lane(calibration)
    typer.echo(f"The values, their errors and a plot are in {out}")


def _print_exits(calibration: "ExitCalibration", values: str) -> None:
    from mlsim_des.errors import listing
    from mlsim_des.report.pages.page import Table
    from mlsim_des.text.tables import print_table

    screen, counts, runs = terminal.console(), calibration.counts, calibration.convergence
    read = "vehicles per interval" if values == "counts" else "veh/h (or give --values counts)"
    screen.print(calibration.scenario.name, style="bold")
    screen.print(f"{len(counts):,} counts at {counts['ramp'].nunique()} off-ramps, read as {read}.")
    form = "{run} {error:.2%} {missed:,} {worst_geh:.1f}"
    cells = [
        [*form.format_map(run).split(), "kept" if run["kept"] else ""]
        for run in runs.to_dict("records")
    ]
    print_table(screen, Table(["Run", "Error", "Counts missed", "Worst GEH", ""], cells))
    unmet = calibration.unmet
    outcome = "Converged" if calibration.converged else "Not converged"
    met = f"{len(counts) - len(unmet):,} of {len(counts):,} counts are met"
    screen.print(f"\n{outcome} after {len(runs)} {plural(len(runs), 'run')}: {met}.")
    if calibration.jam:
        screen.print(calibration.jam)
    groups = list(unmet.groupby(["ramp", "reason"], sort=False))
    for (ramp, reason), rows in groups[:_MOST_LINES]:
        when = listing(list(rows["time"]), 3)
        screen.print(f"  {ramp} at {when}: {reason}")
    if groups:
        screen.print("counts_fit.csv lists each count with its simulated flow.")


def _print_diagrams(calibration: "DiagramCalibration") -> None:
    from mlsim_des.report.pages.page import Table
    from mlsim_des.scenario.schema.units import UNITS
    from mlsim_des.text.tables import print_table

    screen, fits, units = terminal.console(), calibration.diagrams, UNITS[calibration.units]
    fields = {"capacity": ",.0f", "free_speed": ".1f", "wave_speed": ".1f", "jam_density": ".0f"}
    headings, rows = ["Station", "Capacity", "Free speed", "Wave speed", "Jam density", ""], []
    names = fits["station"] + fits["lane_group"].map({"gp": "", "managed": " (managed)"})
    for name, row in zip(names, fits.to_dict("records"), strict=True):
        cells = (format(row[field], form).replace("nan", "-") for field, form in fields.items())
        rows.append([name, *cells, row["status"].replace("_", " ").removeprefix("ok")])
    screen.print(f"Diagrams per lane, in veh/h, {units.speed} and {units.density}", style="bold")
    print_table(screen, Table(headings, rows))
    screen.print()
    for name, status, reason in zip(names, fits["status"], fits["reason"], strict=True):
        if reason:
            screen.print(f"{name}{' is faulty' if status == 'faulty' else ''}: {reason}")
    if discarded := fits["discarded"].sum():
        screen.print(f"{discarded:,} samples were empty, filled in, impossible or stuck.")
    for prefix, days in (("", "the fitted samples"), ("held_out_", "the day held out")):
        if f"{prefix}flow_error" in fits and fits[f"{prefix}flow_error"].notna().any():
            flow, speed = fits[[f"{prefix}flow_error", f"{prefix}speed_error"]].mean()
            screen.print(
                f"Mean error on {days}: {flow:.0f} veh/h a lane, {speed:.1f} {units.speed}."
            )
    if calibration.friction is not None:
        screen.print(f"Friction coefficient: {calibration.friction:.2f}")
    elif (fits["lane_group"] == "managed").any():
        screen.print("No friction coefficient: no managed lane was measured beside a GP queue.")
