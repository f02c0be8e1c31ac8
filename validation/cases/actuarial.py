"""Closing old ages, life contracts, and Li and Lee's model."""

from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._like_r import like_r
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation.case import Run


def _closed_rates(run: Run, **options: Any) -> Any:
    with run.timed():
        return dm.close_ages(run.data, **options).rate[run.data.series[0]]


def kannisto_least_squares(run: Run, **options: Any) -> dict[str, Quantity]:
    return {"rate": Quantity(_closed_rates(run, weight=False, **options).to_numpy())}


def gompertz(run: Run, **options: Any) -> dict[str, Quantity]:
    rates = _closed_rates(run, method="gompertz", **options)
    return {"log rate": Quantity(np.log(rates.loc[95:].to_numpy()), "iterated")}


def law_likelihood(run: Run, method: str) -> dict[str, Quantity]:
    """The law's rates at the ages that it is fitted to, and their Poisson deviance."""
    rates = _closed_rates(run, method=method, from_age=80).loc[80:94].to_numpy()
    observed, pop = (
        table[run.data.series[0]].loc[80:94] for table in (run.data.rate, run.data.pop)
    )
    deviance = 2 * (pop * (observed * np.log(observed / rates) - observed + rates)).sum()
    return {"rate": Quantity(rates, "optimised"), "criterion": Quantity(deviance, "criterion")}


def coale_kisker(run: Run, **options: Any) -> dict[str, Quantity]:
    rates = _closed_rates(run, method="coale_kisker", max_age=110, weight=False, **options)
    return {"rate": Quantity(rates.to_numpy())}


def annuity(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        return {"values": Quantity(np.ravel(dm.annuity(run.data, **options)))}


def insurance(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        return {"values": Quantity(np.ravel(dm.insurance(run.data, **options)))}


def forecast_annuity(run: Run, **options: Any) -> dict[str, Quantity]:
    """From deaths and exposures, through Lee–Carter and Kannisto, to a cohort's annuity."""
    with run.timed(), like_r():
        forecast = dm.close_ages(dm.lca(run.data, adjust="none").forecast(60))
        values = dm.annuity(forecast, year=forecast.years[0], type="cohort", **options)
    return {"values": Quantity(np.ravel(values))}


def li_lee(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        return quantities_of(dm.li_lee(run.data, **options))


def li_lee_forecast(run: Run, **options: Any) -> dict[str, Quantity]:
    with run.timed():
        fit = dm.li_lee(run.data, method="svd")
        forecast = fit.forecast(30, 95, **options)
    quantities = quantities_of(forecast).items()
    return quantities_of(fit) | {name: value for name, value in quantities if " log " in name}
