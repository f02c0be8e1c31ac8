"""Saved files of format 1, which name each class by the module that it was in."""

from functools import cache
from importlib.resources import files

from pydemography.compat._hook import find
from pydemography.io.saved._unpack import Listed


@cache
def _fields_by_name() -> dict[str, list[str]]:
    lines = files(__package__).joinpath("format_1.txt").read_text("utf-8").splitlines()
    return {name: fields for name, *fields in map(str.split, lines) if name != "#"}


def listed(name: str) -> Listed | None:
    """A name that is not on the list is never imported."""
    if (fields := _fields_by_name().get(name)) is None:
        return None
    required = [field for field in fields if not field.endswith("?")]
    return Listed(find(name), required, [field.rstrip("?") for field in fields])
