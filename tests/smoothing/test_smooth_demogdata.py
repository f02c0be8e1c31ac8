import pickle

import numpy as np
import pytest

import pydemography as dm
from pydemography.core._errors import DataError, DataWarning, FitError, OptionError

METHODS = ["mspline", "spline", "msplinecobs", "cspline", "loess"]
YEARS = [2000, 2001, 2002]


def arrays(data):
    """Writable rates and exposures of the first series."""
    return tuple(table[data.series[0]].to_numpy().copy() for table in (data.rate, data.pop))


def remade(data, rate, pop, **changes):
    labels = {"ages": data.ages, "years": data.years, "type": data.type, "name": data.series[0]}
    return dm.demogdata(rate, pop, **labels | changes)


def smooth_rates(data, *args, **options):
    return dm.smooth_demogdata(data, *args, **options).rate[data.series[0]].to_numpy()


def grouped(data, first_ages, labels):
    rate, pop = arrays(data)
    starts = np.searchsorted(data.ages, first_ages)
    events, people = np.add.reduceat(rate * pop, starts), np.add.reduceat(pop, starts)
    return remade(data, events / people, people, ages=labels)


@pytest.fixture(scope="module")
def men():
    return dm.sample_mortality().select(series="male", years=YEARS)


@pytest.fixture(scope="module")
def births():
    return dm.sample_fertility().select(years=YEARS)


@pytest.fixture(scope="module")
def birth_groups(births):
    return grouped(births, range(15, 50, 5), range(17, 50, 5))


def test_smoothing_halves_the_error_about_a_known_curve():
    ages = np.arange(30, 100)
    truth = np.tile(2e-4 + 2e-5 * np.exp(0.1 * ages[:, None]), 20)
    pop = np.full(truth.shape, 2e4)
    rate = np.random.default_rng(0).poisson(truth * pop) / pop
    smooth = smooth_rates(dm.demogdata(rate, pop, ages, range(20)))
    assert np.abs(np.log(smooth / truth)).mean() < np.abs(np.log(rate / truth)).mean() / 2


def test_the_result_keeps_labels_and_exposures_and_pickles():
    data = dm.sample_mortality().select(years=YEARS)
    smooth = dm.smooth_demogdata(data)
    assert (smooth.label, smooth.lambda_, smooth.pop) == (data.label, data.lambda_, data.pop)
    assert list(smooth.obs_var) == list(smooth.serate) == ["female", "male", "total"]
    assert pickle.loads(pickle.dumps(smooth)) == smooth


@pytest.mark.parametrize("method", METHODS)
def test_each_year_is_smoothed_on_its_own_whatever_the_calendar(men, method):
    alone = smooth_rates(men.select(years=2002), method)
    with_gap = dm.smooth_demogdata(men.select(years=[2000, 2002]), method)
    assert with_gap.years.tolist() == [2000, 2002]
    np.testing.assert_allclose(with_gap.rate["male"][[2002]], alone, rtol=1e-6)


@pytest.mark.parametrize("method", ["mspline", "msplinecobs"])
def test_mortality_never_falls_above_b(men, method):
    rate, pop = arrays(men)
    rate[90:] *= np.linspace(1, 0.1, 10)[:, None]
    falling = remade(men, rate, pop)
    assert np.diff(np.log(smooth_rates(falling, method)[66:]), axis=0).min() > -1e-6
    assert np.diff(np.log(smooth_rates(falling, method, b=np.inf)[66:]), axis=0).min() < -0.05


def test_fertility_is_concave_on_the_log_scale(births):
    assert np.diff(np.log(smooth_rates(births)), 2, axis=0).max() < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [True, False, "binomial"])
@pytest.mark.parametrize("gap", [0, np.nan])
def test_zero_and_missing_cells_carry_no_weight(men, method, weight, gap):
    rate, pop = arrays(men)
    rate[40] = gap
    others = men.select(ages=np.delete(men.ages, 40))
    np.testing.assert_allclose(
        smooth_rates(remade(men, rate, pop), method, weight=weight),
        smooth_rates(others, method, weight=weight),
        rtol=1e-5,
    )


@pytest.mark.parametrize("obs_var", ["empirical", "theoretical"])
def test_a_year_with_no_data_stays_missing_and_changes_no_other(men, obs_var):
    rate, pop = arrays(men)
    rate[:, 1] = pop[:, 1] = np.nan
    smooth = dm.smooth_demogdata(remade(men, rate, pop), obs_var=obs_var)
    others = dm.smooth_demogdata(men.select(years=[2000, 2002]), obs_var=obs_var)
    assert smooth.rate["male"][2001].isna().all()
    np.testing.assert_allclose(smooth.rate["male"][[2000, 2002]], others.rate["male"])
    np.testing.assert_allclose(smooth.obs_var["male"][[2000, 2002]], others.obs_var["male"])


