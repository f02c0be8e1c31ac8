"""Population pyramids, of data and of simulated paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pydemography.core._arrays import Array
from pydemography.core._checks import check_level
from pydemography.core._errors import OptionError
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import locate
from pydemography.core.forecasts._paths import Paths
from pydemography.plots import _canvas as canvas
from pydemography.plots._tables import heading
from pydemography.projection._base import describe_date

_SIDES = {"male": (-1, canvas.BLUE), "female": (1, canvas.RED)}


def has_sexes(obj: Any) -> bool:
    if isinstance(obj, DemogData):
        return all(sex in obj.pop for sex in _SIDES)
    return isinstance(obj, Mapping) and all(isinstance(obj.get(sex), Paths) for sex in _SIDES)


def plot_pyramid(
    obj: Any,
    *,
    year: float | None = None,
    level: float = 80,
    outline: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Men to the left and women to the right, in the last year unless another is given."""
    is_data, tail = isinstance(obj, DemogData), 0.5 - check_level(level) / 200
    source = obj if is_data else obj["female"]
    if np.iterable(year):
        raise OptionError("year is one year. Add another with ax= and outline=True.")
    column = locate("years", year, source.years)[-1]
    year, ax = source.years[column], canvas.panel(ax, 6.0, 5.0)
    each = {sex: obj.pop.arrays[sex][None] if is_data else np.asarray(obj[sex]) for sex in _SIDES}
    bounds = {
        sex: np.quantile(paths[..., column], [tail, 0.5, 1 - tail], axis=0)
        for sex, paths in each.items()
    }
    bands = {} if is_data else {level: {sex: (x[0], x[2]) for sex, x in bounds.items()}}
    when = f"{'on' if source.as_of else 'in'} {describe_date(year, source.as_of)}"
    title = heading(obj.label if is_data else "", f"{'median ' * (not is_data)}population {when}")
    centre = {sex: x[1] for sex, x in bounds.items()}
    return draw_pyramid(ax, source.ages, centre, bands, title, f"{year:g}" if outline else None)


def draw_pyramid(
    ax: Axes,
    ages: Array,
    people: Mapping[str, Array],
    bands: Mapping[float, Mapping[str, tuple[Array, Array]]],
    title: str = "",
    outline: str | None = None,
) -> Axes:
    """Bars with their bands by level, or only an outline with this name."""
    edges = _edges(ages)
    for sex, (side, shade) in _SIDES.items():
        # Wider age groups hold more people, so lengths are per year of age and areas are people.
        scale, named = side / np.diff(edges), side > 0
        style: dict[str, Any] = {"orientation": "horizontal"}
        if outline:
            style |= {"color": canvas.INK, "linewidth": 0.9, "label": outline if named else None}
            ax.stairs(scale * people[sex], edges, baseline=None, zorder=3, **style)
            continue
        style |= {"fill": True, "linewidth": 0}
        ax.stairs(scale * people[sex], edges, color=shade, alpha=0.65, **style)
        for level, band in bands.items():
            lower, upper = (scale * bound for bound in band[sex])
            style |= {"color": canvas.INK, "alpha": 0.25 / len(bands) ** 0.5}
            words = f"{level:g}% interval" if named else None
            ax.stairs(upper, edges, baseline=lower, label=words, **style)
        place: dict[str, Any] = {"transform": ax.transAxes, "ha": "right" if named else "left"}
        ax.text(0.5 + side * 0.48, 0.98, sex.capitalize(), color=shade, va="top", **place)
    _mirror(ax)
    canvas.legend(ax, loc="upper right", bbox_to_anchor=(1, 0.94))
    unit = "People" if np.all(np.diff(edges) == 1) else "People per year of age"
    return canvas.name_axes(ax, title, unit, "Age")


def _edges(ages: Array) -> Array:
    return np.append(ages, ages[-1] + (ages[-1] - ages[-2] if len(ages) > 1 else 1))


def _mirror(ax: Axes) -> None:
    reach = 1.05 * np.abs(ax.dataLim.intervalx).max()
    ax.set_xlim(-reach, reach)
    ax.set_ylim(*ax.dataLim.intervaly)
    ax.axvline(0, color="white", linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(7, symmetric=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: canvas.plain_number(abs(value))))
