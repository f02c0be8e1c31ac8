import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import pydemography as dm
from pydemography.gp.km._pairs import KERNELS
from pydemography.gp.shared import _memory

RNG = np.random.default_rng(3)
X = pd.DataFrame(RNG.random((24, 2)), columns=["a", "b"])
Y = (np.sin(7 * X.a) + np.abs(X.b - 0.4)).to_numpy()
NOISY = Y + 0.2 * RNG.normal(size=24)
NEW = pd.DataFrame(RNG.random((5, 2)), columns=["a", "b"], index=list("vwxyz"))
GIVEN = {"coef_cov": [0.2, 0.4], "coef_var": 1.5}


def test_loglik_is_the_normal_density():
    fit = dm.km("~.", X, NOISY, nugget=0.05, **GIVEN)
    density = multivariate_normal(fit.F @ fit.trend_coef, fit.covariance.covMatrix(X))
    assert fit.loglik == pytest.approx(density.logpdf(NOISY), rel=1e-12)


@pytest.mark.parametrize("covtype", KERNELS)
@pytest.mark.parametrize(
    ("options", "last"), [({}, []), ({"nugget_estim": True}, [0.8]), ({"noise_var": 0.04}, [1.3])]
)
def test_gradients_match_differences(covtype, options, last):
    kernel = [0.15, 0.3] + [1.4, 1.8] * (covtype == "powexp")
    fit = dm.km("~a", X, NOISY, covtype=covtype, coef_cov=kernel, coef_var=1, **options)
    param = np.array(kernel + last)
    for name in ["logLik"] + ["leaveOneOut"] * (not last):
        value = getattr(fit, f"{name}Fun")
        numeric = [(value(param + h) - value(param - h)) / 2e-6 for h in 1e-6 * np.eye(len(param))]
        np.testing.assert_allclose(getattr(fit, f"{name}Grad")(param), numeric, rtol=1e-5)


def test_a_nugget_passes_through_the_data_and_noise_smooths_them():
    nugget = dm.km("~1", X, NOISY, nugget=0.04, **GIVEN)
    noise = dm.km("~1", X, NOISY, noise_var=0.04, **GIVEN)
    np.testing.assert_allclose(nugget.predict(X).mean, NOISY, atol=1e-10)
    assert np.abs(noise.predict(X).mean - NOISY).max() > 0.05
    np.testing.assert_allclose(nugget.predict(NEW).sd ** 2 - noise.predict(NEW).sd ** 2, 0.04)
    with pytest.raises(dm.OptionError, match="nugget or noise_var, not both"):
        dm.km("~1", X, NOISY, nugget_estim=True, noise_var=0.04)


def test_repeated_points_are_named_and_each_cure_works():
    design, y = pd.concat([X, X.iloc[[3]]], ignore_index=True), np.append(NOISY, NOISY[3] + 0.3)
    with pytest.raises(dm.FitError, match=r"positions 3 and 24.*nugget_estim=True"):
        dm.km("~1", design, y)
    at_repeat = dm.km("~1", design, y, nugget_estim=True).predict(X.iloc[[3]])
    assert at_repeat.mean.item() == pytest.approx(NOISY[3] + 0.15)
    assert dm.km("~1", design, y, noise_var=0.04).predict(X.iloc[[3]]).sd.item() > 0


def test_a_singular_matrix_is_named_and_a_nugget_cures_it():
    x = np.linspace(0, 1, 60)
    smooth = {"covtype": "gauss", "coef_cov": 1, "coef_var": 1}
    with pytest.raises(dm.FitError, match=r"singular.*nugget"):
        dm.km("~1", x, np.sin(x), **smooth)
    cured = dm.km("~1", x, np.sin(x), nugget=1e-10, **smooth)
    assert cured.predict([0.5]).mean.item() == pytest.approx(np.sin(0.5), abs=1e-5)


