"""``value_at_risk``: how far one more year of deaths can move a portfolio's value."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pydemography.actuarial._members import Interest, members_of
from pydemography.actuarial._portfolio import batches, grid_of, simulated_totals
from pydemography.actuarial._valuation import Spread, check_tails
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, DemographyWarning, FitError, OptionError, silenced
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DemogData
from pydemography.core.data._inputs import check_data
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.core.running._threads import one_thread
from pydemography.life._old_ages import close_ages


def value_at_risk(
    model: Callable[..., Any],
    data: DemogData,
    series: str | Sequence[str] | None = None,
    *,
    members: pd.DataFrame | Mapping[str, Any],
    interest: Interest,
    basis: Callable[[Any], Any] = close_ages,
    timing: str = "advance",
    frequency: int = 1,
    quantiles: float | Sequence[float] = 0.995,
    poisson: bool = True,
    nsim: int = 2000,
    seed: Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """The one-year value at risk from longevity, by refitting, beside the run-off figure.

    Each simulation draws next year's rates, adds that year to the data, and fits the model again.
    The portfolio is valued, at the start of that year, on its rates and then the new forecast's.
    The run-off figure values it on whole paths of the first fit.

    Parameters
    ----------
    model : callable
        ``model(data, series)`` gives a fit, such as ``dm.lca`` or ``dm.preset("cbd")``.
    data : DemogData
        Mortality by single age and year.
    series : str or list of str, optional
        Both sexes need a model of several populations, such as ``li_lee``.
    members, interest, timing, frequency
        As in ``value_portfolio``.
    basis : callable
        Turns each forecast, and next year's paths, into those that are valued.
    quantiles : float or floats
    poisson : bool
        Draw next year's deaths around its rates, on the last year's exposures, if there are any.
        Turn it off if the model's paths already include that noise.
    nsim, seed, **options
        Passed to the forecast's ``simulate``. The model is fitted ``nsim`` times.

    Returns
    -------
    pandas.DataFrame
        For ``"one year"`` and ``"run-off"``: the best estimate's ``value``, each quantile, and the
        ``capital``, which is the highest quantile minus the value.

    Examples
    --------
    >>> men = dm.sample_mortality().select(series="male", ages=range(60, 95))
    >>> terms = {"members": {"age": [70], "amount": [1]}, "interest": 0.02, "quantiles": 0.8}
    >>> dm.value_at_risk(dm.lca, men, **terms, nsim=50, seed=1).columns.tolist()
    ['value', '80%', 'capital']
    """
    if not callable(model):
        raise OptionError(
            "model must be a function that fits a model, such as dm.lca or dm.preset('cbd')."
        )
    people, count = members_of(members), check_count("nsim", nsim, 2)
    if check_data(data, "value_at_risk", ["mortality"]).period != 1:
        raise DataError("value_at_risk needs data by single year.")
    fit, year, rng = model(data, series), data.years[-1] + 1, np.random.default_rng(seed)
    next_year = _following(fit.forecast(1), year)
    last_age = max(one.ages[-1] for one in _by_series(basis(next_year)).values())
    h = max(int(last_age - people.ages.min() // 1) + 1, 2)
    forecast = basis(fit.forecast(h))
    grid = grid_of(forecast, people, year, interest, None, "cohort", timing, frequency)
    if not (wanted := Spread(quantiles=quantiles).wanted(next(iter(grid.bases.values())))):
        raise OptionError("quantiles needs one or more probabilities, such as 0.995.")
    check_tails(wanted, count)
    run_off = simulated_totals(forecast, grid, count, rng, options)

    paths = next_year.simulate(count, rng, **options)
    names = list(_by_series(next_year))
    drawn, lived = _by_series(paths, names), _by_series(basis(paths), names)

    def revised(path: int) -> dict[Any, Array]:
        longer = _with_next_year(data, drawn, path, rng if poisson else None)
        try:
            later = _by_series(basis(_following(model(longer, series).forecast(h - 1), year + 1)))
        except FitError as error:
            raise FitError(f"The refit on simulated year {path + 1} failed. {error}") from error
        return {key: np.hstack([lived[key][path], later[key].rate]) for key in grid.bases}

    one_year = []
    with silenced(DemographyWarning), unchecked(), one_thread():  # The first fit has given them.
        for run in batches(grid, count):
            rates = [revised(path) for path in run]
            one_year += [
                grid.totals({key: np.array([x[key] for x in rates]) for key in grid.bases})
            ]
    bounds = np.quantile([np.concatenate(one_year), run_off], list(wanted.values()), axis=1)
    value = grid.values(grid.central())[0].sum()
    table = {"value": value, **dict(zip(wanted, bounds, strict=True))}
    index = pd.Index(["one year", "run-off"], name="horizon")
    return pd.DataFrame(table | {"capital": bounds.max(axis=0) - value}, index)


def _by_series(x: Any, names: Sequence[Any] = ()) -> Mapping[Any, Any]:
    return x if isinstance(x, Mapping) else {names[0] if names else x.series: x}


def _following(forecast: Any, year: float) -> Any:
    if any(one.years[0] != year for one in _by_series(forecast).values()):
        raise OptionError(
            "The model must fit the data up to their last year, so that it also fits the "
            "simulated year. To use fewer years, cut the data instead."
        )
    return forecast


def _with_next_year(
    data: DemogData, paths: Mapping[Any, Any], path: int, rng: np.random.Generator | None
) -> DemogData:
    """Ages that the model leaves out keep their last rates; other series move as the first does."""
    rate, pop = {}, {name: np.hstack([x, x[:, -1:]]) for name, x in data.pop.arrays.items()}
    for name, past in data.rate.arrays.items():
        own = paths.get(name, next(iter(paths.values())))
        rows = np.minimum(own.ages.searchsorted(data.ages), len(own.ages) - 1)
        known = np.isin(data.ages, own.ages) | (is_open(own) & (data.ages > own.ages[-1]))
        new = own[path, rows, 0]
        if name not in paths:
            new = past[:, -1] * new / own[:100, rows, 0].mean(axis=0)
        elif rng is not None and name in pop:
            exposed = np.nan_to_num(pop[name][:, -1]) / data.per
            deaths = rng.poisson(np.nan_to_num(new) * exposed)
            new = np.divide(deaths, exposed, out=new, where=exposed > 0)
        rate[name] = np.column_stack([past, np.where(known, new, past[:, -1])])
    years = np.append(data.years, data.years[-1] + 1)
    return data._replace(years=years, rate=rate, pop=pop, count=None, obs_var=None, serate=None)
