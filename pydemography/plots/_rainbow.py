"""Rainbow plots: a curve for each year against age, or for each age against time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError
from pydemography.core.data._data import Labels
from pydemography.core.numerics._transform import box_cox
from pydemography.plots import _canvas as canvas
from pydemography.plots._tables import Table, fit_table, heading, past_rates, rates, span

RAINBOW = ListedColormap(colormaps["turbo"](np.linspace(0.94, 0.04, 256)), "rainbow_curves")
STYLES = ("color", "cmap", "alpha", "linewidth", "linestyle", "label")
_MOST_IN_LEGEND = 6
_RANKS = {"depth": "Rank by depth (1 is central)", "density": "Rank by density (1 is typical)"}


def plot_rates(
    plot_type: str,
    obj: Any,
    *,
    series: str | None = None,
    datatype: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = None,
    transform: bool | None = None,
    history: bool = True,
    type: str = "l",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """R's ``plot.demogdata``. A forecast is drawn over its history."""
    table = rates(obj, series, datatype, transform).cut(years, ages, max_age)
    past = past_rates(obj) if history and years is None and plot_type == "functions" else None
    behind = None if past is None or len(table.ages) == 1 else past.loc[table.ages]
    what = "forecast" if hasattr(obj, "history") else ""
    return draw_table(table, plot_type, ax, what, type, behind, **style)


