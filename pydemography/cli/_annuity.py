"""``pydemography annuity``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pydemography.actuarial._annuities import annuity, insurance
from pydemography.actuarial._contracts import checked_quantiles, contract_of
from pydemography.cli._actuarial import LAST_AGE, closed
from pydemography.cli._defaults import inputs_of
from pydemography.cli._files import output_paths, steps
from pydemography.cli._forecast import fitted
from pydemography.core._errors import OptionError
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data
from pydemography.io.files._write import write_csv

_FURTHEST_START = 100


def run(options: Namespace) -> int:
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
    forecast = closed(fit.forecast(_horizon(data, year, end, options), options.level), options)
    type = "period" if options.period else "cohort"
    draws = {name: getattr(options, name) for name in ("quantiles", "nsim", "seed")}
    table = pd.DataFrame(
        value(forecast, age=options.age, year=[year], type=type, **terms, PI=True, **draws)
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


def _horizon(data: DemogData, year: int, end: float, options: Namespace) -> int:
    """Enough steps to follow the youngest person until the contract ends."""
    wait = year - data.years[-1]
    if not 0 < wait <= _FURTHEST_START:
        raise OptionError(
            f"--year must be after the data's last year, {data.years[-1]:g}, and at most "
            f"{_FURTHEST_START} years after it. For an earlier one, end the data with --years."
        )
    last_age = data.ages[-1] if options.close_ages == "none" else LAST_AGE
    lived = 0 if options.period else min(last_age - max(min(options.age), 0), end - 1)
    return steps(data, int(wait + max(lived, 0)))
