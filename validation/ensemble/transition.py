"""Tune the member for the transition on the UN's countries: least absolute errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from pydemography.core._arrays import Array
from pydemography.models.ensemble._constants import SETTINGS, Constants, by_knot
from pydemography.models.ensemble._index import index_weights, total_fertility
from pydemography.models.ensemble._record import LONG_RECORD, build_record, combine, rule_weights
from pydemography.models.ensemble._rules import Rules, fit_rules
from pydemography.models.ensemble._smoothing import fading
from pydemography.models.ensemble._spread import TAIL_AT_80
from pydemography.models.ensemble._transition import fertility_change, mortality_change
from pydemography.models.ensemble._widths import (
    JUMP_OFF_NOISE,
    errors_of,
    typical_variance,
    width_terms,
)
from validation.ensemble.trends import Case
from validation.ensemble.widths import NOISIEST, needed_log_sd, quantile_regression

_HORIZONS = np.array([5.0, 10, 15, 20, 30, 40])
# Countries err together, as in the years of AIDS. So that 80% intervals hold in such an era too,
# the widths are tuned to hold a little more of all past errors.
_COVERED = {"mortality": 0.86, "fertility": 0.82}
_AGES = (0, 3, 25, 60, 95)
# Where the search starts, and its bounds.
SEARCH = {
    "mortality": {
        **{f"{phase}@{age}": (0, -0.05, 0.02) for phase in ("middle", "early") for age in _AGES},
        "momentum@2": (0.5, 0, 1.5),
        "momentum@15": (1, 0, 1.5),
        "acceleration": (0.2, 0, 1),
        "limit": (0.02, 0.005, 0.2),
        "damping": (6, 2, 10),
        "recovery": (0.5, 0, 1),
        "recovery_wait": (5, 0, 15),
        "recovery_years": (20, 10, 40),
    },
    "fertility": {
        "pace@1.2": (0.01, 0.005, 0.03),
        **{f"pace@{total}": (-0.02, -0.05, -0.003) for total in (2.3, 3.5, 5.5, 7.5)},
        "concentration": (1, 0, 3),
        "momentum@2": (0.3, 0, 1.5),
        "momentum@5": (1, 0, 1.5),
        "acceleration": (0.2, 0, 1),
        "limit": (0.02, 0.005, 0.2),
        "damping": (6, 2, 20),
        "stopping": (0.2, 0, 1),
        "pattern": (0.5, 0, 1.5),
        "postponement@2": (0.01, 0.003, 0.05),
        "postponement@4": (0.002, 0, 0.05),
    },
}
STARTS = {
    type: {f"transition_{name}": start for name, (start, _, _) in search.items()}
    for type, search in SEARCH.items()
}


def _stacked(cases: list[Case], constants: Constants) -> Rules:
    """All countries' origins side by side, so that one call forecasts them all."""
    each = [fit_rules(case.surface, case.origins, constants) for case in cases]
    slopes = {name: np.hstack([one.slopes[name] for one in each]) for name in each[0].slopes}
    years, level = (np.hstack([getattr(one, name) for one in each]) for name in ("years", "level"))
    return replace(each[0], years=years, level=level, slopes=slopes)


def _size(errors: Array, weight: Array, least: float) -> Array:
    """Residuals whose squares are absolute errors, rounded near zero."""
    return (np.sqrt(weight) * errors / (errors**2 + least**2) ** 0.25).ravel()


