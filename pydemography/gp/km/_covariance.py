"""Covariances of points in several dimensions: ``km``'s ``covariance`` field."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import entr

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.gp.km._pairs import KERNELS, fill_covariance, fill_pulls
from pydemography.gp.shared._kernels import distances
from pydemography.gp.shared._points import as_new_points, as_vector, coincident

LEAST_RANGE = 1e-10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Covariance(Sealed, ABC):
    """A kernel with its variance and nugget.

    Attributes
    ----------
    name : str
        The ``covtype``.
    var_names : tuple of str
        The inputs.
    param : numpy.ndarray
        The kernel's parameters, in the order of ``coef_cov``.
    sd2 : float
        The variance of the process.
    nugget : float or None
    nugget_estim : bool
    """

    name: str
    var_names: tuple[str, ...]
    param: Array = field(default_factory=lambda: np.zeros(0))
    sd2: float = 1.0
    nugget: float | None = None
    nugget_estim: bool = False

    @property
    @abstractmethod
    def param_names(self) -> list[str]:
        """A name for each of ``param``."""

    @abstractmethod
    def _cross(self, first: Array, second: Array, upper: bool = False) -> Array:
        """Covariances without the nugget. With ``upper``, those below the diagonal are zero."""

    @abstractmethod
    def _slopes(self, points: Array, weighted: Array) -> Array:
        """The slopes, in the log of each of ``param``, of a sum of the pairs' log correlations.

        The pairs' weights are above the diagonal of ``weighted``.
        """

    @abstractmethod
    def _bounds(self, spans: Array) -> tuple[Array, Array]:
        """DiceKriging's bounds for ``param``, given the extent of each input."""

    @property
    def nugget_flag(self) -> bool:
        """Whether there is a nugget."""
        return self.nugget is not None

    def covMatrix(self, X: Any, noise_var: Any = None) -> pd.DataFrame:
        """The covariance matrix of the points ``X``, with the nugget and any ``noise_var``."""
        points = as_new_points(X, self.var_names, "X")
        noise = 0.0 if noise_var is None else noise_var
        noise = as_vector(noise, "noise_var", len(points), "one a point", repeat=True, least="zero")
        matrix = self._matrix(points.to_numpy(), noise)
        return pd.DataFrame(matrix, index=points.index, columns=points.index)

    def covMat1Mat2(self, X1: Any, X2: Any, *, nugget_flag: bool = False) -> pd.DataFrame:
        """Covariances between two sets of points; ``nugget_flag`` adds it where they coincide."""
        first = as_new_points(X1, self.var_names, "X1")
        second = as_new_points(X2, self.var_names, "X2")
        matrix = self._cross(first.to_numpy(), second.to_numpy())
        if nugget_flag and self.nugget:
            matrix += self.nugget * coincident(first.to_numpy(), second.to_numpy())
        return pd.DataFrame(matrix, index=first.index, columns=second.index)

    def _with(self, **fields: Any) -> Self:
        return replace(self, **fields)

    def _variances(self, points: Array) -> Array:
        return np.full(len(points), self.sd2 + (self.nugget or 0.0))

    def _upper(self, points: Array, noise: Array | float = 0.0) -> Array:
        """The upper triangle of the covariance, with nugget and noise."""
        matrix = self._cross(points, points, upper=True)
        matrix.flat[:: len(points) + 1] += (self.nugget or 0.0) + noise
        return matrix

    def _matrix(self, points: Array, noise: Array | float = 0.0) -> Array:
        upper = self._upper(points, noise)
        return upper + np.triu(upper, 1).T

    def __repr__(self) -> str:
        values = {**dict(zip(self.param_names, self.param, strict=True)), "variance": self.sd2}
        if self.nugget is not None:
            values["nugget"] = self.nugget
        return describe_fields(
            f"Covariance {self.name}", **{name: f"{value:.6g}" for name, value in values.items()}
        )


