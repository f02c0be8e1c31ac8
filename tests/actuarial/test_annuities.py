import pickle
import warnings

import numpy as np
import pytest

import pydemography as dm
from pydemography.models._registry import MODELS

COHORT = {"age": 65, "year": 2013, "interest": 0.02, "type": "cohort"}


@pytest.fixture(scope="module")
def men():
    return dm.close_ages(dm.sample_mortality().select(series="male"))


@pytest.fixture(scope="module")
def fit():
    return dm.lca(dm.sample_mortality(), "male", ages=range(55, 95))


@pytest.fixture(scope="module")
def forecast(fit):
    return dm.close_ages(fit.forecast(58, 90))


def test_a_short_contract_by_hand(men):
    q0, q1 = dm.lifetable(men).qx.loc[[70, 71], 2000]
    terms = {"age": 70, "year": 2000, "interest": 0.25}
    assert dm.annuity(men, **terms, term=2) == pytest.approx(1 + 0.8 * (1 - q0))
    later = dm.annuity(men, **terms, term=1, deferment=1, timing="arrears")
    assert later == pytest.approx(0.64 * (1 - q0) * (1 - q1))
    assert dm.insurance(men, **terms, term=2) == pytest.approx(0.8 * q0 + 0.64 * (1 - q0) * q1)


@pytest.mark.parametrize("interest", [-0.01, 0.03])
def test_the_textbook_identities_hold(men, interest):
    terms = {"age": [0, 65, 119, 120], "year": 2012, "interest": interest}
    with pytest.warns(dm.DataWarning, match="live beyond the last age"):
        due, assured = dm.annuity(men, **terms), dm.insurance(men, **terms)
        np.testing.assert_allclose(assured, 1 - interest / (1 + interest) * due)
        np.testing.assert_allclose(dm.annuity(men, **terms, timing="arrears"), due - 1)
        parts = dm.annuity(men, **terms, term=20) + dm.annuity(men, **terms, deferment=20)
        np.testing.assert_allclose(parts, due)
        force, flow = np.log1p(interest), dm.annuity(men, **terms, timing="continuous")
        at_death = dm.insurance(men, **terms, timing="continuous")
        np.testing.assert_allclose(at_death, 1 - force * flow)
        np.testing.assert_allclose(at_death, interest / force * assured)
        np.testing.assert_allclose(
            dm.annuity(men, **terms, frequency=365) - flow, 1 / 730, atol=1e-5
        )


def test_without_interest_a_continuous_annuity_is_life_expectancy(men, forecast):
    terms = {"age": 65, "interest": 0, "timing": "continuous"}
    for x, type in ((men, "period"), (forecast, "cohort")):
        value = dm.annuity(x, **terms, type=type)
        expected = dm.life_expectancy(x, age=65, max_age=120, type=type)[value.index]
        np.testing.assert_allclose(value, expected, atol=1e-6)
    assert value.index.tolist() == [2013, 2014, 2015]


