"""Public names are kept for good, so each is in ``public_names.txt``, and each is documented."""

import importlib
import inspect
from collections import defaultdict
from pathlib import Path

import pytest

PUBLIC = defaultdict(list)
for line in Path(__file__).with_name("public_names.txt").read_text("utf-8").split():
    package, _, name = line.rpartition(".")
    PUBLIC[package].append(name)


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_the_listed_ones(package):
    assert sorted(importlib.import_module(package).__all__) == sorted(PUBLIC[package])


@pytest.mark.parametrize("package", PUBLIC)
def test_each_public_function_has_an_example(package):
    members = [getattr(importlib.import_module(package), name) for name in PUBLIC[package]]
    functions = filter(inspect.isfunction, members)
    assert [x.__name__ for x in functions if ">>>" not in (x.__doc__ or "")] == []
