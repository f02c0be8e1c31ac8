"""Stochastic population projection from forecasts of any model."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core._like_r import differs, remembers
from pydemography.core._limits import MOST_SIMULATED_RATES, gigabytes
from pydemography.core.data._cells import with_last
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_cells, describe_runs
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.projection._components import (
    SEXES,
    check_single_ages,
    male_share,
    mothers_ages,
    population_at,
    warn_of_person_years,
)
from pydemography.projection._pop_sim_year import Year, project_year

BySex = Mapping[str, Forecast]
_METHOD = "pop_sim"
_EVERY_AGE = slice(None)


class Scenario(NamedTuple):
    """A first population, and paths of what changes it: paths × ages × years, per person."""

    ages: Array
    years: Array  # Of the results: from a year after the first population.
    start: dict[str, Array]
    mortality: dict[str, Array]
    migration: dict[str, Array]
    mothers: Array  # The single ages of `fertility`.
    fertility: Array
    as_of: str  # The date of the populations in their years.

    def labelled(self, people: Array, sex: str) -> Paths:
        cells: dict[str, Any] = {"age_widths": with_last(np.ones(len(self.ages)), np.inf)}
        cells |= {"period": 1, "as_of": self.as_of, "type": "population", "series": sex}
        return Paths(people, self.ages, self.years, **cells)


@remembers
def pop_sim(
    mort: BySex,
    fert: Forecast | None = None,
    mig: BySex | None = None,
    firstyearpop: DemogData | None = None,
    *,
    N: int = 100,
    mfratio: float = 1.05,
    bootstrap: bool = False,
    seed: Seed = None,
) -> dict[str, Paths]:
    """Simulate future populations by age and sex, as Hyndman and Booth (2008) do.

    Each cohort dies at its own risk. Inside ``like_r()``, deaths are shared as R shares them, which
    can reduce a small cohort to zero. ``project`` does more, and takes more kinds of input.

    Parameters
    ----------
    mort : mapping
        Forecasts of ``"female"`` and ``"male"`` mortality by single age from 0: a coherent
        forecast, or a dict of two from any models.
    fert : Forecast, optional
        Fertility in any unit, by single age or five-year group. Without it, nobody is born.
    mig : mapping, optional
        Forecasts of each sex's net migration, as ``netmigration`` defines it.
    firstyearpop : DemogData
        Holds the population at the start of the first year that all the forecasts share.
        With ``as_of="end"``, that is the population of the year before.
    N : int
        The number of paths.
    mfratio : float
        Boys born per girl.
    bootstrap : bool
        Let the models resample their errors, instead of drawing normal ones.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    dict
        For ``"female"`` and ``"male"``: ``Paths`` of people, paths × ages × years. Each year that
        the forecasts share makes one step, and the first result is a year after the start.

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> past = data.select(years=range(1974, 2012))
    >>> mort = {sex: dm.lca(past, sex, interpolate=True).forecast(3) for sex in ("female", "male")}
    >>> paths = dm.pop_sim(mort, firstyearpop=data, N=20, seed=1)["female"]
    >>> paths.shape, paths.years.tolist()
    ((20, 100, 3), [2013, 2014, 2015])
    """
    boys, rng = male_share(mfratio), np.random.default_rng(seed)
    return project(draw_scenario(mort, fert, mig, firstyearpop, N, bootstrap, rng), boys, rng)


def project(scenario: Scenario, boys: float, rng: Any) -> dict[str, Paths]:
    """Run all the paths through the years together."""
    shape = scenario.mortality["female"].shape
    results = {sex: np.empty(shape) for sex in SEXES}
    people = {sex: np.round(scenario.start[sex])[:, None] for sex in SEXES}
    for column in range(len(scenario.years)):
        year = {
            sex: Year(
                np.ascontiguousarray(scenario.mortality[sex][:, :, column].T),
                np.round(scenario.migration[sex][:, :, column].T).copy(),
            )
            for sex in SEXES
        }
        fertility = scenario.mothers, scenario.fertility[:, :, column].T
        people = project_year(people, year, fertility, boys, rng)
        for sex in SEXES:
            results[sex][:, :, column] = people[sex].T
    return {sex: scenario.labelled(results[sex], sex) for sex in SEXES}


def draw_scenario(
    mort: BySex,
    fert: Forecast | None,
    mig: BySex | None,
    firstyearpop: DemogData | None,
    N: int,
    bootstrap: bool,
    rng: np.random.Generator,
) -> Scenario:
    """Check the inputs, line them up by age and year, and simulate each forecast."""
    N, forecasts = check_count("N", N), _both_sexes("mort", mort, "mortality")
    forecasts += [] if mig is None else _both_sexes("mig", mig, "migration")
    ages = _shared_ages(forecasts)
    mothers = rows = np.empty(0, dtype=int)
    if fert is not None:
        forecasts.append(_checked("fert", fert, "fertility"))
        mothers, rows = _mothers_with_rates(fert, ages)
    years = _shared_years(forecasts)
    # Every forecast's paths, and the two results, are held at once.
    held = sum(each.rate.size for each in forecasts) + len(SEXES) * len(ages) * len(years)
    _check_size(N, held)
    first_year, as_of, start = _first_population(firstyearpop, ages, years[0])

    def draw(both: BySex) -> dict[str, Array]:
        paths = _simulate_sexes(both, N, bootstrap, rng)
        return {sex: _usable(paths[sex], both[sex], years) for sex in SEXES}

    mortality, fertility = draw(mort), np.zeros((N, 0, len(years)))
    if fert is not None:
        fertility = _usable(_simulate(fert, N, bootstrap, rng), fert, years, rows)
    nobody = np.broadcast_to(0.0, (N, len(ages), len(years)))
    migration = dict.fromkeys(SEXES, nobody) if mig is None else draw(mig)
    if mig is not None and not differs("pop_sim_migration"):
        migration = {sex: _with_residuals(migration[sex], mig[sex], rng) for sex in SEXES}
    labels = first_year + 1 + np.arange(len(years))
    return Scenario(ages, labels, start, mortality, migration, mothers, fertility, as_of)


def _with_residuals(paths: Array, forecast: Forecast, rng: np.random.Generator) -> Array:
    """As in R, each year gets one more residual curve: of the product, in a coherent model."""
    fit = getattr(forecast.model, "product", forecast.model)
    if not hasattr(fit, "residuals"):
        return paths
    pool = np.nan_to_num(np.asarray(fit.residuals)).T
    return paths + pool[rng.integers(len(pool), size=(len(paths), paths.shape[2]))].swapaxes(1, 2)


def _check_size(N: int, cells: int) -> None:
    if N * cells > MOST_SIMULATED_RATES:
        raise OptionError(
            f"N={N:,} paths of these forecasts need {gigabytes(8 * N * cells)}; at most "
            f"{MOST_SIMULATED_RATES // cells:,} fit in the limit of "
            f"{gigabytes(8 * MOST_SIMULATED_RATES)}. Lower N or the forecasts' h, or project in "
            "batches, each with its own seed."
        )


def _both_sexes(name: str, forecasts: BySex, type: str) -> list[Forecast]:
    if not isinstance(forecasts, Mapping) or not all(sex in forecasts for sex in SEXES):
        raise DataError(
            f"{name} must hold a forecast of each sex: that of coherentfdm, or a dict such as "
            "{'female': female_fit.forecast(), 'male': male_fit.forecast()}."
        )
    both = [_checked(f"{name}[{sex!r}]", forecasts[sex], type) for sex in SEXES]
    for sex, forecast in zip(SEXES, both, strict=True):
        if forecast.series in SEXES and forecast.series != sex:
            warn(f"{name}[{sex!r}] is a forecast of the series {forecast.series!r}.")
    return both


def _checked(name: str, forecast: object, wanted: str) -> Forecast:
    if not isinstance(forecast, Forecast):
        raise DataError(
            f"{name} must be a Forecast, such as fit.forecast(); not {type(forecast).__name__}."
        )
    if forecast.type != wanted:
        raise DataError(f"{name} must be a forecast of {wanted}, but it is of {forecast.type}.")
    return forecast


def _shared_ages(forecasts: list[Forecast]) -> Array:
    ages = forecasts[0].ages
    check_single_ages(ages, _METHOD)
    for other in forecasts:
        if not np.array_equal(other.ages, ages):
            raise DataError(
                f"The forecast of {other.series} {other.type} has ages {describe_runs(other.ages)}"
                f", but female mortality has {describe_runs(ages)}. Fit both with one max_age."
            )
    return ages


def _mothers_with_rates(fert: Forecast, ages: Array) -> tuple[Array, Array]:
    """Mothers' ages and their rows, without those at either end that no year has a rate for."""
    mothers, rows = mothers_ages(fert.ages, ages)
    known = np.flatnonzero(fert.rate.notna().any(axis=1))
    if known.size == 0:
        return mothers, rows
    kept = (rows >= known[0]) & (rows <= known[-1])
    if not kept.all():
        warn(
            f"The forecast of fertility has no rates at ages {describe_runs(mothers[~kept])}, so "
            "women of those ages bear no children. Smooth with anchors=True to give them rates."
        )
    return mothers[kept], rows[kept]


