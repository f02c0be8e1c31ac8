"""``coda``: forecast the deaths of a life table as a composition."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydemography.components._long_run import component_signs
from pydemography.core._arrays import Array
from pydemography.core._checks import check_count
from pydemography.core._errors import FitError
from pydemography.core._like_r import remembers
from pydemography.core.data._cells import closed_widths, warn_of_gaps
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import training_data
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._rate_fit import RateFit, labelled_components, positive_rates
from pydemography.models.shared._scores import forecasters
from pydemography.timeseries._registry import Method

_LEAST_LOG = -700  # Whose exponential is still a number.
# So few deaths lie above this age that their noise would set the trend, and in time take them all.
_END_OF_SHARES, _RECENT = 96, 20


def log_deaths(risks: Array) -> Array:
    """Years × (ages + 1): the logs of the deaths in each group, and of those who outlive all."""
    alive = -np.cumsum(np.column_stack([np.zeros(len(risks)), risks]), axis=1)
    return alive + np.column_stack([np.log(-np.expm1(-risks)), np.zeros(len(risks))])


def risks_of(logs: Array) -> Array:
    """Undo ``log_deaths`` along the last axis, whatever the total of the deaths."""
    deaths = np.exp((logs - logs.max(axis=-1, keepdims=True)).clip(_LEAST_LOG))
    later = deaths[..., ::-1].cumsum(axis=-1)[..., -2::-1]
    return np.log1p(deaths[..., :-1] / later)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CodaFit(RateFit):
    """The fit of ``coda``. ``basis`` has a last row for all the deaths at older ages."""

    _older: Array  # The log rates of those ages, less that of the last age before them.

    _name = "Compositional"
    _basis_scale = "log share of the deaths"

    def _log_rates(self, scores: Array) -> Array:
        risks = risks_of(super()._log_rates(scores))
        logs = np.log(risks / closed_widths(self.data.age_widths)[: risks.shape[-1]])
        return np.concatenate([logs, logs[..., -1:] + self._older], axis=-1)


@remembers
def coda(
    data: DemogData,
    series: str | None = None,
    *,
    order: int = 6,
    method: Method = "rwdrift",
    years: Labels = None,
    ages: Labels = None,
    max_age: float | None = 100,
) -> CodaFit:
    """Fit Oeppen's compositional model: principal components of the life table's log deaths.

    The deaths always add up to the radix, so those that leave one age arrive at others. Deaths
    above age 95 are one part, and the rates there keep their recent ratio to the rate at 95.

    Parameters
    ----------
    data : DemogData
        Mortality, raw or smoothed. Zero and missing rates are filled from the cells around them.
    series : str, optional
    order : int
        The number of components, or as many as the data have.
    method : str or function
        The forecaster of the scores, as for ``fdm``.
    years, ages : numbers, optional
    max_age : float, optional
        Older ages are pooled into an open group.

    Examples
    --------
    >>> forecast = dm.coda(dm.sample_mortality(), "female").forecast(h=20)
    >>> round(float(dm.e0(forecast).iloc[-1]))
    85
    """
    train = training_data(
        data, series, "coda", years=years, ages=ages, max_age=max_age, types=("mortality",)
    )
    rates, widths = positive_rates(train, "coda"), closed_widths(train.age_widths)
    warn_of_gaps(train, "coda")
    count = max(int(np.sum(train.ages + widths <= _END_OF_SHARES)), 2)
    logs, recent = log_deaths((rates.T * widths)[:, :count]), rates[count - 1 :, -_RECENT:]
    ratios = logs - logs.mean(axis=0)
    ratios -= ratios.mean(axis=1, keepdims=True)
    with one_thread():
        _, singular, axes = np.linalg.svd(ratios, full_matrices=False)
    if not (kept := min(check_count("order", order), int(np.sum(singular > 1e-9)))):
        raise FitError("The rates are the same in every year, so there is no trend to fit.")
    axes = axes[:kept].T * component_signs(axes[:kept].T)
    points = np.append(train.ages[:count], train.ages[count - 1] + widths[count - 1])
    basis, coeff = labelled_components(train, points, logs.mean(axis=0), axes, ratios @ axes)
    return CodaFit(
        data=train,
        basis=basis,
        coeff=coeff,
        varprop=pd.Series(singular[:kept] ** 2 / np.sum(singular**2), basis.columns[1:]),
        models={x.name: x.fit(coeff[x.name]) for x in forecasters(list(coeff), method, {})},
        _older=np.log(recent[1:].mean(axis=1) / recent[0].mean()),
    )
