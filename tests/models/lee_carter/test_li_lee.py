import warnings

import numpy as np
import pytest

import pydemography as dm
from pydemography.models._registry import MODELS
from validation import datasets

AGES, YEARS = np.arange(50, 80), np.arange(1980, 2020)
SEXES = ["female", "male"]


@pytest.fixture(scope="module")
def denmark():
    return dm.sample_mortality().select(ages=range(60, 91))


@pytest.fixture(scope="module")
def fit(denmark):
    return dm.li_lee(denmark, SEXES)


def country(own=0, level=0, years=YEARS):
    logs = -10 + level + 0.09 * AGES[:, None] - np.outer(2 - AGES / 60, years - 2000) / 50 + own
    return dm.demogdata(np.exp(logs), np.full(logs.shape, 1e5), AGES, years)


@pytest.mark.filterwarnings("ignore::pydemography.FitWarning")
@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_a_shared_trend_is_all_in_the_common_factor(method):
    fit = dm.li_lee({"a": country(), "b": country(level=0.3)}, method=method)
    np.testing.assert_allclose(fit.Bx, (2 - AGES / 60) / (2 - AGES / 60).sum())
    np.testing.assert_allclose(fit.kt, 0, atol=1e-6)
    np.testing.assert_allclose(fit.explained, 1)
    future = country(level=0.3, years=np.arange(2020, 2030)).rate["total"]
    np.testing.assert_allclose(fit.forecast(10)["b"].rate, future, rtol=1e-6)


def test_the_likelihood_is_at_its_maximum_with_zero_and_missing_cells():
    data = dm.sample_mortality().select(ages=range(40))
    rate = {sex: data.rate[sex].to_numpy().copy() for sex in SEXES}
    rate["male"][5, 3] = np.nan
    assert (rate["female"] == 0).any()
    fit = dm.li_lee(dm.demogdata(rate, {s: data.pop[s] for s in SEXES}, data.ages, data.years))
    for sex in SEXES:
        excess = ((rate[sex] - np.exp(fit.fitted[sex])) * data.pop[sex]).fillna(0)
        for score in (excess.sum(axis=1), excess @ fit.kt[sex], fit.bx[sex] @ excess):
            np.testing.assert_allclose(score, 0, atol=1e-4)
    with pytest.raises(dm.DataError, match=r"zero or missing.*method='poisson'"):
        dm.li_lee(data, method="svd")


@pytest.mark.needs_r("MultiMoMo")
@pytest.mark.parametrize("code", ["AUT", "ISL"])
def test_where_r_differs_by_a_millionth_it_stopped_further_from_the_maximum(code):
    try:
        data = datasets.load(f"hmd/{code} years=1970:2019 ages=55:89")
    except datasets.MissingDataError as error:
        pytest.skip(str(error))

    def largest_score(fit):
        excess = {sex: (data.rate[sex] - np.exp(fit.fitted[sex])) * data.pop[sex] for sex in SEXES}
        scores = [[fit.bx[sex] @ each, each @ fit.kt[sex]] for sex, each in excess.items()]
        return max(part.abs().max() for pair in scores for part in pair)

    ours, theirs = dm.li_lee(data), dm.r.li_lee(data)
    assert dm.compare(ours, theirs)["difference"].max() < 2e-6
    assert largest_score(ours) < largest_score(theirs) / 3


def test_the_sexes_ratio_settles(fit):
    forecast = fit.forecast(300)
    steps = np.log(forecast["male"].rate / forecast["female"].rate).diff(axis=1).abs().max()
    assert steps.iloc[-1] < steps.iloc[1] / 50


@pytest.mark.parametrize("options", [{}, {"se": "innovonly", "jumpchoice": "actual"}])
def test_the_paths_quantiles_are_the_interval(fit, options):
    forecast = fit.forecast(20, 90, **options)
    paths = forecast.simulate(8000, seed=1)
    for sex, one in forecast.items():
        low, middle, high = np.log(np.quantile(paths[sex], [0.05, 0.5, 0.95], axis=0))
        width = np.log(one.upper / one.lower)
        np.testing.assert_allclose(high - low, width, rtol=0.04)
        np.testing.assert_allclose((middle - np.log(one.rate)) / width, 0, atol=0.02)
        np.testing.assert_array_equal(one.simulate(8000, seed=1), paths[sex])
    assert np.corrcoef(paths["female"][:, 15, -1], paths["male"][:, 15, -1])[0, 1] > 0.5


def test_a_population_that_drifts_away_is_named_and_its_gap_is_held():
    away = np.outer(np.ones(len(AGES)), ((YEARS - 1980) / 50) ** 2)
    with pytest.warns(dm.FitWarning, match="own index of a, b does not return"):
        forecast = dm.li_lee({"a": country(), "b": country(away)}).forecast(30)
    ratio = forecast["b"].rate / forecast["a"].rate
    np.testing.assert_allclose(ratio[2049], ratio[2020])


