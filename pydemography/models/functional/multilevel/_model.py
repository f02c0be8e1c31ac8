"""``multilevel_fdm``: the multilevel model of several populations' death rates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._table import check_share
from pydemography.core._arrays import Seed
from pydemography.core._errors import DataError
from pydemography.core._like_r import remembers
from pydemography.core._limits import check_paths
from pydemography.core.data._cells import check_same_cells
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import check_data, training_data
from pydemography.core.data._populations import describe_keys, is_several, populations_of
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._rate_fit import (
    RateFit,
    labelled_components,
    positive_rates,
    score_paths,
)
from pydemography.models.functional.multilevel._estimate import levels_of, posterior
from pydemography.models.shared._scores import forecasters
from pydemography.timeseries._registry import Method

_NAME, _UPDATES = "multilevel_fdm", 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultilevelFit(RateFit):
    """One population of ``multilevel_fdm``. The first ``common`` components are shared."""

    common: int

    _name = "Multilevel"


@dataclass(frozen=True, eq=False, repr=False)
class JointMultilevelFit(Plottable, Mapping[str, MultilevelFit]):
    """The fit of ``multilevel_fdm`` to several populations: a mapping to the fit of each."""

    _members: dict[str, MultilevelFit]

    def __getitem__(self, name: str) -> MultilevelFit:
        return self._members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def forecast(self, h: int = 10, level: float = 80) -> JointForecast:
        """Forecast ``h`` years of each population."""
        return JointForecast({name: fit.forecast(h, level) for name, fit in self.items()}, self)

    def simulate(self, h: int = 10, nsim: int = 100, seed: Seed = None) -> dict[str, Paths]:
        """Draw rates, paths × ages × years. Paths of one number share their common scores."""
        first, rng = next(iter(self.values())), np.random.default_rng(seed)
        nsim, h = check_paths(nsim, len(first.data.ages) * len(self), h)
        common, paths = score_paths([*first.models.values()][: first.common], h, nsim, rng), {}
        for name, fit in self.items():
            own = score_paths([*fit.models.values()][fit.common :], h, nsim, rng)
            paths[name] = fit._paths(np.concatenate([common, own], axis=2), rng)
        return paths

    def summary(self) -> pd.DataFrame:
        """The mean errors of each population's fitted log rates."""
        return pd.DataFrame(
            {x: fit.summary().averages.loc["log rates"] for x, fit in self.items()}
        ).T

    def __repr__(self) -> str:
        first = next(iter(self.values()))
        return describe_fields(
            "Multilevel model of mortality",
            populations=describe_keys(self),
            years=describe_runs(first.years),
            common_components=first.common,
        )


@remembers
def multilevel_fdm(
    data: DemogData | Mapping[Any, DemogData],
    series: str | Iterable[str] | None = None,
    *,
    percent_1: float = 0.95,
    percent_2: float = 0.95,
    method: Method = "rwdrift",
    own_method: Method = "ar",
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
) -> MultilevelFit | JointMultilevelFit:
    """Fit Shang's multilevel model: log rates are a mean, a common trend, an own trend and noise.

    Parameters
    ----------
    data : DemogData, or a mapping of them
        Mortality, raw or smoothed. Zero and missing rates are filled from the cells around them.
    series : str or list of str, optional
        A list, or a mapping of data, gives a joint fit; so does one ``DemogData`` alone, for both
        sexes. One name gives the fit of that series, made together with both sexes.
    percent_1, percent_2 : float
        The share of the variance for the common components, and for each population's own.
    method, own_method : str or function
        The forecasters of the common scores and of the own scores, as for ``fdm``. The default
        own scores return to zero, so the populations do not drift apart.
    years, ages : numbers, optional
    max_age : float, optional
        Older ages are pooled into an open group.

    Examples
    --------
    >>> dm.multilevel_fdm(dm.sample_mortality(), ages=range(60, 90)).forecast(5)["male"].rate.shape
    (30, 5)
    """
    shares = check_share("percent_1", percent_1, True), check_share("percent_2", percent_2, True)
    alone = None
    if not is_several(data, series):
        checked = check_data(data, _NAME, ("mortality",))
        alone = None if series is None else checked._series_name(str(series))
        series = list(dict.fromkeys(["female", "male", alone or "male"]))
    cut: dict[str, Any] = {"years": years, "ages": ages, "max_age": max_age}
    members = {
        each.name: training_data(each.source, each.series, _NAME, **cut)
        for each in populations_of(data, series, _NAME, ("mortality",))
    }
    _check_alike(members)
    rates = np.array([positive_rates(each, _NAME) for each in members.values()])
    pop = np.array([x.pop.arrays.get(x.series[0], rates[0] * np.nan) for x in members.values()])
    weights = np.where((pop > 0).all(axis=0), pop, 1)  # Without exposures, all count alike.
    with one_thread():
        levels = levels_of(np.log(rates), np.log(np.average(rates, 0, weights)), *shares)
        scores, _ = next(islice(posterior(levels, None), _UPDATES, None))
    common, fits = int(np.sum(levels.owner < 0)), {}
    shared: dict[str, Any] = {}
    for number, (name, train) in enumerate(members.items()):
        used = np.isin(levels.owner, [-1, number])
        parts = levels.means[number], levels.loadings[number][:, used], scores[:, used]
        basis, coeff = labelled_components(train, train.ages, *parts)
        names = list(coeff)
        shared = shared or {
            x.name: x.fit(coeff[x.name]) for x in forecasters(names[:common], method, {})
        }
        own = {x.name: x.fit(coeff[x.name]) for x in forecasters(names[common:], own_method, {})}
        varprop = pd.Series(levels.shares[used], basis.columns[1:])
        fits[name] = MultilevelFit(
            data=train,
            basis=basis,
            coeff=coeff,
            varprop=varprop,
            models=shared | own,
            common=common,
        )
    return JointMultilevelFit(fits) if alone is None else fits[alone]


def _check_alike(members: dict[str, DemogData]) -> None:
    (name, first), *others = members.items()
    if not others:
        raise DataError(f"{_NAME} needs two or more populations. For one, use fdm.")
    for other_name, other in others:
        check_same_cells(
            first, other, (name, other_name), "Choose the same ages with ages=, max_age=."
        )
        if not np.array_equal(first.years, other.years):
            raise DataError(
                f"{name} has the years {describe_runs(first.years)}, but {other_name} has "
                f"{describe_runs(other.years)}. Choose those that all have with years=."
            )
