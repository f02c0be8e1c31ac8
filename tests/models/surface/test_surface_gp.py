import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.models.surface import _search

SEXES = ["female", "male"]
PAPER = "ages=70:84 years=1990:2012 series=male"


@pytest.fixture(scope="module")
def denmark():
    return dm.sample_mortality().select(ages=range(70, 85), years=range(1990, 2013))


@pytest.fixture(scope="module")
def men(denmark):
    return dm.surface_gp(denmark, "male")


@pytest.fixture(scope="module")
def both(denmark):
    return dm.surface_gp(denmark, SEXES)


def with_rates(data, rates):
    return dm.DemogData(type="mortality", ages=data.ages, years=data.years, rate={"male": rates})


@pytest.mark.parametrize(
    ("code", "printed", "loglik"),
    [
        ("DNK", [30.9, 19.5, 0.122, 1.516e-3], 611.457),
        ("SWE", [19.5, 10.7, 0.0415, 8.02e-4], 714.665),
    ],
)
def test_the_default_fit_is_on_the_highest_peak_of_table_2(load, code, printed, loglik):
    fit = dm.surface_gp(load(f"hmd-2018/{code} {PAPER}"))
    assert fit.loglik == pytest.approx(loglik, abs=5e-4)
    np.testing.assert_allclose(fit.params["theta_age":], printed, rtol=2e-3)


def test_sweden_is_predicted_as_in_table_3(load):
    prediction = dm.surface_gp(load(f"hmd-2018/SWE {PAPER}")).predict([75, 85, 90], 2016)
    np.testing.assert_allclose(prediction.mean[2016], [-3.4542, -2.1996, -1.5641], atol=5e-4)
    np.testing.assert_allclose(prediction.predictive_sd[2016], [0.0399, 0.0461, 0.0637], atol=5e-5)


def test_four_countries_are_likelier_than_at_the_parameters_of_table_5(load):
    codes = ["DNK", "FRATNP", "SWE", "GBR_NP"]
    data = {code: load(f"hmd-2018/{code} {PAPER}") for code in codes}
    fit = dm.surface_gp(data)
    printed = [14.0396, 9.5543, 0.0327, 1.516e-3, 3.393e-4, 8.021e-4, 6.887e-4]
    printed += list(np.exp([-1.2602, -1.4569, -0.0945, -0.5123, -0.4869, -0.7036]))
    theirs = dm.surface_gp(data, params=pd.Series(printed, fit.params["theta_age":].index))
    assert fit.loglik - theirs.loglik == pytest.approx(1.16, abs=0.01)


def test_known_correlations_and_noise_are_recovered():
    rng, ages, years = np.random.default_rng(0), np.arange(40.0, 80), np.arange(1970.0, 2010)
    truth = np.array([[1, 0.8, -0.4], [0.8, 1, -0.3], [-0.4, -0.3, 1]])
    near = np.exp(-(np.subtract.outer(ages, ages) ** 2) / 18) + 1e-9 * np.eye(40)
    roots = [np.linalg.cholesky(matrix) for matrix in (0.04 * truth, near, near)]
    logs = np.einsum("pi,aj,yk,ijk->pay", *roots, rng.normal(size=(3, 40, 40)), optimize=True)
    logs += 0.1 * ages[:, None] - 10 + rng.normal(size=logs.shape) * [[[0.02]], [[0.05]], [[0.1]]]
    data = {
        name: dm.DemogData(type="mortality", ages=ages, years=years, rate={"male": np.exp(values)})
        for name, values in zip("abc", logs, strict=True)
    }
    fit = dm.surface_gp(data, noise="joint")
    np.testing.assert_allclose(fit.correlation, truth, atol=0.15)
    np.testing.assert_allclose(fit.params.filter(like="noise"), [4e-4, 25e-4, 1e-2], rtol=0.15)
    np.testing.assert_allclose(fit.params[["theta_age", "theta_year"]], 3, rtol=0.05)


def test_correlations_stay_positive_semi_definite_for_copies_of_a_population(denmark):
    fit = dm.surface_gp({"a": denmark, "b": denmark}, SEXES)
    assert fit.populations == ("a female", "a male", "b female", "b male")
    assert fit.correlation.loc["a male", "b male"] == pytest.approx(1, abs=1e-4)
    assert np.linalg.eigvalsh(fit.correlation)[0] > -1e-12
    assert dm.surface_gp({"a": denmark, "b": denmark}, SEXES, params=fit.params).loglik == (
        pytest.approx(fit.loglik)
    )


