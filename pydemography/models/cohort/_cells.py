"""From data and weights to the cells that a model is fitted to."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._like_r import differs
from pydemography.core.data._build import demogdata
from pydemography.core.data._calendar import year_step
from pydemography.core.data._data import DemogData
from pydemography.core.data._labels import checked_labels
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.models.cohort._identify import undetermined
from pydemography.models.cohort._lexis import birth_years, by_cell, margins
from pydemography.models.cohort._linear import Cells
from pydemography.models.cohort._parameters import Terms


class Table(NamedTuple):
    """StMoMo's ``Dxt``, ``Ext``, ``wxt`` and ``oxt``. Missing cells are NaN, with no weight."""

    deaths: Array
    exposures: Array
    weights: Array
    offset: Array

    def cells(self) -> Cells:
        seen = self.weights > 0
        deaths, exposures = np.where(seen, self.deaths, 0), np.where(seen, self.exposures, 1)
        return Cells(deaths, exposures, self.weights, self.offset)


def gen_weight_mat(
    ages: Iterable[float],
    years: Iterable[float],
    *,
    clip: int = 0,
    zero_cohorts: Iterable[float] | float | None = None,
) -> pd.DataFrame:
    """Weights of 0 and 1 that leave out whole cohorts, as StMoMo's ``genWeightMat``.

    Parameters
    ----------
    ages, years : numbers
    clip : int
        How many of the first cohorts, and of the last, get no weight. They have few cells.
    zero_cohorts : numbers, optional
        Years of birth of further cohorts that get none.

    Returns
    -------
    pandas.DataFrame
        Ages × years, for a model's ``wxt``.

    Examples
    --------
    >>> dm.gen_weight_mat(range(60, 63), range(2000, 2004), clip=1).loc[60].tolist()
    [1.0, 1.0, 1.0, 0.0]
    """
    rows, columns = checked_labels("ages", ages), checked_labels("years", years)
    weights = _clipped(rows, columns, clip)
    if zero_cohorts is not None and np.size(unwanted := _as_floats("zero_cohorts", zero_cohorts)):
        born = columns - rows[:, None]
        if not np.isin(unwanted, born).all():
            raise OptionError(
                f"zero_cohorts are years of birth, here {describe_runs(np.unique(born))}; "
                f"not {describe_runs(np.setdiff1d(unwanted, born))}."
            )
        weights[np.isin(born, unwanted)] = 0
    return age_year_frame(weights, rows, columns)


def _clipped(ages: Array, years: Array, clip: int) -> Array:
    born = years - ages[:, None]
    if check_count("clip", clip, 0) == 0:
        return np.ones(born.shape)
    cohorts = np.unique(born)
    if 2 * clip >= len(cohorts):
        raise OptionError(f"clip={clip} leaves none of the {len(cohorts)} cohorts. Try clip=3.")
    return 1.0 * ((born >= cohorts[int(clip)]) & (born <= cohorts[-1 - int(clip)]))


def _as_floats(name: str, values: Any) -> Array:
    try:
        return np.array(list(values) if isinstance(values, set) else values, dtype=float)
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be numbers, not {values!r:.60}.") from None


def as_table(name: str, values: Any, ages: Array, years: Array) -> Array:
    """A number, a value for each age, or a table, as ages × years. Labels are matched."""
    if isinstance(values, pd.DataFrame | pd.Series) and not _is_unlabelled(values):
        for axis, wanted, kind in zip(values.axes, (ages, years), ("ages", "years"), strict=False):
            if not np.isin(wanted, axis).all():
                lacking = describe_runs(wanted[~np.isin(wanted, axis)])
                raise OptionError(
                    f"{name} has no {kind} {lacking}. Label it by numbers, or give a plain array."
                )
        values = values.loc[ages] if values.ndim == 1 else values.loc[ages, years]
    table, shape = _as_floats(name, values), (len(ages), len(years))
    if table.shape not in ((), shape[:1], shape):
        raise OptionError(
            f"{name} must be {shape[0]} ages × {shape[1]} years ({describe_runs(ages)} in "
            f"{describe_runs(years)}), but its shape is {table.shape}."
        )
    if not np.isfinite(table).all():
        raise OptionError(f"{name} has missing or infinite values. Fill them, with 0 for none.")
    return np.broadcast_to(table[:, None] if table.ndim == 1 else table, shape).copy()


def _is_unlabelled(values: pd.DataFrame | pd.Series) -> bool:
    last = values.axes[-1]
    return isinstance(last, pd.RangeIndex) and last.start == 0 and last.name is None


