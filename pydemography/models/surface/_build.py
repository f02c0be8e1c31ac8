"""From the arguments of ``surface_gp`` to its result, whoever estimates the parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._checks import check_choice, check_count
from pydemography.core._errors import OptionError
from pydemography.core.data._labels import checked_labels
from pydemography.core.display._describe import describe_runs
from pydemography.core.running._threads import one_thread
from pydemography.gp.grid._regression import SOLVERS
from pydemography.gp.shared._kernels import COVTYPES
from pydemography.gp.shared._zeros import ZEROS
from pydemography.models.surface._density import checked_priors
from pydemography.models.surface._estimate import METHODS, Estimate, Settings
from pydemography.models.surface._fit import SurfaceFit
from pydemography.models.surface._mean import MeanOptions
from pydemography.models.surface._names import ParameterNames
from pydemography.models.surface._populations import Populations
from pydemography.models.surface._posterior import SegmentedPosterior
from pydemography.models.surface._process import Parameters, Surface

Estimator = Callable[[Surface, Parameters, ParameterNames, Settings], Estimate]

_FEWEST_DRAWS = 10


@dataclass(frozen=True)
class _Plan:
    """Everything about a fit but its data."""

    estimator: Estimator
    mean: MeanOptions
    covtype: str
    solver: str
    counts_zeros: bool
    settings: Settings

    def fit(self, populations: Populations, params: Any) -> SurfaceFit:
        labels = pd.Index(list(populations.data), name="population")
        grid, by_age = populations.grid(self.counts_zeros), self.settings.noise == "by_age"
        surface = Surface(*grid, self.mean, self.covtype, self.solver, by_age, self.counts_zeros)
        names = ParameterNames(surface.mean, list(labels))
        given = names.given(params)
        found = self.estimator(surface, given, names, self.settings)
        return SurfaceFit(
            params=pd.Series(names.values(found.parameters), index=names.all, name="params"),
            loglik=found.loglik,
            correlation=pd.DataFrame(found.parameters.correlation, labels, labels, copy=True),
            mean=self.mean.formula.formula,
            covtype=self.covtype,
            method=self.settings.method,
            solver=found.solver or surface.regression.solver,
            draws=found.draws,
            divergences=found.divergences,
            _populations=populations,
            _posterior=found.posterior,
            _chains=found.diagnostics,
            _searched=not given.complete,
            _counts_zeros=self.counts_zeros,
        )

    def fit_segments(self, populations: Populations, breaks: Array, params: Any) -> SurfaceFit:
        fits = {}
        for ages in np.split(populations.ages, np.searchsorted(populations.ages, breaks)):
            name = f"{ages[0]:g}-{ages[-1]:g}"
            own = params
            if isinstance(params, pd.Series) and params.index.nlevels > 1:
                own = params[check_choice("A segment of params", name, params.index.unique(0))]
            fits[name] = self.fit(populations.select(ages=ages), own)
        parts = list(fits.values())

        def joined(field: str, axis: int = 0) -> Any:
            pieces = {name: getattr(fit, field) for name, fit in fits.items()}
            absent = getattr(parts[0], field) is None
            return None if absent else pd.concat(pieces, axis=axis, names=["segment"])

        return replace(
            parts[0],
            params=joined("params"),
            loglik=sum(part.loglik for part in parts),
            correlation=joined("correlation"),
            draws=joined("draws", axis=1),
            divergences=sum(part.divergences for part in parts),
            segments=fits,
            _populations=populations,
            _posterior=SegmentedPosterior([part._posterior for part in parts], breaks),
            _chains=joined("_chains"),
        )


def _settings(options: Mapping[str, Any], populations: int) -> Settings:
    method = check_choice("method", options["method"], METHODS)
    if options["priors"] is not None and method == "mle":
        raise OptionError("Maximum likelihood uses no priors. Choose method='map' or 'hmc'.")
    return Settings(
        method=method,
        noise=check_choice("noise", options["noise"], ("separate", "joint", "by_age")),
        multistart=check_count("multistart", options["multistart"]),
        priors=checked_priors(options["priors"], populations),
        chains=check_count("chains", options["chains"], 2),
        draws=check_count("draws", options["draws"], _FEWEST_DRAWS),
        tune=check_count("tune", options["tune"], _FEWEST_DRAWS),
        seed=options["seed"],
    )


def _breaks(segments: Any, ages: Array) -> Array:
    """The ages, after the first, at which a segment starts."""
    starts = checked_labels("segments", segments)
    breaks = starts[starts != ages[0]]
    if np.diff([0, *np.searchsorted(ages, breaks), len(ages)]).min() < 2:
        raise OptionError(
            f"segments are the ages at which a new model starts, and must leave each at least two "
            f"of the ages {describe_runs(ages)}; not {starts.tolist()}."
        )
    return breaks


def build(estimator: Estimator, arguments: Mapping[str, Any]) -> SurfaceFit:
    """Check the ``arguments`` of ``surface_gp``, and fit each segment with the ``estimator``."""
    populations = Populations.gather(arguments["data"], arguments["series"])
    populations = populations.select(arguments["ages"], arguments["years"])
    plan = _Plan(
        estimator,
        MeanOptions.checked(arguments["mean"], arguments["offsets"], arguments["improvement"]),
        check_choice("covtype", arguments["covtype"], COVTYPES),
        check_choice("solver", arguments["solver"], SOLVERS),
        check_choice("zeros", arguments["zeros"], ZEROS) == "count",
        _settings(arguments, len(populations.data)),
    )
    segments = arguments["segments"]
    breaks = np.empty(0) if segments is None else _breaks(segments, populations.ages)
    if not plan.counts_zeros:
        populations.warn_of_zeros()
    with one_thread():
        if breaks.size:
            return plan.fit_segments(populations, breaks, arguments["params"])
        return plan.fit(populations, arguments["params"])
