"""The examples of StMoMo's help pages, each run natively and in R, on the last 20 years."""

from functools import cache

import numpy as np
import pytest

import pydemography as dm
from pydemography.r._run import run as run_in_r

pytestmark = [
    pytest.mark.needs_r("StMoMo"),
    pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning"),
]
AGES, YEARS = range(55, 90), range(1992, 2012)
OLD, CLIPPED = {"ages_fit": AGES}, {"ages_fit": AGES, "clip": 3}


@cache
def tables(years=YEARS):
    held = run_in_r("EWMaleData[c('Dxt', 'Ext')]", needs=("StMoMo",))
    counts = {name: held[name].array[:, -len(years) :] for name in ("Dxt", "Ext")}
    return counts | {"ages": range(101), "years": years}


def england():
    deaths, exposures, ages, years = tables().values()
    return dm.demogdata(deaths / exposures, exposures, ages, years, name="male")


def as_lee_carter(ax, bx, kt, b0x, gc, wxt, ages):
    level, size = kt.mean(), bx.sum()
    return {"ax": ax + level * bx[:, 0], "bx": bx / size, "kt": size * (kt - level)}


FITS = {
    "lc, fitted, plot.fitStMoMo": lambda side: side.lc(england(), **OLD),
    "lc, first": lambda side: side.lc(england(), const="first", **OLD),
    "lc, logit": lambda side: side.lc(**tables(), link="logit", const="last", **OLD),
    "StMoMo, LC": lambda side: side.stmomo(england(), const_fun=as_lee_carter, **OLD),
    "StMoMo, CBD": lambda side: side.cbd(**tables(), **OLD),
    "StMoMo, Plat": lambda side: side.plat(england(), **OLD),
    "fit": lambda side: side.lc(**tables(), **OLD),
    "fit, offset": lambda side: side.stmomo(
        england(), static_age_fun=False, oxt=np.log(england().rate["male"]).mean(axis=1)
    ),
    "apc": lambda side: side.apc(england(), clip=3),
    "coef": lambda side: side.apc(england()),
    "genWeightMat": lambda side: side.apc(
        england(), wxt=side.gen_weight_mat(AGES, YEARS, clip=3, zero_cohorts=1919), **OLD
    ),
    "APC": lambda side: side.apc(england(), **CLIPPED),
    "cbd, central2initial, residuals": lambda side: side.cbd(england(), **OLD),
    "m6": lambda side: side.m6(england(), **OLD),
    "m7": lambda side: side.m7(england(), **OLD),
}
LC, CBD = "lc, fitted, plot.fitStMoMo", "cbd, central2initial, residuals"
ARIMA = {"kt_method": "iarima"}


@cache
def fits(page):
    return FITS[page](dm), FITS[page](dm.r)


@pytest.mark.parametrize("page", FITS)
def test_fits(assert_agree, page):
    assert_agree(*fits(page))


def test_m8(assert_agree):
    initial = tables() | {"Ext": tables()["Ext"] + tables()["Dxt"] / 2}
    with dm.like_r():
        assert_agree(*(side.m8(**initial, xc=89, **OLD) for side in (dm, dm.r)))


def test_rh_and_its_fit(assert_agree):
    """On all years, since R's search needs them. The validation has ``approx_const``."""
    whole = tables(range(1961, 2012))
    assert_agree(*(side.rh(**whole, **CLIPPED) for side in (dm, dm.r)))


@pytest.mark.parametrize(
    ("page", "options"),
    [
        (LC, {}),
        (LC, ARIMA),
        (LC, ARIMA | {"kt_order": (1, 1, 2)}),
        (LC, {"jumpchoice": "actual"}),
        (LC, {"kt_lookback": 30}),
        (CBD, {}),
        (CBD, ARIMA | {"kt_order": [(1, 1, 2), (0, 1, 1)]}),
        ("APC", {}),
        ("APC", {"gc_order": (0, 2, 2)}),
    ],
)
def test_forecast(assert_agree, page, options):
    assert_agree(*(fit.forecast(**options) for fit in fits(page)))


@pytest.mark.parametrize(
    ("page", "options"), [(LC, {}), (LC, ARIMA | {"kt_order": (1, 1, 2)}), ("APC", {})]
)
def test_simulate(assert_agree, page, options):
    ours, theirs = (fit.simulate(10, 100, 1, **options) for fit in fits(page))
    assert_agree(ours, theirs)
    assert ours.kt_s.columns.equals(theirs.kt_s.columns)


def test_extractCohort():
    rates = fits(LC)[0].forecast().rate
    theirs = run_in_r(
        "dimnames(x) <- list(55:89, 2012:2061); extractCohort(x, cohort = 1950)",
        needs=("StMoMo",),
        x=rates.to_numpy(),
    )
    np.testing.assert_array_equal(np.diagonal(rates, 1950 - 2012 + 55), theirs.array)


@pytest.mark.parametrize("options", [{"type": "residual"}, {}, {"death_type": "fitted"}])
def test_bootstrap_its_plot_and_its_paths(assert_agree, options):
    few = england().select(ages=range(60, 70))
    ours, theirs = (side.lc(few).bootstrap(20, seed=1, **options) for side in (dm, dm.r))
    assert_agree(ours, theirs)
    assert_agree(ours.simulate(5, 100, 1), theirs.simulate(5, 100, 1))
    assert ours.plot(level=range(5, 100, 30)).axes


def test_plots():
    fit, forecast = fits(CBD)[0], fits("APC")[0].forecast(level=[80, 95])
    assert len(fit.plot(nCol=1, parametricbx=True).axes) == 4
    assert len(forecast.plot(parametricbx=False, nCol=3).axes) == 3
    assert len(forecast.plot(only_kt=True).axes) == len(forecast.plot(only_gc=True).axes) == 1
    assert all(fit.plot(kind).figure for kind in ("scatter", "signplot", "residuals"))