def check_grid(data: DemogData, method: str, has_cohorts: bool) -> None:
    ages, years = data.ages, data.years
    if len(ages) < 2 or len(years) < 3:
        raise DataError(
            f"{method} needs at least 2 ages and 3 years, but has {len(ages)} and {len(years)}."
        )
    step = year_step(years, method)
    if has_cohorts and not np.allclose(np.diff(ages), step):
        raise DataError(
            f"{method} follows cohorts, so its ages must be {step:g} apart, as its years are; but "
            f"they are {describe_runs(ages)}. Choose such ages with ages_fit, or use lc or cbd."
        )


def data_of_counts(
    link: str, series: str | None, Dxt: Any, Ext: Any, ages: Any, years: Any
) -> tuple[DemogData, Any]:
    """Data with central exposures, and the tables as given: under the logit link, initial ones."""
    given = demogdata(None, {"dxt": Dxt, "ext": Ext}, ages, years, "population").pop
    deaths, exposures = given["dxt"], given["ext"]
    central = exposures - deaths / 2 if link == "logit" else exposures
    central = central.where(central > 0)
    is_open = isinstance(Dxt, pd.DataFrame) and str(Dxt.index[-1]).endswith("+")
    data = demogdata(deaths / central, central, name=series, open_age=is_open or None)
    return data, (deaths, exposures)


def table_of(
    data: DemogData, link: str, wxt: Any, oxt: Any, clip: int, counts: Any = None
) -> Table:
    """The deaths and exposures of one series, with no weight on cells that cannot be used."""
    ages, years, name = data.ages, data.years, data.series[0]
    exposures = data.pop.arrays[name]
    deaths = data.rate.arrays[name] * exposures / data.per
    weights = _clipped(ages, years, clip)
    if wxt is not None:
        weights *= as_table("wxt", wxt, ages, years)
        if (weights < 0).any():
            raise OptionError(f"wxt is negative in {describe_cells(weights < 0, ages, years)}.")
    unusable = {"have no rate or no exposure": np.isnan(deaths) | ~(exposures > 0)}
    if counts is not None:
        deaths, exposures = (x.loc[ages, years].to_numpy() for x in counts)
    elif link == "logit" and differs("logit_exposures"):
        exposures = exposures + deaths / 2
    if link == "logit":
        unusable["have more deaths than lives, which link='log' allows"] = deaths > exposures
    for reason, cells in unusable.items():
        if (lost := cells & (weights > 0)).any():
            warn(f"Left out {describe_cells(lost, ages, years)}: they {reason}.")
            weights[lost] = 0
    if not (deaths[weights > 0] > 0).any():
        raise DataError("No cell with weight has any deaths. Check wxt, ages_fit and years_fit.")
    return Table(
        deaths, exposures, weights, as_table("oxt", 0 if oxt is None else oxt, ages, years)
    )


def without_deathless(terms: Terms, table: Table) -> tuple[Table, tuple[Array, Array, Array]]:
    """Take the weight off ages, years and cohorts with no deaths, and say which they are.

    Their parameters have no finite estimate, and in the limit they add nothing to the deviance.
    """
    seen = table.weights > 0
    estimated = terms.has_age_parameters, terms.bx.shape[1] > 0, terms.b0x is not None
    ages, years, cohorts = (
        (cells > 0) & (dying == 0) & matters
        for cells, dying, matters in zip(
            margins(seen), margins(seen & (table.deaths > 0)), estimated, strict=True
        )
    )
    lost = ages[:, None] | years | by_cell(cohorts, len(ages))
    return table._replace(weights=np.where(lost, 0, table.weights)), (ages, years, cohorts)


def without_undetermined(terms: Terms, table: Table) -> tuple[Table, tuple[Array, Array]]:
    """Take the weight off ages and years with too few cells, and say which they are."""
    ages, years = undetermined(terms, table.weights > 0)
    return table._replace(weights=np.where(ages[:, None] | years, 0, table.weights)), (ages, years)


def warn_of_left_out(data: DemogData, marks: tuple[Array, ...], reason: str) -> None:
    """``marks`` are of ages, years and perhaps cohorts."""
    labels = data.ages, data.years, birth_years(data.ages, data.years)
    named = [
        f"{kind} {describe_runs(values[marked])}"
        for kind, values, marked in zip(("ages", "years", "cohorts"), labels, marks, strict=False)
        if marked.any()
    ]
    if named:
        warn(f"Left out {' and '.join(named)}: {reason}.")
