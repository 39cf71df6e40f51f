"""What `lint-imports` cannot see: private names across packages."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import mlsim_des as ml

PACKAGE = Path(ml.__file__).parent


def is_private(name):
    of_named_tuples = ("_asdict", "_field_defaults", "_fields", "_make", "_replace")
    return name.startswith("_") and not name.endswith("__") and name not in of_named_tuples


def private_reaches(folder):
    """Each use of a private name that another package defines, and the user's package does not."""
    owners, uses = defaultdict(set), []
    for path in sorted(folder.rglob("*.py")):
        file = path.relative_to(folder)
        package = file.parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case (
                    ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store())
                    | ast.FunctionDef(name=name)
                    | ast.AsyncFunctionDef(name=name)
                    | ast.ClassDef(name=name)
                    | ast.Name(id=name, ctx=ast.Store())
                ):
                    owners[name].add(package)
                case (
                    ast.Attribute(attr=name)
                    | ast.alias(name=name)
                    | ast.Call(func=ast.Name(id="getattr"), args=[_, ast.Constant(str(name)), *_])
                ) if is_private(name):
                    uses.append((package, name, f"{file.as_posix()}:{node.lineno} {name}"))
    return [use for package, name, use in uses if owners[name] and package not in owners[name]]


@pytest.mark.slow
def test_no_package_reaches_into_another():
    assert private_reaches(PACKAGE) == []


def test_a_reach_is_found(tmp_path):
    (tmp_path / "low.py").write_text("def f(self, other):\n    self._kept = other._kept\n")
    (tmp_path / "high.py").write_text("row._replace()\nrun._kept\n")
    assert private_reaches(tmp_path) == ["high.py:2 _kept"]
