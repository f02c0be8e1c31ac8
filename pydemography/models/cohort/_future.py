"""Carry the period and cohort indexes forward, and with them the rates."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import FitError, OptionError
from pydemography.models.cohort import _links
from pydemography.models.cohort._indexes import RANDOM_WALK, arima_of, orders_of
from pydemography.models.cohort._lexis import by_cell
from pydemography.models.cohort._parameters import Parameters, Terms

_CELLS_AT_ONCE = 2**15  # Few enough to stay in the processor's cache.


@dataclass(frozen=True)
class Options:
    """StMoMo's options of ``forecast`` and ``simulate``; ``search`` are ``auto_arima``'s."""

    oxt: Any = None
    gc_order: Any = (1, 1, 0)
    gc_include_constant: bool = True
    jumpchoice: str = "fit"
    kt_method: str = "mrwd"
    kt_order: Any = None
    kt_include_constant: Any = True
    kt_lookback: int | None = None
    gc_lookback: int | None = None
    search: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        names = [name for name in cls.__dataclass_fields__ if name != "search"]
        search = {name: value for name, value in given.items() if name not in names}
        options = cls(**{name: given[name] for name in names if name in given}, search=search)
        check_choice("jumpchoice", options.jumpchoice, ("fit", "actual"))
        check_choice("kt_method", options.kt_method, ("mrwd", "iarima"))
        for name in ("kt_lookback", "gc_lookback"):
            if given.get(name) is not None:
                check_count(name, given[name], 3)
        if options.gc_order is not None and np.shape(options.gc_order) != (3,):
            raise OptionError(
                "gc_order is three whole numbers, (p, d, q), or None to let auto_arima choose; "
                f"not {options.gc_order!r}."
            )
        searches = options.kt_method == "iarima" and options.kt_order is None
        searches |= options.gc_order is None
        if unknown := search.keys() - (_search_options() if searches and search else set()):
            raise OptionError(
                f"There is no option {min(unknown)!r}; choose from {', '.join(names)}. "
                "The options of auto_arima need gc_order=None, or kt_method='iarima' and no "
                "kt_order."
            )
        if options.kt_method == "mrwd" and (
            options.kt_order is not None or not np.all(options.kt_include_constant)
        ):
            raise OptionError("kt_order and kt_include_constant need kt_method='iarima'.")
        return options

    def cohort_model(self) -> tuple[Any, bool, Mapping[str, Any]]:
        """The cohort index's order, whether it has a constant, and the options of its search."""
        without = {} if self.gc_include_constant else {"allowdrift": False, "allowmean": False}
        return self.gc_order, self.gc_include_constant, {**self.search, **without}


def _search_options() -> set[str]:
    from pydemography.timeseries import auto_arima

    return set(inspect.signature(auto_arima).parameters) - {"y"}


class Course(NamedTuple):
    """A series, known and then forecast. The error of its last ``len(psi)`` values is standard
    normal shocks, weighted by ``psi`` for their age, plus further draws times ``rest``."""

    mean: Array
    psi: Array
    rest: Array
    method: str

    def variance(self) -> Array:
        """The variance of each value."""
        future = np.cumsum(self.psi**2) + (self.rest**2).sum(axis=1)
        return np.concatenate([np.zeros(len(self.mean) - len(future)), future])

    def covariance(self, first: Array, second: Array) -> Array:
        """The covariance of the values at these positions, which broadcast. ``first`` is early."""
        known = len(self.mean) - len(self.psi)
        early = max(int(first.max()) + 1 - known, 0)
        products = np.zeros((early + 1, len(self.psi) + 1))
        for row in range(early):
            products[row + 1, 1:] = products[row, :-1] + self.psi[row] * self.psi
        products[1:, 1:] += self.rest[:early] @ self.rest.T
        return products[np.maximum(first + 1 - known, 0), np.maximum(second + 1 - known, 0)]

    def draw(self, nsim: int, last: int, rng: np.random.Generator) -> Array:
        """The errors of the ``last`` values, paths × values."""
        ahead = len(self.psi)
        shocks = rng.standard_normal((nsim, ahead))
        if (self.psi == self.psi[0]).all():
            errors = self.psi[0] * shocks.cumsum(axis=1)
        else:
            size = next_fast_len(2 * ahead, real=True)
            errors = irfft(rfft(shocks, size) * rfft(self.psi, size), size)[:, :ahead]
        if self.rest.size:
            errors += rng.standard_normal((nsim, self.rest.shape[1])) @ self.rest.T
        return np.hstack([np.zeros((nsim, max(last - ahead, 0))), errors[:, -last:]])


