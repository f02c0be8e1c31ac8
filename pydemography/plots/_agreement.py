"""Python against R."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError
from pydemography.evaluation._compare import compare
from pydemography.evaluation.quantities._registry import quantities_of
from pydemography.plots import _canvas as canvas
from pydemography.plots._diagnostics import draw_against_identity
from pydemography.plots._literal import with_literal_labels
from pydemography.plots._rainbow import free_corner
from pydemography.plots._tables import has, rates

_MOST_ROWS, _MOST_POWERS = 25, 12


@with_literal_labels
def plot_comparison(ours: Any, theirs: Any, *, quantity: str | None = None) -> Figure:
    """Draw a native result over its twin's, and each difference against its tolerance.

    Parameters
    ----------
    ours, theirs
        Results of the same call, as for ``compare``.
    quantity : str, optional
        One of the quantities of ``compare``, to draw value against value. By default, results with
        rates show their first and last years by age, and others the quantity with most values.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> figure = dm.plots.plot_comparison(dm.lca(data), dm.r.lca(data))  # doctest: +SKIP
    """
    table = compare(ours, theirs)
    by_age = quantity is None and all(
        has(side, "rate") and len(side.rate) for side in (ours, theirs)
    )
    pair = (rates(ours), rates(theirs)) if by_age else _values(ours, theirs, quantity)
    height = max(3.8, 1.2 + 0.2 * min(len(table), _MOST_ROWS))
    figure, ((left, right),) = canvas.panels(1, 2, "", width=5.2, height=height)
    (_draw_curves if by_age else _draw_values)(left, *pair)
    plot_differences(table, ax=right)
    return figure


def _draw_curves(ax: Axes, ours: Any, theirs: Any) -> None:
    ring = {"marker": "o", "markersize": 4, "markerfacecolor": "none", "markeredgewidth": 0.6}
    for name, table, style in (("Python", ours, {}), ("R", theirs, ring | {"linestyle": "none"})):
        values = canvas.drawable(table.frame, ours.lambda_)
        for number, column in enumerate(sorted({0, len(table.years) - 1})):
            own = {"color": canvas.colour(number), "label": f"{name}, {table.years[column]:g}"}
            canvas.trace(ax, table.ages, values[:, column], linewidth=1.1, **style, **own)
    canvas.set_scale(ax, ours.lambda_)
    canvas.legend(ax, loc=free_corner(values))
    canvas.name_axes(ax, ours.title(), ours.across, ours.axis_label)


def _values(ours: Any, theirs: Any, name: str | None) -> tuple[Any, ...]:
    left, right = (
        {key: np.asarray(quantity.values) for key, quantity in quantities_of(side).items()}
        for side in (ours, theirs)
    )
    shared = {
        key: np.isfinite(values) & np.isfinite(right[key])
        for key, values in left.items()
        if key in right and values.shape == right[key].shape and values.dtype.kind in "iuf"
    }
    sizes = {key: known.sum() for key, known in shared.items() if known.any()}
    if not sizes:
        raise DataError("The two results have no numbers of the same shape. See compare().")
    name = max(sizes, key=sizes.__getitem__) if name is None else name
    known = shared[check_choice("quantity", name, sizes)]
    return name, left[name][known], right[name][known]


def _draw_values(ax: Axes, name: str, ours: Any, theirs: Any) -> None:
    draw_against_identity(ax, theirs, ours)
    canvas.name_axes(ax, f"{name}: {len(ours):,} values", "R", "Python")


def is_comparison(obj: Any) -> bool:
    columns = {"quantity", "difference", "tolerance", "ok"}
    return isinstance(obj, pd.DataFrame) and columns <= set(obj.columns)


def plot_differences(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The table of ``compare``: each difference over its tolerance, the worst on top."""
    ratios = (table["difference"] / table["tolerance"]).mask(table["difference"] == 0, 0)
    rows = table.assign(ratio=ratios).sort_values("ratio", kind="stable").tail(_MOST_ROWS)
    ax, places = canvas.panel(ax, height=1.6 + 0.22 * len(rows)), np.arange(len(rows))
    with np.errstate(divide="ignore"):
        powers = np.log10(rows["ratio"].to_numpy(dtype=float))
    finite = np.clip(powers[np.isfinite(powers)], -_MOST_POWERS, _MOST_POWERS)
    low, high = np.floor(finite.min(initial=-1)) - 1, np.ceil(finite.max(initial=0)) + 1
    marks = {
        "Identical": (powers == -np.inf, "<", canvas.GREY),
        "Within tolerance": (rows["ok"].to_numpy() & np.isfinite(powers), "o", canvas.BLUE),
        "Outside tolerance": (~rows["ok"].to_numpy() & np.isfinite(powers), "X", canvas.RED),
        "Does not match": (powers == np.inf, ">", canvas.RED),
    }
    for label, (chosen, marker, shade) in marks.items():
        if chosen.any():
            ax.plot(
                powers[chosen].clip(low, high), places[chosen], marker, color=shade, label=label
            )
    ax.axvline(0, color=canvas.INK, linewidth=0.8, linestyle="--")
    ax.set(xlim=(low - 0.4, high + 0.4), ylim=(-0.7, len(rows) - 0.3))
    ax.set_yticks(places, rows["quantity"])
    ax.grid(axis="y", color="#ececec")
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"$10^{{{x:.0f}}}$" if x else "1"))
    canvas.legend(ax, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
    title = f"{table['ok'].sum()} of {len(table)} quantities agree"
    title += f"; the {len(rows)} worst" if len(rows) < len(table) else ""
    return canvas.name_axes(ax, title, "Largest difference / tolerance", "")
