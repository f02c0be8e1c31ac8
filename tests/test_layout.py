"""The rules of the layout that the import check cannot state."""

import ast
import graphlib
import importlib
import inspect
import typing
from pathlib import Path

import pytest

import pydemography as dm
from tests.kinds import KINDS, result_of
from tests.released.survey import PACKAGES, public_attributes

ROOT = Path(dm.__file__).parent
MODULES = {
    ".".join(("pydemography", *path.relative_to(ROOT).with_suffix("").parts)): path
    for path in ROOT.rglob("*.py")
}
# What R gives, or a file holds, can be anything.
UNTYPED = {f"pydemography.{name}" for name in ("load", "r.call", "r.from_r", "r.to_r")}


def imports_of(path):
    """The package's modules that a file imports, also in functions and for annotations."""
    nodes = [x for x in ast.walk(ast.parse(path.read_text("utf-8"))) if type(x) is ast.ImportFrom]
    named = {f"{x.module}{end}" for x in nodes for y in x.names for end in ("", f".{y.name}")}
    return named & MODULES.keys()


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter({name: imports_of(path) for name, path in MODULES.items()}).prepare()
    assert "pydemography.core.data._data" in imports_of(
        MODULES["pydemography.core.forecasts._forecast"]
    )


@pytest.mark.parametrize("name", ["_model.py", "_fit.py"])
def test_every_family_has_the_usual_files(name):
    families = {path.parent for path in (ROOT / "models").glob("*/__init__.py")}
    assert [x.name for x in families if not (x / name).exists()] == ["shared"]


def says_what_it_returns(function):
    forms = typing.get_overloads(function) or [function]
    return all(x.__annotations__.get("return", "Any") not in (typing.Any, "Any") for x in forms)


def test_every_public_call_says_what_it_returns():
    calls = {}
    for package in map(importlib.import_module, PACKAGES):
        calls |= {f"{package.__name__}.{x}": getattr(package, x) for x in package.__all__}
    for result in map(result_of, KINDS):
        for name in public_attributes(result):
            member = inspect.getattr_static(result, name, None)
            calls[f"{type(result).__name__}.{name}"] = getattr(member, "fget", member)
    ours = {
        name: call
        for name, call in calls.items()
        if inspect.isfunction(call) and call.__module__.startswith("pydemography")
    }
    assert {name for name, call in ours.items() if not says_what_it_returns(call)} == UNTYPED