def tune_member(cases: list[Case], after: Constants, year: float) -> Constants:
    """The member's constants, from the periods until ``year``. ``after`` are all the others."""
    surface, horizons = cases[0].surface, _HORIZONS
    futures = [build_record(case.whole, case.years, horizons) for case in cases]
    type, ages, h = surface.type, surface.ages, horizons[:, None, None]
    fixed = {**SETTINGS[type], **after}
    rules = _stacked(cases, {**fixed, **STARTS[type]})
    targets = np.hstack([future.targets for future in futures])
    # Populations after the transition count for little, as the member does in their forecasts.
    weight = fading(year - targets, LONG_RECORD) / h[:, 0] * (rules.in_transition + 0.1)
    used = weight.any(0)
    weight, level = weight[:, None, used], rules.level[:, used]
    known = {name: values[:, used] for name, values in rules.slopes.items()}
    outcome = np.dstack([future.outcome for future in futures])[..., used]
    noise = np.dstack([future.noise for future in futures])[..., used]
    outcome = np.where((weight > 0) & (noise < NOISIEST), outcome, level)
    shares = index_weights(type, ages, (level + outcome) / 2, surface.widths)
    # From an error in logs to one in births, or roughly to one in years of life.
    unit = known["stage"] ** 0.3 if type == "mortality" else known["stage"] ** 0.7
    names, (start, low, high) = list(STARTS[type]), np.transpose(list(SEARCH[type].values()))

    def residuals(values: Array) -> Array:
        c = {**fixed, **dict(zip(names, values, strict=True))}
        if type == "mortality":
            typical = by_knot(c, "slope", ages)
            error = outcome - level - typical * h
            error -= mortality_change(c, ages, typical, known, horizons)
            index, rates = (shares * error).sum(1), error[:, ::2]
        else:
            forecast = level + fertility_change(c, ages, level, known, horizons)
            index = np.log(total_fertility(ages, outcome) / total_fertility(ages, forecast))
            rates = (outcome - forecast - index[:, None]) * np.sqrt(shares * len(ages))
        return np.concatenate(
            [
                _size(index[:, None], weight * unit, 0.01),
                _size(rates, weight / rates.shape[1], 0.03),
                0.3 * (values - start) / (high - low),  # What the data cannot tell stays put.
            ]
        )

    found = least_squares(residuals, start, bounds=(low, high), x_scale=high - low, ftol=3e-4)
    return dict(zip(names, found.x, strict=True))


def _width_rows(case: Case, constants: Constants) -> dict[str, pd.DataFrame]:
    """A row for each past error: the log width that it needed, and the terms that may give it."""
    surface, record = case.surface, case.record
    rules = fit_rules(surface, case.origins, constants)
    members = rules.log_rates(record.horizons)
    forecast = combine(members, rule_weights(record, members, rules)[0])
    known, met = (errors_of(surface, one, forecast) for one in (record, case.future))
    frames = {}
    for part, errors in met.items():
        terms = width_terms(surface, record, known[part], rules, part)
        own = {name: terms.pop(name) for name in list(terms) if name.startswith("transition")}
        variance = typical_variance(surface, constants, part, record.horizons)[..., None]
        given = np.log(variance) / 2 + sum(constants[name] * term for name, term in terms.items())
        noise = 2 * errors.noise
        if part == "rates":
            given = given + np.log1p(TAIL_AT_80 * constants["tail"])
            noise = (1 + JUMP_OFF_NOISE[surface.type]) * errors.noise
        columns = {
            "target": case.future.targets[:, None],
            "noise": noise,
            "needed": needed_log_sd(errors.error, noise) - given,
            **own,
        }
        cells = np.stack(np.broadcast_arrays(*columns.values()), -1).reshape(-1, len(columns))
        frames[part] = pd.DataFrame(cells, columns=list(columns))
    return frames


def tune_transition(cases: list[Case], after: Constants, year: float) -> Constants:
    """All the constants of the transition, from the periods until ``year``."""
    found = dict(tune_member(cases, after, year))
    constants = {**SETTINGS[cases[0].surface.type], **after, **found}
    share = _COVERED[cases[0].surface.type]
    frames = [_width_rows(case, constants) for case in cases]
    for part in frames[0]:
        rows = pd.concat([frame[part] for frame in frames])
        rows = rows[(rows["target"] <= year) & (rows["noise"] < NOISIEST)]
        terms, weight = rows.filter(like="transition"), fading(year - rows["target"], LONG_RECORD)
        values = quantile_regression(
            terms.to_numpy(), rows["needed"].to_numpy(), np.asarray(weight), share
        )
        found |= dict(zip(terms, values, strict=True))
    return {name: float(f"{value:.3g}") for name, value in found.items()}
