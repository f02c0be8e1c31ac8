import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pydemography as dm

ABRIDGED = [0, 1, *range(5, 90, 5)]


def period(rates, ages=None, **options):
    rates = np.reshape(rates, (-1, 1))
    return dm.demogdata(rates, ages=ages or range(len(rates)), years=[2000], **options)


@pytest.mark.parametrize("ages", [list(range(86)), list(range(60, 101)), ABRIDGED, ABRIDGED[5:]])
def test_a_constant_rate_gives_its_inverse_at_every_age(ages):
    table = dm.lifetable(period([0.04] * len(ages), ages))
    np.testing.assert_allclose(table.ex, 25)


@given(st.lists(st.floats(0, 6), min_size=2, max_size=19), st.booleans())
def test_any_rates_give_a_coherent_table(rates, abridged):
    rates = np.array([*rates[:-1], rates[-1] + 0.1])
    table = dm.lifetable(period(rates, ABRIDGED[: len(rates)] if abridged else None))
    assert table.qx.to_numpy().min() >= 0 and table.qx.to_numpy().max() <= 1
    assert table.dx.sum().item() == pytest.approx(1)
    assert np.isfinite(table.ex).all().item()
    np.testing.assert_allclose(table.dx, table.Lx * table.mx, atol=1e-12)


@pytest.mark.parametrize(
    ("series", "rate", "years_lived"),
    [("female", 0.01, 0.081), ("male", 0.01, 0.07184), ("total", 0.2, 0.34)],
)
def test_infants_follow_coale_and_demeny(series, rate, years_lived):
    table = dm.lifetable(period([rate, 0.1, 0.5], name=series))
    assert table.qx.iloc[0, 0] == pytest.approx(rate / (1 + (1 - years_lived) * rate))


@pytest.mark.parametrize("tail", [[0], [0, 0], [np.nan], [0, np.nan, 0.5]])
def test_a_table_closes_at_its_last_positive_rate(tail):
    rates = [0.5] * 10
    assert dm.e0(period(rates + tail)).item() == pytest.approx(dm.e0(period(rates)).item())


@pytest.mark.parametrize("rates", [[np.nan] * 3, [0, 0, 0], [0.01, 0.01, np.nan, 0.5]])
def test_rates_that_end_too_soon_give_no_expectancy_and_say_so(rates):
    with pytest.warns(dm.DataWarning, match="missing for 2000"):
        assert np.isnan(dm.e0(period(rates)).item())


def test_rates_per_thousand_give_the_same_table():
    rates = np.array([0.02, 0.01, 0.3])
    assert dm.e0(period(rates * 1000, per=1000)).item() == pytest.approx(
        dm.e0(period(rates)).item()
    )


def test_cohorts_follow_the_diagonal():
    ages, years = np.arange(60, 65), np.arange(2000, 2008)
    by_cohort = 0.1 + 0.01 * (years - ages[:, None] - 1936)
    data = dm.demogdata(by_cohort, ages=ages, years=years)
    expectancy = dm.life_expectancy(data, type="cohort")
    assert expectancy.index.tolist() == [2000, 2001, 2002, 2003]
    np.testing.assert_allclose(expectancy, 1 / by_cohort[0, :4])
    several = dm.lifetable(data, type="cohort", years=2001, ages=[60, 62])
    assert several.ex.loc[62].tolist() == pytest.approx([1 / 0.15, 1 / 0.13])
    with pytest.warns(dm.DataWarning, match="cohorts 2004"):
        dm.life_expectancy(data, type="cohort", years=[2003, 2004])
    with pytest.raises(dm.DataError, match="Lower max_age"):
        dm.life_expectancy(data, type="cohort", years=2006)


def test_cohorts_of_five_year_groups_take_five_years_to_cross_one():
    ages, years = np.array([60, 65, 70]), np.array([2000, 2005, 2010, 2015])
    data = dm.demogdata(0.1 + 0.002 * (years - ages[:, None] - 1940), ages=ages, years=years)
    assert dm.life_expectancy(data, type="cohort").tolist() == pytest.approx([10, 1 / 0.11])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dm.e0(period([0.1] * 3, [0, 10, 20])), "single ages or groups of five"),
        (lambda: dm.e0(period([0.1] * 3, [60, 61, 62])), r"life_expectancy\(age="),
        (lambda: dm.e0(period([0.1] * 3), PI=True), "needs a forecast"),
        (lambda: dm.e0(period([0.1] * 3), maxage=90), "Unknown option maxage"),
        (lambda: dm.e0(dm.sample_fertility()), "needs mortality data"),
        (lambda: dm.tfr(dm.sample_mortality()), "needs fertility data"),
        (lambda: dm.tfr(period([0.1] * 3, [15, 20, 30], type="fertility")), "one width"),
        (lambda: dm.lifetable(pd.DataFrame()), "takes DemogData"),
    ],
)
def test_refusals_say_why(call, message):
    with pytest.raises(dm.DemographyError, match=message):
        call()


