"""``experience``: a scheme's deaths against those that a table expects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.actuarial._adjust import adjust_rates
from pydemography.actuarial._basis import Mortality
from pydemography.actuarial._records import SEXES, Records, basis_named, series_in
from pydemography.core._arrays import Array, age_index, tidy_frame
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._sealed import Sealed
from pydemography.measures._rates import rates_from
from pydemography.measures._standardise import count_limits

_SUMS = ["exposure", "actual", "expected"]
_FEWEST_AGES_FOR_A_SLOPE, _SIGNIFICANT = 5, 0.05
_FAR = 5  # A ratio beyond this, either way, suggests a wrong unit.


@dataclass(frozen=True, eq=False, repr=False)
class Experience(Sealed):
    """Actual over expected deaths, and the basis that they lead to.

    Attributes
    ----------
    bands, total : pandas.DataFrame
        By series and the band's first age, and by series: ``exposure``, ``actual``, ``expected``,
        their ``ratio`` with its ``lower`` and ``upper`` limits, and ``credibility``. ``total`` also
        has the GLM's ``slope`` of the log ratio for a year of age, and its ``p_value``.
    scale : pandas.DataFrame
        The factors on the table, ages × series.
    basis : the type of the table
        The table times these factors, ready to be valued.
    level : float

    Examples
    --------
    >>> deaths = {"age": [70, 80], "exposure": [900, 400], "deaths": [15, 22], "year": 2012}
    >>> dm.experience(dm.sample_mortality(), deaths, series="male").total["actual"].tolist()
    [37.0]
    """

    bands: pd.DataFrame
    total: pd.DataFrame
    scale: pd.DataFrame
    basis: Any
    level: float

    def __repr__(self) -> str:
        view = describe_fields("Actual over expected deaths", interval=f"{self.level:g}%")
        return view.with_table("In all", self.total).with_table("By age band", self.bands)


def experience(
    x: Mortality,
    records: pd.DataFrame | Mapping[str, Any] | DemogData,
    *,
    series: str | None = None,
    bands: int | Sequence[int] = 10,
    level: float = 95,
    full_credibility: int = 1082,
) -> Experience:
    """Compare a scheme's deaths with a table, and scale the table as far as they can be trusted.

    A Poisson GLM graduates each series' ratio: its log is a line in age if the slope is
    significant at 5%, and constant otherwise. The table's factor is
    ``1 + credibility * (ratio - 1)``, with the credibility of all the series' deaths. Beyond the
    scheme's ages the factor is constant.

    Parameters
    ----------
    x : DemogData, LifeTable, Forecast, Paths, or a mapping of them by sex
        The table, by single age. A forecast includes its history. A single column applies to every
        year.
    records : pandas.DataFrame or DemogData
        ``age`` at the last birthday, ``exposure`` in person-years lived, and ``deaths``; ``year``
        and ``sex`` if the table has several. A row is a group, or one person's year.
    series : str, optional
        Compare every row with this series, whatever its ``sex``.
    bands : int or list of int
        The years in a band, or the first age of each.
    level : float
        Of the Poisson limits, in percent.
    full_credibility : int
        The deaths that are trusted in full; 1,082 give a ratio within 5% nine times in ten.
        Credibility is the square root of the actual deaths divided by this number.

    Returns
    -------
    Experience

    Examples
    --------
    >>> data = dm.sample_mortality().select(series="male", ages=range(60, 90))
    >>> found = dm.experience(data.select(years=2002), data.select(years=2012))
    >>> found.bands["ratio"].round(1).tolist()
    [0.7, 0.7, 0.8]
    """
    level, full = check_level(level), check_count("full_credibility", full_credibility)
    if isinstance(records, DemogData):
        records = _tidy(records, [series] if series else series_in(x))
    cells = _cells(
        x, Records(records, "records", ("age", "exposure", "deaths", "year", "sex")), series
    )
    total = _ratios(cells.groupby("series")[_SUMS].sum(), level, full)
    banded = cells.assign(age=_first_ages(cells["age"].to_numpy(), bands))
    by_band = _ratios(banded.groupby(["series", "age"])[_SUMS].sum(), level, full)
    ages = np.arange(cells["age"].min(), cells["age"].max() + 1)
    scale, slopes = pd.DataFrame(index=age_index(ages)), []
    for name, row in total.iterrows():
        if row["lower"] > _FAR or row["upper"] < 1 / _FAR:
            warn(
                f"The {name} deaths are {row['ratio']:.2g} times those expected. Check that "
                "exposures are person-years, and the unit of the table's rates."
            )
        ratio, *slope = _graduated(cells[cells["series"] == name], ages)
        scale[name] = 1 + row["credibility"] * (ratio - 1)
        slopes.append(slope)
    total[["slope", "p_value"]] = slopes
    factors = {name: scale[name] for name in scale}
    table: Any = x.select(series=list(factors)) if isinstance(x, DemogData) else x
    if isinstance(x, Mapping) and series is not None and series not in x:  # The sexes' total.
        table = basis_named(x, series, "period", "experience").forecast
    basis = adjust_rates(table, scale=factors if len(series_in(table)) > 1 else scale.iloc[:, 0])
    return Experience(by_band, total, scale, basis, level)


def _tidy(data: DemogData, wanted: list[Any]) -> pd.DataFrame:
    """The series that the table has too. The total is left out beside the sexes."""
    if np.any(np.diff(data.ages) != 1):
        raise DataError("experience needs deaths by single age. Use measures.ungroup on groups.")
    names = [x for x in data.series if x in wanted] or list(data.series)
    names = [x for x in names if x in SEXES] or names
    frames = []
    for name in names:
        deaths, exposure = rates_from(data, name, "experience", "mortality").counts("experience")
        frame = tidy_frame(data.ages, data.years, deaths=deaths, exposure=exposure)
        frames.append(frame.assign(sex=name if name in SEXES or name in wanted else None))
    return pd.concat(frames).set_index(["sex", "year", "age"], drop=False)


def _cells(x: Any, records: Records, series: str | None) -> pd.DataFrame:
    """Exposure, actual and expected deaths, by series and single age."""
    age = records.numbers("age", "an age in years")
    exposure = records.numbers("exposure", "the person-years lived, 0 or more")
    actual = records.numbers("deaths", "a number of deaths, 0 or more")
    records.refuse((actual > 0) & (exposure == 0), lambda _: "it has deaths, but no exposure.")
    if not (is_exposed := exposure > 0).any():
        raise DataError("The records have no exposure.")
    if len(steps := np.diff(np.unique(age))) > 2 and (steps == 5).all():
        warn(
            "The records' ages are five years apart, and each gets the table's rate at that single "
            "age. If they are the first ages of groups, too few deaths are expected: spread the "
            "records over single ages with measures.ungroup."
        )
    names, rates = records.series(x, series, records.sexes("sex")), np.ones(len(age))
    for key in pd.unique(names):
        basis, used = basis_named(x, key, "cohort", "experience"), is_exposed & (names == key)
        years = np.full(len(age), basis.years[0])
        if len(basis.years) > 1:
            meaning = f"one of the table's years, {describe_runs(basis.years)}"
            years = records.numbers("year", meaning)
            records.refuse(
                used & ~np.isin(years, basis.years),
                lambda row: f"year is {years[row]:g}, but must be {meaning}.",  # noqa: B023
            )
        columns = basis.years.searchsorted(years[used])
        rates[used] = basis.rates[records.rows_of(age, basis, used), columns]
    records.refuse(
        np.isnan(rates) | ((rates == 0) & (actual > 0)),
        lambda row: f"the table's rate at age {age[row]:g} is zero or missing. Smooth the table.",
    )
    sums = dict(zip(_SUMS, (exposure, actual, exposure * rates), strict=True))
    cells = pd.DataFrame({"series": names, "age": age.astype(int), **sums})[
        is_exposed & (rates > 0)
    ]
    return cells.groupby(["series", "age"], as_index=False).sum()


def _first_ages(ages: Array, bands: int | Sequence[int]) -> Array:
    if not np.iterable(bands):
        return ages - ages % check_count("bands", bands)
    starts = np.unique([check_count("Each age in bands", x, 0) for x in bands])  # type: ignore[union-attr]
    if not starts.size or starts[0] > ages.min():
        raise OptionError(f"The first of bands must be at most the youngest age, {ages.min()}.")
    return starts[starts.searchsorted(ages, "right") - 1]


def _ratios(sums: pd.DataFrame, level: float, full: int) -> pd.DataFrame:
    actual, expected = sums["actual"].to_numpy(), sums["expected"].to_numpy()
    lower, upper = count_limits(actual, level)
    ratios = {"ratio": actual / expected, "lower": lower / expected, "upper": upper / expected}
    return sums.assign(**ratios, credibility=np.sqrt(np.minimum(actual / full, 1)))


def _graduated(cells: pd.DataFrame, ages: Array) -> tuple[Array, float, float]:
    """The smooth ratio at these ages, the slope of its log, and the slope's p-value."""
    age, actual, expected = (cells[name].to_numpy() for name in ("age", "actual", "expected"))
    level = np.full(len(ages), actual.sum() / expected.sum())
    if np.count_nonzero(actual) < _FEWEST_AGES_FOR_A_SLOPE or np.allclose(
        actual, level[0] * expected
    ):
        return level, np.nan, np.nan
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    design = np.column_stack([np.ones(len(age)), age - age.mean()])
    fit = GLM(actual, design, Poisson(), exposure=expected).fit(tol=1e-10)
    (intercept, slope), p_value = fit.params, fit.pvalues[1]
    line = np.exp(intercept + slope * (np.clip(ages, age[0], age[-1]) - age.mean()))
    return line if p_value < _SIGNIFICANT else level, slope, p_value