@pytest.mark.parametrize("points", [30, 200])
def test_a_search_that_meets_singular_matrices_ends_with_a_warning(points):
    x = np.linspace(0, 1, points)
    with pytest.warns(dm.FitWarning, match="nearly singular"):
        fit = dm.km("~1", x, np.sin(3 * x), covtype="gauss")
    assert fit.predict([0.51]).mean.item() == pytest.approx(np.sin(1.53), abs=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"seed": 7}, {"optim_method": "gen", "control": {"max_generations": 3}}]
)
def test_the_same_seed_gives_the_same_fit(options):
    first, second = (dm.km("~1", X, NOISY, nugget_estim=True, **options) for _ in range(2))
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)


def test_the_fit_does_not_depend_on_units():
    plain = dm.km("~1", X, NOISY, nugget_estim=True)
    scaled = dm.km("~1", 1e4 * X + 7, 1e-6 * NOISY, nugget_estim=True)
    assert scaled.loglik == pytest.approx(plain.loglik + 24 * np.log(1e6), abs=1e-6)


def test_the_highest_of_denmarks_peaks_is_found(load):
    rates = load("hmd-2018/DNK years=1990:2012 ages=70:84 series=male").to_frame()
    options = {"covtype": "gauss", "nugget_estim": True, "upper": [100, 100]}
    fit = dm.km("~age", rates[["age", "year"]], np.log(rates["rate"]), **options)
    assert fit.loglik == pytest.approx(611.457, abs=1e-3)


def test_a_large_design_reaches_the_peak_of_a_direct_climb():
    rng = np.random.default_rng(0)
    x = rng.random((520, 1))
    y = np.sin(40 * x[:, 0]) + 0.1 * rng.normal(size=520)
    direct = dm.km("~1", x, y, nugget_estim=True, parinit=0.1)
    assert dm.km("~1", x, y, nugget_estim=True).loglik == pytest.approx(direct.loglik, abs=1e-4)


@pytest.mark.parametrize("name", ["coef_cov", "coef_var"])
@pytest.mark.parametrize("options", [{}, {"nugget_estim": True}, {"noise_var": 0.04}])
def test_one_given_part_stays_and_the_rest_is_estimated(name, options):
    free = dm.km("~1", X, NOISY, **options)
    value = free.covariance.range_val if name == "coef_cov" else free.covariance.sd2
    assert dm.km("~1", X, NOISY, **{name: value}, **options).loglik == pytest.approx(free.loglik)
    moved = dm.km("~1", X, NOISY, **{name: 2 * value}, **options)
    np.testing.assert_allclose(moved.coef("range" if name == "coef_cov" else "sd2"), 2 * value)


def test_leaving_out_a_noisy_point_equals_refitting():
    left = dm.km("~a", X, NOISY, noise_var=0.04, **GIVEN).leaveOneOut("UK", trend_reestim=True)
    refit = dm.km("~a", X[1:], NOISY[1:], noise_var=0.04, **GIVEN).predict(X[:1])
    assert left.mean[0] == pytest.approx(refit.mean[0])
    assert left.sd[0] ** 2 == pytest.approx(refit.sd[0] ** 2 + 0.04)


def test_update_equals_a_fit_to_all_and_keeps_the_method():
    fit = dm.km("~1", X[:20], Y[:20], estim_method="LOO", upper=[1, 1]).update(X[20:], Y[20:])
    whole = dm.km("~1", X, Y, estim_method="LOO", upper=[1, 1])
    assert (fit.method, fit.criterion) == ("LOO", pytest.approx(whole.criterion))


def test_a_users_kernel_equals_the_built_in_one():
    own = dm.km("~a", X, Y, kernel=lambda x, y: 1.5 * np.exp(-np.abs(x - y) @ [5, 2.5]))
    built_in = dm.km("~a", X, Y, covtype="exp", **GIVEN)
    pd.testing.assert_frame_equal(own.predict(NEW).to_frame(), built_in.predict(NEW).to_frame())


