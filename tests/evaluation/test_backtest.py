import pickle
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from tests.evaluation.toys import FALL, Drift, Made, changed, exact, falling

MODELS = {"frozen": Drift, "exact": exact}


def pairs(result, *columns):
    return sorted(set(result.forecasts[list(columns)].itertuples(index=False, name=None)))


def test_forecasts_are_tidy_and_stop_where_the_data_do():
    data = falling(noise=0.1)
    result = dm.backtest(MODELS, data, "male", origins=[2000, 2008], h=3)
    columns = [
        "model",
        "population",
        "origin",
        "horizon",
        "year",
        "age",
        "observed",
        "rate",
        "lower",
        "upper",
    ]
    assert result.forecasts.columns.tolist() == columns
    assert pairs(result, "origin", "horizon") == [(2000, 1), (2000, 2), (2000, 3), (2008, 1)]
    row = result.forecasts.query("model == 'exact' and year == 2002 and age == 63").iloc[0]
    assert row["population"] == "A"
    assert row["observed"] == data.rate["male"].loc[63, 2002]
    assert row["rate"] == pytest.approx(data.rate["male"].loc[63, 2000] * np.exp(-2 * FALL))
    assert row["upper"] / row["lower"] == pytest.approx(np.exp(0.1))


def test_target_years_choose_the_origins():
    result = dm.backtest(MODELS, falling(), h=[5, 10], target_years=[2008, 2009], target_ages=61)
    expected = [(1998, 10, 61), (1999, 10, 61), (2003, 5, 61), (2004, 5, 61)]
    assert pairs(result, "origin", "horizon", "age") == expected


def test_default_origins_are_the_h_years_before_the_last():
    assert pairs(dm.backtest(MODELS, falling(), h=3), "origin") == [(2006,), (2007,), (2008,)]


def test_horizons_count_periods():
    data = falling(years=np.arange(1950, 2010, 5))
    result = dm.backtest(MODELS, data, origins=range(1990, 1996), h=[2])
    assert pairs(result, "origin", "horizon", "year") == [(1990, 2, 2000), (1995, 2, 2005)]


def test_origins_by_population_and_several_series():
    data = {"A": falling(), "B": falling(years=np.arange(1995, 2005))}
    result = dm.backtest(MODELS, data, ["female", "male"], origins={"A": [2005], "B": 2000}, h=1)
    expected = [("A female", 2005), ("A male", 2005), ("B female", 2000), ("B male", 2000)]
    assert pairs(result, "population", "origin") == expected


@pytest.mark.parametrize(("window", "starts"), [(None, [1990, 1990]), (5, [1996, 1999])])
def test_windows(window, starts):
    seen = []

    def spy(data, series):
        seen.append((data.years[0], data.years[-1]))
        return Drift(data, series)

    dm.backtest({"spy": spy}, falling(), origins=[2000, 2003], h=2, window=window)
    assert seen == list(zip(starts, [2000, 2003], strict=True))


def test_changing_the_future_changes_no_forecast():
    data = dm.sample_mortality().select(ages=range(60, 90), years=range(1985, 2006), series="male")
    models = {
        "lca": dm.lca,
        "bms": partial(dm.bms, minperiod=8),
        "fdm": lambda data, series: dm.fdm(dm.smooth_demogdata(data), series, order=2),
    }
    options = {"origins": [2000, 2002], "h": 3, "forecast_options": {"fdm": {"method": "rwdrift"}}}
    first, second = (
        dm.backtest(models, held, n_jobs=1, **options).forecasts
        for held in (data, changed(data, data.ages, range(2001, 2006), 0.05))
    )
    early, bounds = first["origin"] == 2000, ["rate", "lower", "upper"]
    assert first.loc[early, "model"].nunique() == 3
    pd.testing.assert_frame_equal(
        first.loc[early, bounds], second.loc[early, bounds], check_exact=True
    )
    assert (first.loc[~early, "rate"] != second.loc[~early, "rate"]).all()


