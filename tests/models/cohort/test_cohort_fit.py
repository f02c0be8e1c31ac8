"""The estimates, against a dense general solver and the equations that define them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pydemography as dm
from pydemography.models._registry import MODELS
from pydemography.models.cohort._estimate import count_parameters
from pydemography.models.cohort._information import Information
from pydemography.models.cohort._parameters import Terms

LINEAR = {
    "apc": dm.apc,
    "cbd": dm.cbd,
    "m6": dm.m6,
    "m7": dm.m7,
    "m8": partial(dm.m8, xc=100),
    "plat": dm.plat,
    "full plat": partial(dm.plat, reduced=False),
}


def design(static, bx, b0x, years):
    """The matrix of cells × parameters that the engine never builds: kt, gc, ax."""
    age, year = np.indices((len(bx), years)).reshape(2, -1)
    parts = [(np.eye(years)[year][:, :, None] * bx[age][:, None]).reshape(len(age), -1)]
    if b0x is not None:
        parts.append(np.eye(years + len(bx) - 1)[year - age + len(bx) - 1] * b0x[age, None])
    return np.hstack(parts + [np.eye(len(bx))[age]] * static)


def design_of(fit):
    b0x = None if fit.b0x is None else fit.b0x.to_numpy()
    return design(fit.ax is not None, fit.bx.to_numpy(), b0x, len(fit.years))


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("model", LINEAR)
def test_a_linear_model_is_the_dense_glm(old, model, link):
    data = old.select(ages=range(60, 70), years=range(2000, 2013))
    wxt = np.random.default_rng(1).choice([0, 0.5, 1, 2], (10, 13), p=[0.05, 0.15, 0.6, 0.2])
    offset = np.random.default_rng(2).normal(0, 0.02, wxt.shape)
    fit = LINEAR[model](data, link=link, wxt=wxt, clip=1, oxt=offset)
    seen = fit.wxt.to_numpy().ravel() > 0
    deaths, lives, weights = (x.to_numpy().ravel()[seen] for x in (fit.Dxt, fit.Ext, fit.wxt))
    basis, sizes, _ = np.linalg.svd(design_of(fit)[seen], full_matrices=False)
    basis, offset = basis[:, sizes > 1e-9 * sizes[0]], offset.ravel()[seen]
    family = sm.families.Poisson() if link == "log" else sm.families.Binomial()
    glm = sm.GLM(deaths / lives, basis, family, offset=offset, var_weights=weights * lives).fit()
    assert (fit.npar, fit.nobs, fit.conv) == (basis.shape[1], seen.sum(), True)
    assert fit.deviance == pytest.approx(glm.deviance, rel=1e-8)
    np.testing.assert_allclose(fit.fitted.to_numpy().ravel()[seen], basis @ glm.params + offset)
    residuals = fit.residuals.to_numpy().ravel()[seen] * np.sqrt(fit.dispersion)
    np.testing.assert_allclose(residuals, glm.resid_deviance, atol=1e-5)


@given(
    st.integers(3, 7), st.sampled_from([3, 9, 64, 65, 140]), st.integers(0, 2), st.integers(0, 99)
)
def test_the_blocks_solve_the_dense_system(ages, years, count, seed):
    rng = np.random.default_rng(seed)
    bx, b0x, static = rng.normal(size=(ages, count)), rng.uniform(1, 2, ages), seed % 2 == 0
    terms = Terms("log", static, bx, b0x if seed % 3 or not count else None)
    weights, cells = rng.uniform(1, 9, (ages, years)), rng.normal(size=(ages, years))
    dense = design(static, bx, terms.b0x, years)
    normal = dense.T * weights.ravel() @ dense
    expected = np.linalg.solve(normal + np.diag(0.1 * normal.diagonal()), dense.T @ cells.ravel())
    blocks = Information(terms, bx, b0x, weights, ridge=0.1)
    ax, kt, gc = blocks.backward(blocks.forward(blocks.sums(cells)))
    found = [kt.T.ravel(), *[gc] * (terms.b0x is not None), *[ax] * static]
    np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-10)
    assert count_parameters(terms, weights > 0) == np.linalg.matrix_rank(dense)


@pytest.mark.parametrize(
    ("model", "options", "npar"),
    [
        (dm.lc, {}, 2 * 20 + 39 - 2),
        (dm.lc, {"link": "logit"}, 2 * 20 + 39 - 2),
        (dm.rh, {"clip": 3}, 2 * 20 + 39 + 52 - 3),
        (dm.rh, {"clip": 3, "cohort_age_fun": "NP"}, 3 * 20 + 39 + 52 - 4),
        (dm.stmomo, {"period_age_fun": ["NP", "NP"]}, 3 * 20 + 2 * 39 - 6),
        (dm.stmomo, {"period_age_fun": [lambda x, ages: x - 70, "NP"]}, 2 * 20 + 2 * 39 - 4),
    ],
)
def test_free_age_functions_solve_the_likelihood_equations(old, model, options, npar):
    fit = model(old, **options)
    errors = (fit.wxt * (fit.Dxt - fit.predict(type="deaths"))).fillna(0).to_numpy()
    slopes = [design_of(fit).T @ errors.ravel(), errors @ fit.kt.iloc[-1] / fit.kt.iloc[-1].std()]
    assert (fit.conv, fit.npar) == (True, npar)
    assert np.abs(np.concatenate(slopes)).max() < 1e-3  # In deaths, of about 500 in a cell.


def test_the_constraints_are_stmomos(old):
    for const, origin in {"sum": np.mean, "first": lambda k: k[0], "last": lambda k: k[-1]}.items():
        fit = dm.lc(old, const=const)
        assert [fit.bx[1].sum(), origin(fit.kt.loc[1].to_numpy())] == pytest.approx([1, 0])
    for model, degree in {"apc": 1, "m6": 1, "m7": 2, "m8": 0, "plat": 2, "full plat": 2}.items():
        fit = LINEAR[model](old, clip=3)
        gc = fit.gc.dropna()
        moments = np.vander(np.linspace(-1, 1, len(gc)), degree + 2, increasing=True).T @ gc
        assert np.abs(moments[:-1]).max() < 1e-10 < 1e-6 < abs(moments[-1]), model
        assert fit.ax is None or np.abs(fit.kt.sum(axis=1)).max() < 1e-10


def test_a_users_constraints_are_applied_and_checked(old):
    def at_sixty(ax, bx, kt, b0x, gc, wxt, ages):
        return {"ax": ax, "bx": bx / bx[ages == 60], "kt": kt * bx[ages == 60]}

    fit = dm.stmomo(old, const_fun=at_sixty)
    assert fit.bx.loc[60, 1] == 1
    np.testing.assert_allclose(fit.fitted, dm.lc(old).fitted)
    assert (fit.bootstrap(2, seed=1).bx[1][60] == 1).all()
    with pytest.raises(dm.OptionError, match="changes the fitted rates"):
        dm.stmomo(old, const_fun=lambda ax, bx, kt, *_: {"ax": ax, "bx": bx, "kt": kt + 1})
    with pytest.raises(dm.OptionError, match="dict with ax, bx, kt"):
        dm.stmomo(old, const_fun=lambda *values: values)


@pytest.mark.parametrize(("series", "deviance"), [("female", 1195.84880), ("male", 1204.99057)])
def test_renshaw_haberman_crosses_its_ridge(series, deviance):
    """Both maxima lie beside an exponential bx. Short of it, the women's is 1195.853."""
    data = dm.sample_mortality().select(ages=range(55, 90))
    fit = dm.rh(data, series, clip=3)
    assert fit.conv and fit.deviance == pytest.approx(deviance, abs=1e-4)
    with pytest.warns(dm.DemographyWarning) as caught:
        fit.forecast(10)
    assert any("cancel in the data" in str(each.message) for each in caught)


