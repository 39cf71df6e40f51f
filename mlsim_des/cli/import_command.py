"""`mlsim import`: write a scenario from a map or an OPT project."""

import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mlsim_des.cli import table_options
from mlsim_des.errors import ScenarioError, plural

if TYPE_CHECKING:
    from mlsim_des.importing.importer import ImportedRoad, RoadSummary

_WIDTH = 100


def register(app: typer.Typer) -> None:
    app.command("import")(table_options.flags(import_, only=("column", "encoding", "decimal")))


def import_(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="An .osm, .osm.pbf or .opt file, or a GMNS folder."),
    ],
    *,
    list_: Annotated[bool, typer.Option("--list", help="Show its freeways and exits.")] = False,
    road: Annotated[str | None, typer.Option(metavar="REF", help="Such as I-95.")] = None,
    direction: Annotated[str | None, typer.Option(metavar="WAY", help="Such as north.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="EXIT", help="The first exit to keep.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="EXIT", help="The last exit to keep.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="us|metric", help="By default, the map's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write scenario.yaml.")
    ] = None,
    **tables: Any,
) -> None:
    """Write a scenario from OpenStreetMap, GMNS or an OPT project."""
    if not list_ and out is None:
        raise ScenarioError("give --out DIR to import a road, or --list to see the file's roads.")
    from mlsim_des.importing.importer import import_road, list_roads

    with table_options.mends_as_flags():
        if list_ or out is None:
            _show_roads(list_roads(file, units=units, **tables))
            return
        choice: dict[str, Any] = {
            "road": road,
            "direction": direction,
            "from_exit": first,
            "to_exit": last,
        }
        _show_import(import_road(file, out, units=units, **(tables | choice)))


def _wrapped(text: str, lead: str) -> None:
    plain = "".join(char if char.isprintable() else " " for char in text)
    typer.echo(textwrap.fill(plain, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead)))


def _show_roads(roads: "list[RoadSummary]") -> None:
    for road in roads:
        managed = f", {road.managed_length:.1f} with a managed lane" if road.managed_length else ""
        name = f"{road.road} {road.direction}".strip()
        typer.echo(f"{name}: {road.length:.1f} {road.unit}{managed}")
        _wrapped(", ".join(road.exits) or "none", "  exits: ")


def _show_import(imported: "ImportedRoad") -> None:
    segments = imported.scenario.corridor or []
    length = sum(segment.length for segment in segments)
    unit = "mi" if imported.scenario.units == "us" else "km"
    count = f"{len(segments)} {plural(len(segments), 'segment')}"
    typer.echo(f"{imported.scenario.name}: {length:.2f} {unit} in {count}.")
    for title, notes in (("Guessed", imported.guesses), ("Left out", imported.left_out)):
        if notes:
            typer.echo(f"\n{title}:")
        for note in notes:
            _wrapped(note, "- ")
    names = ", ".join(file.name for file in imported.files)
    typer.echo(f"\nWrote {names} in {imported.path.parent}. Edit, or go straight on:")
    results = imported.path.parent / "results"
    typer.echo(f"  mlsim run {shlex.quote(str(imported.path))} --out {shlex.quote(str(results))}")
