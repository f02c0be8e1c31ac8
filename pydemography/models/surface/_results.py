"""What a fitted surface says about a grid of ages and years."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
import pandas as pd

from pydemography.core._arrays import tidy_frame
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Band(Plottable):
    """Tables of ages × years for one population, with a credible interval."""

    mean: pd.DataFrame
    sd: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    observed: pd.DataFrame
    level: float
    population: str
    _made_by: str
    _title: ClassVar[str]

    def _tables(self) -> dict[str, pd.DataFrame]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    def to_frame(self) -> pd.DataFrame:
        """A tidy table: ``year``, ``age`` and a column for each attribute that is a table."""
        return tidy_frame(self.mean.index, self.mean.columns, **self._tables())

    def __repr__(self) -> str:
        return describe_fields(
            f"{self._title} of a Gaussian-process surface: {self.population}",
            years=describe_runs(self.mean.columns),
            ages=describe_runs(self.mean.index),
            interval=f"{self.level:g}%",
            holds=", ".join(self._tables()),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfacePrediction(_Band):
    """Smoothed or extrapolated log rates. Each table is ages × years.

    Attributes
    ----------
    mean : pandas.DataFrame
    sd, lower, upper : pandas.DataFrame
        The uncertainty of the underlying log rate, and its credible interval.
    predictive_sd, predictive_lower, predictive_upper : pandas.DataFrame
        The same for a log rate that will be observed, which has noise too.
    trend : pandas.DataFrame
        The prior mean, to which distant predictions return.
    observed : pandas.DataFrame
        The log rates of the data; NaN where there are none.
    level : float
    population : str

    Examples
    --------
    >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
    >>> prediction = fit.predict(75, 2015)
    >>> bool(prediction.sd.loc[75, 2015] < prediction.predictive_sd.loc[75, 2015])
    True
    """

    predictive_sd: pd.DataFrame
    predictive_lower: pd.DataFrame
    predictive_upper: pd.DataFrame
    trend: pd.DataFrame
    _title: ClassVar[str] = "Log rates"

    _drawings = ("band", "rates by age", "rates by year", "rate map", "improvement")

    @property
    def rate(self) -> pd.DataFrame:
        """The mean on the scale of the rates."""
        return self.mean.apply(np.exp)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImprovementFactors(_Band):
    """The fraction by which each rate lies below that of the year before; ages × years.

    Attributes
    ----------
    mean, sd, lower, upper : pandas.DataFrame
        The factor of the smoothed rates, its uncertainty and its credible interval.
    observed : pandas.DataFrame
        The factor of the data; NaN where they lack either year.
    level : float
    population : str

    Examples
    --------
    >>> fit = dm.surface_gp(dm.sample_mortality(), "male", ages=range(70, 85))
    >>> fit.improvement(years=2012).to_frame().columns.tolist()
    ['year', 'age', 'mean', 'sd', 'lower', 'upper', 'observed']
    """

    _title: ClassVar[str] = "Improvement factors"

    _drawings = ("smooth improvement", "band")
