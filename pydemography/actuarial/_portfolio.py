"""``value_portfolio``: the pensions of many members, valued together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pydemography.actuarial._basis import Basis, Mortality
from pydemography.actuarial._contracts import contract_of
from pydemography.actuarial._grid import Grid
from pydemography.actuarial._members import Interest, Members, members_of, spot_rates
from pydemography.actuarial._records import basis_named
from pydemography.actuarial._valuation import Spread, check_tails
from pydemography.core._arrays import Array, Seed, year_index
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths

_RATES_AT_ONCE = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioValue(Sealed):
    """What a portfolio of pensions is worth.

    Attributes
    ----------
    members : pandas.DataFrame
        The table that was given, in its order, with each member's ``value``.
    cash_flows : pandas.Series
        The expected payments of each year, not discounted.
    total : float
        The sum of the values.
    totals, quantiles : pandas.Series or None
        If anything was simulated: the total on each path, and the quantiles that were asked for.
    assumptions : dict
        What the valuation assumed, in words.

    Examples
    --------
    >>> members = {"age": [70], "amount": [100], "sex": ["F"]}
    >>> result = dm.value_portfolio(dm.close_ages(dm.sample_mortality()), members, interest=0.02)
    >>> result.cash_flows.head(2).round().to_dict()
    {2012: 100.0, 2013: 98.0}
    """

    members: pd.DataFrame
    cash_flows: pd.Series
    total: float
    totals: pd.Series | None
    quantiles: pd.Series | None
    assumptions: dict[str, str]

    def __repr__(self) -> str:
        money = {"total": self.total, **({} if self.quantiles is None else self.quantiles)}
        return describe_fields(
            f"Value of {len(self.members):,} members' pensions",
            **self.assumptions,
            **{name: f"{amount:,.2f}" for name, amount in money.items()},
        )


def value_portfolio(
    x: Mortality,
    members: pd.DataFrame | Mapping[str, Any],
    *,
    year: int | None = None,
    interest: Interest,
    series: str | None = None,
    type: str | None = None,
    timing: str = "advance",
    frequency: int = 1,
    PI: bool = False,
    level: float | None = None,
    quantiles: float | Sequence[float] | None = None,
    own_deaths: bool = False,
    nsim: int | None = None,
    seed: Seed = None,
    **options: Any,
) -> PortfolioValue:
    """Value each member's pension, with the cash flows and the quantiles of the total.

    A member of a whole age, with no other terms, is worth ``amount`` times ``annuity``.

    Parameters
    ----------
    x : DemogData, LifeTable, Forecast, Paths, or a mapping of them by sex
        Mortality by single age. Given paths, values and cash flows are means over them.
    members : pandas.DataFrame
        ``age``, exact at the start of ``year``, and ``amount``, the yearly pension then. Optional:
        ``sex``; ``deferment``, in years; ``increase``, yearly, and ``revaluation``, which takes its
        place in deferment; ``spouse_share`` of the pension, paid from the member's death, with
        ``spouse_age`` and ``spouse_sex``, by default the other sex.
    year : int, optional
        By default the first year of a forecast, or the last of data.
    interest : float, list, dict or pandas.Series
        One yearly rate, or spot rates by term in years; a list's terms are 1, 2, …. Rates are
        linear between terms, and constant beyond them.
    series : str, optional
        Value everyone on this series, whatever their ``sex``.
    type : {"period", "cohort"}, optional
        By default a forecast or paths are valued by cohort, and data by period.
    timing, frequency, PI, level, quantiles, seed, **options
        As in ``annuity``: by default, payments are yearly and in advance.
    own_deaths : bool
        Add the random variation in the members' own deaths to the simulated totals.
    nsim : int, optional
        The paths to simulate: 2,000 if an interval, quantiles or ``own_deaths`` need them.

    Returns
    -------
    PortfolioValue

    Examples
    --------
    >>> fit = dm.lca(dm.sample_mortality(), "male", ages=range(55, 95))
    >>> members = {"age": [70, 65.5, 70], "amount": [1000, 1000, 500]}
    >>> result = dm.value_portfolio(dm.close_ages(fit.forecast(h=56)), members, interest=0.02)
    >>> result.members["value"].round(-2).tolist()
    [12600.0, 15100.0, 6300.0]
    """
    grid = grid_of(x, members_of(members), year, interest, series, type, timing, frequency)
    first = next(iter(grid.bases.values()))
    spread = Spread(PI, level, quantiles, 2000 if nsim is None else nsim, seed, options)
    is_asked = bool(spread.wanted(first))
    if not is_asked and (own_deaths or nsim is not None or first.paths is not None):
        spread = replace(spread, PI=True)
    is_noise_alone = own_deaths and first.future is None and not options
    wanted = spread.wanted(first) if is_noise_alone else spread.probabilities(first)
    chances, totals, bounds, rng = grid.central(), None, None, np.random.default_rng(seed)
    if first.paths is not None:
        chances[:] = 0
        draws = np.concatenate([grid.totals(paths, chances) for paths in _given(grid)])
        chances /= len(draws)
    values, flows = grid.values(chances)
    if wanted:
        count = check_count("nsim", spread.nsim, 2)
        if is_noise_alone:
            draws = np.full(count, values.sum())
        elif first.paths is None:
            draws = simulated_totals(x, grid, count, rng, options)
        if own_deaths:
            draws = draws * grid.death_noise(len(draws), rng)
        if is_asked:
            check_tails(wanted, len(draws))
        totals = pd.Series(draws, name="total").rename_axis("path")
        bounds = totals.quantile(list(wanted.values())).set_axis(list(wanted))
    assumptions = {
        "date": f"the start of {grid.year[0]:g}",
        "rates": f"{', '.join(map(str, grid.bases))}; by {'cohort' if first.cohort else 'period'}",
        "interest": _describe_curve(spot_rates(interest)),
        "payments": timing if timing == "continuous" else f"{frequency} a year, in {timing}",
        "columns": ", ".join(grid.members.records.columns),
    }
    if totals is not None:
        assumptions["paths"] = f"{len(totals):,}, with{'' if own_deaths else 'out'} own deaths"
    table = grid.members.records.table.assign(value=values)
    by_year = pd.Series(flows, year_index(grid.year[0] + np.arange(len(flows))), name="payments")
    return PortfolioValue(table, by_year, float(values.sum()), totals, bounds, assumptions)


def grid_of(
    x: Any,
    members: Members,
    year: int | None,
    interest: Interest,
    series: str | None,
    type: str | None,
    timing: str,
    frequency: int,
) -> Grid:
    """Settle the defaults, and give each member and spouse a basis."""
    curve, contract = spot_rates(interest), contract_of("annuity", 0, None, 0, timing, frequency)
    if year is not None and (not isinstance(year, Real) or year % 1):
        raise OptionError(f"year is one calendar year, valued at its start; not {year!r}.")
    one = next(iter(x.values()), None) if isinstance(x, Mapping) else x
    if type is None:
        is_cohort = isinstance(one, Forecast | Paths) or getattr(one, "type", "") == "cohort"
        type = "cohort" if is_cohort else "period"
    own = members.records.series(x, series, members.sexes[0])
    has_spouse = members.spouse_share > 0
    spouse_sex = np.where(has_spouse, members.sexes[1], own)
    names = np.array([own, members.records.series(x, series, spouse_sex, "spouse_sex")])
    keys = sorted(pd.unique(names.ravel()), key=str)
    bases = {key: basis_named(x, key, type, "value_portfolio").dated(year) for key in keys}
    if len({(each.forecast is None, each.paths is None) for each in bases.values()}) > 1:
        raise DataError("The rates must be of one kind: all data, all forecasts or all paths.")
    first = bases[keys[0]]
    if year is None:
        dates = first.years if first.diagonals is None else first.diagonals
        year = dates[-1] if first.future is None else first.future.years[0]
    bases = {key: _from_year(basis, year) for key, basis in bases.items()}
    return Grid(members, names, bases, year, curve, contract)


def _from_year(basis: Basis, year: float) -> Basis:
    """Drop the observed years before the valuation, so that no path has to carry them."""
    locate("years", year, basis.years)
    if basis.future is None:
        return basis
    kept = basis.years >= min(year, basis.future.years[0])
    return basis._replace(rates=basis.rates[:, kept], years=basis.years[kept])


def batches(grid: Grid, count: int) -> list[range]:
    """The numbers of so many paths, in runs that fit in memory."""
    size = max(1, _RATES_AT_ONCE // sum(basis.rates.size for basis in grid.bases.values()))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def _given(grid: Grid) -> Iterator[dict[Any, Array]]:
    paths = {key: np.asarray(basis.paths) for key, basis in grid.bases.items()}
    if len(counts := {len(each) for each in paths.values()}) > 1:
        raise DataError(f"Each sex needs the same number of paths, not {sorted(counts)}.")
    for run in batches(grid, counts.pop()):
        yield {key: each[run.start : run.stop] for key, each in paths.items()}


def simulated_totals(
    x: Any, grid: Grid, count: int, rng: np.random.Generator, options: Mapping[str, Any]
) -> Array:
    """The total on each of so many paths of the forecasts."""
    forecasts: dict[Any, Any] = {key: basis.forecast for key, basis in grid.bases.items()}
    if len(forecasts) > 1 and not getattr(x, "_has_model", False):
        warn(
            "These forecasts are simulated separately, so the sexes offset each other and the "
            "quantiles are too narrow. Forecast both sexes with one model, such as li_lee."
        )

    def draw(size: int) -> Mapping[Any, Array]:
        if len(forecasts) == 1:
            return {key: one.simulate(size, rng, **options) for key, one in forecasts.items()}
        joint = x if isinstance(x, JointForecast) else JointForecast(forecasts)
        return joint.simulate(size, rng, **options)

    return np.concatenate([grid.totals(draw(len(run))) for run in batches(grid, count)])


def _describe_curve(curve: pd.Series) -> str:
    ends = [f"{100 * rate:.4g}% at term {term:g}" for term, rate in curve.iloc[[0, -1]].items()]
    return f"spot rates, {' to '.join(ends)}" if len(curve) > 1 else f"{100 * curve.iloc[0]:.4g}%"
