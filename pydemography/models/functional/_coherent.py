"""Hyndman, Booth and Yasmeen's product–ratio model, for sexes or regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pydemography.core._arrays import Seed
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import check_data
from pydemography.core.data._populations import populations_of
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import ProductAndRatios
from pydemography.core.forecasts._paths import Paths
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.numerics._transform import box_cox, inverse_box_cox
from pydemography.models.functional._coherent_forecast import CoherentForecast, joined
from pydemography.models.functional._coherent_ties import warn_of_ties
from pydemography.models.functional._curves import TYPES
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.functional._fit import split_path_options
from pydemography.models.functional._model import fdm
from pydemography.models.shared._summary import FitSummary, summarise_fit
from pydemography.timeseries._registry import Method
from pydemography.timeseries.autoregressive._ties import TIES, holding

Groups = DemogData | Mapping[str, DemogData]
_NO_TABLES = dict.fromkeys(("count", "obs_var", "serate"))
_SEXES = ("female", "male")
_SHARED_OPTIONS = ("jumpchoice", "adjust", "warnings")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherentFit(ProductAndRatios):
    """Functional models of the groups' geometric mean, and of each group's ratio to it.

    Attributes
    ----------
    product : FdmFit
    ratio : dict
        An ``FdmFit`` for each group.
    data : dict
        Each group's ``DemogData``.

    Examples
    --------
    >>> list(dm.coherentfdm(dm.sample_mortality(), order1=2, order2=2).ratio)
    ['female', 'male']
    """

    product: FdmFit
    ratio: dict[str, FdmFit]
    data: dict[str, DemogData]

    _is_joint = True

    def forecast(
        self,
        h: int = 50,
        level: float = 80,
        *,
        K: int = 100,
        drange: tuple[float, float] = (0.0, 0.5),
        method: Method = "arima",
        ratio_method: Method = "arfima",
        allowmean: bool | None = None,
        **options: Any,
    ) -> CoherentForecast:
        """Forecast the product freely, and the ratios by stationary models, so they stay bounded.

        Parameters
        ----------
        h : int
        level : float
        K : int
            The ratios are forecast from their last ``K`` years.
        drange : pair of float
            The range of ARFIMA's fractional difference.
        method, ratio_method : str or function
            The forecasters of the product's scores and of the ratios'. For the ratios,
            ``"arima"`` searches among stationary models.
        allowmean : bool, optional
            For the searches of ARIMA and ARFIMA. True gives R's numbers before ``forecast`` 9.0.1.
        **options
            Of the forecast of ``fdm``. ``jumpchoice``, ``adjust`` and ``warnings`` apply to
            all parts, and the others to the product.

        Returns
        -------
        CoherentForecast
            A mapping from group to ``Forecast``.

        Examples
        --------
        >>> fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=1, ages=range(50, 90))
        >>> fit.forecast(5)["male"].rate.shape
        (40, 5)
        """
        K = check_count("K", K, 2)
        if options.get("pimethod", "parametric") != "parametric":
            raise OptionError("Coherent intervals are normal. Use simulate(bootstrap=True).")
        if options.get("obs_var") == "binomial":
            raise OptionError("A product of rates is not binomial. Leave obs_var out.")
        return self._forecast(h, level, K, drange, method, ratio_method, allowmean, options)

    def _forecast(
        self,
        h: int,
        level: float,
        K: int,
        drange: Any,
        method: Any,
        ratio_method: Any,
        allowmean: bool | None,
        options: dict[str, Any],
    ) -> CoherentForecast:
        mean = {} if allowmean is None else {"allowmean": allowmean}
        if method in ("arima", "arfima"):
            options |= mean
        own = {key: options[key] for key in _SHARED_OPTIONS if key in options}
        if ratio_method == "arfima":
            own |= {"drange": drange, "estim": "mle"} | mean
        elif ratio_method == "arima":
            own |= {"stationary": True}
        own |= {"method": ratio_method, "usedata": K}
        with unchecked():  # The parts are not rates of any population.
            product = self.product.forecast(h, level, method=method, **options)
            with holding(TIES, {}) as ties:
                ratio = {
                    group: _using_every_year(fit).forecast(h, level, **own)
                    for group, fit in self.ratio.items()
                }
        forecast = joined(self, product, ratio)
        if ties:
            warn_of_ties(forecast, ties)
        return forecast

    def _paths_about(self, forecast: CoherentForecast, **options: Any) -> dict[str, Paths]:
        return forecast._draw(**options)

    def simulate(
        self, h: int = 50, nsim: int = 100, seed: Seed = None, **options: Any
    ) -> dict[str, Paths]:
        """Draw joint paths of the groups' rates.

        Parameters
        ----------
        h, nsim : int
        seed : int or numpy.random.Generator, optional
        **options
            Those of ``forecast``, and of the forecast's ``simulate``.

        Returns
        -------
        dict
            By group: paths × ages × years.

        Examples
        --------
        >>> fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=1, ages=range(50, 90))
        >>> fit.simulate(5, 20, 1)["female"].shape
        (20, 40, 5)
        """
        drawing, forecasting = split_path_options(options)
        return self.forecast(h, **forecasting).simulate(nsim, seed, **drawing)

    def summary(self) -> FitSummary:
        """The fit, and the errors of the product's model and of each ratio's."""
        scales = {
            name: (fit._curves.values, fit.fitted.to_numpy()) for name, fit in self._parts().items()
        }
        return summarise_fit(repr(self), self.product.ages, self.product.years, scales)

    def __repr__(self) -> str:
        ratio = next(iter(self.ratio.values()))
        return describe_fields(
            f"Product–ratio model of {self.product.type}",
            groups=", ".join(self.ratio),
            years=describe_runs(self.product.data.years),
            ages=describe_runs(self.product.ages),
            orders=f"{self.product.order} for the product, {ratio.order} for each ratio",
        )

    def _parts(self) -> dict[str, FdmFit]:
        return {"product": self.product} | {f"ratio {key}": fit for key, fit in self.ratio.items()}


def _using_every_year(fit: FdmFit) -> FdmFit:
    """As in R, the scores of a ratio's outlying years are forecast from too."""
    return replace(fit, _parts=replace(fit._parts, outlying=np.zeros(len(fit.years), dtype=bool)))


