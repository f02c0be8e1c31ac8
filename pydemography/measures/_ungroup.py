"""``ungroup``: counts in age groups to single ages, by the penalised composite link model."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, overload

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from pydemography.core._arrays import Array, age_index
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, FitError, OptionError
from pydemography.core.data._cells import closed_widths, is_open, with_last
from pydemography.core.data._data import DEFAULT_LAMBDA, DemogData
from pydemography.core.data._inputs import check_data
from pydemography.core.data._populations import Populations
from pydemography.core.display._describe import describe_cells, describe_runs

_LAMBDAS = (0.1, 1e5)
_MOST_STEPS, _SETTLED = 500, 1e-9


@overload
def ungroup(x: DemogData, **options: Any) -> DemogData: ...
@overload
def ungroup(x: Mapping[Any, DemogData], **options: Any) -> Populations: ...
@overload
def ungroup(x: pd.Series, **options: Any) -> pd.Series: ...
def ungroup(  # type: ignore[misc]
    x: DemogData | pd.Series | Mapping[Any, DemogData],
    *,
    max_age: int = 110,
    lambda_: float | None = None,
    open_age: bool = True,
) -> DemogData | pd.Series | Populations:
    """Spread deaths, births and people from age groups over single ages. Groups keep their totals.

    This is the model of Rizzi, Gampe and Eilers (2015): the counts are Poisson, and the log of the
    single ages' counts is a smooth curve. With exposures, the log of the rates is the smooth curve.

    Parameters
    ----------
    x : DemogData, a mapping of them, or pandas.Series
        Data with counts or exposures; or counts, indexed by the first age of each group.
    max_age : int
        An open last group is spread up to this age, which stays open.
    lambda_ : float, optional
        The smoothing parameter, as in R's ``ungroup::pclm``. By default, BIC chooses it.
    open_age : bool
        Whether the last group of a Series is open. If not, it is as wide as the one before.

    Returns
    -------
    The same type as ``x``

    Examples
    --------
    >>> deaths = pd.Series([120, 410, 1300, 2100, 900], index=[50, 60, 70, 80, 90])
    >>> round(float(dm.measures.ungroup(deaths).loc[70:79].sum()))
    1300
    """
    if lambda_ is not None and (not isinstance(lambda_, Real) or not 0 < lambda_ < np.inf):
        raise OptionError(f"lambda_ must be a number above 0, not {lambda_!r}.")
    if isinstance(x, Mapping):
        members = {key: ungroup(one, max_age=max_age, lambda_=lambda_) for key, one in x.items()}
        return Populations(members, getattr(x, "by", None))
    if isinstance(x, pd.Series):
        counts = {
            "total": pd.to_numeric(x, errors="coerce").to_numpy(float, na_value=np.nan)[:, None]
        }
        data = DemogData(type="population", ages=x.index, years=[0], pop=counts, open_age=open_age)
        single = ungroup(data, max_age=max_age, lambda_=lambda_)
        return pd.Series(single.pop.arrays["total"][:, 0], age_index(single.ages), name=x.name)
    return _ungrouped(
        check_data(x, "ungroup", set(DEFAULT_LAMBDA) - {"migration"}), max_age, lambda_
    )


def _ungrouped(data: DemogData, max_age: int, lambda_: float | None) -> DemogData:
    widths, has_tail = closed_widths(data.age_widths), is_open(data) and data.type != "fertility"
    if has_tail:
        widths = with_last(
            widths, check_count("max_age", max_age, data.ages[-1]) + 1 - data.ages[-1]
        )
    if (
        len(widths) < 3
        or data._ages_are_middles
        or (np.diff(data.ages) != widths[:-1]).any()
        or (widths % 1).any()
    ):
        raise DataError(
            "ungroup needs three or more groups of whole years with no gaps, labelled by their "
            f"first ages; not {describe_runs(data.ages)}."
        )

    def spread(counts: Array, exposed: Array | None = None) -> Array:
        if (lacking := np.isnan(counts)).any():
            raise DataError(
                f"Counts are missing in {describe_cells(lacking, data.ages, data.years)}. "
                "Leave those out with select(), or pool the oldest ages with set_upperage."
            )
        offsets = [None] * len(data.years) if exposed is None else exposed.T
        columns = zip(counts.T, offsets, strict=True)
        return np.transpose(
            [_spread(y, widths.astype(int), has_tail, e, lambda_) for y, e in columns]
        )

    pop = {name: spread(values) for name, values in data.pop.arrays.items()}
    count = {name: spread(x, pop.get(name)) for name, x in data.count.arrays.items()}
    rate, years = {}, data.period if data.as_of else 1
    for name, rates in data.rate.arrays.items():
        if name not in pop:
            raise DataError(
                "ungroup needs the exposures behind the rates. For rates alone, use "
                "smooth_demogdata(data, age_grid=...)."
            )
        exposed = data.pop.arrays[name]
        events = np.where(exposed == 0, 0, rates / data.per * exposed * years)
        same = name in count and np.allclose(events, data.count.arrays[name], rtol=1e-12)
        events = count[name] if same else spread(events, pop[name])
        rate[name] = events * data.per / np.where(pop[name] > 0, pop[name] * years, np.nan)
    ages = data.ages[0] + np.arange(int(widths.sum()))
    account = (*data.account, "The age groups were spread over single ages by ungroup.")
    tables = {"rate": rate, "pop": pop, "count": count, "obs_var": {}, "serate": {}}
    return data._replace(ages=ages, open_age=has_tail, account=account, **tables)


def _spread(
    counts: Array, widths: Array, has_tail: bool, exposed: Array | None, lambda_: float | None
) -> Array:
    size, group = widths.sum(), np.repeat(np.arange(len(widths)), widths)
    if not counts.any():
        return np.zeros(size)
    y, rows = counts, group
    offset = np.ones(size) if exposed is None else np.maximum(exposed, 1e-12 * exposed.max())
    if has_tail:  # One more age, with hardly anybody in it, tells the curve where life ends.
        few = min(1, max(counts[-1], 1e-4 * counts.sum()) / 100)
        y, rows = np.append(y, few), np.append(rows, len(widths))
        offset = np.append(offset, 1 if exposed is None else 1.01 * few)
    model = _CompositeLink(y, (rows == np.arange(len(y))[:, None]) * offset)
    if lambda_ is None:
        search = minimize_scalar(
            lambda log: model.fit(np.exp(log))[1], bounds=np.log(_LAMBDAS), options={"xatol": 1e-3}
        )
        lambda_ = float(np.exp(search.x))
    fitted = np.maximum((model.fit(lambda_)[0] * offset)[:size], 1e-300)
    return fitted / np.bincount(group, fitted)[group] * counts[group]


class _CompositeLink:
    """Counts that are Poisson, with the means ``composition @ exp(spline)``."""

    def __init__(self, counts: Array, composition: Array) -> None:
        size = composition.shape[1]
        pieces, margin = size // 2, (size - 1) / 100
        knots = -margin + (size - 1 + 2 * margin) / pieces * np.arange(-3, pieces + 4)
        self.basis = BSpline.design_matrix(np.arange(size, dtype=float), knots, 3).toarray()
        bends = np.diff(np.eye(pieces + 3), 2, axis=0)
        self.counts, self.composition, self.roughness = counts, composition, bends.T @ bends
        # Start from each group's own level, and later from the last fit.
        levels = (counts + 1e-6 * counts.sum()) / composition.sum(axis=1)
        flat = np.log(levels[composition.argmax(axis=0)])
        normal = self.basis.T @ self.basis + self.roughness
        self.coefficients = np.linalg.solve(normal, self.basis.T @ flat)

    def fit(self, lambda_: float) -> tuple[Array, float]:
        """The curve of greatest penalised likelihood, by Fisher's scoring, and its BIC."""
        penalty, y, theta = np.sqrt(lambda_) * self.roughness, self.counts, self.coefficients

        def loss(theta: Array) -> float:
            with np.errstate(all="ignore"):
                means = self.composition @ np.exp(self.basis @ theta)
                return 2 * np.sum(xlogy(y, y / means) - y + means) + theta @ penalty @ theta

        value = loss(theta)
        for _ in range(_MOST_STEPS):
            curve = np.exp(self.basis @ theta)
            means = np.maximum(self.composition @ curve, 1e-100)
            slopes = (self.composition * curve) @ self.basis
            information = slopes.T @ (slopes / means[:, None])
            score = slopes.T @ (y / means - 1) - penalty @ theta
            step = np.linalg.solve(information + penalty + 1e-10 * np.eye(len(theta)), score)
            while not (lower := loss(theta + step)) <= value and np.abs(step).max() > _SETTLED:
                step /= 2
            theta, gain, value = theta + step, value - lower, lower
            if not gain > _SETTLED:
                break
        if not np.isfinite(value):
            raise FitError("ungroup found no curve for these counts. Give a larger lambda_.")
        self.coefficients = theta
        freedom = np.trace(np.linalg.lstsq(information + penalty, information, rcond=None)[0])
        bic = value - theta @ penalty @ theta + np.log(len(y)) * freedom
        return np.exp(self.basis @ theta), float(bic)
