"""Many populations in one panel: ranked, over time, and as ratios to their group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pydemography.core._arrays import Seed
from pydemography.core._errors import DataError
from pydemography.core.data._populations import name_of_key
from pydemography.core.forecasts._forecast import Forecast
from pydemography.life._expectancy import flife_expectancy
from pydemography.life._fertility import tfr
from pydemography.plots import _canvas as canvas
from pydemography.plots._fans import draw_fan
from pydemography.plots._indexes import index_words, past_index
from pydemography.plots._literal import with_literal_labels
from pydemography.plots._tables import heading

_MOST_NAMED = 60


def _index(source: Any, **options: Any) -> Any:
    return (tfr if source.type == "fertility" else flife_expectancy)(source, **options)


def _draw_many(ax: Axes, curves: Mapping[Any, pd.Series], ends: Mapping[Any, float]) -> None:
    """Thin lines, of which the highest and the lowest by ``ends`` are named."""
    ranked = sorted(curves, key=lambda key: np.nan_to_num(ends[key]))
    named = {ranked[-1]: (canvas.RED, "Highest"), ranked[0]: (canvas.PALETTE[2], "Lowest")}
    faint = min(0.6, 4 / np.sqrt(len(curves)))
    for key in (*ranked[1:-1], *named):
        style: dict[str, Any] = {"color": canvas.GREY, "linewidth": 0.6, "alpha": faint}
        if key in named:
            label = f"{named[key][1]}: {name_of_key(key)}"
            style = {"color": named[key][0], "linewidth": 1.2, "label": label}
        ax.plot(*canvas.broken(curves[key].index, curves[key]), **style)


@with_literal_labels
def plot_spread(
    group: Mapping[Any, Any], *, nsim: int = 500, seed: Seed = 1, ax: Axes | None = None
) -> Axes:
    """Every population's life expectancy or total fertility, and the whole's with its interval."""
    curves = {}
    for key, one in group.items():
        curves[key] = index = _index(one)
        if isinstance(one, Forecast) and (past := past_index(one, index.name)) is not None:
            curves[key] = pd.concat([past, index])
    ax = canvas.panel(ax)
    _draw_many(ax, curves, {key: curve.iloc[-1] for key, curve in curves.items()})
    if (whole := getattr(group, "whole", None)) is not None:
        total = _index(whole, PI=True, nsim=nsim, seed=seed)
        bands = {whole.level: (total["lower"], total["upper"])}
        label = f"All together, with its {whole.level:g}% interval"
        draw_fan(ax, total["mean"], bands, past_index(whole, index.name), label=label)
    canvas.whole_ticks(ax.xaxis, 6)
    canvas.legend(ax)
    title, unit = index_words(index.name, one.per)
    return canvas.name_axes(ax, heading("", f"{title} of {len(group):,} populations"), "Year", unit)


def plot_ranking(
    group: Mapping[Any, Forecast], *, nsim: int = 500, seed: Seed = 1, ax: Axes | None = None
) -> Axes:
    """Life expectancy or total fertility in the last year, from the highest to the lowest."""
    indexes = {key: _index(one, PI=True, nsim=nsim, seed=seed) for key, one in group.items()}
    ax = canvas.panel(ax, height=ranking_height(len(group)))
    return draw_ranking(indexes, per=next(iter(group.values())).per, ax=ax)


def ranking_height(populations: int) -> float:
    return 1.6 + 0.2 * populations if populations <= _MOST_NAMED else 4.3


@with_literal_labels
def draw_ranking(indexes: Mapping[Any, pd.DataFrame], *, per: float, ax: Axes) -> Axes:
    """``indexes`` are what ``e0`` or ``tfr`` gives with ``PI=True``."""
    first = next(iter(indexes.values()))
    last = pd.DataFrame([x.iloc[-1] for x in indexes.values()], list(map(name_of_key, indexes)))
    last = last.sort_values("mean")
    rows, is_named = np.arange(len(last)), len(last) <= _MOST_NAMED
    interval = f"{first.attrs['level']:g}% interval"
    width = 2.5 if is_named else 0.6
    ax.hlines(rows, last["lower"], last["upper"], canvas.BLUE, alpha=0.35, lw=width, label=interval)
    ax.plot(last["mean"], rows, "o", color=canvas.BLUE, markersize=1.6 * width, label="Forecast")
    ax.set_yticks(*((rows, last.index) if is_named else ([],)))
    ax.grid(axis="x", color=canvas.PALE, linewidth=0.5)
    canvas.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    title, unit = index_words(first.attrs["name"], per)
    side = "" if is_named else f"{len(last):,} populations, ranked"
    return canvas.name_axes(ax, heading("", f"{title} in {first.index[-1]:g}"), unit, side)


@with_literal_labels
def plot_ratios(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Each population's underlying rates over its group's, in the last year of the data."""
    ratios = fit.ratios
    if ratios.empty:
        raise DataError("These populations do not borrow from a group. Fit them with borrow=True.")
    ax, curves = canvas.panel(ax), dict(ratios.items())
    first = next(iter(fit.values()))
    weights = first.jump_off if first.data.type == "fertility" else None
    _draw_many(ax, curves, {key: np.average(x, weights=weights) for key, x in curves.items()})
    canvas.zero_line(ax, 1)
    canvas.set_scale(ax, 0)
    canvas.legend(ax)
    title = f"Each population’s rates over the group’s, {first.data.years[-1]:g}"
    return canvas.name_axes(ax, title, "Age", "Ratio (log scale)")
