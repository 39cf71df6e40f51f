"""Between a scenario's values and the short texts that people type for them.

What a text means follows from the type of its field, so a new key needs nothing here.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from inspect import cleandoc
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AliasChoices, BaseModel

from mlsim_des.errors import ScenarioError
from mlsim_des.io import numbers
from mlsim_des.scenario.files.load import parse_yaml_value
from mlsim_des.text.values import SHOWN_DIGITS, in_cell, in_yaml

_TRUTHS = {
    **dict.fromkeys(("yes", "true", "y", "x", "1", "open"), True),
    **dict.fromkeys(("no", "false", "n", "0", "shut", "closed", "close"), False),
}
_NONE = ("none", "closed")
_ARGUMENT = re.compile(r"^    (\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Key:
    """One key of a part of a scenario, and the kinds of value that it takes."""

    name: str
    """As a file spells it."""
    spellings: frozenset[str]
    kinds: frozenset[Any]
    """Of `str`, `float`, `bool`, `dict`, `list` (of parts or numbers) and `NAMES`."""
    choices: tuple[str, ...]
    part: type[BaseModel] | None
    is_required: bool
    default: Any
    help: str = ""
    """What the part's docstring says of it."""

    def read(self, text: str, mark: str = ".") -> Any:
        """The value of a text. One that fits no kind stays text, for the schema to refuse."""
        text, kinds = text.strip(), self.kinds
        if text in self.choices or kinds == {str}:
            return text
        if float in kinds and (number := numbers.parse(text, mark)) is not None:
            return int(number) if number.is_integer() else number
        if bool in kinds and text.lower() in _TRUTHS:
            return _TRUTHS[text.lower()]
        if NAMES in kinds and not text.startswith("["):
            if str in kinds:
                return text
            names = [name.strip() for name in text.split(",") if name.strip()]
            return [] if text in _NONE else names
        if dict in kinds and ":" in text and not text.startswith("{"):
            pairs = (pair.rpartition(":") for pair in text.split(","))
            return {key.strip(" \"'"): _as_in_a_file(value) for key, _, value in pairs}
        value = _as_in_a_file(text) if text.startswith(("[", "{")) else text
        return [str(name) for name in value] if NAMES in kinds and type(value) is list else value

    def show(self, value: Any) -> str:
        """A text that `read` turns back into the value."""
        if isinstance(value, Mapping) and dict in self.kinds and _is_flat(value):
            return ", ".join(f"{key}: {_typed(entry)}" for key, entry in value.items())
        if isinstance(value, list) and NAMES in self.kinds and str not in self.kinds:
            return (", ".join(value) or "none") if _is_flat(value) else _typed(value)
        return _typed(value)


NAMES = list[str]


def _as_in_a_file(text: str) -> Any:
    with suppress(ScenarioError):
        return parse_yaml_value(text)
    return text


def _is_flat(entries: Any) -> bool:
    """Whether commas alone can part its entries."""
    values = [*entries, *entries.values()] if isinstance(entries, Mapping) else entries
    return not any(isinstance(v, dict | list) or "," in str(v) or v in _NONE for v in values)


def _typed(value: Any) -> str:
    write = in_yaml if isinstance(value, list | tuple) else in_cell
    return write(value, SHOWN_DIGITS)


@cache
def keys_of(part: type[BaseModel]) -> dict[str, Key]:
    """By name, in the schema's order. `type` is left out where it only names the part."""
    found = {}
    documents = "\n".join(cleandoc(kind.__doc__ or "") for kind in reversed(part.__mro__[:-2]))
    helps = {name: " ".join(text.split()) for name, text in _ARGUMENT.findall(documents)}
    for name, field in part.model_fields.items():
        leaves = list(_leaves(field.annotation))
        choices = tuple(leaf for leaf in leaves if isinstance(leaf, str))
        if name == "type" and len(choices) == 1:
            continue
        parts = [leaf for leaf in leaves if isinstance(leaf, type) and issubclass(leaf, BaseModel)]
        alias = field.validation_alias
        others = map(str, alias.choices) if isinstance(alias, AliasChoices) else ()
        found[field.alias or name] = Key(
            name=field.alias or name,
            spellings=frozenset({name, field.alias or name, *others}),
            kinds=frozenset(leaf for leaf in leaves if leaf not in (*choices, *parts)),
            choices=choices,
            part=next(iter(parts), None),
            is_required=field.is_required(),
            default=None if field.is_required() else field.get_default(call_default_factory=True),
            help=helps.get(name, "").replace("`", ""),
        )
    return found


def _leaves(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from arguments
    elif origin in (list, tuple):
        yield NAMES if set(_leaves(arguments[0])) == {str} else list
    elif origin in (dict, Mapping):
        yield dict
    elif origin is not None:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _leaves(argument)
    elif annotation is not NoneType:
        yield float if annotation is int else annotation
