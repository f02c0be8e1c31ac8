"""Adjusted rates, experience, and the value at risk."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm

pytestmark = pytest.mark.filterwarnings("error::pydemography.DataWarning")
ONE = {"members": {"age": [70], "amount": [1]}, "interest": 0.02}


def test_scale_and_shift_move_rates_bounds_and_joint_paths(couple):
    scale = {"male": pd.Series({0: 0.8, 80: 0.9})}
    moved = dm.adjust_rates(couple, scale=scale, age_shift={"female": -2})
    assert "lower" not in vars(moved["male"]) | vars(couple["female"])
    factors = np.where(couple["male"].ages < 80, 0.8, 0.9)[:, None]
    for name in ("rate", "upper"):
        assert getattr(moved["male"], name).equals(getattr(couple["male"], name) * factors)
    assert moved["female"].rate.loc[67].tolist() == couple["female"].rate.loc[65].tolist()
    old, new = couple.simulate(5, 1), moved.simulate(5, 1)
    np.testing.assert_allclose(new["male"], old["male"] * factors)
    assert np.array_equal(new["female"], old["female"]) and new["female"].ages[0] == 57
    assert moved["male"].history == couple["male"].history and moved["female"].history is None
    terms = {"year": 2013, "interest": 0.02, "type": "cohort"}
    assert dm.annuity(moved, age=67, **terms) == dm.annuity(couple, age=65, **terms)


def test_improvement_goes_from_the_models_to_the_long_term_rate(couple, tmp_path):
    men = couple["male"]
    led = dm.adjust_rates(men, long_term=0.01, converge=10)
    own, new = (np.log(x.rate).diff(axis=1) for x in (men, led))
    assert led.rate[2013].equals(men.rate[2013])
    np.testing.assert_allclose(new[2018], (own[2018] + np.log(0.99)) / 2)
    np.testing.assert_allclose(dm.measures.improvement(led).loc[:, 2023:], 0.01)
    np.testing.assert_allclose(led.simulate(3, 1)[2] / men.simulate(3, 1)[2], led.rate / men.rate)
    paths = dm.adjust_rates(men.simulate(5, 1), long_term=0.01, converge=1)
    np.testing.assert_allclose(np.diff(np.log(np.median(paths[:], axis=0))), np.log(0.99))
    dm.save(led, tmp_path / "led.pdm")
    assert np.array_equal(dm.load(tmp_path / "led.pdm").simulate(3, 1), led.simulate(3, 1))


def test_the_whole_is_kept_only_if_all_parts_move_alike(couple):
    joint = dm.JointForecast(couple, whole=couple["male"])
    assert dm.adjust_rates(joint, scale=0.5).whole.rate.equals(couple["male"].rate / 2)
    apart = dm.adjust_rates(joint, scale={"female": 0.5})
    assert apart.whole is None and apart["female"].rate.equals(couple["female"].rate / 2)


def test_bad_adjustments_are_refused(table):
    for options, message in [
        ({"scale": 90}, "0.9 for 90%"),
        ({"scale": {60: 0.9}}, "pandas Series"),
        ({"age_shift": 1.5}, "whole number"),
        ({"age_shift": {"male": 1}}, "share their ages"),
        ({"long_term": 0.01}, "needs a forecast"),
    ]:
        with pytest.raises(dm.OptionError, match=message):
            dm.adjust_rates(table, **options)
    assert dm.adjust_rates(table, age_shift=3).ages[[0, -1]].tolist() == [0, 117]


def records_of(table, exposure, ratio, sex="male"):
    age = np.arange(60, 100)
    deaths = np.random.default_rng(1).poisson(exposure * table.rate[sex][2012][age] * ratio(age))
    return pd.DataFrame({"age": age, "exposure": exposure, "deaths": deaths, "sex": sex})


def test_experience_finds_each_sexs_true_ratio_and_can_be_valued(table):
    def rising(age):
        return 0.8 * np.exp(0.01 * (age - 80))

    men, women = records_of(table, 1e5, rising), records_of(table, 1e5, lambda _: 1.1, "female")
    found = dm.experience(table, pd.concat([men, women]), bands=[60, 75])
    np.testing.assert_allclose(found.scale["male"], rising(men.age), rtol=0.01)
    assert found.scale["female"].nunique() == 1
    assert found.total.lower["female"] < 1.1 < found.total.upper["female"]
    assert found.bands.actual["male", 75] == men.deaths[15:].sum()
    again = dm.experience(found.basis, pd.concat([men, women]))
    np.testing.assert_allclose(again.total["ratio"], 1)
    before, after = (
        dm.value_portfolio(x, **ONE, series="male").total for x in (table, found.basis)
    )
    assert after > 1.05 * before


def test_few_deaths_are_trusted_in_part(table):
    undated = table.select(series="male")._replace(
        years=[0], rate={"male": np.full((121, 1), 0.01)}, pop=None, count=None
    )
    records = {"age": [70.4, 80], "exposure": [300, 500], "deaths": [4, 0], "year": 2020}
    found = dm.experience(undated, records, full_credibility=100)
    row = found.total.loc["male"]
    assert (row.ratio, row.credibility) == pytest.approx((0.5, 0.2))
    assert (8 * row.lower, 8 * row.upper) == pytest.approx((1.0899, 10.2416), abs=1e-4)
    np.testing.assert_allclose(found.basis.rate["male"], 0.009)


def test_experience_of_a_forecast_uses_each_years_rates_and_keeps_paths(couple):
    data = dm.sample_mortality().select(ages=range(60, 90), years=range(2000, 2013))
    found = dm.experience(couple, data)
    np.testing.assert_allclose(found.bands["ratio"], 1)
    assert list(found.basis.simulate(2, 1)) == ["female", "male"]
    records = pd.DataFrame({"age": 70, "exposure": 100, "deaths": 2, "year": [2020, 1900]})
    expected = dm.experience(couple, records[:1], series="male").total.expected["male"]
    assert expected == 100 * couple["male"].rate.loc[70, 2020]
    with pytest.raises(dm.DataError, match="Row 1 of the records: year is 1900"):
        dm.experience(couple["male"], records)
    with pytest.raises(dm.DataError, match=r"Row 0 .* no exposure"):
        dm.experience(couple["male"], records.assign(exposure=0))


class Walk(dm.BaseFit):
    """Rates wander together, so next year's shock is kept for ever and nothing else is learnt."""

    def draw(self, h, nsim, rng):
        return self.point(h) * np.exp(rng.normal(0, 0.05, (nsim, 1, h)).cumsum(axis=2))

    def point(self, h):
        return self.rates.to_numpy()[:, -1:].repeat(h, axis=1)

    def forecast(self, h=10, level=80):
        return dm.Forecast.from_arrays(self.data, None, *[self.point(h)] * 3, level, model=self)


