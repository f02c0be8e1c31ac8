"""The tags and fields that files of today's format hold. To record them anew:

python -m tests.io.saved.schema
"""

from pathlib import Path

from pydemography.io.saved._fields import fields_of
from pydemography.io.saved._file import VERSION
from pydemography.io.saved._types import TYPES, listed_as
from pydemography.io.saved._unpack import role_of

SNAPSHOT = Path(__file__).with_name(f"format-{VERSION}.txt")


def has_fields(listed):
    return role_of(listed) in ("object", "record")


def today():
    listed = {tag: listed_as(tag) for tag in sorted(TYPES)}
    return {tag: sorted(fields_of(x).names) if has_fields(x) else [] for tag, x in listed.items()}


def recorded():
    return {tag: fields for tag, *fields in map(str.split, SNAPSHOT.read_text().splitlines())}


def breaks(tag, stored):
    """Why a file that holds these fields under this tag would not open whole."""
    if (kind := listed_as(tag)) is None:
        return [f"The tag {tag} is gone."]
    if not has_fields(kind):
        return []
    former, names = getattr(kind, "_former_fields", {}), fields_of(kind).names
    loaded = {former.get(name, name) for name in stored} - {None}
    defaults = kind._field_defaults if issubclass(kind, tuple) else dir(kind)
    return [
        *(f"{tag} lost {x}: add it to FORMER_FIELDS in compat/." for x in sorted(loaded - names)),
        *(f"{tag} gained {x}: give it a default." for x in sorted(names - loaded - set(defaults))),
    ]


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(" ".join([tag, *x]) + "\n" for tag, x in today().items()))
