"""The one table of tolerances: what agreeing with R means for each kind of quantity."""

from typing import Literal, NamedTuple

Measure = Literal["relative", "absolute", "excess"]


class Tolerance(NamedTuple):
    """How a difference is measured, how large it may be, and why.

    ``relative`` divides each difference by the value's size, or by the median size of the values
    where that is larger, so that values near zero do not dominate. ``absolute`` divides by the
    quantity's ``unit``. ``excess`` is how far our criterion, for which lower is better, lies above
    R's, relative to its size or to 1.
    """

    measure: Measure
    limit: float
    reason: str


TOLERANCES = {
    "exact": Tolerance("absolute", 0, "Labels, counts and choices have no rounding error."),
    "closed_form": Tolerance("relative", 1e-8, "Only rounding separates the two sides."),
    "root": Tolerance(
        "absolute",
        2.0**-13,
        "R's uniroot stops within 1.22e-4 of the root. What depends on a root is measured in "
        "units of its sensitivity to that root.",
    ),
    "iterated": Tolerance(
        "relative",
        1e-6,
        "R's glm, L1 median and linear programs stop at a relative change near 1e-8, which leaves "
        "up to a hundred times that in the solution.",
    ),
    "given_parameters": Tolerance(
        "relative", 1e-6, "At R's fitted parameters, only rounding in a long recursion remains."
    ),
    "optimised": Tolerance(
        "relative",
        1e-3,
        "R's optimisers stop at a relative change near 1e-8 in the criterion, which leaves its "
        "square root, times the problem's condition, in the parameters.",
    ),
    "smoothed": Tolerance(
        "absolute", 1e-3, "Log rates, where R's search for the smoothing parameter stops."
    ),
    "criterion": Tolerance(
        "excess", 1e-6, "Our own optimum or root must be at least as good as R's."
    ),
    "random": Tolerance(
        "absolute",
        5,
        "Standard errors of the difference between two Monte Carlo estimates. One value in 1.7 "
        "million exceeds five by chance.",
    ),
}

# A result records the steps that made it in `_made_by`, as in "smooth_demogdata + lca: dt".
# A step that is not listed falls under the row for the words before its colon.
KIND_OF_STEP = {
    "close_ages": "optimised",
    "coherentfdm": "optimised",
    "dynamic_fdm": "optimised",
    "dynamic_fdm: linear": "closed_form",
    "dynupdate": "optimised",
    "dynupdate: ols": "iterated",
    "dynupdate: ridge": "iterated",
    "fplsr: nipals": "iterated",
    "ftsmiterativeforecasts": "optimised",
    "isfe": "optimised",
    "kernel search": "optimised",
    "L1 median": "iterated",
    "lca: dt": "root",
    "lca: dxt": "iterated",
    "lca: e0": "root",
    "li_lee: poisson": "iterated",
    "robust regression": "iterated",
    "scores": "optimised",
    "scores: ArFit": "given_parameters",
    "scores: ConstantFit": "given_parameters",
    "scores: RandomWalkFit": "given_parameters",
    "smooth_demogdata": "smoothed",
    "smooth_demogdata: migration": "optimised",
    "stmomo": "optimised",
}
_TIGHT_TO_LOOSE = ("closed_form", "given_parameters", "iterated", "root", "smoothed", "optimised")


def kind_of(made_by: str) -> str:
    """The kind of the least exact of these steps. A step may also be the name of a kind."""
    steps = made_by.split(" + ")
    kinds = {KIND_OF_STEP.get(x, KIND_OF_STEP.get(x.partition(":")[0], x)) for x in steps}
    return next((kind for kind in reversed(_TIGHT_TO_LOOSE) if kind in kinds), "closed_form")
