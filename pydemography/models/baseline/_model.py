"""The baselines: each age's log rate as a random walk, with or without its own drift."""

import numpy as np

from pydemography.core._errors import DataError
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import log_rates_of, training_data
from pydemography.core.display._describe import describe_runs
from pydemography.models.baseline._estimate import (
    estimate,
    time_of,
)
from pydemography.models.baseline._fit import RandomWalkFit, labelled_walk


@remembers
def random_walk(
    data: DemogData,
    series: str | None = None,
    *,
    drift: bool = False,
    noise: bool = False,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
) -> RandomWalkFit:
    """Fit a baseline: frozen rates, or with ``drift`` each age's own trend.

    Zero and missing rates are left out, and a step over a gap counts for the years that it spans.

    Parameters
    ----------
    data : DemogData
    series : str, optional
        By default the first.
    drift : bool
    noise : bool
        Separate the random variation of one year's rate from the steps that last. The point
        forecast is the same. By default, as in R's ``rwf``, all of each step lasts, which makes the
        intervals far too wide, except in large populations.
    years, ages : numbers, optional
        By default all.
    max_age : float, optional
        Older ages are pooled into an open group.

    Returns
    -------
    RandomWalkFit

    Examples
    --------
    >>> data = dm.sample_fertility()
    >>> frozen = dm.random_walk(data).forecast(h=3).rate
    >>> bool(abs(frozen[2022] - data.rate["female"][2019]).max() < 1e-12)
    True
    """
    train = training_data(data, series, "random_walk", years=years, ages=ages, max_age=max_age)
    log_rates, time = log_rates_of(train, None, "random_walk"), time_of(train.years)
    freedom = np.sum(~np.isnan(log_rates), axis=1) - 1 - bool(drift)
    if np.any(freedom < 1):
        raise DataError(
            f"random_walk needs {2 + bool(drift)} positive rates at each age, which ages "
            f"{describe_runs(train.ages[freedom < 1])} lack. Leave them out with ages=, pool them "
            "with max_age, or use more years."
        )
    return labelled_walk(train, estimate(log_rates, time, bool(drift)), bool(noise))