class _ProductCovariance(Covariance):
    """A product of one correlation for each input, after the inputs are warped."""

    def _warped(self, points: Array) -> Array:
        """Inputs × points."""
        return np.array(points.T, dtype=float, order="C")

    def _ranges(self) -> Array:
        return np.ones(len(self.var_names))

    def _powers(self) -> Array:
        inputs = len(self.var_names)
        return np.array(self.param[-inputs:]) if self.name == "powexp" else np.full(inputs, 2.0)

    def _kernel(self) -> tuple[int, Array, Array]:
        code, stretch = KERNELS[self.name]
        return code, stretch / self._ranges(), self._powers()

    def _cross(self, first: Array, second: Array, upper: bool = False) -> Array:
        matrix, rows = np.zeros((len(first), len(second))), self._warped(first)
        columns = rows if second is first else self._warped(second)
        fill_covariance(*self._kernel(), float(self.sd2), rows, columns, upper, matrix)
        return matrix

    def _pulls(self, inputs: Array, weighted: Array) -> Array:
        """As ``_slopes``, but in each of the warped ``inputs``."""
        pulls = np.zeros(inputs.shape)
        fill_pulls(*self._kernel(), inputs, np.ascontiguousarray(weighted), pulls)
        return pulls


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TensorCovariance(_ProductCovariance):
    """A product of one correlation for each input; with ``iso``, they share one range."""

    iso: bool = False

    @property
    def range_val(self) -> pd.Series:
        """The range of each input, or with ``iso`` the one that they share."""
        names = ["all"] if self.iso else list(self.var_names)
        return pd.Series(self.param[: len(names)], index=names, name="range", copy=True)

    @property
    def shape_val(self) -> pd.Series:
        """The exponent of each input for ``"powexp"``; otherwise empty."""
        names = list(self.var_names) if self.name == "powexp" else []
        return pd.Series(self._powers()[: len(names)], index=names, name="shape", copy=True)

    @property
    def param_names(self) -> list[str]:
        ranges = ["theta"] if self.iso else [f"theta({name})" for name in self.var_names]
        return ranges + [f"p({name})" for name in self.var_names if self.name == "powexp"]

    def _ranges(self) -> Array:
        inputs = len(self.var_names)
        return self.param.repeat(inputs) if self.iso else self.param[:inputs]

    def _slopes(self, points: Array, weighted: Array) -> Array:
        inputs = self._warped(points)
        # A longer range is the same as points that are closer together.
        slopes = np.einsum("ij,ij->i", self._pulls(inputs, weighted), inputs[:, :1] - inputs)
        if self.name == "powexp":
            above = np.triu(weighted, 1)
            for values, theta, power in zip(inputs, self._ranges(), self._powers(), strict=True):
                decay = (distances(values, values) / theta) ** power
                slopes = np.append(slopes, np.vdot(above, entr(decay)))
        return slopes.sum(keepdims=True) if self.iso else slopes

    def _bounds(self, spans: Array) -> tuple[Array, Array]:
        upper = 2 * (spans.max(keepdims=True) if self.iso else spans)
        if self.name == "powexp":
            upper = np.append(upper, np.full(len(spans), 2.0))
        return np.full(len(upper), LEAST_RANGE), upper


def _integrated_hats(values: Array, knots: Array) -> Array:
    """Values × knots: the integral from the first knot of each knot's piecewise linear hat."""
    integrals = np.zeros((len(values), len(knots)))
    widths = np.diff(knots)
    covered = np.clip(values[:, None] - knots[:-1], 0, widths)
    rising = covered**2 / (2 * widths)
    integrals[:, :-1] += covered - rising
    integrals[:, 1:] += rising
    integrals[:, 0] += np.minimum(values - knots[0], 0)
    integrals[:, -1] += np.maximum(values - knots[-1], 0)
    return integrals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScalingCovariance(_ProductCovariance):
    """Not stationary: each input's inverse range, ``eta``, is linear between its ``knots``."""

    knots: dict[str, Array]

    @property
    def eta(self) -> dict[str, Array]:
        """For each input, the inverse range at its knots."""
        ends = np.cumsum([len(knots) for knots in self.knots.values()])
        return dict(zip(self.knots, np.split(self.param.copy(), ends[:-1]), strict=True))

    @property
    def param_names(self) -> list[str]:
        return [f"eta({name}={knot:g})" for name, knots in self.knots.items() for knot in knots]

    def _shares(self, points: Array) -> Iterator[Array]:
        """For each input, points × knots: what each knot adds to the stretched input."""
        for values, (name, eta) in zip(points.T, self.eta.items(), strict=True):
            yield _integrated_hats(values, self.knots[name]) * eta

    def _warped(self, points: Array) -> Array:
        return np.array([shares.sum(axis=1) for shares in self._shares(points)])

    def _slopes(self, points: Array, weighted: Array) -> Array:
        pulls = self._pulls(self._warped(points), weighted)
        return np.concatenate(list(map(np.matmul, pulls, self._shares(points))))

    def _bounds(self, spans: Array) -> tuple[Array, Array]:
        counts = [len(knots) for knots in self.knots.values()]
        lower = np.repeat(1 / np.maximum(2 * spans, LEAST_RANGE), counts)
        return lower, np.full(len(lower), 1 / LEAST_RANGE)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserCovariance(Covariance):
    """A user's ``kernel(x, y)``, which has nothing to estimate."""

    kernel: Callable[[Array, Array], float]

    @property
    def param_names(self) -> list[str]:
        return []

    def _cross(self, first: Array, second: Array, upper: bool = False) -> Array:
        matrix = np.zeros((len(first), len(second)))
        for row, x in enumerate(first):
            values = np.array([self.kernel(x, y) for y in second[row * upper :]], dtype=float)
            if values.size != len(second) - row * upper or not np.isfinite(values).all():
                raise OptionError("kernel(x, y) must return one finite number for two points.")
            matrix[row, row * upper :] = self.sd2 * values.ravel()
        return matrix

    def _variances(self, points: Array) -> Array:
        own = [self._cross(point, point).item() for point in points[:, None]]
        return np.array(own) + (self.nugget or 0.0)

    def _slopes(self, points: Array, weighted: Array) -> Array:
        return np.zeros(0)

    def _bounds(self, spans: Array) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros(0)
