"""The kinds of plot of an object, by its type. The first is its default."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from pydemography.core.data._data import DemogData
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._base import BaseFit
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths
from pydemography.measures._decompose import PARTS
from pydemography.plots import (
    _cohort,
    _common_factor,
    _components,
    _diagnostics,
    _errors,
    _fans,
    _heat,
    _indexes,
    _measures,
    _projection,
    _rainbow,
    _resamples,
)
from pydemography.plots._agreement import is_comparison, plot_differences
from pydemography.plots._overview import plot_shown_overview
from pydemography.plots._pyramid import has_sexes, plot_pyramid

Kinds = dict[str, Callable[..., Any]]


# What a result may declare in `_drawings`: the name that users give as `kind`, and its function.
DRAWINGS: dict[str, tuple[str, Callable[..., Any]]] = {
    "index": ("components", _components.plot_index),
    "components": ("components", _components.plot_components),
    "common factor": ("components", _common_factor.plot_common_factor),
    "variance": ("variance", _components.plot_variance),
    "weights": ("weights", _components.plot_weights),
    "next curve": ("forecast", _fans.plot_next_curve),
    "fitted": ("fitted", _rainbow.plot_fitted),
    "residuals": ("residuals", _heat.plot_residuals),
    "terms": ("components", _cohort.plot_terms),
    "fitted rates": ("fitted", _cohort.plot_fitted_rates),
    "deviance residuals": ("residuals", _cohort.plot_residual_map),
    "residual scatter": ("scatter", _cohort.plot_residual_scatter),
    "residual signs": ("signplot", _cohort.plot_residual_signs),
    "resamples": ("resamples", _resamples.plot_resamples),
    "correlation": ("correlation", _heat.plot_correlation),
    "smooth improvement": ("improvement", _heat.plot_smooth_improvement),
    "band": ("fan", _fans.plot_band),
    "rates by age": ("functions", partial(_rainbow.plot_rates, "functions")),
    "rates by year": ("time", partial(_rainbow.plot_rates, "time")),
    "rate map": ("heatmap", _heat.plot_rate_map),
    "improvement": ("improvement", _heat.plot_improvement),
    "life table": ("functions", _rainbow.plot_life_table),
    "series": ("fan", _fans.plot_series),
    "leave one out": ("leave_one_out", _diagnostics.plot_leave_one_out),
    "backtest": ("errors", _errors.plot_backtest),
    "mean errors": ("errors", _errors.plot_mean_errors),
    "projection": ("fan", _projection.plot_indicator),
    "projected pyramid": ("pyramid", _projection.plot_pyramid),
    "variants": ("variants", _projection.plot_variants),
    "contributions": ("contributions", _projection.plot_contributions),
    "error map": ("heatmap", _heat.plot_error_map),
}


@runtime_checkable
class _HasFitted(Protocol):
    fitted: Any


@runtime_checkable
class _HasResiduals(Protocol):
    residuals: Any


@runtime_checkable
class _HasIndex(Protocol):
    ax: Any
    bx: Any
    kt: Any


@runtime_checkable
class _HasComponents(Protocol):
    basis: Any
    coeff: Any


# A user's own fit declares its drawings by meeting these.
_PROTOCOLS = {
    "index": _HasIndex,
    "components": _HasComponents,
    "fitted": _HasFitted,
    "residuals": _HasResiduals,
}


@singledispatch
def drawings_of(obj: Any) -> Kinds:
    """By name, the functions that can draw this object, which is not a group of others."""
    return dict(DRAWINGS[name] for name, kind in _PROTOCOLS.items() if isinstance(obj, kind))


drawings_of.register(BaseFit, drawings_of.dispatch(object))


@drawings_of.register(JointForecast)
@drawings_of.register(Plottable)
def _declared(obj: Plottable) -> Kinds:
    return dict(DRAWINGS[name] for name in obj._drawings)


@drawings_of.register
def _of_paths(paths: Paths) -> Kinds:
    return {"fan": _fans.plot_paths} if paths._is_labelled else {}


@drawings_of.register(dict)
def _of_populations(paths: dict[str, Any]) -> Kinds:
    return {"pyramid": plot_pyramid} if has_sexes(paths) else {}


def _available(*candidates: tuple[str, Any, Callable[..., Any]]) -> Kinds:
    return {kind: draw for kind, applies, draw in candidates if applies}


def _rainbows(*kinds: str) -> Kinds:
    return {kind: partial(_rainbow.plot_rates, kind) for kind in kinds}


@drawings_of.register
def _of_table(table: pd.Series | pd.DataFrame) -> Kinds:
    is_series = isinstance(table, pd.Series)
    if PARTS in (table.attrs.get("name"), table.name if is_series else None):
        return {"parts": _measures.plot_parts}
    is_dated = table.index.name in ("year", "cohort")
    by_year = is_dated and (is_series or _indexes.is_interval_table(table))
    by_age_and_year = not is_series and (table.index.name, table.columns.name) == ("age", "year")
    return _available(
        ("functions", by_age_and_year, partial(_rainbow.plot_frame, "functions")),
        ("time", by_age_and_year, partial(_rainbow.plot_frame, "time")),
        ("differences", is_comparison(table), plot_differences),
        ("time", by_year, _indexes.plot_index_table),
        ("acf", is_series and table.index.name == "lag", _diagnostics.plot_autocorrelation),
    )


@drawings_of.register
def _of_rates(obj: DemogData | Forecast) -> Kinds:
    is_forecast, type = isinstance(obj, Forecast), obj.type if len(obj.rate) else None
    return _rainbows("functions", "time", "depth", "density") | _available(
        ("fan", is_forecast, _fans.plot_fan),
        ("overview", is_forecast, plot_shown_overview),
        ("life_expectancy", type == "mortality", _indexes.plot_life_expectancy),
        ("tfr", type == "fertility", _indexes.plot_tfr),
        *((kind, True, draw) for kind, draw in _declared(obj).items()),
        ("heatmap", True, _heat.plot_rate_map),
        ("improvement", type in ("mortality", "fertility"), _heat.plot_improvement),
        ("pyramid", has_sexes(obj), plot_pyramid),
    )