def _shared_years(forecasts: list[Forecast]) -> Array:
    years = reduce(np.intersect1d, [forecast.years for forecast in forecasts])
    if years.size == 0 or any(np.any(np.diff(each.years) != 1) for each in forecasts):
        spans = dict.fromkeys(f"{each.type} {describe_runs(each.years)}" for each in forecasts)
        raise DataError(
            f"The forecasts must be by single year and share some years, but they have: "
            f"{'; '.join(spans)}. Fit them to yearly data that end together, or raise h."
        )
    return years


def _first_population(
    data: DemogData | None, ages: Array, year: float
) -> tuple[float, str, dict[str, Array]]:
    if data is None:
        raise OptionError(f"{_METHOD} needs firstyearpop: data with the population of {year:g}.")
    population = population_at(data, ages, f"{_METHOD}'s firstyearpop")
    as_of, is_behind = population.as_of or "middle", year - 1 == population.years[-1]
    if population.as_of is None:
        warn_of_person_years(
            _METHOD, "They are used as mid-year populations, and the results are mid-year too."
        )
    if is_behind and as_of != "end":
        warn(
            f"firstyearpop ends in {year - 1:g} (as_of={as_of!r}), but the forecasts start in "
            f"{year:g}. So each step takes the rates of the year after. Give the population of "
            f"{year:g}, or end the models' data a year earlier."
        )
    if is_behind or as_of == "end":
        year -= 1
    if year not in population.years:
        raise DataError(
            f"The forecasts start together in {year + (as_of == 'end'):g}, but firstyearpop has "
            f"{describe_runs(population.years)}. Give the population of {year:g}."
        )
    column = np.searchsorted(population.years, year)
    start = {sex: population.pop.arrays[sex][:, column] for sex in SEXES}
    if (missing := np.isnan(start["female"] + start["male"])).any():
        raise DataError(
            f"firstyearpop is missing at ages {describe_runs(ages[missing])} in {year:g}. "
            "Fill those, or pool them with a lower max_age."
        )
    return year, as_of, start