def test_the_gradient_of_the_search_is_the_slope_of_its_criterion(denmark):
    fit = dm.surface_gp(denmark, [*SEXES, "total"], years=range(2003, 2013), multistart=1)
    chart = _search._Chart(fit._posterior.surface, fit._posterior.parameters, True)
    point = chart.point(np.log(chart.centre.scales) + 0.2, 0.3)
    steps = 1e-4 * np.eye(len(point))
    slopes = [(chart.criterion(point + s)[0] - chart.criterion(point - s)[0]) / 2e-4 for s in steps]
    np.testing.assert_allclose(chart.criterion(point)[1], slopes, atol=1e-4)


def test_noise_is_each_populations_own_unless_it_is_estimated_jointly(denmark, men, both):
    assert both.params["noise[male]"] == pytest.approx(men.params["noise"], rel=1e-6)
    assert dm.surface_gp(denmark, SEXES, noise="joint").loglik > both.loglik


def test_given_parameters_are_kept_and_the_rest_estimated(denmark, men):
    fit = dm.surface_gp(denmark, "male", params={"theta_age": 5})
    assert fit.params["theta_age"] == 5
    assert fit.loglik < men.loglik
    again = dm.surface_gp(denmark, "male", params=men.params)
    pd.testing.assert_series_equal(again.params, men.params)
    pd.testing.assert_frame_equal(again.predict().sd, men.predict().sd)


