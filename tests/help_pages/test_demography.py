"""The examples of demography's help pages, as the migration guide says to write them.

Each test is named after its pages. `both` runs a step natively, inside `like_r`, and in R. It
checks that the results agree, and returns them; the plots are of the native result. The pages on
migration, projection and downloads need other data, and are tested with those functions. Where R is
slow, there are fewer years, paths or components than on the page.
"""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pydemography as dm

pytestmark = pytest.mark.needs_r("demography")
SIDES = (dm, dm.r)


@pytest.fixture(scope="module")
def fr_mort(data_dir):
    return dm.read_rds(data_dir / "r-objects" / "france.rda", "fr.mort")


@pytest.fixture(scope="module")
def aus_fert(data_dir):
    return dm.read_rds(data_dir / "r-objects" / "ausfert.rda")


@pytest.fixture(scope="module")
def fr_sm():
    return dm.r.call("base::getExportedValue", "demography", "fr.sm")


@pytest.fixture(scope="module", autouse=True)
def _like_r():
    with dm.like_r():
        yield


@pytest.fixture(scope="module")
def both(assert_agree):
    def run(step, inputs=SIDES):
        results = [step(each) for each in inputs]
        assert_agree(*results)
        return results

    return run


@pytest.fixture(scope="module")
def coherent(both, fr_sm):
    short = dm.extract_years(fr_sm, range(1950, 2007))
    fits = both(lambda side: side.coherentfdm(short, order1=3, order2=3))
    return fits, both(lambda fit: fit.forecast(10), fits)


@pytest.fixture(scope="module")
def order_2(both, fr_mort):
    fits = both(lambda side: side.fdm(fr_mort, order=2))
    return fits, both(lambda fit: fit.forecast(50), fits)


def drawn(plot):
    """Whether axes, or a figure, have anything on them."""
    return any(ax.has_data() for ax in (plot.axes if isinstance(plot, plt.Figure) else [plot]))


def test_as_data_frame(fr_mort):
    recent = dm.extract_years(fr_mort, range(1980, 2007))
    ours = recent.to_frame().set_index(["series", "year", "age"])
    theirs = dm.r.call("as.data.frame", recent).set_index(["Group", "Year", "Age"])
    assert len(ours) == len(theirs)
    np.testing.assert_array_equal(
        ours.loc[theirs.index, ["rate", "pop"]], theirs[["Mortality", "Exposure"]]
    )


def test_fr_mort_aus_fert_and_plot_demogdata(fr_mort, fr_sm, aus_fert):
    assert drawn(fr_mort.plot(years=range(1950, 1998)))
    ax = fr_mort.plot(years=1990, type="p")
    assert fr_sm.plot(years=1990, ax=ax) is ax
    _, (left, right) = plt.subplots(1, 2)
    aus_fert.plot(plot_type="time", ax=left)
    aus_fert.plot(plot_type="functions", ax=right)
    assert drawn(left) and drawn(right)
    assert (left.get_xlabel(), right.get_xlabel()) == ("Year", "Age")


def test_extract_ages_extract_years_and_set_upperage(both, fr_mort):
    teens, _ = both(lambda side: side.extract_ages(fr_mort, range(13, 20), combine_upper=False))
    assert drawn(teens.plot())
    both(lambda side: side.extract_years(fr_mort, 1918))
    both(lambda side: side.set_upperage(fr_mort, 85))


@pytest.mark.parametrize("centre", ["mean", "median"])
def test_mean_and_median(fr_mort, centre):
    ours = getattr(fr_mort, centre)()
    np.testing.assert_allclose(ours, np.ravel(dm.r.call(centre, fr_mort)["y"]), atol=1e-6)
    ax = fr_mort.plot()
    (line,) = ax.plot(np.exp(ours), linewidth=2)
    assert ax.get_ylim()[0] < line.get_ydata().min() < line.get_ydata().max() < ax.get_ylim()[1]


def test_sex_ratio(both, fr_mort):
    with pytest.warns(dm.DataWarning, match="female value is zero"):
        ratio, _ = both(lambda side: side.sex_ratio(fr_mort))
    assert drawn(ratio.plot(legend=False, ylabel="Sex ratios (M/F)"))


