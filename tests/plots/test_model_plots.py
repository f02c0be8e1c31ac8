import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydemography as dm
from pydemography.plots._drawings import drawings_of


def edges(band):
    """The lower and upper bounds of a filled band."""
    points = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    return points.min(), points.max()


def test_fan_shows_the_history_and_the_interval(old, forecast):
    ax = forecast.plot("fan", ages=75)
    assert_array_equal(ax.lines[0].get_ydata(), old.rate["male"].loc[75])
    assert_allclose(edges(ax.collections[0]), [forecast.lower.loc[75], forecast.upper.loc[75]])


def test_life_expectancy_has_a_band_for_each_level(forecast):
    ax = forecast.plot("life_expectancy", level=(50, 80), nsim=50, seed=3)
    index = dm.flife_expectancy(forecast, PI=True, nsim=50, seed=3)
    assert_allclose(edges(ax.collections[1]), [index["lower"], index["upper"]])
    assert (edges(ax.collections[0])[1].to_numpy() < index["upper"]).all()
    assert "at age 70" in ax.get_title("left")


def test_overview_keeps_its_labels_inside_the_figure():
    data = dm.sample_mortality()
    forecast = dm.random_walk(data.select(years=range(1974, 2006)), "male", drift=True).forecast(80)
    figure = dm.plots.plot_overview(forecast, dm.e0(forecast, PI=True, nsim=20, seed=1))
    assert_allclose(figure.axes[2].lines[0].get_ydata(), dm.e0(forecast.history))
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    sides = [0, *(x for box in boxes for x in box.intervalx), figure.bbox.x1]
    assert sides == sorted(sides)


def test_the_forecast_index_continues_the_fitted_one(forecast):
    past, future = forecast.plot("components").axes[2].lines
    assert_array_equal(past.get_ydata(), forecast.model.kt)
    assert_allclose(future.get_ydata(), forecast.model.kt.iloc[-1] + forecast.kt_f["mean"])


@pytest.mark.parametrize("jumpchoice", ["fit", "actual"])
def test_forecast_scores_continue_the_fitted_ones(old, jumpchoice):
    fit = dm.fdm(old, order=2)
    forecast = fit.forecast(3, method="rw", jumpchoice=jumpchoice)
    assert_allclose(
        forecast.plot("components").axes[4].lines[1].get_ydata(), fit.coeff["beta1"].iloc[-1]
    )
    assert_array_equal(
        forecast.plot("variance", h=2).lines[0].get_ydata(), forecast.var.model[2014]
    )


def test_groups_share_a_scale_and_ratios_are_named(old):
    fit = dm.coherentfdm(old, order1=1, order2=1)
    forecasts = fit.forecast(3, method="rw", ratio_method="arima")
    women, men = forecasts.plot("fan").axes
    assert women.get_ylim() == men.get_ylim()
    assert forecasts.plot("components", series="male").axes[0].get_ylabel().startswith("Log ratio")
    ax = fit.plot("residuals", series="male")
    assert_array_equal(ax.collections[0].get_array(), fit.ratio["male"].residuals)


def test_surface_correlation_and_improvement(old):
    fit = dm.surface_gp(old, ["female", "male"])
    assert_array_equal(fit.plot("correlation").images[0].get_array(), fit.correlation)
    drawn = fit.plot("improvement", series="male").collections[0].get_array()
    assert_allclose(drawn, 100 * fit.improvement()["male"].mean)
    assert len(dm.plots.plot(fit.predict()).axes) == 2


def test_backtest_has_a_line_for_each_model(old):
    result = dm.backtest({"LC": dm.lca, "RW": dm.random_walk}, old, "male", origins=[2008], h=3)
    ax = result.plot(score="mafe")
    assert_array_equal(ax.lines[1].get_ydata(), result.scores(by="horizon").loc["RW", "mafe"])
    assert ax.get_legend_handles_labels()[1] == ["LC", "RW"]


def test_leave_one_out():
    x = np.linspace(0, 1, 9)
    fit = dm.km("~1", pd.DataFrame({"x": x}), np.sin(9 * x))
    left_out = fit.leaveOneOut("UK")
    assert_allclose(fit.plot().axes[1].lines[0].get_ydata(), (fit.y - left_out.mean) / left_out.sd)


def test_comparison_marks_what_disagrees(old, forecast):
    other = dm.lca(old, "male", adjust="none").forecast(h=8)
    curves, differences = dm.plots.plot_comparison(forecast, other).axes
    assert_array_equal(curves.lines[3].get_ydata(), other.rate[2020])
    marks = {line.get_label(): line.get_xdata() for line in differences.lines}
    assert len(marks["Outside tolerance"]) == (~dm.compare(forecast, other).ok).sum() > 0
    assert (marks["Outside tolerance"] > 0).all()


RESULTS = {
    "random_walk": dm.random_walk,
    "spline_gp": lambda data: dm.spline_gp(data.select(ages=[70, 71])),
    "dynamic_fdm": lambda data: dm.dynamic_fdm(data, order=1).forecast(2, method="rw").model,
    "ensemble": dm.ensemble,
    "fplsr": lambda data: dm.fplsr(data.rate["male"], order=2),
    "facf": lambda data: dm.facf(data.rate["male"]),
    "ftsm": lambda data: dm.ftsm(data.rate["male"], 1).forecast(3, method="rw"),
    "score": lambda data: dm.fdm(data, order=1).forecast(2, method="rw").coeff["beta1"],
    "errors": lambda data: dm.compare_demogdata(
        data, dm.lca(data, years=range(1993, 2005)).forecast(3)
    ),
    "paths": lambda data: dm.lca(data).simulate(2, 10, 1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_offered_kind_draws_on_labelled_axes(old, name):
    result = RESULTS[name](old)
    assert drawings_of(result)
    for kind in drawings_of(result):
        ax = dm.plots.plot(result, kind).figure.axes[0]
        assert ax.has_data() and ax.get_xlabel(), kind
