"""ftsa's forecasts of the next density, through the logs of its ratios."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._table import check_share, finite_table
from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._like_r import differs, remembers
from pydemography.core.running._threads import one_thread
from pydemography.models.functional.densities._kernel import KERNELS, bandwidth, density
from pydemography.models.shared._scores import forecasters, mean_of
from pydemography.timeseries._registry import Method

R_METHODS = {"ARIMA": "arima", "ETS": "ets", "RWF": "rw"}
_MILLION, _FEWEST_NEIGHBOURS = 1e6, 5


def are_densities(rows: Array) -> bool:
    """R asks that totals differ by less than 1. Rounded deaths out of 100,000 differ by more."""
    totals = rows.sum(axis=1)
    spread = np.abs(np.diff(totals)).max(initial=0) if rows.min() >= 0 else np.inf
    return bool(spread < 1 or (spread < 1e-3 * totals.mean() and differs("coda_totals")))


def densities_of(
    table: pd.DataFrame, m: int, band_choice: str, kernel: str, h_scale: float = 1
) -> tuple[pd.Index, Array, float]:
    """The points, a positive density in each row, and the total of the first."""
    check_choice("band_choice", band_choice, ("Silverman", "DPI"))
    check_choice("kernel", kernel, KERNELS)
    rows = table.to_numpy()
    if are_densities(rows):
        if np.ptp(totals := rows.sum(axis=1)) > 0.01 * totals.mean():
            warn(
                "The rows are taken as densities, but their totals differ. For ages × years, "
                "give data.T; if the rows are samples, multiply them by 1,000."
            )
        if zeros := np.sum(rows == 0):
            if not rows.any(axis=0).all():
                raise DataError("A column is zero in every density. Leave it out.")
            warn(
                f"{zeros} zeros have no log. Each is set to half its column's smallest positive "
                "value."
            )
            rows = np.where(rows > 0, rows, np.where(rows > 0, rows, np.inf).min(axis=0) / 2)
        return table.columns, rows, totals[0]
    if rows.min() >= 0 and table.columns.name in ("age", "year"):
        raise DataError(
            "The rows' totals differ, so they are not densities. Give a row for each year, such as "
            "lifetable(data).dx.T, or divide each row by its total."
        )
    points = np.linspace(rows.min(), rows.max(), check_count("m", m, 3))
    widths = [h_scale * bandwidth(row, band_choice, kernel) for row in rows]
    found = np.array([density(x, points, w, kernel) for x, w in zip(rows, widths, strict=True)])
    return pd.Index(points, name="x"), _with_floor(found), found[0].sum()


def _with_floor(rows: Array) -> Array:
    """As in R, a density below 5e-9 is raised to about 0.005."""
    scaled = rows * _MILLION
    floor = (scaled - scaled.round(2)).max(axis=1, keepdims=True)
    is_zero = scaled.round(2) == 0
    added = is_zero.sum(axis=1, keepdims=True) * floor
    if (share := np.max(added[:, 0] / rows.sum(axis=1))) > 0.05:
        warn(
            f"As in R, densities of zero are raised to 0.005, which adds up to {share:.0%} to a "
            "row. Divide the data by a constant, so that their densities are higher."
        )
    positive = np.where(is_zero, floor, rows * (1 - added / _MILLION))
    has_zero = is_zero.any(axis=1, keepdims=True)
    if has_zero.all() or differs("coda_scale"):
        return positive
    return np.where(has_zero, positive, scaled)


def log_ratios(rows: Array, normalization: bool | str = True) -> tuple[Array, Array]:
    """The log of the geometric mean composition, and each row's log ratios to it."""
    if str(normalization).upper() not in ("TRUE", "FALSE"):
        raise OptionError(f"normalization must be True or False, not {normalization!r}.")
    mean = np.log(rows / rows.sum(axis=1, keepdims=True)).mean(axis=0)
    ratios = np.log(rows) - mean
    return mean, ratios - ratios.mean(axis=1, keepdims=True) * (
        str(normalization).upper() == "TRUE"
    )


def _closed(logs: Array, total: float, points: pd.Index, made_by: str) -> pd.Series:
    parts = np.exp(logs - logs.max())
    found = pd.Series(total * parts / parts.sum(), points, name="density")
    found.attrs["_made_by"] = made_by
    return found