def _simulate_sexes(both: BySex, N: int, bootstrap: bool, rng: np.random.Generator) -> Any:
    """Joint paths if one model has both sexes, and otherwise independent ones."""
    if hasattr(both, "simulate"):
        return _simulate(both, N, bootstrap, rng)
    seeds = rng.integers(2**31, size=2).tolist()
    if both["female"].model is both["male"].model:
        seeds[1] = seeds[0]
    return {
        sex: _simulate(both[sex], N, bootstrap, seed)
        for sex, seed in zip(SEXES, seeds, strict=True)
    }


def _simulate(forecast: Any, N: int, bootstrap: bool, seed: Seed) -> Any:
    try:
        return forecast.simulate(N, seed, **({"bootstrap": True} if bootstrap else {}))
    except TypeError as error:
        if "bootstrap" not in str(error):
            raise
        raise OptionError(
            f"The model {type(forecast.model).__name__} cannot resample its errors. "
            "Use bootstrap=False, or forecasts of lca, fdm or coherentfdm."
        ) from None


def _usable(
    paths: Array, forecast: Forecast, years: Array, rows: Array | slice = _EVERY_AGE
) -> Array:
    """The paths in these years and rows, per person."""
    first = np.searchsorted(forecast.years, years[0])
    values = np.asarray(paths)[:, rows, first : first + len(years)]
    if not np.isfinite(values).all():
        cells = describe_cells(~np.isfinite(values).all(axis=0), forecast.ages[rows], years)
        raise DataError(
            f"The paths of {forecast.series} {forecast.type} are missing or infinite in {cells}. "
            "Smooth the data, or fit to fewer ages with max_age."
        )
    return values if forecast.type == "migration" else np.maximum(values, 0) / forecast.per