def test_the_approximate_constraint_is_a_restriction(old):
    free, held = dm.rh(old, clip=3), dm.rh(old, clip=3, approx_const=True)
    gc = held.gc.dropna()
    assert np.polyfit(gc.index, gc, 1)[0] == pytest.approx(0, abs=1e-10)
    assert held.npar == free.npar - 1 and held.conv
    assert free.deviance < held.deviance < dm.apc(old, clip=3).deviance


def test_a_sudden_change_of_pace_at_old_ages_is_pointed_out():
    data = dm.sample_mortality().select(ages=range(55, 90), series="male")
    with pytest.warns(dm.FitWarning, match=r"-4.1% a year at ages 85-89, against -1.4%"):
        dm.rh(data, clip=3, approx_const=True).simulate(30, 2)


def test_a_fit_that_stops_early_says_so(old):
    with pytest.warns(dm.FitWarning, match="did not converge"):
        fit = dm.rh(old, clip=3, iter_max=1)
    assert not fit.conv and "not converged" in repr(fit)
    best = dm.rh(old, clip=3)
    started = dm.rh(old, clip=3, iter_max=1, start_bx=best.bx, start_kt=best.kt)
    assert started.deviance == pytest.approx(best.deviance)


def test_zero_deaths_count_in_the_deviance_and_the_likelihood(old):
    pop = old.pop["male"].to_numpy() / 300
    deaths = np.random.default_rng(1).poisson(old.rate["male"].to_numpy() * pop)
    fit = dm.lc(dm.demogdata(deaths / pop, pop, old.ages, old.years))
    loglik = stats.poisson.logpmf(deaths, fit.predict(type="deaths")).sum()
    assert (deaths == 0).sum() > 50 and fit.nobs == deaths.size
    assert fit.loglik == pytest.approx(loglik)
    assert fit.deviance == pytest.approx(2 * (stats.poisson.logpmf(deaths, deaths).sum() - loglik))
    assert fit.bic == pytest.approx(np.log(deaths.size) * fit.npar - 2 * loglik)