@pytest.mark.filterwarnings("ignore::pydemography.PlausibilityWarning")
def test_the_one_year_value_at_risk_of_a_walk_is_that_of_one_shock():
    men = dm.close_ages(dm.sample_mortality().select(series="male", years=[2011, 2012]))
    terms = {"basis": lambda x: x, "poisson": False, "quantiles": 0.9, "nsim": 200, "seed": 1}
    risk = dm.value_at_risk(Walk, men, **ONE, **terms)
    base, shocked = (
        dm.value_portfolio(dm.adjust_rates(men, scale=x), **ONE).total
        for x in (1, np.exp(-1.2816 * 0.05))
    )
    assert risk["value"].tolist() == pytest.approx([base, base])
    assert risk.capital["one year"] == pytest.approx(shocked - base, rel=0.2)
    assert risk.capital["run-off"] > 1.7 * risk.capital["one year"]


def test_value_at_risk_refits_both_sexes_and_refuses_a_model_that_ignores_the_new_year(scheme):
    data, seen = dm.sample_mortality().select(ages=range(55, 95)), []

    def model(data, series):
        seen.append(data)
        return dm.li_lee(data, series, method="svd")

    terms = {"quantiles": 0.5, "nsim": 20, "seed": 1}
    dm.value_at_risk(model, data, ["female", "male"], members=scheme, interest=0.02, **terms)
    assert [x.years[-1] for x in seen] == [2012] + [2013] * 20
    deaths = (seen[-1].rate["male"] * seen[-1].pop["male"])[2013]
    np.testing.assert_allclose(deaths, deaths.round())
    with pytest.raises(dm.OptionError, match="also fits the simulated year"):
        dm.value_at_risk(lambda x, s: dm.lca(x, s, years=data.years), data, "male", **ONE, **terms)
