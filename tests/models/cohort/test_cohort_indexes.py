"""The indexes' models and paths, several levels, tables given directly, and life tables."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.fixture(scope="module")
def men():
    return dm.sample_mortality().select(ages=range(60, 80), years=range(1985, 2013), series="male")


@pytest.fixture(scope="module")
def m7(men):
    return dm.m7(men, clip=3)


def rates_from(fit, paths, path):
    """A path's rates of all years, from its indexes alone."""
    kt = paths.kt_s.loc[path].unstack().combine_first(fit.kt).sort_index(axis=1)
    gc = paths.gc_s.loc[path].combine_first(fit.gc).sort_index()
    return fit.predict(kt.columns, kt=kt, gc=gc, type="rates").to_numpy()


@pytest.mark.parametrize("options", [{}, {"kt_method": "iarima", "kt_order": (1, 1, 0)}])
def test_simulated_indexes_give_the_paths_and_their_fitted_rates(men, options):
    weights = dm.gen_weight_mat(men.ages, men.years, clip=3)
    weights[2012] = 0
    fit = dm.m7(men, wxt=weights)
    paths = fit.forecast(4, **options).simulate(6, seed=1)
    assert paths.kt_s[2].columns.tolist() == list(range(2012, 2017))
    assert paths.gc_s.columns.tolist() == list(range(1950, 1957))
    for path in (0, 5):
        both = np.hstack([paths.fitted[path], paths[path]])
        np.testing.assert_allclose(both, rates_from(fit, paths, path), rtol=1e-10)


def test_each_path_of_a_bootstrap_has_its_samples_fitted_rates(men):
    boot = dm.lc(men).bootstrap(3, seed=1)
    paths = boot.simulate(2, 7, seed=1)
    assert paths.gc_s is None
    for path, sample in ((1, 1), (5, 2), (6, 0)):
        kt = np.append(boot.kt[1].loc[sample], paths.kt_s[1].loc[path])
        logs = boot.ax.loc[sample].to_numpy()[:, None] + np.outer(boot.bx[1].loc[sample], kt)
        np.testing.assert_allclose(np.hstack([paths.fitted[path], paths[path]]), np.exp(logs))


def test_stored_paths_keep_their_indexes(m7, tmp_path):
    paths = m7.simulate(2, 3, seed=1)
    dm.save(paths, tmp_path / "paths")
    for again in (dm.load(tmp_path / "paths"), pickle.loads(pickle.dumps(paths))):
        pd.testing.assert_frame_equal(again.gc_s, paths.gc_s)
        np.testing.assert_array_equal(again.fitted, paths.fitted)


@pytest.mark.parametrize(
    "options",
    [
        {"kt_lookback": 15, "gc_lookback": 30},
        {"kt_method": "iarima", "kt_order": [(1, 1, 0), (0, 1, 1), (0, 1, 0)], "gc_order": None},
    ],
)
def test_the_indexes_models_are_those_of_the_forecast(m7, options):
    forecast = m7.forecast(5, 90, **options)
    periods, cohorts = forecast.kt_fit.forecast(5, 90), forecast.gc_fit.forecast(8, 90)
    for bound in ("mean", "lower", "upper"):
        pd.testing.assert_frame_equal(
            getattr(periods, bound).T, forecast.kt_f[bound], check_column_type=False
        )
        np.testing.assert_allclose(getattr(cohorts, bound), forecast.gc_f[bound])
    assert cohorts.mean.index.tolist() == forecast.gc_f.index.tolist()


def test_the_cohort_model_can_be_chosen_automatically(m7):
    assert m7.forecast(2, gc_order=None).gc_model == dm.timeseries.auto_arima(m7.gc).method
    assert m7.forecast(2, gc_order=None, d=1).gc_fit.order[1] == 1
    plain = m7.forecast(2, gc_order=None, d=0, gc_include_constant=False)
    assert "intercept" not in plain.gc_fit.coef


def test_a_forecast_fits_the_clipped_young_cohorts(m7):
    fitted = m7.forecast(2).fitted
    pd.testing.assert_frame_equal(fitted.where(m7.wxt > 0), m7.fitted_rates)
    assert fitted.loc[60, 2012] == pytest.approx(m7.data.rate["male"].loc[60, 2012], rel=0.25)


