"""The options of commands that read a table of measurements."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from mlsim_des.cli import terminal
from mlsim_des.errors import ScenarioError, brief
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
    _flag("column", "NAME=HEADER", "Say what a column is. Repeat it for more.", list[str] | None),
    _flag("ignore", "COLUMN", "A column to leave out. Repeat it for more.", list[str] | None),
    _flag("time_zone", "REGION/CITY", "Convert times that carry a zone to this one."),
    _flag("dates", "day-first|month-first", "The order in dates such as 03/04/2024."),
    _flag("sheet", "NAME", "A workbook's sheet."),
    _flag("encoding", "NAME", "A code page, such as cp1251."),
    _flag("decimal", ".|,", "The decimal mark."),
)


def flags(command: Callable[..., None], only: Collection[str] = ()) -> Callable[..., None]:
    """Give a command that ends in `**tables` a flag for each table option, or `only` some."""

    @wraps(command)
    def with_flags(*arguments: Any, column: list[str] | None = None, **others: Any) -> None:
        command(*arguments, columns=_columns(column or []), **others)

    return add_keywords(with_flags, [flag for flag in _FLAGS if flag.name in only or not only])


def _columns(pairs: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        name, _, header = (part.strip() for part in pair.partition("="))
        if not (name and header):
            raise ScenarioError(
                f"--column {brief(pair)} does not say what a column is. Write it as "
                "--column time=start_meetperiode, with the table's own header last."
            )
        columns.setdefault(name, []).append(header)
    return columns


def as_flags(message: str) -> str:
    """The library names options as a scenario file or Python does; here they are flags."""
    message = re.sub(
        r"the option 'columns': \{table: .*?, columns: \{(.*?): (.*?)\}\}",
        r"--column \1=\2",
        message,
    )
    message = message.replace("the option 'columns'", "--column")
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