@remembers
def CoDa_FPCA(
    data: Any,
    normalization: bool | str,
    *,
    h_scale: float = 1,
    m: int = 5001,
    band_choice: str = "Silverman",
    kernel: str = "gaussian",
    varprop: float = 0.99,
    fmethod: Method,
) -> pd.Series:
    """Forecast the next density, from the principal components of the log ratios.

    For death rates many years ahead, with intervals, use ``coda``.

    Parameters
    ----------
    data : pandas.DataFrame or matrix
        A row for each time. Rows with the same total are densities, such as ``table.dx.T``. Other
        rows are samples, whose densities are estimated.
    normalization : bool
        Centre each row's log ratios. Without that, the result depends on the rows' total.
    h_scale, m, band_choice, kernel
        For samples: a factor on the bandwidth; the number of points; ``"Silverman"`` or ``"DPI"``
        (direct plug-in); ``"gaussian"`` or ``"epanechnikov"``.
    varprop : float
        The share of the variance that the components must hold.
    fmethod : {"ARIMA", "ETS", "RWF"}, or any forecaster of scores
        ``"RWF"`` has no drift; ``"rwdrift"`` has one.

    Examples
    --------
    >>> deaths = dm.lifetable(dm.sample_mortality(), "total", ages=range(40, 100)).dx.T
    >>> round(float(dm.CoDa_FPCA(deaths, True, varprop=0.7, fmethod="ETS").sum()), 6)
    1.0
    """
    if not isinstance(h_scale, int | float | np.number) or not 0 < h_scale < np.inf:
        raise OptionError(f"h_scale must be a positive number, not {h_scale!r}.")
    share = check_share("varprop", varprop, ends=True)
    method = R_METHODS.get(fmethod, fmethod) if isinstance(fmethod, str) else fmethod
    table = finite_table(data, "CoDa_FPCA", rows=3)
    points, rows, _ = densities_of(table, m, band_choice, kernel, h_scale)
    mean, ratios = log_ratios(rows, normalization)
    with one_thread():
        _, singular, axes = np.linalg.svd(ratios, full_matrices=False)
    axes = axes[: np.sum(np.cumsum(singular**2) < (share - 1e-12) * np.sum(singular**2)) + 1]
    names = [f"beta{k + 1}" for k in range(len(axes))]
    future = [
        mean_of(each.fit_values(ratios @ axis, np.arange(len(rows))), 1, each.name)[0]
        for each, axis in zip(forecasters(names, method, {}), axes, strict=True)
    ]
    return _closed(mean + future @ axes, rows[0].sum(), points, "scores")


@remembers
def CoDa_BayesNW(
    data: Any,
    normalization: bool | str,
    *,
    m: int = 5001,
    band_choice: str = "Silverman",
    kernel: str = "gaussian",
) -> pd.Series:
    """Forecast the next density as a weighted mean of those that followed densities like the last.

    Cross-validation chooses the number of neighbours. The result lies among past densities, so it
    does not continue a trend. The options are those of ``CoDa_FPCA``.

    Examples
    --------
    >>> deaths = dm.lifetable(dm.sample_mortality(), "total", ages=range(40, 100)).dx.T
    >>> round(float(dm.CoDa_BayesNW(deaths, True).sum()), 6)
    1.0
    """
    from scipy.spatial.distance import cdist

    table = finite_table(data, "CoDa_BayesNW", rows=2 * _FEWEST_NEIGHBOURS + 1)
    points, rows, total = densities_of(table, m, band_choice, kernel)
    mean, ratios = log_ratios(rows, normalization)
    pairs, following = len(rows) - 1, ratios[1:]
    distances = cdist(ratios, ratios[:-1])
    np.fill_diagonal(distances, np.inf)
    ordered = np.sort(distances, axis=1)

    def predicted(neighbours: int) -> Array:
        width = ordered[:, neighbours - 1 : neighbours + 1].mean(axis=1, keepdims=True)
        # Where all the nearest are equally far, they count alike.
        weights = np.maximum(width**2 - distances**2, 0) + 1e-300 * (distances <= width)
        return weights / weights.sum(axis=1, keepdims=True) @ following

    tried = range(_FEWEST_NEIGHBOURS, pairs // 2 + 1, -(-pairs // 100))
    with one_thread():
        best = min(tried, key=lambda count: np.sum((predicted(count)[:-1] - following) ** 2))
        logs = mean + predicted(best)[-1]
    # A kernel density's floor is a difference of large numbers, and so has few exact digits.
    return _closed(logs, total, points, "" if points is table.columns else "iterated")