def test_missing_cells_are_cells_without_weight(old, changed):
    wxt = np.ones((20, 39))
    wxt[:, 5] = 0
    with pytest.warns(dm.DataWarning, match="Left out 20 cells"):
        fit = dm.m7(changed(np.s_[:, 5], np.nan))
    assert fit.deviance == pytest.approx(dm.m7(old, wxt=wxt).deviance)
    assert fit.kt[1979].isna().all() and np.isfinite(fit.forecast(5).upper).all(axis=None)


def test_what_has_no_deaths_is_left_out_and_still_forecast(old, changed):
    with pytest.warns(dm.DataWarning, match="cohorts 1952: with no deaths"):
        fit = dm.apc(changed((0, -1), 0))
    assert np.isnan(fit.gc[1952]) and fit.forecast(1).gc_f.index[0] == 1952
    with pytest.warns(dm.DataWarning) as caught:
        fit = dm.lc(changed([5, -1], 0))
    assert "ages 79 are dropped, and forecasts interpolate ages 65" in str(caught[-1].message)
    np.testing.assert_allclose(fit.forecast(5).rate, dm.lc(old).forecast(5).rate[:-1], rtol=0.05)


def test_logit_models_take_initial_exposures_and_rates_keep_their_unit(old, changed):
    fit = dm.cbd(old)
    np.testing.assert_allclose(fit.Ext, old.pop["male"] * (1 + old.rate["male"] / 2))
    per_thousand = dm.cbd(old._replace(rate={"male": 1000 * old.rate["male"]}, per=1000))
    np.testing.assert_allclose(per_thousand.fitted_rates, 1000 * fit.fitted_rates)
    np.testing.assert_allclose(per_thousand.forecast(3).rate, 1000 * fit.forecast(3).rate)
    np.testing.assert_allclose(per_thousand.forecast(3).q, fit.forecast(3).q)
    np.testing.assert_allclose(per_thousand.simulate(3, 2, 1), 1000 * fit.simulate(3, 2, 1))
    with pytest.warns(dm.DataWarning, match="more deaths than lives"):
        assert dm.cbd(changed((-1, 3), 2.5)).nobs == fit.nobs - 1


def test_weights_are_matched_by_label(old):
    wide = dm.gen_weight_mat(range(50, 90), range(1970, 2020), zero_cohorts=[1920, 1921])
    fit = dm.apc(old, wxt=wide, clip=2)
    assert fit.gc.index[fit.gc.isna()].tolist() == [1895, 1896, 1920, 1921, 1951, 1952]
    plain = pd.DataFrame(fit.wxt.to_numpy())
    assert dm.apc(old, wxt=plain).deviance == pytest.approx(fit.deviance)


