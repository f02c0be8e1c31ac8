"""From a form and data to a fit: the steps that every model takes."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, FitError, FitWarning, OptionError, warn
from pydemography.core._like_r import differs, is_like_r, note, remembers
from pydemography.core.data._cells import is_open
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import exposures_of, training_data
from pydemography.core.display._describe import describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.models.cohort import _cells, _links
from pydemography.models.cohort._constraints import identified
from pydemography.models.cohort._estimate import (
    ITER_MAX,
    count_parameters,
    estimate,
    starting_points,
)
from pydemography.models.cohort._fit import CohortFit
from pydemography.models.cohort._forms import Form
from pydemography.models.cohort._identify import cohort_cells, count_held
from pydemography.models.cohort._lexis import birth_years, by_cell, cohort_sums
from pydemography.models.cohort._parameters import Terms
from pydemography.models.cohort._setting import Setting

_FEWEST_DEATHS = 10


class FitOptions(TypedDict, total=False):
    """The options of every model, as ``stmomo`` describes them."""

    Dxt: ArrayLike
    Ext: ArrayLike
    ages: Labels
    years: Labels
    ages_fit: Labels
    years_fit: Labels
    clip: int
    wxt: ArrayLike | None
    oxt: ArrayLike | None
    start_ax: ArrayLike | None
    start_bx: ArrayLike | None
    start_kt: ArrayLike | None
    start_b0x: ArrayLike | None
    start_gc: ArrayLike | None
    iter_max: int | None


@remembers
def fit_form(
    form: Form, data: DemogData | None, series: str | None, options: FitOptions
) -> CohortFit:
    setting = setting_of(form, data, series, options)
    terms, cells, ages = setting.terms, setting.table.cells(), setting.data.ages
    limit = options.get("iter_max")
    iter_max, seen = (
        ITER_MAX if limit is None else check_count("iter_max", limit),
        cells.weights > 0,
    )
    with one_thread():
        starts = starting_points(terms, cells, iter_max)
        starts += _given_start(terms, starts[0], options)
        found = estimate(terms, cells, starts, iter_max)
        npar = count_parameters(terms, seen)
    if not np.isfinite(found.deviance):
        raise FitError(f"{form.name} has no finite fit to these data. Check oxt and the ages.")
    _warn_of_unidentified(setting, npar)
    if not found.converged:
        warn(
            f"{form.name} did not converge; its deviance stopped at {found.deviance:.2f}. Leave "
            "out ages and cohorts that have few deaths with ages_fit and clip, or raise iter_max.",
            FitWarning,
        )
    best = _links.saturated_logliks(terms.link, cells.deaths, cells.exposures)
    values = identified(terms, found.parameters, cells.weights, form.const, ages)
    deviance, deathless = found.deviance, seen & (cells.deaths == 0)
    if deathless.any() and not differs("cohort_deviance"):
        deviance -= float(np.sum((cells.weights * setting.residuals(values) ** 2)[deathless]))
    return CohortFit(
        loglik=float(np.vdot(cells.weights, best)) - found.deviance / 2,
        deviance=deviance,
        npar=npar,
        nobs=int(seen.sum()),
        conv=found.converged,
        _setting=setting,
        _values=values,
        _const=form.const,
    )


def setting_of(
    form: Form, data: DemogData | None, series: str | None, options: FitOptions
) -> Setting:
    """Check and cut the data, and weight the cells."""
    if unknown := options.keys() - FitOptions.__annotations__.keys():
        name, known = min(unknown), ", ".join(FitOptions.__annotations__)
        raise OptionError(f"{form.name} has no option {name!r}. Besides its own, it takes {known}.")
    data, counts = _source(form, data, series, options)
    years, ages = options.get("years_fit"), options.get("ages_fit")
    data = training_data(data, series, form.name, years=years, ages=ages, types=("mortality",))
    exposures_of(data, None, form.name, "use lca, which does not need them")
    _cells.check_grid(data, form.name, form.cohort is not None)
    terms = form.at(data.ages)
    given = options.get("wxt"), options.get("oxt"), options.get("clip", 0), counts
    table, deathless = _cells.without_deathless(terms, _cells.table_of(data, form.link, *given))
    _cells.warn_of_left_out(data, deathless, "with no deaths, they have no finite parameters")
    table, short = _cells.without_undetermined(terms, table)
    _cells.warn_of_left_out(data, short, "with so few cells, their parameters are not identified")
    if any(marks.any() for marks in deathless):
        note(["deathless_parameters"])
    if any(marks.any() for marks in short):
        note(["unidentified_years"])
    has_cells = table.weights.sum(axis=1) > 0
    if has_cells.sum() < 2 or table.weights.any(axis=0).sum() < 2:
        raise DataError(
            f"{form.name} needs deaths at 2 ages and in 2 years with weight, and more cells than "
            "parameters. Check wxt, clip and ages_fit."
        )
    if terms.has_age_parameters and not has_cells.all():
        rows = slice(has_cells.argmax(), len(has_cells) - has_cells[::-1].argmax())
        _warn_of_empty_ages(data.ages, has_cells, rows)
        data = data.select(ages=data.ages[rows])
        terms, table = form.at(data.ages), _cells.Table(*(part[rows] for part in table))
    if not terms.static and has_cells[-1] and is_open(data):
        warn(
            f"Age {data.ages[-1]:g} is an open group, but {form.name} treats it as a single age, "
            "which distorts the rates of the other ages. Leave it out with ages_fit."
        )
    deaths = table.cells().deaths.sum(axis=1)
    if terms.has_free_terms and (thin := (deaths > 0) & (deaths < _FEWEST_DEATHS)).any():
        warn(
            f"Ages {describe_runs(data.ages[thin])} have fewer than {_FEWEST_DEATHS} deaths each, "
            "too few to estimate their trends. Leave them out with ages_fit, or pool the highest "
            "with set_upperage.",
            FitWarning,
        )
    return Setting(form.name, data, terms, table)


def _source(
    form: Form, data: DemogData | None, series: str | None, options: FitOptions
) -> tuple[DemogData, Any]:
    """The data, and the tables of deaths and exposures if those were given instead."""
    tables = options.get("Dxt"), options.get("Ext")
    if data is None and all(x is not None for x in tables):
        labels = options.get("ages"), options.get("years")
        return _cells.data_of_counts(form.link, series, *tables, *labels)
    if data is None or any(x is not None for x in tables):
        raise OptionError(f"{form.name} takes either data, or both Dxt and Ext.")
    if name := min(options.keys() & {"ages", "years"}, default=None):
        raise OptionError(
            f"{form.name} has no option {name!r} for data. As in StMoMo, it is called {name}_fit."
        )
    return data, None


def _warn_of_unidentified(setting: Setting, npar: int) -> None:
    """Name the cohorts whose index has no effect, and count whatever else can move freely."""
    terms, seen = setting.terms, setting.table.weights > 0
    has_cells = cohort_sums(seen * 1.0) > 0
    idle = has_cells & (cohort_sums(cohort_cells(terms, seen) * 1.0) == 0)
    if terms.b0x is not None and idle.any():
        born = birth_years(setting.data.ages, setting.data.years)[idle]
        fate = "gets StMoMo's arbitrary value, which feeds" if is_like_r() else "is left out of"
        warn(
            f"The effect of cohorts {describe_runs(born)} is not identified: they are seen only at "
            f"ages where the cohort term is zero. Their gc {fate} the drift. The neighbouring "
            "cohorts have few cells too: try clip=3."
        )
    if (by_cell(has_cells, len(seen)) != seen).any():  # More is missing than whole cohorts.
        whole = np.ones_like(seen)
        usual = count_held(terms, whole) - count_parameters(terms, whole)
        if (loose := count_held(terms, seen) - npar - usual) > 0:
            warn(
                f"The gaps in the data leave {loose} more parameters of {setting.name} not "
                "identified, so its indexes and forecast are partly arbitrary. Fit years and ages "
                "without such gaps.",
                FitWarning,
            )


def _warn_of_empty_ages(ages: Array, has_cells: Array, kept: slice) -> None:
    within = ages[kept][~has_cells[kept]]
    outside = np.setdiff1d(ages, ages[kept])
    effects = [f"ages {describe_runs(outside)} are dropped"] * bool(outside.size)
    effects += [f"forecasts interpolate ages {describe_runs(within)}"] * bool(within.size)
    warn(f"Some ages have no cell to fit: {', and '.join(effects)}.")


def _given_start(
    terms: Terms, usual: tuple[Array, Array], options: FitOptions
) -> list[tuple[Array, Array]]:
    """The user's age functions, as one more start. The rest follow from them."""
    if options.get("start_bx") is None and options.get("start_b0x") is None:
        return []

    def merged(name: str, given: Any, fixed: Array | None, usual: Array) -> Array:
        if given is None or fixed is None:
            return usual
        try:
            values = np.array(given, dtype=float).reshape(usual.shape)
        except (TypeError, ValueError):
            raise OptionError(f"{name} must be numbers in the shape {usual.shape}.") from None
        return np.where(np.isnan(fixed) & np.isfinite(values), values, usual)

    bx = merged("start_bx", options.get("start_bx"), terms.bx, usual[0])
    return [(bx, merged("start_b0x", options.get("start_b0x"), terms.b0x, usual[1]))]