def plot_fitted(
    fit: Any,
    *,
    series: str | None = None,
    years: Labels = None,
    ages: Labels = None,
    type: str = "l",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The fitted curves, on the model's scale."""
    table = fit_table(fit, "fitted", series).cut(years, ages)
    return draw_table(table, "functions", ax, "fitted", type, **style)


def plot_frame(
    kind: str,
    frame: Any,
    *,
    years: Labels = None,
    ages: Labels = None,
    type: str = "l",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Any table of ages × years, such as sex ratios."""
    return draw_table(Table(frame, "", "", None).cut(years, ages), kind, ax, type=type, **style)


def plot_life_table(
    table: Any,
    *,
    column: str = "ex",
    years: Labels = None,
    ages: Labels = None,
    type: str = "l",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """One column of each life table against age."""
    names = {
        "ex": "Years of life left",
        "mx": "Death rate",
        "qx": "Risk of dying",
        "lx": "Share surviving",
        "dx": "Share of deaths",
        "Lx": "Years lived in the age group",
        "Tx": "Years lived above the age",
        "rx": "Survival ratio",
    }
    frame = getattr(table, check_choice("column", column, names))
    unit = "age" if "age" in str(frame.columns.name) else "year"
    along = "Year" if table.type == "period" else f"Cohort’s first {unit}"
    subject = ", ".join(filter(None, [table.label, table.series]))
    scale = 0 if column in ("mx", "qx") else None
    cut = Table(frame, subject, names[column], scale, along=along).cut(years, ages)
    return draw_table(cut, "functions", ax, f"{table.type} life table", type, **style)


def draw_table(
    table: Table,
    plot_type: str,
    ax: Axes | None,
    what: str = "",
    type: str = "l",
    behind: Any = None,
    **style: Any,
) -> Axes:
    """Draw a table's curves, over the grey curves of ``behind``."""
    check_choice("type", type, ("l", "p", "b"))
    values = canvas.drawable(table.frame, table.lambda_)
    if np.isnan(values).all():
        raise DataError(f"Nothing to draw: no value can be shown on the axis {table.axis_label!r}.")
    title = table.title(what)
    if plot_type == "time" or len(table.ages) == 1:
        x, curves = canvas.broken(table.years, values.T)
        keys, key_name, xlabel = table.ages, table.across, table.along
        title = heading(table.subject, what)
    else:
        x, curves, keys, key_name = table.ages, values, table.years, table.along
        xlabel = table.across
        if plot_type in _RANKS:
            keys, key_name = _ranks(values, table.lambda_, plot_type), _RANKS[plot_type]
    ax = canvas.panel(ax)
    if behind is not None:
        draw_history(ax, behind, table.lambda_)
    if len(keys) <= _MOST_IN_LEGEND and plot_type not in _RANKS:
        prefix = "" if key_name == "Year" else f"{key_name} "
        style = style if "label" in style else style | {"gid": table.subject or None}
        _draw_few(ax, x, curves, [f"{prefix}{key:g}" for key in keys], type, style)
        _tell_subjects_apart(ax)
    else:
        _draw_many(ax, x, curves, keys, key_name, type, style)
    if np.ptp(x) >= 2:
        canvas.whole_ticks(ax.xaxis)
    canvas.set_scale(ax, table.lambda_)
    canvas.legend(ax, loc=free_corner(curves))
    return canvas.name_axes(ax, title, xlabel, table.axis_label)


def _tell_subjects_apart(ax: Axes) -> None:
    """Once axes hold several populations, the legend names them and the title names none."""
    lines = [line for line in ax.lines if line.get_gid()]
    if len({line.get_gid() for line in lines}) < 2:
        return
    for line in lines:
        subject, label = str(line.get_gid()), str(line.get_label())
        line.set_label(label if label.startswith(subject) else f"{subject}: {label}")
        if ax.get_title("left").lower().startswith(subject.lower()):
            ax.set_title(" ", loc="left")


def free_corner(curves: Array) -> str:
    """The upper corner at whose side the curves are lower."""
    heights = np.fmax.reduce(curves, axis=1)
    third = max(len(heights) // 3, 1)
    left, right = np.fmax.reduce(heights[:third]), np.fmax.reduce(heights[-third:])
    return "upper right" if right < left else "upper left"


def line_collection(x: Array, curves: Array, **style: Any) -> LineCollection:
    """One artist for all the columns of ``curves``, which is far quicker than a line for each."""
    return LineCollection(list(np.stack(np.broadcast_arrays(x, curves.T), axis=-1)), **style)


def draw_history(ax: Axes, past: Any, lambda_: float | None) -> None:
    curves, label = canvas.drawable(past, lambda_), f"Data, {span(past.columns)}"
    style = {"color": canvas.PALE, "linewidth": 0.6, "zorder": 1, "label": label}
    ax.add_collection(line_collection(past.index.to_numpy(), curves, **style))


def _draw_few(
    ax: Axes, x: Array, curves: Array, labels: list[str], type: str, style: dict[str, Any]
) -> None:
    marks: dict[str, Any] = {"linewidth": 1.4}
    if type != "l":
        marks |= {"marker": "o", "markersize": 3, "linestyle": "none" if type == "p" else "-"}
    for number, label in enumerate(labels):
        own = marks | {"color": canvas.colour(len(ax.lines))} | style
        if "cmap" in own:
            own["color"] = colormaps.get_cmap(own.pop("cmap"))(number / max(len(labels) - 1, 1))
        if "label" in style:
            label = style["label"] if len(labels) == 1 else f"{style['label']}, {label}"
        canvas.trace(ax, x, curves[:, number], **own | {"label": label})


def _draw_many(
    ax: Axes, x: Array, curves: Array, keys: Array, name: str, type: str, style: dict[str, Any]
) -> None:
    if name in _RANKS.values():  # The outlying curves go underneath.
        order = np.argsort(-keys)
        curves, keys = curves[:, order], keys[order]
    earlier = next((drawn for drawn in ax.collections if drawn.get_gid() == name), None)
    style = {"linewidth": 0.8} | style
    if "color" not in style:
        # Rainbows on the same axes share one scale, so that one colour bar is true of them all.
        norm: Any = Normalize(keys.min(), keys.max()) if earlier is None else earlier.norm
        norm.vmin, norm.vmax = min(norm.vmin, keys.min()), max(norm.vmax, keys.max())
        style = {"cmap": RAINBOW if earlier is None else earlier.cmap} | style
        style |= {"norm": norm, "gid": name}
    drawn: Any = None
    if type != "l":
        shades = {} if "color" in style else {"c": np.tile(keys, len(x))}
        dots: dict[str, Any] = style | shades | {"linewidth": 0, "s": 7}
        drawn = ax.scatter(np.repeat(x, len(keys)), curves.ravel(), **dots)
        style.pop("label", None)
    if type != "p":
        drawn = line_collection(x, curves, array=None if "color" in style else keys, **style)
        ax.add_collection(drawn)
    if "color" not in style and earlier is None:
        canvas.whole_ticks(colour_bar(ax, drawn, name).ax.yaxis, 6)


def colour_bar(ax: Axes, drawn: Any, label: str, **options: Any) -> Any:
    bar = ax.figure.colorbar(drawn, ax=ax, label=label, aspect=30, pad=0.02, **options)
    bar.ax.tick_params(labelsize="small")
    bar.outline.set_visible(False)  # type: ignore[operator]
    return bar


def _ranks(values: Array, lambda_: float | None, by: str) -> Array:
    """Each curve's rank among the first two principal component scores; 1 is the most usual."""
    curves = values if lambda_ is None else box_cox(values, lambda_)
    known = ~np.isnan(curves).all(axis=0)
    curves = curves[:, known]
    curves = curves[~np.isnan(curves).any(axis=1)]
    if min(curves.shape) < 3:
        raise DataError(
            f"Ordering curves by {by} needs three years, and three ages with a value in each year."
        )
    scores = np.linalg.svd(curves - curves.mean(axis=1, keepdims=True), full_matrices=False)[2][
        :2
    ].T
    scores = scores * len(scores) ** 0.5  # Each now has unit variance.
    if by == "depth":
        outlyingness = np.sum((scores - np.median(scores, axis=0)) ** 2, axis=1)
    else:
        distances = np.sum((scores[:, None] - scores) ** 2, axis=2)
        outlyingness = -np.exp(-0.5 * distances * len(scores) ** (1 / 3)).sum(
            axis=1
        )  # Scott's rule.
    ranks = np.full(values.shape[1], known.sum())
    ranks[known] = np.argsort(np.argsort(outlyingness)) + 1
    return ranks
