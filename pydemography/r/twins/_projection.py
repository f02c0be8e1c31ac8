"""Twins of the functions that combine data, estimate migration and project populations."""

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import rates_of
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.io.rformat._layout import data_from_r
from pydemography.io.rformat._rvalue import RValue, r_list
from pydemography.life._combine import as_data, matched_spans
from pydemography.life._source import Source
from pydemography.projection._components import SEXES, male_share
from pydemography.projection._migration import accounts
from pydemography.projection._pop_sim import BySex, draw_scenario
from pydemography.r._run import invoke, run
from pydemography.r._twin import twin

_R_FERTILITY_UNIT = 1000
# R's function is given the paths, and is mended in two places: it takes the deaths at age 0, a
# second time, for those at age 1; and with no infants it divides 0 by 0.
_POP_SIM = r"""
text <- gsub("0.5 \\* (D[fm])\\[1\\]", "0.5 * \\1[2]", deparse(pop.sim, width.cutoff = 500))
text <- gsub("(cohD[fm]B)/\\(", "\\1/max(1e-100, ", text)
given <- list(simulate = function(object, ...) object$paths)
project <- eval(parse(text = text), list2env(given, parent = asNamespace("demography")))
project(mort, fert, mig, firstyearpop, N = N, mfratio = mfratio)
"""


@twin(dm.combine_demogdata)
def combine_demogdata(obj1: Source, obj2: Source) -> DemogData:
    """``dm.combine_demogdata``, computed by R, which combines only data that have rates.

    >>> data = dm.sample_fertility()
    >>> dm.r.combine_demogdata(data, dm.r.lca(data, adjust="none").forecast())
    """
    first, second = matched_spans(obj1, obj2)
    if not (first.rate and second.rate):
        raise DataError("R combines only data that have rates. Use the native function.")
    return data_from_r(invoke("combine.demogdata", first, second), first.per)


@twin(dm.sex_ratio)
def sex_ratio(data: Source) -> pd.DataFrame:
    """``dm.sex_ratio``, computed by R, which takes only rates.

    >>> dm.r.sex_ratio(dm.sample_mortality())
    """
    both = as_data(data, "sex_ratio")
    for sex in SEXES:
        rates_of(both, sex, "R's sex.ratio")
    return age_year_frame(invoke("sex.ratio", both)["y"].array, both.ages, both.years)


@twin(dm.netmigration)
def netmigration(
    mort: DemogData, fert: DemogData, startyearpop: DemogData | None, mfratio: float
) -> DemogData:
    """``dm.netmigration``, computed by R. Fertility in any unit goes to R per 1,000.

    >>> dm.r.netmigration(dm.sample_mortality(), dm.sample_fertility())
    """
    male_share(mfratio)
    known = accounts(mort, fert, startyearpop)
    if np.any(np.diff(known.years) != 1):
        raise DataError(
            "R needs years without gaps. Select such a span, or use the native function."
        )
    pop = {sex: known.people(sex) for sex in SEXES}
    deaths = DemogData(type="mortality", ages=mort.ages, years=known.years, rate=known.mx, pop=pop)
    births = DemogData(
        type="fertility",
        ages=fert.ages,
        years=known.years,
        rate={"female": known.fertility * _R_FERTILITY_UNIT},
        pop={"female": known.women},
        per=_R_FERTILITY_UNIT,
    )
    return data_from_r(invoke("netmigration", deaths, births, known.population, mfratio=mfratio))


@twin(dm.pop_sim)
def pop_sim(
    mort: BySex,
    fert: Forecast | None,
    mig: BySex | None,
    firstyearpop: DemogData | None,
    N: int,
    mfratio: float,
    bootstrap: bool,
    seed: Seed,
) -> dict[str, Paths]:
    """``dm.pop_sim``, computed by R, from the paths that each forecast simulates.

    Forecasts of twins simulate in R. Fertility goes to R per 1,000, and R is kept from counting
    infants' deaths and migration's residuals twice. ``dm.r.call("pop.sim", ...)`` changes nothing.

    >>> data = dm.sample_mortality()
    >>> mort = dm.coherentfdm(data.select(years=range(1974, 2012)), order1=2, order2=1).forecast(3)
    >>> dm.r.pop_sim(mort, firstyearpop=data, N=100)
    """
    male_share(mfratio)
    rng = np.random.default_rng(seed)
    scenario = draw_scenario(mort, fert, mig, firstyearpop, N, bootstrap, rng)
    ages, years = scenario.ages, scenario.years
    pop = {sex: numbers[:, None] for sex, numbers in scenario.start.items()}
    births = _labels("fertility", scenario.mothers, years) | {
        "paths": np.moveaxis(scenario.fertility, 0, -1) * _R_FERTILITY_UNIT
    }
    value = run(
        _POP_SIM,
        seed=rng,
        mort=_sexes_for_r("mortality", scenario.mortality, ages, years),
        fert=None if fert is None else r_list(births, "fmforecast"),
        mig=None if mig is None else _sexes_for_r("migration", scenario.migration, ages, years),
        firstyearpop=DemogData(type="population", ages=ages, years=years[:1], pop=pop),
        N=N,
        mfratio=mfratio,
    )
    return {sex: scenario.labelled(np.moveaxis(value[sex].array, -1, 0), sex) for sex in SEXES}


def _labels(type: str, ages: Array, years: Array) -> dict[str, object]:
    return {"type": type, "age": ages.astype(float), "year": years.astype(float)}


def _sexes_for_r(type: str, paths: dict[str, Array], ages: Array, years: Array) -> RValue:
    # The paths hold their residuals already, so R gets none to add.
    model = {"year": 1, "residuals": {"y": np.zeros((len(ages), 1))}}
    members = dict.fromkeys(SEXES, _labels(type, ages, years) | {"model": model})
    arrays = {sex: np.moveaxis(values, 0, -1) for sex, values in paths.items()}
    return r_list(members | {"paths": arrays}, "fmforecast2")
