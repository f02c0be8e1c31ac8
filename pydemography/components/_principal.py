"""Principal components of curves: classical, robust and geometrically weighted.

Curves are the columns of a matrix, one for each step of the calendar. NaN marks a missing cell,
and a column of NaN a missing curve, which gets NaN scores.
"""

from dataclasses import dataclass, replace

import numpy as np

from pydemography.components._grid import (
    linear_curves,
    missing_ends,
    observed_curves,
    observed_points,
    spline_curves,
    stretched_curves,
    with_ends,
)
from pydemography.components._robust import pursuit_directions
from pydemography.core._arrays import Array
from pydemography.core._like_r import differs, is_like_r
from pydemography.core.numerics._location import l1_median

METHODS = ("classical", "M", "rapca")
_LEAST_SINGULAR_VALUE = 1e-6
_LEAST_SHARP_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Curves as ``basis @ coeff.T``: the main effects (mean, level), then the components."""

    effects: tuple[str, ...]
    basis: Array  # Points × terms. NaN at the points that no curve has.
    coeff: Array  # Curves × terms.
    varprop: Array  # Each component's share of the variance.
    eigen_values: Array
    weights: Array  # Each curve's weight in the components.
    outlying: Array  # Whether each curve lies far from the robust fit.
    v: Array  # Each curve's integrated squared error.
    mean_se: Array
    remainder: Array | None = None  # What the terms leave, on the grid: grid × curves.

    def first(self, order: int) -> "Decomposition":
        """The terms of a lower order, for classical components, which are nested."""
        terms = len(self.effects) + order
        return replace(self, basis=self.basis[:, :terms], coeff=self.coeff[:, :terms])


def principal_components(
    curves: Array,
    order: int,
    *,
    method: str = "classical",
    mean: bool = True,
    level: bool = False,
    lambda_: float = 3,
    ngrid: int = 500,
) -> Decomposition:
    """Hyndman and Ullah's decomposition, found on a grid of ``ngrid`` points.

    As in R, the points count as evenly spaced whatever their labels.
    """
    present = observed_curves(curves)
    held, grid, fine = _on_grid(curves, present, ngrid, order)
    effects: dict[str, tuple[Array, Array]] = {}
    mean_se = _spread(np.zeros(len(grid.knots)), held)
    if mean:
        centre = fine.mean(axis=1) if method == "classical" else l1_median(fine.T)
        fine -= centre[:, None]
        effects["mean"] = grid.at_knots(centre), np.ones(fine.shape[1])
        rows = np.arange(len(curves))
        mean_se = np.interp(rows, grid.points, _standard_error(fine), np.nan, np.nan)
        mean_se[~observed_points(curves)] = np.nan
    if level:
        effects["level"] = np.ones(len(grid.knots)), fine.mean(axis=0)
        fine -= effects["level"][1]

    directions, eigen_values, outlying = _directions(fine, order, method, lambda_, grid.step)
    basis, scores, remainder = grid.project(fine, directions)
    if mean:  # The mean curve takes over the scores' means.
        effects["mean"] = effects["mean"][0] + basis @ scores.mean(axis=0), effects["mean"][1]
        scores -= scores.mean(axis=0)
    elif order and not differs("scores_without_mean"):
        scores -= scores.mean(axis=0)
    if is_like_r():  # R leaves the grid's step out of the scores that it subtracts here.
        remainder = fine - (fine - remainder) / grid.step
    used = ~outlying if method == "M" else np.ones_like(outlying)
    return Decomposition(
        effects=tuple(effects),
        basis=_spread(np.column_stack([*(pair[0] for pair in effects.values()), basis]), held),
        coeff=_spread(np.column_stack([*(pair[1] for pair in effects.values()), scores]), present),
        varprop=_shares(eigen_values)[:order],
        eigen_values=eigen_values,
        weights=_spread(used / used.mean(), present, 0),
        outlying=_spread(outlying, present, False),
        v=_spread(np.einsum("ij,ij->j", remainder, remainder) * grid.step, present),
        mean_se=mean_se,
        remainder=remainder,
    )


def _on_grid(curves: Array, present: Array, ngrid: int, order: int) -> tuple[Array, "_Grid", Array]:
    """The rows that the components will have, the grid that spans them, and the curves on it."""
    held, last = observed_points(curves), np.isfinite(curves[:, np.flatnonzero(present)[-1]])
    if not np.isfinite(curves).all():
        stretches = missing_ends(curves).any() and not differs("stretched_curves")
        drops = (held & ~last).any() and not differs("ages_of_last_year")
        if stretches or drops:
            fine = stretched_curves(np.arange(len(curves)), curves[:, present], ngrid)
            if order == 0:  # A mean alone keeps the ages within the last curve.
                last = np.maximum.accumulate(last) & np.maximum.accumulate(last[::-1])[::-1]
            return last, _Grid(np.flatnonzero(last), ngrid), fine
    grid = _Grid(np.flatnonzero(held), ngrid)
    return held, grid, spline_curves(grid.knots, with_ends(curves)[held][:, present], grid.points)


def weighted_components(
    x: Array, curves: Array, order: int, *, beta: float = 0.1, ngrid: int | None = 500
) -> Decomposition:
    """Hyndman and Shang's decomposition: each year back weighs ``1 - beta`` times as much.

    With no grid, the shares and the mean's error are NaN. A point forecast needs neither.
    """
    present, held = observed_curves(curves), observed_points(curves)
    x, values = x[held].astype(float), with_ends(curves)[held][:, present]
    if np.isnan(values).any():
        values = np.where(np.isnan(values), spline_curves(x, values, x), values)
    times = np.flatnonzero(present)
    weights = beta * (1 - beta) ** (times[-1] - times)
    centre = values @ weights / weights.sum()
    centred = values - centre[:, None]
    # LAPACK's own signs, as in R: the search of ETS ends elsewhere if the scores are negated.
    basis = np.linalg.svd((centred * weights).T, full_matrices=False)[2][:order].T
    scores = centred.T @ basis
    eigen_values, mean_se = np.full(len(times), np.nan), np.full(len(x), np.nan)
    if ngrid:  # As in R, the shares are those of the unweighted curves about the weighted mean.
        points = np.linspace(x[0], x[-1], ngrid)
        fine = spline_curves(x, centred, points)
        eigen_values = leading_directions(fine, 0)[1]
        mean_se = np.interp(x, points, _standard_error(fine))
    shift = scores.mean(axis=0)
    return Decomposition(
        effects=("mean",),
        basis=_spread(np.column_stack([centre + basis @ shift, basis]), held),
        coeff=_spread(np.column_stack([np.ones(len(times)), scores - shift]), present),
        varprop=_shares(eigen_values)[:order],
        eigen_values=eigen_values,
        weights=_spread(weights, present, 0),
        outlying=np.zeros_like(present),
        v=_spread(((centred - basis @ scores.T) ** 2).sum(axis=0), present),
        mean_se=_spread(mean_se, held),
    )


def further_components(remainder: Array, held: Array, present: Array) -> tuple[Array, Array]:
    """The basis and centred scores of all that a decomposition leaves."""
    directions, singular, _ = np.linalg.svd(remainder, full_matrices=False)
    grid = _Grid(np.flatnonzero(held), len(remainder))
    basis, scores, _ = grid.project(remainder, directions[:, singular > _LEAST_SINGULAR_VALUE])
    return _spread(basis, held), _spread(scores - scores.mean(axis=0), present)


class _Grid:
    """Evenly spaced points that span the knots."""

    def __init__(self, knots: Array, size: int) -> None:
        self.knots = knots.astype(float)
        self.points = np.linspace(self.knots[0], self.knots[-1], size)
        self.step = self.points[1] - self.points[0]

    def at_knots(self, values: Array) -> Array:
        return np.interp(self.knots, self.points, values)

    def project(self, fine: Array, directions: Array) -> tuple[Array, Array, Array]:
        """The directions with unit length over the knots, the curves' scores, and what is left."""
        basis = linear_curves(self.points, directions, self.knots)
        lengths = np.linalg.norm(basis, axis=0)
        basis = _positive(basis / np.where(lengths > 0, lengths, 1))
        on_grid = linear_curves(self.knots, basis, self.points)
        scores = fine.T @ on_grid * self.step
        return basis, scores, fine - on_grid @ scores.T


