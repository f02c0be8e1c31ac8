from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pydemography as dm
from pydemography.evaluation._scores import crps
from tests.evaluation.toys import AGES, FALL, Drift, Made, changed, exact, falling

MODELS = {"frozen": Drift, "exact": exact}


def altered(change):
    return lambda data, series: Made(
        lambda h, level: change(Drift(data, series).forecast(h, level))
    )


def test_scores_of_frozen_rates_by_horizon():
    data = falling()
    scores = dm.backtest(MODELS, data, origins=[2000], h=3).scores(by="horizon").loc["frozen"]
    errors = FALL * np.arange(1, 4)
    for name in ("rmse", "curve_rmse", "mafe", "bias"):
        np.testing.assert_allclose(scores[name], errors)
    np.testing.assert_allclose(scores["msfe"], errors**2)
    assert scores["coverage"].tolist() == [100, 100, 0]
    np.testing.assert_allclose(scores["interval_score"], [0.1, 0.1, 0.1 + 10 * 0.01])
    size = -np.log(data.rate["female"][2001]) - FALL / 2
    assert scores.loc[1, "smape"] == pytest.approx(np.mean(100 * FALL / size))
    expectancy = dm.life_expectancy(data, "female", age=60)
    np.testing.assert_allclose(scores["e0_bias"], expectancy[2000] - expectancy.loc[2001:2003])
    np.testing.assert_allclose(scores["e0_error"], -scores["e0_bias"])


def test_rmse_pools_cells_and_curve_rmse_averages_curves():
    scores = dm.backtest(MODELS, falling(), origins=[2000], h=[1, 7]).scores().loc["frozen"]
    assert scores["rmse"] == pytest.approx(5 * FALL)
    assert scores["curve_rmse"] == pytest.approx(4 * FALL)


@pytest.mark.parametrize("by", ["population", "origin", "year", "age", ["age", "horizon"]])
def test_every_grouping_adds_up_to_the_whole(by):
    data = {"Z": falling(noise=0.1), "B": falling(noise=0.2, seed=1)}
    result = dm.backtest(MODELS, data, h=3)
    parts = result.scores(by=by)
    assert parts.index.names == ["model", *np.atleast_1d(by)]
    assert ("e0_error" in parts) == ("age" not in by)
    assert parts.notna().all(axis=None)
    frozen = parts.loc["frozen"]
    whole = result.scores().loc["frozen", "crps"]
    assert np.average(frozen["crps"], weights=frozen["cells"]) == pytest.approx(whole)


@pytest.mark.parametrize("observed", [-2.0, -0.3, 0.0, 0.1, 3.0])
def test_crps_is_the_integral_that_defines_it(observed):
    def squared_gap(x):
        return (norm.cdf(x / (0.5 if x < 0 else 1.5)) - (x >= observed)) ** 2

    integral = quad(squared_gap, -15, 15, points=[0, observed])[0]
    bounds = norm.ppf(0.95) * np.array([[-0.5], [1.5]])
    assert crps(np.array([observed]), np.zeros(1), *bounds, 90) == pytest.approx(integral)


def test_crps_of_a_point_is_its_absolute_error():
    assert crps(np.array([0.0, 2.0]), *np.zeros((3, 2)), 80).tolist() == [0, 2]


def test_a_failure_takes_its_cells_from_every_model():
    def late(data, series):
        assert data.years[-1] > 2000
        return Drift(data, series, 0.01)

    models = MODELS | {"late": late, "never": lambda data, series: None}
    with pytest.warns(dm.FitWarning, match="4 of 12"):
        result = dm.backtest(models, falling(), origins=range(2000, 2003), h=1)
    league = result.summary()
    assert league.index.tolist() == ["exact", "late", "frozen", "never"]
    assert league["cells"].tolist() == [12, 12, 12, 0]
    assert league["failures"].tolist() == [0, 1, 0, 3]
    assert result.scores(models=["frozen", "exact"])["cells"].tolist() == [18, 18]


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("year", [2000, 2001])
@pytest.mark.parametrize("age", [63, 65])
def test_cells_without_a_log_are_left_out_for_all(value, year, age):
    def fixed(data, series):
        return Drift(falling().select(years=data.years), series)

    data = changed(falling(), [age], [year], value)
    scores = dm.backtest({"frozen": Drift, "fixed": fixed}, data, origins=2000, h=1).scores()
    assert scores["cells"].tolist() == [5, 5]
    assert scores["rmse"].tolist() == pytest.approx([FALL, FALL])
    assert np.isfinite(scores).all(axis=None)


