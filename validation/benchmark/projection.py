"""Many paths, and the world's projection. Each job has a process of its own, for its memory."""

import json
import resource
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config

import pydemography as dm
from validation.benchmark.section import Section
from validation.projection.countries import countries

_MOST_GB = 1


def _many_paths() -> float:
    data = dm.sample_mortality()
    projection = dm.project(data, data, dm.sample_fertility(), to=2062, nsim=10_000, seed=1)
    projection.indicator("median_age")
    return float(projection.indicator().upper.iloc[-1])


def _totals_in_2100(inputs: tuple[dm.DemogData, ...], seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)
        return dm.project(*inputs, to=2100, nsim=1000, seed=seed).paths()[2100].to_numpy()


def _world(how: str) -> float:
    """The median of the countries' sum."""
    with ExitStack() as stack:
        if how == "dask":
            from distributed import Client, LocalCluster

            cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
            stack.enter_context(Client(stack.enter_context(cluster)))
            stack.enter_context(parallel_config("dask"))
        jobs = (delayed(_totals_in_2100)(x.until(2020), code) for code, x in countries().items())
        return float(np.median(sum(Parallel(1 if how == "one" else 2)(jobs))))


def _job(how: str) -> dict[str, float]:
    started = time.perf_counter()
    total = _many_paths() if how == "paths" else _world(how)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "total": total,
        "seconds": time.perf_counter() - started,
        "processor": time.process_time(),
        "GB": peak / (1e9 if sys.platform == "darwin" else 1e6),
    }


def _measured(how: str) -> dict[str, float]:
    command = [sys.executable, "-m", __name__, how]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def projection() -> Section:
    header = ["Job", "Elapsed, s", "Processor, s", "Peak, GB", "Aim"]
    section = Section("Population projection", header)

    def add(name: str, job: dict[str, float], aim: str, is_met: bool) -> None:
        figures = f"{job['seconds']:.0f}", f"{job['processor']:.0f}", f"{job['GB']:.2f}"
        section.add([name, *figures, aim], is_met)

    job = _measured("paths")
    add("10,000 paths of 50 single years", job, f"Under {_MOST_GB} GB", job["GB"] < _MOST_GB)
    one = _measured("one")
    add(f"{len(countries())} countries to 2100, 1,000 paths each, on one core", one, "", True)
    for how, name in {"two": "On two cores", "dask": "On two dask workers"}.items():
        job = _measured(how)
        add(name, job, "The same paths", bool(np.isclose(job["total"], one["total"], rtol=1e-9)))
    section.remark = (
        "Each job fits the ensemble too. Processor time and memory are the main process's. The "
        f"countries' median sum in 2100 is {one['total'] / 1e9:.1f} billion."
    )
    return section


if __name__ == "__main__":
    warnings.simplefilter("ignore", dm.DemographyWarning)
    print(json.dumps(_job(sys.argv[1])))
