"""Maximise the likelihood of a surface, over the parameters that were not given."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pydemography.core._arrays import Array
from pydemography.gp.grid._kronecker import eigen
from pydemography.gp.shared._fitting import Optimum, descend
from pydemography.models.surface._process import Parameters, Surface
from pydemography.models.surface._scan import SMALLEST_NOISE, extent, starting_points

_STEPS_PER_ROUND = 40
_ROUNDS = 100
_NEGLIGIBLE_GAIN = 1e-5
_SAME_BASIN = 0.02
_SAME_SUMMIT = 0.5  # In a chart's units, which are about standard errors.
_MANY = 10
_GAINS_LEFT = 3  # A start is dropped once this many more rounds like its last would not lead.
# Where a joint grid has a few gaps, rounds climb a stand-in that has none.
_MOST_FILLED = 0.1
# Once the stand-in has misled, it is trusted only this far. The true likelihood comes last.
_TRUST_RADII = (np.inf, 2.0, 0.5, 0.125, 0.03)
_LEAST_SHARE_GAINED = 0.25  # Of what the stand-in promised, for its radius to be kept.
_GAIN_PER_CELL = 1e-8  # Also negligible.

Likelihood = Callable[[Parameters], tuple[float, Parameters]]


class Peak(NamedTuple):
    """Where a search stands, and what its last round gained."""

    parameters: Parameters
    loglik: float = -np.inf
    gain: float = np.inf
    radius: float = np.inf


def scale_bounds(surface: Surface, given: Parameters) -> tuple[Array, Array]:
    """Limits for the log scales, so wide that they bind only where the likelihood is flat."""
    (age_step, age_span), (year_step, year_span) = extent(surface.ages), extent(surface.years)
    count = len(given.noise)
    lower = np.array([age_step / 10, year_step / 10, 1e-10] + [SMALLEST_NOISE] * count)
    upper = np.array([100 * age_span, 100 * year_span, 1e4] + [1e2] * count)
    free = np.isnan(given.scales)
    return np.log(np.where(free, lower, given.scales)), np.log(np.where(free, upper, given.scales))


class _Chart:
    """Coordinates around a point, in which the likelihood bends about equally in each direction.

    The correlation is ``A A'`` with the rows of ``A`` brought to length one, so it is positive
    semi-definite everywhere. ``A`` moves in the eigenbasis of the whitened covariance between the
    populations, where Fisher's information is diagonal and gives each entry its unit.
    """

    def __init__(self, surface: Surface, centre: Parameters, move_correlation: bool) -> None:
        self.likelihood: Likelihood = surface.loglik_and_gradient
        self.centre = centre
        sd = np.sqrt(centre.noise)
        values, vectors = (part[..., ::-1] for part in eigen(centre.between / np.outer(sd, sd)))
        spectrum = np.outer(
            eigen(surface.age_factor(centre.scales[0]))[0],
            eigen(surface.year_factor(centre.scales[1]))[0],
        ).ravel()
        responses = spectrum / (1 + np.outer(values, spectrum))
        information = responses @ responses.T
        precision = np.sqrt(information.diagonal())
        freedom = 1 + values**2 @ information.diagonal()
        cells = surface.regression.observed.sum(axis=(1, 2))
        self.units = np.concatenate([[4 * freedom, 4 * freedom, freedom / 2], cells / 2]) ** -0.5
        self.entries = np.tril_indices(len(sd) if move_correlation else 0)
        self.entry_units = ((information * values + precision[:, None]) ** -0.5)[self.entries]
        self.basis = sd[:, None] * vectors
        # A direction with no variance at all has no slope either, and could never grow back.
        self.root = self.basis * np.sqrt(np.maximum(values, 1e-6 / precision))

    def point(self, log_scales: Array, entries: float) -> Array:
        return np.concatenate([log_scales / self.units, np.full(len(self.entry_units), entries)])

    def _rows(self, point: Array) -> tuple[Array, Array]:
        """The rows of ``A`` at length one, and their lengths."""
        step = np.zeros(self.root.shape)
        step[self.entries] = point[len(self.units) :] * self.entry_units
        root = self.root + self.basis @ step
        lengths = np.sqrt((root * root).sum(axis=1, keepdims=True))
        return root / lengths, lengths

    def parameters(self, point: Array) -> Parameters:
        scales, correlation = np.exp(point[: len(self.units)] * self.units), self.centre.correlation
        if self.entry_units.size:
            rows = self._rows(point)[0]
            correlation = np.clip(rows @ rows.T, -1, 1)
            np.fill_diagonal(correlation, 1)
        return Parameters(scales, correlation, self.centre.coefficients)

    def criterion(self, point: Array) -> tuple[float, Array]:
        loglik, slope = self.likelihood(self.parameters(point))
        gradient = slope.scales * self.units
        if self.entry_units.size:
            rows, lengths = self._rows(point)
            along = 2 * slope.correlation @ rows
            across = (along - rows * (along * rows).sum(axis=1, keepdims=True)) / lengths
            gradient = np.append(gradient, (self.basis.T @ across)[self.entries] * self.entry_units)
        return -loglik, -gradient


def _stand_in(surface: Surface, centre: Parameters) -> Likelihood:
    """A likelihood that is as cheap as a full grid's, with the true value and slope at ``centre``.

    It is that of the grid with its gaps kriged, plus a linear term. Both have the same peaks once
    ``centre`` has stopped moving.
    """
    true, true_slope = surface.loglik_and_gradient(centre)
    filled = surface.filled(centre)
    own, own_slope = filled.loglik_and_gradient(centre)
    by_scale = true_slope.scales - own_slope.scales
    by_scale[2] = 0  # The variance acts through the covariance between the populations.
    by_pair = (true_slope.correlation - own_slope.correlation) / centre.scales[2]

    def likelihood(parameters: Parameters) -> tuple[float, Parameters]:
        value, slope = filled.loglik_and_gradient(parameters)
        value += true - own + by_scale @ np.log(parameters.scales / centre.scales)
        value += np.vdot(by_pair, parameters.between - centre.between)
        scales = slope.scales + by_scale
        scales[2] += np.vdot(by_pair, parameters.between)
        return value, Parameters(scales, slope.correlation + parameters.scales[2] * by_pair)

    return likelihood


def _climb(surface: Surface, given: Parameters, peak: Peak, others: list[Peak]) -> Peak:
    """One round of L-BFGS-B, in a fresh chart. It ends early if it nears another's summit."""
    chart = _Chart(surface, peak.parameters, given.correlation is None)
    observed = surface.regression.observed
    if given.correlation is None and 0 < 1 - observed.mean() < _MOST_FILLED:
        chart.likelihood = _stand_in(surface, peak.parameters)
        if climbed := _climb_stand_in(surface, given, peak, chart):
            return climbed
        chart.likelihood = surface.loglik_and_gradient
    found = _descend(surface, given, chart, [other for other in others if not other.gain])
    return found._replace(gain=found.loglik - peak.loglik) if found.gain else found


