"""What a user may say about how a table is to be read."""

import inspect
import zoneinfo
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mlsim_des.errors import ScenarioError, brief, suggest, unknown

Function = TypeVar("Function", bound=Callable[..., Any])

DATE_ORDERS = ("day-first", "month-first")


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The table options. They have these names in a scenario, in Python and as flags.

    Args:
        values: `counts` if flows are vehicles per interval, and not `veh/h`.
        columns: What the user's columns are, as in `{"time": "start_meetperiode"}`.
        ignore: Columns to leave out.
        time_zone: Such as `America/Los_Angeles`. Times that carry a zone are converted to it.
        dates: `day-first` or `month-first`, where dates such as 03/04/2024 leave it unclear.
        sheet: The sheet to read in a workbook.
        encoding: The code page of text that is neither Unicode nor Western European.
        decimal: The decimal mark, `.` or `,`, where a table leaves it unclear.
    """

    values: str = "veh/h"
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    ignore: Iterable[str] = ()
    time_zone: str | None = None
    dates: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ignore", _texts(self.ignore or ()))
        object.__setattr__(self, "columns", self.columns or {})
        if not isinstance(self.columns, Mapping):
            raise ScenarioError(
                f"{brief(self.columns)} does not say what any column is. Write it as "
                "{time: start_meetperiode}, with the table's own header last."
            )
        if self.dates not in (None, *DATE_ORDERS):
            raise unknown("order of dates called", self.dates, DATE_ORDERS)
        if self.time_zone is not None:
            _check_zone(self.time_zone)

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each name in `columns` with a header. Tables that are read together may have several."""
        return [
            (str(name), header)
            for name, headers in self.columns.items()
            for header in _texts(headers)
        ]


def _check_zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        hint = suggest(name, sorted(zone for zone in zoneinfo.available_timezones() if "/" in zone))
        if not hint.startswith("Did you mean"):
            hint = "Give a region and a city, such as America/Los_Angeles or Europe/Amsterdam."
        raise ScenarioError(f"there is no time zone {brief(name)}. {hint}") from None


def _texts(one_or_more: object) -> tuple[str, ...]:
    if isinstance(one_or_more, Iterable) and not isinstance(one_or_more, str):
        return tuple(map(str, one_or_more))
    return (str(one_or_more),)


def add_keywords(function: Function, keywords: Iterable[inspect.Parameter]) -> Function:
    """Show in a function's signature the keywords that its `**` parameter stands for."""
    signature = inspect.signature(function)
    own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    return function


def takes_table_options(function: Function) -> Function:
    """For a public function that ends in `**tables`: `help` and editors list the options."""
    described = (TableOptions.__doc__ or "").partition("Args:")[2]
    function.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:{described}"
    return add_keywords(function, inspect.signature(TableOptions).parameters.values())
