"""Bootstraps of a statistic of curves, which take the curves to be independent or nearly so."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.components._depth import statistic_of
from pydemography.components._entropy import entropy_bootstrap
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._sealed import Sealed
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._curves import complete_table
from pydemography.models.functional.procedures._shared import (
    checked_number,
)

STATISTICS = ("mean", "var", "median", "trimmed")
BOOTMETHODS = ("st", "sm", "mvn", "stiefel", "meboot")


def _noise(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Samples of normal rows, with no mean and the covariance of these."""
    _, singular, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    factor = singular[:, None] * axes / np.sqrt(len(rows) - 1)
    return rng.standard_normal((count, len(rows), len(singular))) @ factor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveBootstrap(Plottable):
    """The result of ``fbootstrap``.

    Attributes
    ----------
    estimate, center : pandas.Series
        The statistic of the data, and the curve that distances are measured from.
    resamples : pandas.DataFrame
        Replications × points: the statistic of each bootstrap sample.
    rep_dist : pandas.Series
        Each one's Euclidean distance from ``center``.
    max_dist : float
        The radius that holds a share 1 − ``alpha`` of them.

    Examples
    --------
    >>> dm.fbootstrap(dm.sample_fertility().rate["female"], seed=1).resamples.shape
    (200, 35)
    """

    estimate: pd.Series
    center: pd.Series
    resamples: pd.DataFrame
    rep_dist: pd.Series
    max_dist: float
    _alpha: float

    _drawings = ("resamples",)

    def __repr__(self) -> str:
        return describe_fields(
            "Bootstrap of a statistic of curves",
            points=describe_runs(self.estimate.index),
            replications=str(len(self.rep_dist)),
            radius=f"{self.max_dist:.4g}, for {100 * (1 - self._alpha):g}%",
        )


def checked_curves(data: Any, alpha: float, nb: int, suav: float) -> pd.DataFrame:
    table = complete_table(data, "fbootstrap", fewest=2, is_series=False)
    check_paths(check_count("nb", nb, 2), *table.shape)
    checked_number("suav", suav, 0)
    if not 0 < checked_number("alpha", alpha, 0, 1) <= 1 - 1 / nb:
        raise OptionError(f"alpha must be above 0, and leave one of {nb} samples; not {alpha!r}.")
    return table


def labelled_bootstrap(
    points: pd.Index, estimate: Array, resamples: Array, alpha: float, media_dist: bool
) -> CurveBootstrap:
    centre = resamples.mean(axis=0) if media_dist else estimate
    distances = np.linalg.norm(resamples - centre, axis=1)
    return CurveBootstrap(
        estimate=pd.Series(estimate, points, name="estimate"),
        center=pd.Series(centre, points, name="center"),
        resamples=pd.DataFrame(resamples, columns=points),
        rep_dist=pd.Series(distances, name="rep_dist"),
        max_dist=float(np.sort(distances)[max(int((1 - alpha) * len(distances)), 1) - 1]),
        _alpha=alpha,
    )


def fbootstrap(
    data: Any,
    *,
    estad: str | Callable[..., Any] = "mean",
    alpha: float = 0.05,
    nb: int = 200,
    suav: float = 0,
    media_dist: bool = False,
    graph: bool = False,
    seed: Seed = None,
    **options: Any,
) -> CurveBootstrap:
    """Resample whole curves, for a confidence ball about a statistic of them.

    Parameters
    ----------
    data : pandas.DataFrame or matrix
        Complete curves, one in each column.
    estad : {"mean", "var", "median", "trimmed"} or function
        The statistic, as for ``pcscorebootstrapdata``; or a function from an array of
        curves × points, and ``**options``, to a value for each point.
    alpha : float
        The share of the replications that the ball leaves out.
    nb : int
        The number of replications.
    suav : float
        Add normal noise, with this multiple of the curves' covariance.
    media_dist : bool
        Centre the ball on the replications' mean, and not on the estimate.
    graph : bool
        Draw the result, as its ``plot`` does.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    CurveBootstrap

    Examples
    --------
    >>> found = dm.fbootstrap(dm.sample_fertility().rate["female"], seed=1)
    >>> int((found.rep_dist <= found.max_dist).sum())
    190
    """
    table = checked_curves(data, alpha, nb, suav)
    rows, rng = table.to_numpy().T, np.random.default_rng(seed)
    with one_thread():
        samples = rows[rng.integers(len(rows), size=(int(nb), len(rows)))]
        if suav:
            samples += np.sqrt(suav) * _noise(rows, len(samples), rng)
    values = _applied(estad, np.concatenate([rows[None], samples]), options)
    found = labelled_bootstrap(table.index, values[0], values[1:], alpha, media_dist)
    if graph:
        found.plot()
    return found


