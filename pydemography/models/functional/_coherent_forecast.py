"""Forecasts of a product–ratio model: one for each group, and their joint paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import OptionError
from pydemography.core._like_r import differs
from pydemography.core._limits import check_paths
from pydemography.core.display._plotting import ProductAndRatios
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths, paths_like
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.models.functional._forecast import (
    FunctionalForecast,
    labels_of,
    normal_bounds,
    path_rates,
)
from pydemography.timeseries.shared._protocol import SeriesFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupForecast(Forecast):
    """One group's part of a coherent forecast. With one seed, the groups' paths go together."""

    _whole: "CoherentForecast"
    _group: str

    def simulate(self, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        """This group's paths, from the joint ones of the coherent forecast."""
        return self._whole.simulate(nsim, seed, **options)[self._group]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherentForecast(ProductAndRatios, JointForecast):
    """A mapping from each group to its ``Forecast``.

    Attributes
    ----------
    product : FunctionalForecast
        The forecast of the groups' geometric mean.
    ratio : dict
        By group: the forecast of its ratio to that mean.
    model : CoherentFit

    Examples
    --------
    >>> fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=1, ages=range(50, 90))
    >>> list(fit.forecast(5))
    ['female', 'male']
    """

    product: FunctionalForecast
    ratio: dict[str, FunctionalForecast]
    _fit: Any
    # By group: the point forecast and its variance, on the model's scale.
    _moments: Mapping[str, tuple[Array, Array]]

    def __post_init__(self) -> None:
        product, groups = self.product, {}
        for group, (centre, variance) in self._moments.items():
            tables = normal_bounds(product._start, centre, variance, product.level)
            labels = labels_of(self._fit.data[group], self._fit, "Product–ratio")
            groups[group] = GroupForecast(
                *tables, product.level, **labels, _made_by="coherentfdm", _whole=self, _group=group
            )
        JointForecast.__init__(self, groups, self.model)

    def models(self, select: int | Sequence[int] | None = None) -> dict[str, dict[str, SeriesFit]]:
        """The fits of the scores: those of ``"product"``, then of each group's ratio."""
        parts = {"product": self.product, **self.ratio}
        return {name: part.models(select) for name, part in parts.items()}

    def update(  # type: ignore[override]
        self,
        *,
        product: Mapping[str, Any] | None = None,
        ratio: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> "CoherentForecast":
        """A new forecast, after some forecasts of scores are replaced.

        Parameters
        ----------
        product : dict, optional
            Replacements by score, as the product forecast's own ``update`` takes them.
        ratio : dict, optional
            The same for each group. Changes made in a part's ``coeff`` count too.

        Returns
        -------
        CoherentForecast

        Examples
        --------
        >>> fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=1, ages=range(50, 90))
        >>> fit.forecast(5).update(product={"beta1": "rw"}).models()["product"]["beta1"].method
        'Random walk'
        """
        if unknown := [group for group in ratio or {} if group not in self.ratio]:
            raise OptionError(f"ratio is keyed by the groups {', '.join(self)}; not {unknown}.")
        with unchecked():
            ratios = {
                key: one.update(**(ratio or {}).get(key, {})) for key, one in self.ratio.items()
            }
            updated = self.product.update(**product or {})
        return joined(self.model, updated, ratios)

    def _joint_paths(self, nsim: int, seed: Seed, **options: Any) -> dict[str, Paths]:
        return self._fit._paths_about(self, nsim=nsim, seed=seed, **options)

    def _draw(self, nsim: int, seed: Seed, **options: Any) -> dict[str, Paths]:
        """In each path, the groups share one product, and their ratios multiply to 1."""
        nsim, _ = check_paths(nsim, len(self) * len(self.product.ages), len(self.product.years))
        rng = np.random.default_rng(seed)
        shared = self.product._deviations(nsim, rng, **options)
        parts = self.ratio.values()
        own = [part._deviations(nsim, rng, **options) for part in parts]
        if differs("coherent_paths"):
            stretches = _stretches(np.array([part._path_variance(**options) for part in parts]))
            own = [draws * stretch for draws, stretch in zip(own, stretches, strict=True)]
            shared -= sum(own) / len(own)
            centres = [centre for centre, _ in self._moments.values()]
        else:
            centres = [self.product._centre + part._centre for part in parts]
        start = self.product._start
        return {
            group: paths_like(self._members[group], path_rates(start, centre + shared + deviations))
            for group, centre, deviations in zip(self._moments, centres, own, strict=True)
        }


def joined(
    fit: Any, product: FunctionalForecast, ratio: dict[str, FunctionalForecast]
) -> CoherentForecast:
    """Combine the parts, with the ratios scaled so that they multiply to 1."""
    excess = np.mean([part._centre for part in ratio.values()], axis=0)
    width = 1 if differs("coherent_intervals") else 2
    moments = {
        group: (
            product._centre + part._centre - excess,
            width**2 * (product._variance["total"] + part._variance["total"]),
        )
        for group, part in ratio.items()
    }
    return CoherentForecast(product=product, ratio=ratio, _fit=fit, _moments=moments)


def _stretches(variances: Array) -> Array:
    """Factors for independent draws, by group, that leave each its variance once they are centred.

    Centring J draws of variances u leaves the j-th with ``u[j] * (1 - 2 / J) + sum(u) / J**2``.
    """
    count = len(variances)
    if count == 2:
        return np.full_like(variances, np.sqrt(2))
    wanted = (variances - variances.mean(axis=0) / (count - 1)) * count / (count - 2)
    return np.sqrt(np.maximum(wanted, 0) / np.where(variances > 0, variances, 1))
