"""The compiled recursions, against statsmodels and against the definitions."""

import re

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import pydemography as dm
from pydemography import timeseries as ts
from pydemography.r._run import run
from pydemography.timeseries.autoregressive._arfima import _binomial
from pydemography.timeseries.autoregressive._fractional_kernel import best_fraction
from validation import datasets
from validation.case import cases_of
from validation.judge import judge
from validation.reference import read_record

MODELS = [([0.6], []), ([], [0.4]), ([0.5, -0.2], [0.3, 0.1, -0.2]), ([0.3, 0, 0.1, 0, 0.2], [0.4])]


def kalman(y, ar, d, ma):
    model = SARIMAX(np.asarray(y), order=(len(ar), d, len(ma)), concentrate_scale=True)
    return model.filter([*ar, *ma])


@pytest.mark.parametrize(("ar", "ma"), MODELS)
@pytest.mark.parametrize("d", [0, 1, 2])
@pytest.mark.parametrize("absent", [[], [1940, 1941, 1970, 2008]])
def test_arima_likelihood_and_forecast_are_those_of_statsmodels(ar, ma, d, absent, persistent):
    y = persistent.mask(persistent.index.isin(absent))
    ours = ts.arima(y, (len(ar), d, len(ma)), include_mean=False, fixed=[*ar, *ma])
    theirs = kalman(y, ar, d, ma)
    assert ours.loglik == pytest.approx(theirs.llf, rel=1e-6)
    forecast, expected = ours.forecast(6), theirs.get_forecast(6)
    np.testing.assert_allclose(forecast.mean, expected.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(forecast.variance, expected.var_pred_mean, rtol=1e-6)


def test_arima_estimates_are_a_maximum_with_the_right_curvature(persistent):
    fit = ts.arima(persistent, (1, 0, 1))
    for name, error in zip(fit.coef.index, np.diag(fit.var_coef) ** 0.5, strict=True):
        fixed = [fit.coef[name] + 0.1 * error if x == name else np.nan for x in fit.coef.index]
        fall = fit.loglik - ts.arima(persistent, (1, 0, 1), fixed=fixed).loglik
        assert fall == pytest.approx(0.1**2 / 2, rel=0.05)


def test_arima_refuses_what_it_cannot_fit(persistent):
    with pytest.raises(dm.FitError, match="not stationary"):
        ts.arima(persistent, (1, 0, 0), fixed=[1.2, 0])
    with pytest.raises(dm.OptionError, match="'ar1', 'intercept'"):
        ts.arima(persistent, (1, 0, 0), fixed=[0.5])


@pytest.mark.parametrize("absent", [[], [1980, 1981, 1982, 2011]])
def test_ets_is_the_normal_distribution_that_its_equations_define(absent, trending):
    y, h = trending.mask(trending.index.isin(absent)), 4
    fit = ts.ets(y, model="AAN", damped=True, alpha=0.4, beta=0.1, phi=0.9, initstate=[-3, -0.01])
    n = len(y) + h
    growth = np.cumsum(0.9 ** np.arange(1, n + 1))
    lags = np.subtract.outer(np.arange(n), np.arange(n))
    weights = np.where(lags > 0, 0.4 + 0.1 * growth[lags - 1], lags == 0)
    mean, covariance = -3 - 0.01 * growth, weights @ weights.T
    seen = np.flatnonzero(y.notna())
    known, errors = covariance[np.ix_(seen, seen)], y.dropna().to_numpy() - mean[seen]
    squares = errors @ np.linalg.solve(known, errors)
    assert -2 * fit.loglik == pytest.approx(
        len(seen) * np.log(squares) + np.linalg.slogdet(known)[1]
    )
    gain = np.linalg.solve(known, covariance[seen, -h:]).T
    variance = np.diag(covariance[-h:, -h:] - gain @ covariance[seen, -h:])
    np.testing.assert_allclose(fit.forecast(h).mean, mean[-h:] + gain @ errors)
    np.testing.assert_allclose(fit.forecast(h).variance, fit.sigma2 * variance)


def test_multiplicative_paths_have_the_stated_variance(trending):
    fit = ts.ets(np.exp(trending), model="MAN", alpha=0.5)
    paths, forecast = fit.simulate(8, 40_000, 1), fit.forecast(8)
    np.testing.assert_allclose(paths.var(0), forecast.variance, rtol=5 * (2 / 40_000) ** 0.5)
    with pytest.raises(dm.DataError, match="positive"):
        ts.ets(trending, model="MAN")
    with pytest.raises(dm.FitError, match=r"alpha=1\.5"):
        ts.ets(trending, alpha=1.5)


def test_ar_forecasts_across_a_late_gap_by_the_kalman_filter(persistent):
    y = persistent.mask(persistent.index == 2008)
    fit = ts.ar(y, aic=False, order_max=3)
    theirs = kalman(y - fit.coef["mean"], fit.coef.iloc[:3], 0, [])
    forecast, expected = fit.forecast(4), theirs.get_forecast(4)
    np.testing.assert_allclose(forecast.mean - fit.coef["mean"], expected.predicted_mean)
    np.testing.assert_allclose(
        forecast.variance / fit.sigma2, expected.var_pred_mean / theirs.scale
    )


def test_arfima_finds_d_with_and_without_gaps():
    found = []
    for shocks in np.random.default_rng(1).normal(size=(12, 300)):
        y = np.convolve(shocks, _binomial(-0.3, 300))[:300]
        gappy = np.where(np.arange(300) % 20 == 7, np.nan, y)
        fits = [ts.arfima(x, max_p=0, max_q=0) for x in (y, gappy)]
        found.append([(fit.order[1], fit.sigma2) for fit in fits])
    (whole_d, whole_variance), (gappy_d, gappy_variance) = np.mean(found, axis=0)
    standard_error = (6 / np.pi**2 / 300) ** 0.5  # Of one estimate of d.
    assert abs(whole_d - 0.3) < standard_error
    assert abs(gappy_d - whole_d) < standard_error / 2
    assert gappy_variance == pytest.approx(whole_variance, rel=0.03)


@pytest.mark.parametrize("call", ["auto_arima", "ets"])
def test_r_s_model_is_chosen_on_95_percent_of_300_real_series(call, data_dir):
    record, counts = read_record("timeseries")[1], []
    for case in cases_of("timeseries"):
        if case.call == call and not case.options and not case.data.startswith("sample"):
            try:
                if datasets.checksum(case.data) != record[case.name].checksum:
                    pytest.skip("recorded on another release of the data")
            except datasets.MissingDataError as error:
                pytest.skip(str(error))
            note = next(
                x for x in judge(case, record[case.name]).notes if x.startswith("R's model")
            )
            counts.append([int(number) for number in re.findall(r"\d+", note)])
    same, total = np.sum(counts, axis=0)
    assert total >= 300
    assert same >= 0.95 * total


def test_a_step_onto_the_unit_root_is_taken_back(load):
    data = load("hmd/GBR_NP years=1980:2010 ages=0:90 series=male")
    gappy = data.select(years=np.setdiff1d(data.years, [1986, 1987, 1998, 2005]))
    fit = ts.auto_arima(dm.fdm(gappy, order=2).coeff["beta2"])
    assert fit.coef.tolist() == pytest.approx([0.95052, -0.33174], abs=1e-5)  # R's auto.arima.


@pytest.mark.needs_r("forecast")
def test_where_least_squares_have_no_minimum_rounding_moves_d_in_r_too(data_dir):
    """So R's model may stand in for such a score in the validation of coherentfdm."""
    usa = datasets.load("hmd/USA years=1990:2019 ages=40:89")
    ratio = dm.coherentfdm(usa, order1=2, order2=1).forecast(1).ratio["male"]
    series = ratio.coeff["beta1"].model._centred
    nudged = series * (1 + 1e-15 * np.random.default_rng(0).normal(size=(60, len(series))))
    ours = [best_fraction(x, 2, 2, (0, 0.5))[0] for x in nudged]
    source = "apply(x, 1, \\(y) suppressWarnings(fracdiff::fracdiff(y, nar = 2, nma = 2))$d)"
    theirs = run(source, needs=[], x=nudged).array
    assert np.ptp(theirs) > 0.005
    assert np.median(ours) == pytest.approx(np.median(theirs), abs=1e-3)


@pytest.mark.needs_r("forecast")
def test_next_to_a_unit_root_rounding_moves_arfimas_terms_in_r_too(data_dir):
    logs = np.log(datasets.load("hmd/USA years=1950:2019 ages=0:89").rate["total"].to_numpy())
    _, sizes, scores = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    falling = sizes[0] * scores[0] * np.sign(scores[0, 0])
    nudged = falling * (1 + 1e-15 * np.random.default_rng(0).normal(size=(30, 70)))
    ours = np.array([ts.arfima(x).coef.get("ma1", np.nan) for x in nudged])
    source = "apply(x, 1, \\(y) -suppressWarnings(forecast::arfima(y))$ma[1])"
    theirs = run(source, needs=[], x=nudged).array
    assert np.nanmax(theirs) - np.nanmin(theirs) > 0.02
    assert np.nanmin(ours) == pytest.approx(np.nanmin(theirs), abs=1e-3)
