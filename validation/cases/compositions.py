"""ftsa's summaries of curves, its components of several populations, and its compositions."""

from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import Run


class Replay(np.random.Generator):
    """A seed that gives R's normal draws."""

    def __init__(self, draws: Any) -> None:
        super().__init__(np.random.PCG64())
        self.draws = draws

    def standard_normal(self, size: Any) -> Any:  # type: ignore[override]
        return np.reshape(self.draws, size)


def _logs(run: Run) -> dict[str, pd.DataFrame]:
    """The log rates of each country's one series, or of each series."""
    if isinstance(run.data, dm.DemogData):
        return {name: np.log(rates) for name, rates in run.data.rate.items()}
    return {name: np.log(data.rate[data.series[0]]) for name, data in run.data.items()}


def _values(found: pd.Series | pd.DataFrame) -> Quantity:
    return quantities_of(found)["values"]


def summaries(run: Run, method: str, **options: Any) -> dict[str, Quantity]:
    (curves,) = _logs(run).values()
    seed = Replay(run.given("directions")) if method.startswith("RP") else None
    found = {"median": dm.median_fts(curves, method=method, seed=seed, **options)}
    if method in ("FM", "mode", "RP", "RPD"):
        found["depth"] = dm.depth_fts(curves, method=method, seed=seed)
    if method != "hossjercroux":
        found["mean"] = dm.mean_fts(curves, method=method, seed=seed, **options)
        options["trim"] = options.pop("beta", 0.4)
        found["var"] = dm.var_fts(curves, method=method, seed=seed, **options)
        found["sd"] = dm.sd_fts(curves, method=method, seed=seed, **options)
    return {name: _values(each) for name, each in found.items()}


def centre(run: Run, like_r: bool = False) -> dict[str, Quantity]:
    (curves,) = _logs(run).values()
    with dm.like_r(like_r):
        found = {type: dm.centre(curves, type) for type in ("mean", "var", "median", "trimmed")}
    return {
        name: _values(x) for name, x in (found | {"quantiles": dm.quantile_fts(curves)}).items()
    }


def ER_GR(run: Run, factors: int) -> Any:
    """Mortality has one factor, so waves of a like size are added to give it more."""
    (curves,) = (x.to_numpy() for x in _logs(run).values())
    ages, years = (np.arange(1, size + 1) for size in curves.shape)
    waves = sum(np.outer(np.sin(k * ages), np.cos(k * years)) for k in range(1, factors + 1))
    return dm.ER_GR(curves - curves.mean(axis=1, keepdims=True) + waves)


def MFPCA(run: Run) -> Any:
    return dm.MFPCA(_logs(run))


def dmfpca(run: Run, **options: Any) -> Any:
    return dm.dmfpca(_logs(run), **options)


def hdfpca(run: Run, h: int = 0, like_r: bool = False, B: int = 50, **options: Any) -> Any:
    with dm.like_r(like_r):
        fit = dm.hdfpca(_logs(run), **options)
        return fit.forecast(h, B=B, seed=1) if h else fit


def _compositions(run: Run, samples: bool) -> pd.DataFrame:
    """Each year's deaths by age, out of 100,000; or its changes in the log rates, as a sample."""
    (curves,) = _logs(run).values()
    if samples:
        # The last digit of a log differs by machine, and decides whether R bins the largest value.
        return (curves.diff(axis=1).T.iloc[1:] * 2**30).round() / 2**30
    deaths = (np.exp(curves) * run.data.pop[run.data.series[0]]).T
    return 1e5 * deaths.div(deaths.sum(axis=1), axis=0)


def CoDa_FPCA(run: Run, samples: bool = False, like_r: bool = False, **options: Any) -> Any:
    with dm.like_r(like_r):
        return {"density": _values(dm.CoDa_FPCA(_compositions(run, samples), **options))}


def CoDa_BayesNW(run: Run, samples: bool = False, **options: Any) -> Any:
    return {"density": _values(dm.CoDa_BayesNW(_compositions(run, samples), **options))}


def coda(run: Run, h: int, **options: Any) -> dict[str, Quantity]:
    return {"log rate": quantities_of(dm.coda(run.data, **options).forecast(h))["log rate"]}
