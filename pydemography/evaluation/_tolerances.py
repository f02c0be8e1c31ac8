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
