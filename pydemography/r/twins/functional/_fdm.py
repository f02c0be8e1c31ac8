"""Twins of the functional demographic models, and the converters of coherent results."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._errors import DataError
from pydemography.core._like_r import is_like_r
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import training_data
from pydemography.core.forecasts._paths import paths_like
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.io.rformat._layout import data_from_r, data_to_r, series_to_r
from pydemography.io.rformat._rvalue import RValue, r_list, r_matrix
from pydemography.models.functional._coherent import CoherentFit, Groups, groups_of, pooled
from pydemography.models.functional._coherent_forecast import CoherentForecast, joined
from pydemography.models.functional._curves import TYPES, transformed_curves
from pydemography.models.functional._estimate import Recipe
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.functional._forecast import FunctionalForecast
from pydemography.models.functional._isfe import isfe_curves, isfe_plan, isfe_table
from pydemography.r._engine import Engine, replace_in_r
from pydemography.r._run import invoke
from pydemography.r._twin import taken, twin
from pydemography.r.convert._registry import decodes, encodes
from pydemography.r.twins.functional._convert import (
    fdm_fields,
    fit_fields,
    fit_to_r,
    forecast_from_r,
    forecast_to_r,
)
from pydemography.r.twins.functional._ftsm import InR, numbered_curves, r_method, refuse_unless


@twin(dm.fdm)
def fdm(data: DemogData, series: str | None, transform: bool, **options: Any) -> FdmFit:
    """``dm.fdm``, computed by R. The fit forecasts and simulates in R too.

    >>> dm.r.fdm(dm.sample_mortality(), "male", ages=range(60, 100))
    """
    cells = taken(options, "ages", "max_age")
    recipe = Recipe(**options)
    used = training_data(data, series, "fdm", **cells, types=TYPES)
    value = invoke("fdm", _for_r({"rates": used}), transform=transform, **asdict(recipe))
    fields = fit_fields(value, transformed_curves(used, transform), recipe)
    return InR().attach(FdmFit(data=used, lambda_=used.lambda_ if transform else None, **fields))


def _for_r(groups: Mapping[str, DemogData]) -> DemogData:
    """The groups as series, with a column for each year and the exposures that R insists on."""
    model = next(iter(groups.values()))
    years = transformed_curves(model, transform=False).years

    def table(data: DemogData, field: str) -> Any:
        if data.series[0] not in getattr(data, field):
            return np.ones((len(data.ages), len(years)))
        values = getattr(data, field)[data.series[0]]
        return (
            values if len(years) == len(data.years) else values.reindex(columns=years)
        ).to_numpy()

    tables = {
        field: {name: table(data, field) for name, data in groups.items()}
        for field in ("rate", "pop")
    }
    return model._replace(years=years, count={}, obs_var={}, serate={}, **tables)


@twin(dm.isfe)
def isfe(
    data: DemogData, series: str | None, h: Any, max_order: int | None, **options: Any
) -> pd.DataFrame:
    """``dm.isfe``, computed by R, which always forecasts by ETS.

    >>> dm.r.isfe(dm.sample_fertility(), N=30, h=[1, 2], max_order=2)
    """
    if not is_like_r():
        refuse_unless(options.pop("fmethod"), "ets", "fmethod")
    curves = isfe_curves(data, series, options.pop("ages"), options.pop("max_age"))
    horizons, _, max_order = isfe_plan(curves, options["N"], h, max_order)
    options["max_order"] = max_order
    # R drops a dimension, and then fails, if it is given one horizon.
    twice = np.repeat(horizons, 2)
    value = invoke("ftsa::isfe.fts", numbered_curves(curves), h=twice, needs=("ftsa",), **options)
    return isfe_table(value.array[:, ::2], range(max_order + 1), horizons)


class _CoherentInR(Engine):
    """Forecasts and simulates a coherent fit in R."""

    def forecast(
        self,
        fit: CoherentFit,
        h: int,
        level: float,
        K: int,
        drange: Any,
        method: Any,
        ratio_method: Any,
        allowmean: bool | None,
        options: dict[str, Any],
    ) -> CoherentForecast:
        refuse_unless(allowmean, None, "allowmean")
        refuse_unless(r_method(method), "arima", "method")
        refuse_unless(r_method(ratio_method), "arfima", "ratio_method")
        value = invoke("forecast", fit, h=h, level=level, K=K, drange=drange, **options)
        return _coherent_forecast(value, fit)

    def paths_about(self, fit: CoherentFit, forecast: CoherentForecast, **options: Any) -> Any:
        refuse_unless(options.pop("all_errors", False), False, "all_errors")
        paths = invoke("simulate", forecast, **options)
        return {
            group: paths_like(forecast[group], np.moveaxis(paths[index].array, -1, 0))
            for index, group in enumerate(forecast)
        }


@twin(dm.coherentfdm)
def coherentfdm(
    data: Groups, series: str | Sequence[str] | None, order1: int, order2: int, **options: Any
) -> CoherentFit:
    """``dm.coherentfdm``, computed by R.

    Outside ``like_r()``, its intervals lack the factor of 2 that R puts in their width.

    >>> dm.r.coherentfdm(dm.sample_mortality(), ages=range(60, 100))
    """
    refuse_unless(options.pop("transform", True), True, "transform")
    groups = groups_of(data, series, options.pop("ages", None))
    model = next(iter(groups.values()))
    _require_r_scale(model)
    numbered = _for_r({f"group{number}": each for number, each in enumerate(groups.values())})
    kept = pooled(groups, options.pop("max_age", None))
    top = next(iter(kept.values())).ages[-1]
    value = invoke("coherentfdm", numbered, order1, order2, max_age=top, **options)

    def part(member: RValue, name: str, order: int, per: float) -> FdmFit:
        fit = _fit_from_r(member, per)
        tables = {field: {name: getattr(fit.data, field)[fit.series]} for field in ("rate", "pop")}
        return replace_in_r(fit, data=fit.data._replace(**tables), _recipe=Recipe(order, **options))

    ratios = zip(groups, value["ratio"].values, strict=True)
    fit = CoherentFit(
        product=part(value["product"], "product", order1, model.per),
        ratio={group: part(member, group, order2, 1) for group, member in ratios},
        data=kept,
    )
    return _CoherentInR().attach(fit)


def _require_r_scale(data: DemogData) -> None:
    if (data.type, data.lambda_) not in (("mortality", 0), ("migration", 1)):
        raise DataError(
            "R's coherentfdm is right only for mortality with lambda_ 0 and migration with "
            f"lambda_ 1, not for {data.type} with {data.lambda_:g}. Use the native function."
        )


@decodes("fdm")
def _fit_from_r(value: RValue, per: float | None) -> FdmFit:
    return InR().attach(FdmFit(**fdm_fields(value, per)))


@decodes("fmforecast fdm")
def _forecast_from_r(value: RValue, per: float | None) -> FunctionalForecast:
    return forecast_from_r(value, _fit_from_r(value["model"], per))


@encodes
def _coherent_fit_to_r(fit: CoherentFit) -> RValue:
    _require_r_scale(fit.product.data)
    ratio = {group: fit_to_r(part) for group, part in fit.ratio.items()}
    return r_list(
        {"product": fit_to_r(fit.product), "ratio": ratio, "groups": _groups(fit)}, "fdmpr"
    )


def _groups(fit: CoherentFit) -> dict[str, RValue]:
    """Beyond R's own members, so that the fit comes back whole."""
    return {group: data_to_r(data) for group, data in fit.data.items()}


