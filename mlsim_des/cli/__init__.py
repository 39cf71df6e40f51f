"""The `mlsim` command. Each module parses arguments, calls the library and prints.

The library is imported inside the commands, so that help appears at once.
"""

import atexit
import gc
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from inspect import Parameter, signature
from pkgutil import iter_modules
from typing import Annotated, Any

import typer

from mlsim_des import __version__
from mlsim_des.cli.streams import guarded_streams
from mlsim_des.cli.terminal import warnings_as_notes
from mlsim_des.errors import ScenarioError
from mlsim_des.io.options import add_keywords
from mlsim_des.io.ownership import writing_as

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# The order in which the help lists the commands. Any others follow these.
_ORDER = (
    *("new", "import", "check", "run", "app", "step"),
    *("compare", "sweep", "ensemble", "optimize"),
    *("calibrate", "predict", "validate"),
)


def _command_modules() -> list[str]:
    """Each `NAME_command.py` in this folder adds its commands in `register(app)`."""
    found = [module.name for module in iter_modules(__path__) if module.name.endswith("_command")]
    ranks = {f"{name}_command": rank for rank, name in enumerate(_ORDER)}
    return sorted(found, key=lambda name: ranks.get(name, len(ranks)))


app = typer.Typer(
    help="Simulate freeways with HOV and express lanes. Start with: mlsim new my-road",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _name in _command_modules():
    import_module(f"{__name__}.{_name}").register(app)


def _protect_output(group: typer.Typer, lead: str = "") -> None:
    """Every command with `--out` spares a user's files there, and takes `--overwrite`."""
    for inner in group.registered_groups:
        if inner.typer_instance:
            _protect_output(inner.typer_instance, f"{lead}{inner.name} ")
    for command in group.registered_commands:
        if command.callback and "out" in signature(command.callback).parameters:
            name = lead + (command.name or command.callback.__name__)
            command.callback = _with_overwrite(command.callback, name)


def _with_overwrite(command: Callable[..., None], name: str) -> Callable[..., None]:
    @wraps(command)
    def protected(overwrite: bool = False, **arguments: Any) -> None:
        with writing_as(name, overwrite):
            command(**arguments)

    option = typer.Option("--overwrite", help="Replace files in --out that you wrote or changed.")
    flag = Parameter(
        "overwrite", Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, option]
    )
    return add_keywords(protected, [flag])


_protect_output(app)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"mlsim-des {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    """Bad input exits with 2 and one message on standard error."""
    # Most objects are those of the libraries, which live to the end. Searching them for garbage
    # again and again, and once more at the exit, took a sixth of a command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        with guarded_streams(), warnings_as_notes():
            app(prog_name="mlsim")
    except ScenarioError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
