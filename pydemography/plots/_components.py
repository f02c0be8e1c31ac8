"""A model's parts: age patterns with their scores, the forecast variance, members' weights."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pydemography.core._checks import check_count
from pydemography.core._errors import OptionError
from pydemography.core.forecasts._forecast import Forecast
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import draw_fan
from pydemography.plots._tables import axis_name, heading, model_scale, span, subject_of

_USUALLY_SHOWN = 3


class Future(NamedTuple):
    """The forecast of a score, on the scale of its past."""

    mean: pd.Series
    lower: pd.Series
    upper: pd.Series


def plot_index(obj: Any, *, components: int | None = None) -> Figure:
    """Lee–Carter's mean, age pattern and time index; of a forecast, with the index's future."""
    fit, forecast, title = _fit_and_forecast(obj)
    _count_of(components, 1)
    figure, ((left, middle, right),) = canvas.panels(1, 3, title)
    _draw_pattern(left, fit.ax, "Mean log rate", "$a_x$")
    _draw_pattern(middle, fit.bx, "Response to the index", "$b_x$", signed=True)
    future = None
    if forecast is not None:  # kt_f holds changes since the last year.
        future = Future(*(forecast.kt_f[name] + fit.kt.iloc[-1] for name in Future._fields))
    _draw_scores(right, fit.kt, future, getattr(forecast, "level", 0))
    canvas.name_axes(right, "Time index", "Year", "$k_t$")
    if future is not None:
        canvas.legend(right)
    return figure


def plot_components(obj: Any, *, components: int | None = None) -> Figure:
    """The mean, each age pattern and its scores; of a forecast, with the scores' futures."""
    fit, forecast, title = _fit_and_forecast(obj)
    count = _count_of(components, sum(name.startswith("phi") for name in fit.basis))
    names = ["level"] * ("level" in fit.coeff) + [f"beta{k}" for k in range(1, count + 1)]
    figure, (top, bottom) = canvas.panels(2, len(names) + 1, title, width=3.0, height=2.6)
    if "mean" in fit.basis:
        scale = getattr(fit, "_basis_scale", None) or model_scale(fit)
        _draw_pattern(top[0], fit.basis["mean"], "Mean", scale.capitalize())
    else:
        top[0].remove()
    shares = 100 * np.asarray(getattr(fit, "varprop", []))
    _draw_shares(bottom[0], shares, count)
    for column, name in enumerate(names, 1):
        number = name.removeprefix("beta")
        pattern = fit.basis["level" if name == "level" else f"phi{number}"]
        words = "Level" if name == "level" else f"Component {number}"
        _draw_pattern(top[column], pattern, words, "Basis function", signed=True)
        future = None if forecast is None else _future_of(forecast.coeff[name], fit.coeff[name])
        _draw_scores(bottom[column], fit.coeff[name], future, getattr(forecast, "level", 0))
        outlying = fit.coeff[name].reindex(getattr(fit, "outliers", [])).dropna()
        if len(outlying):
            ring = {"color": canvas.RED, "markerfacecolor": "none", "label": "Outlier"}
            bottom[column].plot(outlying.index, outlying, "o", markersize=4, **ring)
        canvas.name_axes(bottom[column], "", "Year", "Score")
    if names and len(bottom[1].lines) > 1:
        canvas.legend(bottom[1], fontsize="x-small")
    return figure


def _fit_and_forecast(obj: Any) -> tuple[Any, Any, str]:
    fit, forecast = (obj.model, obj) if isinstance(obj, Forecast) else (obj, None)
    return fit, forecast, heading(subject_of(fit), f"components, {span(fit.years)}")


def _count_of(components: int | None, held: int) -> int:
    if components is None:
        return min(held, _USUALLY_SHOWN)
    if check_count("components", components) > held:
        raise OptionError(f"components is at most {held}, the model's order; not {components}.")
    return int(components)


def _future_of(score: Any, past: pd.Series) -> Future:
    # From an observed jump-off, the model forecasts scores less their last value.
    modelled = getattr(score.model, "x", None)
    shift = (past - modelled).median() if isinstance(modelled, pd.Series) else 0
    return Future(score.mean + shift, score.lower + shift, score.upper + shift)


def _draw_pattern(
    ax: Axes, values: pd.Series, title: str, ylabel: str, signed: bool = False
) -> None:
    canvas.trace(ax, values.index, values, color=canvas.INK, linewidth=1.3)
    if signed:
        canvas.zero_line(ax)
    canvas.name_axes(ax, title, axis_name(values.index), ylabel)


def _draw_scores(ax: Axes, past: pd.Series, future: Future | None, level: float) -> None:
    if future is None:
        canvas.trace(ax, *canvas.broken(past.index, past), color=canvas.INK, linewidth=1.3)
    else:
        draw_fan(ax, future.mean, {level: (future.lower, future.upper)}, past)
        ax.lines[0].set_label("Fitted")
    canvas.whole_ticks(ax.xaxis, 5)


def _draw_shares(ax: Axes, shares: Any, shown: int) -> None:
    if len(shares) == 0:
        ax.remove()
        return
    numbers = np.arange(1, len(shares) + 1)
    bars = ax.bar(numbers, shares, color=np.where(numbers <= shown, canvas.BLUE, canvas.PALE))
    if len(shares) <= 8:
        ax.bar_label(bars, fmt="%.1f", fontsize="x-small", padding=1)
        ax.set_xticks(numbers)
    else:
        canvas.whole_ticks(ax.xaxis)
    ax.margins(y=0.12)
    canvas.name_axes(ax, "", "Component", "Share of variance (%)")


def plot_variance(forecast: Any, *, h: int = 1, ax: Axes | None = None) -> Axes:
    """The sources of the forecast variance by age, ``h`` steps ahead."""
    variance = forecast.var
    if check_count("h", h) > len(forecast.years):
        raise OptionError(f"h is at most {len(forecast.years)}, the forecast's length; not {h}.")
    parts = {
        "Forecasts of scores": variance.model.iloc[:, int(h) - 1],
        "Mean curve": variance.mean,
        "Residuals": variance.error,
        "Observation": variance.observ,
    }
    ax = canvas.panel(ax)
    for number, (name, values) in enumerate(parts.items()):
        canvas.trace(ax, values.index, values, color=canvas.colour(number), label=name)
    canvas.legend(ax)
    title = heading(
        subject_of(forecast), f"variance of the forecast for {forecast.years[int(h) - 1]:g}"
    )
    unit = f"Variance of the {model_scale(forecast.model)}"
    return canvas.name_axes(ax, title, axis_name(variance.mean.index), unit)


def plot_weights(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Each member's share in a combined forecast."""
    weights = 100 * fit.weights.sort_values()
    ax = canvas.panel(ax, height=1.4 + 0.32 * len(weights))
    bars = ax.barh(range(len(weights)), weights, color=canvas.BLUE, height=0.65)
    ax.set_yticks(range(len(weights)), weights.index.astype(str))
    ax.bar_label(bars, fmt="%.1f", fontsize="small", padding=2)
    ax.margins(x=0.1)
    return canvas.name_axes(ax, heading(subject_of(fit), "members’ weights"), "Weight (%)", "")