def test_cm_spline(both):
    x, y = np.linspace(0, 4, 20), np.sort(np.random.default_rng(1).normal(size=20))
    curve, _ = both(lambda side: side.cm_spline(x, y, n=201))
    assert np.all(np.diff(curve.y) >= 0)


def test_smooth_demogdata(both, fr_mort):
    years = dm.extract_years(fr_mort, range(1980, 1983))
    smooth, _ = both(lambda side: side.smooth_demogdata(years))
    assert drawn(smooth.plot())
    assert drawn(smooth.plot(years=1980, color="red", ax=fr_mort.plot(years=1980, type="p")))


def test_lca_and_forecast_lca(both, fr_mort):
    fits = both(lambda side: side.lca(fr_mort, adjust="e0", years=range(1921, 2007)))
    forecast, _ = both(lambda fit: fit.forecast(50), fits)
    assert drawn(fits[0].plot()) and drawn(forecast.plot()) and drawn(forecast.plot("components"))
    actual, _ = both(lambda fit: fit.forecast(jumpchoice="actual"), fits)
    _, (left, right) = plt.subplots(1, 2)
    fr_mort.plot(years=range(1953, 2003), ax=left).set_ylim(np.exp([-11, 1]))
    actual.plot(ax=right).set_ylim(np.exp([-11, 1]))
    assert drawn(left) and drawn(right)


def test_bms(both, fr_mort):
    fits = both(lambda side: side.bms(fr_mort, breakmethod="bai", years=range(1921, 2007)))
    forecast, _ = both(lambda fit: fit.forecast(), fits)
    assert drawn(dm.plots.plot(forecast.kt_f))
    assert "MSE" in str(fits[0].summary())


def test_residuals_fitted_and_summary(both, fr_mort):
    ours, theirs = both(lambda side: side.lca(fr_mort))
    np.testing.assert_allclose(ours.fitted, theirs.fitted, atol=1e-4)
    assert drawn(ours.plot("residuals")) and drawn(ours.plot("fitted"))
    assert "MSE" in str(ours.summary())


def test_lifetable_and_its_plot(both, fr_mort):
    assert drawn(both(lambda side: side.lifetable(fr_mort))[0].plot())
    for year in (1950, 1990):
        both(lambda side, year=year: side.lifetable(fr_mort, years=year))
    table, _ = both(lambda side: side.lifetable(side.lca(fr_mort).forecast()))
    assert drawn(table.plot()) and drawn(table.plot(years=2010))


def test_cohort_lifetable(both, fr_mort):
    with pytest.warns(dm.DataWarning, match="cohorts 1907-1910"):
        table, _ = both(
            lambda side: side.lifetable(fr_mort, type="cohort", ages=0, years=range(1900, 1911))
        )
    assert table.ex.loc[0].isna().tolist() == [False] * 7 + [True] * 4


def test_life_expectancy(both, fr_mort):
    e0, _ = both(lambda side: side.life_expectancy(fr_mort))
    assert drawn(dm.plots.plot(e0))
    both(
        lambda side: side.life_expectancy(
            side.lca(fr_mort, adjust="e0", years=range(1950, 1998)).forecast(jumpchoice="actual")
        )
    )


def test_e0_with_intervals(both, fr_mort):
    recent = dm.extract_years(fr_mort, range(1950, 2007))
    e0, _ = both(
        lambda side: side.e0(side.fdm(recent, order=3).forecast(5), PI=True, nsim=100, seed=1)
    )
    assert drawn(dm.plots.plot(e0))


def test_tfr(both, aus_fert):
    assert drawn(dm.plots.plot(both(lambda side: side.tfr(aus_fert))[0]))
    tfr, _ = both(
        lambda side: side.tfr(side.fdm(aus_fert, order=3).forecast(10), PI=True, nsim=100, seed=1)
    )
    assert drawn(dm.plots.plot(tfr))


def test_rs_stretching_moves_the_mean_of_the_raw_ages(fr_mort):
    with pytest.warns(dm.DataWarning, match="Curves lack their first or last"), dm.like_r(False):
        ours = dm.fdm(fr_mort)
    observed = fr_mort.mean().loc[:100]
    gaps = [(fit.basis["mean"] - observed).abs().max() for fit in (ours, dm.fdm(fr_mort))]
    assert gaps[0] < 0.01 and gaps[1] > 0.05  # Both interpolate the curves on a grid.


