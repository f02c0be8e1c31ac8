"""``improvement``: how fast death rates fall."""

import numpy as np

from pydemography.core._arrays import Seed, age_index, year_index
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import closed_widths
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.measures._rates import One, Series, Source, Table, for_each, rates_from


def improvement(
    x: Source,
    series: Series = None,
    *,
    of: str = "mx",
    span: int = 1,
    PI: bool = False,
    level: float | None = None,
    nsim: int = 500,
    seed: Seed = None,
) -> Table:
    """Yearly rates of improvement, ages × years: 0.02 means 2% lower than a year before.

    Parameters
    ----------
    x : DemogData, Forecast, Paths, or a mapping of them
        Mortality. The first ``span`` years have nothing before them, and are left out.
    series : str or list of str, optional
        By default the first.
    of : {"mx", "qx"}
        Central death rates, or the risks of dying, ``1 - exp(-mx)`` for a single age.
    span : int
        Compare each column with the one so many before, and give the mean for a year.
    PI, level, nsim, seed
        As in ``lifespan_inequality``.

    Returns
    -------
    pandas.DataFrame
        With an interval, ``mean``, ``lower`` and ``upper`` by ``year`` and ``age``.

    Examples
    --------
    >>> old = dm.sample_mortality().select(ages=range(60, 90))
    >>> round(float(dm.measures.improvement(old, "male", span=10).loc[70, 2012]), 2)
    0.03
    """
    check_choice("of", of, ("mx", "qx"))
    span = check_count("span", span)

    def measure(one: One, name: str | None) -> Table:
        rates = rates_from(one, name, "improvement", "mortality", PI, level, nsim, seed)
        ages, years, values = rates.data.ages, rates.data.years, rates.values
        if len(years) <= span:
            raise DataError(
                f"improvement needs more than {span} years, but has only {describe_runs(years)}."
            )
        if of == "qx":
            values = -np.expm1(-values * closed_widths(rates.data.age_widths)[:, None, None])
        values = np.where(values > 0, values, np.nan)
        apart = (years[span:] - years[:-span])[:, None]
        falls = 1 - (values[:, span:] / values[:, :-span]) ** (1 / apart)
        if (unknown := np.isnan(falls).any(axis=2)).any():
            warn(
                f"The improvement is missing in {describe_cells(unknown, ages, years[span:])}, "
                "where a rate is zero or missing. Use smooth_demogdata first, or fewer ages."
            )
        return rates.labelled(falls, "improvement", age_index(ages), year_index(years[span:]))

    return for_each(measure, x, series)
