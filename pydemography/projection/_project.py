"""``project``: a population projection from data, forecasts or assumptions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count, check_level
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.life._survival import group_widths
from pydemography.projection._assumptions import Totals, assumption_of
from pydemography.projection._base import Base, base_of
from pydemography.projection._components import male_share
from pydemography.projection._inputs import Place, schedules_of
from pydemography.projection._migrants import Setting, migrants_of
from pydemography.projection._net_rate import pooled
from pydemography.projection._past_migration import past_migration, recent_expectancy
from pydemography.projection._result import Projection
from pydemography.projection._run import Plan, Run, Sources, check_size, plan_of, run, run_paths
from pydemography.projection._schedule import Schedule
from pydemography.projection._targets import MOST_CHILDREN
from pydemography.projection._variants import STANDARD
from pydemography.projection._words import COMPONENTS, assumptions_in_words, components_in_words

_MOST_UNEVEN = 0.14  # Of the boys' share from a half: 0.56 to 1.78 boys per girl.
_ALMOST_ALL_AGES = 95  # Closed death rates that reach this age may serve for older ones.


def project(
    population: DemogData | Mapping[Any, DemogData],
    mortality: Any,
    fertility: Any,
    migration: Any = None,
    *,
    to: int,
    nsim: int = 1000,
    level: float = 80,
    seed: Seed = None,
    mfratio: Any = 1.05,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    progress: bool | None = None,
) -> Projection:
    """Project a population by age and sex, by the cohort-component method.

    Parameters
    ----------
    population : DemogData or Populations
        Women and men on a date, by single ages or five-year groups, which move in five-year steps.
        The last year is the base. Regions add up to their whole in every path.
    mortality, fertility
        Past data, which the ensemble forecasts; any model's fit or forecast; or an assumption. An
        assumption is life expectancy or total fertility, as a number or a dict or Series by year,
        or rates per person as a Series by age or a DataFrame of ages × years. The pair
        ``(data, assumption)`` gives an assumption the population's own age pattern. Each may be
        in a dict by sex or by region.
    migration : optional
        The same, in net migrants a year. By default it is estimated from the past populations,
        and forecast. ``0`` closes the population.
    to : int
        The year of the last population.
    nsim : int
        The number of paths. With 0 there is only the central projection.
    level : float
        The intervals' coverage, in percent.
    seed : int or numpy.random.Generator, optional
    mfratio : float or mapping
        Boys born per girl, as a number or by year.
    variants : mapping, optional
        Your own variants by name, each with what it changes: ``{"more": {"migration": 50_000}}``.
    progress : bool, optional
        By default a bar shows for long runs on a terminal or in a notebook.

    Returns
    -------
    Projection

    Examples
    --------
    >>> data, births = dm.sample_mortality(), dm.sample_fertility()
    >>> projection = dm.project(data, data, births, to=2030, nsim=100, seed=1)
    >>> projection.indicator("65+").columns.tolist(), int(projection.years[0])
    (['mean', 'lower', 'upper'], 2012)
    """
    nsim, level = check_count("nsim", nsim, 0), check_level(level)
    changes, base = _checked_variants(variants), base_of(population, to)
    check_size(base, nsim)
    with one_thread():
        deaths = _checked(schedules_of(mortality, "mortality", base))
        births = _checked(schedules_of(fertility, "fertility", base))
        base, boys = _within_mortality(base, deaths), _boys(mfratio, base)
        past = past_migration(base, deaths, births, boys[0])
        setting = Setting(base, past, recent_expectancy(base, deaths), pooled())
        sources = Sources(deaths, births, migrants_of(migration, setting), boys)
        plan = plan_of(sources, base)
        central = run(plan, base)
        if migration is not None:
            _warn_of_unmet(central, base)
        own, notes = {}, {name: words for name, (words, _) in STANDARD.items()}
        for name, change in changes.items():
            own[name], notes[name] = _variant(change, sources, setting)
        rng = np.random.default_rng(seed)
        paths = run_paths(sources, base, nsim, rng, progress) if nsim else None
    words = assumptions_in_words(sources, central, base, nsim)
    return Projection(words, level, base, plan, central, paths, own, notes)


def _checked_variants(variants: Any) -> dict[str, Mapping[str, Any]]:
    variants = {} if variants is None else variants
    if not isinstance(variants, Mapping) or not all(
        name != "central" and isinstance(x, Mapping) and x and set(x) <= set(COMPONENTS)
        for name, x in variants.items()
    ):
        raise OptionError(
            "variants maps each name, other than 'central', to the mortality, fertility or "
            "migration that it changes, such as {'more children': {'fertility': 2.1}}."
        )
    return {str(name): change for name, change in variants.items()}


def _variant(change: Mapping[str, Any], sources: Sources, setting: Setting) -> tuple[Plan, str]:
    base = setting.base
    for name, given in change.items():
        if name == "migration":
            sources = sources._replace(migrants=migrants_of(given, setting))
        else:
            changed: Any = {name: _checked(schedules_of(given, name, base, getattr(sources, name)))}
            sources = sources._replace(**changed)
    words = components_in_words(sources)
    note = "; ".join(f"{name.capitalize()}: {words[name]}" for name in change)
    return plan_of(sources, base), note


def _checked(schedules: dict[Place, Schedule]) -> dict[Place, Schedule]:
    for one in schedules.values():
        if one.type == "fertility":
            _check_fertility(one)
            continue
        group_widths(one.ages)
        is_cut = any(
            x and x.widths[-1] < np.inf and (x.observed or x.forecast) for x in (one, one.earlier)
        )
        if one.ages[0] != 0 or (is_cut and one.ages[-1] < _ALMOST_ALL_AGES):
            raise DataError(
                f"A projection needs death rates at all ages, not only {describe_runs(one.ages)}. "
                "Start at 0, and end with an open group (set_upperage), or use close_ages."
            )
        if np.nanmedian(one.values[one.ages < 60]) > 0.2:
            raise DataError(
                "The death rates are too high to be per person. Divide them, or give per=."
            )
    return schedules


def _check_fertility(one: Schedule) -> None:
    widths = np.where(np.isfinite(one.widths), one.widths, 1)
    if (total := np.nansum(one.values[:, -1] * widths)) > MOST_CHILDREN:
        raise DataError(
            f"The fertility rates add up to {total:,.0f} children per woman. If they are per "
            "1,000, divide them, or read them with per=1000."
        )
    if one.ages[0] < 5 and np.nansum(one.values[one.ages < 5]) > 0:
        raise DataError("Fertility is by the mother's age, but it has rates below age 5.")
    has_gaps = (np.diff(one.ages) > widths[:-1]).any()
    if has_gaps or one.ages[0] > 20 or one.ages[-1] + widths[-1] < 40:
        warn(
            f"Fertility covers only the ages {describe_runs(one.ages)}, so women of other ages "
            "bear no children. Give all the ages from 15 to 49."
        )


def _within_mortality(base: Base, mortality: dict[Place, Schedule]) -> Base:
    """The population is pooled from the age at which the death rates' open group starts."""
    last = min(one.ages[-1] for one in mortality.values())
    return base.pooled_from(last) if last < base.ages[-1] else base