def _applied(estad: str | Callable[..., Any], samples: Array, options: dict[str, Any]) -> Array:
    if not callable(estad):
        if options:
            raise OptionError(f"fbootstrap has no option {', '.join(options)}.")
        return statistic_of(samples, check_choice("estad", estad, STATISTICS))
    values = np.array([estad(sample, **options) for sample in samples], dtype=float)
    if values.shape[1:] != samples.shape[2:] or not np.isfinite(values).all():
        raise OptionError(
            f"estad must turn an array of curves × points into {samples.shape[2]} finite numbers, "
            "one for each point, as lambda x: np.median(x, axis=0) does."
        )
    return values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScoreBootstrap(Sealed):
    """The result of ``pcscorebootstrapdata``.

    Attributes
    ----------
    bootdata : numpy.ndarray
        Points × curves × replications.
    meanfunction : pandas.DataFrame
        Points × replications: the statistic of each.

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"]
    >>> dm.pcscorebootstrapdata(curves, 20, "var", seed=1).meanfunction.shape
    (35, 20)
    """

    bootdata: Array
    meanfunction: pd.DataFrame

    def __repr__(self) -> str:
        points, curves, count = map(str, vars(self)["bootdata"].shape)
        title = "Bootstrap of principal component scores"
        return describe_fields(title, points=points, curves=curves, replications=count)


def checked_scores(
    dat: Any, bootrep: int, statistic: str, bootmethod: str, smo: float | None
) -> pd.DataFrame:
    check_choice("statistic", statistic, STATISTICS)
    if (check_choice("bootmethod", bootmethod, BOOTMETHODS) == "sm") != (smo is not None):
        raise OptionError("bootmethod='sm' and smo, such as 0.05, must be given together.")
    checked_number("smo", smo or 0, 0)
    table = complete_table(dat, "pcscorebootstrapdata", is_series=bootmethod == "meboot")
    check_paths(check_count("bootrep", bootrep, 2), *table.shape)
    return table


def pcscorebootstrapdata(
    dat: Any,
    bootrep: int,
    statistic: str,
    *,
    bootmethod: str = "st",
    smo: float | None = None,
    seed: Seed = None,
) -> ScoreBootstrap:
    """Draw sets of curves that keep the data's mean and components, and have new scores.

    Parameters
    ----------
    dat : pandas.DataFrame or matrix
        Complete curves, one in each column.
    bootrep : int
        The number of replications.
    statistic : {"mean", "var", "median", "trimmed"}
        What to compute of each. The variance divides by the number of curves. The median is the
        deepest curve, and the trimmed mean leaves out the least deep quarter.
    bootmethod : {"st", "sm", "mvn", "stiefel", "meboot"}
        Resample the curves' scores; add normal noise to those, of ``smo`` times their covariance;
        draw normal scores; make those orthonormal and resample them; or take the maximum entropy
        bootstrap, which keeps their course over time.
    smo : float, optional
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ScoreBootstrap

    Examples
    --------
    >>> curves = dm.sample_fertility().rate["female"].iloc[:, -30:]
    >>> dm.pcscorebootstrapdata(curves, 20, "mean", bootmethod="mvn", seed=1).bootdata.shape
    (35, 30, 20)
    """
    table = checked_scores(dat, bootrep, statistic, bootmethod, smo)
    rows, rng = table.to_numpy().T, np.random.default_rng(seed)
    with one_thread():
        scores, singular, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        drawn = _drawn_scores(scores, bootmethod, smo or 0, int(bootrep), rng)
        samples = drawn @ (singular[:, None] * axes) + rows.mean(axis=0)
    meanfunction = pd.DataFrame(statistic_of(samples, statistic).T, table.index)
    return ScoreBootstrap(bootdata=samples.T, meanfunction=meanfunction)


def _drawn_scores(
    scores: Array, method: str, smo: float, count: int, rng: np.random.Generator
) -> Array:
    """Replications × curves × components."""
    if method == "meboot":  # As in R, the components' scores are taken as one long series.
        draws = entropy_bootstrap(scores.T.ravel(), count, rng)
        return draws.reshape(count, *scores.T.shape).swapaxes(1, 2)
    picks = rng.integers(len(scores), size=(count, len(scores)))
    if method == "st":
        return scores[picks]
    noise = _noise(scores, count, rng)
    if method == "sm":
        return scores[picks] + np.sqrt(smo) * noise
    if method == "mvn":
        return scores.mean(axis=0) + noise
    left, _, right = np.linalg.svd(scores.mean(axis=0) + noise, full_matrices=False)
    return np.take_along_axis(left @ right, picks[..., None], axis=1)
