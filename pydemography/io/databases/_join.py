"""Join the files of one country into ``DemogData``, and notice those that do not belong."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydemography.core._errors import ReadError, warn
from pydemography.core.data._data import DemogData
from pydemography.io.databases._file import FERTILITY_KINDS, Block, Profile, read_block, whole_sheet
from pydemography.io.databases._search import code_of, countries_in, find_files
from pydemography.io.tables._request import Account
from pydemography.io.tables.assembly._exposure import (
    counted_on,
    person_years,
    person_years_sentence,
)
from pydemography.io.tables.assembly._surface import describe_years, joined
from pydemography.io.tables.labels import _cells
from pydemography.io.tables.labels._headings import COUNTRY_HEADINGS

_RATE_KINDS = ("death rates", "life table", "fertility rates")
_FIELDS = dict.fromkeys(_RATE_KINDS, "rate") | {"deaths": "count", "births": "count"}


def join_files(
    files: list[Profile],
    country: str | None,
    type: str | None,
    read: Callable[[Profile, str | None], Block] = read_block,
) -> DemogData:
    """Read recognised files as one data set. ``type`` is what the caller expects, if anything."""
    found_type = _check_type(files, type)
    _check_countries(files)
    blocks = [read(found, country) for found in _needed(files)]
    _check_origins(blocks)
    account = _account_of(
        blocks, [p for p in files if not any(p.kind == b.profile.kind for b in blocks)]
    )
    kinds = {block.profile.kind for block in blocks}
    if kinds == {"population"}:
        account.add(counted_on(_cells.START))
    elif "population" in kinds:
        account.add(person_years_sentence(_cells.START))
        blocks = [_mid_year(b) if b.profile.kind == "population" else b for b in blocks]
    _check_periods(blocks)
    fields = [_FIELDS.get(block.profile.kind, "pop") for block in blocks]
    parts, label = list(zip(fields, blocks, strict=True)), _label(blocks, country)
    as_of = "start" if kinds == {"population"} else None
    return joined(parts, found_type, account, label=label, as_of=as_of)


def join_each_country(paths: list[Any], type: str | None) -> dict[str, DemogData]:
    """The data of each country in a folder, a zip, or files that pool several."""
    codes = countries_in(paths)
    if codes:
        return {code: join_files(find_files(paths, code, type), code, type) for code in codes}
    files = find_files(paths, None, type)
    if not all(found.is_pooled for found in files):
        data = join_files(files, None, type)
        return {data.label: data}
    sheets = {found.source.name: whole_sheet(found) for found in files}
    names = [x.columns[x.find(COUNTRY_HEADINGS) or 0].labels for x in sheets.values()]

    def read(found: Profile, country: str | None) -> Block:
        return read_block(found, country, sheets[found.source.name])

    shared = [name for name in names[0] if all(name in others for others in names)]
    if lacking := sorted({name for some in names for name in some} - set(shared)):
        warn(f"{', '.join(lacking)} are not in every file, and are left out.")
    return {name: join_files(files, name, type, read) for name in shared}


def _check_type(files: list[Profile], wanted: str | None) -> str:
    types = ["fertility" if found.kind in FERTILITY_KINDS else "mortality" for found in files]
    for found, type in zip(files, types, strict=True):
        if type != (wanted or types[0]):
            raise ReadError(
                f"{found.source.name} holds {found.kind}, which are not {wanted or types[0]} data. "
                f"Read it with {'read_hfd' if type == 'fertility' else 'read_hmd'}."
            )
    return types[0]


def _check_countries(files: list[Profile]) -> None:
    titled = {_cells.key(found.country): found for found in files if found.country}
    if len(titled) > 1:
        listed = "; ".join(f"{p.source.name} is for {p.country}" for p in titled.values())
        raise ReadError(
            f"The files are of different countries: {listed}. "
            "Give the files of one country, or choose one with country=..."
        )


def _needed(files: list[Profile]) -> list[Profile]:
    """Rates beat a life table's, and exposures, given or implied, beat populations."""
    kinds = {found.kind for found in files}
    spare = {"life table"} if "death rates" in kinds or {"deaths", "exposures"} <= kinds else set()
    if "exposures" in kinds or {"death rates", "deaths"} <= kinds:
        spare.add("population")
    needed: dict[tuple[str, str], Profile] = {}
    for found in files:
        if found.kind in spare:
            continue
        other = needed.setdefault((found.kind, found.series), found)
        if other is not found and other.source.read() != found.source.read():
            raise ReadError(
                f"Both {other.source.name} and {found.source.name} hold {found.kind}. "
                "Name only the files that you want."
            )
    return sorted(needed.values(), key=lambda found: (found.kind not in _RATE_KINDS, found.series))


def _folder_code(block: Block) -> str:
    folder = block.profile.source.folder
    return folder if folder.isupper() else ""


def _check_origins(blocks: list[Block]) -> None:
    codes = {block.code or code_of(block.profile.source) or _folder_code(block) for block in blocks}
    if len(codes - {""}) > 1 and not all(block.profile.country for block in blocks):
        warn(
            f"The files seem to be of different countries, {' and '.join(sorted(codes - {''}))}: "
            f"{', '.join(block.name for block in blocks)}."
        )
    releases = {_cells.key(b.profile.release): b for b in blocks if b.profile.release}
    if len(releases) > 1:
        listed = "; ".join(f"{b.name} is of {b.profile.release}" for b in releases.values())
        warn(f"The files are of different releases: {listed}. Download them together.")


def _mid_year(block: Block) -> Block:
    closing = block.before_change or {}
    means = {
        series: person_years(block.name, block.years, people, _cells.START, closing.get(series))
        for series, people in block.tables.items()
    }
    years = next(iter(means.values()))[0]
    return replace(block, years=years, tables={series: x for series, (_, x) in means.items()})


def _account_of(blocks: list[Block], spare: list[Profile]) -> Account:
    account = Account()
    for block in blocks:
        found = block.profile
        what = "the column mx of a life table" if found.kind == "life table" else found.kind
        release = f", of {found.release}" * bool(found.release)
        account.add(
            f"Read {found.source.parts[-1]}{release}: {what}, for {', '.join(block.tables)}."
        )
        if found.kind in _RATE_KINDS:
            account.add("The rates are per person, as the databases have them.")
        if block.notes:
            account.add(f"{block.notes:,} of its lines are notes.")
        if block.before_change and found.kind == "population":
            account.add("In a year when the territory changed, the new territory is used.")
    if spare:
        account.add(
            f"These files are not needed: {', '.join(found.source.parts[-1] for found in spare)}."
        )
    return account


def _check_periods(blocks: list[Block]) -> None:
    if len({block.profile.coarseness[0] for block in blocks}) > 1:
        raise ReadError(
            f"Single years are paired with periods: {describe_years(blocks)}. "
            "Give files of one grouping, such as 1x1."
        )


def _label(blocks: list[Block], country: str | None) -> str:
    sources = [block.profile.source for block in blocks]
    names = [block.code for block in blocks] + [block.profile.country for block in blocks]
    return next(filter(None, [*names, *map(code_of, sources), country, sources[0].folder]), "")
