"""Programs and scripts that were written for an earlier release keep working."""

import inspect
from functools import reduce
from pathlib import Path

import pytest
import typer

import mlsim_des as ml
from mlsim_des.cli import app

FILES = sorted(Path(__file__).parent.glob("released_surface*.txt"))
LINES = {line for file in FILES for line in file.read_text(encoding="utf-8").splitlines()}
SURFACE = [
    pytest.param(name, words.split(), id=name)
    for name, _, words in (line.partition(":") for line in sorted(LINES) if line[0] != "#")
]
COMMANDS = [entry for entry in SURFACE if entry.id.startswith("mlsim")]
CLASSES = [entry for entry in SURFACE if entry.id.endswith(".")]
CALLABLES = [entry for entry in SURFACE if entry not in COMMANDS + CLASSES]


@pytest.mark.parametrize(("name", "words"), CALLABLES)
def test_released_calls_still_bind(name, words):
    assert name.split(".")[0] in ml.__all__
    called = reduce(getattr, name.split("."), ml)
    if not words:
        return
    signature = inspect.signature(called)
    by_position = words[: words.index("*")] if "*" in words else words
    first = list(signature.parameters.values())[: len(by_position)]
    assert [found.name for found in first] == [word.rstrip("?") for word in by_position]
    assert all(found.kind != found.KEYWORD_ONLY for found in first)
    assert {word.rstrip("?") for word in words} - {"*"} <= set(signature.parameters)
    signature.bind(**{word: None for word in words if word != "*" and "?" not in word})


@pytest.mark.parametrize(("name", "words"), CLASSES)
def test_released_attributes_are_still_there(name, words):
    kind = getattr(ml, name.rstrip("."))
    declared = [inspect.get_annotations(base) for base in kind.__mro__]
    assert set(words) <= set(dir(kind)).union(*declared)


@pytest.mark.parametrize(("name", "words"), COMMANDS)
def test_released_flags_are_still_there(name, words):
    command = typer.main.get_command(app)
    for word in name.split()[1:]:
        command = command.commands[word]
    flags = {flag: param for param in command.params for flag in param.opts if "--" in flag}
    assert set(words) <= set(flags)
    assert not [flag for flag in flags if flags[flag].required and flag not in words]
