import numpy as np
import pytest

import pydemography as dm

DENMARK, BIRTHS = dm.sample_mortality(), dm.sample_fertility()
SEXES = ["female", "male"]


def improvement(forecast):
    rate = forecast.rate
    return 1 - rate.iloc[:, 1:] / rate.iloc[:, :-1].to_numpy()


@pytest.mark.parametrize("members", [None, [dm.ensemble]], ids=["default", "own"])
def test_mortality_converges_to_the_long_term_rate(members):
    own = dm.ensemble(DENMARK, "male", members=members).forecast(30)
    fit = dm.ensemble(DENMARK, "male", members=members, long_term=0.01, convergence=10)
    forecast = fit.forecast(30)
    np.testing.assert_allclose(forecast.rate[2013], own.rate[2013])
    np.testing.assert_allclose(improvement(forecast).loc[:, 2022:], 0.01)
    halfway = np.log1p(-improvement(forecast)[2017])
    np.testing.assert_allclose(halfway, (np.log1p(-improvement(own)[2017]) + np.log(0.99)) / 2)
    np.testing.assert_allclose(fit.forecast(4).rate, forecast.rate.iloc[:, :4])
    assert (fit.long_term, fit.convergence) == (0.01, 10)
    assert "1.00% a year, reached after 10 years" in repr(fit)


def test_the_rate_may_taper_with_age_and_differ_by_population():
    fits = dm.ensemble(DENMARK, SEXES, long_term={"female": 0.01, "male": {95: 0, 85: 0.02}})
    women, men = (improvement(forecast)[2032] for forecast in fits.forecast(20).values())
    np.testing.assert_allclose(women, 0.01)
    np.testing.assert_allclose(men[[0, 85, 90, 99]], [0.02, 0.02, 0.01, 0], atol=1e-12)


@pytest.mark.parametrize("per", [1, 1000])
def test_total_fertility_converges_and_its_paths_follow(per):
    data = dm.demogdata(per * BIRTHS.rate["female"], type="fertility", per=per)
    forecast = dm.ensemble(data, long_term=2.1 * per, convergence=12).forecast(30)
    total, own = dm.tfr(forecast).to_numpy(), dm.tfr(dm.ensemble(data).forecast(30)).to_numpy()
    np.testing.assert_allclose(total[11:], 2.1 * per)
    assert total[5] == pytest.approx(np.sqrt(own[5] * 2.1 * per))
    paths = np.asarray(forecast.simulate(1500, seed=1)).sum(1)
    assert np.median(paths[:, -1]) == pytest.approx(2.1 * per, rel=0.025)


def test_five_year_periods_improve_by_five_years_worth():
    data = DENMARK.select(years=DENMARK.years[::5], ages=range(50, 90))
    forecast = dm.ensemble(data, long_term=0.02, convergence=10).forecast(4)
    np.testing.assert_allclose(improvement(forecast), 1 - 0.98**5)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DENMARK, {"long_term": 1.5}, "0.015 for 1.5%"),
        (DENMARK, {"long_term": np.nan}, "share by which"),
        (DENMARK, {"long_term": {}}, "share by which"),
        (DENMARK, {"long_term": {"male": 0.01}}, "share by which"),
        (DENMARK, {"long_term": {"male": 0.01}, "series": SEXES}, "each of the populations"),
        (DENMARK, {"long_term": 0.01, "convergence": 0}, "positive number of years"),
        (DENMARK, {"long_term": 0.01, "convergence": 2050}, "not a calendar year"),
        (DENMARK, {"convergence": 10}, "give long_term"),
        (DENMARK, {"long_term": 130}, "life expectancy at age 0, from 27 to 108"),
        (DENMARK, {"long_term": {2030: 85, 2040: 0.01}}, "life expectancy at age 0"),
        (DENMARK, {"long_term": {2000: 85}}, "ends in 2000"),
        (DENMARK, {"long_term": {2050: 85}, "convergence": 5}, "leave out convergence"),
        (DENMARK.select(ages=range(60)), {"long_term": 85}, "stop at age 59"),
        (BIRTHS, {"long_term": 1600}, "such as 1.6"),
        (BIRTHS, {"long_term": True}, "such as 1.6"),
        (BIRTHS.select(ages=range(25, 35)), {"long_term": 1.6}, "only a part"),
    ],
)
def test_bad_judgements_are_refused(data, options, message):
    with pytest.raises(dm.OptionError, match=message):
        dm.ensemble(data, **options)


@pytest.mark.parametrize("first_age", [0, 65])
def test_life_expectancy_goes_straight_to_its_target_and_stays(first_age):
    data = DENMARK.select(series="male", ages=range(first_age, 100))
    own = dm.flife_expectancy(dm.ensemble(data).forecast(1)).iloc[0]
    fit = dm.ensemble(data, long_term=own + 2, convergence=21)
    reached = dm.flife_expectancy(fit.forecast(30))
    np.testing.assert_allclose(reached[[2013, 2023, 2033, 2042]], own + np.array([0, 1, 2, 2]))
    np.testing.assert_allclose(fit.forecast(4).rate, fit.forecast(30).rate.iloc[:, :4])


def test_a_path_by_year_is_followed():
    last = BIRTHS.years[-1]
    path = {last - 5: 3, last + 1: 1.4, last + 11: 1.2, last + 21: 1.9}
    total = dm.tfr(dm.ensemble(BIRTHS, long_term=path).forecast(25))
    np.testing.assert_allclose(total[last + np.array([1, 6, 21, 25])], [1.4, 1.3, 1.9, 1.9])
    paths = {"female": {2030: 85, 2050: 86}, "male": {2020: 0.03, 2030: 0.01}}
    women, men = dm.ensemble(DENMARK, SEXES, long_term=paths).forecast(40).values()
    np.testing.assert_allclose(dm.e0(women)[[2030, 2040, 2052]], [85, 85.5, 86])
    np.testing.assert_allclose(improvement(men).loc[70, [2020, 2025, 2040]], [0.03, 0.02, 0.01])


@pytest.mark.parametrize(
    ("total", "options", "words"),
    [
        (1.1, {}, "pulled up towards a long-run total fertility between 1.5 and 1.9"),
        (5.0, {}, "pulled down towards a long-run total fertility of about 1.75"),
        (1.7, {"long_term": {2050: 2}}, "towards your long-run total fertility of 2 in 2050"),
        (1.7, {}, ""),
        (1.1, {"weights": {"frozen": 1}}, ""),
    ],
)
def test_a_forecast_says_when_it_is_pulled_towards_a_level(total, options, words):
    rates = BIRTHS.rate["female"]
    forecast = dm.ensemble(dm.demogdata(total * rates / rates.sum(), type="fertility"), **options)
    for text in (repr(forecast.forecast(5)), repr(forecast.forecast(5).summary())):
        assert words in text
        assert ("pulled" in text) == bool(words)
