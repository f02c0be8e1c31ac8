"""Checks of a model: leave-one-out predictions, and autocorrelations."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pydemography.plots import _canvas as canvas


def plot_leave_one_out(
    fit: Any, *, kriging_type: str = "UK", trend_reestim: bool = False
) -> Figure:
    """DiceKriging's three panels: predictions, standardised residuals, and their quantiles."""
    left_out = fit.leaveOneOut(kriging_type, trend_reestim=trend_reestim)
    observed, predicted = np.asarray(fit.y), np.asarray(left_out.mean)
    scores = (observed - predicted) / np.asarray(left_out.sd)
    figure, ((first, second, third),) = canvas.panels(1, 3, "Leave-one-out diagnostics", height=3.1)
    draw_against_identity(first, observed, predicted)
    canvas.name_axes(first, "Predictions", "Observed", "Predicted from the others")
    second.plot(np.arange(1, len(scores) + 1), scores, **_dots(len(scores)))
    canvas.zero_line(second)
    for bound in (-2, 2):
        second.axhline(bound, color=canvas.GREY, linewidth=0.7, linestyle="--")
    canvas.whole_ticks(second.xaxis, 5)
    canvas.name_axes(second, "Residuals", "Observation", "Standardised residual")
    places = (np.arange(len(scores)) + 0.5) / len(scores)
    draw_against_identity(third, [NormalDist().inv_cdf(place) for place in places], np.sort(scores))
    canvas.name_axes(third, "Normal quantiles", "Standard normal", "Standardised residual")
    return figure


def _dots(count: int) -> dict[str, Any]:
    size = 4 if count < 100 else 2
    return {"marker": "o", "markersize": size, "linestyle": "none", "color": canvas.BLUE}


def draw_against_identity(ax: Axes, x: Any, y: Any) -> None:
    ax.plot(x, y, rasterized=len(x) > 5000, **_dots(len(x)))
    ends = [min(np.min(x), np.min(y)), max(np.max(x), np.max(y))]
    ax.plot(ends, ends, color=canvas.GREY, linewidth=0.7, zorder=1)


def plot_autocorrelation(values: pd.Series, *, ax: Axes | None = None) -> Axes:
    """A spike for each lag."""
    ax = canvas.panel(ax)
    ax.vlines(values.index, 0, values, color=canvas.BLUE)
    ax.plot(values.index, values, **_dots(len(values)))
    canvas.zero_line(ax)
    canvas.whole_ticks(ax.xaxis)
    return canvas.name_axes(ax, "Autocorrelation of the curves", "Lag", "Autocorrelation")
