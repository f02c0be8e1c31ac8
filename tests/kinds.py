"""One small result of every kind, for the tests of what all results share."""

import warnings
from functools import cache

import pydemography as dm
from tests.released import survey

_FITS = """lca bms random_walk fdm ftsm coherentfdm dynamic_fdm spline_gp surface_gp ensemble
    ar arfima auto_arima ets ets_na rwdrift struct"""
_JOINT = ["robust fdm", "joint surface_gp", "joint ensemble", "fertility ensemble"]
_OTHERS = ["data", "life table", "paths", "summary", "fplsr", "km", "km prediction", "backtest"]
_OTHERS += ["leave one out", "surface prediction", "improvement", "errors", "dm_test"]
_LATER = ["m7", "m7 forecast", "bootstrap", "li_lee", "li_lee forecast", "closed forecast"]
_LATER += ["dynupdate", "dynamic_FLR", "farforecast", "fbootstrap", "score bootstrap"]
_LATER += ["noisy walk", "cut forecast"]
_SERIES = ["female", "male", "total"]
# The kinds that no release has yet, one to a line, each made from the Danes aged 78 to 89.
_NEWER = {
    "adjusted forecast": lambda data: dm.adjust_rates(result_of("closed forecast"), scale=0.9),
    "experience": lambda data: dm.experience(data.select(years=data.years[0]), data),
    "portfolio": lambda data: dm.value_portfolio(
        data, {"age": [80, 85.5], "amount": [1, 2], "sex": ["F", "M"]}, interest=0, own_deaths=True
    ),
    "regions": lambda data: dm.ensemble(_two_regions(data), _SERIES, add_up=True),
    "regions forecast": lambda data: result_of("regions").forecast(3),
    "projection": lambda data: _projection(),
    "reconciled": lambda data: dm.reconcile(
        {x: dm.lca(data, x).forecast(3) for x in _SERIES}, nsim=20
    ),
    "coda": lambda data: dm.coda(data, "male", order=2),
    "coda forecast": lambda data: result_of("coda").forecast(3),
    "multilevel_fdm": lambda data: result_of("joint multilevel_fdm")["male"],
    "joint multilevel_fdm": lambda data: dm.multilevel_fdm(data, percent_1=0.5, percent_2=0.4),
    "joint multilevel_fdm forecast": lambda data: result_of("joint multilevel_fdm").forecast(3),
    "MFDM": lambda data: dm.MFDM(*data.rate.values(), percent_2=0.4, fh=2, MCMCiter=2, seed=1),
    "MFPCA": lambda data: dm.MFPCA(data.rate),
    "dmfpca": lambda data: dm.dmfpca(data.rate),
    "hdfpca": lambda data: dm.hdfpca(data.rate, 1, r=1),
    "hdfpca forecast": lambda data: result_of("hdfpca").forecast(2, seed=1),
    "joint forecast with a whole": lambda data: dm.JointForecast(
        result_of("li_lee forecast"), result_of("li_lee"), whole=result_of("lca forecast")
    ),
}
KINDS = [
    *(name + end for name in _FITS.split() + _JOINT for end in ("", " forecast")),
    *_OTHERS,
    *_LATER,
    *_NEWER,
]


def _projection():
    whole = dm.sample_mortality().select(years=range(2005, 2013))
    return dm.project(_two_regions(whole), whole, 1.8, to=2015, nsim=5, seed=1)


def _two_regions(data):
    smaller = data._replace(pop={name: people / 3 for name, people in data.pop.items()})
    return dm.Populations({"north": data, "south": smaller}, by="region")


@cache
def result_of(kind):
    if kind not in _NEWER:
        return (survey.results() if kind in survey.results() else survey.later_results())[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _NEWER[kind](survey.results()["data"])
