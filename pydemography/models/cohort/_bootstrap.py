"""The bootstrap of a fit: forecasts and paths that carry the uncertainty of its parameters."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import FitWarning, warn
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._paths import Paths
from pydemography.core.running._jobs import SECONDS_WORTH_WORKERS, check_jobs, progress_bar
from pydemography.models.cohort._constraints import identified
from pydemography.models.cohort._estimate import Estimate
from pydemography.models.cohort._forecast import CohortForecast
from pydemography.models.cohort._indexes import Levels, check_levels
from pydemography.models.cohort._mixture import mixture_bounds
from pydemography.models.cohort._parameters import Parameters
from pydemography.models.cohort._resample import Resampler
from pydemography.models.cohort._setting import Setting

_BATCH = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortBootstrap(Plottable):
    """A model fitted to many resamples of its deaths.

    Attributes
    ----------
    model : CohortFit
        The fit to the deaths that were seen.
    n_boot : int
    type, death_type : str
    ax, b0x, gc : pandas.DataFrame or None
        Samples × ages, or cohorts.
    bx, kt : pandas.DataFrame or None
        A row for each sample. ``kt[1]`` is the first term's, samples × years.

    Examples
    --------
    >>> fit = dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90))
    >>> fit.bootstrap(20, type="residual", seed=1).kt[1].shape
    (20, 39)
    """

    model: Any
    type: str
    death_type: str
    _setting: Setting
    _samples: tuple[Parameters, ...]

    _drawings = ("terms",)

    @property
    def n_boot(self) -> int:
        return len(self._samples)

    @property
    def ax(self) -> pd.DataFrame | None:
        return self._stacked("ax")

    @property
    def bx(self) -> pd.DataFrame | None:
        return self._stacked("bx")

    @property
    def kt(self) -> pd.DataFrame | None:
        return self._stacked("kt")

    @property
    def b0x(self) -> pd.DataFrame | None:
        return self._stacked("b0x")

    @property
    def gc(self) -> pd.DataFrame | None:
        return self._stacked("gc")

    def _stacked(self, name: str) -> pd.DataFrame | None:
        if (one := self._setting.labelled(self._samples[0], name)) is None:
            return None
        values = np.array([getattr(sample, name) for sample in self._samples])
        if name == "bx":
            one, values = one.T, values.transpose(0, 2, 1)
        columns = one.index if one.ndim == 1 else pd.MultiIndex.from_product(one.axes)
        rows = pd.RangeIndex(len(values), name="sample")
        return pd.DataFrame(values.reshape(len(values), -1), rows, columns)

    def forecast(self, h: int = 50, level: Levels = 80, **options: Any) -> CohortForecast:
        """The fit's forecast, with an interval of the rates that allows for its parameters.

        The bounds are the quantiles that infinitely many paths would have. ``kt_f`` and ``gc_f``
        are the fit's own.

        Parameters
        ----------
        h : int
        level : float or list of float
        **options
            Those of ``CohortFit.forecast``.

        Returns
        -------
        CohortForecast

        Examples
        --------
        >>> fit = dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.bootstrap(20, seed=1).forecast(h=5, level=95).upper.shape
        (35, 5)
        """
        _, h = check_paths(self.n_boot, len(self._setting.data.ages), h)
        levels = check_levels(level)
        return self._forecast(h, levels[0], options)._with_levels(levels)

    def _forecast(self, h: int, level: float, options: dict[str, Any]) -> CohortForecast:
        setting, quantile = self._setting, normal_quantile(level)
        futures = setting.futures([self.model._values, *self._samples], h, options)
        centre = next(futures)
        bounds = mixture_bounds(setting.terms.link, futures, quantile)
        return setting.forecast(centre, bounds, level, model=self, _simulate_options=options)

    def simulate(
        self, h: int = 50, nsim: int | None = None, seed: Seed = None, **options: Any
    ) -> Paths:
        """Draw future central rates, taking the samples of parameters in turn.

        Parameters
        ----------
        h : int
        nsim : int, optional
            The number of paths in all; by default one for each sample. StMoMo's ``nsim`` is the
            number for each.
        seed : int or numpy.random.Generator, optional
        **options
            Those of ``CohortFit.forecast``. The indexes' models are fitted to each sample.

        Returns
        -------
        Paths
            Central rates, paths × ages × years.

        Examples
        --------
        >>> fit = dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90))
        >>> fit.bootstrap(20, seed=1).simulate(h=5, seed=2).shape
        (20, 35, 5)
        """
        wanted = self.n_boot if nsim is None else nsim
        nsim, h = check_paths(wanted, len(self._setting.data.ages), h)
        return self._simulate(h, nsim, seed, options)

    def _simulate(self, h: int, nsim: int, seed: Seed, options: dict[str, Any]) -> Paths:
        return self._setting.paths(self._samples, h, nsim, seed, options)

    def summary(self) -> pd.DataFrame:
        """Each estimated parameter's ``mean`` and standard deviation, ``sd``, over the samples."""
        tables = {}
        for name in self._setting.terms.names:
            samples = getattr(self, name)
            for term in samples.columns.unique(0) if name in ("bx", "kt") else [None]:
                part = samples if term is None else samples[term]
                if name in ("ax", "kt", "gc") or (part.max() > part.min()).any():
                    key = name if term is None else f"{name}[{term}]"
                    tables[key] = pd.DataFrame({"mean": part.mean(), "sd": part.std()})
        return pd.concat(tables, names=["parameter", "at"]).dropna(how="all")

    def __repr__(self) -> str:
        about = f", about the {self.death_type} deaths" * (self.type == "semiparametric")
        title = repr(self.model).partition("\n")[0]
        return describe_fields(
            f"Bootstrap of the {title}", type=self.type + about, samples=self.n_boot
        )


