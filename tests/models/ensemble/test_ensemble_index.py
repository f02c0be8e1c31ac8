"""Life expectancy and total fertility: their forecasts and their intervals."""

import numpy as np
import pytest

import pydemography as dm
from pydemography.models.ensemble._constants import shipped, tuned_as

AGES, YEARS = np.arange(15, 50), np.arange(1980, 2021)
SCHEDULE = np.exp(-0.5 * ((AGES - 30) / 5.5) ** 2)


def births(totals, ages=AGES):
    rates = np.outer(SCHEDULE / SCHEDULE.sum(), np.broadcast_to(totals, len(YEARS)))
    return dm.demogdata(rates, None, AGES, YEARS, type="fertility").select(ages=ages)


def totals(data, h=40, **options):
    members = dm.ensemble(data, **options).members
    return dm.tfr(members["postponement"].forecast(h)).to_numpy()


def test_a_steady_total_stays_if_it_is_usual_and_otherwise_moves_towards_the_usual():
    np.testing.assert_allclose(totals(births(1.7)), 1.7, rtol=0.005)
    assert 1.9 < totals(births(2.5))[-1] < 2.0
    assert 1.35 < totals(births(1.2))[-1] < 1.5


def test_a_part_of_total_fertility_is_not_taken_for_a_low_one():
    np.testing.assert_allclose(totals(births(0.65)), 0.65, rtol=0.005)
    part = births(1.7, range(22, 34))
    np.testing.assert_allclose(totals(part), dm.tfr(part).iloc[-1], rtol=0.005)


def test_a_swing_goes_on_and_is_then_undone():
    future = totals(births(1.7 * np.exp(-0.02 * np.minimum(YEARS - 2020, 0).clip(-5))))
    assert future[3] == pytest.approx(1.7 * np.exp(-0.02 * 1.2), rel=0.005)
    assert future[-1] == pytest.approx(1.7, rel=0.005)


def test_a_jump_in_fertility_is_a_shock_only_once_it_is_undone():
    def shocks(years):
        return dm.ensemble(births(np.where(np.isin(YEARS, years), 1.2, 1.8))).shock_years.tolist()

    assert shocks([2010]) == [2010]
    assert shocks([2019, 2020]) == shocks(range(2010, 2021)) == []


@pytest.mark.parametrize("index_sd", [0.05, 0.1])
def test_the_total_has_its_own_width_and_the_rates_keep_theirs(index_sd):
    plain = {"index_sd": index_sd, "index_growth": 0, "index_volatility": 0, "index_level": 0}
    with tuned_as({**shipped("fertility"), **plain, "rates_volatility": 0}):
        fit = dm.ensemble(births(1.7))
    forecast, paths = fit.forecast(10), np.asarray(fit.simulate(10, 3000, seed=1))
    bounds = dm.tfr(forecast, PI=True, nsim=3000, seed=1).iloc[-1]
    assert np.log(bounds["upper"] / bounds["lower"]) == pytest.approx(2.563 * index_sd, rel=0.15)
    assert (paths[..., -1] > forecast.upper.to_numpy()[:, -1]).mean() == pytest.approx(
        0.1, abs=0.012
    )


def test_high_fertility_has_the_wider_interval():
    low, high = (dm.tfr(dm.ensemble(births(t)).forecast(10), PI=True, seed=1) for t in (1.5, 2.4))
    ratios = [np.log(one["upper"] / one["lower"]).iloc[-1] for one in (low, high)]
    assert ratios[1] > 1.4 * ratios[0]


def test_the_fit_names_its_jump_off():
    denmark = dm.sample_mortality()
    fit = dm.ensemble(denmark, "male", exclude_years=[2012])
    assert fit.jump_off.name == 2011
    assert "2011, smoothed" in repr(fit)
    assert np.log(fit.jump_off / denmark.rate["male"][2011]).loc[60:90].abs().mean() < 0.04
    births = dm.ensemble(dm.sample_fertility(), weights={"frozen": 1})
    np.testing.assert_allclose(births.forecast(3).rate.iloc[:, -1], births.jump_off)
