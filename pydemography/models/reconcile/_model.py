"""``reconcile``: check the forecasts, find how they add up, and label the result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_year_frame
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import DataError, FitWarning, OptionError, warn
from pydemography.core._limits import check_paths
from pydemography.core.data._cells import cells_of
from pydemography.core.data._populations import name_of_key
from pydemography.core.forecasts._adding import common_seed, total_past
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._plausibility import unchecked
from pydemography.models.reconcile._estimate import Covariance, covariance_of, gain_of
from pydemography.models.reconcile._fit import WHOLE, Member, Reconciliation
from pydemography.models.reconcile._inputs import Structure, checked_forecasts, structure_of
from pydemography.models.reconcile._past import loadings_of, past_errors

_METHODS = ("bottom_up", "ols", "wls", "mint")
_OTHER_NAMES = {"bu": "bottom_up", "bottomup": "bottom_up", "least_squares": "ols"}
_RATES_IN_A_BATCH, _FEWEST_IN_A_BATCH = 10_000_000, 20


def reconcile(
    forecasts: Mapping[Any, Forecast],
    method: str = "mint",
    *,
    groups: Mapping[Any, Iterable[Any]] | None = None,
    exposures: Mapping[Any, pd.DataFrame | pd.Series] | None = None,
    residuals: Mapping[Any, pd.DataFrame] | None = None,
    causes: bool | None = None,
    nsim: int = 500,
    seed: Seed = 0,
) -> JointForecast:
    """Make the forecasts of parts add up to those of their totals, at every age and in every path.

    A total's rate is the mean of its parts' rates, weighted by their exposures, as in Shang and
    Hyndman (2017). The forecasts may come from any models.

    Parameters
    ----------
    forecasts : mapping of Forecast
        With the same ages and years. The key ``"total"`` marks the total of the others. Tuples
        give nested and crossed groups: ``("north", "total")`` is the total of the keys that start
        with ``"north"``, and ``("total", "male")`` of those that end with ``"male"``.
    method : {"mint", "wls", "ols", "bottom_up"}
        ``"bottom_up"`` keeps the smallest parts and adds them up. The others move every forecast:
        by least squares in the rates (``"ols"``), weighted by the variances of past errors
        (``"wls"``), or by their shrunken covariances too (``"mint"``).
    groups : mapping, optional
        Each total's key with a list of its parts' keys, if the keys do not say it. A total that
        has no forecast gets one.
    exposures : mapping, optional
        For each smallest part, a Series by age or a DataFrame of ages × forecast years. By default
        the last year's exposures of its data.
    residuals : mapping of DataFrame, optional
        Each forecast's past errors in the rates, ages × years. By default the observed minus the
        fitted rates; if a model has no ``fitted``, the errors of random walks with drift.
    causes : bool, optional
        The parts are causes of death in one population, so their rates are summed. By default
        they are if all the forecasts have the same exposures.
    nsim, seed
        Of the reconciled paths whose quantiles are the intervals.

    Returns
    -------
    JointForecast
        Under the same keys, with ``whole``, ``exposures`` and ``simulate``.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> apart = {sex: dm.lca(data, sex).forecast(h=5) for sex in ("female", "male", "total")}
    >>> forecast = dm.reconcile(apart, method="mint")
    >>> deaths = {sex: one.rate * forecast.exposures[sex] for sex, one in forecast.items()}
    >>> bool(np.allclose(deaths["female"] + deaths["male"], deaths["total"]))
    True
    """
    if isinstance(method, str):
        method = method.lower().replace("-", "_").replace(" ", "_")
        method = _OTHER_NAMES.get(method, method)
    check_choice("method", method, _METHODS)
    if not (residuals is None or (method in ("wls", "mint") and isinstance(residuals, Mapping))):
        raise OptionError('residuals maps keys to DataFrames, for method="mint" or "wls".')
    given = checked_forecasts(forecasts)
    structure = structure_of(forecasts, given, groups, exposures, causes)
    fit = _fit(forecasts, given, structure, method, residuals)
    point = fit.reconciled({key: x._stored("rate")[None] for key, x in fit._forecasts.items()})
    if point.raised:
        warn(
            f"Reconciling by {method} made {point.raised:,} rates negative. They are set to 1% of "
            'their own forecasts. Check the totals\' forecasts, or use method="bottom_up".',
            FitWarning,
        )
    moved = fit._totals + (fit._parts if fit._gain is not None else [])
    bounds = _bounds(fit, moved, check_count("nsim", nsim, 2), seed)
    results = {}
    for key, like in fit._like.items():
        rate = point.rates[key][0]
        lower, upper = bounds.get(key, (like.lower, like.upper))
        tables = rate, np.minimum(lower, rate), np.maximum(upper, rate)
        results[key] = _labelled(like, tables, f"Reconciled {like.method}", Member(fit, key))
    whole = results.pop(WHOLE, None) or results[structure.whole]
    return JointForecast(
        results, fit, whole=whole, exposures={key: structure.exposures[key] for key in results}
    )


def _fit(
    forecasts: Mapping[Any, Forecast],
    given: dict[Any, Forecast],
    structure: Structure,
    method: str,
    residuals: Mapping[Any, pd.DataFrame] | None,
) -> Reconciliation:
    parts, totals, weights = structure.parts, list(structure.totals), structure.weights
    forecast_totals = [] if method == "bottom_up" else [key for key in totals if key in given]
    used = {key: given[key] for key in (*forecast_totals, *parts)}
    gain, ages = None, len(weights)
    if forecast_totals:
        covariance = Covariance(np.ones((ages, len(used))), np.zeros((ages, len(used), 0)))
        if method != "ols":
            covariance = covariance_of(past_errors(used, residuals), method == "mint")
        gain = gain_of(weights[:, :, : len(forecast_totals)], covariance)
    joint = forecasts if isinstance(forecasts, JointForecast) and forecasts._has_model else None
    people = structure.exposures[structure.whole][:, 0]
    loadings = None if joint else loadings_of(list(used.values()), people)
    like = given | {key: _blank(key, given, structure) for key in totals if key not in given}
    return Reconciliation(method, used, joint, loadings, people, parts, totals, weights, gain, like)


def _blank(key: Any, given: dict[Any, Forecast], structure: Structure) -> Forecast:
    """The labels and the past of a total that has no forecast."""
    parts = [given[part] for part in structure.totals[key]]
    pasts: list[Any] = [one.history for one in parts]
    try:
        past = total_past([pasts] if structure.causes else [[one] for one in pasts])
    except DataError:  # Only cohorts and plots need it.
        past = None
    names, labels = {one.series for one in parts}, {one.label for one in parts}
    label = name_of_key(key) if key != WHOLE else labels.pop() if len(labels) == 1 else "Total"
    series = names.pop() if len(names) == 1 else "total"
    with unchecked():
        first = parts[0]
        plain = _labelled(first, (first.rate,) * 3, first.method, None)
        return replace(plain, history=past, label=label, series=series)


def _bounds(fit: Reconciliation, keys: list[Any], nsim: int, seed: Seed) -> dict[Any, Array]:
    first = next(iter(fit._forecasts.values()))
    ages, years = first.rate.shape
    check_paths(nsim, ages * len(keys), years)
    rng = np.random.default_rng(seed)
    batch = max(_RATES_IN_A_BATCH // (ages * years * len(fit._like)), _FEWEST_IN_A_BATCH)
    kept = np.empty((len(keys), ages, years, nsim), np.float32)
    for start in range(0, nsim, batch):
        paths = fit.draw(min(batch, nsim - start), common_seed(rng))
        for values, key in zip(kept, keys, strict=True):
            values[..., start : start + batch] = paths[key].transpose(1, 2, 0)
    tail = 0.5 - first.level / 200
    pairs = zip(keys, kept, strict=True)
    return {key: np.quantile(values, [tail, 1 - tail], axis=2) for key, values in pairs}


def _labelled(like: Forecast, tables: Iterable[Any], method: str, model: Any) -> Forecast:
    rate, lower, upper = (age_year_frame(np.array(x, float), like.ages, like.years) for x in tables)
    labels = {name: getattr(like, name) for name in ("type", "label", "series", "per", "history")}
    return Forecast(
        rate, lower, upper, like.level, **labels, **cells_of(like), method=method, model=model
    )
