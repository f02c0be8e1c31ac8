"""The kinds of plot that an object offers, judged by what it has. The first is its default."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from pydemography.core._data import DemogData
from pydemography.core._forecast import Forecast
from pydemography.core._paths import Paths
from pydemography.plots import _components, _diagnostics, _errors, _fans, _heat, _indexes, _rainbow
from pydemography.plots._agreement import is_comparison, plot_differences
from pydemography.plots._overview import plot_shown_overview
from pydemography.plots._pyramid import has_sexes, plot_pyramid
from pydemography.plots._tables import has

Kinds = dict[str, Callable[..., Any]]


def offers(obj: Any) -> Kinds:
    """By name, the functions that can draw this object, which is not a group of others."""
    if isinstance(obj, pd.Series | pd.DataFrame):
        return _of_table(obj)
    if isinstance(obj, Paths):
        return {"fan": _fans.plot_paths} if hasattr(obj, "ages") else {}
    if isinstance(obj, Mapping):
        return {"pyramid": plot_pyramid} if has_sexes(obj) else {}
    if isinstance(obj, DemogData | Forecast):
        return _of_rates(obj)
    return _of_result(obj) or _of_fit(obj)


def _available(*candidates: tuple[str, Any, Callable[..., Any]]) -> Kinds:
    return {kind: draw for kind, offered, draw in candidates if offered}


def _rainbows(*kinds: str) -> Kinds:
    return {kind: partial(_rainbow.plot_rates, kind) for kind in kinds}


def _of_table(table: pd.Series | pd.DataFrame) -> Kinds:
    is_series = isinstance(table, pd.Series)
    by_year = table.index.name == "year" and (is_series or _indexes.is_interval_table(table))
    by_age_and_year = not is_series and (table.index.name, table.columns.name) == ("age", "year")
    return _available(
        ("functions", by_age_and_year, partial(_rainbow.plot_frame, "functions")),
        ("time", by_age_and_year, partial(_rainbow.plot_frame, "time")),
        ("differences", is_comparison(table), plot_differences),
        ("time", by_year, _indexes.plot_index_table),
        ("acf", is_series and table.index.name == "lag", _diagnostics.plot_autocorrelation),
    )


def _of_rates(obj: DemogData | Forecast) -> Kinds:
    is_forecast, type = isinstance(obj, Forecast), obj.type if len(obj.rate) else None
    return _rainbows("functions", "time", "depth", "density") | _available(
        ("fan", is_forecast, _fans.plot_fan),
        ("overview", is_forecast, plot_shown_overview),
        ("life_expectancy", type == "mortality", _indexes.plot_life_expectancy),
        ("tfr", type == "fertility", _indexes.plot_tfr),
        ("components", _components.has_components(obj), _components.plot_components),
        ("variance", has(obj, "var"), _components.plot_variance),
        ("heatmap", True, _heat.plot_rate_map),
        ("improvement", type in ("mortality", "fertility"), _heat.plot_improvement),
        ("pyramid", has_sexes(obj), plot_pyramid),
    )


def _of_result(obj: Any) -> Kinds:
    if has(obj, "mean", "lower", "upper", "observed"):
        if not has(obj, "rate"):
            return {"improvement": _heat.plot_smooth_improvement, "fan": _fans.plot_band}
        surfaces: Kinds = {"heatmap": _heat.plot_rate_map, "improvement": _heat.plot_improvement}
        return {"fan": _fans.plot_band} | _rainbows("functions", "time") | surfaces
    return _available(
        ("errors", has(obj, "scores", "forecasts"), _errors.plot_backtest),
        ("errors", has(obj, "mean_error", "int_error"), _errors.plot_mean_errors),
        ("heatmap", has(obj, "transformed_error"), _heat.plot_error_map),
        ("functions", has(obj, "lx", "ex"), _rainbow.plot_life_table),
        ("fan", has(obj, "mean", "lower", "upper", "level", "model"), _fans.plot_series),
        ("leave_one_out", has(obj, "leaveOneOut"), _diagnostics.plot_leave_one_out),
    )


def _of_fit(fit: Any) -> Kinds:
    def has_table(name: str) -> bool:
        return isinstance(getattr(fit, name, None), pd.DataFrame | Mapping)

    is_joint = has_table("correlation") and fit.correlation.shape[1] > 1
    return _available(
        ("components", _components.has_components(fit), _components.plot_components),
        ("weights", has(fit, "members", "weights"), _components.plot_weights),
        ("forecast", has(fit, "Ypred"), _fans.plot_next_curve),
        ("fitted", has_table("fitted"), _rainbow.plot_fitted),
        ("residuals", has_table("residuals"), _heat.plot_residuals),
        ("improvement", has(fit, "improvement"), _heat.plot_smooth_improvement),
        ("correlation", is_joint, _heat.plot_correlation),
    )
