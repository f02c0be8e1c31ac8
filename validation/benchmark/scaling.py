"""How time and memory grow with the size of a problem, and shrink with a second core."""

import statistics
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

import pydemography as dm
from pydemography.core.running._threads import one_thread
from validation import datasets
from validation.benchmark.section import Section
from validation.benchmark.steps import peak_megabytes

# Ten times the cells no longer fit the processor's cache, which makes each cell dearer.
_ALLOWANCE = 2


def _synthetic(ages: int = 100, years: int = 50, seed: int = 0) -> dm.DemogData:
    """Gompertz mortality with a wandering decline and Poisson deaths, of any size."""
    rng = np.random.default_rng(seed)
    trend = np.cumsum(rng.normal(-1, 1, years)) / years
    rates = np.exp(np.linspace(-7, -1, ages)[:, None] + np.outer(np.linspace(1, 0.3, ages), trend))
    pop = np.full(rates.shape, 2e5)
    return dm.demogdata(rng.poisson(rates * pop) / pop, pop, range(ages), range(1500, 1500 + years))


def _populations(count: int) -> dict[str, dm.DemogData]:
    return {f"p{seed}": _synthetic(15, 25, seed) for seed in range(count)}


class _Growth(NamedTuple):
    name: str
    power: int  # Of the size, in the time that the method needs.
    problem: Callable[[int], Any]  # From 1 or 10.
    solve: Callable[[Any], Any]


def _years(factor: int) -> dm.DemogData:
    return _synthetic(years=40 * factor)


def _ages(factor: int) -> dm.DemogData:
    return _synthetic(ages=30 * factor)


def _points(factor: int) -> tuple[pd.DataFrame, Any]:
    design = pd.DataFrame(np.random.default_rng(0).random((30 * factor, 2)), columns=["a", "b"])
    return design, np.abs(np.sin(6 * design["a"]) - design["b"])


def _backtest(data: Any, origins: int = 5) -> Any:
    return dm.backtest({"lca": dm.lca}, data, origins=range(1523 - origins, 1523), h=2, n_jobs=1)


_GROWTHS = [
    _Growth("`lifetable`, years", 1, _years, dm.lifetable),
    _Growth("`lca`, years", 1, _years, lambda x: dm.lca(x).forecast(20)),
    _Growth("`lca`, ages", 1, _ages, lambda x: dm.lca(x, max_age=None).forecast(20)),
    _Growth("`bms`, years (a fit from each)", 2, _years, dm.bms),
    _Growth("`smooth_demogdata`, years", 1, _years, dm.smooth_demogdata),
    _Growth("`fdm` and forecast, years", 1, _years, lambda x: dm.fdm(x).forecast(20)),
    _Growth("`fdm` and forecast, ages", 1, _ages, lambda x: dm.fdm(x).forecast(20)),
    _Growth("`ensemble` and forecast, years", 1, _years, lambda x: dm.ensemble(x).forecast(20)),
    _Growth("`ensemble`, ages (a covariance)", 2, _ages, lambda x: dm.ensemble(x).forecast(20)),
    _Growth("`spline_gp`, ages", 1, lambda factor: _synthetic(ages=10 * factor), dm.spline_gp),
    _Growth(
        "`e0` with intervals, paths",
        1,
        lambda factor: (dm.lca(_synthetic()).forecast(20), 500 * factor),
        lambda x: dm.e0(x[0], PI=True, nsim=x[1], seed=1),
    ),
    _Growth(
        "`m7` and forecast, years",
        1,
        lambda k: _synthetic(35, 50 * k),
        lambda x: dm.m7(x, clip=3).forecast(20),
    ),
    _Growth("`rh`, years", 1, lambda k: _synthetic(35, 50 * k), partial(dm.rh, clip=3)),
    _Growth(
        "`rh`, ages (a matrix of them)", 2, lambda k: _synthetic(20 * k), partial(dm.rh, clip=3)
    ),
    _Growth(
        "`dynamic_fdm` and forecast, years", 1, _years, lambda x: dm.dynamic_fdm(x).forecast(10)
    ),
    _Growth(
        "`li_lee`, populations",
        1,
        lambda k: _populations(3 * k),
        lambda x: dm.li_lee(x).forecast(20),
    ),
    _Growth("`km`, points (a Cholesky factor)", 3, _points, lambda x: dm.km("~1", *x, seed=1)),
    _Growth("`backtest`, populations", 1, lambda factor: _populations(3 * factor), _backtest),
    _Growth(
        "`surface_gp`, populations (a correlation for each pair)",
        2,
        lambda factor: _populations(2 * factor),
        dm.surface_gp,
    ),
]


def scaling() -> Section:
    """Ten times the years, ages, paths or populations."""
    section = Section("Ten times the size", ["Step, and what grows", "Time", "Memory", "Needed"])
    for growth in _GROWTHS:
        seconds, megabytes = [], []
        for factor in (1, 10):
            work = partial(growth.solve, growth.problem(factor))
            with one_thread(), warnings.catch_warnings():
                warnings.simplefilter("ignore", dm.DemographyWarning)  # The data are made up.
                work()
                times = timeit.repeat(work, timer=time.process_time, repeat=3, number=1)
                seconds.append(statistics.median(times))
                megabytes.append(peak_megabytes(work))
        ratios = [large / small for small, large in (seconds, megabytes)]
        cells = [growth.name, *(f"{ratio:.1f}×" for ratio in ratios), f"{10**growth.power}×"]
        section.add(cells, max(ratios) <= _ALLOWANCE * 10**growth.power)
    section.remark = f"Met means within {_ALLOWANCE} times what the method needs."
    return section


def _smoothed_fdm(data: dm.DemogData, series: str) -> Any:
    return dm.fdm(dm.smooth_demogdata(data), series)


def cores() -> Section:
    """A long backtest on one core and on two, with the workers' start included."""
    section = Section("Two cores", ["Job", "One core, s", "Two, s", "Ratio", "Target"])
    codes = ("AUS", "CAN", "ESP", "FRATNP", "GBR_NP", "JPN", "NLD", "USA")
    data = datasets.load(",".join(f"hmd/{code}" for code in codes) + " years=1950:2019 ages=0:99")
    models: dict[str, Any] = {"bms": dm.bms, "fdm": _smoothed_fdm, "ensemble": dm.ensemble}
    run = partial(dm.backtest, models, data, ["female", "male"], progress=False)
    run(origins=2000, n_jobs=1)  # Compiles, and warms this process.

    def seconds(jobs: int) -> float:
        elapsed = timeit.timeit(partial(run, origins=range(1985, 2010), n_jobs=jobs), number=1)
        get_reusable_executor().shutdown(wait=True)  # So that each run starts its own workers.
        return elapsed

    one, two = np.median([[seconds(1), seconds(2)] for _ in range(3)], axis=0)
    job = "`backtest` of `bms`, `fdm` and `ensemble`: 16 populations, 25 origins"
    section.add([job, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}×", "1.7×"], one / two >= 1.7)
    return section
