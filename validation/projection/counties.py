"""Sweden's 21 counties: populations on 31 December, deaths and births."""

import warnings
from functools import cache

import pydemography as dm
from validation import datasets


@cache
def counties() -> tuple[dm.Populations, ...]:
    folder = datasets.source_path("sweden-counties")
    people = folder / "population.csv.gz"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The years differ")  # 1968 has no exposures.
        return (
            dm.read(people, by="region"),
            dm.read(folder / "deaths.csv.gz", pop=people, by="region"),
            dm.read(folder / "births.csv.gz", pop=people, by="region", series="female"),
        )


def counties_until(year: int) -> tuple[dm.Populations, ...]:
    return tuple(each.select(years=range(1969, year + 1)) for each in counties())