class Future:
    """The normal law of the predictor in the last fitted year and the ``h`` that follow.

    ``offset`` is ages × those years. ``observed`` is the response to jump off from, by age.
    """

    def __init__(
        self,
        terms: Terms,
        values: Parameters,
        h: int,
        options: Options,
        offset: Array,
        observed: Array,
    ) -> None:
        self.link, self.h, self.observed = terms.link, h, observed
        self.jumps = options.jumpchoice == "actual"
        self.bx, self.b0x = _bridged(values.bx), _bridged(values.b0x)
        # The errors of the period indexes are `mixing` times those of independent courses.
        self.periods, self.mixing = _periods(values.kt, h, options)
        self.cohort = None
        kt = np.array([course.mean[-h - 1 :] for course in self.periods]).reshape(-1, h + 1)
        gc = np.zeros(len(offset) + h)
        if terms.b0x is not None:
            self.cohort = _arima("gc", values.gc, h, options.gc_lookback, *options.cohort_model())
            gc = self.cohort.mean[-len(gc) :]
        self.mean = Parameters(_bridged(values.ax), self.bx, kt, self.b0x, gc).predictor() + offset

    def ratio(self, last: Array) -> Array:
        """What the jump-off multiplies responses by, given the last fitted year's predictor."""
        if not self.jumps:
            return np.ones(last.shape)
        return np.where(self.observed > 0, self.observed / _links.response(self.link, last), 1)

    def deviation(self) -> Array:
        """The standard deviation of the predictor, ages × years; after a jump, of its change."""
        ages, total = len(self.mean), np.zeros((len(self.mean), self.h))
        sources = [
            (course, loading, np.arange(len(course.mean))[None, -self.h - 1 :])
            for course, loading in zip(self.periods, (self.bx @ self.mixing).T, strict=True)
        ]
        if self.cohort is not None:
            cells = by_cell(np.arange(len(self.cohort.mean))[-ages - self.h :], ages)
            sources.append((self.cohort, self.b0x, cells))
        for course, loading, cells in sources:
            variance, start, later = course.variance(), cells[:, :1], cells[:, 1:]
            part = variance[later]
            if self.jumps:
                change = variance[start] - 2 * course.covariance(start, later)
                part = part + (self.observed > 0)[:, None] * change
            total += loading[:, None] ** 2 * part
        return np.sqrt(np.maximum(total, 0))

    def rates(self, margin: Array | float = 0) -> Array:
        """Central rates, ages × years, where the predictor is ``margin`` above its mean."""
        values = _links.response(self.link, self.mean[:, 1:] + margin)
        return _links.central_rates(self.link, values * self.ratio(self.mean[:, 0])[:, None])

    def draw(self, out: Array, kt: Array, gc: Array, rng: np.random.Generator) -> None:
        """Fill ``out``, paths × ages × years, with central rates, and ``kt`` and ``gc`` with the
        last values of the indexes that give them."""
        nsim, ages, h = out.shape
        periods = np.empty((nsim, len(self.periods), kt.shape[2] + 1))
        for term, course in enumerate(self.periods):
            periods[:, term] = course.draw(nsim, periods.shape[2], rng)
            kt[:, term] = course.mean[-kt.shape[2] :]
        kt += self.mixing @ periods[..., 1:]
        periods, loadings, cohorts = periods[..., -h - 1 :], self.bx @ self.mixing, None
        if self.cohort is not None:
            cohorts = self.cohort.draw(nsim, max(ages + h, gc.shape[1]), rng)
            gc[:] = self.cohort.mean[-gc.shape[1] :] + cohorts[:, -gc.shape[1] :]
            cohorts = cohorts[:, -ages - h :]
        step = max(_CELLS_AT_ONCE // (ages * h), 1)
        for start in range(0, nsim, step):
            paths, some = out[start : start + step], slice(start, start + step)
            np.matmul(loadings, periods[some, :, 1:], out=paths)
            paths += self.mean[:, 1:]
            last = self.mean[:, 0] + periods[some, :, 0] @ loadings.T
            if cohorts is not None:
                effect = self.b0x[:, None] * by_cell(cohorts[some], ages)
                paths += effect[..., 1:]
                last += effect[..., 0]
            _links.response(self.link, paths, overwrite=True)
            if self.jumps:
                paths *= self.ratio(last)[..., None]
            _links.central_rates(self.link, paths, overwrite=True)


def _bridged(values: Array) -> Array:
    """Missing values, along the first axis, on the line between their neighbours."""
    if not np.isnan(values).any():
        return values
    if values.ndim == 2:
        return np.column_stack([_bridged(column) for column in values.T])
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def span(name: str, values: Array, lookback: int | None) -> tuple[int, int]:
    """Where the values that a model is fitted to start and end."""
    known = np.flatnonzero(~np.isnan(values))
    known = known[known >= len(values) - (lookback or len(values))]
    if (np.diff(known) == 1).sum() < 2:
        raise FitError(
            f"A forecast needs two changes in {name} between neighbouring values, which the fit "
            f"lacks. Fit more years, clip fewer cohorts, or raise {name}_lookback."
        )
    return known[0], known[-1] + 1


def starts_late(values: Array, lookback: int | None) -> bool:
    return bool(np.isnan(values[-(lookback or len(values)) :][0]))


def _periods(kt: Array, h: int, options: Options) -> tuple[list[Course], Array]:
    if options.kt_method == "mrwd" and len(kt):
        return _random_walk(kt, h, options.kt_lookback)
    orders = orders_of(options.kt_order, options.kt_include_constant, len(kt), "kt_")
    courses = [
        _arima("kt", index, h, options.kt_lookback, order, constant, options.search)
        for index, (order, constant) in zip(kt, orders, strict=True)
    ]
    return courses, np.eye(len(kt))


def _random_walk(kt: Array, h: int, lookback: int | None) -> tuple[list[Course], Array]:
    start, end = span("kt", kt[0], lookback)
    steps = np.diff(kt[:, start:end])
    steps = steps[:, ~np.isnan(steps[0])]
    drift, ahead = steps.mean(axis=1), kt.shape[1] - end + h
    vectors, sizes, _ = np.linalg.svd(steps - drift[:, None], full_matrices=False)
    mixing = np.zeros((len(kt), len(kt)))
    mixing[:, : len(sizes)] = vectors * sizes / np.sqrt(steps.shape[1] - 1)
    future = kt[:, end - 1, None] + np.outer(drift, np.arange(1, ahead + 1))
    errors = np.ones(ahead), np.zeros((ahead, 0))
    means = np.hstack([kt[:, :end], future])
    return [Course(mean, *errors, RANDOM_WALK) for mean in means], mixing


def _arima(
    name: str,
    values: Array,
    h: int,
    lookback: int | None,
    order: Any,
    constant: bool,
    search: Mapping[str, Any],
) -> Course:
    start, end = span(name, values, lookback)
    model = arima_of(values[start:end], order, constant, search, starts_late(values, lookback))
    mean, psi, rest = model._future(len(values) - end + h)
    whole = np.concatenate([_bridged(values[:end]), mean])
    return Course(whole, np.sqrt(model.sigma2) * psi, rest, model.method)
