import inspect

import numpy as np
import pytest

import pydemography as dm

needs_stmomo = pytest.mark.needs_r("StMoMo")


@pytest.fixture(scope="module")
def data():
    return dm.sample_mortality().select(ages=range(70, 80), years=range(1993, 2013), series="male")


@pytest.mark.parametrize(
    "name", ["stmomo", "lc", "apc", "cbd", "m6", "m7", "m8", "rh", "plat", "gen_weight_mat"]
)
def test_a_twin_has_the_native_signature(name):
    assert inspect.signature(getattr(dm.r, name)) == inspect.signature(getattr(dm, name))


@needs_stmomo
@pytest.mark.parametrize(
    "options",
    [{}, {"jumpchoice": "actual", "kt_method": "iarima", "kt_order": (0, 1, 1), "oxt": 0.01}],
)
def test_forecasts_and_paths_agree(data, assert_agree, options):
    ours, theirs = (side.m7(data, clip=3).forecast(4, **options) for side in (dm, dm.r))
    assert_agree(ours, theirs)
    assert (ours.kt_model, ours.gc_model) == (theirs.kt_model, theirs.gc_model)
    assert_agree(ours.simulate(200, 1), theirs.simulate(200, 1))
    assert not dm.compare(dm.m6(data, clip=3).forecast(4), theirs).ok.all()


@needs_stmomo
def test_bootstraps_agree(data, assert_agree):
    ours, theirs = (side.cbd(data).bootstrap(20, seed=1) for side in (dm, dm.r))
    assert_agree(ours, theirs)
    assert_agree(ours.simulate(2, 90, 1), theirs.simulate(2, 90, 1))
    with pytest.raises(dm.OptionError, match="no forecast of a bootstrap"):
        theirs.forecast(2)


@needs_stmomo
def test_grouped_ages_and_own_terms_agree(assert_agree):
    data = dm.sample_mortality().select(ages=range(50, 95, 5), years=range(1975, 2013, 5))
    assert_agree(dm.m6(data, clip=1), dm.r.m6(data, clip=1))
    terms = {"period_age_fun": ["1", lambda x, ages: np.log(x)]}
    assert_agree(dm.stmomo(data, **terms).forecast(2), dm.r.stmomo(data, **terms).forecast(2))


@needs_stmomo
def test_r_takes_a_native_fit(data):
    fit = dm.m7(data, clip=3)
    np.testing.assert_allclose(dm.r.call("stats::fitted", fit), fit.fitted)
    assert dm.r.call("stats::BIC", fit) == pytest.approx(fit.bic)


@needs_stmomo
def test_stmomos_deviance_leaves_out_cells_with_no_deaths(data):
    rates = data.rate["male"].to_numpy().copy()
    rates[4, 7] = 0
    fit = dm.cbd(data._replace(rate={"male": rates}), link="log")
    cells = {"Dxt": fit.Dxt, "Ext": fit.Ext, "ages": fit.ages, "years": fit.years}
    theirs = dm.r.call("StMoMo::fit", dm.r.call("StMoMo::cbd", "log"), **cells, verbose=False)
    left_out = 2 * fit.predict(type="deaths").iloc[4, 7]
    assert fit.deviance == pytest.approx(theirs["deviance"] + left_out)
    assert fit.deviance == pytest.approx(dm.r.cbd(fit.data, link="log").deviance)


@needs_stmomo
def test_the_indexes_and_their_models_agree(data, assert_agree):
    ours, theirs = (side.m7(data, clip=3).forecast(3, gc_order=None) for side in (dm, dm.r))
    assert_agree(ours, theirs)
    assert_agree(ours.gc_fit, theirs.gc_fit)
    np.testing.assert_allclose(ours.kt_fit.sigma, theirs.kt_fit.sigma, rtol=1e-5)
    np.testing.assert_allclose(ours.fitted, theirs.fitted, rtol=1e-4)
    native, in_r = ours.simulate(200, 1), theirs.simulate(200, 1)
    for name in ("kt_s", "gc_s"):
        one, other = getattr(native, name), getattr(in_r, name)
        assert one.columns.equals(other.columns)
        assert ((one.mean() - other.mean()).abs() < 0.4 * one.std()).all()


@needs_stmomo
@pytest.mark.parametrize("terms", [[1], [1, 2]])
def test_mrwd_and_iarima_agree(data, assert_agree, terms):
    kt = dm.cbd(data).kt.loc[terms]
    for fitted in (lambda side: side.iarima(kt, (1, 1, 0)), lambda side: side.mrwd(kt)):
        ours, theirs = fitted(dm), fitted(dm.r)
        assert_agree(ours, theirs)
        assert_agree(ours.forecast(3, [80, 95]), theirs.forecast(3, [80, 95]))
    assert_agree(*(dm.Paths(x.simulate(3, 200, 1), terms, [1, 2, 3]) for x in (ours, theirs)))
