"""The forecast of a dynamic functional model."""

from dataclasses import dataclass

import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core.forecasts._forecast import Forecast
from pydemography.timeseries.shared._protocol import SeriesForecast


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicForecast(Forecast):
    """The forecast of ``dynamic_fdm``.

    Attributes
    ----------
    coeff : dict
        The forecast of each score, such as ``coeff["beta1"]``. A learner's ``variance`` is that
        of its bootstrap.
    choices : pandas.DataFrame or None
        By score and horizon, the chosen ``lags``, and a network's ``size`` and ``decay``.

    Examples
    --------
    >>> fit = dm.dynamic_fdm(dm.sample_mortality(), ages=range(60, 90), strategy="dirrec", order=2)
    >>> fit.forecast(3).choices.shape
    (6, 1)
    """

    coeff: dict[str, SeriesForecast]
    choices: pd.DataFrame | None
    _bounds: Array  # With the reach of their Monte Carlo error.

    _drawings = ("components",)