def test_a_lower_bound_without_a_log_is_raised_to_the_smallest_observed_rate():
    model = altered(lambda forecast: replace(forecast, lower=-forecast.lower))
    scores = dm.backtest({"wide": model}, falling(), origins=2000, h=1).scores().loc["wide"]
    assert scores["coverage"] == 100
    assert scores["interval_score"] == pytest.approx(0.25 + FALL + 0.05)


def test_a_model_without_intervals_has_point_scores():
    model = altered(lambda f: replace(f, lower=f.lower * np.nan, upper=f.upper * np.nan))
    with pytest.warns(dm.FitWarning, match="no interval"):
        scores = dm.backtest({"point": model}, falling(), h=1).scores().loc["point"]
    assert scores["rmse"] == pytest.approx(FALL)
    assert scores[["coverage", "interval_score", "crps"]].isna().all()


def test_a_pooled_age_meets_pooled_observations_and_only_its_like():
    models = {
        "pooled": lambda data, series: exact(dm.set_upperage(data, 63), series),
        "cut": lambda data, series: exact(data.select(ages=range(60, 64)), series),
    }
    result = dm.backtest(models, falling(), h=1)
    np.testing.assert_allclose(result.forecasts["rate"], result.forecasts["observed"])
    assert result.scores()["cells"].tolist() == [3, 3]
    assert result.scores(models="pooled")["cells"].tolist() == [4]


def test_a_curve_with_a_gap_has_no_life_expectancy():
    data = changed(falling(), [62], [2002], np.nan)
    scores = dm.backtest(MODELS, data, origins=2000, h=2).scores(by="horizon")
    assert scores["e0_error"].isna().tolist() == [False, True] * 2
    assert "e0_error" not in dm.backtest(MODELS, data, h=1, target_ages=[60, 65]).summary()


def test_total_fertility_counts_the_width_of_age_groups():
    rate = np.outer(np.ones(len(AGES)), [100, 90, 80])
    data = dm.DemogData(
        type="fertility", ages=range(15, 45, 5), years=[1, 2, 3], rate={"female": rate}, per=1000
    )
    scores = dm.backtest({"frozen": Drift}, data, origins=[2], h=1).scores()
    assert scores.loc["frozen", ["tfr_error", "tfr_bias"]].tolist() == pytest.approx([300, 300])


@pytest.mark.parametrize(
    ("step", "along", "h"), [(1, "origin", 3), (2, "origin", 2), (1, "age", 1)]
)
def test_diebold_mariano_between_two_models(step, along, h):
    result = dm.backtest(MODELS, falling(noise=0.05), origins=range(1992, 2007, step), h=3)
    rows = result.forecasts.query("horizon == 3")
    rows = rows.assign(loss=np.log(rows["rate"] / rows["observed"]) ** 2)
    losses = [rows[rows["model"] == name].groupby(along)["loss"].mean() for name in MODELS]
    expected = dm.dm_test(*losses, h=h, power=1, varestimator="bartlett")
    test = result.dm_test(*MODELS, horizon=3, along=along, varestimator="bartlett")
    assert (test.h, test.statistic) == (h, pytest.approx(expected.statistic))
    assert test.statistic > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.scores(by="sex"), "'horizon'"),
        (lambda r: r.scores(models=["other"]), "'frozen', 'exact'"),
        (lambda r: r.dm_test("frozen", "frozen"), "two models"),
        (lambda r: r.dm_test(*MODELS, horizon=9), "one of 1-3"),
        (lambda r: r.dm_test(*MODELS, horizon=3), "more origins"),
        (lambda r: r.dm_test(*MODELS, population="B"), "not among 'A'"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(dm.DemographyError, match=message):
        call(dm.backtest(MODELS, falling(), h=3))
