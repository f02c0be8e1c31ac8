"""The errors of one forecast against observed rates: R's ``compare.demogdata``."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, age_year_frame, year_index
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._like_r import differs, is_like_r, remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._extract import cap_ages
from pydemography.core.data._inputs import check_data, rates_of
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_cells, describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.numerics._transform import box_cox
from pydemography.life._expectancy import life_expectancy
from pydemography.life._survival import group_widths
from pydemography.models.lee_carter._estimate import fill_gaps, unusable
from pydemography.models.lee_carter._fit import LeeCarterForecast
from pydemography.models.shared._summary import error_tables

Estimate = Forecast | DemogData | Mapping[str, Forecast]
_TYPES = ("mortality", "fertility", "migration")


@dataclass(frozen=True, eq=False, repr=False)
class ForecastErrors(Plottable):
    """What ``compare_demogdata`` returns. Errors are forecast minus observed.

    Attributes
    ----------
    label, series : str
    error, transformed_error : pandas.DataFrame
        Ages × years, of the rates and of their Box–Cox transform (for mortality, the log).
    mean_error : pandas.DataFrame
        By age: ME, MAE and MSE of the transformed rates; MPE and MAPE of the rates, as fractions.
    int_error : pandas.DataFrame
        By year, the same integrated over age: IE, IAE, ISE, IPE and IAPE.
    life_expectancy : pandas.DataFrame or None
        By year, for mortality: ``Actual``, ``Forecast`` and ``Error``.
    """

    label: str
    series: str
    error: pd.DataFrame
    transformed_error: pd.DataFrame
    mean_error: pd.DataFrame
    int_error: pd.DataFrame
    life_expectancy: pd.DataFrame | None

    _drawings = ("mean errors", "error map")

    @property
    def ages(self) -> Array:
        """The ages compared."""
        return self.error.index.to_numpy()

    @property
    def years(self) -> Array:
        """The years compared."""
        return self.error.columns.to_numpy()

    def summary(self) -> pd.Series:
        """The mean of each measure, and of the error in life expectancy as ``e0``."""
        means = pd.concat([self.mean_error.mean(), self.int_error.mean()])
        if self.life_expectancy is not None:
            means["e0"] = self.life_expectancy["Error"].mean()
        return means

    def __repr__(self) -> str:
        return describe_fields(
            f"Errors of the {self.series} forecast" + (f" for {self.label}" if self.label else ""),
            years=describe_runs(self.years),
            ages=describe_runs(self.ages),
            **{str(name): f"{value: .5f}" for name, value in self.summary().items()},
        )


@remembers
def compare_demogdata(
    data: DemogData,
    forecast: Estimate,
    series: str | None = None,
    *,
    ages: Labels = None,
    max_age: float | None = None,
    years: Labels = None,
    interpolate: bool = False,
) -> ForecastErrors:
    """Measure a forecast against the rates that were observed.

    Parameters
    ----------
    data : DemogData
        The observed rates. Ages above the last one compared are pooled into it.
    forecast : Forecast, DemogData, or a mapping of forecasts by series
    series : str, optional
        By default the forecast's.
    ages, years : numbers, optional
        By default, all that the two share.
    max_age : float, optional
        The last age to compare.
    interpolate : bool
        On the transformed scale, replace zero and missing rates from the neighbouring years.
        Otherwise cells without a finite error are left out of the means, with a warning.

    Returns
    -------
    ForecastErrors
        ``error``, ``transformed_error``, ``mean_error``, ``int_error``, ``life_expectancy``.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> forecast = dm.lca(data.select(years=range(1974, 2003)), "male").forecast(h=10)
    >>> dm.compare_demogdata(data, forecast).int_error.columns.tolist()
    ['IE', 'IAE', 'ISE', 'IPE', 'IAPE']
    """
    estimate = forecast_as_data(data, forecast, series)
    actual, estimate = _cut(data, estimate, *shared_labels(data, estimate, ages, max_age, years))
    name, labels = actual.series[0], (actual.ages, actual.years)
    rates, predicted = actual.rate.arrays[name], estimate.rate.arrays[name]
    gaps = unusable(np.abs(rates))
    if interpolate and gaps.any():
        warn(f"Zero or missing rates are interpolated in {describe_cells(gaps, *labels)}.")
    filled = fill_gaps(rates, gaps) if interpolate else rates
    scaled, scaled_forecast = box_cox(filled, data.lambda_), box_cox(predicted, estimate.lambda_)
    with np.errstate(invalid="ignore"):
        transformed_error = scaled_forecast - scaled
    if (lacking := ~np.isfinite(transformed_error)).any():
        effect = "become infinite or missing, as in R" if is_like_r() else "leave out those cells"
        warn(
            "Zero or missing rates make the error undefined in "
            f"{describe_cells(lacking, *labels)}. The means {effect}. Use interpolate=True, or a "
            "lower max_age."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (predicted - rates) / rates
    mean_error, int_error = error_tables(transformed_error, share, *labels)
    return ForecastErrors(
        label=data.label,
        series=name,
        error=age_year_frame(predicted - rates, *labels),
        transformed_error=age_year_frame(transformed_error, *labels),
        mean_error=mean_error,
        int_error=int_error,
        life_expectancy=_expectancies(actual, estimate) if data.type == "mortality" else None,
    )


def forecast_as_data(data: DemogData, forecast: Estimate, series: str | None) -> DemogData:
    """The forecast rates of one series, if they can be compared with these data."""
    check_data(data, "compare_demogdata", _TYPES)
    if isinstance(forecast, Mapping):
        if series is None or series not in forecast:
            raise DataError(f"Say which forecast to compare, with series=: {', '.join(forecast)}.")
        forecast = forecast[series]
    if not isinstance(forecast, Forecast | DemogData):
        raise DataError(
            f"forecast must be a Forecast, from fit.forecast(); not {type(forecast).__name__}."
        )
    if forecast.type != data.type:
        raise DataError(f"The data are of {data.type}, but the forecast is of {forecast.type}.")
    if forecast.per != data.per:
        raise DataError(
            f"The data's rates are per {data.per:g} and the forecast's per {forecast.per:g}. "
            "Give both in one unit."
        )
    estimate = forecast._as_data() if isinstance(forecast, Forecast) else forecast
    name = estimate._series_name(series)
    for side in (data, estimate):
        rates_of(side, name, "compare_demogdata")
    power = data.lambda_
    if power and isinstance(forecast, LeeCarterForecast) and not differs("lca_error_scale"):
        power = 0
    return estimate.select(series=name)._replace(lambda_=power)


def shared_labels(
    data: DemogData, estimate: DemogData, ages: Labels, max_age: float | None, years: Labels
) -> tuple[Array, Array]:
    """The ages and the years to compare."""
    asked = data.years[locate("years", years, data.years)]
    kept_years = np.intersect1d(asked, estimate.years)
    if not kept_years.size:
        raise DataError(
            f"The data ({describe_runs(asked)}) and the forecast ({describe_runs(estimate.years)}) "
            "share no year. Fit the model to earlier years, and give all the data here."
        )
    if not isinstance(max_age, Real | None):
        raise OptionError(f"max_age must be one number, not {max_age!r}.")
    first = max(data.ages[0], estimate.ages[0])
    last = min(data.ages[-1], estimate.ages[-1], np.inf if max_age is None else max_age)
    asked = data.ages[locate("ages", ages, data.ages)]
    kept_ages, *grids = (x[(x >= first) & (x <= last)] for x in (asked, data.ages, estimate.ages))
    if len(kept_ages) < 2 or not np.isin(*grids).all():
        raise DataError(
            f"The data (ages {describe_runs(asked)}) and the forecast (ages "
            f"{describe_runs(estimate.ages)}) must share two or more ages up to max_age, "
            "and the forecast's must be no coarser."
        )
    if len(grids[1]) > len(grids[0]):
        warn(
            "The forecast has finer ages than the data, so it is read at the data's ages. This "
            "is right only for a curve that was smoothed from these age groups."
        )
    return kept_ages, kept_years


def _cut(
    data: DemogData, estimate: DemogData, ages: Array, years: Array
) -> tuple[DemogData, DemogData]:
    actual = cap_ages(data.select(years=years, series=estimate.series), ages[-1])
    if estimate.pop:
        estimate = cap_ages(estimate, ages[-1])
    elif actual.pop and min(estimate.ages[-1], data.ages[-1]) > ages[-1]:
        warn(
            f"The observed rate at {ages[-1]:g} pools the older ages, but the forecast has no "
            "exposures to pool with. Cut the data with select(ages=...) to compare single ages."
        )
    return actual.select(ages=ages), estimate.select(ages=ages, years=years)


def _expectancies(actual: DemogData, estimate: DemogData) -> pd.DataFrame | None:
    try:
        group_widths(actual.ages)
    except DataError:  # Ages with gaps have errors, but no life table.
        return None
    observed, forecast = (life_expectancy(side).to_numpy() for side in (actual, estimate))
    values = np.column_stack([observed, forecast, forecast - observed])
    return pd.DataFrame(values, year_index(actual.years), ["Actual", "Forecast", "Error"])
