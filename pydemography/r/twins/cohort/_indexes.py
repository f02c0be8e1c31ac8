"""StMoMo's models of several indexes."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array, Seed
from pydemography.io.rformat._rvalue import RValue, r_matrix
from pydemography.models.cohort._indexes import IarimaFit, MrwdFit, each_fitted, index_table
from pydemography.r._engine import Engine
from pydemography.r._run import run
from pydemography.r._twin import twin
from pydemography.r.twins.cohort import _source


def _walk(table: pd.DataFrame, h: int = 1, nsim: int = 0, seed: Seed = None) -> RValue:
    x = r_matrix(table.to_numpy(), *map(np.arange, table.shape))
    return run(_source.MRWD, needs=("StMoMo",), seed=seed, x=x, h=h, nsim=nsim)


class _WalkInR(Engine):
    def moments(self, fit: MrwdFit, h: int) -> tuple[Array, Array]:
        value = _walk(fit.x, h)
        return value["mean"].array, value["variance"].array

    def simulate(self, fit: MrwdFit, h: int, nsim: int, seed: Seed) -> Array:
        return _walk(fit.x, h, nsim, seed)["paths"].array.T.reshape(nsim, h, -1).transpose(0, 2, 1)


@twin(dm.mrwd)
def mrwd(x: Any) -> MrwdFit:
    """``dm.mrwd``, computed by StMoMo. The fit forecasts and simulates in R too.

    >>> dm.r.mrwd([1, 3, 2, 4]).drift
    """
    table = index_table(x)
    value, terms = _walk(table), table.index
    drift = pd.Series(value["drift"].array, terms, name="drift")
    sigma = pd.DataFrame(value["sigma"].array, terms, terms)
    return _WalkInR().attach(MrwdFit(table, drift, sigma))


def arima_in_r(y: Any, order: Any, constant: bool, search: Any, is_clipped: bool = False) -> Any:
    if order is None:
        return dm.r.timeseries.auto_arima(y, **search)
    method = "ML" if is_clipped else "CSS-ML"
    return dm.r.timeseries.arima(y, order, include_constant=bool(constant), method=method)


@twin(dm.iarima)
def iarima(x: Any, order: Any, include_constant: Any, **search: Any) -> IarimaFit:
    """``dm.iarima``, with each model fitted by R's forecast, as StMoMo does.

    >>> dm.r.iarima([1, 3, 2, 4, 6], (0, 1, 0)).models
    """
    return each_fitted(arima_in_r, x, order, include_constant, search)