def bootstrapped(
    fit: Any,
    n_boot: int,
    type: str,
    death_type: str,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> CohortBootstrap:
    check_jobs(n_jobs)
    setting, values = fit._setting, fit._values
    terms, table, seen = setting.terms, setting.table, setting.table.weights > 0
    by_law = type == "semiparametric"
    centre = table.deaths if by_law and death_type == "observed" else setting.expected(values)
    residuals = None if by_law else setting.residuals(values)[seen]
    start = np.nan_to_num(values.bx), np.nan_to_num(values.b0x)
    resampler = Resampler(terms, table, centre[seen], residuals, start)
    seeds = np.random.default_rng(seed).integers(2**63, size=n_boot).tolist()
    samples, unconverged = [], 0
    with progress_bar("Bootstrap", n_boot, progress) as bar:
        for found, used in _refits(resampler, seeds, n_jobs):
            weights = table.weights * used
            samples.append(identified(terms, found.parameters, weights, fit._const, fit.ages))
            unconverged += not found.converged
            bar.update()
    if unconverged:
        warn(
            f"{unconverged} of the {n_boot} bootstrap fits did not converge, and keep the values "
            "where they stopped. Fit ages with more deaths, or a model with fewer free terms.",
            FitWarning,
        )
    return CohortBootstrap(
        model=fit, type=type, death_type=death_type, _setting=setting, _samples=tuple(samples)
    )


def _refits(
    resampler: Resampler, seeds: list[int], n_jobs: int | None
) -> Iterator[tuple[Estimate, Array]]:
    """Fit here, unless told otherwise or until the pace shows that workers are worth starting."""
    batches = [seeds[start : start + _BATCH] for start in range(0, len(seeds), _BATCH)]
    done, busy = 0, 0.0
    while done < len(batches) and n_jobs in (None, 1):
        if n_jobs is None and done and busy / done * (len(batches) - done) > SECONDS_WORTH_WORKERS:
            break
        began = time.thread_time()
        results = resampler.refit(batches[done])
        done, busy = done + 1, busy + time.thread_time() - began
        yield from results
    if done < len(batches):
        from joblib import Parallel, delayed

        workers = Parallel(n_jobs=n_jobs or -1, return_as="generator")
        for results in workers(delayed(resampler.refit)(batch) for batch in batches[done:]):
            yield from results
