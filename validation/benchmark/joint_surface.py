"""Fit one surface to more and more HMD countries: both sexes, ages 0-100, every year from 1960."""

import resource
import statistics
import sys
import time
import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

import pydemography as dm
from validation.benchmark.section import Section
from validation.datasets import data_folder, load

_FIRST_YEAR, _MOST_MEGABYTES = 1960, 2000
_SEXES = ["female", "male"]
_OPTIONS: dict[str, Any] = {
    "mean": "~(age + I(age^2) + I(age^3) + exp(-age)) * I(year - 2000)",
    "covtype": "exp",
    "noise": "by_age",
    "zeros": "count",
    "multistart": 1,
}


def _country(code: str) -> dm.DemogData:
    data: dm.DemogData = load(f"hmd/{code} ages=0:100")
    return data.select(years=data.years[data.years >= _FIRST_YEAR])


def _peak_megabytes() -> float:
    """Of this whole process. macOS counts it in bytes, and Linux in kilobytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _each_alone(data: dict[str, dm.DemogData]) -> float:
    """The baseline: the time to fit the same surface to each population, which shares nothing."""
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)
        for country, sex in product(data.values(), _SEXES):
            dm.surface_gp(country, sex, **_OPTIONS)
    return time.process_time() - started


def joint_surface(counts: Sequence[int] = (3, 7, 21)) -> Section:
    """A fit and a forecast of the first so many countries. A fit that does not settle fails."""
    codes = sorted(folder.name for folder in (data_folder() / "hmd").iterdir() if folder.is_dir())
    header = ["Populations", "Cells", "Fit, s", "Forecast, s", "Peak, MB", "Each alone, s"]
    section, measured = Section("One surface for many populations", header), []
    for count in sorted({min(count, len(codes)) for count in counts}):
        data = {code: _country(code) for code in codes[:count]}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            started = time.process_time()
            fit = dm.surface_gp(data, _SEXES, **_OPTIONS)
            seconds = time.process_time() - started
            fit.forecast(10)
            rest = time.process_time() - started - seconds
        cells = sum(int(part.rate[part.series[0]].count().sum()) for part in fit.data.values())
        megabytes, fault = _peak_megabytes(), " ".join(str(one.message) for one in caught[:1])
        row = [str(2 * count), f"{cells:,}", f"{seconds:.1f}", f"{rest:.1f}", f"{megabytes:,.0f}"]
        section.add([*row, f"{_each_alone(data):.1f}"], megabytes <= _MOST_MEGABYTES, fault)
        measured.append((cells, seconds))
    section.remark = f"Times are the processor's. Met means within {_MOST_MEGABYTES:,} MB."
    if len(measured) > 1:
        power = statistics.linear_regression(*np.log(measured).T.tolist()).slope
        section.remark += f" The fit's time grows as the cells to the power {power:.1f}."
    print(section.remark)
    return section
