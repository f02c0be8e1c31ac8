"""``plot``: choose the drawing that suits an object, or each member of a group."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._populations import describe_keys, name_of_key
from pydemography.core.display._plotting import Plottable, ProductAndRatios
from pydemography.core.forecasts._base import BaseFit
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._protocol import Fit
from pydemography.plots import _canvas as canvas
from pydemography.plots._drawings import Kinds, drawings_of
from pydemography.plots._literal import with_literal_labels
from pydemography.plots._populations import plot_ranking, plot_ratios, plot_spread
from pydemography.plots._rainbow import STYLES
from pydemography.plots._tables import member

_R_SPELLINGS = {"function": "functions", "component": "components"}
_OF_COMPONENTS = {
    "only_kt",
    "only_gc",
    "n_col",
    "nCol",
    "parametricbx",
}  # In R they need no kind.
_DRAWN_TOGETHER = ("life_expectancy", "tfr")
_OF_A_GROUP = (plot_spread, plot_ranking, plot_ratios)
_MOST_COLUMNS, _FEW, _MOST_PANELS = 3, 9, 60


@with_literal_labels
def plot(obj: Any, kind: str | None = None, **options: Any) -> Axes | Figure:
    """Draw data, a fit, a forecast or another result. Every result's ``plot`` method calls this.

    Parameters
    ----------
    obj
        A result with a ``plot`` method; a mapping of such; simulated paths, or those of
        ``pop_sim``; a table of ages × years; or one from ``e0``, ``tfr``, ``facf``, ``compare``
        or ``measures``.
    kind : str, optional
        What to draw; R's name ``plot_type`` is taken too. A wrong kind gives an error that lists
        the object's kinds.

        - Data and forecasts: ``"functions"``, ``"time"``, ``"depth"``, ``"density"``,
          ``"life_expectancy"``, ``"tfr"``, ``"heatmap"``, ``"improvement"``, ``"pyramid"``.
        - Forecasts also: ``"fan"``, ``"overview"``, ``"components"``, ``"variance"``.
        - Fits: ``"components"``, ``"fitted"``, ``"residuals"``, ``"improvement"``,
          ``"correlation"``, ``"weights"``, ``"leave_one_out"``.
        - Several populations also: ``"spread"``, ``"ranking"``, ``"ratios"``.
        - Backtests: ``"errors"``.
    **options
        Those of the kind, such as ``series``, ``years``, ``ages`` and ``level``. A plot of one
        panel takes ``ax``, the axes to draw on. A wrong option gives an error that lists the kind's
        options.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        The axes of one panel, or the figure of several. Both have ``figure.savefig``.

    Examples
    --------
    >>> dm.plots.plot(dm.sample_mortality(), "time", series="male", ages=[60, 80]).get_ylabel()
    'Death rate (log scale)'
    """
    if "plot_type" in options:
        if kind is not None:
            raise OptionError("plot_type is R's name for kind. Give only one of them.")
        kind = options.pop("plot_type")
    kind = _R_SPELLINGS.get(kind, kind) if isinstance(kind, str) else kind
    kinds = _kinds_of(obj)
    if not kinds and (isinstance(obj, Mapping | ProductAndRatios)):
        return _plot_group(obj, kind, options)
    if kind is None and options.keys() & _OF_COMPONENTS and "components" in kinds:
        kind = "components"
    kind = _chosen(obj, kind, kinds)
    return _call(kinds[kind], obj, kind, options)


def _kinds_of(obj: Any) -> Kinds:
    """The object's drawings. A fit of the user's own also has its forecast."""
    is_declared = isinstance(obj, Plottable | Mapping) and not isinstance(obj, BaseFit)
    is_own_fit = isinstance(obj, Fit) and not is_declared
    return drawings_of(obj) | ({"forecast": _plot_forecast} if is_own_fit else {})


def _plot_forecast(fit: Fit, *, h: int = 20, level: float = 80, ax: Axes | None = None) -> Any:
    forecast = fit.forecast(h, level)
    each = forecast.values() if isinstance(forecast, Mapping) else [forecast]
    if not all(isinstance(one, Forecast) for one in each):
        raise DataError(
            f"{type(fit).__name__}.forecast must return a dm.Forecast, or a mapping of them. "
            "Make one with Forecast.from_arrays."
        )
    return plot(forecast, "fan", ax=ax)


def _chosen(obj: Any, kind: Any, kinds: Kinds) -> str:
    name = type(obj).__name__
    if not kinds:
        raise DataError(
            f"There is no plot of this {name}. plot takes data, fits, forecasts, life tables, "
            "backtests, paths, and the tables of e0, tfr, facf and compare."
        )
    if kind is None:
        return next(iter(kinds))
    if not isinstance(kind, str) or kind not in kinds:
        is_series = isinstance(kind, str) and kind in ("female", "male", "total")
        raise OptionError(
            f"This {name} has the kinds {', '.join(map(repr, kinds))}; not {kind!r}."
            + (f" For a series, write series={kind!r}." if is_series else "")
        )
    return kind


def _option_names(draw: Callable[..., Any]) -> list[str]:
    names = list(inspect.signature(draw).parameters)[1:]
    return [*names[:-1], *STYLES] if names[-1:] == ["style"] else names


def _call(draw: Callable[..., Any], obj: Any, kind: str, options: dict[str, Any]) -> Any:
    names = _option_names(draw)
    if unknown := [name for name in options if name not in names]:
        raise OptionError(
            f"The plot {kind!r} has no option {', '.join(unknown)}; it takes {', '.join(names)}."
            + (" It has several panels, so it makes its own figure." if "ax" in unknown else "")
        )
    return draw(obj, **options)


def _plot_group(group: Any, kind: str | None, options: dict[str, Any]) -> Any:
    """One member if ``series`` names it; otherwise all, on the same axes or side by side."""
    is_coherent = isinstance(group, ProductAndRatios)
    parts = {"product": group.product, **group.ratio} if is_coherent else {}
    members = group if isinstance(group, Mapping) else parts
    each = [_kinds_of(one) for one in members.values()]
    kinds = {k: draw for k, draw in (each or [{}])[0].items() if all(k in own for own in each)}
    if not parts and "series" not in options:
        kinds = _with_group_kinds(group, kinds)
    if parts:  # The components and variances are those of the product and the ratios.
        kinds |= {k: draw for k, draw in drawings_of(group.product).items() if k not in kinds}
    kind, series = _chosen(group, kind, kinds), options.pop("series", None)
    if kinds[kind] in _OF_A_GROUP:
        return _call(kinds[kind], group, kind, options)
    if parts and not all(kind in own for own in each):
        members = parts
    draw, is_panel = kinds[kind], "ax" in _option_names(kinds[kind])
    if series is not None or len(members) == 1 or (members is parts and not is_panel):
        name, one = member(members, series)
        drawing = _call(draw, one, kind, options)
        if members is parts and name != "product":
            _name_as_ratio([drawing] if is_panel else drawing.axes)
        return drawing
    if kind in _DRAWN_TOGETHER:
        return _call(draw, members, kind, options)
    if not is_panel or options.pop("ax", None) is not None or len(members) > _MOST_PANELS:
        names = ", ".join(map(repr, members)) if len(members) <= _FEW else describe_keys(members)
        raise OptionError(f"Choose one of {names} with series=.")
    axes = _side_by_side(draw, members, kind, options)
    if members is parts:
        _name_as_ratio(axes[1:])
    return axes[0].figure


def _with_group_kinds(group: Mapping[Any, Any], kinds: Kinds) -> Kinds:
    """Add the drawings of a whole group. For many populations, one of them is the default."""
    own: Kinds = {}
    if kinds.keys() & set(_DRAWN_TOGETHER) and len(group) > 1:
        own["spread"] = plot_spread
        if all(isinstance(one, Forecast) for one in group.values()):
            own["ranking"] = plot_ranking
    if len(getattr(group, "ratios", ())):
        own["ratios"] = plot_ratios
    return own | kinds if len(group) > _FEW else kinds | own


def _name_as_ratio(axes: list[Any]) -> None:
    """A ratio's fit takes its values for rates, and so would its labels."""
    for ax in axes:
        bars = [drawn.colorbar.ax for drawn in ax.collections if drawn.colorbar is not None]
        for each in (ax, *bars):
            each.set_ylabel(each.get_ylabel().replace(" rate", " ratio to the product"))


def _side_by_side(
    draw: Callable[..., Any], members: Mapping[str, Any], kind: str, options: dict[str, Any]
) -> list[Any]:
    columns = 2 if len(members) == 4 else min(len(members), _MOST_COLUMNS)
    _, grid = canvas.panels(math.ceil(len(members) / columns), columns, "", 5.6, 3.9)
    axes = list(grid.flat)
    for ax, name, one in zip(axes, map(name_of_key, members), members.values(), strict=False):
        _call(draw, one, kind, options | {"ax": ax})
        if name.lower() not in (title := ax.get_title("left")).lower():
            ax.set_title(f"{name} – {title}", loc="left", fontsize="medium")
    for ax in axes[len(members) :]:
        ax.remove()
    axes = axes[: len(members)]
    if len({ax.get_ylabel() for ax in axes}) == 1 and axes[0].get_ylabel():
        limits = [limit for ax in axes for limit in ax.get_ylim()]
        for ax in axes:  # One scale, so that heights can be compared.
            ax.set_ylim(min(limits), max(limits))
    return axes
