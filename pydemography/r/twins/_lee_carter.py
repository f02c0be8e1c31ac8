"""Twins of the Lee–Carter models, and the converters of their results."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import age_index, as_labels, year_index
from pydemography.core._errors import OptionError
from pydemography.core._like_r import differs, is_like_r
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import check_data
from pydemography.io.rformat._layout import (
    curves_to_r,
    forecast_to_r,
    per_from_r,
    series_from_r,
    series_to_r,
)
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix, r_ts
from pydemography.models.lee_carter._fit import (
    MDEV_NAMES,
    MDEVS_NAMES,
    LeeCarterFit,
    LeeCarterForecast,
)
from pydemography.models.lee_carter._model import (
    check_options,
    lca_data,
    lee_miller_options,
    used_restype,
)
from pydemography.r._engine import Engine, replace_in_r
from pydemography.r._run import invoke
from pydemography.r._twin import twin
from pydemography.r.convert._registry import decodes, encodes
from pydemography.r.twins._data import labels_for_r
from pydemography.r.twins._paths import simulate_in_r


class _InR(Engine):
    """Forecasts and simulates a Lee–Carter fit in R."""

    def forecast(self, fit: LeeCarterFit, h: int, level: float, options: dict[str, Any]) -> Any:
        if options["residuals"] is not None:
            raise OptionError("R has no option `residuals`. Leave it out, or use the native fit.")
        value = invoke("forecast", fit, h=h, level=level, **options)
        return _labelled_forecast(value, fit, options["se"])

    def simulate(
        self, fit: LeeCarterFit, h: int, nsim: int, seed: Any, bootstrap: bool, options: Any
    ) -> Any:
        forecast = self.forecast(fit, h, 80, options)
        return simulate_in_r(forecast, nsim=nsim, seed=seed, bootstrap=bootstrap)


@twin(dm.lca)
def lca(
    data: DemogData,
    series: str | None,
    years: Labels,
    ages: Labels,
    max_age: float | None,
    **options: Any,
) -> LeeCarterFit:
    """``dm.lca``, computed by R. The fit forecasts and simulates in R too.

    >>> dm.r.lca(dm.sample_mortality(), "male", ages=range(60, 100))
    """
    train = lca_data(data, series, years, ages, max_age)
    checked = ("adjust", "chooseperiod", "minperiod", "breakmethod", "restype")
    check_options(train, *(options[name] for name in checked))
    if options["adjust"] == "e0" and train.per != 1:
        raise OptionError(
            f"R's life tables take rates per person, and these are per {train.per:,g}. "
            'Divide them first, use an adjustment other than "e0", or use the native function.'
        )
    name = train.series[0]
    if train.pop:
        # R reads only the first and the last of `years`, so the others are cut here.
        given = data.select(series=name, years=train.years)
        wanted_ages = labels_for_r("ages", ages, data.ages)
    else:  # R insists on exposures, though these options make no use of them.
        given, wanted_ages = train._replace(pop={name: np.ones(train.rate[name].shape)}), None
    options |= {"years": train.years, "ages": wanted_ages, "max_age": train.ages[-1]}
    value = invoke("lca", given, series=series_to_r(name), **options)
    fit = _fit_from_r(value, train.per)
    mdev = fit.mdev if train.pop else None
    fitted_data = train.select(years=fit.years)._replace(rate=fit.data.rate)
    restype = used_restype(train, options["restype"], options["chooseperiod"])
    return replace_in_r(fit, data=fitted_data, restype=restype, mdev=mdev)


@twin(dm.bms)
def bms(**options: Any) -> LeeCarterFit:
    """``dm.bms``, computed by R.

    >>> dm.r.bms(dm.sample_mortality(), "male", ages=range(60, 100))
    """
    return lca(adjust="dxt", chooseperiod=True, **options)


@twin(dm.lee_miller)
def lee_miller(data: DemogData, years: Labels, **options: Any) -> LeeCarterFit:
    """``dm.lee_miller``, computed by R's ``lca``.

    >>> dm.r.lee_miller(dm.sample_mortality(), "male", ages=range(60, 100))
    """
    options |= lee_miller_options(check_data(data, "lee_miller"), years)
    return replace_in_r(lca(data, **options), jumpchoice="actual")


@encodes
def _fit_to_r(fit: LeeCarterFit) -> RValue:
    def curves(frame: pd.DataFrame, name: str) -> RValue:
        return curves_to_r(frame, fit.ages, fit.years, name)

    members = {
        "label": fit.label,
        "age": fit.ages.astype(float),
        "year": fit.years.astype(float),
        series_to_r(fit.series): r_matrix(fit.y),  # R finds the rates by position.
        "ax": fit.ax,
        "bx": fit.bx,
        "kt": r_ts(fit.kt, fit.years),
        "residuals": curves(fit.residuals, f"Residuals {fit.data.type} rate"),
        "fitted": curves(fit.fitted, f"Fitted {fit.data.type} rate"),
        "varprop": fit.varprop,
        "y": curves(fit.y, fit.data.type.capitalize()),
        "mdev": fit.mdev,
        "mdevs": None if fit.mdevs is None else r_ts(fit.mdevs, fit.mdevs.index, MDEVS_NAMES),
        "adjust": fit.adjust,
        "type": fit.data.type,
        # Beyond R's own members, so that the fit comes back whole.
        "exposure": fit.data.pop.get(fit.series),
        "restype": fit.restype,
        "jumpchoice": fit.jumpchoice,
        "per": fit.data.per,
    }
    return r_list({name: x for name, x in members.items() if x is not None}, "lca")


@decodes("lca")
def _fit_from_r(value: RValue, per: float | None) -> LeeCarterFit:
    series = series_from_r(value.names[3])
    data = DemogData(
        type=value["type"].scalar,
        label=value["label"].scalar,
        ages=value["age"].array,
        years=value["year"].array,
        rate={series: value[3].array},
        pop={series: value["exposure"].array} if "exposure" in value else None,
        per=per_from_r(value) if per is None else per,
    )
    mdevs = None
    if "mdevs" in value:
        first, _, frequency = value["mdevs"].attribute("tsp").array
        starts = as_labels(np.round(first + np.arange(len(value["mdevs"].array)) / frequency, 8))
        mdevs = pd.DataFrame(value["mdevs"].array, index=year_index(starts), columns=MDEVS_NAMES)
    fit = LeeCarterFit(
        ax=pd.Series(value["ax"].array, index=age_index(data.ages), name="ax"),
        bx=pd.Series(value["bx"].array, index=age_index(data.ages), name="bx"),
        kt=pd.Series(value["kt"].array, index=year_index(data.years), name="kt"),
        varprop=value["varprop"].scalar,
        mdev=pd.Series(value["mdev"].array, index=MDEV_NAMES) if "mdev" in value else None,
        mdevs=mdevs,
        data=data,
        adjust=value["adjust"].scalar,
        restype=value["restype"].scalar if "restype" in value else "logrates",
        jumpchoice=value["jumpchoice"].scalar if "jumpchoice" in value else "fit",
    )
    return _InR().attach(fit)


@encodes
def _forecast_to_r(forecast: LeeCarterForecast) -> RValue:
    fit, options = forecast.model, forecast._simulate_options
    if not is_like_r():  # R adds residuals to log rates whatever their scale.
        fit = replace(fit, restype="logrates")
    index = r_ts(fit.kt - fit.kt.iloc[-1], fit.years)  # R's forecasts count from the last year.
    jump_rates = pd.Series(np.exp(fit._log_jump_off(options["jumpchoice"])), index=fit.ax.index)
    model = _fit_to_r(fit).with_members(
        {"kt": index, "jumpchoice": options["jumpchoice"], "jumprates": jump_rates}
    )
    bounds = {name: r_ts(column, forecast.years) for name, column in forecast.kt_f.items()}
    about = {"level": float(forecast.level), "x": index, "method": "Random walk with drift"}
    members = {
        "fitted": model["fitted"],
        "kt.f": r_list(bounds | about, "forecast"),
        "model": model,
        "name": series_to_r(forecast.series),
        "se": options["se"],
    }
    if forecast.type == "mortality" and np.all(np.isin(np.diff(fit.ages), (1, 4, 5))):
        members["e0"] = r_ts(forecast.e0, forecast.years)
    return forecast_to_r(forecast).with_members(members)


@decodes("fmforecast lca")
def _forecast_from_r(value: RValue, per: float | None) -> LeeCarterForecast:
    fit = _fit_from_r(value["model"], per)
    # Undo the shift of the index: the fitted values still hold its last value.
    last = np.linalg.lstsq(fit.bx.to_frame(), value["fitted"]["y"].array[:, -1] - fit.ax, None)[0]
    fit = replace_in_r(fit, kt=fit.kt + last[0])
    # R does not record `se`; without the drift's error, the margin grows as a square root.
    margin = value["kt.f"]["upper"].array - value["kt.f"]["mean"].array
    grows_as_root = len(margin) > 1 and np.isclose(margin[1], margin[0] * 2**0.5, rtol=1e-9)
    se = value["se"].scalar if "se" in value else "innovonly" if grows_as_root else "innovdrift"
    return _labelled_forecast(value, fit, se)


def _labelled_forecast(value: RValue, fit: LeeCarterFit, se: str) -> LeeCarterForecast:
    rate, lower, upper = (table.array for table in value["rate"].values)
    if (lower > upper).any() and differs("swapped_bounds"):
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    rates = np.array([rate, lower, upper])
    indexes = np.column_stack([value["kt.f"][name].array for name in ("mean", "lower", "upper")])
    options = fit._options(se, value["model"]["jumpchoice"].scalar, None)
    return fit._labelled_forecast(rates, indexes, value["kt.f"]["level"].scalar, options)
