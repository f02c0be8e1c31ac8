"""The measures of fertility, against the Human Fertility Database's own figures for the USA."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography import measures

BIRTHS = dm.sample_fertility()
pytestmark = pytest.mark.filterwarnings("error::pydemography.DemographyWarning")


def gap(ours, published):
    return (ours[list(published)] - pd.Series(published)).abs().max(skipna=False)


def test_the_mean_age_is_the_hfds(load):
    published = {1933: 27.97, 1945: 27.74, 1975: 25.77, 2000: 27.39, 2020: 29.66}  # mabRR, 2025
    assert gap(measures.mean_age(load("hfd/USA")), published) <= 0.005


def test_cohort_fertility_is_the_hfds(load):
    published = {1920: 2.708, 1933: 3.256, 1940: 2.795, 1950: 2.022, 1969: 2.114}  # tfrVH, 2021
    assert gap(measures.cohort_fertility(load("hfd/USA")), published) < 0.01


def test_the_tempo_adjustment_is_near_the_hfds_by_birth_order(load):
    published = {1985: 1.970, 1990: 2.038, 2000: 2.335, 2010: 2.333, 2015: 2.142}  # adjtfrRR, 2020
    assert gap(measures.tempo_adjusted_tfr(load("hfd/USA")), published) < 0.06


def test_births_that_are_only_put_off_leave_the_cohorts_fertility():
    ages, years = np.arange(10, 60), np.arange(1950, 2020)
    distance = ages[:, None] + 0.5 - 27 - 0.1 * (years - 1950)
    rates = 2 * 0.9 * np.exp(-((distance / 4) ** 2) / 2) / (4 * np.sqrt(2 * np.pi))
    data = dm.demogdata(rates, None, ages, years, type="fertility", per=1)
    assert np.allclose(dm.tfr(data), 1.8, atol=1e-3)
    assert np.allclose(measures.tempo_adjusted_tfr(data), 2, atol=1e-3)
    assert np.allclose(measures.cohort_fertility(data), 2, atol=2e-3)


@pytest.mark.parametrize("labels", [range(15, 50, 5), range(17, 50, 5), np.arange(17.5, 50, 5)])
def test_groups_and_periods_count_by_their_widths(labels):
    rates = np.outer([10, 60, 100, 120, 100, 60, 10], np.ones(10))
    data = dm.demogdata(rates, None, labels, range(1950, 2000, 5), type="fertility", per=1000)
    assert np.allclose(measures.mean_age(data), 32.5)
    cohorts = measures.cohort_fertility(data)
    assert np.allclose(cohorts, 2300) and cohorts.index[[0, -1]].tolist() == [1935, 1949]


def test_a_forecast_completes_the_cohorts_and_the_younger_are_less_sure():
    forecast = dm.ensemble(BIRTHS).forecast(25)
    observed = measures.cohort_fertility(BIRTHS)
    table = measures.cohort_fertility(forecast, PI=True, nsim=200, seed=1)
    assert np.allclose(table["mean"][observed.index], observed, atol=1e-3)
    assert table.index[-1] >= observed.index[-1] + 24
    widths = (table["upper"] - table["lower"]).to_numpy()
    assert widths[0] == 0 and 0 < widths[-15] < widths[-1] / 2
    of_paths = measures.cohort_fertility(BIRTHS, completed_by=forecast.simulate(200, seed=1))
    assert np.allclose(of_paths["lower"].iloc[:-1], table["lower"][of_paths.index[:-1]])
    assert dm.plots.plot(table).get_xlabel() == "Year of birth"


def test_too_few_years_are_refused():
    short = BIRTHS.select(years=BIRTHS.years[:2])
    with pytest.raises(dm.DataError, match="No cohort passes"):
        measures.cohort_fertility(short)
    with pytest.raises(dm.DataError, match="three years"):
        measures.tempo_adjusted_tfr(short)