def _boys(mfratio: Any, base: Base) -> Array:
    if not isinstance(mfratio, Mapping) and not hasattr(mfratio, "to_numpy"):
        ratios = [mfratio] * base.steps
    elif isinstance(assumed := assumption_of(mfratio, "fertility", base), Totals):
        ratios = assumed.by_step(base).tolist()
    else:
        raise OptionError("mfratio is boys born per girl, as a number or by year.")
    shares = np.array(list(map(male_share, ratios)))
    if (odd := np.abs(shares - 0.5) > _MOST_UNEVEN).any():
        raise OptionError(
            f"mfratio is boys born per girl, such as 1.05; not {ratios[odd.argmax()]:g}. It is "
            "neither per 100 girls nor a share of the births."
        )
    return shares


def _warn_of_unmet(central: Run, base: Base) -> None:
    assert central.unmet is not None
    unmet = central.unmet.sum(axis=(1, 2))
    slight = 1e-3 * np.abs(central.migrants.sum(axis=(1, 2, 3))) + 1e-5 * central.total[0].sum()
    if (short := unmet > slight).any():
        warn(
            f"In {describe_runs(base.step_years[short])}, more people would leave than some "
            f"cohorts have, so {unmet.sum():,.0f} fewer leave. Check the migration's unit and ages."
        )
