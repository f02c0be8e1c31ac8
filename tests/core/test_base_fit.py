"""A user's own model, written with public names alone."""

import importlib.metadata

import numpy as np
import pytest

import pydemography as dm
from pydemography.cli import main
from pydemography.models import _registry

DENMARK = dm.sample_mortality().select(ages=range(60, 100))


class Recent(dm.BaseFit):
    def __init__(self, data, series=None):
        super().__init__(data, series)
        logs = np.log(self.rates)
        self.mean = logs.iloc[:, -5:].mean(axis=1)
        self.residuals = logs.sub(self.mean, axis=0)

    def draw(self, h, nsim, rng):
        return np.exp(self.mean.to_numpy()[:, None] + rng.normal(0, 0.1, (nsim, 1, h)))


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(_registry, "_USERS_MODELS", {})


def test_forecasts_paths_and_plots_follow_from_draw():
    fit = Recent(DENMARK, "male")
    forecast = fit.forecast(3, 95)
    np.testing.assert_allclose(np.log(forecast.upper / forecast.rate), 0.196, rtol=0.1)
    assert forecast.simulate(5, seed=1).years.tolist() == [2013, 2014, 2015]
    assert fit.plot() and fit.plot("forecast", h=5) and forecast.plot()
    assert isinstance(fit, dm.Fit) and not isinstance(fit, dm.JointFit)


class Plain:
    """The two methods, and nothing else."""

    def __init__(self, data, series):
        self._inputs, self._last = (data, series), data.rate[series].to_numpy()[:, -1:]

    def forecast(self, h, level):
        rate = self._last.repeat(h, axis=1)
        return dm.Forecast.from_arrays(*self._inputs, rate, rate / 2, rate * 2, level, model=self)

    def simulate(self, h, nsim, seed):
        return self._last * np.random.default_rng(seed).lognormal(0, 0.1, (nsim, 1, h))


def test_any_object_with_the_two_methods_is_plotted():
    fit = Plain(DENMARK, "male")
    assert dm.plots.plot(fit).collections
    assert len(fit.forecast(3, 80).plot("life_expectancy", level=(50, 80)).collections) == 2
    assert dm.backtest({"plain": Plain}, DENMARK, "male", h=2).plot().lines


def test_a_plain_fit_may_forecast_several_populations_but_not_bare_tables():
    fit = Plain(DENMARK, "male")
    forecast = fit.forecast(3, 80)
    fit.forecast = lambda h, level: {"North": forecast, "South": forecast}
    assert len(dm.plots.plot(fit).axes) == 2
    fit.forecast = lambda h, level: forecast.rate
    with pytest.raises(dm.DataError, match=r"Plain\.forecast must return a dm\.Forecast"):
        dm.plots.plot(fit)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda h, nsim: np.ones((40, h, nsim)), "must give paths × ages × years"),
        (lambda h, nsim: -np.ones((nsim, 40, h)), "ages 60-99. Give rates, not logs"),
    ],
)
def test_wrong_draws_are_refused(draw, message):
    class Wrong(dm.BaseFit):
        def draw(self, h, nsim, rng):
            return draw(h, nsim)

    with pytest.raises(dm.FitError, match=message):
        Wrong(DENMARK).forecast(3)


def test_a_registered_model_is_known_by_name(tmp_path, capsys):
    dm.register_model("recent", Recent)
    scored = dm.backtest(["recent"], DENMARK, "male", origins=[2005], h=2).forecasts
    expected = Recent(DENMARK.select(years=range(1974, 2006)), "male").forecast(2).rate
    np.testing.assert_allclose(scored.rate[scored.year == 2007], expected[2007])
    assert isinstance(dm.preset("recent")(DENMARK, "male"), Recent)
    DENMARK.to_frame().to_csv(tmp_path / "data.csv", index=False)
    main(["forecast", str(tmp_path / "data.csv"), "--model", "recent"])
    assert "Recent forecast" in capsys.readouterr().out
    with pytest.raises(dm.OptionError, match="package's own"):
        dm.register_model("lca", Recent)


def test_an_installed_package_can_declare_a_model(tmp_path, monkeypatch):
    (folder := tmp_path / "extra-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[pydemography.models]\nown = pydemography:lca\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    assert dm.preset("own")(DENMARK, "male").kt.equals(dm.lca(DENMARK, "male").kt)


def test_a_preset_is_what_the_command_line_runs():
    assert dm.preset("m6")(dm.sample_mortality(), "male").ages[0] > 40
    with pytest.raises(dm.OptionError, match="choose from ensemble"):
        dm.preset("nothing")