def test_groups_of_five_years_follow_their_cohorts(old):
    grouped = dm.sample_mortality().select(ages=range(50, 95, 5), years=range(1975, 2013, 5))
    fit = dm.apc(grouped, "male", clip=1)
    forecast = fit.forecast(2)
    assert fit.cohorts.tolist() == list(range(1885, 1961, 5))
    assert forecast.years.tolist() == [2015, 2020]
    assert forecast.gc_f.index.tolist() == [1960, 1965, 1970]
    with pytest.raises(dm.DataError, match="ages must be 1 apart"):
        dm.apc(old, ages_fit=range(60, 80, 5))
    assert dm.cbd(old, ages_fit=range(60, 80, 5)).npar == 2 * 39


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: dm.lc(x, link="probit"), "link must be one of"),
        (lambda x: dm.lc(x, ages=range(60, 70)), "it is called ages_fit"),
        (lambda x: dm.m8(x), "m8 needs xc"),
        (lambda x: dm.lc(x, wxt=np.ones((39, 20))), "20 ages × 39 years"),
        (lambda x: dm.lc(x, wxt=-1), "wxt is negative"),
        (lambda x: dm.lc(x, wxt=0), "No cell with weight"),
        (lambda x: dm.lc(x, oxt=np.nan), "oxt has missing"),
        (lambda x: dm.apc(x, clip=30), "leaves none"),
        (lambda x: dm.lc(x, years_fit=[2000, 2001, 2005]), "evenly spaced"),
        (lambda x: dm.m7(x, ages_fit=[60, 61]), "repeats the others"),
        (lambda x: dm.stmomo(x, period_age_fun=["1", "1"]), "repeats the others"),
        (lambda x: dm.stmomo(x, period_age_fun="free"), "'NP', '1' or a function"),
        (lambda x: dm.lc(x._replace(pop=None)), "needs exposures"),
        (lambda x: dm.lc(dm.sample_fertility()), "needs mortality data"),
        (lambda x: dm.gen_weight_mat(x.ages, x.years, zero_cohorts=[20]), "years of birth"),
        (lambda x: dm.lc(x).predict([2020, 2021]), r"give kt in the shape \(1, 2\)"),
        (lambda x: dm.lc(x).predict(gc=[0]), "has no gc"),
    ],
)
def test_bad_input_is_named(old, call, message):
    with pytest.raises(dm.DemographyError, match=message):
        call(old)


@pytest.mark.filterwarnings("error", "ignore:Renshaw–Haberman forecasts a change")
@pytest.mark.parametrize("name", ["apc", "cbd", "m6", "m7", "m8", "rh", "plat"])
@pytest.mark.parametrize("source", ["sample/denmark", "hmd/FRATNP", "hmd/ESP"])
def test_presets_forecast_falling_mortality(load, name, source):
    """With StMoMo's defaults, M6, M7, M8 and Renshaw–Haberman each fail on some of these."""
    data = load(source)
    rate = MODELS[name](data, "female").forecast(30).rate
    assert rate.index.tolist() == list(range(55, 90))
    assert -1.5 < np.log(rate.iloc[:, -1] / data.rate["female"].iloc[55:90, -1]).mean() < -0.1


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("cell", [(12, 0), (2, 14), (19, 29)])
def test_one_stray_zero_in_a_large_population_does_not_take_over_the_fit(link, cell):
    ages, years = np.arange(60, 80), np.arange(1990, 2020)
    rates = np.exp(-10 + 0.09 * ages[:, None] - 0.012 * (years - 1990))
    rates *= np.random.default_rng(1).lognormal(0, 0.01, rates.shape)
    rates[cell] = 0
    data = dm.demogdata(rates, np.full(rates.shape, 1e6), ages, years)
    level = dm.lc(data, link=link, start_bx=np.ones(len(ages)))
    fit = dm.lc(data, link=link)
    assert fit.deviance == pytest.approx(level.deviance, rel=1e-8)
    assert fit.bx[1].max() < 0.2


def test_an_open_age_group_is_not_taken_for_one_age():
    whole = dm.sample_mortality().select(series="female")
    pooled = dm.set_upperage(whole, 85)
    with pytest.warns(dm.DataWarning, match="Age 85 is an open group.*ages_fit"):
        dm.cbd(pooled, ages_fit=range(55, 86))
    for name in ("cbd", "m7", "plat"):
        assert MODELS[name](pooled, "female").data.ages[-1] == 84
        assert MODELS[name](whole.select(ages=range(86)), "female").data.ages[-1] == 85