def test_the_chosen_penalty_has_the_least_held_out_error():
    def fit(value):
        penalty = {"fun": "SCAD", "value": value}
        return dm.km("~1", X, NOISY, covtype="gauss", nugget_estim=True, penalty=penalty)

    errors = {v: ((fit(v).leaveOneOut().mean - NOISY) ** 2).sum() for v in (50.0, 0.1)}
    assert fit([50, 0.1]).penalty["value"] == min(errors, key=errors.get)


def test_points_are_matched_by_name_and_keep_their_labels():
    fit = dm.km("~a", X, Y, **GIVEN)
    expected = fit.predict(NEW).mean
    assert expected.index.equals(NEW.index)
    for points in (NEW[["b", "a"]].assign(note="x"), NEW.to_numpy(), NEW.to_dict("list")):
        np.testing.assert_allclose(fit.predict(points).mean, expected)
    for one in (NEW.iloc[0], NEW.iloc[0].tolist(), NEW.iloc[0].to_dict()):
        assert fit.predict(one).mean.item() == pytest.approx(expected["v"])
    with pytest.raises(dm.DataError, match=r"lacks the design's columns \['b'\]"):
        fit.predict(NEW.rename(columns={"b": "B"}))


def test_a_fit_pickles_prints_and_ignores_later_changes_to_its_input():
    design = X.copy()
    fit = dm.km("~a", design, Y, covtype="powexp")
    before = fit.predict(NEW).to_frame()
    design.iloc[:] = 0.0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(NEW).to_frame(), before)
    assert "theta(a)" in repr(fit)
    assert list(fit.coef("all-nugget")) == ["trend", "range", "shape", "sd2"]


def test_a_problem_too_large_for_memory_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 10**9)
    x = np.arange(100_000.0)
    with pytest.raises(dm.FitError, match=r"100,000 points.*320 GB.*surface_gp"):
        dm.km("~1", x, np.sin(x))
    fit = dm.km("~1", x[:5], np.sin(x[:5]), coef_cov=1, coef_var=1)
    with pytest.raises(dm.FitError, match="fewer points at a time"):
        fit.simulate(newdata=x)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"response": Y[1:]}, "one value for each of the 24"),
        ({"response": np.append(Y[1:], np.nan)}, "missing or infinite.*23"),
        ({"response": pd.Series(Y)[::-1]}, "another order"),
        ({"response": np.ones(24)}, "fits the response exactly"),
        ({"design": X.assign(b="text")}, "numbers only"),
        ({"design": X.assign(b=1.0)}, "'b' does not vary"),
        ({"formula": "~a + I(2 * a)"}, r"I\(2 \* a\) is a combination"),
        ({"covtype": "rbf"}, "covtype must be one of"),
        ({"coef_cov": [1.0]}, r"2 values \(theta\(a\), theta\(b\)\)"),
        ({"coef_cov": [1, 1, 1, 3], "covtype": "powexp"}, "at most 2"),
        ({"nugget": -1}, "cannot be negative"),
        ({"nugget": np.ones(24)}, "use noise_var"),
        ({"lower": 2, "upper": 1}, "lower cannot exceed upper"),
        ({"estim_method": "LOO", "nugget": 0.1}, "cannot be used with"),
        ({"control": {"popsize": 3}}, "pop_size"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.km(**{"formula": "~1", "design": X, "response": Y} | changes)


def test_a_nugget_that_a_sample_cannot_see_is_found_in_a_large_design():
    x = np.outer(np.arange(1, 601), np.sqrt([2, 3, 5, 7])) % 1
    y = np.sin(7 * x[:, 0]) + np.cos(5 * x.sum(axis=1)) + 0.3 * np.sin(np.arange(1, 601) ** 2)
    assert dm.km("~1", x, y, nugget_estim=True).covariance.nugget == pytest.approx(0.045, rel=0.6)
