"""Fits that are built on another ensemble: a part of a group, and a sum of populations."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count
from pydemography.core._limits import check_paths
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._adding import common_seed
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.running._threads import one_thread
from pydemography.models.ensemble._family import Family
from pydemography.models.ensemble._fit import Ensemble
from pydemography.models.ensemble._forecast import ADVICE
from pydemography.models.ensemble._long_term import LongTerm


class Derived(Plottable, ABC):
    """Has the attributes and methods of an ensemble, and takes from ``_base`` what it lacks."""

    data: DemogData
    _drawings = ("weights",)

    @property
    @abstractmethod
    def _base(self) -> Any: ...

    @abstractmethod
    def _tables(self, h: int, level: float) -> tuple[Array, Array, Array]:
        """The rates and their bounds, ages × years."""

    @abstractmethod
    def _draw(self, h: int, nsim: int, seed: Seed, noisy: bool) -> Array: ...

    @property
    def weights(self) -> pd.Series:
        """Each member's share in the forecast."""
        return self._base.weights

    @property
    def excluded_years(self) -> Array:
        """The years that the user left out."""
        return self._base.excluded_years

    @property
    def long_term(self) -> Any:
        """As given to ``ensemble``, or None."""
        return self._base.long_term

    @property
    def convergence(self) -> float | None:
        """The years after the data from which ``long_term`` holds in full."""
        return self._base.convergence

    @property
    def _pull(self) -> str:
        return self._base._pull

    def summary(self) -> pd.DataFrame:
        """Each member's ``weight``, and the ``past_rmse`` that earned it."""
        return self._base.summary()

    def forecast(self, h: int = 50, level: float = 80) -> Forecast:
        """Forecast the rates, with an interval for the rates that will be observed."""
        tables = self._tables(check_count("h", h), level)
        return Forecast.from_arrays(
            self.data,
            None,
            *tables,
            level,
            method="Ensemble",
            model=self,
            _advice=ADVICE,
        )

    def simulate(
        self, h: int = 50, nsim: int = 100, seed: Seed = None, *, sampling_noise: bool = True
    ) -> Paths:
        """Draw paths. With one seed, they belong with those of the other populations."""
        nsim, h = check_paths(nsim, len(self.data.ages), h)
        with one_thread():
            return future_paths(self.data, self._draw(h, nsim, seed, bool(sampling_noise)))

    def _describe(self, how: str, **facts: str) -> str:
        data = self.data
        whose = f" for {data.label}" if data.label else ""
        return describe_fields(
            f"Ensemble fit to {data.series[0]} {data.type}{whose}, {how}",
            years=describe_runs(data.years),
            ages=describe_runs(data.ages),
            **facts,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Part(Derived):
    """A population that borrows from its group: the group's forecast times its ratio to it."""

    data: DemogData
    shock_years: Array
    _family: Family
    _place: int
    _long_term: LongTerm | None = None

    @property
    def group(self) -> Ensemble:
        """The ensemble of the group's total."""
        return self._family.group

    @property
    def _base(self) -> Ensemble:
        return replace(self.group, _long_term=self._long_term) if self._long_term else self.group

    @property
    def _draws_with(self) -> object:
        return self.group._draws_with

    @property
    def ratio(self) -> pd.Series:
        """The underlying rates over the group's, by age, in the last year of the data."""
        ratio = np.exp(self._family.log_ratio(self._place, 0)[0])
        return pd.Series(ratio, self.group.jump_off.index, name="ratio")

    @property
    def jump_off(self) -> pd.Series:
        """The rates that the forecast starts from, by age. Its name is their year."""
        return self.group.jump_off * self.ratio.to_numpy() * self.data.per / self.group.data.per

    @property
    def members(self) -> dict[str, "Part"]:
        """Each of the group's members, times this population's ratio."""
        return {
            name: replace(self, _family=replace(self._family, group=fit), _long_term=None)  # type: ignore[arg-type]
            for name, fit in self.group.members.items()
        }

    def _log_rates(self, h: int) -> Array:
        log_rates = self._family.log_rates(self._place, h)
        if self._long_term is None:
            return log_rates
        ahead = (future_years(self.data.years, h) - self.data.years[-1]).astype(float)
        return self._long_term.steer(self.data, self.group._spread.ages, log_rates, ahead)

    def _tables(self, h: int, level: float) -> tuple[Array, Array, Array]:
        log_rates, per = self._log_rates(h), self.data.per
        lower, upper = self._family.bounds(self._place, log_rates, level)
        return per * np.exp(log_rates.T), per * lower, per * upper

    def _draw(self, h: int, nsim: int, seed: Seed, noisy: bool) -> Array:
        family, options = self._family, (nsim, common_seed(seed), noisy)
        rates = family.draw(self._place, self._log_rates(h), *options)
        # Without a seed, no other part's paths belong with these, so none need be drawn.
        if family.shares is not None and seed is not None:
            places = range(len(family.ratios))
            drawn = (family.draw(place, family.log_rates(place, h), *options) for place in places)
            rates *= family.to_group(drawn, h, *options)
        return self.data.per * rates

    def __repr__(self) -> str:
        return self._describe(
            f"as one of {len(self._family.ratios):,} parts of a group",
            shock_years=describe_runs(self.shock_years),
            ratio_to_the_group=f"{self.ratio.min():.2f} to {self.ratio.max():.2f}, by age",
        )


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Derived):
    """Populations added up. Its intervals have the widths of ``_alone``, a fit to its own data."""

    data: DemogData
    _alone: Ensemble | Part
    _parts: tuple[Ensemble | Part, ...]
    _shares: Array  # Parts × ages × 1.

    @property
    def _base(self) -> Ensemble | Part:
        return self._alone

    @property
    def shock_years(self) -> Array:
        """The years that were found to be shocks in the total."""
        return self._alone.shock_years

    @property
    def members(self) -> Any:
        """The members of the fit to the total's own data."""
        return self._alone.members

    @property
    def jump_off(self) -> pd.Series:
        """The rates that the forecast starts from, by age. Its name is their year."""
        own = self._alone.jump_off
        total = self._add(part.jump_off.to_numpy()[:, None] for part in self._parts)
        return pd.Series(total[:, 0], own.index, name=own.name)

    @property
    def _draws_with(self) -> object:
        return self._parts[0]._draws_with

    def _add(self, rates: Iterable[Array]) -> Array:
        terms = zip(self._shares, self._parts, rates, strict=True)
        total: Any = sum(share / part.data.per * np.asarray(x) for share, part, x in terms)
        return self.data.per * total

    def _tables(self, h: int, level: float) -> tuple[Array, Array, Array]:
        with unchecked():
            rate = self._add(part.forecast(h, level)._stored("rate") for part in self._parts)
            alone = self._alone.forecast(h, level)
        factor = rate / alone._stored("rate")
        lower, upper = (factor * alone._stored(bound) for bound in ("lower", "upper"))
        return rate, np.minimum(lower, rate), np.maximum(upper, rate)

    def _draw(self, h: int, nsim: int, seed: Seed, noisy: bool) -> Array:
        seed = common_seed(seed)
        return self._add(part.simulate(h, nsim, seed, sampling_noise=noisy) for part in self._parts)

    def __repr__(self) -> str:
        return self._describe(f"as the sum of {len(self._parts):,} populations")
