"""Hundreds and thousands of regions. Each job has a process of its own, for its peak memory."""

import json
import resource
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np

import pydemography as dm
from validation.benchmark.section import Section

YEARS, PATHS, _MOST_GB = 20, 20, 4


def areas(count: int) -> dm.Populations:
    """Danish men's rates in 1983-2012, in areas of mostly 2,000 to 50,000 people."""
    nation = dm.sample_mortality().select(series="male", years=range(1983, 2013))
    rng, found = np.random.default_rng(0), {}
    rate, people = nation.rate["male"].to_numpy(), nation.pop["male"].to_numpy()
    for key in range(count):
        pop = people * rng.lognormal(np.log(0.002), 0.8)
        level = np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.005, len(nation.years)).cumsum())
        deaths = rng.poisson(pop * rate * level)
        found[key] = nation._replace(rate={"male": deaths / pop}, pop={"male": pop}, count={})
    return dm.Populations(found, by="area")


def _job(count: int, how: str) -> dict[str, Any]:
    group, started = areas(count), time.process_time()
    if how == "alone":
        forecasts = {key: dm.ensemble(one).forecast(YEARS) for key, one in group.items()}
        forecast = dm.JointForecast(forecasts)
    elif how == "dask":
        from distributed import Client, LocalCluster
        from joblib import parallel_config

        workers: dict[str, Any] = {"n_workers": 2, "threads_per_worker": 1}
        with (
            LocalCluster(**workers, dashboard_address=None) as cluster,
            Client(cluster),
            parallel_config("dask"),
        ):
            forecast = dm.ensemble(group, add_up=True, n_jobs=-1).forecast(YEARS)
    else:
        forecast = dm.ensemble(group, add_up=True, borrow=how != "tied").forecast(YEARS)
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)  # The cluster's workers.
    fitted = time.process_time()
    paths = forecast.simulate(PATHS, seed=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss + 2 * ended.ru_maxrss
    return {
        "fit": fitted - started + ended.ru_utime + ended.ru_stime,
        "paths": time.process_time() - fitted,
        "GB": peak / (1e9 if sys.platform == "darwin" else 1e6),
        "sum": float(sum(np.log(np.asarray(x)).sum() for x in paths.values())),
    }


def _measured(count: int, how: str) -> dict[str, Any]:
    command = [sys.executable, "-m", __name__, str(count), how]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def regions() -> Section:
    header = ["Job", "Fit and forecast, s", "Paths, s", "Peak, GB", "Aim"]
    section = Section("Regions", header)

    def add(name: str, job: dict[str, Any], aim: str, is_met: bool) -> None:
        figures = f"{job['fit']:.1f}", f"{job['paths']:.1f}", f"{job['GB']:.2f}"
        section.add([name, *figures, aim], is_met)

    def is_in_proportion(small: dict[str, Any], large: dict[str, Any], factor: float) -> bool:
        return all(large[part] < 1.5 * factor * small[part] for part in ("fit", "paths"))

    add("400 regions, each alone: the baseline", alone := _measured(400, "alone"), "", True)
    add("40 regions", few := _measured(40, "borrow"), "", True)
    more = _measured(400, "borrow")
    is_met = is_in_proportion(few, more, 10) and more["fit"] < alone["fit"]
    add("400 regions", more, "In proportion, and quicker than the baseline", is_met)
    most = _measured(3000, "borrow")
    is_met = is_in_proportion(more, most, 7.5) and most["GB"] < _MOST_GB
    add("3,000 areas", most, f"In proportion, and under {_MOST_GB} GB", is_met)
    dask = _measured(3000, "dask")
    is_met = bool(np.isclose(dask["sum"], most["sum"], rtol=1e-8)) and dask["GB"] < _MOST_GB
    add("3,000 areas on two dask workers", dask, f"The same paths, under {_MOST_GB} GB", is_met)
    add("40 with `borrow=False`", few := _measured(40, "tied"), "", True)
    more = _measured(400, "tied")
    add("400 with `borrow=False`", more, "In proportion", is_in_proportion(few, more, 10))
    section.remark = (
        f"100 ages, 30 years of data, {YEARS} years ahead, {PATHS} joint paths that add up. Times "
        "are processor time, with the workers'. In proportion allows half as much again."
    )
    return section


if __name__ == "__main__":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)  # The data are made up.
        print(json.dumps(_job(int(sys.argv[1]), sys.argv[2])))
