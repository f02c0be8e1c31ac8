"""The ensemble in the UN's countries, beside bayesTFR, bayesLife and the UN's revision of 2010.

Every side forecasts the same countries from the same periods, and is scored on the estimates of
the revision of 2019.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

import pydemography as dm
from pydemography.core.running._threads import one_thread
from pydemography.evaluation._scores import interval_score
from validation import datasets
from validation.arguments import parser_with_data, write_report
from validation.ensemble.eras import PATHS, index_of
from validation.ensemble.populations import rates_alone, world
from validation.ensemble.tables import table
from validation.ensemble.tuning import HeldOut

# By the UN's name for a measure: its type, its series, and its forecasts of 2010.
MEASURES = {
    "tfr": ("fertility", "female", "tfrprojMed"),
    "e0F": ("mortality", "female", "e0Fproj"),
    "e0M": ("mortality", "male", "e0Mproj"),
}
TITLES = {
    "tfr": "Total fertility",
    "e0F": "Women's life expectancy",
    "e0M": "Men's life expectancy",
}
RIVALS = {"tfr": "bayesTFR", "e0F": "bayesLife"}
ORIGINS, HORIZONS, LAST_ESTIMATE = (1990, 2000), (5, 10, 20), 2020  # Origins are ends of periods.
OURS, _CORRECTED = "Ensemble", ", from the corrected level"
Model = Callable[[str], Callable[..., Any]]


@cache
def un_table(revision: int, name: str) -> pd.DataFrame:
    """One of the UN's tables as it is published, by country code."""
    file = datasets.source_path(f"un-{revision}/{name}.txt")
    return pd.read_csv(file, sep="\t", dtype={"country_code": str}).set_index("country_code")


def by_period(published: pd.DataFrame) -> pd.Series:
    """A table's numbers by country and by the first year of the period."""
    periods = published.filter(regex=r"^\d{4}-\d{4}$").rename(columns=lambda name: int(name[:4]))
    return periods.stack().rename_axis(["country", "period"])


