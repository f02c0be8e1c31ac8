"""Every result has a tag, and the tags and fields in stored files keep their meaning."""

import importlib
import inspect
import pkgutil
import typing
from functools import cached_property

import pytest

import pydemography as dm
from pydemography.core.display._sealed import Sealed
from pydemography.io.saved._fields import fields_of
from pydemography.io.saved._pack import Packer
from pydemography.io.saved._types import TYPES, listed_as, tag_of
from tests.io.saved import schema
from tests.kinds import KINDS, result_of


def test_stored_files_still_open():
    assert [x for row in schema.recorded().items() for x in schema.breaks(*row)] == []


def test_the_snapshot_has_every_tag():
    assert TYPES.keys() - schema.recorded().keys() == set(), schema.__doc__


def test_a_rename_is_seen():
    stored = schema.today()["lee_carter.LeeCarterFit"]
    assert schema.breaks("lee_carter.Gone", stored) == ["The tag lee_carter.Gone is gone."]
    lost, gained = schema.breaks("lee_carter.LeeCarterFit", {*stored, "k"} - {"kt"})
    assert "lost k:" in lost and "gained kt:" in gained


def test_every_tag_names_its_class_at_home():
    assert [tag for tag in TYPES if tag_of(listed_as(tag)) != tag] == []


def classes_in(annotation):
    own = typing.get_origin(annotation) or annotation
    inner = (x for one in typing.get_args(annotation) for x in classes_in(one))
    return {*inner, own} if isinstance(own, type) else set(inner)


def final_subclasses(kind):
    below = [x for x in kind.__subclasses__() if x.__module__.startswith("pydemography.")]
    return {x for one in below for x in final_subclasses(one)} if below else {kind}


def test_every_public_result_type_has_a_tag():
    for module in pkgutil.walk_packages(dm.models.__path__, "pydemography.models."):
        importlib.import_module(module.name)
    public = [getattr(package, x) for package in (dm, dm.timeseries) for x in package.__all__]
    kinds = {x for x in public if isinstance(x, type)} | final_subclasses(Sealed)
    for function in filter(inspect.isfunction, public):
        for form in typing.get_overloads(function) or [function]:
            kinds |= classes_in(form.__annotations__.get("return"))
    results = {
        kind
        for kind in kinds
        if kind.__module__.startswith("pydemography.")
        and not kind.__module__.startswith("pydemography.r.")
        and not (issubclass(kind, Exception) or inspect.isabstract(kind))
        and not getattr(kind, "_is_protocol", False)
    }
    untagged = {kind.__name__ for kind in results if not tag_of(kind)}
    # Paths have a node of their own, and a user's kernel is code. A layout has a file of its own,
    # and an inspection only shows one.
    others = {"Paths", "UserCovariance", "Layout", "Inspection"}
    assert untagged == others, "Add a line to TYPES in io/saved/_types.py."


@pytest.mark.parametrize("kind", KINDS)
def test_no_attribute_is_left_out(kind):
    (packer := Packer()).pack(result_of(kind), kind)
    for value, node in packer._seen.values():
        if node["is"] == "object":
            # A forecast of a series holds `mean` and `variance` as `_bare` until they are read.
            for name in vars(value).keys() - fields_of(type(value)).names - {"_bare"}:
                is_cached = isinstance(getattr(type(value), name, None), cached_property)
                assert is_cached, f"Annotate {name} in {type(value).__name__}, so that it is saved."
