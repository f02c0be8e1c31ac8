"""Choose an ARIMA model by the search of Hyndman and Khandakar (2008)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import FitError
from pydemography.timeseries.autoregressive._arima import ArimaFit, arima_fields
from pydemography.timeseries.autoregressive._estimate import Estimate, Regression, estimate
from pydemography.timeseries.autoregressive._polynomials import roots_beyond
from pydemography.timeseries.autoregressive._unit_root import TESTS, differences_needed
from pydemography.timeseries.shared._base import information_criteria
from pydemography.timeseries.shared._calendar import is_constant, on_calendar
from pydemography.timeseries.shared._remarks import remark

_SMALLEST_ROOT = 1.01
_LONG_SERIES = 150
_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


class _Model(NamedTuple):
    p: int
    q: int
    constant: bool


def auto_arima(
    y: ArrayLike,
    *,
    d: int | None = None,
    max_p: int = 5,
    max_q: int = 5,
    max_order: int = 5,
    max_d: int = 2,
    start_p: int = 2,
    start_q: int = 2,
    stationary: bool = False,
    seasonal: bool = True,
    ic: str = "aicc",
    stepwise: bool = True,
    nmodels: int = 94,
    approximation: bool | None = None,
    test: str = "kpss",
    allowdrift: bool = True,
    allowmean: bool = True,
) -> ArimaFit:
    """Choose and fit an ARIMA model, as R's ``forecast::auto.arima``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    d, max_d, test
        The number of differences; if not given, it is chosen, up to ``max_d``, by the unit-root
        test ``"kpss"``, ``"adf"`` or ``"pp"``.
    max_p, max_q, start_p, start_q
        The largest AR and MA orders, and those at which the stepwise search starts.
    stationary
        Take no differences.
    seasonal
        As in R, it has no effect on a yearly series.
    ic
        The criterion: ``"aicc"``, ``"aic"`` or ``"bic"``.
    stepwise, nmodels, max_order
        Move between neighbouring models, ``nmodels`` at most; or, with ``stepwise=False``, try
        all with p + q up to ``max_order``.
    approximation
        Search by conditional sums of squares; the winner is still fitted by exact likelihood.
        By default, for series of more than 150 years.
    allowdrift, allowmean
        Consider a drift if d is 1, and a mean if d is 0.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.auto_arima(y, d=1, max_p=0, max_q=0).method
    'ARIMA(0,1,0) with drift'
    """
    calendar = on_calendar(y)
    values, count = calendar.values[calendar.span.start :], len(calendar.observed)
    check_choice("ic", ic, ("aicc", "aic", "bic"))
    check_choice("test", test, TESTS)
    max_p = min(check_count("max_p", max_p, 0), count // 3)
    max_q = min(check_count("max_q", max_q, 0), count // 3)
    start_limit = 1 if len(values) < 10 else max(max_p, max_q)
    start_p = min(check_count("start_p", start_p, 0), max_p, start_limit)
    start_q = min(check_count("start_q", start_q, 0), max_q, start_limit)
    max_order, nmodels = check_count("max_order", max_order, 0), check_count("nmodels", nmodels)
    max_d, d = check_count("max_d", max_d, 0), d if d is None else check_count("d", d, 0)
    flat = is_constant(calendar.observed)
    if stationary or flat:
        d = 0
    elif d is None:
        d = differences_needed(calendar.observed, test, max_d)
        if d and np.isnan(np.diff(values, d)).all():
            d -= 1
    calendar.require(d + 1, f"ARIMA with {d} differences")
    changes = np.diff(values, d)
    changes = changes[changes == changes]
    if len(changes) and is_constant(changes):
        exact = _exact_polynomial(values, d, changes, d == 1 or (d == 0 and allowmean))
        return ArimaFit(**arima_fields(calendar, exact))
    constant = bool(allowmean if d == 0 else allowdrift and d == 1)
    search = _Search(values, d, max_p, max_q, constant, "aic" if count <= 3 else ic)
    rough = len(values) > _LONG_SERIES if approximation is None else approximation
    if stepwise:
        best = search.stepwise(start_p, start_q, nmodels, rough)
    else:
        best = search.exhaustive(max_order, rough)
    if best is None:
        raise FitError(
            f"No ARIMA model with {d} differences can be fitted to these {count} values. "
            "Use more years, another d, or a random walk."
        )
    return ArimaFit(**arima_fields(calendar, best))


def _exact_polynomial(values: Array, d: int, changes: Array, constant: bool) -> Estimate:
    """A constant, a line or a parabola leaves nothing to estimate."""
    regression = Regression(values, d, constant and d == 0, constant and d == 1)
    return estimate(regression, 0, 0, "ML", np.full(len(regression.names), changes.mean()))


@dataclass
class _Search:
    """The models that were tried, and the best one."""

    values: Array
    d: int
    max_p: int
    max_q: int
    constant: bool
    ic: str
    tried: dict[_Model, tuple[float, Estimate | None]] = field(default_factory=dict)
    regressions: dict[bool, Regression] = field(default_factory=dict)
    best: Estimate | None = None
    lowest: float = math.inf

    def fit(self, model: _Model, rough: bool) -> tuple[float, Estimate | None]:
        p, q, constant = model
        if constant not in self.regressions:
            terms = (constant and self.d == 0, constant and self.d == 1)
            self.regressions[constant] = Regression(self.values, self.d, *terms)
        try:
            fit = estimate(self.regressions[constant], p, q, "CSS" if rough else "CSS-ML")
        except FitError:
            return math.inf, None
        score = information_criteria(fit.loglik, len(fit.free) + 1, fit.regression.count)[self.ic]
        return (score, fit) if score < math.inf else (math.inf, None)

    def improves(self, models: list[_Model], rough: bool) -> _Model | None:
        """Try these models. Return the best, if it is the best so far."""
        fresh = {model: self.fit(model, rough) for model in dict.fromkeys(models)}
        self.tried |= fresh
        # The checks cost as much as the fit, so only a model that would win is checked.
        for model, (score, fit) in sorted(fresh.items(), key=lambda entry: entry[1][0]):
            if score < self.lowest and _is_sound(fit):
                self.lowest, self.best = score, fit
                return model
        return None

    def neighbours(self, model: _Model) -> Iterator[_Model]:
        for step_p, step_q in _MOVES:
            if 0 <= model.p + step_p <= self.max_p and 0 <= model.q + step_q <= self.max_q:
                yield _Model(model.p + step_p, model.q + step_q, model.constant)
        if self.constant:
            yield _Model(model.p, model.q, not model.constant)

    def stepwise(self, p: int, q: int, most: int, rough: bool) -> Estimate | None:
        current = _Model(p, q, self.constant)
        starts = [(p, q), (0, 0), (min(self.max_p, 1), 0), (0, min(self.max_q, 1))]
        models = [*(_Model(*start, self.constant) for start in starts), _Model(0, 0, False)]
        if leader := self.improves(models, rough):
            # As in R, the search goes on with a constant even if the model without one won.
            current = leader._replace(constant=self.constant)
        ahead = self.neighbours(current)
        while model := next((x for x in ahead if x not in self.tried), None):
            if len(self.tried) >= most:
                remark(f"The search stopped at nmodels={most} models. Raise nmodels.")
                break
            if self.improves([model], rough):
                ahead = self.neighbours(model)
        if not rough:
            return self.best
        ranked = sorted(self.tried.items(), key=lambda entry: entry[1][0])
        sound = (model for model, (_, fit) in ranked if _is_sound(fit))
        return next(filter(_is_sound, (self.fit(model, False)[1] for model in sound)), None)

    def exhaustive(self, max_order: int, rough: bool) -> Estimate | None:
        constants = (False, True) if self.constant else (False,)
        grid = product(range(self.max_p + 1), range(self.max_q + 1), constants)
        models = [_Model(*entry) for entry in grid if entry[0] + entry[1] <= max_order]
        self.tried, self.best, self.lowest = {}, None, math.inf
        leader = self.improves(models, rough)
        if not rough:
            return self.best
        exact = self.fit(leader, False)[1] if leader else None
        return exact if _is_sound(exact) else self.exhaustive(max_order, False)


def _is_sound(fit: Estimate | None) -> bool:
    """Whether no root is near the unit circle, and every coefficient has a standard error."""
    if fit is None:
        return False
    (p, _, q), coef = fit.order, fit.coef
    return (
        roots_beyond(coef[:p], _SMALLEST_ROOT)
        and roots_beyond(coef[p : p + q], _SMALLEST_ROOT, sign=-1.0)
        and fit.covariance is not None
        and bool((fit.covariance.diagonal() >= 0).all())
    )
