"""Backtests, the Diebold–Mariano test and the measures of error."""

from functools import partial
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import Run

MODELS: dict[str, Any] = {
    "lca": dm.lca,
    "lee_miller": dm.lee_miller,
    "bms": dm.bms,
    "fdm": lambda data, series: dm.fdm(dm.smooth_demogdata(data), series),
    "plain": partial(dm.lca, adjust="none", interpolate=True),
    "actual": partial(dm.lca, adjust="none", interpolate=True),
}


def backtest(run: Run, models: list[str], **options: Any) -> Any:
    with run.timed():
        return dm.backtest({name: MODELS[name] for name in models}, run.data, n_jobs=1, **options)


def scores(run: Run, by: str, **options: Any) -> dict[str, Quantity]:
    result = dm.backtest(
        {name: MODELS[name] for name in ("plain", "actual")},
        run.data,
        forecast_options={"actual": {"jumpchoice": "actual"}},
        n_jobs=1,
        **options,
    )
    quantities = {name: Quantity(column.to_numpy()) for name, column in result.scores(by).items()}
    test = result.dm_test("plain", "actual", horizon=2, varestimator="bartlett")
    return quantities_of(result) | quantities | {"dm": Quantity([test.statistic, test.p_value])}


def compare_demogdata(run: Run, h: int, **options: Any) -> Any:
    train = run.data.select(years=run.data.years[:-h])
    forecast = dm.lca(train, adjust="none", interpolate=True).forecast(h)
    with run.timed():
        return dm.compare_demogdata(run.data, forecast, **options)


def _naive_forecasts(run: Run) -> tuple[Array, Array, Array]:
    """Log rates from the third year on, and those of one and of two years before."""
    logs = np.log(run.data.rate.arrays[run.data.series[0]])
    return logs[:, 2:], logs[:, 1:-1], logs[:, :-2]


def dm_test(run: Run, **options: Any) -> Any:
    true, first, second = (values.mean(axis=0) for values in _naive_forecasts(run))
    with run.timed():
        return dm.dm_test(true - first, true - second, **options)


def error(run: Run, **options: Any) -> dict[str, Quantity]:
    true, first, second = _naive_forecasts(run)
    with run.timed():
        value = dm.error(first, second, true, second[0], **options)
    return {"value": Quantity(np.asarray(value))}
