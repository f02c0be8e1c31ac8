"""Figures, axes, scales and legends. Styles are set on artists, never in ``rcParams``."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.core.numerics._transform import box_cox, inverse_box_cox

# Okabe and Ito's colours, which people with any colour vision tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED = PALETTE[:2]
INK, GREY, PALE = "#222222", "#8c8c8c", "#d0d0d0"


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def new_figure(width: float, height: float, layout: str = "constrained") -> Figure:
    """A figure that pyplot knows of, so that notebooks and ``plt.show()`` display it."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout=layout)


def panel(ax: Axes | None, width: float = 6.6, height: float = 4.3) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        return tidy(new_figure(width, height).add_subplot())
    if not isinstance(ax, Axes):
        raise OptionError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def unshown_panel(width: float = 7.4, height: float = 4.2) -> Axes:
    """The axes of a figure that is only to be saved, so that pyplot need not know of it."""
    return tidy(Figure((width, height), layout="constrained").add_subplot())


def panels(
    rows: int, columns: int, title: str, width: float = 3.3, height: float = 2.9, **sharing: Any
) -> tuple[Figure, Any]:
    """A new figure and its grid of axes, each of about this width and height."""
    figure = new_figure(width * columns, height * rows + 0.3)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in grid.flat:
        tidy(ax)
    if title:
        figure.suptitle(title)
    return figure, grid


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    return ax


def name_axes(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Give the axes the labels that they lack, so that a second drawing keeps the first's."""
    if not any(ax.get_title(side) for side in ("left", "center", "right")):  # type: ignore[arg-type]
        ax.set_title(title, loc="left", fontsize="medium", y=1.0)
    if xlabel == "Age" and ax.dataLim.width >= 2:
        whole_ticks(ax.xaxis)
    ax.set_xlabel(ax.get_xlabel() or xlabel)
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    """A plain legend, if anything on the axes has a label."""
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
        ax.legend(handles, labels, **style | options)


def zero_line(ax: Axes, level: float = 0) -> None:
    ax.axhline(level, color=GREY, linewidth=0.7, zorder=1)


def whole_ticks(axis: Any, bins: Any = "auto") -> None:
    """Years and ages are ticked at whole numbers, and written in full."""
    axis.set_major_locator(MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(_year))


def _year(value: float, _: Any = None) -> str:
    return f"{value:g}".replace("-", "−")


def plain_number(value: float, _: Any = None) -> str:
    """A tick's label with no mathtext, which is slow to load and to draw."""
    if value and not 1e-6 <= abs(value) < 1e10:
        return f"{value:.3g}".replace("-", "−")
    return f"{value:,.9f}".rstrip("0").rstrip(".").replace("-", "−")


class LogTicks(Locator):
    """Powers of ten over a wide range, 1-2-5 over a narrower one, even steps within a decade."""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.log10(max(vmin, 1e-300)), np.log10(max(vmax, 1e-300))
        if high - low < 0.8:
            return MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        powers = 10.0 ** np.arange(np.floor(low), high + 1, np.ceil((high - low) / 8))
        ticks = powers if high - low > 2.6 else np.outer(powers, [1, 2, 5]).ravel()
        return ticks[(ticks >= vmin) & (ticks <= vmax)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not 0 < v1 < np.inf:
            return 1, 10
        v0 = v0 if v0 > 0 else v1 / 1000
        return (v0 / 2, v1 * 2) if np.isclose(v0, v1, atol=0) else (v0, v1)


def log_ticks(axis: Any) -> None:
    axis.set_major_locator(LogTicks())
    axis.set_major_formatter(FuncFormatter(plain_number))
    axis.set_minor_locator(NullLocator())


def set_scale(ax: Axes, lambda_: float | None) -> None:
    """Space the y axis by a Box–Cox transformation. Its ticks stay in the values' own unit."""
    if lambda_ is None:
        if max(np.abs(ax.get_ylim())) >= 1e4:
            ax.yaxis.set_major_formatter(FuncFormatter(plain_number))
    elif lambda_ <= 0:
        ax.set_yscale("log")
        log_ticks(ax.yaxis)
    else:
        both_ways = (partial(box_cox, lambda_=lambda_), partial(inverse_box_cox, lambda_=lambda_))
        ax.set_yscale("function", functions=both_ways)
    ax.autoscale_view()


def drawable(values: Any, lambda_: float | None = None) -> Array:
    """The values, with NaN for those that have no place on the scale."""
    values = np.asarray(values, dtype=float)
    on_scale = values > 0 if lambda_ is not None and lambda_ <= 0 else True
    return np.where(np.isfinite(values) & on_scale, values, np.nan)


def gaps(years: Array) -> Array:
    """The positions of the years that follow a gap in the calendar."""
    steps = np.diff(years)
    return np.flatnonzero(steps > 1.5 * np.median(steps)) + 1 if steps.size else steps.astype(int)


def broken(years: Any, values: Any) -> tuple[Array, Array]:
    """Years, and values with a row a year, with NaN in each gap so that no line crosses it."""
    years, values = np.asarray(years, dtype=float), np.asarray(values, dtype=float)
    places = gaps(years)
    middles = (years[places - 1] + years[places]) / 2
    return np.insert(years, places, middles), np.insert(values, places, np.nan, axis=0)


def trace(ax: Axes, x: Any, y: Any, **style: Any) -> Any:
    """Draw a line, with a dot for each value that has no neighbour to be joined to."""
    known = np.pad(np.isfinite(np.asarray(y, dtype=float)), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any() and "marker" not in style:
        style |= {"marker": "o", "markersize": 2.5, "markevery": alone.tolist()}
    return ax.plot(x, y, **style)[0]


def label_ends(ax: Axes, ends: list[tuple[float, float, str, Any]]) -> None:
    """Write each ``(x, y, text, colour)`` at the right end of its line, clear of the others."""
    ends = sorted((end for end in ends if np.isfinite(end[1])), key=lambda end: end[1])
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + 0.13 * (right - left), auto=None)
    ax.get_ylim()  # Settles the limits, on which the transform depends.
    to_axes, floor = ax.transData + ax.transAxes.inverted(), -np.inf
    for x, y, text, shade in ends:
        across, height = to_axes.transform((x, y))
        floor = max(height, floor + 0.05)
        place = to_axes.inverted().transform((across + 0.012, floor))
        ax.text(place[0], place[1], text, color=shade, fontsize="small", va="center")
