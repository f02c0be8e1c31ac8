"""The twin of ``surface_gp``, computed by DiceKriging."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.gp.shared._memory import check_memory
from pydemography.io.rformat._rvalue import RValue, r_list
from pydemography.models.surface._build import build
from pydemography.models.surface._estimate import Estimate, Settings
from pydemography.models.surface._fit import SurfaceFit
from pydemography.models.surface._names import ParameterNames
from pydemography.models.surface._posterior import Moments
from pydemography.models.surface._process import Parameters, Surface
from pydemography.r._run import run
from pydemography.r._twin import twin
from pydemography.r.convert._registry import encodes
from pydemography.r.twins.surface._source import DRAWS, ESTIMATE, LIKELIHOOD, MODEL, MOMENTS

_MATRICES_IN_R = 10


@dataclass(frozen=True, eq=False)
class _InR:
    """A surface at some parameters, whose posterior R computes."""

    surface: Surface
    parameters: Parameters

    def run(self, source: str, new_cells: int = 0, **values: Any) -> RValue:
        surface, (scales, correlation, beta) = self.surface, self.parameters
        populations, rows, columns = cells = np.nonzero(surface.regression.observed)
        cure = "R has only a dense solver: choose fewer cells, or use dm.surface_gp."
        check_memory(len(rows) + new_cells, cure, _MATRICES_IN_R)
        design = {"age": surface.ages[rows], "year": surface.years[columns]}
        return run(
            source,
            needs=["DiceKriging"],
            cells={
                k: x.astype(float) for k, x in (design | {"population": populations + 1}).items()
            },
            y=surface.values[cells] - self._fixed(design["year"]),
            formula=surface.mean.options.formula.formula,
            offsets=surface.mean.offset_count,
            covtype=surface.covtype,
            multiples=surface.spread[rows] ** 2,
            scales=scales,
            correlation=correlation,
            beta=None if beta is None else surface.mean.natural(beta),
            **values,
        )

    def _fixed(self, years: Array) -> Array:
        return (self.surface.mean.options.slope or 0.0) * years

    def _on_grid(self, source: str, ages: Array, years: Array, **values: Any) -> RValue:
        count = len(self.parameters.noise) * len(ages) * len(years)
        return self.run(source, count, ages=ages.astype(float), years=years.astype(float), **values)

    def moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        found = self._on_grid(MOMENTS, ages, years, change=change)
        mean, trend, variance, simple = (
            found[name].array.reshape(-1, len(ages), len(years))
            for name in ("mean", "trend", "variance", "simple")
        )
        fixed = self._fixed(np.ones(1) if change else years)
        noise = np.broadcast_to(self.surface.future_noise(self.parameters, ages), mean.shape)
        return Moments(
            mean + fixed, np.maximum(variance, 0), trend + fixed, noise, np.maximum(simple, 0)
        )

    def draw(
        self, ages: Array, years: Array, nsim: int, rng: np.random.Generator, noise: bool
    ) -> Array:
        added = bool(noise) * self.surface.future_noise(self.parameters, ages).repeat(len(years))
        draws = self._on_grid(DRAWS, ages, years, nsim=nsim, added=added, seed=rng)
        return draws.array.reshape(nsim, -1, len(ages), len(years)) + self._fixed(years)


def _estimate(
    surface: Surface, given: Parameters, names: ParameterNames, settings: Settings
) -> Estimate:
    if settings.method != "mle":
        raise OptionError("DiceKriging has only method='mle'. For the others, use dm.surface_gp.")
    parameters = given
    if not given.complete:
        separate = settings.noise == "separate" and len(given.noise) > 1
        options = {"starts": settings.multistart, "separate": separate, "seed": settings.seed}
        found = _InR(surface, given).run(ESTIMATE, 0, **options)
        parameters = given._replace(
            scales=found["scales"].array, correlation=found["correlation"].array
        )
    fitted = _InR(surface, parameters).run(LIKELIHOOD)
    parameters = parameters._replace(coefficients=surface.mean.standardised(fitted["beta"].array))
    return Estimate(parameters, fitted["loglik"].scalar, _InR(surface, parameters), solver="dense")


@twin(dm.surface_gp)
def surface_gp(**options: Any) -> SurfaceFit:
    """``dm.surface_gp``, computed by DiceKriging. The fit predicts and simulates in R too.

    R has only maximum likelihood and a dense solver. Its ``multistart`` starts are random, and
    follow ``seed``.

    >>> cut = {"ages": range(60, 96, 3), "years": range(1990, 2013, 2)}
    >>> dm.r.surface_gp(dm.sample_mortality(), "male", **cut)
    """
    return build(_estimate, options)


@encodes
def _fit_to_r(fit: SurfaceFit) -> RValue:
    """A ``km`` object at ``params``, of the log rates less any fixed improvement."""
    if fit.segments:
        return r_list({name: _fit_to_r(part) for name, part in fit.segments.items()})
    surface = fit._posterior.surface  # type: ignore[attr-defined]
    parameters = ParameterNames(surface.mean, fit.populations).given(fit.params)
    return _InR(surface, parameters).run(MODEL)
