"""Value a contract for each age and year, on the rates and on their simulated paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pydemography.actuarial._basis import Basis
from pydemography.actuarial._contracts import Contract, Lives, checked_quantiles, lives_of
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import Labels
from pydemography.core.data._labels import locate
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.life._source import check_simulated

Value: TypeAlias = float | pd.Series | pd.DataFrame
# Values a contract from the risks of dying in each year. The bridge has one that runs R.
Valuer = Callable[[Contract, Array], Array]
_FEW_SURVIVORS = 0.01
_FEWEST_IN_A_TAIL = 10
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Spread:
    """What is wanted of simulated values, and how to draw them."""

    PI: bool = False
    level: float | None = None
    quantiles: float | Sequence[float] | None = None
    nsim: int = 2000
    seed: Seed = None
    options: dict[str, Any] = field(default_factory=dict)

    def wanted(self, basis: Basis) -> dict[str, float]:
        """The quantiles to report, by the names of their columns."""
        wanted = {f"{100 * each:.10g}%": each for each in checked_quantiles(self.quantiles)}
        if self.PI or self.level is not None:
            usual = 80 if basis.forecast is None else basis.forecast.level
            tail = 0.5 - check_level(usual if self.level is None else self.level) / 200
            wanted = {"lower": tail, "upper": 1 - tail} | wanted
        return wanted

    def probabilities(self, basis: Basis) -> dict[str, float]:
        """The same, if the basis has paths to give them."""
        wanted = self.wanted(basis)
        if basis.paths is None:
            check_simulated(basis.forecast, bool(wanted), self.options)
        elif self.options:
            raise OptionError(f"Unknown option {', '.join(self.options)}.")
        return wanted


def valued(
    contract: Contract, basis: Basis, age: Labels, year: Labels, spread: Spread, valuer: Valuer
) -> Value:
    """The values, labelled by whichever of the age and the year are several."""
    if age is None:
        raise OptionError(f"age is needed: one or more of {describe_runs(basis.ages)}.")
    basis = basis.dated(year)
    rows, probabilities = locate("ages", age, basis.ages), spread.probabilities(basis)
    spans = [basis.span(row, contract.end) for row in rows]
    starts = basis.starts(year, spans)

    def lives(rates: Array) -> list[Lives]:
        return [
            lives_of(
                basis.lived(rates, row, span, starts),
                span[0],
                basis.series,
                is_whole=span[-1] == basis.ages[-1],
            )
            for row, span in zip(rows, spans, strict=True)
        ]

    def values(rates: Array) -> Array:
        return np.array([valuer(contract, each.qx) for each in lives(rates)])

    central = lives(basis.rates)
    _check_lives(central, contract, basis, basis.ages[rows], starts)
    index = _index(age, year, basis.ages[rows], starts)
    if basis.paths is None and not probabilities:
        return _labelled(values(basis.rates).ravel(), index, contract.kind, basis)

    paths = _paths(basis, spread)
    size = max(1, _CELLS_AT_ONCE // basis.rates.size)
    blocks = (basis.with_past(paths[first : first + size]) for first in range(0, len(paths), size))
    draws = np.concatenate(list(map(values, blocks)), axis=-1).reshape(-1, len(paths))
    if (lost := np.isnan(draws).any(axis=0)).any() and not np.isnan(draws).all(axis=1).any():
        raise DataError(f"{lost.sum()} of the {len(paths)} paths lack rates. Leave them out.")
    if not probabilities:
        by_path = pd.DataFrame(draws.T, columns=index).rename_axis("path")
        return by_path[0].rename(contract.kind) if index is None else by_path
    check_tails(probabilities, len(paths))
    mean = draws.mean(axis=1) if basis.forecast is None else values(basis.rates).ravel()
    bounds = np.quantile(draws, list(probabilities.values()), axis=1)
    table = pd.DataFrame({"mean": mean, **dict(zip(probabilities, bounds, strict=True))}, index)
    result = table.iloc[0].rename(contract.kind) if index is None else table
    result.attrs["name"] = contract.kind
    if "lower" in probabilities:
        result.attrs["level"] = round(100 - 200 * probabilities["lower"], 10)
    if list(probabilities) == ["lower", "upper"]:  # `compare` then allows for Monte Carlo error.
        result.attrs["nsim"] = len(paths)
    return result


def _paths(basis: Basis, spread: Spread) -> Array:
    if basis.forecast is None:
        return np.asarray(basis.paths)
    nsim = check_count("nsim", spread.nsim, 2)
    return np.asarray(basis.forecast.simulate(nsim, spread.seed, **spread.options))


def _index(age: Labels, year: Labels, ages: Array, years: Array) -> pd.Index | None:
    several = {
        name: labels
        for name, asked, labels in (("age", age, ages), ("year", year, years))
        if asked is None or np.iterable(asked)
    }
    if len(several) == 2:
        return pd.MultiIndex.from_product([ages, years], names=list(several))
    return next((pd.Index(labels, name=name) for name, labels in several.items()), None)


def _labelled(values: Array, index: pd.Index | None, name: str, basis: Basis) -> Value:
    if index is None:
        return float(values[0])
    result = pd.Series(values, index, name=name)
    if (forecast := basis.forecast) is not None:
        result.attrs.update(forecast._origin)
    return result


def _check_lives(
    lives: list[Lives], contract: Contract, basis: Basis, ages: Array, years: Array
) -> None:
    """Say where rates are missing, and where the value depends on ages beyond the last."""
    unknown = np.array([np.isnan(each.qx).any(axis=0) for each in lives])
    if unknown.any():
        problem = (
            f"The {contract.kind} is unknown in {describe_cells(unknown, ages, years)}: death "
            "rates are missing at ages that many people reach. Choose other years, or fill the "
            "rates."
        )
        if unknown.all():
            raise DataError(problem)
        warn(problem)
    beyond = [
        np.nanmax(each.beyond, initial=0)
        for each, age in zip(lives, ages, strict=True)
        if age + contract.end != basis.ages[-1] + 1
    ]
    check_share_beyond_ages(max(beyond, default=0), basis)


def check_share_beyond_ages(most: float, basis: Basis) -> None:
    """Warn if so large a share of lives reach ages that have no rate of their own."""
    if most > _FEW_SURVIVORS:
        warn(
            f"Up to {most:.0%} of these people live beyond the last age with a death rate (at most "
            f"{basis.ages[-1]:g}), and keep that rate from then on. Unless it is the rate of an "
            "open age group, they live too long. Extend the rates with close_ages."
        )


def check_tails(probabilities: dict[str, float], count: int) -> None:
    """Warn if too few paths lie beyond a quantile."""
    name, tail = min(((k, min(p, 1 - p)) for k, p in probabilities.items()), key=lambda x: x[1])
    if count < (needed := round(_FEWEST_IN_A_TAIL / tail)):
        warn(
            f"The {name} value is rough: it is based on the most extreme {count * tail:.2g} of "
            f"{count:,} paths. Use nsim={needed} or more."
        )
