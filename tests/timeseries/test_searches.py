"""The searches, and the compiled kernels that they drive."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from pydemography import timeseries as ts
from pydemography.core.numerics._compile import compiled
from pydemography.timeseries.autoregressive import _kalman
from pydemography.timeseries.search._bfgs import Bfgs, Settings
from pydemography.timeseries.search._simplex import Simplex
from pydemography.timeseries.structural import _struct_kernel


@compiled
def valley(point, wall):
    """Rosenbrock's function, infinite where x is beyond the wall."""
    x, y = point[0], point[1]
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2 if x <= wall else np.inf


BFGS, SIMPLEX, OPEN = Bfgs(valley), Simplex(valley), np.inf


def test_the_searches_stop_where_rs_optim_does():
    # From R: optim(c(-1.2, 1), rosenbrock)$par, and the same with method = "BFGS".
    found = SIMPLEX.minimise(OPEN, [-1.2, 1.0])[1]
    assert found == pytest.approx([1.00026014, 1.00050600], abs=1e-7)
    x = np.array([-1.2, 1.0])
    assert BFGS.minimise(OPEN, x, np.ones(2))[1]
    assert x == pytest.approx([0.99980443, 0.99960838], abs=1e-7)


def test_a_scale_of_zero_holds_a_parameter():
    x = np.array([0.5, 3.0])
    BFGS.minimise(OPEN, x, np.array([0.0, 1.0]))
    assert x.tolist() == [0.5, pytest.approx(0.25)]


def test_the_searches_report_forbidden_points_and_a_spent_budget():
    wall = 0.5
    assert SIMPLEX.minimise(wall, [0.2, 0.2])[1] == pytest.approx([0.5, 0.25], abs=0.01)
    assert SIMPLEX.minimise(wall, [0.6, 0.2])[0] == np.inf
    assert np.isnan(BFGS.minimise(wall, np.array([0.6, 0.2]), np.ones(2))[0])
    hurried = Settings(most=5)
    assert not BFGS.minimise(OPEN, np.array([-1.2, 1.0]), np.ones(2), hurried)[1]


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("gaps", [[], [1930, 1960], [2009]])
@pytest.mark.parametrize("order", [(0, 0, 0), (1, 0, 1), (5, 1, 0), (0, 3, 0), (4, 1, 3)])
def test_plain_numbers_filter_as_arrays_do(order, gaps, kind, persistent):
    y = persistent.mask(persistent.index.isin(gaps)).to_numpy()
    likelihood = _kalman.Likelihood(y, order, kind, ["drift"])
    points = np.random.default_rng(0).uniform(-0.2, 0.2, (2, order[0] + order[2] + 1))
    fast = likelihood.at(points)
    likelihood._filter = likelihood._filter._replace(small_from=len(likelihood._filter.y))
    assert np.isfinite(fast).all() or (gaps and kind == _kalman.SUM_OF_SQUARES)
    np.testing.assert_array_equal(likelihood.at(points), fast)


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("order", [(0, 0, 1), (1, 1, 1), (7, 2, 7)])
def test_a_point_that_overflows_leaves_nothing_behind(order, kind, persistent):
    likelihood = _kalman.Likelihood(persistent.to_numpy(), order, kind)
    size = order[0] + order[2]
    before, _, after = likelihood.at(np.outer([0.1, 1e200, 0.1], np.ones(size)))
    assert before == after


@pytest.mark.parametrize("point", [[0.7, 0.4], [0.7, 0.1, 0.4]])
def test_the_structural_gradient_is_that_of_the_criterion(point, persistent):
    model = _struct_kernel._structure(persistent.mask(persistent.index == 1950).to_numpy())
    x, slopes = np.array(point), np.empty(len(point))
    expected = approx_fprime(x, _struct_kernel._struct_criterion, 1e-5, model)
    _struct_kernel._struct_criterion(x, model)
    _struct_kernel._struct_gradient(x, model, slopes)
    assert slopes == pytest.approx(expected, abs=3e-4)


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
