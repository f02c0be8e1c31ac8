"""A fitted Li–Lee model, its forecasts and its joint paths."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._checks import check_choice, check_count, normal_quantile
from pydemography.core._errors import DataError
from pydemography.core._limits import check_paths
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import log_rates_of
from pydemography.core.display._describe import describe_cells, describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.models.lee_carter._li_lee_dynamics import Dynamics, dynamics_of
from pydemography.models.shared._summary import FitSummary, summarise_fit

_ADVICE = "Fit later years or more similar populations, or use ensemble, the recommended model."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemberForecast(Forecast):
    """One population's part of a Li–Lee forecast. With one seed, the parts' paths go together."""

    _name: str

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """This population's paths, from the joint ones."""
        options = {**self._simulate_options, **options}
        return self.model._paths([self._name], len(self.years), nsim, seed, **options)[self._name]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LiLeeFit(Plottable):
    """A fitted Li–Lee model: each population's ``log rate = ax + Bx * Kt + bx * kt``.

    Attributes
    ----------
    Bx, Kt : pandas.Series
        The common factor, by age and by year.
    ax, bx, kt : pandas.DataFrame
        Each population's level and own factor, with a column for each.
    data : dict
        What was fitted, by population.
    method : str

    Examples
    --------
    >>> dm.li_lee(dm.sample_mortality(), ["female", "male"]).kt.columns.tolist()
    ['female', 'male']
    """

    Bx: pd.Series
    Kt: pd.Series
    ax: pd.DataFrame
    bx: pd.DataFrame
    kt: pd.DataFrame
    data: dict[str, DemogData]
    method: str

    _drawings = ("common factor", "fitted", "residuals")
    _is_joint = True

    @property
    def ages(self) -> Array:
        """The fitted ages."""
        return self.Bx.index.to_numpy()

    @property
    def years(self) -> Array:
        """The fitted years."""
        return self.Kt.index.to_numpy()

    @property
    def fitted(self) -> dict[str, pd.DataFrame]:
        """Fitted log rates, by population."""
        return self._by_name(self._log_fitted())

    @property
    def residuals(self) -> dict[str, pd.DataFrame]:
        """Observed less fitted log rates, by population. Zero rates have none."""
        return self._by_name(self._log_rates() - self._log_fitted())

    @property
    def ar(self) -> pd.DataFrame:
        """For each population, the ``constant``, ``phi`` and shocks' ``sigma`` of its index."""
        constant, phi, shocks = (values[1:] for values in self._dynamics())
        columns = {"constant": constant, "phi": phi, "sigma": np.linalg.norm(shocks, axis=1)}
        return pd.DataFrame(columns, index=self.kt.columns)

    @property
    def explained(self) -> pd.DataFrame:
        """The shares of each population's variation over time that the factors explain.

        They are Li and Lee's ratios, for the ``common`` factor alone and for ``both``.
        """
        logs = self._log_rates()
        parts = 0, np.outer(self.Bx, self.Kt), self._log_fitted()
        total, common, both = (np.nanvar(logs - part, axis=2).sum(axis=1) for part in parts)
        shares = {"common": 1 - common / total, "both": 1 - both / total}
        return pd.DataFrame(shares, index=self.kt.columns)

    def forecast(
        self, h: int = 50, level: float = 80, *, se: str = "innovdrift", jumpchoice: str = "fit"
    ) -> JointForecast:
        """Forecast the common index by a random walk with drift, and the others by AR(1).

        Parameters
        ----------
        h : int
        level : float
            The intervals' coverage, in percent. They hold the errors of the indexes.
        se : {"innovdrift", "innovonly"}
            Whether the common index's error includes that of its estimated drift.
        jumpchoice : {"fit", "actual"}
            Start from the last year's fitted or observed rates.

        Returns
        -------
        mapping
            A ``Forecast`` for each population, with ``simulate`` for joint paths.

        Examples
        --------
        >>> dm.li_lee(dm.sample_mortality(), ["female", "male"]).forecast(10)["male"].rate.shape
        (100, 10)
        """
        return self._forecasts(self.data, h, level, se=se, jumpchoice=jumpchoice)

    def simulate(
        self,
        h: int = 50,
        nsim: int = 100,
        seed: Seed = None,
        *,
        se: str = "innovdrift",
        jumpchoice: str = "fit",
    ) -> dict[str, Paths]:
        """Draw joint paths, in which the indexes' shocks are correlated as they have been.

        Parameters
        ----------
        h, nsim : int
        seed : int or numpy.random.Generator, optional
        se, jumpchoice
            As in ``forecast``.

        Returns
        -------
        dict
            By population: rates, paths × ages × years.

        Examples
        --------
        >>> dm.li_lee(dm.sample_mortality(), ["female", "male"]).simulate(5, 20, 1)["male"].shape
        (20, 100, 5)
        """
        return self._paths(list(self.data), h, nsim, seed, se=se, jumpchoice=jumpchoice)

    def summary(self) -> FitSummary:
        """The model, what it explains, and the errors of each population's fitted log rates."""
        table = self.explained.join(self.ar["phi"]).to_string(float_format="{:.3f}".format)
        pairs = zip(self._log_rates(), self._log_fitted(), strict=True)
        description = f"{self!r}\n\nShares of variation explained, and persistence:\n{table}"
        scales = dict(zip(self.data, pairs, strict=True))
        return summarise_fit(description, self.ages, self.years, scales)

    def __repr__(self) -> str:
        return describe_fields(
            "Li–Lee model of mortality",
            populations=", ".join(self.data),
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            method=self.method,
        )

    def _forecasts(
        self,
        names: Iterable[str],
        h: int,
        level: float,
        se: str = "innovdrift",
        jumpchoice: str = "fit",
    ) -> JointForecast:
        h, quantile, dynamics = check_count("h", h), normal_quantile(level), self._dynamics()
        mean = dynamics.mean(self._indexes()[:, -1], h)
        variance, covariance = dynamics.covariances(h, _has_drift_error(se))
        members: dict[str, Forecast] = {}
        for name, (row, start, loadings) in self._terms(names, jumpchoice).items():
            centre = start[:, None] + loadings @ mean[[0, row]]
            cross = 2 * loadings.prod(axis=1, keepdims=True) * covariance[row]
            margin = quantile * np.sqrt(np.maximum(loadings**2 @ variance[[0, row]] + cross, 0))
            rate, lower, upper = np.exp([centre, centre - margin, centre + margin])
            members[name] = MemberForecast.from_arrays(
                self.data[name],
                None,
                rate,
                lower,
                upper,
                level,
                method="Li–Lee",
                model=self,
                _simulate_options={"se": se, "jumpchoice": jumpchoice},
                _made_by=f"li_lee: {self.method}",
                _advice=_ADVICE,
                _name=name,
            )
        return JointForecast(members, self)

    def _paths(
        self,
        names: list[str],
        h: int,
        nsim: int,
        seed: Seed,
        se: str = "innovdrift",
        jumpchoice: str = "fit",
    ) -> dict[str, Paths]:
        nsim, h = check_paths(nsim, len(self.ages) * len(names), h)
        rng = np.random.default_rng(seed)
        indexes = self._dynamics().paths(self._indexes()[:, -1], h, nsim, _has_drift_error(se), rng)
        paths = {}
        for name, (row, start, loadings) in self._terms(names, jumpchoice).items():
            logs = np.tensordot(loadings, indexes[[0, row]], 1)
            logs += start[:, None, None]
            rates = np.moveaxis(np.exp(logs, out=logs), 0, 1)
            paths[name] = future_paths(self.data[name], rates)
        return paths

    def _terms(self, names: Iterable[str], jumpchoice: str) -> dict[str, tuple[int, Array, Array]]:
        """For each name: the row of its index, its level, and its ages' loadings on two indexes."""
        levels = self.ax.to_numpy().T
        if check_choice("jumpchoice", jumpchoice, ("fit", "actual")) == "actual":
            levels = levels + (self._log_rates() - self._log_fitted())[..., -1]
        common, own, terms = self.Bx.to_numpy(), self.bx.to_numpy().T, {}
        for name in names:
            place = list(self.data).index(name)
            if (gaps := np.isnan(levels[place])[:, None]).any():
                raise DataError(
                    f"The rates of {name} are zero or missing in "
                    f"{describe_cells(gaps, self.ages, self.years[-1:])}. Use jumpchoice='fit'."
                )
            terms[name] = place + 1, levels[place], np.column_stack([common, own[place]])
        return terms

    def _indexes(self) -> Array:
        return np.vstack([self.Kt.to_numpy(), self.kt.to_numpy().T])

    def _dynamics(self) -> Dynamics:
        return dynamics_of(self._indexes())

    def _log_rates(self) -> Array:
        return np.array([log_rates_of(data, None, "li_lee") for data in self.data.values()])

    def _log_fitted(self) -> Array:
        ax, bx, kt = (table.to_numpy().T for table in (self.ax, self.bx, self.kt))
        return ax[..., None] + np.outer(self.Bx, self.Kt) + bx[..., None] * kt[:, None]

    def _by_name(self, tables: Array) -> dict[str, pd.DataFrame]:
        frames = (age_year_frame(values, self.ages, self.years) for values in tables)
        return dict(zip(self.data, frames, strict=True))


def _has_drift_error(se: str) -> bool:
    return check_choice("se", se, ("innovdrift", "innovonly")) == "innovdrift"