@pytest.mark.filterwarnings("ignore::pydemography.FitWarning")
def test_countries_and_sexes_are_named_and_cut_to_their_shared_years(denmark):
    per_thousand = denmark._replace(rate={s: 1000 * denmark.rate[s] for s in SEXES}, per=1000)
    later = per_thousand.select(years=range(1980, 2013))
    fit = dm.li_lee({"A": denmark, "B": later}, SEXES)
    forecast = fit.forecast(5)
    assert list(forecast) == ["A female", "A male", "B female", "B male"]
    assert isinstance(fit, dm.JointFit) and fit.years[0] == 1980
    np.testing.assert_allclose(forecast["B male"].upper, 1000 * forecast["A male"].upper)
    assert forecast["B male"].simulate(3).min() > 1


def test_without_exposures_principal_components_are_used(denmark):
    assert dm.li_lee(denmark._replace(pop=None, count=None)).method == "svd"


def test_it_runs_in_a_joint_backtest(denmark):
    pair = {
        sex: dm.demogdata(denmark.rate[sex], denmark.pop[sex], denmark.ages, denmark.years)
        for sex in SEXES
    }
    result = dm.backtest({"li_lee": dm.li_lee}, pair, origins=[2009], h=3, joint=["li_lee"])
    expected = dm.li_lee(denmark, years=range(1974, 2010)).forecast(3)["male"].to_frame()
    sexes = dm.backtest({"li_lee": dm.li_lee}, denmark, SEXES, origins=[2009], h=3, joint="li_lee")
    for table in (result.forecasts, sexes.forecasts):
        np.testing.assert_allclose(table.query("population == 'male'").rate, expected.rate)


def test_the_registrys_model_is_the_joint_one(denmark, fit):
    ours = MODELS["li_lee"](denmark, "male").forecast(4)
    assert ours.upper.equals(fit.forecast(4)["male"].upper)
    total = MODELS["li_lee"](denmark, "total")
    np.testing.assert_allclose(total.whole.Kt, fit.Kt, atol=1e-6)
    assert (total.forecast(4).rate < ours.rate).all(axis=None)


def test_it_draws_and_summarises(fit):
    assert [len(ax.get_legend_handles_labels()[1]) for ax in fit.plot().axes] == [2, 1, 1, 0, 2, 2]
    assert "Male" in fit.plot("residuals", series="male").get_title("left")
    assert len(fit.forecast(3).plot("fan").axes) >= 2
    assert fit.summary().averages.index.tolist() == SEXES


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (country(), {}, "two or more populations"),
        (dm.sample_fertility(), {}, "needs mortality"),
        ({"a": country(), "b": country(years=YEARS + 50)}, {}, "share some years"),
        ({"a": country(), "b": country().select(ages=range(60, 80))}, {}, "b: The ages are 60-79"),
        ({"a": country(), "b": country()}, {"years": range(1980, 1983)}, "5 years or more"),
        ({"a": country(), "b": country(np.where(YEARS == 1990, np.nan, 0))}, {}, "b: .*years 1990"),
        ({"a": country(), "b": country()}, {"method": "ols"}, "method must be"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.li_lee(data, **options)


@pytest.mark.parametrize("lacks_exposures", [False, True])
def test_one_populations_missing_cells_leave_the_others_forecast_alone(lacks_exposures):
    data = dm.sample_mortality().select(ages=range(60, 91), series=SEXES)
    rate, pop = ({sex: x[sex].copy() for sex in SEXES} for x in (data.rate, data.pop))
    for table in [rate, pop][: 1 + lacks_exposures]:
        table["male"].loc[70:, 2012] = np.nan
    whole, holed = (dm.li_lee(x) for x in (data, dm.demogdata(rate, pop, data.ages, data.years)))
    # Left out of the pool, the men's cells would lower these by 9%.
    np.testing.assert_allclose(*(x.forecast(1)["female"].rate for x in (holed, whole)), rtol=0.03)


@pytest.mark.filterwarnings("ignore::pydemography.FitWarning")
def test_years_that_not_all_populations_have_are_left_out_with_a_warning():
    long = dm.sample_mortality().select(ages=range(60, 80))
    both = {"long": long, "short": long.select(years=range(2000, 2013))}
    with pytest.warns(dm.DataWarning, match="leaves out 1974.1999. short has the fewest"):
        fit = dm.li_lee(both, "male")
    with warnings.catch_warnings(action="error", category=dm.DataWarning):
        assert fit.Kt.equals(dm.li_lee(both, "male", years=range(2000, 2013)).Kt)
