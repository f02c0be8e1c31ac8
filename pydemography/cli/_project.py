"""``pydemography project``: a workbook and one page."""

import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pydemography as dm
from pydemography.cli._files import reading_options
from pydemography.cli._project_arguments import COMPONENTS, assumption_in
from pydemography.cli._project_page import headline, page_of, summary_table
from pydemography.cli._project_sheets import sheets_of
from pydemography.cli._report import _collect_warnings
from pydemography.cli._workbook import write_workbook
from pydemography.core._errors import DataError, OptionError, ReadError, silenced
from pydemography.core.data._extract import cap_ages
from pydemography.io.files._write import atomic_path

_YEARS_AHEAD, _OPEN_AGE = 50, 100


def run(options: Namespace) -> int:
    people = [*options.path, *options.population]
    if not people:
        raise OptionError("Name the file of the population by age and sex.")
    given = {name: _split(getattr(options, name), name) for name in COMPONENTS}
    files = [*people, *(file for paths, _ in given.values() for file in paths)]
    paths, variants = destinations(options.out, files), _variants(options.variant)
    if options.seed < 0:
        raise OptionError(f"--seed is a whole number from 0 up, not {options.seed}.")
    with _collect_warnings() as cautions:
        population = _population(people, options)
        inputs = {name: _component(name, *x, people, options) for name, x in given.items()}
        first = next(iter(population.values())) if options.by else population
        projection = dm.project(
            population,
            **inputs,
            to=int(first.years[-1]) + _YEARS_AHEAD if options.to is None else options.to,
            variants=variants,
            **{name: getattr(options, name) for name in ("nsim", "level", "seed", "mfratio")},
        )
    if options.label:
        projection = replace(projection, _base=replace(projection._base, label=options.label))
    # Only the files' names: their folders are the sender's own business.
    names = ", ".join(dict.fromkeys(Path(file).resolve().name for file in files))
    publish(projection, paths, f"{names}. The seed of the paths is {options.seed}.", cautions)
    return 0


def destinations(out: Path, inputs: Sequence[str] = ()) -> tuple[Path, Path]:
    """Where the workbook and the page go. Called first, so that a bad place wastes no work."""
    is_file = out.suffix.lower() in (".xlsx", ".html") and not out.is_dir()
    if not (is_file or out.is_dir()) and (out.suffix or out.exists()):
        raise OptionError(f"--out is a folder or an .xlsx file, not {out}.")
    stem = out if is_file else out / "projection"
    paths = stem.with_suffix(".xlsx"), stem.with_suffix(".html")
    for path in paths:
        if path.exists() and any(Path(x).exists() and path.samefile(x) for x in inputs):
            raise OptionError(f"--out would overwrite the input {path}. Choose another place.")
    return paths


def publish(
    projection: dm.Projection, paths: tuple[Path, Path], source: str, cautions: Sequence[str] = ()
) -> None:
    """Print the main results, and write the workbook and the page."""
    facts = projection.assumptions | {"Source": source}
    text = page_of(projection, facts, cautions)
    write_workbook(paths[0], sheets_of(projection, facts, cautions))
    with atomic_path(paths[1]) as temporary:
        temporary.write_text(text, encoding="utf-8")
    print(f"{projection._description}\n\n{headline(projection)}\n")
    print(summary_table(projection).iloc[:, :4].reset_index().to_string(index=False))
    print(f"\nWrote {paths[0]} and {paths[1]}")


def _split(words: list[str], name: str) -> tuple[list[str], Any]:
    """The files among an option's words, and its assumption if it has one."""
    files = [word for word in words if Path(word).exists() or assumption_in(word) is None]
    assumed = [assumption_in(word) for word in words if word not in files]
    if len(assumed) > 1 or (name == "migration" and files and assumed):
        raise OptionError(
            f"--{name} takes one assumption: a number, or a path with no spaces, such as "
            "2030=1.6,2050=1.8." + " Give a file or an assumption, not both." * bool(files)
        )
    return files, assumed[0] if assumed else None


def _variants(given: list[list[str]]) -> dict[str, dict[str, Any]]:
    variants = {}
    for name, *words in given:
        changes = {key: assumption_in(text) for key, _, text in (x.partition("=") for x in words)}
        if not changes or None in changes.values() or set(changes) - set(COMPONENTS):
            raise OptionError(
                "--variant takes a name and then what changes, as in: --variant Closed migration=0 "
                "fertility=2030:1.6,2050:1.8"
            )
        variants[name] = changes
    return variants


def _read(paths: list[str], options: Namespace, **more: Any) -> Any:
    shared = reading_options(options)
    found = dm.read(paths, **{name: shared[name] for name in ("where", "country", "by")}, **more)

    def cut(data: dm.DemogData) -> dm.DemogData:
        last = data.years[-1] if options.base is None else options.base - (data.period > 1)
        if last < data.years[0]:
            raise DataError(f"--base {options.base} is before the {data.type} data begin.")
        data = data.select(years=data.years[data.years <= last])
        return cap_ages(data, _OPEN_AGE) if data.pop else data

    if isinstance(found, Mapping):
        return dm.Populations({key: cut(data) for key, data in found.items()}, options.by)
    return cut(found)


def _refuse_events(paths: list[str], options: Namespace) -> None:
    """The reader believes that a file is a population if told so, even if the files are swapped."""
    try:
        with silenced():
            found = _read(paths, options)
    except ReadError:
        return
    first = next(iter(found.values())) if isinstance(found, Mapping) else found
    if not first.pop and first.type != "population":
        raise ReadError(
            f"{paths[0]} holds {first.type} data, but the first file must be the population. Give "
            f"this one to --{first.type}. If it does hold people, give their date with --as-of."
        )


def _population(paths: list[str], options: Namespace) -> Any:
    """Populations on a date if the files have them, and otherwise the exposures."""
    date = (
        {"as_of": None if options.as_of == "person-years" else options.as_of}
        if options.as_of
        else {}
    )
    if not date:
        _refuse_events(paths, options)
    counted = [str(x) for path in paths for x in Path(path).glob("*Population.txt")]
    try:
        return _read(counted or paths, options, type="population", **date)
    except ReadError as refusal:
        try:
            return _read(paths, options, **date)
        except ReadError:
            raise refusal from None


def _component(
    name: str, files: list[str], assumed: Any, people: list[str], options: Namespace
) -> Any:
    if files:
        try:
            data = _read(files, options, type=name)
        except ReadError as error:  # This command has no --type to leave out.
            cure = f"Give another file for --{name}."
            raise ReadError(re.sub(r"Leave out type=.*", cure, str(error))) from None
    elif name == "migration":
        return assumed
    else:
        try:
            data = _read(people, options, type=name)
        except ReadError:
            data = None
        if data is None or not _has_events(data):
            if assumed is None:
                raise OptionError(f"Give --{name}: {COMPONENTS[name].split(' (')[0]}.") from None
            return assumed
    return data if assumed is None else (data, assumed)


def _has_events(data: Any) -> bool:
    first = next(iter(data.values())) if isinstance(data, Mapping) else data
    return bool(first.rate or first.count)
