"""Forecasts, paths and the bootstrap."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import pydemography as dm
from pydemography.models.cohort._links import deviances
from pydemography.models.cohort._resample import deaths_with_residuals


def assert_covers(forecast, paths):
    """The share of paths below each bound is right, to five standard errors, in every cell."""
    tail = 0.5 - forecast.level / 200
    error = np.sqrt(tail * (1 - tail) / len(paths))
    for bound, share in ((forecast.lower, tail), (forecast.upper, 1 - tail)):
        assert np.abs((paths < bound.to_numpy()).mean(axis=0) - share).max() < 5 * error


def test_the_forecast_is_the_random_walk_as_central_rates(old):
    fit = dm.cbd(old)
    forecast, kt, bx = fit.forecast(10, 95), fit.kt.to_numpy(), fit.bx.to_numpy()
    mean = bx @ (kt[:, -1] + 10 * np.diff(kt).mean(axis=1))
    margin = stats.norm.ppf(0.975) * np.sqrt(10 * np.diag(bx @ np.cov(np.diff(kt)) @ bx.T))
    np.testing.assert_allclose(forecast.q[2022], expit(mean))
    np.testing.assert_allclose(forecast.q_upper[2022], expit(mean + margin))
    np.testing.assert_allclose(forecast.rate, forecast.q / (1 - forecast.q / 2))
    own = fit.predict(forecast.years, kt=forecast.kt_f["mean"].T, type="rates")
    np.testing.assert_allclose(own, forecast.rate)
    np.testing.assert_allclose(dm.lifetable(forecast).qx.iloc[1:-1], forecast.q.iloc[1:-1])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jumpchoice": "actual"},
        {"jumpchoice": "actual", "gc_order": (1, 0, 1), "gc_lookback": 40},
        {"kt_method": "iarima", "kt_order": [(0, 1, 1), (1, 0, 0), (1, 1, 0)]},
        {"kt_method": "iarima", "max_p": 1, "kt_lookback": 20, "oxt": 0.1},
    ],
)
def test_a_forecasts_paths_fill_its_interval(old, options):
    forecast = dm.m7(old, clip=5).forecast(6, 80, **options)
    paths = forecast.simulate(10_000, seed=1)
    assert paths.years.tolist() == forecast.years.tolist()
    assert_covers(forecast, paths)


def test_only_unknown_cohorts_add_to_the_interval(old):
    fit = dm.apc(old, clip=3)
    forecast = fit.forecast(2)
    width = np.log(forecast.upper / forecast.rate)[2013]
    of_period = (forecast.kt_f["upper"] - forecast.kt_f["mean"]).loc[2013, 1]
    of_cohort = (forecast.gc_f["upper"] - forecast.gc_f["mean"])[1953]
    assert forecast.gc_f.index[0] == 1950 and forecast.gc_model == "ARIMA(1,1,0) with drift"
    np.testing.assert_allclose(width.loc[64:], of_period)
    assert width[60] == pytest.approx(np.hypot(of_period, of_cohort))


def test_the_actual_jump_off_starts_from_the_data_where_it_can(old, changed):
    with pytest.warns(dm.DataWarning, match="at ages 63, so those ages jump off from the fit"):
        fit = dm.lc(changed((3, -1), 0))
        ratio = fit.forecast(3, jumpchoice="actual").rate / fit.forecast(3).rate
    expected = (fit.data.rate["male"] / fit.fitted_rates)[2012].replace(0, 1)
    np.testing.assert_allclose(ratio[2015], expected)


def test_last_years_without_weight_are_forecast_too(old):
    wxt = np.ones((20, 39))
    wxt[:, -2:] = 0
    forecast = dm.cbd(old, wxt=wxt).forecast(3)
    shorter = dm.cbd(old, years_fit=range(1974, 2011)).forecast(5)
    np.testing.assert_allclose(forecast.upper, shorter.upper.iloc[:, 2:])
    assert forecast.kt_f.index.tolist() == shorter.years.tolist()


def test_an_offset_by_age_carries_on_and_any_other_is_asked_for(old):
    by_age = np.linspace(0, 1, 20)
    np.testing.assert_allclose(dm.lc(old, oxt=by_age).forecast(3).rate, dm.lc(old).forecast(3).rate)
    with pytest.warns(dm.FitWarning, match="Give its oxt"):
        dm.lc(old, oxt=np.outer(by_age, np.linspace(0.01, 0, 39))).forecast(3)


def test_a_model_may_lack_period_terms(old):
    with pytest.warns(dm.PlausibilityWarning, match="interval"):
        forecast = dm.stmomo(old, period_age_fun=None, cohort_age_fun="1", clip=3).forecast(3)
    assert forecast.kt_f is None and forecast.simulate(2, 1).shape == (2, 20, 3)
    assert (forecast.upper > forecast.lower)[2013].tolist() == [True] * 4 + [False] * 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jump_choice": "fit"}, "no option 'jump_choice'"),
        ({"kt_order": (0, 1, 0)}, "need kt_method='iarima'"),
        ({"kt_method": "iarima", "kt_order": [(0, 1, 0)] * 3}, "each of the 2 period indexes"),
        ({"kt_method": "iarima", "maxp": 1}, "no option 'maxp'"),
        ({"kt_lookback": 2}, "at least 3"),
        ({"gc_order": "auto"}, "gc_order is"),
        ({"gc_lookback": 4}, "raise gc_lookback"),
        ({"oxt": np.zeros((20, 4))}, "20 ages × 3 years"),
    ],
)
def test_bad_options_are_named(old, options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.m6(old, clip=3).forecast(3, **options)


@given(
    st.sampled_from(["log", "logit"]), st.floats(-6, 6), st.floats(-3, 5), st.floats(0.001, 0.95)
)
def test_residuals_are_turned_back_into_deaths(link, residual, log_expected, share):
    expected = np.array([10.0**log_expected])
    lives = expected / share
    deaths = deaths_with_residuals(link, np.array([residual]), expected, lives)
    found = np.sign(deaths - expected) * np.sqrt(np.abs(deviances(link, deaths, expected, lives)))
    if deaths[0] == 0 or (link == "logit" and deaths[0] == lives[0]):
        assert 0 < found[0] / residual <= 1
    else:
        assert found[0] == pytest.approx(residual, abs=4e-4)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("type", ["semiparametric", "residual"])
def test_the_bootstrap_has_the_spread_that_theory_gives(old, link, type):
    """With one period term of 1, a year's index has the variance of its deaths' total."""
    fit = dm.stmomo(old, link=link, static_age_fun=False, period_age_fun="1", oxt=dm.lc(old).ax)
    expected = fit.predict(type="deaths")
    variance = 1 / (expected * (1 - expected / fit.Ext * (link == "logit"))).sum()
    variance *= fit.deviance / fit.nobs if type == "residual" else 1
    boot = fit.bootstrap(100, type=type, seed=1)
    assert (boot.kt[1].var() / variance).mean() == pytest.approx(1, abs=0.1)  # 4 standard errors.


@pytest.mark.parametrize("jumpchoice", ["fit", "actual"])
def test_a_bootstraps_interval_is_wider_and_holds_its_paths(old, jumpchoice):
    fit = dm.m6(old._replace(pop={"male": old.pop["male"] / 30}), clip=3)
    boot = fit.bootstrap(25, seed=1)
    forecast, plain = (x.forecast(4, 90, jumpchoice=jumpchoice) for x in (boot, fit))
    assert isinstance(boot, dm.Fit) and boot.simulate(4).shape == (25, 20, 4)
    np.testing.assert_allclose(forecast.rate, plain.rate)
    assert (forecast.upper / forecast.lower > plain.upper / plain.lower).all(axis=None)
    assert_covers(forecast, forecast.simulate(10_000, seed=2))


def test_the_samples_do_not_depend_on_the_workers(old, capsys):
    fit = dm.lc(old)
    alone = fit.bootstrap(25, seed=1, n_jobs=1)
    assert capsys.readouterr().err == ""
    assert alone.kt.equals(fit.bootstrap(25, seed=1, n_jobs=2, progress=True).kt)
    assert "25/25" in capsys.readouterr().err
    assert not alone.kt.equals(fit.bootstrap(25, seed=2).kt)


def test_a_bootstrap_serves_in_a_backtest(old):
    models = {"fit": dm.cbd, "boot": lambda *data: dm.cbd(*data).bootstrap(10, seed=1)}
    table = dm.backtest(models, old, "male", origins=[2005], h=3, n_jobs=1).forecasts
    fit, boot = (table[table.model == name] for name in models)
    np.testing.assert_allclose(boot.rate, fit.rate)
    assert (boot.upper - boot.lower).mean() > (fit.upper - fit.lower).mean()
