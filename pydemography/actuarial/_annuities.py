"""``annuity`` and ``insurance``: the present values of life contracts."""

from collections.abc import Sequence
from typing import Any

from pydemography.actuarial._basis import Mortality, basis_of
from pydemography.actuarial._contracts import Contract, contract_of
from pydemography.actuarial._valuation import Spread, Value, valued
from pydemography.core._arrays import Seed
from pydemography.core.data._data import Labels


def annuity(
    x: Mortality,
    series: str | None = None,
    *,
    age: Labels,
    year: Labels = None,
    interest: float,
    type: str | None = None,
    term: int | None = None,
    deferment: int = 0,
    timing: str = "advance",
    frequency: int = 1,
    PI: bool = False,
    level: float | None = None,
    quantiles: float | Sequence[float] | None = None,
    nsim: int = 2000,
    seed: Seed = None,
    **options: Any,
) -> Value:
    """The expected present value of 1 a year, paid while a person lives.

    Risks of dying are those of ``lifetable``, and deaths are spread evenly over each year.
    Those who outlive the last age keep its rate, with a warning if they are more than 1%.

    Parameters
    ----------
    x : DemogData, LifeTable, Forecast, Paths, or a mapping of forecasts or paths
        Mortality by single age.
    series : str, optional
        By default the first.
    age, year : number or numbers
        The person is exactly ``age`` at the start of ``year``. By default every year that can be
        valued; of a forecast, every forecast year that can.
    interest : float
        The effective yearly rate: 0.03 for 3%.
    type : {"period", "cohort"}, optional
        The rates of ``year`` at every age, which is the default except for a cohort life table; or
        those that the person meets in each later year. Too few years are an error. A forecast
        warns if this is left out.
    term : int, optional
        The most years of payments. By default they are for life.
    deferment : int
        The years before payments begin.
    timing : {"advance", "arrears", "continuous"}
        Payments are at the start of each period, at its end, or all the time.
    frequency : int
        The periods in a year: 12 pays a twelfth each month.
    PI, level : bool, float
        Add a prediction interval from simulated paths, by default at the forecast's level.
    quantiles : float or floats, optional
        Add these quantiles over the paths: 0.995 gives a value named ``"99.5%"``.
    nsim, seed, **options
        Passed to a forecast's ``simulate``.

    Returns
    -------
    float, pandas.Series or pandas.DataFrame
        A number for one age and year; else a Series by age, year or both. An interval or quantiles
        make each number a row, after ``mean``: the point forecast's value, or the mean over given
        paths. Without them, given paths give a value for each path.

    Examples
    --------
    >>> fit = dm.lca(dm.sample_mortality(), "male", ages=range(55, 95))
    >>> forecast = dm.close_ages(fit.forecast(h=56))
    >>> terms = {"age": 65, "year": 2013, "interest": 0.02, "type": "cohort"}
    >>> dm.annuity(forecast, **terms, quantiles=0.995, seed=1).round(0).to_dict()
    {'mean': 15.0, '99.5%': 16.0}
    """
    contract = contract_of("annuity", interest, term, deferment, timing, frequency)
    spread = Spread(PI, level, quantiles, nsim, seed, options)
    return valued(contract, basis_of(x, series, type, "annuity"), age, year, spread, Contract.value)


def insurance(
    x: Mortality,
    series: str | None = None,
    *,
    age: Labels,
    year: Labels = None,
    interest: float,
    type: str | None = None,
    term: int | None = None,
    deferment: int = 0,
    timing: str = "arrears",
    frequency: int = 1,
    PI: bool = False,
    level: float | None = None,
    quantiles: float | Sequence[float] | None = None,
    nsim: int = 2000,
    seed: Seed = None,
    **options: Any,
) -> Value:
    """The expected present value of 1, paid when a person dies.

    Parameters
    ----------
    x, series, age, year, interest, type, PI, level, quantiles, nsim, seed, **options
        As in ``annuity``.
    term, deferment : int
        Deaths are covered for ``term`` years, by default for life, after ``deferment`` years.
    timing : {"arrears", "continuous"}
        The payment is at the end of the period of death, or at the moment of death.
    frequency : int
        The periods in a year.

    Returns
    -------
    float, pandas.Series or pandas.DataFrame
        As for ``annuity``.

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> round(dm.insurance(data, "male", age=40, year=2012, interest=0.02, term=20), 2)
    0.06
    """
    contract = contract_of("insurance", interest, term, deferment, timing, frequency)
    basis = basis_of(x, series, type, "insurance")
    spread = Spread(PI, level, quantiles, nsim, seed, options)
    return valued(contract, basis, age, year, spread, Contract.value)
