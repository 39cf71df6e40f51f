"""The options of commands that read a table of measurements."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from mlsim_des.cli import terminal
from mlsim_des.errors import ScenarioError
from mlsim_des.io.options import add_keywords

STATIONS = "A row for each station, with its type, lanes, postmile or segment."
Stations = Annotated[Path | None, typer.Option(metavar="TABLE", help=STATIONS)]
Health = Annotated[
    Path | None, typer.Option(metavar="TABLE", help="Percent observed, by station and day.")
]
Freeway = Annotated[
    str | None, typer.Option(metavar="210W", help="The freeway and direction, of several.")
]

_PANEL = "Reading the table"
Gaps = Annotated[
    str | None, typer.Option(metavar="hold", help="Allow missing rows.", rich_help_panel=_PANEL)
]


def _flag(
    name: str, metavar: str, text: str, kind: Any = str | None, default: Any = None
) -> Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_FLAGS = (
    _flag("values", "veh/h|counts", "Flows are rates, or vehicles per interval.", str, "veh/h"),
    _flag("ignore", "COLUMN", "A column to leave out. Repeat it for more.", list[str] | None),
    _flag("sheet", "NAME", "A workbook's sheet."),
    _flag("encoding", "NAME", "A code page, such as cp1251."),
    _flag("decimal", ".|,", "The decimal mark."),
)


def flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that ends in `**tables` a flag for each table option."""
    return add_keywords(command, _FLAGS)


def as_flags(message: str) -> str:
    """The library names options as a scenario file or Python does; here they are flags."""
    message = re.sub(r"the option '\w+': \{table: .*?, (\w+): \[?(.*?)\]?\}", r"--\1 \2", message)
    return re.sub(
        r"the option '(\w+)'( as\b)?", lambda found: "--" + found[1].replace("_", "-"), message
    )


def say_notes(notes: list[str]) -> None:
    for note in notes:
        terminal.say(f"note: {as_flags(note)}")


@contextmanager
def mends_as_flags() -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(as_flags(error.problem), error.path, error.where) from None