def test_mrwd_draws_from_its_drift_and_covariance(m7):
    walk = dm.mrwd(m7.kt)
    np.testing.assert_allclose(walk.drift, (m7.kt[2012] - m7.kt[1985]) / 27)
    steps = np.diff(walk.simulate(3, 4000, seed=1))[..., 1]
    scale = np.sqrt(np.diag(walk.sigma))
    np.testing.assert_allclose((steps.mean(axis=0) - walk.drift) / scale, 0, atol=0.06)
    np.testing.assert_allclose(
        (np.cov(steps.T) - walk.sigma) / np.outer(scale, scale), 0, atol=0.08
    )
    pd.testing.assert_frame_equal(dm.mrwd(m7.kt.T).sigma, walk.sigma)


def test_mrwd_heeds_the_calendar():
    walk = dm.mrwd(pd.Series([0, 1, 50, 53], [1990, 1995, 2005, 2010]))
    assert walk.forecast(1).mean.loc[1].to_dict() == {2015: 55}


@pytest.mark.parametrize("x", [[1, 2], [1, 2, 4, np.nan], [[1, 2, 3], [1, 2]], "abc", [], None])
def test_mrwd_refuses_what_it_cannot_fit(x):
    with pytest.raises((dm.DataError, dm.FitError)):
        dm.mrwd(x)


def test_several_levels(m7):
    both, wide = (
        m7.forecast(3, [95, 80], jumpchoice="actual"),
        m7.forecast(3, 95, jumpchoice="actual"),
    )
    assert (both.level, both.levels, wide.levels) == (80, (80, 95), (95,))
    pd.testing.assert_frame_equal(both.at_level(95).upper, wide.upper)
    frame = both.to_frame()
    assert frame["lower_95"].equals(wide.to_frame()["lower"]) and frame["upper_80"].equals(
        frame["upper"]
    )
    assert len(both.plot(only_gc=True).axes[0].collections) == 2
    with pytest.raises(dm.OptionError, match="level"):
        m7.forecast(3, [80, 0.95])


def test_exposures_given_directly_are_initial_under_the_logit_link(men):
    usual = dm.cbd(men)
    direct = dm.cbd(Dxt=usual.Dxt, Ext=usual.Ext)
    pd.testing.assert_frame_equal(direct.Ext, usual.Ext, check_exact=True)
    pd.testing.assert_frame_equal(direct.forecast(2).rate, usual.forecast(2).rate)
    np.testing.assert_allclose(direct.data.pop["total"], men.pop["male"])
    tables = {"Dxt": usual.Dxt.to_numpy(), "Ext": men.pop["male"].to_numpy()}
    bare = dm.lc(**tables, ages=men.ages, years=men.years, ages_fit=range(65, 75))
    assert bare.deviance == pytest.approx(dm.lc(men, ages_fit=range(65, 75)).deviance)
    for wrong in ({}, {"Dxt": usual.Dxt}, {"data": men, **tables}):
        with pytest.raises(dm.OptionError, match="either data, or both"):
            dm.cbd(**wrong)
    with pytest.raises(dm.DataError):
        dm.cbd(Dxt=usual.Dxt, Ext=usual.Ext.iloc[1:])


@pytest.mark.filterwarnings("ignore::pydemography.PlausibilityWarning")
def test_the_life_table_of_a_fit(men, m7):
    fit = dm.cbd(men)
    table = dm.lifetable(fit)
    np.testing.assert_allclose(table.qx.loc[:78], fit.predict(type="q").loc[:78])
    np.testing.assert_allclose(dm.life_expectancy(fit, age=60), table.ex.loc[60])
    with pytest.warns(dm.DataWarning, match="no rate in 12 cells.*observed rates are used"):
        assert dm.lifetable(m7).mx.loc[60, 2012] == men.rate["male"].loc[60, 2012]


def test_plot_options(m7):
    def grid(figure):
        return len(figure.axes), figure.axes[0].get_gridspec().ncols

    assert grid(m7.plot(nCol=1)) == grid(m7.plot(n_col=1)) == (4, 1)
    assert grid(m7.forecast(2).plot(only_kt=True)) == (3, 3)
    assert m7.plot("residuals", reslim=(-2, 3)).collections[0].get_clim() == (-2, 3)
    assert m7.plot("scatter", reslim=(-2, 3)).axes[2].get_ylim() == (-2, 3)
    with pytest.raises(dm.OptionError, match="reslim"):
        m7.plot("scatter", reslim=3)
    with pytest.raises(dm.OptionError, match="no gc"):
        dm.cbd(m7.data).plot(only_gc=True)
