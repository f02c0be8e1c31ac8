"""Components of several populations' curves at each level, and how many components to keep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.components._long_run import bartlett_covariance, plug_in_bandwidth
from pydemography.components._table import finite_table, panel_of
from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._populations import name_of_key
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread

_SHARE_KEPT = 0.9


class ComponentCounts(NamedTuple):
    """The result of ``ER_GR``: the number of components by each ratio."""

    k_ER: int
    k_GR: int


def ER_GR(data: Any) -> ComponentCounts:
    """Choose a number of components by Ahn and Horenstein's eigenvalue and growth ratios.

    ``data`` is a complete matrix. As in R, it is not centred, so centre log rates by age
    first. The answer is 1, or below both a tenth of the shorter side and the number of eigenvalues
    that exceed their mean.

    Examples
    --------
    >>> dm.ER_GR(dm.sample_mortality().rate["male"])
    ComponentCounts(k_ER=1, k_GR=1)
    """
    values = np.linalg.svd(finite_table(data, "ER_GR").to_numpy(), compute_uv=False) ** 2
    if not values[0] > 0:
        raise DataError("ER_GR needs a matrix that is not all zero.")
    most = max(min(np.sum(values >= values.mean()), len(values) // 10) - 1, 1)
    values = np.append(values, 0).clip(1e-30 * values[0])
    growth = np.log1p(values[:-1] / values[::-1].cumsum()[::-1][1:])
    return ComponentCounts(
        *(int(np.argmax(x[:most] / x[1 : most + 1])) + 1 for x in (values, growth))
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultilevelComponents(Sealed):
    """The result of ``dmfpca``. Level 1 is the common trend, and level 2 what each population adds.

    Attributes
    ----------
    K1, K2 : int
        The number of components that are kept at each level.
    lambda1, lambda2 : pandas.Series
        All eigenvalues.
    phi1, phi2, scores1, scores2 : pandas.DataFrame
        Points × components, and curves × components.
    mu, eta : pandas.Series, pandas.DataFrame
        The mean curve, and how far each population's mean lies from it.
    """

    K1: int
    K2: int
    lambda1: pd.Series
    lambda2: pd.Series
    phi1: pd.DataFrame
    phi2: pd.DataFrame
    scores1: pd.DataFrame
    scores2: pd.DataFrame
    mu: pd.Series
    eta: pd.DataFrame

    def __repr__(self) -> str:
        points, populations = self.eta.shape
        kept = ", ".join(f"{name} = {x}" for name, x in vars(self).items() if name[0] == "K")
        return describe_fields(
            "Multilevel principal components", populations=populations, points=points, kept=kept
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThreeLevelComponents(MultilevelComponents):
    """The result of ``MFPCA``. Its levels are those of ``eta``, ``Rj`` and ``Uij``.

    Attributes
    ----------
    K3, lambda3, phi3, scores3
        As at the other levels.
    Rj, Uij : pandas.DataFrame
        Curves × points: the common trend of each year, and the rest of each curve.
    """

    K3: int
    lambda3: pd.Series
    phi3: pd.DataFrame
    scores3: pd.DataFrame
    Rj: pd.DataFrame
    Uij: pd.DataFrame


def stacked_curves(
    y: Any, M: int | None, J: int | None, N: int | None, method: str
) -> pd.DataFrame:
    """A row for each population and year, from R's stacked matrix or from a mapping."""
    if isinstance(y, Mapping):
        tables = panel_of(y, method)
        table = pd.concat([one.T for one in tables.values()], keys=list(map(name_of_key, tables)))
        M = len(y) if M is None else M
    else:
        table = finite_table(y, method)
        if M is None and J is None:
            raise OptionError(f"{method} needs M, the number of populations that y stacks.")
    M = check_count("M", len(table) // check_count("J", J) if M is None else M, 2)
    J = check_count("J", len(table) // M if J is None else J, 3)
    if table.shape != (shape := (M * J, table.shape[1] if N is None else N)):
        raise DataError(
            f"y must have M × J rows, population after population, and N columns: {shape}, not "
            f"{table.shape}. Or give a mapping from each population to its ages × years."
        )
    if not isinstance(y, Mapping):
        table.index = pd.MultiIndex.from_product([range(1, M + 1), range(1, J + 1)])
    return table.rename_axis(index=["population", "year"])


def _parts(table: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The mean; the populations' and the years' distances from it; and the rest."""
    mu = table.mean().rename("mu")
    by_population, by_year = ((table - mu).groupby(level=k, sort=False) for k in (0, 1))
    rest = table - mu - by_population.transform("mean") - by_year.transform("mean")
    if min(by_year.mean().abs().max(axis=None), rest.abs().max(axis=None)) < 1e-12 * mu.abs().max():
        raise DataError(
            "The curves must change over time, and the change must differ between populations."
        )
    return mu, by_population.mean(), by_year.mean(), rest


def _level(number: int, curves: pd.DataFrame, dynamic: bool, step: float = 1) -> dict[str, Any]:
    """The fields of one level. ``step`` is the length that each point stands for."""
    columns, count = curves.to_numpy().T, len(curves)
    with one_thread():
        covariance = (
            bartlett_covariance(columns, plug_in_bandwidth(columns)) if dynamic else np.cov(columns)
        )
        values, vectors = np.linalg.eigh(covariance)
    values, vectors = values[::-1].clip(0), vectors[:, ::-1]
    large = np.sum(values * np.sqrt(count) >= values[0] * np.log10(count))
    kept = int(max(np.sum(values.cumsum() <= _SHARE_KEPT * values.sum()) + 1, large, 2))
    names = pd.RangeIndex(1, len(values) + 1, name="component")
    phi = pd.DataFrame(vectors * np.where(vectors.sum(axis=0) < 0, -1, 1), curves.columns, names)
    phi = phi.iloc[:, :kept] / np.sqrt(step)
    fields = {"K": kept, "lambda": pd.Series(values * step, names), "phi": phi}
    fields["scores"] = curves @ phi * step
    return {f"{name}{number}": value for name, value in fields.items()}


def MFPCA(
    y: Any, M: int | None = None, J: int | None = None, N: int | None = None
) -> ThreeLevelComponents:
    """Find the components of the populations' means, of their common trend, and of the rest.

    The trend's components are those of its long-run covariance. Each level keeps at least two
    components, 90% of its variance, and every component that is near the first in size.

    Parameters
    ----------
    y : matrix, or mapping of pandas.DataFrame
        As in R, a curve in each row, population after population. Or each population's
        ages × years, which keeps the labels.
    M, J, N : int, optional
        The numbers of populations, of curves in each, and of points. A matrix needs M or J.

    Examples
    --------
    >>> rates = dm.sample_mortality().select(ages=range(50, 90)).rate
    >>> dm.MFPCA({sex: rates[sex] for sex in ("female", "male")}).scores2.shape
    (39, 2)
    """
    mu, eta, trend, rest = _parts(stacked_curves(y, M, J, N, "MFPCA"))
    levels = _level(1, eta, False) | _level(2, trend, True) | _level(3, rest, False)
    return ThreeLevelComponents(**levels, mu=mu, eta=eta.T, Rj=trend, Uij=rest)


def dmfpca(
    y: Any,
    M: int | None = None,
    J: int | None = None,
    N: int | None = None,
    *,
    tstart: float = 0,
    tlength: float = 1,
) -> MultilevelComponents:
    """Find the dynamic components of the populations' common trend, and those of the rest.

    As in R, the scores of both levels are the smallest that give each curve's projection on
    ``phi1``. They do not rebuild the curves; those of ``MFPCA`` do.

    Parameters
    ----------
    y, M, J, N
        As for ``MFPCA``.
    tstart, tlength : float
        The interval that the points cover. The components have unit norm over its length.

    Examples
    --------
    >>> rates = dm.sample_mortality().select(ages=range(50, 90)).rate
    >>> dm.dmfpca({sex: rates[sex] for sex in ("female", "male")}).phi1.shape
    (40, 2)
    """
    if not isinstance(tlength, int | float | np.number) or not 0 < tlength < np.inf:
        raise OptionError(f"tlength must be a positive number, not {tlength!r}.")
    mu, eta, trend, rest = _parts(stacked_curves(y, M, J, N, "dmfpca"))
    step = tlength / len(mu)
    fields = _level(1, trend, True, step) | _level(2, rest, False, step)
    common, kept = fields["phi1"].to_numpy(), fields["K1"]
    design: Array = np.hstack([np.eye(kept), common.T @ fields["phi2"].to_numpy() * step])
    centred = rest.to_numpy() + np.tile(trend, (len(eta), 1))
    scores = centred @ common * step @ np.linalg.pinv(design).T
    fields["scores1"][:] = scores[:, :kept].reshape(len(eta), -1, kept).mean(axis=0)
    fields["scores2"][:] = scores[:, kept:]
    return MultilevelComponents(**fields, mu=mu, eta=eta.T)
