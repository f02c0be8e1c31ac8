"""The record of forecasts made inside the training years, and the weights learnt from it."""

from dataclasses import dataclass

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._rules import Rules
from pydemography.models.ensemble._smoothing import TINY, fading
from pydemography.models.ensemble._surface import Surface
from pydemography.models.ensemble._transition import MEMBER

_HORIZONS = np.array([1, 2, 3, 5, 7, 10, 15, 20])
# Cells with less sampling variance than this count alike when members are ranked.
_RANKING_VARIANCE = 0.1**2
# These know nothing of what is typical, so they start with half the weight of the others.
_BASELINES = ("long_trend", "frozen")
LONG_RECORD = 20.0  # The half-life, in years, of the errors behind weights and correlations.


@dataclass(frozen=True)
class Record:
    """What came to pass after each origin. Arrays are horizons × ages × origins."""

    horizons: Array
    targets: Array  # Horizons × origins: the year forecast, or infinity if it is not in use.
    outcome: Array
    noise: Array

    def memory(self, years: Array, half_life: float) -> Array:
        """The weight of each error as seen from each year: horizons × origins × years."""
        return fading(years - self.targets[..., None], half_life)


def past_horizons(step: float) -> Array:
    """The horizons, in years, at which past forecasts are checked."""
    return step * np.unique(np.maximum(np.round(_HORIZONS / step), 1))


def build_record(surface: Surface, origin_years: Array, horizons: Array | None = None) -> Record:
    horizons = past_horizons(surface.step) if horizons is None else horizons
    targets = origin_years + horizons[:, None]
    columns = np.minimum(np.searchsorted(surface.years, targets - 1e-6), len(surface.years) - 1)
    seen = np.abs(surface.years[columns] - targets) < 1e-6
    outcome, noise = (
        values[:, columns].transpose(1, 0, 2) for values in (surface.log_rate, surface.noise)
    )
    return Record(horizons, np.where(seen, surface.years[columns], np.inf), outcome, noise)


def past_errors(record: Record, forecasts: Array, years: Array) -> Array:
    """Each member's recent mean squared error, members × years. NaN before any is known."""
    precision = 1 / (record.noise + _RANKING_VARIANCE)
    # Errors grow with the horizon, and the long ones would otherwise decide alone.
    memory = record.memory(years, LONG_RECORD) / record.horizons[:, None, None]
    squares = ((forecasts - record.outcome) ** 2 * precision).sum(2)
    total = np.tensordot(precision.sum(1), memory, 2)
    return np.tensordot(squares, memory, 2) / np.where(total > 0, total, np.nan)


def learn_weights(errors: Array, prior: Array | float = 1.0) -> Array:
    """Weights, members × years, in inverse proportion to the squares of the mean squared errors."""
    errors = np.nan_to_num(errors, nan=1.0) + TINY
    weights = prior * (errors.min(0) / errors) ** 2
    return weights / weights.sum(0)


def rule_weights(record: Record, forecasts: dict[str, Array], rules: Rules) -> tuple[Array, Array]:
    """The weights and the errors of the ensemble's own members, each members × origins.

    The stage sets the weight of ``transition``, since a population's past says nothing of a fall
    that has yet to come. The others share the rest by their record.
    """
    errors = past_errors(record, np.array(list(forecasts.values())), rules.years)
    prior = np.array([[0.5 if name in _BASELINES else 1.0] for name in forecasts])
    by_stage, share = np.array([[name == MEMBER] for name in forecasts]), rules.in_transition
    return np.where(by_stage, share, (1 - share) * learn_weights(errors, prior * ~by_stage)), errors


def combine(forecasts: dict[str, Array], weights: Array) -> Array:
    """The weighted mean of the members' log rates."""
    return np.sum([w * f for w, f in zip(weights, forecasts.values(), strict=True)], axis=0)