def _climb_stand_in(surface: Surface, given: Parameters, peak: Peak, chart: _Chart) -> Peak | None:
    """The stand-in's peak, within the widest trust region in which the true likelihood rises."""
    before = max(peak.loglik, chart.likelihood(peak.parameters)[0])
    for radius in (x for x in _TRUST_RADII if x <= peak.radius):
        parameters, promised, *_ = _descend(surface, given, chart, radius=radius)
        if (loglik := surface.solve(parameters).loglik) > before - _NEGLIGIBLE_GAIN:
            if radius < np.inf and loglik - before < _LEAST_SHARE_GAINED * (promised - before):
                return Peak(parameters, loglik, promised - before, radius / 2)
            return Peak(parameters, loglik, loglik - peak.loglik, radius)
    return None


def _descend(
    surface: Surface,
    given: Parameters,
    chart: _Chart,
    summits: Sequence[Peak] = (),
    radius: float = np.inf,
) -> Peak:
    lower, upper = scale_bounds(surface, given)
    known = [
        Optimum(chart.point(np.log(summit.parameters.scales), 0), -summit.loglik, True)
        for summit in (summits if given.correlation is not None else ())
    ]
    optimum = descend(
        chart.criterion,
        chart.point(np.log(chart.centre.scales), 0),
        chart.point(lower, -radius),
        chart.point(upper, radius),
        max_iterations=_STEPS_PER_ROUND,
        tolerance=1e-12,
        known=known,
        near=_SAME_SUMMIT,
    )
    # With correlations, a round can end early on a saddle, which the next one leaves.
    finished = optimum.converged and given.correlation is not None
    return Peak(chart.parameters(optimum.point), -optimum.value, 0.0 if finished else np.inf)


def _may_overtake(peak: Peak, best: Peak) -> bool:
    """Whether a search is still gaining on the best one, and is not on the same hill."""
    gaps = np.abs(np.log(peak.parameters.scales / best.parameters.scales))
    # With many populations the variance settles last, and the lengths tell the hills apart.
    apart = gaps[:2].max() > 2 * _SAME_BASIN if len(gaps) > 3 + _MANY else gaps.max() > _SAME_BASIN
    return bool(apart and peak.loglik + _GAINS_LEFT * peak.gain > best.loglik)


def keep_given(parameters: Parameters, given: Parameters) -> Parameters:
    """The parameters, with the given ones put in their place."""
    return Parameters(
        np.where(np.isnan(given.scales), parameters.scales, given.scales),
        parameters.correlation if given.correlation is None else given.correlation,
        parameters.coefficients if given.coefficients is None else given.coefficients,
    )


def maximise(
    surface: Surface, given: Parameters, noise: Array, starts: int
) -> tuple[Parameters, bool]:
    """The highest peak reached from the scan's starts, and whether its search converged.

    ``noise`` is a guess of each population's noise, right up to a common factor.
    """
    return maximise_from(surface, given, starting_points(surface, noise, starts))


def maximise_from(
    surface: Surface, given: Parameters, starts: list[Parameters]
) -> tuple[Parameters, bool]:
    peaks = [Peak(keep_given(start, given)) for start in starts]
    negligible = max(_NEGLIGIBLE_GAIN, _GAIN_PER_CELL * surface.regression.count)
    for _ in range(_ROUNDS):
        for index, peak in enumerate(peaks):
            if peak.gain > negligible:
                peaks[index] = _climb(surface, given, peak, peaks)
        best = max(peaks, key=lambda peak: peak.loglik)
        peaks = [peak for peak in peaks if peak is best or _may_overtake(peak, best)]
        if all(peak.gain <= negligible for peak in peaks):
            break
    return keep_given(best.parameters, given), best.gain <= negligible
