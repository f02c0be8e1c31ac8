"""The twin of the baselines: the forecast package's random walk, at each age."""

from typing import Any

import pydemography as dm
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import log_rates_of, training_data
from pydemography.io.rformat._rvalue import RValue
from pydemography.models.baseline._estimate import Walks
from pydemography.models.baseline._fit import RandomWalkFit, labelled_walk
from pydemography.r._engine import Engine
from pydemography.r._run import run
from pydemography.r._twin import twin

_WALKS = """
walks <- apply(log_rates, 1, rwf, h = h, level = level, drift = drift, simplify = FALSE)
by_age <- function(part) do.call(rbind, lapply(walks, function(walk) as.numeric(part(walk))))
list(
  mean = by_age(function(walk) walk$mean),
  lower = by_age(function(walk) walk$lower),
  upper = by_age(function(walk) walk$upper),
  fitted = by_age(fitted),
  drift = by_age(function(walk) walk$model$par$drift),
  drift_se = by_age(function(walk) walk$model$par$drift.se),
  sigma = by_age(function(walk) sqrt(walk$model$sigma2))
)
"""


def _walks(data: DemogData, drift: bool, h: int = 1, level: float = 80) -> RValue:
    log_rates = log_rates_of(data, None, "random_walk")
    return run(_WALKS, needs=["forecast"], log_rates=log_rates, drift=drift, h=h, level=level)


class _InR(Engine):
    """Forecasts random walks in R."""

    def forecast(self, fit: RandomWalkFit, h: int, level: float) -> Any:
        if fit.noise is not None:  # R has no such option.
            return RandomWalkFit._forecast(fit, h, level)
        walks = _walks(fit.data, bool(fit.drift.any()), h, level)
        bounds = [walks[name].array for name in ("mean", "lower", "upper")]
        return fit._labelled_forecast(bounds, level)


@twin(dm.random_walk)
def random_walk(
    data: DemogData, series: str | None, drift: bool, noise: bool, **cells: Any
) -> RandomWalkFit:
    """``dm.random_walk``, computed by R's ``rwf``.

    R has no joint paths and no ``noise``: those are computed natively, from R's estimates.

    >>> dm.r.random_walk(dm.sample_fertility(), drift=True).forecast(h=5)
    """
    train = training_data(data, series, "random_walk", **cells)
    walks = _walks(train, bool(drift))
    slope, slope_se, sigma = (walks[name].array[:, 0] for name in ("drift", "drift_se", "sigma"))
    fit = labelled_walk(train, Walks(slope, slope_se, sigma, walks["fitted"].array), bool(noise))
    return _InR().attach(fit)