@decodes("fdmpr")
def _coherent_fit_from_r(value: RValue, per: float | None) -> CoherentFit:
    product = _fit_from_r(value["product"], per)
    _require_r_scale(product.data)
    ratio = {group: _fit_from_r(member, 1) for group, member in value["ratio"].items()}
    join = np.add if product.type == "migration" else np.multiply
    data = {group: data_from_r(member, per) for group, member in value.get("groups").items()} or {
        group: product.data._replace(
            rate={group: join(product.data.rate[product.series], part.data.rate[part.series])},
            pop={},
        )
        for group, part in ratio.items()
    }
    return _CoherentInR().attach(CoherentFit(product=product, ratio=ratio, data=data))


@encodes
def _coherent_forecast_to_r(forecast: CoherentForecast) -> RValue:
    _require_r_scale(forecast._fit.product.data)
    product, years = forecast_to_r(forecast.product), forecast._fit.product.years
    shared = {name: product[name] for name in ("label", "age", "year", "type", "lambda", "per")}
    members = {}
    for group, own in forecast.items():
        past = transformed_curves(forecast._fit.data[group]).values
        model = list(product["model"].items())
        model[3] = series_to_r(own.series), r_matrix(past, own.ages, years)
        tables = {series_to_r(own.series): own.rate, "lower": own.lower, "upper": own.upper}
        mine = {
            "rate": {name: r_matrix(table) for name, table in tables.items()},
            "coeff": [r_list({"level": float(own.level)})],
            "model": r_list(dict(model), "fdm", "ftsm"),
        }
        members[group] = r_list(shared | mine, "fmforecast", "demogdata")
    ratio = {group: forecast_to_r(part) for group, part in forecast.ratio.items()}
    return r_list(members | {"product": product, "ratio": ratio}, "fmforecast2")


@decodes("fmforecast2")
def _coherent_forecast_from_r(value: RValue, per: float | None) -> CoherentForecast:
    ratio = {group: member["model"] for group, member in value["ratio"].items()}
    fit = _coherent_fit_from_r(r_list({"product": value["product"]["model"], "ratio": ratio}), per)
    return _coherent_forecast(value, fit)


def _coherent_forecast(value: RValue, fit: CoherentFit) -> CoherentForecast:
    parts = zip(fit.ratio.items(), value["ratio"].values, strict=True)
    with unchecked():  # The groups are checked below, with R's own rates.
        ratio = {group: forecast_from_r(member, part) for (group, part), member in parts}
        forecast = joined(fit, forecast_from_r(value["product"], fit.product), ratio)
    moments = {
        group: (forecast.product._start.scale.of(value[index]["rate"][0].array), variance)
        for index, (group, (_, variance)) in enumerate(forecast._moments.items())
    }
    return replace(forecast, _moments=moments)
