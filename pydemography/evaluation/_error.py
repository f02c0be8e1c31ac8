"""The accuracy measures of ftsa's ``error``."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError, warn
from pydemography.evaluation._diebold_mariano import finite_numbers


class _Averages(NamedTuple):
    """Of one kind of error. The middle two are of sizes, except for symmetric errors."""

    errors: Array
    mean: float
    size: float
    square: float
    low: float
    high: float

    def median(self) -> float:
        return (self.low + self.high) / 2

    def median_square(self) -> float:
        return (self.low * self.low + self.high * self.high) / 2

    def root_square(self) -> float:
        return math.sqrt(self.square)

    def geometric(self) -> float:
        return float(np.exp(np.log(np.abs(self.errors)).sum() / len(self.errors)))


_MEAN, _SIZE, _SQUARE = map(attrgetter, ("mean", "size", "square"))
# Each measure is a kind of error and a way to average it, in R's order.
MEASURES: dict[str, tuple[str, Callable[[_Averages], float]]] = {
    "me": ("plain", _MEAN),
    "mpe": ("percent", _MEAN),
    "mae": ("plain", _SIZE),
    "mse": ("plain", _SQUARE),
    "sse": ("plain", lambda averages: averages.square * len(averages.errors)),
    "rmse": ("plain", _Averages.root_square),
    "mdae": ("plain", _Averages.median),
    "mdse": ("plain", _Averages.median_square),
    "mape": ("percent", _SIZE),
    "mdape": ("percent", _Averages.median),
    "smape": ("symmetric", _MEAN),
    "smdape": ("symmetric", _Averages.median),
    "rmspe": ("percent", _Averages.root_square),
    "rmdspe": ("percent", lambda averages: math.sqrt(averages.median_square())),
    "mrae": ("relative", _SIZE),
    "mdrae": ("relative", _Averages.median),
    "gmrae": ("relative", _Averages.geometric),
    "relmae": ("benchmark size", _SIZE),
    "relmse": ("benchmark square", _SQUARE),
    "mase": ("scaled", _SIZE),
    "mdase": ("scaled", _Averages.median),
    "rmsse": ("scaled", _Averages.root_square),
}
_KINDS = list(dict.fromkeys(kind for kind, _ in MEASURES.values()))
_NEEDS = dict.fromkeys(("relative", "benchmark size", "benchmark square"), "forecastbench")
_NEEDS["scaled"] = "insampletrue"
_LABELS = pd.Index([name.upper() for name in MEASURES])
_FOUR_DECIMALS = ("mdae", "mdse", "mdape")


def error(
    forecast: ArrayLike,
    forecastbench: ArrayLike | None = None,
    true: ArrayLike | None = None,
    insampletrue: ArrayLike | None = None,
    *,
    method: str = "me",
    giveall: bool = False,
    rounded: bool = True,
) -> float | pd.Series:
    """Measure the error, true minus forecast, as ftsa's ``error`` does.

    Parameters
    ----------
    forecast, true : array-like
        Of the same shape.
    forecastbench : array-like, optional
        A benchmark's forecast, for ``mrae``, ``mdrae``, ``gmrae``, ``relmae`` and ``relmse``.
    insampletrue : array-like, optional
        The training values, whose mean absolute change scales ``mase``, ``mdase`` and ``rmsse``.
        A matrix is read column by column, as in R.
    method : str
        One of those, or ``me``, ``mpe``, ``mae``, ``mse``, ``sse``, ``rmse``, ``mdae``, ``mdse``,
        ``mape``, ``mdape``, ``smape``, ``smdape``, ``rmspe``, ``rmdspe``.
    giveall : bool
        Give every measure.
    rounded : bool
        Round as R does: to six decimals, or four for ``mdae``, ``mdse`` and ``mdape``.

    Returns
    -------
    float or pandas.Series
        With ``giveall``, a Series labelled ``ME``, ``MPE`` and so on.

    Examples
    --------
    >>> dm.error([1.0, 2.0, 4.0], true=[1.0, 3.0, 2.0], method="mae")
    1.0
    """
    given = checked_inputs(forecast, forecastbench, true, insampletrue, method, giveall)
    chosen = MEASURES if giveall else {method: MEASURES[method]}
    with np.errstate(all="ignore"):
        averages = _averages(_KINDS if giveall else [MEASURES[method][0]], given)
        values = {name: average(averages[kind]) for name, (kind, average) in chosen.items()}
    if rounded:
        values = {x: round(value, 4 if x in _FOUR_DECIMALS else 6) for x, value in values.items()}
    if undefined := [name.upper() for name, value in values.items() if not math.isfinite(value)]:
        warn(
            f"{', '.join(undefined)} divided by zero: a true value, a benchmark's error or the "
            "change in insampletrue is zero. Leave those values out, or use another measure."
        )
    if not giveall:
        return values[method]
    return pd.Series(np.array(list(values.values())), index=_LABELS.view(), copy=False)


def checked_inputs(
    forecast: Any, forecastbench: Any, true: Any, insampletrue: Any, method: str, giveall: bool
) -> dict[str, Array]:
    """The arguments that the measures need, as vectors, by name."""
    check_choice("method", method, MEASURES)
    kinds = _KINDS if giveall else [MEASURES[method][0]]
    needed = {"forecast", "true", *(_NEEDS[kind] for kind in kinds if kind in _NEEDS)}
    arguments = {"forecast": forecast, "forecastbench": forecastbench, "true": true}
    given, shapes = {}, {}
    for name, values in (arguments | {"insampletrue": insampletrue}).items():
        if name not in needed:
            continue
        if values is None:
            raise OptionError(f"{'giveall' if giveall else method} needs {name}=, given by name.")
        numbers = finite_numbers(name, values)
        if name in arguments:
            shapes[name] = numbers.shape
            _check_pairing(name, values, forecast, shapes)
        elif numbers.size < 2:
            raise DataError("insampletrue needs at least two values, to measure a change.")
        given[name] = numbers.ravel("F")
    return given


def _check_pairing(name: str, values: Any, forecast: Any, shapes: dict[str, Any]) -> None:
    own, other = shapes[name], shapes["forecast"]
    if own != other and [n for n in own if n != 1] != [n for n in other if n != 1]:
        raise DataError(f"{name} has shape {own}, but forecast has {other}.")
    if isinstance(values, pd.DataFrame) and isinstance(forecast, pd.DataFrame):
        pairs = zip(values.axes, forecast.axes, strict=True)
        if any(
            ours.name and ours.name == theirs.name and not ours.equals(theirs)
            for ours, theirs in pairs
        ):
            raise DataError(
                f"{name} and forecast are labelled with different ages or years. Select the same "
                "ones, or give plain arrays."
            )


def _averages(kinds: list[str], given: dict[str, Array]) -> dict[str, _Averages]:
    """All kinds at once, since a call of NumPy costs more than a few hundred numbers do."""
    plain = given["true"] - given["forecast"]
    errors, count = np.array([_errors(kind, plain, given) for kind in kinds]), len(plain)
    sizes = np.abs(errors)
    means = np.array([errors, sizes, errors * errors]).sum(axis=2) / count
    if "symmetric" in kinds:
        row = kinds.index("symmetric")
        sizes[row] = errors[row]
    sizes.sort()
    middle = sizes[:, [(count - 1) // 2, count // 2, -1]].tolist()
    return {
        kind: _Averages(each, mean, size, square, low, math.nan if math.isnan(last) else high)
        for kind, each, (mean, size, square), (low, high, last) in zip(
            kinds, errors, means.T.tolist(), middle, strict=True
        )
    }


def _errors(kind: str, errors: Array, given: dict[str, Array]) -> Array:
    true = given["true"]
    match kind:
        case "percent":
            return 100 * errors / true
        case "symmetric":
            return 200 * np.abs(errors) / (true + given["forecast"])
        case "relative":
            return errors / (true - given["forecastbench"])
        case "benchmark size":
            return errors * (len(true) / np.abs(true - given["forecastbench"]).sum())
        case "benchmark square":
            other = true - given["forecastbench"]
            return errors * (len(true) / other.dot(other)) ** 0.5
        case "scaled":
            past = given["insampletrue"]
            return errors * ((len(past) - 1) / np.abs(past[1:] - past[:-1]).sum())
    return errors
