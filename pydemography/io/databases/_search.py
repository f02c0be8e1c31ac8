"""Choose, among the files that a user names, those of one country and one grouping."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pydemography.core._errors import OptionError, ReadError, warn
from pydemography.io.databases._file import FERTILITY_KINDS, OtherLayoutError, Profile, profile
from pydemography.io.files._grid import WebPageError
from pydemography.io.files._source import Source, existing_path, file_source, members
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.sheets._sheet import country_error

_TABLE_FILE = re.compile(r"[^.]*|.*\.(?:txt|csv|tsv|dat|prn|xlsx)(?:\.(?:gz|bz2|xz))?", re.I)
_NEEDED_NAME = re.compile(
    r"(?:^|\.)(?:(?:mx|deaths|exposures|[fmb]ltper)_\d+x\d+|population5?)\.|(?:asfr|expos|births)rr\.",
    re.IGNORECASE,
)
_CODE_IN_NAME = re.compile(r"([A-Z]{3}[A-Z_\d]*)(?:\.\w+\.\w|[a-z]+(?:RR|TR|VH|VV))")
_ITEM_FOLDER = re.compile(
    r"stats|inputdb|docs|files|\d+|(?:c_?)?(?:mx|deaths?|exposures?|population|births|asfr|e0|lt"
    r"|[fmb]lt(?:per|coh))(?![a-z]).*",
    re.IGNORECASE,
)


def find_files(paths: Iterable[Any], country: str | None, type: str | None) -> list[Profile]:
    """The recognised files. All that are named count; of a folder or zip, the best ones."""
    if country is not None and not isinstance(country, str):
        raise OptionError(f"country is a code or a name, such as 'JPN'; not {country!r}.")
    found: list[Profile] = []
    for path in map(existing_path, dict.fromkeys(_flattened(paths))):
        inside = members(path)
        if inside is None:
            found.append(profile(file_source(path)))
            _of_country(str(path), found[-1:], country)
        else:
            found += _best_of(str(path), inside, country, type)
    if not found:
        raise OptionError("No files were given. Name a folder, a zip or the files themselves.")
    return found


def _flattened(paths: Iterable[Any]) -> Iterator[Any]:
    for path in paths:
        is_many = isinstance(path, list | tuple | set | Iterator) and not hasattr(path, "read")
        yield from map(existing_path, path if is_many else [path])


def code_of(source: Source) -> str:
    """The country that a file's name, or the folder above it, stands for."""
    if match := _CODE_IN_NAME.match(source.parts[-1]):
        return match[1]
    return next((p for p in reversed(source.parts[:-1]) if not _ITEM_FOLDER.fullmatch(p)), "")


def countries_in(paths: Iterable[Any]) -> list[str]:
    """The codes of the countries that have files of their own, if there are several."""
    sources = (x for path in paths for x in members(existing_path(path)) or [])
    codes = sorted({code_of(x) for x in sources if _NEEDED_NAME.search(x.parts[-1])} - {""})
    return codes if len(codes) > 1 else []


def _best_of(
    name: str, sources: list[Source], country: str | None, type: str | None
) -> list[Profile]:
    tables = [source for source in sources if _TABLE_FILE.fullmatch(source.parts[-1])]
    if country is not None:  # Spares opening the thousands of files of a bulk download.
        coded = [source for source in tables if _cells.key(code_of(source)) == _cells.key(country)]
        tables = coded or tables
    reasons: list[str] = []
    found = _recognised([source for source in tables if len(source.parts) == 1], reasons)
    found = found or _recognised([source for source in tables if len(source.parts) > 1], reasons)
    if not found:
        why = f" For one, {reasons[0]}" if reasons else " Name the folder or zip that holds them."
        raise OtherLayoutError(f"{name} holds no HMD or HFD file by age and year.{why}")
    suited = [p for p in found if (p.kind in FERTILITY_KINDS) == (type == "fertility")]
    found = _of_country(name, suited or found, country)
    # The finest grouping that gives rates; failing that, the finest.
    groupings = sorted({p.coarseness for p in found})
    groups = [[p for p in found if p.coarseness == grouping] for grouping in groupings]
    best = next(filter(_gives_rates, groups), groups[0])
    plain = {p.kind for p in best if not p.is_by_birth_order}
    return [p for p in best if not (p.is_by_birth_order and p.kind in plain)]


def _gives_rates(files: list[Profile]) -> bool:
    kinds = {found.kind for found in files}
    has_both = kinds & {"deaths", "births"} and kinds & {"exposures", "female exposures"}
    return bool(has_both or kinds & {"death rates", "life table", "fertility rates"})


def _recognised(sources: list[Source], reasons: list[str]) -> list[Profile]:
    """Pass over other files, but not over a spoiled one that should have been data."""
    found = []
    for source in sources:
        try:
            found.append(profile(source))
        except ReadError as error:
            if isinstance(error, WebPageError) or _NEEDED_NAME.search(source.parts[-1]):
                raise
            if not isinstance(error, OtherLayoutError):
                warn(f"A file is left out: {error}")
            reasons.append(str(error))
    return found


def _of_country(name: str, found: list[Profile], country: str | None) -> list[Profile]:
    codes = {code_of(p.source) for p in found if not p.is_pooled} - {""}
    titles = {_cells.key(p.country): p.country for p in found if p.country}
    if country is None:
        if len(codes) > 1 and len(titles) != 1:
            raise country_error(name, codes, None)
        return found
    wanted = _cells.key(country)

    def matches(p: Profile) -> bool:
        code = code_of(p.source)
        names = (code or p.source.folder, p.country, p.country.split(",")[0])
        return p.is_pooled or wanted in map(_cells.key, names) or not (code or p.country)

    chosen = [p for p in found if matches(p)]
    if not chosen:
        raise country_error(name, codes or titles.values(), country)
    return chosen


def is_file_name(value: object) -> bool:
    """Whether an argument that should name a country names a file instead."""
    is_text = isinstance(value, str) and "." in value and os.path.isfile(value)
    return is_text or isinstance(value, os.PathLike)
