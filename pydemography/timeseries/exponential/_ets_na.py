"""Exponential smoothing with slow parameters, fitted through its ARIMA form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import OptionError
from pydemography.core._like_r import note
from pydemography.timeseries.autoregressive import _kalman
from pydemography.timeseries.autoregressive._arima import ArimaFit, arima_fields
from pydemography.timeseries.autoregressive._estimate import Order, Regression, estimate
from pydemography.timeseries.shared._calendar import is_constant, on_calendar

_ORDERS = {"ANN": (0, 1, 1), "AAN": (0, 2, 2), "ADN": (1, 1, 2)}
_NAMES = {"ANN": "Robust SES", "AAN": "Robust Holt's", "ADN": "Robust Damped Holt's"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EtsNaFit(ArimaFit):
    """An ARIMA model that is exponential smoothing.

    Attributes
    ----------
    par
        ``alpha``, ``beta`` and ``phi``, as far as the model has them; ``coef`` is their ARIMA form.
    criterion
        n log(sigma2), plus 2 for each of ``par``. The lowest chooses the model.
    """

    par: pd.Series
    criterion: float


def ets_na(
    y: ArrayLike,
    *,
    model: str = "AZN",
    lower: Sequence[float] = (0.01, 0.01, 0.9),
    upper: Sequence[float] = (0.3, 0.2, 0.99),
) -> EtsNaFit:
    """Fit exponential smoothing that reacts slowly, the ``"ets.na"`` method of R's ``ftsa``.

    R keeps the model with the worst criterion, and often stops at the first limit that it meets.
    This keeps the best model, at its best parameters.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    model
        No trend, ``"ANN"``; a trend, ``"AAN"``; a damped trend, ``"ADN"``; or the best, ``"AZN"``.
    lower, upper
        The limits of alpha, beta and phi.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.ets_na(y, model="ANN").par.to_dict()
    {'alpha': 0.3}
    """
    calendar, limits = on_calendar(y), _checked_limits(lower, upper)
    models = list(_ORDERS) if check_choice("model", model, [*_ORDERS, "AZN"]) == "AZN" else [model]
    calendar.require(max(_ORDERS[name][1] for name in models) + 1, f"The model {model!r}")
    if is_constant(calendar.observed):
        models = models[:1]
    note(["pegelsna_choice"] * (models != ["ANN"]))
    criterion, name, par = min(_search(calendar.values, name, limits) for name in models)
    p, d, q = _ORDERS[name]
    fit = estimate(Regression(calendar.values, d), p, q, "ML", _arima_form(par))
    fields = arima_fields(calendar, fit)
    fields["method"] = _NAMES[name]
    return EtsNaFit(
        **fields,
        par=pd.Series(par, index=["alpha", "beta", "phi"][: len(par)]),
        criterion=criterion,
    )


def _arima_form(par: Sequence[float]) -> Array:
    """The AR and MA coefficients, with beta as a share of alpha, as R writes them."""
    if len(par) == 1:
        return np.array([par[0] - 1])
    alpha, beta, phi = (*par, 1.0)[:3]
    return np.array([phi, alpha + alpha * beta - 1 - phi, (1 - alpha) * phi][3 - len(par) :])


def _search(values: Array, name: str, limits: Array) -> tuple[float, str, list[float]]:
    from scipy.optimize import fmin_l_bfgs_b

    order: Order = _ORDERS[name]
    n, size = len(values), order[0] + order[2]
    likelihood = _kalman.Likelihood(values, order, _kalman.EXACT)
    present = np.flatnonzero(~np.isnan(values))

    def log_variance(par: Sequence[float]) -> float:
        errors, variances = likelihood.errors(_arima_form(par))[:, present]
        total = errors @ (errors / variances)
        return math.log(max(total / (len(present) - order[1]), 1e-300))

    def with_slopes(par: Array) -> tuple[float, Array]:
        steps = 1e-4 * np.eye(size)
        rises = [log_variance((par + s).tolist()) - log_variance((par - s).tolist()) for s in steps]
        return log_variance(par.tolist()), np.array(rises) / 2e-4

    bounds = limits[:size]
    par, value, _ = fmin_l_bfgs_b(with_slopes, bounds.mean(1), bounds=bounds, factr=1e5, pgtol=1e-7)
    return n * value + 2 * size, name, par.tolist()


def _checked_limits(lower: Any, upper: Any) -> Array:
    try:
        limits = np.array([lower, upper], dtype=float).T
        if (
            limits.shape == (3, 2)
            and (np.diff(limits) >= 0).all()
            and limits.min() > 0
            and limits.max() <= 1
            and limits[2, 1] < 0.999
        ):
            return limits
    except (TypeError, ValueError):
        pass
    raise OptionError(
        "lower and upper must be three numbers each, for alpha, beta and phi: above 0, at most 1 "
        f"(phi below 0.999), and in order. They are {lower!r} and {upper!r}."
    )
