"""Tune the ensemble, and score it on countries and years that it was not tuned on."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import pydemography as dm
from pydemography.core.running._threads import one_thread
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.ensemble.eras import LEVELS, by_era, score_population
from validation.ensemble.populations import COUNTRIES, PANDEMIC, load
from validation.ensemble.tables import table
from validation.ensemble.tune import retune, verdict
from validation.ensemble.tuning import HeldOut
from validation.ensemble.worth import worth

INDEX = {"mortality": "Life expectancy", "fertility": "Total fertility"}
AIMS = {80: (75, 85), 95: (92, 98)}


def era_tables(type: str, scores: pd.DataFrame) -> Iterator[str]:
    means = by_era(scores, type)

    def shown(title: str, columns: list[str], digits: int) -> str:
        cells = means[columns].map(f"{{:.{digits}f}}".format).agg(" / ".join, axis=1)
        return table(title, cells.unstack(sort=False))

    for part, name in (("rates", "Rates"), ("index", INDEX[type])):
        cover = [f"{part} cover {level}" for level in LEVELS]
        yield shown(f"{name}: coverage of 80% / 95% intervals, by horizon", cover, 0)
        met = [means[c].round().between(*aim) for c, aim in zip(cover, AIMS.values(), strict=True)]
        met = pd.concat(met).drop("All", level=0)
        yield f"{met.sum()} of these {len(met)} figures for eras are within 75-85% or 92-98%."
        yield shown(f"{name}: interval scores", [f"{part} score {level}" for level in LEVELS], 3)
    yield shown("RMSE of log rates: ensemble / frozen", ["rates rmse", "rates frozen rmse"], 3)
    errors = ["index error", "index frozen error"]
    yield shown(f"{INDEX[type]}, mean absolute error: ensemble / frozen", errors, 3)
    if type == "mortality":
        year = scores["origin"] + scores["horizon"]
        periods = pd.cut(year, [PANDEMIC[0] - 1, PANDEMIC[-1], 9999], labels=["2020-22", "2023-"])
        cover = scores.filter(like="cover").groupby(periods, observed=True).mean()
        yield table("Coverage in the pandemic and after it", cover.rename_axis("Years"), 0)


def main() -> int:
    parser = parser_with_data("validation.ensemble", __doc__)
    parser.add_argument("--type", choices=list(COUNTRIES), nargs="+", default=list(COUNTRIES))
    parser.add_argument("--write", action="store_true", help="replace the package's constants")
    parser.add_argument("--joint", action="store_true", help="fit the sexes together")
    parser.add_argument("--worth", action="store_true", help="also find what each constant earns")
    parser.add_argument("--out", type=Path, default=Path("output/ensemble"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", dm.DemographyWarning)
    try:
        populations = {type: load(type) for type in options.type}
    except MissingDataError as error:
        parser.error(str(error))
    changed = []
    for type, countries in populations.items():
        with one_thread():
            changed += retune(type, options.write)
            scores = pd.concat(
                score_population(HeldOut(code), data, options.joint).assign(country=code)
                for code, data in countries.items()
            ).reset_index(drop=True)
            parts = [f"# The ensemble out of sample: {type}", *era_tables(type, scores)]
            if options.worth:
                earned = worth(type).rename_axis("Constant").to_frame("Loss without it, %")
                parts.append(table("What each constant earns", earned, 2))
        write_report(options.out / f"{type}.md", "\n\n".join(parts) + "\n")
        scores.to_csv(options.out / f"{type}.csv", index=False)
    return verdict(changed)


if __name__ == "__main__":
    sys.exit(main())