def our_forecasts(
    model: Model, measure: str, origin: int, revision: int = 2019, exposures: bool = True
) -> pd.DataFrame:
    """A row for each country and period: ``forecast``, ``lower`` and ``upper``."""
    type, series, _ = MEASURES[measure]
    index, frames = dm.tfr if type == "fertility" else dm.e0, {}
    for code, data in world(type, revision).items():
        data = data.select(series=series) if exposures else rates_alone(data, series)
        fit = model(code)(data.select(years=data.years[data.years < origin]))
        forecast = fit.forecast(min(HORIZONS[-1], LAST_ESTIMATE - origin) // 5)
        frames[code] = index(forecast, PI=True, nsim=2 * PATHS, seed=1)
    joined = pd.concat(frames, names=["country", "period"])
    return joined.rename(columns={"mean": "forecast"}).reset_index().assign(origin=origin)


def bayes_forecasts(measure: str, origin: int, iterations: int, folder: Path) -> pd.DataFrame:
    """The same from R, which sees no period after the origin. A finished run is used again."""
    file = folder / f"{measure}-{origin}-{iterations}.csv"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        periods = [f"{start}-{start + 5}" for start in range(1950, origin, 5)]
        with tempfile.TemporaryDirectory() as scratch:
            past, script = Path(scratch, "past.txt"), Path(__file__).with_name("bayes.R")
            un_table(2019, measure)[["name", *periods]].to_csv(past, sep="\t")
            subprocess.run(["Rscript", script, measure, past, file, str(iterations)], check=True)
    return pd.read_csv(file, dtype={"country": str}).assign(origin=origin)


def scored(sides: dict[str, pd.DataFrame], truth: pd.Series) -> pd.DataFrame:
    """Each side's errors, in the countries and periods that all of them forecast."""
    rows = pd.concat(sides, names=["Side"]).reset_index(0).dropna(subset="forecast")
    rows = rows.join(truth.rename("truth"), on=["country", "period"]).dropna(subset="truth")
    rows = rows.assign(horizon=rows["period"] - rows["origin"] + 5, last=rows["origin"] - 5)
    rows = rows.join(truth.rename("start"), on=["country", "last"])
    shared = rows.groupby(["country", "origin", "period"])["Side"].transform("size") == len(sides)
    rows = rows[shared.to_numpy() & rows["horizon"].isin(HORIZONS).to_numpy()]
    seen, lower, upper = rows[["truth", "lower", "upper"]].to_numpy().T
    return rows.assign(
        error=np.abs(seen - rows["forecast"]),
        cover=np.where(np.isnan(lower), np.nan, 100.0 * ((lower <= seen) & (seen <= upper))),
        score=interval_score(seen, lower, upper, 80),
    )


def tables(title: str, measure: str, rows: pd.DataFrame) -> Iterator[str]:
    def means(column: str, some: pd.DataFrame = rows) -> pd.DataFrame:
        return some.pivot_table(column, "Side", "horizon", sort=False)

    digits = 3 if measure == "tfr" else 2
    early, words = rows["start"] < 70, "under 70"
    if measure == "tfr":
        early, words = rows["start"] > 2.5, "above 2.5"
    title = f"{title}, {rows['country'].nunique()} countries"
    # Each country counts once in the test.
    countries = rows.pivot_table("error", "country", "Side")
    pairs = {x: OURS + _CORRECTED * x.endswith(_CORRECTED) for x in countries if OURS not in x}
    chances = {x: ttest_1samp(countries[x] - countries[y], 0).pvalue for x, y in pairs.items()}
    errors = means("error").assign(**{"p, paired t": pd.Series(chances, dtype=float)})
    yield table(f"{title}: mean absolute error, by horizon", errors, digits)
    yield table("Coverage of 80% intervals", means("cover"), 0)
    yield table(f"Coverage where it started {words}", means("cover", rows[early]), 0)
    yield table("Interval score at 80%", means("score"), digits)


def past_race(measure: str, iterations: int | None, folder: Path) -> pd.DataFrame:
    sides: dict[str, Callable[[int], pd.DataFrame]] = {
        OURS: partial(our_forecasts, HeldOut, measure),
        "Ensemble, rates alone": partial(our_forecasts, HeldOut, measure, exposures=False),
        "Ensemble, tuned on all years": partial(
            our_forecasts, partial(HeldOut, until=LAST_ESTIMATE), measure
        ),
    }
    if iterations and measure in RIVALS:
        run = partial(bayes_forecasts, measure, iterations=iterations, folder=folder)
        sides[RIVALS[measure]] = run
    forecasts = {name: pd.concat(map(side, ORIGINS)) for name, side in sides.items()}
    return scored(forecasts, by_period(un_table(2019, measure)))


def race_of_2010(measure: str) -> pd.DataFrame:
    """Both sides start from the revision of 2010, whose past the UN has since corrected."""
    type, series, projections = MEASURES[measure]
    truth, theirs = by_period(un_table(2019, measure)), by_period(un_table(2010, projections))
    sides = {
        OURS: our_forecasts(HeldOut, measure, 2010, revision=2010),
        "UN 2010": theirs.rename("forecast").reset_index().assign(origin=2010),
    }
    then = {k: index_of(x.select(series=series))[2005] for k, x in world(type, 2010).items()}
    correction = truth.xs(2005, level="period") - pd.Series(then)
    for name, rows in list(sides.items()):
        moved = rows.filter(["forecast", "lower", "upper"]).add(rows["country"].map(correction), 0)
        sides[name + _CORRECTED] = rows.assign(**moved)
    return scored(sides, truth)


def main() -> int:
    parser = parser_with_data("validation.ensemble.united_nations", __doc__)
    parser.add_argument("--measures", choices=list(MEASURES), nargs="+", default=list(MEASURES))
    parser.add_argument(
        "--bayes", type=int, metavar="N", help="run R's bayesTFR and bayesLife for N iterations"
    )
    parser.add_argument("--out", type=Path, default=Path("output/ensemble"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", dm.DemographyWarning)
    parts, frames = ["# The ensemble beside the UN"], {}
    for measure in options.measures:
        try:
            with one_thread():
                races = {
                    "1990 and 2000": past_race(measure, options.bayes, options.out / "bayes"),
                    "the revision of 2010": race_of_2010(measure),
                }
        except datasets.MissingDataError as error:
            parser.error(str(error))
        except (FileNotFoundError, subprocess.CalledProcessError):
            parser.error("--bayes needs R with the packages bayesTFR and bayesLife")
        for start, rows in races.items():
            parts += tables(f"{TITLES[measure]} from {start}", measure, rows)
            frames[measure, start] = rows
    write_report(options.out / "united-nations.md", "\n\n".join(parts) + "\n")
    pd.concat(frames, names=["measure", "race"]).to_csv(options.out / "united-nations.csv")
    return 0


if __name__ == "__main__":
    sys.exit(main())
