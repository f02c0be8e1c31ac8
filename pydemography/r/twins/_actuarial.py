"""Twins of closing old ages, of life contracts, and of Li and Lee's model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import pydemography as dm
from pydemography.actuarial._basis import Mortality, basis_of
from pydemography.actuarial._contracts import Contract, contract_of
from pydemography.actuarial._valuation import Spread, Value, valued
from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._populations import SeriesNames
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.life._closing import Closing, closing_of
from pydemography.life._laws import Line
from pydemography.life._old_ages import closed
from pydemography.models.lee_carter._li_lee import fitted_by, training_members
from pydemography.models.lee_carter._li_lee_estimate import Factor, Factors
from pydemography.models.lee_carter._li_lee_fit import LiLeeFit
from pydemography.r._run import run
from pydemography.r._twin import taken, twin

_LINES = """
sapply(seq_len(ncol(rates)), function(j) {
  m <- rates[, j]
  top <- if (law == "kannisto") 1 else Inf
  used <- which(if (is.null(pop)) m > 0 & m < top else pop[, j] > 0 & !is.na(m))
  if (sum(m[used] > 0) < 2) return(c(NA, NA))
  m <- m[used]
  x <- ages[used]
  exposed <- pop[used, j]
  if (law == "gompertz") {
    return(coef(if (is.null(pop)) lm(log(m) ~ x) else glm(m ~ x, quasipoisson, weights = exposed)))
  }
  if (is.null(pop)) {
    found <- MortCast::kannisto.estimate(m, x)$coefficients
    return(c(log(found[[1]]), found[[2]]))
  }
  found <- NULL
  for (restart in 1:3) {  # Nelder and Mead's search stops early.
    found <- coef(suppressMessages(MortalityLaws::MortalityLaw(
      x, m * exposed, exposed, law = law, opt.method = "poissonL", parS = found
    )))
  }
  c(log(found[[1]]) - found[[2]] * (x[1] - 1), found[[2]])  # It counts ages from 1.
})
"""
_CONTRACT = """
apply(qx, 2, function(q) {
  if (anyNA(q)) return(NA)
  alive <- c(1, cumprod(1 - q))
  alive <- alive[alive > 1e-16]
  table <- new("lifetable", x = seq_along(alive) - 1, lx = alive)
  if (start >= length(alive)) return(0)
  terms <- list(table, x = 0, n = min(end, length(alive)) - start, i = interest, m = start, k = k)
  if (kind == "annuity") do.call(axn, c(terms, payment = timing)) else do.call(Axn, terms)
})
"""
_YEARS_OF_THE_LAST_RATE = 1000
_BY_MULTIMOMO = """
part <- function(i) list(
  dtx = matrix(t(deaths[i, , ]), length(years), dimnames = list(years, ages)),
  etx = matrix(t(pop[i, , ]), length(years), dimnames = list(years, ages)),
  wa = matrix(1, length(years), length(ages), dimnames = list(years, ages))
)
each <- setNames(lapply(seq_len(dim(pop)[1]), part), seq_len(dim(pop)[1]))
total <- function(field) Reduce(`+`, lapply(each, `[[`, field))
all <- list(dtx = total("dtx"), etx = total("etx"), wa = each[[1]]$wa)
fits <- lapply(names(each), function(name) {
  MultiMoMo::fit_li_lee(ages, years, years, name, list(UNI = each, ALL = all), "NR", TRUE, FALSE)
})
c(
  list(with(fits[[1]], list(A.x, B.x, K.t))),
  lapply(fits, function(fit) with(fit, list(A.x + a.x, b.x, k.t)))
)
"""


@twin(dm.close_ages)
def close_ages(
    x: Any, weight: bool, **options: Any
) -> DemogData | Forecast | Paths | Mapping[str, Any]:
    """``dm.close_ages``, with the law fitted in R, which lacks Coale and Kisker's method.

    Kannisto's is fitted by MortalityLaws, or by MortCast's least squares, and Gompertz's by ``glm``
    or ``lm``. Exposures, and a forecast's bounds and paths, are extended natively.

    >>> dm.r.close_ages(dm.sample_mortality().select(years=2012))
    """
    if options["method"] == "coale_kisker":
        raise OptionError("R has no method of Coale and Kisker. Use the native close_ages.")
    plan = partial(closing_of, **options)
    result = closed(x, plan, bool(weight), _line)
    if isinstance(x, DemogData):  # R's packages have no exposures at the new ages.
        return result._replace(pop=closed(x, plan, bool(weight), Closing.line).pop)
    return result


def _line(closing: Closing, rates: Array, pop: Array | None) -> Line:
    origin, package = closing.fit_ages[0] - 1, "MortCast" if pop is None else "MortalityLaws"
    found = run(
        _LINES,
        needs=[package] if closing.law == "kannisto" else [],
        rates=rates[closing.rows].reshape(len(closing.rows), -1),
        pop=None if pop is None else pop[closing.rows],
        ages=(closing.fit_ages - origin).astype(float),
        law=closing.law,
    ).array
    level, slope = found.reshape(2, *rates.shape[1:])
    return Line(origin, level, slope)


def _valued(kind: str, x: Mortality, series: str | None, type: str, **options: Any) -> Value:
    contract = contract_of(
        kind, **taken(options, "interest", "term", "deferment", "timing", "frequency")
    )
    age, year = options.pop("age"), options.pop("year")
    spread = Spread(**taken(options, "PI", "level", "quantiles", "nsim", "seed"), options=options)
    return valued(contract, basis_of(x, series, type, kind), age, year, spread, _value)


@twin(dm.annuity)
def annuity(**options: Any) -> Value:
    """``dm.annuity``, by lifecontingencies' ``axn`` on the same risks of dying.

    >>> dm.r.annuity(dm.sample_mortality(), age=65, year=2012, interest=0.02)
    """
    return _valued("annuity", **options)


@twin(dm.insurance)
def insurance(**options: Any) -> Value:
    """``dm.insurance``, by lifecontingencies' ``Axn`` on the same risks of dying.

    >>> dm.r.insurance(dm.sample_mortality(), age=65, year=2012, interest=0.02)
    """
    return _valued("insurance", **options)


def _value(contract: Contract, qx: Array) -> Array:
    if contract.timing == "continuous":
        raise OptionError("lifecontingencies has no continuous payments. Use a high frequency.")
    risks = qx.reshape(len(qx), -1)
    values = run(
        _CONTRACT,
        needs=["lifecontingencies"],
        qx=np.pad(risks, ((0, _YEARS_OF_THE_LAST_RATE), (0, 0)), mode="edge"),
        k=contract.frequency,
        **{
            name: getattr(contract, name) for name in ("kind", "interest", "start", "end", "timing")
        },
    )
    return values.array.reshape(qx.shape[1:])


@twin(dm.li_lee)
def li_lee(
    data: DemogData | Mapping[str, DemogData],
    series: SeriesNames,
    method: str | None,
    years: Labels,
    ages: Labels,
    max_age: float | None,
) -> LiLeeFit:
    """``dm.li_lee``, estimated by MultiMoMo, which has only the Poisson method.

    The fit forecasts natively, from R's parameters. MultiMoMo is on GitHub, not on CRAN.

    >>> dm.r.li_lee(dm.sample_mortality(), ages=range(50, 90))
    """
    members, method = training_members(data, series, method, years, ages, max_age)
    if method != "poisson":
        raise OptionError("R's MultiMoMo has only method='poisson', which needs exposures.")
    return fitted_by(_factors, members, method)


def _factors(rates: Array, pop: Array) -> Factors:
    if not (pop * rates >= 0).all() or not (pop > 0).all() or not (rates.sum(axis=0) > 0).all():
        raise DataError(
            "R's MultiMoMo needs exposures in every cell, and deaths in some population. Fit "
            "fewer ages, or use the native li_lee."
        )
    _, ages, years = (np.arange(1.0, size + 1) for size in rates.shape)
    found = run(
        _BY_MULTIMOMO, needs=["MultiMoMo"], deaths=rates * pop, pop=pop, ages=ages, years=years
    )
    common, *own = (
        Factor(found[i][0].array, found[i][1].array, found[i][2].array).normalised()
        for i in range(len(rates) + 1)
    )
    # R's common index already sums to zero, so normalising it moves no level.
    return Factors(common, own)
