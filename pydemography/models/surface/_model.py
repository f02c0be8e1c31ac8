"""Huynh, Ludkovski and Zail's Gaussian process for the log rates of one or many populations."""

from collections.abc import Iterable, Mapping
from typing import TypedDict, Unpack, overload

import pandas as pd

from pydemography.core._arrays import Seed
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.models.surface._build import build
from pydemography.models.surface._estimate import estimate
from pydemography.models.surface._fit import JointSurfaceFit, SingleSurfaceFit, SurfaceFit


class SurfaceOptions(TypedDict, total=False):
    """The options of ``surface_gp``, for its overloads."""

    mean: str
    years: Labels
    ages: Labels
    offsets: bool
    improvement: float | None
    covtype: str
    noise: str
    zeros: str
    segments: Labels
    params: Mapping[str, float] | pd.Series | None
    method: str
    priors: Mapping[str, tuple[float, float]] | None
    multistart: int
    chains: int
    draws: int
    tune: int
    seed: Seed
    solver: str


@overload
def surface_gp(  # type: ignore[overload-overlap]
    data: DemogData, series: str | None = ..., **options: Unpack[SurfaceOptions]
) -> SingleSurfaceFit: ...
@overload
def surface_gp(
    data: DemogData | Mapping[str, DemogData],
    series: str | Iterable[str] | None = ...,
    **options: Unpack[SurfaceOptions],
) -> JointSurfaceFit: ...
@remembers
def surface_gp(
    data: DemogData | Mapping[str, DemogData],
    series: str | Iterable[str] | None = None,
    *,
    mean: str = "~age",
    years: Labels = None,
    ages: Labels = None,
    offsets: bool = True,
    improvement: float | None = None,
    covtype: str = "gauss",
    noise: str = "separate",
    zeros: str = "omit",
    segments: Labels = None,
    params: Mapping[str, float] | pd.Series | None = None,
    method: str = "mle",
    priors: Mapping[str, tuple[float, float]] | None = None,
    multistart: int = 3,
    chains: int = 4,
    draws: int = 500,
    tune: int = 400,
    seed: Seed = 0,
    solver: str = "auto",
) -> SurfaceFit:
    """Model log rates as a smooth surface over age and year, correlated between populations.

    Missing rates are left out, and populations may have different ages and years.

    Parameters
    ----------
    data : DemogData, or a mapping from name to DemogData
    series : str or list of str, optional
        By default the first. With a list, each series of each data set is a population.
    mean : str
        One of R's formulas in ``age`` and ``year``. Distant forecasts return to it, so with
        ``"~age"`` improvement dies out, and with ``"~age + year"`` it goes on.
    years, ages : numbers, optional
        By default all. Each population keeps those that it has.
    offsets : bool
        Give each population after the first its own level in the mean.
    improvement : float, optional
        Fix the fraction by which the mean's rates fall each year, such as 0.01.
    covtype : {"gauss", "matern5_2", "matern3_2", "exp"}
    noise : {"separate", "joint", "by_age"}
        For ``"mle"``: take each population's noise from a fit of that population alone, as the
        paper does, or estimate it with the other parameters. ``"by_age"`` is ``"joint"`` with a
        multiple for each age, from how jagged its rates are; a model of all ages needs it.
    zeros : {"omit", "count"}
        Leave rates of zero out, or let them count as evidence of a low rate.
    segments : numbers, optional
        The ages at which a new, independent model starts.
    params : mapping or pandas.Series, optional
        Values to hold fixed, named as in the result. The correlations are given all or none, and
        so are the mean's coefficients.
    method : {"mle", "map", "hmc"}
        Maximum likelihood, the posterior's mode, or Hamiltonian Monte Carlo, which needs nutpie.
    priors : mapping, optional
        Replace some of the paper's: ``intercept``, ``coefficient``, ``noise``, and the logs of
        ``variance`` and of minus log ``correlation`` have a normal's mean and standard deviation;
        ``theta_age`` and ``theta_year`` have an inverse gamma's shape and scale.
    multistart : int
        How many of the peaks that a scan of the likelihood shows are climbed.
    chains, draws, tune : int
        For ``"hmc"``: the chains, and the draws that each keeps and spends on tuning.
    seed : int or numpy.random.Generator, optional
        For ``"hmc"``. The other methods draw nothing.
    solver : {"auto", "kronecker", "dense"}
        Both are exact. ``"auto"`` takes the dense one only if most of the grid is missing.

    Returns
    -------
    SurfaceFit

    Examples
    --------
    >>> dm.surface_gp(dm.sample_mortality(), ["female", "male"], ages=range(70, 85))
    Gaussian-process surface of mortality
      populations: female, male
      years:       1974-2012
      ages:        70-84
      mean:        ~age
      method:      mle, kronecker solver
      loglik:      ...
    """
    return build(estimate, locals())
