"""``pydemography annuity --members``: value a file of members, and write a workbook."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import pydemography as dm
from pydemography.actuarial._members import NUMBERS, members_of, spot_rates
from pydemography.actuarial._records import SEXES, Records, plain_name
from pydemography.cli._actuarial import closed, horizon
from pydemography.cli._defaults import inputs_of
from pydemography.cli._files import read_data
from pydemography.cli._workbook import write_workbook
from pydemography.core._errors import OptionError, ReadError
from pydemography.core.data._calendar import future_years
from pydemography.core.data._inputs import check_data
from pydemography.io.files._grid import read_grids
from pydemography.io.files._source import file_source
from pydemography.models._registry import model_named


def run(options: Namespace) -> int:
    for flag in ("age", "term", "deferment", "insurance"):
        if getattr(options, flag):
            raise OptionError(f"--{flag} is not for --members: the file has each member's terms.")
    path = _destination(options)
    table = read_rows(options.members, "amount", NUMBERS)
    members, interest = members_of(table), options.interest
    if options.curve:
        curve = Records(
            read_rows(options.curve, "term", ("term", "rate")), "curve", ("term", "rate")
        )
        rates = curve.numbers("rate", "a spot rate, as a fraction: 0.03 for 3%", -0.5, 1)
        interest = pd.Series(rates, curve.numbers("term", "a number of years"))
    spot_rates(interest)  # Bad terms are refused before any fit.

    data = check_data(read_data(options), "annuity", ["mortality"])
    year = future_years(data.years, 1)[0] if options.year is None else options.year
    h = horizon(data, year, int(members.ages.min()), float("inf"), options)
    by_sex = "sex" in members.records.columns and not options.series
    forecast = _forecast(data, by_sex and set(SEXES) <= set(data.series), h, options)
    names = ("frequency", "level", "quantiles", "own_deaths", "nsim", "seed")
    result = dm.value_portfolio(
        closed(forecast, options),
        table,
        year=year,
        interest=interest,
        series=data.series[0] if options.series else None,
        type="period" if options.period else "cohort",
        timing=options.timing or "advance",
        **{name: getattr(options, name) for name in names},
    )
    print(result)
    about = result.assumptions | {"model": options.model, "close_ages": options.close_ages}
    about |= {"interval": f"{options.level:g}%", "seed": options.seed, "version": dm.__version__}
    totals = pd.concat([pd.Series({"total": result.total}), result.quantiles])
    sheets = {
        "Total": pd.DataFrame({"figure": totals.index, "value": totals.to_numpy()}),
        "Members": result.members,
        "Cash flows": result.cash_flows.reset_index(),
        "Assumptions": pd.DataFrame(list(about.items()), columns=["assumption", "value"]),
    }
    write_workbook(path, sheets)
    print(f"\nWrote {path}")
    return 0


def _forecast(data: dm.DemogData, is_by_sex: bool, h: int, options: Namespace) -> Any:
    model = model_named(options.model)
    if not is_by_sex:
        return model(data, data.series[0]).forecast(h, options.level)
    if options.model in ("ensemble", "li_lee"):
        return getattr(dm, options.model)(data, list(SEXES)).forecast(h, options.level)
    return {sex: model(data, sex).forecast(h, options.level) for sex in SEXES}


def _destination(options: Namespace) -> Path:
    out = options.out
    is_file = out.suffix.lower() == ".xlsx" and not out.is_dir()
    if not (is_file or out.is_dir()) and (out.suffix or out.exists()):
        raise OptionError(f"With --members, --out is a folder or an .xlsx file, not {out}.")
    path = out if is_file else out / "portfolio.xlsx"
    inputs = filter(None, [*inputs_of(options), options.members, options.curve])
    if path.exists() and any(Path(x).exists() and path.samefile(x) for x in inputs):
        raise OptionError(f"--out would overwrite the input {path}. Choose another place.")
    return path


def read_rows(path: str, heading: str, numbers: tuple[str, ...]) -> pd.DataFrame:
    """The table under a heading, labelled by the file's line numbers. Other columns stay text."""
    tables, what = [], "yearly pensions" if heading == "amount" else "years to payment"
    for grid in read_grids(file_source(path), as_text=True):
        rows = [*grid.rows, *map(list, zip(*grid.tail, strict=True)), *grid.closing]
        starts = (i for i, row in enumerate(grid.rows) if heading in map(plain_name, row))
        if (start := next(starts, None)) is not None:
            tables.append((grid, start, rows))
    if not tables:
        raise ReadError(
            f"{path} lacks a column {heading!r}. Name the column of the {what} {heading!r}."
        )
    if len(tables) > 1:
        raise ReadError(f"{path} must have one table with a column {heading!r}, not {len(tables)}.")
    grid, start, rows = tables[0]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object).iloc[start:]
    cells = cells.mask(cells == "").dropna(how="all").dropna(how="all", axis=1)
    if (unnamed := cells.loc[:, cells.iloc[0].isna()].dropna(how="all")).size:
        raise ReadError(
            f"Row {unnamed.index[0]} of {path} has a value in a column with no heading."
        )
    for place, name in cells.iloc[0].items():
        if plain_name(name) in numbers:  # What is no number stays, so that the error can quote it.
            text = cells[place]
            if grid.delimiter == ";":  # Such files often have decimal commas.
                grouped = text[text.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}", na=False)]
                if len(grouped) and plain_name(name) == "amount":
                    raise ReadError(
                        f"Row {grouped.index[0]} of {path}: the dot in {grouped.iloc[0]} may mark "
                        "thousands or decimals. Write amounts with no mark for thousands."
                    )
                text = text.str.replace(",", ".")
            read = pd.to_numeric(text, errors="coerce")
            cells[place] = read.astype(object).where(read.notna(), cells[place])
    return cells.iloc[1:].set_axis(cells.iloc[0].tolist(), axis=1).infer_objects()
