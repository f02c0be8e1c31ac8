"""The ensemble beside the UN's past forecasts, on the five-year periods that have since passed.

The forecasts are read from the R packages wpp2008 to wpp2017, installed or as sources.
"""

import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

import pydemography as dm
from validation import datasets
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.ensemble.eras import FEWEST_YEARS, index_of
from validation.ensemble.populations import AGES, CODES, COUNTRIES, FIRST_YEAR, source_of
from validation.ensemble.tuning import HeldOut
from validation.report import markdown_table

# The revisions came out in 2009, 2011, 2013, 2015 and 2017. The ensemble is given the years until
# two before that, which rich countries had published; and then two fewer, in case the UN had less.
LAST_YEARS = {2008: 2007, 2010: 2009, 2012: 2011, 2015: 2013, 2017: 2015}
HANDICAP = 2
# The UN's tables of estimates, and of median forecasts.
TABLES = {
    ("mortality", "female"): ("e0F", "e0Fproj"),
    ("mortality", "male"): ("e0M", "e0Mproj"),
    ("fertility", "female"): ("tfr", "tfrprojMed"),
}
NAMES = ("Life expectancy, women", "Life expectancy, men", "Total fertility")
OURS = ("Ensemble", "Ensemble, 2 years less")
THEIRS = ("UN", "UN, aligned")


def r_libraries() -> list[Path]:
    if not shutil.which("Rscript"):
        return []
    listed = subprocess.check_output(["Rscript", "-e", "writeLines(.libPaths())"], text=True)
    return [Path(line) for line in listed.splitlines()]


def read_revision(folders: Sequence[Path], revision: int, tables: Sequence[str]) -> pd.DataFrame:
    """Estimates and forecasts: countries' codes × the first years of the periods."""
    homes = [home for folder in folders if (home := folder / f"wpp{revision}" / "data").is_dir()]
    if not homes:
        raise MissingDataError(
            f"the R package wpp{revision} is not in {', '.join(map(str, folders)) or 'reach'}: "
            "install it, or give --wpp the folder that holds it"
        )
    files = [file for name in tables for file in sorted(homes[0].glob(f"{name}.txt*"))[:1]]
    if not files:
        raise MissingDataError(f"{homes[0]} has no {tables[0]}.txt")
    joined = pd.DataFrame()
    for file in files:
        frame = pd.read_csv(
            file, sep="\t", comment="#", encoding="latin-1", index_col="country_code"
        )
        frame = frame.filter(regex=r"^\d{4}-\d{4}$").rename(columns=lambda name: int(name[:4]))
        joined = frame[~frame.index.duplicated()].combine_first(joined)
    return joined


def period_mean(yearly: pd.Series, start: int) -> float:
    """The UN's periods run from mid-year to mid-year. NaN unless all six years are known."""
    return float(
        yearly.reindex(range(start, start + 6)).to_numpy() @ [0.1, 0.2, 0.2, 0.2, 0.2, 0.1]
    )


def errors_of(
    model: Any, data: dm.DemogData, theirs: pd.Series, last_year: int
) -> Iterator[dict[str, float]]:
    """Each side's error in the periods that neither had seen."""
    observed = index_of(data)
    starts = [
        start
        for start in theirs.dropna().index
        if start >= last_year and np.isfinite(period_mean(observed, start))
    ]
    if not starts or last_year - HANDICAP - data.years[0] + 1 < FEWEST_YEARS:
        return
    ours = {}
    for name, origin in zip(OURS, (last_year, last_year - HANDICAP), strict=True):
        fit = model(data.select(years=data.years[data.years <= origin]))
        future = index_of(fit.forecast(starts[-1] + 5 - origin))
        ours[name] = pd.concat([observed.loc[:origin], future])
    # The UN's figures for the past differ a little from the databases'. That is no forecast error.
    base = (last_year - 5) // 5 * 5
    offset = np.nan_to_num(theirs[base] - period_mean(observed, base))
    for start in starts:
        forecasts = {name: period_mean(yearly, start) for name, yearly in ours.items()}
        forecasts |= dict(zip(THEIRS, (theirs[start], theirs[start] - offset), strict=True))
        truth = period_mean(observed, start)
        yield {"period": start, **{name: value - truth for name, value in forecasts.items()}}


def all_errors(folders: Sequence[Path]) -> pd.DataFrame:
    rows = []
    for measure, ((type, series), tables) in zip(NAMES, TABLES.items(), strict=True):
        revisions = {year: read_revision(folders, year, tables) for year in LAST_YEARS}
        for country in (code for code in COUNTRIES[type] if code in CODES):
            data = datasets.load(f"{source_of(type, country)} years={FIRST_YEAR}:9999")
            data = data.select(series=series, ages=AGES[type] if type == "mortality" else None)
            for revision, table in revisions.items():
                if CODES[country] in table.index:
                    theirs, last_year = table.loc[CODES[country]], LAST_YEARS[revision]
                    labels = {"measure": measure, "country": country, "revision": revision}
                    rows += [
                        labels | e for e in errors_of(HeldOut(country), data, theirs, last_year)
                    ]
    return pd.DataFrame(rows)


def report(errors: pd.DataFrame) -> str:
    """Mean absolute errors, and paired tests in which each country counts once."""
    sides, means, tests = [*OURS, *THEIRS], [], []
    for measure, rows in errors.groupby("measure", sort=False):
        sizes = rows[sides].abs()
        count = f"{len(rows)} in {rows['country'].nunique()}"
        means.append([measure, count, *(f"{value:.3f}" for value in sizes.mean())])
        countries = sizes.groupby(rows["country"]).mean()
        for ours in OURS:
            for theirs in THEIRS:
                lead = countries[theirs] - countries[ours]
                wins, chance = f"{(lead > 0).sum()} of {len(lead)}", ttest_1samp(lead, 0).pvalue
                tests.append([measure, ours, theirs, wins, f"{chance:.3f}"])
    tables = (
        markdown_table(["Mean absolute error", "Forecasts, countries", *sides], means),
        markdown_table(["Measure", "Ours", "Theirs", "Countries won", "p, paired t"], tests),
    )
    return "\n\n".join(["# The ensemble beside the UN", *tables]) + "\n"


def main() -> int:
    parser = parser_with_data("validation.ensemble.united_nations", __doc__)
    parser.add_argument("--wpp", type=Path, help="the folder of the packages (default: R's own)")
    parser.add_argument("--out", type=Path, default=Path("output/ensemble"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", dm.DemographyWarning)
    try:
        errors = all_errors([options.wpp] if options.wpp else r_libraries())
    except MissingDataError as error:
        parser.error(str(error))
    write_report(options.out / "united-nations.md", report(errors))
    errors.to_csv(options.out / "united-nations.csv", index=False)
    return 0


if __name__ == "__main__":
    sys.exit(main())
