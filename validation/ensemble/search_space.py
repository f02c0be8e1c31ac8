"""Where the search for each of the ensemble's constants starts, and its bounds.

Memories and dampings are half-lives in years. Lengths and widths are years of age.
"""

Space = dict[str, tuple[float, float, float]]  # Start, lowest, highest.

# No member is dropped for good, and a population's own record always counts, so that one unlike
# those of the tuning can still find the member that suits it.
_PRIOR = (0.3, 0.1, 1.0)
_WEIGHTING: Space = {"sharpness": (1.5, 1, 4), "weight_memory": (10, 3, 30)}

POINT: dict[str, Space] = {
    "mortality": {
        # Typical mortality never rises.
        **{f"slope@{age}": (-0.02, -0.06, 0) for age in (0, 10, 20, 35, 50, 70, 85, 100)},
        "wobble": (0.02, 0.01, 0.08),
        "memory": (5, 2, 15),
        "slope_sd": (0.01, 0.003, 0.03),
        "slope_length": (20, 10, 60),
        "log_stiffness@1": (2, 0, 8),
        "log_stiffness@20": (5, 2, 10),
        "log_stiffness@40": (9, 8, 12),
        "last_memory": (0.7, 0.3, 3),
        "last_sd": (0.05, 0.01, 0.2),
        "last_length": (15, 8, 60),
        "period_width": (20, 5, 40),
        "cohort_memory": (10, 3, 30),
        "cohort_width": (3, 1.5, 8),
        "cohort_sd": (0.005, 0.001, 0.03),
        "cohort_damping": (15, 3, 30),
        "common_damping": (20, 3, 40),
        "recent_damping": (10, 2, 20),
        "shape_damping": (3, 1, 20),
        **_WEIGHTING,
        **{
            f"prior_{name}": _PRIOR
            for name in (
                "typical_decline",
                "common_trend",
                "recent_trend",
                "usual_shape",
                "long_trend",
            )
        },
    },
    "fertility": {
        "postponement": (0.002, 0, 0.006),
        # Births cannot be put off for ever.
        "postponement_damping": (20, 5, 25),
        "wobble": (0.02, 0.005, 0.08),
        "memory": (1, 0.5, 6),
        "slope_sd": (0.02, 0.005, 0.1),
        "slope_length": (6, 4, 30),
        "log_stiffness@30": (5, 3, 10),
        "last_memory": (0.4, 0.3, 2),
        "last_sd": (0.03, 0.005, 0.2),
        "last_length": (6, 4, 30),
        "total_discount": (0.7, 0, 1),
        "cohort_speed": (0.5, 0.1, 1),
        "cohort_damping": (10, 2, 20),
        "recent_damping": (4, 1, 15),
        **_WEIGHTING,
        **{
            f"prior_{name}": _PRIOR
            for name in ("postponement", "recent_trend", "cohort_trend", "frozen")
        },
    },
}

POOLING: Space = {"prior_pooled_trend": (0.5, 0.1, 5), "pooled_damping": (10, 2, 40)}

_SPREAD: Space = {
    "head_start": (1, 0.01, 10),
    "growth": (0.7, 0.5, 0.95),
    "jump_off_noise": (0.1, 0.01, 1),
    "tail": (0.05, 0, 0.2),
    "spread_prior": (10, 1, 30),
    "spread_memory": (10, 5, 30),
    "spread_width": (15, 3, 60),
}
SPREAD: dict[str, Space] = {
    type: {f"sd@{age}": (0.15, 0.02, 0.6) for age in ages} | _SPREAD
    for type, ages in {
        "mortality": (0, 15, 30, 50, 75, 95),
        "fertility": (15, 22, 30, 38, 45),
    }.items()
}

PROVISIONAL = {"bend": 30.0, "unforeseen": 0.0}  # Until later steps choose them.
CALIBRATION: Space = {"scale": (1, 0.5, 2), "bend": (PROVISIONAL["bend"], 5, 60)} | {
    name: _SPREAD[name] for name in ("head_start", "growth", "tail")
}

UNFORESEEN: Space = {"unforeseen": (0.03, 0, 0.15)}

CORRELATION: Space = {"shared_error": (0.2, 0, 0.9), "error_length": (15, 2, 80)}
