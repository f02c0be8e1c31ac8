"""Find and read the data sets that the catalogue names.

A data set is a source and optional cuts: ``"hmd/JPN years=1947:2006 ages=0:100 series=male"``.
A source is a path in the data folder, ``hfd-pooled-2017/<CODE>`` for one country of a pooled file,
or ``sample/denmark`` or ``sample/fertility``. Sources joined by commas give a mapping by country,
and ``"none"`` gives nothing.
"""

import hashlib
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import pydemography as dm

DATA_VARIABLE = "PYDEMOGRAPHY_DATA"
_SAMPLES = Path(dm.__file__).parent / "io" / "samples"


class MissingDataError(Exception):
    """The files of a data set are not at hand."""


def data_folder() -> Path:
    """The folder of HMD and HFD files."""
    if not os.environ.get(DATA_VARIABLE):
        raise MissingDataError(f"no data folder: give --data or set {DATA_VARIABLE}")
    return Path(os.environ[DATA_VARIABLE])


def source_path(source: str) -> Path:
    """The file or folder of a source."""
    group, _, name = source.partition("/")
    if group == "sample":
        return _SAMPLES / name
    path = data_folder() / (group if group.startswith("hfd-pooled") else source)
    if not path.exists():
        raise MissingDataError(f"the data folder has no {source}")
    return path


def sources_of(specification: str) -> list[str]:
    return [] if specification == "none" else specification.split()[0].split(",")


def checksum(specification: str) -> str:
    """A digest of the files behind a data set."""
    digests = [_digest(source_path(source)) for source in sources_of(specification)]
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:12]


@cache
def _digest(path: Path) -> str:
    files = sorted(path.glob("*.txt")) if path.is_dir() else [path]
    # Git may change line ends on checkout.
    contents = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(contents).hexdigest()


def option_value(value: Any) -> Any:
    """In the catalogue, ``"1950:2000"`` is a range with both ends."""
    if isinstance(value, dict):
        return {name: option_value(member) for name, member in value.items()}
    first, _, last = value.partition(":") if isinstance(value, str) else ("", "", "")
    return range(int(first), int(last) + 1) if first.isdigit() and last.isdigit() else value


def load(specification: str) -> Any:
    """Read a data set. A range of years or ages takes whatever the data have within it."""
    cuts = option_value(dict(word.split("=") for word in specification.split()[1:]))
    members = {}
    for source in sources_of(specification):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DataWarning)
            data = _read(source, source_path(source))
        within = {
            axis: [label for label in getattr(data, axis) if label in cuts[axis]]
            for axis in cuts.keys() - {"series"}
        }
        members[source.rpartition("/")[2]] = data.select(**cuts | within)
    return members if len(members) > 1 else next(iter(members.values()), None)


@cache
def _read(source: str, path: Path) -> Any:
    group, _, name = source.partition("/")
    if path.suffix == ".rda":
        return dm.read_rds(path)
    if group.startswith("hfd-pooled"):
        return dm.read_hfd(path, country=name)
    return dm.read_hfd(path) if any(path.glob("*asfrRR.txt")) else dm.read_hmd(path)
