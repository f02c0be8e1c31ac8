import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.components._dependence import _CRITICAL_VALUES, _bridge_integrals


def autoregressive(phi, points=4, years=60, seed=0):
    curves = np.random.default_rng(seed).standard_normal((points, years))
    for year in range(1, years):
        curves[:, year] += phi * curves[:, year - 1]
    return curves


def autocovariance(curves, lag):
    centred = curves - curves.mean(axis=1, keepdims=True)
    return centred[:, lag:] @ centred[:, : curves.shape[1] - lag].T / curves.shape[1]


def test_the_covariance_is_the_bartlett_sum_of_autocovariances():
    curves = autoregressive(0.6)
    found = dm.long_run_covariance_estimation(curves)
    expected = autocovariance(curves, 0)
    for lag in range(1, 60):
        both = autocovariance(curves, lag) + autocovariance(curves, lag).T
        expected += max(1 - lag / found.attrs["bandwidth"], 0) * both
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_estimate_nears_the_true_long_run_variance():
    found = dm.long_run_covariance_estimation(autoregressive(0.5, years=1500))
    assert np.diag(found).mean() == pytest.approx(1 / (1 - 0.5) ** 2, rel=0.25)


def test_arguments_without_effect_are_pointed_out():
    with pytest.warns(dm.FitWarning, match="no effect"):
        dm.long_run_covariance_estimation(autoregressive(0), C0=2)


def test_facf_is_the_norm_of_each_autocovariance():
    curves = autoregressive(0.6, years=12)
    found = dm.facf(curves)
    norms = np.array([np.linalg.norm(autocovariance(curves, lag)) for lag in range(1, 12)])
    np.testing.assert_allclose(found.iloc[1:], norms / np.trace(autocovariance(curves, 0)))
    assert np.isnan(found[0])
    assert dm.facf(curves, -3)[-3] == found[3]
    with pytest.raises(dm.OptionError, match="below the 12 years"):
        dm.facf(curves, [12])


@pytest.mark.parametrize("pivotal", [False, True])
def test_a_trend_is_found_and_noise_is_mostly_let_be(pivotal):
    def p_value(curves):
        return dm.T_stationary(curves, L=5, h=2, MC_rep=200, pivotal=pivotal, seed=1).p_value

    noise = [autoregressive(0, points=5, years=100, seed=seed) for seed in range(40)]
    assert 0.35 < np.mean([p_value(curves) for curves in noise]) < 0.65
    assert p_value(noise[0] + np.linspace(0, 3, 100)) < 0.01


@pytest.mark.parametrize(("significance", "share"), [("10%", 0.1), ("5%", 0.05), ("1%", 0.01)])
def test_simulated_bridges_match_the_table(significance, share):
    totals = _bridge_integrals((10_000, 5), 500, np.random.default_rng(0)).cumsum(axis=1)
    beyond = np.mean(totals > _CRITICAL_VALUES[significance][:5], axis=0)
    np.testing.assert_allclose(beyond, share, atol=4 * (share / 10_000) ** 0.5)


def test_the_table_gives_a_verdict():
    trending = autoregressive(0, points=5, years=100) + np.linspace(0, 9, 100)
    test = dm.T_stationary(trending, L=5, pivotal=True, use_table=True, significance="5%")
    assert (test.d, test.critical_value, test.rejected) == (1, 0.460496, True)
    assert "rejected" in repr(test)


def test_more_fourier_functions_than_ages_draw_a_warning():
    with pytest.warns(dm.FitWarning, match="L=4 or less"):
        dm.T_stationary(autoregressive(0), MC_rep=10)


@pytest.mark.parametrize(
    "options",
    [
        {"use_table": True},
        {"Ker2": False},
        {"h": 0},
        {"cumulative_var": 90},
        {"significance": 0.05},
    ],
)
def test_bad_options_of_the_test_are_refused(options):
    with pytest.raises(dm.OptionError, match=next(iter(options)).removeprefix("use_")):
        dm.T_stationary(autoregressive(0), L=3, **options)


@pytest.mark.parametrize("function", [dm.facf, dm.T_stationary, dm.long_run_covariance_estimation])
@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ([1.0, 2.0, 3.0], "DataFrame or matrix"),
        ([[1, 2, np.inf], [1, 2, 3]], "1 cells are missing or infinite"),
        (pd.DataFrame([[1, 2, 4]], columns=[2000, 2001, 2005]), "evenly spaced"),
        ([[1, 2], [3, 5]], "3 or more years"),
        (np.ones((3, 9)), "all are the same"),
    ],
)
def test_unusable_curves_are_refused(function, curves, message):
    with pytest.raises(dm.DataError, match=message):
        function(curves)