def test_a_finer_curve_is_read_at_the_ages_of_the_data():
    def refined(data, series):
        return exact(falling().select(years=data.years), series)

    rows = dm.backtest({"refined": refined}, falling().select(ages=[61, 64]), h=1).forecasts
    assert rows["age"].tolist() == [61, 64]
    np.testing.assert_allclose(rows["rate"], rows["observed"])


@pytest.mark.parametrize("type", ["fertility", "mortality"])
def test_single_ages_are_scored_as_the_groups_of_the_data(type):
    ages = np.arange(15, 50) if type == "fertility" else np.arange(60, 95)
    rates = 0.01 * 1.1 ** np.arange(35)
    if type == "fertility":
        expected = rates.reshape(7, 5).mean(axis=1)
    else:  # Deaths over person-years, in a table whose last age is open.
        alive = np.append(np.exp(rates - rates.cumsum()), 0)
        deaths = -np.diff(alive).reshape(7, 5)
        expected = deaths.sum(axis=1) / (deaths / rates.reshape(7, 5)).sum(axis=1)
    data = dm.demogdata(
        np.tile(expected[:, None], 12), None, ages[::5], range(2000, 2012), type, "Made", "female"
    )

    def single_ages(data, series):
        table = pd.DataFrame({data.years[-1] + 1: rates}, ages)
        forecast = SimpleNamespace(rate=table, lower=table * 0.9, upper=table * 1.1)
        return Made(lambda h, level: forecast)

    rows = dm.backtest({"single": single_ages}, data, h=1).forecasts
    np.testing.assert_allclose(rows[["rate", "upper"]], np.outer(expected, [1, 1.1]))


def test_forecast_options_reach_only_their_model():
    options = {"exact": {"width": 0.5}}
    rows = dm.backtest(MODELS, falling(), h=1, forecast_options=options).forecasts
    widths = np.log(rows["upper"] / rows["rate"]).groupby(rows["model"], observed=True).mean()
    assert widths.tolist() == pytest.approx([0.05, 0.5])


def test_a_series_is_picked_from_a_mapping_of_forecasts():
    def both(data, series):
        return Made(lambda h, level: {s: exact(data, s).forecast(h, level) for s in data.series})

    rows = dm.backtest({"both": both}, falling(), ["female", "male"], h=2).forecasts
    assert rows["population"].unique().tolist() == ["female", "male"]
    np.testing.assert_allclose(rows["rate"], rows["observed"])


def test_a_joint_model_sees_every_population_up_to_the_origin():
    seen = []

    def together(data, series):
        seen.append({name: held.years[-1] for name, held in data.items()})
        return Made(lambda h, level: {n: exact(data[n], series).forecast(h, level) for n in data})

    data = {"A": falling(), "B": falling(years=np.arange(1990, 2004))}
    origins = {"A": [2000, 2005], "B": [2000]}
    result = dm.backtest({"joint": together}, data, origins=origins, h=2, joint=["joint"])
    assert seen == [{"A": 2000, "B": 2000}, {"A": 2005, "B": 2003}]
    assert pairs(result, "population", "origin") == [("A", 2000), ("A", 2005), ("B", 2000)]
    np.testing.assert_allclose(result.forecasts["rate"], result.forecasts["observed"])


def test_a_failed_fit_is_recorded_and_the_rest_goes_on():
    def fragile(data, series):
        return Drift(data, series, 1 / int(data.years[-1] - 2001))

    with pytest.warns(dm.FitWarning, match="1 of 6 fits failed(.|\n)*fragile, A, origin 2001"):
        result = dm.backtest(
            {"fragile": fragile, "exact": exact}, falling(), origins=range(2000, 2003)
        )
    failure = ["fragile", "A", 2001, "ZeroDivisionError", "division by zero"]
    assert result.failures.to_numpy().tolist() == [failure]
    assert len(pairs(result, "model", "origin")) == 5


