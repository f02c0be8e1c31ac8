"""The UN's countries, as its revisions of 2019 and 2010 have them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.core._arrays import Array
from validation import datasets

SEXES = {"female": "F", "male": "M"}
AGES = np.arange(0, 101, 5)
BANDS = {"total": slice(None), "0-14": slice(3), "15-64": slice(3, 13), "65+": slice(13, None)}


class Country(NamedTuple):
    """Estimates, and then the UN's medium variant."""

    population: dm.DemogData
    mortality: dm.DemogData
    fertility: dm.DemogData
    migration: pd.Series | None  # Net migrants a year.
    mfratio: pd.Series

    def until(self, year: int) -> tuple[dm.DemogData, dm.DemogData, dm.DemogData]:
        """What ``project`` is given: the population to this year, and the periods before it."""
        rates = (x.select(years=x.years[x.years < year]) for x in (self.mortality, self.fertility))
        return self.population.select(years=range(1950, year + 1)), *rates  # type: ignore[return-value]

    def people(self, year: int) -> Array:
        """Both sexes, by age."""
        return np.sum([self.population.pop[sex][year] for sex in SEXES], axis=0)


def _table(revision: int, *names: str) -> Any:
    """Files side by side. Rows are by country's code, and columns by first year."""
    folder, parts = datasets.source_path(f"un-{revision}"), []
    for file in (folder / f"{name}.txt" for name in names):
        if file.exists():
            table = pd.read_csv(file, sep="\t", index_col="country_code", encoding="latin-1")
            table = table.set_index(table.groupby(level=0).cumcount(), append=True)
            parts.append(table.filter(regex=r"^\d{4}").rename(columns=lambda name: int(name[:4])))
    return pd.concat(parts, axis=1) if parts else None


@cache
def countries(revision: int = 2019) -> dict[int, Country]:
    """By the UN's code."""
    people = {sex: _table(revision, f"pop{x}", f"pop{x}projMed") for sex, x in SEXES.items()}
    deaths = {sex: _table(revision, f"mx{x}") for sex, x in SEXES.items()}
    shares, totals = _table(revision, "percentASFR"), _table(revision, "tfr", "tfrprojMed")
    moves, boys = _table(revision, "migration"), _table(revision, "sexRatio")
    found = {}
    for code in totals.index.unique(0):
        pop = {sex: (1000 * x.loc[code].to_numpy()).round() for sex, x in people.items()}
        years = people["male"].columns
        mx = {sex: x.loc[code].dropna(axis=1) for sex, x in deaths.items()}
        # The revision of 2010 has the age pattern only from 1990.
        pattern = shares.loc[code].reindex(columns=totals.columns).bfill(axis=1)
        births = (pattern * totals.loc[code, 0] / 500).to_numpy()
        found[code] = Country(
            dm.demogdata(
                None, pop, AGES, years, "population", str(code), open_age=True, as_of="middle"
            ),
            dm.demogdata(
                {s: x.to_numpy() for s, x in mx.items()},
                None,
                np.insert(AGES, 1, 1),
                mx["male"].columns,
                open_age=True,
            ),
            dm.demogdata(births, None, range(15, 50, 5), totals.columns, "fertility"),
            None if moves is None else 1000 * moves.loc[code, 0] / 5,
            boys.loc[code, 0],
        )
    return found
