"""Warn when rounding decides the model of a ratio's score, and the forecast depends on it."""

from collections.abc import Iterator

import numpy as np

from pydemography.core._errors import FitWarning, warn
from pydemography.models.functional._coherent_forecast import CoherentForecast
from pydemography.timeseries.autoregressive._ties import Ties

_NOTABLE = 0.01  # The least change in a rate that is worth a warning.
_SMALL_RATE = 0.05  # Of the largest. Birth and migration rates below it count as this large.


def warn_of_ties(forecast: CoherentForecast, ties: Ties) -> None:
    """Name the near tie that moves a rate most, if any moves one by 1%."""
    size, group, score, ours, other = max(_moves(forecast, ties), default=(0, "", "", "", ""))
    if size >= _NOTABLE:
        other = "other coefficients" if other == ours else other
        warn(
            f"The model of {score} in the ratio of {group!r} is a near tie. A change in the eighth "
            f"digit of the rates gives {other} instead of {ours}, and moves a forecast rate by "
            f"{size:.0%}. R has the same problem. For stable ratios, use ratio_method='ar'.",
            FitWarning,
        )


def _moves(forecast: CoherentForecast, ties: Ties) -> Iterator[tuple[float, str, str, str, str]]:
    """For each rival model: the largest relative change in a rate, and the names for a message."""
    rates_at = forecast.product._start.scale.rates
    share = 1 - 1 / len(forecast.ratio)  # The ratios are scaled so that they multiply to 1.
    for group, part in forecast.ratio.items():
        centre = forecast._moments[group][0]
        rates = rates_at(centre)
        floor = 0 if forecast[group].type == "mortality" else _SMALL_RATE * np.nanmax(abs(rates))
        for basis, (name, score) in zip(part._start.terms[1].T, part.coeff.items(), strict=True):
            for rival in ties.get(score.model, ()):
                shift = rival._moments(centre.shape[1])[0] - score.mean.to_numpy()
                moved = rates_at(centre + share * np.outer(basis, shift))
                size = np.nanmax(abs(moved - rates) / np.maximum(abs(rates), floor))
                yield float(size), group, name, score.model.method, rival.method
