"""Learn a population's spread: the errors of other countries, scaled by its own state."""

from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._constants import Constants, by_knot
from pydemography.models.ensemble._correlation import age_correlation, error_persistence
from pydemography.models.ensemble._index import index_weights, spans_childbearing, total_fertility
from pydemography.models.ensemble._record import LONG_RECORD, Record
from pydemography.models.ensemble._rules import Rules
from pydemography.models.ensemble._smoothing import (
    TABLE_YEARS,
    TINY,
    bell,
    interpolation,
    smoothstep,
)
from pydemography.models.ensemble._spread import TAIL_AT_80, Spread
from pydemography.models.ensemble._surface import Surface
from pydemography.models.ensemble._training import Training
from pydemography.models.ensemble._transition import PERIOD

MEASURED_YEARS = 20  # The longest horizon at which errors are known.
JUMP_OFF_NOISE = {"mortality": 0.1, "fertility": 0.5}
_SHORT_HORIZON = 3
# Half-lives of past errors: volatility passes sooner than the quality of a user's members changes.
_VOLATILITY_MEMORY, _OWN_MEMORY = 4.0, 10.0
_YEARLY_ERROR = 0.03  # The unit of volatility: about a year's error in a log rate, less its noise.
_LEAST_VOLATILITY = 0.15
# Each year has a swing of its own, worth so many years of trend. Beyond the bend, mortality's
# errors come to grow as a random walk's do, and fertility's stop growing.
_REACH, _BEND = {"mortality": (1.5, 0.5), "fertility": (0.3, 1.0)}, 25.0
_LEVEL_YEARS = 4.0
# Nobody knows yet how much of a recent shock will stay. Each of its years adds this much doubt.
_AFTERMATH_YEARS, _AFTERMATH_SD = 4, 0.015
_TOTAL_FERTILITY = (1.35, 1.65, 2.45)  # Widths follow it between the first and the last.
_STAGES = {"mortality": (2.0, 8.0, 25.0), "fertility": (2.0, 4.0, 7.0)}  # The same, in transition.
_AGE_KNOTS = {"mortality": (5, 30, 80), "fertility": (17, 28, 45)}


class Errors(NamedTuple):
    """Errors in log rates with their sampling variances: horizons × rows × origins."""

    error: Array
    noise: Array
    weight: Array  # Each row's share; the rows are ages, or the one index.


def errors_of(surface: Surface, record: Record, forecast: Array) -> dict[str, Errors]:
    """The errors of the ``"rates"``, and of their ``"index"``."""
    error = record.outcome - forecast
    weight = index_weights(surface.type, surface.ages, forecast, surface.widths)
    total, noise = (x.sum(1, keepdims=True) for x in (weight * error, weight**2 * record.noise))
    return {
        "rates": Errors(error, record.noise, weight),
        "index": Errors(total, noise, np.ones_like(total)),
    }


def volatility(record: Record, errors: Errors, years: Array, by_periods: bool = False) -> Array:
    """The log size of a population's recent short-run errors, as known in each year.

    ``by_periods`` measures yearly data as if they were in periods: five years ahead, and with
    five origins counting as one. Smoothed estimates hardly err in a year or two.
    """
    short, count = record.horizons <= max(_SHORT_HORIZON, record.horizons[0]), 1.0
    if by_periods:
        short = record.horizons == record.horizons[np.argmin(np.abs(record.horizons - PERIOD))]
        count = min(record.horizons[0] / PERIOD, 1)
    error, noise, weight = (values[short] for values in errors)
    unit = _YEARLY_ERROR**2 * record.horizons[short, None, None]
    trust = count * weight * (unit / (unit + noise)) ** 2
    memory = record.memory(years, _VOLATILITY_MEMORY)[short]
    total, evidence = (
        np.tensordot(values.sum(1), memory, 2)
        for values in (trust * (error**2 - noise) / unit, trust)
    )
    return np.log((np.maximum(total, 0) + 1) / (evidence + 1) + _LEAST_VOLATILITY) / 2


def fertility_level(surface: Surface, columns: Array, horizons: Array) -> Array:
    """Log total fertility about a middling one, horizons × 1 × columns.

    Where it is high, it has further to move, which tells more as the years pass.
    """
    low, middle, high = _TOTAL_FERTILITY
    total = np.full(len(columns), middle)
    if surface.type == "fertility" and spans_childbearing(surface.ages):
        total = total_fertility(surface.ages, surface.log_rate[:, columns]).clip(low, high)
    return np.log(total / middle) * (1 - 0.5 ** (horizons[:, None, None] / _LEVEL_YEARS))


def log_reach(type: str, horizons: Array) -> Array:
    """The log of the horizon as errors feel it, in decades."""
    head_start, slowing = _REACH[type]
    return np.log((horizons + head_start) / np.hypot(1, horizons / _BEND) ** slowing / 10)


def typical_variance(surface: Surface, constants: Constants, part: str, horizons: Array) -> Array:
    """That of the ``"rates"`` or the ``"index"`` in an ordinary population: horizons × rows."""
    growth = np.exp(constants[f"{part}_growth"] * log_reach(surface.type, np.maximum(horizons, 1)))
    if part == "index":
        return (constants["index_sd"] * constants.get("index_margin", 1) * growth[:, None]) ** 2
    # Between the knots in logs, as the widths were tuned.
    logs = {name: np.log(sd) for name, sd in constants.items() if name.startswith("rates_sd@")}
    sd = np.exp(by_knot(logs, "rates_sd", surface.ages)).T / (1 + TAIL_AT_80 * constants["tail"])
    return (sd * growth[:, None]) ** 2


