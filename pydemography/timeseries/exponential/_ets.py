"""Choose and fit an exponential smoothing model (Hyndman, Koehler, Ord and Snyder 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, FitError, OptionError
from pydemography.timeseries.exponential._ets_fit import PARAMETERS, EtsFit, Form, ets_fit
from pydemography.timeseries.exponential._ets_kernel import (
    CRITERIA,
    PERFECT,
    Rules,
    minimise,
    smooth,
    smoother,
)
from pydemography.timeseries.exponential._ets_short import short_holt
from pydemography.timeseries.exponential._ets_start import starting_smoothing, starting_states
from pydemography.timeseries.shared._base import information_criteria
from pydemography.timeseries.shared._calendar import Calendar, is_constant, on_calendar
from pydemography.timeseries.shared._remarks import remark

_SPARE_YEARS = 4
_BARELY = 1e-3  # With no limits but stability, alpha and beta start below this.


def ets(
    y: ArrayLike,
    *,
    model: str = "ZZZ",
    damped: bool | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    phi: float | None = None,
    initstate: Sequence[float] | None = None,
    additive_only: bool = False,
    lower: Sequence[float] = (0.0001, 0.0001, 0.0001, 0.8),
    upper: Sequence[float] = (0.9999, 0.9999, 0.9999, 0.98),
    opt_crit: str = "lik",
    nmse: int = 3,
    bounds: str = "both",
    ic: str = "aicc",
) -> EtsFit:
    """Choose and fit an exponential smoothing model, as R's ``forecast::ets`` on yearly data.

    Parameters
    ----------
    y
        An array, or a Series indexed by year. NaN and gaps in the index are missing years.
    model
        Three letters: the errors (``A``, or ``M`` for positive series), the trend (``N`` or
        ``A``) and the season (``N``). ``Z`` chooses. ``"AAN"`` is Holt's method.
    damped
        Whether a trend is damped; by default both are tried.
    alpha, beta, phi, initstate
        Values to keep fixed: the smoothing parameters, the damping, and the level and slope
        before the first year.
    additive_only
        Leave out multiplicative errors.
    lower, upper, bounds
        Limits of alpha, beta, R's seasonal gamma (unused) and phi. ``bounds`` keeps to these
        (``"usual"``), to the stable models (``"admissible"``) or to ``"both"``.
    opt_crit, nmse
        What is minimised: ``"lik"``, ``"mse"``, ``"amse"`` (over ``nmse`` horizons), ``"sigma"``
        or ``"mae"``.
    ic
        The criterion that chooses the model: ``"aicc"``, ``"aic"`` or ``"bic"``.

    Examples
    --------
    >>> y = dm.sample_mortality().rate["male"].loc[70]
    >>> dm.timeseries.ets(y, model="AAN", damped=True).method
    'ETS(A,Ad,N)'
    """
    calendar = on_calendar(y)
    forms = _forms(model, damped, additive_only, calendar.observed.min() > 0)
    check_choice("ic", ic, ("aicc", "aic", "bic"))
    settings = _Settings(
        _given(alpha, beta, phi, initstate),
        *_limits(lower, upper),
        check_choice("bounds", bounds, ("both", "usual", "admissible")),
        CRITERIA.index(check_choice("opt_crit", opt_crit, CRITERIA)),
        check_count("nmse", nmse) if opt_crit == "amse" else 1,
    )
    if is_constant(calendar.observed):
        par = [0.99999, 0.0, 1.0, calendar.observed[0], 0.0]
        return ets_fit(calendar, Form(False, False, False), par, 1, 0)
    fewest = 2 + 2 * (model[1] == "A") + bool(damped)
    if len(calendar.observed) <= fewest + _SPARE_YEARS and initstate is None:
        if damped:
            remark("The series is too short for a damped trend, so none is used.")
        trends = {"N": [False], "A": [True], "Z": [False, True]}[model[1]]
        fits = (short_holt(calendar, trend, settings.given) for trend in trends)
        return min(fits, key=lambda fit: fit.sigma2)
    return _choose(calendar, forms, settings, ic)


@dataclass
class _Settings:
    given: dict[int, float]
    lower: list[float]
    upper: list[float]
    bounds: str
    kind: int
    steps: int

    def start(self) -> list[float]:
        """The first alpha, beta and phi."""
        if self.bounds == "admissible":
            ranges = (0.0, 0.0, self.lower[2]), (_BARELY, _BARELY, self.upper[2])
            return starting_smoothing(*ranges, self.given)
        return starting_smoothing(self._floors(), self.upper, self.given)

    def rules(self, form: Form) -> Rules:
        if self.bounds == "admissible":
            return Rules(self.kind, self.steps, True)
        low, high = (_within(form, *limits) for limits in (self._floors(), self.upper))
        return Rules(self.kind, self.steps, self.bounds == "both", low, high)

    def _floors(self) -> list[float]:
        """Alpha may not lie below a given beta."""
        return [max(self.lower[0], self.given.get(1, -math.inf)), *self.lower[1:]]


def _within(form: Form, alpha: float, beta: float, phi: float) -> tuple[float, float, float]:
    """These values, with those that the form lacks made neutral."""
    return alpha, beta if form.trend else 0.0, phi if form.damped else 1.0


def _choose(calendar: Calendar, forms: list[Form], settings: _Settings, ic: str) -> EtsFit:
    y, count, given = calendar.values[calendar.span.start :], len(calendar.observed), settings.given
    smoothing, states = settings.start(), starting_states(y)
    best, lowest = None, math.inf
    for form in forms:
        free = [i for i in form.used if i not in given]
        if len(free) >= count - 1:
            continue
        level, slope = states[form.trend]
        par = [*_within(form, *smoothing), given.get(3, level), given.get(4, slope) * form.trend]
        value, found = minimise(smoother(y, form.relative, par, free, settings.rules(form)))
        if value < math.inf:
            for i, number in zip(free, found, strict=True):
                par[i] = number
            is_deviance = CRITERIA[settings.kind] == "lik" and value > PERFECT
            deviance = value if is_deviance else smooth(par, y, form.relative).deviance
            score = information_criteria(-0.5 * deviance, len(free) + 1, count)[ic]
            if score < lowest:
                best, lowest = (form, par, len(free), len(form.used)), score
    if best is None:
        fixed = ", ".join(f"{PARAMETERS[i]}={value:g}" for i, value in given.items())
        raise FitError(
            f"No ETS model fits within the bounds{f' with {fixed}' * bool(fixed)}. Fixed values "
            "must lie between lower and upper, and beta may not exceed alpha; widen the limits, "
            "or use bounds='admissible'."
        )
    return ets_fit(calendar, *best)


def _forms(model: Any, damped: Any, additive_only: bool, positive: bool) -> list[Form]:
    """The candidates, in R's order, which settles ties."""
    letters = ("AMZ", "NAZ", "NZ")
    if not (
        isinstance(model, str) and len(model) == 3 and all(map(str.__contains__, letters, model))
    ):
        raise OptionError(
            "model must be three letters: errors A, M or Z; trend N, A or Z; season N or Z. "
            f"For a damped trend use model='AAN', damped=True. It is {model!r}."
        )
    if damped not in (None, True, False):
        raise OptionError(f"damped must be True, False or None, not {damped!r}.")
    if model[0] == "M" and not positive:
        raise DataError("Multiplicative errors need a positive series. Use errors 'A' or 'Z'.")
    forms = [
        Form(error == "M", trend == "A", damping)
        for error in ("AM" if positive and not additive_only else "A")
        for trend, damping in (("N", False), ("A", True), ("A", False))
        if model[0] in (error, "Z") and model[1] in (trend, "Z") and damped in (None, damping)
    ]
    if not forms:
        raise OptionError(
            f"model={model!r} contradicts damped={damped} or additive_only={additive_only}: "
            "damping needs a trend, and errors 'M' are not additive."
        )
    return forms


def _given(alpha: Any, beta: Any, phi: Any, initstate: Any) -> dict[int, float]:
    states = [] if initstate is None else np.ravel(initstate).tolist()
    given = {i: value for i, value in enumerate([alpha, beta, phi, *states]) if value is not None}
    if len(states) > 2 or not all(isinstance(v, Real) and math.isfinite(v) for v in given.values()):
        raise OptionError(
            "alpha, beta and phi must each be a number or None, and initstate a level, or a "
            "level and a slope."
        )
    return {i: float(value) for i, value in given.items()}


def _limits(lower: Any, upper: Any) -> tuple[list[float], list[float]]:
    try:
        (low_alpha, low_beta, _, low_phi), (alpha, beta, _, phi) = (
            map(float, lower),
            map(float, upper),
        )
        if low_alpha <= alpha and low_beta <= beta and low_phi <= phi:
            return [low_alpha, low_beta, low_phi], [alpha, beta, phi]
    except (TypeError, ValueError):
        pass
    raise OptionError(
        "lower and upper must be four numbers each, for alpha, beta, gamma and phi, with each "
        f"lower limit at most its upper limit; not {lower!r} and {upper!r}."
    )
