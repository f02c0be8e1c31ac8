"""``pydemography annuity``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pydemography.actuarial._annuities import annuity, insurance
from pydemography.actuarial._contracts import checked_quantiles, contract_of
from pydemography.cli._actuarial import closed, horizon
from pydemography.cli._defaults import inputs_of
from pydemography.cli._files import output_paths
from pydemography.cli._forecast import fitted
from pydemography.core._errors import OptionError
from pydemography.core.data._calendar import future_years
from pydemography.core.data._inputs import check_data
from pydemography.io.files._write import write_csv


def run(options: Namespace) -> int:
    if options.members:
        from pydemography.cli import _portfolio

        return _portfolio.run(options)
    if options.curve or options.own_deaths:
        raise OptionError("--curve and --own-deaths are for a portfolio. Give it with --members.")
    ages = options.age or [65]
    path = output_paths(options.out, "annuity", inputs_of(options))[0]
    kind, value = ("insurance", insurance) if options.insurance else ("annuity", annuity)
    timing = options.timing or ("arrears" if options.insurance else "advance")
    names = ("interest", "term", "deferment", "frequency")
    terms: dict[str, Any] = {name: getattr(options, name) for name in names} | {"timing": timing}
    end = contract_of(kind, **terms).end  # Bad terms are refused before any fit.
    checked_quantiles(options.quantiles)

    data, fit = fitted(options)
    check_data(data, kind, ["mortality"])
    year = future_years(data.years, 1)[0] if options.year is None else options.year
    h = horizon(data, year, min(ages), end, options)
    forecast = closed(fit.forecast(h, options.level), options)
    type = "period" if options.period else "cohort"
    draws = {name: getattr(options, name) for name in ("quantiles", "nsim", "seed")}
    table = pd.DataFrame(
        value(forecast, age=ages, year=[year], type=type, **terms, PI=True, **draws)
    ).reset_index()

    print(forecast._description, end="\n\n")
    print(
        f"Value of an {kind} of 1 at {100 * options.interest:g}%, by {type}, ",
        end="",
    )
    print(f"with its {options.level:g}% interval and quantiles over {options.nsim:,} paths")
    term = "for life" if options.term is None else options.term
    print(
        f"Term: {term}; deferment: {options.deferment}; timing: {timing}; "
        f"frequency: {options.frequency}"
    )
    print(table.to_string(index=False, float_format="{:.4f}".format))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table, path)
    print(f"\nWrote {path}")
    return 0
