"""The ensemble's numbers: settings that are fixed, and constants that are tuned.

``python -m validation.ensemble`` tunes the constants and scores the result.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pydemography.core._arrays import Array
from pydemography.models.ensemble._smoothing import interpolation

# Numbers. In tuning, a constant may be an array with a value for each origin.
Constants = Mapping[str, Any]
CONSTANTS_FILE = Path(__file__).with_suffix(".json")
TRANSITION_ENDS_AT = 1.75  # The total fertility at which a transition comes to rest.

# Memories and dampings are half-lives in years. Lengths are years of age.
SETTINGS: dict[str, Constants] = {
    "mortality": {
        "memory": 3,
        "slope_sd": 0.01,
        "length": 30,
        "log_stiffness@1": 3,
        "log_stiffness@40": 9,
        "damping": 15,
        "long_trend_years": 20,
        "lead_damping": 5,
        "tail": 0.1,
        # Stages are child mortality over about 10 in 1,000.
        "transition_over": 1.8,
        "transition_under_way": 6,
        "transition_alike": 2.5,  # Populations whose stages differ by more share no trend.
        "transition_middle_stage": 5,
        "transition_early_stage": 20,
        "transition_stage_pace": 0.035,
        "transition_fast_rise": 0.03,
        # In logs. An epidemic or a war can break a calm trend within one period.
        "transition_crisis_margin": 0.25,
    },
    "fertility": {
        "memory": 0.5,
        "slope_sd": 0.1,
        "length": 5,
        "log_stiffness@30": 3,
        "damping": 10,
        "recent_damping": 2,
        "postponement_damping": 25,
        "cohort_speed": 0.5,
        "tail": 0.3,
        # Widths that fit some countries' total fertility are too narrow for the next country's.
        "index_margin": 1.07,
        # Stages are total fertility.
        "transition_over": 1.75,
        "transition_under_way": 2.5,
        "transition_alike": 1.3,
        f"transition_pace@{TRANSITION_ENDS_AT}": 0,
        "transition_late_age": 31,
        "transition_late_sd": 5.8,
    },
}

_on_trial: ContextVar[Constants | None] = ContextVar("constants", default=None)


@cache
def shipped(type: str) -> Constants:
    """The tuned constants for ``"mortality"`` or ``"fertility"``."""
    return json.loads(CONSTANTS_FILE.read_text(encoding="utf-8"))[type]


def constants_for(type: str) -> Constants:
    return {**SETTINGS[type], **(_on_trial.get() or shipped(type))}


@contextmanager
def tuned_as(constants: Constants) -> Iterator[None]:
    """Let ``ensemble`` fit with other constants, such as those that an earlier year would give."""
    token = _on_trial.set(constants)
    try:
        yield
    finally:
        _on_trial.reset(token)


def by_knot(constants: Constants, name: str, points: Array) -> Array:
    """Interpolate the constants ``<name>@<knot>``, level outside their knots: points × origins."""
    given = {
        float(k.partition("@")[2]): v for k, v in constants.items() if k.startswith(f"{name}@")
    }
    knots = sorted(given)
    values = np.array([given[knot] for knot in knots], dtype=float).reshape(len(knots), -1)
    return interpolation(points, np.array(knots)) @ values
