"""The quantities of the cohort models."""

import numpy as np

from pydemography.core.forecasts._forecast import Forecast
from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)
from pydemography.models.cohort._bootstrap import CohortBootstrap
from pydemography.models.cohort._fit import CohortFit
from pydemography.models.cohort._forecast import BOUNDS, CohortForecast
from pydemography.models.cohort._indexes import IarimaFit, IndexForecast, MrwdFit


@names_quantities
def _cohort_bootstrap(result: CohortBootstrap) -> Quantities:
    mean, deviation = result.summary().to_numpy().T
    error = deviation * np.sqrt(2 / result.n_boot)
    return {
        "mean": Quantity(mean, "random", np.maximum(error, 1e-9)),
        "log sd": Quantity(np.log(np.maximum(deviation, 1e-9)), "random", result.n_boot**-0.5),
    }


@names_quantities
def _cohort_fit(fit: CohortFit) -> Quantities:
    quantities = {
        "ages": Quantity(fit.ages, "exact"),
        "years": Quantity(fit.years, "exact"),
        "npar": Quantity(fit.npar, "exact"),
        "nobs": Quantity(fit.nobs, "exact"),
        "deviance": Quantity(fit.deviance, "iterated"),
        "loglik": Quantity(fit.loglik, "iterated"),
        "fitted": Quantity(fit.fitted.to_numpy(), "optimised"),
        "residuals": Quantity(fit.residuals.to_numpy(), "optimised"),
    }
    for name in fit._setting.terms.names:
        quantities[name] = Quantity(getattr(fit._values, name), "optimised")
    return quantities


@names_quantities
def _cohort_forecast(forecast: CohortForecast) -> Quantities:
    quantities = quantities_of(forecast, Forecast)
    if forecast.kt_f is not None:
        for term in forecast.kt_f["mean"]:
            index = forecast.kt_f.xs(term, axis=1, level=1)
            quantities[f"kt_f[{term}]"] = Quantity(index.to_numpy(), kind_of(forecast._made_by))
    if forecast.gc_f is not None:
        # The index has no natural zero, so it is measured by the factor that it puts on rates.
        loading = np.nanmax(np.abs(getattr(forecast.model, "model", forecast.model).b0x))
        quantities["gc_f"] = Quantity(
            np.exp(loading * forecast.gc_f.to_numpy()), kind_of(forecast._made_by)
        )
    return quantities


@names_quantities
def _random_walk(fit: MrwdFit) -> Quantities:
    names = ("drift", "sigma", "fitted", "residuals")
    return {name: Quantity(getattr(fit, name).to_numpy()) for name in names}


@names_quantities
def _independent_arimas(fit: IarimaFit) -> Quantities:
    return quantities_of(fit.models)


@names_quantities
def _index_forecast(forecast: IndexForecast) -> Quantities:
    kind = "closed_form" if isinstance(forecast.model, MrwdFit) else "optimised"
    return {name: Quantity(getattr(forecast, name).to_numpy(), kind) for name in BOUNDS}