def tables(forecast, change):
    return replace(
        forecast, **{n: change(getattr(forecast, n)) for n in ("rate", "lower", "upper")}
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: replace(f, rate=f.rate * np.nan), "missing or infinite"),
        (lambda f: replace(f, upper=f.upper * np.inf), "missing or infinite"),
        (lambda f: replace(f, lower=f.upper, upper=f.lower), "lower bound above"),
        (lambda f: tables(f, np.log), "not logs"),
        (lambda f: tables(f, lambda t: t.rename(columns=lambda y: y - 1)), "has the years"),
        (lambda f: tables(f, lambda t: t.iloc[:, :1]), "has the years"),
        (lambda f: tables(f, lambda t: t.reset_index(drop=True)), "has the ages"),
        (lambda f: replace(f, level=95), "level 95"),
        (lambda f: replace(f, series="male"), "series 'male'"),
        (lambda f: f.rate.to_numpy(), "not a Forecast"),
        (lambda f: {"other": f}, "but not 'female'"),
    ],
)
def test_a_wrong_forecast_is_a_failure(spoil, message):
    def model(data, series):
        return Made(lambda h, level: spoil(Drift(data, series).forecast(h, level)))

    with pytest.warns(dm.FitWarning, match=message):
        result = dm.backtest({"spoilt": model}, falling(), origins=2000, h=2)
    assert result.forecasts.empty
    assert "failed fits: 1" in repr(result)
    with pytest.raises(dm.DataError, match=message):
        result.summary()


def test_warnings_are_gathered_into_one():
    def noisy(data, series):
        for _ in range(2):
            warnings.warn("careful", stacklevel=1)
        return Drift(data, series)

    with pytest.warns(dm.FitWarning, match="5 of 5 fits gave warnings") as caught:
        result = dm.backtest({"noisy": noisy}, falling(), h=5)
    assert len(caught) == 1
    assert result.warnings["message"].tolist() == ["careful"] * 5


def test_smoothed_data_are_warned_of():
    data = falling()
    with pytest.warns(dm.DataWarning, match="smooth inside"):
        dm.backtest(MODELS, data._replace(obs_var=data.rate), h=1)


def test_progress_shows_only_when_asked(capsys):
    dm.backtest(MODELS, falling(), h=2)
    assert capsys.readouterr() == ("", "")
    dm.backtest(MODELS, falling(), h=2, progress=True)
    assert "4/4" in capsys.readouterr().err


def test_memory_is_flat_in_the_number_of_origins():
    def heavy(data, series):
        fit = Drift(data, series)
        fit.ballast = np.ones(1_000_000)
        return Made(lambda h, level: replace(fit.forecast(h, level), model=fit))

    def peak(origins):
        tracemalloc.start()
        dm.backtest({"heavy": heavy}, falling(), origins=origins, h=1, n_jobs=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak([2000, 2001]) * 1.1 > peak(range(1991, 2009))


def test_the_result_pickles_although_its_models_do_not():
    result = dm.backtest({"lambda": lambda data, series: Drift(data, series)}, falling(), h=2)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": [Drift]}, "map names to models"),
        ({"models": {"fit": Drift(None, None)}}, "must be a function"),
        ({"data": np.ones((3, 3))}, "takes DemogData"),
        ({"data": {}}, "one or more populations"),
        ({"series": "total"}, "A: .*female, male"),
        ({"origins": [1980]}, "A: .*1990-2009"),
        ({"origins": [2009]}, "choose earlier ones"),
        ({"origins": {"B": [2000]}}, "'B', which is not among 'A'"),
        ({"origins": [1992], "window": 5}, "Shorten the window"),
        ({"target_years": [1995], "h": [10]}, "too few"),
        ({"h": 30}, "too few"),
        ({"h": 0}, "at least 1"),
        ({"h": [1.5]}, "whole number"),
        ({"h": []}, "empty"),
        ({"level": 0.8}, "percentage"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"joint": ["other"]}, "'other'"),
        ({"forecast_options": {"width": 1}}, "map a model's name"),
        ({"forecast_options": {"other": {}}}, "'other'"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.backtest(**{"models": MODELS, "data": falling()} | options)
