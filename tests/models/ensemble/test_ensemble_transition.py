"""Populations in the demographic transition."""

import warnings

import numpy as np
import pytest

import pydemography as dm

AGES, YEARS, PERIODS = np.arange(15, 50), np.arange(1970, 2020), np.arange(1970, 2020, 5)
DENMARK = dm.sample_mortality().rate["female"].iloc[:, -20:].mean(axis=1).to_numpy()[:95]
pytestmark = pytest.mark.filterwarnings("error::pydemography.PlausibilityWarning")


def births(last_total, pace=0.0, grouped=False):
    schedule = np.exp(-0.5 * ((AGES - 28) / 8) ** 2)
    rates = np.outer(
        schedule / schedule.sum(), last_total * np.exp(pace * (YEARS - 2017).clip(-15))
    )
    if grouped:
        rates = rates.reshape(7, 5, 10, 5).mean((1, 3))
        return dm.demogdata(rates, None, AGES[::5], PERIODS, type="fertility")
    return dm.demogdata(rates, None, AGES, YEARS, type="fertility")


def deaths(epidemic=0.0):
    """A poor country's rates. An epidemic lifts young adults' from 1995 to 2010, and stays."""
    ages = np.arange(95)[:, None]
    logs = np.log(DENMARK)[:, None] + np.interp(ages, [0, 30, 90], [2.7, 2, 0.3])
    logs = logs - 0.015 * (YEARS - 2019) * np.interp(ages, [40, 90], [1, 0.2])
    logs += epidemic * np.exp(-(((ages - 35) / 15) ** 2)) * np.interp(YEARS, [1995, 2010], [0, 1])
    return dm.demogdata(np.exp(logs), None, ages[:, 0], YEARS, type="mortality", open_age=True)


def test_high_fertility_falls_alike_from_single_years_and_from_periods():
    yearly = dm.tfr(dm.ensemble(births(5.5, -0.01)).forecast(80))
    grouped = dm.tfr(dm.ensemble(births(5.5, -0.01, grouped=True)).forecast(16))
    assert (np.diff(yearly) < 0).all()
    assert 1.7 < yearly[2099] < 2.4
    np.testing.assert_allclose(yearly[grouped.index + 2], grouped, rtol=0.02)


def test_a_fast_fall_goes_on_and_a_stall_lingers():
    stalled, falling = (dm.tfr(dm.ensemble(births(5, x)).forecast(5)).iloc[-1] for x in (0, -0.04))
    assert stalled > 4.75
    assert falling < 4


def test_the_forecast_is_smooth_in_the_stage():
    totals = np.arange(1.6, 2.8, 0.1)
    fits = [dm.ensemble(births(total, grouped=True)) for total in totals]
    weights = [fit.weights.get("transition", 0) for fit in fits]
    assert (weights[0], weights[-1]) == (0, 1)
    assert 0 <= np.diff(weights).min() <= np.diff(weights).max() < 0.25
    assert np.abs(np.diff([dm.tfr(fit.forecast(4)).iloc[-1] for fit in fits])).max() < 0.11


def test_an_epidemics_setback_is_made_up():
    usual, hit = (dm.e0(dm.ensemble(deaths(x)).forecast(30)) for x in (0, 1))
    assert usual[2020] - hit[2020] > 4
    assert usual[2049] - hit[2049] < 0.7 * (usual[2020] - hit[2020])


def test_paths_have_the_intervals_quantiles():
    forecast = dm.ensemble(births(5.5, -0.01, grouped=True)).forecast(6)
    paths = np.asarray(forecast.simulate(2000, seed=1))
    inside = (forecast.lower.to_numpy() < paths) & (paths < forecast.upper.to_numpy())
    np.testing.assert_allclose(inside.mean((0, 1)), 0.8, atol=0.025)


def test_populations_at_other_stages_do_not_share_a_trend():
    group = {"high": births(6, -0.01, grouped=True), "low": births(1.6, grouped=True)}
    for name, forecast in dm.ensemble(group).forecast(16).items():
        np.testing.assert_allclose(forecast.rate, dm.ensemble(group[name]).forecast(16).rate)


def test_a_rate_that_was_long_zero_does_not_explode():
    rates = births(1.6, grouped=True).rate["female"].copy()
    rates.iloc[-1] = [0, 0, 0, 0, 0, 0, 3e-5, 3e-5, 6e-5, 3e-4]
    assert dm.ensemble(dm.demogdata(rates, type="fertility")).jump_off.iloc[-1] < 1e-3


def test_high_fertility_that_never_falls_is_warned_of():
    frozen = dm.random_walk(births(5.4, -0.01, grouped=True), noise=True)
    frozen.forecast(4)
    with pytest.warns(dm.PlausibilityWarning, match="has been falling in nearly every country"):
        frozen.forecast(16)


def test_the_uns_countries(data_dir):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DataWarning)
        fertility, mortality = (
            dm.read(data_dir / "un-2019", type=type, by="country_code")
            for type in ("fertility", "mortality")
        )
    nigeria, ethiopia, rwanda, saint_lucia = 566, 231, 646, 662
    for country in (nigeria, ethiopia):
        assert 1.7 < dm.tfr(dm.ensemble(fertility[country]).forecast(16))[2095] < 2.5
    assert dm.ensemble(mortality[rwanda], "female").shock_years.tolist() == [1990]
    women, men = dm.ensemble(mortality[saint_lucia], ["female", "male"]).forecast(16).values()
    assert (dm.e0(women) > dm.e0(men)).all()