@remembers
def coherentfdm(
    data: Groups,
    series: str | Sequence[str] | None = None,
    *,
    order1: int = 6,
    order2: int = 6,
    **options: Any,
) -> CoherentFit:
    """Fit the product–ratio model, whose forecasts of sexes or regions do not drift apart.

    Parameters
    ----------
    data : DemogData, or a mapping from region to DemogData
        Regions must have the same ages and years.
    series : str or list of str, optional
        Of regions: the series to take from each. Of one ``DemogData``: a list of the series that
        are the groups. By default those are female and male if both are there, or else all.
    order1, order2 : int
        The orders for the product and for each ratio.
    **options
        Of ``fdm``, such as ``ages``, ``max_age``, ``method`` and ``weight``.

    Returns
    -------
    CoherentFit

    Examples
    --------
    >>> dm.coherentfdm(dm.sample_mortality(), order1=3, order2=2).product.order
    3
    """
    if "order" in options:
        raise OptionError("coherentfdm has order1, for the product, and order2, for the ratios.")
    groups = groups_of(data, series, options.pop("ages", None))
    product, ratios = _product_and_ratios(groups, options.get("transform", True))
    of_ratios: dict[str, Any] = options | {"order": order2, "transform": True}
    return CoherentFit(
        product=fdm(product, order=order1, **options),
        ratio={group: fdm(ratio, **of_ratios) for group, ratio in ratios.items()},
        data=pooled(groups, options.get("max_age")),
    )


def pooled(groups: Mapping[str, DemogData], max_age: float | None) -> dict[str, DemogData]:
    return {group: cap_ages(data, max_age) for group, data in groups.items()}


def groups_of(data: Groups, series: Any, ages: Any) -> dict[str, DemogData]:
    """Each group's data, with one series. They must be alike."""
    if not isinstance(data, Mapping):
        series = _series_as_groups(check_data(data, "coherentfdm", TYPES), series)
    populations = populations_of(data, series, "coherentfdm", TYPES)
    groups = {one.name: one.data.select(ages=ages) for one in populations}
    if len(groups) < 2:
        raise DataError(
            f"coherentfdm needs two or more groups, but has {', '.join(groups)}."
            " Give data with several series, or a mapping from region to data; or use fdm."
        )
    (first, model), *others = groups.items()
    for name, other in others:
        for field in ("type", "ages", "years", "per", "lambda_"):
            ours, theirs = getattr(model, field), getattr(other, field)
            if not np.array_equal(ours, theirs):
                show = describe_runs if field in ("ages", "years") else str
                raise DataError(
                    f"The groups must agree in {field}, but {first} has {show(ours)} and {name} "
                    f"has {show(theirs)}. Cut ages and years to those in common with select()."
                )
    return groups


def _series_as_groups(data: DemogData, series: Any) -> list[str]:
    if series is not None and not isinstance(series, str):
        return [data._series_name(name) for name in series]
    has_sexes = all(sex in data.rate for sex in _SEXES)
    names = [name for name in data.rate if name in _SEXES or not has_sexes]
    if series is not None and data._series_name(series) not in names:
        raise DataError(
            f"The groups are {', '.join(names)}, which leaves out {series!r}. "
            "Name the groups with a list: series=[...]."
        )
    return names


def _product_and_ratios(
    groups: Mapping[str, DemogData], transform: bool
) -> tuple[DemogData, dict[str, DemogData]]:
    """The groups' mean on the model's scale, and their differences from it, as data.

    On the log scale those are the geometric mean and the ratios.
    """
    model = next(iter(groups.values()))
    rates = np.array([data.rate.arrays[data.series[0]] for data in groups.values()])
    curves = box_cox(rates, model.lambda_) if transform else rates
    mean = curves.mean(axis=0)
    with np.errstate(invalid="ignore"):
        differences = np.where(np.isfinite(mean), curves - mean, np.nan)
    pops = [data.pop.arrays.get(data.series[0]) for data in groups.values()]
    pop = None if any(each is None for each in pops) else np.sum(pops, axis=0)  # type: ignore[arg-type]
    label = ", ".join(dict.fromkeys(data.label for data in groups.values() if data.label))

    def as_data(name: str, values: Any, lambda_: float, per: float) -> DemogData:
        tables = {"rate": {name: values}, "pop": None if pop is None else {name: pop}}
        return model._replace(**tables, **_NO_TABLES, label=label, lambda_=lambda_, per=per)

    additive = model.type == "migration"
    ratios = {
        group: as_data(group, each if additive else np.exp(each), float(additive), 1)
        for group, each in zip(groups, differences, strict=True)
    }
    product = inverse_box_cox(mean, model.lambda_) if transform else mean
    return as_data("product", product, model.lambda_, model.per), ratios
