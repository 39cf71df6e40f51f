"""What an unquoted word in a scenario file means."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AliasChoices

from mlsim_des.scenario.schema.fields import Part

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_DIGITS = r"\d{1,100}(?:_\d{3}){0,9}"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}", re.ASCII)
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)

_KEYED_BY_NAME = frozenset({"demand", "exits", "trips", "ratios", "priorities"})
_TABLE_TEXTS = frozenset({"sheet", "ignore"})


def plain_value(text: str, parent: str, key: str) -> Any:
    """The value of `text` under `parent` and `key`. A name such as 007 or 1.10 keeps its text."""
    if _WORDS.get(text, text) is None:
        return None
    if parent not in _KEYED_BY_NAME and key in _text_keys():
        return text
    if _INTEGER.fullmatch(text):
        value: Any = int(text)
    else:
        value = float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text, text)
    # These options of a table are read as text later, but a ramp could have the same name.
    return text if key in _TABLE_TEXTS and str(value) != text else value


@cache
def _text_keys() -> frozenset[str]:
    """The keys that hold text in some part of a scenario, and a number in none."""
    texts: set[str] = set()
    numbers: set[str] = set()
    parts = [Part]
    for part in parts:
        parts += part.__subclasses__()
        for name, field in part.model_fields.items():
            alias = field.validation_alias
            aliases = alias.choices if isinstance(alias, AliasChoices) else [alias or name]
            keys = {name, *map(str, aliases)}
            kinds = set(_leaves(field.annotation))
            if kinds & {float, int, bool}:
                numbers |= keys
            elif str in kinds:
                texts |= keys
    return frozenset(texts - numbers)


def _leaves(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (None, Literal):
        yield annotation
    elif origin is not dict:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _leaves(argument)
