"""The searches, and the compiled kernels that they drive."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

import pydemography as dm
from pydemography import timeseries as ts
from pydemography.core.numerics._compile import WhenBusy
from pydemography.timeseries.autoregressive import _kalman
from pydemography.timeseries.search import _bfgs, _simplex
from pydemography.timeseries.shared._machine import Floats, Kernel


@Kernel
def valley(points: Floats, count: int, problem: Floats, values: Floats) -> None:
    """Rosenbrock's function, infinite where x exceeds the problem's one number."""
    for row in range(count):
        x, y = points[2 * row], points[2 * row + 1]
        values[row] = 100 * (y - x * x) ** 2 + (1 - x) ** 2 if x <= problem[0] else np.inf


OPEN = np.array([np.inf])


def test_the_searches_stop_where_rs_optim_does():
    # From R: optim(c(-1.2, 1), rosenbrock)$par, and the same with method = "BFGS".
    found = _simplex.minimise(valley, OPEN, [-1.2, 1.0])[1]
    assert found == pytest.approx([1.00026014, 1.00050600], abs=1e-7)
    x = np.array([-1.2, 1.0])
    assert _bfgs.minimise(valley, OPEN, x, np.ones(2))[1]
    assert x == pytest.approx([0.99980443, 0.99960838], abs=1e-7)


def test_a_scale_of_zero_holds_a_parameter():
    x = np.array([0.5, 3.0])
    _bfgs.minimise(valley, OPEN, x, np.array([0.0, 1.0]))
    assert x.tolist() == [0.5, pytest.approx(0.25)]


def test_the_searches_report_forbidden_points_and_a_spent_budget():
    wall = np.array([0.5])
    assert _simplex.minimise(valley, wall, [0.2, 0.2])[1] == pytest.approx([0.5, 0.25], abs=0.01)
    assert _simplex.minimise(valley, wall, [0.6, 0.2])[0] == np.inf
    assert np.isnan(_bfgs.minimise(valley, wall, np.array([0.6, 0.2]), np.ones(2))[0])
    hurried = _bfgs.Settings(most=5)
    assert not _bfgs.minimise(valley, OPEN, np.array([-1.2, 1.0]), np.ones(2), hurried)[1]


def test_the_interpreted_search_gives_the_compiled_ones_bits(monkeypatch, trending):
    found = []
    for search in (_bfgs._descend, _bfgs._descend.interpreted):
        monkeypatch.setattr(_bfgs, "_descend_when_busy", search)
        found.append(ts.arima(trending, (2, 1, 2), include_drift=True).coef.tolist())
    assert found[0] == found[1]


def test_a_function_is_interpreted_until_it_has_used_its_time(monkeypatch):
    def never_cached():
        return "slow"

    call = WhenBusy(never_cached, never_cached, lambda: "fast")
    monkeypatch.setattr(WhenBusy, "patience", 0.5)
    assert call() == "slow"
    monkeypatch.setattr(WhenBusy, "patience", 0)
    assert call() == "fast"


@pytest.mark.skipif(sys.platform != "linux", reason="it sets the user's cache as Linux does")
@pytest.mark.parametrize("home", ["home", "__pycache__"])
def test_a_kernel_in_a_folder_that_takes_no_cache_uses_the_users_or_none(home, tmp_path):
    (tmp_path / "__pycache__").touch()  # A file in its place stops even the superuser.
    (tmp_path / "double.py").write_text(
        "from pydemography.timeseries.shared._machine import Kernel\n"
        "@Kernel\ndef double(x: float) -> float:\n    return 2 * x\n"
        "assert double(2.0) == 4\n"
    )
    settings = {"XDG_CACHE_HOME": str(tmp_path / home), "NUMBA_CACHE_DIR": ""}
    settings["PYTHONPATH"] = os.path.dirname(dm.__path__[0])
    subprocess.run([sys.executable, tmp_path / "double.py"], env=os.environ | settings, check=True)
    assert any(tmp_path.rglob("double.double-*.nbi")) == (home == "home")


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("order", [(0, 0, 0), (5, 0, 0), (0, 3, 0), (0, 0, 6), (7, 2, 7)])
def test_lanes_neither_mix_nor_leave_their_room(order, kind, persistent):
    y = persistent.mask(persistent.index == 2000).to_numpy()
    likelihood = _kalman.Likelihood(np.vstack([y, np.ones(80), np.arange(80)]), order, kind)
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (7, order[0] + order[2] + 2))
    alone = [likelihood.at(point[None]).item() for point in points]
    problem = likelihood.problem
    for shift in range(4):  # Each alignment of the lanes.
        fenced = np.concatenate([np.zeros(shift), problem, np.full(64, 7.0)])
        likelihood.problem = fenced[shift:]
        assert likelihood.at(points).tolist() == alone
        assert (fenced[-64:] == 7).all()


@pytest.mark.parametrize("type", ["level", "trend"])
def test_no_structural_variances_are_more_likely(type, trending):
    fit = ts.struct(trending, type=type)

    def loss(logs):
        return -ts.struct(trending, type=type, fixed=np.exp(logs)).loglik

    other = minimize(loss, np.full(len(fit.coef), -7.0), method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-other.fun, abs=1e-4)
    assert fit.loglik >= -other.fun - 1e-7


def test_noise_alone_gets_a_level_that_does_not_move():
    y = np.resize([1.0, -1.0], 60)
    assert ts.struct(y).coef.to_dict() == {"level": 0, "epsilon": pytest.approx(60 / 59, rel=1e-4)}


def test_structural_paths_hold_each_kind_of_noise(trending):
    fit = ts.struct(trending, type="trend", fixed=[0.5, 0.1, 2.0])
    variances = fit.simulate(6, 20_000, seed=1).var(axis=0)
    assert variances == pytest.approx(fit.forecast(6).variance.to_numpy(), rel=0.05)
