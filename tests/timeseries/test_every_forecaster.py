import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography import timeseries as ts
from pydemography.timeseries._registry import METHODS, fit_series

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_results_are_labelled_and_pickle(method, persistent):
    fit = fit_series(persistent, method)
    forecast = fit.forecast(3, 95)
    assert isinstance(fit, ts.SeriesFit)
    assert forecast.to_frame().index.tolist() == [2010, 2011, 2012]
    np.testing.assert_allclose(
        (fit.fitted + fit.residuals).dropna(), persistent[fit.fitted.notna()]
    )
    np.testing.assert_allclose(
        forecast.upper - forecast.lower, 3.919928 * forecast.variance**0.5, 1e-6
    )
    assert all(fit.method in text for text in (repr(fit), fit.summary(), repr(forecast)))
    assert pickle.loads(pickle.dumps(fit)).forecast(3, 95).upper.equals(forecast.upper)
    assert fit_series(persistent.tolist(), method).forecast(1).mean.to_dict() == {
        81: pytest.approx(forecast.mean.iloc[0])
    }


@every_method
def test_gaps_in_the_index_are_missing_years(method, persistent):
    absent = [1950, 1951, 1952, 2008]
    dropped = fit_series(persistent.drop(absent), method)
    marked = fit_series(persistent.mask(persistent.index.isin(absent)), method)
    adjacent = fit_series(persistent.drop(absent).to_numpy(), method)
    pd.testing.assert_frame_equal(dropped.forecast(4).to_frame(), marked.forecast(4).to_frame())
    assert dropped.fitted.index.equals(persistent.drop(absent).index)
    assert marked.fitted[absent].isna().all()
    assert not np.allclose(dropped.forecast(4).upper, adjacent.forecast(4).upper, rtol=1e-4)


@every_method
def test_missing_years_at_the_ends_only_move_the_horizon(method, persistent):
    padded = persistent.reindex(range(1928, 2012))
    expected = fit_series(persistent, method).forecast(5).to_frame().loc[2012:]
    # AR's autocovariances, the drift's origin and the diffuse start barely feel the padding.
    pd.testing.assert_frame_equal(
        fit_series(padded, method).forecast(3).to_frame(), expected, rtol=1e-3
    )


@every_method
@pytest.mark.parametrize("absent", [[], [1960, 2007, 2009]])
def test_paths_match_the_intervals(method, absent, persistent):
    fit = fit_series(persistent.mask(persistent.index.isin(absent)), method)
    forecast, nsim = fit.forecast(6), 20_000
    paths, spread = fit.simulate(6, nsim, 1), forecast.variance.to_numpy() ** 0.5
    assert (abs(paths.mean(0) - forecast.mean) < 5 * spread / nsim**0.5).all()
    assert (abs(paths.std(0) - spread) < 5 * spread / (2 * nsim) ** 0.5).all()
    resampled = fit.simulate(6, nsim, 1, bootstrap=True)
    assert np.array_equal(resampled, fit.simulate(6, nsim, 1, bootstrap=True))
    np.testing.assert_allclose(resampled.std(0), spread, rtol=0.1)
    assert absent or len(np.unique(resampled[:, 0].round(2))) <= len(persistent)


@every_method
@pytest.mark.parametrize("value", [0.0, 1.0])
def test_a_constant_is_forecast_as_itself(method, value):
    fit = fit_series(np.full(30, value), method)
    np.testing.assert_allclose(fit.forecast(3).to_frame()[["lower", "upper"]], value, atol=1e-3)
    np.testing.assert_allclose(fit.simulate(3, 4, 1), value, atol=5e-3)


@pytest.mark.parametrize("method", ["arima", "ets", "ets.na", "struct", "rwdrift"])
def test_a_line_goes_on(method):
    forecast = fit_series(0.5 * np.arange(20) - 3, method).forecast(2)
    np.testing.assert_allclose(forecast.mean, [7, 7.5], atol=1e-3)


@every_method
@pytest.mark.parametrize("length", range(1, 10))
def test_short_series_are_forecast_or_refused(method, length, persistent):
    try:
        forecast = fit_series(persistent.iloc[:length], method).forecast(3)
    except dm.FitError as error:
        assert length < 5
        assert "needs at least" in str(error)
    else:
        assert np.isfinite(forecast.to_frame()).all(axis=None)


@every_method
def test_a_series_with_no_two_adjacent_years(method, persistent):
    sparse = persistent.where(persistent.index % 2 == 1)
    assert np.isfinite(fit_series(sparse, method).forecast(3).to_frame()).all(axis=None)


@pytest.mark.parametrize(
    ("index", "following"),
    [
        ([1950, 1955, 1965, 1970], 1975),
        ([1950.5, 1951.5, 1953.5, 1954.5], 1955.5),
        (pd.period_range("2000", periods=4, freq="Y"), 2004),
    ],
)
def test_the_calendar_keeps_its_step(index, following):
    assert ts.rw(pd.Series([1.0, 3, 2, 4], index)).forecast(1).mean.index.tolist() == [following]


def test_drift_counts_the_missing_years():
    fit = ts.rwdrift(pd.Series([0.0, 1.5, 9, 10], [2000, 2001, 2009, 2010]))
    assert fit.forecast(1).mean.to_dict() == {2011: 11}


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([], "no values"),
        ([np.nan, np.nan], "no values"),
        ([1, np.inf, 2], "infinite"),
        ("abc", "must be numbers"),
        (np.ones((4, 2)), "one column"),
        (pd.Series([1.0, 2, 3], [2001, 2000, 2002]), "sort_index"),
        (pd.Series([1.0, 2, 3], list("abc")), "must be years"),
        (pd.Series([1.0, 2, 3], [0, 1, 2.7]), "even calendar"),
    ],
)
def test_bad_series_are_refused(y, message):
    with pytest.raises(dm.DataError, match=message):
        ts.rw(y)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("prophet", {}, "must be one of"),
        ("ets", {"max_p": 1}, "no option max_p"),
        ("ets", {"model": "AAA"}, "three letters"),
        ("ets", {"model": "ANN", "damped": True}, "needs a trend"),
        ("ets", {"lower": (0.5, 0.1)}, "four numbers"),
        ("arima", {"d": -1}, "whole number"),
        ("arfima", {"drange": (0, 1)}, "stationary"),
        ("ets_na", {"upper": (2, 1, 1)}, "three numbers"),
        ("ar", {"order_max": 500}, "below the 80"),
        ("struct", {"fixed": [1, 1]}, "needs a type"),
        (lambda y: SimpleNamespace(fitted=y), {}, "must return a fit"),
    ],
)
def test_bad_options_are_refused(method, options, message, persistent):
    with pytest.raises(dm.OptionError, match=message):
        fit_series(persistent, method, **options)


def test_a_function_is_a_method(persistent):
    assert fit_series(persistent, ts.arima, order=(1, 0, 0)).order == (1, 0, 0)