def _directions(
    fine: Array, order: int, method: str, lambda_: float, step: float
) -> tuple[Array, Array, Array]:
    """The components on the grid, the squared singular values, and which curves are outlying."""
    outlying = np.zeros(fine.shape[1], dtype=bool)
    if method != "classical" and order > 0:
        robust = pursuit_directions(fine.T, order).T
        rest = fine - robust @ (robust.T @ fine)
        errors = np.einsum("ij,ij->j", rest, rest) * step
        typical = np.median(errors)
        outlying = (errors >= typical + lambda_ * np.sqrt(typical)) & (errors > 1e-12)
        if method == "rapca":
            return robust, leading_directions(fine, 0)[1], outlying
        fine = fine * (~outlying / (~outlying).mean())
    return *leading_directions(fine, order), outlying


def leading_directions(matrix: Array, count: int) -> tuple[Array, Array]:
    """The first left singular vectors, and all the squared singular values."""
    if len(matrix) >= matrix.shape[1]:
        if count == 0:
            return matrix[:, :0], np.maximum(np.linalg.eigvalsh(matrix.T @ matrix)[::-1], 0)
        # The small cross-product is several times faster, but blurs the weakest components.
        squares, right = np.linalg.eigh(matrix.T @ matrix)
        squares, right = np.maximum(squares[::-1], 0), right[:, ::-1]
        if np.all(squares[:count] > _LEAST_SHARP_SHARE * squares[0]):
            return matrix @ right[:, :count] / np.sqrt(squares[:count]), squares
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, :count], singular**2


def _standard_error(fine: Array) -> Array:
    """Of each row's mean. The rows are about centred already, so little cancels."""
    count = fine.shape[1]
    squares = np.einsum("ij,ij->i", fine, fine) - (fine @ np.ones(count)) ** 2 / count
    return np.sqrt(np.maximum(squares, 0) / (count * (count - 1)))


def _shares(eigen_values: Array) -> Array:
    return eigen_values / (eigen_values.sum() or 1)


def _positive(basis: Array) -> Array:
    return basis * np.where(basis.sum(axis=0) < 0, -1, 1)


def _spread(values: Array, where: Array, blank: float = np.nan) -> Array:
    """Put the rows back among those that were left out."""
    if where.all():
        return values
    spread = np.full((len(where), *values.shape[1:]), blank, dtype=values.dtype)
    spread[where] = values
    return spread