@pytest.mark.parametrize("type_", ["period", "cohort"])
def test_intervals_are_quantiles_of_each_paths_expectancy(type_):
    data = dm.sample_mortality().select(ages=range(80, 90), series="male")
    forecast = dm.lca(data).forecast(h=12, level=90)
    each = []
    for path in forecast.simulate(30, seed=4):
        one = dm.Forecast.from_arrays(data, None, path, path, path, 90)
        each.append(dm.life_expectancy(one, type=type_))
    interval = dm.life_expectancy(forecast, type=type_, PI=True, nsim=30, seed=4)
    np.testing.assert_allclose(interval[["lower", "upper"]].T, np.quantile(each, [0.05, 0.95], 0))


def test_total_of_both_sexes_lies_between_them():
    data = dm.sample_mortality().select(ages=range(60, 100))
    both = {sex: dm.lca(data, sex).forecast(h=5) for sex in ("female", "male")}
    total = dm.life_expectancy(both, "total", PI=True, nsim=50, seed=1)
    assert (dm.life_expectancy(both, "male") < total["mean"]).all()
    assert (total["mean"] < dm.life_expectancy(both, "female")).all()
    assert (total.lower < total["mean"]).all() and (total["mean"] < total.upper).all()


def test_tfr_keeps_the_unit_and_the_width_of_groups():
    data = period([100, 200, 100], [20, 25, 30], type="fertility", per=1000)
    assert dm.tfr(data).item() == 2000


@pytest.mark.parametrize("code", ["JPN", "FRATNP", "USA"])
def test_tfr_is_hfds_own(data_dir, code):
    folder = data_dir / "hfd" / code
    published = pd.read_csv(folder / f"{code}tfrRR.txt", sep=r"\s+", skiprows=2, index_col=0)
    np.testing.assert_allclose(dm.tfr(dm.read_hfd(folder)), published.TFR, atol=0.001)


@pytest.mark.parametrize("series", ["female", "male"])
def test_e0_is_hmds_own(data_dir, series):
    folder = data_dir / "formats" / "uk-2018"
    table = pd.read_csv(folder / f"{series[0]}ltper_1x1.txt", sep=r"\s+", skiprows=2, dtype=str)
    published = table[table.Age == "0"].ex.astype(float)
    np.testing.assert_allclose(dm.e0(dm.read_hmd(folder), series), published, atol=0.05)


def test_life_expectancy_at_age_one_of_an_abridged_table_is_the_tables():
    data = period(np.geomspace(0.05, 0.2, len(ABRIDGED)), ABRIDGED)
    expectancy = dm.life_expectancy(data, age=1)
    assert expectancy.name == "e1"
    np.testing.assert_allclose(expectancy, dm.lifetable(data).ex.loc[1])


def test_survival_ratios_of_a_table_that_closes_at_five_are_shares():
    table = dm.lifetable(period([0.04] * 3, [0, 1, 5]))
    left = table.Tx[2000]
    np.testing.assert_allclose(table.rx[2000], [0, (left[0] - left[5]) / 5, left[5] / left[0]])


def test_an_age_that_is_not_one_of_the_table_is_refused_with_the_cure():
    data = period([0.04] * 111, pop=np.ones((111, 1)))
    with pytest.raises(dm.OptionError, match="one number"):
        dm.life_expectancy(data, age=[0, 65])
    with pytest.raises(dm.DataError, match="raise max_age"):
        dm.life_expectancy(data, age=105)
    np.testing.assert_allclose(dm.life_expectancy(data, age=105, max_age=110), 25)


def forecasts_of_the_sexes(per=1, male_start=1974, male_h=3):
    old = dm.sample_mortality().select(ages=range(60, 100))
    data = old._replace(rate={sex: old.rate[sex] * per for sex in old.series}, count={}, per=per)
    return {
        "female": dm.lca(data, "female").forecast(3),
        "male": dm.lca(data, "male", years=range(male_start, 2013)).forecast(male_h),
    }


def test_the_total_of_the_sexes_does_not_depend_on_the_unit_of_the_rates():
    totals = [
        dm.life_expectancy(forecasts_of_the_sexes(per), "total", PI=True, nsim=20, seed=1)
        for per in (1, 1000)
    ]
    np.testing.assert_allclose(*totals)


def test_the_total_takes_sexes_fitted_to_other_years_but_not_forecast_to_others():
    forecasts = forecasts_of_the_sexes(male_start=1990)
    male, total, female = (dm.life_expectancy(forecasts, x) for x in ("Male", "total", "female"))
    assert ((male < total) & (total < female)).all()
    with pytest.raises(dm.DataError, match="agree in years"):
        dm.life_expectancy(forecasts_of_the_sexes(male_h=5), "total")
