from functools import partial

import numpy as np
import pytest

import pydemography as dm

DATA = dm.sample_mortality().select(ages=range(50, 90), series="male")


class Scaled:
    """A user's model: the last rates, times a factor."""

    def __init__(self, data, series, factor=1.0):
        self.data, self.series, self.factor = data, series, factor

    def forecast(self, h, level):
        rate = self.factor * np.repeat(self.data.rate[self.series].to_numpy()[:, -1:], h, axis=1)
        return dm.Forecast.from_arrays(self.data, self.series, rate, rate, rate, level)


def test_a_bad_member_gets_next_to_no_weight():
    fit = dm.ensemble(DATA, members={"default": dm.ensemble, "bad": partial(Scaled, factor=3)})
    assert fit.weights["bad"] < 0.01
    assert isinstance(fit.members["bad"], Scaled)
    np.testing.assert_allclose(fit.forecast(5).rate, dm.ensemble(DATA).forecast(5).rate, rtol=0.01)


def test_fixed_weights_give_the_geometric_mean():
    members = {"one": Scaled, "eight": partial(Scaled, factor=8)}
    fit = dm.ensemble(DATA, members=members, weights={"one": 2, "eight": 1})
    np.testing.assert_allclose(fit.forecast(1).rate[2013], 2 * DATA.rate["male"][2012])


def test_intervals_are_as_wide_as_the_members_errors_were():
    good, bad = (dm.ensemble(DATA, members=[partial(Scaled, factor=f)]) for f in (1, 2))
    assert good.weights.index.tolist() == ["Scaled"]
    assert (good.forecast(1).lower[2013] > 0.7 * DATA.rate["male"][2012]).all()
    assert (bad.forecast(1).lower[2013] < 1.1 * DATA.rate["male"][2012]).all()
    assert bad.simulate(3, 5, 0).shape == (5, 40, 3)


def test_members_never_see_the_future_or_an_excluded_year():
    rates, seen = DATA.rate["male"].copy(), []
    rates[[1974, 2000, 2012]] = 0.9

    def spy(data, series):
        seen.append(data)
        return Scaled(data, series)

    fit = dm.ensemble(dm.demogdata(rates), members=[spy], exclude_years=[1974, 2000, 2012])
    assert len({data.years[-1] for data in seen}) == len(seen) > 5
    assert all(data.rate["total"].to_numpy().max() < 0.5 for data in seen)
    np.testing.assert_allclose(fit.forecast(2).rate[2013], rates[2011])


def test_the_packages_own_models_are_members():
    fit = dm.ensemble({"a": DATA}, members=[dm.lca, dm.lee_miller, dm.lca])["a"]
    assert fit.weights.index.tolist() == ["lca", "lee_miller", "lca_3"]
    assert fit.weights["lca"] == pytest.approx(fit.weights["lca_3"])


def test_a_member_without_a_rate_is_stood_in_for():
    silent = partial(Scaled, factor=0)
    fit = dm.ensemble(DATA, members=[Scaled, silent])
    np.testing.assert_allclose(fit.forecast(1).rate[2013], DATA.rate["male"][2012])
    with pytest.raises(dm.FitError, match="No member forecasts a positive rate"):
        dm.ensemble(DATA, members=[silent])


def test_without_a_past_the_weights_are_equal_and_the_user_is_told():
    short = DATA.select(years=range(2008, 2013))
    with pytest.warns(dm.FitWarning, match="not learnt"):
        fit = dm.ensemble(short, members=[Scaled, partial(Scaled, factor=2)])
    assert fit.weights.tolist() == [0.5, 0.5]
    assert np.isfinite(fit.simulate(2, 2, 0)).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda data, series: 1 / 0, "'mine' could not be fitted: division by zero"),
        (lambda data, series: None, "'mine' gave no Forecast"),
        (partial(dm.lca, max_age=80), "ages 50-80, but the data have 50-89"),
        (partial(dm.lca, years=range(1980, 1990)), "should continue from 2012"),
    ],
)
def test_a_broken_member_is_named(model, message):
    with pytest.raises(dm.FitError, match=message):
        dm.ensemble(DATA, members={"mine": model})
