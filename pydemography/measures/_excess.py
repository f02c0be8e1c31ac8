"""``excess_deaths``: observed deaths less those that a forecast expected."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Seed, age_index, year_index
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, warn
from pydemography.core.data._cells import check_same_cells, is_open
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import check_data
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.measures._rates import Series, Source, Table, for_each, rates_from, shared_years

NAME = "excess_deaths"
_SUMMED = {"year": (0,), "age": (1,), "total": (0, 1)}


def excess_deaths(
    observed: Source,
    baseline: Source,
    series: Series = None,
    *,
    by: str = "year",
    poisson: bool = True,
    level: float | None = None,
    nsim: int = 1000,
    seed: Seed = None,
) -> pd.DataFrame:
    """Observed deaths minus those that a baseline's rates give for the same exposures.

    Parameters
    ----------
    observed : DemogData, or a mapping of them
        Mortality with exposures. Only the baseline's ages and years are used.
    baseline : Forecast, Paths, or a mapping of them
        From any model, fitted to the years before. Data work too: their rates count as known.
    series : str or list of str, optional
        By default the baseline's.
    by : {"year", "age", "total"}
    poisson : bool
        Let the interval also include the random variation in the number of deaths. Turn it off if
        the model's paths already do, as the ensemble's do; that matters only where deaths are few.
    level : float, optional
        By default the forecast's, or 80.
    nsim : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        ``observed``, ``expected``, their difference ``excess`` with its ``lower`` and ``upper``
        bounds, and the excess as a ``percent`` of the expected.

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> baseline = dm.ensemble(data.select(years=range(1974, 2010)), "male").forecast(h=3)
    >>> dm.measures.excess_deaths(data, baseline, seed=1).index.tolist()
    [2010, 2011, 2012]
    """
    summed, rng = _SUMMED[check_choice("by", by, _SUMMED)], np.random.default_rng(seed)
    nsim = check_count("nsim", nsim, 2)

    def measure(base: Any, name: str | None, data: Any) -> Table:
        expected = rates_from(
            base, name, NAME, "mortality", hasattr(base, "lower"), level, nsim, rng
        )
        data, ages = check_data(data, NAME, ["mortality"]), expected.data.ages
        data = data.select(series=expected.series)
        data = (cap_ages(data, ages[-1]) if is_open(expected.data) else data).select(ages=ages)
        check_same_cells(
            data,
            expected.data._replace(as_of=data.as_of),
            ("observed", "the baseline"),
            "Fit the baseline to data with the same age groups and periods.",
        )
        years = shared_years(data, expected.data, "The observed data and the baseline")
        past = getattr(expected.forecast, "history", None)
        if past is not None and past.label and data.label and past.label != data.label:
            warn(f"The baseline is of {past.label}, but the observed data are of {data.label}.")
        deaths, exposed = rates_from(data.select(years=years), None, NAME, "mortality").counts(NAME)
        cells = expected.select(years=years).values * exposed[..., None]
        cells[exposed == 0] = 0
        if (lacking := np.isnan(deaths + cells.sum(axis=2))).any():
            raise DataError(
                f"Deaths, exposures or the baseline are missing in "
                f"{describe_cells(lacking, ages, years)}. Leave those out with select()."
            )
        labels = {"year": year_index(years), "age": age_index(ages)}
        index = labels.get(by, pd.Index([describe_runs(years)], name="years"))
        counted, means = (
            deaths.sum(axis=summed).ravel(),
            cells.sum(axis=summed).reshape(len(index), -1),
        )
        point = means[:, 0]
        draws = means[:, 1:] if means.shape[1] > 1 else means.repeat(nsim, axis=1)
        tail = 0.5 - expected.level / 200
        low, high = np.quantile(rng.poisson(draws) if poisson else draws, [tail, 1 - tail], axis=1)
        columns = {"observed": counted, "expected": point, "excess": counted - point}
        columns |= {"lower": counted - high, "upper": counted - low}
        table = pd.DataFrame(columns, index)
        table["percent"] = 100 * table["excess"] / table["expected"]
        table.attrs.update(name="excess deaths", level=expected.level)
        return table

    return for_each(measure, baseline, series, observed)
