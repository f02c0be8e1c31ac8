"""What a fitted surface says of the future: forecasts, paths and life expectancy."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, TypeVar, overload

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count, check_level, normal_quantile
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import Labels
from pydemography.core.data._labels import checked_labels
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.models.surface._expectancy import FORMULAS, expectancies
from pydemography.models.surface._populations import Populations
from pydemography.models.surface._posterior import Moments, Posterior

Table = TypeVar("Table")
Forecasts = TypeVar("Forecasts")
Draws = TypeVar("Draws")

_ADVICE = (
    "A surface returns to its mean within about theta_year years, and the paper's mean suits "
    "only a few years at old ages. Give mean a trend, with covtype='exp', "
    "params={'theta_year': 1000}, noise='by_age' and zeros='count', as the command line does; "
    "or use ensemble."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfaceForecaster(Plottable, Generic[Table, Forecasts, Draws]):
    """The part of ``SurfaceFit`` that needs only the data and the posterior."""

    covtype: str
    _populations: Populations
    _posterior: Posterior
    _searched: bool = True
    _counts_zeros: bool = False

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations. Offsets are relative to the first."""
        return tuple(self._populations.data)

    @property
    def ages(self) -> Array:
        """The ages of any of the populations."""
        return self._populations.ages

    @property
    def years(self) -> Array:
        """The years of any of the populations."""
        return self._populations.years

    @property
    def _is_joint(self) -> bool:
        return self._populations.several

    @property
    def _made_by(self) -> str:
        return "kernel search" if self._searched else ""

    def _moments(self, ages: Array, years: Array, change: bool = False) -> Moments:
        with one_thread():
            return self._posterior.moments(ages, years, change)

    def _grid(self, ages: Labels, years: Labels) -> tuple[Array, Array]:
        return (
            self.ages if ages is None else checked_labels("ages", ages),
            self.years if years is None else checked_labels("years", years),
        )

    def _ahead(self, h: int) -> tuple[Array, list[tuple[Array, Array]]]:
        """All the years to forecast, and the index of each population's ages and years."""
        own = [future_years(member.years, h) for member in self._populations.data.values()]
        years = reduce(np.union1d, own)
        rows = (self._populations.places(name)[0] for name in self.populations)
        return years, [(row, np.searchsorted(years, y)) for row, y in zip(rows, own, strict=True)]

    def forecast(self, h: int = 10, level: float = 80, *, noise: bool = True) -> Forecasts:
        """Forecast the ``h`` years that follow each population's own data.

        Parameters
        ----------
        h : int
        level : float
        noise : bool
            Give the predictive interval, of the rates that will be observed. Otherwise, the
            credible interval of the underlying rates.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), ["female", "male"], ages=range(70, 85))
        >>> fit.forecast(h=3)["male"].years.tolist()
        [2013, 2014, 2015]
        """
        quantile, (years, places) = normal_quantile(level), self._ahead(h)
        moments = self._moments(self.ages, years)
        added = bool(noise) * moments.noise
        median = moments.mean - self._counts_zeros * added / 2
        reach = quantile * np.sqrt(moments.variance + added)
        rates = np.exp([moments.mean, median - reach, median + reach])
        fields: dict[str, Any] = {"method": "Gaussian-process surface", "model": self}
        fields |= {"_made_by": self._made_by, "_advice": "" if self.covtype == "exp" else _ADVICE}
        forecasts = []
        for index, (name, member) in enumerate(self._populations.data.items()):
            rate, lower, upper = (table[index][places[index]] for table in rates)
            own = fields | {"_simulate_options": {"noise": noise, "population": name}}
            forecasts.append(Forecast.from_arrays(member, None, rate, lower, upper, level, **own))
        result = self._populations.by_name(forecasts)
        return JointForecast(result, self) if self._is_joint else result  # type: ignore[return-value]

    @overload
    def simulate(
        self, h: int = ..., nsim: int = ..., seed: Seed = ..., *, noise: bool = ...
    ) -> Draws: ...
    @overload
    def simulate(
        self, h: int = ..., nsim: int = ..., seed: Seed = ..., *, noise: bool = ..., population: str
    ) -> Paths: ...
    def simulate(
        self,
        h: int = 10,
        nsim: int = 100,
        seed: Seed = None,
        *,
        noise: bool = True,
        population: str | None = None,
    ) -> Draws | Paths:
        """Draw future rates, jointly over populations, ages and years.

        Parameters
        ----------
        h, nsim : int
        seed : int or numpy.random.Generator, optional
        noise : bool
            As in ``forecast``.
        population : str, optional
            Return this population's part of the joint draw.

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
        >>> fit.simulate(h=5, nsim=20, seed=1).shape
        (20, 15, 5)
        """
        if population is not None:
            check_choice("population", population, self.populations)
        nsim, h = check_paths(nsim, len(self.ages) * len(self.populations), h)
        (years, places), rng = self._ahead(h), np.random.default_rng(seed)
        with one_thread():
            draws = self._posterior.draw(self.ages, years, nsim, rng, noise)
        if noise and self._counts_zeros:
            draws -= self._moments(self.ages, years[:1]).noise / 2
        members = self._populations.data.values()
        paths = [
            future_paths(member, np.exp(draws[:, index, rows, columns]))
            for index, ((rows, columns), member) in enumerate(zip(places, members, strict=True))
            if population in (None, self.populations[index])
        ]
        return self._populations.by_name(paths) if population is None else paths[0]

    def life_expectancy(
        self,
        age: int | None = None,
        years: Labels = None,
        *,
        level: float = 95,
        known_rates: pd.Series | Mapping[str, pd.Series] | None = None,
        formula: str = "lifetable",
        nsim: int = 1000,
        seed: Seed = None,
    ) -> Table:
        """Period life expectancy, from joint paths of the surface extrapolated to age 110.

        Parameters
        ----------
        age : int, optional
            By default the first.
        years, level
            As in ``predict``. The interval is a credible one.
        known_rates : pandas.Series or a mapping of them, optional
            Rates by age that replace the model's, such as a life table's from age 90.
        formula : {"lifetable", "paper"}
            The paper's formula treats each rate as a probability of death, which gives a lower
            value.
        nsim : int
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``lower`` and ``upper``, by year.

        Examples
        --------
        >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 100))
        >>> round(float(fit.life_expectancy(70, 2012, seed=1).loc[2012, "mean"]))
        14
        """
        first = check_count("age", self.ages[0] if age is None else age, 0)
        sizes = self._grid(None, years)[1], check_level(level), check_count("nsim", nsim, 2)
        rest = np.random.default_rng(seed), known_rates, check_choice("formula", formula, FORMULAS)
        with one_thread():
            frames = expectancies(self._posterior, self._populations, first, *sizes, *rest)
        return self._populations.by_name(frames)
