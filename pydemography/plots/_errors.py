"""Errors of forecasts: a backtest's scores, and one forecast against what happened."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes

from pydemography.core._checks import check_choice
from pydemography.plots import _canvas as canvas
from pydemography.plots._tables import heading, span, subject_of

_SCORES = {
    "rmse": "RMSE of log rates",
    "curve_rmse": "Mean RMSE of a curve of log rates",
    "msfe": "Mean squared error of log rates",
    "mafe": "Mean absolute error of log rates",
    "smape": "Symmetric absolute error (%)",
    "bias": "Forecast − observed log rate",
    "coverage": "Coverage of the interval (%)",
    "interval_score": "Interval score of log rates",
    "crps": "CRPS of log rates",
    "e0_error": "Absolute error in life expectancy (years)",
    "e0_bias": "Forecast − observed life expectancy (years)",
    "tfr_error": "Absolute error in total fertility",
    "tfr_bias": "Forecast − observed total fertility",
}
_MARKERS, _MOST_MARKED, _MOST_NAMED = "osD^vPX", 30, 3


def plot_backtest(
    result: Any,
    *,
    score: str = "rmse",
    by: str = "horizon",
    models: str | Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A line for each model's score, against the horizon, the age, the origin or the year."""
    check_choice("by", by, ("horizon", "age", "origin", "year", "population"))
    scores = result.scores(by=by, models=models)
    check_choice("score", score, [name for name in _SCORES if name in scores])
    table, ax = scores[score].unstack("model"), canvas.panel(ax, width=7.2)
    for number, model in enumerate(result.models):
        if model in table:
            marker = _MARKERS[number % len(_MARKERS)] if len(table) <= _MOST_MARKED else ""
            style: dict[str, Any] = {
                "color": canvas.colour(number),
                "marker": marker,
                "markersize": 4,
            }
            joined = "none" if by == "population" else "-" if number < len(canvas.PALETTE) else "--"
            ax.plot(table.index, table[model], linestyle=joined, label=model, **style)
    if score == "coverage":
        ax.axhline(result.level, color=canvas.GREY, linestyle="--", linewidth=1, label="Nominal")
    elif score.endswith("bias"):
        canvas.zero_line(ax)
    else:
        ax.set_ylim(0, 1.05 * max(table.max().max(), ax.get_ylim()[1] / 1.05) or 1)
    if by == "population":
        ax.tick_params(axis="x", labelrotation=90 * (len(table) > 6))
    else:
        canvas.whole_ticks(ax.xaxis)
    canvas.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    names = result.populations
    subject = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} populations"
    origins = span(sorted(result.forecasts["origin"].unique()))
    title = heading(subject, f"{result.type} forecasts from {origins}")
    return canvas.name_axes(ax, title, by.capitalize(), _SCORES[score])


def plot_mean_errors(
    errors: Any, *, score: str | None = None, by: str = "age", ax: Axes | None = None
) -> Axes:
    """The errors of one forecast, averaged over years by age, or integrated over age by year."""
    by_age = check_choice("by", by, ("age", "year")) == "age"
    table = errors.mean_error if by_age else errors.int_error
    names = (
        list(table.columns[:2]) if score is None else [check_choice("score", score, list(table))]
    )
    ax = canvas.panel(ax)
    for name in names:
        canvas.trace(ax, table.index, table[name], color=canvas.colour(len(ax.lines)), label=name)
    canvas.zero_line(ax)
    canvas.whole_ticks(ax.xaxis)
    canvas.legend(ax)
    title = heading(subject_of(errors), f"forecast − observed, {span(errors.years)}")
    unit = "as a fraction of the rate" if "P" in names[0] else "in the transformed rate"
    return canvas.name_axes(ax, title, by.capitalize(), f"Error {unit}")
