"""The names of a surface's parameters: from arrays to ``params``, and back."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import OptionError
from pydemography.gp.shared._positive_correlation import from_pairs
from pydemography.models.surface._mean import SurfaceMean
from pydemography.models.surface._process import Parameters


class ParameterNames:
    """The names of the mean's coefficients, the scales and the correlations."""

    def __init__(self, mean: SurfaceMean, populations: Sequence[str]) -> None:
        self.mean, self.size = mean, len(populations)
        self.coefficients = [
            n.replace("(Intercept)", "intercept") for n in mean.options.formula.names
        ]
        self.coefficients += [f"offset[{name}]" for name in populations[1 : 1 + mean.offset_count]]
        self.fixed = {} if mean.options.slope is None else {"year": mean.options.slope}
        noise = [f"noise[{name}]" for name in populations] if self.size > 1 else ["noise"]
        self.scales = ["theta_age", "theta_year", "variance", *noise]
        self.pairs = [f"correlation[{a}, {b}]" for a, b in combinations(populations, 2)]
        self.all = [*self.coefficients, *self.fixed, *self.scales, *self.pairs]

    def values(self, parameters: Parameters) -> Array:
        """The numbers that go with ``all``."""
        coefficients = self.mean.natural(parameters.coefficients)
        pairs = parameters.correlation[np.triu_indices(self.size, 1)]
        return np.concatenate([coefficients, list(self.fixed.values()), parameters.scales, pairs])

    def given(self, params: Mapping[str, float] | pd.Series | None) -> Parameters:
        """The parameters that a user fixed."""
        numbers = self._numbers({} if params is None else params)
        for name in self.scales:
            if not 1e-12 <= numbers.get(name, 1) <= 1e12:  # Beyond these, rounding takes over.
                raise OptionError(
                    f"params[{name!r}] must be positive, from 1e-12 to 1e12; not {numbers[name]:g}."
                )
        for name, value in self.fixed.items():
            if not np.isclose(numbers.get(name, value), value):
                raise OptionError(f"improvement and params[{name!r}] disagree. Give only one.")
        pairs = _all_or_none(numbers, self.pairs, "")
        correlation = None if pairs is None else from_pairs(pairs, self.size)
        if correlation is not None and (least := np.linalg.eigvalsh(correlation)[0]) < -1e-10:
            raise OptionError(
                "The correlations in params cannot all hold: their matrix has the eigenvalue "
                f"{least:.3g}. Bring them nearer to each other, or leave them to be estimated."
            )
        natural = _all_or_none(
            numbers, self.coefficients, " To fix the coefficient of year, use improvement."
        )
        return Parameters(
            np.array([numbers.get(name, np.nan) for name in self.scales]),
            correlation,
            None if natural is None else self.mean.standardised(natural),
        )

    def _numbers(self, params: Mapping[str, float] | pd.Series) -> dict[str, float]:
        try:
            numbers = {name: float(value) for name, value in params.items()}
        except (AttributeError, TypeError, ValueError):
            numbers = {"": np.nan}
        if not np.isfinite(list(numbers.values())).all():
            raise OptionError("params maps names to finite numbers, such as {'theta_age': 15}.")
        if unknown := [str(name) for name in numbers if name not in self.all]:
            raise OptionError(
                f"This model has no parameter {', '.join(unknown)}; it has "
                f"{', '.join(self.all[:20])}{', ...' * (len(self.all) > 20)}."
            )
        return numbers


def _all_or_none(numbers: dict[str, float], names: list[str], hint: str) -> Array | None:
    lacking = [name for name in names if name not in numbers]
    if not lacking:
        return np.array([numbers[name] for name in names])
    if len(lacking) < len(names):
        given = next(name for name in names if name in numbers)
        raise OptionError(
            f"params has {given} but not {', '.join(lacking[:10])}. Give all or none.{hint}"
        )
    return None