@pytest.mark.parametrize("mean", ["~1", "~age", "~age + year", "~age - 1", "~age * year"])
def test_params_are_the_coefficients_of_the_mean_to_which_forecasts_return(denmark, mean):
    fit = dm.surface_gp(denmark, SEXES, mean=mean, params={"theta_year": 8}, multistart=1)
    terms = {"intercept": 1, "age": 75, "year": 2100, "age:year": 75 * 2100, "offset[male]": 1}
    expected = sum(fit.params.get(name, 0) * value for name, value in terms.items())
    assert fit.predict(75, 2100)["male"].mean.iloc[0, 0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("mean", ["~age", "~age + year"])
def test_an_experts_improvement_is_the_long_run_factor(denmark, mean):
    fit = dm.surface_gp(denmark, "male", mean=mean, improvement=0.01)
    np.testing.assert_allclose(fit.improvement(years=2300).mean, 0.01, rtol=1e-6)
    expected = fit.params[["intercept", "age", "year"]] @ np.array([1, 75, 2000])
    assert fit.predict(75, 2000).trend.iloc[0, 0] == pytest.approx(expected)


def test_improvement_factors_are_those_of_the_paths(men):
    factors, rate = men.improvement(years=[2012, 2015], level=80), men.forecast(3).rate
    np.testing.assert_allclose(factors.mean[2015], 1 - rate[2015] / rate[2014])
    observed = men.data.rate["male"]
    np.testing.assert_allclose(factors.observed[2012], 1 - observed[2012] / observed[2011])
    paths = men.simulate(3, 4000, 1, noise=False)
    drawn = 1 - paths[..., 2] / paths[..., 1]
    np.testing.assert_allclose(drawn.std(axis=0), factors.sd[2015], rtol=0.05)
    assert (drawn < factors.lower[2015].to_numpy()).mean() == pytest.approx(0.1, abs=0.02)


def test_the_predictive_interval_adds_the_noise_to_the_credible_one(men):
    prediction = men.predict(years=[2013, 2014], level=80)
    np.testing.assert_allclose(prediction.predictive_sd**2 - prediction.sd**2, men.params["noise"])
    np.testing.assert_allclose(np.log(men.forecast(2).upper), prediction.predictive_upper)
    np.testing.assert_allclose(np.log(men.forecast(2, noise=False).lower), prediction.lower)


@pytest.mark.parametrize("noise", [True, False])
def test_paths_match_the_intervals(both, noise):
    forecast = both.forecast(6, noise=noise)["male"]
    paths = forecast.simulate(3000, seed=1)
    np.testing.assert_allclose((paths < forecast.lower.to_numpy()).mean(axis=0), 0.1, atol=0.025)
    np.testing.assert_allclose((paths > forecast.upper.to_numpy()).mean(axis=0), 0.1, atol=0.025)


def test_paths_are_joint_and_seeded(denmark):
    fit = dm.surface_gp(denmark, SEXES, params={"correlation[female, male]": 0.95})
    paths = fit.simulate(20, 200, 1, noise=False)
    assert np.corrcoef(*(np.log(paths[sex][:, 5, -1]) for sex in SEXES))[0, 1] > 0.7
    np.testing.assert_array_equal(
        fit.forecast(20, noise=False)["male"].simulate(200, 1), paths["male"]
    )


def test_a_neighbours_later_years_sharpen_the_forecast(denmark, both):
    early = denmark.select(years=range(1990, 2010))
    data = {"female": denmark.select(series="female"), "male": early.select(series="male")}
    notched = dm.surface_gp(data, params=both.params)
    square = dm.surface_gp(early, SEXES, params=both.params)
    assert notched.solver == "kronecker"
    assert (
        (notched.predict(years=2012)["male"].sd < square.predict(years=2012)["male"].sd).all().all()
    )
    for results in (notched.forecast(2), notched.simulate(2, 3, 1)):
        assert [results[sex].years.tolist() for sex in SEXES] == [[2013, 2014], [2010, 2011]]
    assert notched.residuals["male"].columns[-1] == 2009


def test_zero_and_missing_cells_are_left_out_by_both_solvers(denmark):
    rates = denmark.rate["male"].to_numpy()[:8, :12].copy()
    rates[2, 3], rates[5, 7:9], rates[:, 5] = 0, np.nan, np.nan
    data = with_rates(denmark.select(ages=range(70, 78), years=range(1990, 2002)), rates)
    with pytest.warns(dm.DataWarning, match=r"male in 1 cell \(age 72 in 1993\)"):
        fast, dense = (dm.surface_gp(data, solver=solver) for solver in ("auto", "dense"))
    assert (fast.solver, dense.solver) == ("kronecker", "dense")
    assert fast.loglik == pytest.approx(dense.loglik, abs=1e-6)
    assert fast.fitted.notna().all().all()
    np.testing.assert_array_equal(fast.residuals.isna(), ~(rates > 0))


def test_age_groups_and_periods_keep_their_labels():
    data = dm.sample_mortality().select(ages=range(40, 90, 5), years=range(1975, 2011, 5))
    forecast = dm.surface_gp(data, "male").forecast(2)
    assert (forecast.years.tolist(), forecast.ages[1]) == ([2015, 2020], 45)


def test_segments_are_separate_fits_side_by_side(denmark):
    fit = dm.surface_gp(denmark, SEXES, segments=[78])
    old = dm.surface_gp(denmark, SEXES, ages=range(78, 85))
    assert list(fit.segments) == ["70-77", "78-84"]
    pd.testing.assert_series_equal(fit.params["78-84"], old.params)
    assert fit.loglik == fit.segments["70-77"].loglik + old.loglik
    pd.testing.assert_frame_equal(
        fit.forecast(2)["male"].upper.loc[78:], old.forecast(2)["male"].upper
    )
    assert fit.predict(90, 2013)["male"].mean.equals(old.predict(90, 2013)["male"].mean)
    assert fit.simulate(2, 3, 1)["male"].shape == (3, 15, 2)


def test_life_expectancy_is_that_of_the_smoothed_rates(men):
    rates = men.predict(range(70, 111), [2000, 2013]).rate
    data = dm.DemogData(
        type="mortality", ages=rates.index, years=rates.columns, rate={"male": rates}
    )
    ours = men.life_expectancy(years=[2000, 2013], nsim=200, seed=1)
    np.testing.assert_allclose(ours["mean"], dm.life_expectancy(data, age=70, max_age=110))
    assert ((ours.lower < ours["mean"]) & (ours["mean"] < ours.upper)).all()
    flat = pd.Series(0.5, index=range(70, 111))
    fixed = men.life_expectancy(years=2013, known_rates=flat, formula="paper", nsim=2)
    np.testing.assert_allclose(fixed, 1.5)
    with pytest.raises(dm.OptionError, match="at least 70"):
        men.life_expectancy(0)


def test_life_expectancy_at_birth_takes_the_joint_paths():
    data = dm.sample_mortality().select(years=range(1974, 1984))
    fit = dm.surface_gp(data, SEXES, mean="~age + year", covtype="matern5_2", multistart=1)
    e0 = dm.e0(fit.forecast(2), "total", PI=True, nsim=50, seed=1).loc[1984]
    assert 73 < e0["lower"] < e0["mean"] < e0["upper"] < 76


def test_diagnostics_tell_noise_from_a_cohort_effect(denmark, men):
    assert abs(men.diagnostics().loc["male", "scaled_sd"] - 1) < 0.05
    assert abs(men.diagnostics().loc["male", "acf_cohort"]) < 0.2
    cohorts = np.subtract.outer(denmark.years, denmark.ages).T
    effect = np.random.default_rng(1).normal(0, 0.1, cohorts.max() + 1)[cohorts]
    fit = dm.surface_gp(with_rates(denmark, denmark.rate["male"] * np.exp(effect)))
    assert fit.diagnostics().loc["male", "acf_cohort"] > 0.6


def test_a_fit_pickles_and_has_its_names(both):
    copy = pickle.loads(pickle.dumps(both))
    pd.testing.assert_frame_equal(copy.forecast(2)["male"].upper, both.forecast(2)["male"].upper)
    assert isinstance(copy, dm.Fit)
    pairs = [f"correlation[{a}, {b}]" for a, b in combinations(SEXES, 2)]
    assert both.summary().index[-3:].tolist() == ["noise[female]", "noise[male]", *pairs]


def test_a_surface_without_noise_is_fitted(denmark):
    exact = np.exp(0.1 * denmark.ages[:, None] - 10 + 0 * denmark.years)
    forecast = dm.surface_gp(with_rates(denmark, exact)).forecast(2)
    np.testing.assert_allclose(forecast.upper, exact[:, :2], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "~cohort"}, "cohort"),
        ({"mean": "~age + population"}, "offsets=True"),
        ({"mean": "~0"}, "no term"),
        ({"mean": "~age + I(2 * age)"}, "combination"),
        ({"mean": "~age * year", "improvement": 0.01}, "estimate it too"),
        ({"improvement": 1}, "fraction"),
        ({"params": {"theta": 3}}, "no parameter theta; it has intercept"),
        ({"params": {"variance": -1}}, "positive"),
        ({"params": {"noise[male]": 1e-300}}, "from 1e-12"),
        ({"params": {"variance": np.nan}}, "finite"),
        ({"params": {"age": 0.1}}, "all or none"),
        ({"params": {"correlation[female, male]": 1.2}}, "cannot all hold"),
        ({"priors": {"noise": (0, 1)}}, "no priors"),
        ({"method": "map", "priors": {"noise": 1}}, "two numbers"),
        ({"segments": [71]}, "at least two"),
        ({"years": 2000}, "two years"),
        ({"years": [2000, 2001]}, "noise='joint'"),
        ({"years": range(1950, 2000)}, "they have 1990-2012"),
        ({"covtype": "cubic"}, "one of"),
    ],
)
def test_bad_options_name_the_cause(denmark, options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.surface_gp(denmark, SEXES, **options)


def test_bad_populations_name_the_cause(denmark):
    with pytest.raises(dm.DataError, match="mix types"):
        dm.surface_gp({"a": denmark, "b": dm.sample_fertility()})
    for twice in (["male", "male"], ["male", "Male"]):
        with pytest.raises(dm.OptionError, match="only once"):
            dm.surface_gp(denmark, twice)
    with pytest.raises(dm.DataError, match="b has no positive rate"):
        dm.surface_gp({"a": denmark, "b": with_rates(denmark, np.full((15, 23), np.nan))}, "male")


def test_the_stand_in_for_a_grid_with_gaps_leads_to_the_true_peak(denmark, monkeypatch):
    rates = denmark.rate["male"].to_numpy().copy()
    rates[3, 4] = rates[:, -2:] = np.nan
    data = {"female": denmark.select(series="female"), "male": with_rates(denmark, rates)}
    quick = dm.surface_gp(data, noise="joint", multistart=1)
    surface, centre = quick._posterior.surface, quick._posterior.parameters
    centre = centre._replace(scales=1.2 * centre.scales, coefficients=None)
    ours, true = _search._stand_in(surface, centre)(centre), surface.loglik_and_gradient(centre)
    assert ours[0] == pytest.approx(true[0], abs=1e-8)
    for slope, expected in zip(ours[1][:2], true[1][:2], strict=True):
        np.testing.assert_allclose(slope, expected, rtol=1e-6)
    monkeypatch.setattr(_search, "_MOST_FILLED", 0)
    exact = dm.surface_gp(data, noise="joint", multistart=1)
    assert quick.loglik == pytest.approx(exact.loglik, abs=1e-4)
    np.testing.assert_allclose(quick.params, exact.params, rtol=0.01)


def test_a_stand_in_that_misleads_is_trusted_only_nearby(denmark, monkeypatch):
    rates = denmark.rate["male"].to_numpy().copy()
    rates[:, -2:] = np.nan
    data = {"female": denmark.select(series="female"), "male": with_rates(denmark, rates)}
    expected, descend, radii = (
        dm.surface_gp(data, noise="joint", multistart=1),
        _search._descend,
        [],
    )

    def misled(surface, given, chart, summits=(), radius=np.inf):
        radii.append(radius)
        if radius < np.inf:
            return descend(surface, given, chart, summits, radius)
        return _search.Peak(chart.centre._replace(scales=50 * chart.centre.scales), 1e9)

    monkeypatch.setattr(_search, "_descend", misled)
    found = dm.surface_gp(data, noise="joint", multistart=1)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-3)
    assert radii.count(np.inf) == 1
