"""The fit of Hyndman and Ullah's model: a functional fit whose curves are transformed rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice
from pydemography.core._like_r import differs
from pydemography.core.data._data import DemogData
from pydemography.models.functional._fit import FunctionalFit, checked_request
from pydemography.models.functional._forecast import FunctionalForecast, forecast_curves, labels_of
from pydemography.models.functional._scores import Start
from pydemography.models.functional._variance import binomial_variance, stored_variance
from pydemography.models.shared._scale import Scale
from pydemography.timeseries._registry import Method
from pydemography.timeseries.shared._remarks import remarks

_ADVICE = (
    "Forecast with method='rwdrift' for mortality, or method='ets', model='AAN', damped=True for "
    "fertility; fit fewer and later years; or use ensemble, the recommended model."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FdmFit(FunctionalFit):
    """A functional demographic model. Its curves are the Box–Cox transformed rates.

    It has the attributes of the fit of ``ftsm``, and these.

    Attributes
    ----------
    data : DemogData
        The one series that was fitted.
    series, label, type, ages, years, pop, obs_var
        As in the data. The last two are None where it lacks them.
    lambda_ : float or None
        The Box–Cox parameter; None if the rates were not transformed.

    Examples
    --------
    >>> dm.fdm(dm.sample_mortality(), "male", order=2).coeff.shape
    (39, 3)
    """

    data: DemogData
    lambda_: float | None
    _max_d: int | None = None  # A preset's limit on ARIMA's differences.

    @property
    def series(self) -> str:
        return self.data.series[0]

    @property
    def label(self) -> str:
        return self.data.label

    @property
    def type(self) -> str:
        return self.data.type

    @property
    def ages(self) -> Array:
        return self.data.ages

    @property
    def pop(self) -> pd.DataFrame | None:
        return self.data.pop.get(self.series)

    @property
    def obs_var(self) -> pd.DataFrame | None:
        return self.data.obs_var.get(self.series)

    age, year = ages, FunctionalFit.years  # R's names.

    def forecast(  # type: ignore[override]
        self,
        h: int = 50,
        level: float = 80,
        *,
        jumpchoice: str = "fit",
        method: Method | Sequence[Method] = "arima",
        warnings: bool = False,
        pimethod: str = "parametric",
        B: int = 100,
        usedata: int | None = None,
        adjust: bool = True,
        obs_var: str = "data",
        seed: Seed = None,
        **options: Any,
    ) -> FunctionalForecast:
        """Forecast each score, and from them the rates.

        Parameters
        ----------
        h, level, jumpchoice, method, pimethod, B, usedata, seed, **options
            As for the fit of ``ftsm``. The scores of years with no weight count as missing,
            for every method but ``"ets"``.
        warnings : bool
            Show the warnings of the scores' forecasters, such as a search that stopped early.
        adjust : bool
            Rescale the variance at each age so that it matches the past one-step errors, as R
            does. False gives the paper's plain sum.
        obs_var : {"data", "binomial", "none"}
            The observational variance: what smoothing stored in the data, as in R; the paper's
            binomial variance, at the last year's exposures; or none.

        Returns
        -------
        FunctionalForecast

        Examples
        --------
        >>> fit = dm.fdm(dm.sample_mortality(), "male", order=2)
        >>> fit.forecast(3, method="rwdrift", adjust=False, obs_var="binomial").years.tolist()
        [2013, 2014, 2015]
        """
        check_choice("obs_var", obs_var, ("data", "binomial", "none"))
        if self._max_d is not None and method == "arima":
            options.setdefault("max_d", self._max_d)
        options |= checked_request(h, level, jumpchoice, pimethod)
        options |= {"method": method, "B": B, "usedata": usedata, "seed": seed}
        return self._forecast(jumpchoice, adjust, obs_var=obs_var, warnings=warnings, **options)

    def _forecast(self, jumpchoice: str, adjust: bool, **options: Any) -> FunctionalForecast:
        obs_var, warnings = options.pop("obs_var"), options.pop("warnings")
        start = self._start(jumpchoice, adjust)
        if obs_var == "data":
            start = replace(start, observ=stored_variance(self.data, self.lambda_ is not None))
        elif obs_var == "binomial":
            start = replace(start, observ=binomial_variance(self.data, start))
        with remarks(shown=warnings):
            return forecast_curves(start, self._labels(), **options)

    def _title(self) -> str:
        place = f" for {self.label}" if self.label else ""
        return f"Functional demographic model of {self.series} {self.type}{place}"

    def _labels(self) -> dict[str, Any]:
        return labels_of(self.data, self, "Hyndman–Ullah") | {"_advice": _ADVICE}

    def _start(self, jumpchoice: str, adjust: bool, observ: Array | float = 0.0) -> Start:
        skipped = self._parts.outlying & (self._parts.weights == 0)
        power = self.lambda_
        if power is None and not differs("untransformed_forecast"):
            power = self.data.lambda_
        scale = Scale(power, is_signed=self.type == "migration")
        return Start(self._curves, self._parts, jumpchoice, adjust, observ, skipped, scale)