def test_the_variance_survives_a_gap_at_every_age(men):
    rate, pop = arrays(men)
    rate[np.arange(100), np.arange(100) % 3] = np.nan
    ratio = (
        dm.smooth_demogdata(remade(men, rate, pop)).obs_var["male"]
        / dm.smooth_demogdata(men).obs_var["male"]
    )
    assert 0.3 < np.median(ratio) < 3
    assert ratio.notna().all(axis=None)


def test_smoothing_past_the_last_age_adds_nobody_and_keeps_rising(men):
    smooth = dm.smooth_demogdata(men, age_grid=range(121))
    assert (smooth.pop["male"].loc[100:] == 0).all(axis=None)
    assert (smooth.rate["male"].loc[99:].diff().iloc[1:] >= 0).all(axis=None)
    assert (smooth.rate["male"] > 0).all(axis=None)


@pytest.mark.parametrize("country", ["ISL", "BEL"])
def test_ages_to_110_give_no_negative_exposure_or_rate(data_dir, country):
    data = dm.read_hmd(data_dir / "hmd" / country).select(years=range(1910, 1925))
    smooth = dm.smooth_demogdata(data)
    war = range(1914, 1919) if country == "BEL" else []
    for series in data.series:
        assert (smooth.rate[series].drop(columns=war) > 0).all(axis=None)
        assert not (smooth.pop[series] < 0).any(axis=None)
        assert np.isfinite(smooth.obs_var[series]).all(axis=None)


def test_a_missing_exposure_stays_within_its_group(birth_groups):
    rate, pop = arrays(birth_groups)
    pop[2, 0] = np.nan
    spread = dm.smooth_demogdata(remade(birth_groups, rate, pop), anchors=True).pop["female"]
    np.testing.assert_allclose(spread.to_numpy().reshape(7, 5, 3).sum(axis=1), pop)
    assert not (spread < 0).any(axis=None)


def test_an_abridged_table_is_smoothed_at_the_middles_of_its_groups(men):
    first_ages = [0, 1, *range(5, 100, 5)]
    smooth = dm.smooth_demogdata(grouped(men, first_ages, first_ages))
    assert smooth.ages.tolist() == list(range(100))
    # Taking first ages for middles would put these rates a fifth too high.
    assert abs(np.log(smooth.rate["male"] / men.rate["male"]).loc[50:85].mean(axis=None)) < 0.02
    np.testing.assert_allclose(smooth.pop["male"].loc[1:4].sum(), men.pop["male"].loc[1:4].sum())


def test_groups_may_be_labelled_by_first_or_middle_age(births, birth_groups):
    by_first = grouped(births, range(15, 50, 5), range(15, 50, 5))
    ours, theirs = (dm.smooth_demogdata(d, anchors=True) for d in (by_first, birth_groups))
    assert ours == theirs


def test_the_outer_ages_of_groups_are_missing_with_a_warning(birth_groups):
    with pytest.warns(DataWarning, match=r"ages 15.16, 48.49.*anchors=True"):
        rate = dm.smooth_demogdata(birth_groups).rate["female"]
    assert rate.index[rate[2000].isna()].tolist() == [15, 16, 48, 49]


@pytest.mark.parametrize("per", [1, 1000])
def test_anchors_fill_the_outer_ages(birth_groups, per):
    rate, pop = arrays(birth_groups)
    data = remade(birth_groups, rate * per, pop, per=per)
    smooth = dm.smooth_demogdata(data, anchors=True, age_grid=range(12, 56)).rate["female"]
    assert (smooth > 0).all(axis=None)
    np.testing.assert_allclose(smooth.loc[[12, 13, 52, 55]], 1e-6 * per, rtol=1e-3)


def test_anchors_leave_data_that_reach_them_alone():
    ages = np.arange(12, 56)
    rate = 0.1 * np.exp(-(((ages - 30) / 8) ** 2))[:, None]
    data = dm.demogdata(rate, ages=ages, years=[2000], type="fertility")
    np.testing.assert_array_equal(smooth_rates(data, anchors=True), smooth_rates(data))


