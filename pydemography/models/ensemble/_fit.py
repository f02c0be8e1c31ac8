"""The fitted ensemble, of one population or of several."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import ByKey, find_key
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths
from pydemography.core.forecasts._protocol import Fit
from pydemography.models.ensemble._forecast import Course, forecast_of, paths_of
from pydemography.models.ensemble._long_term import LongTerm
from pydemography.models.ensemble._paths import Link
from pydemography.models.ensemble._record import combine
from pydemography.models.ensemble._rules import Rules
from pydemography.models.ensemble._smoothing import between
from pydemography.models.ensemble._spread import Spread
from pydemography.models.ensemble._transition import MEMBER
from pydemography.models.ensemble._user_members import UserMembers


class _NotedTable(pd.DataFrame):
    """A table that shows the sentence in ``attrs["long_run"]`` below it."""

    def __repr__(self) -> str:
        return f"{pd.DataFrame(self)!r}\n{self.attrs.get('long_run', '')}"

    def _repr_html_(self) -> str:
        return f"{pd.DataFrame(self).to_html()}<p>{self.attrs.get('long_run', '')}</p>"


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Plottable):
    """What ``ensemble`` returns.

    Attributes
    ----------
    members : dict
        Each member's fit, by name. It forecasts as any other fit does.
    weights : pandas.Series
        Each member's share in the forecast of the log rates. They add up to 1.
    excluded_years, shock_years : numpy.ndarray
        The years that were left out: those the user named, and those found to be shocks.
    jump_off : pandas.Series
        The rates that the forecast starts from, by age. Its name is their year.
    long_term, convergence
        As given to ``ensemble``, or None.
    data : DemogData
        The series that was fitted.
    """

    weights: pd.Series
    excluded_years: Array
    shock_years: Array
    data: DemogData
    _origin: float  # The last year in use.
    _source: Rules | UserMembers
    _spread: Spread
    _past_rmse: pd.Series
    _link: Link | None = None
    _tie: Array | None = None  # What coherence adds to the log rates, 0, 1, 2, ... years on.
    _long_term: LongTerm | None = None

    _drawings = ("weights",)

    @property
    def members(self) -> dict[str, Fit]:
        """Each member's fit, by name. The default ones borrow the ensemble's interval widths."""
        if isinstance(self._source, UserMembers):
            return dict(self._source.fits)
        alone = pd.Series(1.0, self.weights.index, name="weight")
        free = replace(self, _tie=None, _long_term=None)
        return {name: replace(free, weights=alone[[name]]) for name in alone.index}

    @property
    def jump_off(self) -> pd.Series:
        """The rates of the last year in use: smoothed, or as your own members were given them."""
        data = self.data
        column = np.searchsorted(data.years, self._origin)
        rates = data.rate.arrays[data.series[0]][:, column].copy()
        if isinstance(self._source, Rules):
            rates = data.per * np.exp(self._source.level[:, 0])
        return pd.Series(rates, age_index(data.ages), name=data.years[column].item())

    @property
    def long_term(self) -> float | pd.Series | None:
        """The improvement, life expectancy or total fertility that the forecast converges to."""
        return self._long_term.value if self._long_term else None

    @property
    def convergence(self) -> float | None:
        """The years after the data from which ``long_term`` holds in full."""
        return self._long_term.convergence if self._long_term else None

    def forecast(self, h: int = 50, level: float = 80) -> Forecast:
        """Forecast the rates, with an interval for the rates that will be observed.

        Parameters
        ----------
        h : int
            The number of years, or periods, after the last of the data.
        level : float
            The coverage of the interval, in percent.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> dm.ensemble(dm.sample_mortality(), "male").forecast(h=10, level=95).upper.shape
        (100, 10)
        """
        return forecast_of(self._course(h), level, self)

    def simulate(
        self, h: int = 50, nsim: int = 100, seed: Seed = None, *, sampling_noise: bool = True
    ) -> Paths:
        """Draw paths whose quantiles are the forecast's intervals.

        Parameters
        ----------
        h, nsim : int
            The numbers of years and of paths.
        seed : int or numpy.random.Generator, optional
        sampling_noise : bool
            Without it, the paths are of the underlying rates: for a projection that draws its own
            deaths or births.

        Returns
        -------
        Paths
            Rates, paths × ages × years.

        Examples
        --------
        >>> dm.ensemble(dm.sample_fertility()).simulate(h=5, nsim=20, seed=1).shape[::2]
        (20, 5)
        """
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        return paths_of([self._course(h)], nsim, seed, bool(sampling_noise))[0]

    def summary(self) -> pd.DataFrame:
        """Each member's ``weight``, and the ``past_rmse`` of its log rates behind that weight.

        A last line says if the forecast is pulled towards a long-run level.

        Examples
        --------
        >>> dm.ensemble(dm.sample_fertility()).summary().columns.tolist()
        ['weight', 'past_rmse']
        """
        table = self.weights.to_frame().join(self._past_rmse)
        if self._pull:
            table = _NotedTable(table)
            table.attrs["long_run"] = f"The forecast is {self._pull}."
        return table

    @property
    def _pull(self) -> str:
        """Words for the long-run level that the forecast is pulled towards, if there is one."""
        if self._long_term:
            return f"pulled towards your long-run {self._long_term.describe(self.data.type)}"
        if not isinstance(self._source, Rules) or self.weights.get("frozen", 0) > 0.5:
            return ""
        return self._source.pull(self.weights.get(MEMBER, 0), self.data.per)

    def __repr__(self) -> str:
        data, view = self.data, self._long_term
        smoothed = "smoothed" if isinstance(self._source, Rules) else "each member's own"
        return describe_fields(
            f"Ensemble fit to {data.series[0]} {data.type}"
            + (f" for {data.label}" if data.label else ""),
            years=describe_runs(data.years),
            ages=describe_runs(data.ages),
            excluded_years=describe_runs(self.excluded_years),
            shock_years=describe_runs(self.shock_years),
            jump_off=f"{self._origin:g}, {smoothed}",
            long_term=view.describe(data.type) if view else self._pull or "the members' own",
            weights=", ".join(f"{name} {weight:.2f}" for name, weight in self.weights.items()),
        )

    @property
    def _draws_with(self) -> object:
        return self if self._link is None else self._link.roots

    def _course(self, h: int) -> Course:
        years = future_years(self.data.years, h)
        horizons, ahead = years - self._origin, (years - self.data.years[-1]).astype(float)
        log_rates = self._members_mean(horizons)
        if self._tie is not None:
            log_rates = log_rates + between(self._tie, ahead)
        if self._long_term is not None:
            log_rates = self._long_term.steer(self.data, self._spread.ages, log_rates, ahead)
        link = self._link or Link.alone(len(self.data.ages))
        return Course(self.data, horizons, log_rates, self._spread, link)

    def _members_mean(self, horizons: Array) -> Array:
        forecasts = self._source.log_rates(horizons)
        chosen = {name: forecasts[name] for name in self.weights.index}
        return combine(chosen, self.weights.to_numpy())[..., 0]


@dataclass(frozen=True, eq=False, repr=False)
class Ensembles(Plottable, Mapping[str, Ensemble]):
    """The ensembles of several populations, by name. Forecasts and paths come back by name too."""

    _fits: dict[str, Ensemble]

    def __getitem__(self, name: str) -> Ensemble:
        return self._fits[name if name in self._fits else find_key(self._fits, name)]

    def __contains__(self, name: object) -> bool:
        return name in self._fits

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def members(self) -> dict[str, dict[str, Fit]]:
        """Each population's members."""
        return {name: fit.members for name, fit in self.items()}

    @property
    def weights(self) -> pd.DataFrame:
        """The weights, members × populations."""
        return pd.DataFrame({name: fit.weights for name, fit in self.items()}).fillna(0)

    @property
    def jump_off(self) -> pd.DataFrame:
        """The rates that the forecasts start from, ages × populations."""
        return pd.DataFrame({name: fit.jump_off for name, fit in self.items()})

    def forecast(self, h: int = 50, level: float = 80) -> JointForecast:
        """Each population's ``Forecast``."""
        return JointForecast({name: fit.forecast(h, level) for name, fit in self.items()}, self)

    def simulate(
        self, h: int = 50, nsim: int = 100, seed: Seed = None, *, sampling_noise: bool = True
    ) -> dict[str, Paths]:
        """Each population's paths. Those of one number belong together."""
        nsim, h = check_paths(nsim, sum(len(fit.data.ages) for fit in self.values()), h)
        if any(fit._link is None for fit in self.values()):  # Alone, or an older fit.
            rng = np.random.default_rng(seed)
            options = {"sampling_noise": sampling_noise}
            return {name: fit.simulate(h, nsim, rng, **options) for name, fit in self.items()}
        courses = [fit._course(h) for fit in self.values()]
        return ByKey(zip(self, paths_of(courses, nsim, seed, bool(sampling_noise)), strict=True))

    def summary(self) -> pd.DataFrame:
        """The populations' summaries, one below the other."""
        return pd.concat({name: fit.summary() for name, fit in self.items()}, names=["population"])

    def __repr__(self) -> str:
        facts = pd.DataFrame(
            {
                name: {
                    "jump-off": f"{fit._origin:g}",
                    "shock years": describe_runs(fit.shock_years),
                    **(
                        {"long term": fit._long_term.describe(fit.data.type)}
                        if fit._long_term
                        else {}
                    ),
                }
                for name, fit in self.items()
            }
        )
        return (
            f"Ensemble fits to {len(self)} populations\n{facts.T}\n"
            f"with the weights\n{self.weights.round(2)}"
        )
