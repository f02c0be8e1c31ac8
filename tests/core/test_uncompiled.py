"""Every compiled function gives the same numbers in plain Python.

Run it with NUMBA_DISABLE_JIT=1. A second process then gives the compiled numbers.
"""

import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

import pydemography as dm
from pydemography import timeseries as ts
from pydemography.models.dynamic._network import mean_output, train

pytestmark = pytest.mark.skipif(
    os.environ.get("NUMBA_DISABLE_JIT") != "1", reason="it needs NUMBA_DISABLE_JIT=1"
)


def men():
    return dm.sample_mortality().select(series="male", ages=range(60, 72), years=range(1980, 2005))


def series(gaps=()):
    y = np.log(men().rate["male"].loc[70])
    return y.mask(y.index.isin(gaps))


def fdm():
    return dm.fdm(dm.smooth_demogdata(men().select(years=range(1990, 2005))), order=1).forecast(3)


def network():
    rng = np.random.default_rng(0)
    weights, x = rng.uniform(-0.5, 0.5, (1, 9)), rng.normal(size=(14, 2))
    train(weights, x, np.tanh(x[:, 0] - x[:, 1]), 2, 0.1)
    return mean_output(weights, 2, x)


def km():
    x = np.random.default_rng(0).uniform(size=(8, 2))
    return dm.km("~1", x, np.sin(4 * x[:, 0]) + x[:, 1]).predict(x + 0.05).mean


def spline_gp():
    data = men().select(ages=range(60, 66), years=range(1995, 2005))
    return dm.spline_gp(data, components=1, multistart=1).forecast(3).rate


JOBS = {
    "arima": lambda: ts.arima(series([1990]), (1, 1, 4), include_drift=True).forecast(3).upper,
    "arfima": lambda: ts.arfima(series(), max_p=1, max_q=1).forecast(3).upper,
    "ets": lambda: ts.ets(np.exp(series([1990])), damped=False).forecast(3).upper,
    "ets by amse": lambda: ts.ets(series(), model="ANN", opt_crit="amse").forecast(3).upper,
    "short ets": lambda: ts.ets(series().iloc[:6]).forecast(3).upper,
    "ets_na": lambda: ts.ets_na(series()).forecast(3).upper,
    "struct": lambda: ts.struct(series([1990])).forecast(3).upper,
    "fdm": lambda: fdm().upper,
    "km": km,
    "spline_gp": spline_gp,
    "network": network,
}


def numbers_of(job):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)
        return np.asarray(JOBS[job]())


@pytest.fixture(scope="module")
def compiled_numbers():
    root = os.path.dirname(dm.__path__[0])
    settings = os.environ | {"NUMBA_DISABLE_JIT": "0", "PYTHONPATH": root}
    command = [sys.executable, "-P", __file__]
    return pickle.loads(subprocess.check_output(command, env=settings))


@pytest.mark.parametrize("job", JOBS)
def test_python_gives_the_compiled_numbers(job, compiled_numbers):
    assert np.isfinite(compiled_numbers[job]).all()
    rounding = 1e-6 if job == "network" else 0  # Its compiled sums are reordered.
    np.testing.assert_allclose(numbers_of(job), compiled_numbers[job], rtol=rounding)


if __name__ == "__main__":
    pickle.dump({job: numbers_of(job) for job in JOBS}, sys.stdout.buffer)
