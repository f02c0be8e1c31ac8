import numpy as np
import pytest

import pydemography as dm

DENMARK, SEXES = dm.sample_mortality(), ["female", "male"]
AGES, YEARS = np.arange(50, 90), np.arange(1955, 2011)


def region(level=0.0, slope=-0.018, shocks=0.0, seed=0):
    logs = -10 + 0.095 * AGES[:, None] + level + slope * (YEARS - 2010) + shocks
    deaths = np.random.default_rng(seed).poisson(1e6 * np.exp(logs))
    return dm.demogdata(deaths / 1e6, np.full(logs.shape, 1e6), AGES, YEARS)


def log_gap(upper, lower):
    return np.log(upper.rate / lower.rate).to_numpy()


@pytest.mark.parametrize("long_term", [None, 0.01])
def test_men_stay_above_women_at_every_age(long_term):
    forecasts = dm.ensemble(DENMARK, SEXES, long_term=long_term).forecast(100)
    assert (log_gap(forecasts["male"], forecasts["female"]) > 0).all()


def test_a_region_that_is_catching_up_does_not_overtake():
    group = {"ahead": region(slope=-0.01), "behind": region(0.1, -0.035, seed=1)}
    alone = {name: dm.ensemble(data).forecast(100) for name, data in group.items()}
    assert log_gap(alone["behind"], alone["ahead"])[:, -1].max() < -0.5
    together = dm.ensemble(group).forecast(200)
    gap = log_gap(together["behind"], together["ahead"])
    assert gap.min() > 0
    assert gap[:, 0].mean() == pytest.approx(0.075, abs=0.01)


def test_regions_that_are_parting_do_so_less_and_less():
    group = {"ahead": region(slope=-0.035), "behind": region(0.1, -0.01, seed=1)}
    together = dm.ensemble(group).forecast(100)
    gap = log_gap(together["behind"], together["ahead"]).mean(0)
    assert gap[4] - gap[0] > 0.07
    assert abs(gap[99] - gap[74]) < 0.02


def test_regions_keep_their_order_in_total_fertility():
    rates = dm.sample_fertility().rate["female"]
    group = {f: dm.demogdata(f * rates, type="fertility") for f in (0.8, 1.0, 1.4)}
    totals = np.array([dm.tfr(one) for one in dm.ensemble(group).forecast(100).values()])
    assert (np.diff(totals, axis=0) > 0).all()
    np.testing.assert_allclose(totals[:, 99], totals[:, 74], rtol=0.01)


@pytest.mark.parametrize("correlation", [-0.6, 0.0, 0.9])
def test_paths_are_correlated_as_the_data_are(correlation):
    steps = np.random.default_rng(4).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], len(YEARS)
    )
    group = {str(i): region(shocks=0.03 * steps[:, i].cumsum(), seed=i) for i in (0, 1)}
    paths = dm.ensemble(group, detect_shocks=False).simulate(5, 600, seed=1)
    levels = [np.log(np.asarray(one)[:, :, -1]).mean(1) for one in paths.values()]
    assert np.corrcoef(levels)[0, 1] == pytest.approx(correlation, abs=0.25)


def test_paths_do_not_drift_apart():
    paths = dm.ensemble(DENMARK.select(ages=range(60, 80)), SEXES).simulate(100, 200, seed=1)
    women, men = (np.log(np.asarray(one)).mean(1) for one in paths.values())
    assert men[:, 99].std() > 1.6 * men[:, 24].std()
    assert (men - women)[:, 99].std() < 1.3 * (men - women)[:, 24].std()


def test_one_seed_gives_each_forecast_its_part_of_the_joint_paths():
    group = {"all": region(), "part": region(0.1).select(ages=AGES[5:], years=YEARS[:-2])}
    fits = dm.ensemble(group)
    joint = fits.simulate(4, 30, seed=5)
    for name, forecast in fits.forecast(4).items():
        np.testing.assert_array_equal(forecast.simulate(30, seed=5), joint[name])


def test_paths_move_from_year_to_year_as_their_persistence_says():
    """The jump-off's error is the same in every year, so it is not in a year's change."""
    nation = dm.sample_mortality().select(series="male", ages=range(60, 90))
    pop = nation.pop["male"] / 100
    deaths = np.random.default_rng(1).poisson(pop * nation.rate["male"])
    fit = dm.ensemble(dm.demogdata({"male": deaths / pop}, {"male": pop}))
    level = np.log(fit.simulate(6, 1500, seed=1, sampling_noise=False)).mean(axis=1)
    steps = np.diff(level, axis=1)
    assert steps[:, 0].std() < 0.7 * level[:, 0].std()
    # Noise drawn anew each year would be undone in the next, and give a negative correlation.
    assert np.corrcoef(steps[:, 1], steps[:, 2])[0, 1] > 0


def test_a_large_group_shares_one_set_of_numbers():
    nation, rng = dm.sample_fertility(), np.random.default_rng(1)
    nation = nation.select(years=nation.years[-12:], ages=range(20, 40, 2))
    swings = np.exp(rng.normal(0, 0.04, (33, 1, 12)).cumsum(axis=2))
    shared = [swings[0] if n else swings[1] for n in range(32)]
    fit = dm.ensemble(
        {
            n: nation._replace(rate={"female": x * nation.rate["female"]}, pop={})
            for n, x in enumerate(shared)
        }
    )
    paths = fit.simulate(3, 200, seed=1)
    np.testing.assert_array_equal(fit[5].simulate(3, 200, seed=1), paths[5])
    together = np.corrcoef([np.log(paths[n]).mean(axis=1)[:, -1] for n in (0, 1, 2)])
    assert together[0, 1] < together[1, 2] - 0.2 and 0.6 < together[1, 2] < 0.999
