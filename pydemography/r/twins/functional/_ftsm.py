"""Twins of ftsa's functional model and of the procedures that refit it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import age_year_frame
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.core.data._calendar import future_years
from pydemography.core.forecasts._paths import Paths
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.io.rformat._layout import curves_to_r
from pydemography.io.rformat._rvalue import RValue
from pydemography.models.functional._curves import Curves, read_curves
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.functional._fit import FunctionalFit
from pydemography.models.functional._forecast import FunctionalForecast, combine
from pydemography.models.functional._scores import replacement
from pydemography.models.functional._tuning import CRITERIA
from pydemography.r._engine import Engine
from pydemography.r._run import invoke
from pydemography.r._twin import twin
from pydemography.r.convert._registry import decode, decodes
from pydemography.r.twins._paths import simulate_in_r
from pydemography.r.twins.functional._convert import curves_from_r, fit_fields, forecast_from_r
from pydemography.timeseries._registry import Method, check_method


class InR(Engine):
    """Forecasts, updates and simulates a functional fit in R."""

    def forecast(
        self, fit: FunctionalFit, jumpchoice: str, adjust: bool, **options: Any
    ) -> FunctionalForecast:
        options |= {"jumpchoice": jumpchoice, "adjust": adjust}
        refuse_unless(options.pop("obs_var", "data"), "data", "obs_var")
        options["method"] = r_method(options["method"])
        needs = ("demography" if isinstance(fit, FdmFit) else "ftsa",)
        normal: dict[str, Any] = options | {"pimethod": "parametric"}
        value = invoke("forecast", fit, needs=needs, **normal)
        if options["pimethod"] == "parametric":
            return forecast_from_r(value, fit)
        with unchecked():
            forecast = forecast_from_r(value, fit)
        check_choice("The method of R's bootstrap", options["method"], ("ets", "arima"))
        options.pop("warnings", None)
        value = invoke("ftsa::forecast.ftsm", fit, needs=needs, **options)
        shift = value["model"]["shift"].scalar if "shift" in value["model"] else 0
        deviations = np.moveaxis(value["bootsamp"].array, 1, 0) + shift - forecast._centre
        span = len(forecast.years), forecast.level
        return combine(forecast._start, forecast.coeff, *span, fit._labels(), deviations)

    def paths_about(
        self, fit: FunctionalFit, forecast: FunctionalForecast, **options: Any
    ) -> Paths:
        _require_rates(forecast, "simulate")
        refuse_unless(options.pop("all_errors"), False, "all_errors")
        return simulate_in_r(forecast, **options)

    def updated(
        self, fit: FunctionalFit, forecast: FunctionalForecast, coeff: Mapping[str, Any]
    ) -> FunctionalForecast:
        _require_rates(forecast, "update")
        start, span = forecast._start, (len(forecast.years), forecast.level)
        with unchecked():
            scores = {
                name: fit.forecast(*span, method=coeff[name], jumpchoice=start.jumpchoice).coeff[
                    name
                ]
                if isinstance(coeff[name], str)
                else replacement(start, name, coeff[name], old)
                for name, old in forecast._origins.items()
            }
            changed = combine(start, scores, *span, fit._labels())
        return forecast_from_r(invoke("update", changed), fit)


def _require_rates(forecast: FunctionalForecast, verb: str) -> None:
    if not isinstance(forecast.model, FdmFit):
        raise OptionError(f"R cannot {verb} a forecast of ftsm. Use the native fit, or fdm.")


def refuse_unless(value: Any, default: Any, name: str) -> None:
    """Refuse an option that only the native function has."""
    if value != default:
        raise OptionError(f"R has no choice of `{name}`. Leave it out, or use the native function.")


def r_method(method: Any) -> str:
    if not isinstance(method, str):
        raise OptionError("R takes one method, by its name. Use the native fit for any other.")
    return check_method(method)


def numbered_curves(curves: Curves) -> RValue:
    """The curves at times 1, 2, ..., since ftsa reads times from the column names."""
    return curves_to_r(curves.values, curves.x, np.arange(1, len(curves.years) + 1))


@twin(dm.ftsm)
def ftsm(y: Any, **options: Any) -> FunctionalFit:
    """``dm.ftsm``, computed by R. The fit forecasts in R too.

    >>> dm.r.ftsm(dm.sample_fertility().rate["female"], order=3)
    """
    recipe, curves = Recipe(**options), read_curves(y)
    value = invoke("ftsm", numbered_curves(curves), needs=("ftsa",), **asdict(recipe))
    return InR().attach(FunctionalFit(**fit_fields(value, curves, recipe)))


@twin(dm.ftsmweightselect)
def ftsmweightselect(
    data: Any, ncomp: int, ntestyear: int, errorcriterion: str, method: Method
) -> float:
    """``dm.ftsmweightselect``, computed by R.

    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.r.ftsmweightselect(curves, 2, ntestyear=3)
    """
    refuse_unless(method, "ets", "method")
    arguments = check_count("ncomp", ncomp), check_count("ntestyear", ntestyear)
    criterion = check_choice("errorcriterion", errorcriterion, CRITERIA)
    curves = numbered_curves(read_curves(data))
    return invoke("ftsmweightselect", curves, *arguments, criterion, needs=("ftsa",)).scalar


@twin(dm.ftsmiterativeforecasts)
def ftsmiterativeforecasts(
    object: Any, components: int, iteration: int, method: Method
) -> pd.DataFrame:
    """``dm.ftsmiterativeforecasts``, computed by R.

    >>> dm.r.ftsmiterativeforecasts(dm.sample_fertility().rate["female"], 2, 3)
    """
    refuse_unless(method, "ets", "method")
    curves = read_curves(object)
    counts = check_count("components", components, 0), check_count("iteration", iteration)
    value = invoke("ftsmiterativeforecasts", numbered_curves(curves), *counts, needs=("ftsa",))
    return age_year_frame(value["y"].array, curves.x, future_years(curves.years, iteration))


@decodes("ftsm")
def _fit_from_r(value: RValue, per: float | None) -> FunctionalFit:
    return InR().attach(FunctionalFit(**fit_fields(value, curves_from_r(value))))


@decodes("ftsf")
def _forecast_from_r(value: RValue, per: float | None) -> FunctionalForecast:
    return forecast_from_r(value, decode(value["model"], per))
