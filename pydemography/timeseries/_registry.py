"""Find a forecaster of scores by its name in R, or take the user's own."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from pydemography import timeseries
from pydemography.core._errors import OptionError
from pydemography.timeseries.shared._protocol import SeriesFit

Method = str | Callable[..., SeriesFit]

METHODS = {
    "arima": "auto_arima",
    "ar": "ar",
    "arfima": "arfima",
    "ets": "ets",
    "ets.na": "ets_na",
    "struct": "struct",
    "rwdrift": "rwdrift",
    "rw": "rw",
}


def fit_series(y: Any, method: Method, **options: Any) -> SeriesFit:
    """Fit one series by a method of ``METHODS``, or by a function from a series to a fit."""
    if callable(method):
        fit = method(y, **options)
        if not isinstance(fit, SeriesFit):
            raise OptionError(
                "A forecaster must return a fit with fitted, residuals, forecast(h, level) and "
                f"simulate(h, nsim, seed), as dm.timeseries.SeriesFit describes; not {fit!r:.60}."
            )
        return fit
    name = check_method(method)
    known = method_options(name)
    if unknown := [option for option in options if option not in known]:
        raise OptionError(
            f"The method {name!r} has no option {', '.join(unknown)}; "
            f"it takes {', '.join(known) or 'none'}."
        )
    return getattr(timeseries, METHODS[name])(y, **options)


def check_method(method: object) -> str:
    """R's name for a method, which may be spelt with an underscore."""
    name = method.replace("_", ".") if isinstance(method, str) else None
    if name not in METHODS:
        raise OptionError(
            f"method must be one of {', '.join(map(repr, METHODS))}, or a function from a series "
            f"to a fit; not {method!r}."
        )
    return str(name)


@cache
def method_options(name: str) -> tuple[str, ...]:
    """The names of the options that a method takes."""
    parameters = inspect.signature(getattr(timeseries, METHODS[name])).parameters
    named = tuple(key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY)
    return tuple(dict.fromkeys(named + (method_options("arima") if name == "arfima" else ())))
