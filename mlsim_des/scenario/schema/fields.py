"""What every part of a scenario shares: its field types, and errors in plain words."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias, TypeVar, cast

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
)

from mlsim_des.errors import ScenarioError, brief, suggest, unknown
from mlsim_des.io import times
from mlsim_des.scenario.schema import hints

LARGEST = 1e9
"""No real length, flow or speed comes near this, and products of such numbers stay finite."""
_PERCENT = re.compile(r"(100(?:\.0+)?|\d\d?(?:\.\d+)?) ?%", re.ASCII)


class Part(BaseModel):
    """An immutable part of a scenario. Building one from bad values raises `ScenarioError`."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    if not TYPE_CHECKING:  # type checkers keep the signature made from the fields

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise _in_plain_words(error, type(self)) from None

    @classmethod
    def from_dict(cls, values: object) -> Self:
        """Build from plain data.

        Args:
            values: Keys and values, laid out as in a scenario file.
        """
        if isinstance(values, cls):
            return values
        if not isinstance(values, Mapping):
            raise ScenarioError(f"expected keys with values, not {_brief(values)}.")
        return cls(**{str(key): value for key, value in values.items()})

    def to_dict(self) -> dict[str, Any]:
        """Plain data, laid out as in a scenario file, without the values left at their default."""
        return self.model_dump(by_alias=True, exclude_defaults=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed.

        Args:
            **changes: The fields to change, with their new values.
        """
        return type(self)(**{**dict(self), **changes})


def _brief(value: object) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _in_plain_words(error: ValidationError, part: type[Part]) -> ScenarioError:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = tuple(key for key in first["loc"] if key != "[key]")
    context, given = first.get("ctx", {}), _brief(first["input"])
    if isinstance(cause := context.get("error"), ScenarioError):
        return cause.under(*path)
    match first["type"]:
        case "extra_forbidden":
            hint = hints.key_hint(str(path[-1]), part)
            return ScenarioError(f"unknown key {brief(path[-1])}. {hint}", path)
        case "missing":
            return ScenarioError(f"'{path[-1]}' is missing. Add it.", path)
        case "literal_error":
            choices = str(context["expected"]).replace(" or ", ", ").replace("'", "").split(", ")
            return unknown("choice", first["input"], choices, path)
        case "model_type" | "dict_type":
            hint = hints.mapping_hint(part, path[0])
            return ScenarioError(f"expected keys with values, not {given}. {hint}", path)
        case "list_type":
            return ScenarioError(f"expected a list in [brackets], not {given}.", path)
        case "bool_type" | "bool_parsing":
            return ScenarioError(f"expected true or false, not {given}.", path)
        case "string_type":
            return ScenarioError(f"expected text, not {given}. Put it in quotes.", path)
    return ScenarioError(f"{first['msg'].lower()}, not {given}.", path)


def number(low: float, high: float = LARGEST, above: bool = False) -> Callable[[object], float]:
    """A check for a number from `low` (or `above` it) to `high`."""

    def check(value: object) -> float:
        if high == 1 and isinstance(value, str) and (share := _PERCENT.fullmatch(value)):
            value = float(f"{share[1]}e-2")
        if isinstance(value, bool) or not isinstance(value, Real) or value != value:
            hint = hints.number_hint(value)
            raise ScenarioError(f"expected a number, not {_brief(value)}. {hint}")
        amount = float(value) if abs(cast(float, value)) < 1e300 else math.inf
        if low <= amount <= high and not (above and amount < low + 1 / LARGEST):
            return amount
        if high == 1:
            percent = f" For {amount:g}% write {amount / 100:g}." if 1 < amount <= 100 else ""
            raise ScenarioError(f"{amount:g} is impossible. Give {low:g} to 1.{percent}")
        if amount > high:
            raise ScenarioError(f"{amount:g} is impossible. Give at most {high:g}.")
        least = f"a number above {low:g}" if above else f"{low:g} or more"
        raise ScenarioError(f"{amount:g} is impossible. Give {least}.")

    return check


def plain_name(text: str) -> str:
    """A name on one line, with accents stored one way, so that what looks the same is the same."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _name(value: object) -> str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        mend = "Give just one." if isinstance(value, list | tuple) else "Put it in quotes."
        raise ScenarioError(f"expected a name, not {_brief(value)}. {mend}")
    name = plain_name(value)
    # Joiners are part of some scripts and of emoji.
    if not name or len(name) > 200 or not re.sub("[\u200c\u200d]", "", name).isprintable():
        raise ScenarioError(f"{_brief(value)} is not a name. Use 1 to 200 printable characters.")
    return name


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _one_or_more(check: Callable[[object], object]) -> Callable[[object], object]:
    def read(value: object) -> object:
        if not isinstance(value, list | tuple):
            return check(value)
        if not value:
            raise ScenarioError("the list is empty. Fill it in, or leave the key out.")
        return [check(entry) for entry in value] if len(value) > 1 else check(value[0])

    return read


def _gate_way(value: object) -> object:
    if value in ("entry", "exit"):
        return value
    try:
        return TypeAdapter(bool).validate_python(value) if type(value) is not bool else value
    except ValidationError:
        raise ScenarioError(
            f"expected true or false, entry or exit, not {_brief(value)}."
        ) from None


def _capacity_drop(value: object) -> float:
    if (share := number(0, 1)(value)) > 0.5:
        raise ScenarioError(
            f"{share:g} is the share of the capacity that is lost. Give at most 0.5; 0.1 is usual."
        )
    return share


def _classes(value: object) -> object:
    if value == "all":
        return value
    if not isinstance(names := _listed(value), list | tuple):
        raise ScenarioError(f"expected a list of classes, all, or [], not {_brief(value)}.")
    return [_name(name) for name in names]


def _clock(value: object) -> str:
    return times.format_clock(times.parse_clock(value))


def _window(value: object) -> str:
    return "-".join(times.format_clock(end) for end in times.parse_window(value))


def _windows(value: object) -> object:
    return value.split(",") if isinstance(value, str) else _listed(value)


def out_of_order(time: object, latest: float) -> ScenarioError:
    return ScenarioError(
        f"{time} does not come after {times.format_clock(latest)}. List each time "
        "once, in order; past midnight, go on with 24:00, 25:00 and so on."
    )


def _profile(check: Callable[[object], float]) -> Callable[[object], float | dict[str, float]]:
    def read(value: object) -> float | dict[str, float]:
        if isinstance(value, list | tuple):
            raise ScenarioError('a list has no times. Give a number, or times as {"06:00": 1}.')
        if not isinstance(value, Mapping):
            return check(value)
        if not value:
            raise ScenarioError('the profile is empty. Give a number, or times as {"06:00": 1}.')
        profile: dict[str, float] = {}
        first = latest = -1.0
        for time, amount in value.items():
            try:
                seconds = times.parse_clock(time)
                first = seconds if first < 0 else first
                # A night's times may go on past midnight as a clock shows them.
                at_night = seconds < first and latest - times.DAY < seconds
                if at_night and (latest >= times.DAY or latest - seconds > times.DAY / 2):
                    latest = seconds + times.DAY
                elif seconds <= latest:
                    raise out_of_order(time, latest)
                else:
                    latest = seconds
                profile[times.format_clock(seconds)] = check(amount)
            except ScenarioError as error:
                raise error.under(str(time)) from None
        return profile

    return read


def _ratio(value: object) -> float | str:
    if value is None or value == "open":
        return "open"
    if isinstance(value, str) and value.isalpha():
        raise ScenarioError(f"{_brief(value)} is not a ratio. Give 0 to 1, or open.")
    return number(0, 1)(value)


_T = TypeVar("_T")
if TYPE_CHECKING:
    # A field that is read as _T, but may be written in other ways: a mapping for a part, a
    # table's path, or one name for a list of them.
    Loose: TypeAlias = _T | Any
else:
    Loose = Annotated[_T, "loose"]

Positive = Annotated[float, BeforeValidator(number(0, above=True))]
NonNegative = Annotated[float, BeforeValidator(number(0))]
Share = Annotated[float, BeforeValidator(number(0, 1))]
Name = Annotated[str, BeforeValidator(_name)]
Names = Loose[Annotated[list[Name], BeforeValidator(_listed)]]
OneOrMoreNames = Loose[Annotated[str | list[str], BeforeValidator(_one_or_more(_name))]]
OneOrMoreLanes = Loose[
    Annotated[float | list[float], BeforeValidator(_one_or_more(number(0, above=True)))]
]
CapacityFactor = Annotated[float, BeforeValidator(number(0, 1.5))]
GateWay = Annotated[bool | Literal["entry", "exit"], BeforeValidator(_gate_way)]
Eligible = Loose[Annotated[list[str] | Literal["all"], BeforeValidator(_classes)]]
Clock = Annotated[str, BeforeValidator(_clock)]
Duration = Annotated[str, BeforeValidator(lambda v: times.format_duration(times.parse_duration(v)))]
Hours = Loose[Annotated[list[Annotated[str, BeforeValidator(_window)]], BeforeValidator(_windows)]]
Profile = Loose[Annotated[float | dict[str, float], BeforeValidator(_profile(number(0)))]]
CapacityProfile = Loose[
    Annotated[float | dict[str, float], BeforeValidator(_profile(number(0, 1.5)))]
]
ShareProfile = Loose[Annotated[float | dict[str, float], BeforeValidator(_profile(number(0, 1)))]]
Ratio = Annotated[float | Literal["open"], BeforeValidator(_ratio)]
CapacityDrop = Annotated[float, BeforeValidator(_capacity_drop)]
LaneGroup = Literal["gp", "managed"]


# A network has links where a corridor has segments, and either word serves for both.
SEGMENTS = AliasChoices("segments", "links", "segment", "link")


class Typed(Part):
    """A part that a file tells from its siblings by `type`.

    Args:
        type: The kind of part. Each class fills in its own.
    """

    type: str

    def model_post_init(self, context: Any, /) -> None:
        self.check()

    def check(self) -> None:
        """Refuse fields that do not go together."""

    def _need_one_of(self, *fields: str) -> None:
        given = [field for field in fields if getattr(self, field) is not None]
        if not given:
            raise ScenarioError(f"give one of: {', '.join(fields)}.")
        if len(given) > 1:
            raise ScenarioError(f"give '{given[0]}' or '{given[1]}', not both.", (given[1],))

    def _need_with(self, field: str, *others: str) -> None:
        if getattr(self, field) is not None and all(getattr(self, key) is None for key in others):
            needed = " or ".join(map(repr, others))
            raise ScenarioError(f"'{field}' does nothing without {needed}. Drop it.", (field,))


def by_type(noun: str, kinds: Mapping[str, type[Typed]]) -> Callable[[object], Typed]:
    """A reader for a list entry whose `type` picks one of `kinds`."""

    def read(value: object) -> Typed:
        if isinstance(value, tuple(kinds.values())):
            return cast(Typed, value)
        if not isinstance(value, Mapping) or "type" not in value:
            raise ScenarioError(f"each {noun} needs a 'type'. {suggest('', kinds)}")
        if str(value["type"]) not in kinds:
            raise unknown(f"{noun} type", value["type"], kinds, ("type",))
        return kinds[value["type"]].from_dict(value)

    return read


def dump_typed(part: Typed) -> dict[str, Any]:
    return {"type": part.type, **part.to_dict()}
