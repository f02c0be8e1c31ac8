"""Score the forecast of regions on Sweden's counties, thinned counties and the HMD countries."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import pydemography as dm
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.ensemble.tables import table
from validation.regions.groups import counties, countries, thinned
from validation.regions.scoring import alone, score, smoothed_ratio, together

ORIGINS, EARLIER, PEOPLE = (1995, 2000, 2005), (1980, 1985, 1990), 5000
_METHODS = {
    "Each alone": alone,
    "The total's forecast times a smoothed ratio": smoothed_ratio,
    "Together": together(),
    "Together, add_up=True": together(add_up=True),
}
_OF_COUNTRIES = {
    "Each alone": alone,
    "Together": together(),
    "Together, borrow=True": together(borrow=True),
}


def tables() -> Iterator[str]:
    sets = {
        "men": (counties("mortality"), "male"),
        "women": (counties("mortality"), "female"),
        "fertility": (counties("fertility"), "female"),
    }
    jobs = [(f"Counties, {name}", *one, ORIGINS, _METHODS) for name, one in sets.items()]
    jobs += [(f"Counties, {name}", *one, EARLIER, _METHODS) for name, one in sets.items()]
    jobs += [
        (
            f"Counties of {PEOPLE:,} people, {name}",
            thinned(group, PEOPLE),
            series,
            ORIGINS,
            _METHODS,
        )
        for name, (group, series) in sets.items()
    ]
    jobs += [
        (f"Countries, {x}", countries(), x, ORIGINS, _OF_COUNTRIES) for x in ("male", "female")
    ]
    for title, group, series, origins, methods in jobs:
        scores = {name: score(group, series, origins, method) for name, method in methods.items()}
        text = table(f"{title}, from {', '.join(map(str, origins))}", pd.DataFrame(scores).T)
        print(text, flush=True)
        yield text


def main() -> int:
    parser = parser_with_data("validation.regions", __doc__)
    parser.add_argument("--report", type=Path, default=Path("output/regions.md"))
    options = parser.parse_args()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DemographyWarning)  # Tiny counties give many.
            text = "\n\n".join(tables())
    except MissingDataError as error:
        print(error, file=sys.stderr)
        return 1
    write_report(options.report, f"# Regions\n\n{text}\n")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
