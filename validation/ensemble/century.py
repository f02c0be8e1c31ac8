"""Forecast each of the UN's countries to 2100, and fail if a demographer would object.

The bounds are plain ones, and share no code with the plausibility check, which must be silent too.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pydemography as dm
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.ensemble.populations import world
from validation.ensemble.united_nations import by_period, un_table

PERIODS, LAST = 16, 2095
BOUNDS = {
    "total fertility": (1.1, 2.6),
    "its interval's width": (0.5, 2.5),
    "mean age at birth": (26, 36),
    "women's life expectancy": (72, 100),
    "men's life expectancy": (68, 97),
    "women's interval's width": (3, 20),
    "gap between the sexes": (0.3, 9),
    "girls' infant deaths per 1,000": (0.03, 20),
    "total fertility less the UN's": (-0.7, 0.7),
    "women's life expectancy less the UN's": (-10, 10),
}


def outlook(code: str) -> dict[str, float | str]:
    """One country's figures for 2095-2100, in the order of ``BOUNDS``, and its warnings."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", dm.PlausibilityWarning)
        births = dm.ensemble(world("fertility")[code]).forecast(PERIODS)
        women, men = (
            dm.ensemble(world("mortality")[code], ["female", "male"]).forecast(PERIODS).values()
        )
        total, hers = (
            index(forecast, PI=True, nsim=100, seed=1).loc[LAST]
            for index, forecast in ((dm.tfr, births), (dm.e0, women))
        )
        his = dm.e0(men)[LAST]
    figures = [
        total["mean"],
        total["upper"] - total["lower"],
        np.average(births.ages + 2.5, weights=births.rate[LAST]),
        hers["mean"],
        his,
        hers["upper"] - hers["lower"],
        hers["mean"] - his,
        1000 * women.rate[LAST][0],
        total["mean"] - by_period(un_table(2019, "tfrprojMed"))[code, LAST],
        hers["mean"] - by_period(un_table(2019, "e0Fproj"))[code, LAST],
    ]
    faults = [
        f"{name} is {value:.2f}"
        for (name, (low, high)), value in zip(BOUNDS.items(), figures, strict=True)
        if not low <= value <= high
    ]
    faults += [str(one.message) for one in heard if one.category is dm.PlausibilityWarning]
    return dict(zip(BOUNDS, figures, strict=True)) | {"faults": "; ".join(faults)}


def main() -> int:
    parser = parser_with_data("validation.ensemble.century", __doc__)
    parser.add_argument("--report", type=Path, default=Path("output/ensemble/century.csv"))
    options = parser.parse_args()
    try:
        rows = {data.label: outlook(code) for code, data in world("fertility").items()}
    except MissingDataError as error:
        parser.error(str(error))
    found = pd.DataFrame.from_dict(rows, orient="index")
    write_report(options.report, found.to_csv(index_label="country"))
    print(found[list(BOUNDS)].agg(["min", "median", "max"]).T.round(2))
    faults = found["faults"][found["faults"] != ""]
    print(*(f"{name}: {fault}" for name, fault in faults.items()), sep="\n")
    return int(len(faults) > 0)


if __name__ == "__main__":
    sys.exit(main())
