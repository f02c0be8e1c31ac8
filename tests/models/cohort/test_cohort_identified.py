"""Parameters that the data do not determine, and weights that a forecast does not see."""

import numpy as np
import pytest

import pydemography as dm

pytestmark = pytest.mark.filterwarnings(
    "error::pydemography.DemographyWarning", "ignore::pydemography.PlausibilityWarning"
)


@pytest.fixture(scope="module")
def men():
    return dm.sample_mortality().select(ages=range(55, 90), series="male")


def ones(data):
    return dm.gen_weight_mat(data.ages, data.years)


@pytest.mark.parametrize(("xc", "cohort", "deviance"), [(89, 1885, 1296.273), (55, 1957, 1352.983)])
def test_m8_leaves_out_the_cohort_seen_only_where_its_effect_vanishes(men, xc, cohort, deviance):
    with pytest.warns(dm.DataWarning, match=f"cohorts {cohort} is not identified"):
        fit = dm.m8(men, xc=xc)
    assert fit.gc.index[fit.gc.isna()].tolist() == [cohort]
    assert (fit.npar, fit.nobs, round(fit.deviance, 3)) == (149, 1365, deviance)  # StMoMo's.
    assert fit.residuals.notna().all(axis=None) and fit.fitted.notna().all(axis=None)
    assert cohort not in fit.forecast(2).gc_fit.x.index
    boot = fit.bootstrap(2, type="residual", seed=1)
    assert boot.gc[cohort].isna().all() and np.isfinite(boot.simulate(2)).all()


def test_the_forecast_rests_on_the_identified_cohorts_alone(men):
    with pytest.warns(dm.DataWarning):
        fit = dm.m8(men, xc=89)
    np.testing.assert_allclose(fit.forecast(50).q, fit.forecast(50, gc_lookback=72).q, rtol=1e-3)


@pytest.mark.parametrize(("xc", "in_r"), [(89, 0.009520526), (55, 0.07964273)])
def test_like_r_gives_stmomos_forecast(men, xc, in_r):
    tables = {"Dxt": dm.cbd(men).Dxt, "Ext": dm.cbd(men).Ext}
    with dm.like_r(), pytest.warns(dm.DataWarning, match="arbitrary value"):
        fit = dm.m8(**tables, xc=xc)
    assert fit.forecast(50).q.loc[65, 2062] == pytest.approx(in_r, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "kept"),
    [("cbd", [70]), ("m7", [70, 71]), ("apc", [55]), ("m6", [55, 70]), ("plat", [55, 70])],
)
def test_a_year_with_too_few_cells_does_not_feed_the_drift(men, model, kept):
    """The cell at 55 is its cohort's only one."""
    weights = ones(men)
    weights[2012] = 0
    without = getattr(dm, model)(men, wxt=weights)
    weights.loc[kept, 2012] = 1
    with pytest.warns(dm.DataWarning, match="years 2012: .* not identified"):
        fit = getattr(dm, model)(men, wxt=weights)
    np.testing.assert_allclose(fit.forecast(5).rate, without.forecast(5).rate)


def test_an_age_with_one_cell_has_no_slope(men):
    weights = ones(men)
    weights.loc[70, 1975:] = 0
    with pytest.warns(dm.DataWarning) as heard:
        assert np.isnan(dm.lc(men, wxt=weights).bx.loc[70, 1])
    assert "ages 70: with so few cells" in str(heard[0].message)


def test_years_that_no_cohort_links_are_warned_of(men):
    data = men.select(ages=range(60, 66))
    weights = ones(data)
    weights.loc[:, 1990:1992] = 0
    dm.apc(data, wxt=weights)
    weights.loc[:, 1990:1999] = 0
    with pytest.warns(dm.FitWarning, match="partly arbitrary"):
        dm.apc(data, wxt=weights)


def test_a_model_with_no_cell_to_spare_is_refused(men):
    with pytest.warns(dm.DataWarning), pytest.raises(dm.DataError, match="more cells than"):
        dm.m7(men, ages_fit=[60, 61, 62])


def test_fractional_year_weights_are_said_to_do_little(men):
    weights = ones(men)
    weights[2012] = 0.1
    with pytest.warns(dm.FitWarning, match="Years 2012 have less weight.*barely moves"):
        light = dm.lc(men, wxt=weights).forecast(10)
    assert light.kt_fit.drift[1] == pytest.approx(dm.lc(men).forecast(10).kt_fit.drift[1], rel=0.01)


@pytest.mark.parametrize("ages", [(55, 89), (70, 80)])
def test_a_jump_off_from_cells_of_no_weight_is_warned_of(men, ages):
    dm.lc(men, clip=3).forecast(2, jumpchoice="actual")
    weights = ones(men)
    weights.loc[slice(*ages), 2012] = 0
    fit = dm.lc(men, wxt=weights)
    fit.forecast(2)
    with pytest.warns(
        dm.FitWarning, match="2012, which have no weight at ages {}.{}".format(*ages)
    ):
        fit.simulate(2, 2, jumpchoice="actual")
