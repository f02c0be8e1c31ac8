"""Hindcast the population projection, check it against the UN and R, or tune its migration."""

import json
import sys
import warnings
from dataclasses import asdict
from typing import Any

import pandas as pd

from pydemography.projection._net_rate import CONSTANTS_FILE
from validation.arguments import parser_with_data
from validation.datasets import MissingDataError
from validation.projection import hindcast
from validation.projection.tune import tuned, tuned_for_regions
from validation.report import markdown_table


def _show(title: str, table: pd.DataFrame) -> None:
    table = table.reset_index()
    print(f"## {title}\n\n{markdown_table(list(table), table.to_numpy(object))}\n", flush=True)


def countries(options: Any) -> None:
    how = options.nsim, options.in_sample
    rows = pd.concat([hindcast.of_countries(year, 2019, *how) for year in (1990, 2000)])
    scores = hindcast.scores(rows[rows.horizon <= 20], ["ages", "horizon"])
    _show("The UN's countries from 1990 and 2000", scores)
    rows = hindcast.of_countries(2010, 2019, *how)
    _show("From 2010 to 2020, with today's data", hindcast.scores(rows, ["ages"]))


def race(options: Any) -> None:
    rows = hindcast.of_countries(2010, 2010, options.nsim, options.in_sample)
    for what, observed in {"Growth": rows.observed, "Size": rows.observed + rows.revised}.items():
        scores = hindcast.scores(rows.assign(observed=observed), ["ages"], ("plain", "un"))
        _show(f"{what} in 2020, from the UN's data of 2010", scores)


def counties(options: Any) -> None:
    origins = (1990, 1995, 2000, 2005)
    rows = pd.concat([hindcast.of_counties(x, options.nsim, options.in_sample) for x in origins])
    titles = {"Sweden": "Sweden", "size": "Its counties", "share": "The counties' shares of it"}
    for what, title in titles.items():
        _show(title, hindcast.scores(rows[rows.what == what], ["ages", "horizon"]))
    print(f"In any path, the counties miss the nation by at most {rows.gap.max():.1g} people.\n")


def medium(options: Any) -> None:
    errors = hindcast.against_the_medium_variant().abs()
    print(
        f"Given the UN's assumptions, the total of 2050 is within 1% of the UN's in "
        f"{(errors < 0.01).sum()} of {len(errors)} countries. "
        f"The median gap is {errors.median():.2%}.\n"
    )


def tune(options: Any) -> None:
    def rounded(x: Any) -> Any:
        return {k: rounded(v) for k, v in x.items()} if isinstance(x, dict) else float(f"{x:.3g}")

    constants = rounded(asdict(tuned_for_regions(tuned())))
    CONSTANTS_FILE.write_text(json.dumps(constants, indent=1) + "\n")
    print(f"The constants are in {CONSTANTS_FILE}")


PARTS = {x.__name__: x for x in (medium, countries, race, counties, tune)}


def main() -> None:
    parser = parser_with_data("validation.projection", __doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all but tune")
    parser.add_argument("--nsim", type=int, default=400, help="paths of each projection")
    parser.add_argument(
        "--in-sample",
        action="store_true",
        help="use the package's own constants: quicker, no proof",
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    try:
        for name in options.parts or list(PARTS)[:-1]:
            PARTS[name](options)
    except MissingDataError as error:
        sys.exit(f"Cannot run: {error}")


if __name__ == "__main__":
    main()
