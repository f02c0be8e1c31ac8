"""Long-memory forecasts: fractional differences, then an ARMA model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import FitError, OptionError
from pydemography.timeseries.autoregressive._arima import ArimaFit, arima_fields
from pydemography.timeseries.autoregressive._auto_arima import auto_arima
from pydemography.timeseries.autoregressive._estimate import Regression, estimate, estimate_at
from pydemography.timeseries.autoregressive._fractional_kernel import best_fraction
from pydemography.timeseries.autoregressive._polynomials import divide, roots_beyond
from pydemography.timeseries.autoregressive._ties import TIES, TRIALS, Trials, holding
from pydemography.timeseries.shared._base import BaseFit, lag_matrix
from pydemography.timeseries.shared._calendar import Calendar, is_constant, on_calendar
from pydemography.timeseries.shared._remarks import remark, remarks
from pydemography.timeseries.shared._state import square_root

_FILLING_ROUNDS = 3
_UNSETTLED_D = 0.03  # How far rounding moves a d whose least squares do not settle.
_JUMP = 0.2  # In an ARMA coefficient, from one peak of the likelihood to another.


class _Model(NamedTuple):
    d: float
    arma: ArimaFit

    def error_weights(self, n: int) -> Array:
        """The weights that turn the last ``n`` values into a shock."""
        p, coef = self.arma.order[0], np.array([*self.arma._coef.values()])
        return divide(np.convolve(_binomial(self.d, n), [1, *-coef[:p]])[:n], coef[p:])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArfimaFit(BaseFit):
    """A fitted ARFIMA model.

    Attributes
    ----------
    order
        (p, d, q), where d is a fraction.
    coef
        ``d``, ``ar1``, ..., ``ma1``, ... and ``mean``. The MA terms have ARIMA's sign, which is
        the opposite of ``fracdiff``'s.
    """

    order: tuple[int, float, int]
    _model: _Model
    _centred: Array

    def _future(self, h: int) -> tuple[Array, Array, Array]:
        calendar, (d, arma), n = self._calendar, self._model, len(self._centred)
        unseen = len(calendar.values) - calendar.span.stop
        ahead = unseen + h
        changes, psi, _ = arma._future(ahead)
        integrate = lag_matrix(_binomial(-d, ahead))
        carried = np.convolve(_binomial(d, n + ahead), self._centred)[n : n + ahead]
        mean, psi = integrate @ (changes - carried) + self._coef["mean"], integrate @ psi
        rest = np.empty((ahead, 0))
        missing = np.flatnonzero(np.isnan(calendar.values[calendar.span]))
        if unseen or len(missing):
            effects = lag_matrix(psi)
            weights = lag_matrix(self._model.error_weights(n + ahead))[:, missing]
            root = square_root(np.linalg.inv(weights[:n].T @ weights[:n]))
            rest = np.hstack([effects[:, :unseen], effects @ weights[n:] @ root])
        return mean[unseen:], psi[:h], math.sqrt(self.sigma2) * rest[unseen:]


def arfima(
    y: ArrayLike,
    *,
    drange: Sequence[float] = (0, 0.5),
    estim: str = "mle",
    allowmean: bool = False,
    **options: Any,
) -> ArfimaFit:
    """Choose and fit a stationary long-memory model, as R's ``forecast::arfima``.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    drange
        The limits of the fractional order d, within -0.5 and 0.5.
    estim
        Fit the ARMA part by exact likelihood, ``"mle"``, or by least squares, ``"ls"``.
    allowmean
        Let the search for the ARMA orders consider a mean, as ``forecast`` did before 9.0.1.
        The final ARMA part has none either way.
    **options
        For `auto_arima`, which chooses the ARMA orders.

    Examples
    --------
    >>> rate = dm.sample_mortality().rate
    >>> fit = dm.timeseries.arfima(rate["male"].loc[70] / rate["female"].loc[70])
    >>> 0 < fit.order[1] < 0.5
    True
    """
    calendar, limits = on_calendar(y), _checked_range(drange)
    check_choice("estim", estim, ("mle", "ls"))
    calendar.require(5, "ARFIMA")
    options |= {"allowmean": allowmean}
    x = calendar.values[calendar.span] - calendar.observed.mean()
    missing = np.isnan(x)
    if is_constant(calendar.observed):
        x[:] = 0.0
        return _labelled(calendar, x, _Model(0.0, _arma(x, 0, 0, "ML")))
    if missing.any():
        _fill_gaps(x, missing, limits, estim, options)
    steps = _Steps(x, limits, estim, options)
    model = steps.fit()
    fit = _labelled(calendar, x, model)
    if (ties := TIES.get()) is not None:
        ties[fit] = (_labelled(calendar, x, rival) for rival in steps.rivals(model))
    return fit


def arfima_at(calendar: Calendar, d: float, ar: Array, ma: Array) -> ArfimaFit:
    """The model at given parameters, for a series with no gap."""
    x = calendar.values[calendar.span] - calendar.observed.mean()
    arma = _arma_at(_difference(x, d), len(ar), np.append(ar, ma))
    return _labelled(calendar, x, _Model(d, arma))


def _labelled(calendar: Calendar, x: Array, model: _Model) -> ArfimaFit:
    (d, arma), errors = model, model.arma._residuals
    missing = np.isnan(calendar.values[calendar.span])
    residuals = np.full(len(calendar.values), np.nan)
    residuals[calendar.span] = np.where(missing, np.nan, errors)
    p, _, q = arma.order
    return ArfimaFit(
        method=f"ARFIMA({p},{round(d, 2):g},{q})",
        order=(p, d, q),
        sigma2=float(np.nansum(errors**2) / (len(calendar.observed) - np.isnan(errors).sum())),
        _calendar=calendar,
        _residuals=residuals,
        _coef={"d": d, **arma._coef, "mean": float(calendar.observed.mean())},
        _model=model,
        _centred=x,
    )


def _checked_range(drange: Any) -> tuple[float, float]:
    try:
        low, high = map(float, drange)
        if -0.5 <= low <= high <= 0.5 and low < 0.5:
            return low, high
    except (TypeError, ValueError):
        pass
    raise OptionError(
        f"drange must be two rising numbers within -0.5 and 0.5, where the model is stationary; "
        f"not {drange!r}."
    )


def _binomial(d: float, n: int) -> Array:
    """The first ``n`` coefficients of (1 - B)^d."""
    ratios = np.ones(n)
    ratios[1:] -= (d + 1) / np.arange(1, n)
    return ratios.cumprod()


def _difference(x: Array, d: float) -> Array:
    return np.convolve(x, _binomial(d, len(x)))[: len(x)]


def _arma(changes: Array, p: int, q: int, method: str) -> ArimaFit:
    fit = estimate(Regression(changes, 0), p, q, method)
    return ArimaFit(**arima_fields(on_calendar(changes), fit))


def _arma_at(changes: Array, p: int, coef: Array) -> ArimaFit:
    fit = estimate_at(Regression(changes, 0), p, len(coef) - p, coef)
    return ArimaFit(**arima_fields(on_calendar(changes), fit))


@dataclass
class _Steps:
    """A first d with an AR(2); the orders at that d; d again; then the ARMA coefficients."""

    x: Array
    limits: tuple[float, float]
    estim: str
    options: dict[str, Any]
    candidates: Trials = field(default_factory=Trials)
    winner: Trials = field(default_factory=Trials)

    def __post_init__(self) -> None:
        self.changes = _difference(self.x, best_fraction(self.x, 2, 0, self.limits)[0])

    def fit(self) -> _Model:
        p, q = self._orders(self.changes)
        with holding(TRIALS, self.winner):
            return _fit_at_orders(self.x, p, q, self.limits, self.estim)

    def _orders(self, changes: Array) -> tuple[int, int]:
        with holding(TRIALS, self.candidates):
            p, _, q = auto_arima(changes, **{**self.options, "stationary": True}).order
        return p, q

    def rivals(self, model: _Model) -> Iterator[_Model]:
        """The models that nudges give instead: of other orders, or at another peak."""
        own = model.arma.order[::2]
        nudges = self.winner.nudges(self.x) if self._has_two_peaks(model) else ()
        tries, seen, models = [(own, nudge) for nudge in nudges], {own}, []
        with remarks(shown=False):
            for nudge in self.candidates.nudges(self.x):
                with suppress(FitError):
                    if (orders := self._orders(self.changes + nudge)) not in seen:
                        seen.add(orders)
                        tries.append((orders, nudge))
            for orders, nudge in tries:
                with suppress(FitError):
                    models.append(_fit_at_orders(self.x + nudge, *orders, self.limits, self.estim))
        yield from models

    def _has_two_peaks(self, model: _Model) -> bool:
        """Whether the ARMA terms jump within the range over which rounding can move d.

        This is far quicker than a search for d that does not settle.
        """
        (p, _, q), own = model.arma.order, model.arma._estimate.coef
        for d in (model.d - _UNSETTLED_D, model.d + _UNSETTLED_D) if self.winner.peaks else ():
            try:
                other = estimate(Regression(_difference(self.x, d), 0), p, q).coef
            except FitError:
                return True
            if abs(np.subtract(own, other)).max() > _JUMP:
                return True
        return False


def _fit_at_orders(x: Array, p: int, q: int, limits: tuple[float, float], estim: str) -> _Model:
    d, least_squares = best_fraction(x, p, q, limits)
    changes = _difference(x, d)
    if estim == "mle":
        for method in ("CSS-ML", "ML"):
            with suppress(FitError):
                return _Model(d, _arma(changes, p, q, method))
        remark("The likelihood of ARFIMA's ARMA part has no maximum, so least squares is used.")
    arma = _arma_at(changes, p, least_squares)
    if not np.isfinite(arma._state.mean).all():
        raise FitError("No stationary ARFIMA model fits this series. If it has a trend, use ARIMA.")
    if not roots_beyond(least_squares[:p], 1.0):
        remark(
            "Least squares gave an ARFIMA that is not stationary: its forecasts leave the mean, "
            "and its first residuals may be undefined. Use estim='mle', or ARIMA for a trend."
        )
    return _Model(d, arma)


def _fill_gaps(x: Array, missing: Array, *settings: Any) -> None:
    """Alternate between fitting, and filling ``x`` with the model's expected values."""
    x[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), x[~missing])
    for _ in range(_FILLING_ROUNDS):
        weights = lag_matrix(_Steps(x, *settings).fit().error_weights(len(x)))
        known = weights[:, ~missing] @ x[~missing]
        x[missing] = np.linalg.lstsq(weights[:, missing], -known, rcond=None)[0]