def test_fdm_its_plots_and_combine_demogdata(both, fr_mort):
    fits = both(lambda side: side.fdm(fr_mort, order=3))
    assert "MSE" in str(fits[0].summary())
    assert drawn(fits[0].plot()) and drawn(fits[0].plot("residuals"))
    forecast, _ = both(lambda fit: fit.forecast(h=50), fits)
    assert all(drawn(forecast.plot(kind)) for kind in ("functions", "components", "variance"))
    whole, _ = both(lambda side: side.combine_demogdata(fr_mort, forecast))
    e0, _ = both(lambda side: side.life_expectancy(whole))
    assert drawn(whole.plot()) and drawn(dm.plots.plot(e0))
    assert list(e0.index) == list(range(1816, 2057))


def test_forecast_fdm_and_models(order_2):
    _, forecasts = order_2
    ours, theirs = ([fit.method for fit in dm.models(each).values()] for each in forecasts)
    assert ours == theirs and len(ours) == 2
    assert drawn(forecasts[0].plot())


def test_update(both, order_2):
    def update(side, fit, forecast):
        scores = side.timeseries.arima(fit.coeff["beta1"], (0, 1, 2), include_drift=True)
        return forecast.update(beta1=scores)

    both(lambda each: update(*each), zip(SIDES, *order_2, strict=True))


def test_simulate(both, order_2):
    forecasts = both(lambda fit: fit.forecast(50, method="ets"), order_2[0])
    paths, _ = both(lambda forecast: forecast.simulate(100, seed=1), forecasts)
    assert paths.shape == (100, 111, 50)


def test_coherentfdm_and_its_forecast(coherent):
    (fit, _), (forecast, _) = coherent
    assert "MSE" in str(fit.summary())
    assert drawn(fit.product.plot(components=3)) and drawn(forecast["male"].plot())
    assert drawn(forecast.ratio["male"].plot("components", components=3))
    assert list(dm.models(forecast, select=range(1, 4))["male"]) == ["beta1", "beta2", "beta3"]


def test_simulate_coherent(both, coherent):
    """On the years from 1950. R draws the ratios independently, which leaves each sex's spread."""
    both(lambda forecast: forecast.simulate(40, seed=1)["male"], coherent[1])


def test_update_coherent(both, coherent):
    def update(side, fit, forecast):
        scores = side.timeseries.ets(fit.product.coeff["beta1"], damped=True)
        return forecast.update(product={"beta1": scores})

    updated, _ = both(lambda each: update(*each), zip(SIDES, *coherent, strict=True))
    assert not np.allclose(updated["male"].rate, coherent[1][0]["male"].rate)
    assert drawn(updated["male"].plot())


def test_compare_demogdata(both, fr_mort, fr_sm):
    early = dm.extract_years(fr_sm, range(1921, 1981))
    with pytest.warns(dm.FitWarning, match="ages 104-110"):
        forecast, _ = both(lambda side: side.fdm(early, order=2).forecast(20))
    with pytest.warns(dm.DemographyWarning):
        ours, _ = both(lambda side: side.compare_demogdata(fr_mort, forecast))
    assert np.isinf(ours.mean_error.loc[109:]).any(axis=None)
    _, (upper, lower) = plt.subplots(2, 1)
    assert drawn(ours.mean_error["ME"].plot(ax=upper))
    assert drawn(ours.int_error["ISE"].plot(ax=lower))

    pooled = dm.fdm(early, order=2, max_age=100).forecast(20)
    both(lambda side: side.compare_demogdata(fr_mort, pooled))


def test_plot_errorfdm(both, fr_mort):
    early = dm.extract_years(fr_mort, range(1921, 1981))
    forecast, _ = both(lambda side: side.lca(early).forecast(20))
    errors, _ = both(lambda side: side.compare_demogdata(fr_mort, forecast))
    assert drawn(errors.plot()) and drawn(errors.plot("heatmap"))
