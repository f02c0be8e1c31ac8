"""A portfolio on 5,000 paths, as its members grow. Each job has its own process, for its memory."""

import json
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core.running._threads import one_thread
from validation.benchmark.section import Section

_MOST_GB, _MOST_GROWTH = 1, 3


def _members(count: int) -> pd.DataFrame:
    """Both sexes from age 30, with every term, and each with an age and a deferment of its own."""
    rng = np.random.default_rng(1)
    age = rng.uniform(30, 100, count)
    columns = {"age": age, "amount": rng.lognormal(8, 1, count), "sex": rng.choice([*"FM"], count)}
    columns |= {"deferment": np.maximum(65 - age, 0), "increase": rng.choice([0, 0.025], count)}
    spouses = {
        "spouse_share": rng.choice([0, 0.5], count),
        "spouse_age": age + rng.uniform(-5, 5, count),
    }
    return pd.DataFrame(columns | spouses)


def _job(count: int, own_deaths: bool) -> list[float]:
    forecast = dm.close_ages(dm.ensemble(dm.sample_mortality(), ["female", "male"]).forecast(96))
    members, started = _members(count), time.process_time()
    with one_thread():
        dm.value_portfolio(
            forecast, members, interest=0.03, own_deaths=own_deaths, nsim=5000, seed=1
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [time.process_time() - started, peak / (1e9 if sys.platform == "darwin" else 1e6)]


def portfolio() -> Section:
    header = ["Members", "Processor, s", "Against 1,000 members", "Peak, GB"]
    section, first = Section("A portfolio on 5,000 paths", header), 0.0
    for count, own_deaths in ((1000, False), (100_000, False), (100_000, True)):
        command = [sys.executable, "-m", __name__, json.dumps([count, own_deaths])]
        seconds, peak = json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        )
        first = first or seconds
        name = f"{count:,}" + ", with their own deaths" * own_deaths
        cells = [name, f"{seconds:.1f}", f"{seconds / first:.2f}×", f"{peak:.2f}"]
        section.add(cells, peak < _MOST_GB and seconds < _MOST_GROWTH * first)
    section.remark = f"The aim is under {_MOST_GB} GB, and under {_MOST_GROWTH}× the time."
    return section


if __name__ == "__main__":
    print(json.dumps(_job(*json.loads(sys.argv[1]))))
