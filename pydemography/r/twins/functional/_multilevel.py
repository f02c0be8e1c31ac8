"""Twins of ftsa's methods for several populations, and for densities."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.components._multilevel import ComponentCounts, stacked_curves
from pydemography.components._table import finite_table, panel_of
from pydemography.core._arrays import Seed
from pydemography.core._checks import check_choice
from pydemography.io.rformat._rvalue import RValue
from pydemography.models.functional.multilevel._factors import FactorFit, FactorForecast, Stage
from pydemography.models.functional.multilevel._sample import MultilevelSample
from pydemography.r._engine import Engine
from pydemography.r._run import invoke_exactly, run
from pydemography.r._twin import twin

_HDFPCA = """
fit <- hdfpca(lapply(seq_len(dim(y)[1]), function(i) y[i, , ]), order, q, r)
if (is.null(h)) fit$model else lapply(forecast.hdfpca(fit, h, level, B), simplify2array)
"""


def _call(function: str, *arguments: Any, seed: Seed = None, **options: Any) -> RValue:
    given = {name.rstrip("_"): value for name, value in options.items() if value is not None}
    return invoke_exactly(function, arguments, given, ("ftsa",), seed)


@twin(dm.ER_GR)
def ER_GR(data: Any) -> ComponentCounts:
    """``dm.ER_GR``, computed by ftsa.

    >>> dm.r.ER_GR(dm.sample_fertility().rate["female"])
    """
    found = _call("ER_GR", finite_table(data, "ER_GR").to_numpy())
    return ComponentCounts(int(found["k_ER"].scalar), int(found["k_GR"].scalar))


def _levels(name: str, y: Any, M: Any, J: Any, N: Any, **options: Any) -> Any:
    """R's numbers. The native result lends its type and the labels of the rows."""
    table, native = stacked_curves(y, M, J, N, name), getattr(dm, name)(y, M, J, N, **options)
    found = _call(name, table.to_numpy(), *table.index.levshape, table.shape[1], **options)
    fields: dict[str, Any] = {}
    for field, value in found.items():
        like = getattr(native, field)
        if isinstance(like, pd.DataFrame):
            columns = like.columns if field in ("eta", "Rj", "Uij") else None
            columns = range(1, value.array.shape[1] + 1) if columns is None else columns
            fields[field] = pd.DataFrame(value.array, like.index, columns)
        else:
            fields[field] = (
                int(value.scalar) if field[0] == "K" else pd.Series(value.array, like.index)
            )
    return replace(native, **fields)


@twin(dm.MFPCA)
def MFPCA(**arguments: Any) -> Any:
    """``dm.MFPCA``, computed by ftsa.

    >>> dm.r.MFPCA(dict(dm.sample_mortality().select(ages=range(60, 70)).rate))
    """
    return _levels("MFPCA", **arguments)


@twin(dm.dmfpca)
def dmfpca(**arguments: Any) -> Any:
    """``dm.dmfpca``, computed by ftsa.

    >>> dm.r.dmfpca(dict(dm.sample_mortality().select(ages=range(60, 70)).rate))
    """
    return _levels("dmfpca", **arguments)


@dataclass(frozen=True)
class _Factors(Engine):
    q: float

    def run(self, fit: FactorFit, seed: Seed = None, **options: Any) -> RValue:
        options |= {"y": np.array(fit._tables), "order": fit.order, "q": self.q, "r": fit.r}
        return run(_HDFPCA, needs=("ftsa",), seed=seed, **options)

    def forecast(self, fit: FactorFit, h: int, level: float, B: int, seed: Seed) -> FactorForecast:
        found = self.run(fit, seed, h=h, level=level, B=B)
        tables = {
            name: fit._labelled(value.array.reshape(fit.p, h, fit.m).T)
            for name, value in found.items()
        }
        return FactorForecast(**tables, level=level, _draws=B)


@twin(dm.hdfpca)
def hdfpca(y: Any, order: int, q: float | None, r: int) -> FactorFit:
    """``dm.hdfpca``, computed by ftsa. Its forecast swaps the bounds, and mixes the populations.

    >>> rates = dm.sample_mortality().select(ages=range(60, 70), years=range(1995, 2013)).rate
    >>> dm.r.hdfpca(dict(rates), 2, r=2).forecast(h=1, seed=1)
    """
    native = dm.hdfpca(y, order, q=q, r=r)
    engine = _Factors(native._tables[0].shape[1] ** 0.5 if q is None else q)
    model = {
        name: [Stage(*(each[field].array for field in Stage._fields)) for each in stages.values]
        for name, stages in engine.run(native, h=None).items()
    }
    return engine.attach(replace(native, model=model))


@twin(dm.MFDM)
def MFDM(mort_female: Any, mort_male: Any, mort_ave: Any, **options: Any) -> MultilevelSample:
    """``dm.MFDM``, computed by ftsa, which needs JAGS and R's package R2jags.

    >>> rates = dm.sample_mortality().select(ages=range(60, 66), years=range(2000, 2013)).rate
    >>> dm.r.MFDM(*rates.values(), fh=2, MCMCiter=2, BC=True, lambda_=0).first_percent
    """
    given = {"mort_female": mort_female, "mort_male": mort_male, "mort_ave": mort_ave}
    check_choice("R's fmethod", options["fmethod"], ("auto_arima", "ets"))
    found = _call("MFDM", *map(np.asarray, panel_of(given, "MFDM").values()), **options)
    fields: dict[str, Any] = {k: x.array if "fore" in k else x.scalar for k, x in found.items()}
    return MultilevelSample(**fields)


def _next_density(name: str, data: Any, normalization: Any, m: int, **options: Any) -> pd.Series:
    rows = (table := finite_table(data, name)).to_numpy()
    points = table.columns
    if np.abs(np.diff(rows.sum(axis=1))).max() >= 1:  # R takes the rows as samples.
        points = pd.Index(np.linspace(rows.min(), rows.max(), m), name="x")
    found = _call(name, rows, str(normalization).upper(), m=len(points), **options)
    return pd.Series(found.array.ravel(), points, name="density")


@twin(dm.CoDa_FPCA)
def CoDa_FPCA(**arguments: Any) -> pd.Series:
    """``dm.CoDa_FPCA``, computed by ftsa, with ``"ARIMA"`` or ``"ETS"``.

    >>> deaths = dm.lifetable(dm.sample_mortality(), "total", ages=range(60, 100)).dx.T
    >>> dm.r.CoDa_FPCA(deaths, True, varprop=0.9, fmethod="ARIMA")
    """
    check_choice("R's fmethod", arguments["fmethod"], ("ARIMA", "ETS"))
    return _next_density("CoDa_FPCA", **arguments)


@twin(dm.CoDa_BayesNW)
def CoDa_BayesNW(**arguments: Any) -> pd.Series:
    """``dm.CoDa_BayesNW``, computed by ftsa.

    >>> deaths = dm.lifetable(dm.sample_mortality(), "total", ages=range(60, 100)).dx.T
    >>> dm.r.CoDa_BayesNW(deaths, True)
    """
    return _next_density("CoDa_BayesNW", **arguments)
