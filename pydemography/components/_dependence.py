"""How a series of curves depends on its past: autocorrelation, and a test of stationarity."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._long_run import flat_top, lags_between, weighted_covariance
from pydemography.components._table import complete_curves
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import FitError, FitWarning, OptionError, warn
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread

_DEFAULT_LAGS = 20
_MOST_BRIDGES = 15
_EXACT_TERMS = 30

# ftsa's table, from Horváth and Kokoszka (2012), for 1 to 30 components.
# fmt: off
_CRITICAL_VALUES = {
    "10%": (
        0.345165, 0.606783, 0.842567, 1.065349, 1.279713, 1.485200, 1.690773, 1.897365, 2.096615,
        2.288572, 2.496635, 2.686238, 2.884214, 3.066906, 3.268958, 3.462039, 3.650724, 3.837678,
        4.024313, 4.214800, 4.404677, 4.591972, 4.778715, 4.965613, 5.159057, 5.346543, 5.521107,
        5.714145, 5.885108, 6.083306,
    ),
    "5%": (
        0.460496, 0.748785, 1.001390, 1.239675, 1.469008, 1.684729, 1.895557, 2.124153, 2.322674,
        2.526781, 2.744438, 2.949004, 3.147604, 3.336262, 3.544633, 3.740248, 3.949054, 4.136169,
        4.327286, 4.532917, 4.718904, 4.908332, 5.101896, 5.303462, 5.495721, 5.688849, 5.866095,
        6.068351, 6.242770, 6.444772,
    ),
    "1%": (
        0.740138, 1.072101, 1.352099, 1.626695, 1.866702, 2.125950, 2.342252, 2.589244, 2.809778,
        3.033944, 3.268031, 3.491102, 3.708033, 3.903995, 4.116829, 4.317087, 4.554650, 4.734714,
        4.974172, 5.156282, 5.369309, 5.576596, 5.759427, 5.973941, 6.203718, 6.393582, 6.572949,
        6.771058, 6.977607, 7.186491,
    ),
}
# fmt: on


def checked_lags(lags: Any, years: int) -> pd.Index:
    if lags is None:
        lags = range(min(_DEFAULT_LAGS + 1, years))
    given: list[Any] = list(lags) if np.iterable(lags) else [lags]
    possible = range(1 - years, years)
    if not given or not all(isinstance(x, (int, Real)) and x in possible for x in given):
        raise OptionError(
            f"lag_value_range must be whole numbers below the {years} years, not {lags!r:.60}."
        )
    return pd.Index(np.array(given, dtype=int), name="lag", copy=False)


def facf(fun_data: Any, lag_value_range: Any = None) -> pd.Series:
    """The functional autocorrelation: each autocovariance's norm, over the total variance.

    Parameters
    ----------
    fun_data : pandas.DataFrame or matrix
        Ages × years, which is the transpose of what R's ``facf`` takes.
    lag_value_range : whole numbers, optional
        By default 0 to 20, or as many of those as the years allow.

    Returns
    -------
    pandas.Series
        By lag. As in R, lag 0 is NaN.

    Examples
    --------
    >>> dm.facf(dm.sample_mortality().rate["male"].loc[60:80], [1, 10]).round(1).tolist()
    [0.9, 0.2]
    """
    curves = complete_curves(fun_data, "facf").to_numpy()
    lags = checked_lags(lag_value_range, curves.shape[1])
    centred = curves - curves.mean(axis=1, keepdims=True)
    gram = centred.T @ centred  # Gives the norms without forming a matrix of ages × ages.
    squares = [
        np.einsum("ij,ij", gram[k:, k:], gram[:-k, :-k]) if k else np.nan
        for k in map(abs, lags.tolist())
    ]
    return pd.Series(np.sqrt(np.maximum(squares, 0)) / np.trace(gram), lags, name="facf")


@dataclass(frozen=True, eq=False, repr=False)
class StationarityTest(Sealed):
    """The result of ``T_stationary``. A small p-value is evidence against stationarity.

    Attributes
    ----------
    statistic, p_value : float
        There is no p-value if the table was used.
    d : int
        The number of components in the statistic's distribution.
    N : int
        The number of curves.
    critical_value, rejected
        From the table, if it was used; otherwise None.

    Examples
    --------
    >>> dm.T_stationary(dm.sample_mortality().rate["male"].loc[30:90], seed=1).N
    39
    """

    statistic: float
    p_value: float | None
    critical_value: float | None
    d: int
    N: int
    pivotal: bool
    MC_rep: int

    @property
    def rejected(self) -> bool | None:
        return None if self.critical_value is None else self.statistic > self.critical_value

    def __repr__(self) -> str:
        numbers = {name: getattr(self, name) for name in ("statistic", "p_value", "critical_value")}
        fields: dict[str, Any] = {key: f"{x:.4g}" for key, x in numbers.items() if x is not None}
        if self.rejected is not None:
            fields["stationarity"] = "rejected" if self.rejected else "not rejected"
        kind = "Pivotal" if self.pivotal else "Monte Carlo"
        return describe_fields(f"{kind} test of the stationarity of {self.N} curves", **fields)


def check_test_options(
    cumulative_var: Any, h: Any, has_kernel: bool, pivotal: bool, use_table: bool, significance: str
) -> None:
    check_choice("significance", significance, _CRITICAL_VALUES)
    if not isinstance(cumulative_var, Real) or not 0 < float(cumulative_var) < 1:
        raise OptionError(f"cumulative_var is one share between 0 and 1, not {cumulative_var!r}.")
    if h is not None and not (isinstance(h, Real) and 0 < float(h) < np.inf):
        raise OptionError(f"h, the bandwidth, must be a positive number, not {h!r}.")
    if not has_kernel:
        raise OptionError("The test needs a kernel. Set Ker1 or Ker2 to True.")
    if use_table and not pivotal:
        raise OptionError("The table is for the pivotal statistic. Add pivotal=True.")


def T_stationary(
    sample: Any,
    *,
    L: int = 49,
    J: int = 500,
    MC_rep: int = 1000,
    cumulative_var: float = 0.9,
    Ker1: bool = False,
    Ker2: bool = True,
    h: float | None = None,
    pivotal: bool = False,
    use_table: bool = False,
    significance: str = "10%",
    seed: Seed = None,
) -> StationarityTest:
    """Test whether a series of curves is stationary (Horváth, Kokoszka and Rice 2014).

    Parameters
    ----------
    sample : pandas.DataFrame or matrix
        Ages × years.
    L : int
        The number of Fourier functions in which the long-run covariance is expanded.
    J, MC_rep : int
        The terms in the series of each Brownian bridge, and the number of simulations.
    cumulative_var : float
        The share of the long-run variance that the pivotal statistic's components explain.
    Ker1, Ker2 : bool
        The flat-top kernel: that of the paper if ``Ker1``, and otherwise Politis's.
    h : float, optional
        The kernel's bandwidth. By default, the square root of the number of years.
    pivotal : bool
        Use the statistic whose distribution depends only on the number of components.
    use_table : bool
        Compare it with a tabled critical value at ``significance``: "10%", "5%" or "1%".
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    StationarityTest

    Examples
    --------
    >>> dm.T_stationary(dm.sample_mortality().rate["male"].loc[30:90], seed=1).p_value < 0.05
    True
    """
    curves = complete_curves(sample, "T_stationary").to_numpy()
    L, J, MC_rep = check_count("L", L), check_count("J", J), check_count("MC_rep", MC_rep)
    check_test_options(cumulative_var, h, Ker1 or Ker2, pivotal, use_table, significance)
    points, years = curves.shape
    if points < L:
        warn(
            f"L is {L}, but there are only {points} ages, so the Fourier functions repeat "
            f"themselves and the p-value is too large, as in R. Use L={points} or less.",
            FitWarning,
        )
    x = lags_between(years) / (h or years**0.5)
    with one_thread():
        covariance = weighted_covariance(curves, np.clip(1.1 - x, 0, 1) if Ker1 else flat_top(x))
        statistic, weights = _statistic(curves, covariance, L, cumulative_var if pivotal else None)
    d = len(weights)
    if not use_table:
        draws = _bridge_integrals((MC_rep, d), J, np.random.default_rng(seed)) @ weights
        p_value = float(np.mean(draws > statistic))
        return StationarityTest(statistic, p_value, None, d, years, pivotal, MC_rep)
    if d > len(table := _CRITICAL_VALUES[significance]):
        raise OptionError(
            f"The table ends at {len(table)} components, but the statistic has {d}. "
            "Lower cumulative_var, or use use_table=False."
        )
    return StationarityTest(statistic, None, table[d - 1], d, years, pivotal, MC_rep)


def _statistic(
    curves: Array, covariance: Array, L: int, share: float | None
) -> tuple[float, Array]:
    """The statistic, pivotal if a share is given, and the weight of each bridge in its limit."""
    points, years = curves.shape
    fourier = _fourier(points, L) / points
    values = np.linalg.eigvalsh(fourier.T @ covariance @ fourier)[::-1]
    if values.sum() <= 0:
        raise FitError("The estimate of the long-run variance is not positive. Lower h.")
    sums = (curves - curves.mean(axis=1, keepdims=True)).cumsum(axis=1) / (years * points**0.5)
    if share is None:
        return float(np.sum(sums**2)), values[values > 0][:_MOST_BRIDGES]
    d = min(int(np.argmax(values.cumsum() >= share * values.sum())) + 1, points)
    vectors = np.linalg.eigh(covariance)[1][:, ::-1][:, :d]
    return float(np.sum((sums.T @ vectors) ** 2 / values[:d])), np.ones(d)


def _fourier(points: int, count: int) -> Array:
    """The constant, then a sine and a cosine of each frequency, at 1/points, ..., 1."""
    numbers = np.arange(count)
    angles = 2 * np.pi * np.outer(np.arange(1, points + 1) / points, (numbers + 1) // 2)
    return np.where(numbers % 2, np.sin(angles), np.cos(angles)) * np.where(numbers, 2**0.5, 1)


def _bridge_integrals(shape: tuple[int, int], terms: int, rng: np.random.Generator) -> Array:
    """Integrals of squared Brownian bridges, each a weighted sum of squared normal draws."""
    weights = (np.pi * np.arange(1, terms + 1)) ** -2.0
    first, rest = weights[:_EXACT_TERMS], weights[_EXACT_TERMS:]
    draws = rng.standard_normal((*shape, len(first))) ** 2 @ first
    if rest.size:  # These hold 1e-5 of the variance: one gamma draw with their moments will do.
        scale = 2 * np.sum(rest**2) / rest.sum()
        draws += rng.gamma(rest.sum() / scale, scale, shape)
    return draws
