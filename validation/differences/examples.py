"""For each difference from R, a call that it changes. ``side`` is ``dm``, or ``dm.r`` for R."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.r._run import run
from validation import datasets
from validation.differences.populations import pooled_fertility, thinned

Example = Callable[[Any], Any]
EXAMPLES: dict[str, Example] = {}
_OLD = range(60, 90)


def example(call: Example) -> Example:
    EXAMPLES[call.__name__] = call
    return call


def _men(**cuts: Any) -> dm.DemogData:
    return dm.sample_mortality().select(series="male", **cuts)


def _changed(data: dm.DemogData, age: int, year: int, value: float, field: str = "rate") -> Any:
    table = getattr(data, field)[data.series[0]].copy()
    table.loc[age, year] = value
    return data._replace(**{field: {data.series[0]: table}}, count={})


def _grouped(starts: list[int], end: int = 100) -> dm.DemogData:
    men = _men(ages=range(starts[0], end))
    groups = np.array(starts)[np.searchsorted(starts, men.ages, "right") - 1]
    pop = men.pop["male"].groupby(groups).sum()
    deaths = (men.pop["male"] * men.rate["male"]).groupby(groups).sum()
    tables: dict[str, Any] = {"rate": {"male": deaths / pop}, "pop": {"male": pop}}
    return dm.DemogData(type="mortality", ages=starts, years=men.years, open_age=True, **tables)


def _curves() -> pd.DataFrame:
    return np.log(_men(ages=_OLD).rate["male"])


def _births() -> dm.DemogData:
    data = dm.sample_fertility()
    rate = 1000 * data.rate["female"]
    return data._replace(rate={"female": rate}, pop={"female": 0 * rate + 3e4}, count={}, per=1000)


@cache
def _smooth() -> dm.DemogData:
    return dm.smooth_demogdata(dm.sample_mortality().select(series=["female", "male"]))


def _coherent(side: Any, h: int = 10) -> Any:
    return side.coherentfdm(_smooth(), order1=1, order2=1).forecast(h)


def _walk(fit: Any) -> Any:
    return fit.forecast(10, method="rwdrift")


@example
def stretched_curves(side: Any) -> Any:
    fits = (side.fdm(side.smooth_demogdata(x), order=3) for x in pooled_fertility().values())
    return pd.concat([side.tfr(fit.forecast(15)).iloc[-1:] for fit in fits])


@example
def ages_of_last_year(side: Any) -> Any:
    return side.e0(
        _walk(side.fdm(_changed(_smooth().select(series="male"), 90, 2012, np.nan), order=2))
    )


@example
def absent_years(side: Any) -> Any:
    data = _men(ages=_OLD, years=[*range(1974, 1990), *range(1995, 2013)])
    return _walk(side.fdm(data, order=2)).rate


@example
def untransformed_forecast(side: Any) -> Any:
    return _walk(side.fdm(_men(ages=_OLD), order=2, transform=False)).rate


@example
def scores_without_mean(side: Any) -> Any:
    return side.ftsm(_curves(), 2, mean=False).fitted


@example
def functional_remainder(side: Any) -> Any:
    return side.ftsm(_curves(), 2).v


@example
def functional_bootstrap(side: Any) -> Any:
    options = {"method": "ets", "pimethod": "nonparametric", "B": 4000, "seed": 1}
    return side.fdm(_men(ages=_OLD), order=2).forecast(10, **options).upper


@example
def isfe_method(side: Any) -> Any:
    return side.isfe(_men(ages=_OLD), N=32, h=[3, 5], max_order=1, fmethod="rw")


@example
def incomplete_errors(side: Any) -> Any:
    return side.isfe(_changed(_men(ages=_OLD), 70, 2011, 0), N=34, h=[1, 2], max_order=1)


@example
def rounded_weight_search(side: Any) -> Any:
    return side.ftsmweightselect(np.exp(_curves()).loc[:69], 1, ntestyear=2, errorcriterion="mse")


@example
def coherent_intervals(side: Any) -> Any:
    return _coherent(side)["male"].upper


@example
def coherent_paths(side: Any) -> Any:
    paths = _coherent(side, 2).simulate(2000, 1)
    return np.log(paths["male"] / paths["female"]).std(axis=0)


@example
def both_sexes(side: Any) -> Any:
    return side.e0(_coherent(side), "total")


@example
def fplsr_forecast(side: Any) -> Any:
    return side.fplsr(_curves(), order=3, type="nipals").Ypred


@example
def farforecast_interval(side: Any) -> Any:
    return side.farforecast(_curves(), 10, Dmax_value=2, Pmax_value=1, PI=True).PI_ub


def _updated(side: Any, **options: Any) -> Any:
    past, new = _curves().iloc[:, :-1], _curves().iloc[:3, -1]
    asked = {"method": "pls", "interval": True, "lambda_": 10, "B": 20000, "seed": 1}
    return side.dynupdate(past, new, _curves().iloc[3:, -1], **asked, **options).up


@example
def dynupdate_options(side: Any) -> Any:
    return _updated(side, order=1, fmethod="rw")


@example
def dynupdate_signs(side: Any) -> Any:
    return _updated(side, order=4)


@example
def centre_ranks(side: Any) -> Any:
    return side.centre(_curves().iloc[:, :30], "median")


def _factors(side: Any, q: int) -> Any:
    rates = dm.sample_mortality().select(ages=_OLD).rate
    return side.hdfpca([np.log(rates[x]) for x in ("female", "male", "total")], 2, q=q, r=2)


@example
def hdfpca_kernel(side: Any) -> Any:
    return _factors(side, 4).fitted


@example
def hdfpca_forecast(side: Any) -> Any:
    return _factors(side, 5).forecast(3, B=2, seed=1).forecast


@example
def coda_totals(side: Any) -> Any:
    deaths = (1e5 * dm.lifetable(_men(ages=range(60, 100))).dx).round().T
    return np.sum(side.CoDa_FPCA(deaths.to_numpy(), True, m=40, fmethod="RWF"))


@example
def coda_scale(side: Any) -> Any:
    samples = _curves().diff(axis=1).T.iloc[1:]
    return side.CoDa_FPCA(samples, True, m=100, h_scale=8, varprop=0.7, fmethod="ARIMA")


@example
def swapped_bounds(side: Any) -> Any:
    return side.lca(dm.sample_fertility(), adjust="none").forecast(10).upper


@example
def lca_restype(side: Any) -> Any:
    return side.lca(_births(), adjust="none", restype="deaths").fitted


@example
def lca_years(side: Any) -> Any:
    fit = side.lca(_men(ages=_OLD), years=range(1974, 2013, 2), adjust="none")
    return fit.forecast(10).rate.loc[:, 2022]


@example
def lca_deviance(side: Any) -> Any:
    return side.bms(_changed(_men(ages=_OLD), 89, 1995, 0, "pop")).forecast(10).rate


@example
def lca_error_scale(side: Any) -> Any:
    data = _births()
    forecast = dm.lca(data, years=data.years[:-5], adjust="none").forecast(5)
    return side.compare_demogdata(data, forecast).transformed_error


@example
def qx_above_one(side: Any) -> Any:
    data = datasets.load("hmd/FRATNP years=1950:1980 series=male")
    table = side.lifetable(data, max_age=110)
    return table.qx.where(table.mx > 2).dropna(how="all").iloc[:-1]


@example
def closed_tables(side: Any) -> Any:
    return side.lifetable(_changed(_men(years=2012), 99, 2012, 0)).qx.loc[:98]


@example
def first_age_group(side: Any) -> Any:
    return side.e0(_grouped(list(range(0, 90, 5))))


@example
def grouped_cohorts(side: Any) -> Any:
    data = _grouped([0, 1, *range(5, 90, 5)])
    return side.life_expectancy(data, age=60, type="cohort", years=range(1974, 1985))


@example
def closed_trends(side: Any) -> Any:
    forecast = dm.lca(_men(ages=range(60, 99)), adjust="none").forecast(30)
    return side.close_ages(forecast, weight=False).rate.loc[100:]


def _population(side: Any, mig: Any, h: int) -> Any:
    data = dm.sample_mortality()
    mort = dm.coherentfdm(_smooth().select(years=range(1974, 2012)), order1=1, order2=1).forecast(h)
    fert = dm.fdm(_births().select(years=range(1974, 2012)), order=1).forecast(h)
    return side.pop_sim(mort, fert, mig, firstyearpop=data, N=500, seed=1)["male"][:, :, -1]


@example
def pop_sim_deaths(side: Any) -> Any:
    return _population(side, None, 10).mean(axis=0)


@example
def pop_sim_migration(side: Any) -> Any:
    net = dm.netmigration(dm.sample_mortality(), _births())
    mig = dm.coherentfdm(net, order1=1, order2=1).forecast(1)
    return _population(side, mig, 1).std(axis=0)


@example
def km_known_parameters(side: Any) -> Any:
    design = pd.DataFrame({"age": np.arange(60.0, 90, 2)})
    fit = side.km("~1", design, _curves().mean(axis=1).to_numpy()[::2], coef_var=0.01, seed=1)
    return np.asarray(fit.predict(design + 1, type="UK").sd)


@example
def logit_exposures(side: Any) -> Any:
    return side.cbd(_men(ages=_OLD)).forecast(10).q


def _village() -> dm.DemogData:
    return thinned(_men(ages=range(50, 90)), 0.02, seed=1)


@example
def cohort_deviance(side: Any) -> Any:
    return side.lc(_village()).deviance


@example
def carried_offset(side: Any) -> Any:
    return side.lc(_men(ages=_OLD), oxt=0.1).forecast(10).rate


@example
def unidentified_cohorts(side: Any) -> Any:
    men = _men(ages=range(55, 90))
    deaths = men.rate["male"] * men.pop["male"]
    return side.m8(Dxt=deaths, Ext=men.pop["male"] + deaths / 2, xc=89).forecast(50).rate


@example
def jump_off_from_zero(side: Any) -> Any:
    return side.lc(_changed(_men(ages=_OLD), 60, 2012, 0)).forecast(10, jumpchoice="actual").rate


@example
def group_labels(side: Any) -> Any:
    data = _grouped(list(range(40, 90, 5)), 90)._replace(open_age=False, ages=range(40, 90, 5))
    return side.smooth_demogdata(data.select(years=[2011, 2012])).rate["male"].loc[42:85]


@example
def outer_groups(side: Any) -> Any:
    middles = np.arange(42, 85, 5)
    data = _grouped(list(range(40, 85, 5))).select(years=[2011, 2012])
    tables = {name: {"male": getattr(data, name)["male"].to_numpy()} for name in ("rate", "pop")}
    data = data._replace(ages=middles, open_age=True, _ages_are_middles=True, **tables)
    return side.smooth_demogdata(data).rate["male"].loc[75:]


@example
def extrapolated_exposures(side: Any) -> Any:
    data = _men(ages=range(90), years=[2011, 2012])
    return side.smooth_demogdata(data, age_grid=range(94)).pop["male"]


@example
def smoothing_errors(side: Any) -> Any:
    data = _men(years=[2011, 2012])
    return side.smooth_demogdata(data, obs_var="theoretical").serate["male"]


@example
def lca_root(side: Any) -> Any:
    return side.lca(datasets.load("hmd/LTU years=1980:2010 ages=0:90 series=male")).kt


@example
def unidentified_years(side: Any) -> Any:
    data, weights = _men(ages=_OLD), np.ones((30, 39))
    weights[1:, -1] = 0
    if side is dm:
        return dm.cbd(data, link="log", wxt=weights).forecast(10).rate
    code = 'forecast(fit(cbd("log"), Dxt = D, Ext = E, wxt = w, verbose = FALSE), 10)$rates'
    pop = data.pop.arrays["male"]  # The twin leaves the year out too.
    return run(code, needs=("StMoMo",), D=data.rate.arrays["male"] * pop, E=pop, w=weights).array


@example
def deathless_parameters(side: Any) -> Any:
    data = _changed(_men(ages=_OLD), 60, 2012, 0)
    if side is dm:
        return dm.apc(data).forecast(10).rate
    code = "forecast(fit(apc(), Dxt = D, Ext = E, ages = 60:89, verbose = FALSE), 10)$rates"
    pop = data.pop.arrays["male"]  # The twin leaves the cohort out too.
    return run(code, needs=("StMoMo",), D=data.rate.arrays["male"] * pop, E=pop).array


@example
def fplsr_interval(side: Any) -> Any:
    return side.fplsr(_curves().loc[:69], order=2, interval=True).ub


@example
def pegelsna_choice(side: Any) -> Any:
    return side.fdm(_men(ages=_OLD), order=2).forecast(10, method="ets.na").rate
