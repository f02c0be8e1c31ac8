"""The examples of ftsa's help pages that can be ported, each run natively and in R."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.r._run import run as run_in_r
from validation.cases.compositions import Replay

pytestmark = pytest.mark.needs_r("ftsa")


def curves_named(name, package="rainbow"):
    return pd.DataFrame(dm.r.call("base::getExportedValue", package, name)["y"])


@pytest.fixture(scope="module")
def el_nino():
    return curves_named("ElNino_ERSST_region_1and2")


@pytest.fixture(scope="module")
def pm_10():
    return np.sqrt(curves_named("pm_10_GR", "ftsa"))


@pytest.fixture
def both(assert_agree):
    def run(step):
        ours = step(dm)
        assert_agree(ours, step(dm.r))
        return ours

    return run


@pytest.mark.parametrize("weight", [False, True])
def test_ftsm_its_forecast_summary_and_plots(both, el_nino, weight):
    fit = both(lambda side: side.ftsm(el_nino, weight=weight))
    forecast = both(lambda side: side.ftsm(el_nino, weight=weight).forecast())
    assert "MSE" in str(fit.summary())
    assert fit.plot(components=2).axes and fit.plot("residuals").has_data()
    assert forecast.plot().has_data()


def test_ftsmiterativeforecasts(both):
    """Without age 49, which two years lack: R stretches those curves."""
    fertility = curves_named("Australiasmoothfertility").loc[:48]
    both(lambda side: side.ftsmiterativeforecasts(fertility, 2, 5))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"unit_weights": False},
        {"unit_weights": False, "weight": True},
        {"type": "nipals"},
        {"interval": True, "method": "boota", "seed": 1},
    ],
)
def test_fplsr(both, el_nino, options):
    both(lambda side: side.fplsr(el_nino, **options))


def test_forecastfplsr_and_plotfplsr(both, el_nino):
    both(lambda side: side.fplsr(el_nino, order=2).forecast(5))
    assert dm.fplsr(el_nino, order=2).plot().has_data()


def test_dynupdate(both, el_nino):
    new, rest = el_nino.iloc[:4, 68], el_nino.iloc[4:, 56]
    both(lambda side: side.dynupdate(el_nino, new, rest, method="block"))


@pytest.mark.parametrize(
    "pointfore", [True, pytest.param(False, marks=pytest.mark.needs_r("meboot"))]
)
def test_dynamic_FLR(both, el_nino, pointfore):
    parts = el_nino.iloc[:, :68], el_nino.iloc[:4, 68], el_nino.iloc[4:, 68]
    both(lambda side: side.dynamic_FLR(*parts, pointfore=pointfore, seed=1))


def test_farforecast_and_pm_10_GR(both, pm_10):
    found = both(lambda side: side.farforecast(pm_10, 1, Dmax_value=5, Pmax_value=3))
    assert found.order_select.tolist() == [1, 5]
    assert pm_10.plot(legend=False).has_data()


def test_fbootstrap(both, el_nino):
    both(lambda side: side.fbootstrap(el_nino, seed=1))


@pytest.mark.parametrize(
    "method",
    ["st", "sm", "mvn", "stiefel", pytest.param("meboot", marks=pytest.mark.needs_r("meboot"))],
)
def test_pcscorebootstrapdata(both, el_nino, method):
    options = {"bootmethod": method, "smo": 0.05 if method == "sm" else None, "seed": 1}
    both(lambda side: side.pcscorebootstrapdata(el_nino, 200, "mean", **options))


def test_facf_and_long_run_covariance_estimation(both, el_nino):
    both(lambda side: side.facf(el_nino))
    five = curves_named("ElNino_OISST_region_1and2").iloc[:, :5]
    both(lambda side: side.long_run_covariance_estimation(five))


@pytest.mark.parametrize("options", [{}, {"h": 20, "pivotal": True}])
def test_T_stationary(both, pm_10, options):
    """With fewer terms and replications than on the page, since R is slow."""
    both(lambda side: side.T_stationary(pm_10, J=100, MC_rep=300, seed=1, **options))


def test_error(both):
    both(lambda side: side.error([1, 2], true=[3, 4], method="mae"))
    forecast, bench, true, past = np.arange(1.0, 21).reshape(4, 5)
    both(lambda side: side.error(forecast, bench, true, method="mrae"))
    both(lambda side: side.error(forecast, bench, true, past, giveall=True))


def test_what_pandas_does_diff_and_extract(el_nino):
    series = dm.r.call("base::getExportedValue", "rainbow", "ElNino_ERSST_region_1and2")
    changes = dm.r.call("ftsa::diff.fts", series)["y"]
    np.testing.assert_allclose(el_nino.diff(axis=1).iloc[:, 1:], changes)
    cut = dm.r.call("ftsa::extract", series, "time", timeorder=list(range(1980, 2007)))["y"]
    np.testing.assert_allclose(el_nino.loc[:, 1980:2006], cut)


@pytest.mark.parametrize("name", ["mean_fts", "median_fts", "var_fts", "sd_fts"])
def test_summaries_by_depth(both, assert_agree, el_nino, name):
    curves = el_nino.iloc[:, :25]  # R's "RPD" is slow.
    for options in ({}, *({"method": x} for x in ("coordinate", "FM", "mode", "radius"))):
        both(lambda side: getattr(side, name)(el_nino, **options))  # noqa: B023
    both(lambda side: getattr(side, name)(el_nino, method="radius", weight="soft"))
    draws = run_in_r("rnorm(600)", needs=(), seed=1).array
    for method, directions in ("RP", draws), ("RPD", draws.reshape(12, 50).T):
        ours = getattr(dm, name)(curves, method=method, seed=Replay(directions))
        assert_agree(ours, getattr(dm.r, name)(curves, method=method, seed=1))


def test_centre_quantile_and_ER_GR(both, el_nino):
    for type in ("mean", "var", "median", "trimmed"):
        with dm.like_r(type in ("median", "trimmed")):
            both(lambda side: side.centre(el_nino, type))  # noqa: B023
    both(lambda side: side.quantile_fts(el_nino))
    both(lambda side: side.ER_GR(curves_named("pm_10_GR", "ftsa")))


def test_dmfpca_and_MFPCA(both):
    """With every fourth point, since R is slow."""
    y = np.vstack(dm.r.call("base::getExportedValue", "ftsa", "sim_ex_cluster"))[:, ::4]
    both(lambda side: side.dmfpca(y, M=20, J=21, N=51, tlength=1))
    both(lambda side: side.MFPCA(y, M=20, J=21, N=51))


def test_hdfpca_and_its_forecast(both):
    y = dm.r.call("base::getExportedValue", "ftsa", "hd_data")
    both(lambda side: side.hdfpca(y, order=2, r=2))
    with dm.like_r():  # R swaps the bounds.
        both(lambda side: side.hdfpca(y, order=2, r=2).forecast(h=1, seed=1))


def test_CoDa_FPCA_and_CoDa_BayesNW(both):
    returns = dm.r.call("base::getExportedValue", "ftsa", "DJI_return")
    options = {"normalization": "TRUE", "band_choice": "DPI", "kernel": "epanechnikov"}
    both(lambda side: side.CoDa_FPCA(returns, varprop=0.9, fmethod="ETS", **options))
    both(lambda side: side.CoDa_BayesNW(returns, **options))
