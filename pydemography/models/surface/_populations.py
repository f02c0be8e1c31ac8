"""Gather the populations of a surface, and lay their log rates on one grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import log_rates_of, rates_of
from pydemography.core.data._labels import locate
from pydemography.core.data._populations import is_several, populations_of
from pydemography.core.display._describe import describe_cells
from pydemography.gp.shared._zeros import working_log_rates

_METHOD = "surface_gp"
_FEWEST_CELLS = 6


@dataclass(frozen=True, eq=False)
class Populations:
    """One series of data for each name. ``several`` is whether results are mappings."""

    data: dict[str, DemogData]
    several: bool

    @classmethod
    def gather(cls, data: object, series: str | Iterable[str] | None) -> "Populations":
        """Names are a mapping's keys, or the series, or both: ``"DNK male"``."""
        several, wanted = is_several(data, series), 1
        if isinstance(series, Iterable) and not isinstance(series, str):
            wanted = len(series := list(series))
        members = {one.name: one.data for one in populations_of(data, series, _METHOD)}
        if len(members) < wanted * (len(data) if isinstance(data, Mapping) else 1):
            raise OptionError(f"{_METHOD} takes each population only once, not {series}.")
        if len({member.per for member in members.values()}) > 1:
            units = ", ".join(f"{name}: per {member.per:g}" for name, member in members.items())
            raise DataError(f"The populations must have one unit, but are {units}.")
        return cls(members, several)

    @cached_property
    def ages(self) -> Array:
        return reduce(np.union1d, (member.ages for member in self.data.values()))

    @cached_property
    def years(self) -> Array:
        return reduce(np.union1d, (member.years for member in self.data.values()))

    def select(self, ages: Labels = None, years: Labels = None) -> "Populations":
        """Each population keeps those of the ages and years that it has."""
        if ages is None and years is None:
            return self
        all_ages = self.ages[locate("ages", ages, self.ages)]
        all_years = self.years[locate("years", years, self.years)]
        members = {}
        for name, member in self.data.items():
            own_ages = np.intersect1d(all_ages, member.ages)
            own_years = np.intersect1d(all_years, member.years)
            if not (own_ages.size and own_years.size):
                raise DataError(f"{name} has none of the chosen ages or years. Leave it out.")
            members[name] = member.select(ages=own_ages, years=own_years)
        return Populations(members, self.several)

    def places(self, name: str) -> tuple[Array, Array]:
        """The index of a population's cells in a matrix of all ages × all years."""
        member = self.data[name]
        rows, columns = (
            np.searchsorted(self.ages, member.ages),
            np.searchsorted(self.years, member.years),
        )
        return rows[:, None], columns

    def log_rates(self, count_zeros: bool = False) -> Array:
        """Populations × all ages × all years, with NaN for the rates that are left out."""
        values = np.full((len(self.data), len(self.ages), len(self.years)), np.nan)
        for layer, (name, member) in zip(values, self.data.items(), strict=True):
            layer[self.places(name)] = (
                working_log_rates(rates_of(member, None, _METHOD))
                if count_zeros
                else log_rates_of(member, None, _METHOD)
            )
        return values

    def log_rates_at(self, ages: Array, years: Array) -> Array:
        """The same for any ages and years, with NaN beyond the data."""
        padded = np.pad(self.log_rates(), ((0, 0), (0, 1), (0, 1)), constant_values=np.nan)
        rows, columns = (
            pd.Index(self.ages).get_indexer(ages),
            pd.Index(self.years).get_indexer(years),
        )
        return padded[:, rows[:, None], columns]

    def grid(self, count_zeros: bool) -> tuple[Array, Array, Array]:
        """The log rates with their ages and years, less those at which nothing was observed."""
        values = self.log_rates(count_zeros)
        observed = ~np.isnan(values)
        rows, columns = observed.any(axis=(0, 2)), observed.any(axis=(0, 1))
        if min(rows.sum(), columns.sum()) < 2 or observed.sum() < _FEWEST_CELLS:
            raise DataError(
                f"{_METHOD} needs positive rates in at least {_FEWEST_CELLS} cells, at two ages "
                "and in two years. Choose more ages or years."
            )
        for name, cells in zip(self.data, observed, strict=True):
            if not cells.any():
                raise DataError(
                    f"{name} has no positive rate at these ages and years. Leave it out."
                )
        return values[:, rows][:, :, columns], self.ages[rows], self.years[columns]

    def warn_of_zeros(self) -> None:
        places = [
            f"{name} in {describe_cells(zero, member.ages, member.years)}"
            for name, member in self.data.items()
            if (zero := rates_of(member, None, _METHOD) == 0).any()
        ]
        if places:
            more = f"; and {len(places) - 3} more populations" if len(places) > 3 else ""
            warn(
                f"Rates of zero have no log, and are left out: {'; '.join(places[:3])}{more}. "
                "To use them, give zeros='count'."
            )

    def by_name(self, results: Iterable[Any]) -> Any:
        """A result for each population as a mapping, or the only one as it is."""
        named = dict(zip(self.data, results, strict=True))
        return named if self.several else next(iter(named.values()))

    def frames(self, values: Array) -> Any:
        """Label each population's own part of a grid of all the ages and years."""
        return self.by_name(
            age_year_frame(layer[self.places(name)], member.ages, member.years)
            for layer, (name, member) in zip(values, self.data.items(), strict=True)
        )
