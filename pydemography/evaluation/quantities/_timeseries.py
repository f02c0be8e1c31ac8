"""The quantities of the forecasters of one series."""

import numpy as np

from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
    quantities_of,
)
from pydemography.timeseries.autoregressive._arima import ArimaFit
from pydemography.timeseries.exponential._ets_fit import EtsFit
from pydemography.timeseries.exponential._ets_na import EtsNaFit
from pydemography.timeseries.shared._base import BaseFit
from pydemography.timeseries.shared._protocol import SeriesForecast
from pydemography.timeseries.structural._struct import StructFit

_WITHOUT_SEARCH = {
    "RandomWalkFit": "given_parameters",
    "ArFit": "closed_form",
    "ConstantFit": "closed_form",
}


def kind_of_fit(fit: object) -> str:
    return _WITHOUT_SEARCH.get(type(fit).__name__, "optimised")


@names_quantities
def _arima_fit(fit: ArimaFit) -> Quantities:
    return {**quantities_of(fit, BaseFit), "aic": Quantity(fit.aic, "criterion")}


@names_quantities
def _ets_fit(fit: EtsFit) -> Quantities:
    return {**quantities_of(fit, BaseFit), "aic": Quantity(fit.aic, "criterion")}


@names_quantities
def _ets_na_fit(fit: EtsNaFit) -> Quantities:
    quantities = quantities_of(fit, ArimaFit)
    del quantities["aic"]
    return {**quantities, "criterion": Quantity(fit.criterion, "criterion")}


@names_quantities
def _base_fit(fit: BaseFit) -> Quantities:
    kind = kind_of_fit(fit)
    return {
        "method": Quantity(fit.method, "exact"),
        "coef": Quantity(fit.coef, kind),
        "sigma2": Quantity(fit.sigma2, kind),
        "fitted": Quantity(fit.fitted, kind),
    }


@names_quantities
def _series_forecast(forecast: SeriesForecast) -> Quantities:
    kind = kind_of_fit(forecast.model)
    return {
        "years": Quantity(np.asarray(forecast.mean.index), "exact"),
        **{name: Quantity(values, kind) for name, values in forecast.to_frame().items()},
    }


@names_quantities
def _struct_fit(fit: StructFit) -> Quantities:
    quantities = quantities_of(fit, BaseFit)
    # Level and noise trade off along a ridge, where R's search stops: the criterion judges.
    del quantities["coef"]
    return {**quantities, "deviance": Quantity(-2 * fit.loglik, "criterion")}