def test_fertility_needs_no_exposures(births):
    smooth = dm.smooth_demogdata(remade(births, arrays(births)[0], None))
    assert not smooth.pop
    np.testing.assert_array_equal(smooth.rate["female"], smooth_rates(births))


@pytest.mark.parametrize("options", [{}, {"method": "spline"}, {"weight": "binomial"}])
def test_the_unit_of_fertility_does_not_matter(births, options):
    rate, pop = arrays(births)
    one, thousand = (
        dm.smooth_demogdata(remade(births, rate * per, pop, per=per), obs_var="binomial", **options)
        for per in (1, 1000)
    )
    np.testing.assert_allclose(one.rate["female"] * 1000, thousand.rate["female"], rtol=1e-3)
    np.testing.assert_allclose(one.obs_var["female"], thousand.obs_var["female"])


def test_binomial_weights_lower_the_weighted_error(births):
    rate, pop = arrays(births)

    def error(weight):
        residuals = np.log(smooth_rates(births, weight=weight) / rate)
        return (pop * rate / (1 - rate) * np.abs(residuals)).sum()

    assert error("binomial") < 0.99 * error(True)


def test_theoretical_and_binomial_variances_follow_their_formulas(births):
    rate, pop = arrays(births)
    for kind, expected in (
        ("theoretical", 1 / (pop * rate)),
        ("binomial", (1 - rate) / (pop * rate)),
    ):
        smooth = dm.smooth_demogdata(births, obs_var=kind)
        np.testing.assert_allclose(smooth.obs_var["female"], expected)
        assert smooth.serate == dm.smooth_demogdata(births).serate


def test_interpolation_keeps_the_data_and_fills_gaps(births):
    rate, pop = arrays(births)
    holed = rate.copy()
    holed[10], rate[10] = 0, np.sqrt(rate[9] * rate[11])
    smooth = dm.smooth_demogdata(remade(births, holed, pop), interpolate=True)
    np.testing.assert_allclose(smooth.rate["female"], rate)
    assert (smooth.obs_var["female"] == 0).all(axis=None)


def test_migration_keeps_its_sign_and_its_zeros():
    ages = np.arange(60)
    flows = np.column_stack([400 - (ages - 25.0) ** 2, np.zeros(60)])
    data = dm.demogdata(flows, ages=ages, years=[2000, 2001], type="migration")
    np.testing.assert_allclose(smooth_rates(data), flows, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_is_its_own_smooth(men, method):
    rate, pop = arrays(men)
    np.testing.assert_allclose(smooth_rates(remade(men, rate * 0 + 0.01, pop), method), 0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "lowess"},
        {"obs_var": "poisson"},
        {"weight": "yes"},
        {"interpolate": "no"},
        {"anchors": True},
        {"power": 0},
        {"b": -1},
        {"k": 2.5},
        {"span": np.nan},
        {"lambda_": "small"},
        {"age_grid": 100},
        {"age_grid": []},
        {"age_grid": range(-5, 50)},
    ],
)
def test_a_bad_option_is_refused_by_name(men, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        dm.smooth_demogdata(men, **options)


def test_what_is_missing_is_named_with_a_cure_that_works(men):
    rate, _ = arrays(men)
    bare = remade(men, rate, None)
    with pytest.raises(DataError, match=r"exposures.*weight=False"):
        dm.smooth_demogdata(bare)
    with pytest.raises(DataError, match=r"exposures.*empirical"):
        dm.smooth_demogdata(bare, weight=False, obs_var="theoretical")
    with pytest.raises(FitError, match=r"span of at least 0\.05"):
        dm.smooth_demogdata(men, "loess", span=0.02)
    assert np.isfinite(smooth_rates(bare, weight=False)).all()
    assert np.isfinite(smooth_rates(men, "loess", span=0.05)).all()


def test_data_that_cannot_be_smoothed_are_refused(men, births):
    rate, pop = arrays(men)
    with pytest.raises(FitError, match="no usable rate"):
        dm.smooth_demogdata(remade(men, rate * 0, pop))
    rate[3:, 1] = 0
    with pytest.raises(FitError, match="male 2001 has 3"):
        dm.smooth_demogdata(remade(men, rate, pop))
    with pytest.raises(DataError, match="per=1000"):
        dm.smooth_demogdata(remade(births, arrays(births)[0] * 1000, None))
    with pytest.raises(DataError, match="takes DemogData"):
        dm.smooth_demogdata(rate)
    with pytest.raises(DataError, match="several ages"):
        dm.smooth_demogdata(men.select(ages=65))
