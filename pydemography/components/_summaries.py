"""The mean, median, variance and quantiles of a set of curves, by coordinate or by depth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.components._depth import DEPTHS, deepest, depth_of, radius_weights, statistic_of
from pydemography.components._table import check_share, finite_table
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import differs, remembers
from pydemography.core.numerics._location import centre_of

METHODS = ("coordinate", *DEPTHS, "radius")
_TRIM, _PROJECTIONS = 0.25, 50


def depth_fts(
    x: Any, *, method: str = "FM", nproj: int = _PROJECTIONS, seed: Seed = None
) -> pd.Series:
    """How central each curve is among the others. The deepest curve is a median.

    Parameters
    ----------
    x : pandas.DataFrame or matrix
        Complete curves, one in each column.
    method : {"FM", "mode", "RP", "RPD"}
        Fraiman and Muniz's mean rank; the density of curves near each; the rank of random
        projections; or the density of the projections of the curves and their slopes.
    nproj : int
        The number of random projections.
    seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> int(dm.depth_fts(dm.sample_mortality().rate["male"]).idxmin())
    2012
    """
    table = finite_table(x, "A depth")
    rng = np.random.default_rng(seed)
    directions = rng.standard_normal((check_count("nproj", nproj), len(table)))
    depth = depth_of(table.to_numpy().T, check_choice("method", method, DEPTHS), directions)
    return pd.Series(depth, table.columns, name="depth")


def positions_of(table: pd.DataFrame) -> Array:
    """The labels of the rows if they are rising numbers; otherwise 0, 1, ..."""
    x = np.asarray(pd.to_numeric(table.index.to_numpy(object), errors="coerce"), dtype=float)
    return x if (np.diff(x) > 0).all() else np.arange(1.0 * len(x))


@dataclass(frozen=True)
class _Trimming:
    method: str
    share: float
    alpha: float
    weight: str
    seed: Seed

    def weights(self, table: pd.DataFrame) -> Array:
        """The weight of each curve: 1 if it is kept whole, and 0 if it is left out."""
        share = check_share("The trimmed share", self.share)
        if check_choice("method", self.method, METHODS) == "coordinate":
            return np.ones(table.shape[1])
        if self.method != "radius":
            depth = depth_fts(table, method=self.method, seed=self.seed)
            return 1.0 * deepest(depth.to_numpy(), share)
        x = positions_of(table)
        weight = check_choice("weight", self.weight, ("hard", "soft"))
        rows = finite_table(table, "A radius").to_numpy().T
        weights = radius_weights(rows, x, check_share("alpha", self.alpha, True), share, weight)
        if not (weights == 1).any():
            raise DataError("No curve is left after trimming by radius. Trim less, or raise alpha.")
        return weights


def mean_fts(
    x: Any,
    *,
    method: str = "coordinate",
    na_rm: bool = True,
    alpha: float = 0.5,
    beta: float = _TRIM,
    weight: str = "hard",
    seed: Seed = None,
) -> pd.Series:
    """The mean curve: of all the curves, or of those that lie deepest.

    Parameters
    ----------
    x : pandas.DataFrame or matrix
        One curve in each column.
    method : {"coordinate", "FM", "mode", "RP", "RPD", "radius"}
        Keep all curves; leave out the least deep quarter, by a depth of ``depth_fts``; or weight
        them by the radius around each that holds a share ``alpha`` of the curves.
    na_rm : bool
        For ``"coordinate"``: leave out missing cells. The other methods need complete curves.
    alpha, beta : float
        For ``"radius"``. ``beta`` is the share of the curves that get no weight.
    weight : {"hard", "soft"}
        For ``"radius"``: weights of 0 or 1, or weights that fall smoothly from the median radius.
    seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> round(float(dm.mean_fts(dm.sample_mortality().rate["male"], method="FM")[80]), 2)
    0.1
    """
    table = finite_table(x, "mean_fts", missing=True)
    if method == "coordinate":
        return table.mean(axis=1, skipna=bool(na_rm)).rename("mean")
    weights = _Trimming(method, beta if method == "radius" else _TRIM, alpha, weight, seed).weights(
        table
    )
    return pd.Series(table.to_numpy() @ weights / weights.sum(), table.index, name="mean")


def median_fts(
    x: Any,
    *,
    na_rm: bool = True,
    method: str = "hossjercroux",
    alpha: float = 0.5,
    beta: float = _TRIM,
    weight: str = "hard",
    seed: Seed = None,
) -> pd.Series:
    """The median curve.

    Parameters
    ----------
    x, na_rm, alpha, beta, weight, seed
        As for ``mean_fts``.
    method : {"hossjercroux", "coordinate", "FM", "mode", "RP", "RPD", "radius"}
        The curve with the least sum of distances to all; the median at each point; the deepest
        curve, by a depth of ``depth_fts``; or the median of the curves that have full weight.

    Examples
    --------
    >>> round(float(dm.median_fts(dm.sample_mortality().rate["male"], method="mode")[80]), 1)
    0.1
    """
    table = finite_table(x, "median_fts", missing=True)
    rows = table.to_numpy().T
    if check_choice("method", method, ("hossjercroux", *METHODS)) in DEPTHS:
        median = rows[depth_fts(table, method=method, seed=seed).argmax()]
    elif method == "radius":
        median = np.median(
            rows[_Trimming(method, beta, alpha, weight, seed).weights(table) == 1], 0
        )
    else:
        median = np.where(np.isnan(rows).any(axis=0) & (not na_rm), np.nan, centre_of(rows, method))
    found = pd.Series(median, table.index, name="median")
    found.attrs["_made_by"] = "L1 median" if method == "hossjercroux" else ""
    return found


def var_fts(
    x: Any,
    *,
    method: str = "coordinate",
    trim: float = _TRIM,
    alpha: float = 0.5,
    weight: str = "hard",
    seed: Seed = None,
) -> pd.Series:
    """The variance at each point, of all the curves or of the deepest. It divides by their number.

    Parameters
    ----------
    x, method, alpha, weight, seed
        As for ``mean_fts``. The curves must be complete.
    trim : float
        The share of the curves to leave out.

    Examples
    --------
    >>> dm.var_fts([[1, 2, 6], [0, 3, 3]]).round(2).tolist()
    [4.67, 2.0]
    """
    table = finite_table(x, "A variance of curves")
    kept = _Trimming(method, trim, alpha, weight, seed).weights(table) == 1
    if kept.sum() < 2:
        raise DataError(
            "Only one curve is left after trimming, so there is no variance. Trim less."
        )
    return pd.Series(table.to_numpy()[:, kept].var(axis=1), table.index, name="var")


def sd_fts(
    x: Any,
    *,
    method: str = "coordinate",
    trim: float = _TRIM,
    alpha: float = 0.5,
    weight: str = "hard",
    seed: Seed = None,
) -> pd.Series:
    """The square root of ``var_fts``, whose options it takes.

    As in R, ``"coordinate"`` is smaller: (n − 1) / n times the usual one, for n curves.

    Examples
    --------
    >>> dm.sd_fts([[1, 2, 3], [0, 3, 6]]).round(2).tolist()
    [0.67, 2.0]
    """
    variance = var_fts(x, method=method, trim=trim, alpha=alpha, weight=weight, seed=seed)
    shrink = 1 - 1 / np.shape(x)[1] if method == "coordinate" else 1
    return (variance * shrink).pow(0.5).rename("sd")


def quantile_fts(x: Any, probs: ArrayLike = (0, 0.25, 0.5, 0.75, 1)) -> pd.DataFrame:
    """The quantiles at each point of complete curves, with a column for each of ``probs``.

    Examples
    --------
    >>> dm.quantile_fts([[1, 2, 6], [0, 3, 3]])["25%"].tolist()
    [1.5, 1.5]
    """
    table = finite_table(x, "quantile_fts")
    shares = [check_share("Each of probs", each, ends=True) for each in np.ravel(probs).tolist()]
    if not shares:
        raise OptionError("probs is empty. Give one or more shares, such as 0.5.")
    values = np.quantile(table.to_numpy(), shares, axis=1).T
    return pd.DataFrame(values, table.index, [f"{100 * each:g}%" for each in shares])


@remembers
def centre(x: Any, type: str) -> pd.Series:
    """The ``"mean"``, ``"var"``, ``"median"`` or ``"trimmed"`` mean of complete curves in columns.

    The median is the deepest curve by Fraiman and Muniz's depth, and the trimmed mean leaves out
    the least deep quarter. For those two, R ranks the rows in place of the curves.

    Examples
    --------
    >>> dm.centre([[1, 2, 6, 7], [0, 3, 4, 9]], "median").tolist()
    [2.0, 3.0]
    """
    table = finite_table(x, "centre")
    by_depth = check_choice("type", type, ("mean", "var", "median", "trimmed")) not in (
        "mean",
        "var",
    )
    table = table.T if by_depth and not differs("centre_ranks") else table
    return pd.Series(statistic_of(table.to_numpy().T[None], type)[0], table.index, name=type)