def _measured_share(surface: Surface, record: Record, rules: Rules) -> Array:
    """The weight of the transition's widths. They were measured on periods, which swing less than
    single years do, so for yearly data they take over slowly.
    """
    reach = record.horizons[:, None, None] + 2.5 * (surface.step - 1)
    return rules.in_transition * smoothstep(reach / 15)


def width_terms(
    surface: Surface, record: Record, errors: Errors, rules: Rules, part: str
) -> dict[str, Array]:
    """What makes a log width differ from the ordinary one, by the name of its coefficient.

    The terms broadcast to horizons × rows × the origins of ``rules``.
    """
    recent, share = volatility(record, errors, rules.years), rules.in_transition
    level = fertility_level(surface, np.searchsorted(surface.years, rules.years), record.horizons)
    terms = {f"{part}_level": (1 - share) * level} if surface.type == "fertility" else {}
    share = _measured_share(surface, record, rules)
    terms[f"{part}_volatility"] = (1 - share) * recent
    if "stage" not in rules.slopes:
        return terms
    low, middle, high = _STAGES[surface.type]
    horizons = record.horizons[:, None, None]
    growth, stage = log_reach(surface.type, horizons), rules.slopes["stage"].clip(low, high)
    recent = volatility(record, errors, rules.years, by_periods=True)
    own = {"volatility": recent, "growth": growth, "stage": np.log(stage / middle)}
    own["stage_growth"] = own["stage"] * growth
    if part == "index":
        own["width"] = np.ones(1)
    else:
        knots = _AGE_KNOTS[surface.type]
        hats = interpolation(surface.ages, np.array(knots))
        own |= {f"width@{age}": hats[:, [i]] for i, age in enumerate(knots)}
    return terms | {f"transition_{part}_{name}": share * term for name, term in own.items()}


def _state_ratio(
    surface: Surface, record: Record, errors: Errors, rules: Rules, part: str
) -> Array:
    """A population's variance over the ordinary one, with the default members: horizons × rows."""
    terms = width_terms(surface, record, errors, rules, part)
    start = np.zeros((len(record.horizons), 1, 1))
    state = sum((rules.constants[name] * term for name, term in terms.items()), start)
    if part == "index" and "transition_crisis_margin" in rules.constants:
        near = np.interp(np.log(record.horizons), np.log([PERIOD, MEASURED_YEARS]), [1, 0])
        margin = rules.constants["transition_crisis_margin"] * near[:, None, None]
        state = state + margin * _measured_share(surface, record, rules)
    return np.exp(2 * state[..., 0])


def _own_ratio(surface: Surface, record: Record, errors: Errors, typical: Array) -> Array:
    """The same for a user's members, whose errors nobody has measured: their record decides."""
    trust = (typical / (typical + errors.noise)) ** 2
    memory = record.memory(surface.years[-1:], _OWN_MEMORY) * surface.step
    near_rows = bell(surface.positions[: typical.shape[1]], 5.0)
    near_horizons = bell(np.log(record.horizons), 0.3)
    total, weight = (
        near_horizons @ (values @ memory)[..., 0] @ (near_rows / near_rows.sum(0))
        for values in (trust * (errors.error**2 - errors.noise) / typical, trust)
    )
    return (np.maximum(total, 0) + 0.2) / (weight + 0.2)


def learn_spread(
    training: Training, record: Record, forecast: Array, constants: Constants, rules: Rules | None
) -> tuple[Spread, dict[str, Errors]]:
    """The spread, and the past errors on its scale, from forecasts of horizons × ages × origins.

    ``rules`` are the default members, or None for a user's own.
    """
    surface, tables, scaled = training.surface, {}, {}
    recent_shocks = (training.shocks > training.data.years[-1] - _AFTERMATH_YEARS).sum()
    aftermath = (_AFTERMATH_SD * recent_shocks) ** 2
    for part, errors in errors_of(surface, record, forecast).items():
        typical = typical_variance(surface, constants, part, record.horizons)[..., None]
        if rules is None:
            ratio = _own_ratio(surface, record, errors, typical)
        else:
            ratio = _state_ratio(surface, record, errors, rules.at_last_origin(), part)
        yearly = np.maximum.accumulate(typical_variance(surface, constants, part, TABLE_YEARS))
        # What sets a population apart today adds no more after the years that were measured.
        excess = interpolation(TABLE_YEARS, record.horizons) @ ratio - 1
        tables[part] = yearly + aftermath + excess * np.minimum(yearly, yearly[MEASURED_YEARS])
        variance = ratio[..., None] * typical + TINY
        scaled[part] = Errors(
            errors.error / np.sqrt(variance), errors.noise / variance, errors.weight
        )
    error, noise, _ = scaled["rates"]
    weights = record.memory(surface.years[-1:], LONG_RECORD)[..., 0]
    spread = Spread(
        surface.ages,
        surface.latest_exposure(np.array([len(surface.years) - 1]))[:, 0],
        tables["rates"],
        tables["index"],
        np.full((2, 1), JUMP_OFF_NOISE[surface.type]),
        constants["tail"],
        age_correlation(surface.type, surface.positions, error, noise, weights),
        error_persistence(record.horizons, error, noise, weights),
        adds_up=surface.type == "fertility",
        widths=surface.widths,
    )
    return spread, scaled