def test_lives_that_outlast_the_ages_go_on_with_a_warning():
    data = dm.demogdata(np.full((5, 1), 0.05), None, range(60, 65), [2000])
    with pytest.warns(dm.DataWarning, match="95% of these people live beyond.*close_ages"):
        value = dm.annuity(data, age=64, year=2000, interest=0)
    assert value == pytest.approx(1 / (1 - np.exp(-0.05)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert dm.annuity(data, age=60, year=2000, interest=0, term=5) < 5
    with pytest.raises(dm.DataError, match="finite value"), pytest.warns(dm.DataWarning):
        dm.annuity(data, age=60, interest=-0.1)


def test_a_cohort_that_outlasts_the_years_is_refused_with_the_horizon_that_it_needs(fit):
    with pytest.raises(dm.DataError, match=r"reach age 120 in 2068.*Raise h to 56"):
        dm.annuity(dm.close_ages(fit.forecast(55)), **COHORT)
    assert dm.annuity(dm.close_ages(fit.forecast(56)), **COHORT) > 15
    assert dm.annuity(fit.forecast(10), **COHORT, term=10) < 10


def test_every_source_gives_the_same_value(forecast):
    rates = forecast.rate.to_numpy()
    data = dm.demogdata(rates, None, forecast.ages, forecast.years, name="male")
    terms, expected = COHORT | {"age": 67, "year": 2015}, []
    for x in (
        forecast,
        {"male": forecast},
        data,
        dm.demogdata(1000 * rates, None, forecast.ages, forecast.years, per=1000),
        dm.lifetable(forecast, max_age=120),
        dm.lifetable(forecast, ages=65, type="cohort", max_age=120),
    ):
        expected.append(dm.annuity(x, **terms))
    expected.extend(dm.annuity(dm.Paths([rates, rates], forecast.ages, forecast.years), **terms))
    np.testing.assert_allclose(expected, expected[0])
    assert expected[0] > dm.annuity(forecast, **terms | {"type": "period"}) + 0.1


def test_quantiles_are_those_of_each_paths_own_value(forecast):
    paths = forecast.simulate(200, seed=3)
    values = dm.annuity(paths, **COHORT)
    one = dm.demogdata(paths[5], None, paths.ages, paths.years)
    assert values[5] == pytest.approx(dm.annuity(one, **COHORT))
    result = dm.annuity(forecast, **COHORT, PI=True, quantiles=0.75, nsim=200, seed=3)
    assert result.index.tolist() == ["mean", "lower", "upper", "75%"]
    np.testing.assert_allclose(result.iloc[1:], values.quantile([0.05, 0.95, 0.75]))
    assert result["mean"] == dm.annuity(forecast, **COHORT)
    assert dm.annuity(paths, **COHORT, level=90)["mean"] == pytest.approx(values.mean())
    with pytest.warns(dm.DataWarning, match="99.5% value is rough.*nsim=2000"):
        dm.annuity(paths, **COHORT, quantiles=0.995)


def test_a_cohort_lives_through_observed_years_without_uncertainty(forecast):
    terms = COHORT | {"year": [2000, 2008], "term": 10}
    table = dm.annuity(forecast, **terms, PI=True, nsim=200, seed=1)
    widths = table["upper"] - table["lower"]
    assert widths[2000] == 0 < widths[2008]


def test_several_ages_and_years_are_labelled(men):
    values = dm.insurance(men, age=[40, 60], year=[1990, 2000, 2010], interest=0.03)
    assert values.index.names == ["age", "year"]
    assert values[60, 2000] == pytest.approx(dm.insurance(men, age=60, year=2000, interest=0.03))


def test_missing_rates_are_never_silent(men):
    rate = men.rate["male"].to_numpy().copy()
    rate[70, 0], rate[108:, 1], rate[106:108, 1] = np.nan, np.nan, 0
    data = dm.demogdata(rate, None, men.ages, men.years)
    with pytest.warns(dm.DataWarning, match="unknown in .*age 65 in 1974"):
        values = dm.annuity(data, age=65, interest=0.02)
    assert np.isnan(values[1974])
    assert values[1975] == pytest.approx(dm.annuity(men, age=65, interest=0.02)[1975], abs=1e-4)
    with pytest.raises(dm.DataError, match="unknown"):
        dm.annuity(data, age=65, year=1974, interest=0.02, term=10)
    assert dm.annuity(data, age=65, year=1974, interest=0.02, term=5) < 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interest": 3}, "0.03 for 3%"),
        ({"interest": np.nan}, "interest"),
        ({"age": 65.5}, "no ages 65.5"),
        ({"age": None}, "age is needed"),
        ({"year": 2030}, "no years 2030"),
        ({"term": 0}, "term must be"),
        ({"term": 10**9}, "at most 200"),
        ({"deferment": -1}, "deferment"),
        ({"timing": "due"}, "timing must be"),
        ({"timing": "continuous", "frequency": 12}, "frequency"),
        ({"quantiles": 99.5}, "0.995 for 99.5%"),
        ({"quantiles": 0.995}, "needs a forecast"),
        ({"intrest": 0.1}, "Unknown option intrest"),
        ({"type": "cohort"}, "Forecast the rates"),
        ({"x": dm.sample_fertility()}, "needs mortality"),
        ({"x": dm.sample_mortality().select(ages=[60, 65, 70])}, "single ages"),
        ({"x": [0.1, 0.2]}, "not list"),
    ],
)
def test_bad_input_is_refused(men, change, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.annuity(**{"x": men, "age": 65, "year": 2012, "interest": 0.02} | change)


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("name", [x.name for x in MODELS.values() if "mortality" in x.types])
def test_paths_per_thousand_are_valued_as_those_per_person(name):
    data = dm.sample_mortality().select(ages=range(70, 90), years=range(1988, 2013))
    rates = {sex: 1000 * data.rate[sex] for sex in data.series}
    fit = MODELS[name](dm.demogdata(rates, dict(data.pop), data.ages, data.years, per=1000), "male")
    for paths in (fit.simulate(2, 5, 1), fit.forecast(2).simulate(5, 1)):
        plain = dm.Paths(paths / 1000, paths.ages, paths.years)
        values = [
            dm.annuity(dm.close_ages(x, "coale_kisker", m110=1), age=75, year=2013, interest=0.02)
            for x in (pickle.loads(pickle.dumps(paths)), plain)
        ]
        np.testing.assert_allclose(*values)
        assert 7 < np.mean(values) < 12
